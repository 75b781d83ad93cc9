;;; ipynb-eglot-test.el --- Eglot in a notebook, with a real server  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Each test starts python-lsp-server.

;;; Code:

(require 'ipynb-test-support)
(require 'ipynb-eglot)

(defmacro ipynb-eglot-test-with (cells &rest body)
  "Run BODY in a notebook of CELLS, and then stop its server."
  (declare (indent 1) (debug t))
  `(let ((eglot-server-programs '((python-mode "pylsp")))
         (eglot-connect-timeout 120))
     (ipynb-test-in-folder
       (ipynb-test-write "a b é/helper.py" "def triple(x):\n    return 3 * x\n")
       (ipynb-test-visit ,cells "a b é/x.ipynb")
       (let ((notebook (current-buffer)))
         (unwind-protect (progn ,@body)
           (when-let* ((server (with-current-buffer notebook (eglot-current-server))))
             (ignore-errors (eglot-shutdown server))))))))

(defun ipynb-eglot-test-reports ()
  "Return the cell, the line and the column of each diagnostic."
  (flymake-start)
  (sort (mapcar (lambda (diagnostic) (ipynb--place (flymake-diagnostic-beg diagnostic)))
                (flymake-diagnostics))))

(ert-deftest ipynb-eglot-reports-across-cells-and-unsaved-mistakes ()
  (ipynb-eglot-test-with '("%matplotlib inline\nknown = !ls" (markdown "not code")
                           "display(known)\nprint(unknown)")
    (ipynb-eglot)
    (ipynb-test-wait (equal (ipynb-eglot-test-reports) '((3 2 7))))
    (ipynb-test-goto 1 "!ls")
    (insert "\nmistake")
    (ipynb-test-wait (equal (ipynb-eglot-test-reports) '((1 3 1) (3 2 7))))
    (should (equal (directory-files "." nil "\\`[^.]") '("helper.py" "x.ipynb")))))

(ert-deftest ipynb-eglot-completes-from-an-earlier-cell ()
  (ipynb-eglot-test-with '("temperature = 3" "print('😀', tempera)")
    (ipynb-eglot)
    (ipynb-test-goto 2 "tempera")
    (completion-at-point)
    (should (equal (ipynb-cell-source) "print('😀', temperature)"))))

(ert-deftest ipynb-eglot-documents-the-name-at-point ()
  (ipynb-eglot-test-with '("def double(x):\n    'Twice as much.'" "double(1)")
    (ipynb-eglot)
    (pcase-dolist (`(,function ,text ,wanted)
                   '((ipynb--lsp-hover "dou" "Twice as much")
                     (ipynb--lsp-signature "(" "double(x)")))
      (should (memq function eldoc-documentation-functions))
      (ipynb-test-goto 2 text)
      (let (answer)
        (funcall function (lambda (text &rest _) (setq answer text)))
        (should (string-search wanted (ipynb-test-wait answer)))))))

(ert-deftest ipynb-eglot-finds-definitions-in-cells-and-files ()
  (ipynb-eglot-test-with '((markdown "text") "from helper import triple\nsize = 1"
                           "triple(size)")
    (ipynb-test-keys "M-x eglot RET")
    (ipynb-test-wait (eglot-managed-p))
    (ipynb-test-goto 3 "si")
    (ipynb-test-keys "M-.")
    (should (equal (ipynb-location) "x.ipynb [cell 2, code]:2:1"))
    (ipynb-test-goto 3 "tri")
    (ipynb-test-keys "M-.")
    (should (equal (buffer-name) "helper.py"))
    (should (looking-at-p "triple(x)"))
    (should (eq (eglot-current-server)
                (with-current-buffer "x.ipynb" (eglot-current-server))))))

(ert-deftest ipynb-eglot-ensure-starts-one-server-and-leaves-with-it ()
  (let ((ipynb-mode-hook '(eglot-ensure)))
    (ipynb-eglot-test-with '("oops")
      (run-hooks 'post-command-hook)
      (ipynb-test-wait (equal (ipynb-eglot-test-reports) '((1 1 1))))
      (let ((server (eglot-current-server)))
        (ipynb-test-visit '("1") "other.ipynb")
        (run-hooks 'post-command-hook)
        (should (eq (eglot-current-server) server))
        (ignore-errors (eglot-shutdown server)))
      (set-buffer "x.ipynb")
      (should-not (eglot-managed-p))
      (should-not (ipynb-eglot-test-reports)))))

;;; ipynb-eglot-test.el ends here
