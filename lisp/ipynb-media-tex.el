;;; ipynb-media-tex.el --- Formulas as plain text  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Where no image can be made, a formula is written with Unicode symbols.
;; The commands that are known here are also the only ones that TeX is ever
;; given, since others could read files.

;;; Code:

(require 'ipynb-lang-workshop)

(defconst ipynb-media--tex-wrappers
  '("bar" "bf" "bm" "boldsymbol" "boxed" "cal" "check" "ddot" "displaystyle" "dot" "emph"
    "hat" "hbox" "it" "left" "limits" "mathbb" "mathbf" "mathcal" "mathfrak" "mathit"
    "mathrm" "mathsf" "mathtt" "mbox" "middle" "nolimits" "nonumber" "notag" "operatorname"
    "overbrace" "overline" "overset" "right" "rm" "scriptstyle" "stackrel" "substack"
    "text" "textbf" "textit" "textrm" "textstyle" "texttt" "tilde" "tt" "underbrace"
    "underline" "underset" "vec" "widehat" "widetilde" "big" "Big" "bigg" "Bigg" "bigl"
    "bigr" "Bigl" "Bigr" "biggl" "biggr" "hline" "phantom" "tag" "not")
  "Commands that only style what follows, and are left out of plain text.")

(defconst ipynb-media--tex-words
  '("arccos" "arcsin" "arctan" "arg" "binom" "bmod" "choose" "cos" "cosh" "cot" "csc" "deg"
    "det" "dim" "exp" "gcd" "inf" "ker" "lg" "lim" "liminf" "limsup" "ln" "log" "max" "min"
    "mod" "pmod" "Pr" "sec" "sin" "sinh" "sup" "tan" "tanh")
  "Commands that are written as their names.")

(defconst ipynb-media--tex-extras
  '(("sqrt" . "√") ("frac" . "") ("dfrac" . "") ("tfrac" . "") ("cfrac" . "") ("over" . "/")
    ("quad" . "  ") ("qquad" . "    ") ("dots" . "…") ("ldots" . "…") ("implies" . "⟹")
    ("iff" . "⟺") ("lvert" . "|") ("rvert" . "|") ("lVert" . "‖") ("rVert" . "‖")
    ("LaTeX" . "LaTeX") ("begin" . "") ("end" . ""))
  "Commands and their text, beyond those that `latex-mode' has symbols for.")

(defconst ipynb-media--tex-environments
  '("align" "aligned" "array" "bmatrix" "Bmatrix" "cases" "eqnarray" "equation" "gather"
    "gathered" "matrix" "multline" "pmatrix" "smallmatrix" "split" "vmatrix" "Vmatrix")
  "The environments that a formula may use, with or without a star.")

(defun ipynb-media--tex-command-text (name)
  "Return the text for the TeX command NAME, or nil if it is not known."
  (cond ((cdr (assoc name ipynb-media--tex-extras)))
        ((member name ipynb-media--tex-wrappers) "")
        ((member name ipynb-media--tex-words) name)
        ((when-let* ((symbol (cdr (assoc (concat "\\" name)
                                         (buffer-local-value 'prettify-symbols-alist
                                                             (ipynb-lang--workshop "latex")))))
                     ((characterp symbol)))
           (string symbol)))))

(defun ipynb-media--tex-harmless-p (formula)
  "Whether FORMULA uses only commands and environments that are known."
  (with-temp-buffer
    (insert formula)
    (goto-char (point-min))
    ;; TeX reads ^^5c as a backslash.
    (and (not (string-search "^^" formula))
         (cl-loop while (re-search-forward "\\\\\\([a-zA-Z]+\\|[^z-a]\\)" nil t)
                  for name = (match-string 1)
                  always (cond ((member name '("begin" "end"))
                                (and (looking-at "{\\([a-zA-Z]+\\)\\*?}")
                                     (member (match-string 1) ipynb-media--tex-environments)))
                               ((string-match-p "\\`[a-zA-Z]" name)
                                (ipynb-media--tex-command-text name))
                               (t t))))))

(defun ipynb-media--tex-script (mark text)
  "Return TEXT raised or lowered by MARK, in Unicode if it has the characters."
  (let* ((table (if (eq mark ?^)
                    '("0123456789+-=()niT" . "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁼⁽⁾ⁿⁱᵀ")
                  '("0123456789+-=()aeijkmnoxt" . "₀₁₂₃₄₅₆₇₈₉₊₋₌₍₎ₐₑᵢⱼₖₘₙₒₓₜ")))
         (places (mapcar (lambda (character) (cl-position character (car table))) text)))
    (if (memq nil places)
        (concat (string mark) (ipynb-media--tex-operand text))
      (concat (mapcar (lambda (place) (aref (cdr table) place)) places)))))

(defun ipynb-media--tex-operand (text)
  "Return TEXT, in parentheses unless it is one term."
  (if (string-match-p "\\`[^-+*/= ,]*\\'" text) text (concat "(" text ")")))

(defun ipynb-media--tex-read-argument ()
  "Read one token or group at point, and return its text."
  (skip-chars-forward " ")
  (string-trim (ipynb-media--tex-read-token)))

(defun ipynb-media--tex-read-token ()
  "Read one token or group at point, with any arguments, and return its text."
  (cond
   ((eobp) "")
   ((looking-at "\\\\\\(?:begin\\|end\\){[^}]*}\\(?:{[lcr|]*}\\)?") (goto-char (match-end 0)) "")
   ((looking-at "\\\\\\([a-zA-Z]+\\)")
    (let ((name (match-string 1)))
      (goto-char (match-end 0))
      (cond ((string-suffix-p "frac" name)
             (let ((text (concat (ipynb-media--tex-operand (ipynb-media--tex-read-argument)) "/"
                                 (ipynb-media--tex-operand (ipynb-media--tex-read-argument)))))
               ;; A factor that follows must not look like part of the divisor.
               (if (looking-at-p "\\(?: \\|\\\\,\\)*\\(?:[[:alnum:]({]\\|\\\\[a-z]\\)")
                   (concat "(" text ")")
                 text)))
            ((equal name "sqrt")
             (concat "√" (ipynb-media--tex-operand (ipynb-media--tex-read-argument))))
            ((ipynb-media--tex-command-text name))
            (t (concat "\\" name)))))
   (t (let ((character (following-char)))
        (forward-char)
        (pcase character
          (?{ (prog1 (apply #'concat (cl-loop until (memq (char-after) '(nil ?}))
                                              collect (ipynb-media--tex-read-token)))
                (unless (eobp) (forward-char))))
          ((or ?^ ?_) (ipynb-media--tex-script character (ipynb-media--tex-read-argument)))
          ((or ?$ ?&) "")
          (?\n " ")
          ((and ?\\ (guard (not (eobp))))
           (forward-char)
           (pcase (preceding-char)
             (?\\ "\n") ((or ?, ?\; ?:) " ") ((or ?! ?\( ?\) ?\[ ?\]) "") (other (string other))))
          (_ (string character)))))))

(defun ipynb-media--tex-text (formula)
  "Return FORMULA as plain text."
  (with-temp-buffer
    (insert formula)
    (goto-char (point-min))
    (mapconcat #'string-clean-whitespace
               (string-lines (string-trim (apply #'concat
                                                 (cl-loop until (eobp)
                                                          collect (ipynb-media--tex-read-token))))
                             t)
               "\n")))

(provide 'ipynb-media-tex)
;;; ipynb-media-tex.el ends here
