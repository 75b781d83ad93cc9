;;; ipynb-convert-org-prose.el --- From the blocks of Markdown to Org  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Each kind of block has a function of the lines that are left.  If they start
;; with such a block, it returns (SIZE KIND TEXT): how many lines that has, and its
;; translation.  Quotations and items are read again without their signs.

;;; Code:

(require 'org-src)
(require 'ipynb-convert-org-inline)
(require 'ipynb-convert-org-patch)
(require 'ipynb-lang)

(defvar ipynb-convert--org-depth 0
  "How many quotations and items are around the Markdown being translated.")

(defvar ipynb-convert--org-quotes 0
  "How many quotations are around the Markdown being translated.")

(defconst ipynb-convert--org-deepest 30
  "The depth from which quotations and items are left as text.")

(defconst ipynb-convert--org-longest 20000
  "The length of a line that is data, and too much for regular expressions.")

(defconst ipynb-convert--org-empty "#+ipynb: markdown"
  "The line for a Markdown cell that shows nothing.")

(defconst ipynb-convert--md-item-regexp
  "\\`\\( \\{0,3\\}\\)\\([-+*]\\|\\([0-9]\\{1,9\\}\\)[.)]\\)\\( \\{1,4\\}\\|\\'\\)"
  "Matches the start of an item: its indentation, sign, number and spaces.")

(defconst ipynb-convert--md-rule-regexp "\\` \\{0,3\\}\\([-*_]\\)\\(?: *\\1\\)\\{2,\\} *\\'"
  "Matches a line that is a rule.")

(defconst ipynb-convert--md-reference-regexp
  "^ \\{0,3\\}\\[\\([^]^\n][^]\n]*\\)]: *<?\\([^ \t\n<>]+\\)>?\\(?: +[\"'(].*[\"')]\\)? *$"
  "Matches a line that defines a link: its label and its target.")

(defconst ipynb-convert--md-html-regexp
  (rx bos (** 0 3 " ") "<"
      (or (group (or "!--" (seq (or "script" "pre" "style" "textarea") word-end)))
          (seq (? "/")
               (or "address" "article" "aside" "blockquote" "body" "center" "details" "div" "dl"
                   "figure" "footer" "form" (seq "h" (any "1-6r")) "head" "header" "html" "iframe"
                   "li" "nav" "ol" "p" "section" "summary" "table" "tbody" "td" "th" "thead" "tr"
                   "ul")
               (or (any " />") eos))))
  "Matches a line that starts HTML.  With group 1, blank lines do not end that.")

(defun ipynb-convert--org-wrap (name arguments lines)
  "Return LINES, escaped, in a block of Org with NAME and perhaps ARGUMENTS."
  (concat "#+begin_" name (and arguments " ") arguments "\n"
          (org-escape-code-in-string (mapconcat (lambda (line) (concat line "\n")) lines))
          "#+end_" name))

(defun ipynb-convert--org-verbatim (markdown)
  "Return MARKDOWN, untranslated, in a block of Org."
  (ipynb-convert--org-wrap "export" "markdown"
                           (split-string (replace-regexp-in-string "[\r\0]" "" markdown) "\n")))

(defun ipynb-convert--org-indent (text indent)
  "Return TEXT with the string INDENT before each later line that is not empty."
  (replace-regexp-in-string "\n." (lambda (start) (concat "\n" indent (substring start 1)))
                            text t t))

(defun ipynb-convert--md-margin (line)
  "Return how many spaces LINE starts with."
  (or (string-match-p "[^ ]" line) (length line)))

(defun ipynb-convert--md-outdent (size line)
  "Return LINE without up to SIZE spaces at its start."
  (substring line (min size (ipynb-convert--md-margin line))))

(defun ipynb-convert--md-until (regexp lines)
  "Return how many LINES there are up to and with one that matches REGEXP, or nil."
  (cl-loop for line in lines for size from 1 when (string-match-p regexp line) return size))

(defun ipynb-convert--md-interrupts-p (line)
  "Whether LINE ends a paragraph before it."
  (or (string-blank-p line)
      (string-match-p
       "\\` \\{0,3\\}\\(?:#\\{1,6\\}\\(?: \\|\\'\\)\\|>\\|\\(?:[-+*]\\|1[.)]\\) +[^ ]\\)"
       line)
      (and (< (ipynb-convert--md-margin line) 4) (ipynb-lang--fence-after nil line))
      (string-match-p ipynb-convert--md-rule-regexp line)
      (string-match-p ipynb-convert--md-html-regexp line)))

;;;; The kinds of block

(defun ipynb-convert--md-indented (lines)
  "Read the indented code that LINES start with."
  (when-let* ((code (seq-take-while (lambda (line) (string-match-p "\\`\\(?:    \\| *\\'\\)" line))
                                    lines)))
    (setq code (nreverse (seq-drop-while #'string-blank-p (reverse code))))
    (list (length code) 'code
          (ipynb-convert--org-wrap
           "example" nil (mapcar (apply-partially #'ipynb-convert--md-outdent 4) code)))))

(defun ipynb-convert--md-fence (lines)
  "Read the fenced code that LINES start with."
  (when-let* ((fence (ipynb-lang--fence-after nil (car lines))))
    (let* ((margin (ipynb-convert--md-margin (car lines)))
           (body (seq-take-while (apply-partially #'ipynb-lang--fence-after fence) (cdr lines)))
           (language (and (string-match "[[:alnum:]][[:alnum:]+#_-]*" (car lines))
                          (match-string 0 (car lines)))))
      (list (length (take (+ (length body) 2) lines)) 'code
            (ipynb-convert--org-wrap
             (if language "src" "example") (and language (concat language " :eval no"))
             (mapcar (apply-partially #'ipynb-convert--md-outdent margin) body))))))

(defun ipynb-convert--org-heading (level markdown)
  "Return (KIND TEXT) for a heading of LEVEL with the title MARKDOWN."
  (let ((title (ipynb-convert--org-inline (string-replace "\n" " " markdown))))
    (if (> ipynb-convert--org-depth 0)
        (list 'paragraph (if (equal title "") ipynb-convert--org-escape (format "*%s*" title)))
      (list 'heading
            (concat (make-string level ?*) " "
                    (and (string-match-p "\\`\\(?:COMMENT\\|\\[#\\|Footnotes\\'\\)" title)
                         ipynb-convert--org-escape)
                    title
                    (and (string-match-p "\\(?:\\`\\| \\):[^ ]+:\\'" title)
                         ipynb-convert--org-escape))))))

(defun ipynb-convert--md-line (lines)
  "Read the heading, rule or definition of a link that is the first of LINES."
  (let ((line (car lines)))
    (cond ((string-match "\\` *\\(#\\{1,6\\}\\)\\(?: +\\(.*?\\)\\)??\\(?: +#+\\)? *\\'" line)
           (cons 1 (ipynb-convert--org-heading (length (match-string 1 line))
                                               (or (match-string 2 line) ""))))
          ((string-match-p ipynb-convert--md-rule-regexp line) (list 1 'rule "-----"))
          ((string-match-p ipynb-convert--md-reference-regexp line) (list 1)))))

(defun ipynb-convert--md-html (lines)
  "Read the HTML that LINES start with."
  (when-let* ((size (cond ((and (string-match ipynb-convert--md-html-regexp (car lines))
                                (match-beginning 1))
                           (or (ipynb-convert--md-until
                                (if (equal (match-string 1 (car lines)) "!--") "-->"
                                  (concat "</" (match-string 1 (car lines))))
                                lines)
                               (length lines)))
                          ((or (string-match-p ipynb-convert--md-html-regexp (car lines))
                               (string-match-p (concat "\\` *" ipynb-convert--org-tag-regexp
                                                       " *\\'")
                                               (car lines)))
                           (or (cl-position-if #'string-blank-p lines) (length lines))))))
    (list size 'html (ipynb-convert--org-wrap "export" "html" (take size lines)))))

(defun ipynb-convert--md-environment (lines)
  "Read the environment of LaTeX that LINES start with."
  (when-let* (((string-match "\\` *\\\\begin{\\([A-Za-z0-9*]+\\)}" (car lines)))
              (size (ipynb-convert--md-until
                     (format "\\\\end{%s} *\\'" (regexp-quote (match-string 1 (car lines))))
                     lines)))
    (list size 'math (replace-regexp-in-string "^\\(?:\\*\\|[ \t]*#\\+\\)" "{}\\&"
                                               (string-join (take size lines) "\n")))))

(defun ipynb-convert--md-within (lines)
  "Return LINES, the contents of a quotation or of an item, as (KIND . TEXT).
KIND is that of the first block."
  (let* ((ipynb-convert--org-depth (1+ ipynb-convert--org-depth))
         (markdown (string-join lines "\n"))
         (blocks (ipynb-convert--md-read markdown)))
    (cons (and blocks (ipynb-convert--unit-kind (car blocks)))
          (ipynb-convert--join-blocks markdown blocks))))

(defun ipynb-convert--md-quote (lines)
  "Read the quotation that LINES start with."
  (when (and (string-match-p "\\` *>" (car lines))
             (< ipynb-convert--org-depth ipynb-convert--org-deepest))
    (let* ((body (cl-loop for previous in (cons "" lines) for line in lines
                          for end = (and (string-match "\\` \\{0,3\\}> ?" line) (match-end 0))
                          while (or end (not (or (ipynb-convert--md-interrupts-p line)
                                                 (string-match-p "\\`[ >]*\\(?:```.*\\)?\\'"
                                                                 previous))))
                          collect (substring line end)))
           (ipynb-convert--org-quotes (1+ ipynb-convert--org-quotes))
           ;; Org cannot nest blocks of one name.
           (name (if (= ipynb-convert--org-quotes 1) "quote"
                   (format "quote%d" ipynb-convert--org-quotes))))
      (list (length body) 'quote
            (format "#+begin_%s\n%s\n#+end_%s" name (cdr (ipynb-convert--md-within body)) name)))))

(defun ipynb-convert--md-item (lines margin)
  "Return the lines of the item that LINES start with, whose text is at MARGIN."
  (let* ((body (list (substring (car lines) (min margin (length (car lines))))))
         (fence (ipynb-lang--fence-after nil (car body))))
    (while-let ((line (car (setq lines (cdr lines))))
                ((or (string-blank-p line)
                     (>= (ipynb-convert--md-margin line) margin)
                     (not (or fence (ipynb-convert--md-interrupts-p line)
                              (string-match-p "\\` *\\(?:```.*\\)?\\'" (car body))
                              (string-match-p ipynb-convert--md-item-regexp line))))))
      (push (ipynb-convert--md-outdent margin line) body)
      (setq fence (ipynb-lang--fence-after fence (car body))))
    (nreverse (or (seq-drop-while #'string-blank-p body) (list "")))))

(defun ipynb-convert--md-list (lines)
  "Read the list that LINES start with."
  (let ((size 0) (blank 0) type number parts)
    (while (and lines (< ipynb-convert--org-depth ipynb-convert--org-deepest)
                (not (string-match-p ipynb-convert--md-rule-regexp (car lines)))
                (string-match ipynb-convert--md-item-regexp (car lines))
                (equal (substring (match-string 2 (car lines)) -1)
                       (or type (setq type (substring (match-string 2 (car lines)) -1)))))
      (setq number (and (match-beginning 3)
                        (if number (1+ number) (string-to-number (match-string 3 (car lines))))))
      (pcase-let* ((body (ipynb-convert--md-item lines (max (match-end 0) (1+ (match-end 2)))))
                   (`(,kind . ,text) (ipynb-convert--md-within body))
                   (sign (if number (format "%d. " number) "- ")))
        (push (concat (and parts (if (> blank 0) "\n\n" "\n"))
                      (ipynb-convert--org-indent
                       (string-trim-right
                        (concat sign (and number (not parts) (/= number 1) (format "[@%d] " number))
                                (and (not (eq kind 'paragraph)) "\n")
                                (replace-regexp-in-string "\\`\\[x] " "[X] " text t)))
                       (make-string (length sign) ?\s)))
              parts)
        (cl-incf size (+ blank (length body)))
        (setq lines (nthcdr (length body) lines)
              blank (length (seq-take-while #'string-blank-p lines))
              lines (nthcdr blank lines))))
    (and parts (list size 'list (apply #'concat (nreverse parts))))))

(defun ipynb-convert--md-cells (line)
  "Return the cells of LINE, a row of a table."
  (let ((row (string-remove-prefix "|" (string-trim line))) (start 0) cells)
    (while (< start (length row))
      (string-match "\\(?:\\\\.\\|\\$[^ $0-9|][^$]*[^ $|]\\$\\|[^|]\\)*" row start)
      (setq start (1+ (match-end 0)))
      (push (string-trim (match-string 0 row)) cells))
    (nreverse cells)))

(defun ipynb-convert--md-table-p (lines)
  "Whether LINES start with a table."
  (and (cdr lines) (string-search "|" (car lines))
       (string-match-p "\\`[ |]*:?-[-:| ]*\\'" (cadr lines))
       (let ((rules (ipynb-convert--md-cells (cadr lines))))
         (and (seq-every-p (apply-partially #'string-match-p "\\`:?-+:?\\'") rules)
              (length= rules (length (ipynb-convert--md-cells (car lines))))))))

(defun ipynb-convert--org-table (rows rule)
  "Return ROWS, lists of strings, as lines of an aligned table.
After the first comes a rule, in which RULE parts the columns."
  (let ((widths (cl-loop for column below (apply #'max (mapcar #'length rows))
                         collect (cl-loop for row in (cons '("-") rows)
                                          maximize (string-width (or (nth column row) ""))))))
    (cl-flet ((line (row)
                (cl-loop for width in widths for cell = (or (pop row) "")
                         concat
                         (concat "| " cell (make-string (- width (string-width cell) -1) ?\s))
                         into line finally return (concat line "|"))))
      `(,(line (car rows))
        ,(format "|%s|" (mapconcat (lambda (width) (make-string (+ width 2) ?-)) widths rule))
        ,@(mapcar #'line (cdr rows))))))

(defun ipynb-convert--md-table (lines)
  "Read the table that LINES start with."
  (when (ipynb-convert--md-table-p lines)
    (let ((body (seq-take-while (lambda (line) (not (ipynb-convert--md-interrupts-p line)))
                                (cddr lines)))
          (cookies (mapcar (lambda (rule)
                             (pcase (list (string-prefix-p ":" rule) (string-suffix-p ":" rule))
                               ('(t t) "<c>") ('(nil t) "<r>") ('(t nil) "<l>")))
                           (ipynb-convert--md-cells (cadr lines)))))
      (cl-flet ((row (line)
                  (mapcar (lambda (cell)
                            (string-replace "|" "\\vert{}"
                                            (string-remove-prefix
                                             ipynb-convert--org-escape
                                             (ipynb-convert--org-inline
                                              (string-replace "\\|" "|" cell)))))
                          (ipynb-convert--md-cells line))))
        (list (+ (length body) 2) 'table
              (string-join (ipynb-convert--org-table
                            `(,(row (car lines)) ,@(and (remq nil cookies) (list cookies))
                              ,@(mapcar #'row body))
                            "+")
                           "\n"))))))

(defun ipynb-convert--md-paragraph (lines)
  "Read the paragraph, underlined heading or footnote that LINES start with."
  (let (body formula level)
    (while (progn
             (push (string-trim-left (pop lines)) body)
             ;; As in Jupyter, no line of a displayed formula starts a block.
             (when (cl-evenp (length (split-string (car body) "\\$\\$")))
               (setq formula (and (not formula)
                                  (ipynb-convert--md-until
                                   "\\$\\$"
                                   (seq-take-while (lambda (line) (not (string-blank-p line)))
                                                   lines)))))
             (cond ((not lines) nil)
                   (formula)
                   ((string-match "\\` \\{0,3\\}\\(?:\\(=+\\)\\|-+\\) *\\'" (car lines))
                    (ignore (setq level (if (match-beginning 1) 1 2))))
                   ((not (or (ipynb-convert--md-interrupts-p (car lines))
                             (string-match-p "\\`\\[\\^[^]]+]:" (car lines))
                             (ipynb-convert--md-environment lines)
                             (ipynb-convert--md-table-p lines)))))))
    (let ((text (string-trim-right (string-join (reverse body) "\n"))))
      (cond (level (cons (1+ (length body)) (ipynb-convert--org-heading level text)))
            ((and (= ipynb-convert--org-depth 0)
                  (string-match "\\`\\[\\^\\([[:alnum:]_-]+\\)]: *" text))
             (list (length body) 'org-footnote
                   (concat "[fn:" (match-string 1 text) "] "
                           (ipynb-convert--org-inline (substring text (match-end 0))))))
            (t (list (length body) 'paragraph (ipynb-convert--org-inline text)))))))

;;;; A cell

(defun ipynb-convert--md-clean (line)
  "Return LINE without what cannot be seen, and with spaces for leading tabs."
  (setq line (replace-regexp-in-string "[\r\0]\\|\\`[ \t]*\u200b[ \t\u200b]*\\'" "" line))
  (while (string-match "\\`[ >]*\\(?:[-+*]\\|[0-9]+[.)]\\|#+\\)?\\(\t\\)" line)
    (setq line (replace-match (make-string (- 4 (% (match-beginning 1) 4)) ?\s) t t line 1)))
  line)

(defun ipynb-convert--md-read (markdown)
  "Return the blocks of MARKDOWN that show something."
  (let* ((raw (split-string markdown "\n"))
         (lines (mapcar #'ipynb-convert--md-clean raw))
         (start 0)
         blocks)
    (while lines
      (pcase-let* ((`(,size ,kind ,text)
                    (if (string-blank-p (car lines)) '(1)
                      (seq-some (lambda (reader) (funcall reader lines))
                                '( ipynb-convert--md-indented ipynb-convert--md-fence
                                   ipynb-convert--md-line ipynb-convert--md-quote
                                   ipynb-convert--md-list ipynb-convert--md-html
                                   ipynb-convert--md-environment ipynb-convert--md-table
                                   ipynb-convert--md-paragraph))))
                   (end (+ start size -1 (apply #'+ (mapcar #'length (take size raw))))))
        (when (and kind (not (string-blank-p text)))
          (push (ipynb-convert--unit-create
                 start (+ start (length (string-trim-right (substring markdown start end))))
                 kind text)
                blocks))
        (setq start (1+ end) raw (nthcdr size raw) lines (nthcdr size lines))))
    (nreverse blocks)))

(defun ipynb-convert--markdown-blocks (markdown)
  "Return the blocks of MARKDOWN, the source of a cell, translated to Org.
There is at least one."
  (if (seq-some (lambda (line) (length> line ipynb-convert--org-longest))
                (split-string markdown "\n"))
      (list (ipynb-convert--unit-create 0 (length markdown) 'html
                                        (ipynb-convert--org-verbatim markdown)))
    (ipynb-convert--md-read-cell markdown)))

(defun ipynb-convert--md-read-cell (markdown)
  "Return at least one block for MARKDOWN, with the links that it defines."
  (let ((case-fold-search nil)
        (ipynb-convert--org-references
         (cl-loop for start = 0 then (match-end 0)
                  while (string-match ipynb-convert--md-reference-regexp markdown start)
                  collect
                  (cons (save-match-data (ipynb-convert--org-label (match-string 1 markdown)))
                        (match-string 2 markdown)))))
    (or (ipynb-convert--md-read markdown)
        (list (ipynb-convert--unit-create 0 0 'empty ipynb-convert--org-empty)))))

(provide 'ipynb-convert-org-prose)
;;; ipynb-convert-org-prose.el ends here
