;;; ipynb-kernel-host.el --- The host of a notebook's file  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Files, programs and environment variables, on the machine that
;; `default-directory' is on.

;;; Code:

(require 'ipynb-text)

(defun ipynb-kernel--host-file (name)
  "Return the absolute file for NAME on the host of `default-directory'."
  (expand-file-name (if (and (file-name-absolute-p name) (not (file-remote-p name)))
                        (concat (file-remote-p default-directory) name)
                      name)))

(defun ipynb-kernel--host-program (name)
  "Return the file of the program NAME on the host of `default-directory', or nil."
  (when-let* ((program (if (file-name-absolute-p name) name (executable-find name t)))
              (file (ipynb-kernel--host-file program)))
    (and (file-executable-p file) file)))

(defun ipynb-kernel--host-file-or-refuse (name)
  "Return the file NAME, from a kernel, on the notebook's own host; or refuse."
  (let ((file (and (not (file-remote-p name)) (ipynb-kernel--host-file name))))
    (unless (and file (file-exists-p file)) (user-error "There is no file %s" name))
    file))

(defvar-local ipynb-kernel--remote-environment nil
  "(HOST . ENVIRONMENT), for the remote host that was last asked.")

(defun ipynb-kernel--host-environment ()
  "Return the environment of programs on the host of `default-directory'."
  (if-let* ((host (file-remote-p default-directory)))
      ;; Without PS1=, TRAMP would take its prompt for the end of the output.
      (progn (unless (equal host (car ipynb-kernel--remote-environment))
               (setq ipynb-kernel--remote-environment
                     (cons host (string-lines (with-output-to-string
                                                (process-file "env" nil standard-output nil "PS1="
                                                              "env"))))))
             (cdr ipynb-kernel--remote-environment))
    process-environment))

(defun ipynb-kernel--getenv (name)
  "Return the value of the environment variable NAME, unless it is empty."
  (ipynb-text--string-or-nil (getenv-internal name (ipynb-kernel--host-environment))))

(defun ipynb-kernel--getenv-file (name &optional default)
  "Return the file that the environment variable NAME gives, or else DEFAULT."
  (when-let* ((value (or (ipynb-kernel--getenv name) default)))
    (ipynb-kernel--host-file value)))

(defun ipynb-kernel--host-path ()
  "Return the folders of the variable PATH, as the host knows them."
  (split-string (or (ipynb-kernel--getenv "PATH") "") path-separator t))

(defun ipynb-kernel--program-on (name path)
  "Return the file of the program NAME in the first folder of PATH that has it."
  (cl-loop for folder in path
           for file = (ipynb-kernel--host-file (file-name-concat folder name))
           when (and (file-executable-p file) (not (file-directory-p file))) return file))

(defun ipynb-kernel--short-name (file)
  "Return the name of FILE to show: without its host, and abbreviated."
  (directory-file-name (file-local-name (abbreviate-file-name file))))

(defun ipynb-kernel--file-text (file)
  "Return the text of the small FILE, or an empty string if it cannot be read."
  (or (and (file-regular-p file)
           (ignore-error file-error
             (decode-coding-string (ipynb-text--file-bytes file) 'utf-8)))
      ""))

(defun ipynb-kernel--file-match (regexp file)
  "Return the first group of REGEXP, or else all its match, in FILE; or nil."
  (let ((text (ipynb-kernel--file-text file))
        (case-fold-search nil))
    (and (string-match regexp text) (or (match-string 1 text) (match-string 0 text)))))

(defun ipynb-kernel--files-in (folder &optional regexp)
  "Return the files in FOLDER, which may be nil or missing, that match REGEXP."
  (and folder (file-accessible-directory-p folder)
       (ignore-error file-error
         (directory-files folder t (or regexp directory-files-no-dot-files-regexp)))))

(provide 'ipynb-kernel-host)
;;; ipynb-kernel-host.el ends here
