;;; ipynb-module-system.el --- What the module is built with  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Where this system keeps the tools and libraries that the build needs, which
;; of them it lacks, and the command that installs those.  A need is `cc',
;; `make', `pkg-config', or a library by its name for pkg-config.

;;; Code:

(require 'cl-lib)
(require 'subr-x)

(defconst ipynb-module--needs '(cc make pkg-config jansson libzmq libsodium tree-sitter)
  "All that the build needs.")

(defconst ipynb-module--probes
  '((cc "stdlib.h" "malloc") (jansson "jansson.h" "json_loadb") (libzmq "zmq.h" "zmq_ctx_new")
    (libsodium "sodium.h" "sodium_init") (tree-sitter "tree_sitter/api.h" "ts_parser_new"))
  "For each need that is linked with, its header and one of its functions.")

(defconst ipynb-module--managers
  '((apt "install" "reinstall" "gcc libc6-dev" "make" "pkg-config"
         "libjansson-dev" "libzmq3-dev" "libsodium-dev" "libtree-sitter-dev")
    (dnf "install" "reinstall" "gcc" "make" "pkgconf-pkg-config"
         "jansson-devel" "zeromq-devel" "libsodium-devel" "libtree-sitter-devel")
    (zypper "install" "install --force" "gcc" "make" "pkgconf-pkg-config"
            "libjansson-devel" "zeromq-devel" "libsodium-devel" "tree-sitter-devel")
    (pacman "-S" "-S" "gcc" "make" "pkgconf" "jansson" "zeromq" "libsodium" "tree-sitter")
    (apk "add" "fix" "gcc musl-dev" "make" "pkgconf"
         "jansson-dev" "zeromq-dev" "libsodium-dev" "tree-sitter-dev")
    (xbps-install "-S" "-Sf" "gcc" "make" "pkg-config"
                  "jansson-devel" "zeromq-devel" "libsodium-devel" "tree-sitter-devel")
    (emerge "--ask" "--ask" "sys-devel/gcc" "dev-build/make" "dev-util/pkgconf"
            "dev-libs/jansson" "net-libs/zeromq" "dev-libs/libsodium" "dev-libs/tree-sitter")
    (brew "install" "reinstall" "gcc" "make" "pkgconf" "jansson" "zeromq" "libsodium" "tree-sitter")
    (port "install" "-n upgrade --force" nil nil "pkgconfig"
          "jansson" "zmq" "libsodium" "tree-sitter")
    (pkg "install" "install -f" "llvm" "gmake" "pkgconf"
         "jansson" "libzmq4" "libsodium" "tree-sitter"))
  "Package managers, each as (PROGRAM INSTALL REINSTALL . PACKAGES).
PACKAGES are those for each of `ipynb-module--needs'.")

(defconst ipynb-module--stores
  '(("/nix/store/" . "nix-shell -p pkg-config jansson zeromq libsodium tree-sitter --run")
    ("/gnu/store/" . "guix shell gcc-toolchain make pkg-config jansson zeromq libsodium \
tree-sitter -- env CC=gcc sh -c"))
  "For an Emacs from each folder, the shell in which to build.
Libraries that are installed there are not seen by a compiler.")

(defvar ipynb-module--mac-prefixes
  '(("aarch64" "/opt/homebrew" "/opt/local") ("x86_64" "/usr/local" "/opt/local"))
  "For each architecture of macOS, the folders of Homebrew and MacPorts.")

;;;; The build's environment

(defun ipynb-module--architecture ()
  "Return the name of the architecture that this Emacs was built for."
  (string-replace "arm64" "aarch64" (car (split-string system-configuration "-"))))

(defun ipynb-module--prefixes ()
  "Return the folders of packages that this Emacs may not have been told of.
One that is started from the Dock has none of the shell's variables."
  (when (eq system-type 'darwin)
    (let ((own (cdr (assoc (ipynb-module--architecture) ipynb-module--mac-prefixes)))
          (named (getenv "HOMEBREW_PREFIX")))
      (seq-filter #'file-directory-p
                  (if (and named (not (seq-some (apply-partially #'member named)
                                                ipynb-module--mac-prefixes)))
                      (cons named own)
                    own)))))

(defun ipynb-module--call-with-tools (function)
  "Call FUNCTION with the tools and libraries of this system on its paths."
  (let* ((default-directory temporary-file-directory)
         (process-environment `("MAKEFLAGS" "MAKELEVEL" ,@(copy-sequence process-environment)))
         (prefixes (ipynb-module--prefixes))
         (under (lambda (&rest patterns)
                  (cl-loop for default-directory in (mapcar #'file-name-as-directory prefixes)
                           append (mapcan (lambda (pattern) (file-expand-wildcards pattern t))
                                          patterns))))
         (bins (funcall under "bin"))
         (exec-path (append bins exec-path)))
    (when prefixes
      (setenv "PATH" (string-join `(,@bins ,(or (getenv "PATH") "/usr/bin:/bin")) ":"))
      ;; Homebrew leaves some in opt/ alone, such as the tree-sitter of its Emacs.
      (setenv "PKG_CONFIG_PATH"
              (string-join (append (split-string (or (getenv "PKG_CONFIG_PATH") "") ":" t)
                                   (funcall under "lib/pkgconfig"
                                            "opt/tree-sitter*/lib/pkgconfig"
                                            "opt/jansson*/lib/pkgconfig"
                                            "opt/zeromq*/lib/pkgconfig"
                                            "opt/libsodium*/lib/pkgconfig"))
                           ":")))
    (when (eq system-type 'darwin)
      (setenv "EMACS_ARCH" (string-replace "aarch64" "arm64" (ipynb-module--architecture))))
    (dolist (need '(cc pkg-config))
      (setenv (ipynb-module--variable need) (ipynb-module--tool need)))
    (funcall function)))

(defun ipynb-module--variable (need)
  "Return the environment variable that names the program for NEED."
  (upcase (string-replace "-" "_" (symbol-name need))))

(defun ipynb-module--tool (need)
  "Return the shell's words that run the program for NEED."
  (let ((names (pcase need
                 ('cc '("cc" "gcc" "clang"))
                 ('make (if (eq system-type 'berkeley-unix) '("gmake") '("make")))
                 ('pkg-config '("pkg-config" "pkgconf"))))
        (chosen (and (not (eq need 'make)) (getenv (ipynb-module--variable need)))))
    (or (and chosen (not (string-blank-p chosen)) chosen)
        (seq-find #'executable-find names (car names)))))

;;;; What is lacking

(defun ipynb-module--succeeds-p (format &rest arguments)
  "Whether the shell command made from FORMAT and ARGUMENTS succeeds."
  (eql 0 (call-process "/bin/sh" nil nil nil "-c" (apply #'format format arguments))))

(defun ipynb-module--missing ()
  "Return the needs that are not installed.
Without pkg-config, that is taken to hold for every library."
  (let* ((present (lambda (need) (executable-find (car (split-string (ipynb-module--tool need))))))
         (pkg-config (funcall present 'pkg-config)))
    (seq-remove (lambda (need)
                  (pcase need
                    ('pkg-config pkg-config)
                    ((or 'cc 'make)
                     (and (funcall present need)
                          ;; Without Apple's tools, those names only open a dialog.
                          (not (and (eq system-type 'darwin) (executable-find "xcode-select")
                                    (not (ipynb-module--succeeds-p
                                          "test -d \"$(xcode-select -p)\""))))))
                    (_ (and pkg-config (ipynb-module--succeeds-p "$PKG_CONFIG --exists %s" need)))))
                ipynb-module--needs)))

(defun ipynb-module--broken ()
  "Return the needs that are installed, but with which no program can be made."
  (let* ((default-directory (file-name-as-directory (make-temp-file "ipynb-probe-" t)))
         (works (pcase-lambda (`(,need ,header ,function))
                  (write-region (format "#include <%s>\nvoid *volatile p = (void *)%s;
int main(void) { return !p; }\n" header function)
                                nil "probe.c" nil 'silent)
                  (ipynb-module--succeeds-p
                   "$CC ${EMACS_ARCH:+-arch $EMACS_ARCH} $CPPFLAGS $CFLAGS $LDFLAGS probe.c %s"
                   (if (eq need 'cc) "" (format "$($PKG_CONFIG --cflags --libs %s)" need))))))
    (unwind-protect
        (if (funcall works (assq 'cc ipynb-module--probes))
            (mapcar #'car (seq-remove works (cdr ipynb-module--probes)))
          '(cc))
      (delete-directory default-directory t))))

;;;; The command that mends it

(defun ipynb-module--manager ()
  "Return this system's entry of `ipynb-module--managers', or nil."
  (seq-find (pcase-lambda (`(,name . ,_))
              ;; Other systems have programs with the names of the last two.
              (and (pcase system-type
                     ('darwin (memq name '(brew port)))
                     ('berkeley-unix (eq name 'pkg))
                     (_ (not (memq name '(port pkg)))))
                   (executable-find (symbol-name name))))
            ipynb-module--managers))

(defun ipynb-module--install-command (needs again)
  "Return the shell command that installs NEEDS, or nil if none is known.
AGAIN says that they are there, but broken."
  (pcase-let* ((`(,name ,install ,reinstall . ,packages) (ipynb-module--manager))
               (mac (eq system-type 'darwin))
               (apple (and mac (seq-intersection needs '(cc make)))))
    (cond
     ;; Homebrew and MacPorts themselves need these.
     (apple "xcode-select --install")
     (name
      (string-join
       `(,@(unless (or (eq name 'brew) (zerop (user-uid)))
             (list (seq-find #'executable-find '("sudo" "doas") "sudo")))
         ,(if mac (shell-quote-argument (executable-find (symbol-name name))) (symbol-name name))
         ,(if again reinstall install)
         ,@(cl-loop for need in ipynb-module--needs for package in packages
                    when (memq need needs) collect package))
       " ")))))

(defun ipynb-module--store-command (directory)
  "Return the command with which Nix or Guix builds, if Emacs is from one.
DIRECTORY holds this package's Lisp."
  (when-let* ((emacs (file-truename (expand-file-name invocation-name invocation-directory)))
              (shell (assoc-default emacs ipynb-module--stores #'string-prefix-p)))
    (format "%s '%s'" shell
            (string-replace "'" "'\\''"
                            (mapconcat #'shell-quote-argument
                                       (list emacs "--batch" "-L" directory
                                             "-l" "ipynb-module-build" "-f" "ipynb-build-module")
                                       " ")))))

(provide 'ipynb-module-system)
;;; ipynb-module-system.el ends here
