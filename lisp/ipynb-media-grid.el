;;; ipynb-media-grid.el --- The cells, grids and flexible boxes of HTML  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; All that puts blocks side by side.  Each becomes rows of cells for
;; `ipynb-media--table-lines'.  Tables are in ipynb-media-row.el.

;;; Code:

(require 'ipynb-media)
(require 'ipynb-media-color)
(require 'ipynb-media-css)
(require 'ipynb-media-flow)
(require 'ipynb-media-gap)
(require 'ipynb-media-line)
(require 'ipynb-media-node)
(require 'ipynb-media-style)
(require 'ipynb-media-table)

(cl-defstruct (ipynb-media--slot (:constructor ipynb-media--slot-create) (:copier nil))
  "A cell of a table or a grid."
  item (column 0) (span 1) lines)

(defconst ipynb-media--narrowest-prose 24
  "The least width to which cells are wrapped, so that their table fits.")

(defconst ipynb-media--widest-prose 60
  "The width at which cells are wrapped, in a table that cannot fit.")

;;;; Cells

(defun ipynb-media--fill-slots (slots width function)
  "Give each of SLOTS its lines, so that together they fit WIDTH if they can.
FUNCTION gives the lines of an item in some width.  Return the least width
in which they would be the same, or nil if that is not known."
  (let ((widths (make-hash-table))
        (ipynb-media--whole-words t))
    (cl-flet ((fill-up (slot width)
                (setf (ipynb-media--slot-lines slot)
                      (and (ipynb-media--slot-item slot)
                           (funcall function (ipynb-media--slot-item slot) width))))
              (need (most) (cl-loop for one being the hash-values of widths
                                    when (> one 0) sum (+ 2 (min most one)))))
      (dolist (slot slots)
        (let ((lines (fill-up slot (max ipynb-media--narrowest-prose (- width 2)))))
          (when (= (ipynb-media--slot-span slot) 1)
            (cl-callf max (gethash (ipynb-media--slot-column slot) widths 0)
              (ipynb-media--widest lines)))))
      (when (> (need width) width)
        (let ((most (or (cl-loop for most downfrom width to ipynb-media--narrowest-prose
                                 when (<= (need most) width) return most)
                        ipynb-media--widest-prose)))
          (dolist (slot slots)
            (when (and (= (ipynb-media--slot-span slot) 1)
                       (> (ipynb-media--widest (ipynb-media--slot-lines slot)) most))
              (fill-up slot most)))))
      (unless (cl-some (lambda (slot) (cdr (ipynb-media--slot-lines slot))) slots)
        (let ((widest (ipynb-media--widest (mapcan (lambda (slot)
                                                     (take 1 (ipynb-media--slot-lines slot)))
                                                   slots))))
          (cond ((<= widest ipynb-media--narrowest-prose) 0)
                ((<= (need width) width) (max (need width) (+ widest 2)))))))))

(defun ipynb-media--bars (style)
  "Return the stops of the level gradient behind STYLE, each (SHARE . COLOR)."
  (when-let* ((value (ipynb-media--css style 'background 'background-image))
              ((string-match "linear-gradient( *\\(?:90deg\\|to right\\) *,\\(.*\\))" value)))
    (cl-loop for stop in (ipynb-media--css-split (match-string 1 value) ?,)
             for color = (ipynb-media--color-in stop)
             when (and color (string-match "\\([0-9.]+\\)%\\'" stop))
             collect (cons (/ (string-to-number (match-string 1 stop)) 100.0) color))))

(defun ipynb-media--paint-cell (style bars line)
  "Give LINE, of a cell in STYLE, its background and its BARS."
  (let ((start 0)
        (theme (ipynb-media--style-theme style)))
    (pcase-dolist (`(,share . ,color) bars)
      (let ((end (ipynb-media--column-end line 0 (round (* share (ipynb-media--width line))))))
        (when (and (> (nth 3 color) 0) (< start end) (not (ipynb-media--picture-row-p line)))
          (add-face-text-property
           start end (ipynb-media--color-face (ipynb-media--style-color style)
                                              (ipynb-media--mix color (cdr theme) (nth 3 color))
                                              theme)
           nil line))
        (setq start (max start end)))))
  (when-let* ((face (ipynb-media--ground-face style)))
    (add-face-text-property 0 (length line) face t line)))

(defun ipynb-media--slot-cell (slot align)
  "Return SLOT as a cell of a table; by ALIGN, unless it has a side of its own."
  (let* ((style (cdr (ipynb-media--slot-item slot)))
         (text (string-join (ipynb-media--slot-lines slot) "\n"))
         (align (or (and style (ipynb-media--style-align style)) align))
         (bars (and style (ipynb-media--bars style))))
    (list (if bars (ipynb-media--padded text 14 align) text) align (ipynb-media--slot-span slot)
          (and style (or bars (ipynb-media--style-ground style))
               (apply-partially #'ipynb-media--paint-cell style bars)))))

;;;; Flexible boxes and grids

(defun ipynb-media--blocks-in (node style)
  "Return the items within NODE, of STYLE, that are more than white space."
  (seq-remove (lambda (item) (and (stringp (car item)) (string-blank-p (car item))))
              (ipynb-media--items node style)))

(defun ipynb-media--side-by-side (blocks)
  "Return the lines of BLOCKS, each a list of lines, next to one another."
  (if (cdr blocks)
      (ipynb-media--table-lines
       nil (list (mapcar (lambda (lines) (list (string-join lines "\n") 'left 1)) blocks)) :gap 1)
    (car blocks)))

(cl-defmethod ipynb-media--inside ((_kind (eql 'flex)) node style width)
  "Return the lines of the flexible box NODE in STYLE and WIDTH.
What does not fit beside the rest goes below."
  (let* ((items (ipynb-media--blocks-in node style))
         (down (string-search "column" (or (ipynb-media--css style 'flex-direction 'flex-flow) "")))
         (side (pcase (ipynb-media--css style (if down 'align-items 'justify-content))
                 ("center" 'center)
                 ((or "end" "flex-end") 'right)))
         (used 0)
         rows)
    (if (and down (not side))
        (mapcan (lambda (item) (ipynb-media--box item width)) items)
      (dolist (item items)
        (when-let* ((lines (ipynb-media--fitted-box item width (not down))))
          (let ((need (1+ (ipynb-media--widest (mapcar #'ipynb-media--exact lines)))))
            (when (or down (not rows) (> (+ used need) (1+ width)))
              (push nil rows)
              (setq used 0))
            (cl-incf used need)
            (push lines (car rows)))))
      (mapcan (lambda (row)
                (ipynb-media--aligned (ipynb-media--side-by-side (nreverse row)) width side))
              (nreverse rows)))))

(defun ipynb-media--grid-size (style)
  "Return how many columns the grid in STYLE has."
  (max 1 (min 100 (cl-loop for track in (ipynb-media--css-split
                                         (or (ipynb-media--css style 'grid-template-columns) "")
                                         ?\s)
                           sum (pcase track
                                 ((rx bos "[") 0)
                                 ((rx bos "repeat(" (let count (+ digit))) (string-to-number count))
                                 (_ 1))))))

(defun ipynb-media--grid-place (style size)
  "Return (COLUMN . SPAN) for an item in STYLE, in a grid of SIZE columns.
COLUMN is nil if it takes the next one."
  (pcase-let* ((`(,start ,end) (split-string (or (ipynb-media--css style 'grid-column) "")
                                            "/" t " +"))
               (start (or start (ipynb-media--css style 'grid-column-start) ""))
               (end (or end (ipynb-media--css style 'grid-column-end) start))
               (edge (lambda (text)
                       (let ((number (truncate (string-to-number text))))
                         (and (/= number 0)
                              (max 0 (min size (if (< number 0) (+ size number 1) (1- number))))))))
               (from (funcall edge start))
               (to (funcall edge end)))
    (cons (and from (min from (1- size)))
          (max 1 (min size (cond ((string-match "span +\\([0-9]+\\)" end)
                                  (string-to-number (match-string 1 end)))
                                 ((and from to) (- to from))
                                 (t 1)))))))

(defun ipynb-media--grid-rows (items size)
  "Return ITEMS as rows of slots, in a grid of SIZE columns."
  (let ((next size) rows)
    (dolist (item items (nreverse (mapcar #'nreverse rows)))
      (pcase-let ((`(,column . ,span) (ipynb-media--grid-place (cdr item) size)))
        (when (if column (< column next) (> (+ next span) size))
          (push nil rows)
          (setq next 0))
        (while (< next (or column 0))
          (push (ipynb-media--slot-create :column (1- (cl-incf next))) (car rows)))
        (push (ipynb-media--slot-create :item item :column next :span span) (car rows))
        (cl-incf next span)))))

(cl-defmethod ipynb-media--inside ((_kind (eql 'grid)) node style width)
  "Return the lines of the grid NODE in STYLE and WIDTH."
  (when (ipynb-media--elements node 'ipynb-gap) (signal 'ipynb-media--abridged nil))
  (let* ((size (ipynb-media--grid-size style))
         (rows (ipynb-media--grid-rows (ipynb-media--blocks-in node style) size))
         (whole-p (lambda (row) (= (ipynb-media--slot-span (car row)) size))))
    (ipynb-media--fill-slots (apply #'append (seq-remove whole-p rows)) width
                             #'ipynb-media--fitted-box)
    (ipynb-media--table-lines
     nil (mapcan (lambda (row)
                   (cond ((funcall whole-p row)
                          (ipynb-media--settled
                           (ipynb-media--box (ipynb-media--slot-item (car row)) width)))
                         ((seq-some #'ipynb-media--slot-lines row)
                          (list (mapcar (lambda (slot)
                                          (take (if (ipynb-media--slot-lines slot) 4 3)
                                                (ipynb-media--slot-cell slot 'left)))
                                        row)))))
                 rows)
     :gap 2)))

(provide 'ipynb-media-grid)
;;; ipynb-media-grid.el ends here
