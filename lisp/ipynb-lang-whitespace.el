;;; ipynb-lang-whitespace.el --- Cleaning whitespace, each cell in its own way  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Emacs's two cleaners, on which other packages build, read one set of
;; settings for all the text.  Here each stretch is cleaned with those of its
;; language, and Markdown keeps the spaces that break a line.

;;; Code:

(require 'ipynb-lang)
(require 'ipynb-lang-inplace)
(require 'ipynb-text)
(require 'ipynb-text-marker)

(defvar whitespace-style)

(defun ipynb-lang--own-stretches (cell)
  "Return the stretches of CELL so that they do not overlap, the last first."
  (pcase-let ((`((,language ,from ,end) . ,inner) (ipynb-lang--editable-stretches cell))
              (parts nil))
    (dolist (stretch inner)
      (push (list language from (1- (nth 1 stretch))) parts)
      (push stretch parts)
      (setq from (1+ (nth 2 stretch))))
    (seq-filter (lambda (part) (< (nth 1 part) (nth 2 part)))
                (cons (list language from end) parts))))

(defun ipynb-lang--clean-keeping-breaks (clean start end)
  "Call CLEAN from START to END of some Markdown, whose hard line breaks stay."
  (let (breaks)
    (save-excursion
      (goto-char (point-min))
      (while (re-search-forward "[^ \t\n]\\(  +\\)\n[ \t]*[^ \t\n]" nil t)
        (goto-char (match-end 1))
        (push (cons (copy-marker (match-beginning 1)) (match-string 1)) breaks))
      (funcall clean start end)
      (pcase-dolist (`(,marker . ,spaces) breaks)
        (goto-char marker)
        (when (eolp) (insert spaces))))))

(defun ipynb-lang--clean-cells (clean start end)
  "Call CLEAN on what lies from START to END of each stretch, in its own language.
It gets the bounds, and whether those are all of a cell's source."
  (atomic-change-group
    (dolist (cell (nreverse (seq-remove #'ipynb-text--locked-p (ipynb-text--cells start end))))
      (dolist (stretch (ipynb-lang--own-stretches cell))
        (pcase-let* ((`(,language ,from ,to) stretch)
                     (whole (<= start from (ipynb-text--cell-source-start cell)
                                (ipynb-text--cell-source-end cell) to end))
                     (function (lambda (start end) (funcall clean start end whole))))
          (when (< (max start from) (min end to))
            (ipynb-lang--in-stretch stretch
                                    (if (equal language "markdown")
                                        (apply-partially #'ipynb-lang--clean-keeping-breaks
                                                         function)
                                      function)
                                    (- (max start from) from -1) (- (min end to) from -1))))))))

(defun ipynb-lang--delete-trailing-whitespace (delete &optional start end)
  "Call DELETE from START to END; in a notebook, for each cell by itself."
  (if (not ipynb-text--notebook)
      (funcall delete start end)
    (save-match-data
      (ipynb-lang--clean-cells (lambda (from to whole)
                                 (funcall delete from (and (or end (not whole)) to)))
                               (or start (point-min)) (or end (point-max))))
    nil))

(defun ipynb-lang--cleanup-whitespace (cleanup start end)
  "Call CLEANUP from START to END; in a notebook, for each cell by itself."
  (if (or (not ipynb-text--notebook) buffer-read-only)
      (funcall cleanup start end)
    (let ((style whitespace-style))
      (ipynb-lang--clean-cells (lambda (from to _whole)
                                 (let ((whitespace-style (if (local-variable-p 'whitespace-style)
                                                             whitespace-style
                                                           style)))
                                   (funcall cleanup from to)))
                               (min start end) (max start end)))))

(defun ipynb-lang--whitespace-setup ()
  "Make the cleaners of whitespace respect cells."
  (advice-add 'delete-trailing-whitespace :around #'ipynb-lang--delete-trailing-whitespace)
  (advice-add 'whitespace-cleanup-region :around #'ipynb-lang--cleanup-whitespace))

(provide 'ipynb-lang-whitespace)
;;; ipynb-lang-whitespace.el ends here
