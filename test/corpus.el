;;; corpus.el --- Round trips of a folder of notebooks  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; For each format-4 notebook under CORPUS, a copy is drawn and saved:
;; first unchanged, which must give the same bytes; then with one character
;; changed in each cell in turn, which must change one line.  Other files
;; are listed with what became of them.

;;; Code:

(require 'ipynb-mode)

(defun ipynb-corpus-bytes (file)
  "Return the bytes of FILE."
  (with-temp-buffer
    (set-buffer-multibyte nil)
    (insert-file-contents-literally file)
    (buffer-string)))

(defun ipynb-corpus-saved ()
  "Save the notebook, and return the bytes of its file."
  (set-buffer-modified-p t)
  (save-buffer)
  (ipynb-corpus-bytes buffer-file-name))

(defun ipynb-corpus-check (original)
  "Return what is wrong with saving the current notebook of ORIGINAL bytes."
  (ipynb-draw--region (point-min) (point-max))
  (if (not (equal (ipynb-corpus-saved) original))
      "saving it unchanged gave other bytes"
    (cl-loop
     with lines = (split-string original "\n")
     for cell in (ipynb-text--cells)
     for at = (progn (goto-char (ipynb-text--cell-source-start cell))
                     (re-search-forward "[^\n]" (ipynb-text--cell-source-end cell) t))
     when (and at (not (ipynb-text--locked-p cell)))
     thereis (let ((old (buffer-substring-no-properties (1- at) at))
                   new)
               (ipynb-text--replace-text (1- at) at (if (equal old "x") "y" "x"))
               (setq new (split-string (ipynb-corpus-saved) "\n"))
               (ipynb-text--replace-text (1- at) at old)
               (unless (and (length= new (length lines))
                            (= 1 (cl-count nil (cl-mapcar #'equal lines new))))
                 (format "one character in cell %d did not change one line"
                         (ipynb-text--cell-number cell)))))))

(defun ipynb-corpus-try (file copy)
  "Open FILE through COPY.  Return t if all is well, a fault, or (REMARK)."
  (copy-file file copy t)
  (set-file-modes copy #o600)
  (let ((original (ipynb-corpus-bytes file))
        (inhibit-message t))
    (with-current-buffer (find-file-noselect copy t)
      (unwind-protect
          (cond ((not (derived-mode-p 'ipynb-mode))
                 ;; Emacs's own parser is the judge of what ought to open.
                 (if (ignore-errors
                       (eql 4 (gethash "nbformat" (json-parse-string (buffer-string)))))
                     "it did not open"
                   (list (condition-case failure (ipynb-file--parse-buffer "it")
                           (error (error-message-string failure))))))
                (ipynb-file--old-format '("an old format, which opens upgraded"))
                ((string-blank-p original) '("empty, so a new notebook"))
                (t (or (ipynb-corpus-check original) t)))
        (set-buffer-modified-p nil)
        (kill-buffer)))))

(defun ipynb-corpus-run ()
  "Check the notebooks under CORPUS, and exit with the status."
  (let* ((corpus (or (ipynb-text--string-or-nil (getenv "CORPUS"))
                     (user-error "Usage: make test-corpus CORPUS=directory")))
         (scratch (make-temp-file "ipynb-corpus-" t))
         (make-backup-files nil)
         (passed 0)
         (failed 0))
    (dolist (file (directory-files-recursively corpus "\\.ipynb\\'"))
      (pcase (ipynb-corpus-try file (expand-file-name "copy.ipynb" scratch))
        ('t (cl-incf passed))
        (`(,remark) (message "Not compared: %s: %s" file remark))
        (fault (cl-incf failed) (message "FAILED: %s: %s" file fault))))
    (delete-directory scratch t)
    (message "corpus: %d passed, %d failed" passed failed)
    (kill-emacs (if (and (> passed 0) (= failed 0)) 0 1))))

;;; corpus.el ends here
