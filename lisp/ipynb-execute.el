;;; ipynb-execute.el --- The commands that run cells  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Each returns at once, and starts the kernel if need be.  In each,
;; INTERACTIVE allows a question about which kernel to use.

;;; Code:

(require 'ipynb-cell)
(require 'ipynb-run)

(defun ipynb-run-cell (&optional interactive)
  "Run this cell, or the cells of the region.
INTERACTIVE allows asking for a kernel if the notebook's is missing."
  (interactive (list t))
  (ipynb--run-cells (ipynb--selected-cells) interactive))

(defun ipynb-run-cell-and-next (&optional interactive)
  "Run this cell and go to the next, which is made if there is none.
INTERACTIVE is as for `ipynb-run-cell'."
  (interactive (list t))
  (let ((cells (ipynb--selected-cells)))
    (ipynb--run-cells cells interactive)
    (setq deactivate-mark t)
    (if-let* ((next (ipynb--nth-cell (1+ (ipynb--cell-number (car (last cells)))))))
        (ipynb--enter next)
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
  (ipynb--run-cells (ipynb--cells 1 (ipynb--cell-start (ipynb--this-cell))) interactive))

(defun ipynb-run-below (&optional interactive)
  "Run this cell and those below it.
INTERACTIVE is as for `ipynb-run-cell'."
  (interactive (list t))
  (ipynb--run-cells (ipynb--cells (ipynb--cell-start (ipynb--this-cell))) interactive))

(defun ipynb-run-all (&optional interactive)
  "Run every cell, up to the first that fails.
INTERACTIVE is as for `ipynb-run-cell'."
  (interactive (list t))
  (ipynb--run-cells (ipynb--cells) interactive))

(provide 'ipynb-execute)
;;; ipynb-execute.el ends here
