;;; ipynb-glue-compile.el --- Notebooks in compilation and grep buffers  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A message that names a cell leads there, and so does one that names a
;; line of a notebook's JSON.  This file is loaded along with compile.el, and
;; loads the rest of the package only when a message leads to a notebook.

;;; Code:

(require 'cl-lib)
(require 'compile)

(eval-when-compile (require 'ipynb-text-place))

(autoload 'ipynb-text--enter "ipynb-text-place")
(autoload 'ipynb-file--json-positions "ipynb-file-location")
(autoload 'ipynb-text--matched-spot "ipynb-text-place")
(autoload 'ipynb-text--spot-position "ipynb-text-place")

(defconst ipynb-glue--message-regexp
  (concat "^\\(?:[^\n]\\{0,80\\}?\\(?:: \\|--> \\|\e\\[[0-9;]*m\\)\\| +\\)??\\(?7:"
          (eval-when-compile ipynb-text--location-regexp)
          "\\)\\(?:: \\(?:\\(?5:warning\\)\\|\\(?6:info\\|note\\)\\)\\)?")
  "Matches a message with the location of a cell.")

;; Messages with the same file and line count as one, so the message's own
;; position stands for its line.
(add-to-list 'compilation-error-regexp-alist-alist
             `(ipynb ,ipynb-glue--message-regexp 1 ,(lambda () (match-beginning 0)) nil (5 . 6) 7
                     (2 compilation-line-face) (3 compilation-line-face nil t)
                     (4 compilation-column-face nil t)))
(add-to-list 'compilation-error-regexp-alist 'ipynb)

(defun ipynb-glue--message-points (message)
  "Return the start of MESSAGE, and its end if it has one, each as (LINE COLUMN)."
  (cl-loop for loc in (list (compilation--message->loc message)
                            (compilation--message->end-loc message))
           for column = (and loc (compilation--loc->col loc))
           when (and loc (compilation--loc->line loc))
           collect (list (compilation--loc->line loc)
                         (cond ((not column) 1)
                               ((< column 0) most-positive-fixnum)
                               (t (max 1 (+ column (- 1 compilation-first-column))))))))

(defun ipynb-glue--message-positions (message notebook)
  "Return the positions in the buffer NOTEBOOK for the marker MESSAGE."
  (with-current-buffer (marker-buffer message)
    (save-excursion
      (goto-char message)
      (let ((points (when-let* ((message (get-text-property message 'compilation-message)))
                      (ipynb-glue--message-points message)))
            (spot (progn (forward-line 0)
                         (and (not (derived-mode-p 'grep-mode))
                              (looking-at ipynb-glue--message-regexp)
                              (ipynb-text--matched-spot)))))
        (with-current-buffer notebook
          (if spot
              (list (or (ipynb-text--spot-position spot) 1))
            (and points buffer-file-name (apply #'ipynb-file--json-positions points))))))))

(defun ipynb-glue--redirect-locus (go message start end)
  "Call GO for MESSAGE with START and END, put right if they are in a notebook."
  (let* ((buffer (marker-buffer start))
         (positions (and (with-current-buffer buffer (bound-and-true-p ipynb-text--notebook))
                         (ipynb-glue--message-positions message buffer))))
    (if (not positions)
        (funcall go message start end)
      (funcall go message (set-marker (make-marker) (car positions) buffer)
               (and (cdr positions) (set-marker (make-marker) (cadr positions) buffer)))
      (with-current-buffer buffer (ipynb-text--enter nil (point))))))

(advice-add 'compilation-goto-locus :around #'ipynb-glue--redirect-locus)

(defun ipynb-glue--protect-hits ()
  "Keep the hits in notebooks from being edited in this Grep buffer.
Emacs 31 would put their lines of JSON over lines of cells."
  (save-excursion
    (goto-char (point-min))
    (with-silent-modifications
      (while (re-search-forward "^[^:\0\n]*\\.ipynb[:\0][0-9]+[:\0].*\n?" nil t)
        (add-text-properties
         (match-beginning 0) (match-end 0)
         '(read-only "This is a notebook's JSON; edit its cell" rear-nonsticky nil))))))

(add-hook 'grep-edit-mode-hook #'ipynb-glue--protect-hits)

(provide 'ipynb-glue-compile)
;;; ipynb-glue-compile.el ends here
