;;; ipynb-live-data.el --- A viewer of frames and arrays  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The commands change what is wanted of a sheet, and return.  The buffer
;; follows when the kernel has answered.

;;; Code:

(require 'ipynb-kernel)
(require 'ipynb-lang)
(require 'ipynb-live-data-copy)
(require 'ipynb-live-data-draw)
(require 'ipynb-live-data-move)
(require 'ipynb-live-data-sheet)
(require 'ipynb-live-inspect)
(require 'ipynb-module)
(require 'ipynb-run)
(require 'ipynb-run-session)
(require 'ipynb-text)

(defvar ipynb-live--data-history nil
  "The expressions that have been viewed.")

(defvar ipynb-live--data-filter-history nil
  "The filters that have been typed.")

;;;; Sorting and filtering

(defun ipynb-live--data-rule (&rest members)
  "Return a rule with MEMBERS for the column at point."
  (let ((column (or (ipynb-live--data-column (ipynb-live--sheet-column (ipynb-live--data-here)))
                    (user-error "This column has yet to come"))))
    `(:column ,(plist-get column :column) :name ,(plist-get column :name) ,@members)))

(defun ipynb-live--data-this-column-p (rule)
  "Whether RULE is for the column at point."
  (eql (plist-get rule :column) (ipynb-live--sheet-column ipynb-live--sheet)))

(defun ipynb-live--data-rearrange (sort filters)
  "Show the top of the view that has the sequences SORT and FILTERS."
  (let ((sheet ipynb-live--sheet))
    (setf (ipynb-live--sheet-sort sheet) (vconcat sort)
          (ipynb-live--sheet-filters sheet) (vconcat filters)
          (ipynb-live--sheet-row sheet) 0
          (ipynb-live--sheet-mark sheet) nil)
    (ipynb-live--data-update)))

(defun ipynb-data-sort (&optional further)
  "Sort by the column at point: upwards, the next time downwards, and then not.
With a prefix argument, FURTHER, it only settles the ties of the present sort."
  (interactive "P" ipynb-data-mode)
  (let* ((sheet (ipynb-live--data-here))
         (keys (append (ipynb-live--sheet-sort sheet) nil))
         (old (seq-find #'ipynb-live--data-this-column-p keys))
         (new (unless (eq (plist-get old :down) t)
                (ipynb-live--data-rule :down (if old t :false)))))
    (ipynb-live--data-rearrange (remq nil (cond ((not further) (list new))
                                                (old (cl-substitute new old keys))
                                                (t (append keys (list new)))))
                                (ipynb-live--sheet-filters sheet))))

(defun ipynb-data-filter (test)
  "Keep the rows whose value in the column at point passes TEST.
TEST is a value after one of == != < <= > >=, or ~ and text to contain,
or the word missing or present.  A bare value means ~ among strings, and
otherwise ==.  A value in double quotes is that very string.  An empty
TEST removes the column's filters."
  (interactive (list (read-string (format "Keep rows where %s (> 5, == x, ~ part, missing): "
                                          (ipynb-live--data-name (ipynb-live--data-rule)))
                                  nil 'ipynb-live--data-filter-history))
               ipynb-data-mode)
  (setq test (ipynb-live--sendable (string-trim test)))
  (string-match (rx bos (or (seq (group-n 1 (or "missing" "present")) eos)
                            (seq (group-n 1 (? (or "==" "=" "!=" "<=" ">=" "<" ">" "~"))) (* blank)
                                 (or (seq ?\" (group-n 3 (* anychar)) ?\" eos)
                                     (group-n 2 (* anychar))))))
                test)
  (let* ((op (match-string 1 test))
         (bare (match-string 2 test))
         (quoted (match-string 3 test))
         (sheet (ipynb-live--data-here))
         (filters (ipynb-live--sheet-filters sheet)))
    (when (and (equal bare "") (not (equal op ""))) (user-error "A value must follow %s" op))
    (ipynb-live--data-rearrange
     (ipynb-live--sheet-sort sheet)
     (if (equal test "")
         (seq-remove #'ipynb-live--data-this-column-p filters)
       (append filters (list (ipynb-live--data-rule :op (if (equal op "=") "==" op)
                                                    :text (or quoted bare "")
                                                    :quoted (if quoted t :false))))))))

(defun ipynb-data-reset ()
  "Show all the rows, in their own order."
  (interactive nil ipynb-data-mode)
  (ipynb-live--data-rearrange nil nil))

(defun ipynb-data-toggle-summary ()
  "Show or hide each column's missing values, range and histogram."
  (interactive nil ipynb-data-mode)
  (let ((sheet (ipynb-live--data-here)))
    (cl-callf not (ipynb-live--sheet-summary sheet))
    (clrhash (ipynb-live--sheet-widths sheet))
    (ipynb-live--data-update)))

(defun ipynb-live--data-interrupt ()
  "Interrupt the kernel."
  (interactive)
  (ipynb-kernel--interrupt (or (ipynb-live--data-kernel)
                               (user-error "The notebook has no kernel"))))

;;;; Following the kernel

(defun ipynb-live--data-revert (&rest _)
  "Evaluate this buffer's expression again."
  (let ((sheet ipynb-live--sheet))
    (unless (ipynb-live--data-kernel) (user-error "The notebook has no kernel"))
    (ipynb-live--data-follow-point)
    (clrhash (ipynb-live--sheet-widths sheet))
    (setf (ipynb-live--sheet-fresh sheet) t
          (ipynb-live--sheet-asked sheet) nil
          (ipynb-live--sheet-pending sheet) nil)
    (ipynb-live--data-update)))

(defun ipynb-live--data-buffers (predicate)
  "Return the viewers in which PREDICATE holds."
  (seq-filter (lambda (buffer)
                (and (buffer-local-value 'ipynb-live--sheet buffer)
                     (with-current-buffer buffer (funcall predicate))))
              (buffer-list)))

(defun ipynb-live--data-hear (kernel &rest _)
  "Bring the viewers of KERNEL up to date, since it may have changed any value.
One that is out of sight lets go of a value that it can find again by name."
  (dolist (buffer (ipynb-live--data-buffers (lambda () (eq (ipynb-live--data-kernel) kernel))))
    (with-current-buffer buffer
      (when (ipynb-live--data-free-p kernel)
        (cl-incf (ipynb-live--sheet-runs ipynb-live--sheet))
        (ipynb-live--data-follow-point)
        (cond ((or (ipynb-live--data-window) (ipynb-live--sheet-fresh ipynb-live--sheet))
               (ipynb-live--data-update))
              ((eq (ipynb-live--data-get :follows) t) (ipynb-live--data-release))))
      (force-mode-line-update))))

(defun ipynb-live--data-resume (kernel _lossy)
  "Ask KERNEL, which is connected again, for the pages that it has not sent."
  (dolist (buffer (ipynb-live--data-buffers (lambda () (eq (ipynb-live--data-kernel) kernel))))
    (setf (ipynb-live--sheet-pending (buffer-local-value 'ipynb-live--sheet buffer)) nil))
  (ipynb-live--data-hear kernel))

(add-hook 'ipynb-kernel--state-functions #'ipynb-live--data-hear)
(add-hook 'ipynb-run--ended-functions #'ipynb-live--data-hear)
(add-hook 'ipynb-kernel--resumed-functions #'ipynb-live--data-resume)

(defun ipynb-live--data-refit (&optional window)
  "Fit the viewer in WINDOW, or this one, to its room."
  (with-current-buffer (if window (window-buffer window) (current-buffer))
    (when ipynb-live--sheet
      (ipynb-live--data-follow-point)
      (setf (ipynb-live--sheet-spare ipynb-live--sheet) 0)
      (ipynb-live--data-update))))

;;;; The mode

(defvar-keymap ipynb-data-mode-map
  :doc "The keys of the data viewer."
  "RET" #'ipynb-data-show-value
  "s" #'ipynb-data-sort
  "/" #'ipynb-data-filter
  "u" #'ipynb-data-reset
  "=" #'ipynb-data-toggle-summary
  "r" #'ipynb-data-goto-row
  "c" #'ipynb-data-goto-column
  "w" #'ipynb-data-copy-csv
  "o" #'ipynb-data-copy-org
  "i" #'ipynb-data-insert-code
  "n" #'ipynb-live--data-down
  "p" #'ipynb-live--data-up
  "f" #'ipynb-live--data-right
  "b" #'ipynb-live--data-left
  "j" #'ipynb-live--data-down
  "k" #'ipynb-live--data-up
  "l" #'ipynb-live--data-right
  "h" #'ipynb-live--data-left
  "TAB" #'ipynb-live--data-right
  "<backtab>" #'ipynb-live--data-left
  "]" #'ipynb-live--data-page-right
  "[" #'ipynb-live--data-page-left
  "C-c C-z" #'ipynb-live--data-interrupt)

(pcase-dolist (`(,ours . ,theirs)
               '((ipynb-live--data-down next-line evil-next-line evil-next-visual-line)
                 (ipynb-live--data-up previous-line evil-previous-line evil-previous-visual-line)
                 (ipynb-live--data-right forward-char right-char forward-word evil-forward-char)
                 (ipynb-live--data-left backward-char left-char backward-word evil-backward-char)
                 (ipynb-live--data-page-down scroll-up-command cua-scroll-up evil-scroll-page-down)
                 (ipynb-live--data-page-up scroll-down-command cua-scroll-down evil-scroll-page-up)
                 (ipynb-live--data-page-right scroll-left)
                 (ipynb-live--data-page-left scroll-right)
                 (ipynb-live--data-first-row beginning-of-buffer evil-goto-first-line)
                 (ipynb-live--data-last-row end-of-buffer evil-goto-line)
                 (ipynb-live--data-first-column move-beginning-of-line evil-beginning-of-line)
                 (ipynb-live--data-last-column move-end-of-line evil-end-of-line)
                 (ipynb-live--data-mark set-mark-command cua-set-mark evil-visual-char)
                 (ipynb-live--data-quit keyboard-quit)
                 (ipynb-live--data-wheel mwheel-scroll pixel-scroll-precision)
                 (ipynb-data-goto-row goto-line)
                 (ipynb-data-copy-csv kill-ring-save evil-yank)))
  (dolist (command theirs) (define-key ipynb-data-mode-map (vector 'remap command) ours)))

;; By this mark, Evil puts these keys before its own.
(define-key ipynb-data-mode-map [override-state] 'all)

(easy-menu-define ipynb-live--data-menu ipynb-data-mode-map
  "The menu of the data viewer."
  '("Data"
    ["Sort by This Column" ipynb-data-sort]
    ["Filter by This Column..." ipynb-data-filter]
    ["Show All Rows, Unsorted" ipynb-data-reset]
    ["Summaries" ipynb-data-toggle-summary
     :style toggle :selected (ipynb-live--sheet-summary ipynb-live--sheet)]
    "--"
    ["Go to Row..." ipynb-data-goto-row]
    ["Go to Column..." ipynb-data-goto-column]
    ["Show Whole Value" ipynb-data-show-value]
    "--"
    ["Copy as CSV" ipynb-data-copy-csv]
    ["Copy as Org Table" ipynb-data-copy-org]
    ["Insert Code as a Cell" ipynb-data-insert-code]
    ["Evaluate Again" revert-buffer]))

(define-derived-mode ipynb-data-mode special-mode "Data"
  "Major mode for a frame or an array in a notebook's kernel.

\\{ipynb-data-mode-map}"
  :interactive nil
  (setq-local revert-buffer-function #'ipynb-live--data-revert
              header-line-format '(ipynb-live--sheet (:eval (ipynb-live--data-status)))
              bidi-paragraph-direction 'left-to-right
              buffer-undo-list t
              line-spacing 0
              scroll-margin 0
              auto-hscroll-mode nil
              show-trailing-whitespace nil)
  (add-hook 'post-command-hook #'ipynb-live--data-follow-point nil t)
  (add-hook 'window-size-change-functions #'ipynb-live--data-refit nil t)
  (add-hook 'window-buffer-change-functions #'ipynb-live--data-refit nil t)
  (add-hook 'text-scale-mode-hook #'ipynb-live--data-refit nil t)
  ;; They would count the lines of the page, not the rows.
  (add-hook 'display-line-numbers-mode-hook (lambda () (setq display-line-numbers nil)) nil t)
  (setq display-line-numbers nil)
  (add-hook 'change-major-mode-hook #'ipynb-live--data-release nil t)
  (add-hook 'kill-buffer-hook #'ipynb-live--data-release nil t))

(defun ipynb-live--data-read ()
  "Return the expression that the user means, or nil for this cell's result."
  (ipynb-run--kernel-or-refuse)
  (let* ((cell (ipynb-text--cell-at (point)))
         (code (and cell (ipynb-text--code-p cell)))
         (guess (cond ((use-region-p)
                       (buffer-substring-no-properties (region-beginning) (region-end)))
                      ((ipynb-live--code-before-point) (ipynb-live--name-at-point)))))
    (cond ((and guess (not current-prefix-arg)) guess)
          ((and code (not current-prefix-arg) (> (point) (ipynb-text--cell-source-end cell))) nil)
          (t (let ((text (read-string (format-prompt "View data" (and code "this cell's result"))
                                      guess 'ipynb-live--data-history)))
               (and (not (and code (string-blank-p text))) text))))))

;;;###autoload
(defun ipynb-view-data (&optional expression)
  "Select a viewer of the frame, series or array that is EXPRESSION's value.
Without EXPRESSION, view the result of the cell at point.  Interactively,
it is the region, the name at point or the output at point; elsewhere, or
with a prefix argument, ask.  Return the buffer, which fills when the
kernel has answered."
  (interactive (list (ipynb-live--data-read)))
  (cl-check-type expression (or null string))
  (ipynb-run--kernel-or-refuse)
  (when expression
    (setq expression (string-trim (substring-no-properties expression)))
    (when (string-empty-p expression) (user-error "There is no expression to view"))
    (when (string-match-p ipynb-text--marker-regexp expression)
      (user-error "The expression reaches beyond one cell's source")))
  (let* ((notebook ipynb-text--notebook)
         (language (ipynb-lang--notebook-language))
         (cell (unless expression (ipynb-text--this-cell)))
         (count (and cell (ipynb-module--result-count (ipynb-text--store)
                                                      (ipynb-text--cell-handle cell))))
         (source (and cell (ipynb-live--sendable (ipynb-text--source cell))))
         (directory default-directory))
    (unless (assoc language ipynb-live--data-callers)
      (user-error "The data viewer knows Python and R, not %s" language))
    (when (and cell (not (ipynb-text--code-p cell))) (user-error "This is not a code cell"))
    (deactivate-mark)
    (pop-to-buffer
     (or (car (ipynb-live--data-buffers
               (lambda ()
                 (let ((sheet ipynb-live--sheet))
                   (and (eq (ipynb-live--sheet-notebook sheet) notebook)
                        (equal (ipynb-live--sheet-language sheet) language)
                        (equal (ipynb-live--sheet-source sheet) source)
                        (or source (equal (ipynb-live--sheet-expression sheet) expression)))))))
         (with-current-buffer
             (generate-new-buffer
              (format "*ipynb data: %s*"
                      (if cell (format "cell %d" (ipynb-text--cell-number cell))
                        (truncate-string-to-width (ipynb-live--data-escape expression)
                                                  40 0 nil t))))
           (ipynb-data-mode)
           (setq default-directory directory
                 ipynb-live--sheet (ipynb-live--sheet-create :notebook notebook :language language
                                                             :source source))
           (current-buffer))))
    (setf (ipynb-live--sheet-expression ipynb-live--sheet)
          (and expression (ipynb-live--sendable expression))
          (ipynb-live--sheet-count ipynb-live--sheet) (and (natnump count) count))
    (ipynb-live--data-revert)
    (current-buffer)))

(provide 'ipynb-live-data)
;;; ipynb-live-data.el ends here
