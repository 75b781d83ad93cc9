;;; ipynb-media-easel.el --- Drawing one chart in a page  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A chart is lent a page, whose picture is taken again and again.  (The protocol's
;; screencast would follow the real window, and not the size and scale given here.)
;; Once nothing has happened for a moment the page is frozen, and costs nothing.  It
;; may then go to another chart, or be woken by the mouse.

;;; Code:

(require 'ipynb-media)
(require 'ipynb-media-browser)
(require 'ipynb-media-document)
(require 'ipynb-media-download)
(require 'ipynb-media-library)
(require 'ipynb-media-page)
(require 'ipynb-media-scene)
(require 'ipynb-text)

(defcustom ipynb-chart-network t
  "Whether trusted outputs may use the network, as for the tiles of a map.
Outputs that are not trusted never may."
  :type 'boolean
  :risky t
  :group 'ipynb
  :package-version '(ipynb-mode . "0.2.0"))

(defconst ipynb-media--most-pages 4
  "How many charts may have a page at once.")

(defconst ipynb-media--tallest-chart 4000
  "The most that a chart's height can be, in the pixels of CSS.")

(cl-defstruct (ipynb-media--chart (:constructor ipynb-media--chart-create) (:copier nil))
  "Something that the browser draws, and how far that has got."
  scene name hash trusted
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
  (shell nil :documentation "What tells its document, if that is for data and can be used again.")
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
  (ipynb-media--data-chart (caar (ipynb-media--chart-parts chart))))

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

;;;; What the page says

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

(defun ipynb-media--note-trouble (easel text)
  "Note that the chart of EASEL has failed, as TEXT says.
If it has done without its prelude so far, it is given that."
  (let ((chart (ipynb-media--easel-chart easel)))
    (if (and (cl-shiftf (ipynb-media--chart-independent chart) nil)
             (not (ipynb-media--chart-missing chart))
             (funcall (ipynb-media--chart-prelude chart)))
        (ipynb-media--put-on-easel chart easel)
      (unless (ipynb-media--chart-trouble chart)
        (setf (ipynb-media--chart-trouble chart) (string-limit (car (string-lines text)) 200))))))

(defun ipynb-media--draw-data (easel)
  "Have the document of EASEL, which has the libraries, draw its chart."
  (let ((chart (ipynb-media--easel-chart easel)))
    (ipynb-media--page-evaluate
     (ipynb-media--easel-page easel)
     (format "ipynb.draw(%S, %s, %d)" (car (ipynb-media--chart-kind chart))
             (cdar (ipynb-media--chart-parts chart)) (nth 1 (ipynb-media--chart-look chart)))
     (lambda (_ failure)
       (when (eq chart (ipynb-media--easel-chart easel))
         (setf (ipynb-media--easel-loaded easel) t (ipynb-media--easel-stirred easel) (float-time))
         (when failure (ipynb-media--note-trouble easel failure))
         (when (or failure (ipynb-media--chart-missing chart))
           (setf (ipynb-media--easel-shell easel) nil)))))))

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
              ((ipynb-media--chart-kind chart) (ipynb-media--draw-data easel))
              (t (setf (ipynb-media--easel-loaded easel) t)))))))

;;;; What the page asks for

(defun ipynb-media--near-file (chart url)
  "Return the file at or below the notebook of CHART for which URL stands, or nil."
  (when-let* ((notebook (ipynb-media--scene-notebook (ipynb-media--chart-scene chart))))
    (ipynb-text--with-notebook notebook
      (when-let* ((file (ipynb-media--local-file
                         (replace-regexp-in-string
                          "\\`files/\\|[?#].*" "" (string-remove-prefix ipynb-media--origin url)))))
        (and (file-regular-p file) (file-in-directory-p file default-directory)
             (not (string-search "\n" file)) file)))))

(defun ipynb-media--lend-library (easel request)
  "Answer the REQUEST of EASEL, which is for a library."
  (let ((chart (ipynb-media--easel-chart easel)))
    (let-alist request
      (push 'download (ipynb-media--easel-requests easel))
      (ipynb-media--with-library
       .request.url (ipynb-media--scene-notebook (ipynb-media--chart-scene chart))
       (lambda (file)
         (cl-callf (lambda (requests) (cl-remove 'download requests :count 1))
             (ipynb-media--easel-requests easel))
         (unless (or file (equal .resourceType "Font"))
           (cl-pushnew .request.url (ipynb-media--chart-missing chart) :test #'equal))
         (ipynb-media--answer (ipynb-media--easel-page easel) request (and file (list 'file file))
                              .request.url))))))

(defun ipynb-media--hear-request (easel request)
  "Answer the REQUEST of EASEL, or let it through."
  (let ((chart (ipynb-media--easel-chart easel))
        (page (ipynb-media--easel-page easel)))
    (let-alist request
      (cond ((member .request.url (cdr (ipynb-media--chart-kind chart)))
             (ipynb-media--lend-library easel request))
            ((not (and (ipynb-media--easel-trusted easel)
                       (string-match-p "\\`https?:" .request.url)))
             (setf (ipynb-media--chart-partial chart) 'refused)
             (ipynb-media--answer page request nil))
            ((string-prefix-p ipynb-media--origin .request.url)
             (let ((file (ipynb-media--near-file chart .request.url)))
               (ipynb-media--answer page request (and file (list 'file file)) file)))
            ((and (member .resourceType '("Script" "Stylesheet" "Font"))
                  (not (string-match-p (rx "://" (or "localhost" "127." "[::1]")) .request.url)))
             (ipynb-media--lend-library easel request))
            ((ipynb-media--page-online page)
             (when .networkId (cl-pushnew .networkId (ipynb-media--easel-requests easel)
                                          :test #'equal))
             (ipynb-media--easel-do easel "Fetch.continueRequest" :requestId .requestId))
            (t (setf (ipynb-media--chart-partial chart) 'refused)
               (ipynb-media--answer page request nil))))))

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
           (when (and .errorText (not .canceled)) (setf (ipynb-media--chart-partial chart) 'failed)))))
      ("Runtime.exceptionThrown"
       (let-alist (alist-get 'exceptionDetails parameters)
         (ipynb-media--note-trouble easel (format "%s" (or .exception.description .exception.value
                                                           .text)))))
      ("lost"
       (setq ipynb-media--easels (delq easel ipynb-media--easels))
       (setf (ipynb-media--chart-easel chart) nil)
       (when (or (ipynb-media--easel-woken easel) (not (ipynb-media--chart-picture chart)))
         (when (or (ipynb-media--easel-woken easel) ipynb-media--browser)
           (setf (ipynb-media--chart-trouble chart) parameters))
         (ipynb-media--rest easel)
         (ipynb-media--chart-changed chart))))))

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

;;;; Lending pages

(defun ipynb-media--chart-shell (chart)
  "Return what tells the documents that can draw CHART, if it is only data."
  (when-let* ((kind (ipynb-media--chart-kind chart)))
    (list (cdr kind) (nth 3 (ipynb-media--chart-look chart))
          (ipynb-text--notebook-id (ipynb-media--scene-notebook (ipynb-media--chart-scene chart))))))

(defun ipynb-media--put-on-easel (chart easel)
  "Begin to draw CHART in the page of EASEL."
  (pcase-let ((`(,width ,height ,_ ,theme) (ipynb-media--chart-look chart))
              (page (ipynb-media--easel-page easel))
              (shell (ipynb-media--chart-shell chart)))
    (when-let* ((old (ipynb-media--easel-chart easel))) (setf (ipynb-media--chart-easel old) nil))
    (setf (ipynb-media--easel-chart easel) chart (ipynb-media--chart-easel chart) easel
          (ipynb-media--chart-state chart) 'drawing (ipynb-media--chart-size chart) nil
          (ipynb-media--chart-trouble chart) nil (ipynb-media--chart-missing chart) nil
          (ipynb-media--chart-partial chart) nil
          (ipynb-media--easel-loaded easel) nil (ipynb-media--easel-touched easel) nil
          (ipynb-media--easel-size easel) nil (ipynb-media--easel-requests easel) nil
          (ipynb-media--easel-input easel) nil)
    (unless (and (equal shell (cl-shiftf (ipynb-media--easel-shell easel) shell)) shell)
      (setf (ipynb-media--easel-document easel) nil))
    (ipynb-media--wake easel)
    (ipynb-media--resize easel width height)
    (ipynb-media--easel-do easel "Emulation.setEmulatedMedia" :features
                           (vector (list :name "prefers-color-scheme"
                                         :value (if (nth 2 theme) "dark" "light"))))
    (if (ipynb-media--easel-document easel)
        (ipynb-media--draw-data easel)
      (setf (ipynb-media--easel-document easel)
            (apply #'ipynb-media--page-load page
                   (if shell
                       (ipynb-media--data-document (car shell) theme (ipynb-media--page-online page))
                     (list (ipynb-media--script-document
                            (ipynb-media--chart-parts chart)
                            (unless (ipynb-media--chart-independent chart)
                              (funcall (ipynb-media--chart-prelude chart)))
                            theme))))))))

(defun ipynb-media--find-easel (chart urgent)
  "Return a page that CHART may have, or nil; if URGENT, even one at work."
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
    (cond ((cl-find (ipynb-media--chart-shell chart) free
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
      (when-let* ((easel (ipynb-media--find-easel chart urgent)))
        (ipynb-media--put-on-easel chart easel)
        easel)
    (error (when-let* ((easel (ipynb-media--chart-easel chart)))
             (ipynb-media--close-page (ipynb-media--easel-page easel) "It cannot be drawn"))
           (setf (ipynb-media--chart-state chart) 'done
                 (ipynb-media--chart-trouble chart) (string-limit (error-message-string failure) 200))
           (ipynb-media--chart-changed chart)
           nil)))

(provide 'ipynb-media-easel)
;;; ipynb-media-easel.el ends here
