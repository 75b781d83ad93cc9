;;; ipynb-file-write-test.el --- No marker leaves a buffer, whatever state it is in  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Copies, clones, the raw view, and opening that is cut short.

;;; Code:

(require 'ipynb-test-support)

(defconst ipynb-write-test-cells `(,(ipynb-test-printed "one é" "1\n") (markdown "two"))
  "The cells of most of these tests.")

(ert-deftest ipynb-file-write-gives-a-notebook-for-any-copy ()
  (ipynb-test-with ipynb-write-test-cells
    (let ((json (ipynb-test-bytes))
          (notebook (current-buffer))
          (part (buffer-substring 1 (ipynb-text--cell-source-end (ipynb-text--nth-cell 2)))))
      (dolist (text (list (buffer-string) (ipynb-text--whole-text)))
        (with-temp-file "copy" (insert text))
        (should (equal (ipynb-test-bytes "copy") json))
        (write-region text nil "string.ipynb")
        (should (equal (ipynb-test-bytes "string.ipynb") json)))
      (with-current-buffer (make-indirect-buffer notebook "bare")
        (write-region nil nil "indirect"))
      (should (equal (ipynb-test-bytes "indirect") json))
      (with-temp-buffer
        (insert-buffer-substring notebook)
        (search-backward "two")
        (insert "and ")
        (call-process-region nil nil "tee" nil nil nil "piped")
        (should (equal (ipynb-test-bytes "piped") (string-replace "two" "and two" json)))
        (let ((inhibit-read-only t)) (set-text-properties (point-min) (point-max) nil))
        (ipynb-test-refused "a copy of a notebook" (write-region nil nil "x.ipynb")))
      (with-temp-file "part" (insert part))
      (should (equal (decode-coding-string (ipynb-test-bytes "part") 'utf-8) "one é\n\ntwo"))
      (ipynb-test-refused "a part of" (write-region part nil "x.ipynb"))
      (ipynb-test-refused "a part of" (with-temp-file "x.ipynb" (insert "x\n" part)))
      (should (equal (ipynb-test-bytes) json)))))

(ert-deftest ipynb-file-write-takes-cells-copied-from-another-notebook ()
  (ipynb-test-with ipynb-write-test-cells
    (let ((other (current-buffer))
          (inhibit-read-only t))
      (ipynb-test-visit (list (ipynb-test-printed "own" "2\n")) "y.ipynb")
      (goto-char (point-max))
      (insert-buffer-substring other)
      (ipynb-test-validate)
      (should (equal (ipynb-test-sources) '("own" "one é" "two")))
      (should (equal (mapcar #'ipynb-test-output '(1 2)) '("2\n" "1\n"))))))

(ert-deftest ipynb-file-write-is-unharmed-by-a-clone-of-the-raw-view ()
  (ipynb-test-with ipynb-write-test-cells
    (let ((json (ipynb-test-bytes))
          (notebook (current-buffer)))
      (delete-other-windows)
      (ipynb-test-keys "C-x 4 c C-x o C-c C-x j C-x o C-x o")
      (should (equal (ipynb-test-save) json))
      (ipynb-test-keys "C-x o M-x ipynb-toggle-json RET X C-x C-s")
      (should (eq (buffer-base-buffer) notebook))
      (should (eq major-mode 'ipynb-mode))
      (should (equal (ipynb-test-bytes "x.ipynb") (string-replace "one" "Xone" json))))))

(ert-deftest ipynb-file-write-gives-a-cloned-buffer-its-own-notebook ()
  (with-temp-buffer
    (insert (ipynb-test-json ipynb-write-test-cells))
    (ipynb-mode)
    (with-current-buffer (clone-buffer)
      (ipynb-goto-cell 1)
      (ipynb-clear-output)
      (insert "X")
      (should (equal (ipynb-test-sources) '("Xone é" "two")))
      (kill-buffer))
    (should (equal (ipynb-test-sources) '("one é" "two")))
    (should (equal (ipynb-test-output 1) "1\n"))))

(defun ipynb-write-test-each-mishap (prepare act wanted)
  "Have each call of the function ACT go wrong in turn, after PREPARE.
The notebook x.ipynb must then save as one of the strings WANTED."
  (ipynb-test-call-with-mishaps
   (lambda ()
     (dolist (ipynb-test-mishap '(quit error))
       (cl-loop for count from 0 with file = nil
                while (ipynb-test-in-folder
                        (ipynb-test-write "x.ipynb" (ipynb-test-json '("one" "two")))
                        (setq file (expand-file-name "x.ipynb"))
                        (funcall prepare)
                        (prog1 (ipynb-test-mishap-at count (funcall act))
                          (ert-info ((format "%s at call %d" ipynb-test-mishap count))
                            (switch-to-buffer (find-file-noselect file t))
                            (set-visited-file-modtime)
                            (should (member (ipynb-test-save) wanted))
                            (ipynb-mode)
                            (should (member (ipynb-test-save) wanted)))))
                finally (should (> count 10)))))))

(ert-deftest ipynb-file-write-opens-all-or-nothing ()
  (dolist (prepare (list #'ignore
                         (lambda ()
                           (ipynb-test-write
                            "x.ipynb" (string-replace "\n" "\r\n"
                                                      (ipynb-test-bytes "x.ipynb"))))))
    (let ((json (ipynb-test-json '("one" "two"))))
      (ipynb-write-test-each-mishap prepare (lambda () (find-file "x.ipynb"))
                                    (list json (string-replace "\n" "\r\n" json))))))

(ert-deftest ipynb-file-write-reverts-all-or-nothing ()
  (let ((new (ipynb-test-json `(,(ipynb-test-printed "one!" "1\n") (raw "new" (id . "n"))))))
    (ipynb-write-test-each-mishap (lambda () (find-file "x.ipynb") (ipynb-test-rewrite new))
                                  (lambda () (revert-buffer t t))
                                  (list (ipynb-test-json '("one" "two")) new))))

(ert-deftest ipynb-file-write-toggles-the-raw-view-all-or-nothing ()
  (let ((wanted (list (ipynb-test-json '("one!" "two")))))
    (ipynb-write-test-each-mishap (lambda () (find-file "x.ipynb") (end-of-line) (insert "!"))
                                  #'ipynb-toggle-json wanted)
    (ipynb-write-test-each-mishap (lambda ()
                                    (find-file "x.ipynb")
                                    (ipynb-toggle-json)
                                    (search-forward "one")
                                    (insert "!"))
                                  #'ipynb-toggle-json wanted)))

(ert-deftest ipynb-file-write-saves-raw-text-as-it-is ()
  (ipynb-test-with '("one")
    (ipynb-toggle-json)
    (insert "\"broken \uFDD0")
    (should (equal (ipynb-test-save) (encode-coding-string (buffer-string) 'utf-8)))))

(ert-deftest ipynb-file-write-saves-output-that-came-in-the-raw-view ()
  (dolist (edit '(nil t))
    (ipynb-test-with (list ipynb-test-gate "'two'")
      (ipynb-run-all)
      (ipynb-test-wait (equal (ipynb-test-output 1) "first\n"))
      (save-buffer)
      (let ((kernel (ipynb-run--current-kernel)))
        (ipynb-toggle-json)
        (when edit (search-forward "two") (insert "!"))
        (ipynb-test-write "go" "")
        (ipynb-test-wait (not (ipynb-kernel--queue kernel))))
      (should (buffer-modified-p))
      (save-buffer)
      (should (equal (ipynb-test-bytes) (buffer-string)))
      (dolist (check (list (lambda () (ipynb-toggle-json)) (lambda () (revert-buffer t t))))
        (funcall check)
        (should-not (buffer-modified-p))
        (should (equal (mapcar #'ipynb-test-output '(1 2)) '("first\nsecond\n" "'two'\n")))
        (should (equal (cadr (ipynb-test-sources)) (if edit "'two!'" "'two'")))))))

;;; ipynb-file-write-test.el ends here
