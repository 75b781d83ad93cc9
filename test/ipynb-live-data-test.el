;;; ipynb-live-data-test.el --- Tests of the data viewer  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The kernels and their libraries are real.  Each sorted or filtered view is
;; compared with rows worked out by hand, and with the value of its own code.

;;; Code:

(require 'ipynb-live-data)
(require 'ipynb-server-support)
(require 'ipynb-test-support)

(defun ipynb-data-test-settle ()
  "Wait until the kernel has answered all that this viewer has asked."
  ;; Redisplay would refit a window whose size has changed.
  (ipynb-test-wait (and (or (ipynb-live--data-settled-p) (ignore (ipynb-live--data-refit)))
                        (zerop (hash-table-count
                                (ipynb-kernel--callbacks (ipynb-live--data-kernel)))))))

(defun ipynb-data-test-lines ()
  "Return the lines of this viewer, once it has settled, with bars between cells."
  (ipynb-data-test-settle)
  (mapcar (lambda (line) (string-join (split-string line "  +" t " +") "|"))
          (split-string (substring-no-properties (buffer-string)) "\n")))

(defmacro ipynb-data-test-viewing (expression &rest body)
  "Run BODY in a settled viewer of EXPRESSION, and go back to the notebook."
  (declare (indent 1) (debug t))
  `(let ((notebook (current-buffer))
         (viewer (ipynb-view-data ,expression)))
     (should (eq viewer (window-buffer)))
     (delete-other-windows)
     (ipynb-data-test-settle)
     (unwind-protect (progn ,@body)
       (kill-buffer viewer)
       (switch-to-buffer notebook))))

(defun ipynb-data-test-shows (&rest cases)
  "Check CASES, each of an expression and the lines that show it."
  (pcase-dolist (`(,expression . ,lines) cases)
    (should (equal (ipynb-data-test-viewing expression (ipynb-data-test-lines)) lines))))

(defun ipynb-data-test-copied (keys)
  "Type KEYS, and return what they copy."
  (ipynb-data-test-settle)
  (kill-new "")
  (ipynb-test-keys keys)
  (ipynb-data-test-settle)
  (car kill-ring))

(defun ipynb-data-test-arranges (expression wrap &rest cases)
  "Check CASES on EXPRESSION, whose first column has a digit for each row.
A case is (DIGITS STEP...), and a step is a column and keys or a filter.
The format WRAP makes code that prints that column of `v'."
  (pcase-dolist (`(,digits . ,steps) cases)
    (let ((code (ipynb-data-test-viewing expression
                  (cl-loop for (column action) on steps by #'cddr
                           do (ipynb-live--data-move
                               0 (- column (ipynb-live--sheet-column ipynb-live--sheet)))
                           (ipynb-data-test-settle)
                           (if (vectorp action) (execute-kbd-macro action)
                             (ipynb-data-filter action))
                           (ipynb-data-test-settle))
                  (ipynb-test-keys "C-a")
                  (ipynb-data-test-settle)
                  (should (equal (list expression steps
                                       (mapconcat (lambda (cell) (substring cell 1 2))
                                                  (plist-get (ipynb-live--data-column
                                                              (ipynb-live--data-get :fixed))
                                                             :cells)))
                                 (list expression steps digits)))
                  (ipynb-data-insert-code)
                  (ipynb-data-test-settle)
                  (with-current-buffer notebook (ipynb-cell-source)))))
      (should (equal (list code (ipynb-server-test-value (funcall wrap code)))
                     (list code (concat "=" digits)))))))

(defconst ipynb-data-test-python "import datetime as dt, numpy as np, pandas as pd, polars as pl
odd = \"a'\\\"]); boom() #\\n\"
data = {'id': range(5), 'x': [2.5, np.nan, 1.0, 2.5, -1.0], odd: ['b', 'a.', None, odd, 'b'],
        '^d.*$': [dt.datetime(2020, 1, d) for d in (5, 4, 3, 2, 1)]}
df, pf = pd.DataFrame(data), pl.DataFrame(data)
twins = df.set_axis(['id', 'x', 'x', 'x'], axis=1).set_index(
    pd.MultiIndex.from_arrays([list('qpqpq'), [1, 1, 1, 2, 2]], names=['k', None]))
a = df[['id', 'x']].to_numpy()
long = pd.DataFrame(np.arange(100_000 * 50).reshape(-1, 50)).add_prefix('c')
def first(code):
    *lines, last = __import__('ast').parse(code).body
    scope = dict(globals())
    exec(__import__('ast').unparse(lines), scope)
    v = eval(__import__('ast').unparse(last), scope)
    v = v[:, 0] if isinstance(v, np.ndarray) else v['id']
    print('=' + ''.join(str(int(i)) for i in v), end='')"
  "Values for the tests in Python.")

(defun ipynb-data-test-python-truth ()
  "Check that odd values are shown as they are."
  (ipynb-data-test-shows
   '("pd.DataFrame({'n': [2**63 - 1, -1], 'o': [10**25, '1'], 'f': np.float32([.1, 'nan'])})"
     "n|o|f" "int64|int64|object|float32" "0|9223372036854775807|10000000000000000000000000|0.1"
     "1|-1|\"1\"|NaN")
   '("pd.DataFrame([[None, pd.NaT, 'a\\nb'], ['None', pd.NA, '\\ud800\\u202e']], dtype=object)"
     "0|1|2" "int64|object|object|object" "0|None|NaT|a\\nb" "1|\"None\"|<NA>|\\ud800\\u202e")
   '("pd.DataFrame([[1, 2]], [[2**60 + 1], ['u']], [['A', 'A'], ['x', 'y']])"
     "A|A" "x|y" "int64|str|int64|int64" "1152921504606846977|u|1|2")
   '("pd.Series(['', ' a'], name='%s')" "%s" "int64|str" "0|\"\"" "1|\" a\"")
   '("pd.DataFrame()" "" "int64")
   '("pl.DataFrame({'*': pl.Series([.1, None, np.nan], dtype=pl.Float32), 'l': [[1], [], None]})"
     "*|l" "Float32|List(Int64)" "0|0.1|[1]" "1|null|[]" "2|NaN|null")
   '("pl.Series('t', [1]).cast(pl.Datetime('ns'))"
     "t" "Datetime(ns)" "0|1970-01-01 00:00:00.000000001")
   '("np.arange(4).reshape(2, 1, 2)" "axis 0|axis 1|0|1" "int64|int64" "0|0|0|1" "1|0|2|3")
   '("np.array([(1, 'x')], 'i2,U1')" "f0|f1" "int16|<U1" "0|1|x")
   '("np.ma.array([1, 2], mask=[0, 1])" "0" "int64" "0|1" "1|--")
   '("np.array(7)" "0" "int64" "0|7")
   '("nothing" "NameError: name 'nothing' is not defined" "" "g tries again.")
   '("(leak := 1)" "This is of type int, not a frame, a series or an array" "" "g tries again."))
  (ipynb-data-test-viewing "pd.DataFrame({'名前': ['日本語', 'a'], 'b': ['x', 'y' * 500]})"
    (should (equal (mapcar (lambda (text)
                             (goto-char (point-min))
                             (search-forward text)
                             (string-width (buffer-substring (pos-bol) (match-beginning 0))))
                           '("b" "x" "y"))
                   '(15 15 15)))
    (should (equal (ipynb-data-test-copied "C-u RET") (make-string 500 ?y)))))

(defun ipynb-data-test-python-arranging ()
  "Check sorting, filtering and their code in each library."
  (let ((wrap (lambda (code) (format "first(%s)" (json-encode code)))))
    (dolist (expression '("df" "pf" "a" "np.ma.masked_invalid(a)"))
      (ipynb-data-test-arranges expression wrap '("03241" 2 [?s ?s]) '("24" 2 "!= 2.5")
                                '("1" 2 "missing") '("42301" 2 [?s] 1 [?\C-u ?s ?\C-u ?s])))
    (dolist (expression '("df" "pf"))
      (ipynb-data-test-arranges expression wrap '("1" 3 ".") '("3" 3 "'\"]); boom() #")
                                '("40" 3 "== b" 4 [?s]) '("01" 4 "> 2020-01-03")))
    (ipynb-data-test-arranges "twins" wrap '("420" 0 "q" 5 [?s]) '("34012" 1 [?s ?s]))))

(defun ipynb-data-test-python-using ()
  "Check moving, summaries and copying."
  (ipynb-data-test-viewing "long"
    (let ((height (length (ipynb-data-test-lines))))
      (should (= height (window-body-height)))
      (should (= (length (plist-get (ipynb-live--data-column 1) :cells)) (- height 2)))
      (should (< (length (ipynb-live--data-get :columns)) 15))
      (pcase-dolist (`(,keys ,value) '(("M-> C-e" "4999999") ("C-p C-b" "4999948")
                                       ("r 500 RET c c7 RET" "25007") ("C-u 99 n" "29957")
                                       ("M-< C-a" "0")))
        (ipynb-test-keys keys)
        (should (= (length (ipynb-data-test-lines)) height))
        (should (looking-at-p (concat value "\\b")))
        (should (string-match-p "\\`c[0-9]" (car (ipynb-data-test-lines))))))
    ;; As Evil does, before the page has come.
    (ipynb-test-keys "C-e")
    (forward-char)
    (ipynb-data-test-settle)
    (should (looking-at-p "49\\b"))
    (ipynb-test-keys "C-a")
    (ipynb-data-test-settle)
    (ipynb-test-refused "no row 100000" (ipynb-data-goto-row 100000))
    (ipynb-test-refused "copy-limit" (ipynb-data-copy-csv))
    (should (equal (ipynb-data-test-copied "f C-SPC n f w") "c1,c2\n1,2\n51,52\n"))
    (should (length= (string-lines (ipynb-data-test-copied "C-SPC C-u 99 n w")) 101))
    (ipynb-server-test-await "'boom' is not a value" (ipynb-data-filter "> boom"))
    (ipynb-data-test-settle)
    (should (string-prefix-p "100000 rows, 50 columns" (ipynb-live--data-status))))
  (dolist (expression '("df[['x']]" "pf['x']" "a[:, 1]"))
    (ipynb-data-test-viewing expression
      (ipynb-test-keys "=")
      (should (equal (seq-subseq (ipynb-data-test-lines) 2 5) '("1 missing" "min -1.0" "max 2.5")))
      (should (equal (plist-get (plist-get (ipynb-live--data-column 1) :summary) :bars)
                     [1 0 0 0 1 0 0 2]))))
  (ipynb-data-test-viewing "pd.DataFrame({'a,b': ['x|\"y\"\\n', '', None]}, list('pqr'))"
    (should (equal (ipynb-data-test-copied "w") ",\"a,b\"\np,\"x|\"\"y\"\"\n\"\nq,\"\"\nr,\n"))
    (should (equal (ipynb-data-test-copied "o") "\
|   | a,b           |
|---+---------------|
| p | x\\vert{}\"y\"\\n |
| q | \"\"            |
| r | NaN           |
"))))

(ert-deftest ipynb-live-data-shows-python-s-tables-and-leaves-no-trace ()
  (ipynb-test-with (list ipynb-data-test-python "before = set(globals()), len(In)")
    (ipynb-test-run-all)
    (ipynb-data-test-python-truth)
    (should (equal (ipynb-server-test-value
                    "print(sorted(set(globals()) - before[0]), len(In) - before[1],
      __import__('sys').modules['_ipynb_live_data'].views, end='')")
                   "['_i3', 'before'] 1 {}"))
    (ipynb-data-test-python-arranging)
    (ipynb-data-test-python-using)))

(ert-deftest ipynb-live-data-opens-from-anywhere-and-follows-a-server-s-kernel ()
  (ipynb-server-test-tidily
    (ipynb-test-with '("import itertools, os, time, pandas as pd
n = itertools.count(7); df = pd.DataFrame({'a': [1, 2], 'b': [4, 3]})" "df.assign(c=next(n))")
      (ipynb-server-test-connect (ipynb-server-test-url))
      (ipynb-test-run-all)
      (let ((notebook (current-buffer)))
        (ipynb-test-goto-output 2 "7")
        (ipynb-test-keys "C-c C-x C-t")
        (should (equal (nth 2 (ipynb-data-test-lines)) "0|1|4|7"))
        (switch-to-buffer notebook)
        (ipynb-variables)
        (pop-to-buffer "*ipynb variables*")
        (ipynb-test-wait tabulated-list-entries)
        (ipynb-test-keys "M-< v")
        (should (equal (cddr (ipynb-data-test-lines)) '("0|1|4" "1|2|3")))
        (kill-buffer)
        (switch-to-buffer notebook)
        (ipynb-server-test-send
         (format "while not os.path.exists('%s'): time.sleep(.01)" (expand-file-name "go")))
        (ipynb-test-goto 2 "df")
        (ipynb-test-keys "C-c C-x C-t")
        (should (equal (ipynb-live--data-status) "waiting for the kernel"))
        (ipynb-test-write "go" "")
        (ipynb-data-test-settle)
        (ipynb-test-keys "f s")
        (should (equal (cddr (ipynb-data-test-lines)) '("1|2|3" "0|1|4")))
        (with-current-buffer notebook (ipynb-server-test-value "del df['a']; df.loc[1, 'b'] = 9"))
        (should (equal (cddr (ipynb-data-test-lines)) '("0|4" "1|9")))
        (with-current-buffer notebook (ipynb-server-test-value "del df"))
        (should (string-prefix-p "NameError" (car (ipynb-data-test-lines))))
        (set-buffer notebook)))))

(ert-deftest ipynb-live-data-shows-r-s-tables-and-leaves-no-trace ()
  (ipynb-test-with (ipynb-test-json '("odd <- 'a\"]]); boom() #'
df <- data.frame(id = 0:4, x = c(2.5, NA, 1, 2.5, -1), s = c('b', 'a.', NA, odd, 'b'),
                 d = as.Date('2020-01-05') - 0:4)
names(df)[3:4] <- c(odd, 'x')" "head(df[1:2], 1)")
                                    :kernel "ir" :language "R")
    (ipynb-test-run-all)
    (ipynb-goto-cell 2)
    (ipynb-data-test-shows
     '(nil "id|x" "integer|numeric" "1|0|2.5")
     '("data.frame(n = c(2^53, NaN), s = c('日\\n', 'NA'), f = factor(c(NA, 'u')),
  row.names = c('p', 'q'))"
       "n|s|f" "numeric|character|factor" "p|9007199254740992|日\\n|NA" "q|NaN|\"NA\"|u")
     '("diag(2) / 10" "1|2" "numeric|numeric" "1|0.1|0" "2|0|0.1")
     '("df[0, 1:2]" "id|x" "integer|numeric")
     '("leak <- sum" "This is of class function, not a data frame, a matrix or a vector" ""
       "g tries again."))
    (ipynb-data-test-viewing "df['x']"
      (ipynb-test-keys "=")
      (should (equal (seq-subseq (ipynb-data-test-lines) 2 5) '("1 missing" "min -1" "max 2.5")))
      (should (equal (ipynb-data-test-copied "w") "x\n2.5\n\"\"\n1\n2.5\n-1\n")))
    (should (equal (ipynb-server-test-value "cat(setdiff(ls(all.names = TRUE), '.pbd_env'))")
                   "df odd"))
    (should (equal (ipynb-test-saved 'execution_count) '(1 2 3)))
    (ipynb-data-test-arranges "df" (lambda (code) (format "cat('=', %s$id, sep = '')" code))
                              '("03241" 2 [?s ?s]) '("24" 2 "!= 2.5") '("3" 3 "\"]]); boom()")
                              '("10" 4 "> 2020-01-03" 4 [?s]))))

;;; ipynb-live-data-test.el ends here
