;;; ipynb-glue-dape-points.el --- Dape's breakpoints in notebooks  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A breakpoint is an overlay of dape's, which cannot tell where its line has gone.
;; So in a notebook each has a pin.  That stays with the line's text while any is
;; left, and goes where the text is put back, as by a move, a yank or undo.  If the
;; cell is rewritten, it goes to the line that took its own line's place.  Else the
;; breakpoint is taken from dape until the text returns.
;;
;; Dape counts lines from the start of the narrowing, and knows nothing of cell
;; buffers; its functions on breakpoints and frames are advised for that.

;;; Code:

(require 'ipynb-glue)
(require 'ipynb-text)
(require 'ipynb-text-place)

(autoload 'ipynb-live--debug-line "ipynb-live-debug-map")

(defvar dape--breakpoints)
(declare-function dape--breakpoint-buffer "ext:dape")
(declare-function dape--breakpoint-source "ext:dape")

(cl-defstruct (ipynb-glue--pin (:constructor ipynb-glue--pin-create) (:copier nil))
  "Where one of dape's breakpoints belongs."
  breakpoint overlay
  (marker nil :documentation "The start of the text of its line.")
  handle source line
  (cut nil :documentation "If that text has been deleted, (TEXT . OFFSET) in the deletion."))

(defvar-local ipynb-glue--pins nil
  "The pins of this notebook.")
(put 'ipynb-glue--pins 'permanent-local t)

(defvar-local ipynb-glue--pins-tick nil
  "The text's tick when the pins were last settled.")

(defvar-local ipynb-glue--dape-sent nil
  "The text's tick when this buffer's breakpoints were last sent again.")

(defun ipynb-glue--dape-overlay (breakpoint)
  "Return the overlay of dape's BREAKPOINT, in whichever slot this version has it."
  (cl-loop for i below (length breakpoint)
           when (overlayp (aref breakpoint i)) return (aref breakpoint i)))

(defun ipynb-glue--pin-put (pin position)
  "Put PIN, and its breakpoint, on the line at POSITION."
  (save-excursion
    (goto-char position)
    (move-overlay (ipynb-glue--pin-overlay pin) (pos-bol) (pos-eol) (current-buffer))
    (cl-pushnew (ipynb-glue--pin-breakpoint pin) dape--breakpoints)
    (when (or (eolp) (not (eql position (marker-position (ipynb-glue--pin-marker pin)))))
      (forward-line 0))
    (skip-chars-forward " \t")
    (set-marker (ipynb-glue--pin-marker pin) (point))
    (when-let* ((cell (ipynb-text--cell-at (point))))
      (setf (ipynb-glue--pin-handle pin) (ipynb-text--cell-handle cell)
            (ipynb-glue--pin-source pin) (ipynb-text--source cell)
            (ipynb-glue--pin-line pin) (nth 1 (ipynb-text--place))))))

(defun ipynb-glue--pin-lift (pin)
  "Take the breakpoint of PIN from dape, until its line is back."
  (delete-overlay (ipynb-glue--pin-overlay pin))
  (set-marker (ipynb-glue--pin-marker pin) nil)
  (setq dape--breakpoints (remq (ipynb-glue--pin-breakpoint pin) dape--breakpoints)))

(defun ipynb-glue--pins-before-change (start end)
  "Note the pins whose lines have all their text between START and END."
  (without-restriction
    (dolist (pin (and (< start end) ipynb-glue--pins))
      (when-let* ((here (marker-position (ipynb-glue--pin-marker pin)))
                  ((not (ipynb-glue--pin-cut pin)))
                  ((<= start here (1- end)))
                  ((<= (save-excursion (goto-char here) (max (1+ here) (pos-eol))) end))
                  (cell (ipynb-text--cell-at here))
                  (from (min here (max start (ipynb-text--cell-source-start cell)))))
        (setf (ipynb-glue--pin-cut pin)
              (cons (buffer-substring-no-properties
                     from (max here (min end (ipynb-text--cell-source-end cell))))
                    (- here from)))))))

(defun ipynb-glue--pins-after-change (start end _deleted)
  "Give the text from START to END the pins that were cut with it."
  (without-restriction
    (dolist (pin ipynb-glue--pins)
      (pcase-let ((`(,text . ,offset) (ipynb-glue--pin-cut pin))
                  (marker (ipynb-glue--pin-marker pin)))
        (when-let* ((text)
                    ((not (string-blank-p text)))
                    ((<= (length text) (- end start)))
                    (new (buffer-substring-no-properties start end))
                    ;; A change of properties leaves the text where it was.
                    (found (or (and (marker-position marker) (<= start (- marker offset) end)
                                    (string-search text new (- marker offset start)))
                               (string-search text new)))
                    (here (+ start found offset))
                    ((save-excursion (goto-char here) (skip-chars-backward " \t") (bolp))))
          (set-marker marker here)
          (setf (ipynb-glue--pin-cut pin) nil))))))

(defun ipynb-glue--pin-home (pin)
  "Return the position at which PIN now belongs, or nil."
  (if (not (ipynb-glue--pin-cut pin))
      (marker-position (ipynb-glue--pin-marker pin))
    (when-let* ((cell (ipynb-text--find-cell (ipynb-glue--pin-handle pin)))
                (line (ipynb-live--debug-line (ipynb-glue--pin-source pin) (ipynb-text--source cell)
                                              (ipynb-glue--pin-line pin)
                                              (marker-buffer (ipynb-glue--pin-marker pin)))))
      (ipynb-text--position cell line 1))))

(defun ipynb-glue--pins-settle ()
  "Put the current notebook's breakpoints on their lines, if the text has changed."
  (when ipynb-text--notebook
    (ipynb-text--with-notebook ipynb-text--notebook
      (unless (or (not ipynb-glue--pins) (eql (buffer-chars-modified-tick)
                                              (cl-shiftf ipynb-glue--pins-tick
                                                         (buffer-chars-modified-tick))))
        (dolist (pin ipynb-glue--pins)
          (if-let* ((home (ipynb-glue--pin-home pin)))
              (progn (ipynb-glue--pin-put pin home)
                     ;; A line that was emptied may yet be yanked elsewhere.
                     (unless (memq (char-after (ipynb-glue--pin-marker pin)) '(?\n nil))
                       (setf (ipynb-glue--pin-cut pin) nil)))
            (ipynb-glue--pin-lift pin)))
        (run-hooks 'dape-update-ui-hook)))))

(defun ipynb-glue--pins-park ()
  "Lift the pins of this notebook, whose buffer is to show something else."
  (dolist (pin ipynb-glue--pins)
    (unless (ipynb-glue--pin-cut pin) (setf (ipynb-glue--pin-cut pin) '("" . 0)))
    (ipynb-glue--pin-lift pin)))

(defun ipynb-glue--pins-setup ()
  "Have this notebook's pins follow its text, if it has any."
  (when ipynb-glue--pins
    (add-hook 'before-change-functions #'ipynb-glue--pins-before-change nil t)
    (add-hook 'after-change-functions #'ipynb-glue--pins-after-change nil t)
    (add-hook 'change-major-mode-hook #'ipynb-glue--pins-park nil t)
    (add-hook 'ipynb-text--loaded-hook #'ipynb-glue--pins-settle nil t)
    (add-hook 'post-command-hook #'ipynb-glue--pins-settle)
    (ipynb-glue--pins-settle)))

(defun ipynb-glue--pins-adopt ()
  "Give each new breakpoint in a notebook a pin, and drop those of removed ones."
  (dolist (buffer (buffer-list))
    (when (buffer-local-value 'ipynb-glue--pins buffer)
      (with-current-buffer buffer
        (setq ipynb-glue--pins
              (seq-filter (lambda (pin)
                            (eq (ipynb-glue--pin-overlay pin)
                                (ipynb-glue--dape-overlay (ipynb-glue--pin-breakpoint pin))))
                          ipynb-glue--pins)))))
  (dolist (breakpoint dape--breakpoints)
    (when-let* ((overlay (ipynb-glue--dape-overlay breakpoint))
                ((overlay-get overlay 'modification-hooks))
                (buffer (overlay-buffer overlay))
                (notebook (buffer-local-value 'ipynb-text--notebook buffer)))
      (ipynb-text--with-notebook notebook
        (overlay-put overlay 'modification-hooks nil)
        (push (ipynb-glue--pin-create :breakpoint breakpoint :overlay overlay
                                      :marker (copy-marker nil t))
              ipynb-glue--pins)
        (ipynb-glue--pin-put (car ipynb-glue--pins) (overlay-start overlay))
        (ipynb-glue--pins-setup)))))

(defun ipynb-glue--dape-refresh ()
  "Have dape send again the breakpoints of each buffer that has been edited."
  (dolist (buffer (buffer-list))
    (when (or (buffer-local-value 'ipynb-glue--pins buffer)
              (cl-find buffer dape--breakpoints :key #'dape--breakpoint-buffer))
      (with-current-buffer buffer
        (ipynb-glue--pins-settle)
        (unless (eql (buffer-chars-modified-tick)
                     (cl-shiftf ipynb-glue--dape-sent (buffer-chars-modified-tick)))
          (funcall (seq-find #'fboundp '(dape--breakpoint-notify-changes
                                         dape--breakpoint-broadcast-update))
                   buffer))))))

(defun ipynb-glue--dape-any-breakpoint-p ()
  "Whether this notebook has a breakpoint, or any file that is no notebook."
  (ipynb-glue--pins-settle)
  (seq-some (lambda (breakpoint)
              (pcase (dape--breakpoint-source breakpoint)
                ((and (pred bufferp) buffer)
                 (memq (buffer-local-value 'ipynb-text--notebook buffer)
                       (list nil ipynb-text--notebook)))
                ((and (pred stringp) file) (not (string-suffix-p ".ipynb" file)))))
            dape--breakpoints))

;;;; Narrowing and cell buffers

(defun ipynb-glue--dape-in-notebook (function &rest arguments)
  "Call FUNCTION with ARGUMENTS at point, but in the whole notebook if this is one."
  (if (not ipynb-text--notebook)
      (apply function arguments)
    (let ((position (point)))
      (ipynb-text--with-notebook ipynb-text--notebook
        (ipynb-glue--pins-settle)
        (save-excursion (goto-char position) (apply function arguments))))))

(defun ipynb-glue--dape-check-line (&rest _)
  "Refuse a breakpoint here if this is a notebook, and no line of code."
  (when ipynb-text--notebook
    (let ((cell (ipynb-text--cell-at (point))))
      (unless (and (ipynb-text--in-source-p cell (point)) (ipynb-text--code-p cell))
        (user-error "A breakpoint needs a line of code")))))

(defun ipynb-glue--dape-line (function breakpoint)
  "Call FUNCTION for the line of BREAKPOINT, counted in all of a notebook."
  (if-let* ((buffer (dape--breakpoint-buffer breakpoint))
            (notebook (buffer-local-value 'ipynb-text--notebook buffer)))
      (ipynb-text--with-notebook notebook (funcall function breakpoint))
    (funcall function breakpoint)))

(defun ipynb-glue--dape-widen (_connection place)
  "Widen the notebook that dape's PLACE is in, if it is in one."
  (when-let* ((path (plist-get (plist-get place :source) :path))
              (buffer (get-file-buffer path)))
    (with-current-buffer buffer (when ipynb-text--notebook (widen)))))

(defun ipynb-glue--dape-reveal ()
  "Unfold the line of a notebook that dape has gone to."
  (when-let* ((cell (and ipynb-text--notebook (ipynb-text--cell-at (point)))))
    (ipynb-text--enter cell (point))))

(advice-add 'dape--breakpoint-place :before #'ipynb-glue--dape-check-line)
(advice-add 'dape--breakpoint-place :around #'ipynb-glue--dape-in-notebook)
(advice-add 'dape--breakpoints-at-point :around #'ipynb-glue--dape-in-notebook)
(advice-add 'dape--breakpoint-line :around #'ipynb-glue--dape-line)
(advice-add 'dape--object-to-marker :before #'ipynb-glue--dape-widen)
(ipynb-glue--each-notebook #'ipynb-glue--pins-setup)

;; Dape's hooks are options, which would lose their defaults if they were set first.
(when (require 'dape nil t)
  (add-hook 'dape-update-ui-hook #'ipynb-glue--pins-adopt)
  (add-hook 'dape-display-source-hook #'ipynb-glue--dape-reveal)
  (ipynb-glue--pins-adopt))

(provide 'ipynb-glue-dape-points)
;;; ipynb-glue-dape-points.el ends here
