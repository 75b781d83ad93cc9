;;; ipynb-convert-org-markdown.el --- From Org's prose to Markdown  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Org's own parser reads the text, and its exporter is not used.  The text goes
;; into a buffer only after Org mode has started there, without hooks.  So none of
;; its settings, setup files, macros or local variables has any effect.

;;; Code:

(require 'org)
(require 'org-element)
(require 'ipynb-convert-org-object)
(require 'ipynb-convert-org-patch)
(require 'ipynb-convert-org-prose)

(defvar ipynb-convert--org-buffer nil
  "The buffer in which Org is parsed during a conversion.")

(defvar ipynb-convert--md-string nil
  "The text of Org that is being translated.")

(defconst ipynb-convert--org-web-types '("HTML" "MD" "MARKDOWN")
  "The types of export block that Markdown takes as they are.")

(defun ipynb-convert--call-with-org (function)
  "Call FUNCTION, which may parse Org, without the user's changes to its syntax."
  (let ((ipynb-convert--org-buffer (generate-new-buffer " *ipynb-org*" t))
        (case-fold-search nil)
        (org-element-use-cache nil)
        (org-inhibit-startup t)
        (org-link-abbrev-alist nil)
        (org-link-translation-function nil)
        (org-list-allow-alphabetical nil)
        (org-odd-levels-only nil)
        (org-plain-list-ordered-item-terminator t)
        (org-src-preserve-indentation nil)
        (org-todo-keywords '((sequence "TODO" "DONE"))))
    (unwind-protect
        (progn (with-current-buffer ipynb-convert--org-buffer
                 (let ((change-major-mode-after-body-hook nil)) (delay-mode-hooks (org-mode)))
                 (setq-local before-change-functions nil after-change-functions nil))
               (funcall function))
      (kill-buffer ipynb-convert--org-buffer))))

(defun ipynb-convert--org-parse (text granularity function)
  "Call FUNCTION on the tree of TEXT down to GRANULARITY, in a buffer with TEXT."
  (with-current-buffer ipynb-convert--org-buffer
    (erase-buffer)
    (insert text)
    (let ((case-fold-search nil)) (funcall function (org-element-parse-buffer granularity)))))

(defun ipynb-convert--org-end (node)
  "Return the end of the last line of NODE that is not blank."
  (save-excursion (goto-char (org-element-end node))
                  (skip-chars-backward " \t\n")
                  (pos-eol)))

(defun ipynb-convert--org-outdent (lines)
  "Return (INDENT . LINES), where LINES have lost the INDENT that they share."
  (let* ((margins (cl-loop for line in lines
                           for end = (string-match-p "[^ \t]" line)
                           when end collect (substring line 0 end)))
         (indent (or (let ((completion-ignore-case nil) (completion-regexp-list nil))
                       (try-completion "" (cons (concat (car margins) "x") margins)))
                     "")))
    (unless margins (setq indent ""))
    (cons indent (mapcar (apply-partially #'string-remove-prefix indent) lines))))

;;;; Elements

(defun ipynb-convert--md-lines (node)
  "Return the objects in NODE as Markdown in which no line starts a block."
  (let ((text (replace-regexp-in-string "^[ \t]+" "" (ipynb-convert--md-contents node)))
        formula)
    (mapconcat (lambda (line)
                 (prog1 (if formula line
                          (replace-regexp-in-string
                           (rx bos (or (seq (+ digit) (group-n 1) (any ".)") " ")
                                       (seq (group-n 1) (or ">" "- " "+ " (seq (+ "#") " ")
                                                            (seq (+ (any "=-")) eos)))))
                           "\\\\" line t nil 1))
                   (when (cl-evenp (length (split-string line "\\$\\$")))
                     (setq formula (not formula)))))
               (split-string (string-trim-right text) "\n") "\n")))

(defun ipynb-convert--md-value (element)
  "Return the text in the block ELEMENT, without its indentation and last newline."
  (string-join (cdr (ipynb-convert--org-outdent
                     (split-string (string-remove-suffix "\n" (org-element-property :value element))
                                   "\n")))
               "\n"))

(defun ipynb-convert--md-fenced (element)
  "Return the text in ELEMENT between fences."
  (let* ((code (ipynb-convert--md-value element))
         (ticks (ipynb-convert--md-ticks code 3)))
    (concat ticks (string-remove-prefix "jupyter-" (or (org-element-property :language element) ""))
            "\n" code (and (not (equal code "")) "\n") ticks)))

(defun ipynb-convert--md-children (node)
  "Return the elements in NODE as Markdown."
  (ipynb-convert--join-blocks ipynb-convert--md-string
                              (mapcan #'ipynb-convert--md-element (org-element-contents node))))

(defun ipynb-convert--md-items (list)
  "Return the plain LIST as Markdown."
  (let ((number 0))
    (string-trim-right
     (mapconcat
      (lambda (item)
        (setq number (or (org-element-property :counter item)
                         (if (> number 0) (1+ number)
                           (max 1 (string-to-number (org-element-property :bullet item))))))
        (let ((sign (if (eq (org-element-property :type list) 'ordered) (format "%d. " number)
                      "- "))
              (tag (org-element-property :tag item)))
          (concat (ipynb-convert--org-indent
                   (concat sign
                           (pcase (org-element-property :checkbox item)
                             ('on "[x] ") ((or 'off 'trans) "[ ] "))
                           (and tag (format "**%s**: " (ipynb-convert--md-objects tag)))
                           (ipynb-convert--md-children item))
                   (make-string (length sign) ?\s))
                  (if (> (org-element-end item) (1+ (ipynb-convert--org-end item))) "\n\n" "\n"))))
      (org-element-contents list)))))

(defun ipynb-convert--md-rows (table)
  "Return TABLE as Markdown, in which the first row is always the head."
  (let (rows cookies)
    (dolist (row (org-element-contents table))
      (when-let* ((cells (org-element-contents row)))
        (let ((texts (mapcar #'ipynb-convert--md-raw cells)))
          (if (and (seq-every-p (apply-partially #'string-match-p
                                                 "\\` *\\(<[lcr]?[0-9]*>\\)? *|?\\'")
                                texts)
                   (string-search "<" (apply #'concat texts)))
              (setq cookies texts)
            (push (mapcar (lambda (cell)
                            (string-replace "|" "\\|" (ipynb-convert--md-contents cell)))
                          cells)
                  rows)))))
    (when rows
      (let ((lines (ipynb-convert--org-table (nreverse rows) "|")))
        (setf (cadr lines)
              (replace-regexp-in-string
               "-+" (lambda (rule)
                      (let ((cookie (or (pop cookies) "")))
                        (concat (if (string-match-p "[lc]" cookie) ":" "-") (substring rule 2)
                                (if (string-match-p "[rc]" cookie) ":" "-"))))
               (cadr lines) t t))
        (string-join lines "\n")))))

(defun ipynb-convert--md-keyword (key value)
  "Return (KIND TEXT) for the keyword KEY with VALUE, if it shows something."
  (pcase key
    ("IPYNB" (and (equal value "markdown") (list 'empty "")))
    ((guard (equal value "")) nil)
    ("TITLE" (list 'heading (concat "# " (ipynb-convert--md-phrase value))))
    ((or "SUBTITLE" "AUTHOR" "DATE") (list 'byline (ipynb-convert--md-phrase value)))
    ("HTML" (list 'html value))))

(defun ipynb-convert--md-translate (element)
  "Return (KIND TEXT) for ELEMENT, if it shows something."
  (pcase (org-element-type element)
    ((guard (org-element-property :results element)) nil)
    ('paragraph (list 'paragraph (ipynb-convert--md-lines element)))
    ('verse-block (list 'verse (string-replace "\n" "  \n" (ipynb-convert--md-lines element))))
    ((or 'src-block 'example-block 'fixed-width) (list 'code (ipynb-convert--md-fenced element)))
    ('export-block (list 'html (if (member (org-element-property :type element)
                                           ipynb-convert--org-web-types)
                                   (ipynb-convert--md-value element)
                                 (ipynb-convert--md-fenced element))))
    ('latex-environment (list 'math (replace-regexp-in-string "^{}" ""
                                                              (ipynb-convert--md-value element))))
    ('plain-list (list 'list (ipynb-convert--md-items element)))
    ('table (list 'table
                  (if (org-element-property :value element) (ipynb-convert--md-fenced element)
                    (ipynb-convert--md-rows element))))
    ('horizontal-rule (list 'rule "---"))
    ((or 'quote-block 'special-block)
     (list 'quote (mapconcat (lambda (line) (if (equal line "") ">" (concat "> " line)))
                             (split-string (ipynb-convert--md-children element) "\n") "\n")))
    ((or 'center-block 'dynamic-block) (list 'group (ipynb-convert--md-children element)))
    ('footnote-definition (list 'footnote (format "[^%s]: %s" (org-element-property :label element)
                                                  (ipynb-convert--md-children element))))
    ('keyword (ipynb-convert--md-keyword (org-element-property :key element)
                                         (org-element-property :value element)))))

(defun ipynb-convert--md-headline (headline)
  "Return the block for the line of HEADLINE, up to its tags."
  (goto-char (org-element-begin headline))
  (looking-at "\\*+ .*?\\(\\(?:[ \t]+:[[:alnum:]_@#%:]+:\\)?[ \t]*\\)$")
  (ipynb-convert--unit-create
   (1- (point)) (1- (match-beginning 1)) 'heading
   (string-join (delq nil (list (make-string (min 6 (org-element-property :level headline)) ?#)
                                (org-element-property :todo-keyword headline)
                                (and (org-element-property :commentedp headline) "COMMENT")
                                (ipynb-convert--md-objects (org-element-property :title headline))))
                " ")))

(defun ipynb-convert--md-element (element)
  "Return the blocks of ELEMENT that show something."
  (pcase (org-element-type element)
    ((or 'org-data 'section) (mapcan #'ipynb-convert--md-element (org-element-contents element)))
    ((or 'headline 'inlinetask)
     (cons (ipynb-convert--md-headline element)
           (mapcan #'ipynb-convert--md-element (org-element-contents element))))
    (_ (pcase-let ((`(,kind ,text) (ipynb-convert--md-translate element))
                   (caption (caar (org-element-property :caption element))))
         (when (and text (or (eq kind 'empty) (not (string-blank-p text))))
           (list (ipynb-convert--unit-create
                  (1- (if caption (org-element-begin element)
                        (org-element-post-affiliated element)))
                  (1- (ipynb-convert--org-end element)) (if caption 'figure kind)
                  (concat (substring-no-properties text)
                          (and caption
                               (format "\n\n*%s*" (ipynb-convert--md-objects caption)))))))))))

(defun ipynb-convert--org-blocks (org)
  "Return the blocks of the text ORG that show something, translated to Markdown."
  (let ((ipynb-convert--md-string org))
    (ipynb-convert--org-parse (concat org "\n") 'object #'ipynb-convert--md-element)))

(provide 'ipynb-convert-org-markdown)
;;; ipynb-convert-org-markdown.el ends here
