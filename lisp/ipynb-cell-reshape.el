;;; ipynb-cell-reshape.el --- Splitting, merging and retyping cells  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; These move markers and leave the source where it is, so that point,
;; marks and overlays stay on their text.

;;; Code:

(require 'ipynb-cell)
(require 'ipynb-cell-metadata)
(require 'ipynb-module)
(require 'ipynb-text)
(require 'ipynb-text-marker)
(require 'ipynb-text-place)

(defun ipynb-cell--check-editable (cell)
  "Refuse if the source of CELL may not be edited."
  (when (ipynb-text--locked-p cell)
    (user-error "Cell %d is marked as not editable" (ipynb-text--cell-number cell))))

(defun ipynb-cell--put-end-marker (cell marker)
  "Make MARKER the end marker of CELL."
  (save-excursion
    (delete-region (ipynb-text--cell-source-end cell) (ipynb-text--cell-end cell))
    (goto-char (ipynb-text--cell-source-end cell))
    (insert marker)))

(defun ipynb-cell--member (handle form &rest path)
  "Return from cell HANDLE, in FORM, what PATH leads to."
  (ipynb-module--store-get (ipynb-text--store) handle path form))

;;;; Types

(defun ipynb-set-cell-type (type)
  "Make this cell, or those of the region, of TYPE: `code', `markdown' or `raw'.
A file holds outputs only for code, and attachments only for the others;
while the notebook is open, changing back restores them."
  (interactive
   (list (pcase (car (read-multiple-choice
                      "Cell type" '((?c "code") (?m "markdown") (?r "raw"))))
           (?c 'code) (?m 'markdown) (?r 'raw))))
  (ipynb-cell--check-type type)
  (let ((cells (cl-remove type (ipynb-cell--selected-cells) :key #'ipynb-text--cell-type))
        (place (ipynb-text--place)))
    (mapc #'ipynb-cell--check-editable cells)
    (when cells
      (ipynb-text--restructuring
        (dolist (cell (reverse cells))
          (let ((markers (ipynb-text--markers type (ipynb-text--cell-handle cell))))
            (ipynb-cell--put-end-marker cell (cdr markers))
            (goto-char (ipynb-text--cell-start cell))
            (insert (car markers))
            (delete-char (length (car markers)))))
        (ipynb-text--return-to place))
      (ipynb-text--with-notebook ipynb-text--notebook
        (dolist (cell cells)
          (let ((cell (ipynb-text--find-cell (ipynb-text--cell-handle cell))))
            (with-silent-modifications
              (put-text-property (ipynb-text--cell-start cell) (ipynb-text--cell-end cell)
                                 'fontified nil))
            (ipynb-text--cell-changed ipynb-text--notebook (ipynb-text--cell-handle cell)))))
      (run-hooks 'ipynb-text--entered-hook))))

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

(defun ipynb-cell--attachment-regexp (name)
  "Return a regexp for a reference to the attachment NAME."
  (concat "attachment:" (regexp-opt (list name (string-replace " " "%20" name)))))

(defun ipynb-cell--split-at (position)
  "Split the cell at POSITION, and return the handle of the second part."
  (let* ((cell (ipynb-text--cell-at position))
         (old (ipynb-text--cell-handle cell))
         (type (ipynb-text--cell-type cell))
         (end (ipynb-text--cell-source-end cell))
         (store (ipynb-text--store))
         (new (ipynb-module--store-add store type nil))
         (rest (buffer-substring-no-properties position end)))
    (when-let* ((tags (ipynb-cell--member old 'raw "metadata" "tags")))
      (ipynb-module--store-set store new '("metadata" "tags") tags nil))
    (dolist (name (unless (eq type 'code) (ipynb-cell--member old 'keys "attachments")))
      (when (string-match-p (ipynb-cell--attachment-regexp name) rest)
        (ipynb-module--store-set store new (list "attachments" name)
                                 (ipynb-cell--member old 'raw "attachments" name) nil)))
    (goto-char position)
    ;; The line break at which the cell is split becomes the marker's.
    (cond ((and (bolp) (> position (ipynb-text--cell-source-start cell))) (delete-char -1))
          ((and (eolp) (< position end)) (delete-char 1)))
    (insert (cdr (ipynb-text--markers type old)) (car (ipynb-text--markers type new)))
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
      (let ((cell (ipynb-text--cell-at position)))
        (unless (and (ipynb-text--in-source-p cell position)
                     (not (eq (ipynb-text--cell-type cell) 'other)))
          (user-error "Only the source of a code, Markdown or raw cell can be split"))
        (ipynb-cell--check-editable cell)))
    (ipynb-text--restructuring
      (dolist (position positions) (setq handle (ipynb-cell--split-at position))))
    (ipynb-text--enter (ipynb-text--find-cell handle))))

;;;; Merging

(defvar ipynb-cell--merged-functions nil
  "Functions to call with the handle of a cell, and of the one it is merged into.")

(defun ipynb-cell--merge-members (handle other &rest path)
  "Give cell HANDLE the members at PATH in cell OTHER that it lacks."
  (dolist (key (apply #'ipynb-cell--member other 'keys path))
    (let ((path (append path (list key))))
      (cond ((not (apply #'ipynb-cell--member handle 'raw path))
             (ipynb-cell--set-member handle path (apply #'ipynb-cell--member other 'raw path)))
            ((and (length< path 8) (apply #'ipynb-cell--member handle 'keys path))
             (apply #'ipynb-cell--merge-members handle other path))))))

(defun ipynb-cell--merge-attachments (handle other)
  "Give cell HANDLE the attachments of cell OTHER, renaming those that clash."
  (dolist (name (ipynb-cell--member other 'keys "attachments"))
    (let ((data (ipynb-cell--member other 'raw "attachments" name))
          (new name))
      (while (not (member (ipynb-cell--member handle 'raw "attachments" new) (list nil data)))
        (setq new (concat (file-name-base new) "-2" (file-name-extension new t))))
      (ipynb-cell--set-member handle (list "attachments" new) data)
      (unless (equal new name)
        (let ((cell (ipynb-text--find-cell other)))
          (replace-regexp-in-region
           (ipynb-cell--attachment-regexp name)
           (concat "attachment:" (string-replace "\\" "\\\\" (string-replace " " "%20" new)))
           (ipynb-text--cell-source-start cell) (ipynb-text--cell-source-end cell)))))))

(defun ipynb-cell--check-mergeable (first second)
  "Refuse unless the cell FIRST can take all that the cell SECOND has."
  (ipynb-cell--check-editable second)
  (ipynb-cell--check-deletable second)
  (let ((handle (ipynb-text--cell-handle second)))
    (when-let* ((loss (if (ipynb-text--code-p second)
                          (and (not (ipynb-text--code-p first))
                               (or (ipynb-module--result-outputs (ipynb-text--store) handle)
                                   (ipynb-text--pending-run handle))
                               "outputs")
                        (and (ipynb-text--code-p first)
                             (ipynb-cell--member handle 'keys "attachments") "attachments"))))
      (user-error "Merging would drop the %s of cell %d" loss (ipynb-text--cell-number second)))))

(defun ipynb-cell--merge (handle other)
  "Merge the cell OTHER into the cell HANDLE just above it."
  (let ((code (ipynb-text--code-p (ipynb-text--find-cell other))))
    (unless code (ipynb-cell--merge-attachments handle other))
    (cond ((not code))
          ;; The run that it waits for will add its outputs.
          ((and (ipynb-text--pending-run other) (not (ipynb-text--running-p other)))
           (ipynb-cell--set-result handle handle))
          ((or (ipynb-module--result-outputs (ipynb-text--store) other)
               (ipynb-text--running-p other))
           (ipynb-cell--set-result handle handle other))))
  (run-hook-with-args 'ipynb-cell--merged-functions other handle)
  (when (ipynb-text--tags other)
    (ipynb-cell--set-member handle '("metadata" "tags")
                            (ipynb-text--json (vconcat (seq-union (ipynb-text--tags handle)
                                                                  (ipynb-text--tags other))))))
  (ipynb-cell--merge-members handle other "metadata")
  (let ((first (ipynb-text--find-cell handle))
        (second (ipynb-text--find-cell other)))
    (ipynb-cell--put-end-marker second
                                (cdr (ipynb-text--markers (ipynb-text--cell-type first) handle)))
    (delete-region (ipynb-text--cell-source-end first) (ipynb-text--cell-source-start second))
    (goto-char (ipynb-text--cell-source-end first))
    (insert "\n")))

(defun ipynb-merge-cell ()
  "Merge this cell with the next, or merge the cells of the region.
The first keeps its type and id, and gains the outputs, attachments,
tags and metadata of the others.  Where metadata differs, its own stays."
  (interactive)
  (let* ((cells (ipynb-cell--selected-cells))
         (first (car cells))
         (others (or (cdr cells)
                     (list (or (ipynb-text--nth-cell (1+ (ipynb-text--cell-number first)))
                               (user-error "This is the last cell"))))))
    (ipynb-cell--check-editable first)
    (dolist (other others) (ipynb-cell--check-mergeable first other))
    (ipynb-text--restructuring
      (save-excursion
        ;; No cell buffer must close while the markers are half done.
        (let ((ipynb-text--restructured-hook nil))
          (dolist (other others)
            (ipynb-cell--merge (ipynb-text--cell-handle first)
                               (ipynb-text--cell-handle other))))))))

(provide 'ipynb-cell-reshape)
;;; ipynb-cell-reshape.el ends here
