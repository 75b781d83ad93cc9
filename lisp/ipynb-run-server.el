;;; ipynb-run-server.el --- Running a notebook on a Jupyter server  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The commands that choose a server and a kernel there.  Each returns at
;; once; what goes wrong later is told in a message.  The notebook keeps its
;; former kernel until the new one has answered.

;;; Code:

(require 'ipynb-kernel)
(require 'ipynb-kernel-spec)
(require 'ipynb-run-session)
(require 'ipynb-server)
(require 'ipynb-server-kernel)
(require 'ipynb-server-links)
(require 'ipynb-server-socket)
(require 'ipynb-text)

(defvar ipynb-server-history nil
  "The history of the URLs of servers, without their tokens.")

(defvar ipynb-run--former-kernels nil
  "For each kernel that is to replace another, (KERNEL NOTEBOOK FORMER).")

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

(defun ipynb-run--parse-specs (answer)
  "Return the kernelspecs in a server's ANSWER, with its default first."
  (sort (cl-loop for (name . entry) in (seq-filter #'consp (alist-get 'kernelspecs answer))
                 collect (let-alist entry
                           (ipynb-kernel--spec-create
                            :name (symbol-name name)
                            :display-name (or (ipynb-text--string-or-nil .spec.display_name)
                                              (symbol-name name))
                            :language (or (ipynb-text--string-or-nil .spec.language) ""))))
        :key (lambda (spec) (if (equal (ipynb-kernel--spec-name spec) (alist-get 'default answer))
                                ""
                              (ipynb-kernel--spec-name spec)))))

(defun ipynb-run--start-hosted (kernel spec)
  "Have the server of KERNEL start it from SPEC, for the current notebook."
  (let ((root (alist-get 'root_dir (ipynb-server--local-server (ipynb-server--hosted-url kernel)))))
    (setf (ipynb-kernel--name kernel) (ipynb-kernel--spec-name spec))
    (ipynb-server--hosted-join
     kernel "POST" "kernels"
     `( :name ,(ipynb-kernel--spec-name spec)
        ,@(and (stringp root) (not (file-remote-p default-directory))
               (file-in-directory-p default-directory root)
               (list :path (file-relative-name (file-truename default-directory)
                                               (file-truename root))))
        ;; A gateway passes these on, and Enterprise Gateway needs some.
        :env ,(cl-loop for setting in process-environment
                       when (string-match "\\`\\(KERNEL_[^=]*\\)=" setting)
                       collect (cons (intern (match-string 1 setting))
                                     (substring setting (match-end 0))))))))

(defun ipynb-run--attach-hosted (kernel id)
  "Connect KERNEL to the one with ID on its server."
  (setf (ipynb-server--hosted-id kernel) id)
  (ipynb-server--hosted-join kernel "GET" (ipynb-server--hosted-path kernel) nil))

(defun ipynb-run--pick-hosted (kernel specs models sessions)
  "Ask whether KERNEL is to be one of SPECS or the running MODELS, and make it so.
SESSIONS tell which notebooks those belong to."
  (let* ((running
          (cl-loop for model in models
                   for id = (alist-get 'id model)
                   when (stringp id)
                   collect (cons (let-alist model
                                   (format
                                    "Attach to %s %s, %s%s" .name
                                    (string-limit id 8) .execution_state
                                    (mapconcat (lambda (session)
                                                 (let-alist session
                                                   (and (equal .kernel.id id)
                                                        (format ", %s" .path))))
                                               sessions)))
                                 id)))
         (choices (append (mapcar (lambda (spec)
                                    (cons (format "Start %s: %s" (ipynb-kernel--spec-name spec)
                                                  (ipynb-kernel--spec-display-name spec))
                                          spec))
                                  specs)
                          running))
         (default (car (or (rassoc (plist-get (ipynb-server--link) :kernel) running)
                           (rassq (ignore-error user-error (ipynb-run--choose-spec specs)) choices)
                           (car choices))))
         (choice (cdr (assoc (completing-read (format-prompt "Kernel" default) choices nil t nil nil
                                              default)
                             choices))))
    (if (stringp choice)
        (ipynb-run--attach-hosted kernel choice)
      (unless (or buffer-read-only
                  (equal (ipynb-kernel--spec-name choice)
                         (ipynb-text--metadata nil "kernelspec" "name")))
        (ipynb-run--record-spec choice))
      (ipynb-run--start-hosted kernel choice))))

(defun ipynb-run--find-hosted (kernel choice specs prompt)
  "Make KERNEL what CHOICE says, among the server's SPECS; PROMPT allows asking."
  (let ((url (ipynb-server--hosted-url kernel)))
    (if (eq choice t)
        ;; A gateway refuses to list its kernels, and that is no failure.
        (ipynb-server--request
         url "GET" "kernels" nil
         (lambda (_status models)
           (ipynb-server--request url "GET" "sessions" nil
                                  (lambda (_status sessions)
                                    (ipynb-run--ask-later
                                     kernel (lambda ()
                                              (ipynb-run--pick-hosted
                                               kernel specs
                                               (and (consp models) models)
                                               (and (consp sessions) sessions))))))))
      (ipynb-run--ask-later
       kernel (lambda ()
                (let ((ipynb-run--may-prompt prompt))
                  (cond ((not choice)
                         (ipynb-run--start-hosted kernel (ipynb-run--choose-spec specs)))
                        ((ipynb-kernel--find-spec choice specs)
                         (ipynb-run--start-hosted kernel (ipynb-kernel--find-spec choice specs)))
                        (t (ipynb-run--attach-hosted kernel choice)))))))))

(defun ipynb-run--call-server (kernel choice prompt)
  "List the kernelspecs of KERNEL's server, and then make it what CHOICE says.
PROMPT allows asking for a token, or for a kernelspec."
  (let ((url (ipynb-server--hosted-url kernel)))
    (ipynb-server--request
     url "GET" "kernelspecs" nil
     (lambda (status answer)
       (cond ((not (ipynb-kernel--live-p kernel)))
             ((consp answer)
              (ipynb-run--find-hosted kernel choice
                                      (puthash url (ignore-errors (ipynb-run--parse-specs answer))
                                               ipynb-run--server-specs)
                                      prompt))
             ((and prompt (ipynb-server--wants-token-p status))
              (ipynb-run--ask-later
               kernel (lambda ()
                        (if (ipynb-server--keep-token url
                                                      (read-passwd (format "Token (%s): " answer)))
                            (ipynb-run--call-server kernel choice prompt)
                          (ipynb-server--hosted-fail kernel status answer)))))
             (t (ipynb-server--hosted-fail kernel status answer))))
     20)))

(defun ipynb-run--hosted-kernel (url choice prompt)
  "Return a kernel for the current notebook, as CHOICE says, on the server at URL.
PROMPT allows questions."
  (ipynb-server--find-token url)
  (or (seq-find (lambda (kernel)
                  (and choice (ipynb-server--hosted-p kernel) (ipynb-kernel--live-p kernel)
                       (equal (ipynb-server--hosted-id kernel) choice)))
                ipynb-kernel--kernels)
      (let ((kernel (ipynb-server--hosted-new
                     url
                     (or (ipynb-text--string-or-nil (ipynb-text--metadata nil "kernelspec" "name"))
                         "kernel"))))
        (ipynb-run--call-server kernel choice prompt)
        kernel)))

(defun ipynb-run--linked-kernel ()
  "Return the kernel of the current notebook's link, or a new one on that server."
  (let* ((id (plist-get (ipynb-server--link) :kernel))
         (kernel (ipynb-run--hosted-kernel (plist-get (ipynb-server--link) :url) id
                                           ipynb-run--may-prompt)))
    (setf (ipynb-server--hosted-id kernel) id)
    kernel))

(defun ipynb-run--follow-hosted (kernel _reason)
  "Keep the links of KERNEL's notebooks, and settle what becomes of a former one."
  (when (ipynb-server--hosted-p kernel)
    (let ((ready (ipynb-kernel--ready-p kernel))
          (id (ipynb-server--hosted-id kernel)))
      (dolist (notebook (ipynb-kernel--notebooks kernel))
        (let ((link (list :url (ipynb-server--hosted-url kernel) :kernel (and ready id)))
              (old (ipynb-text--notebook-link notebook)))
          (when (if ready (not (equal link old))
                  (and (ipynb-server--hosted-lost kernel) (consp old)
                       (equal (plist-get old :kernel) id)))
            (ipynb-server--set-link notebook link))))
      (pcase-let (((and entry `(,_ ,notebook ,former)) (assq kernel ipynb-run--former-kernels)))
        (when entry
          (setq ipynb-run--former-kernels (remq entry ipynb-run--former-kernels))
          (if (and (not ready) (ipynb-kernel--live-p former) (ipynb-text--notebook-shown-p notebook)
                   (eq (ipynb-text--notebook-kernel notebook) kernel))
              (ipynb-run--use-kernel notebook former)
            (ipynb-run--let-go notebook former)))))))

(add-hook 'ipynb-kernel--state-functions #'ipynb-run--follow-hosted 50)

(defun ipynb-run--read-server ()
  "Ask for the URL of a server, offering those that are known.  Return its base."
  (let* ((locals (ipynb-server--local-servers))
         (urls (seq-uniq (remq nil `(,(plist-get (ipynb-server--link) :url) ,@(mapcar #'car locals)
                                     ,@ipynb-server-history))))
         (completion-extra-properties
          (list :annotation-function
                (lambda (url) (when-let* ((root (alist-get 'root_dir (cdr (assoc url locals)))))
                                (format "  running in %s" root)))))
         (history-add-new-input nil)
         (url (minibuffer-with-setup-hook
                  (lambda () (use-local-map (define-keymap :parent (current-local-map)
                                              "?" #'self-insert-command)))
                (ipynb-server--base-url (completing-read (format-prompt "Server URL" (car urls))
                                                         urls nil
                                                         nil nil
                                                         'ipynb-server-history (car urls))))))
    (add-to-history 'ipynb-server-history url)
    url))

;;;###autoload
(defun ipynb-connect-server (url &optional token kernel)
  "Run the notebook on the Jupyter server, hub or gateway at URL from now on.
TOKEN is by default the one in URL, or else that of auth-source.  KERNEL
is the name of a kernelspec to start, the id of a running kernel, or t to
ask.  By default it is the notebook's kernel there, or else a new one.

The kernel runs until `ipynb-shutdown', even if Emacs exits."
  (interactive (progn (ipynb-server--socket-require)
                      (ipynb-run--confirm-new-kernel)
                      (list (ipynb-run--read-server) nil t)))
  (setq url (ipynb-server--base-url url))
  (ipynb-server--keep-token url token)
  (ipynb-run--in-own-buffer
    (let* ((notebook ipynb-text--notebook)
           (former (ipynb-run--current-kernel))
           (link (ipynb-server--link))
           (new (ipynb-run--hosted-kernel
                 url (or kernel (and (equal url (plist-get link :url)) (plist-get link :kernel)))
                 (eq kernel t))))
      (when (and former (eq (ipynb-kernel--state new) 'starting) (not (eq former new)))
        (push (list new notebook former) ipynb-run--former-kernels)
        (setf (ipynb-text--notebook-kernel notebook) nil))
      (ipynb-run--use-kernel notebook new)
      (when (ipynb-kernel--ready-p new) (ipynb-run--follow-hosted new nil))))
  nil)

;;;###autoload
(defun ipynb-reconnect (&optional interactive)
  "Attach to the kernel that the notebook last had on a server.
Running a cell does this too.  INTERACTIVE allows asking for a token."
  (interactive (list t))
  (unless (ipynb-server--link)
    (user-error "This notebook has no server; see `ipynb-connect-server'"))
  (let ((ipynb-run--may-prompt interactive))
    (ipynb-run--ensure-kernel))
  nil)

;;;###autoload
(defun ipynb-disconnect ()
  "Leave the notebook's server, and forget it.  Its kernel there goes on running."
  (interactive)
  (when (ipynb-server--hosted-p (ipynb-text--notebook-kernel (ipynb-text--current)))
    (ipynb-run--leave-kernel ipynb-text--notebook))
  (ipynb-server--set-link ipynb-text--notebook nil))

(provide 'ipynb-run-server)
;;; ipynb-run-server.el ends here
