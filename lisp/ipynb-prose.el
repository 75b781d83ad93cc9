;;; ipynb-prose.el --- Markdown cells as prose  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Overlays show a Markdown cell as it reads.  In the cell at point they
;; give only the faces, so that all that was typed can be seen and edited.

;;; Code:

(require 'ipynb-chunk)
(require 'ipynb-markdown)

(defcustom ipynb-hide-markup t
  "Whether a Markdown cell hides its markup while point is elsewhere."
  :type 'boolean
  :group 'ipynb
  :package-version '(ipynb-mode . "0.1.0"))

(defconst ipynb--largest-picture (* 50 1000 1000)
  "The size in bytes of the largest image file that Markdown shows.")

(defvar-local ipynb--revealed nil
  "The handle of the cell at point, as redisplay last saw it.")

(defun ipynb--picture-bytes (handle source)
  "Return the bytes of the attachment or local file SOURCE of cell HANDLE, or nil."
  (if (string-prefix-p "attachment:" source)
      (let ((store (ipynb--store))
            (name (string-remove-prefix "attachment:" source)))
        (cl-loop for name in (list name (ipynb--unquote-url name))
                 for type = (car (ipynb--store-get store handle (list "attachments" name) 'keys))
                 when type
                 return (ipynb--decode-data
                         type
                         (ipynb--store-get store handle (list "attachments" name type) 'text))))
    (when-let* ((file (ipynb--local-file source)))
      (let ((file-name-handler-alist nil))
        (when (and (file-regular-p file)
                   (< (file-attribute-size (file-attributes file)) ipynb--largest-picture))
          (ipynb--file-bytes file))))))

(defun ipynb--prose-spans (cell hidden)
  "Return the spans of the Markdown CELL, with images if its markup is HIDDEN."
  (let* ((buffer (current-buffer))
         (handle (ipynb--cell-handle cell))
         (text (buffer-substring-no-properties (ipynb--cell-source-start cell)
                                               (ipynb--cell-source-end cell)))
         (reading (ipynb--reading-create
                   :window (and hidden (ipynb--window))
                   :listener (apply-partially #'ipynb--cell-changed ipynb--notebook handle)
                   :load (lambda (source)
                           (with-current-buffer buffer (ipynb--picture-bytes handle source))))))
    (with-temp-buffer
      (insert text)
      ;; Whatever defeats the reader is still shown, as it was typed.
      (ignore-errors (save-match-data (ipynb--read-markdown reading))))))

(defun ipynb--draw-prose (cell)
  "Draw the Markdown CELL, unless it is right already."
  (let* ((start (ipynb--cell-source-start cell))
         (end (1+ (ipynb--cell-source-end cell)))
         (hidden (and ipynb-hide-markup (not (eq (ipynb--cell-handle cell) ipynb--revealed))))
         (key (cons hidden (buffer-substring-no-properties start end)))
         (whole (ipynb--overlay-at (1- end) 'prose)))
    (unless (and whole (equal (overlay-get whole 'ipynb--key) key))
      (ipynb--erase start end 'prose)
      (ipynb--make-overlay (1- end) end 'prose 'ipynb--key key)
      (pcase-dolist (`(,from ,to ,kind ,value) (ipynb--prose-spans cell hidden))
        (when-let* ((properties
                     (pcase kind
                       ('face (list 'face value 'priority -40))
                       ((and 'indent (guard hidden))
                        (list 'wrap-prefix (ipynb--plainly (make-string (+ 2 value) ?\s))))
                       ((and 'action (guard hidden)) value)
                       ((and 'replace (guard hidden))
                        (if (ipynb--images-in value)
                            (list 'display (car (ipynb--images-in value)))
                          (list 'display (ipynb--plainly value)))))))
          (apply #'ipynb--make-overlay (+ start from -1) (+ start to -1) 'prose properties))))))

(defun ipynb--plainly (text)
  "Return a copy of TEXT through which no face of the text beneath shows."
  (let ((copy (copy-sequence text)))
    (add-face-text-property 0 (length copy) 'default t copy)
    copy))

(defun ipynb--reveal-prose ()
  "Show the markup of the cell at point, and hide that of the cell it has left."
  (let ((handle (when-let* ((cell (ipynb--cell-at (point)))) (ipynb--cell-handle cell)))
        (old ipynb--revealed))
    (unless (eq handle old)
      (setq ipynb--revealed handle)
      (without-restriction
        (dolist (cell (seq-keep #'ipynb--find-cell (remq nil (list old handle))))
          (when (eq (ipynb--cell-type cell) 'markdown) (ipynb--draw-prose cell)))))))

(defun ipynb-open-link ()
  "Follow the Markdown link at point."
  (interactive)
  (let* ((cell (ipynb--this-cell))
         (here (- (point) (ipynb--cell-source-start cell) -1)))
    (funcall (or (and (eq (ipynb--cell-type cell) 'markdown)
                      (cl-loop for (start end kind value) in (ipynb--prose-spans cell nil)
                               when (and (eq kind 'action) (<= (1- start) here end))
                               return (plist-get (plist-get value 'ipynb--action) :do)))
                 (user-error "There is no link here")))))

(provide 'ipynb-prose)
;;; ipynb-prose.el ends here
