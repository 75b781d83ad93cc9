;;; job.el --- The main job, on another system  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Each step runs in a new Emacs, which knows only the installed package.

;;; Code:

(require 'ert)
(require 'ert-x)
(require 'package)

(declare-function ipynb-busy-p "ipynb-run")
(declare-function ipynb-cell-output-text "ipynb-output")
(declare-function ipynb-goto-cell "ipynb-cell")
(declare-function ipynb-run-all "ipynb-run-commands")

(defmacro ipynb-job-wait (condition)
  "Wait until CONDITION holds, for ten minutes at most."
  `(let ((deadline (+ (float-time) 600)))
     (while (not ,condition)
       (should (< (float-time) deadline))
       (accept-process-output nil 0.05))))

(defun ipynb-job-start ()
  "Start as Emacs does for a user, but with no package archive."
  (setq package-archives nil)
  (package-initialize))

(defun ipynb-job-install ()
  "Install the tarball, which must give no warning, and write a notebook."
  (ipynb-job-start)
  (ert-with-message-capture messages
    (package-install-file (car (file-expand-wildcards "*.tar" t)))
    (should-not (seq-filter (apply-partially #'string-match-p "Warning\\|Error")
                            (string-lines messages))))
  (with-temp-file "~/x.ipynb"
    (json-insert '(:cells [(:cell_type "code" :execution_count :null :id "a" :metadata nil
                                       :outputs [] :source ["6 * "])]
                          :metadata nil :nbformat 4 :nbformat_minor 5))))

(defun ipynb-job-mend ()
  "Open the notebook while the build lacks something, and accept the offer."
  (ipynb-job-start)
  (let ((notebook (ert-with-message-capture messages
                    (prog1 (find-file "~/x.ipynb")
                      (should (string-match-p "run this:\n  apt install .*libjansson-dev"
                                              messages))))))
    (cl-letf (((symbol-function 'y-or-n-p) #'always))
      (call-interactively 'ipynb-build-module))
    (ipynb-job-wait (not (get-buffer-process "*ipynb install*")))
    (with-current-buffer "*ipynb install*"
      (princ (buffer-string))
      (should (string-search "Comint finished" (buffer-string))))
    (ipynb-job-wait (eq (buffer-local-value 'major-mode notebook) 'ipynb-mode))))

(defun ipynb-job-work ()
  "Open, edit, run and save the notebook."
  (ipynb-job-start)
  (find-file "~/x.ipynb")
  (ipynb-goto-cell 1)
  (end-of-line)
  (insert "7")
  (ipynb-run-all)
  (ipynb-job-wait (not (ipynb-busy-p)))
  (should (equal (ipynb-cell-output-text) "42\n"))
  (save-buffer)
  (with-temp-buffer
    (insert-file-contents "~/x.ipynb")
    (let-alist (aref (alist-get 'cells (json-parse-buffer :object-type 'alist)) 0)
      (should (equal .source ["6 * 7"]))
      (should (equal (alist-get 'data (aref .outputs 0)) '((text/plain . ["42"])))))))

;;; job.el ends here
