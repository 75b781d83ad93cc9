;;; ipynb-live-send.el --- Sending code from a source file  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Code goes to a console as if typed there: a notebook's, or one with a kernel of
;; its own.  In each command, INTERACTIVE allows asking which.

;;; Code:

(require 'pulse)
(require 'ipynb-kernel-spec)
(require 'ipynb-lang)
(require 'ipynb-live-console)
(require 'ipynb-live-console-buffer)
(require 'ipynb-live-console-input)
(require 'ipynb-live-send-bounds)
(require 'ipynb-run-session)
(require 'ipynb-text)

(defvar-local ipynb-live--send-console nil
  "The console that this buffer sends to.")

;;;; Where to

(defun ipynb-live--send-language ()
  "Return the name of this buffer's language, or nil if that is not known."
  (car (or (seq-find (lambda (entry)
                       (seq-some (lambda (mode) (and (not (eq mode 'fundamental-mode))
                                                     (derived-mode-p mode)))
                                 (plist-get (cdr entry) :modes)))
                     ipynb-languages)
           (when-let* ((extension (file-name-extension (or buffer-file-name (buffer-name)))))
             (seq-find (lambda (entry)
                         (string-equal-ignore-case extension
                                                   (or (plist-get (cdr entry) :extension) "")))
                       ipynb-languages)))))

(defun ipynb-live--send-targets (language)
  "Return the notebooks' buffers, and the consoles without one, that run LANGUAGE.
If that is nil, return all."
  (seq-filter (lambda (buffer)
                (with-current-buffer buffer
                  (when-let* ((own (cond ((string-prefix-p " " (buffer-name)) nil)
                                         ((ipynb-text--own-buffer-p)
                                          (ipynb-lang--notebook-language))
                                         ((and ipynb-live--console-notebook
                                               (not (ipynb-run--host ipynb-live--console-notebook)))
                                          (ipynb-live--console-language)))))
                    (or (not language) (equal own language)))))
              (buffer-list)))

(defun ipynb-live--send-read-target ()
  "Ask where this buffer's code is to go; return that as `ipynb-send-to' takes it."
  (let* ((language (ipynb-live--send-language))
         (specs (ipynb-kernel--specs))
         (alike (ipynb-run--specs-of-language language specs))
         (choices (delete-dups
                   (mapcar (lambda (target)
                             (cond ((bufferp target) (cons (buffer-name target) target))
                                   ((eq target t) (cons "New kernel" t))
                                   (t (let ((name (ipynb-kernel--spec-name target)))
                                        (cons (concat "New kernel " name) name)))))
                           (append (ipynb-live--send-targets language)
                                   (or alike (and language '(t)))
                                   (ipynb-live--send-targets nil) specs)))))
    (unless choices (user-error "No notebook is open, and no kernel is installed"))
    (cdr (assoc (completing-read (format-prompt "Send to" (caar choices)) choices nil t nil nil
                                 (caar choices))
                choices))))

(defun ipynb-live--send-new-console (name interactive)
  "Return a console on a new kernel with NAME; if that is t, of this language.
INTERACTIVE allows questions."
  (let* ((language (if (eq name t)
                       (or (ipynb-live--send-language)
                           (user-error "The language of this buffer is not known; \
`ipynb-send-to' chooses a kernel"))
                     (ipynb-lang--name
                      (ipynb-kernel--spec-language
                       (or (ipynb-kernel--find-spec name (ipynb-kernel--specs))
                           (user-error "No kernel is named %s" name))))))
         (name (and (stringp name) name))
         (console (ipynb-live--console-create (or name language) language name))
         started)
    (unwind-protect
        (setq started (with-current-buffer console (ipynb-live--console-ensure-kernel interactive)))
      (unless started (kill-buffer console)))
    console))

;;;###autoload
(defun ipynb-send-to (target &optional interactive)
  "Make TARGET the place that this buffer's code is sent to; return its console.
That is the buffer of a notebook or a console, the name of a kernel to start,
or t to start one for this buffer's language.  INTERACTIVE allows questions."
  (interactive (list (ipynb-live--send-read-target) t))
  (setq ipynb-live--send-console
        (cond ((or (stringp target) (eq target t))
               (ipynb-live--send-new-console target interactive))
              ((memq target ipynb-live--consoles) target)
              ((and (buffer-live-p target) (buffer-local-value 'ipynb-text--notebook target))
               (ipynb-live--console-of (buffer-local-value 'ipynb-text--notebook target)))
              (t (user-error "%s is neither a notebook nor a console" target)))))

(defun ipynb-live--send-destination (interactive)
  "Return the console that this buffer sends to, which is chosen if need be.
Unless INTERACTIVE, that is the only one of its language, or a new one."
  (if (and (memq ipynb-live--send-console ipynb-live--consoles)
           (with-current-buffer ipynb-live--send-console
             (buffer-live-p (ipynb-text--notebook-buffer (ipynb-live--console-owner)))))
      ipynb-live--send-console
    (let ((targets (ipynb-live--send-targets (ipynb-live--send-language))))
      (ipynb-send-to (cond ((and (not targets) (ipynb-live--send-language)) t)
                           (interactive (ipynb-live--send-read-target))
                           ((cdr targets)
                            (user-error "Several kernels could run this; `ipynb-send-to' chooses"))
                           (t (or (car targets) t)))
                     interactive))))

;;;; Sending

(defun ipynb-live--send (bounds interactive)
  "Send the code within BOUNDS, a cons.  INTERACTIVE allows questions."
  (when ipynb-text--notebook (user-error "This is a notebook; `ipynb-run-region' runs its code"))
  (pcase-let* ((`(,code . ,start) (or (ipynb-live--code-between (car bounds) (cdr bounds))
                                      (user-error "There is no code here")))
               (origin (copy-marker start))
               (console (ipynb-live--send-destination interactive)))
    (display-buffer console '(nil (inhibit-same-window . t) (reusable-frames . visible)))
    (with-current-buffer console
      (ipynb-live--console-ensure-kernel interactive)
      (cond ((not ipynb-live--console-question) (ipynb-live--console-submit code origin))
            ((string-search "\n" code)
             (user-error "The kernel is waiting for an answer of one line, in %s" (buffer-name)))
            (t (ipynb-live--console-answer code)))
      (dolist (window (get-buffer-window-list nil nil t)) (set-window-point window (point-max))))
    (when interactive (pulse-momentary-highlight-region (car bounds) (cdr bounds)))
    (setq deactivate-mark t)
    nil))

(defun ipynb-send-region (start end &optional interactive)
  "Send the code from START to END, without its common indentation.
INTERACTIVE allows asking where to."
  (interactive (list (region-beginning) (region-end) t))
  (ipynb-live--send (cons (min start end) (max start end)) interactive))

(defun ipynb-send-line (&optional interactive)
  "Send this line, with the rest of a statement that it starts, and go to the next.
INTERACTIVE allows asking where to."
  (interactive (list t))
  (let ((bounds (ipynb-live--line-bounds)))
    (ipynb-live--send bounds interactive)
    (goto-char (cdr bounds))
    (forward-line)
    (ipynb-live--skip-idle-lines)))

(defun ipynb-send-definition (&optional interactive)
  "Send the outermost definition, or other statement, at point.
INTERACTIVE allows asking where to."
  (interactive (list t))
  (ipynb-live--send (ipynb-live--definition-bounds) interactive))

(defun ipynb-send-block (&optional interactive)
  "Send the block at point, between lines of `# %%'; or the region if it is active.
INTERACTIVE allows asking where to."
  (interactive (list t))
  (ipynb-live--send (if (use-region-p) (cons (region-beginning) (region-end))
                      (ipynb-live--block-bounds))
                    interactive))

(defun ipynb-send-block-and-next (&optional interactive)
  "Send the block at point, if it has code, and go to the next.
INTERACTIVE allows asking where to."
  (interactive (list t))
  (let ((bounds (ipynb-live--block-bounds)))
    (when (ipynb-live--code-between (car bounds) (cdr bounds))
      (ipynb-live--send bounds interactive))
    (goto-char (cdr bounds))
    (forward-line)))

(defun ipynb-send-buffer (&optional interactive)
  "Send all of this buffer that is in reach.
INTERACTIVE allows asking where to."
  (interactive (list t))
  (ipynb-live--send (cons (point-min) (point-max)) interactive))

(defun ipynb-send-show-console (&optional interactive)
  "Go to the console that this buffer sends to.
INTERACTIVE allows asking which that is."
  (interactive (list t))
  (ipynb-live--console-show (ipynb-live--send-destination interactive)))

(defvar-keymap ipynb-send-mode-map
  :doc "The keys of `ipynb-send-mode'."
  "C-c C-n" #'ipynb-send-line
  "C-c C-r" #'ipynb-send-region
  "C-M-x" #'ipynb-send-definition
  "C-c C-c" #'ipynb-send-block
  "C-c C-j" #'ipynb-send-block-and-next
  "S-<return>" #'ipynb-send-block-and-next
  "C-c C-b" #'ipynb-send-buffer
  "C-c C-z" #'ipynb-send-show-console
  "C-c C-x k" #'ipynb-send-to)

(easy-menu-define ipynb-live--send-menu ipynb-send-mode-map
  "The menu of `ipynb-send-mode'."
  '("Send"
    ["Line" ipynb-send-line]
    ["Region" ipynb-send-region :enable (use-region-p)]
    ["Definition" ipynb-send-definition]
    ["Block" ipynb-send-block]
    ["Block and Go On" ipynb-send-block-and-next]
    ["Buffer" ipynb-send-buffer]
    "--"
    ["Go to the Console" ipynb-send-show-console]
    ["Choose the Kernel..." ipynb-send-to]))

;;;###autoload
(define-minor-mode ipynb-send-mode
  "Send code from this source file to a notebook's kernel, or to a new one.

\\{ipynb-send-mode-map}"
  :lighter " Send"
  :group 'ipynb
  ;; A language's hook runs in cell buffers too, where these keys run cells.
  (when (or ipynb-text--notebook
            (buffer-local-value 'ipynb-text--notebook (or (buffer-base-buffer) (current-buffer))))
    (setq ipynb-send-mode nil)))

(provide 'ipynb-live-send)
;;; ipynb-live-send.el ends here
