;;; ipynb-glue-hits.el --- Hits from any tool that lists lines of files  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A tool that knows nothing of notebooks visits one, and counts lines in its buffer.
;; That is seen afterwards: the command began on a row with a number and the text
;; of that line of the JSON, and it has ended on that line of the buffer.

;;; Code:

(require 'ipynb-file-location)
(require 'ipynb-file-offline)
(require 'ipynb-text)

(defvar ipynb-glue--origin (make-marker)
  "Where point was before the current command.")

(defun ipynb-glue--note-origin ()
  "Remember where this command begins."
  (set-marker ipynb-glue--origin (point)))

(defun ipynb-glue--json-line (number)
  "Return the start of the text of line NUMBER in this notebook's file, or nil."
  (let ((file buffer-file-name))
    (with-temp-buffer
      (ipynb-file--insert-json file)
      (goto-char (point-min))
      (forward-line (1- number))
      (and (looking-at "[ \t]*\\([^ \t\r\n][^\r\n]\\{3,30\\}\\)") (match-string 1)))))

(defun ipynb-glue--follow-hit (row)
  "Go to the cell for ROW's line of the JSON, if point is on that of the buffer."
  (when-let* ((ipynb-text--notebook)
              (buffer-file-name)
              ((string-match "\\(?:\\`\\|\\.ipynb[-:\0]\\) *\\([0-9]+\\)[-: \t\0]" row))
              (number (string-to-number (match-string 1 row)))
              ((= (line-number-at-pos nil t) (min number (line-number-at-pos (point-max) t))))
              ((file-readable-p buffer-file-name))
              (text (ipynb-glue--json-line number))
              ((string-search text row)))
    (ipynb-file--go-to-json-line (cons number 1))))

(defun ipynb-glue--follow-origin ()
  "If this command has come from a hit in another buffer, go to the hit's cell."
  (when-let* ((buffer (marker-buffer ipynb-glue--origin))
              ((not (eq buffer (current-buffer)))))
    (ipynb-glue--follow-hit
     (with-current-buffer buffer
       (save-excursion
         (goto-char ipynb-glue--origin)
         (buffer-substring-no-properties (pos-bol) (min (pos-eol) (+ (pos-bol) 1000))))))))

(defun ipynb-glue--hits-setup ()
  "Make hits in the current notebook's JSON lead to their cells."
  (add-hook 'pre-command-hook #'ipynb-glue--note-origin)
  (add-hook 'post-command-hook #'ipynb-glue--follow-origin -95 t))

(provide 'ipynb-glue-hits)
;;; ipynb-glue-hits.el ends here
