;;; build.el --- Making the manual  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; reference.org is written from the package's keymaps and options, and then
;; all the pages become ipynb-mode.texi.  Both are committed, since MELPA
;; exports no Org.  Info gets no pictures, and its own kind of links.

;;; Code:

(require 'ox-texinfo)
(require 'ipynb-compare-history)
(require 'ipynb-live-console)
(require 'ipynb-live-data)
(require 'ipynb-live-send)
(require 'ipynb-mode)

(defun ipynb-manual-sentence (documentation)
  "Return the first line of DOCUMENTATION, in Org's markup."
  (replace-regexp-in-string "`\\([^']+\\)'" "=\\1=" (car (string-lines documentation))))

(defun ipynb-manual-names (predicate)
  "Return the package's public names that satisfy PREDICATE, in order."
  (sort (seq-remove (lambda (symbol) (string-search "--" (symbol-name symbol)))
                    (apropos-internal "\\`ipynb-" predicate))))

(defun ipynb-manual-keys (title map &optional except)
  "Insert a section with TITLE on the commands of MAP that are not in EXCEPT."
  (insert "\n* " title "\n\n")
  (dolist (command (ipynb-manual-names #'commandp))
    (when-let* ((keys (seq-remove (lambda (key) (string-match-p "menu-bar\\|remap" key))
                                  (mapcar #'key-description
                                          (where-is-internal command (list map)))))
                ((not (and except (where-is-internal command (list except))))))
      (insert (format "- =%s= (%s) :: %s\n" command
                      (mapconcat (lambda (key) (format (if (equal key "=") "~%s~" "=%s=") key))
                                 (sort keys) ", ")
                      (ipynb-manual-sentence (documentation command t)))))))

(defun ipynb-manual-reference ()
  "Insert the page on keys and options."
  (insert "#+title: Keys and options\n# make manual writes this file.\n")
  (ipynb-manual-keys "In a notebook" ipynb-mode-map)
  (ipynb-manual-keys "In a cell buffer" ipynb-cell-buffer-map ipynb-mode-map)
  (ipynb-manual-keys "In command mode" ipynb-command-mode-map)
  (ipynb-manual-keys "On an output" ipynb-output-map)
  (ipynb-manual-keys "In the console" ipynb-console-mode-map)
  (ipynb-manual-keys "In a source file that sends" ipynb-send-mode-map)
  (ipynb-manual-keys "In the data viewer" ipynb-data-mode-map)
  (ipynb-manual-keys "In the history" ipynb-history-mode-map)
  (ipynb-manual-keys "In a comparison" ipynb-compare-mode-map)
  (insert "\n* Options\n\n=M-x customize-group RET ipynb= has these, and the faces.\n\n")
  (dolist (option (ipynb-manual-names #'custom-variable-p))
    (insert (format "- =%s= :: %s\n" option
                    (ipynb-manual-sentence (documentation-property option 'variable-documentation
                                                                   t))))))

;;;; From pages to Info

(defconst ipynb-manual-link "\\[\\[file:\\([-a-z]+\\)\\.org\\]\\[\\([^]]+\\)\\]\\]"
  "Matches a link to a page; the groups are its name and the link's text.")

(defun ipynb-manual-insert-pages ()
  "Replace each item that is a link to a page with that page, as a section."
  (goto-char (point-min))
  (while (re-search-forward (concat "^- " ipynb-manual-link "$") nil t)
    (let ((page (match-string 1)))
      (replace-match
       (save-match-data
         (with-temp-buffer
           (insert-file-contents (concat page ".org"))
           (replace-regexp-in-region "^\\*+ " "**\\&" (point-min))
           (replace-regexp-in-region "^\\[\\[file:pictures/.*\n" "" (point-min))
           (replace-regexp-in-region
            "\\`#\\+title: \\(.*\\)"
            (format "** \\1\n:PROPERTIES:\n:CUSTOM_ID: %s\n:END:" page) (point-min))
           (buffer-string)))
       t t))))

(defun ipynb-manual-refer ()
  "Turn links to pages into cross references, which Info shows after \"see\"."
  (goto-char (point-min))
  (while (re-search-forward ipynb-manual-link nil t)
    (replace-match (if (save-match-data
                         (save-excursion (goto-char (match-beginning 0))
                                         (looking-back "\\<see[ \n]+" (pos-bol 0))))
                       "[[#\\1]]"
                     "\\2 (see [[#\\1]])")
                   t)))

(defun ipynb-manual-widths (rows)
  "Return widths in which the columns of ROWS fit a page of Info, if words allow."
  (let* ((columns (apply #'cl-mapcar #'list rows))
         (widest (lambda (texts) (apply #'max 1 (mapcar #'string-width texts)))))
    (cl-loop for most downfrom 72
             for widths = (mapcar (lambda (cells)
                                    (+ 3 (max (funcall widest (mapcan #'split-string cells))
                                              (min most (funcall widest cells)))))
                                  columns)
             when (or (<= (apply #'+ widths) 74) (= most 10)) return widths)))

(defun ipynb-manual-fit-tables ()
  "Have the cells of wide tables wrap."
  (goto-char (point-min))
  (while (re-search-forward "^|" nil t)
    (beginning-of-line)
    (let ((widths (ipynb-manual-widths (remq 'hline (org-table-to-lisp)))))
      (insert "#+attr_texinfo: :columns "
              (mapconcat (lambda (width) (format "%.3f" (/ width 72.0))) widths " ") "\n"))
    (goto-char (org-table-end))))

(defun ipynb-manual-build ()
  "Write doc/reference.org and doc/ipynb-mode.texi."
  (dolist (file (directory-files "lisp" nil "\\.el\\'"))
    (require (intern (file-name-base file))))
  (let ((default-directory (expand-file-name "doc/"))
        (make-backup-files nil)
        (coding-system-for-write 'utf-8-unix))
    (with-temp-file "reference.org" (ipynb-manual-reference))
    (with-temp-buffer
      (insert-file-contents "ipynb-mode.org")
      (org-mode)
      (ipynb-manual-insert-pages)
      (ipynb-manual-refer)
      (ipynb-manual-fit-tables)
      (org-export-to-file 'texinfo "ipynb-mode.texi"))))

;;; build.el ends here
