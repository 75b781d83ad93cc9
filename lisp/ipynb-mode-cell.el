;;; ipynb-mode-cell.el --- Editing one cell in its own major mode  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A cell buffer is an indirect buffer, narrowed to one source.  Emacs runs
;; none of the notebook's change hooks for an edit there, so they are
;; called from here.  Text properties are shared, so font-lock is kept out,
;; and the notebook does the highlighting for both.

;;; Code:

(require 'ipynb-draw-status)
(require 'ipynb-file-revert)
(require 'ipynb-lang)
(require 'ipynb-lang-highlight)
(require 'ipynb-lang-workshop)
(require 'ipynb-live-inspect)
(require 'ipynb-media-attachment)
(require 'ipynb-mode-keys)
(require 'ipynb-mode-view)
(require 'ipynb-text)
(require 'ipynb-text-marker)
(require 'ipynb-text-place)

(defvar-local ipynb-mode--edited nil
  "In a cell buffer, (HANDLE LANGUAGE) for its cell.")

(defvar-keymap ipynb-cell-buffer-map
  :doc "The keys of a cell buffer, which come before its modes' own."
  :parent ipynb-cell-map
  "C-c '" #'ipynb-edit-finish)

(defun ipynb-mode--cell-buffers ()
  "Return the cell buffers of the current notebook."
  (let ((notebook ipynb-text--notebook))
    (seq-filter (lambda (buffer)
                  (and (buffer-local-value 'ipynb-mode--edited buffer)
                       (eq (buffer-local-value 'ipynb-text--notebook buffer) notebook)))
                (buffer-list))))

(defun ipynb-mode--editing-stretch (cell)
  "Return the (LANGUAGE START END) whose mode a buffer for CELL has."
  (car (if (ipynb-text--code-p cell) (last (ipynb-lang--stretches cell))
         (ipynb-lang--stretches cell))))

(defun ipynb-mode--edited-cell ()
  "Return the cell of this cell buffer, or nil if it has gone."
  (ipynb-text--find-cell (car ipynb-mode--edited)))

(defun ipynb-mode--frame-cell (cell)
  "Narrow this cell buffer to CELL, and name it so."
  (let ((start (ipynb-text--cell-source-start cell))
        (end (ipynb-text--cell-source-end cell))
        (name (format "%s [cell %d]" (ipynb-text--name) (ipynb-text--cell-number cell))))
    (unless (and (= start (point-min)) (= end (point-max)))
      (widen)
      (narrow-to-region start end))
    (unless (string-prefix-p name (buffer-name)) (rename-buffer name t))))

(defun ipynb-mode--close-cell-buffer (buffer)
  "Kill the cell BUFFER.  If it is current, its notebook becomes so."
  (when (eq buffer (current-buffer)) (set-buffer (buffer-base-buffer)))
  (save-current-buffer
    (dolist (window (get-buffer-window-list buffer nil t))
      (quit-restore-window window))
    (kill-buffer buffer)))

(defun ipynb-mode--follow-cells ()
  "Bring each cell buffer to where its cell now is, or close it."
  (dolist (buffer (and ipynb-text--notebook (ipynb-mode--cell-buffers)))
    (unless (with-current-buffer buffer
              (when-let* ((cell (ipynb-mode--edited-cell))
                          ((equal (ipynb-lang--cell-language cell) (nth 1 ipynb-mode--edited))))
                (ipynb-mode--frame-cell cell)
                t))
      (ipynb-mode--close-cell-buffer buffer))))

(defun ipynb-mode--close-cell-buffers ()
  "Close the cell buffers of the current notebook."
  (when (ipynb-text--own-buffer-p)
    (mapc #'ipynb-mode--close-cell-buffer (ipynb-mode--cell-buffers))))

;;;; What is passed on

(defun ipynb-mode--run-in-notebook (hook &rest arguments)
  "Run the notebook buffer's own functions on HOOK, with ARGUMENTS."
  (ipynb-text--with-notebook ipynb-text--notebook
    (dolist (function (remq t (and (local-variable-p hook) (symbol-value hook))))
      (apply function arguments))))

(defun ipynb-mode--pass-before-change (start end)
  "Tell the notebook that the text from START to END is to change."
  (ipynb-mode--run-in-notebook 'before-change-functions start end))

(defun ipynb-mode--pass-after-change (start end deleted)
  "Tell the notebook that the text from START to END replaced DELETED characters."
  (ipynb-mode--run-in-notebook 'after-change-functions start end deleted))

(defun ipynb-mode--pass-fontification (start)
  "Have the notebook highlight the text from START, for redisplay."
  (ipynb-text--with-notebook ipynb-text--notebook
    (jit-lock-fontify-now start (min (point-max) (+ start jit-lock-chunk-size)))))

(defun ipynb-mode--flush-cell-buffers (start _end _deleted)
  "Tell the cell buffers that the notebook has changed from START on."
  (dolist (buffer (ipynb-mode--cell-buffers))
    (with-current-buffer buffer (syntax-ppss-flush-cache start))))

(defun ipynb-mode--call-in-cell (function &rest arguments)
  "Call FUNCTION with ARGUMENTS in this cell only, though Emacs has widened."
  (let ((cell (ipynb-mode--edited-cell)))
    (with-restriction (ipynb-text--cell-source-start cell) (ipynb-text--cell-source-end cell)
      (apply function arguments))))

(defun ipynb-mode--after-cell-command ()
  "See that after a command this cell buffer shows its cell, and no more."
  (save-current-buffer
    (ipynb-text--mend)
    (ipynb-mode--follow-cells)))

;;;; Opening and leaving

(defun ipynb-mode--cell-buffer-setup (notebook edited)
  "Make this buffer, whose mode has just started, NOTEBOOK's for EDITED."
  (setq ipynb-text--notebook notebook
        ipynb-mode--edited edited)
  (setq-local font-lock-function #'ignore
              font-lock-flush-function #'ignore
              font-lock-unfontify-buffer-function #'ignore
              font-lock-unfontify-region-function #'ignore
              font-lock-ensure-function #'ipynb-lang--highlight
              fontification-functions '(ipynb-mode--pass-fontification)
              bookmark-make-record-function #'ipynb-mode--make-bookmark
              mode-line-process '(:eval (ipynb-draw--mode-line)))
  (push (cons 'ipynb-mode--edited ipynb-cell-buffer-map) minor-mode-overriding-map-alist)
  (add-function :around (local 'filter-buffer-substring-function) #'ipynb-text--filter-substring)
  (dolist (variable '(indent-line-function indent-region-function))
    (when (symbol-value variable)
      (add-function :around (local variable) #'ipynb-mode--call-in-cell)))
  (ipynb-live--inspect-setup)
  (ipynb-media--attachment-setup)
  (add-hook 'before-change-functions #'ipynb-mode--pass-before-change 100 t)
  (add-hook 'after-change-functions #'ipynb-mode--pass-after-change -100 t)
  (ipynb-file--revert-setup)
  (add-hook 'post-command-hook #'ipynb-mode--after-cell-command 100 t)
  (add-hook 'ipynb-text--entered-hook #'ipynb-mode--follow-point nil t)
  (add-hook 'ipynb-text--restructured-hook #'ipynb-mode--follow-cells nil t)
  (add-hook 'change-major-mode-hook #'ipynb-mode--keep-cell-buffer nil t))

(defun ipynb-mode--keep-cell-buffer ()
  "Refuse another major mode, under which edits would go unnoticed."
  (user-error "A cell buffer keeps its mode; see `ipynb-languages'"))

(defun ipynb-mode--make-cell-buffer (cell)
  "Return a new buffer for CELL of the current notebook."
  (let ((notebook ipynb-text--notebook)
        (edited (list (ipynb-text--cell-handle cell) (ipynb-lang--cell-language cell)))
        (mode (ipynb-lang--mode (car (ipynb-mode--editing-stretch cell))))
        (language (car (ipynb-mode--editing-stretch cell)))
        (read-only buffer-read-only))
    (ipynb-text--with-notebook notebook
      (dolist (hook '(ipynb-text--restructured-hook ipynb-text--loaded-hook
                                                    ipynb-lang--changed-hook))
        (add-hook hook #'ipynb-mode--follow-cells nil t))
      (add-hook 'after-change-functions #'ipynb-mode--flush-cell-buffers nil t)
      (add-hook 'change-major-mode-hook #'ipynb-mode--close-cell-buffers -90 t)
      (add-hook 'kill-buffer-hook #'ipynb-mode--close-cell-buffers -90 t)
      (with-current-buffer (make-indirect-buffer (current-buffer)
                                                 (generate-new-buffer-name " cell"))
        (narrow-to-region (ipynb-text--cell-source-start cell) (ipynb-text--cell-source-end cell))
        (delay-mode-hooks (ipynb-lang--start-mode mode))
        (ipynb-mode--cell-buffer-setup notebook edited)
        (ipynb-mode--frame-cell cell)
        (setq buffer-read-only read-only)
        (with-demoted-errors "In a mode hook: %S" (run-mode-hooks))
        (ipynb-lang--take-settings language (ipynb-lang--folder))
        (run-hooks 'ipynb-text--cell-buffer-hook)
        (current-buffer)))))

(defun ipynb-mode--cell-buffer-at-point ()
  "Return the buffer for the cell at point, with point there, made if need be."
  (let* ((cell (ipynb-text--this-cell))
         (position (point))
         (buffer (or (cl-find (ipynb-text--cell-handle cell) (ipynb-mode--cell-buffers)
                              :key (lambda (buffer)
                                     (car (buffer-local-value 'ipynb-mode--edited buffer))))
                     (ipynb-mode--make-cell-buffer cell))))
    (with-current-buffer buffer
      (ipynb-mode--frame-cell cell)
      (goto-char position))
    buffer))

(defun ipynb-mode--show-point-in-notebook ()
  "Put the notebook's point, also in its windows, where this buffer's is."
  (let ((position (point)))
    (with-current-buffer (buffer-base-buffer)
      (when-let* ((cell (ipynb-text--cell-at position))) (ipynb-text--enter cell position))
      (dolist (window (get-buffer-window-list nil nil t))
        (set-window-point window position)))))

(defun ipynb-mode--follow-point ()
  "Having moved to some cell, show that cell's buffer in place of this one."
  (ipynb-mode--show-point-in-notebook)
  (let ((old (current-buffer))
        (new (ipynb-mode--cell-buffer-at-point)))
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
  (let* ((buffer (ipynb-mode--cell-buffer-at-point))
         (position (with-current-buffer buffer (point))))
    (pop-to-buffer buffer)
    (goto-char position)))

(defun ipynb-edit-finish ()
  "Leave this cell buffer for the same place in the notebook."
  (interactive)
  (unless ipynb-mode--edited (user-error "This is not a cell buffer"))
  (ipynb-mode--show-point-in-notebook)
  (ipynb-mode--close-cell-buffer (current-buffer))
  (let ((position (point)))
    (pop-to-buffer (current-buffer)
                   '((display-buffer-reuse-window display-buffer-same-window)))
    (goto-char position)))

(provide 'ipynb-mode-cell)
;;; ipynb-mode-cell.el ends here
