;;; ipynb-lsp-support.el --- What the tests of language servers share  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Every server is a real one.

;;; Code:

(require 'ipynb-test-support)
(require 'ipynb-lsp-eglot)

;; A newer Eglot would watch every folder of the tests' packages, reach its
;; limit, and answer with an error at which basedpyright exits.
(defvar eglot-watch-files-outside-project-root)
(setq eglot-watch-files-outside-project-root nil)

(defvar ipynb-lsp-server 'pylsp
  "The server for Python: `pylsp', `pyright', `pyrefly', `ruff' or `merged-ruff'.")

(defun ipynb-lsp-programs ()
  "Return `eglot-server-programs' for `ipynb-lsp-server'."
  `((python-mode ,@(pcase-exhaustive ipynb-lsp-server
                     ('pylsp '("pylsp"))
                     ('pyright '("basedpyright-langserver" "--stdio"))
                     ('pyrefly '("pyrefly" "lsp"))
                     ((or 'ruff 'merged-ruff) '("ruff" "server"))))
    (c++-mode "clangd" "--log=error")))

(defmacro ipynb-eglot-test-with (cells &rest body)
  "Run BODY in a notebook of CELLS, and then stop its server."
  (declare (indent 1) (debug t))
  `(let ((eglot-server-programs (ipynb-lsp-programs))
         (ipynb-eglot-merged-servers (if (eq ipynb-lsp-server 'merged-ruff)
                                         '("ruff")
                                       ipynb-eglot-merged-servers))
         (eglot-send-changes-idle-time 0.05)
         (eglot-connect-timeout 120)
         (jsonrpc-default-request-timeout 60))
     (ert-info ((symbol-name ipynb-lsp-server) :prefix "Server: ")
       (ipynb-test-in-folder
         (ipynb-test-write "a b é/helper.py" "def triple(x):\n    return 3 * x\n")
         (ipynb-test-write "a b é/.ruff.toml"
                           "lint.select = ['F', 'E30', 'E402', 'W391', 'B018']\n")
         (ipynb-test-visit ,cells "a b é/x.ipynb")
         (let ((notebook (current-buffer)))
           (unwind-protect (progn ,@body)
             (when-let* ((server (with-current-buffer notebook (eglot-current-server))))
               (ignore-errors (eglot-shutdown server)))))))))

(defun ipynb-eglot-test-reports ()
  "Return the cell, the line and the column of each diagnostic.
Basedpyright's warnings of unknown types are left out."
  (flymake-start)
  (seq-uniq
   (sort (cl-loop for overlay in (overlays-in (point-min) (point-max))
                  for diagnostic = (overlay-get overlay 'flymake-diagnostic)
                  when (and diagnostic (not (string-match-p "report\\(?:Unknown\\|Any\\)"
                                                            (flymake-diagnostic-text diagnostic))))
                  collect (ipynb-text--place (overlay-start overlay))))))

(defun ipynb-lsp-wait-reports (places)
  "Wait until there are diagnostics at PLACES and nowhere else."
  (ipynb-test-wait (equal (ipynb-eglot-test-reports) places)))

(provide 'ipynb-lsp-support)
;;; ipynb-lsp-support.el ends here
