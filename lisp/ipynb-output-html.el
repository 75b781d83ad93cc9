;;; ipynb-output-html.el --- Outputs that are HTML  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; HTML is drawn as text, unless that shows it badly and the output has another
;; form that says something.

;;; Code:

(require 'ipynb-media)
(require 'ipynb-media-flow)
(require 'ipynb-media-fold)
(require 'ipynb-media-gap)
(require 'ipynb-media-html)
(require 'ipynb-media-line)
(require 'ipynb-media-node)
(require 'ipynb-output)

(defun ipynb-output--other-form-p (output)
  "Whether OUTPUT has more to show than its HTML and the name of an object."
  (seq-some (lambda (type)
              (pcase type
                ("text/html" nil)
                ("text/plain"
                 (or (ipynb-output--large-p output type)
                     (not (string-match-p
                           "\\`\\(?:<[^<>\n]* \\(?:object\\|at 0x[[:xdigit:]]+\\)>\\)?\\s-*\\'"
                           (ipynb-output-data output type)))))
                (_ t)))
            (ipynb-output--get output 'keys "data")))

(defun ipynb-output--clip-html (text keep cut)
  "Return TEXT with only KEEP lines at each end, if it has many more.
A picture is never cut, and rows that are left out already are counted.
CUT says that TEXT lacks others, whose number is not known."
  (let* ((lines (string-lines text nil t))
         (omitted (- (length lines) (* 2 keep))))
    (if (or (<= omitted keep) (ipynb-media--picture-row-p text))
        text
      (apply #'concat
             `(,@(take keep lines)
               ,(if cut
                    (ipynb-media--note "… many more lines …")
                  (ipynb-output--omission
                   (cl-loop for line in (nthcdr keep lines) repeat omitted
                            for note = (text-property-not-all 0 (length line) 'ipynb-media--omitted
                                                              nil line)
                            sum (if note (get-text-property note 'ipynb-media--omitted line) 1))
                   "line"))
               ,@(last lines keep))))))

(defun ipynb-output--html-layout (output type scene)
  "Return the layout for SCENE of OUTPUT's HTML of the MIME TYPE."
  (let* ((rows (ipynb-output--html-rows output))
         (short (> (ipynb-output--lines output) 0))
         (whole (lambda (&rest how)
                  (apply #'ipynb-media--html-layout (ipynb-output-data output type) scene how))))
    (condition-case nil
        (cond (short (ipynb-media--html-layout (ipynb-output--short-html output type) scene rows))
              ((not (and (ipynb-output--stepwise output) (equal type "text/html"))) (funcall whole))
              ((when-let* ((parts (ipynb-output--abridged output type rows t)))
                 (ipynb-media--html-layout (car parts) scene rows (vconcat (cdr parts)))))
              (t (funcall whole rows [])))
      (ipynb-media--abridged (funcall whole (and short rows))))))

(defun ipynb-output--render-html (type output)
  "Return OUTPUT's HTML of the MIME TYPE, unless another form shows it better."
  (when-let* (((libxml-available-p))
              (scene (ipynb-output--scene output))
              (lines (ipynb-output--lines output))
              (layout (condition-case failure
                          (ipynb-output--html-layout output type scene)
                        (error (unless (ipynb-output--other-form-p output)
                                 (signal (car failure) (cdr failure))))))
              (text (ipynb-media--layout-text layout))
              (page (ipynb-media--layout-page layout)))
    (let* ((poor (ipynb-media--layout-poor layout))
           (scripted (ipynb-media--tree-scripted page))
           (blank (string-empty-p text)))
      (unless (or (and blank (or poor scripted))
                  (and (or blank poor
                           ;; Such a line only holds the place of what a script would draw.
                           (and scripted (not (string-search "\n" text))
                                (not (ipynb-media--layout-fleeting layout))
                                (not (ipynb-media--actions-in text))))
                       (ipynb-output--other-form-p output)))
        ;; It is cut short here, where rows can be told from lines.
        (setf (ipynb-output--lines output) 0)
        (if (zerop lines)
            (copy-sequence text)
          ;; What the user has unfolded is to be seen.
          (copy-sequence
           (ipynb-output--clip-html
            text (if (ipynb-media--switches scene page) (* 5 lines) (max 5 lines))
            (ipynb-media--layout-cut layout))))))))

(provide 'ipynb-output-html)
;;; ipynb-output-html.el ends here
