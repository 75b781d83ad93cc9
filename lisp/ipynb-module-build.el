;;; ipynb-module-build.el --- Building the C module  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A build that fails names its cause and the one command that mends it.
;; Opening a file asks no question, since a desktop or a daemon may be doing
;; that; it is `ipynb-build-module' that offers to run the command.

;;; Code:

(require 'cl-lib)
(require 'ipynb-module-find)
(require 'ipynb-module-system)
(require 'subr-x)

(defconst ipynb-module--settings
  '("CC" "CFLAGS" "CPPFLAGS" "LDFLAGS" "PKG_CONFIG" "PKG_CONFIG_PATH" "PKG_CONFIG_LIBDIR"
    "PKG_CONFIG_SYSROOT_DIR" "CPATH" "C_INCLUDE_PATH" "LIBRARY_PATH" "SDKROOT")
  "The environment variables that steer the build.")

(defconst ipynb-module--log "*ipynb build*"
  "The name of the buffer that has the output of a build that failed.")

(defvar ipynb-module--waiting nil
  "The buffers of notebooks that were not opened, for lack of the module.")

;;;; Making

(defun ipynb-module--run-make (steps)
  "Run make in `default-directory', showing its progress through STEPS objects.
Return whether it has succeeded."
  (let* ((log (get-buffer-create ipynb-module--log))
         (progress (make-progress-reporter "Building the module of ipynb-mode..." 0 steps))
         (process (make-process :name "ipynb-build" :buffer log :noquery t :connection-type 'pipe
                                :sentinel #'ignore
                                :command `(,(ipynb-module--tool 'make)
                                           ,(format "-j%d" (num-processors)) "-C" "module"
                                           "OUT=../out"
                                           ,(concat "SUFFIX=" module-file-suffix)))))
    (with-current-buffer log
      (erase-buffer)
      (unwind-protect
          (while (or (accept-process-output process 0.1 nil 0) (process-live-p process))
            (progress-reporter-update progress
                                      (min steps (how-many " -c -o " (point-min) (point-max)))))
        (when (process-live-p process) (delete-process process))))
    (when (zerop (process-exit-status process))
      (progress-reporter-done progress)
      (kill-buffer log))))

(defun ipynb-module--make (root)
  "Build the source under ROOT into the cache; return the module's file, or nil."
  (let ((target (ipynb-module--cached-module))
        (sources (ipynb-module--sources root)))
    (make-directory (file-name-directory target) t)
    ;; In a copy, make sees no name with a space in it.
    (let ((default-directory (file-name-as-directory (make-temp-file (concat target "-") t))))
      (unwind-protect
          (progn
            (dolist (file sources)
              (make-directory (file-name-directory file) t)
              (copy-file (concat root file) file))
            (when (ipynb-module--run-make
                   (seq-count (apply-partially #'string-suffix-p ".c") sources))
              (rename-file (concat "out/libipynb" module-file-suffix) target t)
              target))
        (delete-directory default-directory t)))))

;;;; Failing

(defun ipynb-module--lack ()
  "Return (BROKEN . NEEDS) for the needs that are missing or else BROKEN, or nil."
  (ipynb-module--call-with-tools
   (lambda ()
     (if-let* ((missing (ipynb-module--missing)))
         (cons nil missing)
       (when-let* ((broken (ipynb-module--broken))) (cons t broken))))))

(defun ipynb-module--first-error ()
  "Return the first line of the build's output that tells of an error, or nil."
  (when-let* ((log (get-buffer ipynb-module--log)))
    (with-current-buffer log
      (goto-char (point-min))
      (when (re-search-forward "^.*\\(?:error:\\|undefined \\|\\*\\*\\*\\).*" nil t)
        (match-string 0)))))

(defun ipynb-module--diagnose ()
  "Return (CAUSE . REMEDY) for a build that has failed.
REMEDY is a shell command, `plain' to build without the settings, or nil."
  (pcase-let* ((`(,broken . ,needs) (ipynb-module--lack))
               (settings (seq-filter #'getenv ipynb-module--settings))
               (names (ipynb-module--call-with-tools
                       (lambda ()
                         (mapconcat (lambda (need)
                                      (if (memq need '(cc make pkg-config))
                                          (ipynb-module--tool need)
                                        (symbol-name need)))
                                    needs ", "))))
               (cause (cond (broken (concat "cannot be built without a working " names))
                            (needs (concat "cannot be built without " names))
                            (t (format "did not build (%s)"
                                       (or (ipynb-module--first-error) "make failed"))))))
    (cond ((and settings (let ((process-environment (append settings process-environment)))
                           (not (ipynb-module--lack))))
           (cons (format "%s, with this setting of %s" cause (string-join settings ", ")) 'plain))
          (needs (cons cause (or (ipynb-module--store-command ipynb-module--lisp-directory)
                                 (ipynb-module--call-with-tools
                                  (lambda () (ipynb-module--install-command needs broken))))))
          (t (list cause)))))

(defun ipynb-module--refuse (cause remedy)
  "Signal that the module is not there because of CAUSE, and name its REMEDY."
  (let ((log (get-buffer ipynb-module--log)))
    (user-error
     "%sThe module of ipynb-mode %s.  %s"
     (if (and log noninteractive) (with-current-buffer log (buffer-string)) "") cause
     (cond ((eq remedy 'plain) "To build without that:\n  C-u M-x ipynb-build-module")
           (remedy (concat "M-x ipynb-build-module offers to run this:\n  " remedy))
           (log (concat "See the buffer " ipynb-module--log))
           ((eq system-type 'darwin) "Install Homebrew or MacPorts, then M-x ipynb-build-module")
           (t "Install that, with its headers, then M-x ipynb-build-module")))))

;;;; Mending

(defun ipynb-module--open-waiting ()
  "Open the notebooks that have been waiting for the module."
  (dolist (buffer (cl-shiftf ipynb-module--waiting nil))
    (when (buffer-live-p buffer)
      (with-current-buffer buffer
        (when (eq major-mode 'fundamental-mode) (normal-mode t))))))

(defun ipynb-module--mend (command plain)
  "Run the shell COMMAND where it can ask questions; then build, PLAIN or not."
  (let ((buffer (ipynb-module--call-with-tools
                 (lambda () (compilation-start command t (lambda (_) "*ipynb install*"))))))
    (pop-to-buffer buffer)
    (goto-char (point-max))
    (add-hook 'compilation-finish-functions
              (lambda (_buffer how)
                (when (string-prefix-p "finished" how)
                  ;; A sentinel could not be quit.
                  (run-at-time 0 nil
                               (lambda ()
                                 (with-local-quit
                                   (condition-case failure
                                       (progn (ipynb-build-module plain)
                                              (quit-windows-on buffer)
                                              (ipynb-module--open-waiting))
                                     (error (message "%s" (error-message-string failure)))))))))
              nil t)))

;;;###autoload
(defun ipynb-build-module (&optional plain interactive)
  "Build the C module into the cache, and return its file.
The first notebook that is opened does this by itself.  With PLAIN, the
prefix argument, ignore CC, CFLAGS and the like in the environment.
If INTERACTIVE, offer to install what is lacking, and then go on."
  (interactive "P\np")
  (when-let* ((log (get-buffer ipynb-module--log))) (kill-buffer log))
  (let* ((root (or (ipynb-module--source-root)
                   (signal 'ipynb-error '("The package lacks its module/ folder; \
see the recipes in its manual"))))
         (process-environment (append (and plain ipynb-module--settings) process-environment))
         (file (ipynb-module--call-with-tools
                (lambda () (and (not (ipynb-module--missing)) (ipynb-module--make root))))))
    (if file
        (when interactive (ipynb-module--open-waiting))
      (when (string-suffix-p ".ipynb" (or buffer-file-name ""))
        (cl-pushnew (current-buffer) ipynb-module--waiting))
      (pcase-let ((`(,cause . ,remedy) (ipynb-module--diagnose)))
        (when-let* ((log (and interactive (not remedy) (get-buffer ipynb-module--log))))
          (display-buffer log))
        (if (and interactive (stringp remedy)
                 (y-or-n-p (format "The module of ipynb-mode %s.  Run \"%s\"? " cause remedy)))
            (ipynb-module--mend remedy plain)
          (ipynb-module--refuse cause remedy))))
    file))

(provide 'ipynb-module-build)
;;; ipynb-module-build.el ends here
