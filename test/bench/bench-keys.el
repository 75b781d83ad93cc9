;;; bench-keys.el --- The speed of keys  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Rows for bench.el.

;;; Code:

(require 'bench)
(require 'eglot)
(require 'ipynb-lsp-eglot)

(defun ipynb-bench-keys (buffer keys &optional after)
  "Return the time for each of KEYS in BUFFER, and then type AFTER."
  (switch-to-buffer buffer)
  (redisplay t)
  (prog1 (mapcar (lambda (key)
                   (accept-process-output nil 0.005)
                   (ipynb-bench-time (execute-kbd-macro key)))
                 keys)
    (when after (execute-kbd-macro after))))

(defun ipynb-bench-typing (buffer)
  "Return the time for each key that types an expression in BUFFER, and deletes it."
  (let ((text " + values[scale] * 2 - abs(scale)"))
    (ipynb-bench-keys buffer (append (mapcar #'vector text) (make-list (length text) [?\d])))))

(defun ipynb-bench-keystrokes ()
  "Measure typing beside `python-mode', both with Eglot."
  (let ((eglot-server-programs '((python-mode "pylsp")))
        (eglot-sync-connect t)
        (project-find-functions nil))
    (ipynb-bench-with "small"
      (let ((notebook (current-buffer))
            (line (buffer-substring-no-properties (pos-bol -1) (pos-eol -1)))
            (code (mapconcat #'ipynb-text--source
                             (seq-filter #'ipynb-text--code-p (ipynb-text--cells)) "\n\n\n"))
            (server (ipynb-eglot)))
        (find-file "peer-small.py")
        (insert code)
        (search-backward line)
        (end-of-line 3)
        (cl-assert (eglot-managed-p))
        (pcase-let ((`(,ours ,theirs) (ipynb-bench-turns
                                       15 (apply-partially #'ipynb-bench-typing
                                                           notebook)
                                       (apply-partially #'ipynb-bench-typing
                                                        (current-buffer)))))
          (pcase-dolist (`(,name . ,share) '(("median" . 0.5) ("99th %" . 0.99)))
            (ipynb-bench-row (concat "keystroke with Eglot, " name) "python-mode"
                             (ipynb-bench-rank ours share)
                             (ipynb-bench-rank theirs share) (if (> share 0.5) 1.25 1.1))))
        (ipynb-bench-close)
        (ignore-errors (eglot-shutdown server))))))

(defun ipynb-bench-size ()
  "Measure editing in many cells beside the same in few."
  (ipynb-bench-with "small"
    (let ((small (current-buffer)))
      (ipynb-bench-with "many"
        (pcase-dolist (`(,name . ,action)
                       `(("keystroke" . ipynb-bench-typing)
                         ("cell insertion" . ,(lambda (buffer)
                                                (cl-loop repeat 10
                                                         nconc
                                                         (ipynb-bench-keys buffer
                                                                           (list (kbd "C-c C-b"))
                                                                           (kbd "C-c DEL")))))
                         ("page down" . ,(lambda (buffer)
                                           (switch-to-buffer buffer)
                                           (ipynb-draw--redraw)
                                           (ipynb-goto-cell 20)
                                           (ipynb-bench-keys
                                            buffer (make-list
                                                    12
                                                    (kbd
                                                     "C-v")))))))
          (ipynb-bench-pair
           (concat name " in many") "in small" 1.25 5
           (apply-partially action (get-buffer "copy-many.ipynb"))
           (apply-partially action small)))))))

;;;; Long cells

(defconst ipynb-bench-prose
  '("## Step %d" "" "This step *scales* the values with `step_%d`, and keeps **one half**."
    "Their mean is $\\bar x$, as [the notes](https://example.org/%d) say." ""
    "- The input is a list of three numbers." "- The output is one number." "" "```python"
    "print(step_%d([0.25, 0.75]))" "```" "" "Then it goes on," "for two <b>more</b> lines." ""
    "| a | b |" "|---|---|" "| 1 | %d |" "" "")
  "The lines that a long Markdown cell repeats.")

(defconst ipynb-bench-code
  '("def step_%d(values, scale=2):" "    \"\"\"Scale the values, and drop the small ones.\"\"\""
    "    kept = [value * scale for value in values if value > 0.5]" "    # Their mean."
    "    return sum(kept) / max(len(kept), 1)" "" "" "print(step_%d([0.25, 0.75, 1.5]))" "" "")
  "The lines that a long code cell repeats.")

(defconst ipynb-bench-long-kinds
  `(("Markdown" "markdown" ,ipynb-bench-prose)
    ("Markdown, no mode" "markdown" ,ipynb-bench-prose :plain t)
    ("Markdown, own buffer" "markdown" ,ipynb-bench-prose :apart t)
    ("unclosed stars" "markdown" ("Line %d has *one and **two and *three stars"))
    ("one list" "markdown" ("- Item %d has *a* word in `code`"))
    ("one fence" "markdown" ("print(%d, 'in a fence')") :first "Code:\n\n```python\n")
    ("one table" "markdown" ("| %d | *a* | b |") :first "Rows:\n\n| n | a | b |\n|--|--|--|\n")
    ("one <div>" "markdown" ,ipynb-bench-prose :first "<div class=\"alert alert-info\">\n\n")
    ("code" "code" ,ipynb-bench-code)
    ("code, Eglot" "code" ,ipynb-bench-code :eglot t)
    ("code, own buffer" "code" ,ipynb-bench-code :apart t))
  "The long cells, each as (NAME TYPE LINES OPTION...).")

(defun ipynb-bench-visit-long (count type lines options)
  "Return a buffer whose second cell, of TYPE, has COUNT of LINES, with OPTIONS."
  (let ((file (format "long-%d.ipynb" count))
        (source (cl-loop for number below count
                         collect (string-replace "%d" (format "%04d" number)
                                                 (nth (% number (length lines)) lines)))))
    (with-temp-file file
      (json-insert
       `( :nbformat 4 :nbformat_minor 4 :metadata nil
          :cells ,(vconcat
                   (mapcar (pcase-lambda (`(,type ,text))
                             `( :cell_type ,type :metadata nil :source ,text
                                ,@(and (equal type "code") '(:outputs [] :execution_count 1))))
                           `(("code" "import os")
                             (,type ,(concat (plist-get options :first) (string-join source "\n")))
                             ("code" "print(os.name)") ("markdown" "The *end*.")))))))
    (find-file file)
    (when (plist-get options :eglot) (ipynb-eglot))
    (ipynb-goto-cell 2)
    (when (plist-get options :apart) (ipynb-edit-cell) (delete-other-windows))
    (current-buffer)))

(defun ipynb-bench-go (buffer place)
  "Show BUFFER at PLACE in its long cell: `start', `middle' or `end'."
  (switch-to-buffer buffer)
  (let ((cell (ipynb-text--nth-cell 2)))
    (goto-char (if (eq place 'end) (ipynb-text--cell-source-end cell)
                 (ipynb-text--cell-source-start cell)))
    (when (eq place 'middle)
      (end-of-line (+ 3 (* 20 (/ (count-lines (point) (ipynb-text--cell-source-end cell)) 40))))))
  (recenter))

(defun ipynb-bench-long-actions (apart)
  "Return what is done in a long cell, as (NAME PLACE KEYS); APART, in its buffer."
  (let ((word (mapcar #'vector (append "scale " (make-list 6 ?\d)))))
    `(("typing at the start" start ,word)
      ("typing" middle ,word)
      ("typing at the end" end ,word)
      ("brackets" middle ,(mapcar #'vector "(a)[b]\d\d\d\d\d\d"))
      ("RET" middle ,(make-list 4 (kbd "RET")))
      ("DEL" middle ,(make-list 8 (kbd "DEL")))
      ("a page down" start ,(make-list 3 (kbd "C-v")))
      ,@(unless apart
          `(("out and in" start ,(mapcar #'kbd '("C-p" "C-n" "C-p" "C-n"))))))))

(defun ipynb-bench-allocated ()
  "Return about how many bytes Lisp has allocated so far."
  (apply #'+ (cl-mapcar #'* (memory-use-counts) '(16 8 8 48 1 56 32))))

(defun ipynb-bench-long-action (buffer place keys)
  "Return the mean seconds and bytes for KEYS at PLACE in BUFFER, and undo them."
  (ipynb-bench-go buffer place)
  (redisplay t)
  (let* ((group (prepare-change-group))
         (before (ipynb-bench-allocated))
         (times (progn (activate-change-group group) (ipynb-bench-keys buffer keys)))
         (bytes (- (ipynb-bench-allocated) before)))
    (cancel-change-group group)
    (list (/ (apply #'+ times) (length keys)) (/ (float bytes) (length keys)))))

(defun ipynb-bench-long-means (buffers place keys)
  "Return for each of BUFFERS the mean time for KEYS at PLACE.
Each is charged for the share of a garbage collection that its keys bring on."
  (let ((collection (ipynb-bench-time (garbage-collect)))
        (allowance gc-cons-threshold))
    (mapcar #'ipynb-bench-rank
            (apply #'ipynb-bench-turns 5
                   (mapcar (lambda (buffer)
                             (lambda ()
                               (pcase-let* ((gc-cons-threshold most-positive-fixnum)
                                            (`(,time ,bytes)
                                             (ipynb-bench-long-action buffer place keys)))
                                 (+ time (* collection (/ bytes allowance))))))
                           buffers)))))

(defun ipynb-bench-long-cell (name type lines &rest options)
  "Print for NAME the worst action in 2,000 LINES of TYPE, beside that in 200.
OPTIONS are the kind's.  If the environment has EACH, print every action."
  (let* ((ipynb-languages (if (plist-get options :plain)
                              (cons '("markdown" :modes (text-mode)) ipynb-languages)
                            ipynb-languages))
         (buffers (mapcar (lambda (count) (ipynb-bench-visit-long count type lines options))
                          '(2000 200)))
         (rows (cl-loop for (action place keys) in (ipynb-bench-long-actions
                                                    (plist-get options :apart))
                        collect (cons action (ipynb-bench-long-means buffers place keys)))))
    (pcase-dolist (`(,action ,long ,short)
                   (if (getenv "EACH") rows
                     (last (sort rows :key (lambda (row) (/ (nth 1 row) (nth 2 row)))))))
      (ipynb-bench-row (concat "long: " name) action long short 2))
    (dolist (buffer buffers)
      (with-current-buffer (or (buffer-base-buffer buffer) buffer)
        (delete-file buffer-file-name)
        (ipynb-bench-close)))))

(defun ipynb-bench-long-cells ()
  "Measure keys in cells of 2,000 lines beside the same in cells of 200."
  (let ((eglot-server-programs '((python-mode "pylsp")))
        (eglot-sync-connect t)
        (eglot-autoshutdown t)
        (project-find-functions nil)
        (blink-matching-delay 0)
        (load-path (append load-path (file-expand-wildcards "/usr/share/emacs/site-lisp/elpa/*"))))
    (require 'markdown-mode)
    (dolist (kind ipynb-bench-long-kinds) (apply #'ipynb-bench-long-cell kind))))

(ipynb-bench-add #'ipynb-bench-keystrokes
                 #'ipynb-bench-size
                 #'ipynb-bench-long-cells)

(provide 'bench-keys)
;;; bench-keys.el ends here
