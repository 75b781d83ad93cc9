;;; ipynb-text.el --- The state of a notebook buffer  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A notebook is a store, which holds all that the file did, and a buffer,
;; which holds the sources between markers.  This file ties the two
;; together: it keeps the cell index in step with the text, answers
;; questions about cells, and records changes to the store.
;;
;; Offers to other families, each after "ipynb-text--":
;;
;;   ipynb-text.el  as-unicode cell cell-at cell-buffer-hook cell-changed
;;       cell-changed-functions cells cells-replaced-hook check-unicode code-p
;;       collapsed-p common-ends current definitions-function escape file-bytes
;;       find-cell free id in-each-buffer in-source-p index json loaded-hook
;;       mark-modified marker marker-regexp metadata metadata-changed-hook name
;;       notebook notebook-shown-p nth-cell one-line own-buffer-p page-format
;;       page-function pending-run read-json-file replace-text rewrite-text run
;;       running-p source source-is-p store store-changed store-changed-hook
;;       string-or-nil tags this-cell trim-edit unescape unicode-p whole-text
;;       with-notebook
;;   ipynb-text-confine.el  clamp confined edge edit-as-file file-end parts
;;       past-source within-file
;;   ipynb-text-garbage.el  collect-later
;;   ipynb-text-marker.el  cell-text filter-substring locked-p looks-like-json-p
;;       marker-copied marker-refusal marker-setup markers mend owner owners
;;       protect-cell restructured-hook restructuring strip-markers
;;   ipynb-text-match.el  draft in-order match-drafts same-source-key sketch
;;   ipynb-text-merge.el  conflict hunks merge
;;   ipynb-text-place.el  enter entered-hook format-location go-to-spot hidden-p
;;       line-position location-regexp matched-spot place position return-to
;;       spot spot-position

;;; Code:

(require 'cl-lib)
(require 'subr-x)
(require 'ipynb-module)

(defgroup ipynb-faces nil
  "The faces of Jupyter notebooks."
  :group 'ipynb
  :group 'faces)

(cl-defstruct (ipynb-text--notebook (:constructor ipynb-text--notebook-create)
                                    (:copier nil))
  "What a notebook buffer shares with its cell buffers."
  (buffer (current-buffer))
  (id (string-to-number (ipynb-module--random-hex 7) 16)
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
  (runs (make-hash-table) :documentation "The last `ipynb-text--run' of each handle.")
  (stored (make-hash-table) :documentation "Some handles' sources in STORE.")
  (language nil :documentation "The name of the kernel's language.")
  (flags nil :documentation "The file's flags for its cells, until they are used.")
  (collapsed nil :documentation "An alist: for some handles, whether outputs are hidden.")
  (views (make-hash-table :test #'equal) :documentation "What `ipynb-media--view' gives.")
  (link 'unknown :documentation "What `ipynb-server--link' gives, once that is known.")
  kernel)

(cl-defstruct (ipynb-text--cell (:type vector) (:constructor nil) (:copier nil))
  "Where a cell is in the buffer.  Any edit outdates the positions."
  number handle type start source-start source-end end
  (line nil :documentation "The buffer's line at which the source starts."))

(cl-defstruct (ipynb-text--run (:constructor ipynb-text--run-create) (:copier nil))
  "One execution of a cell."
  notebook handle source
  (status 'queued :documentation "`queued', `running', `ok' or `failed'.")
  (previous nil :documentation "While it is queued, the cell's run before it.")
  (merged nil :documentation "The handles that it had before its cell was merged.")
  (id nil :documentation "The id of its request, once that is sent.")
  (planner nil :documentation "A function that will put other runs in its place.")
  (kernel nil :documentation "A number for the kernel that it was sent to.")
  started seconds reply idle)

(defvar-local ipynb-text--notebook nil
  "The `ipynb-text--notebook' that this buffer shows, or nil.")

(defvar ipynb-text--cell-changed-functions nil
  "Functions to call with the handle of a cell that changed outside the text.
The notebook's buffer is current.")

(defvar ipynb-text--loaded-hook nil
  "Run in a notebook buffer after its cells have been made those of a file.")

(defvar ipynb-text--cells-replaced-hook nil
  "Run in a notebook buffer when any part of its store may have been replaced.")

(defvar ipynb-text--cell-buffer-hook nil
  "Run in a new cell buffer, after the hooks of its major mode.")

(defvar ipynb-text--metadata-changed-hook nil
  "Run in a notebook buffer after the notebook's own metadata has been edited.")

(defvar ipynb-text--definitions-function #'ignore
  "A function that gives the index of all definitions, or nil to use the modes'.")

(defun ipynb-text--current ()
  "Return the current `ipynb-text--notebook', or refuse."
  (or ipynb-text--notebook (user-error "This buffer is not a notebook")))

(defun ipynb-text--store ()
  "Return the current notebook's store."
  (ipynb-text--notebook-store (ipynb-text--current)))

(defmacro ipynb-text--with-notebook (notebook &rest body)
  "Run BODY in the whole buffer of NOTEBOOK, if that still shows it."
  (declare (indent 1) (debug t))
  (macroexp-let2 nil notebook notebook
    `(when (ipynb-text--notebook-shown-p ,notebook)
       (with-current-buffer (ipynb-text--notebook-buffer ,notebook)
         (without-restriction ,@body)))))

(defun ipynb-text--notebook-shown-p (notebook)
  "Whether NOTEBOOK's buffer is alive and is showing it."
  (let ((buffer (ipynb-text--notebook-buffer notebook)))
    (and (buffer-live-p buffer)
         (eq (buffer-local-value 'ipynb-text--notebook buffer) notebook))))

(defun ipynb-text--in-each-buffer (notebook function)
  "Call FUNCTION in the buffer of NOTEBOOK, and in each of its cell buffers."
  (dolist (buffer (buffer-list))
    (when (and (buffer-live-p buffer)
               (eq (buffer-local-value 'ipynb-text--notebook buffer) notebook))
      (with-current-buffer buffer (funcall function)))))

(defun ipynb-text--own-buffer-p ()
  "Whether this is a notebook's own buffer, and not an indirect one."
  (and ipynb-text--notebook
       (eq (current-buffer) (ipynb-text--notebook-buffer ipynb-text--notebook))))

(defun ipynb-text--free (notebook)
  "Release the memory that the module holds for NOTEBOOK."
  (ipynb-module--store-close (ipynb-text--notebook-store notebook))
  (when (ipynb-text--notebook-index notebook)
    (ipynb-module--index-close (ipynb-text--notebook-index notebook))))

;;;; The index

(defun ipynb-text--whole-text ()
  "Return all the text of the buffer, without properties."
  (without-restriction
    (buffer-substring-no-properties (point-min) (point-max))))

(defun ipynb-text--install-index (index)
  "Make INDEX, which holds the buffer's text, the current notebook's."
  (let* ((notebook ipynb-text--notebook)
         (old (ipynb-text--notebook-index notebook)))
    (setf (ipynb-text--notebook-index notebook) index
          (ipynb-text--notebook-tick notebook) (buffer-chars-modified-tick)
          (ipynb-text--notebook-announced notebook) nil
          (ipynb-text--notebook-restructured notebook) t)
    (when old (ipynb-module--index-close old))))

(defun ipynb-text--index ()
  "Return the current notebook's index, up to date."
  (let ((notebook (ipynb-text--current)))
    (unless (eq (ipynb-text--notebook-tick notebook) (buffer-chars-modified-tick))
      (let ((index (ipynb-module--index-new)))
        (ipynb-module--index-edit index 1 0 (ipynb-text--whole-text))
        (ipynb-text--install-index index)))
    (ipynb-text--notebook-index notebook)))

(defun ipynb-text--index-before-change (_start _end)
  "Note whether the index can follow the coming change."
  (setf (ipynb-text--notebook-announced ipynb-text--notebook)
        (and (eq (ipynb-text--notebook-tick ipynb-text--notebook)
                 (buffer-chars-modified-tick))
             (buffer-size))))

(defun ipynb-text--index-after-change (start end deleted)
  "Tell the index that the text from START to END replaced DELETED characters.
After a change that was not announced, or does not add up, the index
is left behind, and `ipynb-text--index' builds it anew."
  (let* ((notebook ipynb-text--notebook)
         (size (ipynb-text--notebook-announced notebook)))
    (when (and size
               (not (eq (ipynb-text--notebook-tick notebook)
                        (buffer-chars-modified-tick))))
      (setf (ipynb-text--notebook-announced notebook) nil)
      (when (= (buffer-size) (+ size (- end start deleted)))
        (when (ipynb-module--index-edit
               (ipynb-text--notebook-index notebook) start deleted
               (without-restriction (buffer-substring-no-properties start end)))
          (setf (ipynb-text--notebook-restructured notebook) t))
        (setf (ipynb-text--notebook-tick notebook) (buffer-chars-modified-tick))))))

;;;; Finding cells

(defun ipynb-text--cell-at (position)
  "Return the cell at POSITION, or nil."
  (let ((cell (ipynb-module--index-at (ipynb-text--index) position)))
    (and cell (ipynb-text--cell-type cell) cell)))

(defun ipynb-text--this-cell ()
  "Return the cell at point, or refuse."
  (or (ipynb-text--cell-at (point)) (user-error "There is no cell here")))

(defun ipynb-text--nth-cell (number)
  "Return the cell with NUMBER, from 1, or nil."
  (ipynb-module--index-nth (ipynb-text--index) number))

(defun ipynb-text--find-cell (handle)
  "Return the cell with HANDLE, or nil if it is not in the buffer."
  (ipynb-module--index-find (ipynb-text--index) handle))

(defun ipynb-text--cells (&optional start end)
  "Return the cells that have text between START and END, or all of them."
  (let ((index (ipynb-text--index))
        (end (or end (1+ (buffer-size))))
        (position (or start 1))
        cells)
    (while (< position (min end (1+ (buffer-size))))
      (let ((cell (ipynb-module--index-at index position)))
        (when (ipynb-text--cell-type cell) (push cell cells))
        (setq position (ipynb-text--cell-end cell))))
    (nreverse cells)))

(defun ipynb-text--in-source-p (cell start &optional end)
  "Whether CELL's source holds the position START, and END if it is given."
  (and cell (<= (ipynb-text--cell-source-start cell) start (or end start)
                (ipynb-text--cell-source-end cell))))

(defun ipynb-text--code-p (cell)
  "Whether CELL is a code cell."
  (eq (ipynb-text--cell-type cell) 'code))

;;;; Sources

;; Marker characters that belong to a source stand in the buffer beyond
;; Unicode, as module/text/marker.c puts them.
(defconst ipynb-text--marker-regexp (rx (any (#xFDD0 . #xFDEF)))
  "Matches a character of a marker.")

(defconst ipynb-text--escape-offset (- #x110000 #xFDD0)
  "What is added to a marker character that belongs to a source.")

(defun ipynb-text--shift-characters (text regexp offset)
  "Return TEXT with OFFSET added to each character that matches REGEXP."
  (if (string-match-p regexp text)
      (replace-regexp-in-string
       regexp (lambda (match) (string (+ (aref match 0) offset))) text t t)
    text))

(defun ipynb-text--escape (source)
  "Return SOURCE as it stands in the buffer."
  (ipynb-text--shift-characters source ipynb-text--marker-regexp ipynb-text--escape-offset))

(defun ipynb-text--unescape (text)
  "Return the source for which the buffer has TEXT."
  (ipynb-text--shift-characters text (rx (any (#x110000 . #x11001F)))
                                (- ipynb-text--escape-offset)))

(defun ipynb-text--source (cell)
  "Return the source of CELL."
  (ipynb-text--unescape
   (without-restriction
     (buffer-substring-no-properties (ipynb-text--cell-source-start cell)
                                     (ipynb-text--cell-source-end cell)))))

(defvar-local ipynb-text--last-likeness nil
  "The last question that made `ipynb-text--source-is-p' copy, and its answer.")

(defun ipynb-text--source-is-p (cell source)
  "Whether CELL has SOURCE.  This is quick enough for each key in a long cell."
  (let ((start (ipynb-text--cell-source-start cell))
        (end (ipynb-text--cell-source-end cell)))
    (and (stringp source)
         (length= source (- end start))
         (let ((question (list start (buffer-chars-modified-tick) source)))
           (unless (equal question (car ipynb-text--last-likeness))
             (setq ipynb-text--last-likeness
                   (cons question (equal (ipynb-text--source cell) source))))
           (cdr ipynb-text--last-likeness)))))

(defun ipynb-text--common-ends (old new)
  "Return how long a start the strings OLD and NEW share, and an end after it."
  (let ((mismatch (compare-strings old nil nil new nil nil)))
    (if (eq mismatch t)
        (cons (length old) 0)
      (let ((prefix (1- (abs mismatch))))
        (cons prefix (1- (abs (compare-strings (reverse (substring old prefix)) nil nil
                                               (reverse (substring new prefix)) nil nil))))))))

(defun ipynb-text--trim-edit (start end text)
  "Return the least (START END TEXT) that does as much in the current buffer."
  (pcase-let ((`(,prefix . ,suffix)
               (ipynb-text--common-ends (buffer-substring-no-properties start end) text)))
    (list (+ start prefix) (- end suffix) (substring text prefix (- (length text) suffix)))))

(defun ipynb-text--replace-text (start end text)
  "Make the text from START to END read TEXT, by one smallest replacement."
  (pcase-let ((`(,from ,to ,new) (ipynb-text--trim-edit start end text)))
    (save-excursion
      (delete-region from to)
      (goto-char from)
      (insert new))))

(defun ipynb-text--rewrite-text (start end text)
  "Make the text from START to END read TEXT, leaving in place what they share."
  (pcase-let ((`(,from ,to ,new) (ipynb-text--trim-edit start end text))
              (undo buffer-undo-list))
    (if (not (and (< 0 (- to from) 200000) (string-search "\n" new)))
        (ipynb-text--replace-text from to new)
      (replace-region-contents from to (static-if (< emacs-major-version 31) (lambda () new) new)
                               0.02)
      ;; That starts a step of undo, which is for the command to do.
      (when (listp undo)
        (setq buffer-undo-list (nconc (delq nil (cl-ldiff buffer-undo-list undo)) undo))))))

;;;; The store

(defun ipynb-text--metadata (handle &rest path)
  "Return the value in the metadata of cell HANDLE at PATH, a list of keys.
A nil HANDLE means the notebook's own metadata."
  (ipynb-module--store-get (ipynb-text--store) handle (cons "metadata" path) 'value))

(defun ipynb-text--string-or-nil (value)
  "Return VALUE, from a file or a kernel, if it is a string with some text."
  (and (stringp value) (not (string-empty-p value)) value))

(defun ipynb-text--id (cell)
  "Return the id of CELL, or nil."
  (ipynb-text--string-or-nil
   (ipynb-module--store-get (ipynb-text--store) (ipynb-text--cell-handle cell) '("id") 'value)))

(defun ipynb-text--pending-run (handle)
  "Return the run of cell HANDLE if that is queued or under way."
  (let ((run (gethash handle (ipynb-text--notebook-runs ipynb-text--notebook))))
    (and run (memq (ipynb-text--run-status run) '(queued running)) run)))

(defun ipynb-text--running-p (handle)
  "Whether a kernel is working on cell HANDLE, though it may be queued again."
  (when-let* ((run (ipynb-text--pending-run handle))
              (run (if (ipynb-text--run-id run) run (ipynb-text--run-previous run))))
    (eq (ipynb-text--run-status run) 'running)))

(defun ipynb-text--one-line (text)
  "Return the start of TEXT, from a notebook, fit for a header."
  (truncate-string-to-width
   (replace-regexp-in-string "[[:cntrl:]]" " " text) 40 nil nil t))

(defun ipynb-text--tags (handle)
  "Return the tags of cell HANDLE."
  (let ((tags (ipynb-text--metadata handle "tags")))
    (and (proper-list-p tags) (seq-filter #'stringp tags))))

(defun ipynb-text--collapsed-p (handle)
  "Whether the outputs of cell HANDLE are hidden.
The file's word holds until the cell is run or toggled."
  (alist-get handle (ipynb-text--notebook-collapsed ipynb-text--notebook)
             (and (not (gethash handle (ipynb-text--notebook-runs ipynb-text--notebook)))
                  (or (eq (ipynb-text--metadata handle "collapsed") t)
                      (eq (ipynb-text--metadata handle "jupyter" "outputs_hidden") t)))))

(defun ipynb-text--json (value)
  "Return VALUE, as `json-serialize' takes it, as JSON in UTF-8."
  (encode-coding-string (json-serialize value :false-object :false)
                        'utf-8-unix t))

(defun ipynb-text--file-bytes (file)
  "Return the contents of FILE as a unibyte string."
  (with-temp-buffer
    (set-buffer-multibyte nil)
    (insert-file-contents-literally file)
    (buffer-string)))

(defun ipynb-text--read-json-file (file)
  "Return the object in FILE as an alist, or signal an error that names it."
  (let ((text (string-remove-prefix "\357\273\277" (ipynb-text--file-bytes file))))
    (condition-case failure
        (and (ipynb-module--json-get text nil 'keys) (ipynb-module--json-get text nil 'value))
      (ipynb-module-error
       (user-error "%s, line %s: %s" file (nth 2 failure) (nth 1 failure))))))

(defun ipynb-text--cell-changed (notebook handle)
  "Tell NOTEBOOK's displays that cell HANDLE changed outside the text."
  (if (ipynb-text--notebook-shown-p notebook)
      (ipynb-text--with-notebook notebook
        (run-hook-with-args 'ipynb-text--cell-changed-functions handle))
    (cl-pushnew handle (ipynb-text--notebook-news notebook))))

(defun ipynb-text--unicode-p (text)
  "Whether TEXT can be given to other programs."
  ;; To compile a regexp for so wide a range takes over a millisecond.
  (ignore-error wrong-type-argument (and (json-serialize (string-to-multibyte text)) t)))

(defun ipynb-text--as-unicode (text stand-in)
  "Return TEXT with STAND-IN for each character that is not Unicode, as a byte."
  (if (ipynb-text--unicode-p text)
      text
    (replace-regexp-in-string (rx (any (#xD800 . #xDFFF) (#x110000 . #x3FFFFF))) stand-in
                              (string-to-multibyte text) t t)))

(defun ipynb-text--check-unicode (number source)
  "Refuse unless SOURCE, of the cell with NUMBER, can be given to other programs."
  (unless (ipynb-text--unicode-p source)
    (user-error "Cell %d holds bytes that are not Unicode text" number)))

(defvar ipynb-text--store-changed-hook nil
  "Run by `ipynb-text--store-changed' in the buffer, whatever that shows.")

(defun ipynb-text--mark-modified ()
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

(defun ipynb-text--store-changed (notebook)
  "Mark NOTEBOOK as modified, by a change that undo cannot reverse.
This asks nothing, for it is called when a kernel sends output."
  (cl-incf (ipynb-text--notebook-revision notebook))
  (setf (ipynb-text--notebook-unsaved notebook) t)
  (when (buffer-live-p (ipynb-text--notebook-buffer notebook))
    (with-current-buffer (ipynb-text--notebook-buffer notebook)
      (when ipynb-text--notebook (ipynb-text--mark-modified))
      (run-hooks 'ipynb-text--store-changed-hook))))

(defun ipynb-text--around-undo (undo &rest arguments)
  "Call UNDO with ARGUMENTS, for any package that undoes.
In a notebook it sees all the text, and leaves unsaved outputs marked."
  (if-let* ((notebook ipynb-text--notebook))
      (prog1 (without-restriction (apply undo arguments))
        (when (ipynb-text--notebook-unsaved notebook)
          (ipynb-text--with-notebook notebook (ipynb-text--mark-modified))))
    (apply undo arguments)))

;;;; Questions

(defun ipynb-cell-count ()
  "Return the number of cells in the notebook."
  (ipynb-module--index-count (ipynb-text--index)))

(defun ipynb-cell-index ()
  "Return the number, from 1, of the cell at point; nil if there is none."
  (when-let* ((cell (ipynb-text--cell-at (point))))
    (ipynb-text--cell-number cell)))

(defun ipynb-cell-type ()
  "Return the type of the cell at point.
That is `code', `markdown', `raw', or `other' for an unknown one."
  (ipynb-text--cell-type (ipynb-text--this-cell)))

(defun ipynb-cell-source ()
  "Return the source of the cell at point."
  (ipynb-text--source (ipynb-text--this-cell)))

(defun ipynb-text--name ()
  "Return the name of the notebook's file, or else of its buffer."
  (let ((buffer (ipynb-text--notebook-buffer (ipynb-text--current))))
    (if-let* ((file (buffer-file-name buffer)))
        (file-name-nondirectory file)
      (buffer-name buffer))))

(defun ipynb-text--page-format (file)
  "Return `html' or `pdf' if the name FILE is that of a page to send."
  (pcase (downcase (or (file-name-extension file) ""))
    ((or "html" "htm") 'html)
    ("pdf" 'pdf)))

(defvar ipynb-text--page-function nil
  "The function that makes a page, for the commands that convert.
It gets the notebook's file, or nil for the current one, and the page's.")

(provide 'ipynb-text)
;;; ipynb-text.el ends here
