;;; ipynb-lsp-artefact.el --- Reports that are true of a shadow alone  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A server or a checker that sees a notebook as a plain file reports what is
;; right in IPython; those reports are dropped.  No client is needed.

;;; Code:

(require 'ipynb-lsp-place)
(require 'ipynb-lsp-shadow)
(require 'ipynb-text)

(defconst ipynb-lsp--ipython-names
  (rx bos (or "display" "get_ipython" "In" "Out" (** 1 3 "_") (seq "_" (? "i") (+ digit)))
      (or eos (not (any alnum "_"))))
  "Matches the start of a name that IPython defines in every notebook.")

(defun ipynb-lsp--source-before (position)
  "Return the source above the line at POSITION, without comments and blanks."
  (replace-regexp-in-string
   "^[ \t]*\\(?:[#%!].*\\)?\n" ""
   (buffer-substring-no-properties (ipynb-text--cell-source-start (ipynb-text--cell-at position))
                                   (save-excursion (goto-char position) (pos-bol)))))

(defun ipynb-lsp--last-statement-p (region)
  "Whether REGION starts a line, and no statement follows it in its cell."
  (save-excursion
    (goto-char (car region))
    (and (zerop (current-indentation))
         (progn (goto-char (cdr region))
                (not (re-search-forward "\n[^]) \t\n#}]"
                                        (ipynb-text--cell-source-end
                                         (ipynb-text--cell-at (car region)))
                                        t))))))

(defun ipynb-lsp--python-artefact-p (code message region)
  "Whether the report with CODE and MESSAGE, at REGION, is untrue in a notebook."
  (let ((case-fold-search t))
    (or (and (string-match-p "undefined\\|not defined" message)
             (string-match-p ipynb-lsp--ipython-names
                             (buffer-substring-no-properties (car region) (cdr region))))
        (and (string-match-p "outside\\|only within\\|only inside" message)
             (save-excursion
               (goto-char (car region))
               (and (looking-at-p "await\\|async")
                    (not (and (progn (end-of-line) (re-search-backward "^[^ \t\n#]" nil t))
                              (looking-at-p "def \\|class "))))))
        ;; Pyflakes does not look into an `await' that it takes for a mistake.
        (and (string-match "\\([[:alnum:]_]+\\)' imported but unused" message)
             (save-excursion
               (re-search-forward (format "\\_<await .*\\_<%s\\_>" (match-string 1 message)) nil
                                  t)))
        (member code '("W391" "W292" "D100" "C0114" "INP001" "N999"))
        (and (member code '("E301" "E302" "E303" "E305"))
             (string-empty-p (ipynb-lsp--source-before (car region))))
        (and (or (member code '("E402" "F404" "C0413")) (string-search "__future__" message))
             (not (string-match-p "^[^ \t)]" (replace-regexp-in-string
                                              "^\\(?:import\\|from\\) .*\n" ""
                                              (ipynb-lsp--source-before (car region))))))
        (and (member code '("B015" "B018" "E703" "W0104" "W0106" "reportUnusedExpression"
                            "reportUnusedCallResult"))
             (ipynb-lsp--last-statement-p region)))))

(defun ipynb-lsp--false-report-p (shadow diagnostic region)
  "Whether DIAGNOSTIC, at REGION of the notebook, is true of SHADOW alone."
  (let ((wire (ipynb-lsp--shadow-wire shadow)))
    (unless (ipynb-lsp--raw-p wire)
      (or (eq (ipynb-lsp--line-kind shadow (plist-get (plist-get diagnostic :range) :start))
              'masked)
          (and (equal (ipynb-lsp--shadow-language shadow) "python")
               (ipynb-lsp--python-artefact-p (plist-get diagnostic :code)
                                             (plist-get diagnostic :message) region))))))

(provide 'ipynb-lsp-artefact)
;;; ipynb-lsp-artefact.el ends here
