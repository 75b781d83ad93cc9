;;; ipynb-media-preamble.el --- The macros that a notebook defines  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A formula may use a macro from any Markdown cell, or any Markdown or LaTeX
;; output.  The last definition above it prevails, or else one below.  The
;; notebook is searched once, when its first formula is drawn.  After that only
;; the cells that have changed are, and not while the user types.

;;; Code:

(require 'ipynb-media-delimiter)
(require 'ipynb-media-macro)
(require 'ipynb-media-scene)
(require 'ipynb-module)
(require 'ipynb-text)

(cl-defstruct (ipynb-media--preamble (:constructor ipynb-media--preamble-create) (:copier nil))
  "What is known of the definitions in a notebook."
  (stale t :documentation "The handles of the cells to search again, or t for all.")
  (tick nil :documentation "The text's tick after the last change that was noted.")
  (sources nil :documentation "Each cell that defines, in order, as (HANDLE TEX...).")
  (macros nil :documentation "For each of those, last first, (HANDLE . MACROS) after it.")
  (users (make-hash-table) :documentation "The handles of the cells that have drawn formulas.")
  timer)

(defvar ipynb-media--preambles (make-hash-table :test #'eq :weakness 'key)
  "The `ipynb-media--preamble' of each notebook that has shown a formula.")

(defun ipynb-media--definitions-in (text markdown)
  "Return the TeX of each formula that defines something in TEXT, or in MARKDOWN."
  (when (and (stringp text) (string-match-p ipynb-media--definition-regexp text))
    (seq-filter (apply-partially #'string-match-p ipynb-media--definition-regexp)
                (mapcar #'ipynb-media--formula-tex
                        (with-temp-buffer (insert text) (ipynb-media--find-formulas markdown))))))

(defun ipynb-media--output-definitions (handle number)
  "Return the TeX of each formula that defines in output NUMBER of cell HANDLE."
  (cl-loop for type in '("text/markdown" "text/latex")
           thereis (ipynb-media--definitions-in
                    (ipynb-module--store-get (ipynb-text--store) (cons handle number)
                                             (list "data" type) 'text)
                    (equal type "text/markdown"))))

(defun ipynb-media--cell-definitions (cell)
  "Return the TeX of each formula of CELL that defines something."
  (let ((handle (ipynb-text--cell-handle cell)))
    (pcase (ipynb-text--cell-type cell)
      ('markdown (ipynb-media--definitions-in (ipynb-text--source cell) t))
      ('code (mapcan (apply-partially #'ipynb-media--output-definitions handle)
                     (ipynb-module--result-outputs (ipynb-text--store) handle))))))

(defun ipynb-media--defining-scenes (scene)
  "Return the scenes whose definitions the formulas of SCENE may use."
  (when-let* ((notebook (ipynb-media--scene-notebook scene))
              (preamble (gethash notebook ipynb-media--preambles)))
    (ipynb-text--with-notebook notebook
      (cl-loop with store = (ipynb-text--store)
               for (handle) in (ipynb-media--preamble-sources preamble)
               for cell = (ipynb-text--find-cell handle)
               if (and cell (ipynb-text--code-p cell))
               nconc (cl-loop for number in (ipynb-module--result-outputs store handle)
                              when (ipynb-media--output-definitions handle number)
                              collect (ipynb-media--scene-create
                                       :handle handle :place `(,store ,handle . ,number)))
               else collect (ipynb-media--scene-create :handle handle)))))

(defun ipynb-media--current-definitions (preamble)
  "Return what the slot `sources' of PREAMBLE should hold."
  (let ((stale (ipynb-media--preamble-stale preamble))
        (old (ipynb-media--preamble-sources preamble)))
    (cl-loop for cell in (if (eq stale t)
                             (ipynb-text--cells)
                           (sort (seq-keep #'ipynb-text--find-cell
                                           (seq-union stale (mapcar #'car old)))
                                 :key #'ipynb-text--cell-number))
             for handle = (ipynb-text--cell-handle cell)
             for definitions = (if (or (eq stale t) (memq handle stale))
                                   (ipynb-media--cell-definitions cell)
                                 (alist-get handle old))
             when definitions collect (cons handle definitions))))

(defun ipynb-media--update-preamble (notebook)
  "Take in the changes to NOTEBOOK, and have the formulas that they touch redrawn."
  (ipynb-text--with-notebook notebook
    (let ((preamble (gethash notebook ipynb-media--preambles)))
      ;; An edit in an indirect buffer may have gone unnoted.
      (unless (eql (ipynb-media--preamble-tick preamble) (buffer-chars-modified-tick))
        (setf (ipynb-media--preamble-stale preamble) t
              (ipynb-media--preamble-tick preamble) (buffer-chars-modified-tick)))
      (when (ipynb-media--preamble-stale preamble)
        (let ((sources (ipynb-media--current-definitions preamble))
              (users (ipynb-media--preamble-users preamble))
              macros)
          (setf (ipynb-media--preamble-stale preamble) nil)
          (unless (equal sources (ipynb-media--preamble-sources preamble))
            (setf (ipynb-media--preamble-sources preamble) sources
                  (ipynb-media--preamble-macros preamble)
                  (nreverse (cl-loop for (handle . definitions) in sources
                                     do (dolist (tex definitions)
                                          (setq macros (ipynb-media--macros-after tex macros)))
                                     collect (cons handle macros))))
            ;; This may be in the middle of redisplay.
            (run-at-time 0 nil #'mapc (apply-partially #'ipynb-text--cell-changed notebook)
                         (hash-table-keys users))
            (clrhash users)))))))

(defun ipynb-media--preamble-outdated (&optional handle)
  "Note that cell HANDLE of the current notebook has changed; nil means any cell."
  (when-let* ((notebook ipynb-text--notebook)
              (preamble (gethash notebook ipynb-media--preambles)))
    (let ((stale (ipynb-media--preamble-stale preamble)))
      (setf (ipynb-media--preamble-stale preamble)
            (or (not handle) (eq stale t) (length> stale 200) (cl-adjoin handle stale))))
    (unless (memq (ipynb-media--preamble-timer preamble) timer-idle-list)
      (setf (ipynb-media--preamble-timer preamble)
            (run-with-idle-timer 0.7 nil #'ipynb-media--update-preamble notebook)))))

(defun ipynb-media--preamble-edited (start end _deleted)
  "Note that the text from START to END is new."
  (when-let* ((preamble (gethash ipynb-text--notebook ipynb-media--preambles)))
    (setf (ipynb-media--preamble-tick preamble) (buffer-chars-modified-tick))
    (let ((cells (and (eq (ipynb-text--notebook-tick ipynb-text--notebook)
                          (buffer-chars-modified-tick))
                      (ipynb-text--cells (max 1 (1- start)) (1+ end)))))
      (dolist (cell (or cells '(nil)))
        (ipynb-media--preamble-outdated (and cell (ipynb-text--cell-handle cell)))))))

(defun ipynb-media--watch-definitions ()
  "Have the edits in the current buffer noted, once the index has them."
  (add-hook 'after-change-functions #'ipynb-media--preamble-edited 90 t))

(defun ipynb-media--notebook-macros (scene)
  "Return the macros that are in force at the start of SCENE."
  (when-let* ((notebook (ipynb-media--scene-notebook scene)))
    (ipynb-text--with-notebook notebook
      (let ((preamble (with-memoization (gethash notebook ipynb-media--preambles)
                        (ipynb-text--in-each-buffer notebook #'ipynb-media--watch-definitions)
                        (add-hook 'ipynb-text--cell-buffer-hook #'ipynb-media--watch-definitions)
                        (ipynb-media--preamble-create)))
            (handle (ipynb-media--scene-handle scene))
            (number (lambda (handle)
                      (if-let* ((cell (and handle (ipynb-text--find-cell handle))))
                          (ipynb-text--cell-number cell)
                        most-positive-fixnum))))
        (add-hook 'ipynb-text--cell-changed-functions #'ipynb-media--preamble-outdated -50 t)
        (add-hook 'ipynb-text--cells-replaced-hook #'ipynb-media--preamble-outdated -50 t)
        (ipynb-media--update-preamble notebook)
        (when handle (puthash handle t (ipynb-media--preamble-users preamble)))
        (when-let* ((macros (ipynb-media--preamble-macros preamble)))
          (append (cl-loop with here = (funcall number handle)
                           for (other . above) in macros
                           when (< (funcall number other) here) return above)
                  (cdar macros)))))))

(defun ipynb-media--give-macros (formulas scene)
  "Give each of FORMULAS, from one text in SCENE, its macros.  Return FORMULAS."
  (let ((macros (and formulas (ipynb-media--notebook-macros scene))))
    (dolist (formula formulas formulas)
      (setf (ipynb-media--formula-macros formula) macros)
      (setq macros (ipynb-media--macros-after (ipynb-media--formula-tex formula) macros)))))

(provide 'ipynb-media-preamble)
;;; ipynb-media-preamble.el ends here
