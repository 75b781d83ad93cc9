;;; ipynb-glue-lists.el --- Lists of lines and headings in Consult and Swiper  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The lines of markers are left out, and a heading is named by its cell.  This
;; file is loaded once either package and a notebook are in use.

;;; Code:

(require 'ipynb-draw-outline)
(require 'ipynb-glue-text)
(require 'ipynb-text)

(defun ipynb-glue--real-lines (candidates)
  "Return CANDIDATES, which are lines of this buffer, less those of markers."
  (if ipynb-text--notebook (seq-remove #'ipynb-glue--marker-line-p candidates) candidates))

(defun ipynb-glue--name-heading (candidate)
  "Return Consult's CANDIDATE for a heading, with a name in place of a marker."
  (pcase (get-text-property 0 'consult-location candidate)
    ((and (guard (ipynb-glue--marker-line-p candidate)) `((,buffer . ,position) . ,line))
     (let* ((cell (ipynb-text--cell-at position))
            ;; The last character tells apart those with one name.
            (name (concat (format "[%d] " (ipynb-text--cell-number cell))
                          (ipynb-draw--summary cell) (substring candidate -1))))
       (add-text-properties
        0 1 `(consult-location ((,buffer . ,(ipynb-text--cell-source-start cell)) . ,line)
                               consult--outline-level
                               ,(get-text-property 0 'consult--outline-level candidate))
        name)
       name))
    (_ candidate)))

(defun ipynb-glue--name-headings (candidates)
  "Return Consult's CANDIDATES for the headings of this buffer, all with names."
  (if ipynb-text--notebook (mapcar #'ipynb-glue--name-heading candidates) candidates))

(advice-add 'consult--line-candidates :filter-return #'ipynb-glue--real-lines)
(advice-add 'consult--outline-candidates :filter-return #'ipynb-glue--name-headings)
(advice-add 'swiper--candidates :filter-return #'ipynb-glue--real-lines)

(provide 'ipynb-glue-lists)
;;; ipynb-glue-lists.el ends here
