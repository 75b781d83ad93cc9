;;; ipynb-lsp-artefact.el --- Reports that are true of a shadow alone  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A shadow says what a magic does to names, so most reports on it are true.
;; What a plain file cannot say is in `ipynb-false-reports', which goes by a
;; report's code and place, since each server has its own wording.  No client
;; is needed.

;;; Code:

(require 'ipynb-lsp-place)
(require 'ipynb-lsp-shadow)
(require 'ipynb-module)
(require 'ipynb-text)

(autoload 'python-nav-end-of-statement "python")

(defcustom ipynb-false-reports
  '((("python") anywhere "W391" "W292" "D100" "C0114" "C0304" "C0305" "INP001" "N999")
    (("python") ipython-name nil "F821" "E0602" "reportUndefinedVariable" "unknown-name"
     "unresolved-reference" "name-defined")
    (("python") after-unknown-names "F821" "E0602" "reportUndefinedVariable" "unknown-name"
     "unresolved-reference" "name-defined")
    (("python") after-imported-names nil "F405")
    (("python") top-level-await nil "F704" "PLE1142" "E1142" "invalid-syntax" "syntax"
     "misc" "top-level-await" "await-not-async")
    (("python") awaited-import nil "F401")
    (("python") first-statement "E301" "E302" "E303" "E305")
    (("python") leading-import "E402" "C0413" "F404")
    (("python") future-import nil "invalid-syntax" "syntax" "reportGeneralTypeIssues")
    (("python") shown-value "B015" "B018" "E703" "W0104" "W0106" "reportUnusedExpression"
     "reportUnusedCallResult")
    (("python") magic "E[1237].." "E501" "W291" "C0301" "C0321")
    (("javascript" "typescript") anywhere "1375" "1378" "1431" "1432"))
  "The reports of servers and checkers that are dropped in a notebook.
Each element is (LANGUAGES PLACE CODE...).  A CODE is a regexp for all of a
report's code, or nil for a report that has none.  PLACE is one of:

`anywhere'
`ipython-name'          a use of a name such as `display' or `Out'
`after-unknown-names'   below a magic that may define any name
`after-imported-names'  a quoted name, below a magic that imports *
`top-level-await'       `await' or `async', outside any function
`awaited-import'        an import whose quoted name such an `await' uses
`first-statement'       the first statement of a cell
`leading-import'        an import below nothing but imports in its cell
`future-import'         such an import, from `__future__'
`shown-value'           the last statement of a cell, or one in a magic
`magic'                 a line with a magic or a prompt"
  :type '(repeat (cons (repeat :tag "Languages" string)
                       (cons (symbol :tag "Place")
                             (repeat :tag "Codes" (choice regexp (const :tag "None" nil))))))
  :group 'ipynb
  :package-version '(ipynb-mode . "0.1.0"))

(defconst ipynb-lsp--ipython-names
  (rx (or "display" "get_ipython" "In" "Out" (** 1 3 "_") (seq "_" (** 1 3 "i"))
          (seq "_" (? "i") (+ digit)) "_ih" "_oh" "_dh" "_exit_code" "__IPYTHON__" "__builtin__")
      symbol-end)
  "Matches a name that IPython defines in every notebook.")

;;;; Places, at point in a shadow

(defun ipynb-lsp--code-above (start)
  "Return the code from START to this line, without comments and blank lines."
  (replace-regexp-in-string "^[ \t]*\\(?:#.*\\|__ipython__(.*\\)?\n" ""
                            (buffer-substring-no-properties (min start (pos-bol)) (pos-bol))))

(defun ipynb-lsp--leading-import-p (start)
  "Whether there is nothing but imports from START to this line."
  (not (string-match-p "^[^ \t)]" (replace-regexp-in-string "^\\(?:import\\|from\\) .*\n" ""
                                                            (ipynb-lsp--code-above start)))))

(defun ipynb-lsp--top-level-p (start)
  "Whether point is in no function or class of the cell that begins at START."
  (save-excursion
    (cl-loop with depth = most-positive-fixnum
             do (back-to-indentation)
             when (and (< (current-column) depth) (not (looking-at-p "$\\|[])}#]")))
             do (setq depth (current-column))
             and if (looking-at-p "\\(?:async +\\)?def \\|class ") return nil
             if (or (zerop depth) (<= (pos-bol) start)) return t
             do (forward-line -1))))

(defun ipynb-lsp--magic-above-p (shadow text)
  "Whether a line above point has TEXT, and stands for a magic of SHADOW."
  (save-excursion
    (cl-loop while (search-backward text nil t)
             thereis (eq (ipynb-lsp--line-kind shadow (list :line (1- (line-number-at-pos nil t))))
                         'masked))))

(defun ipynb-lsp--quoted-name (diagnostic)
  "Return the last name within the first single quotes of DIAGNOSTIC, or nil."
  (let ((message (plist-get diagnostic :message)))
    (and (string-match "\\`[^']*'[^']*?\\([[:alnum:]_]+\\)'" message) (match-string 1 message))))

(defun ipynb-lsp--awaited-p (name)
  "Whether NAME is used below point by an `await' outside any function."
  (save-excursion
    (cl-loop while (re-search-forward "\\_<await\\_>" nil t)
             thereis (and (ipynb-lsp--top-level-p (point-min))
                          (save-excursion
                            (re-search-forward
                             (concat "\\_<" (regexp-quote name) "\\_>")
                             (save-excursion (python-nav-end-of-statement) (point)) t))))))

(defun ipynb-lsp--at-place-p (place shadow diagnostic start end)
  "Whether PLACE is where point is in SHADOW, at DIAGNOSTIC.
Its cell lies from START to END.  See `ipynb-false-reports'."
  (pcase place
    ('anywhere t)
    ('ipython-name (and (looking-at-p ipynb-lsp--ipython-names)
                        (not (looking-at-p "\\(?:\\sw\\|\\s_\\)+ *=[^=]"))
                        (not (eq (char-before) ?.))))
    ('after-unknown-names (ipynb-lsp--magic-above-p shadow "from __ipython__ import *"))
    ('after-imported-names (when-let* ((name (ipynb-lsp--quoted-name diagnostic)))
                             (and (looking-at-p (concat (regexp-quote name) "\\_>"))
                                  (ipynb-lsp--magic-above-p shadow " import *"))))
    ('top-level-await (and (looking-at-p "\\(?:await\\|async\\|.*\\_<async for\\)\\_>")
                           (ipynb-lsp--top-level-p start)))
    ('awaited-import (when-let* (((looking-at-p "import \\|from "))
                                 (name (ipynb-lsp--quoted-name diagnostic)))
                       (ipynb-lsp--awaited-p name)))
    ('first-statement (string-empty-p (ipynb-lsp--code-above start)))
    ('leading-import (ipynb-lsp--leading-import-p start))
    ('future-import (and (looking-at-p "\\(?:from +\\)?__future__ ")
                         (ipynb-lsp--leading-import-p start)))
    ('shown-value (or (ipynb-lsp--at-place-p 'magic shadow diagnostic start end)
                      (and (zerop (current-indentation))
                           (not (save-excursion (re-search-forward "\n[^]) \t\n#}]" end t))))))
    ('magic (eq (ipynb-lsp--line-kind shadow (plist-get (plist-get diagnostic :range) :start))
                'masked))))

;;;; Judging a report

(defun ipynb-lsp--suspect-places (shadow diagnostic)
  "Return the places in SHADOW at which a report like DIAGNOSTIC is false."
  (let* ((code (plist-get diagnostic :code))
         (code (and code (not (equal code "")) (format "%s" code))))
    (cl-loop for (languages place . codes) in ipynb-false-reports
             when (and (member (ipynb-lsp--shadow-language shadow) languages)
                       (seq-some (lambda (regexp)
                                   (if (and regexp code)
                                       (string-match-p (concat "\\`\\(?:" regexp "\\)\\'") code)
                                     (eq regexp code)))
                                 codes))
             collect place)))

(defun ipynb-lsp--false-report-p (shadow diagnostic region)
  "Whether SHADOW's DIAGNOSTIC, at REGION of the notebook, is true of it alone."
  (let ((projection (ipynb-lsp--shadow-projection shadow))
        (case-fold-search nil))
    (cond
     ((ipynb-lsp--shadow-verbatim shadow) nil)
     ((and (ipynb-lsp--at-place-p 'magic shadow diagnostic nil nil)
           ;; Invented text at the end of a line stands for the newline.
           (or (eq (char-after (car region)) ?\n)
               (not (eq (ipynb-module--projection-origin projection (car region)) 'code)))))
     (t (when-let* ((places (ipynb-lsp--suspect-places shadow diagnostic))
                    (position (ipynb-lsp--to-shadow shadow (car region))))
          (let* ((cell (ipynb-text--cell-at (car region)))
                 (start (or (ipynb-lsp--to-shadow shadow (ipynb-text--cell-source-start cell)) 1))
                 (end (ipynb-lsp--to-shadow shadow (ipynb-text--cell-source-end cell))))
            (ipynb-lsp--in-shadow shadow
              (save-excursion
                (goto-char position)
                (seq-some (lambda (place) (ipynb-lsp--at-place-p place shadow diagnostic start end))
                          places)))))))))

(provide 'ipynb-lsp-artefact)
;;; ipynb-lsp-artefact.el ends here
