;;; ipynb-kernel-ssh-test.el --- Notebooks that are opened through TRAMP  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The host is an OpenSSH server on the loopback interface, with keys that
;; are made for the test.  It is not installed: the Makefile unpacks it.

;;; Code:

(require 'ipynb-env-support)
(require 'ipynb-lsp-support)
(require 'ipynb-kernel-ssh)
(require 'tramp-sh)

(defun ipynb-ssh-test-start (file)
  "Start the server with the configuration in FILE, and return its process."
  (let ((root (ipynb-test-file ".build/sshd/"))
        (process-environment `("LD_PRELOAD=libnss_wrapper.so"
                               ,(concat "NSS_WRAPPER_PASSWD=" (expand-file-name "passwd"))
                               "NSS_WRAPPER_GROUP=/etc/group" ,@process-environment)))
    ;; As root, it wants the user and the folder that installing it would make.
    (ipynb-test-write "passwd" (format "%s:*:%d:%d::%s:/bin/sh\nsshd:*:65534:65534::/:/bin/false\n"
                                       (user-login-name (user-uid)) (user-uid) (group-gid)
                                       (expand-file-name "~")))
    (when (zerop (user-uid)) (make-directory "/run/sshd" t))
    (apply #'start-process "sshd" nil (concat root "usr/sbin/sshd") "-D" "-e" "-f" file
           ;; From version 9.8 on, it is several programs.
           (cl-loop for part in '("session" "auth")
                    for program = (concat root "usr/lib/openssh/sshd-" part)
                    when (file-exists-p program)
                    collect (format "-oSshd%sPath=%s" part program)))))

(defun ipynb-ssh-test-call (function)
  "Call FUNCTION in a folder with a .venv, as TRAMP reaches it."
  (ipynb-test-in-folder
    (let* ((here default-directory)
           (port (car (ipynb-module--pick-ports)))
           (method (copy-tree (cdr (assoc "ssh" tramp-methods))))
           (tramp-methods (cons (cons "test" method) tramp-methods))
           (tramp-remote-path (cons (ipynb-test-file ".venv/bin") tramp-remote-path))
           (tramp-persistency-file-name nil)
           (tramp-histfile-override t)
           (tramp-verbose 0)
           (auth-sources nil)
           server)
      (push (list "-F" (concat here "config")) (cadr (assq 'tramp-login-args method)))
      (dolist (key '("host" "key"))
        (ipynb-test-call "ssh-keygen" "-q" "-t" "ed25519" "-N" "" "-f" key))
      (ipynb-test-write "known" (format "[127.0.0.1]:%d %s" port (ipynb-test-bytes "host.pub")))
      (ipynb-test-write
       "config"
       (format "IdentityFile %skey\nIdentitiesOnly yes\nUserKnownHostsFile %sknown\n" here here))
      (ipynb-test-write
       "sshd" (format "ListenAddress 127.0.0.1:%d\nHostKey %shost\nAuthorizedKeysFile %skey.pub
StrictModes no\nPidFile none\nPasswordAuthentication no\nSetEnv IPYTHONDIR=%sipython\n" port here
here here))
      (make-directory "a b é")
      (make-symbolic-link (ipynb-test-file ".venv") "a b é/.venv")
      (setq server (ipynb-ssh-test-start (concat here "sshd")))
      (unwind-protect
          (let ((remote (format "/test:127.0.0.1#%d:%sa b é/" port here)))
            (ipynb-test-wait
             (ignore-errors (delete-process (open-network-stream "probe" nil "127.0.0.1" port)) t))
            (with-temp-buffer
              (setq default-directory remote)
              (funcall function)))
        (dolist (buffer (buffer-list))
          (when (and (buffer-live-p buffer)
                     (string-prefix-p "/test:" (or (buffer-file-name buffer) "")))
            (with-current-buffer buffer (set-buffer-modified-p nil) (kill-buffer))))
        (ipynb-test-wait (not ipynb-kernel--kernels))
        (tramp-cleanup-all-connections)
        ;; Buffers such as that of warnings would keep a method that is gone.
        (dolist (buffer (buffer-list))
          (with-current-buffer buffer
            (when (string-prefix-p "/test:" default-directory)
              (setq default-directory temporary-file-directory))))
        (delete-process server)))))

(defun ipynb-ssh-test-facts ()
  "Run cell 1, and return what the kernel and its tunnel would leave behind."
  (ipynb-goto-cell 1)
  (ipynb-run-cell)
  (ipynb-test-wait (not (ipynb-busy-p)))
  (should (string-prefix-p "(" (ipynb-test-output 1)))
  (cons (ipynb-test-kernel-pid) (car (read-from-string (ipynb-test-output 1)))))

(defun ipynb-ssh-test-gone-p (facts)
  "Whether none of the processes and files in FACTS is left."
  (let ((default-directory "/"))
    (not (seq-some (lambda (fact)
                     (if (stringp fact) (file-exists-p fact) (ipynb-test-alive-p fact))) facts))))

(ert-deftest ipynb-kernel-ssh-runs-interrupts-restarts-and-leaves-nothing ()
  (ipynb-ssh-test-call
   (lambda ()
     (ipynb-test-visit
      '("import ipykernel, os, subprocess, sys
print(f'({os.getpid()} {subprocess.Popen([\"sleep\", \"600\"]).pid} \"{ipykernel.get_connection_file()}\")')"
        "print(os.getcwd(), sys.executable, 'SSH_CONNECTION' in os.environ, flush=True)
import time; time.sleep(600)"))
     (let ((facts (ipynb-ssh-test-facts))
           (folder (file-local-name default-directory))
           old)
       (should (equal (ipynb-draw--mode-line) "[python3@127.0.0.1: idle]"))
       (should (= (file-modes (nth 3 facts)) #o600))
       (ipynb-test-keys "C-c C-n C-c C-c")
       (ipynb-test-wait (equal (ipynb-test-output 2)
                               (format "%s %s.venv/bin/python True\n" (directory-file-name folder)
                                       folder)))
       (ipynb-interrupt)
       (ipynb-test-wait (not (ipynb-busy-p)))
       (should (string-search "KeyboardInterrupt" (ipynb-test-output 2)))
       (dolist (end (list #'ipynb-restart #'ipynb-shutdown
                          (lambda () (signal-process (car facts) 'KILL))
                          (lambda () (signal-process (cadr facts) 'KILL))))
         (setq old (ipynb-run--current-kernel))
         (funcall end)
         (ipynb-test-wait (ipynb-ssh-test-gone-p facts))
         (ipynb-test-wait (not (memq old ipynb-kernel--kernels)))
         (setq facts (ipynb-ssh-test-facts)))
       (let ((owner (current-buffer)))
         (ipynb-test-visit '("os.getpid()") "guest.ipynb")
         (ipynb-connect (concat (file-remote-p default-directory) (nth 3 facts)))
         (ipynb-test-run-all)
         (should (equal (ipynb-test-output 1) (format "%d\n" (cadr facts))))
         (ipynb-shutdown)
         (should (ipynb-test-alive-p (cadr facts)))
         (with-current-buffer owner (set-buffer-modified-p nil) (kill-buffer)))
       (ipynb-test-wait (ipynb-ssh-test-gone-p facts))))))

(ert-deftest ipynb-kernel-ssh-sets-up-an-environment-there ()
  (ipynb-ssh-test-call
   (lambda ()
     (let* ((process-environment process-environment)
            (remote default-directory)
            (default-directory (file-local-name remote))
            (prefix (ipynb-env-make "p/.venv" 'bare)))
       (ipynb-env-call-with-index
        (lambda ()
          (ipynb-test-write "p/uv.toml" (format "index-url = '%s'\nno-cache = true\n"
                                                (getenv "UV_DEFAULT_INDEX")))
          (ipynb-test-visit '("import os
print(os.environ['VIRTUAL_ENV'], 'SSH_CONNECTION' in os.environ)")
                            (concat remote "p/x.ipynb"))
          (should (string-match-p "on 127.0.0.1.*; install" (car (ipynb-env-run t))))
          (ert-info ((ipynb-test-buffer-text "*ipynb set-up*"))
            (should (equal (ipynb-test-output 1) (concat prefix " True\n"))))
          (should (equal (assoc prefix (ipynb-run--candidates))
                         (list prefix "Environments" "venv")))))))))

(ert-deftest ipynb-kernel-ssh-asks-for-a-passphrase ()
  (ipynb-ssh-test-call
   (lambda ()
     (ipynb-test-visit '("6 * 7"))
     (let ((default-directory (file-local-name default-directory)))
       (ipynb-test-call "ssh-keygen" "-q" "-p" "-N" "open sesame" "-f" "../key"))
     (let (prompts)
       (cl-letf (((symbol-function 'read-passwd)
                  (lambda (prompt &rest _) (push prompt prompts) "open sesame")))
         (ipynb-test-run-all))
       (should (string-search "passphrase" (car prompts))))
     (should (equal (ipynb-test-output 1) "42\n")))))

(ert-deftest ipynb-kernel-ssh-serves-eglot-there ()
  (dolist (ipynb-lsp-server '(pylsp pyright))
    (ipynb-ssh-test-call
     (lambda ()
       (ipynb-test-write "helper.py" "def triple(x):\n    return 3 * x\n")
       (ipynb-test-visit '("from helper import triple" "triple(missing)"))
       (let* ((eglot-server-programs (ipynb-lsp-programs))
              (eglot-connect-timeout 120)
              (jsonrpc-default-request-timeout 60)
              (server (ipynb-eglot)))
         (unwind-protect
             (progn
               (ipynb-lsp-wait-reports '((2 1 8)))
               (ipynb-test-goto 2 "tri")
               (should (equal (xref-location-group
                               (xref-item-location
                                (car (last (xref-backend-definitions 'ipynb "triple")))))
                              (expand-file-name "helper.py")))
               (ipynb-test-answering t (eglot-rename "thrice"))
               (should (equal (nth 1 (ipynb-test-sources)) "thrice(missing)")))
           (ignore-errors (eglot-shutdown server))))))))

;;; ipynb-kernel-ssh-test.el ends here
