;;; ipynb-lsp-hints.el --- Inlay hints and highlights from a server  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Eglot draws these only in a buffer that it manages, so they are asked
;; for and drawn here, for the cells that are in a window.

;;; Code:

(require 'ipynb-look)
(require 'ipynb-lsp-wire)

(defun ipynb--lsp-fetch (shadow method parameters receive)
  "Ask SHADOW's server METHOD with PARAMETERS about its document.
RECEIVE gets the answer in the current buffer, unless its text has changed."
  (let ((buffer (current-buffer))
        (tick (buffer-chars-modified-tick)))
    (jsonrpc-async-request
     (ipynb--shadow-server shadow) method
     `(:textDocument ,(ipynb--shadow-document shadow) ,@parameters)
     :error-fn #'ignore :timeout-fn #'ignore
     :success-fn (lambda (answer)
                   (when (and (buffer-live-p buffer) (memq shadow ipynb--shadows)
                              (eq tick (buffer-chars-modified-tick buffer)))
                     (with-current-buffer buffer
                       (without-restriction (funcall receive answer))))))))

;;;; Highlights

(defvar-local ipynb--highlights nil
  "The overlays on the uses of the name at point.")

(defun ipynb--lsp-highlight (_callback)
  "Highlight the uses of the name at point.  This is run by Eldoc."
  (let ((shadow (ipynb--shadow-at (point))))
    (mapc #'delete-overlay ipynb--highlights)
    (when (ipynb--shadow-can shadow :documentHighlightProvider)
      (ipynb--lsp-fetch
       shadow :textDocument/documentHighlight
       (list :position (plist-get (ipynb--lsp-range shadow (point) (point)) :start))
       (lambda (uses)
         (mapc #'delete-overlay ipynb--highlights)
         (setq ipynb--highlights
               (seq-keep (lambda (use)
                           (when-let* ((region (ipynb--lsp-region shadow (plist-get use :range))))
                             (ipynb--make-overlay (car region) (cdr region) 'use
                                                  'face 'eglot-highlight-symbol-face)))
                         uses))))))
  nil)

;;;; Inlay hints

(defvar-local ipynb--hints-timer nil
  "The timer that is to ask for the hints in this buffer's windows.")

(defun ipynb--draw-hint (shadow hint start end)
  "Draw the inlay HINT of SHADOW, if it lies between START and END."
  (cl-destructuring-bind (&key position label kind paddingLeft paddingRight &allow-other-keys) hint
    (when-let* ((at (ipynb--lsp-position shadow position))
                ((<= start at end)))
      (ipynb--make-overlay
       at (1+ at) 'hint 'before-string
       (propertize (concat (and (eq paddingLeft t) " ")
                           (if (stringp label)
                               label
                             (mapconcat (lambda (part) (plist-get part :value)) label))
                           (and (eq paddingRight t) " "))
                   'cursor 1
                   'face (pcase kind
                           (1 'eglot-type-hint-face) (2 'eglot-parameter-hint-face)
                           (_ 'eglot-inlay-hint-face)))))))

(defvar ipynb--hints-mode)

(defun ipynb--refresh-hints ()
  "Ask for the inlay hints of the cells that this buffer's windows show."
  (setq ipynb--hints-timer nil)
  (when (and ipynb--hints-mode ipynb--notebook)
    (ipynb--sync-shadows ipynb--notebook)
    (dolist (window (get-buffer-window-list nil nil t))
      (dolist (shadow (ipynb--notebook-shadows))
        (pcase-dolist (`(,start . ,end)
                       (and (ipynb--shadow-can shadow :inlayHintProvider)
                            (ipynb--shadow-parts shadow (window-start window)
                                                 (window-end window t))))
          (ipynb--lsp-fetch shadow :textDocument/inlayHint
                            (list :range (ipynb--lsp-range shadow start end))
                            (lambda (hints)
                              (when ipynb--hints-mode
                                (ipynb--erase start (1+ end) 'hint)
                                (seq-doseq (hint hints)
                                  (ipynb--draw-hint shadow hint start end))))))))))

(defun ipynb--refresh-hints-soon (&rest _)
  "Have the hints asked for once scrolling has stopped."
  (when ipynb--hints-timer (cancel-timer ipynb--hints-timer))
  (let ((buffer (current-buffer)))
    (setq ipynb--hints-timer
          (run-at-time 0.3 nil (lambda ()
                                 (when (buffer-live-p buffer)
                                   (with-current-buffer buffer (ipynb--refresh-hints))))))))

(define-minor-mode ipynb--hints-mode
  "Show the language server's inlay hints.  `eglot-inlay-hints-mode' sets this."
  :interactive nil
  (if ipynb--hints-mode
      (progn (add-hook 'window-scroll-functions #'ipynb--refresh-hints-soon nil t)
             (ipynb--refresh-hints-soon))
    (remove-hook 'window-scroll-functions #'ipynb--refresh-hints-soon t)
    (without-restriction (ipynb--erase (point-min) (point-max) 'hint 'use))))

(defun ipynb--toggle-hints (toggle &optional argument)
  "Call TOGGLE with ARGUMENT; in a notebook, set `ipynb--hints-mode' instead."
  (if ipynb--notebook (ipynb--hints-mode argument) (funcall toggle argument)))

(advice-add 'eglot-inlay-hints-mode :around #'ipynb--toggle-hints)

(provide 'ipynb-lsp-hints)
;;; ipynb-lsp-hints.el ends here
