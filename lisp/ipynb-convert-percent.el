;;; ipynb-convert-percent.el --- Percent scripts  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Each cell starts with a comment such as
;;
;;   # %% Title [markdown] tags=["a"]
;;
;; A cell that would not be read back as it is gets the option verbatim=true.
;; In such a cell a line that looks like a mark has one more comment sign,
;; quotes and fences hide no mark, and blank lines at the end count.

;;; Code:

(require 'ipynb-convert-magic)
(require 'ipynb-convert-script)
(require 'ipynb-convert-yaml)
(require 'ipynb-lang)
(require 'ipynb-module)
(require 'ipynb-text)
(require 'ipynb-text-match)

(defconst ipynb-convert--mark-tail
  (rx (or (seq "%%" (or eos (seq (* "%") blank)))
          (seq (or "<codecell>" (seq "In[" (* (any digit " ")) "]" (? ":"))) (* blank) eos)))
  "Matches what follows the comment sign in the mark of a cell.")

(defconst ipynb-convert--foreign-magics
  '("R" "bash" "cython" "gnuplot" "haskell" "html" "javascript" "js" "latex" "markdown" "matlab"
    "octave" "perl" "ruby" "script" "sh" "spark" "sql" "svg" "tcl")
  "The cell magics that a mark names as a language, and jupytext knows.")

(defconst ipynb-convert--unwritten-keys
  '("autoscroll" "collapsed" "scrolled" "trusted" "execution" "ExecuteTime" "lines_to_next_cell"
    "lines_to_end_of_cell_marker" "cell_marker" "active" "cell_type" "language" "magic_args"
    "verbatim" "endofcell" "region_name" "ipynb_org")
  "The keys of metadata that are about display, or mean more in a mark.")

(defun ipynb-convert--written-metadata (metadata)
  "Return the pairs of a cell's METADATA that belong in text."
  (seq-remove (lambda (pair) (member (car pair) ipynb-convert--unwritten-keys)) metadata))

(defun ipynb-convert--escaped-mark-regexp (script)
  "Return a regexp for a mark in SCRIPT behind any number of comment signs."
  (rx bos (* blank) (+ (literal (ipynb-convert--script-comment script)) (* blank))
      (regexp ipynb-convert--mark-tail)))

;;;; Reading

(defun ipynb-convert--percent-mark (script line)
  "If LINE of SCRIPT starts a cell, return its options as a string."
  (let ((sign (concat "\\`[ \t]*" (regexp-quote (ipynb-convert--script-comment script)))))
    (cond ((not (string-match-p sign line)) nil)
          ((string-match (concat sign "[ \t]*\\(?:" ipynb-convert--mark-tail "\\)") line)
           (string-trim (substring line (match-end 0))))
          ;; Other editors have more marks than jupytext.
          ((not (ipynb-convert--script-headless script)) nil)
          ((string-match (concat sign " *<\\(markdown\\|md\\|raw\\)\\(?:cell\\)?> *\\'") line)
           (match-string 1 line))
          ;; After a space, or in small letters, this would be a commented cell magic.
          ((string-match (concat sign "%%+\\(\\[.*\\|[[:upper:]][[:lower:]].*\\)") line)
           (string-trim (match-string 1 line))))))

(defun ipynb-convert--read-pairs (text)
  "Return the alist for TEXT, a series of KEY=JSON; or nil if it is not one."
  (when (string-match "\\` *\\([[:alnum:]_.@/-]+\\)=" text)
    (cl-loop with key = (match-string 1 text) and start = (match-end 0)
             for end = (string-match-p " +[[:alnum:]_.@/-]+=\\|\\'" text (if end (1+ end) start))
             for json = (substring text start end)
             when (ignore-error ipynb-module-error (ipynb-module--json-get json nil 'raw))
             return (let ((rest (ipynb-convert--read-pairs (substring text end))))
                      (and (or rest (= end (length text))) (cons (cons key json) rest)))
             until (= end (length text)))))

(defun ipynb-convert--read-options (text)
  "Return the metadata for TEXT, the options of a mark.  It may hold a cell_type."
  (let* ((text (string-trim-right text))
         (start (string-match-p "[[:alnum:]_.@/-]+=\\|{" text))
         (rest (and start (substring text start)))
         (pairs (if (and rest (string-prefix-p "{" rest))
                    (ignore-error ipynb-module-error
                      (mapcar (lambda (key)
                                (cons key
                                      (ipynb-convert--one-line-json
                                       (ipynb-module--json-get rest (list key)
                                                               'pretty))))
                              (ipynb-module--json-get rest nil 'keys)))
                  (and rest (ipynb-convert--read-pairs rest))))
         (title (if pairs (substring text 0 start) text)))
    (when (string-match (rx (or (seq "[" (group-n 1 (or "markdown" "md" "raw")) "]")
                                (seq bos (group-n 1 (or "markdown" "md" "raw")) (* " ") eos)))
                        title)
      (push (cons "cell_type" (if (equal (match-string 1 title) "raw") "\"raw\"" "\"markdown\""))
            pairs)
      (setq title (replace-match "" t t title)))
    (if (member (string-trim title) '("" "codecell")) pairs
      `(("title" . ,(ipynb-convert--json-text (string-trim title))) ,@pairs))))

(defun ipynb-convert--options-type (options)
  "Return the type of a cell whose mark has OPTIONS."
  (pcase (cdr (assoc "cell_type" options))
    ("\"markdown\"" 'markdown) ("\"raw\"" 'raw) (_ 'code)))

(defun ipynb-convert--percent-body (script lines type verbatim)
  "Return those of LINES of SCRIPT that come before the next mark.
They are of a cell of TYPE, which may be VERBATIM."
  (let ((comment (ipynb-convert--script-comment script))
        quote fence)
    (cl-loop for line in lines for text = (cdr line)
             until (and (not quote) (not fence) (ipynb-convert--percent-mark script text))
             collect line
             unless verbatim
             do (setq quote (and (not (equal (ipynb-convert--script-language script) "r"))
                                 (ipynb-convert--quote-after quote text comment))
                      fence (and (not (eq type 'code)) (string-prefix-p comment text)
                                 (ipynb-lang--fence-after
                                  fence (ipynb-convert--uncomment comment text)))))))

(defun ipynb-convert--drop-separator (lines)
  "Return LINES without the blank one, or PEP 8's two, that end a cell."
  (pcase (mapcar #'ipynb-convert--blank-line-p (reverse (last lines 3)))
    ((or `(,(pred identity) ,(pred identity)) `(,(pred identity) ,(pred identity) nil))
     (butlast lines 2))
    (_ (if (equal (cdar (last lines)) "") (butlast lines) lines))))

(defun ipynb-convert--unquote-lines (lines)
  "If LINES are one string in triple quotes, return those inside it."
  (when-let* ((lines (copy-alist (ipynb-convert--trim-lines lines)))
              ((string-match "\\`[rR]?\\(\"\"\"\\|'''\\)" (cdar lines)))
              (quote (match-string 1 (cdar lines)))
              (end (car (last lines))))
    (cl-callf substring (cdar lines) (match-end 0))
    (when (string-suffix-p quote (cdr end))
      (cl-callf substring (cdr end) 0 -3)
      (when (and (cdr lines) (equal (cdar lines) "")) (pop lines))
      (if (and (cdr lines) (equal (cdr end) "")) (butlast lines) lines))))

(defun ipynb-convert--uncomment-prose (script lines)
  "Return LINES of prose in SCRIPT without their comment signs.
PyCharm once wrote none, and then a sign is that of a heading."
  (let ((comment (ipynb-convert--script-comment script)))
    (if (and (ipynb-convert--script-headless script)
             (cl-loop for (_ . text) in lines
                      thereis (not (or (string-blank-p text) (string-prefix-p comment text)))))
        (ipynb-convert--trim-lines lines)
      (ipynb-convert--edit-lines
       (apply-partially #'ipynb-convert--edit-prose-magics script #'ipynb-convert--uncomment)
       (ipynb-convert--uncomment-lines comment lines)))))

(defun ipynb-convert--percent-draft (script type options lines &optional marks)
  "Return the draft of TYPE, with OPTIONS, for the LINES of a cell in SCRIPT.
MARKS matches the lines that a verbatim cell escapes, if not those with %%."
  (cl-flet ((option (key) (let ((value (ipynb-convert--json-value (cdr (assoc key options)))))
                            (and (atom value) value))))
    (let* ((comment (ipynb-convert--script-comment script))
           (language (ipynb-text--string-or-nil (option "language")))
           (foreign (and language (not (equal (ipynb-lang--name language)
                                              (ipynb-convert--script-language script)))))
           (active (and (stringp (option "active")) (split-string (option "active") "[,.]"))))
      (when (option "verbatim")
        (setq lines
              (ipynb-convert--edit-lines
               (apply-partially #'ipynb-convert--unescape-marks comment
                                (or marks (ipynb-convert--escaped-mark-regexp script)))
               lines)))
      (ipynb-convert--lines-draft
       (if (and active (eq type 'code) (not (member "ipynb" active))) 'raw type)
       (cond ((not (eq type 'code))
              (or (ipynb-convert--unquote-lines lines)
                  (ipynb-convert--uncomment-prose script lines)))
             (foreign `((nil . ,(string-trim-right
                                 (format "%%%%%s %s" language (or (option "magic_args") "")) " "))
                        ,@(ipynb-convert--uncomment-lines comment lines)))
             ((member active '(("") ("ipynb"))) (ipynb-convert--uncomment-lines comment lines))
             (t (ipynb-convert--edit-lines (apply-partially #'ipynb-convert--uncomment-magics
                                                            script) lines)))
       (ipynb-convert--written-metadata options)))))

(defun ipynb-convert--read-percent (script lines)
  "Return the drafts in LINES of the percent SCRIPT."
  (setq lines (seq-drop-while #'ipynb-convert--blank-line-p lines))
  (cl-loop
   while lines
   collect (let* ((mark (ipynb-convert--percent-mark script (cdar lines)))
                  (options (and mark (pop lines) (ipynb-convert--read-options mark)))
                  (type (ipynb-convert--options-type options))
                  (verbatim (assoc "verbatim" options))
                  (body (ipynb-convert--percent-body script lines type verbatim)))
             (setq lines (nthcdr (length body) lines))
             (ipynb-convert--percent-draft script type options
                                           (cond ((not verbatim)
                                                  (ipynb-convert--drop-separator body))
                                                 ((and lines (equal (cdar (last body)) ""))
                                                  (butlast body))
                                                 (t body))))))

;;;; Writing

(defun ipynb-convert--metadata-words (draft &optional titled)
  "Return KEY=JSON for each key of DRAFT's metadata that a mark can hold.
If TITLED, the first word is its title, or nil where that must have its key."
  (let* ((title (ipynb-text--string-or-nil (ipynb-convert--draft-value draft "title")))
         (bare (and titled title (not (member title '("markdown" "md" "raw" "codecell")))
                    (string-match-p "\\`[[:alnum:]]+\\(?:[ ,:-]+[[:alnum:]]+\\)*\\'" title))))
    `(,@(and titled (list (and bare title)))
      ,@(cl-loop for (key . json) in (ipynb-convert--written-metadata
                                      (ipynb-text--draft-metadata draft))
                 when (and (string-match-p "\\`[[:alnum:]_.@/-]+\\'" key)
                           (not (and bare (equal key "title"))))
                 collect (concat key "=" json)))))

(defun ipynb-convert--mark-line (script sign draft options)
  "Return the mark with SIGN for DRAFT in SCRIPT, with further OPTIONS."
  (let ((words (ipynb-convert--metadata-words draft t)))
    (string-join (remq nil `(,(ipynb-convert--script-comment script) ,sign ,(car words)
                             ,(pcase (ipynb-text--draft-type draft)
                                ('markdown "[markdown]") ('raw "[raw]"))
                             ,@(cdr words) ,@options))
                 " ")))

(defun ipynb-convert--foreign-magic (draft)
  "If a cell magic gives DRAFT another language, return (LANGUAGE . OPTION).
OPTION holds the magic's arguments, or is nil."
  (let ((source (ipynb-text--draft-source draft)))
    (when (and (eq (ipynb-text--draft-type draft) 'code)
               (string-match "\\`%%\\([[:alnum:]]+\\)\\(?: \\(.+\\)\\)?\n" source)
               (member (match-string 1 source) ipynb-convert--foreign-magics))
      (cons (match-string 1 source)
            (when-let* ((arguments (match-string 2 source)))
              (concat "magic_args=" (ipynb-convert--quoted arguments)))))))

(defun ipynb-convert--commented-lines (script draft)
  "Return the lines of DRAFT as comments in SCRIPT."
  (let ((lines (ipynb-convert--draft-text-lines draft)))
    (mapcar (apply-partially #'ipynb-convert--comment (ipynb-convert--script-comment script))
            (if (eq (ipynb-text--draft-type draft) 'code) lines
              (ipynb-convert--edit-prose-magics script #'ipynb-convert--comment lines)))))

(defun ipynb-convert--write-marked (script draft marks frame survives)
  "Return the plainest text of DRAFT in SCRIPT that passes the function SURVIVES.
FRAME makes a text of a body and a list of options.  MARKS matches the
lines that would end a cell, and those that are escaped already."
  (let* ((comment (ipynb-convert--script-comment script))
         (lines (ipynb-convert--draft-text-lines draft))
         (commented (ipynb-convert--commented-lines script draft))
         (code (eq (ipynb-text--draft-type draft) 'code))
         (plain (if code (ipynb-convert--comment-magics script lines) commented))
         (magic (and (not (ipynb-convert--script-live-magics script))
                     (ipynb-convert--foreign-magic draft))))
    (cl-flet ((attempt (body &rest options)
                (let ((text (funcall frame body options))) (and (funcall survives text) text)))
              (escape (body) (ipynb-convert--escape-marks comment marks body)))
      (or (and magic (attempt (cdr commented) (cdr magic) (format "language=\"%s\"" (car magic))))
          (attempt plain)
          (attempt (escape plain) "verbatim=true")
          (funcall frame (escape commented)
                   (list (and code "active=\"ipynb\"") "verbatim=true"))))))

(defun ipynb-convert--write-percent (script draft _previous)
  "Return the text of DRAFT in the percent SCRIPT."
  (ipynb-convert--write-marked
   script draft (ipynb-convert--escaped-mark-regexp script)
   (lambda (body options) (list (list (ipynb-convert--mark-line script "%%" draft options)) body))
   (lambda (text)
     (ipynb-convert--survives-p draft text (apply-partially #'ipynb-convert--read-percent script)
                                (list (concat (ipynb-convert--script-comment script) " %%") "x")))))

(provide 'ipynb-convert-percent)
;;; ipynb-convert-percent.el ends here
