;;; ipynb-server-session.el --- Starting a kernel as a session  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; JupyterLab lists kernels by their sessions.  A server has one session for a
;; path, and answers a request for a second with the first.  So a path that is
;; taken is never asked for: two notebooks of one name would share a kernel.

;;; Code:

(require 'ipynb-kernel)
(require 'ipynb-server)
(require 'ipynb-server-api)
(require 'ipynb-server-kernel)

(defun ipynb-server--session-path (url)
  "Return the current notebook's path on the server at URL.
Unless that is on this machine and has its folder, it is just its name."
  (let ((root (alist-get 'root_dir (ipynb-server--local-server url)))
        (name (file-name-nondirectory (or buffer-file-name (buffer-name)))))
    (if (and (stringp root) (not (file-remote-p default-directory))
             (file-in-directory-p default-directory root))
        (file-relative-name (file-name-concat (file-truename default-directory) name)
                            (file-truename root))
      name)))

(defun ipynb-server--session-neighbours (kernel)
  "Return the other kernels that Emacs has on the server of KERNEL."
  (seq-filter (lambda (other)
                (and (ipynb-server--hosted-p other) (not (eq other kernel))
                     (equal (ipynb-server--hosted-url other) (ipynb-server--hosted-url kernel))))
              ipynb-kernel--kernels))

(defun ipynb-server--session-free-path (kernel path sessions)
  "Return PATH, with a number if that is taken among SESSIONS on KERNEL's server."
  (cl-loop with taken = (append (mapcar (lambda (session) (alist-get 'path session)) sessions)
                                (mapcar #'ipynb-server--hosted-file
                                        (ipynb-server--session-neighbours kernel)))
           for number from 2
           for free = path then (format "%s (%d)%s" (file-name-sans-extension path) (1- number)
                                        (file-name-extension path t))
           unless (member free taken) return free))

(defun ipynb-server--session-make (kernel path env sessions)
  "Start KERNEL for the notebook at PATH, with the alist ENV.
SESSIONS are those of its server, or a reason if it lists none, as a gateway."
  (let* ((url (ipynb-server--hosted-url kernel))
         (name (ipynb-kernel--name kernel))
         (session (and (consp sessions)
                       (list :path (setf (ipynb-server--hosted-file kernel)
                                         (ipynb-server--session-free-path kernel path sessions))
                             :name (file-name-nondirectory path) :type "notebook"))))
    (if (and session (not env))
        (ipynb-server--request url "POST" "sessions" `(:kernel (:name ,name) ,@session)
                               (lambda (status answer)
                                 (ipynb-server--hosted-join
                                  kernel status
                                  (if (consp answer) (alist-get 'kernel answer) answer) t)))
      ;; Only this request carries variables; the session is then made around it.
      (ipynb-server--request
       url "POST" "kernels"
       `(:name ,name :env ,env ,@(when-let* ((folder (file-name-directory path)))
                                   (list :path folder)))
       (lambda (status answer)
         (ipynb-server--hosted-join kernel status answer t)
         (when (and session (ipynb-kernel--live-p kernel))
           (ipynb-server--request url "POST" "sessions"
                                  `(:kernel (:id ,(ipynb-server--hosted-id kernel)) ,@session)
                                  #'ignore)))))))

(defun ipynb-server--session-begin (kernel path env)
  "Start KERNEL for the notebook at PATH, with ENV, once no other is being ended."
  (if (seq-some #'ipynb-server--hosted-lost (ipynb-server--session-neighbours kernel))
      (ipynb-kernel--later kernel 'session 0.05 #'ipynb-server--session-begin path env)
    (ipynb-server--request (ipynb-server--hosted-url kernel) "GET" "sessions" nil
                           (lambda (_status sessions)
                             (when (ipynb-kernel--live-p kernel)
                               (ipynb-server--session-make kernel path env sessions)))
                           20)))

(defun ipynb-server--session-start (kernel name)
  "Have the server of KERNEL start it from the kernelspec NAME, for this notebook."
  (setf (ipynb-kernel--name kernel) name
        (ipynb-server--hosted-id kernel) nil)
  (ipynb-server--session-begin
   kernel (ipynb-server--session-path (ipynb-server--hosted-url kernel))
   ;; A gateway passes these on, and Enterprise Gateway needs some.
   (cl-loop for setting in process-environment
            when (string-match "\\`\\(KERNEL_[^=]*\\)=" setting)
            collect (cons (intern (match-string 1 setting)) (substring setting (match-end 0))))))

(provide 'ipynb-server-session)
;;; ipynb-server-session.el ends here
