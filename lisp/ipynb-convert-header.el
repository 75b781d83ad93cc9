;;; ipynb-convert-header.el --- The head of a notebook in plain text  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A block of YAML holds the notebook's metadata: under the key jupyter, or in
;; MyST at its top.  Its other keys are a raw cell.  In a script a "#!" line and
;; the name of its encoding may come first; jupytext keeps those in its settings.

;;; Code:

(require 'ipynb-convert-coding)
(require 'ipynb-convert-script)
(require 'ipynb-convert-yaml)
(require 'ipynb-text)
(require 'ipynb-text-match)

(defun ipynb-convert--script-kernelspec (script)
  "Return SCRIPT's kernel, if it names one, with its language and display name."
  (when-let* ((kernel (ipynb-convert--tree-get (ipynb-convert--script-metadata script)
                                               "kernelspec"))
              (name (ipynb-convert--tree-string kernel "name")))
    (cl-loop for (key . default) in `(("display_name" . ,name)
                                      ("language" . ,(ipynb-convert--script-language script)))
             unless (ipynb-convert--tree-string kernel key)
             do (setq kernel (ipynb-convert--tree-with kernel (list key) default))
             finally return kernel)))

;;;; Reading

(defun ipynb-convert--read-preamble (script lines)
  "Give SCRIPT the \"#!\" line and the encoding of LINES; return the other lines."
  (when (string-prefix-p "#!" (or (cdar lines) ""))
    (ipynb-convert--set-setting script "executable" (substring (cdr (pop lines)) 2)))
  (when (ipynb-convert--declared-coding (or (cdar lines) ""))
    (ipynb-convert--set-setting script "encoding" (cdr (pop lines))))
  lines)

(defun ipynb-convert--yaml-block (lines comment)
  "Return the YAML block that LINES start with, behind the sign COMMENT; or nil."
  (cl-flet
      ((rule-p (line)
         (equal (string-trim-right (ipynb-convert--uncomment comment (cdr line))) "---")))
    (when-let* (((cdr lines))
                ((string-prefix-p comment (cdar lines)))
                ((rule-p (car lines)))
                ((string-match-p "\\`[^ \t:][^:]*:"
                                 (ipynb-convert--uncomment comment (cdadr lines))))
                (size (cl-loop for line in (cdr lines) for size from 2
                               while (string-prefix-p comment (cdr line))
                               when (rule-p line) return size)))
      (ipynb-convert--uncomment-lines comment (take size lines)))))

(defun ipynb-convert--part-block (block predicate)
  "Return (OURS . REST), the lines of BLOCK whose top keys fit PREDICATE or not."
  (cl-loop with inside = nil for line in block
           when (string-match "\\`\\(?:---\\|\\([^-# \t][^:]*?\\) *:\\)" (cdr line))
           do
           (setq inside (and (match-beginning 1) (funcall predicate (match-string 1 (cdr line)))))
           if inside collect line into ours else collect line into rest
           finally return (cons ours rest)))

(defun ipynb-convert--top-key-p (script key)
  "Whether KEY, at the top of the header of SCRIPT, is the notebook's metadata."
  (if (eq (ipynb-convert--script-format script) 'myst)
      (not (member (concat "-" key) (ipynb-convert--filter script "root_level_metadata_filter")))
    (equal key "jupyter")))

(defun ipynb-convert--take-metadata (script tree)
  "Give SCRIPT the metadata TREE from its header, and see that it is written again."
  (let ((settings (ipynb-convert--setting script)))
    (setf (ipynb-convert--script-metadata script) tree)
    (dolist (key '("executable" "encoding"))
      (when-let* ((value (ipynb-convert--tree-get settings key)))
        (ipynb-convert--set-setting script key value))))
  (let ((filter (ipynb-convert--filter script "notebook_metadata_filter")))
    (when-let* (((not (member "all" filter)))
                (more (seq-difference (mapcar #'car tree)
                                      `("jupytext" "kernelspec" "kernel_info" "orphan" "tocdepth"
                                        ,@(mapcar (lambda (name) (car (split-string name "[+.]" t)))
                                                  filter)))))
      (ipynb-convert--set-setting script "notebook_metadata_filter"
                                  (string-join (append filter more) ",")))))

(defun ipynb-convert--read-header (script lines comment)
  "Give SCRIPT what the header of LINES, behind the sign COMMENT, says.
Return the lines after it.  What is not about Jupyter becomes a raw cell."
  (let* ((hidden (and (equal (mapcar #'cdr (take 3 lines)) '("<!--" "" "---"))
                      (cl-position "-->" lines :key #'cdr :test #'equal)))
         (block (ipynb-convert--yaml-block (if hidden (cddr lines) lines) comment))
         (myst (eq (ipynb-convert--script-format script) 'myst)))
    (when myst
      (setf (ipynb-convert--script-metadata script)
            (ipynb-convert--read-yaml
             (car (ipynb-convert--part-block block (apply-partially #'equal "jupytext"))))))
    (pcase-let* ((`(,ours . ,rest) (ipynb-convert--part-block
                                    block (apply-partially #'ipynb-convert--top-key-p script)))
                 (tree (ipynb-convert--read-yaml ours))
                 (inner (ipynb-convert--tree-get tree "jupyter")))
      (setf (ipynb-convert--script-headless script) (not ours))
      (when ours
        (ipynb-convert--take-metadata
         script (append (assoc-delete-all "jupyter" tree)
                        (if (stringp inner) `(("kernelspec" ("name" . ,inner)))
                          (and (consp inner) inner)))))
      (when (and (cddr rest) (not (equal (mapcar (lambda (line) (string-trim (cdr line))) rest)
                                         '("---" "engine: jupyter" "---"))))
        (setf (ipynb-convert--script-drafts script)
              (list (ipynb-convert--lines-draft 'raw rest)))))
    (nthcdr (if (and block hidden) (1+ hidden) (length block)) lines)))

;;;; Writing

(defun ipynb-convert--preamble-lines (script)
  "Return the \"#!\" line of SCRIPT and that of its encoding, as far as it has them."
  (let ((executable (ipynb-convert--setting script "executable"))
        (encoding (ipynb-convert--setting script "encoding")))
    `(,@(and (stringp executable) (list (concat "#!" (string-replace "\n" " " executable))))
      ,@(and (stringp encoding) (string-prefix-p (ipynb-convert--script-comment script) encoding)
             (not (string-match-p "[\r\n]" encoding)) (ipynb-convert--declared-coding encoding)
             (list encoding)))))

(defun ipynb-convert--header-tree (script)
  "Return the metadata that the header of SCRIPT is to hold."
  (seq-reduce (lambda (tree key) (ipynb-convert--tree-with tree (list "jupytext" key) nil))
              '("executable" "encoding")
              (ipynb-convert--tree-with (ipynb-convert--script-metadata script) '("kernelspec")
                                        (ipynb-convert--script-kernelspec script))))

(defun ipynb-convert--front-matter (script)
  "Return the lines between the rules of SCRIPT's first cell, if that is a header."
  (when-let* ((draft (car (ipynb-convert--script-drafts script)))
              ((eq (ipynb-text--draft-type draft) 'raw))
              ((not (ipynb-text--draft-metadata draft)))
              (texts (ipynb-convert--draft-text-lines draft))
              (lines (mapcar (apply-partially #'cons nil) texts))
              ((equal (ipynb-convert--yaml-block lines "") lines))
              ((equal (car (last texts)) "---"))
              ((not (string-search "\r" (ipynb-text--draft-source draft))))
              ((not (car (ipynb-convert--part-block
                          lines (apply-partially #'ipynb-convert--top-key-p script)))))
              ((equal (car texts) "---")))
    (butlast (cdr texts))))

(defun ipynb-convert--header-lines (script front otherwise)
  "Return the lines of the header of SCRIPT, which start with those in FRONT.
OTHERWISE is what it holds if SCRIPT has no metadata."
  (let* ((tree (ipynb-convert--header-tree script))
         (lines (append front
                        (cond ((ipynb-convert--script-headless script) nil)
                              ((not tree) otherwise)
                              ((eq (ipynb-convert--script-format script) 'myst)
                               (ipynb-convert--yaml-lines tree t))
                              (t (ipynb-convert--yaml-lines `(("jupyter" . ,tree))))))))
    (and lines `("---" ,@lines "---"))))

(provide 'ipynb-convert-header)
;;; ipynb-convert-header.el ends here
