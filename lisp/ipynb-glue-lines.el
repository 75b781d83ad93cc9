;;; ipynb-glue-lines.el --- Tools that count the lines of the file  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Consult, Counsel, Magit and Diff mode name a line of the JSON, and are led
;; to its cell.  Wgrep and Diff mode edit by lines, so the notebook shows its JSON
;; for the while.  Blame is refused.  This file is loaded once any of them and a
;; notebook are in use.

;;; Code:

(require 'ipynb-file)
(require 'ipynb-file-location)
(require 'ipynb-file-park)
(require 'ipynb-glue-hits)
(require 'ipynb-text)

(declare-function diff-find-file-name "diff-mode")

(defvar ipynb-glue--hunk-place nil
  "While Magit seeks a place in a file, the (LINE COLUMN) that it has worked out.")

(defun ipynb-glue--notebook-p (buffer)
  "Whether BUFFER is one that shows the cells of a notebook."
  (and (buffer-live-p buffer) (buffer-local-value 'ipynb-text--notebook buffer)))

(defun ipynb-glue--json-position (buffer line column)
  "Return the position in the notebook BUFFER for LINE and COLUMN of its JSON.
COLUMN counts from 0."
  (with-current-buffer buffer
    (without-restriction (car (ipynb-file--json-positions (list (max line 1) (1+ column)))))))

(defun ipynb-glue--as-json (buffer function &rest arguments)
  "Call FUNCTION with ARGUMENTS; if BUFFER is a notebook, it shows JSON meanwhile."
  (if (not (ipynb-glue--notebook-p buffer))
      (apply function arguments)
    (with-current-buffer buffer (ipynb-file--json-mode))
    (unwind-protect (apply function arguments)
      (when (buffer-live-p buffer)
        (with-current-buffer buffer
          (when ipynb-file--parked (funcall ipynb-file--major-mode)))))))

;;;; Going there

(defun ipynb-glue--consult-marker (find buffer line column)
  "Call FIND for a marker in BUFFER at LINE and COLUMN, which are of its file."
  (if (ipynb-glue--notebook-p buffer)
      (set-marker (make-marker) (ipynb-glue--json-position buffer line column) buffer)
    (funcall find buffer line column)))

(defun ipynb-glue--note-hunk-line (line)
  "Remember LINE as the one that Magit seeks, and return it."
  (when ipynb-glue--hunk-place (setf (car ipynb-glue--hunk-place) line))
  line)

(defun ipynb-glue--note-hunk-column (column)
  "Remember COLUMN as the one that Magit seeks, and return it."
  (when ipynb-glue--hunk-place (setf (cadr ipynb-glue--hunk-place) column))
  column)

(defun ipynb-glue--magit-place (find &rest arguments)
  "Call FIND with ARGUMENTS for the (BUFFER POSITION) of a line of a hunk."
  (let* ((ipynb-glue--hunk-place (list nil 0))
         (found (apply find arguments)))
    (if (and (car ipynb-glue--hunk-place) (ipynb-glue--notebook-p (car found)))
        (list (car found) (apply #'ipynb-glue--json-position (car found) ipynb-glue--hunk-place))
      found)))

(defun ipynb-glue--diff-buffer ()
  "Return the buffer of the notebook that the hunk at point is for, or nil."
  (when-let* ((file (ignore-errors (diff-find-file-name nil t)))
              ((string-suffix-p ".ipynb" file)))
    (find-file-noselect file)))

(defun ipynb-glue--diff-command (command &rest arguments)
  "Call COMMAND of Diff mode with ARGUMENTS, on the JSON if it is for a notebook."
  (apply #'ipynb-glue--as-json (ipynb-glue--diff-buffer) command arguments))

;;;; Editing and blaming

(defun ipynb-glue--wgrep-commit (commit editor)
  "Call COMMIT for the edits in EDITOR, whose first element is their file."
  (ipynb-glue--as-json (and (stringp (car editor)) (get-file-buffer (car editor))) commit editor))

(defun ipynb-glue--wgrep-open (editor)
  "Visit the file of EDITOR, if it is a notebook that Wgrep would visit."
  (when (and (stringp (car editor)) (string-suffix-p ".ipynb" (car editor))
             (not (bound-and-true-p wgrep-auto-apply-disk)))
    (find-file-noselect (car editor))))

(defun ipynb-glue--refuse-lines (&rest _)
  "Refuse a tool that takes the lines of a notebook's buffer for those of its file."
  (when ipynb-text--notebook
    (user-error "%s" (substitute-command-keys
                      "That works on the lines of the file; \\[ipynb-toggle-json] shows them"))))

(advice-add 'consult--marker-from-line-column :around #'ipynb-glue--consult-marker)
(advice-add 'counsel-git-grep-action :after #'ipynb-glue--follow-hit)
(advice-add 'magit-diff-hunk-line :filter-return #'ipynb-glue--note-hunk-line)
(advice-add 'magit-diff-visit--offset :filter-return #'ipynb-glue--note-hunk-line)
(advice-add 'magit-diff-hunk-column :filter-return #'ipynb-glue--note-hunk-column)
(advice-add 'magit-diff-visit-file--noselect :around #'ipynb-glue--magit-place)
(advice-add 'diff-goto-source :around #'ipynb-glue--diff-command)
(advice-add 'diff-apply-hunk :around #'ipynb-glue--diff-command)
(advice-add 'wgrep-commit-file :around #'ipynb-glue--wgrep-commit)
(advice-add 'wgrep-commit-file :before #'ipynb-glue--wgrep-open)
(advice-add 'magit-blame--pre-blame-assert :before #'ipynb-glue--refuse-lines)
(advice-add 'vc-region-history :before #'ipynb-glue--refuse-lines)

(provide 'ipynb-glue-lines)
;;; ipynb-glue-lines.el ends here
