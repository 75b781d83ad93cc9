;;; ipynb-live-data-draw.el --- The text of a data viewer  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The buffer holds the header and as many rows and columns as its window shows,
;; so nothing scrolls: moving draws other values in the same place.  One request
;; for a page is under way at most, and the next asks for what is wanted by then.

;;; Code:

(require 'ipynb-kernel)
(require 'ipynb-live-data-sheet)
(require 'ipynb-text)

(defcustom ipynb-data-column-width 40
  "The greatest width of a column in the data viewer."
  :type 'natnum
  :group 'ipynb
  :package-version '(ipynb-mode . "0.2.0"))

(defface ipynb-data-heading '((t :inherit bold))
  "The face of the names of columns, and of the index, in the data viewer."
  :group 'ipynb-faces)

(defface ipynb-data-missing '((t :inherit (italic shadow)))
  "The face of missing values in the data viewer."
  :group 'ipynb-faces)

(defconst ipynb-live--data-least-width 4
  "The least width of a column.  Two spaces follow each.")

;;;; Values

(defun ipynb-live--data-escape (text)
  "Return TEXT with escapes for characters that are unseen, or move others."
  (replace-regexp-in-string
   (rx (any (0 . #x1f) #x7f (#x80 . #x9f) #xad #x61c #x200b #x200e #x200f (#x2028 . #x202e)
            (#x2060 . #x2069) (#xfdd0 . #xfdef) #xfeff))
   (lambda (match)
     (propertize (pcase (aref match 0)
                   (?\n "\\n") (?\t "\\t") (?\r "\\r")
                   (code (format (if (< code 256) "\\x%02x" "\\u%04x") code)))
                 'face 'escape-glyph))
   text t t))

(defun ipynb-live--data-text (cell &optional among-numbers)
  "Return the text that shows CELL, which may be AMONG-NUMBERS.
A string that could be taken for something else is quoted."
  (let ((text (ipynb-live--data-escape (substring cell 1)))
        (case-fold-search nil))
    (pcase (aref cell 0)
      (?m (propertize text 'face 'ipynb-data-missing))
      ((and ?s (guard (or among-numbers
                          (string-match-p (rx (or (seq bos (or blank ?\")) (seq blank eos)
                                                  (seq bos (? (or "NA" "<NA>" "NaN" "NaT" "None"
                                                                  "null" "--"))
                                                       eos)))
                                          text))))
       (concat "\"" text "\""))
      (_ text))))

(defun ipynb-live--data-name (column)
  "Return the name of COLUMN, or of the column of a rule, on one line."
  (let ((name (ipynb-live--data-escape (string-join (plist-get column :name) " / "))))
    (if (string-empty-p name) "index" name)))

(defun ipynb-live--data-bars (counts)
  "Return a histogram of COUNTS, in which only none is blank."
  (let ((most (seq-reduce #'max counts 1))
        (bars (if (char-displayable-p ?▁) " ▁▂▃▄▅▆▇█" " .:-=+*#@")))
    (propertize (mapconcat (lambda (count) (string (aref bars (ceiling (* 8 count) most)))) counts)
                'face 'font-lock-constant-face)))

(defun ipynb-live--data-heading (column levels)
  "Return the lines of COLUMN's heading, of which LEVELS are for its name."
  (let* ((key (seq-find (lambda (key) (eql (plist-get key :column) (plist-get column :column)))
                        (ipynb-live--data-get :sort)))
         (arrows (if (char-displayable-p ?▲) '("▲" . "▼") '("^" . "v")))
         (summary (plist-get column :summary)))
    (cl-flet ((note (text) (propertize text 'face 'shadow))
              (end (label key)
                (if-let* ((cell (plist-get summary key)))
                    (concat (propertize label 'face 'shadow) (ipynb-live--data-text cell))
                  "")))
      `(,@(make-list (- levels (length (plist-get column :name))) "")
        ,@(mapcar (lambda (part)
                    (let ((text (copy-sequence (if (equal part "") ""
                                                 (ipynb-live--data-text (concat "s" part))))))
                      (add-face-text-property 0 (length text) 'ipynb-data-heading t text)
                      text))
                  (plist-get column :name))
        ,(concat (and key (concat (if (eq (plist-get key :down) t) (cdr arrows) (car arrows)) " "))
                 (note (ipynb-live--data-escape (plist-get column :type))))
        ,@(when (ipynb-live--sheet-summary ipynb-live--sheet)
            (list (if summary (note (format "%d missing" (plist-get summary :missing))) "")
                  (end "min " :low) (end "max " :high)
                  (concat (ipynb-live--data-bars (plist-get summary :bars))
                          (when-let* ((count (plist-get summary :distinct)))
                            (note (format " %d distinct" count))))))))))

;;;; Layout

(defun ipynb-live--data-levels ()
  "Return how many lines the names of the columns take."
  (seq-reduce (lambda (most column) (max most (length (plist-get column :name))))
              (ipynb-live--data-get :columns) 1))

(defun ipynb-live--data-heading-height ()
  "Return how many lines are above the rows."
  (+ (ipynb-live--data-levels) (if (ipynb-live--sheet-summary ipynb-live--sheet) 5 1)))

(defun ipynb-live--data-window ()
  "Return the window that this buffer is to fit, if any shows it."
  (if (eq (window-buffer) (current-buffer)) (selected-window) (get-buffer-window nil t)))

(defun ipynb-live--data-room ()
  "Return how many rows there is room for, and how many characters in each."
  (let ((window (ipynb-live--data-window)))
    (cons (max 1 (- (if window (window-body-height window 'remap) 24)
                    (ipynb-live--data-heading-height) (ipynb-live--sheet-spare ipynb-live--sheet)))
          (if window (1- (window-body-width window 'remap)) 79))))

(defun ipynb-live--data-lay-out (column from to most)
  "Return (NUMBER WIDTH RIGHT . LINES) for COLUMN's cells FROM one TO another.
WIDTH is MOST at most, and RIGHT says that the lines end together."
  (let* ((number (plist-get column :column))
         (cells (seq-subseq (plist-get column :cells) from to))
         (numbers (seq-some (lambda (cell) (eq (aref cell 0) ?n)) cells))
         (lines (append (ipynb-live--data-heading column (ipynb-live--data-levels))
                        (mapcar (lambda (cell) (ipynb-live--data-text cell numbers)) cells)))
         (widths (ipynb-live--sheet-widths ipynb-live--sheet))
         (width (apply #'max (gethash number widths ipynb-live--data-least-width)
                       (mapcar #'string-width lines))))
    (puthash number width widths)
    `(,number ,(min width (max ipynb-live--data-least-width most)) ,numbers ,@lines)))

(defun ipynb-live--data-fit (from to room)
  "Return the layouts, of cells FROM one TO another, that fit in ROOM characters."
  (let* ((sheet ipynb-live--sheet)
         (fixed (ipynb-live--data-get :fixed))
         (columns (append (ipynb-live--data-get :columns) nil))
         (size (lambda (layouts) (apply #'+ (mapcar (lambda (it) (+ 2 (cadr it))) layouts))))
         (index (mapcar (lambda (column)
                          (ipynb-live--data-lay-out
                           column from to (min ipynb-data-column-width (/ room 2 fixed))))
                        (take fixed columns)))
         (room (- room (funcall size index) -2))
         (shown nil))
    (cl-loop for column in (nthcdr fixed columns)
             for number = (plist-get column :column)
             when (>= number (ipynb-live--sheet-left sheet))
             do (setq shown (nconc shown (list (ipynb-live--data-lay-out
                                                column from to
                                                (min ipynb-data-column-width (- room 2))))))
             (while (and (cdr shown) (> (funcall size shown) room)
                         (<= number (ipynb-live--sheet-column sheet)))
               (pop shown)
               (setf (ipynb-live--sheet-left sheet) (caar shown)))
             until (> (funcall size shown) room))
    ;; What is left of the room shows the start of the next column.
    (when-let* (((cdr shown))
                (excess (- (funcall size shown) room))
                ((> excess 0))
                (last (car (last shown))))
      (if (or (nth 2 last) (< (- (cadr last) excess) 8))
          (setq shown (butlast shown))
        (cl-decf (cadr last) excess)))
    (append index shown)))

(defun ipynb-live--data-selected-p (row column)
  "Whether the cell at ROW and COLUMN is between the mark and point."
  (when-let* ((sheet ipynb-live--sheet)
              (mark (ipynb-live--sheet-mark sheet)))
    (and (<= (* (- row (car mark)) (- row (ipynb-live--sheet-row sheet))) 0)
         (<= (* (- column (cdr mark)) (- column (ipynb-live--sheet-column sheet))) 0))))

(defun ipynb-live--data-insert-line (layouts row last-heading)
  "Insert the next line of LAYOUTS, which is ROW or nil, or the LAST-HEADING."
  (let ((sheet ipynb-live--sheet)
        (edge 0))
    (dolist (layout layouts)
      (pcase-let* ((`(,number ,width ,right) layout)
                   (text (truncate-string-to-width (pop (cdddr layout)) width nil nil t))
                   (slack (- width (string-width text)))
                   (start (point)))
        ;; Such a space lines up any font, and keeps right-to-left text in its column.
        (cl-flet ((pad (count to)
                    (insert (propertize (make-string count ?\s)
                                        'display `(space :align-to (,to . width))))))
          (when right (pad slack (+ edge slack)))
          (when (and (eql number (ipynb-live--sheet-column sheet))
                     (or (not row) (<= row (ipynb-live--sheet-row sheet))))
            (setf (ipynb-live--sheet-placed sheet) (point)))
          (insert text)
          (cl-incf edge (+ width 2))
          (if (eq layout (car (last layouts)))
              (unless right (pad slack (- edge 2)))
            (pad (+ 2 (if right 0 slack)) edge)))
        (put-text-property start (point) 'ipynb-data (cons row number))
        (when (and row (< number (ipynb-live--data-get :fixed)))
          (add-face-text-property start (point) 'ipynb-data-heading t))
        (when (and row (ipynb-live--data-selected-p row number))
          (add-face-text-property start (point) 'region))))
    (when last-heading (add-face-text-property (pos-bol) (point) 'underline t))))

(defun ipynb-live--data-insert-page ()
  "Insert what is wanted of the page, or the nearest that it has."
  (pcase-let* ((sheet ipynb-live--sheet)
               (`(,rows . ,room) (ipynb-live--data-room))
               (count (length (plist-get (aref (ipynb-live--data-get :columns) 0) :cells)))
               (from (max 0 (min (- (ipynb-live--sheet-top sheet) (ipynb-live--data-get :top))
                                 (- count rows))))
               (to (min count (+ from rows)))
               (layouts (ipynb-live--data-fit from to room))
               (heading (ipynb-live--data-heading-height)))
    (dotimes (line (+ heading (- to from)))
      (unless (zerop line) (insert "\n"))
      (ipynb-live--data-insert-line
       layouts (and (>= line heading) (+ (ipynb-live--data-get :top) from (- line heading)))
       (= line (1- heading))))))

(defun ipynb-live--data-draw ()
  "Make the buffer's text that of its sheet."
  (let ((sheet ipynb-live--sheet)
        (inhibit-read-only t)
        (old (point)))
    (with-silent-modifications
      (erase-buffer)
      (setf (ipynb-live--sheet-placed sheet) nil)
      (cond ((ipynb-live--sheet-page sheet) (ipynb-live--data-insert-page))
            ((ipynb-live--sheet-trouble sheet)
             (insert (propertize (ipynb-live--sheet-trouble sheet) 'face 'error)
                     (substitute-command-keys "\n\n\\[revert-buffer] tries again.")
                     (if (equal (list (ipynb-live--sheet-sort sheet)
                                      (ipynb-live--sheet-filters sheet))
                                '([] []))
                         ""
                       (substitute-command-keys
                        "  \\[ipynb-data-reset] drops the sort and the filters."))))))
    (setq truncate-lines (and (ipynb-live--sheet-page sheet) t))
    (goto-char (or (ipynb-live--sheet-placed sheet) (progn (goto-char old) (pos-bol))))
    (setf (ipynb-live--sheet-placed sheet) (point))
    (dolist (window (get-buffer-window-list nil nil t))
      (set-window-start window (point-min) t)
      (set-window-hscroll window 0)
      (set-window-point window (point)))
    (force-mode-line-update)))

;;;; Keeping up

(defun ipynb-live--data-confine ()
  "Keep the cell at point within the data, and the page around that cell."
  (when-let* ((sheet ipynb-live--sheet)
              ((ipynb-live--sheet-page sheet)))
    (pcase-let* ((`(,rows . ,room) (ipynb-live--data-room))
                 (height (ipynb-live--data-get :height))
                 (fixed (ipynb-live--data-get :fixed))
                 (last (1- (ipynb-live--data-get :width)))
                 (row (max 0 (min (ipynb-live--sheet-row sheet) (1- height))))
                 (column (max 0 (min (or (ipynb-live--sheet-column sheet) fixed) last)))
                 (left (max (ipynb-live--sheet-left sheet)
                            (- column (ipynb-live--data-most-columns room) -1))))
      (setf (ipynb-live--sheet-row sheet) row
            (ipynb-live--sheet-column sheet) column
            (ipynb-live--sheet-top sheet)
            (max 0 (- row rows -1) (min (ipynb-live--sheet-top sheet) row (- height rows)))
            (ipynb-live--sheet-left sheet) (max fixed (min left column))))))

(defun ipynb-live--data-most-columns (room)
  "Return how many columns could fit in ROOM characters."
  (max 1 (/ room (+ 2 ipynb-live--data-least-width))))

(defun ipynb-live--data-wanted ()
  "Return the request for the page that should be in sight."
  (pcase-let ((sheet ipynb-live--sheet)
              (`(,rows . ,room) (ipynb-live--data-room)))
    (ipynb-live--data-request :top (ipynb-live--sheet-top sheet) :rows rows
                              :first (max 1 (ipynb-live--sheet-left sheet))
                              :columns (ipynb-live--data-most-columns room)
                              :summary (or (ipynb-live--sheet-summary sheet) :false)
                              :cut (+ 100 (* 4 ipynb-data-column-width)))))

(defun ipynb-live--data-too-tall-p ()
  "Whether tall characters have pushed a row out of the window."
  (when-let* ((window (ipynb-live--data-window))
              ((display-graphic-p (window-frame window)))
              ((ipynb-live--sheet-page ipynb-live--sheet))
              ((> (car (ipynb-live--data-room)) 1)))
    (> (cdr (window-text-pixel-size window nil nil t)) (window-body-height window t))))

(defun ipynb-live--data-update ()
  "Draw this buffer, and ask for the page that it lacks if the kernel is free."
  (let ((sheet ipynb-live--sheet)
        (kernel (ipynb-live--data-kernel)))
    (while (progn (ipynb-live--data-confine)
                  (ipynb-live--data-draw)
                  (ipynb-live--data-too-tall-p))
      (cl-incf (ipynb-live--sheet-spare sheet)))
    (let ((request (ipynb-live--data-wanted)))
      (when (and (ipynb-live--data-free-p kernel)
                 (not (eq (ipynb-live--sheet-pending sheet) kernel))
                 (not (equal request (ipynb-live--sheet-asked sheet))))
        (setf (ipynb-live--sheet-asked sheet) request
              (ipynb-live--sheet-pending sheet) kernel)
        (ipynb-live--data-send kernel "page" request
                               (lambda (answer)
                                 (when (eq request (ipynb-live--sheet-asked sheet))
                                   (setf (ipynb-live--sheet-pending sheet) nil)
                                   (ipynb-live--data-follow-point)
                                   (ipynb-live--data-accept request answer)
                                   (ipynb-live--data-update))))
        (setf (ipynb-live--sheet-fresh sheet) nil)))))

(defun ipynb-live--data-cell-at (position)
  "Return (ROW . COLUMN) for POSITION, with no ROW in the heading; or nil."
  (or (get-text-property position 'ipynb-data)
      (get-text-property (max (point-min) (1- position)) 'ipynb-data)))

(defun ipynb-live--data-follow-point ()
  "Take the cell at point for the sheet's, if another command has moved point."
  (when-let* ((sheet ipynb-live--sheet)
              (cell (ipynb-live--data-cell-at (point)))
              ((not (equal cell (ipynb-live--data-cell-at (ipynb-live--sheet-placed sheet))))))
    (setf (ipynb-live--sheet-row sheet) (or (car cell) (ipynb-live--sheet-top sheet))
          (ipynb-live--sheet-column sheet) (cdr cell)
          (ipynb-live--sheet-placed sheet) (point))))

(defun ipynb-live--data-here ()
  "Return this buffer's sheet, at the cell at point; refuse if it has no page."
  (unless (and ipynb-live--sheet (ipynb-live--sheet-page ipynb-live--sheet))
    (user-error "There is no data here"))
  (ipynb-live--data-follow-point)
  ipynb-live--sheet)

(defun ipynb-live--data-settled-p ()
  "Whether this buffer shows all that is wanted of it."
  (and (not (ipynb-live--sheet-pending ipynb-live--sheet))
       (equal (ipynb-live--sheet-asked ipynb-live--sheet) (ipynb-live--data-wanted))))

(defun ipynb-live--data-rule-text (rule)
  "Return the filter RULE as it would be typed."
  (let ((text (ipynb-live--data-escape (plist-get rule :text))))
    (string-trim (concat (plist-get rule :op) " "
                         (if (eq (plist-get rule :quoted) t) (concat "\"" text "\"") text)))))

(defun ipynb-live--data-status ()
  "Return the line that says what this buffer shows."
  (let* ((sheet ipynb-live--sheet)
         (kernel (ipynb-live--data-kernel))
         (state (cond ((not kernel) "no kernel")
                      ((ipynb-live--data-settled-p) nil)
                      ((ipynb-live--data-free-p kernel) "working")
                      (t "waiting for the kernel"))))
    (string-replace
     "%" "%%"
     (string-join
      `(,@(when (ipynb-live--sheet-page sheet)
            (let* ((height (ipynb-live--data-get :height))
                   (total (ipynb-live--data-get :total))
                   (fixed (ipynb-live--data-get :fixed))
                   (width (- (ipynb-live--data-get :width) fixed))
                   (origin (ipynb-live--data-get :origin)))
              `(,(format "%s%d %s, %d %s" (if (= height total) "" (format "%d of " height))
                         total (ngettext "row" "rows" total)
                         width (ngettext "column" "columns" width))
                ,@(when (and (> height 0) (>= (ipynb-live--sheet-column sheet) fixed))
                    (list (format "at [%d, %d]" (+ origin (ipynb-live--sheet-row sheet))
                                  (+ origin (- (ipynb-live--sheet-column sheet) fixed))))))))
        ,@(when state (list (propertize state 'face 'warning)))
        ,@(mapcar (lambda (rule)
                    (concat (ipynb-live--data-name rule) ": " (ipynb-live--data-rule-text rule)))
                  (ipynb-live--data-get :filters))
        ,@(when (> (length (ipynb-live--data-get :sort)) 0)
            (list (concat "by " (mapconcat #'ipynb-live--data-name (ipynb-live--data-get :sort)
                                           ", ")))))
      "   "))))

(provide 'ipynb-live-data-draw)
;;; ipynb-live-data-draw.el ends here
