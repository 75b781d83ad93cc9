;;; ipynb-convert-test.el --- Conversion and source maps  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Jupytext is the other reader and writer.

;;; Code:

(require 'ipynb-test-support)

(defconst ipynb-convert-test-cells
  '((markdown "# Título\n\n  indented 😀\n\n```mermaid\n%% note\n```")
    (code "%matplotlib inline\nx = !ls\nfor i in x:\n    %time f(i)\n    pass\n# %who\nlen?"
          (metadata (tags . ["parameters"])))
    "def f(a):\n    return '''\n# %% in a string\n%not magic\n'''"
    "%%bash -e\necho hi" (raw "raw text") "" "print(x)")
  "Cells that jupytext can carry in a percent script.")

(ert-deftest ipynb-convert-percent-agrees-with-jupytext ()
  (ipynb-test-with ipynb-convert-test-cells
    (ipynb-convert "x.ipynb" "ours.py")
    (ipynb-test-python "jupytext_write" "x.py")
    (ipynb-test-call "python" "-m" "py_compile" "ours.py")
    (let ((cells (ipynb-test-cells-of "x.ipynb")))
      (should (equal (ipynb-test-oracle "jupytext_cells" "ours.py") (list cells)))
      (ipynb-convert "x.py" "back.ipynb")
      (should (equal (ipynb-test-cells-of "back.ipynb") cells)))
    (ipynb-test-python "validate" "back.ipynb")
    (should (string-search "\"name\": \"python3\"" (ipynb-test-bytes "back.ipynb")))))

(ert-deftest ipynb-convert-spin-and-qmd-agree-with-jupytext ()
  (ipynb-test-with (ipynb-test-json '((markdown "# A\n\ntext") "x <- 1"
                                      "f <- function() {\n  1\n}\n#+ no chunk"
                                      (markdown "one") (markdown "two") (raw "raw"))
                                    :kernel "ir" :language "R")
    (let ((cells (ipynb-test-cells-of "x.ipynb")))
      (ipynb-convert "x.ipynb" "ours.R")
      (ipynb-convert "x.ipynb" "ours.qmd")
      (should (equal (ipynb-test-oracle "jupytext_cells" "ours.R" "ours.qmd") (list cells cells)))
      (ipynb-test-python "jupytext_write" "x.R" "x.qmd")
      (should (equal (ipynb-test-cells-of "x.R") cells))
      ;; Jupytext parts Markdown cells by two blank lines, which Quarto does not.
      (should (equal (take 3 (ipynb-test-cells-of "x.qmd")) (take 3 cells)))
      (ipynb-test-call "Rscript" "ours.R")
      (ipynb-convert "x.ipynb" "percent.R" nil t)
      (should (string-search "\n# %% [markdown]\n" (ipynb-test-bytes "percent.R")))
      (should (equal (ipynb-test-cells-of "percent.R") cells)))))

(ert-deftest ipynb-convert-keeps-any-text-in-any-format ()
  (let ((state (cl-make-random-state 8))
        (lines ["" "" " " "x = 1" "  y" "# %%" "#%% a" "%% b" "# # %% [markdown]" "# In[1]:" "```"
                "````"
                "```{python}" "```{{python}}" "~~~" "---" "title: a" "\"\"\"" "'''" "'" "%time a \\"
                "%%bash" "%%R -i a" "!ls" "# !ls" "a?" "#' roxygen" "#+ chunk" "# #'" "f(" ")" "#"
                "<!-- #region -->" "<!-- #endregion -->" "<!-- #raw -->" "\\<!-- #endraw -->"
                "+++" "\\+++" "```{code-cell}" ":a: b" "```python" "```{r}" "    z"
                "# +" "# -" "+ a" "-" "#%%Ab" "# <md>" "a\r" "#| tags: [a]" "a\rb" "\f" "é😀"]))
    (ipynb-test-in-folder
      (dotimes (_ (string-to-number (or (getenv "ROUNDS") "100")))
        (ipynb-test-write
         "x.ipynb"
         (ipynb-test-json
          (cl-loop repeat 6 collect (list (nth (cl-random 4 state) '(code code markdown raw))
                                          (string-join (cl-loop repeat (cl-random 5 state)
                                                                collect (aref lines (cl-random
                                                                                     (length lines)
                                                                                     state)))
                                                       "\n")))))
        (pcase-dolist (`(,out . ,format) '(("x.py") ("x.R") ("x.qmd") ("x.md") ("x.Rmd")
                                           ("myst.md" . myst) ("light.py" . light)
                                           ("hydrogen.py" . hydrogen)))
          (ipynb-convert "x.ipynb" out nil format)
          (ert-info ((ipynb-test-bytes out))
            (should (equal (ipynb-test-cells-of out) (ipynb-test-cells-of "x.ipynb")))))))))

(ert-deftest ipynb-convert-reads-what-people-write ()
  (ipynb-test-in-folder
    (pcase-dolist (`(,file ,text . ,cells)
                   '(("a.py" "#!/usr/bin/env python\nimport os\n#%%\na\n\n\n#%% Part x=y [md]\n#b\n\
# %% [markdown] {\"tags\": [\"t\"]}\n'''\nc\n'''\n"
                      ("code" "import os") ("code" "a") ("markdown" "b") ("markdown" "c" "t"))
                     ("b.py" "\uFEFF# %%\r\né\r\n\r\n# %% [markdown]\r\n# b\r\n" ("code" "é")
                      ("markdown" "b"))
                     ("c.py" "# coding: latin-1\n# %%\n\351" ("code" "é"))
                     ("d.cpp" "// %% [markdown]\n// a\n\n// %%\nint b;\n" ("markdown" "a")
                      ("code" "int b;"))
                     ("e.R" "#' ---\n#' title: T\n#' ---\n\n#+ a, echo=FALSE\nf({\n\n1\n})\n#' b\n"
                      ("raw" "---\ntitle: T\n---") ("code" "f({\n\n1\n})") ("markdown" "b"))
                     ("f.qmd" "---\ntitle: T\njupyter: python3\n---\n\n```{mermaid}\na\n```\n\n\
```{python}\n#| echo: false\nb\n```\n\n---\n\n- c\n\n  ```{python}\n  d\n  ```\n"
                      ("raw" "---\ntitle: T\n---") ("markdown" "```{mermaid}\na\n```")
                      ("code" "#| echo: false\nb") ("markdown" "---\n\n- c") ("code" "d"))
                     ("g.py" "")
                     ("h.qmd" "--- \nengine: jupyter \n--- \n<!-- #raw --> \na\n<!-- #endraw --> \n"
                      ("raw" "a"))))
      (ipynb-test-write file text)
      (ipynb-convert file (concat file ".ipynb"))
      (should (equal (ipynb-test-cells-of (concat file ".ipynb")) cells)))
    (should (equal (apply #'ipynb-test-oracle "verdicts" (file-expand-wildcards "*.ipynb"))
                   (make-list 8 t)))
    (ipynb-convert "e.R.ipynb" "again.R")
    (should (string-search "#+ a, echo=FALSE\n" (ipynb-test-bytes "again.R")))
    (ipynb-convert "a.py.ipynb" "again.py")
    (should (string-prefix-p "#!/usr/bin/env python\n" (ipynb-test-bytes "again.py")))))

(ert-deftest ipynb-convert-onto-a-notebook-keeps-outputs-and-ids ()
  (ipynb-test-with (list (ipynb-test-printed "a" "1") (ipynb-test-printed "b = long + line" "2")
                         '(markdown "c" (attachments ("i.png" ("image/png" . "AA=="))))
                         (ipynb-test-printed "d\n" "3"))
    (let ((before (ipynb-test-bytes)))
      (copy-file "x.ipynb" "closed.ipynb")
      (dolist (out '("x.py" "x.qmd" "x.R"))
        (ipynb-convert "x.ipynb" out)
        (ipynb-convert out "closed.ipynb")
        (should (equal (ipynb-test-bytes "closed.ipynb") before)))
      (ipynb-test-write "x.py"
                        "# %%\nd\n\n# %% [raw]\n# new\n\n# %%\na\n\n# %%\nb = long + line + 1\n
# %% [markdown]\n# changed\n")
      (ipynb-convert "x.py" "x.ipynb")
      (should-not (buffer-modified-p))
      (should (equal (remove (nth 1 (ipynb-test-saved 'id)) (ipynb-test-saved 'id))
                     '("c4" "c1" "c2" "c3")))
      (should (equal (mapcar #'ipynb-test-output '(1 3 4)) '("3\n" "1\n" "")))
      (should (string-search "i.png" (ipynb-test-bytes)))
      (ipynb-test-validate)
      (ipynb-test-keys "C-/")
      (ipynb-test-refused "unsaved changes" (ipynb-convert "x.py" "x.ipynb"))
      (should (equal (ipynb-test-save) before)))))

(ert-deftest ipynb-convert-refuses-bad-input-and-leaves-no-file ()
  (ipynb-test-in-folder
    (ipynb-test-write "open.qmd" "a\n\n```{python}\nb\n")
    (ipynb-test-write "latin.py" "a\n\351")
    (ipynb-test-write "cut.ipynb" "{\n\"cells\": [")
    (ipynb-test-write "good.py" "a")
    (ipynb-test-write "empty.py" "")
    (let ((files (directory-files ".")))
      (pcase-dolist (`(,in ,out ,cause)
                     '(("open.qmd" "x.ipynb" "open.qmd:3:1: this code block is never closed")
                       ("latin.py" "x.ipynb" "latin.py:2:1: this is not UTF-8")
                       ("cut.ipynb" "x.py" "cut.ipynb.* line 2") ("good.py" "cut.ipynb" "line 2")
                       ("none.py" "x.ipynb" "no file none.py")
                       ("good.py" "x.doc" "no known extension")
                       ("empty.py" "cut.ipynb" "would empty")
                       ("good.py" "good.py" "itself") ("good.py" "no/x.qmd" "no folder")))
        (ipynb-test-refused cause (ipynb-convert in out)))
      (should (equal (directory-files ".") files))
      (should (equal (ipynb-test-bytes "cut.ipynb") "{\n\"cells\": [")))))

;;;; Source maps

(defun ipynb-convert-test-locate (file text)
  "Return the origin of the start of TEXT in the generated FILE."
  (with-temp-buffer
    (ipynb-convert--insert-text file)
    (search-forward text)
    (goto-char (match-beginning 0))
    (ipynb-locate file (line-number-at-pos) (- (point) (pos-bol) -1))))

(defun ipynb-convert-test-sidecar (name)
  "Return the sidecar map of the file NAME."
  (json-parse-string (ipynb-test-bytes (format ".quarto/source-maps/%s.json" name))
                     :object-type 'alist :array-type 'list))

(ert-deftest ipynb-convert-maps-text-back-to-cells ()
  (ipynb-test-in-folder
    (ipynb-test-write "nb/x.ipynb" (ipynb-test-json ipynb-convert-test-cells))
    (dolist (out '("x.py" "x.R" "x.qmd"))
      (ipynb-convert "nb/x.ipynb" out t)
      (pcase-dolist (`(,text . ,place)
                     '(("😀" . "[cell 1, markdown]:3:12") ("f(i)" . "[cell 2, code]:4:11")
                       ("hi" . "[cell 4, code]:2:6") ("(x)" . "[cell 7, code]:1:6")))
        (should (equal (ipynb-convert-test-locate out text) (concat "nb/x.ipynb " place)))))
    (should (equal (ipynb-convert-test-locate "x.qmd" "{python}") "x.qmd:17:4"))
    (let-alist (ipynb-convert-test-sidecar "nb/x.ipynb")
      (should (equal (list .version .original_file .original_format)
                     '(1 "nb/x.ipynb" "jupyter_notebook")))
      (should (equal (mapcar (lambda (cell)
                               (let-alist cell
                                 (should (equal (encode-coding-string .content 'utf-8)
                                                (apply #'substring
                                                       (ipynb-test-bytes "x.qmd") .qmd_byte_range)))
                                 (list .cell_index .cell_id .cell_type)))
                             (take 2 .mapping.cells))
                     '((0 "c1" "markdown") (1 "c2" "code")))))
    (ipynb-test-refused "no source map" (ipynb-locate "x.py" 1 1))
    (ipynb-test-refused "no line 999" (ipynb-locate "x.qmd" 999 1))
    (write-region "more" nil "x.qmd" t 'silent)
    (ipynb-test-refused "has changed" (ipynb-locate "x.qmd" 1 1))))

(ert-deftest ipynb-convert-maps-text-back-to-a-script ()
  (ipynb-test-in-folder
    (dolist (coding '(utf-8-unix utf-8-with-signature-dos))
      (ipynb-test-write "a.py" (encode-coding-string
                                "# %% [markdown]\n# é \"one\"\n#\n# # two\n\n# %%\nx = 1\n" coding))
      (dolist (out '("a.ipynb" "a.qmd"))
        (ipynb-convert "a.py" out t)
        (should (equal (mapcar (apply-partially #'ipynb-convert-test-locate out)
                               '("one" "# two" "= 1"))
                       '("a.py:2:6" "a.py:4:3" "a.py:7:3"))))
      (should (equal (ipynb-convert-test-locate "a.qmd" "```") "a.qmd:9:1"))
      (let-alist (ipynb-convert-test-sidecar "a.py")
        (should (equal (list .original_format .mapping.files)
                       '("plain_text" (((id . 0) (path . "a.py"))))))
        (should (equal (mapcar (lambda (piece)
                                 (let-alist piece
                                   (should (equal (substring (ipynb-test-bytes "a.py")
                                                             .source_info.Original.start_offset
                                                             .source_info.Original.end_offset)
                                                  (substring
                                                   (ipynb-test-bytes "a.qmd") .offset_in_concat
                                                   (+ .offset_in_concat .length))))
                                   .length))
                               .mapping.source_info.Concat.pieces)
                       '(8 0 5 5)))))))

(ert-deftest ipynb-convert-takes-a-format-from-one-entry ()
  (ipynb-test-with '("one" "two")
    (let ((ipynb-convert--text-formats
           `((lines :extensions ("lines") :sign ";"
                    :write ,(lambda (_script draft _previous)
                              (list nil (ipynb-convert--draft-text-lines draft)))
                    :read ,(lambda (_script lines)
                             (mapcar (lambda (line) (ipynb-convert--lines-draft 'code (list line)))
                                     (seq-remove #'ipynb-convert--blank-line-p lines)))))))
      (ipynb-convert "x.ipynb" "x.lines" t)
      (should (equal (ipynb-test-cells-of "x.lines") '(("code" "one") ("code" "two"))))
      (should (equal (ipynb-locate "x.lines" 11 2) "x.ipynb [cell 2, code]:1:2")))))

;;; ipynb-convert-test.el ends here
