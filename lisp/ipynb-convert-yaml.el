;;; ipynb-convert-yaml.el --- The YAML of headers and of options  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; This reads what people and PyYAML write for metadata: no anchors, tags or
;; complex keys.  JSON is YAML too, so it is read the same way.
;;
;; A tree is an alist with strings as keys, a vector, a string, or a symbol whose
;; name is the JSON of a number, a truth value or null.  So numbers keep their
;; digits, and nil is the empty object.

;;; Code:

(require 'ipynb-module-find)
(require 'ipynb-text)

(define-error 'ipynb-syntax-error "A text cannot be read as cells" 'ipynb-error)

;;;; Trees

(defun ipynb-convert--tree-get (tree &rest path)
  "Return what TREE has at PATH, a list of keys; or nil."
  (dolist (key path tree)
    (setq tree (and (consp tree) (cdr (assoc key tree))))))

(defun ipynb-convert--tree-string (tree &rest path)
  "Return what TREE has at PATH, if that is a string."
  (ipynb-text--string-or-nil (apply #'ipynb-convert--tree-get tree path)))

(defun ipynb-convert--tree-with (tree path value)
  "Return TREE with VALUE at PATH, or for nil without that key or empty parents."
  (if (not path)
      value
    (let ((old (and (consp tree) (assoc (car path) tree)))
          (new (ipynb-convert--tree-with (ipynb-convert--tree-get tree (car path)) (cdr path)
                                         value)))
      (cond ((not new) (if old (remq old tree) tree))
            (old (cl-substitute (cons (car path) new) old tree))
            (t (append (and (consp tree) tree) (list (cons (car path) new))))))))

(defun ipynb-convert--tree-sorted (tree)
  "Return TREE with the keys of all its objects in order."
  (cond ((vectorp tree) (vconcat (mapcar #'ipynb-convert--tree-sorted tree)))
        ((consp tree) (sort (cl-loop for (key . value) in tree
                                     collect (cons key (ipynb-convert--tree-sorted value)))
                            :key #'car))
        (t tree)))

(defun ipynb-convert--quoted (text)
  "Return TEXT as a string of JSON, which is one of YAML too."
  (concat "\"" (replace-regexp-in-string
                (rx (any "\"\\" (0 . 31) (#x7F . #x9F) #x2028 #x2029 (#xD800 . #xDFFF)))
                (lambda (match)
                  (pcase (aref match 0)
                    (?\n "\\n")
                    ((or ?\" ?\\) (concat "\\" match))
                    (code (format "\\u%04x" code))))
                text t t)
          "\""))

(defun ipynb-convert--tree-json (tree)
  "Return TREE as JSON, on one line."
  (cond ((stringp tree) (ipynb-convert--quoted tree))
        ((vectorp tree) (concat "[" (mapconcat #'ipynb-convert--tree-json tree ", ") "]"))
        ((listp tree) (concat "{" (mapconcat (lambda (pair)
                                               (concat (ipynb-convert--quoted (car pair)) ": "
                                                       (ipynb-convert--tree-json (cdr pair))))
                                             tree ", ")
                              "}"))
        (t (symbol-name tree))))

;;;; Reading

(defconst ipynb-convert--yaml-key-regexp
  (rx (or (seq "\"" (* (or (not (any "\"\\\n")) (seq "\\" nonl))) "\"")
          (seq "'" (* (or (not (any "'\n")) "''")) "'")
          (seq (not (any "\"'[{#\n")) (*? (or (not (any " \n")) (seq " " (not (any "#\n")))))))
      (* " ") ":" (or blank eol))
  "Matches a key in a block, with its colon.")

(defun ipynb-convert--yaml-fail (problem)
  "Signal that the YAML has the PROBLEM at point."
  (signal 'ipynb-syntax-error (list (concat "this YAML " problem) (1- (line-number-at-pos)))))

(defun ipynb-convert--yaml-skip ()
  "Move over white space and comments."
  (while (progn (skip-chars-forward " \t\n") (eq (char-after) ?#))
    (end-of-line)))

(defun ipynb-convert--yaml-plain (text)
  "Return the tree for TEXT, a scalar without quotes."
  (cond ((member (downcase text) '("true" "yes" "on")) 'true)
        ((member (downcase text) '("false" "no" "off")) 'false)
        ((member (downcase text) '("null" "~" "")) 'null)
        ((string-match-p (rx bos (? "-") (or "0" (seq (any "1-9") (* digit))) (? "." (+ digit))
                             (? (any "eE") (? (any "+-")) (+ digit)) eos)
                         text)
         (intern text))
        (t text)))

(defun ipynb-convert--yaml-unescape (match)
  "Return what MATCH, an escape or a line break in a scalar, stands for."
  (save-match-data
    (pcase match
      ("''" "'")
      ((rx bos (not "\\"))
       (if (> (cl-count ?\n match) 1) (make-string (1- (cl-count ?\n match)) ?\n) " "))
      ((rx bos "\\\n") "")
      ((rx bos "\\u" (let high (= 4 hex)) "\\u" (let low (= 4 hex)))
       (string (+ #x10000 (ash (logand (string-to-number high 16) #x3FF) 10)
                  (logand (string-to-number low 16) #x3FF))))
      ((rx bos "\\" (any "xuU") (let code (+ hex)))
       (string (min (string-to-number code 16) #x10FFFF)))
      (_ (string (alist-get (aref match 1)
                            '((?0 . 0) (?a . ?\a) (?b . ?\b) (?e . ?\e) (?f . ?\f) (?n . ?\n)
                              (?r . ?\r) (?t . ?\t) (?v . ?\v) (?N . #x85) (?_ . #xA0)
                              (?L . #x2028) (?P . #x2029))
                            (aref match 1)))))))

(defun ipynb-convert--yaml-unfold (text &optional quote)
  "Return the scalar TEXT, which stood in the character QUOTE, as it is meant."
  (rx-let ((break (seq (* blank) "\n" (* (any " \t\n"))))
           (pair (seq "u" (any "dD") (any "89abAB") (= 2 hex)
                      "\\u" (any "dD") (any "c-fC-F") (= 2 hex))))
    (replace-regexp-in-string
     (pcase quote
       (?' (rx (or break "''")))
       (?\" (rx (or break (seq "\\" (or (seq "\n" (* blank)) (seq "x" (= 2 hex)) pair
                                        (seq "u" (= 4 hex)) (seq "U" (= 8 hex)) nonl)))))
       (_ (rx break)))
     #'ipynb-convert--yaml-unescape text t t)))

(defun ipynb-convert--yaml-quoted ()
  "Read the scalar in quotes at point."
  (let ((quote (char-after))
        (start (progn (forward-char) (point))))
    (while (progn (skip-chars-forward (if (eq quote ?') "^'" "^\"\\\\"))
                  (looking-at (if (eq quote ?') "''" "\\\\\\(?:.\\|\n\\)")))
      (goto-char (match-end 0)))
    (unless (eq (char-after) quote)
      (goto-char start)
      (ipynb-convert--yaml-fail "has a quote that is never closed"))
    (forward-char)
    (ipynb-convert--yaml-unfold (buffer-substring start (1- (point))) quote)))

(defun ipynb-convert--yaml-key (tree)
  "Return the scalar TREE as a key."
  (if (stringp tree) tree (ipynb-convert--tree-json tree)))

(defun ipynb-convert--yaml-flow ()
  "Read the value at point, which may stand in brackets."
  (ipynb-convert--yaml-skip)
  (pcase (char-after)
    ((or ?\" ?') (ipynb-convert--yaml-quoted))
    ((and (or ?\[ ?{) open)
     (forward-char)
     (let (items)
       (while (progn (ipynb-convert--yaml-skip) (not (eq (char-after) (+ open 2))))
         (push (ipynb-convert--yaml-flow) items)
         (ipynb-convert--yaml-skip)
         (when (and (eq open ?{) (eq (char-after) ?:))
           (forward-char)
           (setcar items (cons (ipynb-convert--yaml-key (car items)) (ipynb-convert--yaml-flow)))
           (ipynb-convert--yaml-skip))
         (unless (and (memq (char-after) (list ?, (+ open 2)))
                      (or (eq open ?\[) (consp (car items))))
           (ipynb-convert--yaml-fail "lacks a comma, a colon or a closing bracket"))
         (when (eq (char-after) ?,) (forward-char)))
       (forward-char)
       (if (eq open ?{) (nreverse items) (vconcat (nreverse items)))))
    (_ (let ((start (point)))
         (when (re-search-forward "[][{},]\\|:[ \t\n]\\|[ \t\n]#" nil 'move)
           (goto-char (match-beginning 0)))
         (ipynb-convert--yaml-plain
          (ipynb-convert--yaml-unfold (string-trim (buffer-substring start (point)))))))))

(defun ipynb-convert--yaml-continuation (indent)
  "Move over the lines after this one that are indented beyond INDENT; return them."
  (let ((start (pos-eol))
        (regexp (format "\n\\(?: *\n\\)* \\{%d\\} *[^ \n].*" (1+ indent))))
    (goto-char start)
    (while (looking-at regexp) (goto-char (match-end 0)))
    (buffer-substring start (point))))

(defun ipynb-convert--yaml-scalar (indent)
  "Read the scalar without quotes at point, whose parent has INDENT."
  (if (looking-at "\\([|>]\\)\\(-?\\)[+0-9]* *\\(?:#.*\\)?$")
      (let* ((folded (equal (match-string 1) ">"))
             (end (if (equal (match-string 2) "") "\n" ""))
             (text (ipynb-convert--yaml-continuation indent))
             (text (string-remove-prefix
                    "\n" (if (string-match "\n +" text)
                             (string-replace (match-string 0 text) "\n" text)
                           text))))
        (concat (if folded (ipynb-convert--yaml-unfold text) text) end))
    (let ((first (buffer-substring (point) (pos-eol))))
      (ipynb-convert--yaml-plain
       (ipynb-convert--yaml-unfold
        (string-trim (replace-regexp-in-string
                      "[ \t]#.*" "" (concat first (ipynb-convert--yaml-continuation indent)))))))))

(defun ipynb-convert--yaml-node (indent &optional keyed)
  "Read the next value, whose parent has INDENT.  If KEYED, that is an object."
  (let* ((line (pos-bol))
         (column (progn (ipynb-convert--yaml-skip) (- (point) (pos-bol))))
         (block (not (and keyed (= line (pos-bol))))))
    (cl-flet ((next-p (regexp)
                (ipynb-convert--yaml-skip)
                (and (= (- (point) (pos-bol)) column) (looking-at regexp))))
      (cond ((and block (>= column (if keyed indent (1+ indent))) (next-p "-\\(?: \\|$\\)"))
             (vconcat (cl-loop while (next-p "-\\(?: \\|$\\)")
                               do (forward-char) collect (ipynb-convert--yaml-node column))))
            ((or (eobp) (<= column indent)) 'null)
            ((and block (next-p ipynb-convert--yaml-key-regexp))
             (cl-loop while (next-p ipynb-convert--yaml-key-regexp)
                      for end = (match-end 0)
                      for key = (if (memq (char-after) '(?' ?\")) (ipynb-convert--yaml-quoted)
                                  (string-trim-right (match-string 0) " *:[ \t]*"))
                      do (goto-char end)
                      collect (cons key (ipynb-convert--yaml-node column t))))
            ((looking-at-p "[[{\"']") (ipynb-convert--yaml-flow))
            ((looking-at-p "[&*!]") (ipynb-convert--yaml-fail "has an anchor or a tag"))
            (t (ipynb-convert--yaml-scalar indent))))))

(defun ipynb-convert--text-tree (text)
  "Return the tree for TEXT, in YAML or JSON.
A `ipynb-syntax-error' has the number of the line at fault, from 0."
  (with-temp-buffer
    (insert (substring-no-properties text))
    (goto-char (point-min))
    (let ((case-fold-search nil))
      (prog1 (ipynb-convert--yaml-node -1)
        (ipynb-convert--yaml-skip)
        (unless (eobp) (ipynb-convert--yaml-fail "has a line out of place"))))))

(defun ipynb-convert--read-yaml (lines)
  "Return the object in a reader's LINES."
  (pcase (condition-case failure
             (ipynb-convert--text-tree (mapconcat #'cdr lines "\n"))
           (ipynb-syntax-error
            (signal (car failure) (list (nth 1 failure) (car (nth (nth 2 failure) lines))))))
    ('null nil)
    ((and (pred listp) tree) tree)
    (_ (signal 'ipynb-syntax-error (list "this YAML has no keys" (caar lines))))))

;;;; Writing

(defun ipynb-convert--yaml-text (tree &optional flow)
  "Return TREE as YAML on one line.  With FLOW it is to stand in brackets."
  (cond ((vectorp tree)
         (concat "[" (mapconcat (lambda (item) (ipynb-convert--yaml-text item t)) tree ", ") "]"))
        ((or (not (stringp tree)) (string-match-p "[^ -~[:graph:]]\\|[\x80-\x9F]" tree))
         (ipynb-convert--tree-json tree))
        ((and (string-match-p (rx bos (or (seq (? (any "-./")) alpha)
                                          (seq (+ digit) "." (+ digit) "." digit)))
                              tree)
              (stringp (ipynb-convert--yaml-plain tree))
              (not (string-match-p (if flow "[][{},:#?]\\| \\'" ": \\| #\\|[ :]\\'") tree))
              (not (member (downcase tree) '(".inf" ".nan"))))
         tree)
        (t (concat "'" (string-replace "'" "''" tree) "'"))))

(defun ipynb-convert--yaml-lines (tree &optional compact)
  "Return the lines of YAML for the object or array TREE, as PyYAML lays them out.
With COMPACT, an array that holds no object stands in brackets."
  (cl-flet ((block-p (value)
              (or (consp value)
                  (and (vectorp value) (seq-some (if compact #'consp #'always) value))))
            (indent (lines) (mapcar (apply-partially #'concat "  ") lines)))
    (if (vectorp tree)
        (cl-loop for item across tree
                 for (first . rest) = (if (block-p item) (ipynb-convert--yaml-lines item compact)
                                        (list (ipynb-convert--yaml-text item)))
                 nconc (cons (concat "- " first) (indent rest)))
      (cl-loop for (key . value) in (sort tree :key #'car)
               for name = (concat (ipynb-convert--yaml-text key) ":")
               nconc (if (block-p value)
                         (cons name (funcall (if (consp value) #'indent #'identity)
                                             (ipynb-convert--yaml-lines value compact)))
                       (list (concat name " " (ipynb-convert--yaml-text value))))))))

(provide 'ipynb-convert-yaml)
;;; ipynb-convert-yaml.el ends here
