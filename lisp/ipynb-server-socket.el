;;; ipynb-server-socket.el --- A WebSocket that never makes Emacs wait  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; websocket.el speaks the protocol.  It waits while it connects, so it is
;; handed a connection that is open already; and it copies all of a frame
;; each time that a piece arrives, so it is handed only whole ones.

;;; Code:

(require 'cl-lib)

(declare-function make-websocket-frame "ext:websocket" t t)
(declare-function websocket-frame-completep "ext:websocket" t t)
(declare-function websocket-frame-opcode "ext:websocket" t t)
(declare-function websocket-frame-payload "ext:websocket" t t)
(declare-function websocket-open "ext:websocket" t t)
(declare-function websocket-send "ext:websocket" t t)

(defun ipynb-server--socket-require ()
  "Load websocket.el, or refuse."
  (unless (require 'websocket nil t)
    (user-error "A Jupyter server needs the package websocket; M-x package-install gets it")))

(defun ipynb-server--frame-size (bytes start)
  "Return the size of the server's frame at START of BYTES, or nil if unknown yet."
  (when (>= (length bytes) (+ start 2))
    (let* ((size (logand 127 (aref bytes (1+ start))))
           (head (pcase size (126 4) (127 10) (_ 2))))
      (when (>= (length bytes) (+ start head))
        (+ head (if (= head 2) size
                  (seq-reduce (lambda (sum byte) (+ (* sum 256) byte))
                              (substring bytes (+ start 2) (+ start head)) 0)))))))

(defun ipynb-server--whole-frames (filter)
  "Return a process filter that gives FILTER the handshake, then a frame at a time."
  (let ((size 0) (wanted 0) pieces shaken)
    (lambda (process text)
      (process-put process 'ipynb-server--unanswered 0)
      (push text pieces)
      (when (>= (cl-incf size (length text)) wanted)
        (let ((bytes (apply #'concat (nreverse pieces)))
              (at 0)
              units)
          (while (and (setq wanted (if shaken
                                       (ipynb-server--frame-size bytes at)
                                     (when-let* ((end (string-search "\r\n\r\n" bytes)))
                                       (setq shaken t)
                                       (+ end 4))))
                      (<= (+ at wanted) (length bytes)))
            (push (substring bytes at (cl-incf at wanted)) units))
          (setq pieces (list (substring bytes at))
                size (- (length bytes) at)
                wanted (or wanted 0))
          (dolist (unit (nreverse units))
            ;; websocket.el drops the code of a closing frame; this one is 1009.
            (when (and (eq (aref unit 0) #x88) (eql (string-search "\3\361" unit 2) 2))
              (process-put process 'ipynb-server--status 413))
            (when (process-live-p process) (funcall filter process unit))))))))

(defun ipynb-server--socket-start (process url headers opened heard closed)
  "Make the open PROCESS a WebSocket to URL, with HEADERS.
Call OPENED once it is one, and HEARD with each message and whether that
is binary.  Call CLOSED once, with the status that refused it, with 413 if
a message was too large, or with nil."
  (let* (pieces binary
                (end (lambda (&optional status)
                       (when closed
                         (let ((callback closed))
                           (setq closed nil)
                           (delete-process process)
                           (funcall callback status))))))
    (process-put
     process 'ipynb-server--socket
     (cl-letf (((symbol-function 'open-network-stream) (lambda (&rest _) process)))
       (websocket-open
        (replace-regexp-in-string "\\`https?" "wss" url) :custom-header-alist headers
        :on-open (lambda (_socket) (when (process-live-p process) (funcall opened)))
        :on-message (lambda (_socket frame)
                      (unless pieces (setq binary (eq (websocket-frame-opcode frame) 'binary)))
                      (push (websocket-frame-payload frame) pieces)
                      (when (websocket-frame-completep frame)
                        (let ((bytes (if (cdr pieces) (apply #'concat (nreverse pieces))
                                       (car pieces))))
                          (setq pieces nil)
                          (funcall heard bytes binary))))
        :on-close #'ignore
        :on-error (lambda (_socket _where failure)
                    (if (eq (car failure) 'websocket-received-error-http-response)
                        (process-put process 'ipynb-server--status (cadr failure))
                      (message "Jupyter server: %s" (error-message-string failure)))))))
    (set-process-filter process (ipynb-server--whole-frames (process-filter process)))
    ;; websocket.el closes the process before it says why.
    (set-process-sentinel process
                          (lambda (&rest _)
                            (unless (process-live-p process)
                              (run-at-time
                               0 nil
                               (lambda () (funcall end (process-get process
                                                                    'ipynb-server--status)))))))))

(defun ipynb-server--socket-send (process bytes &optional opcode)
  "Send BYTES on the WebSocket PROCESS, as text or with OPCODE.
Return nil if it is closed."
  (and (process-live-p process)
       (ignore-errors
         (websocket-send (process-get process 'ipynb-server--socket)
                         (make-websocket-frame :opcode (or opcode 'text) :payload bytes
                                               :completep t))
         t)))

(defun ipynb-server--socket-ping (process)
  "Ping the WebSocket PROCESS; return how many earlier pings have had no answer."
  (let ((unanswered (or (process-get process 'ipynb-server--unanswered) 0)))
    (process-put process 'ipynb-server--unanswered (1+ unanswered))
    (ipynb-server--socket-send process "ipynb" 'ping)
    unanswered))

(provide 'ipynb-server-socket)
;;; ipynb-server-socket.el ends here
