;;; ipynb-server-kernel.el --- Kernels that a Jupyter server runs  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Such a kernel is started, interrupted and ended through the server's REST
;; API, and its messages go over one WebSocket.  When that drops it is opened
;; again under the same session, for which the server has kept the messages.
;; The kernel goes on running unless the user shuts it down.

;;; Code:

(require 'ipynb-kernel)
(require 'ipynb-module)
(require 'ipynb-server)
(require 'ipynb-server-http)
(require 'ipynb-server-socket)
(require 'ipynb-text)

(defvar ipynb-server--ping-interval 10
  "The seconds between pings.  After two without an answer, a socket is dropped.")

(cl-defstruct (ipynb-server--hosted (:include ipynb-kernel--base)
                                    (:constructor ipynb-server--hosted-create)
                                    (:copier nil))
  "A kernel on a server."
  url
  (id nil :documentation "Its id on the server, once it has one.")
  (session (ipynb-module--random-hex 16))
  (socket nil :documentation "The process of its WebSocket.")
  (open nil :documentation "Whether SOCKET takes messages.")
  (outbox nil :documentation "The frames that wait for that, last first.")
  (lossy nil :documentation "Whether the server may not have noticed the last drop.")
  (attempts 0 :documentation "How often it has tried to connect again.")
  (lost nil :documentation "Whether the server no longer has it."))

;;;; Requests

(defun ipynb-server--wants-token-p (status)
  "Whether the HTTP STATUS is a refusal, or leads to a page for logging in."
  (memq status '(401 403 302 303)))

(defun ipynb-server--trouble (url status body)
  "Return what a response from the server at URL, with STATUS and BODY, means."
  (pcase status
    ('nil (format "the server at %s cannot be reached: %s" url body))
    ((pred ipynb-server--wants-token-p)
     (format "the server at %s %s" url
             (if (gethash url ipynb-server--tokens) "refused the token" "needs a token")))
    ((or 424 502 503 504) (format "the server at %s is not running (HTTP %d)" url status))
    (_ (let ((words
              (or (ignore-errors
                    (ipynb-text--string-or-nil (ipynb-module--json-get body '("message") 'value)))
                  (and (memq status '(200 404)) "it is no Jupyter server")))
             (token (gethash url ipynb-server--tokens)))
         (format "the server at %s answered HTTP %d%s" url status
                 (if words (concat ": " (string-limit (if token (string-replace token "…" words)
                                                        words) 300))
                   ""))))))

(defun ipynb-server--request (url method path data then &optional seconds)
  "Ask the server at URL for METHOD on api/PATH, with the plist DATA if any.
THEN gets the status, and either the JSON's value or a string that says
what went wrong.  A kernel's time to start is the default for SECONDS."
  (ipynb-server--http
   method (concat url "api/" path)
   `(("Content-Type" . "application/json") ,@(ipynb-server--credentials url))
   (if data (ipynb-text--json data) "") (or seconds ipynb-kernel-start-timeout)
   (lambda (status body)
     (funcall then status
              (or (and (memq status '(200 201 204))
                       (condition-case nil
                           (let ((value (and (/= status 204)
                                             (ipynb-module--json-get body nil 'value))))
                             (and (listp value) (or value '(nil))))
                         (ipynb-module-error nil)))
                  (ipynb-server--trouble url status body))))))

(defun ipynb-server--hosted-path (kernel &optional action)
  "Return the path in the API of KERNEL, or of its ACTION."
  (concat "kernels/" (url-hexify-string (ipynb-server--hosted-id kernel)) (and action "/") action))

(defun ipynb-server--hosted-fail (kernel status trouble)
  "Give up KERNEL, for which the server has answered with STATUS and TROUBLE."
  (when (ipynb-server--wants-token-p status)
    (remhash (ipynb-server--hosted-url kernel) ipynb-server--tokens))
  (if (not (and (eql status 404) (ipynb-server--hosted-id kernel)))
      (ipynb-kernel--stop kernel (concat (if (ipynb-server--wants-token-p status) "cannot be used: "
                                           "is out of reach: ") trouble))
    (setf (ipynb-server--hosted-lost kernel) t)
    (ipynb-kernel--stop kernel
                        (format "is no longer on the server at %s; running a cell starts a new one"
                                (ipynb-server--hosted-url kernel)))))

(defun ipynb-server--hosted-join (kernel method path data)
  "Connect KERNEL to the one that the server describes for METHOD, PATH and DATA."
  (ipynb-server--request (ipynb-server--hosted-url kernel) method path data
                         (lambda (status model)
                           (let-alist (and (consp model) model)
                             (cond ((not (stringp .id))
                                    (ipynb-server--hosted-fail
                                     kernel status
                                     (if (stringp model) model "it has no id")))
                                   ((ipynb-kernel--live-p kernel)
                                    (setf (ipynb-server--hosted-id kernel) .id
                                          (ipynb-kernel--name kernel)
                                          (or (ipynb-text--string-or-nil .name) "kernel"))
                                    (ipynb-server--hosted-dial kernel
                                                               (equal .execution_state "busy")))
                                   ;; It was given up while it was being made.
                                   ((equal path "kernels")
                                    (setf (ipynb-server--hosted-id kernel) .id)
                                    (ipynb-server--hosted-delete kernel)))))))

(defun ipynb-server--hosted-delete (kernel)
  "Have the server shut KERNEL down."
  (setf (ipynb-server--hosted-lost kernel) t)
  (ipynb-server--hosted-order kernel "DELETE" nil "shut down" #'ipynb-kernel--release))

(defun ipynb-server--hosted-order (kernel method action done &optional then)
  "Ask for METHOD on the ACTION of KERNEL, and say so if it is not DONE.
THEN is called with KERNEL once the request is over, however it went."
  (ipynb-server--request (ipynb-server--hosted-url kernel) method
                         (ipynb-server--hosted-path kernel action) nil
                         (lambda (status answer)
                           (when then (funcall then kernel))
                           (when (and (stringp answer) (not (eql status 404)))
                             (message "Kernel %s was not %s: %s" (ipynb-kernel--name kernel) done
                                      answer)))))

;;;; The socket

(defun ipynb-server--hosted-dial (kernel &optional busy)
  "Open the WebSocket of KERNEL, which may be known to be BUSY."
  (let ((url (ipynb-server--hosted-url kernel)))
    (ipynb-server--dial
     url 20
     (lambda (process)
       (cond ((stringp process) (ipynb-server--hosted-dropped kernel nil process))
             ((not (ipynb-kernel--live-p kernel)) (delete-process process))
             (t (setf (ipynb-server--hosted-socket kernel) process)
                (ipynb-kernel--later kernel 'ping ipynb-kernel-start-timeout
                                     (lambda (_) (delete-process process)))
                (condition-case nil
                    (ipynb-server--socket-start
                     process
                     (format "%sapi/%s?session_id=%s" url
                             (ipynb-server--hosted-path kernel "channels")
                             (ipynb-server--hosted-session kernel))
                     (ipynb-server--credentials url)
                     (lambda () (ipynb-server--hosted-opened kernel busy))
                     (lambda (bytes binary)
                       (when (ipynb-kernel--live-p kernel)
                         (ipynb-module--client-feed (ipynb-kernel--client kernel) bytes binary)))
                     (lambda (status)
                       (ipynb-server--hosted-dropped kernel status "it closed the WebSocket")))
                  (error (delete-process process)
                         (ipynb-server--hosted-dropped kernel nil
                                                       "it closed the connection")))))))))

(defun ipynb-server--hosted-opened (kernel busy)
  "Go on with KERNEL, whose WebSocket has opened, and which may be BUSY."
  (setf (ipynb-server--hosted-open kernel) t
        (ipynb-server--hosted-attempts kernel) 0)
  (ipynb-kernel--cancel-timer kernel 'ping)
  (ipynb-kernel--later kernel 'ping ipynb-server--ping-interval #'ipynb-server--hosted-ping)
  (dolist (frame (nreverse (cl-shiftf (ipynb-server--hosted-outbox kernel) nil)))
    (ipynb-kernel--transmit kernel frame))
  (cond ((eq (ipynb-kernel--state kernel) 'reconnecting)
         (run-hook-with-args 'ipynb-kernel--resumed-functions kernel
                             (cl-shiftf (ipynb-server--hosted-lossy kernel) nil))
         (ipynb-kernel--set-state kernel 'idle))
        ;; It will not answer before its work is done, however long that takes.
        (busy (ipynb-kernel--set-state kernel 'busy)
              (ipynb-kernel--send kernel "kernel_info_request" nil
                                  :callback (lambda (info)
                                              (setf (ipynb-kernel--info kernel) info)
                                              (ipynb-kernel--set-state kernel 'idle))))
        (t (ipynb-kernel--greet kernel))))

(defun ipynb-server--hosted-ping (kernel)
  "Ping the server of KERNEL, and drop a socket that has gone silent."
  (if (< (ipynb-server--socket-ping (ipynb-server--hosted-socket kernel)) 2)
      (ipynb-kernel--later kernel 'ping ipynb-server--ping-interval #'ipynb-server--hosted-ping)
    (setf (ipynb-server--hosted-lossy kernel) t)
    (delete-process (ipynb-server--hosted-socket kernel))))

(defun ipynb-server--hosted-dropped (kernel status reason)
  "Act on the end of KERNEL's socket, with the HTTP STATUS or else for REASON."
  (setf (ipynb-server--hosted-open kernel) nil)
  (ipynb-kernel--cancel-timer kernel 'ping)
  (cond ((not (ipynb-kernel--live-p kernel)))
        ((eq (ipynb-kernel--state kernel) 'starting)
         (ipynb-server--hosted-fail kernel status
                                    (ipynb-server--trouble (ipynb-server--hosted-url kernel) status
                                                           (if status "" reason))))
        (t (ipynb-kernel--set-state kernel 'reconnecting)
           (ipynb-kernel--later kernel 'retry
                                (min 5 (* 0.1
                                          (expt 2 (min 6 (ipynb-server--hosted-attempts kernel)))))
                                #'ipynb-server--hosted-retry))))

(defun ipynb-server--hosted-retry (kernel)
  "Connect to KERNEL again, unless its server says that it is gone."
  (ipynb-server--request (ipynb-server--hosted-url kernel) "GET" (ipynb-server--hosted-path kernel)
                         nil
                         (lambda (status answer)
                           (let ((attempts (cl-incf (ipynb-server--hosted-attempts kernel))))
                             (cond ((not (ipynb-kernel--live-p kernel)))
                                   ((consp answer) (ipynb-server--hosted-dial kernel))
                                   ((memq status '(401 403 404))
                                    (ipynb-server--hosted-fail kernel status answer))
                                   (t (when (= attempts 4)
                                        (message "Kernel %s is out of reach: %s; Emacs keeps trying"
                                                 (ipynb-kernel--name kernel) answer))
                                      (ipynb-server--hosted-dropped kernel nil answer)))))
                         10))

(defun ipynb-server--hosted-hear (kernel message)
  "Give up KERNEL if MESSAGE is its server's word that it has died."
  (when (and (ipynb-server--hosted-p kernel) (equal (ipynb-kernel--message-type message) "status"))
    (pcase (alist-get 'execution_state (ipynb-kernel--message-content message))
      ("restarting" (ipynb-kernel--stop kernel "died, and the server has started it afresh"))
      ("dead" (setf (ipynb-server--hosted-lost kernel) t)
       (ipynb-kernel--stop kernel "died, and the server could not start it again")))))

(add-hook 'ipynb-kernel--message-functions #'ipynb-server--hosted-hear)

;;;; As a kind of kernel

(defun ipynb-server--hosted-new (url name &optional id)
  "Return a kernel called NAME, with ID if known, on the server at URL."
  (ipynb-server--socket-require)
  (let ((kernel (ipynb-server--hosted-create :url url :name name :id id
                                             :host (url-host (url-generic-parse-url url)))))
    (ipynb-kernel--or-release kernel (ipynb-kernel--open kernel))))

(cl-defmethod ipynb-kernel--transmit ((kernel ipynb-server--hosted) frame)
  "Send FRAME to KERNEL, now or when its socket is open again."
  (unless (and (ipynb-server--hosted-open kernel)
               (ipynb-server--socket-send (ipynb-server--hosted-socket kernel) frame))
    (push frame (ipynb-server--hosted-outbox kernel))))

(cl-defmethod ipynb-kernel--interrupt ((kernel ipynb-server--hosted))
  "Have the server interrupt KERNEL."
  (ipynb-server--hosted-order kernel "POST" "interrupt" "interrupted"))

(cl-defmethod ipynb-kernel--successor ((kernel ipynb-server--hosted))
  "Return the kernel that the server makes by restarting KERNEL."
  (unless (ipynb-server--hosted-id kernel) (user-error "The kernel is still being started"))
  (let ((new (ipynb-server--hosted-new (ipynb-server--hosted-url kernel) (ipynb-kernel--name kernel)
                                       (ipynb-server--hosted-id kernel))))
    (ipynb-server--request (ipynb-server--hosted-url new) "POST"
                           (ipynb-server--hosted-path new "restart") nil
                           (lambda (status answer)
                             (if (stringp answer) (ipynb-server--hosted-fail new status answer)
                               (ipynb-server--hosted-dial new))))
    new))

(cl-defmethod ipynb-kernel--end ((kernel ipynb-server--hosted) on-request)
  "Have the server shut KERNEL down if that is ON-REQUEST; else leave it running."
  (when (and on-request (ipynb-server--hosted-id kernel))
    ;; It is released on the answer, which an exiting Emacs then waits for.
    (ipynb-server--hosted-delete kernel)
    t))

(cl-defmethod ipynb-kernel--release :after ((kernel ipynb-server--hosted))
  "Close the socket of KERNEL."
  (when (ipynb-server--hosted-socket kernel) (delete-process (ipynb-server--hosted-socket kernel))))

(provide 'ipynb-server-kernel)
;;; ipynb-server-kernel.el ends here
