;;; ipynb-run-commands.el --- The commands that run cells  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Each returns at once, and starts the kernel if need be.  In each,
;; INTERACTIVE allows a question about which kernel to use.

;;; Code:

(require 'ipynb-cell)
(require 'ipynb-run)
(require 'ipynb-run-session)
(require 'ipynb-text)
(require 'ipynb-text-place)

(defun ipynb-run-cell (&optional interactive)
  "Run this cell, or the cells of the region.
INTERACTIVE allows asking for a kernel if the notebook's is missing."
  (interactive (list t))
  (ipynb-run--cells (ipynb-cell--selected-cells) interactive))

(defun ipynb-run-cell-and-next (&optional interactive)
  "Run this cell and go to the next, which is made if there is none.
INTERACTIVE is as for `ipynb-run-cell'."
  (interactive (list t))
  (let ((cells (ipynb-cell--selected-cells)))
    (ipynb-run--cells cells interactive)
    (setq deactivate-mark t)
    (if-let* ((next (ipynb-text--nth-cell (1+ (ipynb-text--cell-number (car (last cells)))))))
        (ipynb-text--enter next)
      (unless buffer-read-only (ipynb-insert-cell-below)))))

(defun ipynb-run-cell-and-insert (&optional interactive)
  "Run this cell, and insert a new one below.
INTERACTIVE is as for `ipynb-run-cell'."
  (interactive (list t))
  (ipynb-run-cell interactive)
  (ipynb-insert-cell-below))

(defun ipynb-run-above (&optional interactive)
  "Run the cells above this one.
INTERACTIVE is as for `ipynb-run-cell'."
  (interactive (list t))
  (ipynb-run--cells (ipynb-text--cells 1 (ipynb-text--cell-start (ipynb-text--this-cell)))
                    interactive))

(defun ipynb-run-below (&optional interactive)
  "Run this cell and those below it.
INTERACTIVE is as for `ipynb-run-cell'."
  (interactive (list t))
  (ipynb-run--cells (ipynb-text--cells (ipynb-text--cell-start (ipynb-text--this-cell)))
                    interactive))

(defun ipynb-run-all (&optional interactive)
  "Run every cell, up to the first that fails.
INTERACTIVE is as for `ipynb-run-cell'."
  (interactive (list t))
  (ipynb-run--cells (ipynb-text--cells) interactive))

(defun ipynb-run--with-indentation (position cell)
  "Return POSITION in CELL, or the start of its line if only blanks precede it."
  (save-excursion
    (goto-char position)
    (skip-chars-backward " \t" (ipynb-text--cell-source-start cell))
    (if (or (bolp) (= (point) (ipynb-text--cell-source-start cell))) (point) position)))

(defun ipynb-run-region (start end &optional interactive)
  "Run the code from START to END.  The output of each part goes to its cell.
INTERACTIVE is as for `ipynb-run-cell'."
  (interactive (list (region-beginning) (region-end) t))
  (let ((ipynb-run--may-prompt interactive))
    (ipynb-run--enqueue
     (cl-loop for cell in (seq-filter #'ipynb-text--code-p (ipynb-text--cells start end))
              for from = (ipynb-run--with-indentation
                          (max start (ipynb-text--cell-source-start cell)) cell)
              for to = (min end (ipynb-text--cell-source-end cell))
              for code = (ipynb-text--unescape (buffer-substring-no-properties from (max from to)))
              unless (string-blank-p code) collect (cons cell code)))))

(defun ipynb-restart-and-run-all (&optional interactive)
  "Start the kernel afresh, and run every cell.
INTERACTIVE is as for `ipynb-run-cell'."
  (interactive (list t))
  (ipynb-restart interactive)
  (ipynb-run-all interactive))

(defun ipynb-goto-failure ()
  "Go to the cell that failed last."
  (interactive)
  (ipynb-text--enter
   (or (seq-some (lambda (run) (ipynb-text--find-cell (ipynb-text--run-handle run)))
                 (sort (seq-filter (lambda (run)
                                     (eq (and run (ipynb-text--run-status run)) 'failed))
                                   (hash-table-values
                                    (ipynb-text--notebook-runs (ipynb-text--current))))
                       :key #'ipynb-text--run-started :reverse t))
       (user-error "No cell has failed"))))

(defun ipynb-goto-running ()
  "Go to the cell that is running, or is next to."
  (interactive)
  (ipynb-text--enter
   (or (seq-some (lambda (run) (ipynb-text--find-cell (ipynb-text--run-handle run)))
                 (ipynb-run--pending-runs))
       (user-error "No cell is running"))))

(provide 'ipynb-run-commands)
;;; ipynb-run-commands.el ends here
