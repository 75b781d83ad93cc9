;;; ipynb-text-merge.el --- Merging three versions of a text  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; This is git's merge by lines, with its marks.  Unlike git's, it lets a change
;; that only rewrites lines stand next to another.

;;; Code:

(require 'cl-lib)

(defun ipynb-text--common-lines (old new)
  "Return the most lines that the vectors OLD and NEW share in order, as (I . J).
Lines that are very frequent are left out, for they would cost the most."
  (let ((places (make-hash-table :test #'equal))
        (tails (make-vector (length old) nil))
        (size 0))
    (dotimes (j (length new)) (push j (gethash (aref new j) places)))
    (maphash (lambda (line all) (when (length> all 100) (remhash line places))) places)
    ;; Hunt and Szymanski: element N of TAILS is the best series of N + 1, last first.
    (dotimes (i (length old))
      (dolist (j (gethash (aref old i) places))
        (let ((low 0) (high size))
          (while (< low high)
            (let ((middle (/ (+ low high) 2)))
              (if (< (cdar (aref tails middle)) j) (setq low (1+ middle)) (setq high middle))))
          (when (or (= low size) (< j (cdar (aref tails low))))
            (aset tails low (cons (cons i j) (and (> low 0) (aref tails (1- low)))))
            (setq size (max size (1+ low)))))))
    (and (> size 0) (reverse (aref tails (1- size))))))

(defun ipynb-text--shared-ends (a b)
  "Return how many elements the lists A and B share at their starts and ends."
  (let ((head (cl-loop for x in a for y in b while (equal x y) count t)))
    (cons head (cl-loop for x in (reverse (nthcdr head a)) for y in (reverse (nthcdr head b))
                        while (equal x y) count t))))

(defun ipynb-text--hunks (old new side &optional offset)
  "Return the changes from the lines OLD to NEW, as (START END SIDE . LINES).
OFFSET is the number of OLD's first line, if that is not 0."
  (pcase-let* ((`(,head . ,tail) (ipynb-text--shared-ends old new))
               (old (vconcat (butlast (nthcdr head old) tail)))
               (new (vconcat (butlast (nthcdr head new) tail)))
               (start (+ head (or offset 0)))
               (common (ipynb-text--common-lines old new))
               (i 0) (j 0))
    (if (not common)
        (and (or (length> old 0) (length> new 0))
             (list `(,start ,(+ start (length old)) ,side ,@(append new nil))))
      (cl-loop for (x . y) in (nconc common (list (cons (length old) (length new))))
               when (or (< i x) (< j y))
               nconc (ipynb-text--hunks (append (substring old i x) nil)
                                        (append (substring new j y) nil) side (+ start i))
               do (setq i (1+ x) j (1+ y))))))

(defun ipynb-text--hunks-clash-p (a b)
  "Whether the hunk B, which starts no earlier than A, cannot stand beside that."
  (cl-flet ((rewrite-p (hunk) (length= (nthcdr 3 hunk) (- (nth 1 hunk) (car hunk)))))
    (or (< (car b) (nth 1 a))
        (and (= (car b) (nth 1 a)) (not (rewrite-p a)) (not (rewrite-p b))))))

(defun ipynb-text--patched (base start end hunks side)
  "Return the lines of the vector BASE from START to END, after SIDE's HUNKS."
  (nconc (cl-loop for (from to whose . lines) in hunks
                  when (eq whose side)
                  nconc (append (substring base (cl-shiftf start to) from) lines nil))
         (append (substring base start end) nil)))

(defun ipynb-text--conflict-lines (ours theirs)
  "Return the lines OURS and THEIRS between marks, less what both have at the ends."
  (pcase-let ((`(,head . ,tail) (ipynb-text--shared-ends ours theirs)))
    `(,@(take head ours) "<<<<<<< ours" ,@(butlast (nthcdr head ours) tail)
      "=======" ,@(butlast (nthcdr head theirs) tail) ">>>>>>> theirs" ,@(last ours tail))))

(defun ipynb-text--lines (text)
  "Return the lines of TEXT, which has none if it is empty."
  (and (not (string-empty-p text)) (split-string text "\n")))

(defun ipynb-text--conflict (ours theirs)
  "Return a text that has the texts OURS and THEIRS between marks."
  (string-join (ipynb-text--conflict-lines (ipynb-text--lines ours) (ipynb-text--lines theirs))
               "\n"))

(defun ipynb-text--merge (base ours theirs &optional force)
  "Merge the changes from the text BASE to OURS and to THEIRS.
Return (TEXT . CONFLICTS), with the number of those.
With FORCE, OURS wins them all."
  (let* ((old (ipynb-text--lines base))
         (lines (vconcat old))
         (hunks (sort (nconc (ipynb-text--hunks old (ipynb-text--lines ours) 'ours)
                             (ipynb-text--hunks old (ipynb-text--lines theirs) 'theirs))
                      :key (apply-partially #'take 2)))
         (done 0) (conflicts 0) parts)
    (while hunks
      (let ((group (list (pop hunks))))
        (while (and hunks (seq-some (lambda (hunk) (ipynb-text--hunks-clash-p hunk (car hunks)))
                                    group))
          (setq group (append group (list (pop hunks)))))
        (let* ((start (caar group))
               (end (seq-max (mapcar #'cadr group)))
               (mine (ipynb-text--patched lines start end group 'ours))
               (other (ipynb-text--patched lines start end group 'theirs)))
          (push (append (substring lines (cl-shiftf done end) start) nil) parts)
          (push (cond ((not (cdr group)) (nthcdr 3 (car group)))
                      ((or force (equal mine other)) mine)
                      (t (cl-incf conflicts) (ipynb-text--conflict-lines mine other)))
                parts))))
    (cons (string-join (apply #'append (nreverse `(nil ,(substring lines done) ,@parts))) "\n")
          conflicts)))

(provide 'ipynb-text-merge)
;;; ipynb-text-merge.el ends here
