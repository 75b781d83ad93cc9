;;; ipynb-checker.el --- Running any checker on a notebook  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The checker gets a temporary export, and runs in the notebook's folder.
;; Where its output names a line of the export, that becomes the location in
;; the notebook; any other message about the export is followed there too.

;;; Code:

(require 'ipynb-compile)
(require 'ipynb-convert)

(defvar ipynb-checker-history nil
  "The history of commands for `ipynb-run-checker'.")

(cl-defstruct (ipynb--export (:constructor ipynb--export-create) (:copier nil))
  "A notebook as a temporary file."
  notebook name file command extension text map types)

(defvar-local ipynb--export nil
  "The `ipynb--export' that this compilation checks.")

(defun ipynb--make-export (command extension)
  "Return an export of the current notebook, with EXTENSION, for COMMAND."
  (let* ((script (ipynb--notebook-script))
         (name (file-name-with-extension (string-replace "/" "_" (ipynb--name)) extension))
         (format (ipynb--output-format name t))
         (export (ipynb--export-create
                  :notebook ipynb--notebook :name (ipynb--name) :command command
                  :extension extension :map (ipynb--map-new nil)
                  :types (vconcat (mapcar #'ipynb--cell-type (ipynb--cells))))))
    (with-temp-buffer
      (ipynb--use-language script (ipynb--script-language script))
      (ipynb--map-ranges (ipynb--export-map export) (ipynb--script-drafts script)
                         (ipynb--insert-script script format))
      (setf (ipynb--export-text export) (buffer-string)
            (ipynb--export-file export)
            (expand-file-name name (make-nearby-temp-file "ipynb-export-" t)))
      (ipynb--write-whole (ipynb--export-file export) (buffer-string)))
    export))

(defun ipynb--discard-export ()
  "Delete the export that the current buffer has checked."
  (when ipynb--export
    (delete-directory (file-name-directory (ipynb--export-file ipynb--export)) t)
    (ipynb--map-close (ipynb--export-map ipynb--export))
    (setq ipynb--export nil)))

(defun ipynb--discard-exports ()
  "Delete every export.  Emacs is exiting."
  (dolist (buffer (buffer-list))
    (with-current-buffer buffer (ipynb--discard-export))))

(defun ipynb--export-place (export line column)
  "Return the place in a cell for LINE and COLUMN of EXPORT, or nil."
  (with-temp-buffer
    (insert (ipynb--export-text export))
    (let ((position (ipynb--line-position line column)))
      ;; The start of a line may be a comment sign that was added.
      (or (ipynb--map-to-place (ipynb--export-map export) position)
          (when-let* ((end (ipynb--map-to-place (ipynb--export-map export)
                                                (ipynb--line-position line most-positive-fixnum))))
            (list (car end) (cadr end) 1))))))

(defvar compilation-filter-start)

(defun ipynb--name-cells ()
  "In the checker's new output, put locations in cells for those in the export."
  (when-let* ((export ipynb--export)
              (file (file-local-name (ipynb--export-file export)))
              (end (copy-marker (pos-bol))))
    (save-excursion
      (goto-char compilation-filter-start)
      (forward-line 0)
      (while (re-search-forward
              (rx (* (not (any " \t\n\"'(")))
                  (literal (file-relative-name file (file-name-directory
                                                     (directory-file-name
                                                      (file-name-directory file)))))
                  ":" (group (+ digit)) (? ":" (group (+ digit))))
              end t)
        (when-let* ((line (string-to-number (match-string 1)))
                    (column (max 1 (string-to-number (or (match-string 2) "1"))))
                    (place (save-match-data (ipynb--export-place export line column))))
          (replace-match (ipynb--format-location (ipynb--export-name export)
                                                 (aref (ipynb--export-types export)
                                                       (1- (car place)))
                                                 place)
                         t t))))))

(defun ipynb--leave-export (arguments)
  "Return the ARGUMENTS of `compilation-goto-locus', moved out of an export."
  (pcase-let* ((`(,message ,start) arguments)
               (export (buffer-local-value 'ipynb--export (marker-buffer message)))
               (file (buffer-file-name (marker-buffer start))))
    (or (when-let* (((and export file (file-equal-p file (ipynb--export-file export))))
                    (place (with-current-buffer (marker-buffer start)
                             (goto-char start)
                             (ipynb--export-place export (line-number-at-pos)
                                                  (- (point) (pos-bol) -1)))))
          (ipynb--with-notebook (ipynb--export-notebook export)
            (list message (copy-marker (ipynb--spot-position (cons nil (take 3 place)))) nil)))
        arguments)))

(defun ipynb--check-again (&rest _)
  "Export the notebook afresh, and run the same checker."
  (interactive)
  (let ((export ipynb--export))
    (unless (ipynb--with-notebook (ipynb--export-notebook export)
              (ipynb-run-checker (ipynb--export-command export) (ipynb--export-extension export)))
      (user-error "That notebook has been closed"))))

(define-compilation-mode ipynb-checker-mode "Checker"
  "Major mode for the output of `ipynb-run-checker'."
  (setq-local revert-buffer-function #'ipynb--check-again)
  (add-hook 'compilation-filter-hook #'ipynb--name-cells nil t)
  (add-hook 'change-major-mode-hook #'ipynb--discard-export nil t)
  (add-hook 'kill-buffer-hook #'ipynb--discard-export nil t)
  (add-hook 'kill-emacs-hook #'ipynb--discard-exports))

(keymap-set ipynb-checker-mode-map "<remap> <recompile>" #'ipynb--check-again)

;;;###autoload
(defun ipynb-run-checker (command &optional extension)
  "Run the shell COMMAND on an export of this notebook; its messages lead to cells.
The export's name is added to COMMAND, or put where that has \"{}\".  It is
a percent script, unless EXTENSION, or a prefix argument, makes it \"qmd\".
Return the compilation's buffer."
  (interactive (list (read-shell-command "Checker: " (car ipynb-checker-history)
                                         '(ipynb-checker-history . 1))
                     (and current-prefix-arg "qmd")))
  (advice-add 'compilation-goto-locus :filter-args #'ipynb--leave-export '((depth . 10)))
  (ipynb--with-notebook (ipynb--current)
    (let* ((export (ipynb--make-export command (or extension (ipynb--script-extension))))
           (file (shell-quote-argument (file-local-name (ipynb--export-file export))))
           (compilation-process-setup-function (lambda () (setq ipynb--export export))))
      (compilation-start (if (string-search "{}" command)
                             (string-replace "{}" file command)
                           (concat command " " file))
                         #'ipynb-checker-mode))))

(provide 'ipynb-checker)
;;; ipynb-checker.el ends here
