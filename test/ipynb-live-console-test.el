;;; ipynb-live-console-test.el --- The console, pdb, and sending code  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Keys are typed ahead of real kernels, as a quick typist would.

;;; Code:

(require 'ipynb-live-console)
(require 'ipynb-live-send)
(require 'ipynb-server-support)
(require 'ipynb-test-support)
(require 'python)

(defmacro ipynb-console-test-with (cells &rest body)
  "Run BODY in a notebook with CELLS, which is bound to `notebook'."
  (declare (indent 1) (debug t))
  `(ipynb-test-with ,cells
     (let ((notebook (current-buffer)))
       (ignore notebook)
       (unwind-protect (progn ,@body)
         (let ((kill-buffer-query-functions nil))
           (dolist (console ipynb-live--consoles)
             (with-current-buffer console (ipynb-live--console-close) (kill-buffer))))))))

(defun ipynb-console-test-type (text)
  "Type TEXT in the selected window, with RET for each newline."
  (execute-kbd-macro (vconcat (string-replace "\n" "\r" text)))
  (set-buffer (window-buffer)))

(defun ipynb-console-test-settle ()
  "Wait until this console asks a question, or has nothing left to do."
  (ipynb-test-wait (and (not (ipynb-live--console-next-return))
                        (or ipynb-live--console-question
                            (let ((kernel (ipynb-live--console-kernel)))
                              (and (not (ipynb-kernel--queue kernel))
                                   (memq (ipynb-kernel--state kernel) '(idle dead))))))))

(defun ipynb-console-test-say (text)
  "Type TEXT and RET, and return what the console's last entry then shows."
  (ipynb-console-test-type (concat text "\n"))
  (ipynb-console-test-settle)
  (ipynb-console-test-last))

(defun ipynb-console-test-last ()
  "Return what the last entry of this console shows."
  (let ((entry (car ipynb-live--console-entries)))
    (string-trim (buffer-substring-no-properties (ipynb-live--entry-start entry)
                                                 (ipynb-live--entry-end entry)))))

(defun ipynb-console-test-input ()
  "Return this console's prompt and input."
  (buffer-substring-no-properties ipynb-live--console-start (point-max)))

(defun ipynb-console-test-stop ()
  "Return the name of the buffer in which a line is marked, and that line."
  (when-let* ((overlay ipynb-live--stop-overlay))
    (with-current-buffer (overlay-buffer overlay)
      (list (buffer-name) (string-trim (buffer-substring-no-properties (overlay-start overlay)
                                                                       (overlay-end overlay)))))))

(defun ipynb-console-test-talk ()
  "Use a console as a person would."
  (ipynb-console-test-with '("x = 20" "print(x, y)")
    (ipynb-run-cell)
    (ipynb-test-wait (not (ipynb-busy-p)))
    (let* ((saved (ipynb-test-save))
           (ipynb-cell-finished-functions (list (lambda (&rest _) (setq saved nil)))))
      (ipynb-test-keys "C-c C-x C-z")
      (should (derived-mode-p 'comint-mode))
      (should (equal (ipynb-console-test-say "def twice(n):\nreturn 2 * n\n\ny = 1\ntwice(x) + y")
                     "41"))
      (should (string-search "def twice(n):\n    return 2 * n\n" (buffer-string)))
      (ipynb-test-keys "M-p M-p")
      (should (equal (ipynb-console-test-input) "In [ ]: y = 1"))
      (ipynb-test-wait (ipynb-text--with-notebook ipynb-live--console-notebook
                         (ipynb-live--free-kernel)))
      (ipynb-test-keys "C-c C-c t w i TAB")
      (should (equal (ipynb-console-test-input) "In [ ]: twice"))
      (ipynb-test-keys "C-c TAB C-c C-c")
      (ipynb-test-wait (string-search "twice(n)" (ipynb-test-buffer-text "*ipynb inspector*")))
      (ipynb-console-test-say "import numpy; grid = numpy.array([[417, 2]])")
      (save-current-buffer
        (save-window-excursion
          (ipynb-test-keys "g r i d C-c C-x C-t")
          (ipynb-test-wait (and (derived-mode-p 'ipynb-data-mode)
                                (string-search "417" (buffer-string))))
          (kill-buffer)))
      (ipynb-test-keys "C-c C-c")
      (should (equal (ipynb-console-test-say "h = display({'text/html': '<b>bo</b>ld', \
'text/plain': 'no'}, raw=True, display_id=True)")
                     "bold"))
      (ipynb-console-test-say "h.update('renewed')")
      (should (string-search "\n'renewed'\n" (buffer-string)))
      (ipynb-console-test-say "input('Name? ') * 2")
      (should (equal (ipynb-console-test-input) "Name? "))
      (should (equal (ipynb-console-test-say "é") "Name? é\n'éé'"))
      (ipynb-console-test-say "get_ipython().set_next_input('y = 2')")
      (should (equal (ipynb-console-test-input) "In [ ]: y = 2"))
      (ipynb-console-test-say "")
      (with-current-buffer notebook
        (should-not (buffer-modified-p))
        (should (equal (ipynb-test-save) saved))))
    (ipynb-test-keys "C-c C-b")
    (with-current-buffer notebook
      (should (equal (ipynb-test-sources) '("x = 20" "y = 2" "print(x, y)")))
      (ipynb-goto-cell 3)
      (ipynb-run-cell)
      (ipynb-test-wait (not (ipynb-busy-p)))
      (should-not (ipynb-cell-stale-reason)))
    (ipynb-console-test-say "y = 3; x = 0")
    (with-current-buffer notebook
      (should (equal (ipynb-cell-stale-reason) "y changed in the console"))
      (ipynb-run-cell)
      (ipynb-test-wait (not (ipynb-busy-p)))
      (should (equal (ipynb-cell-stale-reason) "x was from the console, not [1]")))
    ;; While the kernel is at work, output goes above what is being typed.
    (ipynb-console-test-type "import time; print('be' 'gun', flush=True); time.sleep(99)\n")
    (ipynb-test-wait (string-search "begun" (buffer-string)))
    (ipynb-console-test-type "[1,\n2]\ndraft")
    (ipynb-test-wait (not (ipynb-live--console-next-return)))
    (ipynb-test-keys "C-c C-c")
    (ipynb-console-test-settle)
    (should (string-match-p "KeyboardInterrupt[^z]*\\[1,\n2]\n\\[Not run]\n\nIn \\[ ]: draft\\'"
                            (buffer-string)))
    (should (eobp))))

(defun ipynb-console-test-debug ()
  "Talk to pdb from cells and from the console."
  (ipynb-console-test-with
      '("\nimport part\ndef f(n):\n    breakpoint()\n    m = part.g(n)\n    return m  # é"
        "print('got', f(3))" "1 / 0" "%debug")
    (ipynb-test-write "part.py" "def g(k):\n    return k + 1\n")
    (ipynb-test-wait (ipynb-kernel--ready-p (ipynb-run--ensure-kernel)))
    (ipynb-kernel--send (ipynb-run--current-kernel) "execute_request"
                        (list :code (format "import sys; sys.path.append(%S)" default-directory)
                              :silent t))
    (ipynb-run-all)
    (ipynb-test-wait (with-current-buffer (window-buffer) ipynb-live--console-question))
    (set-buffer (window-buffer))
    (should (equal (ipynb-console-test-input) "ipdb> "))
    (ipynb-test-keys "x C-c C-c")
    (ipynb-console-test-say "until 4")
    (ipynb-test-wait (equal (ipynb-console-test-stop) '("x.ipynb" "m = part.g(n)")))
    (with-current-buffer notebook (ipynb-goto-cell 1) (insert "# moved\n"))
    (ipynb-console-test-say "s\nn\np k * 14")
    (ipynb-test-wait (string-search "ipdb> p k * 14\n42" (buffer-string)))
    (should (equal (ipynb-console-test-stop) '("part.py" "return k + 1")))
    (ipynb-console-test-say "u")
    (ipynb-test-wait (equal (ipynb-console-test-stop) '("x.ipynb" "m = part.g(n)")))
    (ipynb-console-test-say "u")
    (ipynb-test-wait (equal (ipynb-console-test-stop) '("x.ipynb" "print('got', f(3))")))
    (should (string-suffix-p "got 4" (ipynb-console-test-say "c")))
    (should-not (ipynb-console-test-stop))
    (should (equal (ipynb-console-test-input) "In [ ]: "))
    (ipynb-console-test-say "%debug")
    (ipynb-test-wait (equal (ipynb-console-test-stop) '("x.ipynb" "1 / 0")))
    (should (equal (ipynb-console-test-say "q\n6 * 7") "42"))
    ;; A console that is killed leaves no kernel waiting.
    (with-current-buffer notebook
      (should (string-suffix-p "got 4\n" (ipynb-test-output 2)))
      (ipynb-goto-cell 4)
      (ipynb-run-cell))
    (ipynb-test-wait ipynb-live--console-question)
    (kill-buffer)
    (set-buffer notebook)
    (ipynb-test-wait (not (ipynb-busy-p)))
    (should-not (seq-find (lambda (overlay) (eq (overlay-get overlay 'face) 'ipynb-pdb-line))
                          (overlays-in (point-min) (point-max))))))

(ert-deftest ipynb-live-console-talks-and-leaves-the-notebook () (ipynb-console-test-talk))

(ert-deftest ipynb-live-console-has-pdb-and-marks-its-line () (ipynb-console-test-debug))

(ert-deftest ipynb-live-console-works-through-a-server ()
  (ipynb-server-test-tidily
    (let ((ipynb-mode-hook (lambda () (ipynb-server-test-connect (ipynb-server-test-url)))))
      (ipynb-console-test-talk)
      (ipynb-console-test-debug))))

(ert-deftest ipynb-live-console-follows-the-notebooks-kernel ()
  (ipynb-console-test-with '("")
    (let ((console (ipynb-console)))
      (should (string-search "Wall time" (ipynb-console-test-say "%%time\na = 1\n")))
      (should-not (buffer-modified-p (ipynb-text--notebook-buffer ipynb-live--console-notebook)))
      (ipynb-test-keys "C-c C-r")
      (should (string-search "NameError" (ipynb-console-test-say "a")))
      (ipynb-console-test-say "print('(', chr(39) * 3)")
      (should-not (or (ppss-open-parens (syntax-ppss)) (ppss-string-terminator (syntax-ppss))))
      (ipynb-test-keys "C-c M-o")
      (should (equal (buffer-string) "In [ ]: "))
      (insert "'\300'")
      (ipynb-test-says "not Unicode" (ipynb-test-keys "M-RET"))
      (should (equal (length (buffer-string)) 11))
      (let ((pid (with-current-buffer notebook (ipynb-test-kernel-pid))))
        (kill-buffer notebook)
        (ipynb-test-wait (not (ipynb-test-alive-p pid))))
      (ipynb-test-refused "closed" (ipynb-console-return))
      (find-file "x.ipynb")
      (should (eq (ipynb-console) console))
      (ipynb-test-keys "C-c C-u")
      (should (string-search "Kernel python3" (ipynb-console-test-say "import os; os._exit(3)"))))))

(ert-deftest ipynb-live-console-loads-only-on-use ()
  (should (equal (ipynb-test-other-emacs '(prin1 (seq-filter #'featurep '(ipynb-live-console
                                                                          ipynb-live-send))))
                 '(0 . "nil"))))

;;;; Sending

(ert-deftest ipynb-live-send-finds-statements-and-blocks ()
  (with-temp-buffer
    (insert "a = (1,\n2)\n# %% One\n@d\nclass C:\n    def m(self):\n        s = '''\n        x\n"
            "y'''\n\n# note\n        return s\nif a:\n    b\nelse:\n    c\nend = 1\n"
            "# %% [markdown]\n# Text\n#%%\nlast")
    (let ((python-indent-guess-indent-offset nil)) (python-mode))
    (cl-flet ((code (text function)
                (goto-char (point-min))
                (search-forward text)
                (let ((bounds (funcall function)))
                  (car (ipynb-live--code-between (car bounds) (cdr bounds))))))
      (should (equal (code "a =" #'ipynb-live--line-bounds) "a = (1,\n2)"))
      (should (equal (code "2)" #'ipynb-live--definition-bounds) "a = (1,\n2)"))
      (should (equal (code "s =" #'ipynb-live--line-bounds) "s = '''\n        x\ny'''"))
      (should (equal (code "if a" #'ipynb-live--line-bounds) "if a:\n    b\nelse:\n    c"))
      (should (equal (code "    b" #'ipynb-live--line-bounds) "b"))
      (should (string-match-p "\\`@d\nclass[^z]*return s\\'"
                              (code "y'" #'ipynb-live--definition-bounds)))
      (should (string-match-p "\\`@d[^z]*end = 1\\'" (code "One" #'ipynb-live--block-bounds)))
      (should (equal (code "a =" #'ipynb-live--block-bounds) "a = (1,\n2)"))
      (should-not (code "Text" #'ipynb-live--block-bounds))
      (should (equal (code "last" #'ipynb-live--block-bounds) "last")))))

(ert-deftest ipynb-live-send-reaches-a-notebook-and-leads-back ()
  (ipynb-console-test-with '("print(k)")
    (ipynb-test-write "s.py" "k = 6\n\n# %%\ndef bad():\n    return k / 0\n# %%\nbad()\n")
    (find-file "s.py")
    (ipynb-send-mode)
    (ipynb-send-to notebook)
    (ipynb-test-keys "C-c C-n C-M-x M-> C-c C-c C-c C-z")
    (ipynb-console-test-settle)
    (should (string-search "ZeroDivisionError" (ipynb-console-test-last)))
    (save-window-excursion
      (next-error 2)
      (with-current-buffer "s.py" (should (looking-at-p "return k / 0"))))
    (ipynb-console-test-say "%debug")
    (ipynb-test-wait (equal (ipynb-console-test-stop) '("s.py" "return k / 0")))
    (with-current-buffer "s.py" (ipynb-test-refused "one line" (ipynb-send-buffer)))
    (ipynb-console-test-say "q")
    (set-buffer notebook)
    (should-not (buffer-modified-p))
    (ipynb-test-run-all)
    (should (equal (ipynb-test-output 1) "6\n"))))

(ert-deftest ipynb-live-send-starts-a-kernel-for-r ()
  (ipynb-console-test-with '("")
    (ipynb-test-write "s.R" "f <- function(n)\n{\n  n *\n    2\n}\nf(21) |>\nprint()\n")
    (find-file "s.R")
    (ipynb-send-mode)
    (ipynb-test-refused "No kernel is named none" (ipynb-send-to "none"))
    (ipynb-test-keys "C-c C-n C-c C-n")
    (ipynb-test-refused "no code" (ipynb-send-line))
    (ipynb-test-keys "C-c C-z")
    (ipynb-console-test-settle)
    (should (equal (ipynb-console-test-last) "[1] 42"))
    (should (equal (ipynb-console-test-say "cat(1 +\nf(2))") "5"))
    (ipynb-test-refused "no notebook" (ipynb-console-make-cell))
    (let ((pid (process-id (ipynb-kernel--zmq-process (ipynb-live--console-kernel)))))
      (kill-buffer)
      (ipynb-test-wait (not (ipynb-test-alive-p pid))))))

(provide 'ipynb-live-console-test)
;;; ipynb-live-console-test.el ends here
