;;; ipynb-mode-view.el --- Coming back to the same place  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Bookmarks, `save-place-mode' and `desktop-save-mode' keep a view: point,
;; the folds and the hidden outputs, by cell and not by buffer position.
;;
;; Users store views, so later versions must go on reading this form:
;;
;;   (:version 1 :point SPOT :folds ((SPOT SPOT)...) :outputs ((SPOT HIDDEN)...))
;;
;; A SPOT is (ID NUMBER LINE COLUMN).  ID is the cell's, or nil; NUMBER
;; counts if no cell has it.  A LINE of 0 means the very end of the cell.

;;; Code:

(require 'outline)
(require 'ipynb-text)
(require 'ipynb-text-place)

(autoload 'ipynb-mode "ipynb-mode" nil t)
(declare-function bookmark-make-record-default "bookmark")
(declare-function bookmark-prop-get "bookmark")
(declare-function desktop-restore-file-buffer "desktop")
(defvar bookmark-make-record-function)
(defvar desktop-delay-hook)
(defvar save-place-alist)
(defvar save-place-abbreviate-file-names)

(defun ipynb-mode--view ()
  "Return the current view of the notebook."
  (list :version 1
        :point (ipynb-text--spot (point))
        :folds (without-restriction
                 (cl-loop for overlay in (overlays-in (point-min) (point-max))
                          when (eq (overlay-get overlay 'invisible) 'outline)
                          collect (list (ipynb-text--spot (overlay-start overlay))
                                        (ipynb-text--spot (overlay-end overlay) t))))
        :outputs
        (cl-loop for (handle . hidden) in (ipynb-text--notebook-collapsed ipynb-text--notebook)
                 for cell = (ipynb-text--find-cell handle)
                 when cell collect (list (ipynb-text--spot (ipynb-text--cell-start cell))
                                         hidden))))

(defun ipynb-mode--restore-view (view)
  "Fold the current buffer and move point as VIEW says, if it is a notebook."
  (when (and view ipynb-text--notebook)
    (widen)
    (outline-flag-region (point-min) (point-max) nil)
    (dolist (fold (plist-get view :folds))
      (pcase-let ((`(,start ,end) (mapcar #'ipynb-text--spot-position fold)))
        (when (and start (< start end)) (outline-flag-region start end t))))
    (pcase-dolist (`(,spot ,hidden) (plist-get view :outputs))
      (when-let* ((position (ipynb-text--spot-position spot))
                  (handle (ipynb-text--cell-handle (ipynb-text--cell-at position))))
        (setf (alist-get handle (ipynb-text--notebook-collapsed ipynb-text--notebook)) hidden)
        (ipynb-text--cell-changed ipynb-text--notebook handle)))
    (when-let* ((position (ipynb-text--spot-position (plist-get view :point))))
      (ipynb-text--enter (ipynb-text--cell-at position) position))))

;;;; Bookmarks

(defun ipynb-mode--make-bookmark ()
  "Return a bookmark record for the view."
  (let ((position (point)))
    (ipynb-text--with-notebook ipynb-text--notebook
      (save-excursion
        (goto-char position)
        `(,(ipynb-location) ,@(bookmark-make-record-default nil t)
          (ipynb . ,(ipynb-mode--view)) (handler . ipynb-bookmark-jump))))))

;;;###autoload
(defun ipynb-bookmark-jump (bookmark)
  "Make current the notebook of BOOKMARK, with its folds and at its place."
  (let ((file (bookmark-prop-get bookmark 'filename)))
    (unless (file-exists-p file) (signal 'bookmark-error-no-filename (list 'stringp file)))
    (set-buffer (find-file-noselect file)))
  (ipynb-mode--restore-view (bookmark-prop-get bookmark 'ipynb)))

;;;; Saved places

(defun ipynb-mode--saved-place ()
  "Return the element of `save-place-alist' for the current notebook, or nil."
  (and (ipynb-text--own-buffer-p) buffer-file-name
       (assoc (if save-place-abbreviate-file-names
                  (abbreviate-file-name buffer-file-name)
                buffer-file-name)
              save-place-alist)))

(defun ipynb-mode--save-place ()
  "Put the view in place of the position that `save-place-mode' has just kept."
  (when-let* ((entry (ipynb-mode--saved-place)))
    (setcdr entry `((ipynb . ,(ipynb-mode--view))))))

(defun ipynb-mode--restore-place ()
  "Restore the view that `save-place-mode' has for the current notebook."
  (when-let* (((not (with-suppressed-warnings ((obsolete revert-buffer-in-progress-p))
                      revert-buffer-in-progress-p)))
              (place (cdr (ipynb-mode--saved-place)))
              ((consp place)))
    (ipynb-mode--restore-view (alist-get 'ipynb place))))

;;;; The desktop

(defun ipynb-mode--restore-desktop (file name view)
  "Visit FILE in a buffer called NAME, and restore VIEW there."
  (when-let* ((buffer (desktop-restore-file-buffer file name view)))
    ;; Desktop moves point after this returns.  Its hook is not run for a
    ;; buffer that is restored lazily, hence the timer.
    (let ((restore (lambda ()
                     (when (buffer-live-p buffer)
                       (with-current-buffer buffer (ipynb-mode--restore-view view)))
                     (setq view nil))))
      (add-hook 'desktop-delay-hook restore)
      (run-at-time 0 nil restore))
    buffer))

(defvar desktop-buffer-mode-handlers)
(add-to-list 'desktop-buffer-mode-handlers '(ipynb-mode . ipynb-mode--restore-desktop))

(defun ipynb-mode--place-setup ()
  "Make the current buffer's view what is remembered of it."
  (setq-local bookmark-make-record-function #'ipynb-mode--make-bookmark
              desktop-save-buffer (lambda (_directory) (ipynb-mode--view)))
  (advice-add 'save-place-to-alist :after #'ipynb-mode--save-place)
  (add-hook 'save-place-after-find-file-hook #'ipynb-mode--restore-place))

(provide 'ipynb-mode-view)
;;; ipynb-mode-view.el ends here
