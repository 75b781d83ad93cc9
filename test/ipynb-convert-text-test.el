;;; ipynb-convert-text-test.el --- Formats of text beside jupytext  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Jupytext, PyYAML and Python's codecs are the oracles.

;;; Code:

(require 'ipynb-convert)
(require 'ipynb-test-support)

(defconst ipynb-convert-text-test-cells
  '((raw "---\ntitle: A report\noutput: html_document\n---")
    (markdown "# Título\n\ntext") (markdown "a second cell\n\n\nwith a gap" (metadata (key . 1)))
    (markdown "third") (code "%matplotlib inline\n# %who\nx = 1" (metadata (tags . ["a" "b c"])))
    "def f(a):\n    return a\n\n\nclass B:\n    pass" "%%bash -e\necho hi"
    (markdown "```python\nnot run\n```") (raw "raw") "# a comment"
    (code "y = 2\n\nz = 3" (metadata (fig.width . 5) (name . "plot") (tags . ["remove_input"]))))
  "Cells that jupytext can carry in any of its formats.")

(defun ipynb-convert-text-test-read (file)
  "Return each cell of the notebook FILE as (TYPE SOURCE METADATA)."
  (mapcar (lambda (draft)
            (list (symbol-name (ipynb-text--draft-type draft)) (ipynb-text--draft-source draft)
                  (sort (cl-loop for (key . json) in (ipynb-text--draft-metadata draft)
                                 collect (cons key (ipynb-convert--text-tree json)))
                        :key #'car)))
          (ipynb-file--with-file file (mapcar #'ipynb-convert--cell-draft (ipynb-text--cells)))))

(defun ipynb-convert-text-test-theirs (&rest files)
  "Return for each of FILES the cells that jupytext reads, in that same form."
  (mapcar (lambda (cells)
            (mapcar (pcase-lambda (`[,type ,source ,metadata])
                      (list type source (sort metadata :key #'car)))
                    cells))
          (ipynb-convert--text-tree
           (car (last (string-lines (apply #'ipynb-test-python "jupytext_notebooks" files)))))))

(ert-deftest ipynb-convert-text-agrees-with-jupytext-both-ways ()
  (ipynb-test-with ipynb-convert-text-test-cells
    (let ((cells (ipynb-convert-text-test-read "x.ipynb"))
          (forms '(("a.md" "markdown" "md") ("b.md" "myst" "md:myst") ("c.Rmd" "rmarkdown" "Rmd")
                   ("d.py" "light" "py:light") ("e.py" "hydrogen" "py:hydrogen")
                   ("f.py" "percent" "py:percent"))))
      (apply #'ipynb-test-python "jupytext_convert" "x.ipynb"
             (mapcar (lambda (form) (format "theirs-%s=%s" (car form) (nth 2 form))) forms))
      (pcase-dolist (`(,file ,name) forms) (ipynb-convert "x.ipynb" file nil name))
      (cl-loop for (file) in forms
               for theirs in (apply #'ipynb-convert-text-test-theirs (mapcar #'car forms))
               do (ert-info ((ipynb-test-bytes file)) (should (equal theirs cells)))
               (dolist (text (list file (concat "theirs-" file)))
                 (ipynb-convert text (concat text ".ipynb"))
                 (ert-info ((ipynb-test-bytes text))
                   (should (equal (ipynb-convert-text-test-read (concat text ".ipynb")) cells)))))
      (should (string-prefix-p "---\ntitle: A report\noutput: html_document\njupyter:\n"
                               (ipynb-test-bytes "c.Rmd")))
      (should (string-search "{python plot, fig.width=5, echo=FALSE}" (ipynb-test-bytes "c.Rmd")))
      (ipynb-convert "theirs-b.md.ipynb" "again.md")
      (should (string-search "```{code-cell}" (ipynb-test-bytes "again.md")))
      (ipynb-test-refused "only in markdown or myst" (ipynb-convert "x.ipynb" "a.md" nil 'light)))))

(ert-deftest ipynb-convert-text-reads-markdown-as-jupytext-does ()
  (ipynb-test-in-folder
    (let ((files
           '(("a.md" . "# T\n\n```python\na\n```\ntext\n\n\nmore\n\n    indented\n\n\n    on\nend\n
```text\n```python\n```\n\n```bash\nls\n```\n\n```python .noeval\nb\n```\n\n```python\nc\n```\n")
             ("b.md" . "<!--\n\n---\njupyter:\n  jupytext:\n    split_at_heading: true\n---\n\n-->
\na\n\n# b\n\n<!-- #md A title k=[1] -->\nc\n<!-- #endmd -->\n\n```R\nx\n```\n")
             ("c.Rmd" . "---\ntitle: T\n---\n\n```{r setup, include=FALSE}\nlibrary(x)\n```\n\nText
\n```{r, fig.cap=\"a, b\", fig.dim=c(3, 4), eval=nrow(x) > 1}\nf()\n```\n\n```{python}\nb\n```\n")
             ("d.md" . "---\nkernelspec:\n  name: python3\n  display_name: P\n---\n# T
+++ {\"a\": 1}\nb\n```{code-cell} ipython3\n:tags: [hide-input, 'x: y']\n\n%time c\n```\n```{note}
n\n```\n````{code-cell}\n---\nmystnb:\n  image:\n    width: 2px\n---\n```\n````\n"))))
      (pcase-dolist (`(,file . ,text) files) (ipynb-test-write file text))
      (cl-loop for (file) in files
               for theirs in (apply #'ipynb-convert-text-test-theirs (mapcar #'car files))
               do (ipynb-convert file (concat file ".ipynb") t)
               (should (equal (ipynb-convert-text-test-read (concat file ".ipynb")) theirs)))
      (ipynb-convert "c.Rmd.ipynb" "again.Rmd" t)
      (should (string-search "fig.dim=c(3, 4)" (ipynb-test-bytes "again.Rmd")))
      (should (string-search "eval=nrow(x) > 1" (ipynb-test-bytes "again.Rmd")))
      (should (equal (ipynb-locate "again.Rmd" 9 3) "c.Rmd.ipynb [cell 2, code]:1:3")))))

(defconst ipynb-convert-text-test-scripts
  `(("mixed.py" "# %%\r\na\n\r\n# %% [markdown]\r\n# b\r\n" ("code" "a") ("markdown" "b"))
    ("one.py" "# %%\na\r\nb\n" ("code" "a\nb"))
    ("mac.py" "# %%\ra\r\r# %%\rb\r" ("code" "a") ("code" "b"))
    ("head.py" "# ---\r\n# jupyter:\n#   a: 1\r\n# ---\r\n\r\n# %%\r\na\r\n" ("code" "a"))
    ("mixed.qmd" "a\r\n\n```{python}\r\nb\r\n```\r\n" ("markdown" "a") ("code" "b"))
    ("gbk.py" ,(encode-coding-string "# -*- coding: GBK -*-\n# %%\n中" 'gbk) ("code" "中"))
    ("hot.py" "# one-hot encoding: by hand\na\n" ("code" "# one-hot encoding: by hand\na"))
    ("off.py" "# ---\n# jupyter:\n#   jupytext:\n#     comment_magics: false\n# ---\n
# %%\n# !rm -r build\n" ("code" "# !rm -r build"))
    ("atom.py" "# %% codecell\n%time a\n# %% markdown\n# b\n# %%\n# !rm -r build\n"
     ("code" "%time a") ("markdown" "b") ("code" "# !rm -r build"))
    ("code.py" "# %%\n# !ls\nx = '''\n%a\n'''\n" ("code" "!ls\nx = '''\n%a\n'''"))
    ("charm.py" "#%% md\n# # a\n#%% md\n\n# b\nc\n\n#%% raw\n# d\n#%%\ne\n"
     ("markdown" "# a") ("markdown" "# b\nc") ("raw" "d") ("code" "e"))
    ("spyder.py" "#%%Load it\na\n#%%% part\n#%%time\nb\n# <markdowncell>\n# c\n"
     ("code" "a") ("code" "%%time\nb") ("markdown" "c"))
    ("bash.qmd" "---\njupyter: python3\n---\n\n```{bash}\na\n```\n\n```{python}\nb\n```\n"
     ("markdown" "```{bash}\na\n```") ("code" "b"))
    ("julia.qmd" "---\njupyter: julia-1.9\n---\n\n```{python}\na\n```\n\n```{julia}\nb\n```\n"
     ("markdown" "```{python}\na\n```") ("code" "b")))
  "Files as editors write them, each as (NAME TEXT CELL...).")

(ert-deftest ipynb-convert-text-reads-the-scripts-of-other-editors ()
  (ipynb-test-in-folder
    (pcase-dolist (`(,file ,text . ,cells) ipynb-convert-text-test-scripts)
      (ipynb-test-write file text)
      (ipynb-convert file (concat file ".ipynb"))
      (should (equal (ipynb-test-cells-of (concat file ".ipynb")) cells))
      (ipynb-convert (concat file ".ipynb") (concat "again-" file))
      (should (equal (ipynb-test-cells-of (concat "again-" file)) cells)))
    (should (string-suffix-p (encode-coding-string "中\n" 'gbk) (ipynb-test-bytes "again-gbk.py")))
    (ipynb-test-write "gbk.py.ipynb" (string-replace (encode-coding-string "中" 'utf-8) "\\u05d0"
                                                     (ipynb-test-bytes "gbk.py.ipynb")))
    (ipynb-test-refused "gbk, which lacks" (ipynb-convert "gbk.py.ipynb" "again-gbk.py"))
    (ipynb-test-write "bad.py" "# ---\n# jupyter:\n#   a: [1\n# ---\n")
    (ipynb-test-refused "bad.py:3:1: this YAML lacks" (ipynb-convert "bad.py" "bad.ipynb"))))

(ert-deftest ipynb-convert-text-gives-a-header-back ()
  (ipynb-test-in-folder
    (let ((text "#!/usr/bin/env python\n# -*- coding: utf-8 -*-\n# ---\n# jupyter:\n#   authors:
#   - name: Ann\n#   jupytext:\n#     formats: ipynb,py:percent
#     notebook_metadata_filter: authors\n#     text_representation:\n#       extension: .py
#       format_name: percent\n#       format_version: '1.3'\n#       jupytext_version: 1.16.0
#   kernelspec:\n#     display_name: Python 3 (ipykernel)\n#     language: python
#     name: python3\n# ---\n\n# %%\na\n"))
      (ipynb-test-write "a.py" text)
      (ipynb-convert "a.py" "a.ipynb")
      (ipynb-convert "a.ipynb" "b.py")
      (should (equal (ipynb-test-bytes "b.py") text)))))

(ert-deftest ipynb-convert-text-has-the-yaml-of-pyyaml ()
  (ipynb-test-in-folder
    (let ((tree `(("a" . ["" " x" "1.3" "yes" "null" "a: b" "a #b" "it's" "é😀" "two\nlines\n\n" "-"
                          "[a]" "\t\"\\" "2020-01-01" "1:30" "0x1f" "-.inf" "a,b" "1.16.0"
                          "\u2028\u0085" ,(string-join (make-list 30 "a long text") " ")])
                  ("b" ("c" . [(("d" . \1) ("e" . [])) [\2.5 true null] nil]) ("f g: h"))
                  ("no" . false))))
      (ipynb-test-write "t.json" (ipynb-convert--tree-json tree))
      (dolist (compact '(nil t))
        (let ((ours (string-join (ipynb-convert--yaml-lines tree compact) "\n")))
          (ipynb-test-write "t.json.yaml" ours)
          (pcase-let ((`(,same . ,texts) (ipynb-test-oracle "yaml_round" "t.json")))
            (ert-info (ours) (should same))
            (dolist (text (cons ours texts))
              (ert-info (text) (should (equal (ipynb-convert--text-tree text) tree))))))))
    (should (equal (ipynb-convert--text-tree "a: | # c\n  x\n\n   y\nb: >-\n  x\n  y\nc:\n - 1 # d")
                   '(("a" . "x\n\n y\n") ("b" . "x y") ("c" . [\1]))))))

(ert-deftest ipynb-convert-text-takes-the-encodings-of-python ()
  (ipynb-test-in-folder
    (pcase-dolist (`(,name ,text ,bytes)
                   (ipynb-test-oracle "encodings_sample" "GB18030" "big5_HKSCS" "Latin_1" "L2" "936"
                                      "mac-cyrillic" "johab" "utf8" "ms_kanji" "ISO_8859-7"))
      (let ((file (concat (format "# coding=%s\n# %%%%\n" name) (apply #'unibyte-string bytes))))
        (ipynb-test-write "a.py" file)
        (ipynb-convert "a.py" (concat name ".ipynb"))
        (should (equal (ipynb-test-cells-of (concat name ".ipynb")) `(("code" ,text))))
        (ipynb-convert (concat name ".ipynb") "b.py")
        (should (string-suffix-p (apply #'unibyte-string `(,@bytes ?\n))
                                 (ipynb-test-bytes "b.py")))))
    (let ((exec-path nil) (ipynb-convert--encodings nil))
      (ipynb-test-write "a.py" (encode-coding-string "# coding: Shift-JIS\nあ" 'shift_jis))
      (should (equal (ipynb-test-cells-of "a.py") '(("code" "あ")))))))

;;; ipynb-convert-text-test.el ends here
