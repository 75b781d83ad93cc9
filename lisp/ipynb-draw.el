;;; ipynb-draw.el --- Drawing cells  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Overlays draw the start marker as a header, and the end marker as the
;; cell's outputs.  They are made as redisplay reaches them, and dropped
;; again once they are far from any window.
;;
;; Offers to other families, each after "ipynb-draw--":
;;
;;   ipynb-draw.el          display-setup
;;   ipynb-draw-outline.el  folded-p outline-setup summary
;;   ipynb-draw-point.el    motion-functions motion-setup
;;   ipynb-draw-select.el   bind-motion bind-selecting by-rows copy-selection
;;                          select-setup set-anchor
;;   ipynb-draw-status.el   mode-line status-setup

;;; Code:

(require 'ipynb-draw-chunk)
(require 'ipynb-draw-point)
(require 'ipynb-draw-prose)
(require 'ipynb-draw-wrap)
(require 'ipynb-lang)
(require 'ipynb-media)
(require 'ipynb-media-image)
(require 'ipynb-media-terminal)
(require 'ipynb-module)
(require 'ipynb-text)

(declare-function image-flush nil (spec &optional frame))

(autoload 'ipynb-viewer-mode "ipynb-output-viewer")

(defface ipynb-code-cell '((t :inherit ipynb-media--tint :extend t))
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

(defvar ipynb-draw--status-function #'ignore
  "A function that gives a cell's state for its header, as (COUNT . TEXT).
COUNT is nil, or a string to stand in place of the execution count.")

(defconst ipynb-draw--drawn-limit 60
  "How many parts of cells are drawn before those out of sight are dropped.")

(defvar-local ipynb-draw--room nil
  "The sizes of the window for which outputs were drawn.")

(defvar-local ipynb-draw--clones nil
  "The indirect buffers that draw this notebook, as far as this buffer knows.")

(defun ipynb-draw--border (face pixels character)
  "Return a line prefix in FACE: a bar PIXELS wide, or CHARACTER in a terminal."
  (let ((bar `(space :width (,pixels))))
    (if (display-graphic-p)
        (concat (propertize " " 'display bar
                            'face `(:inherit ,face :inverse-video t))
                (propertize " " 'display `(space :width (- 2 (,pixels)))
                            'face 'default))
      (concat (propertize character 'face `(,face default))
              (propertize " " 'face 'default 'display '(space :width 1))))))

;;;; Headers

(defun ipynb-draw--header (cell status)
  "Return the header of CELL, whose STATUS is from `ipynb-draw--status-function'."
  (let* ((handle (ipynb-text--cell-handle cell))
         (type (ipynb-text--cell-type cell))
         (parts
          `(,(when (eq type 'code)
               (propertize (format "[%s]" (or (car status)
                                              (ipynb-module--result-count (ipynb-text--store)
                                                                          handle)
                                              " "))
                           'face 'ipynb-count))
            ,(ipynb-text--one-line
              (pcase type
                ('code (ipynb-lang--notebook-language))
                ('other (format "%s" (ipynb-module--store-get (ipynb-text--store) handle
                                                              '("cell_type") 'value)))
                (_ (symbol-name type))))
            ,(cdr status)
            ,(when (eq (ipynb-text--metadata handle "editable") :false) "read-only")
            ,@(mapcar (lambda (tag)
                        (propertize (concat "#" (ipynb-text--one-line tag))
                                    'face 'ipynb-tag))
                      (take 8 (ipynb-text--tags handle)))))
         (text (string-join (delq nil parts) "  ")))
    (add-face-text-property 0 (length text) 'ipynb-header t text)
    text))

(defun ipynb-draw--frame (cell)
  "Draw the header and the border of CELL, unless they are right already."
  (let* ((start (ipynb-text--cell-start cell))
         (source (ipynb-text--cell-source-start cell))
         (end (1+ (ipynb-text--cell-source-end cell)))
         (code (ipynb-text--code-p cell))
         (status (and code (funcall ipynb-draw--status-function cell)))
         (key (list (ipynb-text--cell-handle cell) (ipynb-text--cell-type cell) status))
         (header (ipynb-media--overlay-at start 'header))
         (body (ipynb-media--overlay-at source 'body)))
    (unless (and header body (equal (overlay-get header 'ipynb-draw--key) key)
                 (= (overlay-start body) source) (= (overlay-end body) end))
      (ipynb-media--erase start end 'header 'body 'prose)
      (cl-incf ipynb-media--drawn)
      (let ((border (unless (eq (ipynb-text--cell-type cell) 'markdown)
                      (ipynb-draw--border 'ipynb-border 1 "│")))
            (text (ipynb-draw--header cell status))
            (blanks (ipynb-draw--spaces-shown-p)))
        (ipynb-media--make-overlay start (1- source) 'header 'ipynb-draw--key key
                                   'display (if blanks "" text)
                                   'before-string (and blanks (ipynb-draw--with-blanks text)))
        (ipynb-media--make-overlay source end 'body 'priority -60
                                   'face (and code 'ipynb-code-cell)
                                   'line-prefix border 'wrap-prefix border)))))

;;;; When to draw

(defun ipynb-draw--region (start end)
  "Draw the cells between START and END.  This is for jit-lock.
For redisplay, stop at a window of outputs: it asks again if it gets further."
  (without-restriction
    ;; Redisplay binds the variable while it calls what that names.
    (let ((room (if (or noninteractive fontification-functions) 1.0e+INF (window-body-height)))
          (cells (ipynb-text--cells start end)))
      (while (and cells (> room 0))
        (let ((cell (pop cells)))
          (ipynb-draw--frame cell)
          (when (eq (ipynb-text--cell-type cell) 'markdown) (ipynb-draw--prose cell start end))
          (when (> end (1+ (ipynb-text--cell-source-end cell)))
            (cl-decf room (ipynb-draw--outputs cell)))))
      (when cells
        (with-silent-modifications
          (put-text-property (min end (ipynb-text--cell-start (car cells))) end 'fontified nil)))))
  (ipynb-media--pictures-drawn)
  (when (> ipynb-media--drawn ipynb-draw--drawn-limit)
    (setq ipynb-media--drawn 0)
    (run-with-idle-timer 0.5 nil #'ipynb-draw--drop-unseen ipynb-text--notebook))
  nil)

(defun ipynb-draw--undraw (start end)
  "Drop what is drawn between START and END, for redisplay to draw it again."
  (ipynb-media--erase start end 'header 'body 'chunk 'rest 'number 'prose)
  (ipynb-media--pictures-drawn)
  (with-silent-modifications
    (put-text-property start end 'fontified nil)))

(defun ipynb-draw--drop-unseen (notebook)
  "Drop the overlays of NOTEBOOK's cells that are in no window."
  (ipynb-text--with-notebook notebook
    (let ((seen (mapcar (lambda (window)
                          (cons (window-start window) (window-end window t)))
                        (get-buffer-window-list nil nil t))))
      (dolist (overlay (overlays-in (point-min) (point-max)))
        (when-let* (((memq (overlay-get overlay 'ipynb-media--part) '(header rest)))
                    ((overlay-buffer overlay))
                    (cell (ipynb-text--cell-at (overlay-start overlay))))
          (unless (cl-loop for (start . end) in seen
                           thereis (and (<= start (ipynb-text--cell-end cell))
                                        (<= (ipynb-text--cell-start cell) end)))
            (dolist (part (overlays-in (ipynb-text--cell-start cell) (ipynb-text--cell-end cell)))
              (dolist (image (ipynb-draw--images-in (or (overlay-get part 'before-string) "")))
                (image-flush image t)))
            (ipynb-draw--undraw (ipynb-text--cell-start cell) (ipynb-text--cell-end cell))))))))

(defun ipynb-draw--anchors (cell)
  "Return (WINDOW . Y) for each window that shows CELL's end above its point."
  (cl-loop for window in (get-buffer-window-list nil nil t)
           for place = (and (<= (window-start window) (1- (ipynb-text--cell-end cell)))
                            (<= (ipynb-text--cell-end cell) (window-point window))
                            (pos-visible-in-window-p (window-point window) window t))
           when place
           collect (cons window (- (nth 1 place) (window-header-line-height window)
                                   (window-tab-line-height window)))))

(defun ipynb-draw--hold-point (window y)
  "Scroll WINDOW so that its point is Y pixels from its top again."
  (pcase-let ((`(,_ ,height ,start)
               (window-text-pixel-size window (cons (window-point window) (- y))
                                       (window-point window) nil nil nil t)))
    (when start
      (set-window-start window start t)
      (set-window-vscroll window (max 0 (- height y)) t t))))

(defun ipynb-draw--redraw-cell (handle)
  "Have cell HANDLE drawn again, without moving the text at point on the screen."
  (dolist (clone (seq-filter #'buffer-live-p (remq (current-buffer) ipynb-draw--clones)))
    (with-current-buffer clone
      (when-let* ((cell (and ipynb-text--notebook (ipynb-text--find-cell handle))))
        (ipynb-media--erase (ipynb-text--cell-start cell) (ipynb-text--cell-end cell)
                            'header 'chunk 'rest))))
  (when-let* ((cell (ipynb-text--find-cell handle)))
    (let ((anchors (ipynb-draw--anchors cell))
          (start (ipynb-text--cell-start cell))
          (end (ipynb-text--cell-end cell)))
      (when-let* ((header (ipynb-media--overlay-at start 'header)))
        (delete-overlay header)
        (ipynb-draw--region start (ipynb-text--cell-source-start cell)))
      (ipynb-draw--undraw (1+ (ipynb-text--cell-source-end cell)) end)
      (when anchors (ipynb-draw--region start end))
      (pcase-dolist (`(,window . ,y) anchors)
        (when (> y 0) (ipynb-draw--hold-point window y))))))

(defun ipynb-draw--redraw ()
  "Have every cell of the current buffer drawn again."
  (without-restriction (ipynb-draw--undraw (point-min) (point-max))))

(defun ipynb-draw--redraw-all ()
  "Have all notebooks drawn again, as redisplay reaches them."
  (dolist (buffer (buffer-list))
    (with-current-buffer buffer
      (cond (ipynb-text--notebook (setq ipynb-draw--room nil) (force-window-update buffer))
            ((and (derived-mode-p 'ipynb-viewer-mode) (get-buffer-window nil t))
             (revert-buffer))))))

(defun ipynb-draw--windows-changed (_frame)
  "Have notebooks see to their room: a terminal that held them back may have left."
  (when (ipynb-media--ttys)
    (dolist (window (window-list-1 nil nil t))
      (when (buffer-local-value 'ipynb-text--notebook (window-buffer window))
        (force-window-update window)))))

(defun ipynb-draw--theme-changed (&rest _)
  "Draw all notebooks again, in new colours."
  (ipynb-media--tint-frames)
  (ipynb-draw--redraw-all))

(defun ipynb-draw--fit-window ()
  "Have the cells drawn again if the room for them has changed."
  (let* ((window (ipynb-draw--window))
         (room (list (window-frame window) (window-body-width window)
                     ;; A taller echo area must not make images jump.
                     (/ (window-total-height window) 8)
                     (copy-tree (assq 'default face-remapping-alist))
                     (frame-parameter (window-frame window) 'background-color)
                     (ipynb-draw--spaces-shown-p)
                     (ipynb-media--screens (get-buffer-window-list nil nil t)))))
    (unless (equal room ipynb-draw--room)
      (setq ipynb-draw--room room)
      (ipynb-draw--resume-word-wrap)
      (setq line-prefix (propertize "  " 'face 'default 'display '(space :width 2))
            wrap-prefix line-prefix)
      (ipynb-draw--redraw))))

(defvar-local ipynb-draw--active-overlays nil
  "The overlays that mark the cell at point, one for each window.")

(defun ipynb-draw--mark-active (window)
  "Mark the cell at the point of WINDOW, in that window alone."
  (let ((cell (ipynb-text--cell-at (window-point window)))
        mine)
    (dolist (overlay ipynb-draw--active-overlays)
      (let ((owner (overlay-get overlay 'window)))
        (cond ((eq owner window) (setq mine overlay))
              ((not (eq (window-buffer owner) (current-buffer)))
               (delete-overlay overlay)
               (setq ipynb-draw--active-overlays
                     (remq overlay ipynb-draw--active-overlays))))))
    ;; Typing changes the header, which redisplay has passed when it gets there.
    (when cell (without-restriction (ipynb-draw--frame cell)))
    (unless mine
      (setq mine (make-overlay 1 1))
      (overlay-put mine 'window window)
      (let ((border (ipynb-draw--border 'ipynb-active-border 4 "┃")))
        (overlay-put mine 'line-prefix border)
        (overlay-put mine 'wrap-prefix border))
      (push mine ipynb-draw--active-overlays))
    (let ((start (if cell (ipynb-text--cell-source-start cell) 1))
          (end (if cell (1+ (ipynb-text--cell-source-end cell)) 1)))
      (unless (and (eql start (overlay-start mine)) (eql end (overlay-end mine)))
        (move-overlay mine start end (current-buffer))))))

(defun ipynb-draw--note-clone ()
  "Have this new indirect buffer and its base each draw all that they show."
  (let ((clone (current-buffer)))
    (dolist (buffer (list clone (buffer-base-buffer)))
      (with-current-buffer buffer
        (cl-pushnew clone ipynb-draw--clones)
        (add-hook 'window-scroll-functions #'ipynb-draw--fill-clone nil t)))))

(defun ipynb-draw--fill-clone (window start)
  "If this buffer has clones, draw the cells about START and the point of WINDOW.
They share the property `fontified', so jit-lock tells only one of them."
  (when (seq-some #'buffer-live-p ipynb-draw--clones)
    (dolist (position (list start (window-point window)))
      (ipynb-draw--region (max 1 (- position 4000)) (min (1+ (buffer-size)) (+ position 8000))))))

(defun ipynb-draw--before-redisplay (window)
  "Prepare the buffer for being shown in WINDOW."
  (ipynb-draw--fit-window)
  (ipynb-draw--fill-clone window (window-start window))
  ;; Markup that comes and goes would make scrolling jump.
  (when (and (eq window (selected-window)) (not ipynb-draw--scrolled)) (ipynb-draw--reveal-prose))
  (ipynb-draw--mark-active window)
  (ipynb-draw--follow-edit))

(defun ipynb-draw--display-teardown ()
  "Remove all that was drawn in the current buffer."
  (ipynb-draw--redraw)
  (mapc #'delete-overlay ipynb-draw--active-overlays))

(defun ipynb-draw--display-setup ()
  "Make the current buffer draw its cells."
  (ipynb-media--tint-frames)
  (add-hook 'enable-theme-functions #'ipynb-draw--theme-changed)
  (add-hook 'disable-theme-functions #'ipynb-draw--theme-changed)
  (add-hook 'ipynb-media--pictures-hook #'ipynb-draw--redraw-all)
  (add-hook 'window-buffer-change-functions #'ipynb-draw--windows-changed)
  (add-hook 'after-delete-frame-functions #'ipynb-draw--windows-changed)
  (add-hook 'after-make-frame-functions #'ipynb-media--tint-frames)
  (add-hook 'ipynb-text--cell-changed-functions #'ipynb-draw--redraw-cell nil t)
  (add-hook 'ipynb-lang--changed-hook #'ipynb-draw--redraw nil t)
  (add-hook 'ipynb-text--cells-replaced-hook #'ipynb-draw--redraw nil t)
  (add-hook 'pre-redisplay-functions #'ipynb-draw--before-redisplay nil t)
  (add-hook 'after-change-functions #'ipynb-draw--prose-edited nil t)
  (add-hook 'change-major-mode-hook #'ipynb-draw--display-teardown nil t)
  (add-hook 'clone-indirect-buffer-hook #'ipynb-draw--note-clone nil t)
  (when (buffer-base-buffer) (ipynb-draw--note-clone))
  (ipynb-draw--wrap-setup)
  (setq-local fringe-indicator-alist (cons '(continuation) fringe-indicator-alist))
  (jit-lock-register #'ipynb-draw--region t))

(provide 'ipynb-draw)
;;; ipynb-draw.el ends here
