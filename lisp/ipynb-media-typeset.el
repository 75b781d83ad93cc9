;;; ipynb-media-typeset.el --- Making the pictures of formulas  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Formulas that are asked for wait until Emacs has drawn the screen, and are then
;; made together, in the background.  The cells that asked are drawn again, and
;; then ask the next renderer for any that one refused.  Pictures are kept in the
;; user's cache.

;;; Code:

(require 'xdg)
(require 'ipynb-media-dvi)
(require 'ipynb-media-latex)
(require 'ipynb-media-macro)
(require 'ipynb-media-scene)
(require 'ipynb-text)

(autoload 'ipynb-media--advise-mathjax "ipynb-media-mathjax")
(autoload 'ipynb-media--write-cache "ipynb-media-download")
(autoload 'ipynb-media--typeset "ipynb-media-mathjax")
(autoload 'ipynb-media--typeset-p "ipynb-media-mathjax")

(defcustom ipynb-math-renderer 'auto
  "What makes images of formulas.
`mathjax' is MathJax, in the browser that draws charts or as the program
tex2svg.  `latex' needs the programs latex and dvipng.  `auto' tries the
browser, LaTeX and tex2svg in turn; nil shows text."
  :type '(choice (const auto) (const latex) (const mathjax) (const :tag "Text" nil))
  :group 'ipynb
  :package-version '(ipynb-mode . "0.1.0"))

(cl-defstruct (ipynb-media--job (:constructor ipynb-media--job-create) (:copier nil))
  "A formula whose picture is awaited."
  file
  (source nil :documentation "The formula, as its renderer takes it.")
  (batch nil :documentation "(RENDERER COLOR PIXELS), which those made together share.")
  (scenes nil :documentation "The scenes that wait for it."))

(defvar ipynb-media--jobs (make-hash-table :test #'equal)
  "The `ipynb-media--job' for each file that is awaited.")

(defvar ipynb-media--waiting-jobs nil
  "The jobs that have not been started, the latest first.")

(defvar ipynb-media--jobs-timer nil
  "The timer that starts the jobs that wait.")

(defvar ipynb-media--busy-renderers nil
  "The renderers that are at work.")

(defvar ipynb-media--refusals (make-hash-table :test #'equal)
  "For each (RENDERER . FILE) that was not made, the time until which that holds.")

(defvar ipynb-media--unkept-pictures (make-hash-table :test #'equal)
  "The picture for each file that could not be written.")

(defun ipynb-media--program-renderers ()
  "Return the renderers that are installed programs, and may be used."
  `(,@(and (memq ipynb-math-renderer '(auto latex))
           (executable-find "latex") (executable-find "dvipng") '(latex))
    ,@(and (memq ipynb-math-renderer '(auto mathjax)) (executable-find "tex2svg") '(mathjax))))

(defun ipynb-media--math-programs ()
  "Return the best renderer that needs no browser, `latex' or `mathjax', or nil."
  (car (ipynb-media--program-renderers)))

(defun ipynb-media--renderers (scene)
  "Return the renderers that may be given the formulas of SCENE, the best first."
  (let ((programs (ipynb-media--program-renderers)))
    (cond ((not (memq ipynb-math-renderer '(auto mathjax))) programs)
          ((ipynb-media--typeset-p scene) (cons 'browser programs))
          (programs)
          (t (ipynb-media--advise-mathjax scene) nil))))

;;;; The cache

(defun ipynb-media--kept-picture (file)
  "Return the (BYTES . ASCENT) that FILE keeps, or nil."
  (or (gethash file ipynb-media--unkept-pictures)
      (when-let* (((file-readable-p file))
                  (bytes (ipynb-text--file-bytes file))
                  ((string-match "\\`ipynb-math 1 \\(-?[0-9]+\\)\n" bytes)))
        (cons (substring bytes (match-end 0)) (string-to-number (match-string 1 bytes))))))

(defun ipynb-media--keep-picture (file picture)
  "Keep PICTURE, a (BYTES . ASCENT), in FILE."
  (unless (ipynb-media--write-cache
           (concat (format "ipynb-math 1 %d\n" (cdr picture)) (car picture)) file)
    (puthash file picture ipynb-media--unkept-pictures)))

;;;; Jobs

(defun ipynb-media--finish-jobs (jobs results)
  "Take the RESULTS of JOBS, or `failed' if their renderer was lost."
  (let ((renderer (car (ipynb-media--job-batch (car jobs))))
        cells)
    (cl-callf2 remq renderer ipynb-media--busy-renderers)
    (dolist (job jobs)
      (let ((file (ipynb-media--job-file job))
            (result (if (listp results) (pop results) results)))
        (if (eq result 'again)
            (push job ipynb-media--waiting-jobs)
          (remhash file ipynb-media--jobs)
          (if (consp result)
              (ipynb-media--keep-picture file result)
            (puthash (cons renderer file) (+ (float-time) (if result 30 1.0e+INF))
                     ipynb-media--refusals))
          (dolist (scene (ipynb-media--job-scenes job))
            (cl-pushnew scene cells :test #'ipynb-media--same-cell-p)))))
    (ipynb-media--start-jobs-soon)
    (mapc #'ipynb-media--redraw cells)))

(defun ipynb-media--same-cell-p (one other)
  "Whether the scenes ONE and OTHER are in the same cell."
  (and (eql (ipynb-media--scene-handle one) (ipynb-media--scene-handle other))
       (eq (ipynb-media--scene-notebook one) (ipynb-media--scene-notebook other))))

(defun ipynb-media--start-jobs ()
  "Give each renderer that is free the jobs that wait for it, the latest first."
  (while-let ((batch (seq-find (lambda (batch) (not (memq (car batch) ipynb-media--busy-renderers)))
                               (mapcar #'ipynb-media--job-batch ipynb-media--waiting-jobs))))
    (pcase-let* ((`(,renderer ,color ,pixels) batch)
                 (jobs (nreverse (take (if (eq renderer 'mathjax) 1 500)
                                       (seq-filter (lambda (job)
                                                     (equal (ipynb-media--job-batch job) batch))
                                                   ipynb-media--waiting-jobs))))
                 (sources (mapcar #'ipynb-media--job-source jobs))
                 (finish (apply-partially #'ipynb-media--finish-jobs jobs)))
      (cl-callf seq-difference ipynb-media--waiting-jobs jobs #'eq)
      (push renderer ipynb-media--busy-renderers)
      (condition-case nil
          (pcase renderer
            ('browser (ipynb-media--typeset sources color pixels finish))
            ('latex (ipynb-media--run-latex sources color pixels finish))
            (_ (ipynb-media--run-tex2svg (car sources)
                                         (lambda (result) (funcall finish (list result))))))
        (file-error (funcall finish 'failed))))))

(defun ipynb-media--start-jobs-soon ()
  "Have the jobs started once all that are on the screen have been asked for."
  (unless (memq ipynb-media--jobs-timer timer-list)
    (setq ipynb-media--jobs-timer (run-at-time 0 nil #'ipynb-media--start-jobs))))

(defun ipynb-media--job-for (renderer items display)
  "Return what RENDERER is given for ITEMS, in DISPLAY style or not; or nil."
  (if (eq renderer 'browser)
      (cons (ipynb-media--tex-write items) display)
    (when-let* ((latex (ipynb-media--latex items)))
      (concat (if display "\\displaystyle " "\\textstyle ")
              (if (eq renderer 'latex) latex (ipynb-media--tex-write items))))))

(defun ipynb-media--formula-picture (items display color pixels scene)
  "Return (BYTES . ASCENT) for the formula of ITEMS, or nil if it has none yet.
It is in DISPLAY style or not, in COLOR, with an em of PIXELS.  SCENE is
drawn again once it has been made."
  (let* ((default-directory temporary-file-directory)
         (file (file-name-concat
                (xdg-cache-home) "ipynb-mode" "math"
                (sha1 (encode-coding-string
                       (format "%s %s %s %s %s" ipynb-math-renderer (and display t) color pixels
                               (ipynb-media--tex-write items))
                       'utf-8-emacs-unix))))
         (job (gethash file ipynb-media--jobs)))
    (cond (job (cl-pushnew scene (ipynb-media--job-scenes job) :test #'ipynb-media--same-cell-p)
               nil)
          ((ipynb-media--kept-picture file))
          (t (cl-loop for renderer in (ipynb-media--renderers scene)
                      for source = (and (> (float-time)
                                           (gethash (cons renderer file) ipynb-media--refusals 0))
                                        (ipynb-media--job-for renderer items display))
                      when source
                      do (ipynb-media--start-jobs-soon)
                      (push (puthash file (ipynb-media--job-create
                                           :file file :source source :scenes (list scene)
                                           :batch (list renderer color pixels))
                                     ipynb-media--jobs)
                            ipynb-media--waiting-jobs)
                      and return nil)))))

(provide 'ipynb-media-typeset)
;;; ipynb-media-typeset.el ends here
