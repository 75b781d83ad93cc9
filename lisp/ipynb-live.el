;;; ipynb-live.el --- Working with a kernel that is alive  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Between runs a kernel answers questions, asks its own, and keeps widgets.
;; This file ties those to kernels' messages and to the drawing of outputs.
;;
;; Offers to other families, each after "ipynb-live--":
;;
;;   ipynb-live-debug.el  debug-cell debug-client-function debug-end
;;       debug-refresh-hook
;;   ipynb-live-debug-link.el  debug debug-of debug-sessions
;;   ipynb-live-debug-map.el  debug-cell-magic-p debug-folder debug-line
;;   ipynb-live-debug-serve.el  debug-serve
;;   ipynb-live-inspect.el  inspect-setup

;;; Code:

(require 'ipynb-kernel)
(require 'ipynb-kernel-comm)
(require 'ipynb-live-dialog)
(require 'ipynb-output)
(require 'ipynb-output-traceback)
(require 'ipynb-run)
(require 'ipynb-text)

(autoload 'ipynb-live--ask-states "ipynb-live-sync")
(autoload 'ipynb-live--store-widgets "ipynb-live-stored")
(autoload 'ipynb-live--widget-hear "ipynb-live-sync")
(autoload 'ipynb-live--widget-text "ipynb-live-widget")
(autoload 'ipynb-live--widget-views "ipynb-live-stored")

(defcustom ipynb-save-widget-state nil
  "Whether each save keeps the state of widgets, like `ipynb-save-widgets'."
  :type 'boolean
  :safe #'booleanp
  :group 'ipynb
  :package-version '(ipynb-mode . "0.2.0"))

(defun ipynb-live--before-save ()
  "Put the state of live widgets in the notebook, if it is to be saved with that."
  (when-let* ((ipynb-save-widget-state)
              (ipynb-text--notebook)
              (kernel (ipynb-text--notebook-kernel ipynb-text--notebook))
              ((ipynb-kernel--widgets kernel)))
    (ipynb-live--store-widgets)))

(defvar ipynb-live--met (make-hash-table :test #'eq :weakness 'key)
  "The kernels that have been ready.")

(defun ipynb-live--meet (kernel _reason)
  "When another's KERNEL is first ready, ask for its widgets if any is shown."
  (when (and (ipynb-kernel--ready-p kernel) (not (ipynb-kernel--ours-p kernel))
             (not (cl-shiftf (gethash kernel ipynb-live--met) t))
             (seq-some (lambda (notebook)
                         (ipynb-text--with-notebook notebook (ipynb-live--widget-views)))
                       (ipynb-kernel--notebooks kernel)))
    (ipynb-live--ask-states kernel)))

(defun ipynb-live--resume (kernel lossy)
  "Ask for the widgets of KERNEL again, if its connection was LOSSY."
  (when (and lossy (ipynb-kernel--widgets kernel)) (ipynb-live--ask-states kernel)))

(add-hook 'before-save-hook #'ipynb-live--before-save)
(add-hook 'ipynb-kernel--state-functions #'ipynb-live--meet -10)
(add-hook 'ipynb-kernel--resumed-functions #'ipynb-live--resume)
(add-to-list 'ipynb-kernel--comm-targets '("jupyter.widget" . ipynb-live--widget-hear))
(add-hook 'ipynb-output--widget-functions #'ipynb-live--widget-text)
(add-hook 'ipynb-run--ended-functions #'ipynb-output--note-failure)

(provide 'ipynb-live)
;;; ipynb-live.el ends here
