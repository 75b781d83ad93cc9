;;; ipynb-live-inspect.el --- Asking the kernel about names  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The inspector, and the kernel's part in completion and Eldoc.  A busy
;; kernel is not asked, and an answer that comes late is dropped.

;;; Code:

(require 'outline)
(require 'ipynb-kernel)
(require 'ipynb-lang)
(require 'ipynb-lang-highlight)
(require 'ipynb-module)
(require 'ipynb-output)
(require 'ipynb-run-session)
(require 'ipynb-text)

(defcustom ipynb-inspect-delay nil
  "Seconds after which Eldoc shows what the kernel knows of a name, or nil."
  :type '(choice (const :tag "Never" nil) number)
  :group 'ipynb
  :package-version '(ipynb-mode . "0.1.0"))

(defcustom ipynb-reply-timeout 5
  "How many seconds a kernel has to answer a question about code.
Any key ends the wait for completions at once."
  :type 'number
  :group 'ipynb
  :package-version '(ipynb-mode . "0.1.0"))

(defun ipynb-live--free-kernel ()
  "Return the notebook's kernel if it could answer at once, or else nil."
  (let ((kernel (ipynb-run--current-kernel)))
    (and kernel (eq (ipynb-kernel--state kernel) 'idle) (not (ipynb-kernel--queue kernel))
         kernel)))

(defun ipynb-live--free-kernel-or-refuse ()
  "Return the notebook's kernel if it could answer at once, or else refuse."
  (ipynb-run--kernel-or-refuse)
  (or (ipynb-live--free-kernel) (user-error "The kernel is busy")))

(defun ipynb-live--ask (kernel type content callback)
  "Send KERNEL a request of TYPE with CONTENT, and return its id.
CALLBACK gets the reply if that comes in time."
  (let ((deadline (+ (float-time) ipynb-reply-timeout)))
    (ipynb-kernel--send kernel type content
                        :callback (lambda (reply)
                                    (when (< (float-time) deadline)
                                      (funcall callback reply))))))

(defun ipynb-live--sendable (code)
  "Return CODE with a stand-in for each character that is not Unicode."
  (ipynb-text--as-unicode code "?"))

;;;; Names

(defun ipynb-live--name-characters ()
  "Return the characters of a name in the notebook's language, for skipping."
  (if (equal (ipynb-lang--notebook-language) "r") "[:alnum:]_." "[:alnum:]_"))

(defun ipynb-live--name-at-point ()
  "Return the name at point with what qualifies it, as \"plt.show\"; or nil."
  (save-excursion
    (let* ((characters (ipynb-live--name-characters))
           (end (progn (skip-chars-forward characters) (point))))
      (unless (zerop (skip-chars-backward characters))
        (while (and (looking-back "[[:alnum:]_]\\(\\.\\|\\$\\|::\\)" (- (point) 3))
                    (goto-char (match-beginning 1)))
          (skip-chars-backward characters))
        (when (looking-back "^[ \t]*\\(%%?\\)" (pos-bol)) (goto-char (match-beginning 1)))
        (buffer-substring-no-properties (point) end)))))

(defun ipynb-live--code-before-point ()
  "Return the source before point if that is in a code cell, or else nil."
  (when-let* ((cell (ipynb-text--cell-at (point)))
              ((and (ipynb-text--code-p cell) (ipynb-text--in-source-p cell (point)))))
    (ipynb-live--sendable (buffer-substring-no-properties (ipynb-text--cell-source-start cell)
                                                          (point)))))

(defun ipynb-live--bundle-text (bundle)
  "Return the plain text in the MIME BUNDLE with its colours, or nil."
  (when-let*
      ((text (ipynb-text--string-or-nil (and (listp bundle) (alist-get 'text/plain bundle)))))
    (ipynb-output--paint (car (ipynb-module--terminal-play text)))))

(defun ipynb-live--inspect-code (kernel code detail callback)
  "Ask KERNEL about the end of CODE, in DETAIL or not.
CALLBACK gets the text of the answer, or nil if the kernel knows nothing."
  (ipynb-live--ask kernel "inspect_request"
                   (list :code code :cursor_pos (length code) :detail_level (if detail 1 0))
                   (lambda (reply)
                     (funcall callback (and (eq (alist-get 'found reply) t)
                                            (ipynb-live--bundle-text (alist-get 'data reply)))))))

;;;; The inspector

(defvar-keymap ipynb-inspector-mode-map
  :doc "The keys of the inspector."
  "n" #'outline-next-visible-heading
  "p" #'outline-previous-visible-heading
  "TAB" #'outline-cycle
  "<backtab>" #'outline-cycle-buffer)

(define-derived-mode ipynb-inspector-mode special-mode "Inspector"
  "Major mode for what a kernel says about names.

\\{ipynb-inspector-mode-map}"
  :interactive nil
  (setq-local outline-search-function #'outline-search-level
              outline-level (lambda () (or (get-text-property (pos-bol) 'outline-level) 1)))
  (outline-minor-mode))

(defun ipynb-live--show-inspection (name text &optional add)
  "Show TEXT about NAME, which may be nil, in the inspector; ADD it to the rest."
  (with-current-buffer (get-buffer-create "*ipynb inspector*")
    (let ((inhibit-read-only t))
      (unless add
        (ipynb-inspector-mode)
        (erase-buffer))
      (save-excursion
        (goto-char (point-max))
        (when name
          (insert (propertize name 'outline-level 1 'face 'outline-1) "\n"))
        (save-excursion (insert (or text "") "\n"))
        ;; IPython colours its labels; R's stand alone on their lines.
        (let ((case-fold-search nil))
          (while (re-search-forward "^[A-Z][A-Za-z ]\\{2,24\\}:" nil t)
            (when (or (eolp) (get-text-property (pos-bol) 'face))
              (put-text-property (pos-bol) (point) 'outline-level 2)
              (add-face-text-property (pos-bol) (point) 'bold))))))
    (display-buffer (current-buffer))))

(defun ipynb-live--inspect-name (name &optional detail)
  "Show what the notebook's kernel knows of NAME, in DETAIL or not."
  (ipynb-live--inspect-code (ipynb-live--free-kernel-or-refuse) name detail
                            (lambda (text)
                              (if text
                                  (ipynb-live--show-inspection (car (last (string-lines name)))
                                                               text)
                                (message "The kernel knows nothing of %s" name)))))

(defun ipynb-inspect (&optional detail)
  "Show what the kernel knows of the name at point, or of the call around it.
With the prefix argument DETAIL, ask for more, such as the source."
  (interactive "P")
  (ipynb-live--inspect-name (or (ipynb-live--name-at-point)
                                (ipynb-text--string-or-nil (ipynb-live--code-before-point))
                                (user-error "There is no name here"))
                            detail))

(defun ipynb-live--names-in-cell ()
  "Return the names in the cell at point, outside strings and comments."
  (let ((cell (ipynb-text--this-cell))
        (regexp (format "[[:alpha:]_][%s]*" (ipynb-live--name-characters))))
    (ipynb-lang--highlight (ipynb-text--cell-source-start cell) (ipynb-text--cell-source-end cell))
    (save-excursion
      (goto-char (ipynb-text--cell-source-start cell))
      (seq-uniq
       (cl-loop while (re-search-forward regexp (ipynb-text--cell-source-end cell) t)
                unless (seq-intersection (ensure-list (get-text-property (1- (point)) 'face))
                                         '(font-lock-string-face font-lock-doc-face
                                                                 font-lock-comment-face
                                                                 font-lock-keyword-face))
                collect (ipynb-live--name-at-point))))))

(defun ipynb-inspect-cell ()
  "Show what the kernel knows of every name in this cell."
  (interactive)
  (let ((kernel (ipynb-live--free-kernel-or-refuse))
        (names (ipynb-live--names-in-cell))
        shown)
    ;; One at a time, so that a cell that is run meanwhile waits for one only.
    (cl-labels ((next ()
                  (if-let* ((name (and (not (ipynb-kernel--queue kernel)) (pop names))))
                      (ipynb-live--inspect-code kernel name nil
                                                (lambda (text)
                                                  (when text
                                                    (ipynb-live--show-inspection name text shown)
                                                    (setq shown t))
                                                  (next)))
                    (unless shown (message "The kernel knows no name in this cell")))))
      (next))))

;;;; Eldoc and completion

(defun ipynb-live--kernel-eldoc (callback)
  "After `ipynb-inspect-delay', tell CALLBACK what the kernel knows of this name."
  (when-let* ((ipynb-inspect-delay)
              (kernel (ipynb-live--free-kernel))
              ((ipynb-live--code-before-point))
              (name (ipynb-live--name-at-point)))
    (let* ((buffer (current-buffer))
           (state (lambda () (and (buffer-live-p buffer)
                                  (with-current-buffer buffer
                                    (list (point) (buffer-chars-modified-tick))))))
           (asked (funcall state)))
      (ipynb-kernel--cancel-timer kernel 'eldoc)
      (ipynb-kernel--later
       kernel 'eldoc ipynb-inspect-delay
       (lambda (_)
         (when (and (equal asked (funcall state)) (not (ipynb-kernel--queue kernel)))
           (ipynb-live--inspect-code
            kernel name nil
            (lambda (text)
              (when (equal asked (funcall state))
                (with-current-buffer buffer
                  (funcall callback text :thing name
                           :echo (and text (string-search "\n" text))))))))))
      t)))

(defun ipynb-live--complete (kernel code)
  "Return KERNEL's completions of CODE, which ends at point, for a completer."
  (let ((deadline (+ (float-time) ipynb-reply-timeout))
        (start (- (point) (length code)))
        reply)
    (ipynb-live--ask kernel "complete_request" (list :code code :cursor_pos (length code))
                     (lambda (content) (setq reply content)))
    (while (and (not reply) (not (input-pending-p)) (ipynb-kernel--live-p kernel)
                (< (float-time) deadline))
      (accept-process-output nil 0.005))
    (let-alist reply
      (when (and (consp .matches) (natnump .cursor_start) (<= .cursor_start (length code)))
        (let ((types (and (listp .metadata) .metadata._jupyter_types_experimental)))
          (list (+ start .cursor_start) (+ start (length code))
                (seq-filter #'stringp .matches)
                :exclusive 'no
                :annotation-function
                (lambda (match)
                  (when-let* ((entry (cl-find match types :test #'equal
                                              :key (lambda (e) (alist-get 'text e)))))
                    (format " %s" (alist-get 'type entry))))))))))

(defun ipynb-live--kernel-completion-at-point ()
  "Complete the code at point from the kernel, if that is free."
  (when-let* ((kernel (ipynb-live--free-kernel))
              (code (ipynb-live--code-before-point)))
    (ipynb-live--complete kernel code)))

(defun ipynb-live--kernel-completion-first ()
  "Complete from the kernel in a string or a magic, where only it can know."
  (when (and (ipynb-live--free-kernel)
             (or (nth 3 (syntax-ppss))
                 (save-excursion (back-to-indentation) (looking-at-p "[%!]"))))
    (ipynb-live--kernel-completion-at-point)))

(defun ipynb-live--inspect-setup ()
  "Make the kernel help with completion and Eldoc in the current buffer."
  (add-hook 'completion-at-point-functions #'ipynb-live--kernel-completion-first -50 t)
  (add-hook 'completion-at-point-functions #'ipynb-live--kernel-completion-at-point 50 t)
  (add-hook 'eldoc-documentation-functions #'ipynb-live--kernel-eldoc 50 t))

(provide 'ipynb-live-inspect)
;;; ipynb-live-inspect.el ends here
