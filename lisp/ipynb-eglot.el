;;; ipynb-eglot.el --- Eglot in notebooks  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Eglot's own commands start and stop a notebook's server.  They are
;; turned towards the shadow buffer, and while Eglot manages that, the
;; notebook has `ipynb--eglot-mode'.
;;
;; This file is loaded once both Eglot and a notebook are in use.

;;; Code:

(require 'ipynb-file)
(require 'ipynb-lsp-completion)
(require 'ipynb-lsp-diagnostics)
(require 'ipynb-lsp-lookup)

(defvar-local ipynb--sync-timer nil
  "The timer that is to tell the server of the latest changes.")

(defun ipynb--eglot-sync (notebook)
  "Tell the server of NOTEBOOK's latest changes."
  (ipynb--with-notebook notebook
    (setq ipynb--sync-timer nil)
    (when-let* ((shadow (ipynb--notebook-shadow)))
      (ipynb--shadow-sync shadow)
      (with-current-buffer (ipynb--shadow-buffer shadow) (ipynb--eglot-flush)))))

(defun ipynb--eglot-sync-soon (&rest _)
  "Have the server told of changes once the user pauses."
  (when (ipynb--own-buffer-p)
    (when ipynb--sync-timer (cancel-timer ipynb--sync-timer))
    (setq ipynb--sync-timer (run-at-time eglot-send-changes-idle-time nil
                                         #'ipynb--eglot-sync ipynb--notebook))))

(defun ipynb--eglot-saved ()
  "Tell the server that the notebook has been saved."
  (with-current-buffer (ipynb--shadow-buffer (ipynb--ensure-shadow))
    (ipynb--eglot-send-saved)))

(defconst ipynb--eglot-hooks
  '((nil after-change-functions ipynb--eglot-sync-soon)
    (nil ipynb--loaded-hook ipynb--eglot-sync-soon)
    (nil after-save-hook ipynb--eglot-saved)
    (nil completion-at-point-functions ipynb--lsp-completion-at-point)
    (nil completion-in-region-mode-hook ipynb--eglot-forget-completions)
    (nil company-after-completion-hook ipynb--eglot-end-company)
    (xref xref-backend-functions ipynb--xref-backend)
    (eldoc eldoc-documentation-functions ipynb--lsp-hover)
    (eldoc eldoc-documentation-functions ipynb--lsp-signature)
    (flymake flymake-diagnostic-functions ipynb--flymake-backend))
  "What `ipynb--eglot-mode' adds, each as (FACILITY HOOK FUNCTION).
FACILITY is its name in `eglot-stay-out-of', or nil.")

(defun ipynb--eglot-end-company (&rest _)
  "End Eglot's completion session along with Company's."
  (ipynb--eglot-forget-completions))

(define-minor-mode ipynb--eglot-mode
  "Give a notebook, or a cell buffer, the features of its language server."
  :lighter " eglot" :keymap eglot-mode-map :interactive nil
  (pcase-dolist (`(,facility ,hook ,function) ipynb--eglot-hooks)
    (if (and ipynb--eglot-mode (not (and facility (ipynb--eglot-stays-out-p facility))))
        (add-hook hook function nil t)
      (remove-hook hook function t)))
  (cond (ipynb--eglot-mode
         (setq-local eldoc-documentation-strategy #'eldoc-documentation-compose
                     xref-prompt-for-identifier nil)
         (unless (ipynb--eglot-stays-out-p 'eldoc) (eldoc-mode 1))
         (unless (or (ipynb--eglot-stays-out-p 'flymake) (buffer-base-buffer))
           (flymake-mode 1)
           (flymake-start)))
        (t (when flymake-mode (ipynb--report-diagnostics))
           (setq ipynb--flymake-report nil))))

(defun ipynb--eglot-follow-shadow ()
  "If this is a shadow, turn its notebook's features on or off to match."
  (when-let* ((shadow (ipynb--buffer-shadow (current-buffer))))
    (let ((managed (eglot-managed-p)))
      (setf (ipynb--shadow-diagnostics shadow) nil)
      (when managed
        (ipynb--lsp-correct-encoding)
        ;; Nobody looks at the shadow itself.
        (eglot-inlay-hints-mode -1)
        (flymake-mode -1))
      (dolist (buffer (buffer-list))
        (with-current-buffer buffer
          (when (eq ipynb--notebook (ipynb--shadow-notebook shadow))
            (ipynb--eglot-mode (if managed 1 -1))))))))

(defun ipynb--eglot-follow-notebook ()
  "Give a new cell buffer the features of its notebook's server, if any."
  (when (eglot-managed-p) (ipynb--eglot-mode)))

(defun ipynb--eglot-shadow-buffer ()
  "Return the buffer of the current notebook's shadow, made if need be."
  (ipynb--with-notebook ipynb--notebook
    (add-hook 'kill-buffer-hook #'ipynb--kill-shadow nil t)
    (add-hook 'change-major-mode-hook #'ipynb--kill-shadow nil t))
  (ipynb--shadow-buffer (ipynb--ensure-shadow)))

(defun ipynb--eglot-join ()
  "Put the current notebook under its project's server, if one is running."
  (when (and (ipynb--own-buffer-p) buffer-file-name (ipynb--eglot-any-server-p)
             (ipynb--eglot-server-for (ipynb--language-mode (ipynb--language))))
    (ipynb--eglot-shadow-buffer)))

(defun ipynb--eglot-join-all (_server)
  "Put every notebook under its project's server, if one is running."
  (dolist (buffer (buffer-list))
    (when (buffer-live-p buffer)
      (with-current-buffer buffer (ipynb--eglot-join)))))

(defun ipynb--eglot-renew ()
  "Give the notebook a new shadow if it has one, as its name or language changed."
  (when (ipynb--notebook-shadow)
    (ipynb--kill-shadow)
    (ipynb--eglot-join)))

;;;; Eglot's own commands

(defun ipynb--eglot-guess (guess &rest arguments)
  "Call GUESS with ARGUMENTS, in the shadow if this is a notebook."
  (with-current-buffer (if ipynb--notebook (ipynb--eglot-shadow-buffer) (current-buffer))
    (apply guess arguments)))

(defun ipynb--eglot-activate (activate &rest arguments)
  "Call ACTIVATE with ARGUMENTS, unless this is a notebook."
  (if ipynb--notebook (ipynb--eglot-join) (apply activate arguments)))

(defun ipynb--eglot-current-server (current)
  "Return a notebook's server; elsewhere, call CURRENT."
  (if ipynb--notebook (ipynb--shadow-server (ipynb--notebook-shadow)) (funcall current)))

(defun ipynb--eglot-managed-p (managed)
  "Whether a notebook has a server; elsewhere, call MANAGED."
  (if ipynb--notebook (and (eglot-current-server) t) (funcall managed)))

(defun ipynb--eglot-ensure-now ()
  "Start the notebook's server unless it has one, and warn if that fails."
  (remove-hook 'post-command-hook #'ipynb--eglot-ensure-now t)
  (with-demoted-errors "[eglot] %S"
    (with-current-buffer (ipynb--eglot-shadow-buffer)
      (unless (eglot-managed-p) (ipynb--eglot-connect)))))

(defun ipynb--eglot-ensure (ensure)
  "Start a notebook's server after this command; elsewhere, call ENSURE."
  (cond ((not ipynb--notebook) (funcall ensure))
        ((ipynb--own-buffer-p) (add-hook 'post-command-hook #'ipynb--eglot-ensure-now 90 t))))

(ipynb--eglot-advise 'guess #'ipynb--eglot-guess)
(ipynb--eglot-advise 'activate #'ipynb--eglot-activate)
(advice-add 'eglot-current-server :around #'ipynb--eglot-current-server)
(advice-add 'eglot-managed-p :around #'ipynb--eglot-managed-p)
(advice-add 'eglot-ensure :around #'ipynb--eglot-ensure)
(add-hook 'eglot-managed-mode-hook #'ipynb--eglot-follow-shadow 90)
(add-hook 'ipynb--cell-buffer-hook #'ipynb--eglot-follow-notebook)
(add-hook 'eglot-connect-hook #'ipynb--eglot-join-all)
(add-hook 'ipynb--language-changed-hook #'ipynb--eglot-renew)
(add-hook 'after-set-visited-file-name-hook #'ipynb--eglot-renew)

;;;###autoload
(defun ipynb-eglot ()
  "Connect the notebook to its language server, and return that once it is ready.
This is `eglot' for programs; it asks nothing."
  (interactive)
  (ipynb--current)
  (with-current-buffer (ipynb--eglot-shadow-buffer)
    (unless (eglot-managed-p)
      (let ((eglot-sync-connect t))
        (ipynb--eglot-connect)))
    (or (eglot-current-server) (user-error "The language server did not start"))))

(provide 'ipynb-eglot)
;;; ipynb-eglot.el ends here
