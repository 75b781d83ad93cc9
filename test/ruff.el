;;; ruff.el --- The diagnostics of ruff server against ruff check  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; For each Python notebook under CORPUS, what Flymake shows with the
;; server must equal what the checker says of the file, by cell, line and
;; rule.  A file that the checker cannot read is listed and left out.

;;; Code:

(require 'ipynb-lsp-support)

(defun ipynb-ruff-checked ()
  "Return the checker's (CELL LINE RULE) for this file; t if it cannot read it."
  (let ((file buffer-file-name))
    (with-temp-buffer
      (call-process "ruff" nil '(t nil) nil "check" "--no-cache" "--output-format=json" file)
      (goto-char (point-min))
      (cl-loop for finding across (json-parse-buffer :object-type 'plist :null-object nil)
               unless (plist-get finding :cell) return t
               collect (list (plist-get finding :cell) (map-nested-elt finding '(:location :row))
                             (plist-get finding :code))))))

(defun ipynb-ruff-shown ()
  "Return the (CELL LINE RULE) of each diagnostic that the notebook shows."
  (flymake-start)
  (sort (mapcar (lambda (diagnostic)
                  (let ((text (flymake-diagnostic-text diagnostic)))
                    `(,@(take 2 (ipynb-text--place (flymake-diagnostic-beg diagnostic)))
                      ,(and (string-match "\\[\\([^]]*\\)]" text) (match-string 1 text)))))
                (flymake-diagnostics))))

(defun ipynb-ruff-compare (file)
  "Return t if FILE's diagnostics agree, nil if they do not, or why it is left out."
  (ipynb-test-visit (ipynb-test-bytes file) (file-name-nondirectory file))
  (let ((wanted (and ipynb-text--notebook (not ipynb-file--old-format)
                     (equal (ipynb-lang--notebook-language) "python")
                     (list (ipynb-ruff-checked)))))
    (unwind-protect
        (pcase wanted
          ('nil "not a Python notebook of format 4")
          ('(t) "ruff check cannot read it")
          (`(,findings)
           (ipynb-eglot)
           ;; So that no findings are not taken for none yet.
           (when (ipynb-lsp--shadow-documents (ipynb-lsp--main-shadow))
             (ipynb-test-wait (ipynb-lsp--shadow-pushed (ipynb-lsp--main-shadow))))
           (or (ignore-error ert-test-failed
                 (ipynb-test-wait (equal (ipynb-ruff-shown) (sort findings)) 10))
               (ignore (message "Only shown: %S\nOnly checked: %S"
                                (seq-difference (ipynb-ruff-shown) findings)
                                (seq-difference findings (ipynb-ruff-shown)))))))
      (kill-buffer))))

(defun ipynb-ruff-run ()
  "Compare for the notebooks under CORPUS, and exit with the status."
  (let ((files (directory-files-recursively (expand-file-name (getenv "CORPUS")) "\\.ipynb\\'"))
        (eglot-server-programs '((python-mode "ruff" "server")))
        (passed 0)
        (failed 0))
    (ipynb-test-in-folder
      (dolist (file files)
        (pcase (save-current-buffer (ipynb-ruff-compare file))
          ('t (cl-incf passed))
          ('nil (cl-incf failed) (message "FAILED: %s" file))
          (reason (message "Not compared: %s: %s" file reason)))))
    (message "ruff: %d passed, %d failed" passed failed)
    (kill-emacs (if (and (> passed 0) (= failed 0)) 0 1))))

;;; ruff.el ends here
