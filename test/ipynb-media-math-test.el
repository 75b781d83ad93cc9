;;; ipynb-media-math-test.el --- Formulas as text, and for LaTeX  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; These run without a frame; test/frame has the pictures in a notebook.

;;; Code:

(require 'ipynb-terminal-support)
(require 'ipynb-test-support)
(require 'ipynb-media-markdown)
(require 'ipynb-media-math)
(require 'ipynb-media-mathjax)

(defun ipynb-math-test-items (tex)
  "Return the items of the formula TEX."
  (ipynb-media--formula-items (ipynb-media--formula-create :tex tex) (ipynb-media--scene-create)))

(ert-deftest ipynb-media-math-has-the-delimiters-of-jupyterlab ()
  (pcase-dolist (`(,text . ,wanted)
                 '(("Area $2 ab$ and side $c$." "2 ab" "c")
                   ("$ a $ and $$b$$" " a " "b")
                   ("$5 and $6, `$a$`") ("\\\\$b\\\\$")
                   ("$a\n\nb$")
                   ("```\n$a$\n```\n\\\\(b\\\\) \\(c\\) \\\\[d\\\\]" "b" "d")
                   ("$\\text{if $a$}$" "\\text{if $a$}")
                   ("\\begin{align}a\\end{align}" "\\begin{align}a\\end{align}")))
    (should (equal (with-temp-buffer
                     (insert text)
                     (mapcar #'ipynb-media--formula-tex (ipynb-media--find-formulas t)))
                   wanted))))

(ert-deftest ipynb-media-math-as-text-keeps-its-meaning ()
  (pcase-dolist (`(,tex ,wanted)
                 '(("a \\not= b" "a ≠ b") ("a \\not\\in B" "a ∉ B") ("\\bar{x}" "x̄")
                   ("\\frac{a+b}{c}" "(a+b)/c") ("\\frac{1}{2x}" "1/(2x)")
                   ("\\frac ab^2" "(a/b)²") ("\\sqrt{x}y" "√(x)y") ("\\sqrt[3]{x+1}" "∛(x+1)")
                   ("e^{i\\pi}" "e^{iπ}") ("x^23" "x²3") ("\\sin x" "sin x")
                   ("\\mathbb{R}^n" "ℝⁿ") ("5% x" "5% x") ("{a \\over b+c}" "a/(b+c)")
                   ("\\begin{pmatrix}1&2\\\\3&4\\end{pmatrix}" "(1, 2; 3, 4)")
                   ("\\color{red}{x}" "x") ("\\def\\f#1{#1_#1}\\f a" "aₐ")
                   ("\\sqrt{x^2}" "√(x²)") ("{x^2}^3" "(x²)³") ("2\\frac12")
                   ("a \\not\\perp b") ("\\overline{a+b}") ("\\binom{n}{k}") ("\\cancel{x}")
                   ("\\sqrt[n]{x}") ("\\unknown{x}") ("\\underbrace{a}_b") ("\\def\\f{\\f\\f}\\f")
                   ("\\require{physics}\\div E") ("\\frac{a}") ("{a \\atop b}")))
    (let ((typed (concat "$" tex "$")))
      (should (equal (ipynb-media--markdown typed) (or wanted typed))))))

(ert-deftest ipynb-media-math-is-whole-in-a-table ()
  (should (equal (mapcar #'split-string
                         (string-lines (ipynb-media--markdown
                                        "e | p\n-|-\n$P(A|B)$ | 0.25\n$a\\not=\\bar{x}$ | 1")))
                 '(("e" "p") ("──────────────") ("P(A|B)" "0.25") ("a≠x̄" "1")))))

(ert-deftest ipynb-media-math-is-read-in-html ()
  (dolist (type '(text/html text/markdown))
    (ipynb-test-with (list (ipynb-test-showing
                            `((,type . "<table><tr><td>$a \\not= b$<td>$\\bar{x}$</table>"))))
      (should (equal (split-string (ipynb-test-drawn 1 'chunk)) '("a" "≠" "b" "x̄"))))))

(ert-deftest ipynb-media-math-in-a-latex-output-leaves-the-prose ()
  (ipynb-test-with (list (ipynb-test-showing
                          '((text/latex . "Growth is 5% of $x^2$ per year")
                            (text/plain . "<IPython.core.display.Latex object>"))))
    (should (equal (ipynb-test-drawn 1 'chunk) "Growth is 5% of x² per year\n"))))

(ert-deftest ipynb-media-math-has-the-macros-of-the-whole-notebook ()
  (ipynb-test-with `("" (markdown "$\\newcommand{\\R}{\\mathbb{R}}$") (markdown "$\\R^n \\E$")
                     ,(ipynb-test-showing '((text/latex . "$\\DeclareMathOperator{\\E}{E}$"))
                                          '((text/markdown . "$\\R$"))))
    (should (equal (ipynb-test-drawn 2 'prose) ""))
    (should (equal (ipynb-test-drawn 3 'prose) "ℝⁿ E"))
    (should (equal (string-trim (ipynb-test-drawn 4 'chunk)) "ℝ"))
    (ipynb-test-goto 2 "mathbb{")
    (delete-char 1)
    (insert "C")
    (ipynb-media--update-preamble ipynb-text--notebook)
    (ipynb-test-wait (equal (ipynb-test-drawn 3 'prose) "ℂⁿ E"))))

(ert-deftest ipynb-media-math-without-a-sandbox-needs-trusted-macros ()
  (dolist (definer (list '(markdown "$\\def\\a{b}$")
                         (ipynb-test-showing '((text/latex . "$\\def\\a{b}$")))))
    (ipynb-test-with (list '(markdown "$\\a$") definer)
      (cl-letf (((symbol-function 'ipynb-media--sandbox-p) #'ignore)
                (process-environment (cons (concat "XDG_STATE_HOME=" default-directory)
                                           process-environment))
                (scene (ipynb-media--scene-create
                        :handle (ipynb-text--cell-handle (ipynb-text--nth-cell 1)))))
        (ipynb-media--set-trust (ipynb-media--prose-hash (ipynb-text--nth-cell 1)) t)
        (should (equal (ipynb-media--markdown "$\\a$" scene) "b"))
        (should-not (ipynb-media--typeset-p scene))
        (ipynb-trust)
        (should (ipynb-media--typeset-p scene))))))

(ert-deftest ipynb-media-math-gives-tex-nothing-that-reads-or-runs ()
  (dolist (tex '("\\input{x}" "\\begin{input}{x}\\end{input}" "\\begin {input}" "\\\\\\input"
                 "\\csname input\\endcsname" "\\write18{x}" "\\special{psfile=x}"
                 "\\def\\a{\\input}\\a x" "\\let\\alpha\\input\\alpha x" "\\text{\\input x}"
                 "\\catcode`a=0" "\\tag{\\input x}" "\\mathbb{\\input x}"))
    (should-not (ipynb-media--latex (ipynb-math-test-items tex))))
  (dolist (tex '("^^5cinput x" "\\text{^^5cinput x}" "\\unicode{92}input" "\\color{\\input x}a"
                 "\\begin{array}{@{\\input x}c}a\\end{array}" "\\label{\\input x}"))
    (should-not (string-match-p "\\^\\^\\|\\\\input"
                                (or (ipynb-media--latex (ipynb-math-test-items tex)) "")))))

(defconst ipynb-math-test-formulas
  '("\\color{red}{x} + \\textcolor{blue}{y}" "\\colorbox{yellow}{a $b$}" "\\boldsymbol\\theta"
    "\\definecolor{c}{RGB}{9,99,9}\\color{c}x" "\\require{cancel}\\cancel{x}\\cancelto{0}{y}"
    "\\mathscr{L}\\mathbb{1}\\mathfrak{g}" "a \\lt b \\gt c" "\\operatorname*{arg\\,max}_x f"
    "\\begin{align}a &= 1 \\tag{1}\\\\ b &= 2\\end{align}" "\\begin{eqnarray}a&=&b\\end{eqnarray}"
    "\\begin{equation}\\label{e}x\\end{equation}" "\\begin{cases}1&\\text{if $x$}\\end{cases}"
    "\\left[\\begin{array}{c|c}1&2\\\\\\hline 3&4\\end{array}\\right]" "\\bra{a}\\ket{b}"
    "α ≤ β" "\\xrightarrow{f}\\underbrace{a}_b" "\\href{https://example.org}{x}" "\\Large x"
    "\\bbox[border:1px solid]{x}" "\\unicode{x3b1}" "\\text{a_b}" "\\pmatrix{1&2\\cr3&4}" "a\\\\b")
  "Formulas that both MathJax and LaTeX are to draw.")

(defun ipynb-math-test-pictures (renderer formulas)
  "Return whether RENDERER, in one go, makes a picture of each of FORMULAS."
  (let ((results 'none))
    (funcall (if (eq renderer 'latex) #'ipynb-media--run-latex #'ipynb-media--typeset)
             (mapcar (lambda (tex) (ipynb-media--job-for renderer (ipynb-math-test-items tex) t))
                     formulas)
             "#000000" 16 (lambda (made) (setq results made)))
    (ipynb-test-wait (not (eq results 'none)))
    (cl-mapcar (lambda (tex result)
                 (cons tex (and (consp result) (eq (image-type-from-data (car result)) 'png))))
               formulas results)))

(ert-deftest ipynb-media-math-is-drawn-by-latex-and-by-mathjax ()
  (unwind-protect
      (pcase-dolist (`(,renderer . ,more)
                     '((latex) (browser "\\ce{H2O}" "\\require{physics}\\dv{f}{x}" "a \\div b")))
        (let ((good (append ipynb-math-test-formulas more)))
          (should (equal (ipynb-math-test-pictures renderer (cons "x^1^2" good))
                         (cons '("x^1^2") (mapcar (lambda (tex) (cons tex t)) good))))))
    (ipynb-media--end-browser)))

(ert-deftest ipynb-media-math-by-latex-stands-on-the-baseline ()
  (let (results)
    (ipynb-media--run-latex '("x^2" "x^2" "g") "#000000" 17 (lambda (made) (setq results made)))
    (pcase-let ((`(,first ,second ,low) (mapcar #'cdr (ipynb-test-wait results))))
      (should (= first second 100))
      (should (< 50 low 80)))))

(ert-deftest ipynb-media-math-latex-has-every-symbol ()
  (should-not (seq-remove #'cdr (ipynb-math-test-pictures
                                 'latex (mapcar #'car ipynb-media--tex-symbols)))))

(ert-deftest ipynb-media-math-is-a-picture-in-a-terminal ()
  (ipynb-term-with '("" (markdown "Let $x^2$ be\n$$\\frac{\\int x}{\\int y}$$"))
    (let ((term (ipynb-term-start "kitty(0.41.1)" (ipynb-term-emacs "-nw" "x.ipynb"))))
      (ipynb-term-await term 2)
      (pcase-let ((`(,inline ,display) (sort (mapcar #'cddr (ipynb-term-grids term)))))
        (should (= inline 1))
        (should (> display 1))))))

;;; ipynb-media-math-test.el ends here
