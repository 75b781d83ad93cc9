;;; ipynb-kernel-zmq-test.el --- Kernels that others start, end or listen to  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The other program is jupyter_client, in test/manager.py.

;;; Code:

(require 'ipynb-test-support)

(defmacro ipynb-kernel-test-with-other (transport &rest body)
  "Run BODY with `other', a kernel process on TRANSPORT that k.json describes."
  (declare (indent 1) (debug t))
  `(let ((other (start-process "other" nil "python" "-m" "ipykernel_launcher" "-f"
                               (expand-file-name "k.json") (concat "--transport=" ,transport)
                               (concat "--ip=" (if (equal ,transport "ipc")
                                                   (expand-file-name "k")
                                                 "127.0.0.1")))))
     (unwind-protect
         (progn (ipynb-test-wait (ignore-errors (ipynb-text--read-json-file "k.json")))
                ,@body)
       (delete-process other))))

(ert-deftest ipynb-kernel-attaches-and-leaves-it-running ()
  (dolist (transport '("tcp" "ipc"))
    (ipynb-test-in-folder
      (ipynb-kernel-test-with-other transport
        (dolist (code '("x = 6 * 7; x" "x"))
          (with-current-buffer
              (save-current-buffer (ipynb-test-visit (list code)))
            (ipynb-connect "k.json")
            (ipynb-test-run-all)
            (should (equal (ipynb-test-output 1) "42\n"))
            (set-buffer-modified-p nil)
            (kill-buffer)))
        (should (and (process-live-p other)
                     (file-exists-p "k.json")))))))

(ert-deftest ipynb-kernel-drops-messages-with-a-wrong-signature ()
  (ipynb-test-with '("1")
    (ipynb-kernel-test-with-other "tcp"
      (ipynb-test-write "wrong.json"
                        (string-replace "\"key\": \"" "\"key\": \"x"
                                        (ipynb-test-bytes "k.json")))
      (ert-with-message-capture messages
        (ipynb-connect "wrong.json")
        (ipynb-test-wait (string-search "wrong signature" messages)))
      (should (eq (ipynb-kernel--state (ipynb-run--current-kernel))
                  'starting)))
    (ipynb-test-write "bad.json" "{\"ip\": \"127.0.0.1\"}")
    (ipynb-test-refused "no shell_port" (ipynb-connect "bad.json"))))

(defmacro ipynb-kernel-test-managed (name encryption &rest body)
  "Run BODY while jupyter_client manages the kernel NAME, with ENCRYPTION.
The function `order' has it do one thing, and waits for that to be done."
  (declare (indent 2) (debug t))
  `(let* ((said "")
          (manager (make-process :name "manager" :noquery t :connection-type 'pipe
                                 :command (list "python" (ipynb-test-file "test/manager.py")
                                                ,name ,encryption (expand-file-name "k.json"))
                                 :filter (lambda (_ text) (setq said (concat said text))))))
     (cl-flet ((order (words)
                 (setq said "")
                 (process-send-string manager (concat words "\n"))
                 (ipynb-test-wait (string-search "Done\n" said))))
       (unwind-protect (progn (order "start") ,@body)
         (process-send-eof manager)
         (ipynb-test-wait (not (process-live-p manager)))))))

(ert-deftest ipynb-kernel-notices-what-another-program-does-to-it ()
  (ipynb-test-with '("print('x' in dir(), flush=True); x = 1\nimport time; time.sleep(600)" "2")
    (ipynb-kernel-test-managed "python3" "required"
      (ipynb-connect "k.json")
      (pcase-dolist (`(,words . ,said) '(("restart" . "was restarted by another program")
                                         ("crash" . "closed its connection")
                                         ("stop" . "was shut down by another program")))
        (ipynb-run-all)
        (ipynb-test-wait (equal (ipynb-test-output 1) "False\n"))
        (should (equal (ipynb-kernel--name (ipynb-run--current-kernel)) "k"))
        (ipynb-test-says said
          (order words)
          (ipynb-test-wait (not (ipynb-run--current-kernel))))
        (should-not (ipynb-busy-p))
        (should (equal (ipynb-test-output 2) "")))
      (ipynb-goto-cell 2)
      (ipynb-run-cell)
      (ipynb-test-wait (equal (ipynb-test-output 2) "2\n"))
      (should (ipynb-kernel--ours-p (ipynb-run--current-kernel))))))

(ert-deftest ipynb-kernel-notices-its-end-under-a-wrapper-that-lives-on ()
  (ipynb-test-with '("import os; os._exit(1)")
    (ipynb-test-kernelspec "python3" :language "python"
                           :argv ["sh" "-c" "python -m ipykernel_launcher -f \"$0\"; sleep 600"
                                  "{connection_file}"])
    (ipynb-test-says "closed its connection" (ipynb-test-run-all))))

(ert-deftest ipynb-kernel-attaches-while-it-is-busy ()
  (ipynb-test-with '("6 * 7")
    (ipynb-kernel-test-managed "python3" "disabled"
      (order "work import time; time.sleep(600)")
      (let ((ipynb-kernel-start-timeout 2)) (ipynb-connect "k.json"))
      (ipynb-test-wait (eq (ipynb-kernel--state (ipynb-run--current-kernel)) 'busy))
      (should-not (ipynb-kernel--zmq-encrypted-p (ipynb-run--current-kernel)))
      (ipynb-run-cell)
      (should (string-search "queued" (ipynb-test-drawn 1 'header)))
      (ipynb-interrupt)
      (ipynb-test-wait (eq (ipynb-kernel--state (ipynb-run--current-kernel)) 'idle))
      (ipynb-test-run-all)
      (should (equal (ipynb-test-output 1) "42\n")))))

;; IRkernel answers nothing at all while it works.
(ert-deftest ipynb-kernel-attaches-while-it-is-busy-and-mute ()
  (ipynb-test-with (ipynb-test-json '("cat(x)") :kernel "ir" :language "R")
    (ipynb-kernel-test-managed "ir" "auto"
      (order "work while (!file.exists('go')) Sys.sleep(0.05); x <- 7")
      (ipynb-connect "k.json")
      (ipynb-run-all)
      (ipynb-test-wait (eq (ipynb-kernel--state (ipynb-run--current-kernel)) 'busy))
      (ipynb-test-write "go" "")
      (ipynb-test-wait (equal (string-trim (ipynb-test-output 1)) "7")))))

(defun ipynb-kernel-test-overheard ()
  "Run a cell; return whether a subscriber with no key then hears its kernel."
  (ipynb-test-run-all)
  (should (equal (ipynb-test-output 1) "1\n"))
  (ipynb-test-oracle "overheard" (ipynb-kernel--zmq-file (ipynb-run--current-kernel))))

(ert-deftest ipynb-kernel-cannot-be-overheard ()
  (ipynb-test-with '("1")
    (should-not (ipynb-kernel-test-overheard))
    (should-not (string-search "without encryption"
                               (ipynb-kernel--zmq-log (ipynb-run--current-kernel))))
    (ipynb-doctor)
    (should (string-match-p "ok  *The kernel of x.ipynb is encrypted"
                            (ipynb-test-buffer-text "*ipynb doctor*")))
    (let ((connection (ipynb-test-bytes (ipynb-kernel--zmq-file (ipynb-run--current-kernel)))))
      (ipynb-test-visit '("1") "y.ipynb")
      (ipynb-test-write "keyless.json" (string-replace "curve_" "no_" connection))
      (ipynb-test-says "does not encrypt as its connection file says"
        (ipynb-connect "keyless.json")
        (ipynb-test-wait (not (ipynb-run--current-kernel))))
      (ipynb-test-write "long.json" (replace-regexp-in-string "publickey\": ?\"" "\\&x" connection))
      (ipynb-test-refused "not 40 characters" (ipynb-connect "long.json")))))

(ert-deftest ipynb-kernel-falls-back-when-it-cannot-encrypt ()
  (pcase-dolist (`(,ways ,said ,defect)
                 '(([] "\\`\\'" "")
                   ;; An older jupyter_client, which passes over the keys.
                   (["CURVE"] "cannot encrypt"
                    "from jupyter_client.connect import ConnectionFileMixin as M
load = M.load_connection_info
M.load_connection_info = lambda s, i: load(s, {k: i[k] for k in i if 'curve' not in k})")
                   ;; A pyzmq that was built without it.
                   ("curve" "cannot encrypt" "import zmq
put = zmq.Socket.set
zmq.Socket.set = lambda s, o, v: put(s, o, b'' if o == zmq.CURVE_SECRETKEY else v)")))
    (ipynb-test-with '("1")
      (ipynb-test-kernelspec
       "python3" :language "python" :metadata (list :supported_encryption ways)
       :argv (vector "python" "-c"
                     (concat defect "\nimport ipykernel.kernelapp as k; k.launch_new_instance()")
                     "-f" "{connection_file}"))
      (ipynb-test-says said (should (ipynb-kernel-test-overheard)))
      (ipynb-doctor)
      (should (string-match-p "missing  *The kernel of x.ipynb is not encrypted"
                              (ipynb-test-buffer-text "*ipynb doctor*"))))))

;;; ipynb-kernel-zmq-test.el ends here
