;;; ipynb-cell-metadata.el --- Changing what a cell owns besides its source  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Metadata, attachments, ids and outputs live in the store, which undo
;; does not see.  So each change to them here leaves an entry of its own in
;; the undo list.

;;; Code:

(require 'ipynb-cell)
(require 'ipynb-module)
(require 'ipynb-text)
(require 'ipynb-text-marker)

(defun ipynb-cell--record-change (handle function &rest arguments)
  "Record that cell HANDLE changed, and that FUNCTION with ARGUMENTS undoes it.
HANDLE is nil for the notebook itself."
  (when (listp buffer-undo-list)
    (push `(apply ,function ,@arguments) buffer-undo-list))
  (cl-incf (ipynb-text--notebook-revision ipynb-text--notebook))
  (when handle (ipynb-text--cell-changed ipynb-text--notebook handle)))

(defun ipynb-cell--touch-text ()
  "Modify the buffer without changing its text, as undo and locking expect."
  (if (zerop (buffer-size))
      (ipynb-text--store-changed ipynb-text--notebook)
    (ipynb-text--restructuring
      (let ((deactivate-mark nil))
        (put-text-property 1 2 'ipynb-cell--touched (list t))))))

(defun ipynb-cell--follow-metadata (handle old)
  "Act on the new metadata of cell HANDLE, which was the JSON OLD."
  (ipynb-text--with-notebook ipynb-text--notebook
    (if (not handle)
        (run-hooks 'ipynb-text--metadata-changed-hook)
      (when-let* ((cell (ipynb-text--find-cell handle)))
        (let ((locked (eq (ipynb-text--metadata handle "editable") :false)))
          (unless (eq locked (eq (ipynb-module--json-get old '("editable") 'value) :false))
            (with-silent-modifications (ipynb-text--protect-cell cell locked))))))))

(defun ipynb-cell--put-member (handle path json verbatim)
  "Put JSON at PATH in cell HANDLE, VERBATIM or not, and record how to undo it."
  ;; An undo history from an earlier visit may name a cell that is no more.
  (when handle (ipynb-module--store-revive (ipynb-text--store) handle 'code))
  (let* ((key (list (car path)))
         (old (ipynb-module--store-get (ipynb-text--store) handle key 'raw))
         (inhibit-quit t))
    (ipynb-module--store-set (ipynb-text--store) handle path json verbatim)
    (ipynb-cell--record-change handle #'ipynb-cell--put-member handle key old t)
    (when (equal key '("metadata")) (ipynb-cell--follow-metadata handle old))))

(defun ipynb-cell--set-member (handle path json)
  "Put JSON at PATH in cell HANDLE, as an edit.  Nil JSON removes the key."
  (ipynb-cell--touch-text)
  (ipynb-cell--put-member handle path json nil))

(defun ipynb-mend-ids ()
  "Give a fresh id to each cell whose id is missing, invalid or repeated."
  (interactive)
  (unless (plist-get (ipynb-module--store-facts (ipynb-text--store)) :has-ids)
    (user-error "Cells have no ids before format 4.5"))
  (let ((seen (make-hash-table :test #'equal))
        (count 0))
    (dolist (cell (ipynb-text--cells))
      (let* ((handle (ipynb-text--cell-handle cell))
             (id (ipynb-module--store-get (ipynb-text--store) handle '("id") 'value)))
        (when (and (ipynb-module--store-get (ipynb-text--store) handle nil 'keys)
                   (or (not (stringp id)) (gethash id seen)
                       (not (string-match-p "\\`[A-Za-z0-9_-]\\{1,64\\}\\'" id))))
          (ipynb-cell--set-member handle '("id") (ipynb-text--json (ipynb-module--random-hex 8)))
          (cl-incf count))
        (puthash id t seen)))
    (message "Mended %d cell id%s" count (if (= count 1) "" "s"))))

;;;; Outputs

(defun ipynb-cell--swap-result (handle other)
  "Exchange the results of cell HANDLE and the spare OTHER, and record that."
  ;; An undo history from an earlier visit names spares that are no more.
  (when (and (ipynb-module--store-holds-p (ipynb-text--store) handle)
             (ipynb-module--store-holds-p (ipynb-text--store) other))
    (let ((inhibit-quit t))
      (ipynb-module--result-swap (ipynb-text--store) handle other)
      (ipynb-cell--record-change handle #'ipynb-cell--swap-result handle other))))

(defun ipynb-cell--set-result (handle &rest sources)
  "Give cell HANDLE the outputs of the cells SOURCES, and the first's count."
  (let* ((store (ipynb-text--store))
         (spare (ipynb-module--store-add store 'code nil)))
    (dolist (source sources) (ipynb-module--result-append store spare source))
    (ipynb-module--result-set-count
     store spare (cl-some (lambda (source) (ipynb-module--result-count store source)) sources))
    (ipynb-cell--touch-text)
    (ipynb-cell--swap-result handle spare)))

(defun ipynb-cell--clear-cells (cells)
  "Clear the outputs and counts of CELLS."
  (dolist (cell (seq-filter #'ipynb-text--code-p cells))
    (let ((handle (ipynb-text--cell-handle cell)))
      (when (or (ipynb-module--result-count (ipynb-text--store) handle)
                (ipynb-module--result-outputs (ipynb-text--store) handle))
        (ipynb-cell--set-result handle)))))

(defun ipynb-clear-output ()
  "Clear the outputs and the count of this cell, or of those of the region."
  (interactive)
  (ipynb-cell--clear-cells (ipynb-cell--selected-cells)))

(defun ipynb-clear-all-outputs ()
  "Clear the outputs and the count of every cell."
  (interactive)
  (ipynb-cell--clear-cells (ipynb-text--cells)))

(defun ipynb-toggle-output ()
  "Hide or show the outputs of this cell, or of those of the region.
The file does not change."
  (interactive)
  (let* ((handles (mapcar #'ipynb-text--cell-handle (ipynb-cell--selected-cells)))
         (hide (not (ipynb-text--collapsed-p (car handles)))))
    (dolist (handle handles)
      (setf (alist-get handle (ipynb-text--notebook-collapsed ipynb-text--notebook)) hide)
      (ipynb-text--cell-changed ipynb-text--notebook handle))))

;;;; Tags

(defun ipynb-cell-tags ()
  "Return the tags of the cell at point."
  (ipynb-text--tags (ipynb-text--cell-handle (ipynb-text--this-cell))))

(defun ipynb-cell--set-tags (handle tags)
  "Give cell HANDLE the TAGS."
  (dolist (tag tags)
    (unless (and (ipynb-text--string-or-nil tag) (not (string-search "," tag)))
      (user-error "A tag is some text without a comma, not %S" tag)))
  (unless (equal tags (ipynb-text--tags handle))
    (ipynb-cell--set-member handle '("metadata" "tags")
                            (and tags (ipynb-text--json (vconcat (seq-uniq tags)))))))

(defun ipynb-set-tags (tags)
  "Give this cell, or those of the region, the list of TAGS."
  (interactive
   (list (completing-read-multiple
          "Tags: "
          (seq-uniq
           (append (mapcan (lambda (cell) (ipynb-text--tags (ipynb-text--cell-handle cell)))
                           (ipynb-text--cells))
                   '("parameters" "raises-exception" "skip-execution")))
          nil nil (string-join (ipynb-cell-tags) ","))))
  (dolist (cell (ipynb-cell--selected-cells))
    (ipynb-cell--set-tags (ipynb-text--cell-handle cell) tags)))

;;;; Metadata as JSON

(defun ipynb-cell--set-metadata (handle json)
  "Make the string JSON the metadata of cell HANDLE, or of the notebook if nil."
  (condition-case failure
      (unless (string-prefix-p "{" (ipynb-module--json-get json nil 'raw))
        (user-error "Metadata is a JSON object"))
    (ipynb-module-error
     (user-error "The metadata is not JSON: %s at line %s" (nth 1 failure) (nth 2 failure))))
  (unless (equal (ipynb-module--json-get json nil 'pretty)
                 (ipynb-module--store-get (ipynb-text--store) handle '("metadata") 'pretty))
    (ipynb-cell--set-member handle '("metadata") json)))

(defun ipynb-set-cell-metadata (json)
  "Make the string JSON, an object, the metadata of the cell at point."
  (ipynb-cell--set-metadata (ipynb-text--cell-handle (ipynb-text--this-cell)) json))

(defun ipynb-edit-metadata (&optional whole)
  "Edit this cell's metadata as JSON; with the prefix WHOLE, the notebook's."
  (interactive "P")
  (let* ((notebook (ipynb-text--current))
         (store (ipynb-text--store))
         (handle (unless whole (ipynb-text--cell-handle (ipynb-text--this-cell))))
         (json (or (ipynb-module--store-get store handle '("metadata") 'pretty) "{}"))
         (finish
          (lambda ()
            (interactive)
            (let ((json (buffer-string)))
              (unless (ipynb-text--with-notebook notebook
                        (undo-boundary)
                        (ipynb-cell--set-metadata handle json)
                        t)
                (user-error "That notebook has been closed, or shows its JSON")))
            (quit-window t))))
    (pop-to-buffer (generate-new-buffer (format "*%s metadata*" (ipynb-text--name))))
    (save-excursion (insert json "\n"))
    (funcall (major-mode-remap 'js-json-mode))
    (use-local-map (define-keymap :parent (current-local-map)
                     "C-c C-c" finish
                     "C-c C-k" #'kill-buffer-and-window))
    (setq header-line-format "C-c C-c keeps the changes; C-c C-k drops them")))

(provide 'ipynb-cell-metadata)
;;; ipynb-cell-metadata.el ends here
