;;; ipynb-live-debug-link.el --- Requests to a kernel's debugger  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Jupyter carries the Debug Adapter Protocol in `debug_request', `debug_reply'
;; and `debug_event'.  Its messages are plists here, as jsonrpc.el has them.
;; Replies are paired by Jupyter's ids, since some have a wrong `request_seq'.

;;; Code:

(require 'ipynb-kernel)

(cl-defstruct (ipynb-live--debug (:constructor ipynb-live--debug-create) (:copier nil))
  "A session with the debugger of one kernel."
  kernel
  (state 'starting
         :documentation "`starting'; `attached'; `ready', when the client is too; or `over'.")
  (client #'ignore :documentation "A function that takes each message for the client.")
  (pending nil :documentation "The (ID . CALLBACK) of unanswered requests, oldest first.")
  (seq 0 :documentation "The number of the last request.")
  capabilities
  (prefix nil :documentation "What the names of the kernel's files for cells start with.")
  (target nil :documentation "The run that was last asked to be debugged.")
  (again nil :documentation "Whether TARGET is to be repeated once the kernel is free.")
  (entry nil :documentation "The (SOURCE . LINE) at which to stop once, or nil.")
  (stopped nil :documentation "The thread that the client was told has stopped.")
  (stepping nil :documentation "Whether the client waits for the end of a step.")
  (paths (make-hash-table :test #'equal) :documentation "The kernel's file for each source.")
  (breakpoints nil :documentation "An alist of notebooks and their `ipynb-live--debug-point's.")
  (placed (make-hash-table :test #'equal)
          :documentation "For files of cells, the breakpoints last sent, and the answers.")
  (files nil :documentation "The other files that have had breakpoints.")
  (references nil :documentation "The files that the client knows by their places here, from 1.")
  (syncs nil :documentation "What waits for breakpoints to be placed; the first is under way.")
  (synced nil :documentation "The run for which they were last placed."))

(defvar ipynb-live--debug-sessions nil
  "The sessions that are not over.")

(defun ipynb-live--debug-of (kernel)
  "Return the session with KERNEL, or nil."
  (cl-find kernel ipynb-live--debug-sessions :key #'ipynb-live--debug-kernel))

(defun ipynb-live--debug-parse (message)
  "Return the content of the kernel's MESSAGE as a plist, or nil."
  (let ((content (ignore-error json-error
                   (json-parse-string (ipynb-kernel--message-json message) :object-type 'plist
                                      :null-object nil :false-object :json-false))))
    (and (listp content) content)))

(defun ipynb-live--debug-ask (session command &optional arguments then)
  "Send SESSION's debugger a COMMAND with ARGUMENTS.
THEN gets the body of the reply and nil; or nil, and what went wrong."
  (let ((kernel (ipynb-live--debug-kernel session)))
    (if (not (ipynb-kernel--ready-p kernel))
        (when then (funcall then nil "The kernel cannot be reached"))
      (let ((json (json-serialize (list :type "request" :command command :arguments arguments
                                        :seq (cl-incf (ipynb-live--debug-seq session)))
                                  :false-object :json-false)))
        (cl-callf nconc (ipynb-live--debug-pending session)
          (list (cons (ipynb-kernel--send kernel "debug_request"
                                          (encode-coding-string json 'utf-8-unix t)
                                          :channel 'control)
                      (or then #'ignore))))))))

(defun ipynb-live--debug-ask-all (session requests then)
  "Send SESSION the REQUESTS, each (COMMAND ARGUMENTS CALLBACK); call THEN after."
  (let ((left (length requests)))
    (unless requests (funcall then))
    (pcase-dolist (`(,command ,arguments ,callback) requests)
      (ipynb-live--debug-ask session command arguments
                             (lambda (body trouble)
                               (funcall callback body trouble)
                               (when (zerop (cl-decf left)) (funcall then)))))))

(defun ipynb-live--debug-hear-reply (session message)
  "Give the reply in MESSAGE to what waits for it in SESSION.
A kernel answers in order, so the requests before it will get no reply."
  (let ((id (ipynb-kernel--message-parent-id message)))
    (while (assoc id (ipynb-live--debug-pending session))
      (pcase-let* ((`(,asked . ,then) (pop (ipynb-live--debug-pending session)))
                   (reply (and (equal asked id) (ipynb-live--debug-parse message))))
        (if (and reply (not (eq (plist-get reply :success) :json-false)))
            (funcall then (plist-get reply :body) nil)
          (funcall then nil (or (plist-get reply :message) "The debugger gave no answer")))))))

(defun ipynb-live--debug-tell (session event &optional body)
  "Tell the client of SESSION of an EVENT with BODY."
  (funcall (ipynb-live--debug-client session) (list :type "event" :event event :body body)))

(defun ipynb-live--debug-offered-p (kernel)
  "Whether KERNEL may have a debugger.  Older ones for Python do not say."
  (let-alist (ipynb-kernel--info kernel)
    (or (eq .debugger t)
        (if (assq 'supported_features (ipynb-kernel--info kernel))
            (and (listp .supported_features) (member "debugger" .supported_features))
          (equal .language_info.name "python")))))

(defun ipynb-live--debug-python (session code &optional then)
  "Have the kernel of SESSION try the Python expression CODE; call THEN after."
  (let ((kernel (ipynb-live--debug-kernel session)))
    (when (ipynb-kernel--ready-p kernel)
      (ipynb-kernel--send kernel "execute_request"
                          `( :code "" :silent t :store_history :false :allow_stdin :false
                             :stop_on_error :false :user_expressions (:answer ,code))
                          :callback (lambda (_) (when then (funcall then)))))))

(defun ipynb-live--debug-trace (session)
  "Have SESSION's kernel trace its cells; an interrupt may have ended that."
  (ipynb-live--debug-python session "__import__('debugpy').trace_this_thread(True)"))

(defun ipynb-live--debug-detach (session)
  "Leave the debugger of SESSION.  The kernel lives, and what was stopped goes on."
  (ipynb-live--debug-ask session "disconnect"
                         '(:restart :json-false :terminateDebuggee :json-false))
  ;; Debugpy would go on slowing the cells, and warn of pdb.
  (ipynb-live--debug-python session "__import__('debugpy').trace_this_thread(False), \
__import__('pydevd_tracing').restore_sys_set_trace_func()"))

(defun ipynb-live--debug-attach (session just-my-code then)
  "Start the debugger of SESSION, for JUST-MY-CODE or for libraries too.
THEN gets nil, or what went wrong."
  (cl-flet ((ask (command arguments next)
              (unless (eq (ipynb-live--debug-state session) 'over)
                (ipynb-live--debug-ask
                 session command arguments
                 (lambda (body trouble) (if trouble (funcall then trouble) (funcall next body)))))))
    (ask "debugInfo" nil
         (lambda (info)
           (setf (ipynb-live--debug-prefix session) (plist-get info :tmpFilePrefix))
           ;; A debugger has one client, and the last may have gone without a word.
           (when (eq (plist-get info :isStarted) t) (ipynb-live--debug-detach session))
           ;; Else each Python that a cell starts would wait for a client of its own.
           (ipynb-live--debug-python
            session "__import__('debugpy').configure(subProcess=False)"
            (lambda ()
              (ask "initialize" '( :clientID "ipynb-mode" :adapterID "python" :pathFormat "path"
                                   :linesStartAt1 t :columnsStartAt1 t :supportsVariableType t)
                   (lambda (capabilities)
                     (setf (ipynb-live--debug-capabilities session) capabilities)
                     (ask "attach" (list :justMyCode (if just-my-code t :json-false))
                          (lambda (_) (funcall then nil)))))))))))

(provide 'ipynb-live-debug-link)
;;; ipynb-live-debug-link.el ends here
