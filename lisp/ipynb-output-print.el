;;; ipynb-output-print.el --- What the browser does for an export  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A web page becomes a PDF in a tab that has no network, and under a policy that
;; runs none of its scripts and loads nothing but what it embeds.  Only MathJax is
;; added.  So charts are drawn beforehand, each as it would be in the notebook.

;;; Code:

(require 'ipynb-media-browser)
(require 'ipynb-media-chart)
(require 'ipynb-media-document)
(require 'ipynb-media-download)
(require 'ipynb-media-easel)
(require 'ipynb-media-page)
(require 'ipynb-media-trust)
(require 'ipynb-module)
(require 'ipynb-output)
(require 'ipynb-output-chart)
(require 'ipynb-output-script)
(require 'ipynb-text)

;;;; Charts

(defun ipynb-output--paper-chart (output paper)
  "Return a chart on white for OUTPUT, if it has one that may be drawn.
Unless it is for PAPER, only an output that has no HTML needs one."
  (pcase (and (or paper (not (ipynb-output--get output 'raw "data" "text/html")))
              (ipynb-output--scripts-p output) (ipynb-output--survey output))
    (`((,independent . ,outputs) ,hashes ,parts)
     (let ((trusted (and (cl-every #'ipynb-output--trusted-p outputs hashes) t))
           (data (ipynb-media--data-chart (caar parts))))
       (when (and (or paper data) (ipynb-media--may-draw-p (caar parts) trusted))
         (let ((prelude (and (not data) (ipynb-output--prelude ipynb-text--notebook output))))
           (ipynb-media--chart-create
            :scene (ipynb-output--scene output) :name 'paper :look '(700 420 2 nil)
            :hash (apply #'concat hashes) :trusted trusted :parts parts :independent independent
            :prelude (lambda () prelude))))))))

(defun ipynb-output--paper-charts (paper)
  "Return the charts that a web page of this notebook, or one on PAPER, would lack.
Each is (CELL NUMBER CHART); NUMBER counts the cell's MIME bundles from 0."
  (when (ipynb-media--browser-program)
    (cl-loop for cell in (ipynb-text--cells)
             for index from 0
             when (ipynb-text--code-p cell)
             nconc (cl-loop for output in (seq-filter
                                           (lambda (output) (ipynb-output--get output 'keys "data"))
                                           (ipynb-output--of-cell (ipynb-text--cell-handle cell)))
                            for number from 0
                            for chart = (ipynb-output--paper-chart output paper)
                            when chart collect (list index number chart)))))

(defun ipynb-output--with-pictures (charts wanted-p then &optional pictures)
  "Draw CHARTS in turn, while WANTED-P says so, and call THEN with a vector.
That has PICTURES, and [CELL NUMBER BASE64 WIDTH] for each that was drawn."
  (when (funcall wanted-p)
    (pcase (car charts)
      ('nil (funcall then (vconcat pictures)))
      (`(,cell ,number ,chart)
       (ipynb-media--with-picture
        chart (lambda (png)
                (when (and png (ipynb-media--whole-chart-p chart))
                  (push (vector cell number (base64-encode-string png t)
                                (round (car (ipynb-media--chart-size chart))))
                        pictures))
                (run-at-time 0 nil #'ipynb-output--with-pictures (cdr charts) wanted-p then
                             pictures)))))))

;;;; Printing

(defconst ipynb-output--print-script "(async (nonce, url) => {
  if (url) {
    window.MathJax = {
      startup: {typeset: false},
      options: {enableMenu: false, enableAssistiveMml: false},
      tex: {inlineMath: [['$', '$'], ['\\\\(', '\\\\)']], tags: 'ams', maxBuffer: 100000,
            macros: {require: ['', 1]}, packages: {'[-]': ['require', 'autoload']}}};
    await new Promise((onload, onerror) => document.head.append(
      Object.assign(document.createElement('script'), {nonce, src: url, onload, onerror})));
    await MathJax.startup.promise;
    await MathJax.typesetPromise();
  }
  for (const wide of document.querySelectorAll('table, mjx-container[display] > svg')) {
    const box = wide.getBoundingClientRect();
    const left = Math.max(box.left, wide.parentElement.getBoundingClientRect().left);
    const room = document.documentElement.clientWidth - left - 8;
    if (room > 0 && box.width > room + 8) wide.style.zoom = room / box.width;
  }
})(%S, %S)"
  "JavaScript that sets formulas, and shrinks what the paper's edge would cut.
It is a format for the nonce, and the address of MathJax or an empty string.")

(defun ipynb-output--may-typeset-all-p ()
  "Whether the browser has its sandbox, or this notebook's formulas are trusted."
  (or (ipynb-media--sandbox-p)
      (seq-every-p (lambda (cell)
                     (if (ipynb-text--code-p cell)
                         (seq-every-p #'ipynb-output--trusted-p
                                      (seq-filter #'ipynb-output--rich-p
                                                  (ipynb-output--of-cell
                                                   (ipynb-text--cell-handle cell))))
                       (or ipynb-media--prose-trusted
                           (not (string-match-p "[$\\]" (ipynb-text--source cell)))
                           (ipynb-media--trusted-p (ipynb-media--prose-hash cell)))))
                   (ipynb-text--cells))))

(defun ipynb-output--with-mathjax (then)
  "Call THEN, now or later, with the file of MathJax, or nil."
  (ipynb-media--with-library
   ipynb-media--mathjax-url nil
   (lambda (file)
     (unless file (ipynb-media--want-library ipynb-media--mathjax-url #'ignore))
     (funcall then file))))

(defun ipynb-output--paper ()
  "Return the width and the height in inches of the locale's paper, or of A4."
  (mapcar (lambda (length) (/ length 25.4)) (or (locale-info 'paper) '(210 297))))

(defun ipynb-output--take-pdf (page then)
  "Have PAGE print itself.  THEN gets the PDF, or nil and a reason."
  (pcase-let ((`(,width ,height) (ipynb-output--paper))
              (ipynb-browser-timeout (* 15 ipynb-browser-timeout)))
    (ipynb-media--page-do
     page "Page.printToPDF"
     (list :transferMode "ReturnAsStream" :printBackground t :scale 0.85 :generateTaggedPDF t
           :generateDocumentOutline t :paperWidth width :paperHeight height
           :marginTop 0.6 :marginBottom 0.6 :marginLeft 0.5 :marginRight 0.5)
     (lambda (result failure)
       (if failure
           (funcall then nil failure)
         (ipynb-media--read-stream
          page (alist-get 'stream result) nil
          (lambda (pdf) (funcall then pdf (and (not pdf) "Its PDF was cut short")))))))))

(defun ipynb-output--print-loaded (page script then)
  "Have PAGE run SCRIPT, at the width of the paper, and print itself for THEN."
  (let ((ipynb-browser-timeout (* 15 ipynb-browser-timeout)))
    (ipynb-media--page-do page "Emulation.setEmulatedMedia" '(:media "print"))
    (ipynb-media--page-do page "Emulation.setDeviceMetricsOverride"
                          (list :width (floor (* 96 (1- (car (ipynb-output--paper)))) 0.85)
                                :height 1000 :deviceScaleFactor 1 :mobile :false))
    (ipynb-media--page-evaluate
     page script (lambda (_ failure)
                   (if failure (funcall then nil failure) (ipynb-output--take-pdf page then))))))

(defun ipynb-output--print (file mathjax then)
  "Print the local HTML FILE, with the file MATHJAX unless that is nil.
THEN later gets the PDF, or nil and a reason.  Return a function that stops it."
  (let ((nonce (ipynb-module--random-hex 16))
        (url (if mathjax ipynb-media--mathjax-url ""))
        page loaded)
    (setq page (ipynb-media--open-page
                nil (lambda (event parameters)
                      (pcase event
                        ("lost" (funcall then nil parameters))
                        ("Fetch.requestPaused"
                         (ipynb-media--answer page parameters
                                              (and (equal (let-alist parameters .request.url) url)
                                                   (list 'file mathjax))))
                        ("Page.loadEventFired"
                         ;; The blank page that a tab starts with is loaded too.
                         (unless (or (ipynb-media--page-document page) (cl-shiftf loaded t))
                           (ipynb-output--print-loaded
                            page (format ipynb-output--print-script nonce url) then)))))))
    (ipynb-media--page-load page (list 'file file)
                            (format "default-src 'none'; img-src data:; font-src data:; \
style-src 'unsafe-inline'; script-src 'nonce-%s'; base-uri 'none'; form-action 'none'" nonce))
    (lambda () (ipynb-media--close-page page))))

(provide 'ipynb-output-print)
;;; ipynb-output-print.el ends here
