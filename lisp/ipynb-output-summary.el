;;; ipynb-output-summary.el --- Outputs and attachments in a line each  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A summary changes whenever its output does, and not with the execution
;; count, so that a diff of summaries shows just the results that differ.

;;; Code:

(require 'ipynb-module)
(require 'ipynb-output)
(require 'ipynb-text)

(defun ipynb-output--fingerprint (text)
  "Return a short hash of the string TEXT."
  (substring (md5 text nil nil 'utf-8-emacs-unix) 0 7))

(defun ipynb-output--abridge (text)
  "Return the first line of TEXT, marked with a hash if there is more."
  (let* ((text (string-trim-right text "\n"))
         (lines (1+ (cl-count ?\n text)))
         (first (car (split-string (string-limit (string-trim-left text "\n+") 70) "\n"))))
    (if (equal first text)
        text
      (format "%s … (%d line%s, %s)" first lines (if (= lines 1) "" "s")
              (ipynb-output--fingerprint text)))))

(defun ipynb-output--data-summary (name data)
  "Return a few words for some DATA, a string, which has NAME."
  (let ((data (string-replace "\n" "" (or data ""))))
    (format "%s (%s, %s)" name (file-size-human-readable (string-bytes data) 'si " " "B")
            (ipynb-output--fingerprint data))))

(defun ipynb-output--error-summary (output)
  "Return the name and the first line of the error OUTPUT."
  (mapconcat (lambda (key)
               (let ((text (string-limit (or (ipynb-output--get output 'text key) "") 300)))
                 (car (split-string (caar (ipynb-module--terminal-play text)) "\n"))))
             '("ename" "evalue") ": "))

(defun ipynb-output--summary (output)
  "Return one line for OUTPUT."
  (let ((plain
         (lambda () (ipynb-output--abridge (substring-no-properties (ipynb-output--play output))))))
    (pcase (ipynb-output--get output 'value "output_type")
      ("stream" (format "%s: %s" (ipynb-output--get output 'value "name") (funcall plain)))
      ("error" (concat "error: " (ipynb-output--error-summary output)))
      (type (concat (if (equal type "execute_result") "result: " "display: ")
                    (mapconcat (lambda (type)
                                 (if (equal type "text/plain")
                                     (funcall plain)
                                   (ipynb-output--data-summary type
                                                               (ipynb-output-data output type))))
                               (sort (ipynb-output--get output 'keys "data"))
                               "; "))))))

(defun ipynb-output--cell-summaries (cell)
  "Return a line for each output or attachment of CELL."
  (let ((handle (ipynb-text--cell-handle cell)))
    (if (ipynb-text--code-p cell)
        (mapcar #'ipynb-output--summary (ipynb-output--of-cell handle))
      (mapcar (lambda (name)
                (ipynb-output--data-summary
                 (concat "attachment: " name)
                 (ipynb-module--store-get (ipynb-text--store) handle
                                          (list "attachments" name) 'pretty)))
              (ipynb-module--store-get (ipynb-text--store) handle '("attachments") 'keys)))))

(provide 'ipynb-output-summary)
;;; ipynb-output-summary.el ends here
