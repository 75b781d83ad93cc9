;;; ipynb-convert-org-piece.el --- Where the cells of an Org file are  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A source block in the file's main language is a code cell, and an export block
;; that is not for the web is a raw cell.  The prose between them is cut at each
;; heading, and wherever two lines are blank.

;;; Code:

(require 'org-element)
(require 'org-src)
(require 'ipynb-convert-org-markdown)
(require 'ipynb-convert-org-patch)
(require 'ipynb-lang)

(cl-defstruct (ipynb-convert--piece (:constructor ipynb-convert--piece-create) (:copier nil))
  "What would be a cell if nothing were stored, between two offsets of a text."
  type start end
  (blocks nil :documentation "For prose, its blocks.")
  (name nil :documentation "For a source block, its language as it is written.")
  (body nil :documentation "For a block, the offsets (START . END) of the lines within it.")
  (results nil :documentation "For a source block, the offset at which its results end."))

(defun ipynb-convert--org-language-of (name)
  "Return the language of the source blocks called NAME."
  (ipynb-lang--name (string-remove-prefix "jupyter-" name)))

(defun ipynb-convert--org-language-name (language)
  "Return what Babel calls LANGUAGE."
  (pcase language
    ((or "r" "c" "c++") (upcase language))
    ("elisp" "emacs-lisp")
    ("javascript" "js")
    (_ (replace-regexp-in-string "[^[:graph:]]" "-" language))))

(defun ipynb-convert--org-arguments (block)
  "Return the header arguments of the source BLOCK, as a string."
  (string-join (cons (or (org-element-property :parameters block) "")
                     (org-element-property :header block))
               " "))

(defun ipynb-convert--org-free-p (block)
  "Whether BLOCK could be a cell: it is not quoted, commented out, or a result."
  (not (org-element-lineage-map block
           (lambda (node)
             (or (org-element-property :results node) (org-element-property :commentedp node)
                 (not (or (eq node block)
                          (org-element-type-p node '( org-data headline section plain-list item
                                                      footnote-definition))))))
         nil t t)))

(defun ipynb-convert--org-runnable (tree)
  "Return the source blocks in TREE that Babel would run."
  (org-element-map tree 'src-block
    (lambda (block)
      (and (org-element-property :language block) (ipynb-convert--org-free-p block)
           (not (string-match-p ":eval +\"?\\(?:no\\|never\\)\\(?:[ \"]\\|\\'\\)"
                                (ipynb-convert--org-arguments block)))
           block))))

(defun ipynb-convert--org-settings (tree)
  "Return the header arguments in the properties of TREE, each as (NAME . TEXT).
NAME is that of a language, or nil if they are for all."
  (org-element-map tree '(keyword node-property)
    (lambda (node)
      (let* ((key (org-element-property :key node))
             (value (org-element-property :value node))
             (line (if (org-element-type-p node 'keyword) (and (equal key "PROPERTY") value)
                     (concat key " " value)))
             (case-fold-search t))
        (and line (string-match "\\`header-args\\(?::\\([^ ]+?\\)\\)?\\+? +\\(.*\\)" line)
             (cons (pcase (match-string 1 line) ((or "C+" "c+") "C++") (name name))
                   (match-string 2 line)))))))

(defun ipynb-convert--org-kernel (tree blocks)
  "Return (LANGUAGE . KERNEL) for TREE, which has the source BLOCKS.
KERNEL is a name, or nil."
  (let* ((own (mapcar (lambda (block)
                        (cons (org-element-property :language block)
                              (ipynb-convert--org-arguments block)))
                      blocks))
         (settings (ipynb-convert--org-settings tree))
         (all (append settings own))
         (regexp ":kernel +\"?\\([^ \"]+\\)")
         (names (mapcar (lambda (entry) (ipynb-convert--org-language-of (car entry))) own))
         (language
          (or (cl-loop for (name . text) in all
                       thereis (and name (or (string-prefix-p "jupyter-" name)
                                             (string-match-p regexp text)
                                             (string-prefix-p ":session notebook " text))
                                    (ipynb-convert--org-language-of name)))
              (caar (sort (seq-group-by #'identity
                                        (or (seq-filter (lambda (name)
                                                          (member name '("python" "r" "julia")))
                                                        names)
                                            (seq-filter #'ipynb-lang--entry names)))
                          :key (lambda (group) (- (length group)))))
              "python")))
    (cons language
          (cl-loop for (name . text) in all
                   thereis
                   (and (or (not name) (equal (ipynb-convert--org-language-of name) language))
                        (string-match regexp text)
                        (match-string 1 text))))))

(defun ipynb-convert--org-block-piece (block results)
  "Return the piece for BLOCK.  RESULTS has the end of each result under its start."
  (let ((end (ipynb-convert--org-end block)))
    (ipynb-convert--piece-create
     :type (if (org-element-type-p block 'src-block) 'code 'raw)
     :start (1- (org-element-begin block)) :end (1- end)
     :name (org-element-property :language block)
     :body (cons (progn (goto-char (org-element-post-affiliated block)) (pos-eol))
                 (progn (goto-char end) (1- (pos-bol))))
     :results (1- (progn (skip-chars-forward " \t\n") (gethash (pos-bol) results end))))))

(defun ipynb-convert--org-block-pieces (tree language blocks)
  "Return the pieces of TREE that are raw, or are those of BLOCKS in LANGUAGE."
  (let ((results (make-hash-table)))
    (org-element-map tree org-element-all-elements
      (lambda (element)
        (when (or (org-element-property :results element)
                  (and (org-element-type-p element 'keyword)
                       (string-prefix-p "RESULTS" (org-element-property :key element))))
          (puthash (org-element-begin element) (ipynb-convert--org-end element) results))))
    (sort (mapcar (lambda (block) (ipynb-convert--org-block-piece block results))
                  (append (seq-filter (lambda (block)
                                        (equal (ipynb-convert--org-language-of
                                                (org-element-property :language block))
                                               (ipynb-convert--org-language-of
                                                (ipynb-convert--org-language-name language))))
                                      blocks)
                          (org-element-map tree 'export-block
                            (lambda (block)
                              (and (not (member (org-element-property :type block)
                                                ipynb-convert--org-web-types))
                                   (ipynb-convert--org-free-p block)
                                   block)))))
          :key #'ipynb-convert--piece-start)))

(defun ipynb-convert--org-prose-pieces (text start end)
  "Return the pieces of prose in TEXT between the offsets START and END."
  (let (groups previous)
    (dolist (block (and (string-match-p "[^ \t\n]" (substring text start end))
                        (ipynb-convert--org-blocks (substring text start end))))
      (cl-incf (ipynb-convert--unit-start block) start)
      (cl-incf (ipynb-convert--unit-end block) start)
      (let ((gap (substring text (if previous (ipynb-convert--unit-end previous) start)
                            (ipynb-convert--unit-start block)))
            (case-fold-search t))
        (when (or (not previous) (memq (ipynb-convert--unit-kind block) '(heading empty))
                  (eq (ipynb-convert--unit-kind previous) 'empty)
                  (string-match-p "\n[ \t]*\n[ \t]*\n" gap))
          (push (ipynb-convert--piece-create
                 :type 'markdown
                 :start (- (ipynb-convert--unit-start block)
                           (- (length gap)
                              (or (string-match-p
                                   "^\\(?:[ \t]*#\\+\\(?:name:\\|attr_\\).*\n\\)+\\'" gap)
                                  (length gap)))))
                groups)))
      (push block (ipynb-convert--piece-blocks (car groups)))
      (setf (ipynb-convert--piece-end (car groups)) (ipynb-convert--unit-end block)
            previous block))
    (dolist (piece groups) (cl-callf nreverse (ipynb-convert--piece-blocks piece)))
    (nreverse groups)))

(defun ipynb-convert--org-cut (text &optional language)
  "Return (LANGUAGE KERNEL . PIECES) for TEXT, with the first two as it tells them.
If the argument LANGUAGE is given, the code cells are in that."
  (pcase-let ((`(,kernel . ,pieces)
               (ipynb-convert--org-parse
                text 'element
                (lambda (tree)
                  (let* ((blocks (ipynb-convert--org-runnable tree))
                         (kernel (ipynb-convert--org-kernel tree blocks)))
                    (cons kernel (ipynb-convert--org-block-pieces tree (or language (car kernel))
                                                                  blocks)))))))
    `(,(car kernel) ,(cdr kernel)
      ,@(cl-loop for previous in (cons nil pieces) for piece in (append pieces '(nil))
                 nconc (ipynb-convert--org-prose-pieces
                        text (if previous (ipynb-convert--piece-results previous) 0)
                        (if piece (ipynb-convert--piece-start piece) (length text)))
                 when piece collect piece))))

;;;; Blocks

(defun ipynb-convert--org-literal-p (head)
  "Whether the block that starts with the lines HEAD keeps its indentation."
  (let ((case-fold-search t))
    (string-match-p "#\\+begin_\\(?:export\\|src +[^ ]+\\(?: +[^: ][^ ]*\\)*? +-i\\b\\)" head)))

(defun ipynb-convert--org-unwrap (head body)
  "Return (INDENT . SOURCE) for BODY, the lines after HEAD in a block."
  (let ((lines (split-string (org-unescape-code-in-string (string-remove-suffix "\n" body)) "\n")))
    (pcase-let ((`(,indent . ,lines) (if (ipynb-convert--org-literal-p head) (cons "" lines)
                                       (ipynb-convert--org-outdent lines))))
      (cons indent (string-join lines "\n")))))

(defun ipynb-convert--piece-parts (text piece)
  "Return (HEAD BODY FOOT RESULTS) for PIECE, a block in TEXT.
BODY is whole lines, and the others lack their last newline."
  (pcase-let ((`(,start . ,end) (ipynb-convert--piece-body piece)))
    (list (substring text (ipynb-convert--piece-start piece) (1- start))
          (substring text start end)
          (substring text end (ipynb-convert--piece-end piece))
          (substring text (ipynb-convert--piece-end piece) (ipynb-convert--piece-results piece)))))

(defun ipynb-convert--piece-source (text piece)
  "Return the source in PIECE, a block in TEXT."
  (pcase-let ((`(,head ,body) (ipynb-convert--piece-parts text piece)))
    (cdr (ipynb-convert--org-unwrap head body))))

(defun ipynb-convert--piece-hash (text piece)
  "Return a hash of TEXT's PIECE, after the first letter of its type."
  (concat (substring (symbol-name (ipynb-convert--piece-type piece)) 0 1)
          (ipynb-convert--org-hash
           (if (ipynb-convert--piece-body piece) (ipynb-convert--piece-source text piece)
             (substring text (ipynb-convert--piece-start piece)
                        (ipynb-convert--piece-end piece))))))

(provide 'ipynb-convert-org-piece)
;;; ipynb-convert-org-piece.el ends here
