;;; ipynb-media-chart-test.el --- Charts, trust and the browser  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; These use a real Chromium.  The only server that it can reach is the test's own.

;;; Code:

(require 'ipynb-chart-support)

(defun ipynb-chart-test-serve (function)
  "Call FUNCTION with the address of a web server, and a function for its log.
The server gives each file of the current folder."
  (let* ((folder default-directory)
         (log nil)
         (server (make-network-process
                  :name "web" :server t :host "127.0.0.1" :service t :coding 'binary :noquery t
                  :filter
                  (lambda (client text)
                    (let* ((name (substring (nth 1 (split-string text)) 1))
                           (body (ignore-error file-error
                                   (ipynb-test-bytes (expand-file-name name folder)))))
                      (push name log)
                      (process-send-string
                       client (format "HTTP/1.0 %s\r\nAccess-Control-Allow-Origin: *\r\n\r\n%s"
                                      (if body "200 OK" "404 No") (or body "")))
                      (delete-process client))))))
    (unwind-protect
        (funcall function (format "http://127.0.0.1:%d/" (process-contact server :service))
                 (lambda () log))
      (delete-process server))))

(defun ipynb-chart-test-bars (data)
  "Return a code cell with a Vega-Lite chart of DATA, whose bars are red."
  (ipynb-test-showing `((application/vnd.vegalite.v5+json
                         (data ,@data) (mark (type . "bar") (color . "red"))
                         (encoding (x (field . "a") (type . "nominal"))
                                   (y (field . "b") (type . "quantitative")))))))

(ert-deftest ipynb-media-chart-of-each-library-is-drawn-from-a-run ()
  (ipynb-chart-test-with
      '("import plotly.graph_objects as go
go.Figure(go.Bar(x=['één', '二'], y=[1, 2], marker_color='#ff0000'))"
        "go.Figure(go.Scattergl(y=[1, 2], marker=dict(color='#00ff00', size=30)),
  dict(title=r'$\\color{red}{\\rule{3em}{3em}}$'))"
        "import altair as alt
bars = alt.Chart(alt.Data(values=[{'a': 1}])).encode(y='a:Q')\nbars.mark_bar(color='#0000ff')"
        "bars.mark_bar(color='#ff00ff')"
        "from bokeh.plotting import figure, output_notebook, show\noutput_notebook()"
        "plot = figure()\nplot.vbar([1], top=[1], color='#00ffff')\nshow(plot)"
        "import folium\nmap = folium.Map([0, 0], zoom_start=3, tiles=None)
folium.CircleMarker([0, 0], 40, fill_color='#ffff00', fill_opacity=1).add_to(map)\nmap"
        "display({'text/vnd.mermaid': 'graph LR\\n a --> b\\n style a fill:#ff8000'}, raw=True)")
    (ipynb-test-run-all)
    (pcase-dolist (`(,number ,color) '((1 "#ff0000") (2 "#00ff00") (3 "#0000ff") (4 "#ff00ff")
                                       (6 "#00ffff") (7 "#ffff00") (8 "#ff8000")))
      (should (equal (list number (ipynb-chart-test-shows number color)) (list number t)))
      (pcase number
        (1 (should (string-search "één二" (ipynb-chart-test-ask (ipynb-chart-test-chart 1)
                                                               "document.body.textContent"))))
        (2 (should (> (ipynb-chart-test-pixels "chart.png" "red") 100)))
        ;; It has had the document of the one before.
        (4 (should (zerop (ipynb-chart-test-pixels "chart.png" "#0000ff"))))))
    ;; What the kernel made is still trusted, and its picture needs no browser.
    (ipynb-test-save)
    (ipynb-test-close)
    (ipynb-media--end-browser)
    (find-file "x.ipynb")
    (should (ipynb-chart-test-shows 3 "#0000ff"))
    (should-not ipynb-media--browser)))

(ert-deftest ipynb-media-chart-runs-no-script-until-trusted ()
  (ipynb-chart-test-with (list (ipynb-chart-test-painted "red"))
    (ipynb-test-refused "not trusted" (ipynb-save-image "chart.png"))
    (ipynb-trust)
    (should (ipynb-chart-test-shows 1 "red"))
    (should (equal (ipynb-test-save) (ipynb-test-json (list (ipynb-chart-test-painted "red")))))
    ;; Trust follows the content into another notebook and another Emacs.
    (ipynb-test-visit (list (ipynb-chart-test-painted "blue") (ipynb-chart-test-painted "red"))
                      "y.ipynb")
    (should (equal (ipynb-test-other-emacs
                    '(progn (require 'ipynb-output-chart) (find-file "y.ipynb")
                            (dolist (cell (ipynb-text--cells))
                              (prin1 (ipynb-output--trusted-p
                                      (car (ipynb-output--of-cell
                                            (ipynb-text--cell-handle cell))))))))
                   '(0 . "nilt")))
    (ipynb-trust t)
    (ipynb-goto-cell 2)
    (ipynb-test-refused "not trusted" (ipynb-save-image "chart.png"))))

(ert-deftest ipynb-media-chart-from-a-run-takes-no-code-from-the-file ()
  (ipynb-chart-test-with
      (list (ipynb-test-showing '((application/javascript . "window.color = 'red'")))
            "from IPython.display import HTML
HTML('<div id=b style=height:50px></div><script>\
document.getElementById(\"b\").style.background = window.color ?? \"blue\"</script>')")
    (ipynb-goto-cell 2)
    (ipynb-run-cell)
    (ipynb-test-wait (not (ipynb-busy-p)))
    (should (ipynb-chart-test-shows 2 "blue"))))

(ert-deftest ipynb-media-chart-without-a-sandbox-needs-trust-even-for-data ()
  (ipynb-chart-test-with (list (ipynb-chart-test-bars '((values . [((a . 1) (b . 2))]))))
    (cl-letf (((symbol-function 'ipynb-media--sandbox-p) #'ignore))
      (ipynb-test-refused "not trusted" (ipynb-save-image "chart.png")))
    (cl-letf (((symbol-function 'ipynb-media--sandbox-p) #'always))
      (should (ipynb-chart-test-chart 1)))))

(ert-deftest ipynb-media-chart-of-data-reaches-no-server-and-no-file-untrusted ()
  (ipynb-chart-test-with '("")
    (ipynb-test-write "d.json" "[{\"a\": 1, \"b\": 2}]")
    (ipynb-test-write "p.png" (base64-decode-string (ipynb-test-plot)))
    (ipynb-chart-test-serve
     (lambda (address log)
       (ipynb-test-visit
        `(,(ipynb-chart-test-bars '((values . [((a . 1) (b . 2))])))
          ,@(mapcar (lambda (url) (ipynb-chart-test-bars `((url . ,url))))
                    (list (concat address "d.json") "d.json"
                          (concat "file://" (expand-file-name "d.json"))))
          ,(ipynb-test-showing
            `((application/vnd.plotly.v1+json
               (data . []) (layout (images . [((source . ,(concat address "p.png"))
                                               (sizex . 1) (sizey . 1))]))))))
        "y.ipynb")
       (let ((ipynb-chart-network t))
         ;; As root these would be refused for want of a sandbox.
         (cl-letf (((symbol-function 'ipynb-media--may-draw-p) #'always))
           (should (equal (mapcar (lambda (number) (ipynb-chart-test-shows number "red"))
                                  '(1 2 3 4 5))
                          '(t nil nil nil nil))))
         (should-not (funcall log))
         (ipynb-trust)
         (should (equal (mapcar (lambda (number) (ipynb-chart-test-shows number "red")) '(2 3 4 5))
                        '(t t nil nil)))
         (should (equal (sort (seq-uniq (funcall log))) '("d.json" "p.png"))))))))

(ert-deftest ipynb-media-chart-library-is-downloaded-after-one-question ()
  (ipynb-chart-test-with '("")
    (ipynb-test-write "a.js" "var a = 'é'")
    (ipynb-test-write "b.js" "var b")
    (ipynb-chart-test-serve
     (lambda (address log)
       (let ((ipynb-library-downloads 'ask)
             (ipynb-media--wanted-libraries nil)
             (retried nil)
             (fetch (lambda (name)
                      (let (answer)
                        (ipynb-media--with-library (concat address name) nil
                                                   (lambda (file) (setq answer (list file))))
                        (car (ipynb-test-wait answer))))))
         (should-not (funcall fetch "a.js"))
         (ipynb-media--want-library (concat address "a.js") (lambda () (setq retried t)))
         (ipynb-test-answering nil (ipynb-test-refused "Nothing" (ipynb-download-libraries t)))
         (should-not (or retried (funcall log)))
         (should (equal (ipynb-test-answering t (ipynb-download-libraries t))
                        '("Download a.js, and later libraries, from 127.0.0.1? ")))
         (should retried)
         (dolist (name '("a.js" "b.js" "a.js"))
           (should (equal (ipynb-test-bytes (funcall fetch name)) (ipynb-test-bytes name))))
         (should-not (funcall fetch "none.js"))
         (should (equal (funcall log) '("none.js" "b.js" "a.js"))))))))

(ert-deftest ipynb-media-chart-that-lacks-a-library-says-which ()
  (ipynb-chart-test-with (list (ipynb-chart-test-bars '((values . []))))
    (ipynb-trust)
    (let ((ipynb-library-directories nil))
      (ipynb-test-refused "It needs vega, vega-lite, vega-embed" (ipynb-save-image "chart.png")))))

(ert-deftest ipynb-media-chart-may-loop-or-crash-and-the-browser-may-die ()
  (ipynb-chart-test-with (list (ipynb-chart-test-painted "red" "alert(1);")
                               (ipynb-chart-test-painted "red" "for (;;);")
                               (ipynb-chart-test-painted "blue") (ipynb-chart-test-painted "lime"))
    (ipynb-trust)
    (should (ipynb-chart-test-shows 1 "red"))
    (let ((ipynb-browser-timeout 2))
      (ipynb-test-refused "does not" (ipynb-chart-test-shows 2 "red")))
    (should (ipynb-chart-test-shows 3 "blue"))
    (let ((chart (ipynb-chart-test-chart 3)))
      (ipynb-media--easel-do (ipynb-media--chart-easel chart) "Page.crash")
      (ipynb-test-wait (not (ipynb-media--chart-easel chart)))
      (should (ipynb-media--chart-picture chart)))
    (let ((folder (ipynb-media--browser-folder ipynb-media--browser)))
      (ipynb-media--ask nil "Browser.crash" nil)
      (ipynb-test-wait (not (or ipynb-media--browser (file-exists-p folder)))))
    (should (ipynb-chart-test-shows 4 "lime"))))

(defun ipynb-chart-test-processes (folder)
  "Return the processes whose arguments name FOLDER."
  (seq-filter (lambda (pid) (string-search folder (alist-get 'args (process-attributes pid) "")))
              (list-system-processes)))

(ert-deftest ipynb-media-chart-browser-ends-when-idle-and-with-emacs ()
  (ipynb-chart-test-with (list (ipynb-chart-test-painted "red"))
    (ipynb-trust)
    (should (ipynb-chart-test-shows 1 "red"))
    (let ((folder (ipynb-media--browser-folder ipynb-media--browser))
          (ipynb-browser-idle-seconds 0))
      (should (ipynb-chart-test-processes folder))
      (ipynb-test-wait (not (or (ipynb-chart-test-processes folder) (file-exists-p folder)))))
    (let ((folder (cdr (ipynb-test-other-emacs
                        '(progn
                           (require 'ipynb-media-browser)
                           (ipynb-media--ask
                            nil "Browser.getVersion" nil
                            (lambda (&rest _)
                              (princ (ipynb-media--browser-folder ipynb-media--browser)
                                     #'external-debugging-output)
                              (signal-process (emacs-pid) 'kill)))
                           (while t (accept-process-output)))))))
      (should (string-match-p "\\`/.*ipynb-browser-[^/\n]*\\'" folder))
      (ipynb-test-wait (not (or (ipynb-chart-test-processes folder) (file-exists-p folder)))))))

;;; ipynb-media-chart-test.el ends here
