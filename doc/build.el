;;; build.el --- Making the manual  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; reference.org is written from the package's keymaps and options, and then
;; all the pages become ipynb-mode.texi.  Both are committed, since MELPA
;; exports no Org.

;;; Code:

(require 'ox-texinfo)
(require 'ipynb-mode)

(defun ipynb-manual-sentence (documentation)
  "Return the first line of DOCUMENTATION, in Org's markup."
  (replace-regexp-in-string "`\\([^']+\\)'" "=\\1=" (car (string-lines documentation))))

(defun ipynb-manual-keys (title map &optional except)
  "Insert a section with TITLE on the commands of MAP that are not in EXCEPT."
  (insert "\n* " title "\n\n")
  (dolist
      (command (sort (seq-filter (lambda (symbol) (not (string-search "--" (symbol-name symbol))))
                                 (apropos-internal "\\`ipynb-" #'commandp))))
    (when-let* ((keys (seq-remove (lambda (key) (string-match-p "menu-bar\\|remap" key))
                                  (mapcar #'key-description
                                          (where-is-internal command (list map)))))
                ((not (and except (where-is-internal command (list except))))))
      (insert (format "- =%s= (%s) :: %s\n" command
                      (mapconcat (apply-partially #'format "=%s=") (sort keys) ", ")
                      (ipynb-manual-sentence (documentation command t)))))))

(defun ipynb-manual-reference ()
  "Insert the page on keys and options."
  (insert "#+title: Keys and options\n# make manual writes this file.\n")
  (ipynb-manual-keys "In a notebook" ipynb-mode-map)
  (ipynb-manual-keys "In a cell buffer" ipynb-cell-buffer-map ipynb-mode-map)
  (ipynb-manual-keys "In command mode" ipynb-command-mode-map)
  (ipynb-manual-keys "On an output" ipynb-output-map)
  (insert "\n* Options\n\n=M-x customize-group RET ipynb= has these, and the faces.\n\n")
  (dolist (option (apropos-internal "\\`ipynb-[^-]" #'custom-variable-p))
    (insert (format "- =%s= :: %s\n" option
                    (ipynb-manual-sentence (documentation-property option 'variable-documentation
                                                                   t))))))

(defun ipynb-manual-build ()
  "Write doc/reference.org and doc/ipynb-mode.texi."
  (dolist (file (directory-files "lisp" nil "\\.el\\'"))
    (require (intern (file-name-base file))))
  (let ((default-directory (expand-file-name "doc/"))
        (make-backup-files nil)
        (coding-system-for-write 'utf-8-unix))
    (with-temp-file "reference.org" (ipynb-manual-reference))
    (with-current-buffer (find-file-noselect "ipynb-mode.org")
      (org-export-to-file 'texinfo "ipynb-mode.texi"))))

;;; build.el ends here
