;;; ipynb-run-picker.el --- Asking for a kernel or an environment  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The candidates are the names of kernels, and the folders of environments.

;;; Code:

(require 'ipynb-kernel-choice)
(require 'ipynb-kernel-env)
(require 'ipynb-kernel-host)
(require 'ipynb-kernel-launch)
(require 'ipynb-kernel-spec)

(defun ipynb-run--folder-name-p (name)
  "Whether NAME stands for the folder of an environment, and not for a kernel."
  (string-search "/" name))

(defun ipynb-run--named-prefix (name)
  "Return the environment whose folder, or whose Python, is NAME; or nil."
  (let ((file (directory-file-name (ipynb-kernel--host-file name))))
    (and (equal (file-remote-p file) (file-remote-p default-directory))
         (seq-find #'ipynb-kernel--prefix-usable-p
                   (list file (and (file-regular-p file) (ipynb-kernel--program-prefix file)))))))

(defun ipynb-run--candidates ()
  "Return the kernels and environments here, each as (NAME GROUP NOTE)."
  (append
   (mapcar (lambda (spec)
             (list (ipynb-kernel--spec-name spec) "Kernels"
                   (format "%s  %s" (ipynb-kernel--spec-display-name spec)
                           (abbreviate-file-name (ipynb-kernel--spec-program spec)))))
           (ipynb-kernel--specs nil))
   (cl-loop with choice = (ipynb-kernel--choice)
            for (prefix . maker) in (seq-uniq (append (ipynb-kernel--environments)
                                                      (and (ipynb-kernel--prefix-usable-p choice)
                                                           `((,choice . ,(ipynb-kernel--prefix-maker
                                                                          choice)))))
                                              (lambda (a b) (equal (car a) (car b))))
            when (ipynb-kernel--environment-specs prefix)
            collect (list (ipynb-kernel--short-name prefix) "Environments"
                          (concat maker (and (not (ipynb-kernel--prefix-specs prefix))
                                             (not (ipynb-kernel--prefix-has-p
                                                   prefix "ipykernel_launcher.py"))
                                             ", no ipykernel"))))))

(defun ipynb-run--read-kernel (current)
  "Ask for a kernel's name or an environment's folder; the default is CURRENT's.
That is the name of the notebook's kernel, or nil."
  (let* ((candidates (ipynb-run--candidates))
         (choice (ipynb-kernel--choice))
         (default (car (or (and choice (assoc (ipynb-kernel--short-name choice) candidates))
                           (assoc current candidates) (car candidates))))
         (metadata `(metadata
                     (display-sort-function . identity)
                     (group-function
                      . ,(lambda (name transform)
                           (if transform name (nth 1 (assoc name candidates)))))
                     (annotation-function
                      . ,(lambda (name) (concat "  " (nth 2 (assoc name candidates))))))))
    (completing-read (format-prompt "Kernel or environment" default)
                     (lambda (text predicate action)
                       (cond ((eq action 'metadata) metadata)
                             ;; Any other environment can be typed in full.
                             ((and (eq action 'lambda) (ipynb-run--folder-name-p text)
                                   (ipynb-run--named-prefix text))
                              t)
                             (t (complete-with-action action candidates text predicate))))
                     nil t nil nil default)))

(provide 'ipynb-run-picker)
;;; ipynb-run-picker.el ends here
