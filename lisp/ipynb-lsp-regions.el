;;; ipynb-lsp-regions.el --- Which parts of a notebook go to a server  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Besides the code cells, fenced blocks and the bodies of cell magics can
;; have language servers.  This file keeps a shadow for each such document.

;;; Code:

(require 'ipynb-lang)
(require 'ipynb-lsp)
(require 'ipynb-lsp-internals)
(require 'ipynb-lsp-shadow)
(require 'ipynb-text)

(defcustom ipynb-eglot-regions nil
  "Which parts of a notebook language servers see, and in what documents.
Each element is ((HOST . LANGUAGE) . PLIST).  HOST is `code' for code
cells, `markdown' for fenced blocks, or `magic' for the bodies of cell
magics.  LANGUAGE is a name from `ipynb-languages'.  Either may be `*',
for any.  In PLIST, `:enabled' says whether the part goes to a server,
and `:isolated' whether it is a document of its own.

For each property, the pair's value beats the host's, then the
language's, then that of (* . *).  Where none is given, code cells are
enabled and merged, and the other hosts are disabled and isolated."
  :type '(alist :key-type (cons (choice (const code) (const markdown) (const magic) (const *))
                                (choice string (const *)))
                :value-type (plist :options ((:enabled boolean) (:isolated boolean))))
  :group 'ipynb
  :package-version '(ipynb-mode . "0.1.0"))

(defun ipynb-lsp--region-setting (host language property)
  "Return PROPERTY of `ipynb-eglot-regions' for HOST and LANGUAGE."
  (cadr (or (seq-some (lambda (key) (plist-member (cdr (assoc key ipynb-eglot-regions)) property))
                      `((,host . ,language) (,host . *) (* . ,language) (* . *)))
            (list property (eq (eq host 'code) (eq property :enabled))))))

(defun ipynb-lsp--cell-regions (cell)
  "Return the enabled parts of CELL, each as (HOST LANGUAGE START END)."
  (let ((stretches (ipynb-lang--editable-stretches cell)))
    (seq-filter (pcase-lambda (`(,host ,language))
                  (ipynb-lsp--region-setting host language :enabled))
                (cond ((not (ipynb-text--code-p cell))
                       (mapcar (apply-partially #'cons 'markdown) (cdr stretches)))
                      ((cdr stretches) (list (cons 'magic (cadr stretches))))
                      (t (list (cons 'code (car stretches))))))))

(defun ipynb-lsp--wanted-documents ()
  "Return the documents besides the main one, each as (KEY LANGUAGE BOUNDS).
The key of an isolated one is (HANDLE . ORDINAL), and of another its host."
  (let (documents)
    (dolist (cell (and ipynb-eglot-regions (ipynb-text--cells)))
      (cl-loop for (host language start end) in (ipynb-lsp--cell-regions cell)
               for ordinal from 0
               for merged =
               (seq-find (lambda (document) (equal (take 2 document) (list host language)))
                         documents)
               do (cond ((ipynb-lsp--region-setting host language :isolated)
                         (push (list (cons (ipynb-text--cell-handle cell) ordinal) language
                                     (vector start end))
                               documents))
                        ((eq host 'code))
                        (merged (cl-callf vconcat (nth 2 merged) (vector start end)))
                        (t (push (list host language (vector start end)) documents)))))
    (nreverse documents)))

(defun ipynb-lsp--take-shadow (document shadows by-place)
  "Return the one of SHADOWS that was DOCUMENT's, BY-PLACE or by its key; or nil."
  (pcase-let ((`(,key ,language ,bounds) document))
    (seq-find (lambda (shadow)
                (and (equal (ipynb-lsp--shadow-language shadow) language)
                     (if by-place
                         (and (consp key) (eq (car key) (car-safe (ipynb-lsp--shadow-key shadow)))
                              (= (ipynb-lsp--shadow-anchor shadow) (aref bounds 0)))
                       (equal (ipynb-lsp--shadow-key shadow) key))))
              shadows)))

(defun ipynb-lsp--rescope ()
  "Give the current notebook a shadow for each document that it should have.
A region keeps its shadow when others are put before it, or its cell moves."
  (let* ((main (ipynb-lsp--main-shadow))
         (language (ipynb-lsp--shadow-language main))
         (spare (remq main (ipynb-lsp--notebook-shadows)))
         (documents (ipynb-lsp--wanted-documents)))
    (setf (ipynb-lsp--shadow-bounds main)
          (unless (and (ipynb-lsp--region-setting 'code language :enabled)
                       (not (ipynb-lsp--region-setting 'code language :isolated)))
            []))
    (dolist (by-place '(t nil))
      (dolist (document documents)
        (pcase-let ((`(,key ,_ ,bounds) document)
                    (shadow (ipynb-lsp--take-shadow document spare by-place)))
          (when shadow
            (setq spare (remq shadow spare)
                  documents (remq document documents))
            (setf (ipynb-lsp--shadow-key shadow) key
                  (ipynb-lsp--shadow-bounds shadow) bounds)
            (set-marker (ipynb-lsp--shadow-anchor shadow) (aref bounds 0))))))
    (mapc #'ipynb-lsp--kill-shadow spare)
    (pcase-dolist (`(,key ,language ,bounds) documents)
      (ipynb-lsp--make-shadow language :key key :bounds bounds :isolated (consp key)
                              :anchor (copy-marker (aref bounds 0))))))

(setq ipynb-lsp--rescope-function #'ipynb-lsp--rescope)

(defvar-local ipynb-lsp--tried-languages nil
  "The languages whose servers could not be started for this notebook.")

(defun ipynb-lsp--serve-regions ()
  "Start the servers that the current notebook's other shadows lack."
  (dolist (shadow (remq (ipynb-lsp--main-shadow) (ipynb-lsp--notebook-shadows)))
    (let ((language (ipynb-lsp--shadow-language shadow)))
      (unless (or (ipynb-lsp--shadow-server shadow) (member language ipynb-lsp--tried-languages))
        (push language ipynb-lsp--tried-languages)
        (with-demoted-errors "[eglot] %S" (ipynb-lsp--in-shadow shadow (ipynb-lsp--eglot-connect)))
        (when (ipynb-lsp--shadow-server shadow) (pop ipynb-lsp--tried-languages))))))

(provide 'ipynb-lsp-regions)
;;; ipynb-lsp-regions.el ends here
