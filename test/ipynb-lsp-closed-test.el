;;; ipynb-lsp-closed-test.el --- A server's edits of notebooks that are closed  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Each of these servers reads the notebooks of its project from disk.

;;; Code:

(require 'ipynb-lsp-closed)
(require 'ipynb-lsp-support)

(defconst ipynb-lsp-closed-test-cells
  '((markdown "get it\nand get it") "import os\nfrom lib import get" "" "é = '😀'; get(1)"
    "get(2)" "get(3)" "abc = 0")
  "A notebook that uses a function of lib.py.")

(defun ipynb-lsp-closed-test-call (cells function)
  "Call FUNCTION on the name in lib.py, beside a closed notebook of CELLS."
  (let ((eglot-server-programs (ipynb-lsp-programs))
        (eglot-sync-connect t)
        (eglot-confirm-server-edits nil)
        (jsonrpc-default-request-timeout 60))
    (ert-info ((symbol-name ipynb-lsp-server) :prefix "Server: ")
      (ipynb-test-in-folder
        (ipynb-test-write "pyrefly.toml" "")
        (ipynb-test-write "n é.ipynb" (ipynb-test-json cells))
        (ipynb-test-visit "def get(x):\n    return x\n" "lib.py")
        (let ((server (ipynb-lsp--eglot-connect)))
          (unwind-protect
              (progn (goto-char 6)
                     (ipynb-test-wait (length> (xref-backend-references 'eglot "get") 1))
                     (funcall function))
            (ignore-errors (eglot-shutdown server))))))))

(ert-deftest ipynb-lsp-closed-renames-by-cell ()
  (dolist (ipynb-lsp-server '(pyright pyrefly))
    (ipynb-lsp-closed-test-call
     ipynb-lsp-closed-test-cells
     (lambda ()
       (should (equal (sort (cl-loop for item in (xref-backend-references 'eglot "get")
                                     for location = (xref-item-location item)
                                     when (ipynb-file--hit-p location)
                                     collect (cdr (ipynb-file--hit-spot location))))
                      '((2 2 17) (4 1 10) (5 1 1) (6 1 1))))
       (eglot-rename "fetch")
       (should (string-prefix-p "def fetch(" (buffer-string)))
       (set-buffer "n é.ipynb")
       (should (equal (ipynb-test-sources)
                      '("get it\nand get it" "import os\nfrom lib import fetch" ""
                        "é = '😀'; fetch(1)" "fetch(2)" "fetch(3)" "abc = 0")))))))

(ert-deftest ipynb-lsp-closed-refuses-what-is-not-certain ()
  (let ((ipynb-lsp-server 'pyrefly))
    (ipynb-lsp-closed-test-call
     '("from lib import get" "x = 1; get(1)" "# then get it")
     (lambda ()
       (ipynb-test-refused "not certain which cell" (eglot-rename "fetch"))
       (should-not (buffer-modified-p))
       (should-not (get-buffer "n é.ipynb"))))))

(ert-deftest ipynb-lsp-closed-works-before-any-notebook-is-open ()
  (ipynb-test-in-folder
    (ipynb-test-write "n.ipynb" (ipynb-test-json '((markdown "text") "a\nget()")))
    (should (equal (ipynb-test-other-emacs
                    `(let ((inhibit-message t))
                       (require 'eglot)
                       (eglot--apply-workspace-edit
                        '(:changes (,(intern (concat ":" (eglot-path-to-uri "n.ipynb") "#0"))
                                    [( :range ( :start (:line 1 :character 0)
                                                :end (:line 1 :character 3))
                                       :newText "fetch")]))
                        'eglot-rename)
                       (set-buffer "n.ipynb")
                       (ipynb-goto-cell 2)
                       (princ (ipynb-cell-source))))
                   '(0 . "a\nfetch()")))))

;;; ipynb-lsp-closed-test.el ends here
