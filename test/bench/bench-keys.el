;;; bench-keys.el --- The speed of keys  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Rows for bench.el.

;;; Code:

(require 'bench)
(require 'eglot)
(require 'ipynb-lsp-eglot)

(defun ipynb-bench-keys (buffer keys &optional after)
  "Return the time for each of KEYS in BUFFER, and then type AFTER."
  (switch-to-buffer buffer)
  (redisplay t)
  (prog1 (mapcar (lambda (key)
                   (accept-process-output nil 0.005)
                   (ipynb-bench-time (execute-kbd-macro key)))
                 keys)
    (when after (execute-kbd-macro after))))

(defun ipynb-bench-typing (buffer)
  "Return the time for each key that types an expression in BUFFER, and deletes it."
  (let ((text " + values[scale] * 2 - abs(scale)"))
    (ipynb-bench-keys buffer (append (mapcar #'vector text) (make-list (length text) [?\d])))))

(defun ipynb-bench-keystrokes ()
  "Measure typing beside `python-mode', both with Eglot."
  (let ((eglot-server-programs '((python-mode "pylsp")))
        (eglot-sync-connect t)
        (project-find-functions nil))
    (ipynb-bench-with "small"
      (let ((notebook (current-buffer))
            (line (buffer-substring-no-properties (pos-bol -1) (pos-eol -1)))
            (code (mapconcat #'ipynb-text--source
                             (seq-filter #'ipynb-text--code-p (ipynb-text--cells)) "\n\n\n"))
            (server (ipynb-eglot)))
        (find-file "peer-small.py")
        (insert code)
        (search-backward line)
        (end-of-line 3)
        (cl-assert (eglot-managed-p))
        (pcase-let ((`(,ours ,theirs) (ipynb-bench-turns
                                       15 (apply-partially #'ipynb-bench-typing
                                                           notebook)
                                       (apply-partially #'ipynb-bench-typing
                                                        (current-buffer)))))
          (pcase-dolist (`(,name . ,share) '(("median" . 0.5) ("99th %" . 0.99)))
            (ipynb-bench-row (concat "keystroke with Eglot, " name) "python-mode"
                             (ipynb-bench-rank ours share)
                             (ipynb-bench-rank theirs share) 1.25)))
        (ipynb-bench-close)
        (ignore-errors (eglot-shutdown server))))))

(defun ipynb-bench-size ()
  "Measure editing in many cells beside the same in few."
  (ipynb-bench-with "small"
    (let ((small (current-buffer)))
      (ipynb-bench-with "many"
        (pcase-dolist (`(,name . ,action)
                       `(("keystroke" . ipynb-bench-typing)
                         ("cell insertion" . ,(lambda (buffer)
                                                (cl-loop repeat 10
                                                         nconc
                                                         (ipynb-bench-keys buffer
                                                                           (list (kbd "C-c C-b"))
                                                                           (kbd "C-c DEL")))))
                         ("page down" . ,(lambda (buffer)
                                           (switch-to-buffer buffer)
                                           (ipynb-draw--redraw)
                                           (ipynb-goto-cell 20)
                                           (ipynb-bench-keys
                                            buffer (make-list
                                                    12
                                                    (kbd
                                                     "C-v")))))))
          (ipynb-bench-pair
           (concat name " in many") "in small" 1.25 5
           (apply-partially action (get-buffer "copy-many.ipynb"))
           (apply-partially action small)))))))

(ipynb-bench-add #'ipynb-bench-keystrokes
                 #'ipynb-bench-size)

(provide 'bench-keys)
;;; bench-keys.el ends here
