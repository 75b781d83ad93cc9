;;; ipynb-dialog.el --- What a kernel asks of the user and the editor  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Requests for input, and the payloads with which a reply asks for a
;; pager, a new cell, a file or the kernel's end.

;;; Code:

(require 'ipynb-cell)
(require 'ipynb-inspect)

(defvar ipynb-input-history nil
  "The history of answers to a kernel's questions, but never passwords.")

;;;; Input

(defun ipynb--read-input (prompt password)
  "Ask with PROMPT for a line, or for a PASSWORD.  Return nil if the user quits."
  (condition-case nil
      (let ((inhibit-quit nil))
        (if password (read-passwd prompt) (read-string prompt nil 'ipynb-input-history)))
    ;; In batch, the end of the standard input stands for the user.
    ((quit end-of-file) nil)))

(defun ipynb--answer (kernel run message)
  "Ask the user what KERNEL, during RUN, asks in MESSAGE."
  (cond
   ((not (eq run (ipynb--running kernel))))
   ((active-minibuffer-window)
    (ipynb--kernel-later kernel 'input 0.1 #'ipynb--answer run message))
   (t
    (let-alist (ipynb--message-content message)
      (let* ((prompt (or (ipynb--string-or-nil .prompt) "Input: "))
             (password (eq .password t))
             (value (ipynb--read-input prompt password)))
        (when (eq run (ipynb--running kernel))
          (if (not value)
              (progn (ipynb--cancel kernel) (ipynb--kernel-interrupt kernel))
            ;; As in Jupyter, the exchange stays in the cell's output.
            (ipynb--run-print run 'stdout (concat (ipynb--string-or-nil .prompt)
                                                  (if password "········" value) "\n"))
            (ipynb--kernel-send kernel "input_reply" (list :value value)
                                :channel 'stdin :parent (ipynb--message-header message))))
        (when (and password value) (clear-string value)))))))

(defun ipynb--hear-input-request (kernel message)
  "If MESSAGE from KERNEL asks for input, have the user asked."
  (when-let* (((equal (ipynb--message-type message) "input_request"))
              (run (ipynb--running kernel)))
    ;; Not from the process filter; and after the output that came with it.
    (ipynb--kernel-cancel-timer kernel 'input)
    (ipynb--kernel-later kernel 'input 0.02 #'ipynb--answer run message)))

(add-hook 'ipynb--kernel-message-functions #'ipynb--hear-input-request)

;;;; Payloads

(defun ipynb--set-next-input (run text replace)
  "Put TEXT in a new cell after RUN's, or if REPLACE in that cell itself."
  (ipynb--with-notebook (ipynb--run-notebook run)
    (when-let* (((ipynb--run-current-p run))
                ((not buffer-read-only))
                (cell (ipynb--find-cell (ipynb--run-handle run))))
      (undo-boundary)
      (save-excursion
        (if (and replace (not (ipynb--locked-p cell))
                 (equal (ipynb--source cell) (ipynb--run-source run)))
            (ipynb--replace-text (ipynb--cell-source-start cell)
                                 (ipynb--cell-source-end cell) (ipynb--escape text))
          (ipynb--restructuring
            (goto-char (ipynb--cell-end cell))
            (insert (ipynb--new-cell-text 'code text)))))
      (undo-boundary))))

(defun ipynb--obey-payloads (kernel run)
  "Do what the reply to RUN from KERNEL asks for."
  (let ((payloads (alist-get 'payload (ipynb--run-reply run))))
    (dolist (payload (and (proper-list-p payloads) (seq-filter #'consp payloads)))
      (let-alist payload
        (pcase .source
          ("page" (ipynb--show-inspection nil (ipynb--bundle-text .data)))
          ((and "set_next_input" (guard (stringp .text)))
           (ipynb--set-next-input run .text (eq .replace t)))
          ((and "edit_magic" (guard (stringp .filename)))
           (with-current-buffer (find-file-noselect (ipynb--with-notebook (ipynb--run-notebook run)
                                                      (ipynb--kernel-file .filename)))
             (goto-char (point-min))
             (when (natnump .line_number) (forward-line (1- .line_number)))
             (display-buffer (current-buffer))))
          ("ask_exit" (unless (eq .keepkernel t) (ipynb--kernel-stop kernel))))))))

(add-hook 'ipynb--run-ended-functions #'ipynb--obey-payloads)

(provide 'ipynb-dialog)
;;; ipynb-dialog.el ends here
