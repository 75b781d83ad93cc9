;;; ipynb-media-delimiter.el --- Finding formulas in text  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; This finds the formulas that JupyterLab would.  In HTML and in LaTeX outputs
;; the delimiters are MathJax's.  In Markdown a formula is not in code and ends
;; with its paragraph, and since a backslash there escapes a bracket, those
;; delimiters need two.  One thing differs: two prices are not a formula.

;;; Code:

(require 'cl-lib)

(cl-defstruct (ipynb-media--formula (:constructor ipynb-media--formula-create) (:copier nil))
  "A formula in some text."
  start end
  (typed nil :documentation "Its text, with the delimiters.")
  (tex nil :documentation "Its text without them; an environment keeps its own.")
  (display nil :documentation "Whether it is set on a line of its own.")
  (first nil :documentation "Whether it starts its line.")
  (last nil :documentation "Whether it ends its line.")
  (macros nil :documentation "The macros that are in force for it."))

(defconst ipynb-media--opener-regexp
  (rx (or "$$" "$" (seq "\\" (any "([$\\"))
          (seq "\\begin" (* " ") "{" (** 1 40 (any alpha "*")) "}")))
  "Matches what may open a formula, and the escapes of that.")

(defconst ipynb-media--markdown-opener-regexp
  (rx (or (group-n 1 bol (** 0 40 (any " \t>")) (group-n 2 (or (>= 3 "`") (>= 3 "~"))))
          (group-n 3 (+ "`"))
          (group-n 4 "<" (or "!--" (seq (group-n 5 (or "code" "pre" "script" "style" "svg"))
                                        (any " \n>"))))
          (seq "\\\\" (any "([$")) "\\`" (regexp ipynb-media--opener-regexp)))
  "Matches what may open a formula in Markdown, or code that holds none.")

(defun ipynb-media--formula-close (closer limit markdown)
  "Move past the CLOSER that is outside braces and before LIMIT; nil if none is.
In MARKDOWN, it is outside code too."
  (let ((regexp (concat "\\(" (regexp-quote closer) "\\)\\|\\\\[^z-a]\\|[{}]"
                        (and markdown "\\|`[^`\n]\\{1,200\\}`")))
        (depth 0)
        found)
    (while (and (not found) (re-search-forward regexp limit t))
      (cond ((match-beginning 1) (setq found (zerop depth)))
            ((eq (char-after (match-beginning 0)) ?{) (cl-incf depth))
            ((eq (char-after (match-beginning 0)) ?}) (setq depth (max 0 (1- depth))))))
    found))

(defun ipynb-media--prices-p (start end)
  "Whether the dollars at START and before END are those of two prices."
  (and (<= ?0 (or (char-after end) 0) ?9) (<= ?0 (char-after (1+ start)) ?9)
       (not (string-match-p "[\\^_{=]" (buffer-substring start end)))))

(defun ipynb-media--formula-at (start opener closer markdown)
  "Return the formula from START to point, between OPENER and CLOSER.
In MARKDOWN, the marks of a quotation are no part of it."
  (let* ((typed (buffer-substring-no-properties start (point)))
         (environment (string-prefix-p "\\begin" opener))
         (tex (if environment typed (substring typed (length opener) (- (length closer))))))
    (when (and markdown (string-search "\n" tex)
               (save-excursion (goto-char start) (forward-line 0) (looking-at-p " *>")))
      (setq tex (replace-regexp-in-string "\n[ >]*>" "\n" tex)))
    (ipynb-media--formula-create
     :start start :end (point) :typed typed :tex tex
     :first (save-excursion
              (goto-char start)
              (skip-chars-backward (if markdown "-*+> \t" " \t"))
              (bolp))
     :last (looking-at-p "[ \t]*$")
     :display (or environment (equal opener "$$") (string-suffix-p "[" opener)))))

(defun ipynb-media--pass-code (missing)
  "Move past the code whose start `ipynb-media--markdown-opener-regexp' matched.
MISSING is a table of where the search for each closer has failed."
  (let* ((fence (and (match-beginning 2)
                     (or (eq (char-before) ?~) (not (looking-at-p "[^`\n]*`")))))
         (ticks (and-let* ((run (or (match-string 2) (match-string 3)))) (string-limit run 200)))
         (closer (cond (fence (concat "^[ \t>]*" ticks "+[ \t]*$"))
                       (ticks (concat "[^`\n]" ticks "\\(?:[^`]\\|\\'\\)\\|\\(\n\\)"))
                       ((match-beginning 5) (concat "</" (match-string 5) ">"))
                       (t "-->")))
         (from (point)))
    (cond (fence (re-search-forward closer nil 'move))
          ((< from (gethash closer missing 0)))
          ((and (re-search-forward closer nil 'move) (not (match-beginning 1)))
           (when (and ticks (not (eq (char-before) ?`))) (backward-char)))
          (t (puthash closer (point) missing)
             (goto-char from)))))

(defun ipynb-media--paragraph-about (position)
  "Return (END . HTML) for the paragraph at POSITION; HTML if a tag starts it."
  (save-excursion
    (save-match-data
      (goto-char position)
      (cons (save-excursion (if (re-search-forward "\n[ \t]*\n" nil t) (point) (point-max)))
            (progn (re-search-backward "\n[ \t]*\n" nil 'move)
                   (looking-at-p
                    "[ \t\n]*<\\(?:div\\|p\\|center\\|table\\|h[1-6]\\|[ou]l\\)\\>"))))))

(defun ipynb-media--find-formulas (&optional markdown)
  "Return the formulas in the current buffer, which holds MARKDOWN or else text."
  (let ((missing (make-hash-table :test #'equal))
        (paragraph (list (if markdown 0 (point-max))))
        (case-fold-search nil)
        (failures 0)
        formulas)
    (goto-char (point-min))
    (while (re-search-forward (if markdown ipynb-media--markdown-opener-regexp
                                ipynb-media--opener-regexp)
                              nil t)
      (if (or (match-beginning 1) (match-beginning 3) (match-beginning 4))
          (ipynb-media--pass-code missing)
        (let* ((start (match-beginning 0))
               (from (point))
               (opener (match-string-no-properties 0)))
          (when (>= start (car paragraph))
            (setq paragraph (ipynb-media--paragraph-about start) failures 0))
          (when-let* ((closer (pcase opener
                                ((or "$" "$$") opener)
                                ("\\\\(" "\\\\)") ("\\\\[" "\\\\]")
                                ((guard (string-prefix-p "\\begin" opener))
                                 (concat "\\end" (string-trim (substring opener 6))))
                                ((guard (and markdown (not (cdr paragraph)))) nil)
                                ("\\(" "\\)") ("\\[" "\\]")))
                      ;; Each failure reads the rest of the paragraph.
                      ((< failures 20)))
            (cond ((not (ipynb-media--formula-close closer (car paragraph) markdown))
                   (cl-incf failures)
                   (goto-char from))
                  ((and (equal opener "$") (ipynb-media--prices-p start (point))))
                  (t (push (ipynb-media--formula-at start opener closer markdown) formulas)))))))
    (nreverse formulas)))

(provide 'ipynb-media-delimiter)
;;; ipynb-media-delimiter.el ends here
