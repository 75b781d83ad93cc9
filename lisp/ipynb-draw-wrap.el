;;; ipynb-draw-wrap.el --- Wrapping lines at words  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Prose wraps at words.  With `word-wrap' on, Emacs lays out the whole window
;; again for every character typed, so it is off while it would change nothing.

;;; Code:

(defvar-local ipynb-draw--wrap-suspended nil
  "Whether `word-wrap' is off until the next command.")

(defun ipynb-draw--suspend-word-wrap ()
  "After typing, turn `word-wrap' off if no line in sight comes near the margin."
  (when (and word-wrap (memq this-command '(self-insert-command delete-backward-char))
             (equal (get-buffer-window-list nil nil t) (list (selected-window)))
             (<= (window-start) (point) (1- (window-end))))
    (save-excursion
      (let ((end (min (window-end) (point-max)))
            (room (- (window-body-width) 8)))
        (goto-char (window-start))
        ;; Bytes are never fewer than columns, and a heading's type is larger.
        (while (and (< (point) end)
                    (or (<= #xFDD0 (following-char) #xFDEF)
                        (< (* (- (position-bytes (pos-eol)) (position-bytes (point)))
                              (if (eq (following-char) ?#) 2 1))
                           room)))
          (forward-line))
        (when (>= (point) end) (setq word-wrap nil ipynb-draw--wrap-suspended t))))))

(defun ipynb-draw--resume-word-wrap ()
  "Undo `ipynb-draw--suspend-word-wrap'."
  (when ipynb-draw--wrap-suspended (setq word-wrap t ipynb-draw--wrap-suspended nil)))

(defun ipynb-draw--wrap-setup ()
  "Make the current buffer wrap its lines at words."
  (setq-local word-wrap t)
  (add-hook 'post-command-hook #'ipynb-draw--suspend-word-wrap 90 t)
  (add-hook 'pre-command-hook #'ipynb-draw--resume-word-wrap nil t))

(provide 'ipynb-draw-wrap)
;;; ipynb-draw-wrap.el ends here
