;;; ipynb-draw-outline.el --- Folding cells and sections, and listing them  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; For `outline-minor-mode', a cell's header and first line together are a
;; heading.  Its level is that of the Markdown heading that starts the
;; cell, or else lower than any of those.  Later headings in a Markdown
;; cell count too.

;;; Code:

(require 'imenu)
(require 'outline)
(require 'ipynb-cell)
(require 'ipynb-lang)
(require 'ipynb-lang-workshop)
(require 'ipynb-text)

(defconst ipynb-draw--cell-level 7
  "The outline level of a cell that does not start with a heading.")

(defun ipynb-draw--heading-level ()
  "Return the level of the Markdown heading on the line that point starts, or nil."
  (save-match-data
    (when-let* (((looking-at "\\(#\\{1,6\\}\\)[ \t]"))
                (cell (ipynb-text--cell-at (point)))
                ((eq (ipynb-text--cell-type cell) 'markdown))
                (level (- (match-end 1) (point))))
      ;; After an odd number of fence lines, this is a comment in code.
      (and (cl-evenp (without-restriction
                       (how-many "^[ \t]*\\(?:```[^`\n]*\\|~~~.*\\)$"
                                 (ipynb-text--cell-source-start cell) (point))))
           level))))

(defun ipynb-draw--outline-level ()
  "Return the outline level of the line that point starts, or nil."
  (when-let* ((cell (ipynb-text--cell-at (point))))
    (cond ((= (point) (ipynb-text--cell-start cell))
           (save-excursion
             (goto-char (ipynb-text--cell-source-start cell))
             (or (ipynb-draw--heading-level) ipynb-draw--cell-level)))
          ((> (point) (ipynb-text--cell-source-start cell)) (ipynb-draw--heading-level)))))

(defun ipynb-draw--outline-search (&optional bound move backward looking-at)
  "Find a heading, with BOUND, MOVE, BACKWARD and LOOKING-AT.
See `outline-search-function'."
  (let ((regexp (rx bol (any (#xFDD0 . #xFDD3) ?#)))
        (start (point))
        found)
    (if looking-at
        (and (looking-at regexp) (ipynb-draw--outline-level) t)
      (while (and (not found) (re-search-forward regexp bound 'move (if backward -1 1)))
        (setq found (save-excursion (forward-line 0) (ipynb-draw--outline-level))))
      (unless (or found move) (goto-char start))
      found)))

;;;; Folding

(defun ipynb-draw--fold-source (cell)
  "Hide the source of CELL after its first line."
  (save-excursion
    (goto-char (ipynb-text--cell-source-start cell))
    (when (< (pos-eol) (ipynb-text--cell-source-end cell))
      (outline-flag-region (pos-eol) (ipynb-text--cell-source-end cell) t))))

(defun ipynb-draw--folded-p ()
  "Whether what the heading above point leads is folded."
  (save-excursion
    (outline-back-to-heading t)
    (outline-end-of-heading)
    (and (outline-invisible-p) t)))

(defun ipynb-toggle-fold ()
  "Fold or unfold this cell, or the section of the Markdown heading above point.
With an active region, do so for each of its cells.  The file does not
change."
  (interactive)
  (let ((positions (if (use-region-p)
                       (mapcar #'ipynb-text--cell-start
                               (ipynb-text--cells (region-beginning) (1+ (region-end))))
                     (list (point)))))
    (goto-char (car positions))
    (outline-back-to-heading t)
    (let* ((line (save-excursion (outline-end-of-heading) (point)))
           (folded (outline-invisible-p line)))
      (dolist (position (reverse positions))
        (goto-char position)
        (outline-back-to-heading t)
        (if folded (outline-show-subtree) (outline-hide-subtree)))
      (goto-char (if (<= (car positions) line) (car positions) line))
      (goto-char (max (point) (ipynb-text--cell-source-start (ipynb-text--this-cell)))))))

(defun ipynb-draw--fold-as-stored ()
  "Fold what the file marks as folded."
  (let ((flags (or (ipynb-text--notebook-flags ipynb-text--notebook) "")))
    (setf (ipynb-text--notebook-flags ipynb-text--notebook) nil)
    (save-excursion
      (cl-loop for i from (1- (length flags)) downto 0
               for flag = (aref flags i)
               when (> flag 1) do
               (let ((cell (ipynb-text--nth-cell (1+ i))))
                 (goto-char (ipynb-text--cell-start cell))
                 (if (>= flag 4) (outline-hide-subtree) (ipynb-draw--fold-source cell)))))))

;;;; Lists of places

(defun ipynb-draw--summary (cell)
  "Return the first line of CELL that is not blank."
  (let ((source (ipynb-text--source cell)))
    (truncate-string-to-width
     (if (string-match "[^ \t\n].*" source) (match-string 0 source) "") 100 nil nil t)))

(defun ipynb-pick-cell ()
  "Go to a cell, chosen by its number, type, first line or tags."
  (interactive)
  (let* ((names (mapcar (lambda (cell)
                          (format "%d  %-8s  %s%s" (ipynb-text--cell-number cell)
                                  (ipynb-text--cell-type cell) (ipynb-draw--summary cell)
                                  (mapconcat (lambda (tag) (concat "  #" tag))
                                             (ipynb-text--tags (ipynb-text--cell-handle cell)))))
                        (ipynb-text--cells)))
         (completion-extra-properties
          '(:category ipynb-cell :display-sort-function identity
                      :cycle-sort-function identity))
         (completion-styles (append completion-styles '(substring)))
         (choice (completing-read "Cell: " names nil t)))
    (push-mark)
    (ipynb-goto-cell (string-to-number choice))))

(defun ipynb-draw--imenu-headings ()
  "Return the index of the notebook's Markdown headings."
  (save-excursion
    (goto-char (point-min))
    (cl-loop while (re-search-forward "^#" nil t)
             when (save-excursion (forward-line 0) (ipynb-draw--heading-level))
             collect (cons (string-trim (buffer-substring-no-properties (pos-bol) (pos-eol)))
                           (copy-marker (pos-bol))))))

(defun ipynb-draw--imenu-shift (index offset buffer)
  "Return the imenu INDEX with its positions OFFSET further on, in BUFFER."
  (seq-keep (lambda (item)
              (let ((place (if (consp (cdr item)) (cadr item) (cdr item))))
                (cond ((imenu--subalist-p item)
                       (cons (car item) (ipynb-draw--imenu-shift (cdr item) offset buffer)))
                      ((number-or-marker-p place)
                       (cons (substring-no-properties (car item))
                             (set-marker (make-marker) (+ place offset) buffer))))))
            index))

(defun ipynb-draw--imenu-definitions (cell)
  "Return the index of the definitions in the code CELL, by its language's mode."
  (pcase-let ((`(,language ,start ,end) (car (last (ipynb-lang--stretches cell))))
              (buffer (current-buffer)))
    (with-current-buffer (ipynb-lang--load-workshop language start end)
      (ipynb-draw--imenu-shift (ignore-errors (funcall imenu-create-index-function))
                               (1- start) buffer))))

(defun ipynb-draw--imenu-index ()
  "Return the notebook's headings and definitions, for imenu."
  (seq-filter #'cdr
              `(("Headings" ,@(ipynb-draw--imenu-headings))
                ("Definitions" ,@(or (funcall ipynb-text--definitions-function)
                                     (mapcan #'ipynb-draw--imenu-definitions
                                             (seq-filter #'ipynb-text--code-p
                                                         (ipynb-text--cells))))))))

(defun ipynb-draw--outline-setup ()
  "Give the current buffer its outline and its index."
  (setq-local outline-search-function #'ipynb-draw--outline-search
              outline-level (lambda ()
                              (or (save-excursion (forward-line 0) (ipynb-draw--outline-level))
                                  ipynb-draw--cell-level))
              outline-heading-end-regexp (concat "\\(?:" ipynb-text--marker-regexp "+\n\\)?.*\n")
              imenu-create-index-function #'ipynb-draw--imenu-index)
  (outline-minor-mode)
  (add-hook 'ipynb-text--loaded-hook #'ipynb-draw--fold-as-stored nil t)
  (ipynb-draw--fold-as-stored))

(provide 'ipynb-draw-outline)
;;; ipynb-draw-outline.el ends here
