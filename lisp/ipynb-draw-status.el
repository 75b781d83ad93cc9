;;; ipynb-draw-status.el --- Showing the state of runs and kernels  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; What a cell's header and the mode line say about running.

;;; Code:

(require 'ipynb-draw)
(require 'ipynb-kernel)
(require 'ipynb-run)
(require 'ipynb-text)

(defface ipynb-running '((t :inherit warning))
  "Face for the state of a cell that is running or waiting."
  :group 'ipynb-faces)

(defface ipynb-failed '((t :inherit error))
  "Face for the state of a cell that failed."
  :group 'ipynb-faces)

(defface ipynb-stale '((t :inherit (warning italic)))
  "Face for the state of a cell whose result is out of date."
  :group 'ipynb-faces)

(defun ipynb-draw--duration (seconds)
  "Return a short text for a time of SECONDS."
  (cond ((< seconds 1) (format "%d ms" (* 1000 seconds)))
        ((< seconds 60) (format "%.1f s" seconds))
        (t (format-seconds "%h h %z%m min %s s" seconds))))

(defun ipynb-draw--stale-mark (cell)
  "Return what the header of CELL says if it is stale, or else nil."
  (when-let* ((reason (ipynb-run--stale-reason cell)))
    (propertize (if (stringp reason) (concat "stale: " reason) "stale") 'face 'ipynb-stale)))

(defun ipynb-draw--cell-status (cell)
  "Return the state of the code CELL, for `ipynb-draw--status-function'."
  (let*
      ((run (gethash (ipynb-text--cell-handle cell)
                     (ipynb-text--notebook-runs ipynb-text--notebook)))
       (status (and run (ipynb-text--run-status run))))
    (if (memq status '(queued running))
        (cons "*" (propertize (symbol-name status) 'face 'ipynb-running))
      (when-let* ((words (delq nil (list (and (eq status 'failed)
                                              (propertize "failed" 'face 'ipynb-failed))
                                         (and run
                                              (ipynb-draw--duration (ipynb-text--run-seconds run)))
                                         (ipynb-draw--stale-mark cell)))))
        (cons nil (string-join words "  "))))))

(defun ipynb-draw--mode-line ()
  "Return the state of the notebook's kernel, for the mode line."
  (when-let*
      ((kernel (and ipynb-text--notebook (ipynb-text--notebook-kernel ipynb-text--notebook))))
    (let ((waiting (length (ipynb-kernel--queue kernel)))
          (done (ipynb-kernel--done kernel))
          (state (ipynb-kernel--state kernel)))
      (format "[%s: %s%s]"
              (string-replace "%" "%%" (concat (ipynb-kernel--name kernel)
                                               (and (ipynb-kernel--host kernel) "@")
                                               (ipynb-kernel--host kernel)))
              (pcase state
                ('silent "not answering")
                ('reconnecting (propertize "reconnecting" 'face 'ipynb-failed))
                ((and 'idle (guard (> waiting 0))) "busy")
                (_ state))
              (if (> waiting 0) (format " %d/%d" (1+ done) (+ done waiting)) "")))))

(defun ipynb-draw--status-setup ()
  "Make the current buffer show the state of its runs."
  (setq-local ipynb-draw--status-function #'ipynb-draw--cell-status)
  (setq mode-line-process '(:eval (ipynb-draw--mode-line))))

(provide 'ipynb-draw-status)
;;; ipynb-draw-status.el ends here
