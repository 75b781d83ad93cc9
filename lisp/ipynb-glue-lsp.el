;;; ipynb-glue-lsp.el --- lsp-mode in notebooks  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; lsp-mode manages the shadow.  The notebook borrows the shadow's servers and its
;; URI, and positions are mapped where lsp-mode makes and reads them; so its own
;; commands run in the notebook.  Diagnostics come from Flycheck or Flymake in the
;; shadow, as those of any checker do.
;;
;; This file is loaded once both lsp-mode and a notebook are in use.

;;; Code:

(require 'xref)
(require 'ipynb-glue-lsp-edit)
(require 'ipynb-glue-shadow)
(require 'ipynb-lsp-main)
(require 'ipynb-lsp-place)
(require 'ipynb-lsp-shadow)
(require 'ipynb-text)

(declare-function flycheck-buffer-automatically "ext:flycheck")
(declare-function flycheck-mode "ext:flycheck")
(declare-function lsp-completion-mode "ext:lsp-completion")
(declare-function lsp-diagnostics--flymake-after-diagnostics "ext:lsp-diagnostics")
(declare-function lsp "ext:lsp-mode")
(declare-function lsp--buffer-uri "ext:lsp-mode")
(declare-function lsp--get-buffer-diagnostics "ext:lsp-mode")
(declare-function lsp--render-on-hover-content "ext:lsp-mode")
(declare-function lsp--text-document-position-params "ext:lsp-mode")
(declare-function lsp--update-signature-help-hook "ext:lsp-mode")
(declare-function lsp--uri-to-path "ext:lsp-mode")
(declare-function lsp--xref-backend "ext:lsp-mode")
(declare-function lsp-feature? "ext:lsp-mode")
(declare-function lsp-mode "ext:lsp-mode")
(declare-function lsp-on-save "ext:lsp-mode")
(declare-function lsp-request-async "ext:lsp-mode")
(declare-function lsp-get "ext:lsp-protocol")
(declare-function lsp-put "ext:lsp-protocol")
(defvar flycheck-check-syntax-automatically)
(defvar lsp--buffer-workspaces)
(defvar lsp--cur-workspace)
(defvar lsp-auto-touch-files)
(defvar lsp-buffer-uri)
(defvar lsp-eldoc-enable-hover)
(defvar lsp-eldoc-render-all)
(defvar lsp-enable-xref)
(defvar lsp-idle-delay)


;;;; Keeping the server up to date

(defvar-local ipynb-glue--lsp-timer nil
  "The timer that is to tell the server of the latest changes.")

(defun ipynb-glue--lsp-sync-soon (&rest _)
  "Have the server told of changes once the user pauses."
  (when (ipynb-text--own-buffer-p)
    (when ipynb-glue--lsp-timer (cancel-timer ipynb-glue--lsp-timer))
    (setq ipynb-glue--lsp-timer
          (run-at-time lsp-idle-delay nil #'ipynb-lsp--sync-shadows ipynb-text--notebook))))

(defvar ipynb-glue--lsp-syncing nil
  "Whether a change of a shadow is being sent, which may lead to a request.")

(defun ipynb-glue--lsp-sync-all (&rest _)
  "Tell the servers of the changes in every notebook, ahead of a request."
  (unless ipynb-glue--lsp-syncing
    (dolist (shadow ipynb-lsp--shadows)
      (when (ipynb-lsp--in-shadow shadow (bound-and-true-p lsp-managed-mode))
        (ipynb-lsp--sync-shadows (ipynb-lsp--shadow-notebook shadow))))))

(defun ipynb-glue--lsp-changed (tell &rest arguments)
  "Call TELL with ARGUMENTS; in a shadow, so that all of its servers hear.
It may change while one server's message is handled, or during a revert."
  (if (ipynb-lsp--buffer-shadow (current-buffer))
      (let ((ipynb-glue--lsp-syncing t)
            (lsp--cur-workspace nil)
            (revert-buffer-in-progress-p nil))
        (apply tell arguments))
    (apply tell arguments)))

(defun ipynb-glue--lsp-saved ()
  "Tell the server that the notebook has been saved."
  (when (ipynb-glue--lsp-shadow) (ipynb-lsp--in-shadow (ipynb-lsp--ensure-shadow) (lsp-on-save))))

;;;; Positions

(defun ipynb-glue--lsp-position (position &rest arguments)
  "Call POSITION with ARGUMENTS; for a notebook, at point's place in the shadow."
  (if-let* ((shadow (ipynb-glue--lsp-shadow)))
      (let ((place (progn (ipynb-lsp--sync-shadows ipynb-text--notebook)
                          (ipynb-lsp--to-shadow shadow (point))))
            (here (point))
            (buffer (current-buffer)))
        (ipynb-lsp--in-shadow shadow
          (goto-char (or place (point-min)))
          ;; What is no code is a blank line there.
          (unless place
            (forward-line (1- (with-current-buffer buffer (line-number-at-pos here t)))))
          (apply position arguments)))
    (apply position arguments)))

(defun ipynb-glue--lsp-point (find &rest arguments)
  "Call FIND with ARGUMENTS; for a notebook, in the shadow, and map the result."
  (if-let* ((shadow (ipynb-glue--lsp-shadow)))
      (progn (ipynb-lsp--sync-shadows ipynb-text--notebook)
             (or (ipynb-glue--nearest-code shadow
                                           (ipynb-lsp--in-shadow shadow (apply find arguments)))
                 (point)))
    (apply find arguments)))

(defun ipynb-glue--lsp-forward (function &rest arguments)
  "Call FUNCTION with ARGUMENTS, in the shadow if this is a notebook."
  (if-let* ((shadow (and ipynb-text--notebook (ipynb-lsp--main-shadow))))
      (ipynb-lsp--in-shadow shadow (apply function arguments))
    (apply function arguments)))

(defun ipynb-glue--lsp-in-code-p (&rest _)
  "Whether lsp-mode has the text at point, as far as that is a notebook's."
  (or (not ipynb-text--notebook)
      (when-let* ((shadow (ipynb-glue--lsp-shadow))) (eq shadow (ipynb-lsp--shadow-at (point))))))

(defun ipynb-glue--lsp-shadow-item (file range)
  "Return the Xref item for RANGE of FILE if that is a shadow's, or else nil."
  (when-let* ((shadow (ipynb-glue--lsp-file-shadow file))
              (region (ipynb-lsp--in-shadow shadow (ipynb-glue--lsp-region range)))
              (start (ipynb-glue--nearest-code shadow (car region))))
    (ipynb-text--with-notebook (ipynb-lsp--shadow-notebook shadow)
      (ipynb-lsp--xref-item start (or (ipynb-lsp--from-shadow shadow (cdr region)) start)))))

(defun ipynb-glue--lsp-symbol-item (symbol)
  "Return the Xref item for SYMBOL if it is in a shadow, or else nil."
  (let ((location (lsp-get symbol :location)))
    (ipynb-glue--lsp-shadow-item (lsp--uri-to-path (lsp-get location :uri))
                                 (lsp-get location :range))))

;;;; Features

(defun ipynb-glue--lsp-hover (callback)
  "Pass to CALLBACK what the server knows of the name at point."
  (when (and lsp-eldoc-enable-hover (ipynb-glue--lsp-in-code-p) (thing-at-point 'symbol)
             (lsp-feature? "textDocument/hover"))
    (lsp-request-async "textDocument/hover" (lsp--text-document-position-params)
                       (lambda (hover)
                         (funcall callback
                                  (when-let* ((contents (and hover (lsp-get hover :contents))))
                                    (lsp--render-on-hover-content contents lsp-eldoc-render-all))))
                       :error-handler #'ignore :mode 'tick :cancel-token :eldoc-hover)
    t))

(defun ipynb-glue--lsp-check ()
  "Have Flycheck, if it is on in this buffer, take the server's diagnostics."
  (when (and (bound-and-true-p flycheck-mode)
             (or (memq 'idle-change flycheck-check-syntax-automatically) (not (buffer-modified-p))))
    (flycheck-buffer-automatically)))

(defvar-local ipynb-glue--lsp-diagnostics nil
  "In a shadow, the diagnostics that its notebook was last given.")

(defun ipynb-glue--lsp-sift (_workspace parameters)
  "Take a shadow's false diagnostics out of PARAMETERS.
So lsp-mode's counts and lists agree with what the notebook shows."
  (when-let* ((shadow (ipynb-glue--lsp-file-shadow (lsp--uri-to-path (lsp-get parameters :uri)))))
    (ipynb-text--with-notebook (ipynb-lsp--shadow-notebook shadow)
      (ipynb-lsp--sync-shadows ipynb-text--notebook)
      (lsp-put parameters :diagnostics
               (vconcat
                (seq-filter (lambda (diagnostic)
                              (ipynb-glue--report-region
                               shadow (ipynb-lsp--in-shadow shadow
                                        (ipynb-glue--lsp-region (lsp-get diagnostic :range)))
                               (lsp-get diagnostic :code) (lsp-get diagnostic :message)
                               (eql (lsp-get diagnostic :severity) 1)))
                            (lsp-get parameters :diagnostics)))))))

(defun ipynb-glue--lsp-show-diagnostics ()
  "Show in each notebook the diagnostics that have come for its shadow."
  (let ((lsp--cur-workspace nil))
    (dolist (shadow ipynb-lsp--shadows)
      (ipynb-lsp--in-shadow shadow
        (when (and (bound-and-true-p lsp-diagnostics-mode)
                   (not (equal ipynb-glue--lsp-diagnostics
                               (setq ipynb-glue--lsp-diagnostics (lsp--get-buffer-diagnostics)))))
          (when (bound-and-true-p flymake-mode) (lsp-diagnostics--flymake-after-diagnostics))
          (run-at-time 0 nil #'ipynb-text--in-each-buffer (ipynb-lsp--shadow-notebook shadow)
                       #'ipynb-glue--lsp-check))))))

(defconst ipynb-glue--lsp-hooks
  '((after-change-functions . ipynb-glue--lsp-sync-soon)
    (ipynb-text--loaded-hook . ipynb-glue--lsp-sync-soon)
    (ipynb-text--cell-changed-functions . ipynb-glue--lsp-sync-soon)
    (after-save-hook . ipynb-glue--lsp-saved)
    (eldoc-documentation-functions . ipynb-glue--lsp-hover))
  "The hooks of a buffer that lsp-mode serves, each with its function.")

(defun ipynb-glue--lsp-join (shadow)
  "Give this buffer the servers of SHADOW, and the features that are on there."
  (cl-flet ((theirs (variable)
              (ipynb-lsp--in-shadow shadow (and (boundp variable) (symbol-value variable)))))
    (setq-local lsp--buffer-workspaces (theirs 'lsp--buffer-workspaces)
                lsp-buffer-uri (ipynb-lsp--in-shadow shadow (lsp--buffer-uri)))
    (unless (bound-and-true-p lsp-mode) (lsp-mode 1))
    (pcase-dolist (`(,hook . ,function) ipynb-glue--lsp-hooks) (add-hook hook function nil t))
    (when lsp-enable-xref (add-hook 'xref-backend-functions #'lsp--xref-backend nil t))
    (lsp--update-signature-help-hook)
    (eldoc-mode 1)
    (when (theirs 'lsp-completion-mode)
      ;; The kernel's completion, for one, is to stay.
      (let ((others completion-at-point-functions))
        (lsp-completion-mode 1)
        (setq-local completion-at-point-functions others)
        (add-hook 'completion-at-point-functions 'lsp-completion-at-point nil t)))
    (cond ((eq (theirs 'flycheck-checker) 'lsp)
           (kill-local-variable 'flycheck-checker)
           (flycheck-mode 1))
          ((memq 'lsp-diagnostics--flymake-backend (theirs 'flymake-diagnostic-functions))
           (flymake-mode 1)))))

(defun ipynb-glue--lsp-leave ()
  "Take from this buffer the features of its servers."
  (pcase-dolist (`(,hook . ,function) ipynb-glue--lsp-hooks) (remove-hook hook function t))
  (remove-hook 'xref-backend-functions #'lsp--xref-backend t)
  (lsp--update-signature-help-hook :cleanup)
  (when (bound-and-true-p lsp-completion-mode) (lsp-completion-mode -1))
  (setq-local lsp--buffer-workspaces nil lsp-buffer-uri nil)
  (lsp-mode -1)
  (run-at-time 0 nil #'ipynb-text--in-each-buffer ipynb-text--notebook #'ipynb-glue--lsp-check))

(defun ipynb-glue--lsp-follow ()
  "Turn the features of lsp-mode on or off in this buffer, to match its shadow."
  (let ((shadow (ipynb-glue--lsp-shadow))
        (lsp--cur-workspace nil))
    (cond ((and shadow (ipynb-glue--shadowed-p)
                (ipynb-lsp--in-shadow shadow lsp--buffer-workspaces))
           (ipynb-glue--lsp-join shadow))
          (lsp-buffer-uri (ipynb-glue--lsp-leave)))))

(defun ipynb-glue--lsp-follow-shadow ()
  "If this is a shadow, turn its notebook's features on or off to match."
  (when-let* ((shadow (ipynb-lsp--buffer-shadow (current-buffer))))
    (ipynb-text--in-each-buffer (ipynb-lsp--shadow-notebook shadow) #'ipynb-glue--lsp-follow)))

;;;; Starting

(defvar-local ipynb-glue--lsp-declined nil
  "In a shadow, whether starting has just come to nothing.
Several hooks may ask, and the user is to be asked or told once.")

(defun ipynb-glue--lsp-start (start &optional choose)
  "Call START with CHOOSE; for a notebook, in its shadow unless that has a server."
  (cond ((not ipynb-text--notebook)
         (prog1 (funcall start choose) (ipynb-glue--lsp-follow-shadow)))
        ((ipynb-glue--shadowed-p)
         (let ((shadow (ipynb-lsp--ensure-shadow)))
           (ipynb-lsp--in-shadow shadow
             (when (or choose (eq this-command 'lsp)
                       (not (or lsp--buffer-workspaces ipynb-glue--lsp-declined)))
               ;; Else it would try to save a file that is not there.
               (setq-local lsp-auto-touch-files nil)
               (funcall start choose)
               (unless lsp--buffer-workspaces
                 (setq ipynb-glue--lsp-declined t)
                 (run-at-time 0 nil (lambda (buffer)
                                      (when (buffer-live-p buffer)
                                        (with-current-buffer buffer
                                          (setq ipynb-glue--lsp-declined nil))))
                              (current-buffer)))
               (ipynb-glue--lsp-follow-shadow)))))
        ((eq this-command 'lsp) (user-error "Only the notebook's own language has a server"))))

(defun ipynb-glue--lsp-renew (renew)
  "Call RENEW, and have the notebook served again if it was."
  (let ((served (ipynb-glue--lsp-shadow)))
    (funcall renew)
    (when served
      (ipynb-text--in-each-buffer ipynb-text--notebook #'ipynb-glue--lsp-follow)
      (lsp))))

(dolist (function '( lsp--get-buffer-diagnostics lsp--render-element lsp--render-string
                     lsp-buffer-language lsp-disconnect))
  (advice-add function :around #'ipynb-glue--lsp-forward))
(advice-add 'lsp :around #'ipynb-glue--lsp-start)
(advice-add 'lsp-on-change :around #'ipynb-glue--lsp-changed)
(advice-add 'lsp-completion-at-point :before-while #'ipynb-glue--lsp-in-code-p)
(advice-add 'lsp--send-request-async :before #'ipynb-glue--lsp-sync-all)
(advice-add 'lsp--on-diagnostics :before #'ipynb-glue--lsp-sift)
(advice-add 'lsp--cur-position :around #'ipynb-glue--lsp-position)
(advice-add 'lsp--line-character-to-point :around #'ipynb-glue--lsp-point)
(advice-add 'lsp--xref-make-item :before-until #'ipynb-glue--lsp-shadow-item)
(advice-add 'lsp--symbol-information-to-xref :before-until #'ipynb-glue--lsp-symbol-item)
(add-hook 'lsp-managed-mode-hook #'ipynb-glue--lsp-follow-shadow 90)
(add-hook 'lsp-diagnostics-updated-hook #'ipynb-glue--lsp-show-diagnostics)
(add-hook 'ipynb-text--cell-buffer-hook #'ipynb-glue--lsp-follow)
(add-function :around ipynb-lsp--renew-function #'ipynb-glue--lsp-renew)

(provide 'ipynb-glue-lsp)
;;; ipynb-glue-lsp.el ends here
