;;; ipynb-media-mouse.el --- The mouse on a chart  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Emacs reports the mouse's motion only during a drag.  So the help text of a chart
;; tells when the mouse has come, and a timer follows it until it has left.  The
;; wheel goes to a chart only from a click on it until then.

;;; Code:

(require 'ipynb-media)
(require 'ipynb-media-easel)
(require 'ipynb-media-studio)

(declare-function image-size nil (spec &optional pixels frame))

(defvar ipynb-media--hovered nil
  "The chart under the mouse, and where, as `ipynb-media--chart-place' gives it.")

(defvar ipynb-media--held nil
  "Whether the chart under the mouse has been clicked, and takes the wheel.")

(defvar ipynb-media--hover-timer nil
  "The timer that follows the mouse over a chart.")

(defun ipynb-media--picture-size (png)
  "Return the width and the height of the picture in the bytes PNG."
  (cl-flet ((number (start) (seq-reduce (lambda (sum byte) (+ (* 256 sum) byte))
                                        (substring png start (+ start 4)) 0)))
    (cons (number 16) (number 20))))

(defun ipynb-media--text-under (position)
  "Return (STRING . INDEX) for the drawn text at the mouse's POSITION, or nil."
  (or (posn-string position)
      (when-let* ((window (posn-window position))
                  ((window-live-p window))
                  (point (posn-point position)))
        (with-current-buffer (window-buffer window)
          (when (and ipynb-media--charts-in-text (<= (point-min) point (point-max)))
            (save-excursion
              (goto-char point)
              (cons (buffer-substring (pos-bol) (pos-eol)) (- point (pos-bol)))))))))

(defun ipynb-media--picture-box (position)
  "Return (X Y WIDTH HEIGHT) for the picture at the mouse's POSITION.
X and Y are of POSITION within it.  In a terminal all count characters."
  (pcase-let ((`(,text . ,index) (ipynb-media--text-under position)))
    (if (posn-image position)
        (pcase-let ((`(,x . ,y) (posn-object-x-y position))
                    (`(,width . ,height) (image-size (posn-image position) t
                                                     (window-frame (posn-window position)))))
          (list x y width height))
      (pcase-let ((`(,row ,rows ,columns) (get-text-property index 'ipynb-media--row text))
                  (start (previous-single-property-change (1+ index) 'ipynb-media--row text 0)))
        (and row (list (+ 0.5 (string-width text start index)) (+ 0.5 row) columns rows))))))

(defun ipynb-media--chart-place (position &optional dx dy)
  "Return (CHART X Y) for the mouse's POSITION, moved by DX and DY; or nil.
X and Y are in the pixels of the chart's page."
  (when-let* ((string (and position (not (posn-area position))
                           (ipynb-media--text-under position)))
              (chart (get-text-property (cdr string) 'ipynb-media--chart (car string)))
              (picture (ipynb-media--chart-picture chart))
              (box (ipynb-media--picture-box position)))
    (pcase-let ((`(,x ,y ,width ,height) box)
                (`(,wide . ,high) (ipynb-media--picture-size picture))
                (scale (float (nth 2 (ipynb-media--chart-look chart)))))
      (list chart (/ (* (+ x (or dx 0)) wide) width scale)
            (/ (* (+ y (or dy 0)) high) height scale)))))

(defun ipynb-media--send-mouse (place type &rest more)
  "Give the chart of PLACE an event of TYPE there, with MORE parameters."
  (apply #'ipynb-media--chart-input (car place) :type type :x (nth 1 place) :y (nth 2 place) more))

;;;; Hovering

(defun ipynb-media--mouse-position ()
  "Return where the mouse is, as an event would, or nil."
  (pcase-let ((`(,frame ,x . ,y) (mouse-pixel-position)))
    (and (frame-live-p frame) (natnump x) (natnump y) (posn-at-x-y x y frame))))

(defun ipynb-media--hover (place)
  "Tell the charts that the mouse is at PLACE, or on none if that is nil."
  (let ((old (cl-shiftf ipynb-media--hovered place)))
    (unless (eq (car old) (car place))
      (setq ipynb-media--held nil)
      (when (and old (ipynb-media--chart-easel (car old)))
        (ipynb-media--send-mouse (list (car old) -1 -1) "mouseMoved")))
    (when (and place (not (and (eq (car old) (car place)) (equal (cdr old) (cdr place))))
               ;; A chart that has failed is not tried again for a passing mouse.
               (or (ipynb-media--chart-easel (car place))
                   (not (ipynb-media--chart-trouble (car place)))))
      (ipynb-media--send-mouse place "mouseMoved"))))

(defun ipynb-media--follow-mouse ()
  "Follow the mouse for as long as it is on a chart."
  (setq ipynb-media--hover-timer nil)
  (let ((old ipynb-media--hovered))
    (unless (eq track-mouse 'dragging)
      (ipynb-media--hover (ipynb-media--chart-place (ipynb-media--mouse-position))))
    (when ipynb-media--hovered
      (setq ipynb-media--hover-timer
            (run-at-time (if (equal (cdr old) (cdr ipynb-media--hovered)) 0.1 0.03) nil
                         #'ipynb-media--follow-mouse)))))

(defun ipynb-media--mouse-came (&rest _)
  "Begin to follow the mouse.  This is a chart's help text, which is empty."
  (unless ipynb-media--hover-timer
    (setq ipynb-media--hover-timer (run-at-time 0 nil #'ipynb-media--follow-mouse)))
  nil)

;;;; Buttons and the wheel

(defun ipynb-media--modifiers (event)
  "Return the modifiers of EVENT as the browser counts them."
  (cl-loop for (name . bit) in '((meta . 1) (control . 2) (shift . 8))
           when (memq name (event-modifiers event)) sum bit))

(defun ipynb-media--chart-press (event)
  "Pass on to a chart the press in EVENT, any drag, and the release."
  (interactive "e")
  (when-let* ((start (event-start event))
              (place (ipynb-media--chart-place start)))
    (let ((keys (list :button "left" :modifiers (ipynb-media--modifiers event)))
          (count (event-click-count event))
          (mouse-fine-grained-tracking t)
          next)
      (ipynb-media--hover place)
      (setq ipynb-media--held t)
      (apply #'ipynb-media--send-mouse place "mousePressed" :buttons 1 :clickCount count keys)
      (unwind-protect
          (track-mouse
            (setq track-mouse 'dragging)
            (while (progn (setq next (read--potential-mouse-event))
                          (when (and (consp next) (eq (posn-window (event-end next)) (posn-window start))
                                     (not (posn-area (event-end next))))
                            (pcase-let ((`(,x . ,y) (posn-x-y (event-end next)))
                                        (`(,left . ,top) (posn-x-y start)))
                              (setq place (ipynb-media--chart-place start (- x left) (- y top)))))
                          (mouse-movement-p next))
              (apply #'ipynb-media--send-mouse place "mouseMoved" :buttons 1 keys)))
        (apply #'ipynb-media--send-mouse place "mouseReleased" :clickCount count keys)
        (setq ipynb-media--hovered place)
        (ipynb-media--mouse-came))
      (unless (mouse-event-p next) (push next unread-command-events)))))

(defun ipynb-media--chart-wheel (event)
  "Pass on to a chart the turn of the wheel in EVENT."
  (interactive "e")
  (when-let* ((place (ipynb-media--chart-place (event-start event))))
    (let* ((type (event-basic-type event))
           (pixels (cdr-safe (nth 4 event)))
           (amount (if (numberp pixels) (min 300 (abs pixels)) 100)))
      (ipynb-media--send-mouse place "mouseWheel" :modifiers (ipynb-media--modifiers event)
                               :deltaX 0
                               :deltaY (if (memq type '(wheel-up mouse-4)) (- amount) amount)))))

(defvar ipynb-media--chart-map
  (let ((map (make-sparse-keymap)))
    (dolist (prefix '("" "S-" "C-" "M-"))
      (keymap-set map (format "%s<down-mouse-1>" prefix) #'ipynb-media--chart-press)
      (dolist (turn '("wheel-up" "wheel-down" "mouse-4" "mouse-5"))
        (keymap-set map (format "%s<%s>" prefix turn)
                    `(menu-item "" ipynb-media--chart-wheel
                                :filter ,(lambda (command) (and ipynb-media--held command))))))
    map)
  "What the mouse does on a chart.")

(defun ipynb-media--with-mouse (text chart)
  "Return TEXT, the picture of CHART, changed to pass on the mouse; or nil."
  (when text
    (let ((rows (string-lines text)) (start 0))
      (seq-do-indexed (lambda (row i)
                        (put-text-property start (+ start (length row)) 'ipynb-media--row
                                           (list i (length rows) (string-width row)) text)
                        (cl-incf start (1+ (length row))))
                      rows))
    (add-text-properties 0 (length text)
                         (list 'ipynb-media--chart chart 'keymap ipynb-media--chart-map
                               'help-echo #'ipynb-media--mouse-came 'pointer 'arrow)
                         text)
    text))

(provide 'ipynb-media-mouse)
;;; ipynb-media-mouse.el ends here
