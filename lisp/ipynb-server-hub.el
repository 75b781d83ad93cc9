;;; ipynb-server-hub.el --- The JupyterHub behind a server  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A hub's servers are at PREFIX/user/NAME/ and PREFIX/user/NAME/SERVER/, and
;; its own API is at PREFIX/hub/api/.  One token serves for all of them.

;;; Code:

(require 'ipynb-module)
(require 'ipynb-server)
(require 'ipynb-server-api)
(require 'ipynb-server-http)
(require 'ipynb-text)

(defconst ipynb-server--hub-token-seconds (* 7 24 60 60)
  "How long a token lasts that a hub has given for a password.")

(defun ipynb-server--hub-parts (url)
  "Return (HUB USER SERVER), still escaped, if URL is like that of a hub's server.
HUB is the URL of the hub's API.  SERVER is empty for the default one."
  (when (string-match "\\`\\(.*?//.*?/\\)user/\\([^/]+\\)/\\(?:\\([^/]+\\)/\\)?\\'" url)
    (list (concat (match-string 1 url) "hub/api/") (match-string 2 url)
          (or (match-string 3 url) ""))))

(defun ipynb-server--hub-unescape (name)
  "Return NAME, a part of a URL, as text."
  (decode-coding-string (url-unhex-string name) 'utf-8))

(defun ipynb-server--hub-address (url &optional action)
  "Return the address in the hub's API of the server at URL, or of its ACTION."
  (pcase-let ((`(,hub ,user ,server) (ipynb-server--hub-parts url)))
    (concat hub "users/" user (if (equal server "") "/server" "/servers/") server
            (and action "/") action)))

(defun ipynb-server--hub-own-server (url then)
  "Ask the hub at URL whose token it has been given.
THEN gets the status, and a list of the URL of that user's server or a reason."
  (ipynb-server--request-at
   url (concat url "hub/api/user") "GET" nil
   (lambda (status answer)
     (funcall then status
              (let-alist (and (consp answer) answer)
                (cond ((stringp answer) answer)
                      ((and (equal .kind "user") (stringp .name))
                       (let ((own (format "%suser/%s/" url
                                          (string-replace "%40" "@" (url-hexify-string .name)))))
                         (ipynb-server--keep-token own (gethash url ipynb-server--tokens))
                         (list own)))
                      (t "the token is no user's; give the server's URL, with /user/NAME/")))))
   20))

(defun ipynb-server--hub-read-state (user server)
  "Return the state of SERVER, a name, in the hub's model of USER."
  (let-alist (alist-get (intern server) (alist-get 'servers user))
    (cond ((not (assq 'servers user)) 'hidden)
          ((eq .ready t) 'ready)
          ((equal .pending "spawn") 'spawning)
          ((stringp .pending) 'stopping)
          (t 'stopped))))

(defun ipynb-server--hub-state (url then)
  "Ask the hub about the server at URL.
THEN gets the status, and `ready', `spawning', `stopping', `stopped', a
reason, or `hidden' if the token is good but may not know.  If URL is no
hub's, it gets nil twice."
  (pcase (ipynb-server--hub-parts url)
    ('nil (funcall then nil nil))
    (`(,hub ,user ,server)
     (ipynb-server--request-at
      url (concat hub "users/" user) "GET" nil
      (lambda (status answer)
        (if (consp answer)
            (funcall then status (ipynb-server--hub-read-state
                                  answer (ipynb-server--hub-unescape server)))
          (ipynb-server--request-at url (concat hub "user") "GET" nil
                                    (lambda (status answer)
                                      (funcall then status (if (consp answer) 'hidden answer)))
                                    20)))
      20))))

(defun ipynb-server--hub-last-event (text)
  "Return the last whole event in TEXT, a stream of a server's progress, or nil."
  (let ((at 0) json)
    (while (string-match "^data: \\({.*}\\)\n" text at)
      (setq json (match-string 1 text) at (match-end 0)))
    (and json (ignore-errors (ipynb-module--json-get json nil 'value)))))

(defun ipynb-server--hub-follow (url progress then)
  "Follow the start of the server at URL, giving PROGRESS each of the hub's words.
THEN gets nil once it is ready, or else the reason why it will not be."
  (let (event)
    (ipynb-server--http
     "GET" (ipynb-server--hub-address url "progress") (ipynb-server--credentials url) ""
     ;; The hub has its own limit, and ends the stream by that.
     3600
     (lambda (status body _head)
       (let-alist event
         (funcall then (cond ((eq .ready t) nil)
                             ((eq .failed t)
                              (format "the hub could not start %s: %s" url .message))
                             ((eql status 200) (format "the hub fell silent about %s" url))
                             (t (ipynb-server--trouble url status body))))))
     (lambda (text)
       (unless (equal event (setq event (ipynb-server--hub-last-event text)))
         (when (stringp (alist-get 'message event))
           (funcall progress (alist-get 'message event))))))))

(defun ipynb-server--hub-start (url progress then)
  "Have the hub start the server at URL.
PROGRESS and THEN are as for `ipynb-server--hub-follow'."
  (ipynb-server--request-at
   url (ipynb-server--hub-address url) "POST" nil
   (lambda (status answer)
     (pcase status
       ;; Only its progress tells why a start has failed.
       ((or 202 500) (ipynb-server--hub-follow url progress then))
       ((or 403 404) (funcall then (format "the token may not start %s; use the hub's page" url)))
       (_ (funcall then (and (stringp answer) answer)))))))

(defun ipynb-server--hub-log-in (url then)
  "Give the hub of URL what was kept as its token, as the user's password.
THEN gets whether that worked.  If so, a token takes the password's place."
  (pcase (ipynb-server--hub-parts url)
    ('nil (funcall then nil))
    (`(,hub ,user ,_)
     (ipynb-server--request-at
      hub (concat hub "users/" user "/tokens") "POST"
      `( :auth ( :username ,(ipynb-server--hub-unescape user)
                 :password ,(gethash url ipynb-server--tokens))
         :note "ipynb-mode" :expires_in ,ipynb-server--hub-token-seconds)
      (lambda (_status answer)
        (funcall then (and (consp answer)
                           (ipynb-server--keep-token
                            url (ipynb-text--string-or-nil (alist-get 'token answer)))
                           t)))
      20))))

(provide 'ipynb-server-hub)
;;; ipynb-server-hub.el ends here
