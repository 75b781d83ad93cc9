;;; lint.el --- The Lisp linters  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The byte compiler and checkdoc read all the Lisp; check-declare and
;; package-lint read the package, as does the check of its floor plan.
;; Any finding fails the run.

;;; Code:

(require 'bytecomp)
(require 'check-declare)
(require 'checkdoc)
(require 'floors)
(require 'ipynb-test-support)

(defvar package-lint-main-file)
(declare-function package-lint-buffer "package-lint")

(defun ipynb-lint-compile (file)
  "Return a list of FILE if a fresh Emacs warns as it compiles it."
  (with-temp-buffer
    (unless (zerop (call-process
                    (ipynb-test-emacs) nil t nil "-Q" "--batch" "-L" "lisp" "-L" "test"
                    "--eval"
                    (prin1-to-string
                     `(progn
                        (setq load-path ',(cons (ipynb-test-file "test/bench") load-path)
                              load-prefer-newer t
                              byte-compile-error-on-warn t
                              byte-compile-dest-file-function
                              (lambda (_) ,(ipynb-test-file ".build/lint.elc")))))
                    "-f" "batch-byte-compile" file))
      (list (buffer-string)))))

(defun ipynb-lint-checkdoc (file)
  "Return the findings of checkdoc in FILE."
  (let (findings)
    (with-current-buffer (find-file-noselect file)
      (let ((checkdoc-autofix-flag 'never)
            (checkdoc-create-error-function
             (lambda (text start &rest _)
               (push (format "%s:%d: %s" file (line-number-at-pos start) text) findings)
               nil)))
        (checkdoc-current-buffer t)))
    findings))

(defun ipynb-lint-package (file)
  "Return the findings of package-lint and check-declare in FILE."
  (require 'package-lint)
  (let ((package-lint-main-file (ipynb-test-file "lisp/ipynb-mode.el")))
    (mapcar (lambda (finding) (format "%s: %s" file finding))
            (append (seq-remove
                     ;; Debian 12's package-lint is older than Emacs 30.
                     (lambda (finding)
                       (string-search "uninstallable in all released" (nth 3 finding)))
                     (with-current-buffer (find-file-noselect file)
                       (package-lint-buffer)))
                    (check-declare-file file)))))

(defun ipynb-lint-run ()
  "Run the linters, and exit with their status."
  (let* ((package (file-expand-wildcards "lisp/*.el"))
         (all (append package (mapcan #'file-expand-wildcards
                                      '("test/*.el" "test/*/*.el" "fixtures/*.el" "doc/*.el"))))
         (findings (let ((inhibit-message t))
                     (append (ipynb-floors-findings)
                             (mapcan #'ipynb-lint-compile all)
                             (mapcan #'ipynb-lint-checkdoc all)
                             (mapcan #'ipynb-lint-package package)))))
    (dolist (finding findings) (message "%s" finding))
    (message "Lisp linters: %d files, %d findings" (length all) (length findings))
    (kill-emacs (if findings 1 0))))

;;; lint.el ends here
