;;; ipynb-batch-strip.el --- Stripping a notebook as nbstripout does  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The result has the same data as nbstripout's, so a team can use both.  Unlike
;; that, this leaves the rest of the file laid out as it was.

;;; Code:

(require 'ipynb-cell-metadata)
(require 'ipynb-convert-adopt)
(require 'ipynb-file-members)
(require 'ipynb-file-offline)
(require 'ipynb-module)
(require 'ipynb-text)

(defconst ipynb-batch--stripped-keys
  '("metadata.widgets" "cell.metadata.collapsed" "cell.metadata.ExecuteTime"
    "cell.metadata.execution" "cell.metadata.heading_collapsed" "cell.metadata.hidden"
    "cell.metadata.scrolled")
  "The keys that nbstripout removes unless it is told to keep them.")

(defconst ipynb-batch--transient-keys
  '("metadata.signature" "metadata.orig_nbformat" "metadata.orig_nbformat_minor"
    "cell.metadata.trusted")
  "The keys that nbformat, and so nbstripout, never writes.")

(defun ipynb-batch--named-keys (options option setting)
  "Return the keys that OPTION has among OPTIONS, and those in git's SETTING."
  (mapcan #'split-string
          (append (and (executable-find "git" t)
                       (list (with-output-to-string
                               (process-file "git" nil (list standard-output nil) nil "config"
                                             (concat "filter.nbstripout." setting)))))
                  (cl-loop for (name . value) in options when (equal name option) collect value))))

(defun ipynb-batch--keys-to-strip (options)
  "Return the keys to remove, given OPTIONS and the current folder's repository."
  (let ((extra (ipynb-batch--named-keys options "--extra-keys" "extrakeys")))
    (dolist (key extra)
      (unless (string-match-p "\\`\\(?:cell\\.\\)?metadata\\..\\|\\`cell\\.attachments\\'" key)
        (user-error "%s is not metadata.KEY, cell.metadata.KEY or cell.attachments" key)))
    (append ipynb-batch--transient-keys
            (seq-difference (append ipynb-batch--stripped-keys extra)
                            (ipynb-batch--named-keys options "--keep-metadata-keys"
                                                     "keepmetadatakeys")))))

(defun ipynb-batch--remove-key (handle path key)
  "Remove KEY, in which dots may part nested keys, below PATH in cell HANDLE."
  (let ((keys (ipynb-module--store-get (ipynb-text--store) handle path 'keys))
        (dot (string-search "." key)))
    (cond ((member key keys) (ipynb-cell--set-member handle `(,@path ,key) nil))
          ((and dot (member (substring key 0 dot) keys))
           (ipynb-batch--remove-key handle `(,@path ,(substring key 0 dot))
                                    (substring key (1+ dot)))))))

(defun ipynb-batch--flag (handle key)
  "Return `yes' or `no' for KEY in the metadata of HANDLE, as Python would; or nil."
  (when (ipynb-module--store-get (ipynb-text--store) handle (list "metadata" key) 'raw)
    (if (member (ipynb-text--metadata handle key) '(nil :false "" 0 0.0)) 'no 'yes)))

(defun ipynb-batch--keeps-output-p (cell default file)
  "Whether CELL of FILE keeps its outputs, which is DEFAULT unless it says."
  (let* ((handle (ipynb-text--cell-handle cell))
         (init (ipynb-batch--flag handle "init_cell"))
         (keep (ipynb-batch--flag handle "keep_output")))
    (cond (init (eq init 'yes))
          ((member "keep_output" (ipynb-text--tags handle))
           (or (not (eq keep 'no))
               (user-error "Cell %d of %s has the tag keep_output, but its metadata denies it"
                           (ipynb-text--cell-number cell) file)))
          (keep (eq keep 'yes))
          (t default))))

(defun ipynb-batch--clear-counts (handle)
  "Clear the execution counts of cell HANDLE and of its outputs."
  (let* ((store (ipynb-text--store))
         ;; This reaches the streams that `ipynb-module--result-outputs' joins.
         (old (cl-loop for number from 0
                       for json = (ignore-error ipynb-module-error
                                    (ipynb-module--store-get store (cons handle number) nil 'raw))
                       while json collect json))
         (new (mapcar (lambda (json)
                        (if (not (ipynb-module--json-get json '("execution_count") 'value))
                            json
                          (let ((members (ipynb-file--members json)))
                            (setcdr (assoc "execution_count" members) "null")
                            (ipynb-file--object members))))
                      old)))
    (cond ((not (equal old new))
           (ipynb-cell--set-result
            handle (ipynb-module--store-add
                    store 'code
                    (concat "{\"cell_type\":\"code\",\"outputs\":[" (string-join new ",") "]}"))))
          ((ipynb-module--result-count store handle)
           (ipynb-module--result-set-count store handle nil)
           (cl-incf (ipynb-text--notebook-revision ipynb-text--notebook))))))

(defun ipynb-batch--strip-as-nbstripout (file options keys)
  "Strip the current notebook, from FILE, with OPTIONS; and remove KEYS."
  (let ((store (ipynb-text--store))
        (keep (or (assoc "--keep-output" options) (eq (ipynb-batch--flag nil "keep_output") 'yes))))
    (cl-flet ((remove-keys (handle path prefix)
                (dolist (key keys)
                  (when (string-prefix-p prefix key)
                    (ipynb-batch--remove-key handle path (substring key (length prefix)))))))
      (remove-keys nil '("metadata") "metadata.")
      (cl-loop with has-ids = (plist-get (ipynb-module--store-facts store) :has-ids)
               for cell in (ipynb-text--cells)
               for index from 0
               for handle = (ipynb-text--cell-handle cell)
               for id = (ipynb-module--store-get store handle '("id") 'raw)
               for number = (format "\"%d\"" index)
               do (cond ((not (ipynb-batch--keeps-output-p cell keep file))
                         (ipynb-cell--clear-cells (list cell)))
                        ((ipynb-text--code-p cell) (ipynb-batch--clear-counts handle)))
               (when (and (or id has-ids) (not (equal id number)) (not (assoc "--keep-id" options)))
                 (ipynb-cell--set-member handle '("id") number))
               (remove-keys handle nil "cell.")))))

(defun ipynb-batch--stripper (options)
  "Return a function that strips a file as OPTIONS say, and returns the status."
  (let ((keys (cond ((assoc "--nbstripout" options) (ipynb-batch--keys-to-strip options))
                    (options (user-error "%s needs --nbstripout" (caar options))))))
    (lambda (file)
      (ipynb-file--with-file file
        (ipynb-convert--refuse-old-format file)
        (if keys (ipynb-batch--strip-as-nbstripout file options keys) (ipynb-clear-all-outputs))
        (when (> (ipynb-text--notebook-revision ipynb-text--notebook) 0)
          (ipynb-file--write-whole file nil "strip"))
        0))))

(provide 'ipynb-batch-strip)
;;; ipynb-batch-strip.el ends here
