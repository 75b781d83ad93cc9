;;; ipynb-glue-company.el --- Company's popup in a cell  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The popup is drawn over a copy of the lines that it covers.  In a notebook it
;; covers those of its cell's source only, and pushes aside what lies beyond.  This
;; file is loaded once both Company and a notebook are in use.

;;; Code:

(require 'ipynb-text)
(require 'ipynb-text-confine)

(declare-function company-buffer-lines "ext:company")
(declare-function company-plainify "ext:company")
(declare-function company-pseudo-tooltip-edit "ext:company")
(defvar company-pseudo-tooltip-overlay)

(defun ipynb-glue--company-confine (_row _column selection)
  "Keep the popup that Company has made to this cell, and show SELECTION in it."
  (when-let* ((ipynb-text--notebook)
              ((not (buffer-narrowed-p)))
              (cell (ipynb-text--cell-at (point)))
              (overlay company-pseudo-tooltip-overlay)
              (height (overlay-get overlay 'company-height))
              (arguments (overlay-get overlay 'company-replacement-args)))
    (pcase-let ((`(,start ,end) (mapcar (lambda (rows)
                                          (save-excursion (vertical-motion rows)
                                                          (ipynb-text--clamp cell (point))))
                                        (if (< height 0) (list height 0) (list 1 (1+ height))))))
      (move-overlay overlay start end)
      ;; An empty overlay cannot take away the prefix, which Company counts in.
      (when (= start end) (setf (nth 1 arguments) (max 0 (- (nth 1 arguments) 2))))
      (setf (car arguments)
            (mapcar (lambda (line) (concat "  " (company-plainify line)))
                    (and (< start end) (save-excursion (company-buffer-lines start end))))
            (nth 2 arguments) nil)
      (company-pseudo-tooltip-edit selection))))

(advice-add 'company-pseudo-tooltip-show :after #'ipynb-glue--company-confine)

(provide 'ipynb-glue-company)
;;; ipynb-glue-company.el ends here
