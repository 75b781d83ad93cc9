;;; ipynb-lsp-reformat.el --- Formatting each source by itself  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A formatter gets one source at a time, with a stand-in for each line of a
;; magic.  No client is needed.

;;; Code:

(require 'ipynb-lsp-apply)
(require 'ipynb-lsp-place)
(require 'ipynb-lsp-shadow)
(require 'ipynb-module)
(require 'ipynb-text)
(require 'ipynb-text-marker)

(defconst ipynb-lsp--format-infix ".ipynb-format."
  "What marks the name of a document that is open only to be formatted.")

(defun ipynb-lsp--hide-magics (shadow start end)
  "Return SHADOW's source from START to END with stand-ins, and a list of those."
  (let* ((first (plist-get (plist-get (ipynb-lsp--range shadow start start) :start) :line))
         (lines (split-string (buffer-substring-no-properties start end) "\n"))
         ;; Then the body of a cell magic is in another language.
         (foreign (< (cl-count ?\n (ipynb-module--plain-python (string-join lines "\n")))
                     (1- (length lines))))
         continued hidden)
    (cons (string-join
           (seq-map-indexed
            (lambda (line i)
              (if (eq (ipynb-lsp--line-kind shadow (list :line (+ first i))) 'code)
                  line
                (let* ((code (string-trim-left line))
                       (comment (or continued foreign (string-prefix-p "%%" code)))
                       (name (format "%s_ipynb_%d_" (if comment "# " "") i)))
                  (push (list name (if comment line code) comment) hidden)
                  (setq continued (string-suffix-p "\\" line))
                  (concat (string-remove-suffix code line) name))))
            lines)
           "\n")
          hidden)))

(defun ipynb-lsp--line-offset (text line)
  "Return the index in TEXT at which LINE, from 0, starts; or its end."
  (min (length text) (apply #'+ (mapcar #'length (take line (string-lines text nil t))))))

(defun ipynb-lsp--formatted (ask shadow start end from to)
  "Return SHADOW's source from START to END, formatted between FROM and TO.
ASK formats: it gets SHADOW, a text, and two indices in that as a cons, or nil."
  (pcase-let* ((`(,text . ,hidden) (ipynb-lsp--hide-magics shadow start end))
               (text (concat text "\n"))
               (line (lambda (position)
                       (cl-count ?\n (buffer-substring-no-properties start position))))
               (range (and (or (> from start) (< to end))
                           (cons (ipynb-lsp--line-offset text (funcall line (max from start)))
                                 (1- (ipynb-lsp--line-offset
                                      text
                                      (1+ (funcall line (min (1- to) end))))))))
               (new (string-trim-right (funcall ask shadow text range))))
    (pcase-dolist (`(,name ,magic ,whole-line) hidden)
      (unless (string-match (concat (and whole-line "^[ \t]*") name "$") new)
        (ipynb-lsp--refuse-edit "it would change a magic"))
      (setq new (replace-match magic t t new)))
    ;; A last semicolon keeps the cell's value from being shown.
    (if (and (string-suffix-p ";" (string-trim-right text)) (not (string-suffix-p ";" new))
             (not range))
        (concat new ";")
      new)))

(defun ipynb-lsp--format-shadows (ask shadows start end)
  "Format the code of SHADOWS from START to END, in one step or not at all.
ASK is as for `ipynb-lsp--formatted'."
  (unless shadows (user-error "The language server cannot format"))
  (ipynb-lsp--make-edits
   (without-restriction
     (cl-loop for shadow in shadows
              nconc (cl-loop for (from . to) in (ipynb-lsp--shadow-parts shadow start (1+ end))
                             unless (or (>= from end) (<= to start)
                                        (ipynb-text--locked-p (ipynb-text--cell-at from)))
                             collect (list from to (ipynb-lsp--formatted ask shadow from to
                                                                         start end)))))))

(provide 'ipynb-lsp-reformat)
;;; ipynb-lsp-reformat.el ends here
