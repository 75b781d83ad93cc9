;;; ipynb-run-stale.el --- Cells whose results rest on what has changed  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A cell rests on the nearest cell above that wrote a name that it read.  It is
;; stale if it saw another value than that cell last made, or if that cell is
;; stale itself.  So a run from top to bottom leaves none stale.
;;
;; The marks are worked out when the queue is empty or Emacs is idle, never during
;; redisplay.

;;; Code:

(require 'ipynb-kernel)
(require 'ipynb-module)
(require 'ipynb-run)
(require 'ipynb-run-ledger)
(require 'ipynb-run-session)
(require 'ipynb-text)

(defvar-local ipynb-run--causes-age nil
  "What the notebook and its ledger were when `ipynb-run--causes' was made.")

(defvar ipynb-run--stale-timer nil
  "The timer that renews the marks after edits, while any kernel has a ledger.")

(defun ipynb-run--label (handle)
  "Return what the header of the current notebook's cell HANDLE calls it."
  (format "[%s]" (or (ipynb-module--result-count (ipynb-text--store) handle) " ")))

(defun ipynb-run--name-fault (ledger entry name version writer)
  "Return why the VERSION of NAME that ENTRY saw is outdated, by LEDGER; or nil.
WRITER is the entry of the nearest cell above that wrote NAME, or nil."
  (let* ((maker (and version (ipynb-run--version-maker version)))
         (latest (and maker (gethash (ipynb-run--entry-key maker)
                                     (ipynb-run--ledger-entries ledger))))
         (now (gethash name (ipynb-run--ledger-names ledger)))
         ;; No input of a console runs twice, so a later one takes its place.
         (changer (cond (writer)
                        ((and now maker (eq (car (ipynb-run--entry-key maker)) 'console))
                         (ipynb-run--version-maker now))
                        (t latest))))
    (cl-flet ((label (other)
                (pcase (ipynb-run--entry-key other)
                  (`(,(pred (eq (car (ipynb-run--entry-key entry)))) . ,handle)
                   (ipynb-run--label handle))
                  (`(console . ,_) "the console")
                  (_ "another notebook"))))
      (cond ((or (not changer) (ipynb-run--made-by-p name version changer)) nil)
            ((> (ipynb-run--entry-serial changer) (ipynb-run--entry-serial entry))
             (format "%s changed in %s" name (label changer)))
            ((and writer latest)
             (format "%s was from %s, not %s" name (label latest) (label writer)))))))

(defun ipynb-run--find-causes (ledger cells edited-p)
  "Return a table from the handles of those CELLS that LEDGER shows stale, to why.
EDITED-P tells whether a cell has been edited since its entry."
  (let ((causes (make-hash-table))
        (writers (make-hash-table :test #'equal))
        (doubts (make-hash-table :test #'equal)))
    (dolist (cell cells causes)
      (when-let* ((handle (ipynb-text--cell-handle cell))
                  (entry (gethash (ipynb-run--entry-key-of ipynb-text--notebook handle)
                                  (ipynb-run--ledger-entries ledger))))
        (let* ((seen (reverse (ipynb-run--entry-seen entry)))
               (edited (funcall edited-p cell entry))
               (cause (or (cl-loop for (name . version) in seen
                                   thereis (ipynb-run--name-fault ledger entry name version
                                                                  (gethash name writers)))
                          (cl-loop for (name) in seen thereis (gethash name doubts)))))
          (when cause (puthash handle cause causes))
          (pcase-dolist (`(,name . ,version) (ipynb-run--entry-made entry))
            (puthash name entry writers)
            ;; An edit of a cell of imports seldom changes those that it had.
            (puthash name (and (if (member name (ipynb-run--entry-fixed entry))
                                   (and edited (not (ipynb-run--version-kind version)))
                                 (or edited cause))
                               (format "%s is from the %s %s" name (if edited "edited" "stale")
                                       (ipynb-run--label handle)))
                     doubts)))))))

(defun ipynb-run--code-cells ()
  "Return the current notebook's code cells."
  (seq-filter #'ipynb-text--code-p (ipynb-text--cells)))

(defun ipynb-run--edited-since-p (cell entry)
  "Whether CELL is not what ENTRY ran."
  (not (ipynb-text--source-is-p cell (ipynb-run--entry-source entry))))

(defun ipynb-run--renew-causes (notebook)
  "Bring the marks of NOTEBOOK up to date, and show those that have changed."
  (ipynb-text--with-notebook notebook
    (let* ((ledger (and ipynb-track-dependencies
                        (ipynb-run--ledger-of (ipynb-text--notebook-kernel notebook))))
           (age (and ledger (list (sxhash-eq ledger) (ipynb-run--ledger-serial ledger)
                                  (buffer-chars-modified-tick)))))
      (unless (equal age (cl-shiftf ipynb-run--causes-age age))
        (let* ((new (if ledger
                        (ipynb-run--find-causes ledger (ipynb-run--code-cells)
                                                #'ipynb-run--edited-since-p)
                      (make-hash-table)))
               (old (or (cl-shiftf ipynb-run--causes new) (make-hash-table))))
          (dolist (handle (nconc (hash-table-keys new) (hash-table-keys old)))
            (unless (equal (gethash handle old) (gethash handle new))
              (ipynb-text--cell-changed notebook handle))))))))

(defun ipynb-run--renew-all-causes ()
  "Bring the marks of every notebook up to date, while any kernel lives."
  (dolist (buffer (buffer-list))
    (when (and (buffer-live-p buffer) (buffer-local-value 'ipynb-run--causes-age buffer))
      (when-let* ((notebook (buffer-local-value 'ipynb-text--notebook buffer)))
        (ipynb-run--renew-causes notebook))))
  (when (and ipynb-run--stale-timer (not (seq-some #'ipynb-kernel--live-p ipynb-kernel--kernels)))
    (cancel-timer (cl-shiftf ipynb-run--stale-timer nil))))

;;;; Following runs

(defun ipynb-run--learn-queue (kernel)
  "Ask KERNEL about the sources in its queue, unless it knows the first."
  (when-let* ((ledger (ipynb-run--ledger-of kernel))
              ((not (gethash (ipynb-text--run-source (car (ipynb-kernel--queue kernel)))
                             (ipynb-run--ledger-facts ledger)))))
    (ipynb-run--learn kernel (mapcar #'ipynb-text--run-source
                                     (take 50 (ipynb-kernel--queue kernel))))))

(defun ipynb-run--enter-run (kernel run)
  "Enter in the ledger of KERNEL that RUN has ended."
  (when-let* ((ledger (gethash kernel ipynb-run--ledgers))
              ((ipynb-run--facts ledger (ipynb-text--run-source run))))
    (ipynb-run--play ledger (if (ipynb-run--host (ipynb-text--run-notebook run))
                                (cons 'console (ipynb-text--run-id run))
                              (ipynb-run--entry-key-of (ipynb-text--run-notebook run)
                                                       (ipynb-text--run-handle run)))
                     (ipynb-text--run-source run) (eq (ipynb-text--run-status run) 'failed))
    (unless ipynb-run--stale-timer
      (setq ipynb-run--stale-timer (run-with-idle-timer 0.3 t #'ipynb-run--renew-all-causes)))
    (if (ipynb-kernel--queue kernel)
        (ipynb-kernel--later kernel 'causes 1 #'ipynb-run--renew-kernel-causes)
      (ipynb-run--renew-kernel-causes kernel))))

(defun ipynb-run--renew-kernel-causes (kernel)
  "Bring the marks of the notebooks of KERNEL up to date."
  (mapc #'ipynb-run--renew-causes (ipynb-kernel--notebooks kernel)))

(defun ipynb-run--drop-ledger (kernel _reason)
  "Forget the names of KERNEL, and the marks that come of them, if it is dead."
  (when (and (not (ipynb-kernel--live-p kernel)) (gethash kernel ipynb-run--ledgers))
    (remhash kernel ipynb-run--ledgers)
    (ipynb-run--renew-kernel-causes kernel)))

(add-hook 'ipynb-run--ended-functions #'ipynb-run--enter-run -50)
(add-hook 'ipynb-kernel--state-functions #'ipynb-run--drop-ledger)

(provide 'ipynb-run-stale)
;;; ipynb-run-stale.el ends here
