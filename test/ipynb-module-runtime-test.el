;;; ipynb-module-runtime-test.el --- Another tree-sitter in Emacs  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A library that is preloaded stands where the one that Emacs links would.
;; Debian 13's is real; the others are made by systems/stranger.c.

;;; Code:

(require 'ipynb-test-support)

(defun ipynb-runtime-test-link (name &rest settings)
  "Link the module anew as NAME, with make's SETTINGS, and return its file."
  (let ((made (ipynb-test-file (format ".build/libipynb-%s.so" name))))
    (apply #'ipynb-test-call "make" "-C" (ipynb-test-file "module")
           (concat "OUT=" (ipynb-test-file ".build")) (format "SUFFIX=-%s.so" name) settings)
    (rename-file made default-directory)
    (expand-file-name (file-name-nondirectory made))))

(defun ipynb-runtime-test-stranger (kind)
  "Return the file of a new tree-sitter of KIND."
  (ipynb-test-call
   "sh" "-c" "objcopy $(for name in parser_set_language tree_cursor_reset query_cursor_next_match
do echo --redefine-sym ts_$name=real_ts_$name; done) \
\"$(pkg-config --variable=libdir tree-sitter)/libtree-sitter.a\" real.a &&
cc -shared -fPIC -D$0 -o $0.so \"$1\" -Wl,--whole-archive real.a -Wl,--no-whole-archive"
   kind (ipynb-test-file "test/systems/stranger.c"))
  (expand-file-name (concat kind ".so")))

(defun ipynb-runtime-test-job (module library)
  "Return what an Emacs with MODULE and LIBRARY makes of a notebook."
  (ipynb-test-write "x.ipynb" (ipynb-test-json '("%%bash\nls" (markdown "```r\n1\n```"))))
  (let ((result
         (ipynb-test-other-emacs
          `(progn
             (setq ipynb-module-file ,module)
             (find-file "x.ipynb")
             (dotimes (_ (if ipynb-text--notebook 2 0))
               (ipynb-goto-cell 2)
               (insert "```c\n1\n```\n")
               (dolist (cell (ipynb-text--cells))
                 (prin1 (mapcar #'car (ipynb-module--index-regions
                                       (ipynb-text--index) (ipynb-text--cell-start cell)
                                       (ipynb-text--cell-end cell)))))
               ;; With this, Emacs gives tree-sitter another allocator.
               (ignore-errors (treesit-parser-create 'none)))
             (kill-emacs 0))
          (concat "export LD_PRELOAD=" (shell-quote-argument library)))))
    (should (equal result (cons 0 (cdr result))))
    (cdr result)))

(ert-deftest ipynb-module-runtime-of-another-version-does-no-harm ()
  (ipynb-test-in-folder
    (let* ((private (ipynb-runtime-test-link "private"))
           ;; An archive that does not link is passed over.
           (shared (ipynb-runtime-test-link "shared" "STATIC_TREE_SITTER=Makefile"))
           (good (ipynb-runtime-test-job private ""))
           (newer (car (directory-files-recursively (ipynb-test-file ".build/other-tree-sitter")
                                                    "\\`libtree-sitter\\.so\\."))))
      (should (string-match-p "(\"bash\")(\"c\" \"c\" \"r\")" good))
      (should (equal (ipynb-runtime-test-job shared newer) good))
      (should (equal (ipynb-runtime-test-job shared (ipynb-runtime-test-stranger "GROWN")) good))
      (pcase-dolist (`(,kind ,cause) '(("REFUSING" "refuses the grammar")
                                       ("LACKING" "lacks a function")))
        (let ((library (ipynb-runtime-test-stranger kind)))
          (should (equal (ipynb-runtime-test-job private library) good))
          (should (string-match-p (concat "since the tree-sitter in this Emacs " cause)
                                  (ipynb-runtime-test-job shared library))))))))

(ert-deftest ipynb-module-runtime-is-called-only-as-listed ()
  (ipynb-test-in-folder
    (let ((names (lambda (text)
                   (sort (seq-filter (apply-partially #'string-prefix-p "ts_")
                                     (split-string text "[ ,@\n]")))))
          (imports (lambda (module) (ipynb-test-call "nm" "-D" module))))
      (should-not (funcall names (funcall imports (ipynb-test-file ".build/libipynb.so"))))
      (should (equal (funcall names (funcall imports (ipynb-runtime-test-link
                                                      "listed" "STATIC_TREE_SITTER=")))
                     (seq-remove (apply-partially #'string-search "(")
                                 (funcall names (ipynb-test-bytes
                                                 (ipynb-test-file "module/text/runtime.c")))))))))

;;; ipynb-module-runtime-test.el ends here
