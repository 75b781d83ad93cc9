;;; ipynb-run-server.el --- Running a notebook on a Jupyter server  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The commands that choose a server and a kernel there.  Each returns at
;; once; what goes wrong later is told in a message.  The notebook keeps its
;; former kernel until the new one has answered.  One that has none belongs to
;; the server even if that fails, so that its cells do not run here instead.

;;; Code:

(require 'ipynb-kernel)
(require 'ipynb-kernel-spec)
(require 'ipynb-lang)
(require 'ipynb-run-reach)
(require 'ipynb-run-session)
(require 'ipynb-server)
(require 'ipynb-server-api)
(require 'ipynb-server-kernel)
(require 'ipynb-server-links)
(require 'ipynb-server-proxy)
(require 'ipynb-server-session)
(require 'ipynb-server-socket)
(require 'ipynb-text)

(defvar ipynb-server-history nil
  "The history of the URLs of servers, without their tokens.")

(defvar ipynb-run--former-kernels nil
  "For each kernel that is to replace another, (KERNEL NOTEBOOK FORMER).")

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
  (ipynb-server--session-start kernel (ipynb-kernel--spec-name spec)))

(defun ipynb-run--attach-hosted (kernel id &optional otherwise)
  "Connect KERNEL to the one with ID on its server.
If there is none, call the function OTHERWISE, or else fail."
  (setf (ipynb-server--hosted-id kernel) id)
  (ipynb-server--hosted-ask kernel (lambda (status model)
                                     (if (and otherwise (eql status 404)) (funcall otherwise)
                                       (ipynb-server--hosted-join kernel status model)))))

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
                        (t (ipynb-run--attach-hosted
                            kernel choice
                            (and (equal choice (plist-get (ipynb-server--link) :kernel))
                                 (lambda ()
                                   (message "The notebook's kernel is no longer on the server \
at %s; starting a new one" url)
                                   (ipynb-run--find-hosted kernel nil specs prompt))))))))))))

(defun ipynb-run--call-server (kernel choice prompt)
  "List the kernelspecs of KERNEL's server, and then make it what CHOICE says.
PROMPT allows questions."
  (ipynb-server--find-token (ipynb-server--hosted-url kernel))
  (ipynb-run--reach
   (ipynb-run--approach-create
    :kernel kernel :prompt prompt
    :then (lambda (answer)
            (ipynb-run--find-hosted kernel choice
                                    (puthash (ipynb-server--hosted-url kernel)
                                             (ignore-errors (ipynb-run--parse-specs answer))
                                             ipynb-run--server-specs)
                                    prompt)))))

(defun ipynb-run--hosted-kernel (urls choice prompt)
  "Return a kernel for the current notebook, as CHOICE says, on a server.
Its base is one of URLS.  PROMPT allows questions."
  (ipynb-server--note-proxy (car urls))
  (or (seq-find (lambda (kernel)
                  (and choice (ipynb-server--hosted-p kernel) (ipynb-kernel--live-p kernel)
                       (equal (ipynb-server--hosted-id kernel) choice)))
                ipynb-kernel--kernels)
      (let ((kernel (ipynb-server--hosted-new
                     (car urls)
                     (or (ipynb-text--string-or-nil (ipynb-text--metadata nil "kernelspec" "name"))
                         (ipynb-lang--notebook-language)))))
        (if (cdr urls)
            (ipynb-server--locate
             urls (lambda (url)
                    (setf (ipynb-server--hosted-url kernel) url)
                    ;; auth-source may ask for a passphrase.
                    (ipynb-run--ask-later
                     kernel (lambda () (ipynb-run--call-server kernel choice prompt)))))
          (ipynb-kernel--or-release kernel (ipynb-run--call-server kernel choice prompt)))
        kernel)))

(defun ipynb-run--linked-kernel ()
  "Return the kernel of the current notebook's link, or a new one on that server."
  (let* ((id (plist-get (ipynb-server--link) :kernel))
         (kernel (ipynb-run--hosted-kernel (list (plist-get (ipynb-server--link) :url)) id
                                           ipynb-run--may-prompt)))
    (setf (ipynb-server--hosted-id kernel) id)
    kernel))

(defun ipynb-run--keep-link (kernel notebook failed)
  "Make the link of NOTEBOOK agree with its KERNEL, which may have FAILED."
  (let ((url (ipynb-server--hosted-url kernel))
        (id (ipynb-server--hosted-id kernel))
        (old (ipynb-text--notebook-link notebook)))
    (when-let* ((link (cond ((ipynb-kernel--live-p kernel) (list :url url :kernel id))
                            ((and (ipynb-server--hosted-lost kernel) id
                                  (equal (plist-get old :kernel) id))
                             (list :url url :kernel nil))
                            ((and failed (not (equal (plist-get old :url) url)))
                             (list :url url :kernel nil))))
                ((not (equal link old))))
      (ipynb-server--set-link notebook link))))

(defun ipynb-run--follow-hosted (kernel reason)
  "Keep the links of KERNEL's notebooks, and settle what becomes of a former one.
REASON is why KERNEL has failed, if it has."
  (when (and (ipynb-server--hosted-p kernel) (not (eq (ipynb-kernel--state kernel) 'starting)))
    (pcase-let (((and entry `(,_ ,notebook ,former)) (assq kernel ipynb-run--former-kernels)))
      (when entry
        (setq ipynb-run--former-kernels (remq entry ipynb-run--former-kernels))
        (if (or (ipynb-kernel--live-p kernel) (not (ipynb-kernel--live-p former))
                (not (ipynb-text--notebook-shown-p notebook))
                (not (eq (ipynb-text--notebook-kernel notebook) kernel)))
            (ipynb-run--let-go notebook former)
          (ipynb-run--use-kernel notebook former)
          (when reason
            (message "Kernel %s %s; the notebook keeps its kernel on %s" (ipynb-kernel--name kernel)
                     reason (or (ipynb-kernel--host former) "this machine"))))))
    (dolist (notebook (ipynb-kernel--notebooks kernel))
      (ipynb-run--keep-link kernel notebook reason))))

(add-hook 'ipynb-kernel--state-functions #'ipynb-run--follow-hosted 50)

(defun ipynb-run--read-server ()
  "Ask for the URL of a server, offering those that are known.  Drop its token."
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
                (car (last (ipynb-server--base-urls
                            (completing-read (format-prompt "Server URL" (car urls)) urls nil nil
                                             nil 'ipynb-server-history (car urls))))))))
    (add-to-history 'ipynb-server-history url)
    url))

;;;###autoload
(defun ipynb-connect-server (url &optional token kernel)
  "Run the notebook on the Jupyter server, hub or gateway at URL from now on.
TOKEN, which may be a password, is by default the one in URL, or else that
of auth-source.  KERNEL is the name of a kernelspec to start, the id of a
running kernel, or t to ask.  By default it is the notebook's kernel there,
or else a new one.

The kernel runs until `ipynb-shutdown', even if Emacs exits."
  (interactive (progn (ipynb-server--socket-require)
                      (ipynb-run--confirm-new-kernel)
                      (list (ipynb-run--read-server) nil t)))
  (ipynb-run--in-own-buffer
    (let* ((urls (mapc (lambda (url) (ipynb-server--keep-token url token))
                       (ipynb-server--base-urls url)))
           (notebook ipynb-text--notebook)
           (former (ipynb-run--current-kernel))
           (link (ipynb-server--link))
           (known (car (member (plist-get link :url) urls)))
           (new (ipynb-run--hosted-kernel
                 ;; The first is taken if the server cannot be asked.
                 (if (and known (not (equal known (car urls)))) (cons known urls) urls)
                 (or kernel (and known (plist-get link :kernel)))
                 (eq kernel t))))
      (when (and former (eq (ipynb-kernel--state new) 'starting) (not (eq former new)))
        (push (list new notebook former) ipynb-run--former-kernels)
        (setf (ipynb-text--notebook-kernel notebook) nil))
      (ipynb-run--use-kernel notebook new)
      (ipynb-run--follow-hosted new nil)))
  nil)

;;;###autoload
(defun ipynb-reconnect (&optional interactive)
  "Attach to the kernel that the notebook last had on a server.
Running a cell does this too.  INTERACTIVE allows asking for a token, and
whether to start a hub's server that has stopped."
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
