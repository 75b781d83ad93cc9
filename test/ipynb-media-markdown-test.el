;;; ipynb-media-markdown-test.el --- What Markdown shows  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; These run without a frame, as in a terminal; test/frame has the images.

;;; Code:

(require 'ipynb-test-support)

(ert-deftest ipynb-media-reads-markdown ()
  (pcase-dolist (`(,text . ,wanted)
                 '(("**a *b* c** _d_ snake_case_ 2 * 3 * 4" . "a b c d snake_case_ 2 * 3 * 4")
                   ("`*a*` \\* ``b`c`` ~~d~~" . "*a* * b`c d")
                   ("[a *b*](http://x/(y)_z \"t\") <http://u> &lt;" . "a b http://u <")
                   ("$x_i^2$ costs $5 and $6 more" . "xᵢ² costs $5 and $6 more")
                   ("$$\n\\sum_a\n$$ *b*\n*c*" . "∑ₐ b\nc")
                   ("$\\frac1c x$" . "(1/c) x")
                   ("Title\n===\n> q\n- [x] d" . "Title\n│ q\n☑ d")
                   ("```py\n# *a*\n```\n*b*" . "\n# *a*\n\nb")
                   ("a | b\n--|--:\n`x` | 10\n" . " a   b \n───────\n x  10 \n")
                   ("<b>a</b><br>b <T> <!-- c -->" . "a\nb <T> ")
                   ("![alt](https://example.org/a.png)" . "[image: alt]")))
    (should (equal (ipynb-media--markdown text) wanted))))

(ert-deftest ipynb-media-attaches-images-and-hides-markup-until-entered ()
  (ipynb-test-with '((markdown "# A ") "")
    (end-of-line)
    (cl-letf (((symbol-function 'gui-get-selection)
               (lambda (_ type)
                 (if (eq type 'TARGETS) [image/png] (base64-decode-string (ipynb-test-plot))))))
      (yank-media))
    (should (equal (ipynb-cell-source) "# A ![image.png](attachment:image.png)"))
    (ipynb-test-validate)
    (should (equal (car (ipynb-test-saved 'attachments))
                   `((image.png (image/png . ,(ipynb-test-plot))))))
    (ipynb-draw--reveal-prose)
    (should (equal (ipynb-test-drawn 1 'prose) ""))
    (ipynb-next-cell)
    (ipynb-draw--reveal-prose)
    (should (string-prefix-p "[PNG image" (ipynb-test-drawn 1 'prose)))))

(ert-deftest ipynb-media-gives-tex-only-known-commands ()
  (should (ipynb-media--tex-harmless-p "\\begin{align*}\\frac{\\alpha}{2} \\\\ \\, x\\end{align*}"))
  (dolist (formula '("\\input{x}" "\\begin{input}{x}" "\\begin {input}" "^^5cinput" "\\\\\\input"
                     "\\csname input\\endcsname" "\\write18{x}" "\\special{psfile=x}"))
    (should-not (ipynb-media--tex-harmless-p formula))))

;;; ipynb-media-markdown-test.el ends here
