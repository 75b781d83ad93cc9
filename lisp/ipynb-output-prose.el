;;; ipynb-output-prose.el --- Outputs that are Markdown or LaTeX  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Each of these renderers hands its data to the media family.

;;; Code:

(require 'ipynb-media-markdown)
(require 'ipynb-media-math)
(require 'ipynb-output)

(defun ipynb-output--render-latex (type output)
  "Return OUTPUT's text of the MIME TYPE, with its formulas as images or as text.
A kernel's own image or text, such as SymPy's, is better than our text."
  (let ((text (ipynb-media--with-formulas (string-trim (ipynb-output-data output type))
                                          (ipynb-output--scene output))))
    (and (or (text-property-any 0 (length text) 'ipynb-media--formula-image t text)
             (string-match-p "\\`\\(?:<\\|\\'\\)" (or (ipynb-output-data output "text/plain") "")))
         text)))

(defun ipynb-output--render-markdown (type output)
  "Return OUTPUT's Markdown of the MIME TYPE as it reads."
  (ipynb-media--markdown (ipynb-output-data output type) (ipynb-output--scene output)))

(provide 'ipynb-output-prose)
;;; ipynb-output-prose.el ends here
