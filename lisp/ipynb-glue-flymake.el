;;; ipynb-glue-flymake.el --- Flymake's own backends in notebooks  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Flymake runs in the shadow, with the backends and the trust that a plain file of
;; the language has there.  The notebook's backend passes on what they report.
;; This file is loaded once both Flymake and a notebook are in use.

;;; Code:

(require 'flymake)
(require 'ipynb-glue)
(require 'ipynb-glue-shadow)
(require 'ipynb-lsp-main)
(require 'ipynb-lsp-shadow)
(require 'ipynb-text)


(defvar-local ipynb-glue--flymake-report nil
  "The function to which Flymake wants the shadow's diagnostics reported.")

(defun ipynb-glue--flymake-get (accessor diagnostic)
  "Call ACCESSOR on DIAGNOSTIC, in a way that the compiler does not inline.
Flymake 1.4 has moved some slots, and may be installed after this package."
  (funcall accessor diagnostic))

(defun ipynb-glue--flymake-move (shadow diagnostic)
  "Return DIAGNOSTIC of SHADOW as one of this buffer, or nil to leave it out."
  (when-let* ((text (string-trim-left
                     (ipynb-glue--flymake-get #'flymake-diagnostic-text diagnostic)))
              (type (flymake-diagnostic-type diagnostic))
              (region (ipynb-glue--report-region
                       shadow (cons (flymake-diagnostic-beg diagnostic)
                                    (flymake-diagnostic-end diagnostic))
                       ;; Flymake has the code of a rule only as part of the text.
                       (let ((case-fold-search nil))
                         (and (string-match "\\<[A-Z]+[0-9]+\\>" text) (match-string 0 text)))
                       text (eq type :error))))
    (flymake-make-diagnostic (current-buffer) (car region) (cdr region) type text
                             (ipynb-glue--flymake-get #'flymake-diagnostic-data diagnostic))))

(defun ipynb-glue--flymake-show ()
  "Report in this buffer the diagnostics that its shadow has."
  (when-let* ((ipynb-glue--flymake-report)
              ((memq #'ipynb-glue--flymake-backend flymake-diagnostic-functions))
              (shadow (ipynb-lsp--main-shadow)))
    (let ((diagnostics (seq-keep (apply-partially #'ipynb-glue--flymake-move shadow)
                                 (ipynb-lsp--in-shadow shadow (flymake-diagnostics)))))
      (without-restriction
        (funcall ipynb-glue--flymake-report diagnostics :region (cons (point-min) (point-max)))))))

(defun ipynb-glue--flymake-pass-on (&rest _)
  "If this is a shadow whose text is still its notebook's, show its diagnostics."
  (when-let* ((shadow (ipynb-lsp--buffer-shadow (current-buffer)))
              (notebook (ipynb-lsp--shadow-notebook shadow))
              ((eq (ipynb-lsp--shadow-tick shadow)
                   (ipynb-text--with-notebook notebook (buffer-chars-modified-tick)))))
    (ipynb-text--in-each-buffer notebook #'ipynb-glue--flymake-show)))

(defvar-local ipynb-glue--flymake-processes nil
  "In a shadow, the processes that its backends have started.")

(defun ipynb-glue--flymake-stop ()
  "End the checks of the current shadow, whose sentinels would fail without it."
  (dolist (process ipynb-glue--flymake-processes)
    (set-process-sentinel process #'ignore)
    (let ((buffer (process-buffer process)))
      (delete-process process)
      (when (and (buffer-live-p buffer) (not (eq buffer (current-buffer))))
        (kill-buffer buffer)))))

(defun ipynb-glue--flymake-backend (report &rest _)
  "Have the backends of the notebook's language check its code, and REPORT."
  (if (not (ipynb-glue--shadowed-p))
      (funcall report nil)
    (setq ipynb-glue--flymake-report report)
    (let ((name (ipynb-text--with-notebook ipynb-text--notebook buffer-file-truename)))
      (ipynb-lsp--in-shadow (ipynb-lsp--ensure-shadow)
        (setq-local flymake-no-changes-timeout nil)
        (unless flymake-mode (let ((flymake-start-on-flymake-mode nil)) (flymake-mode)))
        ;; By this name, `trusted-content' decides whether code may be run.
        (let ((buffer-file-truename name)
              (before (process-list)))
          (flymake-start)
          (setq ipynb-glue--flymake-processes
                (seq-filter #'process-live-p (append (seq-difference (process-list) before #'eq)
                                                     ipynb-glue--flymake-processes))))
        (add-hook 'kill-buffer-hook #'ipynb-glue--flymake-stop nil t)
        (unless (flymake-running-backends) (funcall report nil))))))

;; It runs nothing itself: Flymake judges each backend in the shadow.
(function-put 'ipynb-glue--flymake-backend 'flymake-always-safe t)

(defun ipynb-glue--flymake-forget ()
  "Forget where to report, as Flymake has been turned off or has started afresh."
  (unless (and flymake-mode (memq #'ipynb-glue--flymake-backend (flymake-running-backends)))
    (setq ipynb-glue--flymake-report nil)))

(defun ipynb-glue--flymake-setup ()
  "Give this notebook or cell buffer its backend.
Those of a cell's mode would widen, and take the markers for code."
  (unless ipynb-glue--ready (kill-local-variable 'flymake-diagnostic-functions))
  (add-hook 'flymake-diagnostic-functions #'ipynb-glue--flymake-backend nil t)
  (add-hook 'flymake-mode-hook #'ipynb-glue--flymake-forget nil t))

(advice-add 'flymake--handle-report :after #'ipynb-glue--flymake-pass-on)
(add-hook 'ipynb-text--cell-buffer-hook #'ipynb-glue--flymake-setup -50)
(ipynb-glue--each-notebook #'ipynb-glue--flymake-setup)
(dolist (buffer (buffer-list))
  (with-current-buffer buffer
    (when (and ipynb-text--notebook (not ipynb-glue--ready)) (ipynb-glue--flymake-setup))))

(provide 'ipynb-glue-flymake)
;;; ipynb-glue-flymake.el ends here
