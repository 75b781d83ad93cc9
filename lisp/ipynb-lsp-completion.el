;;; ipynb-lsp-completion.el --- Completion from a language server  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Eglot's own completion table runs in the shadow.  Only the end of a
;; completion is done here, since it edits the notebook.

;;; Code:

(require 'ipynb-lsp)
(require 'ipynb-lsp-edit)
(require 'ipynb-lsp-internals)
(require 'ipynb-lsp-place)
(require 'ipynb-lsp-shadow)
(require 'ipynb-text)

(defun ipynb-lsp--resolve-completion (shadow item)
  "Return the completion ITEM, filled in by SHADOW's server if it can."
  (ipynb-lsp--in-shadow shadow
    (or (and (plist-get item :data)
             (eglot-server-capable :completionProvider :resolveProvider)
             (ignore-error jsonrpc-error
               (jsonrpc-request (eglot-current-server) :completionItem/resolve item)))
        item)))

(defun ipynb-lsp--finish-completion (shadow item start typed)
  "Make the edits of SHADOW's completion ITEM, whose label is before point.
The label lies from START, in place of the text TYPED."
  (cl-destructuring-bind (&key textEdit insertText insertTextFormat label
                               additionalTextEdits &allow-other-keys)
      (ipynb-lsp--resolve-completion shadow item)
    (let ((expand (and (eql insertTextFormat 2) (ipynb-lsp--eglot-snippet-function)))
          (others (copy-sequence additionalTextEdits)))
      (when (or textEdit expand)
        ;; The server's positions are from before the label went in.
        (ipynb-text--replace-text start (point) typed)
        (goto-char (+ start (length typed)))
        (ipynb-lsp--sync-shadows ipynb-text--notebook)
        (delete-region (or (and textEdit
                                (car (ipynb-lsp--region
                                      shadow (or (plist-get textEdit :range)
                                                 (plist-get textEdit :insert)))))
                           start)
                       (point)))
      (when (length> others 0)
        ;; An import that is put right at point goes before it.
        (let ((here (copy-marker (point) t)))
          (ipynb-lsp--apply-edits shadow others)
          (goto-char here)))
      (when (or textEdit expand)
        (funcall (or expand #'insert)
                 (or (plist-get textEdit :newText) insertText label))))))

(defun ipynb-lsp--completion-at-point ()
  "Complete the code at point from the language server."
  (pcase (ipynb-lsp--call-in-shadow #'eglot-completion-at-point)
    (`(,from ,to ,table . ,properties)
     (let* ((shadow (ipynb-lsp--shadow-at (point)))
            (buffer (current-buffer))
            (start (ipynb-lsp--from-shadow shadow from))
            (end (ipynb-lsp--from-shadow shadow to))
            (typed (buffer-substring-no-properties start end))
            (forward (lambda (function)
                       (lambda (&rest arguments)
                         (with-current-buffer buffer
                           (apply #'ipynb-lsp--call-in-shadow function arguments)))))
            (table (funcall forward table)))
       `(,start
         ,end ,table
         :exclusive no
         :exit-function
         ,(lambda (candidate status)
            (when-let* (((memq status '(finished exact)))
                        (item (ipynb-lsp--eglot-completion-item
                               (if (ipynb-lsp--eglot-completion-item candidate)
                                   candidate
                                 (car (member candidate (all-completions "" table)))))))
              (with-current-buffer buffer
                (ipynb-lsp--finish-completion shadow item start typed)))
            (ipynb-lsp--eglot-forget-completions))
         ,@(cl-loop for (key value) on properties by #'cddr
                    unless (eq key :exit-function)
                    append (list key (if (functionp value)
                                         (funcall forward value)
                                       value))))))))

(provide 'ipynb-lsp-completion)
;;; ipynb-lsp-completion.el ends here
