;;; ipynb-batch-run.el --- The shell verb that runs a notebook  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Cells run one by one, up to a failure or a signal, and the results so far
;; are always saved.  If the file has changed meanwhile, they go to those of
;; its cells that still have the sources that ran, or else to a file beside it.

;;; Code:

(require 'ipynb-batch-io)
(require 'ipynb-convert)

(defun ipynb--await-run (cell timeout)
  "Run CELL, and wait for its end or for TIMEOUT seconds of running.
Return nil if all is well, and otherwise what went wrong."
  (let ((kernel (ipynb--ensure-kernel))
        reason)
    (cl-flet ((wait (limit)
                (while (and (ipynb-busy-p) (not (ipynb--signal-caught))
                            (not (when-let* ((limit) (run (ipynb--running kernel)))
                                   (> (- (float-time) (ipynb--run-started run)) limit))))
                  (accept-process-output nil 0.02))))
      (let ((ipynb--kernel-state-functions
             (cons (lambda (_kernel why) (when why (setq reason (concat "the kernel " why))))
                   ipynb--kernel-state-functions)))
        (ipynb--run-cells (list cell))
        (wait timeout)
        (when (and (ipynb-busy-p) (not (ipynb--signal-caught)))
          (ipynb-interrupt)
          (wait (+ timeout 5))
          (ipynb-shutdown)
          (setq reason (format "timed out after %s s" timeout)))))
    (let ((run (gethash (ipynb--cell-handle cell) (ipynb--notebook-runs ipynb--notebook))))
      (or reason
          (and (eq (ipynb--run-status run) 'failed) (not (ipynb--may-fail-p run)) "failed")))))

(defun ipynb--run-with-progress (file timeout)
  "Run the current notebook, from FILE, with TIMEOUT for a cell; return the status."
  (cl-loop with cells = (seq-filter (lambda (cell)
                                      (and (ipynb--code-p cell)
                                           (not (string-blank-p (ipynb--source cell)))
                                           (not (member "skip-execution"
                                                        (ipynb--tags (ipynb--cell-handle cell))))))
                                    (ipynb--cells))
           for cell in cells for count from 1
           for location = (ipynb--format-location file 'code (list (ipynb--cell-number cell)))
           for failure = (unless (ipynb--signal-caught)
                           (ipynb--complain "%d/%d %s" count (length cells) location)
                           (ipynb--await-run cell timeout))
           when (ipynb--signal-caught) return (+ 128 (ipynb--signal-caught))
           when failure
           do (ipynb--complain "%s%s: error: %s" (ipynb--output-text (ipynb--cell-handle cell))
                               location failure)
           and return 1
           finally return 0))

(defun ipynb--file-stamp (file)
  "Return what changes whenever FILE is written, or nil if it is not there."
  (when-let* ((attributes (file-attributes (file-truename file))))
    (list (file-attribute-modification-time attributes) (file-attribute-size attributes)
          (file-attribute-file-identifier attributes))))

(defun ipynb--write-unless-changed (file stamp)
  "Write the current notebook to FILE if that still has STAMP; return t if so."
  (catch 'changed
    (ipynb--write-safely (file-truename file)
                         (lambda (copy)
                           (ipynb--write-cells copy)
                           (unless (equal stamp (ipynb--file-stamp file)) (throw 'changed nil)))
                         "run")
    t))

(defun ipynb--carry-results (file)
  "Give the results of the current notebook's runs to the newer one in FILE.
Return whether each has found a cell with its source there."
  (let* ((store (ipynb--store))
         (runs (ipynb--notebook-runs ipynb--notebook))
         (cells (vconcat (ipynb--cells)))
         (drafts (mapcar #'ipynb--sketch cells))
         (left (seq-count (lambda (run) (and run (ipynb--run-id run))) (hash-table-values runs)))
         (stamp (ipynb--file-stamp file)))
    (ignore-error user-error
      (ipynb--with-file file
        (ipynb--refuse-old-format file)
        (cl-loop for cell in (ipynb--cells)
                 for index across (ipynb--match-drafts drafts (mapcar #'ipynb--sketch (ipynb--cells)) t)
                 for run = (and index (gethash (ipynb--cell-handle (aref cells index)) runs))
                 when (and run (ipynb--run-id run) (ipynb--code-p cell)
                           (equal (ipynb--source cell) (ipynb--run-source run)))
                 do (ipynb--copy-result (ipynb--store-export store (ipynb--run-handle run) 'code "")
                                        (ipynb--store) (ipynb--cell-handle cell))
                 (cl-decf left))
        (and (> (nth 1 stamp) 0) (ipynb--write-unless-changed file stamp) (zerop left))))))

(defun ipynb--save-run (file out stamp)
  "Save the notebook, which was read from FILE, in OUT unless that has lost STAMP.
Return nil if the results are in OUT, and otherwise the file that has them."
  (cond ((ipynb--write-unless-changed out stamp) nil)
        ((and (file-equal-p file out) (ipynb--carry-results out))
         (ipynb--complain "%s changed during the run; it has both the changes and the results" out)
         nil)
        (t (cl-loop for number from 1
                    for beside = (format "%s.run%s.ipynb" (file-name-sans-extension out)
                                         (if (= number 1) "" number))
                    when (ipynb--write-unless-changed beside nil) return beside))))

(defun ipynb--verb-run (options file)
  "Run the notebook FILE, with OPTIONS."
  (let* ((in (expand-file-name file))
         (out (expand-file-name (or (cdr (assoc "--output" options)) file)))
         (stamp (ipynb--file-stamp out))
         (timeout (when-let* ((text (cdr (assoc "--timeout" options))))
                    (ipynb--read-number text "The timeout" t)))
         (ipynb--result-displaced-functions nil)
         (ipynb--allow-stdin nil))
    (ipynb--with-file file
      (when (file-equal-p in out) (ipynb--refuse-old-format file))
      (ipynb--check-output out)
      (setq default-directory (file-name-directory in))
      (ipynb--signals-catch)
      (unwind-protect
          (let ((status (ipynb--run-with-progress file timeout))
                (beside (ipynb--save-run in out stamp)))
            (when (> status 128)
              (ipynb--complain "%s: stopped by signal %d; what had finished is saved" file
                               (- status 128)))
            (when beside
              (ipynb--complain "%s changed during the run, so the results are in %s" out beside))
            (max status (if beside 1 0)))
        (ipynb--leave-kernel ipynb--notebook)))))

(provide 'ipynb-batch-run)
;;; ipynb-batch-run.el ends here
