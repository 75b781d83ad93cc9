;;; ipynb-file-revert.el --- Reading a notebook again from its file  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A revert is a change by cell, and one step of undo.  The version that it
;; displaces goes to the history.  A file that is no notebook is shown as it
;; is, and the notebook waits until the file has been put right.

;;; Code:

(require 'ipynb-file)
(require 'ipynb-file-adopt)
(require 'ipynb-file-archive)
(require 'ipynb-file-park)
(require 'ipynb-file-save)
(require 'ipynb-module)
(require 'ipynb-text)

(defvar revert-buffer-preserve-modes)

(defun ipynb-file--read-version (file name)
  "Return (STORE CODING TEXT REASON) for FILE, which is called NAME.
If it is no notebook, STORE is nil, and TEXT and REASON say what and why."
  (if-let* (((not coding-system-for-read))
            ((not (file-remote-p file)))
            (store (ipynb-module--store-read (ipynb-file--encode-file-name file))))
      (list store 'utf-8-unix)
    (with-temp-buffer
      (insert-file-contents file)
      (setq buffer-file-coding-system last-coding-system-used)
      (condition-case failure
          (list (ipynb-file--parse-buffer name) buffer-file-coding-system)
        (user-error (list nil buffer-file-coding-system (buffer-string)
                          (error-message-string failure)))))))

(defun ipynb-file--reread-cells (file auto-save)
  "Replace the notebook with the one in FILE, which may be its AUTO-SAVE file."
  (pcase-let* ((time (file-attribute-modification-time (file-attributes (file-truename file))))
               (`(,store ,coding ,text ,reason)
                (let ((coding-system-for-read
                       (if auto-save
                           'auto-save-coding
                         (or coding-system-for-read (car buffer-file-coding-system-explicit)))))
                  (ipynb-file--read-version file (buffer-name))))
               (facts (and store (ipynb-module--store-facts store)))
               (notebook ipynb-text--notebook)
               (keep (apply-partially #'ipynb-file--keep-buffer "revert"))
               (unsaved (and auto-save t))
               (inhibit-quit t))
    (if (not store)
        (progn (funcall keep) (ipynb-file--show-refused text))
      (ipynb-file--repair)
      (undo-boundary)
      ;; Emacs would ask whether to edit a buffer whose file has changed.
      (let ((buffer-file-truename nil))
        (when (ipynb-file--take-store store :before keep) (setq unsaved t)))
      (undo-boundary))
    (unless auto-save
      (setq buffer-file-coding-system coding
            ipynb-file--old-format nil
            ipynb-file--kept-as nil)
      (set-visited-file-modtime time))
    (set-buffer-modified-p nil)
    (setf (ipynb-text--notebook-unsaved notebook) nil)
    (when unsaved (ipynb-text--store-changed notebook))
    (if (not store)
        (message "%s" reason)
      (ipynb-file--announce-store)
      (ipynb-file--report-facts facts))))

(defun ipynb-file--reread (file auto-save)
  "Read FILE, which may be an AUTO-SAVE file, into a notebook or its raw text."
  (if ipynb-text--notebook
      (ipynb-file--reread-cells file auto-save)
    (let
        ((refused (and (ipynb-file--own-parking) (ipynb-file--parking-refused ipynb-file--parked))))
      (when (and (ipynb-file--own-parking) (or (buffer-modified-p) (not refused)))
        (ipynb-file--keep-buffer "revert"))
      (revert-buffer-insert-file-contents--default-function file auto-save)
      ;; The file may have been put right.
      (when refused (funcall ipynb-file--major-mode)))))

(defun ipynb-file--revert (revert &rest arguments)
  "Call REVERT with ARGUMENTS, keeping the mode if this is or was a notebook."
  (let ((revert-buffer-preserve-modes
         (or (with-current-buffer (or (buffer-base-buffer) (current-buffer))
               (and (ipynb-file--buffer-notebook) t))
             revert-buffer-preserve-modes)))
    (apply revert arguments)))

(defun ipynb-file--half-written-p (file)
  "Whether FILE ends before its JSON does, as while a program is writing it."
  (when-let* (((not (ipynb-file--wrapping file)))
              (size (file-attribute-size (file-attributes (file-truename file)))))
    (with-temp-buffer
      (set-buffer-multibyte nil)
      (insert-file-contents-literally file nil (max 0 (- size 400)) size)
      (not (re-search-forward "}[ \t\r\n\0]*\\'\\|^>>>>>>> " nil t)))))

(defun ipynb-file--unless-half-written (verdict)
  "Return the VERDICT that the buffer is stale, unless its file is not ready."
  (and verdict (not (and buffer-file-name (ipynb-file--half-written-p buffer-file-name))) verdict))

(defun ipynb-file--revert-setup ()
  "Make `revert-buffer' read the current buffer's file as a notebook."
  (add-function :around (local 'revert-buffer-function) #'ipynb-file--revert)
  (when (ipynb-text--own-buffer-p)
    (setq-local revert-buffer-insert-file-contents-function #'ipynb-file--reread)
    (add-function :filter-return (local 'buffer-stale-function) #'ipynb-file--unless-half-written))
  ;; A new file name takes the buffer's `revert-buffer-function' away.
  (add-hook 'after-set-visited-file-name-hook #'ipynb-file--revert-setup nil t))
(put 'ipynb-file--revert-setup 'permanent-local-hook t)

(provide 'ipynb-file-revert)
;;; ipynb-file-revert.el ends here
