;;; ipynb-lsp-format.el --- Formatting by a language server  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A formatter would close up the blank lines that stand for all but code
;; in a shadow.  So each source is formatted by itself, as a document that
;; is open for just that long, with a stand-in for each line of a magic.

;;; Code:

(require 'ipynb-lsp)
(require 'ipynb-lsp-edit)
(require 'ipynb-lsp-internals)
(require 'ipynb-lsp-notebook)
(require 'ipynb-lsp-shadow)
(require 'ipynb-text)
(require 'ipynb-text-marker)

(defconst ipynb-lsp--format-infix ".ipynb-format."
  "What marks the name of a document that is open only to be formatted.")

(defun ipynb-lsp--hide-magics (shadow start end)
  "Return SHADOW's source from START to END with stand-ins, and a list of those."
  (let* ((first (plist-get (plist-get (ipynb-lsp--range shadow start start) :start) :line))
         (lines (split-string (buffer-substring-no-properties start end) "\n"))
         continued hidden)
    (cons (string-join
           (seq-map-indexed
            (lambda (line i)
              (if (not (eq (ipynb-lsp--line-kind shadow (list :line (+ first i))) 'masked))
                  line
                (let* ((code (string-trim-left line))
                       (comment (or continued (string-prefix-p "%%" code)))
                       (name (format "%s_ipynb_%d_" (if comment "# " "") i)))
                  (push (list name (if comment line code) comment) hidden)
                  (setq continued (string-suffix-p "\\" line))
                  (concat (string-remove-suffix code line) name))))
            lines)
           "\n")
          hidden)))

(defun ipynb-lsp--ask-format (shadow text range)
  "Return TEXT as SHADOW's server formats it: all, or the RANGE of its positions."
  (let* ((server (ipynb-lsp--shadow-server shadow))
         (buffer (ipynb-lsp--shadow-buffer shadow))
         (file (buffer-file-name buffer))
         (name (list :uri (eglot-path-to-uri (concat file ipynb-lsp--format-infix
                                                     (file-name-extension file)))))
         (encoding (ipynb-lsp--encoding shadow)))
    (jsonrpc-notify server :textDocument/didOpen
                    `(:textDocument ( ,@name :version 0 :text ,text
                                      :languageId ,(ipynb-lsp--in-shadow shadow
                                                     (ipynb-lsp--eglot-language-id)))))
    (with-temp-buffer
      (insert text)
      (setq-local eglot-move-to-linepos-function
                  (buffer-local-value 'eglot-move-to-linepos-function buffer))
      (ipynb-lsp--make-edits
       (mapcan #'ipynb-lsp--shadow-edits
               (unwind-protect
                   (jsonrpc-request
                    server (if range :textDocument/rangeFormatting :textDocument/formatting)
                    `( :textDocument ,name
                       :options ,(ipynb-lsp--in-shadow shadow
                                   (list :tabSize tab-width
                                         :insertSpaces (if indent-tabs-mode :json-false t)))
                       ,@(and range
                              `(:range ( :start ,(ipynb-lsp--wire-point text (car range) encoding)
                                         :end ,(ipynb-lsp--wire-point text (cdr range)
                                                                      encoding))))))
                 (jsonrpc-notify server :textDocument/didClose (list :textDocument name)))))
      (buffer-string))))

(defun ipynb-lsp--line-offset (text line)
  "Return the index in TEXT at which LINE, from 0, starts; or its end."
  (min (length text) (apply #'+ (mapcar #'length (take line (string-lines text nil t))))))

(defun ipynb-lsp--formatted (shadow start end from to)
  "Return SHADOW's source from START to END, formatted between FROM and TO."
  (pcase-let* ((`(,text . ,hidden) (ipynb-lsp--hide-magics shadow start end))
               (text (concat text "\n"))
               (line (lambda (position)
                       (cl-count ?\n (buffer-substring-no-properties start position))))
               (range (and (or (> from start) (< to end))
                           (cons (ipynb-lsp--line-offset text (funcall line (max from start)))
                                 (1- (ipynb-lsp--line-offset
                                      text
                                      (1+ (funcall line (min (1- to) end))))))))
               (new (string-trim-right (ipynb-lsp--ask-format shadow text range))))
    (pcase-dolist (`(,name ,magic ,whole-line) hidden)
      (unless (string-match (concat (and whole-line "^[ \t]*") name "$") new)
        (ipynb-lsp--refuse-edit "it would change a magic"))
      (setq new (replace-match magic t t new)))
    ;; A last semicolon keeps the cell's value from being shown.
    (if (and (string-suffix-p ";" (string-trim-right text)) (not (string-suffix-p ";" new))
             (not range))
        (concat new ";")
      new)))

(defun ipynb-lsp--format (start end)
  "Have the servers format the code from START to END, in one step or not at all."
  (ipynb-lsp--sync-shadows ipynb-text--notebook)
  (let ((shadows (seq-filter (lambda (shadow)
                               (ipynb-lsp--shadow-can shadow :documentFormattingProvider))
                             (ipynb-lsp--notebook-shadows))))
    (unless shadows (user-error "The language server cannot format"))
    (ipynb-lsp--make-edits
     (without-restriction
       (cl-loop for shadow in shadows
                nconc (cl-loop for (from . to) in (ipynb-lsp--shadow-parts shadow start (1+ end))
                               unless (or (>= from end) (<= to start)
                                          (ipynb-text--locked-p (ipynb-text--cell-at from)))
                               collect (list from to
                                             (ipynb-lsp--formatted shadow from to start end))))))))

(defun ipynb-lsp--redirect-format (format &optional start end typed)
  "Call FORMAT with START, END and TYPED, unless this is a notebook.
There, no region means every cell, or in a cell buffer its own."
  (cond ((not ipynb-text--notebook) (funcall format start end typed))
        ((and start end) (ipynb-lsp--format start end))
        (t (ipynb-lsp--format (point-min) (point-max)))))

(advice-add 'eglot-format :around #'ipynb-lsp--redirect-format)

;;;###autoload
(defun ipynb-format-cell ()
  "Have the language server format this cell."
  (interactive)
  (let ((cell (ipynb-text--this-cell)))
    (ipynb-lsp--format (ipynb-text--cell-source-start cell) (ipynb-text--cell-source-end cell))))

(provide 'ipynb-lsp-format)
;;; ipynb-lsp-format.el ends here
