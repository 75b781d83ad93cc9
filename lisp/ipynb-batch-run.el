;;; ipynb-batch-run.el --- The shell verb that runs a notebook  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Cells run one by one, up to a failure or a signal, and the results so far
;; are always saved.  If the file has changed meanwhile, they go to those of
;; its cells that still have the sources that ran, or else to a file beside it.

;;; Code:

(require 'ipynb-batch-io)
(require 'ipynb-convert-adopt)
(require 'ipynb-file-offline)
(require 'ipynb-file-park)
(require 'ipynb-file-save)
(require 'ipynb-kernel)
(require 'ipynb-kernel-choice)
(require 'ipynb-module)
(require 'ipynb-output)
(require 'ipynb-run)
(require 'ipynb-run-session)
(require 'ipynb-text)
(require 'ipynb-text-match)
(require 'ipynb-text-place)

(defun ipynb-batch--await-run (cell timeout)
  "Run CELL, and wait for its end or for TIMEOUT seconds of running.
Return nil if all is well, and otherwise what went wrong."
  (let ((kernel (ipynb-run--ensure-kernel))
        reason)
    (cl-flet ((wait (limit)
                (while (and (ipynb-busy-p) (not (ipynb-module--signal-caught))
                            (not (when-let* ((limit) (run (ipynb-run--running kernel)))
                                   (> (- (float-time) (ipynb-text--run-started run)) limit))))
                  (accept-process-output nil 0.02))))
      (let ((ipynb-kernel--state-functions
             (cons (lambda (_kernel why) (when why (setq reason (concat "the kernel " why))))
                   ipynb-kernel--state-functions)))
        (ipynb-run--cells (list cell))
        (wait timeout)
        (when (and (ipynb-busy-p) (not (ipynb-module--signal-caught)))
          (ipynb-interrupt)
          (wait (+ timeout 5))
          (ipynb-shutdown)
          (setq reason (format "timed out after %s s" timeout)))))
    (let ((run (gethash (ipynb-text--cell-handle cell)
                        (ipynb-text--notebook-runs ipynb-text--notebook))))
      (or reason
          (and (eq (ipynb-text--run-status run) 'failed) (not (ipynb-run--may-fail-p run))
               "failed")))))

(defun ipynb-batch--run-with-progress (file timeout)
  "Run the current notebook, from FILE, with TIMEOUT for a cell; return the status."
  (cl-loop with cells = (seq-filter (lambda (cell)
                                      (and (ipynb-text--code-p cell)
                                           (not (string-blank-p (ipynb-text--source cell)))
                                           (not (member "skip-execution"
                                                        (ipynb-text--tags
                                                         (ipynb-text--cell-handle cell))))))
                                    (ipynb-text--cells))
           for cell in cells for count from 1
           for location = (ipynb-text--format-location file 'code
                                                       (list (ipynb-text--cell-number cell)))
           for failure = (unless (ipynb-module--signal-caught)
                           (ipynb-batch--complain "%d/%d %s" count (length cells) location)
                           (ipynb-batch--await-run cell timeout))
           when (ipynb-module--signal-caught) return (+ 128 (ipynb-module--signal-caught))
           when failure
           do (ipynb-batch--complain "%s%s: error: %s"
                                     (ipynb-output--text (ipynb-text--cell-handle cell))
                                     location failure)
           and return 1
           finally return 0))

(defun ipynb-batch--file-stamp (file)
  "Return what changes whenever FILE is written, or nil if it is not there."
  (when-let* ((attributes (file-attributes (file-truename file))))
    (list (file-attribute-modification-time attributes) (file-attribute-size attributes)
          (file-attribute-file-identifier attributes))))

(defun ipynb-batch--write-unless-changed (file stamp)
  "Write the current notebook to FILE if that still has STAMP; return t if so."
  (catch 'changed
    (ipynb-file--write-safely (file-truename file)
                              (lambda (copy)
                                (ipynb-file--write-cells copy)
                                (unless (equal stamp (ipynb-batch--file-stamp file))
                                  (throw 'changed nil)))
                              "run")
    t))

(defun ipynb-batch--carry-results (file)
  "Give the results of the current notebook's runs to the newer one in FILE.
Return whether each has found a cell with its source there."
  (let* ((store (ipynb-text--store))
         (runs (ipynb-text--notebook-runs ipynb-text--notebook))
         (cells (vconcat (ipynb-text--cells)))
         (drafts (mapcar #'ipynb-text--sketch cells))
         (left (seq-count (lambda (run) (and run (ipynb-text--run-id run)))
                          (hash-table-values runs)))
         (stamp (ipynb-batch--file-stamp file)))
    (ignore-error user-error
      (ipynb-file--with-file file
        (ipynb-convert--refuse-old-format file)
        (cl-loop for cell in (ipynb-text--cells)
                 for index across (ipynb-text--match-drafts drafts (mapcar #'ipynb-text--sketch
                                                                           (ipynb-text--cells)) t)
                 for run = (and index (gethash (ipynb-text--cell-handle (aref cells index)) runs))
                 when (and run (ipynb-text--run-id run) (ipynb-text--code-p cell)
                           (ipynb-text--source-is-p cell (ipynb-text--run-source run)))
                 do (ipynb-file--copy-result
                     (ipynb-module--store-export store (ipynb-text--run-handle run) 'code "")
                     (ipynb-text--store) (ipynb-text--cell-handle cell))
                 (cl-decf left))
        (and (> (nth 1 stamp) 0) (ipynb-batch--write-unless-changed file stamp) (zerop left))))))

(defun ipynb-batch--save-run (file out stamp)
  "Save the notebook, which was read from FILE, in OUT unless that has lost STAMP.
Return nil if the results are in OUT, and otherwise the file that has them."
  (cond ((ipynb-batch--write-unless-changed out stamp) nil)
        ((and (file-equal-p file out) (ipynb-batch--carry-results out))
         (ipynb-batch--complain "%s changed during the run; it has both the changes and the results"
                                out)
         nil)
        (t (cl-loop for number from 1
                    for beside = (format "%s.run%s.ipynb" (file-name-sans-extension out)
                                         (if (= number 1) "" number))
                    when (ipynb-batch--write-unless-changed beside nil) return beside))))

(defun ipynb-batch--verb-run (options file)
  "Run the notebook FILE, with OPTIONS."
  (let* ((in (expand-file-name file))
         (out (expand-file-name (or (cdr (assoc "--output" options)) file)))
         (stamp (ipynb-batch--file-stamp out))
         (timeout (when-let* ((text (cdr (assoc "--timeout" options))))
                    (ipynb-batch--read-number text "The timeout" t)))
         (ipynb-run--result-displaced-functions nil)
         (ipynb-run--allow-stdin nil)
         (ipynb-track-dependencies nil))
    (ipynb-file--with-file file
      (when (file-equal-p in out) (ipynb-convert--refuse-old-format file))
      (ipynb-file--check-output out)
      (setq default-directory (file-name-directory in))
      (ipynb-kernel--recall-choice in)
      (ipynb-module--signals-catch)
      (unwind-protect
          (let ((status (ipynb-batch--run-with-progress file timeout))
                (beside (ipynb-batch--save-run in out stamp)))
            (when (> status 128)
              (ipynb-batch--complain "%s: stopped by signal %d; what had finished is saved" file
                                     (- status 128)))
            (when beside
              (ipynb-batch--complain "%s changed during the run, so the results are in %s" out
                                     beside))
            (max status (if beside 1 0)))
        (ipynb-run--leave-kernel ipynb-text--notebook)))))

(provide 'ipynb-batch-run)
;;; ipynb-batch-run.el ends here
