;;; ipynb-convert-org-write.el --- Writing a notebook as Org  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The text is written, and then read as it will be on the way back.  Whatever that
;; reading gets wrong becomes a record.  A cell that Org would not even find in its
;; place is written again more plainly.

;;; Code:

(require 'org-src)
(require 'ipynb-convert-header)
(require 'ipynb-convert-org-inline)
(require 'ipynb-convert-org-kept)
(require 'ipynb-convert-org-markdown)
(require 'ipynb-convert-org-patch)
(require 'ipynb-convert-org-piece)
(require 'ipynb-convert-org-prose)
(require 'ipynb-convert-org-result)
(require 'ipynb-convert-script)
(require 'ipynb-convert-yaml)
(require 'ipynb-module)
(require 'ipynb-text)
(require 'ipynb-text-match)

(defconst ipynb-convert--org-codings
  '("utf-8-dos" "utf-8-with-signature-unix" "utf-8-with-signature-dos")
  "The coding systems, besides the usual one, that a layout may name.")

(cl-defstruct (ipynb-convert--part (:constructor ipynb-convert--part-create) (:copier nil))
  "A cell on its way into an Org file."
  draft source embedded layout files results text start pieces
  (plainness 0 :documentation "1 for the usual gap, 2 for no layout, 3 for no translation."))

(defun ipynb-convert--org-head (language kernel)
  "Return the usual start of a file in LANGUAGE, for the KERNEL so named or nil."
  (format "#+property: header-args:%s :session notebook%s :exports both :eval never-export
#+options: ^:{}\n\n"
          (ipynb-convert--org-language-name language)
          (if (string-match-p "\\`[[:alnum:]._+-]+\\'" (or kernel "")) (concat " :kernel " kernel)
            "")))

(defun ipynb-convert--org-gap (type text next)
  "Return the usual gap after TEXT, a cell of TYPE.
NEXT is the same for the next cell, as (TYPE . TEXT), or nil."
  (cond ((not next) "\n")
        ((and (eq type 'markdown) (or (eq (car next) 'markdown) (string-match-p "^\\[fn:" text))
              (not (string-match-p "\\`\\(?:\\*+ \\|#\\+title:\\)" (downcase (cdr next)))))
         "\n\n\n")
        (t "\n\n")))

(defun ipynb-convert--org-frame (type name source &optional head)
  "Return (HEAD . FOOT) for a block with SOURCE, that of a cell of TYPE.
NAME is that of the language, and HEAD replaces the usual one."
  (let ((head (or head (if (eq type 'code) (concat "#+begin_src " name) "#+begin_export raw")))
        (case-fold-search t))
    (when (and (not (ipynb-convert--org-literal-p head))
               (not (equal (car (ipynb-convert--org-outdent (split-string source "\n"))) ""))
               (string-match "#\\+begin_src +[^ ]+" head))
      (setq head (replace-match "\\& -i" t nil head)))
    (cons head (if (eq type 'code) "#+end_src" "#+end_export"))))

(defun ipynb-convert--org-body (source indent)
  "Return the lines for SOURCE in a block, after INDENT."
  (if (equal source "") ""
    (substring (ipynb-convert--org-indent (concat "\n" (org-escape-code-in-string source) "\n")
                                          indent)
               1)))

(defun ipynb-convert--org-block-text (part layout name)
  "Return PART, by LAYOUT, as a block for the language NAME, with its results."
  (pcase-let* ((draft (ipynb-convert--part-draft part))
               (source (replace-regexp-in-string "[\r\0]" "" (ipynb-text--draft-source draft)))
               (`(,head . ,foot)
                (ipynb-convert--org-frame (ipynb-text--draft-type draft) name source
                                          (ipynb-convert--org-field layout "head")))
               (same (equal (ipynb-convert--org-field layout "hash")
                            (ipynb-convert--org-hash source)))
               (body (ipynb-convert--org-field layout "body")))
    (concat head "\n"
            (if (and body (equal (cdr (ipynb-convert--org-unwrap head body)) source)) body
              (ipynb-convert--org-body source (or (and (not (ipynb-convert--org-literal-p head))
                                                       (ipynb-convert--org-field layout "indent"))
                                                  "")))
            (or (ipynb-convert--org-field layout "foot") foot)
            (or (ipynb-convert--part-results part)
                (and same (ipynb-convert--org-field layout "results"))))))

(defun ipynb-convert--org-links (files)
  "Return the name and the file of each of FILES, a cell's attachments."
  (mapcar (lambda (entry) (cons (car entry) (nth 2 entry))) files))

(defun ipynb-convert--org-prose-text (part layout)
  "Return PART, a Markdown cell, as Org by LAYOUT."
  (let* ((source (ipynb-convert--part-source part))
         (ipynb-convert--org-attachments
          (ipynb-convert--org-links (ipynb-convert--part-files part)))
         (blocks (ipynb-convert--markdown-blocks source)))
    (when (ipynb-convert--org-field layout "title" #'identity)
      (setf (ipynb-convert--unit-text (car blocks))
            (replace-regexp-in-string "\\`\\* " "#+title: "
                                      (ipynb-convert--unit-text (car blocks)))))
    (if (< (ipynb-convert--part-plainness part) 3)
        (ipynb-convert--apply-patch source blocks (ipynb-convert--org-field layout "patch" #'consp))
      (ipynb-convert--org-verbatim source))))

(defun ipynb-convert--org-assemble (head parts name)
  "Return HEAD and then PARTS, with code in the language NAME; note their places."
  (cl-flet ((layout (part) (and (< (ipynb-convert--part-plainness part) 2)
                                (ipynb-convert--part-layout part)))
            (type (part) (ipynb-text--draft-type (ipynb-convert--part-draft part))))
    (dolist (part parts)
      (with-memoization (ipynb-convert--part-text part)
        (if (eq (type part) 'markdown) (ipynb-convert--org-prose-text part (layout part))
          (ipynb-convert--org-block-text part (layout part) name))))
    (with-temp-buffer
      (insert head)
      (cl-loop for (part next) on parts
               for gap = (ipynb-convert--org-gap
                          (type part) (ipynb-convert--part-text part)
                          (and next (cons (type next) (ipynb-convert--part-text next))))
               do (unless (bolp) (insert "\n"))
               (setf (ipynb-convert--part-start part) (1- (point)))
               (insert (ipynb-convert--part-text part)
                       (let ((after (or (ipynb-convert--org-field (layout part) "after") gap)))
                         (if (or (> (ipynb-convert--part-plainness part) 0)
                                 (and next (not (string-suffix-p "\n" after))))
                             (concat (string-trim-right after) gap)
                           after))))
      (buffer-string))))

(defun ipynb-convert--org-misread (parts pieces)
  "Give each of PARTS its PIECES.  Return the first that Org gets wrong, or nil."
  (cl-loop for (part next) on parts
           for end = (+ (ipynb-convert--part-start part) (length (ipynb-convert--part-text part)))
           for type = (ipynb-text--draft-type (ipynb-convert--part-draft part))
           for own = (cl-loop while (and pieces (or (not next)
                                                    (< (ipynb-convert--piece-start (car pieces))
                                                       (ipynb-convert--part-start next))))
                              collect (pop pieces))
           do (setf (ipynb-convert--part-pieces part) own)
           unless (and own (or (eq type 'markdown) (not (cdr own)))
                       (seq-every-p (lambda (piece)
                                      (and (eq (ipynb-convert--piece-type piece) type)
                                           (<= (ipynb-convert--piece-end piece) end)))
                                    own))
           return part))

(defun ipynb-convert--org-settle (head parts name language)
  "Return (TEXT LANGUAGE KERNEL . PIECES) for a text that Org cuts into PARTS.
It starts with HEAD, and its code is in LANGUAGE, which blocks call NAME."
  (cl-loop for text = (ipynb-convert--org-assemble head parts name)
           for cut = (ipynb-convert--org-cut text language)
           for part = (ipynb-convert--org-misread parts (cddr cut))
           while part
           do (setf (ipynb-convert--part-text part) nil)
           (when (= (ipynb-convert--part-plainness part) 3)
             (user-error "Cell %d cannot be written so that Org finds it"
                         (1+ (cl-position part parts))))
           (cl-incf (ipynb-convert--part-plainness part) (if (ipynb-convert--part-layout part) 1 3))
           finally return (cons text cut)))

;;;; Records

(defun ipynb-convert--org-group-blocks (text pieces)
  "Return the blocks of PIECES, which are one cell's in TEXT.
Its links to attachments are known only now, so with any it is read again."
  (let ((start (ipynb-convert--piece-start (car pieces))))
    (mapcan (lambda (piece) (copy-sequence (ipynb-convert--piece-blocks piece)))
            (if ipynb-convert--org-attachments
                (ipynb-convert--org-prose-pieces text start
                                                 (ipynb-convert--piece-end (car (last pieces))))
              pieces))))

(defun ipynb-convert--org-record (text part)
  "Return the members of the record for PART, which is in TEXT."
  (let* ((draft (ipynb-convert--part-draft part))
         (source (ipynb-convert--part-source part))
         (pieces (ipynb-convert--part-pieces part))
         (metadata (assoc-delete-all ipynb-convert--org-key
                                     (copy-sequence (ipynb-text--draft-metadata draft))))
         (ipynb-convert--org-attachments
          (ipynb-convert--org-links (ipynb-convert--part-files part))))
    (append (and metadata `(("metadata" . ,(ipynb-convert--org-object metadata))))
            (ipynb-convert--org-members "attachments" (ipynb-convert--part-files part)
                                        "embedded" (ipynb-convert--part-embedded part))
            (if (eq (ipynb-text--draft-type draft) 'markdown)
                (ipynb-convert--org-members
                 "patch"
                 (ipynb-convert--make-patch text (ipynb-convert--org-group-blocks text pieces)
                                            source #'ipynb-convert--markdown-blocks))
              (ipynb-convert--org-members
               "source"
               (and (not (equal source (ipynb-convert--piece-source text (car pieces)))) source)
               "results" (and (ipynb-convert--part-results part)
                              (ipynb-convert--org-hash (ipynb-convert--part-results part))))))))

(defun ipynb-convert--org-plain-metadata (language kernel)
  "Return the members of the metadata that a text in LANGUAGE, for KERNEL, gives."
  (if kernel
      `(("kernelspec" . ,(ipynb-convert--org-object
                          (ipynb-convert--org-members "display_name" kernel "language" language
                                                      "name" kernel))))
    `(("language_info" . ,(ipynb-convert--org-object (ipynb-convert--org-members "name"
                                                                                 language))))))

(defun ipynb-convert--org-records (script metadata parts text cut)
  "Return the records for SCRIPT, with METADATA, which is PARTS of TEXT; or nil.
CUT is what `ipynb-convert--org-cut' gives for that text."
  (pcase-let* ((`(,language ,kernel . ,pieces) cut)
               (index -1)
               (cells (cl-loop for part in parts
                               nconc (cl-loop for _ in (ipynb-convert--part-pieces part)
                                              for members = (ipynb-convert--org-record text part)
                                              then '(("joins" . "true"))
                                              do (cl-incf index)
                                              when members
                                              collect `(("piece" . ,(number-to-string index))
                                                        ,@members))))
               (whole
                `(,@(ipynb-convert--org-members
                     "language" (and (not (equal language (ipynb-convert--script-language script)))
                                     (ipynb-convert--script-language script)))
                  ,@(unless (equal (sort metadata :key #'car)
                                   (ipynb-convert--org-plain-metadata language kernel))
                      `(,@(ipynb-convert--org-members "kernel" kernel)
                        ("metadata" . ,(ipynb-convert--org-object metadata))))
                  ,@(ipynb-convert--org-members
                     "pieces"
                     (and cells (mapconcat (apply-partially #'ipynb-convert--piece-hash text)
                                           pieces " "))))))
    (and whole (cons whole cells))))

;;;; The whole

(defun ipynb-convert--org-member (members &rest path)
  "Return the JSON at PATH in MEMBERS, those of a draft or of a script."
  (cdr (assoc path members)))

(defun ipynb-convert--org-part (draft number)
  "Return the part for DRAFT, the cell with NUMBER."
  (ipynb-text--check-unicode number (ipynb-text--draft-source draft))
  (pcase-let ((members (ipynb-text--draft-members draft))
              (`(,source . ,embedded) (funcall (if (eq (ipynb-text--draft-type draft) 'markdown)
                                                   #'ipynb-convert--org-unembed
                                                 #'list)
                                               (ipynb-text--draft-source draft))))
    (ipynb-convert--part-create
     :draft draft :source source :embedded embedded
     :layout (ipynb-convert--org-checked-layout
              (or (ipynb-convert--org-member members "metadata" ipynb-convert--org-key)
                  (cdr (assoc ipynb-convert--org-key (ipynb-text--draft-metadata draft)))))
     :files (ipynb-convert--org-detach (cl-loop for ((key name) . json) in members
                                                when (equal key "attachments")
                                                collect (cons name json)))
     :results (ipynb-text--string-or-nil
               (ipynb-convert--org-results (ipynb-text--draft-outputs draft))))))

(defun ipynb-convert--org-script-metadata (script)
  "Return the members of all the metadata of SCRIPT, but for its layout."
  (or (cl-loop for ((_ key) . json) in (ipynb-convert--script-members script)
               when (and json (not (equal key ipynb-convert--org-key))) collect (cons key json))
      (cl-loop for (key . tree) in (ipynb-convert--tree-with
                                    (ipynb-convert--script-metadata script) '("kernelspec")
                                    (ipynb-convert--script-kernelspec script))
               collect (cons key (ipynb-convert--tree-json tree)))))

(defun ipynb-convert--org-range (part)
  "Return the range of the content of PART, in the buffer with its text."
  (let ((pieces (ipynb-convert--part-pieces part)))
    (pcase (ipynb-convert--piece-body (car pieces))
      (`(,start . ,end) (cons (1+ start) (max (1+ start) end)))
      (_ (setf (ipynb-text--draft-translated (ipynb-convert--part-draft part)) t)
         (cons (1+ (ipynb-convert--piece-start (car pieces)))
               (1+ (ipynb-convert--piece-end (car (last pieces)))))))))

(defun ipynb-convert--insert-org (script)
  "Insert SCRIPT as Org, and write its images.  Return the range of each cell."
  (ipynb-convert--call-with-org
   (lambda ()
     (pcase-let*
         ((ipynb-convert--org-file (ipynb-convert--script-file script))
          (ipynb-convert--org-images nil)
          (language (ipynb-convert--script-language script))
          (layout (ipynb-convert--org-checked-layout
                   (ipynb-convert--org-member (ipynb-convert--script-members script) "metadata"
                                              ipynb-convert--org-key)))
          (name (ipynb-convert--org-field layout "block"))
          (parts (seq-map-indexed (lambda (draft index) (ipynb-convert--org-part draft (1+ index)))
                                  (ipynb-convert--script-drafts script)))
          (`(,text . ,cut)
           (ipynb-convert--org-settle
            (or (ipynb-convert--org-field layout "head")
                (ipynb-convert--org-head language (ipynb-convert--tree-string
                                                   (ipynb-convert--script-kernelspec script)
                                                   "name")))
            parts (if (and name (equal (ipynb-convert--org-language-of name) language)) name
                    (ipynb-convert--org-language-name language))
            language))
          (records (ipynb-convert--org-records script (ipynb-convert--org-script-metadata script)
                                               parts text cut)))
       (insert text)
       (when records (insert (if (bolp) "" "\n") (ipynb-convert--org-drawer records)))
       (when-let* ((coding (member (ipynb-convert--org-field layout "coding")
                                   ipynb-convert--org-codings)))
         (setq buffer-file-coding-system (intern (car coding))))
       (ipynb-convert--org-write-images)
       (mapcar #'ipynb-convert--org-range parts)))))

(provide 'ipynb-convert-org-write)
;;; ipynb-convert-org-write.el ends here
