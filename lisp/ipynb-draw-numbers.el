;;; ipynb-draw-numbers.el --- Line numbers that restart in each cell  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Tracebacks count lines from the start of a cell, which
;; `display-line-numbers-mode' cannot.

;;; Code:

(require 'ipynb-media)
(require 'ipynb-text)

(defun ipynb-draw--number-lines (start end)
  "Number the lines of source between START and END.  This is for jit-lock."
  (without-restriction
    (save-excursion
      (goto-char start)
      (setq start (pos-bol))
      (ipynb-media--erase start end 'number)
      (dolist (cell (ipynb-text--cells start end))
        (goto-char (max start (ipynb-text--cell-source-start cell)))
        (let ((line (count-lines (ipynb-text--cell-source-start cell) (point))))
          (while (< (point) (min end (1+ (ipynb-text--cell-source-end cell))))
            (ipynb-media--make-overlay
             (point) (1+ (point)) 'number 'before-string
             (propertize (format "%3d " (cl-incf line)) 'face 'line-number))
            (forward-line))))))
  nil)

(defun ipynb-draw--renumber (start end deleted)
  "Have the rest of a cell numbered again, if lines may have come or gone.
The text from START to END has replaced DELETED characters."
  (when-let* (((or (> deleted 0)
                   (save-excursion (goto-char start) (search-forward "\n" end t))))
              (cell (ipynb-text--cell-at end)))
    (without-restriction
      (with-silent-modifications
        (put-text-property start (max start (1+ (ipynb-text--cell-source-end cell)))
                           'fontified nil)))))

;;;###autoload
(define-minor-mode ipynb-line-numbers-mode
  "Number the lines of each cell from 1."
  :group 'ipynb
  (if (not ipynb-text--notebook)
      (setq ipynb-line-numbers-mode nil)
    (without-restriction
      (ipynb-media--erase (point-min) (point-max) 'number)
      (cond (ipynb-line-numbers-mode
             (jit-lock-register #'ipynb-draw--number-lines)
             (add-hook 'after-change-functions #'ipynb-draw--renumber nil t)
             (jit-lock-refontify))
            (t (jit-lock-unregister #'ipynb-draw--number-lines)
               (remove-hook 'after-change-functions #'ipynb-draw--renumber t))))))

(provide 'ipynb-draw-numbers)
;;; ipynb-draw-numbers.el ends here
