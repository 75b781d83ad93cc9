;;; ipynb-media-latex.el --- Formulas of MathJax, as LaTeX takes them  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; LaTeX can read files, and a notebook is not to be trusted.  So it is given
;; no text of the notebook's, but a formula written anew from its expanded items,
;; with only the commands that are listed here.  None of those defines, reads or
;; names anything.  What MathJax has and LaTeX lacks is made of the packages that
;; every installation has.

;;; Code:

(require 'subr-x)
(require 'ipynb-media-macro)
(require 'ipynb-media-symbol)
(require 'ipynb-media-tex)

(defconst ipynb-media--latex-preamble
  "\\documentclass{article}\\usepackage{amsmath,amssymb,amscd,bm,color}
\\IfFileExists{mathrsfs.sty}{\\usepackage{mathrsfs}}{\\usepackage[mathscr]{euscript}}
\\setcounter{MaxMatrixCols}{60}\\nofiles
\\def\\lt{<}\\def\\gt{>}\\def\\omicron{o}\\def\\>{\\:}
\\def\\coloneqq{\\mathrel{\\mathop:}=}\\def\\eqqcolon{=\\mathrel{\\mathop:}}
\\def\\bigtimes{\\mathop{\\vcenter{\\hbox{\\Large$\\times$}}}}
\\def\\llbracket{[\\![}\\def\\rrbracket{]\\!]}\\def\\One{\\mathrm{1\\mkern-4.5mu l}}
\\def\\bra#1{\\langle#1|}\\def\\ket#1{|#1\\rangle}\\def\\braket#1{\\langle#1\\rangle}
\\def\\set#1{\\{#1\\}}\\def\\Middle#1#2#3{\\left#1\\mathcode`\\|=\"8000 #2\\right#3}
{\\catcode`\\|=13 \\gdef|{\\,\\middle\\vert\\,}}
\\def\\Bra#1{\\left<#1\\right|}\\def\\Ket#1{\\left|#1\\right>}
\\def\\Braket#1{\\Middle<{#1}>}\\def\\Set#1{\\Middle\\{{#1}\\}}
\\def\\mathllap#1{\\llap{$#1$}}\\def\\mathrlap#1{\\rlap{$#1$}}
\\def\\mathclap#1{\\hbox to0pt{\\hss$\\scriptstyle#1$\\hss}}
\\def\\prescript#1#2#3{{}^{#1}_{#2}#3}\\def\\overunderset#1#2#3{\\overset{#1}{\\underset{#2}{#3}}}
\\def\\overparen#1{\\overset{\\frown}{#1}}\\def\\underparen#1{\\underset{\\smile}{#1}}
\\def\\Arrow#1#2{\\newcommand#1[2][]{\\mathrel{\\mathop{#2}\\limits_{##1}^{##2}}}}
\\Arrow\\xRightarrow\\Longrightarrow\\Arrow\\xLeftarrow\\Longleftarrow\\Arrow\\xmapsto\\longmapsto
\\Arrow\\xleftrightarrow\\longleftrightarrow\\Arrow\\xLeftrightarrow\\Longleftrightarrow
\\Arrow\\xrightleftharpoons\\rightleftharpoons\\Arrow\\xlongequal{=\\joinrel=}
\\def\\Stroke#1#2#3{{\\setbox2\\hbox{$#1#3$}\\rlap{\\count2=0 \\loop
  \\raise\\dimexpr(\\ht2+\\dp2)*\\ifx#2/\\count2\\else(80-\\count2)\\fi/80-\\dp2\\relax
  \\rlap{\\kern\\dimexpr\\wd2*\\count2/80\\relax\\vrule width.4pt height.4pt}%
  \\advance\\count2 1 \\ifnum\\count2<81 \\repeat}\\box2}}
\\def\\Rise#1{\\Stroke#1/}\\def\\Fall#1{\\Stroke#1-}
\\def\\cancel{\\mathpalette\\Rise}\\def\\bcancel{\\mathpalette\\Fall}
\\def\\xcancel#1{\\cancel{\\bcancel{#1}}}\\def\\cancelto#1#2{\\cancel{#2}^{\\nearrow^{#1}}}
"
  "The start of every document, with what MathJax has beyond LaTeX.")

(defconst ipynb-media--latex-commands
  (mapcar (lambda (name) (concat "\\" name))
          (split-string "frac dfrac tfrac cfrac genfrac binom dbinom tbinom over atop above choose
            brace brack sqrt root of uproot leftroot left right overset underset overunderset
            stackrel buildrel sideset prescript substack operatorname mathrm mathbf mathsf mathfrak
            boldsymbol bf sf overbrace underbrace overparen underparen overleftarrow
            overleftrightarrow underrightarrow underleftarrow underleftrightarrow ddddot
            xrightarrow xleftarrow xRightarrow xLeftarrow xleftrightarrow xLeftrightarrow xmapsto
            xrightleftharpoons xlongequal not bmod pmod mod pod injlim projlim varliminf varlimsup
            varinjlim varprojlim idotsint phantom hphantom vphantom hspace hskip kern mkern mskip
            mspace negthinspace negmedspace negthickspace hfill rule raise lower vcenter mathllap
            mathrlap mathclap mathchoice hline cancel bcancel xcancel cancelto bra ket braket set
            Bra Ket Braket Set lmoustache rmoustache arrowvert Arrowvert | { } % # &"))
  "The commands that LaTeX is given as they are, besides symbols and styles.")

(defconst ipynb-media--latex-environments
  (let ((display "\\begin{array}{@{}*{60}{l}}"))
    `(("\\`\\(?:equation\\|displaymath\\|math\\)\\'" "{" "}")
      ("\\`\\(?:\\(?:fl\\)?align\\|aligned\\|split\\|eqalign\\)\\'"
       "\\begin{aligned}\\relax " "\\end{aligned}")
      ("\\`x*align\\(?:ed\\)?at\\'" "\\begin{alignedat}" "\\end{alignedat}")
      ("\\`\\(?:[lr]?gather\\|multlin\\|displaylines\\)"
       "\\begin{gathered}\\relax " "\\end{gathered}")
      ("\\`eqnarray\\'" "\\begin{alignedat}{9}" "\\end{alignedat}")
      ("\\`d?cases\\'" "\\begin{cases}" "\\end{cases}")
      ("\\`d?rcases\\'" ,(concat "\\left." display) "\\end{array}\\right\\}")
      ("\\`psmallmatrix\\'" "\\left(\\begin{smallmatrix}" "\\end{smallmatrix}\\right)")
      ("\\`bsmallmatrix\\'" "\\left[\\begin{smallmatrix}" "\\end{smallmatrix}\\right]")
      ("\\`\\(?:\\(?:[pbBvV]\\|small\\)?matrix\\|\\(?:sub\\)?array\\|CD\\)\\'")))
  "The environments, as (REGEXP OPEN CLOSE); without those two, LaTeX has it.
None numbers its rows or takes the width of a page.")

(defconst ipynb-media--latex-characters
  '(("−" . "-") ("·" . "\\cdot ") ("•" . "\\bullet ") ("°" . "{}^\\circ ") ("µ" . "\\mu ")
    ("∆" . "\\Delta ") ("Ω" . "\\Omega ") ("’" . "'") ("″" . "''") ("–" . "\\text{--}")
    ("—" . "\\text{---}") ("\u00a0" . "\\ ") ("\u2009" . "\\,") ("\u200b" . "") ("£" . "\\pounds ")
    ("½" . "\\tfrac12 ") ("¼" . "\\tfrac14 ") ("¾" . "\\tfrac34 ") ("\\$" . "\\mathdollar ")
    ("\\_" . "\\_") ("\\degree" . "{}^\\circ ") ("\\space" . "\\ ") ("\\nonumber" . "")
    ("\\notag" . "") ("\\LaTeX" . "\\text{\\LaTeX}") ("\\TeX" . "\\text{\\TeX}"))
  "Tokens, and what LaTeX is given for each in a formula.")

(defun ipynb-media--latex-unicode (token)
  "Return the LaTeX for TOKEN, a character beyond ASCII, in a formula; or nil."
  (let* ((character (aref token 0))
         (parts (get-char-code-property character 'decomposition))
         (plain (and (length= parts 2) (cadr parts))))
    (cond ((cdr (assoc token ipynb-media--latex-characters)))
          ((when-let* ((name (car (rassoc token ipynb-media--tex-symbols)))) (concat name " ")))
          ((when-let* ((place (string-search token "ΑΒΕΖΗΙΚΜΝΟΡΤΧ")))
             (format "\\mathrm{%c}" (aref "ABEZHIKMNOPTX" place))))
          ((and plain (eq (car parts) 'font))
           (when-let* ((alphabet (seq-find (lambda (command)
                                             (eq (ipynb-media--tex-letter command plain) character))
                                           (mapcar #'car ipynb-media--tex-alphabets)
                                           "\\mathnormal")))
             (ipynb-media--latex-math `(,alphabet (nil ,(string plain))))))
          ((and plain (memq (car parts) '(super sub)))
           (format "{}%s{%s}" (if (eq (car parts) 'super) "^" "_")
                   (ipynb-media--latex-math (list (string plain))))))))

(defun ipynb-media--latex-prose (items)
  "Return the LaTeX for ITEMS, which are words with formulas between dollars."
  (cl-loop for part in (ipynb-media--tex-split items '("$"))
           for math = nil then (not math)
           concat (if math
                      (concat "\\ensuremath{" (ipynb-media--latex-math part) "}")
                    (let ((ipynb-media--tex-input part))
                      (cl-loop while ipynb-media--tex-input concat (ipynb-media--latex-word))))))

(defun ipynb-media--latex-word ()
  "Read an item of text, and return its LaTeX."
  (let ((item (car ipynb-media--tex-input)))
    (pcase (and (or (stringp item) (not (car item))) (pop ipynb-media--tex-input))
      ('nil (ipynb-media--tex-refuse))
      (`(nil . ,items) (concat "{" (ipynb-media--latex-prose items) "}"))
      ((or "_" "&" "#") (concat "\\" item))
      ("^" "\\^{}")
      ((or "\\'" "\\`" "\\\"" "\\^" "\\~") item)
      ((or "\\bf" "\\it" "\\rm" "\\tt" "\\sf" "\\underline") (concat item " "))
      ((rx bos (any " -;=?-{}~") eos) item)
      ((guard (and (length= item 1) (> (aref item 0) 160) (not (ipynb-media--latex-unicode item))))
       (if (< (aref item 0) #x2100) item (ipynb-media--tex-refuse)))
      (_ (push item ipynb-media--tex-input)
         (if (member item '("\\color" "\\textcolor"))
             (ipynb-media--latex-item)
           (concat "\\ensuremath{" (ipynb-media--latex-item) "}"))))))

(defun ipynb-media--latex-capitals (command items)
  "Return ITEMS in the alphabet of COMMAND, which LaTeX has only in capitals."
  (mapconcat (lambda (item)
               (pcase item
                 ((and "1" (guard (equal command "\\mathbb"))) "\\One ")
                 ((and "k" (guard (equal command "\\mathbb"))) "\\Bbbk ")
                 ((rx bos (any "A-Z") eos) (format "%s{%s}" command item))
                 (`(nil . ,inner) (concat "{" (ipynb-media--latex-capitals command inner) "}"))
                 (_ (ipynb-media--latex-math (list item)))))
             items))

(defun ipynb-media--latex-color ()
  "Read a colour, which has been given in numbers, and return its LaTeX."
  (let ((model (ipynb-media--tex-option))
        (numbers (ipynb-media--tex-name)))
    (unless (and model (string-match-p "\\`[0-9,]+\\'" numbers)) (ipynb-media--tex-refuse))
    (format "[RGB]{%s}" numbers)))

(defun ipynb-media--latex-environment (name items)
  "Return the LaTeX for the environment NAME around ITEMS."
  (pcase-let* ((ipynb-media--tex-input items)
               (bare (string-remove-suffix "*" name))
               (`(,_ ,open ,close) (or (assoc bare ipynb-media--latex-environments #'string-match-p)
                                       (ipynb-media--tex-refuse)))
               (columns (when (member bare '("array" "subarray"))
                          (ipynb-media--tex-option)
                          (replace-regexp-in-string
                           "[^lcr|]" "" (replace-regexp-in-string
                                         "@{[^}]*}" "" (string-replace ":" "|"
                                                                       (ipynb-media--tex-name)))))))
    (when (string-suffix-p "matrix*" name) (ipynb-media--tex-option))
    (when (and (equal open "{") (member "\\\\" items))
      (setq open "\\begin{gathered}\\relax " close "\\end{gathered}"))
    (concat (or open (format "\\begin{%s}" bare))
            ;; MathJax does not mind more columns than were announced.
            (and columns (format "{%s%s}" columns (if (equal bare "array") "*{60}{c}" "")))
            (if (equal bare "eqnarray")
                (mapconcat (lambda (row)
                             (mapconcat #'ipynb-media--latex-math
                                        (ipynb-media--tex-split row '("&"))
                                        "&{}&&{}"))
                           (ipynb-media--tex-split items '("\\\\")) "\\\\\\relax ")
              (ipynb-media--latex-math ipynb-media--tex-input))
            (or close (format "\\end{%s}" bare)))))

(defun ipynb-media--latex-item ()
  "Read an item of a formula, and return its LaTeX."
  (let ((item (ipynb-media--tex-token))
        (braced (lambda (&rest texts) (concat "{" (apply #'concat texts) "}"))))
    (pcase item
      (`(nil . ,items) (funcall braced (ipynb-media--latex-math items)))
      (`(,name . ,items) (ipynb-media--latex-environment name items))
      ((or "#" "$" "%") (ipynb-media--tex-refuse))
      ;; TeX reads ^^5c as a backslash.
      ("^" "^ ")
      ((rx bos (any " -~") eos) item)
      ((guard (length= item 1))
       (or (ipynb-media--latex-unicode item)
           (and (< 160 (aref item 0) #x2100) (format "\\text{%s}" item))
           (ipynb-media--tex-refuse)))
      ("\\\\" (if (equal (car ipynb-media--tex-input) "[") item
                (if (member (ipynb-media--tex-next) '("[" "*")) "\\\\{}" item)))
      ((or "\\label" "\\require" "\\vspace") (ipynb-media--tex-argument) "")
      ((or "\\href" "\\class" "\\cssId" "\\style") (ipynb-media--tex-argument) "")
      ("\\bbox" (let ((options (ipynb-media--tex-write (cdr (ipynb-media--tex-option)))))
                  (if (string-search "border" options) "\\boxed " "")))
      ("\\unicode"
       (let* ((name (ipynb-media--tex-name))
              (hex (string-match "\\`0?x" name))
              (code (if hex (string-to-number (substring name (match-end 0)) 16)
                      (string-to-number name))))
         (unless (and (characterp code) (> code 160)) (ipynb-media--tex-refuse))
         (ipynb-media--latex-math (list (string code)))))
      ("\\tag" (format (if (ipynb-media--tex-take "*") "\\qquad\\text{%s}" "\\qquad\\text{(%s)}")
                       (ipynb-media--latex-prose (ipynb-media--tex-argument))))
      ((or "\\color" "\\textcolor") (concat item (ipynb-media--latex-color)))
      ("\\colorbox" (concat item (ipynb-media--latex-color)
                            "{" (ipynb-media--latex-prose (ipynb-media--tex-argument)) "}"))
      ((or "\\mathbb" "\\mathcal" "\\mathscr")
       (funcall braced (ipynb-media--latex-capitals item (ipynb-media--tex-argument))))
      ((or "\\cal" "\\scr" "\\frak")
       (ipynb-media--latex-math `(,(cdr (assoc item ipynb-media--tex-font-switches))
                                  (nil ,@(cl-shiftf ipynb-media--tex-input nil)))))
      ((or "\\matrix" "\\pmatrix" "\\cases" "\\eqalign" "\\displaylines")
       (ipynb-media--latex-environment (substring item 1) (ipynb-media--tex-argument)))
      ((or "\\llap" "\\rlap") (concat "\\math" (substring item 1) " "))
      ((or "\\tiny" "\\scriptsize" "\\footnotesize" "\\small" "\\normalsize" "\\large" "\\Large"
           "\\LARGE" "\\huge" "\\Huge")
       (format "\\mbox{%s$\\displaystyle %s$}" item
               (ipynb-media--latex-math
                (cl-loop until (member (car ipynb-media--tex-input) '(nil "&" "\\\\" "\\right"))
                         collect (pop ipynb-media--tex-input)))))
      ((guard (member item ipynb-media--tex-text-commands))
       (concat item (funcall braced (ipynb-media--latex-prose (ipynb-media--tex-argument)))))
      (_ (cond ((cdr (assoc item ipynb-media--latex-characters)))
               ((or (assoc item ipynb-media--tex-symbols) (assoc item ipynb-media--tex-accents)
                    (member item ipynb-media--latex-commands) (member item ipynb-media--tex-styles)
                    (member item ipynb-media--tex-functions) (member item ipynb-media--tex-spaces))
                (concat item " "))
               (t (ipynb-media--tex-refuse)))))))

(defun ipynb-media--latex-math (items)
  "Return the LaTeX for ITEMS of a formula."
  (let ((ipynb-media--tex-input items))
    (cl-loop while ipynb-media--tex-input concat (ipynb-media--latex-item))))

(defun ipynb-media--latex (items)
  "Return the expanded ITEMS of a formula as harmless LaTeX, or else nil."
  (and (listp items)
       (ignore-error ipynb-media--tex-error
         (let ((case-fold-search nil))
           (if (seq-intersection '("\\\\" "\\newline") items)
               (ipynb-media--latex-environment (if (member "&" items) "aligned" "gathered") items)
             (ipynb-media--latex-math items))))))

(provide 'ipynb-media-latex)
;;; ipynb-media-latex.el ends here
