;;; ipynb-mode-floors-test.el --- The check of the floor plan finds what it should  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Each fault is added in turn to a copy of the package.

;;; Code:

(require 'floors)
(require 'ipynb-test-support)

(ert-deftest ipynb-mode-floors-finds-each-kind-of-fault ()
  (ipynb-test-in-folder
    (dolist (folder '("lisp" "doc")) (copy-directory (ipynb-test-file folder) folder))
    (should-not (ipynb-floors-findings))
    (pcase-dolist (`(,file ,code ,finding)
                   '(("ipynb-nowhere" "" "of no family")
                     ("ipynb-cell-x" "(defun ipynb--x ())" "does not tell its family")
                     ("ipynb-cell-x" "(defun ipynb-run--x ())" "does not tell its family")
                     ("ipynb-cell-x" "(ipynb-run-all)" "not on a lower floor")
                     ("ipynb-cell-x" "(require 'ipynb-file)" "not on a lower floor")
                     ("ipynb-cell-x" "(ipynb-text--cells)" "needs ipynb-text to be required")
                     ("ipynb-cell-x" "(require 'ipynb-text) (ipynb-text--install-index)"
                      "does not offer install-index")))
      (ipynb-test-write (format "lisp/%s.el" file) code)
      (should (string-search finding (string-join (ipynb-floors-findings))))
      (delete-file (format "lisp/%s.el" file)))))

;;; ipynb-mode-floors-test.el ends here
