;;; ipynb-convert-myst.el --- MyST Markdown  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A code cell is a {code-cell} directive, and a raw one a {raw-cell}; +++ parts
;; Markdown cells, and may carry their metadata as JSON.
;;
;; Markdown that would not be read back gets "verbatim": true.  In such a cell
;; fences hide nothing, blank lines count, and a line that would end it has one
;; more backslash.

;;; Code:

(require 'ipynb-convert-header)
(require 'ipynb-convert-percent)
(require 'ipynb-convert-script)
(require 'ipynb-convert-yaml)
(require 'ipynb-lang)
(require 'ipynb-text)
(require 'ipynb-text-match)

(defconst ipynb-convert--myst-start-regexp
  (rx bos (group-n 5 (* "\\"))
      (or (seq "+++" (* (any " +")) (group-n 4 (* nonl)))
          (seq (group-n 1 (or (>= 3 "`") (>= 3 "~"))) (* " ") "{" (group-n 2 (or "code" "raw"))
               "-cell}" (* " ") (group-n 3 (* (not (any " \t")))))))
  "Matches a directive's fence, type and language; or else a break's options.
Group 5 has the backslashes that escape either.")

(defun ipynb-convert--myst-start (line)
  "If LINE starts a cell, return (FENCE TYPE LANGUAGE OPTIONS)."
  (and (string-match ipynb-convert--myst-start-regexp line) (zerop (match-end 5))
       (mapcar (lambda (group) (match-string group line)) '(1 2 3 4))))

(defun ipynb-convert--myst-p (lines)
  "Whether LINES of Markdown are MyST, by their header or else by a directive."
  (let ((header (mapcar #'cdr (ipynb-convert--yaml-block lines ""))))
    (or (seq-some (apply-partially #'string-match-p "format_name: myst\\|\\`jupytext:") header)
        (and (not (member "jupyter:" header))
             (or (member "kernelspec:" header)
                 (cl-loop with fence = nil for (_ . text) in lines
                          thereis (and (not fence) (car (ipynb-convert--myst-start text)))
                          do (setq fence (ipynb-lang--fence-after fence text))))))))

(defun ipynb-convert--myst-language (_script lines)
  "Return the language of the first code cell in LINES that is not a guest."
  (car (seq-difference (mapcar (lambda (line) (nth 2 (ipynb-convert--myst-start (cdr line)))) lines)
                       `(nil "" ,@(remove "R" ipynb-convert--foreign-magics)))))

(defun ipynb-convert--myst-metadata (lines)
  "Return the metadata of a cell for a reader's LINES of YAML."
  (mapcar (lambda (pair) (cons (car pair) (ipynb-convert--tree-json (cdr pair))))
          (ipynb-convert--read-yaml lines)))

(defun ipynb-convert--myst-directive (type body)
  "Return the draft of TYPE for BODY, the lines in a directive."
  (let ((options
         (if (string-prefix-p "---" (or (cdar body) ""))
             (let ((block (ipynb-convert--block body "\\`---" "block of options")))
               (setq body (nthcdr (+ (length block) 2) body))
               block)
           (cl-loop while (string-match "\\` *:" (or (cdar body) ""))
                    collect (cons (caar body) (substring (cdr (pop body)) (match-end 0)))))))
    (when (and body (ipynb-convert--blank-line-p (car body))) (pop body))
    (ipynb-convert--lines-draft
     type body (ipynb-convert--written-metadata (ipynb-convert--myst-metadata options)))))

(defun ipynb-convert--myst-escape (line escape)
  "Return LINE of a verbatim cell with one more level of ESCAPE, or else one less."
  (cond ((not (string-match-p ipynb-convert--myst-start-regexp line)) line)
        (escape (concat "\\" line))
        (t (string-remove-prefix "\\" line))))

(defun ipynb-convert--myst-prose (lines metadata)
  "Return (DRAFT . SIZE) for the Markdown with METADATA that LINES start with.
DRAFT is nil if there is none."
  (let* ((verbatim (assoc "verbatim" metadata))
         (all (cl-loop with fence = nil for line in lines
                       until (and (not fence) (ipynb-convert--myst-start (cdr line)))
                       collect line
                       unless verbatim do (setq fence (ipynb-lang--fence-after fence (cdr line)))))
         (body (if (not verbatim) (ipynb-convert--trim-lines all)
                 (cl-loop for ((position . text) . rest) on all for index from 0
                          unless (and (equal text "") (or (= index 0) (not rest)))
                          collect (cons position (ipynb-convert--myst-escape text nil))))))
    (cons (and (or body verbatim)
               (ipynb-convert--lines-draft 'markdown body
                                           (ipynb-convert--written-metadata metadata)))
          (length all))))

(defun ipynb-convert--read-myst (_script lines)
  "Return the drafts in LINES of MyST."
  (cl-loop
   while lines
   for (draft . size)
   = (pcase (ipynb-convert--myst-start (cdar lines))
       ('nil (ipynb-convert--myst-prose lines nil))
       (`(nil ,_ ,_ ,options)
        (let ((metadata (ipynb-convert--myst-metadata (list (cons (car (pop lines)) options)))))
          (ipynb-convert--myst-prose lines metadata)))
       (`(,fence ,type . ,_)
        (let ((body (ipynb-convert--block lines (concat "\\` \\{0,3\\}" fence "+[ \t]*\\'")
                                          "directive")))
          (cons (ipynb-convert--myst-directive (intern type) body) (+ (length body) 2)))))
   do (setq lines (nthcdr size lines))
   when draft collect draft))

(defun ipynb-convert--write-myst (script draft previous)
  "Return the text of DRAFT in the MyST SCRIPT, after the draft PREVIOUS."
  (let ((lines (ipynb-convert--draft-text-lines draft))
        (type (ipynb-text--draft-type draft))
        (language (ipynb-convert--script-language script))
        (tree (mapcar (lambda (pair) (cons (car pair) (ipynb-convert--text-tree (cdr pair))))
                      (ipynb-convert--written-metadata (ipynb-text--draft-metadata draft)))))
    (cond
     ((not (eq type 'markdown))
      (let* ((fence (ipynb-convert--fence lines))
             (options (ipynb-convert--yaml-lines tree t))
             (flat (seq-every-p (apply-partially #'string-match-p "\\`[[:alpha:]]") options)))
        `((,(concat fence (if (eq type 'raw) "{raw-cell}"
                            (concat "{code-cell} " (if (equal language "python") "ipython3"
                                                     language))))
           ,@(if flat (mapcar (apply-partially #'concat ":") options) `("---" ,@options "---"))
           ,@(and (or (and options flat)
                      (and (not (equal lines '("")))
                           (string-match-p "\\`\\(?:---\\| *:\\|[ \t\r]*\\'\\)" (car lines))))
                  '("")))
          ,lines (,fence))))
     ((ipynb-convert--survives-p draft (list lines)
                                 (apply-partially #'ipynb-convert--read-myst script)
                                 '("```{code-cell}" "```"))
      (list (cond (tree (list (concat "+++ " (ipynb-convert--tree-json tree)) ""))
                  ((and previous (eq (ipynb-text--draft-type previous) 'markdown)) '("+++" "")))
            lines))
     (t `((,(concat "+++ " (ipynb-convert--tree-json `(,@tree ("verbatim" . true)))) "")
          ,(mapcar (lambda (line) (ipynb-convert--myst-escape line t)) lines)
          ("" "+++"))))))

(provide 'ipynb-convert-myst)
;;; ipynb-convert-myst.el ends here
