;;; ipynb-draw-point.el --- Moving among cells  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The commands that move between cells, and the rule that after any
;; command point is in a source or on an output, never in a hidden marker.

;;; Code:

(require 'ipynb-draw-chunk)
(require 'ipynb-media)
(require 'ipynb-text)
(require 'ipynb-text-confine)
(require 'ipynb-text-place)

(defvar-local ipynb-draw--last-point nil
  "Where point was before the current command.")

(defvar-local ipynb-draw--last-start 1
  "Where the window started before the current command.")

(defvar-local ipynb-draw--last-tick nil
  "The text's tick before the current command.")

(defvar ipynb-draw--by-line nil
  "Whether the current command has moved up or down by lines.")

(defvar-local ipynb-draw--scrolled nil
  "Where point was left by the last command, if that has scrolled.")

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
        ipynb-draw--last-start (window-start)
        ipynb-draw--last-tick (buffer-chars-modified-tick)
        ipynb-draw--by-line nil
        ipynb-draw--scrolled nil
        ipynb-text--edge nil))

(defun ipynb-draw--note-line-move (&rest _)
  "Remember that this command moves by lines."
  (setq ipynb-draw--by-line t))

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
  (let* ((by-line ipynb-draw--by-line)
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

(defun ipynb-draw--shift-selects-p (command)
  "Whether COMMAND selects when it is typed with shift, as motions do."
  (pcase (cadr (interactive-form command))
    ((and (pred stringp) codes) (string-prefix-p "^" codes))))

(defvar ipynb-draw--motion-functions '(ipynb-draw--shift-selects-p)
  "Functions that say whether a command only moves point.")

(defun ipynb-draw--pass-edge (cell)
  "If a motion is repeated at the edge of CELL where it stops, go on to the next."
  (when-let* ((ipynb-text--edge)
              ((eq (point) ipynb-draw--last-point))
              ((eq (buffer-chars-modified-tick) ipynb-draw--last-tick))
              ((eq this-command last-command))
              ((not (region-active-p)))
              ((run-hook-with-args-until-success 'ipynb-draw--motion-functions this-command))
              (next (ipynb-text--nth-cell (+ (ipynb-text--cell-number cell) ipynb-text--edge))))
    (goto-char (if (> ipynb-text--edge 0) (ipynb-text--cell-source-start next)
                 (ipynb-text--cell-source-end next)))))

(defun ipynb-draw--rests-past-source-p (cell)
  "Whether point is to stay after the last newline of CELL, as at a file's end.
It does once an edit, a selection or a motion by paragraphs has led there."
  (let ((end (ipynb-text--file-end cell)))
    (when (and (< end (point) (ipynb-text--cell-end cell))
               (if (region-active-p)
                   (<= (max (mark) (or ipynb-draw--last-point 0))
                       (ipynb-text--cell-source-end cell))
                 (and (eq ipynb-text--past-source end) (= (point) (1+ end))
                      (not (run-hook-with-args-until-success 'ipynb-draw--motion-functions
                                                             this-command)))))
      (goto-char end))
    (and (= (point) end)
         (or (eq ipynb-text--past-source end) (eq ipynb-text--edge 1)
             (and (region-active-p) (< (mark) end))
             (and ipynb-draw--last-tick (/= (buffer-chars-modified-tick) ipynb-draw--last-tick))))))

(defun ipynb-draw--in-sight-p (position)
  "Whether POSITION shows whole in the selected window, above its last row.
Emacs may call that row visible when only its top is."
  (pcase (pos-visible-in-window-p position nil t)
    (`(,_ ,y) (<= (+ y (* 2 (default-line-height))) (window-body-height nil t)))))

(defun ipynb-draw--keep-in-sight (cell)
  "After scrolling, move point from a marker of CELL to a source in the window.
If there is none it stays, for moving out of sight would scroll the window back."
  (let ((above (< (point) (ipynb-text--cell-source-start cell))))
    (when-let* ((position
                 (seq-find (lambda (position)
                             (and position (>= position (window-start))
                                  (not (ipynb-text--hidden-p position))
                                  (ipynb-draw--in-sight-p position)))
                           (list (when-let* ((next (if above cell
                                                     (ipynb-text--nth-cell
                                                      (1+ (ipynb-text--cell-number cell))))))
                                   (ipynb-text--cell-source-start next))
                                 (and (not above) (ipynb-text--cell-source-end cell))))))
      (goto-char position))))

(defun ipynb-draw--hold-scroll (window)
  "If WINDOW has just been scrolled, have point give way, and not its start.
What is drawn afterwards may push point out, and Emacs would scroll back."
  (when (and (eq (point) ipynb-draw--scrolled) (eq window (selected-window))
             (> (point) (window-start)) (not (ipynb-draw--in-sight-p (point))))
    (goto-char (min (point) (window-end nil t)))
    (while (and (> (point) (window-start)) (not (ipynb-draw--in-sight-p (point))))
      (goto-char (max (window-start) (min (1- (point)) (progn (vertical-motion -1) (point))))))))

(defun ipynb-draw--pass-chunk ()
  "If the wheel was turned down to no effect, scroll past the chunk at the top.
A window cannot start within one."
  (when (and (memq (event-basic-type last-command-event) '(wheel-down mouse-5))
             (eq this-command 'mwheel-scroll)
             (eq (posn-window (event-start last-command-event)) (selected-window))
             (eq (window-start) ipynb-draw--last-start)
             (ipynb-media--overlay-at (window-start) 'chunk))
    (set-window-start nil (1+ (window-start)))
    (goto-char (max (point) (window-start)))))

(defun ipynb-draw--settle-point ()
  "After a command, see that point is in a cell's file or on an output."
  (when-let* (((not (buffer-narrowed-p)))
              (cell (ipynb-text--cell-at (point))))
    (ipynb-draw--pass-edge cell))
  (let ((cell (and (not (buffer-narrowed-p)) (ipynb-text--cell-at (point)))))
    (setq ipynb-text--past-source (and cell (ipynb-draw--rests-past-source-p cell) (point)))
    (when (and cell (not (ipynb-text--in-source-p cell (point))))
      ;; Emacs would move point off an output, which is a `display' property.
      (setq disable-point-adjustment t)
      (when (> (point) (ipynb-text--cell-source-end cell)) (ipynb-draw--outputs cell))
      (cond (ipynb-text--past-source)
            ((and (ipynb-media--overlay-at (point) 'chunk) (not (ipynb-text--hidden-p (point)))))
            ((ipynb-draw--scrolled-p) (ipynb-draw--keep-in-sight cell))
            (t (ipynb-draw--leave-marker cell)))))
  (setq ipynb-draw--scrolled (and (ipynb-draw--scrolled-p) (point))))

(defun ipynb-draw--motion-setup ()
  "Make cells the current buffer's defuns, and keep point out of its markers."
  (setq-local beginning-of-defun-function #'ipynb-draw--beginning-of-cell
              end-of-defun-function #'ipynb-draw--end-of-cell)
  (advice-add 'line-move :before #'ipynb-draw--note-line-move)
  (add-hook 'pre-command-hook #'ipynb-draw--note-point nil t)
  (add-hook 'pre-redisplay-functions #'ipynb-draw--hold-scroll 90 t)
  (add-hook 'post-command-hook #'ipynb-draw--pass-chunk -91 t)
  (add-hook 'post-command-hook #'ipynb-draw--complete-page -91 t)
  (add-hook 'post-command-hook #'ipynb-draw--settle-point -90 t))

(provide 'ipynb-draw-point)
;;; ipynb-draw-point.el ends here
