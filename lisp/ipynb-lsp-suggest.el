;;; ipynb-lsp-suggest.el --- Hints of the code actions at point  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Newer versions of Eglot show that there are code actions at point.  This
;; does so in a notebook, by the options of Eglot.

;;; Code:

(require 'flymake)
(require 'ipynb-lsp)
(require 'ipynb-lsp-hints)
(require 'ipynb-lsp-internals)
(require 'ipynb-lsp-place)
(require 'ipynb-lsp-shadow)
(require 'ipynb-media)
(require 'ipynb-text)

(defvar-local ipynb-lsp--suggestion nil
  "The overlay that marks where there are code actions, or nil.")

(defvar-local ipynb-lsp--suggestion-lighter nil
  "What the mode line shows of the code actions at point.")
(put 'ipynb-lsp--suggestion-lighter 'risky-local-variable t)

(add-to-list 'mode-line-misc-info '(ipynb-lsp--suggestion-lighter ipynb-lsp--suggestion-lighter))

(defun ipynb-lsp--forget-suggestion ()
  "Stop showing that there are code actions."
  (when ipynb-lsp--suggestion (delete-overlay ipynb-lsp--suggestion))
  (when ipynb-lsp--suggestion-lighter (force-mode-line-update))
  (setq ipynb-lsp--suggestion nil ipynb-lsp--suggestion-lighter nil))

(defun ipynb-lsp--suggestion-bounds (shadow)
  "Return (START . END) of the code of SHADOW whose actions are to be hinted at."
  (pcase-let* ((diagnostic (car (flymake-diagnostics (point))))
               (`(,start . ,end)
                (cond ((use-region-p) (cons (region-beginning) (region-end)))
                      (diagnostic (cons (flymake-diagnostic-beg diagnostic)
                                        (flymake-diagnostic-end diagnostic)))
                      (t (bounds-of-thing-at-point 'symbol)))))
    (if (and start (ipynb-text--in-source-p (ipynb-text--cell-at (point)) start end)
             (ipynb-lsp--to-shadow shadow start) (ipynb-lsp--to-shadow shadow end))
        (cons start end)
      (cons (point) (point)))))

(defun ipynb-lsp--draw-suggestion (start ways)
  "Show that there are code actions at START, in WAYS.
Those are as in `eglot-code-action-indications'."
  (let* ((face 'eglot-code-action-indicator-face)
         (sign (propertize (or (bound-and-true-p eglot-code-action-indicator) "*")
                           'face face 'mouse-face 'highlight
                           'help-echo "mouse-1: code actions at point"
                           'keymap (define-keymap
                                     "<mouse-1>" 'eglot-code-actions-at-mouse
                                     "<left-margin> <mouse-1>" 'eglot-code-actions-at-mouse
                                     "<mode-line> <mouse-1>" 'eglot-code-actions-at-mouse))))
    (when (memq 'mode-line ways)
      (setq ipynb-lsp--suggestion-lighter (concat sign " "))
      (force-mode-line-update))
    (setq ipynb-lsp--suggestion
          (ipynb-media--make-overlay
           start (1+ start) 'suggestion 'before-string
           (cond ((memq 'nearby ways) sign)
                 ((and (memq 'left-fringe ways) (> (car (window-fringes)) 0))
                  (propertize " " 'display `(left-fringe ,(ipynb-lsp--eglot-action-bitmap) ,face)))
                 ((memq 'margin ways) (propertize " " 'display `((margin left-margin) ,sign))))))))

(defun ipynb-lsp--suggestion-text (actions)
  "Return what Eldoc says of the code ACTIONS, a vector."
  (concat (substitute-command-keys "\\[eglot-code-actions]: ")
          (plist-get (aref actions 0) :title)
          (and (length> actions 1) (format " (and %d more)" (1- (length actions))))))

(defun ipynb-lsp--suggest (callback)
  "Show whether there are code actions at point, and tell Eldoc's CALLBACK."
  (ipynb-lsp--forget-suggestion)
  (when-let* ((ways (bound-and-true-p eglot-code-action-indications))
              (shadow (ipynb-lsp--shadow-at (point)))
              ((ipynb-lsp--shadow-can shadow :codeActionProvider))
              (bounds (ipynb-lsp--suggestion-bounds shadow))
              (here (point)))
    (ipynb-lsp--fetch shadow :textDocument/codeAction
                      `( :range ,(ipynb-lsp--range shadow (car bounds) (cdr bounds))
                         :context (:diagnostics [] :triggerKind 2))
                      (lambda (actions)
                        (when (= here (point))
                          (ipynb-lsp--forget-suggestion)
                          (when (length> actions 0) (ipynb-lsp--draw-suggestion (car bounds) ways))
                          (when (memq 'eldoc-hint ways)
                            (funcall callback (and (length> actions 0)
                                                   (ipynb-lsp--suggestion-text actions)))))))
    (and (memq 'eldoc-hint ways) t)))

(provide 'ipynb-lsp-suggest)
;;; ipynb-lsp-suggest.el ends here
