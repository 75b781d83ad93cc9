;;; ipynb-eglot-internals.el --- All that is used of the inside of Eglot  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Eglot has no public way to manage a buffer on behalf of another.  Every
;; private name of Eglot's that this package relies on is in this file.

;;; Code:

(require 'eglot)
(require 'ipynb-notebook)

(defun ipynb--eglot-server-name (server)
  "Return the name that SERVER gives itself, or nil."
  (plist-get (eglot--server-info server) :name))

(defun ipynb--eglot-flush ()
  "Send the current buffer's pending changes to its server."
  (when (eglot-managed-p) (eglot--signal-textDocument/didChange)))

(defun ipynb--eglot-send-saved ()
  "Tell the current buffer's server that it has been saved."
  (when (eglot-managed-p) (eglot--signal-textDocument/didSave)))

(defun ipynb--eglot-position-parameters ()
  "Return the parameters of a request about point."
  (eglot--TextDocumentPositionParams))

(defun ipynb--eglot-connect ()
  "Start the usual server for the current buffer, and return it."
  (apply #'eglot--connect (eglot--guess-contact)))

(defun ipynb--eglot-server-for (mode)
  "Return the running server for MODE in the current project, or nil."
  (let ((directory default-directory))
    (with-temp-buffer
      (setq default-directory directory
            major-mode mode)
      (eglot-current-server))))

(defun ipynb--eglot-any-server-p ()
  "Whether any server is running."
  (cl-loop for servers being the hash-values of eglot--servers-by-project
           thereis servers))

(defun ipynb--eglot-stays-out-p (facility)
  "Whether the user keeps Eglot out of FACILITY."
  (eglot--stay-out-of-p facility))

(defun ipynb--eglot-hover-text (contents)
  "Return the text for the CONTENTS of a hover."
  (eglot--hover-info contents))

(defun ipynb--eglot-signature-text (signature parameter brief)
  "Return the text for SIGNATURE at PARAMETER, in one line if BRIEF."
  (eglot--sig-info signature parameter brief))

(defun ipynb--eglot-completion-item (candidate)
  "Return the server's item for the completion CANDIDATE, or nil."
  (and (length> candidate 0) (get-text-property 0 'eglot--lsp-item candidate)))

(defun ipynb--eglot-forget-completions ()
  "End Eglot's current completion session."
  (eglot--capf-session-flush))

(defun ipynb--eglot-snippet-function ()
  "Return the function that expands a snippet, or nil."
  (eglot--snippet-expansion-fn))

(defun ipynb--eglot-advise (step function)
  "Make FUNCTION wrap STEP of Eglot's work.
STEP is `guess', the choice of a server for the current buffer;
`activate', taking that buffer under management; `xref', making an item
from a name, a URI and a range; or `edit', applying edits to the buffer."
  (advice-add (pcase-exhaustive step
                ('guess 'eglot--guess-contact)
                ('activate 'eglot--maybe-activate-editing-mode)
                ('xref 'eglot--xref-make-match)
                ('edit 'eglot--apply-text-edits))
              :around function))

(provide 'ipynb-eglot-internals)
;;; ipynb-eglot-internals.el ends here
