;;; ipynb-output-prose.el --- Outputs that are Markdown or LaTeX  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Each of these renderers hands its data to the media family.

;;; Code:

(require 'ipynb-media)
(require 'ipynb-media-line)
(require 'ipynb-media-markdown)
(require 'ipynb-media-math)
(require 'ipynb-media-scene)
(require 'ipynb-output)

(defun ipynb-output--render-latex (type output)
  "Return OUTPUT's text of the MIME TYPE, with its formulas as images or as text.
A kernel's own image or text, such as SymPy's, is better than our text."
  (let ((text (ipynb-media--with-formulas (string-trim (ipynb-output-data output type))
                                          (ipynb-output--scene output))))
    (and (or (text-property-any 0 (length text) 'ipynb-media--formula-image t text)
             (string-match-p "\\`\\(?:<\\|\\'\\)" (or (ipynb-output-data output "text/plain") "")))
         text)))

(defun ipynb-output--end-of (text keep width tail)
  "Return the first KEEP lines of TEXT, or the last if TAIL, in rows of WIDTH.
A picture is never cut, and a line only if it would fill them all."
  (if (ipynb-media--picture-row-p text)
      text
    (let ((lines (string-lines text nil t))
          (room (* keep width))
          kept)
      (cl-loop for line in (if tail (nreverse lines) lines) repeat keep while (> room 0)
               do (push (cond ((length< line (* keep width)) line)
                              (tail (substring line (- room)))
                              (t (ipynb-output--whole-lines (substring line 0 room))))
                        kept)
               (cl-decf room (if (text-property-any 0 (length line) 'ipynb-media--no-wrap t line)
                                 width
                               (length line))))
      (string-join (if tail kept (nreverse kept))))))

(defun ipynb-output--render-markdown (type output)
  "Return OUTPUT's Markdown of the MIME TYPE as it reads."
  (let* ((scene (ipynb-output--scene output))
         (keep (ipynb-output--lines output))
         (parts (and (equal type "text/markdown") (or (> keep 0) (ipynb-output--stepwise output))
                     (ipynb-output--abridged output type (max 5 keep) (zerop keep)))))
    (cl-flet ((next () (ipynb-output--whole-lines (ipynb-media--markdown (pop parts) scene))))
      (cond ((not parts) (ipynb-media--markdown (ipynb-output-data output type) scene))
            ((not (cdr parts)) (next))
            ((zerop keep)
             (concat (next) (ipynb-media--sequel-note
                             (lambda () (cons (string-lines (next)) parts)))))
            ((not (cddr parts)) (concat (next) (next)))
            (t (setf (ipynb-output--lines output) 0)
               (let ((width (ipynb-media--scene-width scene)))
                 (concat (ipynb-output--end-of (next) keep width nil)
                         (progn (pop parts) (ipynb-media--note "… many more lines …"))
                         (ipynb-output--end-of (next) keep width t))))))))

(provide 'ipynb-output-prose)
;;; ipynb-output-prose.el ends here
