;;; ipynb-draw-prose.el --- Markdown cells as prose  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Overlays show a Markdown cell as it reads.  In the cell at point they
;; give only the faces, so that all that was typed can be seen and edited.
;;
;; A cell is drawn a passage at a time, as redisplay reaches it.  An edit may
;; change how any passage reads, so after one those in sight are checked, and the
;; others are left for redisplay to ask for again.

;;; Code:

(require 'ipynb-draw-chunk)
(require 'ipynb-lang)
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

(defvar-local ipynb-draw--edited nil
  "Where the text was last changed, until redisplay has seen to it.")

(defconst ipynb-draw--prose-margin 3000
  "How many characters beyond a window keep their prose after an edit.")

(defun ipynb-draw--prose-spans (cell hidden &optional passage)
  "Return the spans of the Markdown CELL, with images if its markup is HIDDEN.
They have positions in the buffer.  With PASSAGE, they are only those of that."
  (pcase-let* ((`(,from ,to ,lead ,_ ,folds ,diagrams)
                (or passage (list (ipynb-text--cell-source-start cell)
                                  (ipynb-text--cell-source-end cell) "" nil 0 0)))
               (text (buffer-substring-no-properties from to))
               (offset (- from (length lead) 1))
               (window (ipynb-draw--window))
               (scene (ipynb-media--scene-create :window window
                                                 :width (max 20 (- (window-body-width window) 4))
                                                 :handle (ipynb-text--cell-handle cell))))
    (cl-loop for span in (with-temp-buffer
                           (insert lead text)
                           ;; Whatever defeats the reader is shown as it was typed.
                           (ignore-errors
                             (save-match-data
                               (ipynb-media--read-markdown scene (not hidden) folds diagrams))))
             when (> (cl-incf (cadr span) offset) from)
             do (setcar span (max from (+ (car span) offset))) and collect span)))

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

(defun ipynb-draw--prose-manner (cell)
  "Return how the Markdown CELL is to be drawn: `hidden', `typed' or `conflict'."
  (cond ((save-excursion
           (let ((case-fold-search nil)
                 (end (ipynb-text--cell-source-end cell)))
             (seq-every-p (lambda (mark)
                            (goto-char (1- (ipynb-text--cell-source-start cell)))
                            (save-match-data (search-forward mark end t)))
                          '("\n<<<<<<< " "\n>>>>>>> "))))
         'conflict)
        ((and ipynb-hide-markup (not (eq (ipynb-text--cell-handle cell) ipynb-draw--revealed)))
         'hidden)
        (t 'typed)))

(defun ipynb-draw--passage-drawn-p (passage manner)
  "Whether PASSAGE is drawn as it now reads, in MANNER."
  (pcase-let ((`(,from ,to ,_ ,hash) passage))
    (cl-loop for overlay in (overlays-at from)
             thereis (and (eql (overlay-get overlay 'ipynb-draw--hash) hash)
                          (eq (overlay-get overlay 'ipynb-draw--manner) manner)
                          (= (overlay-start overlay) from) (= (overlay-end overlay) to)))))

(defun ipynb-draw--passage (cell passage manner)
  "Draw PASSAGE of CELL in MANNER, unless it is right already."
  (pcase-let ((`(,from ,to ,_ ,hash) passage)
              (hidden (eq manner 'hidden)))
    (unless (or (= from to) (ipynb-draw--passage-drawn-p passage manner))
      (ipynb-media--erase from to 'prose)
      (ipynb-media--make-overlay from to 'prose 'ipynb-draw--hash hash 'ipynb-draw--manner manner)
      (dolist (span (and (not (eq manner 'conflict)) (ipynb-draw--prose-spans cell hidden passage)))
        (when-let* ((properties (ipynb-draw--span-properties span hidden)))
          (apply #'ipynb-media--make-overlay (car span) (cadr span) 'prose properties))))))

(defun ipynb-draw--drop-prose (start end)
  "Erase the prose from START to END, for redisplay to ask for it again."
  (when (< start end)
    (ipynb-media--erase start end 'prose)
    (when-let* ((first (text-property-not-all start end 'fontified nil)))
      (with-silent-modifications (put-text-property first end 'fontified nil)))))

(defun ipynb-draw--in-sight ()
  "Return (START . END) for each window on this notebook's text, in any buffer."
  (cl-loop for window in (window-list-1 nil 'never t)
           when (eq (buffer-local-value 'ipynb-text--notebook (window-buffer window))
                    ipynb-text--notebook)
           collect (let ((start (window-start window)))
                     ;; The end is that of the last redisplay, which may have been elsewhere.
                     (cons start (min (max start (or (window-end window) start))
                                      (+ start (* (window-body-height window)
                                                  (window-body-width window))))))))

(defun ipynb-draw--renew-prose (cell manner ranges)
  "Draw CELL in MANNER within RANGES, and drop any prose that may be wrong."
  (let ((done (ipynb-text--cell-source-start cell))
        (last (ipynb-text--cell-source-end cell)))
    (pcase-dolist (`(,start . ,end) (sort ranges :key #'car))
      (when (and (<= start last) (>= end (ipynb-text--cell-start cell)))
        (dolist (passage (ipynb-lang--passages cell (- start ipynb-draw--prose-margin)
                                               (+ end ipynb-draw--prose-margin)
                                               (eq manner 'hidden)))
          (pcase-let ((`(,from ,to) passage))
            (when (>= from done)
              (ipynb-draw--drop-prose done from)
              (cond ((ipynb-draw--passage-drawn-p passage manner))
                    ((cl-loop for (start . end) in ranges thereis (and (<= from end) (< start to)))
                     (ipynb-draw--passage cell passage manner))
                    (t (ipynb-draw--drop-prose from to)))
              (setq done to))))))
    (ipynb-draw--drop-prose done last)))

(defun ipynb-draw--prose (cell &optional start end)
  "See that the Markdown CELL is drawn right in sight, and from START to END.
Its header notes what is drawn, since drawing that anew erases the prose."
  (when-let* ((header (ipynb-media--overlay-at (ipynb-text--cell-start cell) 'header)))
    (let ((state (list (buffer-chars-modified-tick) ipynb-hide-markup
                       (eq (ipynb-text--cell-handle cell) ipynb-draw--revealed)))
          ;; To put a property on the overlay would have the header displayed again.
          (note (or (overlay-get header 'ipynb-draw--note)
                    (overlay-put header 'ipynb-draw--note (list nil)))))
      (cond ((not (equal (cdr note) state))
             (let ((manner (ipynb-draw--prose-manner cell)))
               (ipynb-draw--renew-prose cell manner (append (and start (list (cons start end)))
                                                            (ipynb-draw--in-sight)))
               (setcar note manner)
               (setcdr note state)))
            (start (dolist (passage (ipynb-lang--passages cell start end (eq (car note) 'hidden)))
                     (ipynb-draw--passage cell passage (car note))))))))

(defun ipynb-draw--prose-edited (start end _deleted)
  "Note that the text from START to END is new, even if it reads as it did."
  (setq ipynb-draw--edited start)
  (dolist (overlay (overlays-in (1- start) (1+ end)))
    (when (overlay-get overlay 'ipynb-draw--hash) (overlay-put overlay 'ipynb-draw--hash nil))))

(defun ipynb-draw--follow-edit ()
  "Bring up to date the Markdown cell that was last edited, in sight or not."
  (when-let* ((position (cl-shiftf ipynb-draw--edited nil))
              (cell (ipynb-text--cell-at position))
              ((eq (ipynb-text--cell-type cell) 'markdown)))
    (without-restriction (ipynb-draw--prose cell))))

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
  (let ((cell (ipynb-text--this-cell)))
    (funcall (or (and (eq (ipynb-text--cell-type cell) 'markdown)
                      (cl-loop for (start end kind value) in (ipynb-draw--prose-spans cell nil)
                               when (and (eq kind 'action) (<= (1- start) (point) end))
                               return (plist-get (plist-get value 'ipynb-media--action) :do)))
                 (user-error "There is no link here")))))

(provide 'ipynb-draw-prose)
;;; ipynb-draw-prose.el ends here
