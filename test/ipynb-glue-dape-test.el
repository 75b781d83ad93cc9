;;; ipynb-glue-dape-test.el --- Debugging with dape  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The real dape debugs real kernels.  What is checked is what dape shows: the line
;; with its arrow, its stack and its breakpoints.

;;; Code:

(require 'dape)
(require 'ipynb-glue-dape)
(require 'ipynb-run-ledger)
(require 'ipynb-server-support)
(require 'ipynb-test-support)

(defmacro ipynb-dape-test-with (cells &rest body)
  "Run BODY in a notebook with CELLS, which `notebook' holds, with no breakpoints."
  (declare (indent 1) (debug t))
  `(let ((dape--breakpoints nil)
         (dape-request-timeout ipynb-test-patience)
         (dape-start-hook '(dape-repl))
         (dape-stopped-hook nil))
     (ipynb-test-with ,cells
       (let ((notebook (current-buffer)))
         (unwind-protect (progn ,@body)
           (dape-breakpoint-remove-all)
           (with-current-buffer notebook (ipynb-shutdown))
           (ipynb-test-wait (not dape-active-mode))
           (dape-quit))))))

(defun ipynb-dape-test-line (position)
  "Return the line at the marker POSITION, after its cell's number or its buffer."
  (with-current-buffer (marker-buffer position)
    (without-restriction
      (save-excursion
        (goto-char position)
        (format "%s: %s" (if ipynb-text--notebook (ipynb-cell-index) (buffer-name))
                (string-trim (buffer-substring-no-properties (pos-bol) (pos-eol))))))))

(defun ipynb-dape-test-stops (line &optional command)
  "Call COMMAND, and check that dape's arrow then comes to LINE."
  (save-current-buffer
    (when command
      (set-marker dape--overlay-arrow-position nil)
      (call-interactively command))
    (ert-info (line) (ipynb-test-wait (marker-buffer dape--overlay-arrow-position)))
    (should (equal (ipynb-dape-test-line dape--overlay-arrow-position) line))))

(defun ipynb-dape-test-ends (command)
  "Call COMMAND, and wait until the notebook's cells have run."
  (save-current-buffer (call-interactively command))
  (ipynb-test-wait (not (ipynb-busy-p))))

(defun ipynb-dape-test-ask (command arguments)
  "Return the body of the answer to dape's COMMAND with ARGUMENTS, or its error."
  (let (answer)
    (dape-request (dape--live-connection 'parent) command arguments
                  (lambda (body error) (setq answer (list (or error body)))))
    (ipynb-test-wait answer)
    (car answer)))

(defun ipynb-dape-test-frames ()
  "Return the frames that dape has."
  (plist-get (dape--current-thread (dape--live-connection 'stopped)) :stackFrames))

(defun ipynb-dape-test-value (expression)
  "Return the value of EXPRESSION in the innermost frame."
  (plist-get (ipynb-dape-test-ask :evaluate `( :expression ,expression :context "repl"
                                               :frameId ,(plist-get (car (ipynb-dape-test-frames))
                                                                    :id)))
             :result))

(defun ipynb-dape-test-break (number text)
  "Set or remove a breakpoint at TEXT in cell NUMBER."
  (ipynb-test-goto number text)
  (ipynb-toggle-breakpoint))

(defun ipynb-dape-test-breakpoints ()
  "Return the lines of dape's breakpoints."
  (sort (cl-loop for breakpoint in dape--breakpoints
                 for overlay = (ipynb-glue--dape-overlay breakpoint)
                 when overlay
                 collect (ipynb-dape-test-line (set-marker (make-marker) (overlay-start overlay)
                                                           (overlay-buffer overlay))))))

(defconst ipynb-dape-test-cells
  '("import shapes\nkept = 'é'"
    (markdown "# Title")
    "\ndef double(n):\n    twice = 2 * n\n    return shapes.area(twice)"
    "a = 3\nb = double(a)\nprint(b)")
  "Cells that call one another, and a file.")

(defun ipynb-dape-test-tour ()
  "Step through `ipynb-dape-test-cells' in the current notebook, and quit."
  (ipynb-test-write "shapes.py" "def area(side):\n    result = side * side\n    return result\n")
  (ipynb-goto-cell 1)
  (insert (format "import sys; sys.path.insert(0, %S)\n" default-directory))
  (ipynb-test-run-all)
  (ipynb-dape-test-break 4 "b = ")
  (ipynb-dape-test-stops "4: b = double(a)" #'ipynb-debug-cell)
  (ipynb-dape-test-stops "3: twice = 2 * n" #'dape-step-in)
  (ipynb-dape-test-stops "3: return shapes.area(twice)" #'dape-next)
  (should (equal (ipynb-dape-test-value "kept * twice") "'éééééé'"))
  (ipynb-dape-test-stops "shapes.py: result = side * side" #'dape-step-in)
  (should (equal (mapcar (lambda (frame) (plist-get frame :name)) (ipynb-dape-test-frames))
                 '("area" "double" "<module>")))
  (let* ((scopes (ipynb-dape-test-ask :scopes `(:frameId ,(plist-get (car (ipynb-dape-test-frames))
                                                                     :id))))
         (locals (list :variablesReference
                       (plist-get (aref (plist-get scopes :scopes) 0) :variablesReference))))
    (should (equal (mapcar (lambda (one) (list (plist-get one :name) (plist-get one :value)))
                           (plist-get (ipynb-dape-test-ask :variables locals) :variables))
                   '(("side" "6"))))
    (ipynb-dape-test-stops "3: return shapes.area(twice)" #'dape-step-out)
    ;; A question about a frame that has gone is answered all the same.
    (should (ipynb-dape-test-ask :variables locals)))
  (let ((kernel (ipynb-run--current-kernel)))
    (ipynb-dape-test-ends #'ipynb-debug-quit)
    (should (equal (ipynb-test-output 4) "36\n"))
    (ipynb-test-wait (not dape-active-mode))
    (ipynb-goto-cell 4)
    (ipynb-dape-test-ends #'ipynb-run-cell)
    (should (eq kernel (ipynb-run--current-kernel)))
    (should (equal (ipynb-test-output 4) "36\n"))
    (should (equal (ipynb-server-test-value "kept, sys.gettrace(), sys.settrace(None)")
                   "('é', None, None)"))
    (ipynb-goto-cell 4)))

(ert-deftest ipynb-glue-dape-steps-across-cells-and-files ()
  (ipynb-dape-test-with ipynb-dape-test-cells
    (ipynb-dape-test-tour)
    (should (ipynb-kernel--zmq-encrypted-p (ipynb-run--current-kernel)))
    ;; A second session, with a breakpoint in a file only.
    (dape-breakpoint-remove-all)
    (with-current-buffer (find-file-noselect "shapes.py")
      (goto-char (point-min))
      (search-forward "return")
      (dape-breakpoint-toggle))
    (let ((before (process-list)))
      (ipynb-dape-test-stops "shapes.py: return result" #'ipynb-debug-cell)
      (should-not (memq 'network (mapcar #'process-type (seq-difference (process-list) before)))))
    (ipynb-dape-test-stops "shapes.py: return result" #'dape-restart)
    (ipynb-dape-test-ends #'dape-continue)
    (should (equal (ipynb-test-output 4) "36\n"))
    ;; A function that was defined before its cell was edited.
    (dape-breakpoint-remove-all)
    (ipynb-dape-test-break 3 "twice")
    (ipynb-goto-cell 3)
    (insert "# One\n# Two\n")
    (ipynb-test-goto 3 "shapes.area")
    (insert "_of")
    (ipynb-goto-cell 4)
    (ipynb-dape-test-stops "3: twice = 2 * n" #'ipynb-run-cell)
    (ipynb-dape-test-stops "*dape-source cell as it ran*: return shapes.area(twice)" #'dape-next)
    (ipynb-dape-test-ends #'ipynb-interrupt)
    (should (string-search "KeyboardInterrupt" (ipynb-test-output 4)))
    (ipynb-goto-cell 4)
    (ipynb-dape-test-stops "3: twice = 2 * n" #'ipynb-run-cell)))

(ert-deftest ipynb-glue-dape-works-through-a-server ()
  (ipynb-server-test-tidily
    (ipynb-dape-test-with ipynb-dape-test-cells
      (ipynb-server-test-connect (concat (ipynb-server-test-url) "?token=" ipynb-server-test-token))
      (ipynb-dape-test-tour))))

(ert-deftest ipynb-glue-dape-stops-only-in-the-users-work ()
  (ipynb-dape-test-with '("# First\nx = 1\ny = x + 1" "z = y\nw = z" "%time v = (" "1 / 0"
                          "import subprocess, sys\nsubprocess.call([sys.executable, '-c', ''])")
    (setq-local ipynb-debug-just-my-code nil)
    (ipynb-goto-cell 1)
    (ipynb-dape-test-stops "1: x = 1" #'ipynb-debug-cell)
    (ipynb-dape-test-stops "1: y = x + 1" #'dape-next)
    ;; The ledger asks about each new source, while a step is under way.
    (ipynb-server-test-send "p = 1\nq = 2")
    (ipynb-dape-test-stops "6: p = 1" #'dape-next)
    (ipynb-dape-test-stops "6: q = 2" #'dape-step-in)
    (ipynb-dape-test-ends #'dape-next)
    (ipynb-goto-cell 2)
    (ipynb-dape-test-ends #'ipynb-run-cell)
    (should (equal (ipynb-dape-test-ask :evaluate '(:expression "x"))
                   "The kernel is not stopped"))
    (ipynb-goto-cell 5)
    (ipynb-dape-test-ends #'ipynb-run-cell)
    (should (equal (ipynb-test-output 5) "0\n"))
    (ipynb-dape-test-break 2 "w = ")
    (ipynb-test-goto 2 "z = y")
    (insert "\nu = 0")
    (ipynb-dape-test-stops "2: w = z" #'ipynb-run-cell)
    (ipynb-dape-test-ends #'dape-continue)
    ;; The ledger's parser raises an exception at the third cell.
    (ipynb-dape-test-ask :setExceptionBreakpoints '(:filters ["raised"]))
    (ipynb-run--learn (ipynb-run--current-kernel) (ipynb-test-sources))
    (ipynb-goto-cell 4)
    (ipynb-dape-test-stops "4: 1 / 0" #'ipynb-run-cell)))

(ert-deftest ipynb-glue-dape-breakpoints-follow-their-lines ()
  (ipynb-dape-test-with '("a = 1\nb = 2\nc = 3" "d = 4" (markdown "Text"))
    (buffer-enable-undo)
    (ipynb-dape-test-break 1 "b")
    (ipynb-dape-test-break 2 "d")
    (cl-flet ((after (number text keys &rest lines)
                (ipynb-test-goto number text)
                (ipynb-test-keys keys)
                (should (equal (cons keys (ipynb-dape-test-breakpoints)) (cons keys lines)))))
      (after 1 "b" "C-a x RET" "1: b = 2" "2: d = 4")
      (after 1 "b" "C-e 0 RET y" "1: b = 20" "2: d = 4")
      (after 1 "b" "C-c <down>" "1: d = 4" "2: b = 20")
      (after 1 "d" "C-/" "1: b = 20" "2: d = 4")
      (after 1 "b" "C-x C-t" "1: b = 20" "2: d = 4")
      (after 1 "b" "C-a C-k C-k" "2: d = 4")
      (after 2 "d" "C-a C-y" "2: b = 20" "2: d = 4")
      (after 2 "d" "C-a C-c C-s" "2: b = 20" "3: d = 4")
      (after 2 "b" "C-c RET" "2: b = 20" "2: d = 4")
      (after 2 "b" "C-c C-k")
      (after 2 "Text" "C-c C-y" "3: b = 20" "3: d = 4")
      (ipynb-test-keys "C-c C-x j")
      (should-not (ipynb-dape-test-breakpoints))
      (ipynb-toggle-json)
      (after 3 "b" "C-f" "3: b = 20" "3: d = 4")
      (after 3 "b" "C-c ' C-c C-x C-d b C-c '" "3: d = 4")
      (after 3 "b" "C-c C-x w C-c C-x C-d b C-x n w" "3: b = 20" "3: d = 4")
      (ipynb-set-cell-source "import os\nb = 20\nd = 5")
      (after 3 "b" "C-f" "3: b = 20" "3: d = 5")
      (ipynb-test-save)
      (ipynb-test-rewrite (string-replace "import os" "import os\\nimport re" (ipynb-test-bytes)))
      (revert-buffer t t)
      (after 3 "b" "C-f" "3: b = 20" "3: d = 5"))
    (ipynb-test-refused "line of code" (ipynb-dape-test-break 2 "Text"))
    (ipynb-test-refused "no code" (ipynb-debug-cell))))

(ert-deftest ipynb-glue-dape-says-when-a-kernel-has-no-debugger ()
  (ipynb-dape-test-with (ipynb-test-json '("1 + 1") :kernel "ir" :language "R")
    (ipynb-goto-cell 1)
    (ipynb-server-test-await "Kernel ir has no debugger" (ipynb-debug-cell))
    (should-not (ipynb-busy-p))))

(ert-deftest ipynb-glue-dape-is-optional-and-lazy ()
  (ipynb-test-with '("1")
    (let ((output (cdr (ipynb-test-other-emacs
                        `(progn (find-file ,buffer-file-name)
                                (ipynb-goto-cell 1)
                                (print (featurep 'ipynb-live-debug))
                                (print (condition-case failure (ipynb-debug-cell) (error failure)))
                                (ipynb-doctor)
                                (princ (with-current-buffer "*ipynb doctor*" (buffer-string))))))))
      (should (string-match-p "^nil$" output))
      (should (string-search "needs the package dape" output))
      (should (string-search "missing  dape, to debug" output)))))

;;; ipynb-glue-dape-test.el ends here
