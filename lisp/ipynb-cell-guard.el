;;; ipynb-cell-guard.el --- Any command, at the edge of a cell  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A command first runs in the whole notebook, as searching and moving need.  If
;; it then meets a marker, what it has done is taken back, and it runs again with
;; a cell as its whole buffer: the cell at point, or each that its range has text
;; of.  So no command needs to be known here.

;;; Code:

(require 'ipynb-cell)
(require 'ipynb-text)
(require 'ipynb-text-confine)
(require 'ipynb-text-marker)

(defconst ipynb-cell--onward-commands '(flush-lines keep-lines)
  "The commands whose range, which they are not given, is all after point.")

(defvar ipynb-cell--journal nil
  "While a command runs, (NOTEBOOK CHANGE...), with the last change first.
Each is [START AFTER TEXT]: TEXT stood at START, with AFTER characters after it.")

(defvar ipynb-cell--enclosed nil
  "Whether commands are part of an attempt that will be made again whole.")

(defvar ipynb-cell--replacing-functions nil
  "Functions that say whether text is about to be typed in place of a deletion.")

(defvar ipynb-cell--motion-functions nil
  "Functions that say whether a command moves only to give a range for an edit.")

(defvar ipynb-cell--restored-variables nil
  "Variables of other packages that a second attempt must find as the first did.")

;;;; Taking back

(defun ipynb-cell--journal-before (start end)
  "Note the text from START to END, which is about to change."
  (when (eq (car ipynb-cell--journal) ipynb-text--notebook)
    (push (vector start (- (buffer-size) end -1) (without-restriction (buffer-substring start end)))
          (cdr ipynb-cell--journal))))

(defun ipynb-cell--take-back (tail)
  "Undo the changes in the journal that are newer than TAIL."
  (let ((journal ipynb-cell--journal)
        (ipynb-cell--journal nil)
        (inhibit-read-only t)
        (inhibit-quit t))
    (without-restriction
      (while (not (eq (cdr journal) tail))
        (pcase-let* ((`[,start ,after ,old] (pop (cdr journal)))
                     (end (- (buffer-size) after -1)))
          (unless (equal-including-properties old (buffer-substring start end))
            (goto-char start)
            (insert old)
            (delete-char (- end start))))))))

(defun ipynb-cell--input-count ()
  "Return what grows with each event that is read."
  (if executing-kbd-macro executing-kbd-macro-index num-nonmacro-input-events))

(defun ipynb-cell--unread (count)
  "Have the last COUNT events read again."
  (cond ((<= count 0))
        (executing-kbd-macro (cl-decf executing-kbd-macro-index count))
        (t (setq unread-command-events
                 (nconc (last (append (recent-keys) nil) count) unread-command-events)))))

(defun ipynb-cell--try (function)
  "Call FUNCTION, and return (t . VALUE), or nil if it meets a marker.
That is so even if FUNCTION would have handled the error itself."
  (let* ((tag (list nil))
         (notebook ipynb-text--notebook)
         (depth (recursion-depth))
         (outer signal-hook-function)
         (signal-hook-function
          (lambda (symbol data)
            (if (and (eq symbol 'text-read-only) (eq ipynb-text--notebook notebook)
                     (eq depth (recursion-depth))
                     (equal (car-safe data) ipynb-text--marker-refusal))
                (throw tag nil)
              (when outer (funcall outer symbol data))))))
    (catch tag (cons t (funcall function)))))

;;;; Once more, by cell

(defun ipynb-cell--run-in (cell function start end here there)
  "Call FUNCTION in the file of CELL, with its part of the range from START to END.
Point is put nearest to HERE, and the mark to THERE.  Return whether
that file is left empty."
  (cl-flet ((clamp (position) (and position (ipynb-text--clamp cell position))))
    (let ((bounds (list (clamp start) (clamp end))))
      (goto-char (clamp here))
      (when (and there start) (set-marker (mark-marker) (clamp there)))
      (ipynb-text--edit-as-file cell (lambda () (apply function bounds))))))

(defun ipynb-cell--run-in-each (cells function start end there)
  "Call FUNCTION on the part of each of CELLS that lies from START to END.
Point and the mark, at THERE, are put to match.  What it kills makes one
kill, and a cell of which it leaves nothing is removed."
  (let ((here (point))
        (active mark-active)
        (ring kill-ring)
        kills emptied failure done)
    (dolist (cell (reverse cells))
      (let ((kill-ring ring)
            (kill-ring-yank-pointer ring)
            (interprogram-cut-function nil)
            (last-command nil)
            (source (ipynb-text--source cell))
            (handle (ipynb-text--cell-handle cell)))
        (setq mark-active active)
        (condition-case error
            (progn (when (ipynb-cell--run-in cell function start end here there)
                     (push handle emptied))
                   (setq done t))
          ;; That there is nothing to do in one cell is no reason to stop.
          (error (setq failure error)
                 (unless (and (not (eq (car error) 'text-read-only))
                              (ipynb-text--source-is-p (ipynb-text--find-cell handle) source))
                   (signal (car error) (cdr error)))))
        (unless (eq kill-ring ring) (push (car kill-ring) kills))))
    (unless done (signal (car failure) (cdr failure)))
    (ipynb-cell--remove-emptied (if (run-hook-with-args-until-success
                                     'ipynb-cell--replacing-functions)
                                    (remq (ipynb-text--cell-handle (car cells)) emptied)
                                  emptied))
    kills))

(defun ipynb-cell--remove-emptied (handles)
  "Remove the cells with HANDLES, whose text a deletion has taken whole."
  (let ((cells (mapcar #'ipynb-text--find-cell handles)))
    (mapc #'ipynb-cell--check-deletable cells)
    (when cells
      (ipynb-text--restructuring
        (dolist (cell (reverse cells))
          (delete-region (ipynb-text--cell-start cell) (ipynb-text--cell-end cell))))
      (when-let* ((cell (ipynb-text--cell-at (point))))
        (goto-char (if (> (point) (ipynb-text--file-end cell)) (ipynb-text--cell-source-end cell)
                     (ipynb-text--clamp cell (point))))))))

(defun ipynb-cell--again (function start end there kept)
  "Call FUNCTION, which a marker has stopped, on each cell from START to END.
Without those it is for the cell at point.  THERE is the mark.  KEPT is
what the first attempt has killed, and the registers that it has left."
  (let* ((home (ipynb-text--cell-at (point)))
         (cells (cond (start (ipynb-text--parts start end))
                      ((and home (or (ipynb-text--in-source-p home (point))
                                     (eq (point) ipynb-text--past-source)))
                       (list home)))))
    (cond ((not cells) (signal 'text-read-only (list ipynb-text--marker-refusal)))
          ((not (cdr cells)) (ipynb-cell--run-in (car cells) function start end (point) there))
          (t (let ((kills (ipynb-cell--run-in-each cells function start end there)))
               (when kills (kill-new (or (car kept) (string-join kills "\n"))))
               (when (car kept) (setq register-alist (cdr kept))))))))

(defun ipynb-cell--codes (command)
  "Return the string of COMMAND's `interactive' form, or nil if it has none."
  (ipynb-text--string-or-nil (cadr (interactive-form command))))

(defun ipynb-cell--edits-past-source-p ()
  "Whether this command says that it edits, with point at the end of a cell's file."
  (and (eq (point) ipynb-text--past-source)
       (string-prefix-p "*" (or (ipynb-cell--codes this-command) ""))))

(defun ipynb-cell--attempt (function &optional start end)
  "Call FUNCTION with START and END, its range if any, by the rule for cells."
  (let* ((ipynb-cell--journal (if (eq (car ipynb-cell--journal) ipynb-text--notebook)
                                  ipynb-cell--journal
                                (list ipynb-text--notebook)))
         (tail (cdr ipynb-cell--journal))
         (buffer (current-buffer))
         (state (list (point) (mark t) mark-active (buffer-modified-p) this-command kill-ring
                      kill-ring-yank-pointer (copy-alist register-alist) last-command))
         (others (mapcar (lambda (name) (and (boundp name) (symbol-value name)))
                         ipynb-cell--restored-variables))
         (first-kill (car kill-ring))
         (input (ipynb-cell--input-count))
         (ipynb-text--marker-copied nil)
         (start (and start (+ start 0)))
         (end (and end (+ end 0)))
         (outcome (and (not (ipynb-cell--edits-past-source-p))
                       (ipynb-cell--try (lambda () (funcall function start end))))))
    (if (and (car outcome) (not (and ipynb-text--marker-copied (eq (current-buffer) buffer))))
        (cdr outcome)
      (set-buffer buffer)
      (let ((kept (cons (and (not (eq (car kill-ring) first-kill)) (car kill-ring)) register-alist))
            (changed (not (eq (cdr ipynb-cell--journal) tail)))
            (read (- (ipynb-cell--input-count) input))
            (value nil)
            done)
        (cl-flet ((restore ()
                    (ipynb-cell--take-back tail)
                    (goto-char (nth 0 state))
                    (set-marker (mark-marker) (nth 1 state))
                    (unless (or (nth 3 state) (ipynb-text--notebook-unsaved ipynb-text--notebook))
                      (restore-buffer-modified-p nil))
                    (pcase-setq `(,_ ,_ ,mark-active ,_ ,this-command ,kill-ring
                                     ,kill-ring-yank-pointer ,register-alist ,last-command)
                                state)
                    (cl-mapc (lambda (name value) (when (boundp name) (set name value)))
                             ipynb-cell--restored-variables others)
                    (when kill-ring (setcar kill-ring first-kill))
                    (setq deactivate-mark nil)))
          (restore)
          ;; Answers that were given between changes would meet other questions.
          (when (and changed (> read 0)) (signal 'text-read-only (list ipynb-text--marker-refusal)))
          (ipynb-cell--unread read)
          (unwind-protect
              (progn (ipynb-cell--again (lambda (&rest bounds) (setq value (apply function bounds)))
                                        start end (nth 1 state) kept)
                     (setq done t)
                     value)
            (when (and (not done) start (eq (current-buffer) buffer)) (restore))))))))

;;;; Every command

(defun ipynb-cell--guarded-p ()
  "Whether an edit here could meet a marker."
  (and ipynb-text--notebook (not ipynb-text--confined)
       (memq #'ipynb-cell--journal-before before-change-functions)))

(defun ipynb-cell--range-in (command arguments)
  "Return the tail of COMMAND's ARGUMENTS that starts with its range, or nil.
That is two positions with point between them: those of the region, or
any of which COMMAND names the first as a start."
  (cl-loop for tail on arguments for index from 0
           for (a b) = tail
           when (and (integer-or-marker-p a) (integer-or-marker-p b)
                     (<= 1 (min a b) (point) (max a b) (1+ (buffer-size)))
                     (if-let* ((codes (ipynb-cell--codes command)))
                         (string-match-p "^[*@^]*r" codes)
                       (or (and (mark t) (= (min a b) (min (point) (mark t)))
                                (= (max a b) (max (point) (mark t))))
                           (ipynb-cell--start-argument-p command index))))
           return tail))

(defun ipynb-cell--start-argument-p (command index)
  "Whether the argument of COMMAND at INDEX has the name of a range's start."
  (let ((names (help-function-arglist command t)))
    (and (proper-list-p names)
         (string-match-p "beg\\|start\\|from" (format "%s" (nth index (remq '&optional names)))))))

(defun ipynb-cell--call-command (call command &rest arguments)
  "Call CALL with COMMAND and its ARGUMENTS; in a notebook, by the rule for cells."
  (cond ((not (ipynb-cell--guarded-p)) (apply call command arguments))
        ((run-hook-with-args-until-success 'ipynb-cell--motion-functions command)
         (apply #'ipynb-text--within-file call command arguments))
        (ipynb-cell--enclosed (apply call command arguments))
        (t (let* ((range (ipynb-cell--range-in command arguments))
                  (region (and (not range) (use-region-p)))
                  (ends (cond (range (take 2 range))
                              (region (list (point) (mark)))
                              ((memq command ipynb-cell--onward-commands)
                               (list (point) (point-max)))))
                  (backward (and range (> (car ends) (cadr ends)))))
             (ipynb-cell--attempt
              (lambda (start end)
                (apply call command
                       (if (and range ipynb-text--confined)
                           `(,@(cl-ldiff arguments range)
                             ,@(if backward (list end start) (list start end)) ,@(cddr range))
                         arguments)))
              (and ends (apply #'min ends)) (and ends (apply #'max ends)))))))

(defun ipynb-cell--delete-selection (delete &rest arguments)
  "Call DELETE with ARGUMENTS, for which text is about to be typed, by the rule."
  (if (not (ipynb-cell--guarded-p))
      (apply delete arguments)
    (let ((ipynb-cell--replacing-functions '(always)))
      (prog1 (ipynb-cell--attempt (lambda (_start _end) (apply delete arguments))
                                  (region-beginning) (region-end))
        (setq ipynb-text--past-source (point))))))

;;;; What commands are made of

(defconst ipynb-cell--file-motions
  '(bounds-of-thing-at-point down-list forward-list forward-page forward-paragraph
                             forward-sentence mark-word transpose-subr up-list)
  "The functions that find the ends of things, and see no further than a cell.")

(defun ipynb-cell--on-source-line (function)
  "Return FUNCTION, for a line of a rectangle, made to pass over markers."
  (lambda (&rest arguments)
    (unless (<= #xFDD0 (or (char-after (pos-bol)) 0) #xFDEF) (apply function arguments))))

(defun ipynb-cell--skip-marker-lines (arguments)
  "Return ARGUMENTS, whose first is a function for each line, less the markers'."
  (if ipynb-text--notebook
      (cons (ipynb-cell--on-source-line (car arguments)) (cdr arguments))
    arguments))

(defun ipynb-cell--guard-setup ()
  "Make each cell of the current buffer a small file, for any command."
  ;; Only C calls this one, so compiled Lisp needs no help to see the advice.
  (let ((native-comp-enable-subr-trampolines nil))
    (unless (advice-member-p #'ipynb-cell--call-command 'funcall-interactively)
      (advice-add 'funcall-interactively :around #'ipynb-cell--call-command)))
  (advice-add 'delete-active-region :around #'ipynb-cell--delete-selection)
  (advice-add 'apply-on-rectangle :filter-args #'ipynb-cell--skip-marker-lines)
  (dolist (function ipynb-cell--file-motions)
    (advice-add function :around #'ipynb-text--within-file))
  (add-hook 'before-change-functions #'ipynb-cell--journal-before 90 t))

(provide 'ipynb-cell-guard)
;;; ipynb-cell-guard.el ends here
