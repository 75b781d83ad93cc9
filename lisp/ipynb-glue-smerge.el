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
  (add-hook 'after-save-hook #'ipynb-glue--leave-smerge nil t)
  (ipynb-glue--start-smerge))

(add-hook 'find-file-hook #'ipynb-glue--offer-merge -50)

(provide 'ipynb-glue-smerge)
;;; ipynb-glue-smerge.el ends here
