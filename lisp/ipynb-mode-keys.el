;;; ipynb-mode-keys.el --- The keys and menus of notebooks  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Every command has a key that a terminal can send.  Where EIN has a key
;; for the same thing, it is the same.

;;; Code:

(require 'ipynb-cell)
(require 'ipynb-cell-metadata)
(require 'ipynb-cell-reshape)
(require 'ipynb-draw-outline)
(require 'ipynb-draw-prose)
(require 'ipynb-draw-select)
(require 'ipynb-live-inspect)
(require 'ipynb-media-attachment)
(require 'ipynb-file-disk)
(require 'ipynb-output-viewer)
(require 'ipynb-run)
(require 'ipynb-run-commands)
(require 'ipynb-run-earlier)
(require 'ipynb-run-session)
(require 'ipynb-text)
(require 'ipynb-text-place)

(autoload 'ipynb-build-module "ipynb-module-build" nil t)
(autoload 'ipynb-edit-cell "ipynb-mode-cell" nil t)
(autoload 'ipynb-new "ipynb-mode" nil t)
(autoload 'ipynb-toggle-json "ipynb-mode" nil t)
(autoload 'ipynb-copy-location "ipynb-file-location" nil t)
(autoload 'ipynb-goto-location "ipynb-file-location" nil t)
(autoload 'ipynb-compare-file "ipynb-compare" nil t)
(autoload 'ipynb-compare-revision "ipynb-compare" nil t)
(autoload 'ipynb-merge-stages "ipynb-compare-git" nil t)
(autoload 'ipynb-set-up-git "ipynb-compare-git" nil t)
(autoload 'ipynb-history "ipynb-compare-history" nil t)
(autoload 'ipynb-convert "ipynb-convert" nil t)
(autoload 'ipynb-export "ipynb-convert" nil t)
(autoload 'ipynb-export-page "ipynb-output-export" nil t)
(autoload 'ipynb-cancel-export "ipynb-output-export" nil t)
(autoload 'ipynb-output--make-page "ipynb-output-export")
(autoload 'ipynb-pair "ipynb-convert-pair" nil t)
(autoload 'ipynb-sync-pair "ipynb-convert-pair" nil t)
(autoload 'ipynb-locate "ipynb-convert-map")
(autoload 'ipynb-run-checker "ipynb-glue-checker" nil t)
(autoload 'ipynb-run-stale "ipynb-run-plan" nil t)
(autoload 'ipynb-run-needed "ipynb-run-plan" nil t)
(autoload 'ipynb-connect-server "ipynb-run-server" nil t)
(autoload 'ipynb-disconnect "ipynb-run-server" nil t)
(autoload 'ipynb-reconnect "ipynb-run-server" nil t)
(autoload 'ipynb-debug-cell "ipynb-glue-dape" nil t)
(autoload 'ipynb-debug-quit "ipynb-glue-dape" nil t)
(autoload 'ipynb-toggle-breakpoint "ipynb-glue-dape" nil t)
(autoload 'ipynb-doctor "ipynb-mode-doctor" nil t)
(autoload 'ipynb-variables "ipynb-live-variables" nil t)
(autoload 'ipynb-console "ipynb-live-console" nil t)
(autoload 'ipynb-view-data "ipynb-live-data" nil t)
(autoload 'ipynb-save-widgets "ipynb-live-stored" nil t)
(autoload 'ipynb-widget-log "ipynb-live-log" nil t)
(autoload 'ipynb-widget-log-clear "ipynb-live-log" nil t)
(autoload 'ipynb-widget-log-mode "ipynb-live-log")
(autoload 'ipynb-refresh-images "ipynb-media-image" nil t)
(autoload 'ipynb-eglot "ipynb-lsp-eglot" nil t)
(autoload 'ipynb-format-cell "ipynb-lsp-format" nil t)
(autoload 'ipynb-line-numbers-mode "ipynb-draw-numbers" nil t)
(autoload 'ipynb-output-scroll-left "ipynb-draw-sideways" nil t)
(autoload 'ipynb-output-scroll-right "ipynb-draw-sideways" nil t)
(autoload 'ipynb-trust "ipynb-output-chart" nil t)
(autoload 'ipynb-download-libraries "ipynb-media-download" nil t)
(autoload 'ipynb-menu "ipynb-mode-menu" nil t)

(setq ipynb-text--page-function #'ipynb-output--make-page)

(defvar-keymap ipynb-cell-map
  :doc "The keys that work in a notebook and in its cell buffers."
  "C-c C-c" #'ipynb-run-cell
  "C-<return>" #'ipynb-run-cell
  "<remap> <cua-set-rectangle-mark>" #'ipynb-run-cell
  "C-c C-j" #'ipynb-run-cell-and-next
  "S-<return>" #'ipynb-run-cell-and-next
  "M-RET" #'ipynb-run-cell-and-insert
  "C-c C-x a" #'ipynb-run-above
  "C-c C-x b" #'ipynb-run-below
  "C-c C-x x" #'ipynb-run-all
  "C-c C-x r" #'ipynb-run-region
  "C-c C-x s" #'ipynb-run-stale
  "C-c C-x N" #'ipynb-run-needed
  "C-c C-x X" #'ipynb-restart-and-run-all
  "C-c C-x q" #'ipynb-cancel-queue
  "C-c C-x f" #'ipynb-goto-failure
  "C-c C-x ." #'ipynb-goto-running
  "C-c C-r" #'ipynb-restart
  "C-c C-x c" #'ipynb-connect
  "C-c C-x u" #'ipynb-connect-server
  "C-c C-x C-r" #'ipynb-reconnect
  "C-c C-x U" #'ipynb-disconnect
  "C-c C-x C" #'ipynb-share-kernel
  "C-c TAB" #'ipynb-inspect
  "C-c C-x TAB" #'ipynb-inspect-cell
  "C-c C-v" #'ipynb-variables
  "C-c C-x C-z" #'ipynb-console
  "C-c C-x C-d d" #'ipynb-debug-cell
  "C-c C-x C-d b" #'ipynb-toggle-breakpoint
  "C-c C-x C-d q" #'ipynb-debug-quit
  "C-c C-x C-t" #'ipynb-view-data
  "C-c C-x B" #'ipynb-build-module
  "C-c C-x d" #'ipynb-doctor
  "C-c C-z" #'ipynb-interrupt
  "C-c C-q" #'ipynb-shutdown
  "C-c C-x k" #'ipynb-set-kernel
  "C-c C-n" #'ipynb-next-cell
  "C-c C-p" #'ipynb-previous-cell
  "C-c C-x g" #'ipynb-goto-cell
  "C-c C-u" #'ipynb-pick-cell
  "C-c C-a" #'ipynb-insert-cell-above
  "C-c C-b" #'ipynb-insert-cell-below
  "C-c C-k" #'ipynb-kill-cell
  "C-c M-w" #'ipynb-copy-cell
  "C-c C-y" #'ipynb-yank-cell
  "C-c C-d" #'ipynb-duplicate-cell
  "C-c DEL" #'ipynb-delete-cell
  "C-c <up>" #'ipynb-move-cell-up
  "M-<up>" #'ipynb-move-cell-up
  "C-c <down>" #'ipynb-move-cell-down
  "M-<down>" #'ipynb-move-cell-down
  "C-c C-s" #'ipynb-split-cell
  "C-c RET" #'ipynb-merge-cell
  "C-c C-t" #'ipynb-set-cell-type
  "C-c C-x t" #'ipynb-set-tags
  "C-c C-x m" #'ipynb-edit-metadata
  "C-c C-x i" #'ipynb-mend-ids
  "C-c C-l" #'ipynb-clear-output
  "C-c M-l" #'ipynb-clear-all-outputs
  "C-c C-e" #'ipynb-toggle-output
  "C-c C-o" #'ipynb-show-output
  "C-c C-x M-w" #'ipynb-copy-output
  "C-c C-x C-s" #'ipynb-save-image
  "C-c C-x I" #'ipynb-refresh-images
  "C-c C-x L" #'ipynb-widget-log
  "C-c C-x W" #'ipynb-save-widgets
  "C-c C-x o" #'ipynb-open-output
  "C-c C-x T" #'ipynb-trust
  "C-c C-x D" #'ipynb-download-libraries
  "C-c C-x RET" #'ipynb-open-link
  "C-c C-x C-a" #'ipynb-attach-image
  "C-c C-x =" #'ipynb-format-cell
  "C-c C-x e" #'ipynb-eglot
  "C-c C-x y" #'ipynb-copy-location
  "C-c C-x G" #'ipynb-goto-location
  "C-c C-x C-e" #'ipynb-export
  "C-c C-x p" #'ipynb-export-page
  "C-c C-x P" #'ipynb-cancel-export
  "C-c C-x C-v" #'ipynb-convert
  "C-c C-x !" #'ipynb-run-checker
  "C-c C-x v" #'ipynb-compare-revision
  "C-c C-x V" #'ipynb-compare-file
  "C-c C-x ^ d" #'ipynb-merge-from-disk
  "C-c C-x ^ m" #'ipynb-merge-stages
  "C-c C-x ^ p" #'ipynb-pair
  "C-c C-x ^ t" #'ipynb-sync-pair
  "C-c C-x ^ s" #'ipynb-set-up-git
  "C-c C-x H" #'ipynb-history
  "C-c C-x z" #'ipynb-restore-output
  "C-c C-x n" #'ipynb-new
  "C-c C-x j" #'ipynb-toggle-json
  "C-c :" #'ipynb-menu)

(defvar-keymap ipynb-mode-map
  :doc "The keys of `ipynb-mode'."
  :parent (make-composed-keymap ipynb-cell-map prog-mode-map)
  "C-c '" #'ipynb-edit-cell
  "C-c C-f" #'ipynb-toggle-fold
  "C-c C-x /" #'ipynb-search-outputs
  "C-c C-x l" #'ipynb-line-numbers-mode
  "C-c C-x h" #'ipynb-mark-cell
  "C-c C-x w" #'ipynb-narrow-to-cell
  "C-c ;" #'ipynb-command-mode
  "M-q" #'fill-paragraph
  "<remap> <mark-defun>" #'ipynb-mark-cell
  "<remap> <narrow-to-defun>" #'ipynb-narrow-to-cell)

(defvar-keymap ipynb-repeat-map
  :doc "The keys with which `repeat-mode' goes on among cells."
  :repeat t
  "n" #'ipynb-next-cell
  "C-n" #'ipynb-next-cell
  "p" #'ipynb-previous-cell
  "C-p" #'ipynb-previous-cell
  "j" #'ipynb-run-cell-and-next
  "C-j" #'ipynb-run-cell-and-next)

(defvar-keymap ipynb-move-repeat-map
  :doc "The keys with which `repeat-mode' goes on moving a cell."
  :repeat t
  "<up>" #'ipynb-move-cell-up
  "<down>" #'ipynb-move-cell-down)

;;;; Command mode

(defun ipynb-yank-cell-above ()
  "Insert the cells last copied or killed above this one."
  (interactive)
  (ipynb-yank-cell t))

(defun ipynb-select-below (&optional count)
  "Extend the selection of cells downwards by COUNT."
  (interactive "p")
  (unless (region-active-p) (push-mark nil t t))
  (ipynb-next-cell count))

(defun ipynb-select-above (&optional count)
  "Extend the selection of cells upwards by COUNT."
  (interactive "p")
  (ipynb-select-below (- (or count 1))))

(defvar-keymap ipynb-command-mode-map
  :doc "Jupyter's single keys."
  :suppress t
  "RET" #'ipynb-command-mode
  "0" nil
  "DEL" #'undefined
  "a" #'ipynb-insert-cell-above
  "b" #'ipynb-insert-cell-below
  "d d" #'ipynb-delete-cell
  "x" #'ipynb-kill-cell
  "c" #'ipynb-copy-cell
  "v" #'ipynb-yank-cell
  "V" #'ipynb-yank-cell-above
  "m" #'ipynb-make-markdown
  "y" #'ipynb-make-code
  "r" #'ipynb-make-raw
  "M" #'ipynb-merge-cell
  "j" #'ipynb-next-cell
  "k" #'ipynb-previous-cell
  "J" #'ipynb-select-below
  "K" #'ipynb-select-above
  "z" #'undo-only
  "Z" #'undo-redo
  "o" #'ipynb-toggle-output
  "l" #'ipynb-line-numbers-mode
  "s" #'save-buffer
  "i i" #'ipynb-interrupt
  "0 0" #'ipynb-restart
  "h" #'ipynb-menu)

(define-minor-mode ipynb-command-mode
  "Work on whole cells with single keys, as in Jupyter.

\\{ipynb-command-mode-map}"
  :lighter " Command"
  :group 'ipynb
  (if ipynb-command-mode (setq-local cursor-type 'hollow) (kill-local-variable 'cursor-type)))

;;;; The menu bar

(easy-menu-define ipynb-mode-menu ipynb-cell-map
  "The menu of notebooks."
  '("Notebook"
    ["Run Cell" ipynb-run-cell]
    ["Run Cell and Go On" ipynb-run-cell-and-next]
    ["Run Cells Above" ipynb-run-above]
    ["Run from Here" ipynb-run-below]
    ["Run All" ipynb-run-all]
    ["Run Region" ipynb-run-region :enable (use-region-p)]
    ["Run Stale Cells" ipynb-run-stale]
    ["Run What This Cell Needs" ipynb-run-needed]
    ["Go to Failure" ipynb-goto-failure]
    ("Kernel"
     ["Cancel Waiting Cells" ipynb-cancel-queue]
     ["Restart" ipynb-restart]
     ["Restart and Run All" ipynb-restart-and-run-all]
     ["Interrupt" ipynb-interrupt]
     ["Shut Down" ipynb-shutdown]
     ["Choose..." ipynb-set-kernel]
     ["Connect..." ipynb-connect]
     ["Connect to a Server..." ipynb-connect-server]
     ["Reconnect to the Server" ipynb-reconnect]
     ["Leave the Server" ipynb-disconnect]
     ["Share..." ipynb-share-kernel])
    ["Console" ipynb-console]
    ("Debugger"
     ["Debug Cell" ipynb-debug-cell]
     ["Set or Remove Breakpoint" ipynb-toggle-breakpoint]
     ["Next Line" dape-next :enable (bound-and-true-p dape-active-mode)]
     ["Step In" dape-step-in :enable (bound-and-true-p dape-active-mode)]
     ["Step Out" dape-step-out :enable (bound-and-true-p dape-active-mode)]
     ["Continue" dape-continue :enable (bound-and-true-p dape-active-mode)]
     ["Evaluate..." dape-evaluate-expression :enable (bound-and-true-p dape-active-mode)]
     ["Quit" ipynb-debug-quit :enable (bound-and-true-p ipynb-live--debug-sessions)])
    ["Inspect" ipynb-inspect]
    ["Variables" ipynb-variables]
    ["View Data" ipynb-view-data]
    "--"
    ["Insert Above" ipynb-insert-cell-above]
    ["Insert Below" ipynb-insert-cell-below]
    ["Cut Cell" ipynb-kill-cell]
    ["Copy Cell" ipynb-copy-cell]
    ["Paste Cell" ipynb-yank-cell]
    ["Duplicate" ipynb-duplicate-cell]
    ["Delete" ipynb-delete-cell]
    ["Move Up" ipynb-move-cell-up]
    ["Move Down" ipynb-move-cell-down]
    ["Split" ipynb-split-cell]
    ["Merge with Next" ipynb-merge-cell]
    ("Type"
     ["Code" ipynb-make-code]
     ["Markdown" ipynb-make-markdown]
     ["Raw" ipynb-make-raw])
    ["Tags..." ipynb-set-tags]
    ["Attach Image..." ipynb-attach-image]
    ["Metadata..." ipynb-edit-metadata]
    ["Edit in Its Own Buffer" ipynb-edit-cell]
    "--"
    ("Outputs"
     ["Show Whole" ipynb-show-output]
     ["Copy" ipynb-copy-output]
     ["Save Image..." ipynb-save-image]
     ["Open Outside Emacs" ipynb-open-output]
     ["Trust" ipynb-trust]
     ["Download Missing Libraries..." ipynb-download-libraries]
     ["Send Images to the Terminal Again" ipynb-refresh-images :visible (tty-type)]
     ["Log of Widgets" ipynb-widget-log]
     ["Save with State of Widgets" ipynb-save-widgets]
     ["Scroll Table Left" ipynb-output-scroll-left]
     ["Scroll Table Right" ipynb-output-scroll-right]
     ["Hide or Show" ipynb-toggle-output]
     ["Restore Earlier" ipynb-restore-output]
     ["Clear" ipynb-clear-output]
     ["Clear All" ipynb-clear-all-outputs])
    ("Other Forms"
     ["Export..." ipynb-export]
     ["Export as HTML or PDF..." ipynb-export-page]
     ["Cancel Export" ipynb-cancel-export :enable (bound-and-true-p ipynb-output--exports)]
     ["Convert a File..." ipynb-convert]
     ["Pair with Text..." ipynb-pair]
     ["Sync with the Paired Text" ipynb-sync-pair]
     ["Run a Checker..." ipynb-run-checker]
     ["Compare with Last Revision" ipynb-compare-revision]
     ["Compare with File..." ipynb-compare-file]
     ["Merge the File's Changes" ipynb-merge-from-disk]
     ["Merge Git's Versions" ipynb-merge-stages]
     ["Set Up Git" ipynb-set-up-git]
     ["Copy Location" ipynb-copy-location]
     ["Go to Location..." ipynb-goto-location])
    ["Go to Cell..." ipynb-pick-cell]
    ["Fold or Unfold" ipynb-toggle-fold]
    ["Line Numbers" ipynb-line-numbers-mode
     :style toggle :selected (bound-and-true-p ipynb-line-numbers-mode)]
    ["Command Mode" ipynb-command-mode :style toggle :selected ipynb-command-mode]
    ["Start Language Server" ipynb-eglot]
    ["Format Cell" ipynb-format-cell]
    ["History" ipynb-history]
    ["Show JSON" ipynb-toggle-json]
    ["Check the Installation" ipynb-doctor]))

(provide 'ipynb-mode-keys)
;;; ipynb-mode-keys.el ends here
