;;; environments.el --- Setting up by Poetry, pixi and conda  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; These fetch real packages, so `make test' leaves them out.  Each needs its
;; tool on the path, and the network.

;;; Code:

(require 'ipynb-env-support)

(defun ipynb-environments-check (question place &optional value)
  "Check that one yes to QUESTION runs a cell in PLACE, with VALUE in $MARK."
  (ipynb-test-write "home/.condarc" "channels: [conda-forge]\ndefault_channels: [conda-forge]\n")
  (ipynb-env-export (concat "VIRTUAL_ENV=" (ipynb-env-make "other" 'bare))
                    (concat "MAMBA_ROOT_PREFIX=" default-directory "home/mamba"))
  (ipynb-test-visit '("import os, sys; print(sys.prefix, os.getenv('MARK'))" "!pip --version")
                    "p/notes/x.ipynb")
  (let* ((ipynb-test-patience 600)
         (asked (ipynb-env-run t)))
    (ert-info ((ipynb-test-buffer-text "*ipynb set-up*"))
      (should (length= asked 1))
      (should (string-search question (car asked)))
      (should (string-match-p (format "%s.* %s$" place (or value "None")) (ipynb-test-output 1)))
      (should (string-match-p place (ipynb-test-output 2)))
      (should-not (ipynb-kernel--choice)))))

(ert-deftest ipynb-environments-poetry ()
  (ipynb-env-with '("poetry")
    (delete-file "tools/python3")
    (ipynb-test-write "p/pyproject.toml" "[project]\nname = 'My.p'\nversion = '1'
requires-python = '>=3.11'\n[tool.poetry]\npackage-mode = false\n")
    (ipynb-environments-check "poetry add" "/pypoetry/virtualenvs/")))

(ert-deftest ipynb-environments-pixi ()
  (ipynb-env-with '("pixi")
    (ipynb-test-call "pixi" "init" "--channel" "conda-forge" "p")
    (write-region "\n[activation.env]\nMARK = 'manifest'\n" nil "p/pixi.toml" t 'silent)
    (ipynb-environments-check "pixi add" "/p/.pixi/envs/default" "manifest")))

(defun ipynb-environments-conda (tool)
  "Check that TOOL makes the environment of an environment.yml."
  (ipynb-env-with (list tool)
    (ipynb-test-write "p/environment.yml" "name: ipynb-lab\nchannels: [conda-forge]
dependencies: [python=3.12, pip]\nvariables: {MARK: file}\n")
    (ipynb-env-export (concat "CONDA_ENVS_PATH=" default-directory "home/envs"))
    (ipynb-environments-check "env create" "/envs/ipynb-lab" "file")))

(ert-deftest ipynb-environments-conda ()
  (ipynb-environments-conda "conda"))

(ert-deftest ipynb-environments-micromamba ()
  (ipynb-environments-conda "micromamba"))

(provide 'environments)
;;; environments.el ends here
