;;; ipynb-chart-support.el --- What the tests of charts share  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A chart is judged by the pixels of its picture, which Pillow counts.

;;; Code:

(require 'ipynb-output-chart)
(require 'ipynb-output-viewer)
(require 'ipynb-test-support)

(defmacro ipynb-chart-test-with (cells &rest body)
  "Run BODY in a notebook of CELLS, with no trust and no cached picture."
  (declare (indent 1) (debug t))
  `(ipynb-test-in-folder
     (let ((process-environment `(,(concat "XDG_CACHE_HOME=" default-directory "cache")
                                  ,(concat "XDG_STATE_HOME=" default-directory "state")
                                  ,@process-environment))
           (ipynb-media--made-here (make-hash-table :test #'equal)))
       (ipynb-test-visit ,cells)
       ,@body)))

(defun ipynb-chart-test-html (html)
  "Return a code cell that shows HTML."
  (ipynb-test-showing `((text/html . ,html))))

(defun ipynb-chart-test-painted (color &optional code)
  "Return a code cell whose script runs CODE, and then paints a box in COLOR."
  (ipynb-chart-test-html
   (format "<div id=b style='height:50px'></div><script>(async () => {%s
document.getElementById('b').style.background = '%s'})()</script>" (or code "") color)))

(defun ipynb-chart-test-chart (number)
  "Return the last chart among the outputs of cell NUMBER."
  (car (last (seq-filter #'ipynb-media--chart-p
                         (mapcar #'ipynb-output--chart
                                 (ipynb-output--of-cell
                                  (ipynb-text--cell-handle (ipynb-text--nth-cell number))
                                  :window (selected-window)))))))

(defun ipynb-chart-test-pixels (file color)
  "Return how many pixels of the picture in FILE are near COLOR."
  (string-to-number (ipynb-test-python "pixels" file color)))

(defun ipynb-chart-test-shows (number color)
  "Save the chart of cell NUMBER, and return whether it has a patch of COLOR."
  (ipynb-goto-cell number)
  (ipynb-save-image "chart.png")
  (> (ipynb-chart-test-pixels "chart.png" color) 100))

(defun ipynb-chart-test-ask (chart code)
  "Return the value of the JavaScript CODE in the page of CHART."
  (let (answer)
    (ipynb-media--page-evaluate (ipynb-media--easel-page (ipynb-media--chart-easel chart)) code
                                (lambda (value failure) (setq answer (list (or failure value)))))
    (car (ipynb-test-wait answer))))

(provide 'ipynb-chart-support)
;;; ipynb-chart-support.el ends here
