;;; ipynb-draw-prose.el --- Markdown cells as prose  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Overlays show a Markdown cell as it reads.  In the cell at point they
;; give only the faces, so that all that was typed can be seen and edited.

;;; Code:

(require 'ipynb-draw-chunk)
(require 'ipynb-media)
(require 'ipynb-media-image)
(require 'ipynb-media-markdown)
(require 'ipynb-module)
(require 'ipynb-text)

(defcustom ipynb-hide-markup t
  "Whether a Markdown cell hides its markup while point is elsewhere."
  :type 'boolean
  :group 'ipynb
  :package-version '(ipynb-mode . "0.1.0"))

(defconst ipynb-draw--largest-picture (* 50 1000 1000)
  "The size in bytes of the largest image file that Markdown shows.")

(defvar-local ipynb-draw--revealed nil
  "The handle of the cell at point, as redisplay last saw it.")

(defun ipynb-draw--picture-bytes (handle source)
  "Return the bytes of the attachment or local file SOURCE of cell HANDLE, or nil."
  (if (string-prefix-p "attachment:" source)
      (let ((store (ipynb-text--store))
            (name (string-remove-prefix "attachment:" source)))
        (cl-loop for name in (list name (ipynb-media--unquote-url name))
                 for type = (car (ipynb-module--store-get store handle (list "attachments" name)
                                                          'keys))
                 when type
                 return (ipynb-media--decode-data
                         type
                         (ipynb-module--store-get store handle (list "attachments" name type)
                                                  'text))))
    (when-let* ((file (ipynb-media--local-file source)))
      (let ((file-name-handler-alist nil))
        (when (and (file-regular-p file)
                   (< (file-attribute-size (file-attributes file)) ipynb-draw--largest-picture))
          (ipynb-text--file-bytes file))))))

(defun ipynb-draw--prose-spans (cell hidden)
  "Return the spans of the Markdown CELL, with images if its markup is HIDDEN."
  (let* ((buffer (current-buffer))
         (handle (ipynb-text--cell-handle cell))
         (text (buffer-substring-no-properties (ipynb-text--cell-source-start cell)
                                               (ipynb-text--cell-source-end cell)))
         (reading (ipynb-media--reading-create
                   :window (and hidden (ipynb-draw--window))
                   :listener (apply-partially #'ipynb-text--cell-changed ipynb-text--notebook
                                              handle)
                   :load (lambda (source)
                           (with-current-buffer buffer
                             (ipynb-draw--picture-bytes handle source))))))
    (with-temp-buffer
      (insert text)
      ;; Whatever defeats the reader is still shown, as it was typed.
      (ignore-errors (save-match-data (ipynb-media--read-markdown reading))))))

(defun ipynb-draw--prose (cell)
  "Draw the Markdown CELL, unless it is right already."
  (let* ((start (ipynb-text--cell-source-start cell))
         (end (1+ (ipynb-text--cell-source-end cell)))
         (hidden (and ipynb-hide-markup
                      (not (eq (ipynb-text--cell-handle cell) ipynb-draw--revealed))))
         (key (cons hidden (buffer-substring-no-properties start end)))
         (whole (ipynb-media--overlay-at (1- end) 'prose)))
    (unless (and whole (equal (overlay-get whole 'ipynb-draw--key) key))
      (ipynb-media--erase start end 'prose)
      (ipynb-media--make-overlay (1- end) end 'prose 'ipynb-draw--key key)
      (pcase-dolist (`(,from ,to ,kind ,value) (ipynb-draw--prose-spans cell hidden))
        (when-let* ((properties
                     (pcase kind
                       ('face (list 'face value 'priority -40))
                       ((and 'indent (guard hidden))
                        (list 'wrap-prefix (ipynb-draw--plainly (make-string (+ 2 value) ?\s))))
                       ((and 'action (guard hidden)) value)
                       ((and 'replace (guard hidden))
                        (if (ipynb-draw--images-in value)
                            (list 'display (car (ipynb-draw--images-in value)))
                          (list 'display (ipynb-draw--plainly value)))))))
          (apply #'ipynb-media--make-overlay (+ start from -1) (+ start to -1) 'prose
                 properties))))))

(defun ipynb-draw--plainly (text)
  "Return a copy of TEXT through which no face of the text beneath shows."
  (let ((copy (copy-sequence text)))
    (add-face-text-property 0 (length copy) 'default t copy)
    copy))

(defun ipynb-draw--reveal-prose ()
  "Show the markup of the cell at point, and hide that of the cell it has left."
  (let ((handle (when-let* ((cell (ipynb-text--cell-at (point)))) (ipynb-text--cell-handle cell)))
        (old ipynb-draw--revealed))
    (unless (eq handle old)
      (setq ipynb-draw--revealed handle)
      (without-restriction
        (dolist (cell (seq-keep #'ipynb-text--find-cell (remq nil (list old handle))))
          (when (eq (ipynb-text--cell-type cell) 'markdown) (ipynb-draw--prose cell)))))))

(defun ipynb-open-link ()
  "Follow the Markdown link at point."
  (interactive)
  (let* ((cell (ipynb-text--this-cell))
         (here (- (point) (ipynb-text--cell-source-start cell) -1)))
    (funcall (or (and (eq (ipynb-text--cell-type cell) 'markdown)
                      (cl-loop for (start end kind value) in (ipynb-draw--prose-spans cell nil)
                               when (and (eq kind 'action) (<= (1- start) here end))
                               return (plist-get (plist-get value 'ipynb-media--action) :do)))
                 (user-error "There is no link here")))))

(provide 'ipynb-draw-prose)
;;; ipynb-draw-prose.el ends here
