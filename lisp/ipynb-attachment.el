;;; ipynb-attachment.el --- Attaching images to Markdown cells  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; An attachment is kept in the notebook itself, so it travels with it.

;;; Code:

(require 'ipynb-image)
(require 'ipynb-metadata)

(defun ipynb--attach (bytes stem)
  "Attach the image in BYTES under a name from STEM, and refer to it at point."
  (let* ((cell (ipynb--this-cell))
         (handle (ipynb--cell-handle cell))
         (format (cl-find (ipynb--image-type bytes) ipynb--image-formats :key #'cadr))
         (taken (ipynb--store-get (ipynb--store) handle '("attachments") 'keys))
         (name (cl-loop for number from 1
                        for name =
                        (format "%s%s.%s" (replace-regexp-in-string "[^[:alnum:]_-]" "-" stem)
                                (if (= number 1) "" (format "-%d" number)) (nth 2 format))
                        unless (member name taken) return name)))
    (unless (eq (ipynb--cell-type cell) 'markdown)
      (user-error "Only a Markdown cell can show an attachment"))
    (insert (format "![%s](attachment:%s)" name name))
    (ipynb--set-member handle (list "attachments" name (car format))
                       (ipynb--json (if (ipynb--binary-type-p (car format))
                                        (base64-encode-string bytes t)
                                      (decode-coding-string bytes 'utf-8))))))

(defun ipynb-attach-image (file)
  "Attach the image in FILE to this Markdown cell, and refer to it at point."
  (interactive "fAttach image: ")
  (ipynb--attach (ipynb--file-bytes file) (file-name-base file)))

(defun ipynb--yank-image (_type bytes)
  "Attach the image in BYTES, from the clipboard."
  (ipynb--attach bytes "image"))

(defun ipynb--attachment-setup ()
  "Make `yank-media' attach images in the current buffer."
  (yank-media-handler "image/.*" #'ipynb--yank-image))

(provide 'ipynb-attachment)
;;; ipynb-attachment.el ends here
