;;; ipynb-compare.el --- Reviewing the changes to a notebook, cell by cell  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The report is a diff with a section for each cell that differs.  A cell
;; that has only moved, and outputs that have changed, take a line each.
;;
;; Offers nothing private to other families.
;;
;; Offers to other families, each after "ipynb-compare--":
;;
;;   ipynb-compare-git.el
;;     offer-stages

;;; Code:

(require 'diff-mode)
(require 'text-property-search)
(require 'vc)
(require 'ipynb-convert-script)
(require 'ipynb-file)
(require 'ipynb-file-adopt)
(require 'ipynb-file-archive)
(require 'ipynb-file-offline)
(require 'ipynb-module)
(require 'ipynb-output-summary)
(require 'ipynb-text)
(require 'ipynb-text-marker)
(require 'ipynb-text-match)
(require 'ipynb-text-place)

(defvar-local ipynb-compare--comparison nil
  "What this buffer compares: (NOTEBOOK NAME INSERT).
INSERT is a function that inserts the JSON of the version called NAME.")

(defun ipynb-compare--version ()
  "Return the current notebook as (METADATA CELL...).
A CELL is (DRAFT SUMMARIES HANDLE)."
  (cons (ipynb-module--store-get (ipynb-text--store) nil '("metadata") 'pretty)
        (mapcar (lambda (cell)
                  (list (ipynb-convert--cell-draft cell) (ipynb-output--cell-summaries cell)
                        (ipynb-text--cell-handle cell)))
                (ipynb-text--cells))))

(defun ipynb-compare--insert-hunks (old new)
  "Insert the hunks that turn the text OLD into NEW.  Nil stands for none at all."
  (unless (equal old new)
    (let ((files (let ((coding-system-for-write 'utf-8-emacs-unix)
                       (inhibit-message t)
                       (message-log-max nil))
                   (mapcar (lambda (text)
                             (make-temp-file "ipynb-" nil nil (if text (concat text "\n") "")))
                           (list old new))))
          (coding-system-for-read 'utf-8-emacs-unix)
          (default-directory temporary-file-directory)
          (start (point)))
      (unwind-protect (apply #'call-process diff-command nil t nil "-a" "-u" files)
        (mapc #'delete-file files))
      (delete-region start (save-excursion (goto-char start) (pos-bol 3))))))

(defun ipynb-compare--outputs-change (old new)
  "Return a line about the change from the summaries OLD to NEW, or nil."
  (unless (equal old new)
    (let* ((at (cl-mismatch old new :test #'equal))
           (more (- (max (length old) (length new)) at 1)))
      (format "outputs: %s → %s%s" (or (nth at old) "none") (or (nth at new) "none")
              (if (equal (nthcdr (1+ at) old) (nthcdr (1+ at) new)) ""
                (format ", and %d more" more))))))

(defun ipynb-compare--metadata-change (old new)
  "Return a line about the change in metadata from the draft OLD to NEW, or nil."
  (when-let* ((keys (mapcar #'car (cl-set-exclusive-or
                                   (ipynb-text--draft-metadata old)
                                   (ipynb-text--draft-metadata new) :test #'equal))))
    (concat "metadata: " (string-join (sort (seq-uniq keys)) ", "))))

(defun ipynb-compare--insert-section (title spot old new &rest notes)
  "Insert a section with TITLE, for SPOT, on the texts OLD and NEW, with NOTES."
  (let ((start (point)))
    (insert (propertize (concat title "\n") 'font-lock-face '(diff-file-header diff-header)
                        'ipynb-compare--title t))
    (ipynb-compare--insert-hunks old new)
    (dolist (note (remq nil notes))
      (insert (propertize (concat "# " note "\n") 'font-lock-face 'diff-changed)))
    (insert "\n")
    (put-text-property start (point) 'ipynb-text--spot spot)))

(defun ipynb-compare--insert-cell-change (old from new number moved)
  "Insert a section if the cell OLD, with number FROM, is not NEW with NUMBER.
Either cell may be nil.  MOVED says that it has changed its place."
  (let* ((a (car old))
         (b (car new))
         (start (point))
         (before (and a (ipynb-text--draft-source a)))
         (after (and b (ipynb-text--draft-source b)))
         (notes (and a b (list (unless (eq (ipynb-text--draft-type a) (ipynb-text--draft-type b))
                                 (format "type: %s → %s" (ipynb-text--draft-type a)
                                         (ipynb-text--draft-type b)))
                               (ipynb-compare--outputs-change (cadr old) (cadr new))
                               (ipynb-compare--metadata-change a b))))
         (changed (or (not (equal before after)) (remq nil notes))))
    (when (or moved changed)
      (apply #'ipynb-compare--insert-section
             (format "%s %d, %s: %s" (if b "Cell" "Old cell") (if b number from)
                     (ipynb-text--draft-type (or b a))
                     (cond ((not a) "added")
                           ((not b) "deleted")
                           ((not moved) "changed")
                           (t (format "moved from %d%s" from
                                      (if changed ", and changed"
                                        (concat "  " (ipynb-text--one-line after)))))))
             (list (and b (ipynb-text--draft-id b)) number 1 1) before after notes)
      (put-text-property start (point) 'ipynb-compare--pair
                         (list from (and b (nth 2 new)) number)))))

(defun ipynb-compare--insert-comparison (old new)
  "Insert the differences between OLD and NEW, from `ipynb-compare--version'."
  (let* ((cells (vconcat (cdr old)))
         (pairs (ipynb-text--match-drafts (mapcar #'car cells) (mapcar #'car (cdr new))))
         (deleted (make-bool-vector (length cells) t))
         (steady (ipynb-text--in-order pairs))
         (next 0))
    (seq-doseq (index pairs) (when index (aset deleted index nil)))
    (cl-flet ((delete-up-to (end number)
                (while (< next end)
                  (when (aref deleted next)
                    (ipynb-compare--insert-cell-change (aref cells next) (1+ next) nil number nil))
                  (cl-incf next))))
      (cl-loop for cell in (cdr new) for index across pairs for number from 1
               for stays = (and index (eq index (car steady)) (pop steady))
               do (when stays (delete-up-to index number))
               (ipynb-compare--insert-cell-change (and index (aref cells index))
                                                  (and index (1+ index))
                                                  cell number (and index (not stays))))
      (delete-up-to (length cells) (1+ (length pairs))))
    (unless (equal (car old) (car new))
      (ipynb-compare--insert-section "The notebook's metadata: changed" nil (car old) (car new)))))

(defun ipynb-compare--show-comparison (notebook name insert)
  "Show how NOTEBOOK differs from the version NAME, whose JSON INSERT inserts."
  (let* ((new (or (ipynb-text--with-notebook notebook (ipynb-compare--version))
                  (user-error "That notebook has been closed")))
         (title (ipynb-text--with-notebook notebook (ipynb-text--name)))
         (old (with-temp-buffer
                (funcall insert)
                (ipynb-file--call-as-notebook name #'ipynb-compare--version))))
    (pop-to-buffer (get-buffer-create "*ipynb compare*"))
    (ipynb-compare-mode)
    (setq ipynb-compare--comparison (list notebook name insert))
    (with-silent-modifications
      (erase-buffer)
      (ipynb-compare--insert-comparison old new)
      (when (bobp) (insert "No cell differs.\n"))
      (goto-char (point-min))
      (insert (format "--- %s\n+++ %s\n\n" name title)))))

(defun ipynb-compare-visit ()
  "Go to this line in the notebook."
  (interactive nil ipynb-compare-mode)
  (let
      ((spot (or (get-text-property (point) 'ipynb-text--spot)
                 (user-error "There is no cell here")))
       (notebook (car ipynb-compare--comparison))
       (end (pos-bol))
       (line 1))
    (unless (ipynb-text--notebook-shown-p notebook) (user-error "That notebook has been closed"))
    (save-excursion
      (end-of-line)
      (when (and (re-search-backward "^@@ -[0-9,]+ \\+\\([0-9]+\\)" nil t)
                 (eq (get-text-property (point) 'ipynb-text--spot) spot))
        (setq line (+ (string-to-number (match-string 1)) (how-many "^[ +]" (point) end)))))
    (pop-to-buffer (ipynb-text--notebook-buffer notebook))
    (ipynb-text--go-to-spot (list (car spot) (min (cadr spot) (ipynb-cell-count)) (max line 1) 1))))

(defun ipynb-compare-next (&optional count)
  "Go to the next cell that differs, or COUNT such cells on."
  (interactive "p" ipynb-compare-mode)
  (dotimes (_ (abs (or count 1)))
    (goto-char (prop-match-beginning
                (or (if (< (or count 1) 0)
                        (text-property-search-backward 'ipynb-compare--title t t)
                      (text-property-search-forward 'ipynb-compare--title t t t))
                    (user-error "No further cell differs"))))))

(defun ipynb-compare-previous (&optional count)
  "Go to the previous cell that differs, or COUNT such cells back."
  (interactive "p" ipynb-compare-mode)
  (ipynb-compare-next (- (or count 1))))

(defun ipynb-compare--restore-cell (json source type handle number)
  "Make cell HANDLE the one in JSON, with SOURCE and TYPE; nil JSON removes it.
If the notebook has no such cell, one is put in as cell NUMBER."
  (let* ((store (ipynb-text--store))
         (cells (ipynb-text--cells))
         (wishes (mapcar #'ipynb-file--cell-wish cells))
         (present (cl-find handle wishes :key #'ipynb-file--wish-handle))
         (copy (and json (ipynb-module--store-add store type json)))
         (id (and json (ipynb-module--json-get json '("id") 'raw)))
         (wish (and json (ipynb-file--wish-create
                          :handle (if present handle copy) :type type :source source
                          :locked (eq (ipynb-text--metadata copy "editable") :false)))))
    (when (and id (ipynb-module--store-get store copy '("id") 'raw)
               (not (cl-find (ipynb-convert--json-value id)
                             (cl-remove handle cells :key #'ipynb-text--cell-handle)
                             :key #'ipynb-text--id :test #'equal)))
      (ipynb-module--store-set store copy '("id") id t))
    (ipynb-text--restructuring
      (ipynb-file--set-cells (remq nil (if present
                                           (cl-substitute wish present wishes)
                                         `(,@(take (1- number) wishes) ,wish
                                           ,@(nthcdr (1- number) wishes)))))
      (when (and present json)
        (ipynb-file--put-cells (ipynb-module--store-extract store (vector copy))
                               (vector handle))))))

(defun ipynb-compare--restore-all (name insert)
  "Make the current buffer's notebook the version NAME, whose JSON INSERT inserts."
  (barf-if-buffer-read-only)
  (let ((other (with-temp-buffer (funcall insert) (ipynb-file--parse-buffer name))))
    (ipynb-file--take-store other :before (lambda ()
                                            (ipynb-file--keep-buffer "restore")
                                            (ipynb-text--store-changed ipynb-text--notebook)))
    (ipynb-file--announce-store)))

(defun ipynb-compare--change-compared (function)
  "Call FUNCTION in the notebook that is compared, as one step; compare again."
  (let ((comparison ipynb-compare--comparison)
        (line (line-number-at-pos)))
    (unless (ipynb-text--with-notebook (car comparison)
              (undo-boundary)
              (apply function (cdr comparison))
              (undo-boundary)
              t)
      (user-error "That notebook has been closed, or shows its JSON"))
    (apply #'ipynb-compare--show-comparison comparison)
    (goto-char (point-min))
    (forward-line (1- line))))

(defun ipynb-compare-restore-cell ()
  "Make this cell of the notebook what it is in the other version.
That includes its outputs and metadata.  `undo' in the notebook reverses it."
  (interactive nil ipynb-compare-mode)
  (pcase-let ((`(,from ,handle ,number)
               (or (get-text-property (point) 'ipynb-compare--pair)
                   (user-error "There is no cell here"))))
    (ipynb-compare--change-compared
     (lambda (name insert)
       (pcase-let ((`(,json ,source ,type)
                    (with-temp-buffer
                      (funcall insert)
                      (ipynb-file--call-as-notebook
                       name (lambda ()
                              (when-let* ((cell (and from (ipynb-text--nth-cell from))))
                                (list (ipynb-module--store-get (ipynb-text--store)
                                                               (ipynb-text--cell-handle cell)
                                                               nil 'raw)
                                      (ipynb-text--source cell) (ipynb-text--cell-type cell))))))))
         (ipynb-compare--restore-cell json source type handle number))))))

(defun ipynb-compare-restore-all ()
  "Make the whole notebook the other version.  `undo' there reverses it."
  (interactive nil ipynb-compare-mode)
  (ipynb-compare--change-compared #'ipynb-compare--restore-all))

(defvar-keymap ipynb-compare-mode-map
  :doc "The keys of `ipynb-compare-mode'."
  "RET" #'ipynb-compare-visit
  "r" #'ipynb-compare-restore-cell
  "R" #'ipynb-compare-restore-all
  "n" #'ipynb-compare-next
  "p" #'ipynb-compare-previous)

;; Not a `diff-mode', whose commands would apply these hunks to the JSON.
(define-derived-mode ipynb-compare-mode special-mode "Notebook-Diff"
  "Major mode for the differences between two versions of a notebook."
  :interactive nil
  (setq-local
   font-lock-defaults `((("^\\(?:---\\|\\+\\+\\+\\) .*\n" 0
                          (and (< (line-number-at-pos) 4) 'diff-header))
                         ("^@@.*\n" . 'diff-hunk-header)
                         ("^-.*\n" . 'diff-removed)
                         ("^\\+.*\n" . 'diff-added))
                        t)
   revert-buffer-function
   (lambda (&rest _) (apply #'ipynb-compare--show-comparison ipynb-compare--comparison))))

;;;###autoload
(defun ipynb-compare-file (file)
  "Show how this notebook differs from the one in FILE, cell by cell.
With its own file, that shows the unsaved changes."
  (interactive (list (read-file-name "Compare with: " nil buffer-file-name t)))
  (ipynb-compare--show-comparison (ipynb-text--current) (abbreviate-file-name file)
                                  (apply-partially #'ipynb-file--insert-json
                                                   (expand-file-name file))))

;;;###autoload
(defun ipynb-compare-revision (&optional revision)
  "Show how this notebook differs from its REVISION, cell by cell.
By default that is the last one committed; a prefix argument asks."
  (interactive (list (and current-prefix-arg
                          (let ((file (buffer-file-name (buffer-base-buffer))))
                            (vc-read-revision "Compare with revision: " (list file)
                                              (vc-backend file))))))
  (let* ((file (buffer-file-name (ipynb-text--notebook-buffer (ipynb-text--current))))
         (backend (or (and file (vc-backend file))
                      (user-error "%s is not under version control" (ipynb-text--name))))
         (revision (or (ipynb-text--string-or-nil revision)
                       (if (eq backend 'Git) "HEAD" (vc-working-revision file)))))
    (ipynb-compare--show-comparison
     ipynb-text--notebook revision
     (lambda ()
       (let ((default-directory (file-name-directory file)))
         (set-buffer-multibyte nil)
         (condition-case nil
             (let ((coding-system-for-read 'no-conversion))
               (vc-call-backend backend 'find-revision file revision (current-buffer)))
           (error (user-error "There is no revision %s of %s" revision
                              (file-name-nondirectory file))))
         (let ((bytes (delete-and-extract-region (point-min) (point-max))))
           (set-buffer-multibyte t)
           (insert bytes)
           (decode-coding-inserted-region (point-min) (point-max) file)))))))

(provide 'ipynb-compare)
;;; ipynb-compare.el ends here
