;;; ipynb-media-scene.el --- Where something is drawn  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A scene tells what draws HTML, Markdown, a formula or a chart where the result
;; is to show, and lets it reach back: to be drawn again, to read a picture that
;; it names, and to remember what the user has folded or scrolled.

;;; Code:

(require 'ipynb-media)
(require 'ipynb-media-image)
(require 'ipynb-module)
(require 'ipynb-text)

(defconst ipynb-media--largest-picture (* 50 1000 1000)
  "The size in bytes of the largest image file that is shown.")

(cl-defstruct (ipynb-media--scene (:constructor ipynb-media--scene-create) (:copier nil))
  "The place of one output, or of one Markdown cell."
  (window nil :documentation "The window that is to show it; nil for text alone.")
  (width 80 :documentation "How many columns it may take.")
  (notebook ipynb-text--notebook)
  (handle nil :documentation "The cell that shows it.")
  (place nil :documentation "For an output, (STORE HANDLE . NUMBER): where it is kept."))

(defun ipynb-media--redraw (scene)
  "Have the cell of SCENE drawn again."
  (when-let* ((notebook (ipynb-media--scene-notebook scene)))
    (ipynb-text--cell-changed notebook (ipynb-media--scene-handle scene))))

(defun ipynb-media--view (scene)
  "Return a table, by `equal', that lasts from one drawing of SCENE to the next."
  (if-let* ((notebook (ipynb-media--scene-notebook scene)))
      (with-memoization (gethash (cons (ipynb-media--scene-handle scene)
                                       (cdr (ipynb-media--scene-place scene)))
                                 (ipynb-text--notebook-views notebook))
        (make-hash-table :test #'equal))
    (make-hash-table :test #'equal)))

(defun ipynb-media--attachment-bytes (handle name)
  "Return the bytes of the attachment NAME of cell HANDLE, or nil."
  (cl-loop with store = (ipynb-text--store)
           for name in (list name (ipynb-media--unquote-url name))
           for type = (car (ipynb-module--store-get store handle (list "attachments" name) 'keys))
           when type
           return (ipynb-media--decode-data
                   type
                   (ipynb-module--store-get store handle (list "attachments" name type) 'text))))

(defun ipynb-media--picture-bytes (scene source)
  "Return the bytes at SOURCE in SCENE: a data URL, an attachment or a local file.
Return nil for any other, since nothing is fetched."
  (or (ipynb-media--data-url-bytes source)
      (when-let* ((notebook (ipynb-media--scene-notebook scene)))
        (ipynb-text--with-notebook notebook
          (if (string-prefix-p "attachment:" source)
              (ipynb-media--attachment-bytes (ipynb-media--scene-handle scene)
                                             (string-remove-prefix "attachment:" source))
            (when-let* ((file (ipynb-media--local-file source)))
              (let ((file-name-handler-alist nil))
                (and (file-regular-p file)
                     (< (file-attribute-size (file-attributes file)) ipynb-media--largest-picture)
                     (ipynb-text--file-bytes file)))))))))

(provide 'ipynb-media-scene)
;;; ipynb-media-scene.el ends here
