;;; ipynb-file-visit-test.el --- Opening a large notebook in a frame  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A large file is read in two halves, and garbage waits until it is shown.

;;; Code:

(require 'ipynb-test-support)

(ert-deftest ipynb-file-visit-reads-a-large-file-whole-and-gives-the-threshold-back ()
  (ipynb-test-wait (< gc-cons-threshold ipynb-text--busy-threshold))
  (let ((threshold gc-cons-threshold)
        (large-file-warning-threshold nil)
        (json (ipynb-test-json
               (cl-loop for letter from ?a to ?i
                        collect (ipynb-test-showing `((x/y . ,(make-string 1000001 letter))))))))
    (ipynb-test-with json
      (should (> gc-cons-threshold threshold))
      (should (equal (sha1 (ipynb-test-save)) (sha1 json)))
      (ipynb-test-wait (= gc-cons-threshold threshold)))))

;;; ipynb-file-visit-test.el ends here
