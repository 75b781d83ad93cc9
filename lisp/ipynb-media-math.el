;;; ipynb-media-math.el --- Formulas as images  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A formula shows as text until its image has been made, one at a time in
;; the background.  Images are kept in the user's cache.  TeX gets only the
;; commands that ipynb-media-tex.el knows, in an empty folder, with shell escape
;; off and its paranoid rules for files.

;;; Code:

(require 'xdg)
(require 'ipynb-media-delimiter)
(require 'ipynb-media-scene)
(require 'ipynb-media-tex)

(defcustom ipynb-math-renderer 'auto
  "What makes images of formulas.
`latex' needs the programs latex and dvipng, and `mathjax' the program
tex2svg.  `auto' takes the first that is installed; nil shows text."
  :type '(choice (const auto) (const latex) (const mathjax) (const :tag "Text" nil))
  :group 'ipynb
  :package-version '(ipynb-mode . "0.1.0"))

(defface ipynb-math '((t :inherit font-lock-constant-face :slant italic))
  "Face for a formula that is shown as text."
  :group 'ipynb-faces)

(cl-defstruct (ipynb-media--job (:constructor ipynb-media--job-create) (:copier nil))
  "A formula whose image is awaited."
  text file renderer
  (color nil :documentation "The ink, as three numbers from 0 to 1.")
  (resolution nil :documentation "In dots per inch, for type of ten points.")
  (listeners nil :documentation "The functions to call when FILE exists."))

(defvar ipynb-media--formulas nil
  "The formulas that wait for images.  The first is being made.")

(defvar ipynb-media--failed-formulas (make-hash-table :test #'equal)
  "The files of the images that could not be made.")

(defun ipynb-media--math-programs ()
  "Return the renderer to use, `latex' or `mathjax', or nil."
  (cond ((and (memq ipynb-math-renderer '(auto latex))
              (executable-find "latex") (executable-find "dvipng"))
         'latex)
        ((and (memq ipynb-math-renderer '(auto mathjax)) (executable-find "tex2svg"))
         'mathjax)))

(defun ipynb-media--for-latex (text)
  "Return the formula TEXT, written for MathJax, as LaTeX wants it.
MathJax numbers no equation, and allows blank lines and extra dollars."
  (let ((outer "{\\(align\\|eqnarray\\|equation\\|gather\\|multline\\)\\*?}"))
    (thread-last (if (string-match-p outer text) (string-trim text "\\$+" "\\$+") text)
                 (replace-regexp-in-string outer "{\\1*}")
                 (replace-regexp-in-string "\n[ \t\n]*" "\n"))))

(defun ipynb-media--formula-commands (formula)
  "Prepare FORMULA in `default-directory'; return the commands that draw it."
  (let ((text (ipynb-media--job-text formula)))
    (if (eq (ipynb-media--job-renderer formula) 'mathjax)
        `(("sh" "-c" "tex2svg \"$0\" > image"
           ,(concat "{}" (string-trim text "\\$+\\|\\\\[[(]" "\\$+\\|\\\\[])]"))))
      (let ((coding-system-for-write 'utf-8-unix))
        (write-region
         (concat "\\documentclass{article}\\usepackage{amsmath,amssymb}\\pagestyle{empty}\n"
                 "\\begin{document}\\noindent\n"
                 (ipynb-media--for-latex text) "\n\\end{document}\n")
         nil "formula.tex" nil 'silent))
      `(("latex" "-no-shell-escape" "-interaction=batchmode" "-halt-on-error" "formula.tex")
        ("dvipng" "-q" "--nogs" "-T" "tight" "-bg" "Transparent" "-o" "image"
         "-fg" ,(apply #'format "rgb %f %f %f" (ipynb-media--job-color formula))
         "-D" ,(number-to-string (ipynb-media--job-resolution formula)) "formula.dvi")))))

(defun ipynb-media--finish-formula (folder)
  "Keep the image that is in FOLDER, if any, and go on to the next formula."
  (let* ((formula (pop ipynb-media--formulas))
         (file (ipynb-media--job-file formula))
         (image (expand-file-name "image" folder))
         (made (and (> (or (file-attribute-size (file-attributes image)) 0) 0)
                    (ignore-error file-error
                      (make-directory (file-name-directory file) t)
                      (rename-file image file t)
                      t))))
    (delete-directory folder t)
    (when ipynb-media--formulas (run-at-time 0 nil #'ipynb-media--start-formula))
    (if made
        (mapc #'funcall (ipynb-media--job-listeners formula))
      (puthash file t ipynb-media--failed-formulas))))

(defun ipynb-media--run-formula (folder commands)
  "Run COMMANDS in FOLDER until one fails, and then finish the first formula."
  (let* ((default-directory folder)
         (process-environment
          `("openin_any=p" "openout_any=p" "shell_escape=f" ,@process-environment))
         (process
          (and commands
               (ignore-error file-error
                 (make-process
                  :name "ipynb-math" :command (car commands) :noquery t :connection-type 'pipe
                  :sentinel (lambda (process _event)
                              (unless (process-live-p process)
                                (ipynb-media--run-formula folder
                                                          (and (zerop (process-exit-status process))
                                                               (cdr commands))))))))))
    (if process
        (run-at-time 20 nil #'delete-process process)
      (ipynb-media--finish-formula folder))))

(defun ipynb-media--start-formula ()
  "Start on the image of the first formula that waits."
  (let ((default-directory (file-name-as-directory (make-temp-file "ipynb-math-" t))))
    (ipynb-media--run-formula default-directory
                              (ipynb-media--formula-commands (car ipynb-media--formulas)))))

(defun ipynb-media--math-image (text scene)
  "Return a string that shows the formula TEXT as an image in SCENE, or nil.
If the image is yet to be made, SCENE is drawn again once it has been."
  (when-let* ((window (ipynb-media--scene-window scene))
              (listener (apply-partially #'ipynb-media--redraw scene))
              (frame (window-frame window))
              ((display-images-p frame))
              (renderer (ipynb-media--math-programs))
              ((ipynb-media--tex-harmless-p text)))
    (let* ((color (color-name-to-rgb (face-foreground 'default frame) frame))
           (resolution (* 7 (frame-char-height frame)))
           (file (file-name-concat (xdg-cache-home) "ipynb-mode" "math"
                                   (sha1 (format "%S" (list (substring-no-properties text)
                                                            renderer color resolution)))))
           (waiting (cl-find file ipynb-media--formulas :key #'ipynb-media--job-file
                             :test #'equal)))
      (cond ((file-exists-p file)
             (propertize "[formula]" 'display
                         (create-image file (if (eq renderer 'latex) 'png 'svg) nil
                                       :scale 1 :ascent 'center
                                       :max-width (* 9 (/ (window-body-width window t) 10))
                                       :max-height (* 4 (/ (window-body-height window t) 5)))))
            ((gethash file ipynb-media--failed-formulas) nil)
            (waiting (cl-pushnew listener (ipynb-media--job-listeners waiting) :test #'eq) nil)
            (t (unless ipynb-media--formulas (run-at-time 0 nil #'ipynb-media--start-formula))
               (cl-callf nconc ipynb-media--formulas
                 (list (ipynb-media--job-create :text text :file file :renderer renderer
                                                    :color color :resolution resolution
                                                    :listeners (list listener))))
               nil)))))

(defun ipynb-media--math-text (text)
  "Return the formula TEXT as plain text, with its face."
  (propertize (ipynb-media--tex-text text) 'face 'ipynb-math))

(defun ipynb-media--with-formulas (text scene)
  "Return TEXT with its delimited formulas as they show in SCENE."
  (if (not (string-match-p "\\$\\|\\\\[[(b]" text))
      text
    (let ((done 0) parts)
      (dolist (formula (with-temp-buffer (insert text) (ipynb-media--find-formulas)))
        (push (substring text done (1- (ipynb-media--formula-start formula))) parts)
        (push (or (ipynb-media--math-image (ipynb-media--formula-typed formula) scene)
                  (ipynb-media--math-text (ipynb-media--formula-typed formula)))
              parts)
        (setq done (1- (ipynb-media--formula-end formula))))
      (apply #'concat (nreverse (cons (substring text done) parts))))))

(provide 'ipynb-media-math)
;;; ipynb-media-math.el ends here
