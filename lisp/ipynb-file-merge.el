;;; ipynb-file-merge.el --- Merging three versions of a notebook  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A cell that at most one side has changed keeps its bytes.  Otherwise its source
;; is merged by lines, and its result is that of a side which has just that source.
;; The file is laid out as ours is.

;;; Code:

(require 'ipynb-file)
(require 'ipynb-file-align)
(require 'ipynb-file-members)
(require 'ipynb-module)
(require 'ipynb-text)
(require 'ipynb-text-match)
(require 'ipynb-text-merge)
(require 'ipynb-text-place)

(defconst ipynb-file--incidental-keys
  '("collapsed" "scrolled" "jupyter" "execution" "ExecuteTime" "language_info" "widgets")
  "The keys of metadata that front ends write unasked.  They never conflict.")

(cl-defstruct (ipynb-file--copy (:include ipynb-text--draft)
                                (:constructor ipynb-file--copy-create) (:copier nil))
  "One version of a cell."
  store handle json)

(cl-defstruct (ipynb-file--merger (:constructor ipynb-file--merger-create) (:copier nil))
  "A merge, and what has come of it."
  json
  (conflicts 0)
  (notes nil :documentation "Sentences on values of theirs that gave way, last first.")
  (clashes nil :documentation "Cells about clashes of metadata, which are yet to be placed."))

(defun ipynb-file--copies (store)
  "Return the cells of STORE."
  (ipynb-file--call-with-text
   store nil
   (lambda ()
     (mapcar (lambda (cell)
               (let ((handle (ipynb-text--cell-handle cell)))
                 (ipynb-file--copy-create
                  :type (ipynb-text--cell-type cell) :source (ipynb-text--source cell)
                  :id (ipynb-text--id cell) :store store :handle handle
                  :json (ipynb-module--store-get store handle nil 'raw))))
             (ipynb-text--cells)))))

(defun ipynb-file--copy-member (copy key)
  "Return the JSON at KEY in COPY, which may be nil; or nil."
  (and copy (ipynb-module--json-get (ipynb-file--copy-json copy) (list key) 'raw)))

(defun ipynb-file--same-member-p (a b key)
  "Whether the copies A and B have the same at KEY."
  (funcall (if (equal key "outputs") #'ipynb-file--same-outputs-p #'ipynb-file--same-json-p)
           (ipynb-file--copy-member a key) (ipynb-file--copy-member b key)))

(defun ipynb-file--same-result-p (a b)
  "Whether the copies A and B have the same outputs and count."
  (and (ipynb-file--same-member-p a b "execution_count") (ipynb-file--same-member-p a b "outputs")))

(defun ipynb-file--copy-keys (&rest copies)
  "Return the keys of COPIES that are neither their text nor their result."
  (seq-difference (seq-uniq (seq-mapcat (lambda (copy)
                                          (ipynb-module--json-get (ipynb-file--copy-json copy)
                                                                  nil 'keys))
                                        copies))
                  '("cell_type" "source" "outputs" "execution_count")))

(defun ipynb-file--same-text-p (a b)
  "Whether the copies A and B have the same type and source."
  (and (eq (ipynb-text--draft-type a) (ipynb-text--draft-type b))
       (equal (ipynb-text--draft-source a) (ipynb-text--draft-source b))))

(defun ipynb-file--same-cell-p (a b)
  "Whether the copies A, which may be nil, and B differ in layout at most."
  (and a (or (equal (ipynb-file--copy-json a) (ipynb-file--copy-json b))
             (and (ipynb-file--same-text-p a b) (ipynb-file--same-result-p a b)
                  (seq-every-p (apply-partially #'ipynb-file--same-member-p a b)
                               (ipynb-file--copy-keys a b))))))

;;;; One cell

(defun ipynb-file--clash (merger owner reran keep path ours theirs)
  "Return KEEP, `ours' or `theirs', of the values OURS and THEIRS at PATH of OWNER.
Unless both sides RERAN it, or the value is incidental, MERGER gets a conflict."
  (let ((place (format "%s of %s" (string-join path ".") owner)))
    (cl-flet ((shown (json) (if json (ipynb-module--json-get json nil 'pretty) "")))
      (cond ((or (member (nth 1 path) ipynb-file--incidental-keys) (equal path '("id"))
                 (and ours theirs (equal (nth 1 path) "kernelspec")
                      (equal (ipynb-module--json-get ours '("name") 'raw)
                             (ipynb-module--json-get theirs '("name") 'raw)))))
            (reran (push (format "Both sides changed %s; %s is kept" place keep)
                         (ipynb-file--merger-notes merger)))
            (t (cl-incf (ipynb-file--merger-conflicts merger))
               (push (format "Both sides changed %s, and %s is kept.  Delete this cell.\n%s"
                             place keep (ipynb-text--conflict (shown ours) (shown theirs)))
                     (ipynb-file--merger-clashes merger)))))
    (if (eq keep 'ours) ours theirs)))

(defun ipynb-file--result-holder (base ours theirs source)
  "Return which of OURS and THEIRS, both changed from BASE, has SOURCE's result.
Return nil if neither has that source."
  (cl-flet ((fits (copy) (and (equal (ipynb-text--draft-source copy) source) copy))
            (news (copy)
              (cond ((ipynb-file--same-result-p base copy) 0)
                    ((ipynb-file--same-member-p base copy "outputs") 1)
                    ((ipynb-file--same-member-p nil copy "outputs") 2)
                    (t 3))))
    (if (and (fits ours) (fits theirs))
        (if (> (news theirs) (news ours)) theirs ours)
      (or (fits ours) (fits theirs)))))

(defun ipynb-file--part-attachments (base ours theirs)
  "Rename each attachment of THEIRS that is another than OURS under one name.
BASE is what they come from."
  (pcase-let ((`(,old ,mine ,other)
               (mapcar (lambda (copy)
                         (ipynb-file--members (ipynb-file--copy-member copy "attachments")))
                       (list base ours theirs)))
              (renamed nil))
    (dolist (member other)
      (let ((own (cdr (assoc (car member) mine)))
            (was (cdr (assoc (car member) old)))
            (name (car member)))
        (unless (or (not own) (ipynb-file--same-json-p own (cdr member))
                    (ipynb-file--same-json-p was own) (ipynb-file--same-json-p was (cdr member)))
          (while (or (assoc name mine) (assoc name other)) (setq name (concat "theirs-" name)))
          (setf (ipynb-text--draft-source theirs)
                (string-replace (concat "attachment:" (car member)) (concat "attachment:" name)
                                (ipynb-text--draft-source theirs)))
          (setq renamed (setcar member name)))))
    (when renamed
      (setf (ipynb-file--copy-json theirs)
            (ipynb-file--copy-with theirs `(("attachments" . ,(ipynb-file--object other))))))))

(defun ipynb-file--copy-with (copy members &optional source type)
  "Return the JSON of COPY with MEMBERS, an alist, and with any SOURCE and TYPE."
  (let ((store (ipynb-file--copy-store copy))
        (handle (ipynb-file--copy-handle copy)))
    (pcase-dolist (`(,key . ,json) members)
      (unless (ipynb-file--same-json-p json (ipynb-module--store-get store handle (list key) 'raw))
        (ipynb-module--store-set store handle (list key) json nil)))
    (ipynb-module--store-export store handle (or type (ipynb-text--draft-type copy))
                                (or source (ipynb-text--draft-source copy)))))

(defun ipynb-file--without-result (copy)
  "Return COPY, once its outputs and count are cleared."
  (when (eq (ipynb-text--draft-type copy) 'code)
    (ipynb-module--result-clear (ipynb-file--copy-store copy) (ipynb-file--copy-handle copy)))
  copy)

(defun ipynb-file--blend (merger base ours theirs)
  "Return for MERGER the JSON of a cell that was BASE, and is OURS and THEIRS."
  (ipynb-file--part-attachments base ours theirs)
  (pcase-let* ((`(,source . ,conflicts)
                (ipynb-text--merge (if base (ipynb-text--draft-source base) "")
                                   (ipynb-text--draft-source ours)
                                   (ipynb-text--draft-source theirs)))
               (type (ipynb-text--draft-type
                      (if (and base
                               (eq (ipynb-text--draft-type base) (ipynb-text--draft-type ours)))
                          theirs
                        ours)))
               (holder (ipynb-file--result-holder base ours theirs source))
               (clash (apply-partially #'ipynb-file--clash merger "the cell below"
                                       (not (or (ipynb-file--same-result-p base ours)
                                                (ipynb-file--same-result-p base theirs)))
                                       (if (eq holder theirs) 'theirs 'ours))))
    (cl-incf (ipynb-file--merger-conflicts merger) conflicts)
    (ipynb-file--copy-with
     (or holder (ipynb-file--without-result ours))
     (cl-loop for key in (ipynb-file--copy-keys ours theirs)
              for (old mine other) = (mapcar (lambda (copy) (ipynb-file--copy-member copy key))
                                             (list base ours theirs))
              collect (cons key (cond ((not (equal key "attachments"))
                                       (ipynb-file--merge-json old mine other clash (list key)))
                                      ;; What one side has dropped, the other may still show.
                                      ((not (eq type 'code))
                                       (ipynb-file--merge-json
                                        (and (zerop conflicts) mine other old) mine other
                                        (lambda (_ a b) (or a b)))))))
     source type)))

(defun ipynb-file--merge-cell (merger base ours theirs)
  "Return the JSON of the merge of a cell's BASE, OURS and THEIRS; nil if it goes.
Each is nil where a version lacks the cell.  MERGER is told of conflicts."
  (let ((only (or ours theirs)))
    (cond ((not only) nil)
          ((and ours theirs)
           (cond ((or (ipynb-file--same-cell-p base theirs) (ipynb-file--same-cell-p theirs ours))
                  (ipynb-file--copy-json ours))
                 ((ipynb-file--same-cell-p base ours) (ipynb-file--copy-json theirs))
                 (t (ipynb-file--blend merger base ours theirs))))
          ((not base) (ipynb-file--copy-json only))
          ((or (string-blank-p (ipynb-text--draft-source only))
               (and (equal (ipynb-text--draft-source base) (ipynb-text--draft-source only))
                    (ipynb-file--same-member-p base only "attachments")))
           nil)
          (t (cl-incf (ipynb-file--merger-conflicts merger))
             (ipynb-file--copy-with
              (ipynb-file--without-result only) nil
              (ipynb-text--conflict (if ours (ipynb-text--draft-source ours) "")
                                    (if theirs (ipynb-text--draft-source theirs) "")))))))

;;;; The notebook

(defun ipynb-file--take-clashes (merger store)
  "Return raw cells, in the style of STORE, for the clashes that MERGER has."
  (mapcar (lambda (text)
            (ipynb-module--store-export store (ipynb-module--store-add store 'raw nil) 'raw text))
          (nreverse (cl-shiftf (ipynb-file--merger-clashes merger) nil))))

(defun ipynb-file--reran-p (rows side)
  "Whether SIDE, an index in each of ROWS, has another result than the base in any."
  (seq-some (lambda (row)
              (and (aref row 0) (aref row side)
                   (not (equal (ipynb-file--copy-json (aref row 0))
                               (ipynb-file--copy-json (aref row side))))
                   (not (ipynb-file--same-result-p (aref row 0) (aref row side)))))
            rows))

(defun ipynb-file--merge-frame (merger stores rows)
  "Give the second of the three STORES the merge of what is outside their cells.
ROWS has those, and MERGER is told of conflicts."
  (let ((clash (lambda (path ours theirs)
                 (if (equal path '("nbformat_minor"))
                     (car (sort (delq nil (list ours theirs)) :key #'string-to-number :reverse t))
                   (ipynb-file--clash merger "the notebook"
                                      (and (not (equal (nth 1 path) "kernelspec"))
                                           (ipynb-file--reran-p rows 1)
                                           (ipynb-file--reran-p rows 2))
                                      'ours path ours theirs))))
        (frames (mapcar (lambda (store)
                          (and store (ipynb-file--members
                                      (string-trim-left (ipynb-module--store-extract store [])
                                                        "[^{]+"))))
                        stores)))
    (dolist (key (remove "cells" (seq-union (mapcar #'car (nth 1 frames))
                                            (mapcar #'car (nth 2 frames)))))
      (pcase-let* ((`(,base ,ours ,theirs) (mapcar (lambda (frame) (cdr (assoc key frame))) frames))
                   (merged (ipynb-file--merge-json base ours theirs clash (list key))))
        (unless (eq merged ours)
          (ipynb-module--store-set (nth 1 stores) nil (list key) merged nil))))))

(defun ipynb-file--assemble (store cells)
  "Return the file of STORE, with the JSON of CELLS in place of its own."
  (let* ((model (ipynb-module--store-add store 'raw nil))
         (json (ipynb-module--store-export store model 'raw (ipynb-module--random-hex 16)))
         (text (progn (ipynb-module--store-set store model '("source")
                                               (ipynb-module--json-get json '("source") 'raw) t)
                      (ipynb-module--store-extract store (if cells (vector model model) []))))
         (first (string-search json text)))
    (if (not cells)
        text
      (let* ((gap (+ first (length json)))
             (second (string-search json text gap)))
        (concat (substring text 0 first) (string-join cells (substring text gap second))
                (substring text (+ second (length json))))))))

(defun ipynb-file--fit-ids (json)
  "Return the notebook JSON with ids as its format wants them: unique, or none."
  (let ((store (ipynb-module--store-new json))
        (seen (make-hash-table :test #'equal))
        changed)
    (unwind-protect
        (let ((wanted (plist-get (ipynb-module--store-facts store) :has-ids))
              (handles (cl-loop for handle from 0 while (ipynb-module--store-holds-p store handle)
                                collect handle)))
          (dolist (handle handles)
            (let ((id (ipynb-module--store-get store handle '("id") 'raw)))
              (when (if wanted (or (not id) (cl-shiftf (gethash id seen) t)) id)
                (setq changed t)
                (ipynb-module--store-set
                 store handle '("id")
                 (and wanted (ipynb-text--json (ipynb-module--random-hex 4))) nil))))
          (if changed (ipynb-module--store-extract store (vconcat handles)) json))
      (ipynb-module--store-close store))))

(defun ipynb-file--merge (base ours theirs)
  "Return the `ipynb-file--merger' of three notebooks: BASE, OURS and THEIRS.
Each is JSON in UTF-8.  BASE is blank if they have no common one."
  (let ((merger (ipynb-file--merger-create))
        (gc-cons-threshold (max gc-cons-threshold (* 64 1024 1024)))
        stores)
    (unwind-protect
        (progn
          (cl-loop for json in (list theirs ours base) for name in '("theirs" "ours" "the base")
                   do (push (and (not (and (eq json base) (cdr stores) (string-blank-p base)))
                                 (with-temp-buffer
                                   (insert (decode-coding-string json 'utf-8-unix t))
                                   (ipynb-file--parse-buffer (concat "The version called " name))))
                            stores))
          (setf (ipynb-file--merger-json merger)
                (cond ((or (equal base theirs) (equal ours theirs)) ours)
                      ((equal base ours) theirs)
                      (t (ipynb-file--merge-stores merger stores))))
          merger)
      (mapc #'ipynb-module--store-close (delq nil stores)))))

(defun ipynb-file--merge-stores (merger stores)
  "Return the JSON of the merge of the three STORES, and tell MERGER of conflicts."
  (let ((rows (apply #'ipynb-file--align
                     (mapcar (lambda (store) (and store (ipynb-file--copies store))) stores)))
        (ours (nth 1 stores)))
    (ipynb-file--merge-frame merger stores rows)
    (ipynb-file--fit-ids
     (ipynb-file--assemble
      ours (nconc (ipynb-file--take-clashes merger ours)
                  (mapcan (lambda (row)
                            (let ((json (ipynb-file--merge-cell merger (aref row 0) (aref row 1)
                                                                (aref row 2))))
                              (nconc (ipynb-file--take-clashes merger ours)
                                     (and json (list json)))))
                          rows))))))

(defun ipynb-file--read-for-merge (file)
  "Return the JSON in FILE as UTF-8, and the coding system of FILE, as a cons."
  (with-temp-buffer
    (insert-file-contents file)
    (setq buffer-file-coding-system (if (zerop (buffer-size)) 'utf-8-unix last-coding-system-used))
    (ipynb-file--decode-utf-16)
    (cons (encode-coding-string (buffer-string) 'utf-8-unix t) buffer-file-coding-system)))

(defun ipynb-file--show-merger (merger)
  "Say what came of MERGER, which is now the current notebook.
Return the number of conflicts, and go to the first."
  (let ((conflicts (ipynb-file--merger-conflicts merger)))
    (when-let* (((> conflicts 0))
                (place (save-excursion (goto-char (point-min))
                                       (re-search-forward "^<<<<<<< " nil t))))
      (ipynb-text--enter (ipynb-text--cell-at place) (- place 8)))
    (message "%s" (string-join
                   (cons (if (zerop conflicts) "Merged"
                           (format "Merged, with %d conflict%s; C-c ^ has the keys for them"
                                   conflicts (if (= conflicts 1) "" "s")))
                         (reverse (ipynb-file--merger-notes merger)))
                   ".  "))
    conflicts))

(provide 'ipynb-file-merge)
;;; ipynb-file-merge.el ends here
