;;; ipynb-look.el --- What all the drawing of notebooks shares  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Backgrounds that suit any theme, the overlays that draw parts of cells,
;; and actions: pieces of drawn text that do something on RET or a click.

;;; Code:

(require 'color)
(require 'ipynb-notebook)

;;;; Backgrounds

(defface ipynb--tint '((t))
  "A background near each frame's own; `ipynb--tint-frames' sets it."
  :group 'ipynb-faces)

(defface ipynb--red-tint '((t))
  "A reddish background near each frame's own; `ipynb--tint-frames' sets it."
  :group 'ipynb-faces)

(defun ipynb--tint-frames (&rest _)
  "Derive the tints from the background of each frame that has one."
  (dolist (frame (frame-list))
    (let ((rgb (and (> (display-color-cells frame) 255)
                    (color-name-to-rgb (face-background 'default frame) frame))))
      (pcase-dolist (`(,face ,dark ,light)
                     '((ipynb--tint (0.06 0.06 0.06) (-0.04 -0.04 -0.04))
                       (ipynb--red-tint (0.14 0.03 0.02) (0 -0.07 -0.07))))
        (set-face-attribute
         face frame :background
         (if (not rgb)
             'unspecified
           (apply #'color-rgb-to-hex
                  `(,@(cl-mapcar (lambda (part step) (color-clamp (+ part step)))
                                 rgb (if (color-dark-p rgb) dark light))
                    2))))))))

;;;; Overlays

(defvar-local ipynb--drawn 0
  "How many parts of cells have been drawn since the last were dropped.")

(defun ipynb--make-overlay (start end part &rest properties)
  "Return an overlay from START to END for a PART of a cell, with PROPERTIES."
  (let ((overlay (make-overlay start end nil (not (eq part 'body)))))
    (overlay-put overlay 'ipynb--part part)
    (overlay-put overlay 'evaporate t)
    (while properties
      (overlay-put overlay (pop properties) (pop properties)))
    overlay))

(defun ipynb--overlay-at (position part)
  "Return the overlay at POSITION that draws PART of a cell, or nil."
  (cl-find part (overlays-at position)
           :key (lambda (overlay) (overlay-get overlay 'ipynb--part))))

(defun ipynb--erase (start end &rest parts)
  "Delete the overlays between START and END that draw any of PARTS."
  (dolist (overlay (overlays-in start end))
    (when (memq (overlay-get overlay 'ipynb--part) parts)
      (delete-overlay overlay))))

;;;; Actions

(defun ipynb--click (event)
  "Do the action under the mouse EVENT."
  (interactive "e")
  (let* ((position (event-start event))
         (string (posn-string position)))
    (with-selected-window (posn-window position)
      (let ((action (or (and string (get-text-property (cdr string) 'ipynb--action (car string)))
                        (get-char-property (posn-point position) 'ipynb--action))))
        (funcall (or (and string (get-text-property (cdr string) 'ipynb--click (car string)))
                     (plist-get action :do)))))))

(defvar-keymap ipynb--action-map
  :doc "The mouse on an action.  Pressing must not move point, which would redraw."
  "<down-mouse-1>" #'ignore
  "<mouse-1>" #'ipynb--click
  "<mouse-2>" #'ipynb--click)

(defun ipynb--action-properties (label function &rest more)
  "Return the properties of text that calls FUNCTION, and is known by LABEL.
MORE may give `:step', a function of 1 or -1."
  (list 'ipynb--action `(:label ,label :do ,function ,@more)
        'keymap ipynb--action-map 'pointer 'hand 'help-echo label))

(defun ipynb--actionable (text label function &rest more)
  "Return TEXT as an action with LABEL, FUNCTION and MORE.
See `ipynb--action-properties'."
  (apply #'propertize text (apply #'ipynb--action-properties label function more)))

(defun ipynb--actions-in (text)
  "Return the actions in the string TEXT."
  (seq-uniq (seq-keep (lambda (interval) (plist-get (nth 2 interval) 'ipynb--action))
                      (object-intervals text))
            #'eq))

(defun ipynb--follow-link (target)
  "Follow a link to TARGET: a web address, a heading's anchor or a local file."
  (cond ((string-match-p "\\`\\(?:https?\\|mailto\\):" target) (browse-url target))
        ((string-prefix-p "#" target)
         (goto-char (or (save-excursion
                          (goto-char (point-min))
                          (and (re-search-forward
                                (concat "^#+ +\\W*" (mapconcat #'regexp-quote
                                                             (split-string target "[-#_ ]+" t)
                                                             "\\W+"))
                                nil t)
                               (pos-bol)))
                        (user-error "No heading matches %s" target))))
        (t (find-file (or (ipynb--local-file target)
                          (user-error "There is no local file %s" target))))))

(defun ipynb--local-file (target)
  "Return the file that the relative or absolute link TARGET names, if it is here.
No file name handler sees it, so it cannot reach another host."
  (unless (file-remote-p default-directory)
    (let* ((file-name-handler-alist nil)
           (file (expand-file-name (ipynb--unquote-url target))))
      (and (file-exists-p file) file))))

(autoload 'url-unhex-string "url-util")

(defun ipynb--unquote-url (text)
  "Return TEXT with its percent escapes decoded."
  (decode-coding-string (url-unhex-string (encode-coding-string text 'utf-8)) 'utf-8))

(provide 'ipynb-look)
;;; ipynb-look.el ends here
