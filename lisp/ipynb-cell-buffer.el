;;; ipynb-cell-buffer.el --- Editing one cell in its own major mode  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A cell buffer is an indirect buffer, narrowed to one source.  Emacs runs
;; none of the notebook's change hooks for an edit there, so they are
;; called from here.  Text properties are shared, so font-lock is kept out,
;; and the notebook does the highlighting for both.

;;; Code:

(require 'ipynb-keys)
(require 'ipynb-place)
(require 'ipynb-revert)
(require 'ipynb-status)

(defvar ipynb--cell-buffer-hook nil
  "Run in a new cell buffer, after the hooks of its major mode.")

(defvar-local ipynb--edited nil
  "In a cell buffer, (HANDLE LANGUAGE) for its cell.")

(defvar-keymap ipynb-cell-buffer-map
  :doc "The keys of a cell buffer, which come before its modes' own."
  :parent ipynb-cell-map
  "C-c '" #'ipynb-edit-finish)

(defun ipynb--cell-buffers ()
  "Return the cell buffers of the current notebook."
  (let ((notebook ipynb--notebook))
    (seq-filter (lambda (buffer)
                  (and (buffer-local-value 'ipynb--edited buffer)
                       (eq (buffer-local-value 'ipynb--notebook buffer) notebook)))
                (buffer-list))))

(defun ipynb--editing-stretch (cell)
  "Return the (LANGUAGE START END) whose mode a buffer for CELL has."
  (car (if (ipynb--code-p cell) (last (ipynb--stretches cell)) (ipynb--stretches cell))))

(defun ipynb--edited-cell ()
  "Return the cell of this cell buffer, or nil if it has gone."
  (ipynb--find-cell (car ipynb--edited)))

(defun ipynb--frame-cell (cell)
  "Narrow this cell buffer to CELL, and name it so."
  (let ((start (ipynb--cell-source-start cell))
        (end (ipynb--cell-source-end cell))
        (name (format "%s [cell %d]" (ipynb--name) (ipynb--cell-number cell))))
    (unless (and (= start (point-min)) (= end (point-max)))
      (widen)
      (narrow-to-region start end))
    (unless (string-prefix-p name (buffer-name)) (rename-buffer name t))))

(defun ipynb--close-cell-buffer (buffer)
  "Kill the cell BUFFER.  If it is current, its notebook becomes so."
  (when (eq buffer (current-buffer)) (set-buffer (buffer-base-buffer)))
  (save-current-buffer
    (dolist (window (get-buffer-window-list buffer nil t))
      (quit-restore-window window))
    (kill-buffer buffer)))

(defun ipynb--follow-cells ()
  "Bring each cell buffer to where its cell now is, or close it."
  (dolist (buffer (and ipynb--notebook (ipynb--cell-buffers)))
    (unless (with-current-buffer buffer
              (when-let* ((cell (ipynb--edited-cell))
                          ((equal (ipynb--cell-language cell) (nth 1 ipynb--edited))))
                (ipynb--frame-cell cell)
                t))
      (ipynb--close-cell-buffer buffer))))

(defun ipynb--close-cell-buffers ()
  "Close the cell buffers of the current notebook."
  (when (ipynb--own-buffer-p)
    (mapc #'ipynb--close-cell-buffer (ipynb--cell-buffers))))

;;;; What is passed on

(defun ipynb--run-in-notebook (hook &rest arguments)
  "Run the notebook buffer's own functions on HOOK, with ARGUMENTS."
  (ipynb--with-notebook ipynb--notebook
    (dolist (function (remq t (and (local-variable-p hook) (symbol-value hook))))
      (apply function arguments))))

(defun ipynb--pass-before-change (start end)
  "Tell the notebook that the text from START to END is to change."
  (ipynb--run-in-notebook 'before-change-functions start end))

(defun ipynb--pass-after-change (start end deleted)
  "Tell the notebook that the text from START to END replaced DELETED characters."
  (ipynb--run-in-notebook 'after-change-functions start end deleted))

(defun ipynb--pass-fontification (start)
  "Have the notebook highlight the text from START, for redisplay."
  (ipynb--with-notebook ipynb--notebook
    (jit-lock-fontify-now start (min (point-max) (+ start jit-lock-chunk-size)))))

(defun ipynb--flush-cell-buffers (start _end _deleted)
  "Tell the cell buffers that the notebook has changed from START on."
  (dolist (buffer (ipynb--cell-buffers))
    (with-current-buffer buffer (syntax-ppss-flush-cache start))))

(defun ipynb--call-in-cell (function &rest arguments)
  "Call FUNCTION with ARGUMENTS in this cell only, though Emacs has widened."
  (let ((cell (ipynb--edited-cell)))
    (with-restriction (ipynb--cell-source-start cell) (ipynb--cell-source-end cell)
      (apply function arguments))))

(defun ipynb--after-cell-command ()
  "See that after a command this cell buffer shows its cell, and no more."
  (save-current-buffer
    (ipynb--mend)
    (ipynb--follow-cells)))

;;;; Opening and leaving

(defun ipynb--cell-buffer-setup (notebook edited)
  "Make this buffer, whose mode has just started, NOTEBOOK's for EDITED."
  (setq ipynb--notebook notebook
        ipynb--edited edited)
  (setq-local font-lock-function #'ignore
              font-lock-flush-function #'ignore
              font-lock-unfontify-buffer-function #'ignore
              font-lock-unfontify-region-function #'ignore
              font-lock-ensure-function #'ipynb--highlight
              fontification-functions '(ipynb--pass-fontification)
              bookmark-make-record-function #'ipynb--make-bookmark
              mode-line-process '(:eval (ipynb--mode-line)))
  (push (cons 'ipynb--edited ipynb-cell-buffer-map) minor-mode-overriding-map-alist)
  (add-function :around (local 'filter-buffer-substring-function) #'ipynb--filter-substring)
  (dolist (variable '(indent-line-function indent-region-function))
    (when (symbol-value variable)
      (add-function :around (local variable) #'ipynb--call-in-cell)))
  (ipynb--inspect-setup)
  (ipynb--attachment-setup)
  (add-hook 'before-change-functions #'ipynb--pass-before-change 100 t)
  (add-hook 'after-change-functions #'ipynb--pass-after-change -100 t)
  (ipynb--revert-setup)
  (add-hook 'post-command-hook #'ipynb--after-cell-command 100 t)
  (add-hook 'ipynb--entered-hook #'ipynb--follow-point nil t)
  (add-hook 'ipynb--restructured-hook #'ipynb--follow-cells nil t)
  (add-hook 'change-major-mode-hook #'ipynb--keep-cell-buffer nil t))

(defun ipynb--keep-cell-buffer ()
  "Refuse another major mode, under which edits would go unnoticed."
  (user-error "A cell buffer keeps its mode; see `ipynb-languages'"))

(defun ipynb--make-cell-buffer (cell)
  "Return a new buffer for CELL of the current notebook."
  (let ((notebook ipynb--notebook)
        (edited (list (ipynb--cell-handle cell) (ipynb--cell-language cell)))
        (mode (ipynb--language-mode (car (ipynb--editing-stretch cell))))
        (read-only buffer-read-only))
    (ipynb--with-notebook notebook
      (dolist (hook '(ipynb--restructured-hook ipynb--loaded-hook
                                               ipynb--language-changed-hook))
        (add-hook hook #'ipynb--follow-cells nil t))
      (add-hook 'after-change-functions #'ipynb--flush-cell-buffers nil t)
      (add-hook 'change-major-mode-hook #'ipynb--close-cell-buffers -90 t)
      (add-hook 'kill-buffer-hook #'ipynb--close-cell-buffers -90 t)
      (with-current-buffer (make-indirect-buffer (current-buffer)
                                                 (generate-new-buffer-name " cell"))
        (narrow-to-region (ipynb--cell-source-start cell) (ipynb--cell-source-end cell))
        (delay-mode-hooks (ipynb--start-mode mode))
        (ipynb--cell-buffer-setup notebook edited)
        (ipynb--frame-cell cell)
        (setq buffer-read-only read-only)
        (with-demoted-errors "In a mode hook: %S" (run-mode-hooks))
        (run-hooks 'ipynb--cell-buffer-hook)
        (current-buffer)))))

(defun ipynb--cell-buffer-at-point ()
  "Return the buffer for the cell at point, with point there, made if need be."
  (let* ((cell (ipynb--this-cell))
         (position (point))
         (buffer (or (cl-find (ipynb--cell-handle cell) (ipynb--cell-buffers)
                              :key (lambda (buffer)
                                     (car (buffer-local-value 'ipynb--edited buffer))))
                     (ipynb--make-cell-buffer cell))))
    (with-current-buffer buffer
      (ipynb--frame-cell cell)
      (goto-char position))
    buffer))

(defun ipynb--show-point-in-notebook ()
  "Put the notebook's point, also in its windows, where this buffer's is."
  (let ((position (point)))
    (with-current-buffer (buffer-base-buffer)
      (when-let* ((cell (ipynb--cell-at position))) (ipynb--enter cell position))
      (dolist (window (get-buffer-window-list nil nil t))
        (set-window-point window position)))))

(defun ipynb--follow-point ()
  "Having moved to some cell, show that cell's buffer in place of this one."
  (ipynb--show-point-in-notebook)
  (let ((old (current-buffer))
        (new (ipynb--cell-buffer-at-point)))
    (unless (eq old new)
      (dolist (window (get-buffer-window-list old nil t))
        (let ((restore (window-parameter window 'quit-restore)))
          (set-window-buffer window new)
          (set-window-prev-buffers window (assq-delete-all old (window-prev-buffers window)))
          ;; Leaving the new buffer is to remove the window made for the old.
          (when restore
            (set-window-parameter window 'quit-restore `(,@(take 3 restore) ,new)))))
      (set-buffer new)
      (kill-buffer old))))

(defun ipynb-edit-cell ()
  "Edit this cell in a buffer of its own, in its language's major mode.
\\<ipynb-cell-buffer-map>\\[ipynb-edit-finish] comes back."
  (interactive)
  (let* ((buffer (ipynb--cell-buffer-at-point))
         (position (with-current-buffer buffer (point))))
    (pop-to-buffer buffer)
    (goto-char position)))

(defun ipynb-edit-finish ()
  "Leave this cell buffer for the same place in the notebook."
  (interactive)
  (unless ipynb--edited (user-error "This is not a cell buffer"))
  (ipynb--show-point-in-notebook)
  (ipynb--close-cell-buffer (current-buffer))
  (let ((position (point)))
    (pop-to-buffer (current-buffer)
                   '((display-buffer-reuse-window display-buffer-same-window)))
    (goto-char position)))

(provide 'ipynb-cell-buffer)
;;; ipynb-cell-buffer.el ends here
