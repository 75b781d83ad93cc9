;;; ipynb-convert-org-test.el --- Tests of Org, both ways  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Org's parser, in an ordinary Org buffer, says what a written file means.

;;; Code:

(require 'org-element)
(require 'ipynb-convert)
(require 'ipynb-convert-org)
(require 'ipynb-test-support)

(defun ipynb-org-test-text (file)
  "Return the text of FILE."
  (decode-coding-string (ipynb-test-bytes file) 'utf-8-unix))

(defun ipynb-org-test-edit (file old new)
  "Replace the first OLD in FILE with NEW."
  (let* ((text (ipynb-org-test-text file)) (at (string-search old text)))
    (should at)
    (ipynb-test-write file
                      (concat (substring text 0 at) new (substring text (+ at (length old)))))))

(defun ipynb-org-test-write (&rest cells)
  "Write CELLS as a.ipynb, convert that to a.org, and return the text of that."
  (ipynb-test-write "a.ipynb" (ipynb-test-json cells))
  (ipynb-convert "a.ipynb" "a.org")
  (ipynb-org-test-text "a.org"))

(defun ipynb-org-test-fresh (file)
  "Convert FILE to a new b.ipynb, and return the sources in that."
  (delete-file "b.ipynb")
  (ipynb-convert file "b.ipynb")
  (mapcar #'cadr (ipynb-test-cells-of "b.ipynb")))

(defun ipynb-org-test-whole (file)
  "Return the notebook FILE as data, without its ids and outputs."
  (let-alist (ipynb-text--read-json-file file)
    (cons .metadata (mapcar (lambda (cell) (let-alist cell
                                             (list .cell_type (apply #'concat .source) .metadata
                                                   .attachments)))
                            .cells))))

(defun ipynb-org-test-parse (text types &optional function)
  "Return what FUNCTION, or else its type, gives for each node of TYPES in TEXT."
  (with-temp-buffer
    (insert text)
    (org-mode)
    (org-element-map (org-element-parse-buffer) types (or function #'org-element-type))))

(defun ipynb-org-test-org (markdown)
  "Return MARKDOWN translated to Org."
  (ipynb-convert--join-blocks markdown (ipynb-convert--markdown-blocks markdown)))

(defconst ipynb-org-test-both-ways
  '(("# One\n\n### Three" "* One\n\n*** Three" headline headline)
    ("**b** *i* ~~s~~ `c` `~`" "*b* /i/ +s+ ~c~ =~=" bold italic strike-through code verbatim)
    ("**a *b* c**" "*a /b/ c*" bold italic)
    ("un**real**ly" "un\u200b*real*\u200bly" bold)
    ("[a **b**](https://x.org/a_(b))" "[[https://x.org/a_(b)][a *b*]]" link bold)
    ("![](my%20cat.png) [up](#The-top)" "[[file:my cat.png]] [[*The top][up]]" link link)
    ("[![](b.svg)](http://x.org)" "[[http://x.org][file:b.svg]]" link)
    ("$a_1 * b$ and $$x\n+ y$$" "\\(a_1 * b\\) and \\[x\n{}+ y\\]" latex-fragment latex-fragment)
    ("\\begin{align}\na &= b\n\\end{align}" "\\begin{align}\na &= b\n\\end{align}"
     latex-environment)
    ("- a\n  1. b\n- [x] c" "- a\n  1. b\n- [X] c" plain-list item plain-list item item)
    ("3. a\n\n4. b" "3. [@3] a\n\n4. b" plain-list item item)
    ("| a | b    |\n|---|-----:|\n| 1 | x\\|y |"
     "| a | b         |\n|---+-----------|\n|   | <r>       |\n| 1 | x\\vert{}y |" table entity)
    ("> a\n>\n> > b" "#+begin_quote\na\n\n#+begin_quote2\nb\n#+end_quote2\n#+end_quote"
     quote-block special-block)
    ("```python\n* x\n```" "#+begin_src python :eval no\n,* x\n#+end_src" src-block)
    ("```\nx\n```" "#+begin_example\nx\n#+end_example" example-block)
    ("a  \nb\n\n---" "a\\\\\nb\n\n-----" line-break horizontal-rule)
    ("<div>\nx\n</div>" "#+begin_export html\n<div>\nx\n</div>\n#+end_export" export-block)
    ("a<br>b" "a@@html:<br>@@b" export-snippet)
    ("a[^1]\n\n[^1]: b" "a[fn:1]\n\n[fn:1] b" footnote-reference footnote-definition))
  "Markdown, its Org, and the markup that Org finds in that.")

(defconst ipynb-org-test-markup
  (seq-difference (append org-element-all-elements org-element-all-objects)
                  '(section paragraph table-row table-cell subscript superscript))
  "The types of node that are not plain text.")

(ert-deftest ipynb-convert-org-prose-is-real-org ()
  (pcase-dolist (`(,markdown ,org . ,types) ipynb-org-test-both-ways)
    (should (equal (ipynb-org-test-org markdown) org))
    (should (equal (ipynb-org-test-parse org ipynb-org-test-markup) types)))
  (pcase-dolist (`(,markdown . ,org)
                 '(("Title\n===\n* _a_\n* __b__" . "* Title\n- /a/\n- *b*")
                   ("[a][r] &amp; [r]\n\n[R]: http://x.org"
                    . "[[http://x.org][a]] & [[http://x.org][r]]")
                   ("    code" . "#+begin_example\ncode\n#+end_example")
                   ("~~~r\n1\n~~~" . "#+begin_src r :eval no\n1\n#+end_src")
                   ("[x](elisp:kill-emacs)" . "[[file:elisp:kill-emacs][x]]")
                   ("- # a" . "- *a*") ("$5 or $6" . "$5 or $6")))
    (should (equal (ipynb-org-test-org markdown) org))))

(ert-deftest ipynb-convert-org-text-stays-text ()
  (dolist (markdown '("/usr/ =a= +b+ ~c~ \\*d\\* \\_e\\_" "\\* a" "a\n: b\n| c\n#+title: d\n\\# e"
                      "[[a]] {{{b}}} << c >> @@d:e@@ [fn:1] src_sh{f} call_g() \\alpha" "\\$a\\$"
                      ":DRAWER:\na\n:END:" "#+begin_src sh\nls\n#+end_src" "a\n2. b" "\\- a :: b"))
    (should (equal (cons markdown (ipynb-org-test-parse (ipynb-org-test-org markdown)
                                                        (remq 'entity ipynb-org-test-markup)))
                   (list markdown))))
  (should (equal (ipynb-org-test-parse (ipynb-org-test-org "# COMMENT a :b:") 'headline
                                       (lambda (node) (list (org-element-property :commentedp node)
                                                            (org-element-property :tags node))))
                 '((nil nil)))))

(ert-deftest ipynb-convert-org-stores-nothing-for-a-plain-notebook ()
  (ipynb-test-in-folder
    (let* ((code '("x = 1" "" "* a\n,* b\n#+end_src\n" "  indented\n  too"))
           (text (apply #'ipynb-org-test-write
                        `(,@code (raw "\\newpage") (markdown "")
                                 ,@(cl-loop for (markdown) in (cdr ipynb-org-test-both-ways)
                                            collect (list 'markdown markdown))))))
      (should-not (string-search ":IPYNB:" text))
      (should (equal (take 4 (ipynb-org-test-parse
                              text 'src-block
                              (lambda (block) (string-remove-suffix
                                               "\n" (org-element-property :value block)))))
                     code))
      (ipynb-org-test-fresh "a.org")
      (should (equal (ipynb-org-test-whole "b.ipynb") (ipynb-org-test-whole "a.ipynb"))))))

(ert-deftest ipynb-convert-org-keeps-what-was-not-edited ()
  (ipynb-test-in-folder
    (let ((prose (concat "Top\n===\n\n* _one_\n* two\n\nSee [it][r].\n\n"
                         "## Sub\n\n__last__\n\n[r]: http://x.org\n")))
      (ipynb-org-test-write `(markdown ,prose (metadata (slideshow (slide_type . "slide"))))
                            '(code "a = 1" (metadata (tags . ["first"])))
                            '(code "b = 2" (metadata (tags . ["second"])))
                            "c\rd")
      (let ((bytes (ipynb-test-bytes "a.ipynb")))
        (ipynb-convert "a.org" "a.ipynb")
        (should (equal (ipynb-test-bytes "a.ipynb") bytes)))
      (ipynb-org-test-fresh "a.org")
      (should (equal (ipynb-org-test-whole "b.ipynb") (ipynb-org-test-whole "a.ipynb")))
      (ipynb-org-test-edit "a.org" "*last*" "*final*\n\nMore.")
      (ipynb-org-test-edit "a.org" "#+begin_src python\na = 1\n#+end_src\n\n" "")
      (ipynb-org-test-edit "a.org" ":IPYNB:" "#+begin_src python\na = 1\n#+end_src\n\n:IPYNB:")
      (ipynb-org-test-edit "a.org" "b = 2" "b = 3")
      (ipynb-org-test-fresh "a.org")
      (should (equal (ipynb-test-cells-of "b.ipynb")
                     `(("markdown" ,(concat (string-replace "__last__" "**final**"
                                                            (string-trim-right prose))
                                            "\n\nMore."))
                       ("code" "b = 3" "second") ("code" "c\rd") ("code" "a = 1" "first")))))))

(ert-deftest ipynb-convert-org-reads-a-file-written-by-hand ()
  (ipynb-test-in-folder
    (let* ((file (ipynb-test-file "fixtures/org/analysis.org"))
           (text (ipynb-org-test-text file)))
      (ipynb-convert file "a.ipynb")
      (should (equal
               (ipynb-test-cells-of "a.ipynb")
               `(("markdown" "# Rainfall in *2020*

Some **bold** and `verbatim` words, a_name, and [a link](https://example.org/a).")
                 ("markdown" "# TODO Load the data\nFirst this.\n\nThen that.")
                 ("code" "import math\nif math.pi:\n    print(\"\"\"\n* not a heading\"\"\")")
                 ("markdown" "1. A step") ("code" "x = 1") ("markdown" "2. Another")
                 ("markdown"
                  ,(concat "## Other blocks\n```sh\nls\n```\n\n```python\nshown()\n```\n\n"
                           "```\nan example\n```\n\n> A quote.\n\n"
                           "| month | mm |\n|-------|----|\n| May   | 12 |\n\n*Totals*\n\n"
                           "- **term**: its meaning\n- [x] done"))
                 ("raw" "\\newpage")
                 ("markdown" "# COMMENT Old\n```python\nnever()\n```"))))
      (with-current-buffer (find-file-noselect "a.ipynb")
        (ipynb-test-validate)
        (should (equal (ipynb-text--metadata nil "kernelspec" "name") "py312"))
        (ipynb-export "b.org")
        (should (equal (ipynb-org-test-text "b.org") text))
        (dolist (edit '((1 "Rainfall" "Snow") (2 "Load" "Read") (2 "that" "those") (3 "pi" "tau")))
          (ipynb-test-goto (car edit) (nth 1 edit))
          (delete-char (- (length (nth 1 edit))))
          (insert (nth 2 edit)))
        (ipynb-export "b.org")
        (set-buffer-modified-p nil))
      (pcase-dolist (`(,old ,new) '(("#+TITLE: Rainfall" "#+title: Snow") ("TODO Load" "TODO Read")
                                    ("  Then that" "Then those") ("math.pi" "math.tau")
                                    ("  #+RESULTS: load\n  : old result\n\n" "")))
        (setq text (string-replace old new text)))
      (should (equal (ipynb-org-test-text "b.org") text)))))

(ert-deftest ipynb-convert-org-finds-the-language-and-the-kernel ()
  (ipynb-test-in-folder
    (pcase-dolist (`(,text ,language ,kernel)
                   '(("#+begin_src sh\n#+end_src\n#+begin_src R\n#+end_src"
                      "r")
                     ("#+begin_src R\n#+end_src\n#+begin_src jupyter-julia :kernel j\n#+end_src"
                      "julia" "j")
                     ("* A\n:PROPERTIES:\n:header-args:R: :kernel ir\n:END:\n" "r" "ir")
                     ("#+property: header-args:C++ :kernel x\n" "c++" "x")
                     ("Only prose.\r\n\r\n* Here\r\n" "python") ("\ufeff* A" "python")
                     ("#+begin_src python\nnever closed\n" "python") ("" "python")))
      (ipynb-test-write "a.org" text)
      (ipynb-org-test-fresh "a.org")
      (ipynb-file--with-file "b.ipynb"
        (should (equal (ipynb-lang--notebook-language) language))
        (should (equal (ipynb-text--metadata nil "kernelspec" "name") kernel)))
      (ipynb-convert "b.ipynb" "b.org")
      (should (equal (ipynb-org-test-text "b.org") text)))
    (ipynb-org-test-write "1")
    (ipynb-org-test-edit "a.org" ":kernel python3" ":kernel other")
    (ipynb-convert "a.org" "a.ipynb")
    (should (equal (ipynb-file--with-file "a.ipynb" (ipynb-text--metadata nil "kernelspec" "name"))
                   "other"))))

(ert-deftest ipynb-convert-org-forgets-a-layout-that-is-gone ()
  (ipynb-test-in-folder
    (ipynb-test-write "a.org" "#+begin_src python :tangle yes\n1\n#+end_src\n")
    (ipynb-convert "a.org" "a.ipynb")
    (ipynb-convert "a.ipynb" "a.py")
    (should-not (string-search "ipynb_org" (ipynb-org-test-text "a.py")))
    (ipynb-org-test-edit "a.org" " :tangle yes" "")
    (ipynb-convert "a.org" "a.ipynb")
    (ipynb-convert "a.ipynb" "b.org")
    (should (equal (ipynb-test-bytes "b.org") (ipynb-test-bytes "a.org")))))

(ert-deftest ipynb-convert-org-has-results-and-images ()
  (ipynb-test-in-folder
    (let* ((bytes (concat (apply #'unibyte-string (number-sequence 0 255)) "\300\200\301\277"))
           (bundle `((image/png . ,(base64-encode-string bytes t))))
           (links (lambda (text) (ipynb-org-test-parse
                                  text 'link (lambda (link) (ipynb-test-bytes
                                                             (org-element-property :path link))))))
           (text (ipynb-org-test-write
                  `(markdown "![a cat](attachment:a%20cat.png)"
                             (attachments (a\ cat.png . ,bundle)))
                  `(code "f()" (outputs . [((name . "stdout") (output_type . "stream")
                                            (text . "1%\r\e[31m* done\e[0m\n:end:\n"))
                                           ((data . ,bundle) (metadata)
                                            (output_type . "display_data"))
                                           ((data (text/latex . "$x$")) (metadata)
                                            (output_type . "display_data"))
                                           ((data (text/html . "<script>1</script>")) (metadata)
                                            (output_type . "display_data"))
                                           ((ename . "E") (evalue . "v") (output_type . "error")
                                            (traceback . ["one" "two"]))]))))
           (notebook (ipynb-test-bytes "a.ipynb")))
      (should-not (string-search "RESULTS" text))
      (should (equal (funcall links text) (list bytes)))
      (should (equal (ipynb-test-shell "convert" "a.ipynb" "a.org" "--results") '(0 "" "")))
      (setq text (ipynb-org-test-text "a.org"))
      (should (string-match-p (rx "#+RESULTS:\n:results:\n: * done\n: :end:\n[[file:a_files/"
                                  (+ nonl)
                                  "\n\\(x\\)\n: one\n: two\n:end:\n")
                              text))
      (should (equal (funcall links text) (list bytes bytes)))
      (ipynb-convert "a.org" "a.ipynb")
      (should (equal (ipynb-test-bytes "a.ipynb") notebook))
      (ipynb-org-test-fresh "a.org")
      (should (equal (ipynb-org-test-whole "b.ipynb") (ipynb-org-test-whole "a.ipynb")))
      (should (equal (car (ipynb-test-shell "convert" "a.ipynb" "a.py" "--results")) 2))
      (ipynb-test-write "private.png" "private")
      (ipynb-test-write "a.org" (replace-regexp-in-string "a_files/[^.]+" "private" text))
      (ipynb-test-says "private.png is missing" (ipynb-org-test-fresh "a.org"))
      (should-not (string-search "attachments" (ipynb-test-bytes "b.ipynb"))))))

(ert-deftest ipynb-convert-org-takes-data-in-sources ()
  (ipynb-test-in-folder
    (let* ((data (make-string 400000 ?A))
           (url (concat "data:image/png;base64," data))
           (text (ipynb-org-test-write `(markdown ,(format "![a](%s)\n\n<img src=\"%s\">" url url))
                                       `(markdown ,(concat "a $" data)) (format "b = '%s'" data))))
      (should (equal (ipynb-org-test-parse
                      text 'link (lambda (link)
                                   (ipynb-test-bytes (org-element-property :path link))))
                     (list (base64-decode-string data))))
      (should-not (string-search "base64" text))
      (ipynb-org-test-fresh "a.org")
      (should (equal (ipynb-org-test-whole "b.ipynb") (ipynb-org-test-whole "a.ipynb"))))))

(ert-deftest ipynb-convert-org-runs-nothing ()
  (ipynb-test-in-folder
    (let* ((run "(write-region \"\" nil \"ran\")")
           (text (format "# -*- eval: %s -*-
#+SETUPFILE: setup.org\n#+INCLUDE: \"setup.org\"\n#+MACRO: m (eval %s)\n#+LINK: l %%(delete-file)
{{{m}}} [[l:setup.org]] src_elisp{%s}\n#+CALL: b()\n#+NAME: b
#+begin_src elisp :var x=%s :exports results\n%s\n#+end_src\n" run run run run run))
           (enable-local-variables :all)
           (org-confirm-babel-evaluate nil)
           (org-mode-hook (list (lambda () (write-region "" nil "ran")))))
      (ipynb-test-write "setup.org" "#+PROPERTY: header-args:R :kernel included\nincluded\n")
      (ipynb-test-write "a.org" text)
      (ipynb-org-test-fresh "a.org")
      (ipynb-convert "b.ipynb" "b.org")
      (should (equal (ipynb-org-test-text "b.org") text))
      (should-not (string-search "included" (ipynb-test-bytes "b.ipynb")))
      (should (file-exists-p "setup.org"))
      (should-not (file-exists-p "ran")))))

(ert-deftest ipynb-convert-org-is-loaded-on-demand ()
  (ipynb-test-in-folder
    (ipynb-test-write "a.ipynb" (ipynb-test-json '("1")))
    (should (equal (ipynb-test-call
                    (ipynb-test-emacs) "-Q" "--batch" "-L" (ipynb-test-file "lisp") "-l"
                    "ipynb-batch"
                    "--eval" (prin1-to-string '(dolist (out '("a.md" "a.org"))
                                                 (ipynb-convert "a.ipynb" out)
                                                 (princ (featurep 'org-macs)))))
                   "nilt"))))

(ert-deftest ipynb-convert-org-refuses-what-it-cannot-read ()
  (ipynb-test-in-folder
    (let ((text (ipynb-org-test-write '(code "1" (metadata (tags . ["t"]))))))
      (ipynb-org-test-edit "a.org" "\"version\": 1" "\"version\": 2")
      (ipynb-test-refused "a.org:9:1: .* version 2" (ipynb-convert "a.org" "b.ipynb"))
      (ipynb-test-write "a.org" (string-replace "]}}" "" text))
      (ipynb-test-refused "a.org:10:1: .* damaged" (ipynb-convert "a.org" "b.ipynb")))
    (ipynb-test-refused "version 2"
      (ipynb-org-test-write '(code "1" (metadata (ipynb_org (version . 2))))))
    (ipynb-org-test-write '(code "1" (metadata (ipynb_org (head . "no block") (version . 1))))
                          '(markdown "a" (metadata (ipynb_org (patch . [1 [2]]) (version . 1))))
                          '(markdown "\\begin{x}") "\\end{x}")
    (should (equal (ipynb-org-test-fresh "a.org") '("1" "a" "\\begin{x}" "\\end{x}")))))

(ert-deftest ipynb-convert-org-reads-version-1 ()
  (ipynb-test-in-folder
    (ipynb-convert (ipynb-test-file "fixtures/org/version-1.ipynb") "a.org")
    (should (equal (ipynb-test-bytes "a.org")
                   (ipynb-test-bytes (ipynb-test-file "fixtures/org/analysis.org"))))
    (copy-file (ipynb-test-file "fixtures/org/version-1.org") "a.org" t)
    (should (equal (ipynb-test-cells-of "a.org")
                   '(("markdown" "Top\n===\n\n* _one_\n\n## Sub\n") ("code" "a = 1" "first"))))
    (ipynb-test-write "a.org" (replace-regexp-in-string ".*\"version\".*\n" ""
                                                        (ipynb-org-test-text "a.org")))
    (should (equal (ipynb-org-test-fresh "a.org") '("# Top\n\n- *one*" "## Sub" "a = 1")))
    (should-not (string-search "first" (ipynb-test-bytes "b.ipynb")))))

(ert-deftest ipynb-convert-org-is-not-paired ()
  (ipynb-test-with '("1")
    (ipynb-test-refused "not paired" (ipynb-pair "org"))))

(ert-deftest ipynb-convert-org-has-source-maps ()
  (ipynb-test-in-folder
    (cl-flet ((place (file word)
                (with-temp-buffer
                  (insert-file-contents file)
                  (goto-char (1+ (string-search word (buffer-string))))
                  (list file (line-number-at-pos) (1+ (- (point) (pos-bol)))))))
      (ipynb-org-test-write
       '(markdown "Tïtle\n===\n\nA [long link](http://x.org) and __bold__ word")
       "x = '''\n* star'''")
      (ipynb-convert "a.ipynb" "a.org" t)
      (pcase-dolist (`(,word ,expected) '(("tar" "code]:2:4") ("ïtle" "markdown]:1:2")
                                          ("link]" "markdown]:4:9") ("old*" "markdown]:4:36")))
        (should (string-suffix-p expected (apply #'ipynb-locate (place "a.org" word)))))
      (should (string-prefix-p "a.org:" (apply #'ipynb-locate (place "a.org" "begin_src"))))
      (ipynb-convert "a.org" "b.py")
      (pcase-dolist (`(,in ,out) '(("a.org" "b.ipynb") ("a.org" "b.md") ("b.py" "b.org")))
        (ipynb-convert in out t)
        (dolist (word '("tar'" "ïtle" "link]" "word"))
          (should (equal (apply #'ipynb-locate (place out word))
                         (apply #'format "%s:%d:%d" (place in word)))))))))

(defun ipynb-org-test-random (words)
  "Return some of WORDS, with white space between most of them."
  (cl-loop repeat (random 14)
           concat (concat (seq-random-elt words)
                          (seq-random-elt '("" " " "\n" "\n" "\n" "\n\n" "\n\n\n" "\n  " "\n\t")))))

(ert-deftest ipynb-convert-org-round-trips-anything ()
  (random "org")
  (ipynb-test-in-folder
    (let ((words
           '("a" "é" "* b" "# c" "- d" "1. e" ">" "```" "**" "_" "`" "$" "$$" "|x|" "|-|" "---"
             "[f](g)" "[[h]]" "[i]: j" "<p>" "<!--" "\\begin{k}" "\\end{k}" "\\" "#+title: l"
             "#+begin_src python" "#+end_src" "#+begin_src python\n  m\n#+end_src" "#+RESULTS:"
             "#+begin_quote" "#+end_quote" "#+begin_export raw" "#+end_export" ": n" ":END:"
             ":IPYNB:" "#+name: o" "#+caption: p" "[fn:1]" "[^1]:" ",*" ":q:" "\u200b" "\f"
             "#+ipynb: markdown" "\\(r\\)" "s_{t}" "- u :: v" "<<w>>" "\u00a0")))
      (dotimes (_ 60)
        (let ((cells (cl-loop repeat (1+ (random 4))
                              collect (list (seq-random-elt '(markdown markdown markdown code raw))
                                            (ipynb-org-test-random (cons "x\ry" words)))))
              (text (ipynb-org-test-random words)))
          (ert-info ((prin1-to-string cells))
            (apply #'ipynb-org-test-write cells)
            (ipynb-org-test-fresh "a.org")
            (should (equal (ipynb-org-test-whole "b.ipynb") (ipynb-org-test-whole "a.ipynb"))))
          (ert-info ((prin1-to-string text))
            (ipynb-test-write "a.org" text)
            (ipynb-org-test-fresh "a.org")
            (ipynb-convert "b.ipynb" "b.org")
            (should (equal (ipynb-org-test-text "b.org") text))))))))

;;; ipynb-convert-org-test.el ends here
