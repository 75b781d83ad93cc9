;;; ipynb-run-test.el --- Running cells on a real kernel  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Each test starts ipykernel.

;;; Code:

(require 'ipynb-test-support)

(ert-deftest ipynb-run-saves-counts-and-outputs ()
  (ipynb-test-with '("x = 6\nprint('é')" (markdown "text") "x * 7"
                     "import matplotlib.pyplot as plt\nplt.plot([1, 2]);")
    (ipynb-run-all)
    (should (ipynb-busy-p))
    (ipynb-test-wait (not (ipynb-busy-p)))
    (should (buffer-modified-p))
    (should (equal (ipynb-test-output 1) "é\n"))
    (should (equal (ipynb-test-output 3) "42\n"))
    (should (equal (ipynb-test-saved 'execution_count) '(1 nil 2 3)))
    (should (string-search "\"image/png\": \"iVBOR" (ipynb-test-bytes)))
    (ipynb-test-validate)
    (should (equal (ipynb-test-python "rewrite" buffer-file-name)
                   (decode-coding-string (ipynb-test-bytes) 'utf-8)))))

(defconst ipynb-run-test-gate
  "import os, time\nprint('first', flush=True)
while not os.path.exists('go'): time.sleep(0.01)\nprint('second')"
  "Code that prints, waits for a file named go, and prints again.")

(ert-deftest ipynb-run-streams-while-the-user-types-and-undoes ()
  (ipynb-test-with (list ipynb-run-test-gate "")
    (ipynb-test-keys "C-c C-c C-c C-n a")
    (ipynb-test-wait (equal (ipynb-test-output 1) "first\n"))
    (ipynb-test-keys "b")
    (should (ipynb-busy-p))
    (should (equal (ipynb-cell-source) "ab"))
    (ipynb-test-write "go" "")
    (ipynb-test-wait (not (ipynb-busy-p)))
    (ipynb-test-keys "C-/ C-/")
    (should (equal (ipynb-test-sources) (list ipynb-run-test-gate "")))
    (should (equal (ipynb-test-drawn 1 'chunk) "first\nsecond\n"))
    (should (buffer-modified-p))))

(ert-deftest ipynb-run-interrupts ()
  (ipynb-test-with (list ipynb-run-test-gate "1")
    (ipynb-run-all)
    (ipynb-test-wait (equal (ipynb-test-output 1) "first\n"))
    (ipynb-interrupt)
    (ipynb-test-wait (not (ipynb-busy-p)))
    (should (string-search "KeyboardInterrupt" (ipynb-test-output 1)))
    (should (equal (ipynb-test-saved 'execution_count) '(1 nil)))))

(ert-deftest ipynb-run-leaves-no-kernel-behind ()
  (dolist (end (list #'ipynb-shutdown
                     (lambda () (set-buffer-modified-p nil) (kill-buffer))))
    (ipynb-test-with
        '("import subprocess\nprint(subprocess.Popen(['sleep', '600']).pid)")
      (ipynb-test-run-all)
      (let ((kernel (ipynb-test-kernel-pid))
            (child (string-to-number (ipynb-test-output 1)))
            (file (ipynb--kernel-file (ipynb--current-kernel))))
        (should (ipynb-test-alive-p child))
        (funcall end)
        (ipynb-test-wait (not (or (ipynb-test-alive-p kernel) (ipynb-test-alive-p child)
                                  (file-exists-p file))))))))

;;; ipynb-run-test.el ends here
