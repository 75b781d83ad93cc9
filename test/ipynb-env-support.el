;;; ipynb-env-support.el --- Machines with and without environments  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A test gets a home of its own, and a Python that has no packages.

;;; Code:

(require 'ipynb-test-support)

(defun ipynb-env-export (&rest settings)
  "Give programs the SETTINGS, each NAME=VALUE, for the rest of the test."
  (setq process-environment (append settings process-environment)))

(defun ipynb-env-script (file text)
  "Make FILE a shell script with TEXT, and return its absolute name."
  (ipynb-test-write file (concat "#!/bin/sh\n" text "\n"))
  (set-file-modes file #o700)
  (expand-file-name file))

(defun ipynb-env-call (tools function)
  "Call FUNCTION with a new home, where the path has a bare Python and TOOLS."
  (ipynb-test-in-folder
    (let* ((root default-directory)
           (python (file-truename (ipynb-test-file ".venv/bin/python")))
           (programs (mapcar (lambda (tool) (should (executable-find tool))) tools))
           (exec-path (list (concat root "tools") "/usr/bin" "/bin"))
           (abbreviated-home-dir nil)
           (process-environment
            `(,(concat "HOME=" root "home") ,(concat "PATH=" (string-join exec-path ":"))
              ,(concat "XDG_STATE_HOME=" root "state") "XDG_CACHE_HOME" "XDG_CONFIG_HOME"
              "XDG_DATA_HOME" "PYENV_ROOT" "WORKON_HOME" "CONDA_EXE" "MAMBA_EXE"
              "MAMBA_ROOT_PREFIX" "VIRTUAL_ENV" "CONDA_PREFIX" ,@process-environment)))
      (make-directory "home")
      (ipynb-env-script "tools/python3" (format "exec '%s' -S \"$@\"" python))
      (dolist (program programs) (make-symbolic-link program "tools/"))
      (funcall function))))

(defmacro ipynb-env-with (tools &rest body)
  "Run BODY as `ipynb-env-call' does, with TOOLS."
  (declare (indent 1) (debug t))
  `(ipynb-env-call ,tools (lambda () ,@body)))

(defun ipynb-env-call-with-index (function)
  "Call FUNCTION while pip and uv have an index on loopback."
  (let* ((address "")
         (index (make-process :name "index" :noquery t :connection-type 'pipe
                              :command (list (ipynb-test-file ".venv/bin/python")
                                             (ipynb-test-file "test/index.py"))
                              :filter (lambda (_ text) (cl-callf concat address text)))))
    (unwind-protect
        (progn (ipynb-test-wait (string-search "\n" address))
               (ipynb-env-export (concat "PIP_INDEX_URL=" (string-trim address))
                                 (concat "UV_DEFAULT_INDEX=" (string-trim address))
                                 "PIP_NO_COMPILE=0" "PIP_FIND_LINKS" "PIP_EXTRA_INDEX_URL"
                                 "UV_PYTHON_DOWNLOADS=never" "no_proxy=127.0.0.1")
               (funcall function))
      (delete-process index))))

(defun ipynb-env-make (prefix &optional kind)
  "Make the environment PREFIX, which borrows the tests' packages; return its name.
KIND is `bare' for one that does not, and `conda' for one with conda's marks."
  (let ((prefix (expand-file-name prefix)))
    (ipynb-test-call (ipynb-test-file ".venv/bin/python") "-m" "venv" "--without-pip" prefix)
    (cl-flet ((packages (prefix)
                (car (file-expand-wildcards (concat prefix "/lib/python3*/site-packages")))))
      (unless (eq kind 'bare)
        (ipynb-test-write (concat (packages prefix) "/lent.pth")
                          (packages (ipynb-test-file ".venv"))))
      (when (eq kind 'conda)
        (delete-file (concat prefix "/pyvenv.cfg"))
        (delete-file (concat prefix "/bin/python"))
        (ipynb-env-script (concat prefix "/bin/python")
                          (format "exec '%s' \"$@\"" (ipynb-test-file ".venv/bin/python")))
        (make-directory (concat prefix "/conda-meta"))))
    prefix))

(defun ipynb-env-run (answer)
  "Run all cells as the user would, giving ANSWER; return the questions.
The command must return while the cells still wait."
  (prog1 (ipynb-test-answering answer (ipynb-test-keys "C-c C-x x"))
    (should (ipynb-busy-p))
    (ipynb-test-wait (not (ipynb-busy-p)))))

(provide 'ipynb-env-support)
;;; ipynb-env-support.el ends here
