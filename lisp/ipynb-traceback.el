;;; ipynb-traceback.el --- From a traceback to its code  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A frame names a cell, by the count that it ran with, or a file.  It is
;; an action in the output, and a stop for `next-error'.

;;; Code:

(require 'ipynb-execute)

(defconst ipynb--frame-regexp
  (rx (or (seq "Cell In" (? " ") "[" (group-n 1 (+ digit)) "], line " (group-n 2 (+ digit)))
          (seq (or "<ipython-input-" "Input In [") (group-n 1 (+ digit)) (* nonl))
          (seq "File \"" (group-n 3 (not "<") (* (not (any "\"\n")))) "\", line "
               (group-n 2 (+ digit)))
          (seq "File " (group-n 3 (any "~/.") (*? nonl)) ":" (group-n 2 (+ digit)) (or "," eol))
          (seq bol (group-n 3 (any "~/") (+? nonl) ".py") " in ")))
  "Matches a frame: 1 is the count of a cell, 2 the line and 3 a file.")

(defvar-local ipynb--frame-number nil
  "The frame that `next-error' visited last, as (HANDLE . NUMBER).")

(defun ipynb--frames (text)
  "Return the frames in the traceback TEXT, each as (START END WHERE LINE).
WHERE is the count of a cell, or a file."
  (let ((case-fold-search nil) (from 0) frames)
    (while (string-match ipynb--frame-regexp text from)
      (setq from (match-end 0))
      (push (list (match-beginning 0) from
                  (if (match-beginning 1)
                      (string-to-number (match-string 1 text))
                    (substring-no-properties (match-string 3 text)))
                  ;; Older tracebacks mark the line with an arrow.
                  (string-to-number (cond ((match-string 2 text))
                                          ((string-match "^-*> *\\([0-9]+\\)" text from)
                                           (match-string 1 text))
                                          (t "1"))))
            frames))
    (nreverse frames)))

(defun ipynb--cell-with-count (count)
  "Return the cell that ran with COUNT, preferring one that ran in this Emacs."
  (let ((cells (seq-filter (lambda (cell)
                             (and (ipynb--code-p cell)
                                  (eql count (ipynb--result-count (ipynb--store)
                                                                  (ipynb--cell-handle cell)))))
                           (ipynb--cells))))
    (car (sort cells :key (lambda (cell)
                            (if-let* ((run (gethash (ipynb--cell-handle cell)
                                                    (ipynb--notebook-runs ipynb--notebook))))
                                (- (or (ipynb--run-started run) 0))
                              0))))))

(defun ipynb--frame-line (cell line)
  "Return the line of CELL that a frame calls LINE.
IPython drops the blank lines at the top of a cell before it counts."
  (+ line (or (and (equal (ipynb--language) "python")
                   (cl-position-if-not #'string-blank-p (string-lines (ipynb--source cell))))
              0)))

(defun ipynb--visit-frame (notebook where line)
  "Go to LINE of WHERE: the count of a cell in NOTEBOOK, or a file."
  (unless (ipynb--notebook-shown-p notebook) (user-error "That notebook has been closed"))
  (set-buffer (ipynb--notebook-buffer notebook))
  (if (stringp where)
      (progn (find-file-other-window (ipynb--kernel-file where))
             (goto-char (point-min))
             (forward-line (1- line)))
    (let ((cell (or (ipynb--cell-with-count where)
                    (user-error "The cell that ran as [%d] has run again, or is gone" where))))
      (pop-to-buffer (current-buffer) '((display-buffer-reuse-window display-buffer-same-window)))
      (ipynb--enter cell (ipynb--position cell (ipynb--frame-line cell line) 1))))
  (back-to-indentation))

(defun ipynb--link-frames (text)
  "Return the traceback TEXT, changed so that its frames are actions."
  (pcase-dolist (`(,start ,end ,where ,line) (ipynb--frames text))
    (add-face-text-property start end 'underline t text)
    (add-text-properties start end
                         (ipynb--action-properties
                          "Go to this line"
                          (apply-partially #'ipynb--visit-frame ipynb--notebook where line))
                         text))
  text)

(defun ipynb--cell-frames (handle)
  "Return the frames in the tracebacks of cell HANDLE."
  (mapcan (lambda (output)
            (and (equal (ipynb--output-get output 'value "output_type") "error")
                 (ipynb--frames (ipynb--output-play output))))
          (ipynb--outputs handle)))

(defun ipynb--next-error (count reset)
  "Visit the frame COUNT on, or with RESET the first, of the latest traceback.
Without a failure in this Emacs, that is the next stored one."
  (when (or reset (not (and ipynb--frame-number (ipynb--cell-frames (car ipynb--frame-number)))))
    (setq ipynb--frame-number
          (cons (or (seq-find #'ipynb--cell-frames
                              `(,@(and ipynb--frame-number (list (car ipynb--frame-number)))
                                ,@(mapcar #'ipynb--cell-handle
                                          (append (ipynb--cells (point)) (ipynb--cells)))))
                    (user-error "No cell has a traceback"))
                0)))
  (let* ((frames (ipynb--cell-frames (car ipynb--frame-number)))
         (number (max (+ (cdr ipynb--frame-number) count) (if (< count 0) 0 1))))
    (unless (<= 1 number (length frames))
      (user-error (if (< count 0) "This is the first frame" "This is the last frame")))
    (setcdr ipynb--frame-number number)
    (apply #'ipynb--visit-frame ipynb--notebook (nthcdr 2 (nth (1- number) frames)))))

(defun ipynb--note-failure (_kernel run)
  "If RUN has failed, make `next-error' go through its traceback."
  (when (and (eq (ipynb--run-status run) 'failed) (ipynb--run-current-p run))
    (ipynb--with-notebook (ipynb--run-notebook run)
      (setq ipynb--frame-number (cons (ipynb--run-handle run) 0)
            next-error-last-buffer (current-buffer)))))

(add-hook 'ipynb--run-ended-functions #'ipynb--note-failure)

(defun ipynb--traceback-setup ()
  "Make `next-error' work in the current buffer."
  (setq next-error-function #'ipynb--next-error)
  (add-hook 'ipynb--loaded-hook (lambda () (setq ipynb--frame-number nil)) nil t))

(provide 'ipynb-traceback)
;;; ipynb-traceback.el ends here
