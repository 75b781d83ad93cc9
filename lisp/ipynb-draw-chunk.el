;;; ipynb-draw-chunk.el --- Drawing outputs on the end marker  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; One overlay string taller than the window would trap scrolling.  So a
;; cell's outputs are cut into short chunks, each on a character of its own
;; in the end marker.  Point can rest on a chunk, and use its actions.

;;; Code:

(require 'ipynb-media)
(require 'ipynb-output)
(require 'ipynb-text)

(defvar-keymap ipynb-output-map
  :doc "The keys that work while point is on an output."
  "RET" #'ipynb-output-activate
  "+" #'ipynb-output-increase
  "-" #'ipynb-output-decrease)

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

(defun ipynb-draw--rows (text window)
  "Cut TEXT into lines that fit in WINDOW; return each as (HEIGHT . LINE)."
  (let ((width (max 10 (- (window-max-chars-per-line window) 3)))
        rows)
    (dolist (line (unless (string-empty-p text) (string-lines text nil t)))
      (when (get-text-property 0 'ipynb-media--no-wrap line)
        (setq line (concat (truncate-string-to-width (substring line 0 -1) width nil nil t)
                           "\n")))
      (if (ipynb-draw--images-in line)
          (push (cons (window-body-height window) line) rows)
        (while (> (string-width line 0 -1) width)
          (let ((row (truncate-string-to-width line width)))
            (push (cons 1 (concat row (propertize (substring line -1) 'ipynb-draw--soft t))) rows)
            (setq line (substring line (max 1 (length row))))))
        (push (cons 1 line) rows)))
    (nreverse rows)))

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
  "Draw the end marker of CELL, unless it is right already."
  (let* ((position (1+ (ipynb-text--cell-source-end cell)))
         (end (1- (ipynb-text--cell-end cell)))
         (handle (ipynb-text--cell-handle cell))
         (rest (ipynb-media--overlay-at (1- end) 'rest)))
    (unless (or (>= position end)
                (and rest (eq (overlay-get rest 'ipynb-draw--key) handle)))
      (ipynb-media--erase position end 'chunk 'rest)
      (when (ipynb-text--code-p cell)
        (let ((window (ipynb-draw--window))
              (most (- end position 1)))
          (cl-incf ipynb-media--drawn)
          (dolist (chunk (ipynb-draw--pack
                          (ipynb-draw--rows (ipynb-draw--outputs-string handle window (- most 5))
                                            window)
                          most))
            ;; Else the faces of the text beneath would show through.
            (add-face-text-property 0 (length chunk) 'default t chunk)
            (alter-text-property 0 (length chunk) 'keymap
                                 (lambda (own) (or own ipynb-draw--mouse-map)) chunk)
            ;; Each chunk needs a `display' string that is no other's.
            (ipynb-media--make-overlay position (cl-incf position) 'chunk
                                       'keymap ipynb-draw--chunk-map
                                       'ipynb-draw--text (ipynb-draw--with-blanks chunk)
                                       'before-string
                                       (ipynb-draw--with-cursor (substring chunk 0 -1))
                                       'display (substring chunk -1)))))
      (ipynb-media--make-overlay position end 'rest 'ipynb-draw--key handle 'display ""))))

;;;; Using a chunk

(defun ipynb-draw--chunk-action (key)
  "Return the function KEY of an action in the chunk at point, or nil."
  (let* ((chunk (ipynb-media--overlay-at (point) 'chunk))
         (actions (seq-filter (lambda (action) (plist-get action key))
                              (and chunk
                                   (ipynb-media--actions-in (overlay-get chunk 'before-string)))))
         (choices (seq-map-indexed
                   (lambda (action i)
                     (cons (format "%d %s" (1+ i) (plist-get action :label)) action))
                   actions)))
    (plist-get (if (cdr actions)
                   (cdr (assoc (completing-read "Which: " choices nil t) choices))
                 (car actions))
               key)))

(autoload 'ipynb-show-output "ipynb-output-viewer")

(defun ipynb-output-activate ()
  "Use the widget, link or traceback frame on this line, or show the whole output."
  (interactive)
  (funcall (or (ipynb-draw--chunk-action :do) #'ipynb-show-output)))

(defun ipynb-output-increase (&optional count)
  "Step the widget on this line up, COUNT times."
  (interactive "p")
  (funcall (or (ipynb-draw--chunk-action :step) (user-error "Nothing here has steps"))
           (or count 1)))

(defun ipynb-output-decrease (&optional count)
  "Step the widget on this line down, COUNT times."
  (interactive "p")
  (ipynb-output-increase (- (or count 1))))

(provide 'ipynb-draw-chunk)
;;; ipynb-draw-chunk.el ends here
