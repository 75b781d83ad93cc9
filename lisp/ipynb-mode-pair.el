;;; ipynb-mode-pair.el --- When a notebook meets its paired texts  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The work is in ipynb-convert-pair.el, which is loaded only for a notebook
;; that has such texts.

;;; Code:

(require 'ipynb-text)

(autoload 'ipynb-convert--take-up-all "ipynb-convert-pair")
(autoload 'ipynb-convert--write-all "ipynb-convert-pair")

(defun ipynb-mode--paired-p ()
  "Whether this is the buffer of a notebook's file that names paired texts."
  (and buffer-file-name (ipynb-text--own-buffer-p) (ipynb-text--metadata nil "jupytext" "formats")))

(defun ipynb-mode--look-at-pairs (&rest _)
  "Have each local notebook take up the edits of its paired texts."
  (dolist (buffer (buffer-list))
    (when (and (buffer-live-p buffer) (buffer-local-value 'ipynb-text--notebook buffer))
      (with-current-buffer buffer
        (when (and (ipynb-mode--paired-p) (not (file-remote-p buffer-file-name))
                   (verify-visited-file-modtime))
          (ipynb-convert--take-up-all))))))

(defvar ipynb-mode--pair-timer nil
  "The timer that is to look at paired texts.")

(defun ipynb-mode--look-at-pairs-soon (&rest _)
  "Look at paired texts, but not from within redisplay or another hook."
  (unless (memq ipynb-mode--pair-timer timer-list)
    (setq ipynb-mode--pair-timer (run-at-time 0 nil #'ipynb-mode--look-at-pairs))))

(defun ipynb-mode--watch-pairs ()
  "Look at paired texts whenever they may have been edited."
  (add-hook 'after-save-hook #'ipynb-mode--look-at-pairs)
  (add-hook 'window-state-change-functions #'ipynb-mode--look-at-pairs-soon nil t)
  (add-function :after after-focus-change-function #'ipynb-mode--look-at-pairs-soon)
  ;; Auto Revert mode asks this at intervals.
  (add-function :before (local 'buffer-stale-function) #'ipynb-mode--look-at-pairs-soon))

(defun ipynb-mode--pair-after-reading ()
  "Take up the edits of paired texts in a notebook that has just been read."
  (when (ipynb-mode--paired-p)
    (ipynb-mode--watch-pairs)
    (ipynb-convert--take-up-all t)))

(defun ipynb-mode--pair-before-writing ()
  "Take up the edits of paired texts.  This is for `write-file-functions'."
  (when (and (ipynb-mode--paired-p) (> (ipynb-convert--take-up-all) 0))
    (user-error "Merged with its text, with conflicts, and not saved"))
  nil)

(defun ipynb-mode--pair-after-saving ()
  "Write the paired texts of the notebook."
  (when (ipynb-mode--paired-p)
    (ipynb-mode--watch-pairs)
    (ipynb-convert--write-all)))

(defun ipynb-mode--pair-setup ()
  "Keep the current notebook alike with any texts that it is paired with."
  (add-hook 'find-file-hook #'ipynb-mode--pair-after-reading 90 t)
  (add-hook 'after-revert-hook #'ipynb-mode--pair-after-reading 90 t)
  (add-hook 'write-file-functions #'ipynb-mode--pair-before-writing 90 t)
  (add-hook 'after-save-hook #'ipynb-mode--pair-after-saving -80 t)
  ;; A new file name takes the buffer's `write-file-functions' away.
  (add-hook 'after-set-visited-file-name-hook #'ipynb-mode--pair-setup nil t))

(provide 'ipynb-mode-pair)
;;; ipynb-mode-pair.el ends here
