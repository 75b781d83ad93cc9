;;; ipynb-media-link.el --- Following links  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; An anchor is the id or the name of an element, or the id that JupyterLab gives
;; a heading: its text with hyphens for spaces.  If none is exactly that, a heading
;; may match in GitHub's way, without case or punctuation.

;;; Code:

(require 'ipynb-media)
(require 'ipynb-media-markdown)
(require 'ipynb-media-scene)
(require 'ipynb-media-span)
(require 'ipynb-module)
(require 'ipynb-text)
(require 'ipynb-text-place)

(defun ipynb-media--anchors (text)
  "Return the anchors of the Markdown TEXT in order, each as (ID . POSITION)."
  (let* ((reading (with-temp-buffer
                    (insert text)
                    (ipynb-media--markdown-reading (ipynb-media--scene-create :notebook nil) t)))
         (spans (seq-filter (lambda (span) (eq (nth 2 span) 'replace))
                            (ipynb-media--reading-spans reading))))
    (sort (append (mapcar (pcase-lambda (`(,start . ,end))
                            (while (and spans (< (caar spans) start)) (pop spans))
                            (cons (string-replace
                                   " " "-" (ipynb-media--spans-text
                                            (substring text (1- start) (1- end)) start
                                            (seq-take-while (lambda (span) (< (car span) end))
                                                            spans)))
                                  start))
                          (sort (ipynb-media--reading-headings reading) :key #'car))
                  (ipynb-media--reading-anchors reading))
          :key #'cdr)))

(defun ipynb-media--cell-anchors (cell)
  "Return the anchors in CELL, or in its outputs, with positions in the notebook."
  (let ((store (ipynb-text--store))
        (handle (ipynb-text--cell-handle cell)))
    (pcase (ipynb-text--cell-type cell)
      ('markdown (cl-loop for (id . position) in (ipynb-media--anchors (ipynb-text--source cell))
                          collect (cons id (+ (ipynb-text--cell-source-start cell) position -1))))
      ('code (cl-loop for number in (ipynb-module--result-outputs store handle)
                      for text = (cl-loop for type in '("text/html" "text/markdown")
                                          thereis (ipynb-module--store-get
                                                   store (cons handle number)
                                                   (list "data" type) 'text))
                      when (and (stringp text) (length< text 200000))
                      nconc (cl-loop for (id) in (ipynb-media--anchors text)
                                     collect (cons id (ipynb-text--cell-source-end cell))))))))

(defun ipynb-media--slug (id)
  "Return ID without case and punctuation."
  (string-join (split-string (replace-regexp-in-string "[^[:alnum:]_ -]" "" (downcase id))
                             "[-_ ]" t)
               "-"))

(defun ipynb-media--go-to-anchor (fragment)
  "Go to the anchor that FRAGMENT, the end of a link, names in this notebook."
  (let* ((id (ipynb-media--unquote-url fragment))
         (slug (ipynb-media--slug id))
         (position
          (or (cl-loop with near = nil
                       for cell in (ipynb-text--cells)
                       for anchors = (ipynb-media--cell-anchors cell)
                       thereis (cdr (or (assoc id anchors) (assoc fragment anchors)))
                       when (equal id (concat "cell-id=" (ipynb-text--id cell)))
                       return (ipynb-text--cell-source-start cell)
                       do (setq near (or near (cdr (cl-assoc slug anchors :test #'equal
                                                             :key #'ipynb-media--slug))))
                       finally return near)
              (and (member (downcase id) '("" "top")) (ipynb-text--nth-cell 1)
                   (ipynb-text--cell-source-start (ipynb-text--nth-cell 1)))
              (user-error "No heading or anchor is named %s" id))))
    (push-mark nil t)
    (ipynb-text--enter (ipynb-text--cell-at position) position)
    (when (eq (window-buffer) (current-buffer)) (recenter 2))))

(defun ipynb-media--linked-file (path)
  "Return the file that PATH names, or nil.  It is on the notebook's own host."
  (if-let* ((host (file-remote-p default-directory)))
      (let ((file (concat host (let ((folder (file-local-name default-directory))
                                     (file-name-handler-alist nil))
                                 (expand-file-name (ipynb-media--unquote-url path) folder)))))
        (and (file-exists-p file) file))
    (ipynb-media--local-file path)))

(defun ipynb-media--visit-link (target)
  "Go to TARGET: a file, an anchor in this notebook, or one in another."
  (let* ((hash (and (not (ipynb-media--local-file (concat "./" target)))
                    (string-search "#" target)))
         (path (substring target 0 hash)))
    (unless (string-empty-p path)
      (find-file (or (ipynb-media--linked-file path)
                     (ipynb-media--linked-file (substring path 0 (string-search "?" path)))
                     (user-error "There is no local file %s" path))))
    (when (and hash (or ipynb-text--notebook (string-empty-p path)))
      (ipynb-media--go-to-anchor (substring target (1+ hash))))))

(provide 'ipynb-media-link)
;;; ipynb-media-link.el ends here
