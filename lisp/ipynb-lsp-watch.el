;;; ipynb-lsp-watch.el --- Noticing when a server names a notebook file  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A server reads closed notebooks too, and counts their positions within
;; cells.  This file is loaded along with Eglot, and loads the rest of the
;; package only when an edit or a reference names a notebook.

;;; Code:

(require 'ipynb-lsp-internals)

(autoload 'ipynb-lsp--edit-closed "ipynb-lsp-closed")
(autoload 'ipynb-lsp--closed-xref "ipynb-lsp-closed")

(defvar ipynb-lsp--renamed nil
  "While a name is being renamed, that name.")

(defvar ipynb-lsp--located nil
  "While references are being listed, a table of how often each has come.")

(defun ipynb-lsp--closed-uri-p (uri)
  "Whether URI is that of a notebook's file, or of a cell by its number there."
  (and (stringp uri) (string-match-p "\\`file:.*\\.ipynb\\(?:#.*\\)?\\'" uri)))

(defun ipynb-lsp--document-uri (document)
  "Return the URI that the DOCUMENT edit is for, or nil."
  (plist-get (plist-get document :textDocument) :uri))

(defun ipynb-lsp--document-edits (edit)
  "Return the list of document edits in the workspace EDIT."
  (or (append (plist-get edit :documentChanges) nil)
      (cl-loop for (key edits) on (plist-get edit :changes) by #'cddr
               collect `( :textDocument (:uri ,(substring (symbol-name key) 1) :version nil)
                          :edits ,edits))))


(defun ipynb-lsp--watch-rename (rename &rest arguments)
  "Call RENAME with ARGUMENTS, noting the name at point."
  (let ((ipynb-lsp--renamed (thing-at-point 'symbol t))) (apply rename arguments)))

(defun ipynb-lsp--watch-edit (apply &rest arguments)
  "Call APPLY with ARGUMENTS, whose workspace edit may reach into notebooks."
  (if (seq-some (lambda (document) (ipynb-lsp--closed-uri-p (ipynb-lsp--document-uri document)))
                (ipynb-lsp--document-edits (seq-find #'consp arguments)))
      (ipynb-lsp--edit-closed apply arguments)
    (apply apply arguments)))

(defun ipynb-lsp--watch-locate (locate &rest arguments)
  "Call LOCATE with ARGUMENTS, counting the references that it finds."
  (let ((ipynb-lsp--located (make-hash-table :test #'equal))) (apply locate arguments)))

(defun ipynb-lsp--watch-xref (make name uri range)
  "Call MAKE with NAME, URI and RANGE, unless those are a place in a notebook."
  (or (and (ipynb-lsp--closed-uri-p uri) (ipynb-lsp--closed-xref name uri range))
      (funcall make name uri range)))

(advice-add 'eglot-rename :around #'ipynb-lsp--watch-rename)
(ipynb-lsp--eglot-advise 'edit-all #'ipynb-lsp--watch-edit)
(ipynb-lsp--eglot-advise 'locate #'ipynb-lsp--watch-locate)
(ipynb-lsp--eglot-advise 'xref #'ipynb-lsp--watch-xref)

(provide 'ipynb-lsp-watch)
;;; ipynb-lsp-watch.el ends here
