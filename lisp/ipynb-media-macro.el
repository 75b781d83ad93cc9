;;; ipynb-media-macro.el --- Reading TeX, and expanding its macros  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A formula is read into a list of items.  An item is a token, as a string, or
;; a group: (nil . ITEMS) for braces and (NAME . ITEMS) for an environment.
;;
;; Macros are expanded here, so that no renderer is ever given a definition.  A
;; macro is (NAME PARAMETERS . BODY).  A parameter is t, (default . ITEMS) if it
;; is optional, (until . TOKENS) if those end it, or (skip . TOKEN) for what
;; must merely be there.

;;; Code:

(require 'cl-lib)
(require 'ipynb-media-symbol)

(define-error 'ipynb-media--tex-error "The formula cannot be read")

(defconst ipynb-media--definition-regexp
  (rx "\\" (or (seq (or "new" "renew" "provide") (or "command" "environment"))
               "def" "gdef" "let" "DeclareMathOperator" "DeclarePairedDelimiter" "definecolor"
               "require")
      (not (any "a-zA-Z")))
  "Matches a command that defines something.")

(defconst ipynb-media--tex-arities
  (append (mapcar (lambda (name) (cons name 2))
                  '("\\frac" "\\dfrac" "\\tfrac" "\\binom" "\\dbinom" "\\tbinom" "\\overset"
                    "\\underset" "\\stackrel"))
          (mapcar (lambda (name) (cons name 1))
                  `(,@(mapcar #'car (append ipynb-media--tex-accents ipynb-media--tex-alphabets))
                    "\\sqrt" "\\mathrm" "\\mathit" "\\mathtt" "\\text" "\\textrm" "\\textbf"
                    "\\textit" "\\mbox" "\\operatorname" "\\boxed" "\\pmod" "\\bm" "\\Bbb")))
  "How many arguments the commands take that are often given them without braces.")

(defvar ipynb-media--tex-input nil
  "The items that are yet to be read.")

(defvar ipynb-media--tex-macros nil
  "The macros in force, those that prevail first.")

(defvar ipynb-media--tex-steps 0
  "How many more items an expansion may handle.  A macro may call itself.")

(defun ipynb-media--tex-refuse ()
  "Give up on the formula."
  (signal 'ipynb-media--tex-error nil))

;;;; Reading and writing

(defun ipynb-media--tex-read (tex)
  "Return the items of the string TEX."
  (when (length> tex 50000) (ipynb-media--tex-refuse))
  (let ((position 0) (case-fold-search nil) items outer)
    (while (string-match (rx (or (group-n 1 "\\" (+ (any "a-zA-Z")))
                                 (group-n 2 (+ (any " \t\r\n")))
                                 (group-n 3 "%" (* nonl) "\n")
                                 (seq (? "\\") anychar)))
                         tex position)
      (let ((token (match-string 0 tex)))
        (setq position (match-end 0))
        (cond ((match-beginning 2) (push " " items))
              ;; Whoever writes 5% means no comment.
              ((and (eq (aref token 0) ?%)
                    (or (not (match-beginning 3))
                        (and (stringp (car items)) (<= ?0 (aref (car items) 0) ?9))))
               (setq position (1+ (match-beginning 0)))
               (push "\\%" items))
              ((match-beginning 3))
              ((equal token "{")
               (when (length> outer 40) (ipynb-media--tex-refuse))
               (push items outer)
               (setq items nil))
              ((equal token "}")
               (unless outer (ipynb-media--tex-refuse))
               (setq items (cons (cons nil (nreverse items)) (pop outer))))
              (t (push (if (member token '("\\\n" "\\\t" "\\")) "\\ " token) items)))))
    (when outer (ipynb-media--tex-refuse))
    (nreverse items)))

(defun ipynb-media--tex-word-p (item)
  "Whether ITEM is a command whose name is of letters."
  (and (stringp item) (length> item 1) (eq (aref item 0) ?\\)
       (or (<= ?a (aref item 1) ?z) (<= ?A (aref item 1) ?Z))))

(defun ipynb-media--tex-write (items)
  "Return ITEMS as TeX."
  (cl-loop for (item next) on items
           concat (cond ((vectorp item) (aref item 0))
                        ((and (ipynb-media--tex-word-p item) (stringp next)
                              (string-match-p "\\`[[:alpha:]]" next))
                         (concat item " "))
                        ((stringp item) item)
                        ((car item) (format "\\begin{%1$s}%2$s\\end{%1$s}" (car item)
                                            (ipynb-media--tex-write (cdr item))))
                        (t (concat "{" (ipynb-media--tex-write (cdr item)) "}")))))

(defun ipynb-media--tex-next ()
  "Pass any spaces, and return the item that comes next."
  (while (equal (car ipynb-media--tex-input) " ") (pop ipynb-media--tex-input))
  (car ipynb-media--tex-input))

(defun ipynb-media--tex-take (token)
  "Read TOKEN if it comes next, and return whether it did."
  (and (equal (ipynb-media--tex-next) token) (pop ipynb-media--tex-input)))

(defun ipynb-media--tex-argument ()
  "Read an argument, and return its items."
  (unless (ipynb-media--tex-next) (ipynb-media--tex-refuse))
  (let ((item (pop ipynb-media--tex-input)))
    (if (and (consp item) (not (car item))) (cdr item) (list item))))

(defun ipynb-media--tex-name ()
  "Read an argument, and return it as a string."
  (string-trim (ipynb-media--tex-write (ipynb-media--tex-argument))))

(defun ipynb-media--tex-until (tokens)
  "Read past the list TOKENS, and return the items before them."
  (let ((count (length tokens)))
    (prog1 (cl-loop until (equal (take count ipynb-media--tex-input) tokens)
                    collect (or (pop ipynb-media--tex-input) (ipynb-media--tex-refuse)))
      (cl-callf2 nthcdr count ipynb-media--tex-input))))

(defun ipynb-media--tex-option ()
  "Read an argument in brackets, if one comes next; return it as a group."
  (and (ipynb-media--tex-take "[") (cons nil (ipynb-media--tex-until '("]")))))

;;;; Definitions

(defun ipynb-media--tex-counted-parameters ()
  "Read the count and the default of a LaTeX definition; return its parameters."
  (let* ((count (string-to-number (ipynb-media--tex-write (cdr (ipynb-media--tex-option)))))
         (default (ipynb-media--tex-option))
         (parameters (make-list (max 0 (min 9 (truncate count))) t)))
    (if default (cons (cons 'default (cdr default)) (cdr parameters)) parameters)))

(defun ipynb-media--tex-pattern-parameters ()
  "Read what is between the name and the body of a \\def; return its parameters."
  (let (parameters)
    (ipynb-media--tex-next)
    (while (stringp (car ipynb-media--tex-input))
      (let ((token (pop ipynb-media--tex-input)))
        (cond ((equal token "#") (pop ipynb-media--tex-input) (push t parameters))
              ((equal token " "))
              ((eq (car parameters) t) (setcar parameters (list 'until token)))
              ((eq (caar parameters) 'until) (nconc (car parameters) (list token)))
              (t (push (cons 'skip token) parameters)))))
    (nreverse parameters)))

(defun ipynb-media--tex-define (command)
  "Read the definition that COMMAND starts, and return the macros that it makes."
  (let* ((star (ipynb-media--tex-take "*"))
         (name (ipynb-media--tex-name)))
    (pcase command
      ((or "\\def" "\\gdef")
       `((,name ,(ipynb-media--tex-pattern-parameters) ,@(ipynb-media--tex-argument))))
      ("\\let" (ipynb-media--tex-take "=")
       (let ((old (ipynb-media--tex-name)))
         ;; A token in a vector keeps its first meaning.
         `((,name ,@(or (cdr (assoc old ipynb-media--tex-macros)) (list nil (vector old)))))))
      ("\\DeclareMathOperator"
       `((,name nil "\\operatorname" ,@(and star '("*")) (nil ,@(ipynb-media--tex-argument)))))
      ("\\DeclarePairedDelimiter"
       `((,name ((skip . "*") t) "\\left" ,@(ipynb-media--tex-argument) "#" "1"
                "\\right" ,@(ipynb-media--tex-argument))))
      ;; MathJax has all its packages loaded but this, which gives \div another meaning.
      ("\\require" (and (equal name "physics") '(("physics" nil) ("\\div" nil "\\divergence"))))
      ("\\definecolor"
       `((,(concat "color " name) nil
          "[" ,@(ipynb-media--tex-argument) "]" (nil ,@(ipynb-media--tex-argument)))))
      ((rx "environment")
       `((,(concat "\\begin " name) ,(ipynb-media--tex-counted-parameters)
          ,@(ipynb-media--tex-argument))
         (,(concat "\\end " name) nil ,@(ipynb-media--tex-argument))))
      (_ (let ((macro `(,name ,(ipynb-media--tex-counted-parameters)
                              ,@(ipynb-media--tex-argument))))
           (unless (and (equal command "\\providecommand") (assoc name ipynb-media--tex-macros))
             (list macro)))))))

;;;; Expansion

(defun ipynb-media--tex-fill (body arguments)
  "Return the items BODY with ARGUMENTS in place of their numbers."
  (cl-loop while body
           for item = (pop body)
           for items = (cond ((consp item) `((nil ,@(ipynb-media--tex-fill (cdr item) arguments))))
                             ((not (equal item "#")) (list item))
                             ((equal (car body) "#") (list (pop body)))
                             ((and (stringp (car body))
                                   (<= 1 (string-to-number (car body)) (length arguments)))
                              (nth (1- (string-to-number (pop body))) arguments))
                             (t (list item)))
           when (< (cl-decf ipynb-media--tex-steps (length items)) 0) do (ipynb-media--tex-refuse)
           append items))

(defun ipynb-media--tex-call (macro)
  "Read the arguments of MACRO, and return what it stands for."
  (ipynb-media--tex-fill
   (cddr macro)
   (mapcan (lambda (parameter)
             (pcase parameter
               ('t (list (ipynb-media--tex-argument)))
               (`(default . ,_) (list (cdr (or (ipynb-media--tex-option) parameter))))
               (`(until . ,tokens) (list (ipynb-media--tex-until tokens)))
               (`(skip . ,token) (ipynb-media--tex-take token) nil)))
           (cadr macro))))

(defun ipynb-media--tex-item (depth)
  "Read one item, at DEPTH, and return the items that it comes to.
The arguments of known commands, and all scripts, are put in braces."
  (when (or (> depth 60) (< (cl-decf ipynb-media--tex-steps) 0)) (ipynb-media--tex-refuse))
  (let* ((item (or (pop ipynb-media--tex-input) (ipynb-media--tex-refuse)))
         (name (and (member item '("\\begin" "\\end")) (ipynb-media--tex-name)))
         (macro (and (stringp item) (eq (aref item 0) ?\\)
                     (assoc (if name (concat item " " name) item) ipynb-media--tex-macros))))
    (when (vectorp item) (setq item (aref item 0)))
    (cond
     (macro (setq ipynb-media--tex-input
                  (append (ipynb-media--tex-call macro) ipynb-media--tex-input))
            nil)
     ((consp item) `((,(car item) ,@(ipynb-media--tex-items (cdr item) (1+ depth)))))
     ((and name (equal item "\\end")) (list (list 'end name)))
     (name (let (items)
             (while (not (eq (car-safe (car items)) 'end))
               (setq items (nconc (nreverse (ipynb-media--tex-item (1+ depth))) items)))
             (unless (equal (cadr (pop items)) name) (ipynb-media--tex-refuse))
             (list (cons name (nreverse items)))))
     ((member item '("^" "_"))
      (let (items)
        (while (and (not items) (ipynb-media--tex-next))
          (setq items (ipynb-media--tex-item (1+ depth))))
        (when (eq (car-safe (car items)) 'end) (ipynb-media--tex-refuse))
        (list item (if (consp (car items)) (car items) (cons nil items)))))
     ((not (ipynb-media--tex-word-p item)) (list item))
     ((string-match-p ipynb-media--definition-regexp (concat item " "))
      (setq ipynb-media--tex-macros (append (ipynb-media--tex-define item) ipynb-media--tex-macros))
      nil)
     ((equal item "\\global") nil)
     ((member item '("\\color" "\\textcolor" "\\colorbox"))
      (when-let* (((consp (ipynb-media--tex-next)))
                  (color (assoc (concat "color "
                                        (ipynb-media--tex-write (cdar ipynb-media--tex-input)))
                                ipynb-media--tex-macros)))
        (setq ipynb-media--tex-input (append (cddr color) (cdr ipynb-media--tex-input))))
      (list item))
     (t (let ((count (alist-get item ipynb-media--tex-arities 0 nil #'equal)))
          `(,item
            ,@(pcase item
                ("\\operatorname" (and (ipynb-media--tex-take "*") (list "*")))
                ("\\sqrt" (when-let* ((index (ipynb-media--tex-option)))
                            `("[" ,@(ipynb-media--tex-items (cdr index) (1+ depth)) "]"))))
            ,@(cl-loop repeat count
                       collect (cons nil (ipynb-media--tex-items
                                          (ipynb-media--tex-whole-argument) (1+ depth))))))))))

(defun ipynb-media--tex-whole-argument ()
  "Read an argument, with its own arguments if it is a known command."
  (let ((count (alist-get (ipynb-media--tex-next) ipynb-media--tex-arities 0 nil #'equal)))
    (append (ipynb-media--tex-argument)
            (cl-loop repeat count collect (cons nil (ipynb-media--tex-argument))))))

(defun ipynb-media--tex-items (items depth)
  "Return ITEMS, which are at DEPTH, with their macros expanded."
  (let* ((ipynb-media--tex-input items)
         (result (cl-loop while ipynb-media--tex-input nconc (ipynb-media--tex-item depth))))
    (when (assq 'end result) (ipynb-media--tex-refuse))
    result))

(defun ipynb-media--tex-expand (tex macros)
  "Return (ITEMS . MACROS) for the string TEX, given the MACROS before it.
ITEMS is `bad' if TEX cannot be read."
  (let ((ipynb-media--tex-macros macros)
        (ipynb-media--tex-steps (+ 10000 (* 2 (length tex)))))
    (cons (condition-case nil
              (save-match-data
                (let ((case-fold-search nil))
                  (ipynb-media--tex-items (ipynb-media--tex-read tex) 0)))
            (ipynb-media--tex-error 'bad))
          ipynb-media--tex-macros)))

(defun ipynb-media--macros-after (tex macros)
  "Return MACROS with those that the string TEX defines."
  (if (string-match-p ipynb-media--definition-regexp tex)
      (cdr (ipynb-media--tex-expand tex macros))
    macros))

(provide 'ipynb-media-macro)
;;; ipynb-media-macro.el ends here
