;;; ipynb-run-session.el --- Which kernel a notebook uses  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The link between a notebook and its kernel: choosing one, starting it on
;; demand, sharing it, and letting it go with the buffer.
;;
;; A guest is a notebook, such as a console's, that has whichever kernel its
;; host has.  It does not keep that kernel alive.

;;; Code:

(require 'ipynb-file-park)
(require 'ipynb-kernel)
(require 'ipynb-kernel-choice)
(require 'ipynb-kernel-host)
(require 'ipynb-kernel-launch)
(require 'ipynb-kernel-recipe)
(require 'ipynb-kernel-spec)
(require 'ipynb-kernel-zmq)
(require 'ipynb-lang)
(require 'ipynb-module)
(require 'ipynb-run-picker)
(require 'ipynb-run-setup)
(require 'ipynb-server-links)
(require 'ipynb-text)

(autoload 'ipynb-kernel--ssh-create "ipynb-kernel-ssh")
(autoload 'ipynb-run--linked-kernel "ipynb-run-server")

(defvar ipynb-run--may-prompt nil
  "Whether the current command was called by the user, and may ask.")

(defvar ipynb-run--kernel-chosen-hook nil
  "Hook run in a notebook whose kernel is now another, or has been set up.")

(defvar-local ipynb-run--declined nil
  "Whether the user would rather use another Python than make the project's.")

(defvar ipynb-run--server-specs (make-hash-table :test #'equal)
  "The kernelspecs that each server, by its URL, last listed.")

(defvar-local ipynb-run--language-unasked nil
  "Whether the metadata's language_info is a mere name, until a kernel tells more.")

(defvar ipynb-run--guests nil
  "An alist of guests and their hosts.")

(defun ipynb-run--host (notebook)
  "Return the notebook whose guest NOTEBOOK is, or nil."
  (alist-get notebook ipynb-run--guests))

(defun ipynb-run--with-guests (notebook)
  "Return a list of NOTEBOOK and its guests."
  (cons notebook (cl-loop for (guest . host) in ipynb-run--guests
                          when (eq host notebook) collect guest)))

(defun ipynb-run--set-host (guest host)
  "Make the notebook GUEST a guest of HOST, or of none if that is nil."
  (let ((kernel (ipynb-text--notebook-kernel guest)))
    (when (ipynb-kernel--live-p kernel)
      (ipynb-module--client-forget (ipynb-kernel--client kernel)
                                   (ipynb-text--notebook-store guest))))
  (setf (alist-get guest ipynb-run--guests nil t) host
        (ipynb-text--notebook-kernel guest) (and host (ipynb-text--notebook-kernel host))))

(defun ipynb-run--give-kernel (notebook kernel)
  "Note that NOTEBOOK and its guests have KERNEL, which may be nil."
  (dolist (user (ipynb-run--with-guests notebook))
    (setf (ipynb-text--notebook-kernel user) kernel)))

(defun ipynb-run--current-kernel ()
  "Return the current notebook's kernel if it is alive, or else nil."
  (let ((kernel (ipynb-text--notebook-kernel (ipynb-text--current))))
    (and (ipynb-kernel--live-p kernel) kernel)))

(defun ipynb-run--kernel-or-refuse ()
  "Return the current notebook's kernel if it is alive, or else refuse."
  (or (ipynb-run--current-kernel) (user-error "This notebook has no running kernel")))

(defun ipynb-run--let-go (notebook kernel)
  "Take NOTEBOOK from those of KERNEL, and stop that unless another has it."
  (if (remq notebook (ipynb-kernel--notebooks kernel))
      (when (ipynb-kernel--live-p kernel)
        (dolist (user (ipynb-run--with-guests notebook))
          (ipynb-module--client-forget (ipynb-kernel--client kernel)
                                       (ipynb-text--notebook-store user))))
    (ipynb-kernel--stop kernel))
  (cl-callf2 remq notebook (ipynb-kernel--notebooks kernel)))

(defun ipynb-run--leave-kernel (notebook)
  "Part NOTEBOOK from its kernel, if it has one."
  (when-let* ((kernel (ipynb-text--notebook-kernel notebook)))
    (ipynb-run--give-kernel notebook nil)
    (ipynb-run--let-go notebook kernel)))

(defun ipynb-run--use-kernel (notebook kernel)
  "Make KERNEL the one of NOTEBOOK, and return it."
  (unless (eq kernel (ipynb-text--notebook-kernel notebook))
    (ipynb-run--leave-kernel notebook)
    (ipynb-run--give-kernel notebook kernel)
    (cl-pushnew notebook (ipynb-kernel--notebooks kernel))
    (add-hook 'kill-buffer-query-functions #'ipynb-run--may-kill-buffer-p)
    (add-hook 'kill-emacs-query-functions #'ipynb-run--may-kill-emacs-p))
  (force-mode-line-update t)
  kernel)

;;;; Asking before work is killed

(defun ipynb-run--kernel-at-stake-p (kernel)
  "Whether KERNEL, which may be nil, is at work and ends when it is let go."
  (and (ipynb-kernel--live-p kernel) (ipynb-kernel--ours-p kernel)
       (or (ipynb-kernel--queue kernel) (eq (ipynb-kernel--state kernel) 'busy))))

(defun ipynb-run--ask-to-kill (notebooks question)
  "Ask the QUESTION about the busy kernels of NOTEBOOKS."
  (condition-case nil
      (yes-or-no-p (format "The kernel of %s is busy; %s? "
                           (mapconcat (lambda (notebook)
                                        (string-trim-left
                                         (buffer-name (ipynb-text--notebook-buffer notebook))))
                                      notebooks ", ")
                           question))
    ;; In batch, the end of the standard input shows that there is no user.
    (error noninteractive)))

(defun ipynb-run--may-leave-kernel-p (notebook)
  "Whether NOTEBOOK may let go of its kernel.  Ask if that would kill its work."
  (let ((kernel (and notebook (ipynb-text--notebook-kernel notebook))))
    (or (not (ipynb-run--kernel-at-stake-p kernel))
        (cdr (ipynb-kernel--notebooks kernel))
        (ipynb-run--ask-to-kill (list notebook) "kill it"))))

(defun ipynb-run--confirm-new-kernel ()
  "Refuse if the notebook's kernel is busy, and the user wants to keep it."
  (unless (ipynb-run--may-leave-kernel-p (ipynb-text--current)) (user-error "The kernel goes on")))

(defun ipynb-run--may-kill-buffer-p ()
  "Whether the current buffer may be killed, as far as its kernel goes."
  (ipynb-run--may-leave-kernel-p (ipynb-file--buffer-notebook)))

(defun ipynb-run--may-kill-emacs-p ()
  "Whether Emacs may exit, as far as its kernels go."
  (let ((busy (seq-mapcat #'ipynb-kernel--notebooks
                          (seq-filter #'ipynb-run--kernel-at-stake-p ipynb-kernel--kernels))))
    (or (not busy) (not confirm-kill-processes) (ipynb-run--ask-to-kill busy "kill it and exit"))))

;;;; Choosing

(defmacro ipynb-run--in-own-buffer (&rest body)
  "Run BODY in the notebook's own buffer, whose environment kernels get."
  (declare (indent 0) (debug t))
  `(with-current-buffer (ipynb-text--notebook-buffer (ipynb-text--current)) ,@body))

(defun ipynb-run--read-spec-name (prompt specs)
  "Ask with PROMPT for one of SPECS, and return its name."
  (let* ((names (mapcar #'ipynb-kernel--spec-name specs))
         (completion-extra-properties
          (list :annotation-function
                (lambda (name)
                  (concat "  " (ipynb-kernel--spec-display-name
                                (ipynb-kernel--find-spec name specs)))))))
    (completing-read (format-prompt prompt (car names)) names nil t nil nil names)))

(defun ipynb-run--record-spec (spec)
  "Name the kernel SPEC in the notebook's metadata."
  (let ((store (ipynb-text--store))
        (language (ipynb-lang--notebook-language)))
    (cl-loop for (key value) on (list "display_name" (ipynb-kernel--spec-display-name spec)
                                      "language" (ipynb-kernel--spec-language spec)
                                      "name" (ipynb-kernel--spec-name spec))
             by #'cddr
             unless (equal value (ipynb-text--metadata nil "kernelspec" key))
             do (ipynb-module--store-set store nil (list "metadata" "kernelspec" key)
                                         (ipynb-text--json value) nil)
             (ipynb-text--store-changed ipynb-text--notebook))
    (unless (equal language (ipynb-lang--name (ipynb-kernel--spec-language spec)))
      (ipynb-module--store-set store nil '("metadata" "language_info")
                               (ipynb-text--json (list :name (ipynb-kernel--spec-language spec)))
                               nil)
      (setf (ipynb-text--notebook-language ipynb-text--notebook) nil)
      (ipynb-run--in-own-buffer (setq ipynb-run--language-unasked t))
      (run-hooks 'ipynb-lang--changed-hook))))

(defun ipynb-run--specs-of-language (language specs)
  "Return those of SPECS that run LANGUAGE."
  (seq-filter (lambda (spec)
                (equal (ipynb-lang--name (ipynb-kernel--spec-language spec)) language))
              specs))

(defun ipynb-run--available-specs ()
  "Return the kernelspecs of the notebook's server if it has one, or of its host."
  (ipynb-run--in-own-buffer
    (if-let* ((link (ipynb-server--link)))
        (or (gethash (plist-get link :url) ipynb-run--server-specs)
            (user-error "The server has not been reached yet; see `ipynb-reconnect'"))
      (ipynb-kernel--specs))))

(cl-defun ipynb-run--choose-spec (&optional (specs (ipynb-kernel--specs)))
  "Return the one of SPECS that the notebook names, or else one of its language."
  (let* ((name (ipynb-text--string-or-nil (ipynb-text--metadata nil "kernelspec" "name")))
         (alike (ipynb-run--specs-of-language (ipynb-lang--notebook-language) specs)))
    (cond ((and name (ipynb-kernel--find-spec name specs)))
          ((null alike)
           (user-error "No kernel %sfor %s is installed%s"
                       (if name (format "named %s, nor any other " name) "")
                       (ipynb-lang--notebook-language)
                       (if specs
                           (concat "; there are "
                                   (mapconcat #'ipynb-kernel--spec-name specs ", "))
                         "")))
          ((null name) (or (ipynb-kernel--find-spec "python3" alike) (car alike)))
          (ipynb-run--may-prompt
           (let ((spec (ipynb-kernel--find-spec
                        (ipynb-run--read-spec-name
                         (string-replace "%" "%%" (format "Kernel %s is not installed; use"
                                                          name))
                         alike)
                        alike)))
             (ipynb-run--record-spec spec)
             spec))
          (t (user-error "Kernel %s is not installed; `ipynb-set-kernel' can choose %s"
                         name (mapconcat #'ipynb-kernel--spec-name alike " or "))))))

;;;; Starting

(defun ipynb-run--new-zmq (directory &rest slots)
  "Return a kernel with SLOTS, to be reached on the host of DIRECTORY."
  (apply (if (file-remote-p directory) #'ipynb-kernel--ssh-create #'ipynb-kernel--zmq-create)
         :directory directory slots))

(defun ipynb-run--start (spec)
  "Return a kernel that is starting from SPEC in the notebook's folder."
  (ipynb-kernel--zmq-start
   (ipynb-run--new-zmq (locate-dominating-file default-directory #'file-accessible-directory-p)
                       :spec spec :name (ipynb-kernel--spec-name spec)
                       :session (file-local-name (or buffer-file-name "")))))

(cl-defmethod ipynb-kernel--successor ((kernel ipynb-kernel--zmq))
  "Return a kernel from the kernelspec of KERNEL, for the current notebook."
  (ipynb-run--start (or (ipynb-kernel--zmq-spec kernel)
                        (user-error
                         "This kernel was started elsewhere, and must be restarted there"))))

(defun ipynb-run--attach (file)
  "Return the kernel that the connection FILE describes."
  (or (seq-find (lambda (kernel)
                  (and (ipynb-kernel--zmq-p kernel) (ipynb-kernel--live-p kernel)
                       (ipynb-kernel--zmq-file kernel)
                       (file-equal-p file (ipynb-kernel--zmq-file kernel))))
                ipynb-kernel--kernels)
      (ipynb-kernel--zmq-start
       (ipynb-run--new-zmq (file-name-directory file) :file file :name (file-name-base file)))))

(defun ipynb-run--attach-again ()
  "Return the kernel that someone else has started in place of the notebook's."
  (let ((old (ipynb-text--notebook-kernel ipynb-text--notebook)))
    (and (ipynb-kernel--zmq-p old) (ipynb-kernel--zmq-rejoin old)
         (file-readable-p (ipynb-kernel--zmq-file old))
         (ipynb-run--attach (ipynb-kernel--zmq-file old)))))

(defun ipynb-run--start-on-server ()
  "Return a kernel on the server that the notebook is linked to, if it is."
  (and (ipynb-server--link) (ipynb-run--linked-kernel)))

(defun ipynb-run--spec-in (prefix)
  "Return the kernel of the environment PREFIX that suits the notebook, or refuse."
  (let* ((specs (ipynb-kernel--environment-specs prefix))
         (alike (or (ipynb-run--specs-of-language (ipynb-lang--notebook-language) specs) specs))
         (name (ipynb-text--string-or-nil (ipynb-text--metadata nil "kernelspec" "name"))))
    (or (and name (ipynb-kernel--find-spec name alike))
        (ipynb-kernel--find-spec "python3" alike) (car alike)
        (user-error "%s has neither Python nor a kernel" (ipynb-kernel--short-name prefix)))))

(defun ipynb-run--start-after-setup (stand-in prefix)
  "Start a kernel in the environment PREFIX, and give it all that STAND-IN has."
  (with-current-buffer (ipynb-text--notebook-buffer (car (last (ipynb-kernel--notebooks stand-in))))
    (let* ((ipynb-run--may-prompt nil)
           (spec (ignore-error user-error (ipynb-run--choose-spec))))
      (unless (and spec (equal (ipynb-kernel--spec-home spec) prefix))
        (setq spec (ipynb-run--spec-in prefix))
        (ipynb-kernel--choose prefix)
        (ipynb-run--record-spec spec))
      (let ((kernel (ipynb-run--start spec)))
        (cl-rotatef (ipynb-kernel--queue kernel) (ipynb-kernel--queue stand-in))
        (dolist (notebook (ipynb-kernel--notebooks stand-in))
          (ipynb-run--use-kernel notebook kernel))))
    (run-hooks 'ipynb-run--kernel-chosen-hook)))

(defun ipynb-run--offer-setup (spec lacking)
  "Return a stand-in if the user wants an environment set up in place of SPEC.
LACKING says that SPEC is nil or has no ipykernel, and so cannot do instead."
  (when-let* ((recipe (cond ((ipynb-run--recipe-under-way spec))
                            (lacking (ipynb-kernel--recipe-for spec))
                            ((and (not ipynb-run--declined) (ipynb-kernel--ipykernel-p spec))
                             (ipynb-kernel--unmade-recipe spec)))))
    (cond ((or (ipynb-run--setup-at (ipynb-kernel--recipe-place recipe))
               (y-or-n-p (format "%s%s; %s? "
                                 (if lacking "There is no ipykernel"
                                   "The project has no environment")
                                 (if-let* ((host (file-remote-p default-directory 'host)))
                                     (concat " on " host)
                                   "")
                                 (ipynb-kernel--recipe-summary recipe))))
           (ipynb-run--set-up recipe #'ipynb-run--start-after-setup))
          (lacking (user-error "Nothing was installed; `ipynb-set-kernel' chooses another kernel"))
          (t (setq ipynb-run--declined t)
             nil))))

(defun ipynb-run--start-on-host ()
  "Return a kernel that is starting on the host of the notebook's file.
If the user may be asked, that can begin with setting up an environment."
  (let* ((specs (ipynb-kernel--specs))
         (spec (and (or (not (equal (ipynb-lang--notebook-language) "python"))
                        (ipynb-run--specs-of-language "python" specs)
                        (not ipynb-run--may-prompt))
                    (ipynb-run--choose-spec specs)))
         (lacking (or (not spec) (ipynb-kernel--lacks-ipykernel-p spec))))
    (cond ((and ipynb-run--may-prompt (ipynb-run--offer-setup spec lacking)))
          ((not spec) (ipynb-run--start (ipynb-run--choose-spec specs)))
          (t (when lacking (setf (ipynb-kernel--spec-remedy spec) (ipynb-kernel--remedy spec)))
             (ipynb-run--start spec)))))

(defvar ipynb-run--starters
  '(ipynb-run--attach-again ipynb-run--start-on-server ipynb-run--start-on-host)
  "The ways to reach a kernel, in the order in which they are tried.
Each is a function that is called in the notebook's buffer.  It returns a
kernel of its own kind that is starting, or nil if it does not apply.")

(defun ipynb-run--ensure-kernel ()
  "Return the current notebook's kernel, starting one if need be."
  (or (ipynb-run--current-kernel)
      (when-let* ((host (ipynb-run--host ipynb-text--notebook)))
        (or (ipynb-text--with-notebook host (ipynb-run--ensure-kernel))
            (user-error "No kernel can start while the notebook is closed or shows its JSON")))
      (ipynb-run--in-own-buffer
        (ipynb-run--use-kernel ipynb-text--notebook
                               (run-hook-with-args-until-success 'ipynb-run--starters)))))

;;;; Commands

(defun ipynb-run--resolve-kernel (name)
  "Return (SPEC . PREFIX) for NAME, as `ipynb-set-kernel' takes it; or refuse.
PREFIX is nil unless NAME is that of an environment."
  (if (and (ipynb-run--folder-name-p name) (not (ipynb-server--link)))
      (let ((prefix (or (ipynb-run--named-prefix name)
                        (user-error "There is no environment in %s" name))))
        (cons (ipynb-run--spec-in prefix) prefix))
    (let ((specs (if (ipynb-server--link) (ipynb-run--available-specs) (ipynb-kernel--specs nil))))
      (list (or (ipynb-kernel--find-spec name specs)
                (user-error "No kernel is named %s; there are %s"
                            name (mapconcat #'ipynb-kernel--spec-name specs ", ")))))))

(defun ipynb-run--running-spec-p (spec)
  "Whether the notebook has a kernel, and that is what SPEC would start."
  (when-let* ((kernel (ipynb-run--current-kernel)))
    (and (equal (ipynb-kernel--name kernel) (ipynb-kernel--spec-name spec))
         (not (ipynb-run--stand-in-p kernel))
         (let ((own (and (ipynb-kernel--zmq-p kernel) (ipynb-kernel--zmq-spec kernel))))
           (or (not own)
               (equal (ipynb-kernel--spec-program own) (ipynb-kernel--spec-program spec)))))))

(defun ipynb-set-kernel (name)
  "Make NAME the notebook's kernel, and say so in its metadata.
NAME can also be the folder of an environment, with a slash in it.  That
is remembered outside the notebook, until the name of a kernel is chosen.
A running kernel that is another is shut down."
  (interactive
   (ipynb-run--in-own-buffer
     (let ((name (if (ipynb-server--link)
                     (ipynb-run--read-spec-name "Kernel" (ipynb-run--available-specs))
                   (ipynb-run--read-kernel (ipynb-text--metadata nil "kernelspec" "name")))))
       (unless (ipynb-run--running-spec-p (car (ipynb-run--resolve-kernel name)))
         (ipynb-run--confirm-new-kernel))
       (list name))))
  (ipynb-run--in-own-buffer
    (pcase-let ((`(,spec . ,prefix) (ipynb-run--resolve-kernel name)))
      (barf-if-buffer-read-only)
      (unless (ipynb-run--running-spec-p spec)
        (if (ipynb-server--link) (ipynb-shutdown) (ipynb-run--leave-kernel ipynb-text--notebook)))
      (unless (ipynb-server--link) (ipynb-kernel--choose prefix))
      (ipynb-run--record-spec spec)
      (run-hooks 'ipynb-run--kernel-chosen-hook))))

(defun ipynb-shutdown ()
  "Shut down the notebook's kernel.  One from `ipynb-connect' is left running."
  (interactive)
  (when-let* ((kernel (ipynb-run--current-kernel)))
    (ipynb-kernel--stop kernel nil t))
  (ipynb-run--leave-kernel ipynb-text--notebook))

(defun ipynb-restart (&optional interactive)
  "Start the notebook's kernel afresh, for every notebook that shares it.
INTERACTIVE allows asking for a kernel if the notebook's is missing."
  (interactive (list t))
  (let* ((ipynb-run--may-prompt interactive)
         ;; A server may have kept a kernel that Emacs is not connected to.
         (used (or (ipynb-run--current-kernel) (plist-get (ipynb-server--link) :kernel)))
         (old (ipynb-run--ensure-kernel)))
    (when used
      (let ((new (ipynb-run--in-own-buffer (ipynb-kernel--successor old))))
        (ipynb-kernel--stop old)
        (dolist (notebook (ipynb-kernel--notebooks old))
          (ipynb-run--use-kernel notebook new))))
    nil))

(defun ipynb-connect (file)
  "Use the running kernel that the connection FILE describes.
It is left running when the notebook is closed."
  (interactive
   (prog1 (list (read-file-name "Connection file: "
                                (file-name-as-directory (ipynb-kernel--runtime-directory)) nil t))
     (ipynb-run--confirm-new-kernel)))
  (let ((notebook (ipynb-text--current))
        (file (expand-file-name file)))
    (unless (file-readable-p file) (user-error "There is no connection file %s" file))
    (ipynb-run--use-kernel notebook (ipynb-run--attach file))
    nil))

(defun ipynb-share-kernel (buffer)
  "Use the kernel of the notebook in BUFFER, which is started if need be.
It runs until the last notebook that uses it is closed."
  (interactive
   (prog1 (list (read-buffer "Share the kernel of: " nil t
                             (lambda (entry)
                               (with-current-buffer (or (car-safe entry) entry)
                                 (ipynb-text--own-buffer-p)))))
     (ipynb-run--confirm-new-kernel)))
  (ipynb-run--use-kernel (ipynb-text--current)
                         (with-current-buffer buffer (ipynb-run--ensure-kernel)))
  nil)

(provide 'ipynb-run-session)
;;; ipynb-run-session.el ends here
