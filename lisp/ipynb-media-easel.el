;;; ipynb-media-easel.el --- Drawing one chart in a page  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A chart is lent a page, whose picture is taken again and again.  (The protocol's
;; screencast would follow the real window, and not the size and scale given here.)
;; Once nothing has happened for a moment the page is frozen, and costs nothing.  It
;; may then go to another chart, or be woken by the mouse.

;;; Code:

(require 'ipynb-media-browser)
(require 'ipynb-media-document)
(require 'ipynb-media-page)

(defconst ipynb-media--tallest-chart 4000
  "The most that a chart's height can be, in the pixels of CSS.")

(cl-defstruct (ipynb-media--chart (:constructor ipynb-media--chart-create) (:copier nil))
  "Something that the browser draws, and how far that has got."
  scene name hash trusted known-kind
  (parts nil :documentation "What it is made of, each as (MIME-TYPE . TEXT).")
  (prelude #'ignore :documentation "A function that gives the parts which may load its code.")
  (independent nil :documentation "Whether it seems to need no PRELUDE.")
  (look nil :documentation "(WIDTH HEIGHT SCALE THEME) for its room, in the pixels of CSS.")
  (state 'wanted :documentation "`wanted', `drawing' or `done'.")
  (picture nil :documentation "The last PNG.")
  (size nil :documentation "The width and height that PICTURE has in its page.")
  (trouble nil :documentation "What went wrong first.")
  (missing nil :documentation "The addresses of the libraries that could not be had.")
  (partial nil :documentation "`refused' or `failed', if so it went with a request for data.")
  easel)

(cl-defstruct (ipynb-media--easel (:constructor ipynb-media--easel-create) (:copier nil))
  "A page for charts, and what it is doing for the present one."
  page chart trusted
  (shell nil :documentation "What tells its document, if that can be used again.")
  (uses 0 :documentation "How many charts that document has had before this one.")
  (document nil :documentation "The number of its document.")
  (loaded nil) (touched nil :documentation "Whether the mouse has been on the chart.")
  (size nil :documentation "The size that its window has been given for the chart.")
  (resized 0) (requests nil :documentation "The ids of the requests that are under way.")
  (woken nil :documentation "When it was last given work; nil while it is frozen.")
  (stirred 0 :documentation "When something last happened in it.")
  (shot 0 :documentation "When the last picture was asked for.")
  (shooting nil :documentation "Whether that has yet to come.")
  (input nil :documentation "The events of the mouse that it has yet to take.")
  timer)

(defvar ipynb-media--easels nil
  "The pages for charts, the last to be used first.")

(defvar ipynb-media--chart-changed-functions nil
  "Functions to call with a chart that has a new picture, or is done.")

(defun ipynb-media--chart-kind (chart)
  "Return (FUNCTION LIBRARY...) if CHART is only data, or else nil."
  (car (with-memoization (ipynb-media--chart-known-kind chart)
         (list (ipynb-media--data-kind (car (ipynb-media--chart-parts chart)))))))

(defun ipynb-media--chart-changed (chart)
  "Say that CHART has changed."
  (run-hook-with-args 'ipynb-media--chart-changed-functions chart))

(defun ipynb-media--easel-do (easel method &rest parameters)
  "Have the page of EASEL do METHOD with PARAMETERS."
  (ipynb-media--page-do (ipynb-media--easel-page easel) method parameters))

;;;; Waking and resting

(defun ipynb-media--wake (easel)
  "Let the page of EASEL work."
  (unless (ipynb-media--easel-woken easel)
    (when (ipynb-media--easel-document easel)
      (ipynb-media--thaw-page (ipynb-media--easel-page easel)))
    (setf (ipynb-media--easel-timer easel)
          (run-at-time 0.03 0.03 #'ipynb-media--watch-easel easel)))
  (setq ipynb-media--easels (cons easel (delq easel ipynb-media--easels)))
  (setf (ipynb-media--easel-woken easel) (float-time)
        (ipynb-media--easel-stirred easel) (float-time)
        (ipynb-media--easel-resized easel) 0))

(defun ipynb-media--rest (easel)
  "Freeze the page of EASEL, whose chart is then done."
  (when (cl-shiftf (ipynb-media--easel-woken easel) nil)
    (cancel-timer (ipynb-media--easel-timer easel))
    (ipynb-media--freeze-page (ipynb-media--easel-page easel))
    (let ((chart (ipynb-media--easel-chart easel)))
      (setf (ipynb-media--chart-state chart) 'done)
      (ipynb-media--chart-changed chart))))

(defun ipynb-media--shoot (easel)
  "Take the picture of EASEL, unless one is under way or it has no size yet."
  (when-let* ((size (ipynb-media--easel-size easel))
              (chart (ipynb-media--easel-chart easel))
              ((not (cl-shiftf (ipynb-media--easel-shooting easel) t))))
    (setf (ipynb-media--easel-shot easel) (float-time))
    (ipynb-media--page-do
     (ipynb-media--easel-page easel) "Page.captureScreenshot" '(:optimizeForSpeed t)
     (lambda (result failure)
       (setf (ipynb-media--easel-shooting easel) nil)
       (when (and (not failure) (eq size (ipynb-media--easel-size easel)))
         (let ((picture (base64-decode-string (alist-get 'data result))))
           (setf (ipynb-media--chart-size chart) size)
           (unless (equal picture (cl-shiftf (ipynb-media--chart-picture chart) picture))
             (setf (ipynb-media--easel-stirred easel) (float-time))
             (ipynb-media--chart-changed chart))))))))

(defun ipynb-media--watch-easel (easel)
  "Let EASEL rest if nothing happens in it, or if it goes on for too long."
  (let* ((chart (ipynb-media--easel-chart easel))
         (drawn (and (ipynb-media--easel-size easel) (ipynb-media--chart-size chart)))
         (current (and (not (ipynb-media--easel-shooting easel))
                       (>= (ipynb-media--easel-shot easel) (ipynb-media--easel-stirred easel))))
         (busy (or (ipynb-media--easel-requests easel) (ipynb-media--easel-input easel)
                   (not (ipynb-media--easel-loaded easel)) (and drawn (not current))
                   (and (ipynb-media--easel-size easel) (not drawn))))
         (age (- (float-time) (ipynb-media--easel-woken easel))))
    (cond ((memq 'download (ipynb-media--easel-requests easel)) (ipynb-media--wake easel))
          ((and busy (not drawn) (> age ipynb-browser-timeout)
                (or (> age (* 4 ipynb-browser-timeout))
                    (> (- (float-time) (ipynb-media--easel-stirred easel))
                       (/ ipynb-browser-timeout 2.0))))
           (ipynb-media--close-page (ipynb-media--easel-page easel)
                                    (if (ipynb-media--easel-requests easel)
                                        "What it loads does not come"
                                      "Its script does not end")))
          ((or (and (or drawn (not busy)) (> age (if busy ipynb-browser-timeout 8)))
               (and (not busy)
                    (> (- (float-time) (ipynb-media--easel-stirred easel))
                       (cond ((ipynb-media--easel-touched easel) 2)
                             ((ipynb-media--chart-trouble chart) 0.3)
                             ((ipynb-media--chart-kind chart) 0.1)
                             (drawn 1.5)
                             (t 3)))))
           (ipynb-media--rest easel))
          ((or (not current) (> (- (float-time) (ipynb-media--easel-shot easel)) 0.3))
           (ipynb-media--shoot easel)))))

;;;; Its size

(defun ipynb-media--resize (easel width height)
  "Give the window of EASEL a WIDTH and a HEIGHT."
  (ipynb-media--easel-do easel "Emulation.setDeviceMetricsOverride" :width width :height height
                         :mobile :false :deviceScaleFactor
                         (nth 2 (ipynb-media--chart-look (ipynb-media--easel-chart easel)))))

(defun ipynb-media--fit (easel width height)
  "Make the window of EASEL as large as its content, of WIDTH and HEIGHT."
  (let* ((room (car (ipynb-media--chart-look (ipynb-media--easel-chart easel))))
         (size (cons (max room (min (* 3 room) width)) (min height ipynb-media--tallest-chart))))
    ;; Content that is measured by its window would grow for ever.
    (when (and (> height 0) (not (equal size (ipynb-media--easel-size easel)))
               (< (cl-incf (ipynb-media--easel-resized easel)) 8))
      (ipynb-media--resize easel (car size) (cdr size))
      (unless (cl-shiftf (ipynb-media--easel-size easel) size)
        (ipynb-media--pass-input easel))
      (ipynb-media--shoot easel))))

;;;; The mouse

(defun ipynb-media--pass-input (easel)
  "Give EASEL the first event that waits, and the next once it has taken that."
  (when-let* ((event (car (ipynb-media--easel-input easel))))
    (ipynb-media--page-do (ipynb-media--easel-page easel) "Input.dispatchMouseEvent" event
                          (lambda (&rest _)
                            (when (eq event (car (ipynb-media--easel-input easel)))
                              (pop (ipynb-media--easel-input easel))
                              (setf (ipynb-media--easel-stirred easel) (float-time))
                              (ipynb-media--shoot easel)
                              (ipynb-media--pass-input easel))))))

(provide 'ipynb-media-easel)
;;; ipynb-media-easel.el ends here
