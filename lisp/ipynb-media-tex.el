;;; ipynb-media-tex.el --- Formulas as plain text  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Where no image can be made, a formula is written with Unicode symbols.  That
;; must not change its meaning.  So only what is known here is written, and a
;; formula with anything else is refused whole, to be shown as it was typed.
;;
;; Each item becomes a piece, (KIND . TEXT), and a piece gets parentheses or
;; spaces by the kinds of its neighbours.

;;; Code:

(require 'subr-x)
(require 'ipynb-media-macro)
(require 'ipynb-media-symbol)

(defconst ipynb-media--tex-styles
  (mapcar (lambda (name) (concat "\\" name))
          (split-string "displaystyle textstyle scriptstyle scriptscriptstyle limits nolimits
            nonumber notag rm it mit tt tiny scriptsize footnotesize small normalsize large Large
            LARGE huge Huge strut mathstrut big Big bigg Bigg bigl Bigl biggl Biggl bigr Bigr biggr
            Biggr bigm Bigm biggm Biggm middle mathop mathrel mathbin mathord mathopen mathclose
            mathpunct mathinner mathit mathtt mathnormal smash boxed !"))
  "The commands that change only how a formula looks.")

(defconst ipynb-media--tex-spaces
  '("~" "\\ " "\\," "\\:" "\\;" "\\>" "\\quad" "\\qquad" "\\enspace" "\\thinspace" "\\space")
  "The tokens that make a space.")

(defconst ipynb-media--tex-text-commands
  '("\\text" "\\textrm" "\\textup" "\\textnormal" "\\textit" "\\textbf" "\\textsf" "\\texttt"
    "\\emph" "\\mbox" "\\hbox" "\\fbox")
  "The commands whose argument is text.")

(defconst ipynb-media--tex-synonyms
  '(("\\Bbb" . "\\mathbb") ("\\mathds" . "\\mathbb") ("\\bm" . "\\boldsymbol")
    ("\\pmb" . "\\boldsymbol") ("\\mathbfit" . "\\boldsymbol") ("\\mathup" . "\\mathrm")
    ("\\cr" . "\\\\") ("\\newline" . "\\\\") ("\\Tiny" . "\\tiny") ("\\stackbin" . "\\overset")
    ("\\hdashline" . "\\hline"))
  "Commands, and the more usual ones that do the same.")

(defconst ipynb-media--tex-font-switches
  '(("\\bf" . "\\mathbf") ("\\cal" . "\\mathcal") ("\\scr" . "\\mathscr") ("\\frak" . "\\mathfrak")
    ("\\sf" . "\\mathsf"))
  "The commands that set the rest of a group in an alphabet, with its command.")

(defconst ipynb-media--tex-matrices
  '(("matrix" "[" "]") ("smallmatrix" "[" "]") ("array" "[" "]") ("pmatrix" "(" ")")
    ("bmatrix" "[" "]") ("Bmatrix" "{" "}") ("vmatrix" "|" "|") ("Vmatrix" "‖" "‖")
    ("cases" "{" "}") ("dcases" "{" "}"))
  "The environments that are written in one line, with their brackets.")

(defun ipynb-media--tex-token ()
  "Read an item, and return it or its more usual name."
  (let ((item (pop ipynb-media--tex-input)))
    (alist-get item ipynb-media--tex-synonyms item nil #'equal)))

(defun ipynb-media--tex-split (items tokens)
  "Return the lists of ITEMS that are between any of TOKENS."
  (cl-loop do (setq items (cons nil items))
           collect (cl-loop do (pop items)
                            while (and items (not (member (car items) tokens)))
                            collect (car items))
           while (pop items)))

(defun ipynb-media--tex-single-p (text)
  "Whether TEXT is one character, with any accents."
  (and (length> text 0)
       (cl-loop for character across (substring text 1)
                always (eq (get-char-code-property character 'general-category) 'Mn))))

(defun ipynb-media--tex-operand (text)
  "Return TEXT, in parentheses unless it is a number or one symbol with scripts."
  (if (or (string-match-p "\\`[0-9.]+\\'" text)
          (ipynb-media--tex-single-p
           (string-trim-right text (format "[%s]+" (mapconcat #'caddr ipynb-media--tex-scripts)))))
      text
    (concat "(" text ")")))

(defun ipynb-media--tex-raised-p (text)
  "Whether TEXT ends in a raised character."
  (and (length> text 0)
       (string-search (substring text -1) (nth 2 (assoc "^" ipynb-media--tex-scripts)))))

(defun ipynb-media--tex-argument-text ()
  "Read an argument, and return its text."
  (let ((text (ipynb-media--tex-line (ipynb-media--tex-argument))))
    (if (string-search "\n" text) (ipynb-media--tex-refuse) text)))

(defun ipynb-media--tex-in-alphabet (command text)
  "Return TEXT in the alphabet of COMMAND."
  (mapconcat (lambda (character)
               (string (or (ipynb-media--tex-letter command character)
                           (if (and (equal command "\\boldsymbol")
                                    (memq (get-char-code-property character 'general-category)
                                          '(Lu Ll Lm)))
                               (ipynb-media--tex-refuse)
                             character))))
             text))

(defun ipynb-media--tex-prose (items)
  "Return the text of ITEMS, which are words with formulas between dollars."
  (cl-loop for part in (ipynb-media--tex-split items '("$"))
           for math = nil then (not math)
           concat (if math
                      (ipynb-media--tex-line part)
                    (mapconcat (lambda (item)
                                 (cond ((and (consp item) (not (car item)))
                                        (ipynb-media--tex-prose (cdr item)))
                                       ((member item ipynb-media--tex-spaces) " ")
                                       ((member item '("\\%" "\\&" "\\#" "\\$" "\\_" "\\{" "\\}"))
                                        (substring item 1))
                                       ((and (stringp item) (length= item 1)) item)
                                       (t (ipynb-media--tex-refuse))))
                               part))))

(defun ipynb-media--tex-rows (items separator)
  "Return the text of each row of ITEMS, with SEPARATOR between its cells."
  (cl-loop for row in (ipynb-media--tex-split items '("\\\\" "\\cr" "\\newline"))
           for later = nil then t
           for cells = (mapcar #'ipynb-media--tex-line
                               (ipynb-media--tex-split
                                (if (and later (equal (car row) "[")) (cdr (member "]" row)) row)
                                '("&")))
           unless (equal cells '(""))
           collect (string-trim (string-join cells separator))))

(defun ipynb-media--tex-environment (name items)
  "Return the piece for the environment NAME around ITEMS."
  (let ((ipynb-media--tex-input items)
        (name (string-remove-suffix "*" name)))
    (when (and (member name '("array" "alignat" "alignedat"))
               (string-search "|" (ipynb-media--tex-name)))
      (ipynb-media--tex-refuse))
    (pcase (assoc name ipynb-media--tex-matrices)
      (`(,_ ,open ,close)
       (let ((rows (ipynb-media--tex-rows ipynb-media--tex-input "\t")))
         (when (seq-some (apply-partially #'string-search "\n") rows) (ipynb-media--tex-refuse))
         (cons (if (member name '("matrix" "smallmatrix" "array")) 'grid 'atom)
               (concat open (replace-regexp-in-string ",?\t" ", " (string-join rows "; ")) close))))
      ((guard (string-match-p
               "\\`\\(?:\\(?:fl\\)?align\\|gather\\|eq\\|multline\\|split\\|displaymath\\)" name))
       (cons 'lines (string-join (ipynb-media--tex-rows ipynb-media--tex-input " ") "\n")))
      (_ (ipynb-media--tex-refuse)))))

(defun ipynb-media--tex-command (name)
  "Read the arguments of the command NAME, and return its piece."
  (pcase name
    ((or "\\frac" "\\dfrac" "\\tfrac" "\\cfrac")
     (cons 'fraction (concat (ipynb-media--tex-operand (ipynb-media--tex-argument-text)) "/"
                             (ipynb-media--tex-operand (ipynb-media--tex-argument-text)))))
    ("\\sqrt"
     (let ((sign (pcase (cdr (ipynb-media--tex-option))
                   ('nil "√") ('("3") "∛") ('("4") "∜") (_ (ipynb-media--tex-refuse)))))
       (cons 'root (concat sign (ipynb-media--tex-operand (ipynb-media--tex-argument-text))))))
    ("\\not"
     (let ((text (ipynb-media--tex-argument-text)))
       (cons 'sign (string (aref "≠≮≯≰≱≢≁≄≉≇∉∌⊄⊅⊈⊉∤∦∄↛⇏⇎⊭⊬"
                                 (or (and (length= text 1)
                                          (string-search text "=<>≤≥≡∼≃≈≅∈∋⊂⊃⊆⊇∣∥∃→⇒⇔⊨⊢"))
                                     (ipynb-media--tex-refuse)))))))
    ((or "\\left" "\\right")
     (if (ipynb-media--tex-take ".") '(nil . "")
       (cons (if (equal name "\\left") 'open 'close)
             (pcase (ipynb-media--tex-argument-text) ("<" "⟨") (">" "⟩") (text text)))))
    ("\\operatorname" (ipynb-media--tex-take "*") (cons 'word (ipynb-media--tex-argument-text)))
    ("\\mathrm" (let ((text (ipynb-media--tex-argument-text)))
                  (cons (if (string-match-p "\\`[[:alpha:]]\\{2,\\}\\'" text) 'word 'atom) text)))
    ((or "\\bmod" "\\mod") '(word . "mod"))
    ("\\pmod" (cons 'atom (format " (mod %s)" (ipynb-media--tex-argument-text))))
    ("\\tag" (ipynb-media--tex-take "*")
     (cons 'sign (format "   (%s)" (ipynb-media--tex-prose (ipynb-media--tex-argument)))))
    ((or "\\label" "\\require" "\\vphantom") (ipynb-media--tex-argument) '(nil . ""))
    ((or "\\phantom" "\\hphantom" "\\hspace") (ipynb-media--tex-argument) '(nil . " "))
    ((or "\\color" "\\textcolor")
     (ipynb-media--tex-option)
     (let* ((color (ipynb-media--tex-name))
            (piece (ipynb-media--tex-group
                    (if (equal name "\\textcolor")
                        (ipynb-media--tex-argument)
                      (cl-shiftf ipynb-media--tex-input nil))))
            (text (copy-sequence (cdr piece))))
       (when (string-match-p "\\`[0-9]+,[0-9]+,[0-9]+\\'" color)
         (add-face-text-property
          0 (length text)
          (list :foreground (apply #'format "#%02x%02x%02x"
                                   (mapcar #'string-to-number (split-string color ","))))
          t text))
       (cons (car piece) text)))
    ((or "\\LaTeX" "\\TeX") (cons 'word (substring name 1)))
    ("\\|" '(atom . "‖"))
    ((or "\\%" "\\&" "\\#" "\\$" "\\_" "\\{" "\\}") (ipynb-media--tex-character (substring name 1)))
    ((guard (member name ipynb-media--tex-styles)) '(nil . ""))
    ((guard (member name ipynb-media--tex-functions)) (cons 'word (substring name 1)))
    ((guard (member name ipynb-media--tex-text-commands))
     (let ((text (ipynb-media--tex-prose (ipynb-media--tex-argument))))
       (cons (if (string-match-p "\\`[[:alpha:]]\\{2,\\}\\'" text) 'word 'atom)
             (if (equal name "\\textbf") (ipynb-media--tex-in-alphabet "\\mathbf" text) text))))
    ((guard (assoc name ipynb-media--tex-alphabets))
     (cons 'atom (ipynb-media--tex-in-alphabet name (ipynb-media--tex-argument-text))))
    ((app (lambda (name) (assoc name ipynb-media--tex-font-switches)) `(,_ . ,alphabet))
     (cons 'atom (ipynb-media--tex-in-alphabet
                  alphabet (ipynb-media--tex-line (cl-shiftf ipynb-media--tex-input nil)))))
    ((app (lambda (name) (assoc name ipynb-media--tex-accents)) `(,_ . ,accent))
     (let ((text (ipynb-media--tex-argument-text)))
       (unless (ipynb-media--tex-single-p text) (ipynb-media--tex-refuse))
       (cons 'atom (concat text (string accent)))))
    (_ (ipynb-media--tex-character (or (cdr (assoc name ipynb-media--tex-symbols))
                                       (ipynb-media--tex-refuse))))))

(defun ipynb-media--tex-character (text)
  "Return the piece for TEXT, which is one character."
  (cons (cond ((or (string-search text "+-=,;") (rassoc text ipynb-media--tex-relations)) 'sign)
              ((string-search text "([{⟨⌈⌊") 'open)
              ((string-search text ")]}⟩⌉⌋") 'close)
              (t 'atom))
        text))

(defun ipynb-media--tex-piece ()
  "Read an item with its arguments, and return its piece."
  (let ((item (ipynb-media--tex-token)))
    (cond ((consp item) (if (car item) (ipynb-media--tex-environment (car item) (cdr item))
                          (ipynb-media--tex-group (cdr item))))
          ((member item '("\\quad" "\\qquad")) '(nil . "  "))
          ((or (equal item " ") (member item ipynb-media--tex-spaces)) '(nil . " "))
          ((member item '("^" "_"))
           (let* ((text (ipynb-media--tex-argument-text))
                  (small (or (and (equal item "^")
                                  (pcase text ("∘" "°") ((rx bos (+ "′") eos) text)))
                             (ipynb-media--small-text item (string-replace " " "" text)))))
             (cond (small (cons 'script small))
                   ((ipynb-media--tex-single-p text) (cons 'mark (concat item text)))
                   (t (cons 'script (concat item "{" text "}"))))))
          ((member item '("&" "#" "$")) (ipynb-media--tex-refuse))
          ((length= item 1) (ipynb-media--tex-character item))
          (t (ipynb-media--tex-command item)))))

(defun ipynb-media--tex-pieces (items)
  "Return the pieces of ITEMS."
  (pcase (ipynb-media--tex-split items '("\\over"))
    (`(,above ,below) (ipynb-media--tex-pieces `("\\frac" (nil ,@above) (nil ,@below))))
    (_ (let ((ipynb-media--tex-input items))
         (cl-loop while ipynb-media--tex-input collect (ipynb-media--tex-piece))))))

(defun ipynb-media--tex-group (items)
  "Return one piece for ITEMS."
  (let* ((pieces (ipynb-media--tex-pieces items))
         (kinds (seq-filter #'car pieces)))
    (cond ((length= kinds 1) (car kinds))
          (t (cons (and kinds 'group) (ipynb-media--tex-join pieces t))))))

(defun ipynb-media--tex-join (pieces &optional among)
  "Return the text of PIECES; AMONG says that others may touch its ends."
  (let ((before (and among 'atom)) (texts (list "")))
    (while pieces
      (pcase-let* ((`(,kind . ,text) (pop pieces))
                   (after (and kind (or (car (seq-find #'car pieces)) (and among 'atom))))
                   (free (memq after '(nil sign close))))
        (pcase kind
          ('fraction (when (and (string-match-p "\\` *[0-9]" (mapconcat #'reverse (take 2 texts)))
                                (string-match-p "\\`[0-9]+/[0-9]+\\'" text))
                       ;; That is a mixed number, or else a product.
                       (ipynb-media--tex-refuse))
                     (unless (and free (memq before '(nil sign open)))
                       (setq text (concat "(" text ")"))))
          ('group (when (and (memq after '(script mark)) pieces
                             (ipynb-media--tex-raised-p text))
                    (setq text (concat "(" text ")"))))
          ('root (unless (or (and free (not (ipynb-media--tex-raised-p text)))
                             (string-suffix-p ")" text))
                   (setq text (concat (substring text 0 1) "(" (substring text 1) ")")))
                 (when (memq after '(script mark)) (setq text (concat "(" text ")"))))
          ('mark (unless free
                   (setq text (concat (substring text 0 1) "{" (substring text 1) "}"))))
          ('grid (when (and (eq before 'open) (eq after 'close)) (setq text (substring text 1 -1))))
          ('lines (when (and (string-search "\n" text) (or before (memq after '(atom close))))
                    (ipynb-media--tex-refuse)))
          ('word (when (memq before '(atom group script mark close word))
                   (setq text (concat " " text)))
                 (when (memq after '(atom group root)) (setq text (concat text " ")))))
        (when kind (setq before kind))
        (push (if (and (string-suffix-p " " (car texts)) (not (string-prefix-p "  " text)))
                  (string-remove-prefix " " text)
                text)
              texts)
        (when (and (cdr texts) (string-empty-p (car texts))) (pop texts))))
    (apply #'concat (nreverse texts))))

(defun ipynb-media--tex-line (items)
  "Return the text of ITEMS."
  (string-trim (ipynb-media--tex-join (ipynb-media--tex-pieces items))))

(defun ipynb-media--tex-text (items)
  "Return the expanded ITEMS of a formula as plain text, or nil if none is true."
  (and (listp items)
       (not (member "&" items))
       (ignore-error ipynb-media--tex-error
         (string-join (ipynb-media--tex-rows items " ") "\n"))))

(provide 'ipynb-media-tex)
;;; ipynb-media-tex.el ends here
