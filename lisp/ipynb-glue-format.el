;;; ipynb-glue-format.el --- Formatting on save, by cell  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; What the hook of a language's mode sets up for saving is done for each code
;; cell that differs from the file, in that language's hidden buffer.  A cell that
;; the formatter fails on, as for its magics, is saved as it is.

;;; Code:

(require 'ipynb-file-offline)
(require 'ipynb-lang)
(require 'ipynb-lang-inplace)
(require 'ipynb-lang-workshop)
(require 'ipynb-text)
(require 'ipynb-text-marker)

(declare-function apheleia--get-formatters "ext:apheleia-formatters")
(declare-function apheleia-format-buffer "ext:apheleia")

(defconst ipynb-glue--format-patience 10
  "How many seconds a formatter that runs in the background has for one cell.")

(defun ipynb-glue--apheleia ()
  "Format the current buffer by Apheleia, and wait for that."
  (when-let* (((require 'apheleia nil t))
              (formatters (apheleia--get-formatters))
              (deadline (time-add nil ipynb-glue--format-patience)))
    (let (done)
      (apheleia-format-buffer formatters nil :callback (lambda (&rest _) (setq done t)))
      (while (and (not done) (time-less-p nil deadline)) (accept-process-output nil 0.02)))))

(defun ipynb-glue--formatters (language)
  "Return the functions that would run as a file of LANGUAGE is saved."
  (with-current-buffer (ipynb-lang--workshop language)
    (append (and (local-variable-p 'before-save-hook) (remq t before-save-hook))
            (and (bound-and-true-p apheleia-mode) (list #'ipynb-glue--apheleia)))))

(defun ipynb-glue--format-stretch (stretch)
  "Run on STRETCH the formatters of its language."
  (let ((name (ipynb-lang--file-name (car stretch) (ipynb-lang--folder))))
    (dolist (formatter (ipynb-glue--formatters (car stretch)))
      (with-demoted-errors "A cell is saved unformatted: %S"
        (let ((cell (ipynb-text--cell-at (nth 1 stretch))))
          (ipynb-lang--in-stretch (list (car stretch) (nth 1 stretch)
                                        (ipynb-text--cell-source-end cell))
                                  (lambda ()
                                    (let ((buffer-file-name name)) (funcall formatter)))))))))

(defun ipynb-glue--format-on-save ()
  "Format the code cells whose sources are not in the file."
  (when (and (ipynb-text--own-buffer-p)
             (ipynb-glue--formatters (ipynb-lang--notebook-language)))
    (let ((saved (make-hash-table :test #'equal)))
      (ignore-errors
        (ipynb-file--with-file buffer-file-name
          (dolist (cell (ipynb-text--cells)) (puthash (ipynb-text--source cell) t saved))))
      (save-excursion
        (without-restriction
          (dolist (cell (reverse (ipynb-text--cells)))
            (when (and (ipynb-text--code-p cell) (not (ipynb-text--locked-p cell))
                       (not (gethash (ipynb-text--source cell) saved)))
              (ipynb-glue--format-stretch (car (last (ipynb-lang--stretches cell)))))))))))

(defun ipynb-glue--format-setup ()
  "Make saving the current notebook format its cells, as files of theirs would be."
  (add-hook 'before-save-hook #'ipynb-glue--format-on-save -50 t))

(provide 'ipynb-glue-format)
;;; ipynb-glue-format.el ends here
