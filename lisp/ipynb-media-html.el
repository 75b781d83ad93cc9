;;; ipynb-media-html.el --- HTML as text  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; HTML is read into a page, and laid out in columns with what its style says.
;; No script runs, and nothing is fetched.  The latest pages are kept with their
;; layouts, since the same ones are drawn again whenever a window changes.

;;; Code:

(require 'ipynb-media-color)
(require 'ipynb-media-css)
(require 'ipynb-media-element)
(require 'ipynb-media-flow)
(require 'ipynb-media-fold)
(require 'ipynb-media-grid)
(require 'ipynb-media-line)
(require 'ipynb-media-node)
(require 'ipynb-media-row)
(require 'ipynb-media-scene)
(require 'ipynb-media-style)

(defconst ipynb-media--most-kept '(40 . 8000000)
  "How many pages are kept besides the latest, and how many characters of them.")

(defconst ipynb-media--most-elements 40000
  "The most elements that are laid out for HTML that is cut short.")

(defvar ipynb-media--trees nil
  "The latest pages, each as (HTML PAGE . LAYOUTS).
LAYOUTS is an alist, by all that a layout depends on.")

(defun ipynb-media--kept-page (html)
  "Return the entry for HTML in `ipynb-media--trees', which becomes the first."
  (let ((entry (or (assoc html ipynb-media--trees)
                   (let ((page (ipynb-media--read-page html)))
                     (when-let* ((css (ipynb-media--tree-css page)))
                       (setf (ipynb-media--tree-sheet page)
                             (ipynb-media--read-sheet (string-join (reverse css) "\n"))))
                     (list html page)))))
    (setq ipynb-media--trees
          (cons entry (cl-loop for other in (delq entry ipynb-media--trees)
                               repeat (car ipynb-media--most-kept)
                               sum (length (car other)) into size
                               while (< size (cdr ipynb-media--most-kept)) collect other)))
    entry))

(defun ipynb-media--lay-out (page scene rows key slices)
  "Return a new layout of PAGE for SCENE, with ROWS, KEY and SLICES."
  (let* ((ipynb-media--layout (ipynb-media--layout-create
                               :scene scene :page page :rows rows :key key :slices slices
                               :budget (and rows (not slices) ipynb-media--most-elements)))
         (ipynb-media--switched (apply-partially #'ipynb-media--switched-p
                                                 (ipynb-media--switches scene page)))
         (ipynb-media--measured-window (ipynb-media--scene-window scene))
         (ipynb-media--fitting nil)
         (ipynb-media--whole-words nil)
         (case-fold-search t)
         ;; libxml gives up to 256 levels, and each takes many calls.
         (max-lisp-eval-depth (max max-lisp-eval-depth 8000))
         (root (ipynb-media--tree-root page))
         (style (ipynb-media--styled root (ipynb-media--first-style scene)))
         (lines (and style (ipynb-media--settled
                            (ipynb-media--box (cons root style)
                                              (ipynb-media--scene-width scene))))))
    (cl-flet ((trim (lines) (nreverse (seq-drop-while #'string-blank-p lines))))
      (setf (ipynb-media--layout-text ipynb-media--layout)
            (string-join (trim (trim lines)) "\n")))
    ipynb-media--layout))

(defun ipynb-media--html-layout (html scene &optional rows slices)
  "Return the layout of the string HTML for SCENE; its text must not be changed.
ROWS is how many to keep at each end of a long table.  With SLICES, a vector
of the texts for the gaps in HTML, what is left out has a sequel."
  (let* ((entry (ipynb-media--kept-page html))
         (window (or (ipynb-media--scene-window scene) (selected-window)))
         (frame (window-frame window))
         (key (list (ipynb-media--scene-width scene) rows (and slices t) frame
                    (frame-parameter frame 'font) (ipynb-media--theme-colors frame)
                    (copy-tree (buffer-local-value 'face-remapping-alist (window-buffer window)))
                    (ipynb-media--switches scene (cadr entry))))
         (old (cdr (assoc key (cddr entry)))))
    ;; Its folds belong to the view that it was made for.
    (if (and old (eq (ipynb-media--view (ipynb-media--layout-scene old)) (ipynb-media--view scene)))
        old
      (let ((layout (ipynb-media--lay-out (cadr entry) scene rows (cdr key) slices)))
        (unless (or slices (ipynb-media--layout-fleeting layout))
          (setcdr (cdr entry) (cons (cons key layout) (take 3 (cddr entry)))))
        layout))))

(defun ipynb-media--html (html scene)
  "Return the string HTML drawn for SCENE."
  (copy-sequence (ipynb-media--layout-text (ipynb-media--html-layout html scene))))

(provide 'ipynb-media-html)
;;; ipynb-media-html.el ends here
