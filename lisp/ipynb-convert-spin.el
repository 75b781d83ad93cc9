;;; ipynb-convert-spin.el --- R scripts for the spin function of knitr  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Markdown stands behind #', and a line that starts with #+ opens a chunk.
;; As in jupytext, a blank line between statements also ends a cell, unless
;; its chunk has the option whole=TRUE.  A raw cell is a commented chunk with
;; active="".

;;; Code:

(require 'ipynb-convert-magic)
(require 'ipynb-convert-script)
(require 'ipynb-text-match)

(defconst ipynb-convert--spin-mark-regexp "\\`\\(?:# ?\\)*#\\(?: ?\\+\\|'\\)"
  "Matches a line of code that could be taken for a mark, or an escaped one.")

(defun ipynb-convert--spin-nesting (state line)
  "Return (DEPTH . QUOTE) of the brackets and the string open after LINE.
STATE is the same before it."
  (pcase-let ((`(,depth . ,quote) state)
              (from 0))
    (while (and from (string-match "\\\\.\\|[][(){}\"'`#]" line from))
      (setq from (match-end 0))
      (let ((character (aref line (match-beginning 0))))
        (cond (quote (when (eq character quote) (setq quote nil)))
              ((eq character ?#) (setq from nil))
              ((memq character '(?\" ?' ?`)) (setq quote character))
              ((memq character '(?\( ?\[ ?{)) (cl-incf depth))
              ((memq character '(?\) ?\] ?})) (cl-decf depth)))))
    (cons depth quote)))

(defun ipynb-convert--spin-body (lines whole)
  "Return those of LINES that are in one cell of code, which may be WHOLE."
  (cl-loop with state = (list 0)
           for (line . rest) on lines
           until (or (string-match-p "\\`#['+]" (cdr line))
                     (and
                      (not whole) (ipynb-convert--blank-line-p line) (<= (car state) 0)
                      (not (cdr state))
                      (not (string-match-p
                            "\\`[ \t]"
                            (or (cdr (cl-find-if-not #'ipynb-convert--blank-line-p rest)) "")))))
           collect line
           do (setq state (ipynb-convert--spin-nesting state (cdr line)))))

(defun ipynb-convert--spin-options (text)
  "Return (FLAGS . METADATA) for TEXT, the options of a chunk.
FLAGS may hold `raw' and `whole'.  What is not ours is kept as it is."
  (let (flags metadata)
    (cl-flet ((take-out (regexp)
                (when (string-match (concat "\\(?:\\`\\|,\\) *" regexp) text)
                  (prog1 (match-string 1 text) (setq text (replace-match "" t t text))))))
      (when (take-out "\\(whole\\)=TRUE") (push 'whole flags))
      (when (take-out "\\(active\\)=\"\"") (take-out "\\(eval\\)=FALSE") (push 'raw flags))
      (when-let* ((tags (take-out "tags=c(\\(\\(?:\"[^\"]*\",? *\\)*\\))"))
                  ((ipynb-convert--json-value (concat "[" tags "]"))))
        (push (cons "tags" (concat "[" tags "]")) metadata)))
    (setq text (string-trim text "[ ,]+" "[ ,]+"))
    (cons flags (if (equal text "") metadata
                  `(("chunk_options" . ,(ipynb-convert--json-text text)) ,@metadata)))))

(defun ipynb-convert--read-spin (script lines)
  "Return the drafts in LINES of the spin SCRIPT."
  (cl-loop
   while (setq lines (seq-drop-while #'ipynb-convert--blank-line-p lines))
   collect
   (if-let* ((prose (seq-take-while (lambda (line) (string-prefix-p "#'" (cdr line))) lines)))
       (progn (setq lines (nthcdr (length prose) lines))
              (ipynb-convert--lines-draft 'markdown (ipynb-convert--uncomment-lines "#'" prose)))
     (pcase-let* ((`(,flags . ,metadata) (and (string-prefix-p "#+" (cdar lines))
                                              (ipynb-convert--spin-options
                                               (substring (cdr (pop lines))
                                                          2))))
                  (body (ipynb-convert--spin-body lines (memq 'whole flags))))
       (setq lines (nthcdr (length body) lines))
       (when (and lines body (ipynb-convert--blank-line-p (car (last body))))
         (setq body (butlast body)))
       (if (memq 'raw flags)
           (ipynb-convert--lines-draft 'raw (ipynb-convert--uncomment-lines "#" body) metadata)
         (ipynb-convert--lines-draft
          'code (ipynb-convert--edit-lines (lambda (texts)
                                             (ipynb-convert--uncomment-magics
                                              script
                                              (ipynb-convert--unescape-marks
                                               "#" ipynb-convert--spin-mark-regexp texts)))
                                           body)
          metadata))))))

(defun ipynb-convert--write-spin (script draft previous)
  "Return the text of DRAFT in the spin SCRIPT, after the draft PREVIOUS."
  (let ((lines (ipynb-convert--draft-text-lines draft))
        (options (remq nil (list (ipynb-convert--chunk-options draft)
                                 (when-let* ((tags (ipynb-convert--draft-tags draft)))
                                   (format "tags=c(%s)"
                                           (mapconcat #'ipynb-convert--json-text tags ", ")))))))
    (cl-flet ((head (&rest more)
                (list (ipynb-convert--comment "#+" (string-join (append options more) ", ")))))
      (pcase (ipynb-text--draft-type draft)
        ('markdown (list nil (mapcar (apply-partially #'ipynb-convert--comment "#'") lines)))
        ('raw (list (head "active=\"\"" "eval=FALSE")
                    (mapcar (apply-partially #'ipynb-convert--comment "#") lines)))
        (_ (let* ((body (ipynb-convert--escape-marks "#" ipynb-convert--spin-mark-regexp
                                                     (ipynb-convert--comment-magics script lines)))
                  (text (list (and (or options (equal lines '(""))
                                       (and previous
                                            (not (eq (ipynb-text--draft-type previous) 'markdown))))
                                   (head))
                              body)))
             (if (ipynb-convert--survives-p draft text
                                            (apply-partially #'ipynb-convert--read-spin script)
                                            '("#+" "x"))
                 text
               (list (head "whole=TRUE") body))))))))

(provide 'ipynb-convert-spin)
;;; ipynb-convert-spin.el ends here
