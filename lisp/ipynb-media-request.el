;;; ipynb-media-request.el --- What the page of a chart may load  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Every request of a page comes here.  One that is not trusted gets the libraries of
;; its kind of chart, and nothing else.  One that is gets any library, the files at or
;; below its notebook's folder, and the network.

;;; Code:

(require 'ipynb-media)
(require 'ipynb-media-download)
(require 'ipynb-media-easel)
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
           (setf (ipynb-media--easel-shell easel) nil)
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

(provide 'ipynb-media-request)
;;; ipynb-media-request.el ends here
