;;; ipynb-draw-chunk.el --- Drawing outputs on the end marker  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; One overlay string taller than the window would trap scrolling.  So a
;; cell's outputs are cut into short chunks, each on a character of its own
;; in the end marker.  Point can rest on a chunk, and use its actions.

;;; Code:

(require 'ipynb-draw-wide)
(require 'ipynb-media)
(require 'ipynb-media-line)
(require 'ipynb-media-scene)
(require 'ipynb-output)
(require 'ipynb-text)

(autoload 'ipynb-draw--keeping-caret "ipynb-draw-select")
(autoload 'ipynb-output-scroll-left "ipynb-draw-sideways" nil t)
(autoload 'ipynb-output-scroll-right "ipynb-draw-sideways" nil t)

(defvar-keymap ipynb-output-map
  :doc "The keys that work while point is on an output."
  "RET" #'ipynb-output-activate
  "+" #'ipynb-output-increase
  "-" #'ipynb-output-decrease
  "<" #'ipynb-output-scroll-left
  ">" #'ipynb-output-scroll-right)

(defvar-keymap ipynb-draw--chunk-map
  :doc "The keys of an output, with those that move and select within it."
  :parent ipynb-output-map)

(defvar-keymap ipynb-draw--mouse-map
  :doc "What the mouse does on the text of an output that has no action of its own.")

(defun ipynb-draw--window ()
  "Return the window for which outputs are drawn: the narrowest of the buffer.
One that can show images comes first; the others show the text beneath those."
  (or (car (sort (get-buffer-window-list nil nil t)
                 :key (lambda (window)
                        (list (if (display-graphic-p (window-frame window)) 0 1)
                              (window-body-width window)))))
      (selected-window)))

(defun ipynb-draw--spaces-shown-p ()
  "Whether a space shows as something else here, as in `whitespace-mode'."
  (and buffer-display-table (aref buffer-display-table ?\s) t))

(defun ipynb-draw--with-blanks (text)
  "Return TEXT, changed so that its spaces are blank whatever others show as."
  (when (ipynb-draw--spaces-shown-p)
    (let ((end 0))
      (while-let ((start (string-match " " text end)))
        (setq end (1+ start))
        (unless (get-text-property start 'display text)
          (put-text-property start end 'display (list 'space :width 1) text)))))
  text)

(defun ipynb-draw--images-in (text)
  "Return the images that the string TEXT displays."
  (seq-uniq (seq-filter (lambda (display) (eq (car-safe display) 'image))
                        (mapcar (lambda (interval) (plist-get (nth 2 interval) 'display))
                                (object-intervals text)))
            #'eq))

(defun ipynb-draw--with-cursor (text)
  "Return TEXT, changed to show the cursor at its start."
  (put-text-property 0 (min 1 (length text)) 'cursor t text)
  text)

(defun ipynb-draw--rows (text window &optional handle)
  "Cut TEXT into lines that fit in WINDOW; return each as (HEIGHT . LINE).
Its tables are scrolled as the user has left those of cell HANDLE."
  (let* ((width (max 10 (- (window-max-chars-per-line window) 3)))
         (lines (unless (string-empty-p text) (string-lines text nil t)))
         (view (ipynb-media--view (ipynb-media--scene-create :handle handle))))
    (cl-loop for line in lines for wide in (ipynb-draw--wides lines view)
             for images = (ipynb-draw--images-in line)
             nconc (mapcar (lambda (row) (cons (if images (window-body-height window) 1) row))
                           (cond ((ipynb-media--picture-row-p line) (list line))
                                 (wide (ipynb-draw--cut-rows line wide width))
                                 (images (list line))
                                 ((<= (ipynb-media--width line 0 -1) width) (list line))
                                 (t (ipynb-draw--wrapped-rows line width
                                                              (max 10 ipynb-output-lines))))))))

(defun ipynb-draw--add-keymaps (chunk)
  "Give the text of CHUNK the mouse's keys, beneath any that it has."
  (pcase-dolist (`(,start ,end ,properties)
                 (or (object-intervals chunk) `((0 ,(length chunk) nil))))
    (let ((map (or (plist-get properties 'keymap) ipynb-draw--mouse-map)))
      (put-text-property start end 'keymap
                         (if (plist-get properties 'ipynb-draw--wide)
                             (list 'keymap map ipynb-draw--wheel-map)
                           map)
                         chunk))))

(defun ipynb-draw--pack (rows most)
  "Join ROWS, from `ipynb-draw--rows', into at most MOST chunks of even height."
  (let ((height 1) chunks)
    (while (let ((used most-positive-fixnum))
             (setq chunks nil)
             (pcase-dolist (`(,size . ,line) rows)
               (when (> (cl-incf used size) height)
                 (push nil chunks)
                 (setq used size))
               (push line (car chunks)))
             (length> chunks most))
      (setq height (max (1+ height) (/ (* height 5) 4))))
    (nreverse (mapcar (lambda (lines) (apply #'concat (nreverse lines))) chunks))))

(defun ipynb-draw--outputs-string (handle window most)
  "Return the outputs of cell HANDLE for WINDOW, leaving out all but MOST."
  (let* ((outputs (ipynb-output--of-cell handle :window window))
         (omitted (- (length outputs) most))
         (lines (max 1 (min ipynb-output-lines
                            (max 3 (/ 400 (max 1 (length outputs)))))))
         (render (lambda (output)
                   (setf (ipynb-output--lines output) lines)
                   (ipynb-output--render output))))
    (cond ((and outputs (ipynb-text--collapsed-p handle)) (ipynb-media--note "… output hidden …"))
          ((<= omitted 0) (mapconcat render outputs))
          (t (concat (mapconcat render (take (/ most 2) outputs))
                     (ipynb-output--omission omitted "output")
                     (mapconcat render (last outputs (- most (/ most 2)))))))))

(defun ipynb-draw--outputs (cell)
  "Draw the end marker of CELL, unless it is right already.
Return about how many rows that has drawn."
  (let* ((position (1+ (ipynb-text--cell-source-end cell)))
         (end (1- (ipynb-text--cell-end cell)))
         (handle (ipynb-text--cell-handle cell))
         (rest (ipynb-media--overlay-at (1- end) 'rest))
         rows)
    (unless (or (>= position end)
                (and rest (eq (overlay-get rest 'ipynb-draw--key) handle)))
      (ipynb-media--erase position end 'chunk 'rest)
      (when (ipynb-text--code-p cell)
        (let ((window (ipynb-draw--window))
              (most (- end position 1)))
          (cl-incf ipynb-media--drawn)
          (setq rows (ipynb-draw--rows (ipynb-draw--outputs-string handle window (- most 5))
                                       window handle))
          (dolist (chunk (ipynb-draw--pack rows most))
            ;; Else the faces of the text beneath would show through.
            (add-face-text-property 0 (length chunk) 'default t chunk)
            (ipynb-draw--add-keymaps chunk)
            ;; Each chunk needs a `display' string that is no other's.
            (ipynb-media--make-overlay position (cl-incf position) 'chunk
                                       'keymap ipynb-draw--chunk-map
                                       'ipynb-draw--text (ipynb-draw--with-blanks chunk)
                                       'before-string
                                       (ipynb-draw--with-cursor (substring chunk 0 -1))
                                       'display (substring chunk -1)))))
      (ipynb-media--make-overlay position end 'rest 'ipynb-draw--key handle 'display ""))
    (cl-loop for (height) in rows sum height)))

(defun ipynb-draw--redraw-outputs (cell)
  "Draw the outputs of CELL again, at once."
  (ipynb-text--cell-changed ipynb-text--notebook (ipynb-text--cell-handle cell))
  (ipynb-draw--outputs cell))

;;;; Using a chunk

(defun ipynb-draw--chunk-action (key)
  "Return the action with a function KEY in the row at point, or nil.
That is the one at the caret, or the row's only fold, or the user's choice."
  (let* ((chunk (ipynb-media--overlay-at (point) 'chunk))
         (text (if chunk (overlay-get chunk 'before-string) ""))
         (caret (or (text-property-any 0 (length text) 'cursor t text) 0))
         (start (1+ (or (cl-position ?\n text :end caret :from-end t) -1)))
         (usable (lambda (text)
                   (seq-filter (lambda (action) (plist-get action key))
                               (ipynb-media--actions-in text))))
         (row (or (funcall usable (substring text start (string-search "\n" text caret)))
                  (funcall usable text)))
         (folds (seq-filter (lambda (action) (plist-get action :fold)) row))
         (actions (or (and (> caret start) (funcall usable (substring text caret (1+ caret))))
                      (and (length= folds 1) folds)
                      row))
         (choices (seq-map-indexed
                   (lambda (action i)
                     (cons (format "%d %s" (1+ i) (plist-get action :label)) action))
                   actions)))
    (if (cdr actions)
        (cdr (assoc (completing-read "Which: " choices nil t) choices))
      (car actions))))

(autoload 'ipynb-show-output "ipynb-output-viewer")

(defun ipynb-output-activate ()
  "Use the fold, widget, link or frame on this line, or show the whole output."
  (interactive)
  (let ((action (ipynb-draw--chunk-action :do)))
    (cond ((plist-get action :fold) (ipynb-draw--keeping-caret (plist-get action :do)))
          (action (funcall (plist-get action :do)))
          (t (ipynb-show-output (not noninteractive))))))

(defun ipynb-output-increase (&optional count)
  "Step the widget on this line up, COUNT times."
  (interactive "p")
  (funcall (or (plist-get (ipynb-draw--chunk-action :step) :step)
               (user-error "Nothing here has steps"))
           (or count 1)))

(defun ipynb-output-decrease (&optional count)
  "Step the widget on this line down, COUNT times."
  (interactive "p")
  (ipynb-output-increase (- (or count 1))))

(provide 'ipynb-draw-chunk)
;;; ipynb-draw-chunk.el ends here
