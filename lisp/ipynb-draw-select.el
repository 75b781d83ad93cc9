;;; ipynb-draw-select.el --- Moving, selecting and searching within outputs  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Point can only rest on a whole chunk.  So the outputs of the cell at point have
;; a caret and an anchor of their own, which are offsets in the text of all its
;; chunks.  The usual commands move them, in a copy of that text.

;;; Code:

(require 'ipynb-draw-chunk)
(require 'ipynb-draw-point)
(require 'ipynb-draw-wide)
(require 'ipynb-media)
(require 'ipynb-media-line)
(require 'ipynb-output)
(require 'ipynb-output-viewer)
(require 'ipynb-text)
(require 'ipynb-text-confine)
(require 'ipynb-text-place)

(cl-defstruct (ipynb-draw--caret (:constructor ipynb-draw--caret-create) (:copier nil))
  "A place in the outputs of a cell, and the other end of a selection there."
  chunks text offset anchor)

(defvar-local ipynb-draw--caret nil
  "The caret in the outputs at point, or nil.")

(defvar-local ipynb-draw--resting nil
  "The overlays that show the cursor after the last newline of a source.")

(defvar ipynb-draw--search-history nil
  "The texts that outputs have been searched for.")

;;;; The caret

(defun ipynb-draw--chunk-text (chunk)
  "Return the text that the overlay CHUNK draws."
  (overlay-get chunk 'ipynb-draw--text))

(defun ipynb-draw--chunk-offset (caret position)
  "Return the offset in the text of CARET of the chunk at POSITION."
  (cl-loop for chunk in (ipynb-draw--caret-chunks caret) while (< (overlay-start chunk) position)
           sum (length (ipynb-draw--chunk-text chunk))))

(defun ipynb-draw--caret-chunk (caret)
  "Return the chunk that CARET is in."
  (cl-loop for chunk in (ipynb-draw--caret-chunks caret)
           sum (length (ipynb-draw--chunk-text chunk)) into end
           when (< (ipynb-draw--caret-offset caret) end) return chunk))

(defun ipynb-draw--paint-caret (caret shown)
  "Draw the chunks of CARET, with its place and selection if they are SHOWN."
  (let* ((offset (ipynb-draw--caret-offset caret))
         (anchor (or (ipynb-draw--caret-anchor caret) offset))
         (start 0))
    (dolist (chunk (ipynb-draw--caret-chunks caret))
      (let* ((text (substring (ipynb-draw--chunk-text chunk) 0 -1))
             (size (length text)))
        (cl-flet ((within (place) (max 0 (min size (- place start)))))
          (let ((cursor (if shown (min (within offset) (max 0 (1- size))) 0)))
            (put-text-property cursor (min size (1+ cursor)) 'cursor t text))
          (when (and shown (not (ipynb-media--picture-row-p text)))
            (add-face-text-property (within (min offset anchor)) (within (max offset anchor))
                                    'region nil text)))
        (overlay-put chunk 'before-string text)
        (cl-incf start (1+ size))))))

(defun ipynb-draw--drop-caret ()
  "Forget the caret and its selection."
  (when-let* ((caret (cl-shiftf ipynb-draw--caret nil))) (ipynb-draw--paint-caret caret nil)))

(defun ipynb-draw--check-caret ()
  "Forget the caret if point has left it, or its outputs were drawn again."
  (when (and ipynb-draw--caret
             (not (eql (point) (overlay-start (ipynb-draw--caret-chunk ipynb-draw--caret)))))
    (ipynb-draw--drop-caret)))

(defun ipynb-draw--this-caret ()
  "Return the caret in the outputs at point, made at this chunk if there is none."
  (ipynb-draw--check-caret)
  (with-memoization ipynb-draw--caret
    (let* ((chunks (cl-loop for position from (ipynb-text--file-end (ipynb-text--this-cell))
                            for chunk = (ipynb-media--overlay-at position 'chunk)
                            while chunk collect chunk))
           (caret (ipynb-draw--caret-create :chunks chunks
                                            :text (mapconcat #'ipynb-draw--chunk-text chunks))))
      (setf (ipynb-draw--caret-offset caret) (ipynb-draw--chunk-offset caret (point)))
      caret)))

(defun ipynb-draw--put-caret (caret offset anchor)
  "Move CARET, and point with it, to OFFSET, selecting from ANCHOR if not nil."
  (setf (ipynb-draw--caret-offset caret)
        (max 0 (min offset (1- (length (ipynb-draw--caret-text caret)))))
        (ipynb-draw--caret-anchor caret) anchor)
  (goto-char (overlay-start (ipynb-draw--caret-chunk caret)))
  (setq ipynb-text--past-source nil)
  (ipynb-draw--paint-caret caret t))

(defun ipynb-draw--in-caret-text (caret function)
  "Call FUNCTION in a copy of the text of CARET, with point there."
  (with-temp-buffer
    (insert (substring-no-properties (ipynb-draw--caret-text caret) 0 -1))
    (goto-char (1+ (ipynb-draw--caret-offset caret)))
    (funcall function)))

(defun ipynb-draw--true-text (text)
  "Return what the drawn TEXT stands for: uncut, unwrapped, and without faces."
  (let ((start 0) parts)
    (while (< start (length text))
      (let* ((cut (get-text-property start 'ipynb-draw--cut text))
             (end (or (if cut (next-single-property-change start 'ipynb-draw--cut text)
                        (next-property-change start text))
                      (length text))))
        (cond (cut (push (ipynb-draw--true-text cut) parts))
              ((get-text-property start 'ipynb-draw--soft text))
              ((get-text-property start 'ipynb-media--unseen text))
              (t (push (substring-no-properties text start end) parts)))
        (setq start end)))
    (apply #'concat (nreverse parts))))

(defun ipynb-draw--selected-text ()
  "Return what is selected in the outputs at point, or nil."
  (ipynb-draw--check-caret)
  (when-let* ((caret ipynb-draw--caret)
              (anchor (ipynb-draw--caret-anchor caret))
              (offset (ipynb-draw--caret-offset caret))
              (text (ipynb-draw--caret-text caret)))
    (ipynb-draw--true-text (substring text (min anchor offset) (max anchor offset)))))

(defun ipynb-draw--keeping-caret (function)
  "Call FUNCTION, which redraws outputs; keep the caret in its row and column."
  (if (not (ipynb-media--overlay-at (point) 'chunk))
      (funcall function)
    (let* ((cell (ipynb-text--this-cell))
           (caret (ipynb-draw--this-caret))
           (places (mapcar (lambda (offset)
                             (and offset (ipynb-draw--in-caret-text
                                          caret (lambda ()
                                                  (goto-char (1+ offset))
                                                  (cons (line-number-at-pos) (current-column))))))
                           (list (ipynb-draw--caret-offset caret)
                                 (ipynb-draw--caret-anchor caret)))))
      (ipynb-draw--drop-caret)
      (funcall function)
      (ipynb-draw--outputs cell)
      (when (ipynb-media--overlay-at (goto-char (ipynb-text--file-end cell)) 'chunk)
        (setq caret (ipynb-draw--this-caret))
        (apply #'ipynb-draw--put-caret caret
               (mapcar (lambda (place)
                         (and place (ipynb-draw--in-caret-text
                                     caret (lambda ()
                                             (goto-char (point-min))
                                             (forward-line (1- (car place)))
                                             (move-to-column (cdr place))
                                             (1- (point))))))
                       places))))))

;;;; Sideways

(defun ipynb-draw--at-caret (property)
  "Return the value of PROPERTY at the caret."
  (let ((caret (ipynb-draw--this-caret)))
    (get-text-property (ipynb-draw--caret-offset caret) property (ipynb-draw--caret-text caret))))

(defun ipynb-draw--scroll-here (count)
  "Scroll the wide table at the caret, or else the cell's first, by COUNT columns.
Return nil if it cannot move."
  (let ((cell (ipynb-text--this-cell)))
    (ipynb-draw--outputs cell)
    (let* ((text (cl-loop for position from (ipynb-text--file-end cell)
                          for chunk = (ipynb-media--overlay-at position 'chunk)
                          while chunk concat (ipynb-draw--chunk-text chunk)))
           (first (text-property-not-all 0 (length text) 'ipynb-draw--wide nil text))
           (wide (or (and (ipynb-media--overlay-at (point) 'chunk)
                          (ipynb-draw--at-caret 'ipynb-draw--wide))
                     (and first (get-text-property first 'ipynb-draw--wide text))
                     (user-error "Nothing here is wider than the window"))))
      (when (ipynb-draw--scroll-wide wide count)
        (ipynb-draw--keeping-caret (lambda () (ipynb-draw--redraw-outputs cell)))
        t))))

(defun ipynb-draw--row-bounds (caret)
  "Return the offsets of the start and the end of the row of CARET."
  (let ((text (ipynb-draw--caret-text caret))
        (offset (ipynb-draw--caret-offset caret)))
    (list (1+ (or (cl-position ?\n text :end offset :from-end t) -1))
          (string-search "\n" text offset))))

(defun ipynb-draw--row (caret)
  "Return the text of the row of CARET."
  (apply #'substring (ipynb-draw--caret-text caret) (ipynb-draw--row-bounds caret)))

(defun ipynb-draw--reveal (wide offset column)
  "Scroll WIDE, which the caret is in, so that COLUMN of its whole row shows.
Put the caret at the character of that row with the OFFSET."
  (let ((stops (ipynb-draw--wide-stops wide)))
    (ipynb-draw--scroll-here (- (ipynb-draw--stop-for wide column)
                                (cl-position (ipynb-draw--wide-from wide) stops))))
  (let* ((caret (ipynb-draw--this-caret))
         (start (car (ipynb-draw--row-bounds caret))))
    (ipynb-draw--put-caret caret (+ start (ipynb-draw--shown-offset (ipynb-draw--row caret) offset))
                           nil)))

(defun ipynb-draw--move-in-wide (caret motion count)
  "Move CARET by MOTION of COUNT in the whole of its row, if that is cut.
Return nil if it is not, or the motion leaves it."
  (when-let* ((wide (ipynb-draw--at-caret 'ipynb-draw--wide))
              (row (ipynb-draw--row caret))
              (whole (ipynb-draw--uncut row))
              (from (length (ipynb-draw--uncut
                             (substring row 0 (- (ipynb-draw--caret-offset caret)
                                                 (car (ipynb-draw--row-bounds caret)))))))
              (to (with-temp-buffer
                    (insert "a\n" (substring-no-properties whole) "\na")
                    (goto-char (+ 3 from))
                    (ignore-errors (funcall motion count))
                    (- (point) 3)))
              ((<= 0 to (length whole))))
    (ipynb-draw--reveal wide to (if (eq motion #'beginning-of-line) (ipynb-draw--wide-fixed wide)
                                  (ipynb-media--width whole 0 to)))
    t))

;;;; Keys

(defun ipynb-draw--by-rows (count)
  "Move down COUNT rows, keeping the column."
  (let ((column (current-column))) (forward-line count) (move-to-column column)))

(defun ipynb-draw--move-caret (command motion)
  "Move the caret by MOTION, a function of a count, which stands for COMMAND.
At the edge of the outputs, or of a picture, COMMAND itself goes on."
  (let* ((caret (ipynb-draw--this-caret))
         (from (ipynb-draw--caret-offset caret))
         (anchor (or (ipynb-draw--caret-anchor caret)
                     (and this-command-keys-shift-translated from)))
         (count (prefix-numeric-value current-prefix-arg))
         (rows (memq 'rows (get command 'ipynb-draw--motion)))
         (to (ipynb-draw--in-caret-text
              caret (lambda ()
                      (let ((row (pos-bol)))
                        (ignore-errors (funcall motion count))
                        (if (and rows (not anchor) (= row (pos-bol))) from (1- (point))))))))
    (cond ((and (not rows) (not anchor) (ipynb-draw--move-in-wide caret motion count)))
          ((or anchor (memq 'stays (get command 'ipynb-draw--motion))
               (and (/= from to)
                    (not (and rows (ipynb-draw--images-in
                                    (ipynb-draw--chunk-text (ipynb-draw--caret-chunk caret)))))))
           (ipynb-draw--put-caret caret to anchor))
          (t (ipynb-draw--drop-caret)
             (setq this-command command)
             (call-interactively command)))))

(defun ipynb-draw--bind-motion (commands motion &rest kinds)
  "Have each of COMMANDS move within an output by MOTION, a function of a count.
KINDS may have `rows' for a motion up or down, and `stays' for one within a row."
  (dolist (command commands)
    (put command 'ipynb-draw--motion kinds)
    (define-key ipynb-draw--chunk-map (vector 'remap command)
                `(menu-item "" ,(lambda () (interactive) (ipynb-draw--move-caret command motion))
                            :filter ipynb-draw--unless-region))))

(defun ipynb-draw--unless-region (binding)
  "Return BINDING, unless a region of the buffer's own is being extended."
  (and (not (region-active-p)) binding))

(defun ipynb-draw--set-anchor ()
  "Begin a selection in this output, or end it."
  (interactive)
  (let* ((caret (ipynb-draw--this-caret))
         (offset (ipynb-draw--caret-offset caret)))
    (ipynb-draw--put-caret caret offset (and (not (ipynb-draw--caret-anchor caret)) offset))))

(defun ipynb-draw--copy-selection ()
  "Copy what is selected in this output, or else the row of the caret."
  (interactive)
  (let ((caret (ipynb-draw--this-caret)))
    (kill-new (or (ipynb-draw--selected-text)
                  (ipynb-draw--true-text (ipynb-draw--row caret))))
    (ipynb-draw--put-caret caret (ipynb-draw--caret-offset caret) nil)))

(defun ipynb-draw--bind-selecting (command own)
  "Have the command OWN stand for COMMAND within an output."
  (define-key ipynb-draw--chunk-map (vector 'remap command)
              `(menu-item "" ,own :filter ipynb-draw--unless-region)))

(ipynb-draw--bind-motion '(forward-char right-char) #'forward-char)
(ipynb-draw--bind-motion '(backward-char left-char) #'backward-char)
(ipynb-draw--bind-motion '(forward-word right-word) #'forward-word)
(ipynb-draw--bind-motion '(backward-word left-word) #'backward-word)
(ipynb-draw--bind-motion '(move-beginning-of-line beginning-of-visual-line) #'beginning-of-line
                         'stays)
(ipynb-draw--bind-motion '(move-end-of-line end-of-visual-line) #'end-of-line 'stays)
(ipynb-draw--bind-motion '(next-line) #'ipynb-draw--by-rows 'rows)
(ipynb-draw--bind-motion '(previous-line) (lambda (count) (ipynb-draw--by-rows (- count))) 'rows)
(ipynb-draw--bind-selecting 'set-mark-command #'ipynb-draw--set-anchor)
(ipynb-draw--bind-selecting 'kill-ring-save #'ipynb-draw--copy-selection)

;;;; The mouse

(defun ipynb-draw--mouse-offset (caret place)
  "Return the offset in the text of CARET for the mouse's PLACE, or nil."
  (when-let* (((eq (posn-window place) (selected-window)))
              (position (posn-point place)))
    (let ((chunk (ipynb-media--overlay-at position 'chunk))
          (string (posn-string place)))
      (+ (ipynb-draw--chunk-offset caret position)
         (cond ((not (memq chunk (ipynb-draw--caret-chunks caret))) 0)
               ((and string (not (equal (car string) "\n"))) (cdr string))
               (t (1- (length (ipynb-draw--chunk-text chunk)))))))))

(defun ipynb-draw--mouse-select (event)
  "Select in an output by dragging from EVENT; by a word or a row for more clicks."
  (interactive "e")
  (deactivate-mark)
  (posn-set-point (event-start event))
  (let* ((caret (ipynb-draw--this-caret))
         (from (ipynb-draw--mouse-offset caret (event-start event)))
         next)
    (ipynb-draw--put-caret caret from nil)
    (when-let* (((> (event-click-count event) 1))
                (thing (if (= (event-click-count event) 2) 'symbol 'line))
                (bounds (ipynb-draw--in-caret-text caret
                                                   (lambda () (bounds-of-thing-at-point thing)))))
      (ipynb-draw--put-caret caret (1- (cdr bounds)) (1- (car bounds))))
    (track-mouse
      (while (mouse-movement-p (setq next (read--potential-mouse-event)))
        (when-let* ((to (ipynb-draw--mouse-offset caret (event-end next)))
                    ((/= to from)))
          (ipynb-draw--put-caret caret to from))))
    (when-let* (((memq 'drag (event-modifiers next)))
                (to (ipynb-draw--mouse-offset caret (event-end next)))
                ((/= to from)))
      (ipynb-draw--put-caret caret to from))
    (if-let* ((text (ipynb-draw--selected-text)))
        (progn (when (display-selections-p) (gui-set-selection 'PRIMARY text))
               (when mouse-drag-copy-region (kill-new text)))
      (push next unread-command-events))))

(keymap-set ipynb-draw--mouse-map "<down-mouse-1>" #'ipynb-draw--mouse-select)

;;;; Searching

(defun ipynb-draw--select-match (text from)
  "Select TEXT in the outputs at point, if it is at the offset FROM or later.
A wide table scrolls to it."
  (let* ((caret (ipynb-draw--this-caret))
         (shown (ipynb-draw--caret-text caret))
         (whole (ipynb-draw--uncut shown))
         (start (string-match (regexp-quote text) whole
                              (length (ipynb-draw--uncut (substring shown 0 from))))))
    (when start
      (let ((row (1+ (or (cl-position ?\n whole :end start :from-end t) -1))))
        (ipynb-draw--put-caret caret (ipynb-draw--shown-offset shown start) nil)
        (when-let* ((wide (ipynb-draw--at-caret 'ipynb-draw--wide)))
          (ipynb-draw--reveal wide (- start row)
                              (ipynb-media--width whole row (+ start (length text) -1)))))
      (setq caret (ipynb-draw--this-caret)
            shown (ipynb-draw--caret-text caret))
      (ipynb-draw--put-caret caret (ipynb-draw--shown-offset shown (+ start (length text)) t)
                             (ipynb-draw--shown-offset shown start))
      t)))

(defun ipynb-draw--count-matches (text whole)
  "Return how often TEXT occurs in WHOLE."
  (1- (length (split-string whole (regexp-quote text)))))

(defun ipynb-draw--go-to-output (cell text)
  "Go to TEXT in the outputs of CELL, and return whether it is there."
  (let* ((handle (ipynb-text--cell-handle cell))
         (count (ipynb-draw--count-matches text (ipynb-output--text handle)))
         (hidden (ipynb-text--collapsed-p handle)))
    (when (or (> count 0)
              (and (not hidden)
                   (string-match-p (regexp-quote text)
                                   (ipynb-draw--outputs-string handle (ipynb-draw--window) 100))))
      (when hidden
        (setf (alist-get handle (ipynb-text--notebook-collapsed ipynb-text--notebook)) nil)
        (ipynb-text--cell-changed ipynb-text--notebook handle))
      (ipynb-text--enter cell (ipynb-text--file-end cell))
      (ipynb-draw--drop-caret)
      (ipynb-draw--outputs cell)
      (unless (and (<= count (ipynb-draw--count-matches
                              text (ipynb-draw--uncut
                                    (ipynb-draw--caret-text (ipynb-draw--this-caret)))))
                   (ipynb-draw--select-match text 0))
        (ipynb-draw--drop-caret)
        (ipynb-show-output)
        (when (search-forward text nil t) (push-mark (match-beginning 0) t t)))
      t)))

(defun ipynb-search-outputs (text)
  "Go to the next place in any output that has TEXT, and select it.
Hidden outputs are shown.  Where one is clipped and TEXT is in the part
left out, its whole text opens, as by `ipynb-show-output'.  Case counts
only if TEXT has a capital."
  (interactive (let ((last (car ipynb-draw--search-history)))
                 (list (read-string (format-prompt "Search outputs" last)
                                    nil 'ipynb-draw--search-history last))))
  (when (string-empty-p text) (user-error "There is nothing to search for"))
  (let* ((case-fold-search (equal text (downcase text)))
         (here (ipynb-text--this-cell))
         (on-output (> (point) (ipynb-text--cell-source-end here)))
         (cells (ipynb-text--cells))
         (first (- (ipynb-text--cell-number here) (if on-output 0 1))))
    (ipynb-draw--check-caret)
    (or (and ipynb-draw--caret
             (ipynb-draw--select-match text (ipynb-draw--caret-offset ipynb-draw--caret)))
        (seq-some (lambda (cell)
                    (and (ipynb-text--code-p cell) (ipynb-draw--go-to-output cell text)))
                  (append (nthcdr first cells) (take first cells)))
        (user-error "No output has \"%s\"" text))))

;;;; After each command

(defun ipynb-draw--show-resting-point ()
  "If point is at the end of a cell's file, give it a row above the outputs."
  (mapc #'delete-overlay (cl-shiftf ipynb-draw--resting nil))
  (when (and (eq (point) ipynb-text--past-source) (ipynb-media--overlay-at (point) 'chunk))
    (setq ipynb-draw--resting
          (list (ipynb-media--make-overlay (point) (1+ (point)) 'resting 'priority 1
                                           'keymap (make-sparse-keymap))
                (ipynb-media--make-overlay (point) (1+ (point)) 'resting 'priority -1
                                           'before-string
                                           (concat (propertize " " 'cursor 1) "\n"))))))

(defun ipynb-draw--follow-command ()
  "Bring the caret into step with what a command has done."
  (if (eq this-command 'keyboard-quit) (ipynb-draw--drop-caret) (ipynb-draw--check-caret))
  (ipynb-draw--show-resting-point)
  ;; Coming from below, the last row of a chunk is the first to be met.
  (when-let* ((ipynb-draw--by-line)
              ((not ipynb-draw--caret))
              ((< (point) (or ipynb-draw--last-point 0)))
              (chunk (ipynb-media--overlay-at (point) 'chunk))
              (row (cl-position ?\n (ipynb-draw--chunk-text chunk) :from-end t
                                :end (1- (length (ipynb-draw--chunk-text chunk)))))
              (caret (ipynb-draw--this-caret)))
    (ipynb-draw--put-caret caret (+ (ipynb-draw--caret-offset caret) row 1) nil)))

(defun ipynb-draw--select-setup ()
  "Make the outputs of the current buffer selectable."
  (add-hook 'post-command-hook #'ipynb-draw--follow-command -89 t))

(provide 'ipynb-draw-select)
;;; ipynb-draw-select.el ends here
