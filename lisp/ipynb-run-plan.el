;;; ipynb-run-plan.el --- Choosing the cells that must run  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A plan is tried on a copy of the kernel's ledger, and grows until it is enough.
;; It needs the facts of cells as they now are, so it is made when the kernel comes
;; to it: a run of one of its cells holds its place in the queue.

;;; Code:

(require 'ipynb-cell)
(require 'ipynb-kernel)
(require 'ipynb-run)
(require 'ipynb-run-ledger)
(require 'ipynb-run-stale)
(require 'ipynb-text)

(defun ipynb-run--cell-key (cell)
  "Return the key of CELL's entries."
  (ipynb-run--entry-key-of ipynb-text--notebook (ipynb-text--cell-handle cell)))

(defun ipynb-run--play-cells (ledger cells)
  "Return a copy of LEDGER in which CELLS have run as they now are."
  (let ((copy (ipynb-run--ledger-copy ledger)))
    (dolist (cell cells copy)
      (ipynb-run--play copy (ipynb-run--cell-key cell) (ipynb-text--source cell)))))

(defun ipynb-run--cell-entry (ledger cell)
  "Return the entry of CELL in LEDGER, or nil."
  (gethash (ipynb-run--cell-key cell) (ipynb-run--ledger-entries ledger)))

(defun ipynb-run--inputs (ledger cells)
  "Return a table from each of CELLS to what it reads, if all run from the top.
That is a list of (NAME . CELL), for the cells above that give it names.
NAME is nil for one that may give any.  LEDGER has the facts."
  (let ((ideal (ipynb-run--ledger-create :facts (ipynb-run--ledger-facts ledger)))
        (writers (make-hash-table :test #'equal))
        (inputs (make-hash-table :test #'eq))
        vague)
    (dolist (cell cells inputs)
      (let* ((source (ipynb-text--source cell))
             (entry (ipynb-run--play ideal (ipynb-run--cell-key cell) source))
             (builtins (alist-get 'builtins (ipynb-run--facts ledger source))))
        (puthash cell (cl-loop for (name) in (ipynb-run--entry-seen entry)
                               if (gethash name writers) collect (cons name it)
                               else unless (member name builtins) append vague)
                 inputs)
        (when (ipynb-run--entry-unknown entry) (push (cons nil cell) vague))
        (pcase-dolist (`(,name) (ipynb-run--entry-made entry)) (puthash name cell writers))))))

(defun ipynb-run--lacking (ledger cells plan inputs)
  "Return the cells that those of PLAN would lack the results of, by LEDGER.
CELLS are all that count, and INPUTS is as from `ipynb-run--inputs'."
  (let* ((trial (ipynb-run--play-cells ledger plan))
         (causes (ipynb-run--find-causes trial cells #'ipynb-run--edited-since-p)))
    (cl-loop
     for cell in plan
     for seen = (ipynb-run--entry-seen (ipynb-run--cell-entry trial cell))
     nconc (cl-loop
            for (name . writer) in (gethash cell inputs)
            for entry = (ipynb-run--cell-entry trial writer)
            for version = (cdr (assoc name seen))
            unless (and entry (not (ipynb-run--entry-failed entry))
                        (not (ipynb-run--edited-since-p writer entry))
                        (or (not name) (ipynb-run--made-by-p name version entry))
                        (or (member name (ipynb-run--entry-fixed entry))
                            (not (gethash (ipynb-text--cell-handle writer) causes)))
                        ;; Run again, it would work on its own result.
                        (not (when-let* ((now (gethash name (ipynb-run--ledger-names ledger))))
                               (and (not (member name (ipynb-run--entry-fixed entry)))
                                    (eq (ipynb-run--version-maker now)
                                        (ipynb-run--cell-entry ledger cell))))))
            collect writer))))

(defun ipynb-run--grow-plan (ledger cells plan &optional all-stale)
  "Return PLAN and those of CELLS that it needs, by LEDGER, in order.
With ALL-STALE, also those that would be stale afterwards."
  (let ((inputs (ipynb-run--inputs ledger cells))
        (chosen (make-hash-table :test #'eq))
        (more plan))
    (while (progn
             (dolist (cell more) (puthash cell t chosen))
             (setq plan (seq-filter (lambda (cell) (gethash cell chosen)) cells))
             (setq more
                   (seq-remove
                    (lambda (cell) (gethash cell chosen))
                    (nconc (ipynb-run--lacking ledger cells plan inputs)
                           (when all-stale
                             (let ((causes (ipynb-run--find-causes
                                            (ipynb-run--play-cells ledger plan) cells #'ignore)))
                               (seq-filter (lambda (cell)
                                             (gethash (ipynb-text--cell-handle cell) causes))
                                           cells))))))))
    plan))

(defun ipynb-run--follow-plan (choose kernel run)
  "Put what CHOOSE gives in the place of RUN, which heads the queue of KERNEL.
CHOOSE is called in the notebook with the ledger, or nil if there is none."
  (let* ((ledger (and (ipynb-run--tracked-p run) (ipynb-run--ledger-of kernel)))
         (replace (lambda () (ipynb-run--replace kernel run (apply-partially choose ledger)))))
    (if ledger
        (ipynb-run--learn kernel (ipynb-text--with-notebook (ipynb-text--run-notebook run)
                                   (mapcar #'ipynb-text--source (ipynb-run--code-cells)))
                          replace)
      (funcall replace))))

(defun ipynb-run--queue-plan (cell choose interactive)
  "Have CELL wait for the cells that CHOOSE will give.
INTERACTIVE allows a question."
  (let ((ipynb-run--planner (apply-partially #'ipynb-run--follow-plan choose)))
    (ipynb-run--cells (list cell) interactive)))

(defun ipynb-run--stale-plan (ledger)
  "Return the cells to run so that none is stale, by LEDGER if there is one."
  (let* ((cells (ipynb-run--code-cells))
         (edited (seq-filter #'ipynb-run--edited-p cells)))
    (if ledger
        (ipynb-run--grow-plan ledger
                              (seq-filter (lambda (cell)
                                            (or (ipynb-run--cell-entry ledger cell)
                                                (memq cell edited)))
                                          cells)
                              edited t)
      edited)))

(defun ipynb-run--needed-plan (handles ledger)
  "Return the cells with HANDLES and those that they need, by LEDGER.
Without one, that is every cell above that has not run as it is."
  (let* ((cells (ipynb-run--code-cells))
         (wanted (seq-filter (lambda (cell) (memq (ipynb-text--cell-handle cell) handles)) cells))
         (above (and wanted (take (1+ (seq-position cells (car (last wanted)) #'eq)) cells))))
    (if ledger
        (ipynb-run--grow-plan ledger above wanted)
      (seq-filter (lambda (cell) (or (memq cell wanted) (not (ipynb-run--done-here-p cell))))
                  above))))

;;;###autoload
(defun ipynb-run-stale (&optional interactive)
  "Run the stale cells in order, and before them any that they need.
INTERACTIVE is as for `ipynb-run-cell'."
  (interactive (list t))
  (ipynb-run--renew-causes (ipynb-text--current))
  (let ((stale (ipynb-text--with-notebook ipynb-text--notebook
                 (seq-filter #'ipynb-run--stale-reason (ipynb-run--code-cells)))))
    (if-let* ((first (seq-find (lambda (cell) (not (string-blank-p (ipynb-text--source cell))))
                               stale))
              ((ipynb-text--with-notebook ipynb-text--notebook ipynb-run--causes-age)))
        (ipynb-run--queue-plan first #'ipynb-run--stale-plan interactive)
      (if stale (ipynb-run--cells stale interactive) (message "No cell is stale")))))

;;;###autoload
(defun ipynb-run-needed (&optional interactive)
  "Run this cell, or those of the region, after the cells above that it needs.
Those whose results the kernel has are not run again.
INTERACTIVE is as for `ipynb-run-cell'."
  (interactive (list t))
  (let ((cells (seq-filter (lambda (cell) (and (ipynb-text--code-p cell)
                                               (not (string-blank-p (ipynb-text--source cell)))))
                           (ipynb-cell--selected-cells))))
    (unless cells (user-error "There is no code here"))
    (ipynb-run--queue-plan (car (last cells))
                           (apply-partially #'ipynb-run--needed-plan
                                            (mapcar #'ipynb-text--cell-handle cells))
                           interactive)))

(provide 'ipynb-run-plan)
;;; ipynb-run-plan.el ends here
