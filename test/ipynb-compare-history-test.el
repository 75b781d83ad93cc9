;;; ipynb-compare-history-test.el --- Nothing that is displaced is gone for good  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The history of versions, and the outputs that runs displace.

;;; Code:

(require 'ipynb-compare-history)
(require 'ipynb-test-support)

(defconst ipynb-history-test-cells
  `(,(ipynb-test-printed "one" "1\n") ,(ipynb-test-printed "two" "2\n") (markdown "three"))
  "The cells of most of these tests.")

(ert-deftest ipynb-compare-history-keeps-what-each-writer-displaces ()
  (dolist (displace (list (lambda () (insert "X") (save-buffer))
                          (lambda () (add-name-to-file "x.ipynb" "link") (insert "X") (save-buffer))
                          (lambda () (ipynb-test-rewrite '("other")) (revert-buffer t t))
                          (lambda () (ipynb-test-rewrite '("other")) (kill-buffer))
                          (lambda () (ipynb-convert "x.py" "x.ipynb"))
                          (lambda () (ipynb-test-shell "convert" "x.py" "x.ipynb"))
                          (lambda () (ipynb-test-shell "strip" "x.ipynb"))))
    (ipynb-test-with ipynb-history-test-cells
      (let ((old (ipynb-test-bytes))
            (file buffer-file-name))
        (ipynb-test-write "x.py" "print('no marks')\n")
        (funcall displace)
        (should-not (equal (ipynb-test-bytes file) old))
        (should (equal (ipynb-test-history file) (list old)))
        (should (= (file-modes (car (ipynb-file--versions file))) #o600))
        (should (= (file-modes (ipynb-file--history-root)) #o700))))))

(ert-deftest ipynb-compare-history-keeps-edits-that-are-closed-unsaved ()
  (ipynb-test-with '("one")
    (insert "X")
    (ipynb-test-close)
    (should (equal (ipynb-test-history "x.ipynb") (list (ipynb-test-json '("Xone")))))))

(ert-deftest ipynb-compare-history-can-be-off-or-broken ()
  (ipynb-test-with '("one")
    (let ((ipynb-keep-history nil)) (ipynb-test-save))
    (should-not (ipynb-test-history))
    (insert "X")
    (let ((ipynb-history-directory (expand-file-name "x.ipynb/under-a-file")))
      (ipynb-test-says "was not kept" (save-buffer)))
    (should (equal (ipynb-test-bytes) (ipynb-test-json '("Xone"))))))

(ert-deftest ipynb-compare-history-moves-a-large-version-from-another-disk-later ()
  (ipynb-test-with (list (make-string 2000000 ?x))
    (let ((old (ipynb-test-bytes))
          (ipynb-history-directory (make-temp-file "/dev/shm/ipynb-" t)))
      (unwind-protect
          (progn (insert "X")
                 (let ((noninteractive nil)) (save-buffer))
                 (should (directory-files "." nil "ipynb-save"))
                 (should (equal (ipynb-test-history) (list old)))
                 (should-not (directory-files "." nil "ipynb-save")))
        (delete-directory ipynb-history-directory t)))))

(ert-deftest ipynb-compare-history-is-bounded-in-size-and-age ()
  (ipynb-test-with '("small")
    (let ((ipynb-history-directory (expand-file-name "history"))
          (ipynb-history-max-size 35000))
      (ipynb-test-save)
      (ipynb-test-write (concat (ipynb-file--history-folder buffer-file-name)
                                "20200101T000000.000000-save.ipynb")
                        "{}")
      (ipynb-test-visit (list (make-string 10000 ?x)) "big.ipynb")
      (dotimes (i 6) (insert (number-to-string i)) (save-buffer))
      (ipynb-file--tidy-history)
      (should (equal (ipynb-test-history "x.ipynb") (list (ipynb-test-json '("small")))))
      (should (equal (mapcar (lambda (json) (and (string-match "\"\\([0-9]*\\)xx" json)
                                                 (match-string 1 json)))
                             (ipynb-test-history))
                     '("01234" "0123" "012"))))))

(ert-deftest ipynb-compare-history-restores-a-cell-or-all ()
  (ipynb-test-with ipynb-history-test-cells
    (let ((old (ipynb-test-bytes))
          (notebook (current-buffer)))
      (ipynb-test-keys "X C-c C-l C-c C-n C-c DEL Y C-x C-s C-c C-x H")
      (should (string-match-p "\\`.* before a save\n\\'" (buffer-string)))
      (ipynb-test-keys "RET n r")
      (ipynb-test-keys "M-< n r")
      (with-current-buffer notebook
        (should (equal (ipynb-file--json-bytes) (string-replace "three" "Ythree" old))))
      (switch-to-buffer notebook)
      (ipynb-test-keys "C-/ C-/")
      (should (equal (ipynb-file--json-bytes) (ipynb-test-bytes)))
      (ipynb-test-keys "C-c C-x H v")
      (should (equal (ipynb-file--json-bytes) old))
      (kill-buffer)
      (set-buffer notebook)
      (ipynb-test-close)
      (delete-file "x.ipynb")
      (ipynb-history "x.ipynb")
      (ipynb-test-keys "M-> C-p R C-x C-s")
      (should (equal (ipynb-test-bytes) old)))))

(ert-deftest ipynb-compare-history-restores-outputs-of-earlier-runs ()
  (ipynb-test-with (list (ipynb-test-printed "import itertools
print(next(globals().setdefault('n', itertools.count(1))))" "stored\n"))
    (dotimes (_ 3) (ipynb-test-run-all))
    (dolist (wanted '("2\n" "1\n" "stored\n"))
      (ipynb-test-keys "C-c C-x z")
      (should (equal (ipynb-test-output 1) wanted)))
    (ipynb-test-refused "No earlier output" (ipynb-restore-output))
    (ipynb-test-keys "C-/")
    (should (equal (ipynb-test-output 1) "1\n"))
    (ipynb-clear-output)
    (ipynb-test-validate)
    (ipynb-test-close)
    (find-file "x.ipynb")
    (ipynb-restore-output 2)
    (should (equal (ipynb-test-output 1) "2\n"))))

;;; ipynb-compare-history-test.el ends here
