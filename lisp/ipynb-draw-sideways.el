;;; ipynb-draw-sideways.el --- Scrolling a wide table  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The keys and the wheel that show other columns of a table among the outputs.

;;; Code:

(require 'ipynb-draw-chunk)
(require 'ipynb-draw-select)
(require 'ipynb-draw-wide)
(require 'ipynb-media)
(require 'ipynb-text)

(defun ipynb-output-scroll-right (&optional count)
  "Show the columns further right in the wide table here, by COUNT of them."
  (interactive "p")
  (unless (ipynb-draw--scroll-here (or count 1))
    (message "There is no more to that side")))

(defun ipynb-output-scroll-left (&optional count)
  "Show the columns further left in the wide table here, by COUNT of them."
  (interactive "p")
  (ipynb-output-scroll-right (- (or count 1))))

(defvar mouse-wheel-flip-direction)

(defun ipynb-draw--wheel-sideways (event)
  "Scroll the table under the wheel's EVENT sideways."
  (interactive "e")
  (let* ((place (event-start event))
         (kind (event-basic-type event))
         (right (xor (memq kind '(wheel-right mouse-7 wheel-down mouse-5))
                     (and (memq kind '(wheel-left wheel-right mouse-6 mouse-7))
                          (bound-and-true-p mouse-wheel-flip-direction)))))
    (with-selected-window (posn-window place)
      (when-let* ((string (posn-string place))
                  (wide (get-text-property (cdr string) 'ipynb-draw--wide (car string)))
                  (cell (ipynb-text--cell-at (posn-point place)))
                  ((ipynb-draw--scroll-wide wide (if right 1 -1))))
        (ipynb-draw--keeping-caret (lambda () (ipynb-draw--redraw-outputs cell)))))))

(provide 'ipynb-draw-sideways)
;;; ipynb-draw-sideways.el ends here
