;;; ipynb-earlier.el --- What cells showed before their last runs  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A run displaces its cell's outputs, which are kept here in memory.  Past
;; the bounds, and when the notebook is closed, they go to the history as a
;; notebook of just those cells.

;;; Code:

(require 'ipynb-metadata)
(require 'ipynb-offline)
(require 'ipynb-run)

(defconst ipynb--earlier-count 200
  "How many displaced results a notebook keeps in memory.")

(defconst ipynb--earlier-bytes (* 64 1000 1000)
  "How many bytes of displaced results a notebook keeps in memory.")

(defvar-local ipynb--restored nil
  "The handle whose outputs were last restored, and the hashes shown since.")

(defun ipynb--keep-earlier (notebook count)
  "Move all but the last COUNT of NOTEBOOK's displaced results to the history."
  (when-let* ((old (nthcdr count (ipynb--notebook-earlier notebook))))
    (ipynb--keep-version
     (buffer-file-name (ipynb--notebook-buffer notebook)) "outputs"
     (apply-partially #'ipynb--write-private
                      (concat "{\"cells\": [" (mapconcat #'cdr old ",\n")
                              "], \"metadata\": {}, \"nbformat\": 4, \"nbformat_minor\": 5}\n")))
    (cl-callf2 take count (ipynb--notebook-earlier notebook))))

(defun ipynb--note-result (notebook handle run)
  "Keep the outputs of NOTEBOOK's cell HANDLE, which RUN made unless it is nil."
  (let ((store (ipynb--notebook-store notebook)))
    (when (ipynb--result-outputs store handle)
      (let ((earlier (push (cons handle
                                 (ipynb--store-export
                                  store handle 'code
                                  (or (and run (ipynb--run-source run))
                                      (gethash handle (ipynb--notebook-stored notebook))
                                      (ipynb--store-get store handle '("source") 'text) "")))
                           (ipynb--notebook-earlier notebook))))
        (when (or (length> earlier ipynb--earlier-count)
                  (> (cl-loop for (_ . json) in (cdr earlier) sum (length json))
                     ipynb--earlier-bytes))
          (ipynb--keep-earlier notebook (/ (1+ (length earlier)) 2)))))))

(add-hook 'ipynb--result-displaced-functions #'ipynb--note-result)

(defun ipynb--outputs-hash (json)
  "Return what tells the outputs of the cell JSON from others; nil if it has none."
  (let ((outputs (ipynb--json-get json '("outputs") 'pretty)))
    (and outputs (not (equal outputs "[]")) (sha1 (encode-coding-string outputs 'utf-8-unix t)))))

(defun ipynb--cells-in-version (version draft)
  "Return the JSON of each cell in the file VERSION that was once DRAFT's."
  (ignore-error (user-error file-error)
    (ipynb--with-file version
      (cl-loop for cell in (ipynb--cells)
               when (if (ipynb--draft-id draft)
                        (equal (ipynb--id cell) (ipynb--draft-id draft))
                      (equal (ipynb--source cell) (ipynb--draft-source draft)))
               collect (ipynb--store-get (ipynb--store) (ipynb--cell-handle cell) nil 'raw)))))

(defun ipynb--find-earlier (cell test)
  "Return the JSON of the latest earlier state of CELL that meets TEST, or nil."
  (or (cl-loop for (handle . json) in (ipynb--notebook-earlier ipynb--notebook)
               thereis (and (eq handle (ipynb--cell-handle cell)) (funcall test json) json))
      (when-let* ((file (buffer-file-name (ipynb--notebook-buffer ipynb--notebook)))
                  (draft (ipynb--sketch cell)))
        (seq-some (lambda (version) (seq-find test (ipynb--cells-in-version version draft)))
                  (ipynb--versions file)))))

(defun ipynb-restore-output (&optional count)
  "Bring back what this cell showed before its last run, or before COUNT runs.
Each further call goes further back, and `undo' goes forward again.  Once
the notebook has been closed, outputs come from its history."
  (interactive "p")
  (barf-if-buffer-read-only)
  (let* ((cell (ipynb--this-cell))
         (handle (ipynb--cell-handle cell))
         (runs (ipynb--notebook-runs ipynb--notebook))
         (now (ipynb--outputs-hash (ipynb--store-export (ipynb--store) handle 'code "")))
         (again (and (eq (car ipynb--restored) handle) (member now (cdr ipynb--restored))))
         (seen (or again (list now)))
         (left (max 1 (or count 1))))
    (unless (ipynb--code-p cell) (user-error "Only a code cell has outputs"))
    (when (ipynb--pending-run handle) (user-error "This cell is still to run"))
    (let ((json (or (ipynb--find-earlier cell (lambda (json)
                                                (when-let* ((hash (ipynb--outputs-hash json))
                                                            ((not (member hash seen))))
                                                  (push hash seen)
                                                  (zerop (cl-decf left)))))
                    (user-error "No earlier output of this cell is kept"))))
      (unless again (ipynb--note-result ipynb--notebook handle (gethash handle runs)))
      (ipynb--set-result handle (ipynb--store-add (ipynb--store) 'code json))
      (setq ipynb--restored (cons handle seen))
      ;; The cell is stale if another source made this result.
      (remhash handle runs)
      (puthash handle (or (ipynb--json-get json '("source") 'text) "")
               (ipynb--notebook-stored ipynb--notebook))
      (ipynb--cell-changed ipynb--notebook handle))))

(provide 'ipynb-earlier)
;;; ipynb-earlier.el ends here
