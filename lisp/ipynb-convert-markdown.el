;;; ipynb-convert-markdown.el --- Markdown and R Markdown  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A fenced block in a language that Jupyter knows is a code cell, and two blank
;; lines part Markdown cells.  A cell that has metadata, or would not be read back,
;; stands between <!-- #region --> and <!-- #endregion -->.  R Markdown differs
;; in the first line of a block, and in having magics as comments.

;;; Code:

(require 'ipynb-convert-knitr)
(require 'ipynb-convert-magic)
(require 'ipynb-convert-percent)
(require 'ipynb-convert-script)
(require 'ipynb-convert-yaml)
(require 'ipynb-lang)
(require 'ipynb-text)
(require 'ipynb-text-match)

(defconst ipynb-convert--block-languages
  '("R" "bash" "c#" "c++" "clojure" "coconut" "cs" "csharp" "cython" "f#" "fs" "fsharp"
    "gnuplot" "go" "groovy" "haskell" "html" "idl" "java" "javascript" "jenner" "js" "julia"
    "latex" "logtalk" "lua" "markdown" "matlab" "maxima" "ocaml" "octave" "perl" "powershell"
    "pypy" "python" "python2" "python3" "q" "robotframework" "ruby" "rust" "sage" "sas" "scala"
    "scheme" "script" "sh" "sos" "spark" "sql" "stata" "svg" "tcl" "typescript" "xonsh")
  "The languages whose blocks jupytext takes for cells.")

(defconst ipynb-convert--region-regexp
  "\\`<!-- *#\\(region\\|markdown\\|md\\|raw\\)\\(.*\\)--> *\\'"
  "Matches the comment that opens a cell: its name and its options.")

(defun ipynb-convert--knitr-p (script)
  "Whether SCRIPT is R Markdown."
  (eq (ipynb-convert--script-format script) 'rmarkdown))

(defun ipynb-convert--own-language-p (script name)
  "Whether NAME is that of the language of SCRIPT."
  (and (equal (ipynb-lang--name name) (ipynb-convert--script-language script))
       ;; These are cell magics.
       (not (member name '("python2" "python3" "pypy" "py" "pycon" "ipython")))))

;;;; Reading

(defun ipynb-convert--block-start (script line)
  "If LINE of SCRIPT opens a code cell, return (FENCE LANGUAGE OPTIONS)."
  (when-let* (((string-match
                (if (ipynb-convert--knitr-p script)
                    "\\`\\(````*\\) *{\\([[:alpha:]][[:alnum:]+#_]*\\)\\(\\(?:[ ,].*\\)?\\)} *\\'"
                  "\\`\\(````*\\) *\\([^ \t`]+\\)\\([^`]*\\)\\'")
                line))
              (parts (list (match-string 1 line) (match-string 2 line) (match-string 3 line)))
              (name (nth 1 parts)))
    (and (or (ipynb-convert--knitr-p script)
             (and (or (equal name (ipynb-convert--script-language script))
                      (member name ipynb-convert--block-languages)
                      (and (equal name (upcase name))
                           (member (downcase name) ipynb-convert--block-languages)))
                  (not (member ".noeval" (split-string (nth 2 parts))))))
         parts)))

(defun ipynb-convert--block-language (script lines)
  "Return the language that most blocks have in LINES of SCRIPT."
  (let (fence counts)
    (dolist (text (mapcar #'cdr lines))
      (when-let* ((start (and (not fence) (ipynb-convert--block-start script text))))
        (cl-incf (alist-get (ipynb-lang--name (nth 1 start)) counts 0 nil #'equal)))
      (setq fence (ipynb-lang--fence-after fence text)))
    (caar (sort (nreverse counts)
                :key (lambda (count) (- (if (equal (car count) "python") -0.5 0) (cdr count)))))))

(defun ipynb-convert--read-block (script lines)
  "If LINES of SCRIPT start with a code cell, return (DRAFT . SIZE)."
  (pcase (ipynb-convert--block-start script (cdar lines))
    (`(,fence ,language ,text)
     (let* ((body (ipynb-convert--block lines (concat "\\`" fence "`*[ \t]*\\'") "code block"))
            (options (if (ipynb-convert--knitr-p script) (ipynb-convert--read-knitr-options text)
                       (ipynb-convert--read-options text)))
            (draft (ipynb-convert--lines-draft 'code nil options))
            (active (car (seq-filter #'stringp
                                     (list (ipynb-convert--draft-value draft "active"))))))
       (cons (ipynb-convert--lines-draft
              (if (and active (not (string-search "ipynb" active))) 'raw 'code)
              (cond ((not (ipynb-convert--own-language-p script language))
                     (cons (cons nil (string-trim-right
                                      (format "%%%%%s %s" (if (equal language "r") "R" language)
                                              (or (ipynb-convert--draft-value draft "magic_args")
                                                  ""))
                                      " "))
                           body))
                    ((or active (assoc "verbatim" options)) body)
                    (t (ipynb-convert--edit-lines
                        (apply-partially #'ipynb-convert--uncomment-magics script) body)))
              (ipynb-convert--written-metadata options))
             (+ (length body) 2))))))

(defun ipynb-convert--escape-end (line escape)
  "Return LINE, from a region, with one more level of ESCAPE, or else one less."
  (cond ((not (string-match-p "\\`\\\\*<!-- *#end" line)) line)
        (escape (concat "\\" line))
        (t (string-remove-prefix "\\" line))))

(defun ipynb-convert--read-region (lines &optional escape)
  "If LINES start with a cell between comments, return (DRAFT . SIZE).
ESCAPE is the function that its lines went through, if not the usual one."
  (when (string-match ipynb-convert--region-regexp (cdar lines))
    (let* ((name (match-string 1 (cdar lines)))
           (options (match-string 2 (cdar lines)))
           (body (ipynb-convert--block lines (format "\\`<!-- *#end%s *--> *\\'" name) "cell")))
      (cons (ipynb-convert--lines-draft
             (if (equal name "raw") 'raw 'markdown)
             (mapcar (lambda (line)
                       (cons (car line)
                             (funcall (or escape #'ipynb-convert--escape-end) (cdr line) nil)))
                     body)
             (ipynb-convert--written-metadata (ipynb-convert--read-options options)))
            (+ (length body) 2)))))

(defun ipynb-convert--read-prose (script lines)
  "Return (DRAFT . SIZE) for the Markdown that LINES of SCRIPT start with."
  (cl-loop with blanks = 0 and fence = nil and indented = nil
           with headings = (eq (ipynb-convert--setting script "split_at_heading") 'true)
           for (_ . text) in lines for size from 0
           for gap = (cond ((or fence (string-blank-p text)) nil)
                           ((setq indented (and (or indented (> blanks 0))
                                                (string-prefix-p "    " text)))
                            nil)
                           ((or (string-match-p ipynb-convert--region-regexp text)
                                (ipynb-convert--block-start script text))
                            (min blanks 1))
                           ((> blanks 1) 2)
                           ((and headings (> blanks 0) (string-prefix-p "#" text)) 1))
           when gap return (cons (ipynb-convert--lines-draft 'markdown (take (- size gap) lines))
                                 size)
           do (setq blanks (if (and (not indented) (string-blank-p text)) (1+ blanks) 0)
                    fence (if indented nil (ipynb-lang--fence-after fence text)))
           finally return (cons (ipynb-convert--lines-draft 'markdown lines) (length lines))))

(defun ipynb-convert--read-markdown (script lines)
  "Return the drafts in LINES of SCRIPT, which is Markdown or R Markdown."
  (cl-loop for gap = (cl-position-if-not #'ipynb-convert--blank-line-p lines)
           while gap
           do (setq lines (nthcdr (if (> gap 2) 1 gap) lines))
           for (draft . size) = (or (ipynb-convert--read-block script lines)
                                    (ipynb-convert--read-region lines)
                                    (ipynb-convert--read-prose script lines))
           do (setq lines (nthcdr size lines))
           collect draft))

;;;; Writing

(defun ipynb-convert--write-region (draft escape words)
  "Return the text of DRAFT between comments, with the options WORDS.
Each of its lines goes through the function ESCAPE."
  (let ((name (if (eq (ipynb-text--draft-type draft) 'raw) "raw" "region")))
    `((,(string-join (remq nil `(,(concat "<!-- #" name) ,@words "-->")) " "))
      ,(mapcar (lambda (line) (funcall escape line t)) (ipynb-convert--draft-text-lines draft))
      (,(format "<!-- #end%s -->" name)))))

(defun ipynb-convert--bare-prose-p (script draft)
  "Whether DRAFT is Markdown that needs no comments around it in SCRIPT."
  (and (eq (ipynb-text--draft-type draft) 'markdown)
       (not (ipynb-convert--metadata-words draft))
       (string-match-p "\\` \\{0,3\\}[^ \t\n\r]" (ipynb-text--draft-source draft))
       (cl-loop for follower in `(("" "x") ("<!-- #raw -->" "<!-- #endraw -->"))
                always (ipynb-convert--survives-p
                        draft (list (ipynb-convert--draft-text-lines draft))
                        (apply-partially #'ipynb-convert--read-markdown script) follower))))

(defun ipynb-convert--write-block (script draft)
  "Return the text of the code DRAFT in SCRIPT."
  (let* ((lines (ipynb-convert--draft-text-lines draft))
         (fence (ipynb-convert--fence lines))
         (knitr (ipynb-convert--knitr-p script))
         (own (ipynb-convert--script-language script))
         (magic (ipynb-convert--foreign-magic draft)))
    (cl-flet ((text (language body option)
                (let ((words (remq nil (append (if knitr (ipynb-convert--knitr-options draft)
                                                 (ipynb-convert--metadata-words draft))
                                               (list option)))))
                  `((,(concat fence (and knitr "{")
                              (if (member language '("r" "R")) (if knitr "r" "R") language)
                              (and words " ")
                              ;; A backquote would make it no fence.
                              (if knitr (concat (string-join words ", ") "}")
                                (string-replace "`" "\\u0060" (string-join words " ")))))
                    ,body (,fence)))))
      (cl-loop for text in (list (and magic (text (car magic) (cdr lines) (cdr magic)))
                                 (text own (ipynb-convert--comment-magics script lines) nil))
               when (and text (ipynb-convert--survives-p
                               draft text (apply-partially #'ipynb-convert--read-markdown script)
                               '("x")))
               return text
               finally return (text own lines (if knitr "verbatim=TRUE" "verbatim=true"))))))

(defun ipynb-convert--write-markdown (script draft previous)
  "Return the text of DRAFT, after the draft PREVIOUS, in SCRIPT."
  (cond ((eq (ipynb-text--draft-type draft) 'code) (ipynb-convert--write-block script draft))
        ((ipynb-convert--bare-prose-p script draft)
         (list (and previous (ipynb-convert--bare-prose-p script previous) '(""))
               (ipynb-convert--draft-text-lines draft)))
        (t (ipynb-convert--write-region
            draft #'ipynb-convert--escape-end
            (mapcar (lambda (word) (and word (string-replace "-->" "--\\u003e" word)))
                    (ipynb-convert--metadata-words draft t))))))

(provide 'ipynb-convert-markdown)
;;; ipynb-convert-markdown.el ends here
