;;; ipynb-live-console.el --- A console on a kernel  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The console's mode and its life.  Comint wants a process, and gets a pipe on
;; which nothing is ever sent.

;;; Code:

(require 'comint)
(require 'ipynb-kernel)
(require 'ipynb-lang)
(require 'ipynb-lang-workshop)
(require 'ipynb-live)
(require 'ipynb-live-console-buffer)
(require 'ipynb-live-console-commands)
(require 'ipynb-live-console-input)
(require 'ipynb-live-console-place)
(require 'ipynb-live-dialog)
(require 'ipynb-media)
(require 'ipynb-module)
(require 'ipynb-run)
(require 'ipynb-run-session)
(require 'ipynb-text)

;;;; The mode

(defvar-keymap ipynb-console-mode-map
  :doc "The keys of a console."
  "RET" #'ipynb-console-return
  "<remap> <comint-send-input>" #'ipynb-console-return
  "M-RET" #'ipynb-console-send
  "S-<return>" #'ipynb-console-send
  "C-j" #'ipynb-console-newline
  "TAB" #'ipynb-console-indent-or-complete
  "C-d" #'ipynb-console-end-input
  "<remap> <comint-delchar-or-maybe-eof>" #'ipynb-console-end-input
  "<remap> <comint-send-eof>" #'ipynb-console-end-input
  "C-c TAB" #'ipynb-console-inspect
  "C-c C-b" #'ipynb-console-make-cell
  "C-c C-o" #'ipynb-console-show-output
  "C-c C-c" #'ipynb-console-interrupt
  "C-c C-z" #'ipynb-console-interrupt
  "<remap> <comint-interrupt-subjob>" #'ipynb-console-interrupt
  "<remap> <comint-delete-output>" #'undefined
  "<remap> <comint-quit-subjob>" #'ipynb-console-interrupt
  "C-c C-r" #'ipynb-console-restart
  "C-c C-q" #'ipynb-console-shutdown
  "C-c C-x C-t" #'ipynb-console-view-data
  "C-c C-x u" #'ipynb-console-connect-server
  "C-c C-x C-z" #'ipynb-console-visit-notebook
  "<menu-bar> <signals>" #'undefined)

(easy-menu-define ipynb-live--console-menu ipynb-console-mode-map
  "The menu of a console."
  '("Console"
    ["Send If Complete" ipynb-console-return]
    ["Send As It Is" ipynb-console-send]
    ["New Line" ipynb-console-newline]
    ["Complete" ipynb-console-indent-or-complete]
    ["Inspect" ipynb-console-inspect]
    ["View Data" ipynb-console-view-data]
    ["End the Input" ipynb-console-end-input :enable ipynb-live--console-question]
    ["Show Whole Output" ipynb-console-show-output]
    "--"
    ["Make a Cell of the Input" ipynb-console-make-cell]
    ["Go to the Notebook" ipynb-console-visit-notebook]
    "--"
    ["Interrupt" ipynb-console-interrupt]
    ["Restart" ipynb-console-restart]
    ["Shut Down" ipynb-console-shutdown]
    ["Connect to a Server..." ipynb-console-connect-server]))

(defun ipynb-live--console-mode-line ()
  "Return the state of this console's kernel, for the mode line."
  (if-let* ((kernel (and ipynb-live--console-notebook (ipynb-live--console-kernel))))
      (format "[%s: %s]" (string-replace "%" "%%" (format "%s" (ipynb-kernel--name kernel)))
              (if ipynb-live--console-question "asking" (ipynb-kernel--state kernel)))
    "[no kernel]"))

(define-derived-mode ipynb-console-mode comint-mode "Console"
  "Major mode for a console on a Jupyter kernel; see `ipynb-console'.

\\{ipynb-console-mode-map}"
  :interactive nil
  :group 'ipynb
  (setq-local comint-input-sender #'ipynb-live--console-sender
              comint-get-old-input #'ipynb-live--console-old-input
              comint-input-autoexpand nil
              comint-input-ignoredups t
              comint-process-echoes nil
              comint-use-prompt-regexp nil
              comint-highlight-input nil
              comint-output-filter-functions
              (seq-intersection comint-output-filter-functions '(comint-truncate-buffer))
              completion-at-point-functions (list #'ipynb-live--console-completion-at-point t)
              font-lock-defaults '(nil t nil nil
                                       (font-lock-fontify-region-function
                                        . ipynb-live--console-fontify)
                                       (font-lock-unfontify-region-function . ignore))
              indent-tabs-mode nil
              parse-sexp-lookup-properties t
              ipynb-media--charts-in-text t
              next-error-function #'ipynb-live--console-next-error
              mode-line-process '(:eval (ipynb-live--console-mode-line))))

;;;; Beginning and ending

(defun ipynb-live--console-may-close-p ()
  "Whether this console may be killed, as far as a kernel of its own goes."
  (or (ipynb-run--host ipynb-live--console-notebook)
      (ipynb-run--may-leave-kernel-p ipynb-live--console-notebook)))

(defun ipynb-live--console-close ()
  "Release all that this console has, and leave no kernel waiting for it."
  (when-let* ((notebook ipynb-live--console-notebook))
    (setq ipynb-live--consoles (remq (current-buffer) ipynb-live--consoles)
          ipynb-live--console-notebook nil
          ipynb-live--console-judging nil)
    (ipynb-live--mark-line nil)
    (when (get-buffer-process (current-buffer)) (delete-process (current-buffer)))
    (when-let* ((kernel (ipynb-text--notebook-kernel notebook)))
      (ipynb-run--cancel kernel (lambda (run) (eq (ipynb-text--run-notebook run) notebook))))
    (pcase ipynb-live--console-question
      (`(,kernel ,entry ,message)
       (ipynb-live--reply kernel (ipynb-live--entry-run entry) message "\4" "")))
    (if (ipynb-run--host notebook) (ipynb-run--set-host notebook nil)
      (ipynb-run--leave-kernel notebook))
    (kill-buffer (ipynb-text--notebook-buffer notebook))
    (ipynb-text--free notebook)))

(defun ipynb-live--console-suggest (console _run text _replace)
  "Add TEXT, which a kernel suggests, to the input of CONSOLE."
  (with-current-buffer console
    (goto-char (point-max))
    (insert (if (> (point) (ipynb-live--console-mark)) "\n" "") text)))

(defun ipynb-live--console-create (name language &optional kernel)
  "Return a console called NAME, for LANGUAGE and the kernelspec KERNEL.
It has the folder and the environment of the current buffer, and no kernel yet."
  (let ((store (ipynb-module--store-new ""))
        (settings (seq-filter (lambda (setting)
                                (memq (car-safe setting) '(process-environment exec-path)))
                              (buffer-local-variables)))
        (syntax (with-current-buffer (ipynb-lang--workshop language) (syntax-table)))
        (console (generate-new-buffer (format "*console: %s*" name))))
    (ipynb-module--store-set store nil '("metadata" "kernelspec")
                             (ipynb-text--json `(:language ,language
                                                           ,@(and kernel (list :name kernel))))
                             nil)
    (with-current-buffer console
      (delay-mode-hooks (ipynb-console-mode))
      (set-syntax-table syntax)
      (setq ipynb-live--console-notebook
            (with-current-buffer (generate-new-buffer (format " console: %s" name))
              (pcase-dolist (`(,variable . ,value) settings)
                (set (make-local-variable variable) value))
              (setq-local ipynb-cell-finished-functions nil
                          ipynb-live--next-input-function
                          (apply-partially #'ipynb-live--console-suggest console))
              ;; Or else it would be put in the history as unsaved work.
              (add-hook 'ipynb-text--store-changed-hook
                        (lambda () (restore-buffer-modified-p nil)) nil t)
              (setq ipynb-text--notebook (ipynb-text--notebook-create :store store :link nil))))
      (make-pipe-process :name "ipynb-console" :buffer console :noquery t :sentinel #'ignore)
      (set-marker (ipynb-live--console-mark) (point))
      (ipynb-live--console-set-prompt ipynb-live--console-prompt t)
      (push console ipynb-live--consoles)
      (add-hook 'kill-buffer-query-functions #'ipynb-live--console-may-close-p nil t)
      (add-hook 'kill-buffer-hook #'ipynb-live--console-close nil t)
      (add-hook 'change-major-mode-hook #'ipynb-live--console-close nil t)
      (ipynb-media--tint-frames)
      (run-mode-hooks))
    console))

(defun ipynb-live--console-of (notebook)
  "Return the console of NOTEBOOK, which is made if need be.
One that a closed notebook of the same name and folder has left is taken over."
  (or (seq-find (lambda (console)
                  (eq notebook (with-current-buffer console (ipynb-live--console-owner))))
                ipynb-live--consoles)
      (ipynb-text--with-notebook notebook
        (let* ((folder default-directory)
               (old (get-buffer (format "*console: %s*" (buffer-name))))
               (console (if (and (memq old ipynb-live--consoles)
                                 (with-current-buffer old
                                   (and (equal folder default-directory)
                                        (not (buffer-live-p (ipynb-text--notebook-buffer
                                                             (ipynb-live--console-owner)))))))
                            old
                          (ipynb-live--console-create (buffer-name)
                                                      (ipynb-lang--notebook-language)))))
          (with-current-buffer console
            (ipynb-run--set-host ipynb-live--console-notebook notebook)
            (ipynb-live--console-recall))
          console))))

(defun ipynb-live--console-show (console)
  "Select a window on CONSOLE, with point in its input."
  (pop-to-buffer console '((display-buffer-reuse-window display-buffer-pop-up-window)
                           (reusable-frames . visible)))
  (when (< (point) (ipynb-live--console-mark)) (goto-char (point-max))))

(defun ipynb-live--console-add-cell (run)
  "Return a new entry of this console, for the RUN of a notebook's cell."
  (let ((start (marker-position ipynb-live--console-start))
        (heading (ipynb-media--note "[Debugging %s]"
                                    (ipynb-text--with-notebook (ipynb-text--run-notebook run)
                                      (if-let* ((cell (ipynb-text--find-cell
                                                       (ipynb-text--run-handle run))))
                                          (format "cell %d" (ipynb-text--cell-number cell))
                                        "a deleted cell")))))
    (ipynb-live--console-writing
      (goto-char start)
      (insert (ipynb-live--console-as-output heading))
      (set-marker ipynb-live--console-start (point))
      (ipynb-live--console-add-entry run start (point) (point)))
    (car ipynb-live--console-entries)))

(defun ipynb-live--console-take-question (kernel run message)
  "Ask in a console what KERNEL asks in MESSAGE during RUN, if it belongs there.
Return whether it does."
  (when-let* ((console (or (seq-find (lambda (console)
                                       (with-current-buffer console
                                         (ipynb-live--console-entry-of run)))
                                     ipynb-live--consoles)
                           (and (ipynb-live--debugger-question-p message)
                                (ipynb-text--notebook-shown-p (ipynb-text--run-notebook run))
                                (ipynb-live--console-of (ipynb-text--run-notebook run))))))
    (with-current-buffer console
      (let ((entry (or (ipynb-live--console-entry-of run) (ipynb-live--console-add-cell run))))
        (if (ipynb-live--entry-talks entry)
            (display-buffer console '(nil (reusable-frames . visible)))
          (ipynb-live--console-show console))
        (ipynb-live--console-ask kernel entry message)))
    t))

;;;###autoload
(defun ipynb-console (&optional interactive)
  "Go to the console on this notebook's kernel, which is started if need be.
What is run there leaves the notebook unchanged.  Return its buffer.
INTERACTIVE allows asking for a kernel if the notebook's is missing."
  (interactive (list t))
  (unless ipynb-live--console-notebook
    (let ((ipynb-run--may-prompt interactive)) (ipynb-run--ensure-kernel)))
  (ipynb-live--console-show (if ipynb-live--console-notebook (current-buffer)
                              (ipynb-live--console-of ipynb-text--notebook)))
  (current-buffer))

(provide 'ipynb-live-console)
;;; ipynb-live-console.el ends here
