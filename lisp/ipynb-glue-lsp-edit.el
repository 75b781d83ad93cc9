;;; ipynb-glue-lsp-edit.el --- Renaming and formatting by lsp-mode  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A server's edits of a shadow are made in its notebook.  All are placed before any
;; file is changed, so that one which does not fit leaves everything as it was.

;;; Code:

(require 'ipynb-glue-lsp-watch)
(require 'ipynb-lsp-apply)
(require 'ipynb-lsp-reformat)
(require 'ipynb-lsp-shadow)
(require 'ipynb-text)

(declare-function lsp--check-document-changes-version "ext:lsp-mode")
(declare-function lsp--line-character-to-point "ext:lsp-mode")
(declare-function lsp--make-document-formatting-params "ext:lsp-mode")
(declare-function lsp--path-to-uri "ext:lsp-mode")
(declare-function lsp--region-to-range "ext:lsp-mode")
(declare-function lsp--text-document-position-params "ext:lsp-mode")
(declare-function lsp--uri-to-path "ext:lsp-mode")
(declare-function lsp-buffer-language "ext:lsp-mode")
(declare-function lsp-feature? "ext:lsp-mode")
(declare-function lsp-notify "ext:lsp-mode")
(declare-function lsp-request "ext:lsp-mode")
(declare-function lsp-workspaces "ext:lsp-mode")
(declare-function lsp-get "ext:lsp-protocol")


(defun ipynb-glue--lsp-shadow ()
  "Return the current notebook's main shadow if lsp-mode has it, or else nil."
  (when-let* ((ipynb-text--notebook)
              (shadow (ipynb-lsp--main-shadow)))
    (and (ipynb-lsp--in-shadow shadow (bound-and-true-p lsp-managed-mode)) shadow)))

(defun ipynb-glue--lsp-file-shadow (file)
  "Return the shadow that claims FILE, or nil."
  (and ipynb-lsp--shadows (ipynb-lsp--buffer-shadow (find-buffer-visiting file))))

(defun ipynb-glue--lsp-region (range)
  "Return (START . END) in the current buffer for a server's RANGE."
  (cl-flet ((place (key)
              (let ((position (lsp-get range key)))
                (lsp--line-character-to-point (lsp-get position :line)
                                              (lsp-get position :character)))))
    (cons (place :start) (place :end))))

(defun ipynb-glue--lsp-split (edits)
  "Return a server's EDITS of the current buffer as a list of (START END TEXT)."
  (mapcan (lambda (edit)
            (ipynb-lsp--split-edit (ipynb-glue--lsp-region (lsp-get edit :range))
                                   (lsp-get edit :newText)))
          edits))

(defun ipynb-glue--lsp-place (shadow edits)
  "Return a function that makes a server's EDITS of SHADOW in its notebook.
Refuse them if they do not fit."
  (let ((notebook (ipynb-lsp--shadow-notebook shadow)))
    (ipynb-text--with-notebook notebook
      (barf-if-buffer-read-only)
      (ipynb-lsp--sync-shadows notebook)
      (let ((placed (ipynb-lsp--place-split-edits
                     shadow (ipynb-lsp--in-shadow shadow (ipynb-glue--lsp-split edits)))))
        (lambda ()
          (ipynb-text--with-notebook notebook
            (ipynb-lsp--make-edits placed)
            (ipynb-lsp--sync-shadows notebook)))))))

(defun ipynb-glue--lsp-edit (apply edits &rest arguments)
  "Call APPLY with EDITS and ARGUMENTS, unless they are for a shadow."
  (if-let* ((shadow (or (ipynb-lsp--buffer-shadow (current-buffer)) (ipynb-glue--lsp-shadow))))
      (funcall (ipynb-glue--lsp-place shadow edits))
    (apply apply edits arguments)))

;;;; Edits of many files

(defvar ipynb-glue--lsp-new-name nil
  "While a name is being renamed, its new name.")

(defun ipynb-glue--lsp-target (document)
  "Return the shadow that the DOCUMENT change edits, a notebook's file, or nil."
  (let ((uri (ipynb-glue--lsp-document-uri document)))
    (cond ((string-match "\\`\\(file:.*\\.ipynb\\)\\(?:#.*\\)?\\'" uri)
           (lsp--uri-to-path (match-string 1 uri)))
          ((string-prefix-p "file:" uri) (ipynb-glue--lsp-file-shadow (lsp--uri-to-path uri))))))

(defun ipynb-glue--lsp-definitions ()
  "Return where the name at point is defined, as a list of (URI LINE COLUMN)."
  (let ((found (lsp-request "textDocument/definition" (lsp--text-document-position-params))))
    (mapcar (lambda (location)
              (let ((start (lsp-get (or (lsp-get location :range)
                                        (lsp-get location :targetSelectionRange))
                                    :start)))
                (list (or (lsp-get location :uri) (lsp-get location :targetUri))
                      (lsp-get start :line) (lsp-get start :character))))
            (if (or (hash-table-p found) (keywordp (car-safe found))) (list found) found))))

(defun ipynb-glue--lsp-missed-renamings (edited)
  "Return the changes that rename the name at point in shadows other than EDITED.
Some servers look for a name only in the current document and on disk."
  (when-let* ((ipynb-glue--lsp-new-name)
              (workspaces (lsp-workspaces))
              (shadows (seq-filter (lambda (shadow)
                                     (and (not (memq shadow edited))
                                          (ipynb-lsp--in-shadow shadow
                                            (seq-intersection workspaces (lsp-workspaces) #'eq))))
                                   ipynb-lsp--shadows))
              ((lsp-feature? "textDocument/definition"))
              (name (thing-at-point 'symbol t))
              (definitions (ipynb-glue--lsp-definitions)))
    (mapcan (lambda (shadow)
              (ipynb-lsp--in-shadow shadow
                (goto-char (point-min))
                (cl-loop with case-fold-search = nil
                         while (re-search-forward (concat "\\_<" (regexp-quote name) "\\_>") nil t)
                         when (save-excursion (backward-char)
                                              (equal (ipynb-glue--lsp-definitions) definitions))
                         return (seq-filter
                                 (lambda (document) (eq (ipynb-glue--lsp-target document) shadow))
                                 (ipynb-glue--lsp-documents
                                  (lsp-request "textDocument/rename"
                                               `(,@(lsp--text-document-position-params)
                                                 :newName ,ipynb-glue--lsp-new-name)))))))
            shadows)))

(defun ipynb-glue--lsp-edit-all (apply edit documents)
  "Make the workspace EDIT of DOCUMENTS; APPLY makes one that has no notebook."
  (let* ((groups (seq-group-by #'ipynb-glue--lsp-target
                               (append documents (ipynb-glue--lsp-missed-renamings
                                                  (mapcar #'ipynb-glue--lsp-target documents)))))
         (others (cdr (assq nil groups)))
         (ours (seq-filter (lambda (group) (ipynb-lsp--shadow-p (car group))) groups))
         (notebooks (mapcar (lambda (group)
                              (ipynb-text--notebook-buffer
                               (ipynb-lsp--shadow-notebook (car group))))
                            ours)))
    (dolist (file (seq-filter #'stringp (mapcar #'car groups)))
      (unless (memq (find-buffer-visiting file) notebooks)
        (ipynb-lsp--refuse-edit (format "it changes %s; run `lsp' in that, and try again"
                                        (file-name-nondirectory file)))))
    (let ((makers (cl-loop for (shadow . changes) in ours
                           collect (ipynb-glue--lsp-place
                                    shadow (seq-mapcat (lambda (change) (lsp-get change :edits))
                                                       changes))
                           do (lsp--check-document-changes-version changes))))
      (cond ((not ours) (funcall apply edit))
            (others (funcall apply (ipynb-glue--lsp-object :documentChanges (vconcat others)))))
      (mapc #'funcall makers))))

(defun ipynb-glue--lsp-rename (rename new &rest arguments)
  "Call RENAME with NEW and ARGUMENTS so that it reaches notebooks."
  (let ((ipynb-glue--lsp-new-name new)) (apply rename new arguments)))

;;;; Formatting

(defun ipynb-glue--lsp-ask-format (shadow text range)
  "Return TEXT as SHADOW's server formats it: all, or the RANGE of its indices."
  (ipynb-lsp--in-shadow shadow
    (let* ((name (list :uri (lsp--path-to-uri (concat buffer-file-name ipynb-lsp--format-infix
                                                      (file-name-extension buffer-file-name)))))
           (counting (seq-filter (lambda (local)
                                   (memq (car-safe local) '(lsp--position-column-function
                                                            lsp--move-to-column-function)))
                                 (buffer-local-variables)))
           (in-text (lambda (function)
                      (with-temp-buffer
                        (insert text)
                        (cl-progv (mapcar #'car counting) (mapcar #'cdr counting)
                          (funcall function)))))
           (parameters
            `( :textDocument ,name
               :options ,(lsp-get (lsp--make-document-formatting-params) :options)
               ,@(and range
                      (funcall in-text (lambda ()
                                         (list :range (lsp--region-to-range (1+ (car range))
                                                                            (1+ (cdr range)))))))))
           edits)
      (lsp-notify "textDocument/didOpen"
                  `(:textDocument ( ,@name :version 0 :text ,text
                                    :languageId ,(lsp-buffer-language))))
      (unwind-protect
          (setq edits (lsp-request (if range "textDocument/rangeFormatting"
                                     "textDocument/formatting")
                                   parameters))
        (lsp-notify "textDocument/didClose" (list :textDocument name)))
      (funcall in-text (lambda ()
                         (ipynb-lsp--make-edits (ipynb-glue--lsp-split edits))
                         (buffer-string))))))

(defun ipynb-glue--lsp-format (format &rest region)
  "Call FORMAT with REGION, unless this is a notebook.
There, no region means every cell, or in a cell buffer its own."
  (if (not ipynb-text--notebook)
      (apply format region)
    (ipynb-lsp--sync-shadows ipynb-text--notebook)
    (apply #'ipynb-lsp--format-shadows #'ipynb-glue--lsp-ask-format
           (and (ipynb-glue--lsp-shadow) (lsp-feature? "textDocument/formatting")
                (list (ipynb-glue--lsp-shadow)))
           (or region (list (point-min) (point-max))))))

(advice-add 'lsp--apply-text-edits :around #'ipynb-glue--lsp-edit)
(advice-add 'lsp-rename :around #'ipynb-glue--lsp-rename)
(advice-add 'lsp-format-buffer :around #'ipynb-glue--lsp-format)
(advice-add 'lsp-format-region :around #'ipynb-glue--lsp-format)

(provide 'ipynb-glue-lsp-edit)
;;; ipynb-glue-lsp-edit.el ends here
