;;; ipynb-media-table.el --- Laying out tables in columns  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; For HTML and for Markdown.  A table is a list of rows, and a row a list
;; of cells, or a string that is a line of its own.  A cell is (TEXT ALIGN SPAN
;; PAINT): ALIGN is `left', `right' or `center', and SPAN the number of columns
;; that it covers.  TEXT may have several lines.  PAINT, if there is one, is a
;; function that adds faces to each, once that is as wide as the cell.
;;
;; The lines have the property `ipynb-media--no-wrap'.  So that they can be scrolled
;; sideways, they also share one value of `ipynb-media--columns': (FIXED . STARTS).
;; STARTS are where the columns start, and FIXED is where the index ends.

;;; Code:

(require 'ipynb-media)
(require 'ipynb-media-line)

(defface ipynb-table-head '((t :inherit bold))
  "Face for the heading cells of a table."
  :group 'ipynb-faces)

(defface ipynb-table-stripe '((t :inherit ipynb-media--tint))
  "Face for every other row of a table."
  :group 'ipynb-faces)

(defconst ipynb-media--widest-cell 1000
  "The width at which any text in a cell is broken, since each row pays for it.")

(defun ipynb-media--lines-of-cell (text)
  "Return the lines of a cell that has TEXT."
  (mapcan (lambda (line)
            (if (or (length< line ipynb-media--widest-cell)
                    (text-property-not-all 0 (length line) 'ipynb-media--columns nil line))
                (list line)
              (ipynb-media--wrapped line ipynb-media--widest-cell)))
          (if (string-search "\n" text) (split-string text "\n") (list text))))

(defun ipynb-media--measured-row (row)
  "Return ROW with the text of each cell as a list of lines of exact widths."
  (if (stringp row)
      row
    (mapcar (lambda (cell)
              (cons (mapcar (lambda (line)
                              (ipynb-media--exact (ipynb-media--isolated line) (cadr cell)))
                            (ipynb-media--lines-of-cell (car cell)))
                    (cdr cell)))
            row)))

(defun ipynb-media--span-width (widths column span)
  "Return the width, among WIDTHS, from COLUMN over SPAN columns."
  (cl-loop for index from column repeat span sum (aref widths index)))

(defun ipynb-media--column-widths (rows gap &optional least)
  "Return a vector of the widths that the columns of ROWS need, with GAP to spare.
A column with nothing in it needs none.  LEAST is such a vector for other rows."
  (let* ((rows (seq-remove #'stringp rows))
         (count (or (cl-loop for row in rows maximize (apply #'+ (mapcar #'caddr row))) 0))
         (widths (vconcat least (make-vector (max 0 (- count (length least))) 0))))
    ;; Cells that span columns get only what those still lack.
    (dolist (spanning '(nil t) widths)
      (dolist (row rows)
        (let ((column 0))
          (pcase-dolist (`(,lines ,_ ,span ,paint) row)
            (when-let* (((eq spanning (> span 1)))
                        (width (ipynb-media--widest lines))
                        ((or (> width 0) paint)))
              (cl-incf (aref widths (+ column span -1))
                       (max 0 (- (+ width gap) (ipynb-media--span-width widths column span)))))
            (cl-incf column span)))))))

(defun ipynb-media--row-lines (row widths before after)
  "Return the lines of ROW in columns of WIDTHS.
Each cell has the string BEFORE and the string AFTER within its column."
  (cl-loop
   with total = (ipynb-media--span-width widths 0 (length widths))
   for number below (or (cl-loop for cell in row maximize (length (car cell))) 1)
   collect (let ((column 0))
             (ipynb-media--padded
              (mapconcat (pcase-lambda (`(,lines ,align ,span ,paint))
                           (let ((width (ipynb-media--span-width widths column span)))
                             (cl-incf column span)
                             (when (> width 0)
                               (let ((text (concat before
                                                   (ipynb-media--padded
                                                    (or (nth number lines) "")
                                                    (- width (length before) (length after)) align)
                                                   after)))
                                 (when paint (funcall paint text))
                                 text))))
                         row)
              total 'left))))

(defun ipynb-media--measured-lines (head body widths fixed gap)
  "Return the lines of the measured rows HEAD and BODY, in columns of WIDTHS.
For FIXED and GAP, see `ipynb-media--table-lines'."
  (let* ((total (ipynb-media--span-width widths 0 (length widths)))
         (shape (cons (ipynb-media--span-width widths 0 (min fixed (length widths)))
                      (cl-loop for width across widths sum width into end
                               when (> width 0) collect (- end width)))))
    (cl-flet* ((finish (line striped)
                 (add-text-properties 0 (length line)
                                      (list 'ipynb-media--no-wrap t 'ipynb-media--columns shape)
                                      line)
                 (when striped (add-face-text-property 0 (length line) 'ipynb-table-stripe t line))
                 line)
               (lines (row &optional striped)
                 (cond ((stringp row) (list row))
                       ((zerop total) nil)
                       (gap (mapcar (lambda (line) (finish (substring line 0 (- gap)) nil))
                                    (ipynb-media--row-lines row widths "" (make-string gap ?\s))))
                       (t (mapcar (lambda (line) (finish line striped))
                                  (ipynb-media--row-lines row widths " " " "))))))
      `(,@(mapcan #'lines head)
        ,@(and head (> total 0)
               (list (finish (ipynb-media--exact
                              (propertize (make-string total ?─) 'face 'shadow))
                             nil)))
        ,@(cl-loop for row in body for number from 0 nconc (lines row (cl-evenp number)))))))

(cl-defun ipynb-media--table-lines (head body &key (fixed 0) gap)
  "Return the lines of a table with the rows HEAD, a rule if any, and BODY.
Its first FIXED columns are its index.  With a GAP, it is only text in columns
that are so far apart, with no margins and no stripes."
  (let ((head (mapcar #'ipynb-media--measured-row head))
        (body (mapcar #'ipynb-media--measured-row body)))
    (ipynb-media--measured-lines head body
                                 (ipynb-media--column-widths (append head body) (or gap 2))
                                 fixed gap)))

(provide 'ipynb-media-table)
;;; ipynb-media-table.el ends here
