;;; ipynb-glue-startup.el --- +LINE on the command line of Emacs and emacsclient  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Such a line is one of the notebook's JSON, as the tools that give it count.

;;; Code:

(require 'ipynb-file-location)

(defvar ipynb-glue--landing nil
  "A function that goes to the line that Emacs's command line has asked for.")

(defvar ipynb-glue--heeded nil
  "The arguments, last first, up to the notebook for which that was done.")

(defun ipynb-glue--land ()
  "Call `ipynb-glue--landing'."
  (funcall ipynb-glue--landing))

(defun ipynb-glue--heed-command-line ()
  "If Emacs's command line is visiting this notebook at +LINE, go there afterwards.
Emacs itself goes to that line of the buffer, once the visit is over."
  (when-let* ((buffer-file-name)
              (past (nthcdr (length command-line-args-left) (reverse command-line-args)))
              ((not (equal past ipynb-glue--heeded)))
              ((string-suffix-p (file-name-nondirectory buffer-file-name) (car past)))
              (line (seq-find (lambda (argument) (not (string-prefix-p "-" argument))) (cdr past)))
              ((string-match "\\`\\+\\([0-9]+\\)\\(?::\\([0-9]+\\)\\)?\\'" line))
              (place (cons (string-to-number (match-string 1 line))
                           (string-to-number (or (match-string 2 line) "1"))))
              (buffer (current-buffer))
              (land (lambda ()
                      (with-current-buffer buffer
                        (ipynb-file--go-to-json-line place)
                        (dolist (window (get-buffer-window-list))
                          (set-window-point window (point)))))))
    (setq ipynb-glue--heeded past)
    (if (member "--" past)
        (add-hook 'emacs-startup-hook land)
      (setq ipynb-glue--landing land
            command-line-args-left `("--funcall" "ipynb-glue--land" ,@command-line-args-left)))))

(defun ipynb-glue--heed-client (line-and-column)
  "Go to an emacsclient's LINE-AND-COLUMN, if this is a notebook; return t if so."
  (and line-and-column (ipynb-file--go-to-json-line line-and-column)))

(defun ipynb-glue--location-setup ()
  "Make +LINE, for Emacs or emacsclient, mean a line of this notebook's file."
  (advice-add 'server-goto-line-column :before-until #'ipynb-glue--heed-client)
  (ipynb-glue--heed-command-line))

(provide 'ipynb-glue-startup)
;;; ipynb-glue-startup.el ends here
