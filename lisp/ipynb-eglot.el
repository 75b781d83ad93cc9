;;; ipynb-eglot.el --- Eglot in notebooks  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Eglot's own commands start and stop a notebook's server.  They are
;; turned towards the shadow buffer, and while Eglot manages that, the
;; notebook has `ipynb--eglot-mode'.
;;
;; This file is loaded once both Eglot and a notebook are in use.

;;; Code:

(require 'ipynb-cell-buffer)
(require 'ipynb-lsp-completion)
(require 'ipynb-lsp-diagnostics)
(require 'ipynb-lsp-format)
(require 'ipynb-lsp-hints)
(require 'ipynb-lsp-lookup)
(require 'ipynb-lsp-python)
(require 'ipynb-lsp-regions)

(defvar company-backends)

(defvar-local ipynb--sync-timer nil
  "The timer that is to tell the server of the latest changes.")

(defun ipynb--eglot-sync (notebook)
  "Tell the server of NOTEBOOK's latest changes."
  (ipynb--with-notebook notebook
    (when ipynb--sync-timer (cancel-timer ipynb--sync-timer))
    (ipynb--sync-shadows notebook)
    (when (ipynb--shadow-server (ipynb--main-shadow)) (ipynb--serve-regions))
    (dolist (shadow (seq-filter #'ipynb--shadow-server (ipynb--notebook-shadows)))
      (ipynb--in-shadow shadow (ipynb--eglot-flush))
      (ipynb--wire-update shadow)
      (ipynb--pull-diagnostics shadow))
    (ipynb--in-each-buffer notebook #'ipynb--refresh-hints)))

(defun ipynb--eglot-sync-soon (&rest _)
  "Have the server told of changes once the user pauses."
  (when (ipynb--own-buffer-p)
    (when ipynb--sync-timer (cancel-timer ipynb--sync-timer))
    (setq ipynb--sync-timer (run-at-time eglot-send-changes-idle-time nil
                                         #'ipynb--eglot-sync ipynb--notebook))))

(defun ipynb--eglot-saved ()
  "Tell the server that the notebook has been saved."
  (ipynb--sync-shadows ipynb--notebook)
  (dolist (shadow (ipynb--notebook-shadows))
    (ipynb--in-shadow shadow (ipynb--eglot-flush))
    (if (ipynb--shadow-wire shadow)
        (ipynb--wire-notify shadow :textDocument/didSave)
      (ipynb--in-shadow shadow (ipynb--eglot-send-saved)))))

(defconst ipynb--eglot-hooks
  '((nil after-change-functions ipynb--eglot-sync-soon)
    (nil ipynb--loaded-hook ipynb--eglot-sync-soon)
    (nil ipynb--cell-changed-functions ipynb--eglot-sync-soon)
    (nil after-save-hook ipynb--eglot-saved)
    (nil completion-at-point-functions ipynb--lsp-completion-at-point)
    (nil completion-in-region-mode-hook ipynb--eglot-forget-completions)
    (nil company-after-completion-hook ipynb--eglot-end-company)
    (xref xref-backend-functions ipynb--xref-backend)
    (eldoc eldoc-documentation-functions ipynb--lsp-highlight)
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
  (setq-local ipynb--definitions-function
              (if (and ipynb--eglot-mode (not (ipynb--eglot-stays-out-p 'imenu)))
                  #'ipynb--lsp-definitions
                #'ignore))
  (ipynb--hints-mode (if ipynb--eglot-mode 1 -1))
  (cond (ipynb--eglot-mode
         (setq-local eldoc-documentation-strategy #'eldoc-documentation-compose
                     xref-prompt-for-identifier nil)
         (unless (ipynb--eglot-stays-out-p 'company) (setq-local company-backends '(company-capf)))
         (unless (ipynb--eglot-stays-out-p 'eldoc) (eldoc-mode 1))
         (unless (ipynb--eglot-stays-out-p 'flymake)
           ;; The checkers of a cell buffer's own mode would see one cell alone.
           (setq-local flymake-diagnostic-functions '(ipynb--flymake-backend))
           (flymake-mode 1)
           (flymake-start))
         (ipynb--eglot-sync-soon))
        (t (kill-local-variable 'company-backends)
           (ipynb--show-reports)
           (setq ipynb--flymake-report nil))))

(defun ipynb--eglot-follow-shadow ()
  "If this is a shadow, turn its notebook's features on or off to match."
  (when-let* ((shadow (ipynb--buffer-shadow (current-buffer))))
    (let ((managed (eglot-managed-p)))
      (setf (ipynb--shadow-reports shadow) nil
            (ipynb--shadow-pushed shadow) nil)
      (when managed
        (ipynb--lsp-correct-encoding)
        ;; Nobody looks at the shadow itself.
        (eglot-inlay-hints-mode -1)
        (flymake-mode -1))
      (ipynb--in-each-buffer (ipynb--shadow-notebook shadow)
                             (if (eq (ipynb--shadow-key shadow) 'main)
                                 (apply-partially #'ipynb--eglot-mode (if managed 1 -1))
                               #'ipynb--show-reports)))))

(defun ipynb--eglot-follow-notebook ()
  "Give a new cell buffer the features of its notebook's server, if any."
  (when (eglot-managed-p) (ipynb--eglot-mode)))

(defun ipynb--eglot-shadow-buffer ()
  "Return the buffer of the current notebook's shadow, made if need be."
  (ipynb--with-notebook ipynb--notebook
    (unless (ipynb--main-shadow)
      (add-hook 'kill-buffer-hook #'ipynb--kill-shadows nil t)
      (add-hook 'change-major-mode-hook #'ipynb--kill-shadows nil t)
      ;; It starts empty, for only then can its bounds be worked out.
      (setf (ipynb--shadow-tick (ipynb--make-shadow (ipynb--language) :bounds [])) nil))
    (ipynb--sync-shadows ipynb--notebook)
    (ipynb--shadow-buffer (ipynb--main-shadow))))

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
  "Give the notebook new shadows if it has any, as its name or language changed."
  (when-let* ((shadow (and (ipynb--own-buffer-p) (ipynb--main-shadow))))
    (let ((served (ipynb--shadow-server shadow))
          (eglot-autoshutdown nil))
      (ipynb--kill-shadows)
      (when served (ipynb--eglot-ensure-now)))))

(defun ipynb--eglot-follow-language ()
  "Renew the notebook's shadows if it has been read again, in another language."
  (when-let* ((shadow (ipynb--main-shadow))
              ((not (equal (ipynb--shadow-language shadow) (ipynb--language)))))
    (ipynb--eglot-renew)))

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
  (if ipynb--notebook (ipynb--shadow-server (ipynb--main-shadow)) (funcall current)))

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
(add-hook 'ipynb--loaded-hook #'ipynb--eglot-follow-language)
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
    (unless (eglot-managed-p) (user-error "The language server did not start")))
  (let ((eglot-sync-connect t))
    (ipynb--eglot-sync ipynb--notebook))
  (eglot-current-server))

(provide 'ipynb-eglot)
;;; ipynb-eglot.el ends here
