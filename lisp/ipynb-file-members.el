;;; ipynb-file-members.el --- Merging three versions of some JSON  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Objects merge key by key.  Values stay JSON throughout, so that no number is
;; rounded, and nil stands for an absent one.

;;; Code:

(require 'ipynb-module)
(require 'ipynb-text)

(defun ipynb-file--members (json)
  "Return an alist of the keys and values in JSON, if that is an object."
  (and json (string-prefix-p "{" json) (ipynb-module--json-get json nil 'members)))

(defun ipynb-file--object (members)
  "Return the JSON of the object with MEMBERS, an alist, less the absent ones."
  (concat "{" (mapconcat (lambda (member) (concat (ipynb-text--json (car member)) ":" (cdr member)))
                         (seq-filter #'cdr members) ",")
          "}"))

(defun ipynb-file--canonical (value)
  "Return VALUE, read from JSON, with its keys in order and its lines joined."
  (cond ((atom value) value)
        ((seq-every-p #'stringp value) (apply #'concat value))
        ((seq-every-p (lambda (member) (and (car-safe member) (symbolp (car member)))) value)
         (sort (mapcar (lambda (member) (cons (car member) (ipynb-file--canonical (cdr member))))
                       value)
               :key #'car))
        (t (mapcar #'ipynb-file--canonical value))))

(defun ipynb-file--same-outputs-p (a b)
  "Whether the JSON A and B hold the same outputs, however those are laid out."
  (or (equal a b)
      (equal (ipynb-file--canonical (and a (ipynb-module--json-get a nil 'value)))
             (ipynb-file--canonical (and b (ipynb-module--json-get b nil 'value))))))

(defun ipynb-file--same-json-p (a b)
  "Whether the JSON A and B differ in nothing but layout and the order of keys."
  (cond ((or (equal a b) (not a) (not b)) (equal a b))
        ((and (string-prefix-p "{" a) (string-prefix-p "{" b))
         (let ((mine (ipynb-file--members a))
               (other (ipynb-file--members b)))
           (and (length= mine (length other))
                (cl-loop for (key . value) in mine
                         always (ipynb-file--same-json-p value (cdr (assoc key other)))))))
        (t (equal (ipynb-module--json-get a nil 'pretty) (ipynb-module--json-get b nil 'pretty)))))

(defun ipynb-file--merge-tags (&rest versions)
  "Return the JSON of the merge of three VERSIONS of a list of tags, or nil."
  (pcase-let ((`(,base ,ours ,theirs)
               (mapcar (lambda (json) (and json (ipynb-module--json-get json nil 'value)))
                       versions)))
    (when (seq-every-p (lambda (tags) (and (proper-list-p tags) (seq-every-p #'stringp tags)))
                       (list base ours theirs))
      (ipynb-text--json (vconcat (seq-remove (lambda (tag)
                                               (and (member tag base)
                                                    (not (and (member tag ours)
                                                              (member tag theirs)))))
                                             (seq-union ours theirs)))))))

(defun ipynb-file--merge-json (base ours theirs clash &optional path)
  "Return the merge of the JSON BASE, OURS and THEIRS, which are at PATH.
Where both changed a value, CLASH gets its path and the two, and chooses."
  (cond ((or (ipynb-file--same-json-p ours theirs) (ipynb-file--same-json-p base theirs)) ours)
        ((ipynb-file--same-json-p base ours) theirs)
        ((and (equal (last path) '("tags")) (ipynb-file--merge-tags base ours theirs)))
        ((and (string-prefix-p "{" (or ours "{")) (string-prefix-p "{" (or theirs "{"))
              ;; Half of one kernel's description and half of another's describe none.
              (not (member (last path) '(("kernelspec") ("language_info")))))
         (let ((versions (mapcar #'ipynb-file--members (list base ours theirs))))
           (ipynb-file--object
            (mapcar (lambda (key)
                      (cons key (apply #'ipynb-file--merge-json
                                       `(,@(mapcar (lambda (members) (cdr (assoc key members)))
                                                   versions)
                                         ,clash (,@path ,key)))))
                    (let* ((mine (mapcar #'car (nth 1 versions)))
                           (keys (seq-union mine (mapcar #'car (nth 2 versions)))))
                      (if (equal mine (sort mine)) (sort keys) keys))))))
        (t (funcall clash path ours theirs))))

(provide 'ipynb-file-members)
;;; ipynb-file-members.el ends here
