;;; ipynb-convert-light.el --- Scripts in the light format of jupytext  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A paragraph of comments is Markdown, and any other is code.  A cell that
;; would not be read so stands between "# +" and "# -", or between the marks
;; that the setting cell_markers names.  Options are as in a percent script.

;;; Code:

(require 'ipynb-convert-magic)
(require 'ipynb-convert-percent)
(require 'ipynb-convert-script)
(require 'ipynb-text)
(require 'ipynb-text-match)

(defun ipynb-convert--light-signs (script)
  "Return a list of what opens and what closes a cell in SCRIPT."
  (pcase (split-string (or (ipynb-text--string-or-nil
                            (ipynb-convert--setting script "cell_markers"))
                           "")
                       "," t)
    ((and `(,(rx bos (not (any "\"'\n")) (* nonl) eos) ,(rx bos (+ nonl) eos)) signs) signs)
    (_ '("+" "-"))))

(defun ipynb-convert--light-mark (script line)
  "If LINE of SCRIPT opens a cell, return its options as a string."
  (and (string-match (concat "\\`" (regexp-quote (ipynb-convert--script-comment script)) "[ \t]*"
                             (regexp-quote (car (ipynb-convert--light-signs script))))
                     line)
       (string-trim (substring line (match-end 0)))))

(defun ipynb-convert--light-marks-regexp (script)
  "Return a regexp for either mark of SCRIPT, behind any number of comment signs."
  (pcase-let ((`(,open ,close) (ipynb-convert--light-signs script)))
    (rx bos (+ (literal (ipynb-convert--script-comment script)) (* blank))
        (or (literal open) (seq (literal close) (* blank) eos)))))

(defun ipynb-convert--light-prose (script lines)
  "Return the paragraph that LINES of SCRIPT start with, if it is Markdown."
  (let* ((comment (ipynb-convert--script-comment script))
         (prose (seq-take-while (lambda (line) (string-prefix-p comment (cdr line))) lines))
         (next (nth (length prose) lines)))
    (and (or (not next) (ipynb-convert--blank-line-p next))
         (cl-loop for (_ . text) in prose
                  for bare = (ipynb-convert--uncomment comment text)
                  ;; A question is prose.
                  never (and (not (string-prefix-p comment (string-trim-left bare)))
                             (not (string-match-p "\\? *\\'" text))
                             (string-match-p (ipynb-convert--magic-regexp script) text)))
         prose)))

(defun ipynb-convert--light-body (script lines end verbatim)
  "Return those of LINES of SCRIPT that are in one cell, which may be VERBATIM.
END matches its closing mark; if it is nil, a blank line ends it."
  (cl-loop with comment = (ipynb-convert--script-comment script) and quote = nil
           for (line . rest) on lines for text = (cdr line)
           until (and (not quote)
                      (or (ipynb-convert--light-mark script text)
                          (if end (string-match-p end text)
                            (and (string-blank-p text)
                                 (not (string-match-p
                                       "\\`[ \t]"
                                       (or (cdr (cl-find-if-not #'ipynb-convert--blank-line-p rest))
                                           "")))))))
           collect line
           unless (or verbatim (equal (ipynb-convert--script-language script) "r"))
           do (setq quote (ipynb-convert--quote-after quote text comment))))

(defun ipynb-convert--light-marked (script lines mark)
  "Return (DRAFT . SIZE) for LINES of SCRIPT, whose first has the options MARK."
  (let* ((options (ipynb-convert--read-options mark))
         (close (or (ipynb-text--string-or-nil
                     (ipynb-convert--json-value (cdr (assoc "endofcell" options))))
                    (cadr (ipynb-convert--light-signs script))))
         (end (rx bos (literal (ipynb-convert--script-comment script))
                  (regexp (if (string-prefix-p "-" close) " " " *")) (literal close) (* blank) eos))
         (body (ipynb-convert--light-body script (cdr lines) end (assoc "verbatim" options)))
         (closed (string-match-p end (or (cdr (nth (1+ (length body)) lines)) ""))))
    (cons (ipynb-convert--percent-draft
           script (ipynb-convert--options-type options) options
           ;; Before a closing mark only the two blank lines of PEP 8 are layout.
           (let ((short (ipynb-convert--drop-separator body)))
             (if (and closed (or (assoc "verbatim" options) (length= (cons 0 short) (length body))))
                 body
               short))
           (ipynb-convert--light-marks-regexp script))
          (+ (length body) (if closed 2 1)))))

(defun ipynb-convert--read-light (script lines)
  "Return the drafts in LINES of the light SCRIPT."
  (cl-loop
   while (setq lines (seq-drop-while #'ipynb-convert--blank-line-p lines))
   for (draft . size)
   = (if-let* ((mark (ipynb-convert--light-mark script (cdar lines))))
         (ipynb-convert--light-marked script lines mark)
       (let* ((prose (ipynb-convert--light-prose script lines))
              (body (or prose (ipynb-convert--light-body script lines nil nil))))
         (cons (ipynb-convert--percent-draft script (if prose 'markdown 'code) nil body)
               (length body))))
   collect draft
   do (setq lines (nthcdr size lines))))

(defun ipynb-convert--write-light (script draft _previous)
  "Return the text of DRAFT in the light SCRIPT."
  (pcase-let* ((`(,open ,close) (ipynb-convert--light-signs script))
               (comment (ipynb-convert--script-comment script))
               (lines (ipynb-convert--draft-text-lines draft))
               (bare (list nil (if (eq (ipynb-text--draft-type draft) 'code)
                                   (ipynb-convert--comment-magics script lines)
                                 (ipynb-convert--commented-lines script draft)))))
    (cl-flet ((survives-p (text)
                (ipynb-convert--survives-p
                 draft text (apply-partially #'ipynb-convert--read-light script) '("x"))))
      (if (and (not (ipynb-convert--metadata-words draft))
               (not (ipynb-convert--foreign-magic draft))
               ;; This would go on with the code before it.
               (not (string-match-p "\\`[ \t]" (caadr bare)))
               (survives-p bare))
          bare
        (ipynb-convert--write-marked
         script draft (ipynb-convert--light-marks-regexp script)
         (lambda (body options)
           `((,(ipynb-convert--mark-line script open draft options)) ,body
             (,(ipynb-convert--comment comment close))))
         #'survives-p)))))

(provide 'ipynb-convert-light)
;;; ipynb-convert-light.el ends here
