;;; ipynb-mode-test.el --- The main job, from opening to saving  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Opening, showing, editing and saving, without a kernel or a server.

;;; Code:

(require 'ipynb-test-support)

(ert-deftest ipynb-mode-opens-the-tour-and-starts-nothing ()
  (ipynb-test-in-folder
    (let ((processes (process-list)))
      (ipynb-test-visit (ipynb-test-bytes (ipynb-test-file "fixtures/tour.ipynb")))
      (should (eq major-mode 'ipynb-mode))
      (should-not (buffer-modified-p))
      (should (equal (ipynb-location) "x.ipynb [cell 1, markdown]:1:1"))
      (should (equal (ipynb-test-output 2) "np.float64(12.566370614359172)\n"))
      (should-not (seq-difference (process-list) processes)))))

(ert-deftest ipynb-mode-is-autoloaded ()
  (ipynb-test-in-folder
    (ipynb-test-write "x.ipynb" (ipynb-test-json '("1" "2")))
    (let* ((lisp (expand-file-name "lisp"))
           (loaddefs (expand-file-name "loaddefs.el" lisp)))
      (copy-directory (ipynb-test-file "lisp") lisp t)
      (loaddefs-generate lisp loaddefs)
      (should (equal (process-lines
                      (ipynb-test-emacs) "-Q" "--batch" "-L" lisp "-L" (ipynb-test-file ".build")
                      "-l" loaddefs "--eval"
                      "(progn (find-file \"x.ipynb\") (princ (ipynb-cell-count)))")
                     '("2"))))))

(ert-deftest ipynb-mode-draws-headers-and-outputs ()
  (ipynb-test-with
      '((code "1/0" (execution_count . 7) (metadata (tags . ["slow"]))
              (outputs . [((name . "stdout") (output_type . "stream") (text . ["a\n" "b"]))
                          ((ename . "E") (evalue . "v") (output_type . "error")
                           (traceback . ["\e[0;31mE\e[0m: v"]))]))
        (markdown "text") (raw "text") "")
    (should (equal (ipynb-test-drawn 4 'chunk) ""))
    (should (equal (ipynb-test-drawn 1 'header) "[7]  python  #slow"))
    (should (equal (ipynb-test-drawn 2 'header) "markdown"))
    (should (equal (ipynb-test-drawn 3 'header) "raw"))
    (let ((outputs (ipynb-test-drawn 1 'chunk)))
      (should (equal outputs "a\nb\nE: v\n"))
      (should (member (ipynb-media--legible-face (face-foreground 'ansi-color-red) nil)
                      (get-text-property 4 'face outputs))))))

(ert-deftest ipynb-mode-highlights-each-cell-in-its-language ()
  (ipynb-test-with '("import os" (markdown "**import**") (raw "import os"))
    (should (equal (ipynb-test-face 1 "import") '(font-lock-keyword-face)))
    (should (equal (ipynb-test-face 2 "import") '(markdown-bold-face)))
    (should-not (ipynb-test-face 3 "import"))))

(ert-deftest ipynb-mode-saves-only-what-changed ()
  (ipynb-test-with '("a = 1\nb = 2\nc = 3" (markdown "é"))
    (let ((before (ipynb-test-bytes)))
      (should (equal (ipynb-test-save) before))
      (ipynb-test-goto 1 "b = 2")
      (ipynb-test-keys "0 C-x C-s")
      (should (equal (ipynb-test-changed-lines before (ipynb-test-bytes))
                     '("    \"b = 20\\n\","))))))

(ert-deftest ipynb-mode-moves-inserts-kills-and-undoes-by-keys ()
  (ipynb-test-with '("one" "two")
    (let ((before (ipynb-test-bytes)))
      (ipynb-test-keys "C-c C-n C-c C-b 3 C-c C-p C-c C-a 4")
      (should (equal (ipynb-test-sources) '("one" "4" "two" "3")))
      (ipynb-test-keys "C-c C-p C-c C-k")
      (should (equal (ipynb-test-sources) '("4" "two" "3")))
      (ipynb-test-validate)
      (ipynb-test-keys "C-/ C-/ C-/ C-/ C-/")
      (should (equal (ipynb-test-save) before)))))

(ert-deftest ipynb-mode-module-exports-only-what-emacs-needs ()
  (ipynb-module--load)
  (should (equal (process-lines "nm" "-D" "--defined-only" "-j" ipynb-module--file)
                 '("emacs_module_init" "plugin_is_GPL_compatible"))))

(ert-deftest ipynb-mode-module-refuses-bad-arguments ()
  (let ((store (ipynb-module--store-new ""))
        (index (ipynb-module--index-new)))
    (should-error (ipynb-module--store-new 3) :type 'wrong-type-argument)
    (should-error (ipynb-module--store-render "text" index) :type 'wrong-type-argument)
    (ipynb-test-refused "wrong kind" (ipynb-module--store-render index index))
    (ipynb-test-refused "no such cell" (ipynb-module--result-count store 1))
    (ipynb-test-refused "out of range" (ipynb-module--result-play store 0 0 0))
    (ipynb-test-refused "out of range" (ipynb-module--index-edit index 1 1 ""))
    (ipynb-test-refused "cut off" (ipynb-module--store-set store 0 '("a") "[" nil))
    (ipynb-test-refused "damaged" (ipynb-module--index-edit index 1 0 "stray")
                        (ipynb-module--store-write store index))
    (ipynb-module--store-close store)
    (ipynb-module--store-close store)
    (ipynb-test-refused "closed" (ipynb-module--store-render store index))))

(ert-deftest ipynb-mode-loads-no-other-package-by-itself ()
  (ipynb-test-in-folder
    (ipynb-test-write "x.ipynb" (ipynb-test-json '((raw "x"))))
    (should (equal (ipynb-test-other-emacs
                    '(progn (find-file "x.ipynb")
                            (prin1 (seq-filter #'featurep
                                               '(compile ediff eglot org shr tramp transient
                                                         xref)))))
                   '(0 . "nil")))))

;;; ipynb-mode-test.el ends here
