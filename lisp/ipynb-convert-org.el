;;; ipynb-convert-org.el --- Reading Org as a notebook  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The pieces of a text are paired with its records by their hashes, so a record
;; follows a cell that is moved or edited.  Each cell is then written as it will be
;; on the way back, and whatever that gets wrong becomes its layout.
;;
;; The other ipynb-convert-org files, each using only those before it:
;;
;;   patch     what a translation of prose would lose
;;   inline    from a paragraph of Markdown to Org
;;   prose     from the blocks of Markdown to Org
;;   object    from a paragraph of Org to Markdown
;;   markdown  from Org's prose to Markdown
;;   piece     where the cells of an Org file are
;;   result    outputs and attachments
;;   kept      the stored forms
;;   write     writing a notebook

;;; Code:

(require 'ipynb-convert-org-inline)
(require 'ipynb-convert-org-kept)
(require 'ipynb-convert-org-markdown)
(require 'ipynb-convert-org-patch)
(require 'ipynb-convert-org-piece)
(require 'ipynb-convert-org-prose)
(require 'ipynb-convert-org-result)
(require 'ipynb-convert-org-write)
(require 'ipynb-convert-script)
(require 'ipynb-convert-yaml)
(require 'ipynb-text-match)

(defun ipynb-convert--org-groups (text pieces records)
  "Return the cells that PIECES of TEXT make, by RECORDS.
Each is (RECORD INTACT . PIECES), where INTACT is whether the first is unedited."
  (let* ((old (vconcat (split-string (or (ipynb-convert--org-field (car records) "pieces") ""))))
         (new (mapcar (apply-partially #'ipynb-convert--piece-hash text) pieces))
         (table (make-hash-table))
         groups)
    (dolist (record records)
      (puthash (ipynb-convert--org-field record "piece" #'natnump) record table))
    (cl-loop for piece in pieces for hash in new
             for index in (ipynb-convert--org-pair (append old nil) new)
             for
             record = (and index (eq (aref hash 0) (aref (aref old index) 0)) (gethash index table))
             do (if (and (ipynb-convert--org-field record "joins" #'identity)
                         (ipynb-convert--piece-blocks piece)
                         groups (ipynb-convert--piece-blocks (nth 2 (car groups))))
                    (nconc (car groups) (list piece))
                  (push (list record (and record (equal hash (aref old index))) piece) groups)))
    (nreverse groups)))

(defun ipynb-convert--org-unless (usual value)
  "Return VALUE, unless it is the USUAL one."
  (and (not (equal usual value)) value))

(defun ipynb-convert--org-read-block (text piece record name)
  "Return (SOURCE . LAYOUT) for PIECE, a block in TEXT, which has RECORD.
NAME is the usual one for the language.  LAYOUT is a list of members."
  (pcase-let* ((`(,head ,body ,foot ,results) (ipynb-convert--piece-parts text piece))
               (`(,indent . ,source) (ipynb-convert--org-unwrap head body))
               (frame (ipynb-convert--org-frame (ipynb-convert--piece-type piece) name source))
               ;; Results that were written from outputs are still in their notebook.
               (own (not (or (equal results "") (equal (ipynb-convert--org-hash results)
                                                       (ipynb-convert--org-field record
                                                                                 "results"))))))
    (cons source
          (ipynb-convert--org-members
           "head" (ipynb-convert--org-unless (car frame) head)
           "indent" (ipynb-convert--org-unless "" indent)
           "body" (ipynb-convert--org-unless (ipynb-convert--org-body source indent) body)
           "foot" (ipynb-convert--org-unless (cdr frame) foot)
           "results" (and own results)
           "hash" (and own (ipynb-convert--org-hash source))))))

(defun ipynb-convert--org-read-prose (text pieces record end)
  "Return (SOURCE . LAYOUT) for PIECES of TEXT, which have RECORD and go up to END.
LAYOUT is a list of members."
  (let* ((source (ipynb-convert--apply-patch text (ipynb-convert--org-group-blocks text pieces)
                                             (ipynb-convert--org-field record "patch" #'consp)))
         (org (substring text (ipynb-convert--piece-start (car pieces)) end)))
    (cons (ipynb-convert--org-embed source (ipynb-convert--org-field record "embedded" #'consp))
          (ipynb-convert--org-members
           "title" (string-prefix-p "#+title:" org t)
           "patch" (ipynb-convert--make-patch source (ipynb-convert--markdown-blocks source) org
                                              #'ipynb-convert--org-blocks)))))

(defun ipynb-convert--org-files (record)
  "Return the attachments in RECORD, as `ipynb-convert--org-detach' does."
  (seq-filter (lambda (entry)
                (and (proper-list-p entry) (length> entry 2) (seq-every-p #'stringp entry)))
              (ipynb-convert--org-field record "attachments" #'consp)))

(defun ipynb-convert--org-draft (text group next name)
  "Return the draft for GROUP, a cell in TEXT before the piece NEXT or the end.
NAME is the usual one for the language."
  (pcase-let* ((`(,record ,intact . ,pieces) group)
               (type (ipynb-convert--piece-type (car pieces)))
               (limit (if next (ipynb-convert--piece-start next) (length text)))
               (end (or (ipynb-convert--piece-results (car pieces))
                        (let ((last (ipynb-convert--piece-end (car (last pieces)))))
                          (+ last (string-match-p "\\(?:\n[ \t\n]*\\)?\\'"
                                                  (substring text last limit))))))
               (files (ipynb-convert--org-files record))
               (ipynb-convert--org-attachments (ipynb-convert--org-links files))
               (`(,source . ,layout)
                (if (eq type 'markdown) (ipynb-convert--org-read-prose text pieces record end)
                  (ipynb-convert--org-read-block text (car pieces) record name)))
               (gap (ipynb-convert--org-gap
                     type (substring text (ipynb-convert--piece-start (car pieces)) end)
                     (and next (cons (ipynb-convert--piece-type next)
                                     (substring text limit (ipynb-convert--piece-end next)))))))
    (ipynb-text--draft-create
     :type type :source (or (and intact (ipynb-convert--org-field record "source")) source)
     :metadata (ipynb-convert--org-read-members record "metadata")
     :members `((("metadata" ,ipynb-convert--org-key)
                 . ,(ipynb-convert--org-layout-json
                     (append layout (ipynb-convert--org-members
                                     "after"
                                     (ipynb-convert--org-unless gap (substring text end limit))))))
                ,@(cl-loop for entry in files for json = (ipynb-convert--org-attach entry)
                           when json collect `(("attachments" ,(car entry)) . ,json))))))

(defun ipynb-convert--org-place-drafts (drafts groups lines)
  "Tell DRAFTS, which are those of GROUPS, where they stand in a reader's LINES."
  (let ((offset 0))
    (cl-flet ((position (wanted)
                (while (and (cdr lines) (> wanted (+ offset (length (cdar lines)))))
                  (cl-incf offset (1+ (length (cdr (pop lines))))))
                (+ (caar lines) (- wanted offset))))
      (cl-loop for draft in drafts for (_ _ . pieces) in groups
               for body = (ipynb-convert--piece-body (car pieces))
               do (if (not body)
                      (setf (ipynb-text--draft-origin draft)
                            (cons (position (ipynb-convert--piece-start (car pieces)))
                                  (position (ipynb-convert--piece-end (car (last pieces))))))
                    (position (car body))
                    (setf (ipynb-text--draft-lines draft)
                          (cl-mapcar (lambda (line text) (cons (car line) text))
                                     lines (ipynb-convert--draft-text-lines draft))))))))

(defun ipynb-convert--org-read-metadata (script record kernel layout)
  "Give SCRIPT the metadata in RECORD, the KERNEL that its text names, and LAYOUT."
  (let ((members (ipynb-convert--org-read-members record "metadata")))
    (unless (equal kernel (ipynb-convert--org-field record "kernel"))
      (setq members
            (seq-remove (lambda (member) (member (car member) '("kernelspec" "language_info")))
                        members)))
    (setf (ipynb-convert--script-headless script)
          (not (assoc "metadata" (ipynb-convert--org-read-members record)))
          (ipynb-convert--script-members script)
          (cl-loop for (key . json) in `(,@members (,ipynb-convert--org-key . ,layout))
                   collect `(("metadata" ,key) . ,json)))
    (dolist (key '("kernelspec" "jupytext"))
      (when-let* ((json (cdr (assoc key members))))
        (cl-callf ipynb-convert--tree-with (ipynb-convert--script-metadata script) (list key)
                  (ipynb-convert--text-tree json))))
    (when (and kernel (not (assoc "kernelspec" members)))
      (cl-callf ipynb-convert--tree-with (ipynb-convert--script-metadata script) '("kernelspec")
                `(("name" . ,kernel))))))

(defun ipynb-convert--read-org (script lines)
  "Return the drafts in LINES, all those of this buffer, and give SCRIPT the rest."
  (ipynb-convert--call-with-org
   (lambda ()
     (pcase-let*
         ((ipynb-convert--org-file (ipynb-convert--script-file script))
          (`(,records . ,lines) (ipynb-convert--org-take-records lines))
          (text (concat (mapconcat #'cdr lines "\n")
                        (and lines (or records (eq (char-before (point-max)) ?\n)) "\n")))
          (stored (ipynb-convert--org-field (car records) "language"))
          (`(,language ,kernel . ,pieces) (ipynb-convert--org-cut text stored))
          (language (or stored language))
          (usual (ipynb-convert--org-language-name language))
          (name (or (seq-some #'ipynb-convert--piece-name pieces) usual))
          (groups (ipynb-convert--org-groups text pieces records))
          (drafts (cl-loop for (group next) on groups
                           collect (ipynb-convert--org-draft text group (nth 2 next) name))))
       (setf (ipynb-convert--script-language script) language)
       (ipynb-convert--org-place-drafts drafts groups lines)
       (ipynb-convert--org-read-metadata
        script (car records) kernel
        (ipynb-convert--org-layout-json
         (ipynb-convert--org-members
          "head" (ipynb-convert--org-unless
                  (ipynb-convert--org-head language kernel)
                  (substring text 0 (and pieces (ipynb-convert--piece-start (car pieces)))))
          "block" (ipynb-convert--org-unless usual name)
          "coding" (car (member (format "%s-%s" (coding-system-base buffer-file-coding-system)
                                        (if (eql (coding-system-eol-type buffer-file-coding-system)
                                                 1)
                                            "dos"
                                          "unix"))
                                ipynb-convert--org-codings)))))
       drafts))))

(provide 'ipynb-convert-org)
;;; ipynb-convert-org.el ends here
