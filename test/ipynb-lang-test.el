;;; ipynb-lang-test.el --- Editing in place  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Each cell acts as in its language's mode, and no edit reaches a marker.

;;; Code:

(require 'ipynb-test-support)
(require 'elec-pair)

(declare-function evil-local-mode "evil-core")

(defun ipynb-inplace-test-type (cell keys wanted &optional setup)
  "Check that KEYS, typed at the start of CELL after calling SETUP, give WANTED.
The cell stands among others that leave strings and brackets open."
  (let ((above '(markdown "it's ( \"")) (below "x = ')"))
    (ipynb-test-with (list above cell below)
      (ipynb-goto-cell 2)
      (font-lock-ensure)
      (let ((transient-mark-mode t))
        (when setup (funcall setup))
        (ipynb-test-keys keys))
      (should-not (buffer-narrowed-p))
      (should (equal (list keys (ipynb-test-sources))
                     (list keys (list (cadr above) wanted below)))))))

(ert-deftest ipynb-lang-indents-comments-and-moves-as-python ()
  (pcase-dolist (`(,source ,keys ,wanted)
                 '(("if x:" "C-e RET y RET e l s e : RET z" "if x:\n    y\nelse:\n    z")
                   ("if x:\n  y" "C-n C-e RET z RET DEL w" "if x:\n  y\n  z\nw")
                   ("def f():\nx" "C-n TAB" "def f():\n    x")
                   ("a\nb" "C-M-h M-;" "# a\n# b")
                   ("# a\n# b" "C-M-h M-;" "a\nb")
                   ("a" "C-x C-;" "# a")
                   ("f(a, ')') b" "C-f C-M-f !" "f(a, ')')! b")
                   ("f(a, [b])" "C-e C-b C-b C-M-u !" "f(a, ![b])")
                   ("a\nb" "C-n C-S-<backspace>" "a")
                   ("a b" "M-d M-d M-d" "")))
    (ipynb-inplace-test-type source keys wanted)))

(ert-deftest ipynb-lang-pairs-brackets ()
  (ipynb-inplace-test-type "" "f ( [ ' a ' ] ) !" "f(['a'])!" #'electric-pair-local-mode)
  (ipynb-inplace-test-type "" "f ( x" "f(x)" #'electric-pair-local-mode))

(ert-deftest ipynb-lang-follows-markdown-fences-and-magics ()
  (ipynb-inplace-test-type '(markdown "- one two three") "M-q" "- one two\n  three"
                           (lambda () (setq fill-column 10)))
  (ipynb-inplace-test-type '(markdown "```c\nf();\n```") "C-n C-x C-;" "```c\n/* f(); */\n```")
  (ipynb-inplace-test-type "%%sql\nselect 1" "C-n C-x C-;" "%%sql\n-- select 1"))

(ert-deftest ipynb-lang-highlights-cells-alone ()
  (ipynb-test-with '((markdown "it's\n```python\nimport a\n```\n```nothing\nimport b\n```")
                     "s = '''open" "import os" "%%bash\nfor x in y; do :; done"
                     "%%R\nimport" "%%time\nimport os\n%pwd")
    (pcase-dolist (`(,number ,text ,face)
                   '((1 "import" font-lock-keyword-face) (2 "open" font-lock-string-face)
                     (3 "import" font-lock-keyword-face) (4 "done" font-lock-keyword-face)
                     (5 "import" nil) (6 "import" font-lock-keyword-face)
                     (6 "%pwd" ipynb-magic)))
      (should (equal (ipynb-test-face number text) (ensure-list face))))))

(define-derived-mode ipynb-inplace-test-mode prog-mode "Test"
  "A mode for which only one word is a keyword."
  (setq font-lock-defaults '(("remapped"))))

(ert-deftest ipynb-lang-follows-the-kernel-and-remapping ()
  (ipynb-test-with '("fi remapped")
    (let ((process-environment (cons (concat "JUPYTER_PATH=" default-directory)
                                     process-environment)))
      (ipynb-test-write
       "kernels/sh/kernel.json"
       "{\"argv\": [\"false\"], \"display_name\": \"Shell\", \"language\": \"bash\"}")
      (should-not (ipynb-test-face 1 "fi"))
      (ipynb-set-kernel "sh")
      (should (equal (ipynb-test-face 1 "fi") '(font-lock-keyword-face)))
      (should (equal (ipynb-test-drawn 1 'header) "[ ]  bash"))
      (ipynb-test-validate)
      (let ((major-mode-remap-alist '((python-mode . ipynb-inplace-test-mode))))
        (ipynb-test-visit '("fi remapped") "other.ipynb")
        (should-not (ipynb-test-face 1 "fi"))
        (should (equal (ipynb-test-face 1 "remapped") '(font-lock-keyword-face)))))))

(ert-deftest ipynb-lang-gives-evil-what-it-expects ()
  (require 'evil)
  (pcase-dolist (`(,source ,keys ,wanted)
                 '(("a\nb" "d d" "b") ("a\nb" "j d d" "a") ("a" "d d" "") ("" "d d" "")
                   ("a\nb" "S x" "x\nb") ("a\nb" "j S x" "a\nx") ("a" "S x" "x")
                   ("a\nb" "o x" "a\nx\nb") ("a" "o x" "a\nx") ("a" "O x" "x\na")
                   ("a\nb" "J" "a b") ("a\nb" "j J" "a\nb") ("a" "J" "a")
                   ("a\nb" "d d p" "b\na") ("a" "y y p" "a\na") ("a b" "w d w" "a ")))
    (ipynb-inplace-test-type source keys wanted #'evil-local-mode)))

(ert-deftest ipynb-lang-edits-over-everything-keep-the-structure ()
  (ipynb-test-with '("b  \na" (markdown "") "c ")
    (dolist (edit (list #'erase-buffer
                        (lambda () (sort-lines nil (point-min) (point-max)))
                        (lambda () (delete-region 1 2))
                        (lambda () (goto-char 1) (insert "x"))
                        (lambda () (goto-char (point-max)) (insert "x"))))
      (should-error (funcall edit) :type 'text-read-only)
      (should-not (buffer-modified-p)))
    (delete-trailing-whitespace)
    (should (equal (ipynb-test-sources) '("b\na" "" "c")))
    (pcase-dolist (`(,regexp ,new ,wanted) '(("." "x" ("x\nx" "" "x"))
                                             ("^" ">" (">x\n>x" ">" ">x"))
                                             ("\n" "" (">x>x" ">" ">x"))))
      (goto-char (point-min))
      (perform-replace regexp new nil t nil)
      (should (equal (ipynb-test-sources) wanted)))
    (should (equal (filter-buffer-substring (point-min) (point-max)) ">x>x\n\n>\n\n>x\n"))
    (should (equal (filter-buffer-substring (point-min) (1- (ipynb-text--cell-source-end
                                                             (ipynb-text--nth-cell 3))))
                   ">x>x\n\n>\n\n>"))))

(ert-deftest ipynb-lang-keeps-text-that-looks-like-markers ()
  (ipynb-test-with '("a" "b")
    (dolist (text (list (buffer-string) (ipynb-text--whole-text)))
      (ipynb-goto-cell 1)
      (delete-region (point) (ipynb-text--cell-source-end (ipynb-text--this-cell)))
      (insert text)
      (insert "!")
      (ipynb-test-save)
      (revert-buffer t t)
      (should (equal (ipynb-test-sources) (list (concat text "!") "b"))))))

(ert-deftest ipynb-lang-mends-what-overrides-the-protection ()
  (ipynb-test-with '("a" "b")
    (let ((inhibit-read-only t))
      (goto-char (point-max))
      (insert-buffer-substring (current-buffer) 1 (ipynb-text--cell-end (ipynb-text--nth-cell 1)))
      (insert "stray")
      (delete-region 10 (ipynb-text--cell-end (ipynb-text--nth-cell 1))))
    (ipynb-test-validate)
    (should (equal (mapcar #'string-trim (ipynb-test-sources)) '("a" "b" "a" "stray")))
    (should (equal (take 2 (ipynb-test-saved 'id)) '("c1" "c2")))))

(ert-deftest ipynb-lang-cleans-whitespace-by-language ()
  (require 'whitespace)
  (dolist (clean '(whitespace-cleanup delete-trailing-whitespace editorconfig))
    (ipynb-test-in-folder
      (ipynb-test-write ".editorconfig" "root = true\n[*]\ntrim_trailing_whitespace = true\n")
      (when (eq clean 'editorconfig) (editorconfig-mode))
      (unwind-protect
          (ipynb-test-visit '((markdown "a  \nb \n\n```python\nif x:  \n        y\n```")
                              "if x: \n        y  "
                              (code "locked " (metadata (editable . :false)))))
        (editorconfig-mode -1))
      (unless (eq clean 'editorconfig) (ipynb-test-keys (format "M-x %s RET" clean)))
      (ipynb-test-save)
      (should (equal (ipynb-test-sources)
                     '("a  \nb\n\n```python\nif x:\n        y\n```" "if x:\n        y"
                       "locked "))))))

;;; ipynb-lang-test.el ends here
