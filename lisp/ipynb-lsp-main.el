;;; ipynb-lsp-main.el --- The shadow that all clients share  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A notebook's code cells have one shadow, for Eglot, lsp-mode and the checkers
;; alike.  It is made by the first that needs it, and goes when the notebook's
;; name or language changes.

;;; Code:

(require 'ipynb-lang)
(require 'ipynb-lsp-shadow)
(require 'ipynb-text)


(defvar ipynb-lsp--renew-function #'ipynb-lsp--kill-shadows
  "The function that takes away the current notebook's outdated shadows.
A client wraps it, to serve the next ones as it did these.")

(defun ipynb-lsp--ensure-shadow ()
  "Return the current notebook's main shadow, made if need be, and up to date."
  (ipynb-text--with-notebook ipynb-text--notebook
    (unless (ipynb-lsp--main-shadow)
      (add-hook 'kill-buffer-hook #'ipynb-lsp--kill-shadows nil t)
      (add-hook 'change-major-mode-hook #'ipynb-lsp--kill-shadows nil t)
      ;; It starts empty, for only then can its bounds be worked out.
      (let ((shadow (ipynb-lsp--make-shadow (ipynb-lang--notebook-language) :bounds [])))
        (setf (ipynb-lsp--shadow-tick shadow) nil
              (ipynb-lsp--shadow-bounds shadow) nil)))
    (ipynb-lsp--sync-shadows ipynb-text--notebook)
    (let* ((shadow (ipynb-lsp--main-shadow))
           (environment (funcall ipynb-lsp--environment-function
                                 (ipynb-lsp--shadow-language shadow)))
           (path exec-path))
      ;; An environment may have been activated since it was made.
      (ipynb-lsp--in-shadow shadow (setq-local process-environment environment exec-path path))
      shadow)))

(defun ipynb-lsp--renew ()
  "Give the notebook new shadows if it has any, as its name or language changed."
  (when (and (ipynb-text--own-buffer-p) (ipynb-lsp--main-shadow))
    (funcall ipynb-lsp--renew-function)))

(defun ipynb-lsp--follow-language ()
  "Renew the notebook's shadows if it has been read again, in another language."
  (when-let* ((shadow (ipynb-lsp--main-shadow))
              ((not (equal (ipynb-lsp--shadow-language shadow) (ipynb-lang--notebook-language)))))
    (ipynb-lsp--renew)))

(add-hook 'ipynb-lang--changed-hook #'ipynb-lsp--renew)
(add-hook 'ipynb-text--loaded-hook #'ipynb-lsp--follow-language)
(add-hook 'after-set-visited-file-name-hook #'ipynb-lsp--renew)

(provide 'ipynb-lsp-main)
;;; ipynb-lsp-main.el ends here
