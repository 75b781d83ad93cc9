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
             (if (or (not tls) (and peer (not warnings)))
                 process
               (format "its certificate is not trusted (%s); see `gnutls-trustfiles'"
                       (mapconcat #'gnutls-peer-status-warning-describe warnings "; ")))))
    (_ (pcase (process-exit-status process)
         ("TLS negotiation failed" "it is not running, or does not speak https")
         ((and (pred stringp) reason) reason)
         ;; ECONNREFUSED, on GNU/Linux and on macOS.
         ((or 111 61) "it is not running")
         (code (format "the connection failed (code %s)" code))))))

(defun ipynb-server--dial (url seconds then)
  "Connect to the host of URL, and call THEN with the process or with a reason.
The reason is a string.  It is given up after SECONDS."
  (let* ((parts (url-generic-parse-url url))
         (host (string-trim (url-host parts) "\\[" "]"))
         (tls (equal (url-type parts) "https"))
         (deadline (+ (float-time) seconds))
         process timer failure
         (check (lambda (&rest _)
                  (when-let* ((then)
                              (outcome (or failure
                                           (and (> (float-time) deadline) "it does not answer")
                                           (ipynb-server--dial-outcome process tls))))
                    (cancel-timer timer)
                    (when process (set-process-sentinel process #'ignore))
                    (when (and process (not (eq outcome process))) (delete-process process))
                    (if (eq outcome 'stuck)
                        (ipynb-server--dial url (- deadline (float-time)) (cl-shiftf then nil))
                      (funcall (cl-shiftf then nil) outcome))))))
    (when tls (advice-add 'nsm-verify-connection :before-until #'ipynb-server--checked-here-p))
    ;; Not every failure calls the sentinel.
    (setq timer (run-at-time 0.05 0.05 check))
    (condition-case trouble
        (setq process
              (make-network-process
               :name "ipynb-server" :host host :service (url-port parts) :nowait t :noquery t
               :coding 'binary :sentinel check :plist '(ipynb-server--dialled t)
               ;; With `gnutls-verify-error', Emacs 30.1 can crash on a bad certificate.
               :tls-parameters (let ((gnutls-verify-error nil))
                                 (and tls (cons 'gnutls-x509pki
                                                (gnutls-boot-parameters :hostname host))))))
      (error (setq failure (error-message-string trouble))))))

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

(defun ipynb-server--http (method url headers body seconds then)
  "Send URL a request with METHOD, the alist HEADERS and the bytes BODY.
Call THEN with the status and the body of the response; or, if there is
none after SECONDS, with nil and the reason."
  (ipynb-server--dial
   url (min seconds 20)
   (lambda (process)
     (if (stringp process)
         (funcall then nil process)
       (let* ((parts (url-generic-parse-url url))
              (text "")
              (finish (lambda (status body)
                        (when then
                          (let ((callback then))
                            (setq then nil)
                            (delete-process process)
                            (funcall callback status body)))))
              (timer (run-at-time seconds nil finish nil "it does not answer"))
              (hear (lambda (closed)
                      (let ((response (ipynb-server--parse-response text closed)))
                        (when (or response closed)
                          (cancel-timer timer)
                          (funcall finish (car response)
                                   (or (cdr response)
                                       "it closed the connection; is it http or https?")))))))
         (set-process-filter process (lambda (_process more) (setq text (concat text more))
                                       (funcall hear nil)))
         (set-process-sentinel process (lambda (&rest _) (funcall hear t)))
         ;; The sentinel reports a connection that has closed already.
         (ignore-errors
           (process-send-string
            process
            (concat (encode-coding-string
                     (format
                      "%s %s HTTP/1.1\r\nHost: %s\r\nConnection: close\r\nContent-Length: %d\r\n%s\r\n"
                      method (url-filename parts) (nth 2 (split-string url "/")) (length body)
                      (mapconcat (lambda (header) (format "%s: %s\r\n" (car header) (cdr header)))
                                 headers))
                     'utf-8)
                    body))))))))

(provide 'ipynb-server-http)
;;; ipynb-server-http.el ends here
