;;; ipynb-output-image.el --- Outputs that are pictures  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; An image takes its size and its ground from the metadata of its output.

;;; Code:

(require 'ipynb-media-image)
(require 'ipynb-output)

(autoload 'ipynb-media--large-svg "ipynb-media-svg")
(autoload 'ipynb-media--svg-program "ipynb-media-svg")

(defun ipynb-output--image-reader (output type)
  "Return a function that gives the bytes of OUTPUT's image of the MIME TYPE.
It refuses once OUTPUT has changed."
  (let ((serial (ipynb-output--serial output)))
    (lambda ()
      (unless (eql serial (ignore-errors (ipynb-output--serial output)))
        (user-error "This image is no longer there"))
      (ipynb-output--get output (if (ipynb-media--binary-type-p type) 'binary 'bytes)
                         "data" type))))

(defun ipynb-output--render-image (type output)
  "Return OUTPUT's image of the MIME TYPE.
If the frame cannot show it, leave it to another type that it can."
  (let* ((window (ipynb-output--window output))
         (frame (window-frame window))
         (plain (or (ipynb-output-data output "text/plain") ""))
         (bytes (ipynb-output--image-reader output type))
         (slow (and (equal type "image/svg+xml")
                    (ipynb-output--large-p output type ipynb-media--slow-svg))))
    (unless (and (ipynb-media--images-p frame)
                 (ipynb-output--get output 'size "data" "image/png")
                 (cond (slow (not (and (display-images-p frame) (ipynb-media--svg-program))))
                       ((display-images-p frame)
                        (not (image-type-available-p
                              (nth 1 (assoc type ipynb-media--image-formats)))))
                       (t (not (equal type "image/png")))))
      (apply (if slow
                 (apply-partially #'ipynb-media--large-svg (ipynb-output--serial output)
                                  (ipynb-output--get output 'size "data" type) bytes)
               (apply-partially #'ipynb-media--image-or-label (funcall bytes)))
             window
             (truncate-string-to-width (string-trim (car (string-lines plain)) "<" ">")
                                       50 nil nil t)
             (list :width (ipynb-output-metadata output type "width")
                   :height (ipynb-output-metadata output type "height")
                   :dark (equal (ipynb-output-metadata output type "needs_background") "dark"))))))

(provide 'ipynb-output-image)
;;; ipynb-output-image.el ends here
