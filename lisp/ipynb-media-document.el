;;; ipynb-media-document.el --- The web pages that draw charts  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A chart that is only data gets a page of ours, with its library, under a policy
;; that lets no other script run.  An output that has scripts gets the page that
;; Jupyter would give it.  Both have the theme's colours, and ipynb-media-page.js.

;;; Code:

(require 'color)
(require 'ipynb-module)
(require 'ipynb-text)

(defconst ipynb-media--runtime-file
  (expand-file-name "ipynb-media-page.js"
                    (file-name-directory
                     (file-truename (concat (file-name-sans-extension (macroexp-file-name)) ".el"))))
  "The script that every page has.")

(defconst ipynb-media--mathjax-url "https://cdn.jsdelivr.net/npm/mathjax@3.2.2/es5/tex-svg-full.js"
  "The address of MathJax, with all its extensions and fonts.")

(defconst ipynb-media--requirejs-url "https://cdn.jsdelivr.net/npm/requirejs@2/require.js"
  "The address of RequireJS, which outputs for the classic notebook count on.")

(defconst ipynb-media--data-charts
  '(("\\`application/vnd\\.plotly\\.v[0-9]+[+.]json\\'" "plotly"
     "https://cdn.jsdelivr.net/npm/plotly.js-dist-min/plotly.min.js")
    ("\\`application/vnd\\.vegalite\\.v[0-9]+[+.]json\\'" "vegaLite"
     "https://cdn.jsdelivr.net/npm/vega@6" "https://cdn.jsdelivr.net/npm/vega-lite@6"
     "https://cdn.jsdelivr.net/npm/vega-embed@7")
    ("\\`application/vnd\\.vega\\.v[0-9]+[+.]json\\'" "vega"
     "https://cdn.jsdelivr.net/npm/vega@6" "https://cdn.jsdelivr.net/npm/vega-lite@6"
     "https://cdn.jsdelivr.net/npm/vega-embed@7")
    ("\\`text/vnd\\.mermaid\\'" "mermaid"
     "https://cdn.jsdelivr.net/npm/mermaid@11/dist/mermaid.min.js"))
  "The charts that are only data, as (REGEXP FUNCTION LIBRARY...).
REGEXP is for the MIME type, and FUNCTION is in ipynb-media-page.js.")

(defun ipynb-media--data-chart (type)
  "Return (FUNCTION LIBRARY...) if the MIME TYPE is a chart that is only data."
  (cdr (assoc type ipynb-media--data-charts #'string-match-p)))

(defun ipynb-media--data-kind (part)
  "Return (FUNCTION LIBRARY...) if PART, which is (TYPE . TEXT), is only data."
  (let ((kind (ipynb-media--data-chart (car part))))
    (if (and (equal (car kind) "plotly") (string-match-p "\"\\$[^\"$]+\\$\"" (cdr part)))
        `(,@kind ,ipynb-media--mathjax-url)
      kind)))

(defun ipynb-media--js (value)
  "Return VALUE, as `json-serialize' takes it, as JavaScript that HTML can hold."
  (string-replace "<" "\\u003c" (decode-coding-string (ipynb-text--json value) 'utf-8)))

(defun ipynb-media--theme (frame)
  "Return the colours of FRAME as (BACKGROUND FOREGROUND DARK)."
  (let* ((rgb (lambda (name) (and name (color-name-to-rgb name frame))))
         (ground (funcall rgb (face-background 'default frame)))
         (dark (if ground (color-dark-p ground)
                 (eq (frame-parameter frame 'background-mode) 'dark))))
    (cl-flet ((hex (color bright) (apply #'color-rgb-to-hex `(,@(or color (make-list 3 bright)) 2))))
      (list (hex ground (if dark 0 1))
            (hex (funcall rgb (face-foreground 'default frame)) (if dark 0.9 0))
            dark))))

(defun ipynb-media--document (theme head body &optional nonce)
  "Return a page in THEME, with HEAD and BODY.  Our own script gets NONCE."
  (pcase-let ((`(,ground ,ink ,dark) (or theme '("#ffffff" "#000000" nil))))
    (concat
     (format "<!DOCTYPE html><html data-ground=%S data-ink=%S data-theme=%S><meta charset=utf-8>
<link rel=icon href=data:,><style>
:root { --ground: %1$s; --ink: %2$s; color-scheme: %3$s; background: var(--ground);
  --jp-layout-color0: var(--ground); --jp-layout-color1: var(--ground);
  --jp-layout-color2: color-mix(in srgb, var(--ink) 12%%, var(--ground));
  --jp-border-color2: color-mix(in srgb, var(--ink) 25%%, var(--ground));
  --jp-content-font-color0: var(--ink); --jp-content-font-color1: var(--ink);
  --jp-ui-font-color1: var(--ink) }
body { margin: 0; color: var(--ink); font: 14px system-ui, sans-serif }
#ipynb-output { display: flow-root }
:where(svg) { fill: currentColor }
iframe { color-scheme: light; background: white }
</style>" ground ink (if dark "dark" "light"))
     "<script nonce=\"" nonce "\">"
     (decode-coding-string (ipynb-text--file-bytes ipynb-media--runtime-file) 'utf-8) "</script>"
     head "<body data-jp-theme-light=" (if dark "false" "true") ">" body)))

(defun ipynb-media--data-document (libraries theme online)
  "Return (HTML POLICY) for a page in THEME that has LIBRARIES and awaits data.
Unless it is ONLINE, the policy lets it load nothing else."
  (let ((nonce (ipynb-module--random-hex 16)))
    (list (ipynb-media--document
           theme
           (mapconcat (lambda (url) (format "<script nonce=%S src=%S></script>" nonce url)) libraries)
           "<div id=ipynb-output></div>" nonce)
          (format "default-src data: blob: %s; script-src 'nonce-%s' 'unsafe-eval'; \
style-src 'unsafe-inline'; worker-src blob:; frame-src 'none'; object-src 'none'; \
base-uri 'none'; form-action 'none'"
                  (if online "http: https:" "") nonce))))

(defun ipynb-media--part-html (part)
  "Return the HTML for PART, which is (TYPE . TEXT) for HTML or for JavaScript."
  (concat "<div class='output jp-OutputArea-output'>"
          (if (equal (car part) "text/html")
              (cdr part)
            (concat "<script>ipynb.run(" (ipynb-media--js (cdr part)) ")</script>"))
          "</div>"))

(defun ipynb-media--requirejs-p (parts)
  "Whether one of PARTS counts on RequireJS, and has no other way."
  (let ((case-fold-search nil))
    (seq-some (lambda (part)
                (and (string-match-p "\\brequire\\(?:js\\)?\\(?:\\.config(\\|(\\[\\)" (cdr part))
                     (not (string-search "typeof define" (cdr part)))))
              parts)))

(defun ipynb-media--own-document-p (parts)
  "Whether one of PARTS counts on being there while its document loads."
  (let ((case-fold-search t))
    (seq-some (lambda (part)
                (string-match-p (rx (or (seq "<script" (* (not ">")) space (or "src" "type=\"module"))
                                        "<iframe" "document.write" "DOMContentLoaded" "window.onload"
                                        (seq (any "\"'") "load" (any "\"'"))))
                                (cdr part)))
              parts)))

(defun ipynb-media--script-document (parts prelude theme)
  "Return a page in THEME that shows PARTS, after the unseen parts in PRELUDE."
  (ipynb-media--document
   theme
   (and (ipynb-media--requirejs-p parts)
        (format "<script src=%S></script>" ipynb-media--requirejs-url))
   (concat "<div hidden>" (mapconcat #'ipynb-media--part-html prelude)
           "</div><div id=ipynb-output>" (mapconcat #'ipynb-media--part-html parts) "</div>")))

(provide 'ipynb-media-document)
;;; ipynb-media-document.el ends here
