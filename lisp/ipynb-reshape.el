;;; ipynb-reshape.el --- Splitting, merging and retyping cells  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; These move markers and leave the source where it is, so that point,
;; marks and overlays stay on their text.

;;; Code:

(require 'ipynb-metadata)
(require 'ipynb-run)

(defun ipynb--check-editable (cell)
  "Refuse if the source of CELL may not be edited."
  (when (ipynb--locked-p cell)
    (user-error "Cell %d is marked as not editable" (ipynb--cell-number cell))))

(defun ipynb--put-end-marker (cell marker)
  "Make MARKER the end marker of CELL."
  (save-excursion
    (delete-region (ipynb--cell-source-end cell) (ipynb--cell-end cell))
    (goto-char (ipynb--cell-source-end cell))
    (insert marker)))

(defun ipynb--member (handle form &rest path)
  "Return from cell HANDLE, in FORM, what PATH leads to."
  (ipynb--store-get (ipynb--store) handle path form))

;;;; Types

(defun ipynb-set-cell-type (type)
  "Make this cell, or those of the region, of TYPE: `code', `markdown' or `raw'.
A file holds outputs only for code, and attachments only for the others;
while the notebook is open, changing back restores them."
  (interactive
   (list (pcase (car (read-multiple-choice
                      "Cell type" '((?c "code") (?m "markdown") (?r "raw"))))
           (?c 'code) (?m 'markdown) (?r 'raw))))
  (ipynb--check-type type)
  (let ((cells (cl-remove type (ipynb--selected-cells) :key #'ipynb--cell-type))
        (place (ipynb--place)))
    (mapc #'ipynb--check-editable cells)
    (when cells
      (ipynb--restructuring
        (dolist (cell (reverse cells))
          (let ((markers (ipynb--markers type (ipynb--cell-handle cell))))
            (ipynb--put-end-marker cell (cdr markers))
            (goto-char (ipynb--cell-start cell))
            (insert (car markers))
            (delete-char (length (car markers)))))
        (ipynb--return-to place))
      (ipynb--with-notebook ipynb--notebook
        (dolist (cell cells)
          (let ((cell (ipynb--find-cell (ipynb--cell-handle cell))))
            (ipynb--undraw (ipynb--cell-start cell) (ipynb--cell-end cell)))))
      (run-hooks 'ipynb--entered-hook))))

(defun ipynb-make-code ()
  "Make this cell, or those of the region, code."
  (interactive)
  (ipynb-set-cell-type 'code))

(defun ipynb-make-markdown ()
  "Make this cell, or those of the region, Markdown."
  (interactive)
  (ipynb-set-cell-type 'markdown))

(defun ipynb-make-raw ()
  "Make this cell, or those of the region, raw."
  (interactive)
  (ipynb-set-cell-type 'raw))

;;;; Splitting

(defun ipynb--attachment-regexp (name)
  "Return a regexp for a reference to the attachment NAME."
  (concat "attachment:" (regexp-opt (list name (string-replace " " "%20" name)))))

(defun ipynb--split-at (position)
  "Split the cell at POSITION, and return the handle of the second part."
  (let* ((cell (ipynb--cell-at position))
         (old (ipynb--cell-handle cell))
         (type (ipynb--cell-type cell))
         (end (ipynb--cell-source-end cell))
         (store (ipynb--store))
         (new (ipynb--store-add store type nil))
         (rest (buffer-substring-no-properties position end)))
    (when-let* ((tags (ipynb--member old 'raw "metadata" "tags")))
      (ipynb--store-set store new '("metadata" "tags") tags nil))
    (dolist (name (unless (eq type 'code) (ipynb--member old 'keys "attachments")))
      (when (string-match-p (ipynb--attachment-regexp name) rest)
        (ipynb--store-set store new (list "attachments" name)
                          (ipynb--member old 'raw "attachments" name) nil)))
    (goto-char position)
    ;; The line break at which the cell is split becomes the marker's.
    (cond ((and (bolp) (> position (ipynb--cell-source-start cell))) (delete-char -1))
          ((and (eolp) (< position end)) (delete-char 1)))
    (insert (cdr (ipynb--markers type old)) (car (ipynb--markers type new)))
    new))

(defun ipynb-split-cell ()
  "Split this cell at point, or at both ends of the region, and go to the second.
The first part keeps the outputs and the metadata.  A new part gets the
tags, and the attachments that it refers to."
  (interactive)
  (let ((positions (if (use-region-p)
                       (list (region-end) (region-beginning))
                     (list (point))))
        handle)
    (dolist (position positions)
      (let ((cell (ipynb--cell-at position)))
        (unless (and (ipynb--in-source-p cell position)
                     (not (eq (ipynb--cell-type cell) 'other)))
          (user-error "Only the source of a code, Markdown or raw cell can be split"))
        (ipynb--check-editable cell)))
    (ipynb--restructuring
      (dolist (position positions) (setq handle (ipynb--split-at position))))
    (ipynb--enter (ipynb--find-cell handle))))

;;;; Merging

(defun ipynb--merge-members (handle other &rest path)
  "Give cell HANDLE the members at PATH in cell OTHER that it lacks."
  (dolist (key (apply #'ipynb--member other 'keys path))
    (let ((path (append path (list key))))
      (cond ((not (apply #'ipynb--member handle 'raw path))
             (ipynb--set-member handle path (apply #'ipynb--member other 'raw path)))
            ((and (length< path 8) (apply #'ipynb--member handle 'keys path))
             (apply #'ipynb--merge-members handle other path))))))

(defun ipynb--merge-attachments (handle other)
  "Give cell HANDLE the attachments of cell OTHER, renaming those that clash."
  (dolist (name (ipynb--member other 'keys "attachments"))
    (let ((data (ipynb--member other 'raw "attachments" name))
          (new name))
      (while (not (member (ipynb--member handle 'raw "attachments" new) (list nil data)))
        (setq new (concat (file-name-base new) "-2" (file-name-extension new t))))
      (ipynb--set-member handle (list "attachments" new) data)
      (unless (equal new name)
        (let ((cell (ipynb--find-cell other)))
          (replace-regexp-in-region
           (ipynb--attachment-regexp name)
           (concat "attachment:" (string-replace "\\" "\\\\" (string-replace " " "%20" new)))
           (ipynb--cell-source-start cell) (ipynb--cell-source-end cell)))))))

(defun ipynb--check-mergeable (first second)
  "Refuse unless the cell FIRST can take all that the cell SECOND has."
  (ipynb--check-editable second)
  (ipynb--check-deletable second)
  (let ((handle (ipynb--cell-handle second)))
    (when-let* ((loss (if (ipynb--code-p second)
                          (and (not (ipynb--code-p first))
                               (or (ipynb--result-outputs (ipynb--store) handle)
                                   (ipynb--pending-run handle))
                               "outputs")
                        (and (ipynb--code-p first)
                             (ipynb--member handle 'keys "attachments") "attachments"))))
      (user-error "Merging would drop the %s of cell %d" loss (ipynb--cell-number second)))))

(defun ipynb--merge (handle other)
  "Merge the cell OTHER into the cell HANDLE just above it."
  (let ((code (ipynb--code-p (ipynb--find-cell other))))
    (unless code (ipynb--merge-attachments handle other))
    (cond ((not code))
          ;; The run that it waits for will add its outputs.
          ((and (ipynb--pending-run other) (not (ipynb--running-p other)))
           (ipynb--set-result handle handle))
          ((or (ipynb--result-outputs (ipynb--store) other) (ipynb--running-p other))
           (ipynb--set-result handle handle other))))
  (ipynb--move-runs other handle nil)
  (when (ipynb--tags other)
    (ipynb--set-member handle '("metadata" "tags")
                       (ipynb--json (vconcat (seq-union (ipynb--tags handle)
                                                        (ipynb--tags other))))))
  (ipynb--merge-members handle other "metadata")
  (let ((first (ipynb--find-cell handle))
        (second (ipynb--find-cell other)))
    (ipynb--put-end-marker second (cdr (ipynb--markers (ipynb--cell-type first) handle)))
    (delete-region (ipynb--cell-source-end first) (ipynb--cell-source-start second))
    (goto-char (ipynb--cell-source-end first))
    (insert "\n")))

(defun ipynb-merge-cell ()
  "Merge this cell with the next, or merge the cells of the region.
The first keeps its type and id, and gains the outputs, attachments,
tags and metadata of the others.  Where metadata differs, its own stays."
  (interactive)
  (let* ((cells (ipynb--selected-cells))
         (first (car cells))
         (others (or (cdr cells)
                     (list (or (ipynb--nth-cell (1+ (ipynb--cell-number first)))
                               (user-error "This is the last cell"))))))
    (ipynb--check-editable first)
    (dolist (other others) (ipynb--check-mergeable first other))
    (ipynb--restructuring
      (save-excursion
        ;; No cell buffer must close while the markers are half done.
        (let ((ipynb--restructured-hook nil))
          (dolist (other others)
            (ipynb--merge (ipynb--cell-handle first) (ipynb--cell-handle other))))))))

(provide 'ipynb-reshape)
;;; ipynb-reshape.el ends here
