;;; ipynb-draw-prose-test.el --- Long cells, drawn a part at a time  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Code:

(require 'ipynb-test-support)

(defconst ipynb-test-blocks
  '("# A heading" "Plain words, and *more* of them,\nover **two\nlines** or three."
    "A title\nof two lines\n===" "- one\n- two\n  - `three`\n\n    and more\n- [ ] four"
    "1. first\n\n   ```python\n   x = '*a*'\n\n   y = 2\n   ```\n\n    still the first"
    "```\n# code\n\n*not emphasis*\n```" "~~~~\n```\n~~~~" "    indented *code*"
    "> quoted\n> *words*\n>\n> > deeper" "> [!note]\n> An alert\n> of two lines"
    "> ```\n> # a\n> ```" "$$\na_1 * b\n- c_2 * d\n$$" "It costs $5 or $6, and $x_1$."
    "\\begin{align}\na &= b\n\\end{align}" "$\\newcommand{\\R}{\\mathbb{R}}$" "In $\\R$."
    "| a | b |\n|---|--:|\n| *1* | 22 |\n| 333 | 4 |" "See [this][ref] and [Other]."
    "[ref]: https://example.org/1" "[other]: <https://example.org/2> 'Title'"
    "[ref]: https://example.org/3" "[a link\nof two lines](https://example.org)" "---"
    "<div class=\"alert alert-info\">" "</div>" "<b>bold" "</b>" "<font color=\"red\"\n>red</font>"
    "<!-- a comment\n\n# of blocks\n-->" "<details><summary>More</summary>" "</details>"
    "<ol>\n<li>a</li>\n\n<li>b</li>\n</ol>" "<table><tr>\n\n<td>1</td></tr></table>"
    "`<b>` is a tag, é and 😀 are not" "an *unclosed star")
  "Blocks of Markdown, some of which bear on others.")

(defun ipynb-test-pick (list)
  "Return any element of LIST."
  (nth (random (length list)) list))

(defun ipynb-test-markdown (count)
  "Return COUNT of `ipynb-test-blocks', picked at random."
  (mapconcat (lambda (_) (ipynb-test-pick ipynb-test-blocks)) (make-list count nil) "\n\n"))

(defun ipynb-test-reading (cell hidden passages)
  "Return what PASSAGES make of each character of CELL, HIDDEN or not."
  (let* ((start (ipynb-text--cell-source-start cell))
         (characters (make-vector (- (ipynb-text--cell-source-end cell) start) nil)))
    (dolist (passage passages characters)
      (dolist (span (ipynb-draw--prose-spans cell hidden passage))
        (pcase-let ((`(,from ,to ,kind ,value) span))
          (when (or hidden (memq kind '(face action)))
            (cl-loop for at from from below to
                     do (cl-pushnew (pcase kind
                                      ('action (plist-get value 'help-echo))
                                      ('replace (if (= at from) (ipynb-media--span-text span) ""))
                                      (_ (cons kind value)))
                                    (aref characters (- at start)) :test #'equal))))))))

(defun ipynb-test-misreading (cell hidden)
  "Return where the passages of CELL, HIDDEN or not, first differ from the whole."
  (cl-loop for whole across (ipynb-test-reading cell hidden '(nil))
           for parts across (ipynb-test-reading
                             cell hidden (ipynb-lang--passages cell 1 (point-max) hidden))
           for at from (ipynb-text--cell-source-start cell)
           when (cl-set-exclusive-or whole parts :test #'equal)
           return (list (buffer-substring-no-properties (max 1 (- at 150)) at)
                        (buffer-substring-no-properties at (min (point-max) (+ at 50)))
                        whole parts)))

(defun ipynb-test-lines (count format)
  "Return COUNT lines, each FORMAT with its number."
  (mapconcat (lambda (number) (format format number)) (number-sequence 1 count) "\n"))

(ert-deftest ipynb-draw-prose-passages-read-as-the-whole ()
  (random "passages")
  (let ((lines (ipynb-test-lines 120 "line %d has *a* word"))
        (ipynb-math-renderer nil))
    (dolist (text `(,@(mapcar (lambda (ends) (concat (car ends) lines (cdr ends) "\n\n*end*"))
                              '(("```\n" . "\n```") ("```\n" . "") ("- a\n\n  ```\n" . "\n  ```")
                                ("$$\n" . "\n$$") ("$$\n" . "") ("**" . "**") ("`" . "`")
                                ("[" . "](x)") ("" . "\n===") ("<!--" . "-->") ("<!--" . "")
                                ("<pre>\n" . "</pre>") ("<h2>" . "") ("<sup>" . "</sup>")
                                ("<div hidden>\n\n" . "\n\n</div>") ("- " . "") ("> " . "")))
                    ,(concat "| a | b |\n|-|-|\n" (ipynb-test-lines 150 "| *%d | c* |"))
                    ,(concat "> ```\n" (ipynb-test-lines 150 "> *code* %d") "\n\n*end*")
                    ,(ipynb-test-lines 150 "%d *one **two")
                    ,@(cl-loop repeat 12 collect (ipynb-test-markdown 100))))
      (ipynb-test-with `((markdown ,text))
        (dolist (hidden '(nil t))
          (should-not (ipynb-test-misreading (ipynb-text--nth-cell 1) hidden)))))))

(defun ipynb-test-show (position)
  "Do what redisplay would for a window at POSITION, and return the end of that."
  (let ((end (min (point-max) (+ position 1200))))
    (set-window-start nil position)
    (ipynb-draw--before-redisplay (selected-window))
    (jit-lock-fontify-now position end)
    end))

(defun ipynb-test-prose (start end)
  "Return a description of each overlay of prose from START to END."
  (cl-loop for overlay in (overlays-in start end)
           when (eq (overlay-get overlay 'ipynb-media--part) 'prose)
           collect (format "%d %d %S" (overlay-start overlay) (overlay-end overlay)
                           (mapcar (apply-partially #'overlay-get overlay)
                                   '(face display help-echo line-prefix)))))

(defun ipynb-test-faces (start end)
  "Highlight anew the text from START to END, and return its faces."
  (let ((passages (ipynb-lang--passages (ipynb-text--nth-cell 1) start end)))
    (if (ipynb-text--code-p (ipynb-text--nth-cell 1)) (ipynb-lang--highlight start end)
      (ipynb-lang--highlight (caar passages) (cadar (last passages)))))
  (cl-loop for at from start below end collect (get-text-property at 'face)))

(defun ipynb-test-edit-at-random (type text insertions)
  "Edit TEXT, in a cell of TYPE, with INSERTIONS; compare with drawing it afresh."
  (ipynb-test-with `((,type ,text) (code "x = 1"))
    (switch-to-buffer (current-buffer))
    (let ((noninteractive nil)) (font-lock-mode))
    (dotimes (_ 25)
      (let* ((cell (ipynb-text--nth-cell 1))
             (start (ipynb-text--cell-source-start cell))
             (anywhere (lambda () (+ start (random (- (ipynb-text--cell-source-end cell)
                                                      start 100)))))
             (seen (funcall anywhere)))
        (ipynb-test-show seen)
        (goto-char (if (zerop (random 2)) (+ seen 10) (funcall anywhere)))
        (ipynb-test-show (point))
        (pcase (random 5)
          (0 (delete-char (random 40)))
          (1 (insert (delete-and-extract-region (point) (+ (point) 40))))
          (2 (newline-and-indent))
          (_ (insert (ipynb-test-pick insertions))))
        (ipynb-test-show (max start (- (point) 100)))
        (when (zerop (random 3)) (ipynb-goto-cell 2))
        ;; Highlighting follows an edit elsewhere only after a pause; prose does at once.
        (let* ((end (ipynb-test-show seen))
               (prose (ipynb-test-prose seen end))
               (faces (ipynb-test-faces seen end))
               (ipynb-lang--workshops nil))
          (ipynb-draw--redraw)
          (should-not (cl-set-exclusive-or prose (ipynb-test-prose seen (ipynb-test-show seen))
                                           :test #'equal))
          (should-not (cl-mismatch faces (ipynb-test-faces seen end) :test #'equal))
          (mapc #'kill-buffer (mapcar #'cdr ipynb-lang--workshops)))))))

(ert-deftest ipynb-draw-prose-after-edits-is-as-from-scratch ()
  (random "prose")
  (let ((ipynb-math-renderer nil))
    (dotimes (_ 10)
      (ipynb-test-edit-at-random 'markdown (ipynb-test-markdown 400)
                                 '("\n```\n" "\n\n" "$$" "*" "<!--" "-->" "<b>" "word" "\n===\n"
                                   "\n\n[ref]: https://example.org/4\n\n")))))

(ert-deftest ipynb-draw-prose-long-code-after-edits-is-as-from-scratch ()
  (random "code")
  (ipynb-test-edit-at-random 'code (ipynb-test-lines 250 "def f%d(x):\n    return é  # and so\n")
                             '("\"\"\"" "'a'" "#" "\n" "word" "\n%time x\n")))

(ert-deftest ipynb-draw-prose-work-follows-the-screen ()
  (dolist (line '("Paragraph %d has *a* word.\n" "- item %d" "%d *one **two" "<p>%d"))
    (ipynb-test-with `((markdown ,(ipynb-test-lines 2000 line)))
      (switch-to-buffer (current-buffer))
      (let ((noninteractive nil)) (font-lock-mode))
      (goto-char (/ (point-max) 2))
      (ipynb-test-show (point))
      (let* ((read 0)
             (count (lambda (&rest _) (cl-incf read (buffer-size)))))
        (advice-add 'ipynb-media--read-markdown :before count)
        (unwind-protect (progn (insert "a") (ipynb-test-show (point)))
          (advice-remove 'ipynb-media--read-markdown count))
        (should (< 0 read 3000))
        (should (< (buffer-size (ipynb-lang--workshop "markdown")) 1500))))))

(ert-deftest ipynb-draw-prose-keys-in-long-markdown-do-as-in-short ()
  (dolist (keys '("RET x" "RET RET TAB x" "RET TAB DEL x" "( x )"))
    (should (apply #'equal
                   (mapcar (lambda (count)
                             (ipynb-test-with `((markdown ,(ipynb-test-lines count "- a %d\n  - b")))
                               (switch-to-buffer (current-buffer))
                               (search-forward (format "- a %d\n  - b" (/ count 2)))
                               (execute-kbd-macro (kbd keys))
                               (replace-regexp-in-string
                                "[0-9]" "" (buffer-substring (pos-bol -4) (pos-eol 4)))))
                           '(10 1000))))))

(ert-deftest ipynb-draw-prose-a-copy-follows-every-change ()
  (random "copy")
  (ipynb-test-with '((raw "one\n\ntwo é\n") (raw "other"))
    (cl-flet ((change (start end)
                (goto-char (+ start (random (- end start -1))))
                (delete-region (point) (min end (+ (point) (random 3))))
                (insert (ipynb-test-pick '("" "\n" "\n\n" "é" "ab")))))
      (dotimes (_ 600)
        (pcase-let ((`(,stretch) (ipynb-lang--stretches (ipynb-text--nth-cell 1))))
          (pcase (random 4)
            (0 (apply #'change (cdr stretch)))
            (1 (apply #'ipynb-lang--load-workshop
                      (car (ipynb-lang--stretches (ipynb-text--nth-cell (1+ (random 2)))))))
            (_ (let* ((source (ipynb-text--source (ipynb-text--nth-cell 1)))
                      (left (ipynb-lang--in-stretch
                             stretch (lambda ()
                                       (should (equal (buffer-string) (concat source "\n")))
                                       (dotimes (_ (random 3))
                                         (let ((inhibit-modification-hooks (zerop (random 5))))
                                           (change 1 (point-max))))
                                       (buffer-string)))))
                 (should (equal (ipynb-text--source (ipynb-text--nth-cell 1))
                                (string-remove-suffix "\n" left)))))))))))

;;; ipynb-draw-prose-test.el ends here
