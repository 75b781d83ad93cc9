;;; ipynb-media-line.el --- Measuring, padding and breaking lines  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Text is laid out in columns.  A frame draws other scripts, emoji and pictures at
;; widths of their own, so such text is measured, and filled up to whole columns.

;;; Code:

(require 'cl-lib)

(defvar ipynb-media--measured-window nil
  "The window for which text is measured, if not the selected one.")

(defun ipynb-media--ruler ()
  "Return the buffer in which text is measured."
  (get-buffer-create " *ipynb ruler*" t))

(defun ipynb-media--width (text &optional from to)
  "Return the columns of TEXT between FROM and TO: the sum of its characters'."
  (let ((end (if (and to (< to 0)) (+ (length text) to) (or to (length text)))))
    (if (>= (or (string-match-p "[^ -~]" text from) end) end)
        (- end (or from 0))
      ;; In a buffer that is on the screen, Emacs would round each composed cluster.
      (with-current-buffer (ipynb-media--ruler) (string-width text from to)))))

(defun ipynb-media--widest (lines)
  "Return the columns of the widest of LINES."
  (let ((most 0)) (dolist (line lines most) (setq most (max most (ipynb-media--width line))))))

(defun ipynb-media--column-end (text from columns)
  "Return the index at which TEXT, from the index FROM, is past COLUMNS columns."
  (let* ((end (length text))
         (stop (min end (+ from (max 0 columns))))
         (plain (or (string-match-p "[^ -~]" (substring-no-properties text from stop))
                    (- stop from))))
    (cl-incf from plain)
    (cl-decf columns plain)
    (while (and (< from end) (>= (cl-decf columns (char-width (aref text from))) 0))
      (cl-incf from))
    from))

(defun ipynb-media--picture-row-p (line)
  "Whether LINE has a row of a terminal's picture, which must stay as it is."
  (text-property-not-all 0 (length line) 'ipynb-media--picture nil line))

(defun ipynb-media--pixel-width (text window)
  "Return how many pixels wide TEXT is in WINDOW, with a bar at each end."
  (let ((remapping (buffer-local-value 'face-remapping-alist (window-buffer window))))
    (with-current-buffer (ipynb-media--ruler)
      (setq-local face-remapping-alist remapping line-prefix nil wrap-prefix nil
                  display-line-numbers nil truncate-lines t)
      (erase-buffer)
      ;; Emacs loses the shaping of right-to-left text that ends what it measures.
      (insert "|" text "|")
      (prog1 (car (buffer-text-pixel-size nil window t)) (erase-buffer)))))

(defun ipynb-media--exact (text &optional align)
  "Return the line TEXT, filled up so that it is as wide as its columns say.
The filling comes after it, unless ALIGN is `right'."
  (let ((window (or ipynb-media--measured-window (selected-window))))
    (if (or (not (display-graphic-p (window-frame window)))
            (and (= (length text) (string-bytes text))
                 (not (text-property-not-all 0 (length text) 'display nil text))))
        text
      (let* ((bars (ipynb-media--pixel-width "" window))
             (unit (max 1 (/ bars 2)))
             (pixels (- (ipynb-media--pixel-width text window) bars))
             (columns (ipynb-media--width text))
             (wanted (max (1+ columns) (ceiling pixels unit))))
        (if (= pixels (* unit columns))
            text
          (let ((filling (propertize (make-string (- wanted columns) ?\s)
                                     'display `(space :width (,(- (* wanted unit) pixels))))))
            (if (eq align 'right) (concat filling text) (concat text filling))))))))

(defun ipynb-media--isolated (text)
  "Return TEXT so that, if it runs from right to left, it moves nothing beside it."
  (if (string-match-p "\\cR\\|[\u0600-\u06ff\u200f\u202a-\u202e\u2066-\u2068]" text)
      (cl-flet ((mark (string) (propertize string 'invisible t 'ipynb-media--unseen t)))
        (concat (mark "\u2066") text (mark "\u2069")))
    text))

(defun ipynb-media--padded (text width align)
  "Return TEXT in WIDTH columns, by ALIGN: `left', `right' or `center'."
  (let* ((room (max 0 (- width (ipynb-media--width text))))
         (left (pcase align ('right room) ('center (/ room 2)) (_ 0))))
    (concat (and (> left 0) (make-string left ?\s)) text
            (and (> room left) (make-string (- room left) ?\s)))))

(defun ipynb-media--break-at (text start end whole)
  "Return where to break TEXT, whose line fits from START to END.
WHOLE lets a word run over rather than be broken."
  (cl-flet ((break-p (index)
              (and (or (eq (aref text index) ?\s)
                       (aref (char-category-set (aref text index)) ?|))
                   (not (get-text-property index 'display text)))))
    (or (cl-loop for index downfrom end above start when (break-p index) return index)
        (cl-loop for index from (max end (1+ start)) below (length text)
                 when (if whole (break-p index) (not (get-text-property index 'display text)))
                 return index)
        (length text))))

(defun ipynb-media--wrapped (text width &optional whole)
  "Return TEXT as lines of WIDTH columns.  WHOLE says not to break a word."
  (if (or (<= (ipynb-media--width text) width) (ipynb-media--picture-row-p text))
      (list text)
    (let ((start 0) (size (length text)) lines)
      (while (< start size)
        (let ((end (ipynb-media--column-end text start width)))
          (when (< end size) (setq end (ipynb-media--break-at text start end whole)))
          (push (substring text start end) lines)
          (setq start end)
          (while (and (< start size) (eq (aref text start) ?\s)) (cl-incf start))))
      (nreverse lines))))

(provide 'ipynb-media-line)
;;; ipynb-media-line.el ends here
