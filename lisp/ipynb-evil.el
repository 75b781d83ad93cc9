;;; ipynb-evil.el --- Evil at the edges of cells  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The newline after a cell's last line belongs to its end marker.  Evil's
;; operators on whole lines would take it, so within one cell they see a
;; buffer that ends with the source.  Evil need not be installed.

;;; Code:

(require 'ipynb-notebook)

(defun ipynb--only-source (start end)
  "Return the one cell whose source the text from START to END touches, or nil."
  (let ((cells (and (ipynb--own-buffer-p) start end
                    (seq-filter (lambda (cell)
                                  (and (<= start (ipynb--cell-source-end cell))
                                       (or (> end (ipynb--cell-source-start cell))
                                           (= start (ipynb--cell-source-start cell)))))
                                (ipynb--cells start (max end (1+ start)))))))
    (and (length= cells 1) (car cells))))

(defun ipynb--evil-confine (operator start end &rest arguments)
  "Call OPERATOR from START to END with ARGUMENTS, within one source."
  (if-let* ((cell (ipynb--only-source start end)))
      (with-restriction (ipynb--cell-source-start cell) (ipynb--cell-source-end cell)
        (apply operator (max start (point-min)) (min end (point-max)) arguments))
    (apply operator start end arguments)))

(defun ipynb--evil-change (operator start end &optional type &rest arguments)
  "Call OPERATOR from START to END with TYPE and ARGUMENTS, within one source.
Changing all the lines of a source leaves one, not two."
  (ipynb--evil-confine
   (lambda (start end)
     (apply operator start end
            (if (and ipynb--notebook (eq type 'line)
                     (= start (point-min)) (= end (point-max)))
                'exclusive
              type)
            arguments))
   start end))

(defun ipynb--evil-join (operator start end)
  "Call OPERATOR from START to END, unless that is a source's last line."
  (ipynb--evil-confine
   (lambda (start end)
     (when (or (not ipynb--notebook)
               (save-excursion (goto-char start) (< (pos-eol) (point-max))))
       (funcall operator start end)))
   start end))

(defun ipynb--evil-setup ()
  "Make Evil's operators respect cells, from whenever Evil is loaded."
  (advice-add 'evil-delete :around #'ipynb--evil-confine)
  (advice-add 'evil-change :around #'ipynb--evil-change)
  (advice-add 'evil-join :around #'ipynb--evil-join)
  (advice-add 'evil-join-whitespace :around #'ipynb--evil-join))

(provide 'ipynb-evil)
;;; ipynb-evil.el ends here
