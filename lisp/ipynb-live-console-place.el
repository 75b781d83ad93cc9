;;; ipynb-live-console-place.el --- Finding the line that a kernel names  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A traceback names code by the count that it ran with.  pdb names it by a file
;; that does not exist, whose name is a hash of the source.  Either leads to a run,
;; and the line of that run is then looked for where its code is now.

;;; Code:

(require 'ipynb-kernel-host)
(require 'ipynb-module)
(require 'ipynb-text)
(require 'ipynb-text-place)

(defface ipynb-pdb-line '((t :inherit highlight :extend t))
  "Face for the line at which pdb has stopped."
  :group 'ipynb-faces)

(defvar-local ipynb-live--stop-overlay nil
  "In a console, the overlay on the line at which its debugger has stopped.")

(defvar ipynb-live--source-hashes (make-hash-table :test #'eq :weakness 'key)
  "What `ipynb-live--source-hash' has given for each source.")

(defun ipynb-live--source-hash (source)
  "Return the number after which Python's kernels name the file of SOURCE.
That is its MurmurHash2, with their seed."
  (with-memoization (gethash source ipynb-live--source-hashes)
    (let* ((bytes (encode-coding-string source 'utf-8-unix))
           (size (length bytes))
           (hash (logxor #xC70F6907 size)))
      (cl-flet ((mix (number) (logand (* number #x5BD1E995) #xFFFFFFFF))
                (fold (number bits) (logxor number (ash number (- bits)))))
        (cl-loop for start from 0 below size by 4
                 for word = (cl-loop for at from start below (min size (+ start 4))
                                     sum (ash (aref bytes at) (* 8 (- at start))))
                 do (setq hash (if (<= (+ start 4) size)
                                   (logxor (mix hash) (mix (fold (mix word) 24)))
                                 (mix (logxor hash word)))))
        (fold (mix (fold hash 13)) 15)))))

(defun ipynb-live--last-stop (text)
  "Return (FILE LINE) for the last place that pdb's output TEXT calls current."
  (let ((from 0) stop)
    (while (string-match "^> \\(.+\\)(\\([0-9]+\\))[^ ()\n]*()" text from)
      (setq from (match-end 0)
            stop (list (substring-no-properties (match-string 1 text))
                       (string-to-number (match-string 2 text)))))
    stop))

(defun ipynb-live--run-named-p (run where)
  "Whether WHERE, a count or a file, is what a kernel calls the code of RUN."
  (and (ipynb-text--run-id run)
       (pcase where
         ((pred integerp)
          (eql where (ipynb-module--result-count
                      (ipynb-text--notebook-store (ipynb-text--run-notebook run))
                      (ipynb-text--run-handle run))))
         ((rx bos "<ipython-input-" (let count (+ digit)))
          (ipynb-live--run-named-p run (string-to-number count)))
         ((rx (any "/\\") (let hash (+ digit)) ".py" eos)
          (= (string-to-number hash) (ipynb-live--source-hash (ipynb-text--run-source run)))))))

(defun ipynb-live--nearest-line (source line start end)
  "Return a marker at LINE of SOURCE, which once stood at START; or nil.
It is the nearest line before END that has the same text."
  (let* ((lines (split-string source "\n"))
         ;; IPython drops the blank lines at the top before it counts.
         (index (+ line -1 (or (cl-position-if-not #'string-blank-p lines) 0)))
         (text (string-trim (or (nth index lines) "")))
         best)
    (save-excursion
      (goto-char start)
      (cl-loop for number from 0
               while (and (< (point) end) (not (and best (> (- number index) (car best)))))
               when (and (equal text (string-trim (buffer-substring-no-properties
                                                   (point) (min end (pos-eol)))))
                         (not (and best (<= (car best) (abs (- number index))))))
               do (setq best (cons (abs (- number index)) (point-marker)))
               do (forward-line)))
    (cdr best)))

(defun ipynb-live--find-line (sources where line)
  "Return a marker at LINE of WHERE, which is a count or a file; or nil.
SOURCES is an alist of runs, and `cell' or a marker for where their code is."
  (pcase (car (sort (seq-filter (lambda (source) (ipynb-live--run-named-p (car source) where))
                                sources)
                    :key (lambda (source) (- (ipynb-text--run-started (car source))))))
    (`(,run . cell)
     (ipynb-text--with-notebook (ipynb-text--run-notebook run)
       (when-let* ((cell (ipynb-text--find-cell (ipynb-text--run-handle run))))
         (ipynb-live--nearest-line (ipynb-text--run-source run) line
                                   (ipynb-text--cell-source-start cell)
                                   (ipynb-text--cell-source-end cell)))))
    (`(,run . ,(and (pred markerp) start))
     (with-current-buffer (marker-buffer start)
       (without-restriction
         (ipynb-live--nearest-line (ipynb-text--run-source run) line start (point-max)))))
    ('nil
     (when-let* (((stringp where))
                 (file (ignore-error user-error (ipynb-kernel--host-file-or-refuse where)))
                 ((file-regular-p file)))
       (with-current-buffer (let ((enable-local-variables (and enable-local-variables :safe)))
                              (or (find-buffer-visiting file) (find-file-noselect file t)))
         (without-restriction (copy-marker (ipynb-text--line-position line 1))))))))

(defun ipynb-live--go-to-line (place)
  "Put point at the marker PLACE, in the current buffer, and bring that in reach."
  (if-let* ((ipynb-text--notebook) (cell (ipynb-text--cell-at (marker-position place))))
      (ipynb-text--enter cell (marker-position place))
    (unless (<= (point-min) place (point-max)) (widen))
    (goto-char place)))

(defun ipynb-live--mark-line (place)
  "Mark the line at the marker PLACE as this console's current one, and show it.
If PLACE is nil, none is marked."
  (let ((old ipynb-live--stop-overlay))
    (unless (and old place (eq (overlay-buffer old) (marker-buffer place))
                 (= (overlay-start old) place))
      (when old (delete-overlay old))
      (setq ipynb-live--stop-overlay nil)
      (when place
        (let ((overlay (with-current-buffer (marker-buffer place)
                         (without-restriction
                           (save-excursion (make-overlay (goto-char place) (pos-bol 2)))))))
          (overlay-put overlay 'face 'ipynb-pdb-line)
          (overlay-put overlay 'priority 10)
          (when (display-graphic-p)
            (overlay-put overlay 'before-string
                         (propertize ">" 'display '(left-fringe right-triangle))))
          (setq ipynb-live--stop-overlay overlay))
        (when-let* (((not (eq (marker-buffer place) (current-buffer))))
                    (console (get-buffer-window nil t))
                    (window (with-selected-window console
                              (display-buffer (marker-buffer place)
                                              '(nil (inhibit-same-window . t)
                                                    (reusable-frames . visible))))))
          (with-selected-window window (ipynb-live--go-to-line place)))))))

(provide 'ipynb-live-console-place)
;;; ipynb-live-console-place.el ends here
