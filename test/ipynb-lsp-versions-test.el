;;; ipynb-lsp-versions-test.el --- What newer versions of Eglot bring  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; These pass with the Eglot of Emacs 30, which is made to tell its servers
;; what a newer one would.  test/newest has those that need a newer one.

;;; Code:

(require 'ipynb-lsp-support)

(defvar eglot-code-action-indications)
(defvar eglot-semantic-token-modifiers)
(defvar eglot-semantic-token-types)

(defmacro ipynb-versions-test-claiming (capabilities &rest body)
  "Run BODY while Eglot claims the plist of CAPABILITIES for documents."
  (declare (indent 1) (debug t))
  `(let ((claim (lambda (all)
                  (cl-loop for (key value) on ,capabilities by #'cddr
                           do (setf (plist-get (plist-get all :textDocument) key) value))
                  all)))
     (advice-add 'eglot-client-capabilities :filter-return claim)
     (unwind-protect (progn ,@body)
       (advice-remove 'eglot-client-capabilities claim))))

(defun ipynb-versions-test-sources ()
  "Return the cell, the line and the source of each report of an undefined name."
  (flymake-start)
  (sort (cl-loop for diagnostic in (flymake-diagnostics)
                 for text = (flymake-diagnostic-text diagnostic)
                 when (string-match-p "F821\\|reportUndefinedVariable" text)
                 collect `(,@(take 2 (ipynb-text--place (flymake-diagnostic-beg diagnostic)))
                           ,(if (string-search "F821" text) 'ruff 'pyright)))))

(ert-deftest ipynb-lsp-versions-streams-keep-each-servers-reports ()
  (ipynb-versions-test-claiming '(:$streamingDiagnostics (:dynamicRegistration :json-false))
    (ipynb-eglot-test-with '("print(1)" (markdown "text") "print(aa)\nprint(2)")
      (let ((eglot-server-programs
             '((python-mode "rass" "--" "basedpyright-langserver" "--stdio" "--" "ruff" "server"))))
        (ipynb-eglot))
      (should (ipynb-lsp--shadow-can (ipynb-lsp--main-shadow) :$streamingDiagnosticsProvider))
      (ipynb-test-wait (equal (ipynb-versions-test-sources) '((3 1 pyright) (3 1 ruff))))
      ;; To the server nothing changes, but the markers of the report meet.
      (ipynb-test-goto 3 "aa")
      (ipynb-test-keys "DEL DEL aa")
      (ipynb-test-wait (equal (ipynb-versions-test-sources) '((3 1 pyright) (3 1 ruff))))
      (ipynb-test-goto 1 ")")
      (insert "\naa = bb")
      (ipynb-test-wait (equal (ipynb-versions-test-sources) '((1 2 pyright) (1 2 ruff))))
      (should-not flymake-list-only-diagnostics))))

(ert-deftest ipynb-lsp-versions-reports-and-actions-follow-lines-added-above ()
  (dolist (ipynb-lsp-server '(ruff merged-ruff))
    (ipynb-eglot-test-with '("print(1)" (markdown "text") "import os\nprint(2)")
      (ipynb-eglot)
      (should (function-get (car flymake-diagnostic-functions) 'flymake-always-safe))
      (ipynb-lsp-wait-reports '((3 1 8)))
      (ipynb-test-goto 3 "os")
      (ipynb-test-keys "DEL DEL DEL DEL t SPC os")
      (ipynb-lsp-wait-reports '((3 1 8)))
      (ipynb-test-goto 1 ")")
      (insert "\nprint(3)\nprint(4)\nprint(5)")
      (flymake-start)
      (save-window-excursion
        (flymake-show-buffer-diagnostics)
        (with-current-buffer (format "*Flymake diagnostics for `%s'*" (buffer-name))
          (flymake-goto-diagnostic (point-min))))
      (should (equal (ipynb-text--place) '(3 1 8)))
      (let* ((shadow (ipynb-lsp--main-shadow))
             (range (ipynb-lsp--range shadow (point) (+ (point) 2)))
             (line (lambda ()
                     (map-nested-elt
                      (ipynb-lsp--add-diagnostics
                       nil :textDocument/codeAction
                       (list :textDocument (ipynb-lsp--shadow-document shadow) :range range))
                      '(:context :diagnostics 0 :range :start :line)))))
        ;; The fix in a report of the merged document is for the lines as they were.
        (should (eq (not (funcall line)) (not (ipynb-lsp--shadow-wire shadow))))
        (should (equal (ipynb-test-wait (funcall line)) (1- (line-number-at-pos)))))
      (let ((eglot-code-action-indications '(eldoc-hint nearby)) said)
        (should (memq #'ipynb-lsp--suggest eldoc-documentation-functions))
        (ipynb-lsp--suggest (lambda (text) (setq said text)))
        (should (string-search "Remove unused import" (ipynb-test-wait said)))
        (should (= (overlay-start ipynb-lsp--suggestion) (point)))
        (ipynb-goto-cell 2)
        (should-not (ipynb-lsp--suggest #'ignore))
        (should (equal (ipynb-test-drawn 3 'suggestion) ""))))))

(defun ipynb-versions-test-tokens ()
  "Return the cell, the text and the face of each semantic token."
  (cl-loop for overlay in (sort (overlays-in (point-min) (point-max)) :key #'overlay-start)
           when (eq (overlay-get overlay 'ipynb-media--part) 'token)
           collect `(,(car (ipynb-text--place (overlay-start overlay)))
                     ,(buffer-substring-no-properties (overlay-start overlay) (overlay-end overlay))
                     ,@(overlay-get overlay 'face))))

(defun ipynb-versions-test-calls (method item)
  "Return the name and the places of each call that METHOD finds for ITEM."
  (mapcar (lambda (call)
            (let ((shadow (ipynb-lsp--main-shadow))
                  (other (or (plist-get call :from) (plist-get call :to))))
              (cons (plist-get other :name)
                    (mapcar (lambda (range)
                              (ipynb-text--place (car (ipynb-lsp--region shadow range))))
                            (cons (plist-get other :selectionRange)
                                  (append (plist-get call :fromRanges) nil))))))
          (jsonrpc-request (eglot-current-server) method (list :item item))))

(ert-deftest ipynb-lsp-versions-tokens-and-calls-are-in-their-cells ()
  (let ((ipynb-lsp-server 'pyright)
        (eglot-semantic-token-types '("class" "parameter"))
        (eglot-semantic-token-modifiers nil))
    (ipynb-eglot-test-with '((markdown "text") "class Box: pass\ndef low(): pass" "%pwd"
                             "def mid(size):\n    return '😀', size, low()"
                             "\n\ndef top():\n    mid(Box)")
      (ipynb-eglot)
      (ipynb-lsp--tokens-mode)
      (let ((tokens '((2 "Box" eglot-semantic-class) (4 "size" eglot-semantic-parameter)
                      (4 "size" eglot-semantic-parameter) (5 "Box" eglot-semantic-class))))
        (ipynb-test-wait (equal (ipynb-versions-test-tokens) tokens))
        (ipynb-test-goto 4 "mi")
        (let ((item (aref (ipynb-lsp--call-in-shadow
                           (lambda ()
                             (jsonrpc-request (eglot-current-server)
                                              :textDocument/prepareCallHierarchy
                                              (ipynb-lsp--eglot-position-parameters))))
                          0)))
          (should (equal (ipynb-versions-test-calls :callHierarchy/outgoingCalls item)
                         '(("low" (2 2 5) (4 2 23)))))
          (should (equal (ipynb-versions-test-calls :callHierarchy/incomingCalls item)
                         '(("top" (5 3 5) (5 4 5))))))
        (ipynb-goto-cell 5)
        (ipynb-make-markdown)
        (ipynb-test-wait (equal (ipynb-versions-test-tokens) (butlast tokens))))
      (ipynb-lsp--tokens-mode -1)
      (should-not (ipynb-versions-test-tokens)))))

(ert-deftest ipynb-lsp-versions-every-private-name-is-accounted-for ()
  (should-not (ipynb-lsp--eglot-complaint))
  (dolist (file (directory-files (ipynb-test-file "lisp") t "\\.el\\'"))
    (with-temp-buffer
      (insert-file-contents file)
      (while (re-search-forward "[(' ]\\(eglot--[[:alnum:]/-]+\\)" nil t)
        (let ((name (intern (match-string 1))))
          (should (equal (list (file-name-base file) name) (list "ipynb-lsp-internals" name)))
          ;; The others are properties, which are nil once they have gone.
          (when (or (fboundp name) (boundp name))
            (should (memq name (seq-mapcat #'cddr ipynb-lsp--eglot-needs)))))))))

(ert-deftest ipynb-lsp-versions-a-notebook-runs-without-the-private-names ()
  (ipynb-test-in-folder
    (ipynb-test-write "n.ipynb" (ipynb-test-json '("6 * 7")))
    (pcase-let ((`(,status . ,output)
                 (ipynb-test-other-emacs
                  `(let ((inhibit-message t))
                     (require 'eglot)
                     (fmakunbound 'eglot--hover-info)
                     (fmakunbound 'eglot--connect)
                     (makunbound 'eglot--servers-by-project)
                     (fset 'eglot--maybe-activate-editing-mode #'ignore)
                     (find-file "n.ipynb")
                     (princ (with-current-buffer "*Messages*" (buffer-string)))
                     (ipynb-run-all)
                     (while (ipynb-busy-p) (accept-process-output nil 0.01))
                     (princ (ipynb-cell-output-text))
                     (condition-case error (call-interactively #'eglot)
                       (user-error (princ (cadr error))))))))
      (should (eql status 0))
      (should (string-match-p (rx "Off in notebooks: language servers, documentation at point."
                                  (* anychar) "42" (* anychar) "lacks eglot--connect")
                              output)))))

(ert-deftest ipynb-lsp-versions-a-lesser-name-costs-only-its-feature ()
  (let ((ipynb-lsp-server 'ruff))
    (cl-letf (((symbol-function 'eglot--signal-textDocument/didSave) nil))
      (ipynb-eglot-test-with '("print(aa)")
        (ipynb-eglot)
        (should (string-search "Off in notebooks: checks on saving."
                               (with-current-buffer (messages-buffer) (buffer-string))))
        (ipynb-lsp-wait-reports '((1 1 7)))
        (ipynb-lsp--in-shadow (ipynb-lsp--main-shadow) (ipynb-lsp--eglot-send-saved))
        (ipynb-doctor)
        (with-current-buffer "*ipynb doctor*"
          (should (string-search "checks on saving" (buffer-string))))))))

(ert-deftest ipynb-lsp-versions-grep-edits-no-json ()
  (require 'grep)
  (with-temp-buffer
    (insert "a b/x.ipynb:7:    \"old = 1\"\nx.py:1:old = 1\n")
    (run-hooks 'grep-edit-mode-hook)
    (goto-char (point-min))
    (search-forward "old")
    (should-error (insert "er") :type 'text-read-only)
    (search-forward "old")
    (insert "er")
    (should (string-suffix-p "x.py:1:older = 1\n" (buffer-string)))))

;;; ipynb-lsp-versions-test.el ends here
