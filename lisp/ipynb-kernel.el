;;; ipynb-kernel.el --- The life of a kernel, and its messages  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; This file waits until a kernel answers, and passes on its messages.  How
;; it is reached is up to a kind of kernel, as in ipynb-kernel-zmq.el,
;; through the generic functions here.  It knows nothing of cells: the module
;; puts output where it belongs, and ipynb-run.el listens to the rest.
;; Nothing here waits.
;;
;; Offers to other families, each after "ipynb-kernel--":
;;
;;   ipynb-kernel.el  base cancel-timer end ended-elsewhere greet interrupt
;;       kernels later live-p message message-functions open or-release ours-p
;;       output-functions ready-p release resumed-functions send set-state
;;       state-functions stop successor transmit
;;   ipynb-kernel-choice.el  choice choose recall-choice
;;   ipynb-kernel-comm.el  comm-adopt comm-open comm-targets
;;   ipynb-kernel-env.el  ambient-prefixes environments prefix-has-p prefix-kind
;;       prefix-maker prefix-python prefix-usable-p program-prefix tool
;;   ipynb-kernel-host.el  file-match host-file host-file-or-refuse host-program
;;       short-name
;;   ipynb-kernel-launch.el  spec-home spec-obstacle spec-program
;;   ipynb-kernel-python.el  call-python call-r code-directory
;;   ipynb-kernel-recipe.el  command-text ipykernel-p lacks-ipykernel-p
;;       misleading-variables new-root project recipe recipe-for remedy
;;       spec-wanted-p unmade-recipe
;;   ipynb-kernel-spec.el  environment-specs find-spec prefix-specs
;;       runtime-directory spec specs
;;   ipynb-kernel-ssh.el  ssh
;;   ipynb-kernel-zmq.el  spec-encrypts-p zmq zmq-encrypted-p zmq-start

;;; Code:

(require 'ipynb-module)
(require 'ipynb-text)

(defcustom ipynb-kernel-start-timeout 120
  "How many seconds a kernel may take to answer for the first time."
  :type 'number
  :group 'ipynb
  :package-version '(ipynb-mode . "0.1.0"))

(cl-defstruct (ipynb-kernel--base (:conc-name ipynb-kernel--) (:constructor nil) (:copier nil))
  "What all kinds of kernel have."
  name pipe client
  (host nil :documentation "The name of the machine that it runs on, if that is another.")
  (state 'starting
         :documentation "`starting', `idle', `busy', `silent', `reconnecting' or `dead'.")
  (attached nil :documentation "Whether it ran before Emacs joined it, and so may be busy.")
  (info nil :documentation "The content of its kernel_info_reply.")
  (language-info nil :documentation "The member language_info of that reply, as JSON.")
  (published nil :documentation "Whether anything has come on IOPub.")
  (callbacks (make-hash-table :test #'equal))
  (asides (make-hash-table :test #'equal)
          :documentation "The ids of requests that do not count as work.")
  (comms (make-hash-table :test #'equal) :documentation "The open comms, by id.")
  (widgets nil :documentation "Its `ipynb-live--widgets', once it has any.")
  (timers nil :documentation "An alist of names and pending timers.")
  (notebooks nil :documentation "The notebooks that use it.")
  (done 0 :documentation "How many runs have ended since QUEUE was empty.")
  (queue nil :documentation "The runs that are not over; the first is under way."))

(cl-defstruct (ipynb-kernel--message (:type vector) (:constructor nil) (:copier nil))
  "A message from a kernel.  HEADER and JSON, the content, are still JSON."
  channel type parent-id header content json buffers)

(defvar ipynb-kernel--kernels nil
  "The kernels that still have a process or a connection.")

(defvar ipynb-kernel--state-functions nil
  "Functions to call with a kernel whose state has changed, and a reason.
The reason is a string if the kernel died by itself, and otherwise nil.")

(defvar ipynb-kernel--message-functions nil
  "Functions to call with a kernel and each of its messages but output.")

(defvar ipynb-kernel--resumed-functions nil
  "Functions to call with a kernel that is connected again, and a flag.
The flag says that messages may have been lost meanwhile.")

(defvar ipynb-kernel--output-functions nil
  "Functions to call with a kernel that may have changed some outputs.")

(defun ipynb-kernel--live-p (kernel)
  "Whether KERNEL, which may be nil, is starting or has started."
  (and kernel (not (eq (ipynb-kernel--state kernel) 'dead))))

(defun ipynb-kernel--ready-p (kernel)
  "Whether KERNEL, which may be nil, has answered and takes requests."
  (and kernel (ipynb-kernel--info kernel)
       (memq (ipynb-kernel--state kernel) '(idle busy silent))))

(defun ipynb-kernel--set-state (kernel state &optional reason)
  "Put KERNEL in STATE, for REASON, unless it is dead."
  (unless (memq (ipynb-kernel--state kernel) (list state 'dead))
    (setf (ipynb-kernel--state kernel) state)
    (run-hook-with-args 'ipynb-kernel--state-functions kernel reason)))

(defun ipynb-kernel--later (kernel name seconds function &rest arguments)
  "For KERNEL, set the timer NAME unless it is set.
After SECONDS it calls FUNCTION with KERNEL and ARGUMENTS."
  (unless (or (alist-get name (ipynb-kernel--timers kernel))
              (not (memq kernel ipynb-kernel--kernels)))
    (setf (alist-get name (ipynb-kernel--timers kernel))
          (run-at-time seconds nil
                       (lambda ()
                         (ipynb-kernel--cancel-timer kernel name)
                         (apply function kernel arguments))))))

(defun ipynb-kernel--cancel-timer (kernel name)
  "Cancel KERNEL's timer NAME, if it is set."
  (when-let* ((entry (assq name (ipynb-kernel--timers kernel))))
    (cancel-timer (cdr entry))
    (cl-callf2 remq entry (ipynb-kernel--timers kernel))))

;;;; What each kind does in its own way

(cl-defgeneric ipynb-kernel--transmit (kernel frame)
  "Send KERNEL the FRAME of a message, which the module could not send itself.")

(cl-defgeneric ipynb-kernel--interrupt (kernel)
  "Interrupt what KERNEL is running."
  (ipynb-kernel--send kernel "interrupt_request" nil :channel 'control))

(cl-defgeneric ipynb-kernel--successor (kernel)
  "Return a kernel that is starting afresh, to take the place of KERNEL.")

(cl-defgeneric ipynb-kernel--end (_kernel _on-request)
  "Begin to end a kernel, which the user wants shut down or is just leaving.
Return non-nil if the kernel is to be released later, by this method."
  nil)

(cl-defgeneric ipynb-kernel--ended-elsewhere (kernel restart)
  "Give up KERNEL, which another client has shut down, perhaps for a RESTART."
  (ipynb-kernel--stop kernel (format "was %s by another program"
                                     (if restart "restarted" "shut down"))))

(cl-defgeneric ipynb-kernel--ours-p (_kernel)
  "Whether a kernel ends when Emacs lets go of it."
  nil)

(cl-defgeneric ipynb-kernel--last-words (_kernel)
  "Return lines that may tell why a kernel has died, each after a newline."
  "")

(cl-defgeneric ipynb-kernel--release (kernel)
  "Free all that KERNEL has."
  (setf (ipynb-kernel--state kernel) 'dead)
  (setq ipynb-kernel--kernels (delq kernel ipynb-kernel--kernels))
  (pcase-dolist (`(,_ . ,timer) (ipynb-kernel--timers kernel))
    (cancel-timer timer))
  (setf (ipynb-kernel--timers kernel) nil)
  (when (ipynb-kernel--client kernel)
    (ipynb-module--client-close (ipynb-kernel--client kernel)))
  (when (ipynb-kernel--pipe kernel)
    (delete-process (ipynb-kernel--pipe kernel))))

;;;; Messages

(cl-defun ipynb-kernel--send (kernel type content
                                     &key (channel 'shell) (parent "{}") metadata callback)
  "Send KERNEL a message of TYPE, and return its id.
CONTENT is a plist, or JSON.  It goes on CHANNEL, in answer to the header
PARENT, with the plist METADATA.  CALLBACK gets the content of the reply,
if one comes."
  (pcase-let ((`(,id . ,frame)
               (ipynb-module--client-send (ipynb-kernel--client kernel) channel type
                                          (if (stringp content) content (ipynb-text--json content))
                                          parent (ipynb-text--json metadata))))
    (when frame (ipynb-kernel--transmit kernel frame))
    (when callback
      (puthash id callback (ipynb-kernel--callbacks kernel)))
    (when (or callback (eq channel 'control) (equal type "kernel_info_request"))
      (puthash id t (ipynb-kernel--asides kernel)))
    id))

(defun ipynb-kernel--greet (kernel &optional deadline)
  "Ask KERNEL who it is until it has been heard, or the time is DEADLINE.
A subscriber that joins late misses messages, so one answer is not enough."
  (setq deadline (or deadline (+ (float-time) ipynb-kernel-start-timeout)))
  (when (eq (ipynb-kernel--state kernel) 'starting)
    (if (> (float-time) deadline)
        (ipynb-kernel--stop kernel (format "did not answer within %s seconds"
                                           ipynb-kernel-start-timeout))
      (ipynb-kernel--send kernel "kernel_info_request" nil)
      ;; At work, a kernel can answer only there.
      (when (and (ipynb-kernel--attached kernel) (not (ipynb-kernel--info kernel)))
        (ipynb-kernel--send kernel "kernel_info_request" nil :channel 'control))
      (ipynb-kernel--later kernel 'greet (if (ipynb-kernel--info kernel) 0.05 1)
                           #'ipynb-kernel--greet deadline))))

(defun ipynb-kernel--find-busy (kernel)
  "Take KERNEL to be at someone's work, if it is there and has not answered."
  (when (and (ipynb-kernel--attached kernel) (eq (ipynb-kernel--state kernel) 'starting)
             (not (ipynb-kernel--info kernel)))
    (ipynb-kernel--set-state kernel 'busy)))

(defun ipynb-kernel--hear-start (kernel message)
  "Take MESSAGE from KERNEL, which is not ready yet, as a sign of life."
  (when (eq (ipynb-kernel--message-channel message) 'iopub)
    (setf (ipynb-kernel--published kernel) t))
  (cond ((ipynb-kernel--info kernel))
        ((and (equal (ipynb-kernel--message-type message) "kernel_info_reply")
              (eq (ipynb-kernel--message-channel message) 'shell))
         (setf (ipynb-kernel--info kernel) (or (ipynb-kernel--message-content message) '((status)))
               (ipynb-kernel--language-info kernel)
               (ipynb-module--json-get (ipynb-kernel--message-json message)
                                       '("language_info") 'pretty))
         (unless (ipynb-kernel--published kernel)
           (ipynb-kernel--set-state kernel 'starting)
           (ipynb-kernel--cancel-timer kernel 'greet)
           (ipynb-kernel--greet kernel)))
        (t (ipynb-kernel--later kernel 'busy 0.3 #'ipynb-kernel--find-busy)))
  (when (and (ipynb-kernel--info kernel) (ipynb-kernel--published kernel))
    (ipynb-kernel--set-state kernel 'idle)))

(cl-defgeneric ipynb-kernel--hear-notice (kernel notice)
  "Act on the module's NOTICE about the connection to KERNEL."
  (pcase (list notice (ipynb-kernel--state kernel))
    (`("rejected" ,_)
     (message "Kernel %s sent a message that is malformed or has a wrong signature"
              (ipynb-kernel--name kernel)))
    ;; Some kernels do not answer the heartbeat while they work.
    (`(,(or "silent" "disconnected") idle)
     (ipynb-kernel--set-state kernel 'silent)
     (message "Kernel %s does not answer its heartbeat" (ipynb-kernel--name kernel)))
    ('("silent" starting) (ipynb-kernel--find-busy kernel))
    ('("alive" silent) (ipynb-kernel--set-state kernel 'idle))))

(defun ipynb-kernel--hear (kernel message)
  "Act on MESSAGE from KERNEL, and pass it on."
  (let ((type (ipynb-kernel--message-type message))
        (parent (ipynb-kernel--message-parent-id message))
        (content (ipynb-kernel--message-content message))
        (callbacks (ipynb-kernel--callbacks kernel)))
    (cond ((eq (ipynb-kernel--message-channel message) 'heartbeat)
           (ipynb-kernel--hear-notice kernel type))
          ;; After a request of ours for it, the kernel is no longer heard.
          ((and (equal type "shutdown_reply") (not (eq (ipynb-kernel--state kernel) 'starting)))
           (ipynb-kernel--ended-elsewhere kernel (eq (alist-get 'restart content) t)))
          ((or (eq (ipynb-kernel--state kernel) 'starting) (not (ipynb-kernel--info kernel)))
           (ipynb-kernel--hear-start kernel message))
          ((equal type "status")
           (pcase (list (alist-get 'execution_state content)
                        (or (gethash parent (ipynb-kernel--asides kernel))
                            (eq (ipynb-kernel--state kernel) 'reconnecting)))
             ('("idle" t) (remhash parent (ipynb-kernel--asides kernel)))
             ('("busy" nil) (ipynb-kernel--set-state kernel 'busy))
             ('("idle" nil) (ipynb-kernel--set-state kernel 'idle))))
          ((and (string-suffix-p "_reply" type) (gethash parent callbacks))
           (funcall (prog1 (gethash parent callbacks) (remhash parent callbacks))
                    content)))
    (run-hook-with-args 'ipynb-kernel--message-functions kernel message)))

(defun ipynb-kernel--drain (kernel)
  "Handle what KERNEL has sent, for a moment at most."
  (let ((deadline (+ (float-time) 0.01))
        (next t))
    (unwind-protect
        (save-match-data
          (while (and next (ipynb-kernel--live-p kernel) (< (float-time) deadline))
            (setq next (ipynb-module--client-poll (ipynb-kernel--client kernel)))
            (when (vectorp next) (ipynb-kernel--hear kernel next))))
      (when (ipynb-kernel--live-p kernel)
        (when next (ipynb-kernel--later kernel 'drain 0.002 #'ipynb-kernel--drain))
        (run-hook-with-args 'ipynb-kernel--output-functions kernel)))))

;;;; Beginning and ending

(defun ipynb-kernel--open (kernel)
  "Give KERNEL a client, and the pipe by which that wakes Emacs."
  (add-hook 'kill-emacs-hook #'ipynb-kernel--stop-all)
  (cl-pushnew kernel ipynb-kernel--kernels)
  (setf (ipynb-kernel--pipe kernel)
        (make-pipe-process :name "ipynb-bell" :buffer nil :noquery t :coding 'binary
                           :filter (lambda (_pipe _text) (ipynb-kernel--drain kernel))
                           :sentinel #'ignore))
  ;; Emacs gives a pipe a buffer whether or not it is asked to.
  (let ((buffer (process-buffer (ipynb-kernel--pipe kernel))))
    (set-process-buffer (ipynb-kernel--pipe kernel) nil)
    (when buffer (kill-buffer buffer)))
  (setf (ipynb-kernel--client kernel) (ipynb-module--client-new (ipynb-kernel--pipe kernel))))

(defmacro ipynb-kernel--or-release (kernel &rest body)
  "Run BODY and return KERNEL; if BODY fails, release all that KERNEL has."
  (declare (indent 1) (debug t))
  (let ((done (make-symbol "done")))
    `(let (,done)
       (unwind-protect (progn ,@body (setq ,done t) ,kernel)
         (unless ,done (ipynb-kernel--release ,kernel))))))

(defun ipynb-kernel--stop (kernel &optional reason on-request)
  "Let go of KERNEL, for a REASON if it has failed, or ON-REQUEST of the user.
It counts as dead at once.  Whether it goes on running depends on its kind."
  (when (ipynb-kernel--live-p kernel)
    (let ((later (ipynb-kernel--end kernel on-request)))
      (unwind-protect
          (ipynb-kernel--set-state
           kernel 'dead (and reason (concat reason (ipynb-kernel--last-words kernel))))
        (unless later (ipynb-kernel--release kernel))))))

(defun ipynb-kernel--stop-all ()
  "End every kernel, giving them one second in all.  Emacs is exiting."
  (mapc #'ipynb-kernel--stop (copy-sequence ipynb-kernel--kernels))
  (let ((deadline (+ (float-time) 1)))
    (while (and ipynb-kernel--kernels (< (float-time) deadline))
      (accept-process-output nil 0.02)))
  (mapc #'ipynb-kernel--release (copy-sequence ipynb-kernel--kernels)))

(provide 'ipynb-kernel)
;;; ipynb-kernel.el ends here
