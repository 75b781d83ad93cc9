;;; ipynb-server.el --- The addresses and tokens of Jupyter servers  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A server is known by its base URL, which ends in a slash and has no token.
;; Tokens, passwords and cookies stay in two tables, so that no structure,
;; message or history has one.
;;
;; Offers to other families, each after "ipynb-server--":
;;
;;   ipynb-server.el
;;     base-urls find-token forget-token keep-token local-servers tokens
;;   ipynb-server-api.el
;;     locate log-in request stopped-p wants-token-p
;;   ipynb-server-hub.el
;;     hub-follow hub-log-in hub-own-server hub-parts hub-start hub-state
;;   ipynb-server-kernel.el
;;     hosted hosted-ask hosted-fail hosted-join hosted-new
;;   ipynb-server-links.el
;;     link set-link
;;   ipynb-server-proxy.el
;;     note-proxy
;;   ipynb-server-session.el
;;     session-start
;;   ipynb-server-socket.el
;;     socket-require

;;; Code:

(require 'auth-source)
(require 'url-parse)
(require 'url-util)
(require 'ipynb-kernel-spec)
(require 'ipynb-module)
(require 'ipynb-text)

(defvar ipynb-server--tokens (make-hash-table :test #'equal)
  "The token, or the password, of each server that has been given one.")

(defvar ipynb-server--cookies (make-hash-table :test #'equal)
  "The cookies of each server that has accepted a password, as in a header.")

(defun ipynb-server--keep-token (url token)
  "Make TOKEN, unless it is nil or blank, the token or password for URL."
  (when (and token (not (string-blank-p token)))
    (remhash url ipynb-server--cookies)
    (puthash url token ipynb-server--tokens)))

(defun ipynb-server--forget-token (url)
  "Forget the credentials that the server at URL has refused."
  (remhash url ipynb-server--cookies)
  (remhash url ipynb-server--tokens))

(defun ipynb-server--token-p (text)
  "Whether TEXT has the form of a token, and so can go in a header."
  (string-match-p "\\`[!-~]+\\'" (string-trim text)))

(defun ipynb-server--base-urls (text)
  "Return the base URLs that TEXT may mean, shortest first; keep its token.
TEXT is as people paste it.  A base may have the name of a page in it, as
/notebooks/ has, so only the server can tell which is right."
  (setq text (string-trim text))
  (unless (string-match
           (rx bos (? (group (or "http" "https" "ws" "wss")) "://") (? (* (not (any "/?#"))) "@")
               (group (or (+ (any alnum "._-")) (seq "[" (+ (any xdigit ":.")) "]"))
                      (? ":" (+ digit)))
               (group (? "/" (* (not (any "?#" space))))) (? (any "?#") (group (* (not space))))
               eos)
           text)
    (user-error "A server's URL is like https://host:8888/lab?token=TOKEN"))
  (let* ((scheme (if (member (downcase (or (match-string 1 text) "")) '("https" "wss")) "https"
                   "http"))
         (host (downcase (match-string 2 text)))
         (query (or (match-string 4 text) ""))
         (path (replace-regexp-in-string
                "/hub/\\(?:user\\|spawn\\|spawn-pending\\)/\\([^/]\\)" "/user/\\1"
                (concat (string-remove-suffix "/" (match-string 3 text)) "/") t))
         (token (and (string-match "\\(?:\\`\\|&\\)token=\\([^&#]+\\)" query)
                     (url-unhex-string (match-string 1 query) t)))
         ;; A user may have the name of a page.
         (at (if (string-match "\\`\\(?:/[^/]+\\)??/user/[^/]+" path) (match-end 0) 0))
         paths)
    (when (and token (not (ipynb-server--token-p token)))
      (user-error "A token has no spaces, and only ASCII characters"))
    (while (setq at (string-match-p
                     "/\\(?:lab\\|tree\\|notebooks\\|nbclassic\\|edit\\|doc\\|login\\|api\\|hub\\)/"
                     path at))
      (push (substring path 0 (cl-incf at)) paths))
    (unless (and paths (string-suffix-p ".ipynb/" path)) (push path paths))
    (mapcar (lambda (path)
              (let ((url (concat scheme "://" host (url-encode-url path))))
                (ipynb-server--keep-token url token)
                url))
            (nreverse paths))))

(defun ipynb-server--local-servers ()
  "Return an alist of the URL and the description of each server on this machine."
  (let* ((default-directory temporary-file-directory)
         (directory (ipynb-kernel--runtime-directory)))
    (cl-loop for file in (and (file-directory-p directory)
                              (directory-files directory t
                                               "\\`\\(?:jp\\|nb\\)server-[0-9]+\\.json\\'"))
             for server = (ignore-errors (ipynb-text--read-json-file file))
             for url = (let-alist server
                         (and (natnump .pid) (process-attributes .pid)
                              (ignore-errors (car (last (ipynb-server--base-urls .url))))))
             when url collect (cons url server))))

(defun ipynb-server--local-server (url)
  "Return the description of the server at URL if it is on this machine, or nil."
  (cdr (assoc url (ipynb-server--local-servers)
              (lambda (a b) (equal (string-replace "//localhost" "//127.0.0.1" a)
                                   (string-replace "//localhost" "//127.0.0.1" b))))))

(defun ipynb-server--find-token (url)
  "Have the token for URL at hand, if a local server's file or auth-source has it."
  (unless (or (gethash url ipynb-server--tokens) (gethash url ipynb-server--cookies))
    (let ((parts (url-generic-parse-url url)))
      (ipynb-server--keep-token
       url (or (ipynb-text--string-or-nil (alist-get 'token (ipynb-server--local-server url)))
               (apply #'auth-source-pick-first-password
                      :host (url-host parts)
                      :port (list (number-to-string (url-port parts)) (url-type parts) "jupyter")
                      (and (string-match "/user/\\([^/]+\\)" url)
                           (list :user (url-unhex-string (match-string 1 url))))))))))

(defun ipynb-server--credentials (url)
  "Return the headers that authorise a request to the server at URL."
  (let ((token (gethash url ipynb-server--tokens))
        (cookies (gethash url ipynb-server--cookies))
        (nonce (ipynb-module--random-hex 16)))
    (if (and token (ipynb-server--token-p token))
        `(("Authorization" . ,(concat "token " (string-trim token))))
      ;; Even an open server wants these two to agree.
      `(("Cookie" . ,(concat cookies (and cookies "; ") "_xsrf=" nonce))
        ("X-XSRFToken" . ,nonce)))))

(provide 'ipynb-server)
;;; ipynb-server.el ends here
