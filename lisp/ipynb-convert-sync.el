;;; ipynb-convert-sync.el --- Changes between a notebook and its text  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Both directions are merges.  Toward the notebook, three texts are merged by cell:
;; the base, the notebook's own and the file's.  As all three have been text, what
;; a format cannot hold is no change.  Toward the file, the lines that differ
;; between the file as we would write it and the notebook are changed in the file
;; as it is, so its own layout stays.

;;; Code:

(require 'ipynb-cell-metadata)
(require 'ipynb-convert-adopt)
(require 'ipynb-convert-partner)
(require 'ipynb-convert-script)
(require 'ipynb-convert-text)
(require 'ipynb-convert-yaml)
(require 'ipynb-file-adopt)
(require 'ipynb-file-merge)
(require 'ipynb-file-offline)
(require 'ipynb-module)
(require 'ipynb-text)
(require 'ipynb-text-match)
(require 'ipynb-text-merge)

;;;; Texts

(defun ipynb-convert--text-script (partner text)
  "Return the script for TEXT, as PARTNER of the current notebook would have it."
  (let ((settings (ipynb-convert--notebook-tree '("jupytext"))))
    (with-temp-buffer
      (insert text)
      (ipynb-convert--read-script
       (ipynb-convert--partner-file partner) (ipynb-convert--partner-format partner)
       (when-let* ((reading (cl-loop for key in
                                     '("comment_magics" "cell_markers" "split_at_heading")
                                     when (and (consp settings) (assoc key settings)) collect it)))
         `(("jupytext" ,@reading)))))))

(defun ipynb-convert--script-text (script format)
  "Return the text of SCRIPT in FORMAT."
  (with-temp-buffer
    (ipynb-convert--insert-script script format)
    (buffer-string)))

(defun ipynb-convert--overlay (under over)
  "Return the tree UNDER with all that the tree OVER has."
  (if (and (consp under) (listp over))
      (seq-reduce (pcase-lambda (tree `(,key . ,value))
                    (ipynb-convert--tree-with
                     tree (list key) (ipynb-convert--overlay (cdr (assoc key under)) value)))
                  over under)
    over))

(defun ipynb-convert--apply-filters (script)
  "Take from SCRIPT the metadata that jupytext keeps out of a paired text."
  (let ((cells (ipynb-convert--filter script "cell_metadata_filter"))
        (notebook (ipynb-convert--filter script "notebook_metadata_filter")))
    (dolist (draft (ipynb-convert--script-drafts script))
      (cl-callf2 seq-filter
          (lambda (pair)
            (and (string-match-p "\\`[[:alnum:]_.@/-]+\\'" (car pair))
                 (not (equal pair '("tags" . "[]")))
                 (if (member "-all" cells) (member (car pair) cells)
                   (not (member (concat "-" (car pair)) cells)))))
          (ipynb-text--draft-metadata draft)))
    (setf (ipynb-convert--script-headless script) (equal notebook '("-all")))
    (dolist (name (append (and (member "-all" notebook) (cdr notebook)
                               (cl-loop for (key) in (ipynb-convert--script-metadata script)
                                        unless (member key notebook) collect (concat "-" key)))
                          notebook))
      (when (string-prefix-p "-" name)
        (cl-callf ipynb-convert--tree-with (ipynb-convert--script-metadata script)
          (split-string (substring name 1) "\\.") nil)))))

(defun ipynb-convert--follow-spelling (draft model)
  "Spell as the draft MODEL does all that DRAFT has in common with it.
Other tools drop and add blank lines around a source, and order keys anew."
  (cl-flet ((core (draft) (string-trim (ipynb-text--draft-source draft) "\n+"))
            (tree (pair) (ipynb-convert--tree-sorted (ipynb-convert--text-tree (cdr pair)))))
    (when (equal (core draft) (core model))
      (setf (ipynb-text--draft-source draft) (ipynb-text--draft-source model)))
    (let ((own (ipynb-text--draft-metadata draft))
          (other (ipynb-text--draft-metadata model)))
      (unless (equal own other)
        (setf (ipynb-text--draft-metadata draft)
              (nconc (cl-loop for pair in other for mine = (assoc (car pair) own)
                              when mine collect (if (equal (tree mine) (tree pair)) pair mine))
                     (seq-remove (lambda (pair) (assoc (car pair) other)) own)))))))

(defun ipynb-convert--pair-drafts (script models function)
  "Call FUNCTION with each draft of SCRIPT, and its like in MODELS or nil.
MODELS is a script too.  A draft that has a model is spelled like it."
  (let ((all (vconcat (ipynb-convert--script-drafts models))))
    (cl-loop for draft in (ipynb-convert--script-drafts script)
             for index across (ipynb-text--match-drafts all (ipynb-convert--script-drafts script))
             for model = (and index (aref all index))
             do (when model (ipynb-convert--follow-spelling draft model))
             (funcall function draft model))))

(defun ipynb-convert--own-text (partner present)
  "Return the current notebook as text for PARTNER, whose script is PRESENT or nil."
  (let* ((file (ipynb-convert--partner-file partner))
         (script (ipynb-convert--notebook-script))
         (format (or (ipynb-convert--partner-format partner)
                     (and present (ipynb-convert--script-format present))
                     (ipynb-convert--output-format file t script))))
    (dolist (draft (ipynb-convert--script-drafts script))
      (setf (ipynb-text--draft-source draft)
            (string-trim-right (string-replace "\r\n" "\n" (ipynb-text--draft-source draft))
                               "[\r\n]+")))
    (when present
      (ipynb-convert--pair-drafts script present #'ignore)
      (setf (ipynb-convert--script-metadata script)
            (ipynb-convert--overlay (ipynb-convert--script-metadata present)
                                    (ipynb-convert--script-metadata script)))
      (ipynb-convert--set-setting script "text_representation"
                                  (ipynb-convert--setting present "text_representation")))
    (ipynb-convert--address-script script format file)
    (when present
      (ipynb-convert--set-setting script "main_language"
                                  (ipynb-convert--setting present "main_language")))
    (ipynb-convert--apply-filters script)
    (ipynb-convert--script-text script format)))

(defun ipynb-convert--same-cells-p (a b)
  "Whether the scripts A and B have the same cells, but for space at their ends."
  (cl-flet ((cells (script)
              (mapcar (lambda (draft)
                        (cons (ipynb-text--same-source-key draft)
                              (sort (ipynb-text--draft-metadata draft) :key #'car)))
                      (ipynb-convert--script-drafts script))))
    (equal (cells a) (cells b))))

(defun ipynb-convert--updated-text (partner text present own)
  "Return TEXT, which PARTNER has as the script PRESENT, changed to say OWN."
  (let* ((base (ipynb-convert--script-text present (ipynb-convert--script-format present)))
         (patched (if (equal base own) text (car (ipynb-text--merge base own text t)))))
    (if (or (equal base own) (equal patched own)
            (ignore-error user-error
              (let ((got (ipynb-convert--text-script partner patched))
                    (meant (ipynb-convert--text-script partner own)))
                (ipynb-convert--same-cells-p got meant))))
        patched
      own)))

;;;; Toward the notebook

(defun ipynb-convert--name-drafts (script models prefix)
  "Give each draft of SCRIPT the id of its like in the script MODELS.
The others get new ids with PREFIX."
  (let ((number 0))
    (ipynb-convert--pair-drafts
     script models (lambda (draft model)
                     (setf (ipynb-text--draft-id draft)
                           (if model (ipynb-text--draft-id model)
                             (format "%s%d" prefix (cl-incf number))))))))

(defun ipynb-convert--forgive-omissions (base theirs)
  "Take from the script BASE the metadata and empty cells that THEIRS lacks.
Another tool may never have written those."
  (ipynb-convert--pair-drafts
   base theirs (lambda (draft model)
                 (cond (model (cl-callf2 seq-filter
                                  (lambda (pair)
                                    (assoc (car pair) (ipynb-text--draft-metadata model)))
                                  (ipynb-text--draft-metadata draft)))
                       ((string-blank-p (ipynb-text--draft-source draft))
                        (cl-callf2 remq draft (ipynb-convert--script-drafts base))))))
  base)

(defun ipynb-convert--script-json (script)
  "Return a notebook with the cells of SCRIPT, as JSON in UTF-8."
  (encode-coding-string
   (format "{\"cells\": [%s], \"metadata\": {}, \"nbformat\": 4, \"nbformat_minor\": 5}"
           (mapconcat
            (lambda (draft)
              (format "{\"cell_type\": \"%s\", \"id\": \"%s\", \"metadata\": {%s}, \"source\": %s}"
                      (ipynb-text--draft-type draft) (ipynb-text--draft-id draft)
                      (mapconcat (lambda (pair) (concat (ipynb-convert--quoted (car pair)) ": "
                                                        (cdr pair)))
                                 (ipynb-text--draft-metadata draft) ", ")
                      (ipynb-convert--quoted (ipynb-text--draft-source draft))))
            (ipynb-convert--script-drafts script) ", "))
   'utf-8-unix t))

(defun ipynb-convert--merged-wish (draft own cell)
  "Return the wish for the merged DRAFT, and give its cell the metadata for that.
Before the merge it was CELL, and as text the draft OWN; both may be nil."
  (let* ((type (ipynb-text--draft-type draft))
         (handle (if cell (ipynb-text--cell-handle cell)
                   (ipynb-module--store-add (ipynb-text--store) type nil)))
         (former (and cell (ipynb-text--draft-metadata own))))
    (cl-flet ((tree (pair) (and pair (list (ipynb-convert--text-tree (cdr pair))))))
      (dolist (pair (ipynb-text--draft-metadata draft))
        (unless (equal (tree pair) (tree (assoc (car pair) former)))
          (ipynb-cell--set-member handle (list "metadata" (car pair)) (cdr pair)))))
    (pcase-dolist (`(,key) former)
      (unless (assoc key (ipynb-text--draft-metadata draft))
        (ipynb-cell--set-member handle (list "metadata" key) nil)))
    (ipynb-file--wish-create
     :handle handle
     :type (if (and cell (eq type (ipynb-text--draft-type own))) (ipynb-text--cell-type cell) type)
     :source (if (and cell (equal (ipynb-text--draft-source draft) (ipynb-text--draft-source own)))
                 (ipynb-text--source cell)
               (ipynb-text--draft-source draft))
     :locked (eq (ipynb-text--metadata handle "editable") :false))))

(defun ipynb-convert--take-header (path old new)
  "Make the changes from the tree OLD to NEW in the notebook's metadata at PATH."
  (cond ((or (equal old new) (equal path '("jupytext" "text_representation"))))
        ((and (listp old) (consp new))
         (pcase-dolist (`(,key . ,value) new)
           (ipynb-convert--take-header (append path (list key)) (cdr (assoc key old)) value)))
        (path (ipynb-convert--adopt-tree path new))))

(defun ipynb-convert--merged-drafts (merger)
  "Return the cells that MERGER has made, as drafts."
  (with-temp-buffer
    (insert (decode-coding-string (ipynb-file--merger-json merger) 'utf-8-unix t))
    (ipynb-file--call-as-notebook
     "The merge" (lambda () (mapcar #'ipynb-convert--cell-draft (ipynb-text--cells))))))

(defun ipynb-convert--merge-in (base own theirs)
  "Make the changes from the script BASE to THEIRS in the notebook, which is OWN.
Return the `ipynb-file--merger'."
  (let ((cells (make-hash-table :test #'equal))
        (drafts (ipynb-convert--script-drafts own))
        (present (vconcat (ipynb-text--cells))))
    (cl-loop for draft in drafts for number from 1
             for index across
             (ipynb-text--match-drafts (mapcar #'ipynb-text--sketch present) drafts)
             do (setf (ipynb-text--draft-id draft) (format "own%d" number))
             (puthash (ipynb-text--draft-id draft) (cons draft (and index (aref present index)))
                      cells))
    (ipynb-convert--name-drafts base own "base")
    (ipynb-convert--name-drafts theirs base "new")
    (let* ((merger (apply #'ipynb-file--merge
                          (mapcar #'ipynb-convert--script-json (list base own theirs))))
           (merged (ipynb-convert--merged-drafts merger)))
      (undo-boundary)
      (atomic-change-group
        (ipynb-convert--take-header nil (ipynb-convert--script-metadata base)
                                    (ipynb-convert--script-metadata theirs))
        (ipynb-file--set-cells
         (mapcar (lambda (draft)
                   (let ((known (gethash (ipynb-text--draft-id draft) cells)))
                     (ipynb-convert--merged-wish draft (car known) (cdr known))))
                 merged)))
      (undo-boundary)
      merger)))

(provide 'ipynb-convert-sync)
;;; ipynb-convert-sync.el ends here
