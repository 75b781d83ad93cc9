;;; bench-drawing.el --- The speed of drawing  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Rows for bench.el: pages of the notebooks under CORPUS, and large outputs.  What
;; is put off to a timer or a process is a pause too, and counts for the page or the
;; output that caused it.  No time here includes the collection of garbage.

;;; Code:

(require 'bench)
(require 'ipynb-media-html)

(defun ipynb-bench-pause (function)
  "Return the seconds that FUNCTION and a redisplay take, less garbage collection."
  (garbage-collect-maybe 1)
  (let ((gc-cons-threshold most-positive-fixnum)
        (start (float-time)))
    (funcall function)
    (redisplay t)
    (- (float-time) start)))

(defun ipynb-bench-busy-p ()
  "Whether a timer is about to run, or a program is at work on an image."
  (or (seq-some (lambda (timer) (< (float-time (time-subtract (timer--time timer) nil)) 0.1))
                timer-list)
      (get-process "ipynb-image")))

(defun ipynb-bench-longest-pause (function)
  "Return the longest pause in FUNCTION and in all that it puts off."
  (let ((longest (ipynb-bench-pause function)))
    (while (ipynb-bench-busy-p)
      (cl-callf max longest (ipynb-bench-pause (lambda () (accept-process-output nil 0.0005)))))
    longest))

;;;; Pages

(defun ipynb-bench-pages (file)
  "Return the longest pause for each page down through FILE."
  (find-file file)
  (delete-other-windows)
  (ipynb-bench-longest-pause #'ignore)
  (prog1 (cl-loop while (< (window-end nil t) (point-max)) repeat 1000
                  collect (ipynb-bench-longest-pause
                           (lambda () (ignore-error end-of-buffer (execute-kbd-macro "\C-v")))))
    (ipynb-bench-close)))

(defun ipynb-bench-corpus ()
  "Return the notebooks under CORPUS, or else those among the fixtures."
  (directory-files-recursively
   (if (member (getenv "CORPUS") '(nil ""))
       (expand-file-name "../fixtures" (file-name-directory (locate-library "ipynb-mode")))
     (getenv "CORPUS"))
   "\\.ipynb\\'"))

(defun ipynb-bench-paging ()
  "Measure pages of real notebooks beside those of Python's own argparse.py."
  (let ((python (car (process-lines "python" "-c" "import argparse; print(argparse.__file__)")))
        (files (ipynb-bench-corpus))
        ours theirs)
    ;; The first pass loads the libraries and the fonts, and makes the formulas.
    (mapc #'ipynb-bench-pages (cons python files))
    (setq ipynb-media--trees nil)
    (clear-image-cache t)
    (garbage-collect)
    (seq-do-indexed (lambda (file index)
                      (when (zerop (% index 20)) (cl-callf nconc theirs (ipynb-bench-pages python)))
                      (cl-callf nconc ours (ipynb-bench-pages file)))
                    files)
    (pcase-dolist (`(,name ,share ,target)
                   '(("median" 0.5 nil) ("99th %" 0.99 4) ("worst" 0.999999 8)))
      (ipynb-bench-row (concat "page of real notebooks, " name) "median page of Python"
                       (ipynb-bench-rank ours share) (ipynb-bench-rank theirs) target))))

;;;; Large outputs

(defun ipynb-bench-repeat (count function)
  "Join the strings that FUNCTION gives for each number below COUNT."
  (mapconcat function (number-sequence 0 (1- count))))

(defun ipynb-bench-large-output (kind times)
  "Return (TYPE . DATA) for an output of KIND, at TIMES its smaller size.
That is 200 KB for a line, 1,000 rows for a table, and 500 KB for a drawing."
  (let ((salt (format "%06d" (random 1000000))))
    (cl-flet ((line (unit) (concat salt (ipynb-bench-repeat (/ (* times 200000) (length unit))
                                                            (lambda (_) unit)))))
      (pcase kind
        ("plain line" (cons 'text/plain (line "some words, ")))
        ("JSON line" (cons 'application/json (list :key (line "some words, "))))
        ("HTML line" (cons 'text/html (line "some <b>bold</b> words, ")))
        ("Markdown line" (cons 'text/markdown (line "some **bold** words, ")))
        ("table"
         (cons 'text/html
               (concat "<table><thead><tr><th>" salt "</th>"
                       (ipynb-bench-repeat 9 (lambda (column) (format "<th>c%d</th>" column)))
                       "</tr></thead><tbody>\n"
                       (ipynb-bench-repeat
                        (* times 1000)
                        (lambda (row)
                          (format "<tr>\n<th>%d</th>\n%s</tr>\n" row
                                  (ipynb-bench-repeat
                                   9 (lambda (_) (format "<td>%d</td>\n" (random 100000)))))))
                       "</tbody></table>")))
        ("SVG"
         (cons 'image/svg+xml
               (concat "<svg xmlns='http://www.w3.org/2000/svg' width='600' height='400'>\n"
                       (ipynb-bench-repeat
                        (* times 10000)
                        (lambda (_) (format "<circle cx=\"%d\" cy=\"%d\" r=\"2\" fill=\"#%06x\"/>\n"
                                            (random 600) (random 400) (random #xffffff))))
                       "</svg>")))))))

(defun ipynb-bench-output (kind times &optional command)
  "Return the longest pause in showing an output of KIND, at TIMES its size.
With a COMMAND, return that of calling it once the output is shown."
  (pcase-let ((`(,type . ,data) (ipynb-bench-large-output kind times)))
    (when (stringp data) (setq data (vconcat (string-lines data nil t))))
    (with-temp-file "output.ipynb"
      (json-insert
       `(:nbformat 4 :nbformat_minor 4 :metadata nil
                   :cells [(:cell_type "code" :metadata nil :source ,(make-string 2000 ?\n)
                                       :execution_count 1 :outputs [])
                           (:cell_type "code" :metadata nil :source "x" :execution_count 2
                                       :outputs [(:output_type "display_data" :metadata nil
                                                               :data ((,type . ,data)))])]))))
  (find-file "output.ipynb")
  (redisplay t)
  (let* ((notebook (current-buffer))
         (shown (ipynb-bench-longest-pause (lambda () (ipynb-goto-cell 2) (recenter 1))))
         (pause (if command (ipynb-bench-longest-pause command) shown)))
    (unless (eq (current-buffer) notebook) (kill-buffer))
    (switch-to-buffer notebook)
    (delete-other-windows)
    (ipynb-bench-close)
    pause))

(defun ipynb-bench-outputs ()
  "Measure the longest pause for large outputs, beside a tenth of their size."
  (pcase-dolist (`(,name ,kind ,command)
                 `(,@(mapcar (lambda (kind) (list kind kind))
                             '("plain line" "JSON line" "HTML line" "Markdown line" "table" "SVG"))
                   ("table, split" "table" split-window-right)
                   ("SVG, split" "SVG" split-window-right)
                   ("table, C-c C-o" "table" ,(lambda () (execute-kbd-macro (kbd "C-c C-o"))))))
    (ipynb-bench-pair (concat "10 times the " name) "the same, once" 3 5
                      (apply-partially #'ipynb-bench-output kind 10 command)
                      (apply-partially #'ipynb-bench-output kind 1 command))))

(ipynb-bench-add #'ipynb-bench-paging #'ipynb-bench-outputs)

(provide 'bench-drawing)
;;; bench-drawing.el ends here
