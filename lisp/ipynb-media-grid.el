;;; ipynb-media-grid.el --- The tables, grids and flexible boxes of HTML  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; All that puts blocks side by side.  Each becomes rows of cells for
;; `ipynb-media--table-lines'.  Of a long table, only the ends are laid out.

;;; Code:

(require 'ipynb-media)
(require 'ipynb-media-color)
(require 'ipynb-media-css)
(require 'ipynb-media-flow)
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
FUNCTION gives the lines of an item in some width."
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
              (fill-up slot most))))))))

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

;;;; Tables

(defun ipynb-media--count-of (node name most)
  "Return NODE's attribute NAME as a number from 1 to MOST."
  (let ((value (ipynb-media--attribute node name)))
    (if value (max 1 (min most (truncate (string-to-number value)))) 1)))

(defun ipynb-media--table-rows (node style)
  "Return the rows within NODE, of STYLE, each as (ROW . STYLE-AROUND-IT)."
  (let (rows foot stray)
    (dolist (child (ipynb-media--elements node) (nconc (nreverse rows) foot))
      (pcase (ipynb-media--node-tag child)
        ('tr (push (cons child style) rows))
        ((or 'td 'th) (unless (cl-shiftf stray t) (push (cons node style) rows)))
        ((or 'caption 'colgroup 'table))
        (tag (when-let* ((own (ipynb-media--styled child style)))
               (let ((inner (ipynb-media--table-rows child own)))
                 (if (eq tag 'tfoot) (setq foot (nconc foot inner))
                   (setq rows (nconc (nreverse inner) rows))))))))))

(defun ipynb-media--row-slots (row style covered &optional again)
  "Return the slots of ROW, in STYLE; with no style, only keep count.
COVERED is a table of the cells that reach down from above, by column, each as
\(ROWS-LEFT . NODE).  They leave blanks, unless they are to show AGAIN."
  (let ((column 0)
        (cells (ipynb-media--elements row 'td 'th))
        slots)
    (while (or cells (gethash column covered))
      (let* ((above (gethash column covered))
             (node (if above (cdr above) (pop cells)))
             (left (1- (if above (car above) (ipynb-media--count-of node 'rowspan 65534))))
             (own (and style (ipynb-media--styled node style))))
        (when (or own above (not style))
          (if (> left 0) (puthash column (cons left node) covered) (remhash column covered))
          (push (ipynb-media--slot-create :item (and own (cons (if (and above (not again)) "" node)
                                                               own))
                                          :column column
                                          :span (ipynb-media--count-of node 'colspan 1000))
                slots)
          (cl-incf column (ipynb-media--slot-span (car slots))))))
    ;; A short row still counts for the cells that reach down beside it.
    (cl-loop for (other . above) in (cl-loop for other being the hash-keys of covered
                                             using (hash-values above)
                                             when (> other column) collect (cons other above))
             when (zerop (cl-decf (car above))) do (remhash other covered))
    (nreverse slots)))

(defun ipynb-media--spans-rows-p (row)
  "Whether any cell of the node ROW reaches down.  No node is made to tell."
  (or (ipynb-media--node-made row)
      (cl-loop for dom in (ipynb-media--node-raw row)
               thereis (and (consp dom) (assq 'rowspan (cadr dom))))))

(defun ipynb-media--rows-to-keep (rows)
  "Return how many of ROWS to lay out at each end, or nil for all.
The more columns they have, the fewer."
  (when-let* ((keep (ipynb-media--layout-rows ipynb-media--layout))
              (row (caar (last rows))))
    (min keep (max 3 (/ (ipynb-media--layout-budget ipynb-media--layout)
                        4 (max 1 (length (ipynb-media--elements row))))))))

(defun ipynb-media--table-slots (rows)
  "Return the slots of each of ROWS, with a note in place of the middle of many."
  (let* ((keep (ipynb-media--rows-to-keep rows))
         (omitted (if keep (- (length rows) (* 2 keep)) 0))
         (covered (make-hash-table))
         (number 0)
         found)
    (pcase-dolist (`(,row . ,around) rows)
      (cl-incf number)
      (if (and (> omitted 1) (< keep number (+ keep omitted 1)))
          (when (or (> (hash-table-count covered) 0) (ipynb-media--spans-rows-p row))
            (ipynb-media--row-slots row nil covered))
        (let ((again (and (> omitted 1) (= number (+ keep omitted 1)))))
          (when again
            (push (propertize (string-trim (ipynb-media--note "… %d more rows …" omitted))
                              'ipynb-media--omitted omitted)
                  found))
          (when-let* ((style (ipynb-media--styled row around))
                      (slots (ipynb-media--row-slots row style covered again)))
            (push slots found)))))
    (nreverse found)))

(defun ipynb-media--slot-tag (slot)
  "Return the tag of the element in SLOT, or nil."
  (let ((content (car (ipynb-media--slot-item slot))))
    (and (ipynb-media--node-p content) (ipynb-media--node-tag content))))

(defun ipynb-media--head-row-p (row)
  "Whether the slots of ROW are in the head of their table."
  (when-let* (((listp row))
              (slot (seq-find #'ipynb-media--slot-tag row))
              (node (ipynb-media--node-parent (car (ipynb-media--slot-item slot)))))
    (or (eq (ipynb-media--node-tag node) 'thead)
        (eq (ipynb-media--node-tag (ipynb-media--node-parent node)) 'thead))))

(defun ipynb-media--column-sides (head body)
  "Return a table of the side that suits each column of the rows HEAD and BODY.
Numbers go to the right, and other text follows its heading."
  (let ((votes (make-hash-table))
        (sides (make-hash-table)))
    (dolist (slot (apply #'append head))
      (when-let* ((style (cdr (ipynb-media--slot-item slot)))
                  ((= (ipynb-media--slot-span slot) 1)))
        (puthash (ipynb-media--slot-column slot) (ipynb-media--style-align style) sides)))
    (dolist (slot (apply #'append (seq-remove #'stringp body)))
      (when-let* ((line (car (ipynb-media--slot-lines slot)))
                  ((not (member line '("nan" "NaN" "None" "null" "..." "…")))))
        (cl-incf (gethash (ipynb-media--slot-column slot) votes 0)
                 (if (string-match-p "\\`[-+−]?[$€£]?[0-9.,]+\\(?:[eE][-+]?[0-9]+\\| ?%\\)?\\'"
                                     line)
                     1 -1))))
    (maphash (lambda (column count) (when (> count 0) (puthash column 'right sides))) votes)
    sides))

(defun ipynb-media--cell-lines (item width)
  "Return the lines of the table cell ITEM, in no more of WIDTH than it needs."
  (pcase-let ((`(,content . ,style) item))
    (cond ((stringp content) nil)
          ((cl-every #'stringp (ipynb-media--children content))
           (let ((ipynb-media--fitting (list nil)))
             (ipynb-media--flow (ipynb-media--items content style) style width)))
          (t (ipynb-media--fitted (apply-partially #'ipynb-media--bare-box item) width)))))

(cl-defmethod ipynb-media--prepare ((_tag (eql 'th)) _node style)
  "Give STYLE the face of a heading, unless it has a weight of its own."
  (unless (ipynb-media--css style 'font-weight) (ipynb-media--add-face style 'ipynb-table-head)))

(cl-defmethod ipynb-media--prepare ((_tag (eql 'table)) _node style)
  "Keep the side of the text around a table, in STYLE, from its cells."
  (unless (ipynb-media--css style 'text-align) (setf (ipynb-media--style-align style) nil)))

(cl-defmethod ipynb-media--inside ((_kind (eql 'table)) node style width)
  "Return the lines of the table NODE in STYLE, wrapped to WIDTH if that helps."
  (let* ((body (ipynb-media--table-slots (ipynb-media--table-rows node style)))
         (heading-p (lambda (slot) (not (eq (ipynb-media--slot-tag slot) 'td))))
         (head (or (cl-loop while (ipynb-media--head-row-p (car body)) collect (pop body))
                   (and (cdr body) (cl-every (lambda (slot)
                                               (or (funcall heading-p slot)
                                                   (not (ipynb-media--children
                                                         (car (ipynb-media--slot-item slot))))))
                                             (car body))
                        (list (pop body))))))
    (ipynb-media--fill-slots (apply #'append (seq-remove #'stringp (append head body))) width
                             #'ipynb-media--cell-lines)
    (let* ((sides (ipynb-media--column-sides head body))
           (cell (lambda (slot)
                   (ipynb-media--slot-cell slot (and (= (ipynb-media--slot-span slot) 1)
                                                     (gethash (ipynb-media--slot-column slot)
                                                              sides)))))
           (cells (lambda (row) (if (stringp row) row (mapcar cell row))))
           (lines (ipynb-media--table-lines
                   (mapcar cells head) (mapcar cells body)
                   :fixed (cl-loop for slot in (and (listp (car body)) (car body))
                                   while (funcall heading-p slot)
                                   sum (ipynb-media--slot-span slot)))))
      (nconc (cl-loop for caption in (ipynb-media--elements node 'caption)
                      for own = (ipynb-media--styled caption style)
                      when own nconc (ipynb-media--aligned
                                      (ipynb-media--fitted-box (cons caption own) width)
                                      (min width (ipynb-media--widest (take 1 lines)))
                                      (or (ipynb-media--style-align own) 'center)))
             lines))))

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
