;;; xelatex.el --- PDFs by way of LaTeX  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; These need pandoc and xelatex, which are too large for `make test' to install.

;;; Code:

(require 'ipynb-output-export-test)

(ert-deftest ipynb-xelatex-sets-a-notebook ()
  (ipynb-test-in-folder
    (ipynb-test-call "python" "-c" "from PIL import Image
for name in 'red', 'green', 'blue': Image.new('RGB', (9, 9), name).save(name + ' é.png')")
    (ipynb-test-visit
     `((markdown "Prose $x^2$ `<img>`\n\n![](red%20é.png)")
       ,@(mapcar (lambda (file)
                   `(markdown "![](attachment:image.png)"
                              (attachments
                               (image.png
                                (image/png . ,(base64-encode-string (ipynb-test-bytes file)))))))
                 '("green é.png" "blue é.png"))
       ,(ipynb-test-printed "source" "printed")))
    (let ((ipynb-export-pdf-method 'latex))
      (should-not (ipynb-export-page "x.pdf" t)))
    (let ((text (ipynb-export-test-pdf "x.pdf")))
      (should (string-match-p "Prose\\(?:.\\|\n\\)*printed\\(?:.\\|\n\\)*3 images" text))
      (should-not (string-search "source" text)))))

(ert-deftest ipynb-xelatex-gives-way-to-the-browser ()
  (ipynb-test-in-folder
    (ipynb-test-write "secret.tex" "secret")
    (pcase-dolist (`(,source ,cause)
                   `(("$\\odd$" "Undefined control sequence") ("漢" "Missing character")
                     ("<img src='a.png'>" "would drop")
                     (,(format "\\input{%s}" (expand-file-name "secret.tex")) "not found")))
      (ipynb-test-visit `((markdown ,source)) (concat (md5 source) ".ipynb"))
      (let ((ipynb-export-pdf-method 'latex))
        (ipynb-test-refused cause (ipynb-export-page "x.pdf"))))
    (should-not (file-exists-p "x.pdf"))
    (should (string-search "the browser printed it" (string-join (ipynb-export-page "x.pdf"))))
    (should (string-search "input" (ipynb-export-test-pdf "x.pdf")))))

(provide 'xelatex)
;;; xelatex.el ends here
