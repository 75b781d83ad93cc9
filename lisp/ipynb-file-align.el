;;; ipynb-file-align.el --- Which cells of three versions belong together  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Each side is paired with the base, whatever the order.  The order is merged
;; apart from that: a cell that a side has added or moved goes behind the nearest
;; cell above that the side left in place.

;;; Code:

(require 'ipynb-text-match)

(defun ipynb-file--telling-ids (old new)
  "Whether the ids of the drafts OLD and NEW tell which cells are the same.
Some tools number cells by their place, and some make all ids anew."
  (let ((ids (make-hash-table :test #'equal)))
    (dolist (draft old) (puthash (ipynb-text--draft-id draft) t ids))
    (remhash nil ids)
    (and (seq-some (lambda (draft) (gethash (ipynb-text--draft-id draft) ids)) new)
         (not (and (ipynb-file--numbered-p old) (ipynb-file--numbered-p new))))))

(defun ipynb-file--numbered-p (drafts)
  "Whether the ids of DRAFTS are 0, 1, 2 and so on, as nbstripout makes them."
  (cl-loop for draft in drafts for i from 0
           always (equal (ipynb-text--draft-id draft) (number-to-string i))))

(defun ipynb-file--pair-with-base (old new)
  "Return a vector that has for each of the drafts NEW its index in OLD, or nil."
  (if (not (ipynb-file--telling-ids old new))
      (cl-flet ((nameless (draft)
                  (ipynb-text--draft-create :type (ipynb-text--draft-type draft)
                                            :source (ipynb-text--draft-source draft))))
        (ipynb-text--match-drafts (mapcar #'nameless old) (mapcar #'nameless new)))
    ;; A cell that was cut and pasted has a new id, but no other text.
    (cl-loop with olds = (vconcat old)
             for draft in new
             for j across (ipynb-text--match-drafts old new)
             vconcat (list (and j
                                (let ((other (aref olds j)))
                                  (or (not (ipynb-text--draft-id draft))
                                      (not (ipynb-text--draft-id other))
                                      (equal (ipynb-text--draft-id draft)
                                             (ipynb-text--draft-id other))
                                      (equal (ipynb-text--same-source-key draft)
                                             (ipynb-text--same-source-key other))))
                                j)))))

(defun ipynb-file--place-side (rows slots drafts pairs side)
  "Enter one side's DRAFTS in ROWS, the base's, and those out of place in SLOTS.
PAIRS are its pairs with the base, and SIDE is its index in a row.  Slot N
gets the rows that follow the base's first N cells, last first."
  (let ((steady (ipynb-text--in-order pairs))
        (slot 0))
    (cl-loop for draft in drafts for j across pairs
             do (let ((row (if j (aref rows j) (make-vector 3 nil))))
                  (aset row side draft)
                  (if (and j (eq j (car steady)))
                      (setq slot (1+ (pop steady)))
                    (push row (aref slots slot)))))))

(defun ipynb-file--twins-p (ours theirs)
  "Whether the rows OURS and THEIRS hold the same cell, which each side added."
  (and (not (aref ours 0)) (not (aref theirs 0)) (not (aref ours 2))
       (equal (ipynb-text--same-source-key (aref ours 1))
              (ipynb-text--same-source-key (aref theirs 2)))))

(defun ipynb-file--join-added (ours theirs)
  "Return one list of the rows that OURS and THEIRS have put in one slot."
  (let (joined waiting)
    (dolist (row theirs)
      (if-let* ((rest (cl-member-if (lambda (own) (ipynb-file--twins-p own row)) ours)))
          (progn (aset (car rest) 2 (aref row 2))
                 (setq joined (append joined (cl-ldiff ours rest) (nreverse waiting)
                                      (list (car rest)))
                       waiting nil
                       ours (cdr rest)))
        (push row waiting)))
    (append joined ours (nreverse waiting))))

(defun ipynb-file--align (base ours theirs)
  "Return the cells of the lists of drafts BASE, OURS and THEIRS in merged order.
Each is a vector of its three drafts, with nil where a version lacks it."
  (let* ((rows (vconcat (mapcar (lambda (draft) (vector draft nil nil)) base)))
         (mine (make-vector (1+ (length base)) nil))
         (other (make-vector (1+ (length base)) nil))
         (placed (make-hash-table :test #'eq))
         (added (make-hash-table :test #'equal)))
    (ipynb-file--place-side rows mine ours (ipynb-file--pair-with-base base ours) 1)
    (ipynb-file--place-side rows other theirs (ipynb-file--pair-with-base base theirs) 2)
    (dolist (row (apply #'append (append mine nil)))
      (puthash row t placed)
      (when (and (not (aref row 0)) (ipynb-file--telling-id-p (aref row 1)))
        (puthash (ipynb-text--draft-id (aref row 1)) row added)))
    ;; Where both have placed a cell, our place holds.
    (dotimes (slot (length other))
      (cl-callf2 seq-remove
          (lambda (row)
            (or (cl-shiftf (gethash row placed) t)
                (when-let* (((not (aref row 0)))
                            (twin (cl-shiftf (gethash (ipynb-text--draft-id (aref row 2)) added)
                                             nil)))
                  (aset twin 2 (aref row 2)))))
          (aref other slot)))
    (cl-loop for slot to (length base)
             when (and (> slot 0) (not (gethash (aref rows (1- slot)) placed)))
             collect (aref rows (1- slot))
             append (ipynb-file--join-added (reverse (aref mine slot))
                                            (reverse (aref other slot))))))

(defun ipynb-file--telling-id-p (draft)
  "Whether DRAFT has an id that another cell would not get by chance."
  (and (ipynb-text--draft-id draft)
       (not (string-match-p "\\`[0-9]\\{1,5\\}\\'" (ipynb-text--draft-id draft)))))

(provide 'ipynb-file-align)
;;; ipynb-file-align.el ends here
