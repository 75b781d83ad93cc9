;;; ipynb-lsp-hints.el --- Inlay hints and highlights from a server  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Eglot draws these only in a buffer that it manages, so they are asked
;; for and drawn here, for the cells that are in a window.

;;; Code:

(require 'ipynb-lsp)
(require 'ipynb-lsp-place)
(require 'ipynb-lsp-shadow)
(require 'ipynb-media)
(require 'ipynb-text)

(defun ipynb-lsp--fetch (shadow method parameters receive &optional document)
  "Ask SHADOW's server METHOD with PARAMETERS about DOCUMENT, or all of SHADOW.
RECEIVE gets the answer in the current buffer, unless its text has changed."
  (let ((buffer (current-buffer))
        (tick (buffer-chars-modified-tick)))
    (jsonrpc-async-request
     (ipynb-lsp--shadow-server shadow) method
     `(:textDocument ,(or document (ipynb-lsp--shadow-document shadow)) ,@parameters)
     :error-fn #'ignore :timeout-fn #'ignore
     :success-fn (lambda (answer)
                   (when (and (buffer-live-p buffer) (memq shadow ipynb-lsp--shadows)
                              (eq tick (buffer-chars-modified-tick buffer)))
                     (with-current-buffer buffer
                       (without-restriction (funcall receive answer))))))))

(defvar-local ipynb-lsp--hints-timers nil
  "An alist of functions, and the timers that are to call them in this buffer.")

(defun ipynb-lsp--call-after (seconds function)
  "Call FUNCTION in this buffer once SECONDS have passed since the last request."
  (when-let* ((timer (alist-get function ipynb-lsp--hints-timers))) (cancel-timer timer))
  (let ((buffer (current-buffer)))
    (setq ipynb-lsp--hints-timers
          (cons (cons function
                      (run-at-time seconds nil
                                   (lambda ()
                                     (when (buffer-live-p buffer)
                                       (with-current-buffer buffer (funcall function))))))
                (cl-remove function ipynb-lsp--hints-timers :key #'car)))))

(defvar-local ipynb-lsp--declined nil
  "In a shadow, those of Eglot's minor modes that the user's hooks turned off.")

(defun ipynb-lsp--take-over (mode capability)
  "Turn Eglot's MODE, which needs CAPABILITY, off in the current shadow.
Nobody looks at that.  If it is off already, the user does not want it."
  (when (fboundp mode)
    (setq ipynb-lsp--declined (remq mode ipynb-lsp--declined))
    (when (and (eglot-server-capable capability) (not (symbol-value mode)))
      (push mode ipynb-lsp--declined))
    (funcall mode -1)))

(defun ipynb-lsp--wanted-p (mode)
  "Whether Eglot has MODE, and would have it on in a file of this language."
  (when-let* (((fboundp mode)) (shadow (ipynb-lsp--main-shadow)))
    (not (memq mode (ipynb-lsp--in-shadow shadow ipynb-lsp--declined)))))

;;;; Highlights

(defvar-local ipynb-lsp--highlights nil
  "The overlays on the uses of the name at point.")

(defun ipynb-lsp--highlight (_callback)
  "Highlight the uses of the name at point.  This is run by Eldoc."
  (let ((shadow (ipynb-lsp--shadow-at (point))))
    (mapc #'delete-overlay ipynb-lsp--highlights)
    (when (ipynb-lsp--shadow-can shadow :documentHighlightProvider)
      (ipynb-lsp--fetch
       shadow :textDocument/documentHighlight
       (list :position (plist-get (ipynb-lsp--range shadow (point) (point)) :start))
       (lambda (uses)
         (mapc #'delete-overlay ipynb-lsp--highlights)
         (setq ipynb-lsp--highlights
               (seq-keep (lambda (use)
                           (when-let* ((region (ipynb-lsp--region shadow (plist-get use :range))))
                             (ipynb-media--make-overlay (car region) (cdr region) 'use
                                                        'face 'eglot-highlight-symbol-face)))
                         uses))))))
  nil)

;;;; Inlay hints

(defun ipynb-lsp--draw-hint (shadow hint start end)
  "Draw the inlay HINT of SHADOW, if it lies between START and END."
  (cl-destructuring-bind (&key position label kind paddingLeft paddingRight &allow-other-keys) hint
    (when-let* ((at (ipynb-lsp--position shadow position))
                ((<= start at end)))
      (ipynb-media--make-overlay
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

(defvar ipynb-lsp--hints-mode)

(defun ipynb-lsp--refresh-hints ()
  "Ask for the inlay hints of the cells that this buffer's windows show."
  (when (and ipynb-lsp--hints-mode ipynb-text--notebook)
    (ipynb-lsp--sync-shadows ipynb-text--notebook)
    (dolist (window (get-buffer-window-list nil nil t))
      (dolist (shadow (ipynb-lsp--notebook-shadows))
        (pcase-dolist (`(,start . ,end)
                       (and (ipynb-lsp--shadow-can shadow :inlayHintProvider)
                            (ipynb-lsp--shadow-parts shadow (window-start window)
                                                     (window-end window t))))
          (ipynb-lsp--fetch shadow :textDocument/inlayHint
                            (list :range (ipynb-lsp--range shadow start end))
                            (lambda (hints)
                              (when ipynb-lsp--hints-mode
                                (ipynb-media--erase start (1+ end) 'hint)
                                (seq-doseq (hint hints)
                                  (ipynb-lsp--draw-hint shadow hint start end))))))))))

(defun ipynb-lsp--refresh-hints-soon (&rest _)
  "Have the hints asked for once scrolling has stopped."
  (ipynb-lsp--call-after 0.3 #'ipynb-lsp--refresh-hints))

(define-minor-mode ipynb-lsp--hints-mode
  "Show the language server's inlay hints.  `eglot-inlay-hints-mode' sets this."
  :interactive nil
  (if ipynb-lsp--hints-mode
      (progn (add-hook 'window-scroll-functions #'ipynb-lsp--refresh-hints-soon nil t)
             (ipynb-lsp--refresh-hints-soon))
    (remove-hook 'window-scroll-functions #'ipynb-lsp--refresh-hints-soon t)
    (without-restriction (ipynb-media--erase (point-min) (point-max) 'hint 'use))))

(defun ipynb-lsp--toggle-hints (toggle &optional argument)
  "Call TOGGLE with ARGUMENT; in a notebook, set `ipynb-lsp--hints-mode' instead."
  (if ipynb-text--notebook (ipynb-lsp--hints-mode argument) (funcall toggle argument)))

(advice-add 'eglot-inlay-hints-mode :around #'ipynb-lsp--toggle-hints)

(defun ipynb-lsp--hide-hints ()
  "Stop showing inlay hints."
  (ipynb-lsp--hints-mode -1))

(defun ipynb-lsp--flash-hints (flash)
  "Show a notebook's hints while a key is held down; elsewhere, call FLASH."
  (if (not ipynb-text--notebook)
      (funcall flash)
    (unless ipynb-lsp--hints-mode
      (ipynb-lsp--hints-mode)
      (ipynb-lsp--refresh-hints))
    (ipynb-lsp--call-after 1 #'ipynb-lsp--hide-hints)))

(advice-add 'eglot-momentary-inlay-hints :around #'ipynb-lsp--flash-hints)

(provide 'ipynb-lsp-hints)
;;; ipynb-lsp-hints.el ends here
