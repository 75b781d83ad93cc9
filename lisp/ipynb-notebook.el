;;; ipynb-notebook.el --- The state of a notebook buffer  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A notebook is a store, which holds all that the file did, and a buffer,
;; which holds the sources between markers.  This file ties the two
;; together: it keeps the cell index in step with the text, answers
;; questions about cells, and records changes to the store.

;;; Code:

(require 'cl-lib)
(require 'subr-x)
(require 'ipynb-module)

(defgroup ipynb-faces nil
  "The faces of Jupyter notebooks."
  :group 'ipynb
  :group 'faces)

(cl-defstruct (ipynb--notebook (:constructor ipynb--notebook-create)
                               (:copier nil))
  "What a notebook buffer shares with its cell buffers."
  (buffer (current-buffer))
  (id (string-to-number (ipynb--random-hex 7) 16)
      :documentation "What tells its markers from those of any other notebook.")
  store
  index
  (tick nil :documentation "The text's tick when INDEX last matched it.")
  (announced nil :documentation "The size before the change that is under way.")
  (restructured nil :documentation "Whether markers may have changed.")
  (foreign nil :documentation "Whether markers may have come from another notebook.")
  (revision 0 :documentation "Counts the changes to STORE.")
  (unsaved nil :documentation "Whether STORE has a change that neither file nor undo knows.")
  (news nil :documentation "The handles that have changed while the buffer showed JSON.")
  (earlier nil :documentation "What runs have displaced, last first, as (HANDLE . JSON).")
  (runs (make-hash-table) :documentation "The last `ipynb--run' of each handle.")
  (stored (make-hash-table) :documentation "Some handles' sources in STORE.")
  (language nil :documentation "The name of the kernel's language.")
  (flags nil :documentation "The file's flags for its cells, until they are used.")
  (collapsed nil :documentation "An alist: for some handles, whether outputs are hidden.")
  (link 'unknown :documentation "What `ipynb--link' gives, once that is known.")
  kernel)

(cl-defstruct (ipynb--cell (:type vector) (:constructor nil) (:copier nil))
  "Where a cell is in the buffer.  Any edit outdates the positions."
  number handle type start source-start source-end end
  (line nil :documentation "The buffer's line at which the source starts."))

(cl-defstruct (ipynb--run (:constructor ipynb--run-create) (:copier nil))
  "One execution of a cell."
  notebook handle source
  (status 'queued :documentation "`queued', `running', `ok' or `failed'.")
  (previous nil :documentation "While it is queued, the cell's run before it.")
  (merged nil :documentation "The handles that it had before its cell was merged.")
  (id nil :documentation "The id of its request, once that is sent.")
  started seconds reply idle)

(defvar-local ipynb--notebook nil
  "The `ipynb--notebook' that this buffer shows, or nil.")

(defvar ipynb--cell-changed-functions nil
  "Functions to call with the handle of a cell that changed outside the text.
The notebook's buffer is current.")

(defun ipynb--current ()
  "Return the current `ipynb--notebook', or refuse."
  (or ipynb--notebook (user-error "This buffer is not a notebook")))

(defun ipynb--store ()
  "Return the current notebook's store."
  (ipynb--notebook-store (ipynb--current)))

(defmacro ipynb--with-notebook (notebook &rest body)
  "Run BODY in the whole buffer of NOTEBOOK, if that still shows it."
  (declare (indent 1) (debug t))
  (macroexp-let2 nil notebook notebook
    `(when (ipynb--notebook-shown-p ,notebook)
       (with-current-buffer (ipynb--notebook-buffer ,notebook)
         (without-restriction ,@body)))))

(defun ipynb--notebook-shown-p (notebook)
  "Whether NOTEBOOK's buffer is alive and is showing it."
  (let ((buffer (ipynb--notebook-buffer notebook)))
    (and (buffer-live-p buffer)
         (eq (buffer-local-value 'ipynb--notebook buffer) notebook))))

(defun ipynb--in-each-buffer (notebook function)
  "Call FUNCTION in the buffer of NOTEBOOK, and in each of its cell buffers."
  (dolist (buffer (buffer-list))
    (when (and (buffer-live-p buffer) (eq (buffer-local-value 'ipynb--notebook buffer) notebook))
      (with-current-buffer buffer (funcall function)))))

(defun ipynb--own-buffer-p ()
  "Whether this is a notebook's own buffer, and not an indirect one."
  (and ipynb--notebook
       (eq (current-buffer) (ipynb--notebook-buffer ipynb--notebook))))

(defun ipynb--free (notebook)
  "Release the memory that the module holds for NOTEBOOK."
  (ipynb--store-close (ipynb--notebook-store notebook))
  (when (ipynb--notebook-index notebook)
    (ipynb--index-close (ipynb--notebook-index notebook))))

;;;; The index

(defun ipynb--whole-text ()
  "Return all the text of the buffer, without properties."
  (without-restriction
    (buffer-substring-no-properties (point-min) (point-max))))

(defun ipynb--install-index (index)
  "Make INDEX, which holds the buffer's text, the current notebook's."
  (let* ((notebook ipynb--notebook)
         (old (ipynb--notebook-index notebook)))
    (setf (ipynb--notebook-index notebook) index
          (ipynb--notebook-tick notebook) (buffer-chars-modified-tick)
          (ipynb--notebook-announced notebook) nil
          (ipynb--notebook-restructured notebook) t)
    (when old (ipynb--index-close old))))

(defun ipynb--index ()
  "Return the current notebook's index, up to date."
  (let ((notebook (ipynb--current)))
    (unless (eq (ipynb--notebook-tick notebook) (buffer-chars-modified-tick))
      (let ((index (ipynb--index-new)))
        (ipynb--index-edit index 1 0 (ipynb--whole-text))
        (ipynb--install-index index)))
    (ipynb--notebook-index notebook)))

(defun ipynb--index-before-change (_start _end)
  "Note whether the index can follow the coming change."
  (setf (ipynb--notebook-announced ipynb--notebook)
        (and (eq (ipynb--notebook-tick ipynb--notebook)
                 (buffer-chars-modified-tick))
             (buffer-size))))

(defun ipynb--index-after-change (start end deleted)
  "Tell the index that the text from START to END replaced DELETED characters.
After a change that was not announced, or does not add up, the index
is left behind, and `ipynb--index' builds it anew."
  (let* ((notebook ipynb--notebook)
         (size (ipynb--notebook-announced notebook)))
    (when (and size
               (not (eq (ipynb--notebook-tick notebook)
                        (buffer-chars-modified-tick))))
      (setf (ipynb--notebook-announced notebook) nil)
      (when (= (buffer-size) (+ size (- end start deleted)))
        (when (ipynb--index-edit
               (ipynb--notebook-index notebook) start deleted
               (without-restriction (buffer-substring-no-properties start end)))
          (setf (ipynb--notebook-restructured notebook) t))
        (setf (ipynb--notebook-tick notebook) (buffer-chars-modified-tick))))))

;;;; Finding cells

(defun ipynb--cell-at (position)
  "Return the cell at POSITION, or nil."
  (let ((cell (ipynb--index-at (ipynb--index)
                               (if (markerp position) (marker-position position) position))))
    (and cell (ipynb--cell-type cell) cell)))

(defun ipynb--this-cell ()
  "Return the cell at point, or refuse."
  (or (ipynb--cell-at (point)) (user-error "There is no cell here")))

(defun ipynb--nth-cell (number)
  "Return the cell with NUMBER, from 1, or nil."
  (ipynb--index-nth (ipynb--index) number))

(defun ipynb--find-cell (handle)
  "Return the cell with HANDLE, or nil if it is not in the buffer."
  (ipynb--index-find (ipynb--index) handle))

(defun ipynb--cells (&optional start end)
  "Return the cells that have text between START and END, or all of them."
  (let ((index (ipynb--index))
        (end (or end (1+ (buffer-size))))
        (position (or start 1))
        cells)
    (while (< position (min end (1+ (buffer-size))))
      (let ((cell (ipynb--index-at index position)))
        (when (ipynb--cell-type cell) (push cell cells))
        (setq position (ipynb--cell-end cell))))
    (nreverse cells)))

(defun ipynb--in-source-p (cell start &optional end)
  "Whether CELL's source holds the position START, and END if it is given."
  (and cell (<= (ipynb--cell-source-start cell) start (or end start)
                (ipynb--cell-source-end cell))))

(defun ipynb--code-p (cell)
  "Whether CELL is a code cell."
  (eq (ipynb--cell-type cell) 'code))

;;;; Sources

;; Marker characters that belong to a source stand in the buffer beyond
;; Unicode, as module/text/marker.c puts them.
(defconst ipynb--marker-regexp (rx (any (#xFDD0 . #xFDEF)))
  "Matches a character of a marker.")

(defconst ipynb--escape-offset (- #x110000 #xFDD0)
  "What is added to a marker character that belongs to a source.")

(defconst ipynb--not-unicode-regexp (rx (any (#xD800 . #xDFFF) (#x110000 . #x3FFFFF)))
  "Matches a character that other programs cannot be given, such as a raw byte.")

(defun ipynb--shift-characters (text regexp offset)
  "Return TEXT with OFFSET added to each character that matches REGEXP."
  (if (string-match-p regexp text)
      (replace-regexp-in-string
       regexp (lambda (match) (string (+ (aref match 0) offset))) text t t)
    text))

(defun ipynb--escape (source)
  "Return SOURCE as it stands in the buffer."
  (ipynb--shift-characters source ipynb--marker-regexp ipynb--escape-offset))

(defun ipynb--unescape (text)
  "Return the source for which the buffer has TEXT."
  (ipynb--shift-characters text (rx (any (#x110000 . #x11001F)))
                           (- ipynb--escape-offset)))

(defun ipynb--source (cell)
  "Return the source of CELL."
  (ipynb--unescape
   (without-restriction
     (buffer-substring-no-properties (ipynb--cell-source-start cell)
                                     (ipynb--cell-source-end cell)))))

(defun ipynb--common-ends (old new)
  "Return how long a start the strings OLD and NEW share, and an end after it."
  (let ((mismatch (compare-strings old nil nil new nil nil)))
    (if (eq mismatch t)
        (cons (length old) 0)
      (let ((prefix (1- (abs mismatch))))
        (cons prefix (1- (abs (compare-strings (reverse (substring old prefix)) nil nil
                                               (reverse (substring new prefix)) nil nil))))))))

(defun ipynb--trim-edit (start end text)
  "Return the least (START END TEXT) that does as much in the current buffer."
  (pcase-let ((`(,prefix . ,suffix)
               (ipynb--common-ends (buffer-substring-no-properties start end) text)))
    (list (+ start prefix) (- end suffix) (substring text prefix (- (length text) suffix)))))

(defun ipynb--replace-text (start end text)
  "Make the text from START to END read TEXT, by one smallest replacement."
  (pcase-let ((`(,from ,to ,new) (ipynb--trim-edit start end text)))
    (save-excursion
      (delete-region from to)
      (goto-char from)
      (insert new))))

(defun ipynb--rewrite-text (start end text)
  "Make the text from START to END read TEXT, leaving in place what they share."
  (pcase-let ((`(,from ,to ,new) (ipynb--trim-edit start end text))
              (undo buffer-undo-list))
    (if (not (and (< 0 (- to from) 200000) (string-search "\n" new)))
        (ipynb--replace-text from to new)
      (replace-region-contents from to (lambda () new) 0.02)
      ;; That starts a step of undo, which is for the command to do.
      (when (listp undo)
        (setq buffer-undo-list (nconc (delq nil (cl-ldiff buffer-undo-list undo)) undo))))))

;;;; The store

(defun ipynb--metadata (handle &rest path)
  "Return the value in the metadata of cell HANDLE at PATH, a list of keys.
A nil HANDLE means the notebook's own metadata."
  (ipynb--store-get (ipynb--store) handle (cons "metadata" path) 'value))

(defun ipynb--string-or-nil (value)
  "Return VALUE, from a file or a kernel, if it is a string with some text."
  (and (stringp value) (not (string-empty-p value)) value))

(defun ipynb--id (cell)
  "Return the id of CELL, or nil."
  (ipynb--string-or-nil
   (ipynb--store-get (ipynb--store) (ipynb--cell-handle cell) '("id") 'value)))

(defun ipynb--pending-run (handle)
  "Return the run of cell HANDLE if that is queued or under way."
  (let ((run (gethash handle (ipynb--notebook-runs ipynb--notebook))))
    (and run (memq (ipynb--run-status run) '(queued running)) run)))

(defun ipynb--running-p (handle)
  "Whether a kernel is working on cell HANDLE, though it may be queued again."
  (when-let* ((run (ipynb--pending-run handle))
              (run (if (ipynb--run-id run) run (ipynb--run-previous run))))
    (eq (ipynb--run-status run) 'running)))

(defun ipynb--json (value)
  "Return VALUE, as `json-serialize' takes it, as JSON in UTF-8."
  (encode-coding-string (json-serialize value :false-object :false)
                        'utf-8-unix t))

(defun ipynb--file-bytes (file)
  "Return the contents of FILE as a unibyte string."
  (with-temp-buffer
    (set-buffer-multibyte nil)
    (insert-file-contents-literally file)
    (buffer-string)))

(defun ipynb--cell-changed (notebook handle)
  "Tell NOTEBOOK's displays that cell HANDLE changed outside the text."
  (if (ipynb--notebook-shown-p notebook)
      (ipynb--with-notebook notebook
        (run-hook-with-args 'ipynb--cell-changed-functions handle))
    (cl-pushnew handle (ipynb--notebook-news notebook))))

(defun ipynb--check-unicode (number source)
  "Refuse unless SOURCE, of the cell with NUMBER, can be given to other programs."
  (when (string-match-p ipynb--not-unicode-regexp source)
    (user-error "Cell %d holds bytes that are not Unicode text" number)))

(defvar ipynb--store-changed-hook nil
  "Run in a notebook's buffer, whatever it shows, after `ipynb--store-changed'.")

(defun ipynb--mark-modified ()
  "Mark the buffer as modified, and lock its file, without any question."
  (when (and buffer-file-truename
             (not (buffer-modified-p))
             (not (file-remote-p buffer-file-truename))
             (verify-visited-file-modtime)
             (not (ignore-errors (file-locked-p buffer-file-truename))))
    (ignore-error file-error (lock-file buffer-file-truename)))
  ;; Going through nil advances the tick that auto-save watches.
  (unless (eq (buffer-modified-p) t)
    (let ((inhibit-modification-hooks t))
      (restore-buffer-modified-p nil)
      (restore-buffer-modified-p t))
    (force-mode-line-update)))

(defun ipynb--store-changed (notebook)
  "Mark NOTEBOOK as modified, by a change that undo cannot reverse.
This asks nothing, for it is called when a kernel sends output."
  (cl-incf (ipynb--notebook-revision notebook))
  (setf (ipynb--notebook-unsaved notebook) t)
  (when (buffer-live-p (ipynb--notebook-buffer notebook))
    (with-current-buffer (ipynb--notebook-buffer notebook)
      (when ipynb--notebook (ipynb--mark-modified))
      (run-hooks 'ipynb--store-changed-hook))))

(defun ipynb--around-undo (undo &rest arguments)
  "Call UNDO with ARGUMENTS, for any package that undoes.
In a notebook it sees all the text, and leaves unsaved outputs marked."
  (if-let* ((notebook ipynb--notebook))
      (prog1 (without-restriction (apply undo arguments))
        (when (ipynb--notebook-unsaved notebook)
          (ipynb--with-notebook notebook (ipynb--mark-modified))))
    (apply undo arguments)))

;;;; Questions

(defun ipynb-cell-count ()
  "Return the number of cells in the notebook."
  (ipynb--index-count (ipynb--index)))

(defun ipynb-cell-index ()
  "Return the number, from 1, of the cell at point; nil if there is none."
  (when-let* ((cell (ipynb--cell-at (point))))
    (ipynb--cell-number cell)))

(defun ipynb-cell-type ()
  "Return the type of the cell at point.
That is `code', `markdown', `raw', or `other' for an unknown one."
  (ipynb--cell-type (ipynb--this-cell)))

(defun ipynb-cell-source ()
  "Return the source of the cell at point."
  (ipynb--source (ipynb--this-cell)))

(defun ipynb--place (&optional position)
  "Return (CELL LINE COLUMN), each from 1, for POSITION or point; or nil."
  (when-let* ((position (or position (point)))
              (cell (ipynb--cell-at position)))
    (without-restriction
      (save-excursion
        (goto-char (min (max position (ipynb--cell-source-start cell))
                        (ipynb--cell-source-end cell)))
        (list (ipynb--cell-number cell)
              (1+ (count-lines (ipynb--cell-source-start cell) (pos-bol)))
              (1+ (- (point) (pos-bol))))))))

(defun ipynb--position (cell line column)
  "Return the position in CELL's source nearest to LINE and COLUMN, from 1."
  (without-restriction
    (save-excursion
      (with-restriction (ipynb--cell-source-start cell)
          (ipynb--cell-source-end cell)
        (goto-char (point-min))
        (forward-line (max 0 (1- line)))
        (+ (pos-bol) (min (max 0 (1- column)) (- (pos-eol) (pos-bol))))))))

(defun ipynb--return-to (place)
  "Put point as near as it can be to PLACE, from `ipynb--place'."
  (when-let* ((place)
              (cell (ipynb--nth-cell (min (car place) (ipynb-cell-count)))))
    (goto-char (apply #'ipynb--position cell (cdr place)))))

(defun ipynb--name ()
  "Return the name of the notebook's file, or else of its buffer."
  (let ((buffer (ipynb--notebook-buffer (ipynb--current))))
    (if-let* ((file (buffer-file-name buffer)))
        (file-name-nondirectory file)
      (buffer-name buffer))))

(defun ipynb--format-location (file type place)
  "Return the location in FILE of PLACE, in a cell of TYPE.
PLACE is from `ipynb--place', or a list of just the cell's number."
  (format "%s [cell %d, %s]%s" file (car place) type
          (mapconcat (apply-partially #'format ":%d") (take 2 (cdr place)))))

(defun ipynb-location ()
  "Return the place of point, as in \"x.ipynb [cell 3, code]:2:5\"."
  (ipynb--format-location (ipynb--name) (ipynb-cell-type) (ipynb--place)))

(provide 'ipynb-notebook)
;;; ipynb-notebook.el ends here
