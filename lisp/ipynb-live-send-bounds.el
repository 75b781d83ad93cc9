;;; ipynb-live-send-bounds.el --- The parts of a source file  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Statements are told by brackets, strings and indentation alone, so that one rule
;; serves every language, even where it has no major mode.

;;; Code:

(require 'subr-x)

(defconst ipynb-live--block-regexp "^[ \t]*\\(?:#\\|//\\|--\\|;+\\|% \\) ?%%\\(?:[ \t].*\\)?$"
  "Matches the line that starts a block.")

(defconst ipynb-live--clause-regexp
  (rx (* blank) (or (any ")]}{")
                    (seq (or "else" "elif" "elseif" "except" "finally" "catch" "end" "done" "fi"
                             "esac" "then" "do")
                         symbol-end (* blank) (or eol (not (any "=.,[ \t"))))))
  "Matches the start of a line that goes on with the statement before it.")

(defun ipynb-live--idle-line-p ()
  "Whether the line that starts at point is blank or a comment."
  (save-excursion
    (skip-chars-forward " \t")
    (or (eolp) (looking-at-p (if comment-start (regexp-quote (string-trim comment-start)) "#")))))

(defun ipynb-live--skip-idle-lines ()
  "Move from the start of a line to that of the first with code, or to the end."
  (while (and (not (eobp)) (ipynb-live--idle-line-p)) (forward-line)))

(defun ipynb-live--statement-end (start)
  "Return the end of the last line of the statement whose first line is at START."
  (save-excursion
    (goto-char start)
    (let ((depth (ppss-depth (save-excursion (syntax-ppss start))))
          (indentation (current-indentation))
          (case-fold-search nil)
          end)
      (while (let ((open (progn (back-to-indentation)
                                (and (= (current-column) indentation) (eq (char-after) ?@))))
                   (state (syntax-ppss (setq end (pos-eol)))))
               (goto-char end)
               (setq open (or open (> (ppss-depth state) depth) (ppss-string-terminator state)
                              (and (not (ppss-comment-depth state))
                                   (looking-back "\\(?:[\\+]\\||>\\|%\\|<-\\) *" (pos-bol)))))
               (forward-line)
               (unless (ppss-string-terminator state) (ipynb-live--skip-idle-lines))
               (and (not (eobp))
                    (or open (> (current-indentation) indentation)
                        (and (= (current-indentation) indentation)
                             (looking-at-p ipynb-live--clause-regexp))))))
      end)))

(defun ipynb-live--line-bounds ()
  "Return the bounds of the statement that starts in this line, or the next."
  (save-excursion
    (forward-line 0)
    (ipynb-live--skip-idle-lines)
    (cons (point) (ipynb-live--statement-end (point)))))

(defun ipynb-live--definition-bounds ()
  "Return the bounds of the outermost statement at point, or of the next."
  (save-excursion
    (let ((here (pos-bol)) start end)
      (goto-char (point-min))
      (while (progn (ipynb-live--skip-idle-lines)
                    (setq start (point) end (ipynb-live--statement-end start))
                    (and (< end here) (not (eobp))))
        (goto-char end)
        (forward-line))
      (cons start end))))

(defun ipynb-live--block-bounds ()
  "Return the bounds of the block at point, without its first line.
A block of Markdown or raw text has no code, and so is empty."
  (save-excursion
    (end-of-line)
    (let* ((marked (re-search-backward ipynb-live--block-regexp nil 'move))
           (prose (and marked (looking-at-p ".*\\[\\(?:markdown\\|md\\|raw\\)]")))
           (start (if marked (goto-char (pos-bol 2)) (point)))
           (end (if (re-search-forward ipynb-live--block-regexp nil t) (pos-bol) (point-max))))
      (cons (if prose end start) end))))

(defun ipynb-live--code-between (start end)
  "Return (CODE . POSITION) for the text from START to END, or nil if it is blank.
The code starts at POSITION, and loses the indentation of its first statement,
but not in strings."
  (save-excursion
    (goto-char end)
    (skip-chars-backward " \t\n" start)
    (setq end (point))
    (goto-char start)
    (skip-chars-forward " \t\n" end)
    (when (< (point) end)
      (let* ((first (point))
             (margin (save-excursion
                       (when (<= (- first (pos-bol)) (current-indentation))
                         (forward-line 0)
                         (ipynb-live--skip-idle-lines))
                       (forward-line 0)
                       (buffer-substring-no-properties
                        (point) (progn (skip-chars-forward " \t") (point)))))
             lines)
        (while (< (point) end)
          (let ((line (buffer-substring-no-properties (point) (min end (pos-eol)))))
            (push (if (ppss-string-terminator (save-excursion (syntax-ppss))) line
                    (string-remove-prefix margin line))
                  lines))
          (forward-line))
        (cons (string-join (nreverse lines) "\n") first)))))

(provide 'ipynb-live-send-bounds)
;;; ipynb-live-send-bounds.el ends here
