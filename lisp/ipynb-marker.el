;;; ipynb-marker.el --- Keeping the markers between cells whole  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Markers are read-only text.  This file makes them so, keeps them out of
;; searches and copies, and mends them if some program has overridden the
;; protection.  Text that is inserted never counts as a marker.

;;; Code:

(require 'ipynb-notebook)

(defconst ipynb--marker-refusal "That is outside the source of a cell"
  "The `read-only' property of markers, which is also the error's text.")

(defconst ipynb--locked-refusal "This cell is marked as not editable"
  "The `read-only' property of a locked source.")

(defconst ipynb--marker-properties
  `(ipynb--marker t read-only ,ipynb--marker-refusal syntax-table ,(string-to-syntax "."))
  "The text properties of markers.")

(defvar ipynb--restructured-hook nil
  "Run when cells may have come, gone or moved, once the markers are whole.")

(defun ipynb--protect (start source-start source-end end locked &optional string)
  "Make read-only the markers of a cell, and its source too if LOCKED.
The cell lies from START to END in STRING or the buffer, with its
source from SOURCE-START to SOURCE-END."
  (let ((marker ipynb--marker-properties))
    (set-text-properties start (1- source-start) `(front-sticky (read-only) ,@marker) string)
    (set-text-properties (1- source-start) source-start
                         (if locked
                             `(ipynb--marker t read-only ,ipynb--locked-refusal)
                           `(rear-nonsticky t ,@marker))
                         string)
    (set-text-properties source-end end marker string)
    (if locked
        (put-text-property source-start source-end 'read-only ipynb--locked-refusal string)
      (remove-text-properties source-start source-end '(read-only nil) string))))

(defun ipynb--protect-cell (cell locked)
  "Make read-only the markers of CELL, and its source too if LOCKED."
  (ipynb--protect (ipynb--cell-start cell) (ipynb--cell-source-start cell)
                  (ipynb--cell-source-end cell) (ipynb--cell-end cell) locked))

(defun ipynb--locked-p (cell)
  "Whether the source of CELL may not be edited."
  (not (without-restriction
         (get-text-property (1- (ipynb--cell-source-start cell))
                            'rear-nonsticky))))

(defun ipynb--markers (type handle &optional locked)
  "Return the markers (START . END) of a cell with TYPE and HANDLE.
LOCKED says that the source between them is not to be edited."
  (let* ((text (ipynb--empty-cell-text type handle))
         (source (1+ (string-search "\n" text))))
    (ipynb--protect 0 source source (length text) locked text)
    (cons (substring text 0 source) (substring text source))))

(defun ipynb--cell-text (type handle source)
  "Return the buffer text of a cell with TYPE, HANDLE and SOURCE."
  (let* ((locked (eq (ipynb--metadata handle "editable") :false))
         (markers (ipynb--markers type handle locked))
         (text (substring-no-properties (ipynb--escape source))))
    (concat (car markers)
            (if locked (propertize text 'read-only ipynb--locked-refusal) text)
            (cdr markers))))

(defmacro ipynb--restructuring (&rest body)
  "Run BODY, which may change markers, in the whole buffer: all or nothing."
  (declare (indent 0) (debug t))
  `(progn
     (barf-if-buffer-read-only)
     (without-restriction
       (let ((inhibit-read-only t))
         (atomic-change-group ,@body)))
     (run-hooks 'ipynb--restructured-hook)))

;;;; Text that comes in and goes out

(defun ipynb--looks-like-json-p ()
  "Whether the buffer starts as a notebook's file does."
  (without-restriction
    (save-excursion
      (goto-char (point-min))
      (looking-at-p "[ \t\r\n\ufeff]*{[ \t\r\n]*\""))))

(defun ipynb--disarm-insertion (start end _deleted)
  "Make plain text of any marker characters inserted from START to END.
Only our own commands and undo, which both override `read-only',
insert markers."
  (when (and (< start end) (not (and (= (- end start) (buffer-size))
                                     (ipynb--looks-like-json-p))))
    (without-restriction
      (save-excursion
        (save-match-data
          (goto-char start)
          (let ((trusted inhibit-read-only)
                (inhibit-read-only t)
                (buffer-undo-list t))
            (while (re-search-forward ipynb--marker-regexp end t)
              (let ((at (1- (point))))
                (if (and trusted (get-text-property at 'ipynb--marker))
                    (goto-char (next-single-property-change
                                at 'ipynb--marker nil end))
                  (ipynb--disarm at))))))))))

(defun ipynb--disarm (position)
  "Make plain text of the marker character at POSITION."
  (let ((end (if (get-text-property position 'ipynb--marker)
                 (progn (skip-chars-forward "\n" (1+ (point))) (point))
               (point))))
    (goto-char position)
    (insert (+ (char-after) ipynb--escape-offset))
    (delete-char 1)
    (set-text-properties position end nil)))

(defun ipynb--strip-markers (text)
  "Return TEXT from the buffer with a blank line in place of the markers."
  ;; With each marker cut to one character, the rest cannot backtrack far.
  (thread-last text
               (replace-regexp-in-string (concat ipynb--marker-regexp "+") "\uFDDF")
               (replace-regexp-in-string "\\`\n?\\(?:\uFDDF\n?\\)+" "")
               (replace-regexp-in-string "\\(?:\uFDDF\n?\\)+\\'" "")
               (replace-regexp-in-string "\\(?:\uFDDF\n?\\)+" "\n")))

(defun ipynb--filter-substring (original start end &optional delete)
  "Copy the text from START to END by ORIGINAL, without markers.
DELETE is as for `filter-buffer-substring'."
  (let ((text (ipynb--unescape
               (ipynb--strip-markers (funcall original start end delete)))))
    (remove-list-of-text-properties
     0 (length text)
     '(ipynb--marker read-only front-sticky rear-nonsticky syntax-table
                     invisible display fontified)
     text)
    text))

(defun ipynb--match-in-source-p (start end)
  "Whether the match between START and END lies in one source."
  (ipynb--in-source-p (ipynb--cell-at (min start end))
                      (min start end) (max start end)))

;;;; Mending

(defun ipynb--mend-part (part)
  "Make a whole cell of the damaged PART, keeping its text."
  (let* ((store (ipynb--store))
         (old (ipynb--cell-handle part))
         (type (or (ipynb--cell-type part)
                   (if (zerop (ipynb-cell-count)) 'code 'raw)))
         (known (and old (ignore-error ipynb-module-error
                           (ipynb--store-export store old type ""))))
         (text (buffer-substring-no-properties (ipynb--cell-source-start part)
                                               (ipynb--cell-source-end part)))
         (source (ipynb--unescape (ipynb--strip-markers text)))
         (offset (- (point) (ipynb--cell-source-start part)))
         (start (ipynb--cell-start part))
         (here (<= start (point) (ipynb--cell-end part))))
    (save-excursion
      (delete-region start (ipynb--cell-end part))
      (when (or old (not (string-blank-p source)) (zerop (buffer-size)))
        (goto-char start)
        (insert (ipynb--cell-text
                 type
                 (if (and known
                          (not (cl-find old (ipynb--cells 1 start) :key #'ipynb--cell-handle)))
                     old
                   (ipynb--store-add store type known))
                 source))))
    (when-let* ((cell (and here (ipynb--cell-at start))))
      (goto-char (min (+ (ipynb--cell-source-start cell) (max offset 0))
                      (ipynb--cell-source-end cell))))))

(defun ipynb--mend ()
  "Put any text that is outside whole cells into cells.
This is also how typing in an empty notebook makes its first cell."
  (ipynb--index)
  (when (ipynb--notebook-restructured ipynb--notebook)
    (without-restriction
      (let ((inhibit-read-only t))
        (while-let ((part (ipynb--index-damage (ipynb--index) (ipynb--store))))
          (ipynb--mend-part part))))
    (setf (ipynb--notebook-restructured ipynb--notebook) nil)
    (run-hooks 'ipynb--restructured-hook)))

(defun ipynb--marker-setup ()
  "Make the current buffer keep its index and its markers."
  (add-hook 'before-change-functions #'ipynb--index-before-change 100 t)
  (add-hook 'after-change-functions #'ipynb--disarm-insertion -100 t)
  (add-hook 'after-change-functions #'ipynb--index-after-change -99 t)
  (add-function :around (local 'filter-buffer-substring-function)
                #'ipynb--filter-substring)
  (add-function :before-while (local 'isearch-filter-predicate)
                #'ipynb--match-in-source-p))

(provide 'ipynb-marker)
;;; ipynb-marker.el ends here
