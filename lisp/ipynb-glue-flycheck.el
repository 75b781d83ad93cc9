;;; ipynb-glue-flycheck.el --- Flycheck in the buffer of one cell  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Flycheck widens the buffer that it checks.  For a cell's own buffer it is given
;; that source alone, and what it finds is moved to the source's lines.  This file
;; is loaded once both Flycheck and a notebook are in use.

;;; Code:

(require 'ipynb-glue)
(require 'ipynb-text)

(defun ipynb-glue--flycheck-cell ()
  "Return the cell for which this is a buffer of its own, or nil."
  (and ipynb-text--notebook (buffer-base-buffer) (not ipynb-glue--ready)
       (ipynb-text--cell-at (point))))

(defun ipynb-glue--flycheck-read (read target)
  "Call READ to send this buffer to TARGET; for a cell, only that is there."
  (if-let* ((cell (ipynb-glue--flycheck-cell)))
      ;; Blank lines stand for what is above, so the numbers of lines hold.
      (let
          ((text
            (concat (make-string (1- (line-number-at-pos (ipynb-text--cell-source-start cell) t))
                                 ?\n)
                    (ipynb-text--source cell) "\n")))
        (with-temp-buffer (insert text) (funcall read target)))
    (funcall read target)))

(advice-add 'flycheck-process-send-buffer :around #'ipynb-glue--flycheck-read)
(advice-add 'flycheck-save-buffer-to-file :around #'ipynb-glue--flycheck-read)

(provide 'ipynb-glue-flycheck)
;;; ipynb-glue-flycheck.el ends here
