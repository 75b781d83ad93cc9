;;; ipynb-live-inspect-test.el --- Asking real kernels about names  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The inspector, the list of variables, completion and Eldoc.

;;; Code:

(require 'ipynb-test-support)

(defun ipynb-inspect-test-shows (regexp)
  "Wait until the inspector's text matches REGEXP."
  (ipynb-test-wait (string-match-p regexp (ipynb-test-buffer-text "*ipynb inspector*"))))

(ert-deftest ipynb-live-inspect-asks-about-the-name-at-point ()
  (ipynb-test-with '("import os.path as p\nword = 'not_a_name'\nprint(p.join(word))")
    (ipynb-test-refused "no running kernel" (ipynb-inspect))
    (ipynb-test-run-all)
    (ipynb-test-goto 1 "p.jo")
    (ipynb-inspect)
    (ipynb-inspect-test-shows "\\`p.join\nSignature: p.join")
    (with-selected-window (get-buffer-window "*ipynb inspector*")
      (ipynb-test-keys "n n")
      (should (looking-at-p "Docstring:")))
    (ipynb-test-goto 1 "print(")
    (ipynb-inspect)
    (ipynb-inspect-test-shows "\\`p\nType: +module")
    (ipynb-inspect-cell)
    (ipynb-inspect-test-shows "^word\nType: +str\\(?:.\\|\n\\)*\np.join\n")
    (let ((ipynb-inspect-delay 0) answer)
      (ipynb-test-goto 1 "wor")
      (ipynb-live--kernel-eldoc (lambda (text &rest _) (setq answer text)))
      (should (string-search "not_a_name" (ipynb-test-wait answer))))))

(ert-deftest ipynb-live-inspect-lists-variables-outside-the-history ()
  (pcase-dolist (`(,kernel ,language ,code ,history ,wanted)
                 '(("python3" "python" "import numpy\nm = numpy.eye(2); s = 'a\\tb'" "len(In)"
                    (["m" "ndarray" "2x2" "array([[1., 0.], [0., 1.]])"]
                     ["s" "str" "3" "'a\\tb'"]))
                   ("ir" "R" "m <- diag(2); s <- 'a'" "3"
                    (["m" "matrix" "2x2" "1 0 0 1"] ["s" "character" "1" "\"a\""]))))
    (ipynb-test-with (ipynb-test-json (list code history) :kernel kernel :language language)
      (ipynb-run-cell)
      (ipynb-test-wait (not (ipynb-busy-p)))
      (ipynb-variables)
      (with-current-buffer "*ipynb variables*"
        (should (equal (mapcar #'cadr (ipynb-test-wait tabulated-list-entries)) wanted)))
      (ipynb-test-keys "C-c C-n C-c C-c")
      (ipynb-test-wait (not (ipynb-busy-p)))
      (should (string-search "3" (ipynb-test-output 2)))
      (should (equal (ipynb-test-saved 'execution_count) '(1 2))))))

(ert-deftest ipynb-live-inspect-completes-from-the-kernel ()
  (ipynb-test-with '("import pandas\ndf = pandas.DataFrame({'velocity': [1]})" "")
    (ipynb-test-run-all)
    (ipynb-goto-cell 2)
    (pcase-dolist (`(,typed . ,wanted) '(("'😀'; df['velo" . "'😀'; df['velocity")
                                         ("open('./x.ipy" . "open('./x.ipynb")
                                         ("%lsmag" . "%lsmagic")))
      (delete-region (pos-bol) (pos-eol))
      (insert typed)
      (let ((ipynb-reply-timeout 60)) (completion-at-point))
      (should (string-prefix-p wanted (ipynb-cell-source))))))

(ert-deftest ipynb-live-inspect-leaves-a-busy-kernel-and-a-late-reply-alone ()
  (ipynb-test-with '("import time" "time.sleep(600)")
    (ipynb-run-cell)
    (ipynb-test-wait (not (ipynb-busy-p)))
    (let (late timely)
      (let ((ipynb-reply-timeout 0))
        (ipynb-live--inspect-code (ipynb-live--free-kernel) "time" nil (lambda (_) (setq late t))))
      (ipynb-live--inspect-code (ipynb-live--free-kernel) "time" nil (lambda (_) (setq timely t)))
      (ipynb-test-wait timely)
      (should-not late))
    (ipynb-test-keys "C-c C-n C-c C-c C-f")
    (cl-letf (((symbol-function 'accept-process-output) (lambda (&rest _) (ert-fail "A wait"))))
      (should-not (ipynb-live--kernel-completion-at-point))
      (ipynb-test-refused "busy" (ipynb-inspect)))))

(ert-deftest ipynb-live-inspect-doctor-names-what-there-is ()
  (ipynb-doctor)
  (dolist (line '("ok +Emacs 3" "ok +jansson .*libzmq" "ok +python3 (python)" "ok +/.*pylsp"
                  "missing +A frame that shows images\n +Use a graphical" "ok +SVG"))
    (should (string-match-p line (ipynb-test-buffer-text "*ipynb doctor*")))))

;;; ipynb-live-inspect-test.el ends here
