;;; ipynb-live-data-copy.el --- Taking things out of a data viewer  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The buffer has only a page, with long values cut short, so each of these
;; commands asks the kernel, and acts when the answer comes.

;;; Code:

(require 'ipynb-cell)
(require 'ipynb-live-data-draw)
(require 'ipynb-live-data-sheet)
(require 'ipynb-text)

(defcustom ipynb-data-copy-limit 100000
  "The most values that the data viewer copies at once."
  :type 'natnum
  :group 'ipynb
  :package-version '(ipynb-mode . "0.2.0"))

(defun ipynb-live--data-fetch (top rows first columns then)
  "Fetch ROWS from TOP of COLUMNS from FIRST, uncut; call THEN with the page."
  (ipynb-live--data-ask "page" then :top top :rows rows :first first :columns columns
                        :summary :false :cut 1000000000))

(defun ipynb-live--data-corners ()
  "Return two corners, each (ROW . COLUMN), of the selection; or nil."
  (let* ((sheet (ipynb-live--data-here))
         (point (cons (ipynb-live--sheet-row sheet) (ipynb-live--sheet-column sheet))))
    (if-let* (((use-region-p))
              (cell (ipynb-live--data-cell-at (mark))))
        (list (cons (or (car cell) (ipynb-live--sheet-top sheet)) (cdr cell)) point)
      (and (ipynb-live--sheet-mark sheet) (list (ipynb-live--sheet-mark sheet) point)))))

(defun ipynb-live--data-lines (columns)
  "Return the lines of COLUMNS' names and those of their cells, as lists of cells."
  (let ((levels (apply #'max (mapcar (lambda (it) (length (plist-get it :name))) columns))))
    (list (cl-loop for level from (- levels) below 0
                   collect (mapcar (lambda (column)
                                     (let* ((name (plist-get column :name))
                                            (place (+ (length name) level)))
                                       (concat "v" (and (>= place 0) (aref name place)))))
                                   columns))
          (cl-loop for row below (length (plist-get (car columns) :cells))
                   collect (mapcar (lambda (it) (aref (plist-get it :cells) row)) columns)))))

(defun ipynb-live--data-copy (form write)
  "Copy the selection or the view in FORM, which WRITE makes of names and rows."
  (pcase-let* ((corners (ipynb-live--data-corners))
               (`((,row . ,column) (,other-row . ,other-column))
                (or corners `((0 . 0) (,(max 0 (1- (ipynb-live--data-get :height)))
                                       . ,(1- (ipynb-live--data-get :width))))))
               (rows (1+ (abs (- row other-row))))
               (first (max (ipynb-live--data-get :fixed) (min column other-column)))
               (count (max 0 (- (max column other-column) first -1))))
    (unless (or corners (ipynb-live--data-settled-p)) (user-error "The view is not ready yet"))
    (when (> (* rows (max 1 count)) ipynb-data-copy-limit)
      (user-error "%d values are more than `ipynb-data-copy-limit'; filter, or select some"
                  (* rows (max 1 count))))
    (ipynb-live--data-fetch
     (min row other-row) rows first count
     (lambda (page)
       (let ((lines (ipynb-live--data-lines
                     (nthcdr (if (and (eq (plist-get page :numbered) t) (> count 0)) 1 0)
                             (append (plist-get page :columns) nil)))))
         (kill-new (apply write lines))
         (message "Copied %d %s as %s" (length (cadr lines))
                  (if (cdadr lines) "rows" "row") form))))
    (deactivate-mark)
    (setf (ipynb-live--sheet-mark ipynb-live--sheet) nil)
    (ipynb-live--data-update)))

(defun ipynb-live--data-csv (names rows)
  "Return the lines NAMES and ROWS as CSV."
  (mapconcat (lambda (cells)
               (let ((line (mapconcat
                            (lambda (cell)
                              (cond ((eq (aref cell 0) ?m) "")
                                    ((or (equal cell "s") (string-match-p "[\",\r\n]" cell))
                                     (concat "\"" (string-replace "\"" "\"\"" (substring cell 1))
                                             "\""))
                                    (t (substring cell 1))))
                            cells ",")))
                 ;; Readers skip an empty line.
                 (concat (if (equal line "") "\"\"" line) "\n")))
             (append names rows)))

(defun ipynb-live--data-org (names rows)
  "Return the lines NAMES and ROWS as an Org table."
  (let* ((lines (mapcar (lambda (cells)
                          (mapcar (lambda (cell)
                                    (string-replace "|" "\\vert{}" (substring-no-properties
                                                                    (ipynb-live--data-text cell))))
                                  cells))
                        (append names rows)))
         (widths (seq-reduce (lambda (widths line)
                               (cl-mapcar (lambda (width text) (max width (string-width text)))
                                          widths line))
                             lines (mapcar (lambda (_) 1) (car lines))))
         (write (lambda (line)
                  (concat "| "
                          (string-join (cl-mapcar (lambda (text width)
                                                    (truncate-string-to-width text width 0 ?\s))
                                                  line widths)
                                       " | ")
                          " |\n"))))
    (concat (mapconcat write (take (length names) lines))
            "|" (mapconcat (lambda (width) (make-string (+ 2 width) ?-)) widths "+") "|\n"
            (mapconcat write (nthcdr (length names) lines)))))

(defun ipynb-data-copy-csv ()
  "Copy the selected cells, or else the whole view, as CSV."
  (interactive)
  (ipynb-live--data-copy "CSV" #'ipynb-live--data-csv))

(defun ipynb-data-copy-org ()
  "Copy the selected cells, or else the whole view, as an Org table."
  (interactive)
  (ipynb-live--data-copy "an Org table" #'ipynb-live--data-org))

(defun ipynb-data-show-value (&optional copy)
  "Show the whole of the value at point; with a prefix argument, COPY it."
  (interactive "P")
  (let* ((sheet (ipynb-live--data-here))
         (number (ipynb-live--sheet-column sheet)))
    (when (zerop (ipynb-live--data-get :height)) (user-error "There are no rows"))
    (ipynb-live--data-fetch
     (ipynb-live--sheet-row sheet) 1 number 1
     (lambda (page)
       (when-let* ((column (seq-find (lambda (it) (eql (plist-get it :column) number))
                                     (plist-get page :columns)))
                   (cell (car (append (plist-get column :cells) nil))))
         (cond (copy (kill-new (substring cell 1))
                     (message "Copied the value"))
               ((or (length> cell 200) (string-search "\n" cell))
                (with-output-to-temp-buffer "*ipynb value*" (princ (substring cell 1))))
               (t (message "%s: %s" (ipynb-live--data-name column)
                           (ipynb-live--data-text cell)))))))))

(defun ipynb-data-insert-code ()
  "Insert the code for this view as a cell, below the notebook's cell at point."
  (interactive)
  (let ((notebook (ipynb-live--sheet-notebook (ipynb-live--data-here))))
    (ipynb-live--data-ask
     "code"
     (lambda (answer)
       (condition-case failure
           (or (ipynb-text--with-notebook notebook
                 (let ((window (display-buffer (current-buffer))))
                   (when window (goto-char (window-point window)))
                   (undo-boundary)
                   (ipynb-insert-cell-below)
                   (ipynb-set-cell-source (plist-get answer :code))
                   (when window (set-window-point window (point)))
                   (message "Inserted the code in %s" (buffer-name))))
               (user-error "The notebook does not show its cells"))
         (error (kill-new (plist-get answer :code))
                (message "%s; the code is on the kill ring" (error-message-string failure))))))))

(provide 'ipynb-live-data-copy)
;;; ipynb-live-data-copy.el ends here
