;;; ipynb-output-media.el --- Outputs that are pictures, HTML, formulas or Markdown  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Each of these renderers hands its data to the media family.

;;; Code:

(require 'ipynb-media-image)
(require 'ipynb-media-markdown)
(require 'ipynb-media-math)
(require 'ipynb-output)

(autoload 'ipynb-media--html "ipynb-media-html")

(defconst ipynb-output--largest-html 2000000
  "The most characters of HTML that are drawn in the notebook itself.")

(defun ipynb-output--render-image (type output)
  "Return OUTPUT's image of the MIME TYPE.
If the frame cannot show it, leave it to another type that it can."
  (let ((window (ipynb-output--window output))
        (plain (or (ipynb-output-data output "text/plain") "")))
    (unless (and (display-images-p (window-frame window))
                 (not (image-type-available-p (nth 1 (assoc type ipynb-media--image-formats))))
                 (ipynb-output--get output 'raw "data" "image/png"))
      (ipynb-media--image-or-label
       (if (ipynb-media--binary-type-p type)
           (ipynb-output--get output 'binary "data" type)
         (ipynb-media--decode-data type (ipynb-output-data output type)))
       window
       (truncate-string-to-width (string-trim (car (string-lines plain)) "<" ">") 50 nil nil t)
       :width (ipynb-output-metadata output type "width")
       :height (ipynb-output-metadata output type "height")
       :dark (equal (ipynb-output-metadata output type "needs_background") "dark")))))

(defun ipynb-output--render-latex (type output)
  "Return OUTPUT's formula of the MIME TYPE as an image, or else as text.
A kernel's own image or text, such as SymPy's, is better than ours."
  (let ((text (string-trim (ipynb-output-data output type))))
    (or (ipynb-media--math-image text (ipynb-output--window output) (ipynb-output--redrawer output))
        (and (string-match-p "\\`\\(?:<\\|\\'\\)" (or (ipynb-output-data output "text/plain") ""))
             (ipynb-media--math-text text)))))

(defun ipynb-output--render-markdown (type output)
  "Return OUTPUT's Markdown of the MIME TYPE as it reads."
  (ipynb-media--markdown (ipynb-output-data output type)
                         (ipynb-media--reading-create :window (ipynb-output--window output)
                                                      :listener (ipynb-output--redrawer output))))

(defun ipynb-output--render-html (type output)
  "Return OUTPUT's HTML of the MIME TYPE, unless nothing of it can be shown."
  (let ((html (ipynb-output-data output type)))
    (when (and (libxml-available-p)
               (or (zerop (ipynb-output--lines output)) (length< html ipynb-output--largest-html)))
      (let ((text (ipynb-media--html html (ipynb-output--window output)
                                     (ipynb-output--columns output))))
        (cond ((string-blank-p text) nil)
              ;; Data frames come with scripts for their buttons, and are whole without.
              ((and (string-match-p "<\\(?:script\\|iframe\\|video\\|audio\\|svg\\)" html)
                    (not (string-search "<table" html)))
               (concat text "\n" (ipynb-output--outside-offer output type)))
              (t text))))))

(provide 'ipynb-output-media)
;;; ipynb-output-media.el ends here
