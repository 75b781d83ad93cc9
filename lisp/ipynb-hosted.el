;;; ipynb-hosted.el --- Kernels that a Jupyter server runs  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Such a kernel is started, interrupted and ended through the server's REST
;; API, and its messages go over one WebSocket.  When that drops it is opened
;; again under the same session, for which the server has kept the messages.
;; The kernel goes on running unless the user shuts it down.

;;; Code:

(require 'ipynb-address)
(require 'ipynb-http)
(require 'ipynb-kernel)
(require 'ipynb-socket)

(defvar ipynb--ping-interval 10
  "The seconds between pings.  After two without an answer, a socket is dropped.")

(cl-defstruct (ipynb--hosted (:include ipynb--kernel) (:constructor ipynb--hosted-create)
                             (:copier nil))
  "A kernel on a server."
  url
  (id nil :documentation "Its id on the server, once it has one.")
  (session (ipynb--random-hex 16))
  (socket nil :documentation "The process of its WebSocket.")
  (open nil :documentation "Whether SOCKET takes messages.")
  (outbox nil :documentation "The frames that wait for that, last first.")
  (lossy nil :documentation "Whether the server may not have noticed the last drop.")
  (attempts 0 :documentation "How often it has tried to connect again.")
  (lost nil :documentation "Whether the server no longer has it."))

;;;; Requests

(defun ipynb--wants-token-p (status)
  "Whether the HTTP STATUS is a refusal, or leads to a page for logging in."
  (memq status '(401 403 302 303)))

(defun ipynb--server-trouble (url status body)
  "Return what a response from the server at URL, with STATUS and BODY, means."
  (pcase status
    ('nil (format "the server at %s cannot be reached: %s" url body))
    ((pred ipynb--wants-token-p)
     (format "the server at %s %s" url
             (if (gethash url ipynb--tokens) "refused the token" "needs a token")))
    ((or 424 502 503 504) (format "the server at %s is not running (HTTP %d)" url status))
    (_ (let ((words
              (or (ignore-errors (ipynb--string-or-nil (ipynb--json-get body '("message") 'value)))
                  (and (memq status '(200 404)) "it is no Jupyter server")))
             (token (gethash url ipynb--tokens)))
         (format "the server at %s answered HTTP %d%s" url status
                 (if words (concat ": " (string-limit (if token (string-replace token "…" words)
                                                        words) 300))
                   ""))))))

(defun ipynb--request (url method path data then &optional seconds)
  "Ask the server at URL for METHOD on api/PATH, with the plist DATA if any.
THEN gets the status, and either the JSON's value or a string that says
what went wrong.  A kernel's time to start is the default for SECONDS."
  (ipynb--http method (concat url "api/" path)
               `(("Content-Type" . "application/json") ,@(ipynb--credentials url))
               (if data (ipynb--json data) "") (or seconds ipynb-kernel-start-timeout)
               (lambda (status body)
                 (funcall then status
                          (or (and (memq status '(200 201 204))
                                   (condition-case nil
                                       (let ((value (and (/= status 204)
                                                         (ipynb--json-get body nil 'value))))
                                         (and (listp value) (or value '(nil))))
                                     (ipynb-module-error nil)))
                              (ipynb--server-trouble url status body))))))

(defun ipynb--hosted-path (kernel &optional action)
  "Return the path in the API of KERNEL, or of its ACTION."
  (concat "kernels/" (url-hexify-string (ipynb--hosted-id kernel)) (and action "/") action))

(defun ipynb--hosted-fail (kernel status trouble)
  "Give up KERNEL, for which the server has answered with STATUS and TROUBLE."
  (when (ipynb--wants-token-p status) (remhash (ipynb--hosted-url kernel) ipynb--tokens))
  (if (not (and (eql status 404) (ipynb--hosted-id kernel)))
      (ipynb--kernel-stop kernel (concat "is out of reach: " trouble))
    (setf (ipynb--hosted-lost kernel) t)
    (ipynb--kernel-stop kernel
                        (format "is no longer on the server at %s; running a cell starts a new one"
                                (ipynb--hosted-url kernel)))))

(defun ipynb--hosted-join (kernel method path data)
  "Connect KERNEL to the one that the server describes for METHOD, PATH and DATA."
  (ipynb--request (ipynb--hosted-url kernel) method path data
                  (lambda (status model)
                    (let-alist (and (consp model) model)
                      (cond ((not (stringp .id))
                             (ipynb--hosted-fail kernel status
                                                 (if (stringp model) model "it has no id")))
                            ((ipynb--kernel-live-p kernel)
                             (setf (ipynb--hosted-id kernel) .id
                                   (ipynb--kernel-name kernel)
                                   (or (ipynb--string-or-nil .name) "kernel"))
                             (ipynb--hosted-dial kernel (equal .execution_state "busy")))
                            ;; It was given up while it was being made.
                            ((equal path "kernels")
                             (setf (ipynb--hosted-id kernel) .id)
                             (ipynb--hosted-delete kernel)))))))

(defun ipynb--hosted-delete (kernel)
  "Have the server shut KERNEL down."
  (setf (ipynb--hosted-lost kernel) t)
  (ipynb--hosted-order kernel "DELETE" nil "shut down" #'ipynb--kernel-release))

(defun ipynb--hosted-order (kernel method action done &optional then)
  "Ask for METHOD on the ACTION of KERNEL, and say so if it is not DONE.
THEN is called with KERNEL once the request is over, however it went."
  (ipynb--request (ipynb--hosted-url kernel) method (ipynb--hosted-path kernel action) nil
                  (lambda (status answer)
                    (when then (funcall then kernel))
                    (when (and (stringp answer) (not (eql status 404)))
                      (message "Kernel %s was not %s: %s" (ipynb--kernel-name kernel) done
                               answer)))))

;;;; The socket

(defun ipynb--hosted-dial (kernel &optional busy)
  "Open the WebSocket of KERNEL, which may be known to be BUSY."
  (let ((url (ipynb--hosted-url kernel)))
    (ipynb--dial
     url 20
     (lambda (process)
       (cond ((stringp process) (ipynb--hosted-dropped kernel nil process))
             ((not (ipynb--kernel-live-p kernel)) (delete-process process))
             (t (setf (ipynb--hosted-socket kernel) process)
                (ipynb--kernel-later kernel 'ping ipynb-kernel-start-timeout
                                     (lambda (_) (delete-process process)))
                (condition-case nil
                    (ipynb--socket-start
                     process
                     (format "%sapi/%s?session_id=%s" url (ipynb--hosted-path kernel "channels")
                             (ipynb--hosted-session kernel))
                     (ipynb--credentials url)
                     (lambda () (ipynb--hosted-opened kernel busy))
                     (lambda (bytes binary)
                       (when (ipynb--kernel-live-p kernel)
                         (ipynb--client-feed (ipynb--kernel-client kernel) bytes binary)))
                     (lambda (status)
                       (ipynb--hosted-dropped kernel status "it closed the WebSocket")))
                  (error (delete-process process)
                         (ipynb--hosted-dropped kernel nil "it closed the connection")))))))))

(defun ipynb--hosted-opened (kernel busy)
  "Go on with KERNEL, whose WebSocket has opened, and which may be BUSY."
  (setf (ipynb--hosted-open kernel) t
        (ipynb--hosted-attempts kernel) 0)
  (ipynb--kernel-cancel-timer kernel 'ping)
  (ipynb--kernel-later kernel 'ping ipynb--ping-interval #'ipynb--hosted-ping)
  (dolist (frame (nreverse (cl-shiftf (ipynb--hosted-outbox kernel) nil)))
    (ipynb--kernel-transmit kernel frame))
  (cond ((eq (ipynb--kernel-state kernel) 'reconnecting)
         (run-hook-with-args 'ipynb--kernel-resumed-functions kernel
                             (cl-shiftf (ipynb--hosted-lossy kernel) nil))
         (ipynb--kernel-set-state kernel 'idle))
        ;; It will not answer before its work is done, however long that takes.
        (busy (ipynb--kernel-set-state kernel 'busy)
              (ipynb--kernel-send kernel "kernel_info_request" nil
                                  :callback (lambda (info)
                                              (setf (ipynb--kernel-info kernel) info)
                                              (ipynb--kernel-set-state kernel 'idle))))
        (t (ipynb--kernel-greet kernel))))

(defun ipynb--hosted-ping (kernel)
  "Ping the server of KERNEL, and drop a socket that has gone silent."
  (if (< (ipynb--socket-ping (ipynb--hosted-socket kernel)) 2)
      (ipynb--kernel-later kernel 'ping ipynb--ping-interval #'ipynb--hosted-ping)
    (setf (ipynb--hosted-lossy kernel) t)
    (delete-process (ipynb--hosted-socket kernel))))

(defun ipynb--hosted-dropped (kernel status reason)
  "Act on the end of KERNEL's socket, with the HTTP STATUS or else for REASON."
  (setf (ipynb--hosted-open kernel) nil)
  (ipynb--kernel-cancel-timer kernel 'ping)
  (cond ((not (ipynb--kernel-live-p kernel)))
        ((eq (ipynb--kernel-state kernel) 'starting)
         (ipynb--hosted-fail kernel status
                             (ipynb--server-trouble (ipynb--hosted-url kernel) status
                                                    (if status "" reason))))
        (t (ipynb--kernel-set-state kernel 'reconnecting)
           (ipynb--kernel-later kernel 'retry
                                (min 5 (* 0.1 (expt 2 (min 6 (ipynb--hosted-attempts kernel)))))
                                #'ipynb--hosted-retry))))

(defun ipynb--hosted-retry (kernel)
  "Connect to KERNEL again, unless its server says that it is gone."
  (ipynb--request (ipynb--hosted-url kernel) "GET" (ipynb--hosted-path kernel) nil
                  (lambda (status answer)
                    (let ((attempts (cl-incf (ipynb--hosted-attempts kernel))))
                      (cond ((not (ipynb--kernel-live-p kernel)))
                            ((consp answer) (ipynb--hosted-dial kernel))
                            ((memq status '(401 403 404)) (ipynb--hosted-fail kernel status answer))
                            (t (when (= attempts 4)
                                 (message "Kernel %s is out of reach: %s; Emacs keeps trying"
                                          (ipynb--kernel-name kernel) answer))
                               (ipynb--hosted-dropped kernel nil answer)))))
                  10))

(defun ipynb--hosted-hear (kernel message)
  "Give up KERNEL if MESSAGE is its server's word that it has died."
  (when (and (ipynb--hosted-p kernel) (equal (ipynb--message-type message) "status"))
    (pcase (alist-get 'execution_state (ipynb--message-content message))
      ("restarting" (ipynb--kernel-stop kernel "died, and the server has started it afresh"))
      ("dead" (setf (ipynb--hosted-lost kernel) t)
       (ipynb--kernel-stop kernel "died, and the server could not start it again")))))

(add-hook 'ipynb--kernel-message-functions #'ipynb--hosted-hear)

;;;; As a kind of kernel

(defun ipynb--hosted-new (url name &optional id)
  "Return a kernel called NAME, with ID if known, on the server at URL."
  (ipynb--socket-require)
  (let ((kernel (ipynb--hosted-create :url url :name name :id id
                                      :host (url-host (url-generic-parse-url url)))))
    (ipynb--or-release kernel (ipynb--kernel-open kernel))))

(cl-defmethod ipynb--kernel-transmit ((kernel ipynb--hosted) frame)
  "Send FRAME to KERNEL, now or when its socket is open again."
  (unless (and (ipynb--hosted-open kernel) (ipynb--socket-send (ipynb--hosted-socket kernel) frame))
    (push frame (ipynb--hosted-outbox kernel))))

(cl-defmethod ipynb--kernel-interrupt ((kernel ipynb--hosted))
  "Have the server interrupt KERNEL."
  (ipynb--hosted-order kernel "POST" "interrupt" "interrupted"))

(cl-defmethod ipynb--kernel-successor ((kernel ipynb--hosted))
  "Return the kernel that the server makes by restarting KERNEL."
  (unless (ipynb--hosted-id kernel) (user-error "The kernel is still being started"))
  (let ((new (ipynb--hosted-new (ipynb--hosted-url kernel) (ipynb--kernel-name kernel)
                                (ipynb--hosted-id kernel))))
    (ipynb--request (ipynb--hosted-url new) "POST" (ipynb--hosted-path new "restart") nil
                    (lambda (status answer)
                      (if (stringp answer) (ipynb--hosted-fail new status answer)
                        (ipynb--hosted-dial new))))
    new))

(cl-defmethod ipynb--kernel-end ((kernel ipynb--hosted) on-request)
  "Have the server shut KERNEL down if that is ON-REQUEST; else leave it running."
  (when (and on-request (ipynb--hosted-id kernel))
    ;; It is released on the answer, which an exiting Emacs then waits for.
    (ipynb--hosted-delete kernel)
    t))

(cl-defmethod ipynb--kernel-release :after ((kernel ipynb--hosted))
  "Close the socket of KERNEL."
  (when (ipynb--hosted-socket kernel) (delete-process (ipynb--hosted-socket kernel))))

(provide 'ipynb-hosted)
;;; ipynb-hosted.el ends here
