;;; ipynb-draw-outline-test.el --- Finding the way in a notebook  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Folds, lists of places, line numbers, and coming back to a place.

;;; Code:

(require 'bookmark)
(require 'desktop)
(require 'ipynb-test-support)
(require 'saveplace)

(defconst ipynb-outline-test-cells
  '((markdown "# One\ntext\n```\n# comment\n```") "def f():\n    pass"
    (markdown "## Two\nmore\n# Three\nlast") "# comment\nclass C: pass")
  "Cells with sections and definitions.")

(defun ipynb-outline-test-visible ()
  "Return the lines of source that are in no fold."
  (save-excursion
    (goto-char (point-min))
    (cl-loop until (eobp)
             unless (or (ipynb-text--hidden-p (point))
                        (get-text-property (point) 'ipynb-text--marker))
             collect (buffer-substring-no-properties (point) (pos-eol))
             do (forward-line))))

(ert-deftest ipynb-draw-outline-folds-cells-and-sections ()
  (ipynb-test-with ipynb-outline-test-cells
    (let ((all (ipynb-outline-test-visible)))
      (ipynb-test-keys "C-n C-c C-f")
      (should (equal (ipynb-outline-test-visible)
                     '("# One" "# Three" "last" "# comment" "class C: pass")))
      (ipynb-test-keys "C-c C-n C-c C-f")
      (should (equal (ipynb-outline-test-visible) '("# One" "# Three" "last" "# comment")))
      (outline-show-all)
      (should (equal (ipynb-outline-test-visible) all))
      (should-not (buffer-modified-p)))))

(ert-deftest ipynb-draw-outline-honours-the-file ()
  (ipynb-test-with
      '((code "a\nb" (metadata (collapsed . t) (jupyter (source_hidden . t)))
              (outputs . [((name . "stdout") (output_type . "stream") (text . ["out"]))]))
        (markdown "# H" (metadata (jp-MarkdownHeadingCollapsed . t))) "c" (markdown "# I"))
    (should (equal (ipynb-outline-test-visible) '("a" "# H" "# I")))
    (should (equal (ipynb-test-drawn 1 'chunk) "… output hidden …\n"))
    (ipynb-toggle-output)
    (should (equal (ipynb-test-drawn 1 'chunk) "out\n"))
    (should-not (buffer-modified-p))))

(ert-deftest ipynb-draw-outline-lists-cells-headings-and-definitions ()
  (ipynb-test-with ipynb-outline-test-cells
    (should (equal (cl-loop for (_ . items) in (funcall imenu-create-index-function)
                            append (cl-loop for (name . place) in items
                                            collect (cons name (ipynb-text--place place))))
                   '(("# One" 1 1 1) ("## Two" 3 1 1) ("# Three" 3 3 1)
                     ("f (def)" 2 1 1) ("C (class)" 4 2 1))))
    (ipynb-test-keys "C-c C-u def TAB RET")
    (should (= (ipynb-cell-index) 2))
    (ipynb-test-keys "C-x n d")
    (should (equal (buffer-string) "def f():\n    pass"))
    (widen)
    (dolist (offset '(0 5 17))
      (ipynb-goto-cell 2)
      (forward-char offset)
      (save-restriction
        (narrow-to-defun)
        (should (equal (buffer-string) "def f():\n    pass\n"))))))

(ert-deftest ipynb-draw-outline-numbers-lines-in-each-cell ()
  (ipynb-test-with '("a\n\nb" "c")
    (ipynb-line-numbers-mode)
    (jit-lock-fontify-now)
    (insert "\n")
    (jit-lock-fontify-now)
    (should (equal (ipynb-test-drawn 1 'number) "  1   2   3   4 "))
    (should (equal (ipynb-test-drawn 2 'number) "  1 "))
    (ipynb-line-numbers-mode -1)
    (should (equal (ipynb-test-drawn 1 'number) ""))))

(defun ipynb-outline-test-return (remember come-back)
  "Check that after REMEMBER and a change to the file, COME-BACK finds the view."
  (ipynb-test-with ipynb-outline-test-cells
    (ipynb-test-keys "C-c C-n C-c C-f")
    (ipynb-test-goto 4 "class")
    (let ((visible (ipynb-outline-test-visible))
          (file buffer-file-name)
          (json (ipynb-test-bytes)))
      (funcall remember)
      (kill-buffer)
      (ipynb-test-write file (string-replace
                              "\"cells\": [" "\"cells\": [{\"cell_type\": \"raw\"}," json))
      (funcall come-back file)
      (should (equal (ipynb-location) "x.ipynb [cell 5, code]:2:6"))
      (should (equal (ipynb-outline-test-visible) visible)))))

(ert-deftest ipynb-draw-outline-bookmarks-return ()
  (let ((bookmark-alist nil) (bookmark-save-flag nil) (bookmark-bookmarks-timestamp '(""))
        (bookmark-watch-bookmark-file nil))
    (ipynb-outline-test-return (lambda () (bookmark-set "here"))
                               (lambda (_) (bookmark-jump "here")))))

(ert-deftest ipynb-draw-outline-saved-places-return ()
  (let ((save-place-alist nil) (save-place-loaded t))
    (save-place-mode)
    (unwind-protect (ipynb-outline-test-return #'ignore #'find-file)
      (save-place-mode -1))))

(ert-deftest ipynb-draw-outline-desktop-returns ()
  (let ((desktop-restore-frames nil) (desktop-dirname nil) (desktop-globals-to-save nil))
    (ipynb-outline-test-return
     (lambda () (desktop-save default-directory t))
     (lambda (file)
       (let ((noninteractive nil)) (desktop-read (file-name-directory file)))
       (set-buffer "x.ipynb")))))

;;; ipynb-draw-outline-test.el ends here
