;;; ipynb-output-traceback.el --- From a traceback to its code  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A frame names a cell, by the count that it ran with, or a file.  It is
;; an action in the output, and a stop for `next-error'.

;;; Code:

(require 'ipynb-kernel-host)
(require 'ipynb-lang)
(require 'ipynb-media)
(require 'ipynb-module)
(require 'ipynb-output)
(require 'ipynb-text)
(require 'ipynb-text-place)

(defconst ipynb-output--frame-regexp
  (rx (or (seq "Cell In" (? " ") "[" (group-n 1 (+ digit)) "], line " (group-n 2 (+ digit)))
          (seq (or "<ipython-input-" "Input In [") (group-n 1 (+ digit)) (* nonl))
          (seq "File \"" (group-n 3 (not "<") (* (not (any "\"\n")))) "\", line "
               (group-n 2 (+ digit)))
          (seq "File " (group-n 3 (any "~/.") (*? nonl)) ":" (group-n 2 (+ digit)) (or "," eol))
          (seq bol (group-n 3 (any "~/") (+? nonl) ".py") " in ")))
  "Matches a frame: 1 is the count of a cell, 2 the line and 3 a file.")

(defvar-local ipynb-output--frame-number nil
  "The frame that `next-error' visited last, as (HANDLE . NUMBER).")

(defun ipynb-output--frames (text)
  "Return the frames in the traceback TEXT, each as (START END WHERE LINE).
WHERE is the count of a cell, or a file."
  (let ((case-fold-search nil) (from 0) frames)
    (while (string-match ipynb-output--frame-regexp text from)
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

(defun ipynb-output--cell-with-count (count)
  "Return the cell that ran with COUNT, preferring one that ran in this Emacs."
  (let ((cells (seq-filter (lambda (cell)
                             (and (ipynb-text--code-p cell)
                                  (eql count (ipynb-module--result-count
                                              (ipynb-text--store)
                                              (ipynb-text--cell-handle cell)))))
                           (ipynb-text--cells))))
    (car (sort cells :key (lambda (cell)
                            (if-let* ((run (gethash (ipynb-text--cell-handle cell)
                                                    (ipynb-text--notebook-runs
                                                     ipynb-text--notebook))))
                                (- (or (ipynb-text--run-started run) 0))
                              0))))))

(defun ipynb-output--frame-line (cell line)
  "Return the line of CELL that a frame calls LINE.
IPython drops the blank lines at the top of a cell before it counts."
  (+ line (or (and (equal (ipynb-lang--notebook-language) "python")
                   (cl-position-if-not #'string-blank-p (string-lines (ipynb-text--source cell))))
              0)))

(defun ipynb-output--visit-frame (notebook where line)
  "Go to LINE of WHERE: the count of a cell in NOTEBOOK, or a file."
  (unless (ipynb-text--notebook-shown-p notebook) (user-error "That notebook has been closed"))
  (set-buffer (ipynb-text--notebook-buffer notebook))
  (if (stringp where)
      (progn (find-file-other-window (ipynb-kernel--host-file-or-refuse where))
             (goto-char (point-min))
             (forward-line (1- line)))
    (let ((cell (or (ipynb-output--cell-with-count where)
                    (user-error "The cell that ran as [%d] has run again, or is gone" where))))
      (pop-to-buffer (current-buffer) '((display-buffer-reuse-window display-buffer-same-window)))
      (ipynb-text--enter cell (ipynb-text--position cell (ipynb-output--frame-line cell line) 1))))
  (back-to-indentation))

(defun ipynb-output--link-frames (text)
  "Return the traceback TEXT, changed so that its frames are actions."
  (pcase-dolist (`(,start ,end ,where ,line) (ipynb-output--frames text))
    (add-face-text-property start end 'underline t text)
    (add-text-properties start end
                         (ipynb-media--action-properties
                          "Go to this line"
                          (apply-partially #'ipynb-output--visit-frame ipynb-text--notebook where
                                           line))
                         text))
  text)

(defun ipynb-output--cell-frames (handle)
  "Return the frames in the tracebacks of cell HANDLE."
  (mapcan (lambda (output)
            (and (equal (ipynb-output--get output 'value "output_type") "error")
                 (ipynb-output--frames (ipynb-output--play output))))
          (ipynb-output--of-cell handle)))

(defun ipynb-output--next-error (count reset)
  "Visit the frame COUNT on, or with RESET the first, of the latest traceback.
Without a failure in this Emacs, that is the next stored one."
  (when (or reset (not (and ipynb-output--frame-number
                            (ipynb-output--cell-frames (car ipynb-output--frame-number)))))
    (setq ipynb-output--frame-number
          (cons (or (seq-find #'ipynb-output--cell-frames
                              `(,@(and ipynb-output--frame-number
                                       (list (car ipynb-output--frame-number)))
                                ,@(mapcar #'ipynb-text--cell-handle
                                          (append (ipynb-text--cells (point))
                                                  (ipynb-text--cells)))))
                    (user-error "No cell has a traceback"))
                0)))
  (let* ((frames (ipynb-output--cell-frames (car ipynb-output--frame-number)))
         (number (max (+ (cdr ipynb-output--frame-number) count) (if (< count 0) 0 1))))
    (unless (<= 1 number (length frames))
      (user-error (if (< count 0) "This is the first frame" "This is the last frame")))
    (setcdr ipynb-output--frame-number number)
    (apply #'ipynb-output--visit-frame ipynb-text--notebook (nthcdr 2 (nth (1- number) frames)))))

(defun ipynb-output--note-failure (_kernel run)
  "If RUN has failed, make `next-error' go through its traceback."
  (when (eq (ipynb-text--run-status run) 'failed)
    (ipynb-text--with-notebook (ipynb-text--run-notebook run)
      (setq ipynb-output--frame-number (cons (ipynb-text--run-handle run) 0)
            next-error-last-buffer (current-buffer)))))

(defun ipynb-output--traceback-setup ()
  "Make `next-error' work in the current buffer."
  (setq next-error-function #'ipynb-output--next-error)
  (add-hook 'ipynb-text--loaded-hook (lambda () (setq ipynb-output--frame-number nil)) nil t))

(provide 'ipynb-output-traceback)
;;; ipynb-output-traceback.el ends here
