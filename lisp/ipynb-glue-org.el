;;; ipynb-glue-org.el --- Org links to places in notebooks  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Users store links, so later versions must go on reading this form:
;;
;;   ipynb:FILE::CELL:LINE:COLUMN:ID
;;
;; All after FILE may be left out from the right.  The cell with ID counts
;; before the one with the number CELL.  This file is loaded along with Org.

;;; Code:

(require 'ol)

(autoload 'ipynb-file--visit "ipynb-file-location")
(autoload 'ipynb-location "ipynb-text-place")
(autoload 'ipynb-text--spot "ipynb-text-place")

(defun ipynb-glue--org-store (&optional _interactive)
  "Store a link to point, if this is a notebook with a file."
  (when-let* (((bound-and-true-p ipynb-text--notebook))
              (file (buffer-file-name (buffer-base-buffer)))
              (spot (ipynb-text--spot (point))))
    (org-link-store-props
     :type "ipynb" :description (ipynb-location)
     :link (format "ipynb:%s::%s" (abbreviate-file-name file)
                   (mapconcat (apply-partially #'format "%s")
                              (append (cdr spot) (remq nil (list (car spot))))
                              ":")))))

(defun ipynb-glue--org-follow (path &optional _argument)
  "Go to the place in a notebook that PATH, from a link, names."
  (if (not (string-match "::\\([0-9][^/]*\\)\\'" path))
      (find-file path)
    (let ((file (substring path 0 (match-beginning 0)))
          (parts (split-string (match-string 1 path) ":")))
      (ipynb-file--visit (expand-file-name file)
                         (cons (nth 3 parts)
                               (mapcar (lambda (i) (max 1 (string-to-number (or (nth i parts) ""))))
                                       '(0 1 2)))))))

(org-link-set-parameters "ipynb" :store #'ipynb-glue--org-store :follow #'ipynb-glue--org-follow)

(provide 'ipynb-glue-org)
;;; ipynb-glue-org.el ends here
