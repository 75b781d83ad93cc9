;;; ipynb-place.el --- Coming back to the same place  -*- lexical-binding: t -*-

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

(require 'ipynb-outline)

(declare-function bookmark-make-record-default "bookmark")
(declare-function bookmark-prop-get "bookmark")
(declare-function desktop-restore-file-buffer "desktop")
(defvar bookmark-make-record-function)
(defvar desktop-delay-hook)
(defvar save-place-alist)
(defvar save-place-abbreviate-file-names)

(defun ipynb--spot (position &optional exact)
  "Return the spot for POSITION.  Unless EXACT, it is one in a source."
  (when-let* ((cell (ipynb--cell-at position)))
    (cons (ipynb--id cell)
          (if (and exact (> position (ipynb--cell-source-end cell)))
              (list (ipynb--cell-number cell) 0 0)
            (ipynb--place position)))))

(defun ipynb--spot-position (spot)
  "Return the position nearest to SPOT, or nil."
  (pcase-let* ((`(,id ,number ,line ,column) spot)
               (numbered (and spot (ipynb--nth-cell (min number (ipynb-cell-count)))))
               (cell (or (and id numbered (not (equal id (ipynb--id numbered)))
                              (cl-find id (ipynb--cells) :key #'ipynb--id :test #'equal))
                         numbered)))
    (cond ((not cell) nil)
          ((zerop line) (1- (ipynb--cell-end cell)))
          (t (ipynb--position cell line column)))))

(defun ipynb--view ()
  "Return the current view of the notebook."
  (list :version 1
        :point (ipynb--spot (point))
        :folds (without-restriction
                 (cl-loop for overlay in (overlays-in (point-min) (point-max))
                          when (eq (overlay-get overlay 'invisible) 'outline)
                          collect (list (ipynb--spot (overlay-start overlay))
                                        (ipynb--spot (overlay-end overlay) t))))
        :outputs (cl-loop for (handle . hidden) in (ipynb--notebook-collapsed ipynb--notebook)
                          for cell = (ipynb--find-cell handle)
                          when cell collect (list (ipynb--spot (ipynb--cell-start cell))
                                                  hidden))))

(defun ipynb--restore-view (view)
  "Fold the current buffer and move point as VIEW says, if it is a notebook."
  (when (and view ipynb--notebook)
    (widen)
    (outline-flag-region (point-min) (point-max) nil)
    (dolist (fold (plist-get view :folds))
      (pcase-let ((`(,start ,end) (mapcar #'ipynb--spot-position fold)))
        (when (and start (< start end)) (outline-flag-region start end t))))
    (pcase-dolist (`(,spot ,hidden) (plist-get view :outputs))
      (when-let* ((position (ipynb--spot-position spot))
                  (handle (ipynb--cell-handle (ipynb--cell-at position))))
        (setf (alist-get handle (ipynb--notebook-collapsed ipynb--notebook)) hidden)
        (ipynb--cell-changed ipynb--notebook handle)))
    (when-let* ((position (ipynb--spot-position (plist-get view :point))))
      (ipynb--enter (ipynb--cell-at position) position))))

;;;; Bookmarks

(defun ipynb--make-bookmark ()
  "Return a bookmark record for the view."
  (let ((position (point)))
    (ipynb--with-notebook ipynb--notebook
      (save-excursion
        (goto-char position)
        `(,(ipynb-location) ,@(bookmark-make-record-default nil t)
          (ipynb . ,(ipynb--view)) (handler . ipynb-bookmark-jump))))))

;;;###autoload
(defun ipynb-bookmark-jump (bookmark)
  "Make current the notebook of BOOKMARK, with its folds and at its place."
  (let ((file (bookmark-prop-get bookmark 'filename)))
    (unless (file-exists-p file) (signal 'bookmark-error-no-filename (list 'stringp file)))
    (set-buffer (find-file-noselect file)))
  (ipynb--restore-view (bookmark-prop-get bookmark 'ipynb)))

;;;; Saved places

(defun ipynb--saved-place ()
  "Return the element of `save-place-alist' for the current notebook, or nil."
  (and (ipynb--own-buffer-p) buffer-file-name
       (assoc (if save-place-abbreviate-file-names
                  (abbreviate-file-name buffer-file-name)
                buffer-file-name)
              save-place-alist)))

(defun ipynb--save-place ()
  "Put the view in place of the position that `save-place-mode' has just kept."
  (when-let* ((entry (ipynb--saved-place)))
    (setcdr entry `((ipynb . ,(ipynb--view))))))

(defun ipynb--restore-place ()
  "Restore the view that `save-place-mode' has for the current notebook."
  (when-let* (((not revert-buffer-in-progress-p))
              (place (cdr (ipynb--saved-place)))
              ((consp place)))
    (ipynb--restore-view (alist-get 'ipynb place))))

;;;; The desktop

(defun ipynb--restore-desktop (file name view)
  "Visit FILE in a buffer called NAME, and restore VIEW there."
  (when-let* ((buffer (desktop-restore-file-buffer file name view)))
    ;; Desktop moves point after this returns.  Its hook is not run for a
    ;; buffer that is restored lazily, hence the timer.
    (let ((restore (lambda ()
                     (when (buffer-live-p buffer)
                       (with-current-buffer buffer (ipynb--restore-view view)))
                     (setq view nil))))
      (add-hook 'desktop-delay-hook restore)
      (run-at-time 0 nil restore))
    buffer))

(defvar desktop-buffer-mode-handlers)
(add-to-list 'desktop-buffer-mode-handlers '(ipynb-mode . ipynb--restore-desktop))

(defvar desktop-minor-mode-table)

(defun ipynb--desktop-omit-modes ()
  "Keep the private minor modes out of the desktop that is being saved."
  (dolist (mode '(ipynb--eglot-mode ipynb--hints-mode))
    (add-to-list 'desktop-minor-mode-table (list mode nil))))

(defun ipynb--place-setup ()
  "Make the current buffer's view what is remembered of it."
  (setq-local bookmark-make-record-function #'ipynb--make-bookmark
              desktop-save-buffer (lambda (_directory) (ipynb--view)))
  (advice-add 'save-place-to-alist :after #'ipynb--save-place)
  (add-hook 'desktop-save-hook #'ipynb--desktop-omit-modes)
  (add-hook 'save-place-after-find-file-hook #'ipynb--restore-place))

(provide 'ipynb-place)
;;; ipynb-place.el ends here
