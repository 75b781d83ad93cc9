;;; ipynb-convert-pair.el --- Keeping a notebook and its texts alike  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Edits of a text are taken up into the buffer, where they wait to be saved.
;; A save writes each text, but never over an edit that has not been taken up.

;;; Code:

(require 'ipynb-cell-metadata)
(require 'ipynb-convert-coding)
(require 'ipynb-convert-partner)
(require 'ipynb-convert-script)
(require 'ipynb-convert-sync)
(require 'ipynb-convert-text)
(require 'ipynb-convert-yaml)
(require 'ipynb-file-merge)
(require 'ipynb-file-offline)
(require 'ipynb-module-find)
(require 'ipynb-text)

(defun ipynb-convert--partner-name (partner)
  "Return the name of PARTNER, from the notebook's folder."
  (file-relative-name (ipynb-convert--partner-file partner) (file-name-directory buffer-file-name)))

(defun ipynb-convert--stamp (file)
  "Return a list of the time of FILE, and what else changes with it; or nil."
  (when-let* ((attributes (file-attributes (file-truename file))))
    (list (file-attribute-modification-time attributes) (file-attribute-size attributes)
          (file-attribute-inode-number attributes))))

(defun ipynb-convert--partner-text (partner)
  "Return (TEXT . CODING) for PARTNER's file, or nil if it is missing or blank."
  (let ((file (ipynb-convert--partner-file partner)))
    (when (file-exists-p file)
      (with-temp-buffer
        (ipynb-convert--insert-text file)
        (and (not (string-blank-p (buffer-string)))
             (cons (buffer-substring-no-properties 1 (point-max)) buffer-file-coding-system))))))

(defvar-local ipynb-convert--trouble nil
  "What was last said to keep the notebook apart from a text.")

(defun ipynb-convert--each-partner (function &optional quiet)
  "Call FUNCTION with each partner; report and pass over its errors.
Return the list of its other values.  With QUIET, do not repeat a report."
  (cl-flet ((guarded (function &rest arguments)
              (condition-case failure
                  (apply function arguments)
                ((user-error file-error ipynb-error)
                 (unless (and quiet (equal failure ipynb-convert--trouble))
                   (message "%s is not in step with its text: %s" (buffer-name)
                            (error-message-string failure)))
                 (setq ipynb-convert--trouble failure)
                 nil))))
    (seq-keep (lambda (partner) (guarded function partner))
              (guarded #'ipynb-convert--current-partners))))

;;;; Taking up

(defun ipynb-convert--first-base (partner theirs)
  "Return the script that THEIRS came from, for a PARTNER without a base; or nil.
That is the notebook's file, unless that is clearly the newer."
  (let* ((ours (car (ipynb-convert--stamp buffer-file-name)))
         (time (car (ipynb-convert--stamp (ipynb-convert--partner-file partner))))
         (text (if (and ours (buffer-modified-p))
                   (ipynb-file--with-file buffer-file-name (ipynb-convert--own-text partner theirs))
                 (ipynb-convert--own-text partner theirs)))
         (saved (ipynb-convert--forgive-omissions (ipynb-convert--text-script partner text)
                                                  theirs)))
    (cond ((ipynb-convert--same-cells-p saved theirs) nil)
          ;; A checkout writes both within a moment, in any order.
          ((and ours (time-less-p ours (time-add time 1))) saved)
          (t (setf (ipynb-convert--partner-unseen partner) t)
             (message "%s differs from the notebook, and is older; %s"
                      (ipynb-convert--partner-name partner)
                      (substitute-command-keys
                       "\\[universal-argument] \\[ipynb-sync-pair] takes its cells"))
             nil))))

(defun ipynb-convert--take-up (partner &optional whole)
  "Merge PARTNER's edits into the notebook, or take it WHOLE.
Return how many conflicts there are, or nil if it has no edits."
  (when-let* ((stamp (ipynb-convert--stamp (ipynb-convert--partner-file partner)))
              ((or whole (not (equal stamp (ipynb-convert--partner-stamp partner)))))
              (text (car (progn (setf (ipynb-convert--partner-stamp partner) stamp)
                                (ipynb-convert--partner-text partner))))
              ((or whole (not (equal text (ipynb-convert--partner-base partner))))))
    (let* ((theirs (ipynb-convert--text-script partner text))
           (base (if-let* ((known (if whole (ipynb-convert--own-text partner theirs)
                                    (ipynb-convert--partner-base partner))))
                     (ipynb-convert--text-script partner known)
                   (ipynb-convert--first-base partner theirs)))
           (state (list (buffer-chars-modified-tick)
                        (ipynb-text--notebook-revision ipynb-text--notebook)))
           merger)
      (when base
        (when (or buffer-read-only (not (verify-visited-file-modtime)))
          (setf (ipynb-convert--partner-stamp partner) nil)
          (user-error "%s has edits, but the notebook %s" (ipynb-convert--partner-name partner)
                      (if buffer-read-only "is read-only" "has changed on disk")))
        (unless (ipynb-convert--script-drafts theirs)
          (user-error "%s has no cells" (ipynb-convert--partner-name partner)))
        (setq merger (ipynb-convert--merge-in
                      base
                      (ipynb-convert--text-script partner (ipynb-convert--own-text partner theirs))
                      theirs)))
      (setf (ipynb-convert--partner-base partner) text)
      (when whole (setf (ipynb-convert--partner-unseen partner) nil))
      (unless (buffer-modified-p) (ipynb-convert--keep-partner partner))
      (cond ((equal state (list (buffer-chars-modified-tick)
                                (ipynb-text--notebook-revision ipynb-text--notebook)))
             nil)
            ((> (ipynb-file--merger-conflicts merger) 0)
             (smerge-mode)
             (ipynb-file--show-merger merger))
            (t (message "Took up the edits of %s" (ipynb-convert--partner-name partner))
               0)))))

(defun ipynb-convert--take-up-all (&optional afresh)
  "Merge the edits of the notebook's texts; return how many conflicts there are.
AFRESH says that the buffer has just been read from its file."
  (when afresh
    (dolist (entry ipynb-convert--partners)
      (let ((kept (ipynb-convert--load-partner (ipynb-convert--partner-file (cdr entry)))))
        (cl-callf or (ipynb-convert--partner-allowed kept)
          (ipynb-convert--partner-allowed (cdr entry)))
        (setcdr entry kept))))
  (apply #'+ (ipynb-convert--each-partner #'ipynb-convert--take-up (not afresh))))

;;;; Writing

(defun ipynb-convert--may-write-p (partner)
  "Whether PARTNER may be written.  Ask the first time."
  (eq t (with-memoization (ipynb-convert--partner-allowed partner)
          (or (ignore-error end-of-file
                (y-or-n-p (format "%s is paired with %s%s at each save? "
                                  (file-name-nondirectory buffer-file-name)
                                  (ipynb-convert--partner-name partner)
                                  (if (ipynb-convert--partner-unseen partner)
                                      ", which differs.  Back that up, and write it"
                                    ".  Write that"))))
              'no))))

(defun ipynb-convert--replace-partner (partner text coding)
  "Make PARTNER's file, and any buffer of it, hold TEXT.  CODING is that file's."
  (let* ((file (ipynb-convert--partner-file partner))
         (buffer (find-buffer-visiting file)))
    (when (and buffer (buffer-modified-p buffer))
      (user-error "%s has unsaved changes, so it was not written" (buffer-name buffer)))
    (make-directory (file-name-directory file) t)
    (when (and (ipynb-convert--partner-unseen partner) (file-exists-p file))
      (copy-file file (car (find-backup-file-name file)) t))
    (with-temp-buffer
      (insert text)
      (ipynb-convert--write-text file coding))
    (when buffer (with-current-buffer buffer (revert-buffer t t t)))))

(defun ipynb-convert--write-partner (partner)
  "Bring PARTNER up to date with the notebook, which has just been saved."
  (unwind-protect
      (unless (eq (ipynb-convert--partner-allowed partner) 'no)
        (pcase-let* ((`(,text . ,coding) (ipynb-convert--partner-text partner))
                     (present (and text (ipynb-convert--text-script partner text)))
                     (own (ipynb-convert--own-text partner present))
                     (new (cond ((equal (ipynb-convert--partner-sent partner) (cons own text)) text)
                                (text (ipynb-convert--updated-text partner text present own))
                                (t own))))
          (when (and text (not (equal text (ipynb-convert--partner-base partner))))
            (user-error "%s has edits that were not taken up, so it was not written"
                        (ipynb-convert--partner-name partner)))
          (when (or (equal new text) (ipynb-convert--may-write-p partner))
            (unless (equal new text)
              ;; The question may have waited for long.
              (unless (equal text (car (ipynb-convert--partner-text partner)))
                (user-error "%s has changed meanwhile" (ipynb-convert--partner-name partner)))
              (ipynb-convert--replace-partner partner new (or coding 'utf-8-unix)))
            (setf (ipynb-convert--partner-base partner) new
                  (ipynb-convert--partner-sent partner) (cons own new)
                  (ipynb-convert--partner-unseen partner) nil))))
    (ipynb-convert--keep-partner partner)))

(defun ipynb-convert--write-all ()
  "Bring the texts of the notebook, which has just been saved, up to date."
  (ipynb-convert--each-partner #'ipynb-convert--write-partner))

;;;; Commands

;;;###autoload
(defun ipynb-sync-pair (&optional take)
  "Take up the edits of the notebook's paired texts, save it, and write them.
With the prefix argument TAKE, only make its cells those of the first text."
  (interactive "P")
  (ipynb-text--with-notebook (ipynb-text--current)
    (let ((partners (or (ipynb-convert--current-partners)
                        (user-error "%s" (substitute-command-keys
                                          "This notebook has no pair; \\[ipynb-pair] makes one")))))
      (dolist (partner partners)
        (setf (ipynb-convert--partner-stamp partner) nil)
        (when (eq (ipynb-convert--partner-allowed partner) 'no)
          (setf (ipynb-convert--partner-allowed partner) nil)))
      (cond (take (ipynb-file--check-input (ipynb-convert--partner-file (car partners)))
                  (ipynb-convert--take-up (car partners) t))
            ((> (apply #'+ (seq-keep #'ipynb-convert--take-up partners)) 0))
            ((buffer-modified-p) (save-buffer))
            (t (mapc #'ipynb-convert--write-partner partners)
               (message "The notebook and its text are in step"))))))

;;;###autoload
(defun ipynb-pair (formats)
  "Pair the notebook with text files in FORMATS, such as \"py:percent\" or \"md\".
Several are parted by commas, as in jupytext.  Nil or \"\" ends the pairing.
The next save writes them."
  (interactive
   (list (completing-read
          "Pair with (empty for none): "
          (let ((extension (ipynb-convert--script-extension)))
            (list (concat extension ":percent") (concat extension ":light") "md" "md:myst" "Rmd"
                  "qmd")))))
  (ipynb-text--with-notebook (ipynb-text--current)
    (barf-if-buffer-read-only)
    (unless buffer-file-name (user-error "This notebook has no file"))
    (if (member formats '(nil ""))
        (when (ipynb-convert--formats)
          (ipynb-cell--set-member nil '("metadata" "jupytext" "formats") nil))
      (unless (string-match-p "ipynb\\(?:,\\|\\'\\)" formats)
        (setq formats (concat "ipynb," formats)))
      (ipynb-convert--partner-names buffer-file-name formats)
      (ipynb-cell--set-member nil '("metadata" "jupytext" "formats")
                              (ipynb-convert--quoted formats))
      (dolist (partner (ipynb-convert--current-partners))
        ;; A file that happens to have the name is no edit of this notebook.
        (if-let* (((not (ipynb-convert--partner-base partner)))
                  (text (car (ipynb-convert--partner-text partner))))
            (setf (ipynb-convert--partner-base partner) text
                  (ipynb-convert--partner-unseen partner) t)
          (setf (ipynb-convert--partner-allowed partner) t))))))

(provide 'ipynb-convert-pair)
;;; ipynb-convert-pair.el ends here
