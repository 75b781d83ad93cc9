;;; ipynb-glue-lsp-watch.el --- Edits by lsp-mode that name notebooks  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A server may read closed notebooks, and count their positions within cells.
;; This file is loaded along with lsp-mode, and loads the rest of the package only
;; when an edit names a notebook.

;;; Code:

(require 'cl-lib)

(declare-function lsp-get "ext:lsp-protocol")
(declare-function lsp-make-workspace-edit "ext:lsp-protocol" t t)
(declare-function lsp-map "ext:lsp-protocol")
(declare-function lsp-put "ext:lsp-protocol")

(autoload 'ipynb-glue--lsp-edit-all "ipynb-glue-lsp-edit")

(defun ipynb-glue--lsp-object (&rest members)
  "Return an object with MEMBERS, a plist, in the form that lsp-mode is built for."
  (cl-loop with object = (lsp-make-workspace-edit)
           for (key value) on members by #'cddr do (setq object (lsp-put object key value))
           finally return object))

(defun ipynb-glue--lsp-documents (edit)
  "Return the list of changes to documents in the workspace EDIT, which may be nil."
  (or (and edit (append (lsp-get edit :documentChanges) nil))
      (when-let* ((changes (and edit (lsp-get edit :changes))))
        (let (documents)
          (lsp-map (lambda (uri edits)
                     (push (ipynb-glue--lsp-object :textDocument (ipynb-glue--lsp-object :uri uri)
                                                   :edits edits)
                           documents))
                   changes)
          documents))))

(defun ipynb-glue--lsp-document-uri (document)
  "Return the URI whose text the DOCUMENT change edits, or an empty string."
  (if-let* ((name (lsp-get document :textDocument))) (lsp-get name :uri) ""))

(defun ipynb-glue--lsp-watch-edit (apply edit &rest arguments)
  "Call APPLY with the workspace EDIT and ARGUMENTS, unless notebooks may be in it."
  (let ((documents (ipynb-glue--lsp-documents edit)))
    (if (or (featurep 'ipynb-glue-lsp-edit)
            (seq-some (lambda (document)
                        (string-search ".ipynb" (ipynb-glue--lsp-document-uri document)))
                      documents))
        (ipynb-glue--lsp-edit-all (lambda (edit) (apply apply edit arguments)) edit documents)
      (apply apply edit arguments))))

(advice-add 'lsp--apply-workspace-edit :around #'ipynb-glue--lsp-watch-edit)

(provide 'ipynb-glue-lsp-watch)
;;; ipynb-glue-lsp-watch.el ends here
