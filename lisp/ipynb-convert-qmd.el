;;; ipynb-convert-qmd.el --- Quarto Markdown  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A code cell is a fenced block such as ```{python}, and the text between
;; two of them is one Markdown cell.  A cell that would not be read back so
;; stands between comments, <!-- #region --> or <!-- #raw -->, as in
;; jupytext's Markdown.  There a block that Quarto would run has its braces
;; doubled, which is Quarto's own escape.

;;; Code:

(require 'ipynb-convert-script)
(require 'ipynb-lang)
(require 'ipynb-text-match)

(defconst ipynb-convert--qmd-chunk-regexp
  (rx bos (group (* blank)) (group "```" (* "`")) (* blank)
      "{" (group alpha (* (any alnum "+#_-"))) (? (any " ,") (group (* nonl))) "}" (* blank) eos)
  "Matches the start of a chunk: its indentation, fence, language and options.")

(defconst ipynb-convert--qmd-tags-regexp "\\`[^ ]+| tags: \\(\\[.*\\]\\) # cell metadata\\'"
  "Matches an option that stands for a cell's tags, and is not its source.")

(defun ipynb-convert--qmd-language (lines)
  "Return the language of the first chunk in LINES that a kernel would run."
  (cl-loop for (_ . text) in lines
           when (and (string-match ipynb-convert--qmd-chunk-regexp text)
                     (not (member (match-string 3 text) '("mermaid" "dot" "ojs"))))
           return (match-string 3 text)))

(defun ipynb-convert--qmd-escape (line escape)
  "Return LINE, from a region, with one more level of ESCAPE, or else one less."
  (cond ((string-match "\\`\\(\\\\*\\)<!-- *#end" line)
         (if escape (concat "\\" line) (string-remove-prefix "\\" line)))
        ((string-match (if escape "\\`\\([ \t]*````* *\\)\\({+[[:alpha:]].*}\\)\\([ \t]*\\)\\'"
                         "\\`\\([ \t]*````* *\\){\\({+[[:alpha:]].*}\\)}\\([ \t]*\\)\\'")
                       line)
         (replace-match (if escape "\\1{\\2}\\3" "\\1\\2\\3") t nil line))
        (t line)))

(defun ipynb-convert--qmd-block (lines regexp what)
  "Return LINES after the first, up to one that matches REGEXP.  They are a WHAT."
  (cl-loop for line in (cdr lines)
           if (string-match-p regexp (cdr line)) return body
           else collect line into body
           finally (signal 'ipynb-syntax-error (list (format "this %s is never closed" what)
                                                     (caar lines)))))

(defun ipynb-convert--qmd-chunk (script lines)
  "If LINES of SCRIPT start with a code cell, return (DRAFT . SIZE)."
  (when-let* ((text (cdar lines))
              ((string-match ipynb-convert--qmd-chunk-regexp text))
              (parts (mapcar (lambda (group) (or (match-string group text) "")) '(1 2 3 4)))
              ((equal (ipynb-lang--name (nth 2 parts)) (ipynb-convert--script-language script))))
    (pcase-let* ((`(,indent ,fence ,_ ,options) parts)
                 (body (ipynb-convert--qmd-block lines (concat "\\`" indent fence "`*[ \t]*\\'")
                                                 "code block"))
                 (tags (and body (string-match ipynb-convert--qmd-tags-regexp (cdar body))
                            (match-string 1 (cdar body))))
                 (tags (and (ipynb-convert--json-value tags) tags)))
      (cons (ipynb-convert--lines-draft
             'code
             (mapcar (lambda (line) (cons (car line) (string-remove-prefix indent (cdr line))))
                     (if tags (cdr body) body))
             `(,@(and tags `(("tags" . ,tags)))
               ,@(unless (string-blank-p options)
                   `(("chunk_options" . ,(ipynb-convert--json-text (string-trim options)))))))
            (+ (length body) 2)))))

(defun ipynb-convert--qmd-region (lines)
  "If LINES start with a cell between comments, return (DRAFT . SIZE)."
  (when (string-match "\\`<!-- #\\(region\\|raw\\) --> *\\'" (cdar lines))
    (let* ((name (match-string 1 (cdar lines)))
           (body (ipynb-convert--qmd-block lines (format "\\`<!-- #end%s --> *\\'" name) "cell")))
      (cons (ipynb-convert--lines-draft
             (if (equal name "raw") 'raw 'markdown)
             (mapcar (lambda (line) (cons (car line) (ipynb-convert--qmd-escape (cdr line) nil)))
                     body))
            (+ (length body) 2)))))

(defun ipynb-convert--read-qmd (script lines)
  "Return the drafts in LINES of the Quarto SCRIPT."
  (let (drafts prose fence)
    (setq lines (seq-drop-while #'ipynb-convert--blank-line-p lines))
    (when-let* ((block (ipynb-convert--yaml-block lines "")))
      (push (ipynb-convert--lines-draft 'raw block) drafts)
      (setq lines (nthcdr (length block) lines)))
    (while (or lines prose)
      (let ((cell (and lines (not fence)
                       (or (ipynb-convert--qmd-chunk script lines)
                           (ipynb-convert--qmd-region lines)))))
        (if (and lines (not cell))
            (setq fence (ipynb-lang--fence-after fence (cdar lines))
                  prose (cons (pop lines) prose))
          (when-let* ((text (ipynb-convert--trim-lines (nreverse prose))))
            (push (ipynb-convert--lines-draft 'markdown text) drafts))
          (when cell (push (car cell) drafts))
          (setq prose nil
                lines (nthcdr (or (cdr cell) 0) lines)))))
    (nreverse drafts)))

(defun ipynb-convert--write-qmd (script draft previous)
  "Return the text of DRAFT in the Quarto SCRIPT, after the draft PREVIOUS."
  (let ((lines (ipynb-convert--draft-text-lines draft))
        (type (ipynb-text--draft-type draft))
        (language (ipynb-convert--script-language script)))
    (cond
     ((eq type 'code)
      (let ((fence (make-string (cl-loop for line in (cons "``" lines)
                                         when (string-match "\\`[ \t]*\\(`+\\)" line)
                                         maximize (1+ (length (match-string 1 line))))
                                ?`))
            (tags (ipynb-convert--draft-tags draft)))
        `((,(format "%s{%s}" fence
                    (string-trim (concat language " " (ipynb-convert--chunk-options draft))))
           ,@(when (and tags
                        (not (string-match-p "^[^ ]+| tags:" (ipynb-text--draft-source draft))))
               (list (format "%s| tags: %s # cell metadata" (ipynb-convert--script-comment script)
                             (ipynb-convert--json-text (vconcat tags))))))
          ,lines (,fence))))
     ((and (if (eq type 'raw) (not previous)
             (not (and previous (eq (ipynb-text--draft-type previous) 'markdown))))
           (not (seq-some (lambda (line) (string-match-p ipynb-convert--qmd-chunk-regexp line))
                          lines))
           (ipynb-convert--survives-p draft (list lines)
                                      (apply-partially #'ipynb-convert--read-qmd script)
                                      (list (format "```{%s}" language) "```")))
      (list nil lines))
     (t (let ((name (if (eq type 'raw) "raw" "region")))
          `((,(format "<!-- #%s -->" name))
            ,(mapcar (lambda (line) (ipynb-convert--qmd-escape line t)) lines)
            (,(format "<!-- #end%s -->" name))))))))

(provide 'ipynb-convert-qmd)
;;; ipynb-convert-qmd.el ends here
