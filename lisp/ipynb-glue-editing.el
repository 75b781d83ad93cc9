;;; ipynb-glue-editing.el --- Snippets, pairs, folding and trimming by language  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; These minor modes look up the major mode.  In a notebook they are given that
;; of the language at point.  This file is loaded once any of them and a notebook
;; are in use.

;;; Code:

(require 'ipynb-glue)
(require 'ipynb-lang-inplace)
(require 'ipynb-text)
(require 'ipynb-text-confine)
(require 'ipynb-text-marker)

(declare-function hs-grok-mode-type "hideshow")
(defvar sp-local-pairs)
(defvar yas--extra-modes)

(defvar-local ipynb-glue--snippet-mode nil
  "The mode whose snippets the notebook has for the language at point.")

(defun ipynb-glue--language-mode ()
  "Return the major mode of the language at point in a notebook, or nil."
  (and ipynb-text--notebook (buffer-live-p ipynb-lang--borrowed)
       (buffer-local-value 'major-mode ipynb-lang--borrowed)))

(defun ipynb-glue--as-language (function &rest arguments)
  "Call FUNCTION with ARGUMENTS, as if in the major mode of the language at point."
  (let ((major-mode (or (ipynb-glue--language-mode) major-mode)))
    (apply function arguments)))

(defconst ipynb-glue--hideshow-variables
  '( hs-block-start-regexp hs-block-start-mdata-select hs-block-end-regexp hs-c-start-regexp
     hs-forward-sexp-function hs-adjust-block-beginning-function hs-find-block-beginning-function
     hs-find-next-block-function hs-looking-at-block-start-predicate)
  "The variables by which a major mode tells Hideshow of its blocks.")

(defun ipynb-glue--hideshow-grok (grok)
  "Call GROK for how to find blocks in the language at point."
  (let ((comment-start (or comment-start (and ipynb-text--notebook "#")))
        (comment-end (or comment-end (and ipynb-text--notebook ""))))
    ;; From Emacs 31, a mode sets these itself, and GROK keeps any that are set.
    (when (ipynb-glue--language-mode)
      (dolist (variable (seq-filter #'boundp ipynb-glue--hideshow-variables))
        (if (local-variable-p variable ipynb-lang--borrowed)
            (set (make-local-variable variable) (buffer-local-value variable ipynb-lang--borrowed))
          (kill-local-variable variable))))
    (ipynb-glue--as-language grok)))

(defun ipynb-glue--follow-language (&optional _workshop)
  "Give the minor modes of this notebook the language at point."
  (when-let* ((mode (ipynb-glue--language-mode)))
    (when (featurep 'yasnippet)
      (setq-local yas--extra-modes (cons mode (remq ipynb-glue--snippet-mode yas--extra-modes)))
      (setq ipynb-glue--snippet-mode mode)
      (when (fboundp 'yas--load-pending-jits) (yas--load-pending-jits)))
    (when (and (bound-and-true-p smartparens-mode) (fboundp 'sp--update-local-pairs))
      (setq sp-local-pairs nil)
      (sp--update-local-pairs))
    (when (bound-and-true-p hs-minor-mode) (hs-grok-mode-type))))

(defun ipynb-glue--trims-p (start end)
  "Whether whitespace may be trimmed from START to END: only in code."
  (when-let* ((cell (ipynb-text--cell-at start)))
    (and (ipynb-text--code-p cell) (ipynb-text--in-source-p cell start end)
         (not (ipynb-text--locked-p cell)))))

(defun ipynb-glue--trim-by-cell (map function &optional start end)
  "Call MAP for FUNCTION on the changes from START to END, cut by cell."
  (funcall map
           (if (not ipynb-text--notebook)
               function
             (lambda (property from to)
               (dolist (cell (reverse (ipynb-text--cells from to)))
                 (let ((from (max from (ipynb-text--cell-source-start cell)))
                       (to (min to (ipynb-text--cell-source-end cell))))
                   (when (and (< from to) (ipynb-glue--trims-p from to))
                     (funcall function property from to))))))
           start end))

(defun ipynb-glue--outside-notebook-p (&rest _)
  "Whether the current buffer is no notebook."
  (not ipynb-text--notebook))

(defun ipynb-glue--editing-setup ()
  "Make this notebook's minor modes follow the language at point."
  (add-hook 'ipynb-lang--borrowed-functions #'ipynb-glue--follow-language 50 t)
  (add-hook 'yas-minor-mode-hook #'ipynb-glue--follow-language nil t)
  (ipynb-glue--follow-language))

(advice-add 'hs-grok-mode-type :around #'ipynb-glue--hideshow-grok)
(advice-add 'hs-hide-block-at-point :around #'ipynb-text--within-file)
(advice-add 'sp--update-local-pairs :around #'ipynb-glue--as-language)
(advice-add 'ws-butler-map-changes :around #'ipynb-glue--trim-by-cell)
(advice-add 'ws-butler-maybe-trim-eob-lines :before-while #'ipynb-glue--outside-notebook-p)
(ipynb-glue--each-notebook #'ipynb-glue--editing-setup)

(provide 'ipynb-glue-editing)
;;; ipynb-glue-editing.el ends here
