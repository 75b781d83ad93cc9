;;; ipynb-adopt.el --- Changing a notebook into another version, by cell  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A revert, an edit of the raw JSON and a restored version all end here.
;; Cells that pair keep their handles, and so their runs; those that are the
;; same keep their text too, with its marks and folds.  The text is changed by
;; ordinary edits, and the store by one entry in the undo list that holds only
;; data.  So any package that undoes, or saves the undo list, can reverse it.

;;; Code:

(require 'ipynb-file)
(require 'ipynb-match)

(defvar ipynb--cells-replaced-hook nil
  "Run in a notebook buffer when any part of its store may have been replaced.")

(cl-defstruct (ipynb--wish (:constructor ipynb--wish-create) (:copier nil))
  "A cell that a notebook is to have."
  handle type source locked)

(defun ipynb--cell-wish (cell)
  "Return the wish for CELL to stay as it is."
  (ipynb--wish-create :handle (ipynb--cell-handle cell) :type (ipynb--cell-type cell)
                      :source (ipynb--source cell) :locked (ipynb--locked-p cell)))

;;;; The text

(defun ipynb--plan-cells (wishes)
  "Return the edits, last first, that give the notebook the cells WISHES.
Each is (CELL . SOURCE), or (START END . WISHES) for whole cells."
  (let ((cells (vconcat (ipynb--cells)))
        (places (make-hash-table))
        (position 1)
        edits waiting)
    (seq-do-indexed (lambda (cell i) (puthash (ipynb--cell-handle cell) i places)) cells)
    (let* ((pairs (mapcar (lambda (wish)
                            (when-let* ((i (gethash (ipynb--wish-handle wish) places))
                                        (cell (aref cells i)))
                              (and (eq (ipynb--cell-type cell) (ipynb--wish-type wish))
                                   (eq (ipynb--locked-p cell) (ipynb--wish-locked wish))
                                   (or (not (ipynb--wish-locked wish))
                                       (equal (ipynb--source cell) (ipynb--wish-source wish)))
                                   i)))
                          wishes))
           (steady (ipynb--in-order (vconcat pairs))))
      (cl-flet ((replace-up-to (end)
                  (when (or waiting (< position end))
                    (push `(,position ,end ,@(nreverse (cl-shiftf waiting nil))) edits))))
        (cl-loop for wish in wishes for i in pairs
                 if (and i (eq i (car steady)))
                 do (let ((cell (aref cells (pop steady))))
                      (replace-up-to (ipynb--cell-start cell))
                      (unless (equal (ipynb--source cell) (ipynb--wish-source wish))
                        (push (cons cell (ipynb--wish-source wish)) edits))
                      (setq position (ipynb--cell-end cell)))
                 else do (push wish waiting))
        (replace-up-to (point-max))))
    edits))

(defun ipynb--hold-place (position)
  "Return a function that gives what POSITION has become, though its cell moved."
  (let* ((marker (copy-marker position))
         (old (ipynb--cell-at position))
         (place (cdr (ipynb--place position))))
    (lambda ()
      (let ((now (prog1 (marker-position marker) (set-marker marker nil)))
            (cell (and old (ipynb--find-cell (ipynb--cell-handle old)))))
        (cond ((not cell)
               (if-let* ((near (ipynb--cell-at now))) (ipynb--cell-source-start near) now))
              ((= position (ipynb--cell-start old)) (ipynb--cell-start cell))
              ((if (ipynb--in-source-p old position)
                   (ipynb--in-source-p cell now)
                 (< (ipynb--cell-start cell) now (ipynb--cell-end cell)))
               now)
              (t (apply #'ipynb--position cell place)))))))

(defun ipynb--lift-folds (start end)
  "Remove the folds that start from START to END; return what can put them back."
  (cl-loop for overlay in (overlays-in start end)
           for from = (overlay-start overlay)
           for to = (overlay-end overlay)
           when (and (>= from start) (eq (overlay-get overlay 'invisible) 'outline))
           collect (let ((cell (ipynb--cell-at from))
                         (last (ipynb--cell-at to)))
                     (delete-overlay overlay)
                     (list overlay (ipynb--cell-handle cell) (cdr (ipynb--place from))
                           (ipynb--cell-handle last) (> to (ipynb--cell-source-end last))))))

(defun ipynb--replace-folds (folds)
  "Put back the FOLDS, from `ipynb--lift-folds', whose cells are still there."
  (pcase-dolist (`(,overlay ,first ,place ,last ,whole) folds)
    (when-let* ((first (ipynb--find-cell first))
                (last (ipynb--find-cell last))
                (start (ipynb--position first (car place) most-positive-fixnum))
                (end (if whole (1- (ipynb--cell-end last)) (ipynb--cell-source-end last)))
                ((< start end)))
      (move-overlay overlay start end (current-buffer)))))

(defun ipynb--edit-cells (edits)
  "Make EDITS, from `ipynb--plan-cells', keeping each window at its place."
  (let ((here (ipynb--hold-place (point)))
        (windows (mapcar (lambda (window)
                           (list window (ipynb--hold-place (window-start window))
                                 (ipynb--hold-place (window-point window))))
                         (get-buffer-window-list nil nil t)))
        (folds (mapcan (lambda (edit)
                         (and (integerp (car edit)) (ipynb--lift-folds (car edit) (cadr edit))))
                       edits))
        (deactivate-mark nil))
    ;; Making the index anew costs less than following so many edits.
    (when (length> edits 100) (setf (ipynb--notebook-tick ipynb--notebook) nil))
    (dolist (edit edits)
      (if (vectorp (car edit))
          (ipynb--rewrite-text (ipynb--cell-source-start (car edit))
                               (ipynb--cell-source-end (car edit)) (ipynb--escape (cdr edit)))
        (delete-region (car edit) (cadr edit))
        (goto-char (car edit))
        (insert (mapconcat (lambda (wish)
                             (ipynb--cell-text (ipynb--wish-type wish) (ipynb--wish-handle wish)
                                               (ipynb--wish-source wish)
                                               (ipynb--wish-locked wish)))
                           (cddr edit)))))
    (ipynb--replace-folds folds)
    (pcase-dolist (`(,window ,start ,point) windows)
      (set-window-start window (save-excursion (goto-char (funcall start)) (pos-bol)) t)
      (set-window-point window (funcall point)))
    (goto-char (funcall here))))

(defun ipynb--set-cells (wishes)
  "Make the cells of the notebook WISHES, by as few edits as will do."
  (without-restriction
    (when-let* ((edits (ipynb--plan-cells wishes)))
      (ipynb--restructuring (ipynb--edit-cells edits)))))

;;;; The store

(defun ipynb--inherit (other handles changed keep)
  "Make the store OTHER's cells those with HANDLES, and record how to undo that.
CHANGED lists the handles that differ; it is t if nothing at all does.
KEEP says of a handle whether its result stays."
  (let* ((store (ipynb--store))
         (vector (vconcat (and (listp changed) changed)))
         (entry (and (listp changed) (listp buffer-undo-list)
                     `(apply ipynb--put-cells ,(ipynb--store-extract store vector) ,vector)))
         (keep (vconcat (mapcar keep handles)))
         (runs (ipynb--notebook-runs ipynb--notebook))
         (result (lambda (handle)
                   (and (gethash handle runs)
                        (cons (ipynb--result-count store handle)
                              (ipynb--json-get (ipynb--store-export store handle 'code "")
                                               '("outputs") 'pretty)))))
         (results (mapcar result vector))
         (inhibit-quit t))
    (ipynb--store-adopt store other handles keep)
    (when entry (push entry buffer-undo-list))
    (cl-incf (ipynb--notebook-revision ipynb--notebook))
    (seq-doseq (handle vector)
      ;; A run tells which source made the result, for as long as that stays.
      (unless (or (equal (pop results) (funcall result handle)) (ipynb--pending-run handle))
        (remhash handle runs))
      (remhash handle (ipynb--notebook-stored ipynb--notebook)))))

(defun ipynb--put-cells (json handles)
  "Give the cells in the vector HANDLES, and the notebook itself, what JSON has.
Their sources are the buffer's business.  Undo lists call this."
  (ipynb--with-notebook ipynb--notebook
    (let ((other (ipynb--store-new json)))
      (cl-loop for handle across handles for i from 0
               do (ipynb--store-revive (ipynb--store) handle 'code)
               ;; It is as if the run had displaced these outputs.
               when (and (ipynb--running-p handle) (ipynb--result-outputs other i))
               do (push (cons handle (ipynb--store-get other i nil 'raw))
                        (ipynb--notebook-earlier ipynb--notebook)))
      (ipynb--inherit other handles (append handles nil) #'ipynb--running-p))
    (ipynb--store-changed ipynb--notebook)
    (run-hooks 'ipynb--cells-replaced-hook)))

;;;; Both

(defun ipynb--store-wishes (other)
  "Return a wish for each cell of the store OTHER, with the handle of its pair.
That is nil for a new cell.  A cell that waits for a kernel can pair even
if it has left the buffer."
  (let* ((cells (ipynb--cells))
         (absent (cl-loop for handle being the hash-keys of (ipynb--notebook-runs ipynb--notebook)
                          when (and (ipynb--pending-run handle) (not (ipynb--find-cell handle)))
                          collect handle))
         (handles (vconcat (mapcar #'ipynb--cell-handle cells) absent))
         (old (nconc (mapcar #'ipynb--sketch cells)
                     (mapcar (lambda (handle)
                               (ipynb--draft-create
                                :type 'code :source (ipynb--run-source (ipynb--pending-run handle))
                                :id (ipynb--store-get (ipynb--store) handle '("id") 'value)))
                             absent))))
    (ipynb--call-with-text
     other nil
     (lambda ()
       (let ((new (mapcar #'ipynb--sketch (ipynb--cells))))
         (cl-loop for draft in new
                  for index across (ipynb--match-drafts old new t)
                  for flag across (ipynb--notebook-flags ipynb--notebook)
                  collect (ipynb--wish-create :handle (and index (aref handles index))
                                              :type (ipynb--draft-type draft)
                                              :source (ipynb--draft-source draft)
                                              :locked (cl-oddp flag))))))))

(defun ipynb--differing-cells (wishes other)
  "Return a table of the handles among WISHES whose cells the store OTHER changes."
  (let ((cells (make-hash-table))
        (table (make-hash-table)))
    (dolist (cell (ipynb--cells)) (puthash (ipynb--cell-handle cell) cell cells))
    (cl-loop for wish in wishes for i from 0
             for handle = (ipynb--wish-handle wish)
             for cell = (gethash handle cells)
             when (and handle
                       (not (and cell (ipynb--store-same-p (ipynb--store) handle
                                                           (ipynb--cell-type cell)
                                                           (ipynb--source cell) other i))))
             do (puthash handle t table))
    table))

(cl-defun ipynb--take-store (other &key keep before)
  "Make the notebook the one in the store OTHER, in one step of undo; close that.
The cells that are running keep their results, as do the handles KEEP.
If anything differs, the function BEFORE is called first.  Return
whether the notebook now differs from OTHER by results that it kept."
  (unwind-protect
      (without-restriction
        (let* ((gc-cons-threshold (max gc-cons-threshold (* 64 1024 1024)))
               (store (ipynb--store))
               (wishes (ipynb--store-wishes other))
               (differing (ipynb--differing-cells wishes other))
               (changed (hash-table-keys differing))
               (kept (lambda (handle) (or (memq handle keep) (ipynb--running-p handle))))
               (edits (progn (dolist (wish wishes)
                               (with-memoization (ipynb--wish-handle wish)
                                 (ipynb--store-add store (ipynb--wish-type wish) nil)))
                             (ipynb--plan-cells wishes)))
               (differs (or edits changed (not (equal (ipynb--store-extract store [])
                                                      (ipynb--store-extract other []))))))
          (when (and differs before) (funcall before))
          (let ((inhibit-read-only t)
                (inhibit-quit t))
            (atomic-change-group
              (when edits (ipynb--edit-cells edits))
              (ipynb--inherit other (vconcat (mapcar #'ipynb--wish-handle wishes))
                              (if differs changed t)
                              (lambda (handle)
                                (or (not (gethash handle differing)) (funcall kept handle))))))
          (and (seq-some kept changed) t)))
    (ipynb--store-close other)))

(defun ipynb--announce-store ()
  "Tell all that follow the notebook that it has taken a store."
  (run-hooks 'ipynb--cells-replaced-hook 'ipynb--restructured-hook 'ipynb--loaded-hook))

;;;; Text that other programs put in the buffer

(defun ipynb--filled-with-json-p ()
  "Whether some program has put a file's text in place of the cells."
  (and (zerop (ipynb-cell-count)) (ipynb--looks-like-json-p)))

(defun ipynb--take-filling ()
  "If the buffer has been filled with a notebook's JSON, show that as cells."
  (when-let* (((ipynb--own-buffer-p))
              ((ipynb--filled-with-json-p))
              (other (ignore-error user-error (ipynb--parse-buffer (buffer-name)))))
    (let ((modified (buffer-modified-p)))
      ;; Undo is to pass over the JSON.
      (while (and (consp buffer-undo-list) (not (car buffer-undo-list))) (pop buffer-undo-list))
      (let ((buffer-file-truename nil))
        (when (ipynb--take-store other) (setq modified t)))
      (restore-buffer-modified-p modified)
      (ipynb--announce-store))))

(defun ipynb--repair ()
  "Make the buffer a notebook again, whatever has been done to its text."
  (ipynb--take-filling)
  (ipynb--mend))

(provide 'ipynb-adopt)
;;; ipynb-adopt.el ends here
