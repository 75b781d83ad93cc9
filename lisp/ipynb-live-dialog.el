;;; ipynb-live-dialog.el --- What a kernel asks of user and editor  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Requests for input, and the payloads with which a reply asks for a
;; pager, a new cell, a file or the kernel's end.

;;; Code:

(require 'ipynb-cell)
(require 'ipynb-kernel)
(require 'ipynb-kernel-host)
(require 'ipynb-kernel-python)
(require 'ipynb-live-inspect)
(require 'ipynb-run)
(require 'ipynb-text)
(require 'ipynb-text-marker)

(autoload 'ipynb-live--console-take-question "ipynb-live-console")

(defcustom ipynb-pdb-prompt-regexp (rx bos (* "(") (or "ipdb>" (seq "Pdb" (* "+") ")")))
  "Matches the prompts with which a cell's questions move to the console.
If nil, a debugger in a cell asks in the minibuffer."
  :type '(choice regexp (const :tag "None" nil))
  :group 'ipynb
  :package-version '(ipynb-mode . "0.2.0"))

(defvar-local ipynb-live--next-input-function #'ipynb-live--set-next-input
  "What takes the place of `ipynb-live--set-next-input' for this notebook.")

(defvar ipynb-live--breakpoint-kernels (make-hash-table :test #'eq :weakness 'key)
  "The kernels that `ipynb-live--mend-breakpoint' has seen.")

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

(defun ipynb-live--question-prompt (message)
  "Return the prompt of the request for input in MESSAGE, or nil."
  (ipynb-text--string-or-nil (alist-get 'prompt (ipynb-kernel--message-content message))))

(defun ipynb-live--debugger-question-p (message)
  "Whether the request for input in MESSAGE is a debugger's."
  (let ((prompt (ipynb-live--question-prompt message))
        (case-fold-search nil))
    (and prompt ipynb-pdb-prompt-regexp (string-match-p ipynb-pdb-prompt-regexp prompt))))

(defun ipynb-live--reply (kernel run message value &optional echo)
  "Give KERNEL the VALUE that it asked for during RUN, in MESSAGE.
As in Jupyter, the exchange stays in the output, with ECHO in place of VALUE."
  (ipynb-run--print run 'stdout (concat (ipynb-live--question-prompt message) (or echo value) "\n"))
  (ipynb-kernel--send kernel "input_reply" (list :value value)
                      :channel 'stdin :parent (ipynb-kernel--message-header message)))

(defun ipynb-live--answer (kernel run message)
  "Ask the user what KERNEL, during RUN, asks in MESSAGE."
  (let ((password (eq (alist-get 'password (ipynb-kernel--message-content message)) t)))
    (cond
     ((not (eq run (ipynb-run--running kernel))))
     ((active-minibuffer-window)
      (ipynb-kernel--later kernel 'input 0.1 #'ipynb-live--answer run message))
     ((and (not password)
           (or (featurep 'ipynb-live-console) (ipynb-live--debugger-question-p message))
           (ipynb-live--console-take-question kernel run message)))
     (t
      (let ((value (ipynb-live--read-input (or (ipynb-live--question-prompt message) "Input: ")
                                           password)))
        (when (eq run (ipynb-run--running kernel))
          (if value
              (ipynb-live--reply kernel run message value (and password "········"))
            (ipynb-run--cancel kernel)
            (ipynb-kernel--interrupt kernel)))
        (when (and password value) (clear-string value)))))))

(defun ipynb-live--hear-input-request (kernel message)
  "If MESSAGE from KERNEL asks for input, have the user asked."
  (when-let* (((equal (ipynb-kernel--message-type message) "input_request"))
              (run (ipynb-run--running kernel)))
    ;; Not from the process filter; and after the output that came with it.
    (ipynb-kernel--cancel-timer kernel 'input)
    (ipynb-kernel--later kernel 'input 0.02 #'ipynb-live--answer run message)))

(add-hook 'ipynb-kernel--message-functions #'ipynb-live--hear-input-request)

(defun ipynb-live--mend-breakpoint (kernel _run)
  "See that breakpoint() starts pdb in KERNEL, if that is IPython's."
  (when (and ipynb-run--allow-stdin
             (equal (alist-get 'implementation (ipynb-kernel--info kernel)) "ipython")
             (not (cl-shiftf (gethash kernel ipynb-live--breakpoint-kernels) t)))
    (ipynb-kernel--call-python kernel "ipynb-live-breakpoint.py" "mend" [] #'ignore)))

(add-hook 'ipynb-run--sending-functions #'ipynb-live--mend-breakpoint)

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
                 (ipynb-text--source-is-p cell (ipynb-text--run-source run)))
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
           (ipynb-text--with-notebook (ipynb-text--run-notebook run)
             (funcall ipynb-live--next-input-function run .text (eq .replace t))))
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
