;;; ipynb-draw-wide.el --- Lines that are wider than the window  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Text is wrapped.  The lines of a table are cut instead, between its columns, and
;; its index stays while the rest scrolls.  An ellipsis stands for each part that is
;; cut off, and carries that text, so that a copy has the whole row.

;;; Code:

(require 'cl-lib)
(require 'ipynb-media)
(require 'ipynb-media-line)

(autoload 'ipynb-draw--wheel-sideways "ipynb-draw-sideways" nil t)

(defvar ipynb-draw--wheel-map
  (let ((map (make-sparse-keymap)))
    (dolist (event '(wheel-left wheel-right mouse-6 mouse-7
                                S-wheel-up S-wheel-down S-mouse-4 S-mouse-5)
                   map)
      (define-key map (vector event) #'ipynb-draw--wheel-sideways)))
  "What the wheel does on a table that is wider than the window.")

(cl-defstruct (ipynb-draw--wide (:constructor ipynb-draw--wide-create) (:copier nil))
  "Lines that scroll sideways together.  Places in them are in columns."
  shape
  (lead 0 :documentation "Where the table starts in its lines.")
  (total 0 :documentation "Where the longest line ends.")
  (last nil :documentation "The last of the lines.")
  (view nil :documentation "The table that keeps how far they are scrolled.")
  (key nil :documentation "Their key in VIEW.")
  (fixed 0 :documentation "Where the part that does not scroll ends.")
  (room 0 :documentation "How wide the part that scrolls may be.")
  (edges nil :documentation "The places at which they can be cut.")
  (stops nil :documentation "Those from which they can be shown.")
  (from 0 :documentation "Where the part that shows starts.")
  (to 0 :documentation "Where it ends."))

(defun ipynb-draw--wides (lines view)
  "Return for each of LINES what it scrolls with, as kept in VIEW, or nil."
  (let (wides)
    (mapcar (lambda (line)
              (when-let* ((start (text-property-not-all 0 (length line) 'ipynb-media--no-wrap nil
                                                        line))
                          (shape (or (get-text-property start 'ipynb-media--columns line) t)))
                (let ((wide (or (cl-find shape wides :key #'ipynb-draw--wide-shape)
                                (car (push (ipynb-draw--wide-create
                                            :shape shape :lead (ipynb-media--width line 0 start)
                                            :view view
                                            :key (list 'sideways shape
                                                       (cl-count shape wides :test #'equal
                                                                 :key #'ipynb-draw--wide-shape)))
                                           wides)))))
                  (cl-callf max (ipynb-draw--wide-total wide) (ipynb-media--width line 0 -1))
                  (setf (ipynb-draw--wide-last wide) line)
                  wide)))
            lines)))

(defun ipynb-draw--column-starts (wide)
  "Return where the columns of WIDE start."
  (mapcar (apply-partially #'+ (ipynb-draw--wide-lead wide))
          (cdr-safe (ipynb-draw--wide-shape wide))))

(defun ipynb-draw--reach (wide from)
  "Return where the part of WIDE that shows would end, if it started at FROM."
  (let ((room (ipynb-draw--wide-room wide)))
    (if (<= (- (ipynb-draw--wide-total wide) from) (1+ room))
        (ipynb-draw--wide-total wide)
      (cl-loop for stop in (ipynb-draw--wide-edges wide) when (<= stop (+ from room))
               maximize stop))))

(defun ipynb-draw--place-wide (wide width)
  "Decide which part of WIDE shows in WIDTH columns."
  (let* ((total (ipynb-draw--wide-total wide))
         (starts (ipynb-draw--column-starts wide))
         (index (+ (ipynb-draw--wide-lead wide) (or (car-safe (ipynb-draw--wide-shape wide)) 0)))
         (fixed (or (cl-loop for start in starts
                             when (<= start (min index (/ (* width 3) 5))) maximize start)
                    0))
         (room (- width fixed 2))
         ;; A column that is too wide to show whole has stops within it.
         (stops (cl-loop for (start end) on `(,fixed ,@(seq-filter (lambda (start) (> start fixed))
                                                                   starts)
                                                     ,total)
                         while end
                         nconc (if (<= (- end start) room) (list start)
                                 (number-sequence start (1- end) (max 1 (/ room 4))))))
         (usable (cl-loop for stop in stops collect stop until (<= (- total stop) (1+ room))))
         (from (nth (min (gethash (ipynb-draw--wide-key wide) (ipynb-draw--wide-view wide) 0)
                         (1- (length usable)))
                    usable)))
    (setf (ipynb-draw--wide-fixed wide) fixed
          (ipynb-draw--wide-stops wide) usable
          (ipynb-draw--wide-from wide) from
          (ipynb-draw--wide-room wide) room
          (ipynb-draw--wide-edges wide) stops
          (ipynb-draw--wide-to wide) (ipynb-draw--reach wide from))))

(defun ipynb-draw--scroll-wide (wide count)
  "Have WIDE show what is COUNT stops to the right; return nil if it cannot move."
  (let* ((stops (ipynb-draw--wide-stops wide))
         (old (cl-position (ipynb-draw--wide-from wide) stops))
         (new (max 0 (min (1- (length stops)) (+ old count)))))
    (and (/= old new) (puthash (ipynb-draw--wide-key wide) new (ipynb-draw--wide-view wide)))))

(defun ipynb-draw--stop-for (wide column)
  "Return the number of the nearest stop from which WIDE shows COLUMN."
  (let ((stops (ipynb-draw--wide-stops wide))
        (from (ipynb-draw--wide-from wide)))
    (or (if (<= (ipynb-draw--wide-fixed wide) column (1- from))
            (cl-position-if (lambda (stop) (<= stop column)) stops :from-end t)
          (cl-position-if (lambda (stop)
                            (and (>= stop from) (< column (ipynb-draw--reach wide stop))))
                          stops))
        (1- (length stops)))))

(defun ipynb-draw--ellipses (text)
  "Return (INDEX . CUT) for each ellipsis in TEXT that stands for part of a row."
  (cl-loop for index = (text-property-not-all (if index (1+ index) 0) (length text)
                                              'ipynb-draw--side nil text)
           while index collect (cons index (get-text-property index 'ipynb-draw--cut text))))

(defun ipynb-draw--uncut (text)
  "Return the drawn TEXT with the whole of each row of a table."
  (let ((start 0))
    (concat (mapconcat (pcase-lambda (`(,index . ,cut))
                         (concat (substring text (cl-shiftf start (1+ index)) index) cut))
                       (ipynb-draw--ellipses text))
            (substring text start))))

(defun ipynb-draw--shown-offset (text offset &optional after)
  "Return the offset in the drawn TEXT for OFFSET in what it is when uncut.
What is cut off is at its ellipsis, or else AFTER that."
  (pcase-dolist (`(,index . ,cut) (ipynb-draw--ellipses text))
    (when (> offset index)
      (setq offset (max (if after (1+ index) index) (- offset (length cut) -1)))))
  offset)

(defun ipynb-draw--cut-line (line wide)
  "Return the part of LINE, which ends in a newline, that WIDE shows."
  (let* ((text (substring line 0 -1))
         (fixed (ipynb-media--column-end text 0 (ipynb-draw--wide-fixed wide)))
         (from (ipynb-media--column-end text 0 (ipynb-draw--wide-from wide)))
         (to (ipynb-media--column-end text 0 (ipynb-draw--wide-to wide))))
    (cl-flet ((ellipsis (start end side)
                (when (< start end)
                  (propertize "…" 'face 'shadow 'ipynb-draw--side side
                              'ipynb-draw--cut (substring text start end)))))
      (concat (substring text 0 fixed) (ellipsis fixed from -1) (substring text from to)
              (ellipsis to (length text) 1) "\n"))))

(defun ipynb-draw--wide-note (wide width)
  "Return a line of WIDTH columns at most that says which part of WIDE shows."
  (cl-flet ((before (place)
              (seq-count (lambda (start) (<= (ipynb-draw--wide-fixed wide) start (1- place)))
                         (ipynb-draw--column-starts wide))))
    (let ((all (before (ipynb-draw--wide-total wide))))
      (concat (truncate-string-to-width
               (string-trim
                (ipynb-media--note "… %s< and > scroll …"
                                   (if (< all 2) ""
                                     (format "columns %d–%d of %d; "
                                             (before (1+ (ipynb-draw--wide-from wide)))
                                             (before (ipynb-draw--wide-to wide)) all))))
               width)
              "\n"))))

(defun ipynb-draw--cut-rows (line wide width)
  "Return the rows that LINE, which scrolls with WIDE, has in WIDTH columns."
  (if (<= (ipynb-draw--wide-total wide) width)
      (list line)
    (unless (ipynb-draw--wide-stops wide) (ipynb-draw--place-wide wide width))
    (mapc (lambda (row) (put-text-property 0 (length row) 'ipynb-draw--wide wide row))
          (cons (ipynb-draw--cut-line line wide)
                (and (eq line (ipynb-draw--wide-last wide))
                     (list (ipynb-draw--wide-note wide width)))))))

(defun ipynb-draw--wrapped-rows (line width keep)
  "Return LINE as rows of WIDTH columns, with only KEEP at each end of very many."
  (let ((start 0)
        (size (1- (length line)))
        (soft (propertize (substring line -1) 'ipynb-draw--soft t))
        (count 0)
        rows)
    (while (let ((end (max (1+ start) (ipynb-media--column-end line start width))))
             (when (< end size)
               (push (concat (substring line start end) soft) rows)
               (setq start end)
               (when (and (= (cl-incf count) keep) (> (- size start) (* 2 keep width)))
                 (setq start (- size (* keep width)))
                 (push (concat (propertize (string-trim (ipynb-media--note
                                                         "… %d more characters …" (- start end)))
                                           'ipynb-draw--cut (substring line end start))
                               soft)
                       rows))
               t)))
    (nreverse (cons (substring line start) rows))))

(provide 'ipynb-draw-wide)
;;; ipynb-draw-wide.el ends here
