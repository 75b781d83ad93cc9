;;; ipynb-kernel-spec.el --- Finding kernels  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Kernelspecs are read straight from Jupyter's directories, and from the
;; Python environments that the notebook's folder and the buffer's
;; `process-environment' and `exec-path' lead to.  Nothing is run to find
;; them.

;;; Code:

(require 'ipynb-kernel-choice)
(require 'ipynb-kernel-env)
(require 'ipynb-kernel-host)
(require 'ipynb-text)

(defcustom ipynb-python nil
  "The Python program that runs Python notebooks, or nil to find one.
It needs the package ipykernel, and stands for the kernel \"python3\"."
  :type '(choice (const :tag "Find one" nil) file)
  :risky t
  :group 'ipynb
  :package-version '(ipynb-mode . "0.1.0"))

(cl-defstruct (ipynb-kernel--spec (:constructor ipynb-kernel--spec-create) (:copier nil))
  "How to start a kernel."
  name display-name language argv
  (environment nil :documentation "An alist of names and values.")
  (by-message nil :documentation "Whether it is interrupted by a message.")
  (metadata nil :documentation "The kernelspec's own metadata, an alist.")
  (directory nil :documentation "The kernelspec's own directory.")
  (prefix nil :documentation "The Python environment that it belongs to.")
  (remedy nil :documentation "What to do about it, if it is known to lack ipykernel."))

;;;; Jupyter's folders

(defun ipynb-kernel--data-directory ()
  "Return the user's own Jupyter directory."
  (ipynb-kernel--host-file
   (or (ipynb-kernel--getenv "JUPYTER_DATA_DIR")
       (if (if (file-remote-p default-directory)
               (file-directory-p (ipynb-kernel--host-file "~/Library"))
             (eq system-type 'darwin))
           "~/Library/Jupyter"
         (file-name-concat (or (ipynb-kernel--getenv "XDG_DATA_HOME") "~/.local/share")
                           "jupyter")))))

(defun ipynb-kernel--runtime-directory ()
  "Return the directory in which Jupyter keeps connection files."
  (or (ipynb-kernel--getenv-file "JUPYTER_RUNTIME_DIR")
      (expand-file-name "runtime" (ipynb-kernel--data-directory))))

;;;; Kernelspecs

(defun ipynb-kernel--read-spec (directory prefix)
  "Return the kernelspec in DIRECTORY, of the environment PREFIX; or nil."
  (let ((file (expand-file-name "kernel.json" directory))
        (name (downcase (file-name-nondirectory directory))))
    (let-alist (and (file-regular-p file)
                    (condition-case failure
                        (ipynb-text--read-json-file file)
                      (error (message "Kernel %s is passed over: %s"
                                      name (error-message-string failure))
                             nil)))
      (when (and (consp .argv) (cl-every #'stringp .argv))
        (ipynb-kernel--spec-create
         :name name :argv .argv :directory directory :prefix prefix
         :display-name (or (ipynb-text--string-or-nil .display_name) name)
         :language (or (ipynb-text--string-or-nil .language) "")
         :metadata (and (listp .metadata) .metadata)
         :by-message (equal .interrupt_mode "message")
         :environment (cl-loop for pair in (and (listp .env) .env)
                               when (stringp (cdr-safe pair))
                               collect (cons (symbol-name (car pair))
                                             (cdr pair))))))))

(defun ipynb-kernel--specs-in (data &optional prefix)
  "Return the kernelspecs in Jupyter's DATA directory, of environment PREFIX."
  (seq-keep (lambda (directory) (ipynb-kernel--read-spec directory prefix))
            (ipynb-kernel--files-in (expand-file-name "kernels" data))))

(defun ipynb-kernel--prefix-specs (prefix)
  "Return the kernelspecs that are installed in the environment PREFIX."
  (and prefix (ipynb-kernel--specs-in (expand-file-name "share/jupyter" prefix) prefix)))

(defun ipynb-kernel--python-specs (python)
  "Return a list of the kernelspec that runs ipykernel with PYTHON, if any.
It has the metadata of the one that ipykernel has installed beside PYTHON."
  (when python
    (let* ((prefix (ipynb-kernel--program-prefix python))
           (own (ipynb-kernel--read-spec (expand-file-name "share/jupyter/kernels/python3" prefix)
                                         prefix)))
      (list (ipynb-kernel--spec-create
             :name "python3" :display-name "Python 3 (ipykernel)" :language "python"
             :argv (list (file-local-name python) "-m" "ipykernel_launcher" "-f"
                         "{connection_file}")
             :metadata (and own (member "ipykernel_launcher" (ipynb-kernel--spec-argv own))
                            (ipynb-kernel--spec-metadata own))
             :prefix prefix)))))

(defun ipynb-kernel--environment-specs (prefix)
  "Return the kernels of the environment PREFIX, with \"python3\" if it has Python."
  (append (ipynb-kernel--prefix-specs prefix)
          (ipynb-kernel--python-specs (ipynb-kernel--prefix-python prefix))))

(defun ipynb-kernel--installations (program)
  "Return the prefix of PROGRAM, which may be nil, and that of what it links to."
  (and program (delete-dups (mapcar #'ipynb-kernel--program-prefix
                                    (list program (file-truename program))))))

(cl-defun ipynb-kernel--specs (&optional (choice (ipynb-kernel--choice)))
  "Return the kernels that the current buffer can start, best first.
Those of the environment CHOICE lead, which by default is the user's.
A project's or the shell's environment provides \"python3\" even if it
lacks ipykernel: running on another Python would be the worse surprise."
  (let ((python (or (ipynb-kernel--host-program "python3") (ipynb-kernel--host-program "python"))))
    (seq-uniq
     (append
      (when choice
        (or (ipynb-kernel--environment-specs choice)
            (ipynb-kernel--python-specs (expand-file-name "bin/python" choice))))
      (when ipynb-python
        (ipynb-kernel--python-specs (or (ipynb-kernel--host-program ipynb-python)
                                        (ipynb-kernel--host-file ipynb-python))))
      (mapcan (lambda (data)
                (ipynb-kernel--specs-in data (and (string-match-p "/share/jupyter/?\\'" data)
                                                  (expand-file-name "../.." data))))
              (mapcar #'ipynb-kernel--host-file
                      (split-string (or (ipynb-kernel--getenv "JUPYTER_PATH") "") path-separator
                                    t)))
      (mapcan #'ipynb-kernel--environment-specs (ipynb-kernel--ambient-prefixes))
      (ipynb-kernel--specs-in (ipynb-kernel--data-directory))
      (ipynb-kernel--prefix-specs (ipynb-kernel--getenv-file "PYTHONUSERBASE" "~/.local"))
      (mapcan #'ipynb-kernel--prefix-specs
              `(,(ipynb-kernel--program-prefix python)
                ,@(ipynb-kernel--installations (ipynb-kernel--host-program "jupyter"))
                ,(ipynb-kernel--host-file "/usr/local") ,(ipynb-kernel--host-file "/usr")))
      (ipynb-kernel--python-specs python))
     (lambda (a b) (equal (ipynb-kernel--spec-name a) (ipynb-kernel--spec-name b))))))

(defun ipynb-kernel--find-spec (name specs)
  "Return the one of SPECS that has NAME, or nil."
  (cl-find name specs :key #'ipynb-kernel--spec-name :test #'string-equal-ignore-case))

(provide 'ipynb-kernel-spec)
;;; ipynb-kernel-spec.el ends here
