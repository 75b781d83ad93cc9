;;; ipynb-kernel-zmq.el --- Kernels that ZeroMQ reaches  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A kernel that Emacs starts, from a kernelspec, and ends; or someone
;; else's, which a connection file describes, and which is left running.

;;; Code:

(require 'ipynb-kernel)
(require 'ipynb-kernel-launch)
(require 'ipynb-kernel-spec)
(require 'ipynb-module)
(require 'ipynb-text)

(cl-defstruct (ipynb-kernel--zmq (:include ipynb-kernel--base)
                                 (:constructor ipynb-kernel--zmq-create) (:copier nil))
  "A kernel with ports."
  (spec nil :documentation "Its `ipynb-kernel--spec'; nil if it is someone else's.")
  (file nil :documentation "Its connection file.")
  (connection nil :documentation "The alist by which it is reached.")
  (clear nil :documentation "Whether it has turned out unable to encrypt.")
  (rejoin nil :documentation "Whether, once dead, it may have a successor on the same ports.")
  (session "" :documentation "The name of the notebook that it was started for.")
  directory process
  (environment process-environment)
  (path exec-path)
  (log "" :documentation "The end of what the process has printed.")
  (launches 0 :documentation "How often its process has been started."))

(defconst ipynb-kernel--port-names
  '(shell_port iopub_port stdin_port control_port hb_port)
  "The ports of a connection file, in the module's order.")

;;;; Connections

(defun ipynb-kernel--endpoints (connection)
  "Return the addresses in CONNECTION, the alist of a connection file."
  (let-alist connection
    (vconcat
     (mapcar (lambda (name)
               (let ((port (alist-get name connection)))
                 (unless (and (natnump port) (stringp .ip))
                   (user-error "The connection file has no %s"
                               (if (natnump port) "ip" name)))
                 (if (equal .transport "ipc")
                     (format "ipc://%s-%d" .ip port)
                   (format "tcp://%s:%d"
                           (if (member .ip '("0.0.0.0" "*")) "127.0.0.1" .ip)
                           port))))
             ipynb-kernel--port-names))))

(defun ipynb-kernel--with-ports (ports connection)
  "Return CONNECTION with the five PORTS of the loopback interface."
  `(,@(cl-mapcar #'cons ipynb-kernel--port-names ports) (ip . "127.0.0.1") (transport . "tcp")
    ,@connection))

(defun ipynb-kernel--spec-encrypts-p (spec)
  "Whether the kernel of SPEC says that it can use CurveZMQ."
  (let ((ways (alist-get 'supported_encryption (ipynb-kernel--spec-metadata spec))))
    (seq-some (lambda (way) (and (stringp way) (equal (downcase (string-trim way)) "curve")))
              (if (proper-list-p ways) ways (list ways)))))

(defun ipynb-kernel--new-connection (kernel ports)
  "Return a connection for KERNEL on PORTS, with fresh keys."
  (ipynb-kernel--with-ports
   ports `((key . ,(ipynb-module--random-hex 32))
           (signature_scheme . "hmac-sha256")
           (kernel_name . ,(ipynb-kernel--name kernel))
           ,@(when-let* (((not (ipynb-kernel--zmq-clear kernel)))
                         ((ipynb-kernel--spec-encrypts-p (ipynb-kernel--zmq-spec kernel)))
                         (keys (ipynb-module--curve-keys)))
               `((curve_publickey . ,(car keys)) (curve_secretkey . ,(cdr keys)))))))

(defun ipynb-kernel--zmq-encrypted-p (kernel)
  "Whether the connection to KERNEL is encrypted."
  (and (ipynb-text--string-or-nil
        (alist-get 'curve_publickey (ipynb-kernel--zmq-connection kernel)))
       t))

(defun ipynb-kernel--zmq-forgo-encryption (kernel)
  "Note, and say, that KERNEL cannot do what its kernelspec promises."
  (setf (ipynb-kernel--zmq-clear kernel) t)
  (message "Kernel %s cannot encrypt, so other users of its machine can read its output"
           (ipynb-kernel--name kernel)))

(defun ipynb-kernel--read-connection (file)
  "Return the connection in FILE."
  (let ((connection (ipynb-text--read-json-file file)))
    ;; Jupyter names its sockets relative to the folder of the file.
    (let-alist connection
      (if (and (equal .transport "ipc") (stringp .ip) (not (file-name-absolute-p .ip)))
          `((ip . ,(file-local-name (expand-file-name .ip (file-name-directory file))))
            ,@connection)
        connection))))

(defun ipynb-kernel--write-connection-file (connection)
  "Write CONNECTION to a new file that only the user can read; return its name."
  (let ((directory (ipynb-kernel--runtime-directory))
        (coding-system-for-write 'binary)
        (inhibit-message t)
        (message-log-max nil))
    (with-file-modes #o700
      (ignore-error file-error (make-directory directory t)))
    (make-temp-file (expand-file-name "kernel-"
                                      (if (and (file-directory-p directory)
                                               (file-writable-p directory))
                                          directory
                                        temporary-file-directory))
                    nil ".json" (ipynb-text--json connection))))

(defun ipynb-kernel--zmq-connect (kernel connection)
  "Connect KERNEL to CONNECTION, and wait for its answer."
  (setf (ipynb-kernel--zmq-connection kernel) connection
        (ipynb-kernel--attached kernel) (not (ipynb-kernel--zmq-spec kernel)))
  (let-alist connection
    (ipynb-module--client-connect (ipynb-kernel--client kernel) (ipynb-kernel--endpoints connection)
                                  (or (ipynb-text--string-or-nil .signature_scheme) "hmac-sha256")
                                  (or (ipynb-text--string-or-nil .key) "")
                                  (or (ipynb-text--string-or-nil .curve_publickey) "")))
  (ipynb-kernel--greet kernel))

;;;; The process

(defun ipynb-kernel--zmq-plan (kernel file)
  "Return the command that starts KERNEL with the connection FILE, or refuse."
  (let ((spec (ipynb-kernel--zmq-spec kernel))
        (process-environment (ipynb-kernel--zmq-environment kernel)))
    (when-let* ((obstacle (ipynb-kernel--spec-obstacle spec)))
      (user-error "Kernel %s cannot start: %s" (ipynb-kernel--name kernel) obstacle))
    (append (ipynb-kernel--spec-launcher spec) (ipynb-kernel--spec-command spec file))))

(defun ipynb-kernel--zmq-settings (kernel)
  "Return what KERNEL adds to its environment, as NAME=VALUE; the first counts."
  (append (ipynb-kernel--spec-settings (ipynb-kernel--zmq-spec kernel))
          (list (concat "JPY_SESSION_NAME=" (ipynb-kernel--zmq-session kernel)))))

(defun ipynb-kernel--zmq-spawn (kernel command connection-type)
  "Run COMMAND as the process of KERNEL, with CONNECTION-TYPE, and return that."
  (cl-incf (ipynb-kernel--zmq-launches kernel))
  (setf (ipynb-kernel--zmq-log kernel) ""
        (ipynb-kernel--zmq-process kernel)
        (make-process
         :name "ipynb-kernel" :command command :noquery t
         :connection-type connection-type :coding 'utf-8-unix
         :filter (lambda (_process text)
                   (setf (ipynb-kernel--zmq-log kernel)
                         (string-limit (concat (ipynb-kernel--zmq-log kernel) text) 4000 t)))
         :sentinel (lambda (process event)
                     (unless (or (process-live-p process) (ipynb-kernel--zmq-retry kernel))
                       (ipynb-kernel--zmq-exited kernel (string-trim event)))))))

(cl-defgeneric ipynb-kernel--zmq-launch (kernel)
  "Start KERNEL on fresh ports if it is ours, and connect to it."
  (if (not (ipynb-kernel--zmq-spec kernel))
      (ipynb-kernel--zmq-connect kernel
                                 (ipynb-kernel--read-connection (ipynb-kernel--zmq-file kernel)))
    (let ((connection (ipynb-kernel--new-connection kernel (ipynb-module--pick-ports)))
          (process-environment `(,(format "JPY_PARENT_PID=%d" (emacs-pid))
                                 ,@(ipynb-kernel--zmq-settings kernel) "PYTHONEXECUTABLE"
                                 ,@process-environment)))
      (when (ipynb-kernel--zmq-file kernel) (delete-file (ipynb-kernel--zmq-file kernel)))
      (setf (ipynb-kernel--zmq-file kernel) (ipynb-kernel--write-connection-file connection))
      (ipynb-kernel--zmq-spawn
       kernel (ipynb-kernel--zmq-plan kernel (ipynb-kernel--zmq-file kernel)) 'pipe)
      ;; It may have exited already, which the sentinel will report.
      (ignore-errors (process-send-eof (ipynb-kernel--zmq-process kernel)))
      (ipynb-kernel--zmq-connect kernel connection))))

(defun ipynb-kernel--zmq-launch-in-context (kernel)
  "Launch KERNEL in the folder and the environment that it was made for."
  (let ((default-directory (ipynb-kernel--zmq-directory kernel))
        (process-environment (ipynb-kernel--zmq-environment kernel))
        (exec-path (ipynb-kernel--zmq-path kernel)))
    (ipynb-kernel--zmq-launch kernel)))

(defun ipynb-kernel--zmq-start (kernel)
  "Return the new KERNEL, once it has been launched."
  (ipynb-kernel--or-release kernel
    (ipynb-kernel--open kernel)
    (ipynb-kernel--zmq-launch-in-context kernel)))

(defun ipynb-kernel--zmq-retry (kernel)
  "Launch KERNEL again if it lost a port, or failed to encrypt.
Return non-nil if so."
  (and (eq (ipynb-kernel--state kernel) 'starting)
       (< (ipynb-kernel--zmq-launches kernel) 3)
       (or (string-search "Address already in use" (ipynb-kernel--zmq-log kernel))
           (and (ipynb-kernel--zmq-encrypted-p kernel)
                (string-match-p "curve_\\(?:secretkey\\|publickey\\|server\\)\\|CURVE"
                                (ipynb-kernel--zmq-log kernel))
                (ipynb-kernel--zmq-forgo-encryption kernel)))
       (ignore-errors (ipynb-kernel--zmq-launch-in-context kernel) t)))

(cl-defgeneric ipynb-kernel--zmq-signal (kernel signal)
  "Send SIGNAL to the process of KERNEL, and to those that it started."
  (when-let* ((process (ipynb-kernel--zmq-process kernel)))
    (signal-process (- (process-id process)) signal)))

(defun ipynb-kernel--zmq-exited (kernel event)
  "Clean up after KERNEL, whose process has ended with EVENT."
  (unwind-protect
      (when (ipynb-kernel--live-p kernel)
        (ipynb-kernel--drain kernel)
        (ipynb-kernel--set-state
         kernel 'dead
         (format "%s (%s)%s"
                 (if (ipynb-kernel--ready-p kernel) "died" "could not start")
                 event (ipynb-kernel--last-words kernel))))
    (ipynb-kernel--release kernel)))

;;;; As a kind of kernel

(cl-defmethod ipynb-kernel--interrupt ((kernel ipynb-kernel--zmq))
  "Interrupt KERNEL by a signal, if it is ours and its kernelspec wants that."
  (if (and (ipynb-kernel--zmq-spec kernel)
           (not (ipynb-kernel--spec-by-message (ipynb-kernel--zmq-spec kernel))))
      (ipynb-kernel--zmq-signal kernel 'INT)
    (cl-call-next-method)))

(cl-defmethod ipynb-kernel--hear-notice ((kernel ipynb-kernel--zmq) notice)
  "Act on a NOTICE that KERNEL is gone, or disagrees about encryption."
  (pcase (list notice (ipynb-kernel--ours-p kernel) (ipynb-kernel--state kernel))
    ('("disconnected" nil starting) (ipynb-kernel--stop kernel "does not listen on its ports"))
    (`("disconnected" nil ,_) (ipynb-kernel--stop kernel "does not answer its heartbeat"))
    (`("closed" ,_ starting))
    ;; Its last messages, or the end of its process, may yet tell more.
    (`("closed" ,ours ,_)
     (ipynb-kernel--later kernel 'closed (if ours 5 0.3) #'ipynb-kernel--zmq-closed))
    ((and '("refused" t starting) (guard (ipynb-kernel--zmq-encrypted-p kernel)))
     (ipynb-kernel--zmq-forgo-encryption kernel)
     (ipynb-kernel--zmq-connect kernel
                                `((curve_publickey) ,@(ipynb-kernel--zmq-connection kernel))))
    (`("refused" ,_ ,_)
     (ipynb-kernel--stop kernel "does not encrypt as its connection file says"))
    (_ (cl-call-next-method))))

(defun ipynb-kernel--zmq-closed (kernel)
  "Give up KERNEL, which has closed its connection without a word."
  (setf (ipynb-kernel--zmq-rejoin kernel) (not (ipynb-kernel--ours-p kernel)))
  (ipynb-kernel--stop kernel "closed its connection; it has died, or is being restarted"))

(cl-defmethod ipynb-kernel--ended-elsewhere :before ((kernel ipynb-kernel--zmq) restart)
  "Note that someone else's KERNEL comes back after a RESTART."
  (setf (ipynb-kernel--zmq-rejoin kernel) (and restart (not (ipynb-kernel--ours-p kernel)))))

(cl-defmethod ipynb-kernel--ours-p ((kernel ipynb-kernel--zmq))
  "Whether KERNEL was started from here."
  (and (ipynb-kernel--zmq-spec kernel) t))

(cl-defmethod ipynb-kernel--last-words ((kernel ipynb-kernel--zmq))
  "Return the last lines that KERNEL printed, with a remedy if one is known."
  (let
      ((log (string-join (last (split-string (ipynb-kernel--zmq-log kernel) "[\r\n]+" t) 12) "\n")))
    (concat (and (not (string-empty-p log)) "\n") log
            (when-let* ((spec (ipynb-kernel--zmq-spec kernel))
                        (remedy (ipynb-kernel--spec-remedy spec)))
              (concat "\n" remedy)))))

(cl-defmethod ipynb-kernel--end ((kernel ipynb-kernel--zmq) _on-request)
  "Ask KERNEL to exit if it is ours, and give its process five seconds."
  (when (and (ipynb-kernel--zmq-spec kernel) (ipynb-kernel--ready-p kernel))
    (when (or (ipynb-kernel--queue kernel) (eq (ipynb-kernel--state kernel) 'busy))
      (ipynb-kernel--interrupt kernel))
    (ipynb-kernel--send kernel "shutdown_request" '(:restart :false) :channel 'control)
    (ipynb-kernel--later kernel 'terminate 2.5 #'ipynb-kernel--zmq-signal 'TERM)
    (ipynb-kernel--later kernel 'kill 5 #'ipynb-kernel--release)
    t))

(cl-defmethod ipynb-kernel--release :after ((kernel ipynb-kernel--zmq))
  "Kill what is left of the processes of KERNEL, and delete its file."
  (ipynb-kernel--zmq-signal kernel 'KILL)
  (when-let* ((process (ipynb-kernel--zmq-process kernel)))
    (set-process-sentinel process #'ignore)
    (delete-process process))
  (when (and (ipynb-kernel--zmq-spec kernel) (ipynb-kernel--zmq-file kernel))
    (ignore-error file-error (delete-file (ipynb-kernel--zmq-file kernel))))
  (setf (ipynb-kernel--zmq-process kernel) nil))

(provide 'ipynb-kernel-zmq)
;;; ipynb-kernel-zmq.el ends here
