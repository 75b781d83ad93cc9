;;; ipynb-glue-flycheck.el --- Flycheck in notebooks  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Checkers are chosen and run in the shadow, with the settings that a plain file
;; of the language has, and their errors are moved to the notebook.  The buffer of
;; a cell in another language is checked alone.  This file is loaded once both
;; Flycheck and a notebook are in use.

;;; Code:

(require 'ipynb-glue)
(require 'ipynb-glue-shadow)
(require 'ipynb-lang)
(require 'ipynb-lsp-main)
(require 'ipynb-lsp-shadow)
(require 'ipynb-text)

(declare-function flycheck-disabled-checker-p "ext:flycheck")
(declare-function flycheck-error-checker "ext:flycheck" t t)
(declare-function flycheck-error-filename "ext:flycheck" t t)
(declare-function flycheck-error-group "ext:flycheck" t t)
(declare-function flycheck-error-id "ext:flycheck" t t)
(declare-function flycheck-error-level "ext:flycheck" t t)
(declare-function flycheck-error-line "ext:flycheck" t t)
(declare-function flycheck-error-message "ext:flycheck" t t)
(declare-function flycheck-error-new "ext:flycheck" t t)
(declare-function flycheck-error-region-for-mode "ext:flycheck")
(declare-function flycheck-may-use-checker "ext:flycheck")
(declare-function flycheck-stop "ext:flycheck")
(defvar flycheck-checker)
(defvar flycheck-global-modes)
(defvar flycheck-highlighting-mode)


;;;; In the shadow

(defun ipynb-glue--flycheck-options ()
  "Return an alist of the options of Flycheck that this buffer sets for itself."
  (seq-filter (lambda (local)
                (and (consp local) (string-prefix-p "flycheck-" (symbol-name (car local)))
                     (custom-variable-p (car local))
                     (not (eq (car local) 'flycheck-disabled-checkers))))
              (buffer-local-variables)))

(defun ipynb-glue--flycheck-forward (function &rest arguments)
  "Call FUNCTION with ARGUMENTS; for a notebook, in its shadow."
  (if (not (ipynb-glue--shadowed-p))
      (apply function arguments)
    (let ((options (ipynb-glue--flycheck-options)))
      (ipynb-lsp--in-shadow (ipynb-lsp--ensure-shadow)
        (cl-progv (mapcar #'car options) (mapcar #'cdr options) (apply function arguments))))))

(defun ipynb-glue--flycheck-may-use (may-use checker)
  "Call MAY-USE with CHECKER, which a notebook or its language may have disabled."
  (and (not (and ipynb-text--notebook (flycheck-disabled-checker-p checker)))
       (ipynb-glue--flycheck-forward may-use checker)))

(defun ipynb-glue--flycheck-choose (choose)
  "Return the checker selected for a notebook's language, or else call CHOOSE."
  (if-let* (((not flycheck-checker))
            (selected (ipynb-glue--flycheck-forward (lambda () flycheck-checker))))
      (and (flycheck-may-use-checker selected) selected)
    (funcall choose)))

(defun ipynb-glue--flycheck-may-enable (may-enable)
  "Call MAY-ENABLE, with a notebook counted as a file of its language too."
  (if (not ipynb-glue--ready)
      (funcall may-enable)
    (let* ((mode (ipynb-lang--mode (ipynb-lang--notebook-language)))
           (flycheck-global-modes (if (and (consp flycheck-global-modes)
                                           (memq mode flycheck-global-modes))
                                      (append flycheck-global-modes (list major-mode))
                                    flycheck-global-modes)))
      (funcall may-enable))))

(defun ipynb-glue--flycheck-renew ()
  "Stop the checks of this notebook, whose shadow is about to go."
  (ipynb-text--in-each-buffer ipynb-text--notebook #'flycheck-stop))

;;;; The way back

(defun ipynb-glue--flycheck-place (position)
  "Return the line and the column that Flycheck gives to POSITION."
  (without-restriction
    (save-excursion
      (goto-char position)
      (list (line-number-at-pos) (- position (pos-bol) -1)))))

(defun ipynb-glue--flycheck-move (shadow error)
  "Return ERROR of SHADOW as one of this buffer, or nil if it is not to be shown."
  (when-let* (((flycheck-error-line error))
              ((flycheck-error-message error))
              (level (flycheck-error-level error))
              (region (ipynb-glue--report-region
                       shadow
                       (flycheck-error-region-for-mode error (or flycheck-highlighting-mode 'lines))
                       (flycheck-error-id error) (flycheck-error-message error) (eq level 'error)))
              (start (ipynb-glue--flycheck-place (car region)))
              (end (ipynb-glue--flycheck-place (cdr region))))
    (flycheck-error-new :buffer (current-buffer) :filename buffer-file-name :level level
                        :line (car start) :column (cadr start)
                        :end-line (car end) :end-column (cadr end)
                        :checker (flycheck-error-checker error) :id (flycheck-error-id error)
                        :message (flycheck-error-message error)
                        :group (flycheck-error-group error))))

(defun ipynb-glue--flycheck-take (name-files &rest arguments)
  "Return the errors that NAME-FILES gives for ARGUMENTS, moved out of a shadow."
  (let ((errors (apply #'ipynb-glue--flycheck-forward name-files arguments)))
    (if-let* (((ipynb-glue--shadowed-p))
              (shadow (ipynb-lsp--main-shadow))
              (own (file-truename (buffer-file-name (ipynb-lsp--shadow-buffer shadow)))))
        (seq-keep (lambda (error)
                    (if (equal (file-truename (or (flycheck-error-filename error) own)) own)
                        (ipynb-glue--flycheck-move shadow error)
                      error))
                  errors)
      errors)))

(defun ipynb-glue--flycheck-keep-border (overlay)
  "Keep an error's OVERLAY from taking the place of a cell's border; return it."
  (when (and ipynb-glue--ready (overlayp overlay))
    (overlay-put overlay 'line-prefix nil)
    (overlay-put overlay 'wrap-prefix nil))
  overlay)

;;;; A cell in another language

(defun ipynb-glue--flycheck-cell ()
  "Return the cell for which this is a buffer of its own, or nil."
  (and ipynb-text--notebook (buffer-base-buffer) (not ipynb-glue--ready)
       (ipynb-text--cell-at (point))))

(defun ipynb-glue--flycheck-read (read target)
  "Call READ to send this buffer to TARGET; for a cell, only that is there."
  (if-let* ((cell (ipynb-glue--flycheck-cell)))
      ;; Blank lines stand for what is above, so the numbers of lines hold.
      (let
          ((text
            (concat (make-string (1- (line-number-at-pos (ipynb-text--cell-source-start cell) t))
                                 ?\n)
                    (ipynb-text--source cell) "\n")))
        (with-temp-buffer (insert text) (funcall read target)))
    (funcall read target)))

(dolist (function '(flycheck-checker-supports-major-mode-p flycheck-compute-working-directory
                    flycheck-syntax-check-start flycheck-verify-generic-checker))
  (advice-add function :around #'ipynb-glue--flycheck-forward))
(advice-add 'flycheck-may-use-checker :around #'ipynb-glue--flycheck-may-use)
(advice-add 'flycheck-get-checker-for-buffer :around #'ipynb-glue--flycheck-choose)
(advice-add 'flycheck-may-enable-mode :around #'ipynb-glue--flycheck-may-enable)
(advice-add 'flycheck-fill-and-expand-error-file-names :around #'ipynb-glue--flycheck-take)
(advice-add 'flycheck-add-overlay :filter-return #'ipynb-glue--flycheck-keep-border)
(advice-add 'flycheck-process-send-buffer :around #'ipynb-glue--flycheck-read)
(advice-add 'flycheck-save-buffer-to-file :around #'ipynb-glue--flycheck-read)
(add-function :before ipynb-lsp--renew-function #'ipynb-glue--flycheck-renew)

(provide 'ipynb-glue-flycheck)
;;; ipynb-glue-flycheck.el ends here
