;;; ipynb-org.el --- Org links to places in notebooks  -*- lexical-binding: t -*-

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

(autoload 'ipynb--visit "ipynb-mode")
(declare-function ipynb-location "ipynb-notebook")
(declare-function ipynb--spot "ipynb-place")

(defun ipynb--org-store (&optional _interactive)
  "Store a link to point, if this is a notebook with a file."
  (when-let* (((bound-and-true-p ipynb--notebook))
              (file (buffer-file-name (buffer-base-buffer)))
              (spot (ipynb--spot (point))))
    (org-link-store-props
     :type "ipynb" :description (ipynb-location)
     :link (format "ipynb:%s::%s" (abbreviate-file-name file)
                   (mapconcat (apply-partially #'format "%s")
                              (append (cdr spot) (remq nil (list (car spot))))
                              ":")))))

(defun ipynb--org-follow (path &optional _argument)
  "Go to the place in a notebook that PATH, from a link, names."
  (if (not (string-match "::\\([0-9][^/]*\\)\\'" path))
      (find-file path)
    (let ((file (substring path 0 (match-beginning 0)))
          (parts (split-string (match-string 1 path) ":")))
      (ipynb--visit (expand-file-name file)
                    (cons (nth 3 parts)
                          (mapcar (lambda (i) (max 1 (string-to-number (or (nth i parts) ""))))
                                  '(0 1 2)))))))

(org-link-set-parameters "ipynb" :store #'ipynb--org-store :follow #'ipynb--org-follow)

(provide 'ipynb-org)
;;; ipynb-org.el ends here
