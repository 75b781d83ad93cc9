;;; ipynb-media-attachment.el --- Attaching images to Markdown cells  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; An attachment is kept in the notebook itself, so it travels with it.

;;; Code:

(require 'ipynb-cell-metadata)
(require 'ipynb-media-image)
(require 'ipynb-module)
(require 'ipynb-text)

(defun ipynb-media--attach (bytes stem)
  "Attach the image in BYTES under a name from STEM, and refer to it at point."
  (let* ((cell (ipynb-text--this-cell))
         (handle (ipynb-text--cell-handle cell))
         (format (cl-find (ipynb-media--image-type bytes) ipynb-media--image-formats :key #'cadr))
         (taken (ipynb-module--store-get (ipynb-text--store) handle '("attachments") 'keys))
         (name (cl-loop for number from 1
                        for name =
                        (format "%s%s.%s" (replace-regexp-in-string "[^[:alnum:]_-]" "-" stem)
                                (if (= number 1) "" (format "-%d" number)) (nth 2 format))
                        unless (member name taken) return name)))
    (unless (eq (ipynb-text--cell-type cell) 'markdown)
      (user-error "Only a Markdown cell can show an attachment"))
    (insert (format "![%s](attachment:%s)" name name))
    (ipynb-cell--set-member handle (list "attachments" name (car format))
                            (ipynb-text--json (if (ipynb-media--binary-type-p (car format))
                                                  (base64-encode-string bytes t)
                                                (decode-coding-string bytes 'utf-8))))))

(defun ipynb-attach-image (file)
  "Attach the image in FILE to this Markdown cell, and refer to it at point."
  (interactive "fAttach image: ")
  (ipynb-media--attach (ipynb-text--file-bytes file) (file-name-base file)))

(defun ipynb-media--yank-image (_type bytes)
  "Attach the image in BYTES, from the clipboard."
  (ipynb-media--attach bytes "image"))

(defun ipynb-media--attachment-setup ()
  "Make `yank-media' attach images in the current buffer."
  (yank-media-handler "image/.*" #'ipynb-media--yank-image))

(provide 'ipynb-media-attachment)
;;; ipynb-media-attachment.el ends here
