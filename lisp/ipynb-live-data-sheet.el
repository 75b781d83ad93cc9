;;; ipynb-live-data-sheet.el --- A view of data, and its requests  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A sheet is what the user wants to see of a value.  Each request describes all
;; of that, so the kernel, in ipynb-live-data.py or ipynb-live-data.R, keeps only
;; the value and the last order of its rows.  Its verbs are:
;;
;;   page   ROWS rows from TOP, of the index and of COLUMNS columns from FIRST;
;;   names  the name of every column;
;;   code   code that gives the view;
;;   close  forget the value.
;;
;; Rows and columns count from 0, and the first FIXED columns are the index.  A
;; column's name has a string for each level.  A cell is a string whose first
;; letter says what the rest is: s a string, n a number, m a missing value, and v
;; any other.  A sort key or a filter has its column's number and name, and finds
;; the column by the name if it has moved.

;;; Code:

(require 'ipynb-kernel)
(require 'ipynb-kernel-python)
(require 'ipynb-module)
(require 'ipynb-text)

(defconst ipynb-live--data-callers
  '(("python" ipynb-kernel--call-python "ipynb-live-data.py")
    ("r" ipynb-kernel--call-r "ipynb-live-data.R"))
  "For each language, the function that calls its kernels, and the file.")

(cl-defstruct (ipynb-live--sheet (:constructor ipynb-live--sheet-create) (:copier nil))
  "The state of a data viewer."
  notebook language
  (id (string-to-number (ipynb-module--random-hex 6) 16))
  (expression nil :documentation "What is viewed; nil until the kernel finds it in SOURCE.")
  (source nil :documentation "The source of the cell whose result is viewed.")
  (count nil :documentation "That cell's execution count.")
  (fresh t :documentation "Whether the expression is to be evaluated.")
  (runs 0 :documentation "A number that grows when the kernel has done other work.")
  (holder nil :documentation "The kernel that keeps the value.")
  (sort []) (filters []) summary
  (top 0) (left 0) (row 0)
  (column nil :documentation "With ROW, the cell at point, which may be yet to come.")
  (mark nil :documentation "The other corner of the selection, as (ROW . COLUMN).")
  (placed nil :documentation "Where point was put for ROW and COLUMN.")
  (spare 0 :documentation "How many rows fewer fit in the window, for tall characters.")
  (widths (make-hash-table) :documentation "The greatest width so far of each column.")
  (asked nil :documentation "The last request for a page.")
  (pending nil :documentation "The kernel that has yet to answer it.")
  (page nil :documentation "The last page that came, as a plist.")
  (trouble nil :documentation "Why there is no page."))

(defvar-local ipynb-live--sheet nil
  "The sheet that this buffer shows.")

(defun ipynb-live--data-get (key)
  "Return the member KEY of this buffer's page."
  (plist-get (ipynb-live--sheet-page ipynb-live--sheet) key))

(defun ipynb-live--data-column (number)
  "Return column NUMBER of this buffer's page, if it has that."
  (seq-find (lambda (column) (eql (plist-get column :column) number))
            (ipynb-live--data-get :columns)))

(defun ipynb-live--data-kernel ()
  "Return the kernel of this buffer's notebook, if that is alive."
  (let ((notebook (ipynb-live--sheet-notebook ipynb-live--sheet)))
    (and (buffer-live-p (ipynb-text--notebook-buffer notebook))
         (ipynb-kernel--live-p (ipynb-text--notebook-kernel notebook))
         (ipynb-text--notebook-kernel notebook))))

(defun ipynb-live--data-free-p (kernel)
  "Whether KERNEL, which may be nil, would answer at once."
  (and kernel (eq (ipynb-kernel--state kernel) 'idle) (not (ipynb-kernel--queue kernel))))

(defun ipynb-live--data-request (&rest members)
  "Return a request with MEMBERS about this buffer's sheet."
  (let ((sheet ipynb-live--sheet))
    `( :runs ,(ipynb-live--sheet-runs sheet) :sort ,(ipynb-live--sheet-sort sheet)
       :filters ,(ipynb-live--sheet-filters sheet) ,@members)))

(defun ipynb-live--data-send (kernel verb request then)
  "Send KERNEL the VERB and REQUEST; call THEN in this buffer with the answer.
That is a plist, with `:error' if anything failed."
  (pcase-let* ((sheet ipynb-live--sheet)
               (buffer (current-buffer))
               (`(,call ,file) (cdr (assoc (ipynb-live--sheet-language sheet)
                                           ipynb-live--data-callers))))
    (setf (ipynb-live--sheet-holder sheet) (and (not (equal verb "close")) kernel))
    (funcall call kernel file "answer"
             (vector verb `( :id ,(ipynb-live--sheet-id sheet)
                             :expression ,(or (ipynb-live--sheet-expression sheet) :null)
                             :source ,(or (ipynb-live--sheet-source sheet) :null)
                             :count ,(or (ipynb-live--sheet-count sheet) :null)
                             :fresh ,(or (ipynb-live--sheet-fresh sheet) :false)
                             ,@request))
             (lambda (json trouble)
               (when (and (buffer-live-p buffer)
                          (eq (buffer-local-value 'ipynb-live--sheet buffer) sheet))
                 (with-current-buffer buffer
                   (funcall then (or (and json (ignore-error json-error
                                                 (json-parse-string json :object-type 'plist)))
                                     (list :error (concat "The kernel failed: "
                                                          (or trouble "no JSON came")))))))))))

(defun ipynb-live--data-ask (verb then &rest members)
  "Ask for VERB, with MEMBERS, and call THEN with the answer if that is good."
  (let ((kernel (or (ipynb-live--data-kernel) (user-error "The notebook has no kernel"))))
    (unless (ipynb-live--data-free-p kernel) (user-error "The kernel is busy"))
    (ipynb-live--data-send kernel verb (apply #'ipynb-live--data-request members)
                           (lambda (answer)
                             (if (plist-get answer :error)
                                 (message "%s" (plist-get answer :error))
                               (funcall then answer))))))

(defun ipynb-live--data-release ()
  "Let the kernel forget this buffer's value."
  (when-let* ((ipynb-live--sheet)
              (kernel (ipynb-live--sheet-holder ipynb-live--sheet))
              ((ipynb-kernel--ready-p kernel)))
    (ipynb-live--data-send kernel "close" nil #'ignore)))

(defun ipynb-live--data-accept (request answer)
  "Make ANSWER, to REQUEST, the page of this buffer's sheet.
A sort or a filter that fails is taken back."
  (let* ((sheet ipynb-live--sheet)
         (trouble (plist-get answer :error))
         (rules (lambda (plist) (list (plist-get plist :sort) (plist-get plist :filters))))
         (old (ipynb-live--sheet-page sheet))
         (changed (not (equal (funcall rules request) (funcall rules old))))
         (adopt (lambda (page)
                  (when (equal (funcall rules request) (funcall rules (ipynb-live--data-request)))
                    (setf (ipynb-live--sheet-sort sheet) (plist-get page :sort)
                          (ipynb-live--sheet-filters sheet) (plist-get page :filters))))))
    (cond ((and trouble old changed)
           (funcall adopt old)
           (message "%s" trouble))
          (trouble (setf (ipynb-live--sheet-page sheet) nil
                         (ipynb-live--sheet-trouble sheet) trouble))
          (t (funcall adopt answer)
             (when changed (setf (ipynb-live--sheet-spare sheet) 0))
             ;; Where a column that had a rule is gone, the kernel has dropped the rule.
             (unless (equal (mapcar #'length (funcall rules request))
                            (mapcar #'length (funcall rules answer)))
               (message "A column is gone, and with it its sort or filter"))
             (setf (ipynb-live--sheet-page sheet) answer
                   (ipynb-live--sheet-expression sheet) (plist-get answer :expression)
                   (ipynb-live--sheet-trouble sheet) nil)))))

(provide 'ipynb-live-data-sheet)
;;; ipynb-live-data-sheet.el ends here
