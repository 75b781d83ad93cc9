;;; ipynb-module-build.el --- Finding the C module, or building it  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The module is built on first use into the user's cache, under a hash of
;; its source, so an upgrade builds it again and the package's own folder is
;; never written to.

;;; Code:

(require 'cl-lib)
(require 'subr-x)
(require 'xdg)

(define-error 'ipynb-error "Notebook error")

(defgroup ipynb nil
  "Jupyter notebooks."
  :group 'languages
  :prefix "ipynb-"
  :link '(custom-manual "(ipynb-mode)"))

(defcustom ipynb-module-file nil
  "The C module to load, or nil to find or build one."
  :type '(choice (const :tag "Find or build one" nil) file)
  :risky t
  :package-version '(ipynb-mode . "0.1.0"))

(defconst ipynb-module--lisp-directory
  (file-name-directory (or load-file-name buffer-file-name))
  "The directory that holds this package's Lisp.")

(defconst ipynb-module--install-commands "\
  apt install gcc make pkg-config libjansson-dev libzmq3-dev libsodium-dev libtree-sitter-dev
  dnf install gcc make pkgconf jansson-devel zeromq-devel libsodium-devel libtree-sitter-devel
  pacman -S gcc make pkgconf jansson zeromq libsodium tree-sitter
  xcode-select --install; brew install pkgconf jansson zeromq libsodium tree-sitter"
  "How to install what the module needs, on each system.")

(defun ipynb-module--source-root ()
  "Return the folder that holds module/: the package's, or a checkout's; or nil."
  (seq-find (lambda (root) (file-exists-p (expand-file-name "module/Makefile" root)))
            (list ipynb-module--lisp-directory
                  (expand-file-name "../" ipynb-module--lisp-directory))))

(defun ipynb-module--sources (root)
  "Return the files that the module is built from, as names under ROOT."
  (mapcar (lambda (file) (substring file (length root)))
          (mapcan (lambda (folder)
                    (directory-files-recursively
                     (concat root folder)
                     "\\`\\(?:Makefile\\|[^.].*\\.\\(?:[ch]\\|map\\|scm\\)\\)\\'"))
                  '("module" "tree-sitter-ipynb/src" "tree-sitter-ipynb/queries"))))

(defun ipynb-module--cached-module ()
  "Return the name that the module has in the cache, or nil if it has no source."
  (when-let* ((root (ipynb-module--source-root)))
    (with-temp-buffer
      (set-buffer-multibyte nil)
      (dolist (file (ipynb-module--sources root))
        (insert-file-contents-literally (concat root file)))
      (expand-file-name (format "ipynb-mode/libipynb-%s-%s%s" system-configuration
                                (substring (buffer-hash) 0 16) module-file-suffix)
                        (xdg-cache-home)))))

(defun ipynb-module--find-module ()
  "Return the file of a module that fits this Lisp, or nil.
That is the user's choice, a checkout's own, a packager's or the cache's."
  (unless module-file-suffix
    (signal 'ipynb-error '("This Emacs was built without dynamic modules")))
  (let* ((name (concat "libipynb" module-file-suffix))
         (root (ipynb-module--source-root))
         (made (and root (expand-file-name name (concat root ".build")))))
    (cond (ipynb-module-file (expand-file-name ipynb-module-file))
          ((and made (file-exists-p made)
                (not (seq-some (lambda (file) (file-newer-than-file-p (concat root file) made))
                               (ipynb-module--sources root))))
           made)
          ((locate-file name load-path))
          (t (when-let* ((cached (ipynb-module--cached-module)))
               (and (file-exists-p cached) cached))))))

(defun ipynb-module--missing-tools ()
  "Return the names of the programs and libraries that a build would lack."
  (let* ((tool (lambda (variable default) (car (split-string (or (getenv variable) default)))))
         (pkg-config (funcall tool "PKG_CONFIG" "pkg-config")))
    (or (seq-remove #'executable-find (remq nil (list "make" (funcall tool "CC" "cc") pkg-config)))
        (seq-remove (lambda (library)
                      (eql 0 (call-process pkg-config nil nil nil "--exists" library)))
                    '("jansson" "libzmq" "libsodium" "tree-sitter")))))

(defun ipynb-module--run-make (steps)
  "Run make in `default-directory', showing its progress through STEPS objects.
Return whether it has succeeded."
  (let* ((log (get-buffer-create "*ipynb build*"))
         (progress (make-progress-reporter "Building the module of ipynb-mode..." 0 steps))
         (process-environment `("MAKEFLAGS" "MAKELEVEL" ,@process-environment))
         (process (make-process :name "ipynb-build" :buffer log :noquery t :connection-type 'pipe
                                :sentinel #'ignore
                                :command `("make" ,(format "-j%d" (num-processors)) "-C" "module"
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

;;;###autoload
(defun ipynb-build-module ()
  "Build the C module into the cache, and return its file.
The first notebook that is opened does this by itself."
  (interactive)
  (let ((root (or (ipynb-module--source-root)
                  (signal 'ipynb-error
                          '("The package lacks its module/ folder; see the recipe in its README"))))
        (default-directory temporary-file-directory))
    (when-let* ((missing (ipynb-module--missing-tools)))
      (user-error "The module of ipynb-mode cannot be built without %s.  Install with one of:\n%s"
                  (string-join missing ", ") ipynb-module--install-commands))
    (let* ((target (ipynb-module--cached-module))
           (sources (ipynb-module--sources root)))
      (make-directory (file-name-directory target) t)
      ;; In a copy, make sees no name with a space in it.
      (let ((default-directory (file-name-as-directory (make-temp-file (concat target "-") t))))
        (unwind-protect
            (progn
              (dolist (file sources)
                (make-directory (file-name-directory file) t)
                (copy-file (concat root file) file))
              (unless (ipynb-module--run-make (seq-count (apply-partially #'string-suffix-p ".c")
                                                         sources))
                (user-error "The module of ipynb-mode did not build%s"
                            (if noninteractive
                                (with-current-buffer "*ipynb build*" (concat ":\n" (buffer-string)))
                              "; see the buffer *ipynb build*")))
              (rename-file (concat "out/libipynb" module-file-suffix) target t))
          (delete-directory default-directory t)))
      target)))

(provide 'ipynb-module-build)
;;; ipynb-module-build.el ends here
