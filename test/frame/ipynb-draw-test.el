;;; ipynb-draw-test.el --- What a real frame shows  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; These need redisplay, so they run under Xvfb.

;;; Code:

(require 'ipynb-test-support)

(defun ipynb-display-test-overlays (part)
  "Return the overlays of the buffer that draw PART of a cell."
  (seq-filter (lambda (overlay) (eq (overlay-get overlay 'ipynb-media--part) part))
              (overlays-in (point-min) (point-max))))

(ert-deftest ipynb-draw-shows-a-stored-plot ()
  (ipynb-test-with (ipynb-test-bytes (ipynb-test-file "fixtures/tour.ipynb"))
    (ipynb-goto-cell 4)
    (recenter 1)
    (redisplay t)
    (let*
        ((chunk (ipynb-media--overlay-at (1+ (ipynb-text--cell-source-end (ipynb-text--this-cell)))
                                         'chunk))
         (image (get-text-property 0 'display (overlay-get chunk 'before-string))))
      (should (eq (image-property image :type) 'png))
      (should (> (cdr (image-size image t)) 200))
      (should (pos-visible-in-window-p (overlay-end chunk))))))

(ert-deftest ipynb-draw-draws-only-what-is-on-screen ()
  (ipynb-test-with (make-list 2000 "print(1)")
    (dotimes (i 20)
      (ipynb-goto-cell (* 100 (1+ i)))
      (redisplay t)
      (should (ipynb-media--overlay-at (ipynb-text--cell-start (ipynb-text--this-cell)) 'header)))
    (ipynb-draw--drop-unseen ipynb-text--notebook)
    (should (< 0 (length (ipynb-display-test-overlays 'header)) 40))))

(ert-deftest ipynb-draw-marks-the-cell-of-each-window ()
  (ipynb-test-with '("one" "two")
    (let ((other (split-window)))
      (ipynb-goto-cell 2)
      (redisplay t)
      (should (equal (cl-loop for window in (list other (selected-window))
                              collect (cl-loop for cell in (ipynb-text--cells)
                                               for border = (get-char-property
                                                             (ipynb-text--cell-source-start cell)
                                                             'line-prefix window)
                                               collect (plist-get
                                                        (get-text-property 0 'face border)
                                                        :inherit)))
                     '((ipynb-active-border ipynb-border)
                       (ipynb-border ipynb-active-border)))))))

(ert-deftest ipynb-draw-takes-point-through-sources-and-outputs-only ()
  (ipynb-test-with '((code "abc" (outputs . [((name . "stdout") (output_type . "stream")
                                              (text . "1\n2\n"))]))
                     (markdown "def") "ghi")
    (redisplay t)
    (ipynb-test-keys "C-f C-n C-n C-n")
    (should (equal (ipynb-text--place) '(2 1 2)))
    (ipynb-test-keys "C-n C-n")
    (should (ipynb-text--in-source-p (ipynb-text--nth-cell 3) (point)))
    (ipynb-test-keys "C-a C-b")
    (should (equal (ipynb-text--place) '(2 1 4)))
    (ipynb-test-keys "C-p C-p C-p C-a x")
    (should (equal (ipynb-cell-source) "xabc"))))

(ert-deftest ipynb-draw-highlights-a-cell-buffer-as-it-is-typed-in ()
  (ipynb-test-with '("")
    (ipynb-test-keys "C-c '")
    (delete-other-windows)
    (ipynb-test-keys "import SPC os")
    (redisplay t)
    (should (eq (get-text-property (point-min) 'face) 'font-lock-keyword-face))))

(ert-deftest ipynb-draw-wraps-at-words-while-typing-only-if-that-shows ()
  (pcase-dolist (`(,words ,wraps) '((2 nil) (40 t)))
    (ipynb-test-with `("" (markdown ,(string-join (make-list words "word") " ")))
      (redisplay t)
      (ipynb-test-keys "a")
      (should (eq word-wrap wraps))
      (ipynb-test-keys "C-b")
      (should word-wrap))))

;;; ipynb-draw-test.el ends here
