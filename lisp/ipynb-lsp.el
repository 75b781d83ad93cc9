;;; ipynb-lsp.el --- The language server of a shadow  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; What every language-server feature needs: the server of a shadow, and
;; what that can do.
;;
;; Offers nothing private to other families.
;;
;; Offers to other families, each after "ipynb-lsp--":
;;
;;   ipynb-lsp-apply.el
;;     make-edits place-split-edits refuse-edit split-edit
;;   ipynb-lsp-artefact.el
;;     false-report-p
;;   ipynb-lsp-internals.el
;;     eglot-complaint
;;   ipynb-lsp-main.el
;;     ensure-shadow renew-function
;;   ipynb-lsp-place.el
;;     range xref-item
;;   ipynb-lsp-reformat.el
;;     format-infix format-shadows
;;   ipynb-lsp-shadow.el
;;     buffer-shadow from-shadow in-shadow main-shadow shadow shadow-at shadow-parts
;;     shadows sync-shadows to-shadow

;;; Code:

(require 'ipynb-lsp-internals)
(require 'ipynb-lsp-servers)
(require 'ipynb-lsp-shadow)
(require 'ipynb-module)
(require 'ipynb-text)

(defun ipynb-lsp--shadow-server (shadow)
  "Return the server that manages SHADOW, which may be nil; or nil."
  (and shadow
       (with-current-buffer (ipynb-lsp--shadow-buffer shadow)
         (and (eglot-managed-p) (jsonrpc-running-p (eglot-current-server))
              (eglot-current-server)))))

(defun ipynb-lsp--shadow-by-uri (uri file)
  "Return the shadow for which the function FILE gives the file at URI, or nil.
A URI names no host.  Eglot adds one only while it knows which server spoke."
  (when (and ipynb-lsp--shadows (string-prefix-p "file:" uri))
    (let ((path (eglot-uri-to-path uri)))
      (or (cl-find path ipynb-lsp--shadows :key file :test #'equal)
          (and (not (eglot-current-server))
               (cl-find path ipynb-lsp--shadows :test #'equal
                        :key (lambda (shadow) (file-local-name (or (funcall file shadow) "")))))))))

(defun ipynb-lsp--uri-shadow (uri)
  "Return the shadow that a server calls URI, or nil."
  (ipynb-lsp--shadow-by-uri uri
                            (lambda (shadow) (buffer-file-name (ipynb-lsp--shadow-buffer shadow)))))

(defun ipynb-lsp--decode-path (path)
  "Return PATH with its bytes decoded, as Eglot 1.17 fails to do."
  (if (stringp path)
      (decode-coding-string (encode-coding-string path 'utf-8-unix) 'utf-8-unix)
    path))

(advice-add 'eglot-uri-to-path :filter-return #'ipynb-lsp--decode-path)

(defun ipynb-lsp--trait (server property)
  "Return PROPERTY of SERVER, as in `ipynb-eglot-servers'."
  (ipynb-lsp--named-trait (ipynb-lsp--eglot-server-name server) property))

(defun ipynb-lsp--correct-encoding ()
  "Make the current shadow count columns as its server really does."
  (pcase (and (not (eglot-server-capable :positionEncoding))
              (ipynb-lsp--trait (eglot-current-server) :columns))
    ('utf-8 (setq-local eglot-current-linepos-function #'eglot-utf-8-linepos
                        eglot-move-to-linepos-function #'eglot-move-to-utf-8-linepos))
    ('utf-32 (setq-local eglot-current-linepos-function #'eglot-utf-32-linepos
                         eglot-move-to-linepos-function #'eglot-move-to-utf-32-linepos))))

(defun ipynb-lsp--call-in-shadow (function &rest arguments)
  "Call FUNCTION with ARGUMENTS in the shadow that holds point, at its place.
Return nil without calling it if no server has the text at point."
  (when-let* ((shadow (ipynb-lsp--shadow-at (point)))
              ((ipynb-lsp--shadow-server shadow))
              (position (ipynb-lsp--to-shadow shadow (point))))
    (ipynb-lsp--in-shadow shadow
      (goto-char position)
      (apply function arguments))))

(defun ipynb-lsp--shadow-can (shadow &rest capability)
  "Whether SHADOW has a server with CAPABILITY, as for `eglot-server-capable'."
  (and (ipynb-lsp--shadow-server shadow)
       (ipynb-lsp--in-shadow shadow (apply #'eglot-server-capable capability))))

(defun ipynb-lsp--shadow-uri (shadow)
  "Return the URI of SHADOW."
  (eglot-path-to-uri (buffer-file-name (ipynb-lsp--shadow-buffer shadow)) :truenamep t))

(defun ipynb-lsp--shadow-document (shadow)
  "Return the identifier of SHADOW's document, once its server is up to date."
  (ipynb-lsp--in-shadow shadow (ipynb-lsp--eglot-flush))
  (list :uri (ipynb-lsp--shadow-uri shadow)))

(provide 'ipynb-lsp)
;;; ipynb-lsp.el ends here
