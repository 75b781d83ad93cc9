;;; ipynb-convert-adopt.el --- Putting a text onto a notebook  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Text that is converted onto a notebook replaces its cells; those that can be
;; paired keep their ids and metadata, and unchanged ones their outputs too.

;;; Code:

(require 'ipynb-cell-metadata)
(require 'ipynb-convert-header)
(require 'ipynb-convert-script)
(require 'ipynb-convert-yaml)
(require 'ipynb-file)
(require 'ipynb-file-adopt)
(require 'ipynb-file-offline)
(require 'ipynb-module)
(require 'ipynb-text)
(require 'ipynb-text-match)

(defun ipynb-convert--adopt-members (handle members)
  "Give cell HANDLE, or the notebook, MEMBERS: paths, and their JSON or nil."
  (pcase-dolist (`(,path . ,json) members)
    (unless (equal (and json (ipynb-module--json-get json nil 'pretty))
                   (ipynb-module--store-get (ipynb-text--store) handle path 'pretty))
      (ipynb-cell--set-member handle path json))))

(defun ipynb-convert--adopt-metadata (handle draft)
  "Give cell HANDLE the metadata and the members of DRAFT, keeping its other keys."
  (ipynb-convert--adopt-members
   handle (append (cl-loop for (key . json) in (ipynb-text--draft-metadata draft)
                           collect (cons (list "metadata" key) json))
                  (ipynb-text--draft-members draft))))

(defun ipynb-convert--adopt-tree (path tree)
  "Give the notebook's metadata at PATH all that TREE has, keeping its other keys."
  (let ((old (and path (ipynb-convert--notebook-tree path))))
    (cond ((and path (equal old tree)))
          ((and (listp tree) (listp old))
           (pcase-dolist (`(,key . ,value) tree)
             (ipynb-convert--adopt-tree (append path (list key)) value)))
          (t (ipynb-cell--set-member nil (cons "metadata" path)
                                     (ipynb-convert--tree-json tree))))))

(defun ipynb-convert--adopt-header (script new)
  "Give the notebook the metadata of SCRIPT, or at least its language.
Unless the notebook is NEW, leave out what only describes the text."
  (let ((tree (ipynb-convert--script-metadata script))
        (kernelspec (ipynb-convert--script-kernelspec script)))
    (cl-flet ((put (value &rest path) (setq tree (ipynb-convert--tree-with tree path value))))
      (put (and (not (equal (ipynb-convert--tree-get kernelspec "name")
                            (ipynb-text--metadata nil "kernelspec" "name")))
                kernelspec)
           "kernelspec")
      (unless new (put nil "jupytext" "text_representation"))
      ;; These are what a header holds for want of a kernel.
      (put nil "jupytext" "main_language")
      (when (equal (ipynb-convert--setting script "cell_metadata_filter") "all")
        (put nil "jupytext" "cell_metadata_filter")))
    (ipynb-convert--adopt-tree nil tree)
    (unless (or (ipynb-text--metadata nil "kernelspec") (ipynb-text--metadata nil "language_info")
                ;; This text has all the metadata, and that names no language.
                (and (ipynb-convert--script-members script)
                     (not (ipynb-convert--script-headless script))
                     (equal (ipynb-convert--script-language script) "python")))
      (ipynb-convert--adopt-tree '("language_info" "name")
                                 (ipynb-convert--script-language script)))))

(defun ipynb-convert--adopt-script (script &optional new)
  "Make the cells of the current notebook, which may be NEW, those of SCRIPT."
  (let* ((cells (vconcat (ipynb-text--cells)))
         (old (mapcar #'ipynb-convert--cell-draft cells))
         (drafts (ipynb-convert--script-drafts script))
         (wishes
          (cl-loop for draft in drafts for index across (ipynb-text--match-drafts old drafts)
                   for cell = (and index (aref cells index))
                   for type = (if cell (ipynb-text--cell-type cell) (ipynb-text--draft-type draft))
                   for handle = (if cell (ipynb-text--cell-handle cell)
                                  (ipynb-module--store-add (ipynb-text--store) type nil))
                   do (ipynb-convert--adopt-metadata handle draft)
                   (when (and cell (not (equal (string-trim-right (ipynb-text--draft-source draft))
                                               (string-trim-right (ipynb-text--source cell)))))
                     (ipynb-cell--clear-cells (list cell)))
                   collect (ipynb-file--wish-create
                            :handle handle :type type :source (ipynb-text--draft-source draft)
                            :locked (eq (ipynb-text--metadata handle "editable") :false)))))
    (ipynb-convert--adopt-members nil (ipynb-convert--script-members script))
    (ipynb-convert--adopt-header script new)
    (ipynb-file--set-cells wishes)))

(defun ipynb-convert--refuse-old-format (file)
  "Refuse if the current notebook, from FILE, could not be written in its format."
  (when ipynb-file--old-format
    (user-error "%s is in format %d; open and save it to make it format 4" file
                ipynb-file--old-format)))

(defun ipynb-convert--write-notebook (script file)
  "Put SCRIPT in the notebook FILE, through its buffer if that is visited."
  (when (and (not (ipynb-convert--script-drafts script)) (file-exists-p file))
    (user-error "The text has no cells, so it would empty %s" file))
  (let ((buffer (find-buffer-visiting file)))
    (cond ((and buffer (buffer-local-value 'ipynb-text--notebook buffer))
           (with-current-buffer buffer
             (when (buffer-modified-p) (user-error "%s has unsaved changes" (buffer-name)))
             (unless (verify-visited-file-modtime) (revert-buffer t t))
             (undo-boundary)
             (atomic-change-group (ipynb-convert--adopt-script script))
             (undo-boundary)
             (save-buffer)))
          (t (with-temp-buffer
               (if (file-exists-p file)
                   (ipynb-file--insert-json file)
                 (setq buffer-file-coding-system 'utf-8-unix))
               (ipynb-file--call-as-notebook
                file (lambda ()
                       (ipynb-convert--refuse-old-format file)
                       (ipynb-convert--adopt-script script (not (file-exists-p file)))
                       (ipynb-file--write-whole file nil "convert"))))))))

(provide 'ipynb-convert-adopt)
;;; ipynb-convert-adopt.el ends here
