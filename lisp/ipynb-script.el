;;; ipynb-script.el --- Cells on their way to or from plain text  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; What the formats of plain text share: the form in which cells are read
;; and written, and the YAML header that names the kernel.
;;
;; A reader gets lines, each as (POSITION . TEXT), and gives drafts.  A
;; writer gives one draft's text as (HEAD BODY TAIL), three lists of lines;
;; each line of BODY is one of the source's, with characters added.

;;; Code:

(require 'ipynb-language)
(require 'ipynb-match)
(require 'ipynb-place)

(cl-defstruct (ipynb--script (:constructor ipynb--script-create) (:copier nil))
  "The drafts of a notebook, and what says how they run."
  drafts language
  (comment "#" :documentation "What starts a comment in its text.")
  (kernel nil :documentation "The strings of its kernelspec, as an alist.")
  (executable nil :documentation "What follows \"#!\" on its first line."))

(defconst ipynb--kernel-keys '("display_name" "language" "name")
  "The keys of a kernelspec that a header holds.")

(defun ipynb--lines-draft (type lines &optional metadata)
  "Return a draft of TYPE with the LINES of a reader, and METADATA."
  (ipynb--draft-create :type type :source (mapconcat #'cdr lines "\n")
                       :lines lines :metadata metadata))

(defun ipynb--cell-draft (cell)
  "Return a draft of CELL.  One of an unknown type counts as raw."
  (let ((handle (ipynb--cell-handle cell)))
    (ipynb--draft-create
     :type (if (eq (ipynb--cell-type cell) 'other) 'raw (ipynb--cell-type cell))
     :source (ipynb--source cell) :id (ipynb--id cell)
     :metadata (mapcar (lambda (key)
                         (cons key (ipynb--one-line-json
                                    (ipynb--store-get (ipynb--store) handle
                                                      (list "metadata" key) 'pretty))))
                       (ipynb--store-get (ipynb--store) handle '("metadata") 'keys)))))

(defun ipynb--one-line-json (json)
  "Return JSON, as the module lays it out for people, on one line."
  (replace-regexp-in-string "\n *" "" (replace-regexp-in-string ",\n" ", \n" (or json "null"))))

(defun ipynb--notebook-script ()
  "Return the script of the current notebook."
  (ipynb--script-create
   :drafts (mapcar #'ipynb--cell-draft (ipynb--cells))
   :language (ipynb--language)
   :executable (ipynb--string-or-nil (ipynb--metadata nil "jupytext" "executable"))
   :kernel (cl-loop for key in ipynb--kernel-keys
                    for value = (ipynb--string-or-nil (ipynb--metadata nil "kernelspec" key))
                    when value collect (cons key value))))

(defun ipynb--draft-text-lines (draft)
  "Return the lines of DRAFT's source, of which there is at least one."
  (split-string (ipynb--draft-source draft) "\n"))

(defun ipynb--draft-value (draft key)
  "Return the value of KEY in the metadata of DRAFT, or nil."
  (ipynb--json-value (cdr (assoc key (ipynb--draft-metadata draft)))))

(defun ipynb--json-value (json)
  "Return the value of the string JSON, or nil if that is nil or not JSON."
  (and json (ignore-error ipynb-module-error (ipynb--json-get json nil 'value))))

(defun ipynb--json-text (value)
  "Return VALUE, as `json-serialize' takes it, as a string of JSON."
  (decode-coding-string (ipynb--json value) 'utf-8-unix))

(defun ipynb--draft-tags (draft)
  "Return the tags of DRAFT."
  (let ((tags (ipynb--draft-value draft "tags")))
    (and (proper-list-p tags) (seq-filter #'stringp tags))))

(defun ipynb--chunk-options (draft)
  "Return the options that DRAFT had as a chunk of knitr or Quarto, or nil."
  (when-let* ((options (ipynb--string-or-nil (ipynb--draft-value draft "chunk_options"))))
    (string-replace "\n" " " options)))

;;;; Lines

(defun ipynb--comment (comment line)
  "Return LINE behind the sign COMMENT, which may be empty."
  (concat comment (and (not (equal comment "")) (not (equal line "")) " ") line))

(defun ipynb--uncomment (comment line)
  "Return LINE without the sign COMMENT and a space after it."
  (if (and (not (equal comment "")) (string-prefix-p comment line))
      (string-remove-prefix " " (substring line (length comment)))
    line))

(defun ipynb--edit-lines (function lines)
  "Return a reader's LINES, with FUNCTION applied to the list of their texts."
  (cl-mapcar (lambda (line text) (cons (car line) text))
             lines (funcall function (mapcar #'cdr lines))))

(defun ipynb--uncomment-lines (comment lines)
  "Return a reader's LINES without the sign COMMENT."
  (ipynb--edit-lines (lambda (texts) (mapcar (apply-partially #'ipynb--uncomment comment) texts))
                     lines))

(defun ipynb--blank-line-p (line)
  "Whether a reader's LINE is blank."
  (string-blank-p (cdr line)))

(defun ipynb--trim-lines (lines)
  "Return a reader's LINES without the blank ones at either end."
  (nreverse (seq-drop-while #'ipynb--blank-line-p
                            (reverse (seq-drop-while #'ipynb--blank-line-p lines)))))

(defun ipynb--survives-p (draft text read follower)
  "Whether the function READ gets DRAFT back from a writer's TEXT.
It must do so at the end of a file, and before the code cell FOLLOWER,
which is a list of lines."
  (cl-loop for after in (list nil (cons "" follower))
           for drafts = (ignore-error ipynb-error
                          (funcall read (mapcar (lambda (line) (cons nil line))
                                                (apply #'append `(,@text ,after)))))
           always (and (length= drafts (if after 2 1))
                       (eq (ipynb--draft-type (car drafts)) (ipynb--draft-type draft))
                       (equal (ipynb--draft-source (car drafts)) (ipynb--draft-source draft)))))

(defun ipynb--fence-after (fence line)
  "Return the Markdown fence that is open after LINE, if FENCE is before it."
  (cond ((not (string-match "\\`[ \t]*\\(````*\\|~~~~*\\)" line)) fence)
        (fence (unless (and (string-prefix-p fence (match-string 1 line))
                            (string-blank-p (substring line (match-end 0))))
                 fence))
        ((not (and (eq (aref line (match-beginning 1)) ?`) (string-search "`" line (match-end 0))))
         (match-string 1 line))))

;;;; The header

(define-error 'ipynb-syntax-error "A text cannot be read as cells" 'ipynb-error)

(defun ipynb--yaml-string (text)
  "Return TEXT as a YAML scalar."
  (if (and (string-match-p "\\`[A-Za-z][A-Za-z0-9_ ().+-]*\\'" text)
           (not (string-match-p
                 (rx (or (seq bos (or "y" "n" "yes" "no" "on" "off" "true" "false" "null"))
                         " ")
                     eos)
                 (downcase text))))
      text
    (ipynb--json-text text)))

(defun ipynb--read-yaml-string (text)
  "Return the string that TEXT, a YAML scalar on one line, stands for."
  (setq text (string-trim text))
  (cond ((string-prefix-p "\"" text) (or (ipynb--string-or-nil (ipynb--json-value text)) text))
        ((string-match "\\`'\\(.*\\)'\\'" text) (string-replace "''" "'" (match-string 1 text)))
        (t (replace-regexp-in-string " +#.*" "" text))))

(defun ipynb--script-kernelspec (script)
  "Return an alist with all of `ipynb--kernel-keys', if SCRIPT names a kernel."
  (when-let* ((kernel (ipynb--script-kernel script))
              (name (cdr (assoc "name" kernel))))
    (cl-loop for key in ipynb--kernel-keys
             for default in (list name (ipynb--script-language script) name)
             collect (cons key (or (cdr (assoc key kernel)) default)))))

(defun ipynb--header-lines (script otherwise)
  "Return the lines of the header of SCRIPT.
OTHERWISE is what it holds if SCRIPT names no kernel."
  `("---"
    ,@(if-let* ((kernelspec (ipynb--script-kernelspec script)))
          `("jupyter:" "  kernelspec:"
            ,@(cl-loop for (key . value) in kernelspec
                       collect (format "    %s: %s" key (ipynb--yaml-string value))))
        otherwise)
    "---"))

(defun ipynb--yaml-block (lines comment)
  "Return the YAML block that LINES start with, behind the sign COMMENT; or nil."
  (cl-flet ((rule-p (line) (equal (string-trim-right (ipynb--uncomment comment (cdr line))) "---")))
    (when-let* (((cdr lines))
                ((string-prefix-p comment (cdar lines)))
                ((rule-p (car lines)))
                ((string-match-p "\\`[^ \t:][^:]*:" (ipynb--uncomment comment (cdadr lines))))
                (size (cl-loop for line in (cdr lines) for size from 2
                               while (string-prefix-p comment (cdr line))
                               when (rule-p line) return size)))
      (ipynb--uncomment-lines comment (take size lines)))))

(defun ipynb--read-header (script lines comment)
  "Give SCRIPT what the header of LINES, behind the sign COMMENT, says.
Return the lines after it.  What is not about Jupyter becomes a raw cell."
  (let ((block (ipynb--yaml-block lines comment))
        inside section rest)
    (pcase-dolist ((and line `(,_ . ,text)) block)
      (when (string-match "\\`\\(?:\\(jupyter\\):\\(.*\\)\\|[^ \t]\\)" text)
        (when (and (setq inside (match-beginning 1)) (not (string-blank-p (match-string 2 text))))
          (push (cons "name" (ipynb--read-yaml-string (match-string 2 text)))
                (ipynb--script-kernel script))))
      (cond ((not inside) (push line rest))
            ((string-match "\\` +\\(kernelspec\\|jupytext\\|language_info\\): *\\'" text)
             (setq section (match-string 1 text)))
            ((and (equal section "kernelspec")
                  (string-match "\\` +\\(display_name\\|language\\|name\\): \\(.*\\)" text))
             (push (cons (match-string 1 text) (ipynb--read-yaml-string (match-string 2 text)))
                   (ipynb--script-kernel script)))
            ((string-match-p ": *\\'" text) (setq section nil))))
    (when (and (cddr rest) (not (equal (mapcar (lambda (line) (string-trim (cdr line))) rest)
                                       '("---" "engine: jupyter" "---"))))
      (setf (ipynb--script-drafts script) (list (ipynb--lines-draft 'raw (nreverse rest)))))
    (nthcdr (length block) lines)))

(provide 'ipynb-script)
;;; ipynb-script.el ends here
