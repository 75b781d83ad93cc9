;;; ipynb-glue-shadow.el --- What other packages find in the shadow  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Flycheck, Flymake and lsp-mode work on the shadow of a notebook's code, as on a
;; plain file.  Here is what they share on the way back.

;;; Code:

(require 'ipynb-glue)
(require 'ipynb-lang)
(require 'ipynb-lsp-artefact)
(require 'ipynb-lsp-place)
(require 'ipynb-lsp-shadow)
(require 'ipynb-text)


(defun ipynb-glue--shadowed-p ()
  "Whether this is a notebook, or the buffer of a cell of its language's code."
  (and ipynb-text--notebook
       (or ipynb-glue--ready
           (when-let* ((cell (ipynb-text--cell-at (point))))
             (and (ipynb-text--code-p cell)
                  (equal (caar (last (ipynb-lang--stretches cell)))
                         (ipynb-lang--notebook-language)))))))

(defun ipynb-glue--nearest-code (shadow position)
  "Return the notebook's place for POSITION in SHADOW, or the last before it.
Above all code, that is where the code starts; without any, it is nil."
  (or (ipynb-lsp--from-shadow shadow position)
      (let ((parts (ipynb-text--with-notebook (ipynb-lsp--shadow-notebook shadow)
                     (ipynb-lsp--shadow-parts shadow))))
        (or (cdr (seq-find (lambda (part) (< (ipynb-lsp--to-shadow shadow (car part)) position))
                           (reverse parts)))
            (caar parts)))))

(defun ipynb-glue--report-region (shadow region code message grave)
  "Return where this buffer shows a report on REGION of SHADOW, or nil.
CODE and MESSAGE are the report's.  One that lies in no code is shown
only if it is GRAVE, since a checker stops at an error of syntax."
  (when-let* ((start (if grave (ipynb-glue--nearest-code shadow (car region))
                       (ipynb-lsp--from-shadow shadow (car region))))
              ((or ipynb-glue--ready (eq (ipynb-text--cell-handle (ipynb-text--cell-at start))
                                         (ipynb-text--cell-handle (ipynb-text--cell-at (point)))))))
    (ipynb-text--with-notebook ipynb-text--notebook
      (let* ((cell (ipynb-text--cell-at start))
             (limit (ipynb-text--cell-source-end cell))
             (end (max start (min limit (or (ipynb-lsp--from-shadow shadow (cdr region)) limit)))))
        (cond ((ipynb-lsp--false-report-p
                shadow (list :range (ipynb-lsp--range shadow start end) :code code :message message)
                (cons start end))
               nil)
              ((< start end) (cons start end))
              ((> start (ipynb-text--cell-source-start cell)) (cons (1- start) start))
              (t (cons start (1+ start))))))))

(provide 'ipynb-glue-shadow)
;;; ipynb-glue-shadow.el ends here
