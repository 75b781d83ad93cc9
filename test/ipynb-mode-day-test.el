;;; ipynb-mode-day-test.el --- Whole working days, at random  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Every edit types a word of its own, and every run prints one.  After each
;; step the file must be a notebook, and each word must be in it, in the buffer,
;; in the undo list or in the history.  A quit comes at some random call in one
;; step of four.  DAYS in the environment gives the seeds, as in 100-400.

;;; Code:

(require 'ipynb-test-support)
(require 'ediff)
(require 'undo-tree)
(load "userlock" nil t)

(defvar ipynb-day-words nil "The words that must not be lost.")
(defvar ipynb-day-count 0 "How many words have been made up.")
(defvar ipynb-day-kernel nil "The buffer of a notebook whose kernel the day shares.")

(defun ipynb-day-source ()
  "Return a line of code with a new word, which prints a new one each time."
  (format "say('w%dx')" (cl-incf ipynb-day-count)))

(defun ipynb-day-words-in (text)
  "Return the words in TEXT."
  (cl-loop for from = 0 then (match-end 0)
           while (string-match "[wo][0-9]+x" text from)
           collect (match-string-no-properties 0 text)))

(defun ipynb-day-notebook-json ()
  "Return the JSON of the day's notebook, shown or parked."
  (if ipynb-text--notebook
      (ipynb-file--json-bytes)
    (when-let* ((notebook (ipynb-file--buffer-notebook)))
      (ipynb-file--text-bytes notebook (ipynb-file--parking-text ipynb-file--parked)))))

(defvar ipynb-day-past nil "The texts, and the handles, that undo can bring back.")

(defun ipynb-day-replay (text entries)
  "Return TEXT as the undo list ENTRIES leaves it, noting each state on the way."
  (cl-loop for entry in entries until (eq entry 'undo-tree-canary)
           do (pcase entry
                ('nil (push text ipynb-day-past))
                (`(,(and (pred stringp) gone) . ,at)
                 (setq text (concat (substring text 0 (1- (abs at))) gone
                                    (substring text (1- (abs at))))))
                (`(,(and (pred integerp) start) . ,end)
                 (setq text (concat (substring text 0 (1- start)) (substring text (1- end)))))
                (`(apply ipynb-file--put-cells ,json ,_) (push json ipynb-day-past))
                (`(apply ipynb-cell--swap-result ,_ ,spare) (push spare ipynb-day-past))))
  (car (push text ipynb-day-past)))

(defun ipynb-day-climb (text node from)
  "Note the states all around the undo tree's NODE, which has TEXT, but FROM."
  (dolist (child (remq from (undo-tree-node-next node)))
    (ipynb-day-climb (ipynb-day-replay text (undo-tree-node-redo child)) child node))
  (let ((parent (undo-tree-node-previous node)))
    (when (and parent (not (eq parent from)))
      (ipynb-day-climb (ipynb-day-replay text (undo-tree-node-undo node)) parent node))))

(defun ipynb-day-undoable ()
  "Return each text that undo can bring back, and the cells that those name."
  (let ((store (when-let* ((notebook (ipynb-file--buffer-notebook)))
                 (ipynb-text--notebook-store notebook)))
        (undo (and ipynb-file--parked (ipynb-file--parking-undo ipynb-file--parked)))
        ipynb-day-past)
    (pcase-dolist (`(,text ,list ,tree)
                   `((,(ipynb-text--whole-text) ,buffer-undo-list ,buffer-undo-tree)
                     (,(and undo (ipynb-file--parking-text ipynb-file--parked))
                      ,(alist-get 'buffer-undo-list undo) ,(alist-get 'buffer-undo-tree undo))))
      (when text
        (setq text (ipynb-day-replay text list))
        (when (and tree (memq 'undo-tree-canary list))
          (ipynb-day-climb text (undo-tree-current tree) nil))))
    (let* ((texts (string-join (seq-filter #'stringp ipynb-day-past)))
           (handles (cl-loop for from = 0 then (match-end 0)
                             while (string-match "[\uFDD0-\uFDD3]\\([\uFDE0-\uFDEF]+\\)" texts from)
                             collect (seq-reduce (lambda (sum digit)
                                                   (+ (* 16 sum) (- digit #xFDE0)))
                                                 (match-string 1 texts) 0))))
      (concat texts (mapconcat (lambda (handle)
                                 (and store (ipynb-module--store-holds-p store handle)
                                      (ipynb-module--store-export store handle 'code "")))
                               (delete-dups (nconc handles
                                                   (seq-filter #'integerp ipynb-day-past))))))))

(defun ipynb-day-in-hand ()
  "Return the words that the buffer and the history have."
  (let ((notebook (ipynb-file--buffer-notebook)))
    (mapcan #'ipynb-day-words-in
            `(,(ipynb-text--whole-text) ,(or (ipynb-day-notebook-json) "") ,@(ipynb-test-history)
              ,@(and notebook (mapcar #'cdr (ipynb-text--notebook-earlier notebook)))))))

(defun ipynb-day-check ()
  "Check that the file is a notebook, and that no word is lost; learn the new ones."
  (let* ((file (ipynb-test-bytes))
         (there (nconc (ipynb-day-words-in file) (ipynb-day-in-hand))))
    (should (vectorp (gethash "cells" (json-parse-string file))))
    (should-not (string-match-p ipynb-text--marker-regexp (decode-coding-string file 'utf-8)))
    (when-let* ((missing (seq-difference ipynb-day-words there)))
      (should-not (seq-difference missing (ipynb-day-words-in (ipynb-day-undoable)))))
    (setq ipynb-day-words (seq-union ipynb-day-words there))))

;;;; Steps

(defun ipynb-day-somewhere ()
  "Go to the start of some cell, having shown the cells."
  (unless ipynb-text--notebook (ipynb-mode))
  (when (zerop (ipynb-cell-count)) (ipynb-insert-cell-below))
  (ipynb-goto-cell (1+ (random (ipynb-cell-count)))))

(defun ipynb-day-changed (json)
  "Return the notebook JSON with some cell edited, added, moved or removed."
  (let* ((cells (append (alist-get 'cells (json-parse-string json :object-type 'alist)) nil))
         (i (random (max 1 (length cells))))
         (cell (nth i cells))
         (new (ipynb-test-cell (+ 1000 (cl-incf ipynb-day-count)) (ipynb-day-source))))
    (setq cells (pcase (if cell (random 4) 0)
                  (0 `(,@(take i cells) ,new ,@(nthcdr i cells)))
                  (1 (remq cell cells))
                  (2 (cons cell (remq cell cells)))
                  (_ (cl-callf2 vconcat (vector (concat (ipynb-day-source) "\n"))
                                (alist-get 'source cell))
                     cells)))
    (ipynb-test-json (mapcar (lambda (cell) `(,(intern (alist-get 'cell_type cell)) "" ,@cell))
                             cells))))

(defun ipynb-day-rewrite ()
  "Rewrite the file as another program would, which may drop what it alone had."
  (let ((ipynb-test-countdown nil))
    (ipynb-test-rewrite (ipynb-day-changed (ipynb-test-bytes)))
    (setq ipynb-day-words
          (seq-intersection ipynb-day-words
                            (nconc (ipynb-day-in-hand)
                                   (ipynb-day-words-in (ipynb-day-undoable)))))))

(defun ipynb-day-revert ()
  "Revert, and see that the notebook is its file unless a cell is running."
  (let ((busy (seq-some #'ipynb-kernel--queue ipynb-kernel--kernels)))
    (revert-buffer t t)
    (when (and ipynb-text--notebook (not busy))
      (should-not (buffer-modified-p))
      (should (equal (ipynb-file--json-bytes) (ipynb-test-bytes "x.ipynb"))))))

(defun ipynb-day-undo (count)
  "Undo COUNT times."
  ;; A mishap may have cut short the mode's hook.
  (when (and ipynb-mode-hook (not undo-tree-mode)) (undo-tree-mode))
  (dotimes (i count)
    (let ((last-command (and (> i 0) 'undo)))
      (if undo-tree-mode (undo-tree-undo) (undo))
      (run-hooks 'post-command-hook)
      (undo-boundary))))

(defun ipynb-day-revert-and-undo ()
  "Revert, and see that one undo gives back the notebook, unless a cell is running."
  (ipynb-day-somewhere)
  (undo-boundary)
  (let ((before (ipynb-file--json-bytes))
        (busy (ipynb-busy-p)))
    (ipynb-day-revert)
    (unless (equal before (ipynb-file--json-bytes))
      (ipynb-day-undo 1)
      (unless busy (should (equal (json-parse-string (ipynb-file--json-bytes) :object-type 'alist)
                                  (json-parse-string before :object-type 'alist)))))))

(defun ipynb-day-ediff ()
  "Copy every difference from a changed copy of the file, by Ediff."
  (let ((other (let ((ipynb-test-countdown nil))
                 (ipynb-test-write "y.ipynb" (ipynb-day-changed (ipynb-test-bytes)))
                 (find-file-noselect "y.ipynb")))
        (ediff-window-setup-function #'ediff-setup-windows-plain))
    (ipynb-day-somewhere)
    (unwind-protect
        (save-window-excursion
          (with-current-buffer (ediff-buffers other (current-buffer))
            (dotimes (i ediff-number-of-differences) (ediff-copy-diff i 'A 'B 'batch))
            (ediff-really-quit nil)))
      (setq ipynb-test-countdown nil)
      (dolist (session (seq-filter #'buffer-live-p ediff-session-registry))
        (with-current-buffer session (ediff-really-quit nil)))
      (kill-buffer other))))

(defun ipynb-day-reopen ()
  "Close the notebook, which ends its undo history, and open it again."
  (let ((ipynb-test-countdown nil))
    (ipynb-day-wait)
    (setq ipynb-day-words (seq-intersection ipynb-day-words (ipynb-day-in-hand)))
    (ipynb-test-close))
  (find-file "x.ipynb"))

(defun ipynb-day-wait ()
  "Wait for the kernel to finish."
  (ipynb-test-wait (not (seq-some #'ipynb-kernel--queue ipynb-kernel--kernels))))

(defconst ipynb-day-steps
  '((ipynb-day-somewhere) (insert (ipynb-day-source) "\n")
    / (ipynb-day-somewhere) (ipynb-insert-cell-below) (insert (ipynb-day-source))
    / (ipynb-day-somewhere) (ipynb-delete-cell)
    / (ipynb-day-somewhere) (ipynb-move-cell-up)
    / (ipynb-day-somewhere) (ipynb-merge-cell)
    / (ipynb-day-somewhere) (end-of-line) (ipynb-split-cell)
    / (ipynb-day-somewhere) (ipynb-clear-output)
    / (ipynb-day-somewhere) (ipynb-restore-output)
    / (ipynb-day-somewhere) (ipynb-share-kernel ipynb-day-kernel) (ipynb-run-cell)
    / (ipynb-day-somewhere) (ipynb-share-kernel ipynb-day-kernel) (ipynb-run-all)
    / (ipynb-day-wait) / (ipynb-day-wait)
    / (save-buffer) / (save-buffer)
    / (ipynb-day-rewrite) / (ipynb-day-rewrite) (ipynb-day-revert)
    / (ipynb-day-revert) / (ipynb-day-revert-and-undo)
    / (ipynb-day-somewhere) (save-window-excursion (ipynb-edit-cell) (ipynb-day-revert))
    / (with-current-buffer (clone-indirect-buffer nil nil)
        (when ipynb-text--notebook (ipynb-day-somewhere) (insert (ipynb-day-source) "\n"))
        (run-hooks 'post-command-hook))
    / (dolist (buffer (buffer-list))
        (when (buffer-base-buffer buffer)
          (with-current-buffer buffer (run-hooks 'post-command-hook))))
    / (ipynb-toggle-json)
    / (when (and (not ipynb-text--notebook) (re-search-forward "\"source\": \\[\n" nil t))
        (insert "\"" (ipynb-day-source) "\\n\",\n"))
    / (ipynb-day-ediff) / (ipynb-day-reopen)
    / (ipynb-day-somewhere) (ipynb-day-undo (1+ (random 4)))
    / (ipynb-day-somewhere) (if undo-tree-mode (undo-tree-redo) (undo-redo)))
  "What a user or another program may do next; slashes part the choices.")

(defun ipynb-day-live (seed)
  "Live through the day with SEED."
  (random (number-to-string seed))
  (ipynb-test-with (list (ipynb-day-source) (ipynb-day-source) `(markdown ,(ipynb-day-source)))
    (let ((steps (let ((groups (list nil)))
                   (dolist (form (reverse ipynb-day-steps) groups)
                     (if (eq form '/) (push nil groups) (push form (car groups))))))
          (ipynb-history-directory (expand-file-name "history"))
          (folder default-directory)
          (ipynb-mode-hook (and (cl-oddp seed) '(undo-tree-mode)))
          (ipynb-day-words nil)
          log)
      (run-hooks 'ipynb-mode-hook)
      (dotimes (_ 60)
        (let ((step (seq-random-elt steps))
              (quit (and (zerop (random 4)) (random (ash 1 (random 10))))))
          (push (cons quit step) log)
          (ert-info ((lambda () (format "Day %d, last step first:\n%s" seed
                                        (mapconcat (apply-partially #'format "%.150S") (take 12 log)
                                                   "\n"))))
            (ipynb-test-mishap-at quit
              (ignore-error user-error (eval (cons 'progn step) t)))
            (set-buffer (find-file-noselect (expand-file-name "x.ipynb" folder) t))
            (switch-to-buffer (current-buffer))
            (run-hooks 'post-command-hook)
            (undo-boundary)
            (ipynb-day-check))))
      (ipynb-day-wait))))

(ert-deftest ipynb-mode-day-loses-nothing ()
  (ipynb-test-with '("import itertools
count = itertools.count()
def say(_): print(f'o{next(count)}x')")
    (ipynb-test-run-all)
    (let ((ipynb-day-kernel (current-buffer))
          (days (mapcar #'string-to-number (split-string (or (getenv "DAYS") "1-12") "-")))
          (undo-limit most-positive-fixnum)
          (undo-strong-limit most-positive-fixnum)
          (inhibit-message t))
      (cl-letf (((symbol-function 'ask-user-about-supersession-threat) #'ignore))
        (ipynb-test-answering t
          (ipynb-test-call-with-mishaps
           (lambda () (mapc #'ipynb-day-live (apply #'number-sequence days)))))))))

;;; ipynb-mode-day-test.el ends here
