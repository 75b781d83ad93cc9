;;; ipynb-metadata.el --- Changing what a cell owns besides its source  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Metadata, attachments, ids and outputs live in the store, which undo
;; does not see.  So each change to them here leaves an entry of its own in
;; the undo list.

;;; Code:

(require 'ipynb-cell)

(defun ipynb--record-change (handle function &rest arguments)
  "Record that cell HANDLE changed, and that FUNCTION with ARGUMENTS undoes it.
HANDLE is nil for the notebook itself."
  (when (listp buffer-undo-list)
    (push `(apply ,function ,@arguments) buffer-undo-list))
  (cl-incf (ipynb--notebook-revision ipynb--notebook))
  (when handle (ipynb--cell-changed ipynb--notebook handle)))

(defun ipynb--touch-text ()
  "Modify the buffer without changing its text, as undo and locking expect."
  (if (zerop (buffer-size))
      (ipynb--store-changed ipynb--notebook)
    (ipynb--restructuring
      (let ((deactivate-mark nil))
        (put-text-property 1 2 'ipynb--touched (list t))))))

(defun ipynb--put-member (handle path json verbatim)
  "Put JSON at PATH in cell HANDLE, VERBATIM or not, and record how to undo it."
  (let* ((key (list (car path)))
         (old (ipynb--store-get (ipynb--store) handle key 'raw)))
    (ipynb--store-set (ipynb--store) handle path json verbatim)
    (ipynb--record-change handle #'ipynb--put-member handle key old t)))

(defun ipynb--set-member (handle path json)
  "Put JSON at PATH in cell HANDLE, as an edit.  Nil JSON removes the key."
  (ipynb--touch-text)
  (ipynb--put-member handle path json nil))

(defun ipynb-mend-ids ()
  "Give a fresh id to each cell whose id is missing, invalid or repeated."
  (interactive)
  (unless (plist-get (ipynb--store-facts (ipynb--store)) :has-ids)
    (user-error "Cells have no ids before format 4.5"))
  (let ((seen (make-hash-table :test #'equal))
        (count 0))
    (dolist (cell (ipynb--cells))
      (let* ((handle (ipynb--cell-handle cell))
             (id (ipynb--store-get (ipynb--store) handle '("id") 'value)))
        (when (and (ipynb--store-get (ipynb--store) handle nil 'keys)
                   (or (not (stringp id)) (gethash id seen)
                       (not (string-match-p "\\`[A-Za-z0-9_-]\\{1,64\\}\\'" id))))
          (ipynb--set-member handle '("id") (ipynb--json (ipynb--random-hex 8)))
          (cl-incf count))
        (puthash id t seen)))
    (message "Mended %d cell id%s" count (if (= count 1) "" "s"))))

(provide 'ipynb-metadata)
;;; ipynb-metadata.el ends here
