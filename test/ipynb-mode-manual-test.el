;;; ipynb-mode-manual-test.el --- The manual is true  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The pages are held against the package, and the check against a page of faults.

;;; Code:

(require 'ipynb-manual-support)

(ert-deftest ipynb-mode-manual-names-only-what-exists ()
  (let ((facts (ipynb-manual-facts)))
    (should-not (cl-loop for page in (ipynb-manual-pages)
                         for findings = (ipynb-manual-findings page facts)
                         when findings collect (cons (file-name-nondirectory page) findings)))
    (ipynb-test-in-folder
      (ipynb-test-write "x.org" "[[file:x.org][Here]], [[file:y.org][there]]; =make lunch=.
=ipynb-run-cell= (=C-c C-k=), =C-c C-x C-y=, =ipynb-test-file= and =ipynb-nil.el=.
| =C-c C-n=, =C-c C-p= | =ipynb-next-cell=, =ipynb-kill-cell= |
- \"The kernel is busy\", \"Kernel … is asleep\" :: Wait.\n")
      (should (equal (ipynb-manual-findings (expand-file-name "x.org") facts)
                     '("y.org is no file" "ipynb-test-file does not exist"
                       "ipynb-nil does not exist" "C-c C-x C-y is no key"
                       "C-c C-p does not run ipynb-kill-cell" "C-c C-k does not run ipynb-run-cell"
                       "make has no target lunch" "no message has \"is asleep\""))))))

(ert-deftest ipynb-mode-manual-leads-to-every-page-and-picture ()
  (let* ((links (lambda (file) (ipynb-manual-call-in-page file #'ipynb-manual-links)))
         (contents (ipynb-test-file "doc/ipynb-mode.org"))
         (pages (remove contents (cdr (ipynb-manual-pages)))))
    (should-not (seq-difference pages (funcall links contents)))
    (should-not (seq-difference pages (funcall links (ipynb-test-file "README.org"))))
    (should-not (seq-difference (directory-files (ipynb-test-file "doc/pictures") t "\\.png\\'")
                                (mapcan links (ipynb-manual-pages))))))

(ert-deftest ipynb-mode-manual-is-info-without-pictures-or-links-to-files ()
  (ipynb-test-in-folder
    (should (equal (ipynb-test-call "makeinfo" "--no-split" "-o" "x.info"
                                    (ipynb-test-file "doc/ipynb-mode.texi"))
                   "")))
  (should-not (string-match-p "@image\\|@uref{[-a-z]+\\.org"
                              (ipynb-manual-text "doc/ipynb-mode.texi"))))

;;; ipynb-mode-manual-test.el ends here
