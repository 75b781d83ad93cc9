;;; ipynb-offline.el --- Notebooks that nobody visits  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A conversion, a search or a shell verb needs a file's cells, but no mode,
;; hook or window.  It gets them in a temporary buffer.

;;; Code:

(require 'ipynb-save)
(require 'ipynb-visit)

(defun ipynb--check-input (file)
  "Refuse unless FILE is there, and is no folder."
  (when (file-directory-p file) (user-error "%s is a folder" file))
  (unless (file-exists-p file) (user-error "There is no file %s" file)))

(defun ipynb--insert-json (file)
  "Fill the current, empty buffer with the notebook FILE, decoded as for a visit."
  (ipynb--check-input file)
  (ipynb--check-size file)
  (insert-file-contents file)
  (setq buffer-file-coding-system
        (if (zerop (buffer-size)) 'utf-8-unix last-coding-system-used))
  (ipynb--decode-utf-16))

(defun ipynb--call-as-notebook (name function)
  "Call FUNCTION with the cells of the JSON in the buffer, which is called NAME."
  (let ((store (ipynb--parse-buffer name)))
    (ipynb--show-store store)
    (unwind-protect
        (progn (setq ipynb--old-format (plist-get (ipynb--store-facts store) :upgraded-from))
               (ipynb--marker-setup)
               (ipynb--write-setup)
               (funcall function))
      (ipynb--free ipynb--notebook)
      (setq ipynb--notebook nil))))

(defmacro ipynb--with-file (file &rest body)
  "Run BODY in a temporary buffer with the cells of the notebook FILE."
  (declare (indent 1) (debug t))
  (macroexp-let2 nil file file
    `(with-temp-buffer
       (ipynb--insert-json ,file)
       (ipynb--call-as-notebook ,file (lambda () ,@body)))))

(defun ipynb--check-output (file)
  "Refuse unless FILE can be written."
  (cond ((file-directory-p file) (user-error "%s is a folder" file))
        ((not (file-directory-p (file-name-directory (expand-file-name file))))
         (user-error "There is no folder for %s" file))
        ((not (file-writable-p file)) (user-error "%s may not be written" file))))

(defun ipynb--write-whole (file &optional text reason)
  "Make FILE hold the string TEXT, or the current notebook; or leave it as it was.
With a REASON, the old file is kept in the history."
  (ipynb--check-output file)
  (ipynb--write-safely (file-truename file)
                       (lambda (copy)
                         (if (not text)
                             (ipynb--write-cells copy)
                           (let ((coding-system-for-write 'utf-8-unix))
                             (write-region text nil copy nil 'silent))))
                       reason))

(provide 'ipynb-offline)
;;; ipynb-offline.el ends here
