;;; ipynb-live-console-commands.el --- The commands of a console  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Those on the kernel act in the notebook that owns it.

;;; Code:

(require 'ipynb-cell)
(require 'ipynb-kernel)
(require 'ipynb-live-console-buffer)
(require 'ipynb-live-console-input)
(require 'ipynb-live-inspect)
(require 'ipynb-media)
(require 'ipynb-output-traceback)
(require 'ipynb-output-viewer)
(require 'ipynb-run)
(require 'ipynb-run-session)
(require 'ipynb-text)

(autoload 'ipynb-connect-server "ipynb-run-server" nil t)
(autoload 'ipynb-console-mode "ipynb-live-console")

(defvar-local ipynb-live--console-frame nil
  "The frame that `next-error' visited last, as (ENTRY . NUMBER).")

;;;; Typing

(defun ipynb-live--console-entry-at-point ()
  "Return the entry at point, or at the prompt the last one; or refuse."
  (ipynb-live--console-check)
  (or (seq-find (lambda (entry)
                  (when-let* ((start (overlay-start (ipynb-live--entry-label entry))))
                    (<= start (point))))
                ipynb-live--console-entries)
      (user-error "There is no input here")))

(defun ipynb-live--console-old-input ()
  "Return the code of the entry at point."
  (ipynb-text--run-source (ipynb-live--entry-run (ipynb-live--console-entry-at-point))))

(defun ipynb-console-return (&optional interactive)
  "Send the input if it is complete, or else go on with it in a new line.
On an earlier input, copy that to the prompt; on a link or a widget, use it.
INTERACTIVE allows asking for a kernel if the notebook's is missing."
  (interactive (list t) ipynb-console-mode)
  (ipynb-live--console-check)
  (cond ((>= (point) ipynb-live--console-start)
         (ipynb-live--console-ensure-kernel interactive)
         (goto-char (point-max))
         (insert "\n")
         ;; An indentation that is put before this newline must move its marker.
         (cl-callf nconc ipynb-live--console-returns (list (copy-marker (1- (point)) t)))
         (when (and (not ipynb-live--console-question) (ipynb-live--console-debugged))
           (message "The line waits for the debugger"))
         (ipynb-live--console-judge))
        ((get-text-property (point) 'ipynb-media--action)
         (funcall (plist-get (get-text-property (point) 'ipynb-media--action) :do)))
        (t (let ((code (ipynb-live--console-old-input)))
             (goto-char (point-max))
             (insert code)))))

(defun ipynb-console-send (&optional interactive)
  "Send the input as it is, complete or not.
INTERACTIVE is as for `ipynb-console-return'."
  (interactive (list t) ipynb-console-mode)
  (ipynb-live--console-ensure-kernel interactive)
  (goto-char (point-max))
  (insert "\n")
  (setq ipynb-live--console-returns (list (copy-marker (1- (point)) t)))
  (ipynb-live--console-take (if ipynb-live--console-question #'ipynb-live--console-answer
                              #'ipynb-live--console-submit)))

(defun ipynb-live--console-before-point ()
  "Return the input before point, or nil if point is not in the input."
  (and (>= (point) (ipynb-live--console-mark))
       (ipynb-live--sendable (buffer-substring-no-properties (ipynb-live--console-mark) (point)))))

(defun ipynb-console-newline ()
  "Go on with the input in a new line, without sending it."
  (interactive nil ipynb-console-mode)
  (ipynb-live--console-check)
  (let ((code (or (ipynb-live--console-before-point) (user-error "Point is not in the input"))))
    (insert "\n" (or (alist-get 'indent (ipynb-live--console-guess code)) ""))))

(defun ipynb-console-indent-or-complete ()
  "Complete the code at point, or indent if only blanks are before it."
  (interactive nil ipynb-console-mode)
  (ipynb-live--console-check)
  (if (string-match-p "^[ \t]*\\'" (or (ipynb-live--console-before-point)
                                       (user-error "Point is not in the input")))
      (insert "    ")
    (completion-at-point)))

(defun ipynb-live--console-completion-at-point ()
  "Complete the input at point from the kernel, if that is free."
  (when-let* ((code (ipynb-live--console-before-point))
              (kernel (ipynb-text--with-notebook ipynb-live--console-notebook
                        (ipynb-live--free-kernel))))
    (ipynb-live--complete kernel code)))

(defun ipynb-console-inspect (&optional detail)
  "Show what the kernel knows of the name at point, or of the call around it.
With the prefix argument DETAIL, ask for more, such as the source."
  (interactive "P" ipynb-console-mode)
  (let* ((notebook (ipynb-live--console-check))
         (name (or (let ((ipynb-text--notebook notebook)) (ipynb-live--name-at-point))
                   (ipynb-text--string-or-nil (ipynb-live--console-before-point))
                   (user-error "There is no name here"))))
    (ipynb-text--with-notebook notebook (ipynb-live--inspect-name name detail))))

(defun ipynb-console-end-input (&optional count)
  "Delete COUNT characters; at an empty question, say that the input has ended."
  (interactive "p" ipynb-console-mode)
  (if (and ipynb-live--console-question (= (point) (point-max) (ipynb-live--console-mark)))
      (ipynb-live--console-answer "\4" "")
    (delete-char (or count 1))))

;;;; The notebook and the kernel

(defmacro ipynb-live--console-in-owner (&rest body)
  "Run BODY in the notebook whose kernel this console uses, or refuse."
  (declare (indent 0) (debug t))
  `(let ((owner (ipynb-live--console-owner)))
     (unless (ipynb-text--notebook-shown-p owner)
       (user-error "The notebook of this console is closed, or shows its JSON"))
     (ipynb-text--with-notebook owner ,@body)))

(defun ipynb-live--console-host-buffer ()
  "Return the buffer of this console's notebook, or refuse."
  (unless (ipynb-run--host (ipynb-live--console-check)) (user-error "This console has no notebook"))
  (ipynb-live--console-in-owner (current-buffer)))

(defun ipynb-console-visit-notebook ()
  "Go to the notebook of this console."
  (interactive nil ipynb-console-mode)
  (pop-to-buffer (ipynb-live--console-host-buffer)))

(defun ipynb-console-make-cell ()
  "Make a cell of the input at point, below the notebook's present cell.
At an empty prompt that is the last input.  The cell is not run."
  (interactive nil ipynb-console-mode)
  (let* ((buffer (ipynb-live--console-host-buffer))
         (draft (and (>= (point) ipynb-live--console-start)
                     (buffer-substring-no-properties (ipynb-live--console-mark) (point-max))))
         (code (if (string-blank-p (or draft "")) (ipynb-live--console-old-input) draft)))
    (with-selected-window (or (get-buffer-window buffer t) (selected-window))
      (with-current-buffer buffer
        (undo-boundary)
        (ipynb-insert-cell-below)
        (save-excursion (insert (ipynb-text--escape code)))
        (undo-boundary)
        (message "Made cell %d of %s" (ipynb-cell-index) (ipynb-text--name))))))

(defun ipynb-console-show-output ()
  "Show the whole output of the input at point, or of the last one."
  (interactive nil ipynb-console-mode)
  (let ((run (ipynb-live--entry-run (ipynb-live--console-entry-at-point))))
    (or (ipynb-text--with-notebook (ipynb-text--run-notebook run)
          (when-let* ((cell (ipynb-text--find-cell (ipynb-text--run-handle run))))
            (save-excursion (goto-char (ipynb-text--cell-source-start cell)) (ipynb-show-output))
            t))
        (user-error "That cell is gone"))))

(defun ipynb-console-interrupt ()
  "Interrupt the kernel if it is at work, or else kill the input.
At a debugger's prompt it is not at work."
  (interactive nil ipynb-console-mode)
  (let ((kernel (ipynb-live--console-kernel)))
    (setq ipynb-live--console-returns nil)
    (if (and (ipynb-kernel--live-p kernel) (not (ipynb-live--console-stopped-p))
             (or (ipynb-kernel--queue kernel) (not (eq (ipynb-kernel--state kernel) 'idle))))
        (progn (when (cl-shiftf ipynb-live--console-question nil)
                 (ipynb-live--console-set-prompt ipynb-live--console-prompt))
               (ipynb-text--with-notebook ipynb-live--console-notebook (ipynb-interrupt)))
      (kill-region (ipynb-live--console-mark) (goto-char (point-max))))))

(autoload 'ipynb-view-data "ipynb-live-data")

(defun ipynb-console-view-data (expression)
  "Select a viewer of the frame, series or array that is EXPRESSION's value.
Interactively that is the name at point; without one, or with a prefix, ask."
  (interactive (let ((name (let ((ipynb-text--notebook (ipynb-live--console-check)))
                             (ipynb-live--name-at-point))))
                 (list (if (and name (not current-prefix-arg)) name
                         (read-string "View data: " name))))
               ipynb-console-mode)
  (set-buffer (ipynb-live--console-in-owner (ipynb-view-data expression))))

(defun ipynb-console-restart (&optional interactive)
  "Start this console's kernel afresh, for its notebook too.
INTERACTIVE is as for `ipynb-console-return'."
  (interactive (list t) ipynb-console-mode)
  (ipynb-live--console-in-owner (ipynb-restart interactive)))

(defun ipynb-console-shutdown ()
  "Shut down this console's kernel.  The next input starts another."
  (interactive nil ipynb-console-mode)
  (ipynb-live--console-in-owner (ipynb-shutdown)))

(defun ipynb-console-connect-server (&rest arguments)
  "Run this console, and its notebook, on a Jupyter server from now on.
ARGUMENTS are those of `ipynb-connect-server'; without any, it asks."
  (interactive nil ipynb-console-mode)
  (ipynb-live--console-in-owner
    (if arguments (apply #'ipynb-connect-server arguments)
      (call-interactively #'ipynb-connect-server))))

(defun ipynb-live--console-next-error (count reset)
  "Visit the frame COUNT on, or with RESET the first, of the latest traceback."
  (let* ((entry (or (seq-find (lambda (entry)
                                (eq (ipynb-text--run-status (ipynb-live--entry-run entry)) 'failed))
                              ipynb-live--console-entries)
                    (user-error "No input has failed")))
         (frames (ipynb-output--frames (ipynb-live--entry-text entry)))
         (number (if (and (not reset) (eq entry (car ipynb-live--console-frame)))
                     (+ (cdr ipynb-live--console-frame) count)
                   (max 1 count))))
    (unless (<= 1 number (length frames)) (user-error "There are no more frames"))
    (setq ipynb-live--console-frame (cons entry number))
    (apply #'ipynb-live--console-visit (current-buffer) (nthcdr 2 (nth (1- number) frames)))))

(provide 'ipynb-live-console-commands)
;;; ipynb-live-console-commands.el ends here
