;;; ipynb-convert-org-object.el --- From a paragraph of Org to Markdown  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; What Markdown has no form for, such as a macro or a date, stays as it was typed.
;; So does an underscore without braces, which is more often in a name than before
;; a subscript.

;;; Code:

(require 'org-element)
(require 'ipynb-convert-org-inline)
(require 'ipynb-convert-org-patch)

(defun ipynb-convert--md-text (text)
  "Return Markdown that shows TEXT."
  (let ((text (string-replace ipynb-convert--org-escape "" (substring-no-properties text))))
    (replace-regexp-in-string
     (rx (or (group (or (seq alnum (+ "_") alnum (* (* "_") alnum)) (seq " " (any "*_") " ")))
             (any "*_`$") "~~" "](" (seq "\\" (any "!-/:-@[-`{-~")) (seq "<" (any alpha "/!"))
             (seq "&" (+ (any alnum "#")) ";")))
     (lambda (found)
       (cond ((or (match-beginning 1) (and (equal found "$") (= (cl-count ?$ text) 1))) found)
             ((string-match-p "\\`[\\~]" found) (concat "\\" (substring found 0 1) "\\"
                                                        (substring found 1)))
             (t (concat "\\" found))))
     text t t)))

(defun ipynb-convert--md-ticks (text least)
  "Return more backquotes than TEXT has in a row, and at LEAST so many."
  (make-string (apply #'max least (mapcar (lambda (run) (1+ (length run)))
                                          (split-string text "[^`]+" t)))
               ?`))

(defun ipynb-convert--md-code (code)
  "Return CODE as a span of Markdown."
  (let ((ticks (ipynb-convert--md-ticks code 1))
        (space (and (string-match-p "\\``\\|`\\'" code) " ")))
    (concat ticks space code space ticks)))

(defun ipynb-convert--md-target (target)
  "Return the URL for TARGET, that of a link in Org."
  (replace-regexp-in-string
   (if (string-match-p "\\`[^()]*\\(?:([^()]*)[^()]*\\)*\\'" target) "[ <>]" "[ ()<>]")
   (lambda (char) (format "%%%02X" (aref char 0)))
   (cond ((string-match "\\`\\(?:file\\(?:\\+[a-z]+\\)?:\\|\\(\\.\\{0,2\\}/\\|~/\\)\\)" target)
          (let ((file (car (split-string (substring target (if (match-beginning 1) 0 (match-end 0)))
                                         "::"))))
            (if-let* ((entry (rassoc file ipynb-convert--org-attachments)))
                (concat "attachment:" (car entry))
              file)))
         ((string-prefix-p "doi:" target) (concat "https://doi.org/" (substring target 4)))
         ((string-match-p "\\`\\(?:#\\|[[:alpha:]][[:alnum:]+.-]+:[^ ]\\)" target) target)
         (t (concat "#" (string-replace " " "-" (string-remove-prefix "*" target)))))
   t t))

(defun ipynb-convert--md-image-p (target)
  "Whether TARGET, that of a link in Org, is an image."
  (string-match-p (rx bos (or (seq (or "file:" "attachment:" "http" (any "./~")) (* (not "\n"))
                                   "." (or "png" "jpg" "jpeg" "gif" "svg" "webp" "bmp")
                                   (? "?" (* nonl)) eos)
                              "data:image/"))
                  (downcase target)))

(defun ipynb-convert--md-link (link)
  "Return LINK as Markdown."
  (let* ((target (org-element-property :raw-link link))
         (url (ipynb-convert--md-target target))
         (label (and (org-element-contents link)
                     (org-element-interpret-data (org-element-contents link)))))
    (cond ((equal (org-element-property :type link) "radio") (ipynb-convert--md-contents link))
          ((and label (ipynb-convert--md-image-p label))
           (format "[![](%s)](%s)" (ipynb-convert--md-target label) url))
          (label (format "[%s](%s)" (ipynb-convert--md-contents link) url))
          ((not (eq (org-element-property :format link) 'bracket)) (ipynb-convert--md-raw link))
          ((ipynb-convert--md-image-p target) (format "![](%s)" url))
          ((string-match-p "\\`https?:" url) (format "<%s>" url))
          (t (format "[%s](%s)"
                     (ipynb-convert--md-text (replace-regexp-in-string "\\`\\(?:file:\\|\\*\\)" ""
                                                                       target))
                     url)))))

(defun ipynb-convert--md-raw (object)
  "Return OBJECT as it was typed."
  (string-trim-right (org-element-interpret-data object) "[ \t]+"))

(defun ipynb-convert--md-formula (latex)
  "Return LATEX, a fragment, as Markdown."
  (setq latex (replace-regexp-in-string "^\\([ \t]*\\){}" "\\1" latex))
  (pcase (substring latex 0 2)
    ("\\(" (concat "$" (substring latex 2 -2) "$"))
    ("\\[" (concat "$$" (substring latex 2 -2) "$$"))
    (_ latex)))

(defun ipynb-convert--md-object (object)
  "Return OBJECT, without the spaces after it, as Markdown."
  (let ((value (org-element-property :value object)))
    (cl-flet ((within (open &optional close)
                (concat open (ipynb-convert--md-contents object) (or close open))))
      (pcase (org-element-type object)
        ('bold (within "**"))
        ('italic (within "*"))
        ('strike-through (within "~~"))
        ('underline (within "<u>" "</u>"))
        ((or 'code 'verbatim 'inline-src-block) (ipynb-convert--md-code value))
        ((and (or 'subscript 'superscript) type
              (guard (org-element-property :use-brackets-p object)))
         (if (eq type 'subscript) (within "<sub>" "</sub>") (within "<sup>" "</sup>")))
        ('link (ipynb-convert--md-link object))
        ('latex-fragment (ipynb-convert--md-formula value))
        ((and 'entity (guard (equal (org-element-property :utf-8 object) "$"))) "\\$")
        ('entity (ipynb-convert--md-text (org-element-property :utf-8 object)))
        ('line-break "  \n")
        ('export-snippet
         (and (member (org-element-property :back-end object) '("html" "md" "markdown")) value))
        ('footnote-reference (if (org-element-contents object) (within " (" ")")
                               (format "[^%s]" (org-element-property :label object))))
        ('target (format "<a id=\"%s\"></a>" (string-replace " " "-" value)))
        ('radio-target (within ""))
        ((and 'macro (guard (equal (org-element-property :key object) "results")))
         (ipynb-convert--md-text (string-join (org-element-property :args object) ",")))
        (_ (ipynb-convert--md-text (ipynb-convert--md-raw object)))))))

(defun ipynb-convert--md-objects (objects)
  "Return OBJECTS as Markdown."
  (let (parts text)
    (dolist (object objects)
      (cond ((stringp object) (setq text (concat text object)))
            ((and (org-element-type-p object '(subscript superscript))
                  (not (org-element-property :use-brackets-p object)))
             (setq text (concat text (org-element-interpret-data object))))
            (t (push (concat (and text (ipynb-convert--md-text text))
                             (ipynb-convert--md-object object))
                     parts)
               (setq text (make-string (or (org-element-post-blank object) 0) ?\s)))))
    (apply #'concat (nreverse (cons (and text (ipynb-convert--md-text text)) parts)))))

(defun ipynb-convert--md-contents (node)
  "Return the objects in NODE as Markdown."
  (ipynb-convert--md-objects (org-element-contents node)))

(defun ipynb-convert--md-phrase (text)
  "Return TEXT, the value of a keyword, as Markdown."
  (ipynb-convert--md-objects
   (org-element-parse-secondary-string text (org-element-restriction 'keyword))))

(provide 'ipynb-convert-org-object)
;;; ipynb-convert-org-object.el ends here
