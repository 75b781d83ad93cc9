;;; ipynb-newest-test.el --- The commands that only a newer Eglot has  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Run by `make test-newest LISP_FIRST=FOLDER', with Eglot 1.24 in FOLDER.

;;; Code:

(require 'ipynb-lsp-support)

(defun ipynb-newest-test-follow (command name)
  "Run the hierarchy COMMAND, follow its item NAME, and return the two locations.
The first is what Eldoc says, and the second where point goes."
  (ipynb-test-keys (format "M-x %s RET" command))
  (set-buffer (window-buffer))
  (search-forward name)
  (backward-char)
  (let ((where (funcall (intern "eglot-hierarchy-locus-eldoc-function") #'ignore)))
    (push-button)
    (set-buffer (window-buffer))
    (list where (ipynb-location))))

(ert-deftest ipynb-newest-hierarchies-lead-to-cells ()
  (pcase-dolist (`(,types . ,program) '((nil "basedpyright-langserver" "--stdio")
                                        (t "pyrefly" "lsp") (t "ty" "server")))
    (ipynb-eglot-test-with '((markdown "text") "class Base: pass\ndef low(): pass"
                             "class Leaf(Base): pass\ndef mid():\n    low()"
                             "\ndef top():\n    mid()")
      (let ((eglot-server-programs `((python-mode ,@program)))) (ipynb-eglot))
      (ipynb-test-goto 3 "mi")
      (should (equal (cadr (ipynb-newest-test-follow 'eglot-show-call-hierarchy "top"))
                     "x.ipynb [cell 4, code]:3:5"))
      (ipynb-test-goto 3 "mi")
      (pcase-let ((`(,said ,reached) (ipynb-newest-test-follow 'eglot-show-call-hierarchy "low")))
        (should (string-prefix-p "x.ipynb [cell 2, code]:2:" said))
        (should (equal reached "x.ipynb [cell 3, code]:3:5")))
      (when types
        (ipynb-test-goto 3 "Le")
        (should (string-prefix-p "x.ipynb [cell 2, code]:1:"
                                 (cadr (ipynb-newest-test-follow 'eglot-show-type-hierarchy
                                                                 "Base")))))
      (should-not (get-buffer-window (ipynb-lsp--shadow-buffer (ipynb-lsp--main-shadow)))))))

(ert-deftest ipynb-newest-tokens-are-on-unless-a-hook-declines ()
  (let ((ipynb-lsp-server 'pyright))
    (ipynb-eglot-test-with '("class Box: pass")
      (ipynb-eglot)
      (ipynb-test-goto 1 "Bo")
      (ipynb-test-wait (memq 'eglot-semantic-class (ensure-list (get-char-property (point) 'face))))
      (ipynb-test-keys "M-x eglot-semantic-tokens-mode RET")
      (should-not (ipynb-media--overlay-at (point) 'token))
      (let ((eglot-managed-mode-hook (cons (apply-partially 'eglot-semantic-tokens-mode -1)
                                           eglot-managed-mode-hook)))
        (eglot-reconnect (eglot-current-server))
        (ipynb-test-wait (eglot-managed-p)))
      (should ipynb-lsp--hints-mode)
      (should-not ipynb-lsp--tokens-mode))))

(ert-deftest ipynb-newest-a-change-in-a-plain-file-is-pulled-for-the-notebook ()
  (let ((ipynb-lsp-server 'pyright))
    (ipynb-eglot-test-with '("from helper import triple" "print(triple, aa)")
      (ipynb-eglot)
      (ipynb-lsp-wait-reports '((2 1 15)))
      (save-current-buffer
        (find-file "helper.py")
        (search-forward "triple")
        (insert "d")
        ;; Without a user, Emacs is never idle.
        (ipynb-lsp--eglot-flush)
        (flymake-start))
      (ipynb-lsp-wait-reports '((1 1 20) (2 1 15))))))

;;; ipynb-newest-test.el ends here
