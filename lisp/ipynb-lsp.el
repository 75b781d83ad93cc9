;;; ipynb-lsp.el --- Positions between a server and a notebook  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; What every language-server feature needs: the server of a shadow, and
;; its ranges as places in the notebook.
;;
;; Offers nothing private to other families.
;;
;; Offers to other families, each after "ipynb-lsp--":
;;
;;   ipynb-lsp-internals.el
;;     eglot-complaint

;;; Code:

(require 'ipynb-lsp-internals)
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

(defun ipynb-lsp--correct-encoding ()
  "Make the current shadow count columns as its server really does.
Pylsp counts code points, and does not say so."
  (when (and (equal (ipynb-lsp--eglot-server-name (eglot-current-server)) "pylsp")
             (not (eglot-server-capable :positionEncoding)))
    (setq-local eglot-current-linepos-function #'eglot-utf-32-linepos
                eglot-move-to-linepos-function #'eglot-move-to-utf-32-linepos)))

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

;;;; Positions

(defun ipynb-lsp--encoding (shadow)
  "Return the encoding in which SHADOW's server counts columns."
  (pcase (buffer-local-value 'eglot-current-linepos-function (ipynb-lsp--shadow-buffer shadow))
    ('eglot-utf-8-linepos 'utf-8)
    ('eglot-utf-32-linepos 'utf-32)
    (_ 'utf-16)))

(defun ipynb-lsp--range (shadow start end)
  "Return the server's range in SHADOW for the notebook's text from START to END."
  (cl-loop for (key position) in `((:start ,start) (:end ,end))
           append (list key (ipynb-module--projection-to-point (ipynb-lsp--shadow-projection shadow)
                                                               position
                                                               (ipynb-lsp--encoding shadow)))))

(defun ipynb-lsp--position (shadow position &optional encoding)
  "Return the notebook's position for a server's POSITION in SHADOW, or nil.
ENCODING overrides the server's."
  (let ((line (plist-get position :line))
        (column (plist-get position :character)))
    (and (natnump line) (natnump column)
         (ipynb-module--projection-from-point (ipynb-lsp--shadow-projection shadow) line column
                                              (or encoding (ipynb-lsp--encoding shadow))))))

(defun ipynb-lsp--line-kind (shadow position)
  "Return `code', `masked' or `blank' for the line of POSITION in SHADOW."
  (ipynb-module--projection-line-kind (ipynb-lsp--shadow-projection shadow)
                                      (max 0 (plist-get position :line))))

(defun ipynb-lsp--region (shadow range &optional encoding)
  "Return the notebook's (START . END) for a server's RANGE in SHADOW.
It is cut at the end of its first cell; nil if it starts in no code.
ENCODING overrides the server's."
  (when-let* ((start (ipynb-lsp--position shadow (plist-get range :start) encoding))
              (cell (ipynb-text--with-notebook (ipynb-lsp--shadow-notebook shadow)
                      (ipynb-text--cell-at start))))
    (let ((limit (ipynb-text--cell-source-end cell)))
      (cons start (max start (min limit (or (ipynb-lsp--position
                                             shadow (plist-get range :end) encoding)
                                            limit)))))))

(provide 'ipynb-lsp)
;;; ipynb-lsp.el ends here
