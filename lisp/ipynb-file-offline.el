;;; ipynb-file-offline.el --- Notebooks that nobody visits  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A conversion, a search or a shell verb needs a file's cells, but no mode,
;; hook or window.  It gets them in a temporary buffer.

;;; Code:

(require 'ipynb-file)
(require 'ipynb-file-save)
(require 'ipynb-file-visit)
(require 'ipynb-file-write)
(require 'ipynb-module)
(require 'ipynb-text)
(require 'ipynb-text-marker)

(defun ipynb-file--check-input (file)
  "Refuse unless FILE is there, and is no folder."
  (when (file-directory-p file) (user-error "%s is a folder" file))
  (unless (file-exists-p file) (user-error "There is no file %s" file)))

(defun ipynb-file--insert-json (file)
  "Fill the current, empty buffer with the notebook FILE, decoded as for a visit."
  (ipynb-file--check-input file)
  (ipynb-file--check-size file)
  (insert-file-contents file)
  (setq buffer-file-coding-system
        (if (zerop (buffer-size)) 'utf-8-unix last-coding-system-used))
  (ipynb-file--decode-utf-16))

(defun ipynb-file--call-as-notebook (name function)
  "Call FUNCTION with the cells of the JSON in the buffer, which is called NAME."
  (let ((store (ipynb-file--parse-buffer name)))
    (ipynb-file--show-store store)
    (unwind-protect
        (progn (setq ipynb-file--old-format
                     (plist-get (ipynb-module--store-facts store) :upgraded-from))
               (ipynb-text--marker-setup)
               (ipynb-file--write-setup)
               (funcall function))
      (ipynb-text--free ipynb-text--notebook)
      (setq ipynb-text--notebook nil))))

(defmacro ipynb-file--with-file (file &rest body)
  "Run BODY in a temporary buffer with the cells of the notebook FILE."
  (declare (indent 1) (debug t))
  (macroexp-let2 nil file file
    `(with-temp-buffer
       (ipynb-file--insert-json ,file)
       (ipynb-file--call-as-notebook ,file (lambda () ,@body)))))

(defun ipynb-file--check-output (file)
  "Refuse unless FILE can be written."
  (cond ((file-directory-p file) (user-error "%s is a folder" file))
        ((not (file-directory-p (file-name-directory (expand-file-name file))))
         (user-error "There is no folder for %s" file))
        ((not (file-writable-p file)) (user-error "%s may not be written" file))))

(defun ipynb-file--write-whole (file &optional text reason)
  "Make FILE hold the string TEXT, or the current notebook; or leave it as it was.
With a REASON, the old file is kept in the history."
  (ipynb-file--check-output file)
  (ipynb-file--write-safely (file-truename file)
                            (lambda (copy)
                              (if (not text)
                                  (ipynb-file--write-cells copy)
                                (let ((coding-system-for-write 'utf-8-unix))
                                  (write-region text nil copy nil 'silent))))
                            reason))

(provide 'ipynb-file-offline)
;;; ipynb-file-offline.el ends here
