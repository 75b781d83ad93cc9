;;; ipynb-file-search.el --- Xref items for hits in the JSON of a notebook  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; An item keeps the cell's id, line and column, so the notebook is visited
;; only when the item is followed.

;;; Code:

(require 'xref)
(require 'ipynb-file-offline)
(require 'ipynb-module)
(require 'ipynb-module-find)
(require 'ipynb-text)
(require 'ipynb-text-place)

(cl-defstruct (ipynb-file--hit (:constructor ipynb-file--hit-create) (:copier nil))
  "A spot in a notebook's file, for Xref."
  file spot type)

(cl-defmethod xref-location-marker ((hit ipynb-file--hit))
  "Visit the notebook of HIT, and return a marker there."
  (with-current-buffer (find-file-noselect (ipynb-file--hit-file hit))
    (copy-marker (or (ipynb-text--spot-position (ipynb-file--hit-spot hit)) 1))))

(cl-defmethod xref-location-group ((hit ipynb-file--hit))
  "Return the notebook and the cell of HIT."
  (ipynb-text--format-location (ipynb-file--hit-file hit) (ipynb-file--hit-type hit)
                               (list (nth 1 (ipynb-file--hit-spot hit)))))

(cl-defmethod xref-location-line ((hit ipynb-file--hit))
  "Return the line of HIT within its cell, unless it is outside the source."
  (and (> (nth 3 (ipynb-file--hit-spot hit)) 0) (nth 2 (ipynb-file--hit-spot hit))))

(defun ipynb-file--json-matches (lines regexp)
  "Return the matches of REGEXP on LINES, in order, of the JSON in the buffer.
Each is (PLACE END TEXT): two places, and the JSON around the match."
  (ipynb-module--with-map (map (ipynb-text--whole-text))
    (goto-char (point-min))
    (cl-loop for last = 1 then line
             for line in lines
             for end = (progn (forward-line (- line last)) (pos-eol))
             nconc (cl-loop
                    with from = (point)
                    while (and (<= from end) (goto-char from) (re-search-forward regexp end t))
                    for start = (match-beginning 0)
                    do (setq from (max (point) (1+ start)))
                    collect (list (ipynb-module--map-to-place map start)
                                  (ipynb-module--map-to-place map (point))
                                  (buffer-substring (max (pos-bol) (- start 60))
                                                    (min end (+ (point) 60))))))))

(defun ipynb-file--match-item (file match before after)
  "Return the item for MATCH in FILE, the current notebook.
The matches BEFORE and AFTER it share the summary if they share the line."
  (pcase-let* ((`(,place ,end ,text) match)
               (`(,number ,line ,column ,role) (or place '(1 1 1)))
               (cell (ipynb-text--nth-cell number))
               (hit (ipynb-file--hit-create
                     :file file :type (ipynb-text--cell-type cell)
                     :spot (list (ipynb-text--id cell) number line
                                 (if (eq role 'source) column 0))))
               (beside (lambda (other)
                         (and (eq (nth 3 other) 'source) (equal (take 2 other) (take 2 place))
                              (nth 2 other)))))
    (if (not (eq role 'source))
        (xref-make (concat (propertize (if (eq role 'outputs) "output: " "metadata: ") 'face
                                       'shadow)
                           (string-trim text))
                   hit)
      (cl-flet ((position (column)
                  (ipynb-text--position cell line (or column most-positive-fixnum))))
        (let* ((start (position column))
               (stop (position (and (equal (take 2 end) (take 2 place)) (nth 2 end))))
               (from (if (funcall beside (car before)) start (position 1)))
               (summary (buffer-substring-no-properties from
                                                        (position (funcall beside (car after))))))
          (add-face-text-property (- start from) (- stop from) 'xref-match t summary)
          (xref-make-match summary hit (- stop start)))))))

(defun ipynb-file--search-hits (file lines regexp)
  "Return the Xref items for REGEXP on LINES of FILE; nil if that has no cells."
  (ignore-error (user-error ipynb-error)
    (with-temp-buffer
      (ipynb-file--insert-json file)
      (let ((matches (ipynb-file--json-matches lines regexp)))
        (ipynb-file--call-as-notebook
         file (lambda ()
                (and (> (ipynb-cell-count) 0)
                     (cl-loop for before in (cons nil matches)
                              for (match after) on matches
                              collect (ipynb-file--match-item file match before after)))))))))

(provide 'ipynb-file-search)
;;; ipynb-file-search.el ends here
