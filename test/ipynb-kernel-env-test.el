;;; ipynb-kernel-env-test.el --- Finding, choosing, activating and making environments  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The installers are the real pip and uv, with an index on loopback.  The other
;; tools are in environments.el, for they need the network.

;;; Code:

(require 'ipynb-env-support)
(require 'ipynb-lsp-support)
(require 'ipynb-media-library)
(require 'ipynb-mode-doctor)

(defconst ipynb-env-test-prefix "import sys; print(sys.prefix, end='')"
  "Code that prints the environment that it runs in.")

(defmacro ipynb-env-test-installing (tools &rest body)
  "Run BODY with a bare Python, TOOLS and an index."
  (declare (indent 1) (debug t))
  `(ipynb-env-with ,tools (ipynb-env-call-with-index (lambda () ,@body))))

(defun ipynb-env-test-doctor ()
  "Return the doctor's findings about kernels, as text."
  (format "%s" (ipynb-mode--check-kernels)))

;;;; Setting up

(ert-deftest ipynb-kernel-env-is-made-from-a-python-without-pip ()
  (ipynb-env-test-installing nil
    (let ((prefix (expand-file-name "a é/.venv"))
          (elsewhere (expand-file-name "elsewhere")))
      ;; As on Debian.
      (ipynb-test-write "site/sitecustomize.py" "import sys; sys.modules['ensurepip'] = None")
      (ipynb-env-export (concat "PYTHONPATH=" default-directory "site")
                        (concat "PIP_TARGET=" elsewhere))
      (ipynb-test-write "a é/requirements.txt" "")
      (ipynb-test-visit (list ipynb-env-test-prefix) "a é/b/other.ipynb")
      (ipynb-test-visit (list ipynb-env-test-prefix "%pip --version"))
      (let ((remedy (regexp-quote (format "offers to make %s with ipykernel" prefix))))
        (should (string-match-p remedy (ipynb-env-test-doctor)))
        (ipynb-test-says remedy (ipynb-test-run-all))
        (pcase-let ((`(,status ,_ ,errors) (ipynb-test-shell "run" "x.ipynb" "--output" "y.ipynb")))
          (should (= status 1))
          (should (string-match-p remedy errors))))
      (ipynb-test-refused "Nothing was installed" (ipynb-env-run nil))
      (should-not (or (buffer-modified-p) (file-exists-p prefix)))
      (should (length= (ipynb-test-answering t
                         (ipynb-run-all t)
                         (with-current-buffer "other.ipynb" (ipynb-run-all t)))
                       1))
      (should (string-search "queued" (ipynb-test-drawn 1 'header)))
      (should (get-buffer-window "*ipynb set-up*"))
      (ipynb-test-wait (not (ipynb-busy-p)))
      (should (equal (ipynb-test-output 1) (concat prefix "\n")))
      (should (string-search (concat "from " prefix) (ipynb-test-output 2)))
      (with-current-buffer "other.ipynb"
        (ipynb-test-wait (equal (ipynb-test-output 1) (concat prefix "\n"))))
      (should (string-search "no ensurepip" (ipynb-test-buffer-text "*ipynb set-up*")))
      (should-not (or (get-buffer-window "*ipynb set-up*") (file-exists-p elsewhere))))))

(ert-deftest ipynb-kernel-env-is-made-by-uv-in-its-project ()
  (ipynb-env-test-installing '("uv")
    (let ((other (ipynb-env-make "other"))
          (prefix (expand-file-name "p/.venv")))
      (ipynb-test-call "uv" "init" "-q" "--python" (concat other "/bin/python") "p")
      (ipynb-env-export (concat "VIRTUAL_ENV=" other) (concat "UV_PYTHON=" other "/bin/python"))
      (ipynb-test-visit (list ipynb-env-test-prefix "!uv pip show pip") "p/notes/x.ipynb")
      ;; After a no, the Python that there is will do.
      (should (string-search "uv add --dev ipykernel" (car (ipynb-env-run nil))))
      (should (equal (ipynb-test-output 1) (concat other "\n")))
      (ipynb-shutdown)
      (should-not (ipynb-env-run nil))
      (set-buffer-modified-p nil)
      (ipynb-test-close)
      (find-file "x.ipynb")
      (should (length= (ipynb-env-run t) 1))
      (should (equal (ipynb-test-output 1) (concat prefix "\n")))
      (should (string-search "ipykernel" (ipynb-test-bytes "../pyproject.toml")))
      (ipynb-env-export "UV_PYTHON")
      (ipynb-restart)
      (should-not (ipynb-env-run nil))
      (should (string-search (concat "Location: " prefix) (ipynb-test-output 2)))
      (should-not (ipynb-kernel--choice)))))

(ert-deftest ipynb-kernel-env-set-up-can-fail-and-be-stopped ()
  (ipynb-env-test-installing '("uv")
    (let ((prefix (ipynb-env-make "venv" 'bare)))
      (ipynb-test-visit (list (ipynb-test-printed ipynb-env-test-prefix "old")))
      (let ((process-environment (cons "UV_OFFLINE=1" process-environment)))
        (ipynb-test-says "could not be set up: .uv pip install.*code 1; see" (ipynb-env-run t)))
      (should (get-buffer-window "*ipynb set-up*"))
      (should (equal (ipynb-test-output 1) "old\n"))
      (let* ((exec-path (cons (expand-file-name "slow") exec-path))
             (pid (progn (ipynb-env-script "slow/uv" "echo begun; sleep 600")
                         (ipynb-test-answering t (ipynb-run-all t))
                         (process-id (get-buffer-process "*ipynb set-up*")))))
        (ipynb-test-wait (string-search "begun" (ipynb-test-buffer-text "*ipynb set-up*")))
        (ipynb-test-refused "still being set up" (ipynb-restart))
        (ipynb-shutdown)
        (ipynb-test-wait (not (ipynb-test-alive-p pid))))
      (should-not (or (ipynb-busy-p) (buffer-modified-p)))
      (should (string-search (concat "install ipykernel in " prefix) (car (ipynb-env-run t))))
      (should (equal (ipynb-test-output 1) (concat prefix "\n"))))))

(ert-deftest ipynb-kernel-env-recipes-spare-installations ()
  (ipynb-env-with '("uv")
    (let ((base (ipynb-env-make "base" 'conda))
          (prefix (expand-file-name ".venv")))
      (make-directory "base/condabin")
      (ipynb-test-visit '("1"))
      (cl-flet ((recipe () (ipynb-kernel--recipe-for (ipynb-run--choose-spec))))
        (ipynb-env-export (concat "CONDA_PREFIX=" base))
        (should (equal (ipynb-kernel--recipe-place (recipe)) prefix))
        (let ((ipynb-python "/usr/bin/python3"))
          (should (equal (ipynb-kernel--recipe-place (recipe)) prefix)))
        (ipynb-test-write "uv.lock" "")
        (ipynb-env-export "UV_PROJECT_ENVIRONMENT=/usr")
        (should (member (concat "UV_PROJECT_ENVIRONMENT=" prefix)
                        (ipynb-kernel--recipe-settings (recipe))))))))

;;;; Activating

(ert-deftest ipynb-kernel-env-is-activated ()
  (ipynb-env-with nil
    (let ((other (ipynb-env-make "other"))
          (old (ipynb-env-make "old" 'conda))
          (conda (ipynb-env-make "con da" 'conda))
          (own (ipynb-env-make ".venv")))
      (ipynb-env-export (concat "VIRTUAL_ENV=" other) (concat "CONDA_PREFIX=" old) "OLD=1"
                        (format "PATH=%s/bin:%s" other (getenv "PATH")))
      (ipynb-test-write "old/etc/conda/deactivate.d/a.sh" "unset OLD")
      (ipynb-test-write "con da/etc/conda/activate.d/a.sh"
                        "set -- x\n[[ -n $CONDA_PREFIX ]] && export A=$CONDA_PREFIX/a OWN=script")
      (ipynb-test-write "con da/conda-meta/state" "{\"env_vars\": {\"B\": \"b\"}}")
      (ipynb-test-visit '("import os
for name in 'VIRTUAL_ENV CONDA_PREFIX PIP_PYTHON OLD A B OWN'.split(): print(os.getenv(name))
print(*os.get_exec_path()[:2], sep='\\n')"))
      (ipynb-test-run-all)
      (should (equal (string-lines (ipynb-test-output 1))
                     (list own old (concat own "/bin/python") "1" "None" "None" "None"
                           (concat own "/bin") (car exec-path))))
      ;; As `ipykernel install --user' writes it.
      (ipynb-test-kernelspec "named" :language "python" :env '(:OWN "spec")
                             :argv (vector (concat conda "/bin/python") "-m" "ipykernel_launcher"
                                           "-f" "{connection_file}"))
      (ipynb-set-kernel "named")
      (ipynb-test-run-all)
      (should (equal (string-lines (ipynb-test-output 1))
                     (list "None" conda (concat conda "/bin/python") "None" (concat conda "/a") "b"
                           "spec" (concat conda "/bin") (car exec-path)))))))

(ert-deftest ipynb-kernel-env-has-the-program-of-a-bare-name ()
  (ipynb-env-with nil
    (ipynb-test-visit '("import os; print(os.environ['BY'])"))
    (let ((conda (ipynb-env-make ".conda" 'conda))
          (run "BY=$0 exec '%s' -m ipykernel_launcher -f \"$1\""))
      (dolist (file '(".conda/bin/R" "own/only-here"))
        (ipynb-env-script file (format run (ipynb-test-file ".venv/bin/python"))))
      (ipynb-test-write ".conda/share/jupyter/kernels/ir/kernel.json"
                        "{\"argv\": [\"R\", \"{connection_file}\"], \"language\": \"python\"}")
      (ipynb-test-kernelspec "own" :language "python" :argv ["only-here" "{connection_file}"]
                             :env `(:PATH ,(concat default-directory "own:${PATH}")))
      (pcase-dolist (`(,name ,program) `(("ir" ,(concat conda "/bin/R"))
                                         ("own" ,(expand-file-name "own/only-here"))))
        (ipynb-set-kernel name)
        (ipynb-test-run-all)
        (should (equal (ipynb-test-output 1) (concat program "\n")))))))

;;;; Finding and choosing

(ert-deftest ipynb-kernel-env-is-behind-a-link-to-jupyter ()
  (ipynb-env-with nil
    (make-symbolic-link (ipynb-env-script "pipx/bin/jupyter" "") "tools/")
    (ipynb-test-write "pipx/share/jupyter/kernels/far/kernel.json" "{\"argv\": [\"sh\"]}")
    (should (ipynb-kernel--find-spec "far" (ipynb-kernel--specs)))))

(ert-deftest ipynb-kernel-env-refuses-a-foreign-provisioner ()
  (ipynb-test-with '("1")
    (cl-flet ((spec (name)
                (ipynb-test-kernelspec
                 "python3" :language "python"
                 :argv ["python" "-m" "ipykernel_launcher" "-f" "{connection_file}"]
                 :metadata `(:kernel_provisioner (:provisioner_name ,name)))))
      (spec "slurm-provisioner")
      (ipynb-test-refused "provisioner, slurm-provisioner" (ipynb-run-all))
      (should (string-search "slurm-provisioner" (ipynb-env-test-doctor)))
      (spec "local-provisioner")
      (ipynb-test-run-all)
      (should (equal (ipynb-test-output 1) "1\n")))))

(ert-deftest ipynb-kernel-env-lends-its-metadata ()
  (ipynb-test-with '("1")
    (let ((ipynb-python (ipynb-test-file ".venv/bin/python")))
      (should (assq 'supported_encryption
                    (ipynb-kernel--spec-metadata (ipynb-run--choose-spec)))))))

(ert-deftest ipynb-kernel-env-is-picked-and-remembered-outside ()
  (ipynb-env-with nil
    (let ((root default-directory)
          (poetry (ipynb-env-make "home/.cache/pypoetry/virtualenvs/p-AbCdEfGh-py3.11")))
      (ipynb-env-script "home/.pyenv/versions/3.9.1/bin/python" "")
      (ipynb-test-write "home/.conda/environments.txt"
                        (format "/gone\n%s\n" (ipynb-env-make "lab" 'conda)))
      (ipynb-env-make ".venv")
      (ipynb-test-visit (list ipynb-env-test-prefix))
      (should (equal (cl-loop for (name group note) in (ipynb-run--candidates)
                              when (equal group "Environments")
                              collect (list name (car (split-string note ","))))
                     `((,(concat root ".venv") "venv") (,(concat root "lab") "conda")
                       ("~/.cache/pypoetry/virtualenvs/p-AbCdEfGh-py3.11" "Poetry")
                       ("~/.pyenv/versions/3.9.1" "pyenv"))))
      (ipynb-test-run-all)
      (ipynb-test-keys "C-c C-x k ~/.cache/pyp TAB RET")
      (should-not (ipynb-run--current-kernel))
      (ipynb-clear-all-outputs)
      (should-not (string-search "poetry" (ipynb-test-save)))
      (should (string-match-p "pypoetry.*as chosen" (ipynb-env-test-doctor)))
      (should (string-prefix-p poetry (car (ipynb-media--python-packages ipynb-text--notebook))))
      (should (equal (read (ipynb-test-bytes (concat root "state/ipynb-mode/environments/1/"
                                                     (sha1 buffer-file-name))))
                     (list :version 1 :notebook buffer-file-name :prefix poetry)))
      (write-file "y.ipynb")
      (ipynb-test-close)
      (should (= (car (ipynb-test-shell "run" "y.ipynb")) 0))
      (find-file "y.ipynb")
      (should (equal (ipynb-test-output 1) (concat poetry "\n")))
      (delete-directory poetry t)
      (ipynb-test-refused "no program .*pypoetry" (ipynb-run-all t))
      (ipynb-test-refused "no environment in" (ipynb-set-kernel poetry))
      (ipynb-set-kernel "python3")
      (ipynb-test-run-all)
      (should (equal (ipynb-test-output 1) (concat root ".venv\n")))
      (should-not (file-exists-p (ipynb-kernel--choice-file buffer-file-name))))))

(ert-deftest ipynb-kernel-env-is-followed-by-the-language-server ()
  (let ((ipynb-lsp-server 'pyright))
    (ipynb-eglot-test-with '("import only_there\nprint(only_there)")
      (let ((prefix (ipynb-env-make "../far" 'bare))
            (process-environment (cons (concat "XDG_STATE_HOME=" default-directory)
                                       process-environment)))
        (dolist (file '("__init__.py" "py.typed"))
          (ipynb-test-write (file-name-concat
                             (car (file-expand-wildcards (concat prefix "/lib/*/site*")))
                             "only_there" file)
                            ""))
        (ipynb-eglot)
        (ipynb-test-wait (ipynb-eglot-test-reports))
        (ipynb-set-kernel prefix)
        (ipynb-lsp-wait-reports nil)))))

;;; ipynb-kernel-env-test.el ends here
