;;; ipynb-file-location.el --- Places in notebooks, as people and tools name them  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A location names a cell, a line and a column.  Tools that see only the
;; file name a line of its JSON, which the module's map turns into one.

;;; Code:

(require 'ipynb-file-offline)
(require 'ipynb-file-write)
(require 'ipynb-module)
(require 'ipynb-text)
(require 'ipynb-text-place)

(defun ipynb-file--visit (file spot)
  "Visit the notebook FILE, and go to SPOT."
  (unless (file-exists-p file) (user-error "There is no notebook %s" file))
  (find-file file)
  (ipynb-text--go-to-spot spot))

(declare-function project-root "project")
(declare-function xref-push-marker-stack "xref")

;;;###autoload
(defun ipynb-copy-location ()
  "Copy the location of point, with the file's name from the project's root."
  (interactive)
  (let* ((file (buffer-file-name (ipynb-text--notebook-buffer (ipynb-text--current))))
         (project (project-current))
         (location (ipynb-text--format-location
                    (if (and file project) (file-relative-name file (project-root project))
                      (ipynb-text--name))
                    (ipynb-cell-type) (ipynb-text--place))))
    (kill-new location)
    (message "%s" location)))

;;;###autoload
(defun ipynb-goto-location (location)
  "Go to LOCATION, such as \"x.ipynb [cell 3, code]:2:5\" or ruff's form.
Its file is sought from the current folder, and from the project's root."
  (interactive
   (let ((default (seq-some (lambda (text)
                              (and text (string-match ipynb-text--location-regexp text)
                                   (match-string 0 text)))
                            (list (thing-at-point 'line t) (car kill-ring)))))
     (list (read-string (format-prompt "Go to location" default) nil nil default))))
  (unless (string-match ipynb-text--location-regexp location)
    (user-error "That is not the location of a cell: %s" location))
  (let* ((name (match-string 1 location))
         (spot (ipynb-text--matched-spot location))
         (project (and (not (file-exists-p name)) (project-current))))
    (require 'xref)
    (xref-push-marker-stack)
    (ipynb-file--visit (expand-file-name name (and project (project-root project))) spot)))

;;;; Places in the JSON

(defun ipynb-file--json-spots (file points ids)
  "Return (SPOT . ROLE) for each of POINTS in the JSON of FILE.
A point is (LINE COLUMN), from 1; one in no cell gives the first's start.
The spots have the ids of their cells only if IDS are wanted."
  (with-temp-buffer
    (ipynb-file--insert-json file)
    (let ((places (ipynb-module--with-map (map (ipynb-text--whole-text))
                    (mapcar (lambda (point)
                              (or (ipynb-module--map-to-place map (apply #'ipynb-text--line-position
                                                                         point))
                                  '(1 1 1)))
                            points)))
          (ids (and ids (ipynb-file--call-as-notebook
                         file
                         (lambda () (vconcat (mapcar #'ipynb-text--id (ipynb-text--cells))))))))
      (mapcar (lambda (place)
                (cons (cons (and (<= (car place) (length ids)) (aref ids (1- (car place))))
                            (take 3 place))
                      (nth 3 place)))
              places))))

(defun ipynb-file--json-positions (&rest points)
  "Return the positions in the notebook for POINTS in its file's JSON.
Each is (LINE COLUMN).  One that is in no cell gives the first's start."
  (mapcar (pcase-lambda (`(,spot . ,role))
            (let ((position (ipynb-text--spot-position spot)))
              (cond ((not position) 1)
                    ((eq role 'outputs)
                     (ipynb-text--cell-source-end (ipynb-text--cell-at position)))
                    (t position))))
          (if buffer-file-name
              ;; Cells may have moved since the file was saved.
              (ipynb-file--json-spots buffer-file-name points (buffer-modified-p))
            (let* ((coding-system-for-write 'no-conversion)
                   (file (make-temp-file "ipynb" nil nil (ipynb-file--json-bytes)))
                   (coding-system-for-write nil))
              (unwind-protect (ipynb-file--json-spots file points nil) (delete-file file))))))

(defun ipynb-file--go-to-json-line (line-and-column)
  "Go to where LINE-AND-COLUMN, a cons, is in the JSON of the notebook's file."
  (when (and ipynb-text--notebook (file-exists-p buffer-file-name) (> (ipynb-cell-count) 0))
    (let ((position (car (ipynb-file--json-positions (list (max 1 (car line-and-column))
                                                           (max 1 (cdr line-and-column)))))))
      (ipynb-text--enter (ipynb-text--cell-at position) position)
      t)))

(provide 'ipynb-file-location)
;;; ipynb-file-location.el ends here
