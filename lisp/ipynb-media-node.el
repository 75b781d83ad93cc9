;;; ipynb-media-node.el --- HTML as a tree of nodes  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; libxml reads the HTML, once all that it would spoil or be slow on is set aside:
;; scripts, style sheets, SVG and data URLs.  A node knows its parent and its
;; siblings, as selectors need.  It is made only when something looks at it.

;;; Code:

(require 'cl-lib)

(autoload 'ipynb-media--entity-text "ipynb-media-tag")

(cl-defstruct (ipynb-media--node (:constructor ipynb-media--node-create) (:copier nil))
  "An element of HTML."
  tag attributes classes parent
  (previous nil :documentation "The element before it in its parent.")
  (next nil :documentation "The element after it.")
  (number 1 :documentation "Its place among the elements of its parent, from 1.")
  (ordinal nil :documentation "Its number as an item of a list, once that is known.")
  (kept nil :documentation "What was slow to make of it: a table's lines, or an SVG's file.")
  (raw nil :documentation "Its children as libxml gives them, until they are made.")
  (made nil :documentation "Its children, as nodes and strings."))

(defun ipynb-media--attribute (node name)
  "Return the value of NODE's attribute NAME, a symbol, or nil."
  (cdr (assq name (ipynb-media--node-attributes node))))

(defun ipynb-media--count-of (node name most)
  "Return NODE's attribute NAME as a number from 1 to MOST."
  (let ((value (ipynb-media--attribute node name)))
    (if value (max 1 (min most (truncate (string-to-number value)))) 1)))

(defun ipynb-media--gap-size (node)
  "If NODE stands for elements that the module has left out, return how many."
  (when-let* ((count (ipynb-media--attribute node 'data-gap-count)))
    (max 0 (truncate (string-to-number count)))))

(defun ipynb-media--make-node (dom parent previous)
  "Return a node for libxml's DOM, in PARENT and after the node PREVIOUS."
  (let* ((classes (cdr (assq 'class (cadr dom))))
         (node (ipynb-media--node-create
                :tag (car dom) :attributes (cadr dom) :raw (cddr dom)
                :classes (and classes (split-string classes)) :parent parent :previous previous
                :number (if previous
                            (+ (ipynb-media--node-number previous)
                               (or (ipynb-media--gap-size previous) 1))
                          1))))
    (when previous (setf (ipynb-media--node-next previous) node))
    node))

(defun ipynb-media--children (node)
  "Return the children of NODE: nodes and strings."
  (when-let* ((raw (ipynb-media--node-raw node)))
    (let (previous)
      (setf (ipynb-media--node-made node)
            (mapcar (lambda (dom)
                      (if (stringp dom) dom
                        (setq previous (ipynb-media--make-node dom node previous))))
                    raw)
            (ipynb-media--node-raw node) nil)))
  (ipynb-media--node-made node))

(defun ipynb-media--elements (node &rest tags)
  "Return the children of NODE that are elements, with one of TAGS if any."
  (cl-loop for child in (ipynb-media--children node)
           when (and (not (stringp child))
                     (or (not tags) (memq (ipynb-media--node-tag child) tags)))
           collect child))

(defun ipynb-media--find-node (node predicate)
  "Return the first element within NODE that satisfies PREDICATE, or nil."
  (cl-loop for child in (ipynb-media--elements node)
           thereis (if (funcall predicate child) child (ipynb-media--find-node child predicate))))

(defun ipynb-media--find-tag (node tag)
  "Return the first element within NODE that has TAG, or nil."
  (ipynb-media--find-node node (lambda (child) (eq (ipynb-media--node-tag child) tag))))

(defun ipynb-media--node-text (node)
  "Return all the text within NODE."
  (mapconcat (lambda (child) (if (stringp child) child (ipynb-media--node-text child)))
             (ipynb-media--children node)))

(defun ipynb-media--node-path (node)
  "Return a list that tells NODE from all the others of its tree."
  (cl-loop while node collect (ipynb-media--node-number node)
           do (setq node (ipynb-media--node-parent node))))

(defun ipynb-media--item-number (node)
  "Return the number of the list item NODE.  All in its list are counted at once."
  (unless (ipynb-media--node-ordinal node)
    (cl-flet ((given (node name)
                (when-let* ((value (ipynb-media--attribute node name)))
                  (truncate (string-to-number value)))))
      (let* ((list (ipynb-media--node-parent node))
             (next (or (given list 'start) 1)))
        (dolist (item (ipynb-media--elements list 'li 'ipynb-gap))
          (setq next (+ (setf (ipynb-media--node-ordinal item) (or (given item 'value) next))
                        (or (ipynb-media--gap-size item) 1)))))))
  (ipynb-media--node-ordinal node))

;;;; Reading

(cl-defstruct (ipynb-media--tree (:constructor ipynb-media--tree-create) (:copier nil))
  "Some HTML that has been read."
  root
  (key nil :documentation "What tells it from other HTML in the same scene.")
  (css nil :documentation "The texts of its style sheets, the last first.")
  (sheet nil :documentation "Their rules, once those are read.")
  (aside (make-hash-table :test #'equal) :documentation "What was set aside, by its name.")
  (scripted nil :documentation "Whether it has a script."))

(defconst ipynb-media--most-markup 10000000
  "The most characters of HTML that are read, besides what is set aside.")

(defun ipynb-media--set-aside (page text)
  "Keep TEXT in PAGE, and return the name for which `ipynb-media--aside' gives it."
  (let ((name (format "ipynb-aside:%d" (hash-table-count (ipynb-media--tree-aside page)))))
    (puthash name text (ipynb-media--tree-aside page))
    name))

(defun ipynb-media--aside (page name)
  "Return what PAGE has set aside under NAME, or else NAME."
  (gethash name (ipynb-media--tree-aside page) name))

(defun ipynb-media--pass-svg ()
  "Move past the end of the SVG element whose opening tag ends at point."
  (let ((depth (if (eq (char-before (1- (point))) ?/) 0 1)))
    (while (and (> depth 0) (re-search-forward "<\\(/\\)?svg\\(?:[ \t\r\n][^>]*\\)?>" nil 'move))
      (cl-incf depth (cond ((match-beginning 1) -1)
                           ((eq (char-before (1- (point))) ?/) 0)
                           (t 1))))))

(defun ipynb-media--take-markup (page name start)
  "Pass what the tag NAME from START to point opens, keeping it in PAGE if need be.
Return the HTML that is to stand for it."
  (let ((inside (point)))
    (pcase name
      ("svg" (ipynb-media--pass-svg)
       (concat "<svg source=\""
               (ipynb-media--set-aside page (buffer-substring-no-properties start (point))) "\""
               (buffer-substring-no-properties (+ start 4) inside)
               (unless (eq (char-before (1- inside)) ?/) "</svg>")))
      ((or "script" "style")
       (let ((end (if (re-search-forward (concat "</" name "[^>]*>") nil 'move)
                      (match-beginning 0)
                    (point))))
         (if (equal name "script")
             (setf (ipynb-media--tree-scripted page) t)
           (push (buffer-substring-no-properties inside end) (ipynb-media--tree-css page))))
       "")
      ;; libxml would take all that follows these for their content.
      ((or "wbr" "source" "track" "embed")
       (concat (string-trim-right (buffer-substring-no-properties start inside) "/?>")
               "></" name ">"))
      (_ ""))))

(defun ipynb-media--replace-markup (regexp function)
  "Replace each match of REGEXP, and what FUNCTION then passes, with its value."
  (goto-char (point-min))
  (while (re-search-forward regexp nil t)
    (let* ((start (match-beginning 0))
           (text (funcall function start)))
      (delete-region start (point))
      (insert text))))

(defun ipynb-media--fill-attributes ()
  "Give a value to the bare attributes that matter, which Emacs would drop."
  (goto-char (point-min))
  (while (re-search-forward "[ \t\n]\\(?:hidden\\|open\\)[ \t\r\n/>]" nil t)
    (backward-char)
    (let ((end (point)))
      (when (save-excursion
              (skip-chars-backward "^<>" (max (point-min) (- end 2000)))
              (and (eq (char-before) ?<)
                   (string-match-p "\\`[a-z]\\(?:[^\"']\\|\"[^\"]*\"\\|'[^']*'\\)*\\'"
                                   (buffer-substring (point) end))))
        (insert "='1'")))))

(defun ipynb-media--number-entities ()
  "Write by its number each entity that may be too new for libxml."
  (goto-char (point-min))
  (while (re-search-forward "&\\([a-z][a-z0-9]\\{1,30\\}\\);" nil t)
    (unless (member (match-string 1) '("amp" "lt" "gt" "quot" "nbsp"))
      (let ((text (save-match-data (ipynb-media--entity-text (match-string 0)))))
        (when (length= text 1) (replace-match (format "&#%d;" (aref text 0)) t t))))))

(defun ipynb-media--read-page (html)
  "Return the page that is written in the string HTML."
  (let ((page (ipynb-media--tree-create :key (cons (length html) (sxhash-equal html))))
        (case-fold-search t))
    (with-temp-buffer
      (insert html)
      (ipynb-media--replace-markup
       (rx "<" (or "!--" (seq (group (or "script" "style" "svg" "wbr" "source" "track" "embed"
                                         "!doctype" "?xml" "html" "/html" "head" "/head"
                                         "body" "/body"))
                              (or ">" (seq (any " \t\r\n/") (* (not ">")) ">")))))
       (lambda (start)
         (if (match-beginning 1)
             (ipynb-media--take-markup page (downcase (match-string 1)) start)
           (search-forward "-->" nil 'move)
           "")))
      (when (string-search "data:" html)
        (ipynb-media--replace-markup
         "src=\\([\"']\\)data:[^,<>&]*;base64,"
         (lambda (start)
           (skip-chars-forward (concat "^" (match-string 1)))
           (concat (buffer-substring start (+ start 5))
                   (ipynb-media--set-aside page (buffer-substring (+ start 5) (point)))))))
      (when (> (buffer-size) ipynb-media--most-markup) (error "The HTML is too large"))
      (ipynb-media--fill-attributes)
      (ipynb-media--number-entities)
      ;; libxml drops a space that is alone after these.
      (ipynb-media--replace-markup
       "<\\(?:/\\(?:mark\\|su[bp]\\|svg\\|time\\|progress\\)\\|i\\(?:mg\\|nput\\) [^<>]*\\)>[ \n]"
       (lambda (start) (format "%s&#%d;" (buffer-substring start (1- (point))) (char-before))))
      (goto-char (point-min))
      ;; An output stands in elements of these classes, and style sheets count on it.
      (insert "<body class='jp-Notebook'><div class='jp-OutputArea-output jp-RenderedHTMLCommon"
              " jp-RenderedHTML output_html rendered_html'><ipynb-output>")
      (let ((dom (libxml-parse-html-region nil nil nil)))
        ;; At this depth libxml stops reading, and does not say so.
        (when (> (cl-loop for last = dom then (car (last (cddr last))) while (consp last) count t)
                 255)
          (error "The HTML is nested too deeply"))
        (setf (ipynb-media--tree-root page) (ipynb-media--make-node dom nil nil))))
    page))

(provide 'ipynb-media-node)
;;; ipynb-media-node.el ends here
