;;; ipynb-line-numbers.el --- Line numbers that restart in each cell  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Tracebacks count lines from the start of a cell, which
;; `display-line-numbers-mode' cannot.

;;; Code:

(require 'ipynb-display)

(defun ipynb--number-lines (start end)
  "Number the lines of source between START and END.  This is for jit-lock."
  (without-restriction
    (save-excursion
      (goto-char start)
      (setq start (pos-bol))
      (ipynb--erase start end 'number)
      (dolist (cell (ipynb--cells start end))
        (goto-char (max start (ipynb--cell-source-start cell)))
        (let ((line (count-lines (ipynb--cell-source-start cell) (point))))
          (while (< (point) (min end (1+ (ipynb--cell-source-end cell))))
            (ipynb--make-overlay
             (point) (1+ (point)) 'number 'before-string
             (propertize (format "%3d " (cl-incf line)) 'face 'line-number))
            (forward-line))))))
  nil)

(defun ipynb--renumber (start end deleted)
  "Have the rest of a cell numbered again, if lines may have come or gone.
The text from START to END has replaced DELETED characters."
  (when-let* (((or (> deleted 0)
                   (save-excursion (goto-char start) (search-forward "\n" end t))))
              (cell (ipynb--cell-at end)))
    (without-restriction
      (with-silent-modifications
        (put-text-property start (max start (1+ (ipynb--cell-source-end cell)))
                           'fontified nil)))))

;;;###autoload
(define-minor-mode ipynb-line-numbers-mode
  "Number the lines of each cell from 1."
  :group 'ipynb
  (if (not ipynb--notebook)
      (setq ipynb-line-numbers-mode nil)
    (without-restriction
      (ipynb--erase (point-min) (point-max) 'number)
      (cond (ipynb-line-numbers-mode
             (jit-lock-register #'ipynb--number-lines)
             (add-hook 'after-change-functions #'ipynb--renumber nil t)
             (jit-lock-refontify))
            (t (jit-lock-unregister #'ipynb--number-lines)
               (remove-hook 'after-change-functions #'ipynb--renumber t))))))

(provide 'ipynb-line-numbers)
;;; ipynb-line-numbers.el ends here
