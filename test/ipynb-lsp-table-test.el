;;; ipynb-lsp-table-test.el --- What a server does for a file, it does for a notebook  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; These are the quick servers of the manual's table; `make test-servers' tries all.

;;; Code:

(require 'ipynb-lsp-table)

(ert-deftest ipynb-lsp-table-is-as-the-manual-says ()
  (dolist (server '("zuban" "ruff" "rass 1" "rass 2"))
    (ert-info (server :prefix "Server: ")
      (should (equal (ipynb-lsp-table-compare server) (ipynb-lsp-table-documented server))))))

(ert-deftest ipynb-lsp-table-of-servers-is-extended-and-overridden ()
  (should (ipynb-lsp--named-trait "ty+ruff" :merged))
  (should (eq (ipynb-lsp--named-trait "ruff+basedpyright" :searches) 'disk))
  (should-not (ipynb-lsp--named-trait nil :merged))
  (let ((ipynb-eglot-servers `(("pylsp" :merged nil) ("a+b" :merged nil) ("new" :magics t)
                               ,@ipynb-eglot-servers)))
    (should-not (ipynb-lsp--named-trait "pylsp" :merged))
    (should-not (ipynb-lsp--named-trait "a+b" :merged))
    (should (eq (ipynb-lsp--named-trait "pylsp" :columns) 'utf-32))
    (should (ipynb-lsp--named-trait "new" :magics)))
  (let ((ipynb-eglot-merged-servers '("ty"))
        (ipynb-eglot-magic-servers nil))
    (should (equal (mapcar (lambda (name) (ipynb-lsp--named-trait name :merged))
                           '("ty" "pylsp" "zuban"))
                   '(t nil t)))
    (should-not (ipynb-lsp--named-trait "ruff" :magics))))

(ert-deftest ipynb-lsp-table-project-behind-a-link-has-one-server ()
  (ipynb-eglot-test-with '("from helper import triple" "triple(1)")
    (let ((link (expand-file-name "../link"))
          (eglot-server-programs '((python-mode "ty" "server"))))
      (make-symbolic-link "a b é" link)
      (ipynb-test-write "y.ipynb" (ipynb-test-json '("from helper import triple" "triple(2)")))
      (find-file (expand-file-name "y.ipynb" link))
      (let ((server (ipynb-eglot)))
        (unwind-protect
            (progn (find-file (expand-file-name "helper.py" link))
                   (should (eq (eglot-current-server) server))
                   (search-forward "tri")
                   (eglot-rename "thrice")
                   (set-buffer "y.ipynb")
                   (should (equal (ipynb-test-sources) '("from helper import thrice" "thrice(2)"))))
          (ignore-errors (eglot-shutdown server)))))))

(ert-deftest ipynb-lsp-table-fixes-all-around-magics-and-markdown ()
  (dolist (ipynb-lsp-server '(ruff merged-ruff))
    (ipynb-eglot-test-with '("import os\n%pwd\n\nprint(1)" (markdown "import os") "%%bash\nls\n\nls"
                             "print(2)\nimport sys" "import re\nprint(f'3')")
      (ipynb-eglot)
      (ipynb-goto-cell 1)
      (let ((before (ipynb-test-sources)))
        (undo-boundary)
        ;; It is among those that are offered when no kind is asked for.
        (eglot-execute (eglot-current-server)
                       (seq-find (lambda (action)
                                   (string-prefix-p "source.fixAll" (plist-get action :kind)))
                                 (eglot-code-actions (point) (point))))
        (should (equal (mapcar #'string-trim-right (ipynb-test-sources))
                       '("%pwd\n\nprint(1)" "import os" "%%bash\nls\n\nls" "print(2)"
                         "print('3')")))
        (ipynb-test-keys "C-/")
        (should (equal (ipynb-test-sources) before))))))

(ert-deftest ipynb-lsp-table-jedi-takes-any-name-of-a-file ()
  (let ((eglot-server-programs '((python-mode "jedi-language-server")))
        (eglot-connect-timeout 120))
    (ipynb-test-in-folder
      (ipynb-test-visit '("size = 1" "print(size)\n)") "n #1 é.ipynb")
      (let ((server (ipynb-eglot)))
        (unwind-protect
            (progn (ipynb-lsp-wait-reports '((2 2 1)))
                   (should (equal (ipynb-lsp-table-definition "(si") '((t "size = 1" 0)))))
          (ignore-errors (eglot-shutdown server)))))))

(ert-deftest ipynb-lsp-table-whole-document-edits-reach-only-code ()
  (random "lines")
  (dotimes (_ 60)
    (ipynb-test-with '("a1\na2\n\na3" (markdown "a1\n\nb1") "b1" "" "c1\n\n\nc2\nc3"
                       (raw "c1") "d1")
      (let* ((shadow (ipynb-lsp--ensure-shadow))
             (old (split-string (ipynb-lsp--in-shadow shadow (buffer-string)) "\n"))
             (new (mapcan (lambda (line)
                            (pcase (random 8)
                              (0 nil)
                              (1 (list (concat "new" line) line))
                              (2 (list (if (string-empty-p line) line (upcase line))))
                              (_ (list line))))
                          (butlast old))))
        (unless (length= new (1- (length old)))
          (ert-info ((prin1-to-string new))
            (ipynb-lsp--apply-edits
             shadow `[( :range ( :start (:line 0 :character 0)
                                 :end (:line ,(1- (length old)) :character 0))
                        :newText ,(concat (string-join new "\n") "\n"))])
            (should (equal (ipynb-lsp-table-lines) (remove "" new)))
            (should (equal (seq-map-indexed (lambda (source i) (and (memq i '(1 5)) source))
                                            (ipynb-test-sources))
                           '(nil "a1\n\nb1" nil nil nil "c1" nil)))))))))

;;; ipynb-lsp-table-test.el ends here
