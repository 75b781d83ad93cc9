;;; ipynb-text-place.el --- Places in a notebook, and going to them  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A PLACE is (CELL LINE COLUMN), each from 1.  A SPOT is (ID . PLACE), and
;; finds its cell by ID if any has it; a LINE of 0 there means the very end of
;; the cell.  A LOCATION is a place in a file, as people and tools write it.

;;; Code:

(require 'ipynb-text)

(defvar ipynb-text--entered-hook nil
  "Run after a command of ours has put point in a cell.")

(defun ipynb-text--line-position (line column)
  "Return the position nearest to LINE and COLUMN, from 1, of the text in reach."
  (save-excursion
    (goto-char (point-min))
    (forward-line (max 0 (1- line)))
    (+ (pos-bol) (min (max 0 (1- column)) (- (pos-eol) (pos-bol))))))

(defun ipynb-text--place (&optional position)
  "Return (CELL LINE COLUMN), each from 1, for POSITION or point; or nil."
  (when-let* ((position (or position (point)))
              (cell (ipynb-text--cell-at position)))
    (without-restriction
      (save-excursion
        (goto-char (min (max position (ipynb-text--cell-source-start cell))
                        (ipynb-text--cell-source-end cell)))
        (list (ipynb-text--cell-number cell)
              (1+ (count-lines (ipynb-text--cell-source-start cell) (pos-bol)))
              (1+ (- (point) (pos-bol))))))))

(defun ipynb-text--position (cell line column)
  "Return the position in CELL's source nearest to LINE and COLUMN, from 1."
  (without-restriction
    (with-restriction (ipynb-text--cell-source-start cell) (ipynb-text--cell-source-end cell)
      (ipynb-text--line-position line column))))

(defun ipynb-text--return-to (place)
  "Put point as near as it can be to PLACE, from `ipynb-text--place'."
  (when-let* ((place)
              (cell (ipynb-text--nth-cell (min (car place) (ipynb-cell-count)))))
    (goto-char (apply #'ipynb-text--position cell (cdr place)))))

(defun ipynb-text--format-location (file type place)
  "Return the location in FILE of PLACE, in a cell of TYPE.
PLACE is from `ipynb-text--place', or a list of just the cell's number."
  (format "%s [cell %d, %s]%s" file (car place) type
          (mapconcat (apply-partially #'format ":%d") (take 2 (cdr place)))))

(defun ipynb-location ()
  "Return the place of point, as in \"x.ipynb [cell 3, code]:2:5\"."
  (ipynb-text--format-location (ipynb-text--name) (ipynb-cell-type) (ipynb-text--place)))

(defun ipynb-text--spot (position &optional exact)
  "Return the spot for POSITION.  Unless EXACT, it is one in a source."
  (when-let* ((cell (ipynb-text--cell-at position)))
    (cons (ipynb-text--id cell)
          (if (and exact (> position (ipynb-text--cell-source-end cell)))
              (list (ipynb-text--cell-number cell) 0 0)
            (ipynb-text--place position)))))

(defun ipynb-text--spot-position (spot)
  "Return the position nearest to SPOT, or nil."
  (pcase-let* ((`(,id ,number ,line ,column) spot)
               (numbered (and spot (ipynb-text--nth-cell (min number (ipynb-cell-count)))))
               (cell (or (and id numbered (not (equal id (ipynb-text--id numbered)))
                              (cl-find id (ipynb-text--cells) :key #'ipynb-text--id :test #'equal))
                         numbered)))
    (cond ((not cell) nil)
          ((zerop line) (1- (ipynb-text--cell-end cell)))
          (t (ipynb-text--position cell line column)))))

(defun ipynb-text--hidden-p (position)
  "Whether POSITION is inside a fold."
  (and (> position 1)
       (eq (without-restriction (get-char-property (1- position) 'invisible)) 'outline)))

(defun ipynb-text--enter (cell &optional position)
  "Put point in CELL, at POSITION or at the start of its source, and unfold that."
  (let ((position (or position (ipynb-text--cell-source-start cell))))
    (unless (<= (point-min) position (point-max)) (widen))
    (goto-char position)
    (dolist (overlay (overlays-at (1- position)))
      (when (eq (overlay-get overlay 'invisible) 'outline) (delete-overlay overlay)))
    (run-hooks 'ipynb-text--entered-hook)))

(defun ipynb-text--go-to-spot (spot)
  "Go to SPOT in the current notebook, which must have such a cell."
  (let ((position (ipynb-text--spot-position spot)))
    (unless (and position (or (<= (nth 1 spot) (ipynb-cell-count))
                              (and (car spot)
                                   (equal (car spot)
                                          (ipynb-text--id (ipynb-text--cell-at position))))))
      (user-error "There is no cell %d; %s has %d" (nth 1 spot) (ipynb-text--name)
                  (ipynb-cell-count)))
    (ipynb-text--enter (ipynb-text--cell-at position) position)))

(defconst ipynb-text--location-regexp
  (rx (group-n 1 (not (any " \t\n\e:-")) (*? (not (any ":\n\e"))) ".ipynb")
      (or (seq " [cell " (group-n 2 (+ digit)) (? ", " (+ alpha)) "]")
          (seq ":cell" (any " _") (group-n 2 (+ digit))))
      (? ":" (group-n 3 (+ digit)) (? ":" (group-n 4 (+ digit)))))
  "Matches a location: ours, ruff's or nbQA's.
The groups are the file, the cell, the line and the column.")

(defun ipynb-text--matched-spot (&optional string)
  "Return the spot that `ipynb-text--location-regexp' matched, perhaps in STRING."
  (cons nil (mapcar (lambda (group) (max 1 (string-to-number (or (match-string group string) ""))))
                    '(2 3 4))))

(defun ipynb-narrow-to-cell ()
  "Narrow the buffer to this cell's source."
  (interactive)
  (let ((cell (ipynb-text--this-cell)))
    (narrow-to-region (ipynb-text--cell-source-start cell) (ipynb-text--cell-source-end cell))))

(provide 'ipynb-text-place)
;;; ipynb-text-place.el ends here
