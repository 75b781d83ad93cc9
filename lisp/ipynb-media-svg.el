;;; ipynb-media-svg.el --- Drawings that are slow to draw  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Emacs draws an SVG while redisplay waits, and again for each size of the window.
;; So rsvg-convert makes a PNG of a large one, once and in the background.

;;; Code:

(require 'ipynb-media)
(require 'ipynb-media-image)
(require 'ipynb-media-png)

(defconst ipynb-media--slowest-svg 1000000
  "The size in bytes of the largest SVG that Emacs draws, if no program can.")

(defun ipynb-media--svg-program ()
  "Return the program that draws large SVG, or nil."
  (let ((default-directory temporary-file-directory)) (executable-find "rsvg-convert")))

(defun ipynb-media--svg-side (tag name place)
  "Return in pixels the side NAME of the SVG with the opening TAG, or nil.
PLACE is where its view box has that."
  (cond ((string-match (format "[ \t\n]%s *= *[\"']\\([0-9.]+\\)\\(p[tx]\\)?[\"']" name) tag)
         (* (string-to-number (match-string 1 tag)) (if (equal (match-string 2 tag) "pt") 1.34 1)))
        ((and (not (string-match-p (format "[ \t\n]%s *=" name) tag))
              (string-match "viewBox *= *[\"']\\([^\"']*\\)" tag))
         (string-to-number (or (nth place (split-string (match-string 1 tag) "[ ,]+" t)) "")))))

(defun ipynb-media--svg-command (frame width height)
  "Return a function of an SVG's bytes that gives the command to draw it; or nil.
It is to fit WIDTH and HEIGHT if either is given, and else the screen of FRAME."
  (when (ipynb-media--svg-program)
    (let ((wide (if (display-graphic-p frame) (min 2048 (display-pixel-width frame)) 2048))
          (high (if (display-graphic-p frame) (min 2048 (display-pixel-height frame)) 2048)))
      (lambda (bytes)
        (let* ((start (or (string-search "<svg" bytes) 0))
               (tag (substring bytes start (string-search ">" bytes start))))
          (if (or width height
                  (and (< 0 (or (ipynb-media--svg-side tag "width" 2) 0) wide)
                       (< 0 (or (ipynb-media--svg-side tag "height" 3) 0) high)))
              (ipynb-media--png-command 'svg width height)
            (ipynb-media--png-command 'svg wide high)))))))

(defun ipynb-media--large-svg (key size bytes window label &rest options)
  "Return for WINDOW the picture of an SVG of SIZE, or else LABEL as an action.
The function BYTES gives it, and KEY tells it from all others.
OPTIONS are for `ipynb-media--image'."
  (let* ((frame (window-frame window))
         (width (ipynb-media--stated-size (plist-get options :width)))
         (height (ipynb-media--stated-size (plist-get options :height)))
         (png (and (ipynb-media--images-p frame)
                   (ipynb-media--png-made
                    (list key width height) bytes
                    (lambda () (ipynb-media--svg-command frame width height))))))
    (or (cond ((stringp png) (apply #'ipynb-media--image png window options))
              ((and (eq png 'no-program) (< size ipynb-media--slowest-svg))
               (apply #'ipynb-media--image (funcall bytes) window options)))
        (concat (ipynb-media--image-label 'svg size label bytes)
                (propertize (pcase png
                              ('awaited " is being drawn")
                              ('failed " could not be drawn")
                              ('no-program " needs rsvg-convert to be drawn here")
                              (_ ""))
                            'face 'ipynb-note)))))

(provide 'ipynb-media-svg)
;;; ipynb-media-svg.el ends here
