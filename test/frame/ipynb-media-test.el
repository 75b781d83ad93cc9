;;; ipynb-media-test.el --- Images, formulas and the mouse  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; These need a frame that shows images.

;;; Code:

(require 'ipynb-media-png)
(require 'ipynb-test-support)
(require 'ipynb-media-mathjax)
(require 'ipynb-media-typeset)

(defun ipynb-image-test-images (number)
  "Return the images that the outputs of cell NUMBER show."
  (ipynb-draw--images-in (ipynb-test-drawn number 'chunk)))

(defun ipynb-image-test-prose (number)
  "Return the images that the Markdown cell NUMBER shows."
  (redisplay t)
  (let ((cell (ipynb-text--nth-cell number)))
    (mapcan (lambda (overlay)
              (let ((shown (or (overlay-get overlay 'before-string)
                               (overlay-get overlay 'display))))
                (cond ((imagep shown) (list shown))
                      ((stringp shown) (ipynb-draw--images-in shown)))))
            (overlays-in (ipynb-text--cell-source-start cell) (ipynb-text--cell-source-end cell)))))

(defmacro ipynb-image-test-afresh (cells &rest body)
  "Run BODY in a notebook of CELLS, with an empty cache and nothing trusted."
  (declare (indent 1) (debug t))
  `(ipynb-test-with ,cells
     (let ((process-environment `(,(concat "XDG_CACHE_HOME=" default-directory)
                                  ,(concat "XDG_STATE_HOME=" default-directory)
                                  ,@process-environment))
           (ipynb-media--mathjax-known nil))
       (unwind-protect (progn ,@body) (ipynb-media--end-browser)))))

(ert-deftest ipynb-media-of-each-format-fits-the-window ()
  (ipynb-test-with '("import base64, io, PIL.Image
def show(format, **metadata):
    data = io.BytesIO()
    PIL.Image.new('RGB', (3000, 300)).save(data, format)
    type = 'image/' + format
    display({type: base64.b64encode(data.getvalue()).decode()}, metadata={type: metadata}, raw=True)
for format in ('png', 'jpeg', 'gif', 'webp'): show(format)
display({'image/svg+xml': '<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"3000\" height=\"300\"/>'}, raw=True)
show('png', width=200)")
    (ipynb-test-run-all)
    (let* ((images (ipynb-image-test-images 1))
           (sizes (mapcar (lambda (image) (image-size image t)) images)))
      (should (equal (mapcar (lambda (image) (image-property image :type)) images)
                     '(png jpeg gif webp svg png)))
      (dolist (size (butlast sizes))
        (should (< (* 0.9 (window-body-width nil t)) (car size) (window-body-width nil t))))
      (should (equal (car (last sizes)) '(200 . 20)))
      (should (equal (image-property (car images) :background) "white")))))

(ert-deftest ipynb-media-a-large-svg-is-drawn-once-in-the-background ()
  (let ((svg (format "<svg xmlns='http://www.w3.org/2000/svg' width='600' height='200'>%s</svg>"
                     (string-join (make-list 5000 "<circle cx='9' cy='9' r='5'/>"))))
        (starts 0))
    (dolist (type '(image/svg+xml text/html))
      (ipynb-test-with (list (ipynb-test-showing `((,type . ,svg))))
        (cl-flet ((note () (cl-incf starts))
                  (image () (redisplay t) (car (ipynb-image-test-images 1))))
          (advice-add 'ipynb-media--png-start :before #'note)
          (unwind-protect
              (save-window-excursion
                (switch-to-buffer (current-buffer))
                (should (string-match-p "SVG image.* is being drawn" (ipynb-test-drawn 1 'chunk)))
                (ipynb-test-wait (image))
                (should (equal (image-size (image) t) '(600 . 200)))
                (split-window-right)
                (should (< (car (image-size (image) t)) (window-body-width nil t)))
                ;; Emacs has nothing left to scale.
                (ipynb-test-wait (equal (ipynb-media--png-size (image-property (image) :data))
                                        (image-size (image) t))))
            (advice-remove 'ipynb-media--png-start #'note)))))
    (should (= starts 2))))

(ert-deftest ipynb-media-pictures-out-of-sight-cost-nothing-yet ()
  (ipynb-test-with (make-list 6 "import PIL.Image, random
for _ in range(3): display(PIL.Image.new('RGB', (1500, 1000), random.randrange(1 << 24)))")
    (ipynb-test-run-all)
    (switch-to-buffer (current-buffer))
    (ipynb-goto-cell 1)
    (ipynb-test-wait (not (memq ipynb-media--png-shrink-timer timer-list)))
    (clrhash ipynb-media--png-shrunk)
    (ipynb-draw--redraw)
    (recenter 1)
    (redisplay t)
    (cl-flet ((widths ()
                (cl-loop for overlay in (overlays-in (point-min) (point-max))
                         nconc (mapcar (lambda (image)
                                         (car (ipynb-media--png-size (image-property image :data))))
                                       (ipynb-draw--images-in
                                        (or (overlay-get overlay 'before-string) ""))))))
      (should (equal (cdr (sort (widths))) '(1500 1500)))
      (ipynb-test-wait (< (apply #'max (widths)) 1500))
      (ipynb-goto-cell 6)
      (redisplay t)
      (should (length> (widths) 3)))))

(ert-deftest ipynb-media-a-large-svg-says-why-it-is-not-drawn ()
  (let ((svg (concat "<svg><unclosed" (make-string 1100000 ?\s))))
    (ipynb-test-with (list (ipynb-test-showing `((image/svg+xml . ,svg))))
      (let ((exec-path nil))
        (should (string-search "needs rsvg-convert" (ipynb-test-drawn 1 'chunk))))
      (ipynb-test-wait (progn (ipynb-draw--redraw)
                               (string-search "could not be drawn" (ipynb-test-drawn 1 'chunk)))))))

(ert-deftest ipynb-media-svg-cannot-read-a-file ()
  (ipynb-test-with '("")
    (ipynb-test-write "p.svg" "<svg xmlns='http://www.w3.org/2000/svg'>\
<rect id='r' width='300' height='150'/></svg>")
    ;; An SVG without a size is as large as what it draws.
    (dolist (address (list "p.svg" (concat "file://" (expand-file-name "p.svg"))))
      (let ((svg (format "<svg xmlns='http://www.w3.org/2000/svg'><rect width='9' height='9'/>\
<use href='%s#r'/></svg>" address))
            (width (lambda (image) (car (image-size image t)))))
        (should (> (funcall width (create-image svg 'svg t :base-uri buffer-file-name)) 200))
        (should
         (< (funcall width (car (ipynb-draw--images-in (ipynb-media--image svg (selected-window)))))
            20))))))

(ert-deftest ipynb-media-formulas-come-in-the-background ()
  (ipynb-test-with `("" (markdown "$a^2$ ![](p.png)")
                     ,(ipynb-test-showing '((text/latex . "\\begin{align}x &= 1\\end{align}"))
                                          '((text/latex . "$\\input{x}$"))))
    (ipynb-test-write "p.png" (base64-decode-string (ipynb-test-plot)))
    (let ((process-environment (cons (concat "XDG_CACHE_HOME=" default-directory)
                                     process-environment))
          (start (ipynb-text--cell-source-start (ipynb-text--nth-cell 2))))
      (redisplay t)
      (should (equal (get-char-property start 'display) "a²"))
      (should (imagep (get-char-property (+ start 7) 'display)))
      (ipynb-test-wait (progn (redisplay t) (and (imagep (get-char-property start 'display))
                                                 (ipynb-image-test-images 3))))
      (should (string-suffix-p "$\\input{x}$\n" (ipynb-test-drawn 3 'chunk)))
      (should (length= (directory-files "ipynb-mode/math" nil "[0-9a-f]") 2))
      (ipynb-goto-cell 2)
      (redisplay t)
      (should-not (get-char-property start 'display)))))

(ert-deftest ipynb-media-a-page-of-formulas-is-made-in-one-go ()
  (pcase-dolist (`(,ipynb-math-renderer ,maker)
                 '((latex ipynb-media--run-latex) (mathjax ipynb-media--typeset)))
    (ipynb-image-test-afresh `("" (markdown "$\\newcommand{\\R}{\\mathbb{R}}$")
                               ,@(cl-loop for i below 5
                                          collect `(markdown ,(format "$\\R^%1$d$, $x_%1$d$" i))))
      (let* ((runs 0)
             (count (lambda (&rest _) (cl-incf runs))))
        (advice-add maker :before count)
        (unwind-protect
            (progn (ipynb-trust)
                   (ipynb-test-wait (cl-loop for number from 3 to 7
                                             always (length= (ipynb-image-test-prose number) 2))))
          (advice-remove maker count))
        (should (= runs 1))))))

(ert-deftest ipynb-media-tells-once-how-to-get-mathjax ()
  (ipynb-image-test-afresh '("" (markdown "$a$") (markdown "$b$"))
    (let ((ipynb-math-renderer 'mathjax)
          (ipynb-library-directories nil)
          (ipynb-library-downloads 'ask)
          (ipynb-media--wanted-libraries nil)
          (ipynb-media--mathjax-advised nil))
      (ert-with-message-capture messages
        (should-not (ipynb-image-test-prose 2))
        (ipynb-test-wait (string-search "has fetched MathJax" messages))
        (should (length= (split-string messages "MathJax") 2)))
      (should (assoc ipynb-media--mathjax-url ipynb-media--wanted-libraries)))))

(ert-deftest ipynb-media-draws-mermaid-in-markdown ()
  (let ((text "a\n```mermaid\ngraph LR\n  A --> B\n```\nb"))
    (ipynb-image-test-afresh `("" (markdown ,text) ,(ipynb-test-showing `((text/markdown . ,text)))
                               (markdown "```mermaid\nno diagram\n```"))
      (ipynb-trust)
      (ipynb-test-wait (and (ipynb-image-test-prose 2) (ipynb-image-test-images 3)))
      (should-not (string-search "graph" (ipynb-test-drawn 3 'chunk)))
      (ipynb-test-wait (progn (redisplay t)
                              (string-search "No diagram type" (ipynb-test-drawn 4 'prose))))
      (should-not (ipynb-image-test-prose 4)))))

(ert-deftest ipynb-media-is-decoded-only-in-view ()
  (ipynb-test-with (make-list 200 (ipynb-test-showing `((image/png . ,(ipynb-test-plot)))))
    (cl-flet ((decoded ()
                (seq-count (lambda (overlay) (eq (overlay-get overlay 'ipynb-media--part) 'chunk))
                           (overlays-in (point-min) (point-max)))))
      (redisplay t)
      (should (< 0 (decoded) 40))
      (dotimes (i 20) (ipynb-goto-cell (* 10 (1+ i))) (redisplay t))
      (ipynb-draw--drop-unseen ipynb-text--notebook)
      (should (< 0 (decoded) 10)))))

(ert-deftest ipynb-media-a-click-on-a-slider-redraws-the-plot ()
  (ipynb-test-with '("import ipywidgets, matplotlib.pyplot as plt
@ipywidgets.interact(n=(0, 23))
def plot(n): print('n is', n); plt.figure(figsize=(2, 1)); plt.plot([0, n], [0, n * n]); plt.show()")
    (ipynb-test-run-all)
    (let ((old (ipynb-test-wait (ipynb-image-test-images 1))))
      (redisplay t)
      (pcase-let* ((y (cdr (posn-x-y (posn-at-point (1+ (ipynb-text--cell-source-end
                                                         (ipynb-text--this-cell)))))))
                   (position (posn-at-x-y (* 18 (frame-char-width)) (+ y 3))))
        (execute-kbd-macro (vector (list 'mouse-1 position)))
        ;; The track starts in column 11, with a character for each value.
        (ipynb-test-wait
         (and (string-search (format "n is %d\n" (- (cdr (posn-string position)) 11))
                             (ipynb-test-drawn 1 'chunk))
              (ipynb-image-test-images 1))))
      (should-not (equal (ipynb-image-test-images 1) old)))))

(ert-deftest ipynb-media-shows-a-long-data-url ()
  (ipynb-test-with `("" (markdown ,(format "![](data:image/svg+xml;base64,%s)"
                                           (base64-encode-string
                                            (format "<svg width='9' height='9'>%s</svg>"
                                                    (make-string 1000000 ?\s))
                                            t))))
    (ipynb-test-wait (seq-some (lambda (span) (ipynb-draw--images-in (ipynb-media--span-text span)))
                               (ipynb-draw--prose-spans (ipynb-text--nth-cell 2) t)))))

;;; ipynb-media-test.el ends here
