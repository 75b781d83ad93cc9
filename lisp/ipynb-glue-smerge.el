;;; ipynb-glue-smerge.el --- Conflicts in cells  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; `smerge-mode' starts for a notebook that has conflict marks in a source, and a
;; file with marks in its JSON gets the offer of a merge by cell.

;;; Code:

(require 'ipynb-text)

(defvar smerge-auto-leave)

(autoload 'ipynb-compare--offer-stages "ipynb-compare-git")

(defun ipynb-glue--has-marks-p ()
  "Whether the current buffer has the marks of a conflict."
  (without-restriction
    (save-excursion
      (goto-char (point-min))
      (let ((case-fold-search nil))
        (and (search-forward "\n<<<<<<< " nil t) (search-forward "\n>>>>>>> " nil t))))))

(defun ipynb-glue--colour-conflicts (start end)
  "Give the conflicts in the cells from START to END the faces of `smerge-mode'.
Its keywords for font-lock do not reach cells."
  (dolist (cell (ipynb-text--cells start end))
    (remove-overlays (ipynb-text--cell-start cell) (ipynb-text--cell-end cell)
                     'ipynb-glue--conflict t)
    (save-excursion
      (goto-char (ipynb-text--cell-source-start cell))
      (let (side)
        (while (and (bound-and-true-p smerge-mode) (< (point) (ipynb-text--cell-source-end cell)))
          (let* ((next (cond ((looking-at-p "<<<<<<< ") 'smerge-upper)
                             ((not side) nil)
                             ((looking-at-p "||||||| ") 'smerge-base)
                             ((looking-at-p "=======$") 'smerge-lower)
                             ((looking-at-p ">>>>>>> ") nil)
                             (t side)))
                 (face (if (eq (cl-shiftf side next) next) side 'smerge-markers)))
            (when face
              (let ((overlay (make-overlay (point) (pos-bol 2))))
                (overlay-put overlay 'ipynb-glue--conflict t)
                (overlay-put overlay 'evaporate t)
                (overlay-put overlay 'face face))))
          (forward-line))))))

(defun ipynb-glue--keep-side (keep side)
  "Call KEEP with SIDE, unless the matched conflict ends a cell; then do its work.
It would take the newline after the source for its own."
  (let* ((start (match-beginning 0))
         (cell (and ipynb-text--notebook (save-match-data (ipynb-text--cell-at start))))
         (end (and cell (ipynb-text--cell-source-end cell))))
    (if (not (and end (eql (match-end 0) (1+ end))))
        (funcall keep side)
      (let ((text (or (match-string-no-properties side) "")))
        (remove-overlays start end 'smerge 'refine)
        (remove-overlays start end 'smerge 'conflict)
        (when (and (equal text "") (> start (ipynb-text--cell-source-start cell))) (cl-decf start))
        (delete-region start end)
        (goto-char start)
        (save-excursion (insert (string-remove-suffix "\n" text)))))))

(defun ipynb-glue--follow-smerge ()
  "Colour the conflicts of this notebook for as long as `smerge-mode' is on."
  (advice-add 'smerge-keep-n :around #'ipynb-glue--keep-side)
  (if (bound-and-true-p smerge-mode)
      (add-hook 'jit-lock-functions #'ipynb-glue--colour-conflicts 90 t)
    (remove-hook 'jit-lock-functions #'ipynb-glue--colour-conflicts t)
    (without-restriction (remove-overlays nil nil 'ipynb-glue--conflict t)))
  (font-lock-flush))

(defun ipynb-glue--start-smerge ()
  "Turn on `smerge-mode' if the current notebook has a conflict."
  (when (and (not (bound-and-true-p smerge-mode)) (ipynb-glue--has-marks-p)) (smerge-mode)))

(defun ipynb-glue--leave-smerge ()
  "Turn off `smerge-mode' if the current notebook has no conflict left."
  (when (and (bound-and-true-p smerge-mode) (not (ipynb-glue--has-marks-p))) (smerge-mode -1)))

(defun ipynb-glue--offer-merge ()
  "If this file was to be a notebook, but has git's marks, offer to merge it."
  (when (and (not ipynb-text--notebook) (string-suffix-p ".ipynb" (or buffer-file-name "") t)
             (eq major-mode 'fundamental-mode) (not find-file-literally)
             (or (ipynb-glue--has-marks-p)
                 (save-excursion (goto-char 1) (looking-at-p "<<<<<<< "))))
    (ipynb-compare--offer-stages)))

(defun ipynb-glue--smerge-setup ()
  "Have the current notebook's conflicts shown, now and after each revert."
  ;; A command may see only its own cell, and take its last conflict for the last of all.
  (setq-local smerge-auto-leave nil)
  (add-hook 'ipynb-text--loaded-hook #'ipynb-glue--start-smerge nil t)
  (add-hook 'smerge-mode-hook #'ipynb-glue--follow-smerge nil t)
  (add-hook 'after-save-hook #'ipynb-glue--leave-smerge nil t)
  (ipynb-glue--start-smerge))

(add-hook 'find-file-hook #'ipynb-glue--offer-merge -50)

(provide 'ipynb-glue-smerge)
;;; ipynb-glue-smerge.el ends here
