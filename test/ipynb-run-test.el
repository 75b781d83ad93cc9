;;; ipynb-run-test.el --- Running cells on a real kernel  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Each test starts ipykernel.

;;; Code:

(require 'ipynb-test-support)

(ert-deftest ipynb-run-saves-counts-and-outputs ()
  (ipynb-test-with '("x = 6\nprint('é')" (markdown "text") "x * 7"
                     "import matplotlib.pyplot as plt\nplt.plot([1, 2]);")
    (ipynb-run-all)
    (should (ipynb-busy-p))
    (ipynb-test-wait (not (ipynb-busy-p)))
    (should (buffer-modified-p))
    (should (equal (ipynb-test-output 1) "é\n"))
    (should (equal (ipynb-test-output 3) "42\n"))
    (should (equal (ipynb-test-saved 'execution_count) '(1 nil 2 3)))
    (should (string-search "\"image/png\": \"iVBOR" (ipynb-test-bytes)))
    (ipynb-test-validate)
    (should (equal (ipynb-test-python "rewrite" buffer-file-name)
                   (decode-coding-string (ipynb-test-bytes) 'utf-8)))))

(ert-deftest ipynb-run-streams-while-the-user-types-and-undoes ()
  (ipynb-test-with (list ipynb-test-gate "")
    (ipynb-test-keys "C-c C-c C-c C-n a")
    (ipynb-test-wait (equal (ipynb-test-output 1) "first\n"))
    (ipynb-test-keys "b")
    (should (ipynb-busy-p))
    (should (equal (ipynb-cell-source) "ab"))
    (ipynb-test-write "go" "")
    (ipynb-test-wait (not (ipynb-busy-p)))
    (ipynb-test-keys "C-/ C-/")
    (should (equal (ipynb-test-sources) (list ipynb-test-gate "")))
    (should (equal (ipynb-test-drawn 1 'chunk) "first\nsecond\n"))
    (should (buffer-modified-p))))

(ert-deftest ipynb-run-interrupts ()
  (ipynb-test-with (list ipynb-test-gate "1")
    (ipynb-run-all)
    (ipynb-test-wait (equal (ipynb-test-output 1) "first\n"))
    (ipynb-interrupt)
    (ipynb-test-wait (not (ipynb-busy-p)))
    (should (string-search "KeyboardInterrupt" (ipynb-test-output 1)))
    (should (equal (ipynb-test-saved 'execution_count) '(1 nil)))))

(ert-deftest ipynb-run-leaves-no-kernel-behind ()
  (dolist (end (list #'ipynb-shutdown
                     (lambda () (set-buffer-modified-p nil) (kill-buffer))))
    (ipynb-test-with
        '("import subprocess\nprint(subprocess.Popen(['sleep', '600']).pid)")
      (ipynb-test-run-all)
      (let ((kernel (ipynb-test-kernel-pid))
            (child (string-to-number (ipynb-test-output 1)))
            (file (ipynb-kernel--zmq-file (ipynb-run--current-kernel))))
        (should (ipynb-test-alive-p child))
        (funcall end)
        (ipynb-test-wait (not (or (ipynb-test-alive-p kernel) (ipynb-test-alive-p child)
                                  (file-exists-p file))))))))

(defun ipynb-run-test-compare (kernel language cells)
  "Check that KERNEL for LANGUAGE saves for CELLS what nbclient gets."
  (ipynb-test-with (ipynb-test-json cells :kernel kernel :language language)
    (ipynb-test-kernelspec "bash" :language "bash"
                           :argv ["python" "-m" "bash_kernel" "-f" "{connection_file}"])
    (ipynb-test-run-all)
    (ipynb-test-validate)
    (should-not (string-search "transient" (ipynb-test-bytes)))
    (should (natnump (car (last (ipynb-test-saved 'execution_count)))))
    (let ((file buffer-file-name)
          (environment process-environment))
      (with-temp-buffer
        (let ((process-environment environment))
          (ipynb-test-python "same_as_nbclient" file))))))

(defun ipynb-run-test-failing (source)
  "Return a cell with SOURCE that is expected to fail."
  `(code ,source (metadata (tags . ["raises-exception"]))))

(ert-deftest ipynb-run-python-equals-nbclient ()
  (ipynb-run-test-compare
   "python3" "python"
   `("import sys\nfrom IPython.display import *
for i, out in enumerate([sys.stdout, sys.stdout, sys.stderr, sys.stdout]):
    print(i, 'é😀\\r\\f', file=out, flush=True)"
     "" "a = display('a', display_id='a')\nb = display('b', display_id='b')\nb.update('b2')"
     "a.update(HTML('<b>\\na2</b>'))\ndisplay('b3', display_id='b');"
     "for i in range(5):\n    clear_output(wait=True)\n    print(i, flush=True)"
     "print('gone', flush=True)\nclear_output()"
     "print('kept', flush=True)\nclear_output(wait=True)"
     ,(ipynb-run-test-failing "1 / 0")
     "display({'application/json': {'n': [1e-05, 10 ** 30]}}, raw=True, metadata={'k': 1})"
     "len?" "import matplotlib.pyplot as plt\nplt.plot([1, 2])\n6 * 7")))

(ert-deftest ipynb-run-r-equals-nbclient ()
  (ipynb-run-test-compare
   "ir" "R" `("x <- c(1, 2)\ncat('a\\n')\nmessage('b')\nx" "data.frame(a = 1:2)"
              ,(ipynb-run-test-failing "stop('no')") "plot(1:3)")))

(ert-deftest ipynb-run-bash-equals-nbclient ()
  (ipynb-run-test-compare
   "bash" "bash" `("x=é; echo $x; echo two" ,(ipynb-run-test-failing "false") "echo $x")))

(ert-deftest ipynb-run-redraws-progress-and-joins-colours ()
  (ipynb-test-with '("from tqdm import tqdm\nfor _ in tqdm(range(50), mininterval=0): pass"
                     "print('\\033[3', end='', flush=True)\nprint('2mgreen')")
    (ipynb-test-run-all)
    (should (string-match-p "\\`100%.*50/50.*\n\\'" (ipynb-test-output 1)))
    (should (equal (ipynb-test-output 2) "green\n"))
    (should (member (ipynb-media--legible-face (face-foreground 'ansi-color-green) nil)
                    (get-text-property 0 'face (ipynb-test-drawn 2 'chunk))))))

(ert-deftest ipynb-run-follows-cells-that-move-or-go ()
  (ipynb-test-with (list ipynb-test-gate "2" "3" "4")
    (ipynb-run-all)
    (ipynb-test-wait (equal (ipynb-test-output 1) "first\n"))
    (should (string-match-p "\\`\\[python3[@0-9.]*: busy 1/4]\\'" (ipynb-draw--mode-line)))
    (should (equal (ipynb-test-drawn 1 'header) "[*]  python  running"))
    (should (equal (ipynb-test-drawn 2 'header) "[*]  python  queued"))
    (ipynb-test-keys "C-c C-k C-c DEL M-<down>")
    (ipynb-test-write "go" "")
    (ipynb-test-wait (not (ipynb-busy-p)))
    (ipynb-yank-cell)
    (should (equal (mapcar #'ipynb-test-output '(1 2 3)) '("4\n" "3\n" "first\nsecond\n")))
    (should (string-suffix-p ": idle]" (ipynb-draw--mode-line)))))

(ert-deftest ipynb-run-stops-at-a-failure-and-finds-it ()
  (ipynb-test-with '("1" "oops" (code "3" (execution_count . 9)))
    (ipynb-test-run-all)
    (should (equal (ipynb-test-saved 'execution_count) '(1 2 9)))
    (ipynb-goto-failure)
    (should (= (ipynb-cell-index) 2))
    (should (string-match-p "\\`\\[2]  python  failed  [0-9.]+ m?s\\'"
                            (ipynb-test-drawn 2 'header)))
    (should (equal (ipynb-test-drawn 3 'header) "[9]  python"))))

(ert-deftest ipynb-run-commands-choose-their-cells ()
  (ipynb-test-with '("1" "2" (code "3" (execution_count . 50)))
    (cl-flet ((counts (keys)
                (ipynb-test-keys keys)
                (ipynb-test-wait (not (ipynb-busy-p)))
                (ipynb-test-saved 'execution_count)))
      (should (equal (counts "C-c C-n C-c C-x a") '(1 nil 50)))
      (ipynb-test-keys "C-c C-n 1")
      (should (equal (ipynb-test-drawn 3 'header) "[50]  python  stale"))
      (should (equal (counts "C-c C-x s") '(1 nil 2)))
      (should-not (string-search "stale" (ipynb-test-drawn 3 'header)))
      (should (equal (counts "C-c C-p C-c C-x b") '(1 3 4)))
      (should (equal (counts "S-<return> S-<return> C-c C-p M-RET") '(1 5 6 nil nil)))
      (should (equal (counts "C-c C-x X") '(1 2 3 nil nil)))
      (should (equal (counts "C-c C-x x C-c C-x q") '(4 2 3 nil nil)))
      (ipynb-goto-cell 3)
      (ipynb-run-region (point) (1+ (point)))
      (ipynb-test-wait (equal (ipynb-cell-output-text) "1\n")))))

(defmacro ipynb-run-test-replying (answers &rest body)
  "Run BODY, giving ANSWERS in turn to prompts; nil quits.  Return the prompts."
  (declare (indent 1) (debug t))
  `(let* ((left ,answers)
          (prompts nil)
          (reply (lambda (kind prompt &rest _)
                   (push (list kind prompt) prompts)
                   (copy-sequence (or (pop left) (signal 'quit nil))))))
     (cl-letf (((symbol-function 'read-string) (apply-partially reply 'plain))
               ((symbol-function 'read-passwd) (apply-partially reply 'hidden)))
       ,@body)
     (nreverse prompts)))

(ert-deftest ipynb-run-asks-for-input ()
  (ipynb-test-with '("import getpass\nprint(input('Name? '), len(getpass.getpass('Key? ')))"
                     "def f():\n    x = 41\n    import pdb; pdb.set_trace()\nf()" "input()" "4")
    (should (equal (ipynb-run-test-replying '("é" "s3cret" "p x + 1" "c" nil)
                     (let ((ipynb-pdb-prompt-regexp nil)) (ipynb-test-run-all)))
                   '((plain "Name? ") (hidden "Key? ") (plain "ipdb> ") (plain "ipdb> ")
                     (plain "Input: "))))
    (should (equal (ipynb-test-output 1) "Name? é\nKey? ········\né 6\n"))
    (should (string-search "42" (ipynb-test-output 2)))
    (should (string-search "KeyboardInterrupt" (ipynb-test-output 3)))
    (should (equal (ipynb-test-output 4) ""))
    (should-not (string-search "s3cret" (ipynb-test-save)))))

(ert-deftest ipynb-run-obeys-payloads-and-closes-unknown-comms ()
  (ipynb-test-with '("%load part.py" "get_ipython().set_next_input('new')" "zip?"
                     "import comm\nc = comm.create_comm(target_name='unknown')
c.on_close(lambda message: open('closed', 'w').close())")
    (ipynb-test-write "part.py" "loaded = 1")
    (ipynb-test-run-all)
    (should (equal (take 4 (ipynb-test-sources))
                   '("# %load part.py\nloaded = 1" "get_ipython().set_next_input('new')"
                     "new" "zip?")))
    (should (string-search "Docstring" (ipynb-test-buffer-text "*ipynb inspector*")))
    (ipynb-test-wait (file-exists-p "closed"))
    (ipynb-test-keys "C-c C-b exit() C-c C-c")
    (ipynb-test-wait (not (ipynb-run--current-kernel)))))

(ert-deftest ipynb-run-keeps-floods-and-draws-little-of-them ()
  (ipynb-test-with '("print('x' * 50_000_000)" "print(*range(1_000_000), sep='\\n')")
    (ipynb-test-run-all)
    (should (length< (ipynb-test-drawn 1 'chunk) 3000))
    (should (string-match-p "\\`0\n\\(?:.*\n\\)\\{39\\}… 999920 more lines …\n[0-9\n]*999999\n\\'"
                            (ipynb-test-drawn 2 'chunk)))
    (should (length> (ipynb-test-save) 60000000))))

(ert-deftest ipynb-run-cuts-endless-output-and-still-interrupts ()
  ;; It slows down at last, or the kernel might itself drop the traceback.
  (ipynb-test-with '("import itertools, time
for i in itertools.count(): print('x' * 1_000_000, flush=True); time.sleep(0.2 * (i > 135))")
    (ipynb-run-all)
    (ipynb-test-wait (string-search "past 128 MiB" (progn (ipynb-draw--redraw)
                                                          (ipynb-test-drawn 1 'chunk))))
    (ipynb-interrupt)
    (ipynb-test-wait (not (ipynb-busy-p)))
    (ipynb-test-wait (string-search "KeyboardInterrupt" (ipynb-test-drawn 1 'chunk)))
    (should (length< (ipynb-file--json-bytes) (* 130 1024 1024)))))

(ert-deftest ipynb-run-follows-a-cell-that-is-merged ()
  (ipynb-test-with `(,(ipynb-test-printed "1" "old\n") ,ipynb-test-gate "print(3)")
    (ipynb-goto-cell 2)
    (ipynb-run-below)
    (ipynb-test-wait (equal (ipynb-test-output 2) "first\n"))
    (ipynb-test-keys "C-c C-p C-c RET C-c RET")
    (ipynb-test-write "go" "")
    (ipynb-test-wait (not (ipynb-busy-p)))
    (save-buffer)
    (should (equal (ipynb-file--with-file "x.ipynb" (ipynb-test-output 1))
                   "old\nfirst\nsecond\n3\n"))))


(ert-deftest ipynb-run-asks-before-a-busy-kernel-is-killed ()
  (ipynb-test-with (list ipynb-test-gate)
    (ipynb-run-all)
    (ipynb-test-wait (equal (ipynb-test-output 1) "first\n"))
    (save-buffer)
    (let ((buffer (current-buffer))
          (pid (ipynb-test-kernel-pid)))
      (dolist (view '(ignore ipynb-toggle-json ipynb-toggle-json))
        (funcall view)
        (should (equal (ipynb-test-answering nil (kill-buffer))
                       '("The kernel of x.ipynb is busy; kill it? "))))
      (cl-letf (((symbol-function 'kill-emacs) (lambda (&rest _) (ert-fail "Emacs exits"))))
        (should (string-search "x.ipynb is busy"
                               (car (last (ipynb-test-answering nil (save-buffers-kill-emacs)))))))
      (should (ipynb-test-alive-p pid))
      (ipynb-test-write "go" "")
      (ipynb-test-wait (not (or (ipynb-busy-p)
                                (ipynb-run--kernel-at-stake-p (ipynb-run--current-kernel)))))
      (save-buffer)
      (should-not (ipynb-test-answering nil (kill-buffer)))
      (should-not (buffer-live-p buffer)))))

(ert-deftest ipynb-run-drops-overwritten-frames ()
  (ipynb-test-with '("for i in range(150):
    print(''.join(f'\\r{i:3} {j:4} ' + '#' * 990 for j in range(1000)), end='', flush=True)
print('\\nlast')")
    (ipynb-test-run-all)
    (should (equal (ipynb-test-output 1) (concat "149  999 " (make-string 990 ?#) "\nlast\n")))
    (should (length< (ipynb-test-save) 3000))))

;;; ipynb-run-test.el ends here
