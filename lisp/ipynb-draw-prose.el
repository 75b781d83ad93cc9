;;; ipynb-draw-prose.el --- Markdown cells as prose  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Overlays show a Markdown cell as it reads.  In the cell at point they
;; give only the faces, so that all that was typed can be seen and edited.

;;; Code:

(require 'ipynb-draw-chunk)
(require 'ipynb-media)
(require 'ipynb-media-markdown)
(require 'ipynb-media-scene)
(require 'ipynb-media-span)
(require 'ipynb-text)

(defcustom ipynb-hide-markup t
  "Whether a Markdown cell hides its markup while point is elsewhere."
  :type 'boolean
  :group 'ipynb
  :package-version '(ipynb-mode . "0.1.0"))

(defvar-local ipynb-draw--revealed nil
  "The handle of the cell at point, as redisplay last saw it.")

(defun ipynb-draw--prose-spans (cell hidden)
  "Return the spans of the Markdown CELL, with images if its markup is HIDDEN."
  (let* ((text (buffer-substring-no-properties (ipynb-text--cell-source-start cell)
                                               (ipynb-text--cell-source-end cell)))
         (window (ipynb-draw--window))
         (scene (ipynb-media--scene-create :window window
                                           :width (max 20 (- (window-body-width window) 4))
                                           :handle (ipynb-text--cell-handle cell))))
    (with-temp-buffer
      (insert text)
      ;; A conflict, and whatever defeats the reader, is shown as it was typed.
      (unless (and (string-match-p "^<<<<<<< " text) (string-search "\n>>>>>>> " text))
        (ignore-errors (save-match-data (ipynb-media--read-markdown scene (not hidden))))))))

(defun ipynb-draw--replacement (span)
  "Return the properties of an overlay that shows what replaces SPAN."
  (when-let* ((text (ignore-errors (save-match-data (ipynb-media--span-text span))))
              (text (ipynb-draw--plainly text)))
    (cond ((not (text-property-not-all 0 (length text) 'display nil text)) (list 'display text))
          ((and (ipynb-draw--images-in text) (not (next-single-property-change 0 'display text))
                (not (get-text-property 0 'keymap text)))
           (list 'display (get-text-property 0 'display text)))
          ;; Within a `display' string, that property has no effect.
          (t (list 'display "" 'before-string text)))))

(defun ipynb-draw--span-properties (span hidden)
  "Return the properties of an overlay for SPAN, whose markup may be HIDDEN."
  (pcase-let ((`(,_ ,_ ,kind ,value) span))
    (pcase (and (or hidden (eq kind 'face)) kind)
      ('face (list 'face value 'priority -40))
      ('action value)
      ('replace (ipynb-draw--replacement span))
      ('indent (list 'wrap-prefix (ipynb-draw--plainly (concat "  " value))))
      ('box (let ((prefix (ipynb-draw--plainly (concat "  " value))))
              (list 'line-prefix prefix 'wrap-prefix prefix 'priority 1))))))

(defun ipynb-draw--prose (cell)
  "Draw the Markdown CELL, unless it is right already.
It is not once its header has been drawn anew, which erases the prose."
  (let* ((start (ipynb-text--cell-source-start cell))
         (end (1+ (ipynb-text--cell-source-end cell)))
         (hidden (and ipynb-hide-markup
                      (not (eq (ipynb-text--cell-handle cell) ipynb-draw--revealed))))
         (key (cons hidden (buffer-substring-no-properties start end)))
         (whole (ipynb-media--overlay-at (1- end) 'prose)))
    (unless (and whole (equal (overlay-get whole 'ipynb-draw--key) key))
      (ipynb-media--erase start end 'prose)
      (ipynb-media--make-overlay (1- end) end 'prose 'ipynb-draw--key key)
      (dolist (span (ipynb-draw--prose-spans cell hidden))
        (when-let* ((properties (ipynb-draw--span-properties span hidden)))
          (apply #'ipynb-media--make-overlay (+ start (car span) -1) (+ start (cadr span) -1) 'prose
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
