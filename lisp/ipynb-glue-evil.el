;;; ipynb-glue-evil.el --- Evil in notebooks  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Evil's operators are commands like any other; see ipynb-cell-guard.el.  Here
;; the motion of an operator and a text object are kept to the cell, an ex command
;; is attempted whole, with its addresses, and folds and outputs get Evil's keys.
;; This file is loaded once both Evil and a notebook are in use.

;;; Code:

(require 'ipynb-cell-guard)
(require 'ipynb-draw-outline)
(require 'ipynb-draw-point)
(require 'ipynb-draw-select)
(require 'ipynb-glue)
(require 'ipynb-text-confine)

(declare-function evil-expand-range "ext:evil-common")
(declare-function evil-ex-completed-binding "ext:evil-ex")
(declare-function evil-get-command-property "ext:evil-common")
(declare-function evil-has-command-property-p "ext:evil-common")
(declare-function evil-range-p "ext:evil-common")
(defvar evil-fold-list)
(defvar evil-state)

(defun ipynb-glue--evil-moves-p (command)
  "Whether COMMAND is a motion of Evil's."
  (evil-has-command-property-p command :keep-visual))

(defun ipynb-glue--evil-motion-p (command)
  "Whether COMMAND is a text object, or the motion of an operator."
  (or (and (eq (bound-and-true-p evil-state) 'operator) (ipynb-glue--evil-moves-p command))
      (evil-has-command-property-p command :extend-selection)))

(defun ipynb-glue--evil-replacing-p ()
  "Whether Evil has begun to insert in place of what it has deleted."
  (eq (bound-and-true-p evil-state) 'insert))

(defun ipynb-glue--evil-takes-all-p (name)
  "Whether the ex command NAME is for the whole buffer when it is given no range."
  (eq (evil-get-command-property (evil-ex-completed-binding name) :motion) 'mark-whole-buffer))

(defun ipynb-glue--evil-ex (call range &rest arguments)
  "Call CALL for an ex command with RANGE and ARGUMENTS, by the rule for cells."
  (if (not (ipynb-cell--guarded-p))
      (apply call range arguments)
    (let ((bounds (cond ((evil-range-p range) (take 2 (evil-expand-range range t)))
                        ((and (not range) (ipynb-glue--evil-takes-all-p (car arguments)))
                         (list (point-min) (point-max))))))
      (apply #'ipynb-cell--attempt
             (lambda (start end)
               (let ((ipynb-cell--enclosed (not ipynb-text--confined)))
                 (apply call (if (and bounds ipynb-text--confined)
                                 `(,start ,end ,(or (nth 2 range) 'line) :expanded t)
                               (copy-tree range))
                        arguments)))
             bounds))))

(defun ipynb-glue--evil-fold (folded)
  "Fold or unfold the cell at point, unless whether it is FOLDED is so already."
  (unless (eq (ipynb-draw--folded-p) folded) (ipynb-toggle-fold)))

(defun ipynb-glue--evil-setup ()
  "Give the current notebook's folds Evil's keys."
  (setq-local evil-fold-list
              `(,@(seq-filter (lambda (entry) (memq 'hs-minor-mode (car entry))) evil-fold-list)
                ((,major-mode)
                 :toggle ipynb-toggle-fold :open-all outline-show-all :close-all outline-hide-body
                 :open ,(apply-partially #'ipynb-glue--evil-fold nil)
                 :open-rec ,(apply-partially #'ipynb-glue--evil-fold nil)
                 :close ,(apply-partially #'ipynb-glue--evil-fold t)))))

(add-hook 'ipynb-cell--motion-functions #'ipynb-glue--evil-motion-p)
(add-hook 'ipynb-draw--motion-functions #'ipynb-glue--evil-moves-p)
(add-hook 'ipynb-cell--replacing-functions #'ipynb-glue--evil-replacing-p)
(ipynb-draw--bind-motion '(evil-forward-char) #'forward-char 'stays)
(ipynb-draw--bind-motion '(evil-backward-char) #'backward-char 'stays)
(ipynb-draw--bind-motion '(evil-forward-word-begin evil-forward-word-end) #'forward-word)
(ipynb-draw--bind-motion '(evil-backward-word-begin) #'backward-word)
(ipynb-draw--bind-motion '(evil-beginning-of-line evil-first-non-blank) #'beginning-of-line 'stays)
(ipynb-draw--bind-motion '(evil-end-of-line) #'end-of-line 'stays)
(ipynb-draw--bind-motion '(evil-next-line evil-next-visual-line) #'ipynb-draw--by-rows 'rows)
(ipynb-draw--bind-motion '(evil-previous-line evil-previous-visual-line)
                         (lambda (count) (ipynb-draw--by-rows (- count))) 'rows)
(ipynb-draw--bind-selecting 'evil-visual-char #'ipynb-draw--set-anchor)
(ipynb-draw--bind-selecting 'evil-yank #'ipynb-draw--copy-selection)
(add-to-list 'ipynb-cell--restored-variables 'evil-state)
(advice-add 'evil-ex-call-command :around #'ipynb-glue--evil-ex)
(advice-add 'evil-apply-on-block :filter-args #'ipynb-cell--skip-marker-lines)
(ipynb-glue--each-notebook #'ipynb-glue--evil-setup)

(provide 'ipynb-glue-evil)
;;; ipynb-glue-evil.el ends here
