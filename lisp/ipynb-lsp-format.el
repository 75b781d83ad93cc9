;;; ipynb-lsp-format.el --- Formatting by a language server  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A formatter would close up the blank lines that stand for all but code
;; in a shadow.  So each source is formatted by itself, as a document that
;; is open for just that long, with a stand-in for each line of a magic.

;;; Code:

(require 'ipynb-lsp)
(require 'ipynb-lsp-apply)
(require 'ipynb-lsp-edit)
(require 'ipynb-lsp-internals)
(require 'ipynb-lsp-notebook)
(require 'ipynb-lsp-place)
(require 'ipynb-lsp-reformat)
(require 'ipynb-lsp-shadow)
(require 'ipynb-text)
(require 'ipynb-text-marker)

(defun ipynb-lsp--ask-format (shadow text range)
  "Return TEXT as SHADOW's server formats it: all, or the RANGE of its positions."
  (let* ((server (ipynb-lsp--shadow-server shadow))
         (buffer (ipynb-lsp--shadow-buffer shadow))
         (file (buffer-file-name buffer))
         (name (list :uri (eglot-path-to-uri (concat file ipynb-lsp--format-infix
                                                     (file-name-extension file)))))
         (encoding (ipynb-lsp--encoding shadow)))
    (jsonrpc-notify server :textDocument/didOpen
                    `(:textDocument ( ,@name :version 0 :text ,text
                                      :languageId ,(ipynb-lsp--in-shadow shadow
                                                     (ipynb-lsp--eglot-language-id)))))
    (with-temp-buffer
      (insert text)
      (setq-local eglot-move-to-linepos-function
                  (buffer-local-value 'eglot-move-to-linepos-function buffer))
      (ipynb-lsp--make-edits
       (mapcan #'ipynb-lsp--shadow-edits
               (unwind-protect
                   (jsonrpc-request
                    server (if range :textDocument/rangeFormatting :textDocument/formatting)
                    `( :textDocument ,name
                       :options ,(ipynb-lsp--in-shadow shadow
                                   (list :tabSize tab-width
                                         :insertSpaces (if indent-tabs-mode :json-false t)))
                       ,@(and range
                              `(:range ( :start ,(ipynb-lsp--wire-point text (car range) encoding)
                                         :end ,(ipynb-lsp--wire-point text (cdr range)
                                                                      encoding))))))
                 (jsonrpc-notify server :textDocument/didClose (list :textDocument name)))))
      (buffer-string))))

(defun ipynb-lsp--format (start end)
  "Have the servers format the code from START to END, in one step or not at all."
  (ipynb-lsp--sync-shadows ipynb-text--notebook)
  (ipynb-lsp--format-shadows #'ipynb-lsp--ask-format
                             (seq-filter (lambda (shadow)
                                           (ipynb-lsp--shadow-can shadow
                                                                  :documentFormattingProvider))
                                         (ipynb-lsp--notebook-shadows))
                             start end))

(defun ipynb-lsp--redirect-format (format &optional start end typed)
  "Call FORMAT with START, END and TYPED, unless this is a notebook.
There, no region means every cell, or in a cell buffer its own."
  (cond ((not ipynb-text--notebook) (funcall format start end typed))
        ((and start end) (ipynb-lsp--format start end))
        (t (ipynb-lsp--format (point-min) (point-max)))))

(advice-add 'eglot-format :around #'ipynb-lsp--redirect-format)

;;;###autoload
(defun ipynb-format-cell ()
  "Have the language server format this cell."
  (interactive)
  (let ((cell (ipynb-text--this-cell)))
    (ipynb-lsp--format (ipynb-text--cell-source-start cell) (ipynb-text--cell-source-end cell))))

(provide 'ipynb-lsp-format)
;;; ipynb-lsp-format.el ends here
