;;; ipynb-cell-guard-test.el --- A cell is a small file, for any command  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The same keys are typed in a cell and in a plain file with its text.  The
;; texts must agree, but for the file's last newline, and the neighbours of the
;; cell must be as they were.

;;; Code:

(require 'delsel)
(require 'evil)
(require 'python)
(require 'rect)
(require 'ipynb-test-support)

(defconst ipynb-guard-test-source
  "alpha = f(beta, 'x y')  # One. Two\n\nif gamma:\n    delta = [2, 1]\nomega zeta"
  "The text of the cell, and of the file.")

(defconst ipynb-guard-test-emacs
  '("C-k" "C-k C-k" "C-k C-k C-y" "C-3 C-k" "C-- C-k" "C-S-<backspace>" "C-3 C-S-<backspace>"
    "C-- C-S-<backspace>" "C-S-<backspace> C-y" "C-d" "C-9 C-9 C-d" "DEL" "C-9 C-9 DEL" "M-d"
    "C-9 M-d"
    "M-DEL" "C-9 M-DEL" "C-M-k" "C-- C-M-k" "M-k" "C-x DEL" "M-z a" "M-z o" "C-- M-z a"
    "zap-up-to-char a"
    "kill-paragraph" "backward-kill-paragraph" "C-t" "M-t" "C-- M-t" "C-M-t" "C-x C-t" "C-- C-x C-t"
    "C-0 C-x C-t" "transpose-paragraphs" "transpose-sentences" "M-u" "M-l" "M-c" "C-9 M-u" "C-- M-u"
    "upcase-dwim" "capitalize-dwim" "C-x C-u" "C-x C-l" "M-^" "C-u M-^" "C-o" "C-M-o" "C-x C-o"
    "M-\\"
    "M-SPC" "C-- M-SPC" "RET" "C-j" "M-j" "TAB" "M-i" "C-M-\\" "C-4 C-x TAB" "M-;" "C-x C-;"
    "C-3 C-x C-;" "C-u M-;" "comment-region" "comment-box" "M-q" "fill-region" "center-line" "x" "("
    "C-q C-j" "M-(" "raise-sexp" "delete-pair" "duplicate-line" "duplicate-dwim"
    "copy-from-above-command" "C-w" "C-w C-y" "M-w C-y" "C-w x" "C-x r k" "C-x r d" "C-x r t > RET"
    "C-x r o" "C-x r c" "C-x r N" "C-x r M-w C-x r y" "sort-lines" "C-u sort-lines" "reverse-region"
    "sort-paragraphs" "delete-duplicate-lines" "delete-region" "tabify" "untabify" "rot13-region"
    "capitalize-region" "align-regexp = RET" "C-u M-| tac RET" "C-x r s a C-x r i a" "M-h C-w"
    "M-h M-w C-y" "C-x C-p C-w" "M-@ C-w" "C-M-SPC C-w" "M-} x" "M-e x" "C-M-f x" "C-M-b x"
    "C-M-n x"
    "C-M-p x" "C-M-d x" "C-M-u x" "M-m x" "C-a S-<down> C-w" "C-a S-<down> x" "S-<end> DEL" "C-c >"
    "C-c <" "<backtab>" "<insert> x y" "C-k C-/" "C-S-<backspace> C-/")
  "Keys of Emacs; a long word among them is the name of a command.")

(defconst ipynb-guard-test-evil
  '("x" "9 9 x" "X" "D" "d d" "3 d d" "d d p" "d d P" "d j" "d k" "d w" "9 d w" "d e" "d b" "d $"
    "d 0"
    "d G" "d g g" "d }" "d {" "d )" "d (" "d %" "d f a" "d t a" "d / z RET" "d i w" "d a w" "d a W"
    "d i p" "d a p" "d a s" "d i (" "d a [" "d i '" "y a p P" "y y p" "y y P" "3 y y p" "y w P"
    "y j p"
    "c c x" "c w x" "c j x" "c i p x" "c a p x" "C x" "S x" "s x" "o x" "O x" "A x" "I x" "a x"
    "A RET x" "I DEL" "A C-w" "r x" "R x y" "~" "9 9 ~" "g U U" "g U w" "g u a p" "g ~ j" "g ? ?"
    "> >" "3 > >" "< <" "> a p" "= =" "g q q" "g q a p" "J" "3 J" "g J" "x p" "d d u" "d d ."
    "y i w v i w p" "y y V p" "V d" "V j d" "V j >" "V j J" "V j y P" "v i w d" "v $ d" "v i p d"
    "v a p U" "C-v k d" "C-v k I x ESC" ": d RET" ": m + 1 RET" ": m - 2 RET" ": t . RET" ": j RET"
    ": s / a / b / g RET" ": s / $ / # / RET" ": > RET" "V j : s o r t RET" ": p u RET")
  "Keys of Evil, which start in its normal state.")

(defconst ipynb-guard-test-exceptions
  '(;; The empty line after the last newline is no line of a rectangle.
    ("C-x r t > RET" 4 0) ("C-x r N" 4 0) ("C-x r M-w C-x r y" 3 4)
    ;; Evil takes that empty line for the last one, which Vim does not.
    (": p u RET" 4 0) (": p u RET" 4 99) (": p u RET" 3 4) ("g q a p" 4 0) ("y j p" 4 0)
    ;; Evil deletes the first line of a file here, where Vim refuses.
    ("d k" 0 9)
    ;; A source always has its last newline, so one that was killed is there again.
    ("C-k C-k C-y" 3 4))
  "The (KEYS LINE COLUMN) for which a cell is meant to differ from a file.")

(defun ipynb-guard-test-type (keys line column region evil)
  "Type KEYS at LINE and COLUMN from point, with a REGION to the next line or not.
EVIL says whether they are Evil's.  Return whether an end of the buffer
stopped a motion, which in a notebook goes on to the next cell."
  (let ((kill-ring (list "killed"))
        (kill-ring-yank-pointer nil)
        (register-alist nil)
        (killed-rectangle nil)
        (transient-mark-mode t)
        (inhibit-message t)
        (case-fold-search nil)
        (start (point)))
    (setq kill-ring-yank-pointer kill-ring last-command nil)
    (set-marker (mark-marker) start)
    (deactivate-mark)
    (forward-line line)
    (move-to-column column)
    (when evil (evil-local-mode) (evil-adjust-cursor))
    (undo-boundary)
    (condition-case nil
        (ignore (execute-kbd-macro
                 (vconcat (and region (kbd (if evil "v j" "C-SPC C-n")))
                          (mapcan (lambda (word)
                                    (append (cond ((equal word "ESC") [escape])
                                                  ((commandp (intern-soft word))
                                                   (vconcat (kbd "M-x") word (kbd "RET")))
                                                  (t (kbd word)))
                                            nil))
                                  (split-string keys)))))
      ((beginning-of-buffer end-of-buffer) t)
      ((error quit) nil))))

(defun ipynb-guard-test-differences (all evil)
  "Return how cell and file differ after each of ALL, keys that are EVIL's or not."
  (ipynb-test-in-folder
    (let
        ((json
          (ipynb-test-json `("above = (a, 1)" ,(ipynb-test-printed ipynb-guard-test-source "1\n")
                             "below = [a, z]")))
         (delete-selection-mode t)
         (pre-command-hook (cons 'delete-selection-pre-hook pre-command-hook))
         (disabled-command-function nil)
         (extended-command-suggest-shorter nil)
         (suggest-key-bindings nil)
         (python-indent-guess-indent-offset-verbose nil))
      (cl-loop
       for keys in all
       nconc (cl-loop
              for (line column region) in '((0 0) (0 9) (3 6) (4 0) (4 99) (0 2 t) (3 4 t) (4 0 t))
              for stopped = nil
              for (file cell) =
              (mapcar (lambda (notebook)
                        (with-temp-buffer
                          (switch-to-buffer (current-buffer))
                          (insert (if notebook json (concat ipynb-guard-test-source "\n")))
                          (if notebook (ipynb-mode) (python-mode))
                          (if notebook (ipynb-goto-cell 2) (goto-char 1))
                          (setq buffer-undo-list nil)
                          (font-lock-ensure)
                          (when (save-current-buffer (ipynb-guard-test-type keys line column region
                                                                            evil))
                            (unless notebook (setq stopped t)))
                          (if notebook (ipynb-test-sources)
                            (list "above = (a, 1)"
                                  (string-remove-suffix "\n" (ipynb-text--whole-text))
                                  "below = [a, z]"))))
                      '(nil t))
              unless (or stopped (equal file cell)
                         (member (list keys line column) ipynb-guard-test-exceptions))
              collect (format "%s at %s:%s%s\n file %S\n cell %S" keys line column
                              (if region " with a region" "") (cadr file)
                              (if (equal (remove (cadr cell) cell) (remove (cadr file) file))
                                  (cadr cell)
                                cell)))))))

(defun ipynb-guard-test-agree (all evil)
  "Check that cell and file agree after each of ALL, keys that are EVIL's or not."
  (let ((differences (ipynb-guard-test-differences all evil))
        (print-escape-newlines t))
    (dolist (difference differences) (message "%s" difference))
    (should (= (length differences) 0))))

(ert-deftest ipynb-cell-guard-agrees-with-a-file-in-emacs ()
  (let ((print-escape-newlines t)) (ipynb-guard-test-agree ipynb-guard-test-emacs nil)))

(ert-deftest ipynb-cell-guard-agrees-with-a-file-in-evil ()
  (let ((print-escape-newlines t)) (ipynb-guard-test-agree ipynb-guard-test-evil t)))

(defun ipynb-guard-test-across (keys evil)
  "Return the sources of three cells after KEYS, which are EVIL's or not.
Unless they are, the region runs from within the first to within the last."
  (ipynb-test-with (list "ax\nbb" (ipynb-test-printed "cx\ndd" "1\n") "ee\nfx")
    (switch-to-buffer (current-buffer))
    (let ((transient-mark-mode t)
          (pre-command-hook (cons 'delete-selection-pre-hook pre-command-hook))
          (disabled-command-function nil)
          (delete-selection-mode t))
      (if evil (evil-local-mode)
        (ipynb-test-goto 1 "ax\n")
        (push-mark nil t t)
        (ipynb-test-goto 3 "e"))
      (ipynb-test-keys keys)
      (prog1 (ipynb-test-sources) (ipynb-test-save) (ipynb-test-validate)))))

(ert-deftest ipynb-cell-guard-edits-each-part ()
  (pcase-dolist (`(,keys ,evil . ,sources)
                 '(("C-w" nil "ax" "e\nfx")
                   ("C-w C-/" nil "ax\nbb" "cx\ndd" "ee\nfx")
                   ("Z" nil "ax\nZ" "e\nfx")
                   ("C-x r t > RET" nil "ax\n>b" ">x\n>d" ">e\nfx")
                   ("C-x r k" nil "ax\nb" "x\nd" "e\nfx")
                   ("M-x upcase-region RET" nil "ax\nBB" "CX\nDD" "Ee\nfx")
                   ("g g V G >" t "    ax\n    bb" "    cx\n    dd" "    ee\n    fx")
                   (": g / x / d RET" t "bb" "dd" "ee")
                   (": % s / ^ / # / RET" t "#ax\n#bb" "#cx\n#dd" "#ee\n#fx")))
    (should (equal (cons keys (ipynb-guard-test-across keys evil)) (cons keys sources)))))

(ert-deftest ipynb-cell-guard-leaves-nothing-half-done ()
  (ipynb-test-with '("a" (code "b" (metadata (editable . :false))) "c")
    (switch-to-buffer (current-buffer))
    (let ((transient-mark-mode t) (disabled-command-function nil))
      (push-mark nil t t)
      (ipynb-test-goto 3 "c")
      (should-error (ipynb-test-keys "M-x upcase-region RET"))
      (should-error (ipynb-test-keys "C-w")))
    (should (equal (ipynb-test-sources) '("a" "b" "c")))))

(ert-deftest ipynb-cell-guard-lets-evil-fold-and-unfold ()
  (ipynb-test-with '("a\nb" "c")
    (switch-to-buffer (current-buffer))
    (evil-local-mode)
    (ipynb-test-keys "z a")
    (should (ipynb-draw--folded-p))
    (ipynb-test-keys "z a")
    (should-not (ipynb-draw--folded-p))))

;;; ipynb-cell-guard-test.el ends here
