;;; ipynb-file-location-test.el --- Following locations, and reviewing changes  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The tools are real: grep, ripgrep, ruff, git and a second Emacs.

;;; Code:

(require 'grep)
(require 'org)
(require 'project)
(require 'server)
(require 'xref)
(require 'ipynb-glue-checker)
(require 'ipynb-compare)
(require 'ipynb-test-support)

(defconst ipynb-location-test-cells
  (list '(markdown "# Title\n\"é\"\t😀 needle here")
        (ipynb-test-printed "import os\nprint(1)" "haystack")
        "x = 1\ny = missing")
  "A notebook with escapes before a word to seek.")

(defun ipynb-location-test-finish (buffer)
  "Wait for the compilation in BUFFER to end, and return its text."
  (ipynb-test-wait (not (memq buffer (mapcar #'process-buffer compilation-in-progress))))
  (setq next-error-last-buffer buffer)
  (with-current-buffer buffer (buffer-substring-no-properties (point-min) (point-max))))

(defun ipynb-location-test-next ()
  "Follow the next message, and return the location that it led to."
  (next-error)
  (set-buffer (window-buffer))
  (ipynb-location))

(defun ipynb-location-test-commit ()
  "Make the current folder a repository, with all its files committed."
  (ipynb-test-call "sh" "-c"
                   "git init -q && git add . && git -c user.name=a -c user.email=a@b commit -qm a"))

(ert-deftest ipynb-file-location-is-copied-followed-and-linked ()
  (ipynb-test-in-folder
    (ipynb-test-visit ipynb-location-test-cells "a b/x.ipynb")
    (ipynb-test-call "git" "init" "-q" "..")
    (ipynb-test-goto 3 "y = ")
    (ipynb-test-keys "C-c C-x y M-<")
    (should (equal (car kill-ring) "a b/x.ipynb [cell 3, code]:2:5"))
    (ipynb-test-keys "C-c C-x G RET")
    (should (equal (ipynb-location) "x.ipynb [cell 3, code]:2:5"))
    (ipynb-test-refused "no cell 9" (ipynb-goto-location "x.ipynb:cell 9:1:1"))
    (let ((link (org-store-link nil)))
      (ipynb-move-cell-up)
      (ipynb-goto-cell 1)
      (org-link-open-from-string link)
      (should (equal (ipynb-location) "x.ipynb [cell 2, code]:2:5")))))

(ert-deftest ipynb-file-location-follows-compilers ()
  (ipynb-test-with ipynb-location-test-cells
    (ipynb-location-test-finish (compile "ruff check --isolated --select F x.ipynb"))
    (should (equal (ipynb-location-test-next) "x.ipynb [cell 2, code]:1:8"))
    (should (equal (ipynb-location-test-next) "x.ipynb [cell 3, code]:2:5"))
    (ipynb-location-test-finish
     (compile "printf 'x.ipynb [cell %s]:1:3: warning: a\\n' '1, markdown' '3, code'"))
    (should (equal (ipynb-location-test-next) "x.ipynb [cell 1, markdown]:1:3"))
    (should (equal (ipynb-location-test-next) "x.ipynb [cell 3, code]:1:3"))))

(ert-deftest ipynb-file-location-follows-searches-of-the-json ()
  (ipynb-test-with ipynb-location-test-cells
    (dolist (command '("grep --color=always -nH" "rg --color=always --no-heading -nH"))
      (let ((grep-highlight-matches 'always))
        (ipynb-location-test-finish (grep (concat command " -e needle -e haystack x.ipynb"))))
      (should (equal (ipynb-location-test-next) "x.ipynb [cell 1, markdown]:2:7"))
      (should (equal (ipynb-location-test-next) "x.ipynb [cell 2, code]:2:9")))
    (ipynb-goto-cell 1)
    (ipynb-move-cell-down)
    (next-error 1 t)
    (should (equal (ipynb-location) "x.ipynb [cell 2, markdown]:2:7"))))

(ert-deftest ipynb-file-location-follows-a-project-search ()
  (ipynb-test-with ipynb-location-test-cells
    (ipynb-test-write "plain.txt" "a needle")
    (ipynb-location-test-commit)
    (project-find-regexp "\\<\\(needle\\|here\\|haystack\\)")
    (should (equal (substring-no-properties (ipynb-test-buffer-text "*xref*"))
                   "plain.txt\n1:a needle\nx.ipynb [cell 1, markdown]\n2:\"é\"\t😀 needle here
x.ipynb [cell 2, code]\n  output: \"haystack\"\n"))
    (with-current-buffer "*xref*"
      (goto-char (point-min))
      (search-forward "her")
      (xref-goto-xref t))
    (set-buffer (window-buffer))
    (should (equal (ipynb-location) "x.ipynb [cell 1, markdown]:2:14"))))

(ert-deftest ipynb-file-location-follows-the-command-line-and-the-raw-view ()
  (ipynb-test-with ipynb-location-test-cells
    (ipynb-test-goto 1 "😀 ")
    (ipynb-toggle-json)
    (should (looking-at-p "needle"))
    (let ((line (line-number-at-pos))
          (column (- (point) (pos-bol) -1)))
      (search-forward "miss")
      (ipynb-toggle-json)
      (should (equal (ipynb-location) "x.ipynb [cell 3, code]:2:9"))
      (should (equal (ipynb-locate "x.ipynb" line column) "x.ipynb [cell 1, markdown]:2:7"))
      (should (equal (ipynb-test-call (ipynb-test-emacs) "-Q" "--batch" "-L"
                                      (ipynb-test-file "lisp")
                                      "-l" "ipynb-mode" (format "+%d:%d" line column) "x.ipynb"
                                      "--eval" "(princ (ipynb-location))")
                     "x.ipynb [cell 1, markdown]:2:7"))
      (server-goto-line-column (cons line 0))
      (should (equal (ipynb-location) "x.ipynb [cell 1, markdown]:2:1")))))

(ert-deftest ipynb-file-location-leads-from-any-checker-to-cells ()
  (ipynb-test-with ipynb-location-test-cells
    (let ((buffer (ipynb-run-checker "pyflakes")))
      (should (string-search "x.ipynb [cell 3, code]:2:5: undefined name"
                             (ipynb-location-test-finish buffer)))
      (should (equal (ipynb-location-test-next) "x.ipynb [cell 2, code]:1:1"))
      (ipynb-location-test-finish (ipynb-run-checker "python {}"))
      (should (equal (ipynb-location-test-next) "x.ipynb [cell 3, code]:2:1"))
      (let ((file (ipynb-glue--export-file (buffer-local-value 'ipynb-glue--export buffer))))
        (kill-buffer buffer)
        (should-not (file-exists-p (file-name-directory file)))))))

(ert-deftest ipynb-file-location-reviews-changes-by-cell ()
  (dolist (minor '(4 5))
    (ipynb-test-with (ipynb-test-json (list "a" (ipynb-test-printed "b = 1\nc = 2" "old") "gone = 0"
                                            '(markdown "stays") "last")
                                      :minor minor)
      (ipynb-location-test-commit)
      (vc-refresh-state)
      (ipynb-test-keys "C-c C-x v")
      (should (string-search "No cell differs" (buffer-string)))
      (pop-to-buffer "x.ipynb")
      (ipynb-test-goto 2 "c = 2")
      (ipynb-test-keys "0 C-c C-l C-c C-n C-c DEL C-c C-n C-u 9 M-<up> C-u C-c C-b new C-c C-x v")
      (should (equal (buffer-substring-no-properties (point-min) (point-max))
                     "--- HEAD\n+++ x.ipynb\n\nCell 1, code: moved from 5  last\n
Cell 2, markdown: added\n@@ -0,0 +1 @@\n+new\n
Cell 4, code: changed\n@@ -1,2 +1,2 @@\n b = 1\n-c = 2\n+c = 20\n# outputs: stdout: old → none\n
Old cell 3, code: deleted\n@@ -1 +0,0 @@\n-gone = 0\n\n"))
      (ipynb-test-keys "n n C-n C-n C-n C-n RET")
      (should (equal (ipynb-location) "x.ipynb [cell 4, code]:2:1"))
      (ipynb-test-refused "no revision nope" (ipynb-compare-revision "nope"))
      (ipynb-compare-file "x.ipynb")
      (should (string-search "moved from 5" (buffer-string))))))

;;; ipynb-file-location-test.el ends here
