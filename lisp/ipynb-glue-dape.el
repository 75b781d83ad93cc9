;;; ipynb-glue-dape.el --- Debugging cells with dape  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Dape wants a process for each connection, and gets a `cat' that is never written
;; to.  A method on `jsonrpc-connection-send' takes that connection's requests to
;; the adapter in ipynb-live-debug.el, whose messages come back from timers, as
;; those of a process would.

;;; Code:

(require 'jsonrpc)
(require 'ipynb-glue-dape-points)
(require 'ipynb-live-debug)
(require 'ipynb-live-debug-link)
(require 'ipynb-live-debug-map)
(require 'ipynb-live-debug-serve)
(require 'ipynb-run-session)
(require 'ipynb-text)

(declare-function dape "ext:dape")
(declare-function dape-breakpoint-toggle "ext:dape")
(declare-function dape-quit "ext:dape")

(defvar ipynb-glue--dape-session nil
  "The session for which dape was last started.")

(defvar ipynb-glue--dape-connection nil
  "Dape's connection to `ipynb-glue--dape-session', once it has sent a request.")

(defvar ipynb-glue--dape-sessions (make-hash-table :test #'eq :weakness 'key)
  "The session of each of dape's connections that has one.")

(defun ipynb-glue--dape-require ()
  "Load dape, or refuse."
  (unless (require 'dape nil t)
    (user-error "The debugger needs the package dape: M-x package-install RET dape")))

(defun ipynb-glue--dape-courier (connection)
  "Return a function that has CONNECTION receive a message soon, and in order."
  (let (queue)
    (lambda (message)
      (setq queue (nconc queue (list message)))
      (run-at-time 0 nil (lambda ()
                           (let ((next (pop queue)))
                             (when (jsonrpc-running-p connection)
                               (jsonrpc-connection-receive connection next))))))))

(defun ipynb-glue--dape-connect (connection)
  "Make CONNECTION the client of `ipynb-glue--dape-session', and return that."
  (let ((session ipynb-glue--dape-session)
        (process (jsonrpc--process connection)))
    (setf ipynb-glue--dape-connection connection
          (ipynb-live--debug-client session) (ipynb-glue--dape-courier connection))
    (dolist (each (list process (get-process (concat (process-name process) " stderr"))))
      (when each (set-process-query-on-exit-flag each nil)))
    (add-function :after (process-sentinel process)
                  (lambda (&rest _) (ipynb-live--debug-end session)))
    (puthash connection session ipynb-glue--dape-sessions)))

(defun ipynb-glue--dape-session-of (connection)
  "Return the session of CONNECTION, or nil if it is some other program's."
  (or (gethash connection ipynb-glue--dape-sessions)
      (and (eq (eieio-object-class connection) 'dape-connection)
           (equal (plist-get (eieio-oref connection (intern "config")) :type) "ipynb")
           (ipynb-glue--dape-connect connection))))

(cl-defmethod jsonrpc-connection-send :around ((connection jsonrpc-process-connection)
                                               &rest message)
  "Give MESSAGE to the adapter for notebooks, if CONNECTION is to that."
  (if-let* ((session (ipynb-glue--dape-session-of connection)))
      (ipynb-live--debug-serve session (plist-get message :id)
                               (string-remove-prefix ":" (format "%s" (plist-get message :method)))
                               (plist-get message :params))
    (cl-call-next-method)))

(cl-defmethod jsonrpc-shutdown :before ((connection jsonrpc-process-connection) &optional _cleanup)
  "End the process of CONNECTION if that is to a notebook, so as not to wait."
  (when (gethash connection ipynb-glue--dape-sessions)
    (let ((inhibit-message t)
          (message-log-max nil))
      (delete-process (jsonrpc--process connection)))))

(defun ipynb-glue--dape-ensure (_config)
  "Refuse to have dape start again by itself, for a session that is over."
  (unless (eq (ipynb-live--debug-state ipynb-glue--dape-session) 'attached)
    (user-error "That session is over; `ipynb-debug-cell' starts another")))

(defun ipynb-glue--dape-start (session)
  "Start dape as the client of SESSION, which takes the place of any other."
  (when-let* ((old (cl-shiftf ipynb-glue--dape-session session)))
    (ipynb-live--debug-end old))
  (let ((folder (ipynb-live--debug-folder session)))
    (dape (list 'command "cat" 'ensure #'ipynb-glue--dape-ensure
                'command-cwd (if (and (not (file-remote-p folder)) (file-directory-p folder))
                                 (expand-file-name folder)
                               temporary-file-directory)
                :type "ipynb" :request "attach"))))

(setq ipynb-live--debug-client-function #'ipynb-glue--dape-start)
(add-hook 'ipynb-live--debug-refresh-hook #'ipynb-glue--dape-refresh)

;;;; Commands

(defun ipynb-debug-cell (&optional stop interactive)
  "Run this cell under the debugger, with dape as its interface.
It stops at breakpoints in cells and in files.  If there are none in the
notebook or in any file, or with the prefix argument STOP, it stops at its
first line.  Until `ipynb-debug-quit', all cells stop at breakpoints.
INTERACTIVE allows asking for a kernel if the notebook's is missing."
  (interactive (list current-prefix-arg t))
  (let* ((cell (ipynb-text--this-cell))
         (source (ipynb-text--source cell))
         (file (buffer-file-name (ipynb-text--notebook-buffer ipynb-text--notebook))))
    (ipynb-glue--dape-require)
    (cond ((or (not (ipynb-text--code-p cell)) (string-blank-p source))
           (user-error "This cell has no code to debug"))
          ((not (and file (file-exists-p file)))
           (user-error "Save the notebook first: dape shows only what has a file"))
          ((ipynb-live--debug-cell-magic-p source)
           (message "The debugger cannot stop under a cell magic, only in what that calls")))
    (ipynb-live--debug-cell cell (or stop (not (ipynb-glue--dape-any-breakpoint-p))) interactive)))

(defun ipynb-toggle-breakpoint ()
  "Set a breakpoint on this line of code, or remove the one that it has."
  (interactive)
  (ipynb-text--this-cell)
  (ipynb-glue--dape-require)
  (dape-breakpoint-toggle))

(defun ipynb-debug-quit ()
  "Stop debugging.  The kernel keeps its variables, and a stopped cell goes on."
  (interactive)
  (let ((session (or (and ipynb-text--notebook (ipynb-live--debug-of (ipynb-run--current-kernel)))
                     (car ipynb-live--debug-sessions)
                     (user-error "No kernel is being debugged"))))
    (if (eq session (gethash ipynb-glue--dape-connection ipynb-glue--dape-sessions))
        (call-interactively #'dape-quit)
      (ipynb-live--debug-end session))))

(provide 'ipynb-glue-dape)
;;; ipynb-glue-dape.el ends here
