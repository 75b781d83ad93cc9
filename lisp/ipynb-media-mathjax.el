;;; ipynb-media-mathjax.el --- Formulas by MathJax, in the browser  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; One page holds MathJax, and draws any number of formulas in one request.  It has
;; no network, and formulas are only data to it.

;;; Code:

(require 'ipynb-media-browser)
(require 'ipynb-media-document)
(require 'ipynb-media-download)
(require 'ipynb-media-library)
(require 'ipynb-media-page)
(require 'ipynb-media-preamble)
(require 'ipynb-media-scene)
(require 'ipynb-media-trust)
(require 'ipynb-text)

(defvar ipynb-media--mathjax-page nil
  "The page that has MathJax, while it is open.")

(defvar ipynb-media--mathjax-jobs nil
  "What waits for that page, as (CODE . CALLBACK).  The first is under way.")

(defvar ipynb-media--mathjax-failed 0
  "The time at which that page was last lost in the middle of its work.")

(defvar ipynb-media--mathjax-known nil
  "(TIME . FOUND): when the browser and MathJax were last sought, and the result.")

(defun ipynb-media--mathjax-found-p ()
  "Whether there is a browser, and MathJax is here or may be downloaded."
  (unless (and ipynb-media--mathjax-known
               (< (- (float-time) (car ipynb-media--mathjax-known)) 0.2))
    (setq ipynb-media--mathjax-known
          (cons (float-time)
                (and (ipynb-media--browser-program)
                     (or (ipynb-media--library-file ipynb-media--mathjax-url nil)
                         (ipynb-media--may-download-p ipynb-media--mathjax-url)
                         (ignore (ipynb-media--want-library ipynb-media--mathjax-url
                                                            #'ipynb-media--mathjax-allowed)))))))
  (cdr ipynb-media--mathjax-known))

(defun ipynb-media--mathjax-allowed ()
  "Draw all notebooks again, now that MathJax may be downloaded."
  (setq ipynb-media--mathjax-known nil ipynb-media--mathjax-failed 0)
  (dolist (buffer (buffer-list))
    (with-current-buffer buffer
      (when ipynb-text--notebook (ipynb-media--redraw-all)))))

(defun ipynb-media--may-typeset-p (scene)
  "Whether the browser has its sandbox, or else SCENE and its macros are trusted."
  (or (ipynb-media--sandbox-p)
      (seq-every-p #'ipynb-media--scene-trusted-p
                   (cons scene (ipynb-media--defining-scenes scene)))))

(defun ipynb-media--typeset-p (scene)
  "Whether `ipynb-media--typeset' may be given the formulas of SCENE."
  (and (> (- (float-time) ipynb-media--mathjax-failed) 60)
       (ipynb-media--mathjax-found-p)
       (ipynb-media--may-typeset-p scene)))

(defvar ipynb-media--mathjax-advised nil
  "The advice that the user has had on how to get pictures of formulas.")

(defun ipynb-media--advise-mathjax (scene)
  "Tell the user, once, what keeps the browser from drawing formulas in SCENE."
  (when-let* (((ipynb-media--browser-program))
              (advice (if (ipynb-media--mathjax-found-p)
                          (and (not (ipynb-media--may-typeset-p scene))
                               "As root, formulas are text until \\[ipynb-trust]")
                        (and ipynb-library-downloads
                             "Formulas are text until \\[ipynb-download-libraries] \
has fetched MathJax")))
              ((not (member advice ipynb-media--mathjax-advised))))
    (push advice ipynb-media--mathjax-advised)
    ;; This may be in the middle of redisplay.
    (run-at-time 0 nil (lambda () (message "%s" (substitute-command-keys advice))))))

(defun ipynb-media--mathjax-fail ()
  "Give up the formulas that wait."
  (setq ipynb-media--mathjax-page nil)
  (when ipynb-media--mathjax-jobs (setq ipynb-media--mathjax-failed (float-time)))
  (dolist (job (cl-shiftf ipynb-media--mathjax-jobs nil)) (funcall (cdr job) 'failed)))

(defun ipynb-media--mathjax-next ()
  "Have the page do the first job."
  (ipynb-media--page-evaluate
   ipynb-media--mathjax-page (caar ipynb-media--mathjax-jobs)
   (lambda (pictures failure)
     (if failure
         (ipynb-media--close-page ipynb-media--mathjax-page failure)
       (let ((job (pop ipynb-media--mathjax-jobs)))
         (when ipynb-media--mathjax-jobs (ipynb-media--mathjax-next))
         (funcall (cdr job)
                  (mapcar (lambda (picture)
                            (and picture
                                 (cons (base64-decode-string (car picture)) (cadr picture))))
                          pictures)))))))

(defun ipynb-media--mathjax-open (file)
  "Open the page for MathJax, which is in FILE unless that is nil."
  (if (not (and file (ipynb-media--browser-program)))
      (progn (ipynb-media--want-library ipynb-media--mathjax-url #'ipynb-media--mathjax-allowed)
             (ipynb-media--mathjax-fail))
    (setq ipynb-media--mathjax-page
          (ipynb-media--open-page
           nil (lambda (event parameters)
                 (pcase event
                   ("lost" (ipynb-media--mathjax-fail))
                   ("Fetch.requestPaused"
                    (ipynb-media--answer ipynb-media--mathjax-page parameters
                                         (and (equal (let-alist parameters .request.url)
                                                     ipynb-media--mathjax-url)
                                              (list 'file file))))
                   ("Page.loadEventFired"
                    ;; The blank page that a tab starts with is loaded too.
                    (unless (ipynb-media--page-document ipynb-media--mathjax-page)
                      (ipynb-media--mathjax-next)))))))
    (apply #'ipynb-media--page-load ipynb-media--mathjax-page
           (ipynb-media--data-document (list ipynb-media--mathjax-url) nil nil))))

(defun ipynb-media--typeset (formulas color pixels callback)
  "Have MathJax draw FORMULAS in COLOR, with PIXELS to the em.
Each is (TEX . DISPLAY).  CALLBACK later gets a list that has
\(PNG . ASCENT) or nil for each, or `failed' if the browser was lost."
  (let ((code (format "ipynb.typeset(%s, %S, %s)"
                      (ipynb-media--js
                       (vconcat (mapcar (pcase-lambda (`(,tex . ,display))
                                          (vector tex (if display t :false)))
                                        formulas)))
                      color pixels)))
    (unless (cdr (cl-callf nconc ipynb-media--mathjax-jobs (list (cons code callback))))
      (if ipynb-media--mathjax-page
          (ipynb-media--mathjax-next)
        (run-at-time 0 nil #'ipynb-media--with-library ipynb-media--mathjax-url nil
                     #'ipynb-media--mathjax-open)))))

(provide 'ipynb-media-mathjax)
;;; ipynb-media-mathjax.el ends here
