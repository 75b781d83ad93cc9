;;; ipynb-file-disk.el --- A file that has changed under unsaved edits  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A merge needs the version that both come from, which another program is about
;; to overwrite.  So that is kept from a notebook's first change until its next
;; save: at once if it is small, and otherwise when Emacs is next idle.

;;; Code:

(require 'ipynb-file-adopt)
(require 'ipynb-file-archive)
(require 'ipynb-file-save)
(require 'ipynb-file-write)
(require 'ipynb-module)
(require 'ipynb-text)

(autoload 'ipynb-file--merge "ipynb-file-merge")
(autoload 'ipynb-file--read-for-merge "ipynb-file-merge")
(autoload 'ipynb-file--show-merger "ipynb-file-merge")
(autoload 'ipynb-file--merger-json "ipynb-file-merge")

(defconst ipynb-file--small-base 4000000
  "The size in bytes up to which a version is kept without waiting.")

(defvar-local ipynb-file--base nil
  "The time of the file as it was last read or saved, and its JSON or nil.")
(put 'ipynb-file--base 'permanent-local t)

(defun ipynb-file--read-base (buffer)
  "Keep the file of BUFFER as its base, if that is still the one that it has read."
  (when (buffer-live-p buffer)
    (with-current-buffer buffer
      (when (and buffer-file-name (equal ipynb-file--base (list (visited-file-modtime)))
                 (verify-visited-file-modtime))
        (let ((json (ignore-error file-error (car (ipynb-file--read-for-merge buffer-file-name)))))
          (when (verify-visited-file-modtime) (setcdr ipynb-file--base json)))))))

(defun ipynb-file--note-base (&optional unchanged)
  "See that the current notebook's base is kept.  UNCHANGED says that it is that."
  (with-current-buffer (or (buffer-base-buffer) (current-buffer))
    (when (and ipynb-text--notebook buffer-file-name
               (not (equal (car ipynb-file--base) (visited-file-modtime))))
      (setq ipynb-file--base (list (visited-file-modtime)))
      (save-match-data
        (cond ((or (file-remote-p buffer-file-name)
                   (> (or (file-attribute-size (file-attributes buffer-file-truename)) 0)
                      ipynb-file--small-base))
               (run-with-idle-timer 1 nil #'ipynb-file--read-base (current-buffer)))
              (unchanged (setcdr ipynb-file--base (ignore-errors (ipynb-file--json-bytes))))
              (t (ipynb-file--read-base (current-buffer))))))))

(defun ipynb-file--before-first-change ()
  "Keep the notebook, which is as it was saved, as its base."
  (ipynb-file--note-base t))

(defun ipynb-file--drop-base ()
  "Forget the base, for the buffer and its file agree."
  (setq ipynb-file--base nil))

(defun ipynb-file--diverged-p ()
  "Whether this buffer has a notebook, and both it and its file have changed."
  (and (ipynb-text--own-buffer-p) buffer-file-name (buffer-modified-p)
       (not (verify-visited-file-modtime)) (file-exists-p buffer-file-name)))

(defun ipynb-file--merge-from-disk ()
  "Merge the file into the current buffer; return how many conflicts there are."
  (barf-if-buffer-read-only)
  (ipynb-file--repair)
  (let*
      ((time (file-attribute-modification-time (file-attributes (file-truename buffer-file-name))))
       (theirs (car (ipynb-file--read-for-merge buffer-file-name)))
       (ours (ipynb-file--json-bytes))
       (merger (ipynb-file--merge (cond ((not (buffer-modified-p)) ours)
                                        ((and (equal (car ipynb-file--base) (visited-file-modtime))
                                              (cdr ipynb-file--base)))
                                        (t ""))
                                  ours theirs))
       (inhibit-quit t))
    (undo-boundary)
    ;; Emacs would ask whether to edit a buffer whose file has changed.
    (let ((buffer-file-truename nil))
      (ipynb-file--take-store (ipynb-module--store-new (ipynb-file--merger-json merger))
                              :before (apply-partially #'ipynb-file--keep-buffer "merge")))
    (undo-boundary)
    (set-visited-file-modtime time)
    (setq ipynb-file--base (cons (visited-file-modtime) theirs)
          ipynb-file--kept-as nil)
    (ipynb-text--store-changed ipynb-text--notebook)
    (ipynb-file--announce-store)
    (ipynb-file--show-merger merger)))

(defun ipynb-merge-from-disk ()
  "Merge what another program has done to the notebook's file with your edits.
That is one step of undo, and is not saved.  Return the number of conflicts."
  (interactive)
  (ipynb-text--with-notebook (ipynb-text--current)
    (cond ((not (and buffer-file-name (file-exists-p buffer-file-name)))
           (user-error "This notebook has no file"))
          ((verify-visited-file-modtime) (user-error "The file has not changed"))
          (t (ipynb-file--merge-from-disk)))))

(defun ipynb-file--ask-about-disk ()
  "Ask what to do about a changed file; return `merge', `overwrite' or nil."
  (let ((news (format "%s has changed since visited or saved"
                      (file-name-nondirectory buffer-file-name))))
    (if (or (not noninteractive) executing-kbd-macro unread-command-events)
        (alist-get (car (read-multiple-choice
                         news '((?m "merge" "Merge the file's changes with yours, then save")
                                (?o "overwrite" "Save anyway; the history keeps the file")
                                (?c "cancel" "Leave both as they are"))))
                   '((?m . merge) (?o . overwrite)))
      ;; In batch only a question that takes a line sees the end of the input.
      (cond ((yes-or-no-p (concat news ".  Save anyway? ")) 'overwrite)
            ((ignore-error end-of-file (y-or-n-p "Merge the two? ")) 'merge)))))

(defun ipynb-file--before-saving (&rest _)
  "If the file of a notebook that is to be saved has changed, offer a merge."
  (with-current-buffer (or (buffer-base-buffer) (current-buffer))
    (when (ipynb-file--diverged-p)
      (pcase (ipynb-file--ask-about-disk)
        ('overwrite (setq ipynb-file--kept-as nil)
                    (set-visited-file-modtime))
        ('merge (unless (zerop (ipynb-file--merge-from-disk))
                  (user-error "Merged with conflicts, and not saved")))
        (_ (user-error "Save not confirmed"))))))

(defun ipynb-file--before-visiting (file &optional quiet &rest _)
  "If the notebook FILE has changed under edits, offer a merge unless QUIET."
  (when-let* (((not (or quiet noninteractive)))
              (buffer (and (stringp file) (get-file-buffer file))))
    (with-current-buffer buffer
      (when (and (ipynb-file--diverged-p) (not buffer-read-only)
                 (y-or-n-p (format "%s changed on disk.  Merge that with your edits? "
                                   (file-name-nondirectory file))))
        (ipynb-file--merge-from-disk)))))

(defun ipynb-file--disk-setup ()
  "Make the current buffer ready to merge with its file."
  (add-hook 'first-change-hook #'ipynb-file--before-first-change nil t)
  (add-hook 'after-save-hook #'ipynb-file--drop-base -95 t)
  (add-hook 'ipynb-text--store-changed-hook #'ipynb-file--note-base)
  (advice-add 'basic-save-buffer :before #'ipynb-file--before-saving)
  (advice-add 'find-file-noselect :before #'ipynb-file--before-visiting))

(provide 'ipynb-file-disk)
;;; ipynb-file-disk.el ends here
