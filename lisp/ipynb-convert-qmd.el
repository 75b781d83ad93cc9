;;; ipynb-convert-qmd.el --- Quarto Markdown  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A code cell is a fenced block such as ```{python}, and the text between
;; two of them is one Markdown cell.  A cell that would not be read back so
;; stands between comments, <!-- #region --> or <!-- #raw -->, as in
;; jupytext's Markdown.  There a block that Quarto would run has its braces
;; doubled, which is Quarto's own escape.

;;; Code:

(require 'ipynb-convert-header)
(require 'ipynb-convert-markdown)
(require 'ipynb-convert-percent)
(require 'ipynb-convert-script)
(require 'ipynb-lang)
(require 'ipynb-text-match)

(defconst ipynb-convert--qmd-chunk-regexp
  (rx bos (group (* blank)) (group "```" (* "`")) (* blank)
      "{" (group alpha (* (any alnum "+#_-"))) (? (any " ,") (group (* nonl))) "}" (* blank) eos)
  "Matches the start of a chunk: its indentation, fence, language and options.")

(defconst ipynb-convert--qmd-tags-regexp "\\`[^ ]+| tags: \\(\\[.*\\]\\) # cell metadata\\'"
  "Matches an option that stands for a cell's tags, and is not its source.")

(defun ipynb-convert--qmd-language (_script lines)
  "Return the language of the first chunk in LINES that a kernel would run.
One that is usually a guest, as Bash is, counts only if there is no other."
  (let ((names (cl-loop for (_ . text) in lines
                        when (and (string-match ipynb-convert--qmd-chunk-regexp text)
                                  (not (member (match-string 3 text) '("mermaid" "dot" "ojs"))))
                        collect (match-string 3 text))))
    (car (or (seq-difference names ipynb-convert--foreign-magics) names))))

(defun ipynb-convert--qmd-escape (line escape)
  "Return LINE, from a region, with one more level of ESCAPE, or else one less."
  (if (string-match (if escape "\\`\\([ \t]*````* *\\)\\({+[[:alpha:]].*}\\)\\([ \t]*\\)\\'"
                      "\\`\\([ \t]*````* *\\){\\({+[[:alpha:]].*}\\)}\\([ \t]*\\)\\'")
                    line)
      (replace-match (if escape "\\1{\\2}\\3" "\\1\\2\\3") t nil line)
    (ipynb-convert--escape-end line escape)))

(defun ipynb-convert--qmd-chunk (script lines)
  "If LINES of SCRIPT start with a code cell, return (DRAFT . SIZE)."
  (when-let* ((text (cdar lines))
              ((string-match ipynb-convert--qmd-chunk-regexp text))
              (parts (mapcar (lambda (group) (or (match-string group text) "")) '(1 2 3 4)))
              ((equal (ipynb-lang--name (nth 2 parts)) (ipynb-convert--script-language script))))
    (pcase-let* ((`(,indent ,fence ,_ ,options) parts)
                 (body (ipynb-convert--block lines (concat "\\`" indent fence "`*[ \t]*\\'")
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
                           (and (string-match-p "\\`<!-- #\\(?:region\\|raw\\) --> *\\'"
                                                (cdar lines))
                                (ipynb-convert--read-region lines #'ipynb-convert--qmd-escape))))))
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
      (let ((fence (ipynb-convert--fence lines))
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
     (t (ipynb-convert--write-region draft #'ipynb-convert--qmd-escape nil)))))

(provide 'ipynb-convert-qmd)
;;; ipynb-convert-qmd.el ends here
