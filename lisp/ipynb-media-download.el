;;; ipynb-media-download.el --- Downloading the libraries of charts  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Nothing is downloaded from a host before the user has agreed, once, to that host.
;; The browser does the work.  If it cannot reach the address of an npm package,
;; npm is asked, since it may know a mirror.

;;; Code:

(require 'ipynb-media-browser)
(require 'ipynb-media-library)
(require 'ipynb-media-page)

(defcustom ipynb-library-downloads 'ask
  "Whether libraries that charts and formulas need may be downloaded.
With `ask', the command `ipynb-download-libraries' asks once for each host."
  :type '(choice (const :tag "Ask once for each host" ask) (const :tag "Always" t)
                 (const :tag "Never" nil))
  :risky t
  :group 'ipynb
  :package-version '(ipynb-mode . "0.2.0"))

(defvar ipynb-media--downloads (make-hash-table :test #'equal)
  "For each address, the functions that await its download, or `failed'.")

(defvar ipynb-media--wanted-libraries nil
  "An alist of the addresses that could not be had, and what then to call.")

(defun ipynb-media--may-download-p (url)
  "Whether URL may be downloaded without a question."
  (and ipynb-library-downloads
       (not (eq (gethash url ipynb-media--downloads) 'failed))
       (or (eq ipynb-library-downloads t)
           (file-directory-p (ipynb-media--library-cache (ipynb-media--url-host url))))))

(defun ipynb-media--want-library (url retry)
  "Note that URL is missing.  The function RETRY is called once it may be had."
  (cl-pushnew retry (alist-get url ipynb-media--wanted-libraries nil nil #'equal) :test #'eq))

(defun ipynb-media--read-stream (page stream pieces then)
  "Read the rest of STREAM in PAGE, after PIECES; THEN gets the bytes, or nil."
  (ipynb-media--page-do
   page "IO.read" (list :handle stream :size (ash 1 19))
   (lambda (result failure)
     (let-alist result
       (if failure
           (funcall then nil)
         (push (if .base64Encoded (base64-decode-string .data) (encode-coding-string .data 'utf-8))
               pieces)
         (if .eof
             (funcall then (apply #'concat (nreverse pieces)))
           (ipynb-media--read-stream page stream pieces then)))))))

(defun ipynb-media--download-address (url then)
  "Put URL in the cache, and call THEN with whether that worked."
  (let* ((page (ipynb-media--open-page t (lambda (event _)
                                           (when (equal event "lost") (funcall then nil)))))
         (keep (lambda (bytes)
                 (ipynb-media--close-page page)
                 (funcall then (and bytes (ipynb-media--write-cache
                                           bytes (ipynb-media--cached-library url)))))))
    (ipynb-media--page-do
     page "Page.getFrameTree" nil
     (lambda (&rest _)
       (let ((ipynb-browser-timeout (* 6 ipynb-browser-timeout)))
         (ipynb-media--page-do
          page "Network.loadNetworkResource"
          (list :frameId (ipynb-media--page-target page) :url url
                :options '(:disableCache t :includeCredentials :false))
          (lambda (result _)
            (let-alist result
              (if (and .resource.success .resource.stream)
                  (ipynb-media--read-stream page .resource.stream nil keep)
                (funcall keep nil))))))))))

(defun ipynb-media--write-cache (bytes file)
  "Put BYTES in FILE, whole and for the user alone; return whether that worked."
  (ignore-error file-error
    (let ((coding-system-for-write 'no-conversion)
          (file-name-handler-alist nil))
      (with-file-modes #o700 (make-directory (file-name-directory file) t))
      (let ((draft (make-temp-file (concat file "-"))))
        (write-region bytes nil draft nil 'silent)
        (rename-file draft file t))
      t)))

(defun ipynb-media--download-package (place then)
  "Have npm put the package of PLACE in the cache, and call THEN."
  (let ((folder (ipynb-media--cached-package place))
        (default-directory "/"))
    (if (or (file-directory-p folder) (not (executable-find "npm")))
        (funcall then)
      (make-process
       :name "ipynb-npm" :noquery t :connection-type 'pipe
       :command (list "/bin/sh" "-c" "mkdir -p \"${0%/*}\" && work=$(mktemp -d \"$0-XXXXXX\") || exit
cd \"$work\" && npm pack --silent --ignore-scripts --fetch-retries=0 \"$1\" &&
  tar xzf ./*.tgz && rm ./*.tgz && { [ -d \"$0\" ] || mv ./* \"$0\"; }
rm -rf \"$work\""
                      folder (concat (car place) "@" (or (nth 1 place) "latest")))
       :sentinel (lambda (process _) (unless (process-live-p process) (funcall then)))))))

(defun ipynb-media--download (url then)
  "Download the library at URL, and call THEN with its file, or nil."
  (unless (cdr (push then (gethash url ipynb-media--downloads)))
    (let ((place (ipynb-media--npm-place url))
          (finish (lambda ()
                    (let ((file (ipynb-media--library-file url nil))
                          (waiting (gethash url ipynb-media--downloads)))
                      (puthash url (if file nil 'failed) ipynb-media--downloads)
                      (dolist (function waiting) (funcall function file))))))
      (ipynb-media--download-address
       url (lambda (done)
             (if (or done (not place))
                 (funcall finish)
               (ipynb-media--download-package place finish)))))))

(defun ipynb-media--with-library (url notebook then)
  "Call THEN, now or later, with the file of the library URL for NOTEBOOK, or nil."
  (if-let* ((file (ipynb-media--library-file url notebook)))
      (funcall then file)
    (if (ipynb-media--may-download-p url) (ipynb-media--download url then) (funcall then nil))))

(defun ipynb-media--library-trouble (urls)
  "Return why the libraries at URLS are missing, and what the user can do."
  (let ((names (string-join (seq-uniq (mapcar #'ipynb-media--library-name urls)) ", ")))
    (cond ((not ipynb-library-downloads)
           (format "It needs %s; see `ipynb-library-downloads'" names))
          ((seq-every-p (lambda (url) (eq (gethash url ipynb-media--downloads) 'failed)) urls)
           (format "%s could not be downloaded: RET tries again" names))
          (t (format "It needs %s: RET offers a download" names)))))

(defun ipynb-download-libraries (&optional ask)
  "Download the libraries that the charts and formulas shown so far have missed.
From now on, others from the same hosts are downloaded as they are needed.
With ASK, as interactively, ask first about hosts that are new."
  (interactive (list t))
  (let* ((urls (or (reverse (mapcar #'car ipynb-media--wanted-libraries))
                   (user-error "No library is missing")))
         (new (seq-remove (lambda (host) (file-directory-p (ipynb-media--library-cache host)))
                          (seq-uniq (mapcar #'ipynb-media--url-host urls)))))
    (unless ipynb-library-downloads (user-error "`ipynb-library-downloads' forbids downloads"))
    (when (and ask new (eq ipynb-library-downloads 'ask)
               (not (y-or-n-p (format "Download %s, and later libraries, from %s? "
                                      (string-join (seq-uniq (mapcar #'ipynb-media--library-name
                                                                     urls))
                                                   ", ")
                                      (string-join new ", ")))))
      (user-error "Nothing was downloaded"))
    (dolist (host new) (with-file-modes #o700 (make-directory (ipynb-media--library-cache host) t)))
    (dolist (url (hash-table-keys ipynb-media--downloads))
      (when (eq (gethash url ipynb-media--downloads) 'failed) (remhash url ipynb-media--downloads)))
    (mapc #'funcall (seq-uniq (seq-mapcat #'cdr (cl-shiftf ipynb-media--wanted-libraries nil))
                              #'eq))
    nil))

(provide 'ipynb-media-download)
;;; ipynb-media-download.el ends here
