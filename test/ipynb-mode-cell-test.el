;;; ipynb-mode-cell-test.el --- Cell buffers, and a model of editing  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The last test makes random edits in both kinds of buffer, beside a list.

;;; Code:

(require 'ipynb-test-support)

(defvar python-mode-hook)

(ert-deftest ipynb-mode-cell-has-the-real-mode-and-our-keys ()
  (require 'python)
  (ipynb-test-with '((markdown "it's (") "if x:" "import os")
    (let* ((seen nil)
           (python-mode-hook (list (lambda ()
                                     (push (buffer-name) seen)
                                     (use-local-map (define-keymap "C-c C-n" #'ignore))))))
      (font-lock-ensure)
      (ipynb-test-keys "C-c C-n C-c ' C-e RET y")
      (should (eq major-mode 'python-mode))
      (should (member "x.ipynb [cell 2]" seen))
      (should (equal (buffer-string) "if x:\n    y"))
      (ipynb-test-keys "C-x C-s C-c C-n")
      (should (string-search "\"    y\"" (ipynb-test-bytes "x.ipynb")))
      (should (equal (buffer-string) "import os"))
      (should-not (get-buffer "x.ipynb [cell 2]"))
      (ipynb-test-keys "C-c C-p C-c C-p")
      (should (derived-mode-p 'markdown-mode))
      (ipynb-test-keys "C-f C-c '")
      (should (equal (ipynb-location) "x.ipynb [cell 1, markdown]:1:2"))
      (should (and (ipynb-text--own-buffer-p) (one-window-p) (not (ipynb-mode--cell-buffers))))
      (ipynb-test-goto 3 "imp")
      (should (eq (get-text-property (point) 'face) 'font-lock-keyword-face)))))

(ert-deftest ipynb-mode-cell-runs-its-cell ()
  (ipynb-test-with '("6 * ")
    (ipynb-test-keys "C-c ' C-e 7 C-c C-c")
    (ipynb-test-wait (equal (ipynb-cell-output-text) "42\n"))))

(ert-deftest ipynb-mode-cell-follows-its-cell-and-goes-with-it ()
  (dolist (end (list (lambda () (ipynb-goto-cell 2) (ipynb-kill-cell))
                     (lambda ()
                       (ipynb-test-write "x.ipynb" (ipynb-test-json '((raw "x" (id . "x")))))
                       (revert-buffer t t))
                     #'ipynb-toggle-json
                     (lambda () (set-buffer-modified-p nil) (kill-buffer))))
    (ipynb-test-with '("one" "two")
      (let ((buffer (save-window-excursion (ipynb-edit-cell) (current-buffer))))
        (ipynb-goto-cell 2)
        (ipynb-move-cell-up)
        (with-current-buffer buffer
          (should (equal (list (buffer-name) (buffer-string)) '("x.ipynb [cell 2]" "one"))))
        (funcall end)
        (should-not (buffer-live-p buffer))))))

;;;; The model: a list of (TYPE SOURCE ID OUTPUT), where new cells have no ID.

(defun ipynb-cell-buffer-test-step (model)
  "Make a random change to the notebook, and return MODEL with the same change."
  (let* ((i (random (length model)))
         (above (take i model))
         (below (nthcdr (1+ i) model))
         (cell (nth i model))
         (at (random (1+ (length (nth 1 cell))))))
    (ipynb-goto-cell (1+ i))
    (when (zerop (random 4)) (ipynb-edit-cell))
    (forward-char at)
    (pcase-let* ((`(,type ,source ,id ,output) cell)
                 (left (substring source 0 at))
                 (right (substring source at)))
      (pcase (random (if (length> model 12) 8 11))
        ((or 0 1)
         (let ((text (seq-random-elt '("x" "\n" "é😀" "\"\\" "```\n" "%%" "\uFDD0\uFDE0\n"))))
           (insert text)
           `(,@above (,type ,(concat left text right) ,id ,output) ,@below)))
        ((and 2 (guard (length> right 0)))
         (delete-char 1)
         `(,@above (,type ,(concat left (substring right 1)) ,id ,output) ,@below))
        ((and 3 (guard (cdr model))) (ipynb-kill-cell) `(,@above ,@below))
        ((and 4 (guard below))
         (ipynb-move-cell-down)
         `(,@above ,(car below) ,cell ,@(cdr below)))
        (5 (let ((new (seq-random-elt '(code markdown raw))))
             (ipynb-set-cell-type new)
             `(,@above (,new ,source ,id ,output) ,@below)))
        ((and 6 (guard (and (eq type 'code) (eq (caar below) 'code))))
         (ipynb-merge-cell)
         `(,@above (code ,(concat source "\n" (nth 1 (car below))) ,id
                         ,(concat output (nth 3 (car below))))
                   ,@(cdr below)))
        ((and 7 (guard (eq type 'code)))
         (ipynb-clear-output)
         `(,@above (code ,source ,id "") ,@below))
        (8 (ipynb-insert-cell-above) `(,@above (code "" nil "") ,cell ,@below))
        (9 (ipynb-duplicate-cell)
           `(,@above ,cell (,type ,source nil ,(if (eq type 'code) output "")) ,@below))
        (10 (ipynb-split-cell)
            (if (string-suffix-p "\n" left)
                (setq left (substring left 0 -1))
              (setq right (string-remove-prefix "\n" right)))
            `(,@above (,type ,left ,id ,output) (,type ,right nil "") ,@below))
        (_ model)))))

(defun ipynb-cell-buffer-test-check (model)
  "Check that the notebook's JSON is what MODEL says."
  (should
   (equal (mapcar (lambda (cell)
                    (let-alist cell
                      (list (intern .cell_type) (apply #'concat .source)
                            (and (length< .id 4) .id)
                            (mapconcat (lambda (output) (car (alist-get 'text output)))
                                       .outputs))))
                  (ipynb-test-saved-cells))
          (cl-loop for (type source id output) in model
                   collect (list type source id (if (eq type 'code) output ""))))))

(ert-deftest ipynb-mode-cell-random-edits-match-a-list ()
  (random "a fixed seed")
  (ipynb-test-with
      (cl-loop for text in '("p" "q" "r")
               collect `(code ,(concat text "\n" text)
                              (outputs . [((name . "stdout") (output_type . "stream")
                                           (text . [,text]))])))
    (let ((first (ipynb-test-bytes))
          (notebook (current-buffer))
          (history (list '((code "p\np" "c1" "p") (code "q\nq" "c2" "q") (code "r\nr" "c3" "r"))))
          (undo-limit most-positive-fixnum)
          (undo-strong-limit most-positive-fixnum)
          (inhibit-message t))
      (dotimes (step 3000)
        (let ((old buffer-undo-list))
          (if (and (cdr history) (zerop (random 5)))
              (progn (when (zerop (random 3))
                       (ipynb-goto-cell 1)
                       (ipynb-edit-cell))
                     (ipynb-test-keys "M-x undo-only RET")
                     (pop history))
            (let ((model (ipynb-cell-buffer-test-step (car history))))
              (with-current-buffer notebook
                (unless (eq old buffer-undo-list) (push model history))))))
        (when ipynb-mode--edited (ipynb-edit-finish))
        (switch-to-buffer notebook)
        (undo-boundary)
        (when (zerop (% step 10)) (ipynb-cell-buffer-test-check (car history))))
      (ipynb-cell-buffer-test-check (car history))
      (ipynb-test-validate)
      (ipynb-test-keys (string-join (make-list (1- (length history)) "M-x undo-only RET") " "))
      (should (equal (ipynb-test-save) first)))))

;;; ipynb-mode-cell-test.el ends here
