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
  (pcase-dolist (`(,name ,target ,count) '(("big" 0.25 11) ("many" 1 21)))
    (ipynb-bench-pair (concat "open " name) "read and parse" target count
                      (lambda () (ipynb-bench-open name)) (lambda () (ipynb-bench-parse name))))
  (ipynb-bench-pair "open many, and collect" "read and parse" nil 11
                    (lambda ()
                      (prog1 (ipynb-bench-time (find-file "many.ipynb") (redisplay t)
                                               (garbage-collect))
                        (ipynb-bench-close)))
                    (lambda () (ipynb-bench-parse "many")))
  (ipynb-bench-pair "open many" "jupytext's conversion" nil 3 (lambda () (ipynb-bench-open "many"))
                    (lambda () (ipynb-bench-time
                                 (cl-assert (zerop (call-process "jupytext" nil nil nil "--to"
                                                                 "py:percent" "-o" "peer.py"
                                                                 "many.ipynb")))))))

(defun ipynb-bench-first-visit (file)
  "Return the time that a new Emacs, with our autoloads, takes to show FILE."
  (let ((form `(run-at-time
                0.3 nil (lambda ()
                          (redisplay t)
                          (let ((start (float-time)))
                            (find-file ,file)
                            (redisplay t)
                            (write-region (format "%s %s" (- (float-time) start) major-mode) nil
                                          "first-visit")
                            (kill-emacs))))))
    (call-process (expand-file-name invocation-name invocation-directory) nil nil nil "-Q" "-g"
                  "100x50" "-L" ipynb-module--lisp-directory "--eval"
                  "(setq native-comp-jit-compilation nil vc-handled-backends nil)"
                  "-l" (expand-file-name "autoloads") "--eval" (prin1-to-string form))
    (pcase-let ((`(,time ,mode) (split-string (ipynb-text--file-bytes "first-visit"))))
      (delete-file "first-visit")
      (cl-assert (member mode '("ipynb-mode" "python-mode")))
      (string-to-number time))))

(defun ipynb-bench-first ()
  "Measure the first notebook of an Emacs beside its first Python file."
  (let ((autoloads (expand-file-name "autoloads.el" ipynb-module--lisp-directory)))
    (loaddefs-generate ipynb-module--lisp-directory autoloads)
    (rename-file autoloads "autoloads.el" t))
  (ipynb-bench-with "small"
    (write-region (mapconcat #'ipynb-text--source
                             (seq-filter #'ipynb-text--code-p (ipynb-text--cells))
                             "\n\n\n")
                  nil "first.py" nil 'silent))
  (ipynb-bench-pair "first notebook" "first Python file" 2 9
                    (lambda () (ipynb-bench-first-visit "small.ipynb"))
                    (lambda () (ipynb-bench-first-visit "first.py"))))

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
                 #'ipynb-bench-first
                 #'ipynb-bench-saving
                 #'ipynb-bench-merging
                 #'ipynb-bench-scaling)

(provide 'bench-files)
;;; bench-files.el ends here
