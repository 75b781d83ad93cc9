;;; ipynb-media-html-test.el --- What HTML shows as text  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; These run without a frame, as in a terminal; test/frame has the images.

;;; Code:

(require 'ipynb-test-support)

(ert-deftest ipynb-media-aligns-real-data-frames-and-never-wraps-them ()
  (ipynb-test-with '("import pandas, polars
pandas.DataFrame({'k': ['a', 'a'], 'j': [1, 2], '中': [1.5, 100]}).set_index(['k', 'j'])"
                     "polars.DataFrame({'name': ['x'], 'n': [1000]})"
                     "pandas.DataFrame({f'column {i}': [i] for i in range(15)})")
    (ipynb-test-run-all)
    (should (equal (string-lines (ipynb-test-drawn 1 'chunk))
                   '("          中 " " k  j        " "─────────────"
                     " a  1    1.5 " "    2  100.0 ")))
    (should (equal (string-lines (ipynb-test-drawn 2 'chunk))
                   '("shape: (1, 2)" " name     n " "  str   i64 " "────────────"
                     "  \"x\"  1000 ")))
    (should (string-match-p "\\`\\(?:.*…\n\\)\\{3\\}\\'" (ipynb-test-drawn 3 'chunk)))
    (ipynb-goto-cell 3)
    (ipynb-show-output)
    (should (and truncate-lines (search-forward "column 14" (pos-eol))))
    (kill-buffer)))

;;; ipynb-media-html-test.el ends here
