;;; ipynb-live.el --- Working with a kernel that is alive  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Between runs a kernel answers questions, asks its own, and keeps widgets.
;; This file ties those to kernels' messages and to the drawing of outputs.
;;
;; Offers to other families, each after "ipynb-live--":
;;
;;   ipynb-live-inspect.el  inspect-setup

;;; Code:

(require 'ipynb-kernel-comm)
(require 'ipynb-live-dialog)
(require 'ipynb-output)
(require 'ipynb-output-traceback)
(require 'ipynb-run)

(autoload 'ipynb-live--widget-hear "ipynb-live-model")
(autoload 'ipynb-live--widget-text "ipynb-live-widget")

(add-to-list 'ipynb-kernel--comm-targets '("jupyter.widget" . ipynb-live--widget-hear))
(add-hook 'ipynb-output--widget-functions #'ipynb-live--widget-text)
(add-hook 'ipynb-run--ended-functions #'ipynb-output--note-failure)

(provide 'ipynb-live)
;;; ipynb-live.el ends here
