;;; ipynb-run.el --- Running cells  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Cells wait in their kernel's queue and are sent one at a time, so that
;; a failure or the user can cancel the rest on any kernel.  A run ends
;; when both the reply and the idle status have come, in either order.
;;
;; Offers to other families, each after "ipynb-run--":
;;
;;   ipynb-run.el  advance allow-stdin cancel cells current-p ended-functions
;;       hold-functions may-fail-p print result-displaced-functions running
;;       sending-functions stale-reason
;;   ipynb-run-earlier.el  keep-earlier
;;   ipynb-run-session.el  choose-spec current-kernel ensure-kernel host
;;       kernel-chosen-hook kernel-or-refuse leave-kernel may-leave-kernel-p
;;       may-prompt read-spec-name record-spec set-host specs-of-language
;;       with-guests

;;; Code:

(require 'ipynb-cell-reshape)
(require 'ipynb-kernel)
(require 'ipynb-module)
(require 'ipynb-run-record)
(require 'ipynb-run-session)
(require 'ipynb-text)
(require 'ipynb-text-garbage)

(autoload 'ipynb-run--learn-queue "ipynb-run-stale")
(autoload 'ipynb-run--renew-causes "ipynb-run-stale")

(defcustom ipynb-track-dependencies t
  "Whether a cell of Python is stale when what it rests on has changed.
If nil, and in other languages, it is stale only once it is edited."
  :type 'boolean
  :safe #'booleanp
  :group 'ipynb
  :package-version '(ipynb-mode . "0.2.0"))

(defcustom ipynb-cell-finished-functions nil
  "Functions to call when a cell that was asked to run is done with.
Each gets the cell's number, and `ok', `failed' or `cancelled'.  The
notebook's buffer is current, with point in the cell, and its outputs are
there.  They are not called for a cell that has been deleted."
  :type 'hook
  :group 'ipynb
  :package-version '(ipynb-mode . "0.2.0"))

(defvar ipynb-run--planner nil
  "If not nil, the planner of the runs that are being queued.
It is called with the kernel and the run when that is due, and is to call
`ipynb-run--replace'.")

(defvar-local ipynb-run--causes nil
  "A table from the handles of the cells that rest on a change, to a text on it.")

(defconst ipynb-run--redraw-interval 0.03
  "The least time in seconds between two showings of streaming output.")

(defvar ipynb-run--allow-stdin t
  "Whether there is a user whom a cell may ask for input.")

(defvar ipynb-run--sending-functions nil
  "Functions to call with a kernel and a run that is about to be sent to it.")

(defvar ipynb-run--hold-functions nil
  "Functions that say whether a kernel's next run must wait; they get both.
One that says so is to call `ipynb-run--advance' later.")

(defvar ipynb-run--ended-functions nil
  "Functions to call with a kernel and a run that has ended on it.")

(defvar ipynb-run--result-displaced-functions nil
  "Functions to call with a notebook, a handle whose result is to go, and its run.
That is the run that made the result, or nil.")

(defun ipynb-run--store (run)
  "Return the store that RUN's output goes to."
  (ipynb-text--notebook-store (ipynb-text--run-notebook run)))

(defun ipynb-run--current-p (run)
  "Whether RUN's notebook is still open."
  (buffer-live-p (ipynb-text--notebook-buffer (ipynb-text--run-notebook run))))

(defun ipynb-run--displace-result (notebook handle run)
  "Clear the result of NOTEBOOK's cell HANDLE, which RUN made unless it is nil."
  (run-hook-with-args 'ipynb-run--result-displaced-functions notebook handle run)
  (ipynb-module--result-clear (ipynb-text--notebook-store notebook) handle))

(defun ipynb-run--changed (run &optional stored)
  "Show that the state of RUN has changed, and its result too if STORED."
  (when (ipynb-run--current-p run)
    (when stored (ipynb-text--store-changed (ipynb-text--run-notebook run)))
    (ipynb-text--cell-changed (ipynb-text--run-notebook run) (ipynb-text--run-handle run))))

(defun ipynb-run--announce (notebook handle status)
  "Tell programs that NOTEBOOK's cell HANDLE has ended in STATUS."
  (ipynb-text--with-notebook notebook
    (run-hook-wrapped 'ipynb-cell-finished-functions
                      (lambda (function)
                        (ipynb-text--with-notebook notebook
                          (when-let* ((cell (ipynb-text--find-cell handle)))
                            (save-excursion
                              (goto-char (ipynb-text--cell-source-start cell))
                              (with-demoted-errors "Error in `ipynb-cell-finished-functions': %S"
                                (funcall function (ipynb-text--cell-number cell) status)))))
                        nil))))

(defun ipynb-run--print (run stream text)
  "Add to the outputs of RUN, on STREAM, some TEXT."
  (when (ipynb-run--current-p run)
    (ipynb-module--result-print (ipynb-run--store run) (ipynb-text--run-handle run) stream text)
    (ipynb-run--changed run t)))

(defun ipynb-run--show-outputs (kernel)
  "Show the outputs that KERNEL has changed.  Return whether there were any."
  (let (any)
    (dolist (notebook (mapcan #'ipynb-run--with-guests (ipynb-kernel--notebooks kernel)) any)
      (when-let* ((handles (ipynb-module--result-take-touched
                            (ipynb-text--notebook-store notebook))))
        (setq any t)
        (ipynb-text--store-changed notebook)
        (dolist (handle handles) (ipynb-text--cell-changed notebook handle))))))

(defun ipynb-run--show-outputs-paced (kernel)
  "Show the outputs that KERNEL has changed, now or in a moment."
  (when (and (not (alist-get 'redraw (ipynb-kernel--timers kernel)))
             (ipynb-run--show-outputs kernel))
    (ipynb-text--collect-later)
    (ipynb-kernel--later kernel 'redraw ipynb-run--redraw-interval
                         #'ipynb-run--show-outputs-paced)))

;;;; The queue

(defun ipynb-run--running (kernel)
  "Return the run that KERNEL has been sent and has not ended, or nil."
  (let ((run (car (ipynb-kernel--queue kernel))))
    (and run (ipynb-text--run-id run) run)))

(defun ipynb-run--withdraw (kernel run)
  "Take RUN, which has not been sent, from the queue of KERNEL."
  (cl-callf2 delq run (ipynb-kernel--queue kernel))
  (let ((runs (ipynb-text--notebook-runs (ipynb-text--run-notebook run))))
    (when (eq run (gethash (ipynb-text--run-handle run) runs))
      (puthash (ipynb-text--run-handle run) (ipynb-text--run-previous run) runs)))
  (ipynb-run--changed run)
  (force-mode-line-update t))

(defun ipynb-run--withdraw-all (kernel predicate)
  "Withdraw KERNEL's runs that have not been sent and meet PREDICATE; return them."
  (let ((runs (seq-filter (lambda (run)
                            (and (not (ipynb-text--run-id run)) (funcall predicate run)))
                          (ipynb-kernel--queue kernel))))
    (mapc (apply-partially #'ipynb-run--withdraw kernel) (reverse runs))
    runs))

(defun ipynb-run--announce-runs (runs &optional status)
  "Announce the end of RUNS, in STATUS or else their own."
  (dolist (run runs)
    (ipynb-run--announce (ipynb-text--run-notebook run) (ipynb-text--run-handle run)
                         (or status (ipynb-text--run-status run)))))

(defun ipynb-run--cancel (kernel &optional predicate)
  "Cancel KERNEL's runs that have not been sent, or those that meet PREDICATE."
  (let* ((first (car (ipynb-kernel--queue kernel)))
         (runs (ipynb-run--withdraw-all kernel (or predicate #'always))))
    (ipynb-run--announce-runs runs 'cancelled)
    ;; Those behind a plan have no run whose end would let them go on.
    (when (and (memq first runs) (ipynb-text--run-planner first)) (ipynb-run--advance kernel))))

(defun ipynb-run--replace (kernel run choose)
  "If RUN is still first in KERNEL's queue, put in its place what CHOOSE gives.
That is called in the notebook, and returns cells."
  (when (eq run (car (ipynb-kernel--queue kernel)))
    (ipynb-run--withdraw kernel run)
    (unwind-protect
        (ipynb-text--with-notebook (ipynb-text--run-notebook run)
          (let ((ipynb-run--planner nil))
            (ipynb-run--enqueue (mapcar (lambda (cell) (cons cell (ipynb-text--source cell)))
                                        (funcall choose))
                                t)))
      (ipynb-run--advance kernel))))

(defun ipynb-run--wanted-p (kernel run)
  "Whether KERNEL is still to do RUN: its cell has not been deleted."
  (let ((notebook (ipynb-text--run-notebook run)))
    (and (ipynb-run--current-p run)
         (eq kernel (ipynb-text--notebook-kernel notebook))
         (or (not (ipynb-text--notebook-shown-p notebook))
             (ipynb-text--with-notebook notebook
               (ipynb-text--find-cell (ipynb-text--run-handle run)))))))

(defun ipynb-run--cell-id (run)
  "Return the id of RUN's cell; in a format without ids, one that lasts as long."
  (let ((handle (ipynb-text--run-handle run)))
    (or (ipynb-text--string-or-nil
         (ipynb-module--store-get (ipynb-run--store run) handle '("id") 'value))
        (format "%x-%x" (abs (sxhash-eq (ipynb-text--run-notebook run))) handle))))

(defun ipynb-run--tracked-p (run)
  "Whether the notebook of RUN has `ipynb-track-dependencies'."
  (buffer-local-value 'ipynb-track-dependencies
                      (ipynb-text--notebook-buffer (ipynb-text--run-notebook run))))

(defun ipynb-run--send-run (kernel run)
  "Send RUN to KERNEL, in place of the cell's old outputs."
  (let ((handle (ipynb-text--run-handle run))
        (inhibit-quit t))
    (when (ipynb-run--tracked-p run) (ipynb-run--learn-queue kernel))
    (run-hook-with-args 'ipynb-run--sending-functions kernel run)
    (setf (ipynb-text--run-id run)
          (ipynb-kernel--send kernel "execute_request"
                              `( :code ,(ipynb-text--run-source run) :silent :false
                                 :store_history t :user_expressions nil
                                 ;; The queue is ours, and so is stopping it.
                                 :allow_stdin ,(or ipynb-run--allow-stdin :false)
                                 :stop_on_error :false)
                              :metadata (list :cellId (ipynb-run--cell-id run)))
          (ipynb-text--run-status run) 'running
          (ipynb-text--run-kernel run) (sxhash-eq kernel)
          (ipynb-text--run-started run) (float-time))
    (ipynb-module--client-route (ipynb-kernel--client kernel) (ipynb-text--run-id run)
                                (ipynb-run--store run)
                                handle)
    (unless (ipynb-text--run-merged run)
      (ipynb-run--displace-result (ipynb-text--run-notebook run) handle
                                  (ipynb-text--run-previous run)))
    (setf (ipynb-text--run-previous run) nil)
    (ipynb-text--with-notebook (ipynb-text--run-notebook run) (ipynb-run--record-kernel kernel))
    (ipynb-run--changed run t)))

(defun ipynb-run--advance (kernel)
  "Send KERNEL its next run, if it is ready for one."
  (while-let (((ipynb-kernel--ready-p kernel))
              ((not (ipynb-run--running kernel)))
              (run (car (ipynb-kernel--queue kernel)))
              ((not (eq (ipynb-text--run-planner run) 'waiting)))
              ((or (ipynb-text--run-planner run) (not (ipynb-run--wanted-p kernel run))
                   (not (run-hook-with-args-until-success 'ipynb-run--hold-functions kernel run)))))
    (cond ((not (ipynb-run--wanted-p kernel run)) (ipynb-run--withdraw kernel run))
          ((ipynb-text--run-planner run)
           (funcall (cl-shiftf (ipynb-text--run-planner run) 'waiting) kernel run))
          (t (ipynb-run--send-run kernel run)))))

(defun ipynb-run--may-fail-p (run)
  "Whether the cell of RUN is tagged as one that raises an exception."
  (and (ipynb-run--current-p run)
       (let ((tags (ipynb-module--store-get (ipynb-run--store run) (ipynb-text--run-handle run)
                                            '("metadata" "tags") 'value)))
         (and (proper-list-p tags) (member "raises-exception" tags)))))

(defun ipynb-run--end-run (kernel run)
  "End RUN, unless it is over, and go on with KERNEL's queue."
  (when (eq run (ipynb-run--running kernel))
    (pop (ipynb-kernel--queue kernel))
    (cl-incf (ipynb-kernel--done kernel))
    (let* ((ok (equal (alist-get 'status (ipynb-text--run-reply run)) "ok"))
           (cancelled (unless (or ok (ipynb-run--may-fail-p run))
                        (ipynb-run--withdraw-all kernel (lambda (other)
                                                          (eq (ipynb-text--run-notebook other)
                                                              (ipynb-text--run-notebook run)))))))
      (setf (ipynb-text--run-status run) (if ok 'ok 'failed)
            (ipynb-text--run-seconds run) (- (float-time) (ipynb-text--run-started run)))
      (ipynb-run--show-outputs kernel)
      (ipynb-run--changed run)
      (force-mode-line-update t)
      (unwind-protect (progn (run-hook-with-args 'ipynb-run--ended-functions kernel run)
                             (ipynb-run--announce-runs (list run))
                             (ipynb-run--announce-runs cancelled 'cancelled))
        (ipynb-run--advance kernel)))))

(defun ipynb-run--await-idle (kernel run)
  "End RUN if KERNEL, which has replied, has nothing more to say."
  (if (alist-get 'drain (ipynb-kernel--timers kernel))
      (ipynb-kernel--later kernel (ipynb-text--run-id run) 1 #'ipynb-run--await-idle run)
    (ipynb-run--end-run kernel run)))

(defun ipynb-run--hear (kernel message)
  "Act on MESSAGE from KERNEL if it is about the current run."
  (when-let* ((run (ipynb-run--running kernel))
              ((equal (ipynb-kernel--message-parent-id message) (ipynb-text--run-id run))))
    (let* ((content (ipynb-kernel--message-content message))
           (count (alist-get 'execution_count content)))
      (when (and (natnump count) (< count 1000000000) (ipynb-run--current-p run))
        (ipynb-module--result-set-count (ipynb-run--store run) (ipynb-text--run-handle run) count)
        (ipynb-run--changed run t))
      (pcase (ipynb-kernel--message-type message)
        ("status" (when (equal (alist-get 'execution_state content) "idle")
                    (setf (ipynb-text--run-idle run) t)))
        ("execute_reply"
         (setf (ipynb-text--run-reply run) (or content '((status))))
         ;; IOPub may drop messages, so the idle status is not awaited for ever.
         (unless (ipynb-text--run-idle run)
           (ipynb-kernel--later kernel (ipynb-text--run-id run) 5 #'ipynb-run--await-idle run))))
      (when (and (ipynb-text--run-reply run) (ipynb-text--run-idle run))
        (ipynb-kernel--cancel-timer kernel (ipynb-text--run-id run))
        (ipynb-run--end-run kernel run)))))

(defun ipynb-run--follow-state (kernel reason)
  "Go on with KERNEL's queue, or give it up if the kernel died for REASON."
  (if (ipynb-kernel--live-p kernel)
      (ipynb-run--advance kernel)
    (let ((run (ipynb-run--running kernel))
          (text (and reason (format "Kernel %s %s" (ipynb-kernel--name kernel) reason))))
      (ipynb-run--cancel kernel)
      (when run
        (when text (ipynb-run--print run 'stderr (concat text "\n")))
        (ipynb-run--end-run kernel run))
      (ipynb-run--show-outputs kernel)
      (when text (message "%s" text))))
  (dolist (notebook (ipynb-kernel--notebooks kernel))
    (ipynb-text--with-notebook notebook (force-mode-line-update))))

(defun ipynb-run--recover-run (kernel lossy)
  "See that the run under way on KERNEL ends, though the connection had dropped.
LOSSY says that messages may have gone astray.  A kernel answers in order,
so once a later request has its reply, the run's will never come.  The run
is not sent again, for it may have been done."
  (when-let* ((run (ipynb-run--running kernel)))
    (when lossy
      (ipynb-run--print run 'stderr "[The connection went silent; some output may be missing.]\n"))
    (ipynb-kernel--send
     kernel "kernel_info_request" nil
     :callback (lambda (_)
                 (when (and (eq run (ipynb-run--running kernel)) (not (ipynb-text--run-reply run)))
                   (ipynb-run--print run 'stderr "[The connection dropped, and it is not known \
whether this cell ran to its end.]\n")
                   (ipynb-run--end-run kernel run)
                   (unless (ipynb-run--running kernel) (ipynb-kernel--set-state kernel 'idle)))))))

(add-hook 'ipynb-kernel--resumed-functions #'ipynb-run--recover-run)
(add-hook 'ipynb-kernel--state-functions #'ipynb-run--follow-state)
(add-hook 'ipynb-kernel--message-functions #'ipynb-run--hear)
(add-hook 'ipynb-kernel--output-functions #'ipynb-run--show-outputs-paced)

(defun ipynb-run--enqueue (jobs &optional first)
  "Queue JOBS, each a code cell and the source to run for it, as a cons.
With FIRST they go before those that wait, if none is under way."
  (pcase-dolist (`(,cell . ,source) jobs)
    (ipynb-text--check-unicode (ipynb-text--cell-number cell) source))
  (let* ((notebook (ipynb-text--current))
         (store (ipynb-text--store))
         (runs (ipynb-text--notebook-runs notebook))
         (kernel (and (cl-notevery #'string-blank-p (mapcar #'cdr jobs))
                      (ipynb-run--ensure-kernel)))
         (inhibit-quit t)
         new blank)
    (pcase-dolist (`(,cell . ,source) jobs)
      (let* ((handle (ipynb-text--cell-handle cell))
             (old (gethash handle runs)))
        (cl-callf2 assq-delete-all handle (ipynb-text--notebook-collapsed notebook))
        (when (string-blank-p source) (push handle blank))
        (cond ((and old (eq (ipynb-text--run-status old) 'queued)
                    (not (string-blank-p source)))
               (setf (ipynb-text--run-source old) source)
               (cond (first (cl-callf2 delq old (ipynb-kernel--queue kernel)) (push old new))
                     (ipynb-run--planner (setf (ipynb-text--run-planner old) ipynb-run--planner))))
              ((not (string-blank-p source))
               (push (puthash handle
                              (ipynb-text--run-create :notebook notebook :handle handle
                                                      :source source :previous old
                                                      :planner ipynb-run--planner)
                              runs)
                     new))
              ;; As in Jupyter, a blank cell is not sent, and is left clear.
              ((or (ipynb-module--result-count store handle)
                   (ipynb-module--result-outputs store handle))
               (remhash handle runs)
               (ipynb-run--displace-result notebook handle old)
               (ipynb-text--store-changed notebook)))
        (ipynb-text--cell-changed notebook handle)))
    (when kernel
      (unless (ipynb-kernel--queue kernel) (setf (ipynb-kernel--done kernel) 0))
      (if first
          (cl-callf2 nconc (nreverse new) (ipynb-kernel--queue kernel))
        (cl-callf nconc (ipynb-kernel--queue kernel) (nreverse new))))
    (let ((ipynb-run--planner nil))
      (dolist (handle (nreverse blank)) (ipynb-run--announce notebook handle 'ok))
      (when kernel (ipynb-run--advance kernel)))))

(defun ipynb-run--cells (cells &optional interactive)
  "Queue those of CELLS that are code.  INTERACTIVE allows a question."
  (let ((ipynb-run--may-prompt interactive))
    (ipynb-run--enqueue (mapcar (lambda (cell) (cons cell (ipynb-text--source cell)))
                                (seq-filter #'ipynb-text--code-p cells)))))

(defun ipynb-run--pending-runs ()
  "Return the current notebook's runs that are queued or under way."
  (when-let* ((kernel (ipynb-text--notebook-kernel (ipynb-text--current))))
    (seq-filter (lambda (run) (eq (ipynb-text--run-notebook run) ipynb-text--notebook))
                (ipynb-kernel--queue kernel))))

(defun ipynb-run--move-runs (from to &optional back)
  "Give cell TO the pending runs of cell FROM, which has been merged into it.
With BACK the merge is being undone, and only the runs that it moved go."
  (let ((runs (ipynb-text--notebook-runs ipynb-text--notebook))
        (moving (seq-filter (lambda (run)
                              (and (eq (ipynb-text--run-handle run) from)
                                   (or (not back) (eq (car (ipynb-text--run-merged run)) to))))
                            (ipynb-run--pending-runs))))
    (dolist (run moving)
      (if back (pop (ipynb-text--run-merged run)) (push from (ipynb-text--run-merged run)))
      (when (eq (gethash from runs) run) (remhash from runs))
      (setf (ipynb-text--run-handle run) to
            (gethash to runs) run)
      (when (ipynb-text--run-id run)
        (ipynb-module--client-route
         (ipynb-kernel--client (ipynb-text--notebook-kernel ipynb-text--notebook))
         (ipynb-text--run-id run) (ipynb-text--store) to))
      (ipynb-run--changed run))
    (when (and moving (listp buffer-undo-list))
      (push `(apply ipynb-run--move-runs ,to ,from ,(not back)) buffer-undo-list))))

(add-hook 'ipynb-cell--merged-functions #'ipynb-run--move-runs)

(defun ipynb-busy-p ()
  "Whether any cell of the notebook is running, or waiting to."
  (and (ipynb-run--pending-runs) t))

(defun ipynb-run--edited-p (cell)
  "Whether the code CELL has been edited since it last ran."
  (let* ((handle (ipynb-text--cell-handle cell))
         (run (gethash handle (ipynb-text--notebook-runs ipynb-text--notebook))))
    (and (ipynb-module--result-count (ipynb-text--store) handle)
         (not (ipynb-text--source-is-p
               cell
               (if run
                   (ipynb-text--run-source run)
                 (with-memoization (gethash handle (ipynb-text--notebook-stored
                                                    ipynb-text--notebook))
                   (string-replace "\r\n" "\n"
                                   (or (ipynb-module--store-get (ipynb-text--store) handle
                                                                '("source") 'text)
                                       "")))))))))

(defun ipynb-run--done-here-p (cell)
  "Whether CELL has run as it is, to its end, on the notebook's present kernel."
  (when-let* ((run (gethash (ipynb-text--cell-handle cell)
                            (ipynb-text--notebook-runs ipynb-text--notebook))))
    (and (eq (ipynb-text--run-status run) 'ok)
         (eql (ipynb-text--run-kernel run) (sxhash-eq (ipynb-run--current-kernel)))
         (ipynb-text--source-is-p cell (ipynb-text--run-source run)))))

(defun ipynb-run--stale-reason (cell)
  "Return t if the code CELL has been edited since it ran, or else why it is stale.
Return nil if it is not, as far as has been worked out."
  (or (ipynb-run--edited-p cell)
      (when-let* ((causes (buffer-local-value 'ipynb-run--causes
                                              (ipynb-text--notebook-buffer ipynb-text--notebook)))
                  (handle (ipynb-text--cell-handle cell)))
        (and (ipynb-module--result-count (ipynb-text--store) handle) (gethash handle causes)))))

(defun ipynb-cell-stale-reason ()
  "Return a text on why the result of the cell at point is stale, or nil."
  (let ((cell (ipynb-text--this-cell)))
    (when (ipynb-text--notebook-kernel ipynb-text--notebook)
      (ipynb-run--renew-causes ipynb-text--notebook))
    (pcase (and (ipynb-text--code-p cell) (ipynb-run--stale-reason cell))
      ('t "it has been edited")
      (reason reason))))

(defun ipynb-cell-stale-p ()
  "Whether the cell at point, or what it rests on, has changed since it ran."
  (and (ipynb-cell-stale-reason) t))

(defun ipynb-cancel-queue ()
  "Cancel the cells that are waiting to run.  The running one goes on."
  (interactive)
  (let ((notebook (ipynb-text--current)))
    (ipynb-run--cancel (ipynb-run--kernel-or-refuse)
                       (lambda (run) (eq (ipynb-text--run-notebook run) notebook)))))

(defun ipynb-interrupt ()
  "Interrupt the running cell, and cancel those that are waiting."
  (interactive)
  (let ((kernel (ipynb-run--kernel-or-refuse)))
    (ipynb-run--cancel kernel)
    ;; A kernel that is still starting has no handler for the signal.
    (when (or (ipynb-kernel--attached kernel) (not (eq (ipynb-kernel--state kernel) 'starting)))
      (ipynb-kernel--interrupt kernel))))

(provide 'ipynb-run)
;;; ipynb-run.el ends here
