;;; ipynb-draw-select-test.el --- Selecting and searching in outputs  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The keys that select in a buffer select in an output.

;;; Code:

(require 'evil)
(require 'ipynb-test-support)

(ert-deftest ipynb-draw-select-copies-any-part ()
  (pcase-dolist (`(,keys ,evil ,text) '(("M-f C-f C-SPC M-f M-w" nil "two")
                                        ("C-f C-SPC C-n M-w" nil "ne two\nt")
                                        ("S-<right> S-<right> M-w" nil "on")
                                        ("C-n M-w" nil "three four")
                                        ("l v j $ y" t "ne two\nthree four")))
    (ipynb-test-with (list (ipynb-test-printed "x" "one two\nthree four\n") "y")
      (switch-to-buffer (current-buffer))
      (when evil (evil-local-mode))
      (ipynb-test-goto-output 1 "one")
      (ipynb-test-keys keys)
      (should (equal (list keys (car kill-ring)) (list keys text)))
      (should-not (buffer-modified-p)))))

(ert-deftest ipynb-draw-select-takes-evil-through-every-row ()
  (let ((rows (mapcar #'number-to-string (number-sequence 1 6))))
    (ipynb-test-with (list `(code "x"
                                  (outputs . [((ename . "E") (evalue . "") (output_type . "error")
                                               (traceback . ,(vconcat rows)))]))
                           "y")
      (switch-to-buffer (current-buffer))
      (evil-local-mode)
      (ipynb-test-goto-output 1 "1")
      (cl-flet ((row (keys) (ipynb-test-keys keys) (string-trim (car kill-ring))))
        (should (equal (cl-loop repeat 5 collect (row "j y")) (cdr rows)))
        (should (equal (cl-loop repeat 5 collect (row "k y")) (cdr (reverse rows))))))))

(ert-deftest ipynb-draw-select-stays-while-brackets-are-shown ()
  (ipynb-test-with (list (ipynb-test-printed "f(x)" "one\n"))
    (ipynb-search-outputs "on")
    (funcall show-paren-data-function)
    (should (equal (ipynb-draw--selected-text) "on"))))

(ert-deftest ipynb-draw-select-joins-wrapped-rows ()
  (ipynb-test-with (list (ipynb-test-printed "x" (concat (make-string 100 ?a) "\n")))
    (switch-to-buffer (current-buffer))
    (ipynb-test-goto-output 1 "a")
    (ipynb-test-keys "C-SPC C-n C-e M-w")
    (should (equal (car kill-ring) (make-string 100 ?a)))))

(ert-deftest ipynb-draw-select-searches-hidden-and-clipped-outputs ()
  (ipynb-test-with (list "needle" (ipynb-test-printed "a" "a needle, a Needle\n")
                         (ipynb-test-printed "b" (mapconcat (lambda (i) (format "row %d.\n" i))
                                                            (number-sequence 1 900))))
    (switch-to-buffer (current-buffer))
    (ipynb-goto-cell 2)
    (ipynb-toggle-output)
    (ipynb-goto-cell 3)
    (ipynb-search-outputs "needle")
    (should (equal (list (ipynb-cell-index) (ipynb-draw--selected-text)) '(2 "needle")))
    (ipynb-search-outputs "needle")
    (should (equal (ipynb-draw--selected-text) "Needle"))
    (ipynb-test-refused "No output has" (ipynb-search-outputs "thread"))
    (ipynb-search-outputs "row 450.")
    (should (equal (buffer-substring (pos-bol) (point)) "row 450."))))

;;; ipynb-draw-select-test.el ends here
