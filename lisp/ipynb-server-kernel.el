;;; ipynb-server-kernel.el --- Kernels that a Jupyter server runs  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Such a kernel is started, interrupted and ended through the server's REST
;; API, and its messages go over one WebSocket.  When that drops it is opened
;; again under the same session, for which the server has kept the messages.
;; The kernel goes on running unless the user shuts it down.
;;
;; A server leaves the socket open when it ends or restarts a kernel, and not
;; every kernel says farewell.  So the server is also asked, from time to time.

;;; Code:

(require 'ipynb-kernel)
(require 'ipynb-module)
(require 'ipynb-server)
(require 'ipynb-server-api)
(require 'ipynb-server-http)
(require 'ipynb-server-socket)
(require 'ipynb-text)

(defcustom ipynb-server-message-limit (* 10 1024 1024)
  "The size in bytes of the largest message that is sent to a Jupyter server.
A server drops the connection at a larger one than its own limit, which is
websocket_max_message_size in its tornado_settings.  Outputs have no limit."
  :type 'natnum
  :group 'ipynb
  :package-version '(ipynb-mode . "0.2.0"))

(defvar ipynb-server--watch-interval 2
  "The seconds between questions about a kernel that cells wait for.
About any other, the server is asked a fifth as often.")

(defvar ipynb-server--ping-interval 10
  "The seconds between pings.  After two without an answer, a socket is dropped.")

(cl-defstruct (ipynb-server--hosted (:include ipynb-kernel--base)
                                    (:constructor ipynb-server--hosted-create)
                                    (:copier nil))
  "A kernel on a server."
  url
  (id nil :documentation "Its id on the server, once it has one.")
  (file nil :documentation "The path of the server's session that Emacs made for it.")
  (pid nil :documentation "The process id of its server, if that is on this machine.")
  (peer nil :documentation "The session in the header of its last kernel_info_reply.")
  (seen-busy nil :documentation "The last run during which the server has called it busy.")
  (busy-turns 0 :documentation "How often it has done so during that run.")
  (largest "" :documentation "The largest frame that SOCKET has been sent.")
  (session (ipynb-module--random-hex 16))
  (socket nil :documentation "The process of its WebSocket.")
  (open nil :documentation "Whether SOCKET takes messages.")
  (outbox nil :documentation "The frames that wait for that, last first.")
  (lossy nil :documentation "Whether the server may not have noticed the last drop.")
  (attempts 0 :documentation "How often it has tried to connect again.")
  (lost nil :documentation "Whether the server no longer has it."))

;;;; Requests

(defun ipynb-server--hosted-path (kernel &optional action)
  "Return the path in the API of KERNEL, or of its ACTION."
  (concat "kernels/" (url-hexify-string (ipynb-server--hosted-id kernel)) (and action "/") action))

(defun ipynb-server--hosted-fail (kernel status trouble)
  "Give up KERNEL, for which the server has answered with STATUS and TROUBLE."
  (when (ipynb-server--wants-token-p status)
    (ipynb-server--forget-token (ipynb-server--hosted-url kernel)))
  (if (not (and (eql status 404) (ipynb-server--hosted-id kernel)))
      (ipynb-kernel--stop kernel (concat (if (ipynb-server--wants-token-p status) "cannot be used: "
                                           "is out of reach: ") trouble))
    (setf (ipynb-server--hosted-lost kernel) t)
    (ipynb-kernel--stop kernel
                        (format "is no longer on the server at %s; running a cell starts a new one"
                                (ipynb-server--hosted-url kernel)))))

(defun ipynb-server--hosted-join (kernel status model &optional made)
  "Connect KERNEL to the one of MODEL, which its server has sent with STATUS.
MODEL is a reason if there is none.  MADE says that it was started for KERNEL."
  (let-alist (and (consp model) model)
    (cond ((not (stringp .id))
           (ipynb-server--hosted-fail kernel status (if (stringp model) model "it has no id")))
          ((ipynb-kernel--live-p kernel)
           (setf (ipynb-server--hosted-id kernel) .id
                 (ipynb-kernel--attached kernel) (not made)
                 (ipynb-kernel--name kernel) (or (ipynb-text--string-or-nil .name) "kernel")
                 (ipynb-server--hosted-pid kernel)
                 (alist-get 'pid (ipynb-server--local-server (ipynb-server--hosted-url kernel))))
           (ipynb-server--hosted-dial kernel (and (not made) (equal .execution_state "busy"))))
          ;; It was given up while it was being made.
          (made (setf (ipynb-server--hosted-id kernel) .id)
                (ipynb-server--hosted-delete kernel)))))

(defun ipynb-server--hosted-ask (kernel then)
  "Ask the server about KERNEL; if that still lives, THEN gets status and answer.
The question does not count as activity, which would keep an idle server up."
  (ipynb-server--request (ipynb-server--hosted-url kernel) "GET"
                         (concat (ipynb-server--hosted-path kernel) "?no_track_activity=1") nil
                         (lambda (status answer)
                           (when (ipynb-kernel--live-p kernel) (funcall then status answer)))
                         10))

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
        (ipynb-server--hosted-largest kernel) ""
        (ipynb-server--hosted-attempts kernel) 0)
  (ipynb-kernel--later kernel 'watch ipynb-server--watch-interval #'ipynb-server--hosted-watch 1)
  (ipynb-kernel--cancel-timer kernel 'ping)
  (ipynb-kernel--later kernel 'ping ipynb-server--ping-interval #'ipynb-server--hosted-ping)
  (dolist (frame (nreverse (cl-shiftf (ipynb-server--hosted-outbox kernel) nil)))
    (ipynb-kernel--transmit kernel frame))
  (cond ((and (eq (ipynb-kernel--state kernel) 'reconnecting) (ipynb-kernel--info kernel))
         (run-hook-with-args 'ipynb-kernel--resumed-functions kernel
                             (cl-shiftf (ipynb-server--hosted-lossy kernel) nil))
         (ipynb-kernel--set-state kernel 'idle))
        ;; It will not answer before its work is done, however long that takes.
        ((or busy (eq (ipynb-kernel--state kernel) 'reconnecting))
         (ipynb-kernel--set-state kernel 'busy)
         (ipynb-kernel--send kernel "kernel_info_request" nil))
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
  (ipynb-kernel--cancel-timer kernel 'watch)
  (when (and (eql status 413) (ipynb-kernel--live-p kernel))
    (ipynb-server--hosted-refuse kernel (ipynb-server--hosted-largest kernel) "the server takes"))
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
  "Connect to KERNEL again, unless it is known to be gone."
  (ipynb-server--hosted-ask
   kernel
   (lambda (status answer)
     (let ((attempts (cl-incf (ipynb-server--hosted-attempts kernel)))
           (pid (ipynb-server--hosted-pid kernel)))
       (cond ((consp answer) (ipynb-server--hosted-dial kernel))
             ((or (memq status '(401 403 404)) (ipynb-server--stopped-p status))
              (ipynb-server--hosted-fail kernel status answer))
             ((and pid (member (alist-get 'state (process-attributes pid)) '(nil "Z")))
              (ipynb-kernel--stop kernel (format "has ended with the server at %s"
                                                 (ipynb-server--hosted-url kernel))))
             (t (when (= attempts 4)
                  (message "Kernel %s is out of reach: %s; Emacs keeps trying until interrupted"
                           (ipynb-kernel--name kernel) answer))
                (ipynb-server--hosted-dropped kernel nil answer)))))))

;;;; What becomes of it there

(defun ipynb-server--hosted-unanswered (kernel)
  "Return the run that KERNEL has been sent and has not replied to, or nil."
  (let ((run (car (ipynb-kernel--queue kernel))))
    (and run (ipynb-text--run-id run) (not (ipynb-text--run-reply run)) run)))

(defun ipynb-server--hosted-probe (kernel run)
  "Ask KERNEL who it is, for its server calls it idle, and yet RUN is unanswered.
If it was at work on RUN, only a new process replies to a later request
first.  Otherwise the server may just not know, and the reply must tell."
  (let ((socket (ipynb-server--hosted-socket kernel)))
    (ipynb-kernel--send kernel "kernel_info_request" nil
                        :callback (lambda (_)
                                    (when (and (eq run (ipynb-server--hosted-unanswered kernel))
                                               (eq run (ipynb-server--hosted-seen-busy kernel))
                                               (eq socket (ipynb-server--hosted-socket kernel)))
                                      (ipynb-kernel--ended-elsewhere kernel t))))))

(defun ipynb-server--hosted-doubt (kernel run)
  "Note that the server calls KERNEL busy during RUN, and at times ask who it is.
A server that misses a new process's first words calls it busy for ever.  A
kernel that is at work keeps the questions until it is done, so they get rarer."
  (unless (eq run (cl-shiftf (ipynb-server--hosted-seen-busy kernel) run))
    (setf (ipynb-server--hosted-busy-turns kernel) 0))
  (let ((turns (cl-incf (ipynb-server--hosted-busy-turns kernel))))
    (when (and run (> turns 4) (= turns (expt (cl-isqrt turns) 2)))
      (ipynb-kernel--send kernel "kernel_info_request" nil))))

(defun ipynb-server--hosted-watch (kernel turn)
  "See, if that is due at this TURN, that the server still has KERNEL."
  (let ((run (ipynb-server--hosted-unanswered kernel))
        (again (lambda ()
                 (ipynb-kernel--later kernel 'watch ipynb-server--watch-interval
                                      #'ipynb-server--hosted-watch (1+ turn)))))
    (if (not (or (ipynb-kernel--queue kernel) (zerop (% turn 5))))
        (funcall again)
      (ipynb-server--hosted-ask
       kernel
       (lambda (status answer)
         (cond ((or (eql status 404) (ipynb-server--stopped-p status))
                (ipynb-server--hosted-fail kernel status answer))
               ((ipynb-server--hosted-open kernel)
                (cond ((stringp answer))
                      ((equal (alist-get 'execution_state answer) "busy")
                       (ipynb-server--hosted-doubt kernel run))
                      ((not (ipynb-kernel--info kernel))
                       (ipynb-kernel--send kernel "kernel_info_request" nil))
                      ((and run (or (eq run (ipynb-server--hosted-seen-busy kernel))
                                    (zerop (% turn 3))))
                       (ipynb-server--hosted-probe kernel run)))
                (funcall again))))))))

(defun ipynb-server--hosted-hear (kernel message)
  "Give up KERNEL if MESSAGE shows that it has died, or is another process now."
  (pcase (and (ipynb-server--hosted-p kernel) (ipynb-kernel--message-type message))
    ("status"
     (pcase (alist-get 'execution_state (ipynb-kernel--message-content message))
       ("restarting" (ipynb-kernel--stop kernel "died, and the server has started it afresh"))
       ("dead" (setf (ipynb-server--hosted-lost kernel) t)
        (ipynb-kernel--stop kernel "died, and the server could not start it again"))))
    ("kernel_info_reply"
     (let* ((new (ipynb-module--json-get (ipynb-kernel--message-header message) '("session")
                                         'value))
            (old (cl-shiftf (ipynb-server--hosted-peer kernel) new)))
       (when (and old (not (equal old new)) (ipynb-server--hosted-unanswered kernel))
         (ipynb-kernel--ended-elsewhere kernel t))))))

(add-hook 'ipynb-kernel--message-functions #'ipynb-server--hosted-hear)

;;;; As a kind of kernel

(defun ipynb-server--hosted-new (url name &optional id)
  "Return a kernel called NAME, with ID if known, on the server at URL."
  (ipynb-server--socket-require)
  (let ((kernel (ipynb-server--hosted-create :url url :name name :id id
                                             :host (url-host (url-generic-parse-url url)))))
    (ipynb-kernel--or-release kernel (ipynb-kernel--open kernel))))

(defun ipynb-server--hosted-refuse (kernel frame limit)
  "Say that FRAME, for KERNEL, is larger than the words LIMIT say; fail its cell."
  (let ((words (format "a message of %s is more than %s"
                       (file-size-human-readable (string-bytes frame) 'iec " ") limit))
        (header (ignore-errors (ipynb-module--json-get frame '("header") 'value))))
    (message "Kernel %s was not sent all: %s" (ipynb-kernel--name kernel) words)
    (when (equal (alist-get 'msg_type header) "execute_request")
      (pcase-dolist (`(,channel ,type . ,content)
                     `(("iopub" "stream" :name "stderr" :text ,(format "[Not run: %s.]\n" words))
                       ("shell" "execute_reply" :status "aborted")
                       ("iopub" "status" :execution_state "idle")))
        (ipynb-module--client-feed
         (ipynb-kernel--client kernel)
         (ipynb-text--json (list :channel channel :header (list :msg_type type) :content content
                                 :parent_header (list :msg_id (alist-get 'msg_id header))))
         nil)))))

(cl-defmethod ipynb-kernel--transmit ((kernel ipynb-server--hosted) frame)
  "Send FRAME to KERNEL, now or when its socket is open again."
  (cond ((> (string-bytes frame) ipynb-server-message-limit)
         (ipynb-server--hosted-refuse kernel frame "`ipynb-server-message-limit'"))
        ((and (ipynb-server--hosted-open kernel)
              (ipynb-server--socket-send (ipynb-server--hosted-socket kernel) frame))
         (when (> (string-bytes frame) (string-bytes (ipynb-server--hosted-largest kernel)))
           (setf (ipynb-server--hosted-largest kernel) frame)))
        (t (push frame (ipynb-server--hosted-outbox kernel)))))

(cl-defmethod ipynb-kernel--ended-elsewhere ((kernel ipynb-server--hosted) restart)
  "Give up KERNEL; unless that is for a RESTART, the server has it no longer."
  (if restart (cl-call-next-method) (ipynb-server--hosted-fail kernel 404 nil)))

(cl-defmethod ipynb-kernel--interrupt ((kernel ipynb-server--hosted))
  "Have the server interrupt KERNEL; if it is out of reach, stop waiting for it."
  (if (and (eq (ipynb-kernel--state kernel) 'reconnecting)
           (>= (ipynb-server--hosted-attempts kernel) 4))
      (ipynb-kernel--stop kernel "is out of reach, and may still be at work")
    (ipynb-server--hosted-order kernel "POST" "interrupt" "interrupted")))

(cl-defmethod ipynb-kernel--successor ((kernel ipynb-server--hosted))
  "Return the kernel that the server makes by restarting KERNEL."
  (unless (ipynb-server--hosted-id kernel) (user-error "The kernel is still being started"))
  (let ((new (ipynb-server--hosted-new (ipynb-server--hosted-url kernel) (ipynb-kernel--name kernel)
                                       (ipynb-server--hosted-id kernel))))
    (setf (ipynb-server--hosted-pid new) (ipynb-server--hosted-pid kernel))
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
