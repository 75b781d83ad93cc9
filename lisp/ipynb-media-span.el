;;; ipynb-media-span.el --- What a reading of Markdown yields  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Markdown is read in a scratch buffer.  Its formulas are masked there first, as
;; is other markup once it has been read, so that no later rule sees them.  Faces
;; and actions are put on that text, and the rest is noted as spans.
;;
;; A span is (START END KIND VALUE).  KIND is `face', `action' for the properties
;; of a link, `indent' for the string by which a wrapped line hangs, `box' for
;; the string that starts each of its lines, or `replace' for markup in whose
;; place a string shows.  For that VALUE may be a function, so that a picture is
;; made only when it is drawn; see `ipynb-media--span-text'.

;;; Code:

(require 'ipynb-media)

(defface ipynb-heading '((t :inherit (variable-pitch bold)))
  "Face for a heading in Markdown."
  :group 'ipynb-faces)

(defface ipynb-literal '((t :inherit ipynb-media--tint))
  "Face for code within Markdown."
  :group 'ipynb-faces)

(defcustom ipynb-heading-scales '(1.7 1.4 1.2 1.1 1.0 1.0)
  "How much larger than other text the headings of each level are."
  :type '(repeat float)
  :group 'ipynb
  :package-version '(ipynb-mode . "0.1.0"))

(cl-defstruct (ipynb-media--reading (:constructor ipynb-media--reading-create) (:copier nil))
  "The state of one reading of Markdown."
  scene
  (typed nil :documentation "The text before anything was masked.")
  (source nil :documentation "Whether formulas, pictures and tables stay as they were typed.")
  (cell nil :documentation "Whether a cell of a table is being read.")
  (formulas (make-hash-table) :documentation "The formula that starts at each position.")
  (references (make-hash-table :test #'equal) :documentation "The target of each label.")
  (missing (make-hash-table :test #'equal) :documentation "Up to where each closer is absent.")
  (elements nil :documentation "The HTML elements that are open, as (NAME START FROM TAG).")
  (folds 0 :documentation "How many <details> have been opened.")
  (diagrams 0 :documentation "How many Mermaid diagrams have been met.")
  (done 0 :documentation "The end of the last HTML that was taken whole.")
  (headings nil :documentation "The text of each heading, last first, as (START . END).")
  (anchors nil :documentation "Each id of an element, last first, as (ID . POSITION).")
  spans)

(defvar ipynb-media--reading nil
  "The `ipynb-media--reading' that is under way.")

(defun ipynb-media--typed (start end)
  "Return the text from START to END as it was typed."
  (substring (ipynb-media--reading-typed ipynb-media--reading) (1- start) (1- end)))

(defun ipynb-media--mask (start end character)
  "Overwrite the text from START to END with CHARACTER."
  (let ((here (point)))
    (delete-region start end)
    (goto-char start)
    (insert-char character (- end start))
    (goto-char here)))

(defun ipynb-media--span (start end kind value)
  "Add the span from START to END, of KIND and with VALUE.
KIND may also be `hide', for markup that leaves no empty line, or `break',
for such markup that parts the text on its two sides."
  (when (< start end)
    (pcase kind
      ('face (add-face-text-property start end value t))
      ('action (put-text-property start end 'ipynb-media--link value))
      (_ (push (list start end kind value) (ipynb-media--reading-spans ipynb-media--reading))))))

(defun ipynb-media--enclose (start from to end face)
  "Give FACE to the text between FROM and TO; hide that from START, and up to END."
  (ipynb-media--span start from 'replace "")
  (ipynb-media--span from to 'face face)
  (ipynb-media--span to end 'replace ""))

(defun ipynb-media--link-span (start end target)
  "Make the text from START to END a link to TARGET."
  (ipynb-media--span start end 'face 'link)
  (ipynb-media--span start end 'action
                     (ipynb-media--action-properties
                      target (apply-partially #'ipynb-media--follow-link target))))

(defun ipynb-media--heading-scale (level)
  "Return how much larger than other text a heading of LEVEL is."
  (float (or (nth (1- level) ipynb-heading-scales) 1)))

(defun ipynb-media--heading-span (start end level)
  "Make the text from START to END a heading of LEVEL."
  (let ((scale (ipynb-media--heading-scale level)))
    (push (cons start end) (ipynb-media--reading-headings ipynb-media--reading))
    (put-text-property start end 'ipynb-media--scale scale)
    (ipynb-media--span start end 'face `(:inherit ipynb-heading :height ,scale))))

(defun ipynb-media--find-closer (regexp limit)
  "Search for REGEXP before LIMIT, unless that has failed already."
  (let ((missing (ipynb-media--reading-missing ipynb-media--reading)))
    (and (> limit (max (point) (gethash regexp missing 0)))
         (or (re-search-forward regexp limit t)
             (ignore (puthash regexp limit missing))))))

(defun ipynb-media--replace-by-lines (start end lines)
  "Show LINES in place of the text from START to END, a line for a line.
One tall replacement would trap scrolling.  Leave point at END."
  (set-text-properties start end nil)
  (goto-char start)
  (while (< (point) end)
    (let* ((from (point))
           (last (or (progn (skip-chars-forward "\n" end) (skip-chars-forward "^\n" end)
                            (= (point) end))
                     (not (cdr lines)))))
      (ipynb-media--span from (if last (goto-char end) (point)) 'replace
                         (if last (string-join lines "\n") (pop lines)))
      (unless last (forward-char)))))

;;;; Boxes

(defconst ipynb-media--box-faces
  '(("note" . link) ("info" . link) ("tip" . success) ("success" . success)
    ("important" . font-lock-keyword-face) ("warning" . warning)
    ("caution" . error) ("danger" . error))
  "The kinds of boxes, and the faces whose colours they have.")

(defun ipynb-media--box-face (kind)
  "Return the face for the border and the title of a box of KIND."
  `(:inherit ,(alist-get kind ipynb-media--box-faces 'shadow nil #'equal) :underline nil))

(defun ipynb-media--box-span (start end kind)
  "Make the lines from START to END a box of KIND."
  (let* ((face (ipynb-media--box-face kind))
         (colors (and (> (display-color-cells) 255)
                      (mapcar (lambda (name) (and name (color-name-to-rgb name)))
                              (list (face-foreground (cadr face) nil t)
                                    (face-background 'default)))))
         (ground (and (car colors) (cadr colors)
                      (list :extend t :background
                            (apply #'color-rgb-to-hex
                                   `(,@(apply #'cl-mapcar (lambda (ink paper)
                                                            (+ (* 0.12 ink) (* 0.88 paper)))
                                              colors)
                                     2))))))
    (when ground (ipynb-media--span start end 'face ground))
    (ipynb-media--span start end 'box (propertize "▌ " 'face (remq nil (list face ground))))))

;;;; The result

(defun ipynb-media--join-hidden (spans)
  "Return the sorted SPANS with each run of the kinds `hide' and `break' made one."
  (cl-loop
   while spans
   collect
   (pcase-let ((`(,start ,end ,kind ,value) (pop spans)))
     (if (eq kind 'replace)
         (list start end kind value)
       (while (and (memq (nth 2 (car spans)) '(hide break))
                   (progn (goto-char end)
                          (when (or (eq kind 'break) (eq (nth 2 (car spans)) 'break))
                            (skip-chars-forward " \t"))
                          (>= (point) (caar spans))))
         (when (eq (nth 2 (car spans)) 'break) (setq kind 'break))
         (setq end (nth 1 (pop spans))))
       (let* ((first (progn (goto-char start) (skip-chars-backward " \t") (and (bolp) (point))))
              (last (progn (goto-char end) (skip-chars-forward " \t") (eolp)))
              (whole (and first last (not (eql (point) (caar spans))))))
         (list (if whole first start) (if whole (min (1+ (point)) (point-max)) end) 'replace
               (if (and (eq kind 'break) (not first) (not last)) "\n" "")))))))

(defun ipynb-media--outermost (spans)
  "Return SPANS in order, without those that start within another."
  (cl-loop with done = 0
           for span in (sort spans :key (lambda (span) (cons (car span) (- (cadr span)))))
           when (>= (car span) done) collect span and do (setq done (cadr span))))

(defun ipynb-media--property-spans (start end property kind)
  "Return a span of KIND for each run of PROPERTY from START to END."
  (cl-loop while (< start end)
           for to = (next-single-property-change start property nil end)
           for value = (get-text-property start property)
           when value collect (list start to kind value)
           do (setq start to)))

(defun ipynb-media--finished-spans (spans start end)
  "Return all the spans from START to END, given SPANS, those that were noted.
A replacement gets, after its value, the face, link and scale around it."
  (let ((covering (lambda (span) (memq (nth 2 span) '(replace hide break)))))
    (nconc (ipynb-media--property-spans start end 'face 'face)
           (ipynb-media--property-spans start end 'ipynb-media--link 'action)
           (seq-remove covering spans)
           (mapcar (lambda (span) (nconc span (text-properties-at (car span))))
                   (save-excursion
                     (ipynb-media--outermost
                      (ipynb-media--join-hidden
                       (ipynb-media--outermost (seq-filter covering spans)))))))))

(defun ipynb-media--span-text (span)
  "Return the string that shows in place of SPAN, which is of the kind `replace'."
  (pcase-let* ((`(,_ ,_ ,_ ,value . ,around) span)
               (text (copy-sequence
                      (if (stringp value) value
                        (funcall value (or (plist-get around 'ipynb-media--scale) 1))))))
    (when-let* ((face (plist-get around 'face)))
      (add-face-text-property 0 (length text) face t text))
    (add-text-properties 0 (length text) (plist-get around 'ipynb-media--link) text)
    text))

(defun ipynb-media--spans-text (typed start spans)
  "Return the text TYPED, which begins at position START, as its SPANS show it."
  (let ((text (copy-sequence typed)) (done 0) parts)
    (pcase-dolist (`(,from ,to ,kind ,value) spans)
      (add-text-properties (- from start) (min (length text) (- to start))
                           (pcase kind
                             ('face (list 'face value))
                             ('action value)
                             ('box (list 'ipynb-media--bar value)))
                           text))
    (dolist (span spans)
      (when (eq (nth 2 span) 'replace)
        (let* ((from (max done (- (car span) start)))
               (box (get-text-property from 'ipynb-media--bar text))
               (shown (ipynb-media--span-text span)))
          (push (substring text done from) parts)
          (push (if box (propertize shown 'ipynb-media--bar box) shown) parts)
          (setq done (min (length text) (- (cadr span) start))))))
    (setq text (apply #'concat (nreverse (cons (substring text done) parts))))
    (if (text-property-not-all 0 (length text) 'ipynb-media--bar nil text)
        (mapconcat (lambda (line) (concat (get-text-property 0 'ipynb-media--bar line) line))
                   (string-lines text nil t))
      text)))

(provide 'ipynb-media-span)
;;; ipynb-media-span.el ends here
