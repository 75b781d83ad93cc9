;;; ipynb-run-reach.el --- Getting a server to answer  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; What may stand between a URL and its list of kernelspecs: a token, a
;; password, a hub that must name the user's server, or start it.  Each step
;; returns at once, and tries the list again when it is done.

;;; Code:

(require 'ipynb-kernel)
(require 'ipynb-server)
(require 'ipynb-server-api)
(require 'ipynb-server-hub)
(require 'ipynb-server-kernel)
(require 'ipynb-text)

(defcustom ipynb-hub-start-server 'ask
  "Whether to start a JupyterHub's server that has stopped, when it is needed.
With `ask', only a command that the user calls does so, after a question."
  :type '(choice (const :tag "Ask" ask) (const :tag "Always" t) (const :tag "Never" nil))
  :group 'ipynb
  :package-version '(ipynb-mode . "0.2.0"))

(cl-defstruct (ipynb-run--approach (:constructor ipynb-run--approach-create) (:copier nil))
  "An attempt to reach the server of a kernel."
  kernel
  (prompt nil :documentation "Whether the user may be asked.")
  (then nil :documentation "The function that gets the server's kernelspecs.")
  (logged-in nil :documentation "Whether the present secret has been tried as a password.")
  (waits 0 :documentation "How often a server that the hub calls ready has not been."))

(defun ipynb-run--ask-later (kernel function)
  "Call FUNCTION, which may prompt, once the minibuffer is free.
If it quits or refuses, give up KERNEL."
  (ipynb-kernel--later
   kernel 'ask (if (active-minibuffer-window) 0.1 0)
   (lambda (_)
     (if (active-minibuffer-window)
         (ipynb-run--ask-later kernel function)
       (condition-case failure
           (let ((inhibit-quit nil))
             (unless (ipynb-text--with-notebook (car (ipynb-kernel--notebooks kernel))
                       (funcall function)
                       t)
               (ipynb-kernel--stop kernel)))
         (quit (ipynb-kernel--stop kernel))
         (error (ipynb-kernel--stop kernel
                                    (format "is not started on %s: %s"
                                            (ipynb-server--hosted-url kernel)
                                            (error-message-string failure)))))))))

(defun ipynb-run--approach-url (approach)
  "Return the URL of the server that APPROACH is to reach."
  (ipynb-server--hosted-url (ipynb-run--approach-kernel approach)))

(defun ipynb-run--reach-secret (approach status trouble)
  "Go on with APPROACH, which the server has refused with STATUS and TROUBLE."
  (let ((kernel (ipynb-run--approach-kernel approach))
        (url (ipynb-run--approach-url approach)))
    (cond ((and (gethash url ipynb-server--tokens)
                (not (cl-shiftf (ipynb-run--approach-logged-in approach) t)))
           (ipynb-server--hub-log-in
            url (lambda (done)
                  (if done (ipynb-run--reach approach)
                    (ipynb-server--log-in
                     url (lambda (done)
                           (if done (ipynb-run--reach approach)
                             (ipynb-run--reach-secret approach status trouble))))))))
          ((ipynb-run--approach-prompt approach)
           (ipynb-server--forget-token url)
           (ipynb-run--ask-later
            kernel (lambda ()
                     (setf (ipynb-run--approach-logged-in approach) nil)
                     (if (ipynb-server--keep-token
                          url (read-passwd (format "%s%s: " (upcase (substring trouble 0 1))
                                                   (substring trouble 1))))
                         (ipynb-run--reach approach)
                       (ipynb-server--hosted-fail kernel status trouble)))))
          (t (ipynb-server--hosted-fail kernel status trouble)))))

(defun ipynb-run--reach-spawn (approach function)
  "Go on with APPROACH once FUNCTION has seen its hub's server start.
That is `ipynb-server--hub-start' or `ipynb-server--hub-follow'."
  (let ((kernel (ipynb-run--approach-kernel approach))
        (url (ipynb-run--approach-url approach)))
    (message "Starting the server at %s..." url)
    (funcall function url
             (lambda (words)
               (when (and (ipynb-kernel--live-p kernel) (not (active-minibuffer-window)))
                 (message "Starting the server at %s...%s" url words)))
             (lambda (trouble)
               (if trouble (ipynb-server--hosted-fail kernel nil trouble)
                 (message "Starting the server at %s...done" url)
                 (ipynb-run--reach approach))))))

(defun ipynb-run--reach-stopped (approach)
  "Go on with APPROACH, whose hub's server has stopped, if that may be started."
  (let* ((kernel (ipynb-run--approach-kernel approach))
         (url (ipynb-run--approach-url approach))
         (decide (lambda (start)
                   (if start (ipynb-run--reach-spawn approach #'ipynb-server--hub-start)
                     (ipynb-server--hosted-fail
                      kernel nil
                      (format "the server at %s is not running; %s" url
                              (if ipynb-hub-start-server "`ipynb-reconnect' offers to start it"
                                "start it on the hub's page")))))))
    (if (and (eq ipynb-hub-start-server 'ask) (ipynb-run--approach-prompt approach))
        (ipynb-run--ask-later
         kernel (lambda ()
                  (funcall decide
                           (y-or-n-p (format "The server at %s is not running; start it? " url)))))
      (funcall decide (eq ipynb-hub-start-server t)))))

(defun ipynb-run--reach-hub (approach status trouble)
  "Go on with APPROACH, whose server has answered with STATUS and TROUBLE.
If it is a hub's, the hub knows why: while a named server is stopped, the
user's default one answers in its place."
  (let ((kernel (ipynb-run--approach-kernel approach))
        (url (ipynb-run--approach-url approach)))
    (ipynb-server--hub-state
     url (lambda (hub-status state)
           (cond ((not (ipynb-kernel--live-p kernel)))
                 ((eq state 'stopped) (ipynb-run--reach-stopped approach))
                 ((eq state 'spawning) (ipynb-run--reach-spawn approach #'ipynb-server--hub-follow))
                 ((ipynb-server--wants-token-p status)
                  (ipynb-run--reach-secret approach status trouble))
                 ((and (eq state 'hidden) (ipynb-server--stopped-p status))
                  (ipynb-run--reach-stopped approach))
                 ((ipynb-server--wants-token-p hub-status)
                  (ipynb-run--reach-secret approach hub-status state))
                 ;; The hub's proxy may lag behind it, and it behind a server that has died.
                 ((and (memq state '(ready stopping))
                       (<= (cl-incf (ipynb-run--approach-waits approach))
                           (min 40 ipynb-kernel-start-timeout)))
                  (when (= (ipynb-run--approach-waits approach) 2)
                    (message "Waiting for the hub, as %s" trouble))
                  (ipynb-kernel--later kernel 'reach 1 (lambda (_) (ipynb-run--reach approach))))
                 (t (ipynb-server--hosted-fail kernel nil trouble)))))))

(defun ipynb-run--reach-own-server (approach)
  "Go on with APPROACH, whose URL is that of a hub itself, at the user's server."
  (let ((kernel (ipynb-run--approach-kernel approach)))
    (ipynb-server--hub-own-server
     (ipynb-server--hosted-url kernel)
     (lambda (status answer)
       (cond ((consp answer) (setf (ipynb-server--hosted-url kernel) (car answer))
              (ipynb-run--reach approach))
             ((ipynb-server--wants-token-p status)
              (setf (ipynb-run--approach-logged-in approach) t)
              (ipynb-run--reach-secret
               approach status (format "the hub at %s needs a token, or /user/NAME/ for a password"
                                       (ipynb-server--hosted-url kernel))))
             (t (ipynb-server--hosted-fail kernel nil answer)))))))

(defun ipynb-run--reach (approach)
  "Ask for the kernelspecs that APPROACH is after, and clear what is in the way."
  (let ((kernel (ipynb-run--approach-kernel approach))
        (url (ipynb-run--approach-url approach)))
    (ipynb-server--request
     url "GET" "kernelspecs" nil
     (lambda (status answer)
       (cond ((not (ipynb-kernel--live-p kernel)))
             ((consp answer) (funcall (ipynb-run--approach-then approach) answer))
             ((not status) (ipynb-server--hosted-fail kernel status answer))
             ((and (ipynb-server--stopped-p status) (not (ipynb-server--hub-parts url)))
              (ipynb-run--reach-own-server approach))
             (t (ipynb-run--reach-hub approach status answer))))
     20)))

(provide 'ipynb-run-reach)
;;; ipynb-run-reach.el ends here
