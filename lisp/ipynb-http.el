;;; ipynb-http.el --- Requests that never make Emacs wait  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; url.el is not used.  It sends a request again when a connection closes,
;; which would start a second kernel; it follows redirects; and it reuses
;; connections whose certificates were checked under other settings.

;;; Code:

(require 'cl-lib)
(require 'gnutls)
(require 'nsm)
(require 'url-parse)

(defconst ipynb--untrusted "its certificate is not trusted, or is for another host; \
see `gnutls-trustfiles'"
  "The reason for refusing a server's certificate.")

(defun ipynb--dial-outcome (process tls)
  "Return PROCESS if it has connected, with TLS if asked; a reason if not; or nil."
  (pcase (process-status process)
    ('connect nil)
    ('open (let ((peer (and tls (gnutls-peer-status process))))
             (if (or (not tls)
                     (and peer (or (not (plist-get peer :warnings))
                                   ;; The security manager has had the user accept it.
                                   (not (or (eq network-security-level 'low) nsm-trust-local-network)))))
                 process
               ipynb--untrusted)))
    (_ (pcase (process-exit-status process)
         ((and (pred stringp) reason) (if (string-search "Security Manager" reason) ipynb--untrusted reason))
         ;; The security manager deletes the process.
         ((and 0 (guard tls)) ipynb--untrusted)
         ;; ECONNREFUSED, on GNU/Linux and on macOS.
         ((or 111 61) "it is not running")
         (code (format "the connection failed (code %s)" code))))))

(defun ipynb--dial (url seconds then)
  "Connect to the host of URL, and call THEN with the process or with a reason.
The reason is a string.  It is given up after SECONDS."
  (let* ((parts (url-generic-parse-url url))
         (host (string-trim (url-host parts) "\\[" "]"))
         (tls (equal (url-type parts) "https"))
         (deadline (+ (float-time) seconds))
         process timer failure
         (check (lambda (&rest _)
                  (when-let* ((then)
                              (outcome (or failure (ipynb--dial-outcome process tls)
                                           (and (> (float-time) deadline) "it does not answer"))))
                    (cancel-timer timer)
                    (when process (set-process-sentinel process #'ignore))
                    (when (and process (stringp outcome)) (delete-process process))
                    (funcall (cl-shiftf then nil) outcome)))))
    ;; A name that cannot be looked up does not call the sentinel.
    (setq timer (run-at-time 0.25 0.25 check))
    (condition-case trouble
        (setq process
              (make-network-process
               :name "ipynb-server" :host host :service (url-port parts) :nowait t :noquery t
               :coding 'binary :sentinel check
               ;; With `gnutls-verify-error', Emacs 30.1 can crash on a bad certificate.
               :tls-parameters (let ((gnutls-verify-error nil))
                                 (and tls (cons 'gnutls-x509pki (gnutls-boot-parameters :hostname host))))))
      (error (setq failure (error-message-string trouble))))))

(defun ipynb--unchunk (body)
  "Return the chunked BODY of a response in one piece, or nil if it is not whole."
  (let ((at 0) parts size)
    (while (and (< at (length body))
                (eql (string-match "\\([[:xdigit:]]+\\)[^\r\n]*\r\n" body at) at)
                (> (setq size (string-to-number (match-string 1 body) 16)) 0))
      (push (substring body (match-end 0) (min (length body) (+ (match-end 0) size))) parts)
      (setq at (+ (match-end 0) size 2)))
    (and (eql size 0) (apply #'concat (nreverse parts)))))

(defun ipynb--parse-response (text closed)
  "Return (STATUS . BODY) if TEXT is a whole response, or else nil.
CLOSED says that no more will come."
  (when-let* ((end (string-search "\r\n\r\n" text))
              (head (downcase (substring text 0 (+ end 2))))
              ((string-match "\\`http/1\\.[01] \\([0-9]+\\)" head))
              (status (string-to-number (match-string 1 head)))
              (rest (substring text (+ end 4)))
              (body (cond ((string-match-p "\ntransfer-encoding: *chunked" head) (ipynb--unchunk rest))
                          ((string-match "\ncontent-length: *\\([0-9]+\\)" head)
                           (and (>= (length rest) (string-to-number (match-string 1 head))) rest))
                          ((or closed (= status 204)) rest))))
    (cons status body)))

(defun ipynb--http (method url headers body seconds then)
  "Send URL a request with METHOD, the alist HEADERS and the bytes BODY.
Call THEN with the status and the body of the response; or, if there is
none after SECONDS, with nil and the reason."
  (ipynb--dial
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
                      (let ((response (ipynb--parse-response text closed)))
                        (when (or response closed)
                          (cancel-timer timer)
                          (funcall finish (car response)
                                   (or (cdr response) "it closed the connection; is it http or https?")))))))
         (set-process-filter process (lambda (_process more) (setq text (concat text more)) (funcall hear nil)))
         (set-process-sentinel process (lambda (&rest _) (funcall hear t)))
         ;; The sentinel reports a connection that has closed already.
         (ignore-errors
           (process-send-string
            process
            (concat (encode-coding-string
                     (format "%s %s HTTP/1.1\r\nHost: %s\r\nConnection: close\r\nContent-Length: %d\r\n%s\r\n"
                             method (url-filename parts) (nth 2 (split-string url "/")) (length body)
                             (mapconcat (lambda (header) (format "%s: %s\r\n" (car header) (cdr header)))
                                        headers))
                     'utf-8)
                    body))))))))

(provide 'ipynb-http)
;;; ipynb-http.el ends here
