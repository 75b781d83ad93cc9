;;; ipynb-media-kitty.el --- Pictures as kitty's Unicode placeholders  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A picture is sent to the terminal once, under an id.  It then shows wherever
;; there are placeholders whose colour is that id, and whose marks give a row and
;; a column.  So Emacs's own redisplay moves and clips it.

;;; Code:

(require 'cl-lib)
(require 'ipynb-media-png)
(require 'ipynb-media-terminal)
(require 'ipynb-media-upload)
(require 'ipynb-module)

(defconst ipynb-media--kitty-marks
  (vconcat
   (mapcan
    (lambda (run) (if (consp run) (number-sequence (car run) (cadr run)) (list run)))
    '( #x305 #x30D #x30E #x310 #x312 (#x33D #x33F) #x346 (#x34A #x34C) (#x350 #x352) #x357 #x35B
       (#x363 #x36F) (#x483 #x487) (#x592 #x595) (#x597 #x599) (#x59C #x5A1) #x5A8 #x5A9 #x5AB
       #x5AC #x5AF #x5C4 (#x610 #x617) (#x657 #x65B) #x65D #x65E (#x6D6 #x6DC) (#x6DF #x6E2) #x6E4
       #x6E7 #x6E8 #x6EB #x6EC #x730 #x732 #x733 #x735 #x736 #x73A #x73D (#x73F #x741) #x743 #x745
       #x747 #x749 #x74A (#x7EB #x7F1) #x7F3 (#x816 #x819) (#x81B #x823) (#x825 #x827)
       (#x829 #x82D) #x951 #x953 #x954 #xF82 #xF83 #xF86 #xF87 (#x135D #x135F) #x17DD #x193A
       #x1A17 (#x1A75 #x1A7C) #x1B6B (#x1B6D #x1B73) (#x1CD0 #x1CD2) #x1CDA #x1CDB #x1CE0 #x1DC0
       #x1DC1 (#x1DC3 #x1DC9) #x1DCB #x1DCC (#x1DD1 #x1DE6) #x1DFE #x20D0 #x20D1 (#x20D4 #x20D7)
       #x20DB #x20DC #x20E1 #x20E7 #x20E9 #x20F0 (#x2CEF #x2CF1) (#x2DE0 #x2DFF) #xA66F #xA67C
       #xA67D #xA6F0 #xA6F1 (#xA8E0 #xA8F1) #xAAB0 #xAAB2 #xAAB3 #xAAB7 #xAAB8 #xAABE #xAABF
       #xAAC1 (#xFE20 #xFE26) #x10A0F #x10A38 (#x1D185 #x1D189) (#x1D1AA #x1D1AD)
       (#x1D242 #x1D244))))
  "The combining marks that stand for 0, 1, 2 and so on in the protocol.")

(defvar ipynb-media--kitty-keyed (make-hash-table :test #'equal :weakness 'value)
  "The latest picture with each key.")

;;;; Placeholders

(defvar ipynb-media--kitty-origin (string-to-number (ipynb-module--random-hex 6) 16)
  "Where the ids of this Emacs begin.  All programs in a terminal share its ids.")

(defun ipynb-media--kitty-new-id (true-color)
  "Return an id that no picture has.  Unless TRUE-COLOR, its colour is one byte.
The first 16 colours are written in another way, so they are left out."
  (cl-loop for number from ipynb-media--kitty-origin repeat (* 240 255)
           for id = (logior (ash (1+ (% (/ number 240) 255)) 24)
                            (if true-color (logand (ash ipynb-media--kitty-origin -24) #xFFFF00) 0)
                            (+ 16 (% number 240)))
           unless (gethash id ipynb-media--kitty-pictures) return id
           finally (error "The terminal has too many pictures")))

(defun ipynb-media--kitty-row (picture row)
  "Return the placeholders for ROW of PICTURE.
Each is one character, composed as itself with all its marks: Emacs would
give a bare mark a column, and a row may be scrolled sideways."
  (let ((text (make-string (ipynb-media--kitty-columns picture) #x10EEEE))
        (marks ipynb-media--kitty-marks))
    (dotimes (column (length text))
      (compose-string text column (1+ column)
                      (string #x10EEEE (aref marks row) (aref marks column)
                              (aref marks (ash (ipynb-media--kitty-id picture) -24)))))
    text))

(defun ipynb-media--kitty-text (picture true-color ground)
  "Return the rows of PICTURE on GROUND, which is `light', `dark' or nil.
TRUE-COLOR says how the terminal is given colours."
  (let* ((color (logand (ipynb-media--kitty-id picture) #xFFFFFF))
         (face `( :foreground ,(format (if true-color "#%06x" "color-%d") color)
                  ,@(pcase ground
                      ('light `(:background ,(if true-color "#ffffff" "color-231")))
                      ('dark `(:background ,(if true-color "#000000" "color-16"))))
                  ;; The colour of an underline would choose another placement.
                  :underline nil :strike-through nil :inverse-video nil)))
    (propertize (mapconcat (lambda (row)
                             (propertize (ipynb-media--kitty-row picture row) 'face face))
                           (number-sequence 0 (1- (ipynb-media--kitty-rows picture))) "\n")
                'ipynb-media--picture picture)))

(defun ipynb-media--kitty-grid (size cell width height columns rows)
  "Return (COLUMNS . ROWS) for an image of SIZE, with characters of size CELL.
It wants WIDTH and HEIGHT in pixels, if given, and has room for COLUMNS
and ROWS."
  (let* ((wide (float (car size)))
         (high (float (cdr size)))
         (most (length ipynb-media--kitty-marks))
         (scale (apply #'min (/ (* (max 1 (min most columns)) (car cell)) wide)
                       (/ (* (max 1 (min most rows)) (cdr cell)) high)
                       (or (delq nil (list (and width (/ width wide))
                                           (and height (/ height high))))
                           '(1)))))
    (cons (max 1 (ceiling (- (/ (* scale wide) (car cell)) 0.01)))
          (max 1 (ceiling (- (/ (* scale high) (cdr cell)) 0.01))))))

(defun ipynb-media--kitty-theme-ground (frame)
  "Return the ground that a picture in the colours of FRAME's theme was made for.
Return nil if FRAME is known to have that ground."
  (let ((assumed (frame-parameter frame 'background-mode)))
    (unless (eq assumed (ipynb-media--known-ground frame)) assumed)))

(cl-defun ipynb-media--kitty-image (png window &key width height dark ground inline key tall)
  "Return placeholders that show the bytes of PNG in WINDOW.
For WIDTH, HEIGHT, DARK, GROUND, INLINE, KEY and TALL, see `ipynb-media--image'."
  (pcase-let*
      ((tty (ipynb-media--tty-of (window-frame window)))
       (true-color (ipynb-media--tty-true-color-p (window-frame window)))
       (`(,columns . ,rows)
        (ipynb-media--kitty-grid (ipynb-media--png-size png) (ipynb-media--tty-cell tty)
                                 width height (- (window-max-chars-per-line window) 3)
                                 (cond (inline 1) (tall most-positive-fixnum)
                                       (t (/ (* 4 (window-body-height window)) 5)))))
       (picture (with-memoization (gethash (list (sha1 png) columns rows true-color)
                                           ipynb-media--kitty-pictures)
                  (let ((id (ipynb-media--kitty-new-id true-color)))
                    (puthash id (ipynb-media--kitty-create :id id :bytes png
                                                           :columns columns :rows rows)
                             ipynb-media--kitty-pictures)))))
    (when key
      (when-let* ((old (cl-shiftf (gethash key ipynb-media--kitty-keyed) picture)))
        (setf (ipynb-media--kitty-missed old) 0))
      ;; Were it sent after its placeholders, a live chart would blink.
      (unless (memq picture (ipynb-media--tty-held tty))
        (setf (ipynb-media--tty-queue tty) (list picture))
        (ipynb-media--kitty-pump tty)))
    (setf (ipynb-media--kitty-missed picture) nil)
    (ipynb-media--kitty-watch (window-buffer window))
    (ipynb-media--kitty-text picture true-color
                             (and (ipynb-media--png-transparent-p png)
                                  (cond ((eq ground 'none)
                                         (ipynb-media--kitty-theme-ground (window-frame window)))
                                        (dark 'dark)
                                        (t 'light))))))

(provide 'ipynb-media-kitty)
;;; ipynb-media-kitty.el ends here
