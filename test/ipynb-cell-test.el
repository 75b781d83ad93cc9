;;; ipynb-cell-test.el --- Operations on cells  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Each must keep all that a cell owns, and be one step of undo.

;;; Code:

(require 'ipynb-compare)
(require 'ipynb-compare-history)
(require 'ipynb-test-support)

(defconst ipynb-cell-test-cells
  '((code "a = 1\nb = 2" (execution_count . 3) (metadata (own . 1) (tags . ["x"]))
          (outputs . [((name . "stdout") (output_type . "stream") (text . ["one\n"]))]))
    (code "c = 3" (execution_count . 4) (metadata (other . 2) (own . 9) (tags . ["y"]))
          (outputs . [((name . "stderr") (output_type . "stream") (text . ["two\n"]))]))
    (markdown "top\n![](attachment:p.png)" (attachments (p.png (image/png . "AAAA"))))
    (markdown "![](attachment:p.png)" (attachments (p.png (image/png . "BBBB")))))
  "Cells that own something of every kind.")

(defmacro ipynb-cell-test-step (keys &rest body)
  "Type KEYS in the usual cells and run BODY; then check undo and redo."
  (declare (indent 1) (debug t))
  `(ipynb-test-with ipynb-cell-test-cells
     (let ((before (ipynb-test-bytes))
           (transient-mark-mode t))
       (ipynb-test-keys ,keys)
       (ipynb-test-validate)
       (let ((after (ipynb-test-bytes)))
         (save-excursion ,@body)
         (should-not (equal before after))
         (deactivate-mark)
         (ipynb-test-keys "C-/")
         (should (equal (ipynb-test-save) before))
         (ipynb-test-keys "C-?")
         (should (equal (ipynb-test-save) after))))))

(ert-deftest ipynb-cell-kill-returns-after-a-save ()
  (ipynb-cell-test-step "C-c C-k" (should (equal (ipynb-test-saved 'id) '("c2" "c3" "c4")))))

(ert-deftest ipynb-cell-operations-take-the-region ()
  (ipynb-cell-test-step "C-SPC C-c C-n C-c DEL"
    (should (equal (ipynb-test-saved 'id) '("c3" "c4"))))
  (ipynb-cell-test-step "C-SPC C-c C-n M-<down>"
    (should (equal (ipynb-test-saved 'id) '("c3" "c1" "c2" "c4")))
    (should (equal (mapcar #'ipynb-text--cell-number (ipynb-cell--selected-cells))
                   '(2 3))))
  (ipynb-cell-test-step "C-SPC C-c C-n C-c C-d"
    (should (equal (ipynb-test-saved 'execution_count) '(3 4 3 4 nil nil))))
  (ipynb-cell-test-step "C-SPC C-c C-n C-c C-l"
    (should (equal (ipynb-test-saved 'outputs) '(nil nil nil nil))))
  (ipynb-cell-test-step "C-SPC C-c C-n C-c C-t r"
    (should (equal (ipynb-test-saved 'cell_type)
                   '("raw" "raw" "markdown" "markdown")))))

(ert-deftest ipynb-cell-moves-with-point ()
  (ipynb-cell-test-step "C-c C-n C-f M-<up>"
    (should (equal (ipynb-location) "x.ipynb [cell 1, code]:1:2"))
    (should (equal (ipynb-test-saved 'id) '("c2" "c1" "c3" "c4")))
    (ipynb-test-refused "first cell" (ipynb-move-cell-up))))

(ert-deftest ipynb-cell-splits-without-loss ()
  (ipynb-cell-test-step "C-e C-c C-s"
    (should (equal (take 2 (ipynb-test-sources)) '("a = 1" "b = 2")))
    (should (equal (ipynb-cell-tags) '("x")))
    (should (equal (ipynb-test-output 1) "one\n")))
  (ipynb-cell-test-step "C-c C-n C-c C-n C-e C-f C-c C-s"
    (should (equal (nth 3 (ipynb-test-saved 'attachments))
                   '((p.png (image/png . "AAAA")))))))

(ert-deftest ipynb-cell-merges-without-loss ()
  (ipynb-cell-test-step "C-c RET"
    (should (equal (ipynb-cell-source) "a = 1\nb = 2\nc = 3"))
    (should (equal (ipynb-test-output 1) "one\ntwo\n"))
    (should (equal (car (ipynb-test-saved 'metadata))
                   '((other . 2) (own . 1) (tags "x" "y"))))
    (ipynb-test-refused "drop the attachments" (ipynb-merge-cell)))
  (ipynb-cell-test-step "C-c C-n C-c C-n C-c RET"
    (should (equal (ipynb-cell-source)
                   "top\n![](attachment:p.png)\n![](attachment:p-2.png)"))
    (should (equal (nth 2 (ipynb-test-saved 'attachments))
                   '((p-2.png (image/png . "BBBB"))
                     (p.png (image/png . "AAAA")))))))

(ert-deftest ipynb-cell-changes-type-and-back ()
  (ipynb-test-with ipynb-cell-test-cells
    (let ((before (ipynb-test-bytes)))
      (pcase-dolist (`(,number ,there ,back) '((1 markdown code) (3 code markdown)))
        (ipynb-goto-cell number)
        (ipynb-set-cell-type there)
        (ipynb-test-validate)
        (ipynb-set-cell-type back)
        (should (equal (ipynb-test-save) before))))))

(ert-deftest ipynb-cell-yanks-here-and-elsewhere-with-a-new-id ()
  (ipynb-test-with ipynb-cell-test-cells
    (let ((old (ipynb-test-saved-cells))
          (transient-mark-mode t))
      (ipynb-test-keys "C-c C-n C-SPC C-c C-n C-c M-w C-c C-y")
      (should (equal (current-kill 0) "c = 3\n\ntop\n![](attachment:p.png)"))
      (ipynb-test-validate)
      (should (equal (ipynb-test-output 4) "two\n"))
      (ipynb-test-visit (ipynb-test-json nil :minor 4) "other.ipynb")
      (ipynb-yank-cell)
      (should (equal (ipynb-test-saved-cells)
                     (mapcar (lambda (cell) (assq-delete-all 'id cell)) (take 2 (cdr old))))))))

(ert-deftest ipynb-cell-edits-tags-and-metadata ()
  (ipynb-cell-test-step "C-c C-x t ,é RET"
    (should (equal (ipynb-test-drawn 1 'header) "[3]  python  #x  #é")))
  (ipynb-test-with '("a")
    (ipynb-edit-metadata)
    (delete-char 1)
    (insert "{\"editable\": false,")
    (ipynb-test-refused "not JSON" (ipynb-test-keys "C-c C-c"))
    (delete-char -1)
    (ipynb-test-keys "C-c C-c")
    (should-error (insert "x") :type 'text-read-only)
    (should (equal (ipynb-test-saved 'metadata) '(((editable . :false)))))
    (ipynb-test-keys "C-/ x")
    (should (equal (ipynb-test-sources) '("xa")))))

(ert-deftest ipynb-cell-honours-editable-and-deletable ()
  (ipynb-test-with '((code "" (metadata (editable . :false)))
                     (code "b" (metadata (deletable . :false))))
    (should-error (insert "x") :type 'text-read-only)
    (dolist (command '(ipynb-kill-cell ipynb-split-cell ipynb-merge-cell ipynb-make-raw))
      (ipynb-test-refused "not editable" (funcall command)))
    (ipynb-move-cell-down)
    (should-error (insert "x") :type 'text-read-only)
    (ipynb-goto-cell 1)
    (insert "x")
    (ipynb-test-refused "not deletable" (ipynb-delete-cell))))

(ert-deftest ipynb-cell-command-mode-has-jupyters-keys ()
  (ipynb-test-with '("one" "two")
    (ipynb-test-keys "C-c ; x v k c j v m b a d d z z k RET !")
    (should (equal (ipynb-test-sources) '("two" "one" "!two" "")))
    (should (equal (ipynb-test-saved 'cell_type) '("code" "code" "markdown" "code")))))

(ert-deftest ipynb-cell-every-command-has-a-terminal-key ()
  (dolist (file (directory-files (ipynb-test-file "lisp") nil "\\.el\\'"))
    (require (intern (file-name-base file))))
  (let ((maps (cons global-map
                    (seq-filter #'keymapp
                                (mapcar #'symbol-value
                                        (apropos-internal "\\`ipynb-.*-map\\'" #'boundp)))))
        missing)
    (mapatoms
     (lambda (symbol)
       (when (and (commandp symbol)
                  (string-prefix-p "ipynb-" (symbol-name symbol))
                  (not (string-match-p "--\\|-test-\\|-mode-menu\\'" (symbol-name symbol)))
                  (not (get symbol 'derived-mode-parent))
                  (not (memq symbol minor-mode-list))
                  (not (seq-some
                        (lambda (key)
                          (not (string-match-p "menu-bar\\|<return>\\|mouse"
                                               (key-description key))))
                        (mapcan (lambda (map) (where-is-internal symbol (list map))) maps))))
         (push symbol missing))))
    (should-not missing)))

;;; ipynb-cell-test.el ends here
