;;; ipynb-glue.el --- Loading what goes with other packages  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Each glue file makes notebooks work with one other package, and is loaded
;; only along with that.  Some are needed before any notebook is open, so the
;; table of those is among the autoloads.
;;
;; Offers to other families, each after "ipynb-glue--":
;;
;;   ipynb-glue.el
;;     companions-setup
;;   ipynb-glue-format.el
;;     format-setup
;;   ipynb-glue-hits.el
;;     hits-setup
;;   ipynb-glue-smerge.el
;;     smerge-setup
;;   ipynb-glue-startup.el
;;     location-setup
;;   ipynb-glue-text.el
;;     text-setup

;;; Code:

(require 'cl-lib)

;;;###autoload
(progn
  (defvar ipynb-glue--companions '((compile . ipynb-glue-compile) (eglot . ipynb-lsp-watch)
                                   (lsp-mode . ipynb-glue-lsp-watch) (ol . ipynb-glue-org)
                                   (xref . ipynb-glue-xref))
    "Libraries that are not loaded yet, and our files that go with them.")

  (defun ipynb-glue--load-companions (&optional _file)
    "Load those of `ipynb-glue--companions' whose libraries have been loaded."
    (dolist (pair ipynb-glue--companions)
      (when (and (featurep (car pair)) (memq pair ipynb-glue--companions))
        (setq ipynb-glue--companions (remq pair ipynb-glue--companions))
        (require (cdr pair)))))

  (add-hook 'after-load-functions #'ipynb-glue--load-companions)
  (ipynb-glue--load-companions))

(defvar ipynb-glue--notebook-companions
  '((company . ipynb-glue-company) (consult . ipynb-glue-lists) (diff-hl . ipynb-glue-diff-hl)
    (diff-mode . ipynb-glue-lines) (ediff-util . ipynb-glue-ediff) (eglot . ipynb-lsp-eglot)
    (evil . ipynb-glue-evil) (flycheck . ipynb-glue-flycheck) (hideshow . ipynb-glue-editing)
    (consult . ipynb-glue-lines) (counsel . ipynb-glue-lines) (magit . ipynb-glue-lines)
    (flymake . ipynb-glue-flymake) (lsp-mode . ipynb-glue-lsp) (smartparens . ipynb-glue-editing)
    (swiper . ipynb-glue-lists) (wgrep . ipynb-glue-lines) (ws-butler . ipynb-glue-editing)
    (yasnippet . ipynb-glue-editing) (dape . ipynb-glue-dape-points))
  "More for `ipynb-glue--companions', once a notebook is open.")

(defvar ipynb-glue--setup-hook nil
  "Run in each new notebook buffer, for the glue that is loaded.")

(defvar-local ipynb-glue--ready nil
  "Whether this is a notebook buffer for which `ipynb-glue--setup-hook' has run.")

(defun ipynb-glue--each-notebook (function)
  "Call FUNCTION in each notebook buffer, now and from now on."
  (add-hook 'ipynb-glue--setup-hook function)
  (dolist (buffer (buffer-list))
    (when (buffer-local-value 'ipynb-glue--ready buffer)
      (with-current-buffer buffer (funcall function)))))

(defun ipynb-glue--companions-setup ()
  "Load the glue that an open notebook needs, now or along with its packages."
  (cl-callf append ipynb-glue--companions (cl-shiftf ipynb-glue--notebook-companions nil))
  (ipynb-glue--load-companions)
  (setq ipynb-glue--ready t)
  (run-hooks 'ipynb-glue--setup-hook))

(provide 'ipynb-glue)
;;; ipynb-glue.el ends here
