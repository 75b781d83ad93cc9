;;; ipynb-run-record-test.el --- What a run records and sends besides its code  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; nbconvert and papermill are the oracles.

;;; Code:

(require 'ipynb-test-support)

(ert-deftest ipynb-run-makes-a-notebook-that-works-elsewhere ()
  (dolist (make (list #'ipynb-new #'find-file))
    (ipynb-test-in-folder
      (funcall make "n.ipynb")
      (ipynb-goto-cell 1)
      (insert "print(6 * 7)")
      (ipynb-test-run-all)
      (ipynb-test-validate)
      (should (equal (ipynb-test-call "python" "-c" "import nbconvert, papermill
print(nbconvert.ScriptExporter().from_filename('n.ipynb')[1]['output_extension'])
made = papermill.execute_notebook('n.ipynb', None, prepare_only=True)
print(made.metadata.kernelspec.name, made.metadata.language_info.codemirror_mode.name)")
                     ".py\npython3 ipython\n")))))

(ert-deftest ipynb-run-records-the-language-of-a-kernel-that-was-chosen ()
  (ipynb-test-with '("1")
    (ipynb-set-kernel "ir")
    (ipynb-test-run-all)
    (should (equal (ipynb-text--metadata nil "language_info" "file_extension") ".r"))))

(ert-deftest ipynb-run-leaves-metadata-as-it-is ()
  (let ((metadata "\"metadata\": {\"kernelspec\": {\"display_name\": \"Mine\",
\"name\": \"python3\"}, \"language_info\": {\"name\": \"python\"}}"))
    (ipynb-test-with (format "{\"cells\": [{\"cell_type\": \"code\", \"execution_count\": null,
\"metadata\": {}, \"outputs\": [], \"source\": \"1\"}], %s, \"nbformat\": 4, \"nbformat_minor\": 4}"
                             metadata)
      (ipynb-test-run-all)
      (should (equal (ipynb-test-output 1) "1\n"))
      (should (string-search metadata (ipynb-test-save))))))

(ert-deftest ipynb-run-names-the-cell-and-keeps-a-region-indented ()
  (ipynb-test-with '("print(get_ipython().kernel.get_parent()['metadata']['cellId'])"
                     "if 0:\n    a = 2\n    print(a, 3)")
    (ipynb-test-run-all)
    (should (equal (ipynb-test-output 1) "c1\n"))
    (dolist (start '("0:\n" "0:\n  " "0:\n    "))
      (ipynb-run-region (progn (ipynb-test-goto 2 start) (point)) (search-forward "3)"))
      (ipynb-test-wait (not (ipynb-busy-p)))
      (should (equal (ipynb-test-output 2) "2 3\n")))))

;;; ipynb-run-record-test.el ends here
