;;; ipynb-convert-script.el --- Cells on their way to or from plain text  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; What the formats of plain text share: the form in which cells are read
;; and written.
;;
;; A reader gets lines, each as (POSITION . TEXT), and gives drafts.  A
;; writer gives one draft's text as (HEAD BODY TAIL), three lists of lines;
;; each line of BODY is one of the source's, with characters added.

;;; Code:

(require 'ipynb-convert-yaml)
(require 'ipynb-lang)
(require 'ipynb-module)
(require 'ipynb-module-find)
(require 'ipynb-text)
(require 'ipynb-text-match)

(defcustom ipynb-convert-results nil
  "Whether a notebook that is written as Org has its outputs there, as results.
The images of NAME.org go in the folder NAME_files."
  :type 'boolean
  :group 'ipynb)

(cl-defstruct (ipynb-convert--script (:constructor ipynb-convert--script-create) (:copier nil))
  "The drafts of a notebook, and what says how they run."
  drafts language
  (comment "#" :documentation "What starts a comment in its text.")
  (metadata nil :documentation "The notebook's metadata that its text holds, as a tree.")
  (members nil :documentation "All of that metadata, as an alist of paths and JSON or nil.")
  (file nil :documentation "The file from which its text is read, or to which it goes.")
  (format nil :documentation "The format in which its text was read.")
  (headless nil :documentation "Whether its text has no header for Jupyter.")
  (live-magics nil :documentation "Whether its magics stand in its text as they are."))

(defun ipynb-convert--setting (script &rest path)
  "Return what SCRIPT has at PATH among the settings of jupytext."
  (apply #'ipynb-convert--tree-get (ipynb-convert--script-metadata script) "jupytext" path))

(defun ipynb-convert--set-setting (script key value)
  "Give SCRIPT the VALUE for KEY among the settings of jupytext."
  (cl-callf ipynb-convert--tree-with (ipynb-convert--script-metadata script) (list "jupytext" key)
    value))

(defun ipynb-convert--filter (script key)
  "Return the entries of the filter of metadata that SCRIPT has at KEY."
  (split-string (or (ipynb-text--string-or-nil (ipynb-convert--setting script key)) "") "," t " "))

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

(defun ipynb-convert--notebook-tree (path)
  "Return what the metadata of the current notebook has at PATH, as a tree."
  (when-let* ((json (ipynb-module--store-get (ipynb-text--store) nil (cons "metadata" path)
                                             'pretty)))
    (ipynb-convert--text-tree json)))

(defun ipynb-convert--members (handle key)
  "Return what cell HANDLE, or the notebook, has under KEY, as paths and JSON."
  (cl-loop for name in (ipynb-module--store-get (ipynb-text--store) handle (list key) 'keys)
           ;; The state of widgets belongs with outputs.
           unless (and (not handle) (equal name "widgets"))
           collect (cons (list key name)
                         (ipynb-convert--one-line-json
                          (ipynb-module--store-get (ipynb-text--store) handle (list key name)
                                                   'pretty)))))

(defun ipynb-convert--add-members (script)
  "Give SCRIPT, that of the current notebook, what only some formats hold."
  (setf (ipynb-convert--script-members script) (ipynb-convert--members nil "metadata"))
  (cl-loop with store = (ipynb-text--store)
           for draft in (ipynb-convert--script-drafts script)
           for handle in (mapcar #'ipynb-text--cell-handle (ipynb-text--cells))
           if (not (eq (ipynb-text--draft-type draft) 'code))
           do (setf (ipynb-text--draft-members draft) (ipynb-convert--members handle "attachments"))
           else if ipynb-convert-results
           do (setf (ipynb-text--draft-outputs draft)
                    (mapcar (lambda (output)
                              (ipynb-module--store-get store (cons handle output) nil 'raw))
                            (ipynb-module--result-outputs store handle)))))

(defun ipynb-convert--notebook-script (&optional plain)
  "Return the script of the current notebook.
It has the metadata that jupytext would write; if PLAIN, only the kernel."
  (let ((script (ipynb-convert--script-create
                 :drafts (mapcar #'ipynb-convert--cell-draft (ipynb-text--cells))
                 :language (ipynb-lang--notebook-language))))
    (cl-flet ((carry (name)
                (let ((path (split-string name "\\.")))
                  (cl-callf ipynb-convert--tree-with (ipynb-convert--script-metadata script) path
                    (ipynb-convert--notebook-tree path)))))
      (carry "kernelspec")
      (unless plain
        (ipynb-convert--add-members script)
        (mapc #'carry '("jupytext" "kernel_info" "orphan" "tocdepth"))
        (dolist (name (ipynb-convert--filter script "notebook_metadata_filter"))
          (cond ((equal name "all")
                 (mapc #'carry (remove "widgets" (ipynb-module--store-get
                                                  (ipynb-text--store) nil '("metadata") 'keys))))
                ((not (string-prefix-p "-" name)) (carry (string-remove-prefix "+" name)))))))
    script))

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

(defun ipynb-convert--block (lines regexp what)
  "Return LINES after the first, up to one that matches REGEXP.  They are a WHAT."
  (cl-loop for line in (cdr lines)
           if (string-match-p regexp (cdr line)) return body
           else collect line into body
           finally (signal 'ipynb-syntax-error (list (format "this %s is never closed" what)
                                                     (caar lines)))))

(defun ipynb-convert--fence (lines)
  "Return a fence of backquotes that none of the strings LINES could close."
  (make-string (cl-loop for line in (cons "``" lines)
                        when (string-match "\\`[ \t]*\\(`+\\)" line)
                        maximize (1+ (length (match-string 1 line))))
               ?`))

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

(provide 'ipynb-convert-script)
;;; ipynb-convert-script.el ends here
