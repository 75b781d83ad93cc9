;;; ipynb-media-markdown.el --- Reading Markdown  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; This finds the markup in Markdown, for cells and for outputs, as spans:
;; (START END KIND VALUE).  KIND is `face', `action' for the properties of
;; a link, `indent' for the columns by which a wrapped line hangs, or
;; `replace' for markup in whose place the string VALUE shows.
;;
;; It reads the forms that notebooks commonly use, not all of CommonMark.
;; What it does not know stays as it was typed.

;;; Code:

(require 'ipynb-lang)
(require 'ipynb-media)
(require 'ipynb-media-image)
(require 'ipynb-media-math)
(require 'ipynb-media-scene)
(require 'ipynb-media-table)

(autoload 'ipynb-media--html "ipynb-media-html")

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
  (jumps nil :documentation "An alist from closing markup that is known to its end.")
  spans)

(defvar ipynb-media--reading nil
  "The `ipynb-media--reading' that is under way.")

(defconst ipynb-media--tag-faces
  '(("b" . bold) ("strong" . bold) ("i" . italic) ("em" . italic) ("u" . underline)
    ("code" . ipynb-literal) ("tt" . ipynb-literal) ("kbd" . ipynb-literal)
    ("mark" . highlight) ("a" . link) ("del" :strike-through t) ("s" :strike-through t))
  "The HTML tags that give a face.")

(defconst ipynb-media--tag-regexp
  (regexp-opt `(,@(mapcar #'car ipynb-media--tag-faces)
                "big" "blockquote" "br" "center" "details" "div" "figcaption" "figure" "font"
                "h1" "h2" "h3" "h4" "h5" "h6" "hr" "img" "li" "ol" "p" "pre" "small" "span"
                "sub" "summary" "sup" "table" "ul"))
  "Matches the name of an HTML tag that is not shown as it was typed.")

(defconst ipynb-media--inline-regexp
  (rx (or (group-n 1 "\\" (or (any "([") (seq "begin{" (+ (any alpha "*")) "}")))
          (group-n 2 "\\" punct) (group-n 3 (+ "`")) (group-n 4 (** 1 2 "$"))
          (group-n 5 (? "!") "[") (group-n 6 "<" (any alpha "/!"))
          (group-n 7 (or (** 1 3 "*") (** 1 3 "_") "~~"))
          (group-n 8 "&" (? "#") (** 2 8 alnum) ";")
          (group-n 9 bow "http" (? "s") "://" (+ (not (any " \t\n<>\")"))))))
  "Matches the start of any markup within a line.")

(defun ipynb-media--span (start end kind value)
  "Add the span from START to END, of KIND and with VALUE."
  (when (< start end)
    (push (list start end kind value) (ipynb-media--reading-spans ipynb-media--reading))))

(defun ipynb-media--enclose (start from to end face)
  "Give FACE to the text between FROM and TO; hide that from START, and up to END."
  (ipynb-media--span start from 'replace "")
  (when face (ipynb-media--span from to 'face face))
  (ipynb-media--span to end 'replace "")
  (push (cons to end) (ipynb-media--reading-jumps ipynb-media--reading))
  (goto-char from))

(defun ipynb-media--find-closer (regexp &optional far)
  "Search for REGEXP within this paragraph or, if FAR, anywhere ahead."
  (re-search-forward regexp (unless far (save-excursion (re-search-forward "\n[ \t]*\n" nil t))) t))

(defun ipynb-media--heading-face (level)
  "Return the face for a heading of LEVEL."
  `(:inherit ipynb-heading :height ,(float (or (nth (1- level) ipynb-heading-scales) 1))))

;;;; Within lines

(defun ipynb-media--read-math (start opener)
  "Read the formula that OPENER, at START, may begin."
  (when (pcase opener
          ("$" (and (not (looking-at-p "[ \t]*[0-9][0-9,.]*[kKM]?[ ,.)]+[[:alpha:]]\\{2\\}"))
                    (ipynb-media--find-closer "[^\\]\\$")))
          ("$$" (ipynb-media--find-closer "\\$\\$" t))
          ("\\(" (ipynb-media--find-closer "\\\\)"))
          ("\\[" (ipynb-media--find-closer "\\\\]"))
          (_ (ipynb-media--find-closer (regexp-quote (string-replace "begin" "end" opener)) t)))
    (let ((text (buffer-substring-no-properties start (point)))
          (scene (ipynb-media--reading-scene ipynb-media--reading)))
      (ipynb-media--span start (point) 'replace
                         (or (ipynb-media--math-image text scene)
                             (ipynb-media--math-text text))))))

(defun ipynb-media--read-image (start source label &rest options)
  "Show the image at SOURCE, with LABEL and OPTIONS, from START to point."
  (let* ((scene (ipynb-media--reading-scene ipynb-media--reading))
         (window (ipynb-media--scene-window scene)))
    (ipynb-media--span start (point) 'replace
                       (condition-case failure
                           (if-let* ((window)
                                     (bytes (ipynb-media--picture-bytes scene source)))
                               (apply #'ipynb-media--image-or-label bytes window label options)
                             (ipynb-media--image-link source label))
                         (error (string-trim
                                 (ipynb-media--note "[%s]" (error-message-string failure))))))))

(defun ipynb-media--link-span (start end target)
  "Make the text from START to END a link to TARGET."
  (ipynb-media--span start end 'action
                     (ipynb-media--action-properties
                      target (apply-partially #'ipynb-media--follow-link target))))

(defun ipynb-media--closing (start open close)
  "Return the position of the CLOSE for an OPEN that ends at START, or nil.
One level may nest.  A regexp would overflow on an image's data."
  (save-excursion
    (goto-char start)
    (let ((depth 1))
      (while (and (<= 1 depth 2) (skip-chars-forward (string ?^ open close)) (not (eobp)))
        (cl-incf depth (if (eq (char-after) open) 1 -1))
        (forward-char))
      (and (zerop depth) (1- (point))))))

(defun ipynb-media--read-link (start image)
  "Read the link, or the IMAGE, whose opening bracket ends at point and has START."
  (when-let* ((from (point))
              (to (ipynb-media--closing from ?\[ ?\]))
              ((eq (char-after (1+ to)) ?\())
              (close (ipynb-media--closing (+ to 2) ?\( ?\))))
    (let* ((end (1+ close))
           (target (string-trim (buffer-substring-no-properties (+ to 2) close)))
           (target (string-trim (substring target 0 (string-match-p "[ \t\n]+[\"']" target))
                                "<" ">")))
      (if image
          (progn (goto-char end)
                 (ipynb-media--read-image start target (buffer-substring-no-properties from to)))
        (ipynb-media--link-span from to target)
        (ipynb-media--enclose start from to end 'link)))))

(defun ipynb-media--tag-attribute (tag name)
  "Return the value of the attribute NAME in the text of a TAG, or nil."
  (when (string-match (concat "[ \t\n]" name
                              " *= *\\(?:\"\\(?1:[^\"]*\\)\"\\|'\\(?1:[^']*\\)'\\|\\(?1:[^ \t\n>]+\\)\\)")
                      tag)
    (match-string 1 tag)))

(defun ipynb-media--read-tag (start)
  "Read the HTML tag, comment or address in angle brackets at START."
  (goto-char start)
  (cond
   ((looking-at "<\\(\\(?:https?\\|mailto\\):[^ >]+\\)>")
    (ipynb-media--link-span (match-beginning 1) (match-end 1) (match-string-no-properties 1))
    (ipynb-media--enclose start (1+ start) (match-end 1) (match-end 0) 'link)
    (search-forward ">"))
   ((looking-at-p "<!--") (search-forward "-->" nil 'move)
    (ipynb-media--span start (point) 'replace ""))
   ((not (looking-at (rx "<" (group (? "/") (regexp ipynb-media--tag-regexp))
                         (or ">" (seq (any " \t\n/") (* (not (any "<>"))) ">")))))
    (forward-char))
   (t (let* ((name (downcase (match-string 1)))
             (tag (match-string-no-properties 0))
             (from (goto-char (match-end 0)))
             (face (or (cdr (assoc name ipynb-media--tag-faces))
                       (and (string-match-p "\\`h[1-6]" name)
                            (ipynb-media--heading-face (- (aref name 1) ?0))))))
        (cond ((equal name "img")
               (ipynb-media--read-image start (or (ipynb-media--tag-attribute tag "src") "")
                                        (ipynb-media--tag-attribute tag "alt")
                                        :width
                                        (when-let* ((width (ipynb-media--tag-attribute tag "width"))
                                                    ((not (string-search "%" width))))
                                          (string-to-number width))))
              ((and (equal name "table") (libxml-available-p) (search-forward "</table>" nil t))
               (ipynb-media--replace-by-lines
                start (point) (string-lines (ipynb-media--html
                                             (buffer-substring start (point))
                                             (ipynb-media--reading-scene ipynb-media--reading)))))
              ((and face (search-forward (concat "</" name ">") nil t))
               (let ((to (match-beginning 0)))
                 (when-let* ((target (ipynb-media--tag-attribute tag "href")))
                   (ipynb-media--link-span from to target))
                 (ipynb-media--enclose start from to (point) face)))
              (t (ipynb-media--span start from 'replace
                                    (cond ((and (equal name "br") (not (eolp))
                                                (> (- start (pos-bol)) (current-indentation)))
                                           "\n")
                                          ((equal name "li") "• ")
                                          ((equal name "sup") "^")
                                          (t "")))))))))

(defun ipynb-media--read-emphasis (start opener)
  "Read the emphasis that OPENER, at START, may begin."
  (let ((from (point))
        (underscore (eq (aref opener 0) ?_))
        (mark (substring opener 0 1)))
    (when (and (looking-at-p "[^ \t\n]")
               (not (and underscore
                         (string-match-p "[[:alnum:]]" (string (or (char-before start) ?\s)))))
               (ipynb-media--find-closer (concat "[^ \t\n\\" mark "]\\(" (regexp-quote opener)
                                                 "\\)\\(?:\\'\\|[^"
                                                 mark (and underscore "[:alnum:]") "]\\)")))
      (ipynb-media--enclose start from (match-beginning 1) (match-end 1)
                            (if (equal opener "~~")
                                '(:strike-through t)
                              (nth (1- (length opener)) '(italic bold bold-italic)))))))

(defun ipynb-media--read-inline (limit)
  "Read the markup that starts between point and LIMIT."
  (while (and (< (point) limit) (re-search-forward ipynb-media--inline-regexp limit 'move))
    (let* ((start (match-beginning 0))
           (opener (match-string-no-properties 0))
           (known (cl-find-if (lambda (jump) (<= (car jump) start (1- (cdr jump))))
                              (ipynb-media--reading-jumps ipynb-media--reading))))
      (cond (known (goto-char (cdr known))
                   (cl-callf2 remq known (ipynb-media--reading-jumps ipynb-media--reading)))
            ((or (match-beginning 1) (match-beginning 4)) (ipynb-media--read-math start opener))
            ((match-beginning 2) (ipynb-media--span start (1+ start) 'replace ""))
            ((match-beginning 3)
             (when (ipynb-media--find-closer (concat "[^`]\\(" opener "\\)\\(?:[^`]\\|\\'\\)"))
               (let ((end (match-end 1)))
                 (ipynb-media--enclose start (+ start (length opener)) (match-beginning 1) end
                                       'ipynb-literal)
                 (goto-char end))))
            ((match-beginning 5) (ipynb-media--read-link start (equal opener "![")))
            ((match-beginning 6) (ipynb-media--read-tag start))
            ((match-beginning 7) (ipynb-media--read-emphasis start opener))
            ((match-beginning 8)
             (when (libxml-available-p)
               (ipynb-media--span start (point) 'replace
                                  (if (equal opener "&nbsp;") " "
                                    (ipynb-media--html opener (ipynb-media--scene-create))))))
            (t (skip-chars-backward ".,;:")
               (ipynb-media--span start (point) 'face 'link)
               (ipynb-media--link-span start (point)
                                       (buffer-substring-no-properties start (point))))))))

;;;; Blocks

(defun ipynb-media--replace-by-lines (start end lines)
  "Show LINES in place of the text from START to END, a line for a line.
One tall replacement would trap scrolling.  Leave point at END."
  (goto-char start)
  (while (< (point) end)
    (let* ((from (point))
           (last (or (>= (pos-eol) end) (not (cdr lines))))
           (to (if last end (pos-eol))))
      (ipynb-media--span from to 'replace
                         (if last (string-join lines "\n") (and (< from to) (pop lines))))
      (goto-char (if last end (1+ to))))))

(defun ipynb-media--table-cells ()
  "Return the texts of the cells in this line of a table."
  (mapcar (lambda (text) (string-trim (string-replace "\0" "|" text)))
          (split-string (string-trim (string-replace "\\|" "\0" (buffer-substring-no-properties
                                                                 (pos-bol) (pos-eol)))
                                     "[ \t]*|?" "|?[ \t]*")
                        "|")))

(defun ipynb-media--read-table ()
  "Read the table whose heading row starts at point."
  (let* ((start (point))
         (head (ipynb-media--table-cells))
         (aligns (progn (forward-line)
                        (mapcar (lambda (rule)
                                  (cond ((not (string-suffix-p ":" rule)) 'left)
                                        ((string-prefix-p ":" rule) 'center)
                                        (t 'right)))
                                (ipynb-media--table-cells))))
         (body (cl-loop while (looking-at-p ".*\n[^|\n]*|")
                        do (forward-line) collect (ipynb-media--table-cells)))
         (row (lambda (face texts)
                (cl-loop for align in aligns
                         for text =
                         (string-replace "\n" " " (ipynb-media--markdown (or (pop texts) "") nil t))
                         do (when face (add-face-text-property 0 (length text) face t text))
                         collect (list text align 1)))))
    (ipynb-media--replace-by-lines
     start (pos-eol)
     (ipynb-media--table-lines (list (funcall row 'ipynb-table-head
                                              head))
                               (mapcar (apply-partially row nil) body)))))

(defun ipynb-media--read-fence ()
  "Read the fenced block that this line opens."
  (let* ((start (point))
         (from (pos-bol 2))
         (fence (ipynb-lang--fence-after nil (buffer-substring-no-properties start (pos-eol))))
         (to (progn (while (and fence (zerop (forward-line)) (not (eobp)))
                      (setq fence (ipynb-lang--fence-after
                                   fence (buffer-substring-no-properties (point) (pos-eol)))))
                    (prog1 (point) (end-of-line)))))
    (ipynb-media--span start (max start (1- from)) 'replace "")
    (ipynb-media--span from to 'face '(:inherit ipynb-literal :extend t))
    (ipynb-media--span to (point) 'replace "")))

(defun ipynb-media--read-line ()
  "Read the block that starts with the line at point, and stop on its last line."
  (let ((start (point)))
    (cond
     ((ipynb-lang--fence-after nil (buffer-substring-no-properties start
                                                                   (min (pos-eol) (+ start 1000))))
      (ipynb-media--read-fence))
     ((looking-at-p "[^|\n]*|.*\n[ \t]*|?[ \t]*:?-+:?[ \t]*|[-:| \t]*$") (ipynb-media--read-table))
     ((looking-at " \\{0,3\\}\\(#\\{1,6\\}\\)[ \t]+")
      (ipynb-media--span start (match-end 0) 'replace "")
      (ipynb-media--span start (pos-eol) 'face
                         (ipynb-media--heading-face (length (match-string 1))))
      (ipynb-media--read-inline (pos-eol)))
     ((looking-at-p " \\{0,3\\}\\([-*_]\\)\\(?: *\\1\\)\\{2,\\} *$")
      (ipynb-media--span start (pos-eol) 'replace (propertize (make-string 60 ?─) 'face 'shadow)))
     ((looking-at "[^ \t\n#*-].*\n\\(?:\\(===+\\)\\|---+\\) *$")
      (ipynb-media--span start (pos-eol) 'face
                         (ipynb-media--heading-face (if (match-beginning 1) 1 2)))
      (ipynb-media--span (pos-eol) (match-end 0) 'replace "")
      (ipynb-media--read-inline (pos-eol))
      (forward-line))
     (t (while (looking-at " *> ?")
          (ipynb-media--span (point) (goto-char (match-end 0)) 'replace
                             (propertize "│ " 'face 'shadow)))
        (when (looking-at "[ \t]*\\([-*+]\\(?: \\[\\([ xX]\\)]\\)?\\)[ \t]")
          (ipynb-media--span (match-beginning 1) (match-end 1) 'replace
                             (pcase (match-string 2) ('nil "•") (" " "☐") (_ "☑")))
          (goto-char (match-end 0)))
        (skip-chars-forward " ")
        (when (> (point) start) (ipynb-media--span start (pos-eol) 'indent (- (point) start)))
        (ipynb-media--read-inline (pos-eol))))))

(defun ipynb-media--read-markdown (scene &optional inline)
  "Return the spans, for SCENE, of the buffer's Markdown; INLINE, of no blocks."
  (let ((ipynb-media--reading (ipynb-media--reading-create :scene scene))
        (case-fold-search t))
    (goto-char (point-min))
    (if inline
        (ipynb-media--read-inline (point-max))
      (while (not (eobp))
        (ipynb-media--read-line)
        ;; Markup that ran over lines may have ended in the middle of one.
        (while (and (not (eolp)) (not (bolp))) (ipynb-media--read-inline (pos-eol)))
        (forward-line)))
    (nreverse (ipynb-media--reading-spans ipynb-media--reading))))

(defun ipynb-media--markdown (text &optional scene inline)
  "Return the Markdown TEXT as it reads in SCENE; INLINE, without blocks."
  (with-temp-buffer
    (insert text)
    (let ((spans (ipynb-media--read-markdown (or scene (ipynb-media--scene-create)) inline))
          (done (point-max)))
      (pcase-dolist (`(,start ,end ,kind ,value) spans)
        (pcase kind
          ('face (add-face-text-property start end value))
          ('action (add-text-properties start end value))))
      (pcase-dolist (`(,start ,end ,kind ,value) (sort spans :key #'car :reverse t))
        (when (and (eq kind 'replace) (<= end done))
          (setq done start)
          (goto-char start)
          (delete-region start end)
          (insert value))))
    (buffer-string)))

(provide 'ipynb-media-markdown)
;;; ipynb-media-markdown.el ends here
