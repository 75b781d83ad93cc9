;;; ipynb-kernelspec.el --- Finding kernels  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Kernelspecs are read straight from Jupyter's directories, and from the
;; Python environments that the notebook's folder and the buffer's
;; `process-environment' and `exec-path' lead to.  Nothing is run to find
;; them.

;;; Code:

(require 'ipynb-language)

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

(cl-defstruct (ipynb--spec (:constructor ipynb--spec-create) (:copier nil))
  "How to start a kernel."
  name display-name language argv
  (environment nil :documentation "An alist of names and values.")
  (by-message nil :documentation "Whether it is interrupted by a message.")
  (directory nil :documentation "The kernelspec's own directory.")
  (prefix nil :documentation "The Python environment that it belongs to."))

;;;; The notebook's host

(defun ipynb--host-file (name)
  "Return the absolute file for NAME on the host of `default-directory'."
  (expand-file-name (if (and (file-name-absolute-p name) (not (file-remote-p name)))
                        (concat (file-remote-p default-directory) name)
                      name)))

(defun ipynb--host-program (name)
  "Return the file of the program NAME on the host of `default-directory', or nil."
  (when-let* ((program (if (file-name-absolute-p name) name (executable-find name t)))
              (file (ipynb--host-file program)))
    (and (file-executable-p file) file)))

(defvar-local ipynb--remote-environment nil
  "(HOST . ENVIRONMENT), for the remote host that was last asked.")

(defun ipynb--host-environment ()
  "Return the environment of programs on the host of `default-directory'."
  (if-let* ((host (file-remote-p default-directory)))
      (progn (unless (equal host (car ipynb--remote-environment))
               (setq ipynb--remote-environment
                     (cons host (string-lines (with-output-to-string
                                                ;; TRAMP would take its prompt for the end of the output.
                                                (process-file "env" nil standard-output nil "PS1=" "env"))))))
             (cdr ipynb--remote-environment))
    process-environment))

;;;; Environments

(defun ipynb--prefix-python (prefix)
  "Return the Python program of the environment PREFIX, or nil."
  (and prefix
       (cl-find-if #'file-executable-p
                   (list (expand-file-name "bin/python" prefix)
                         (expand-file-name "bin/python3" prefix)))))

(defun ipynb--program-prefix (program)
  "Return the environment whose bin directory has PROGRAM, which may be nil."
  (and program (expand-file-name ".." (file-name-directory program))))

(defun ipynb--project-prefix ()
  "Return the nearest Python environment at or above `default-directory'."
  (let (prefix)
    (locate-dominating-file
     default-directory
     (lambda (directory)
       (setq prefix (cl-loop for name in ipynb-environment-directories
                             for candidate = (expand-file-name name directory)
                             when (ipynb--prefix-python candidate)
                             return candidate))))
    prefix))

(defun ipynb--getenv (name)
  "Return the value of the environment variable NAME, unless it is empty."
  (ipynb--string-or-nil (getenv-internal name (ipynb--host-environment))))

(defun ipynb--getenv-file (name &optional default)
  "Return the file that the environment variable NAME gives, or else DEFAULT."
  (when-let* ((value (or (ipynb--getenv name) default)))
    (ipynb--host-file value)))

(defun ipynb--chosen-prefixes ()
  "Return the Python environments of the project and the shell, best first."
  (seq-filter #'ipynb--prefix-python
              (list (ipynb--project-prefix)
                    (ipynb--getenv-file "VIRTUAL_ENV")
                    (ipynb--getenv-file "CONDA_PREFIX"))))

(defun ipynb--data-directory ()
  "Return the user's own Jupyter directory."
  (ipynb--host-file
   (or (ipynb--getenv "JUPYTER_DATA_DIR")
       (if (if (file-remote-p default-directory)
               (file-directory-p (ipynb--host-file "~/Library"))
             (eq system-type 'darwin))
           "~/Library/Jupyter"
         (file-name-concat (or (ipynb--getenv "XDG_DATA_HOME") "~/.local/share")
                           "jupyter")))))

(defun ipynb--runtime-directory ()
  "Return the directory in which Jupyter keeps connection files."
  (or (ipynb--getenv-file "JUPYTER_RUNTIME_DIR")
      (expand-file-name "runtime" (ipynb--data-directory))))

;;;; Kernelspecs

(defun ipynb--read-json-file (file)
  "Return the object in FILE as an alist, or signal an error that names it."
  (let ((text (string-remove-prefix "\357\273\277" (ipynb--file-bytes file))))
    (condition-case failure
        (and (ipynb--json-get text nil 'keys) (ipynb--json-get text nil 'value))
      (ipynb-module-error
       (user-error "%s, line %s: %s" file (nth 2 failure) (nth 1 failure))))))

(defun ipynb--read-spec (directory prefix)
  "Return the kernelspec in DIRECTORY, of the environment PREFIX; or nil."
  (let ((file (expand-file-name "kernel.json" directory))
        (name (downcase (file-name-nondirectory directory))))
    (let-alist (and (file-regular-p file)
                    (condition-case failure
                        (ipynb--read-json-file file)
                      (error (message "Kernel %s is passed over: %s"
                                      name (error-message-string failure))
                             nil)))
      (when (and (consp .argv) (cl-every #'stringp .argv))
        (ipynb--spec-create
         :name name :argv .argv :directory directory :prefix prefix
         :display-name (or (ipynb--string-or-nil .display_name) name)
         :language (or (ipynb--string-or-nil .language) "")
         :by-message (equal .interrupt_mode "message")
         :environment (cl-loop for pair in (and (listp .env) .env)
                               when (stringp (cdr-safe pair))
                               collect (cons (symbol-name (car pair))
                                             (cdr pair))))))))

(defun ipynb--specs-in (data &optional prefix)
  "Return the kernelspecs in Jupyter's DATA directory, of environment PREFIX."
  (let ((kernels (expand-file-name "kernels" data)))
    (and (file-accessible-directory-p kernels)
         (seq-keep (lambda (directory) (ipynb--read-spec directory prefix))
                   (directory-files kernels t directory-files-no-dot-files-regexp)))))

(defun ipynb--prefix-specs (prefix)
  "Return the kernelspecs that are installed in the environment PREFIX."
  (and prefix (ipynb--specs-in (expand-file-name "share/jupyter" prefix) prefix)))

(defun ipynb--python-specs (python)
  "Return a list of the kernelspec that runs ipykernel with PYTHON, if any."
  (and python
       (list (ipynb--spec-create
              :name "python3" :display-name "Python 3 (ipykernel)" :language "python"
              :argv (list (file-local-name python) "-m" "ipykernel_launcher" "-f"
                          "{connection_file}")
              :prefix (ipynb--program-prefix python)))))

(defun ipynb--specs ()
  "Return the kernels that the current buffer can start, best first.
A project's or the shell's environment provides \"python3\" even if it
lacks ipykernel: running on another Python would be the worse surprise."
  (let ((python (or (ipynb--host-program "python3") (ipynb--host-program "python"))))
    (seq-uniq
     (append
      (when ipynb-python
        (ipynb--python-specs (or (ipynb--host-program ipynb-python)
                                 (ipynb--host-file ipynb-python))))
      (mapcan (lambda (data)
                (ipynb--specs-in data (and (string-match-p "/share/jupyter/?\\'" data)
                                           (expand-file-name "../.." data))))
              (mapcar #'ipynb--host-file
                      (split-string (or (ipynb--getenv "JUPYTER_PATH") "") path-separator t)))
      (mapcan (lambda (prefix)
                (append (ipynb--prefix-specs prefix)
                        (ipynb--python-specs (ipynb--prefix-python prefix))))
              (ipynb--chosen-prefixes))
      (ipynb--specs-in (ipynb--data-directory))
      (ipynb--prefix-specs (ipynb--getenv-file "PYTHONUSERBASE" "~/.local"))
      (mapcan #'ipynb--prefix-specs
              (list (ipynb--program-prefix python)
                    (ipynb--program-prefix (ipynb--host-program "jupyter"))
                    (ipynb--host-file "/usr/local") (ipynb--host-file "/usr")))
      (ipynb--python-specs python))
     (lambda (a b) (equal (ipynb--spec-name a) (ipynb--spec-name b))))))

(defun ipynb--find-spec (name specs)
  "Return the one of SPECS that has NAME, or nil."
  (cl-find name specs :key #'ipynb--spec-name :test #'string-equal-ignore-case))

(defun ipynb--specs-of-language (language specs)
  "Return those of SPECS that run LANGUAGE."
  (seq-filter (lambda (spec)
                (equal (ipynb--language-name (ipynb--spec-language spec)) language))
              specs))

;;;; Starting

(defun ipynb--spec-command (spec file)
  "Return the command that starts SPEC with the connection FILE.
Its file names are as the host of `default-directory' knows them."
  (let* ((prefix (ipynb--spec-prefix spec))
         (fields `(("{connection_file}" . ,file)
                   ("{resource_dir}" . ,(ipynb--spec-directory spec))
                   ("{prefix}" . ,prefix)))
         (command
          (mapcar (lambda (argument)
                    (replace-regexp-in-string
                     "{[a-z_]+}"
                     (lambda (field) (file-local-name (or (cdr (assoc field fields)) field)))
                     (if (string-prefix-p "~" argument)
                         (file-local-name (ipynb--host-file argument))
                       argument)
                     t t))
                  (ipynb--spec-argv spec))))
    ;; ipykernel's own kernelspec names a bare "python", meaning its own.
    (when (string-match-p "\\`python\\(?:3\\(?:\\.[0-9]+\\)?\\)?\\'" (car command))
      (setcar command (file-local-name (or (ipynb--prefix-python prefix)
                                           (ipynb--prefix-python (car (ipynb--chosen-prefixes)))
                                           (ipynb--host-program (car command))
                                           "python3"))))
    command))

(defun ipynb--spec-settings (spec)
  "Return what SPEC adds to the environment of its host, as NAME=VALUE strings."
  (let* ((prefix (ipynb--spec-prefix spec))
         (own (and prefix (cl-some (lambda (mark) (file-exists-p (expand-file-name mark prefix)))
                                   '("pyvenv.cfg" "conda-meta"))
                   (file-local-name (expand-file-name "bin" prefix))))
         (process-environment (ipynb--host-environment)))
    `(,@(cl-loop for (name . value) in (ipynb--spec-environment spec)
                 collect (concat name "=" (substitute-env-vars value t)))
      ;; So that `!pip' in a cell is the kernel's own.
      ,(concat "PATH=" own (and own path-separator) (getenv "PATH")))))

(provide 'ipynb-kernelspec)
;;; ipynb-kernelspec.el ends here
