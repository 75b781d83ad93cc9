;;; ipynb-kernel-choice.el --- Remembering the environment of a notebook  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The environment that the user picked is a path of this machine, and so is
;; kept outside the notebook, in the folder of state.  Later versions must go
;; on reading this:
;;
;;   ipynb-mode/environments/1/SHA-1   (:version 1 :notebook FILE :prefix FOLDER)
;;
;; The hash is of FILE, the notebook's true name, in UTF-8.

;;; Code:

(require 'xdg)
(require 'ipynb-kernel-host)
(require 'ipynb-text)

(defvar-local ipynb-kernel--chosen 'unknown
  "What `ipynb-kernel--choice' gives, once that is known.")
(put 'ipynb-kernel--chosen 'permanent-local t)

(defun ipynb-kernel--choice-file (file)
  "Return the file that has the choice for the notebook FILE."
  (file-name-concat (expand-file-name (xdg-state-home) "/") "ipynb-mode" "environments" "1"
                    (sha1 (encode-coding-string (file-truename file) 'utf-8))))

(defun ipynb-kernel--recall-choice (file)
  "Give the current buffer the choice for the notebook FILE, which may be nil."
  (let* ((kept (and file (ipynb-kernel--choice-file file)))
         (data (and kept (ignore-errors (read (ipynb-kernel--file-text kept))))))
    (setq ipynb-kernel--chosen
          (cond ((and (plistp data) (eql (plist-get data :version) 1)
                      (ipynb-text--string-or-nil (plist-get data :prefix))))
                ((and kept (file-exists-p kept))
                 (message "The choice of an environment is passed over: %s is damaged" kept)
                 nil)))))

(defun ipynb-kernel--choice ()
  "Return the environment that was chosen for the current notebook, or nil."
  (when-let* ((ipynb-text--notebook)
              (buffer (ipynb-text--notebook-buffer ipynb-text--notebook))
              ((buffer-live-p buffer)))
    (with-current-buffer buffer
      (when (eq ipynb-kernel--chosen 'unknown) (ipynb-kernel--recall-choice buffer-file-name))
      ipynb-kernel--chosen)))

(defun ipynb-kernel--choose (prefix)
  "Make PREFIX, which may be nil, the environment of the notebook in this buffer."
  (setq ipynb-kernel--chosen prefix)
  (when buffer-file-name
    (with-demoted-errors "The choice of an environment is not remembered: %S"
      (let ((kept (ipynb-kernel--choice-file buffer-file-name))
            (coding-system-for-write 'utf-8-unix))
        (if (not prefix)
            (delete-file kept)
          (with-file-modes #o700 (make-directory (file-name-directory kept) t))
          (rename-file (let ((inhibit-message t) (message-log-max nil))
                         (make-temp-file kept nil nil
                                         (prin1-to-string
                                          (list :version 1
                                                :notebook (substring-no-properties
                                                           (file-truename buffer-file-name))
                                                :prefix (substring-no-properties prefix))
                                          nil t)))
                       kept t))))))

(defun ipynb-kernel--carry-choice ()
  "Keep the choice of the current buffer under its new name, if on the same host."
  (when (and (stringp ipynb-kernel--chosen) buffer-file-name)
    (ipynb-kernel--choose (and (equal (file-remote-p ipynb-kernel--chosen)
                                      (file-remote-p buffer-file-name))
                               ipynb-kernel--chosen))))

(add-hook 'after-set-visited-file-name-hook #'ipynb-kernel--carry-choice)

(provide 'ipynb-kernel-choice)
;;; ipynb-kernel-choice.el ends here
