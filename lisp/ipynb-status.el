;;; ipynb-status.el --- Showing the state of runs and kernels  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; What a cell's header and the mode line say about running.

;;; Code:

(require 'ipynb-display)
(require 'ipynb-run)

(defface ipynb-running '((t :inherit warning))
  "Face for the state of a cell that is running or waiting."
  :group 'ipynb-faces)

(defface ipynb-failed '((t :inherit error))
  "Face for the state of a cell that failed."
  :group 'ipynb-faces)

(defun ipynb--duration (seconds)
  "Return a short text for a time of SECONDS."
  (cond ((< seconds 1) (format "%d ms" (* 1000 seconds)))
        ((< seconds 60) (format "%.1f s" seconds))
        (t (format-seconds "%h h %z%m min %s s" seconds))))

(defun ipynb--cell-status (cell)
  "Return the state of the code CELL, for `ipynb--status-function'."
  (when-let* ((run (gethash (ipynb--cell-handle cell)
                            (ipynb--notebook-runs ipynb--notebook))))
    (pcase (ipynb--run-status run)
      ((and (or 'queued 'running) status)
       (cons "*" (propertize (symbol-name status) 'face 'ipynb-running)))
      (status
       (cons nil (concat (and (eq status 'failed)
                              (propertize "failed  " 'face 'ipynb-failed))
                         (ipynb--duration (ipynb--run-seconds run))))))))

(defun ipynb--mode-line ()
  "Return the state of the notebook's kernel, for the mode line."
  (when-let* ((kernel (and ipynb--notebook (ipynb--notebook-kernel ipynb--notebook))))
    (string-replace "%" "%%" (format "[%s: %s]" (ipynb--kernel-name kernel)
                                     (ipynb--kernel-state kernel)))))

(defun ipynb--status-setup ()
  "Make the current buffer show the state of its runs."
  (setq-local ipynb--status-function #'ipynb--cell-status)
  (setq mode-line-process '(:eval (ipynb--mode-line))))

(provide 'ipynb-status)
;;; ipynb-status.el ends here
