;;; ipynb-zmq.el --- Kernels that ZeroMQ reaches  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A kernel that Emacs starts, from a kernelspec, and ends; or someone
;; else's, which a connection file describes, and which is left running.

;;; Code:

(require 'ipynb-kernel)
(require 'ipynb-kernelspec)

(cl-defstruct (ipynb--zmq (:include ipynb--kernel) (:constructor ipynb--zmq-create) (:copier nil))
  "A kernel with ports."
  (spec nil :documentation "Its `ipynb--spec'; nil if it is someone else's.")
  (file nil :documentation "Its connection file.")
  (session "" :documentation "The name of the notebook that it was started for.")
  directory process command
  (environment process-environment)
  (path exec-path)
  (log "" :documentation "The end of what the process has printed.")
  (launches 0 :documentation "How often its process has been started."))

(defconst ipynb--port-names
  '(shell_port iopub_port stdin_port control_port hb_port)
  "The ports of a connection file, in the module's order.")

;;;; Connections

(defun ipynb--endpoints (connection)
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
             ipynb--port-names))))

(defun ipynb--with-ports (ports connection)
  "Return CONNECTION with the five PORTS of the loopback interface."
  `(,@(cl-mapcar #'cons ipynb--port-names ports) (ip . "127.0.0.1") (transport . "tcp")
    ,@connection))

(defun ipynb--new-connection (kernel ports)
  "Return a connection for KERNEL on PORTS, with a fresh key."
  (ipynb--with-ports ports `((key . ,(ipynb--random-hex 32)) (signature_scheme . "hmac-sha256")
                             (kernel_name . ,(ipynb--kernel-name kernel)))))

(defun ipynb--read-connection (file)
  "Return the connection in FILE."
  (let ((connection (ipynb--read-json-file file)))
    ;; Jupyter names its sockets relative to the folder of the file.
    (let-alist connection
      (if (and (equal .transport "ipc") (stringp .ip) (not (file-name-absolute-p .ip)))
          `((ip . ,(file-local-name (expand-file-name .ip (file-name-directory file))))
            ,@connection)
        connection))))

(defun ipynb--write-connection-file (connection)
  "Write CONNECTION to a new file that only the user can read; return its name."
  (let ((directory (ipynb--runtime-directory))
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
                    nil ".json" (ipynb--json connection))))

(defun ipynb--zmq-connect (kernel connection)
  "Connect KERNEL to CONNECTION, and wait for its answer."
  (let-alist connection
    (ipynb--client-connect (ipynb--kernel-client kernel) (ipynb--endpoints connection)
                           (or (ipynb--string-or-nil .signature_scheme) "hmac-sha256")
                           (or (ipynb--string-or-nil .key) "")
                           (or (ipynb--string-or-nil .curve_publickey) "")))
  (ipynb--kernel-greet kernel))

;;;; The process

(defun ipynb--zmq-plan (kernel file)
  "Return the command that starts KERNEL with the connection FILE, or refuse."
  (let ((command (ipynb--spec-command (ipynb--zmq-spec kernel) file)))
    (unless (ipynb--host-program (car command))
      (user-error "Kernel %s cannot start: there is no program %s"
                  (ipynb--kernel-name kernel) (car command)))
    (setf (ipynb--zmq-command kernel) command)))

(defun ipynb--zmq-settings (kernel)
  "Return what KERNEL adds to its environment, as NAME=VALUE; the first counts."
  (append (ipynb--spec-settings (ipynb--zmq-spec kernel))
          (list (concat "JPY_SESSION_NAME=" (ipynb--zmq-session kernel)))))

(defun ipynb--zmq-spawn (kernel command connection-type)
  "Run COMMAND as the process of KERNEL, with CONNECTION-TYPE, and return that."
  (cl-incf (ipynb--zmq-launches kernel))
  (setf (ipynb--zmq-log kernel) ""
        (ipynb--zmq-process kernel)
        (make-process
         :name "ipynb-kernel" :command command :noquery t
         :connection-type connection-type :coding 'utf-8-unix
         :filter (lambda (_process text)
                   (setf (ipynb--zmq-log kernel)
                         (string-limit (concat (ipynb--zmq-log kernel) text) 4000 t)))
         :sentinel (lambda (process event)
                     (unless (or (process-live-p process) (ipynb--zmq-retry kernel))
                       (ipynb--zmq-exited kernel (string-trim event)))))))

(cl-defgeneric ipynb--zmq-launch (kernel)
  "Start KERNEL on fresh ports if it is ours, and connect to it."
  (if (not (ipynb--zmq-spec kernel))
      (ipynb--zmq-connect kernel (ipynb--read-connection (ipynb--zmq-file kernel)))
    (let ((connection (ipynb--new-connection kernel (ipynb--pick-ports)))
          (process-environment `(,(format "JPY_PARENT_PID=%d" (emacs-pid))
                                 ,@(ipynb--zmq-settings kernel) "PYTHONEXECUTABLE"
                                 ,@process-environment)))
      (when (ipynb--zmq-file kernel) (delete-file (ipynb--zmq-file kernel)))
      (setf (ipynb--zmq-file kernel) (ipynb--write-connection-file connection))
      (ipynb--zmq-spawn kernel (ipynb--zmq-plan kernel (ipynb--zmq-file kernel)) 'pipe)
      ;; It may have exited already, which the sentinel will report.
      (ignore-errors (process-send-eof (ipynb--zmq-process kernel)))
      (ipynb--zmq-connect kernel connection))))

(defun ipynb--zmq-launch-in-context (kernel)
  "Launch KERNEL in the folder and the environment that it was made for."
  (let ((default-directory (ipynb--zmq-directory kernel))
        (process-environment (ipynb--zmq-environment kernel))
        (exec-path (ipynb--zmq-path kernel)))
    (ipynb--zmq-launch kernel)))

(defun ipynb--zmq-start (kernel)
  "Return the new KERNEL, once it has been launched."
  (ipynb--or-release kernel
    (ipynb--kernel-open kernel)
    (ipynb--zmq-launch-in-context kernel)))

(defun ipynb--zmq-retry (kernel)
  "Launch KERNEL again if it lost a port to another program; return non-nil if so."
  (and (eq (ipynb--kernel-state kernel) 'starting)
       (< (ipynb--zmq-launches kernel) 3)
       (string-search "Address already in use" (ipynb--zmq-log kernel))
       (ignore-errors (ipynb--zmq-launch-in-context kernel) t)))

(cl-defgeneric ipynb--zmq-signal (kernel signal)
  "Send SIGNAL to the process of KERNEL, and to those that it started."
  (when-let* ((process (ipynb--zmq-process kernel)))
    (signal-process (- (process-id process)) signal)))

(defun ipynb--zmq-exited (kernel event)
  "Clean up after KERNEL, whose process has ended with EVENT."
  (unwind-protect
      (when (ipynb--kernel-live-p kernel)
        (ipynb--kernel-drain kernel)
        (ipynb--kernel-set-state
         kernel 'dead
         (format "%s (%s)%s"
                 (if (ipynb--kernel-ready-p kernel) "died" "could not start")
                 event (ipynb--kernel-last-words kernel))))
    (ipynb--kernel-release kernel)))

;;;; As a kind of kernel

(cl-defmethod ipynb--kernel-interrupt ((kernel ipynb--zmq))
  "Interrupt KERNEL by a signal, if it is ours and its kernelspec wants that."
  (if (and (ipynb--zmq-spec kernel) (not (ipynb--spec-by-message (ipynb--zmq-spec kernel))))
      (ipynb--zmq-signal kernel 'INT)
    (cl-call-next-method)))

(cl-defmethod ipynb--kernel-hear-notice ((kernel ipynb--zmq) notice)
  "Give up KERNEL on a NOTICE that it is gone, unless its process will tell."
  (if (and (equal notice "disconnected") (not (ipynb--zmq-spec kernel)))
      (ipynb--kernel-stop kernel "does not answer its heartbeat")
    (cl-call-next-method)))

(cl-defmethod ipynb--kernel-ours-p ((kernel ipynb--zmq))
  "Whether KERNEL was started from here."
  (and (ipynb--zmq-spec kernel) t))

(cl-defmethod ipynb--kernel-last-words ((kernel ipynb--zmq))
  "Return the last lines that KERNEL printed, with a remedy if one is known."
  (let ((log (string-join (last (split-string (ipynb--zmq-log kernel) "[\r\n]+" t) 12) "\n")))
    (concat (and (not (string-empty-p log)) "\n") log
            (when (string-match-p "No module named '?ipykernel" log)
              (format "\nInstall it there with: %s -m pip install ipykernel"
                      (shell-quote-argument (car (ipynb--zmq-command kernel))))))))

(cl-defmethod ipynb--kernel-end ((kernel ipynb--zmq) _on-request)
  "Ask KERNEL to exit if it is ours, and give its process five seconds."
  (when (and (ipynb--zmq-spec kernel) (ipynb--kernel-ready-p kernel))
    (when (or (ipynb--kernel-queue kernel) (eq (ipynb--kernel-state kernel) 'busy))
      (ipynb--kernel-interrupt kernel))
    (ipynb--kernel-send kernel "shutdown_request" '(:restart :false) :channel 'control)
    (ipynb--kernel-later kernel 'terminate 2.5 #'ipynb--zmq-signal 'TERM)
    (ipynb--kernel-later kernel 'kill 5 #'ipynb--kernel-release)
    t))

(cl-defmethod ipynb--kernel-release :after ((kernel ipynb--zmq))
  "Kill what is left of the processes of KERNEL, and delete its file."
  (ipynb--zmq-signal kernel 'KILL)
  (when-let* ((process (ipynb--zmq-process kernel)))
    (set-process-sentinel process #'ignore)
    (delete-process process))
  (when (and (ipynb--zmq-spec kernel) (ipynb--zmq-file kernel))
    (ignore-error file-error (delete-file (ipynb--zmq-file kernel))))
  (setf (ipynb--zmq-process kernel) nil))

(provide 'ipynb-zmq)
;;; ipynb-zmq.el ends here
