;;; ipynb-run-ledger.el --- Which run made each of a kernel's names  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; ipynb-run-names.py turns a source into facts: events, and the builtins that
;; they mention.  An event has a `name', and what it is to `do' is one of:
;;
;;   read     use the value;
;;   change   alter the object;
;;   bind     give the name a new value;
;;   maybe    the same, or leave it as it is, or delete it;
;;   extend   import more of the package;
;;   unknown  bind names that cannot be told.
;;
;; A value may hold functions, whose `uses' and `changes' count when it is read.
;; It has those of the names that it is `like', and of the classes that it is an
;; instance `of'.  Values with the same `origin', as of one import, are the same.
;;
;; Playing the events against a table of names gives a record: which version of
;; each name the run saw, and which it made.  The ledger has those of real runs;
;; a plan plays cells against a copy.

;;; Code:

(require 'ipynb-kernel)
(require 'ipynb-kernel-python)
(require 'ipynb-module)
(require 'ipynb-text)

(cl-defstruct (ipynb-run--version (:constructor ipynb-run--version-create) (:copier nil))
  "One value of a name."
  (maker nil :documentation "The `ipynb-run--entry' that made it.")
  origin kind uses changes)

(cl-defstruct (ipynb-run--entry (:constructor ipynb-run--entry-create) (:copier nil))
  "What one run of a cell did to names."
  (key nil :documentation "The notebook's id and the cell's handle, as a cons.")
  source serial failed
  (seen nil :documentation "An alist of the names that it read, and their versions or nil.")
  (made nil :documentation "An alist of the names that it wrote, and their versions.")
  (fixed nil :documentation "Those of MADE that rest on their origin alone.")
  (unknown nil :documentation "Whether it may have written others."))

(cl-defstruct (ipynb-run--ledger (:constructor ipynb-run--ledger-create) (:copier nil))
  "What is known of the names in one kernel."
  (facts (make-hash-table :test #'equal) :documentation "Each source's, or `asked'.")
  (names (make-hash-table :test #'equal) :documentation "Each name's present version.")
  (entries (make-hash-table :test #'equal) :documentation "The last entry with each key.")
  (serial 0 :documentation "How many runs it has."))

(defvar ipynb-run--ledgers (make-hash-table :test #'eq :weakness 'key)
  "The `ipynb-run--ledger' of each kernel that has one.")

(defun ipynb-run--ledger-of (kernel)
  "Return the ledger of KERNEL if that has said that it runs Python, or else nil."
  (and (ipynb-kernel--live-p kernel)
       (or (gethash kernel ipynb-run--ledgers)
           (and (ipynb-kernel--language-info kernel)
                (equal (ipynb-module--json-get (ipynb-kernel--language-info kernel) '("name")
                                               'value)
                       "python")
                (puthash kernel (ipynb-run--ledger-create) ipynb-run--ledgers)))))

(defun ipynb-run--ledger-copy (ledger)
  "Return a copy of LEDGER to make plans with."
  (ipynb-run--ledger-create :facts (ipynb-run--ledger-facts ledger)
                            :names (copy-hash-table (ipynb-run--ledger-names ledger))
                            :entries (copy-hash-table (ipynb-run--ledger-entries ledger))
                            :serial (ipynb-run--ledger-serial ledger)))

(defun ipynb-run--entry-key-of (notebook handle)
  "Return the key of the entries for NOTEBOOK's cell HANDLE."
  (cons (ipynb-text--notebook-id notebook) handle))

(defun ipynb-run--learn (kernel sources &optional then)
  "Ask KERNEL for the facts of those SOURCES that are new; THEN is called after.
A kernel answers in order, so they are there before a later request ends."
  (let* ((table (ipynb-run--ledger-facts (ipynb-run--ledger-of kernel)))
         (new (cl-loop for source in sources
                       unless (or (gethash source table)
                                  (not (ipynb-text--unicode-p source)))
                       collect (progn (puthash source 'asked table) source))))
    (if (not (or new (and then (seq-some (lambda (source) (eq (gethash source table) 'asked))
                                         sources))))
        (when then (funcall then))
      (ipynb-kernel--call-python
       kernel "ipynb-run-names.py" "analyse" (vector (vconcat new))
       (lambda (json _trouble)
         (let ((answers (and json (ignore-error ipynb-module-error
                                    (ipynb-module--json-get json nil 'value)))))
           (dolist (source new)
             (puthash source (or (and (consp answers) (pop answers)) '((events))) table)))
         (when then (funcall then)))))))

(defun ipynb-run--facts (ledger source)
  "Return the facts that LEDGER has of SOURCE, or nil."
  (let ((facts (gethash source (ipynb-run--ledger-facts ledger))))
    (and (consp facts) facts)))

;;;; Playing

(defun ipynb-run--module-p (version)
  "Whether VERSION, which may be nil, is a module."
  (and version (equal (ipynb-run--version-kind version) "module")))

(defun ipynb-run--play-write (names entry name version &optional fixed)
  "Have ENTRY make VERSION that of NAME among NAMES.
FIXED says that it rests on its origin alone."
  (setf (alist-get name (ipynb-run--entry-made entry) nil nil #'equal) version)
  (setf (ipynb-run--entry-fixed entry)
        (funcall (if fixed #'cons #'remove) name (ipynb-run--entry-fixed entry)))
  ;; To import an object again does not undo a change to it.
  (unless (and fixed (gethash name names)
               (equal (ipynb-run--version-origin (gethash name names))
                      (ipynb-run--version-origin version)))
    (puthash name version names)))

(defun ipynb-run--play-see (names entry name)
  "Note that ENTRY rests on the present version of NAME among NAMES."
  (unless (or (assoc name (ipynb-run--entry-made entry)) (assoc name (ipynb-run--entry-seen entry)))
    (push (cons name (gethash name names)) (ipynb-run--entry-seen entry))))

(defun ipynb-run--play-change (names entry name)
  "Have ENTRY change the object that NAME has among NAMES."
  (let ((old (or (gethash name names) (ipynb-run--version-create))))
    (unless (ipynb-run--module-p old)
      (ipynb-run--play-write names entry name
                             (ipynb-run--version-create
                              :maker entry :origin (ipynb-run--version-origin old)
                              :kind (ipynb-run--version-kind old)
                              :uses (ipynb-run--version-uses old)
                              :changes (ipynb-run--version-changes old))))))

(defun ipynb-run--play-read (names entry name)
  "Have ENTRY read NAME among NAMES, and call any functions that it holds."
  (let ((waiting (list name))
        done changes)
    (while-let ((name (pop waiting)))
      (unless (member name done)
        (push name done)
        (ipynb-run--play-see names entry name)
        (when-let* ((version (gethash name names)))
          (setq waiting (append (ipynb-run--version-uses version) waiting)
                changes (seq-union changes (ipynb-run--version-changes version))))))
    (dolist (name changes) (ipynb-run--play-change names entry name))))

(defun ipynb-run--play-bind (names entry event)
  "Have ENTRY do the EVENT that binds one of NAMES."
  (let-alist event
    (let ((models (nconc (seq-keep (lambda (name) (gethash name names)) .like)
                         (seq-filter (lambda (version)
                                       (equal (ipynb-run--version-kind version) "class"))
                                     (seq-keep (lambda (name) (gethash name names)) .of)))))
      (ipynb-run--play-write
       names entry .name
       (ipynb-run--version-create
        :maker entry :origin .origin :kind .kind
        :uses (seq-uniq (append .uses (seq-mapcat #'ipynb-run--version-uses models)))
        :changes (seq-uniq (append .changes (seq-mapcat #'ipynb-run--version-changes models))))
       .origin))))

(defun ipynb-run--play (ledger key source &optional failed)
  "Enter in LEDGER that the cell with KEY ran SOURCE, and perhaps FAILED.
Return the entry."
  (let* ((names (ipynb-run--ledger-names ledger))
         (entry (ipynb-run--entry-create :key key :source source :failed failed
                                         :serial (cl-incf (ipynb-run--ledger-serial ledger))))
         (former (gethash key (ipynb-run--ledger-entries ledger))))
    (dolist (event (alist-get 'events (ipynb-run--facts ledger source)))
      (let-alist event
        (pcase .do
          ("read" (ipynb-run--play-read names entry .name))
          ("change" (ipynb-run--play-change names entry .name))
          ("unknown" (setf (ipynb-run--entry-unknown entry) t))
          (_ (unless (equal .do "bind") (ipynb-run--play-see names entry .name))
             (ipynb-run--play-bind names entry event)))))
    ;; A cell that works on its own result, as `n += 1' does, rests on what it did before.
    (when former
      (dolist (seen (ipynb-run--entry-seen entry))
        (when (and (cdr seen) (eq (ipynb-run--version-maker (cdr seen)) former))
          (when-let* ((before (assoc (car seen) (ipynb-run--entry-seen former))))
            (setcdr seen (cdr before))))))
    (puthash key entry (ipynb-run--ledger-entries ledger))))

(defun ipynb-run--made-by-p (name version entry)
  "Whether VERSION, which may be nil, is what ENTRY made of NAME."
  (and version
       (if (member name (ipynb-run--entry-fixed entry))
           (equal (ipynb-run--version-origin version)
                  (ipynb-run--version-origin (cdr (assoc name (ipynb-run--entry-made entry)))))
         (eq (ipynb-run--version-maker version) entry))))

(provide 'ipynb-run-ledger)
;;; ipynb-run-ledger.el ends here
