;;; ipynb-lsp-notebook.el --- Telling a server of a notebook and its cells  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; LSP's synchronisation of notebook documents.  A wire remembers what a
;; server has been told, and each update sends the difference.

;;; Code:

(require 'ipynb-lsp)
(require 'ipynb-lsp-internals)
(require 'ipynb-lsp-place)
(require 'ipynb-lsp-shadow)
(require 'ipynb-module)
(require 'ipynb-text)

(cl-defstruct (ipynb-lsp--wire (:constructor ipynb-lsp--wire-create) (:copier nil))
  "What a server has been told of a notebook."
  server uri file language-id
  (languages nil :documentation "The languages of the cells that it wants; t for all.")
  (raw nil :documentation "Whether it gets magics as they are.")
  (version 0)
  (cells nil :documentation "The `ipynb-lsp--wire-cell's that it has, in order."))

(cl-defmethod ipynb-lsp--raw-p ((wire ipynb-lsp--wire))
  "Whether the server at WIRE gets sources with their magics."
  (ipynb-lsp--wire-raw wire))

(cl-defstruct (ipynb-lsp--wire-cell (:constructor ipynb-lsp--wire-cell-create) (:copier nil))
  "What a server has been told of a cell."
  key data text)

;;;; Which servers

(defun ipynb-lsp--selector-matches-p (filter file)
  "Whether a server's notebook FILTER matches the notebook FILE."
  (if (stringp filter)
      (member filter '("*" "jupyter-notebook"))
    (cl-destructuring-bind (&key notebookType scheme pattern &allow-other-keys) filter
      (and (member notebookType '(nil "*" "jupyter-notebook"))
           (member scheme '(nil "*" "file"))
           (or (not pattern)
               (string-match-p (wildcard-to-regexp
                                (replace-regexp-in-string "\\*\\*/?" "*" pattern))
                               file))))))

(defun ipynb-lsp--make-wire (server shadow)
  "Return the wire by which SERVER takes the notebook of SHADOW, or nil."
  (when-let* (((eq (ipynb-lsp--shadow-key shadow) 'main))
              ((not (ipynb-lsp--shadow-folder shadow)))
              ((not (ipynb-lsp--trait server :merged)))
              (file
               (buffer-file-name (ipynb-text--notebook-buffer (ipynb-lsp--shadow-notebook shadow))))
              (id (ipynb-lsp--in-shadow shadow (ipynb-lsp--eglot-language-id))))
    (seq-some
     (lambda (selector)
       (let ((languages (mapcar (lambda (cell) (plist-get cell :language))
                                (plist-get selector :cells))))
         (when (or (null languages) (member "*" languages)) (setq languages t))
         (and (ipynb-lsp--selector-matches-p (plist-get selector :notebook) file)
              (or (eq languages t) (member id languages))
              (ipynb-lsp--wire-create
               :server server :uri (eglot-path-to-uri file) :file (file-truename file)
               :language-id id :languages languages
               :raw (ipynb-lsp--trait server :magics)))))
     (plist-get (ipynb-lsp--eglot-capability server :notebookDocumentSync) :notebookSelector))))

(cl-defmethod eglot-client-capabilities :around (_server)
  "Add that notebooks can be synchronised."
  (plist-put (cl-call-next-method) :notebookDocument
             '(:synchronization (:dynamicRegistration :json-false :executionSummarySupport t))))

;;;; The notebook's state

(defun ipynb-lsp--wire-describe (shadow cell)
  "Return the `ipynb-lsp--wire-cell' for CELL, if SHADOW's server wants it."
  (let* ((wire (ipynb-lsp--shadow-wire shadow))
         (start (ipynb-lsp--to-shadow shadow (ipynb-text--cell-source-start cell)))
         (language (cond (start (ipynb-lsp--wire-language-id wire))
                         ((eq (ipynb-text--cell-type cell) 'markdown) "markdown")))
         (handle (ipynb-text--cell-handle cell))
         (count (and start (ipynb-module--result-count (ipynb-text--store) handle)))
         (run (gethash handle (ipynb-text--notebook-runs ipynb-text--notebook)))
         (source (buffer-substring-no-properties (ipynb-text--cell-source-start cell)
                                                 (ipynb-text--cell-source-end cell))))
    (when (and language (or (eq (ipynb-lsp--wire-languages wire) t)
                            (member language (ipynb-lsp--wire-languages wire))))
      (ipynb-lsp--wire-cell-create
       :key (cons handle language)
       :data `( :kind ,(if start 2 1)
                :document ,(ipynb-module--cell-uri (ipynb-lsp--wire-uri wire) handle)
                ,@(and count
                       `(:executionSummary
                         ( :executionOrder ,count
                           ,@(pcase (and run (ipynb-text--run-status run))
                               ('ok '(:success t)) ('failed '(:success :json-false)))))))
       :text (if (and start (not (ipynb-lsp--wire-raw wire)))
                 (ipynb-module--projection-source (ipynb-lsp--shadow-projection shadow)
                                                  (ipynb-text--cell-source-start cell))
               (string-replace "\r" " " (ipynb-text--as-unicode source " ")))))))

(defun ipynb-lsp--wire-read (shadow)
  "Return the cells of SHADOW's notebook as its server should have them."
  (ipynb-text--with-notebook (ipynb-lsp--shadow-notebook shadow)
    (ipynb-lsp--sync-shadows ipynb-text--notebook)
    (seq-keep (apply-partially #'ipynb-lsp--wire-describe shadow) (ipynb-text--cells))))

(defun ipynb-lsp--wire-name (cell)
  "Return the identifier of the document of the wire's CELL."
  (list :uri (plist-get (ipynb-lsp--wire-cell-data cell) :document)))

(defun ipynb-lsp--wire-items (wire cells)
  "Return the documents of WIRE's CELLS, for opening them."
  (vconcat (mapcar (lambda (cell)
                     `( ,@(ipynb-lsp--wire-name cell)
                        :languageId ,(cdr (ipynb-lsp--wire-cell-key cell))
                        :version ,(ipynb-lsp--wire-version wire)
                        :text ,(ipynb-lsp--wire-cell-text cell)))
                   cells)))

(defun ipynb-lsp--wire-point (text index encoding)
  "Return the position of INDEX in TEXT, with its column in ENCODING."
  (let* ((lines (split-string (substring text 0 index) "\n"))
         (line (car (last lines))))
    (list :line (1- (length lines))
          :character (pcase encoding
                       ('utf-8 (string-bytes line))
                       ('utf-16 (+ (length line) (seq-count (lambda (c) (> c #xFFFF)) line)))
                       (_ (length line))))))

(defun ipynb-lsp--wire-text-change (shadow old new)
  "Return the change, for SHADOW's server, from the cell OLD's text to NEW's."
  (pcase-let* ((from (ipynb-lsp--wire-cell-text old))
               (to (ipynb-lsp--wire-cell-text new))
               (`(,prefix . ,suffix) (ipynb-text--common-ends from to))
               (encoding (ipynb-lsp--encoding shadow)))
    `( :document (,@(ipynb-lsp--wire-name new)
                  :version ,(ipynb-lsp--wire-version (ipynb-lsp--shadow-wire shadow)))
       :changes [( :range ( :start ,(ipynb-lsp--wire-point from prefix encoding)
                            :end ,(ipynb-lsp--wire-point from (- (length from) suffix) encoding))
                   :text ,(substring to prefix (- (length to) suffix)))])))

(defun ipynb-lsp--wire-send-change (wire change)
  "Send the CHANGE of cells over WIRE."
  (jsonrpc-notify (ipynb-lsp--wire-server wire) :notebookDocument/didChange
                  `( :notebookDocument (:uri ,(ipynb-lsp--wire-uri wire)
                                             :version ,(ipynb-lsp--wire-version wire))
                     :change (:cells ,change))))

(defun ipynb-lsp--wire-same-p (a b)
  "Whether A and B are states of one cell of a wire."
  (equal (ipynb-lsp--wire-cell-key a) (ipynb-lsp--wire-cell-key b)))

(defun ipynb-lsp--wire-send-contents (shadow old cells)
  "Tell SHADOW's server how those of the OLD cells that are among CELLS differ."
  (let ((wire (ipynb-lsp--shadow-wire shadow))
        (known (make-hash-table :test #'equal))
        data edited)
    (dolist (cell old) (puthash (ipynb-lsp--wire-cell-key cell) cell known))
    (dolist (new cells)
      (when-let* ((was (gethash (ipynb-lsp--wire-cell-key new) known)))
        (unless (equal (ipynb-lsp--wire-cell-data was) (ipynb-lsp--wire-cell-data new))
          (push (ipynb-lsp--wire-cell-data new) data))
        (unless (equal (ipynb-lsp--wire-cell-text was) (ipynb-lsp--wire-cell-text new))
          (push (cons was new) edited))))
    (when (or data edited)
      (cl-incf (ipynb-lsp--wire-version wire))
      (ipynb-lsp--wire-send-change
       wire `(,@(and data (list :data (vconcat data)))
              ,@(and edited
                     (list :textContent
                           (cl-loop for (was . new) in edited
                                    vconcat
                                    (list (ipynb-lsp--wire-text-change shadow was new))))))))))

(defun ipynb-lsp--wire-send-structure (wire old cells)
  "Tell the server of WIRE how the order of CELLS differs from the OLD one."
  (when-let* ((start (cl-mismatch old cells :test #'ipynb-lsp--wire-same-p)))
    (let* ((kept (or (cl-mismatch (reverse (nthcdr start old)) (reverse (nthcdr start cells))
                                  :test #'ipynb-lsp--wire-same-p)
                     0))
           (gone (butlast (nthcdr start old) kept))
           (come (butlast (nthcdr start cells) kept)))
      (cl-incf (ipynb-lsp--wire-version wire))
      (ipynb-lsp--wire-send-change
       wire `(:structure ( :array ( :start ,start :deleteCount ,(length gone)
                                    :cells ,(vconcat (mapcar #'ipynb-lsp--wire-cell-data come)))
                           :didClose ,(vconcat (mapcar #'ipynb-lsp--wire-name
                                                       (seq-difference gone come
                                                                       #'ipynb-lsp--wire-same-p)))
                           :didOpen ,(ipynb-lsp--wire-items
                                      wire
                                      (seq-difference come gone #'ipynb-lsp--wire-same-p))))))))

(defun ipynb-lsp--wire-update (shadow)
  "If SHADOW's server takes notebooks, tell it what has changed."
  (when-let* ((wire (ipynb-lsp--shadow-wire shadow)))
    (let* ((cells (ipynb-lsp--wire-read shadow))
           (old (ipynb-lsp--wire-cells wire)))
      (setf (ipynb-lsp--wire-cells wire) cells)
      ;; Basedpyright loses an edit that comes right after a change of structure.
      (ipynb-lsp--wire-send-contents shadow old cells)
      (ipynb-lsp--wire-send-structure wire old cells))))

(defun ipynb-lsp--wire-notify (shadow method)
  "Send in place of the notification METHOD about SHADOW its notebook's own."
  (let* ((wire (ipynb-lsp--shadow-wire shadow))
         (server (ipynb-lsp--wire-server wire))
         (name (list :uri (ipynb-lsp--wire-uri wire))))
    (pcase method
      (:textDocument/didOpen
       (ipynb-lsp--set-verbatim shadow (ipynb-lsp--wire-raw wire))
       (let ((cells (setf (ipynb-lsp--wire-cells wire) (ipynb-lsp--wire-read shadow))))
         (jsonrpc-notify server :notebookDocument/didOpen
                         `( :notebookDocument
                            ( ,@name :notebookType "jupyter-notebook" :version 0
                              :cells ,(vconcat (mapcar #'ipynb-lsp--wire-cell-data cells)))
                            :cellTextDocuments ,(ipynb-lsp--wire-items wire cells)))))
      (:textDocument/didChange (ipynb-lsp--wire-update shadow))
      (:textDocument/didSave
       (when (eq (plist-get (ipynb-lsp--eglot-capability server :notebookDocumentSync) :save) t)
         (jsonrpc-notify server :notebookDocument/didSave (list :notebookDocument name))))
      (:textDocument/didClose
       (setf (ipynb-lsp--shadow-wire shadow) nil)
       (ipynb-lsp--set-verbatim shadow nil)
       (jsonrpc-notify server :notebookDocument/didClose
                       `( :notebookDocument ,name
                          :cellTextDocuments ,(vconcat (mapcar #'ipynb-lsp--wire-name
                                                               (ipynb-lsp--wire-cells wire)))))))))

(provide 'ipynb-lsp-notebook)
;;; ipynb-lsp-notebook.el ends here
