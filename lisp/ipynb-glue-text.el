;;; ipynb-glue-text.el --- The text of a notebook, as any package reads it  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A marker that is copied to the screen takes no room there.  The text of the
;; region has none, also for a package that does not ask for it as a kill does,
;; and Occur lists none.

;;; Code:

(require 'ipynb-text)
(require 'ipynb-text-marker)

(defun ipynb-glue--marker-line-p (text)
  "Whether TEXT, a line from a notebook's buffer, is one of a marker."
  (string-match-p "[\uFDD0-\uFDEF]" text))

(defun ipynb-glue--region-text (read start end)
  "Call READ from START to END; if that is a notebook's region, without markers."
  (let ((text (funcall read start end)))
    (if (and ipynb-text--notebook (region-active-p) (not (buffer-narrowed-p))
             (= (min start end) (region-beginning)) (= (max start end) (region-end))
             (ipynb-glue--marker-line-p text)
             ;; That much is asked for by those who count on its length.
             (/= (length text) (buffer-size)))
        (ipynb-text--unescape (ipynb-text--strip-markers text))
      text)))

(defun ipynb-glue--watch-region ()
  "Advise the reader of plain text, for as long as the region holds a marker."
  (let ((wanted (and (region-active-p)
                     (not (ipynb-text--in-source-p (ipynb-text--cell-at (region-beginning))
                                                   (region-beginning) (region-end))))))
    (cond ((eq wanted (and (advice-member-p #'ipynb-glue--region-text
                                            'buffer-substring-no-properties)
                           t)))
          (wanted (advice-add 'buffer-substring-no-properties :around #'ipynb-glue--region-text))
          (t (advice-remove 'buffer-substring-no-properties #'ipynb-glue--region-text)))))

(defun ipynb-glue--tidy-occur ()
  "Remove from this Occur buffer the rows of markers, and count the others anew."
  (when (seq-some (lambda (buffer)
                    (and (buffer-live-p buffer) (buffer-local-value 'ipynb-text--notebook buffer)))
                  (nth 2 occur-revert-arguments))
    (save-excursion
      (let ((inhibit-read-only t) (rows 0) (total 0) removed)
        (goto-char (point-max))
        (while (zerop (forward-line -1))
          (cond ((ipynb-glue--marker-line-p (buffer-substring (point) (pos-eol)))
                 (delete-region (point) (pos-bol 2))
                 (setq removed t))
                ((looking-at " *[0-9]+:") (cl-incf rows) (cl-incf total))
                ((looking-at "[0-9]+ match\\(?:es\\)?\\(?: in [0-9]+ lines?\\)?\\( total\\)?")
                 (let ((count (if (match-beginning 1) total (cl-shiftf rows 0))))
                   (when removed
                     (replace-match (apply #'propertize
                                           (format (ngettext "%d line" "%d lines" count) count)
                                           (text-properties-at (point)))
                                    t t)
                     (forward-line 0))))))))))

(defun ipynb-glue--text-setup ()
  "Keep the current notebook's markers out of what others read from it."
  (set-char-table-range glyphless-char-display '(#xFDD0 . #xFDEF) 'zero-width)
  (add-hook 'occur-hook #'ipynb-glue--tidy-occur)
  (add-hook 'pre-command-hook #'ipynb-glue--watch-region nil t))

(provide 'ipynb-glue-text)
;;; ipynb-glue-text.el ends here
