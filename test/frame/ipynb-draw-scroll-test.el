;;; ipynb-draw-scroll-test.el --- Scrolling through tall outputs  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Every way of scrolling must bring every chunk into view, and get past.

;;; Code:

(require 'pixel-scroll)
(require 'ipynb-test-support)
(require 'ipynb-scroll-corpus "scroll")

(defun ipynb-scroll-test-cells ()
  "Return cells with long text and with 30 plots."
  (list "top"
        `(code "text" (outputs . [((name . "stdout") (output_type . "stream")
                                   (text . ,(mapconcat (lambda (i) (format "line %d\n" i))
                                                       (number-sequence 1 500))))]))
        (apply #'ipynb-test-showing
               (make-list 30 `((image/png . ,(ipynb-test-plot)))))
        '(markdown "# A *heading*\n\nbottom")))

(defun ipynb-scroll-test-through (name forward step)
  "Call STEP, known as NAME, to go FORWARD or back; check that all has been seen."
  (ipynb-test-with (ipynb-scroll-test-cells)
    (delete-other-windows)
    (message nil)
    (ipynb-goto-cell (if forward 1 4))
    (redisplay t)
    (let ((goal (ipynb-text--cell-source-start (ipynb-text--nth-cell (if forward 4 1))))
          seen)
      (cl-loop repeat 1500
               do (dolist (chunk (overlays-in (window-start) (window-end nil t)))
                    (when (and (eq (overlay-get chunk 'ipynb-media--part) 'chunk)
                               (pos-visible-in-window-p (overlay-start chunk)))
                      (cl-pushnew (overlay-start chunk) seen)))
               until (pos-visible-in-window-p goal)
               do (ignore-error (beginning-of-buffer end-of-buffer) (funcall step))
               (redisplay t))
      (should (equal (list name (and (pos-visible-in-window-p goal) t) (length seen))
                     (list name t (+ 81 30)))))))

(ert-deftest ipynb-draw-scroll-by-keys ()
  (pcase-dolist (`(,keys . ,forward) '(("C-v" . t) ("M-v") ("C-n" . t) ("C-p")))
    (ipynb-scroll-test-through keys forward (lambda () (ipynb-test-keys keys)))))

(ert-deftest ipynb-draw-scroll-through-the-tour-one-way ()
  (ipynb-test-in-folder
    (copy-file (ipynb-test-file "fixtures/tour.ipynb") "tour.ipynb")
    (find-file "tour.ipynb")
    (delete-other-windows)
    (unwind-protect
        (dolist (way '(page slow fast pixel))
          (dolist (forward '(nil t))
            (should (equal (list way forward (ipynb-scroll-check way forward))
                           (list way forward nil)))))
      (pixel-scroll-precision-mode -1))))

(ert-deftest ipynb-draw-scroll-by-the-wheel ()
  (dolist (precise '(-1 1))
    (pixel-scroll-precision-mode precise)
    (unwind-protect
        (pcase-dolist (`(,event . ,pixels) '((wheel-down . -60) (wheel-up . 60)))
          (ipynb-scroll-test-through
           (list event precise) (< pixels 0)
           (lambda ()
             (let ((pixel-scroll-precision-interpolate-mice nil))
               (execute-kbd-macro
                (vector (list event (posn-at-x-y 50 50) 1 1 (cons 0 (float pixels)))))))))
      (pixel-scroll-precision-mode -1))))

(ert-deftest ipynb-draw-scroll-holds-still-when-output-comes-above ()
  (ipynb-test-with `(,@(make-list 20 "pass") "print(*range(60), sep='\\n')" "here")
    (delete-other-windows)
    (dolist (line '(20 1))
      (ipynb-goto-cell 21)
      (ipynb-clear-output)
      (ipynb-run-cell)
      (ipynb-next-cell)
      (recenter line)
      (redisplay t)
      (let ((y (cdr (posn-x-y (posn-at-point)))))
        (ipynb-test-wait (progn (redisplay t) (not (ipynb-busy-p))))
        (redisplay t)
        (should (equal (cdr (posn-x-y (posn-at-point))) y))))))

;;; ipynb-draw-scroll-test.el ends here
