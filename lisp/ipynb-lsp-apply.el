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

(defun ipynb-lsp--kept-lines (old new)
  "Return for each of the lines NEW its index among the lines OLD, or nil."
  (let* ((codes (make-hash-table :test #'equal))
         (code (lambda (line) (with-memoization (gethash line codes)
                                (+ #x10000 (hash-table-count codes))))))
    ;; With a character for each line, Emacs's own comparison does the work.
    (with-temp-buffer
      (insert (concat (mapcar code new)))
      (let ((source (current-buffer)))
        (with-temp-buffer
          (dotimes (i (length old))
            (insert (propertize (string (funcall code (aref old i))) 'old i)))
          (replace-buffer-contents source)
          (cl-loop for position from 1 below (point-max)
                   collect (get-text-property position 'old)))))))

(defun ipynb-lsp--edit-by-lines (shadow region text)
  "Return the edit that puts TEXT in REGION of SHADOW, as those of its lines.
What it does to the blank lines between cells is left out."
  (let* ((start (car region))
         (end (cdr region))
         (from (save-excursion (goto-char start) (pos-bol)))
         (to (save-excursion (goto-char end) (pos-bol 2)))
         (old (vconcat (string-lines (buffer-substring-no-properties from to) nil t)))
         (new (string-lines (concat (buffer-substring-no-properties from start) text
                                    (buffer-substring-no-properties end to))
                            nil t))
         (next 0)
         added edits)
    (cl-loop
     for line in (append new '(nil))
     for kept in (append (ipynb-lsp--kept-lines old new) (list (length old)))
     if (not kept) do (push line added)
     else do
     (let ((first from) (text (apply #'concat (nreverse added))) runs)
       (cl-loop for gone across (seq-subseq old next kept)
                for after = (+ from (length gone))
                when (ipynb-lsp--from-shadow shadow from)
                do (if (eql (cadar runs) from) (setf (cadar runs) after)
                     (push (list from after "") runs))
                do (setq from after))
       (cond (runs (setf (nth 2 (car (last runs))) text))
             ((or (ipynb-lsp--from-shadow shadow first) (not (string-blank-p text)))
              (unless (string-empty-p text) (push (list first first text) runs))))
       (setq edits (nconc runs edits) added nil next (1+ kept))
       (when line (cl-incf from (length line)))))
    (nreverse edits)))

(defun ipynb-lsp--shadow-pieces (shadow region text)
  "Return the edit that puts TEXT in REGION of SHADOW, the current buffer.
It is a list of (START END TEXT).  A server may replace all from the first
line that it changes to the last, over cells and magics that it keeps."
  (let ((lines (cl-count ?\n (buffer-substring-no-properties (car region) (cdr region)))))
    (if (and (> lines 1) (not (memq (cl-count ?\n text) (list 0 lines))))
        (cl-loop for (start end new) in (ipynb-lsp--edit-by-lines shadow region text)
                 nconc (ipynb-lsp--split-edit (cons start end) new))
      (ipynb-lsp--split-edit region text))))

(defun ipynb-lsp--place-edit (shadow edit)
  "Return the notebook's (START END TEXT) for EDIT, the same in SHADOW; or refuse."
  (pcase-let* ((`(,from ,to ,text) edit)
               (start (ipynb-lsp--from-shadow shadow from))
               (end (ipynb-lsp--from-shadow shadow to))
               ;; In the shadow, a newline follows each source.
               (last (and (not end) (> to 1) (ipynb-lsp--from-shadow shadow (1- to))))
               (lines (string-suffix-p "\n" text)))
    (cond ((and start (= from to) lines
                (ipynb-lsp--in-shadow shadow (memq (char-before from) '(nil ?\n))))
           ;; Whole lines go above a magic or a prompt, too.
           (setq start (max (save-excursion (goto-char start) (pos-bol))
                            (ipynb-text--cell-source-start (ipynb-text--cell-at start)))
                 end start))
          ((and start (or end last) (not (ipynb-lsp--copied-p shadow from (if end to (1- to)))))
           (ipynb-lsp--refuse-edit "it would change a magic"))
          ((and start end))
          ((and last (not start) (= from to) lines)
           ;; The line may end in a magic, which is not in the shadow.
           (setq last (min (save-excursion (goto-char last) (pos-eol))
                           (ipynb-text--cell-source-end (ipynb-text--cell-at last))))
           (when (and (< last (ipynb-text--cell-source-end (ipynb-text--cell-at last)))
                      (not (ipynb-lsp--to-shadow shadow (1+ last)))
                      (eq (ipynb-lsp--shadow-key shadow) 'main))
             (ipynb-lsp--refuse-edit "it would change a magic"))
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
  (let ((from (ipynb-lsp--to-shadow shadow start)))
    (or (ipynb-lsp--shadow-verbatim shadow)
        (equal (buffer-substring-no-properties start end)
               (ipynb-lsp--in-shadow shadow
                 (buffer-substring-no-properties from (min (point-max) (+ from (- end start)))))))))

(defun ipynb-lsp--copied-p (shadow from to)
  "Whether SHADOW's text from FROM to TO is the notebook's own, not invented."
  (when-let* ((start (ipynb-lsp--from-shadow shadow from))
              (end (ipynb-lsp--from-shadow shadow to)))
    (and (eql (ipynb-lsp--to-shadow shadow start) from)
         (or (= (- end start) (- to from))
             (not (ipynb-text--in-source-p (ipynb-text--cell-at start) start end))))))

(defun ipynb-lsp--edit-by-words (shadow edit)
  "Return SHADOW's EDIT as a list: word by word, if it spans parts of a magic."
  (pcase-let* ((`(,from ,to ,text) edit)
               (old (ipynb-lsp--in-shadow shadow (buffer-substring-no-properties from to)))
               (word "[[:alnum:]_]+")
               (gap "[^[:alnum:]_]"))
    (if (or (and (ipynb-lsp--copied-p shadow from to)
                 (ipynb-lsp--seen-p shadow (ipynb-lsp--from-shadow shadow from)
                                    (ipynb-lsp--from-shadow shadow to)))
            (not (equal (replace-regexp-in-string word "" old)
                        (replace-regexp-in-string word "" text))))
        (list edit)
      (cl-loop for before in (split-string old gap) for after in (split-string text gap)
               for start = from then (1+ end)
               for end = (+ start (length before))
               unless (equal before after) collect (list start end after)))))

(defun ipynb-lsp--place-split-edits (shadow edits)
  "Return SHADOW's EDITS, each (START END TEXT), as the notebook's; or refuse."
  (mapcar (apply-partially #'ipynb-lsp--place-edit shadow)
          (mapcan (apply-partially #'ipynb-lsp--edit-by-words shadow) edits)))

(defun ipynb-lsp--make-edits (edits)
  "Make EDITS, each (START END TEXT), in the current notebook as one step."
  (without-restriction
    (with-undo-amalgamate
      (atomic-change-group
        (dolist (edit (reverse (sort edits :key #'car)))
          (apply #'ipynb-text--replace-text edit))))))

(provide 'ipynb-lsp-apply)
;;; ipynb-lsp-apply.el ends here
