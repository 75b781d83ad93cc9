;;; ipynb-convert-script.el --- Cells on their way to or from plain text  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; What the formats of plain text share: the form in which cells are read
;; and written, and the YAML header that names the kernel.
;;
;; A reader gets lines, each as (POSITION . TEXT), and gives drafts.  A
;; writer gives one draft's text as (HEAD BODY TAIL), three lists of lines;
;; each line of BODY is one of the source's, with characters added.

;;; Code:

(require 'ipynb-lang)
(require 'ipynb-module)
(require 'ipynb-module-build)
(require 'ipynb-text)
(require 'ipynb-text-match)

(cl-defstruct (ipynb-convert--script (:constructor ipynb-convert--script-create) (:copier nil))
  "The drafts of a notebook, and what says how they run."
  drafts language
  (comment "#" :documentation "What starts a comment in its text.")
  (kernel nil :documentation "The strings of its kernelspec, as an alist.")
  (executable nil :documentation "What follows \"#!\" on its first line."))

(defconst ipynb-convert--kernel-keys '("display_name" "language" "name")
  "The keys of a kernelspec that a header holds.")

(defun ipynb-convert--lines-draft (type lines &optional metadata)
  "Return a draft of TYPE with the LINES of a reader, and METADATA."
  (ipynb-text--draft-create :type type :source (mapconcat #'cdr lines "\n")
                            :lines lines :metadata metadata))

(defun ipynb-convert--cell-draft (cell)
  "Return a draft of CELL.  One of an unknown type counts as raw."
  (let ((handle (ipynb-text--cell-handle cell)))
    (ipynb-text--draft-create
     :type (if (eq (ipynb-text--cell-type cell) 'other) 'raw (ipynb-text--cell-type cell))
     :source (ipynb-text--source cell) :id (ipynb-text--id cell)
     :metadata (mapcar (lambda (key)
                         (cons key (ipynb-convert--one-line-json
                                    (ipynb-module--store-get (ipynb-text--store) handle
                                                             (list "metadata" key) 'pretty))))
                       (ipynb-module--store-get (ipynb-text--store) handle '("metadata") 'keys)))))

(defun ipynb-convert--one-line-json (json)
  "Return JSON, as the module lays it out for people, on one line."
  (replace-regexp-in-string "\n *" "" (replace-regexp-in-string ",\n" ", \n" (or json "null"))))

(defun ipynb-convert--notebook-script ()
  "Return the script of the current notebook."
  (ipynb-convert--script-create
   :drafts (mapcar #'ipynb-convert--cell-draft (ipynb-text--cells))
   :language (ipynb-lang--notebook-language)
   :executable (ipynb-text--string-or-nil (ipynb-text--metadata nil "jupytext" "executable"))
   :kernel (cl-loop for key in ipynb-convert--kernel-keys
                    for value = (ipynb-text--string-or-nil (ipynb-text--metadata nil "kernelspec"
                                                                                 key))
                    when value collect (cons key value))))

(defun ipynb-convert--draft-text-lines (draft)
  "Return the lines of DRAFT's source, of which there is at least one."
  (split-string (ipynb-text--draft-source draft) "\n"))

(defun ipynb-convert--draft-value (draft key)
  "Return the value of KEY in the metadata of DRAFT, or nil."
  (ipynb-convert--json-value (cdr (assoc key (ipynb-text--draft-metadata draft)))))

(defun ipynb-convert--json-value (json)
  "Return the value of the string JSON, or nil if that is nil or not JSON."
  (and json (ignore-error ipynb-module-error (ipynb-module--json-get json nil 'value))))

(defun ipynb-convert--json-text (value)
  "Return VALUE, as `json-serialize' takes it, as a string of JSON."
  (decode-coding-string (ipynb-text--json value) 'utf-8-unix))

(defun ipynb-convert--draft-tags (draft)
  "Return the tags of DRAFT."
  (let ((tags (ipynb-convert--draft-value draft "tags")))
    (and (proper-list-p tags) (seq-filter #'stringp tags))))

(defun ipynb-convert--chunk-options (draft)
  "Return the options that DRAFT had as a chunk of knitr or Quarto, or nil."
  (when-let*
      ((options (ipynb-text--string-or-nil (ipynb-convert--draft-value draft "chunk_options"))))
    (string-replace "\n" " " options)))

;;;; Lines

(defun ipynb-convert--comment (comment line)
  "Return LINE behind the sign COMMENT, which may be empty."
  (concat comment (and (not (equal comment "")) (not (equal line "")) " ") line))

(defun ipynb-convert--uncomment (comment line)
  "Return LINE without the sign COMMENT and a space after it."
  (if (and (not (equal comment "")) (string-prefix-p comment line))
      (string-remove-prefix " " (substring line (length comment)))
    line))

(defun ipynb-convert--edit-lines (function lines)
  "Return a reader's LINES, with FUNCTION applied to the list of their texts."
  (cl-mapcar (lambda (line text) (cons (car line) text))
             lines (funcall function (mapcar #'cdr lines))))

(defun ipynb-convert--uncomment-lines (comment lines)
  "Return a reader's LINES without the sign COMMENT."
  (ipynb-convert--edit-lines
   (lambda (texts) (mapcar (apply-partially #'ipynb-convert--uncomment comment) texts))
   lines))

(defun ipynb-convert--blank-line-p (line)
  "Whether a reader's LINE is blank."
  (string-blank-p (cdr line)))

(defun ipynb-convert--trim-lines (lines)
  "Return a reader's LINES without the blank ones at either end."
  (nreverse (seq-drop-while #'ipynb-convert--blank-line-p
                            (reverse (seq-drop-while #'ipynb-convert--blank-line-p lines)))))

(defun ipynb-convert--survives-p (draft text read follower)
  "Whether the function READ gets DRAFT back from a writer's TEXT.
It must do so at the end of a file, and before the code cell FOLLOWER,
which is a list of lines."
  (cl-loop for after in (list nil (cons "" follower))
           for drafts = (ignore-error ipynb-error
                          (funcall read (mapcar (lambda (line) (cons nil line))
                                                (apply #'append `(,@text ,after)))))
           always (and (length= drafts (if after 2 1))
                       (eq (ipynb-text--draft-type (car drafts)) (ipynb-text--draft-type draft))
                       (equal (ipynb-text--draft-source (car drafts))
                              (ipynb-text--draft-source draft)))))

;;;; The header

(define-error 'ipynb-syntax-error "A text cannot be read as cells" 'ipynb-error)

(defun ipynb-convert--yaml-string (text)
  "Return TEXT as a YAML scalar."
  (if (and (string-match-p "\\`[A-Za-z][A-Za-z0-9_ ().+-]*\\'" text)
           (not (string-match-p
                 (rx (or (seq bos (or "y" "n" "yes" "no" "on" "off" "true" "false" "null"))
                         " ")
                     eos)
                 (downcase text))))
      text
    (ipynb-convert--json-text text)))

(defun ipynb-convert--read-yaml-string (text)
  "Return the string that TEXT, a YAML scalar on one line, stands for."
  (setq text (string-trim text))
  (cond ((string-prefix-p "\"" text)
         (or (ipynb-text--string-or-nil (ipynb-convert--json-value text)) text))
        ((string-match "\\`'\\(.*\\)'\\'" text) (string-replace "''" "'" (match-string 1 text)))
        (t (replace-regexp-in-string " +#.*" "" text))))

(defun ipynb-convert--script-kernelspec (script)
  "Return SCRIPT's kernel, if any, with all of `ipynb-convert--kernel-keys'."
  (when-let* ((kernel (ipynb-convert--script-kernel script))
              (name (cdr (assoc "name" kernel))))
    (cl-loop for key in ipynb-convert--kernel-keys
             for default in (list name (ipynb-convert--script-language script) name)
             collect (cons key (or (cdr (assoc key kernel)) default)))))

(defun ipynb-convert--header-lines (script otherwise)
  "Return the lines of the header of SCRIPT.
OTHERWISE is what it holds if SCRIPT names no kernel."
  `("---"
    ,@(if-let* ((kernelspec (ipynb-convert--script-kernelspec script)))
          `("jupyter:" "  kernelspec:"
            ,@(cl-loop for (key . value) in kernelspec
                       collect (format "    %s: %s" key (ipynb-convert--yaml-string value))))
        otherwise)
    "---"))

(defun ipynb-convert--yaml-block (lines comment)
  "Return the YAML block that LINES start with, behind the sign COMMENT; or nil."
  (cl-flet
      ((rule-p (line)
         (equal (string-trim-right (ipynb-convert--uncomment comment (cdr line))) "---")))
    (when-let* (((cdr lines))
                ((string-prefix-p comment (cdar lines)))
                ((rule-p (car lines)))
                ((string-match-p "\\`[^ \t:][^:]*:"
                                 (ipynb-convert--uncomment comment (cdadr lines))))
                (size (cl-loop for line in (cdr lines) for size from 2
                               while (string-prefix-p comment (cdr line))
                               when (rule-p line) return size)))
      (ipynb-convert--uncomment-lines comment (take size lines)))))

(defun ipynb-convert--read-header (script lines comment)
  "Give SCRIPT what the header of LINES, behind the sign COMMENT, says.
Return the lines after it.  What is not about Jupyter becomes a raw cell."
  (let ((block (ipynb-convert--yaml-block lines comment))
        inside section rest)
    (pcase-dolist ((and line `(,_ . ,text)) block)
      (when (string-match "\\`\\(?:\\(jupyter\\):\\(.*\\)\\|[^ \t]\\)" text)
        (when (and (setq inside (match-beginning 1)) (not (string-blank-p (match-string 2 text))))
          (push (cons "name" (ipynb-convert--read-yaml-string (match-string 2 text)))
                (ipynb-convert--script-kernel script))))
      (cond ((not inside) (push line rest))
            ((string-match "\\` +\\(kernelspec\\|jupytext\\|language_info\\): *\\'" text)
             (setq section (match-string 1 text)))
            ((and (equal section "kernelspec")
                  (string-match "\\` +\\(display_name\\|language\\|name\\): \\(.*\\)" text))
             (push (cons (match-string 1 text)
                         (ipynb-convert--read-yaml-string (match-string 2 text)))
                   (ipynb-convert--script-kernel script)))
            ((string-match-p ": *\\'" text) (setq section nil))))
    (when (and (cddr rest) (not (equal (mapcar (lambda (line) (string-trim (cdr line))) rest)
                                       '("---" "engine: jupyter" "---"))))
      (setf (ipynb-convert--script-drafts script)
            (list (ipynb-convert--lines-draft 'raw (nreverse rest)))))
    (nthcdr (length block) lines)))

(provide 'ipynb-convert-script)
;;; ipynb-convert-script.el ends here
