;;; ipynb-text-marker.el --- Keeping the markers between cells whole  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Markers are read-only text.  This file makes them so, keeps them out of
;; searches and copies, and mends them if some program has overridden the
;; protection.  Text that is inserted never counts as a marker.

;;; Code:

(require 'ipynb-module)
(require 'ipynb-text)

(defconst ipynb-text--marker-refusal "That is outside the source of a cell"
  "The `read-only' property of markers, which is also the error's text.")

(defconst ipynb-text--locked-refusal "This cell is marked as not editable"
  "The `read-only' property of a locked source.")

(defconst ipynb-text--marker-properties
  `(read-only ,ipynb-text--marker-refusal syntax-table ,(string-to-syntax "."))
  "The text properties of markers, besides the one with their notebook's id.")

(defvar ipynb-text--owners (make-hash-table :weakness 'value)
  "The notebooks that are open, by id.")

(defun ipynb-text--owner (id)
  "Return the open notebook whose markers have ID, or nil."
  (let ((notebook (gethash id ipynb-text--owners)))
    (and notebook (buffer-live-p (ipynb-text--notebook-buffer notebook)) notebook)))

(defvar ipynb-text--restructured-hook nil
  "Run when cells may have come, gone or moved, once the markers are whole.")

(defvar ipynb-text--marker-copied nil
  "Whether a copy of a marker has been made plain text since this was bound.")

(defun ipynb-text--protect (start source-start source-end end locked &optional string)
  "Make read-only the markers of a cell, and its source too if LOCKED.
The cell lies from START to END in STRING or the buffer, with its
source from SOURCE-START to SOURCE-END."
  (let* ((id (ipynb-text--notebook-id ipynb-text--notebook))
         ;; Jit-lock would otherwise add this, to each stretch in turn.
         (marker `(fontified nil ipynb-text--marker ,id ,@ipynb-text--marker-properties)))
    (set-text-properties start (1- source-start) `(front-sticky (read-only) ,@marker) string)
    (set-text-properties (1- source-start) source-start
                         (if locked
                             `(ipynb-text--marker ,id read-only ,ipynb-text--locked-refusal)
                           `(rear-nonsticky t ,@marker))
                         string)
    (set-text-properties source-end end marker string)
    (if locked
        (put-text-property source-start source-end 'read-only ipynb-text--locked-refusal string)
      (remove-text-properties source-start source-end '(read-only nil) string))))

(cl-defun ipynb-text--protect-cell (cell locked &optional (offset 0))
  "Make read-only the markers of CELL, and its source too if LOCKED.
It lies OFFSET further on than it says."
  (ipynb-text--protect (+ (ipynb-text--cell-start cell) offset)
                       (+ (ipynb-text--cell-source-start cell) offset)
                       (+ (ipynb-text--cell-source-end cell) offset)
                       (+ (ipynb-text--cell-end cell) offset) locked))

(defun ipynb-text--locked-p (cell)
  "Whether the source of CELL may not be edited."
  (not (without-restriction
         (get-text-property (1- (ipynb-text--cell-source-start cell))
                            'rear-nonsticky))))

(defun ipynb-text--markers (type handle &optional locked)
  "Return the markers (START . END) of a cell with TYPE and HANDLE.
LOCKED says that the source between them is not to be edited."
  (let* ((text (ipynb-module--empty-cell-text type handle))
         (source (1+ (string-search "\n" text))))
    (ipynb-text--protect 0 source source (length text) locked text)
    (cons (substring text 0 source) (substring text source))))

(cl-defun ipynb-text--cell-text (type handle source &optional
                                      (locked (eq (ipynb-text--metadata handle "editable") :false)))
  "Return the buffer text of a cell with TYPE, HANDLE and SOURCE, LOCKED or not."
  (let* ((markers (ipynb-text--markers type handle locked))
         (text (substring-no-properties (ipynb-text--escape source))))
    (concat (car markers)
            (if locked (propertize text 'read-only ipynb-text--locked-refusal) text)
            (cdr markers))))

(defmacro ipynb-text--restructuring (&rest body)
  "Run BODY, which may change markers, in the whole buffer: all or nothing."
  (declare (indent 0) (debug t))
  `(progn
     (barf-if-buffer-read-only)
     (without-restriction
       (let ((inhibit-read-only t))
         (atomic-change-group ,@body)))
     (run-hooks 'ipynb-text--restructured-hook)))

;;;; Text that comes in and goes out

(defun ipynb-text--looks-like-json-p ()
  "Whether the buffer starts as a notebook's file does."
  (without-restriction
    (save-excursion
      (goto-char (point-min))
      (looking-at-p "[ \t\r\n\ufeff]*{[ \t\r\n]*\""))))

(defun ipynb-text--disarm-insertion (start end _deleted)
  "Make plain text of any marker characters inserted from START to END.
Only our own commands and undo, which both override `read-only',
insert markers."
  (when (and (< start end) (not (and (= (- end start) (buffer-size))
                                     (ipynb-text--looks-like-json-p))))
    (without-restriction
      (save-excursion
        (save-match-data
          (goto-char start)
          (let ((trusted inhibit-read-only)
                (inhibit-read-only t)
                (buffer-undo-list t))
            (while (re-search-forward ipynb-text--marker-regexp end t)
              (let ((at (1- (point))))
                (if (and trusted (get-text-property at 'ipynb-text--marker))
                    (ipynb-text--admit-marker at (next-single-property-change
                                                  at 'ipynb-text--marker nil end))
                  (ipynb-text--disarm at start))))))))))

(defun ipynb-text--admit-marker (start end)
  "Take note of the marker that was inserted from START to END, and go past it."
  (let ((id (get-text-property start 'ipynb-text--marker))
        (own (ipynb-text--notebook-id ipynb-text--notebook)))
    (cond ((eql id own))
          ((and undo-in-progress (not (ipynb-text--owner id)))
           (with-silent-modifications (put-text-property start end 'ipynb-text--marker own)))
          (t (setf (ipynb-text--notebook-foreign ipynb-text--notebook) t))))
  (goto-char end))

(defun ipynb-text--disarm (position from)
  "Make plain text of the marker character at POSITION, in text inserted at FROM."
  (let* ((marker (get-text-property position 'ipynb-text--marker))
         ;; The newlines of a marker have its properties too.
         (start (if (and marker (eq (char-before position) ?\n)
                         (eq (char-after position) #xFDDF))
                    (1- position)
                  position))
         (end (if marker (progn (skip-chars-forward "\n" (1+ (point))) (point)) (point))))
    (when marker (setq ipynb-text--marker-copied t))
    (goto-char position)
    (insert (+ (char-after) ipynb-text--escape-offset))
    (delete-char 1)
    (set-text-properties (max start from) end nil)))

(defun ipynb-text--strip-markers (text)
  "Return TEXT from the buffer with a blank line in place of the markers."
  ;; With each marker cut to one character, the rest cannot backtrack far.
  (thread-last text
               (replace-regexp-in-string (concat ipynb-text--marker-regexp "+") "\uFDDF")
               (replace-regexp-in-string "\\`\n?\\(?:\uFDDF\n?\\)+" "")
               (replace-regexp-in-string "\\(?:\uFDDF\n?\\)+\\'" "")
               (replace-regexp-in-string "\\(?:\uFDDF\n?\\)+" "\n")))

(defun ipynb-text--filter-substring (original start end &optional delete)
  "Copy the text from START to END by ORIGINAL, without markers.
DELETE is as for `filter-buffer-substring'."
  (let ((text (ipynb-text--unescape
               (ipynb-text--strip-markers (funcall original start end delete)))))
    (remove-list-of-text-properties
     0 (length text)
     '(ipynb-text--marker read-only front-sticky rear-nonsticky syntax-table
                          invisible display fontified)
     text)
    text))

(defun ipynb-text--match-in-source-p (start end)
  "Whether the match between START and END lies in one source."
  (ipynb-text--in-source-p (ipynb-text--cell-at (min start end))
                           (min start end) (max start end)))

;;;; Mending

(defun ipynb-text--mend-part (part)
  "Make a whole cell of the damaged PART, keeping its text."
  (let* ((store (ipynb-text--store))
         (old (ipynb-text--cell-handle part))
         (type (or (ipynb-text--cell-type part)
                   (if (zerop (ipynb-cell-count)) 'code 'raw)))
         (known (and old (ipynb-module--store-export store old type "")))
         (text (buffer-substring-no-properties (ipynb-text--cell-source-start part)
                                               (ipynb-text--cell-source-end part)))
         (source (ipynb-text--unescape (ipynb-text--strip-markers text)))
         (offset (- (point) (ipynb-text--cell-source-start part)))
         (start (ipynb-text--cell-start part))
         (here (<= start (point) (ipynb-text--cell-end part))))
    (save-excursion
      (delete-region start (ipynb-text--cell-end part))
      (when (or old (not (string-blank-p source)) (zerop (buffer-size)))
        (goto-char start)
        (insert (ipynb-text--cell-text
                 type
                 (if (and known
                          (not (cl-find old (ipynb-text--cells 1 start)
                                        :key #'ipynb-text--cell-handle)))
                     old
                   (ipynb-module--store-add store type known))
                 source))))
    (when-let* ((cell (and here (ipynb-text--cell-at start))))
      (goto-char (min (+ (ipynb-text--cell-source-start cell) (max offset 0))
                      (ipynb-text--cell-source-end cell))))))

(defun ipynb-text--naturalise ()
  "Replace the cells that came from another notebook's text by copies of them."
  (dolist (cell (nreverse (ipynb-text--cells)))
    (let ((id (get-text-property (ipynb-text--cell-start cell) 'ipynb-text--marker))
          (type (ipynb-text--cell-type cell)))
      (unless (memql id (list nil (ipynb-text--notebook-id ipynb-text--notebook)))
        (let* ((source (ipynb-text--source cell))
               (json (when-let* ((owner (ipynb-text--owner id)))
                       (ignore-error ipynb-module-error
                         (ipynb-module--store-export (ipynb-text--notebook-store owner)
                                                     (ipynb-text--cell-handle cell) type source))))
               (text (ipynb-text--cell-text type (ipynb-module--store-add (ipynb-text--store) type
                                                                          json) source)))
          (save-excursion
            (goto-char (ipynb-text--cell-start cell))
            (delete-region (point) (ipynb-text--cell-end cell))
            (insert text))))))
  (setf (ipynb-text--notebook-foreign ipynb-text--notebook) nil))

(defun ipynb-text--mend ()
  "Put any text that is outside whole cells into cells.
This is also how typing in an empty notebook makes its first cell."
  (ipynb-text--index)
  (when (ipynb-text--notebook-restructured ipynb-text--notebook)
    (without-restriction
      (let ((inhibit-read-only t))
        (when (ipynb-text--notebook-foreign ipynb-text--notebook) (ipynb-text--naturalise))
        (while-let ((part (ipynb-module--index-damage (ipynb-text--index) (ipynb-text--store))))
          (let ((handle (ipynb-text--cell-handle part)))
            ;; An undo history from an earlier visit has cells that are no more.
            (if (and handle (not (ipynb-module--store-holds-p (ipynb-text--store) handle)))
                (ipynb-module--store-revive (ipynb-text--store) handle (ipynb-text--cell-type part))
              (ipynb-text--mend-part part))))))
    (setf (ipynb-text--notebook-restructured ipynb-text--notebook) nil)
    (run-hooks 'ipynb-text--restructured-hook)))

(defun ipynb-text--marker-setup ()
  "Make the current buffer keep its index and its markers."
  (advice-add 'primitive-undo :around #'ipynb-text--around-undo)
  (add-hook 'before-change-functions #'ipynb-text--index-before-change 100 t)
  (add-hook 'after-change-functions #'ipynb-text--disarm-insertion -100 t)
  (add-hook 'after-change-functions #'ipynb-text--index-after-change -99 t)
  (add-function :around (local 'filter-buffer-substring-function)
                #'ipynb-text--filter-substring)
  (add-function :before-while (local 'isearch-filter-predicate)
                #'ipynb-text--match-in-source-p))

(provide 'ipynb-text-marker)
;;; ipynb-text-marker.el ends here
