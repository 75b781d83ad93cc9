;;; ipynb-glue-checker.el --- Running any checker on a notebook  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The checker gets a temporary export, and runs in the notebook's folder.
;; Where its output names a line of the export, that becomes the location in
;; the notebook; any other message about the export is followed there too.

;;; Code:

(require 'compile)
(require 'ipynb-convert-map)
(require 'ipynb-convert-script)
(require 'ipynb-convert-text)
(require 'ipynb-file-offline)
(require 'ipynb-glue-compile)
(require 'ipynb-module)
(require 'ipynb-text)
(require 'ipynb-text-place)

(defvar ipynb-checker-history nil
  "The history of commands for `ipynb-run-checker'.")

(cl-defstruct (ipynb-glue--export (:constructor ipynb-glue--export-create) (:copier nil))
  "A notebook as a temporary file."
  notebook name file command extension map types
  (lines nil :documentation "A vector of where each line starts and ends."))

(defvar-local ipynb-glue--export nil
  "The `ipynb-glue--export' that this compilation checks.")

(defun ipynb-glue--make-export (command extension)
  "Return an export of the current notebook, with EXTENSION, for COMMAND."
  (let* ((script (ipynb-convert--notebook-script t))
         (name (file-name-with-extension (string-replace "/" "_" (ipynb-text--name)) extension))
         (format (ipynb-convert--output-format name t))
         (export (ipynb-glue--export-create
                  :notebook ipynb-text--notebook :name (ipynb-text--name) :command command
                  :extension extension :map (ipynb-module--map-new nil)
                  :types (vconcat (mapcar #'ipynb-text--cell-type (ipynb-text--cells))))))
    (with-temp-buffer
      (ipynb-convert--use-language script (ipynb-convert--script-language script))
      (ipynb-convert--map-ranges (ipynb-glue--export-map export)
                                 (ipynb-convert--script-drafts script)
                                 (ipynb-convert--insert-script script format))
      (goto-char (point-min))
      (setf (ipynb-glue--export-lines export)
            (vconcat (cl-loop collect (cons (point) (pos-eol)) until
                              (or (> (forward-line) 0) (eobp))))
            (ipynb-glue--export-file export)
            (expand-file-name name (make-nearby-temp-file "ipynb-export-" t)))
      (ipynb-file--write-whole (ipynb-glue--export-file export) (buffer-string)))
    export))

(defun ipynb-glue--discard-export ()
  "Delete the export that the current buffer has checked."
  (when ipynb-glue--export
    (delete-directory (file-name-directory (ipynb-glue--export-file ipynb-glue--export)) t)
    (ipynb-module--map-close (ipynb-glue--export-map ipynb-glue--export))
    (setq ipynb-glue--export nil)))

(defun ipynb-glue--discard-exports ()
  "Delete every export.  Emacs is exiting."
  (dolist (buffer (buffer-list))
    (with-current-buffer buffer (ipynb-glue--discard-export))))

(defun ipynb-glue--export-place (export line column)
  "Return the place in a cell for LINE and COLUMN of EXPORT, or nil."
  (pcase-let* ((lines (ipynb-glue--export-lines export))
               (`(,start . ,end) (aref lines (1- (max 1 (min line (length lines)))))))
    ;; The start of a line may be a comment sign that was added.
    (or (ipynb-module--map-to-place (ipynb-glue--export-map export) (min end (+ start (1- column))))
        (when-let* ((last (ipynb-module--map-to-place (ipynb-glue--export-map export) end)))
          (list (car last) (cadr last) 1)))))

(defvar compilation-filter-start)

(defun ipynb-glue--name-cells ()
  "In the checker's new output, put locations in cells for those in the export."
  (when-let* ((export ipynb-glue--export)
              (file (file-local-name (ipynb-glue--export-file export)))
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
                    (place (save-match-data (ipynb-glue--export-place export line column))))
          (replace-match (ipynb-text--format-location (ipynb-glue--export-name export)
                                                      (aref (ipynb-glue--export-types export)
                                                            (1- (car place)))
                                                      place)
                         t t))))))

(defun ipynb-glue--leave-export (arguments)
  "Return the ARGUMENTS of `compilation-goto-locus', moved out of an export."
  (pcase-let* ((`(,message ,start) arguments)
               (export (buffer-local-value 'ipynb-glue--export (marker-buffer message)))
               (file (buffer-file-name (marker-buffer start))))
    (or (when-let* (((and export file (file-equal-p file (ipynb-glue--export-file export))))
                    (place (with-current-buffer (marker-buffer start)
                             (goto-char start)
                             (ipynb-glue--export-place export (line-number-at-pos)
                                                       (- (point) (pos-bol) -1)))))
          (ipynb-text--with-notebook (ipynb-glue--export-notebook export)
            (list message (copy-marker (ipynb-text--spot-position (cons nil (take 3 place)))) nil)))
        arguments)))

(defun ipynb-glue--check-again (&rest _)
  "Export the notebook afresh, and run the same checker."
  (interactive)
  (let ((export ipynb-glue--export))
    (unless (ipynb-text--with-notebook (ipynb-glue--export-notebook export)
              (ipynb-run-checker (ipynb-glue--export-command export)
                                 (ipynb-glue--export-extension export)))
      (user-error "That notebook has been closed"))))

(define-compilation-mode ipynb-checker-mode "Checker"
  "Major mode for the output of `ipynb-run-checker'."
  (setq-local revert-buffer-function #'ipynb-glue--check-again)
  (add-hook 'compilation-filter-hook #'ipynb-glue--name-cells nil t)
  (add-hook 'change-major-mode-hook #'ipynb-glue--discard-export nil t)
  (add-hook 'kill-buffer-hook #'ipynb-glue--discard-export nil t)
  (add-hook 'kill-emacs-hook #'ipynb-glue--discard-exports))

(keymap-set ipynb-checker-mode-map "<remap> <recompile>" #'ipynb-glue--check-again)

;;;###autoload
(defun ipynb-run-checker (command &optional extension)
  "Run the shell COMMAND on an export of this notebook; its messages lead to cells.
The export's name is added to COMMAND, or put where that has \"{}\".  It is
a percent script, unless EXTENSION, or a prefix argument, makes it \"qmd\".
Return the compilation's buffer."
  (interactive (list (read-shell-command "Checker: " (car ipynb-checker-history)
                                         '(ipynb-checker-history . 1))
                     (and current-prefix-arg "qmd")))
  (advice-add 'compilation-goto-locus :filter-args #'ipynb-glue--leave-export '((depth . 10)))
  (ipynb-text--with-notebook (ipynb-text--current)
    (let*
        ((export (ipynb-glue--make-export command (or extension (ipynb-convert--script-extension))))
         (file (shell-quote-argument (file-local-name (ipynb-glue--export-file export))))
         (compilation-process-setup-function (lambda () (setq ipynb-glue--export export))))
      (compilation-start (if (string-search "{}" command)
                             (string-replace "{}" file command)
                           (concat command " " file))
                         #'ipynb-checker-mode))))

(provide 'ipynb-glue-checker)
;;; ipynb-glue-checker.el ends here
