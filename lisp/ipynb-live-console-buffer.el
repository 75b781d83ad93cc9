;;; ipynb-live-console-buffer.el --- What a console shows  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Each input of a console is a cell of a hidden notebook,
;; so it is queued, run and drawn as any cell is.  That notebook is a guest of the
;; user's, or has a kernel of its own.
;;
;; The buffer is a series of entries and then the prompt.  An entry's outputs are
;; text that is replaced as they change, so the prompt never waits for them.

;;; Code:

(require 'comint)
(require 'ipynb-kernel)
(require 'ipynb-lang)
(require 'ipynb-lang-highlight)
(require 'ipynb-live-console-place)
(require 'ipynb-live-dialog)
(require 'ipynb-media)
(require 'ipynb-media-image)
(require 'ipynb-media-terminal)
(require 'ipynb-module)
(require 'ipynb-output)
(require 'ipynb-output-traceback)
(require 'ipynb-run-session)
(require 'ipynb-text)

(defconst ipynb-live--console-prompt "In [ ]: "
  "The prompt for code.")

(defconst ipynb-live--console-talk-lines 500
  "How many lines show at each end of the output of a run that asks questions.")

(cl-defstruct (ipynb-live--entry (:constructor ipynb-live--entry-create) (:copier nil))
  "A run that a console shows: of an input, or of a cell that is being debugged."
  run
  (label nil :documentation "An overlay on its prompt or heading, which goes when that does.")
  (margin nil :documentation "An overlay on its input.")
  (start nil :documentation "A marker where its outputs start.")
  (end nil :documentation "A marker where they end.")
  (text "" :documentation "What was last put there.")
  (origin nil :documentation "For code from a source file, a marker where that starts.")
  (talks nil :documentation "Whether it has asked here: t, or `debugger' if as one."))

(defvar ipynb-live--consoles nil
  "The buffers of all consoles.")

(defvar-local ipynb-live--console-notebook nil
  "The hidden notebook of this console.")

(defvar-local ipynb-live--console-entries nil
  "The entries of this console, last first.")

(defvar-local ipynb-live--console-start nil
  "A marker at the start of this console's prompt.")

(defvar-local ipynb-live--console-margin nil
  "The overlay that puts the input's further lines below its first.")

(defvar-local ipynb-live--console-question nil
  "What this console's prompt is asking, as (KERNEL ENTRY MESSAGE); nil for code.")

(defun ipynb-live--console-check ()
  "Return the hidden notebook of this console, or refuse."
  (or ipynb-live--console-notebook (user-error "This buffer is not a console")))

(defun ipynb-live--console-owner ()
  "Return the notebook whose kernel this console uses."
  (or (ipynb-run--host (ipynb-live--console-check)) ipynb-live--console-notebook))

(defun ipynb-live--console-kernel ()
  "Return this console's kernel, alive or not; or nil."
  (ipynb-text--notebook-kernel (ipynb-live--console-check)))

(defun ipynb-live--console-language ()
  "Return the name of this console's language."
  (or (ipynb-text--with-notebook (ipynb-live--console-owner) (ipynb-lang--notebook-language))
      (ipynb-text--with-notebook ipynb-live--console-notebook (ipynb-lang--notebook-language))))

(defun ipynb-live--console-mark ()
  "Return the marker at the start of the input."
  (process-mark (or (get-buffer-process (current-buffer))
                    (user-error "This console has been ended; kill its buffer"))))

(defmacro ipynb-live--console-writing (&rest body)
  "Run BODY, which changes the text before the input, outside undo."
  (declare (indent 0) (debug t))
  `(let ((size (buffer-size)))
     (without-restriction
       (save-match-data (save-excursion (with-silent-modifications ,@body))))
     (unless (or (= size (buffer-size)) (eq buffer-undo-list t)) (setq buffer-undo-list nil))))

(defun ipynb-live--console-as-output (text)
  "Return a copy of TEXT that comint takes for output."
  (propertize text 'field 'output 'inhibit-line-move-field-capture t 'rear-nonsticky t
              'front-sticky '(field inhibit-line-move-field-capture read-only)
              'read-only t 'fontified t))

(defun ipynb-live--console-quieten (start end)
  "Keep the quotes and brackets from START to END from bearing on the input."
  (save-excursion
    (goto-char start)
    (while (re-search-forward "[][(){}\"'`]+" end t)
      (put-text-property (match-beginning 0) (point) 'syntax-table (string-to-syntax "."))))
  (syntax-ppss-flush-cache start))

;;;; The prompt

(defun ipynb-live--console-set-margin (overlay width)
  "Make OVERLAY show that its lines go on from a prompt of WIDTH; return it."
  (overlay-put overlay 'line-prefix (propertize (string-pad "...: " width nil t) 'face 'shadow))
  overlay)

(defun ipynb-live--console-set-prompt (text &optional new)
  "Make TEXT the prompt before the input.  If NEW, the old one is left as it is."
  (ipynb-live--console-writing
    (goto-char (ipynb-live--console-mark))
    (let ((old (if new (point) (marker-position ipynb-live--console-start)))
          (start (point)))
      ;; Points at the input must stay there, and the ends of entries where they are.
      (insert (ipynb-live--console-as-output (propertize text 'face 'comint-highlight-prompt)))
      (dolist (window (get-buffer-window-list nil nil t))
        (when (<= old (window-point window) start) (set-window-point window (point))))
      (set-marker (ipynb-live--console-mark) (point))
      (set-marker (with-memoization ipynb-live--console-start (make-marker)) start)
      (move-overlay (with-memoization ipynb-live--console-margin
                      (ipynb-live--console-set-margin (make-overlay 1 1 nil nil t)
                                                      (length ipynb-live--console-prompt)))
                    (point) (point-max))
      (delete-region old start)
      (ipynb-live--console-quieten old (point))))
  (when (<= ipynb-live--console-start (point) (ipynb-live--console-mark))
    (goto-char (ipynb-live--console-mark))))

(defun ipynb-live--console-highlight (start end)
  "Highlight the text from START to END as this console's code."
  (let* ((code (buffer-substring-no-properties start end))
         (language (ipynb-live--console-language))
         (text (ipynb-text--with-notebook (ipynb-live--console-owner)
                 (ipynb-lang--highlight-string language code))))
    (with-silent-modifications
      (remove-text-properties start end '(face nil))
      (pcase-dolist (`(,from ,to ,properties) (and text (object-intervals text)))
        (put-text-property (+ start from) (+ start to) 'face (plist-get properties 'face))))))

(defun ipynb-live--console-fontify (_start end &optional _loudly)
  "Highlight the input, if it starts before END.  The rest has its faces."
  (when-let* ((process (get-buffer-process (current-buffer)))
              ((> end (process-mark process))))
    (without-restriction (ipynb-live--console-highlight (process-mark process) (point-max))))
  nil)

;;;; Entries

(defun ipynb-live--console-add-entry (run start end position &optional origin)
  "Return a new entry for RUN, labelled from START to END.
Its outputs go at POSITION, and ORIGIN is where its code is from."
  (let ((label (make-overlay start end nil t))
        (margin (make-overlay end (1- position) nil t)))
    (dolist (overlay (list label margin)) (overlay-put overlay 'evaporate t))
    (car (push (ipynb-live--entry-create :run run :label label :margin margin :origin origin
                                         :start (copy-marker position) :end (copy-marker position))
               ipynb-live--console-entries))))

(defun ipynb-live--entry-own-p (entry)
  "Whether ENTRY is an input of this console, and not a cell of the notebook."
  (eq (ipynb-text--run-notebook (ipynb-live--entry-run entry)) ipynb-live--console-notebook))

(defun ipynb-live--entry-cancelled-p (entry)
  "Whether the run of ENTRY has been taken from the queue without being sent."
  (let ((run (ipynb-live--entry-run entry)))
    (not (or (ipynb-text--run-id run)
             (gethash (ipynb-text--run-handle run)
                      (ipynb-text--notebook-runs (ipynb-text--run-notebook run)))))))

(defun ipynb-live--entry-pending-p (entry)
  "Whether the run of ENTRY is under way, or is still to be."
  (and (not (ipynb-live--entry-cancelled-p entry))
       (memq (ipynb-text--run-status (ipynb-live--entry-run entry)) '(queued running))))

(defun ipynb-live--console-sources ()
  "Return what this console's kernel has run, for `ipynb-live--find-line'."
  (nconc (cl-loop for entry in ipynb-live--console-entries
                  for label = (ipynb-live--entry-label entry)
                  when (ipynb-live--entry-own-p entry)
                  collect (cons (ipynb-live--entry-run entry)
                                (seq-find (lambda (marker) (and marker (marker-buffer marker)))
                                          (list (ipynb-live--entry-origin entry)
                                                (and (overlay-buffer label)
                                                     (copy-marker (overlay-end label)))))))
         (when-let* ((kernel (ipynb-live--console-kernel)))
           (cl-loop for notebook in (remq ipynb-live--console-notebook
                                          (ipynb-kernel--notebooks kernel))
                    nconc (cl-loop for run being the hash-values
                                   of (ipynb-text--notebook-runs notebook)
                                   when run
                                   collect (cons (or (ipynb-text--run-previous run) run) 'cell))))))

(defun ipynb-live--console-visit (console where line)
  "Go to LINE of WHERE, a count or a file that the kernel of CONSOLE has named."
  (let ((place (with-current-buffer console
                 (ipynb-live--find-line (ipynb-live--console-sources) where line))))
    (unless place
      (user-error (if (stringp where) "There is no file %s"
                    "The code that ran as [%s] has changed, or is gone")
                  where))
    (pop-to-buffer (marker-buffer place))
    (ipynb-live--go-to-line place)
    (back-to-indentation)))

(defun ipynb-live--entry-render (entry)
  "Return the outputs of ENTRY as text, or nil if its notebook is out of reach."
  (let ((run (ipynb-live--entry-run entry))
        (console (current-buffer))
        (window (get-buffer-window nil t)))
    (ipynb-text--with-notebook (ipynb-text--run-notebook run)
      (mapconcat
       (lambda (output)
         (let ((text (ipynb-output--render output)))
           (when (equal (ipynb-output--get output 'value "output_type") "error")
             (pcase-dolist (`(,start ,end . ,frame) (ipynb-output--frames text))
               (add-text-properties
                start end (ipynb-media--action-properties
                           "Go to this line"
                           (lambda () (apply #'ipynb-live--console-visit console frame)))
                text)))
           text))
       (ipynb-output--of-cell (ipynb-text--run-handle run) :window window
                              :lines (if (ipynb-live--entry-talks entry)
                                         ipynb-live--console-talk-lines
                                       ipynb-output-lines))))))

(defun ipynb-live--entry-put (entry text)
  "Make TEXT the outputs that ENTRY shows, leaving in place the start that stays."
  (let* ((start (ipynb-live--entry-start entry))
         (end (ipynb-live--entry-end entry))
         (old (cl-shiftf (ipynb-live--entry-text entry) text))
         (new (ipynb-live--console-as-output text))
         (same (if (= (length old) (- end start))
                   (let ((mismatch (compare-strings old nil nil text nil nil)))
                     (if (eq mismatch t) (length old) (1- (abs mismatch))))
                 0))
         (first (marker-position start)))
    (ipynb-live--console-writing
      (let ((stale (marker-position end)))
        (goto-char stale)
        (insert-before-markers (substring new same))
        (delete-region (+ first same) stale))
      (set-marker start first)
      (pcase-dolist (`(,from ,to ,properties) (object-intervals new))
        (when (< from same)
          (set-text-properties (+ first from) (+ first (min to same)) properties)))
      (ipynb-live--console-quieten start end))))

(defun ipynb-live--entry-draw (entry)
  "Bring the label and the outputs of ENTRY up to date."
  (let* ((run (ipynb-live--entry-run entry))
         (label (ipynb-live--entry-label entry)))
    (when (and (overlay-buffer label) (ipynb-live--entry-own-p entry))
      (overlay-put label 'display
                   (format "In [%s]: "
                           (cond ((ipynb-live--entry-pending-p entry) "*")
                                 ((ipynb-module--result-count
                                   (ipynb-text--notebook-store ipynb-live--console-notebook)
                                   (ipynb-text--run-handle run)))
                                 (t " "))))
      (ipynb-live--console-set-margin (ipynb-live--entry-margin entry)
                                      (length (overlay-get label 'display))))
    (when-let* (((marker-buffer (ipynb-live--entry-end entry)))
                (text (if (ipynb-live--entry-cancelled-p entry)
                          (ipynb-media--note "[Not run]")
                        (ipynb-live--entry-render entry))))
      (ipynb-live--entry-put entry (concat text "\n"))
      (ipynb-media--pictures-drawn)
      (ipynb-live--console-scroll))))

(defun ipynb-live--console-scroll ()
  "Keep the prompt at the foot of each window whose point is at it."
  (when comint-scroll-show-maximum-output
    (dolist (window (get-buffer-window-list nil nil t))
      (when (and (>= (window-point window) (ipynb-live--console-mark))
                 (not (pos-visible-in-window-p (point-max) window)))
        (with-selected-window window (save-excursion (goto-char (point-max)) (recenter -1)))))))

(defun ipynb-live--console-forget-cleared ()
  "Free the outputs of the entries whose text has been cleared from this console."
  (dolist (entry ipynb-live--console-entries)
    (when (and (marker-buffer (ipynb-live--entry-end entry))
               (not (overlay-buffer (ipynb-live--entry-label entry)))
               (not (ipynb-live--entry-pending-p entry)))
      (when (ipynb-live--entry-own-p entry)
        (let* ((store (ipynb-text--notebook-store ipynb-live--console-notebook))
               (handle (ipynb-text--run-handle (ipynb-live--entry-run entry)))
               (count (ipynb-module--result-count store handle)))
          (ipynb-module--result-clear store handle)
          (ipynb-module--result-set-count store handle count)))
      (setf (ipynb-live--entry-text entry) "")
      (set-marker (ipynb-live--entry-start entry) nil)
      (set-marker (ipynb-live--entry-end entry) nil))))

(defun ipynb-live--entry-live-p (entry)
  "Whether ENTRY is still drawn.  A cell's is not, once its run has ended."
  (and (marker-buffer (ipynb-live--entry-end entry))
       (or (ipynb-live--entry-pending-p entry)
           (and (ipynb-live--entry-own-p entry) (overlay-buffer (ipynb-live--entry-label entry))))))

(defun ipynb-live--console-cell-changed (handle)
  "Draw the current notebook's cell HANDLE again, in each console that shows it."
  (let ((notebook ipynb-text--notebook))
    (dolist (console ipynb-live--consoles)
      (with-current-buffer console
        (when-let* ((entry (seq-find (lambda (entry)
                                       (let ((run (ipynb-live--entry-run entry)))
                                         (and (eq (ipynb-text--run-handle run) handle)
                                              (eq (ipynb-text--run-notebook run) notebook))))
                                     ipynb-live--console-entries))
                    ((ipynb-live--entry-live-p entry)))
          (ipynb-live--entry-draw entry)
          ;; What a debugger prints may come after its question.
          (when (eq entry (nth 1 ipynb-live--console-question)) (ipynb-live--console-track)))))))

(defun ipynb-live--console-stopped-p ()
  "Whether this console has the prompt of a debugger that waits."
  (and ipynb-live--console-question
       (ipynb-live--debugger-question-p (nth 2 ipynb-live--console-question))))

(defun ipynb-live--console-track ()
  "Mark the line at which the debugger that is asking here has stopped."
  (let ((entry (nth 1 ipynb-live--console-question)))
    (when (ipynb-live--console-stopped-p)
      (ipynb-live--mark-line (when-let* ((stop (ipynb-live--last-stop
                                                (ipynb-live--entry-text entry))))
                               (apply #'ipynb-live--find-line (ipynb-live--console-sources)
                                      stop))))))

(defun ipynb-live--console-redraw (&rest _)
  "Draw the latest outputs of every console again."
  (when ipynb-live--consoles (ipynb-media--tint-frames))
  (dolist (console ipynb-live--consoles)
    (with-current-buffer console
      (dolist (entry (seq-filter #'ipynb-live--entry-live-p (take 50 ipynb-live--console-entries)))
        (ipynb-live--entry-draw entry)))))

(add-hook 'ipynb-text--cell-changed-functions #'ipynb-live--console-cell-changed)
(dolist (hook '(ipynb-media--pictures-hook enable-theme-functions disable-theme-functions))
  (add-hook hook #'ipynb-live--console-redraw 50))

(provide 'ipynb-live-console-buffer)
;;; ipynb-live-console-buffer.el ends here
