;;; ipynb-motion.el --- Moving among cells  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The commands that move between cells, and the rule that after any
;; command point is in a source or on an output, never in a hidden marker.

;;; Code:

(require 'ipynb-display)

(defvar ipynb--entered-hook nil
  "Run after a command of ours has put point in a cell.")

(defvar-local ipynb--last-point nil
  "Where point was before the current command.")

(defun ipynb--enter (cell &optional position)
  "Put point in CELL, at POSITION or at the start of its source."
  (let ((position (or position (ipynb--cell-source-start cell))))
    (unless (<= (point-min) position (point-max)) (widen))
    (goto-char position)
    (run-hooks 'ipynb--entered-hook)))

(defun ipynb-goto-cell (number)
  "Go to the start of the source of cell NUMBER, counting from 1."
  (interactive "NGo to cell: ")
  (ipynb--enter (or (ipynb--nth-cell number)
                    (user-error "There is no cell %d; the notebook has %d"
                                number (ipynb-cell-count)))))

(defun ipynb-next-cell (&optional count)
  "Go to the next cell, or COUNT cells on."
  (interactive "p")
  (let* ((count (or count 1))
         (here (ipynb--cell-number (ipynb--this-cell)))
         (there (max 1 (min (+ here count) (ipynb-cell-count)))))
    (when (and (= here there) (/= count 0))
      (user-error (if (> count 0) "This is the last cell" "This is the first cell")))
    (ipynb-goto-cell there)))

(defun ipynb-previous-cell (&optional count)
  "Go to the previous cell, or COUNT cells back."
  (interactive "p")
  (ipynb-next-cell (- (or count 1))))

;;;; Keeping point in sight

(defun ipynb--last-stop (cell by-line)
  "Return the last place for point in CELL.  BY-LINE counts its outputs."
  (let ((end (ipynb--cell-source-end cell)))
    (or (when-let* ((by-line)
                    (rest (progn (ipynb--draw-outputs cell)
                                 (ipynb--overlay-at (- (ipynb--cell-end cell) 2)
                                                    'rest))))
          (1- (overlay-start rest)))
        end)))

(defun ipynb--keep-column ()
  "Move to the column that vertical motion is keeping, on this screen line."
  (let ((goal (or goal-column (car-safe temporary-goal-column)
                  temporary-goal-column)))
    (when (and (numberp goal) (ipynb--in-source-p (ipynb--this-cell) (point)))
      (if (and line-move-visual (consp temporary-goal-column))
          (vertical-motion (cons goal 0))
        (move-to-column (min (truncate goal) most-positive-fixnum))))))

(defun ipynb--note-point ()
  "Remember where point is before a command."
  (setq ipynb--last-point (point)))

(defun ipynb--scrolled-p ()
  "Whether the current command scrolls."
  (or (and (symbolp this-command) (get this-command 'scroll-command))
      (memq (event-basic-type last-command-event)
            '(wheel-up wheel-down mouse-4 mouse-5 touch-end))))

(defun ipynb--leave-marker (cell)
  "Move point out of a marker of CELL, in the direction that it was going."
  (let* ((by-line (memq this-command
                        '(next-line previous-line evil-next-line evil-previous-line)))
         (above (< (point) (ipynb--cell-source-start cell)))
         (step (- (point) (or ipynb--last-point 0)))
         (forward (> step 0))
         (neighbor (and (or by-line (= (abs step) 1))
                        (not (eq above forward))
                        (ipynb--nth-cell (+ (ipynb--cell-number cell)
                                            (if forward 1 -1))))))
    (goto-char (if (if neighbor forward above)
                   (ipynb--cell-source-start (or neighbor cell))
                 (ipynb--last-stop (or neighbor cell) by-line)))
    (when by-line (ipynb--keep-column))))

(defun ipynb--settle-point ()
  "After a command, see that point is in a source or on an output."
  (when-let* ((cell (ipynb--cell-at (point)))
              ((not (ipynb--in-source-p cell (point))))
              ((not (buffer-narrowed-p))))
    ;; Emacs would move point off an output, which is a `display' property.
    (setq disable-point-adjustment t)
    (cond ((ipynb--overlay-at (point) 'chunk))
          ((not (ipynb--scrolled-p)) (ipynb--leave-marker cell))
          ;; Moving out of sight would scroll the window back.
          ((when-let* ((next (if (< (point) (ipynb--cell-source-start cell))
                                 cell
                               (ipynb--nth-cell (1+ (ipynb--cell-number cell)))))
                       ((pos-visible-in-window-p (ipynb--cell-source-start next))))
             (goto-char (ipynb--cell-source-start next)))))))

(defun ipynb--motion-setup ()
  "Keep point out of the current buffer's markers."
  (add-hook 'pre-command-hook #'ipynb--note-point nil t)
  (add-hook 'post-command-hook #'ipynb--settle-point -90 t))

(provide 'ipynb-motion)
;;; ipynb-motion.el ends here
