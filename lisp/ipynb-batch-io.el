;;; ipynb-batch-io.el --- What the shell verbs read and print  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The standard streams, and numbers among the arguments.

;;; Code:

(defun ipynb-batch--print (text)
  "Write TEXT to the standard output, in UTF-8."
  (send-string-to-terminal (encode-coding-string text 'utf-8-unix t)))

(defun ipynb-batch--complain (format &rest arguments)
  "Write a line from FORMAT and ARGUMENTS to the standard error."
  (let ((inhibit-message nil)
        (locale-coding-system 'utf-8-unix))
    (message "%s" (apply #'format format arguments))))

(defun ipynb-batch--read-number (text what &optional fraction)
  "Return the positive number in TEXT, which gives WHAT and may be a FRACTION."
  (unless (and (string-match-p (if fraction "\\`[0-9]*\\.?[0-9]+\\'" "\\`[0-9]+\\'") text)
               (> (string-to-number text) 0))
    (user-error "%s must be a number above 0, not %s" what text))
  (string-to-number text))

(provide 'ipynb-batch-io)
;;; ipynb-batch-io.el ends here
