;;; ipynb-media-tag.el --- HTML within Markdown  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Markdown goes on between the tags, so they are read one by one, and an element
;; takes effect when it closes.  Only a table or an SVG is taken whole.  What is
;; no tag of HTML stays as it was typed.

;;; Code:

(require 'dom)
(require 'ipynb-media)
(require 'ipynb-media-image)
(require 'ipynb-media-scene)
(require 'ipynb-media-span)
(require 'ipynb-media-symbol)

(autoload 'ipynb-media--html "ipynb-media-html")
(autoload 'ipynb-media--tag-faces-of "ipynb-media-style")

(defconst ipynb-media--markdown-tag-faces
  '((bold "b" "strong" "dt") (italic "i" "em" "cite" "var" "dfn") (underline "u" "ins")
    (ipynb-literal "code" "tt" "kbd" "samp" "pre") (highlight "mark")
    ((:strike-through t) "del" "s" "strike"))
  "Faces, each with the HTML tags that give it.")

(defconst ipynb-media--markdown-blocks
  '("article" "aside" "blockquote" "center" "dd" "details" "div" "dl" "dt" "figcaption" "figure"
    "footer" "h1" "h2" "h3" "h4" "h5" "h6" "header" "li" "nav" "ol" "p" "pre" "section" "summary"
    "ul")
  "The HTML tags that start and end a line.")

(defconst ipynb-media--markdown-tag-regexp
  (concat "<\\(/\\)?"
          (regexp-opt `(,@(mapcan (lambda (entry) (copy-sequence (cdr entry)))
                                  ipynb-media--markdown-tag-faces)
                        ,@ipynb-media--markdown-blocks "a" "abbr" "audio" "big" "br" "font" "hr"
                        "iframe" "img" "label" "picture" "script" "small" "source" "span" "style"
                        "sub" "sup" "svg" "table" "video" "wbr")
                      t)
          "[ \t\n/>]")
  "Matches the start of an HTML tag that is not shown as it was typed.")

;;;; Entities and attributes

(defvar ipynb-media--entities
  (let ((table (make-hash-table :test #'equal)))
    (dolist (word (split-string "$dollar *ast _lowbar `grave |vert |verbar \\bsol #num [lbrack
        ]rbrack [lsqb ]rsqb {lbrace }rbrace (lpar )rpar :colon ,comma .period !excl ?quest +plus
        =equals %percnt @commat /sol ;semi ✓check ✓checkmark ✗cross ☆star ★starf ≈approx ≤leq ≥geq
        ±pm ÷div ∈in ℏhbar ℓell ½half →rightarrow ←leftarrow ⇒Rightarrow ⇐Leftarrow ↔leftrightarrow
        ↑uparrow ↓downarrow •bullet □square ☎phone ℝRopf ℕNopf ℤZopf ℚQopf ℂCopf"))
      (puthash (format "&%s;" (substring word 1)) (substring word 0 1) table))
    (puthash "&nbsp;" " " table)
    table)
  "The text of the entities that libxml lacks, and of those that have been met.")

(defconst ipynb-media--entity-regexp
  "&\\(?:#[0-9]\\{1,7\\}\\|#[xX][[:xdigit:]]\\{1,6\\}\\|[a-zA-Z][a-zA-Z0-9]\\{1,30\\}\\);"
  "Matches what may be an entity.")

(defun ipynb-media--entity-text (entity)
  "Return the text for which ENTITY stands; that is itself if it is not known."
  (if (eq (aref entity 1) ?#)
      (let ((code (if (memq (aref entity 2) '(?x ?X))
                      (string-to-number (substring entity 3) 16)
                    (string-to-number (substring entity 2)))))
        (string (if (or (<= 1 code #xD7FF) (<= #xE000 code #x10FFFF)) code #xFFFD)))
    (with-memoization (gethash entity ipynb-media--entities)
      (if (libxml-available-p)
          (with-temp-buffer
            (insert "<p>." entity)
            (substring (car (dom-children (car (dom-by-tag (libxml-parse-html-region) 'p)))) 1))
        entity))))

(defun ipynb-media--without-entities (text)
  "Return TEXT with each entity replaced by what it stands for."
  (replace-regexp-in-string ipynb-media--entity-regexp
                            (lambda (entity) (save-match-data (ipynb-media--entity-text entity)))
                            text t t))

(defun ipynb-media--tag-attribute (tag name)
  "Return the value of the attribute NAME in the text of a TAG, or nil."
  (when (string-match (concat "[ \t\n\"']" name "[ \t\n]*=[ \t\n]*\\([\"']\\)?") tag)
    (let ((start (match-end 0))
          (closer (or (match-string 1 tag) "[ \t\n>]")))
      (ipynb-media--without-entities (substring tag start (string-match-p closer tag start))))))

(defun ipynb-media--tag-size (tag name)
  "Return the pixels that the attribute NAME of TAG gives, or nil."
  (when-let* ((size (ipynb-media--tag-attribute tag name))
              ((not (string-search "%" size))))
    (string-to-number size)))

;;;; Pictures

(defun ipynb-media--picture-span (start source label &rest options)
  "Show from START to point the image at SOURCE, with LABEL and OPTIONS.
SOURCE may also be a list of the image's bytes."
  (let* ((scene (ipynb-media--reading-scene ipynb-media--reading))
         (window (ipynb-media--scene-window scene)))
    (ipynb-media--span
     start (point) 'replace
     (if (ipynb-media--reading-source ipynb-media--reading)
         ""
       (when (ipynb-media--reading-cell ipynb-media--reading) (setq window nil))
       (lambda (_scale)
         (condition-case failure
             (if-let* ((window)
                       (bytes (or (car-safe source) (ipynb-media--picture-bytes scene source))))
                 (apply #'ipynb-media--image-or-label bytes window label options)
               (if (consp source) "[image]" (ipynb-media--image-link source label)))
           (error (string-trim (ipynb-media--note "[%s]" (error-message-string failure))))))))))

(defun ipynb-media--read-whole-element (name start)
  "Read the element NAME, whose tag is from START to point, if it is closed."
  (let ((depth 1) (from (point)))
    (while (and (> depth 0) (ipynb-media--find-closer (format "</%s[ \t\n]*>" name) (point-max)))
      (cl-incf depth (1- (how-many (format "<%s[ \t\n>]" name) from (point))))
      (setq from (point)))
    (when (zerop depth)
      (let ((text (ipynb-media--typed start (point))))
        (setf (ipynb-media--reading-done ipynb-media--reading) (point))
        (cond ((member name '("script" "style")) (ipynb-media--span start (point) 'hide nil))
              ((equal name "svg")
               (unless (string-match-p "\\`[^>]*xmlns=" text)
                 (setq text (concat "<svg xmlns=\"http://www.w3.org/2000/svg\""
                                   (substring text 4))))
               (ipynb-media--picture-span start (list (encode-coding-string text 'utf-8)) nil))
              ((and (libxml-available-p) (not (ipynb-media--reading-source ipynb-media--reading)))
               (ipynb-media--replace-by-lines
                start (point)
                (string-lines (ipynb-media--html
                               text (ipynb-media--reading-scene ipynb-media--reading))))))))))

;;;; Elements

(defun ipynb-media--fold-spans (element to end)
  "Make a fold of the <details> ELEMENT, whose closing tag is from TO to END."
  (pcase-let* ((`(,_ ,start ,from ,tag ,number ,summary) element)
               (`(,summary-start ,summary-from ,summary-to ,summary-end) summary)
               (scene (ipynb-media--reading-scene ipynb-media--reading))
               (view (ipynb-media--view scene))
               (key (cons 'markdown-details number))
               (open (gethash key view (string-match-p "[ \t\n]open[ \t\n=>]" tag)))
               (mark (if open "▾ " "▸ ")))
    (if summary
        (progn (ipynb-media--span start summary-start 'break nil)
               (ipynb-media--span summary-start summary-from 'replace mark))
      (ipynb-media--span start from 'replace (concat mark "Details" (and open "\n"))))
    (ipynb-media--span (or summary-start start) (or summary-to from) 'action
                       (ipynb-media--action-properties (if open "Fold" "Unfold")
                                                       (lambda ()
                                                         (puthash key (not open) view)
                                                         (ipynb-media--redraw scene))))
    (when (and open summary) (ipynb-media--span summary-to summary-end 'break nil))
    (ipynb-media--span (if open to (or summary-to from)) end 'break nil)))

(defun ipynb-media--script-span (mark start from to end)
  "Raise or lower, by MARK, the text FROM up to TO, whose tags span START to END."
  (let* ((text (buffer-substring-no-properties from (min to (+ from 100))))
         (small (and (< (- to from) 100) (ipynb-media--small-text mark text))))
    (if small
        (ipynb-media--span start end 'replace small)
      (ipynb-media--span start from 'replace (concat mark (and (length> text 1) "(")))
      (ipynb-media--span to end 'replace (if (length> text 1) ")" "")))))

(defun ipynb-media--close-element (to end)
  "Close the innermost element, by a tag from TO to END."
  (pcase-let* ((element (pop (ipynb-media--reading-elements ipynb-media--reading)))
               (`(,name ,start ,from ,tag) element)
               (kind (if (member name ipynb-media--markdown-blocks) 'break 'hide))
               (class (or (ipynb-media--tag-attribute tag "class") ""))
               (fold (assoc "details" (ipynb-media--reading-elements ipynb-media--reading)))
               (faces (and (string-match-p "\\(?:style\\|color\\) *=\\| hidden" tag)
                           (save-match-data
                             (ipynb-media--tag-faces-of
                              tag (ipynb-media--reading-scene ipynb-media--reading))))))
    (unless (eq faces 'hidden) (when faces (ipynb-media--span from to 'face faces)))
    (when-let* ((face (car (cl-find name ipynb-media--markdown-tag-faces
                                    :key #'cdr :test #'member))))
      (ipynb-media--span from to 'face face))
    (when-let* (((equal name "a")) (target (ipynb-media--tag-attribute tag "href")))
      (ipynb-media--link-span from to target))
    (when (string-match-p "\\`h[1-6]" name)
      (ipynb-media--heading-span from to (- (aref name 1) ?0)))
    (when (or (member "alert" (split-string class)) (equal name "blockquote"))
      (ipynb-media--box-span start (if (eq (char-before to) ?\n) to (min (1+ end) (point-max)))
                             (and (string-match (rx "alert-" (group (or "info" "success" "warning"
                                                                        "danger")))
                                                class)
                                  (match-string 1 class))))
    (cond ((eq faces 'hidden) (ipynb-media--span start end 'hide nil))
          ((equal name "details") (ipynb-media--fold-spans element to end))
          ((and (equal name "summary") fold (not (nth 5 fold)))
           (setf (nth 5 fold) (list start (save-excursion (goto-char from)
                                                          (skip-chars-forward " \t\n" to)
                                                          (point))
                                    (save-excursion (goto-char to)
                                                    (skip-chars-backward " \t\n" from)
                                                    (point))
                                    end)))
          ((member name '("sup" "sub"))
           (ipynb-media--script-span (if (equal name "sup") "^" "_") start from to end))
          (t (if (equal name "li")
                 (ipynb-media--span start from 'replace (ipynb-media--item-mark start))
               (ipynb-media--span start from kind nil))
             (ipynb-media--span to end (if (equal name "li") 'hide kind) nil)))))

(defun ipynb-media--item-mark (start)
  "Return what shows for the <li> at START, whose list is the innermost element."
  (let ((list (car (ipynb-media--reading-elements ipynb-media--reading))))
    (concat (save-excursion
              (goto-char start)
              (and (not (looking-back "^[ \t]*\\(?:<[ou]l>[ \t]*\\)?" (max 1 (- start 40)))) "\n"))
            (if (equal (car list) "ol") (format "%d. " (cl-incf (nth 4 list))) "• "))))

(defun ipynb-media--close-elements (name to end)
  "Close the elements up to the one with NAME, by a tag from TO to END.
A nil NAME closes them all."
  (while-let ((open (caar (ipynb-media--reading-elements ipynb-media--reading)))
              ((not (equal open name))))
    (ipynb-media--close-element to to))
  (when name (ipynb-media--close-element to end)))

(defun ipynb-media--open-element (name start)
  "Read the opening tag of NAME, which is from START to point."
  (let ((tag (ipynb-media--typed start (point)))
        (elements (ipynb-media--reading-elements ipynb-media--reading)))
    (dolist (attribute '("id" "name"))
      (when-let* ((id (ipynb-media--tag-attribute tag attribute)))
        (push (cons id start) (ipynb-media--reading-anchors ipynb-media--reading))))
    (pcase name
      ("img" (ipynb-media--picture-span start (or (ipynb-media--tag-attribute tag "src") "")
                                        (ipynb-media--tag-attribute tag "alt")
                                        :width (ipynb-media--tag-size tag "width")
                                        :height (ipynb-media--tag-size tag "height")))
      ("hr" (ipynb-media--span start (point) 'replace (ipynb-media--horizontal-rule)))
      ("br" (if (and (looking-at-p "[ \t]*$") (memq (char-before start) '(nil ?\n)))
                (ipynb-media--span start (point) 'replace "")
              (ipynb-media--span start (point) 'break nil)))
      ((or "table" "svg" "script" "style") (ipynb-media--read-whole-element name start))
      ((or "iframe" "video" "audio" "source")
       (let ((source (ipynb-media--tag-attribute tag "src")))
         (when source (ipynb-media--link-span start (point) source))
         (ipynb-media--span start (point) 'replace
                            (if source
                                (format "[%s]" (truncate-string-to-width source 60 nil nil t))
                              ""))))
      ((guard (or (equal name "wbr") (string-suffix-p "/>" tag) (length> elements 40)))
       (ipynb-media--span start (point) 'hide nil))
      (_ (when (and (member name '("a" "li" "p")) (equal (caar elements) name))
           (ipynb-media--close-element start start))
         (push (list name start (point) tag
                     (if (equal name "details")
                         (cl-incf (ipynb-media--reading-folds ipynb-media--reading))
                       0)
                     nil)
               (ipynb-media--reading-elements ipynb-media--reading))))))

(defun ipynb-media--horizontal-rule ()
  "Return a horizontal rule."
  (propertize (make-string (min 60 (ipynb-media--scene-width
                                    (ipynb-media--reading-scene ipynb-media--reading)))
                           ?─)
              'face 'shadow))

(defun ipynb-media--pass-attributes (limit)
  "Move past the end of this tag, and return t; nil if none is before LIMIT."
  (while (and (skip-chars-forward "^<>=" limit) (< (point) limit) (eq (char-after) ?=))
    (forward-char)
    (skip-chars-forward " \t\n" limit)
    (when (and (< (point) limit) (memq (char-after) '(?\" ?\')))
      (forward-char)
      (ipynb-media--find-closer (string (char-before)) limit)))
  (and (< (point) limit) (eq (char-after) ?>) (progn (forward-char) t)))

(defun ipynb-media--read-tag (start limit)
  "Read the HTML tag or comment at START, if there is one before LIMIT."
  (goto-char start)
  (cond ((looking-at-p "<!--")
         (if (not (ipynb-media--find-closer "-->" (point-max)))
             (forward-char)
           (setf (ipynb-media--reading-done ipynb-media--reading) (point))
           (ipynb-media--span start (point) 'hide nil)))
        ((not (looking-at ipynb-media--markdown-tag-regexp)) (forward-char))
        (t (let ((name (downcase (match-string-no-properties 2)))
                 (closing (match-beginning 1)))
             (forward-char)
             (cond ((not (ipynb-media--pass-attributes limit)) (goto-char (1+ start)))
                   ((not closing) (ipynb-media--open-element name start))
                   ((assoc name (ipynb-media--reading-elements ipynb-media--reading))
                    (ipynb-media--close-elements name start (point)))
                   (t (ipynb-media--span start (point)
                                         (if (equal name "br") 'break 'hide) nil)))))))

(provide 'ipynb-media-tag)
;;; ipynb-media-tag.el ends here
