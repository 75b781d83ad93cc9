;;; ipynb-live-debug-map.el --- Cells as the files that a debugger sees  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A kernel names the file of a cell after its source.  So each edit makes another
;; file, while the functions that the cell defined stay in the old one.  A
;; breakpoint is therefore put in every version of its cell that has its line, and
;; a frame is shown in the notebook only while that has the line which ran.

;;; Code:

(require 'ipynb-kernel)
(require 'ipynb-kernel-host)
(require 'ipynb-live-debug-link)
(require 'ipynb-run-session)
(require 'ipynb-text)
(require 'ipynb-text-merge)

(cl-defstruct (ipynb-live--debug-version (:constructor ipynb-live--debug-version-create)
                                         (:copier nil))
  "A source that a cell has, or has run."
  notebook handle source
  (shift 0 :documentation "How many lines the kernel dropped from its top."))

(cl-defstruct (ipynb-live--debug-point (:constructor ipynb-live--debug-point-create) (:copier nil))
  "A breakpoint at a LINE of the SOURCE of the cell HANDLE."
  handle source line
  (request nil :documentation "The client's plist for it."))

(defvar ipynb-live--debug-history (make-hash-table :test #'eq :weakness 'key)
  "For each kernel that has been debugged, the versions that it ran, last first.")

;;;; Versions

(defun ipynb-live--debug-note-run (kernel run debugged)
  "Remember that KERNEL has RUN, which was DEBUGGED or not.
Only while it is debugged does IPython count the blank lines at the top."
  (let ((source (ipynb-text--run-source run)))
    (puthash kernel
             (cons (ipynb-live--debug-version-create
                    :notebook (ipynb-text--run-notebook run) :handle (ipynb-text--run-handle run)
                    :source source
                    :shift (or (and (not debugged)
                                    (cl-position-if-not #'string-blank-p (string-lines source)))
                               0))
                   (cl-remove source (gethash kernel ipynb-live--debug-history)
                              :key #'ipynb-live--debug-version-source :test #'equal))
             ipynb-live--debug-history)))

(defun ipynb-live--debug-recall (kernel)
  "Begin the history of KERNEL with the last run of each cell, unless it has one."
  (unless (gethash kernel ipynb-live--debug-history)
    (dolist (notebook (mapcan #'ipynb-run--with-guests (ipynb-kernel--notebooks kernel)))
      (dolist (run (hash-table-values (ipynb-text--notebook-runs notebook)))
        (when-let* ((run (if (ipynb-text--run-id run) run (ipynb-text--run-previous run)))
                    ((eql (ipynb-text--run-kernel run) (sxhash-eq kernel))))
          (ipynb-live--debug-note-run kernel run nil))))))

(defun ipynb-live--debug-present (kernel)
  "Return the versions that the code cells of KERNEL's notebooks now have."
  (mapcan (lambda (notebook)
            (ipynb-text--with-notebook notebook
              (cl-loop for cell in (ipynb-text--cells)
                       for source = (and (ipynb-text--code-p cell) (ipynb-text--source cell))
                       when (and source
                                 (ipynb-text--unicode-p source))
                       collect (ipynb-live--debug-version-create
                                :notebook notebook :handle (ipynb-text--cell-handle cell)
                                :source source))))
          (ipynb-kernel--notebooks kernel)))

(defun ipynb-live--debug-versions (kernel present)
  "Return a version for each source that KERNEL has run, or that is in PRESENT."
  (let ((seen (make-hash-table :test #'equal)))
    (seq-remove (lambda (version)
                  (cl-shiftf (gethash (ipynb-live--debug-version-source version) seen) t))
                (append (gethash kernel ipynb-live--debug-history) present))))

(defun ipynb-live--debug-line (old new line &optional rewritten)
  "Return the line of the text NEW that LINE of OLD has become, or nil.
With REWRITTEN, that may be a line which has taken its place."
  (let ((index (1- line))
        (growth 0))
    (cl-loop for (start end _ . lines)
             in (and (not (equal old new))
                     (ipynb-text--hunks (split-string old "\n") (split-string new "\n") nil))
             while (<= start index)
             when (< index end)
             return (and rewritten lines (+ 1 start growth (min (- index start)
                                                                (1- (length lines)))))
             do (cl-incf growth (- (length lines) (- end start)))
             finally return (+ line growth))))

(defun ipynb-live--debug-related-p (old new)
  "Whether the source NEW may have come of OLD by splitting, merging or moving."
  (and (not (string-blank-p new)) (or (string-search old new) (string-search new old))))

;;;; Breakpoints

(defun ipynb-live--debug-cell-magic-p (source)
  "Whether SOURCE is the text of a cell magic, which has no lines to stop at."
  (string-match-p "\\`[ \t\n]*%%" source))

(defun ipynb-live--debug-point-at (request)
  "Return the breakpoint for the client's REQUEST in the current notebook, or nil."
  (let* ((line (plist-get request :line))
         (cell (ipynb-text--cell-at (save-excursion (goto-char (point-min)) (pos-bol line))))
         (source (and cell (ipynb-text--code-p cell) (ipynb-text--source cell))))
    (and source (>= line (ipynb-text--cell-line cell))
         (not (ipynb-live--debug-cell-magic-p source))
         (ipynb-live--debug-point-create :handle (ipynb-text--cell-handle cell) :source source
                                         :line (- line (ipynb-text--cell-line cell) -1)
                                         :request request))))

(defun ipynb-live--debug-wanted (session version former)
  "Return the breakpoints of SESSION that belong in VERSION, as (POINT . REQUEST).
FORMER says that no cell has its source any longer."
  (let ((source (ipynb-live--debug-version-source version))
        wanted)
    (pcase-dolist (`(,notebook . ,points) (ipynb-live--debug-breakpoints session))
      (dolist (point points)
        (when-let* ((now (ipynb-live--debug-point-source point))
                    ((or (and (eq notebook (ipynb-live--debug-version-notebook version))
                              (eql (ipynb-live--debug-point-handle point)
                                   (ipynb-live--debug-version-handle version)))
                         (equal now source)
                         (and former (ipynb-live--debug-related-p source now))))
                    (line (ipynb-live--debug-line now source (ipynb-live--debug-point-line point))))
          (push (cons point (plist-put (copy-sequence (ipynb-live--debug-point-request point))
                                       :line (max 1 (- line (ipynb-live--debug-version-shift
                                                             version)))))
                wanted))))
    (when (equal source (car (ipynb-live--debug-entry session)))
      (push (list nil :line (cdr (ipynb-live--debug-entry session))) wanted))
    (nreverse wanted)))

(defun ipynb-live--debug-placings (session versions present)
  "Return the requests that bring SESSION's breakpoints in VERSIONS up to date.
PRESENT are the versions that cells now have."
  (let ((placed (ipynb-live--debug-placed session))
        (current (make-hash-table :test #'equal)))
    (dolist (version present) (puthash (ipynb-live--debug-version-source version) t current))
    (seq-keep
     (lambda (version)
       (when-let* ((source (ipynb-live--debug-version-source version))
                   (path (gethash source (ipynb-live--debug-paths session))))
         (let ((wanted (ipynb-live--debug-wanted session version (not (gethash source current)))))
           (unless (equal wanted (car (gethash path placed)))
             (list "setBreakpoints"
                   `(:source (:path ,path) :breakpoints ,(vconcat (mapcar #'cdr wanted)))
                   (lambda (body trouble)
                     (unless trouble
                       (puthash path (cons wanted (append (plist-get body :breakpoints) nil))
                                placed))))))))
     versions)))

(defun ipynb-live--debug-sync-first (session)
  "Do the first of the syncs of SESSION, and then the rest."
  (let* ((kernel (ipynb-live--debug-kernel session))
         (paths (ipynb-live--debug-paths session))
         (present (ipynb-live--debug-present kernel))
         (versions (ipynb-live--debug-versions kernel present)))
    (ipynb-live--debug-ask-all
     session
     (seq-keep (lambda (version)
                 (let ((source (ipynb-live--debug-version-source version)))
                   (unless (gethash source paths)
                     (list "dumpCell" (list :code source)
                           (lambda (body _) (puthash source (plist-get body :sourcePath) paths))))))
               versions)
     (lambda ()
       (ipynb-live--debug-ask-all
        session (ipynb-live--debug-placings session versions present)
        (lambda ()
          (let ((then (pop (ipynb-live--debug-syncs session))))
            (when (ipynb-live--debug-syncs session) (ipynb-live--debug-sync-first session))
            (funcall then))))))))

(defun ipynb-live--debug-sync (session then)
  "Give SESSION's kernel the files of the cells and their breakpoints; call THEN."
  (unless (cdr (cl-callf nconc (ipynb-live--debug-syncs session) (list then)))
    (ipynb-live--debug-sync-first session)))

(defun ipynb-live--debug-verdict (session point &optional outdated)
  "Return what to tell the client of the breakpoint POINT, which may be nil.
The debugger of SESSION may have moved it to a line with code.  The client
is to move it too, unless its lines are OUTDATED by an edit."
  (pcase-let* ((`(,wanted . ,answers)
                (and point (gethash (gethash (ipynb-live--debug-point-source point)
                                             (ipynb-live--debug-paths session))
                                    (ipynb-live--debug-placed session))))
               (index (and point (cl-position point wanted :key #'car :test #'equal)))
               (answer (and index (nth index answers)))
               (asked (and index (plist-get (cdr (nth index wanted)) :line)))
               (moved (and answer (- (or (plist-get answer :line) asked) asked))))
    (cond ((not (eq (plist-get answer :verified) t)) (list :verified :json-false))
          ((zerop moved) (list :verified t :id (plist-get answer :id)))
          ((or outdated (/= asked (ipynb-live--debug-point-line point)))
           (list :verified :json-false))
          (t (list :verified t :id (plist-get answer :id)
                   :line (+ moved (plist-get (ipynb-live--debug-point-request point) :line)))))))

;;;; Frames

(defun ipynb-live--debug-cell-file-p (session path)
  "Whether PATH, which may be nil, is the file of a cell in SESSION."
  (and path (ipynb-live--debug-prefix session)
       (string-prefix-p (ipynb-live--debug-prefix session) path)))

(defun ipynb-live--debug-source-of (session path)
  "Return the source whose file in SESSION is PATH, or nil."
  (cl-loop for source being the hash-keys of (ipynb-live--debug-paths session)
           using (hash-values file)
           when (equal file path) return source))

(defun ipynb-live--debug-place (version line)
  "Return (FILE . LINE), in its notebook, for the LINE of VERSION; or nil."
  (ipynb-text--with-notebook (ipynb-live--debug-version-notebook version)
    (let ((source (ipynb-live--debug-version-source version)))
      (cl-flet ((place (cell)
                  (when-let* ((cell)
                              ((ipynb-text--code-p cell))
                              (line (ipynb-live--debug-line source (ipynb-text--source cell) line)))
                    (cons buffer-file-name (+ (ipynb-text--cell-line cell) line -1)))))
        (and buffer-file-name
             (or (place (ipynb-text--find-cell (ipynb-live--debug-version-handle version)))
                 (cl-loop for cell in (ipynb-text--cells)
                          thereis (and (ipynb-live--debug-related-p source
                                                                    (ipynb-text--source cell))
                                       (place cell)))))))))

(defun ipynb-live--debug-reference (session path name)
  "Return a source called NAME that the client is to ask SESSION for, by PATH."
  (unless (member path (ipynb-live--debug-references session))
    (cl-callf append (ipynb-live--debug-references session) (list path)))
  (list :name name
        :sourceReference (1+ (seq-position (ipynb-live--debug-references session) path))))

(defun ipynb-live--debug-folder (session)
  "Return the folder of a notebook of SESSION."
  (let ((notebook (car (ipynb-kernel--notebooks (ipynb-live--debug-kernel session)))))
    (if notebook (buffer-local-value 'default-directory (ipynb-text--notebook-buffer notebook))
      temporary-file-directory)))

(defun ipynb-live--debug-host-file (session path)
  "Return the file that the kernel of SESSION calls PATH, if Emacs can visit it."
  (when (and (file-name-absolute-p path) (not (file-remote-p path)))
    (let* ((default-directory (ipynb-live--debug-folder session))
           (file (ipynb-kernel--host-file path)))
      (and (file-exists-p file) file))))

(defun ipynb-live--debug-frame (session frame versions)
  "Return the kernel's FRAME as the client of SESSION is to see it, by VERSIONS."
  (let* ((path (or (plist-get (plist-get frame :source) :path) ""))
         (source (ipynb-live--debug-source-of session path))
         (version (and source (cl-find source versions :key #'ipynb-live--debug-version-source
                                       :test #'equal)))
         (line (+ (plist-get frame :line) (if version (ipynb-live--debug-version-shift version) 0)))
         (place (cond (version (ipynb-live--debug-place version line))
                      ((ipynb-live--debug-cell-file-p session path) nil)
                      (t (cons (ipynb-live--debug-host-file session path) line)))))
    (list :id (plist-get frame :id) :name (plist-get frame :name) :column 1
          :line (or (cdr place) line)
          :source (cond ((car place) (list :path (car place)))
                        (version (ipynb-live--debug-reference session path "cell as it ran"))
                        ((and (file-name-absolute-p path)
                              (not (ipynb-live--debug-cell-file-p session path)))
                         (ipynb-live--debug-reference session path
                                                      (file-name-nondirectory path)))))))

(defun ipynb-live--debug-frames (session frames)
  "Return the vector FRAMES for the client of SESSION, less the kernel's own."
  (let* ((kernel (ipynb-live--debug-kernel session))
         (versions (ipynb-live--debug-versions kernel (ipynb-live--debug-present kernel)))
         (last (cl-position-if (lambda (frame)
                                 (ipynb-live--debug-cell-file-p
                                  session (plist-get (plist-get frame :source) :path)))
                               frames :from-end t)))
    (vconcat (mapcar (lambda (frame) (ipynb-live--debug-frame session frame versions))
                     (if last (substring frames 0 (1+ last)) frames)))))

(provide 'ipynb-live-debug-map)
;;; ipynb-live-debug-map.el ends here
