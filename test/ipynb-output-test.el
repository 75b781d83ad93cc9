;;; ipynb-output-test.el --- What outputs and Markdown show  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; These run without a frame, as in a terminal; test/frame has the images.

;;; Code:

(require 'ipynb-test-support)

(defun ipynb-output-test-shows (bundle)
  "Return the text that an output with the MIME BUNDLE shows."
  (ipynb-test-with (list (ipynb-test-showing bundle))
    (ipynb-test-drawn 1 'chunk)))

(ert-deftest ipynb-output-takes-the-best-type ()
  (pcase-dolist
      (`(,bundle ,wanted)
       `((((text/html . "<p>a &amp; <b>b</b></p>")) "a & b\n")
         (((text/markdown . "# A\n- *b*")) "A\n• b\n")
         (((application/json (a . [1]))) "{\n  \"a\": [\n    1\n  ]\n}\n")
         (((text/latex . "$\\frac{\\alpha + 1}{x^2}$")) "(α + 1)/x²\n")
         (((image/png . ,(ipynb-test-plot))) "\\[PNG image, [0-9.]+ kB: plain]\n")
         (((image/svg+xml . "<svg/>")) "\\[SVG image, 6 B: plain]\n")
         (((text/html . "<canvas></canvas><script>x()</script>"))
          "<plain>\n\\[text/html: RET opens.*\n")
         (((application/pdf . "AAAA")) "<plain>\n\\[application/pdf: RET opens.*\n")
         (((application/vnd.plotly.v1+json)) "<plain>\n\\[application/vnd.plotly.*\n")
         (((application/vnd.jupyter.widget-view+json (model_id . "gone"))) "<plain>\n")))
    (let ((text (ipynb-output-test-shows `(,@bundle (text/plain . "<plain>")))))
      (should (or (equal text wanted) (string-match-p (concat "\\`" wanted "\\'") text))))))

(ert-deftest ipynb-output-has-a-table-that-users-extend ()
  (let ((ipynb-renderers
         `(("x/y" . ,(lambda (type output) (upcase (ipynb-output-data output type))))
           ,@ipynb-renderers)))
    (should (equal (ipynb-output-test-shows '((text/plain . "no") (x/y . "yes"))) "YES\n"))))

(ert-deftest ipynb-output-that-is-broken-spoils-nothing ()
  (ipynb-test-with (list (ipynb-test-showing
                          '((image/png . "!!!")) '((image/png . "AAAA"))
                          `((image/png . ,(substring (ipynb-test-plot) 0 400)))
                          '((text/plain . "fine"))))
    (should (string-match-p "\\`.*base64.*\n.*no known kind.*\n.*cut off.*\nfine\n\\'"
                            (ipynb-test-drawn 1 'chunk)))))

(ert-deftest ipynb-output-buffer-follows-a-running-cell ()
  (ipynb-test-with '("import os, time\nprint(*range(500), sep='\\n', flush=True)
while not os.path.exists('go'): time.sleep(0.01)\nprint('end')")
    (ipynb-run-cell)
    (ipynb-show-output)
    (ipynb-test-wait (string-search "\n250\n" (buffer-string)))
    (ipynb-test-write "go" "")
    (ipynb-test-wait (string-suffix-p "499\nend\n" (buffer-string)))
    (let ((text (buffer-string)))
      (kill-buffer)
      (with-current-buffer "x.ipynb" (ipynb-copy-output))
      (should (equal (current-kill 0) text)))))

(ert-deftest ipynb-output-is-saved-or-opened-outside ()
  (ipynb-test-with (list (ipynb-test-showing `((image/png . ,(ipynb-test-plot)))
                                             '((application/vnd.plotly.v1+json (t . "</script>")))))
    (ipynb-save-image "plot.png")
    (should (equal (ipynb-test-bytes "plot.png") (base64-decode-string (ipynb-test-plot))))
    (let* ((temporary-file-directory default-directory)
           (opened nil)
           (browse-url-browser-function
            (lambda (url &rest _)
              (push (ipynb-test-bytes (string-remove-prefix "file://" url)) opened))))
      (ipynb-open-output)
      (should (string-match-p "draw(\"plotly\", {[ \n]*\"t\": \"\\\\u003c/script>"
                              (pop opened)))
      (ipynb-test-goto-output 1 "PNG")
      (ipynb-test-keys "RET")
      (should (equal opened (list (ipynb-test-bytes "plot.png")))))))

(ert-deftest ipynb-output-tracebacks-lead-to-cells-and-files ()
  (ipynb-test-with '("import helper\ndef f():\n    helper.fail()" "\nf()")
    (ipynb-test-write "helper.py" "def fail():\n    1 / 0\n")
    (ipynb-test-run-all)
    (ipynb-test-keys "M-g n")
    (should (equal (ipynb-text--place) '(2 2 1)))
    (ipynb-test-keys "M-g n")
    (should (equal (ipynb-text--place) '(1 3 5)))
    (ipynb-test-keys "M-g n")
    (should (and (equal (buffer-name) "helper.py") (looking-at-p "1 / 0")))
    (switch-to-buffer "x.ipynb")
    (ipynb-test-goto-output 2 "In[1]")
    (ipynb-test-keys "RET")
    (should (equal (ipynb-text--place) '(1 3 5)))))

(ert-deftest ipynb-output-showing-reaches-nothing ()
  (ipynb-test-with
      `((markdown "![](http://127.0.0.1:9/a.png) ![](/ssh:127.0.0.1:/a.png) <img src='/-::/a.png'>")
        ,(ipynb-test-showing
          '((text/html .
                       "<link rel=stylesheet href=http://127.0.0.1:9/><img src=http://127.0.0.1:9/>\
<video poster=http://127.0.0.1:9/></video><iframe src=http://127.0.0.1:9/></iframe>"))))
    (let* (reached
           (note (lambda (&rest arguments) (push arguments reached) nil))
           (file-name-handler-alist `(("\\`/[^/]*:" . ,note))))
      (cl-letf (((symbol-function 'make-network-process) note)
                ((symbol-function 'make-process) note)
                ((symbol-function 'url-queue-retrieve) note))
        (should (string-search "[image: /ssh:" (ipynb-test-drawn 1 'prose)))
        (should (string-search "[image: http:" (ipynb-test-drawn 2 'chunk))))
      (should-not reached))))

;;; ipynb-output-test.el ends here
