;;; ipynb-glue-xref.el --- Notebooks in the results of a project search  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A search finds lines of JSON.  Here those in a source become that line of
;; its cell, and the rest are listed under the cell that they belong to.
;; This file is loaded along with Xref, and loads the rest of the package
;; only for a hit in a notebook.

;;; Code:

(require 'xref)

(autoload 'ipynb-file--search-hits "ipynb-file-search")

(defun ipynb-glue--convert-hits (convert hits regexp)
  "Return the items for the HITS of REGEXP, by CONVERT unless in notebooks."
  (mapcan (pcase-lambda (`(,file . ,hits))
            (or (and file
                     (ipynb-file--search-hits
                      (if (file-name-absolute-p file)
                          (concat (file-remote-p default-directory) file)
                        (expand-file-name file))
                      (mapcar #'car hits) regexp))
                (funcall convert hits regexp)))
          (let (groups)
            (dolist (hit (reverse hits) groups)
              (let ((file (and (string-suffix-p ".ipynb" (or (cadr hit) "")) (cadr hit))))
                (unless (and groups (equal file (caar groups))) (push (list file) groups))
                (push hit (cdar groups)))))))

(advice-add 'xref--convert-hits :around #'ipynb-glue--convert-hits)

(provide 'ipynb-glue-xref)
;;; ipynb-glue-xref.el ends here
