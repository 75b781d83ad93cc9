;;; ipynb-live-debug.el --- A debug adapter for notebooks  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; To its client this is an adapter whose sources are notebooks and files; to the
;; kernel it is a client whose sources are cells.  The client is in Emacs too, and
;; messages pass by calls, so there is no port or socket for anyone else to use.
;;
;; A session starts when the run that asks for it is due, because a debugger cannot
;; start while a cell runs.  From then on, each run is held in the queue until the
;; kernel has the breakpoints.

;;; Code:

(require 'ipynb-kernel)
(require 'ipynb-live-debug-link)
(require 'ipynb-live-debug-map)
(require 'ipynb-run)
(require 'ipynb-run-session)
(require 'ipynb-text)

(defcustom ipynb-debug-just-my-code t
  "Whether the debugger keeps out of installed libraries.
It is read when a session starts."
  :type 'boolean
  :safe #'booleanp
  :group 'ipynb
  :package-version '(ipynb-mode . "0.2.0"))

(defvar ipynb-live--debug-client-function nil
  "The function that starts a client, given a session that has attached.")

(defvar ipynb-live--debug-refresh-hook nil
  "Run before code goes on, for the client to send breakpoints that have moved.")

(defvar ipynb-live--debug-wishes (make-hash-table :test #'eq :weakness 'key)
  "The runs that are to be debugged: t, or `entry' to stop at the first line.
One that a step has reached has `step'.")

;;;; Beginning and ending

(defun ipynb-live--debug-end (session)
  "End SESSION, unless it is over.  Its kernel goes on."
  (let ((kernel (ipynb-live--debug-kernel session))
        (state (cl-shiftf (ipynb-live--debug-state session) 'over)))
    (unless (eq state 'over)
      (cl-callf2 delq session ipynb-live--debug-sessions)
      (ipynb-kernel--cancel-timer kernel 'debug)
      (ipynb-live--debug-detach session)
      (ipynb-live--debug-tell session "terminated")
      (ipynb-run--cancel kernel (lambda (run)
                                  (memq (gethash run ipynb-live--debug-wishes) '(t entry))))
      (ipynb-run--advance kernel))))

(defun ipynb-live--debug-give-up (kernel trouble)
  "Say that KERNEL cannot be debugged because of TROUBLE, and end its session."
  (when-let* ((session (ipynb-live--debug-of kernel)))
    (ipynb-live--debug-end session))
  (message "The debugger of kernel %s did not start: %s" (ipynb-kernel--name kernel) trouble))

(defun ipynb-live--debug-start-client (session)
  "Start a client for SESSION.  It comes last, for it would not wait long."
  (when (eq (ipynb-live--debug-state session) 'starting)
    (setf (ipynb-live--debug-state session) 'attached)
    (condition-case failure (funcall ipynb-live--debug-client-function session)
      (error (ipynb-live--debug-give-up (ipynb-live--debug-kernel session)
                                        (error-message-string failure))))))

(defun ipynb-live--debug-begin (kernel run)
  "Start a session with KERNEL, for RUN."
  (let ((session (ipynb-live--debug-create :kernel kernel)))
    (push session ipynb-live--debug-sessions)
    (ipynb-live--debug-recall kernel)
    (ipynb-kernel--later kernel 'debug ipynb-kernel-start-timeout #'ipynb-live--debug-give-up
                         "it did not answer")
    (ipynb-live--debug-attach
     session (buffer-local-value 'ipynb-debug-just-my-code
                                 (ipynb-text--notebook-buffer (ipynb-text--run-notebook run)))
     (lambda (trouble)
       (if trouble
           (ipynb-live--debug-give-up kernel trouble)
         (ipynb-live--debug-sync session (lambda () (ipynb-live--debug-start-client session))))))))

(defun ipynb-live--debug-first-line (source)
  "Return the number of the first line of SOURCE that has code."
  (1+ (or (cl-position-if (lambda (line) (string-match-p "\\`[ \t]*[^ \t#]" line))
                          (string-lines source))
          0)))

(defun ipynb-live--debug-prepare (session run)
  "Place the breakpoints of SESSION for RUN, and then let that go."
  (let ((kernel (ipynb-live--debug-kernel session))
        (source (ipynb-text--run-source run))
        (wish (gethash run ipynb-live--debug-wishes)))
    (when (memq wish '(t entry)) (setf (ipynb-live--debug-target session) run))
    (setf (ipynb-live--debug-synced session) (list run source nil)
          (ipynb-live--debug-entry session)
          (and (memq wish '(entry step)) (cons source (ipynb-live--debug-first-line source))))
    (ipynb-live--debug-note-run kernel run t)
    (run-hooks 'ipynb-live--debug-refresh-hook)
    (let ((synced (ipynb-live--debug-synced session)))
      (ipynb-live--debug-sync session (lambda ()
                                        (setf (nth 2 synced) t)
                                        (ipynb-live--debug-trace session)
                                        (ipynb-kernel--later kernel 'debug-advance 0
                                                             #'ipynb-run--advance))))))

(defun ipynb-live--debug-hold (kernel run)
  "Whether RUN must wait for the debugger of KERNEL, which is then got ready."
  (let ((session (ipynb-live--debug-of kernel)))
    (cond (session
           (pcase-let ((`(,synced ,source ,done) (ipynb-live--debug-synced session)))
             (cond ((not (eq (ipynb-live--debug-state session) 'ready)))
                   ((and (eq synced run) (eq source (ipynb-text--run-source run))) (not done))
                   (t (ipynb-live--debug-prepare session run) t))))
          ((memq (gethash run ipynb-live--debug-wishes) '(nil step)) nil)
          ((ipynb-live--debug-offered-p kernel) (ipynb-live--debug-begin kernel run) t)
          (t (ipynb-run--cancel kernel (apply-partially #'eq run))
             (message "Kernel %s has no debugger; ipykernel has one with debugpy"
                      (ipynb-kernel--name kernel))
             (ipynb-run--advance kernel)
             t))))

(defun ipynb-live--debug-cell (cell entry &optional interactive)
  "Queue CELL to be debugged; with ENTRY, to stop at its first line.
INTERACTIVE allows a question."
  (let ((ipynb-run--hold-functions '(always)))
    (ipynb-run--cells (list cell) interactive))
  (when-let* ((run (ipynb-text--pending-run (ipynb-text--cell-handle cell))))
    (puthash run (if entry 'entry t) ipynb-live--debug-wishes)
    (ipynb-run--advance (ipynb-run--current-kernel))))

(defun ipynb-live--debug-repeat (session)
  "Debug once more the cell that SESSION was last asked to."
  (let ((run (ipynb-live--debug-target session)))
    (setf (ipynb-live--debug-again session) nil)
    (ipynb-text--with-notebook (ipynb-text--run-notebook run)
      (when-let* ((cell (ipynb-text--find-cell (ipynb-text--run-handle run))))
        (ipynb-live--debug-cell cell (eq (gethash run ipynb-live--debug-wishes) 'entry))))))

(defun ipynb-live--debug-run-ended (kernel run)
  "Take note that RUN has ended on KERNEL."
  (let ((session (ipynb-live--debug-of kernel)))
    (cond ((not session)
           (when (and (gethash kernel ipynb-live--debug-history)
                      (not (eq (ipynb-text--run-source run)
                               (ipynb-live--debug-version-source
                                (car (gethash kernel ipynb-live--debug-history))))))
             (ipynb-live--debug-note-run kernel run nil)))
          ;; A step goes on as a breakpoint, so as to pass over what runs in between.
          (t (when-let* (((cl-shiftf (ipynb-live--debug-stepping session) nil))
                         (next (car (ipynb-kernel--queue kernel))))
               (puthash next (if (gethash next ipynb-live--debug-wishes) 'entry 'step)
                        ipynb-live--debug-wishes))
             (ipynb-live--debug-drop-entry session)
             (when (ipynb-live--debug-again session) (ipynb-live--debug-repeat session))))))

(defun ipynb-live--debug-drop-entry (session)
  "Take away SESSION's breakpoint at the first line of a cell, if it has that."
  (when (cl-shiftf (ipynb-live--debug-entry session) nil)
    (ipynb-live--debug-sync session #'ignore)))

(defun ipynb-live--debug-follow-state (kernel _reason)
  "End the session with KERNEL if that is dead."
  (unless (ipynb-kernel--live-p kernel)
    (remhash kernel ipynb-live--debug-history)
    (when-let* ((session (ipynb-live--debug-of kernel))) (ipynb-live--debug-end session))))

;;;; Events

(defun ipynb-live--debug-own-frame-p (session frame)
  "Whether FRAME is in a cell, or in a file that has had breakpoints in SESSION."
  (let ((path (plist-get (plist-get frame :source) :path)))
    (or (ipynb-live--debug-cell-file-p session path)
        (member path (ipynb-live--debug-files session)))))

(defun ipynb-live--debug-judge-stop (session body frames)
  "Show SESSION's stop with BODY and FRAMES, unless it is not in the user's work.
A step outlives its cell, and exceptions are raised everywhere; so the kernel
also stops in its own code, and in what Emacs has it run silently."
  (let ((thread (plist-get body :threadId))
        (reason (plist-get body :reason))
        (own (seq-some (apply-partially #'ipynb-live--debug-own-frame-p session) frames))
        (stepping (ipynb-live--debug-stepping session)))
    (if (pcase reason ("step" (and own stepping)) ("exception" own) (_ t))
        (progn (setf (ipynb-live--debug-stopped session) thread
                     (ipynb-live--debug-stepping session) nil)
               (ipynb-live--debug-drop-entry session)
               (ipynb-live--debug-tell session "stopped" body))
      (ipynb-live--debug-ask session (if stepping "stepIn" "continue") (list :threadId thread)))))

(defun ipynb-live--debug-hear-event (session event body)
  "Act on the kernel's EVENT with BODY in SESSION."
  (pcase event
    ("stopped"
     (ipynb-live--debug-ask session "stackTrace" (list :threadId (plist-get body :threadId))
                            (lambda (trace trouble)
                              (unless trouble
                                (ipynb-live--debug-judge-stop session body
                                                              (plist-get trace :stackFrames))))))
    ("continued"
     ;; An interrupt takes a thread from its stop, but the debugger would put it back.
     (when-let* ((thread (cl-shiftf (ipynb-live--debug-stopped session) nil)))
       (ipynb-live--debug-ask session "continue" (list :threadId thread)))
     (ipynb-live--debug-tell session event body))
    ("terminated" (ipynb-live--debug-end session))
    ((or "output" "thread" "module")
     (unless (ipynb-live--debug-again session) (ipynb-live--debug-tell session event body)))))

(defun ipynb-live--debug-hear (kernel message)
  "Act on MESSAGE if it is from the debugger of KERNEL."
  (when-let* ((session (ipynb-live--debug-of kernel)))
    (pcase (ipynb-kernel--message-type message)
      ("debug_reply" (ipynb-live--debug-hear-reply session message))
      ((and "debug_event" (guard (eq (ipynb-live--debug-state session) 'ready)))
       (let ((event (ipynb-live--debug-parse message)))
         (ipynb-live--debug-hear-event session (plist-get event :event)
                                       (plist-get event :body)))))))

(defun ipynb-live--debug-announce-thread (session &optional stopped)
  "Tell the client of SESSION of the main thread, and that it has STOPPED if so."
  (ipynb-live--debug-ask
   session "threads" nil
   (lambda (body _)
     (when-let* ((id (plist-get (seq-first (or (plist-get body :threads) [nil])) :id)))
       (if stopped
           (ipynb-live--debug-hear-event session "stopped"
                                         `(:reason "pause" :threadId ,id :allThreadsStopped t))
         (ipynb-live--debug-tell session "thread" `(:reason "started" :threadId ,id)))))))

(defun ipynb-live--debug-resume (kernel _lossy)
  "Find out whether KERNEL has stopped while it was out of reach."
  (when-let* ((session (ipynb-live--debug-of kernel)))
    (ipynb-live--debug-ask session "debugInfo" nil
                           (lambda (info _)
                             (when (and (length> (plist-get info :stoppedThreads) 0)
                                        (not (ipynb-live--debug-stopped session)))
                               (ipynb-live--debug-announce-thread session t))))))

(add-hook 'ipynb-kernel--message-functions #'ipynb-live--debug-hear)
(add-hook 'ipynb-kernel--resumed-functions #'ipynb-live--debug-resume)
(add-hook 'ipynb-kernel--state-functions #'ipynb-live--debug-follow-state)
(add-hook 'ipynb-run--ended-functions #'ipynb-live--debug-run-ended)
(add-hook 'ipynb-run--hold-functions #'ipynb-live--debug-hold)

(provide 'ipynb-live-debug)
;;; ipynb-live-debug.el ends here
