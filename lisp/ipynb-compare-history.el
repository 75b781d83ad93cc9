;;; ipynb-compare-history.el --- The list of a notebook's displaced versions  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; ipynb-file-archive.el keeps the versions.  Here they are listed, shown,
;; compared with the notebook by cell, and restored.

;;; Code:

(require 'tabulated-list)
(require 'ipynb-compare)
(require 'ipynb-file)
(require 'ipynb-file-archive)
(require 'ipynb-file-offline)
(require 'ipynb-text)

(defconst ipynb-compare--history-reasons
  '(("save" . "before a save") ("upload" . "as it was saved") ("merge" . "before a merge")
    ("revert" . "before a revert")
    ("convert" . "before a conversion") ("strip" . "before strip") ("run" . "before run")
    ("restore" . "before a restore") ("close" . "unsaved when closed")
    ("outputs" . "outputs that runs displaced"))
  "The words for each reason for which a version is kept.")

(defvar-local ipynb-compare--history-file nil
  "The notebook whose versions this buffer lists.")

(defun ipynb-compare--version-name (version)
  "Return the words by which VERSION is known."
  (format-time-string "%F %T" (car (ipynb-file--version-facts version))))

(defun ipynb-compare--history-entries ()
  "Return the rows for the versions of `ipynb-compare--history-file'."
  (mapcar (lambda (version)
            (let ((reason (cdr (ipynb-file--version-facts version))))
              (list version
                    (vector (ipynb-compare--version-name version)
                            (file-size-human-readable
                             (or (file-attribute-size (file-attributes version)) 0) 'si " " "B")
                            (alist-get reason ipynb-compare--history-reasons reason nil #'equal)))))
          (ipynb-file--versions ipynb-compare--history-file)))

(defun ipynb-compare--history-version ()
  "Return the version on this line, or refuse."
  (or (tabulated-list-get-id) (user-error "There is no version here")))

(defun ipynb-compare--history-notebook ()
  "Return the notebook whose versions are listed, which is opened if need be."
  (with-current-buffer (find-file-noselect ipynb-compare--history-file)
    (unless ipynb-text--notebook (funcall ipynb-file--major-mode))
    (or ipynb-text--notebook
        (user-error "%s is no notebook now; restore all of a version" (buffer-name)))))

(defun ipynb-history-compare ()
  "Show how the notebook differs from this version, cell by cell.
\\<ipynb-compare-mode-map>There, \\[ipynb-compare-restore-cell] restores a cell."
  (interactive nil ipynb-history-mode)
  (let ((version (ipynb-compare--history-version)))
    (ipynb-compare--show-comparison (ipynb-compare--history-notebook)
                                    (ipynb-compare--version-name version)
                                    (apply-partially #'ipynb-file--insert-json version))))

(defun ipynb-history-view ()
  "Show this version as a notebook, whose cells can be copied."
  (interactive nil ipynb-history-mode)
  (let ((version (ipynb-compare--history-version))
        (file ipynb-compare--history-file))
    (pop-to-buffer (generate-new-buffer (format "%s (%s)" (file-name-nondirectory file)
                                                (ipynb-compare--version-name version))))
    (setq default-directory (file-name-directory file))
    (with-silent-modifications (ipynb-file--insert-json version))
    (funcall ipynb-file--major-mode)
    (setq buffer-read-only t)))

(defun ipynb-history-restore ()
  "Make the notebook this version.  It is not saved, and `undo' reverses it."
  (interactive nil ipynb-history-mode)
  (let* ((version (ipynb-compare--history-version))
         (insert (apply-partially #'ipynb-file--insert-json version)))
    (when (equal (cdr (ipynb-file--version-facts version)) "outputs")
      (user-error "These are single cells; use `ipynb-restore-output' in the notebook"))
    (pop-to-buffer (find-file-noselect ipynb-compare--history-file))
    (undo-boundary)
    (if ipynb-text--notebook
        (ipynb-compare--restore-all (ipynb-compare--version-name version) insert)
      (let ((text (with-temp-buffer (funcall insert) (buffer-string))))
        (ipynb-file--keep-buffer "restore")
        (erase-buffer)
        (insert text)
        (goto-char (point-min))
        (funcall ipynb-file--major-mode)))
    (undo-boundary)))

(defvar-keymap ipynb-history-mode-map
  :doc "The keys of `ipynb-history-mode'."
  "RET" #'ipynb-history-compare
  "v" #'ipynb-history-view
  "R" #'ipynb-history-restore)

(define-derived-mode ipynb-history-mode tabulated-list-mode "Notebook-History"
  "Major mode for the displaced versions of a notebook."
  :interactive nil
  (setq tabulated-list-format [("Kept" 20 t) ("Size" 9 nil :right-align t :pad-right 2)
                               ("Version" 0 t)]
        tabulated-list-entries #'ipynb-compare--history-entries)
  (tabulated-list-init-header))

(defun ipynb-compare--read-history-file ()
  "Ask for a notebook that has a history, even if its file is gone."
  (completing-read
   "History of: "
   (or (seq-keep (lambda (folder)
                   (and (ipynb-file--folder-versions folder)
                        (ignore-error file-error
                          (decode-coding-string (ipynb-text--file-bytes (expand-file-name "name"
                                                                                          folder))
                                                'utf-8-unix))))
                 (ipynb-file--history-folders))
       (user-error "No notebook has a history"))
   nil t))

;;;###autoload
(defun ipynb-history (&optional file)
  "List the displaced versions of this notebook, or of the notebook FILE.
With a prefix argument, or outside a notebook, ask for one."
  (interactive (list (and (or current-prefix-arg
                              (not (string-search ".ipynb"
                                                  (or (buffer-file-name (buffer-base-buffer)) ""))))
                          (ipynb-compare--read-history-file))))
  (let ((file (expand-file-name (or file (buffer-file-name (buffer-base-buffer))
                                    (user-error "This buffer has no file")))))
    (pop-to-buffer (get-buffer-create (format "*%s history*" (file-name-nondirectory file))))
    (ipynb-history-mode)
    (setq ipynb-compare--history-file file)
    (tabulated-list-print)
    (message "%s" (cond ((> (buffer-size) 0)
                         (substitute-command-keys "\\[ipynb-history-compare] compares, \
\\[ipynb-history-view] shows, \\[ipynb-history-restore] restores"))
                        (ipynb-keep-history "No version of this notebook has been displaced")
                        (t "No history is kept; see `ipynb-keep-history'")))
    (current-buffer)))

(provide 'ipynb-compare-history)
;;; ipynb-compare-history.el ends here
