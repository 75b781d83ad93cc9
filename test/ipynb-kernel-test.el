;;; ipynb-kernel-test.el --- Finding, starting, sharing and losing kernels  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The kernels are real; only their kernelspecs are made for the tests.

;;; Code:

(require 'ipynb-test-support)

(defconst ipynb-kernel-test-argv ["python" "-m" "ipykernel_launcher" "-f" "{connection_file}"]
  "The command in ipykernel's own kernelspec.")

(defun ipynb-kernel-test-program ()
  "Return the program that would run the current notebook."
  (car (ipynb-kernel--spec-command (ipynb-run--choose-spec) "")))

(ert-deftest ipynb-kernel-finds-the-nearest-environment ()
  (ipynb-test-in-folder
    (let ((root default-directory))
      (ipynb-test-visit '("1") "project/a/b/x.ipynb")
      (cl-flet ((make (prefix)
                  (let ((python (concat root prefix "/bin/python")))
                    (ipynb-test-write python "")
                    (set-file-modes python #o700)
                    python))
                (export (name prefix)
                  (setq-local process-environment
                              (cons (concat name "=" root prefix) process-environment))))
        (should (equal (ipynb-kernel-test-program) (ipynb-test-file ".venv/bin/python")))
        (export "CONDA_PREFIX" "conda")
        (should (equal (make "conda") (ipynb-kernel-test-program)))
        (export "VIRTUAL_ENV" "active")
        (dolist (prefix '("active" ".pixi/envs/default" "project/env" "project/.virtualenv"
                          "project/a/venv" "project/a/.venv"))
          (should (equal (make prefix) (ipynb-kernel-test-program))))
        (let ((ipynb-python (make "named")))
          (should (equal ipynb-python (ipynb-kernel-test-program))))))))

(ert-deftest ipynb-kernel-offers-others-of-the-language ()
  (ipynb-test-with (ipynb-test-json '("1") :kernel "python2")
    (ipynb-test-refused "python2 is not installed.*python3" (ipynb-run-cell))
    (ipynb-test-keys "C-c C-c RET")
    (ipynb-test-wait (equal (ipynb-test-output 1) "1\n"))
    (should (string-search "\"name\": \"python3\"" (ipynb-test-save)))))

(ert-deftest ipynb-kernel-follows-its-kernelspec ()
  (ipynb-test-in-folder
    (ipynb-test-visit '("import os, time\nprint(os.getcwd(), os.environ['A'], flush=True)
time.sleep(600)") "a b é/x.ipynb")
    (ipynb-test-kernelspec "Mine" :language "python" :argv ipynb-kernel-test-argv
                           :interrupt_mode "message" :env '(:A "${JUPYTER_PATH}$UNSET"))
    (ipynb-set-kernel "mine")
    (ipynb-run-all)
    (ipynb-test-wait (equal (ipynb-test-output 1)
                            (format "%s %s$UNSET\n" (directory-file-name default-directory)
                                    default-directory)))
    (let* ((file (ipynb-kernel--zmq-file (ipynb-run--current-kernel)))
           (connection (ipynb-text--read-json-file file)))
      (should (= (file-modes file) #o600))
      (should (equal (alist-get 'ip connection) "127.0.0.1"))
      (should (length= (alist-get 'key connection) 64)))
    (cl-letf (((symbol-function 'signal-process) (lambda (&rest _) (ert-fail "A signal"))))
      (ipynb-interrupt))
    (ipynb-test-wait (not (ipynb-busy-p)))
    (should (string-search "KeyboardInterrupt" (ipynb-test-output 1)))))

(ert-deftest ipynb-kernel-reports-its-death-with-its-last-words ()
  (ipynb-test-with '("import os, signal, sys\nsys.__stderr__.write('last words\\n')
sys.__stderr__.flush()\nos.kill(os.getpid(), signal.SIGSEGV)" "2")
    (ipynb-test-kernelspec "python3" :language "python"
                           :argv (vconcat ipynb-kernel-test-argv
                                          ["--IPKernelApp.capture_fd_output=False"]))
    (ipynb-test-says "died (segmentation fault.*\\(?:\n.*\\)*last words" (ipynb-test-run-all))
    (should (string-search "failed" (ipynb-test-drawn 1 'header)))
    (should (equal (ipynb-test-drawn 2 'header) "[ ]  python"))
    (ipynb-test-validate)
    (ipynb-test-keys "C-c C-n C-c C-c")
    (ipynb-test-wait (equal (ipynb-test-output 2) "2\n"))))

(ert-deftest ipynb-kernel-reports-a-failed-start-and-retries-a-lost-port ()
  (ipynb-test-with '("1")
    (ipynb-test-kernelspec "python3" :language "python" :argv ["no-such-program"])
    (ipynb-test-refused "no program no-such-program" (ipynb-run-cell))
    (ipynb-test-kernelspec "python3" :language "python" :argv ["sh" "-c" "echo why >&2; exit 3"])
    (ipynb-test-says "could not start.*3)\nwhy" (ipynb-test-run-all))
    (ipynb-test-kernelspec "python3" :language "python" :argv ["sleep" "600"])
    (let ((ipynb-kernel-start-timeout 0.1))
      (ipynb-test-says "did not answer" (ipynb-test-run-all)))
    (ipynb-test-kernelspec
     "python3" :language "python"
     :argv ["sh" "-c" "test -e tried && exec python -m ipykernel_launcher -f \"$0\"
touch tried; echo Address already in use; exit 1" "{connection_file}"])
    (ipynb-test-run-all)
    (should (equal (ipynb-test-output 1) "1\n"))))

(ert-deftest ipynb-kernel-is-shared-only-on-request ()
  (ipynb-test-with '("x = 1")
    (ipynb-test-run-all)
    (let ((pid (ipynb-test-kernel-pid)))
      (ipynb-test-visit '("'x' in dir()") "other.ipynb")
      (ipynb-test-run-all)
      (should (equal (ipynb-test-output 1) "False\n"))
      (ipynb-share-kernel "x.ipynb")
      (with-current-buffer "x.ipynb" (set-buffer-modified-p nil) (kill-buffer))
      (ipynb-test-run-all)
      (should (equal (ipynb-test-output 1) "True\n"))
      (ipynb-restart)
      (ipynb-test-run-all)
      (should (equal (ipynb-test-output 1) "False\n"))
      (ipynb-test-wait (not (ipynb-test-alive-p pid))))))

(defun ipynb-kernel-test-holdings ()
  "Return how many threads, descriptors, processes and files Emacs has."
  (mapcar #'length
          (list (directory-files "/proc/self/task") (directory-files "/proc/self/fd")
                (seq-filter (lambda (pid)
                              (eql (alist-get 'ppid (process-attributes pid)) (emacs-pid)))
                            (list-system-processes))
                (process-list) (directory-files (ipynb-kernel--runtime-directory)))))

;; Most kernels are ended while they start, which keeps this short.  With
;; KERNEL_RUNS_EVERY=1 in the environment, each runs a cell first.
(ert-deftest ipynb-kernel-two-hundred-lives-leave-nothing ()
  (ipynb-test-with '("1")
    (ipynb-test-run-all)
    (ipynb-shutdown)
    (ipynb-test-wait (not ipynb-kernel--kernels))
    (let ((before (ipynb-kernel-test-holdings))
          (every (string-to-number (or (getenv "KERNEL_RUNS_EVERY") "13")))
          (inhibit-message t))
      (dotimes (i 200)
        (ipynb-restart)
        (when (zerop (% i every)) (ipynb-test-run-all))
        (pcase (% i 3)
          (0 (ipynb-shutdown))
          (1 (signal-process (ipynb-test-kernel-pid) 'KILL)
             (ipynb-test-wait (not (ipynb-run--current-kernel))))))
      (ipynb-shutdown)
      (ipynb-test-wait (not ipynb-kernel--kernels))
      (ipynb-test-wait (equal (ipynb-kernel-test-holdings) before)))))

;;; ipynb-kernel-test.el ends here
