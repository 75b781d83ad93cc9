;;; ipynb-media-chart-test.el --- Charts in a window, and the mouse on them  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; These need a frame that shows images, and a real Chromium.

;;; Code:

(require 'ipynb-chart-support)

(defun ipynb-chart-test-wait-for-picture (number)
  "Wait until cell NUMBER shows a finished picture, and return its chart."
  (ipynb-test-wait (progn (redisplay t)
                          (and (ipynb-draw--images-in (ipynb-test-drawn number 'chunk))
                               (eq (ipynb-media--chart-state (ipynb-chart-test-chart number))
                                   'done))))
  (ipynb-chart-test-chart number))

(defun ipynb-chart-test-position (dx dy)
  "Return the position that is DX and DY from the corner of the first picture."
  (redisplay t)
  (cl-loop for y below (window-body-height nil t)
           for position = (posn-at-x-y 100 y)
           when (posn-image position)
           return (let ((corner (posn-object-x-y position)))
                    (posn-at-x-y (+ (- 100 (car corner)) dx) (+ (- y (cdr corner)) dy)))))

(ert-deftest ipynb-media-chart-is-drawn-in-sight-at-the-width-and-in-the-theme ()
  (ipynb-chart-test-with (list (ipynb-chart-test-painted "none") (make-string 200 ?\n)
                               (ipynb-chart-test-painted "blue"))
    (redisplay t)
    (should (string-search "RET offers to trust" (ipynb-test-drawn 1 'chunk)))
    (ipynb-test-goto-output 1 "trust")
    (ipynb-test-answering t (ipynb-test-keys "RET"))
    (let ((ground (face-background 'default)))
      (unwind-protect
          (progn
            (set-background-color "#102030")
            (should (string-search "Drawing" (ipynb-test-drawn 3 'chunk)))
            (ipynb-chart-test-wait-for-picture 1)
            (should (ipynb-chart-test-shows 1 "#102030")))
        (set-background-color ground)))
    (should (< (* 0.9 (window-body-width nil t))
               (car (ipynb-media--picture-size (ipynb-test-bytes "chart.png")))
               (window-body-width nil t)))
    (should (eq (ipynb-media--chart-state (ipynb-chart-test-chart 3)) 'wanted))
    (ipynb-test-keys "M->")
    (ipynb-chart-test-wait-for-picture 3)))

(ert-deftest ipynb-media-chart-takes-the-mouse-and-the-wheel-after-a-click ()
  (ipynb-chart-test-with
      (list (ipynb-chart-test-painted "red" "window.seen = [];
for (const type of ['mousemove', 'mousedown', 'mouseup', 'wheel'])
  addEventListener(type, e => seen.push(`${type} ${Math.round(e.x)} ${Math.round(e.y)}`));
addEventListener('wheel', () => document.getElementById('b').style.background = 'blue');"))
    (ipynb-trust)
    (let* ((chart (ipynb-chart-test-wait-for-picture 1))
           (red (ipynb-media--chart-picture chart))
           (here (ipynb-chart-test-position 40 10))
           (there (ipynb-chart-test-position 90 30))
           (wheel (lambda () (key-binding [wheel-down] nil nil there))))
      (should (eq (funcall wheel) (keymap-global-lookup "<wheel-down>")))
      (cl-letf (((symbol-function 'ipynb-media--mouse-position) (lambda () there)))
        (execute-kbd-macro `[(down-mouse-1 ,here) (mouse-movement ,there)
                             (drag-mouse-1 ,here ,there) (wheel-down ,there 1)])
        (ipynb-test-wait (not (equal red (ipynb-media--chart-picture chart)))))
      (should (equal (ipynb-chart-test-ask chart "seen.slice(0, 5).join()")
                     "mousemove 40 10,mousedown 40 10,mousemove 90 30,mouseup 90 30,wheel 90 30"))
      (cl-letf (((symbol-function 'ipynb-media--mouse-position) #'ignore))
        (ipynb-test-wait (eq (funcall wheel) (keymap-global-lookup "<wheel-down>")))))))

;;; ipynb-media-chart-test.el ends here
