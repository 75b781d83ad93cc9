;;; ipynb-convert-org-kept.el --- The stored forms for Org  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The two stored forms, which doc/org.org describes.  A notebook and its cells keep
;; a layout: how Org spelled them.  An Org file keeps records, in a drawer of
;; lines of JSON.  Users keep both, so later versions must go on reading version 1.

;;; Code:

(require 'ipynb-convert-script)
(require 'ipynb-convert-yaml)
(require 'ipynb-module)
(require 'ipynb-text)

(defconst ipynb-convert--org-key "ipynb_org"
  "The key of a layout, in the metadata of a notebook or of a cell.")

(defun ipynb-convert--org-value-json (value)
  "Return VALUE as JSON.  It is nil, t, a string, an integer, or a list of values."
  (cond ((not value) "null")
        ((eq value t) "true")
        ((stringp value) (ipynb-convert--quoted value))
        ((listp value) (concat "[" (mapconcat #'ipynb-convert--org-value-json value ", ") "]"))
        (t (number-to-string value))))

(defun ipynb-convert--org-object (members)
  "Return the object with MEMBERS, an alist of keys and their JSON."
  (concat "{" (mapconcat (lambda (member)
                           (concat (ipynb-convert--quoted (car member)) ": " (cdr member)))
                         members ", ")
          "}"))

(defun ipynb-convert--org-members (&rest plist)
  "Return the members for PLIST, which has strings as keys, without its nils."
  (cl-loop for (key value) on plist by #'cddr
           when value collect (cons key (ipynb-convert--org-value-json value))))

(defun ipynb-convert--org-read-members (json &rest path)
  "Return the members of the object at PATH in JSON, each on one line."
  (mapcar (lambda (key)
            (cons key (ipynb-convert--one-line-json
                       (ipynb-module--json-get json `(,@path ,key) 'pretty))))
          (and json (ipynb-module--json-get json path 'keys))))

(defun ipynb-convert--org-field (json key &optional predicate)
  "Return the value of KEY in JSON if it is a string, or else satisfies PREDICATE."
  (let ((value (and json (ipynb-module--json-get json (list key) 'value))))
    (and (funcall (or predicate #'stringp) value) value)))

;;;; Layouts

(defun ipynb-convert--org-layout-json (members)
  "Return the layout with MEMBERS, or nil if there are none."
  (and members (ipynb-convert--org-object (append (sort members :key #'car) '(("version" . "1"))))))

(defun ipynb-convert--org-checked-layout (json)
  "Return JSON, a layout or nil, if this version can read it."
  (let ((version (ipynb-convert--org-field json "version" #'numberp)))
    (when (and version (not (eql version 1)))
      (user-error "The notebook keeps its Org text in version %s; only 1 is known" version))
    (and version json)))

;;;; Records

(defun ipynb-convert--org-drawer (records)
  "Return the text that keeps RECORDS, which are lists of members."
  (concat "\n:IPYNB:\n"
          (mapconcat (lambda (record) (concat "#+ipynb: " (ipynb-convert--org-object record) "\n"))
                     (cons (cons '("version" . "1") (car records)) (cdr records)))
          ":END:\n"))

(defun ipynb-convert--org-read-record (line)
  "Return the JSON in a reader's LINE, which has a record."
  (let ((json (substring (cdr line) (length "#+ipynb: "))))
    (unless (ipynb-convert--json-value json)
      (signal 'ipynb-syntax-error
              (list "what is kept here for the notebook is damaged; mend or delete the line"
                    (car line))))
    (when-let* ((version (ipynb-convert--org-field json "version" #'numberp))
                ((not (eql version 1))))
      (signal 'ipynb-syntax-error
              (list (format "what is kept here has version %s; only 1 is known" version)
                    (car line))))
    json))

(defun ipynb-convert--org-take-records (lines)
  "Return (RECORDS . REST) for a reader's LINES.  Each record is JSON.
The first is that of the notebook, or nil if there are only those of cells."
  (let (records rest)
    (cl-flet ((record-p (line) (and line (string-prefix-p "#+ipynb: {" (cdr line)))))
      (while lines
        (if (not (record-p (car lines)))
            (push (pop lines) rest)
          (while (record-p (car lines)) (push (ipynb-convert--org-read-record (pop lines)) records))
          (when (equal (cdar rest) ":IPYNB:") (pop rest))
          (when (equal (cdar lines) ":END:") (pop lines))
          (when (and (equal (cdar rest) "") (member (cdar lines) '(nil ""))) (pop rest)))))
    (let ((whole (seq-find (lambda (record) (ipynb-convert--org-field record "version" #'numberp))
                           records)))
      (cons (and records (cons whole (nreverse (delq whole records)))) (nreverse rest)))))

(provide 'ipynb-convert-org-kept)
;;; ipynb-convert-org-kept.el ends here
