;;; ipynb-text-garbage.el --- Collecting garbage at a better moment  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; By default Emacs collects after each 800 kB, and stops for longer than a frame
;; to do so.  Nearly all that opening a notebook allocates stays, and a flood of
;; output would stutter.  So for those moments the threshold is higher.

;;; Code:

(defconst ipynb-text--busy-threshold (1+ (* 24 1024 1024))
  "The least `gc-cons-threshold' for now.  It is odd, so as to be known as ours.")

(defvar ipynb-text--garbage-timer nil
  "The timer that is to give `gc-cons-threshold' its value back.")

(defun ipynb-text--collect-later ()
  "Put off collecting garbage until a moment after the last call of this."
  (let ((threshold (default-toplevel-value 'gc-cons-threshold)))
    (cond (noninteractive)
          ((< threshold ipynb-text--busy-threshold)
           (set-default-toplevel-value 'gc-cons-threshold ipynb-text--busy-threshold)
           (setq ipynb-text--garbage-timer
                 (run-at-time 0.3 nil #'ipynb-text--collect-again threshold)))
          ((memq ipynb-text--garbage-timer timer-list)
           (cancel-timer ipynb-text--garbage-timer)
           (timer-set-time ipynb-text--garbage-timer (time-add nil 0.3))
           (timer-activate ipynb-text--garbage-timer)))))

(defun ipynb-text--collect-again (threshold)
  "Give `gc-cons-threshold' its THRESHOLD back, unless another has set it since."
  (when (eql (default-toplevel-value 'gc-cons-threshold) ipynb-text--busy-threshold)
    (set-default-toplevel-value 'gc-cons-threshold threshold)))

(provide 'ipynb-text-garbage)
;;; ipynb-text-garbage.el ends here
