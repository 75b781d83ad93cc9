;;; ipynb-lsp-python.el --- What is special about Python and its servers  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A server is told which Python the kernel is, so that it finds the same packages.

;;; Code:

(require 'eglot)
(require 'ipynb-kernel-host)
(require 'ipynb-kernel-launch)
(require 'ipynb-lsp)
(require 'ipynb-lsp-internals)
(require 'ipynb-lsp-shadow)
(require 'ipynb-run-session)
(require 'ipynb-text)

(defvar ipynb-lsp--leader nil
  "The shadow whose kernel was chosen last.  A server has one Python for all.")

(defun ipynb-lsp--kernel-python ()
  "Return the Python that runs the current notebook, or nil."
  (when-let* ((spec (let ((ipynb-run--may-prompt nil))
                      (ignore-error user-error (ipynb-run--choose-spec))))
              (program (ipynb-kernel--host-program (ipynb-kernel--spec-program spec))))
    (and (string-prefix-p "python" (file-name-nondirectory program))
         (file-local-name program))))

(defun ipynb-lsp--server-environment (language)
  "Return the environment for a server of LANGUAGE, with the kernel's activated.
That is how a server that has no setting for it finds the interpreter."
  (let* ((python (and (equal language "python") (not (file-remote-p default-directory))
                      (ipynb-lsp--kernel-python)))
         (prefix (and python (expand-file-name "../.." python))))
    (append (cond ((not prefix) nil)
                  ((file-exists-p (expand-file-name "pyvenv.cfg" prefix))
                   (list (concat "VIRTUAL_ENV=" prefix) "CONDA_PREFIX"))
                  ((file-exists-p (expand-file-name "conda-meta" prefix))
                   (list (concat "CONDA_PREFIX=" prefix) "VIRTUAL_ENV")))
            process-environment)))

(setq ipynb-lsp--environment-function #'ipynb-lsp--server-environment)

(defun ipynb-lsp--with-default (settings path value)
  "Return SETTINGS, a plist, with VALUE at PATH unless something is there."
  (cond ((not path) (or settings value))
        ((not (listp settings)) settings)
        (t (plist-put (copy-sequence settings) (car path)
                      (ipynb-lsp--with-default (plist-get settings (car path)) (cdr path) value)))))

(defun ipynb-lsp--python-settings (settings server &rest arguments)
  "Return what SETTINGS gives for SERVER and ARGUMENTS, naming a notebook's Python."
  (let ((value (apply settings server arguments))
        (python (seq-some (lambda (shadow)
                            (and (eq (ipynb-lsp--shadow-key shadow) 'main)
                                 (equal (ipynb-lsp--shadow-language shadow) "python")
                                 (eq (ipynb-lsp--shadow-server shadow) server)
                                 (ipynb-text--with-notebook (ipynb-lsp--shadow-notebook shadow)
                                   (ipynb-lsp--kernel-python))))
                          (append (and (memq ipynb-lsp--leader ipynb-lsp--shadows)
                                       (list ipynb-lsp--leader))
                                  (reverse ipynb-lsp--shadows)))))
    (dolist (path (and python (delq nil (list (ipynb-lsp--trait server :python)
                                              '(:python :pythonPath))))
                  value)
      (setq value (ipynb-lsp--with-default value path python)))))

(defun ipynb-lsp--follow-python ()
  "Tell the current notebook's servers for Python that its kernel has changed."
  (dolist (shadow ipynb-lsp--shadows)
    (when-let* (((eq (ipynb-lsp--shadow-notebook shadow) ipynb-text--notebook))
                ((eq (ipynb-lsp--shadow-key shadow) 'main))
                ((equal (ipynb-lsp--shadow-language shadow) "python"))
                (server (ipynb-lsp--shadow-server shadow)))
      (setq ipynb-lsp--leader shadow)
      (eglot-signal-didChangeConfiguration server))))

(ipynb-lsp--eglot-advise 'settings #'ipynb-lsp--python-settings)
(add-hook 'ipynb-run--kernel-chosen-hook #'ipynb-lsp--follow-python)

(provide 'ipynb-lsp-python)
;;; ipynb-lsp-python.el ends here
