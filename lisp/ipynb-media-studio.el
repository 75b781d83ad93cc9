;;; ipynb-media-studio.el --- Lending pages to charts  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A few pages serve all charts.  As in Jupyter, one document may show one output after
;; another, so that their libraries are loaded once.  What is trusted never shares a
;; page with what is not.

;;; Code:

(require 'ipynb-media-browser)
(require 'ipynb-media-document)
(require 'ipynb-media-easel)
(require 'ipynb-media-page)
(require 'ipynb-media-request)
(require 'ipynb-media-scene)
(require 'ipynb-text)

(defconst ipynb-media--most-pages 4
  "How many charts may have a page at once.")

;;;; Beginning a chart

(defun ipynb-media--chart-loaders (chart)
  "Return the parts that are to run before those of CHART."
  (unless (ipynb-media--chart-independent chart) (funcall (ipynb-media--chart-prelude chart))))

(defun ipynb-media--chart-shell (chart prelude)
  "Return what tells the used documents that can draw CHART, after PRELUDE.
They spare it the loading of libraries.  Return nil if it needs a new one."
  (let ((parts (ipynb-media--chart-parts chart))
        (notebook (ipynb-media--scene-notebook (ipynb-media--chart-scene chart))))
    (and notebook (or (ipynb-media--chart-kind chart) (not (ipynb-media--own-document-p parts)))
         (list (or (cdr (ipynb-media--chart-kind chart)) (ipynb-media--requirejs-p parts)) prelude
               (nth 3 (ipynb-media--chart-look chart)) (ipynb-text--notebook-id notebook)))))

(defun ipynb-media--draw-in-shell (easel)
  "Have the document of EASEL, which has the libraries, draw its chart."
  (let* ((chart (ipynb-media--easel-chart easel))
         (parts (ipynb-media--chart-parts chart))
         (document (ipynb-media--easel-document easel)))
    (ipynb-media--page-evaluate
     (ipynb-media--easel-page easel)
     (if-let* ((kind (ipynb-media--chart-kind chart)))
         (format "ipynb.draw(%S, %s, %d)" (car kind) (cdar parts)
                 (nth 1 (ipynb-media--chart-look chart)))
       (format "ipynb.show(%s)" (ipynb-media--js (mapconcat #'ipynb-media--part-html parts))))
     (lambda (_ failure)
       (when (and (eq chart (ipynb-media--easel-chart easel))
                  (eql document (ipynb-media--easel-document easel)))
         (setf (ipynb-media--easel-loaded easel) t (ipynb-media--easel-stirred easel) (float-time))
         (when failure (ipynb-media--note-trouble easel failure)))))))

(defun ipynb-media--put-on-easel (chart easel prelude)
  "Begin to draw CHART, after the parts in PRELUDE, in the page of EASEL."
  (pcase-let ((`(,width ,height ,_ ,theme) (ipynb-media--chart-look chart))
              (page (ipynb-media--easel-page easel))
              (shell (ipynb-media--chart-shell chart prelude)))
    (when-let* ((old (ipynb-media--easel-chart easel))) (setf (ipynb-media--chart-easel old) nil))
    (setf (ipynb-media--easel-chart easel) chart (ipynb-media--chart-easel chart) easel
          (ipynb-media--chart-state chart) 'drawing (ipynb-media--chart-size chart) nil
          (ipynb-media--chart-trouble chart) nil (ipynb-media--chart-missing chart) nil
          (ipynb-media--chart-partial chart) nil
          (ipynb-media--easel-loaded easel) nil (ipynb-media--easel-touched easel) nil
          (ipynb-media--easel-size easel) nil (ipynb-media--easel-requests easel) nil
          (ipynb-media--easel-input easel) nil)
    (unless (and (equal shell (cl-shiftf (ipynb-media--easel-shell easel) shell)) shell
                 (< (cl-incf (ipynb-media--easel-uses easel)) 50))
      (setf (ipynb-media--easel-document easel) nil (ipynb-media--easel-uses easel) 0))
    (ipynb-media--wake easel)
    (ipynb-media--resize easel width height)
    (ipynb-media--easel-do easel "Emulation.setEmulatedMedia" :features
                           (vector (list :name "prefers-color-scheme"
                                         :value (if (nth 2 theme) "dark" "light"))))
    (if (ipynb-media--easel-document easel)
        (ipynb-media--draw-in-shell easel)
      (setf (ipynb-media--easel-document easel)
            (apply #'ipynb-media--page-load page
                   (if-let* ((kind (ipynb-media--chart-kind chart)))
                       (ipynb-media--data-document (cdr kind) theme (ipynb-media--page-online page))
                     (list (ipynb-media--script-document (ipynb-media--chart-parts chart)
                                                         prelude theme))))))))

;;;; What the page says

(defun ipynb-media--note-trouble (easel text)
  "Note that the chart of EASEL has failed, as TEXT says.
If it has had to do with a used document, or without its prelude, it is
first given what it lacked."
  (let* ((chart (ipynb-media--easel-chart easel))
         (again (and (not (ipynb-media--chart-kind chart)) (not (ipynb-media--chart-missing chart))
                     (not (ipynb-media--easel-touched easel))
                     (or (> (ipynb-media--easel-uses easel) 0)
                         (and (cl-shiftf (ipynb-media--chart-independent chart) nil)
                              (ipynb-media--chart-loaders chart))))))
    (setf (ipynb-media--easel-shell easel) nil)
    (cond (again (ipynb-media--put-on-easel chart easel (ipynb-media--chart-loaders chart)))
          ((not (ipynb-media--chart-trouble chart))
           (setf (ipynb-media--chart-trouble chart) (string-limit (car (string-lines text)) 200))))))

(defun ipynb-media--hear-news (easel news)
  "Act on the NEWS from the script of EASEL, which an output could have forged."
  (let ((chart (ipynb-media--easel-chart easel)))
    (let-alist (and (listp news) news)
      (when (eql .document (ipynb-media--easel-document easel))
        (setf (ipynb-media--easel-stirred easel) (float-time))
        (cond ((and (natnump .width) (natnump .height)) (ipynb-media--fit easel .width .height))
              (.refused (setf (ipynb-media--chart-partial chart) 'refused))
              ((and (stringp .link) (string-match-p "\\`https?://" .link)
                    (eq (ipynb-media--easel-touched easel) 'clicked))
               (setf (ipynb-media--easel-touched easel) t)
               (browse-url .link))
              ((or (not .loaded) (ipynb-media--easel-loaded easel)))
              ((ipynb-media--chart-kind chart) (ipynb-media--draw-in-shell easel))
              (t (setf (ipynb-media--easel-loaded easel) t)))))))

(defun ipynb-media--hear-easel (easel event parameters)
  "Act on the EVENT, with PARAMETERS, in the page of EASEL."
  (let ((chart (ipynb-media--easel-chart easel)))
    (pcase event
      ("said" (ipynb-media--hear-news easel parameters))
      ("Fetch.requestPaused" (setf (ipynb-media--easel-stirred easel) (float-time))
       (ipynb-media--hear-request easel parameters))
      ((or "Network.loadingFinished" "Network.loadingFailed")
       (let-alist parameters
         (when (member .requestId (ipynb-media--easel-requests easel))
           (cl-callf2 delete .requestId (ipynb-media--easel-requests easel))
           (setf (ipynb-media--easel-stirred easel) (float-time))
           (when (and .errorText (not .canceled))
             (setf (ipynb-media--chart-partial chart) 'failed)))))
      ("Runtime.exceptionThrown"
       (let-alist (alist-get 'exceptionDetails parameters)
         (ipynb-media--note-trouble
          easel (format "%s" (or .exception.description .exception.value .text)))))
      ("lost"
       (setq ipynb-media--easels (delq easel ipynb-media--easels))
       (setf (ipynb-media--chart-easel chart) nil)
       (when (or (ipynb-media--easel-woken easel) (not (ipynb-media--chart-picture chart)))
         (when (or (ipynb-media--easel-woken easel) ipynb-media--browser)
           (setf (ipynb-media--chart-trouble chart) parameters))
         (ipynb-media--rest easel)
         (ipynb-media--chart-changed chart))))))

;;;; Lending pages

(defun ipynb-media--find-easel (chart shell urgent)
  "Return a page for CHART, best with SHELL, or nil; if URGENT, even one at work."
  (let* ((trusted (ipynb-media--chart-trusted chart))
         (online (and trusted ipynb-chart-network t))
         (free (seq-filter (lambda (easel)
                             (and (not (ipynb-media--easel-woken easel))
                                  (not (ipynb-media--easel-touched easel))
                                  (eq trusted (ipynb-media--easel-trusted easel))
                                  (eq online (ipynb-media--page-online
                                              (ipynb-media--easel-page easel)))))
                           ipynb-media--easels))
         (full (length> ipynb-media--easels (1- ipynb-media--most-pages)))
         (oldest (or (car (last (seq-remove #'ipynb-media--easel-woken ipynb-media--easels)))
                     (and urgent (car (last ipynb-media--easels))))))
    (cond ((cl-find shell free
                    :key #'ipynb-media--easel-shell :test #'equal))
          ((and full (car (last free))))
          ((or oldest (not full))
           (when full
             (ipynb-media--rest oldest)
             (setf (ipynb-media--chart-easel (ipynb-media--easel-chart oldest)) nil)
             (setq ipynb-media--easels (delq oldest ipynb-media--easels))
             (ipynb-media--close-page (ipynb-media--easel-page oldest)))
           (let ((easel (ipynb-media--easel-create :trusted trusted)))
             (setf (ipynb-media--easel-page easel)
                   (ipynb-media--open-page online (apply-partially #'ipynb-media--hear-easel easel)))
             (when online (ipynb-media--easel-do easel "Network.enable"))
             easel)))))

(defun ipynb-media--draw-chart (chart &optional urgent)
  "Begin to draw CHART, and return its page.
If all pages are at work, do nothing unless it is URGENT."
  (condition-case failure
      (when-let* (((or urgent (length< ipynb-media--easels ipynb-media--most-pages)
                       (not (seq-every-p #'ipynb-media--easel-woken ipynb-media--easels))))
                  (prelude (list (ipynb-media--chart-loaders chart)))
                  (easel (ipynb-media--find-easel
                          chart (ipynb-media--chart-shell chart (car prelude)) urgent)))
        (ipynb-media--put-on-easel chart easel (car prelude))
        easel)
    (error (when-let* ((easel (ipynb-media--chart-easel chart)))
             (ipynb-media--close-page (ipynb-media--easel-page easel) "It cannot be drawn"))
           (setf (ipynb-media--chart-state chart) 'done
                 (ipynb-media--chart-trouble chart)
                 (string-limit (error-message-string failure) 200))
           (ipynb-media--chart-changed chart)
           nil)))

(defun ipynb-media--chart-input (chart &rest event)
  "Give CHART an EVENT of the mouse, in the protocol's terms."
  (when-let* ((easel (or (ipynb-media--chart-easel chart) (ipynb-media--draw-chart chart t))))
    (let ((input (ipynb-media--easel-input easel)))
      (ipynb-media--wake easel)
      (setf (ipynb-media--easel-touched easel)
            (or (and (equal (plist-get event :type) "mouseReleased") 'clicked)
                (ipynb-media--easel-touched easel) t))
      (if (and (cdr input) (equal (plist-get event :type) "mouseMoved")
               (equal (plist-get (car (last input)) :type) "mouseMoved"))
          (setcar (last input) event)
        (cl-callf nconc (ipynb-media--easel-input easel) (list event)))
      (when (and (not input) (ipynb-media--easel-size easel)) (ipynb-media--pass-input easel)))))

(provide 'ipynb-media-studio)
;;; ipynb-media-studio.el ends here
