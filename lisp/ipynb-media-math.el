;;; ipynb-media-math.el --- Showing formulas  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A formula shows as its picture once there is one.  Until then, and where there
;; can be none, it shows as text, or as it was typed if no text would be true.

;;; Code:

(require 'ipynb-media-delimiter)
(require 'ipynb-media-image)
(require 'ipynb-media-macro)
(require 'ipynb-media-preamble)
(require 'ipynb-media-scene)
(require 'ipynb-media-tex)
(require 'ipynb-media-typeset)

(autoload 'ipynb-media--tag-faces-of "ipynb-media-style")

(defface ipynb-math '((t :inherit font-lock-constant-face :slant italic))
  "Face for a formula that is shown as text."
  :group 'ipynb-faces)

(defvar ipynb-media--formula-scale 1
  "How much larger than other text formulas are to be, as in a heading.")

;;;; Colours

(defun ipynb-media--ink (color frame)
  "Return COLOR, or that of the text of FRAME, as a list of three bytes."
  (let ((color (or color (face-foreground 'default frame))))
    (mapcar (lambda (part) (/ part 257))
            (or (and (stringp color)
                     (or (color-values-from-color-spec color) (color-values color frame)))
                (make-list 3 (if (eq (frame-parameter frame 'background-mode) 'dark) 58000 0))))))

(defun ipynb-media--tex-css-color ()
  "Read a colour of TeX, with its model if it has one, and return it as CSS."
  (let* ((model (ipynb-media--tex-write (cdr (ipynb-media--tex-option))))
         (name (ipynb-media--tex-name))
         (numbers (mapcar #'string-to-number (split-string name ","))))
    (when (equal model "gray") (setq numbers (make-list 3 (car numbers))))
    (cond ((and (member model '("rgb" "RGB" "gray")) (length= numbers 3))
           (apply #'format "#%02x%02x%02x"
                  (mapcar (lambda (part)
                            (round (max 0 (min 255 (* part (if (equal model "RGB") 1 255))))))
                          numbers)))
          ((equal model "HTML") (concat "#" name))
          (t name))))

(defun ipynb-media--legible-color (style attribute scene)
  "Return the colour that the CSS STYLE gives the face ATTRIBUTE in SCENE, or nil."
  (let ((faces (ipynb-media--tag-faces-of
                (format "<span style=\"%s\">" (replace-regexp-in-string "[\"<>]" "" style)) scene)))
    (cadr (memq attribute (flatten-tree faces)))))

(defun ipynb-media--with-legible-colors (items scene)
  "Return ITEMS with each colour as numbers, and legible in SCENE."
  (let ((ipynb-media--tex-input items)
        (numbers (lambda (color)
                   (ipynb-media--tex-read
                    (apply #'format "[RGB]{%d,%d,%d}"
                           (ipynb-media--ink color
                                             (window-frame (ipynb-media--scene-window scene))))))))
    (cl-loop while ipynb-media--tex-input
             for item = (pop ipynb-media--tex-input)
             append (pcase item
                      (`(,name . ,inner)
                       `((,name ,@(ipynb-media--with-legible-colors inner scene))))
                      ((or "\\color" "\\textcolor")
                       (let* ((css (ipynb-media--tex-css-color))
                              (case-fold-search nil)
                              ;; A name of dvips, such as BrickRed, ends in its hue.
                              (hue (substring css (string-match-p "[A-Z][a-z]+\\'" css))))
                         (cons item (funcall numbers (ipynb-media--legible-color
                                                      (format "color:%s;color:%s" hue css)
                                                      :foreground scene)))))
                      ("\\colorbox"
                       (let* ((style (concat "background-color:" (ipynb-media--tex-css-color)))
                              (ground (ipynb-media--legible-color style :background scene))
                              (text (cons nil (ipynb-media--with-legible-colors
                                               (ipynb-media--tex-argument) scene))))
                         (if (not ground) (list "\\text" text)
                           `((nil "\\color"
                                  ,@(funcall numbers
                                             (ipynb-media--legible-color style :foreground scene))
                                  ,item ,@(funcall numbers ground) ,text)))))
                      (_ (list item))))))

;;;; Formulas

(defun ipynb-media--formula-items (formula scene)
  "Return the items of FORMULA for SCENE, or `bad' if it cannot be read."
  (pcase-let ((`(,items . ,macros) (ipynb-media--tex-expand (ipynb-media--formula-tex formula)
                                                            (ipynb-media--formula-macros formula))))
    (condition-case nil
        (if (nlistp items) items
          (append (and (assoc "physics" macros) '("\\require" (nil "physics")))
                  (ipynb-media--with-legible-colors items scene)))
      (ipynb-media--tex-error 'bad))))

(defun ipynb-media--definitions-only-p (formula)
  "Whether FORMULA defines macros, and has nothing to show."
  (let ((tex (ipynb-media--formula-tex formula)))
    (when-let* (((string-match-p ipynb-media--definition-regexp tex))
                (items (ipynb-media--tex-expand tex (ipynb-media--formula-macros formula))))
      (and (listp (car items)) (not (remove " " (car items)))))))

(defun ipynb-media--formula-image (formula items scene)
  "Return a string that shows FORMULA, of ITEMS, as an image in SCENE; or nil."
  (when-let* ((ipynb-math-renderer)
              ((listp items))
              (window (ipynb-media--scene-window scene))
              (frame (window-frame window))
              ((ipynb-media--images-p frame))
              (picture (ipynb-media--formula-picture
                        items (ipynb-media--formula-display formula)
                        (apply #'format "#%02x%02x%02x" (ipynb-media--ink nil frame))
                        (round (* ipynb-media--formula-scale
                                  (if (display-graphic-p frame)
                                      (window-font-height window)
                                    (* 0.9 (cdr (ipynb-media--cell-size frame))))))
                        scene))
              (image (ipynb-media--image
                      (car picture) window :ground 'none
                      :ascent (and (natnump (cdr picture)) (cdr picture))
                      :inline (not (or (ipynb-media--formula-display formula)
                                       (and (ipynb-media--formula-first formula)
                                            (ipynb-media--formula-last formula)))))))
    ;; The text beneath is what a copy gets.
    (propertize (if (get-text-property 0 'display image)
                    (apply #'propertize
                           (string-replace "\n" " " (ipynb-media--formula-typed formula))
                           (text-properties-at 0 image))
                  image)
                'ipynb-media--formula-image t)))

(defun ipynb-media--show-formula (formula scene &optional inline)
  "Return FORMULA as it shows in SCENE; INLINE, as text in one line."
  (let* ((items (ipynb-media--formula-items formula scene))
         (apart (and (ipynb-media--formula-display formula) (not inline))))
    (if (ipynb-media--definitions-only-p formula)
        ""
      (concat (and apart (not (ipynb-media--formula-first formula)) "\n")
              (or (and (not inline) (ipynb-media--formula-image formula items scene))
                  (let* ((text (ipynb-media--tex-text items))
                         (typed (ipynb-media--formula-typed formula))
                         (shown (copy-sequence
                                 (cond ((member text '(nil ""))
                                        (if inline (string-replace "\n" " " typed) typed))
                                       (apart text)
                                       (t (string-replace "\n" "; " text))))))
                    (add-face-text-property 0 (length shown) 'ipynb-math t shown)
                    shown))
              (and apart (not (ipynb-media--formula-last formula)) "\n")))))

(defun ipynb-media--with-formulas (text scene)
  "Return TEXT with its delimited formulas as they show in SCENE."
  (if (not (string-match-p "\\$\\|\\\\[[(b]" text))
      text
    (let ((done 0)
          (prose (lambda (from to) (string-replace "\\$" "$" (substring text from to))))
          parts)
      (dolist (formula (ipynb-media--give-macros
                        (with-temp-buffer (insert text) (ipynb-media--find-formulas)) scene))
        (let* ((start (1- (ipynb-media--formula-start formula)))
               (face (get-text-property start 'face text))
               (shown (ipynb-media--show-formula formula scene)))
          (when face (add-face-text-property 0 (length shown) face t shown))
          (push (funcall prose done start) parts)
          (push shown parts))
        (setq done (1- (ipynb-media--formula-end formula))))
      (apply #'concat (nreverse (cons (funcall prose done nil) parts))))))

(provide 'ipynb-media-math)
;;; ipynb-media-math.el ends here
