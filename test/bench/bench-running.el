;;; bench-running.el --- The speed of kernels and of what they show  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Rows for bench.el.

;;; Code:

(require 'bench)
(require 'ipynb-live-data)
(require 'ipynb-output-chart)

(setq ipynb-library-directories (list (expand-file-name "../npm/node_modules"))
      ipynb-library-downloads nil
      ipynb-chart-network nil)

;;;; Kernels

(defun ipynb-bench-run-cell (&optional undrawn)
  "Return the time to run the cell at point, without its redisplay if UNDRAWN."
  (let* ((start (float-time))
         (end nil)
         (whole (ipynb-bench-time
                  (ipynb-run-cell)
                  (ipynb-bench-wait (lambda () (not (ipynb-busy-p))))
                  (setq end (float-time)))))
    (if undrawn (- end start) whole)))

(defun ipynb-bench-flood ()
  "Run the cell at point, and return the longest time that Emacs took no key."
  (ipynb-run-cell)
  (cl-loop with shown while (ipynb-busy-p)
           for start = (float-time)
           do (accept-process-output nil 0.001)
           ;; As in the command loop, only news is redisplayed.
           (unless (eq shown (setq shown (ipynb-text--notebook-revision ipynb-text--notebook)))
             (redisplay t))
           maximize (- (float-time) start)))

(defun ipynb-bench-kernels ()
  "Measure starting a kernel, running a cell, and a flood of output."
  (ipynb-bench-with "small"
    (ipynb-bench-pair "kernel start" "jupyter_client" 1.1 7
                      (lambda ()
                        (prog1 (ipynb-bench-time
                                 (ipynb-bench-wait
                                  (apply-partially #'ipynb-kernel--ready-p
                                                   (ipynb-run--ensure-kernel))))
                          (ipynb-shutdown)
                          (ipynb-bench-wait (lambda () (not ipynb-kernel--kernels)))))
                      (lambda () (ipynb-bench-peer "start")))
    (ipynb-insert-cell-below)
    (insert "1 + 1")
    (ipynb-bench-run-cell)
    (dolist (undrawn '(nil t))
      (ipynb-bench-pair
       (if undrawn "round trip, less redisplay" "round trip") "jupyter_client"
       (and (not undrawn) 1.3) 5
       (lambda () (cl-loop repeat 40 collect (ipynb-bench-run-cell undrawn)))
       (lambda ()
         (prog1 (ipynb-bench-peer "round_trip"
                                  (ipynb-kernel--zmq-file (ipynb-run--current-kernel)) "40")
           (ipynb-bench-run-cell)))))
    (ipynb-insert-cell-below)
    (insert "for i in range(1_000_000): print(i)")
    (pcase-let ((`(,pause ,collection)
                 (mapcar #'ipynb-bench-rank
                         (ipynb-bench-turns
                          5 #'ipynb-bench-flood
                          (lambda () (ipynb-bench-time (garbage-collect)))))))
      (ipynb-bench-row "longest pause, 1M lines" "a frame" pause 0.016 2)
      (ipynb-bench-row "longest pause, 1M lines" "a garbage collection" pause collection nil))))

;;;; Data

(defun ipynb-bench-first-page (expression)
  "Return the time until the data viewer shows the first page of EXPRESSION."
  (save-window-excursion
    (prog1 (ipynb-bench-time
             (ipynb-view-data expression)
             (ipynb-bench-wait #'ipynb-live--data-settled-p))
      (cl-assert (> (count-lines (point-min) (point-max)) 10))
      (kill-buffer)
      (ipynb-bench-wait (lambda () (zerop (hash-table-count (ipynb-kernel--callbacks
                                                             (car ipynb-kernel--kernels)))))))))

(defun ipynb-bench-data ()
  "Measure the first page of ten million rows beside that of a thousand."
  (ipynb-bench-with "small"
    (ipynb-insert-cell-below)
    (insert "import numpy, pandas, polars
def tables(rows):
    array = numpy.random.rand(rows, 4)
    return dict(NumPy=array, pandas=pandas.DataFrame(array), polars=polars.DataFrame(array))
long, short = tables(10_000_000), tables(1000)")
    (ipynb-bench-run-cell)
    (dolist (name '("pandas" "polars" "NumPy"))
      (ipynb-bench-pair (concat "view 10M rows, " name) "1,000 rows" 2 11
                        (lambda () (ipynb-bench-first-page (format "long['%s']" name)))
                        (lambda () (ipynb-bench-first-page (format "short['%s']" name)))))))

;;;; Charts

(defun ipynb-bench-chart (code)
  "Return the time from the end of a run of CODE until its chart shows."
  (let ((cell (ipynb-text--this-cell)))
    (delete-region (ipynb-text--cell-source-start cell) (ipynb-text--cell-source-end cell)))
  (insert code)
  (ipynb-bench-run-cell t)
  (let ((start (float-time))
        (changed nil))
    (let ((ipynb-media--chart-changed-functions
           (cons (lambda (chart) (unless (equal (car changed) (ipynb-media--chart-picture chart))
                                   (setq changed (cons (ipynb-media--chart-picture chart)
                                                       (float-time)))))
                 ipynb-media--chart-changed-functions)))
      ;; The last change counts, since a library may first show an empty box.
      (ipynb-bench-wait (lambda ()
                          (redisplay t)
                          (accept-process-output nil 0.005)
                          (and (car changed)
                               (not (seq-some #'ipynb-media--easel-woken ipynb-media--easels))))))
    (- (cdr changed) start)))

(defun ipynb-bench-charts ()
  "Measure drawing a chart of 1,000 points, once another like it has been drawn."
  (ipynb-bench-with "small"
    (ipynb-insert-cell-below)
    (recenter 0)
    (insert "import altair, bokeh.plotting, numpy, pandas, plotly.express
bokeh.plotting.output_notebook(hide_banner=True)
def points(): return pandas.DataFrame(numpy.random.rand(1000, 2), columns=['x', 'y'])")
    (ipynb-bench-run-cell)
    (ipynb-insert-cell-below)
    (pcase-dolist (`(,name ,code)
                   '(("Plotly" "plotly.express.scatter(points(), 'x', 'y')")
                     ("Altair" "altair.Chart(points()).mark_point().encode(x='x', y='y')")
                     ("Bokeh" "p = bokeh.plotting.figure(height=300)
p.scatter('x', 'y', source=points())\nbokeh.plotting.show(p)")))
      (ipynb-bench-row (concat "first chart, " name) "half a second" (ipynb-bench-chart code) 0.5
                       nil)
      (ipynb-bench-row (concat "chart, " name) "half a second"
                       (ipynb-bench-rank (cl-loop repeat 5 collect (ipynb-bench-chart code)))
                       0.5 1))))

(ipynb-bench-add #'ipynb-bench-kernels
                 #'ipynb-bench-data
                 #'ipynb-bench-charts)

(provide 'bench-running)
;;; bench-running.el ends here
