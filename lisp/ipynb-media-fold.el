;;; ipynb-media-fold.el --- HTML that folds  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A page folds without scripts in two ways: by <details>, and by a checkbox whose
;; label is clicked while the style sheet asks whether it is checked.  What the
;; user has switched is kept in the view of the scene, so it outlasts any drawing.

;;; Code:

(require 'ipynb-media)
(require 'ipynb-media-css)
(require 'ipynb-media-flow)
(require 'ipynb-media-node)
(require 'ipynb-media-scene)
(require 'ipynb-media-style)

(defun ipynb-media--switches (scene page)
  "Return what the user has switched in PAGE in SCENE, as an alist."
  (gethash (cons 'switches (ipynb-media--tree-key page)) (ipynb-media--view scene)))

(defun ipynb-media--switch-key (node)
  "Return the key of NODE among switches.  Radio buttons of one name share it."
  (or (and (equal (ipynb-media--attribute node 'type) "radio") (ipynb-media--attribute node 'name))
      (ipynb-media--node-path node)))

(defun ipynb-media--switched-p (switches node)
  "Whether NODE is open or checked, after SWITCHES."
  (if-let* ((entry (and switches (assoc (ipynb-media--switch-key node) switches))))
      (equal (cdr entry) (ipynb-media--node-path node))
    (let ((ipynb-media--switched nil)) (ipynb-media--on-p node))))

(defun ipynb-media--switch-action (node label)
  "Return the properties of text, known by LABEL, that switches NODE."
  (let* ((scene (ipynb-media--layout-scene ipynb-media--layout))
         (page (cons 'switches
                     (ipynb-media--tree-key (ipynb-media--layout-page ipynb-media--layout))))
         (key (ipynb-media--switch-key node))
         (value (and (or (stringp key) (not (ipynb-media--on-p node)))
                     (ipynb-media--node-path node))))
    (ipynb-media--action-properties
     label
     (lambda ()
       (let ((view (ipynb-media--view scene)))
         (puthash page (cons (cons key value)
                             (assoc-delete-all key (copy-sequence (gethash page view))))
                  view))
       (ipynb-media--redraw scene))
     :fold t)))

(defun ipynb-media--arrow (node)
  "Return the sign of whether NODE is open."
  (if (ipynb-media--on-p node) "▾" "▸"))

(cl-defmethod ipynb-media--inside ((_kind (eql 'details)) node style width)
  "Return the lines of the fold NODE in STYLE and WIDTH."
  (let* ((summary (car (ipynb-media--elements node 'summary)))
         (around (ipynb-media--inherit style nil))
         (own (progn (setf (ipynb-media--style-action around)
                           (ipynb-media--switch-action node "Fold or unfold")
                           (ipynb-media--style-marker around) nil)
                     (if summary (ipynb-media--styled summary around) around)))
         (title (lambda (width)
                  (and own (ipynb-media--settled
                            (ipynb-media--box (cons (or summary "Details") own) width)))))
         (lines (funcall title width)))
    (nconc (if (seq-some (lambda (line) (string-match-p "\\`[ │]*[▸▾►▼▶]" line)) lines)
               lines
             (ipynb-media--prefixed (or (funcall title (- width 2)) (list ""))
                                    (ipynb-media--in-style (concat (ipynb-media--arrow node) " ")
                                                           around)
                                    "  "))
           (and (ipynb-media--on-p node)
                (ipynb-media--prefixed
                 (ipynb-media--settled
                  (ipynb-media--flow (assq-delete-all summary (ipynb-media--items node style))
                                     style (- width 2)))
                 "  " "  ")))))

(defun ipynb-media--checkbox-p (node)
  "Whether NODE is an input that can be checked."
  (and (eq (ipynb-media--node-tag node) 'input)
       (member (ipynb-media--attribute node 'type) '("checkbox" "radio"))))

(defun ipynb-media--labelled (label)
  "Return the checkbox that a click on the node LABEL switches, or nil."
  (let* ((id (ipynb-media--attribute label 'for))
         (wanted-p (lambda (node)
                     (and node (ipynb-media--checkbox-p node)
                          (or (not id) (equal (ipynb-media--attribute node 'id) id)))))
         (node (cond ((not id) (ipynb-media--find-node label wanted-p))
                     ((funcall wanted-p (ipynb-media--node-previous label))
                      (ipynb-media--node-previous label))
                     ((cl-loop for around = label then (ipynb-media--node-parent around)
                               while around thereis (ipynb-media--find-node around wanted-p))))))
    (and node (not (ipynb-media--attribute node 'disabled)) node)))

(cl-defmethod ipynb-media--prepare ((_tag (eql 'label)) node style)
  "Make text in STYLE switch the checkbox of the label NODE."
  (when-let* ((checkbox (ipynb-media--labelled node)))
    (setf (ipynb-media--style-action style)
          (ipynb-media--switch-action checkbox
                                      (or (ipynb-media--attribute node 'title) "Fold or unfold")))))

(cl-defmethod ipynb-media--stand-in ((_tag (eql 'label)) node style)
  "Return an arrow in STYLE for the label NODE, if it has only an icon."
  (when-let* (((string-blank-p (ipynb-media--node-text node)))
              ((not (ipynb-media--style-parts style)))
              (checkbox (ipynb-media--labelled node)))
    (ipynb-media--in-style (ipynb-media--arrow checkbox) style)))

(cl-defmethod ipynb-media--stand-in ((_tag (eql 'input)) node style)
  "Return the state of the input NODE, in STYLE.  That of a fold shows otherwise."
  (ipynb-media--in-style
   (cond ((not (ipynb-media--checkbox-p node))
          (if-let* ((value (ipynb-media--attribute node 'value))
                    ((member (ipynb-media--attribute node 'type) '(nil "text" "number"))))
              (format "[%s]" value)
            ""))
         ((seq-some (lambda (css) (string-search ":checked" css))
                    (ipynb-media--tree-css (ipynb-media--layout-page ipynb-media--layout)))
          "")
         ((ipynb-media--on-p node) "☑")
         (t "☐"))
   style))

(provide 'ipynb-media-fold)
;;; ipynb-media-fold.el ends here
