;;; ipynb-media-color.el --- Colours that are legible in any theme  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Outputs choose their colours for a white page.  A colour that can be read in the
;; theme is kept.  Any other keeps its hue, and gets the lightness that it needs.
;;
;; A colour is a list (RED GREEN BLUE) of numbers from 0 to 1.  One that is read
;; from CSS has its opacity as a fourth.

;;; Code:

(require 'cl-lib)
(require 'color)

(defvar shr-color-html-colors-alist)

(defconst ipynb-media--least-contrast 3
  "The contrast below which the colour of text is changed.")

(defconst ipynb-media--good-contrast 4.5
  "The contrast that a changed colour is given.")

(defvar ipynb-media--legible-memo (make-hash-table :test #'equal)
  "What `ipynb-media--legible' has found, by its arguments.")

;;;; Reading

(defun ipynb-media--hex-color (digits)
  "Return the colour that CSS writes with the hexadecimal DIGITS, or nil."
  (when-let* ((size (pcase (length digits) ((or 3 4) 1) ((or 6 8) 2))))
    (take 4 (nconc (cl-loop for i below (length digits) by size
                            collect (/ (string-to-number (substring digits i (+ i size)) 16)
                                       (1- (expt 16.0 size))))
                   (list 1)))))

(defun ipynb-media--function-color (name arguments)
  "Return the colour of the CSS function NAME of the strings ARGUMENTS, or nil."
  (when (and (<= 3 (length arguments) 4)
             (cl-every (lambda (text) (string-match-p "\\`[-+]?[0-9.]" text)) arguments))
    (cl-flet ((part (number whole)
                (let ((text (or (nth number arguments) "1")))
                  (color-clamp (/ (string-to-number text)
                                  (if (string-suffix-p "%" text) 100.0 whole))))))
      `(,@(if (equal name "rgb")
              (list (part 0 255.0) (part 1 255.0) (part 2 255.0))
            (color-hsl-to-rgb (/ (mod (string-to-number (car arguments)) 360) 360.0)
                              (part 1 100.0) (part 2 100.0)))
        ,(part 3 1.0)))))

(defun ipynb-media--css-color (text)
  "Return the colour, with its opacity, that CSS writes as TEXT; or nil."
  (let ((text (downcase text)))
    (cond ((string-match "\\`#\\([[:xdigit:]]+\\)\\'" text)
           (ipynb-media--hex-color (match-string 1 text)))
          ((string-match "\\`\\(rgb\\|hsl\\)a?(\\([^()]*\\))\\'" text)
           (ipynb-media--function-color (match-string 1 text)
                                        (split-string (match-string 2 text) "[ \t\n,/]+" t)))
          ((equal text "transparent") (list 0 0 0 0))
          ((string-match-p "\\`[a-z]+\\'" text)
           (require 'shr-color)
           (when-let* ((named (assoc-string text shr-color-html-colors-alist t)))
             (ipynb-media--css-color (cdr named)))))))

(defun ipynb-media--color-name (color)
  "Return the name of COLOR for a face."
  (apply #'format "#%02x%02x%02x" (mapcar (lambda (part) (round (* 255 part))) (take 3 color))))

(defun ipynb-media--named-color (name frame)
  "Return the colour that Emacs calls NAME in FRAME, or nil."
  (when-let* (((stringp name))
              (values (or (color-values-from-color-spec name) (color-values name frame))))
    (mapcar (lambda (value) (/ value 65535.0)) values)))

(defun ipynb-media--theme-colors (frame)
  "Return the colours of FRAME's text and of its ground, as (INK . PAPER).
A terminal may tell only whether it is dark."
  (let ((dark (eq (frame-parameter frame 'background-mode) 'dark)))
    (cons (or (ipynb-media--named-color (face-foreground 'default frame) frame)
              (if dark '(0.9 0.9 0.9) '(0 0 0)))
          (or (ipynb-media--named-color (face-background 'default frame) frame)
              (if dark '(0.1 0.1 0.1) '(1 1 1))))))

;;;; Changing

(defun ipynb-media--mix (color ground share)
  "Return the colour that is SHARE of COLOR, and for the rest GROUND."
  (cl-mapcar (lambda (over under) (+ (* share over) (* (- 1 share) under))) (take 3 color) ground))

(defun ipynb-media--luminance (color)
  "Return the relative luminance of COLOR, as WCAG defines it."
  (cl-loop for part in color for weight in '(0.2126 0.7152 0.0722)
           sum (* weight (if (<= part 0.04045) (/ part 12.92)
                           (expt (/ (+ part 0.055) 1.055) 2.4)))))

(defun ipynb-media--contrast (one other)
  "Return the contrast of the colours ONE and OTHER, from 1 to 21."
  (let ((ratio (/ (+ 0.05 (ipynb-media--luminance one)) (+ 0.05 (ipynb-media--luminance other)))))
    (max ratio (/ ratio))))

(defun ipynb-media--dark-color-p (color)
  "Whether white is easier to read on COLOR than black is."
  (< (ipynb-media--luminance color) 0.179))

(defun ipynb-media--mirrored-color (color)
  "Return COLOR in the same hue, as light as it is dark."
  (let ((shift (- 1 (apply #'max color) (apply #'min color))))
    (mapcar (lambda (part) (+ part shift)) color)))

(defun ipynb-media--legible (color ground)
  "Return COLOR, changed if it cannot be read on GROUND."
  (when (> (hash-table-count ipynb-media--legible-memo) 5000) (clrhash ipynb-media--legible-memo))
  (with-memoization (gethash (cons color ground) ipynb-media--legible-memo)
    (if (>= (ipynb-media--contrast color ground)
            ;; The measure flatters dark colours on a ground that is nearly black.
            (if (< (ipynb-media--luminance ground) 0.05) ipynb-media--good-contrast
              ipynb-media--least-contrast))
        color
      (cl-loop with far = (if (ipynb-media--dark-color-p ground) '(1 1 1) '(0 0 0))
               with mirrored = (ipynb-media--mirrored-color color)
               ;; What stood out most on its own page must not become the faintest.
               with start = (if (> (ipynb-media--contrast mirrored ground)
                                   (ipynb-media--contrast color ground))
                                mirrored
                              color)
               for step to 20
               for mixed = (ipynb-media--mix far start (/ step 20.0))
               until (>= (ipynb-media--contrast mixed ground) ipynb-media--good-contrast)
               finally return mixed))))

(defun ipynb-media--toned-ground (color paper)
  "Return the background that is to PAPER as the pale COLOR is to white.
Return COLOR itself if it is not pale, and nil if it is white."
  (cond ((> (apply #'min color) 0.995) nil)
        ((< (apply #'min color) 0.65) color)
        ((ipynb-media--dark-color-p paper)
         (cl-mapcar (lambda (part base) (color-clamp (+ base (* 0.8 part))))
                    (ipynb-media--mirrored-color color) paper))
        (t (cl-mapcar #'* color paper))))

(defun ipynb-media--color-face (color ground theme)
  "Return the attributes of a face for text in COLOR on GROUND, each maybe nil.
THEME is from `ipynb-media--theme-colors'."
  (let* ((own (and color (or ground (> (apply #'max color) 0.15)) color))
         (ink (and (or own ground)
                   (ipynb-media--legible (or own (car theme)) (or ground (cdr theme))))))
    `(,@(and ink (list :foreground (ipynb-media--color-name ink)))
      ,@(and ground (list :background (ipynb-media--color-name ground))))))

(defun ipynb-media--legible-face (foreground background &optional frame)
  "Return a face in the colours named FOREGROUND and BACKGROUND, legible in FRAME.
Either may be nil, and so may the face.  A name is kept unless it must change."
  (let* ((theme (ipynb-media--theme-colors frame))
         (color (or (ipynb-media--named-color foreground frame) (car theme)))
         (ink (ipynb-media--legible color (or (ipynb-media--named-color background frame)
                                              (cdr theme)))))
    `(,@(cond ((not (equal ink color)) (list :foreground (ipynb-media--color-name ink)))
              (foreground (list :foreground foreground)))
      ,@(and background (list :background background)))))

(provide 'ipynb-media-color)
;;; ipynb-media-color.el ends here
