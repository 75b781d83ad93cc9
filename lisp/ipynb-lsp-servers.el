;;; ipynb-lsp-servers.el --- What language servers do not say of themselves  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A server is treated by the capabilities that it declares.  What those do
;; not tell is in `ipynb-eglot-servers', and no other file names a server.

;;; Code:

(require 'seq)

(defcustom ipynb-eglot-servers
  '(("basedpyright" :searches disk)
    ("jedi-language-server" :merged t)
    ("pyflakes" :report-columns utf-8)
    ("pylsp" :merged t :columns utf-32 :searches document
     :python (:pylsp :plugins :jedi :environment))
    ("ruff" :magics t)
    ("zuban" :merged t))
  "What language servers need in a notebook, beyond what they declare.
Each element is (NAME . PLIST), where NAME is what the server calls
itself.  The first element that has a property gives its value:

`:merged'    If non-nil, it gets one document, though it takes notebooks.
`:magics'    If non-nil, it understands IPython, and gets cells unmasked.
`:columns'   `utf-8' or `utf-32', if it counts so without saying it.
`:searches'  `disk' if it looks for a name only in the cells that have it
             on disk; `document' if it looks in no other open document.
`:python'    The keys that lead to its setting for the interpreter.
`:report-columns'  As `:columns', for reports whose source is NAME.

A name such as \"ty+ruff\" is that of several servers behind one
connection.  It has the properties of each, and by default `:merged'."
  :type '(alist :key-type string
                :value-type
                (plist :options ((:merged boolean) (:magics boolean)
                                 (:columns (choice (const utf-8) (const utf-32) (const nil)))
                                 (:searches (choice (const disk) (const document) (const nil)))
                                 (:python (repeat symbol))
                                 (:report-columns
                                  (choice (const utf-8) (const utf-32) (const nil))))))
  :group 'ipynb
  :package-version '(ipynb-mode . "0.2.0"))

(defcustom ipynb-eglot-merged-servers '("pylsp")
  "The names of servers that get one merged document, though they take notebooks.
Adding or removing a name overrides `:merged' in `ipynb-eglot-servers'."
  :type '(repeat string)
  :group 'ipynb
  :package-version '(ipynb-mode . "0.1.0"))

(defcustom ipynb-eglot-magic-servers '("ruff")
  "The names of servers that understand IPython's magics, and get them unmasked.
Adding or removing a name overrides `:magics' in `ipynb-eglot-servers'."
  :type '(repeat string)
  :group 'ipynb
  :package-version '(ipynb-mode . "0.1.0"))

(defun ipynb-lsp--listed-trait (name property)
  "Return a list of the value that the options give PROPERTY of NAME; or nil."
  (let* ((option (pcase property
                   (:merged 'ipynb-eglot-merged-servers) (:magics 'ipynb-eglot-magic-servers)))
         (listed (and option (member name (symbol-value option)) t)))
    (if (and option (xor listed (member name (eval (car (get option 'standard-value)) t))))
        (list listed)
      (seq-some (lambda (entry)
                  (and (equal (car entry) name) (take 1 (cdr (plist-member (cdr entry) property)))))
                ipynb-eglot-servers))))

(defun ipynb-lsp--named-trait (name property)
  "Return PROPERTY, as in `ipynb-eglot-servers', of the server NAME or nil."
  (let ((parts (and (stringp name) (split-string name "\\+" t))))
    (car (or (ipynb-lsp--listed-trait name property)
             ;; A multiplexer joins the reports of plain documents only.
             (and (cdr parts) (eq property :merged) '(t))
             (seq-some (lambda (part) (ipynb-lsp--listed-trait part property)) parts)))))

(provide 'ipynb-lsp-servers)
;;; ipynb-lsp-servers.el ends here
