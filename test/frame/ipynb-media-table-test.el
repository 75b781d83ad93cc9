;;; ipynb-media-table-test.el --- HTML in pixels, and under the mouse  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; These need a frame.

;;; Code:

(require 'ipynb-media-html)
(require 'ipynb-test-support)

(defun ipynb-html-test-place (text)
  "Return the mouse's place where an output in the window first shows TEXT."
  (redisplay t)
  (cl-loop for y from 2 below (window-body-height nil t) by (frame-char-height)
           thereis (and (string-search text (or (car (posn-string (posn-at-x-y 20 y))) ""))
                        (cl-loop for x below (window-body-width nil t) by (frame-char-width)
                                 for place = (posn-at-x-y x y)
                                 for (string . index) = (posn-string place)
                                 when (and string (eql (string-search text string) index)
                                           ;; In shaped text, Emacs may give any index.
                                           (= (car (posn-object-width-height place))
                                              (default-font-width))
                                           (equal (posn-string
                                                   (posn-at-x-y (+ x (default-font-width)) y))
                                                  (cons string (1+ index))))
                                 return place))))

(ert-deftest ipynb-media-html-holds-its-columns-in-any-script ()
  (ipynb-test-with '("import pandas
names = ['Ali', 'علي', 'مرحبا بالعالم', 'שלום', '中文字', '👩‍🔬😀', 'e\\u0301', 'नमस्ते', '\\u202eabc']
pandas.DataFrame({'name': names, 'age': range(30, 39), 'kids': range(70, 79)})")
    (ipynb-test-run-all)
    (cl-flet ((edges (first)
                (seq-uniq (cl-loop for number from first repeat 9
                                   for place = (ipynb-html-test-place (number-to-string number))
                                   for (x . y) = (posn-x-y place)
                                   collect (cl-loop while (equal (posn-string (posn-at-x-y x y))
                                                                 (posn-string place))
                                                    do (cl-decf x) finally return x)))))
      (dolist (scale '(0 2))
        (text-scale-set scale)
        (let ((age (edges 30))
              (kids (edges 70)))
          (should (equal (append (cdr age) (cdr kids)) nil))
          (should (< (car age) (car kids))))))))

(ert-deftest ipynb-media-html-fits-its-boxes-to-scaled-text ()
  (ipynb-test-with (list (ipynb-test-showing '((text/html . "<div class='alert alert-info'>a"))))
    (text-scale-set 3)
    (ipynb-draw--redraw)
    (should (length= (string-lines (ipynb-test-drawn 1 'chunk)) 1))))

(ert-deftest ipynb-media-html-draws-svg-and-local-images ()
  (ipynb-test-with (list (ipynb-test-showing '((text/html . "<p>A
<svg viewBox='0 0 10 5' width=120 height=60><text y=4>a&nbsp;& b</text></svg></p>
<img src=p.svg width=50><p><svg><rect width=9 height=9 /><use href='p.svg#r'/></svg>"))
                                             '((text/markdown . "![a picture](p.svg)"))))
    (ipynb-test-write "p.svg" "<svg xmlns='http://www.w3.org/2000/svg' width='300' height='150'>\
<rect id='r' width='300' height='150'/></svg>")
    (should (equal (mapcar (lambda (image) (image-size image t))
                           (ipynb-draw--images-in (ipynb-test-drawn 1 'chunk)))
                   '((120 . 60) (50 . 25) (9 . 9) (300 . 150))))))

(ert-deftest ipynb-media-html-follows-the-mouse ()
  (ipynb-test-with (list (ipynb-test-showing
                          `((text/html . ,(concat "<details><summary>More</summary><table><tr><th>row"
                                                  (mapconcat (apply-partially #'format "<td>v%d.")
                                                             (number-sequence 1 60))
                                                  "</table></details>")))))
    (cl-flet ((mouse (kind text)
                (execute-kbd-macro (vector (list kind (ipynb-html-test-place text))))
                (take 3 (split-string (or (nth 1 (string-lines (ipynb-test-drawn 1 'chunk))) "")))))
      (should (equal (mouse 'mouse-1 "More") '("row" "v1." "v2.")))
      (should (equal (mouse 'wheel-right "row") '("row" "…" "v2.")))
      (should (equal (mouse 'S-wheel-down "row") '("row" "…" "v3.")))
      (should (equal (mouse 'wheel-left "v9.") '("row" "…" "v2.")))
      (should-not (mouse 'mouse-1 "More")))))

;;; ipynb-media-table-test.el ends here
