;;; ipynb-mode-install-test.el --- Installing by each route  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Each route installs into a new home, whose name has a space, and another
;; Emacs then does the main job there.  No package archive is asked.

;;; Code:

(require 'ipynb-test-support)

(defun ipynb-install-test-emacs (form &rest environment)
  "Return the output of FORM in an Emacs whose home is here, with ENVIRONMENT."
  (let ((process-environment `(,@environment ,(concat "HOME=" (expand-file-name "a home"))
                                             ,(concat "XDG_CACHE_HOME="
                                                      (expand-file-name "a cache"))
                                             ,@process-environment)))
    (make-directory "a home" t)
    (ipynb-test-call (ipynb-test-emacs) "-Q" "--batch" "--eval"
                     (prin1-to-string `(progn (require 'package)
                                              (setq package-archives nil native-comp-jit-compilation
                                                    nil)
                                              (package-initialize)
                                              ,form)))))

(defun ipynb-install-test-main-job ()
  "Open, edit, run, serve and save a notebook; return whether that took a build."
  (ipynb-test-write "x.ipynb" (ipynb-test-json '("def six(): return 6" "six() * ")))
  (let ((output (ipynb-install-test-emacs
                 '(progn (require 'xref)
                         (cl-assert (not (featurep 'ipynb-module)))
                         (find-file "x.ipynb")
                         (ipynb-goto-cell 2)
                         (save-excursion (end-of-line) (insert "7"))
                         (ipynb-run-all)
                         (while (ipynb-busy-p) (accept-process-output nil 0.01))
                         (require 'eglot)
                         (setq eglot-server-programs '((python-mode "pylsp"))
                               jsonrpc-default-request-timeout 60)
                         (ipynb-eglot)
                         (xref-find-definitions "six")
                         (message "At %s" (ipynb-location))
                         (save-buffer)))))
    (should (string-search "At x.ipynb [cell 1, code]:1:5" output))
    (should (equal (ipynb-file--with-file "x.ipynb" (ipynb-test-output 2)) "42\n"))
    (and (string-search "Building the module" output) t)))

(defun ipynb-install-test-complaints (form)
  "Return the warnings and errors from FORM."
  (seq-filter (apply-partially #'string-match-p "Warning\\|Error")
              (string-lines (ipynb-install-test-emacs form))))

(defun ipynb-install-test-package ()
  "Return the folder of the installed package."
  (car (directory-files "a home/.emacs.d/elpa" t "\\`ipynb-mode")))

(ert-deftest ipynb-mode-install-from-the-tarball-into-a-read-only-folder ()
  (ipynb-test-in-folder
    (ipynb-test-call "make" "-C" ipynb-test-root "package"
                     (concat "BUILD=" (expand-file-name "build")))
    (should-not (ipynb-install-test-complaints
                 `(package-install-file ,(car (file-expand-wildcards "build/*.tar" t)))))
    (let* ((package (ipynb-install-test-package))
           (listing (lambda () (directory-files-recursively package "" t)))
           (before (funcall listing))
           (json (ipynb-test-json '("1"))))
      (ipynb-test-write "x.ipynb" json)
      (pcase-dolist (`(,setting ,lack) '(("CC=no-such-cc" "no-such-cc")
                                         ("PKG_CONFIG_LIBDIR=/none" "jansson, libzmq")))
        (should (string-match-p
                 (concat "without " lack ".*\n  C-u M-x ipynb-build-module")
                 (ipynb-install-test-emacs `(progn (find-file "x.ipynb")
                                                   (cl-assert (equal (buffer-string) ,json)))
                                           setting))))
      (ipynb-test-call "chmod" "-R" "a-w" package)
      (unwind-protect
          (progn (should (ipynb-install-test-main-job))
                 (should-not (ipynb-install-test-main-job))
                 ;; Root may write anywhere, so see that nothing was.
                 (should (equal (funcall listing) before)))
        (ipynb-test-call "chmod" "-R" "u+w" package))
      (should (string-search "Remote kernels" (ipynb-install-test-emacs
                                               '(progn (info "ipynb-mode")
                                                       (princ (buffer-string))))))
      (should (string-search "Usage"
                             (ipynb-test-call (expand-file-name "ipynb-batch" package) "--help")))
      (write-region "// An upgrade.\n" nil (expand-file-name "module/base/buf.c" package) t 'silent)
      (should (string-search "Building the module"
                             (ipynb-install-test-emacs '(find-file "x.ipynb") "CFLAGS=-O0"))))))

(ert-deftest ipynb-mode-install-from-git ()
  (ipynb-test-in-folder
    (make-directory "origin")
    (dolist (name '("lisp" "module" "tree-sitter-ipynb" "doc" "test" "fixtures" ".elpaignore"
                    ".gitignore"))
      (ipynb-test-call "cp" "-R" (ipynb-test-file name) "origin/"))
    (ipynb-test-call "sh" "-c" "cd origin && git init -q && git add . \
&& git -c user.name=a -c user.email=a@b commit -qm a")
    (let ((spec (list :url (concat "file://" (expand-file-name "origin")) :vc-backend 'Git
                      :lisp-dir "lisp"))
          (process-environment (cons "CFLAGS=-O0" process-environment)))
      (dolist (form `((use-package ipynb-mode :vc (,@spec :rev :newest) :defer t)
                      (package-vc-install '(ipynb-mode ,@spec :doc "doc/ipynb-mode.texi"))))
        (delete-directory "a home" t)
        (should-not (ipynb-install-test-complaints form))
        (should (equal (delete-dups
                        (mapcar #'file-name-directory
                                (directory-files-recursively (ipynb-install-test-package)
                                                             "\\.elc\\'")))
                       (list (concat (ipynb-install-test-package) "/lisp/"))))
        (ipynb-install-test-main-job))
      (should (file-exists-p (expand-file-name "ipynb-mode.info" (ipynb-install-test-package)))))))

;;; ipynb-mode-install-test.el ends here
