;;; ipynb-batch-strip-test.el --- The verb strip beside nbstripout  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The oracle is nbstripout itself, on files in nbformat's layout, byte for byte.

;;; Code:

(require 'ipynb-test-support)

(defun ipynb-strip-test-cell (&rest metadata)
  "Return a code cell that has run, with METADATA."
  `(code "6 * 7" (execution_count . 3) (metadata ,@metadata)
         (outputs . [((name . "stdout") (output_type . "stream") (text . ["é\n"]))
                     ((name . "stdout") (output_type . "stream") (text . ["b\n"]))
                     ((data (application/json (execution_count . 0.1)) (text/plain . ["42"]))
                      (execution_count . 3) (metadata) (output_type . "execute_result"))])))

(defun ipynb-strip-test-notebook (metadata &optional minor)
  "Return a notebook in format 4.MINOR with all kinds of cell, and METADATA."
  (string-replace
   "\"kernelspec\": {" (concat metadata "\"kernelspec\": {")
   (ipynb-test-json
    `((markdown "# A" (metadata (heading_collapsed . t) (hidden . t)))
      ,@(mapcar (lambda (metadata) (apply #'ipynb-strip-test-cell metadata))
                '(nil ((tags . ["keep_output"])) ((keep_output . t)) ((keep_output . :false))
                      ((keep_output . 0)) ((init_cell . t)) ((init_cell . :null) (keep_output . t))
                      ((ExecuteTime (end_time . "x")) (a (b . 1) (c . 2)) (a.c . 3) (collapsed . t)
                       (execution (iopub.status.idle . "x")) (scrolled . t) (trusted . t))))
      (code "1" (execution_count . 9) (metadata (keep_output . t))))
    :minor (or minor 5))))

(defun ipynb-strip-test-agree (json &rest options)
  "Check that nbstripout and the verb make the same of JSON, given OPTIONS."
  (ipynb-test-write "ours.ipynb" json)
  (ipynb-test-write "theirs.ipynb" json)
  (should (equal (apply #'ipynb-test-shell "strip" "--nbstripout" "ours.ipynb" options) '(0 "" "")))
  (apply #'ipynb-test-call "nbstripout" "theirs.ipynb" options)
  (should (equal (ipynb-test-bytes "ours.ipynb") (ipynb-test-bytes "theirs.ipynb"))))

(ert-deftest ipynb-batch-strip-agrees-with-nbstripout ()
  (ipynb-test-in-folder
    (let ((json (ipynb-strip-test-notebook "\"signature\": \"s\",\n  \"widgets\": {},\n  ")))
      (ipynb-strip-test-agree json)
      (let ((file (file-attribute-inode-number (file-attributes "ours.ipynb"))))
        (ipynb-test-shell "strip" "--nbstripout" "ours.ipynb")
        (should (equal file (file-attribute-inode-number (file-attributes "ours.ipynb")))))
      (ipynb-strip-test-agree (ipynb-strip-test-notebook "\"keep_output\": true,\n  " 4))
      (ipynb-test-git "init")
      (ipynb-test-git "config" "filter.nbstripout.extrakeys" "metadata.kernelspec.display_name")
      (ipynb-test-git "config" "filter.nbstripout.keepmetadatakeys" "cell.metadata.hidden")
      (ipynb-strip-test-agree json "--keep-id" "--keep-output"
                              "--extra-keys" "cell.metadata.a.b cell.metadata.a.c"
                              "--keep-metadata-keys" "cell.metadata.scrolled"))))

(ert-deftest ipynb-batch-strip-refuses-and-leaves-the-file ()
  (ipynb-test-with (list (ipynb-strip-test-cell)
                         (ipynb-strip-test-cell '(keep_output . :false) '(tags . ["keep_output"])))
    (let ((before (ipynb-test-bytes)))
      (pcase-dolist (`(,cause . ,options)
                     '(("Cell 2 of x.ipynb has the tag" "--nbstripout")
                       ("--keep-id needs --nbstripout" "--keep-id")
                       ("cell.source is not" "--nbstripout" "--extra-keys=cell.source")))
        (pcase-let ((`(,status ,_ ,errors) (apply #'ipynb-test-shell "strip" "x.ipynb" options)))
          (should (eql status 2))
          (should (string-search cause errors))))
      (should (equal (ipynb-test-bytes) before)))))

(provide 'ipynb-batch-strip-test)
;;; ipynb-batch-strip-test.el ends here
