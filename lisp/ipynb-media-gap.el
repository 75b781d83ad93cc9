;;; ipynb-media-gap.el --- What the module has left out of large HTML  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A gap is an element that stands for many; see module/display/abridge.h.  It shows as
;; a note.  If the layout has the slices that were left out, the note has a sequel,
;; which lays them out one at a time.

;;; Code:

(require 'ipynb-media)
(require 'ipynb-media-css)
(require 'ipynb-media-flow)
(require 'ipynb-media-line)
(require 'ipynb-media-node)
(require 'ipynb-media-style)

(define-error 'ipynb-media--abridged "Large HTML cannot be laid out without its middle")

(defun ipynb-media--gap-slices (gap)
  "Return the texts for which the node GAP stands, if the layout has them."
  (let ((slices (ipynb-media--layout-slices ipynb-media--layout)))
    (cl-flet ((place (name)
                (min (length slices) (1- (ipynb-media--count-of gap name most-positive-fixnum)))))
      (cl-loop for index from (place 'data-gap-from) below (place 'data-gap-to)
               collect (aref slices index)))))

(defun ipynb-media--read-slice (text parent previous)
  "Return (LAYOUT . NODE) for the HTML TEXT, which is in PARENT after PREVIOUS.
NODE is like PARENT, with only those children.  LAYOUT is the one for them."
  (let* ((layout (copy-sequence ipynb-media--layout))
         (whole (ipynb-media--layout-page layout))
         (page (ipynb-media--read-page (format "<%s>%s" (ipynb-media--node-tag parent) text)))
         (found (ipynb-media--node-raw (ipynb-media--find-tag (ipynb-media--tree-root page)
                                                              'ipynb-output)))
         (node (copy-sequence parent)))
    (setf (ipynb-media--tree-key page) (ipynb-media--tree-key whole)
          (ipynb-media--tree-sheet page) (ipynb-media--read-sheet
                                          (string-join (reverse (ipynb-media--tree-css page)) "\n")
                                          (ipynb-media--tree-sheet whole))
          (ipynb-media--layout-page layout) page
          (ipynb-media--node-raw node) nil
          (ipynb-media--node-made node)
          (mapcar (lambda (dom)
                    (if (stringp dom) dom
                      (setq previous (ipynb-media--make-node dom node previous))))
                  (append (cddr (car found)) (cdr found))))
    (cl-callf append (ipynb-media--tree-css page) (ipynb-media--tree-css whole))
    (cons layout node)))

(defun ipynb-media--slice-reader (gap)
  "Return a function that gives each slice of GAP in turn, and then nil.
It gives them as `ipynb-media--read-slice' does."
  (let ((slices (ipynb-media--gap-slices gap))
        (layout ipynb-media--layout)
        (number (1- (ipynb-media--node-number gap))))
    (lambda ()
      (when-let* ((slices)
                  (slice (let ((ipynb-media--layout layout))
                           (ipynb-media--read-slice (pop slices) (ipynb-media--node-parent gap)
                                                    (ipynb-media--node-create :number number)))))
        (cl-incf number (length (ipynb-media--elements (cdr slice))))
        slice))))

(defun ipynb-media--continued (lines sequel)
  "Return LINES, which are to give way to those of the function SEQUEL.
That is called as this layout is now.  Beside other text, it is called at once."
  (if (or ipynb-media--fitting ipynb-media--whole-words)
      (cl-loop for (lines . more) = (funcall sequel) append lines while more)
    (let* ((names '(ipynb-media--layout ipynb-media--switched ipynb-media--measured-window
                                        case-fold-search max-lisp-eval-depth))
           (values (mapcar #'symbol-value names))
           (later (lambda () (cl-progv names values (funcall sequel)))))
      (mapcar (lambda (line) (propertize line 'ipynb-media--sequel later)) lines))))

(cl-defmethod ipynb-media--inside ((_kind (eql 'ipynb-gap)) node style width)
  "Return the note for the gap NODE, whose slices are in STYLE and WIDTH."
  (setf (ipynb-media--layout-cut ipynb-media--layout) t)
  (let ((lines (list (string-trim (ipynb-media--note "… many more lines …"))))
        (next (ipynb-media--slice-reader node))
        (number (ipynb-media--item-number node)))
    (if (not (ipynb-media--layout-slices ipynb-media--layout))
        lines
      (ipynb-media--continued
       lines
       (lambda ()
         (when-let* ((slice (funcall next))
                     (ipynb-media--layout (car slice))
                     (parent (cdr slice)))
           (push (cons 'start (number-to-string number)) (ipynb-media--node-attributes parent))
           (cl-incf number (length (ipynb-media--elements parent 'li)))
           (cons (ipynb-media--settled
                  (ipynb-media--flow (ipynb-media--items parent style) style width))
                 t)))))))

(provide 'ipynb-media-gap)
;;; ipynb-media-gap.el ends here
