;;; ipynb-mode-stored.el --- Private names that users have stored  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A customised `ipynb-renderers' or face, and an undo history that was saved by
;; version 0.1, hold these names.  They must go on working.

;;; Code:

(require 'ipynb-cell-metadata)
(require 'ipynb-media)
(require 'ipynb-output)

(autoload 'ipynb-output--render-html "ipynb-output-html")
(autoload 'ipynb-output--render-image "ipynb-output-image")
(autoload 'ipynb-output--render-latex "ipynb-output-prose")
(autoload 'ipynb-output--render-markdown "ipynb-output-prose")

(defalias 'ipynb--render-html #'ipynb-output--render-html)
(defalias 'ipynb--render-image #'ipynb-output--render-image)
(defalias 'ipynb--render-json #'ipynb-output--render-json)
(defalias 'ipynb--render-latex #'ipynb-output--render-latex)
(defalias 'ipynb--render-markdown #'ipynb-output--render-markdown)
(defalias 'ipynb--render-plain #'ipynb-output--render-plain)
(defalias 'ipynb--render-widget #'ipynb-output--render-widget)

(defalias 'ipynb--put-member #'ipynb-cell--put-member)
(defalias 'ipynb--swap-result #'ipynb-cell--swap-result)

(put 'ipynb--tint 'face-alias 'ipynb-media--tint)
(put 'ipynb--red-tint 'face-alias 'ipynb-media--red-tint)

(defun ipynb-mode--stored-setup ()
  "Make the current buffer know the markers in an old undo history."
  (setq-local char-property-alias-alist
              (cons '(ipynb-text--marker ipynb--marker) char-property-alias-alist)))

(provide 'ipynb-mode-stored)
;;; ipynb-mode-stored.el ends here
