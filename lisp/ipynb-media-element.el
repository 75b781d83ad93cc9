;;; ipynb-media-element.el --- Links, lists and pictures in HTML  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Links, lists, pictures and the like.  Nothing is fetched: a picture shows only
;; if it is in the HTML, attached, or a local file.

;;; Code:

(require 'ipynb-media)
(require 'ipynb-media-flow)
(require 'ipynb-media-image)
(require 'ipynb-media-node)
(require 'ipynb-media-player)
(require 'ipynb-media-scene)
(require 'ipynb-media-style)

(autoload 'ipynb-media--with-formulas "ipynb-media-math")

(defun ipynb-media--poorly (text)
  "Return TEXT, having noted that it does not do justice to the page."
  (setf (ipynb-media--layout-poor ipynb-media--layout) t)
  text)

(defun ipynb-media--source-of (node name)
  "Return the address that NODE has as its attribute NAME, or nil."
  (when-let* ((value (ipynb-media--attribute node name)))
    (ipynb-media--aside (ipynb-media--layout-page ipynb-media--layout) (string-trim value))))

;;;; Text

(cl-defmethod ipynb-media--prepare ((_tag (eql 'a)) node style)
  "Make text in STYLE follow the link NODE."
  (when-let* ((target (ipynb-media--attribute node 'href))
              ((not (string-prefix-p "javascript:" target t))))
    (unless (ipynb-media--css style 'color) (setf (ipynb-media--style-color style) nil))
    (ipynb-media--add-face style 'link)
    (setf (ipynb-media--style-action style)
          (ipynb-media--action-properties target
                                          (apply-partially #'ipynb-media--follow-link target)))))

(cl-defmethod ipynb-media--prepare ((_tag (eql 'code)) node style)
  "Give STYLE a tint, if NODE is code among prose."
  (unless (eq (ipynb-media--node-tag (ipynb-media--node-parent node)) 'pre)
    (ipynb-media--add-face style 'ipynb-media--tint)))

(defun ipynb-media--raised (node style sign small)
  "Return NODE in STYLE as an index: in the SMALL letters, or after SIGN."
  (let* ((text (string-join (ipynb-media--fitted
                             (apply-partially #'ipynb-media--flow (ipynb-media--items node style)
                                              style)
                             1000)
                            " "))
         (places (mapcar (lambda (char) (seq-position "0123456789+-−=()" char)) text)))
    (cond ((not (memq nil places))
           (ipynb-media--in-style (concat (mapcar (lambda (place) (aref small place)) places))
                                  style))
          ((string-match-p "\\`\\(?:\\[.*]\\|st\\|nd\\|rd\\|th\\|[*†‡®™]+\\)\\'" text) text)
          ((length= text 1) (concat (ipynb-media--in-style sign style) text))
          (t (concat (ipynb-media--in-style (concat sign "(") style) text
                     (ipynb-media--in-style ")" style))))))

(cl-defmethod ipynb-media--stand-in ((_tag (eql 'sup)) node style)
  "Return NODE in STYLE as a superscript."
  (ipynb-media--raised node style "^" "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁻⁼⁽⁾"))

(cl-defmethod ipynb-media--stand-in ((_tag (eql 'sub)) node style)
  "Return NODE in STYLE as a subscript."
  (ipynb-media--raised node style "_" "₀₁₂₃₄₅₆₇₈₉₊₋₋₌₍₎"))

(cl-defmethod ipynb-media--stand-in ((_tag (eql 'math)) node style)
  "Return the MathML NODE in STYLE by its TeX.  Its bare text could be false."
  (if-let* ((tex (or (ipynb-media--attribute node 'alttext)
                     (when-let* ((note (ipynb-media--find-tag node 'annotation))
                                 ((string-search "tex" (or (ipynb-media--attribute note 'encoding)
                                                           ""))))
                       (ipynb-media--node-text note)))))
      (ipynb-media--shown-text (concat "$" (string-clean-whitespace tex) "$") style)
    (ipynb-media--poorly (propertize "[a formula in MathML]" 'face 'ipynb-note))))

(cl-defmethod ipynb-media--inside ((_kind (eql 'pre)) node style width)
  "Return the lines of NODE in STYLE and WIDTH, less a newline after its tag."
  (let ((items (ipynb-media--items node style)))
    (when (stringp (caar items)) (cl-callf2 string-remove-prefix "\n" (caar items)))
    (ipynb-media--flow items style width)))

(cl-defmethod ipynb-media--inside ((_kind (eql 'hr)) _node _style width)
  "Return a rule of WIDTH."
  (list (propertize (make-string (if (ipynb-media--stretches-p) (max 1 width) 1) ?─)
                    'face 'shadow)))

(defun ipynb-media--roman (number)
  "Return NUMBER in small Roman numerals."
  (cl-loop for (value . letters)
           in '((1000 . "m") (900 . "cm") (500 . "d") (400 . "cd") (100 . "c") (90 . "xc")
                (50 . "l") (40 . "xl") (10 . "x") (9 . "ix") (5 . "v") (4 . "iv") (1 . "i"))
           concat (cl-loop while (>= number value) do (cl-decf number value) concat letters)))

(defun ipynb-media--list-marker (node style)
  "Return what stands before the list item NODE in STYLE."
  (let* ((list (ipynb-media--node-parent node))
         (kind (or (ipynb-media--style-marker style) "disc"))
         (type (or (ipynb-media--attribute list 'type)
                   (cdr (assoc kind '(("lower-alpha" . "a") ("upper-alpha" . "A")
                                      ("lower-roman" . "i") ("upper-roman" . "I"))))))
         (number (ipynb-media--item-number node)))
    (cond ((string-search "none" kind) "")
          ((not (string-match-p "decimal\\|alpha\\|roman" kind)) "• ")
          (t (concat (funcall (if (member type '("A" "I")) #'upcase #'identity)
                              (cond ((and (member type '("a" "A")) (<= 1 number 26))
                                     (string (+ ?a number -1)))
                                    ((and (member type '("i" "I")) (<= 1 number 3999))
                                     (ipynb-media--roman number))
                                    (t (number-to-string number))))
                     ". ")))))

(cl-defmethod ipynb-media--inside ((kind (eql 'li)) node style width)
  "Return the lines of the list item NODE, of KIND, in STYLE and WIDTH."
  (let ((marker (if (equal (ipynb-media--css style 'display) "list-item")
                    (ipynb-media--list-marker node style)
                  "")))
    (ipynb-media--prefixed (cl-call-next-method kind node style (- width (length marker)))
                           (ipynb-media--in-style marker style) (make-string (length marker) ?\s))))

;;;; Forms

(cl-defmethod ipynb-media--stand-in ((_tag (eql 'button)) _node _style)
  "Return nothing for a button, which does nothing without scripts."
  "")

(cl-defmethod ipynb-media--stand-in ((_tag (eql 'select)) node style)
  "Return the option that is chosen in NODE, in STYLE."
  (if-let* ((option (or (ipynb-media--find-node
                         node (lambda (child) (ipynb-media--attribute child 'selected)))
                        (ipynb-media--find-tag node 'option))))
      (ipynb-media--in-style
       (format "[%s]" (string-clean-whitespace (ipynb-media--node-text option))) style)
    ""))

(defun ipynb-media--gauge (node style)
  "Return the bar of NODE, in STYLE."
  (let* ((least (string-to-number (or (ipynb-media--attribute node 'min) "0")))
         (most (- (string-to-number (or (ipynb-media--attribute node 'max) "1")) least))
         (value (- (string-to-number (or (ipynb-media--attribute node 'value) "0")) least))
         (done (if (> most 0) (round (* 20 (max 0 (min 1 (/ (float value) most))))) 0)))
    (ipynb-media--in-style (concat (make-string done ?█) (make-string (- 20 done) ?░)) style)))

(cl-defmethod ipynb-media--stand-in ((_tag (eql 'progress)) node style)
  "Return the bar of NODE, in STYLE."
  (ipynb-media--gauge node style))

(cl-defmethod ipynb-media--stand-in ((_tag (eql 'meter)) node style)
  "Return the bar of NODE, in STYLE."
  (ipynb-media--gauge node style))

;;;; Pictures, sound and frames

(defun ipynb-media--picture-of (bytes style label)
  "Return the picture in BYTES at the size of STYLE, or else LABEL."
  (setf (ipynb-media--layout-fleeting ipynb-media--layout) t)
  (condition-case failure
      (ipynb-media--image-or-label
       bytes (or (ipynb-media--scene-window (ipynb-media--layout-scene ipynb-media--layout))
                 (selected-window))
       label
       :width (ipynb-media--pixels (ipynb-media--css style 'width))
       :height (ipynb-media--pixels (ipynb-media--css style 'height)))
    (error (ipynb-media--poorly (propertize (format "[%s]" (error-message-string failure))
                                            'face 'ipynb-note)))))

(cl-defmethod ipynb-media--stand-in ((_tag (eql 'img)) node style)
  "Return the image NODE in STYLE if it is at hand, or else a link to it."
  (let ((source (or (ipynb-media--source-of node 'src) ""))
        (label (ipynb-media--attribute node 'alt)))
    (setf (ipynb-media--layout-fleeting ipynb-media--layout) t)
    (if-let* ((bytes (ignore-errors (ipynb-media--picture-bytes
                                     (ipynb-media--layout-scene ipynb-media--layout) source))))
        (ipynb-media--picture-of bytes style label)
      (let ((link (ipynb-media--image-link source label)))
        (add-text-properties 0 (length link) (ipynb-media--style-action style) link)
        link))))

(defun ipynb-media--decoration-p (node style svg)
  "Whether NODE, in STYLE and with the text SVG, is an icon or a store of them."
  (let ((size (seq-keep (lambda (side) (ipynb-media--pixels (ipynb-media--css style side)))
                        '(width height)))
        (drawn (with-temp-buffer
                 (insert svg)
                 (ipynb-media--replace-markup
                  "<\\(defs\\|symbol\\)\\(?:[ \t\n][^>]*[^/]\\)?>"
                  (lambda (_) (search-forward (concat "</" (match-string 1)) nil 'move) ""))
                 (buffer-string))))
    (or (equal (ipynb-media--attribute node 'aria-hidden) "true")
        (seq-some #'zerop size)
        (and size (<= (apply #'max size) 32) (ipynb-media--style-action style))
        (not (or (string-match-p (rx "<" (or "path" "rect" "circle" "ellipse" "line" "poly" "text"
                                             "image"))
                                 drawn)
                 (and (string-search "<use" drawn) (length< drawn (length svg))))))))

(defun ipynb-media--svg-bytes (svg)
  "Return as a file of its own the SVG that is written, less strictly, in HTML."
  (with-temp-buffer
    (insert svg)
    (ipynb-media--replace-markup
     "<[a-z][^<>]*=[^\"'<>][^<>]*>"
     (lambda (start)
       (replace-regexp-in-string "\"[^\"]*\"\\|'[^']*'\\|=[^\"' \t\n>]*[^\"' \t\n>/]"
                                 (lambda (part)
                                   (if (eq (aref part 0) ?=) (format "=\"%s\"" (substring part 1))
                                     part))
                                 (buffer-substring start (point)) t t)))
    (ipynb-media--replace-markup
     "&\\(?:#?[[:alnum:]]+;\\)?"
     (lambda (start)
       (let ((entity (buffer-substring start (point))))
         (mapconcat (lambda (char) (format "&#%d;" char))
                    (ipynb-media--node-text
                     (ipynb-media--tree-root (ipynb-media--read-page entity)))))))
    (goto-char (point-min))
    (let ((tag (buffer-substring 1 (search-forward ">")))
          (css (ipynb-media--tree-css (ipynb-media--layout-page ipynb-media--layout))))
      (when css
        (insert "<style><![CDATA[" (string-replace "]]>" "" (string-join (reverse css)))
                "]]></style>"))
      (goto-char 5)
      (unless (string-search "xmlns=" tag) (insert " xmlns=\"http://www.w3.org/2000/svg\""))
      (unless (string-search "xmlns:xlink" tag)
        (insert " xmlns:xlink=\"http://www.w3.org/1999/xlink\"")))
    (encode-coding-string (buffer-string) 'utf-8-unix)))

(cl-defmethod ipynb-media--stand-in ((_tag (eql 'svg)) node style)
  "Return the picture that NODE is, in STYLE."
  (let* ((svg (or (ipynb-media--source-of node 'source) ""))
         (large (length> svg ipynb-media--slow-svg)))
    (if (ipynb-media--decoration-p node style (if large "<path" svg))
        ""
      (ipynb-media--picture-of
       (with-memoization (ipynb-media--node-kept node)
         ;; One that names its namespace was written as a file.
         (if (and large (ipynb-media--attribute node 'xmlns))
             (encode-coding-string svg 'utf-8-unix)
           (ipynb-media--svg-bytes svg)))
       style (ipynb-media--attribute node 'aria-label)))))

(defun ipynb-media--recording (node)
  "Return an action that plays the audio or video NODE."
  (if-let* ((source (seq-some (lambda (node) (ipynb-media--source-of node 'src))
                              (cons node (ipynb-media--elements node 'source)))))
      (ipynb-media--player (ipynb-media--node-tag node) source)
    (ipynb-media--poorly "")))

(cl-defmethod ipynb-media--stand-in ((_tag (eql 'audio)) node _style)
  "Return an action that plays NODE."
  (ipynb-media--recording node))

(cl-defmethod ipynb-media--stand-in ((_tag (eql 'video)) node _style)
  "Return an action that plays NODE."
  (ipynb-media--recording node))

(defun ipynb-media--embedded (source)
  "Return a link to the page at SOURCE, which text cannot show in place."
  (ipynb-media--poorly
   (if (and source
            (not (string-match-p "\\`\\(?:\\(?:data\\|about\\|javascript\\):\\|\\'\\)" source)))
       (ipynb-media--actionable
        (propertize (format "[page: %s]" (truncate-string-to-width source 60 nil nil t))
                    'face 'link)
        source (apply-partially #'ipynb-media--follow-link source))
     "")))

(cl-defmethod ipynb-media--stand-in ((_tag (eql 'iframe)) node _style)
  "Return a link to what NODE holds."
  (ipynb-media--embedded (ipynb-media--source-of node 'src)))

(cl-defmethod ipynb-media--stand-in ((_tag (eql 'embed)) node _style)
  "Return a link to what NODE holds."
  (ipynb-media--embedded (ipynb-media--source-of node 'src)))

(cl-defmethod ipynb-media--stand-in ((_tag (eql 'object)) node _style)
  "Return a link to what NODE holds."
  (ipynb-media--embedded (ipynb-media--source-of node 'data)))

(cl-defmethod ipynb-media--stand-in ((_tag (eql 'canvas)) _node _style)
  "Return nothing for a canvas, on which only scripts draw."
  (ipynb-media--poorly ""))

(provide 'ipynb-media-element)
;;; ipynb-media-element.el ends here
