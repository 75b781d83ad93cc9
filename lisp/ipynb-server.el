;;; ipynb-server.el --- The addresses and tokens of Jupyter servers  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A server is known by its base URL, which ends in a slash and has no token.
;; Tokens stay in one table, so that no structure, message or history has one.
;;
;; Offers to other families, each after "ipynb-server--":
;;
;;   ipynb-server.el         base-url find-token keep-token local-server
;;                           local-servers
;;   ipynb-server-kernel.el  hosted hosted-fail hosted-join hosted-new
;;                           hosted-path request wants-token-p
;;   ipynb-server-links.el   link set-link
;;   ipynb-server-socket.el  socket-require

;;; Code:

(require 'auth-source)
(require 'url-parse)
(require 'url-util)
(require 'ipynb-kernel-spec)
(require 'ipynb-module)
(require 'ipynb-text)

(defvar ipynb-server--tokens (make-hash-table :test #'equal)
  "The token of each server that has been given one.")

(defun ipynb-server--keep-token (url token)
  "Make TOKEN, unless it is nil or empty, the one for the server at URL."
  (when-let* ((token (ipynb-text--string-or-nil (and token (string-trim token)))))
    (unless (string-match-p "\\`[!-~]+\\'" token)
      (user-error "A token has no spaces, and only ASCII characters"))
    (puthash url token ipynb-server--tokens)))

(defun ipynb-server--base-url (text)
  "Return the base URL of the server at TEXT, as people paste it; keep its token."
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
         (path (string-replace "/hub/user/" "/user/"
                               (concat (string-remove-suffix "/" (match-string 3 text)) "/")))
         ;; A user may have the name of a page.
         (page (string-match-p
                "/\\(?:lab\\|tree\\|notebooks\\|nbclassic\\|edit\\|doc\\|login\\|api\\|hub\\)/" path
                (if (string-match "\\`\\(?:/[^/]+\\)??/user/[^/]+" path) (match-end 0) 0)))
         (url (concat scheme "://" host
                      (url-encode-url (if page (substring path 0 (1+ page)) path)))))
    (when (and page (string-prefix-p "/hub/" (substring path page)))
      (user-error "That is the hub itself; give your own server's URL, with /user/NAME/"))
    (when (string-match "\\(?:\\`\\|&\\)token=\\([^&#]*\\)" query)
      (ipynb-server--keep-token url (url-unhex-string (match-string 1 query))))
    url))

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
                              (ignore-errors (ipynb-server--base-url .url))))
             when url collect (cons url server))))

(defun ipynb-server--local-server (url)
  "Return the description of the server at URL if it is on this machine, or nil."
  (cdr (assoc url (ipynb-server--local-servers)
              (lambda (a b) (equal (string-replace "//localhost" "//127.0.0.1" a)
                                   (string-replace "//localhost" "//127.0.0.1" b))))))

(defun ipynb-server--find-token (url)
  "Have the token for URL at hand, if a local server's file or auth-source has it."
  (unless (gethash url ipynb-server--tokens)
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
  (if-let* ((token (gethash url ipynb-server--tokens)))
      `(("Authorization" . ,(concat "token " token)))
    ;; An open server still wants these two to agree.
    (let ((nonce (ipynb-module--random-hex 16)))
      `(("Cookie" . ,(concat "_xsrf=" nonce)) ("X-XSRFToken" . ,nonce)))))

(provide 'ipynb-server)
;;; ipynb-server.el ends here
