;;; ipynb-media-flow.el --- Laying out blocks and the text in them  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; An item is (CONTENT . STYLE), where CONTENT is a node or a string.  A block of
;; items becomes a list of lines.  Until that is settled, the symbol `gap' in it
;; stands for a margin, so that margins which meet give one empty line.
;;
;; Elements that are more than blocks and text have methods for the three generic
;; functions here.

;;; Code:

(require 'cl-lib)
(require 'ipynb-media)
(require 'ipynb-media-color)
(require 'ipynb-media-css)
(require 'ipynb-media-line)
(require 'ipynb-media-node)
(require 'ipynb-media-style)

(autoload 'ipynb-media--with-formulas "ipynb-media-math")

(cl-defstruct (ipynb-media--layout (:constructor ipynb-media--layout-create) (:copier nil))
  "One drawing of a page."
  scene page
  (key nil :documentation "All that it depends on besides its width.")
  (slices nil :documentation "A vector of the texts of its gaps, if all is to show in the end.")
  (rows nil :documentation "How many rows to keep at each end of a table; nil for all.")
  (budget nil :documentation "How many more elements may be laid out; nil for any.")
  (fleeting nil :documentation "Whether it shows what may change while the page does not.")
  (poor nil :documentation "Whether text fails to show some of the page.")
  (cut nil :documentation "Whether it leaves out parts whose lines are not counted.")
  (placed 0 :documentation "How many of its texts have positions of their own.")
  text)

(defvar ipynb-media--layout nil
  "The layout that is being made.")

(defvar ipynb-media--fitting nil
  "While the least width of a box is sought, a list of whether it would use more.")

(defvar ipynb-media--whole-words nil
  "Whether a word that is too long runs over, and is not broken.")

(cl-defgeneric ipynb-media--prepare (_tag _node _style)
  "Change STYLE, that of NODE with TAG, by what such an element does."
  nil)

(cl-defgeneric ipynb-media--stand-in (_tag _node _style)
  "Return the string that shows in place of NODE, with TAG and STYLE; or nil."
  nil)

(cl-defgeneric ipynb-media--inside (_kind node style width)
  "Return the lines within NODE, a block of KIND in STYLE, in WIDTH columns.
KIND is its tag, or `flex' or `grid'."
  (ipynb-media--flow (ipynb-media--items node style) style width))

;;;; Items

(defun ipynb-media--styled (node parent)
  "Return the style of NODE within the style PARENT, or nil if it is hidden."
  (when (and (ipynb-media--layout-budget ipynb-media--layout)
             (< (cl-decf (ipynb-media--layout-budget ipynb-media--layout)) 0))
    (error "The HTML has too many elements"))
  (let ((style (ipynb-media--style-of
                node parent
                (ipynb-media--tree-sheet (ipynb-media--layout-page ipynb-media--layout)))))
    (unless (ipynb-media--hidden-p style)
      (ipynb-media--prepare (ipynb-media--node-tag node) node style)
      style)))

(defun ipynb-media--generated (node style part)
  "Return a list of the item that NODE, in STYLE, has as its pseudo-element PART."
  (when-let* ((style (ipynb-media--part-style style part))
              ((not (ipynb-media--hidden-p style)))
              (value (ipynb-media--css style 'content))
              (text (mapconcat
                     (lambda (word)
                       (pcase word
                         ((rx bos (any "\"'") (let inside (* anychar)) anychar eos)
                          (replace-regexp-in-string
                           "\\\\\\(?:\\([[:xdigit:]]\\{1,5\\}\\) ?\\|.\\)"
                           (lambda (escape)
                             (if (match-beginning 1)
                                 (string (string-to-number (match-string 1 escape) 16))
                               (substring escape 1)))
                           inside t t))
                         ((rx bos "attr(" (let name (+ (not ")"))))
                          (ipynb-media--attribute node (intern name)))))
                     (ipynb-media--css-split value ?\s)))
              ;; The characters of icon fonts mean nothing without those.
              ((string-match-p "[^\ue000-\uf8ff]" text)))
    (list (cons text style))))

(defun ipynb-media--affordable-children (node)
  "Return the children of NODE, with a note for the middle of far too many."
  (let* ((children (ipynb-media--children node))
         (keep 2000))
    (if (not (and (ipynb-media--layout-budget ipynb-media--layout) (length> children (* 10 keep))))
        children
      (setf (ipynb-media--layout-cut ipynb-media--layout) t)
      `(,@(take keep children)
        ,(ipynb-media--make-node
          `(div nil ,(string-trim (ipynb-media--note "… %d more parts …"
                                                     (- (length children) (* 2 keep)))))
          node nil)
        ,@(last children keep)))))

(defun ipynb-media--items (node style)
  "Return the items that show within NODE, which has STYLE."
  (let (plain)
    (nconc (ipynb-media--generated node style 'before)
           (mapcan (lambda (child)
                     (if (stringp child)
                         (list (cons child (with-memoization plain
                                             (ipynb-media--inherit style nil))))
                       (when-let* ((own (ipynb-media--styled child style)))
                         (if (equal (ipynb-media--css own 'display) "contents")
                             (ipynb-media--items child own)
                           (list (cons child own))))))
                   (ipynb-media--affordable-children node))
           (ipynb-media--generated node style 'after))))

(defun ipynb-media--side (style property side)
  "Return the pixels that STYLE has as PROPERTY, `margin' or `padding', at SIDE.
SIDE counts from 0 at the top, clockwise."
  (pcase (ipynb-media--declared
          style property (aref (if (eq property 'margin)
                                   [margin-top margin-right margin-bottom margin-left]
                                 [padding-top padding-right padding-bottom padding-left])
                               side))
    (`(,name . ,value)
     (let ((values (split-string value)))
       (or (ipynb-media--pixels (or (and (eq name property)
                                         (or (nth side values) (nth (% side 2) values)))
                                    (car values)))
           0)))
    (_ 0)))

(defun ipynb-media--room-at (style side)
  "Return the pixels of margin and padding that STYLE has at SIDE."
  (+ (ipynb-media--side style 'margin side) (ipynb-media--side style 'padding side)))

;;;; Text

(cl-defstruct (ipynb-media--flow (:constructor ipynb-media--flow-create) (:copier nil))
  "A block that is being filled."
  style width
  (lines nil :documentation "The finished lines, the last first.")
  (pieces nil :documentation "The strings of the unfinished line, the last first.")
  (space nil :documentation "The space that comes before any next piece.")
  (margin nil :documentation "Whether that only stands for a margin."))

(defun ipynb-media--in-style (text style)
  "Return a copy of TEXT with the faces and the action of STYLE."
  (let ((faces (ipynb-media--faces style))
        (text (if (ipynb-media--style-unseen style)
                  (make-string (ipynb-media--width text) ?\s)
                (copy-sequence text))))
    (when faces (add-face-text-property 0 (length text) faces t text))
    (add-text-properties 0 (length text) (ipynb-media--style-action style) text)
    text))

(defun ipynb-media--stretches-p ()
  "Whether a box is to fill its width now.  If not, note that it would."
  (not (and ipynb-media--fitting (setcar ipynb-media--fitting t))))

(defun ipynb-media--aligned (lines width align)
  "Return LINES, moved together to the side ALIGN of WIDTH columns."
  (if (and (memq align '(right center)) (ipynb-media--stretches-p))
      (let* ((room (max 0 (- width (ipynb-media--widest (mapcar #'ipynb-media--exact lines)))))
             (indent (make-string (if (eq align 'right) room (/ room 2)) ?\s)))
        (mapcar (lambda (line) (concat indent line)) lines))
    lines))

(defun ipynb-media--break (flow &optional even-if-empty)
  "Finish the line of FLOW, if it has anything or EVEN-IF-EMPTY."
  (when (or even-if-empty (ipynb-media--flow-pieces flow))
    (let ((text (apply #'concat (nreverse (ipynb-media--flow-pieces flow))))
          (style (ipynb-media--flow-style flow))
          (width (ipynb-media--flow-width flow)))
      (dolist (line (cond ((not (and (ipynb-media--style-spaces style)
                                     (string-match-p "\\`pre\\'\\|nowrap"
                                                     (ipynb-media--style-spaces style))))
                           (ipynb-media--wrapped text width ipynb-media--whole-words))
                          ((and (equal (ipynb-media--css style 'text-overflow) "ellipsis")
                                (not (ipynb-media--picture-row-p text)))
                           (list (truncate-string-to-width text width nil nil "…")))
                          (t (list (propertize text 'ipynb-media--no-wrap t)))))
        ;; Emacs would mark each space that does not break.
        (when (and (< (length line) (string-bytes line)) (string-search "\u00a0" line))
          (setq line (subst-char-in-string ?\u00a0 ?\s line)))
        (push (car (ipynb-media--aligned (list line) width (ipynb-media--style-align style)))
              (ipynb-media--flow-lines flow)))))
  (setf (ipynb-media--flow-pieces flow) nil
        (ipynb-media--flow-space flow) nil))

(defun ipynb-media--put (flow text)
  "Add TEXT to FLOW as it is.  Each newline in it ends a line."
  (cl-loop for (piece . more) on (if (string-search "\n" text) (split-string text "\n") (list text))
           unless (string-empty-p piece) do
           (when-let* ((space (cl-shiftf (ipynb-media--flow-space flow) nil))
                       ((not (and (ipynb-media--flow-margin flow)
                                  (memq (aref piece 0) '(?\) ?\] ?, ?. ?: ?\;))))))
             (push space (ipynb-media--flow-pieces flow)))
           (push piece (ipynb-media--flow-pieces flow))
           when more do (ipynb-media--break flow t)))

(defun ipynb-media--put-space (flow style &optional margin)
  "Have a space in STYLE come before what is added to the line of FLOW.
One that stands for a MARGIN does not come before punctuation."
  (when (and (ipynb-media--flow-pieces flow) (not (ipynb-media--flow-space flow)))
    (setf (ipynb-media--flow-space flow) (ipynb-media--in-style " " style)
          (ipynb-media--flow-margin flow) margin)))

(defun ipynb-media--put-lines (flow lines)
  "Add the LINES of a block to FLOW."
  (ipynb-media--break flow)
  (cl-callf2 nconc (nreverse lines) (ipynb-media--flow-lines flow)))

(defun ipynb-media--shown-text (text style)
  "Return TEXT as it shows in STYLE, with its formulas."
  (ipynb-media--in-style
   (if (and (not (ipynb-media--style-verbatim style)) (string-match-p "\\$\\|\\\\[[(b]" text))
       (progn (setf (ipynb-media--layout-fleeting ipynb-media--layout) t)
              (ipynb-media--with-formulas text (ipynb-media--layout-scene ipynb-media--layout)))
     (pcase (ipynb-media--style-case style)
       ("uppercase" (upcase text))
       ("lowercase" (downcase text))
       ("capitalize" (upcase-initials text))
       (_ text)))
   style))

(defun ipynb-media--without-tabs (text)
  "Return TEXT with spaces for its tabs."
  (if (string-search "\t" text)
      (with-temp-buffer (insert text) (untabify 1 (point)) (buffer-string))
    text))

(defun ipynb-media--put-text (flow text style)
  "Add TEXT to FLOW, with its white space as STYLE wants it."
  (pcase (ipynb-media--style-spaces style)
    ((or 'nil "normal" "nowrap")
     (let ((words (split-string text "[ \t\r\n]+" t)))
       (when (memq (string-to-char text) '(?\s ?\t ?\r ?\n)) (ipynb-media--put-space flow style))
       (when words
         (ipynb-media--put flow (ipynb-media--shown-text (string-join words " ") style))
         (when (memq (aref text (1- (length text))) '(?\s ?\t ?\r ?\n))
           (ipynb-media--put-space flow style)))))
    (_ (ipynb-media--put flow (ipynb-media--shown-text
                               (ipynb-media--without-tabs (string-replace "\r" "" text)) style)))))

(defun ipynb-media--put-item (flow item)
  "Add ITEM to FLOW."
  (pcase-let* ((`(,content . ,style) item)
               (display (or (ipynb-media--css style 'display) "inline"))
               (width (ipynb-media--flow-width flow))
               (outer (ipynb-media--flow-style flow))
               (tag (and (not (stringp content)) (ipynb-media--node-tag content))))
    (cond ((eq tag 'br) (ipynb-media--break flow t))
          ((and tag (not (string-prefix-p "inline" display)) (not (equal display "table-cell")))
           (ipynb-media--put-lines flow (ipynb-media--box item width)))
          (t
           (when (and (ipynb-media--style-own style) (>= (ipynb-media--room-at style 3) 3))
             (ipynb-media--put-space flow outer))
           (if-let* ((lines (cond ((not tag) (ipynb-media--put-text flow content style) nil)
                                  ((when-let* ((text (ipynb-media--stand-in tag content style)))
                                     (split-string text "\n")))
                                  ((or (not (equal display "inline")) (eq tag 'table))
                                   (ipynb-media--fitted-box item width t))
                                  (t (dolist (inner (ipynb-media--items content style))
                                       (ipynb-media--put-item flow inner))))))
               (if (cdr lines)
                   (ipynb-media--put-lines
                    flow (ipynb-media--aligned lines width (ipynb-media--style-align outer)))
                 (ipynb-media--put flow (car lines))))
           (when (and (ipynb-media--style-own style)
                      (or (>= (ipynb-media--room-at style 1) 3)
                          (member display '("inline-block" "table-cell"))))
             (ipynb-media--put-space flow outer t))))))

(defun ipynb-media--flow (items style width)
  "Return the lines of ITEMS, in a block of STYLE and WIDTH."
  (let ((flow (ipynb-media--flow-create :style style :width (max 1 width))))
    (dolist (item items) (ipynb-media--put-item flow item))
    (ipynb-media--break flow)
    (nreverse (ipynb-media--flow-lines flow))))

;;;; Boxes

(defun ipynb-media--settled (lines)
  "Return LINES with an empty one for the margins between any two."
  (let (settled gap)
    (dolist (line lines (nreverse settled))
      (if (eq line 'gap)
          (setq gap (and settled (not (equal (car settled) ""))))
        (when (and (cl-shiftf gap nil) (not (equal line ""))) (push "" settled))
        (push line settled)))))

(defun ipynb-media--prefixed (lines first rest)
  "Return LINES with the string FIRST before the first, and REST before the others."
  (mapcar (lambda (line) (if (eq line 'gap) line (concat (cl-shiftf first rest) line))) lines))

(defun ipynb-media--border (style &rest properties)
  "Return a bar for the border that STYLE has by PROPERTIES, or nil."
  (when-let* ((value (apply #'ipynb-media--css style properties))
              ((string-match-p "solid\\|dashed\\|dotted\\|double" value))
              ((not (string-match-p "\\(?:\\`\\| \\)0\\(?:px\\)?\\(?: \\|\\'\\)" value)))
              (color (or (ipynb-media--color-in value)
                         `(,@(or (ipynb-media--style-color style) '(0.55 0.55 0.55)) 1)))
              ((> (nth 3 color) 0)))
    (propertize (if (string-match-p "dashed\\|dotted" value) "┆" "│")
                'face (ipynb-media--color-face (take 3 color) nil
                                               (ipynb-media--style-theme style)))))

(defun ipynb-media--ground-face (style)
  "Return the face of the background of STYLE, or nil."
  (when-let* ((ground (ipynb-media--style-ground style)))
    (list :background (ipynb-media--color-name ground))))

(defun ipynb-media--bare-box (item width)
  "Return the lines of ITEM in WIDTH columns, with nothing around them."
  (pcase-let ((`(,content . ,style) item))
    (if (stringp content)
        (ipynb-media--flow (list item) style width)
      (if-let* ((text (ipynb-media--stand-in (ipynb-media--node-tag content) content style)))
          (and (not (string-empty-p text)) (split-string text "\n"))
        (ipynb-media--inside (pcase (ipynb-media--css style 'display)
                               ((or "flex" "inline-flex") 'flex)
                               ((or "grid" "inline-grid") 'grid)
                               (_ (ipynb-media--node-tag content)))
                             content style width)))))

(defun ipynb-media--swatch (style width)
  "Return the lines of an empty box in STYLE, if it is a patch of colour.
It has WIDTH columns at most."
  (when-let* ((color (ipynb-media--color-in (ipynb-media--css style 'background 'background-color)))
              ((> (nth 3 color) 0))
              (height (ipynb-media--css style 'height))
              ((>= (or (ipynb-media--pixels height) 4) 4))
              (size (ipynb-media--css style 'width))
              (columns (if (string-suffix-p "%" size)
                           (* (string-to-number size) 0.01 (if (ipynb-media--stretches-p) width
                                                             (min width 20)))
                         (/ (or (ipynb-media--pixels size) 0) 8.0)))
              ((>= columns 0.5)))
    (list (propertize (make-string (max 1 (round (min width columns))) ?█) 'face
                      (list :foreground
                            (ipynb-media--color-name
                             (ipynb-media--mix color (cdr (ipynb-media--style-theme style))
                                               (nth 3 color))))))))

(defun ipynb-media--framed-box (item width)
  "Return the lines of ITEM in WIDTH columns, with its background and borders."
  (let* ((style (cdr item))
         (ruled (and (> width 4) (not (stringp (car item)))
                     (not (memq (ipynb-media--node-tag (car item)) '(table hr img svg a span)))))
         (left (and ruled (ipynb-media--border style 'border 'border-left)))
         (right (and left (ipynb-media--border style 'border 'border-right)))
         (face (and (ipynb-media--css style 'background 'background-color)
                    (ipynb-media--ground-face style)))
         (inner (- width (if left 2 0) (if right 2 0)))
         (lines (ipynb-media--bare-box item inner)))
    (if (not (and lines (or left face)))
        (or lines (ipynb-media--swatch style width))
      (mapcar (lambda (line)
                (let ((line (concat left (and left " ")
                                    (if (and (or face right) (ipynb-media--stretches-p))
                                        (ipynb-media--padded (ipynb-media--exact line) inner 'left)
                                      line)
                                    (and right " ") right)))
                  (when face (add-face-text-property 0 (length line) face t line))
                  line))
              (ipynb-media--settled lines)))))

(defun ipynb-media--box (item width &optional inline)
  "Return the lines of the block ITEM in WIDTH columns, with margins unless INLINE."
  (let ((style (cdr item)))
    (if (not (ipynb-media--style-own style))
        (ipynb-media--bare-box item width)
      (let* ((indent (if inline 0 (min (/ width 4) (floor (ipynb-media--room-at style 3) 12))))
             (blank (make-string indent ?\s))
             (lines (ipynb-media--framed-box item (- width indent))))
        (when (seq-some #'stringp lines)
          (when (and (equal (ipynb-media--css style 'position) "absolute")
                     (ipynb-media--css style 'left 'top)
                     (> (cl-incf (ipynb-media--layout-placed ipynb-media--layout)) 3))
            (setf (ipynb-media--layout-poor ipynb-media--layout) t))
          `(,@(and (>= (ipynb-media--side style 'margin 0) 10) '(gap))
            ,@(if (zerop indent) lines (ipynb-media--prefixed lines blank blank))
            ,@(and (>= (ipynb-media--side style 'margin 2) 10) (list 'gap))))))))

(defun ipynb-media--fitted (function width)
  "Return the settled lines of FUNCTION, of a width, in the least of WIDTH."
  (let* ((fitting (list nil))
         (lines (let ((ipynb-media--fitting fitting))
                  (ipynb-media--settled (funcall function width)))))
    (if (and (car fitting) (ipynb-media--stretches-p))
        (ipynb-media--settled
         (funcall function (min width (ipynb-media--widest (mapcar #'ipynb-media--exact lines)))))
      lines)))

(defun ipynb-media--fitted-box (item width &optional inline)
  "Return the lines of ITEM, in no more of WIDTH than it needs.
INLINE leaves out its margins."
  (ipynb-media--fitted (lambda (width) (ipynb-media--box item width inline)) width))

(provide 'ipynb-media-flow)
;;; ipynb-media-flow.el ends here
