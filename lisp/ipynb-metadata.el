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

(defun ipynb--follow-metadata (handle old)
  "Act on the new metadata of cell HANDLE, which was the JSON OLD."
  (ipynb--with-notebook ipynb--notebook
    (if (not handle)
        (ipynb--follow-language)
      (when-let* ((cell (ipynb--find-cell handle)))
        (let ((locked (eq (ipynb--metadata handle "editable") :false)))
          (unless (eq locked (eq (ipynb--json-get old '("editable") 'value) :false))
            (with-silent-modifications (ipynb--protect-cell cell locked))))))))

(defun ipynb--put-member (handle path json verbatim)
  "Put JSON at PATH in cell HANDLE, VERBATIM or not, and record how to undo it."
  ;; An undo history from an earlier visit may name a cell that is no more.
  (when handle (ipynb--store-revive (ipynb--store) handle 'code))
  (let* ((key (list (car path)))
         (old (ipynb--store-get (ipynb--store) handle key 'raw))
         (inhibit-quit t))
    (ipynb--store-set (ipynb--store) handle path json verbatim)
    (ipynb--record-change handle #'ipynb--put-member handle key old t)
    (when (equal key '("metadata")) (ipynb--follow-metadata handle old))))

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

;;;; Outputs

(defun ipynb--swap-result (handle other)
  "Exchange the results of cell HANDLE and the spare OTHER, and record that."
  ;; An undo history from an earlier visit names spares that are no more.
  (when (and (ipynb--store-holds-p (ipynb--store) handle)
             (ipynb--store-holds-p (ipynb--store) other))
    (let ((inhibit-quit t))
      (ipynb--result-swap (ipynb--store) handle other)
      (ipynb--record-change handle #'ipynb--swap-result handle other))))

(defun ipynb--set-result (handle &rest sources)
  "Give cell HANDLE the outputs of the cells SOURCES, and the first's count."
  (let* ((store (ipynb--store))
         (spare (ipynb--store-add store 'code nil)))
    (dolist (source sources) (ipynb--result-append store spare source))
    (ipynb--result-set-count
     store spare (cl-some (lambda (source) (ipynb--result-count store source)) sources))
    (ipynb--touch-text)
    (ipynb--swap-result handle spare)))

(defun ipynb--clear-cells (cells)
  "Clear the outputs and counts of CELLS."
  (dolist (cell (seq-filter #'ipynb--code-p cells))
    (let ((handle (ipynb--cell-handle cell)))
      (when (or (ipynb--result-count (ipynb--store) handle)
                (ipynb--result-outputs (ipynb--store) handle))
        (ipynb--set-result handle)))))

(defun ipynb-clear-output ()
  "Clear the outputs and the count of this cell, or of those of the region."
  (interactive)
  (ipynb--clear-cells (ipynb--selected-cells)))

(defun ipynb-clear-all-outputs ()
  "Clear the outputs and the count of every cell."
  (interactive)
  (ipynb--clear-cells (ipynb--cells)))

(defun ipynb-toggle-output ()
  "Hide or show the outputs of this cell, or of those of the region.
The file does not change."
  (interactive)
  (let* ((handles (mapcar #'ipynb--cell-handle (ipynb--selected-cells)))
         (hide (not (ipynb--collapsed-p (car handles)))))
    (dolist (handle handles)
      (setf (alist-get handle (ipynb--notebook-collapsed ipynb--notebook)) hide)
      (ipynb--cell-changed ipynb--notebook handle))))

;;;; Tags

(defun ipynb-cell-tags ()
  "Return the tags of the cell at point."
  (ipynb--tags (ipynb--cell-handle (ipynb--this-cell))))

(defun ipynb--set-tags (handle tags)
  "Give cell HANDLE the TAGS."
  (dolist (tag tags)
    (unless (and (ipynb--string-or-nil tag) (not (string-search "," tag)))
      (user-error "A tag is some text without a comma, not %S" tag)))
  (unless (equal tags (ipynb--tags handle))
    (ipynb--set-member handle '("metadata" "tags")
                       (and tags (ipynb--json (vconcat (seq-uniq tags)))))))

(defun ipynb-set-tags (tags)
  "Give this cell, or those of the region, the list of TAGS."
  (interactive
   (list (completing-read-multiple
          "Tags: "
          (seq-uniq (append (mapcan (lambda (cell) (ipynb--tags (ipynb--cell-handle cell)))
                                    (ipynb--cells))
                            '("parameters" "raises-exception" "skip-execution")))
          nil nil (string-join (ipynb-cell-tags) ","))))
  (dolist (cell (ipynb--selected-cells))
    (ipynb--set-tags (ipynb--cell-handle cell) tags)))

;;;; Metadata as JSON

(defun ipynb--set-metadata (handle json)
  "Make the string JSON the metadata of cell HANDLE, or of the notebook if nil."
  (condition-case failure
      (unless (string-prefix-p "{" (ipynb--json-get json nil 'raw))
        (user-error "Metadata is a JSON object"))
    (ipynb-module-error
     (user-error "The metadata is not JSON: %s at line %s" (nth 1 failure) (nth 2 failure))))
  (unless (equal (ipynb--json-get json nil 'pretty)
                 (ipynb--store-get (ipynb--store) handle '("metadata") 'pretty))
    (ipynb--set-member handle '("metadata") json)))

(defun ipynb-set-cell-metadata (json)
  "Make the string JSON, an object, the metadata of the cell at point."
  (ipynb--set-metadata (ipynb--cell-handle (ipynb--this-cell)) json))

(defun ipynb-edit-metadata (&optional whole)
  "Edit this cell's metadata as JSON; with the prefix WHOLE, the notebook's."
  (interactive "P")
  (let* ((notebook (ipynb--current))
         (store (ipynb--store))
         (handle (unless whole (ipynb--cell-handle (ipynb--this-cell))))
         (json (or (ipynb--store-get store handle '("metadata") 'pretty) "{}"))
         (finish
          (lambda ()
            (interactive)
            (let ((json (buffer-string)))
              (unless (ipynb--with-notebook notebook
                        (undo-boundary)
                        (ipynb--set-metadata handle json)
                        t)
                (user-error "That notebook has been closed, or shows its JSON")))
            (quit-window t))))
    (pop-to-buffer (generate-new-buffer (format "*%s metadata*" (ipynb--name))))
    (save-excursion (insert json "\n"))
    (funcall (major-mode-remap 'js-json-mode))
    (use-local-map (define-keymap :parent (current-local-map)
                     "C-c C-c" finish
                     "C-c C-k" #'kill-buffer-and-window))
    (setq header-line-format "C-c C-c keeps the changes; C-c C-k drops them")))

(provide 'ipynb-metadata)
;;; ipynb-metadata.el ends here
