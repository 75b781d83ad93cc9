;;; ipynb-percent.el --- Percent scripts  -*- lexical-binding: t -*-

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

(require 'ipynb-magic)

(defconst ipynb--mark-tail
  (rx (or (seq "%%" (or eos (seq (* "%") blank)))
          (seq (or "<codecell>" (seq "In[" (* (any digit " ")) "]" (? ":"))) (* blank) eos)))
  "Matches what follows the comment sign in the mark of a cell.")

(defconst ipynb--foreign-magics
  '("R" "bash" "cython" "gnuplot" "haskell" "html" "javascript" "js" "latex" "markdown" "matlab"
    "octave" "perl" "ruby" "script" "sh" "spark" "sql" "svg" "tcl")
  "The cell magics that a mark names as a language, and jupytext knows.")

(defconst ipynb--unwritten-keys
  '("autoscroll" "collapsed" "scrolled" "trusted" "execution" "ExecuteTime" "lines_to_next_cell"
    "lines_to_end_of_cell_marker" "cell_marker" "active" "cell_type" "language" "magic_args"
    "verbatim")
  "The keys of metadata that are about display, or mean more in a mark.")

(defun ipynb--escaped-mark-regexp (script)
  "Return a regexp for a mark in SCRIPT behind any number of comment signs."
  (rx bos (* blank) (+ (literal (ipynb--script-comment script)) (* blank))
      (regexp ipynb--mark-tail)))

;;;; Reading

(defun ipynb--percent-mark (script line)
  "If LINE of SCRIPT starts a cell, return its options as a string."
  (and (string-match (rx bos (* blank) (literal (ipynb--script-comment script)) (* blank)
                         (regexp ipynb--mark-tail))
                     line)
       (string-trim (substring line (match-end 0)))))

(defun ipynb--read-pairs (text)
  "Return the alist for TEXT, a series of KEY=JSON; or nil if it is not one."
  (when (string-match "\\` *\\([[:alnum:]_.-]+\\)=" text)
    (cl-loop with key = (match-string 1 text) and start = (match-end 0)
             for end = (string-match-p " +[[:alnum:]_.-]+=\\|\\'" text (if end (1+ end) start))
             for json = (substring text start end)
             when (ignore-error ipynb-module-error (ipynb--json-get json nil 'raw))
             return (let ((rest (ipynb--read-pairs (substring text end))))
                      (and (or rest (= end (length text))) (cons (cons key json) rest)))
             until (= end (length text)))))

(defun ipynb--read-options (text)
  "Return the metadata for TEXT, the options of a mark.  It may hold a cell_type."
  (let* ((start (string-match-p "[[:alnum:]_.-]+=\\|{" text))
         (rest (and start (substring text start)))
         (pairs (if (and rest (string-prefix-p "{" rest))
                    (ignore-error ipynb-module-error
                      (mapcar (lambda (key)
                                (cons key (ipynb--one-line-json (ipynb--json-get rest (list key)
                                                                                 'pretty))))
                              (ipynb--json-get rest nil 'keys)))
                  (and rest (ipynb--read-pairs rest))))
         (title (if pairs (substring text 0 start) text)))
    (when (string-match "\\[\\(markdown\\|md\\|raw\\)\\]" title)
      (push (cons "cell_type" (if (equal (match-string 1 title) "raw") "\"raw\"" "\"markdown\""))
            pairs)
      (setq title (replace-match "" t t title)))
    (if (string-blank-p title) pairs
      `(("title" . ,(ipynb--json-text (string-trim title))) ,@pairs))))

(defun ipynb--percent-body (script lines type verbatim)
  "Return those of LINES of SCRIPT that come before the next mark.
They are of a cell of TYPE, which may be VERBATIM."
  (let ((comment (ipynb--script-comment script))
        quote fence)
    (cl-loop for line in lines for text = (cdr line)
             until (and (not quote) (not fence) (ipynb--percent-mark script text))
             collect line
             unless verbatim
             do (setq quote (and (not (equal (ipynb--script-language script) "r"))
                                 (ipynb--quote-after quote text comment))
                      fence (and (not (eq type 'code)) (string-prefix-p comment text)
                                 (ipynb--fence-after fence (ipynb--uncomment comment text)))))))

(defun ipynb--drop-separator (lines)
  "Return LINES without the blank one, or PEP 8's two, that end a cell."
  (pcase (mapcar #'ipynb--blank-line-p (reverse (last lines 3)))
    ((or `(,(pred identity) ,(pred identity)) `(,(pred identity) ,(pred identity) nil))
     (butlast lines 2))
    (_ (if (equal (cdar (last lines)) "") (butlast lines) lines))))

(defun ipynb--unquote-lines (lines)
  "If LINES are one string in triple quotes, return those inside it."
  (when-let* ((lines (copy-alist (ipynb--trim-lines lines)))
              ((string-match "\\`[rR]?\\(\"\"\"\\|'''\\)" (cdar lines)))
              (quote (match-string 1 (cdar lines)))
              (end (car (last lines))))
    (cl-callf substring (cdar lines) (match-end 0))
    (when (string-suffix-p quote (cdr end))
      (cl-callf substring (cdr end) 0 -3)
      (when (and (cdr lines) (equal (cdar lines) "")) (pop lines))
      (if (and (cdr lines) (equal (cdr end) "")) (butlast lines) lines))))

(defun ipynb--percent-draft (script type options lines)
  "Return the draft of TYPE, with OPTIONS, for the LINES of a cell in SCRIPT."
  (cl-flet ((option (key) (let ((value (ipynb--json-value (cdr (assoc key options)))))
                            (and (atom value) value))))
    (let* ((comment (ipynb--script-comment script))
           (language (ipynb--string-or-nil (option "language")))
           (foreign (and language (not (equal (ipynb--language-name language)
                                              (ipynb--script-language script)))))
           (active (and (stringp (option "active")) (split-string (option "active") "[,.]"))))
      (when (option "verbatim")
        (setq lines (ipynb--edit-lines (apply-partially #'ipynb--unescape-marks comment
                                                        (ipynb--escaped-mark-regexp script))
                                       lines)))
      (ipynb--lines-draft
       (if (and active (eq type 'code) (not (member "ipynb" active))) 'raw type)
       (cond ((not (eq type 'code))
              (or (ipynb--unquote-lines lines) (ipynb--uncomment-lines comment lines)))
             (foreign `((nil . ,(string-trim-right
                                 (format "%%%%%s %s" language (or (option "magic_args") "")) " "))
                        ,@(ipynb--uncomment-lines comment lines)))
             ((member active '(("") ("ipynb"))) (ipynb--uncomment-lines comment lines))
             (t (ipynb--edit-lines (apply-partially #'ipynb--uncomment-magics script) lines)))
       (seq-remove (lambda (option) (member (car option) ipynb--unwritten-keys)) options)))))

(defun ipynb--read-percent (script lines)
  "Return the drafts in LINES of the percent SCRIPT."
  (setq lines (seq-drop-while #'ipynb--blank-line-p lines))
  (cl-loop
   while lines
   collect (let* ((mark (ipynb--percent-mark script (cdar lines)))
                  (options (and mark (pop lines) (ipynb--read-options mark)))
                  (type (pcase (cdr (assoc "cell_type" options))
                          ("\"markdown\"" 'markdown) ("\"raw\"" 'raw) (_ 'code)))
                  (verbatim (assoc "verbatim" options))
                  (body (ipynb--percent-body script lines type verbatim)))
             (setq lines (nthcdr (length body) lines))
             (ipynb--percent-draft script type options
                                   (cond ((not verbatim) (ipynb--drop-separator body))
                                         ((and lines (equal (cdar (last body)) "")) (butlast body))
                                         (t body))))))

;;;; Writing

(defun ipynb--percent-head (script draft &rest options)
  "Return a list of the mark for DRAFT in SCRIPT, with further OPTIONS."
  (let* ((title (ipynb--string-or-nil (ipynb--draft-value draft "title")))
         (bare (and title (string-match-p "\\`[[:alnum:]]+\\(?:[ ,:-]+[[:alnum:]]+\\)*\\'" title))))
    (list (string-join
           (remq nil `(,(ipynb--script-comment script) "%%" ,(and bare title)
                       ,(pcase (ipynb--draft-type draft) ('markdown "[markdown]") ('raw "[raw]"))
                       ,@(cl-loop for (key . json) in (ipynb--draft-metadata draft)
                                  when (and (string-match-p "\\`[[:alnum:]_.-]+\\'" key)
                                            (not (member key ipynb--unwritten-keys))
                                            (not (and bare (equal key "title"))))
                                  collect (concat key "=" json))
                       ,@options))
           " "))))

(defun ipynb--write-percent (script draft _previous)
  "Return the text of DRAFT in the percent SCRIPT: the plainest that survives."
  (let* ((comment (ipynb--script-comment script))
         (lines (ipynb--draft-text-lines draft))
         (commented (mapcar (apply-partially #'ipynb--comment comment) lines))
         (code (eq (ipynb--draft-type draft) 'code))
         (plain (if code (ipynb--comment-magics script lines) commented))
         (magic (and code (string-match "\\`%%\\([[:alnum:]]+\\)\\(?: \\(.+\\)\\)?\\'" (car lines))
                     (member (match-string 1 (car lines)) ipynb--foreign-magics)
                     (let ((name (match-string 1 (car lines)))
                           (arguments (match-string 2 (car lines))))
                       (list (and arguments (concat "magic_args=" (ipynb--json-text arguments)))
                             (format "language=\"%s\"" name))))))
    (cl-flet ((attempt (body &rest options)
                (let ((text (list (apply #'ipynb--percent-head script draft options) body)))
                  (and body
                       (ipynb--survives-p draft text (apply-partially #'ipynb--read-percent script)
                                          (list (concat comment " %%") "x"))
                       text)))
              (escape (body)
                (ipynb--escape-marks comment (ipynb--escaped-mark-regexp script) body)))
      (or (and magic (apply #'attempt (cdr commented) magic))
          (attempt plain)
          (attempt (escape plain) "verbatim=true")
          (list (ipynb--percent-head script draft (and code "active=\"ipynb\"") "verbatim=true")
                (escape commented))))))

(provide 'ipynb-percent)
;;; ipynb-percent.el ends here
