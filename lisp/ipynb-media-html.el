;;; ipynb-media-html.el --- HTML outputs  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; HTML goes through shr, but tables are laid out here, since shr would
;; wrap their cells to fit.  Nothing is fetched: an image shows only if it
;; is in the HTML itself, and all that could load or run is left out.

;;; Code:

(require 'dom)
(require 'shr)
(require 'ipynb-media)
(require 'ipynb-media-image)
(require 'ipynb-media-scene)
(require 'ipynb-media-table)

(defvar ipynb-media--html-window nil
  "The window for which HTML is being drawn.")

(defun ipynb-media--html-text (dom width)
  "Return DOM drawn by shr in WIDTH columns."
  (with-temp-buffer
    (let ((shr-width width)
          (shr-max-width nil)
          (shr-use-fonts nil)
          (shr-use-colors nil)
          (shr-inhibit-images t)
          (shr-bullet "• ")
          (shr-hr-line ?─)
          (shr-external-rendering-functions
           `((table . ipynb-media--html-table) (img . ipynb-media--html-image)
             (a . ipynb-media--html-link)
             ,@(mapcar (lambda (tag) (cons tag #'ignore))
                       '(script style iframe video audio object embed svg link base button)))))
      (shr-insert-document dom))
    (string-trim (buffer-string) "\n+" "\n+")))

(defun ipynb-media--html-link (dom)
  "Insert the link DOM."
  (let ((start (point))
        (target (dom-attr dom 'href)))
    (shr-generic dom)
    (when target
      (add-face-text-property start (point) 'link)
      (add-text-properties start (point)
                           (ipynb-media--action-properties
                            target (apply-partially #'ipynb-media--follow-link target))))))

(defun ipynb-media--html-size (dom attribute)
  "Return the size in pixels that DOM has as ATTRIBUTE, or nil."
  (let ((text (or (dom-attr dom attribute) "")))
    (and (string-match-p "\\`[0-9]+\\(?:px\\)?\\'" text) (string-to-number text))))

(defun ipynb-media--html-image (dom)
  "Insert the image DOM if it holds its own data, or else a link to it."
  (let ((source (or (dom-attr dom 'src) "")))
    (insert (if-let* ((bytes (ipynb-media--data-url-bytes source)))
                (ipynb-media--image-or-label bytes ipynb-media--html-window (dom-attr dom 'alt)
                                             :width (ipynb-media--html-size dom 'width)
                                             :height (ipynb-media--html-size dom 'height))
              (ipynb-media--image-link source (dom-attr dom 'alt))))))

;;;; Tables

(defun ipynb-media--html-children (dom &rest tags)
  "Return the children of DOM that have one of TAGS."
  (seq-filter (lambda (child) (and (consp child) (memq (dom-tag child) tags)))
              (dom-children dom)))

(defun ipynb-media--html-cell (dom align)
  "Return the cell DOM for `ipynb-media--table-lines', by ALIGN or its text."
  (let* ((text (string-clean-whitespace
                (if (cl-every #'stringp (dom-children dom))
                    (dom-text dom)
                  (ipynb-media--html-text `(div nil ,@(dom-children dom)) 10000)))))
    (when (eq (dom-tag dom) 'th)
      (add-face-text-property 0 (length text) 'ipynb-table-head t text))
    (let ((span (min 1000 (max 1 (or (ipynb-media--html-size dom 'colspan) 1)))))
      (list text
            (cond ((> span 1) 'left)
                  (align)
                  ((string-match-p "\\`[-+−]?[0-9.,]+\\(?:e[-+]?[0-9]+\\|%\\)?\\'" text) 'right)
                  (t 'left))
            span))))

(defun ipynb-media--html-rows (rows align)
  "Return the table ROWS for `ipynb-media--table-lines', with cells in ALIGN.
A cell that spans rows leaves blanks below it."
  (let ((covered (make-hash-table))
        (number 0))
    (mapcar (lambda (row)
              (cl-incf number)
              (let ((column 0) cells)
                (dolist (dom (ipynb-media--html-children row 'td 'th) (nreverse cells))
                  (while (>= (gethash column covered 0) number)
                    (push '("" left 1) cells)
                    (cl-incf column))
                  (push (ipynb-media--html-cell dom align) cells)
                  (dotimes (_ (nth 2 (car cells)))
                    (puthash column (+ number (or (ipynb-media--html-size dom 'rowspan) 1) -1)
                             covered)
                    (cl-incf column)))))
            rows)))

(defun ipynb-media--html-table (dom)
  "Insert the table DOM, in lines that are not to be wrapped."
  (let* ((rows (lambda (&rest groups)
                 (mapcan (lambda (part)
                           (if (eq (dom-tag part) 'tr) (list part)
                             (ipynb-media--html-children part 'tr)))
                         (apply #'ipynb-media--html-children dom groups))))
         (head (funcall rows 'thead))
         (body (funcall rows 'tr 'tbody 'tfoot))
         (align (and (string-search "dataframe" (or (dom-attr dom 'class) "")) 'right)))
    (when (and (not head) (cdr body) (not (ipynb-media--html-children (car body) 'td)))
      (setq head (list (pop body))))
    (mapc #'shr-generic (ipynb-media--html-children dom 'caption))
    (shr-ensure-newline)
    (dolist (line (ipynb-media--table-lines (ipynb-media--html-rows head align)
                                            (ipynb-media--html-rows body align)))
      (insert (propertize line 'ipynb-media--no-wrap t) "\n"))))

(defun ipynb-media--html (html scene)
  "Return the string HTML drawn for SCENE."
  (let ((ipynb-media--html-window (ipynb-media--scene-window scene)))
    (ipynb-media--html-text (with-temp-buffer
                              (insert "<body>" html)
                              (libxml-parse-html-region))
                            (ipynb-media--scene-width scene))))

(provide 'ipynb-media-html)
;;; ipynb-media-html.el ends here
