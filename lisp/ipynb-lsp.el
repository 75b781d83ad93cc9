;;; ipynb-lsp.el --- Positions and edits between a server and a notebook  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; What every language-server feature needs: the server of a shadow, its
;; ranges as places in the notebook, and its edits applied there.

;;; Code:

(require 'ipynb-eglot-internals)
(require 'ipynb-marker)
(require 'ipynb-shadow)

(defun ipynb--shadow-server (shadow)
  "Return the server that manages SHADOW, which may be nil; or nil."
  (and shadow
       (with-current-buffer (ipynb--shadow-buffer shadow)
         (and (eglot-managed-p) (eglot-current-server)))))

(defun ipynb--uri-shadow (uri)
  "Return the shadow that a server calls URI, or nil."
  (and ipynb--shadows (ipynb--file-shadow (eglot-uri-to-path uri))))

(defun ipynb--decode-path (path)
  "Return PATH with its bytes decoded, as Eglot 1.17 fails to do."
  (if (and (stringp path) (not (file-remote-p path)))
      (decode-coding-string (encode-coding-string path 'utf-8-unix) 'utf-8-unix)
    path))

(advice-add 'eglot-uri-to-path :filter-return #'ipynb--decode-path)

(defun ipynb--lsp-correct-encoding ()
  "Make the current shadow count columns as its server really does.
Pylsp counts code points, and does not say so."
  (when (and (equal (ipynb--eglot-server-name (eglot-current-server)) "pylsp")
             (not (eglot-server-capable :positionEncoding)))
    (setq-local eglot-current-linepos-function #'eglot-utf-32-linepos
                eglot-move-to-linepos-function #'eglot-move-to-utf-32-linepos)))

(defun ipynb--lsp-position (shadow position)
  "Return the notebook's position for a server's POSITION in SHADOW, or nil."
  (let ((line (plist-get position :line))
        (column (plist-get position :character)))
    (and (natnump line) (natnump column)
         (ipynb--projection-from-point
          (ipynb--shadow-projection shadow) line column
          (pcase (buffer-local-value 'eglot-current-linepos-function
                                     (ipynb--shadow-buffer shadow))
            ('eglot-utf-8-linepos 'utf-8)
            ('eglot-utf-32-linepos 'utf-32)
            (_ 'utf-16))))))

(defun ipynb--lsp-line-kind (shadow position)
  "Return `code', `masked' or `blank' for the line of POSITION in SHADOW."
  (ipynb--projection-line-kind (ipynb--shadow-projection shadow)
                               (max 0 (plist-get position :line))))

(defun ipynb--lsp-region (shadow range)
  "Return the notebook's (START . END) for a server's RANGE in SHADOW.
It is cut at the end of its first cell; nil if it starts in no code."
  (when-let* ((start (ipynb--lsp-position shadow (plist-get range :start)))
              (cell (ipynb--with-notebook (ipynb--shadow-notebook shadow)
                      (ipynb--cell-at start))))
    (let ((limit (ipynb--cell-source-end cell)))
      (cons start (max start (min limit (or (ipynb--lsp-position
                                             shadow (plist-get range :end))
                                            limit)))))))

(defun ipynb--lsp-place-edit (shadow edit)
  "Return (START END TEXT) in the notebook for a server's EDIT of SHADOW.
Refuse if it would change anything but the code of one cell."
  (let* ((range (plist-get edit :range))
         (from (plist-get range :start))
         (to (plist-get range :end))
         (start (ipynb--lsp-position shadow from))
         (end (ipynb--lsp-position shadow to))
         (text (plist-get edit :newText)))
    ;; What is put at the top of the document, an import, goes before all code.
    (when (and (equal from to) (zerop (plist-get from :line)))
      (when-let* ((cell (cl-find-if (lambda (cell)
                                      (ipynb--projection-to-document
                                       (ipynb--shadow-projection shadow)
                                       (ipynb--cell-source-start cell)))
                                    (ipynb--cells))))
        (setq start (ipynb--cell-source-start cell) end start)))
    (unless (and start end (ipynb--in-source-p (ipynb--cell-at start) start end))
      (user-error "The server's edit is refused: it reaches outside a cell's code"))
    (when (and (/= start end)
               (cl-loop for line from (plist-get from :line) to (plist-get to :line)
                        thereis (eq (ipynb--lsp-line-kind shadow (list :line line))
                                    'masked)))
      (user-error "The server's edit is refused: it would change a magic"))
    (list start end text)))

(defun ipynb--lsp-apply-edits (shadow edits)
  "Make a server's EDITS of SHADOW in its notebook: all, in one step, or none."
  (ipynb--shadow-sync shadow)
  (ipynb--with-notebook (ipynb--shadow-notebook shadow)
    (let ((placed (mapcar (lambda (edit) (ipynb--lsp-place-edit shadow edit)) edits)))
      (with-undo-amalgamate
        (atomic-change-group
          (dolist (edit (reverse (sort placed :key #'car)))
            (apply #'ipynb--replace-text edit))))))
  (ipynb--shadow-sync shadow))

(defun ipynb--lsp-redirect-edits (apply edits &rest arguments)
  "Call APPLY with EDITS and ARGUMENTS, unless they are for a shadow."
  (if-let* ((shadow (ipynb--buffer-shadow (current-buffer))))
      (ipynb--lsp-apply-edits shadow edits)
    (apply apply edits arguments)))

(ipynb--eglot-advise 'edit #'ipynb--lsp-redirect-edits)

(provide 'ipynb-lsp)
;;; ipynb-lsp.el ends here
