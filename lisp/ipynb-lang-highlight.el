;;; ipynb-lang-highlight.el --- Highlighting each cell by its language  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A source is highlighted in its language's hidden buffer, and the faces are
;; copied back.  Markdown goes there a passage at a time, since its mode would
;; read far beyond what is asked for.

;;; Code:

(require 'ipynb-lang)
(require 'ipynb-lang-workshop)
(require 'ipynb-text)

(defface ipynb-magic '((t :inherit font-lock-preprocessor-face))
  "Face for the name of an IPython magic."
  :group 'ipynb-faces)

(defconst ipynb-lang--highlight-properties '(face syntax-table)
  "The text properties that a language's mode gives to a source.")

(defun ipynb-lang--highlight-magics (start end)
  "Highlight IPython's magics from START to END of a hidden buffer."
  (goto-char start)
  (while (re-search-forward "^[ \t]*\\(%%?[[:alpha:]_][[:alnum:]_]*\\|!\\)" end t)
    (let* ((from (match-beginning 1))
           (state (save-excursion (syntax-ppss from))))
      (unless (or (ppss-open-parens state) (ppss-comment-or-string-start state))
        (with-silent-modifications (put-text-property from (point) 'face 'ipynb-magic))))))

(defun ipynb-lang--property-runs (start end)
  "Return (FROM TO PROPERTY VALUE) for each run of highlighting from START to END."
  (cl-loop for property in ipynb-lang--highlight-properties
           nconc (cl-loop for at = start then next
                          while (< at end)
                          for next = (next-single-property-change at property nil end)
                          collect (list at next property (get-text-property at property)))))

(defun ipynb-lang--highlight-copy (language workshop offset start end)
  "Highlight from START to END as LANGUAGE does in WORKSHOP, OFFSET further back."
  ;; To name another buffer for each run would cost two switches of buffer.
  (pcase-dolist (`(,from ,to ,property ,value)
                 (with-current-buffer workshop
                   (let ((start (- start offset))
                         (end (- end offset)))
                     (with-demoted-errors "Highlighting a cell: %S"
                       (font-lock-fontify-region start end)
                       (when (equal language "python") (ipynb-lang--highlight-magics start end)))
                     (ipynb-lang--property-runs start end))))
    ;; A property of nil would part the text into intervals for nothing.
    (when (or value (text-property-not-all (+ from offset) (+ to offset) property nil))
      (put-text-property (+ from offset) (+ to offset) property value))))

(defun ipynb-lang--highlight-stretch (stretch start end)
  "Highlight what lies between START and END of STRETCH."
  (pcase-let ((`(,language ,from ,to) stretch))
    (when (< (max start from) (min end to))
      (ipynb-lang--highlight-copy language (ipynb-lang--load-workshop language from to)
                                  (1- from) (max start from) (min end to)))))

(defun ipynb-lang--highlight-passages (cell start end)
  "Highlight what lies between START and END of the Markdown CELL."
  (pcase-dolist (`(,from ,to ,lead) (ipynb-lang--passages cell start end))
    (when (< (max start from) (min end to))
      (let ((text (buffer-substring-no-properties from to))
            ;; The mode takes what starts a buffer for metadata.
            (lead (if (= from (ipynb-text--cell-source-start cell)) "" lead)))
        (ipynb-lang--highlight-copy "markdown" (ipynb-lang--load-text "markdown" (concat lead text))
                                    (- from (length lead) 1) (max start from) (min end to))))))

(defun ipynb-lang--highlight-string (language text)
  "Return TEXT highlighted as LANGUAGE, unless it is very long."
  (if (length> text 50000)
      text
    (with-temp-buffer
      (insert text)
      (ipynb-lang--highlight-stretch (list language 1 (point-max)) 1 (point-max))
      (buffer-string))))

(defun ipynb-lang--highlight (start end &optional _loudly)
  "Highlight the sources on the lines from START to END."
  (without-restriction
    (save-excursion
      (with-silent-modifications
        (setq start (progn (goto-char start) (pos-bol))
              end (progn (goto-char end) (if (bolp) end (pos-bol 2))))
        (dolist (cell (ipynb-text--cells start end))
          (let ((stretches (ipynb-lang--stretches cell start end)))
            (when (eq (ipynb-text--cell-type cell) 'markdown)
              (pop stretches)
              (ipynb-lang--highlight-passages cell start end))
            (dolist (stretch stretches) (ipynb-lang--highlight-stretch stretch start end))))
        ;; What was parsed before had no syntax properties here.
        (syntax-ppss-flush-cache start))))
  `(jit-lock-bounds ,start . ,end))

(defun ipynb-lang--setup ()
  "Make font-lock highlight each cell of the current buffer by itself."
  (setq-local font-lock-defaults
              '(nil nil nil nil
                    (font-lock-fontify-region-function . ipynb-lang--highlight)))
  (setq-local parse-sexp-lookup-properties t)
  (ipynb-lang--notebook-language)
  (add-hook 'kill-buffer-hook #'ipynb-lang--close-workshops 90 t)
  (add-hook 'ipynb-text--cells-replaced-hook #'ipynb-lang--follow-language -10 t)
  (add-hook 'ipynb-text--metadata-changed-hook #'ipynb-lang--follow-language nil t)
  (add-hook 'ipynb-lang--changed-hook #'font-lock-flush nil t))

(provide 'ipynb-lang-highlight)
;;; ipynb-lang-highlight.el ends here
