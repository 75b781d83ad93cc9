;;; scroll.el --- Scrolling through a folder of notebooks  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Each notebook under CORPUS is scrolled from end to end and back in a frame,
;; in each way.  The window must never move the other way, and must arrive.

;;; Code:

(require 'pixel-scroll)
(require 'ipynb-mode)

(defun ipynb-scroll-event (way forward)
  "Return the event that scrolls in the WAY, FORWARD or back."
  (let ((wheel (if forward 'wheel-down 'wheel-up))
        (place (posn-at-x-y 50 50)))
    (pcase way
      ('page (if forward ?\C-v ?\M-v))
      ('slow (list wheel place 1 1))
      ('fast (list wheel place 6 1))
      ('pixel (list wheel place 1 1 (cons 0 (if forward -150.0 150.0)))))))

(defun ipynb-scroll-check (way forward)
  "Return what goes wrong on scrolling this notebook in the WAY, FORWARD or back."
  (pixel-scroll-precision-mode (if (eq way 'pixel) 1 -1))
  (execute-kbd-macro (kbd (if forward "M-<" "M->")))
  (redisplay t)
  (cl-loop with pixel-scroll-precision-interpolate-mice = nil
           with stalls = 0
           for before = (list (window-start) (window-vscroll nil t))
           until (if forward (>= (window-end nil t) (point-max))
                   (pos-visible-in-window-p (point-min) nil t))
           do (ignore-error (beginning-of-buffer end-of-buffer)
                (execute-kbd-macro (vector (ipynb-scroll-event way forward))))
           (redisplay t)
           for after = (list (window-start) (window-vscroll nil t))
           do (setq stalls (if (equal before after) (1+ stalls) 0))
           when (> stalls 3) return (format "stuck at %S" after)
           when (if forward (< (car after) (car before)) (> (car after) (car before)))
           return (format "turned from %S to %S" before after)))

(defun ipynb-scroll-run ()
  "Scroll through the notebooks under CORPUS, print what goes wrong, and exit."
  (let ((faults 0) (count 0) (large-file-warning-threshold nil))
    (dolist (file (directory-files-recursively (getenv "CORPUS") "\\.ipynb\\'"))
      (find-file file)
      (delete-other-windows)
      (when ipynb-text--notebook
        (cl-incf count)
        (dolist (way '(page slow fast pixel))
          (dolist (forward '(t nil))
            (when-let* ((fault (condition-case failure (ipynb-scroll-check way forward)
                                 (error (error-message-string failure)))))
              (cl-incf faults)
              (princ (format "%s: %s, %s: %s\n" (file-name-nondirectory file) way
                             (if forward "down" "up") fault)
                     #'external-debugging-output)))))
      (set-buffer-modified-p nil)
      (kill-buffer))
    (princ (format "%d notebooks, %d faults\n" count faults) #'external-debugging-output)
    (kill-emacs (if (and (> count 0) (= faults 0)) 0 1))))

(provide 'ipynb-scroll-corpus)
;;; scroll.el ends here
