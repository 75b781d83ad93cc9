;;; ipynb-media-html-test.el --- What HTML shows as text  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; These run without a frame, as in a terminal; test/frame has the images.

;;; Code:

(require 'evil)
(require 'ipynb-media-html)
(require 'ipynb-test-support)

(defun ipynb-html-test-text (html &optional width)
  "Return HTML as it is drawn in WIDTH columns, less spaces at the ends of lines."
  (replace-regexp-in-string
   " +$" "" (ipynb-media--html html (ipynb-media--scene-create :width (or width 40)))))

(defun ipynb-html-test-look (text part attribute)
  "Return the face ATTRIBUTE that TEXT has at the start of PART."
  (seq-some (lambda (face)
              (let ((value (if (symbolp face) (face-attribute face attribute nil t)
                             (plist-get face attribute))))
                (and (not (eq face 'default)) (not (eq value 'unspecified)) value)))
            (let ((face (get-text-property (string-search part text) 'face text)))
              (if (keywordp (car-safe face)) (list face) (ensure-list face)))))

(defmacro ipynb-html-test-in-theme (mode &rest body)
  "Run BODY while the frame's background is of the MODE `light' or `dark'."
  (declare (indent 1) (debug t))
  `(let ((old (frame-parameter nil 'background-mode)))
     (set-frame-parameter nil 'background-mode ,mode)
     (unwind-protect (progn ,@body) (set-frame-parameter nil 'background-mode old))))

(defun ipynb-html-test-rows (number)
  "Return the rows of the outputs of cell NUMBER, each as a list of words."
  (mapcar #'split-string (string-lines (ipynb-test-drawn number 'chunk))))

(defun ipynb-html-test-use (number text)
  "Type RET on the row of cell NUMBER's outputs that has TEXT."
  (ipynb-test-goto-output number text)
  (ipynb-test-keys "RET"))

;;;; Style

(ert-deftest ipynb-media-html-hides-what-its-style-hides ()
  (dolist (html '("<p hidden>no</p>yes" "<p style='display: none'>no</p>yes"
                  "<style>.a > i, #b {display:none}</style>\
<p class='z a'><i>no</i><b id=b>no</b>yes"
                  "<style>p {display:block !important}</style><p style='display:none'>yes"
                  "<style>.a {display:block}</style><p class=a hidden>yes"
                  "<style>#a {display:none} p.a.b {display:block}</style>\
<p id=a class='a b'>no</p>yes"
                  "<style>i {display:none} i:hover {display:inline}</style><i>no</i>yes"
                  "<style>i:not(:last-child), [x^='a b'] {display:none}</style><u x='a bc'>no</u>\
<i>no</i><i>yes</i>"
                  "<style>i:nth-child(2n+1) {display:none}</style><i>no</i><i>yes</i><i>no</i>"
                  "<style>b + i, b ~ u {display:none}</style><b></b><i>no</i><i>yes</i><u>no</u>"
                  "<style>@media print {b {display:none}} @media screen {i {display:none}}</style>\
<i>no</i><b>yes</b>"
                  "<style>/* b {display:none} */ :root {--d: none} i {display: var(--d)}</style>\
<i>no</i><b>yes</b>"
                  "<style>p:has(i) {display:none} b:is( {x} }} @x;</style><p>no<i></i></p>yes"
                  "<b>yes</b><i style='visibility:hidden'>no</i><i style='opacity:0'>no</i>"
                  "<html><head><title>no</title></head><body><!-- no -->\
<script>'</p>no'</script>yes"))
    (should (equal (cons html (ipynb-html-test-text html)) (cons html "yes")))))

(ert-deftest ipynb-media-html-lays-out-blocks-and-text ()
  (pcase-dolist
      (`(,html ,text)
       '(("<p>a\n <b>b</b> <mark>c</mark> <mark>d</mark><p>e<br>f" "a b c d\n\ne\nf")
         ("one two three four five six" "one two three four\nfive six")
         ("<center>ab</center><div align=right>c</div>" "         ab\n                   c")
         ("<ul><li>a<ol start=3 type=i><li>b<li>c</ol></ul>" "• a\n  iii. b\n  iv. c")
         ("<ol><li>a<li value=7>b<li>c</ol>" "1. a\n7. b\n8. c")
         ("<meter min=10 max=30 value=15></meter>" "█████░░░░░░░░░░░░░░░")
         ("<div><div style='background:green; width:40%; height:9px'></div></div>" "████████")
         ("<i style='display:inline-block; background:red; width:16px; height:1em'></i>a" "██ a")
         ("&check; &eacute; &amp;check; &none;" "✓ é &check; &none;")
         ("<pre>\na\tb\n  c</pre>" "a       b\n  c")
         ("10<sup>-3</sup> x<sub>i+1</sub> 1<sup>st</sup>" "10⁻³ x_(i+1) 1st")
         ("<div class='alert alert-info'>a<br>b</div>" "│ a\n│ b")
         ("<div style='display:flex'><div>a<br>b</div><div>c</div></div>" "a c\nb")
         ("<div style='display:grid; grid-template-columns: repeat(2, 1fr)'>\
<i>aa</i><i>b</i><i>c</i><i>d</i></div>" "aa  b\nc   d")
         ("<style>i::before {content: '\\2192 ' attr(x)}</style><i x=1>a</i>" "→1a")
         ("$\\alpha$ <code>$\\alpha$</code>" "α $\\alpha$")
         ("<input type=checkbox checked> a <progress value=1 max=0></progress>"
          "☑ a\n░░░░░░░░░░░░░░░░░░░░")
         ("<table><tr><td>a<br>b<td><table><tr><td>1<td>2<tr><td>3<td>4</table></table>"
          " a   1  2\n b   3  4")
         ("<table><tr><td rowspan=2>a<td>b<td rowspan=2>c<tr><td>d<tr><td colspan=2>e<td>f</table>"
          " a  b  c\n    d\n e     f")))
    (should (equal (ipynb-html-test-text html 20) text))))

(ert-deftest ipynb-media-html-wraps-prose-so-that-a-table-fits ()
  (let* ((words (string-join (make-list 20 "word") " "))
         (text (ipynb-html-test-text (format "<table><tr><td>%s<td>%s</table>" words words) 70)))
    (should (<= (ipynb-media--widest (string-lines text)) 70))
    (should (equal (split-string text) (make-list 40 "word")))))

(ert-deftest ipynb-media-html-keeps-any-colour-legible ()
  (require 'shr-color)
  (dolist (mode '(light dark))
    (ipynb-html-test-in-theme mode
      (pcase-dolist (`(,name . ,_) (symbol-value 'shr-color-html-colors-alist))
        (dolist (form '("<font color=%s>x</font>" "<div style='background: %s'>x</div>"
                        "<span style='color: #777; background-color: %s'>x</span>"))
          (let ((text (ipynb-html-test-text (format form name)))
                (theme (ipynb-media--theme-colors nil)))
            (cl-flet ((color (attribute)
                        (ipynb-media--named-color (ipynb-html-test-look text "x" attribute) nil)))
              (should (> (ipynb-media--contrast (or (color :foreground) (car theme))
                                                (or (color :background) (cdr theme)))
                         2.95))))))))
  (ipynb-html-test-in-theme 'dark
    (should (equal (ipynb-media--legible-face "#00ff00" nil) '(:foreground "#00ff00")))
    (should (equal (ipynb-media--legible-face "#000080" nil) '(:foreground "#7f7fff")))
    (should (eq (ipynb-media--tag-faces-of "<p hidden>" (ipynb-media--scene-create)) 'hidden))))

(ert-deftest ipynb-media-html-shares-its-legibility-with-streams ()
  (dolist (mode '(light dark))
    (ipynb-html-test-in-theme mode
      (dolist (code (append (number-sequence 30 37) (number-sequence 40 47)
                            '(93 97 "38;5;17" "38;2;255;255;200" "37;47")))
        (ipynb-test-with (list (ipynb-test-showing `((text/plain . ,(format "\e[%smx" code)))))
          (let ((text (ipynb-test-drawn 1 'chunk))
                (theme (ipynb-media--theme-colors nil)))
            (cl-flet ((color (attribute)
                        (ipynb-media--named-color (ipynb-html-test-look text "x" attribute) nil)))
              (should (or (color :foreground) (color :background)))
              (should (> (ipynb-media--contrast (or (color :foreground) (car theme))
                                                (or (color :background) (cdr theme)))
                         2.95)))))))))

(ert-deftest ipynb-media-html-has-the-colours-of-real-libraries ()
  (ipynb-test-with '("import pandas, rich\nfrom IPython.display import Code, HTML
frame = pandas.DataFrame({'a': [1, 5, 9]})\nframe.style.background_gradient()"
                     "rich.print('[red]x[/] [bold]y')" "Code('def f(): pass', language='python')"
                     "HTML('<span style=\"color:red\">r</span>')" "frame.style.bar(color='red')"
                     "import matplotlib
print(matplotlib.colors.to_hex(matplotlib.colormaps['PuBu'](0.5)))")
    (ipynb-test-run-all)
    (ipynb-html-test-in-theme 'light
      (pcase-dolist (`(,number ,part ,attribute ,value)
                     `((1 "5" :background ,(string-trim (ipynb-test-output 6)))
                       (1 "9" :foreground "#f1f1f1")
                       (2 "x" :foreground "#800000") (2 "y" :weight bold)
                       (3 "def" :foreground "#008000") (4 "r" :foreground "#ff0000")
                       (5 "9" :background "#ff0000") (5 "5" :background nil)))
        (should (equal (ipynb-html-test-look (ipynb-test-drawn number 'chunk) part attribute)
                       value))))))

;;;; Folds

(ert-deftest ipynb-media-html-shows-an-estimator-in-a-few-lines-which-unfold ()
  (ipynb-test-with '("from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline\nfrom sklearn.preprocessing import StandardScaler
make_pipeline(StandardScaler(), LogisticRegression(C=2.5)).fit([[0], [1]], [0, 1])"
                     "import xarray
xarray.Dataset({'heat': ('x', [1.5, 2.5])}, attrs={'title': 'Trial'})")
    (ipynb-test-run-all)
    (let ((folded (ipynb-test-drawn 1 'chunk)))
      (should (length< (string-lines folded) 6))
      (should (string-match-p "Pipeline.*\n.*StandardScaler\\(?:.*\n\\)+.*▸ LogisticRegression"
                              folded))
      (ipynb-html-test-use 1 "LogisticRegression")
      (ipynb-html-test-use 1 "Parameters")
      (ipynb-draw--redraw)
      (should (string-match-p " C +2\\.5 " (ipynb-test-drawn 1 'chunk)))
      (should-not (string-match-p "rerun\\|regularization" (ipynb-test-drawn 1 'chunk)))
      (ipynb-html-test-use 1 "LogisticRegression")
      (should (equal (ipynb-test-drawn 1 'chunk) folded)))
    (should (member '("heat" "(x)" "float64" "1.5" "2.5" "▸") (ipynb-html-test-rows 2)))
    (ipynb-html-test-use 2 "heat")
    (should (member '("array([1.5," "2.5])") (ipynb-html-test-rows 2)))
    (should (string-search "Trial" (ipynb-test-drawn 2 'chunk)))
    (ipynb-html-test-use 2 "Attributes")
    (should-not (string-search "Trial" (ipynb-test-drawn 2 'chunk)))))

(ert-deftest ipynb-media-html-folds-each-output-by-itself ()
  (let ((cell (ipynb-test-showing
               `((text/html . ,(concat "<details open>a</details><details><summary>B</summary>"
                                       (string-join (make-list 150 "b") "<br>") "</details>"))))))
    (ipynb-test-with (list cell cell)
      (ipynb-html-test-use 1 "B")
      (should (length= (ipynb-html-test-rows 1) 153))
      (should (equal (ipynb-test-drawn 2 'chunk) "▾ Details\n  a\n▸ B\n"))
      (ipynb-test-keys "RET")
      (ipynb-html-test-use 1 "Details")
      (should (equal (ipynb-test-drawn 1 'chunk) "▸ Details\n▸ B\n"))
      (should-not (buffer-modified-p)))))

(ert-deftest ipynb-media-html-switches-tabs-of-radio-buttons ()
  (ipynb-test-with (list (ipynb-test-showing '((text/html . "<style>div div {display:none}
input:checked + label + div {display:block} label {display:block}</style><div>
<input type=radio name=t id=a checked><label for=a>A</label><div>one</div>
<input type=radio name=t id=b><label for=b>B</label><div>two</div></div>
<style>.output_html > * > div {display:block}</style>"))))
    (should (equal (ipynb-test-drawn 1 'chunk) "A\none\nB\n"))
    (ipynb-html-test-use 1 "B")
    (should (equal (ipynb-test-drawn 1 'chunk) "A\nB\ntwo\n"))))

;;;; Other forms

(ert-deftest ipynb-media-html-gives-way-to-a-better-form ()
  (pcase-dolist
      (`(,html ,plain ,shown)
       `(("<math><msup><mi>x</mi><mn>2</mn></msup></math>" "x**2" "x**2\n")
         ("<canvas></canvas>Loading" "3 atoms" "3 atoms\n")
         ("<div>Loading…</div><script>draw()</script>" "a tree" "a tree\n")
         (,(string-join (make-list 5 "<p style='position:absolute; left:9px'>a</p>")) "map" "map\n")
         (,(cl-loop for html = "a" then (string-join (make-list 15 (concat "<b>" html "</b>")))
                    repeat 4 finally return html)
          "many" "many\n")
         ("<style>p {color: red}</style>" "<IPython.core.display.HTML object>" "\\'")
         ("<iframe src='a.html'></iframe>" "<IFrame at 0x1f>" "\\[page: a.html]\n")))
    (ipynb-test-with (list (ipynb-test-showing `((text/html . ,html) (text/plain . ,plain))))
      (should (string-match-p (concat "\\`" (string-replace "*" "\\*" shown))
                              (ipynb-output--render (car (ipynb-output--of-cell
                                                          (ipynb-text--cell-handle
                                                           (ipynb-text--nth-cell 1))
                                                          :lines 40))))))))

(ert-deftest ipynb-media-html-shows-pictures-but-not-icons ()
  (ipynb-test-with '("")
    (ipynb-test-write "a b.png" (base64-decode-string (string-replace "\\n" "" (ipynb-test-plot))))
    (should (string-match-p "\\`\\[PNG image.*] \\[image: gone.png] \\[SVG image[^]]*]\\'"
                            (ipynb-html-test-text "<img src='a%20b.png'> <img src=gone.png>
<svg><defs><symbol id=i><path d='M0 0'/></symbol></defs></svg><svg><use href='#i'/></svg>
<a href=x><svg width=16 height=16><path d='M0 0'/></svg></a><svg><circle r=4 /></svg>" 90)))))

(ert-deftest ipynb-media-html-plays-audio ()
  (ipynb-test-with '("from IPython.display import Audio
sound = Audio([0, 1, -1] * 100, rate=8000)\nopen('wanted.wav', 'wb').write(sound.data)\nsound"
                     "from IPython.display import Video\nVideo('x.ipynb')")
    (ipynb-test-run-all)
    (let ((ipynb-players `(("no such player") ("cp" "-t" ,default-directory))))
      (ipynb-html-test-use 1 "Play audio")
      (ipynb-test-wait (not (process-live-p ipynb-media--playing)))
      (should (equal (mapcar #'ipynb-test-bytes (file-expand-wildcards "ipynb-output-*.wav"))
                     (list (ipynb-test-bytes "wanted.wav"))))
      (ipynb-test-refused "no known kind" (ipynb-html-test-use 2 "Play video")))))

;;;; Tables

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
    (should (string-match-p "\\`\\(?:.*…\n\\)\\{4\\}\\'" (ipynb-test-drawn 3 'chunk)))
    (ipynb-goto-cell 3)
    (ipynb-show-output)
    (should (and truncate-lines (search-forward "column 14" (pos-eol))))
    (kill-buffer)))

(ert-deftest ipynb-media-html-scrolls-a-frame-with-its-index-in-place ()
  (ipynb-test-with '("import pandas
pandas.DataFrame({f'column_{i}': [i, 100 + i] for i in range(19)}, index=['one', 'two'])")
    (ipynb-test-run-all)
    (cl-flet ((columns ()
                (pcase-let* ((`(,head ,_ ,one ,two . ,_) (ipynb-html-test-rows 1))
                             (numbers (mapcar (lambda (name) (string-to-number (substring name 7)))
                                              (remove "…" head))))
                  (should (equal (remove "…" one)
                                 (cons "one" (mapcar #'number-to-string numbers))))
                  (should (equal (car two) "two"))
                  numbers)))
      (ipynb-test-goto-output 1 "two")
      (should (equal (columns) '(0 1 2 3 4 5)))
      (ipynb-test-keys "> >")
      (ipynb-draw--redraw)
      (should (equal (columns) '(2 3 4 5 6 7)))
      (should (string-search "columns 3–8 of 19" (ipynb-test-drawn 1 'chunk)))
      (ipynb-test-keys "M-w")
      (should (equal (split-string (car kill-ring))
                     (cons "two" (mapcar #'number-to-string (number-sequence 100 118)))))
      (ipynb-test-keys "C-e")
      (should (equal (last (columns)) '(18)))
      (ipynb-test-keys "C-a")
      (should (equal (car (columns)) 0))
      ;; The caret meets every value on its way, in each direction.
      (ipynb-test-keys "M-f")
      (dotimes (i 19)
        (ipynb-test-keys "M-f")
        (should (equal (ipynb-draw--in-caret-text ipynb-draw--caret (lambda () (word-at-point)))
                       (number-to-string (+ 100 i)))))
      (dotimes (i 19)
        (ipynb-test-keys "M-b")
        (should (equal (ipynb-draw--in-caret-text ipynb-draw--caret (lambda () (word-at-point)))
                       (number-to-string (- 118 i)))))
      (evil-local-mode)
      (ipynb-test-keys "$")
      (should (equal (last (columns)) '(18)))
      (ipynb-test-keys "0 9 0 l")
      (should (> (car (columns)) 0))
      (ipynb-goto-cell 1)
      (ipynb-search-outputs "116")
      (should (equal (ipynb-draw--selected-text) "116")))))

(ert-deftest ipynb-media-html-lays-out-only-the-ends-of-a-long-table ()
  (ipynb-test-with '("import pandas\npandas.set_option('display.max_rows', None)
pandas.DataFrame({'g': ['a'] * 5000 + ['b'] * 5000, 'i': range(10000), 'v': 7}
).set_index(['g', 'i'])")
    (ipynb-test-run-all)
    (let ((rows (ipynb-html-test-rows 1))
          (layout (cdar (cddar ipynb-media--trees))))
      (should (equal (take 3 (nthcdr 40 rows))
                     '(("37" "7") ("…" "9922" "more" "rows" "…") ("b" "9960" "7"))))
      (should (< (- ipynb-media--most-elements (ipynb-media--layout-budget layout)) 500))
      (ipynb-draw--redraw)
      (should (equal (ipynb-html-test-rows 1) rows))
      (should (equal (mapcar #'cdr (cddar ipynb-media--trees)) (list layout))))))

(ert-deftest ipynb-media-html-shows-the-ends-of-what-is-huge ()
  (cl-flet ((times (count text) (string-join (make-list count text))))
    (pcase-dolist (`(,html ,wanted)
                   `((,(concat "<ol>" (times 30000 "<li>a"))
                      "\\`1\\. a\n[^z]*\n… many more lines …\n[^z]*\n30000\\. a\n\\'")
                     (,(concat "<table>" (times 90 (concat "<tr>" (times 2000 "<td>7"))))
                      "… 82 more rows …[^z]* of 2000;")
                     (,(concat "<table><tr><td>" (make-string 300000 ?x) (times 30 "<tr><td>b"))
                      "\\` xxx[^z]*\n b ")
                     (,(concat (times 200 "<div>") "deep") "\\`deep\n\\'")
                     (,(concat (times 300 "<div>") "deep") "nested too deeply")))
      (ipynb-test-with (list (ipynb-test-showing `((text/html . ,html))))
        (should (string-match-p wanted (ipynb-test-drawn 1 'chunk)))))))

(ert-deftest ipynb-media-html-leaves-out-the-middle-of-a-huge-line ()
  (let ((line (mapconcat #'number-to-string (number-sequence 1 4000) ",")))
    (ipynb-test-with (list (ipynb-test-showing `((text/markdown . ,line))))
      (should (length< (ipynb-html-test-rows 1) 85))
      (should (equal (ipynb-draw--true-text (ipynb-test-drawn 1 'chunk)) (concat line "\n"))))))

;;; ipynb-media-html-test.el ends here
