;;; ipynb-media-chart.el --- Charts as pictures in the notebook  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Drawing a cell only notes that its chart is wanted.  A timer then gives the
;; browser those that are in a window.  A finished picture is kept in the user's
;; cache, as charts/1/HASH.png, under the hash of its content and its look.

;;; Code:

(require 'xdg)
(require 'ipynb-media)
(require 'ipynb-media-browser)
(require 'ipynb-media-document)
(require 'ipynb-media-download)
(require 'ipynb-media-easel)
(require 'ipynb-media-image)
(require 'ipynb-media-mouse)
(require 'ipynb-media-scene)
(require 'ipynb-media-studio)
(require 'ipynb-media-trust)
(require 'ipynb-text)

(defconst ipynb-media--most-pictures 500
  "How many pictures of charts the cache keeps.")

(defvar ipynb-media--wanted-charts (make-hash-table :test #'eq :weakness 'key)
  "The charts that are to be drawn when they come into sight.")

(defvar ipynb-media--chart-timer nil
  "The timer that is to look for charts in sight.")

;;;; The cache

(defun ipynb-media--picture-folder ()
  "Return the folder of the cache for pictures of charts."
  (file-name-concat (xdg-cache-home) "ipynb-mode" "charts" "1"))

(defun ipynb-media--picture-file (chart)
  "Return the file in the cache for the picture of CHART."
  (file-name-concat (ipynb-media--picture-folder)
                    (concat (ipynb-media--hash (ipynb-media--chart-hash chart)
                                               (format "%S" (ipynb-media--chart-look chart)))
                            ".png")))

(defun ipynb-media--whole-chart-p (chart)
  "Whether CHART has a picture that lacks nothing."
  (and (ipynb-media--chart-size chart)
       (not (or (ipynb-media--chart-trouble chart) (ipynb-media--chart-missing chart)
                (ipynb-media--chart-partial chart)))))

(defun ipynb-media--prune-pictures (_reason)
  "Delete the oldest pictures in the cache, if it has too many."
  (ignore-error file-error
    (dolist (entry (nthcdr ipynb-media--most-pictures
                           (sort (directory-files-and-attributes (ipynb-media--picture-folder) t
                                                                 "\\.png" t)
                                 :key (lambda (entry)
                                        (- (float-time (file-attribute-modification-time
                                                        (cdr entry))))))))
      (delete-file (car entry)))))

(add-hook 'ipynb-media--browser-ended-functions #'ipynb-media--prune-pictures)

;;;; Drawing what is in sight

(defun ipynb-media--charts-in-sight ()
  "Return the charts that windows show."
  (let (charts)
    (walk-windows
     (lambda (window)
       (with-current-buffer (window-buffer window)
         (when ipynb-media--charts-in-text
           (cl-loop for (start . _) being the intervals property 'ipynb-media--chart
                    from (window-start window) to (window-end window t)
                    when (get-text-property start 'ipynb-media--chart)
                    do (cl-pushnew (get-text-property start 'ipynb-media--chart) charts)))
         (when ipynb-text--notebook
           (dolist (overlay (sort (overlays-in (window-start window) (window-end window t))
                                  :key #'overlay-start))
             (when-let* ((text (or (overlay-get overlay 'before-string)
                                   (overlay-get overlay 'display)))
                         ((stringp text))
                         ((not (invisible-p (overlay-start overlay)))))
               (dolist (interval (object-intervals text))
                 (when-let* ((chart (plist-get (nth 2 interval) 'ipynb-media--chart)))
                   (cl-pushnew chart charts))))))))
     'never 'visible)
    (nreverse charts)))

(defun ipynb-media--beginning-p (easel)
  "Whether EASEL has just begun on a chart, so that others had better wait.
They would slow it down, and may soon have its page with the library."
  (and (ipynb-media--easel-woken easel) (not (ipynb-media--easel-touched easel))
       (or (ipynb-media--chart-kind (ipynb-media--easel-chart easel))
           (not (ipynb-media--chart-size (ipynb-media--easel-chart easel))))
       (< (- (float-time) (ipynb-media--easel-woken easel)) 5)))

(defun ipynb-media--draw-charts ()
  "Begin on the first chart in sight that is wanted, unless another has just begun."
  (setq ipynb-media--chart-timer nil)
  (when-let* ((chart (seq-find (lambda (chart) (gethash chart ipynb-media--wanted-charts))
                               (ipynb-media--charts-in-sight))))
    (when (or (not (eq (ipynb-media--chart-state chart) 'wanted))
              (and (not (seq-some #'ipynb-media--beginning-p ipynb-media--easels))
                   (ipynb-media--draw-chart chart)))
      (remhash chart ipynb-media--wanted-charts))
    (ipynb-media--seek-charts)))

(defun ipynb-media--seek-charts (&rest _)
  "Have the charts that are wanted looked for in a moment."
  (unless (or ipynb-media--chart-timer (hash-table-empty-p ipynb-media--wanted-charts))
    (setq ipynb-media--chart-timer (run-at-time 0.01 nil #'ipynb-media--draw-charts))))

(defun ipynb-media--want-chart (chart)
  "Have CHART drawn, anew if need be, when it is in sight."
  (setf (ipynb-media--chart-state chart) 'wanted)
  (puthash chart t ipynb-media--wanted-charts)
  (dolist (hook '(window-scroll-functions window-state-change-functions post-command-hook))
    (add-hook hook #'ipynb-media--seek-charts))
  (ipynb-media--seek-charts))

(defun ipynb-media--retry-chart (chart)
  "Have CHART drawn anew."
  (setf (ipynb-media--chart-trouble chart) nil (ipynb-media--chart-missing chart) nil)
  (ipynb-media--want-chart chart)
  (ipynb-media--redraw (ipynb-media--chart-scene chart)))

(defun ipynb-media--follow-chart (chart)
  "Show that CHART has changed, and keep its picture if that is final."
  (when (eq (ipynb-media--chart-state chart) 'done)
    (dolist (url (ipynb-media--chart-missing chart))
      (ipynb-media--want-library url (apply-partially #'ipynb-media--retry-chart chart)))
    (when-let* ((easel (ipynb-media--chart-easel chart))
                ((not (ipynb-media--easel-touched easel)))
                ((ipynb-media--whole-chart-p chart)))
      (ipynb-media--write-cache (ipynb-media--chart-picture chart)
                                (ipynb-media--picture-file chart))))
  (ipynb-media--redraw (ipynb-media--chart-scene chart)))

(add-hook 'ipynb-media--chart-changed-functions #'ipynb-media--follow-chart)

;;;; Showing

(defun ipynb-media--chart-look-in (window)
  "Return the look of a chart in WINDOW; see `ipynb-media--chart'."
  (pcase-let* ((frame (window-frame window))
               (`(,wide . ,high) (ipynb-media--cell-size frame))
               (scale (max 1 (/ (round high 5) 4.0))))
    (if (ipynb-media--images-p frame)
        (list (max 100 (floor (* wide (- (window-body-width window) 5)) scale))
              (max 200 (min 450 (* 50 (floor (* 0.6 high (frame-height frame)) (* 50 scale)))))
              scale (ipynb-media--theme frame))
      '(800 450 1 nil))))

(defun ipynb-media--may-draw-p (type trusted)
  "Whether the browser may be given content of the MIME TYPE, if TRUSTED or not."
  (or trusted (and (ipynb-media--data-chart type) (ipynb-media--sandbox-p))))

(defun ipynb-media--chart-for (scene name fresh &rest slots)
  "Return the chart with SLOTS that SCENE has under NAME, made if need be.
FRESH is nil, or stands for the run that has just made it."
  (let* ((view (ipynb-media--view scene))
         (chart (apply #'ipynb-media--chart-create :scene scene :name name
                       :look (ipynb-media--chart-look-in (ipynb-media--scene-window scene)) slots))
         (key (list (ipynb-media--chart-hash chart) fresh (ipynb-media--chart-trusted chart)
                    (ipynb-media--chart-look chart)))
         (old (gethash name view))
         (file (ipynb-media--picture-file chart)))
    (if (equal key (car old))
        (cdr old)
      (when old
        (remhash (cdr old) ipynb-media--wanted-charts)
        (when-let* ((easel (ipynb-media--chart-easel (cdr old))))
          (setf (ipynb-media--chart-partial (cdr old)) 'failed
                (ipynb-media--easel-touched easel) nil)
          (when (ipynb-media--easel-loaded easel) (ipynb-media--rest easel))))
      (puthash name (cons key chart) view)
      (setf (ipynb-media--chart-picture chart)
            (ignore-error file-error (ipynb-text--file-bytes file)))
      ;; A script may draw something else each time that its cell runs.
      (if (and (ipynb-media--chart-picture chart) (or (not fresh) (ipynb-media--chart-kind chart)))
          (setf (ipynb-media--chart-state chart) 'done)
        (ipynb-media--want-chart chart)
        ;; The former picture holds the place, so that the text below stays still.
        (when (and old (not (ipynb-media--chart-picture chart)) (equal (car key) (caar old)))
          (setf (ipynb-media--chart-picture chart) (ipynb-media--chart-picture (cdr old)))))
      chart)))

(defun ipynb-media--chart-remark (chart)
  "Return the line that tells what is wrong with CHART, or nil."
  (let ((missing (ipynb-media--chart-missing chart))
        (trouble (ipynb-media--chart-trouble chart))
        (retry (apply-partially #'ipynb-media--retry-chart chart)))
    (cond ((not (eq (ipynb-media--chart-state chart) 'done)) nil)
          (missing (ipynb-media--actionable
                    (ipynb-media--note "[%s]" (ipynb-media--library-trouble (reverse missing)))
                    "Download" (apply-partially #'ipynb-download-libraries t)))
          ((and trouble (not (and (ipynb-media--chart-size chart) (ipynb-media--chart-easel chart))))
           (ipynb-media--actionable (ipynb-media--note "[%s; RET tries again]" trouble)
                                    "Draw again" retry))
          ((eq (ipynb-media--chart-partial chart) 'failed)
           (ipynb-media--actionable
            (ipynb-media--note "[Some of its data could not be loaded; RET tries again]")
            "Draw again" retry))
          ((and (ipynb-media--chart-partial chart) (ipynb-media--chart-trusted chart))
           (ipynb-media--note "[Some of its data was out of bounds; see `ipynb-chart-network']")))))

(defun ipynb-media--chart-bytes (chart)
  "Return the picture of CHART, unless it has none or that shows only a failure."
  (and (not (and (ipynb-media--chart-missing chart) (ipynb-media--chart-trouble chart)))
       (ipynb-media--chart-picture chart)))

(defun ipynb-media--chart-text (chart window)
  "Return CHART as it shows in WINDOW, or nil if it has failed.
That is an empty string if it has drawn nothing."
  (let ((picture (ipynb-media--chart-bytes chart)))
    (cond (picture (ipynb-media--with-mouse
                    (ipynb-media--image
                     picture window :ground 'none
                     :key (list (ipynb-media--chart-hash chart) (ipynb-media--chart-name chart)
                                (ipynb-media--scene-handle (ipynb-media--chart-scene chart))
                                window))
                    chart))
          ((not (eq (ipynb-media--chart-state chart) 'done))
           (propertize (ipynb-media--note "[Drawing…]") 'ipynb-media--chart chart))
          ((not (ipynb-media--chart-remark chart)) ""))))

(defun ipynb-media--with-picture (chart then)
  "Call THEN with the picture of CHART, or nil, as soon as it is done."
  (when (eq (ipynb-media--chart-state chart) 'wanted) (ipynb-media--draw-chart chart t))
  (if (eq (ipynb-media--chart-state chart) 'done)
      (funcall then (ipynb-media--chart-bytes chart))
    (run-at-time 0.05 nil #'ipynb-media--with-picture chart then)))

(provide 'ipynb-media-chart)
;;; ipynb-media-chart.el ends here
