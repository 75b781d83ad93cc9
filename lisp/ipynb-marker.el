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
  `(read-only ,ipynb--marker-refusal syntax-table ,(string-to-syntax "."))
  "The text properties of markers, besides `ipynb--marker': their notebook's id.")

(defvar ipynb--owners (make-hash-table :weakness 'value)
  "The notebooks that are open, by id.")

(defun ipynb--owner (id)
  "Return the open notebook whose markers have ID, or nil."
  (let ((notebook (gethash id ipynb--owners)))
    (and notebook (buffer-live-p (ipynb--notebook-buffer notebook)) notebook)))

(defvar ipynb--restructured-hook nil
  "Run when cells may have come, gone or moved, once the markers are whole.")

(defun ipynb--protect (start source-start source-end end locked &optional string)
  "Make read-only the markers of a cell, and its source too if LOCKED.
The cell lies from START to END in STRING or the buffer, with its
source from SOURCE-START to SOURCE-END."
  (let* ((id (ipynb--notebook-id ipynb--notebook))
         (marker `(ipynb--marker ,id ,@ipynb--marker-properties)))
    (set-text-properties start (1- source-start) `(front-sticky (read-only) ,@marker) string)
    (set-text-properties (1- source-start) source-start
                         (if locked
                             `(ipynb--marker ,id read-only ,ipynb--locked-refusal)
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

(cl-defun ipynb--cell-text (type handle source &optional
                                 (locked (eq (ipynb--metadata handle "editable") :false)))
  "Return the buffer text of a cell with TYPE, HANDLE and SOURCE, LOCKED or not."
  (let* ((markers (ipynb--markers type handle locked))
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
                    (ipynb--admit-marker at (next-single-property-change
                                             at 'ipynb--marker nil end))
                  (ipynb--disarm at start))))))))))

(defun ipynb--admit-marker (start end)
  "Take note of the marker that was inserted from START to END, and go past it."
  (let ((id (get-text-property start 'ipynb--marker))
        (own (ipynb--notebook-id ipynb--notebook)))
    (cond ((eql id own))
          ((and undo-in-progress (not (ipynb--owner id)))
           (with-silent-modifications (put-text-property start end 'ipynb--marker own)))
          (t (setf (ipynb--notebook-foreign ipynb--notebook) t))))
  (goto-char end))

(defun ipynb--disarm (position from)
  "Make plain text of the marker character at POSITION, in text inserted at FROM."
  (let* ((marker (get-text-property position 'ipynb--marker))
         ;; The newlines of a marker have its properties too.
         (start (if (and marker (eq (char-before position) ?\n)
                         (eq (char-after position) #xFDDF))
                    (1- position)
                  position))
         (end (if marker (progn (skip-chars-forward "\n" (1+ (point))) (point)) (point))))
    (goto-char position)
    (insert (+ (char-after) ipynb--escape-offset))
    (delete-char 1)
    (set-text-properties (max start from) end nil)))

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
         (known (and old (ipynb--store-export store old type "")))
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

(defun ipynb--naturalise ()
  "Replace the cells that came from another notebook's text by copies of them."
  (dolist (cell (nreverse (ipynb--cells)))
    (let ((id (get-text-property (ipynb--cell-start cell) 'ipynb--marker))
          (type (ipynb--cell-type cell)))
      (unless (memql id (list nil (ipynb--notebook-id ipynb--notebook)))
        (let* ((source (ipynb--source cell))
               (json (when-let* ((owner (ipynb--owner id)))
                       (ignore-error ipynb-module-error
                         (ipynb--store-export (ipynb--notebook-store owner)
                                              (ipynb--cell-handle cell) type source))))
               (text (ipynb--cell-text type (ipynb--store-add (ipynb--store) type json) source)))
          (save-excursion
            (goto-char (ipynb--cell-start cell))
            (delete-region (point) (ipynb--cell-end cell))
            (insert text))))))
  (setf (ipynb--notebook-foreign ipynb--notebook) nil))

(defun ipynb--mend ()
  "Put any text that is outside whole cells into cells.
This is also how typing in an empty notebook makes its first cell."
  (ipynb--index)
  (when (ipynb--notebook-restructured ipynb--notebook)
    (without-restriction
      (let ((inhibit-read-only t))
        (when (ipynb--notebook-foreign ipynb--notebook) (ipynb--naturalise))
        (while-let ((part (ipynb--index-damage (ipynb--index) (ipynb--store))))
          (let ((handle (ipynb--cell-handle part)))
            ;; An undo history from an earlier visit has cells that are no more.
            (if (and handle (not (ipynb--store-holds-p (ipynb--store) handle)))
                (ipynb--store-revive (ipynb--store) handle (ipynb--cell-type part))
              (ipynb--mend-part part))))))
    (setf (ipynb--notebook-restructured ipynb--notebook) nil)
    (run-hooks 'ipynb--restructured-hook)))

(defun ipynb--marker-setup ()
  "Make the current buffer keep its index and its markers."
  (advice-add 'primitive-undo :around #'ipynb--around-undo)
  (add-hook 'before-change-functions #'ipynb--index-before-change 100 t)
  (add-hook 'after-change-functions #'ipynb--disarm-insertion -100 t)
  (add-hook 'after-change-functions #'ipynb--index-after-change -99 t)
  (add-function :around (local 'filter-buffer-substring-function)
                #'ipynb--filter-substring)
  (add-function :before-while (local 'isearch-filter-predicate)
                #'ipynb--match-in-source-p))

(provide 'ipynb-marker)
;;; ipynb-marker.el ends here
