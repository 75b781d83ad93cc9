;;; ipynb-lsp-closed.el --- A server's places in notebooks that it has read itself  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Such a range counts within one code cell of the file.  Some servers number
;; the cell in the URI, as in n.ipynb#0; others do not say which it is.  Then
;; it is known only if just as many cells have a name at that range as there
;; are edits of it.  All edits are placed before any file is changed.

;;; Code:

(require 'ipynb-file-offline)
(require 'ipynb-file-search)
(require 'ipynb-lsp-apply)
(require 'ipynb-lsp-edit)
(require 'ipynb-lsp-shadow)
(require 'ipynb-lsp-watch)
(require 'ipynb-text)
(require 'ipynb-text-marker)
(require 'ipynb-text-match)
(require 'ipynb-text-place)

(defun ipynb-lsp--closed-file (uri)
  "Return the notebook that URI names."
  (eglot-uri-to-path (car (split-string uri "#"))))

(defun ipynb-lsp--range-in-cell (cell range move)
  "Return (START . END) for RANGE within CELL, or nil if that has no such range.
MOVE is the server's way to a column."
  (with-restriction (ipynb-text--cell-source-start cell) (ipynb-text--cell-source-end cell)
    (when-let* ((position
                 (lambda (place)
                   (goto-char (point-min))
                   (and (zerop (forward-line (plist-get place :line))) (bolp)
                        (let ((column (plist-get place :character)))
                          ;; A column past the line's end leads to where the one before does.
                          (and (or (zerop column)
                                   (save-excursion (funcall move (1- column)) (not (eolp))))
                               (progn (funcall move column) (point)))))))
                (start (funcall position (plist-get range :start)))
                (end (funcall position (plist-get range :end))))
      (cons start end))))

(defun ipynb-lsp--names-p (region name)
  "Whether REGION, a cons, is a whole name: NAME, unless that is nil."
  (let ((text (buffer-substring-no-properties (car region) (cdr region))))
    (and (if name (equal text name) (string-match-p "\\`[[:alnum:]_]+\\'" text))
         (not (string-match-p "[[:alnum:]_]"
                              (string (char-before (car region)) (char-after (cdr region))))))))

(defun ipynb-lsp--closed-places (uri range name move)
  "Return each (CELL START . END) of the notebook that URI and RANGE may mean.
NAME is the text there, or nil.  MOVE is the server's way to a column."
  (let ((cells (seq-filter #'ipynb-text--code-p (ipynb-text--cells)))
        (number (cadr (split-string uri "#"))))
    (cl-loop for cell in (cond ((not number) cells)
                               ((string-match-p "\\`[0-9]+\\'" number)
                                (take 1 (nthcdr (string-to-number number) cells))))
             for region = (ipynb-lsp--range-in-cell cell range move)
             when (and region (or (and number (not name)) (ipynb-lsp--names-p region name)))
             collect (cons cell region))))

;;;; Edits

(defun ipynb-lsp--place-closed (file documents move)
  "Return the edits of DOCUMENTS in the notebook FILE as a list of (DRAFT EDIT...).
An EDIT is (START END TEXT), counted from the source's start.  MOVE is the
server's way to a column."
  (ipynb-file--with-file file
    (let ((edits (mapcan (lambda (document)
                           (mapcar (apply-partially #'cons (ipynb-lsp--document-uri document))
                                   (plist-get document :edits)))
                         documents))
          (placed (mapcar (lambda (cell) (list (ipynb-text--sketch cell))) (ipynb-text--cells))))
      (pcase-dolist (`((,uri . ,edit) . ,alike) (seq-group-by #'identity edits))
        (let
            ((places (ipynb-lsp--closed-places uri (plist-get edit :range) ipynb-lsp--renamed
                                               move)))
          (unless (length= places (if (string-search "#" uri) 1 (length alike)))
            (ipynb-lsp--refuse-edit
             (format "it is not certain which cell of %s is meant; open that, and try again"
                     (file-name-nondirectory file))))
          (pcase-dolist (`(,cell ,start . ,end) places)
            (push (list (- start (ipynb-text--cell-source-start cell))
                        (- end (ipynb-text--cell-source-start cell)) (plist-get edit :newText))
                  (cdr (nth (1- (ipynb-text--cell-number cell)) placed))))))
      placed)))

(defun ipynb-lsp--closed-edits-here (placed)
  "Return the edits PLACED in a file as (START END TEXT) in its buffer, or refuse."
  (unless ipynb-text--notebook
    (ipynb-lsp--refuse-edit (format "%s does not show its cells" (buffer-name))))
  (when buffer-read-only (ipynb-lsp--refuse-edit (format "%s is read-only" (buffer-name))))
  (let* ((cells (vconcat (ipynb-text--cells)))
         (pairs (ipynb-text--match-drafts (mapcar #'ipynb-text--sketch cells) (mapcar #'car placed)
                                          t)))
    (cl-loop for (draft . edits) in placed for index across pairs
             for cell = (and index (aref cells index))
             when (and edits (not (and cell (ipynb-text--source-is-p
                                             cell (ipynb-text--draft-source draft)))))
             do (ipynb-lsp--refuse-edit (format "%s has changes that the server has not seen"
                                                (buffer-name)))
             when (and edits (ipynb-text--locked-p cell))
             do (ipynb-lsp--refuse-edit "the cell is marked as not editable")
             nconc (mapcar (pcase-lambda (`(,start ,end ,text))
                             (let ((offset (ipynb-text--cell-source-start cell)))
                               (list (+ start offset) (+ end offset) (ipynb-text--escape text))))
                           (reverse edits)))))

(defun ipynb-lsp--edited-by-shadow-p (file documents)
  "Whether any of DOCUMENTS edits the notebook FILE through one of its shadows."
  (seq-some (lambda (document)
              (when-let* ((shadow (ipynb-lsp--edited-shadow document)))
                (eq (ipynb-text--notebook-buffer (ipynb-lsp--shadow-notebook shadow))
                    (find-buffer-visiting file))))
            documents))

(defun ipynb-lsp--edit-closed (apply arguments)
  "Call APPLY with ARGUMENTS, once their edits of notebooks' files are placed."
  (let* ((edit (seq-find #'consp arguments))
         (groups (seq-group-by (lambda (document)
                                 (let ((uri (ipynb-lsp--document-uri document)))
                                   (and (ipynb-lsp--closed-uri-p uri)
                                        (ipynb-lsp--closed-file uri))))
                               (ipynb-lsp--document-edits edit)))
         (others (cdr (assq nil groups)))
         (move eglot-move-to-linepos-function)
         (files (cl-loop for (file . documents) in groups
                         when (and file (not (ipynb-lsp--edited-by-shadow-p file others)))
                         collect (list file documents
                                       (ipynb-lsp--place-closed file documents move))))
         (buffers (cl-loop for (file _ placed) in files
                           collect (with-current-buffer (find-file-noselect file)
                                     (cons (current-buffer)
                                           (ipynb-lsp--closed-edits-here placed)))))
         (ipynb-lsp--closed-edit-function
          (lambda ()
            (when-let* ((entry (assq (current-buffer) buffers)))
              (ipynb-lsp--make-edits (cdr entry))
              t)))
         (eglot-confirm-server-edits (ipynb-lsp--confirm-by-summary))
         (ours (cl-loop for (_ documents) in files
                        collect `( :textDocument
                                   ( :uri ,(car (split-string
                                                 (ipynb-lsp--document-uri (car documents)) "#"))
                                     :version nil)
                                   :edits ,(seq-mapcat (lambda (document)
                                                         (plist-get document :edits))
                                                       documents 'vector)))))
    (apply apply (cl-substitute `(:documentChanges ,(vconcat ours others)) edit arguments))))

;;;; References

(defun ipynb-lsp--closed-xref (name uri range)
  "Return the Xref item for NAME at RANGE of the notebook at URI, or nil.
If several cells fit, each reference to that range takes the next."
  (let ((file (ipynb-lsp--closed-file uri))
        (move eglot-move-to-linepos-function)
        (turn (if ipynb-lsp--located (1- (cl-incf (gethash (cons uri range) ipynb-lsp--located 0)))
                0)))
    (ignore-error user-error
      (ipynb-file--with-file file
        (when-let* ((places (or (ipynb-lsp--closed-places uri range name move)
                                (ipynb-lsp--closed-places uri range nil move))))
          (pcase-let ((`(,cell ,start . ,end) (nth (% turn (length places)) places)))
            (goto-char start)
            (let ((summary (buffer-substring-no-properties (pos-bol) (pos-eol))))
              (add-face-text-property (- start (pos-bol)) (- (min end (pos-eol)) (pos-bol))
                                      'xref-match t summary)
              (xref-make-match summary
                               (ipynb-file--hit-create :file file :type (ipynb-text--cell-type cell)
                                                       :spot (ipynb-text--spot start))
                               (- end start)))))))))

(provide 'ipynb-lsp-closed)
;;; ipynb-lsp-closed.el ends here
