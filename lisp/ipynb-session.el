;;; ipynb-session.el --- Which kernel a notebook uses  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The link between a notebook and its kernel: choosing one, starting it on
;; demand, sharing it, and letting it go with the buffer.

;;; Code:

(require 'ipynb-kernel)

(defvar ipynb--may-prompt nil
  "Whether the current command was called by the user, and may ask.")

(defun ipynb--current-kernel ()
  "Return the current notebook's kernel if it is alive, or else nil."
  (let ((kernel (ipynb--notebook-kernel (ipynb--current))))
    (and (ipynb--kernel-live-p kernel) kernel)))

(defun ipynb--kernel-or-refuse ()
  "Return the current notebook's kernel if it is alive, or else refuse."
  (or (ipynb--current-kernel) (user-error "This notebook has no running kernel")))

(defun ipynb--leave-kernel (notebook)
  "Part NOTEBOOK from its kernel, and end that unless another notebook has it."
  (when-let* ((kernel (ipynb--notebook-kernel notebook)))
    (if (remq notebook (ipynb--kernel-notebooks kernel))
        (when (ipynb--kernel-live-p kernel)
          (ipynb--client-forget (ipynb--kernel-client kernel)
                                (ipynb--notebook-store notebook)))
      (ipynb--kernel-stop kernel))
    (setf (ipynb--kernel-notebooks kernel)
          (remq notebook (ipynb--kernel-notebooks kernel))
          (ipynb--notebook-kernel notebook) nil)))

(defun ipynb--use-kernel (notebook kernel)
  "Make KERNEL the one of NOTEBOOK, and return it."
  (unless (eq kernel (ipynb--notebook-kernel notebook))
    (ipynb--leave-kernel notebook)
    (setf (ipynb--notebook-kernel notebook) kernel)
    (push notebook (ipynb--kernel-notebooks kernel)))
  (force-mode-line-update t)
  kernel)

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

(defun ipynb--choose-spec ()
  "Return the kernelspec that the notebook names, or else one of its language."
  (let* ((name (ipynb--string-or-nil (ipynb--metadata nil "kernelspec" "name")))
         (specs (ipynb--specs))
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

(defun ipynb--start (spec)
  "Return a kernel that is starting from SPEC in the notebook's folder."
  (when (file-remote-p default-directory)
    (user-error "A kernel cannot be started for a remote file; see `ipynb-connect'"))
  (let ((default-directory (locate-dominating-file default-directory
                                                   #'file-accessible-directory-p))
        (process-environment (cons (concat "JPY_SESSION_NAME=" buffer-file-name)
                                   process-environment)))
    (ipynb--kernel-start spec)))

(defun ipynb--ensure-kernel ()
  "Return the current notebook's kernel, starting one if need be."
  (or (ipynb--current-kernel)
      (ipynb--in-own-buffer
        (ipynb--use-kernel ipynb--notebook (ipynb--start (ipynb--choose-spec))))))

;;;; Commands

(defun ipynb-set-kernel (name)
  "Make NAME the notebook's kernel, and say so in its metadata.
A running kernel of another name is shut down."
  (interactive
   (list (ipynb--read-spec-name "Kernel" (ipynb--in-own-buffer (ipynb--specs)))))
  (ipynb--in-own-buffer
    (let* ((specs (ipynb--specs))
           (spec (or (ipynb--find-spec name specs)
                     (user-error "No kernel is named %s; there are %s"
                                 name (mapconcat #'ipynb--spec-name specs ", "))))
           (kernel (ipynb--current-kernel)))
      (barf-if-buffer-read-only)
      (unless (and kernel (equal (ipynb--kernel-name kernel) (ipynb--spec-name spec)))
        (ipynb--leave-kernel ipynb--notebook))
      (ipynb--record-spec spec))))

(defun ipynb-shutdown ()
  "Shut down the notebook's kernel.  One from `ipynb-connect' is left running."
  (interactive)
  (when-let* ((kernel (ipynb--current-kernel)))
    (ipynb--kernel-stop kernel))
  (ipynb--leave-kernel ipynb--notebook))

(defun ipynb-restart (&optional interactive)
  "Start the notebook's kernel afresh, for every notebook that shares it.
INTERACTIVE allows asking for a kernel if the notebook's is missing."
  (interactive (list t))
  (let ((old (ipynb--current-kernel))
        (ipynb--may-prompt interactive))
    (cond ((not old) (ipynb--ensure-kernel))
          ((not (ipynb--kernel-spec old))
           (user-error "This kernel was started elsewhere, and must be restarted there"))
          (t (let ((new (ipynb--in-own-buffer (ipynb--start (ipynb--kernel-spec old)))))
               (ipynb--kernel-stop old)
               (dolist (notebook (ipynb--kernel-notebooks old))
                 (ipynb--use-kernel notebook new)))))
    nil))

(defun ipynb-connect (file)
  "Use the running kernel that the connection FILE describes.
It is left running when the notebook is closed."
  (interactive
   (list (read-file-name "Connection file: "
                         (file-name-as-directory (ipynb--runtime-directory)) nil t)))
  (let ((notebook (ipynb--current))
        (file (expand-file-name file)))
    (unless (file-readable-p file) (user-error "There is no connection file %s" file))
    (ipynb--use-kernel notebook (or (cl-find file (seq-filter #'ipynb--kernel-live-p
                                                              ipynb--kernels)
                                             :key #'ipynb--kernel-file :test #'file-equal-p)
                                    (ipynb--kernel-attach file)))
    nil))

(defun ipynb-share-kernel (buffer)
  "Use the kernel of the notebook in BUFFER, which is started if need be.
It runs until the last notebook that uses it is closed."
  (interactive
   (list (read-buffer "Share the kernel of: " nil t
                      (lambda (entry)
                        (with-current-buffer (or (car-safe entry) entry)
                          (ipynb--own-buffer-p))))))
  (ipynb--use-kernel (ipynb--current) (with-current-buffer buffer (ipynb--ensure-kernel)))
  nil)

(provide 'ipynb-session)
;;; ipynb-session.el ends here
