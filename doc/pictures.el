;;; pictures.el --- Taking the manual's pictures  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Each scene works in a copy of a fixture, with real kernels and servers, and
;; its frame then becomes a file in doc/pictures.  The environment variable
;; PICTURES is a regexp for the names of those to take.

;;; Code:

(require 'ipynb-chart-support)
(require 'ipynb-lsp-support)
(require 'dape)
(require 'ipynb-compare)
(require 'ipynb-live-console)
(require 'ipynb-live-data)
(require 'ipynb-media-typeset)

(defvar ipynb-pictures nil
  "The scenes, each as (NAME FIXTURE LINES FUNCTION).")

(defmacro ipynb-picture (name fixture lines &rest body)
  "Define the picture NAME: what BODY makes of FIXTURE, in a frame of LINES."
  (declare (indent 3) (debug t))
  `(push (list ,name ,fixture ,lines (lambda () ,@body)) ipynb-pictures))

(defmacro ipynb-pictures-wait (condition)
  "Redisplay until CONDITION holds, and return its value."
  `(ipynb-test-wait (progn (sit-for 0) (redisplay t) ,condition)))

(defun ipynb-pictures-keep (&rest numbers)
  "Delete all cells but those with NUMBERS."
  (cl-loop for number from (ipynb-cell-count) downto 1 unless (memq number numbers)
           do (ipynb-goto-cell number) (ipynb-delete-cell)))

(defun ipynb-pictures-top (number)
  "Go to cell NUMBER, and start the window there."
  (ipynb-goto-cell number)
  (set-window-start nil (ipynb-text--cell-start (ipynb-text--nth-cell number))))

(defun ipynb-pictures-replace (number old new)
  "Replace the text OLD in cell NUMBER with NEW."
  (ipynb-test-goto number old)
  (delete-char (- (length old)))
  (insert new))

(defun ipynb-pictures-shows (text)
  "Wait until some window's buffer has TEXT."
  (ipynb-pictures-wait
   (seq-some (lambda (window) (string-search text (ipynb-test-buffer-text (window-buffer window))))
             (window-list))))

(defun ipynb-pictures-chart (number)
  "Wait until the chart of cell NUMBER is drawn."
  (ipynb-pictures-wait (and (ipynb-draw--images-in (ipynb-test-drawn number 'chunk))
                            (eq (ipynb-media--chart-state (ipynb-chart-test-chart number)) 'done))))

(defun ipynb-pictures-viewer ()
  "Wait until the kernel has answered all that this data viewer has asked."
  (ipynb-pictures-wait
   (and (ipynb-live--data-settled-p)
        (zerop (hash-table-count (ipynb-kernel--callbacks (ipynb-live--data-kernel)))))))

;;;; The scenes

(ipynb-picture "notebook" "irises" 39
  (ipynb-pictures-keep 1 2 3)
  (ipynb-test-run-all)
  (ipynb-trust)
  (ipynb-pictures-top 1)
  (ipynb-goto-cell 3)
  (ipynb-pictures-chart 3))

(ipynb-picture "editing" "irises" 26
  (ipynb-pictures-keep 1 4 5 6)
  (ipynb-line-numbers-mode)
  (ipynb-goto-cell 3)
  (ipynb-set-tags '("parameters"))
  (ipynb-goto-cell 4)
  (ipynb-insert-cell-below)
  (insert "%%bash\nfor file in *.csv; do wc -l \"$file\"; done")
  (ipynb-pictures-top 1)
  (ipynb-test-goto 2 "box"))

(ipynb-picture "outputs" "tour" 31
  (ipynb-pictures-keep 4 12)
  (ipynb-pictures-top 1))

(ipynb-picture "html" "gallery" 38
  (ipynb-pictures-keep 11 12 14)
  (ipynb-pictures-top 1))

(ipynb-picture "charts" "gallery" 25
  (ipynb-pictures-keep 5)
  (ipynb-trust)
  (ipynb-pictures-top 1)
  (ipynb-pictures-chart 1))

(ipynb-picture "markdown" "gallery" 28
  (ipynb-pictures-keep 18 20)
  (ipynb-trust)
  (ipynb-pictures-top 1)
  (ipynb-goto-cell 2))

(ipynb-picture "widgets" "irises" 18
  (ipynb-pictures-keep 2 9)
  (ipynb-test-run-all)
  (ipynb-pictures-top 2)
  (ipynb-test-goto-output 2 "species")
  (ipynb-test-keys "+")
  (ipynb-pictures-wait (string-search "petal_width" (ipynb-test-drawn 2 'chunk)))
  (ipynb-pictures-wait (string-match-p "4\\.7.*versicolor" (ipynb-test-drawn 2 'chunk))))

(ipynb-picture "language-servers" "irises" 21
  (ipynb-pictures-keep 4 5)
  (ipynb-goto-cell 2)
  (ipynb-insert-cell-below)
  (insert "%time area(1.4, 0.2) < limit\n%time area(4.7, 1.4) < limt")
  (let ((eglot-server-programs (ipynb-lsp-programs)))
    (ipynb-eglot))
  (ipynb-pictures-wait (assq 3 (ipynb-eglot-test-reports)))
  (ipynb-pictures-top 1)
  (save-selected-window (flymake-show-buffer-diagnostics))
  (ipynb-pictures-shows "limt")
  (fit-window-to-buffer (next-window) 6 4)
  (ipynb-test-goto 3 "limt"))

(ipynb-picture "stale" "irises" 12
  (ipynb-pictures-keep 2 4 5 6 7)
  (ipynb-test-run-all)
  (ipynb-pictures-replace 3 "0.6" "4")
  (ipynb-run-cell)
  (ipynb-pictures-top 3)
  (ipynb-pictures-wait (and (not (ipynb-busy-p))
                            (string-search "stale" (ipynb-test-drawn 5 'header)))))

(ipynb-picture "console" "irises" 24
  (ipynb-pictures-keep 2 4 5 6)
  (ipynb-test-run-all)
  (ipynb-pictures-top 3)
  (ipynb-console)
  (ipynb-pictures-wait (window-resizable-p nil 3))
  (enlarge-window 3)
  (execute-kbd-macro "len(small)\r")
  (ipynb-pictures-shows "48")
  (execute-kbd-macro "small.nlargest(3, \"petal_width\")\r")
  (ipynb-pictures-shows "setosa"))

(ipynb-picture "debugger" "irises" 28
  (ipynb-pictures-keep 2 4 5 6 8)
  (ipynb-test-run-all)
  (save-buffer)
  (ipynb-test-goto 2 "return")
  (ipynb-toggle-breakpoint)
  (ipynb-goto-cell 5)
  (set-frame-width nil 110)
  (ipynb-pictures-wait (= (frame-width) 110))
  (ipynb-debug-cell)
  (ipynb-pictures-shows "0.27999")
  (ipynb-pictures-top 2)
  (ipynb-test-goto 2 "return"))

(ipynb-picture "data" "irises" 18
  (ipynb-pictures-keep 2)
  (ipynb-test-run-all)
  (ipynb-view-data "iris")
  (delete-other-windows)
  (dolist (keys '("c petal_length RET" "/ > SPC 4.5 RET" "s" "s" "="))
    (ipynb-pictures-viewer)
    (ipynb-test-keys keys))
  (ipynb-pictures-viewer))

(ipynb-picture "review" "irises" 20
  (ipynb-test-commit)
  (ipynb-pictures-replace 4 "pi / 4" "0.7")
  (ipynb-goto-cell 7)
  (ipynb-insert-cell-below)
  (insert "small.describe()")
  (ipynb-goto-cell 5)
  (ipynb-move-cell-up 2)
  (ipynb-compare-revision)
  (delete-other-windows))

(ipynb-picture "merge" "irises" 12
  (let ((theirs (string-replace "limit = 0.6" "limit = 0.8" (ipynb-test-bytes))))
    (ipynb-pictures-replace 5 "0.6" "0.5")
    (ipynb-test-rewrite theirs))
  (ipynb-merge-from-disk)
  (ipynb-pictures-top 5))

(ipynb-picture "terminal" "tour" 26
  (ipynb-pictures-keep 4)
  (save-buffer)
  (let* ((kitty (ipynb-test-file ".build/kitty/usr"))
         (size (list (frame-pixel-width) (window-pixel-top (minibuffer-window))))
         (process-environment `(,(concat "PYTHONHOME=" kitty) "LIBGL_ALWAYS_SOFTWARE=1"
                                "DBUS_SESSION_BUS_ADDRESS=disabled:" ,@process-environment)))
    (make-process
     :name "kitty" :noquery t
     :command `(,(concat kitty "/bin/kitty") "--config" "NONE"
                ,@(mapcan (apply-partially #'list "-o")
                          (list "font_family=DejaVu Sans Mono" "remember_window_size=no"
                                (format "initial_window_width=%d" (car size))
                                (format "initial_window_height=%d" (cadr size))))
                "env" "-u" "PYTHONHOME" "TERM=xterm-256color" "COLORTERM=truecolor"
                ,(ipynb-test-emacs) "-nw" "-Q" "-L" ,(ipynb-test-file "lisp") "-l" "ipynb-mode"
                "--eval" "(progn (setq native-comp-jit-compilation nil) (menu-bar-mode -1)
                                 (load-theme 'modus-vivendi))"
                ,buffer-file-name)))
  ;; This frame must not be taken for the terminal.
  (ipynb-test-close)
  ;; The terminal draws in its own time: wait for the blue of the plot.
  (ipynb-pictures-wait
   (progn (ipynb-test-call "python" "-c" "from PIL import ImageGrab as g; g.grab().save('s.png')")
          (> (ipynb-chart-test-pixels "s.png" "#1f77b4") 300)))
  (rename-file "s.png" "frame.png"))

;;;; Taking them

(defun ipynb-pictures-shrink (file name)
  "Write the picture in FILE as the manual's picture NAME, less the echo area."
  (ipynb-test-call "python" (ipynb-test-file "doc/pictures.py") file
                   (ipynb-test-file (format "doc/pictures/%s.png" name))
                   (number-to-string (frame-pixel-width))
                   (number-to-string (window-pixel-top (minibuffer-window)))))

(defun ipynb-pictures-take (name fixture lines function)
  "Take the picture NAME of what FUNCTION makes of FIXTURE, in a frame of LINES."
  (set-frame-size nil 84 lines)
  (x-focus-frame nil)
  (ipynb-pictures-wait (and (= (frame-width) 84) (= (frame-height) lines)))
  (ipynb-test-in-folder
    (setenv "XDG_STATE_HOME" (expand-file-name ".state"))
    (let ((file (concat fixture ".ipynb")))
      (ipynb-test-visit (ipynb-test-bytes (ipynb-test-file (concat "fixtures/" file))) file))
    (funcall function)
    (ipynb-pictures-wait (zerop (hash-table-count ipynb-media--jobs)))
    (message nil)
    (set-buffer-modified-p nil)
    (run-hooks 'post-command-hook)
    (force-mode-line-update t)
    (redisplay t)
    (unless (file-exists-p "frame.png")
      (ipynb-test-write "frame.png" (x-export-frames nil 'png)))
    (ipynb-pictures-shrink "frame.png" name)
    (dape-quit)))

(defun ipynb-pictures-list ()
  "Print the names of the pictures that PICTURES asks for."
  (dolist (scene (reverse ipynb-pictures))
    (when (string-match-p (or (getenv "PICTURES") "") (car scene))
      (princ (concat (car scene) "\n")))))

(defun ipynb-pictures-run ()
  "Take the picture that the command line names, and exit with the status."
  (let ((scene (assoc (pop command-line-args-left) ipynb-pictures)))
    (dolist (mode '(menu-bar-mode tool-bar-mode scroll-bar-mode blink-cursor-mode))
      (funcall mode -1))
    (set-frame-font "DejaVu Sans Mono:pixelsize=14")
    (setq inhibit-startup-screen t)
    ;; A question that nobody answers must not hang the run.
    (run-at-time 300 nil #'kill-emacs 3)
    (run-at-time 0 nil
                 (lambda ()
                   (condition-case failure (apply #'ipynb-pictures-take scene)
                     (error (print failure #'external-debugging-output)
                            (kill-emacs 1)))
                   (kill-emacs 0)))))

;;; pictures.el ends here
