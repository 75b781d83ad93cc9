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

(defvar-local ipynb--last-start 1
  "Where the window started before the current command.")

(defun ipynb--hidden-p (position)
  "Whether POSITION is inside a fold."
  (and (> position 1)
       (eq (without-restriction (get-char-property (1- position) 'invisible)) 'outline)))

(defun ipynb--enter (cell &optional position)
  "Put point in CELL, at POSITION or at the start of its source, and unfold that."
  (let ((position (or position (ipynb--cell-source-start cell))))
    (unless (<= (point-min) position (point-max)) (widen))
    (goto-char position)
    (dolist (overlay (overlays-at (1- position)))
      (when (eq (overlay-get overlay 'invisible) 'outline) (delete-overlay overlay)))
    (run-hooks 'ipynb--entered-hook)))

(defun ipynb-goto-cell (number)
  "Go to the start of the source of cell NUMBER, counting from 1."
  (interactive "NGo to cell: ")
  (ipynb--enter (or (ipynb--nth-cell number)
                    (user-error "There is no cell %d; the notebook has %d"
                                number (ipynb-cell-count)))))

(defun ipynb-next-cell (&optional count)
  "Go to the next cell, or COUNT cells on, passing over folded sections."
  (interactive "p")
  (let* ((count (or count 1))
         (left (abs count))
         (number (ipynb--cell-number (ipynb--this-cell)))
         there)
    (while-let (((> left 0))
                (cell (ipynb--nth-cell (cl-incf number (cl-signum count)))))
      (unless (ipynb--hidden-p (ipynb--cell-source-start cell))
        (setq there cell)
        (cl-decf left)))
    (cond (there (ipynb--enter there))
          ((> count 0) (user-error "This is the last cell"))
          ((< count 0) (user-error "This is the first cell")))))

(defun ipynb-previous-cell (&optional count)
  "Go to the previous cell, or COUNT cells back."
  (interactive "p")
  (ipynb-next-cell (- (or count 1))))

(defun ipynb-mark-cell ()
  "Put point at the start of this cell's source, and the mark at its end."
  (interactive)
  (let ((cell (ipynb--this-cell)))
    (push-mark (ipynb--cell-source-end cell) nil t)
    (goto-char (ipynb--cell-source-start cell))))

(defun ipynb-narrow-to-cell ()
  "Narrow the buffer to this cell's source."
  (interactive)
  (let ((cell (ipynb--this-cell)))
    (narrow-to-region (ipynb--cell-source-start cell) (ipynb--cell-source-end cell))))

(defun ipynb--beginning-of-cell (&optional count)
  "Move back to the start of a source COUNT times, as `beginning-of-defun' does."
  (when-let* ((count (or count 1))
              (here (ipynb--cell-at (point))))
    (let* ((side (cl-signum (- (point) (ipynb--cell-source-start here))))
           (cell (ipynb--nth-cell (- (ipynb--cell-number here) count
                                     (if (= side (cl-signum count)) (- side) 0)))))
      (goto-char (cond (cell (ipynb--cell-source-start cell))
                       ((> count 0) (point-min))
                       (t (point-max))))
      (and cell t))))

(defun ipynb--end-of-cell ()
  "Move to the end of this cell's source, as `end-of-defun' does."
  (when-let* ((cell (ipynb--cell-at (point))))
    (goto-char (ipynb--cell-source-end cell))))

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
  "Remember where point and the window are before a command."
  (setq ipynb--last-point (point)
        ipynb--last-start (window-start)))

(defun ipynb--complete-page ()
  "After paging back, see that the line just above the old page shows whole.
Emacs rounds to whole lines, so it would pass over the foot of an image."
  (when (and (eq this-command 'scroll-down-command) (not current-prefix-arg)
             (eq (window-buffer) (current-buffer)))
    (while-let (((< (window-start) ipynb--last-start))
                ((not (pos-visible-in-window-p (1- ipynb--last-start))))
                (next (save-excursion (goto-char (window-start)) (vertical-motion 1) (point)))
                ((< (window-start) next ipynb--last-start)))
      (set-window-start nil next)
      (goto-char (max (point) next)))))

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
    (when (ipynb--hidden-p (point))
      (goto-char (previous-single-char-property-change (point) 'invisible)))
    (when by-line (ipynb--keep-column))))

(defun ipynb--settle-point ()
  "After a command, see that point is in a source or on an output."
  (when-let* ((cell (ipynb--cell-at (point)))
              ((not (ipynb--in-source-p cell (point))))
              ((not (buffer-narrowed-p))))
    ;; Emacs would move point off an output, which is a `display' property.
    (setq disable-point-adjustment t)
    (when (> (point) (ipynb--cell-source-end cell)) (ipynb--draw-outputs cell))
    (cond ((and (ipynb--overlay-at (point) 'chunk) (not (ipynb--hidden-p (point)))))
          ((not (ipynb--scrolled-p)) (ipynb--leave-marker cell))
          ;; Moving out of sight would scroll the window back.
          ((when-let* ((next (if (< (point) (ipynb--cell-source-start cell))
                                 cell
                               (ipynb--nth-cell (1+ (ipynb--cell-number cell)))))
                       ((pos-visible-in-window-p (ipynb--cell-source-start next))))
             (goto-char (ipynb--cell-source-start next)))))))

(defun ipynb--motion-setup ()
  "Make cells the current buffer's defuns, and keep point out of its markers."
  (setq-local beginning-of-defun-function #'ipynb--beginning-of-cell
              end-of-defun-function #'ipynb--end-of-cell)
  (add-hook 'pre-command-hook #'ipynb--note-point nil t)
  (add-hook 'post-command-hook #'ipynb--complete-page -91 t)
  (add-hook 'post-command-hook #'ipynb--settle-point -90 t))

(provide 'ipynb-motion)
;;; ipynb-motion.el ends here
