;;; ipynb-run-setup.el --- Setting up an environment while cells wait  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; While a recipe runs, the notebook has a stand-in: a kernel that is starting,
;; and has a queue as any other.  At the end the real one takes that over.
;; Notebooks that need the same recipe wait for one run of it.

;;; Code:

(require 'ansi-color)
(require 'comint)
(require 'ipynb-kernel)
(require 'ipynb-kernel-host)
(require 'ipynb-kernel-launch)
(require 'ipynb-kernel-recipe)

(cl-defstruct (ipynb-run--setup (:constructor ipynb-run--setup-create) (:copier nil))
  "A run of a recipe."
  recipe process
  (buffer nil :documentation "Its log, which has the notebook's folder and environment.")
  (kernels nil :documentation "The stand-ins that wait for it."))

(cl-defstruct (ipynb-run--stand-in (:include ipynb-kernel--base)
                                   (:constructor ipynb-run--stand-in-create) (:copier nil))
  "What a notebook has for a kernel until its environment is there."
  setup
  (then nil :documentation "A function to call with it and the environment."))

(defvar ipynb-run--setups nil
  "The set-ups that are under way.")

(defun ipynb-run--setup-log (setup text)
  "Add TEXT to the log of SETUP, as a terminal would."
  (when (buffer-live-p (ipynb-run--setup-buffer setup))
    (with-current-buffer (ipynb-run--setup-buffer setup)
      (let ((inhibit-read-only t)
            (start (goto-char (point-max))))
        (insert (ansi-color-filter-apply text))
        (comint-carriage-motion start (point))
        (dolist (window (get-buffer-window-list nil nil t))
          (set-window-point window (point-max)))))))

(defun ipynb-run--setup-fail (setup reason)
  "Give up SETUP for REASON, and the cells that wait for it."
  (ipynb-run--setup-log setup (format "\nThe set-up failed: %s\n" reason))
  (let ((log (buffer-name (ipynb-run--setup-buffer setup))))
    (dolist (kernel (ipynb-run--setup-kernels setup))
      (ipynb-kernel--stop kernel (concat "could not be set up: " reason (and log "; see ") log)))))

(defun ipynb-run--setup-finish (setup)
  "Give the environment that SETUP has made to those that wait for it."
  (let ((prefix (or (funcall (ipynb-kernel--recipe-find (ipynb-run--setup-recipe setup)))
                    (user-error "Its environment is not to be found; see `ipynb-set-kernel'"))))
    (cl-callf2 remq setup ipynb-run--setups)
    (ipynb-run--setup-log setup "\nDone.\n")
    (message "%s is ready" (ipynb-kernel--short-name prefix))
    (save-current-buffer (quit-windows-on (ipynb-run--setup-buffer setup)))
    (dolist (kernel (ipynb-run--setup-kernels setup))
      (funcall (ipynb-run--stand-in-then kernel) kernel prefix))))

(defun ipynb-run--setup-spawn (setup command rest)
  "Start COMMAND for SETUP, and after its success the REST."
  (let* ((recipe (ipynb-run--setup-recipe setup))
         (text (ipynb-kernel--command-text command))
         (place (ipynb-kernel--recipe-place recipe))
         (default-directory (if (directory-name-p place) place default-directory)))
    (ipynb-run--setup-log setup (format "$ %s\n" text))
    (message "Setting up: %s..." text)
    (setf (ipynb-run--setup-process setup)
          (make-process
           :name "ipynb-setup" :buffer (current-buffer) :file-handler t :connection-type 'pipe
           :coding 'utf-8-unix
           :command `("sh" "-c" "exec env \"$@\" </dev/null" "sh"
                      ,@(seq-mapcat (lambda (name) (list "-u" name))
                                    ipynb-kernel--misleading-variables)
                      "PYTHONUNBUFFERED=1" ,@(ipynb-kernel--recipe-settings recipe)
                      ,@(mapcar #'file-local-name command))
           :filter (lambda (_process output) (ipynb-run--setup-log setup output))
           :sentinel (lambda (process event)
                       (cond ((process-live-p process))
                             ((equal event "finished\n") (ipynb-run--setup-advance setup rest))
                             (t (ipynb-run--setup-fail
                                 setup (format-message "`%s' %s" text (string-trim event))))))))))

(defun ipynb-run--setup-advance (setup commands)
  "Go on with SETUP, of which COMMANDS are left."
  (condition-case failure
      (with-current-buffer (ipynb-run--setup-buffer setup)
        (pcase (car commands)
          ((guard (not commands)) (ipynb-run--setup-finish setup))
          ('nil (ipynb-run--setup-advance setup (cdr commands)))
          ((and (pred functionp) later)
           (ipynb-run--setup-advance setup (cons (funcall later) (cdr commands))))
          (command (ipynb-run--setup-spawn setup command (cdr commands)))))
    (error (ipynb-run--setup-fail setup (error-message-string failure)))))

(defun ipynb-run--setup-new (recipe)
  "Return a set-up for RECIPE that has not begun, and show its log."
  (let* ((name "*ipynb set-up*")
         (buffer (if (get-buffer-process name) (generate-new-buffer name) (get-buffer-create name)))
         (context (list (locate-dominating-file default-directory #'file-accessible-directory-p)
                        process-environment exec-path)))
    (with-current-buffer buffer
      (let ((inhibit-read-only t)) (erase-buffer))
      (special-mode)
      (setq-local default-directory (nth 0 context)
                  process-environment (nth 1 context)
                  exec-path (nth 2 context)
                  window-point-insertion-type t
                  scroll-conservatively 101))
    (display-buffer buffer '((display-buffer-reuse-window display-buffer-at-bottom)
                             (window-height . 10)))
    (car (push (ipynb-run--setup-create :recipe recipe :buffer buffer) ipynb-run--setups))))

(defun ipynb-run--setup-at (place)
  "Return the set-up that is at work in PLACE, a project or environment; or nil."
  (cl-find place ipynb-run--setups :test #'equal
           :key (lambda (setup) (ipynb-kernel--recipe-place (ipynb-run--setup-recipe setup)))))

(defun ipynb-run--recipe-under-way (spec)
  "Return the recipe that is being run for SPEC, which may be nil; or nil.
What that has half made would otherwise lead to another."
  (when-let* ((ipynb-run--setups)
              (setup (seq-some #'ipynb-run--setup-at
                               (cons (and spec (ipynb-kernel--spec-home spec))
                                     (and (not (and spec (ipynb-kernel--spec-wanted-p spec)))
                                          (list (ipynb-kernel--project)
                                                (expand-file-name ".venv"
                                                                  (ipynb-kernel--new-root))))))))
    (ipynb-run--setup-recipe setup)))

(defun ipynb-run--set-up (recipe then)
  "Return a stand-in that waits for RECIPE, which is started if need be.
THEN is called with the stand-in and the environment, once that is made."
  (let* ((running (ipynb-run--setup-at (ipynb-kernel--recipe-place recipe)))
         (setup (or running (ipynb-run--setup-new recipe)))
         (kernel (ipynb-run--stand-in-create :name "python3" :setup setup :then then)))
    (push kernel (ipynb-run--setup-kernels setup))
    (ipynb-kernel--or-release kernel
      (ipynb-kernel--open kernel)
      (unless running
        (with-current-buffer (ipynb-run--setup-buffer setup)
          (let ((commands (ipynb-kernel--recipe-commands recipe)))
            (ipynb-run--setup-spawn setup (car commands) (cdr commands))))))))

;;;; As a kind of kernel

(cl-defmethod ipynb-kernel--ours-p ((_kernel ipynb-run--stand-in))
  "Say that a set-up ends when Emacs lets go of it."
  t)

(cl-defmethod ipynb-kernel--successor ((_kernel ipynb-run--stand-in))
  "Refuse, for there is nothing to restart yet."
  (user-error "The environment is still being set up; `ipynb-shutdown' stops that"))

(cl-defmethod ipynb-kernel--release :after ((kernel ipynb-run--stand-in))
  "Stop the set-up of KERNEL, unless another waits for it."
  (let* ((setup (ipynb-run--stand-in-setup kernel))
         (process (ipynb-run--setup-process setup)))
    (unless (cl-callf2 remq kernel (ipynb-run--setup-kernels setup))
      (cl-callf2 remq setup ipynb-run--setups)
      (when process (set-process-sentinel process #'ignore))
      (when (process-live-p process)
        (ipynb-run--setup-log setup "\nStopped.\n")
        ;; As at a terminal, so that the tool can leave its files whole.
        (ignore-errors (interrupt-process process))
        (set-process-query-on-exit-flag process nil)
        (run-at-time 5 nil #'delete-process process)))))

(provide 'ipynb-run-setup)
;;; ipynb-run-setup.el ends here
