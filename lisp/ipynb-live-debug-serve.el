;;; ipynb-live-debug-serve.el --- Answering a client of the debugger  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Most requests go to the kernel as they are.  Here are those that name a source,
;; and those that the kernel would die of, or leave without an answer.

;;; Code:

(require 'ipynb-kernel)
(require 'ipynb-live-debug)
(require 'ipynb-live-debug-link)
(require 'ipynb-live-debug-map)
(require 'ipynb-run)
(require 'ipynb-text)

(defconst ipynb-live--debug-own-capabilities
  '( :supportsRestartRequest t :supportsTerminateRequest :json-false
     :supportsDelayedStackTraceLoading :json-false :supportsGotoTargetsRequest :json-false)
  "The capabilities in which the adapter differs from the kernel's debugger.")

(defun ipynb-live--debug-path (session source)
  "Return the name that the kernel of SESSION has for the client's SOURCE."
  (if-let* ((reference (plist-get source :sourceReference)))
      (nth (1- reference) (ipynb-live--debug-references session))
    (and (plist-get source :path) (file-local-name (plist-get source :path)))))

(defun ipynb-live--debug-set-breakpoints (session arguments then)
  "Set the breakpoints of one source in SESSION, by ARGUMENTS; answer to THEN."
  (let* ((file (plist-get (plist-get arguments :source) :path))
         (path (ipynb-live--debug-path session (plist-get arguments :source)))
         (requests (plist-get arguments :breakpoints))
         (buffer (and file (get-file-buffer file)))
         (tick (and buffer (buffer-chars-modified-tick buffer)))
         (notebook (and buffer (buffer-local-value 'ipynb-text--notebook buffer))))
    (cl-flet ((answer (points)
                (let* ((outdated (not (and (buffer-live-p buffer)
                                           (eql tick (buffer-chars-modified-tick buffer)))))
                       (verdicts (cl-loop for point in points collect
                                          (ipynb-live--debug-verdict session point outdated))))
                  (funcall then (list :breakpoints (vconcat verdicts)) nil))))
      (cond ((memq notebook (ipynb-kernel--notebooks (ipynb-live--debug-kernel session)))
             (let ((points (ipynb-text--with-notebook notebook
                             (mapcar #'ipynb-live--debug-point-at requests))))
               (setf (alist-get notebook (ipynb-live--debug-breakpoints session)) (remq nil points))
               (ipynb-live--debug-sync session (lambda () (answer points)))))
            ;; Dape does not go on after a failure, and has breakpoints of other programs.
            ((or notebook (not path) (string-suffix-p ".ipynb" path)
                 (ipynb-live--debug-cell-file-p session path))
             (answer (mapcar #'ignore requests)))
            (t (cl-pushnew path (ipynb-live--debug-files session) :test #'equal)
               (ipynb-live--debug-ask session "setBreakpoints"
                                      `(:source (:path ,path) :breakpoints ,requests)
                                      (lambda (body trouble)
                                        (if trouble (answer (mapcar #'ignore requests))
                                          (funcall then body nil)))))))))

(defun ipynb-live--debug-go-on (session command arguments then)
  "Have SESSION step or continue, by COMMAND and ARGUMENTS; answer to THEN."
  (setf (ipynb-live--debug-stopped session) nil
        (ipynb-live--debug-stepping session) (not (equal command "continue")))
  (run-hooks 'ipynb-live--debug-refresh-hook)
  (cl-flet ((ask () (ipynb-live--debug-ask session command arguments then)))
    (if (ipynb-live--debug-syncs session) (ipynb-live--debug-sync session #'ask) (ask))))

(defun ipynb-live--debug-restart (session)
  "Interrupt what the kernel of SESSION runs, and debug the last cell again."
  (let ((kernel (ipynb-live--debug-kernel session)))
    (ipynb-live--debug-announce-thread session)
    (if (not (ipynb-run--running kernel))
        (ipynb-live--debug-repeat session)
      (setf (ipynb-live--debug-again session) t)
      (ipynb-run--cancel kernel)
      (ipynb-kernel--interrupt kernel))))

(defun ipynb-live--debug-answer (session command arguments then)
  "Carry out the client's COMMAND with ARGUMENTS in SESSION.
THEN gets the body of the answer and nil; or nil, and what went wrong."
  (let ((kernel (ipynb-live--debug-kernel session))
        (stopped (ipynb-live--debug-stopped session)))
    (pcase command
      ((or "disconnect" "terminate")
       (setf (ipynb-live--debug-client session) #'ignore)
       (funcall then nil nil)
       (ipynb-live--debug-end session))
      ((guard (eq (ipynb-live--debug-state session) 'over))
       (funcall then nil "The session is over"))
      ("initialize" (funcall then (append ipynb-live--debug-own-capabilities
                                          (ipynb-live--debug-capabilities session))
                             nil))
      ("attach" (funcall then nil nil) (ipynb-live--debug-tell session "initialized"))
      ("configurationDone"
       (funcall then nil nil)
       (setf (ipynb-live--debug-state session) 'ready)
       (ipynb-kernel--cancel-timer kernel 'debug)
       (ipynb-live--debug-announce-thread session)
       (ipynb-run--advance kernel))
      ("restart" (funcall then nil nil) (ipynb-live--debug-restart session))
      ("setBreakpoints" (ipynb-live--debug-set-breakpoints session arguments then))
      ("source"
       (ipynb-live--debug-ask session command
                              `(:source (:path ,(ipynb-live--debug-path session arguments))) then))
      ((and "pause" (guard (not (eq (ipynb-kernel--state kernel) 'busy))))
       (funcall then nil "The kernel is not running anything"))
      ;; Late questions about a stop that is over.
      ((and (or "variables" "scopes" "stackTrace") (guard (not stopped)))
       (funcall then '(:variables [] :scopes [] :stackFrames []) nil))
      ((and (or "evaluate" "completions" "continue" "next" "stepIn" "stepOut")
            (guard (not stopped)))
       (funcall then nil "The kernel is not stopped"))
      ((or "continue" "next" "stepIn" "stepOut")
       (ipynb-live--debug-go-on session command arguments then))
      ("stackTrace"
       (ipynb-live--debug-ask
        session command arguments
        (lambda (body trouble)
          (let ((frames (ipynb-live--debug-frames session (plist-get body :stackFrames))))
            (funcall then (list :stackFrames frames :totalFrames (length frames)) trouble)))))
      (_ (ipynb-live--debug-ask session command arguments then)
         ;; If the kernel fails at this it is silent; its next reply shows that.
         (when (equal command "variables") (ipynb-live--debug-ask session "debugInfo"))))))

(defun ipynb-live--debug-serve (session id command arguments)
  "In SESSION, answer the client's request ID: a COMMAND with ARGUMENTS."
  (let ((client (ipynb-live--debug-client session)))
    (ipynb-live--debug-answer
     session command arguments
     (lambda (body trouble)
       (funcall client (list :type "response" :request_seq id :command command :body body
                             :success (if trouble :json-false t) :message trouble))))))

(provide 'ipynb-live-debug-serve)
;;; ipynb-live-debug-serve.el ends here
