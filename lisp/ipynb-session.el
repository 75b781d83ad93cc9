;;; ipynb-session.el --- Which kernel a notebook uses  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The link between a notebook and its kernel: choosing one, starting it on
;; demand, sharing it, and letting it go with the buffer.

;;; Code:

(require 'ipynb-links)
(require 'ipynb-zmq)

(autoload 'ipynb--ssh-create "ipynb-ssh")
(autoload 'ipynb--linked-kernel "ipynb-server")

(defvar ipynb--may-prompt nil
  "Whether the current command was called by the user, and may ask.")

(defvar ipynb--server-specs (make-hash-table :test #'equal)
  "The kernelspecs that each server, by its URL, last listed.")

(defun ipynb--current-kernel ()
  "Return the current notebook's kernel if it is alive, or else nil."
  (let ((kernel (ipynb--notebook-kernel (ipynb--current))))
    (and (ipynb--kernel-live-p kernel) kernel)))

(defun ipynb--kernel-or-refuse ()
  "Return the current notebook's kernel if it is alive, or else refuse."
  (or (ipynb--current-kernel) (user-error "This notebook has no running kernel")))

(defun ipynb--let-go (notebook kernel)
  "Take NOTEBOOK from those of KERNEL, and stop that unless another has it."
  (if (remq notebook (ipynb--kernel-notebooks kernel))
      (when (ipynb--kernel-live-p kernel)
        (ipynb--client-forget (ipynb--kernel-client kernel) (ipynb--notebook-store notebook)))
    (ipynb--kernel-stop kernel))
  (cl-callf2 remq notebook (ipynb--kernel-notebooks kernel)))

(defun ipynb--leave-kernel (notebook)
  "Part NOTEBOOK from its kernel, if it has one."
  (when-let* ((kernel (cl-shiftf (ipynb--notebook-kernel notebook) nil)))
    (ipynb--let-go notebook kernel)))

(defun ipynb--use-kernel (notebook kernel)
  "Make KERNEL the one of NOTEBOOK, and return it."
  (unless (eq kernel (ipynb--notebook-kernel notebook))
    (ipynb--leave-kernel notebook)
    (setf (ipynb--notebook-kernel notebook) kernel)
    (cl-pushnew notebook (ipynb--kernel-notebooks kernel))
    (add-hook 'kill-buffer-query-functions #'ipynb--may-kill-buffer-p)
    (add-hook 'kill-emacs-query-functions #'ipynb--may-kill-emacs-p))
  (force-mode-line-update t)
  kernel)

;;;; Asking before work is killed

(defun ipynb--kernel-at-stake-p (kernel)
  "Whether KERNEL, which may be nil, is at work and ends when it is let go."
  (and (ipynb--kernel-live-p kernel) (ipynb--kernel-ours-p kernel)
       (or (ipynb--kernel-queue kernel) (eq (ipynb--kernel-state kernel) 'busy))))

(defun ipynb--ask-to-kill (notebooks question)
  "Ask the QUESTION about the busy kernels of NOTEBOOKS."
  (condition-case nil
      (yes-or-no-p (format "The kernel of %s is busy; %s? "
                           (mapconcat (lambda (notebook)
                                        (buffer-name (ipynb--notebook-buffer notebook)))
                                      notebooks ", ")
                           question))
    ;; In batch, the end of the standard input shows that there is no user.
    (error noninteractive)))

(defun ipynb--may-leave-kernel-p (notebook)
  "Whether NOTEBOOK may let go of its kernel.  Ask if that would kill its work."
  (let ((kernel (and notebook (ipynb--notebook-kernel notebook))))
    (or (not (ipynb--kernel-at-stake-p kernel))
        (cdr (ipynb--kernel-notebooks kernel))
        (ipynb--ask-to-kill (list notebook) "kill it"))))

(defun ipynb--confirm-new-kernel ()
  "Refuse if the notebook's kernel is busy, and the user wants to keep it."
  (unless (ipynb--may-leave-kernel-p (ipynb--current)) (user-error "The kernel goes on")))

(defun ipynb--may-kill-buffer-p ()
  "Whether the current buffer may be killed, as far as its kernel goes."
  (ipynb--may-leave-kernel-p (ipynb--buffer-notebook)))

(defun ipynb--may-kill-emacs-p ()
  "Whether Emacs may exit, as far as its kernels go."
  (let ((busy (seq-mapcat #'ipynb--kernel-notebooks
                          (seq-filter #'ipynb--kernel-at-stake-p ipynb--kernels))))
    (or (not busy) (not confirm-kill-processes) (ipynb--ask-to-kill busy "kill it and exit"))))

;;;; Choosing

(defmacro ipynb--in-own-buffer (&rest body)
  "Run BODY in the notebook's own buffer, whose environment kernels get."
  (declare (indent 0) (debug t))
  `(with-current-buffer (ipynb--notebook-buffer (ipynb--current)) ,@body))

(defun ipynb--read-spec-name (prompt specs)
  "Ask with PROMPT for one of SPECS, and return its name."
  (let* ((names (mapcar #'ipynb--spec-name specs))
         (completion-extra-properties
          (list :annotation-function
                (lambda (name)
                  (concat "  " (ipynb--spec-display-name
                                (ipynb--find-spec name specs)))))))
    (completing-read (format-prompt prompt (car names)) names nil t nil nil names)))

(defun ipynb--record-spec (spec)
  "Name the kernel SPEC in the notebook's metadata."
  (let ((store (ipynb--store))
        (language (ipynb--language)))
    (cl-loop for (key value) on (list "display_name" (ipynb--spec-display-name spec)
                                      "language" (ipynb--spec-language spec)
                                      "name" (ipynb--spec-name spec))
             by #'cddr
             unless (equal value (ipynb--metadata nil "kernelspec" key))
             do (ipynb--store-set store nil (list "metadata" "kernelspec" key)
                                  (ipynb--json value) nil)
             (ipynb--store-changed ipynb--notebook))
    (unless (equal language (ipynb--language-name (ipynb--spec-language spec)))
      (ipynb--store-set store nil '("metadata" "language_info")
                        (ipynb--json (list :name (ipynb--spec-language spec))) nil)
      (setf (ipynb--notebook-language ipynb--notebook) nil)
      (run-hooks 'ipynb--language-changed-hook))))

(defun ipynb--available-specs ()
  "Return the kernelspecs of the notebook's server if it has one, or of its host."
  (ipynb--in-own-buffer
    (if-let* ((link (ipynb--link)))
        (or (gethash (plist-get link :url) ipynb--server-specs)
            (user-error "The server has not been reached yet; see `ipynb-reconnect'"))
      (ipynb--specs))))

(cl-defun ipynb--choose-spec (&optional (specs (ipynb--specs)))
  "Return the one of SPECS that the notebook names, or else one of its language."
  (let* ((name (ipynb--string-or-nil (ipynb--metadata nil "kernelspec" "name")))
         (alike (ipynb--specs-of-language (ipynb--language) specs)))
    (cond ((and name (ipynb--find-spec name specs)))
          ((null alike)
           (user-error "No kernel %sfor %s is installed%s"
                       (if name (format "named %s, nor any other " name) "")
                       (ipynb--language)
                       (if specs
                           (concat "; there are "
                                   (mapconcat #'ipynb--spec-name specs ", "))
                         "")))
          ((null name) (or (ipynb--find-spec "python3" alike) (car alike)))
          (ipynb--may-prompt
           (let ((spec (ipynb--find-spec
                        (ipynb--read-spec-name
                         (string-replace "%" "%%" (format "Kernel %s is not installed; use"
                                                          name))
                         alike)
                        alike)))
             (ipynb--record-spec spec)
             spec))
          (t (user-error "Kernel %s is not installed; `ipynb-set-kernel' can choose %s"
                         name (mapconcat #'ipynb--spec-name alike " or "))))))

;;;; Starting

(defun ipynb--new-zmq (directory &rest slots)
  "Return a kernel with SLOTS, to be reached on the host of DIRECTORY."
  (apply (if (file-remote-p directory) #'ipynb--ssh-create #'ipynb--zmq-create)
         :directory directory slots))

(defun ipynb--start (spec)
  "Return a kernel that is starting from SPEC in the notebook's folder."
  (ipynb--zmq-start
   (ipynb--new-zmq (locate-dominating-file default-directory #'file-accessible-directory-p)
                   :spec spec :name (ipynb--spec-name spec)
                   :session (file-local-name (or buffer-file-name "")))))

(cl-defmethod ipynb--kernel-successor ((kernel ipynb--zmq))
  "Return a kernel from the kernelspec of KERNEL, for the current notebook."
  (ipynb--start (or (ipynb--zmq-spec kernel)
                    (user-error "This kernel was started elsewhere, and must be restarted there"))))

(defun ipynb--ensure-kernel ()
  "Return the current notebook's kernel, starting one if need be."
  (or (ipynb--current-kernel)
      (ipynb--in-own-buffer
        (ipynb--use-kernel ipynb--notebook (if (ipynb--link)
                                               (ipynb--linked-kernel)
                                             (ipynb--start (ipynb--choose-spec)))))))

(defun ipynb--kernel-file (name)
  "Return the file NAME, from a kernel, on the notebook's own host; or refuse."
  (let ((file (and (not (file-remote-p name)) (ipynb--host-file name))))
    (unless (and file (file-exists-p file)) (user-error "There is no file %s" name))
    file))

;;;; Commands

(defun ipynb-set-kernel (name)
  "Make NAME the notebook's kernel, and say so in its metadata.
A running kernel of another name is shut down."
  (interactive
   (let ((name (ipynb--read-spec-name "Kernel" (ipynb--available-specs)))
         (kernel (ipynb--current-kernel)))
     (when (and kernel (not (equal name (ipynb--kernel-name kernel)))) (ipynb--confirm-new-kernel))
     (list name)))
  (ipynb--in-own-buffer
    (let* ((specs (ipynb--available-specs))
           (spec (or (ipynb--find-spec name specs)
                     (user-error "No kernel is named %s; there are %s"
                                 name (mapconcat #'ipynb--spec-name specs ", "))))
           (kernel (ipynb--current-kernel)))
      (barf-if-buffer-read-only)
      (unless (and kernel (equal (ipynb--kernel-name kernel) (ipynb--spec-name spec)))
        (if (ipynb--link) (ipynb-shutdown) (ipynb--leave-kernel ipynb--notebook)))
      (ipynb--record-spec spec))))

(defun ipynb-shutdown ()
  "Shut down the notebook's kernel.  One from `ipynb-connect' is left running."
  (interactive)
  (when-let* ((kernel (ipynb--current-kernel)))
    (ipynb--kernel-stop kernel nil t))
  (ipynb--leave-kernel ipynb--notebook))

(defun ipynb-restart (&optional interactive)
  "Start the notebook's kernel afresh, for every notebook that shares it.
INTERACTIVE allows asking for a kernel if the notebook's is missing."
  (interactive (list t))
  (let* ((ipynb--may-prompt interactive)
         ;; A server may have kept a kernel that Emacs is not connected to.
         (used (or (ipynb--current-kernel) (plist-get (ipynb--link) :kernel)))
         (old (ipynb--ensure-kernel)))
    (when used
      (let ((new (ipynb--in-own-buffer (ipynb--kernel-successor old))))
        (ipynb--kernel-stop old)
        (dolist (notebook (ipynb--kernel-notebooks old))
          (ipynb--use-kernel notebook new))))
    nil))

(defun ipynb-connect (file)
  "Use the running kernel that the connection FILE describes.
It is left running when the notebook is closed."
  (interactive
   (prog1 (list (read-file-name "Connection file: "
                                (file-name-as-directory (ipynb--runtime-directory)) nil t))
     (ipynb--confirm-new-kernel)))
  (let ((notebook (ipynb--current))
        (file (expand-file-name file)))
    (unless (file-readable-p file) (user-error "There is no connection file %s" file))
    (ipynb--use-kernel notebook (or (seq-find (lambda (kernel)
                                                (and (ipynb--zmq-p kernel)
                                                     (ipynb--kernel-live-p kernel)
                                                     (ipynb--zmq-file kernel)
                                                     (file-equal-p file (ipynb--zmq-file kernel))))
                                              ipynb--kernels)
                                    (ipynb--zmq-start
                                     (ipynb--new-zmq (file-name-directory file) :file file
                                                     :name (file-name-base file)))))
    nil))

(defun ipynb-share-kernel (buffer)
  "Use the kernel of the notebook in BUFFER, which is started if need be.
It runs until the last notebook that uses it is closed."
  (interactive
   (prog1 (list (read-buffer "Share the kernel of: " nil t
                             (lambda (entry)
                               (with-current-buffer (or (car-safe entry) entry)
                                 (ipynb--own-buffer-p)))))
     (ipynb--confirm-new-kernel)))
  (ipynb--use-kernel (ipynb--current) (with-current-buffer buffer (ipynb--ensure-kernel)))
  nil)

(provide 'ipynb-session)
;;; ipynb-session.el ends here
