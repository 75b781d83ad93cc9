;;; ipynb-file-merge-test.el --- Merging notebooks  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The oracles are git, nbformat's schema and nbdime.

;;; Code:

(require 'ipynb-test-support)
(require 'ipynb-file-merge)
(require 'smerge-mode)

(defun ipynb-merge-test-json (cells &optional minor)
  "Return a notebook of format 4.MINOR with CELLS, in UTF-8.
Each is a string \"ID SOURCE\" or \"ID SOURCE => OUTPUT\", or a description."
  (encode-coding-string
   (ipynb-test-json
    (mapcar (lambda (cell)
              (pcase cell
                ((and (pred stringp) (rx bos (let id (+ alnum)) " " (let rest (* anychar))))
                 (pcase-let ((`(,source ,output) (split-string rest " => ")))
                   `(,@(if output (ipynb-test-printed source output) (list 'code source))
                     (id . ,id))))
                (_ cell)))
            cells)
    :minor (or minor 5))
   'utf-8-unix))

(defun ipynb-merge-test-cells (json)
  "Return the cells of JSON as strings \"SOURCE\" or \"SOURCE => OUTPUT\"."
  (mapcar (lambda (cell)
            (let-alist cell
              (concat (mapconcat #'identity .source)
                      (mapconcat (lambda (output) (concat " => " (car (alist-get 'text output))))
                                 .outputs))))
          (ipynb-module--json-get json '("cells") 'value)))

(defun ipynb-merge-test-merge (&rest versions)
  "Merge the JSON VERSIONS; return the result, and the number of conflicts."
  (let ((merger (apply #'ipynb-file--merge versions)))
    (list (ipynb-file--merger-json merger) (ipynb-file--merger-conflicts merger))))

(defconst ipynb-merge-test-cases
  '(;; Base, ours, theirs, and the merge.
    (("a one\ntwo x y" "b b" "c c") ("b b" "c c" "a one\ntwo x y") ("a one\ntwo x y z" "b b" "c c")
     ("b" "c" "one\ntwo x y z"))
    (("a f() => 0") ("a f() => 1") ("a f() => 2") ("f() => 1"))
    (("a f() => 0") ("a f()") ("a f() => 2") ("f() => 2"))
    (("a f(x) => 0") ("a f(x) => 1") ("a f(x, y) => 2") ("f(x, y) => 2"))
    (("a p\nq\nr => 0") ("a P\nq\nr => 1") ("a p\nq\nR => 2") ("P\nq\nR"))
    (("a p\nq") ("a P\nq") ("a p\nq\nr") ("P\nq\nr"))
    (("a a") ("a a" "b plot(x, 1)") ("a a" "c plot(x, 2)") ("a" "plot(x, 1)" "plot(x, 2)"))
    (("a a") ("a a" "b x" "c same") ("a a" "d y" "e same" "f z") ("a" "x" "y" "same" "z"))
    (("a a" "b b => 0") ("a a") ("a a" "b b => 1") ("a"))
    (("a a" "b b" "c c") ("b b" "a a" "c c") ("a a" "c c" "d d") ("a" "c" "d"))
    (("a a" "b é x y") ("a a") ("a a" "b é x y z => 1")
     ("a" "<<<<<<< ours\n=======\né x y z\n>>>>>>> theirs"))
    (("a p\nx = 0\nq => 0") ("a p\nx = 1\nq => 1") ("a p\nx = 2\nq => 2")
     ("p\n<<<<<<< ours\nx = 1\n=======\nx = 2\n>>>>>>> theirs\nq"))
    (nil ("a same" "b mine") ("c same" "d other") ("same" "mine" "other")))
  "Merges, with their right results.")

(ert-deftest ipynb-file-merge-gives-the-right-cells ()
  (ipynb-test-in-folder
    (let (files)
      (pcase-dolist (`(,base ,ours ,theirs ,right) ipynb-merge-test-cases)
        (dolist (minor '(4 5))
          (ert-info ((format "4.%d %S" minor ours))
            (pcase-let ((`(,json ,conflicts)
                         (ipynb-merge-test-merge (if base (ipynb-merge-test-json base minor) "")
                                                 (ipynb-merge-test-json ours minor)
                                                 (ipynb-merge-test-json theirs minor))))
              (should (equal (ipynb-merge-test-cells json) right))
              (should (= conflicts (seq-count (apply-partially #'string-search "<<<") right)))
              (ipynb-test-write (car (push (format "%d" (length files)) files)) json)))))
      (apply #'ipynb-test-python "validate_all" files))))

(ert-deftest ipynb-file-merge-takes-metadata-attachments-and-ids ()
  (cl-flet ((merge (&rest cells)
              (pcase-let ((`(,json ,conflicts)
                           (apply #'ipynb-merge-test-merge
                                  (mapcar (lambda (cell) (ipynb-merge-test-json (list cell)))
                                          cells))))
                (cons conflicts (ipynb-module--json-get json '("cells") 'value))))
            (picture (text data)
              `(markdown ,text (attachments (i.png (image/png . ,data))))))
    (let-alist (cadr (merge '(code "" (metadata (tags . ["a" "b"])))
                            '(code "" (metadata (tags . ["b" "c"]) (x . 1)))
                            '(code "" (metadata (tags . ["a" "b" "d"]) (y . 2)))))
      (should (equal (reverse .metadata) '((tags "b" "c" "d") (x . 1) (y . 2)))))
    (pcase-let ((`(,conflicts ,note ,cell) (merge '(code "" (metadata (x . 0)))
                                                  '(code "" (metadata (x . 1)))
                                                  '(code "" (metadata (x . 2))))))
      (should (= conflicts 1))
      (should (equal (cdr (alist-get 'source note))
                     '("<<<<<<< ours\n" "1\n" "=======\n" "2\n" ">>>>>>> theirs")))
      (should (equal (alist-get 'metadata cell) '((x . 1)))))
    (let-alist (cadr (merge '(markdown "a\n\nb") (picture "![](attachment:i.png)\n\nb" "AAAA")
                            (picture "a\n\n![](attachment:i.png)" "BBBB")))
      (should (equal (car (last .source)) "![](attachment:theirs-i.png)"))
      (should (equal (reverse .attachments)
                     '((i.png (image/png . "AAAA")) (theirs-i.png (image/png . "BBBB")))))))
  (ipynb-test-in-folder
    (ipynb-test-write "upgraded" (car (ipynb-merge-test-merge
                                       (ipynb-merge-test-json '("a a") 4)
                                       (ipynb-merge-test-json '("a a" "b b") 4)
                                       (ipynb-merge-test-json '("a a")))))
    (ipynb-test-write "numbered" (car (ipynb-merge-test-merge
                                       (ipynb-merge-test-json '("0 a" "1 b"))
                                       (ipynb-merge-test-json '("0 new" "1 a" "2 b"))
                                       (ipynb-merge-test-json '("0 a2\na" "1 b" "2 last")))))
    (should (equal (ipynb-merge-test-cells (ipynb-test-bytes "numbered"))
                   '("new" "a2\na" "b" "last")))
    (ipynb-test-python "validate_all" "upgraded" "numbered")))

;;;; Properties

(defvar ipynb-merge-test-serial 0
  "Makes each line that is made up differ from the rest.")

(defun ipynb-merge-test-line ()
  "Return a line that there has not been before."
  (let ((serial (cl-incf ipynb-merge-test-serial))) (format "v%d = f%d(w%d)" serial serial serial)))

(defun ipynb-merge-test-new-cell ()
  "Return (ID LINES RUN) for a new cell.
RUN is nil, or tells one run from another."
  (list (format "id%d" (cl-incf ipynb-merge-test-serial))
        (cl-loop repeat (+ 3 (random 4)) collect (ipynb-merge-test-line))
        (nth (random 2) '(nil 0))))

(defun ipynb-merge-test-change (cells kinds)
  "Return CELLS after some random changes of KINDS."
  (dotimes (_ (1+ (random 3)) cells)
    (pcase-let* ((i (random (length cells)))
                 (`(,id ,lines ,run) (nth i cells))
                 (k (random (length lines))))
      (cl-flet ((splice (list at drop &rest new)
                  (append (take at list) new (nthcdr (+ at drop) list))))
        (setq cells
              (pcase (seq-random-elt kinds)
                ('edit (splice cells i 1
                               (list id (splice lines k (random 2) (ipynb-merge-test-line))
                                     run)))
                ('add (splice cells (random (1+ (length cells))) 0 (ipynb-merge-test-new-cell)))
                ('delete (splice cells i 1))
                ('move (splice (splice cells i 1) (random (length cells)) 0 (nth i cells)))
                ('run (splice cells i 1 (list id lines (cl-incf ipynb-merge-test-serial))))))))))

(defun ipynb-merge-test-file (cells minor &optional plain)
  "Return CELLS as JSON of 4.MINOR.  Unless PLAIN, an output tells what made it."
  (ipynb-merge-test-json (cl-loop for (id lines run) in cells
                                  for source = (string-join lines "\n")
                                  collect (concat id " " source
                                                  (and run (not plain)
                                                       (format " => %s %s" (md5 source) run))))
                         minor))

(ert-deftest ipynb-file-merge-loses-nothing ()
  (random "merge")
  (ipynb-test-in-folder
    (let (files)
      (dotimes (round (string-to-number (or (getenv "ROUNDS") "200")))
        (pcase-let* ((minor (+ 4 (% round 2)))
                     (base (cl-loop repeat 6 collect (ipynb-merge-test-new-cell)))
                     (sides (cl-loop repeat 2 collect (ipynb-merge-test-change
                                                       base '(edit edit add delete move run))))
                     (`(,old ,ours ,theirs)
                      (mapcar (lambda (cells) (ipynb-merge-test-file cells minor))
                              (cons base sides)))
                     (`(,json ,conflicts) (ipynb-merge-test-merge old ours theirs))
                     (merged (ipynb-merge-test-cells json))
                     (lines (split-string (string-join merged "\n") "\n\\| => .*" t)))
          (ert-info ((format "%S\n%S\n%S" base sides merged))
            ;; The space keeps the bytes from showing that a side is the base.
            (should (equal (ipynb-merge-test-merge (concat old " ") old theirs) (list theirs 0)))
            (should (equal (ipynb-merge-test-merge (concat old " ") ours old) (list ours 0)))
            (pcase-let ((`(,had ,mine ,other)
                         (mapcar (lambda (cells) (seq-mapcat #'cadr cells)) (cons base sides))))
              (should-not (seq-difference (append (seq-difference (append mine other) had)
                                                  (seq-intersection mine other))
                                          lines))
              (when (and (zerop conflicts) (= minor 5))
                (should (equal lines (seq-uniq lines)))
                (should-not (seq-intersection (seq-difference had (seq-intersection mine other))
                                              lines))))
            (should (= conflicts (seq-count (apply-partially #'equal "=======") lines)))
            (dolist (cell merged)
              (pcase-let ((`(,source ,output) (split-string cell " => ")))
                (should (or (not output) (string-prefix-p (md5 source) output)))))
            (ipynb-test-write (car (push (format "%d" round) files)) json))))
      (apply #'ipynb-test-python "validate_all" files))))

(ert-deftest ipynb-file-merge-agrees-with-nbdime ()
  (random "nbdime")
  (ipynb-test-in-folder
    (dotimes (round 60)
      (let* ((base (cl-loop repeat 8 collect (ipynb-merge-test-new-cell)))
             (versions (mapcar (lambda (cells) (ipynb-merge-test-file cells 5 t))
                               (cons base (cl-loop repeat 2 collect (ipynb-merge-test-change
                                                                     base
                                                                     '(edit edit add delete)))))))
        (cl-loop for part in '(merged base ours theirs)
                 for json in (cons (car (apply #'ipynb-merge-test-merge versions)) versions)
                 do (ipynb-test-write (format "%d.%s" round part) json))))
    (pcase-let ((`(,compared ,different)
                 (apply #'ipynb-test-oracle "nbdime_differences"
                        (mapcar #'number-to-string (number-sequence 0 59)))))
      (should (> compared 30))
      (should-not different))))

;;;; Git, and the file on disk

(defun ipynb-merge-test-branches (base ours theirs)
  "Commit x.ipynb with the cells BASE; then THEIRS on a branch `other', and OURS."
  (cl-flet ((commit (cells) (ipynb-test-write "x.ipynb" (ipynb-merge-test-json cells))
              (ipynb-test-commit)))
    (commit base)
    (ipynb-test-git "checkout" "-qb" "other")
    (commit theirs)
    (ipynb-test-git "checkout" "-q" "-")
    (commit ours)))

(defun ipynb-merge-test-git-fails (&rest arguments)
  "Check that git stops at a conflict for ARGUMENTS."
  (should (string-search "CONFLICT" (format "%S" (should-error (apply #'ipynb-test-git arguments)
                                                               :type 'ert-test-failed)))))

(ert-deftest ipynb-file-merge-drives-git ()
  (dolist (verb '("merge" "rebase"))
    (ipynb-test-in-folder
      (ipynb-test-git "init" "-q")
      (dotimes (_ 2) (should (equal (ipynb-test-shell "set-up-git") '(0 "" ""))))
      (should (equal (ipynb-test-bytes ".gitattributes") "*.ipynb diff=ipynb merge=ipynb\n"))
      (ipynb-merge-test-branches '("a a => 0" "b b") '("b b" "a a => 1") '("a A => 2" "b b" "c c"))
      (ipynb-test-git verb "-q" "other")
      (should (equal (sort (ipynb-merge-test-cells (ipynb-test-bytes "x.ipynb")))
                     '("A => 2" "b" "c")))
      (should (string-search "\n+# %% [code]\n"
                             (ipynb-test-git "diff" "other~1" "--" "x.ipynb"))))))

(ert-deftest ipynb-file-merge-keeps-line-ends-and-refuses-what-is-no-notebook ()
  (ipynb-test-in-folder
    (cl-flet ((file (name &rest cells)
                (ipynb-test-write name (string-replace "\n" "\r\n" (ipynb-merge-test-json cells)))
                (ipynb-test-bytes name)))
      (file "1" "a é")
      (file "3" "a é" "b b")
      (let ((ours (file "2" "a éé")))
        (ipynb-test-write "bad" "{")
        (should (equal (car (ipynb-test-shell "merge" "1" "2" "bad")) 2))
        (should (equal (ipynb-test-bytes "2") ours)))
      (should (equal (ipynb-test-shell "merge" "1" "2" "3") '(0 "" "")))
      (should (equal (ipynb-test-bytes "2") (file "right" "a éé" "b b")))
      (file "3" "a e")
      (should (equal (car (ipynb-test-shell "merge" "1" "2" "3")) 1)))))

(ert-deftest ipynb-file-merge-is-offered-for-marks-and-smerge-resolves-it ()
  (ipynb-test-in-folder
    (ipynb-merge-test-branches '("a x = 0" "b p\ny = 0\nq" "c z = 0") '("a x = 1" "b p\ny = 1\nq")
                               '("a x = 2" "b p\ny = 2\nq" "c z = 2"))
    (ipynb-merge-test-git-fails "merge" "other")
    (let ((marked (ipynb-test-bytes "x.ipynb")))
      (ipynb-test-answering nil (find-file "x.ipynb"))
      (should (equal (buffer-string) marked))
      (ipynb-test-close)
      (should (length= (ipynb-test-answering t (find-file "x.ipynb")) 1))
      (should (equal (ipynb-test-bytes) marked)))
    (should smerge-mode)
    (ipynb-glue--colour-conflicts 1 (point-max))
    (should (equal (save-excursion
                     (ipynb-goto-cell 2)
                     (cl-loop repeat 7
                              collect (seq-some (lambda (overlay)
                                                  (and (overlay-get overlay 'ipynb-glue--conflict)
                                                       (overlay-get overlay 'face)))
                                                (overlays-at (point)))
                              do (forward-line)))
                   '(nil smerge-markers smerge-upper smerge-markers smerge-lower smerge-markers
                         nil)))
    (ipynb-test-keys "C-c ^ l C-c ^ n C-c ^ a C-c ^ n C-c ^ u")
    (should (equal (ipynb-test-sources) '("x = 2" "p\ny = 1\ny = 2\nq" "")))
    (ipynb-test-validate)))

(ert-deftest ipynb-file-merge-is-offered-when-the-file-has-changed ()
  (ipynb-test-with (ipynb-merge-test-json '("a 1" "b 2"))
    (ipynb-test-keys "C-e 0 C-x C-s")
    (ipynb-run-cell)
    (ipynb-test-wait (not (ipynb-busy-p)))
    (ipynb-test-rewrite (ipynb-merge-test-json '("a 10" "b 2" "c 3")))
    (ipynb-test-refused "not confirmed" (ipynb-test-keys "C-x C-s c"))
    (ipynb-test-keys "C-x C-s m")
    (should (equal (ipynb-test-sources) '("10" "2" "3")))
    (should (equal (ipynb-test-saved 'execution_count) '(1 nil nil)))
    (ipynb-test-keys "C-e 0")
    (ipynb-test-rewrite (ipynb-merge-test-json '("a 11" "c 3")))
    (ipynb-test-refused "with conflicts" (ipynb-test-keys "C-x C-s m"))
    (should (equal (ipynb-test-sources) '("<<<<<<< ours\n100\n=======\n11\n>>>>>>> theirs" "3")))
    (ipynb-test-keys "C-/")
    (should (equal (ipynb-test-sources) '("100" "2" "3")))
    (ipynb-test-rewrite (ipynb-merge-test-json '("a 12")))
    (ipynb-test-keys "C-x C-s o")
    (should (equal (ipynb-test-saved 'source) '(("100") ("2") ("3"))))
    (should (member (ipynb-merge-test-json '("a 12")) (ipynb-test-history)))))

;;; ipynb-file-merge-test.el ends here
