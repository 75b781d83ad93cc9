;;; ipynb-lsp-hierarchy.el --- Hierarchies of calls and types  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Newer versions of Eglot show these as trees.  Their commands are run in
;; the shadow, and an item in a shadow leads to its notebook.

;;; Code:

(require 'pulse)
(require 'ipynb-lsp)
(require 'ipynb-lsp-edit)
(require 'ipynb-lsp-internals)
(require 'ipynb-lsp-place)
(require 'ipynb-lsp-shadow)
(require 'ipynb-text)
(require 'ipynb-text-place)

(defun ipynb-lsp--show-hierarchy (show &rest arguments)
  "Call SHOW with ARGUMENTS, in the shadow if this is a notebook."
  (if ipynb-text--notebook
      (ipynb-lsp--call-in-shadow-or-refuse (lambda ()
                                             (ipynb-lsp--eglot-flush)
                                             (apply show arguments)))
    (apply show arguments)))

(advice-add 'eglot-show-call-hierarchy :around #'ipynb-lsp--show-hierarchy)
(advice-add 'eglot-show-type-hierarchy :around #'ipynb-lsp--show-hierarchy)

(defun ipynb-lsp--redirect-goto (go range)
  "Call GO with RANGE; but if Eglot has shown a shadow, show its notebook there."
  (if-let* ((shadow (ipynb-lsp--buffer-shadow (current-buffer)))
            (notebook (ipynb-lsp--shadow-notebook shadow)))
      (progn
        (quit-windows-on (current-buffer))
        (pop-to-buffer (ipynb-text--notebook-buffer notebook))
        (ipynb-lsp--sync-shadows notebook)
        (pcase (ipynb-lsp--region shadow range)
          (`(,start . ,end)
           (unless (<= (point-min) start (point-max)) (widen))
           (goto-char start)
           (pulse-momentary-highlight-region start end 'highlight))
          (_ (user-error "That place is no longer in the code of a cell"))))
    ;; Lines that come with a notebook's own file are those of some cell.
    (when ipynb-text--notebook (user-error "The server does not say which cell it means"))
    (funcall go range)))

(ipynb-lsp--eglot-advise 'goto #'ipynb-lsp--redirect-goto)

(defun ipynb-lsp--hierarchy-location (&rest _)
  "Return the location of the hierarchy's item at point, if it is in a notebook."
  (when-let* ((item (ipynb-lsp--eglot-hierarchy-item))
              (shadow (ipynb-lsp--uri-shadow (plist-get item :uri))))
    (ipynb-text--with-notebook (ipynb-lsp--shadow-notebook shadow)
      (ipynb-lsp--sync-shadows ipynb-text--notebook)
      (if-let* ((region (ipynb-lsp--region shadow (plist-get item :range))))
          (save-excursion (goto-char (car region)) (ipynb-location))
        (ipynb-text--name)))))

(advice-add 'eglot-hierarchy-locus-eldoc-function :before-until #'ipynb-lsp--hierarchy-location)

(provide 'ipynb-lsp-hierarchy)
;;; ipynb-lsp-hierarchy.el ends here
