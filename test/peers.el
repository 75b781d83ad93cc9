;;; peers.el --- Conversion and checking beside jupytext and nbformat  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; For each notebook under CORPUS: the schema check must give nbformat's
;; verdict, and each text format must give back the same cells.  For those in
;; Python, this package and jupytext must read the same cells from the
;; percent scripts that either writes, blank lines at their ends apart.  As
;; jupytext pairs them, they must open unchanged and leave their texts so.

;;; Code:

(require 'ipynb-batch-schema)
(require 'ipynb-test-support)

(defvar ipynb-peers-formats '("py:percent" "md" "md:myst" "Rmd")
  "The formats in which jupytext pairs notebooks here.")

(defun ipynb-peers-obeys-p (file)
  "Whether FILE has no schema fault."
  (with-temp-buffer
    (ipynb-file--insert-json file)
    (ignore-error ipynb-module-error (not (ipynb-batch--schema-faults (buffer-string))))))

(defun ipynb-peers-difference (what ours theirs &optional key)
  "Return a list of a line about WHAT if the cells OURS and THEIRS differ by KEY."
  (when-let* ((at (cl-mismatch ours theirs :test #'equal :key key)))
    (list (format "%s, cell %d: %.300S and %.300S" what (1+ at) (nth at ours) (nth at theirs)))))

(defun ipynb-peers-loosely (cell)
  "Return CELL without the blank lines at its end, which jupytext drops."
  `(,(car cell) ,(string-trim-right (cadr cell)) ,@(cddr cell)))

(defun ipynb-peers-pairs (notebooks)
  "Return the faults with NOTEBOOKS as jupytext pairs them, in each format in turn.
Opening one must not change it, nor saving it its text."
  (let ((targets (cl-loop for notebook in notebooks for turn from 0
                          for format in (apply #'append (make-list (length notebooks)
                                                                   ipynb-peers-formats))
                          for copy = (expand-file-name (format "pair-%d.ipynb" turn))
                          do (ipynb-test-write copy (ipynb-test-bytes notebook))
                          collect (list copy format notebook))))
    (apply #'ipynb-test-python "jupytext_pair"
           (mapcar (lambda (target) (string-join (take 2 target) "=")) targets))
    (cl-loop for (copy format notebook) in targets
             for text = (file-name-with-extension copy (car (split-string format ":")))
             for before = (ipynb-test-bytes text)
             for fault = (with-current-buffer (find-file-noselect copy)
                           (cl-letf (((symbol-function 'y-or-n-p) #'always)
                                     (inhibit-message t))
                             (cond ((buffer-modified-p)
                                    (ipynb-file--write-whole "after.ipynb")
                                    (shell-command-to-string (concat "diff after.ipynb " copy)))
                                   ((progn (ipynb-sync-pair)
                                           (not (equal before (ipynb-test-bytes text))))
                                    (ipynb-test-write "before" before)
                                    (shell-command-to-string (concat "diff before " text))))))
             when fault collect (format "%s with %s: %.300s" notebook format fault))))

(defun ipynb-peers-compare (files)
  "Return the faults with FILES, and say how many were compared."
  (let ((verdicts (apply #'ipynb-test-oracle "verdicts" files))
        (converted 0)
        faults python)
    (dolist (file files)
      (let ((valid (pop verdicts))
            (language (ignore-error user-error
                        (ipynb-file--with-file file (ipynb-lang--notebook-language))))
            (name (number-to-string (cl-position file files))))
        (unless (eq valid (ipynb-peers-obeys-p file))
          (push (format "%s: nbformat's verdict is %s" file valid) faults))
        (when language
          (cl-incf converted)
          (dolist (out (mapcar (apply-partially #'concat name "-ours.")
                               '("py" "R" "qmd" "md" "Rmd" "org")))
            (ipynb-convert file out)
            (cl-callf2 append (ipynb-peers-difference
                               (concat file " through " out) (ipynb-test-cells-of file)
                               (ipynb-test-cells-of out) (apply-partially #'take 2))
                       faults)))
        (when (and valid (equal language "python")
                   (ipynb-file--with-file file
                     (not (cl-find 'other (ipynb-text--cells) :key #'ipynb-text--cell-type))))
          (ipynb-file--with-file file
            (setq buffer-file-coding-system 'utf-8-unix)
            (ipynb-file--write-whole (concat name ".ipynb")))
          (push (list file (concat name ".py") (concat name "-ours.py")) python))))
    (apply #'ipynb-test-python "jupytext_write" (mapcar #'cadr python))
    (let ((theirs (apply #'ipynb-test-oracle "jupytext_cells" (seq-mapcat #'cdr python))))
      (pcase-dolist (`(,file . ,scripts) python)
        (dolist (script scripts)
          (cl-callf2 append
              (ipynb-peers-difference (concat file " as " script) (ipynb-test-cells-of script)
                                      (pop theirs) #'ipynb-peers-loosely)
              faults))))
    (cl-callf append faults (ipynb-peers-pairs (mapcar #'car python)))
    (message "peers: %d checked, %d converted, %d beside jupytext" (length files) converted
             (length python))
    (if python faults (cons "There is no valid Python notebook" faults))))

(defun ipynb-peers-run ()
  "Compare on the notebooks under CORPUS, and exit with the status."
  (let* ((corpus (expand-file-name (or (ipynb-text--string-or-nil (getenv "CORPUS"))
                                       (user-error "Usage: make test-peers CORPUS=directory"))))
         (faults (ipynb-test-in-folder
                   (ipynb-peers-compare (directory-files-recursively corpus "\\.ipynb\\'")))))
    (dolist (fault faults) (message "FAILED: %s" fault))
    (kill-emacs (if faults 1 0))))

;;; peers.el ends here
