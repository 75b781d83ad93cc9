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

(defun ipynb-draw--prose-note (cell)
  "Return [STATE MANNER KEPT], on how CELL is drawn; nil if its header is not.
The header has it, since to draw that anew erases the prose."
  (when-let* ((header (ipynb-media--overlay-at (ipynb-text--cell-start cell) 'header)))
    (or (overlay-get header 'ipynb-draw--note)
        (overlay-put header 'ipynb-draw--note (make-vector 3 nil)))))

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

(defun ipynb-draw--passage-overlay (passage)
  "Return the overlay that notes how PASSAGE was drawn, if one has its bounds."
  (cl-loop for overlay in (overlays-at (car passage))
           when (and (overlay-get overlay 'ipynb-draw--drawn)
                     (= (overlay-start overlay) (car passage))
                     (= (overlay-end overlay) (cadr passage)))
           return overlay))

(defun ipynb-draw--passage-drawn-p (passage manner)
  "Whether PASSAGE is drawn as it now reads, in MANNER."
  (when-let* ((overlay (ipynb-draw--passage-overlay passage)))
    (equal (overlay-get overlay 'ipynb-draw--drawn) (cons (nth 3 passage) manner))))

(defun ipynb-draw--passage-parts (cell passage manner)
  "Return (START END . PROPERTIES) for each overlay of PASSAGE of CELL in MANNER.
The bounds count from the start of PASSAGE."
  (cl-loop with hidden = (eq manner 'hidden)
           for span in (and (not (eq manner 'conflict))
                            (ipynb-draw--prose-spans cell hidden passage))
           for properties = (ipynb-draw--span-properties span hidden)
           when properties
           collect `(,(- (car span) (car passage)) ,(- (cadr span) (car passage)) ,@properties)))

(defun ipynb-draw--kept-parts (cell passage manner)
  "Return the parts of PASSAGE of CELL in MANNER, from the last time if it is long.
That is one that could not be cut, such as a table, whose rows line up."
  (if (< (- (cadr passage) (car passage)) ipynb-draw--prose-margin)
      (ipynb-draw--passage-parts cell passage manner)
    (let ((note (ipynb-draw--prose-note cell))
          (key (cons (nth 3 passage) manner)))
      (cdr (or (assoc key (aref note 2))
               (car (aset note 2 (cons (cons key (ipynb-draw--passage-parts cell passage manner))
                                       (take 3 (aref note 2))))))))))

(defun ipynb-draw--passage (cell passage manner)
  "Draw PASSAGE of CELL in MANNER, unless it is right already.
Overlays of faces that are right stay: to change any overlay has Emacs lay
out the whole window again."
  (pcase-let ((`(,from ,to ,_ ,hash) passage))
    (unless (or (= from to) (ipynb-draw--passage-drawn-p passage manner))
      (let ((parts (ipynb-draw--kept-parts cell passage manner))
            (whole (ipynb-draw--passage-overlay passage))
            (faces (make-hash-table :size 20)))
        (dolist (overlay (overlays-in from to))
          (when (and (eq (overlay-get overlay 'ipynb-media--part) 'prose) (not (eq overlay whole)))
            (if (and (overlay-get overlay 'face) (not (gethash (overlay-start overlay) faces)))
                (puthash (overlay-start overlay) overlay faces)
              (delete-overlay overlay))))
        (pcase-dolist (`(,start ,end . ,properties) parts)
          (let ((old (and (eq (car properties) 'face) (gethash (+ from start) faces))))
            (if (and old (= (overlay-end old) (+ from end))
                     (equal (overlay-get old 'face) (cadr properties)))
                (remhash (+ from start) faces)
              (apply #'ipynb-media--make-overlay (+ from start) (+ from end) 'prose properties))))
        (maphash (lambda (_ overlay) (delete-overlay overlay)) faces)
        (unless whole
          (setq whole (ipynb-media--make-overlay from to 'prose 'ipynb-draw--drawn (list nil))))
        (let ((drawn (overlay-get whole 'ipynb-draw--drawn)))
          (setcar drawn hash)
          (setcdr drawn manner))))))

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
  "See that the Markdown CELL is drawn right in sight, and from START to END."
  (when-let* ((note (ipynb-draw--prose-note cell)))
    (let ((state (list (buffer-chars-modified-tick) ipynb-hide-markup
                       (eq (ipynb-text--cell-handle cell) ipynb-draw--revealed))))
      (cond ((not (equal (aref note 0) state))
             (ipynb-draw--renew-prose cell (aset note 1 (ipynb-draw--prose-manner cell))
                                      (append (and start (list (cons start end)))
                                              (ipynb-draw--in-sight)))
             (aset note 0 state))
            (start (dolist (passage (ipynb-lang--passages cell start end
                                                          (eq (aref note 1) 'hidden)))
                     (ipynb-draw--passage cell passage (aref note 1))))))))

(defun ipynb-draw--prose-edited (start end _deleted)
  "Note that the text from START to END is new, even if it reads as it did."
  (setq ipynb-draw--edited start)
  (dolist (overlay (overlays-in (1- start) (1+ end)))
    (when-let* ((drawn (overlay-get overlay 'ipynb-draw--drawn))) (setcar drawn nil))))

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
