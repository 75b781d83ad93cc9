;;; ipynb-qmd.el --- Quarto Markdown  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A code cell is a fenced block such as ```{python}, and the text between
;; two of them is one Markdown cell.  A cell that would not be read back so
;; stands between comments, <!-- #region --> or <!-- #raw -->, as in
;; jupytext's Markdown.  There a block that Quarto would run has its braces
;; doubled, which is Quarto's own escape.

;;; Code:

(require 'ipynb-script)

(defconst ipynb--qmd-chunk-regexp
  (rx bos (group (* blank)) (group "```" (* "`")) (* blank)
      "{" (group alpha (* (any alnum "+#_-"))) (? (any " ,") (group (* nonl))) "}" (* blank) eos)
  "Matches the start of a chunk: its indentation, fence, language and options.")

(defconst ipynb--qmd-tags-regexp "\\`[^ ]+| tags: \\(\\[.*\\]\\) # cell metadata\\'"
  "Matches an option that stands for a cell's tags, and is not its source.")

(defun ipynb--qmd-language (lines)
  "Return the language of the first chunk in LINES that a kernel would run."
  (cl-loop for (_ . text) in lines
           when (and (string-match ipynb--qmd-chunk-regexp text)
                     (not (member (match-string 3 text) '("mermaid" "dot" "ojs"))))
           return (match-string 3 text)))

(defun ipynb--qmd-escape (line escape)
  "Return LINE, from a region, with one more level of ESCAPE, or else one less."
  (cond ((string-match "\\`\\(\\\\*\\)<!-- *#end" line)
         (if escape (concat "\\" line) (string-remove-prefix "\\" line)))
        ((string-match (if escape "\\`\\([ \t]*````* *\\)\\({+[[:alpha:]].*}\\)\\([ \t]*\\)\\'"
                         "\\`\\([ \t]*````* *\\){\\({+[[:alpha:]].*}\\)}\\([ \t]*\\)\\'")
                       line)
         (replace-match (if escape "\\1{\\2}\\3" "\\1\\2\\3") t nil line))
        (t line)))

(defun ipynb--qmd-block (lines regexp what)
  "Return LINES after the first, up to one that matches REGEXP.  They are a WHAT."
  (cl-loop for line in (cdr lines)
           if (string-match-p regexp (cdr line)) return body
           else collect line into body
           finally (signal 'ipynb-syntax-error (list (format "this %s is never closed" what)
                                                     (caar lines)))))

(defun ipynb--qmd-chunk (script lines)
  "If LINES of SCRIPT start with a code cell, return (DRAFT . SIZE)."
  (when-let* ((text (cdar lines))
              ((string-match ipynb--qmd-chunk-regexp text))
              (parts (mapcar (lambda (group) (or (match-string group text) "")) '(1 2 3 4)))
              ((equal (ipynb--language-name (nth 2 parts)) (ipynb--script-language script))))
    (pcase-let* ((`(,indent ,fence ,_ ,options) parts)
                 (body (ipynb--qmd-block lines (concat "\\`" indent fence "`*[ \t]*\\'")
                                         "code block"))
                 (tags (and body (string-match ipynb--qmd-tags-regexp (cdar body))
                            (match-string 1 (cdar body))))
                 (tags (and (ipynb--json-value tags) tags)))
      (cons (ipynb--lines-draft
             'code
             (mapcar (lambda (line) (cons (car line) (string-remove-prefix indent (cdr line))))
                     (if tags (cdr body) body))
             `(,@(and tags `(("tags" . ,tags)))
               ,@(unless (string-blank-p options)
                   `(("chunk_options" . ,(ipynb--json-text (string-trim options)))))))
            (+ (length body) 2)))))

(defun ipynb--qmd-region (lines)
  "If LINES start with a cell between comments, return (DRAFT . SIZE)."
  (when (string-match "\\`<!-- #\\(region\\|raw\\) --> *\\'" (cdar lines))
    (let* ((name (match-string 1 (cdar lines)))
           (body (ipynb--qmd-block lines (format "\\`<!-- #end%s --> *\\'" name) "cell")))
      (cons (ipynb--lines-draft
             (if (equal name "raw") 'raw 'markdown)
             (mapcar (lambda (line) (cons (car line) (ipynb--qmd-escape (cdr line) nil))) body))
            (+ (length body) 2)))))

(defun ipynb--read-qmd (script lines)
  "Return the drafts in LINES of the Quarto SCRIPT."
  (let (drafts prose fence)
    (setq lines (seq-drop-while #'ipynb--blank-line-p lines))
    (when-let* ((block (ipynb--yaml-block lines "")))
      (push (ipynb--lines-draft 'raw block) drafts)
      (setq lines (nthcdr (length block) lines)))
    (while (or lines prose)
      (let ((cell (and lines (not fence)
                       (or (ipynb--qmd-chunk script lines) (ipynb--qmd-region lines)))))
        (if (and lines (not cell))
            (setq fence (ipynb--fence-after fence (cdar lines))
                  prose (cons (pop lines) prose))
          (when-let* ((text (ipynb--trim-lines (nreverse prose))))
            (push (ipynb--lines-draft 'markdown text) drafts))
          (when cell (push (car cell) drafts))
          (setq prose nil
                lines (nthcdr (or (cdr cell) 0) lines)))))
    (nreverse drafts)))

(defun ipynb--write-qmd (script draft previous)
  "Return the text of DRAFT in the Quarto SCRIPT, after the draft PREVIOUS."
  (let ((lines (ipynb--draft-text-lines draft))
        (type (ipynb--draft-type draft))
        (language (ipynb--script-language script)))
    (cond
     ((eq type 'code)
      (let ((fence (make-string (cl-loop for line in (cons "``" lines)
                                         when (string-match "\\`[ \t]*\\(`+\\)" line)
                                         maximize (1+ (length (match-string 1 line))))
                                ?`))
            (tags (ipynb--draft-tags draft)))
        `((,(format "%s{%s}" fence (string-trim (concat language " " (ipynb--chunk-options draft))))
           ,@(when (and tags (not (string-match-p "^[^ ]+| tags:" (ipynb--draft-source draft))))
               (list (format "%s| tags: %s # cell metadata" (ipynb--script-comment script)
                             (ipynb--json-text (vconcat tags))))))
          ,lines (,fence))))
     ((and (if (eq type 'raw) (not previous)
             (not (and previous (eq (ipynb--draft-type previous) 'markdown))))
           (not (seq-some (lambda (line) (string-match-p ipynb--qmd-chunk-regexp line)) lines))
           (ipynb--survives-p draft (list lines) (apply-partially #'ipynb--read-qmd script)
                              (list (format "```{%s}" language) "```")))
      (list nil lines))
     (t (let ((name (if (eq type 'raw) "raw" "region")))
          `((,(format "<!-- #%s -->" name))
            ,(mapcar (lambda (line) (ipynb--qmd-escape line t)) lines)
            (,(format "<!-- #end%s -->" name))))))))

(provide 'ipynb-qmd)
;;; ipynb-qmd.el ends here
