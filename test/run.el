;;; run.el --- Running the Lisp tests  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The tests in test/ run in batch; those in test/frame/ need a graphical
;; frame.  A skipped test counts as a failure.  The environment variable
;; TESTS is a regexp for the names of those to run.  SHARE, such as 1/2, runs
;; every second one of them, so that two Emacsen can work side by side.

;;; Code:

(require 'ert)
(require 'ipynb-test-support)

(defun ipynb-test-run (directory)
  "Run the tests in DIRECTORY, and exit with their status."
  (dolist (file (directory-files (ipynb-test-file directory) t "-test\\.el\\'"))
    (load file nil t))
  (let* ((ert-batch-backtrace-right-margin 160)
         (share (mapcar #'string-to-number (split-string (or (getenv "SHARE") "1/1") "/")))
         (tests (cl-loop for test in (ert-select-tests (or (getenv "TESTS") t) t) for i from 0
                         when (= (% i (cadr share)) (1- (car share))) collect test))
         (stats (ert-run-tests-batch `(member ,@(mapcar #'ert-test-name tests))))
         (passed (ert-stats-completed-expected stats))
         (failed (- (ert-stats-total stats) passed)))
    (message "%d passed, %d failed" passed failed)
    (kill-emacs (if (and (> passed 0) (= failed 0)) 0 1))))

(defun ipynb-test-run-batch ()
  "Run the tests that need no display."
  (ipynb-test-run "test"))

(defun ipynb-test-run-in-frame ()
  "Run the tests that need a frame, and report on the standard error."
  (advice-add 'message :before
              (lambda (format &rest arguments)
                (when format
                  (princ (concat (apply #'format-message format arguments) "\n")
                         #'external-debugging-output))))
  ;; A question that nobody answers must not hang the run.
  (run-at-time 600 nil #'kill-emacs 3)
  (run-at-time 0 nil (lambda ()
                       (unwind-protect (ipynb-test-run "test/frame")
                         (kill-emacs 2)))))

;;; run.el ends here
