;;; ipynb-output-export-test.el --- HTML and PDF  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; With the real nbconvert and the real browser; pypdf reads the PDFs.  The way
;; through LaTeX is in xelatex.el.

;;; Code:

(require 'tramp)
(require 'ipynb-chart-support)
(require 'ipynb-output-export)

(defun ipynb-export-test-pdf (file)
  "Return the text of the PDF FILE, and a last line that counts its images."
  (ipynb-test-call "python" "-c" "import sys, pypdf
pages = pypdf.PdfReader(sys.argv[1]).pages
print(*(page.extract_text() for page in pages))
print(sum(len(page.images) for page in pages), 'images')" file))

(defun ipynb-export-test-begin (file)
  "Begin to export the notebook to FILE, as outside batch; return the export."
  (let ((noninteractive nil)) (ipynb-export-page file))
  (car ipynb-output--exports))

(ert-deftest ipynb-export-makes-one-file-of-what-the-buffer-has ()
  (ipynb-test-in-folder
    (make-directory "project/figures" t)
    (ipynb-test-write "outside.svg" "<svg>outside</svg>")
    (setq default-directory (expand-file-name "project/"))
    (ipynb-test-git "init")
    (ipynb-test-write "figures/a é.svg" "<svg>near</svg>")
    (ipynb-test-write "notes.txt" "no image")
    (dolist (file '("nbconvert.py" "jupyter_nbconvert_config.py"))
      (ipynb-test-write file (format "open(%S, 'w')" (expand-file-name "ran"))))
    (ipynb-test-visit
     `((markdown "![](figures/a%20%C3%A9.svg) ![](../outside.svg) ![](notes.txt) `attachment:b`
![](attachment:b.png) <img src='attachment:b.png'> ![](attachment:gone.png)"
                 (attachments (b.png (image/png . "QUJD"))))
       ,(ipynb-test-printed (format "open(%S, 'w')" (expand-file-name "ran")) "printed é")
       ,(ipynb-chart-test-html "<img src='figures/a é.svg'>")
       (markdown "private" (id . "not valid") (metadata (tags . ["remove-cell"])))))
    (ipynb-test-goto 2 "'w')")
    (insert "; unsaved")
    (let ((export (ipynb-export-test-begin "x.html")))
      (should-not (file-exists-p "x.html"))
      (should (buffer-modified-p))
      (insert "; toolate")
      (ipynb-test-wait (not ipynb-output--exports))
      (should (equal (ipynb-output--export-notes export)
                     '("the image ../outside.svg is outside the project, and is left out"
                       "there is no image notes.txt" "there is no attachment gone.png")))
      (should-not (file-exists-p (ipynb-output--export-folder export))))
    (should-not (file-exists-p "ran"))
    (with-temp-buffer
      (insert-file-contents "x.html")
      (should (equal (mapcar (lambda (text) (how-many (regexp-quote text)))
                             (list (base64-encode-string "<svg>near</svg>") "base64,QUJD" "unsaved"
                                   "printed é" "<code>attachment:b<" "toolate" "<p>private"))
                     '(2 2 1 1 1 0 0))))
    (pcase-let ((`(,status ,_ ,errors) (ipynb-test-shell "convert" "x.ipynb" "x.html" "--no-code")))
      (should (eql status 0))
      (should (string-search "no attachment gone.png" errors)))
    (should (string-search "printed" (ipynb-test-bytes "x.html")))
    (should-not (string-search ">open<" (ipynb-test-bytes "x.html")))))

(ert-deftest ipynb-export-prints-without-scripts-files-or-network ()
  (let* ((visits 0)
         (server (make-network-process :name "site" :server t :host 'local :service t :noquery t
                                       :log (lambda (&rest _) (cl-incf visits))))
         (site (format "http://127.0.0.1:%d/" (process-contact server :service)))
         (ipynb-export-pdf-method 'browser))
    (unwind-protect
        (ipynb-chart-test-with
            `((markdown "Prose $\\alpha$")
              ,(ipynb-test-showing
                '((application/vnd.plotly.v1+json (data . [((type . "bar") (y . [1 2]))]))))
              (markdown ,(format "<p id=p>still</p><script>p.innerText = 'ran'</script>
<img src=%S onerror=\"p.innerText = 'ran'\"><link rel=stylesheet href=%1$S>
<iframe src=%1$S></iframe><object data=\"file://%ssecret.txt\"></object>
<meta http-equiv=refresh content=\"0;url=%1$s\"><style>@import %1$S;</style>"
                                 site default-directory))
              ,(ipynb-chart-test-html
                (concat "<table><tr>" (mapconcat (apply-partially #'format "<td>column%d")
                                                 (number-sequence 1 40)))))
          (ipynb-test-write "secret.txt" "secret")
          (let ((notes (string-join (ipynb-export-page "x.pdf") "; ")))
            (should (string-search "is not fetched" notes))
            (should (eq (not (string-search "formulas are text" notes)) (ipynb-media--sandbox-p))))
          (ipynb-trust)
          (should (length= (ipynb-export-page "x.pdf") 1))
          (let ((text (ipynb-export-test-pdf "x.pdf")))
            (dolist (word '("Prose" "still" "column40")) (should (string-search word text)))
            (should-not (string-match-p "\\bran\\b\\|secret\\|alpha\\|left out\\|^0 images" text)))
          (should (= visits 0)))
      (delete-process server))))

(ert-deftest ipynb-export-leaves-the-old-file-unless-it-succeeds ()
  (ipynb-test-with '("1")
    (ipynb-test-write "x.pdf" "old")
    (let* ((first (ipynb-export-test-begin "x.pdf"))
           (process (get-process "ipynb-export"))
           (pid (process-id process))
           (second (ipynb-export-test-begin "x.pdf")))
      (should (equal ipynb-output--exports (list second)))
      (ipynb-test-keys "C-c C-x P")
      (ipynb-test-wait (not (ipynb-test-alive-p pid)))
      (dolist (export (list first second))
        (should-not (file-exists-p (ipynb-output--export-folder export)))))
    (ipynb-test-refused "No export" (ipynb-cancel-export))
    (ipynb-test-refused "does not end in" (ipynb-export-page "x.doc"))
    (ipynb-test-refused "no folder" (ipynb-export-page "none/x.html"))
    (let ((ipynb-browser-program nil)
          (process-environment (cons "PATH=/nowhere" process-environment)))
      (ipynb-test-refused "needs xelatex and pandoc for LaTeX, or else Chromium"
        (ipynb-export-page "x.pdf")))
    (let ((ipynb-browser-program "false")
          (ipynb-export-pdf-method 'browser))
      (ipynb-media--end-browser)
      (ipynb-test-refused "browser has ended" (ipynb-export-page "x.pdf")))
    (ipynb-test-write "y.ipynb"
                      (ipynb-test-json '((code "1" (outputs . [((output_type . "odd"))])))))
    (pcase-let ((`(,status ,_ ,errors) (ipynb-test-shell "convert" "y.ipynb" "x.pdf")))
      (should (eql status 2))
      (should (string-match-p "x.pdf was not written: .*odd" errors)))
    (should (equal (ipynb-test-bytes "x.pdf") "old"))))

(ert-deftest ipynb-export-seeks-nbconvert-and-says-how-to-get-it ()
  (ipynb-test-with '("1")
    (ipynb-test-call "python" "-m" "venv" "--without-pip" ".venv")
    (should (equal (car (ipynb-output--export-pythons)) (expand-file-name ".venv/bin/python")))
    (let ((exec-path (list (expand-file-name ".venv/bin")))
          (process-environment (cons "VIRTUAL_ENV" process-environment)))
      (should-not (ipynb-output--nbconvert-python))
      (ipynb-test-refused "needs nbconvert.  Install it with: .* install .*nbconvert"
        (ipynb-export-page "x.html")))
    (should (ipynb-output--nbconvert-python))
    (ipynb-test-refused "no source maps" (ipynb-convert "x.ipynb" "x.html" t))
    (ipynb-export "x.html")
    (should (string-prefix-p "<!DOCTYPE html>" (ipynb-test-bytes "x.html")))))

(ert-deftest ipynb-export-works-on-the-host-of-the-notebook ()
  (ipynb-test-in-folder
    (ipynb-test-write "x.ipynb" (ipynb-test-json '((markdown "![](a.svg)"))))
    (ipynb-test-write "a.svg" "<svg/>")
    (let ((tramp-methods `(("local" (tramp-login-program "sh") (tramp-login-args (("-i")))
                            (tramp-remote-shell "/bin/sh") (tramp-remote-shell-args ("-c")))
                           ,@tramp-methods))
          (tramp-remote-path (cons (ipynb-test-file ".venv/bin") tramp-remote-path))
          (tramp-persistency-file-name nil)
          (tramp-histfile-override t))
      (unwind-protect (ipynb-output--make-page (concat "/local::" (expand-file-name "x.ipynb"))
                                               "x.html")
        (tramp-cleanup-all-connections)))
    (should (string-search (base64-encode-string "<svg/>") (ipynb-test-bytes "x.html")))))

(provide 'ipynb-output-export-test)
;;; ipynb-output-export-test.el ends here
