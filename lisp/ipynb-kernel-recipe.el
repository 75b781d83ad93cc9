;;; ipynb-kernel-recipe.el --- How to get ipykernel here  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A recipe is the commands that give a notebook a Python with ipykernel, by the
;; tool that its project uses.  They install into an environment, and never into
;; an installation of Python, nor into conda's base.  Nothing here runs them.

;;; Code:

(require 'ipynb-kernel-choice)
(require 'ipynb-kernel-env)
(require 'ipynb-kernel-host)
(require 'ipynb-kernel-launch)
(require 'ipynb-kernel-spec)

(cl-defstruct (ipynb-kernel--recipe (:constructor ipynb-kernel--recipe-create) (:copier nil))
  "A way to an environment that has ipykernel."
  (place nil :documentation "The folder of the project, or else of the environment.")
  (summary nil :documentation "What it does, as words that can follow \"to\".")
  (commands nil :documentation "Lists of words, or functions that return one when it is due.")
  (settings nil :documentation "What the commands get in their environment, as NAME=VALUE.")
  (find nil :documentation "A function that returns the environment, once it is made."))

(defconst ipynb-kernel--get-pip "\
import configparser, hashlib, html, importlib.util, os, re, subprocess, sys, tempfile
import urllib.parse, urllib.request
if importlib.util.find_spec('pip'):
    sys.exit()
if importlib.util.find_spec('ensurepip'):
    if not subprocess.call([sys.executable, '-m', 'ensurepip', '--default-pip']):
        sys.exit()
config = configparser.RawConfigParser()
config.read(['/etc/pip.conf', os.path.expanduser('~/.pip/pip.conf'),
             os.path.expanduser('~/.config/pip/pip.conf'), os.getenv('PIP_CONFIG_FILE', '')])
index = os.getenv('PIP_INDEX_URL') or config.get('global', 'index-url', fallback=None)
with urllib.request.urlopen((index or 'https://pypi.org/simple').rstrip('/') + '/pip/',
                            timeout=60) as page:
    base, links = page.url, re.findall('<a [^>]*>', page.read().decode())
wheels = []
for link in map(html.unescape, links):
    wheel = re.search(r'href=.(\\S*?(pip-([0-9.]+)-py3-none-any.whl))#sha256=(\\w+)', link)
    least = re.search(r'>= ?3\\.([0-9]+)', link)
    if wheel and 'data-yanked' not in link and (not least or int(least[1]) <= sys.version_info[1]):
        wheels.append(([int(part) for part in wheel[3].split('.')], wheel[1], wheel[2], wheel[4]))
if not wheels:
    sys.exit('The package index has no pip for this Python')
_, address, name, digest = max(wheels)
print('This Python has no ensurepip; fetching', name, flush=True)
data = urllib.request.urlopen(urllib.parse.urljoin(base, address), timeout=60).read()
if hashlib.sha256(data).hexdigest() != digest:
    sys.exit(name + ' does not have the hash that the index gives')
with tempfile.TemporaryDirectory() as folder:
    path = os.path.join(folder, name)
    with open(path, 'wb') as file:
        file.write(data)
    sys.exit(subprocess.call([sys.executable, '-m', 'pip', 'install', '--no-index', '-I', path],
                             env=dict(os.environ, PYTHONPATH=path)))
"
  "Python that gives its environment pip.  Debian's comes without `ensurepip'.")

(defconst ipynb-kernel--misleading-variables
  '("VIRTUAL_ENV" "CONDA_PREFIX" "PYTHONHOME" "PIP_PYTHON" "PIP_USER" "PIP_TARGET" "PIP_PREFIX"
    "PIP_ROOT" "UV_SYSTEM_PYTHON" "UV_PROJECT" "PIXI_PROJECT_MANIFEST")
  "The variables that would make a recipe install somewhere else.")

(defun ipynb-kernel--ipykernel-p (spec)
  "Whether SPEC is a Python that runs ipykernel."
  (pcase (ipynb-kernel--spec-argv spec)
    (`(,program . ,arguments)
     (and (ipynb-kernel--python-name-p program)
          (seq-intersection arguments '("ipykernel_launcher" "ipykernel"))))))

(defun ipynb-kernel--lacks-ipykernel-p (spec)
  "Whether SPEC needs ipykernel and has none.  In doubt, its Python is asked."
  (and (ipynb-kernel--ipykernel-p spec)
       (not (ipynb-kernel--spec-obstacle spec))
       (not (when-let* ((home (ipynb-kernel--spec-home spec)))
              (ipynb-kernel--prefix-has-p home "ipykernel_launcher.py")))
       (let ((command `(,@(reverse (ipynb-kernel--spec-settings spec))
                        ,(ipynb-kernel--spec-program spec) "-c"
                        "import sys; del sys.path[0]; import importlib.util as u; \
sys.exit(not u.find_spec('ipykernel'))"))
             (default-directory (locate-dominating-file default-directory
                                                        #'file-accessible-directory-p)))
         (not (eql 0 (apply #'process-file "env" nil nil nil command))))))

;;;; By each tool

(defun ipynb-kernel--conda-program ()
  "Return the program of conda or of a relative, or nil."
  (or (seq-some (lambda (name)
                  (when-let* ((file (ipynb-kernel--getenv name)))
                    (ipynb-kernel--host-program file)))
                '("MAMBA_EXE" "CONDA_EXE"))
      (seq-some #'ipynb-kernel--tool '("mamba" "conda" "micromamba"))
      (ipynb-kernel--program-on "conda" (mapcar (lambda (prefix) (concat prefix "/condabin"))
                                                (ipynb-kernel--conda-prefixes)))))

(defun ipynb-kernel--conda-install (conda prefix)
  "Return the command by which CONDA puts ipykernel into PREFIX."
  `(,conda "install" "--yes" "--prefix" ,prefix
           ,@(and (ipynb-kernel--file-match "conda-forge"
                                            (expand-file-name "conda-meta/history" prefix))
                  '("--channel" "conda-forge"))
           "ipykernel"))

(defun ipynb-kernel--project-recipe (root manager)
  "Return the recipe for the project ROOT of MANAGER, if that is installed."
  (when-let* ((tool (if (eq manager 'conda)
                        (ipynb-kernel--conda-program)
                      (ipynb-kernel--tool (symbol-name manager)))))
    (let* ((find (lambda () (ipynb-kernel--managed-prefix root manager)))
           (commands
            (pcase-exhaustive manager
              ;; With pip, so that %pip works.
              ('uv `((,tool "add" "--dev" "ipykernel" "pip")))
              ('pixi `((,tool "add" "ipykernel" "pip")))
              ;; The second is for a project that lists it already.
              ('poetry `((,tool "add" "--group" "dev" "ipykernel=*") (,tool "install" "--no-root")))
              ('conda
               (if-let* ((prefix (funcall find)))
                   (list (ipynb-kernel--conda-install tool prefix))
                 `((,tool "env" "create" "--file"
                          ,(file-name-nondirectory (ipynb-kernel--conda-file root))
                          ,@(and (not (ipynb-kernel--conda-name root)) '("--prefix" "./.conda")))
                   ,(lambda ()
                      (when-let* ((prefix (funcall find))
                                  ((not (ipynb-kernel--prefix-has-p prefix "ipykernel"))))
                        (ipynb-kernel--conda-install tool prefix)))))))))
      (ipynb-kernel--recipe-create
       :place root :commands commands :find find
       :summary (format-message "run `%s' in %s%s" (ipynb-kernel--command-text (car commands))
                                (ipynb-kernel--short-name root)
                                (if (functionp (cadr commands)) ", and add ipykernel" ""))
       :settings (list "POETRY_VIRTUALENVS_CREATE=true" "POETRY_NO_INTERACTION=1"
                       "CONDA_ALWAYS_YES=true" "MAMBA_ALWAYS_YES=true"
                       (concat "UV_PROJECT_ENVIRONMENT="
                               (file-local-name (ipynb-kernel--uv-prefix root))))))))

(defun ipynb-kernel--pip-commands (prefix)
  "Return the commands that put ipykernel, and pip, into the environment PREFIX."
  (let ((python (or (ipynb-kernel--prefix-python prefix) (expand-file-name "bin/python" prefix)))
        (uv (ipynb-kernel--tool "uv")))
    (cond ((ipynb-kernel--prefix-has-p prefix "pip") `((,python "-m" "pip" "install" "ipykernel")))
          (uv `((,uv "pip" "install" "--python" ,python "ipykernel" "pip")))
          (t `((,python "-c" ,ipynb-kernel--get-pip) (,python "-m" "pip" "install" "ipykernel"))))))

(defun ipynb-kernel--prefix-recipe (prefix)
  "Return the recipe for the existing environment PREFIX."
  (let ((conda (and (eq (ipynb-kernel--prefix-kind prefix) 'conda) (ipynb-kernel--conda-program)))
        (root (ipynb-kernel--pixi-root prefix))
        (pixi (ipynb-kernel--tool "pixi")))
    (ipynb-kernel--recipe-create
     :place prefix :find (lambda () prefix)
     :summary (format "install ipykernel in %s" (ipynb-kernel--short-name prefix))
     :commands (cond (conda (list (ipynb-kernel--conda-install conda prefix)))
                     ((and root pixi)
                      `((,pixi "add" "--manifest-path" ,root "ipykernel" "pip")
                        (,pixi "install" "--manifest-path" ,root
                               "--environment" ,(file-name-nondirectory prefix))))
                     (t (ipynb-kernel--pip-commands prefix))))))

(defun ipynb-kernel--new-recipe (root python)
  "Return the recipe for a new .venv in ROOT, made from PYTHON unless that is nil."
  (let ((prefix (expand-file-name ".venv" root))
        (uv (ipynb-kernel--tool "uv")))
    (when (and (or python uv) (not (ipynb-kernel--prefix-python prefix)))
      (ipynb-kernel--recipe-create
       :place prefix :find (lambda () prefix)
       :summary (format "make %s with ipykernel" (ipynb-kernel--short-name prefix))
       :commands (cons (if python
                           (list python "-m" "venv" "--without-pip" prefix)
                         (list uv "venv" "--allow-existing" prefix))
                       (ipynb-kernel--pip-commands prefix))))))

;;;; The one that fits

(defun ipynb-kernel--project ()
  "Return the nearest folder that has an environment, or a tool's project; or nil."
  (ipynb-kernel--nearest
   (lambda (root) (and (or (ipynb-kernel--manager root) (ipynb-kernel--own-prefix root)) root))))

(defun ipynb-kernel--new-root ()
  "Return the folder in which a new environment belongs."
  (or (ipynb-kernel--nearest
       (lambda (root)
         (and (not (file-equal-p root (ipynb-kernel--host-file "~/")))
              (seq-some (lambda (name) (file-exists-p (expand-file-name name root)))
                        '("pyproject.toml" "requirements.txt" "setup.py" "environment.yml"
                          "pixi.toml" ".git"))
              (file-writable-p root) root)))
      (expand-file-name default-directory)))

(defun ipynb-kernel--spec-wanted-p (spec)
  "Whether the user has asked for SPEC, rather than for any Python."
  (or (not (equal (ipynb-kernel--spec-name spec) "python3")) ipynb-python (ipynb-kernel--choice)))

(defun ipynb-kernel--unmade-recipe (spec)
  "Return the recipe for a project without its environment, where SPEC stands in."
  (when-let* (((or (not spec) (not (ipynb-kernel--spec-wanted-p spec))))
              (root (ipynb-kernel--project))
              (manager (ipynb-kernel--manager root))
              ((not (ipynb-kernel--prefix-python (ipynb-kernel--own-prefix root)))))
    (ipynb-kernel--project-recipe root manager)))

(defun ipynb-kernel--recipe-for (spec)
  "Return the recipe for SPEC, which lacks ipykernel or is nil; or nil."
  (let* ((home (and spec (ipynb-kernel--spec-home spec)))
         (root (ipynb-kernel--project))
         (manager (and root (ipynb-kernel--manager root))))
    (cond ((ipynb-kernel--unmade-recipe spec))
          ((and home manager (equal home (ipynb-kernel--managed-prefix root manager))
                (ipynb-kernel--project-recipe root manager)))
          ((and (ipynb-kernel--prefix-kind home) (file-writable-p home)
                (not (file-exists-p (expand-file-name "condabin" home))))
           (ipynb-kernel--prefix-recipe home))
          ((or (not spec) (equal (ipynb-kernel--spec-name spec) "python3"))
           (ipynb-kernel--new-recipe (ipynb-kernel--new-root)
                                     (and spec (ipynb-kernel--spec-program spec)))))))

(defun ipynb-kernel--command-text (command)
  "Return COMMAND, a list of words, as it is shown."
  (mapconcat (lambda (word)
               (if (eq word ipynb-kernel--get-pip) "(get pip)" (file-local-name word)))
             (cons (file-name-nondirectory (car command)) (cdr command)) " "))

(defun ipynb-kernel--remedy (spec)
  "Return a sentence on how SPEC, which may be nil, can come by ipykernel."
  (if-let* ((recipe (ipynb-kernel--recipe-for spec)))
      (concat "Running a cell in Emacs offers to " (ipynb-kernel--recipe-summary recipe)
              (let ((commands (ipynb-kernel--recipe-commands recipe)))
                (unless (or (directory-name-p (ipynb-kernel--recipe-place recipe))
                            (memq ipynb-kernel--get-pip (flatten-list commands)))
                  (concat "; that is: "
                          (mapconcat (lambda (words) (mapconcat #'ipynb-kernel--quote words " "))
                                     commands " && ")))))
    (if spec
        (format-message "Give that Python ipykernel, or choose another with `ipynb-set-kernel'.")
      "Install Python or uv; running a cell then offers the rest.")))

(provide 'ipynb-kernel-recipe)
;;; ipynb-kernel-recipe.el ends here
