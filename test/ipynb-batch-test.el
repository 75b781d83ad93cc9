;;; ipynb-batch-test.el --- The shell verbs  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Each verb runs in a fresh Emacs, through the script that users call.

;;; Code:

(require 'ipynb-batch-schema)
(require 'ipynb-test-support)

(declare-function magit-diff-unstaged "magit-diff")

(ert-deftest ipynb-batch-explains-itself-and-misuse ()
  (ipynb-test-in-folder
    (should (string-match-p "convert IN OUT\\(?:.\\|\n\\)*strip FILE"
                            (nth 1 (ipynb-test-shell "--help"))))
    (should (equal (car (ipynb-test-shell "run" "--help")) 0))
    (pcase-dolist (`(,cause . ,words)
                   '(("No verb") ("Unknown verb fly" "fly") ("Usage: convert" "convert" "a")
                     ("Unknown option --fast" "check" "--fast")
                     ("no file é.ipynb" "check" "é.ipynb")
                     ("needs a value" "run" "a" "--output") ("not soon" "run" "a" "--timeout=soon")
                     ("LINE must" "locate" "a" "0" "1")))
      (pcase-let ((`(,status ,output ,errors) (apply #'ipynb-test-shell words)))
        (should (equal (list status output) '(2 "")))
        (should (string-search cause errors))))))

(ert-deftest ipynb-batch-converts-and-locates ()
  (ipynb-test-with '((markdown "a\nb é c"))
    (should (equal (ipynb-test-call
                    (ipynb-test-emacs) "-Q" "--batch" "-L" (ipynb-test-file "lisp") "-l"
                    "ipynb-batch" "-f" "ipynb-batch" "convert" "x.ipynb" "x.py" "--source-map")
                   ""))
    (should (equal (ipynb-test-shell "locate" "x.py" "11" "7")
                   '(0 "x.ipynb [cell 1, markdown]:2:5\n" "")))))

(ert-deftest ipynb-batch-runs ()
  (ipynb-test-with '("print(6 * 7)" (code "1 / 0" (metadata (tags . ["raises-exception"])))
                     (code "1 / 0" (metadata (tags . ["skip-execution"])))
                     "open('made', 'w').close()")
    (let ((before (ipynb-test-bytes)))
      (should (equal (ipynb-test-shell "run" "x.ipynb" "--output" "out.ipynb")
                     '(0 ""
                         "1/3 x.ipynb [cell 1, code]\n2/3 x.ipynb [cell 2, code]\n3/3 x.ipynb [cell 4, code]\n")))
      (should (equal (ipynb-test-bytes) before))
      (should (file-exists-p "made"))
      (ipynb-test-python "same_as_nbclient" "out.ipynb"))
    (pcase-dolist (`(,code ,cause)
                   '(("1 / 0" "ZeroDivisionError") ("input()" "StdinNotImplementedError")
                     ("import time; time.sleep(600)" "timed out after 3 s")
                     ("import os; os._exit(1)" "the kernel died")))
      (ipynb-test-write "y.ipynb" (ipynb-test-json (list "'first'" code "'never'")))
      (pcase-let ((`(,status ,_ ,errors) (ipynb-test-shell "run" "--timeout" "3" "y.ipynb")))
        (should (eql status 1))
        (should (string-search cause errors))
        (should (string-search "y.ipynb [cell 2, code]: error" errors)))
      (should (equal (ipynb-file--with-file "y.ipynb" (mapcar #'ipynb-test-output '(1 3)))
                     '("'first'\n" ""))))))

(ert-deftest ipynb-batch-checks ()
  (ipynb-test-with
      (string-replace
       "\"nbformat\": 4" "\"nbformat\": 4,\n \"stray\": 1"
       (ipynb-test-json
        '((markdown
           "![](attachment:a%20b.png) `![](attachment:no)`\n漢 ![x](attachment:c.png)\n\n```py\n"
           (attachments ("a b.png" ("image/png" . "AA=="))))
          (code "" (id . "c1") (execution_count . "1"))
          (code "if 1:\n  f()" (execution_count . 7)
                (outputs . [((ename . "E") (evalue . "why") (output_type . "error")
                             (traceback . ["Cell In[7], line 2"]))])))))
    (pcase-let ((`(,status ,report) (ipynb-test-shell "check" "x.ipynb"))
                (findings (mapcar (lambda (line) (json-parse-string line :object-type 'alist))
                                  (string-lines (nth 1 (ipynb-test-shell "check" "--json-errors"
                                                                         "x.ipynb"))))))
      (should (eql status 1))
      (should (string-search
               "x.ipynb [cell 1, markdown]:2:8: error: The attachment \"c.png\" is missing
  2 | 漢 ![x](attachment:c.png)\n    |         ^\n" report))
      (should (equal (mapcar (lambda (finding)
                               (let-alist finding
                                 (should (equal .location.file "x.ipynb"))
                                 (should (vectorp .details))
                                 (list .severity .message .location.type .location.cell.index
                                       .location.cell.id .location.line .location.column)))
                             findings)
                     '(("error" "The key \"stray\" is not allowed here" "text" nil nil 56 2)
                       ("error" "The attachment \"c.png\" is missing" "notebook_cell" 1 "c1" 2 8)
                       ("warning" "This fence is never closed" "notebook_cell" 1 "c1" 4 1)
                       ("error" "\"execution_count\" must be a whole number or null" "notebook_cell"
                        2 "c1" 1 1)
                       ("error" "Duplicate cell id \"c1\"" "notebook_cell" 2 "c1" 1 1)
                       ("error" "Stored error: E: why" "notebook_cell" 3 "c3" 2 3)))))
    (ipynb-test-write "good.ipynb" (ipynb-test-json '("1")))
    (should (equal (ipynb-test-shell "check" "good.ipynb") '(0 "" "")))
    (dolist (text '("{\n\"cells\": [" "" "[]" "{\"cells\": 1}"))
      (ipynb-test-write "bad.ipynb" text)
      (pcase-let ((`(,status ,report) (ipynb-test-shell "check" "good.ipynb" "bad.ipynb")))
        (should (eql status 1))
        (should (string-match-p "\\`bad.ipynb:[12]:1: error" report))))))

(ert-deftest ipynb-batch-schema-agrees-with-nbformat-on-every-mutant ()
  (dolist (text `(,(ipynb-test-bytes (ipynb-test-file "fixtures/format3.ipynb"))
                  ,@(mapcar
                     (lambda (minor)
                       (ipynb-test-json
                        '((raw "a" (metadata (format . "b") (name . "c"))
                               (attachments ("d" ("application/x+json" . 1) ("image/png" . "e"))))
                          (code
                           "f" (metadata (collapsed . t) (execution (g . "h")) (jupyter)
                                         (scrolled . "auto")
                                         (tags . ["i"]))
                           (outputs . [((name . "j") (output_type . "stream") (text . "k"))
                                       ((data) (execution_count . 1) (metadata)
                                        (output_type . "execute_result"))
                                       ((ename . "l") (evalue . "m") (output_type . "error")
                                        (traceback . ["n"]))])))
                        :minor minor))
                     '(4 9))))
    (ipynb-test-in-folder
      (ipynb-test-write "x.ipynb" text)
      (ipynb-test-python "mutants" "x.ipynb" ".")
      (let* ((files (file-expand-wildcards "*.json"))
             (verdicts (apply #'ipynb-test-oracle "verdicts" files)))
        (should (and (memq t verdicts) (memq nil verdicts)))
        (should-not (cl-loop for file in files for valid in verdicts
                             for faults = (ipynb-batch--schema-faults (ipynb-test-bytes file))
                             ;; nbformat's schema forgets to give a worksheet a type.
                             unless (or (eq valid (not faults))
                                        (string-search "item of \"worksheets"
                                                       (or (cadar faults) "")))
                             return (list faults (ipynb-test-bytes file))))))))

(ert-deftest ipynb-batch-strips-outputs-and-nothing-else ()
  (ipynb-test-in-folder
    (cl-flet ((saved (cell) (encode-coding-string
                             (string-replace "\n " "\n\t"
                                             (ipynb-test-json (list '(markdown "é") cell)))
                             'utf-8-with-signature-dos)))
      (ipynb-test-write "x.ipynb" (saved (ipynb-test-printed "a" "b")))
      (ipynb-test-write "bad.ipynb" "{")
      (should (eql (car (ipynb-test-shell "strip" "bad.ipynb" "x.ipynb")) 2))
      (should (equal (ipynb-test-bytes "x.ipynb") (saved "a")))
      (set-file-times "x.ipynb" 0)
      (should (equal (ipynb-test-shell "strip" "x.ipynb") '(0 "" "")))
      (should (time-equal-p (file-attribute-modification-time (file-attributes "x.ipynb")) 0)))))

(ert-deftest ipynb-batch-text-makes-git-and-magit-readable ()
  (ipynb-test-in-folder
    (ipynb-test-write "x.ipynb" (ipynb-test-json (list (ipynb-test-printed "é" "1\n2\n"))))
    (ipynb-test-write ".gitattributes" "*.ipynb diff=ipynb\n")
    (ipynb-test-call
     "sh" "-c" "git init -q && git add . && git config diff.ipynb.textconv \"$0 text --or-raw\""
     (ipynb-test-file "lisp/ipynb-batch"))
    (ipynb-test-write "x.ipynb" (ipynb-test-json (list (ipynb-test-printed "è" "1\n3\n"))))
    (let ((hunk "# %% \\[code]\n-é\n-#> stdout: 1 … (2 lines, [0-9a-f]+)\n\\+è\n\\+#> stdout: 1 …"))
      (should (string-match-p hunk (ipynb-test-call "git" "diff")))
      (require 'magit)
      (save-current-buffer
        (magit-diff-unstaged)
        (should (string-match-p hunk (buffer-string)))
        (kill-buffer)))
    (ipynb-test-write "x.ipynb" "<<<<<<< ours\n")
    (should (string-search "+<<<<<<< ours" (ipynb-test-call "git" "diff")))
    (should (eql (car (ipynb-test-shell "text" "x.ipynb")) 2))))

(defun ipynb-batch-test-run-to-the-gate (act)
  "Start running x.ipynb, and call ACT with the process once cell 2 is under way.
Return the status."
  (ipynb-test-write "x.ipynb" (ipynb-test-json
                               `("6 * 7" ,(concat "open('here', 'w').close()\n" ipynb-test-gate))))
  (let ((process (make-process :name "run" :noquery t :connection-type 'pipe
                               :command (list (ipynb-test-file "lisp/ipynb-batch") "run"
                                              "x.ipynb"))))
    (ipynb-test-wait (file-exists-p "here"))
    (funcall act process)
    (ipynb-test-wait (not (process-live-p process)))
    (process-exit-status process)))

(ert-deftest ipynb-batch-run-saves-finished-cells-when-stopped ()
  (dolist (signal '(1 2 15))
    (ipynb-test-in-folder
      (should
       (eql (ipynb-batch-test-run-to-the-gate (lambda (process) (signal-process process signal)))
            (+ 128 signal)))
      (should (equal (ipynb-file--with-file "x.ipynb" (ipynb-test-output 1)) "42\n"))
      (should-not (string-search "42" (car (ipynb-test-history "x.ipynb")))))))

(ert-deftest ipynb-batch-run-keeps-an-edit-that-is-made-meanwhile ()
  (pcase-dolist (`(,edit ,status ,results)
                 `((,(lambda () (ipynb-insert-cell-above) (insert "new")) 0 "x.ipynb")
                   (,(lambda () (insert "new")) 1 "x.run.ipynb")))
    (ipynb-test-in-folder
      (should (eql (ipynb-batch-test-run-to-the-gate (lambda (_)
                                                       (find-file "x.ipynb")
                                                       (funcall edit)
                                                       (save-buffer)
                                                       (ipynb-test-write "go" "")))
                   status))
      (ipynb-file--with-file "x.ipynb"
        (should (string-prefix-p "new" (ipynb-cell-source)))
        (should (equal (ipynb-test-output 1) ""))
        (should (equal (ipynb-test-output (ipynb-cell-count)) "first\nsecond\n")))
      (should (string-search "\"42\"" (ipynb-test-bytes results))))))

;;; ipynb-batch-test.el ends here
