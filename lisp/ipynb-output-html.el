;;; ipynb-output-html.el --- Outputs that are HTML  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; HTML is drawn as text, unless nothing of it can be shown so.

;;; Code:

(require 'ipynb-media-html)
(require 'ipynb-output)

(defconst ipynb-output--largest-html 2000000
  "The most characters of HTML that are drawn in the notebook itself.")

(defun ipynb-output--render-html (type output)
  "Return OUTPUT's HTML of the MIME TYPE, unless nothing of it can be shown."
  (let ((html (ipynb-output-data output type)))
    (when (and (libxml-available-p)
               (or (zerop (ipynb-output--lines output)) (length< html ipynb-output--largest-html)))
      (let ((text (ipynb-media--html html (ipynb-output--scene output))))
        (cond ((string-blank-p text) nil)
              ;; Data frames come with scripts for their buttons, and are whole without.
              ((and (string-match-p "<\\(?:script\\|iframe\\|video\\|audio\\|svg\\)" html)
                    (not (string-search "<table" html)))
               (concat text "\n" (ipynb-output--outside-offer output type)))
              (t text))))))

(provide 'ipynb-output-html)
;;; ipynb-output-html.el ends here
