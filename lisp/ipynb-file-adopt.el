;;; ipynb-file-adopt.el --- Changing a notebook into another version, by cell  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A revert, an edit of the raw JSON and a restored version all end here.
;; Cells that pair keep their handles, and so their runs; those that are the
;; same keep their text too, with its marks and folds.  The text is changed by
;; ordinary edits, and the store by one entry in the undo list that holds only
;; data.  So any package that undoes, or saves the undo list, can reverse it.

;;; Code:

(require 'ipynb-file)
(require 'ipynb-module)
(require 'ipynb-text)
(require 'ipynb-text-marker)
(require 'ipynb-text-match)
(require 'ipynb-text-place)

(cl-defstruct (ipynb-file--wish (:constructor ipynb-file--wish-create) (:copier nil))
  "A cell that a notebook is to have."
  handle type source locked)

(defun ipynb-file--cell-wish (cell)
  "Return the wish for CELL to stay as it is."
  (ipynb-file--wish-create :handle (ipynb-text--cell-handle cell) :type (ipynb-text--cell-type cell)
                           :source (ipynb-text--source cell) :locked (ipynb-text--locked-p cell)))

;;;; The text

(defun ipynb-file--plan-cells (wishes)
  "Return the edits, last first, that give the notebook the cells WISHES.
Each is (CELL . SOURCE), or (START END . WISHES) for whole cells."
  (let ((cells (vconcat (ipynb-text--cells)))
        (places (make-hash-table))
        (position 1)
        edits waiting)
    (seq-do-indexed (lambda (cell i) (puthash (ipynb-text--cell-handle cell) i places)) cells)
    (let* ((pairs (mapcar (lambda (wish)
                            (when-let* ((i (gethash (ipynb-file--wish-handle wish) places))
                                        (cell (aref cells i)))
                              (and (eq (ipynb-text--cell-type cell) (ipynb-file--wish-type wish))
                                   (eq (ipynb-text--locked-p cell) (ipynb-file--wish-locked wish))
                                   (or (not (ipynb-file--wish-locked wish))
                                       (ipynb-text--source-is-p cell
                                                                (ipynb-file--wish-source wish)))
                                   i)))
                          wishes))
           (steady (ipynb-text--in-order (vconcat pairs))))
      (cl-flet ((replace-up-to (end)
                  (when (or waiting (< position end))
                    (push `(,position ,end ,@(nreverse (cl-shiftf waiting nil))) edits))))
        (cl-loop for wish in wishes for i in pairs
                 if (and i (eq i (car steady)))
                 do (let ((cell (aref cells (pop steady))))
                      (replace-up-to (ipynb-text--cell-start cell))
                      (unless (ipynb-text--source-is-p cell (ipynb-file--wish-source wish))
                        (push (cons cell (ipynb-file--wish-source wish)) edits))
                      (setq position (ipynb-text--cell-end cell)))
                 else do (push wish waiting))
        (replace-up-to (point-max))))
    edits))

(defun ipynb-file--hold-place (position)
  "Return a function that gives what POSITION has become, though its cell moved."
  (let* ((marker (copy-marker position))
         (old (ipynb-text--cell-at position))
         (place (cdr (ipynb-text--place position))))
    (lambda ()
      (let ((now (prog1 (marker-position marker) (set-marker marker nil)))
            (cell (and old (ipynb-text--find-cell (ipynb-text--cell-handle old)))))
        (cond ((not cell)
               (if-let* ((near (ipynb-text--cell-at now))) (ipynb-text--cell-source-start near)
                 now))
              ((= position (ipynb-text--cell-start old)) (ipynb-text--cell-start cell))
              ((if (ipynb-text--in-source-p old position)
                   (ipynb-text--in-source-p cell now)
                 (< (ipynb-text--cell-start cell) now (ipynb-text--cell-end cell)))
               now)
              (t (apply #'ipynb-text--position cell place)))))))

(defun ipynb-file--lift-folds (start end)
  "Remove the folds that start from START to END; return what can put them back."
  (cl-loop for overlay in (overlays-in start end)
           for from = (overlay-start overlay)
           for to = (overlay-end overlay)
           when (and (>= from start) (eq (overlay-get overlay 'invisible) 'outline))
           collect (let ((cell (ipynb-text--cell-at from))
                         (last (ipynb-text--cell-at to)))
                     (delete-overlay overlay)
                     (list overlay (ipynb-text--cell-handle cell) (cdr (ipynb-text--place from))
                           (ipynb-text--cell-handle last)
                           (> to (ipynb-text--cell-source-end last))))))

(defun ipynb-file--replace-folds (folds)
  "Put back the FOLDS, from `ipynb-file--lift-folds', whose cells are still there."
  (pcase-dolist (`(,overlay ,first ,place ,last ,whole) folds)
    (when-let* ((first (ipynb-text--find-cell first))
                (last (ipynb-text--find-cell last))
                (start (ipynb-text--position first (car place) most-positive-fixnum))
                (end (if whole (1- (ipynb-text--cell-end last)) (ipynb-text--cell-source-end last)))
                ((< start end)))
      (move-overlay overlay start end (current-buffer)))))

(defun ipynb-file--edit-cells (edits)
  "Make EDITS, from `ipynb-file--plan-cells', keeping each window at its place."
  (let ((here (ipynb-file--hold-place (point)))
        (windows (mapcar (lambda (window)
                           (list window (ipynb-file--hold-place (window-start window))
                                 (ipynb-file--hold-place (window-point window))))
                         (get-buffer-window-list nil nil t)))
        (folds (mapcan (lambda (edit)
                         (and (integerp (car edit))
                              (ipynb-file--lift-folds (car edit) (cadr edit))))
                       edits))
        (deactivate-mark nil))
    ;; Making the index anew costs less than following so many edits.
    (when (length> edits 100) (setf (ipynb-text--notebook-tick ipynb-text--notebook) nil))
    (dolist (edit edits)
      (if (vectorp (car edit))
          (ipynb-text--rewrite-text (ipynb-text--cell-source-start (car edit))
                                    (ipynb-text--cell-source-end (car edit))
                                    (ipynb-text--escape (cdr edit)))
        (delete-region (car edit) (cadr edit))
        (goto-char (car edit))
        (insert (mapconcat (lambda (wish)
                             (ipynb-text--cell-text (ipynb-file--wish-type wish)
                                                    (ipynb-file--wish-handle wish)
                                                    (ipynb-file--wish-source wish)
                                                    (ipynb-file--wish-locked wish)))
                           (cddr edit)))))
    (ipynb-file--replace-folds folds)
    (pcase-dolist (`(,window ,start ,point) windows)
      (set-window-start window (save-excursion (goto-char (funcall start)) (pos-bol)) t)
      (set-window-point window (funcall point)))
    (goto-char (funcall here))))

(defun ipynb-file--set-cells (wishes)
  "Make the cells of the notebook WISHES, by as few edits as will do."
  (without-restriction
    (when-let* ((edits (ipynb-file--plan-cells wishes)))
      (ipynb-text--restructuring (ipynb-file--edit-cells edits)))))

;;;; The store

(defun ipynb-file--inherit (other handles changed keep)
  "Make the store OTHER's cells those with HANDLES, and record how to undo that.
CHANGED lists the handles that differ; it is t if nothing at all does.
KEEP says of a handle whether its result stays."
  (let* ((store (ipynb-text--store))
         (vector (vconcat (and (listp changed) changed)))
         (entry (and (listp changed) (listp buffer-undo-list)
                     `(apply ipynb-file--put-cells ,(ipynb-module--store-extract store vector)
                             ,vector)))
         (keep (vconcat (mapcar keep handles)))
         (runs (ipynb-text--notebook-runs ipynb-text--notebook))
         (result (lambda (handle)
                   (and (gethash handle runs)
                        (cons (ipynb-module--result-count store handle)
                              (ipynb-module--json-get (ipynb-module--store-export store handle 'code
                                                                                  "")
                                                      '("outputs") 'pretty)))))
         (results (mapcar result vector))
         (inhibit-quit t))
    (ipynb-module--store-adopt store other handles keep)
    (when entry (push entry buffer-undo-list))
    (cl-incf (ipynb-text--notebook-revision ipynb-text--notebook))
    (seq-doseq (handle vector)
      ;; A run tells which source made the result, for as long as that stays.
      (unless (or (equal (pop results) (funcall result handle)) (ipynb-text--pending-run handle))
        (remhash handle runs))
      (remhash handle (ipynb-text--notebook-stored ipynb-text--notebook)))))

(defun ipynb-file--put-cells (json handles)
  "Give the cells in the vector HANDLES, and the notebook itself, what JSON has.
Their sources are the buffer's business.  Undo lists call this."
  (ipynb-text--with-notebook ipynb-text--notebook
    (let ((other (ipynb-module--store-new json)))
      (cl-loop for handle across handles for i from 0
               do (ipynb-module--store-revive (ipynb-text--store) handle 'code)
               ;; It is as if the run had displaced these outputs.
               when (and (ipynb-text--running-p handle) (ipynb-module--result-outputs other i))
               do (push (cons handle (ipynb-module--store-get other i nil 'raw))
                        (ipynb-text--notebook-earlier ipynb-text--notebook)))
      (ipynb-file--inherit other handles (append handles nil) #'ipynb-text--running-p))
    (ipynb-text--store-changed ipynb-text--notebook)
    (run-hooks 'ipynb-text--cells-replaced-hook)))

;;;; Both

(defun ipynb-file--store-wishes (other)
  "Return a wish for each cell of the store OTHER, with the handle of its pair.
That is nil for a new cell.  A cell that waits for a kernel can pair even
if it has left the buffer."
  (let* ((cells (ipynb-text--cells))
         (absent (cl-loop for handle being the hash-keys of
                          (ipynb-text--notebook-runs ipynb-text--notebook)
                          when (and (ipynb-text--pending-run handle)
                                    (not (ipynb-text--find-cell handle)))
                          collect handle))
         (handles (vconcat (mapcar #'ipynb-text--cell-handle cells) absent))
         (old (nconc (mapcar #'ipynb-text--sketch cells)
                     (mapcar (lambda (handle)
                               (ipynb-text--draft-create
                                :type 'code
                                :source (ipynb-text--run-source (ipynb-text--pending-run handle))
                                :id (ipynb-module--store-get (ipynb-text--store) handle '("id")
                                                             'value)))
                             absent))))
    (ipynb-file--call-with-text
     other nil
     (lambda ()
       (let ((new (mapcar #'ipynb-text--sketch (ipynb-text--cells))))
         (cl-loop for draft in new
                  for index across (ipynb-text--match-drafts old new t)
                  for flag across (ipynb-text--notebook-flags ipynb-text--notebook)
                  collect (ipynb-file--wish-create :handle (and index (aref handles index))
                                                   :type (ipynb-text--draft-type draft)
                                                   :source (ipynb-text--draft-source draft)
                                                   :locked (cl-oddp flag))))))))

(defun ipynb-file--differing-cells (wishes other)
  "Return a table of the handles among WISHES whose cells the store OTHER changes."
  (let ((cells (make-hash-table))
        (table (make-hash-table)))
    (dolist (cell (ipynb-text--cells)) (puthash (ipynb-text--cell-handle cell) cell cells))
    (cl-loop for wish in wishes for i from 0
             for handle = (ipynb-file--wish-handle wish)
             for cell = (gethash handle cells)
             when (and handle
                       (not (and cell (ipynb-module--store-same-p
                                       (ipynb-text--store) handle
                                       (ipynb-text--cell-type cell)
                                       (ipynb-text--source cell) other i))))
             do (puthash handle t table))
    table))

(cl-defun ipynb-file--take-store (other &key keep before)
  "Make the notebook the one in the store OTHER, in one step of undo; close that.
The cells that are running keep their results, as do the handles KEEP.
If anything differs, the function BEFORE is called first.  Return
whether the notebook now differs from OTHER by results that it kept."
  (unwind-protect
      (without-restriction
        (let* ((gc-cons-threshold (max gc-cons-threshold (* 64 1024 1024)))
               (store (ipynb-text--store))
               (wishes (ipynb-file--store-wishes other))
               (differing (ipynb-file--differing-cells wishes other))
               (changed (hash-table-keys differing))
               (kept (lambda (handle) (or (memq handle keep) (ipynb-text--running-p handle))))
               (edits (progn (dolist (wish wishes)
                               (with-memoization (ipynb-file--wish-handle wish)
                                 (ipynb-module--store-add store (ipynb-file--wish-type wish) nil)))
                             (ipynb-file--plan-cells wishes)))
               (differs (or edits changed (not (equal (ipynb-module--store-extract store [])
                                                      (ipynb-module--store-extract other []))))))
          (when (and differs before) (funcall before))
          (let ((inhibit-read-only t)
                (inhibit-quit t))
            (atomic-change-group
              (when edits (ipynb-file--edit-cells edits))
              (ipynb-file--inherit other (vconcat (mapcar #'ipynb-file--wish-handle wishes))
                                   (if differs changed t)
                                   (lambda (handle)
                                     (or (not (gethash handle differing)) (funcall kept handle))))))
          (and (seq-some kept changed) t)))
    (ipynb-module--store-close other)))

(defun ipynb-file--announce-store ()
  "Tell all that follow the notebook that it has taken a store."
  (run-hooks 'ipynb-text--cells-replaced-hook 'ipynb-text--restructured-hook
             'ipynb-text--loaded-hook))

;;;; Text that other programs put in the buffer

(defun ipynb-file--filled-with-json-p ()
  "Whether some program has put a file's text in place of the cells."
  (and (zerop (ipynb-cell-count)) (ipynb-text--looks-like-json-p)))

(defun ipynb-file--take-filling ()
  "If the buffer has been filled with a notebook's JSON, show that as cells."
  (when-let* (((ipynb-text--own-buffer-p))
              ((ipynb-file--filled-with-json-p))
              (other (ignore-error user-error (ipynb-file--parse-buffer (buffer-name)))))
    (let ((modified (buffer-modified-p)))
      ;; Undo is to pass over the JSON.
      (while (and (consp buffer-undo-list) (not (car buffer-undo-list))) (pop buffer-undo-list))
      (let ((buffer-file-truename nil))
        (when (ipynb-file--take-store other) (setq modified t)))
      (restore-buffer-modified-p modified)
      (ipynb-file--announce-store))))

(defun ipynb-file--repair ()
  "Make the buffer a notebook again, whatever has been done to its text."
  (ipynb-file--take-filling)
  (ipynb-text--mend))

(provide 'ipynb-file-adopt)
;;; ipynb-file-adopt.el ends here
