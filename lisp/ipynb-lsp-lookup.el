;;; ipynb-lsp-lookup.el --- Documentation and cross-references from a server  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Eldoc and Xref in a notebook, and the way back: a location in a shadow,
;; from whichever buffer it was asked for, leads to the notebook.

;;; Code:

(require 'xref)
(require 'ipynb-lsp)
(require 'ipynb-lsp-internals)
(require 'ipynb-lsp-place)
(require 'ipynb-lsp-shadow)
(require 'ipynb-lsp-wire)
(require 'ipynb-text)
(require 'ipynb-text-place)

;;;; Eldoc

(defun ipynb-lsp--ask (capability method receive)
  "If the server has CAPABILITY, ask METHOD about point, and return t.
RECEIVE gets the answer in the shadow, unless point has moved since."
  (let ((buffer (current-buffer))
        (place (cons (point) (buffer-chars-modified-tick))))
    (ipynb-lsp--call-in-shadow
     (lambda ()
       (when (and (eglot-managed-p) (eglot-server-capable capability))
         (ipynb-lsp--eglot-flush)
         (let ((shadow (current-buffer)))
           (jsonrpc-async-request
            (eglot-current-server) method (ipynb-lsp--eglot-position-parameters)
            :success-fn
            (lambda (answer)
              (when (and (buffer-live-p buffer) (buffer-live-p shadow)
                         (equal place (with-current-buffer buffer
                                        (cons (point) (buffer-chars-modified-tick)))))
                (let ((documentation (with-current-buffer shadow
                                       (funcall receive answer))))
                  (with-current-buffer buffer (funcall documentation)))))))
         t)))))

(defun ipynb-lsp--hover (callback)
  "Pass to CALLBACK what the server knows of the name at point."
  (ipynb-lsp--ask
   :hoverProvider :textDocument/hover
   (lambda (answer)
     (let* ((contents (plist-get answer :contents))
            (text (unless (seq-empty-p contents) (ipynb-lsp--eglot-hover-text contents))))
       (apply-partially callback text :echo (and text (string-search "\n" text)))))))

(defun ipynb-lsp--signature (callback)
  "Pass to CALLBACK the signature of the call around point."
  (ipynb-lsp--ask
   :signatureHelpProvider :textDocument/signatureHelp
   (lambda (answer)
     (let ((signature (nth (or (plist-get answer :activeSignature) 0)
                           (append (plist-get answer :signatures) nil)))
           (parameter (or (plist-get answer :activeParameter) 0)))
       (apply-partially
        callback (and signature (ipynb-lsp--eglot-signature-text signature parameter nil))
        :echo (and signature (ipynb-lsp--eglot-signature-text signature parameter t)))))))

;;;; Xref

(defun ipynb-lsp--redirect-xref (make name uri range)
  "Call MAKE with NAME, URI and RANGE, unless those are a place in a shadow."
  (if-let* ((shadow (ipynb-lsp--uri-shadow uri)))
      (ipynb-text--with-notebook (ipynb-lsp--shadow-notebook shadow)
        (ipynb-lsp--sync-shadows ipynb-text--notebook)
        (let ((region (or (ipynb-lsp--region shadow range)
                          (let ((top (ipynb-text--cell-source-start (ipynb-text--nth-cell 1))))
                            (cons top top)))))
          (ipynb-lsp--xref-item (car region) (cdr region))))
    (funcall make name uri range)))

(ipynb-lsp--eglot-advise 'xref #'ipynb-lsp--redirect-xref)

(defun ipynb-lsp--locate (locate &rest arguments)
  "Call LOCATE with ARGUMENTS, in the shadow if this is a notebook."
  (if ipynb-text--notebook (apply #'ipynb-lsp--call-in-shadow locate arguments)
    (apply locate arguments)))

(ipynb-lsp--eglot-advise 'locate #'ipynb-lsp--locate)

(defun ipynb-lsp--xref-backend ()
  "Return the Xref backend of a notebook with a language server."
  'ipynb)

(cl-defmethod xref-backend-identifier-at-point ((_backend (eql ipynb)))
  "Return the name at point."
  (ipynb-lsp--call-in-shadow #'thing-at-point 'symbol t))

(cl-defmethod xref-backend-identifier-completion-table ((_backend (eql ipynb)))
  "Return the server's table of names."
  (ipynb-lsp--call-in-shadow #'xref-backend-identifier-completion-table 'eglot))

(cl-defmethod xref-backend-definitions ((_backend (eql ipynb)) identifier)
  "Return the server's definitions of IDENTIFIER."
  (ipynb-lsp--call-in-shadow #'xref-backend-definitions 'eglot identifier))

(cl-defmethod xref-backend-references ((_backend (eql ipynb)) identifier)
  "Return the server's references to IDENTIFIER."
  (ipynb-lsp--call-in-shadow #'xref-backend-references 'eglot identifier))

(cl-defmethod xref-backend-apropos ((_backend (eql ipynb)) pattern)
  "Return the server's symbols that match PATTERN."
  (ipynb-lsp--sync-shadows ipynb-text--notebook)
  (ipynb-lsp--in-shadow (ipynb-lsp--main-shadow)
    (xref-backend-apropos 'eglot pattern)))

;;;; Imenu

(defun ipynb-lsp--symbol-items (shadow symbols)
  "Return the imenu items for a server's SYMBOLS of SHADOW, less those within."
  (seq-keep (lambda (symbol)
              (when-let* (((not (ipynb-text--string-or-nil (plist-get symbol :containerName))))
                          (range (or (plist-get symbol :selectionRange)
                                     (plist-get (plist-get symbol :location) :range)))
                          (start (ipynb-lsp--position shadow (plist-get range :start))))
                (cons (plist-get symbol :name) (copy-marker start))))
            symbols))

(defun ipynb-lsp--definitions ()
  "Return the index of the symbols that the notebook's server knows, or nil."
  (ipynb-lsp--sync-shadows ipynb-text--notebook)
  (let ((shadow (ipynb-lsp--main-shadow)))
    (when (ipynb-lsp--shadow-can shadow :documentSymbolProvider)
      (mapcan (lambda (document)
                (ipynb-lsp--symbol-items
                 shadow
                 (jsonrpc-request (ipynb-lsp--shadow-server shadow) :textDocument/documentSymbol
                                  (list :textDocument document))))
              (ipynb-lsp--shadow-documents shadow)))))

(provide 'ipynb-lsp-lookup)
;;; ipynb-lsp-lookup.el ends here
