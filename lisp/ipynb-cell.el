;;; ipynb-cell.el --- Inserting, removing and moving cells  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A cell operation is an edit of the buffer's text, so Emacs's own undo
;; reverses it.  The handle in a cell's marker brings back all else.

;;; Code:

(require 'ipynb-marker)
(require 'ipynb-motion)

(cl-defstruct (ipynb--clip (:constructor ipynb--clip-create) (:copier nil))
  "A cell that has been copied or killed."
  type source json
  (origin nil :documentation "Of a killed cell, (STORE . HANDLE)."))

(defvar ipynb--clips nil
  "The cells that were last copied or killed, in any notebook.")

(defun ipynb--selected-cells ()
  "Return the cells that the active region touches, or else the cell at point."
  (if (use-region-p)
      (or (ipynb--cells (region-beginning) (1+ (region-end)))
          (user-error "There is no cell here"))
    (list (ipynb--this-cell))))

(defun ipynb--bounds (cells)
  "Return (START . END) of the adjacent CELLS."
  (cons (ipynb--cell-start (car cells)) (ipynb--cell-end (car (last cells)))))

(defun ipynb--check-deletable (cell)
  "Refuse if the metadata of CELL forbids deleting it."
  (dolist (key '("deletable" "editable"))
    (when (eq (ipynb--metadata (ipynb--cell-handle cell) key) :false)
      (user-error "Cell %d is marked as not %s" (ipynb--cell-number cell) key))))

(defun ipynb--insert-cells (position texts)
  "Insert the cells whose TEXTS are given at POSITION, and go to the first."
  (ipynb--restructuring
    (goto-char position)
    (apply #'insert texts))
  (ipynb--enter (ipynb--cell-at position)))

(defun ipynb--check-type (type)
  "Refuse unless a cell can be given TYPE."
  (unless (memq type '(code markdown raw))
    (user-error "A cell's type is code, markdown or raw, not %s" type)))

(defun ipynb--new-cell-text (type &optional source)
  "Return the text of a new cell of TYPE, with SOURCE."
  (ipynb--check-type type)
  (ipynb--cell-text type (ipynb--store-add (ipynb--store) type nil) (or source "")))

(defun ipynb--edge (side)
  "Return the position at SIDE, `car' or `cdr', of the selected cells."
  (ipynb--mend)
  (if (zerop (ipynb-cell-count))
      1
    (funcall side (ipynb--bounds (ipynb--selected-cells)))))

(defun ipynb-insert-cell-above (&optional type)
  "Insert a cell of TYPE above this one, and go to it.
TYPE is `code' unless given; a prefix argument makes it `markdown'."
  (interactive (list (and current-prefix-arg 'markdown)))
  (ipynb--insert-cells (ipynb--edge #'car) (list (ipynb--new-cell-text (or type 'code)))))

(defun ipynb-insert-cell-below (&optional type)
  "Insert a cell of TYPE below this one, and go to it.
TYPE is `code' unless given; a prefix argument makes it `markdown'."
  (interactive (list (and current-prefix-arg 'markdown)))
  (ipynb--insert-cells (ipynb--edge #'cdr) (list (ipynb--new-cell-text (or type 'code)))))

(defun ipynb-delete-cell ()
  "Delete this cell, or those of the region."
  (interactive)
  (let* ((cells (ipynb--selected-cells))
         (bounds (ipynb--bounds cells)))
    (mapc #'ipynb--check-deletable cells)
    (ipynb--restructuring (delete-region (car bounds) (cdr bounds)))
    (when-let* ((cell (ipynb--cell-at (car bounds))))
      (ipynb--enter cell))))

(defun ipynb--clip (cell &optional killed)
  "Return a copy of CELL, which is about to be KILLED or not."
  (let ((type (ipynb--cell-type cell))
        (handle (ipynb--cell-handle cell))
        (source (ipynb--source cell)))
    (ipynb--clip-create :type type :source source
                        :json (ipynb--store-export (ipynb--store) handle type source)
                        :origin (and killed (cons (ipynb--store) handle)))))

(defun ipynb--clip-text (clip)
  "Return the text of a cell like CLIP.
A cell that was killed here, and is still gone, returns as itself."
  (let ((origin (ipynb--clip-origin clip))
        (type (ipynb--clip-type clip)))
    (ipynb--cell-text type
                      (if (and (eq (car origin) (ipynb--store))
                               (not (ipynb--find-cell (cdr origin))))
                          (cdr origin)
                        (ipynb--store-add (ipynb--store) type (ipynb--clip-json clip)))
                      (ipynb--clip-source clip))))

(defun ipynb--keep-clips (clips)
  "Keep CLIPS for `ipynb-yank-cell', and their sources for `yank'."
  (setq ipynb--clips clips
        deactivate-mark t)
  (kill-new (mapconcat #'ipynb--clip-source clips "\n\n")))

(defun ipynb-copy-cell ()
  "Copy this cell, or those of the region, with outputs and metadata.
The source also goes to the kill ring."
  (interactive)
  (ipynb--keep-clips (mapcar #'ipynb--clip (ipynb--selected-cells))))

(defun ipynb-kill-cell ()
  "Kill this cell, or those of the region, for `ipynb-yank-cell'."
  (interactive)
  (let ((clips (mapcar (lambda (cell) (ipynb--clip cell t)) (ipynb--selected-cells))))
    (ipynb-delete-cell)
    (ipynb--keep-clips clips)))

(defun ipynb-yank-cell (&optional above)
  "Insert the cells last copied or killed below this one.
With the prefix argument ABOVE, insert them above it."
  (interactive "P")
  (unless ipynb--clips (user-error "No cell has been copied or killed"))
  (ipynb--insert-cells (ipynb--edge (if above #'car #'cdr))
                       (mapcar #'ipynb--clip-text ipynb--clips)))

(defun ipynb-duplicate-cell ()
  "Insert a copy of this cell, or of those of the region, below."
  (interactive)
  (let ((ipynb--clips (mapcar #'ipynb--clip (ipynb--selected-cells))))
    (ipynb-yank-cell)))

(defun ipynb-move-cell-down (&optional count)
  "Move this cell, or those of the region, down past COUNT cells."
  (interactive "p")
  (let* ((count (or count 1))
         (cells (ipynb--selected-cells))
         (bounds (ipynb--bounds cells))
         (edge (ipynb--cell-number (car (if (> count 0) (last cells) cells))))
         (far (ipynb--nth-cell (max 1 (min (+ edge count) (ipynb-cell-count)))))
         (deactivate-mark nil))
    (cond ((zerop count))
          ((= (ipynb--cell-number far) edge)
           (user-error (if (> count 0) "This is the last cell" "This is the first cell")))
          ;; It is the neighbours that move, so that point and the mark stay.
          (t (ipynb--restructuring
               (save-excursion
                 (let ((text (if (> count 0)
                                 (delete-and-extract-region (cdr bounds)
                                                            (ipynb--cell-end far))
                               (delete-and-extract-region (ipynb--cell-start far)
                                                          (car bounds)))))
                   (goto-char (if (> count 0)
                                  (car bounds)
                                (- (cdr bounds) (length text))))
                   (insert text))))))))

(defun ipynb-move-cell-up (&optional count)
  "Move this cell, or those of the region, up past COUNT cells."
  (interactive "p")
  (ipynb-move-cell-down (- (or count 1))))

(provide 'ipynb-cell)
;;; ipynb-cell.el ends here
