;;; ipynb-live-dialog.el --- What a kernel asks of user and editor  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Requests for input, and the payloads with which a reply asks for a
;; pager, a new cell, a file or the kernel's end.

;;; Code:

(require 'ipynb-cell)
(require 'ipynb-kernel)
(require 'ipynb-kernel-host)
(require 'ipynb-live-inspect)
(require 'ipynb-run)
(require 'ipynb-text)
(require 'ipynb-text-marker)

(defvar ipynb-input-history nil
  "The history of answers to a kernel's questions, but never passwords.")

;;;; Input

(defun ipynb-live--read-input (prompt password)
  "Ask with PROMPT for a line, or for a PASSWORD.  Return nil if the user quits."
  (condition-case nil
      (let ((inhibit-quit nil))
        (if password (read-passwd prompt) (read-string prompt nil 'ipynb-input-history)))
    ;; In batch, the end of the standard input stands for the user.
    ((quit end-of-file) nil)))

(defun ipynb-live--answer (kernel run message)
  "Ask the user what KERNEL, during RUN, asks in MESSAGE."
  (cond
   ((not (eq run (ipynb-run--running kernel))))
   ((active-minibuffer-window)
    (ipynb-kernel--later kernel 'input 0.1 #'ipynb-live--answer run message))
   (t
    (let-alist (ipynb-kernel--message-content message)
      (let* ((prompt (or (ipynb-text--string-or-nil .prompt) "Input: "))
             (password (eq .password t))
             (value (ipynb-live--read-input prompt password)))
        (when (eq run (ipynb-run--running kernel))
          (if (not value)
              (progn (ipynb-run--cancel kernel) (ipynb-kernel--interrupt kernel))
            ;; As in Jupyter, the exchange stays in the cell's output.
            (ipynb-run--print run 'stdout (concat (ipynb-text--string-or-nil .prompt)
                                                  (if password "········" value) "\n"))
            (ipynb-kernel--send kernel "input_reply" (list :value value)
                                :channel 'stdin :parent (ipynb-kernel--message-header message))))
        (when (and password value) (clear-string value)))))))

(defun ipynb-live--hear-input-request (kernel message)
  "If MESSAGE from KERNEL asks for input, have the user asked."
  (when-let* (((equal (ipynb-kernel--message-type message) "input_request"))
              (run (ipynb-run--running kernel)))
    ;; Not from the process filter; and after the output that came with it.
    (ipynb-kernel--cancel-timer kernel 'input)
    (ipynb-kernel--later kernel 'input 0.02 #'ipynb-live--answer run message)))

(add-hook 'ipynb-kernel--message-functions #'ipynb-live--hear-input-request)

;;;; Payloads

(defun ipynb-live--set-next-input (run text replace)
  "Put TEXT in a new cell after RUN's, or if REPLACE in that cell itself."
  (ipynb-text--with-notebook (ipynb-text--run-notebook run)
    (when-let* (((ipynb-run--current-p run))
                ((not buffer-read-only))
                (cell (ipynb-text--find-cell (ipynb-text--run-handle run))))
      (undo-boundary)
      (save-excursion
        (if (and replace (not (ipynb-text--locked-p cell))
                 (equal (ipynb-text--source cell) (ipynb-text--run-source run)))
            (ipynb-text--replace-text (ipynb-text--cell-source-start cell)
                                      (ipynb-text--cell-source-end cell) (ipynb-text--escape text))
          (ipynb-text--restructuring
            (goto-char (ipynb-text--cell-end cell))
            (insert (ipynb-cell--new-cell-text 'code text)))))
      (undo-boundary))))

(defun ipynb-live--obey-payloads (kernel run)
  "Do what the reply to RUN from KERNEL asks for."
  (let ((payloads (alist-get 'payload (ipynb-text--run-reply run))))
    (dolist (payload (and (proper-list-p payloads) (seq-filter #'consp payloads)))
      (let-alist payload
        (pcase .source
          ("page" (ipynb-live--show-inspection nil (ipynb-live--bundle-text .data)))
          ((and "set_next_input" (guard (stringp .text)))
           (ipynb-live--set-next-input run .text (eq .replace t)))
          ((and "edit_magic" (guard (stringp .filename)))
           (with-current-buffer
               (find-file-noselect (ipynb-text--with-notebook (ipynb-text--run-notebook run)
                                     (ipynb-kernel--host-file-or-refuse .filename)))
             (goto-char (point-min))
             (when (natnump .line_number) (forward-line (1- .line_number)))
             (display-buffer (current-buffer))))
          ("ask_exit" (unless (eq .keepkernel t) (ipynb-kernel--stop kernel))))))))

(add-hook 'ipynb-run--ended-functions #'ipynb-live--obey-payloads)

(provide 'ipynb-live-dialog)
;;; ipynb-live-dialog.el ends here
