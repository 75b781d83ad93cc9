;;; ipynb-module-find.el --- Finding the C module  -*- lexical-binding: t -*-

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

(provide 'ipynb-module-find)
;;; ipynb-module-find.el ends here
