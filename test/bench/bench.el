;;; bench.el --- Speed beside the peers, as ratios  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; It runs in a graphical frame, in a folder of generated notebooks.  The two
;; sides of a row take turns, each after a collection of garbage, and every
;; time includes the redisplay that follows.  Emacs has its default settings.
;; The rows are in the files beside this one.  Each has an Emacs of its own,
;; since the size of the heap decides how often garbage is collected.

;;; Code:

(require 'ipynb-mode)

(defvar ipynb-bench-groups nil
  "The functions that print rows, in their order.  ROWS matches their names.")

(defun ipynb-bench-add (&rest functions)
  "Have the table end with the rows of FUNCTIONS."
  (setq ipynb-bench-groups (append ipynb-bench-groups functions)))

(defun ipynb-bench-say (format &rest arguments)
  "Print a line from FORMAT and ARGUMENTS."
  (princ (concat (apply #'format format arguments) "\n") #'external-debugging-output))

(defun ipynb-bench-rank (samples &optional share)
  "Return the median of SAMPLES, or the value that this SHARE of them is below."
  (nth (floor (* (or share 0.5) (length samples))) (sort samples)))

(defun ipynb-bench-row (work beside ours theirs target &optional unit)
  "Print the row for WORK and BESIDE, which took OURS and THEIRS, with its TARGET.
They are seconds, unless UNIT is given."
  (let ((ratio (/ ours (float theirs))))
    (cl-flet ((figure (value)
                (if unit (format "%.1f %s" value unit) (format "%.2f ms" (* 1000 value)))))
      (ipynb-bench-say "| %-29s | %10s | %-21s | %10s | %5.2f | %7s |%s" work (figure ours) beside
                       (figure theirs) ratio (or target "")
                       (if (and target (> ratio target)) " missed" "")))))

(defmacro ipynb-bench-time (&rest body)
  "Return the seconds that BODY and a redisplay take."
  (declare (indent 0) (debug t))
  `(let ((start (current-time)))
     ,@body
     (redisplay t)
     (float-time (time-since start))))

(defun ipynb-bench-settle ()
  "Wait until garbage is collected as usual again, and collect it."
  (while (eql gc-cons-threshold ipynb-text--busy-threshold) (accept-process-output nil 0.01))
  (garbage-collect))

(defun ipynb-bench-turns (count &rest functions)
  "Call FUNCTIONS in turn COUNT times; return for each the samples that it gave."
  (let ((samples (make-list (length functions) nil)))
    (dotimes (_ count samples)
      (setq samples (cl-mapcar (lambda (function old)
                                 (ipynb-bench-settle)
                                 (append (ensure-list (funcall function)) old))
                               functions samples)))))

(defun ipynb-bench-pair (work beside target count ours theirs)
  "Print the row for WORK, BESIDE and TARGET: COUNT turns of OURS and THEIRS."
  (pcase-let ((`(,a ,b) (ipynb-bench-turns count ours theirs)))
    (ipynb-bench-row work beside (ipynb-bench-rank a) (ipynb-bench-rank b) target)))

(defun ipynb-bench-peer (&rest arguments)
  "Return the timings that the Python side gives for ARGUMENTS."
  (mapcar #'string-to-number
          (seq-filter (apply-partially #'string-match-p "\\`[0-9]")
                      (apply #'process-lines "python" (getenv "PEERS") arguments))))

(defun ipynb-bench-wait (predicate)
  "Take output until PREDICATE holds."
  (let ((deadline (+ (float-time) 120)))
    (while (not (funcall predicate))
      (when (> (float-time) deadline) (error "A wait has timed out"))
      (accept-process-output nil 0.0001))))

(defun ipynb-bench-close ()
  "Kill the current buffer without a question."
  (set-buffer-modified-p nil)
  (kill-buffer)
  (redisplay t))

(defmacro ipynb-bench-with (name &rest body)
  "Run BODY in a copy of the notebook NAME, at a line of code in its middle."
  (declare (indent 1) (debug t))
  `(let ((file (concat "copy-" ,name ".ipynb")))
     (copy-file (concat ,name ".ipynb") file t)
     (find-file file)
     (ipynb-goto-cell (+ 2 (* 3 (/ (ipynb-cell-count) 6))))
     (end-of-line 3)
     (redisplay t)
     (ipynb-bench-settle)
     (unwind-protect (save-current-buffer ,@body)
       (with-current-buffer (get-file-buffer file) (ipynb-bench-close))
       (delete-file file))))

(defun ipynb-bench-save (&optional buffer)
  "Return the time to save BUFFER, or the current one, after one edit."
  (switch-to-buffer (or buffer (current-buffer)))
  (insert "1")
  (redisplay t)
  (prog1 (ipynb-bench-time (save-buffer))
    ;; A virtual machine is up to ten times slower to fill memory that it has not used
    ;; lately.  So what a save displaces is freed, as the file that is overwritten is.
    (mapc #'delete-file (ipynb-file--versions buffer-file-name))))

(defun ipynb-bench-run ()
  "Print the rows of the file that PART names, and exit."
  (run-at-time
   0 nil
   (lambda ()
     (condition-case failure
         (let ((large-file-warning-threshold nil)
               (make-backup-files nil)
               (vc-handled-backends nil))
           (blink-cursor-mode -1)
           ;; This loads the libraries and the fonts.
           (ipynb-bench-with "small" (ipynb-bench-save))
           (ipynb-bench-settle)
           (load (expand-file-name (getenv "PART")) nil t)
           (dolist (group ipynb-bench-groups)
             (when (string-match-p (or (getenv "ROWS") "") (symbol-name group)) (funcall group)))
           (kill-emacs 0))
       (error (ipynb-bench-say "%s" (error-message-string failure))
              (kill-emacs 1))))))

(provide 'bench)
;;; bench.el ends here
