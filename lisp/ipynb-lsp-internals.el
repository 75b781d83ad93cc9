;;; ipynb-lsp-internals.el --- All that is used of the inside of Eglot  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Eglot has no public way to manage a buffer on behalf of another.  Every
;; private name of Eglot's that this package relies on is in this file.

;;; Code:

(require 'cl-lib)
(require 'eglot)

(defun ipynb-lsp--eglot-server-name (server)
  "Return the name that SERVER gives itself, or nil."
  (plist-get (eglot--server-info server) :name))

(defun ipynb-lsp--eglot-flush ()
  "Send the current buffer's pending changes to its server."
  (when (eglot-managed-p) (eglot--signal-textDocument/didChange)))

(defun ipynb-lsp--eglot-send-saved ()
  "Tell the current buffer's server that it has been saved."
  (when (eglot-managed-p) (eglot--signal-textDocument/didSave)))

(defun ipynb-lsp--eglot-position-parameters ()
  "Return the parameters of a request about point."
  (eglot--TextDocumentPositionParams))

(defun ipynb-lsp--eglot-connect ()
  "Start the usual server for the current buffer, and return it."
  (apply #'eglot--connect (eglot--guess-contact)))

(defun ipynb-lsp--eglot-server-for (mode)
  "Return the running server for MODE in the current project, or nil."
  (let ((directory default-directory))
    (with-temp-buffer
      (setq default-directory directory
            major-mode mode)
      (eglot-current-server))))

(defun ipynb-lsp--eglot-any-server-p ()
  "Whether any server is running."
  (cl-loop for servers being the hash-values of eglot--servers-by-project
           thereis servers))

(defun ipynb-lsp--eglot-stays-out-p (facility)
  "Whether the user keeps Eglot out of FACILITY."
  (eglot--stay-out-of-p facility))

(defun ipynb-lsp--eglot-hover-text (contents)
  "Return the text for the CONTENTS of a hover."
  (eglot--hover-info contents))

(defun ipynb-lsp--eglot-signature-text (signature parameter brief)
  "Return the text for SIGNATURE at PARAMETER, in one line if BRIEF."
  (eglot--sig-info signature parameter brief))

(defun ipynb-lsp--eglot-completion-item (candidate)
  "Return the server's item for the completion CANDIDATE, or nil."
  (and (length> candidate 0) (get-text-property 0 'eglot--lsp-item candidate)))

(defun ipynb-lsp--eglot-forget-completions ()
  "End Eglot's current completion session."
  (eglot--capf-session-flush))

(defun ipynb-lsp--eglot-snippet-function ()
  "Return the function that expands a snippet, or nil."
  (eglot--snippet-expansion-fn))

(defun ipynb-lsp--eglot-capability (server capability)
  "Return the value of SERVER's CAPABILITY, with nil for false."
  (let ((value (plist-get (eglot--capabilities server) capability)))
    (unless (eq value :json-false) value)))

(defun ipynb-lsp--eglot-language-id ()
  "Return the name by which the server knows the current buffer's language."
  (eglot--languageId))

(defun ipynb-lsp--eglot-advise (step function)
  "Make FUNCTION wrap STEP of Eglot's work.
STEP is one of these:
`guess'     choosing a server for the current buffer;
`activate'  taking that buffer under management;
`settings'  giving the workspace configuration of a server;
`locate'    asking a server for the locations of the name at point;
`xref'      making an item from a name, a URI and a range;
`edit'      applying edits to the current buffer;
`edit-all'  applying a workspace edit."
  (advice-add (pcase-exhaustive step
                ('guess 'eglot--guess-contact)
                ('activate 'eglot--maybe-activate-editing-mode)
                ('settings 'eglot--workspace-configuration-plist)
                ('locate 'eglot--lsp-xrefs-for-method)
                ('xref 'eglot--xref-make-match)
                ('edit 'eglot--apply-text-edits)
                ('edit-all 'eglot--apply-workspace-edit))
              :around function))

(provide 'ipynb-lsp-internals)
;;; ipynb-lsp-internals.el ends here
