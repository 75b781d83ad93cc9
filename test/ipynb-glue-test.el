;;; ipynb-glue-test.el --- Other packages in a notebook  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Each test uses the real package.

;;; Code:

(require 'consult)
(require 'cua-base)
(require 'diff-hl)
(require 'editorconfig)
(require 'flycheck)
(require 'grep)
(require 'hideshow)
(require 'magit)
(require 'python)
(require 'swiper)
(require 'wgrep)
(require 'which-func)
(require 'ws-butler)
(require 'yasnippet)
(require 'ipynb-test-support)

(defconst ipynb-glue-test-cells
  (list '(markdown "# Title") (ipynb-test-printed "a = 1\nb = 2" "out\n") "c = 3\nneedle = 4")
  "The cells of most tests here.")

(defmacro ipynb-glue-test-with (cells &rest body)
  "Run BODY in a window with a notebook of CELLS."
  (declare (indent 1) (debug t))
  `(ipynb-test-with ,cells (switch-to-buffer (current-buffer)) ,@body))

(defun ipynb-glue-test-line ()
  "Return the number of the cell at point, and the text of the line there."
  (list (ipynb-cell-index) (buffer-substring-no-properties (pos-bol) (pos-eol))))

;;;; Markers

(ert-deftest ipynb-glue-lists-only-real-lines ()
  (ipynb-glue-test-with ipynb-glue-test-cells
    (let ((lines '("# Title" "a = 1" "b = 2" "c = 3" "needle = 4")))
      (cl-flet ((untagged (all) (mapcar (lambda (line) (substring line 0 -1)) all)))
        (should (equal (untagged (consult--line-candidates t 1)) lines))
        (should (equal (untagged (consult--outline-candidates))
                       '("[1] # Title" "[2] a = 1" "[3] c = 3"))))
      (should (equal (remove "" (mapcar #'string-trim (swiper--candidates))) lines))
      (occur "^.+")
      (should (string-match-p "\\`5 lines for .*\n\\(?: +[0-9]+:[[:ascii:]]+\n\\)\\{5\\}\\'"
                              (ipynb-test-buffer-text "*Occur*"))))))

(ert-deftest ipynb-glue-gives-a-region-without-markers ()
  (ipynb-glue-test-with ipynb-glue-test-cells
    (let ((transient-mark-mode t) read)
      (ipynb-test-goto 2 "1\n")
      (push-mark nil t t)
      (ipynb-test-goto 3 "3")
      (let ((overriding-local-map
             (define-keymap "r" (lambda (start end)
                                  (interactive "r")
                                  (setq read (buffer-substring-no-properties start end))))))
        (ipynb-test-keys "r"))
      (should (equal read "b = 2\n\nc = 3"))
      (deactivate-mark)
      (ipynb-test-keys "C-a")
      (should-not (advice-member-p 'ipynb-glue--region-text 'buffer-substring-no-properties)))))

(ert-deftest ipynb-glue-flycheck-checks-one-cell ()
  (ipynb-glue-test-with '("a = 1" "b = 2\nc = = 3")
    (ipynb-goto-cell 2)
    (ipynb-edit-cell)
    (setq flycheck-checker 'python-pycompile)
    (flycheck-mode)
    (flycheck-buffer)
    (ipynb-test-wait (eq flycheck-last-status-change 'finished))
    (should (length= flycheck-current-errors 1))
    (goto-char (flycheck-error-pos (car flycheck-current-errors)))
    (should (equal (ipynb-glue-test-line) '(2 "c = = 3")))))

;;;; Lines of the file

(ert-deftest ipynb-glue-consult-goes-to-the-cell ()
  (ipynb-glue-test-with ipynb-glue-test-cells
    (let ((line (string-to-number (car (process-lines "grep" "-n" "needle" buffer-file-name)))))
      (goto-char (consult--marker-from-line-column (current-buffer) line 5))
      (should (equal (ipynb-glue-test-line) '(3 "needle = 4"))))))

(ert-deftest ipynb-glue-a-hit-of-any-tool-goes-to-the-cell ()
  (ipynb-glue-test-with ipynb-glue-test-cells
    (let ((file buffer-file-name))
      (with-temp-buffer
        (switch-to-buffer (current-buffer))
        (call-process "grep" nil t nil "-n" "b = 2" file)
        (goto-char 1)
        (use-local-map (define-keymap "RET" (lambda ()
                                              (interactive)
                                              (let ((line (number-at-point)))
                                                (find-file file)
                                                (goto-char 1)
                                                (forward-line (1- line))))))
        (ipynb-test-keys "RET")
        (should (equal (ipynb-glue-test-line) '(2 "b = 2")))))))

(ert-deftest ipynb-glue-cua-leaves-the-key-that-runs ()
  (ipynb-glue-test-with '("a")
    (cua-mode)
    (unwind-protect (progn (cua--select-keymaps)
                           (should (eq (key-binding (kbd "C-<return>")) 'ipynb-run-cell)))
      (cua-mode -1))))

(ert-deftest ipynb-glue-hunks-go-to-the-cell ()
  (ipynb-glue-test-with ipynb-glue-test-cells
    (ipynb-test-commit)
    (ipynb-test-goto 2 "b = 2")
    (insert "2")
    (save-buffer)
    (let ((notebook (current-buffer)))
      (pcase-dolist (`(,show ,row ,line) '((magit-diff-unstaged "^\\+.*b =" "b = 22")
                                           (magit-diff-unstaged "^-.*b =" "b = 2")
                                           (vc-diff "^\\+.*b =" "b = 22")))
        (switch-to-buffer notebook)
        (ipynb-goto-cell 1)
        (funcall show)
        (set-buffer (window-buffer))
        (ipynb-test-wait (progn (goto-char 1) (re-search-forward row nil t)))
        (ipynb-test-keys "RET")
        (should (equal (ipynb-glue-test-line) (list 2 line))))
      (set-buffer notebook)
      (should-not (buffer-modified-p))
      (ipynb-test-refused "lines of the file" (call-interactively 'magit-blame-addition)))))

(ert-deftest ipynb-glue-diff-hl-marks-the-lines-that-changed ()
  (ipynb-glue-test-with ipynb-glue-test-cells
    (ipynb-test-commit)
    (ipynb-test-goto 3 "needle = 4")
    (insert "4")
    (ipynb-goto-cell 1)
    (ipynb-insert-cell-below)
    (insert "new = 'é'")
    (save-buffer)
    (diff-hl-update)
    (should (equal (mapcar (lambda (overlay)
                             (list (overlay-get overlay 'diff-hl-hunk-type)
                                   (buffer-substring (overlay-start overlay)
                                                     (overlay-end overlay))))
                           (sort (seq-filter (lambda (overlay) (overlay-get overlay 'diff-hl-hunk))
                                             (overlays-in 1 (point-max)))
                                 :key #'overlay-start))
                   '((insert "new = 'é'\n") (change "needle = 44\n"))))
    (ipynb-test-refused "lines of the file" (diff-hl-revert-hunk))))

(ert-deftest ipynb-glue-wgrep-edits-the-cell ()
  (ipynb-glue-test-with ipynb-glue-test-cells
    (let ((notebook (current-buffer)))
      (with-current-buffer (grep (concat "grep -nH needle "
                                         (file-name-nondirectory buffer-file-name)))
        (ipynb-test-wait (not (get-buffer-process (current-buffer))))
        (font-lock-ensure)
        (wgrep-setup)
        (wgrep-change-to-wgrep-mode)
        (goto-char 1)
        (search-forward "needle = ")
        (insert "10 + ")
        (wgrep-finish-edit))
      (set-buffer notebook)
      (should (equal (nth 2 (ipynb-test-sources)) "c = 3\nneedle = 10 + 4")))))

;;;; The language's setup

(ert-deftest ipynb-glue-has-the-snippets-and-folds-of-python ()
  (let ((python-mode-hook '(yas-minor-mode hs-minor-mode)))
    (ipynb-glue-test-with '("def f():\n    a = 1\n    return a" "zz" (markdown "zz"))
      (yas-define-snippets 'python-mode '(("zz" "zip(${1:a})")))
      (ipynb-test-goto 2 "zz")
      (ipynb-test-keys "TAB b")
      (yas-exit-all-snippets)
      (ipynb-test-goto 3 "zz")
      (should-not (yas-expand))
      (should (equal (cdr (ipynb-test-sources)) '("zip(b)" "zz")))
      (ipynb-test-goto 1 "a = ")
      (should (equal (which-function) "f"))
      (hs-hide-block)
      (should (equal (cl-loop for overlay in (overlays-in 1 (point-max))
                              when (overlay-get overlay 'hs)
                              collect (string-trim (buffer-substring (overlay-start overlay)
                                                                     (overlay-end overlay))))
                     '("a = 1\n    return a"))))))

(ert-deftest ipynb-glue-completes-in-the-notebook-by-the-key-of-python ()
  (ipynb-glue-test-with '("ze")
    (setq-local completion-at-point-functions (list (lambda () (list (pos-bol) (point) '("zeta")))))
    (ipynb-test-keys "C-e C-M-i")
    (should (equal (ipynb-test-sources) '("zeta")))))

(ert-deftest ipynb-glue-indents-as-the-folder-says ()
  (pcase-dolist (`(,file ,text) '((".editorconfig" "root = true\n[*.py]\nindent_size = 2\n")
                                  (".dir-locals.el" "((python-mode (python-indent-offset . 2)))")))
    (ipynb-test-in-folder
      (ipynb-test-write file text)
      (editorconfig-mode)
      (unwind-protect
          (progn (ipynb-test-visit '("if a:"))
                 (switch-to-buffer (current-buffer))
                 (ipynb-test-keys "C-e RET b")
                 (should (equal (ipynb-test-sources) '("if a:\n  b"))))
        (editorconfig-mode -1)))))

(defun ipynb-glue-test-ruff ()
  "Format this buffer with ruff, as packages do that format on save."
  (let ((text (buffer-string)))
    (setq text (with-temp-buffer
                 (unless (eq 0 (call-process-region text nil "ruff" nil t nil "format" "-q" "-"))
                   (error "Ruff has failed"))
                 (buffer-string)))
    (erase-buffer)
    (insert text)))

(ert-deftest ipynb-glue-formats-changed-cells-on-save ()
  (let
      ((python-mode-hook (list (lambda ()
                                 (add-hook 'before-save-hook #'ipynb-glue-test-ruff nil t))))
       (debug-on-error nil))
    (ipynb-glue-test-with '("a=1" "b=2" "c=(" (markdown "d=4"))
      (dolist (number '(2 3 4)) (ipynb-test-goto number "=") (insert "1+"))
      (save-buffer)
      (should (equal (ipynb-test-sources) '("a=1" "b = 1 + 2" "c=1+(" "d=1+4")))
      (should-not (buffer-modified-p)))))

(ert-deftest ipynb-glue-ws-butler-trims-only-code ()
  (ipynb-glue-test-with '("a" (markdown "b") "c")
    (ws-butler-mode)
    (ipynb-test-goto 1 "a") (insert "  ")
    (ipynb-test-goto 2 "b") (insert "  \nb")
    (ipynb-test-goto 3 "c") (insert " ")
    (ipynb-goto-cell 2)
    (save-buffer)
    (should (equal (ipynb-test-sources) '("a" "b  \nb" "c")))))

;;; ipynb-glue-test.el ends here
