;;; ipynb-convert-knitr.el --- The options of chunks in R Markdown  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; They become a cell's metadata as in jupytext: the label is its name, three
;; options are the tags of Jupyter Book, and a value that only R could compute
;; is a string that starts with #R_CODE#.

;;; Code:

(require 'ipynb-convert-percent)
(require 'ipynb-convert-script)
(require 'ipynb-convert-yaml)
(require 'ipynb-text)
(require 'ipynb-text-match)

(defconst ipynb-convert--knitr-tags
  '(("remove_cell" "include" . false) ("remove_input" "echo" . false)
    ("remove_output" "results" . "hide"))
  "Tags, and the options that mean the same.")

(defun ipynb-convert--split-arguments (text)
  "Return the parts of TEXT, in R, between its outermost commas."
  (let ((depth 0) (start 0) (from 0) parts)
    (while (string-match (rx (or (seq "\"" (* (or (not (any "\"\\")) (seq "\\" nonl))) "\"")
                                 (seq "'" (* (or (not (any "'\\")) (seq "\\" nonl))) "'")
                                 (any "()[]{},")))
                         text from)
      (setq from (match-end 0))
      (pcase (aref text (match-beginning 0))
        ((or ?\( ?\[ ?{) (cl-incf depth))
        ((or ?\) ?\] ?}) (cl-decf depth))
        ((and ?, (guard (<= depth 0))) (push (substring text (cl-shiftf start from) (1- from))
                                             parts))))
    (delete "" (mapcar #'string-trim (nreverse (cons (substring text start) parts))))))

(defun ipynb-convert--r-tree (text)
  "Return the tree for TEXT, a value in R."
  (or (pcase text
        ("TRUE" 'true)
        ("FALSE" 'false)
        ((rx bos "'" (let inside (* (not (any "'\\")))) "'" eos) inside)
        ((rx bos "c(" (let inside (* nonl)) ")" eos)
         (let ((items (mapcar #'ipynb-convert--r-tree (ipynb-convert--split-arguments inside))))
           (and (not (seq-some #'ipynb-convert--r-code items)) (vconcat items))))
        ;; Jupytext writes an object as Python prints it.
        ((rx bos "{" (* nonl) "}" eos)
         (ignore-error ipynb-syntax-error
           (ipynb-convert--text-tree
            (replace-regexp-in-string "\\(': \\)None\\([,}]\\)" "\\1null\\2" text))))
        ((rx bos (any "\"0-9-"))
         (and (ipynb-convert--json-value text) (ipynb-convert--text-tree text))))
      (and (not (equal text "{}")) (concat "#R_CODE#" text))))

(defun ipynb-convert--r-code (tree)
  "Return the code that TREE stands for, if only R could compute it."
  (and (stringp tree) (string-match "\\`#R_CODE#\\(.+\\)\\'" tree) (match-string 1 tree)))

(defun ipynb-convert--r-text (tree)
  "Return TREE as a value in R.  An object stays JSON."
  (cond ((memq tree '(true false)) (upcase (symbol-name tree)))
        ((vectorp tree) (format "c(%s)" (mapconcat #'ipynb-convert--r-text tree ", ")))
        ((ipynb-convert--r-code tree))
        (t (ipynb-convert--tree-json tree))))

(defun ipynb-convert--read-knitr-options (text)
  "Return the metadata for TEXT, the label and options of a chunk."
  (let* ((pairs (mapcar (lambda (part)
                          (if (string-match "\\`\\([^=\"']+?\\) *= *" part)
                              (cons (match-string 1 part)
                                    (ipynb-convert--r-tree (substring part (match-end 0))))
                            (cons "name" part)))
                        (ipynb-convert--split-arguments text)))
         (tags (cl-loop for (tag . option) in ipynb-convert--knitr-tags
                        when (member option pairs)
                        collect tag and do (setq pairs (remove option pairs))))
         (own (cdr (assoc "tags" pairs))))
    (when (assoc "active" pairs) (setq pairs (remove '("eval" . false) pairs)))
    (when (or tags (stringp own))
      (setq pairs (ipynb-convert--tree-with
                   pairs '("tags") (vconcat (if (vectorp own) own (and own (list own))) tags))))
    (mapcar (lambda (pair) (cons (car pair) (ipynb-convert--tree-json (cdr pair)))) pairs)))

(defun ipynb-convert--knitr-options (draft)
  "Return the label and options of a chunk for DRAFT, as a list of strings."
  (let* ((name (ipynb-text--string-or-nil (ipynb-convert--draft-value draft "name")))
         (label (and name (string-match-p "\\`[[:alnum:]][[:alnum:]_. -]*\\'" name) name))
         (tags (ipynb-convert--draft-tags draft))
         (own (seq-remove (lambda (tag) (assoc tag ipynb-convert--knitr-tags)) tags)))
    (cl-flet ((option (key tree) (concat key "=" (ipynb-convert--r-text tree))))
      (remq nil `(,label ,(ipynb-convert--chunk-options draft)
                  ,@(cl-loop for (key . json) in (ipynb-convert--written-metadata
                                                  (ipynb-text--draft-metadata draft))
                             when (and (string-match-p "\\`[[:alnum:]_.@/-]+\\'" key)
                                       (not (member key `("tags" "chunk_options"
                                                          ,(and label "name")))))
                             collect (option key (ipynb-convert--text-tree json)))
                  ,@(cl-loop for (tag key . value) in ipynb-convert--knitr-tags
                             when (member tag tags) collect (option key value))
                  ,(and own (option "tags" (vconcat own))))))))

(provide 'ipynb-convert-knitr)
;;; ipynb-convert-knitr.el ends here
