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
                   ("$$\n\\sum_a\n$$ *b*\n*c*" . "∑ₐ\n b\nc")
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

(defun ipynb-markdown-test-links (text)
  "Return the targets of the links in the Markdown TEXT."
  (mapcar (lambda (action) (plist-get action :label))
          (ipynb-media--actions-in (ipynb-media--markdown text))))

(ert-deftest ipynb-media-markdown-has-escapes-entities-and-references ()
  (should (equal (ipynb-media--markdown "&copy; &#x3b1; &rarr; &no; \\# \\a `&lt;` \\$a\\$")
                 "© α → &no; # \\a &lt; $a$"))
  (let ((text "[a][R] [r] [b][none] www.example.org.\n\n[r]: <x y.ipynb> 'title'\n"))
    (should (equal (ipynb-media--markdown text) "a r [b][none] www.example.org.\n\n"))
    (should (equal (ipynb-markdown-test-links text)
                   '("x y.ipynb" "x y.ipynb" "http://www.example.org")))))

(ert-deftest ipynb-media-markdown-folds-details ()
  (ipynb-test-with (list (ipynb-test-showing
                          '((text/markdown
                             . "<details>\n<summary>Hint</summary>\n\n*two*\n</details>\nend"))))
    (should (equal (ipynb-test-drawn 1 'chunk) "▸ Hint\nend\n"))
    (funcall (plist-get (car (ipynb-media--actions-in (ipynb-test-drawn 1 'chunk))) :do))
    (ipynb-test-wait (equal (ipynb-test-drawn 1 'chunk) "▾ Hint\n\ntwo\nend\n"))))

(ert-deftest ipynb-media-markdown-has-boxes-and-colours ()
  (should (equal (ipynb-media--markdown "<div class=\"alert alert-info\">\n<b>a</b> b\n</div>\n\nc")
                 "▌ a b\n\nc"))
  (should (equal (ipynb-media--markdown "> [!NOTE]\n> *a*\n\nb") "▌ Note\n▌ a\n\nb"))
  (let ((text (ipynb-media--markdown "<font color=red>a</font>b")))
    (should (equal text "ab"))
    (pcase-let ((`(,red ,green ,_) (color-values-from-color-spec
                                    (cadr (memq :foreground
                                                (flatten-tree (get-text-property 0 'face text)))))))
      (should (> red (* 2 green))))
    (should-not (get-text-property 1 'face text))))

(ert-deftest ipynb-media-markdown-links-lead-to-their-anchors ()
  (ipynb-test-with '("# Results" (markdown "# Model selection\n```\n# Results\n```")
                     (markdown "# Model") (markdown "a <a id=\"spot\"></a>") (markdown "## Results")
                     (markdown "## The *end*, é"))
    (ipynb-test-write "b c.ipynb" (ipynb-test-json '("" (markdown "# There"))))
    (pcase-dolist (`(,target ,number)
                   '(("#spot" 4) ("#Model" 3) ("#Model-selection" 2) ("#Results" 5)
                     ("#The-end,-%C3%A9" 6) ("#model-selection" 2) ("b%20c.ipynb#There" 2)))
      (ipynb-media--follow-link target)
      (should (equal (cons target (ipynb-text--cell-number (ipynb-text--this-cell)))
                     (cons target number))))
    (should (equal (buffer-name) "b c.ipynb"))
    (ipynb-test-refused "No heading or anchor is named Th" (ipynb-media--follow-link "#Th"))))

;;; ipynb-media-markdown-test.el ends here
