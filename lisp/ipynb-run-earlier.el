;;; ipynb-run-earlier.el --- What cells showed before their last runs  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A run displaces its cell's outputs, which are kept here in memory.  Past
;; the bounds, and when the notebook is closed, they go to the history as a
;; notebook of just those cells.

;;; Code:

(require 'ipynb-cell-metadata)
(require 'ipynb-file-archive)
(require 'ipynb-file-offline)
(require 'ipynb-module)
(require 'ipynb-run)
(require 'ipynb-text)
(require 'ipynb-text-match)

(defconst ipynb-run--earlier-count 200
  "How many displaced results a notebook keeps in memory.")

(defconst ipynb-run--earlier-bytes (* 64 1000 1000)
  "How many bytes of displaced results a notebook keeps in memory.")

(defvar-local ipynb-run--restored nil
  "The handle whose outputs were last restored, and the hashes shown since.")

(defun ipynb-run--keep-earlier (notebook count)
  "Move all but the last COUNT of NOTEBOOK's displaced results to the history."
  (when-let* ((old (nthcdr count (ipynb-text--notebook-earlier notebook))))
    (ipynb-file--keep-version
     (buffer-file-name (ipynb-text--notebook-buffer notebook)) "outputs"
     (apply-partially #'ipynb-file--write-private
                      (concat "{\"cells\": [" (mapconcat #'cdr old ",\n")
                              "], \"metadata\": {}, \"nbformat\": 4, \"nbformat_minor\": 5}\n")))
    (cl-callf2 take count (ipynb-text--notebook-earlier notebook))))

(defun ipynb-run--note-result (notebook handle run)
  "Keep the outputs of NOTEBOOK's cell HANDLE, which RUN made unless it is nil."
  (let ((store (ipynb-text--notebook-store notebook)))
    (when (ipynb-module--result-outputs store handle)
      (let ((earlier (push (cons handle
                                 (ipynb-module--store-export
                                  store handle 'code
                                  (or (and run (ipynb-text--run-source run))
                                      (gethash handle (ipynb-text--notebook-stored notebook))
                                      (ipynb-module--store-get store handle '("source") 'text) "")))
                           (ipynb-text--notebook-earlier notebook))))
        (when (or (length> earlier ipynb-run--earlier-count)
                  (> (cl-loop for (_ . json) in (cdr earlier) sum (length json))
                     ipynb-run--earlier-bytes))
          (ipynb-run--keep-earlier notebook (/ (1+ (length earlier)) 2)))))))

(add-hook 'ipynb-run--result-displaced-functions #'ipynb-run--note-result)

(defun ipynb-run--outputs-hash (json)
  "Return what tells the outputs of the cell JSON from others; nil if it has none."
  (let ((outputs (ipynb-module--json-get json '("outputs") 'pretty)))
    (and outputs (not (equal outputs "[]")) (sha1 (encode-coding-string outputs 'utf-8-unix t)))))

(defun ipynb-run--cells-in-version (version draft)
  "Return the JSON of each cell in the file VERSION that was once DRAFT's."
  (ignore-error (user-error file-error)
    (ipynb-file--with-file version
      (cl-loop for cell in (ipynb-text--cells)
               when (if (ipynb-text--draft-id draft)
                        (equal (ipynb-text--id cell) (ipynb-text--draft-id draft))
                      (ipynb-text--source-is-p cell (ipynb-text--draft-source draft)))
               collect (ipynb-module--store-get (ipynb-text--store) (ipynb-text--cell-handle cell)
                                                nil 'raw)))))

(defun ipynb-run--find-earlier (cell test)
  "Return the JSON of the latest earlier state of CELL that meets TEST, or nil."
  (or (cl-loop for (handle . json) in (ipynb-text--notebook-earlier ipynb-text--notebook)
               thereis (and (eq handle (ipynb-text--cell-handle cell)) (funcall test json) json))
      (when-let* ((file (buffer-file-name (ipynb-text--notebook-buffer ipynb-text--notebook)))
                  (draft (ipynb-text--sketch cell)))
        (seq-some (lambda (version) (seq-find test (ipynb-run--cells-in-version version draft)))
                  (ipynb-file--versions file)))))

(defun ipynb-restore-output (&optional count)
  "Bring back what this cell showed before its last run, or before COUNT runs.
Each further call goes further back, and `undo' goes forward again.  Once
the notebook has been closed, outputs come from its history."
  (interactive "p")
  (barf-if-buffer-read-only)
  (let* ((cell (ipynb-text--this-cell))
         (handle (ipynb-text--cell-handle cell))
         (runs (ipynb-text--notebook-runs ipynb-text--notebook))
         (now (ipynb-run--outputs-hash (ipynb-module--store-export (ipynb-text--store) handle 'code
                                                                   "")))
         (again (and (eq (car ipynb-run--restored) handle) (member now (cdr ipynb-run--restored))))
         (seen (or again (list now)))
         (left (max 1 (or count 1))))
    (unless (ipynb-text--code-p cell) (user-error "Only a code cell has outputs"))
    (when (ipynb-text--pending-run handle) (user-error "This cell is still to run"))
    (let ((json (or (ipynb-run--find-earlier cell (lambda (json)
                                                    (when-let*
                                                        ((hash (ipynb-run--outputs-hash json))
                                                         ((not (member hash seen))))
                                                      (push hash seen)
                                                      (zerop (cl-decf left)))))
                    (user-error "No earlier output of this cell is kept"))))
      (unless again (ipynb-run--note-result ipynb-text--notebook handle (gethash handle runs)))
      (ipynb-cell--set-result handle (ipynb-module--store-add (ipynb-text--store) 'code json))
      (setq ipynb-run--restored (cons handle seen))
      ;; The cell is stale if another source made this result.
      (remhash handle runs)
      (puthash handle (or (ipynb-module--json-get json '("source") 'text) "")
               (ipynb-text--notebook-stored ipynb-text--notebook))
      (ipynb-text--cell-changed ipynb-text--notebook handle))))

(provide 'ipynb-run-earlier)
;;; ipynb-run-earlier.el ends here
