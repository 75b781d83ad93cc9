;;; ipynb-lsp-internals.el --- All that is used of the inside of Eglot  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Eglot has no public way to manage a buffer on behalf of another.  Every
;; private name of Eglot's that this package relies on is in this file.
;; Any of them may go in a later version.  Then what needs it is off, and
;; the user is told.

;;; Code:

(require 'cl-lib)
(require 'eglot)

;;;; What is missing

(defconst ipynb-lsp--eglot-needs
  '(("language servers" t
     eglot--apply-text-edits eglot--apply-workspace-edit eglot--capabilities eglot--connect
     eglot--guess-contact eglot--languageId eglot--maybe-activate-editing-mode
     eglot--servers-by-project eglot--signal-textDocument/didChange
     eglot--TextDocumentPositionParams eglot--xref-make-match)
    ("allowances for particular servers" nil eglot--server-info)
    ("checks on saving" nil eglot--signal-textDocument/didSave)
    ("`eglot-stay-out-of'" nil eglot--stay-out-of-p)
    ("documentation at point" nil eglot--hover-info)
    ("signatures" nil eglot--sig-info)
    ("fresh lists of completions" nil eglot--capf-session-flush)
    ("snippets" nil eglot--snippet-expansion-fn)
    ("the kernel's packages" nil eglot--workspace-configuration-plist)
    ("finding declarations and implementations" nil eglot--lsp-xrefs-for-method)
    ("checks after a change in another file" eglot-semantic-tokens-mode eglot--async-request)
    ("going to the items of a hierarchy" eglot-show-call-hierarchy eglot--goto))
  "What needs private names of Eglot's, each as (FEATURE WHEN NAME...).
WHEN is t if a notebook can have no server without the NAMEs.  If it is
a function, only the versions of Eglot that have that need them.")

(defun ipynb-lsp--eglot-losses ()
  "Return those of `ipynb-lsp--eglot-needs' that lack names, with just those."
  (cl-loop for (feature when . names) in ipynb-lsp--eglot-needs
           for gone = (seq-remove (lambda (name) (or (fboundp name) (boundp name))) names)
           when (and gone (or (booleanp when) (fboundp when)))
           collect `(,feature ,when ,@gone)))

(defun ipynb-lsp--eglot-complaint ()
  "Return a sentence on what is off with this version of Eglot, or nil."
  (when-let* ((losses (ipynb-lsp--eglot-losses)))
    (format-message "Off in notebooks: %s.  This Eglot lacks %s; see if ipynb-mode has an update"
                    (mapconcat #'car losses ", ")
                    (mapconcat #'symbol-name (seq-mapcat #'cddr losses) ", "))))

(defun ipynb-lsp--eglot-complain ()
  "Say what is off with this version of Eglot, if anything."
  (when-let* ((complaint (ipynb-lsp--eglot-complaint)))
    (message "%s" complaint)))

(defun ipynb-lsp--eglot-usable-p ()
  "Whether this version of Eglot can serve a notebook at all."
  (not (memq t (mapcar #'cadr (ipynb-lsp--eglot-losses)))))

(defun ipynb-lsp--eglot-insist ()
  "Refuse, with the reason, unless this version of Eglot can serve a notebook."
  (unless (ipynb-lsp--eglot-usable-p) (user-error "%s" (ipynb-lsp--eglot-complaint))))

(defun ipynb-lsp--eglot-call (name &rest arguments)
  "Call Eglot's function NAME with ARGUMENTS, or return nil if it has gone."
  (and (fboundp name) (apply name arguments)))

;;;; Calls

(defun ipynb-lsp--eglot-server-name (server)
  "Return the name that SERVER gives itself, or nil."
  (plist-get (ipynb-lsp--eglot-call 'eglot--server-info server) :name))

(defun ipynb-lsp--eglot-flush ()
  "Send the current buffer's pending changes to its server."
  (when (eglot-managed-p) (ipynb-lsp--eglot-call 'eglot--signal-textDocument/didChange)))

(defun ipynb-lsp--eglot-send-saved ()
  "Tell the current buffer's server that it has been saved."
  (when (eglot-managed-p) (ipynb-lsp--eglot-call 'eglot--signal-textDocument/didSave)))

(defun ipynb-lsp--eglot-position-parameters ()
  "Return the parameters of a request about point."
  (ipynb-lsp--eglot-call 'eglot--TextDocumentPositionParams))

(defun ipynb-lsp--eglot-connect ()
  "Start the usual server for the current buffer, and return it."
  (ipynb-lsp--eglot-insist)
  (apply #'ipynb-lsp--eglot-call 'eglot--connect (ipynb-lsp--eglot-call 'eglot--guess-contact)))

(defun ipynb-lsp--eglot-server-for (mode)
  "Return the running server for MODE in the current project, or nil."
  (let ((directory default-directory))
    (with-temp-buffer
      (setq default-directory directory
            major-mode mode)
      (eglot-current-server))))

(defun ipynb-lsp--eglot-any-server-p ()
  "Whether any server is running that a notebook might use."
  (and (ipynb-lsp--eglot-usable-p)
       (cl-loop for servers being the hash-values of (symbol-value 'eglot--servers-by-project)
                thereis servers)))

(defun ipynb-lsp--eglot-stays-out-p (facility)
  "Whether the user keeps Eglot out of FACILITY."
  (ipynb-lsp--eglot-call 'eglot--stay-out-of-p facility))

(defun ipynb-lsp--eglot-hover-text (contents)
  "Return the text for the CONTENTS of a hover."
  (ipynb-lsp--eglot-call 'eglot--hover-info contents))

(defun ipynb-lsp--eglot-signature-text (signature parameter brief)
  "Return the text for SIGNATURE at PARAMETER, in one line if BRIEF."
  (ipynb-lsp--eglot-call 'eglot--sig-info signature parameter brief))

(defun ipynb-lsp--eglot-completion-item (candidate)
  "Return the server's item for the completion CANDIDATE, or nil."
  (and (length> candidate 0) (get-text-property 0 'eglot--lsp-item candidate)))

(defun ipynb-lsp--eglot-forget-completions ()
  "End Eglot's current completion session."
  (ipynb-lsp--eglot-call 'eglot--capf-session-flush))

(defun ipynb-lsp--eglot-snippet-function ()
  "Return the function that expands a snippet, or nil."
  (ipynb-lsp--eglot-call 'eglot--snippet-expansion-fn))

(defun ipynb-lsp--eglot-capability (server capability)
  "Return the value of SERVER's CAPABILITY, with nil for false."
  (let ((value (plist-get (ipynb-lsp--eglot-call 'eglot--capabilities server) capability)))
    (unless (eq value :json-false) value)))

(defun ipynb-lsp--eglot-language-id ()
  "Return the name by which the server knows the current buffer's language."
  (ipynb-lsp--eglot-call 'eglot--languageId))

(defun ipynb-lsp--eglot-hierarchy-item ()
  "Return the server's item for the node of a hierarchy at point, or nil."
  (get-text-property (point) 'eglot--hierarchy-node))

(defun ipynb-lsp--eglot-action-bitmap ()
  "Return the fringe bitmap that stands for code actions."
  (if (get 'eglot--fringe-action 'fringe) 'eglot--fringe-action 'right-triangle))

(defun ipynb-lsp--eglot-advise (step function)
  "Make FUNCTION wrap STEP of Eglot's work.
STEP is one of these:
`guess'     choosing a server for the current buffer;
`activate'  taking that buffer under management;
`flush'     sending its changes, as before a request;
`settings'  giving the workspace configuration of a server;
`locate'    asking a server for the locations of the name at point;
`xref'      making an item from a name, a URI and a range;
`goto'      going to a range in the current buffer;
`ask'       sending a server a method and parameters, without waiting;
`edit'      applying edits to the current buffer;
`edit-all'  applying a workspace edit."
  (advice-add (pcase-exhaustive step
                ('guess 'eglot--guess-contact)
                ('activate 'eglot--maybe-activate-editing-mode)
                ('flush 'eglot--signal-textDocument/didChange)
                ('settings 'eglot--workspace-configuration-plist)
                ('locate 'eglot--lsp-xrefs-for-method)
                ('xref 'eglot--xref-make-match)
                ('goto 'eglot--goto)
                ('ask 'eglot--async-request)
                ('edit 'eglot--apply-text-edits)
                ('edit-all 'eglot--apply-workspace-edit))
              :around function))

(provide 'ipynb-lsp-internals)
;;; ipynb-lsp-internals.el ends here
