;;; ipynb-server-http.el --- Requests that never make Emacs wait  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; url.el is not used.  It sends a request again when a connection closes,
;; which would start a second kernel; it follows redirects; and it reuses
;; connections whose certificates were checked under other settings.

;;; Code:

(require 'cl-lib)
(require 'gnutls)
(require 'url-parse)
(require 'ipynb-server-proxy)

(defun ipynb-server--checked-here-p (process &rest _)
  "Return PROCESS if it is one whose certificate `ipynb-server--dial' checks."
  (and (process-get process 'ipynb-server--dialled) process))

(defun ipynb-server--dial-outcome (process tls)
  "Return PROCESS if it has connected, with TLS if asked; a reason if not; or nil.
Return `stuck' if it never will: Emacs 30 misses the end of a handshake
that is over before it has seen the connection made."
  (pcase (process-status process)
    ('connect (and tls (gnutls-peer-status process) 'stuck))
    ('open (let* ((peer (and tls (gnutls-peer-status process)))
                  ;; One that signs itself may yet be among those trusted.
                  (warnings (remq :self-signed (plist-get peer :warnings))))
             (cond ((or (not tls) (and (plist-get peer :certificate) (not warnings))) process)
                   ;; In a tunnel, the handshake comes after the connection.
                   (peer (format "its certificate is not trusted (%s); see `gnutls-trustfiles'"
                                 (mapconcat #'gnutls-peer-status-warning-describe warnings
                                            "; "))))))
    (_ (pcase (process-exit-status process)
         ("TLS negotiation failed" "it is not running, or does not speak https")
         ((and (pred stringp) reason) reason)
         ;; ECONNREFUSED, on GNU/Linux and on macOS.
         ((or 111 61) "it is not running")
         (code (format "the connection failed (code %s)" code))))))

(defun ipynb-server--tls-parameters (parts)
  "Return the type and the parameters of TLS with the parsed URL PARTS."
  (advice-add 'nsm-verify-connection :before-until #'ipynb-server--checked-here-p)
  ;; With `gnutls-verify-error', Emacs 30.1 can crash on a bad certificate.
  (let ((gnutls-verify-error nil))
    (cons 'gnutls-x509pki (gnutls-boot-parameters :hostname (ipynb-server--bare-host parts)))))

(defun ipynb-server--await (start outcome deadline then)
  "Call START for a process, and then THEN with what OUTCOME makes of that.
OUTCOME returns nil while there is none.  THEN gets a string instead if
START fails, or the time is DEADLINE.  Unless THEN gets it, the process ends."
  (let* (process
         timer failure
         (check (lambda (&rest _)
                  (when-let* ((then)
                              (result (or failure
                                          (and process (funcall outcome process))
                                          (and (> (float-time) deadline) "it does not answer"))))
                    (cancel-timer timer)
                    (when process (set-process-sentinel process #'ignore))
                    (when (and process (not (eq result process))) (delete-process process))
                    (funcall (cl-shiftf then nil) result)))))
    ;; Not every failure calls the sentinel.
    (setq timer (run-at-time 0.05 0.05 check))
    (condition-case trouble
        (set-process-sentinel (setq process (funcall start check)) check)
      (error (setq failure (error-message-string trouble))))))

(defun ipynb-server--dial-directly (parts deadline then)
  "Connect to the parsed URL PARTS by DEADLINE; THEN gets the process or a reason."
  (let ((tls (equal (url-type parts) "https")))
    (ipynb-server--await
     (lambda (_check)
       (make-network-process :name "ipynb-server" :host (ipynb-server--bare-host parts)
                             :service (url-port parts) :nowait t :noquery t :coding 'binary
                             :plist (list 'ipynb-server--dialled t)
                             :tls-parameters (and tls (ipynb-server--tls-parameters parts))))
     (lambda (process) (ipynb-server--dial-outcome process tls))
     deadline
     (lambda (result)
       (if (eq result 'stuck) (ipynb-server--dial-directly parts deadline then)
         (funcall then result))))))

(defun ipynb-server--tunnel (process proxy parts deadline then)
  "Make PROCESS, which is connected to PROXY, a tunnel to the parsed URL PARTS.
THEN gets it, or a reason, by DEADLINE."
  (let ((text ""))
    (ipynb-server--await
     (lambda (check)
       (set-process-filter process (lambda (_process more)
                                     (setq text (concat text more))
                                     (funcall check)))
       (process-send-string process (ipynb-server--tunnel-request proxy parts))
       process)
     (lambda (_process)
       (cond ((not (string-search "\r\n\r\n" text))
              (and (not (process-live-p process)) "it closed the connection"))
             ((string-match-p "\\`HTTP/1\\.[01] 2" text) process)
             (t (format "it answered %s" (string-limit (car (split-string text "\r")) 80)))))
     deadline then)))

(defun ipynb-server--secure (process parts deadline then)
  "Begin TLS on PROCESS, a tunnel to PARTS; THEN gets it, or a reason, by DEADLINE."
  (ipynb-server--await
   (lambda (_check)
     (let ((parameters (ipynb-server--tls-parameters parts)))
       ;; Emacs goes on with the handshake, and verifies the peer by what it finds
       ;; here.  Without that there is no certificate, and the peer is refused.
       (plist-put (process-contact process t) :tls-parameters parameters)
       (gnutls-boot process (car parameters) (cdr parameters))
       process))
   (lambda (_process)
     (if (process-live-p process) (ipynb-server--dial-outcome process t)
       "it does not speak https"))
   deadline then))

(defun ipynb-server--dial (url seconds then)
  "Connect to the host of URL, and call THEN with the process or with a reason.
The reason is a string.  It is given up after SECONDS."
  (let* ((parts (url-generic-parse-url url))
         (proxy (ipynb-server--proxy url))
         (deadline (+ (float-time) seconds))
         (tunnelled (lambda (result)
                      (cond ((stringp result)
                             (funcall then (format "at the proxy %s:%s, %s" (url-host proxy)
                                                   (url-port proxy) result)))
                            ((equal (url-type parts) "https")
                             (ipynb-server--secure result parts deadline then))
                            (t (funcall then result))))))
    (cond ((not proxy) (ipynb-server--dial-directly parts deadline then))
          ((equal (url-type proxy) "http")
           (ipynb-server--dial-directly
            proxy deadline
            (lambda (result)
              (if (stringp result) (funcall tunnelled result)
                (ipynb-server--tunnel result proxy parts deadline tunnelled)))))
          (t (run-at-time 0 nil tunnelled
                          (format "%s is not supported; use an http:// one" (url-type proxy)))))))

(defun ipynb-server--unchunk (body)
  "Return the chunked BODY of a response in one piece, or nil if it is not whole."
  (let ((at 0) parts size)
    (while (and (< at (length body))
                (eql (string-match "\\([[:xdigit:]]+\\)[^\r\n]*\r\n" body at) at)
                (> (setq size (string-to-number (match-string 1 body) 16)) 0))
      (push (substring body (match-end 0) (min (length body) (+ (match-end 0) size))) parts)
      (setq at (+ (match-end 0) size 2)))
    (and (eql size 0) (apply #'concat (nreverse parts)))))

(defun ipynb-server--parse-response (text closed)
  "Return (STATUS . BODY) if TEXT is a whole response, or else nil.
CLOSED says that no more will come."
  (when-let* ((end (string-search "\r\n\r\n" text))
              (head (downcase (substring text 0 (+ end 2))))
              ((string-match "\\`http/1\\.[01] \\([0-9]+\\)" head))
              (status (string-to-number (match-string 1 head)))
              (rest (substring text (+ end 4)))
              (body (cond ((string-match-p "\ntransfer-encoding: *chunked" head)
                           (ipynb-server--unchunk rest))
                          ((string-match "\ncontent-length: *\\([0-9]+\\)" head)
                           (and (>= (length rest) (string-to-number (match-string 1 head))) rest))
                          ((or closed (= status 204)) rest))))
    (cons status body)))

(defun ipynb-server--header-values (head name)
  "Return the values of the headers called NAME in the HEAD of a response."
  (cl-loop for line in (split-string (or head "") "\r\n")
           when (string-prefix-p (concat name ":") line t)
           collect (string-trim (substring line (1+ (length name))))))

(defun ipynb-server--http (method url headers body seconds then &optional partial)
  "Send URL a request with METHOD, the alist HEADERS and the bytes BODY.
Call THEN with the status, the body and the head of the response; or, if
there is none after SECONDS, with nil, the reason and nil.  PARTIAL gets
all that has come so far, each time that more does."
  (ipynb-server--dial
   url (min seconds 20)
   (lambda (process)
     (if (stringp process)
         (funcall then nil process nil)
       (let* ((parts (url-generic-parse-url url))
              (text "")
              (finish (lambda (status body)
                        (when then
                          (let ((callback then))
                            (setq then nil)
                            (delete-process process)
                            (funcall callback status body
                                     (and status (substring text 0 (string-search "\r\n\r\n"
                                                                                  text))))))))
              (timer (run-at-time seconds nil finish nil "it does not answer"))
              (hear (lambda (closed)
                      (let ((response (ipynb-server--parse-response text closed)))
                        (when (or response closed)
                          (cancel-timer timer)
                          (funcall finish (car response)
                                   (or (cdr response)
                                       "it closed the connection; is it http or https?")))))))
         (set-process-filter process (lambda (_process more) (setq text (concat text more))
                                       (when partial (funcall partial text))
                                       (funcall hear nil)))
         (set-process-sentinel process (lambda (&rest _) (funcall hear t)))
         ;; The sentinel reports a connection that has closed already.
         (ignore-errors
           (process-send-string
            process
            (concat (encode-coding-string
                     (format
                      "%s %s HTTP/1.1\r\nHost: %s\r\nConnection: close\r\n\
Content-Length: %d\r\n%s\r\n"
                      method (url-filename parts) (nth 2 (split-string url "/")) (length body)
                      (mapconcat (lambda (header) (format "%s: %s\r\n" (car header) (cdr header)))
                                 headers))
                     'utf-8)
                    body))))))))

(provide 'ipynb-server-http)
;;; ipynb-server-http.el ends here
