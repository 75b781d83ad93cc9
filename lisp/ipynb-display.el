;;; ipynb-display.el --- Drawing cells  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Overlays draw the start marker as a header, and the end marker as the
;; cell's outputs.  They are made as redisplay reaches them, and dropped
;; again once they are far from any window.

;;; Code:

(require 'ipynb-chunk)
(require 'ipynb-prose)
(require 'ipynb-wrap)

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

(defvar-local ipynb--room nil
  "The sizes of the window for which outputs were drawn.")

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
      (ipynb--erase start end 'header 'body 'prose)
      (cl-incf ipynb--drawn)
      (let ((border (unless (eq (ipynb--cell-type cell) 'markdown)
                      (ipynb--border 'ipynb-border 1 "│"))))
        (ipynb--make-overlay start (1- source) 'header 'ipynb--key key
                             'display (ipynb--header cell status))
        (ipynb--make-overlay source end 'body 'priority -60
                             'face (and code 'ipynb-code-cell)
                             'line-prefix border 'wrap-prefix border)))))

;;;; When to draw

(defun ipynb--draw (start end)
  "Draw the cells between START and END.  This is for jit-lock."
  (without-restriction
    (dolist (cell (ipynb--cells start end))
      (ipynb--draw-frame cell)
      (when (eq (ipynb--cell-type cell) 'markdown) (ipynb--draw-prose cell))
      (when (> end (1+ (ipynb--cell-source-end cell)))
        (ipynb--draw-outputs cell))))
  (when (> ipynb--drawn ipynb--drawn-limit)
    (setq ipynb--drawn 0)
    (run-with-idle-timer 0.5 nil #'ipynb--drop-unseen ipynb--notebook))
  nil)

(defun ipynb--undraw (start end)
  "Drop what is drawn between START and END, for redisplay to draw it again."
  (ipynb--erase start end 'header 'body 'chunk 'rest 'number 'prose)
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
            (dolist (part (overlays-in (ipynb--cell-start cell) (ipynb--cell-end cell)))
              (dolist (image (ipynb--images-in (or (overlay-get part 'before-string) "")))
                (image-flush image t)))
            (ipynb--undraw (ipynb--cell-start cell) (ipynb--cell-end cell))))))))

(defun ipynb--anchors (cell)
  "Return (WINDOW . Y) for each window that shows CELL's end above its point."
  (cl-loop for window in (get-buffer-window-list nil nil t)
           for place = (and (<= (window-start window) (1- (ipynb--cell-end cell)))
                            (<= (ipynb--cell-end cell) (window-point window))
                            (pos-visible-in-window-p (window-point window) window t))
           when place
           collect (cons window (- (nth 1 place) (window-header-line-height window)
                                   (window-tab-line-height window)))))

(defun ipynb--hold-point (window y)
  "Scroll WINDOW so that its point is Y pixels from its top again."
  (pcase-let ((`(,_ ,height ,start)
               (window-text-pixel-size window (cons (window-point window) (- y))
                                       (window-point window) nil nil nil t)))
    (when start
      (set-window-start window start t)
      (set-window-vscroll window (max 0 (- height y)) t t))))

(defun ipynb--redraw-cell (handle)
  "Have cell HANDLE drawn again, without moving the text at point on the screen."
  (when-let* ((cell (ipynb--find-cell handle)))
    (let ((anchors (ipynb--anchors cell))
          (start (ipynb--cell-start cell))
          (end (ipynb--cell-end cell)))
      (when-let* ((header (ipynb--overlay-at start 'header)))
        (delete-overlay header)
        (ipynb--draw start (ipynb--cell-source-start cell)))
      (ipynb--undraw (1+ (ipynb--cell-source-end cell)) end)
      (when anchors (ipynb--draw start end))
      (pcase-dolist (`(,window . ,y) anchors)
        (when (> y 0) (ipynb--hold-point window y))))))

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
      (ipynb--resume-word-wrap)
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
  (when (eq window (selected-window)) (ipynb--reveal-prose))
  (ipynb--mark-active window))

(defun ipynb--display-teardown ()
  "Remove all that was drawn in the current buffer."
  (ipynb--redraw)
  (mapc #'delete-overlay ipynb--active-overlays))

(defun ipynb--display-setup ()
  "Make the current buffer draw its cells."
  (ipynb--tint-frames)
  (add-hook 'enable-theme-functions #'ipynb--theme-changed)
  (add-hook 'disable-theme-functions #'ipynb--theme-changed)
  (add-hook 'after-make-frame-functions #'ipynb--tint-frames)
  (add-hook 'ipynb--cell-changed-functions #'ipynb--redraw-cell nil t)
  (add-hook 'ipynb--language-changed-hook #'ipynb--redraw nil t)
  (add-hook 'ipynb--cells-replaced-hook #'ipynb--redraw nil t)
  (add-hook 'pre-redisplay-functions #'ipynb--before-redisplay nil t)
  (add-hook 'change-major-mode-hook #'ipynb--display-teardown nil t)
  (ipynb--wrap-setup)
  (setq-local fringe-indicator-alist (cons '(continuation) fringe-indicator-alist))
  (jit-lock-register #'ipynb--draw t))

(provide 'ipynb-display)
;;; ipynb-display.el ends here
