;;; ipynb-output-image.el --- Outputs that are pictures  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; An image takes its size and its ground from the metadata of its output.

;;; Code:

(require 'ipynb-media-image)
(require 'ipynb-output)

(defun ipynb-output--render-image (type output)
  "Return OUTPUT's image of the MIME TYPE.
If the frame cannot show it, leave it to another type that it can."
  (let ((window (ipynb-output--window output))
        (plain (or (ipynb-output-data output "text/plain") "")))
    (unless (and (ipynb-media--images-p (window-frame window))
                 (not (if (display-images-p (window-frame window))
                          (image-type-available-p (nth 1 (assoc type ipynb-media--image-formats)))
                        (equal type "image/png")))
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

(provide 'ipynb-output-image)
;;; ipynb-output-image.el ends here
