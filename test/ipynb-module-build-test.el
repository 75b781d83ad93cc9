;;; ipynb-module-build-test.el --- Builds that fail, and macOS  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Other systems are simulated: folders laid out as theirs are, with scripts
;; for their package managers, around this system's compiler and libraries.

;;; Code:

(require 'ipynb-test-support)
(require 'ipynb-module-build)

(defvar ipynb-build-test-path nil
  "The real value of variable `exec-path', while a system is simulated.")

(defun ipynb-build-test-program (name)
  "Return the file of the real program NAME."
  (let ((exec-path ipynb-build-test-path)) (executable-find name)))

(defun ipynb-build-test-script (file text)
  "Make FILE a shell script with TEXT."
  (ipynb-test-write file (concat "#!/bin/sh\n" text "\n"))
  (set-file-modes file #o755))

(defun ipynb-build-test-pkg-config (folder)
  "Put in FOLDER a pkg-config that knows only what it is told."
  (ipynb-build-test-script (concat folder "/pkg-config")
                           (format "PKG_CONFIG_LIBDIR=${PKG_CONFIG_LIBDIR:-%s} exec %s \"$@\""
                                   (expand-file-name "pc")
                                   (ipynb-build-test-program "pkg-config"))))

(defun ipynb-build-test-libraries (folder &rest names)
  "Describe in FOLDER, for pkg-config, the libraries with NAMES."
  (dolist (name names)
    (ipynb-test-write (format "%s/%s.pc" folder name)
                      (format "Name: x\nDescription: x\nVersion: 1\nLibs: -l%s\n"
                              (string-remove-prefix "lib" name)))))

(defmacro ipynb-build-test-on (system configuration &rest body)
  "Run BODY on a SYSTEM with CONFIGURATION, which has only a compiler and make."
  (declare (indent 2) (debug t))
  `(ipynb-test-in-folder
     (let* ((ipynb-build-test-path exec-path)
            (exec-path (list (expand-file-name "bin")))
            (process-environment (list (concat "PATH=" (car exec-path)) "HOME=/"
                                       (concat "XDG_CACHE_HOME=" (expand-file-name "cache"))))
            (system-type ,system)
            (system-configuration ,configuration)
            (ipynb-module--waiting nil)
            (ipynb-module--mac-prefixes
             (mapcar (lambda (row) (cons (car row) (mapcar (lambda (prefix)
                                                             (expand-file-name (concat "." prefix)))
                                                           (cdr row))))
                     ipynb-module--mac-prefixes)))
       (make-directory "bin")
       (dolist (name '("as" "ld" "make" "mkdir" "mv" "od" "sed" "uname"))
         (make-symbolic-link (ipynb-build-test-program name) "bin/"))
       ;; It notes the architecture that is asked of it, and does not optimise.
       (ipynb-build-test-script
        "bin/cc" (format "[ \"$1\" = -arch ] && shift 2; echo $EMACS_ARCH >%s; exec %s \"$@\" -O0"
                         (expand-file-name "arch") (ipynb-build-test-program "gcc")))
       ,@body)))

(defun ipynb-build-test-refusal ()
  "Return the last two lines of the error that a build gives, with short names."
  (string-replace default-directory "/"
                  (string-join (last (string-lines (cadr (should-error (ipynb-build-module)
                                                                       :type 'user-error)))
                                     2))))

(defun ipynb-build-test-command ()
  "Return the command that a build offers."
  (cadr (split-string (ipynb-build-test-refusal) ":  ")))

(ert-deftest ipynb-module-build-on-a-simulated-mac-from-the-dock ()
  (ipynb-build-test-on 'darwin "aarch64-apple-darwin24"
    ;; Intel's Homebrew is of no use to this Emacs.
    (ipynb-build-test-script "usr/local/bin/brew" "exit 1")
    (should (string-search "Install Homebrew or MacPorts" (ipynb-build-test-refusal)))
    (let ((system-configuration "x86_64-apple-darwin24"))
      (should (equal (ipynb-build-test-command)
                     "/usr/local/bin/brew install pkgconf jansson zeromq libsodium tree-sitter")))
    (ipynb-build-test-script "bin/xcode-select" "exit 2")
    (should (equal (ipynb-build-test-command) "xcode-select --install"))
    (ipynb-build-test-script "bin/xcode-select" "echo /")
    (ipynb-build-test-script "opt/local/bin/port" "exit 1")
    (ipynb-build-test-pkg-config "opt/local/bin")
    (ipynb-build-test-libraries "opt/local/lib/pkgconfig" "libsodium")
    (cl-letf (((symbol-function 'user-uid) (lambda () 501)))
      (should (equal (ipynb-build-test-command)
                     "sudo /opt/local/bin/port install jansson zmq tree-sitter")))
    (ipynb-build-test-libraries "opt/homebrew/lib/pkgconfig" "libzmq")
    (ipynb-build-test-libraries "opt/homebrew/opt/tree-sitter@0.25/lib/pkgconfig" "tree-sitter")
    ;; This one is in a folder where no loader would look.
    (ipynb-test-write "jansson.c" "int unused;\n")
    (make-directory "a keg")
    (ipynb-test-call "cc" "-shared" "-o" "a keg/libkeg.so" "jansson.c")
    (ipynb-test-write "store/jansson.pc" (format "Name: x\nDescription: x\nVersion: 1
Libs: -L\"%sa keg\" -Wl,--no-as-needed -lkeg -ljansson\n" default-directory))
    (ipynb-build-test-script "opt/homebrew/bin/brew"
                             (format "cd %s; mv store/$2.pc opt/homebrew/lib/pkgconfig/"
                                     default-directory))
    (should (equal (ipynb-build-test-command) "/opt/homebrew/bin/brew install jansson"))
    (ipynb-test-answering nil (should-error (call-interactively #'ipynb-build-module)))
    (should (file-exists-p "store/jansson.pc"))
    (let ((shell-file-name "/bin/sh")
          (environment (copy-sequence process-environment))
          (here default-directory))
      (ipynb-test-answering t (call-interactively #'ipynb-build-module))
      (ipynb-test-wait (file-exists-p (ipynb-module--cached-module)))
      (should (equal process-environment environment))
      (should (equal (ipynb-test-bytes (concat here "arch")) "arm64\n"))
      (should (string-search "jansson 2"
                             (cdr (let ((exec-path ipynb-build-test-path))
                                    (ipynb-test-other-emacs
                                     `(let ((ipynb-module-file ,(ipynb-module--cached-module)))
                                        (princ (ipynb-module--library-versions)))))))))))

(ert-deftest ipynb-module-build-names-one-command-for-each-failure ()
  (ipynb-build-test-on 'gnu/linux "x86_64-pc-linux-gnu"
    (cl-letf (((symbol-function 'user-uid) (lambda () 1000)))
      (ipynb-build-test-pkg-config "bin")
      (ipynb-build-test-libraries "pc" "jansson" "libsodium" "tree-sitter")
      (should (string-search "without libzmq.  Install that" (ipynb-build-test-refusal)))
      (pcase-dolist (`(,program ,command) '(("apk" "sudo apk add zeromq-dev")
                                            ("pacman" "sudo pacman -S zeromq")
                                            ("dnf" "sudo dnf install zeromq-devel")
                                            ("doas" "doas dnf install zeromq-devel")
                                            ("apt" "doas apt install libzmq3-dev")))
        (ipynb-build-test-script (concat "bin/" program) "exit 1")
        (should (equal (ipynb-build-test-command) command)))
      (let ((invocation-directory "/nix/store/x-emacs/bin/"))
        (should (string-match-p "\\`nix-shell -p .* --run '/nix/.* -f ipynb-build-module'\\'"
                                (ipynb-build-test-command))))
      ;; A library that is described, but whose header is of no use.
      (ipynb-test-write "include/zmq.h" "#error damaged\n")
      (ipynb-test-write "pc/libzmq.pc" (format "Name: x\nDescription: x\nVersion: 1
Cflags: -I%s -include zmq.h\n" (expand-file-name "include")))
      (should (equal (ipynb-build-test-command) "doas apt reinstall libzmq3-dev"))
      (ipynb-build-test-libraries "pc" "libzmq")
      (dolist (setting '("CFLAGS=--no-such-flag" "CC=no-such-cc" "PKG_CONFIG_LIBDIR=/none"))
        (let ((process-environment (cons setting process-environment)))
          (should (string-match-p (format "setting of %s\\..* C-u M-x ipynb-build-module\\'"
                                          (car (split-string setting "=")))
                                  (ipynb-build-test-refusal)))))
      (delete-file "bin/make")
      (should (equal (ipynb-build-test-command) "doas apt install make"))
      (ipynb-build-test-script "bin/make" "echo \"x.c: error: with '$CFLAGS'\"; exit 2")
      (let ((process-environment (cons "CFLAGS=-O1" process-environment)))
        (should (string-search "did not build (x.c: error: with '').  See the buffer"
                               (cadr (should-error (ipynb-build-module t))))))
      (delete-file "bin/as")
      (should (equal (ipynb-build-test-command) "doas apt reinstall gcc libc6-dev"))
      (should-not (directory-files "cache/ipynb-mode" nil "libipynb")))))

(ert-deftest ipynb-module-build-needs-no-package-with-a-service ()
  (with-temp-buffer
    (insert-file-contents (ipynb-test-file ".ci/install-packages"))
    (let ((packages (cl-loop while (re-search-forward "^\\(?:run\\|test\\)=\"\\([^\"]*\\)" nil t)
                             append (remove "$run" (split-string (match-string 1))))))
      (should (member "openssh-client" packages))
      (should-not (seq-filter (apply-partially #'string-match-p "/systemd/system/")
                              (string-lines (apply #'ipynb-test-call "dpkg" "-L" packages)))))))

;;; ipynb-module-build-test.el ends here
