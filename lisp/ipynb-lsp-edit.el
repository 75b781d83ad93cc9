;;; ipynb-lsp-edit.el --- Edits from a language server  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A server edits a shadow; the edit is made in the notebook instead, as
;; one step of undo.  It is first cut down to what really changes, since
;; some servers replace the whole document.  If that is anything but code
;; which the server has seen as it is, all of the edit is refused.

;;; Code:

(require 'ipynb-lsp-watch)
(require 'ipynb-lsp-wire)
(require 'ipynb-marker)

(defun ipynb--refuse-edit (reason)
  "Refuse a server's edit, for REASON."
  (user-error "The server's edit is refused: %s" reason))

(defun ipynb--shadow-edits (edit)
  "Return a server's EDIT of the current shadow as a list of (START END TEXT).
One that keeps the number of lines gives one for each line that it changes."
  (pcase-let* ((`(,start . ,end) (eglot-range-region (plist-get edit :range)))
               (text (plist-get edit :newText))
               (old (split-string (buffer-substring-no-properties start end) "\n"))
               (new (split-string text "\n")))
    (cond ((length= old (length new))
           (cl-loop for before in old for after in new
                    for from = start then (1+ to)
                    for to = (+ from (length before))
                    unless (equal before after) collect (ipynb--trim-edit from to after)))
          ((or (= start end) (string-empty-p text)) (list (list start end text)))
          (t (list (ipynb--trim-edit start end text))))))

(defun ipynb--place-edit (shadow edit)
  "Return the notebook's (START END TEXT) for EDIT, the same in SHADOW; or refuse."
  (pcase-let* ((`(,from ,to ,text) edit)
               (start (ipynb--from-shadow shadow from))
               (end (ipynb--from-shadow shadow to))
               ;; In the shadow, a newline follows each source.
               (last (and (not end) (> to 1) (ipynb--from-shadow shadow (1- to))))
               (lines (string-suffix-p "\n" text)))
    (cond ((and start end))
          ((and last (not start) (= from to) lines)
           (setq start last end last text (concat "\n" (substring text 0 -1))))
          ((and last start (or lines (not (string-empty-p text))))
           (setq end last text (string-remove-suffix "\n" text)))
          ((and last start)
           (setq end last)
           (when (and (eq (char-before start) ?\n) (> from 1) (ipynb--from-shadow shadow (1- from)))
             (cl-decf start)))
          ;; Lines that are put between cells, such as an import, start the next.
          ((and (= from to) lines)
           (setq start (cl-loop for (first) in (ipynb--shadow-parts shadow)
                                when (> (ipynb--to-shadow shadow first) from) return first)
                 end start)))
    (unless (and start end (ipynb--in-source-p (ipynb--cell-at start) start end))
      (ipynb--refuse-edit "it reaches outside the code of a cell"))
    (when (ipynb--locked-p (ipynb--cell-at start))
      (ipynb--refuse-edit "the cell is marked as not editable"))
    (unless (ipynb--seen-p shadow start end)
      (ipynb--refuse-edit "it would change a magic"))
    (list start end text)))

(defun ipynb--seen-p (shadow start end)
  "Whether the server of SHADOW has seen the text from START to END as it is."
  (let ((from (ipynb--to-shadow shadow start))
        (wire (ipynb--shadow-wire shadow)))
    ;; What is put into the middle of a mask changes it too.
    (when (and (= start end) (not (eq (char-before start) ?\n)))
      (setq start (1- start) from (1- from)))
    (or (and wire (ipynb--wire-raw wire))
        (equal (buffer-substring-no-properties start end)
               (ipynb--in-shadow shadow
                 (buffer-substring-no-properties from (min (point-max) (+ from (- end start)))))))))

(defun ipynb--place-edits (shadow edits)
  "Return a server's EDITS of SHADOW as the notebook's (START END TEXT), or refuse."
  (ipynb--with-notebook (ipynb--shadow-notebook shadow)
    (barf-if-buffer-read-only)
    (ipynb--sync-shadows ipynb--notebook)
    (mapcar (apply-partially #'ipynb--place-edit shadow)
            (ipynb--in-shadow shadow (mapcan #'ipynb--shadow-edits edits)))))

(defun ipynb--make-edits (edits)
  "Make EDITS, each (START END TEXT), in the current notebook as one step."
  (without-restriction
    (with-undo-amalgamate
      (atomic-change-group
        (dolist (edit (reverse (sort edits :key #'car)))
          (apply #'ipynb--replace-text edit))))))

(defun ipynb--lsp-apply-edits (shadow edits)
  "Make a server's EDITS of SHADOW in its notebook: all, in one step, or none."
  (let ((placed (ipynb--place-edits shadow edits)))
    (ipynb--with-notebook (ipynb--shadow-notebook shadow)
      (ipynb--make-edits placed)
      (ipynb--sync-shadows ipynb--notebook))))

(defvar ipynb--closed-edit-function #'ignore
  "A function that makes the edits that have been placed in the current notebook.
It returns nil if there are none.")

(defun ipynb--lsp-redirect-edits (apply edits &rest arguments)
  "Call APPLY with EDITS and ARGUMENTS, unless they are for a shadow."
  (let ((shadow (ipynb--buffer-shadow (current-buffer))))
    (cond (shadow (ipynb--lsp-apply-edits shadow edits))
          ((not ipynb--notebook) (apply apply edits arguments))
          ((funcall ipynb--closed-edit-function))
          (t (ipynb--refuse-edit "it is for the file of a notebook, not for its cells")))))

(ipynb--eglot-advise 'edit #'ipynb--lsp-redirect-edits)

;;;; Edits of many files

(defvar ipynb--further-edits nil
  "Document edits that are to be made along with the next workspace edit.")

(defun ipynb--edited-shadow (document)
  "Return the shadow that the DOCUMENT edit is for, or nil."
  (ipynb--uri-shadow (or (ipynb--document-uri document) "")))

(defun ipynb--confirm-by-summary ()
  "Return `eglot-confirm-server-edits' without its diffs, which fit no notebook."
  (cl-sublis '((diff . summary) (maybe-diff . maybe-summary)) eglot-confirm-server-edits))

(defun ipynb--lsp-workspace-edit (apply &rest arguments)
  "Call APPLY with ARGUMENTS, if notebooks can take the workspace edit in them.
The edits of one shadow are joined, for each would move the others' lines."
  (let* ((edit (seq-find #'consp arguments))
         (groups (seq-group-by #'ipynb--edited-shadow
                               (append (ipynb--document-edits edit) ipynb--further-edits)))
         (ours (cl-loop for (shadow . documents) in groups
                        for edits = (vconcat (seq-uniq (seq-mapcat (lambda (document)
                                                                     (plist-get document :edits))
                                                                   documents)))
                        when shadow do (ipynb--place-edits shadow edits)
                        and collect `( :textDocument (:uri ,(ipynb--shadow-uri shadow) :version nil)
                                       :edits ,edits)))
         (eglot-confirm-server-edits (if ours (ipynb--confirm-by-summary) eglot-confirm-server-edits)))
    (apply apply (if ours
                     (cl-substitute `(:documentChanges ,(vconcat ours (cdr (assq nil groups))))
                                    edit arguments)
                   arguments))))

(ipynb--eglot-advise 'edit-all #'ipynb--lsp-workspace-edit)

;;;; Renaming and code actions

(defun ipynb--flush-before-search (server method parameters)
  "Tell SERVER of all changes if METHOD may reach them; return PARAMETERS."
  (when (memq method '(:textDocument/rename :textDocument/references :workspace/symbol))
    (dolist (shadow ipynb--shadows)
      (when (eq (ipynb--shadow-server shadow) server)
        (ipynb--sync-shadows (ipynb--shadow-notebook shadow))
        (ipynb--in-shadow shadow (ipynb--eglot-flush)))))
  parameters)

(add-hook 'ipynb--outgoing-functions #'ipynb--flush-before-search)

(defun ipynb--definition-here ()
  "Return the server's locations of the definition of the name at point."
  (ipynb--eglot-flush)
  (jsonrpc-request (eglot-current-server) :textDocument/definition
                   (ipynb--eglot-position-parameters)))

(defun ipynb--renamings-in-shadows (new)
  "Return the edits that give the name at point, in other notebooks, the name NEW.
Pylsp looks for a name only in the current document and on disk."
  (when-let* ((server (eglot-current-server))
              ((equal (ipynb--eglot-server-name server) "pylsp"))
              (shadows (seq-filter (lambda (shadow)
                                     (and (eq (ipynb--shadow-server shadow) server)
                                          (not (eq (ipynb--shadow-buffer shadow) (current-buffer)))
                                          (not (ipynb--shadow-folder shadow))))
                                   ipynb--shadows))
              (name (thing-at-point 'symbol t))
              (definition (ipynb--definition-here))
              ((length> definition 0)))
    (mapcan (lambda (shadow)
              (ipynb--sync-shadows (ipynb--shadow-notebook shadow))
              (ipynb--in-shadow shadow
                (goto-char (point-min))
                (cl-loop with case-fold-search = nil
                         while (re-search-forward (concat "\\_<" (regexp-quote name) "\\_>") nil t)
                         when (save-excursion (backward-char)
                                              (equal (ipynb--definition-here) definition))
                         return (seq-filter
                                 (lambda (document) (eq (ipynb--edited-shadow document) shadow))
                                 (ipynb--document-edits
                                  (jsonrpc-request server :textDocument/rename
                                                   `(,@(ipynb--eglot-position-parameters)
                                                     :newName ,new)))))))
            shadows)))

(defun ipynb--call-in-shadow-or-refuse (function &rest arguments)
  "Call FUNCTION with ARGUMENTS in the shadow at point, or refuse if there is none."
  (car (or (ipynb--call-in-shadow (lambda () (list (apply function arguments))))
           (user-error "No language server has the text at point"))))

(defun ipynb--lsp-rename (rename new &rest arguments)
  "Call RENAME with NEW and ARGUMENTS so that it works in and reaches notebooks."
  ;; Newer versions of Eglot ask the server before they prompt.
  (interactive (lambda (spec)
                 (if ipynb--notebook
                     (ipynb--call-in-shadow-or-refuse #'advice-eval-interactive-spec spec)
                   (advice-eval-interactive-spec spec))))
  (if ipynb--notebook
      (apply #'ipynb--call-in-shadow-or-refuse #'ipynb--lsp-rename rename new arguments)
    (let ((ipynb--further-edits (ipynb--renamings-in-shadows new)))
      (apply rename new arguments))))

(advice-add 'eglot-rename :around #'ipynb--lsp-rename)

(defun ipynb--lsp-code-actions (act start &optional end &rest arguments)
  "Call ACT with START, END and ARGUMENTS, in the shadow if this is a notebook."
  (if (not ipynb--notebook)
      (apply act start end arguments)
    (let* ((shadow (ipynb--shadow-at (point)))
           (cell (ipynb--this-cell))
           (bounds (mapcar (lambda (position)
                             (and shadow position
                                  (or (ipynb--to-shadow shadow
                                                        (min (max position
                                                                  (ipynb--cell-source-start cell))
                                                             (ipynb--cell-source-end cell)))
                                      (ipynb--to-shadow shadow (point)))))
                           (list start end))))
      (apply #'ipynb--call-in-shadow-or-refuse act (append bounds arguments)))))

(advice-add 'eglot-code-actions :around #'ipynb--lsp-code-actions)

(provide 'ipynb-lsp-edit)
;;; ipynb-lsp-edit.el ends here
