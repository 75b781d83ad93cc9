;;; ipynb-media-row.el --- The tables of HTML, row by row  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Of a long table, only the ends are laid out.  Where all of it is to show, a sequel
;; measures a few rows at a time, and then gives the lines in the same way.

;;; Code:

(require 'ipynb-media)
(require 'ipynb-media-flow)
(require 'ipynb-media-gap)
(require 'ipynb-media-grid)
(require 'ipynb-media-line)
(require 'ipynb-media-node)
(require 'ipynb-media-style)
(require 'ipynb-media-table)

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
    (min keep (max 3 (/ (or (ipynb-media--layout-budget ipynb-media--layout) 4000)
                        4 (max 1 (length (ipynb-media--elements row))))))))

(defun ipynb-media--pass-rows (count covered)
  "Have the cells in the table COVERED reach down past COUNT rows."
  (maphash (lambda (column above)
             (when (<= (cl-decf (car above) count) 0) (remhash column covered)))
           covered))

(defun ipynb-media--table-slots (rows)
  "Return the slots of each of ROWS, with a note in place of the middle of many."
  (let* ((keep (ipynb-media--rows-to-keep rows))
         (total (cl-loop for (row) in rows sum (or (ipynb-media--gap-size row) 1)))
         (covered (make-hash-table))
         (number 0)
         (omitted 0)
         found)
    (pcase-dolist (`(,row . ,around) rows)
      (let ((gap (ipynb-media--gap-size row)))
        (cl-incf number (or gap 1))
        (cond (gap (cl-incf omitted gap) (ipynb-media--pass-rows gap covered))
              ((and keep (> total (1+ (* 2 keep))) (< keep number (- total keep -1)))
               (cl-incf omitted)
               (when (or (> (hash-table-count covered) 0) (ipynb-media--spans-rows-p row))
                 (ipynb-media--row-slots row nil covered)))
              (t (when (> omitted 0)
                   (push (propertize (string-trim (ipynb-media--note "… %d more rows …" omitted))
                                     'ipynb-media--omitted omitted)
                         found))
                 (when-let* ((style (ipynb-media--styled row around))
                             (slots (ipynb-media--row-slots row style covered (> omitted 0))))
                   (push slots found))
                 (setq omitted 0)))))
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
          ;; Most are one word.
          ((pcase (ipynb-media--children content)
             (`(,(and (pred stringp) word))
              (and (length< word width) (not (ipynb-media--style-parts style))
                   (not (ipynb-media--style-spaces style))
                   (not (string-match-p "[^!-~]\\|[$\\]\\|\\`\\'" word))
                   (not (ipynb-media--style-case style))
                   (list (ipynb-media--in-style word style))))))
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

(defun ipynb-media--row-reader (rows)
  "Return a function that gives the slots of each of ROWS in turn, and then nil.
It gives them after their layout.  It reads the slices of the gaps among ROWS."
  (let ((covered (make-hash-table))
        (queue (mapcar (apply-partially #'cons ipynb-media--layout) rows)))
    (lambda ()
      (cl-loop
       while queue
       thereis (pcase-let* ((`(,layout ,row . ,around) (pop queue))
                            (ipynb-media--layout layout))
                 (cond ((functionp row)
                        (when-let* ((slice (funcall row))
                                    (ipynb-media--layout (car slice)))
                          (setq queue `(,@(mapcar (apply-partially #'cons (car slice))
                                                  (ipynb-media--table-rows (cdr slice) around))
                                        (,layout ,row . ,around) ,@queue)))
                        nil)
                       ((ipynb-media--gap-size row)
                        (ignore (push `(,layout ,(ipynb-media--slice-reader row) . ,around) queue)))
                       ((when-let* ((style (ipynb-media--styled row around))
                                    (slots (ipynb-media--row-slots row style covered)))
                          (cons layout slots)))))))))

(defun ipynb-media--table-sequel (rows heads fixed cells width)
  "Return a sequel that measures all ROWS of a table, and then gives its lines.
HEADS of them are its head, and FIXED columns its index.  The function CELLS
gives the cells for the slots of a row.  It is wrapped to WIDTH if that helps."
  (let ((next (ipynb-media--row-reader rows))
        ;; The first lines take the place of those that show meanwhile.
        (shown (1+ (ipynb-media--rows-to-keep rows)))
        measured widths)
    (lambda ()
      (if (not next)
          (cons (ipynb-media--measured-lines
                 (cl-loop repeat (cl-shiftf heads 0) collect (pop measured))
                 ;; An even number keeps the stripes.
                 (cl-loop repeat (* 2 (max (cl-shiftf shown 1) (/ 300 (max 1 (length widths)))))
                          while measured collect (pop measured))
                 widths fixed nil)
                measured)
        (let ((layouts (make-hash-table :test #'eq))
              (count 0)
              batch)
          (while (and next (< count 200))
            (pcase (funcall next)
              ('nil (setq next nil))
              (`(,layout . ,slots)
               (dolist (slot slots) (puthash (ipynb-media--slot-item slot) layout layouts))
               (cl-incf count (length slots))
               (push slots batch))))
          (ipynb-media--fill-slots (apply #'append batch) width
                                   (lambda (item width)
                                     (let ((ipynb-media--layout (gethash item layouts)))
                                       (ipynb-media--cell-lines item width))))
          (setq batch (mapcar (lambda (row) (ipynb-media--measured-row (funcall cells row))) batch)
                widths (ipynb-media--column-widths batch 2 widths)
                measured (nconc batch measured))
          (unless next (setq measured (nreverse measured)))
          '(nil . t))))))

(defun ipynb-media--table (node style width)
  "Return (LEAST . LINES) for the table NODE in STYLE, less its caption.
It is wrapped to WIDTH if that helps.  For LEAST, see `ipynb-media--fill-slots'."
  (let* ((rows (ipynb-media--table-rows node style))
         (body (ipynb-media--table-slots rows))
         (heading-p (lambda (slot) (not (eq (ipynb-media--slot-tag slot) 'td))))
         (head (or (cl-loop while (ipynb-media--head-row-p (car body)) collect (pop body))
                   (and (cdr body) (cl-every (lambda (slot)
                                               (or (funcall heading-p slot)
                                                   (not (ipynb-media--children
                                                         (car (ipynb-media--slot-item slot))))))
                                             (car body))
                        (list (pop body)))))
         (least (ipynb-media--fill-slots (apply #'append (seq-remove #'stringp (append head body)))
                                         width #'ipynb-media--cell-lines))
         (sides (ipynb-media--column-sides head body))
         (cell (lambda (slot)
                 (ipynb-media--slot-cell slot (and (= (ipynb-media--slot-span slot) 1)
                                                   (gethash (ipynb-media--slot-column slot)
                                                            sides)))))
         (cells (lambda (row) (if (stringp row) row (mapcar cell row))))
         (fixed (cl-loop for slot in (and (listp (car body)) (car body))
                         while (funcall heading-p slot)
                         sum (ipynb-media--slot-span slot)))
         (lines (ipynb-media--table-lines (mapcar cells head) (mapcar cells body) :fixed fixed)))
    (if (and (ipynb-media--layout-slices ipynb-media--layout) (cl-some #'stringp body))
        (cons nil (ipynb-media--continued
                   lines (ipynb-media--table-sequel rows (length head) fixed cells width)))
      (cons least lines))))

(defun ipynb-media--folds-p (line)
  "Whether LINE has a fold, which belongs to one scene."
  (cl-some (lambda (action) (plist-get action :fold)) (ipynb-media--actions-in line)))

(defun ipynb-media--kept-table (node style width)
  "Return the lines of `ipynb-media--table' for NODE, STYLE and WIDTH.
They serve again in any width that would not change them."
  (pcase-let ((layout ipynb-media--layout)
              (`(,key ,least . ,lines) (ipynb-media--node-kept node)))
    (unless (and key (equal key (ipynb-media--layout-key layout)) (<= least width))
      (pcase-setq `(,least . ,lines) (ipynb-media--table node style width))
      (when (and least (not (or (ipynb-media--layout-fleeting layout) ipynb-media--fitting
                                (ipynb-media--layout-poor layout) (ipynb-media--layout-cut layout)
                                (cl-some #'ipynb-media--folds-p lines))))
        (setf (ipynb-media--node-kept node) `(,(ipynb-media--layout-key layout) ,least . ,lines))))
    (copy-sequence lines)))

(cl-defmethod ipynb-media--inside ((_kind (eql 'table)) node style width)
  "Return the lines of the table NODE in STYLE, wrapped to WIDTH if that helps."
  (let ((lines (ipynb-media--kept-table node style width)))
    (nconc (cl-loop for caption in (ipynb-media--elements node 'caption)
                    for own = (ipynb-media--styled caption style)
                    when own nconc (ipynb-media--aligned
                                    (ipynb-media--fitted-box (cons caption own) width)
                                    (min width (ipynb-media--widest (take 1 lines)))
                                    (or (ipynb-media--style-align own) 'center)))
           lines)))

(provide 'ipynb-media-row)
;;; ipynb-media-row.el ends here
