;;; ipynb-lsp-eglot.el --- Eglot in notebooks  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Eglot's own commands start and stop a notebook's server.  They are
;; turned towards the shadow buffer, and while Eglot manages that, the
;; notebook has `ipynb-lsp--eglot-mode'.
;;
;; This file is loaded once both Eglot and a notebook are in use.

;;; Code:

(require 'ipynb-lang)
(require 'ipynb-lsp)
(require 'ipynb-lsp-completion)
(require 'ipynb-lsp-diagnostics)
(require 'ipynb-lsp-format)
(require 'ipynb-lsp-hierarchy)
(require 'ipynb-lsp-hints)
(require 'ipynb-lsp-internals)
(require 'ipynb-lsp-lookup)
(require 'ipynb-lsp-main)
(require 'ipynb-lsp-notebook)
(require 'ipynb-lsp-python)
(require 'ipynb-lsp-regions)
(require 'ipynb-lsp-shadow)
(require 'ipynb-lsp-suggest)
(require 'ipynb-lsp-tokens)
(require 'ipynb-text)

(defvar company-backends)

(defvar-local ipynb-lsp--sync-timer nil
  "The timer that is to tell the server of the latest changes.")

(defvar-local ipynb-lsp--other-backends nil
  "The backends of Flymake whose place the server has taken.")

(defun ipynb-lsp--eglot-sync (notebook)
  "Tell the server of NOTEBOOK's latest changes."
  (ipynb-text--with-notebook notebook
    (when ipynb-lsp--sync-timer (cancel-timer ipynb-lsp--sync-timer))
    (ipynb-lsp--sync-shadows notebook)
    (when (ipynb-lsp--shadow-server (ipynb-lsp--main-shadow)) (ipynb-lsp--serve-regions))
    (dolist (shadow (seq-filter #'ipynb-lsp--shadow-server (ipynb-lsp--notebook-shadows)))
      (ipynb-lsp--in-shadow shadow (ipynb-lsp--eglot-flush))
      (ipynb-lsp--wire-update shadow)
      (ipynb-lsp--restore-reports shadow)
      (ipynb-lsp--pull-diagnostics shadow))
    (ipynb-text--in-each-buffer notebook #'ipynb-lsp--refresh-hints)
    (ipynb-text--in-each-buffer notebook #'ipynb-lsp--refresh-tokens)))

(defun ipynb-lsp--eglot-sync-soon (&rest _)
  "Have the server told of changes once the user pauses."
  (when (ipynb-text--own-buffer-p)
    (when ipynb-lsp--sync-timer (cancel-timer ipynb-lsp--sync-timer))
    (setq ipynb-lsp--sync-timer (run-at-time eglot-send-changes-idle-time nil
                                             #'ipynb-lsp--eglot-sync ipynb-text--notebook))))

(defun ipynb-lsp--eglot-saved ()
  "Tell the server that the notebook has been saved."
  (ipynb-lsp--sync-shadows ipynb-text--notebook)
  (dolist (shadow (ipynb-lsp--notebook-shadows))
    (ipynb-lsp--in-shadow shadow (ipynb-lsp--eglot-flush))
    (if (ipynb-lsp--shadow-wire shadow)
        (ipynb-lsp--wire-notify shadow :textDocument/didSave)
      (ipynb-lsp--in-shadow shadow (ipynb-lsp--eglot-send-saved)))))

(defconst ipynb-lsp--eglot-hooks
  '((nil after-change-functions ipynb-lsp--eglot-sync-soon)
    (nil ipynb-text--loaded-hook ipynb-lsp--eglot-sync-soon)
    (nil ipynb-text--cell-changed-functions ipynb-lsp--eglot-sync-soon)
    (nil after-save-hook ipynb-lsp--eglot-saved)
    (nil completion-at-point-functions ipynb-lsp--completion-at-point)
    (nil completion-in-region-mode-hook ipynb-lsp--eglot-forget-completions)
    (nil company-after-completion-hook ipynb-lsp--eglot-end-company)
    (xref xref-backend-functions ipynb-lsp--xref-backend)
    (eldoc eldoc-documentation-functions ipynb-lsp--suggest)
    (eldoc eldoc-documentation-functions ipynb-lsp--highlight)
    (eldoc eldoc-documentation-functions ipynb-lsp--hover)
    (eldoc eldoc-documentation-functions ipynb-lsp--signature)
    (flymake flymake-diagnostic-functions ipynb-lsp--flymake-backend))
  "What `ipynb-lsp--eglot-mode' adds, each as (FACILITY HOOK FUNCTION).
FACILITY is its name in `eglot-stay-out-of', or nil.")

(defun ipynb-lsp--eglot-end-company (&rest _)
  "End Eglot's completion session along with Company's."
  (ipynb-lsp--eglot-forget-completions))

(define-minor-mode ipynb-lsp--eglot-mode
  "Give a notebook, or a cell buffer, the features of its language server."
  :lighter " eglot" :keymap eglot-mode-map :interactive nil
  (pcase-dolist (`(,facility ,hook ,function) ipynb-lsp--eglot-hooks)
    (if (and ipynb-lsp--eglot-mode (not (and facility (ipynb-lsp--eglot-stays-out-p facility))))
        (add-hook hook function nil t)
      (remove-hook hook function t)))
  (setq-local ipynb-text--definitions-function
              (if (and ipynb-lsp--eglot-mode (not (ipynb-lsp--eglot-stays-out-p 'imenu)))
                  #'ipynb-lsp--definitions
                #'ignore))
  (cl-flet ((like (mode) (if (and ipynb-lsp--eglot-mode (ipynb-lsp--wanted-p mode)) 1 -1)))
    (ipynb-lsp--hints-mode (like 'eglot-inlay-hints-mode))
    (ipynb-lsp--tokens-mode (like 'eglot-semantic-tokens-mode)))
  (ipynb-lsp--forget-suggestion)
  (cond (ipynb-lsp--eglot-mode
         (setq-local eldoc-documentation-strategy #'eldoc-documentation-compose
                     xref-prompt-for-identifier nil)
         (unless (ipynb-lsp--eglot-stays-out-p 'company)
           (setq-local company-backends '(company-capf)))
         (unless (ipynb-lsp--eglot-stays-out-p 'eldoc) (eldoc-mode 1))
         (unless (ipynb-lsp--eglot-stays-out-p 'flymake)
           ;; As in a plain file, the server takes the place of other backends.
           (unless ipynb-lsp--other-backends
             (setq ipynb-lsp--other-backends
                   (remq 'ipynb-lsp--flymake-backend flymake-diagnostic-functions)))
           (setq-local flymake-diagnostic-functions '(ipynb-lsp--flymake-backend))
           (flymake-mode 1)
           (flymake-start))
         (ipynb-lsp--eglot-complain)
         (ipynb-lsp--eglot-sync-soon))
        (t (kill-local-variable 'company-backends)
           (ipynb-lsp--show-reports)
           (setq ipynb-lsp--flymake-report nil)
           (when ipynb-lsp--other-backends
             (setq-local flymake-diagnostic-functions (cl-shiftf ipynb-lsp--other-backends nil))))))

(defvar desktop-minor-mode-table)

(defun ipynb-lsp--desktop-omit-modes ()
  "Keep the private minor modes out of the desktop that is being saved."
  (dolist (mode '(ipynb-lsp--eglot-mode ipynb-lsp--hints-mode ipynb-lsp--tokens-mode))
    (add-to-list 'desktop-minor-mode-table (list mode nil))))

(add-hook 'desktop-save-hook #'ipynb-lsp--desktop-omit-modes)

(defun ipynb-lsp--eglot-follow-shadow ()
  "If this is a shadow, turn its notebook's features on or off to match."
  (when-let* ((shadow (ipynb-lsp--buffer-shadow (current-buffer))))
    (let ((managed (eglot-managed-p)))
      (setf (ipynb-lsp--shadow-reports shadow) nil
            (ipynb-lsp--shadow-pushed shadow) nil)
      (when managed
        (ipynb-lsp--correct-encoding)
        (ipynb-lsp--take-over 'eglot-inlay-hints-mode :inlayHintProvider)
        (ipynb-lsp--take-over 'eglot-semantic-tokens-mode :semanticTokensProvider)
        (flymake-mode -1))
      (ipynb-text--in-each-buffer (ipynb-lsp--shadow-notebook shadow)
                                  (if (eq (ipynb-lsp--shadow-key shadow) 'main)
                                      (apply-partially #'ipynb-lsp--eglot-mode (if managed 1 -1))
                                    #'ipynb-lsp--show-reports)))))

(defun ipynb-lsp--eglot-follow-notebook ()
  "Give a new cell buffer the features of its notebook's server, if any."
  (when (eglot-managed-p) (ipynb-lsp--eglot-mode)))

(defun ipynb-lsp--eglot-shadow-buffer ()
  "Return the buffer of the current notebook's shadow, made if need be."
  (ipynb-lsp--eglot-insist)
  (ipynb-lsp--shadow-buffer (ipynb-lsp--ensure-shadow)))

(defun ipynb-lsp--eglot-join ()
  "Put the current notebook under its project's server, if one is running."
  (when (and (ipynb-text--own-buffer-p) buffer-file-name (ipynb-lsp--eglot-any-server-p)
             (ipynb-lsp--eglot-server-for (ipynb-lang--mode (ipynb-lang--notebook-language))))
    (ipynb-lsp--eglot-shadow-buffer)))

(defun ipynb-lsp--eglot-join-all (_server)
  "Put every notebook under its project's server, if one is running."
  (dolist (buffer (buffer-list))
    (when (buffer-live-p buffer)
      (with-current-buffer buffer (ipynb-lsp--eglot-join)))))

(defun ipynb-lsp--eglot-renew (renew)
  "Call RENEW, and have the notebook served again if it was."
  (let ((served (ipynb-lsp--shadow-server (ipynb-lsp--main-shadow)))
        (eglot-autoshutdown nil))
    (funcall renew)
    (when served (ipynb-lsp--eglot-ensure-now))))

;;;; Eglot's own commands

(defun ipynb-lsp--eglot-guess (guess &rest arguments)
  "Call GUESS with ARGUMENTS, in the shadow if this is a notebook."
  (with-current-buffer (if ipynb-text--notebook (ipynb-lsp--eglot-shadow-buffer) (current-buffer))
    (apply guess arguments)))

(defun ipynb-lsp--eglot-activate (activate &rest arguments)
  "Call ACTIVATE with ARGUMENTS, unless this is a notebook."
  (if ipynb-text--notebook (ipynb-lsp--eglot-join) (apply activate arguments)))

(defun ipynb-lsp--eglot-send-changes (send &rest arguments)
  "Send the changes of a notebook's shadow; elsewhere, call SEND with ARGUMENTS."
  (if ipynb-text--notebook
      (when-let* ((shadow (ipynb-lsp--main-shadow)))
        (ipynb-lsp--in-shadow shadow (ipynb-lsp--eglot-flush)))
    (apply send arguments)))

(defun ipynb-lsp--eglot-current-server (current)
  "Return a notebook's server; elsewhere, call CURRENT."
  (if ipynb-text--notebook (ipynb-lsp--shadow-server (ipynb-lsp--main-shadow)) (funcall current)))

(defun ipynb-lsp--eglot-managed-p (managed)
  "Whether a notebook has a server; elsewhere, call MANAGED."
  (if ipynb-text--notebook (and (eglot-current-server) t) (funcall managed)))

(defun ipynb-lsp--eglot-ensure-now ()
  "Start the notebook's server unless it has one, and warn if that fails."
  (remove-hook 'post-command-hook #'ipynb-lsp--eglot-ensure-now t)
  (with-demoted-errors "[eglot] %S"
    (with-current-buffer (ipynb-lsp--eglot-shadow-buffer)
      (unless (eglot-managed-p) (ipynb-lsp--eglot-connect)))))

(defun ipynb-lsp--eglot-ensure (ensure)
  "Start a notebook's server after this command; elsewhere, call ENSURE."
  (cond ((not ipynb-text--notebook) (funcall ensure))
        ((ipynb-text--own-buffer-p)
         (add-hook 'post-command-hook #'ipynb-lsp--eglot-ensure-now 90 t))))

(ipynb-lsp--eglot-advise 'guess #'ipynb-lsp--eglot-guess)
(ipynb-lsp--eglot-advise 'activate #'ipynb-lsp--eglot-activate)
(ipynb-lsp--eglot-advise 'flush #'ipynb-lsp--eglot-send-changes)
(advice-add 'eglot-current-server :around #'ipynb-lsp--eglot-current-server)
(advice-add 'eglot-managed-p :around #'ipynb-lsp--eglot-managed-p)
(advice-add 'eglot-ensure :around #'ipynb-lsp--eglot-ensure)
(add-hook 'eglot-managed-mode-hook #'ipynb-lsp--eglot-follow-shadow 90)
(add-hook 'ipynb-text--cell-buffer-hook #'ipynb-lsp--eglot-follow-notebook)
(add-hook 'eglot-connect-hook #'ipynb-lsp--eglot-join-all)
(add-function :around ipynb-lsp--renew-function #'ipynb-lsp--eglot-renew)
(ipynb-lsp--eglot-complain)

;;;###autoload
(defun ipynb-eglot ()
  "Connect the notebook to its language server, and return that once it is ready.
This is `eglot' for programs; it asks nothing."
  (interactive)
  (ipynb-text--current)
  (with-current-buffer (ipynb-lsp--eglot-shadow-buffer)
    (unless (eglot-managed-p)
      (let ((eglot-sync-connect t))
        (ipynb-lsp--eglot-connect)))
    (unless (eglot-managed-p) (user-error "The language server did not start")))
  (let ((eglot-sync-connect t))
    (ipynb-lsp--eglot-sync ipynb-text--notebook))
  (eglot-current-server))

(provide 'ipynb-lsp-eglot)
;;; ipynb-lsp-eglot.el ends here
