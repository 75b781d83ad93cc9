;;; ipynb-glue-evil.el --- Evil at the edges of cells  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The newline after a cell's last line belongs to its end marker.  Evil's
;; operators on whole lines would take it, so within one cell they see a
;; buffer that ends with the source.  Evil need not be installed.

;;; Code:

(require 'ipynb-text)

(defun ipynb-glue--only-source (start end)
  "Return the one cell whose source the text from START to END touches, or nil."
  (let ((cells (and (ipynb-text--own-buffer-p) start end
                    (seq-filter (lambda (cell)
                                  (and (<= start (ipynb-text--cell-source-end cell))
                                       (or (> end (ipynb-text--cell-source-start cell))
                                           (= start (ipynb-text--cell-source-start cell)))))
                                (ipynb-text--cells start (max end (1+ start)))))))
    (and (length= cells 1) (car cells))))

(defun ipynb-glue--evil-confine (operator start end &rest arguments)
  "Call OPERATOR from START to END with ARGUMENTS, within one source."
  (if-let* ((cell (ipynb-glue--only-source start end)))
      (with-restriction (ipynb-text--cell-source-start cell) (ipynb-text--cell-source-end cell)
        (apply operator (max start (point-min)) (min end (point-max)) arguments))
    (apply operator start end arguments)))

(defun ipynb-glue--evil-change (operator start end &optional type &rest arguments)
  "Call OPERATOR from START to END with TYPE and ARGUMENTS, within one source.
Changing all the lines of a source leaves one, not two."
  (ipynb-glue--evil-confine
   (lambda (start end)
     (apply operator start end
            (if (and ipynb-text--notebook (eq type 'line)
                     (= start (point-min)) (= end (point-max)))
                'exclusive
              type)
            arguments))
   start end))

(defun ipynb-glue--evil-join (operator start end)
  "Call OPERATOR from START to END, unless that is a source's last line."
  (ipynb-glue--evil-confine
   (lambda (start end)
     (when (or (not ipynb-text--notebook)
               (save-excursion (goto-char start) (< (pos-eol) (point-max))))
       (funcall operator start end)))
   start end))

(defun ipynb-glue--evil-setup ()
  "Make Evil's operators respect cells, from whenever Evil is loaded."
  (advice-add 'evil-delete :around #'ipynb-glue--evil-confine)
  (advice-add 'evil-change :around #'ipynb-glue--evil-change)
  (advice-add 'evil-join :around #'ipynb-glue--evil-join)
  (advice-add 'evil-join-whitespace :around #'ipynb-glue--evil-join))

(provide 'ipynb-glue-evil)
;;; ipynb-glue-evil.el ends here
