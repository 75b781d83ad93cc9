;;; ipynb-convert-text.el --- The formats of plain text  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Which format a file has, and reading and writing a whole text in it.  Formats
;; are named as in jupytext.

;;; Code:

(require 'ipynb-convert-header)
(require 'ipynb-convert-light)
(require 'ipynb-convert-magic)
(require 'ipynb-convert-markdown)
(require 'ipynb-convert-myst)
(require 'ipynb-convert-percent)
(require 'ipynb-convert-qmd)
(require 'ipynb-convert-script)
(require 'ipynb-convert-spin)
(require 'ipynb-convert-yaml)
(require 'ipynb-kernel-spec)
(require 'ipynb-lang)
(require 'ipynb-text)
(require 'ipynb-text-match)

(autoload 'ipynb-convert--read-org "ipynb-convert-org")
(autoload 'ipynb-convert--insert-org "ipynb-convert-org-write")

(defconst ipynb-convert--text-formats
  '((qmd :extensions ("qmd") :read ipynb-convert--read-qmd :write ipynb-convert--write-qmd
         :sign "" :header ("engine: jupyter") :language ipynb-convert--qmd-language
         :name "quarto" :version "1.0")
    (markdown :extensions ("md" "markdown") :read ipynb-convert--read-markdown
              :write ipynb-convert--write-markdown :sign "" :front-matter t :live-magics t
              :language ipynb-convert--block-language :version "1.3")
    (myst :extensions ("md" "myst" "mystnb" "mnb") :read ipynb-convert--read-myst
          :write ipynb-convert--write-myst :sign "" :front-matter t
          :language ipynb-convert--myst-language :version \0.13 :declared t)
    (rmarkdown :extensions ("rmd") :read ipynb-convert--read-markdown
               :write ipynb-convert--write-markdown :sign "" :front-matter t
               :language ipynb-convert--block-language :version "1.2")
    (org :extensions ("org") :read ipynb-convert--read-org :insert ipynb-convert--insert-org)
    (spin :extensions ("r") :read ipynb-convert--read-spin :write ipynb-convert--write-spin
          :sign "#'" :version "1.0")
    (percent :script t :read ipynb-convert--read-percent :write ipynb-convert--write-percent
             :version "1.3")
    (hydrogen :script t :read ipynb-convert--read-percent :write ipynb-convert--write-percent
              :live-magics t :version "1.3" :declared t)
    (light :script t :read ipynb-convert--read-light :write ipynb-convert--write-light
           :version "1.5" :declared t))
  "The formats of plain text, each as (NAME . PLIST); the usual ones come first.
`:read' and `:write' are as ipynb-convert-script.el says.  The rest is optional:
`:extensions'    those of its files, in small letters;
`:script'        whether it is for a script in any language;
`:sign'          what starts each line of its header, if not a comment's sign;
`:header'        that header's lines if there is no metadata;
`:front-matter'  whether a first raw cell of YAML is part of that header;
`:insert'        in place of `:write' and of a header, a function that inserts
                 a whole script and returns its ranges; `:read' gets all lines;
`:language'      a function of the script and the lines, if they name it;
`:live-magics'   whether magics are no comments, unless a setting says so;
`:name'          jupytext's name for it, if not NAME; and `:version';
`:declared'      whether the header must name the format.")

(defun ipynb-convert--format-get (format property)
  "Return PROPERTY of FORMAT, a name in `ipynb-convert--text-formats'."
  (plist-get (alist-get format ipynb-convert--text-formats) property))

(defun ipynb-convert--language-comment (language)
  "Return what starts a comment in LANGUAGE, or nil."
  (plist-get (cdr (ipynb-lang--entry language)) :comment))

(defun ipynb-convert--file-language (file)
  "Return the language of the script FILE, or nil."
  (car (cl-find-if (lambda (entry)
                     (and (plist-get (cdr entry) :comment)
                          (string-equal-ignore-case (or (file-name-extension file) "")
                                                    (plist-get (cdr entry) :extension))))
                   ipynb-languages)))

(defun ipynb-convert--file-formats (file)
  "Return the formats that the name FILE allows, the usual one first."
  (let ((extension (downcase (or (file-name-extension file) ""))))
    (cond ((equal extension "ipynb") '(ipynb))
          ((cl-loop for (format . properties) in ipynb-convert--text-formats
                    when (or (member extension (plist-get properties :extensions))
                             (and (plist-get properties :script)
                                  (ipynb-convert--file-language file)))
                    collect format))
          (t (user-error "%s has no known extension; use .ipynb, %s, or a language's, such as .py"
                         file (string-join
                               (seq-uniq (cl-loop for (_ . properties) in
                                                  ipynb-convert--text-formats
                                                  for (first) = (plist-get properties :extensions)
                                                  when first collect (concat "." first)))
                               ", "))))))

(defun ipynb-convert--file-format (file)
  "Return the usual format for the name FILE: `ipynb', or one of text."
  (car (ipynb-convert--file-formats file)))

(defun ipynb-convert--format-name (format)
  "Return jupytext's name for FORMAT."
  (or (ipynb-convert--format-get format :name) (symbol-name format)))

(defun ipynb-convert--named-format (file name)
  "Return the format called NAME, which FILE must be able to have."
  (let ((formats (ipynb-convert--file-formats file)))
    (or (cl-find name formats :key #'ipynb-convert--format-name :test #'equal)
        (car (memq (intern-soft name) formats))
        (user-error "%s cannot be in the format %s, only in %s" (file-name-nondirectory file) name
                    (mapconcat #'ipynb-convert--format-name formats " or ")))))

(defun ipynb-convert--declared-name (script file)
  "Return the name of the format that the settings of SCRIPT give FILE, or nil."
  (let ((extension (file-name-extension file t))
        (formats (ipynb-text--string-or-nil (ipynb-convert--setting script "formats"))))
    (or (and (equal (ipynb-convert--setting script "text_representation" "extension") extension)
             (ipynb-text--string-or-nil
              (ipynb-convert--setting script "text_representation" "format_name")))
        (and formats
             (string-match (rx (or bos (any ",/.")) (literal (substring extension 1)) ":"
                               (group (+ alpha)))
                           formats)
             (match-string 1 formats)))))

(defun ipynb-convert--output-format (file wish &optional script)
  "Return the format in which SCRIPT is written to FILE.
WISH names it; any other value than nil prefers a percent script to spin."
  (let ((formats (ipynb-convert--file-formats file)))
    (cond ((or (stringp wish) (assq wish ipynb-convert--text-formats))
           (ipynb-convert--named-format file (format "%s" wish)))
          ((and wish (memq 'percent formats)) 'percent)
          ((and script (memq 'myst formats)
                (equal (ipynb-convert--declared-name script file) "myst"))
           'myst)
          (t (car formats)))))

(defun ipynb-convert--script-extension ()
  "Return the extension of a script in the notebook's language, or else \"qmd\"."
  (if (ipynb-convert--language-comment (ipynb-lang--notebook-language))
      (plist-get (cdr (ipynb-lang--entry (ipynb-lang--notebook-language))) :extension)
    "qmd"))

(defun ipynb-convert--use-language (script language)
  "Make LANGUAGE the one in which SCRIPT is read or written."
  (setf (ipynb-convert--script-language script) (ipynb-lang--name language)
        (ipynb-convert--script-comment script) (or (ipynb-convert--language-comment language) "#")))

(defun ipynb-convert--use-format (script format)
  "Make FORMAT the one in which SCRIPT is read or written."
  (setf (ipynb-convert--script-format script) format
        (ipynb-convert--script-live-magics script)
        (pcase (ipynb-convert--setting script "comment_magics")
          ('true nil) ('false t) (_ (ipynb-convert--format-get format :live-magics)))))

(defun ipynb-convert--header-comment (script format)
  "Return the sign before the header of SCRIPT in FORMAT."
  (or (ipynb-convert--format-get format :sign) (ipynb-convert--script-comment script)))

;;;; Reading

(defun ipynb-convert--buffer-lines (&optional returns)
  "Return a reader's lines for the buffer, with their carriage RETURNS or without."
  (goto-char (point-min))
  (cl-loop until (eobp)
           for end = (pos-eol)
           collect (cons (point) (buffer-substring-no-properties
                                  (point) (if (and (not returns) (eq (char-before end) ?\r))
                                              (1- end)
                                            end)))
           do (forward-line)))

(defun ipynb-convert--layout (script lines formats)
  "Return that of FORMATS whose header LINES of SCRIPT would have."
  (cl-flet ((some-line (predicate) (seq-some (lambda (line) (funcall predicate (cdr line))) lines)))
    (cond ((and (memq 'myst formats) (ipynb-convert--myst-p lines)) 'myst)
          ((and (memq 'spin formats) (not (equal (cdar lines) "#' ---"))
                (or (some-line (apply-partially #'ipynb-convert--percent-mark script))
                    (ipynb-convert--yaml-block lines "#")))
           'percent)
          (t (car formats)))))

(defun ipynb-convert--script-dialect (script lines)
  "Return the format of SCRIPT, which has LINES and does not name it."
  (cl-flet ((some-line (predicate) (seq-some (lambda (line) (funcall predicate (cdr line))) lines)))
    (cond ((not (some-line (apply-partially #'ipynb-convert--percent-mark script)))
           (if (some-line (lambda (text) (equal (ipynb-convert--light-mark script text) "")))
               'light
             'percent))
          ((and (not (ipynb-convert--setting script "comment_magics"))
                (some-line (lambda (text) (ipynb-convert--bare-magic-p script (list text))))
                (let ((trial (copy-sequence script)))
                  (setf (ipynb-convert--script-live-magics trial) t)
                  (cl-loop for draft in (ipynb-convert--read-percent trial lines)
                           thereis (and (eq (ipynb-text--draft-type draft) 'code)
                                        (ipynb-convert--only-live-p script draft)))))
           'hydrogen)
          (t 'percent))))

(defun ipynb-convert--only-live-p (script draft)
  "Whether DRAFT, as it was read, shows that SCRIPT does not comment its magics."
  (let ((lines (ipynb-text--draft-lines draft)))
    (and (caar lines)
         ;; The lines of some cells have lost a comment sign.
         (cl-loop for (position . text) in lines
                  always (progn (goto-char position) (looking-at-p (regexp-quote text))))
         (ipynb-convert--bare-magic-p script (mapcar #'cdr lines)))))

(defun ipynb-convert--text-language (script format lines)
  "Return the language of SCRIPT in FORMAT, by its header or else by its LINES."
  (let* ((metadata (ipynb-convert--script-metadata script))
         (kernel (ipynb-convert--tree-string metadata "kernelspec" "name")))
    (or (ipynb-convert--tree-string metadata "kernelspec" "language")
        (ipynb-convert--tree-string metadata "jupytext" "main_language")
        (ipynb-convert--tree-string metadata "language_info" "name")
        (and kernel
             (if-let* ((spec (ipynb-kernel--find-spec kernel (ipynb-kernel--specs))))
                 (ipynb-kernel--spec-language spec)
               (car (seq-some #'ipynb-lang--entry (cons kernel (split-string kernel "[-_.0-9]"))))))
        (funcall (ipynb-convert--format-get format :language) script lines)
        "python")))

(defun ipynb-convert--own-returns-p (script)
  "Whether the carriage returns in this buffer are those of SCRIPT's sources.
That is so in a text that this package wrote: its own lines have none."
  (and (not (ipynb-convert--script-headless script))
       (not (ipynb-convert--setting script "text_representation" "jupytext_version"))
       (progn (goto-char (point-min)) (search-forward "\r\n" nil t))
       (cl-loop with rules = 0 for (_ . text) in (ipynb-convert--buffer-lines t)
                never (and (string-suffix-p "\r" text)
                           (or (< rules 2) (ipynb-convert--percent-mark
                                            script (string-remove-suffix "\r" text))))
                when (string-suffix-p "---" text) do (cl-incf rules))))

(defun ipynb-convert--read-lines (script file wish)
  "Read the buffer, which holds FILE, into SCRIPT.  WISH is its format, if known."
  (let* ((formats (ipynb-convert--file-formats file))
         (language (ipynb-convert--file-language file))
         (lines (ipynb-convert--buffer-lines))
         format)
    (ipynb-convert--use-language script (or language "python"))
    (when language (setq lines (ipynb-convert--read-preamble script lines)))
    (ipynb-convert--use-format script (setq format (ipynb-convert--layout script lines formats)))
    (unless (ipynb-convert--format-get format :insert)
      (setq lines (ipynb-convert--read-header script lines
                                              (ipynb-convert--header-comment script format))))
    (when (and lines (ipynb-convert--own-returns-p script))
      (setq lines (last (ipynb-convert--buffer-lines t) (length lines))))
    (let ((name (and (cdr formats) (not (ipynb-convert--script-headless script))
                     (ipynb-convert--declared-name script file))))
      (ipynb-convert--use-format
       script (setq format (cond (name (ipynb-convert--named-format file name))
                                 (wish)
                                 ((eq format 'percent) (ipynb-convert--script-dialect script lines))
                                 (t format)))))
    (when (ipynb-convert--format-get format :language)
      (ipynb-convert--use-language script (ipynb-convert--text-language script format lines)))
    (cl-callf append (ipynb-convert--script-drafts script)
      (funcall (ipynb-convert--format-get format :read) script lines))))

(defun ipynb-convert--read-script (file &optional format metadata)
  "Return the script in the current buffer, which holds FILE.
If it has no header, FORMAT and METADATA stand in for that."
  (let ((script (ipynb-convert--script-create :metadata metadata :headless t
                                              :file (expand-file-name file)))
        (case-fold-search nil))
    (condition-case failure
        (ipynb-convert--read-lines script file format)
      (ipynb-syntax-error
       (user-error "%s:%d:1: %s" file (line-number-at-pos (nth 2 failure)) (nth 1 failure))))
    script))

;;;; Writing

(defun ipynb-convert--address-script (script format file)
  "Make the settings of SCRIPT fit FILE, in FORMAT."
  (setf (ipynb-convert--script-file script) (expand-file-name file))
  (ipynb-convert--use-language script (or (ipynb-convert--file-language file)
                                          (ipynb-convert--script-language script)))
  (when (and (ipynb-convert--format-get format :version)
             (or (ipynb-convert--format-get format :declared)
                 (ipynb-convert--setting script "formats")
                 (ipynb-convert--setting script "text_representation")))
    (ipynb-convert--set-setting
     script "text_representation"
     (ipynb-convert--tree-with
      `(("extension" . ,(file-name-extension file t))
        ("format_name" . ,(ipynb-convert--format-name format))
        ("format_version" . ,(ipynb-convert--format-get format :version)))
      '("jupytext_version")
      (ipynb-convert--setting script "text_representation" "jupytext_version"))))
  (unless (or (ipynb-convert--script-kernelspec script) (ipynb-convert--file-language file)
              (not (ipynb-convert--format-get format :front-matter)))
    (ipynb-convert--set-setting script "main_language" (ipynb-convert--script-language script))))

(defun ipynb-convert--insert-script (script format)
  "Insert SCRIPT in FORMAT.  Return the range (START . END) of each cell's content."
  (ipynb-convert--use-format script format)
  (if-let* ((insert (ipynb-convert--format-get format :insert)))
      (funcall insert script)
    (ipynb-convert--insert-drafts script format)))

(defun ipynb-convert--insert-drafts (script format)
  "Insert the header of SCRIPT in FORMAT, and each draft.  Return their ranges."
  (let* ((comment (ipynb-convert--header-comment script format))
         (drafts (ipynb-convert--script-drafts script))
         (front (and (ipynb-convert--format-get format :front-matter)
                     (ipynb-convert--front-matter script)))
         (case-fold-search nil))
    (cl-flet ((insert-lines (lines) (dolist (line lines) (insert line "\n"))))
      (unless (equal comment "") (insert-lines (ipynb-convert--preamble-lines script)))
      (insert-lines
       (mapcar (apply-partially #'ipynb-convert--comment comment)
               (ipynb-convert--header-lines
                script front (or (ipynb-convert--format-get format :header)
                                 '("jupyter:" "  jupytext:" "    cell_metadata_filter: all")))))
      (cl-loop for previous in (cons nil drafts) for draft in drafts for number from 1
               do (ipynb-text--check-unicode number (ipynb-text--draft-source draft))
               collect
               (if (and front (not previous))
                   ;; Its closing rule does not follow it, so its places are not mapped.
                   (cons (point) (point))
                 (pcase-let ((`(,head ,body ,tail)
                              (funcall (ipynb-convert--format-get format :write)
                                       script draft previous)))
                   (insert-lines (if (bobp) head (cons "" head)))
                   (prog1 (cons (point) (progn (insert-lines body) (1- (point))))
                     (insert-lines tail))))))))

(provide 'ipynb-convert-text)
;;; ipynb-convert-text.el ends here
