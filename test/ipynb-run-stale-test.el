;;; ipynb-run-stale-test.el --- Stale cells, and running from programs  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The oracle is a run of the same cells from top to bottom.

;;; Code:

(require 'ipynb-test-support)

(defun ipynb-stale-test-marked ()
  "Return the numbers of the stale cells."
  (save-excursion
    (cl-loop for number from 1 to (ipynb-cell-count)
             do (ipynb-goto-cell number) when (ipynb-cell-stale-p) collect number)))

(defun ipynb-stale-test-ran (command &optional number source)
  "Call COMMAND in cell NUMBER, after giving it SOURCE; return the cells that ran."
  (let* (ran
         (ipynb-cell-finished-functions (list (lambda (number _) (push number ran)))))
    (when number (ipynb-goto-cell number))
    (when source (ipynb-set-cell-source source))
    (funcall command)
    (ipynb-test-wait (not (ipynb-busy-p)))
    (nreverse ran)))

(defun ipynb-stale-test-fill (sources)
  "Make SOURCES those of the notebook's first cells, and the rest blank."
  (dotimes (i (ipynb-cell-count))
    (ipynb-goto-cell (1+ i))
    (ipynb-set-cell-source (or (nth i sources) ""))))

(ert-deftest ipynb-run-stale-follows-names ()
  (ipynb-test-with (make-list 5 "")
    ;; Each row has the cells that are stale once the first has run again.
    (pcase-dolist (`(,stale . ,sources)
                   '(((2 3) "a = 1" "b = a" "b" "c = 2")
                     ((2) "a = 1" "a" "a = 2" "a")
                     ((3) "a = 1" "def f(): return a" "f()")
                     ((4) "a = 1" "def g(): return a" "f = lambda: g()" "f()")
                     ((3 4) "a = 1" "class K:\n def m(s): return a" "k = K()" "k.m()")
                     (() "a = 1" "def f(a): return a" "f(2)" "[a for a in 'x']" "dict(a=1).keys")
                     (() "a = 1" "def f(): return a" "a = 2; f()" "class K:\n a = 1; b = a")
                     ((2 3 4 5) "a = 1" "f'{a}'" "%time b = a" "!echo {a}" "%%capture o\nb")
                     ((2 3) "a = 1" "%timeit -n 1 -r1 -q b = a" "!echo $a" "'a' # a")
                     ((2 3 4) "a = 1" "if False: a = 2" "a" "[b := a for _ in 'x']")
                     (() "a = 1" "if 1: a = 2\nelse: a = 3" "a" "for a in 'x': a")
                     (() "import os, os.path as p\nfrom json import loads" "os, p, loads")
                     (() "def f(): return 1" "f()")
                     ((2) "import asyncio\na = await asyncio.sleep(0, 1)" "del a")))
      (ert-info ((format "%S" sources))
        (ipynb-stale-test-fill sources)
        (ipynb-test-run-all)
        (should-not (ipynb-stale-test-marked))
        (ipynb-stale-test-ran #'ipynb-run-cell 1)
        (should (equal (ipynb-stale-test-marked) stale))
        (ipynb-stale-test-ran #'ipynb-run-stale)
        (should-not (ipynb-stale-test-marked))))))

(ert-deftest ipynb-run-stale-follows-changes-of-objects ()
  (ipynb-test-with (make-list 3 "")
    (pcase-dolist (`(,stale ,first ,second)
                   '((t "a = [0]" "a.append(1)") (t "a = [0]" "a[0] = 1") (t "a = [0]" "a += [1]")
                     (t "a = [0]\ndef f(): a.append(1)" "f()") (t "a = [1, 2]" "b = a.pop()")
                     (t "a = 0\ndef f():\n global a; a = 1" "f()")
                     (t "class a:\n def drop(inplace): pass" "a.drop(inplace=True)")
                     (nil "class a:\n def drop(inplace): pass" "a.drop(inplace=False)")
                     (nil "a = [0]" "a.count(0)") (nil "import operator as a" "a.add(1, 2)")))
      (ert-info (second)
        (ipynb-stale-test-fill (list first second "a"))
        (ipynb-test-run-all)
        (ipynb-stale-test-ran #'ipynb-run-cell 2)
        (should (equal (ipynb-stale-test-marked) (and stale '(3))))))))

(ert-deftest ipynb-run-stale-tells-the-cause-and-leaves-no-trace ()
  (ipynb-test-with '("x = 1" "y = x + 1" "y" "x = 5"
                     "sorted(n for n in dir() if n[0] != '_'), len(In)")
    (ipynb-test-run-all)
    (should (equal (ipynb-test-output 5)
                   "(['In', 'Out', 'exit', 'get_ipython', 'open', 'quit', 'x', 'y'], 6)\n"))
    (cl-flet ((header (number) (cadr (split-string (ipynb-test-drawn number 'header) "stale"))))
      (ipynb-stale-test-ran #'ipynb-run-cell 1 "x = 2")
      (should (equal (header 2) ": x changed in [6]"))
      (should (string-suffix-p "stale: y is from the stale [2]" (ipynb-test-drawn 3 'header)))
      (should (equal (ipynb-test-output 3) "2\n"))
      (should (equal (ipynb-stale-test-ran (lambda () (ipynb-test-keys "C-c C-x s"))) '(2 3)))
      (should (equal (ipynb-test-output 3) "3\n"))
      (ipynb-stale-test-ran #'ipynb-run-cell 4)
      (ipynb-stale-test-ran #'ipynb-run-cell 2)
      (should (equal (header 2) ": x was from [9], not [6]"))
      (should (equal (ipynb-stale-test-ran #'ipynb-run-stale) '(1 2 3)))
      (ipynb-stale-test-ran #'ignore 1 "x = 3")
      (should (equal (ipynb-stale-test-marked) '(1 2 3)))
      (ipynb-stale-test-ran #'ignore 1 "x = 2")
      (should-not (ipynb-stale-test-marked))
      (ipynb-stale-test-ran #'ipynb-run-cell 1)
      (ipynb-shutdown)
      (should-not (header 2)))))

(ert-deftest ipynb-run-needed-runs-no-more-than-that ()
  (ipynb-test-with '("from math import *" "import xml.dom" "import xml.sax" "a = [1]" "other = 0"
                     "def f(): return sum(a)" "a = a + [2]"
                     "xml.dom, xml.sax; f() + floor(pi)" "a = 0")
    (should (equal (ipynb-stale-test-ran (lambda () (ipynb-test-keys "C-c C-x N")) 8)
                   '(1 2 3 4 6 7 8)))
    (should (equal (ipynb-test-output 8) "6\n"))
    (should (equal (ipynb-stale-test-ran #'ipynb-run-needed 8) '(8)))
    (should (equal (ipynb-stale-test-ran #'ipynb-run-needed 7 "a = a + [3]") '(4 7)))
    (should (equal (ipynb-stale-test-ran #'ipynb-run-needed 8) '(8)))
    (should (equal (ipynb-test-output 8) "7\n"))
    (ipynb-stale-test-ran #'ipynb-run-cell 9)
    (should (equal (ipynb-stale-test-ran #'ipynb-run-needed 8) '(4 7 8)))
    (ipynb-stale-test-ran #'ignore 8 "f() + 0")
    (ipynb-run-needed)
    (ipynb-cancel-queue)
    (should (equal (ipynb-stale-test-ran #'ipynb-run-cell 5) '(5)))))

(ert-deftest ipynb-run-stale-keeps-the-plain-rule-for-other-languages ()
  (ipynb-test-with (ipynb-test-json '("a <- 1" "b <- 2" "a") :kernel "ir" :language "R")
    (should (equal (ipynb-stale-test-ran #'ipynb-run-needed 3) '(1 2 3)))
    (should (equal (ipynb-stale-test-ran #'ipynb-run-needed 3) '(3)))
    (ipynb-stale-test-ran #'ignore 1 "a <- 2")
    (should (equal (ipynb-stale-test-marked) '(1)))
    (should (equal (ipynb-stale-test-ran #'ipynb-run-stale) '(1)))))

(defun ipynb-stale-test-random-source ()
  "Return a cell that works on some of three lists, and prints one."
  (cl-flet ((name () (seq-random-elt '("a" "b" "c"))))
    (format-spec (seq-random-elt '("%x = [%n]" "%x = %y + [%n]" "%x.append(%n)" "print(%y)"
                                   "def f(): return %y + [%n]" "%x = f(); print(%x)"
                                   "if len(%y) > 1: %x = [%n]" "%x += [%n]; print(%x)"))
                 `((?x . ,(name)) (?y . ,(name)) (?n . ,(random 100))))))

(ert-deftest ipynb-run-stale-agrees-with-a-run-from-the-top ()
  (random "stale")
  (ipynb-test-with `("a, b, c = [], [], []\ndef f(): return []"
                     ,@(make-list 6 "") "print(a, b, c)")
    (dotimes (_ (string-to-number (or (getenv "ROUNDS") "12")))
      (dotimes (i 6) (ipynb-stale-test-ran #'ignore (+ i 2) (ipynb-stale-test-random-source)))
      (ipynb-test-run-all)
      (dotimes (_ 2)
        (ipynb-stale-test-ran (seq-random-elt (list #'ignore #'ipynb-run-needed #'ipynb-run-needed))
                              (+ 2 (random 6)) (ipynb-stale-test-random-source)))
      (ert-info ((format "%S" (ipynb-test-sources)))
        (cl-flet ((outputs () (mapcar #'ipynb-test-output (number-sequence 1 8))))
          (let* ((marked (ipynb-stale-test-marked))
                 ;; What an edited cell will write is not known before it runs.
                 (known (or (cl-position-if #'ipynb-run--edited-p (ipynb-text--cells)) 8))
                 (before (outputs))
                 (after (progn (ipynb-stale-test-ran #'ipynb-run-stale) (outputs)))
                 (right (progn (ipynb-test-run-all) (outputs))))
            (should (equal after right))
            (dolist (number (seq-difference (number-sequence 1 known) marked))
              (should (equal (nth (1- number) before) (nth (1- number) right))))))))))

(ert-deftest ipynb-run-serves-programs ()
  (ipynb-test-with '("old" "1 / 0" "3" "")
    (let* (told
           (ipynb-cell-finished-functions
            (list (lambda (&rest _) (error "A fault of another's"))
                  (lambda (number status)
                    (push (list number (ipynb-cell-id) status (ipynb-cell-outputs)) told))))
           (debug-on-error nil))
      (ipynb-goto-cell-id "c1")
      (ipynb-set-cell-source
       "print('é\\nb')\ndisplay({'application/json': ['x']}, raw=True) # \ufdd0")
      (should (string-suffix-p "# \ufdd0" (ipynb-cell-source)))
      (ipynb-goto-cell 3)
      (ipynb-test-run-all)
      (should (= (ipynb-cell-index) 3))
      (should (equal (mapcar #'butlast (reverse told))
                     '((4 "c4" ok) (1 "c1" ok) (2 "c2" failed) (3 "c3" cancelled))))
      (let ((outputs (nth 3 (assq 1 told))))
        (should (equal (alist-get 'text (car outputs)) "é\nb\n"))
        (should (equal (alist-get 'data (cadr outputs)) '((application/json "x")))))
      (should (equal (alist-get 'ename (car (nth 3 (assq 2 told)))) "ZeroDivisionError")))
    (undo-boundary)
    (ipynb-set-cell-source "")
    (should (equal (cddr (ipynb-test-sources)) '("" "")))
    (ipynb-test-keys "C-/")
    (should (equal (cddr (ipynb-test-sources)) '("3" "")))
    (ipynb-test-refused "No cell has the id" (ipynb-goto-cell-id "c9"))))

(ert-deftest ipynb-run-stale-sees-an-edit-that-keeps-the-length ()
  (ipynb-test-with '("a = '\uFDD0'" "b = '\uFDD0'")
    (ipynb-stale-test-ran #'ipynb-run-all)
    (should-not (ipynb-stale-test-marked))
    (pcase-dolist (`(,source . ,stale) '(("c = '\uFDD0'" 2) ("b = '\uFDD0'") ("a = '\uFDD0'" 2)))
      (ipynb-goto-cell 2)
      (ipynb-set-cell-source source)
      (should (eq (ipynb-cell-stale-p) (and stale t)))
      (should (equal (ipynb-stale-test-marked) stale)))))

(ert-deftest ipynb-run-refuses-a-source-that-is-not-unicode ()
  (ipynb-test-with '("")
    (dolist (odd (mapcar #'concat '([#xD800] [#xDFFF] [#x110020] [#x3FFFC3 #x3FFFA9])))
      (ipynb-goto-cell 1)
      (delete-region (point) (pos-eol))
      (insert "'\U0010FFFF" odd "'")
      (ipynb-test-refused "Cell 1 holds bytes that are not Unicode" (ipynb-run-cell))
      (should (equal (ipynb-text--as-unicode (concat "é" odd) "?")
                     (concat "é" (make-string (length odd) ??)))))))

;;; ipynb-run-stale-test.el ends here
