;;; ipynb-html.el --- HTML outputs  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; HTML goes through shr, but tables are laid out here, since shr would
;; wrap their cells to fit.  Nothing is fetched: an image shows only if it
;; is in the HTML itself, and all that could load or run is left out.

;;; Code:

(require 'dom)
(require 'shr)
(require 'ipynb-image)
(require 'ipynb-table)

(defconst ipynb--largest-html 2000000
  "The most characters of HTML that are drawn in the notebook itself.")

(defvar ipynb--html-window nil
  "The window for which HTML is being drawn.")

(defun ipynb--html-text (dom width)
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
           `((table . ipynb--html-table) (img . ipynb--html-image) (a . ipynb--html-link)
             ,@(mapcar (lambda (tag) (cons tag #'ignore))
                       '(script style iframe video audio object embed svg link base button)))))
      (shr-insert-document dom))
    (string-trim (buffer-string) "\n+" "\n+")))

(defun ipynb--html-link (dom)
  "Insert the link DOM."
  (let ((start (point))
        (target (dom-attr dom 'href)))
    (shr-generic dom)
    (when target
      (add-face-text-property start (point) 'link)
      (add-text-properties start (point)
                           (ipynb--action-properties
                            target (apply-partially #'ipynb--follow-link target))))))

(defun ipynb--html-size (dom attribute)
  "Return the size in pixels that DOM has as ATTRIBUTE, or nil."
  (let ((text (or (dom-attr dom attribute) "")))
    (and (string-match-p "\\`[0-9]+\\(?:px\\)?\\'" text) (string-to-number text))))

(defun ipynb--html-image (dom)
  "Insert the image DOM if it holds its own data, or else a link to it."
  (let ((source (or (dom-attr dom 'src) "")))
    (insert (if-let* ((bytes (ipynb--data-url-bytes source)))
                (ipynb--image-or-label bytes ipynb--html-window (dom-attr dom 'alt)
                                       :width (ipynb--html-size dom 'width)
                                       :height (ipynb--html-size dom 'height))
              (ipynb--image-link source (dom-attr dom 'alt))))))

;;;; Tables

(defun ipynb--html-children (dom &rest tags)
  "Return the children of DOM that have one of TAGS."
  (seq-filter (lambda (child) (and (consp child) (memq (dom-tag child) tags)))
              (dom-children dom)))

(defun ipynb--html-cell (dom align)
  "Return the table cell DOM for `ipynb--table-lines', with ALIGN or by its text."
  (let* ((text (string-clean-whitespace
                (if (cl-every #'stringp (dom-children dom))
                    (dom-text dom)
                  (ipynb--html-text `(div nil ,@(dom-children dom)) 10000)))))
    (when (eq (dom-tag dom) 'th)
      (add-face-text-property 0 (length text) 'ipynb-table-head t text))
    (let ((span (min 1000 (max 1 (or (ipynb--html-size dom 'colspan) 1)))))
      (list text
            (cond ((> span 1) 'left)
                  (align)
                  ((string-match-p "\\`[-+−]?[0-9.,]+\\(?:e[-+]?[0-9]+\\|%\\)?\\'" text) 'right)
                  (t 'left))
            span))))

(defun ipynb--html-rows (rows align)
  "Return the table ROWS for `ipynb--table-lines', with cells in ALIGN.
A cell that spans rows leaves blanks below it."
  (let ((covered (make-hash-table))
        (number 0))
    (mapcar (lambda (row)
              (cl-incf number)
              (let ((column 0) cells)
                (dolist (dom (ipynb--html-children row 'td 'th) (nreverse cells))
                  (while (>= (gethash column covered 0) number)
                    (push '("" left 1) cells)
                    (cl-incf column))
                  (push (ipynb--html-cell dom align) cells)
                  (dotimes (_ (nth 2 (car cells)))
                    (puthash column (+ number (or (ipynb--html-size dom 'rowspan) 1) -1) covered)
                    (cl-incf column)))))
            rows)))

(defun ipynb--html-table (dom)
  "Insert the table DOM, in lines that are not to be wrapped."
  (let* ((rows (lambda (&rest groups)
                 (mapcan (lambda (part)
                           (if (eq (dom-tag part) 'tr) (list part) (ipynb--html-children part 'tr)))
                         (apply #'ipynb--html-children dom groups))))
         (head (funcall rows 'thead))
         (body (funcall rows 'tr 'tbody 'tfoot))
         (align (and (string-search "dataframe" (or (dom-attr dom 'class) "")) 'right)))
    (when (and (not head) (cdr body) (not (ipynb--html-children (car body) 'td)))
      (setq head (list (pop body))))
    (mapc #'shr-generic (ipynb--html-children dom 'caption))
    (shr-ensure-newline)
    (dolist (line (ipynb--table-lines (ipynb--html-rows head align) (ipynb--html-rows body align)))
      (insert (propertize line 'ipynb--no-wrap t) "\n"))))

(defun ipynb--html (html window width)
  "Return the string HTML drawn for WINDOW, in WIDTH columns."
  (let ((ipynb--html-window window))
    (ipynb--html-text (with-temp-buffer
                        (insert "<body>" html)
                        (libxml-parse-html-region))
                      width)))

(defun ipynb--render-html (type output)
  "Return OUTPUT's HTML of the MIME TYPE, unless nothing of it can be shown."
  (let ((html (ipynb-output-data output type)))
    (when (and (libxml-available-p)
               (or (zerop (ipynb--output-lines output)) (length< html ipynb--largest-html)))
      (let ((text (ipynb--html html (ipynb--output-window output)
                               (ipynb--output-columns output))))
        (cond ((string-blank-p text) nil)
              ;; Data frames come with scripts for their buttons, and are whole without.
              ((and (string-match-p "<\\(?:script\\|iframe\\|video\\|audio\\|svg\\)" html)
                    (not (string-search "<table" html)))
               (concat text "\n" (ipynb--outside-offer output type)))
              (t text))))))

(provide 'ipynb-html)
;;; ipynb-html.el ends here
