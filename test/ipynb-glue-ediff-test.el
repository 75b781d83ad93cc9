;;; ipynb-glue-ediff-test.el --- Ediff on notebooks  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Files, buffers, revisions, merges and the staging of magit.

;;; Code:

(require 'ipynb-test-support)
(require 'ediff)
(require 'magit)
(require 'magit-ediff)

(defun ipynb-ediff-test-json (first last)
  "Return a notebook whose cells start with FIRST and end with the output LAST."
  (ipynb-test-json `(,first (markdown "same\nsame") ,(ipynb-test-printed "same" last))))

(defun ipynb-ediff-test-session (start count keys)
  "Call START, which begins a session with COUNT differences; type KEYS, and quit."
  (let ((ediff-window-setup-function #'ediff-setup-windows-plain))
    (save-current-buffer
      (funcall start)
      (set-buffer (window-buffer))
      (should (= ediff-number-of-differences count))
      (ipynb-test-answering t (ipynb-test-keys (concat keys " q"))))))

(ert-deftest ipynb-glue-ediff-copies-exactly-one-difference ()
  (dolist (start (list (lambda () (ediff-files "y.ipynb" "x.ipynb"))
                       (lambda () (ediff-buffers (find-file-noselect "y.ipynb") "x.ipynb"))
                       (lambda () (ediff-revision "x.ipynb"))))
    (pcase-dolist (`(,keys ,first ,last) '(("n a" "old é" "new\n") ("n n a" "new" "old\n")))
      (ipynb-test-with (ipynb-ediff-test-json "old é" "old\n")
        (copy-file "x.ipynb" "y.ipynb")
        (ipynb-test-commit)
        (ipynb-test-rewrite (ipynb-ediff-test-json "new" "new\n"))
        (revert-buffer t t)
        (cl-letf (((symbol-function 'read-string) (lambda (&rest _) "")))
          (ipynb-ediff-test-session start 2 keys))
        (should (eq major-mode 'ipynb-mode))
        (should (buffer-modified-p))
        (save-buffer)
        (should (equal (ipynb-test-bytes)
                       (encode-coding-string (ipynb-ediff-test-json first last) 'utf-8)))
        (switch-to-buffer (current-buffer))
        (ipynb-test-keys "C-/")
        (should (equal (ipynb-file--json-bytes) (ipynb-ediff-test-json "new" "new\n")))))))

(ert-deftest ipynb-glue-ediff-merges-with-an-ancestor ()
  (ipynb-test-with (ipynb-ediff-test-json "old" "old\n")
    (ipynb-test-write "a.ipynb" (ipynb-ediff-test-json "new" "old\n"))
    (ipynb-test-write "b.ipynb" (ipynb-ediff-test-json "old" "new\n"))
    (ipynb-ediff-test-session
     (lambda () (ediff-merge-files-with-ancestor "a.ipynb" "b.ipynb" "x.ipynb" nil "c.ipynb")) 2
     "n")
    (should (equal (ipynb-test-bytes "c.ipynb") (ipynb-ediff-test-json "new" "new\n")))))

(ert-deftest ipynb-glue-ediff-stages-a-notebook-in-magit ()
  (ipynb-test-with (ipynb-ediff-test-json "old" "old\n")
    (ipynb-test-commit)
    (ipynb-test-rewrite (ipynb-ediff-test-json "new" "new\n"))
    (revert-buffer t t)
    (ipynb-ediff-test-session (lambda () (magit-ediff-stage "x.ipynb")) 2 "n c b")
    (should (equal (ipynb-test-git "show" ":x.ipynb") (ipynb-ediff-test-json "new" "old\n")))
    (with-current-buffer (magit-find-file-index-noselect "x.ipynb" t)
      (read-only-mode -1)
      (ipynb-goto-cell 1)
      (insert "X")
      (ipynb-test-answering t (magit-update-index))
      (kill-buffer))
    (should (equal (ipynb-test-git "show" ":x.ipynb") (ipynb-ediff-test-json "Xnew" "old\n")))))

(ert-deftest ipynb-glue-ediff-takes-text-within-cells-only ()
  (ipynb-test-with '("a\nb\nc" "a\nB\nc")
    (let
        ((buffers (mapcar (lambda (number) (ipynb-goto-cell number)
                            (ipynb-mode--cell-buffer-at-point))
                          '(1 2))))
      (ipynb-ediff-test-session (lambda () (apply #'ediff-buffers buffers)) 1 "n a"))
    (should (equal (ipynb-test-sources) '("a\nb\nc" "a\nb\nc")))
    (narrow-to-region 3 (1- (point-max)))
    (ipynb-test-refused "within one cell" (ediff-buffers (current-buffer) "*scratch*"))))

;;; ipynb-glue-ediff-test.el ends here
