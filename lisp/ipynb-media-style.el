;;; ipynb-media-style.el --- The style of an element, and its faces  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The cascade: Jupyter's own rules, then an element's old attributes, then the
;; page's sheets, then its `style'.  What text can show of the result is inherited.

;;; Code:

(require 'cl-lib)
(require 'ipynb-media-color)
(require 'ipynb-media-css)
(require 'ipynb-media-node)
(require 'ipynb-media-scene)

(defconst ipynb-media--own-css "
:root { --jp-content-font-color0: black; --jp-content-font-color1: black;
  --jp-content-font-color2: #757575; --jp-content-font-color3: #8c8c8c;
  --jp-ui-font-color0: black; --jp-ui-font-color1: black; --jp-ui-font-color2: #757575;
  --jp-layout-color0: white; --jp-layout-color1: white; --jp-layout-color2: #eee;
  --jp-layout-color3: #8c8c8c; --jp-brand-color1: #1976d2; --jp-error-color1: #d32f2f;
  --jp-warn-color1: #f57c00; --jp-success-color1: #388e3c; --jp-info-color1: #0097a7 }
html, body, ipynb-output, ipynb-gap { display: block }
address, article, aside, blockquote, caption, center, dd, details, div,
dl, dt, fieldset, figcaption, figure, footer, form, h1, h2, h3, h4, h5, h6, header, hr, legend,
main, nav, ol, p, pre, section, summary, table, tr, ul { display: block }
li { display: list-item }
[hidden], .hidden, .hide, .sr-only, input[type=hidden], dialog, area, base, comment, datalist, link,
map, meta, noscript, param, rp, template, title { display: none }
blockquote, dl, figure, h1, h2, h3, h4, h5, h6, ol, p, ul { margin: 1em 0 }
table { margin-bottom: 1em }
li ol, li ul { margin: 0 }
dd { margin-left: 2em }
blockquote { border-left: solid #8c8c8c }
b, dt, h1, h2, h3, h4, h5, h6, legend, strong { font-weight: bold }
address, cite, dfn, em, i, var { font-style: italic }
h1, h2, ins, u { text-decoration: underline }
del, s, strike { text-decoration: line-through }
pre, textarea { white-space: pre-wrap }
nobr { white-space: nowrap }
center, .text-center { text-align: center }
.text-right { text-align: right }
ol { list-style-type: decimal }
ul { list-style-type: disc }
q::before { content: '“' }
q::after { content: '”' }
mark { background: yellow; color: black }
.alert { margin: 1em 0; border-left: solid }
.alert-info { color: #00697a; background: #d9f3f8 }
.alert-success { color: #1b5e20; background: #dcf0dd }
.alert-warning { color: #a34a00; background: #ffeccf }
.alert-danger, .alert-error { color: #b71c1c; background: #ffdfe2 }
.text-muted { color: #757575 }
.text-info, .text-primary, .ansi-blue-fg { color: #1976d2 }
.text-success, .ansi-green-fg { color: #388e3c }
.text-warning, .ansi-yellow-fg { color: #b27d12 }
.text-danger, .ansi-red-fg { color: #d32f2f }
.ansi-cyan-fg { color: #0097a7 }
.ansi-magenta-fg { color: #a03196 }
.ansi-bold { font-weight: bold }"
  "What a browser and Jupyter give to HTML, as far as text can show it.")

(defvar ipynb-media--own-sheet nil
  "The rules of `ipynb-media--own-css', once they are read.")

(cl-defstruct (ipynb-media--style (:constructor ipynb-media--style-create)
                                  (:copier ipynb-media--style-copy))
  "How an element looks.  All but the first two slots are inherited."
  (own nil :documentation "Its declarations, the strongest first.")
  (parts nil :documentation "The rules for its pseudo-elements.")
  theme variables color ground bold italic underline strike align spaces case marker unseen
  (faces nil :documentation "Faces that lie beneath those of its style.")
  (verbatim nil :documentation "Whether a dollar is only a dollar in it.")
  (action nil :documentation "The text properties of what it does when used.")
  (face 'unknown))

;;;; Values

(defun ipynb-media--with-variables (value variables &optional depth)
  "Return VALUE with the values of the VARIABLES that it uses; nil if one has none.
DEPTH counts the variables that have led here."
  (if-let* ((start (string-search "var(" value)))
      (let ((end (+ start 4)) (open 1) (depth (1+ (or depth 0))))
        (while (and (> open 0) (string-match "[()]" value end))
          (setq end (match-end 0))
          (cl-incf open (if (eq (aref value (1- end)) ?\() 1 -1)))
        (when-let* (((and (zerop open) (< depth 8)))
                    (inside (substring value (+ start 4) (1- end)))
                    (comma (or (string-search "," inside) (length inside)))
                    (found (cl-loop for text in (list (cdr (assoc (string-trim
                                                                   (substring inside 0 comma))
                                                                  variables))
                                                      (and (length> inside comma)
                                                           (substring inside (1+ comma))))
                                    thereis (and text (ipynb-media--with-variables
                                                       (string-trim text) variables depth))))
                    (rest (ipynb-media--with-variables (substring value end) variables depth)))
          (concat (substring value 0 start) found rest)))
    value))

(defun ipynb-media--declared (style &rest properties)
  "Return the strongest declaration in STYLE of any of PROPERTIES, or nil."
  (cl-loop for entry in (ipynb-media--style-own style)
           when (memq (car entry) properties)
           return (when-let* ((value (ipynb-media--with-variables
                                      (cdr entry) (ipynb-media--style-variables style))))
                    (cons (car entry) (if (eq (car entry) 'content) value (downcase value))))))

(defun ipynb-media--css (style &rest properties)
  "Return the strongest value in STYLE of any of PROPERTIES, or nil."
  (and (ipynb-media--style-own style) (cdr (apply #'ipynb-media--declared style properties))))

(defun ipynb-media--pixels (value)
  "Return the length that CSS writes as VALUE, in pixels; nil if it is not fixed."
  (when (and value (string-match "\\`\\([0-9]*\\.?[0-9]+\\)\\([a-z]*\\)\\'" value))
    (when-let* ((unit (cdr (assoc (match-string 2 value)
                                  '(("" . 1) ("px" . 1) ("pt" . 1.33) ("em" . 14) ("rem" . 14)
                                    ("ex" . 7) ("ch" . 8) ("in" . 96) ("cm" . 38) ("mm" . 3.8))))))
      (* unit (string-to-number value)))))

(defun ipynb-media--color-in (value)
  "Return the first colour among the words of the CSS VALUE, or nil."
  (and value (seq-some #'ipynb-media--css-color (ipynb-media--css-split value ?\s))))

;;;; The cascade

(defun ipynb-media--hints (node)
  "Return the declarations for which NODE has attributes."
  (cl-loop with tag = (ipynb-media--node-tag node)
           for (name . value) in (ipynb-media--node-attributes node)
           for property = (pcase name
                            ('color (and (eq tag 'font) 'color))
                            ('bgcolor 'background-color)
                            ((or 'align 'halign) (and (not (eq tag 'table)) 'text-align))
                            ((or 'width 'height) name))
           when property
           collect (cons property
                         (if (and (memq name '(color bgcolor))
                                  (string-match-p "\\`[[:xdigit:]]\\{6\\}\\'" value))
                             (concat "#" value)
                           (string-trim value)))))

(defun ipynb-media--cascade (blocks)
  "Return the declarations of BLOCKS, which come strongest first, in that order."
  (apply #'append (nconc (mapcar #'cdr blocks) (mapcar #'car blocks))))

(defun ipynb-media--inherit-colors (style exact)
  "Give STYLE the colours that it declares.  Unless EXACT, tone a pale ground."
  (let ((under (or (ipynb-media--style-ground style) '(1 1 1))))
    (when-let* ((color (ipynb-media--color-in
                        (ipynb-media--css style 'background 'background-color)))
                ((> (nth 3 color) 0)))
      (let ((paper (cdr (ipynb-media--style-theme style))))
        (setf (ipynb-media--style-ground style)
              (cond ((< (nth 3 color) 1)
                     (ipynb-media--mix color (or (ipynb-media--style-ground style) paper)
                                       (nth 3 color)))
                    (exact (take 3 color))
                    ((ipynb-media--toned-ground (take 3 color) paper))
                    ((ipynb-media--style-ground style) paper)))))
    (when-let* ((color (ipynb-media--color-in (ipynb-media--css style 'color))))
      (if (zerop (nth 3 color))
          (setf (ipynb-media--style-unseen style) t)
        (setf (ipynb-media--style-color style) (ipynb-media--mix color under (nth 3 color)))))))

(defun ipynb-media--inherit (parent own &optional exact)
  "Return the style with the declarations OWN, within the style PARENT.
EXACT says that its background may stand for a value, and so must not be toned."
  (let ((style (ipynb-media--style-copy parent)))
    (setf (ipynb-media--style-own style) own
          (ipynb-media--style-parts style) nil)
    (when own
      (setf (ipynb-media--style-face style) 'unknown)
      (when-let* ((variables (cl-loop for entry in own when (stringp (car entry)) collect entry)))
        (cl-callf2 append variables (ipynb-media--style-variables style)))
      (ipynb-media--inherit-colors style exact)
      (cl-macrolet ((take-up (slot properties &optional form)
                      `(when-let* ((value (ipynb-media--css style ,@properties))
                                   ((not (member value '("inherit" "unset")))))
                         (setf (,(intern (format "ipynb-media--style-%s" slot)) style)
                               ,(or form 'value)))))
        (take-up bold ('font-weight 'font) (string-match-p "bold\\|\\<[6-9]00\\>" value))
        (take-up italic ('font-style 'font) (string-match-p "italic\\|oblique" value))
        (take-up underline ('text-decoration 'text-decoration-line)
                 (or (string-search "underline" value) (ipynb-media--style-underline parent)))
        (take-up strike ('text-decoration 'text-decoration-line)
                 (or (string-search "line-through" value) (ipynb-media--style-strike parent)))
        (take-up align ('text-align)
                 (pcase value
                   ((or "right" "end") 'right)
                   ((or "center" "middle") 'center)
                   (_ 'left)))
        (take-up spaces ('white-space))
        (take-up case ('text-transform))
        (take-up marker ('list-style-type 'list-style))
        (take-up unseen ('visibility) (not (equal value "visible")))))
    style))

(defun ipynb-media--style-of (node parent sheet)
  "Return the style of NODE, within the style PARENT and under the page's SHEET."
  (let ((inline (ipynb-media--attribute node 'style))
        (tag (ipynb-media--node-tag node))
        parts)
    (cl-flet ((blocks (sheet)
                (cl-loop for rule in (and sheet (ipynb-media--rules-for sheet node))
                         if (ipynb-media--rule-part rule) do (push rule parts)
                         else collect (ipynb-media--rule-declarations rule))))
      (let ((style (ipynb-media--inherit
                    parent
                    (ipynb-media--cascade
                     `(,@(and inline (list (ipynb-media--declarations inline)))
                       ,@(blocks sheet)
                       (,(ipynb-media--hints node))
                       ,@(blocks (with-memoization ipynb-media--own-sheet
                                   (ipynb-media--read-sheet ipynb-media--own-css)))))
                    (memq tag '(td th)))))
        (setf (ipynb-media--style-parts style) (nreverse parts))
        (when (or (memq tag '(pre code kbd samp tt textarea))
                  (cl-loop for name in (ipynb-media--node-classes node)
                           thereis (member name '("tex2jax_ignore" "mathjax_ignore"))))
          (setf (ipynb-media--style-verbatim style) t))
        style))))

(defun ipynb-media--part-style (style part)
  "Return the style of the pseudo-element PART of an element in STYLE, or nil."
  (when-let* ((blocks (cl-loop for rule in (ipynb-media--style-parts style)
                               when (eq (ipynb-media--rule-part rule) part)
                               collect (ipynb-media--rule-declarations rule))))
    (ipynb-media--inherit style (ipynb-media--cascade blocks))))

(defun ipynb-media--hidden-p (style)
  "Whether STYLE leaves nothing of its element to be seen."
  (and (ipynb-media--style-own style)
       (cl-flet ((tiny-p (most &rest properties)
                   (cl-loop for property in properties
                            for size = (ipynb-media--pixels (ipynb-media--css style property))
                            thereis (and size (<= size most)))))
         (or (equal (ipynb-media--css style 'display) "none")
             (tiny-p 0 'opacity)
             (and (member (ipynb-media--css style 'overflow 'overflow-y) '("hidden" "clip"))
                  (tiny-p 1 'height 'max-height 'width 'max-width))
             (and (member (ipynb-media--css style 'position) '("absolute" "fixed"))
                  (or (string-match-p "\\`-[0-9]\\{3\\}" (or (ipynb-media--css style 'left) ""))
                      (string-prefix-p "rect(0" (or (ipynb-media--css style 'clip) ""))))))))

;;;; Faces

(defun ipynb-media--faces (style)
  "Return the list of faces for text in STYLE."
  (when (eq (ipynb-media--style-face style) 'unknown)
    (setf (ipynb-media--style-face style)
          (delq nil `(,(ipynb-media--color-face (ipynb-media--style-color style)
                                                (ipynb-media--style-ground style)
                                                (ipynb-media--style-theme style))
                      ,(and (ipynb-media--style-bold style) 'bold)
                      ,(and (ipynb-media--style-italic style) 'italic)
                      ,(and (ipynb-media--style-underline style) 'underline)
                      ,(and (ipynb-media--style-strike style) '(:strike-through t))
                      ,@(ipynb-media--style-faces style)))))
  (ipynb-media--style-face style))

(defun ipynb-media--add-face (style face)
  "Put FACE beneath the faces of STYLE."
  (push face (ipynb-media--style-faces style))
  (setf (ipynb-media--style-face style) 'unknown))

(defun ipynb-media--first-style (scene)
  "Return the style that all HTML in SCENE stands within."
  (ipynb-media--style-create
   :theme (ipynb-media--theme-colors (window-frame (ipynb-media--scene-window scene)))))

(defun ipynb-media--tag-faces-of (tag scene)
  "Return the faces that the opening TAG, a string, gives its content in SCENE.
Return the symbol `hidden' if it hides that."
  (when (libxml-available-p)
    (let* ((node (ipynb-media--tree-root (ipynb-media--read-page tag)))
           (style (ipynb-media--first-style scene)))
      (while node
        (setq style (ipynb-media--style-of node style nil)
              node (car (ipynb-media--elements node))))
      (if (or (ipynb-media--hidden-p style) (ipynb-media--style-unseen style))
          'hidden
        (ipynb-media--faces style)))))

(provide 'ipynb-media-style)
;;; ipynb-media-style.el ends here
