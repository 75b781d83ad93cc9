;;; ipynb-server-proxy.el --- Which proxy leads to a server  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The variables are those of curl and of Python, with `url-proxy-services'
;; before them.  They are read in the notebook's buffer, whose environment may
;; be its own, and kept for the requests that timers make later.

;;; Code:

(require 'cl-lib)
(require 'url-parse)
(require 'url-util)
(require 'url-vars)

(defvar ipynb-server--proxies (make-hash-table :test #'equal)
  "For each origin that has been noted, its proxy as a parsed URL, or nil.")

(defun ipynb-server--origin (url)
  "Return the scheme, the host and the port of URL, as a URL without a slash."
  (string-join (take 3 (split-string url "/")) "/"))

(defun ipynb-server--bare-host (parts)
  "Return the host of the parsed URL PARTS, without the brackets of IPv6."
  (string-trim (or (url-host parts) "") "\\[" "]"))

(defun ipynb-server--proxy-variable (name)
  "Return the environment's NAME, in lower or upper case, unless it is blank."
  (seq-find (lambda (value) (and value (not (string-blank-p value))))
            (list (getenv name) (getenv (upcase name)))))

(defun ipynb-server--ipv4 (text)
  "Return the IPv4 address TEXT as a number, or nil if it is none."
  (and (string-match-p "\\`[0-9]+\\(?:\\.[0-9]+\\)\\{3\\}\\'" text)
       (seq-reduce (lambda (sum part) (+ (* 256 sum) (string-to-number part)))
                   (split-string text "\\.") 0)))

(defun ipynb-server--exempt-p (entry parts)
  "Whether ENTRY of no_proxy covers the parsed URL PARTS."
  (let ((host (ipynb-server--bare-host parts)))
    (cond ((equal entry "*"))
          ((string-match "\\`\\([0-9.]+\\)/\\([0-9]+\\)\\'" entry)
           (when-let* ((shift (min 0 (- (string-to-number (match-string 2 entry)) 32)))
                       (network (ipynb-server--ipv4 (match-string 1 entry)))
                       (address (ipynb-server--ipv4 host)))
             (= (ash network shift) (ash address shift))))
          ((string-match "\\`\\([^:]+\\|\\[.+]\\):\\([0-9]+\\)\\'" entry)
           (let ((name (match-string 1 entry)))
             (and (= (string-to-number (match-string 2 entry)) (url-port parts))
                  (ipynb-server--exempt-p name parts))))
          (t (string-suffix-p (concat "." (string-trim entry "[[*.]+" "[].]+"))
                              (concat "." host) t)))))

(defun ipynb-server--loopback-p (parts)
  "Whether the parsed URL PARTS names this machine's loopback interface."
  (seq-some (lambda (entry) (ipynb-server--exempt-p entry parts))
            '("localhost" "127.0.0.0/8" "::1")))

(defun ipynb-server--find-proxy (url)
  "Return the proxy for URL as a parsed URL, or nil if it is reached directly."
  (when-let* ((parts (url-generic-parse-url url))
              (text (or (cdr (assoc (url-type parts) url-proxy-services))
                        (ipynb-server--proxy-variable (concat (url-type parts) "_proxy"))))
              (proxy (url-generic-parse-url
                      (concat (unless (string-search "://" text) "http://") (string-trim text)))))
    (unless (or (seq-some (lambda (entry) (ipynb-server--exempt-p entry parts))
                          (split-string (or (ipynb-server--proxy-variable "no_proxy") "")
                                        "[, \t]+" t))
                (when-let* ((regexp (cdr (assoc "no_proxy" url-proxy-services))))
                  (string-match-p regexp (url-host parts)))
                ;; Another machine's loopback interface is not the one that is meant.
                (and (ipynb-server--loopback-p parts) (not (ipynb-server--loopback-p proxy))))
      proxy)))

(defun ipynb-server--note-proxy (url)
  "Reach the server at URL, from now on, as the current environment says."
  (puthash (ipynb-server--origin url) (ipynb-server--find-proxy url) ipynb-server--proxies))

(defun ipynb-server--proxy (url)
  "Return the proxy that was noted for URL, as a parsed URL, or nil."
  (gethash (ipynb-server--origin url) ipynb-server--proxies))

(defun ipynb-server--tunnel-request (proxy parts)
  "Return the request that asks PROXY for a tunnel to PARTS; both are parsed URLs."
  (let ((place (format "%s:%d" (url-host parts) (url-port parts))))
    (format "CONNECT %s HTTP/1.1\r\nHost: %s\r\n%s\r\n" place place
            (if (url-user proxy)
                (format "Proxy-Authorization: Basic %s\r\n"
                        (base64-encode-string
                         (url-unhex-string
                          (encode-coding-string (concat (url-user proxy) ":" (url-password proxy))
                                                'utf-8))
                         t))
              ""))))

(provide 'ipynb-server-proxy)
;;; ipynb-server-proxy.el ends here
