;;; bench-files.el --- The speed of opening, saving and merging  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Rows for bench.el.

;;; Code:

(require 'bench)

(defun ipynb-bench-open (name)
  "Return the time to open the notebook NAME."
  (prog1 (ipynb-bench-time (find-file (concat name ".ipynb")))
    (cl-assert (> (ipynb-cell-count) 0))
    (ipynb-bench-close)))

(defun ipynb-bench-parse (name)
  "Return the time for Emacs to read and parse the notebook NAME."
  (with-temp-buffer
    (ipynb-bench-time (insert-file-contents (concat name ".ipynb")) (json-parse-buffer))))

(defun ipynb-bench-memory ()
  "Measure the memory that opening takes."
  (cl-flet ((resident () (garbage-collect)
              (/ (alist-get 'rss (process-attributes (emacs-pid))) 976.5625)))
    (let ((before (resident)))
      (find-file "big.ipynb")
      (redisplay t)
      (ipynb-bench-row "memory added by big" "the file" (- (resident) before)
                       (/ (file-attribute-size (file-attributes "big.ipynb")) 1e6) 1.5 "MB")
      (ipynb-bench-close))))

(defun ipynb-bench-opening ()
  "Measure opening."
  (pcase-dolist (`(,name ,target ,count) '(("big" 0.5 7) ("many" 2 21)))
    (ipynb-bench-pair (concat "open " name) "read and parse" target count
                      (lambda () (ipynb-bench-open name)) (lambda () (ipynb-bench-parse name))))
  (ipynb-bench-pair "open many" "jupytext's conversion" nil 3 (lambda () (ipynb-bench-open "many"))
                    (lambda () (ipynb-bench-time
                                 (cl-assert (zerop (call-process "jupytext" nil nil nil "--to"
                                                                 "py:percent" "-o" "peer.py"
                                                                 "many.ipynb")))))))

(defun ipynb-bench-merging ()
  "Measure a merge, as git runs it."
  (cl-assert (zerop (call-process "python" nil nil nil (getenv "PEERS") "sides")))
  (cl-flet ((timed (program &rest arguments)
              (lambda ()
                (copy-file "many.ours" "merged" t)
                (ipynb-bench-time
                  (cl-assert (zerop (apply #'call-process program nil nil nil arguments)))))))
    (ipynb-bench-pair "merge many" "nbdime" 0.25 3
                      (timed (locate-file "ipynb-batch" load-path)
                             "merge" "many.ipynb" "merged" "many.theirs")
                      (timed "nbmerge" "many.ipynb" "merged" "many.theirs" "--out" "merged"))))

(defun ipynb-bench-saving ()
  "Measure saving."
  (ipynb-bench-with "big"
    (let ((bytes (generate-new-buffer " bytes")))
      (with-current-buffer bytes
        (set-buffer-multibyte nil)
        (insert-file-contents-literally "big.ipynb"))
      (pcase-dolist (`(,beside ,target ,unsynced)
                     '(("write-region" 2 t) ("write-region, synced" nil nil)))
        (ipynb-bench-pair "save big" beside target 9 #'ipynb-bench-save
                          (lambda ()
                            (with-current-buffer bytes
                              (let ((write-region-inhibit-fsync unsynced)
                                    (coding-system-for-write 'no-conversion))
                                (ipynb-bench-time (write-region nil nil "peer.json"
                                                                nil 'silent)))))))
      (kill-buffer bytes)))
  (ipynb-bench-with "many"
    (ipynb-bench-pair "save many" "nbformat.write" 0.2 3
                      (lambda () (cl-loop repeat 5 collect (ipynb-bench-save)))
                      (lambda () (ipynb-bench-peer "write" "many.ipynb" "3")))))

(defun ipynb-bench-scaling ()
  "Measure opening and saving at ten times the size."
  (dolist (name '("many" "big"))
    (let ((tenfold (concat name "10")))
      (ipynb-bench-pair (concat "open 10 x " name) (concat "open " name) 12 5
                        (lambda () (ipynb-bench-open tenfold)) (lambda () (ipynb-bench-open name)))
      (ipynb-bench-with name
        (let ((once (current-buffer)))
          (ipynb-bench-with tenfold
            (ipynb-bench-pair
             (concat "save 10 x " name) (concat "save " name) 12 5
             (apply-partially #'ipynb-bench-save (current-buffer))
             (apply-partially #'ipynb-bench-save once))))))))

(ipynb-bench-add #'ipynb-bench-memory
                 #'ipynb-bench-opening
                 #'ipynb-bench-saving
                 #'ipynb-bench-merging
                 #'ipynb-bench-scaling)

(provide 'bench-files)
;;; bench-files.el ends here
