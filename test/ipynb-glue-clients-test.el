;;; ipynb-glue-clients-test.el --- lsp-mode, Flycheck and Flymake in notebooks  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Each test uses the real packages, with real servers and checkers.

;;; Code:

(require 'flycheck)
(require 'flymake)
(require 'lsp-completion)
(require 'lsp-diagnostics)
(require 'lsp-mode)
(require 'lsp-pylsp)
(require 'python)
(require 'ipynb-glue-lsp)
(require 'ipynb-lsp-support)
(require 'ipynb-test-support)


(defconst ipynb-clients-test-cells
  '((markdown "# total is not code") "import os\n%time total = 1\ndisplay(total)"
    "print(total, missing)")
  "Cells with an unused import, an undefined name, and what only IPython takes.")

(flycheck-define-checker ipynb-clients-test-pyflakes
  "Pyflakes, for which Flycheck has no checker of its own."
  :command ("pyflakes" source-inplace)
  :error-patterns ((warning line-start (file-name) ":" line ":" column ": " (message) line-end))
  :modes python-mode)

(defun ipynb-clients-test-before (number text)
  "Go to the start of TEXT in the cell NUMBER."
  (ipynb-test-goto number text)
  (backward-char (length text)))

(defun ipynb-clients-test-flycheck ()
  "Return the places of Flycheck's errors."
  (sort (mapcar (lambda (error) (ipynb-text--place (flycheck-error-pos error)))
                flycheck-current-errors)))

(defun ipynb-clients-test-check ()
  "Have Flycheck check this buffer, and return the places of its errors."
  (ipynb-test-wait (not (flycheck-running-p)))
  (flycheck-buffer)
  (ipynb-test-wait (not (flycheck-running-p)))
  (should (eq flycheck-last-status-change 'finished))
  (ipynb-clients-test-flycheck))

(defun ipynb-clients-test-flymake ()
  "Return the cell and the line of each of Flymake's diagnostics."
  (sort (mapcar (lambda (diagnostic)
                  (take 2 (ipynb-text--place (flymake-diagnostic-beg diagnostic))))
                (flymake-diagnostics))))

;;;; Without a server

(ert-deftest ipynb-glue-clients-flycheck-checks-all-cells ()
  (let ((flycheck-checkers '(ipynb-clients-test-pyflakes))
        (python-mode-hook '(flycheck-mode)))
    (ipynb-test-with ipynb-clients-test-cells
      (should (equal (ipynb-clients-test-check) '((2 1 1) (3 1 14))))
      (should-not (seq-some (lambda (overlay) (overlay-get overlay 'line-prefix))
                            (flycheck-overlays-in (point-min) (point-max))))
      (ipynb-clients-test-before 2 "import")
      (insert "a = 1\n\n")
      (ipynb-clients-test-before 3 "print")
      (ipynb-edit-cell)
      (should (equal (ipynb-clients-test-check) '((3 1 14))))
      (ipynb-edit-finish)
      (ipynb-clients-test-before 3 "print")
      (insert "= ")
      (setq flycheck-checker 'python-pycompile)
      (should (equal (mapcar #'car (ipynb-clients-test-check)) '(3)))
      (should-not (directory-files "." nil "\\.py")))))

(ert-deftest ipynb-glue-clients-flycheck-checks-another-language-by-itself ()
  (ipynb-test-with '("a = (" "%%perl\nprint 1;\nprint );")
    (ipynb-goto-cell 2)
    (ipynb-edit-cell)
    (setq flycheck-checker 'perl)
    (flycheck-mode)
    (should (equal (seq-uniq (mapcar #'car (ipynb-clients-test-check))) '(2)))))

(ert-deftest ipynb-glue-clients-flycheck-runs-no-more-than-for-a-file ()
  (let ((json (ipynb-test-json '("BEGIN { mkdir 'ran' }") :kernel "perl" :language "perl")))
    (ipynb-test-with json
      (let ((flycheck-global-modes '(not perl-mode))) (should-not (flycheck-may-enable-mode)))
      (let ((flycheck-global-modes '(python-mode))) (should-not (flycheck-may-enable-mode)))
      (let ((flycheck-global-modes '(perl-mode))) (should (flycheck-may-enable-mode)))
      (should (flycheck-may-use-checker 'perl))
      (should-not (or flycheck-mode flymake-mode (file-exists-p "ran"))))
    (dlet ((perl-mode-hook (list (lambda () (setq-local flycheck-disabled-checkers '(perl))))))
      (ipynb-test-with json (should-not (flycheck-may-use-checker 'perl))))))

(ert-deftest ipynb-glue-clients-flymake-runs-the-backends-of-the-language ()
  (let ((python-mode-hook '(flymake-mode)))
    (ipynb-test-with ipynb-clients-test-cells
      (flymake-start)
      (ipynb-test-wait (equal (ipynb-clients-test-flymake) '((2 1) (3 1))))
      (ipynb-clients-test-before 3 "print")
      (insert "os.sep\n")
      (flymake-start)
      (ipynb-test-wait (equal (ipynb-clients-test-flymake) '((3 2))))
      (ipynb-edit-cell)
      (flymake-start)
      (ipynb-test-wait (equal (ipynb-clients-test-flymake) '((3 2))))
      (should (string-search "missing" (flymake-diagnostic-text (car (flymake-diagnostics))))))))

(ert-deftest ipynb-glue-clients-flymake-trusts-the-shadow-as-the-notebook ()
  (let* ((trusted nil)
         (python-mode-hook
          (list (lambda ()
                  (setq-local flymake-diagnostic-functions
                              (list (lambda (report &rest _)
                                      (push (and (trusted-content-p) t) trusted)
                                      (funcall report nil))))))))
    (ipynb-test-with '("a")
      (flymake-mode)
      (setq trusted nil)
      (flymake-start)
      (let ((trusted-content (list buffer-file-truename))) (flymake-start))
      (should (equal trusted '(t nil))))))

(ert-deftest ipynb-glue-clients-need-no-eglot ()
  (should (equal (ipynb-test-other-emacs
                  '(progn (mapc #'require '(ipynb-glue-flycheck ipynb-glue-flymake ipynb-glue-lsp))
                          (princ (if (featurep 'eglot) "with" "without"))))
                 '(0 . "without"))))

;;;; Hooks

(ert-deftest ipynb-glue-clients-hooks-start-eglot-once ()
  (let* ((started nil)
         (eglot-server-initialized-hook (list (lambda (server) (push server started))))
         (python-base-mode-hook (list (lambda () (eglot-ensure))))
         (prog-mode-hook '(eglot-ensure)))
    (let ((prog-mode-hook nil))
      (ipynb-test-with (ipynb-test-json '("%%python\n1") :kernel "bash" :language "bash")
        (font-lock-ensure)
        (ipynb-test-keys "C-e")
        (should-not started)))
    (ipynb-eglot-test-with '("missing")
      (ipynb-test-keys "C-e")
      (ipynb-lsp-wait-reports '((1 1 1)))
      (ipynb-edit-cell)
      (ipynb-test-keys "C-e")
      (should (length= started 1))
      (ipynb-edit-finish)
      ;; Without the server, pyflakes has its turn.
      (ignore-errors (eglot-shutdown (car started)))
      (insert " + other")
      (flymake-start)
      (ipynb-test-wait (equal (ipynb-clients-test-flymake) '((1 1) (1 1)))))))

;;;; lsp-mode

(defmacro ipynb-clients-test-with-lsp (cells &rest body)
  "Run BODY in a project with a notebook of CELLS, and then stop its servers."
  (declare (indent 1) (debug t))
  `(ipynb-test-in-folder
     (let ((lsp-session-file (expand-file-name "session"))
           (lsp--session (make-lsp-session :folders (list (directory-file-name default-directory))))
           (lsp-client-packages nil)
           (lsp-completion-provider :none)
           (lsp-enable-file-watchers nil)
           (lsp-enable-snippet nil)
           (lsp-headerline-breadcrumb-enable nil)
           (lsp-idle-delay 0.05)
           (lsp-debounce-full-sync-notifications nil)
           (lsp-modeline-code-actions-enable nil)
           (lsp-modeline-diagnostics-enable nil)
           (lsp-modeline-workspace-status-enable nil)
           (lsp-lens-enable nil)
           (lsp-pylsp-plugins-flake8-enabled nil)
           (lsp-pylsp-plugins-pydocstyle-enabled nil)
           (lsp-pylsp-plugins-pycodestyle-enabled nil)
           (lsp-pylsp-plugins-pyflakes-enabled t)
           (lsp-pylsp-plugins-autopep8-enabled t)
           (lsp-response-timeout 60)
           (lsp-restart 'ignore))
       (ipynb-test-write "helper.py" "def triple(x):\n    return 3 * x\n")
       (unwind-protect (progn (ipynb-test-visit ,cells) ,@body)
         (dolist (workspace (lsp--session-workspaces lsp--session))
           (lsp-workspace-shutdown workspace))))))

(defun ipynb-clients-test-places (items)
  "Return the places in this notebook of the Xref ITEMS."
  (mapcar (lambda (item)
            (let ((marker (xref-location-marker (xref-item-location item))))
              (should (eq (marker-buffer marker) (current-buffer)))
              (ipynb-text--place (marker-position marker))))
          items))

(ert-deftest ipynb-glue-clients-lsp-brings-its-features ()
  (let ((lsp-diagnostics-provider :flycheck)
        (python-mode-hook (list (lambda () (lsp))))
        (prog-mode-hook '(lsp)))
    (ipynb-clients-test-with-lsp
        '((markdown "# total") "from helper import triple\ntotal = triple(1)"
          "!ls\ndisplay( total,missing )")
      (ipynb-test-wait (equal (ipynb-clients-test-flycheck) '((3 2 16))))
      (should (length= (lsp--get-buffer-diagnostics) 1))
      (should (equal (mapcar (lambda (workspace) (length (lsp--workspace-buffers workspace)))
                             (lsp--session-workspaces lsp--session))
                     '(1)))
      (ipynb-clients-test-before 2 "from")
      (insert "missing = 0\n")
      (ipynb-test-wait (not flycheck-current-errors))
      (ipynb-clients-test-before 3 "total")
      (let* ((backend (xref-find-backend))
             (name (xref-backend-identifier-at-point backend)))
        (should (equal (ipynb-clients-test-places (xref-backend-definitions backend name))
                       '((2 3 1))))
        (should (member '(3 2 10)
                        (ipynb-clients-test-places (xref-backend-references backend name)))))
      (lsp-rename "amount")
      (ipynb-clients-test-before 2 "triple(1")
      (let (text)
        (ipynb-glue--lsp-hover (lambda (answer) (setq text answer)))
        (ipynb-test-wait (string-search "triple(x)" (or text ""))))
      (ipynb-clients-test-before 3 "display")
      (lsp-format-region (point) (pos-eol))
      (should (equal (nth 2 (ipynb-test-sources)) "!ls\ndisplay(amount, missing)"))
      (insert "a=")
      (lsp-format-buffer)
      (should (equal (ipynb-test-sources)
                     '("# total" "from helper import triple\nmissing = 0\namount = triple(1)"
                       "!ls\na = display(amount, missing)")))
      (let ((notebook (current-buffer)))
        (find-file "helper.py")
        (search-forward "trip")
        (lsp-rename "thrice")
        (should (string-prefix-p "def thrice" (buffer-string)))
        (switch-to-buffer notebook))
      (should (equal (nth 1 (ipynb-test-sources))
                     "from helper import thrice\nmissing = 0\namount = thrice(1)"))
      (ipynb-clients-test-before 3 "!ls")
      (ipynb-edit-cell)
      (goto-char (point-max))
      (insert "\namou")
      (completion-at-point)
      (should (string-suffix-p "\namount" (buffer-string)))
      (insert " + unknown")
      (ipynb-test-wait (equal (ipynb-clients-test-flycheck) '((3 3 10))))
      (ipynb-edit-finish)
      (lsp-disconnect)
      (should-not (or lsp-mode (lsp-workspaces))))))

(ert-deftest ipynb-glue-clients-lsp-reports-through-flymake-and-refuses-what-does-not-fit ()
  (let ((lsp-diagnostics-provider :flymake)
        (python-flymake-command '("wc"))
        (python-mode-hook '(lsp-deferred)))
    (ipynb-clients-test-with-lsp '("from helper import triple" "triple(missing)")
      ;; Emacs is never idle in a batch.
      (mapc #'timer-event-handler (copy-sequence timer-idle-list))
      (ipynb-test-wait flymake-mode)
      (flymake-start)
      (ipynb-test-wait (equal (ipynb-clients-test-flymake) '((2 1))))
      (write-file "y.ipynb")
      (should (string-suffix-p "y.ipynb.py" (lsp--buffer-uri)))
      (ipynb-clients-test-before 2 "triple")
      (insert "\n")
      (flymake-start)
      (ipynb-test-wait (equal (ipynb-clients-test-flymake) '((2 2))))
      (read-only-mode)
      (find-file "helper.py")
      (lsp)
      (search-forward "trip")
      (should-error (lsp-rename "thrice") :type 'buffer-read-only)
      (should-not (buffer-modified-p))
      (ipynb-test-refused "it changes x.ipynb"
        (lsp--apply-workspace-edit
         (ipynb-glue--lsp-object
          :documentChanges
          (vector (ipynb-glue--lsp-object
                   :textDocument (ipynb-glue--lsp-object
                                  :uri (concat (lsp--path-to-uri (expand-file-name "x.ipynb"))
                                               "#0"))
                   :edits []))))))))

;;; ipynb-glue-clients-test.el ends here
