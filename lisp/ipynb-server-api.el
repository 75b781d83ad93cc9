;;; ipynb-server-api.el --- Asking a Jupyter server, and logging in  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Requests to the REST API, and what their answers mean.  No redirection is
;; followed, since credentials would go along; where it leads tells the cause.

;;; Code:

(require 'ipynb-kernel)
(require 'ipynb-module)
(require 'ipynb-server)
(require 'ipynb-server-http)
(require 'ipynb-text)

(defun ipynb-server--wants-token-p (status)
  "Whether the HTTP STATUS is a refusal, or leads to a page for logging in."
  (memq status '(401 403 302 303)))

(defun ipynb-server--stopped-p (status)
  "Whether the HTTP STATUS is a hub's word that it runs no such server."
  (eql status 424))

(defun ipynb-server--meant-status (url status location)
  "Return the status that is meant by STATUS with LOCATION, in answer to URL."
  (cond ((not (and location (memq status '(301 302 303 307 308)))) status)
        ;; A hub's proxy sends to the hub whatever has no server.
        ((string-match-p "/hub/\\(?:user/\\|api/kernel\\)" location) 424)
        ((string-suffix-p (url-filename (url-generic-parse-url url)) location) 301)
        (t status)))

(defun ipynb-server--trouble (url status body &optional location)
  "Return what a response from the server at URL, with STATUS and BODY, means.
LOCATION is where it redirects to."
  (pcase status
    ('nil (format "the server at %s cannot be reached: %s" url body))
    ((pred ipynb-server--wants-token-p)
     (format "the server at %s %s" url
             (cond ((gethash url ipynb-server--tokens) "refused the token or password")
                   ((gethash url ipynb-server--cookies) "has ended the login")
                   (t "needs a token or password"))))
    ((pred ipynb-server--stopped-p) (format "the server at %s is not running" url))
    ((or 502 503 504) (format "the server at %s is not running (HTTP %d)" url status))
    ((and (or 301 307 308) (guard location))
     (format "the server at %s has moved to %s" url
             (replace-regexp-in-string "\\(?:api/\\|\\?\\).*" "" location)))
    (_ (let ((words
              (or (ignore-errors
                    (ipynb-text--string-or-nil (ipynb-module--json-get body '("message") 'value)))
                  (and (memq status '(200 404)) "it is no Jupyter server")))
             (token (gethash url ipynb-server--tokens)))
         (format "the server at %s answered HTTP %d%s" url status
                 (if words (concat ": " (string-limit (if token (string-replace token "…" words)
                                                        words) 300))
                   ""))))))

(defun ipynb-server--request-at (url address method data then &optional seconds)
  "With the credentials for URL, ask ADDRESS for METHOD, with any plist DATA.
THEN and SECONDS are as for `ipynb-server--request'."
  (ipynb-server--http
   method address `(("Content-Type" . "application/json") ,@(ipynb-server--credentials url))
   (if data (ipynb-text--json data) "") (or seconds ipynb-kernel-start-timeout)
   (lambda (status body head)
     (let* ((location (car (ipynb-server--header-values head "Location")))
            (status (ipynb-server--meant-status address status location)))
       (funcall then status
                (or (and (memq status '(200 201 202 204))
                         (condition-case nil
                             (let ((value (and (or (= status 200) (not (equal body "")))
                                               (ipynb-module--json-get body nil 'value))))
                               (and (listp value) (or value '(nil))))
                           (ipynb-module-error nil)))
                    (ipynb-server--trouble url status body location)))))))

(defun ipynb-server--request (url method path data then &optional seconds)
  "Ask the server at URL for METHOD on api/PATH, with the plist DATA if any.
THEN gets the status, and either the JSON's value or a string that says
what went wrong.  A kernel's time to start is the default for SECONDS."
  (ipynb-server--request-at url (concat url "api/" path) method data then seconds))

(defun ipynb-server--locate (urls then)
  "Call THEN with the longest of URLS that is a server's base, or else the first.
Only that one keeps a token that all of them were given."
  (ipynb-server--locate-among
   urls (lambda (url)
          (dolist (other (remove url urls))
            (when (and (gethash url ipynb-server--tokens)
                       (eq (gethash other ipynb-server--tokens) (gethash url ipynb-server--tokens)))
              (remhash other ipynb-server--tokens)))
          (funcall then url))))

(defun ipynb-server--locate-among (urls then)
  "Call THEN with the last of URLS that is a server's base, or else the first."
  (let ((url (car (last urls))))
    (if (not (cdr urls))
        (funcall then url)
      (ipynb-server--request-at
       url (concat url "api") "GET" nil
       (lambda (status answer)
         (cond ((and (consp answer) (stringp (alist-get 'version answer))) (funcall then url))
               (status (ipynb-server--locate-among (butlast urls) then))
               (t (funcall then (car urls)))))
       10))))

(defun ipynb-server--log-in (url then)
  "Give the form of the server at URL what was kept as its token, as a password.
THEN gets whether that worked.  If so, cookies take the password's place."
  (let ((nonce (ipynb-module--random-hex 16)))
    (ipynb-server--http
     "POST" (concat url "login")
     `(("Content-Type" . "application/x-www-form-urlencoded") ("Cookie" . ,(concat "_xsrf=" nonce)))
     (format "_xsrf=%s&password=%s" nonce (url-hexify-string (gethash url ipynb-server--tokens))) 20
     (lambda (status _body head)
       (let ((cookies (cl-loop for value in (ipynb-server--header-values head "Set-Cookie")
                               unless (string-prefix-p "_xsrf=" value)
                               collect (car (split-string value ";")))))
         (funcall then (when (and cookies (memq status '(302 303)))
                         (remhash url ipynb-server--tokens)
                         (puthash url (string-join cookies "; ") ipynb-server--cookies)
                         t)))))))

(provide 'ipynb-server-api)
;;; ipynb-server-api.el ends here
