;;; ipynb-module-property-test.el --- The scanner and the writer against Python  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; property.py makes the files and judges the results.

;;; Code:

(require 'ipynb-test-support)

(ert-deftest ipynb-module-property-json-agrees-with-python ()
  (ipynb-test-in-folder
    (let ((script (ipynb-test-file "test/property.py"))
          (beside (lambda (file extension text)
                    (ipynb-test-write (file-name-with-extension file extension) text))))
      (ipynb-test-call "python" script "generate" "." "1" "2000")
      (dolist (file (directory-files "." nil "damaged\\'"))
        (when (ignore-error ipynb-module-error
                (ipynb-module--json-get (ipynb-test-bytes file) nil 'raw))
          (funcall beside file "accepted" "")))
      (dolist (file (directory-files "." nil "ipynb\\'"))
        (with-temp-buffer
          (insert-file-contents file)
          (ipynb-mode)
          (funcall beside file "same" (ipynb-file--json-bytes))
          (funcall beside file "read"
                   (json-serialize (vconcat (mapcar #'vconcat (ipynb-test-sources)))))
          (seq-do-indexed
           (lambda (codes i)
             (let ((cell (ipynb-text--nth-cell (1+ i))))
               (ipynb-text--replace-text (ipynb-text--cell-source-start cell)
                                         (ipynb-text--cell-source-end cell) (concat codes))))
           (json-parse-string (ipynb-test-bytes (file-name-with-extension file "wanted"))))
          (funcall beside file "edited" (ipynb-file--json-bytes))))
      (should (equal (ipynb-test-call "python" script "verify" ".") "2000\n")))))

;;; ipynb-module-property-test.el ends here
