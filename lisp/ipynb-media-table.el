;;; ipynb-media-table.el --- Laying out tables in columns  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; For HTML and for Markdown.  A table is a list of rows, and a row a list
;; of cells.  A cell is (TEXT ALIGN SPAN): ALIGN is `left', `right' or
;; `center', and SPAN the number of columns that it covers.

;;; Code:

(require 'ipynb-media)

(defface ipynb-table-head '((t :inherit bold))
  "Face for the heading cells of a table."
  :group 'ipynb-faces)

(defface ipynb-table-stripe '((t :inherit ipynb-media--tint))
  "Face for every other row of a table."
  :group 'ipynb-faces)

(defconst ipynb-media--column-gap 2
  "The number of spaces between columns.")

(defun ipynb-media--column-widths (rows)
  "Return a vector of the widths that the columns of ROWS need."
  (let ((widths (make-vector (cl-loop for row in rows
                                      maximize (apply #'+ (mapcar #'caddr row)))
                             0)))
    ;; Cells that span columns get only what those still lack.
    (dolist (spanning '(nil t) widths)
      (dolist (row rows)
        (let ((column 0))
          (pcase-dolist (`(,text ,_ ,span) row)
            (when (eq spanning (> span 1))
              (cl-incf (aref widths column)
                       (max 0
                            (- (string-width text) (ipynb-media--span-width widths column span)))))
            (cl-incf column span)))))))

(defun ipynb-media--span-width (widths column span)
  "Return the width, among WIDTHS, from COLUMN over SPAN columns."
  (+ (apply #'+ (append (substring widths column (+ column span)) nil))
     (* ipynb-media--column-gap (1- span))))

(defun ipynb-media--table-line (row widths)
  "Return ROW as a line whose columns have WIDTHS."
  (let* ((column 0)
         (cells (mapcar (pcase-lambda (`(,text ,align ,span))
                          (let* ((room (- (ipynb-media--span-width widths column span)
                                          (string-width text)))
                                 (left (pcase align ('right room) ('center (/ room 2)) (_ 0))))
                            (cl-incf column span)
                            (concat (make-string left ?\s) text (make-string (- room left) ?\s))))
                        row))
         (line (concat " " (string-join cells (make-string ipynb-media--column-gap ?\s)))))
    (concat line (make-string (max 0 (- (+ 2 (ipynb-media--span-width widths 0 (length widths)))
                                        (string-width line)))
                              ?\s))))

(defun ipynb-media--table-lines (head body)
  "Return the lines of a table with the rows HEAD, a rule if any, and BODY."
  (let ((widths (ipynb-media--column-widths (append head body))))
    (unless (seq-empty-p widths)
      `(,@(mapcar (lambda (row) (ipynb-media--table-line row widths)) head)
        ,@(and head (list (propertize
                           (make-string (+ 2 (ipynb-media--span-width widths 0 (length widths))) ?─)
                           'face 'shadow)))
        ,@(seq-map-indexed (lambda (row i)
                             (let ((line (ipynb-media--table-line row widths)))
                               (when (cl-evenp i)
                                 (add-face-text-property 0 (length line)
                                                         'ipynb-table-stripe t line))
                               line))
                           body)))))

(provide 'ipynb-media-table)
;;; ipynb-media-table.el ends here
