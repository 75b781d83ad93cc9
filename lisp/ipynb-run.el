;;; ipynb-run.el --- Running cells  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Cells wait in their kernel's queue and are sent one at a time, so that
;; a failure or the user can cancel the rest on any kernel.  A run ends
;; when both the reply and the idle status have come, in either order.
;;
;; Offers to other families, each after "ipynb-run--":
;;
;;   ipynb-run.el
;;     allow-stdin cancel cells current-p ended-functions may-fail-p print
;;     result-displaced-functions running stale-p
;;   ipynb-run-earlier.el
;;     keep-earlier
;;   ipynb-run-session.el
;;     choose-spec current-kernel ensure-kernel kernel-chosen-hook kernel-or-refuse
;;     leave-kernel may-prompt read-spec-name record-spec

;;; Code:

(require 'ipynb-cell-reshape)
(require 'ipynb-kernel)
(require 'ipynb-module)
(require 'ipynb-run-record)
(require 'ipynb-run-session)
(require 'ipynb-text)

(defconst ipynb-run--redraw-interval 0.03
  "The least time in seconds between two showings of streaming output.")

(defvar ipynb-run--allow-stdin t
  "Whether there is a user whom a cell may ask for input.")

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

(defun ipynb-run--print (run stream text)
  "Add to the outputs of RUN, on STREAM, some TEXT."
  (when (ipynb-run--current-p run)
    (ipynb-module--result-print (ipynb-run--store run) (ipynb-text--run-handle run) stream text)
    (ipynb-run--changed run t)))

(defun ipynb-run--show-outputs (kernel)
  "Show the outputs that KERNEL has changed.  Return whether there were any."
  (let (any)
    (dolist (notebook (ipynb-kernel--notebooks kernel) any)
      (when-let* ((handles (ipynb-module--result-take-touched
                            (ipynb-text--notebook-store notebook))))
        (setq any t)
        (ipynb-text--store-changed notebook)
        (dolist (handle handles) (ipynb-text--cell-changed notebook handle))))))

(defun ipynb-run--show-outputs-paced (kernel)
  "Show the outputs that KERNEL has changed, now or in a moment."
  (when (and (not (alist-get 'redraw (ipynb-kernel--timers kernel)))
             (ipynb-run--show-outputs kernel))
    (ipynb-kernel--later kernel 'redraw ipynb-run--redraw-interval
                         #'ipynb-run--show-outputs-paced)))

;;;; The queue

(defun ipynb-run--running (kernel)
  "Return the run that KERNEL has been sent and has not ended, or nil."
  (let ((run (car (ipynb-kernel--queue kernel))))
    (and run (ipynb-text--run-id run) run)))

(defun ipynb-run--cancel (kernel &optional predicate)
  "Cancel KERNEL's runs that have not been sent, or those that meet PREDICATE."
  (dolist (run (reverse (ipynb-kernel--queue kernel)))
    (when (and (not (ipynb-text--run-id run)) (or (not predicate) (funcall predicate run)))
      (setf (ipynb-kernel--queue kernel) (delq run (ipynb-kernel--queue kernel)))
      (let ((runs (ipynb-text--notebook-runs (ipynb-text--run-notebook run))))
        (when (eq run (gethash (ipynb-text--run-handle run) runs))
          (puthash (ipynb-text--run-handle run) (ipynb-text--run-previous run) runs)))
      (ipynb-run--changed run)))
  (force-mode-line-update t))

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

(defun ipynb-run--send-run (kernel run)
  "Send RUN to KERNEL, in place of the cell's old outputs."
  (let ((handle (ipynb-text--run-handle run))
        (inhibit-quit t))
    (setf (ipynb-text--run-id run)
          (ipynb-kernel--send kernel "execute_request"
                              `( :code ,(ipynb-text--run-source run) :silent :false
                                 :store_history t :user_expressions nil
                                 ;; The queue is ours, and so is stopping it.
                                 :allow_stdin ,(or ipynb-run--allow-stdin :false)
                                 :stop_on_error :false)
                              :metadata (list :cellId (ipynb-run--cell-id run)))
          (ipynb-text--run-status run) 'running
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
              (run (car (ipynb-kernel--queue kernel))))
    (if (ipynb-run--wanted-p kernel run)
        (ipynb-run--send-run kernel run)
      (ipynb-run--cancel kernel (lambda (other) (eq other run))))))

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
    (let ((ok (equal (alist-get 'status (ipynb-text--run-reply run)) "ok")))
      (setf (ipynb-text--run-status run) (if ok 'ok 'failed)
            (ipynb-text--run-seconds run) (- (float-time) (ipynb-text--run-started run)))
      (unless (or ok (ipynb-run--may-fail-p run))
        (ipynb-run--cancel kernel (lambda (other)
                                    (eq (ipynb-text--run-notebook other)
                                        (ipynb-text--run-notebook run))))))
    (ipynb-run--show-outputs kernel)
    (ipynb-run--changed run)
    (force-mode-line-update t)
    (unwind-protect (run-hook-with-args 'ipynb-run--ended-functions kernel run)
      (ipynb-run--advance kernel))))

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

(defun ipynb-run--enqueue (jobs)
  "Queue JOBS, each a code cell and the source to run for it, as a cons."
  (pcase-dolist (`(,cell . ,source) jobs)
    (ipynb-text--check-unicode (ipynb-text--cell-number cell) source))
  (let* ((notebook (ipynb-text--current))
         (store (ipynb-text--store))
         (runs (ipynb-text--notebook-runs notebook))
         (kernel (and (cl-notevery #'string-blank-p (mapcar #'cdr jobs))
                      (ipynb-run--ensure-kernel)))
         (inhibit-quit t)
         new)
    (pcase-dolist (`(,cell . ,source) jobs)
      (let* ((handle (ipynb-text--cell-handle cell))
             (old (gethash handle runs)))
        (cl-callf2 assq-delete-all handle (ipynb-text--notebook-collapsed notebook))
        (cond ((and old (eq (ipynb-text--run-status old) 'queued)
                    (not (string-blank-p source)))
               (setf (ipynb-text--run-source old) source))
              ((not (string-blank-p source))
               (push (puthash handle
                              (ipynb-text--run-create :notebook notebook :handle handle
                                                      :source source :previous old)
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
      (cl-callf nconc (ipynb-kernel--queue kernel) (nreverse new))
      (ipynb-run--advance kernel))))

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

(defun ipynb-run--stale-p (cell)
  "Whether the code CELL has been edited since it last ran."
  (let* ((handle (ipynb-text--cell-handle cell))
         (run (gethash handle (ipynb-text--notebook-runs ipynb-text--notebook))))
    (and (ipynb-module--result-count (ipynb-text--store) handle)
         (not (equal (ipynb-text--source cell)
                     (if run
                         (ipynb-text--run-source run)
                       (with-memoization (gethash handle (ipynb-text--notebook-stored
                                                          ipynb-text--notebook))
                         (string-replace "\r\n" "\n"
                                         (or (ipynb-module--store-get (ipynb-text--store) handle
                                                                      '("source") 'text)
                                             "")))))))))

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
