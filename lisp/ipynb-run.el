;;; ipynb-run.el --- Running cells  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Cells wait in their kernel's queue and are sent one at a time, so that
;; a failure or the user can cancel the rest on any kernel.  A run ends
;; when both the reply and the idle status have come, in either order.

;;; Code:

(require 'ipynb-session)

(defconst ipynb--redraw-interval 0.03
  "The least time in seconds between two showings of streaming output.")

(defvar ipynb--allow-stdin t
  "Whether there is a user whom a cell may ask for input.")

(defvar ipynb--run-ended-functions nil
  "Functions to call with a kernel and a run that has ended on it.")

(defvar ipynb--result-displaced-functions nil
  "Functions to call with a notebook, a handle whose result is to go, and its run.
That is the run that made the result, or nil.")

(defun ipynb--run-store (run)
  "Return the store that RUN's output goes to."
  (ipynb--notebook-store (ipynb--run-notebook run)))

(defun ipynb--run-current-p (run)
  "Whether RUN's notebook is still open."
  (buffer-live-p (ipynb--notebook-buffer (ipynb--run-notebook run))))

(defun ipynb--displace-result (notebook handle run)
  "Clear the result of NOTEBOOK's cell HANDLE, which RUN made unless it is nil."
  (run-hook-with-args 'ipynb--result-displaced-functions notebook handle run)
  (ipynb--result-clear (ipynb--notebook-store notebook) handle))

(defun ipynb--run-changed (run &optional stored)
  "Show that the state of RUN has changed, and its result too if STORED."
  (when (ipynb--run-current-p run)
    (when stored (ipynb--store-changed (ipynb--run-notebook run)))
    (ipynb--cell-changed (ipynb--run-notebook run) (ipynb--run-handle run))))

(defun ipynb--run-print (run stream text)
  "Add to the outputs of RUN, on STREAM, some TEXT."
  (when (ipynb--run-current-p run)
    (ipynb--result-print (ipynb--run-store run) (ipynb--run-handle run) stream text)
    (ipynb--run-changed run t)))

(defun ipynb--show-outputs (kernel)
  "Show the outputs that KERNEL has changed.  Return whether there were any."
  (let (any)
    (dolist (notebook (ipynb--kernel-notebooks kernel) any)
      (when-let* ((handles (ipynb--result-take-touched
                            (ipynb--notebook-store notebook))))
        (setq any t)
        (ipynb--store-changed notebook)
        (dolist (handle handles) (ipynb--cell-changed notebook handle))))))

(defun ipynb--show-outputs-paced (kernel)
  "Show the outputs that KERNEL has changed, now or in a moment."
  (when (and (not (alist-get 'redraw (ipynb--kernel-timers kernel)))
             (ipynb--show-outputs kernel))
    (ipynb--kernel-later kernel 'redraw ipynb--redraw-interval
                         #'ipynb--show-outputs-paced)))

;;;; The queue

(defun ipynb--running (kernel)
  "Return the run that KERNEL has been sent and has not ended, or nil."
  (let ((run (car (ipynb--kernel-queue kernel))))
    (and run (ipynb--run-id run) run)))

(defun ipynb--cancel (kernel &optional predicate)
  "Cancel KERNEL's runs that have not been sent, or those that meet PREDICATE."
  (dolist (run (reverse (ipynb--kernel-queue kernel)))
    (when (and (not (ipynb--run-id run)) (or (not predicate) (funcall predicate run)))
      (setf (ipynb--kernel-queue kernel) (delq run (ipynb--kernel-queue kernel)))
      (let ((runs (ipynb--notebook-runs (ipynb--run-notebook run))))
        (when (eq run (gethash (ipynb--run-handle run) runs))
          (puthash (ipynb--run-handle run) (ipynb--run-previous run) runs)))
      (ipynb--run-changed run)))
  (force-mode-line-update t))

(defun ipynb--run-wanted-p (kernel run)
  "Whether KERNEL is still to do RUN: its cell has not been deleted."
  (let ((notebook (ipynb--run-notebook run)))
    (and (ipynb--run-current-p run)
         (eq kernel (ipynb--notebook-kernel notebook))
         (or (not (ipynb--notebook-shown-p notebook))
             (ipynb--with-notebook notebook
               (ipynb--find-cell (ipynb--run-handle run)))))))

(defun ipynb--send-run (kernel run)
  "Send RUN to KERNEL, in place of the cell's old outputs."
  (let ((handle (ipynb--run-handle run))
        (inhibit-quit t))
    (setf (ipynb--run-id run)
          (ipynb--kernel-send kernel "execute_request"
                              `( :code ,(ipynb--run-source run) :silent :false
                                 :store_history t :user_expressions nil
                                 ;; The queue is ours, and so is stopping it.
                                 :allow_stdin ,(or ipynb--allow-stdin :false)
                                 :stop_on_error :false))
          (ipynb--run-status run) 'running
          (ipynb--run-started run) (float-time))
    (ipynb--client-route (ipynb--kernel-client kernel) (ipynb--run-id run) (ipynb--run-store run)
                         handle)
    (unless (ipynb--run-merged run)
      (ipynb--displace-result (ipynb--run-notebook run) handle (ipynb--run-previous run)))
    (setf (ipynb--run-previous run) nil)
    (ipynb--run-changed run t)))

(defun ipynb--advance (kernel)
  "Send KERNEL its next run, if it is ready for one."
  (while-let (((ipynb--kernel-ready-p kernel))
              ((not (ipynb--running kernel)))
              (run (car (ipynb--kernel-queue kernel))))
    (if (ipynb--run-wanted-p kernel run)
        (ipynb--send-run kernel run)
      (ipynb--cancel kernel (lambda (other) (eq other run))))))

(defun ipynb--may-fail-p (run)
  "Whether the cell of RUN is tagged as one that raises an exception."
  (and (ipynb--run-current-p run)
       (let ((tags (ipynb--store-get (ipynb--run-store run) (ipynb--run-handle run)
                                     '("metadata" "tags") 'value)))
         (and (proper-list-p tags) (member "raises-exception" tags)))))

(defun ipynb--end-run (kernel run)
  "End RUN, unless it is over, and go on with KERNEL's queue."
  (when (eq run (ipynb--running kernel))
    (pop (ipynb--kernel-queue kernel))
    (cl-incf (ipynb--kernel-done kernel))
    (let ((ok (equal (alist-get 'status (ipynb--run-reply run)) "ok")))
      (setf (ipynb--run-status run) (if ok 'ok 'failed)
            (ipynb--run-seconds run) (- (float-time) (ipynb--run-started run)))
      (unless (or ok (ipynb--may-fail-p run))
        (ipynb--cancel kernel (lambda (other)
                                (eq (ipynb--run-notebook other)
                                    (ipynb--run-notebook run))))))
    (ipynb--show-outputs kernel)
    (ipynb--run-changed run)
    (force-mode-line-update t)
    (unwind-protect (run-hook-with-args 'ipynb--run-ended-functions kernel run)
      (ipynb--advance kernel))))

(defun ipynb--await-idle (kernel run)
  "End RUN if KERNEL, which has replied, has nothing more to say."
  (if (alist-get 'drain (ipynb--kernel-timers kernel))
      (ipynb--kernel-later kernel (ipynb--run-id run) 1 #'ipynb--await-idle run)
    (ipynb--end-run kernel run)))

(defun ipynb--run-hear (kernel message)
  "Act on MESSAGE from KERNEL if it is about the current run."
  (when-let* ((run (ipynb--running kernel))
              ((equal (ipynb--message-parent-id message) (ipynb--run-id run))))
    (let* ((content (ipynb--message-content message))
           (count (alist-get 'execution_count content)))
      (when (and (natnump count) (< count 1000000000) (ipynb--run-current-p run))
        (ipynb--result-set-count (ipynb--run-store run) (ipynb--run-handle run) count)
        (ipynb--run-changed run t))
      (pcase (ipynb--message-type message)
        ("status" (when (equal (alist-get 'execution_state content) "idle")
                    (setf (ipynb--run-idle run) t)))
        ("execute_reply"
         (setf (ipynb--run-reply run) (or content '((status))))
         ;; IOPub may drop messages, so the idle status is not awaited for ever.
         (unless (ipynb--run-idle run)
           (ipynb--kernel-later kernel (ipynb--run-id run) 5 #'ipynb--await-idle run))))
      (when (and (ipynb--run-reply run) (ipynb--run-idle run))
        (ipynb--kernel-cancel-timer kernel (ipynb--run-id run))
        (ipynb--end-run kernel run)))))

(defun ipynb--run-follow-state (kernel reason)
  "Go on with KERNEL's queue, or give it up if the kernel died for REASON."
  (if (ipynb--kernel-live-p kernel)
      (ipynb--advance kernel)
    (let ((run (ipynb--running kernel))
          (text (and reason (format "Kernel %s %s" (ipynb--kernel-name kernel) reason))))
      (ipynb--cancel kernel)
      (when run
        (when text (ipynb--run-print run 'stderr (concat text "\n")))
        (ipynb--end-run kernel run))
      (ipynb--show-outputs kernel)
      (when text (message "%s" text))))
  (dolist (notebook (ipynb--kernel-notebooks kernel))
    (ipynb--with-notebook notebook (force-mode-line-update))))

(defun ipynb--recover-run (kernel lossy)
  "See that the run under way on KERNEL ends, though the connection had dropped.
LOSSY says that messages may have gone astray.  A kernel answers in order,
so once a later request has its reply, the run's will never come.  The run
is not sent again, for it may have been done."
  (when-let* ((run (ipynb--running kernel)))
    (when lossy
      (ipynb--run-print run 'stderr "[The connection went silent; some output may be missing.]\n"))
    (ipynb--kernel-send
     kernel "kernel_info_request" nil
     :callback (lambda (_)
                 (when (and (eq run (ipynb--running kernel)) (not (ipynb--run-reply run)))
                   (ipynb--run-print run 'stderr "[The connection dropped, and it is not known \
whether this cell ran to its end.]\n")
                   (ipynb--end-run kernel run)
                   (unless (ipynb--running kernel) (ipynb--kernel-set-state kernel 'idle)))))))

(add-hook 'ipynb--kernel-resumed-functions #'ipynb--recover-run)
(add-hook 'ipynb--kernel-state-functions #'ipynb--run-follow-state)
(add-hook 'ipynb--kernel-message-functions #'ipynb--run-hear)
(add-hook 'ipynb--kernel-output-functions #'ipynb--show-outputs-paced)

(defun ipynb--enqueue (jobs)
  "Queue JOBS, each a code cell and the source to run for it, as a cons."
  (pcase-dolist (`(,cell . ,source) jobs)
    (ipynb--check-unicode (ipynb--cell-number cell) source))
  (let* ((notebook (ipynb--current))
         (store (ipynb--store))
         (runs (ipynb--notebook-runs notebook))
         (kernel (and (cl-notevery #'string-blank-p (mapcar #'cdr jobs))
                      (ipynb--ensure-kernel)))
         (inhibit-quit t)
         new)
    (pcase-dolist (`(,cell . ,source) jobs)
      (let* ((handle (ipynb--cell-handle cell))
             (old (gethash handle runs)))
        (cl-callf2 assq-delete-all handle (ipynb--notebook-collapsed notebook))
        (cond ((and old (eq (ipynb--run-status old) 'queued)
                    (not (string-blank-p source)))
               (setf (ipynb--run-source old) source))
              ((not (string-blank-p source))
               (push (puthash handle
                              (ipynb--run-create :notebook notebook :handle handle
                                                 :source source :previous old)
                              runs)
                     new))
              ;; As in Jupyter, a blank cell is not sent, and is left clear.
              ((or (ipynb--result-count store handle)
                   (ipynb--result-outputs store handle))
               (remhash handle runs)
               (ipynb--displace-result notebook handle old)
               (ipynb--store-changed notebook)))
        (ipynb--cell-changed notebook handle)))
    (when kernel
      (unless (ipynb--kernel-queue kernel) (setf (ipynb--kernel-done kernel) 0))
      (cl-callf nconc (ipynb--kernel-queue kernel) (nreverse new))
      (ipynb--advance kernel))))

(defun ipynb--run-cells (cells &optional interactive)
  "Queue those of CELLS that are code.  INTERACTIVE allows a question."
  (let ((ipynb--may-prompt interactive))
    (ipynb--enqueue (mapcar (lambda (cell) (cons cell (ipynb--source cell)))
                            (seq-filter #'ipynb--code-p cells)))))

(defun ipynb--pending-runs ()
  "Return the current notebook's runs that are queued or under way."
  (when-let* ((kernel (ipynb--notebook-kernel (ipynb--current))))
    (seq-filter (lambda (run) (eq (ipynb--run-notebook run) ipynb--notebook))
                (ipynb--kernel-queue kernel))))

(defun ipynb--move-runs (from to back)
  "Give cell TO the pending runs of cell FROM, which has been merged into it.
With BACK the merge is being undone, and only the runs that it moved go."
  (let ((runs (ipynb--notebook-runs ipynb--notebook))
        (moving (seq-filter (lambda (run)
                              (and (eq (ipynb--run-handle run) from)
                                   (or (not back) (eq (car (ipynb--run-merged run)) to))))
                            (ipynb--pending-runs))))
    (dolist (run moving)
      (if back (pop (ipynb--run-merged run)) (push from (ipynb--run-merged run)))
      (when (eq (gethash from runs) run) (remhash from runs))
      (setf (ipynb--run-handle run) to
            (gethash to runs) run)
      (when (ipynb--run-id run)
        (ipynb--client-route (ipynb--kernel-client (ipynb--notebook-kernel ipynb--notebook))
                             (ipynb--run-id run) (ipynb--store) to))
      (ipynb--run-changed run))
    (when (and moving (listp buffer-undo-list))
      (push `(apply ipynb--move-runs ,to ,from ,(not back)) buffer-undo-list))))

(defun ipynb-busy-p ()
  "Whether any cell of the notebook is running, or waiting to."
  (and (ipynb--pending-runs) t))

(defun ipynb--stale-p (cell)
  "Whether the code CELL has been edited since it last ran."
  (let* ((handle (ipynb--cell-handle cell))
         (run (gethash handle (ipynb--notebook-runs ipynb--notebook))))
    (and (ipynb--result-count (ipynb--store) handle)
         (not (equal (ipynb--source cell)
                     (if run
                         (ipynb--run-source run)
                       (with-memoization (gethash handle (ipynb--notebook-stored
                                                          ipynb--notebook))
                         (string-replace "\r\n" "\n"
                                         (or (ipynb--store-get (ipynb--store) handle
                                                               '("source") 'text)
                                             "")))))))))

(defun ipynb-cancel-queue ()
  "Cancel the cells that are waiting to run.  The running one goes on."
  (interactive)
  (let ((notebook (ipynb--current)))
    (ipynb--cancel (ipynb--kernel-or-refuse)
                   (lambda (run) (eq (ipynb--run-notebook run) notebook)))))

(defun ipynb-interrupt ()
  "Interrupt the running cell, and cancel those that are waiting."
  (interactive)
  (let ((kernel (ipynb--kernel-or-refuse)))
    (ipynb--cancel kernel)
    ;; A kernel that is still starting has no handler for the signal.
    (unless (eq (ipynb--kernel-state kernel) 'starting)
      (ipynb--kernel-interrupt kernel))))

(provide 'ipynb-run)
;;; ipynb-run.el ends here
