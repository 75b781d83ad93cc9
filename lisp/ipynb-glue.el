;;; ipynb-glue.el --- Loading what goes with other packages  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Each glue file makes notebooks work with one other package, and is loaded
;; only along with that.  Some are needed before any notebook is open, so the
;; table of those is among the autoloads.
;;
;; Offers to other families, each after "ipynb-glue--":
;;
;;   ipynb-glue.el          companions-setup
;;   ipynb-glue-evil.el     evil-setup
;;   ipynb-glue-startup.el  location-setup

;;; Code:

(require 'cl-lib)

;;;###autoload
(progn
  (defvar ipynb-glue--companions '((compile . ipynb-glue-compile) (eglot . ipynb-lsp-watch)
                                   (ol . ipynb-glue-org) (xref . ipynb-glue-xref))
    "Libraries that are not loaded yet, and our files that go with them.")

  (defun ipynb-glue--load-companions (&optional _file)
    "Load those of `ipynb-glue--companions' whose libraries have been loaded."
    (dolist (pair ipynb-glue--companions)
      (when (and (featurep (car pair)) (memq pair ipynb-glue--companions))
        (setq ipynb-glue--companions (remq pair ipynb-glue--companions))
        (require (cdr pair)))))

  (add-hook 'after-load-functions #'ipynb-glue--load-companions)
  (ipynb-glue--load-companions))

(defvar ipynb-glue--notebook-companions '((ediff-util . ipynb-glue-ediff) (eglot . ipynb-lsp-eglot))
  "More for `ipynb-glue--companions', once a notebook is open.")

(defun ipynb-glue--companions-setup ()
  "Load the glue that an open notebook needs, now or along with its packages."
  (cl-callf append ipynb-glue--companions (cl-shiftf ipynb-glue--notebook-companions nil))
  (ipynb-glue--load-companions))

(provide 'ipynb-glue)
;;; ipynb-glue.el ends here
