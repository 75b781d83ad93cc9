;;; ipynb-text-confine.el --- A cell as a small file  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A cell's FILE is its source and the newline after it, which belongs to the
;; end marker.  Narrowing to that is enough for moving.  For editing, the source
;; is given that newline for the while, and the marker another, so the cell stays
;; whole whatever happens to its last line.

;;; Code:

(require 'ipynb-text)
(require 'ipynb-text-marker)

(defvar ipynb-text--confined nil
  "The handle of the cell whose source is its whole file for now, or nil.")

(defvar ipynb-text--edge nil
  "1 or -1 if this command's motion has stopped at the end or start of a file.")

(defvar-local ipynb-text--past-source nil
  "Point, if it is after a source's last newline and not meant for its outputs.")

(defun ipynb-text--file-end (cell)
  "Return the end of CELL's file."
  (+ (ipynb-text--cell-source-end cell)
     (if (eq (ipynb-text--cell-handle cell) ipynb-text--confined) 0 1)))

(defun ipynb-text--clamp (cell position)
  "Return the position in CELL's file that is nearest to POSITION."
  (max (ipynb-text--cell-source-start cell) (min position (ipynb-text--file-end cell))))

(defun ipynb-text--parts (start end)
  "Return the cells whose files have text from START to END.
If none has, that is the one whose file holds either position."
  (let ((cells (ipynb-text--cells start (max end (1+ start)))))
    (or (seq-filter (lambda (cell)
                      (< (ipynb-text--clamp cell start) (ipynb-text--clamp cell end)))
                    cells)
        (take 1 (seq-filter (lambda (cell) (or (= (ipynb-text--clamp cell start) start)
                                               (= (ipynb-text--clamp cell end) end)))
                            cells)))))

(defvar ipynb-text--stalls nil
  "(WHEN . COUNT): how often motions have ended at one edge in one command.")

(defun ipynb-text--stalled-p ()
  "Whether motions keep ending here, as in a loop that waits for the buffer's end."
  (and (equal (car ipynb-text--stalls) (list (point) num-input-keys))
       (> (cdr ipynb-text--stalls) 20)))

(defun ipynb-text--within-file (function &rest arguments)
  "Call FUNCTION with ARGUMENTS, narrowed to the file of the cell at point."
  (let ((cell (and ipynb-text--notebook (not (buffer-narrowed-p)) (ipynb-text--cell-at (point))))
        (here (list (point) num-input-keys)))
    (if (or (not cell) (/= (point) (ipynb-text--clamp cell (point))) (ipynb-text--stalled-p))
        (apply function arguments)
      (save-restriction
        (narrow-to-region (ipynb-text--cell-source-start cell) (ipynb-text--file-end cell))
        (prog1 (apply function arguments)
          (setq ipynb-text--edge (cond ((eobp) 1) ((bobp) -1)))
          (when (and ipynb-text--edge (= (point) (car here)))
            (setq ipynb-text--stalls
                  (cons here (if (equal here (car ipynb-text--stalls))
                                 (1+ (cdr ipynb-text--stalls))
                               1)))))))))

(defun ipynb-text--pad (cell)
  "Give the source of CELL the newline that follows it, and its marker a new one."
  (let* ((end (ipynb-text--cell-source-end cell))
         (properties (text-properties-at end))
         (inhibit-read-only t))
    (save-excursion
      (set-text-properties end (1+ end)
                           (and (ipynb-text--locked-p cell)
                                `(read-only ,ipynb-text--locked-refusal)))
      (goto-char (1+ end))
      (insert (apply #'propertize "\n" properties)))))

(defun ipynb-text--unpad (cell)
  "If the source of CELL ends in a newline, make that the one of its marker."
  (let ((end (ipynb-text--cell-source-end cell))
        (inhibit-read-only t))
    (when (and (> end (ipynb-text--cell-source-start cell)) (eq (char-before end) ?\n))
      (set-text-properties (1- end) end (text-properties-at end))
      (delete-region end (1+ end)))))

(defun ipynb-text--edit-as-file (cell function)
  "Call FUNCTION in the file of CELL, all of which it may change.
Return whether it has left that file empty."
  (let* ((handle (ipynb-text--cell-handle cell))
         (buffer (current-buffer))
         (source (ipynb-text--source cell))
         (undo buffer-undo-list)
         (modified (buffer-modified-p))
         (revision (ipynb-text--notebook-revision ipynb-text--notebook))
         padded emptied)
    (save-restriction
      (widen)
      (unwind-protect
          (let ((ipynb-text--confined handle))
            (let ((inhibit-quit t) (deactivate-mark deactivate-mark))
              (ipynb-text--pad cell)
              (setq padded t))
            (narrow-to-region (ipynb-text--cell-source-start cell)
                              (1+ (ipynb-text--cell-source-end cell)))
            (funcall function))
        (when (and padded (buffer-live-p buffer))
          (with-current-buffer buffer
            (widen)
            (when-let* ((inhibit-quit t)
                        (cell (and ipynb-text--notebook (ipynb-text--find-cell handle))))
              (setq emptied (= (ipynb-text--cell-source-start cell)
                               (ipynb-text--cell-source-end cell)))
              (let ((deactivate-mark deactivate-mark)) (ipynb-text--unpad cell))
              (when (and (ipynb-text--source-is-p (ipynb-text--find-cell handle) source)
                         (eq revision (ipynb-text--notebook-revision ipynb-text--notebook)))
                (setq buffer-undo-list undo)
                (restore-buffer-modified-p modified)))))))
    emptied))

(provide 'ipynb-text-confine)
;;; ipynb-text-confine.el ends here
