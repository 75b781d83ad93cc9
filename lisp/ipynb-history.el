;;; ipynb-history.el --- The list of a notebook's displaced versions  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; ipynb-archive.el keeps the versions.  Here they are listed, shown, compared
;; with the notebook by cell, and restored.

;;; Code:

(require 'tabulated-list)
(require 'ipynb-compare)

(defconst ipynb--history-reasons
  '(("save" . "before a save") ("upload" . "as it was saved") ("revert" . "before a revert")
    ("convert" . "before a conversion") ("strip" . "before strip") ("run" . "before run")
    ("restore" . "before a restore") ("close" . "unsaved when closed")
    ("outputs" . "outputs that runs displaced"))
  "The words for each reason for which a version is kept.")

(defvar-local ipynb--history-file nil
  "The notebook whose versions this buffer lists.")

(defun ipynb--version-name (version)
  "Return the words by which VERSION is known."
  (format-time-string "%F %T" (car (ipynb--version-facts version))))

(defun ipynb--history-entries ()
  "Return the rows for the versions of `ipynb--history-file'."
  (mapcar (lambda (version)
            (let ((reason (cdr (ipynb--version-facts version))))
              (list version
                    (vector (ipynb--version-name version)
                            (file-size-human-readable
                             (or (file-attribute-size (file-attributes version)) 0) 'si " " "B")
                            (alist-get reason ipynb--history-reasons reason nil #'equal)))))
          (ipynb--versions ipynb--history-file)))

(defun ipynb--history-version ()
  "Return the version on this line, or refuse."
  (or (tabulated-list-get-id) (user-error "There is no version here")))

(defun ipynb--history-notebook ()
  "Return the notebook whose versions are listed, which is opened if need be."
  (with-current-buffer (find-file-noselect ipynb--history-file)
    (unless ipynb--notebook (ipynb-mode))
    (or ipynb--notebook
        (user-error "%s is no notebook now; restore all of a version" (buffer-name)))))

(defun ipynb-history-compare ()
  "Show how the notebook differs from this version, cell by cell.
\\<ipynb-compare-mode-map>There, \\[ipynb-compare-restore-cell] restores a cell."
  (interactive nil ipynb-history-mode)
  (let ((version (ipynb--history-version)))
    (ipynb--show-comparison (ipynb--history-notebook) (ipynb--version-name version)
                            (apply-partially #'ipynb--insert-json version))))

(defun ipynb-history-view ()
  "Show this version as a notebook, whose cells can be copied."
  (interactive nil ipynb-history-mode)
  (let ((version (ipynb--history-version))
        (file ipynb--history-file))
    (pop-to-buffer (generate-new-buffer (format "%s (%s)" (file-name-nondirectory file)
                                                (ipynb--version-name version))))
    (setq default-directory (file-name-directory file))
    (with-silent-modifications (ipynb--insert-json version))
    (ipynb-mode)
    (setq buffer-read-only t)))

(defun ipynb-history-restore ()
  "Make the notebook this version.  It is not saved, and `undo' reverses it."
  (interactive nil ipynb-history-mode)
  (let* ((version (ipynb--history-version))
         (insert (apply-partially #'ipynb--insert-json version)))
    (when (equal (cdr (ipynb--version-facts version)) "outputs")
      (user-error "These are single cells; use `ipynb-restore-output' in the notebook"))
    (pop-to-buffer (find-file-noselect ipynb--history-file))
    (undo-boundary)
    (if ipynb--notebook
        (ipynb--restore-all (ipynb--version-name version) insert)
      (let ((text (with-temp-buffer (funcall insert) (buffer-string))))
        (ipynb--keep-buffer "restore")
        (erase-buffer)
        (insert text)
        (goto-char (point-min))
        (ipynb-mode)))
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
        tabulated-list-entries #'ipynb--history-entries)
  (tabulated-list-init-header))

(defun ipynb--read-history-file ()
  "Ask for a notebook that has a history, even if its file is gone."
  (completing-read
   "History of: "
   (or (seq-keep (lambda (folder)
                   (and (ipynb--folder-versions folder)
                        (ignore-error file-error
                          (decode-coding-string (ipynb--file-bytes (expand-file-name "name" folder))
                                                'utf-8-unix))))
                 (ipynb--history-folders))
       (user-error "No notebook has a history"))
   nil t))

;;;###autoload
(defun ipynb-history (&optional file)
  "List the displaced versions of this notebook, or of the notebook FILE.
With a prefix argument, or outside a notebook, ask for one."
  (interactive (list (and (or current-prefix-arg
                              (not (string-search ".ipynb"
                                                  (or (buffer-file-name (buffer-base-buffer)) ""))))
                          (ipynb--read-history-file))))
  (let ((file (expand-file-name (or file (buffer-file-name (buffer-base-buffer))
                                    (user-error "This buffer has no file")))))
    (pop-to-buffer (get-buffer-create (format "*%s history*" (file-name-nondirectory file))))
    (ipynb-history-mode)
    (setq ipynb--history-file file)
    (tabulated-list-print)
    (message "%s" (cond ((> (buffer-size) 0)
                         (substitute-command-keys "\\[ipynb-history-compare] compares, \
\\[ipynb-history-view] shows, \\[ipynb-history-restore] restores"))
                        (ipynb-keep-history "No version of this notebook has been displaced")
                        (t "No history is kept; see `ipynb-keep-history'")))
    (current-buffer)))

(provide 'ipynb-history)
;;; ipynb-history.el ends here
