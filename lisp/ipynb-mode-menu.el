;;; ipynb-mode-menu.el --- A transient menu of notebook commands  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The commands that move stay in the menu, so that they can be repeated.

;;; Code:

(require 'transient)
(require 'ipynb-cell)
(require 'ipynb-cell-metadata)
(require 'ipynb-cell-reshape)
(require 'ipynb-compare)
(require 'ipynb-compare-history)
(require 'ipynb-convert)
(require 'ipynb-draw-numbers)
(require 'ipynb-draw-outline)
(require 'ipynb-draw-select)
(require 'ipynb-draw-sideways)
(require 'ipynb-file-location)
(require 'ipynb-glue-checker)
(require 'ipynb-live-console)
(require 'ipynb-live-data)
(require 'ipynb-live-inspect)
(require 'ipynb-live-log)
(require 'ipynb-live-stored)
(require 'ipynb-live-variables)
(require 'ipynb-mode)
(require 'ipynb-mode-cell)
(require 'ipynb-output-chart)
(require 'ipynb-output-export)
(require 'ipynb-output-viewer)
(require 'ipynb-run)
(require 'ipynb-run-commands)
(require 'ipynb-run-plan)
(require 'ipynb-run-earlier)
(require 'ipynb-run-server)
(require 'ipynb-run-session)

(autoload 'ipynb-debug-cell "ipynb-glue-dape" nil t)
(autoload 'ipynb-debug-quit "ipynb-glue-dape" nil t)
(autoload 'ipynb-toggle-breakpoint "ipynb-glue-dape" nil t)

;;;###autoload (autoload 'ipynb-menu "ipynb-mode-menu" nil t)
(transient-define-prefix ipynb-menu ()
  "Show the commands for notebooks."
  [["Run"
    ("RET" "cell" ipynb-run-cell)
    ("SPC" "cell, and go on" ipynb-run-cell-and-next :transient t)
    ("A" "above" ipynb-run-above)
    ("B" "from here" ipynb-run-below)
    ("X" "all" ipynb-run-all)
    ("S" "stale" ipynb-run-stale)
    ("*" "with its needs" ipynb-run-needed)
    ("F" "go to failure" ipynb-goto-failure)]
   ["Kernel"
    ("i" "interrupt" ipynb-interrupt)
    ("Q" "shut down" ipynb-shutdown)
    ("r" "restart" ipynb-restart)
    ("R" "restart, run all" ipynb-restart-and-run-all)
    ("K" "choose" ipynb-set-kernel)
    ("u" "server" ipynb-connect-server)
    ("C" "console" ipynb-console)
    ("I" "inspect" ipynb-inspect)
    ("V" "variables" ipynb-variables)
    ("|" "view data" ipynb-view-data)]
   ["Outputs"
    ("o" "hide or show" ipynb-toggle-output :transient t)
    ("O" "show whole" ipynb-show-output)
    ("w" "copy" ipynb-copy-output)
    ("/" "search" ipynb-search-outputs)
    ("e" "open outside" ipynb-open-output)
    ("+" "trust" ipynb-trust)
    ("z" "restore earlier" ipynb-restore-output :transient t)
    ("l" "clear" ipynb-clear-output :transient t)
    ("L" "clear all" ipynb-clear-all-outputs)]
   ["View"
    ("n" "next" ipynb-next-cell :transient t)
    ("p" "previous" ipynb-previous-cell :transient t)
    ("g" "pick a cell" ipynb-pick-cell)
    ("f" "fold" ipynb-toggle-fold :transient t)
    ("<" "table left" ipynb-output-scroll-left :transient t)
    (">" "table right" ipynb-output-scroll-right :transient t)
    ("G" "log of widgets" ipynb-widget-log)
    ("#" "line numbers" ipynb-line-numbers-mode)]]
  [["Cells"
    ("a" "insert above" ipynb-insert-cell-above)
    ("b" "insert below" ipynb-insert-cell-below)
    ("d" "duplicate" ipynb-duplicate-cell)
    ("D" "delete" ipynb-delete-cell)]
   [""
    ("x" "kill" ipynb-kill-cell :transient t)
    ("c" "copy" ipynb-copy-cell :transient t)
    ("v" "yank" ipynb-yank-cell :transient t)
    ("t" "type" ipynb-set-cell-type)]
   [""
    ("P" "move up" ipynb-move-cell-up :transient t)
    ("N" "move down" ipynb-move-cell-down :transient t)
    ("s" "split" ipynb-split-cell)
    ("M" "merge" ipynb-merge-cell)]
   [""
    ("'" "own buffer" ipynb-edit-cell)
    ("T" "tags" ipynb-set-tags)
    ("m" "metadata" ipynb-edit-metadata)
    ("j" "raw JSON" ipynb-toggle-json)]
   ["File"
    ("E" "export" ipynb-export)
    ("Y" "HTML or PDF" ipynb-export-page)
    ("W" "save with widgets" ipynb-save-widgets)
    ("!" "run a checker" ipynb-run-checker)
    ("=" "compare" ipynb-compare-revision)
    ("H" "history" ipynb-history)
    ("y" "copy location" ipynb-copy-location)]
   ["Debug"
    ("C-d d" "cell" ipynb-debug-cell)
    ("C-d b" "breakpoint" ipynb-toggle-breakpoint)
    ("C-d q" "quit" ipynb-debug-quit)]])

(provide 'ipynb-mode-menu)
;;; ipynb-mode-menu.el ends here
