;;; ipynb-lsp-wire-test.el --- What a server is sent  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; After random edits, the documents that are rebuilt from the messages to
;; a real server must equal a fresh projection of the notebook.

;;; Code:

(require 'ipynb-lsp-support)

(defun ipynb-wire-test-patch (text change)
  "Return TEXT after CHANGE, whose columns are in the current server's unit."
  (let ((move (buffer-local-value 'eglot-move-to-linepos-function
                                  (ipynb-lsp--shadow-buffer (ipynb-lsp--main-shadow)))))
    (with-temp-buffer
      (insert text)
      (setq-local eglot-move-to-linepos-function move)
      (pcase-let ((`(,start . ,end) (eglot-range-region (plist-get change :range))))
        (delete-region start end)
        (goto-char start))
      (insert (plist-get change :text))
      (buffer-string))))

(defun ipynb-wire-test-replay (message texts order)
  "Apply MESSAGE to the table of TEXTS; return the new ORDER of the cells."
  (cl-flet ((open (items) (seq-doseq (item items)
                            (should-not (gethash (plist-get item :uri) texts))
                            (puthash (plist-get item :uri) (plist-get item :text) texts)))
            (patch (document changes)
              (seq-doseq (change changes)
                (cl-callf ipynb-wire-test-patch (gethash (plist-get document :uri) texts) change)))
            (names (cells) (mapcar (lambda (cell) (plist-get cell :document)) cells)))
    (map-let (:textDocument :contentChanges :notebookDocument :cellTextDocuments :change)
        (plist-get message :params)
      (pcase (plist-get message :method)
        ("textDocument/didOpen" (open (list textDocument)) (list (plist-get textDocument :uri)))
        ("textDocument/didChange" (patch textDocument contentChanges) order)
        ("notebookDocument/didOpen" (open cellTextDocuments)
         (names (plist-get notebookDocument :cells)))
        ("notebookDocument/didChange"
         (map-let (:structure :textContent) (plist-get change :cells)
           (seq-doseq (item (plist-get structure :didClose)) (remhash (plist-get item :uri) texts))
           (open (plist-get structure :didOpen))
           (seq-doseq (item textContent)
             (patch (plist-get item :document) (plist-get item :changes)))
           (map-let (:start :deleteCount :cells) (plist-get structure :array)
             (if start
                 (append (take start order) (names cells) (nthcdr (+ start deleteCount) order))
               order))))
        (_ order)))))

(defmacro ipynb-wire-test-recording (variable &rest body)
  "Run BODY, pushing onto VARIABLE each message that is sent to a server."
  (declare (indent 1) (debug t))
  `(let* ((,variable nil)
          (jsonrpc-event-hook (list (cl-function
                                     (lambda (_server origin &key message &allow-other-keys)
                                       (when (eq origin 'client) (push message ,variable)))))))
     ,@body))

(ert-deftest ipynb-wire-random-edits-rebuild-the-projection ()
  (random "a fixed seed")
  (dolist (ipynb-lsp-server '(merged-ruff ruff pyright))
    (ipynb-eglot-test-with '("a = 1" (markdown "text") "b = 2")
      (ipynb-wire-test-recording sent
        (ipynb-eglot)
        (let ((texts (make-hash-table :test #'equal)) order)
          (dotimes (_ 200)
            (dotimes (_ (1+ (random 3)))
              (ipynb-goto-cell (1+ (random (ipynb-cell-count))))
              (forward-char (random (1+ (length (ipynb-cell-source)))))
              (ignore-error (user-error text-read-only)
                (pcase (random 12)
                  (0 (ipynb-split-cell))
                  (1 (ipynb-merge-cell))
                  (2 (ipynb-move-cell-down))
                  (3 (ipynb-set-cell-type (seq-random-elt '(code code markdown))))
                  ((or 4 5) (delete-char 1))
                  (_ (insert (seq-random-elt '("x" "\n" "😀" "中" "(" ")" "'")))))))
            (ipynb-lsp--eglot-sync ipynb-text--notebook)
            (dolist (message (nreverse (prog1 sent (setq sent nil))))
              (setq order (ipynb-wire-test-replay message texts order)))
            (let ((fresh (nth 2 (ipynb-module--projection-update
                                 (ipynb-module--projection-new) (ipynb-text--index)
                                 (if (eq ipynb-lsp-server 'ruff) 'verbatim t) nil nil))))
              (should (equal (ipynb-lsp--in-shadow (ipynb-lsp--main-shadow) (buffer-string)) fresh))
              (should (equal (mapcar (lambda (uri) (gethash uri texts)) order)
                             (if (eq ipynb-lsp-server 'merged-ruff)
                                 (list fresh)
                               (mapcar (lambda (cell)
                                         (funcall (if (eq ipynb-lsp-server 'ruff) #'identity
                                                    #'ipynb-module--plain-python)
                                                  (ipynb-text--source cell)))
                                       (seq-filter #'ipynb-text--code-p (ipynb-text--cells)))))))))
        (should (jsonrpc-running-p (eglot-current-server)))))))

(ert-deftest ipynb-wire-sends-one-key-a-run-a-save-and-the-close ()
  (let ((ipynb-lsp-server 'pyright))
    (ipynb-eglot-test-with '("a = 1" "b = 2")
      (let ((server (ipynb-eglot)))
        (ipynb-wire-test-recording sent
          (cl-flet ((latest (method)
                      (plist-get (cl-find method sent :test #'equal
                                          :key (lambda (message) (plist-get message :method)))
                                 :params)))
            (ipynb-test-keys "C-c C-n C-e 3")
            (should (equal (map-nested-elt (ipynb-test-wait (latest "notebookDocument/didChange"))
                                           '(:change :cells :textContent 0 :changes))
                           [( :range (:start (:line 0 :character 5) :end (:line 0 :character 5))
                              :text "3")]))
            (ipynb-run-cell)
            (ipynb-test-wait (equal (map-nested-elt (latest "notebookDocument/didChange")
                                                    '(:change :cells :data 0 :executionSummary))
                                    '(:executionOrder 1 :success t)))
            (save-buffer)
            (should (latest "notebookDocument/didSave"))
            (ipynb-toggle-json)
            (should (length= (plist-get (latest "notebookDocument/didClose") :cellTextDocuments)
                             2))))
        (ignore-errors (eglot-shutdown server))))))

;;; ipynb-lsp-wire-test.el ends here
