;;; ipynb-text-match.el --- Pairing the cells of two versions of a notebook  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Cells pair by id; then by their source; then by the words that they share;
;; and last by standing in the same gap between pairs.

;;; Code:

(require 'ipynb-text)

(cl-defstruct (ipynb-text--draft (:constructor ipynb-text--draft-create) (:copier nil))
  "A cell that is in no notebook."
  type source id
  (metadata nil :documentation "An alist of keys, as strings, and their JSON.")
  (lines nil :documentation "Its lines as they were read, with nil for a made-up position.")
  (origin nil :documentation "If it was translated as it was read, that text's (START . END).")
  (translated nil :documentation "Whether it has been translated as it was written.")
  (members nil :documentation "More of its JSON, as an alist of paths and JSON or nil.")
  (outputs nil :documentation "The JSON of each output, if its text is to show them."))

(defun ipynb-text--sketch (cell)
  "Return a draft of CELL that has only what pairing needs."
  (ipynb-text--draft-create :type (ipynb-text--cell-type cell) :source (ipynb-text--source cell)
                            :id (ipynb-text--id cell)))

(defconst ipynb-text--match-candidates 100
  "How many cells each cell is compared with for shared words.")

(defun ipynb-text--same-source-key (draft)
  "Return what is `equal' for DRAFT and any other that would run the same."
  (cons (ipynb-text--draft-type draft) (string-trim-right (ipynb-text--draft-source draft))))

(defun ipynb-text--words (draft)
  "Return the set of the first words in DRAFT."
  (let ((words (make-hash-table :test #'equal)))
    (dolist (word (split-string (string-limit (ipynb-text--draft-source draft) 2000)
                                "[^[:alnum:]_]+" t)
                  words)
      (puthash word t words))))

(defun ipynb-text--likeness (a b)
  "Return the share, from 0 to 1, of the words that the sets A and B both have."
  (/ (* 2.0 (cl-loop for word being the hash-keys of a count (gethash word b)))
     (max 1 (+ (hash-table-count a) (hash-table-count b)))))

(defun ipynb-text--match-drafts (old new &optional same-first)
  "Return a vector that has for each of the drafts NEW its index in OLD, or nil.
With SAME-FIRST an equal source counts before an id, which some tools
renumber, and cells with different ids do not pair by their place alone."
  (let* ((old (vconcat old))
         (new (vconcat new))
         (pairs (make-vector (length new) nil))
         (taken (make-bool-vector (length old) nil))
         (words (make-hash-table :test #'eq)))
    (cl-labels
        ((pair (choose)
           ;; CHOOSE gets a draft, and the index after that of the last pair.
           (let ((next 0))
             (dotimes (i (length new))
               (when-let* ((j (or (aref pairs i) (funcall choose (aref new i) next))))
                 (setf (aref pairs i) j (aref taken j) t next (1+ j))))))
         (free-p (j draft)
           (and (< -1 j (length old)) (not (aref taken j))
                (eq (ipynb-text--draft-type (aref old j)) (ipynb-text--draft-type draft))))
         (pair-by (key)
           (let ((table (make-hash-table :test #'equal)))
             (cl-loop for j downfrom (1- (length old)) to 0
                      unless (aref taken j) do (push j (gethash (funcall key (aref old j)) table)))
             (pair (lambda (draft next)
                     (when-let* ((value (funcall key draft))
                                 (all (gethash value table))
                                 (j (or (cl-find next all :test #'<=) (car all))))
                       (puthash value (delq j all) table)
                       j)))))
         (words (draft) (with-memoization (gethash draft words) (ipynb-text--words draft))))
      (when same-first
        (pair-by (lambda (draft)
                   (cons (ipynb-text--draft-id draft) (ipynb-text--same-source-key draft))))
        (pair-by (lambda (draft) (and (not (string-blank-p (ipynb-text--draft-source draft)))
                                      (ipynb-text--same-source-key draft)))))
      (pair-by #'ipynb-text--draft-id)
      (pair-by #'ipynb-text--same-source-key)
      (let* ((free (cl-loop for j below (length old) unless (aref taken j) collect j))
             (few (length< free (* 2 ipynb-text--match-candidates))))
        ;; Among a few, the most alike go first, and may have moved any way.
        (dolist (least (if few '(0.85 0.7 0.5) '(0.5)))
          (pair (lambda (draft next)
                  (cl-loop with best = nil and most = least
                           for j in (if few free
                                      (number-sequence (- next ipynb-text--match-candidates)
                                                       (+ next ipynb-text--match-candidates)))
                           for likeness = (if (free-p j draft)
                                              (ipynb-text--likeness (words draft)
                                                                    (words (aref old j)))
                                            0)
                           when (> likeness most) do (setq best j most likeness)
                           finally return best)))))
      (pair (lambda (draft next)
              (and (free-p next draft)
                   (not (and same-first (ipynb-text--draft-id draft)
                             (ipynb-text--draft-id (aref old next))))
                   next))))
    pairs))

(defun ipynb-text--in-order (pairs)
  "Return the longest rising series of the indices in the vector PAIRS.
The cells that it leaves out are those that have moved."
  (let ((tails (make-vector (length pairs) nil))
        (size 0))
    (seq-doseq (index (seq-remove #'null pairs))
      (let ((low 0) (high size))
        (while (< low high)
          (let ((middle (/ (+ low high) 2)))
            (if (< (car (aref tails middle)) index) (setq low (1+ middle)) (setq high middle))))
        (aset tails low (cons index (and (> low 0) (aref tails (1- low)))))
        (setq size (max size (1+ low)))))
    (and (> size 0) (reverse (aref tails (1- size))))))

(provide 'ipynb-text-match)
;;; ipynb-text-match.el ends here
