;;; ipynb-lsp-wire.el --- Rewriting messages for notebook servers  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Eglot knows only the shadow, one line-for-line document.  For a server
;; that takes notebooks, this file rewrites the messages on their way:
;; the shadow's notifications become the notebook's, and its positions
;; those of cells.  The rest of the package need not tell the difference.

;;; Code:

(require 'map)
(require 'ipynb-lsp)
(require 'ipynb-lsp-internals)
(require 'ipynb-lsp-notebook)
(require 'ipynb-lsp-place)
(require 'ipynb-lsp-shadow)
(require 'ipynb-lsp-watch)
(require 'ipynb-module)
(require 'ipynb-text)

(defvar ipynb-lsp--wire-requests (make-hash-table :test #'eq :weakness 'key)
  "For each server, an alist of open requests and their (SHADOW . HANDLE).")

;;;; Positions

(defun ipynb-lsp--uri-place (uri)
  "Return (SHADOW . HANDLE) if URI is a cell's, or else nil."
  (when-let* (((stringp uri))
              (cell (ipynb-module--uri-cell uri))
              (shadow (ipynb-lsp--shadow-by-uri (car cell)
                                                (lambda (shadow)
                                                  (when-let*
                                                      ((wire (ipynb-lsp--shadow-wire shadow)))
                                                    (ipynb-lsp--wire-file wire))))))
    (cons shadow (cdr cell))))

(defun ipynb-lsp--place-line (place)
  "Return the shadow's line, from 0, at which the cell PLACE starts; or nil."
  (ipynb-text--with-notebook (ipynb-lsp--shadow-notebook (car place))
    (when-let* ((cell (ipynb-text--find-cell (cdr place))))
      (1- (ipynb-text--cell-line cell)))))

(defun ipynb-lsp--shift-lines (value lines)
  "Return VALUE, from a message, with its positions LINES further down.
The positions under a cell's URI become those in its shadow."
  (cond
   ((vectorp value) (vconcat (mapcar (lambda (item) (ipynb-lsp--shift-lines item lines)) value)))
   ((not (keywordp (car-safe value))) value)
   ((plist-member value :character)
    (plist-put (copy-sequence value) :line (max 0 (+ (plist-get value :line) lines))))
   (t (let* ((uri (or (plist-get value :uri) (plist-get value :targetUri)
                      ;; The ranges of an incoming call are in its caller.
                      (plist-get (or (plist-get value :textDocument) (plist-get value :from))
                                 :uri)))
             (place (ipynb-lsp--uri-place uri))
             ;; A cell that has gone must not be taken for another.
             (inner (cond (place (or (ipynb-lsp--place-line place) most-positive-fixnum))
                          (uri 0)
                          (t lines))))
        (cl-loop for (key item) on value by #'cddr
                 for keyed = (ipynb-lsp--uri-place (substring (symbol-name key) 1))
                 if keyed
                 append (list (intern (concat ":" (ipynb-lsp--shadow-uri (car keyed))))
                              (ipynb-lsp--shift-lines item (or (ipynb-lsp--place-line keyed)
                                                               most-positive-fixnum)))
                 else append
                 (list key (pcase key
                             ((or :data :arguments) item)
                             ((and (or :uri :targetUri) (guard place))
                              (ipynb-lsp--shadow-uri (car place)))
                             (:originSelectionRange (ipynb-lsp--shift-lines item lines))
                             (_ (ipynb-lsp--shift-lines item inner)))))))))

(defun ipynb-lsp--shadow-documents (shadow)
  "Return the identifiers of the documents in which the server has SHADOW's code."
  (let ((whole (ipynb-lsp--shadow-document shadow)))
    (if-let* ((wire (ipynb-lsp--shadow-wire shadow)))
        (cl-loop for cell in (ipynb-lsp--wire-cells wire)
                 when (eql (plist-get (ipynb-lsp--wire-cell-data cell) :kind) 2)
                 collect (ipynb-lsp--wire-name cell))
      (list whole))))

(defun ipynb-lsp--request-place (shadow parameters)
  "Return the (SHADOW . HANDLE) of the cell that a request's PARAMETERS are about."
  (when-let* ((position (ipynb-lsp--position
                         shadow (or (plist-get parameters :position)
                                    (plist-get (plist-get parameters :range) :start))))
              (cell (ipynb-text--with-notebook (ipynb-lsp--shadow-notebook shadow)
                      (ipynb-text--cell-at position))))
    (cons shadow (ipynb-text--cell-handle cell))))

(defun ipynb-lsp--cell-document (shadow position)
  "Return the identifier of the cell at POSITION, if SHADOW's server has cells."
  (when-let* ((wire (ipynb-lsp--shadow-wire shadow)))
    (ipynb-text--with-notebook (ipynb-lsp--shadow-notebook shadow)
      (list :uri (ipynb-module--cell-uri
                  (ipynb-lsp--wire-uri wire)
                  (ipynb-text--cell-handle (ipynb-text--cell-at position)))))))

(defvar ipynb-lsp--wire-last-place nil
  "The cell of the latest request that can give items to resolve.")

(defun ipynb-lsp--wire-request (server id method parameters)
  "Return the PARAMETERS of SERVER's request ID for METHOD, in terms of cells."
  (let* ((uri (plist-get (plist-get parameters :textDocument) :uri))
         (shadow (and uri (ipynb-lsp--uri-shadow uri)))
         (place (cond ((and shadow (ipynb-lsp--shadow-wire shadow))
                       (ipynb-lsp--request-place shadow parameters))
                      ((memq method '(:completionItem/resolve :codeAction/resolve))
                       ipynb-lsp--wire-last-place)
                      (t (ipynb-lsp--uri-place uri))))
         (line (and place (ipynb-lsp--place-line place))))
    (when (memq method '(:textDocument/completion :textDocument/codeAction))
      (setq ipynb-lsp--wire-last-place place))
    (if (not line)
        parameters
      (push (cons id place) (gethash server ipynb-lsp--wire-requests))
      (let ((rest (ipynb-lsp--shift-lines (map-delete (copy-sequence parameters) :textDocument)
                                          (- line))))
        (if (not uri)
            rest
          `( :textDocument (:uri ,(ipynb-module--cell-uri
                                   (ipynb-lsp--wire-uri (ipynb-lsp--shadow-wire (car place)))
                                   (cdr place)))
             ,@rest))))))

(defvar ipynb-lsp--wire-bypass nil
  "Whether messages about shadows are to be sent as they are.")

(defun ipynb-lsp--wire-lend (shadows open)
  "OPEN the SHADOWS as plain documents beside their notebooks, or close them."
  (let ((ipynb-lsp--wire-bypass t))
    (dolist (shadow (seq-filter #'ipynb-lsp--shadow-wire shadows))
      (let ((wire (ipynb-lsp--shadow-wire shadow)))
        (jsonrpc-notify (ipynb-lsp--wire-server wire)
                        (if open :textDocument/didOpen :textDocument/didClose)
                        `(:textDocument
                          ( :uri ,(ipynb-lsp--shadow-uri shadow)
                            ,@(and open
                                   (list :languageId (ipynb-lsp--wire-language-id wire) :version 0
                                         :text (ipynb-lsp--in-shadow shadow
                                                 (buffer-string)))))))))))

(defvar ipynb-lsp--wire-loans nil
  "For each search that is under way, (SERVER ID . SHADOWS).")

(defun ipynb-lsp--wire-search-merged (server id method)
  "If SERVER needs merged documents for its request ID of METHOD, lend them.
One that searches a cell only if the name is in it on disk
would rename some uses and not others.  In hierarchies, several servers
do not say which cell they mean.  Return whether any were lent."
  (when-let* (((or (string-search "Hierarchy" (symbol-name method))
                   (and (memq method '(:textDocument/rename :textDocument/references))
                        (eq (ipynb-lsp--trait server :searches) 'disk))))
              (shadows (ipynb-lsp--wired-shadows server)))
    (push `(,server ,id . ,shadows) ipynb-lsp--wire-loans)
    (ipynb-lsp--wire-lend shadows t)
    t))

(defun ipynb-lsp--names-wired-file-p (item)
  "Whether ITEM, of an answer, is in a server's notebook but in no cell of that."
  (when-let* ((uri (plist-get (or (plist-get item :from) (plist-get item :to) item) :uri)))
    (ipynb-lsp--shadow-by-uri uri (lambda (shadow)
                                    (when-let* ((wire (ipynb-lsp--shadow-wire shadow)))
                                      (ipynb-lsp--wire-file wire))))))

(defvar ipynb-lsp--outgoing-functions nil
  "Functions that may change a request to a server that has a shadow.
Each gets the server, the method and the parameters, and returns those.")

(defun ipynb-lsp--wired-shadows (server)
  "Return the shadows whose notebooks SERVER has been given."
  (seq-filter (lambda (shadow)
                (and (ipynb-lsp--shadow-wire shadow)
                     (eq (ipynb-lsp--wire-server (ipynb-lsp--shadow-wire shadow)) server)))
              ipynb-lsp--shadows))

(defun ipynb-lsp--without-lengths (parameters)
  "Return the PARAMETERS of a change without the lengths of its ranges.
Eglot counts those in characters, and a server that checks them in UTF-16
drops the document.  They are optional."
  (plist-put (copy-sequence parameters) :contentChanges
             (cl-map 'vector (lambda (change) (map-delete (copy-sequence change) :rangeLength))
                     (plist-get parameters :contentChanges))))

(defun ipynb-lsp--superseded-p (server location)
  "Whether LOCATION is in the file of a notebook that SERVER has as one document."
  (when-let* (((keywordp (car-safe location)))
              (uri (or (plist-get location :uri) (plist-get (plist-get location :location) :uri)))
              ((ipynb-lsp--closed-uri-p uri)))
    (ipynb-lsp--shadow-by-uri
     (car (split-string uri "#"))
     (lambda (shadow)
       (when-let* (((eq (ipynb-lsp--shadow-key shadow) 'main))
                   ((not (ipynb-lsp--shadow-wire shadow)))
                   ((eq (ipynb-lsp--shadow-server shadow) server))
                   (file (buffer-file-name
                          (ipynb-text--notebook-buffer (ipynb-lsp--shadow-notebook shadow)))))
         (file-truename file))))))

(defun ipynb-lsp--plain-action (action)
  "Return the code ACTION with the kind that it has in a plain file.
A server may give it another in a notebook, which is kept as a text property."
  (let ((kind (and (keywordp (car-safe action)) (plist-get action :kind))))
    (if (and (stringp kind) (string-prefix-p "notebook." kind))
        (plist-put (copy-sequence action) :kind
                   (propertize (string-remove-prefix "notebook." kind) 'ipynb-lsp--kind kind))
      action)))

(defun ipynb-lsp--kinds-to-ask (server wanted)
  "Return the kinds of actions to ask of SERVER in a cell, for the list WANTED.
Where it declares one for notebooks, that replaces the plain one.  If nothing
is WANTED, all are; the value is then nil unless some are replaced."
  (let* ((provider (ipynb-lsp--eglot-capability server :codeActionProvider))
         (declared (and (consp provider) (append (plist-get provider :codeActionKinds) nil)))
         (kinds (mapcar (lambda (kind)
                          (let ((twin (concat "notebook." kind)))
                            (if (seq-some (apply-partially #'string-prefix-p twin) declared)
                                twin
                              kind)))
                        (or wanted declared))))
    (and (or wanted (not (equal kinds declared))) (vconcat (seq-uniq kinds)))))

(defun ipynb-lsp--notebook-kinds (server method parameters)
  "Return SERVER's PARAMETERS for METHOD with the kinds of actions of a notebook."
  (pcase method
    (:codeAction/resolve
     (if-let* ((kind (plist-get parameters :kind))
               (own (get-text-property 0 'ipynb-lsp--kind kind)))
         (plist-put (copy-sequence parameters) :kind own)
       parameters))
    (:textDocument/codeAction
     (if-let* (((memq (ipynb-lsp--uri-shadow (plist-get (plist-get parameters :textDocument) :uri))
                      (ipynb-lsp--wired-shadows server)))
               (context (plist-get parameters :context))
               (kinds (ipynb-lsp--kinds-to-ask server (append (plist-get context :only) nil))))
         (plist-put (copy-sequence parameters) :context
                    (plist-put (copy-sequence context) :only kinds))
       parameters))
    (_ parameters)))

(add-hook 'ipynb-lsp--outgoing-functions #'ipynb-lsp--notebook-kinds)

(cl-defmethod jsonrpc-connection-send :around
  ((server eglot-lsp-server) &rest message &key id method params &allow-other-keys)
  "Send MESSAGE to SERVER, rewritten if it is about a shadow.
ID, METHOD and PARAMS are its parts."
  (let* ((uri (and ipynb-lsp--shadows (not ipynb-lsp--wire-bypass) (listp params)
                   (plist-get (plist-get params :textDocument) :uri)))
         (shadow (and uri (ipynb-lsp--uri-shadow uri))))
    (when (and shadow (eq method :textDocument/didOpen))
      (setf (ipynb-lsp--shadow-wire shadow) (ipynb-lsp--make-wire server shadow)))
    (cond ((and shadow (not id) (ipynb-lsp--shadow-wire shadow))
           (ipynb-lsp--wire-notify shadow method))
          ((and shadow (eq method :textDocument/didChange))
           (apply #'cl-call-next-method server
                  (plist-put (copy-sequence message) :params (ipynb-lsp--without-lengths params))))
          ((and ipynb-lsp--shadows id method (consp params))
           (dolist (function ipynb-lsp--outgoing-functions)
             (setq params (funcall function server method params)))
           (apply #'cl-call-next-method server
                  (plist-put (copy-sequence message) :params
                             (if (ipynb-lsp--wire-search-merged server id method)
                                 params
                               (ipynb-lsp--wire-request server id method params)))))
          (t (cl-call-next-method)))))

(cl-defmethod jsonrpc-convert-from-endpoint :around ((server eglot-lsp-server) _message)
  "Return the message from SERVER in terms of shadows, if it may name cells."
  (let* ((message (cl-call-next-method))
         (method (plist-get message :method))
         (request (and (not method)
                       (assoc (plist-get message :id) (gethash server ipynb-lsp--wire-requests))))
         (loan (and (not method)
                    (seq-find (lambda (loan) (and (eq (car loan) server)
                                                  (equal (cadr loan) (plist-get message :id))))
                              ipynb-lsp--wire-loans))))
    (when request (cl-callf2 remq request (gethash server ipynb-lsp--wire-requests)))
    (when (and (member method '(nil "workspace/applyEdit" "window/showDocument"))
               (ipynb-lsp--wired-shadows server))
      (setq message (ipynb-lsp--shift-lines
                     message (or (and request (ipynb-lsp--place-line (cdr request))) 0))))
    (when (and ipynb-lsp--shadows (vectorp (plist-get message :result)))
      (setq message (plist-put message :result
                               (cl-loop for item across (plist-get message :result)
                                        unless (ipynb-lsp--superseded-p server item)
                                        collect (ipynb-lsp--plain-action item) into items
                                        finally return (vconcat items)))))
    (when loan
      (setq ipynb-lsp--wire-loans (remq loan ipynb-lsp--wire-loans))
      (ipynb-lsp--wire-lend (cddr loan) nil)
      ;; What is in a cell is in the merged document too.
      (when (vectorp (plist-get message :result))
        (setq message
              (plist-put message :result
                         (vconcat (seq-uniq (seq-remove #'ipynb-lsp--names-wired-file-p
                                                        (plist-get message :result))))))))
    message))

(provide 'ipynb-lsp-wire)
;;; ipynb-lsp-wire.el ends here
