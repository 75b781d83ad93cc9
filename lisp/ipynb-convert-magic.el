;;; ipynb-convert-magic.el --- Magics as comments in scripts  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A script must be valid in its language, so a magic stands there behind a
;; comment sign; and a comment that looks like a magic, behind one more.
;; Which lines count is as in jupytext, so that each reads the other's files.

;;; Code:

(require 'ipynb-convert-script)

(defun ipynb-convert--quote-after (quote line comment)
  "Return the triple quote that is open after LINE, if QUOTE is before it.
COMMENT is the language's sign."
  (let ((regexp (rx (or (seq "\\" nonl) "\"\"\"" "'''" "\"" "'" (literal comment))))
        (from 0))
    (while (and from (string-match regexp line from))
      (let ((token (match-string 0 line)))
        (setq from (match-end 0))
        (cond (quote (when (string-prefix-p quote token) (setq quote nil)))
              ((equal token comment) (setq from nil))
              ((not (string-prefix-p "\\" token)) (setq quote token)))))
    (and (length= quote 3) quote)))

(defvar ipynb-convert--magic-regexps nil
  "The regexps for magics so far, by their language and its comment sign.")

(defun ipynb-convert--magic-regexp (script)
  "Return a regexp for a magic in SCRIPT, commented or not."
  (let ((key (list (ipynb-convert--script-language script) (ipynb-convert--script-comment script))))
    (with-memoization (alist-get key ipynb-convert--magic-regexps nil nil #'equal)
      (apply #'ipynb-convert--make-magic-regexp key))))

(defun ipynb-convert--make-magic-regexp (language comment)
  "Return a regexp for a magic in LANGUAGE, behind any number of the sign COMMENT."
  (let ((signs `(* ,comment (? " "))))
    (rx-to-string
     `(seq bos
           ,(pcase language
              ("octave" 'unmatchable)
              ("rust" `(seq ,signs ":" alpha))
              ("c#" `(seq ,signs "#!" alpha))
              ("go" `(seq ,signs (or "!" "!*" (** 1 3 "%")) alpha))
              ("python"
               `(or (seq (* blank) ,signs
                         (or (seq (** 1 3 "%") (any "a-zA-Z"))
                             (seq (* blank) (any "?!") (* blank) (any "a-zA-Z" ".~$\\/{}"))
                             (seq (* blank) (any "a-zA-Z_") (* (any "a-zA-Z0-9_$")) (* blank) "="
                                  (* blank) (or "!" (** 1 3 "%")) (any "a-zA-Z"))))
                    (seq (* blank) (* "# ") (* (not blank)) "?" (* blank) eos)
                    (seq ,signs (or "cat" "cd" "copy" "cp" "ddir" "echo" "ldir" "ls" "mkdir" "mv"
                                    "ren" "rm" "rmdir")
                         (or eos (seq blank (or eos (not (any "=,"))))))))
              (_ `(seq (* blank) ,signs (** 1 3 "%") (any "a-zA-Z")))))
     t)))

(defun ipynb-convert--edit-magics (script edit lines)
  "Return LINES of SCRIPT's code, with EDIT applied to those that are magics.
EDIT gets the comment sign, and the line less its indentation."
  (let ((regexp (ipynb-convert--magic-regexp script))
        (comment (ipynb-convert--script-comment script))
        (case-fold-search nil)
        quote continued)
    (mapcar (lambda (line)
              (if (not (or continued
                           (and (not quote) (length< line 10000) (string-match-p regexp line)
                                (not (string-search "noescape" line)))))
                  (prog1 line (setq quote (ipynb-convert--quote-after quote line comment)))
                (let ((indent (if continued 0 (string-match-p "[^ \t]" line))))
                  (setq continued (and (equal (ipynb-convert--script-language script) "python")
                                       (string-match-p "\\\\[ \t]*\\'" line)))
                  (concat (substring line 0 indent)
                          (funcall edit comment (substring line indent))))))
            lines)))

(defun ipynb-convert--comment-magics (script lines)
  "Return LINES of SCRIPT's code with the magics made comments, if it has them so."
  (if (ipynb-convert--script-live-magics script) lines
    (ipynb-convert--edit-magics script #'ipynb-convert--comment lines)))

(defun ipynb-convert--uncomment-magics (script lines)
  "Undo `ipynb-convert--comment-magics' for SCRIPT in LINES."
  (if (ipynb-convert--script-live-magics script) lines
    (ipynb-convert--edit-magics script #'ipynb-convert--uncomment lines)))

(defun ipynb-convert--edit-prose-magics (script edit lines)
  "Return LINES of prose, with EDIT applied as to magics if SCRIPT is light.
There a comment that looks like a magic would make its paragraph code."
  (if (or (not (eq (ipynb-convert--script-format script) 'light))
          (ipynb-convert--script-live-magics script))
      lines
    (ipynb-convert--edit-magics
     script (lambda (comment line)
              (if (string-match-p "\\? *\\'" line) line (funcall edit comment line)))
     lines)))

(defun ipynb-convert--bare-magic-p (script lines)
  "Whether LINES of SCRIPT's code have a magic that is no comment."
  (catch 'found
    (ipynb-convert--edit-magics
     script (lambda (comment line)
              (if (or (string-prefix-p comment line)
                      (not (string-match-p (ipynb-convert--magic-regexp script) line)))
                  line
                (throw 'found t)))
     lines)
    nil))

(defun ipynb-convert--escape-marks (comment regexp lines)
  "Return LINES with the sign COMMENT before each that matches REGEXP."
  (mapcar (lambda (line)
            (if (string-match-p regexp line) (ipynb-convert--comment comment line) line))
          lines))

(defun ipynb-convert--unescape-marks (comment regexp lines)
  "Undo `ipynb-convert--escape-marks' with COMMENT and REGEXP in LINES."
  (mapcar (lambda (line)
            (let ((bare (ipynb-convert--uncomment comment line)))
              (if (string-match-p regexp bare) bare line)))
          lines))

(provide 'ipynb-convert-magic)
;;; ipynb-convert-magic.el ends here
