;;; ipynb-output-size-test.el --- Large outputs  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Cost is counted, not timed: what is read and laid out must not grow with the output.

;;; Code:

(require 'ipynb-output-html)
(require 'ipynb-output-prose)
(require 'ipynb-output-viewer)
(require 'ipynb-test-support)

(defun ipynb-size-test-times (count text)
  "Return COUNT copies of TEXT, in which each %d is the number of the copy."
  (mapconcat (lambda (number) (string-replace "%d" (number-to-string number) text))
             (number-sequence 1 count)))

(defun ipynb-size-test-count (function body &optional measure)
  "Return how often BODY calls FUNCTION, or the sum of MEASURE of their results."
  (let* ((count 0)
         (advice (lambda (result) (cl-incf count (if measure (funcall measure result) 1)) result)))
    (advice-add function :filter-return advice)
    (unwind-protect (funcall body) (advice-remove function advice))
    count))

(defun ipynb-size-test-drawn ()
  "Draw the first cell anew, and return the text of its outputs."
  (ipynb-draw--redraw)
  (ipynb-test-drawn 1 'chunk))

(defun ipynb-size-test-table (rows)
  "Return the HTML of a table with ROWS rows, whose widest is in the middle."
  (concat "<table><thead><tr><th>n<th>v</thead><tbody>"
          (ipynb-size-test-times (/ rows 2) "<tr><th>%d</th><td>a</td></tr>\n")
          (format "<tr><th rowspan=%d>group<td>the widest of all" (1+ (/ rows 2)))
          (ipynb-size-test-times (/ rows 2) "<tr><td>b%d") "</table>after"))

(ert-deftest ipynb-output-size-a-long-line-is-read-only-at-its-ends ()
  (pcase-dolist (`(,type ,unit ,wanted)
                 '((text/plain "word%d " "\\`word1 [^z]*…")
                   (application/json "word%d " "\\`\"word1 [^z]*…\"\n\\'")
                   (text/html "<b>word</b>%d " "\\`word1 [^z]*more lines[^z]*word100000\n\\'")
                   (text/html "word%d," "\\`word1,[^z]*more lines[^z]*000,\n\\'")
                   (text/markdown "**word**%d " "\\`word1 [^z]*more lines[^z]*000 ?\n\\'")))
    (ipynb-test-with (list (ipynb-test-showing `((,type . ,(ipynb-size-test-times 100000 unit)))))
      (let (drawn)
        (should (< (ipynb-size-test-count
                    'ipynb-module--store-get
                    (lambda ()
                      (should (< (ipynb-size-test-count
                                  'ipynb-module--result-abridge
                                  (lambda () (setq drawn (ipynb-size-test-drawn)))
                                  (lambda (parts) (length (string-join parts))))
                                 30000)))
                    (lambda (value) (if (stringp value) (length value) 0)))
                   1000))
        (should (string-match-p wanted drawn))
        (should (length< (string-lines drawn) 90))))))

(ert-deftest ipynb-output-size-long-json-counts-the-lines-left-out ()
  (ipynb-test-with (list (ipynb-test-showing
                          `((application/json . ,(vconcat (number-sequence 1 50000))))))
    (should (string-match-p "\\`\\[\n  1,[^z]* 39,\n… 49922 more lines …\n  49962,[^z]*]\n\\'"
                            (ipynb-size-test-drawn)))))

(ert-deftest ipynb-output-size-a-table-is-laid-out-once-for-any-width ()
  (ipynb-test-with (list (ipynb-test-showing `((text/html . ,(ipynb-size-test-table 10000)))))
    (switch-to-buffer (current-buffer))
    (should (< 100 (ipynb-size-test-count 'ipynb-media--make-node #'ipynb-size-test-drawn) 400))
    (should (string-match-p "… 9922 more rows …\n +group +b4961" (ipynb-size-test-drawn)))
    (save-window-excursion
      (dolist (function '(ipynb-module--result-abridge ipynb-media--read-page
                                                       ipynb-media--cell-lines))
        (split-window-right -12)
        (should (zerop (ipynb-size-test-count function #'ipynb-size-test-drawn)))))))

(ert-deftest ipynb-output-size-a-table-within-markdown-is-abridged-too ()
  (ipynb-test-with (list (ipynb-test-showing
                          `((text/markdown . ,(concat "*a*\n\n" (ipynb-size-test-table 10000))))))
    (should (< (ipynb-size-test-count 'ipynb-media--make-node #'ipynb-size-test-drawn) 400))
    (should (string-match-p "\\`a\n[^z]* more [^z]*b5000 *\n?after" (ipynb-size-test-drawn)))))

(ert-deftest ipynb-output-size-an-updated-display-is-abridged-anew ()
  (ipynb-test-with '("from IPython.display import HTML
page = lambda word: HTML(f'<p>{word}</p>' * 9000)
shown = display(page('old'), display_id=True)" "shown.update(page('new'))")
    (cl-loop for number from 1 for word in '("old" "new")
             do (ipynb-goto-cell number)
             (ipynb-run-cell)
             (ipynb-test-wait (not (ipynb-busy-p)))
             (should (string-prefix-p word (ipynb-size-test-drawn))))))

(defun ipynb-size-test-viewed (stepwise)
  "Return the text of the output buffer once it is full, and its largest step.
That is in elements.  It is filled STEPWISE or not."
  (save-window-excursion
    (save-current-buffer
      (let ((most (ipynb-size-test-count 'ipynb-media--styled
                                         (lambda () (ipynb-show-output stepwise)))))
        (while-let ((start (text-property-not-all 1 (point-max) 'ipynb-media--sequel nil)))
          (cl-callf max most (ipynb-size-test-count
                              'ipynb-media--styled
                              (lambda () (ipynb-output--follow-sequel start)))))
        (prog1 (list (buffer-string) most) (kill-buffer))))))

(ert-deftest ipynb-output-size-the-output-buffer-fills-in-steps ()
  (pcase-dolist (`(,type ,data ,exact)
                 `((text/html ,(ipynb-size-test-table 2000) t)
                   (text/html ,(concat "<table>" (ipynb-size-test-times 900 "<tbody><tr><td>%d")) t)
                   (text/html ,(concat "<ol start=5>" (ipynb-size-test-times 3000 "<li>x%d")) t)
                   (text/html ,(concat "<pre>" (ipynb-size-test-times 9000 "a  <b>%d</b>\n")))
                   (text/markdown ,(ipynb-size-test-times 5000 "- *item* %d\n") t)))
    (ipynb-test-with (list (ipynb-test-showing `((,type . ,data))))
      (pcase-let ((`(,whole ,_) (ipynb-size-test-viewed nil))
                  (`(,text ,most) (ipynb-size-test-viewed t)))
        (should (< most 1500))
        (should (equal (split-string text) (split-string whole)))
        (when exact (should (equal text whole)))))))

(ert-deftest ipynb-output-size-the-output-buffer-fills-by-itself ()
  (ipynb-test-with (list (ipynb-test-showing `((text/html . ,(ipynb-size-test-table 1000)))))
    (save-window-excursion
      (ipynb-show-output t)
      (should (string-search "more rows" (buffer-string)))
      (ipynb-test-wait (not ipynb-output--sequel-timer))
      (should (= (count-lines 1 (point-max)) 1005))
      (should (bobp))
      (kill-buffer))))

(ert-deftest ipynb-output-size-rows-that-are-kept-keep-their-style ()
  (ipynb-test-with
      (list (ipynb-test-showing
             `((text/html . ,(concat "<style>"
                                     (ipynb-size-test-times 1500 "#c%d {font-style: italic}")
                                     "</style><table>"
                                     (ipynb-size-test-times 1500 "<tr><td id=c%d>v%d"))))))
    (should (< (ipynb-size-test-count 'ipynb-media--rule-key #'ipynb-size-test-drawn) 300))
    (pcase-dolist (`(,text ,word) `((,(ipynb-size-test-drawn) "v1500")
                                    (,(car (ipynb-size-test-viewed t)) "v700")))
      (should (memq 'italic (flatten-tree (get-text-property (string-search word text) 'face
                                                             text)))))))

(ert-deftest ipynb-output-size-a-grid-keeps-its-columns ()
  (ipynb-test-with
      (list (ipynb-test-showing
             `((text/html . ,(concat "<div style='display:grid; grid-template-columns:1fr 1fr 1fr'>"
                                     (ipynb-size-test-times 700 "<i>a%d</i><i>b</i><i>c</i>"))))))
    (should (string-match-p "\na700 +b +c *\n\\'" (ipynb-size-test-drawn)))))

(ert-deftest ipynb-output-size-a-shrunk-picture-is-what-pillow-makes ()
  (ipynb-test-in-folder
    (should (zerop (call-process "python" nil nil nil "-c" "import random, PIL.Image as I
random.seed(1)
plot = I.radial_gradient('L').resize((300, 200))
noise = I.frombytes('L', (300, 200), random.randbytes(60000))
flat = plot.point(lambda value: value // 64 * 64)
rgba = I.merge('RGBA', (plot, noise, flat, plot))
images = [rgba, I.merge('RGBA', [flat] * 4), rgba.quantize(),
          *map(rgba.convert, ('RGB', 'L', 'LA'))]
for i, image in enumerate(images): image.save(f'{i}.png', compress_level=i * 9 // 5)")))
    (ipynb-module--load)
    (dotimes (number 6)
      (let ((coding-system-for-write 'no-conversion))
        (write-region (ipynb-module--png-shrink (ipynb-test-bytes (format "%d.png" number))
                                                100 50 255)
                      nil (format "%d-small.png" number))))
    (should (zerop (call-process "python" nil nil nil "-c" "import PIL.Image as I
import PIL.ImageChops as C
for i in range(6):
    I.open(f'{i}-small.png').verify()
    ground = I.new('RGBA', (300, 200), 'white')
    whole = I.alpha_composite(ground, I.open(f'{i}.png').convert('RGBA'))
    wanted = whole.convert('RGB').resize((100, 50), I.BOX)
    assert max(C.difference(wanted, I.open(f'{i}-small.png')).tobytes()) <= 2")))))

;;; ipynb-output-size-test.el ends here
