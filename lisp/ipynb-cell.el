;;; ipynb-cell.el --- Inserting, removing and moving cells  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A cell operation is an edit of the buffer's text, so Emacs's own undo
;; reverses it.  The handle in a cell's marker brings back all else.
;;
;; Offers to other families, each after "ipynb-cell--":
;;
;;   ipynb-cell.el           new-cell-text selected-cells
;;   ipynb-cell-guard.el     attempt enclosed guard-setup guarded-p
;;                           motion-functions replacing-functions
;;                           restored-variables skip-marker-lines
;;   ipynb-cell-metadata.el  clear-cells put-member set-member set-result
;;                           swap-result
;;   ipynb-cell-reshape.el   merged-functions

;;; Code:

(require 'ipynb-module)
(require 'ipynb-text)
(require 'ipynb-text-marker)
(require 'ipynb-text-place)

(cl-defstruct (ipynb-cell--clip (:constructor ipynb-cell--clip-create) (:copier nil))
  "A cell that has been copied or killed."
  type source json
  (origin nil :documentation "Of a killed cell, (STORE . HANDLE)."))

(defvar ipynb-cell--clips nil
  "The cells that were last copied or killed, in any notebook.")

(defun ipynb-goto-cell (number)
  "Go to the start of the source of cell NUMBER, counting from 1."
  (interactive "NGo to cell: ")
  (ipynb-text--enter (or (ipynb-text--nth-cell number)
                         (user-error "There is no cell %d; the notebook has %d"
                                     number (ipynb-cell-count)))))

(defun ipynb-cell-id ()
  "Return the id of the cell at point; nil if the notebook's format has none."
  (ipynb-text--id (ipynb-text--this-cell)))

(defun ipynb-goto-cell-id (id)
  "Go to the start of the source of the cell with ID."
  (ipynb-text--enter (or (seq-find (lambda (cell) (equal (ipynb-text--id cell) id))
                                   (and id (without-restriction (ipynb-text--cells))))
                         (user-error "No cell has the id %s" id))))

(defun ipynb-set-cell-source (text)
  "Make TEXT the source of the cell at point, as one change.
The cell keeps its id, metadata and outputs, and point stays in it."
  (cl-check-type text string)
  (barf-if-buffer-read-only)
  (let ((cell (ipynb-text--this-cell)))
    (when (ipynb-text--locked-p cell) (user-error "This cell is not editable"))
    (ipynb-text--check-unicode (ipynb-text--cell-number cell) text)
    (without-restriction
      (atomic-change-group
        (ipynb-text--replace-text
         (ipynb-text--cell-source-start cell) (ipynb-text--cell-source-end cell)
         (ipynb-text--escape (string-replace "\r\n" "\n" (substring-no-properties text))))))
    nil))

(defun ipynb-next-cell (&optional count)
  "Go to the next cell, or COUNT cells on, passing over folded sections."
  (interactive "p")
  (let* ((count (or count 1))
         (left (abs count))
         (number (ipynb-text--cell-number (ipynb-text--this-cell)))
         there)
    (while-let (((> left 0))
                (cell (ipynb-text--nth-cell (cl-incf number (cl-signum count)))))
      (unless (ipynb-text--hidden-p (ipynb-text--cell-source-start cell))
        (setq there cell)
        (cl-decf left)))
    (cond (there (ipynb-text--enter there))
          ((> count 0) (user-error "This is the last cell"))
          ((< count 0) (user-error "This is the first cell")))))

(defun ipynb-previous-cell (&optional count)
  "Go to the previous cell, or COUNT cells back."
  (interactive "p")
  (ipynb-next-cell (- (or count 1))))

(defun ipynb-mark-cell ()
  "Put point at the start of this cell's source, and the mark at its end."
  (interactive)
  (let ((cell (ipynb-text--this-cell)))
    (push-mark (ipynb-text--cell-source-end cell) nil t)
    (goto-char (ipynb-text--cell-source-start cell))))

(defun ipynb-cell--selected-cells ()
  "Return the cells that the active region touches, or else the cell at point."
  (if (use-region-p)
      (or (ipynb-text--cells (region-beginning) (1+ (region-end)))
          (user-error "There is no cell here"))
    (list (ipynb-text--this-cell))))

(defun ipynb-cell--bounds (cells)
  "Return (START . END) of the adjacent CELLS."
  (cons (ipynb-text--cell-start (car cells)) (ipynb-text--cell-end (car (last cells)))))

(defun ipynb-cell--check-deletable (cell)
  "Refuse if the metadata of CELL forbids deleting it."
  (dolist (key '("deletable" "editable"))
    (when (eq (ipynb-text--metadata (ipynb-text--cell-handle cell) key) :false)
      (user-error "Cell %d is marked as not %s" (ipynb-text--cell-number cell) key))))

(defun ipynb-cell--insert-cells (position texts)
  "Insert the cells whose TEXTS are given at POSITION, and go to the first."
  (ipynb-text--restructuring
    (goto-char position)
    (apply #'insert texts))
  (ipynb-text--enter (ipynb-text--cell-at position)))

(defun ipynb-cell--check-type (type)
  "Refuse unless a cell can be given TYPE."
  (unless (memq type '(code markdown raw))
    (user-error "A cell's type is code, markdown or raw, not %s" type)))

(defun ipynb-cell--new-cell-text (type &optional source)
  "Return the text of a new cell of TYPE, with SOURCE."
  (ipynb-cell--check-type type)
  (ipynb-text--cell-text type (ipynb-module--store-add (ipynb-text--store) type nil)
                         (or source "")))

(defun ipynb-cell--edge (side)
  "Return the position at SIDE, `car' or `cdr', of the selected cells."
  (ipynb-text--mend)
  (if (zerop (ipynb-cell-count))
      1
    (funcall side (ipynb-cell--bounds (ipynb-cell--selected-cells)))))

(defun ipynb-insert-cell-above (&optional type)
  "Insert a cell of TYPE above this one, and go to it.
TYPE is `code' unless given; a prefix argument makes it `markdown'."
  (interactive (list (and current-prefix-arg 'markdown)))
  (ipynb-cell--insert-cells (ipynb-cell--edge #'car)
                            (list (ipynb-cell--new-cell-text (or type 'code)))))

(defun ipynb-insert-cell-below (&optional type)
  "Insert a cell of TYPE below this one, and go to it.
TYPE is `code' unless given; a prefix argument makes it `markdown'."
  (interactive (list (and current-prefix-arg 'markdown)))
  (ipynb-cell--insert-cells (ipynb-cell--edge #'cdr)
                            (list (ipynb-cell--new-cell-text (or type 'code)))))

(defun ipynb-delete-cell ()
  "Delete this cell, or those of the region."
  (interactive)
  (let* ((cells (ipynb-cell--selected-cells))
         (bounds (ipynb-cell--bounds cells)))
    (mapc #'ipynb-cell--check-deletable cells)
    (ipynb-text--restructuring (delete-region (car bounds) (cdr bounds)))
    (when-let* ((cell (ipynb-text--cell-at (car bounds))))
      (ipynb-text--enter cell))))

(defun ipynb-cell--clip (cell &optional killed)
  "Return a copy of CELL, which is about to be KILLED or not."
  (let ((type (ipynb-text--cell-type cell))
        (handle (ipynb-text--cell-handle cell))
        (source (ipynb-text--source cell)))
    (ipynb-cell--clip-create :type type :source source
                             :json (ipynb-module--store-export (ipynb-text--store) handle type
                                                               source)
                             :origin (and killed (cons (ipynb-text--store) handle)))))

(defun ipynb-cell--clip-text (clip)
  "Return the text of a cell like CLIP.
A cell that was killed here, and is still gone, returns as itself."
  (let ((origin (ipynb-cell--clip-origin clip))
        (type (ipynb-cell--clip-type clip)))
    (ipynb-text--cell-text type
                           (if (and (eq (car origin) (ipynb-text--store))
                                    (not (ipynb-text--find-cell (cdr origin))))
                               (cdr origin)
                             (ipynb-module--store-add (ipynb-text--store) type
                                                      (ipynb-cell--clip-json clip)))
                           (ipynb-cell--clip-source clip))))

(defun ipynb-cell--keep-clips (clips)
  "Keep CLIPS for `ipynb-yank-cell', and their sources for `yank'."
  (setq ipynb-cell--clips clips
        deactivate-mark t)
  (kill-new (mapconcat #'ipynb-cell--clip-source clips "\n\n")))

(defun ipynb-copy-cell ()
  "Copy this cell, or those of the region, with outputs and metadata.
The source also goes to the kill ring."
  (interactive)
  (ipynb-cell--keep-clips (mapcar #'ipynb-cell--clip (ipynb-cell--selected-cells))))

(defun ipynb-kill-cell ()
  "Kill this cell, or those of the region, for `ipynb-yank-cell'."
  (interactive)
  (let ((clips (mapcar (lambda (cell) (ipynb-cell--clip cell t)) (ipynb-cell--selected-cells))))
    (ipynb-delete-cell)
    (ipynb-cell--keep-clips clips)))

(defun ipynb-yank-cell (&optional above)
  "Insert the cells last copied or killed below this one.
With the prefix argument ABOVE, insert them above it."
  (interactive "P")
  (unless ipynb-cell--clips (user-error "No cell has been copied or killed"))
  (ipynb-cell--insert-cells (ipynb-cell--edge (if above #'car #'cdr))
                            (mapcar #'ipynb-cell--clip-text ipynb-cell--clips)))

(defun ipynb-duplicate-cell ()
  "Insert a copy of this cell, or of those of the region, below."
  (interactive)
  (let ((ipynb-cell--clips (mapcar #'ipynb-cell--clip (ipynb-cell--selected-cells))))
    (ipynb-yank-cell)))

(defun ipynb-move-cell-down (&optional count)
  "Move this cell, or those of the region, down past COUNT cells."
  (interactive "p")
  (let* ((count (or count 1))
         (cells (ipynb-cell--selected-cells))
         (bounds (ipynb-cell--bounds cells))
         (edge (ipynb-text--cell-number (car (if (> count 0) (last cells) cells))))
         (far (ipynb-text--nth-cell (max 1 (min (+ edge count) (ipynb-cell-count)))))
         (deactivate-mark nil))
    (cond ((zerop count))
          ((= (ipynb-text--cell-number far) edge)
           (user-error (if (> count 0) "This is the last cell" "This is the first cell")))
          ;; It is the neighbours that move, so that point and the mark stay.
          (t (ipynb-text--restructuring
               (save-excursion
                 (let ((text (if (> count 0)
                                 (delete-and-extract-region (cdr bounds)
                                                            (ipynb-text--cell-end far))
                               (delete-and-extract-region (ipynb-text--cell-start far)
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
