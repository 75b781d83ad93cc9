;;; ipynb-kernel-ssh.el --- Kernels on the host of a TRAMP file  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; One ssh process forwards the kernel's five ports and runs it.  Beside the
;; kernel a shell reads names of signals from that process's input; when the
;; input ends, for whatever reason, it kills the kernel and removes its file.
;;
;; The process does not share a master connection, in which forwarded ports
;; would outlive it.  It has a terminal, so that ssh can ask for a password.

;;; Code:

(require 'auth-source)
(require 'format-spec)
(require 'tramp)
(require 'ipynb-kernel)
(require 'ipynb-kernel-zmq)
(require 'ipynb-module)
(require 'ipynb-text)

(cl-defstruct (ipynb-kernel--ssh (:include ipynb-kernel--zmq)
                                 (:constructor ipynb-kernel--ssh-create) (:copier nil))
  "A kernel on another host."
  (logged-in nil :documentation "Whether its script has started there."))

(defconst ipynb-kernel--ssh-greeting "ipynb-logged-in"
  "What the script prints first.")

(defun ipynb-kernel--ssh-check (name)
  "Return the dissected TRAMP file NAME, or refuse if ssh does not reach it."
  (unless (equal (tramp-get-method-parameter name 'tramp-login-program) "ssh")
    (user-error "A kernel needs ssh to forward its ports, not %s; see `ipynb-connect-server'"
                (tramp-file-name-method name)))
  name)

(defun ipynb-kernel--ssh-login (name)
  "Return the last arguments with which ssh reaches the dissected TRAMP file NAME."
  (let
      ((hops (mapcar (lambda (hop)
                       (ipynb-kernel--ssh-check (tramp-dissect-hop-name (concat hop "|"))))
                     (split-string (or (tramp-file-name-hop name) "") "|" t)))
       (fields `((?u . ,(tramp-file-name-user name)) (?p . ,(tramp-file-name-port name)))))
    `(,@(cl-loop for words in (tramp-get-method-parameter (ipynb-kernel--ssh-check name)
                                                          'tramp-login-args)
                 for text = (string-join words " ")
                 for field = (and (string-match "%\\(.\\)" text) (aref text (match-beginning 1)))
                 when (if field (alist-get field fields) (not (member "-t" words)))
                 append (mapcar (lambda (word) (format-spec word fields))
                                (split-string-shell-command text)))
      ,@(and hops (list "-J" (mapconcat
                              (lambda (hop)
                                (concat (tramp-file-name-user hop)
                                        (and (tramp-file-name-user hop) "@")
                                        (string-replace "#" ":" (tramp-file-name-host-port hop))))
                              hops ",")))
      "--" ,(tramp-file-name-host name))))

(defun ipynb-kernel--ssh-script (kernel)
  "Return one line of shell that starts KERNEL, if it is ours, and watches over it."
  (if (not (ipynb-kernel--zmq-spec kernel))
      (format "echo %s; exec cat >/dev/null" ipynb-kernel--ssh-greeting)
    (format "echo %s; f=$(mktemp) || exit; exec 3<&0; IFS= read -r j; printf %%s \"$j\" >\"$f\"; \
(trap '' INT TERM HUP; while read -r s <&3; do [ \"$s\" = KILL ] && break; kill -s \"$s\" 0; done; \
rm -f \"$f\"; kill -s KILL 0) >/dev/null 2>&1 & cd %s && exec env %s </dev/null 3<&-"
            ipynb-kernel--ssh-greeting
            (shell-quote-argument (file-local-name (expand-file-name default-directory)) t)
            (mapconcat (lambda (word)
                         (mapconcat (lambda (part) (shell-quote-argument part t))
                                    (split-string word "\0") "\"$f\""))
                       (append (reverse (ipynb-kernel--zmq-settings kernel))
                               (ipynb-kernel--zmq-plan kernel "\0"))
                       " "))))

(defun ipynb-kernel--ssh-answer (kernel prompt)
  "Answer the PROMPT of KERNEL's ssh, from auth-source the first time."
  (let* ((process (ipynb-kernel--zmq-process kernel))
         (name (tramp-dissect-file-name (ipynb-kernel--zmq-directory kernel)))
         (secret (or (and (not (process-get process 'asked))
                          (auth-source-pick-first-password
                           :host (tramp-file-name-host-port name)
                           :port (tramp-file-name-method name)
                           :user (or (tramp-file-name-user name) t)))
                     (condition-case nil
                         (let ((inhibit-quit nil) (enable-recursive-minibuffers t))
                           (read-passwd prompt))
                       ((quit end-of-file) nil)))))
    (process-put process 'asked t)
    (cond ((not secret) (ipynb-kernel--stop kernel "could not start (ssh got no password)"))
          ((process-live-p process) (process-send-string process (concat secret "\n"))))))

(defun ipynb-kernel--ssh-hear (kernel logged-in)
  "Act on what the ssh of KERNEL has printed, and call LOGGED-IN once that is so."
  (let ((log (ipynb-kernel--zmq-log kernel))
        (case-fold-search t))
    (cond ((or (ipynb-kernel--ssh-logged-in kernel) (not (ipynb-kernel--live-p kernel))))
          ((string-match (concat ipynb-kernel--ssh-greeting "\r?\n") log)
           (setf (ipynb-kernel--ssh-logged-in kernel) t
                 (ipynb-kernel--zmq-log kernel) (substring log (match-end 0)))
           (funcall logged-in))
          ((string-match
            "[^\r\n]*\\(?:pass\\(?:word\\|phrase\\|code\\)\\|code\\|PIN\\)[^\r\n]*: ?\\'" log)
           (setf (ipynb-kernel--zmq-log kernel) "")
           (ipynb-kernel--later kernel 'password 0 #'ipynb-kernel--ssh-answer (match-string 0 log)))
          ((string-search "(yes/no" log)
           (ipynb-kernel--stop kernel "could not start (ssh does not know the host's key)")))))

(cl-defmethod ipynb-kernel--zmq-launch ((kernel ipynb-kernel--ssh))
  "Start KERNEL on its host if it is ours, and connect to it through a tunnel."
  (let* ((name (tramp-dissect-file-name default-directory))
         (ours (ipynb-kernel--zmq-spec kernel))
         ;; Free ports cannot be picked from afar; a lost one is tried again.
         (connection (if ours
                         (ipynb-kernel--new-connection
                          kernel
                          (let ((first (+ 20000 (% (string-to-number (ipynb-module--random-hex 2)
                                                                     16) 12000))))
                            (number-sequence first (+ first 4))))
                       (ipynb-kernel--read-connection (ipynb-kernel--zmq-file kernel))))
         (ports (ipynb-module--pick-ports))
         (command `("ssh" "-T" "-o" "ControlPath=none" "-o" "ExitOnForwardFailure=yes"
                    "-o" "LogLevel=ERROR" "-o" "ServerAliveInterval=15" "-o" "ConnectTimeout=30"
                    ,@(cl-mapcan (lambda (port endpoint)
                                   (list "-L"
                                         (format "127.0.0.1:%d:%s" port (substring endpoint 6))))
                                 ports (append (ipynb-kernel--endpoints connection) nil))
                    ,@(ipynb-kernel--ssh-login name)
                    ,(concat "exec sh -c "
                             (shell-quote-argument (ipynb-kernel--ssh-script kernel) t))))
         (process (let ((default-directory temporary-file-directory))
                    (ipynb-kernel--zmq-spawn kernel command 'pty))))
    (setf (ipynb-kernel--host kernel) (tramp-file-name-host name)
          (ipynb-kernel--ssh-logged-in kernel) nil)
    (add-function :after (process-filter process)
                  (lambda (_process _text)
                    (ipynb-kernel--ssh-hear
                     kernel (lambda ()
                              ;; The key goes by no command line.
                              (when ours
                                (process-send-string process
                                                     (concat (ipynb-text--json connection) "\n")))
                              (ipynb-kernel--zmq-connect
                               kernel (ipynb-kernel--with-ports ports connection))))))))

(cl-defmethod ipynb-kernel--zmq-signal ((kernel ipynb-kernel--ssh) signal)
  "Have the shell beside KERNEL send it SIGNAL."
  (when (and (ipynb-kernel--ssh-logged-in kernel)
             (process-live-p (ipynb-kernel--zmq-process kernel)))
    (ignore-errors (process-send-string (ipynb-kernel--zmq-process kernel)
                                        (format "%s\n" signal)))))

(provide 'ipynb-kernel-ssh)
;;; ipynb-kernel-ssh.el ends here
