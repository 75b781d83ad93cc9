;;; ipynb-lsp-apply.el --- Edits of a shadow, made in its notebook  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; An edit is cut down to what really changes, and is refused if that is
;; anything but code which the server has seen as it is.  No client is needed.

;;; Code:

(require 'ipynb-lsp-place)
(require 'ipynb-lsp-shadow)
(require 'ipynb-text)
(require 'ipynb-text-marker)

(defun ipynb-lsp--refuse-edit (reason)
  "Refuse a server's edit, for REASON."
  (user-error "The server's edit is refused: %s" reason))

(defun ipynb-lsp--split-edit (region text)
  "Return the edit that puts TEXT in REGION, a cons, as a list of (START END TEXT).
One that keeps the number of lines gives one for each line that it changes."
  (pcase-let* ((`(,start . ,end) region)
               (old (split-string (buffer-substring-no-properties start end) "\n"))
               (new (split-string text "\n")))
    (cond ((length= old (length new))
           (cl-loop for before in old for after in new
                    for from = start then (1+ to)
                    for to = (+ from (length before))
                    unless (equal before after) collect (ipynb-text--trim-edit from to after)))
          ((or (= start end) (string-empty-p text)) (list (list start end text)))
          (t (list (ipynb-text--trim-edit start end text))))))

(defun ipynb-lsp--place-edit (shadow edit)
  "Return the notebook's (START END TEXT) for EDIT, the same in SHADOW; or refuse."
  (pcase-let* ((`(,from ,to ,text) edit)
               (start (ipynb-lsp--from-shadow shadow from))
               (end (ipynb-lsp--from-shadow shadow to))
               ;; In the shadow, a newline follows each source.
               (last (and (not end) (> to 1) (ipynb-lsp--from-shadow shadow (1- to))))
               (lines (string-suffix-p "\n" text)))
    (cond ((and start end))
          ((and last (not start) (= from to) lines)
           (setq start last end last text (concat "\n" (substring text 0 -1))))
          ((and last start (or lines (not (string-empty-p text))))
           (setq end last text (string-remove-suffix "\n" text)))
          ((and last start)
           (setq end last)
           (when (and (eq (char-before start) ?\n) (> from 1)
                      (ipynb-lsp--from-shadow shadow (1- from)))
             (cl-decf start)))
          ;; Lines that are put between cells, such as an import, start the next.
          ((and (= from to) lines)
           (setq start (cl-loop for (first) in (ipynb-lsp--shadow-parts shadow)
                                when (> (ipynb-lsp--to-shadow shadow first) from) return first)
                 end start)))
    (unless (and start end (ipynb-text--in-source-p (ipynb-text--cell-at start) start end))
      (ipynb-lsp--refuse-edit "it reaches outside the code of a cell"))
    (when (ipynb-text--locked-p (ipynb-text--cell-at start))
      (ipynb-lsp--refuse-edit "the cell is marked as not editable"))
    (unless (ipynb-lsp--seen-p shadow start end)
      (ipynb-lsp--refuse-edit "it would change a magic"))
    (list start end text)))

(defun ipynb-lsp--seen-p (shadow start end)
  "Whether the server of SHADOW has seen the text from START to END as it is."
  (let ((from (ipynb-lsp--to-shadow shadow start))
        (wire (ipynb-lsp--shadow-wire shadow)))
    ;; What is put into the middle of a mask changes it too.
    (when (and (= start end) (not (eq (char-before start) ?\n)))
      (setq start (1- start) from (1- from)))
    (or (ipynb-lsp--raw-p wire)
        (equal (buffer-substring-no-properties start end)
               (ipynb-lsp--in-shadow shadow
                 (buffer-substring-no-properties from (min (point-max) (+ from (- end start)))))))))

(defun ipynb-lsp--make-edits (edits)
  "Make EDITS, each (START END TEXT), in the current notebook as one step."
  (without-restriction
    (with-undo-amalgamate
      (atomic-change-group
        (dolist (edit (reverse (sort edits :key #'car)))
          (apply #'ipynb-text--replace-text edit))))))

(provide 'ipynb-lsp-apply)
;;; ipynb-lsp-apply.el ends here
