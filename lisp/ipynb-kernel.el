;;; ipynb-kernel.el --- The life of a kernel, and its messages  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; This file starts or attaches to a kernel, waits until it answers,
;; passes on its messages, and ends it.  It knows nothing of cells: the
;; module puts output where it belongs, and ipynb-run.el listens to the
;; rest.  Nothing here waits.

;;; Code:

(require 'ipynb-kernelspec)

(defcustom ipynb-kernel-start-timeout 120
  "How many seconds a kernel may take to answer for the first time."
  :type 'number
  :group 'ipynb
  :package-version '(ipynb-mode . "0.1.0"))

(cl-defstruct (ipynb--kernel (:constructor ipynb--kernel-create) (:copier nil))
  "A kernel process, or a connection to someone else's."
  (spec nil :documentation "Its `ipynb--spec'; nil if it was attached to.")
  (state 'starting :documentation "`starting', `idle', `busy', `silent' or `dead'.")
  (file nil :documentation "Its connection file.")
  (context nil :documentation "The folder, environment and path that it started in.")
  process pipe client
  (log "" :documentation "The end of what the process has printed.")
  (info nil :documentation "The content of its kernel_info_reply.")
  (published nil :documentation "Whether anything has come on IOPub.")
  (launches 0 :documentation "How often its process has been started.")
  (callbacks (make-hash-table :test #'equal))
  (asides (make-hash-table :test #'equal)
          :documentation "The ids of requests that do not count as work.")
  (comms (make-hash-table :test #'equal) :documentation "The open comms, by id.")
  (widgets nil :documentation "Its `ipynb--widgets', once it has any.")
  (timers nil :documentation "An alist of names and pending timers.")
  (notebooks nil :documentation "The notebooks that use it.")
  (done 0 :documentation "How many runs have ended since QUEUE was empty.")
  (queue nil :documentation "The runs that are not over; the first is under way."))

(cl-defstruct (ipynb--message (:type vector) (:constructor nil) (:copier nil))
  "A message from a kernel.  HEADER and JSON, the content, are still JSON."
  channel type parent-id header content json buffers)

(defconst ipynb--port-names
  '(shell_port iopub_port stdin_port control_port hb_port)
  "The ports of a connection file, in the module's order.")

(defvar ipynb--kernels nil
  "The kernels that still have a process or a connection.")

(defvar ipynb--kernel-state-functions nil
  "Functions to call with a kernel whose state has changed, and a reason.
The reason is a string if the kernel died by itself, and otherwise nil.")

(defvar ipynb--kernel-message-functions nil
  "Functions to call with a kernel and each of its messages but output.")

(defvar ipynb--kernel-output-functions nil
  "Functions to call with a kernel that may have changed some outputs.")

(defun ipynb--kernel-name (kernel)
  "Return a name for KERNEL."
  (if-let* ((spec (ipynb--kernel-spec kernel)))
      (ipynb--spec-name spec)
    (file-name-base (ipynb--kernel-file kernel))))

(defun ipynb--kernel-live-p (kernel)
  "Whether KERNEL, which may be nil, is starting or has started."
  (and kernel (not (eq (ipynb--kernel-state kernel) 'dead))))

(defun ipynb--kernel-ready-p (kernel)
  "Whether KERNEL, which may be nil, has started and takes requests."
  (and kernel (memq (ipynb--kernel-state kernel) '(idle busy silent))))

(defun ipynb--kernel-set-state (kernel state &optional reason)
  "Put KERNEL in STATE, for REASON, unless it is dead."
  (unless (memq (ipynb--kernel-state kernel) (list state 'dead))
    (setf (ipynb--kernel-state kernel) state)
    (run-hook-with-args 'ipynb--kernel-state-functions kernel reason)))

(defun ipynb--kernel-later (kernel name seconds function &rest arguments)
  "For KERNEL, set the timer NAME unless it is set.
After SECONDS it calls FUNCTION with KERNEL and ARGUMENTS."
  (unless (alist-get name (ipynb--kernel-timers kernel))
    (setf (alist-get name (ipynb--kernel-timers kernel))
          (run-at-time seconds nil
                       (lambda ()
                         (ipynb--kernel-cancel-timer kernel name)
                         (apply function kernel arguments))))))

(defun ipynb--kernel-cancel-timer (kernel name)
  "Cancel KERNEL's timer NAME, if it is set."
  (when-let* ((entry (assq name (ipynb--kernel-timers kernel))))
    (cancel-timer (cdr entry))
    (cl-callf2 remq entry (ipynb--kernel-timers kernel))))

;;;; Messages

(cl-defun ipynb--kernel-send (kernel type content
                                     &key (channel 'shell) (parent "{}") callback)
  "Send KERNEL a message of TYPE, and return its id.
CONTENT is a plist, or JSON.  It goes on CHANNEL, in answer to the header
PARENT.  CALLBACK gets the content of the reply, if one comes."
  (let ((id (ipynb--client-send (ipynb--kernel-client kernel) channel type
                                (if (stringp content) content (ipynb--json content)) parent)))
    (when callback
      (puthash id callback (ipynb--kernel-callbacks kernel)))
    (when (or callback (eq channel 'control) (equal type "kernel_info_request"))
      (puthash id t (ipynb--kernel-asides kernel)))
    id))

(defun ipynb--kernel-greet (kernel deadline)
  "Ask KERNEL who it is until it has been heard, or the time is DEADLINE.
A subscriber that joins late misses messages, so one answer is not enough."
  (when (eq (ipynb--kernel-state kernel) 'starting)
    (if (> (float-time) deadline)
        (ipynb--kernel-stop kernel (format "did not answer within %s seconds"
                                           ipynb-kernel-start-timeout))
      (ipynb--kernel-send kernel "kernel_info_request" nil)
      (ipynb--kernel-later kernel 'greet (if (ipynb--kernel-info kernel) 0.05 1)
                           #'ipynb--kernel-greet deadline))))

(defun ipynb--kernel-hear-start (kernel message)
  "Take MESSAGE from the starting KERNEL as a sign of life."
  (when (eq (ipynb--message-channel message) 'iopub)
    (setf (ipynb--kernel-published kernel) t))
  (when (equal (ipynb--message-type message) "kernel_info_reply")
    (let ((first (not (ipynb--kernel-info kernel))))
      (setf (ipynb--kernel-info kernel) (or (ipynb--message-content message) '((status))))
      (when (and first (not (ipynb--kernel-published kernel)))
        (ipynb--kernel-send kernel "kernel_info_request" nil))))
  (when (and (ipynb--kernel-info kernel) (ipynb--kernel-published kernel))
    (ipynb--kernel-set-state kernel 'idle)))

(defun ipynb--kernel-hear-notice (kernel notice)
  "Act on the module's NOTICE about the connection to KERNEL."
  (pcase (list notice (ipynb--kernel-state kernel))
    (`("rejected" ,_)
     (message "Kernel %s sent a message that is malformed or has a wrong signature"
              (ipynb--kernel-name kernel)))
    ;; Our own process tells us when it dies, and may be slow to start.
    ((and `("disconnected" ,_) (guard (not (ipynb--kernel-process kernel))))
     (ipynb--kernel-stop kernel "does not answer its heartbeat"))
    ;; Some kernels do not answer the heartbeat while they work.
    (`(,(or "silent" "disconnected") idle)
     (ipynb--kernel-set-state kernel 'silent)
     (message "Kernel %s does not answer its heartbeat" (ipynb--kernel-name kernel)))
    ('("alive" silent) (ipynb--kernel-set-state kernel 'idle))))

(defun ipynb--kernel-hear (kernel message)
  "Act on MESSAGE from KERNEL, and pass it on."
  (let ((type (ipynb--message-type message))
        (parent (ipynb--message-parent-id message))
        (content (ipynb--message-content message))
        (callbacks (ipynb--kernel-callbacks kernel)))
    (cond ((eq (ipynb--message-channel message) 'heartbeat)
           (ipynb--kernel-hear-notice kernel type))
          ((eq (ipynb--kernel-state kernel) 'starting)
           (ipynb--kernel-hear-start kernel message))
          ((equal type "status")
           (pcase (list (alist-get 'execution_state content)
                        (gethash parent (ipynb--kernel-asides kernel)))
             ('("idle" t) (remhash parent (ipynb--kernel-asides kernel)))
             ('("busy" nil) (ipynb--kernel-set-state kernel 'busy))
             ('("idle" nil) (ipynb--kernel-set-state kernel 'idle))))
          ((and (string-suffix-p "_reply" type) (gethash parent callbacks))
           (funcall (prog1 (gethash parent callbacks) (remhash parent callbacks))
                    content)))
    (run-hook-with-args 'ipynb--kernel-message-functions kernel message)))

(defun ipynb--kernel-drain (kernel)
  "Handle what KERNEL has sent, for a moment at most."
  (let ((deadline (+ (float-time) 0.01))
        (next t))
    (unwind-protect
        (save-match-data
          (while (and next (ipynb--kernel-live-p kernel) (< (float-time) deadline))
            (setq next (ipynb--client-poll (ipynb--kernel-client kernel)))
            (when (vectorp next) (ipynb--kernel-hear kernel next))))
      (when (ipynb--kernel-live-p kernel)
        (when next (ipynb--kernel-later kernel 'drain 0.002 #'ipynb--kernel-drain))
        (run-hook-with-args 'ipynb--kernel-output-functions kernel)))))

;;;; Connecting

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

(defun ipynb--kernel-open (kernel)
  "Give KERNEL a client, and the pipe by which that wakes Emacs."
  (add-hook 'kill-emacs-hook #'ipynb--kernel-stop-all)
  (cl-pushnew kernel ipynb--kernels)
  (setf (ipynb--kernel-pipe kernel)
        (make-pipe-process :name "ipynb-bell" :buffer nil :noquery t :coding 'binary
                           :filter (lambda (_pipe _text) (ipynb--kernel-drain kernel))
                           :sentinel #'ignore))
  ;; Emacs gives a pipe a buffer whether or not it is asked to.
  (let ((buffer (process-buffer (ipynb--kernel-pipe kernel))))
    (set-process-buffer (ipynb--kernel-pipe kernel) nil)
    (when buffer (kill-buffer buffer)))
  (setf (ipynb--kernel-client kernel) (ipynb--client-new (ipynb--kernel-pipe kernel))))

(defun ipynb--kernel-connect (kernel connection)
  "Connect KERNEL to CONNECTION, the alist of a connection file."
  (unless (ipynb--kernel-client kernel) (ipynb--kernel-open kernel))
  (let-alist connection
    (ipynb--client-connect (ipynb--kernel-client kernel) (ipynb--endpoints connection)
                           (or (ipynb--string-or-nil .signature_scheme) "hmac-sha256")
                           (or (ipynb--string-or-nil .key) "")
                           (or (ipynb--string-or-nil .curve_publickey) "")))
  (ipynb--kernel-greet kernel (+ (float-time) ipynb-kernel-start-timeout)))

(defmacro ipynb--or-release (kernel &rest body)
  "Run BODY and return KERNEL; if BODY fails, release all that KERNEL has."
  (declare (indent 1) (debug t))
  (let ((done (make-symbol "done")))
    `(let (,done)
       (unwind-protect (progn ,@body (setq ,done t) ,kernel)
         (unless ,done (ipynb--kernel-release ,kernel))))))

(defun ipynb--kernel-attach (file)
  "Return a kernel that is connected to the one that FILE describes."
  (let ((kernel (ipynb--kernel-create :file file))
        (connection (ipynb--read-json-file file)))
    ;; Jupyter names its sockets relative to the folder of the file.
    (let-alist connection
      (when (and (equal .transport "ipc") (stringp .ip) (not (file-name-absolute-p .ip)))
        (push (cons 'ip (expand-file-name .ip (file-name-directory file))) connection)))
    (ipynb--or-release kernel
      (ipynb--kernel-connect kernel connection))))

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

(defun ipynb--kernel-spawn (kernel)
  "Start the process of KERNEL in `default-directory'."
  (let* ((spec (ipynb--kernel-spec kernel))
         (command (ipynb--spec-command spec (ipynb--kernel-file kernel)))
         (process-environment (ipynb--spec-process-environment spec)))
    (unless (executable-find (car command))
      (user-error "Kernel %s cannot start: there is no program %s"
                  (ipynb--spec-name spec) (car command)))
    (setf (ipynb--kernel-process kernel)
          (make-process
           :name "ipynb-kernel" :command command :noquery t
           :connection-type 'pipe :coding 'utf-8-unix
           :filter (lambda (_process text)
                     (setf (ipynb--kernel-log kernel)
                           (string-limit (concat (ipynb--kernel-log kernel) text)
                                         4000 t)))
           :sentinel (lambda (process event)
                       (unless (or (process-live-p process) (ipynb--kernel-retry kernel))
                         (ipynb--kernel-exited kernel (string-trim event))))))
    ;; It may have exited already, which the sentinel will report.
    (ignore-errors (process-send-eof (ipynb--kernel-process kernel)))))

(defun ipynb--kernel-launch (kernel)
  "Start the process of KERNEL on fresh ports, and connect to it."
  (let ((connection `(,@(cl-mapcar #'cons ipynb--port-names (ipynb--pick-ports))
                      (ip . "127.0.0.1") (transport . "tcp")
                      (key . ,(ipynb--random-hex 32))
                      (signature_scheme . "hmac-sha256")
                      (kernel_name . ,(ipynb--kernel-name kernel)))))
    (cl-incf (ipynb--kernel-launches kernel))
    (when (ipynb--kernel-file kernel) (delete-file (ipynb--kernel-file kernel)))
    (setf (ipynb--kernel-file kernel) (ipynb--write-connection-file connection)
          (ipynb--kernel-log kernel) "")
    (ipynb--kernel-spawn kernel)
    (ipynb--kernel-connect kernel connection)))

(defun ipynb--kernel-start (spec)
  "Return a kernel that is starting from SPEC, in `default-directory'."
  (let ((kernel (ipynb--kernel-create
                 :spec spec
                 :context (list default-directory process-environment exec-path))))
    (ipynb--or-release kernel (ipynb--kernel-launch kernel))))

(defun ipynb--kernel-retry (kernel)
  "Launch KERNEL again if it lost a port to another program; return non-nil if so."
  (and (eq (ipynb--kernel-state kernel) 'starting)
       (< (ipynb--kernel-launches kernel) 3)
       (string-search "Address already in use" (ipynb--kernel-log kernel))
       (cl-progv '(default-directory process-environment exec-path)
           (ipynb--kernel-context kernel)
         (ignore-errors (ipynb--kernel-launch kernel) t))))

;;;; Interrupting and ending

(defun ipynb--kernel-signal (kernel signal)
  "Send SIGNAL to the process of KERNEL, and to those that it started."
  (when-let* ((process (ipynb--kernel-process kernel)))
    (signal-process (- (process-id process)) signal)))

(defun ipynb--kernel-interrupt (kernel)
  "Interrupt what KERNEL is running."
  (if (and (ipynb--kernel-process kernel)
           (not (ipynb--spec-by-message (ipynb--kernel-spec kernel))))
      (ipynb--kernel-signal kernel 'INT)
    (ipynb--kernel-send kernel "interrupt_request" nil :channel 'control)))

(defun ipynb--kernel-release (kernel)
  "Free all that KERNEL has, and kill what is left of its processes."
  (setf (ipynb--kernel-state kernel) 'dead)
  (setq ipynb--kernels (delq kernel ipynb--kernels))
  (pcase-dolist (`(,_ . ,timer) (ipynb--kernel-timers kernel))
    (cancel-timer timer))
  (ipynb--kernel-signal kernel 'KILL)
  (when (ipynb--kernel-client kernel)
    (ipynb--client-close (ipynb--kernel-client kernel)))
  (dolist (process (list (ipynb--kernel-process kernel) (ipynb--kernel-pipe kernel)))
    (when process
      (set-process-sentinel process #'ignore)
      (delete-process process)))
  (when (and (ipynb--kernel-spec kernel) (ipynb--kernel-file kernel))
    (ignore-error file-error (delete-file (ipynb--kernel-file kernel))))
  (setf (ipynb--kernel-process kernel) nil
        (ipynb--kernel-timers kernel) nil))

(defun ipynb--kernel-last-words (kernel)
  "Return the last lines that KERNEL printed, with a remedy if one is known."
  (let ((log (string-join (last (string-lines (ipynb--kernel-log kernel) t) 12) "\n")))
    (concat (and (not (string-empty-p log)) "\n") log
            (when (string-match-p "No module named '?ipykernel" log)
              (format "\nInstall it there with: %s -m pip install ipykernel"
                      (shell-quote-argument
                       (car (process-command (ipynb--kernel-process kernel)))))))))

(defun ipynb--kernel-exited (kernel event)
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

(defun ipynb--kernel-stop (kernel &optional reason)
  "End KERNEL, for a REASON if the user did not ask; or just leave an attached one.
It counts as dead at once.  Its process has five seconds to exit."
  (when (ipynb--kernel-live-p kernel)
    (let ((graceful (and (ipynb--kernel-process kernel) (ipynb--kernel-ready-p kernel))))
      (when graceful
        (when (or (ipynb--kernel-queue kernel) (eq (ipynb--kernel-state kernel) 'busy))
          (ipynb--kernel-interrupt kernel))
        (ipynb--kernel-send kernel "shutdown_request" '(:restart :false)
                            :channel 'control)
        (ipynb--kernel-later kernel 'terminate 2.5 #'ipynb--kernel-signal 'TERM)
        (ipynb--kernel-later kernel 'kill 5 #'ipynb--kernel-release))
      (unwind-protect
          (ipynb--kernel-set-state
           kernel 'dead (and reason (concat reason (ipynb--kernel-last-words kernel))))
        (unless graceful (ipynb--kernel-release kernel))))))

(defun ipynb--kernel-stop-all ()
  "End every kernel, giving them one second in all.  Emacs is exiting."
  (mapc #'ipynb--kernel-stop (copy-sequence ipynb--kernels))
  (let ((deadline (+ (float-time) 1)))
    (while (and ipynb--kernels (< (float-time) deadline))
      (accept-process-output nil 0.02)))
  (mapc #'ipynb--kernel-release (copy-sequence ipynb--kernels)))

(provide 'ipynb-kernel)
;;; ipynb-kernel.el ends here
