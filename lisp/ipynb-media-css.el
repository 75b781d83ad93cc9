;;; ipynb-media-css.el --- Style sheets and their selectors  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A sheet is a table of rules, by the id, class or tag that an element needs for
;; them.  Selectors and declarations are read only when an element has that.  The
;; page is light, wide and on a screen, and the mouse is nowhere.
;;
;; A selector is a list, from its subject leftward, of compounds and the
;; characters that combine them.  A compound is a list of tests.

;;; Code:

(require 'cl-lib)
(require 'subr-x)
(require 'ipynb-media-node)

(cl-defstruct (ipynb-media--rule (:constructor ipynb-media--rule-create) (:copier nil))
  "One selector, with its declarations."
  text order
  (block nil :documentation "A list of the declarations' text, and then of them.")
  selector weight
  (part nil :documentation "The name of its pseudo-element, as a symbol."))

(defvar ipynb-media--switched nil
  "A function that says whether a node is open or checked, if not its attribute.")

;;;; Reading

(defun ipynb-media--css-split (text separator)
  "Split TEXT at the character SEPARATOR, outside brackets and strings."
  (let ((regexp (format "[][()%c]\\|\"[^\"]*\"\\|'[^']*'" separator))
        (depth 0) (start 0) (from 0) parts)
    (while (string-match regexp text from)
      (setq from (match-end 0))
      (pcase (aref text (match-beginning 0))
        ((or ?\( ?\[) (cl-incf depth))
        ((or ?\) ?\]) (cl-decf depth))
        ((and (pred (eq separator)) (guard (<= depth 0)))
         (push (substring text start (1- from)) parts)
         (setq start from))))
    (delete "" (mapcar #'string-trim (nreverse (cons (substring text start) parts))))))

(defun ipynb-media--declarations (text)
  "Return the declarations in TEXT, the last first, as (NORMAL . IMPORTANT).
Each is (PROPERTY . VALUE): a symbol, or a string for a variable, and a string."
  (let (normal important)
    (dolist (part (ipynb-media--css-split (subst-char-in-string ?\n ?\s text) ?\;))
      (when-let* ((colon (string-search ":" part))
                  (name (string-trim-right (substring part 0 colon)))
                  (property (if (string-prefix-p "--" name) name (intern (downcase name)))))
        (let* ((mark (string-match-p "! *important\\'" part))
               (entry (cons property (string-trim (substring part (1+ colon) mark)))))
          (if mark (push entry important) (push entry normal)))))
    (cons normal important)))

(defun ipynb-media--css-applies-p (prelude)
  "Whether the rules within the at-rule that begins with PRELUDE apply."
  (and (string-match-p "\\`@\\(?:media\\|supports\\|layer\\)" prelude)
       (not (string-match-p "\\<\\(?:print\\|not\\|dark\\|max-width\\|forced\\)\\>" prelude))))

(defun ipynb-media--pass-block ()
  "Move past the brace that closes the block that point is in."
  (let ((depth 1))
    (while (and (> depth 0) (re-search-forward "[{}]\\|\"[^\"\n]*\"" nil 'move))
      (cl-incf depth (pcase (char-before) (?{ 1) (?} -1) (_ 0))))))

(defun ipynb-media--rule-key (selector)
  "Return the id or class, with its sign, or the tag that the SELECTOR text needs."
  (let ((last (if (string-match-p "[][ \t\n>+~(]" selector)
                  (car (last (split-string (replace-regexp-in-string "(.*)\\|\\[[^]]*]" "" selector)
                                           "[ \t\n>+~]")))
                selector)))
    (cond ((string-match "[#.][-_[:alnum:]]+" last) (match-string 0 last))
          ((string-match "\\`[-[:alnum:]]+" last) (intern (downcase (match-string 0 last))))
          (t '*))))

(defun ipynb-media--read-sheet (css &optional earlier)
  "Return the sheet that is written in the string CSS, after the sheet EARLIER."
  (let ((sheet (if earlier (copy-hash-table earlier) (make-hash-table :test #'equal)))
        (order (if earlier (ash 1 23) 0)))
    (with-temp-buffer
      (insert css)
      (ipynb-media--replace-markup "/\\*" (lambda (_) (search-forward "*/" nil 'move) ""))
      (goto-char (point-min))
      (while (progn (skip-chars-forward " \t\r\n;}") (not (eobp)))
        (let ((prelude (buffer-substring (point) (progn (skip-chars-forward "^{;") (point)))))
          (when (eq (following-char) ?{)
            (forward-char)
            (unless (ipynb-media--css-applies-p prelude)
              (let ((block (list (buffer-substring (point) (progn (ipynb-media--pass-block)
                                                                  (point))))))
                (dolist (text (unless (string-prefix-p "@" prelude)
                                (ipynb-media--css-split prelude ?,)))
                  (push (ipynb-media--rule-create :text text :order (cl-incf order) :block block)
                        (gethash (ipynb-media--rule-key text) sheet)))))))))
    sheet))

(defun ipynb-media--rule-declarations (rule)
  "Return the declarations of RULE, as `ipynb-media--declarations' does."
  (let ((block (ipynb-media--rule-block rule)))
    (with-memoization (cdr block)
      (ipynb-media--declarations (string-remove-suffix "}" (car block))))))

;;;; Selectors

(defun ipynb-media--read-pseudo-class (name)
  "Return the test of the pseudo-class NAME, passing its argument at point."
  (let ((argument (if (eq (following-char) ?\()
                      (buffer-substring (1+ (point)) (progn (forward-list) (1- (point))))
                    "")))
    (pcase name
      ((or 'not 'is 'where 'has)
       (cons name (mapcar #'ipynb-media--read-selector (ipynb-media--css-split argument ?,))))
      ((or 'nth-child 'nth-last-child 'nth-of-type)
       (pcase (string-replace " " "" argument)
         ("odd" (list name 2 1))
         ("even" (list name 2 0))
         ((rx bos (let step (* (not "n"))) "n" (let first (* nonl)))
          (list name (pcase step ((or "" "+") 1) ("-" -1) (_ (string-to-number step)))
                (string-to-number first)))
         (number (list name 0 (string-to-number number)))))
      ('first-child '(nth-child 0 1))
      ('last-child '(nth-last-child 0 1))
      ('first-of-type '(nth-of-type 0 1))
      ((or 'before 'after) (cons 'part name))
      (_ (list name)))))

(defun ipynb-media--read-test ()
  "Return the test of the simple selector at point, and move past it."
  (cond ((looking-at "\\(::\\|[#.:]\\)?\\([-_[:alnum:]]+\\|\\*\\)")
         (goto-char (match-end 0))
         (let ((name (match-string 2)))
           (pcase (match-string 1)
             ("#" (list 'attribute 'id "" name))
             ("." (cons 'class name))
             (":" (ipynb-media--read-pseudo-class (intern (downcase name))))
             ("::" (cons 'part (intern (downcase name))))
             (_ (if (equal name "*") '(any) (cons 'tag (intern (downcase name))))))))
        ((looking-at "\\[ *\\([-_[:alnum:]]+\\) *\\(?:\\([~|^$*]?\\)= *\\([^]]*\\)\\)?]")
         (goto-char (match-end 0))
         (list 'attribute (intern (downcase (match-string 1))) (match-string 2)
               (string-trim (or (match-string 3) "") "[\"']" "[\"']? *")))
        (t (forward-char) '(unknown))))

(defun ipynb-media--read-selector (text)
  "Return the selector that is written in TEXT."
  (with-temp-buffer
    (insert text)
    (goto-char (point-min))
    (let ((selector (list nil)))
      (condition-case nil
          (while (not (eobp))
            (if (looking-at "[ \t\r\n]*\\([>+~]\\)[ \t\r\n]*\\|[ \t\r\n]+")
                (progn (setq selector `(nil ,(aref (or (match-string 1) " ") 0) ,@selector))
                       (goto-char (match-end 0)))
              (push (ipynb-media--read-test) (car selector))))
        (scan-error (push '(unknown) (car selector))))
      selector)))

(defun ipynb-media--specificity (selector)
  "Return the specificity of SELECTOR, as one number."
  (cl-loop for compound in selector by #'cddr
           sum (cl-loop for test in compound
                        sum (pcase test
                              (`(attribute id "" ,_) 10000)
                              (`(,(or 'tag 'part) . ,_) 1)
                              (`(,(or 'any 'where) . ,_) 0)
                              (`(,(or 'not 'is 'has) . ,inner)
                               (apply #'max 0 (mapcar #'ipynb-media--specificity inner)))
                              (_ 100)))))

(defun ipynb-media--on-p (node)
  "Whether NODE is open, if it is a fold, or else checked."
  (if ipynb-media--switched
      (funcall ipynb-media--switched node)
    (ipynb-media--attribute node (if (eq (ipynb-media--node-tag node) 'details) 'open 'checked))))

(defun ipynb-media--attribute-test-p (node name operator wanted)
  "Whether NODE's attribute NAME is WANTED by the OPERATOR that precedes \"=\"."
  (if (eq name 'open)
      (ipynb-media--on-p node)
    (when-let* ((value (ipynb-media--attribute node name)))
      (pcase operator
        ('nil t)
        ("" (equal value wanted))
        ("~" (member wanted (split-string value)))
        ("$" (string-suffix-p wanted value))
        ("*" (string-search wanted value))
        (_ (string-prefix-p wanted value))))))

(defun ipynb-media--count-siblings (node step &optional alike)
  "Count NODE and the nodes that STEP leads to from it; only of its tag if ALIKE."
  (cl-loop for other = node then (funcall step other) while other
           ;; No rule counts so far, and a long table would take long.
           repeat 200
           count (or (not alike) (eq (ipynb-media--node-tag other) (ipynb-media--node-tag node)))))

(defun ipynb-media--test-p (test node)
  "Whether NODE passes TEST."
  (pcase test
    (`(tag . ,tag) (eq tag (ipynb-media--node-tag node)))
    (`(class . ,name) (member name (ipynb-media--node-classes node)))
    (`(attribute . ,how) (apply #'ipynb-media--attribute-test-p node how))
    (`(,(or 'any 'part) . ,_) t)
    (`(,(and (or 'not 'is 'where) name) . ,inner)
     (xor (eq name 'not) (cl-some (lambda (one) (ipynb-media--selects-p one node)) inner)))
    (`(has . ,inner)
     (ipynb-media--find-node
      node (lambda (child) (cl-some (lambda (one) (ipynb-media--selects-p one child)) inner))))
    (`(,kind ,step ,first)
     (let ((past (- (pcase kind
                      ('nth-child (ipynb-media--node-number node))
                      ('nth-last-child (ipynb-media--count-siblings node #'ipynb-media--node-next))
                      (_ (ipynb-media--count-siblings node #'ipynb-media--node-previous t)))
                    first)))
       (if (zerop step) (zerop past) (and (>= (* past step) 0) (zerop (mod past step))))))
    ('(only-child) (not (or (ipynb-media--node-previous node) (ipynb-media--node-next node))))
    ('(last-of-type) (= 1 (ipynb-media--count-siblings node #'ipynb-media--node-next t)))
    ('(only-of-type) (and (ipynb-media--test-p '(last-of-type) node)
                          (ipynb-media--test-p '(nth-of-type 0 1) node)))
    (`(,(or 'checked 'open)) (ipynb-media--on-p node))
    ('(disabled) (ipynb-media--attribute node 'disabled))
    ('(enabled) (not (ipynb-media--attribute node 'disabled)))
    (`(,(or 'link 'any-link)) (ipynb-media--attribute node 'href))
    ('(empty) (not (ipynb-media--children node)))
    ('(root) (not (ipynb-media--node-parent node)))))

(defun ipynb-media--selects-p (selector node)
  "Whether SELECTOR matches NODE."
  (and (cl-loop for test in (car selector) always (ipynb-media--test-p test node))
       (or (not (cdr selector))
           (cl-loop with step = (if (memq (cadr selector) '(?+ ?~))
                                    #'ipynb-media--node-previous
                                  #'ipynb-media--node-parent)
                    for other = (funcall step node) then (funcall step other) while other
                    thereis (ipynb-media--selects-p (cddr selector) other)
                    until (memq (cadr selector) '(?+ ?>))))))

(defun ipynb-media--rules-for (sheet node)
  "Return the rules of SHEET that match NODE, the strongest first."
  (let ((id (ipynb-media--attribute node 'id))
        found)
    (dolist (key `(* ,(ipynb-media--node-tag node) ,@(and id (list (concat "#" id)))
                     ,@(mapcar (lambda (name) (concat "." name)) (ipynb-media--node-classes node))))
      (dolist (rule (gethash key sheet))
        (unless (ipynb-media--rule-selector rule)
          (let ((selector (ipynb-media--read-selector (ipynb-media--rule-text rule))))
            (setf (ipynb-media--rule-part rule) (alist-get 'part (car selector))
                  (ipynb-media--rule-weight rule) (+ (ash (ipynb-media--specificity selector) 24)
                                                     (ipynb-media--rule-order rule))
                  (ipynb-media--rule-selector rule) selector)))
        (when (ipynb-media--selects-p (ipynb-media--rule-selector rule) node) (push rule found))))
    (if (cdr found) (sort found :key #'ipynb-media--rule-weight :reverse t) found)))

(provide 'ipynb-media-css)
;;; ipynb-media-css.el ends here
