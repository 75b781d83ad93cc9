;;; ipynb-media.el --- What all the drawing of notebooks shares  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Backgrounds that suit any theme, the overlays that draw parts of cells,
;; and actions: pieces of drawn text that do something on RET or a click.
;;
;; Offers to other families, each after "ipynb-media--":
;;
;;   ipynb-media.el  action action-properties actionable actions-in
;;       charts-in-text click columns drawn erase make-overlay no-wrap note
;;       omitted overlay-at part picture red-tint sequel sequel-note tint
;;       tint-frames unquote-url unseen
;;   ipynb-media-attachment.el  attachment-setup
;;   ipynb-media-browser.el  browser-program end-browser sandbox-p
;;   ipynb-media-chart.el  chart-bytes chart-for chart-remark chart-text
;;       may-draw-p whole-chart-p with-picture
;;   ipynb-media-color.el  legible-face
;;   ipynb-media-document.el  data-chart data-document data-kind mathjax-url
;;       script-document
;;   ipynb-media-download.el  read-stream want-library with-library
;;   ipynb-media-easel.el  chart
;;   ipynb-media-flow.el  layout
;;   ipynb-media-fold.el  switches
;;   ipynb-media-gap.el  abridged
;;   ipynb-media-html.el  html html-layout
;;   ipynb-media-image.el  binary-type-p decode-data image-formats
;;       image-or-label images-p open-bytes pictures-drawn screens slow-svg
;;   ipynb-media-line.el  column-end picture-row-p width
;;   ipynb-media-markdown.el  markdown read-markdown
;;   ipynb-media-math.el  formula-image with-formulas
;;   ipynb-media-node.el  tree
;;   ipynb-media-page.el  answer close-page open-page page page-do page-evaluate
;;       page-load
;;   ipynb-media-scene.el  scene view
;;   ipynb-media-span.el  span-text
;;   ipynb-media-svg.el  large-svg svg-program
;;   ipynb-media-terminal.el  pictures-hook tty-trouble ttys
;;   ipynb-media-trust.el  output-hash output-trusted-p prose-hash prose-trusted
;;       redraw-all set-trust trusted-p
;;   ipynb-media-typeset.el  math-programs

;;; Code:

(require 'cl-lib)
(require 'color)

;;;; Backgrounds

(defface ipynb-media--tint '((t))
  "A background near each frame's own; `ipynb-media--tint-frames' sets it."
  :group 'ipynb-faces)

(defface ipynb-media--red-tint '((t))
  "A reddish background near each frame's own; `ipynb-media--tint-frames' sets it."
  :group 'ipynb-faces)

(defun ipynb-media--shade (rgb steps region)
  "Return the colour RGB, moved by STEPS, or by less to stay apart from REGION."
  (let ((shades (mapcar (lambda (scale)
                          (cl-mapcar (lambda (part step) (color-clamp (+ part (* scale step))))
                                     rgb steps))
                        '(1 0.5 -0.6))))
    (apply #'color-rgb-to-hex
           `(,@(or (seq-find (lambda (shade)
                               (cl-some (lambda (a b) (> (abs (- a b)) 0.065)) shade region))
                             shades)
                   (car shades))
             2))))

(defun ipynb-media--tint-frames (&rest _)
  "Derive the tints from the background of each frame that has one."
  (dolist (frame (frame-list))
    (let ((rgb (and (> (display-color-cells frame) 255)
                    (color-name-to-rgb (face-background 'default frame) frame)))
          (region (face-background 'region frame t)))
      (pcase-dolist (`(,face ,dark ,light)
                     '((ipynb-media--tint (0.06 0.06 0.06) (-0.04 -0.04 -0.04))
                       (ipynb-media--red-tint (0.14 0.03 0.02) (0 -0.07 -0.07))))
        (set-face-attribute face frame :background
                            (if rgb
                                (ipynb-media--shade rgb (if (color-dark-p rgb) dark light)
                                                    (and region (color-name-to-rgb region frame)))
                              'unspecified))))))

;;;; Overlays

(defvar-local ipynb-media--drawn 0
  "How many parts of cells have been drawn since the last were dropped.")

(defvar-local ipynb-media--charts-in-text nil
  "Whether this buffer has charts to be drawn in its text, and not in overlays.")

(defun ipynb-media--make-overlay (start end part &rest properties)
  "Return an overlay from START to END for a PART of a cell, with PROPERTIES."
  (let ((overlay (make-overlay start end nil (not (eq part 'body)))))
    (overlay-put overlay 'ipynb-media--part part)
    (overlay-put overlay 'evaporate t)
    (while properties
      (overlay-put overlay (pop properties) (pop properties)))
    overlay))

(defun ipynb-media--overlay-at (position part)
  "Return the overlay at POSITION that draws PART of a cell, or nil."
  (cl-find part (overlays-at position)
           :key (lambda (overlay) (overlay-get overlay 'ipynb-media--part))))

(defun ipynb-media--erase (start end &rest parts)
  "Delete the overlays between START and END that draw any of PARTS."
  (dolist (overlay (overlays-in start end))
    (when (memq (overlay-get overlay 'ipynb-media--part) parts)
      (delete-overlay overlay))))

;;;; Actions

(defface ipynb-note '((t :inherit (shadow italic)))
  "Face for remarks among outputs, such as the count of omitted lines."
  :group 'ipynb-faces)

(defun ipynb-media--note (format &rest arguments)
  "Return a line that remarks on outputs, from FORMAT and ARGUMENTS."
  (concat (propertize (string-replace
                       "\n" " " (apply #'format-message format arguments))
                      'face 'ipynb-note)
          "\n"))

(defun ipynb-media--sequel-note (sequel)
  "Return a line that is to give way to those of the function SEQUEL.
Each call does a little work, and returns (LINES . MORE): the next lines,
if it has some yet, and whether it is to be called again."
  (propertize (ipynb-media--note "… more is on its way …") 'ipynb-media--sequel sequel))

(defun ipynb-media--click (event)
  "Do the action under the mouse EVENT."
  (interactive "e")
  (let* ((position (event-start event))
         (string (posn-string position)))
    (with-selected-window (posn-window position)
      (let
          ((action (or (and string
                            (get-text-property (cdr string) 'ipynb-media--action (car string)))
                       (get-char-property (posn-point position) 'ipynb-media--action))))
        (funcall (or (and string (get-text-property (cdr string) 'ipynb-media--click (car string)))
                     (plist-get action :do)))))))

(defvar-keymap ipynb-media--action-map
  :doc "The mouse on an action.  Pressing must not move point, which would redraw."
  "<down-mouse-1>" #'ignore
  "<mouse-1>" #'ipynb-media--click
  "<mouse-2>" #'ipynb-media--click)

(defun ipynb-media--action-properties (label function &rest more)
  "Return the properties of text that calls FUNCTION, and is known by LABEL.
MORE may give `:step', a function of 1 or -1."
  (list 'ipynb-media--action `(:label ,label :do ,function ,@more)
        'keymap ipynb-media--action-map 'pointer 'hand 'help-echo label))

(defun ipynb-media--actionable (text label function &rest more)
  "Return TEXT as an action with LABEL, FUNCTION and MORE.
See `ipynb-media--action-properties'."
  (apply #'propertize text (apply #'ipynb-media--action-properties label function more)))

(defun ipynb-media--actions-in (text)
  "Return the actions in the string TEXT."
  (seq-uniq (seq-keep (lambda (interval) (plist-get (nth 2 interval) 'ipynb-media--action))
                      (object-intervals text))
            #'eq))

(autoload 'ipynb-media--visit-link "ipynb-media-link")

(defun ipynb-media--follow-link (target)
  "Follow a link to TARGET: a web address, a file, or an anchor in a notebook."
  (let ((case-fold-search t))
    (if (string-match-p "\\`\\(?:https?\\|mailto\\):" target)
        (browse-url target)
      (ipynb-media--visit-link target))))

(defun ipynb-media--local-file (target)
  "Return the file that the relative or absolute link TARGET names, if it is here.
No file name handler sees it, so it cannot reach another host."
  (unless (file-remote-p default-directory)
    (let* ((file-name-handler-alist nil)
           (file (expand-file-name (ipynb-media--unquote-url target))))
      (and (file-exists-p file) file))))

(autoload 'url-unhex-string "url-util")

(defun ipynb-media--unquote-url (text)
  "Return TEXT with its percent escapes decoded."
  (decode-coding-string (url-unhex-string (encode-coding-string text 'utf-8)) 'utf-8))

(provide 'ipynb-media)
;;; ipynb-media.el ends here
