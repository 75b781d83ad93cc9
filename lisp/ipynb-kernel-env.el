;;; ipynb-kernel-env.el --- Finding Python environments  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; An environment is known by its prefix, the folder above its bin.  Those of
;; projects and of the tools that keep them elsewhere are found by reading
;; files.  Nothing is run, for a notebook that is only open leads here too.

;;; Code:

(require 'ipynb-kernel-host)
(require 'ipynb-text)

(defcustom ipynb-environment-directories
  '(".venv" "venv" ".virtualenv" "env" ".pixi/envs/default" ".conda")
  "The names under which a project keeps its Python environment.
They are sought in the notebook's folder and then in each above it."
  :type '(repeat string)
  :risky t
  :group 'ipynb
  :package-version '(ipynb-mode . "0.2.0"))

(defun ipynb-kernel--prefix-python (prefix)
  "Return the Python program of the environment PREFIX, or nil."
  (and prefix
       (cl-find-if #'file-executable-p
                   (list (expand-file-name "bin/python" prefix)
                         (expand-file-name "bin/python3" prefix)))))

(defun ipynb-kernel--program-prefix (program)
  "Return the environment whose bin directory has PROGRAM, which may be nil."
  (and program (expand-file-name ".." (file-name-directory program))))

(defun ipynb-kernel--prefix-kind (prefix)
  "Return `venv', `pixi' or `conda' for PREFIX; nil if it is no such environment."
  (cl-flet ((has (name) (file-exists-p (expand-file-name name prefix))))
    (cond ((not prefix) nil)
          ((has "pyvenv.cfg") 'venv)
          ((not (has "conda-meta")) nil)
          ((has "conda-meta/pixi") 'pixi)
          (t 'conda))))

(defun ipynb-kernel--prefix-usable-p (prefix)
  "Whether PREFIX, which may be nil, has a Python, or is conda's and may get one."
  (or (ipynb-kernel--prefix-python prefix) (memq (ipynb-kernel--prefix-kind prefix) '(conda pixi))))

(defun ipynb-kernel--prefix-has-p (prefix name)
  "Whether the file or folder NAME is among the Python packages of PREFIX."
  (seq-some (lambda (library) (file-exists-p (file-name-concat library "site-packages" name)))
            (ipynb-kernel--files-in (expand-file-name "lib" prefix) "\\`\\(?:python\\|pypy\\)")))

(defun ipynb-kernel--tool (name)
  "Return the program NAME, from the path or where its installer puts it; or nil."
  (or (ipynb-kernel--host-program name)
      (ipynb-kernel--program-on name '("~/.local/bin" "~/.pixi/bin" "~/.cargo/bin"))))

;;;; Where the tools keep theirs

(defun ipynb-kernel--conda-prefixes ()
  "Return the environments that conda and mamba know."
  (let ((roots (list (ipynb-kernel--getenv-file "MAMBA_ROOT_PREFIX")
                     (ipynb-kernel--program-prefix (ipynb-kernel--getenv-file "CONDA_EXE"))
                     (ipynb-kernel--host-file "~/.conda"))))
    (seq-filter #'ipynb-kernel--prefix-kind
                (append (seq-mapcat (lambda (root)
                                      (ipynb-kernel--files-in (expand-file-name "envs" root)))
                                    (remq nil roots))
                        (mapcar #'ipynb-kernel--host-file
                                (string-lines (ipynb-kernel--file-text
                                               (ipynb-kernel--host-file
                                                "~/.conda/environments.txt"))
                                              t))))))

(defun ipynb-kernel--conda-file (root)
  "Return the file that describes the conda environment of the project ROOT."
  (seq-find #'file-regular-p (list (expand-file-name "environment.yml" root)
                                   (expand-file-name "environment.yaml" root))))

(defun ipynb-kernel--conda-name (root)
  "Return the name that the project ROOT gives its conda environment, or nil."
  (let ((name (ipynb-kernel--file-match "^name: *[\"']?\\([[:alnum:]_][-[:alnum:]_.]*\\)"
                                        (ipynb-kernel--conda-file root))))
    (unless (member name '("base" "root")) name)))

(defun ipynb-kernel--poetry-homes ()
  "Return the folders in which Poetry may keep environments."
  (let* ((files (list (expand-file-name "config.toml"
                                        (or (ipynb-kernel--getenv-file "POETRY_CONFIG_DIR")
                                            (expand-file-name
                                             "pypoetry" (ipynb-kernel--getenv-file
                                                         "XDG_CONFIG_HOME" "~/.config"))))
                      (ipynb-kernel--host-file
                       "~/Library/Application Support/pypoetry/config.toml"))))
    (cl-flet ((setting (variable key)
                (ipynb-kernel--getenv-file
                 variable (seq-some (apply-partially
                                     #'ipynb-kernel--file-match
                                     (format "^%s *= *[\"']\\([~/][^\"'\n]*\\)" key))
                                    files))))
      (remq nil (cons (setting "POETRY_VIRTUALENVS_PATH" "\\(?:virtualenvs\\.\\)?path")
                      (mapcar (lambda (cache) (and cache (expand-file-name "virtualenvs" cache)))
                              (list (setting "POETRY_CACHE_DIR" "cache-dir")
                                    (expand-file-name "pypoetry" (ipynb-kernel--getenv-file
                                                                  "XDG_CACHE_HOME" "~/.cache"))
                                    (ipynb-kernel--host-file "~/Library/Caches/pypoetry"))))))))

(defun ipynb-kernel--poetry-prefix (root)
  "Return the environment that Poetry keeps for the project ROOT, or nil.
Its name has a hash of ROOT, and envs.toml says which of several is in use."
  (let* ((name (directory-file-name (file-local-name (file-truename root))))
         (hash (regexp-quote
                (substring (base64url-encode-string
                            (secure-hash 'sha256 (encode-coding-string name 'utf-8) nil nil t))
                           0 8))))
    (cl-loop for home in (ipynb-kernel--poetry-homes)
             for version = (ipynb-kernel--file-match
                            (format "-%s\"?\\]\r?\nminor = \"\\([0-9.]+\\)" hash)
                            (expand-file-name "envs.toml" home))
             thereis (car (sort (ipynb-kernel--files-in
                                 home (format "-%s-py%s\\'" hash (or version "[0-9.]+")))
                                :lessp #'file-newer-than-file-p)))))

(defun ipynb-kernel--uv-prefix (root)
  "Return where uv is to keep the environment of the project ROOT.
That is never an installation of Python, whatever uv has been told."
  (let* ((default-directory root)
         (prefix (ipynb-kernel--getenv-file "UV_PROJECT_ENVIRONMENT")))
    (if (and prefix (or (ipynb-kernel--prefix-kind prefix) (not (file-exists-p prefix))))
        prefix
      (expand-file-name ".venv"))))

;;;; Projects

(defun ipynb-kernel--manager (root)
  "Return `uv', `pixi', `poetry' or `conda' if that has a project in ROOT."
  (cl-flet ((has (name) (file-exists-p (expand-file-name name root)))
            (says (regexp)
              (ipynb-kernel--file-match regexp (expand-file-name "pyproject.toml" root))))
    (cond ((has "uv.lock") 'uv)
          ((or (has "pixi.toml") (says "^\\[tool\\.pixi[].]")) 'pixi)
          ((or (has "poetry.lock") (says "^\\[tool\\.poetry[].]\\|\"poetry\\.core\\.")) 'poetry)
          ((ipynb-kernel--conda-file root) 'conda)
          ((and (or (says "^\\[tool\\.uv[].]\\|\"uv_build\"")
                    (and (says "^\\[project\\]") (has ".python-version")))
                ;; A member of a workspace has the environment of that.
                (not (locate-dominating-file
                      (expand-file-name ".." root)
                      (lambda (above)
                        (and (not (file-equal-p above root))
                             (ipynb-kernel--file-match
                              "^\\[tool\\.uv\\.workspace\\]"
                              (expand-file-name "pyproject.toml" above)))))))
           'uv))))

(defun ipynb-kernel--managed-prefix (root manager)
  "Return the environment that MANAGER has made for the project ROOT, or nil."
  (let ((prefix (pcase manager
                  ('uv (ipynb-kernel--uv-prefix root))
                  ('pixi (expand-file-name ".pixi/envs/default" root))
                  ('poetry (if (file-directory-p (expand-file-name ".venv" root))
                               (expand-file-name ".venv" root)
                             (ipynb-kernel--poetry-prefix root)))
                  ('conda (if-let* ((name (ipynb-kernel--conda-name root)))
                              (cl-find name (ipynb-kernel--conda-prefixes)
                                       :key #'file-name-nondirectory :test #'equal)
                            (expand-file-name ".conda" root))))))
    (and (ipynb-kernel--prefix-usable-p prefix) prefix)))

(defun ipynb-kernel--own-prefix (root)
  "Return the environment of a project in the folder ROOT itself, or nil."
  (or (ipynb-kernel--managed-prefix root (ipynb-kernel--manager root))
      (seq-find #'ipynb-kernel--prefix-usable-p
                (mapcar (lambda (name) (expand-file-name name root))
                        ipynb-environment-directories))))

(defun ipynb-kernel--nearest (function)
  "Return the first value of FUNCTION, on `default-directory' and those above."
  (let (value)
    (locate-dominating-file default-directory
                            (lambda (folder)
                              (setq value (funcall function (expand-file-name folder)))))
    value))

(defun ipynb-kernel--ambient-prefixes ()
  "Return the environments of the project and of the shell, best first."
  (seq-filter #'ipynb-kernel--prefix-usable-p
              (list (ipynb-kernel--nearest #'ipynb-kernel--own-prefix)
                    (ipynb-kernel--getenv-file "VIRTUAL_ENV")
                    (ipynb-kernel--getenv-file "CONDA_PREFIX"))))

;;;; All of them

(defun ipynb-kernel--prefix-maker (prefix)
  "Return the name of what has made the environment PREFIX."
  (pcase (ipynb-kernel--prefix-kind prefix)
    ('nil "Python")
    ((and 'venv (guard (ipynb-kernel--file-match "^uv = " (expand-file-name "pyvenv.cfg" prefix))))
     "uv")
    (kind (symbol-name kind))))

(defun ipynb-kernel--environments ()
  "Return the environments that are to be found here, as (PREFIX . MAKER)."
  (cl-flet ((from (maker &rest folders)
              (mapcar (lambda (prefix) (cons prefix maker))
                      (seq-mapcat #'ipynb-kernel--files-in folders))))
    (let* ((data (ipynb-kernel--getenv-file "XDG_DATA_HOME" "~/.local/share"))
           (kept (append
                  (apply #'from "Poetry" (ipynb-kernel--poetry-homes))
                  (from "pyenv" (expand-file-name
                                 "versions" (ipynb-kernel--getenv-file "PYENV_ROOT" "~/.pyenv")))
                  (from nil (ipynb-kernel--getenv-file "WORKON_HOME" "~/.virtualenvs")
                        (expand-file-name "virtualenvs" data))
                  (from "uv" (or (ipynb-kernel--getenv-file "UV_PYTHON_INSTALL_DIR")
                                 (expand-file-name "uv/python" data)))))
           (near (ipynb-kernel--nearest
                  (lambda (root)
                    (and (ipynb-kernel--own-prefix root)
                         (append (mapcar (lambda (name) (expand-file-name name root))
                                         ipynb-environment-directories)
                                 (ipynb-kernel--files-in (expand-file-name ".pixi/envs" root))))))))
      (cl-loop for prefix in (delete-dups (append (ipynb-kernel--ambient-prefixes) near
                                                  (ipynb-kernel--conda-prefixes)
                                                  (mapcar #'car kept)))
               when (ipynb-kernel--prefix-usable-p prefix)
               collect (cons prefix (or (cdr (assoc prefix kept))
                                        (ipynb-kernel--prefix-maker prefix)))))))

(provide 'ipynb-kernel-env)
;;; ipynb-kernel-env.el ends here
