;;; ipynb-live-data-move.el --- Moving in a data viewer  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; These commands move among the rows and columns of the value, of which the
;; buffer has only a page.

;;; Code:

(require 'ipynb-live-data-draw)
(require 'ipynb-live-data-sheet)

(defun ipynb-live--data-move (rows columns &optional scroll)
  "Move by ROWS and COLUMNS.  If SCROLL, the page moves as far."
  (let ((sheet (ipynb-live--data-here)))
    (cl-incf (ipynb-live--sheet-row sheet) rows)
    (cl-incf (ipynb-live--sheet-column sheet) columns)
    (when scroll
      (cl-incf (ipynb-live--sheet-top sheet) rows)
      (cl-incf (ipynb-live--sheet-left sheet) columns))
    (ipynb-live--data-update)))

(defmacro ipynb-live--data-define-motion (name doc &rest arguments)
  "Define the command NAME, with DOC, to move as ARGUMENTS say.
They are those of `ipynb-live--data-move', and may use `count'."
  (declare (indent 1) (doc-string 2))
  `(defun ,name (&optional count)
     ,doc
     (interactive "p")
     (setq count (or count 1))
     (ipynb-live--data-here)
     (ipynb-live--data-move ,@arguments)))

(defun ipynb-live--data-page-rows ()
  "Return how many rows a page moves by."
  (max 1 (- (car (ipynb-live--data-room)) next-screen-context-lines)))

(defun ipynb-live--data-page-columns ()
  "Return how many columns a page moves by."
  (max 1 (- (cdr (ipynb-live--data-cell-at (point-max)))
            (ipynb-live--sheet-left ipynb-live--sheet))))

(ipynb-live--data-define-motion ipynb-live--data-down "Move down COUNT rows." count 0)
(ipynb-live--data-define-motion ipynb-live--data-up "Move up COUNT rows." (- count) 0)
(ipynb-live--data-define-motion ipynb-live--data-right "Move right COUNT columns." 0 count)
(ipynb-live--data-define-motion ipynb-live--data-left "Move left COUNT columns." 0 (- count))
(ipynb-live--data-define-motion ipynb-live--data-page-down
  "Move down COUNT pages." (* count (ipynb-live--data-page-rows)) 0 t)
(ipynb-live--data-define-motion ipynb-live--data-page-up
  "Move up COUNT pages." (* -1 count (ipynb-live--data-page-rows)) 0 t)
(ipynb-live--data-define-motion ipynb-live--data-page-right
  "Move right COUNT pages." 0 (* count (ipynb-live--data-page-columns)) t)
(ipynb-live--data-define-motion ipynb-live--data-page-left
  "Move left COUNT pages." 0 (* -1 count (ipynb-live--data-page-columns)) t)
(ipynb-live--data-define-motion ipynb-live--data-first-row
  "Go to the first row." (- (ipynb-live--data-get :height)) 0)
(ipynb-live--data-define-motion ipynb-live--data-last-row
  "Go to the last row." (ipynb-live--data-get :height) 0)
(ipynb-live--data-define-motion ipynb-live--data-first-column
  "Go to the first column."
  0 (- (ipynb-live--data-get :fixed) (ipynb-live--sheet-column ipynb-live--sheet)))
(ipynb-live--data-define-motion ipynb-live--data-last-column
  "Go to the last column." 0 (ipynb-live--data-get :width))

(defun ipynb-live--data-wheel (event)
  "Scroll the data as the wheel's EVENT says."
  (interactive "e")
  (with-selected-window (posn-window (event-start event))
    (pcase (list (event-basic-type event) (and (memq 'shift (event-modifiers event)) t))
      (`(,(or 'wheel-down 'mouse-5) nil) (ipynb-live--data-move 3 0 t))
      (`(,(or 'wheel-up 'mouse-4) nil) (ipynb-live--data-move -3 0 t))
      (`(,(or 'wheel-down 'mouse-5 'wheel-right 'mouse-7) ,_) (ipynb-live--data-move 0 1 t))
      (_ (ipynb-live--data-move 0 -1 t)))))

(defun ipynb-data-goto-row (number)
  "Go to row NUMBER of the view, counted as its language counts.
A negative NUMBER counts from the end."
  (interactive "NGo to row: ")
  (let* ((sheet (ipynb-live--data-here))
         (height (ipynb-live--data-get :height))
         (row (if (< number 0) (+ height number) (- number (ipynb-live--data-get :origin)))))
    (unless (and (integerp row) (< -1 row height))
      (user-error "There is no row %s; the view has %d" number height))
    (setf (ipynb-live--sheet-top sheet) (- row (/ (car (ipynb-live--data-room)) 2)))
    (ipynb-live--data-move (- row (ipynb-live--sheet-row sheet)) 0)))

(defun ipynb-live--data-names (then)
  "Call THEN with the names of all columns, as they are shown."
  (ipynb-live--data-here)
  (ipynb-live--data-ask "names" (lambda (answer)
                                  (funcall then (mapcar #'ipynb-live--data-escape
                                                        (plist-get answer :names))))))

(defun ipynb-data-goto-column (name)
  "Go to the next column called NAME, or else to the next with NAME in its name.
NAME may also be a column's number."
  (interactive (let ((names (mapcar #'ipynb-live--data-name (ipynb-live--data-get :columns))))
                 (ipynb-live--data-names (lambda (all) (setq names (remove "" all))))
                 (list (completing-read "Go to column: "
                                        (completion-table-dynamic (lambda (_) names))))))
  (ipynb-live--data-names
   (lambda (names)
     (let* ((here (or (ipynb-live--sheet-column ipynb-live--sheet) 0))
            (find (lambda (test wanted)
                    (or (cl-position wanted names :test test :start (min (1+ here) (length names)))
                        (cl-position wanted names :test test))))
            (text (format "%s" name))
            (column (or (and (stringp name) (funcall find #'equal name))
                        (and (string-match-p "\\`[0-9]+\\'" text) (ipynb-live--data-get :fixed)
                             (+ (string-to-number text) (ipynb-live--data-get :fixed)
                                (- (ipynb-live--data-get :origin))))
                        (funcall find (lambda (part name) (string-search part (downcase name)))
                                 (downcase text)))))
       (if (not (and column (< column (length names))))
           (message "There is no column %s" name)
         (setf (ipynb-live--sheet-column ipynb-live--sheet) column)
         (ipynb-live--data-update))))))

(defun ipynb-live--data-mark ()
  "Start to select cells from the one at point, or stop."
  (interactive)
  (let ((sheet (ipynb-live--data-here)))
    (setf (ipynb-live--sheet-mark sheet)
          (unless (ipynb-live--sheet-mark sheet)
            (cons (ipynb-live--sheet-row sheet) (ipynb-live--sheet-column sheet))))
    (ipynb-live--data-update)))

(defun ipynb-live--data-quit ()
  "Stop selecting cells, and quit."
  (interactive)
  (setf (ipynb-live--sheet-mark ipynb-live--sheet) nil)
  (ipynb-live--data-update)
  (keyboard-quit))

(provide 'ipynb-live-data-move)
;;; ipynb-live-data-move.el ends here
