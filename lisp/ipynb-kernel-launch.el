;;; ipynb-kernel-launch.el --- The command and the environment of a kernel  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A kernel runs as if the user had left the shell's environment, and activated
;; the kernel's.  Variables do most of that.  What only a shell can do, such as
;; running conda's scripts, is done by one that then becomes the kernel, so
;; Emacs does not wait for it.

;;; Code:

(require 'ipynb-kernel-choice)
(require 'ipynb-kernel-env)
(require 'ipynb-kernel-host)
(require 'ipynb-kernel-spec)
(require 'ipynb-text)

;;;; The program

(defun ipynb-kernel--python-name-p (program)
  "Whether PROGRAM is named as a Python is."
  (string-match-p "\\`python\\(?:3\\(?:\\.[0-9]+\\)?\\)?\\'" (file-name-nondirectory program)))

(defun ipynb-kernel--expand (value settings)
  "Return VALUE with the variables of SETTINGS and of the host filled in."
  (let ((process-environment (append settings (ipynb-kernel--host-environment))))
    (substitute-env-vars value t)))

(defun ipynb-kernel--seek-program (spec name)
  "Return the file that the bare NAME means to the kernel SPEC, or nil."
  (let ((python (ipynb-kernel--python-name-p name))
        (prefix (ipynb-kernel--spec-prefix spec))
        (path (cdr (assoc "PATH" (ipynb-kernel--spec-environment spec)))))
    (cl-flet ((in (prefix)
                (cond ((not prefix) nil)
                      (python (ipynb-kernel--prefix-python prefix))
                      (t (ipynb-kernel--program-on name (list (expand-file-name "bin" prefix))))))
              (on (path)
                (ipynb-kernel--program-on name (split-string path path-separator t))))
      ;; ipykernel's own kernelspec names a bare "python", meaning its own.
      (or (and python (in prefix))
          (and path
               (on (ipynb-kernel--expand
                    path (and (ipynb-kernel--prefix-kind prefix)
                              (list (ipynb-kernel--path-setting prefix))))))
          (and (ipynb-kernel--prefix-kind prefix) (in prefix))
          (seq-some #'in (cons (ipynb-kernel--choice) (ipynb-kernel--ambient-prefixes)))
          (ipynb-kernel--host-program name)
          (and python (ipynb-kernel--host-program "python3"))))))

(defun ipynb-kernel--spec-command (spec file)
  "Return the command that starts SPEC with the connection FILE.
Its file names are as the host of `default-directory' knows them."
  (let* ((fields `(("{connection_file}" . ,file)
                   ("{resource_dir}" . ,(ipynb-kernel--spec-directory spec))
                   ("{prefix}" . ,(ipynb-kernel--spec-prefix spec))))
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
    (unless (file-name-directory (car command))
      (setcar command (file-local-name (or (ipynb-kernel--seek-program spec (car command))
                                           (car command)))))
    command))

(defun ipynb-kernel--spec-program (spec)
  "Return the program of SPEC, as its host knows it."
  (car (ipynb-kernel--spec-command spec "")))

(defun ipynb-kernel--spec-obstacle (spec)
  "Return why SPEC cannot be started, or nil."
  (let ((program (ipynb-kernel--spec-program spec))
        (provisioner (let-alist (ipynb-kernel--spec-metadata spec)
                       (and (listp .kernel_provisioner) .kernel_provisioner.provisioner_name))))
    (cond ((not (member provisioner '(nil "local-provisioner")))
           (format-message "only Jupyter has its provisioner, %s; see `ipynb-connect-server'"
                           provisioner))
          ((not (ipynb-kernel--host-program program))
           (format-message "there is no program %s; `ipynb-set-kernel' chooses another kernel"
                           program)))))

;;;; The environment

(defun ipynb-kernel--spec-home (spec)
  "Return the environment or the installation of Python that SPEC runs in, or nil."
  (let* ((name (ipynb-kernel--spec-program spec))
         (program (and (file-name-absolute-p name) (ipynb-kernel--host-file name)))
         (prefix (ipynb-kernel--program-prefix program)))
    (cond ((and program (ipynb-kernel--python-name-p program) (ipynb-kernel--prefix-python prefix))
           prefix)
          ((when-let* ((program)
                       (above (locate-dominating-file (file-name-directory program)
                                                      #'ipynb-kernel--prefix-kind)))
             (directory-file-name (expand-file-name above))))
          ((ipynb-kernel--prefix-kind (ipynb-kernel--spec-prefix spec))
           (ipynb-kernel--spec-prefix spec)))))

(defun ipynb-kernel--other-prefix (variable prefix)
  "Return the environment that VARIABLE names, unless that is PREFIX."
  (let ((other (ipynb-kernel--getenv-file variable)))
    (and other (not (file-equal-p other prefix)) other)))

(defun ipynb-kernel--path-setting (prefix)
  "Return the setting of PATH in the environment PREFIX."
  (cl-flet ((bin (prefix) (and prefix (file-local-name (expand-file-name "bin" prefix)))))
    (let ((path (remove (bin (ipynb-kernel--other-prefix "VIRTUAL_ENV" prefix))
                        (ipynb-kernel--host-path))))
      (concat "PATH="
              (string-join
               ;; To put /usr/bin first would hide the user's own programs.
               (if (and (member (bin prefix) path) (not (ipynb-kernel--prefix-kind prefix)))
                   path
                 (cons (bin prefix) (remove (bin prefix) path)))
               path-separator)))))

(defun ipynb-kernel--conda-variables (prefix)
  "Return the settings that packages and the user have given conda's PREFIX."
  (cl-flet ((variables (file) (ignore-errors (ipynb-text--read-json-file file))))
    (cl-loop for (name . value)
             in (append (alist-get 'env_vars
                                   (variables (expand-file-name "conda-meta/state" prefix)))
                        (seq-mapcat #'variables
                                    (reverse (ipynb-kernel--files-in
                                              (expand-file-name "etc/conda/env_vars.d" prefix)))))
             when (and (stringp value) (not (equal value "***unset***")))
             collect (format "%s=%s" name value))))

(defun ipynb-kernel--prefix-settings (prefix)
  "Return the settings that activate the environment PREFIX."
  (let ((name (file-local-name prefix))
        (kind (ipynb-kernel--prefix-kind prefix))
        (python (ipynb-kernel--prefix-python prefix)))
    `(,(ipynb-kernel--path-setting prefix)
      ,@(pcase kind
          ('venv (list (concat "VIRTUAL_ENV=" name)))
          ((or 'conda 'pixi)
           `(,(concat "CONDA_PREFIX=" name)
             ,(concat "CONDA_DEFAULT_ENV=" (file-name-nondirectory name))
             ,@(ipynb-kernel--conda-variables prefix))))
      ;; Where there is no pip, `!pip' would find another, and install beside that.
      ,@(and kind python (not (file-exists-p (expand-file-name "bin/pip" prefix)))
             (list (concat "PIP_PYTHON=" (file-local-name python)))))))

(defun ipynb-kernel--spec-settings (spec)
  "Return what SPEC adds to the environment of its host, as NAME=VALUE strings.
The first for a name counts."
  (let* ((home (ipynb-kernel--spec-home spec))
         (settings (if home
                       (ipynb-kernel--prefix-settings home)
                     (list (concat "PATH=" (ipynb-kernel--getenv "PATH"))))))
    (append (cl-loop for (name . value) in (ipynb-kernel--spec-environment spec)
                     collect (concat name "=" (ipynb-kernel--expand value settings)))
            settings)))

(defun ipynb-kernel--quote (word)
  "Return WORD, or the host's name for that file, quoted for a shell."
  (shell-quote-argument (file-local-name word) t))

(defun ipynb-kernel--conda-scripts (prefix folder)
  "Return the lines of shell that run the scripts in FOLDER of conda's PREFIX."
  (mapcar (lambda (script) (concat ". " (ipynb-kernel--quote script)))
          (ipynb-kernel--files-in (file-name-concat prefix "etc/conda" folder) "\\.sh\\'")))

(defun ipynb-kernel--pixi-root (prefix)
  "Return the project that pixi's environment PREFIX is in, or nil."
  (and (string-match "/\\.pixi/envs/[^/]+\\'" prefix)
       (substring prefix 0 (1+ (match-beginning 0)))))

(defun ipynb-kernel--activation (prefix)
  "Return the lines of shell that complete the activation of PREFIX."
  (when (memq (ipynb-kernel--prefix-kind prefix) '(conda pixi))
    (let ((scripts (ipynb-kernel--conda-scripts prefix "activate.d"))
          (other (ipynb-kernel--other-prefix "CONDA_PREFIX" prefix)))
      (append
       (and other (reverse (ipynb-kernel--conda-scripts other "deactivate.d")))
       ;; Only pixi knows what the project's manifest adds.
       (if-let* ((root (ipynb-kernel--pixi-root prefix))
                 (pixi (ipynb-kernel--tool "pixi")))
           (list (format "if ipynb_hook=$(%s shell-hook --shell bash --frozen --no-install \
--manifest-path %s --environment %s); then eval \"$ipynb_hook\"; else %s; fi"
                         (ipynb-kernel--quote pixi) (ipynb-kernel--quote root)
                         (ipynb-kernel--quote (file-name-nondirectory prefix))
                         (string-join (or scripts '(":")) "; ")))
         scripts)))))

(defun ipynb-kernel--spec-launcher (spec)
  "Return the words that go before a command to run it in the environment of SPEC.
They do what `ipynb-kernel--spec-settings' cannot; often there are none."
  (when-let* ((home (ipynb-kernel--spec-home spec)))
    (let* ((own (mapcar #'car (ipynb-kernel--spec-environment spec)))
           (kind (ipynb-kernel--prefix-kind home))
           (stale (seq-filter #'ipynb-kernel--getenv
                              (seq-difference (append (and kind '("PYTHONHOME"))
                                                      (and (not (eq kind 'venv)) '("VIRTUAL_ENV")))
                                              own)))
           (lines (ipynb-kernel--activation home))
           ;; What the kernelspec sets outranks what the scripts do.
           (kept (seq-filter (lambda (name) (string-match-p "\\`[A-Za-z_][A-Za-z0-9_]*\\'" name))
                             (remove "PATH" own))))
      (append
       (and stale (cons "env" (seq-mapcat (lambda (name) (list "-u" name)) stale)))
       (and lines
            (list (file-local-name (or (ipynb-kernel--host-program "bash") "sh")) "-c"
                  (format "ipynb_activate() { %s; }; ipynb_activate; exec \"$@\""
                          (string-join
                           (append (mapcar (lambda (name) (format "ipynb_%s=$%s" name name)) kept)
                                   lines
                                   (mapcar (lambda (name)
                                             (format "export %s=\"$ipynb_%s\"" name name))
                                           kept))
                           "; "))
                  "ipynb-kernel"))))))

(provide 'ipynb-kernel-launch)
;;; ipynb-kernel-launch.el ends here
