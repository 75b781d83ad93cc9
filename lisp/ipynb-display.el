;;; ipynb-display.el --- Drawing cells  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Overlays draw the start marker as a header, and the end marker as the
;; cell's outputs.  They are made as redisplay reaches them, and dropped
;; again once they are far from any window.
;;
;; One overlay string taller than the window would trap scrolling.  So the
;; outputs are cut into short chunks, each on a character of its own in the
;; end marker.

;;; Code:

(require 'color)
(require 'ipynb-language)
(require 'ipynb-output)

(defface ipynb--tint '((t))
  "A background near each frame's own; `ipynb--tint-frames' sets it."
  :group 'ipynb-faces)

(defface ipynb-code-cell '((t :inherit ipynb--tint :extend t))
  "Face for the background of a code cell."
  :group 'ipynb-faces)

(defface ipynb-header '((t :inherit shadow :height 0.85))
  "Face for the header of a cell."
  :group 'ipynb-faces)

(defface ipynb-count '((t :inherit font-lock-constant-face))
  "Face for an execution count."
  :group 'ipynb-faces)

(defface ipynb-tag '((t :inherit font-lock-type-face))
  "Face for a cell's tags."
  :group 'ipynb-faces)

(defface ipynb-border '((t :inherit shadow))
  "Face whose foreground draws the border of a cell."
  :group 'ipynb-faces)

(defface ipynb-active-border '((t :inherit link :underline nil))
  "Face whose foreground draws the border of the cell at point."
  :group 'ipynb-faces)

(defvar ipynb--status-function #'ignore
  "A function that gives a cell's state for its header, as (COUNT . TEXT).
COUNT is nil, or a string to stand in place of the execution count.")

(defconst ipynb--drawn-limit 60
  "How many parts of cells are drawn before those out of sight are dropped.")

(defvar-local ipynb--drawn 0
  "How many parts of cells have been drawn since the last were dropped.")

(defvar-local ipynb--room nil
  "The sizes of the window for which outputs were drawn.")

(defun ipynb--tint-frames (&rest _)
  "Derive `ipynb--tint' from the background of each frame that has one."
  (dolist (frame (frame-list))
    (let ((rgb (and (> (display-color-cells frame) 255)
                    (color-name-to-rgb (face-background 'default frame) frame))))
      (set-face-attribute
       'ipynb--tint frame :background
       (if (not rgb)
           'unspecified
         (let ((step (if (color-dark-p rgb) 0.06 -0.04)))
           (apply #'color-rgb-to-hex
                  (append (mapcar (lambda (part) (color-clamp (+ part step))) rgb)
                          '(2)))))))))

(defun ipynb--border (face pixels character)
  "Return a line prefix in FACE: a bar PIXELS wide, or CHARACTER in a terminal."
  (let ((bar `(space :width (,pixels))))
    (if (display-graphic-p)
        (concat (propertize " " 'display bar
                            'face `(:inherit ,face :inverse-video t))
                (propertize " " 'display `(space :width (- 2 (,pixels)))
                            'face 'default))
      (concat (propertize character 'face `(,face default))
              (propertize " " 'face 'default)))))

(defun ipynb--make-overlay (start end part &rest properties)
  "Return an overlay from START to END for a PART of a cell, with PROPERTIES."
  (let ((overlay (make-overlay start end nil (not (eq part 'body)))))
    (overlay-put overlay 'ipynb--part part)
    (overlay-put overlay 'evaporate t)
    (while properties
      (overlay-put overlay (pop properties) (pop properties)))
    overlay))

(defun ipynb--overlay-at (position part)
  "Return the overlay at POSITION that draws PART of a cell, or nil."
  (cl-find part (overlays-at position)
           :key (lambda (overlay) (overlay-get overlay 'ipynb--part))))

(defun ipynb--erase (start end &rest parts)
  "Delete the overlays between START and END that draw any of PARTS."
  (dolist (overlay (overlays-in start end))
    (when (memq (overlay-get overlay 'ipynb--part) parts)
      (delete-overlay overlay))))

;;;; Headers

(defun ipynb--one-line (text)
  "Return the start of TEXT, from a notebook, fit for a header."
  (truncate-string-to-width
   (replace-regexp-in-string "[[:cntrl:]]" " " text) 40 nil nil t))

(defun ipynb--tags (handle)
  "Return the tags of cell HANDLE."
  (let ((tags (ipynb--metadata handle "tags")))
    (and (proper-list-p tags) (seq-filter #'stringp tags))))

(defun ipynb--header (cell status)
  "Return the header of CELL, whose STATUS is from `ipynb--status-function'."
  (let* ((handle (ipynb--cell-handle cell))
         (type (ipynb--cell-type cell))
         (parts
          `(,(when (eq type 'code)
               (propertize (format "[%s]" (or (car status)
                                              (ipynb--result-count (ipynb--store) handle)
                                              " "))
                           'face 'ipynb-count))
            ,(ipynb--one-line
              (pcase type
                ('code (ipynb--language))
                ('other (format "%s" (ipynb--store-get (ipynb--store) handle
                                                       '("cell_type") 'value)))
                (_ (symbol-name type))))
            ,(cdr status)
            ,(when (eq (ipynb--metadata handle "editable") :false) "read-only")
            ,@(mapcar (lambda (tag)
                        (propertize (concat "#" (ipynb--one-line tag))
                                    'face 'ipynb-tag))
                      (take 8 (ipynb--tags handle)))))
         (text (string-join (delq nil parts) "  ")))
    (add-face-text-property 0 (length text) 'ipynb-header t text)
    text))

(defun ipynb--draw-frame (cell)
  "Draw the header and the border of CELL, unless they are right already."
  (let* ((start (ipynb--cell-start cell))
         (source (ipynb--cell-source-start cell))
         (end (1+ (ipynb--cell-source-end cell)))
         (code (ipynb--code-p cell))
         (status (and code (funcall ipynb--status-function cell)))
         (key (list (ipynb--cell-handle cell) (ipynb--cell-type cell) status))
         (header (ipynb--overlay-at start 'header))
         (body (ipynb--overlay-at source 'body)))
    (unless (and header body (equal (overlay-get header 'ipynb--key) key)
                 (= (overlay-start body) source) (= (overlay-end body) end))
      (ipynb--erase start end 'header 'body)
      (cl-incf ipynb--drawn)
      (let ((border (unless (eq (ipynb--cell-type cell) 'markdown)
                      (ipynb--border 'ipynb-border 1 "│"))))
        (ipynb--make-overlay start (1- source) 'header 'ipynb--key key
                             'display (ipynb--header cell status))
        (ipynb--make-overlay source end 'body 'priority -60
                             'face (and code 'ipynb-code-cell)
                             'line-prefix border 'wrap-prefix border)))))

;;;; Outputs

(defun ipynb--window ()
  "Return the window for which outputs are drawn: the narrowest of the buffer."
  (or (car (sort (get-buffer-window-list nil nil t) :key #'window-body-width))
      (selected-window)))

(defun ipynb--rows (text window)
  "Cut TEXT into lines that fit in WINDOW; return each as (HEIGHT . LINE)."
  (let ((width (max 10 (- (window-max-chars-per-line window) 3)))
        rows)
    (dolist (line (unless (string-empty-p text) (string-lines text nil t)))
      (if (text-property-not-all 0 (length line) 'display nil line)
          (push (cons (window-body-height window) line) rows)
        (while (> (string-width line 0 -1) width)
          (let ((row (truncate-string-to-width line width)))
            (push (cons 1 (concat row (substring line -1))) rows)
            (setq line (substring line (max 1 (length row))))))
        (push (cons 1 line) rows)))
    (nreverse rows)))

(defun ipynb--pack (rows most)
  "Join ROWS, from `ipynb--rows', into at most MOST chunks of even height."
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

(defun ipynb--outputs-string (handle window most)
  "Return the outputs of cell HANDLE for WINDOW, leaving out all but MOST."
  (let* ((outputs (ipynb--outputs handle :window window))
         (omitted (- (length outputs) most))
         (lines (max 1 (min ipynb-output-lines
                            (max 3 (/ 400 (max 1 (length outputs)))))))
         (render (lambda (output)
                   (setf (ipynb--output-lines output) lines)
                   (ipynb--render output))))
    (cond ((and outputs (ipynb--collapsed-p handle)) (ipynb--note "… output hidden …"))
          ((<= omitted 0) (mapconcat render outputs))
          (t (concat (mapconcat render (take (/ most 2) outputs))
                     (ipynb--omission omitted "output")
                     (mapconcat render (last outputs (- most (/ most 2)))))))))

(defun ipynb--collapsed-p (handle)
  "Whether the outputs of cell HANDLE are hidden.
The file's word holds until the cell is run or toggled."
  (alist-get handle (ipynb--notebook-collapsed ipynb--notebook)
             (and (not (gethash handle (ipynb--notebook-runs ipynb--notebook)))
                  (or (eq (ipynb--metadata handle "collapsed") t)
                      (eq (ipynb--metadata handle "jupyter" "outputs_hidden") t)))))

(defun ipynb--draw-outputs (cell)
  "Draw the end marker of CELL, unless it is right already."
  (let* ((position (1+ (ipynb--cell-source-end cell)))
         (end (1- (ipynb--cell-end cell)))
         (handle (ipynb--cell-handle cell))
         (rest (ipynb--overlay-at (1- end) 'rest)))
    (unless (or (>= position end)
                (and rest (eq (overlay-get rest 'ipynb--key) handle)))
      (ipynb--erase position end 'chunk 'rest)
      (when (ipynb--code-p cell)
        (let ((window (ipynb--window))
              (most (- end position 1)))
          (cl-incf ipynb--drawn)
          (dolist (chunk (ipynb--pack
                          (ipynb--rows (ipynb--outputs-string handle window (- most 5))
                                       window)
                          most))
            ;; Else the faces of the text beneath would show through.
            (add-face-text-property 0 (length chunk) 'default t chunk)
            ;; Each chunk needs a `display' string that is no other's.
            (ipynb--make-overlay position (cl-incf position) 'chunk
                                 'before-string (substring chunk 0 -1)
                                 'display (substring chunk -1)))))
      (ipynb--make-overlay position end 'rest 'ipynb--key handle 'display ""))))

;;;; When to draw

(defun ipynb--draw (start end)
  "Draw the cells between START and END.  This is for jit-lock."
  (without-restriction
    (dolist (cell (ipynb--cells start end))
      (ipynb--draw-frame cell)
      (when (> end (1+ (ipynb--cell-source-end cell)))
        (ipynb--draw-outputs cell))))
  (when (> ipynb--drawn ipynb--drawn-limit)
    (setq ipynb--drawn 0)
    (run-with-idle-timer 0.5 nil #'ipynb--drop-unseen ipynb--notebook))
  nil)

(defun ipynb--undraw (start end)
  "Drop what is drawn between START and END, for redisplay to draw it again."
  (ipynb--erase start end 'header 'body 'chunk 'rest 'number)
  (with-silent-modifications
    (put-text-property start end 'fontified nil)))

(defun ipynb--drop-unseen (notebook)
  "Drop the overlays of NOTEBOOK's cells that are in no window."
  (ipynb--with-notebook notebook
    (let ((seen (mapcar (lambda (window)
                          (cons (window-start window) (window-end window t)))
                        (get-buffer-window-list nil nil t))))
      (dolist (overlay (overlays-in (point-min) (point-max)))
        (when-let* (((memq (overlay-get overlay 'ipynb--part) '(header rest)))
                    ((overlay-buffer overlay))
                    (cell (ipynb--cell-at (overlay-start overlay))))
          (unless (cl-loop for (start . end) in seen
                           thereis (and (<= start (ipynb--cell-end cell))
                                        (<= (ipynb--cell-start cell) end)))
            (ipynb--undraw (ipynb--cell-start cell) (ipynb--cell-end cell))))))))

(defun ipynb--redraw-cell (handle)
  "Have the header and the outputs of cell HANDLE drawn again."
  (when-let* ((cell (ipynb--find-cell handle)))
    (let ((framed (ipynb--overlay-at (ipynb--cell-start cell) 'header)))
      (ipynb--erase (ipynb--cell-start cell) (ipynb--cell-source-start cell) 'header)
      (when framed (ipynb--draw-frame cell)))
    (ipynb--undraw (1+ (ipynb--cell-source-end cell)) (ipynb--cell-end cell))))

(defun ipynb--redraw ()
  "Have every cell of the current buffer drawn again."
  (without-restriction (ipynb--undraw (point-min) (point-max))))

(defun ipynb--theme-changed (&rest _)
  "Draw all notebooks again, in new colours."
  (ipynb--tint-frames)
  (dolist (buffer (buffer-list))
    (with-current-buffer buffer
      (when ipynb--notebook (setq ipynb--room nil) (force-window-update buffer)))))

(defun ipynb--fit-window ()
  "Have the cells drawn again if the room for them has changed."
  (let* ((window (ipynb--window))
         (room (list (window-frame window) (window-body-width window)
                     ;; A taller echo area must not make images jump.
                     (/ (window-total-height window) 8))))
    (unless (equal room ipynb--room)
      (setq ipynb--room room)
      (setq line-prefix (propertize "  " 'face 'default)
            wrap-prefix line-prefix)
      (ipynb--redraw))))

(defvar-local ipynb--active-overlays nil
  "The overlays that mark the cell at point, one for each window.")

(defun ipynb--mark-active (window)
  "Mark the cell at the point of WINDOW, in that window alone."
  (let ((cell (ipynb--cell-at (window-point window)))
        mine)
    (dolist (overlay ipynb--active-overlays)
      (let ((owner (overlay-get overlay 'window)))
        (cond ((eq owner window) (setq mine overlay))
              ((not (eq (window-buffer owner) (current-buffer)))
               (delete-overlay overlay)
               (setq ipynb--active-overlays
                     (remq overlay ipynb--active-overlays))))))
    ;; Typing changes the header, which redisplay has passed when it gets there.
    (when cell (without-restriction (ipynb--draw-frame cell)))
    (unless mine
      (setq mine (make-overlay 1 1))
      (overlay-put mine 'window window)
      (let ((border (ipynb--border 'ipynb-active-border 4 "┃")))
        (overlay-put mine 'line-prefix border)
        (overlay-put mine 'wrap-prefix border))
      (push mine ipynb--active-overlays))
    (let ((start (if cell (ipynb--cell-source-start cell) 1))
          (end (if cell (1+ (ipynb--cell-source-end cell)) 1)))
      (unless (and (eql start (overlay-start mine)) (eql end (overlay-end mine)))
        (move-overlay mine start end (current-buffer))))))

(defun ipynb--before-redisplay (window)
  "Prepare the buffer for being shown in WINDOW."
  (ipynb--fit-window)
  (ipynb--mark-active window))

(defun ipynb--display-teardown ()
  "Remove all that was drawn in the current buffer."
  (without-restriction
    (ipynb--erase (point-min) (point-max) 'header 'body 'chunk 'rest 'number))
  (mapc #'delete-overlay ipynb--active-overlays))

(defun ipynb--display-setup ()
  "Make the current buffer draw its cells."
  (ipynb--tint-frames)
  (add-hook 'enable-theme-functions #'ipynb--theme-changed)
  (add-hook 'disable-theme-functions #'ipynb--theme-changed)
  (add-hook 'after-make-frame-functions #'ipynb--tint-frames)
  (add-hook 'ipynb--cell-changed-functions #'ipynb--redraw-cell nil t)
  (add-hook 'ipynb--language-changed-hook #'ipynb--redraw nil t)
  (add-hook 'pre-redisplay-functions #'ipynb--before-redisplay nil t)
  (add-hook 'change-major-mode-hook #'ipynb--display-teardown nil t)
  (setq-local word-wrap t)
  (setq-local fringe-indicator-alist (cons '(continuation) fringe-indicator-alist))
  (jit-lock-register #'ipynb--draw t))

(provide 'ipynb-display)
;;; ipynb-display.el ends here
