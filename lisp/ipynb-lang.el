;;; ipynb-lang.el --- The languages of cells  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Each stretch of source is handled alone by its language's major mode,
;; in a hidden buffer of that mode.  A name in a notebook leads to a mode
;; only through `ipynb-languages'.
;;
;; Offers to other families, each after "ipynb-lang--":
;;
;;   ipynb-lang.el  cell-language changed-hook editable-stretches entry
;;       fence-after mode name notebook-language passages stretches
;;   ipynb-lang-highlight.el  highlight highlight-string setup
;;   ipynb-lang-inplace.el  borrowed borrowed-functions in-stretch inplace-setup
;;   ipynb-lang-keys.el  keys-setup
;;   ipynb-lang-whitespace.el  whitespace-setup
;;   ipynb-lang-workshop.el  file-name folder load-workshop start-mode
;;       take-settings wishes-setup workshop

;;; Code:

(require 'ipynb-module)
(require 'ipynb-text)

(defcustom ipynb-languages
  '(("python" :modes (python-mode) :extension "py" :comment "#"
     :aliases ("py" "python2" "python3" "ipython" "ipython2" "ipython3" "pypy"
               "pyspark" "sage" "sagemath" "pycon"))
    ("r" :modes (ess-r-mode) :extension "R" :comment "#" :aliases ("ir" "sparkr"))
    ("julia" :modes (julia-mode julia-ts-mode) :extension "jl" :comment "#" :aliases ("jl"))
    ("bash" :modes (sh-mode) :extension "sh" :comment "#" :aliases ("sh" "shell" "zsh"))
    ("c" :modes (c-mode) :extension "c" :comment "//")
    ("c++" :modes (c++-mode) :extension "cpp" :comment "//"
     :aliases ("cpp" "c++11" "c++14" "c++17" "c++20" "c++23"))
    ("c#" :modes (csharp-mode) :extension "cs" :comment "//" :aliases ("csharp" "cs"))
    ("clojure" :modes (clojure-mode) :extension "clj" :comment ";;")
    ("css" :modes (css-mode) :extension "css")
    ("diff" :modes (diff-mode) :extension "diff")
    ("elisp" :modes (lisp-data-mode) :extension "el" :comment ";;" :aliases ("emacs-lisp"))
    ("fortran" :modes (f90-mode) :extension "f90" :comment "!")
    ("go" :modes (go-mode go-ts-mode) :extension "go" :comment "//")
    ("haskell" :modes (haskell-mode) :extension "hs" :comment "--")
    ("html" :modes (html-mode) :extension "html")
    ("java" :modes (java-mode) :extension "java" :comment "//")
    ("javascript" :modes (js-mode) :extension "js" :comment "//" :aliases ("js"))
    ("json" :modes (js-json-mode) :extension "json")
    ("kotlin" :modes (kotlin-mode) :extension "kt" :comment "//")
    ("latex" :modes (latex-mode) :extension "tex" :aliases ("tex"))
    ("lua" :modes (lua-mode lua-ts-mode) :extension "lua" :comment "--")
    ("markdown" :modes (gfm-mode text-mode) :extension "md" :aliases ("md"))
    ("octave" :modes (octave-mode) :extension "m" :comment "%" :aliases ("matlab"))
    ("perl" :modes (perl-mode) :extension "pl" :comment "#")
    ("powershell" :modes (powershell-mode) :extension "ps1" :comment "#")
    ("ruby" :modes (ruby-mode) :extension "rb" :comment "#")
    ("rust" :modes (rust-mode rust-ts-mode) :extension "rs" :comment "//")
    ("scala" :modes (scala-mode) :extension "scala" :comment "//" :aliases ("spark"))
    ("scheme" :modes (scheme-mode) :extension "scm" :comment ";;")
    ("sql" :modes (sql-mode) :extension "sql" :comment "--" :aliases ("bigquery" "sparksql"))
    ("text" :modes (fundamental-mode) :extension "txt"
     :aliases ("writefile" "file"))
    ("toml" :modes (conf-toml-mode) :extension "toml")
    ("typescript" :modes (typescript-mode typescript-ts-mode) :extension "ts" :comment "//"
     :aliases ("ts"))
    ("xml" :modes (sgml-mode) :extension "xml" :aliases ("svg"))
    ("yaml" :modes (yaml-mode yaml-ts-mode) :extension "yaml" :aliases ("yml")))
  "The languages of kernels, fenced blocks and cell magics.
Each element is (NAME . PLIST), with NAME in lower case.  PLIST has
`:modes', of which the first that is installed is used, after
`major-mode-remap-alist'; `:extension', for language servers and scripts;
`:comment', which starts a comment in a script; and `:aliases', which
are other names.  Any other language is plain text."
  :type '(alist :key-type string
                :value-type (plist :options ((:modes (repeat symbol))
                                             (:extension string)
                                             (:comment string)
                                             (:aliases (repeat string)))))
  :risky t
  :group 'ipynb
  :package-version '(ipynb-mode . "0.1.0"))

(defvar ipynb-lang--changed-hook nil
  "Run in a notebook buffer after the language of its code has changed.")

;;;; Names

(defun ipynb-lang--entry (name)
  "Return the element of `ipynb-languages' for the language NAME, or nil."
  (let ((name (downcase name)))
    (or (assoc name ipynb-languages)
        (cl-find-if (lambda (entry) (member name (plist-get (cdr entry) :aliases)))
                    ipynb-languages))))

(defun ipynb-lang--name (name)
  "Return the usual name of the language NAME."
  (or (car (ipynb-lang--entry name)) (downcase name)))

(defun ipynb-lang--mode-usable-p (mode)
  "Whether MODE is installed, with its grammar if it needs one."
  (and (fboundp mode)
       (or (not (string-suffix-p "-ts-mode" (symbol-name mode)))
           (and (fboundp 'treesit-language-available-p)
                (treesit-language-available-p
                 (intern (string-remove-suffix "-ts-mode" (symbol-name mode))))))))

(defun ipynb-lang--mode (name)
  "Return the major mode for the language NAME."
  (let* ((modes (plist-get (cdr (ipynb-lang--entry name)) :modes))
         (mode (or (cl-find-if #'ipynb-lang--mode-usable-p modes) #'fundamental-mode))
         (remapped (major-mode-remap mode)))
    (if (and (symbolp remapped) (fboundp remapped)) remapped mode)))

(defun ipynb-lang--notebook-language ()
  "Return the name of the language of the notebook's code."
  (with-memoization (ipynb-text--notebook-language (ipynb-text--current))
    (let ((names (mapcar #'ipynb-text--string-or-nil
                         (list (ipynb-text--metadata nil "kernelspec" "language")
                               (ipynb-text--metadata nil "language_info" "name"))))
          (kernel (ipynb-text--string-or-nil (ipynb-text--metadata nil "kernelspec" "name"))))
      (or (cl-some (lambda (name) (and name (car (ipynb-lang--entry name))))
                   names)
          (cl-some (lambda (name) (and name (downcase name))) names)
          (and kernel (car (ipynb-lang--entry kernel)))
          "python"))))

(defun ipynb-lang--follow-language ()
  "Act on the language that the notebook's metadata now names, if that is new."
  (let ((old (cl-shiftf (ipynb-text--notebook-language ipynb-text--notebook) nil)))
    (unless (equal old (ipynb-lang--notebook-language)) (run-hooks 'ipynb-lang--changed-hook))))

(defun ipynb-lang--cell-language (cell)
  "Return the name of CELL's own language."
  (pcase (ipynb-text--cell-type cell)
    ('code (ipynb-lang--notebook-language))
    ('markdown "markdown")
    (_ "text")))

(defun ipynb-lang--fence-after (fence line)
  "Return the Markdown fence that is open after LINE, if FENCE is before it."
  (cond ((not (string-match "\\`[ \t]*\\(````*\\|~~~~*\\)" line)) fence)
        (fence (unless (and (string-prefix-p fence (match-string 1 line))
                            (string-blank-p (substring line (match-end 0))))
                 fence))
        ((not (and (eq (aref line (match-beginning 1)) ?`) (string-search "`" line (match-end 0))))
         (match-string 1 line))))

(defun ipynb-lang--stretches (cell &optional start end)
  "Return CELL's source and then its regions, each as (LANGUAGE START END).
With START and END, leave out the regions that do not reach between them."
  (cons (list (ipynb-lang--cell-language cell)
              (ipynb-text--cell-source-start cell) (ipynb-text--cell-source-end cell))
        (cl-loop for (name . bounds)
                 in (ipynb-module--index-regions (ipynb-text--index)
                                                 (max (or start 1) (ipynb-text--cell-start cell))
                                                 (or end (ipynb-text--cell-end cell)))
                 for entry = (ipynb-lang--entry name)
                 when entry collect (cons (car entry) bounds))))

(defun ipynb-lang--passages (cell start end &optional shown)
  "Return the passages of the Markdown CELL that lie between START and END.
There is at least one.  See `ipynb-module--index-passages', also for SHOWN."
  (ipynb-module--index-passages (ipynb-text--index)
                                (min (max start (ipynb-text--cell-source-start cell))
                                     (ipynb-text--cell-source-end cell))
                                (max end 1) shown))

(defun ipynb-lang--editable-stretches (cell &optional position)
  "Return the stretches of CELL, less the newline that leads to a closing fence.
With POSITION, leave out the regions that do not reach it."
  (cl-loop for stretch in (ipynb-lang--stretches cell position position)
           for (language start end) = stretch
           collect (if (< end (ipynb-text--cell-source-end cell))
                       (list language start (1- end))
                     stretch)))

(provide 'ipynb-lang)
;;; ipynb-lang.el ends here
