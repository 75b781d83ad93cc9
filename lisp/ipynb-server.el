;;; ipynb-server.el --- Running a notebook on a Jupyter server  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The commands that choose a server and a kernel there.  Each returns at
;; once; what goes wrong later is told in a message.  The notebook keeps its
;; former kernel until the new one has answered.

;;; Code:

(require 'ipynb-hosted)
(require 'ipynb-run)

(defvar ipynb-server-history nil
  "The history of the URLs of servers, without their tokens.")

(defvar ipynb--former-kernels nil
  "For each kernel that is to replace another, (KERNEL NOTEBOOK FORMER).")

(defun ipynb--ask-later (kernel function)
  "Call FUNCTION, which may prompt, once the minibuffer is free.
If it quits or refuses, give up KERNEL."
  (ipynb--kernel-later
   kernel 'ask (if (active-minibuffer-window) 0.1 0)
   (lambda (_)
     (if (active-minibuffer-window)
         (ipynb--ask-later kernel function)
       (condition-case failure
           (let ((inhibit-quit nil))
             (unless (ipynb--with-notebook (car (ipynb--kernel-notebooks kernel)) (funcall function)
                                           t)
               (ipynb--kernel-stop kernel)))
         (quit (ipynb--kernel-stop kernel))
         (error (ipynb--kernel-stop kernel
                                    (format "is not started on %s: %s" (ipynb--hosted-url kernel)
                                            (error-message-string failure)))))))))

(defun ipynb--parse-specs (answer)
  "Return the kernelspecs in a server's ANSWER, with its default first."
  (sort (cl-loop for (name . entry) in (seq-filter #'consp (alist-get 'kernelspecs answer))
                 collect (let-alist entry
                           (ipynb--spec-create
                            :name (symbol-name name)
                            :display-name (or (ipynb--string-or-nil .spec.display_name)
                                              (symbol-name name))
                            :language (or (ipynb--string-or-nil .spec.language) ""))))
        :key (lambda (spec) (if (equal (ipynb--spec-name spec) (alist-get 'default answer))
                                ""
                              (ipynb--spec-name spec)))))

(defun ipynb--start-hosted (kernel spec)
  "Have the server of KERNEL start it from SPEC, for the current notebook."
  (let ((root (alist-get 'root_dir (ipynb--local-server (ipynb--hosted-url kernel)))))
    (setf (ipynb--kernel-name kernel) (ipynb--spec-name spec))
    (ipynb--hosted-join
     kernel "POST" "kernels"
     `( :name ,(ipynb--spec-name spec)
        ,@(and (stringp root) (not (file-remote-p default-directory))
               (file-in-directory-p default-directory root)
               (list :path (file-relative-name (file-truename default-directory)
                                               (file-truename root))))
        ;; A gateway passes these on, and Enterprise Gateway needs some.
        :env ,(cl-loop for setting in process-environment
                       when (string-match "\\`\\(KERNEL_[^=]*\\)=" setting)
                       collect (cons (intern (match-string 1 setting))
                                     (substring setting (match-end 0))))))))

(defun ipynb--attach-hosted (kernel id)
  "Connect KERNEL to the one with ID on its server."
  (setf (ipynb--hosted-id kernel) id)
  (ipynb--hosted-join kernel "GET" (ipynb--hosted-path kernel) nil))

(defun ipynb--pick-hosted (kernel specs models sessions)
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
                                    (cons (format "Start %s: %s" (ipynb--spec-name spec)
                                                  (ipynb--spec-display-name spec))
                                          spec))
                                  specs)
                          running))
         (default (car (or (rassoc (plist-get (ipynb--link) :kernel) running)
                           (rassq (ignore-error user-error (ipynb--choose-spec specs)) choices)
                           (car choices))))
         (choice (cdr (assoc (completing-read (format-prompt "Kernel" default) choices nil t nil nil
                                              default)
                             choices))))
    (if (stringp choice)
        (ipynb--attach-hosted kernel choice)
      (unless (or buffer-read-only
                  (equal (ipynb--spec-name choice) (ipynb--metadata nil "kernelspec" "name")))
        (ipynb--record-spec choice))
      (ipynb--start-hosted kernel choice))))

(defun ipynb--find-hosted (kernel choice specs prompt)
  "Make KERNEL what CHOICE says, among the server's SPECS; PROMPT allows asking."
  (let ((url (ipynb--hosted-url kernel)))
    (if (eq choice t)
        ;; A gateway refuses to list its kernels, and that is no failure.
        (ipynb--request
         url "GET" "kernels" nil
         (lambda (_status models)
           (ipynb--request url "GET" "sessions" nil
                           (lambda (_status sessions)
                             (ipynb--ask-later
                              kernel (lambda ()
                                       (ipynb--pick-hosted kernel specs (and (consp models) models)
                                                           (and (consp sessions) sessions))))))))
      (ipynb--ask-later
       kernel (lambda ()
                (let ((ipynb--may-prompt prompt))
                  (cond ((not choice) (ipynb--start-hosted kernel (ipynb--choose-spec specs)))
                        ((ipynb--find-spec choice specs)
                         (ipynb--start-hosted kernel (ipynb--find-spec choice specs)))
                        (t (ipynb--attach-hosted kernel choice)))))))))

(defun ipynb--call-server (kernel choice prompt)
  "List the kernelspecs of KERNEL's server, and then make it what CHOICE says.
PROMPT allows asking for a token, or for a kernelspec."
  (let ((url (ipynb--hosted-url kernel)))
    (ipynb--request
     url "GET" "kernelspecs" nil
     (lambda (status answer)
       (cond ((not (ipynb--kernel-live-p kernel)))
             ((consp answer)
              (ipynb--find-hosted kernel choice
                                  (puthash url (ignore-errors (ipynb--parse-specs answer))
                                           ipynb--server-specs)
                                  prompt))
             ((and prompt (ipynb--wants-token-p status))
              (ipynb--ask-later
               kernel (lambda ()
                        (if (ipynb--keep-token url (read-passwd (format "Token (%s): " answer)))
                            (ipynb--call-server kernel choice prompt)
                          (ipynb--hosted-fail kernel status answer)))))
             (t (ipynb--hosted-fail kernel status answer))))
     20)))

(defun ipynb--hosted-kernel (url choice prompt)
  "Return a kernel for the current notebook, as CHOICE says, on the server at URL.
PROMPT allows questions."
  (ipynb--find-token url)
  (or (seq-find (lambda (kernel)
                  (and choice (ipynb--hosted-p kernel) (ipynb--kernel-live-p kernel)
                       (equal (ipynb--hosted-id kernel) choice)))
                ipynb--kernels)
      (let ((kernel (ipynb--hosted-new
                     url (or (ipynb--string-or-nil (ipynb--metadata nil "kernelspec" "name"))
                             "kernel"))))
        (ipynb--call-server kernel choice prompt)
        kernel)))

(defun ipynb--linked-kernel ()
  "Return the kernel of the current notebook's link, or a new one on that server."
  (let* ((id (plist-get (ipynb--link) :kernel))
         (kernel (ipynb--hosted-kernel (plist-get (ipynb--link) :url) id ipynb--may-prompt)))
    (setf (ipynb--hosted-id kernel) id)
    kernel))

(defun ipynb--follow-hosted (kernel _reason)
  "Keep the links of KERNEL's notebooks, and settle what becomes of a former one."
  (when (ipynb--hosted-p kernel)
    (let ((ready (ipynb--kernel-ready-p kernel))
          (id (ipynb--hosted-id kernel)))
      (dolist (notebook (ipynb--kernel-notebooks kernel))
        (let ((link (list :url (ipynb--hosted-url kernel) :kernel (and ready id)))
              (old (ipynb--notebook-link notebook)))
          (when (if ready (not (equal link old))
                  (and (ipynb--hosted-lost kernel) (consp old) (equal (plist-get old :kernel) id)))
            (ipynb--set-link notebook link))))
      (pcase-let (((and entry `(,_ ,notebook ,former)) (assq kernel ipynb--former-kernels)))
        (when entry
          (setq ipynb--former-kernels (remq entry ipynb--former-kernels))
          (if (and (not ready) (ipynb--kernel-live-p former) (ipynb--notebook-shown-p notebook)
                   (eq (ipynb--notebook-kernel notebook) kernel))
              (ipynb--use-kernel notebook former)
            (ipynb--let-go notebook former)))))))

(add-hook 'ipynb--kernel-state-functions #'ipynb--follow-hosted 50)

(defun ipynb--read-server ()
  "Ask for the URL of a server, offering those that are known.  Return its base."
  (let* ((locals (ipynb--local-servers))
         (urls (seq-uniq (remq nil `(,(plist-get (ipynb--link) :url) ,@(mapcar #'car locals)
                                     ,@ipynb-server-history))))
         (completion-extra-properties
          (list :annotation-function
                (lambda (url) (when-let* ((root (alist-get 'root_dir (cdr (assoc url locals)))))
                                (format "  running in %s" root)))))
         (history-add-new-input nil)
         (url (minibuffer-with-setup-hook
                  (lambda () (use-local-map (define-keymap :parent (current-local-map)
                                              "?" #'self-insert-command)))
                (ipynb--base-url (completing-read (format-prompt "Server URL" (car urls)) urls nil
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
  (interactive (progn (ipynb--socket-require)
                      (ipynb--confirm-new-kernel)
                      (list (ipynb--read-server) nil t)))
  (setq url (ipynb--base-url url))
  (ipynb--keep-token url token)
  (ipynb--in-own-buffer
    (let* ((notebook ipynb--notebook)
           (former (ipynb--current-kernel))
           (link (ipynb--link))
           (new (ipynb--hosted-kernel
                 url (or kernel (and (equal url (plist-get link :url)) (plist-get link :kernel)))
                 (eq kernel t))))
      (when (and former (eq (ipynb--kernel-state new) 'starting) (not (eq former new)))
        (push (list new notebook former) ipynb--former-kernels)
        (setf (ipynb--notebook-kernel notebook) nil))
      (ipynb--use-kernel notebook new)
      (when (ipynb--kernel-ready-p new) (ipynb--follow-hosted new nil))))
  nil)

;;;###autoload
(defun ipynb-reconnect (&optional interactive)
  "Attach to the kernel that the notebook last had on a server.
Running a cell does this too.  INTERACTIVE allows asking for a token."
  (interactive (list t))
  (unless (ipynb--link) (user-error "This notebook has no server; see `ipynb-connect-server'"))
  (let ((ipynb--may-prompt interactive))
    (ipynb--ensure-kernel))
  nil)

;;;###autoload
(defun ipynb-disconnect ()
  "Leave the notebook's server, and forget it.  Its kernel there goes on running."
  (interactive)
  (when (ipynb--hosted-p (ipynb--notebook-kernel (ipynb--current)))
    (ipynb--leave-kernel ipynb--notebook))
  (ipynb--set-link ipynb--notebook nil))

(provide 'ipynb-server)
;;; ipynb-server.el ends here
