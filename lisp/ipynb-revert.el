;;; ipynb-revert.el --- Reading a notebook again from its file  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Reverting keeps the mode, the kernel and each window's place.  If it
;; discards unsaved work, undo brings that back, outputs and all.

;;; Code:

(require 'ipynb-file)

(defvar revert-buffer-preserve-modes)

(defun ipynb--undo-revert (store text)
  "Bring back the notebook that STORE and the buffer TEXT were.  This is for undo."
  (let ((redo `(apply ipynb--undo-revert ,(ipynb--store)
                      ,(without-restriction (buffer-string))))
        (place (ipynb--place)))
    (let ((buffer-undo-list t))
      (ipynb--swapping-text
        (ipynb--install-store store)
        (erase-buffer)
        (insert text)
        (put-text-property (point-min) (point-max) 'fontified nil)))
    (push redo buffer-undo-list)
    (ipynb--return-to place)
    (ipynb--store-changed ipynb--notebook)
    (run-hooks 'ipynb--loaded-hook)))

(defun ipynb--replace-store (store)
  "Show STORE in place of the current notebook's, in the same places."
  (let ((old (ipynb--store))
        (place (ipynb--place))
        (undo (and (buffer-modified-p) (listp buffer-undo-list)
                   `((apply ipynb--undo-revert ,(ipynb--store) ,(buffer-string))
                     nil ,@buffer-undo-list)))
        (windows (mapcar (lambda (window)
                           (list window (ipynb--place (window-start window))
                                 (ipynb--place (window-point window))))
                         (get-buffer-window-list nil nil t))))
    (ipynb--show-store store)
    (if undo (setq buffer-undo-list undo) (ipynb--store-close old))
    (pcase-dolist (`(,window ,start ,point) windows)
      (ipynb--return-to start)
      (set-window-start window (if (eql (nth 1 start) 1) (pos-bol 0) (point)) t)
      (ipynb--return-to point)
      (set-window-point window (point)))
    (ipynb--return-to place)))

(defun ipynb--show-refused (text reason)
  "Show TEXT, which is no notebook for REASON, in place of the notebook."
  (setq ipynb--parked (list :notebook ipynb--notebook :place (ipynb--place)))
  (remove-hook 'change-major-mode-hook #'ipynb--park t)
  (fundamental-mode)
  (ipynb--swapping-text
    (erase-buffer)
    (insert text))
  (goto-char (point-min))
  (message "%s" reason))

(defun ipynb--reread (file auto-save)
  "Replace the notebook with the one in FILE, which may be its AUTO-SAVE file."
  (let ((time (file-attribute-modification-time (file-attributes (file-truename file))))
        (name (buffer-name))
        (coding-system-for-read
         (if auto-save
             'auto-save-coding
           (or coding-system-for-read (car buffer-file-coding-system-explicit))))
        store text reason coding)
    (with-temp-buffer
      (insert-file-contents file)
      (setq buffer-file-coding-system last-coding-system-used)
      (condition-case failure
          (setq store (ipynb--parse-buffer name))
        (user-error (setq text (buffer-string)
                          reason (error-message-string failure))))
      (setq coding buffer-file-coding-system))
    (widen)
    (unless auto-save (setq ipynb--old-format nil))
    (if store (ipynb--replace-store store) (ipynb--show-refused text reason))
    (unless auto-save
      (setq buffer-file-coding-system coding)
      (set-visited-file-modtime time))
    (set-buffer-modified-p auto-save)))

(defun ipynb--revert (revert &rest arguments)
  "Call REVERT with ARGUMENTS, having it read a notebook if this is or was one."
  (cond (ipynb--notebook
         (let ((revert-buffer-preserve-modes t)
               (revert-buffer-insert-file-contents-function #'ipynb--reread))
           (apply revert arguments)))
        ;; The file was refused, and may have been put right since.
        ((and ipynb--parked (not (plist-get ipynb--parked :tick)))
         (let ((revert-buffer-preserve-modes nil)) (apply revert arguments)))
        (t (apply revert arguments))))

(defun ipynb--revert-setup ()
  "Make `revert-buffer' read the current buffer's file as a notebook."
  (add-function :around (local 'revert-buffer-function) #'ipynb--revert)
  ;; A new file name takes the buffer's `revert-buffer-function' away.
  (add-hook 'after-set-visited-file-name-hook #'ipynb--revert-setup nil t))

(provide 'ipynb-revert)
;;; ipynb-revert.el ends here
