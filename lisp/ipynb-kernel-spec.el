;;; ipynb-kernel-spec.el --- Finding kernels  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Kernelspecs are read straight from Jupyter's directories, and from the
;; Python environments that the notebook's folder and the buffer's
;; `process-environment' and `exec-path' lead to.  Nothing is run to find
;; them.

;;; Code:

(require 'ipynb-text)

(defcustom ipynb-python nil
  "The Python program that runs Python notebooks, or nil to find one.
It needs the package ipykernel, and stands for the kernel \"python3\"."
  :type '(choice (const :tag "Find one" nil) file)
  :risky t
  :group 'ipynb
  :package-version '(ipynb-mode . "0.1.0"))

(defcustom ipynb-environment-directories
  '(".venv" "venv" ".virtualenv" "env" ".pixi/envs/default")
  "The names under which a project keeps its Python environment.
They are sought in the notebook's folder and then in each above it."
  :type '(repeat string)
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
  (prefix nil :documentation "The Python environment that it belongs to."))

;;;; The notebook's host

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
      (progn (unless (equal host (car ipynb-kernel--remote-environment))
               (setq ipynb-kernel--remote-environment
                     (cons host (string-lines (with-output-to-string
                                                ;; TRAMP would take its prompt for the end of the output.
                                                (process-file "env" nil standard-output nil "PS1="
                                                              "env"))))))
             (cdr ipynb-kernel--remote-environment))
    process-environment))

;;;; Environments

(defun ipynb-kernel--prefix-python (prefix)
  "Return the Python program of the environment PREFIX, or nil."
  (and prefix
       (cl-find-if #'file-executable-p
                   (list (expand-file-name "bin/python" prefix)
                         (expand-file-name "bin/python3" prefix)))))

(defun ipynb-kernel--program-prefix (program)
  "Return the environment whose bin directory has PROGRAM, which may be nil."
  (and program (expand-file-name ".." (file-name-directory program))))

(defun ipynb-kernel--project-prefix ()
  "Return the nearest Python environment at or above `default-directory'."
  (let (prefix)
    (locate-dominating-file
     default-directory
     (lambda (directory)
       (setq prefix (cl-loop for name in ipynb-environment-directories
                             for candidate = (expand-file-name name directory)
                             when (ipynb-kernel--prefix-python candidate)
                             return candidate))))
    prefix))

(defun ipynb-kernel--getenv (name)
  "Return the value of the environment variable NAME, unless it is empty."
  (ipynb-text--string-or-nil (getenv-internal name (ipynb-kernel--host-environment))))

(defun ipynb-kernel--getenv-file (name &optional default)
  "Return the file that the environment variable NAME gives, or else DEFAULT."
  (when-let* ((value (or (ipynb-kernel--getenv name) default)))
    (ipynb-kernel--host-file value)))

(defun ipynb-kernel--chosen-prefixes ()
  "Return the Python environments of the project and the shell, best first."
  (seq-filter #'ipynb-kernel--prefix-python
              (list (ipynb-kernel--project-prefix)
                    (ipynb-kernel--getenv-file "VIRTUAL_ENV")
                    (ipynb-kernel--getenv-file "CONDA_PREFIX"))))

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
  (let ((kernels (expand-file-name "kernels" data)))
    (and (file-accessible-directory-p kernels)
         (seq-keep (lambda (directory) (ipynb-kernel--read-spec directory prefix))
                   (directory-files kernels t directory-files-no-dot-files-regexp)))))

(defun ipynb-kernel--prefix-specs (prefix)
  "Return the kernelspecs that are installed in the environment PREFIX."
  (and prefix (ipynb-kernel--specs-in (expand-file-name "share/jupyter" prefix) prefix)))

(defun ipynb-kernel--python-specs (python)
  "Return a list of the kernelspec that runs ipykernel with PYTHON, if any."
  (and python
       (list (ipynb-kernel--spec-create
              :name "python3" :display-name "Python 3 (ipykernel)" :language "python"
              :argv (list (file-local-name python) "-m" "ipykernel_launcher" "-f"
                          "{connection_file}")
              :prefix (ipynb-kernel--program-prefix python)))))

(defun ipynb-kernel--specs ()
  "Return the kernels that the current buffer can start, best first.
A project's or the shell's environment provides \"python3\" even if it
lacks ipykernel: running on another Python would be the worse surprise."
  (let ((python (or (ipynb-kernel--host-program "python3") (ipynb-kernel--host-program "python"))))
    (seq-uniq
     (append
      (when ipynb-python
        (ipynb-kernel--python-specs (or (ipynb-kernel--host-program ipynb-python)
                                        (ipynb-kernel--host-file ipynb-python))))
      (mapcan (lambda (data)
                (ipynb-kernel--specs-in data (and (string-match-p "/share/jupyter/?\\'" data)
                                                  (expand-file-name "../.." data))))
              (mapcar #'ipynb-kernel--host-file
                      (split-string (or (ipynb-kernel--getenv "JUPYTER_PATH") "") path-separator
                                    t)))
      (mapcan (lambda (prefix)
                (append (ipynb-kernel--prefix-specs prefix)
                        (ipynb-kernel--python-specs (ipynb-kernel--prefix-python prefix))))
              (ipynb-kernel--chosen-prefixes))
      (ipynb-kernel--specs-in (ipynb-kernel--data-directory))
      (ipynb-kernel--prefix-specs (ipynb-kernel--getenv-file "PYTHONUSERBASE" "~/.local"))
      (mapcan #'ipynb-kernel--prefix-specs
              (list (ipynb-kernel--program-prefix python)
                    (ipynb-kernel--program-prefix (ipynb-kernel--host-program "jupyter"))
                    (ipynb-kernel--host-file "/usr/local") (ipynb-kernel--host-file "/usr")))
      (ipynb-kernel--python-specs python))
     (lambda (a b) (equal (ipynb-kernel--spec-name a) (ipynb-kernel--spec-name b))))))

(defun ipynb-kernel--find-spec (name specs)
  "Return the one of SPECS that has NAME, or nil."
  (cl-find name specs :key #'ipynb-kernel--spec-name :test #'string-equal-ignore-case))

;;;; Starting

(defun ipynb-kernel--spec-command (spec file)
  "Return the command that starts SPEC with the connection FILE.
Its file names are as the host of `default-directory' knows them."
  (let* ((prefix (ipynb-kernel--spec-prefix spec))
         (fields `(("{connection_file}" . ,file)
                   ("{resource_dir}" . ,(ipynb-kernel--spec-directory spec))
                   ("{prefix}" . ,prefix)))
         (command
          (mapcar (lambda (argument)
                    (replace-regexp-in-string
                     "{[a-z_]+}"
                     (lambda (field) (file-local-name (or (cdr (assoc field fields)) field)))
                     (if (string-prefix-p "~" argument)
                         (file-local-name (ipynb-kernel--host-file argument))
                       argument)
                     t t))
                  (ipynb-kernel--spec-argv spec))))
    ;; ipykernel's own kernelspec names a bare "python", meaning its own.
    (when (string-match-p "\\`python\\(?:3\\(?:\\.[0-9]+\\)?\\)?\\'" (car command))
      (setcar command (file-local-name (or (ipynb-kernel--prefix-python prefix)
                                           (ipynb-kernel--prefix-python
                                            (car (ipynb-kernel--chosen-prefixes)))
                                           (ipynb-kernel--host-program (car command))
                                           "python3"))))
    command))

(defun ipynb-kernel--spec-settings (spec)
  "Return what SPEC adds to the environment of its host, as NAME=VALUE strings."
  (let* ((prefix (ipynb-kernel--spec-prefix spec))
         (own (and prefix (cl-some (lambda (mark) (file-exists-p (expand-file-name mark prefix)))
                                   '("pyvenv.cfg" "conda-meta"))
                   (file-local-name (expand-file-name "bin" prefix))))
         (process-environment (ipynb-kernel--host-environment)))
    `(,@(cl-loop for (name . value) in (ipynb-kernel--spec-environment spec)
                 collect (concat name "=" (substitute-env-vars value t)))
      ;; So that `!pip' in a cell is the kernel's own.
      ,(concat "PATH=" own (and own path-separator) (getenv "PATH")))))

(provide 'ipynb-kernel-spec)
;;; ipynb-kernel-spec.el ends here
