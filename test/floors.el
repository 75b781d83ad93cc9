;;; floors.el --- Checking the floor plan of lisp/  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The plan is the table named floors in doc/architecture.org.  Every file and
;; every private name must tell its family.  A file may use only names of its
;; own family and of those on lower floors; of their private names, only those that
;; their head files offer.  It must require the file of each name that it uses,
;; or autoload the name from there.  Only `bound-and-true-p' needs neither.

;;; Code:

(require 'cl-lib)

(cl-defstruct (ipynb-floors-file (:constructor ipynb-floors-file-create))
  "What one file of the package defines, uses and loads."
  name family definitions uses optional requires autoloads)

(defun ipynb-floors-plan ()
  "Return an alist of the families and their floors."
  (with-temp-buffer
    (insert-file-contents "doc/architecture.org")
    (search-forward "#+name: floors\n")
    (cl-loop while (looking-at "|.*\n")
             do (goto-char (match-end 0))
             nconc (pcase-let ((`(,floor . ,families) (split-string (match-string 0) "[| \n]+" t)))
                     (and (> (string-to-number floor) 0)
                          (mapcar (lambda (family) (cons family (string-to-number floor)))
                                  families))))))

(defun ipynb-floors-struct-names (form)
  "Return the names that the `cl-defstruct' FORM defines, its own first."
  (pcase-let* ((`(,name . ,options) (ensure-list (nth 1 form)))
               (prefix (or (cadr (assq :conc-name options)) (format "%s-" name))))
    `(,name ,(intern (format "%s-p" name)) ,@(remq nil (cdr (assq :constructor options)))
            ,@(cl-loop for slot in (cddr form) unless (stringp slot)
                       collect (intern (format "%s%s" prefix (car (ensure-list slot))))))))

(defun ipynb-floors-definitions (form)
  "Return an alist of the names that FORM defines, and the names that offer them."
  (pcase form
    (`(progn . ,forms) (mapcan #'ipynb-floors-definitions forms))
    ((or `(defvar ,_) `(,(or 'cl-defmethod 'defgroup) . ,_)) nil)
    (`(cl-defstruct . ,_)
     (let ((names (ipynb-floors-struct-names form)))
       (mapcar (lambda (name) (cons name (car names))) names)))
    (`(,(and (pred symbolp) head) ,(or `',name name) . ,_)
     (and (symbolp name) (string-match-p "\\(?:\\`\\|-\\)def" (symbol-name head))
          (list (cons name name))))))

(defun ipynb-floors-note (file form)
  "Note in FILE what FORM, or any part of it, uses and loads."
  (pcase form
    (`(require ',feature) (push (symbol-name feature) (ipynb-floors-file-requires file)))
    (`(autoload ',name ,home . ,_) (push (cons name home) (ipynb-floors-file-autoloads file)))
    (`(bound-and-true-p ,name) (push name (ipynb-floors-file-optional file)))
    (`(,(or 'provide 'declare-function) . ,_))
    ((pred consp)
     (while (consp form)
       (let ((part (pop form)))
         (if (memq part '(:package-version :conc-name)) (pop form) (ipynb-floors-note file part))))
     (ipynb-floors-note file form))
    ((pred vectorp) (mapc (apply-partially #'ipynb-floors-note file) form))
    ((and (pred symbolp) (guard (string-prefix-p "ipynb-" (symbol-name form))))
     (cl-pushnew form (ipynb-floors-file-uses file)))))

(defun ipynb-floors-read (path)
  "Return what the file at PATH defines, uses and loads."
  (let ((file (ipynb-floors-file-create :name (file-name-base path)
                                        :family (nth 1 (split-string (file-name-base path) "-")))))
    (with-temp-buffer
      (insert-file-contents path)
      (while-let ((form (ignore-error end-of-file (read (current-buffer)))))
        (cl-callf nconc (ipynb-floors-file-definitions file) (ipynb-floors-definitions form))
        (ipynb-floors-note file form)))
    file))

(defun ipynb-floors-offers (family)
  "Return the names, less their prefix, that the head file of FAMILY offers."
  (with-temp-buffer
    (insert-file-contents (format "lisp/ipynb-%s.el" family))
    (when (re-search-forward "^;; Offers to other families.*\n;;\n\\(\\(?:;;   .*\n\\)+\\)" nil t)
      (seq-remove (apply-partially #'string-suffix-p ".el")
                  (split-string (match-string 1) "[; \n]+" t)))))

(defun ipynb-floors-homes (files)
  "Return a table from each name in FILES to (FILE . OFFERED-NAME)."
  (let ((homes (make-hash-table)))
    (dolist (file files homes)
      (pcase-dolist (`(,name . ,offered) (ipynb-floors-file-definitions file))
        (puthash name (cons file offered) homes)))))

(defun ipynb-floors-split (name)
  "Return (FAMILY . REST) if NAME is private.  FAMILY is empty for a stored name."
  (let ((text (symbol-name name)))
    (and (string-match "\\`ipynb-\\([a-z]*\\)-?-\\(.+\\)" text) (string-search "--" text)
         (cons (match-string 1 text) (match-string 2 text)))))

(defun ipynb-floors-use-fault (file name home plan)
  "Return what is wrong, by PLAN, if FILE uses NAME, which the file HOME defines."
  (let* ((own (ipynb-floors-file-family file))
         (told (car (ipynb-floors-split name)))
         (family (if home (ipynb-floors-file-family home) told)))
    (cond ((or (not family) (and (equal told "") (equal (ipynb-floors-file-name file)
                                                        "ipynb-mode-stored")))
           nil)
          ((or (not (assoc family plan)) (and told (not (equal told family))))
           "does not tell its family")
          ((and (not (equal family own))
                (>= (cdr (assoc family plan)) (cdr (assoc own plan))))
           (format "is of the family %s, which is not on a lower floor" family))
          ((not (or (memq home (list nil file))
                    (not (memq name (ipynb-floors-file-uses file)))
                    (member (ipynb-floors-file-name home) (ipynb-floors-file-requires file))
                    (equal (alist-get name (ipynb-floors-file-autoloads file))
                           (ipynb-floors-file-name home))))
           (format "needs %s to be required, or to be autoloaded from"
                   (ipynb-floors-file-name home))))))

(defun ipynb-floors-borrowed (files homes)
  "Return each (FAMILY . REST) of which one of FILES, by HOMES, uses another's."
  (delete-dups
   (cl-loop for file in files
            nconc (cl-loop for name in (append (ipynb-floors-file-uses file)
                                               (ipynb-floors-file-optional file))
                           for parts = (ipynb-floors-split (or (cdr (gethash name homes)) name))
                           unless (member (car parts) (list nil "" (ipynb-floors-file-family file)))
                           collect parts))))

(defun ipynb-floors-findings ()
  "Return what in lisp/ breaks the floor plan."
  (let* ((plan (ipynb-floors-plan))
         (files (mapcar #'ipynb-floors-read (file-expand-wildcards "lisp/*.el")))
         (homes (ipynb-floors-homes files))
         (borrowed (ipynb-floors-borrowed files homes))
         (offered (cl-loop for (family) in plan
                           nconc (mapcar (apply-partially #'cons family)
                                         (ipynb-floors-offers family))))
         findings)
    (cl-flet ((find (&rest arguments) (push (apply #'format arguments) findings)))
      (when (or (length> plan 18) (length> (seq-uniq (mapcar #'cdr plan)) 8))
        (find "The plan has more than 18 families, or more than 8 floors"))
      (dolist (file files)
        (let ((name (ipynb-floors-file-name file))
              (family (ipynb-floors-file-family file)))
          (if (not (assoc family plan))
              (find "%s.el is of no family" name)
            (pcase-dolist (`(,defined . ,_) (ipynb-floors-file-definitions file))
              (unless (eq file (car (gethash defined homes)))
                (find "%s.el: %s is also defined in %s.el" name defined
                      (ipynb-floors-file-name (car (gethash defined homes))))))
            (dolist (used (append (ipynb-floors-file-uses file) (ipynb-floors-file-optional file)))
              (when-let*
                  ((fault (ipynb-floors-use-fault file used (car (gethash used homes)) plan)))
                (find "%s.el: %s %s" name used fault)))
            (dolist (other (append (ipynb-floors-file-requires file)
                                   (mapcar #'cdr (ipynb-floors-file-autoloads file))))
              (when-let* (((string-prefix-p "ipynb-" other))
                          (theirs (nth 1 (split-string other "-")))
                          ((not (equal theirs family)))
                          ((>= (alist-get theirs plan 99 nil #'equal) (cdr (assoc family plan)))))
                (find "%s.el loads %s, which is not on a lower floor" name other))))))
      (pcase-dolist (`(,family . ,rest) (seq-difference borrowed offered))
        (find "ipynb-%s.el does not offer %s, which another family uses" family rest))
      (pcase-dolist (`(,family . ,rest) (seq-difference offered borrowed))
        (find "ipynb-%s.el offers %s, which no other family uses" family rest)))
    (nreverse findings)))

(provide 'floors)
;;; floors.el ends here
