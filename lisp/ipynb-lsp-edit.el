;;; ipynb-lsp-edit.el --- Edits from a language server  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A server edits a shadow; the edit is made in the notebook instead, as
;; one step of undo.  It is first cut down to what really changes, since
;; some servers replace the whole document.  If that is anything but code
;; which the server has seen as it is, all of the edit is refused.

;;; Code:

(require 'ipynb-lsp)
(require 'ipynb-lsp-apply)
(require 'ipynb-lsp-internals)
(require 'ipynb-lsp-notebook)
(require 'ipynb-lsp-shadow)
(require 'ipynb-lsp-watch)
(require 'ipynb-lsp-wire)
(require 'ipynb-text)
(require 'ipynb-text-marker)

(defun ipynb-lsp--shadow-edits (edit)
  "Return a server's EDIT of the current shadow as a list of (START END TEXT)."
  (ipynb-lsp--split-edit (eglot-range-region (plist-get edit :range)) (plist-get edit :newText)))

(defun ipynb-lsp--place-edits (shadow edits)
  "Return a server's EDITS of SHADOW as the notebook's (START END TEXT), or refuse."
  (ipynb-text--with-notebook (ipynb-lsp--shadow-notebook shadow)
    (barf-if-buffer-read-only)
    (ipynb-lsp--sync-shadows ipynb-text--notebook)
    (ipynb-lsp--place-split-edits
     shadow (ipynb-lsp--in-shadow shadow
              (mapcan (lambda (edit)
                        (ipynb-lsp--shadow-pieces shadow
                                                  (eglot-range-region (plist-get edit :range))
                                                  (plist-get edit :newText)))
                      edits)))))

(defun ipynb-lsp--apply-edits (shadow edits)
  "Make a server's EDITS of SHADOW in its notebook: all, in one step, or none."
  (let ((placed (ipynb-lsp--place-edits shadow edits)))
    (ipynb-text--with-notebook (ipynb-lsp--shadow-notebook shadow)
      (ipynb-lsp--make-edits placed)
      (ipynb-lsp--sync-shadows ipynb-text--notebook))))

(defvar ipynb-lsp--closed-edit-function #'ignore
  "A function that makes the edits that have been placed in the current notebook.
It returns nil if there are none.")

(defun ipynb-lsp--redirect-edits (apply edits &rest arguments)
  "Call APPLY with EDITS and ARGUMENTS, unless they are for a shadow."
  (let ((shadow (ipynb-lsp--buffer-shadow (current-buffer))))
    (cond (shadow (ipynb-lsp--apply-edits shadow edits))
          ((not ipynb-text--notebook) (apply apply edits arguments))
          ((funcall ipynb-lsp--closed-edit-function))
          (t (ipynb-lsp--refuse-edit "it is for the file of a notebook, not for its cells")))))

(ipynb-lsp--eglot-advise 'edit #'ipynb-lsp--redirect-edits)

;;;; Edits of many files

(defvar ipynb-lsp--further-edits nil
  "Document edits that are to be made along with the next workspace edit.")

(defun ipynb-lsp--edited-shadow (document)
  "Return the shadow that the DOCUMENT edit is for, or nil."
  (ipynb-lsp--uri-shadow (or (ipynb-lsp--document-uri document) "")))

(defun ipynb-lsp--confirm-by-summary ()
  "Return `eglot-confirm-server-edits' without its diffs, which fit no notebook."
  (cl-sublis '((diff . summary) (maybe-diff . maybe-summary)) eglot-confirm-server-edits))

(defun ipynb-lsp--workspace-edit (apply &rest arguments)
  "Call APPLY with ARGUMENTS, if notebooks can take the workspace edit in them.
The edits of one shadow are joined, for each would move the others' lines."
  (let* ((edit (seq-find #'consp arguments))
         (groups (seq-group-by #'ipynb-lsp--edited-shadow
                               (append (ipynb-lsp--document-edits edit) ipynb-lsp--further-edits)))
         (ours (cl-loop for (shadow . documents) in groups
                        for edits = (vconcat (seq-uniq (seq-mapcat (lambda (document)
                                                                     (plist-get document :edits))
                                                                   documents)))
                        when shadow do (ipynb-lsp--place-edits shadow edits)
                        and
                        collect `( :textDocument (:uri ,(ipynb-lsp--shadow-uri shadow) :version nil)
                                   :edits ,edits)))
         (eglot-confirm-server-edits (if ours (ipynb-lsp--confirm-by-summary)
                                       eglot-confirm-server-edits)))
    (apply apply (if ours
                     (cl-substitute `(:documentChanges ,(vconcat ours (cdr (assq nil groups))))
                                    edit arguments)
                   arguments))))

(ipynb-lsp--eglot-advise 'edit-all #'ipynb-lsp--workspace-edit)

;;;; Renaming and code actions

(defun ipynb-lsp--flush-before-search (server method parameters)
  "Tell SERVER of all changes if METHOD may reach them; return PARAMETERS."
  (when (memq method '(:textDocument/rename :textDocument/references :workspace/symbol))
    (dolist (shadow ipynb-lsp--shadows)
      (when (eq (ipynb-lsp--shadow-server shadow) server)
        (ipynb-lsp--sync-shadows (ipynb-lsp--shadow-notebook shadow))
        (ipynb-lsp--in-shadow shadow (ipynb-lsp--eglot-flush)))))
  parameters)

(add-hook 'ipynb-lsp--outgoing-functions #'ipynb-lsp--flush-before-search)

(defun ipynb-lsp--definition-here ()
  "Return the server's locations of the definition of the name at point."
  (ipynb-lsp--eglot-flush)
  (jsonrpc-request (eglot-current-server) :textDocument/definition
                   (ipynb-lsp--eglot-position-parameters)))

(defun ipynb-lsp--renamings-in-shadows (new)
  "Return the edits that give the name at point, in other notebooks, the name NEW.
Some servers look for a name only in the current document and on disk."
  (when-let* ((server (eglot-current-server))
              ((eq (ipynb-lsp--trait server :searches) 'document))
              (shadows (seq-filter (lambda (shadow)
                                     (and (eq (ipynb-lsp--shadow-server shadow) server)
                                          (not (eq (ipynb-lsp--shadow-buffer shadow)
                                                   (current-buffer)))
                                          (not (ipynb-lsp--shadow-folder shadow))))
                                   ipynb-lsp--shadows))
              (name (thing-at-point 'symbol t))
              (definition (ipynb-lsp--definition-here))
              ((length> definition 0)))
    (mapcan (lambda (shadow)
              (ipynb-lsp--sync-shadows (ipynb-lsp--shadow-notebook shadow))
              (ipynb-lsp--in-shadow shadow
                (goto-char (point-min))
                (cl-loop with case-fold-search = nil
                         while (re-search-forward (concat "\\_<" (regexp-quote name) "\\_>") nil t)
                         when (save-excursion (backward-char)
                                              (equal (ipynb-lsp--definition-here) definition))
                         return (seq-filter
                                 (lambda (document) (eq (ipynb-lsp--edited-shadow document) shadow))
                                 (ipynb-lsp--document-edits
                                  (jsonrpc-request server :textDocument/rename
                                                   `(,@(ipynb-lsp--eglot-position-parameters)
                                                     :newName ,new)))))))
            shadows)))

(defun ipynb-lsp--call-in-shadow-or-refuse (function &rest arguments)
  "Call FUNCTION with ARGUMENTS in the shadow at point, or refuse if there is none."
  (car (or (ipynb-lsp--call-in-shadow (lambda () (list (apply function arguments))))
           (user-error "No language server has the text at point"))))

(defun ipynb-lsp--rename (rename new &rest arguments)
  "Call RENAME with NEW and ARGUMENTS so that it works in and reaches notebooks."
  ;; Newer versions of Eglot ask the server before they prompt.
  (interactive (lambda (spec)
                 (if ipynb-text--notebook
                     (ipynb-lsp--call-in-shadow-or-refuse #'advice-eval-interactive-spec spec)
                   (advice-eval-interactive-spec spec))))
  (if ipynb-text--notebook
      (apply #'ipynb-lsp--call-in-shadow-or-refuse #'ipynb-lsp--rename rename new arguments)
    (let ((ipynb-lsp--further-edits (ipynb-lsp--renamings-in-shadows new)))
      (apply rename new arguments))))

(advice-add 'eglot-rename :around #'ipynb-lsp--rename)

(defun ipynb-lsp--code-actions (act start &optional end &rest arguments)
  "Call ACT with START, END and ARGUMENTS, in the shadow if this is a notebook."
  (if (not ipynb-text--notebook)
      (apply act start end arguments)
    (let* ((shadow (ipynb-lsp--shadow-at (point)))
           (cell (ipynb-text--this-cell))
           (bounds (mapcar (lambda (position)
                             (and shadow position
                                  (or (ipynb-lsp--to-shadow
                                       shadow
                                       (min (max position
                                                 (ipynb-text--cell-source-start cell))
                                            (ipynb-text--cell-source-end cell)))
                                      (ipynb-lsp--to-shadow shadow (point)))))
                           (list start end))))
      (apply #'ipynb-lsp--call-in-shadow-or-refuse act (append bounds arguments)))))

(advice-add 'eglot-code-actions :around #'ipynb-lsp--code-actions)

(cl-defmethod eglot-execute :around (server action)
  "Have SERVER carry out ACTION, from the shadow if this is a notebook."
  (if-let* ((shadow (and ipynb-text--notebook
                         (or (ipynb-lsp--shadow-at (point)) (ipynb-lsp--main-shadow)))))
      (ipynb-lsp--in-shadow shadow (cl-call-next-method server action))
    (cl-call-next-method)))

(provide 'ipynb-lsp-edit)
;;; ipynb-lsp-edit.el ends here
