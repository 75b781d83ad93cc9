;;; ipynb-display-test.el --- What a real frame shows  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; These need redisplay, so they run under Xvfb.

;;; Code:

(require 'ipynb-test-support)

(defun ipynb-display-test-overlays (part)
  "Return the overlays of the buffer that draw PART of a cell."
  (seq-filter (lambda (overlay) (eq (overlay-get overlay 'ipynb--part) part))
              (overlays-in (point-min) (point-max))))

(ert-deftest ipynb-display-shows-a-stored-plot ()
  (ipynb-test-with (ipynb-test-bytes (ipynb-test-file "fixtures/tour.ipynb"))
    (ipynb-goto-cell 4)
    (recenter 1)
    (redisplay t)
    (let* ((chunk (ipynb--overlay-at (1+ (ipynb--cell-source-end (ipynb--this-cell)))
                                     'chunk))
           (image (get-text-property 0 'display (overlay-get chunk 'before-string))))
      (should (eq (image-property image :type) 'png))
      (should (> (cdr (image-size image t)) 200))
      (should (pos-visible-in-window-p (overlay-end chunk))))))

(ert-deftest ipynb-display-draws-only-what-is-on-screen ()
  (ipynb-test-with (make-list 2000 "print(1)")
    (dotimes (i 20)
      (ipynb-goto-cell (* 100 (1+ i)))
      (redisplay t)
      (should (ipynb--overlay-at (ipynb--cell-start (ipynb--this-cell)) 'header)))
    (ipynb--drop-unseen ipynb--notebook)
    (should (< 0 (length (ipynb-display-test-overlays 'header)) 40))))

;;; ipynb-display-test.el ends here
