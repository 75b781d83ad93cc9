;;; ipynb-glue-config-test.el --- The main job under a realistic configuration  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Popular packages are all on at once, with a dark theme, in a frame.

;;; Code:

(require 'company)
(require 'consult)
(require 'diff-hl)
(require 'doom-themes)
(require 'evil)
(require 'flycheck)
(require 'magit)
(require 'undo-tree)
(require 'vertico)
(require 'ws-butler)
(require 'yasnippet)
(require 'ipynb-test-support)

(defconst ipynb-config-test-modes
  '(evil-mode global-company-mode vertico-mode global-undo-tree-mode yas-global-mode
              global-flycheck-mode global-diff-hl-mode ws-butler-global-mode)
  "The global modes of the configuration.")

(defun ipynb-config-test-call (function)
  "Call FUNCTION under the configuration."
  (let ((custom-theme-load-path
         (list (expand-file-name "themes" (file-name-directory (locate-library "doom-themes")))))
        (undo-tree-auto-save-history nil)
        (company-idle-delay nil)
        (yas-snippet-dirs (list (ipynb-test-file "test/frame/no-snippets"))))
    (unwind-protect
        (progn (load-theme 'doom-one t)
               (dolist (mode ipynb-config-test-modes) (funcall mode 1))
               (funcall function))
      (dolist (mode ipynb-config-test-modes) (funcall mode -1))
      (disable-theme 'doom-one))))

(ert-deftest ipynb-glue-config-does-the-main-job ()
  (ipynb-config-test-call
   (lambda ()
     (ipynb-test-with '((markdown "# Title") "number = 20" "print(number)")
       (ipynb-test-commit)
       (ipynb-test-keys "M-x consult-line RET print RET o print(number SPC + SPC 22) SPC <escape>")
       (ipynb-test-keys "k d d")
       (redisplay t)
       (ipynb-test-run-all)
       (should (equal (ipynb-test-output 3) "42\n"))
       (ipynb-test-keys "g g : w RET")
       (should (equal (ipynb-test-sources) '("# Title" "number = 20" "print(number + 22)")))
       (should-not (buffer-modified-p))
       (ipynb-test-validate)
       (should (> (color-distance (face-background 'ipynb-media--tint) (face-background 'region))
                  2000))))))

(ert-deftest ipynb-glue-config-shows-a-clean-popup ()
  (ipynb-test-with (list (ipynb-test-printed "zeta1 = zeta2 = 0\nze" "out\n") "below")
    (ipynb-test-goto 1 "\nze")
    (redisplay t)
    (let ((company-backends '(company-dabbrev))
          (company-frontends '(company-pseudo-tooltip-frontend))
          (end (ipynb-text--file-end (ipynb-text--this-cell))))
      (company-mode)
      (company-manual-begin)
      (company-call-frontends 'post-command)
      (let ((overlay company-pseudo-tooltip-overlay))
        (should (equal (list (overlay-start overlay) (overlay-end overlay)) (list end end)))
        (should (equal (sort (split-string (overlay-get overlay 'company-display)))
                       '("zeta1" "zeta2"))))
      (company-abort))))

(ert-deftest ipynb-glue-config-selects-an-output-with-the-mouse ()
  (ipynb-test-with (list (ipynb-test-printed "x" "one two three\n") "below")
    (redisplay t)
    (cl-flet ((at (column)
                (posn-at-x-y (1+ (* (+ column 2) (frame-char-width)))
                             (+ (cdr (posn-x-y (posn-at-point))) (frame-char-height) 3))))
      (let ((start (at 1)) (word (at 5)) (end (at 7)))
        (execute-kbd-macro `[(down-mouse-1 ,start) (drag-mouse-1 ,start ,end) ?\M-w])
        (should (equal (car kill-ring) "ne two"))
        (execute-kbd-macro `[(double-down-mouse-1 ,word 2) (double-mouse-1 ,word 2) ?\M-w])
        (should (equal (car kill-ring) "two"))))))

(ert-deftest ipynb-glue-config-keeps-plots-beside-a-terminal ()
  (ipynb-test-with (list (ipynb-test-showing `((image/png . ,(ipynb-test-plot)))))
    (let* ((buffer (current-buffer))
           (graphic (selected-frame))
           (pty (make-process :name "pty" :command '("sleep" "600") :connection-type 'pty))
           (terminal (make-frame `((window-system) (tty . ,(process-tty-name pty))
                                   (tty-type . "vt100")))))
      (unwind-protect
          (progn (set-window-buffer (frame-root-window terminal) buffer)
                 (select-frame graphic)
                 (set-buffer buffer)
                 (should (< (frame-width terminal) (frame-width graphic)))
                 (redisplay t)
                 (should (ipynb-draw--images-in
                          (overlay-get (ipynb-media--overlay-at
                                        (ipynb-text--file-end (ipynb-text--nth-cell 1)) 'chunk)
                                       'before-string))))
        (delete-terminal terminal t)
        (delete-process pty)))))

(ert-deftest ipynb-glue-config-lines-up-with-larger-text-and-no-dots ()
  (ipynb-test-with (list (ipynb-test-printed "x" "a b\n") '(markdown "text"))
    (whitespace-mode)
    (text-scale-set 3)
    (redisplay t)
    (cl-flet ((left (number)
                (car (pos-visible-in-window-p
                      (ipynb-text--cell-source-start (ipynb-text--nth-cell number)) nil t))))
      (should (= (left 1) (left 2))))
    (dolist (overlay (list (ipynb-media--overlay-at 1 'header)
                           (ipynb-media--overlay-at (ipynb-text--file-end (ipynb-text--nth-cell 1))
                                                    'chunk)))
      (let ((text (overlay-get overlay 'before-string)))
        (should (equal (get-text-property (string-search " " text) 'display text)
                       '(space :width 1)))))))

(ert-deftest ipynb-glue-config-draws-in-a-clone-and-its-base ()
  (ipynb-test-with (make-list 200 (ipynb-test-printed "x" "out\n"))
    (let ((base (current-buffer)))
      (dolist (buffer (list (clone-indirect-buffer nil nil) base))
        (switch-to-buffer buffer)
        (ipynb-goto-cell 150)
        (redisplay t)
        (should (ipynb-media--overlay-at (ipynb-text--file-end (ipynb-text--this-cell)) 'chunk))))))

;;; ipynb-glue-config-test.el ends here
