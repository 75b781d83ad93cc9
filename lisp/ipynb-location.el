;;; ipynb-location.el --- Places in notebooks, as people and tools name them  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A location names a cell, a line and a column.  Tools that see only the
;; file name a line of its JSON, which the module's map turns into one.

;;; Code:

(require 'ipynb-offline)
(require 'ipynb-place)

(defconst ipynb--location-regexp
  (rx (group-n 1 (not (any " \t\n\e:-")) (*? (not (any ":\n\e"))) ".ipynb")
      (or (seq " [cell " (group-n 2 (+ digit)) (? ", " (+ alpha)) "]")
          (seq ":cell" (any " _") (group-n 2 (+ digit))))
      (? ":" (group-n 3 (+ digit)) (? ":" (group-n 4 (+ digit)))))
  "Matches a location: ours, ruff's or nbQA's.
The groups are the file, the cell, the line and the column.")

(defun ipynb--matched-spot (&optional string)
  "Return the spot that `ipynb--location-regexp' has matched, in STRING if given."
  (cons nil (mapcar (lambda (group) (max 1 (string-to-number (or (match-string group string) ""))))
                    '(2 3 4))))

(defun ipynb--visit (file spot)
  "Visit the notebook FILE, and go to SPOT."
  (unless (file-exists-p file) (user-error "There is no notebook %s" file))
  (find-file file)
  (ipynb--go-to-spot spot))

(defun ipynb--go-to-spot (spot)
  "Go to SPOT in the current notebook, which must have such a cell."
  (let ((position (ipynb--spot-position spot)))
    (unless (and position (or (<= (nth 1 spot) (ipynb-cell-count))
                              (and (car spot)
                                   (equal (car spot) (ipynb--id (ipynb--cell-at position))))))
      (user-error "There is no cell %d; %s has %d" (nth 1 spot) (ipynb--name) (ipynb-cell-count)))
    (ipynb--enter (ipynb--cell-at position) position)))

(declare-function project-root "project")
(declare-function xref-push-marker-stack "xref")

;;;###autoload
(defun ipynb-copy-location ()
  "Copy the location of point, with the file's name from the project's root."
  (interactive)
  (let* ((file (buffer-file-name (ipynb--notebook-buffer (ipynb--current))))
         (project (project-current))
         (location (ipynb--format-location
                    (if (and file project) (file-relative-name file (project-root project))
                      (ipynb--name))
                    (ipynb-cell-type) (ipynb--place))))
    (kill-new location)
    (message "%s" location)))

;;;###autoload
(defun ipynb-goto-location (location)
  "Go to LOCATION, such as \"x.ipynb [cell 3, code]:2:5\" or ruff's form.
Its file is sought from the current folder, and from the project's root."
  (interactive
   (let ((default (seq-some (lambda (text)
                              (and text (string-match ipynb--location-regexp text)
                                   (match-string 0 text)))
                            (list (thing-at-point 'line t) (car kill-ring)))))
     (list (read-string (format-prompt "Go to location" default) nil nil default))))
  (unless (string-match ipynb--location-regexp location)
    (user-error "That is not the location of a cell: %s" location))
  (let* ((name (match-string 1 location))
         (spot (ipynb--matched-spot location))
         (project (and (not (file-exists-p name)) (project-current))))
    (require 'xref)
    (xref-push-marker-stack)
    (ipynb--visit (expand-file-name name (and project (project-root project))) spot)))

;;;; Places in the JSON

(defun ipynb--line-position (line column)
  "Return the position of LINE and COLUMN, from 1, or of that line's end."
  (save-excursion
    (goto-char (point-min))
    (forward-line (1- line))
    (+ (point) (min (1- column) (- (pos-eol) (point))))))

(defun ipynb--json-places (file points)
  "Return what `ipynb--map-to-place' does for POINTS in the JSON of FILE.
Each of them is (LINE COLUMN), from 1."
  (with-temp-buffer
    (ipynb--insert-json file)
    (ipynb--with-map (map (ipynb--whole-text))
      (mapcar (lambda (point) (ipynb--map-to-place map (apply #'ipynb--line-position point)))
              points))))

(defun ipynb--json-positions (&rest points)
  "Return the positions in the notebook for POINTS in its file's JSON.
Each is (LINE COLUMN).  One that is in no cell gives the first's start."
  (let ((places (ipynb--json-places buffer-file-name points))
        ;; Cells may have moved since the file was saved.
        (ids (and (buffer-modified-p)
                  (ipynb--with-file buffer-file-name (mapcar #'ipynb--id (ipynb--cells))))))
    (mapcar (lambda (place)
              (pcase-let* ((`(,number ,line ,column ,role) (or place '(1 1 1)))
                           (position (ipynb--spot-position
                                      (list (nth (1- number) ids) number line column))))
                (cond ((not position) 1)
                      ((eq role 'outputs) (ipynb--cell-source-end (ipynb--cell-at position)))
                      (t position))))
            places)))

(defun ipynb--go-to-json-line (line-and-column)
  "Go to where LINE-AND-COLUMN, a cons, is in the JSON of the notebook's file."
  (when (and ipynb--notebook (file-exists-p buffer-file-name) (> (ipynb-cell-count) 0))
    (let ((position (car (ipynb--json-positions (list (max 1 (car line-and-column))
                                                      (max 1 (cdr line-and-column)))))))
      (ipynb--enter (ipynb--cell-at position) position)
      t)))

;;;; Emacs's command line

(defvar ipynb--landing nil
  "A function that goes to the line that Emacs's command line has asked for.")

(defvar ipynb--heeded nil
  "The arguments, last first, up to the notebook for which that was done.")

(defun ipynb--land ()
  "Call `ipynb--landing'."
  (funcall ipynb--landing))

(defun ipynb--heed-command-line ()
  "If Emacs's command line is visiting this notebook at +LINE, go there afterwards.
Emacs itself goes to that line of the buffer, once the visit is over."
  (when-let* ((buffer-file-name)
              (past (nthcdr (length command-line-args-left) (reverse command-line-args)))
              ((not (equal past ipynb--heeded)))
              ((string-suffix-p (file-name-nondirectory buffer-file-name) (car past)))
              (line (seq-find (lambda (argument) (not (string-prefix-p "-" argument))) (cdr past)))
              ((string-match "\\`\\+\\([0-9]+\\)\\(?::\\([0-9]+\\)\\)?\\'" line))
              (place (cons (string-to-number (match-string 1 line))
                           (string-to-number (or (match-string 2 line) "1"))))
              (buffer (current-buffer))
              (land (lambda ()
                      (with-current-buffer buffer
                        (ipynb--go-to-json-line place)
                        (dolist (window (get-buffer-window-list))
                          (set-window-point window (point)))))))
    (setq ipynb--heeded past)
    (if (member "--" past)
        (add-hook 'emacs-startup-hook land)
      (setq ipynb--landing land
            command-line-args-left `("--funcall" "ipynb--land" ,@command-line-args-left)))))

(defun ipynb--heed-client (line-and-column)
  "Go to an emacsclient's LINE-AND-COLUMN, if this is a notebook; return t if so."
  (and line-and-column (ipynb--go-to-json-line line-and-column)))

(defun ipynb--location-setup ()
  "Make +LINE, for Emacs or emacsclient, mean a line of this notebook's file."
  (advice-add 'server-goto-line-column :before-until #'ipynb--heed-client)
  (ipynb--heed-command-line))

(provide 'ipynb-location)
;;; ipynb-location.el ends here
