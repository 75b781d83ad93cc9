;;; ipynb-media-diagram.el --- Mermaid diagrams in Markdown  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A fenced block of Mermaid is a chart that is only data.  Its source shows until
;; there is a picture, and where there can be none.

;;; Code:

(require 'ipynb-media)
(require 'ipynb-media-browser)
(require 'ipynb-media-chart)
(require 'ipynb-media-document)
(require 'ipynb-media-image)
(require 'ipynb-media-scene)
(require 'ipynb-media-trust)
(require 'ipynb-text)

(defun ipynb-media--diagram (source number scene)
  "Return (PICTURE . REMARK) for SOURCE, which is diagram NUMBER in SCENE.
Each is a string or nil.  REMARK tells why there is no picture."
  (when-let* ((window (ipynb-media--scene-window scene))
              (notebook (ipynb-media--scene-notebook scene))
              ((ipynb-media--images-p (window-frame window)))
              ((ipynb-media--browser-program)))
    (ipynb-text--with-notebook notebook
      (let ((type "text/vnd.mermaid")
            (trusted (and (ipynb-media--scene-trusted-p scene) t)))
        (if (not (ipynb-media--may-draw-p type trusted))
            (cons nil (string-trim (ipynb-media--note "[Not drawn; see `ipynb-trust']")))
          (let* ((chart (ipynb-media--chart-for
                         scene (cons 'diagram number) nil :hash (ipynb-media--hash type source)
                         :trusted trusted :parts `((,type . ,(ipynb-media--js source)))
                         :independent t :prelude #'ignore))
                 (remark (ipynb-media--chart-remark chart))
                 (text (string-trim-right (or remark (ipynb-media--chart-text chart window) "")
                                          "\n")))
            (if (and (not remark) (ipynb-media--chart-bytes chart))
                (list text)
              (cons nil text))))))))

(provide 'ipynb-media-diagram)
;;; ipynb-media-diagram.el ends here
