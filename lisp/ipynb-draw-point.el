;;; ipynb-draw-point.el --- Moving among cells  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The commands that move between cells, and the rule that after any
;; command point is in a source or on an output, never in a hidden marker.

;;; Code:

(require 'ipynb-draw-chunk)
(require 'ipynb-media)
(require 'ipynb-text)
(require 'ipynb-text-place)

(defvar-local ipynb-draw--last-point nil
  "Where point was before the current command.")

(defvar-local ipynb-draw--last-start 1
  "Where the window started before the current command.")

(defun ipynb-draw--beginning-of-cell (&optional count)
  "Move back to the start of a source COUNT times, as `beginning-of-defun' does."
  (when-let* ((count (or count 1))
              (here (ipynb-text--cell-at (point))))
    (let* ((side (cl-signum (- (point) (ipynb-text--cell-source-start here))))
           (cell (ipynb-text--nth-cell (- (ipynb-text--cell-number here) count
                                          (if (= side (cl-signum count)) (- side) 0)))))
      (goto-char (cond (cell (ipynb-text--cell-source-start cell))
                       ((> count 0) (point-min))
                       (t (point-max))))
      (and cell t))))

(defun ipynb-draw--end-of-cell ()
  "Move to the end of this cell's source, as `end-of-defun' does."
  (when-let* ((cell (ipynb-text--cell-at (point))))
    (goto-char (ipynb-text--cell-source-end cell))))

;;;; Keeping point in sight

(defun ipynb-draw--last-stop (cell by-line)
  "Return the last place for point in CELL.  BY-LINE counts its outputs."
  (let ((end (ipynb-text--cell-source-end cell)))
    (or (when-let* ((by-line)
                    (rest (progn (ipynb-draw--outputs cell)
                                 (ipynb-media--overlay-at (- (ipynb-text--cell-end cell) 2)
                                                          'rest))))
          (1- (overlay-start rest)))
        end)))

(defun ipynb-draw--keep-column ()
  "Move to the column that vertical motion is keeping, on this screen line."
  (let ((goal (or goal-column (car-safe temporary-goal-column)
                  temporary-goal-column)))
    (when (and (numberp goal) (ipynb-text--in-source-p (ipynb-text--this-cell) (point)))
      (if (and line-move-visual (consp temporary-goal-column))
          (vertical-motion (cons goal 0))
        (move-to-column (min (truncate goal) most-positive-fixnum))))))

(defun ipynb-draw--note-point ()
  "Remember where point and the window are before a command."
  (setq ipynb-draw--last-point (point)
        ipynb-draw--last-start (window-start)))

(defun ipynb-draw--complete-page ()
  "After paging back, see that the line just above the old page shows whole.
Emacs rounds to whole lines, so it would pass over the foot of an image."
  (when (and (eq this-command 'scroll-down-command) (not current-prefix-arg)
             (eq (window-buffer) (current-buffer)))
    (while-let (((< (window-start) ipynb-draw--last-start))
                ((not (pos-visible-in-window-p (1- ipynb-draw--last-start))))
                (next (save-excursion (goto-char (window-start)) (vertical-motion 1) (point)))
                ((< (window-start) next ipynb-draw--last-start)))
      (set-window-start nil next)
      (goto-char (max (point) next)))))

(defun ipynb-draw--scrolled-p ()
  "Whether the current command scrolls."
  (or (and (symbolp this-command) (get this-command 'scroll-command))
      (memq (event-basic-type last-command-event)
            '(wheel-up wheel-down mouse-4 mouse-5 touch-end))))

(defun ipynb-draw--leave-marker (cell)
  "Move point out of a marker of CELL, in the direction that it was going."
  (let* ((by-line (memq this-command
                        '(next-line previous-line evil-next-line evil-previous-line)))
         (above (< (point) (ipynb-text--cell-source-start cell)))
         (step (- (point) (or ipynb-draw--last-point 0)))
         (forward (> step 0))
         (neighbor (and (or by-line (= (abs step) 1))
                        (not (eq above forward))
                        (ipynb-text--nth-cell (+ (ipynb-text--cell-number cell)
                                                 (if forward 1 -1))))))
    (goto-char (if (if neighbor forward above)
                   (ipynb-text--cell-source-start (or neighbor cell))
                 (ipynb-draw--last-stop (or neighbor cell) by-line)))
    (when (ipynb-text--hidden-p (point))
      (goto-char (previous-single-char-property-change (point) 'invisible)))
    (when by-line (ipynb-draw--keep-column))))

(defun ipynb-draw--settle-point ()
  "After a command, see that point is in a source or on an output."
  (when-let* ((cell (ipynb-text--cell-at (point)))
              ((not (ipynb-text--in-source-p cell (point))))
              ((not (buffer-narrowed-p))))
    ;; Emacs would move point off an output, which is a `display' property.
    (setq disable-point-adjustment t)
    (when (> (point) (ipynb-text--cell-source-end cell)) (ipynb-draw--outputs cell))
    (cond ((and (ipynb-media--overlay-at (point) 'chunk) (not (ipynb-text--hidden-p (point)))))
          ((not (ipynb-draw--scrolled-p)) (ipynb-draw--leave-marker cell))
          ;; Moving out of sight would scroll the window back.
          ((when-let* ((next (if (< (point) (ipynb-text--cell-source-start cell))
                                 cell
                               (ipynb-text--nth-cell (1+ (ipynb-text--cell-number cell)))))
                       ((pos-visible-in-window-p (ipynb-text--cell-source-start next))))
             (goto-char (ipynb-text--cell-source-start next)))))))

(defun ipynb-draw--motion-setup ()
  "Make cells the current buffer's defuns, and keep point out of its markers."
  (setq-local beginning-of-defun-function #'ipynb-draw--beginning-of-cell
              end-of-defun-function #'ipynb-draw--end-of-cell)
  (add-hook 'pre-command-hook #'ipynb-draw--note-point nil t)
  (add-hook 'post-command-hook #'ipynb-draw--complete-page -91 t)
  (add-hook 'post-command-hook #'ipynb-draw--settle-point -90 t))

(provide 'ipynb-draw-point)
;;; ipynb-draw-point.el ends here
