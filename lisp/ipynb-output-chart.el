;;; ipynb-output-chart.el --- Outputs that the browser draws, and trust in them  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Scripts run only in outputs that are trusted.  A chart that is only data needs
;; no trust, provided that the browser has its sandbox.

;;; Code:

(require 'ipynb-media)
(require 'ipynb-media-browser)
(require 'ipynb-media-chart)
(require 'ipynb-media-document)
(require 'ipynb-media-easel)
(require 'ipynb-media-image)
(require 'ipynb-media-scene)
(require 'ipynb-media-trust)
(require 'ipynb-output)
(require 'ipynb-output-script)
(require 'ipynb-text)

(defun ipynb-output--hash (output)
  "Return the hash of the content of OUTPUT."
  (ipynb-media--output-hash (ipynb-output--store output) (ipynb-output--handle output)
                            (ipynb-output--number output)))

(defun ipynb-output--trusted-p (output &optional hash)
  "Whether OUTPUT, which has HASH, is trusted."
  (ipynb-media--output-trusted-p (ipynb-output--store output) (ipynb-output--handle output)
                                 (ipynb-output--number output) hash))

(defun ipynb-output--prelude (notebook output)
  "Return the trusted parts that may load the code of OUTPUT in NOTEBOOK."
  (ipynb-text--with-notebook notebook
    (seq-uniq (mapcar #'ipynb-output--web-part
                      (seq-filter #'ipynb-output--trusted-p (ipynb-output--loaders output))))))

(defun ipynb-output--survey (output)
  "Return (PAGE HASHES PARTS) for OUTPUT, where PAGE is from `ipynb-output--page'.
A live chart is drawn often, so this is kept until the store changes."
  (let* ((view (ipynb-media--view (ipynb-output--scene output)))
         (revision (and (eq (ipynb-output--store output) (ipynb-text--store))
                        (ipynb-text--notebook-revision ipynb-text--notebook)))
         (known (gethash 'survey view)))
    (cdr (if (and revision (eql revision (car known)))
             known
           (let ((page (ipynb-output--page output)))
             (puthash 'survey (list revision page (mapcar #'ipynb-output--hash (cdr-safe page))
                                    (mapcar #'ipynb-output--web-part (cdr-safe page)))
                      view))))))

(defun ipynb-output--chart (output)
  "Return the chart for OUTPUT, or the reason why there is none.
That is `unseen', `no-browser' or `untrusted'; or nil if it needs no browser."
  (pcase-let ((`(,page ,hashes ,parts) (ipynb-output--survey output)))
    (if (atom page)
        page
      (let ((trusted (and (cl-every #'ipynb-output--trusted-p (cdr page) hashes) t))
            (run (gethash (ipynb-output--cell output)
                          (ipynb-text--notebook-runs ipynb-text--notebook))))
        (cond ((not (ipynb-media--browser-program)) 'no-browser)
              ((not (ipynb-media--may-draw-p (caar parts) trusted)) 'untrusted)
              (t (ipynb-media--chart-for
                  (ipynb-output--scene output) 'chart
                  (and run (ipynb-text--run-started (or (ipynb-text--run-previous run) run)))
                  :hash (apply #'concat hashes) :trusted trusted :parts parts :independent (car page)
                  :prelude (if (ipynb-media--data-chart (caar parts)) #'ignore
                             (apply-partially #'ipynb-output--prelude ipynb-text--notebook
                                              output)))))))))

(defun ipynb-output--trust-offer (text)
  "Return a line that says TEXT, and offers to trust the notebook."
  (let ((notebook ipynb-text--notebook))
    (ipynb-media--actionable
     (ipynb-media--note "[%s: RET offers to trust this notebook]" text) "Trust"
     (lambda ()
       (ipynb-text--with-notebook notebook
         (when (y-or-n-p (format "Let the outputs of %s run their scripts and use the network? "
                                 (ipynb-text--name)))
           (ipynb-trust)))))))

(defun ipynb-output--render-chart (output)
  "Return (TEXT . REMARK) for OUTPUT if it needs a browser, or else nil.
TEXT is nil if another of its forms is to show.  REMARK is nil, a line to
go below, or t if a program outside Emacs is the only way to see it."
  (let* ((window (or (ipynb-output--window output) (selected-window)))
         (whole (zerop (ipynb-output--lines output)))
         (chart (cond ((not (ipynb-media--images-p (window-frame window)))
                       (let ((page (car (ipynb-output--survey output))))
                         (if (consp page) 'no-browser page)))
                      ;; The output buffer must not take the chart from the notebook.
                      ((and whole (cdr (gethash 'chart (ipynb-media--view
                                                        (ipynb-output--scene output))))))
                      (t (ipynb-output--chart output)))))
    (pcase chart
      ('nil nil)
      ('unseen '(""))
      ('no-browser '(nil . t))
      ('untrusted (cons nil (ipynb-output--trust-offer "Not drawn")))
      (_ (cons (ipynb-media--chart-text chart window)
               (or (ipynb-media--chart-remark chart)
                   (and (ipynb-media--chart-partial chart) (not (ipynb-media--chart-trusted chart))
                        (ipynb-output--trust-offer "It has data elsewhere"))))))))

(defun ipynb-output--chart-picture (output then)
  "Call THEN with the picture of the chart in OUTPUT once it is drawn, or refuse.
Only in batch does this wait."
  (let ((chart (ipynb-output--chart output))
        done)
    (pcase chart
      ('no-browser (user-error "Drawing this chart needs Chromium; see `ipynb-browser-program'"))
      ('untrusted (user-error "This output is not trusted; see `ipynb-trust'")))
    (ipynb-media--with-picture
     chart (lambda (picture)
             (setq done t)
             (cond (picture (funcall then picture))
                   ((not noninteractive) (message "%s" (ipynb-output--chart-failure chart))))))
    (when noninteractive
      (while (not done) (accept-process-output nil 0.05))
      (unless (ipynb-media--chart-bytes chart) (user-error "%s" (ipynb-output--chart-failure chart))))))

(defun ipynb-output--chart-failure (chart)
  "Return the message for CHART, which has no picture."
  (concat "The chart has no picture. "
          (string-trim (substring-no-properties (or (ipynb-media--chart-remark chart) "")))))

(defun ipynb-output--scripted (handle)
  "Return the outputs of cell HANDLE that a browser may need."
  (let ((outputs (seq-filter #'ipynb-output--web-part (ipynb-output--of-cell handle))))
    (and (seq-some #'ipynb-output--page outputs) outputs)))

(defun ipynb-output--keep-trust (handle)
  "Note which outputs of cell HANDLE a kernel has made, for another visit."
  (mapc #'ipynb-output--trusted-p (ipynb-output--scripted handle)))

(defun ipynb-output--forget-trust ()
  "Stop trusting whatever the Markdown cells come to hold."
  (setq ipynb-media--prose-trusted nil))

(defun ipynb-trust (&optional revoke)
  "Let the present outputs of this notebook run scripts and use the network.
That is remembered for their content, in any notebook and any later Emacs.
With REVOKE, or a prefix argument, take it back."
  (interactive "P")
  (ipynb-text--with-notebook (ipynb-text--current)
    (let* ((all (or revoke (not (ipynb-media--sandbox-p))))
           (hashes (seq-mapcat
                    (lambda (cell)
                      (let ((handle (ipynb-text--cell-handle cell)))
                        (cond ((not (ipynb-text--code-p cell))
                               (and all (string-match-p "[$\\]\\|mermaid" (ipynb-text--source cell))
                                    (list (ipynb-media--prose-hash cell))))
                              ;; Without a sandbox, formulas need trust too.
                              (all (mapcar #'ipynb-output--hash
                                           (seq-filter #'ipynb-output--rich-p
                                                       (ipynb-output--of-cell handle))))
                              (t (mapcar #'ipynb-output--hash (ipynb-output--scripted handle))))))
                    (ipynb-text--cells))))
      (dolist (hash hashes) (ipynb-media--set-trust hash (not revoke)))
      (setq ipynb-media--prose-trusted (not revoke))
      (add-hook 'ipynb-text--cells-replaced-hook #'ipynb-output--forget-trust nil t)
      (when revoke (ipynb-media--end-browser))
      (ipynb-media--redraw-all)
      (message (if revoke "The outputs of %s are no longer trusted" "The outputs of %s are trusted")
               (ipynb-text--name))
      nil)))

(provide 'ipynb-output-chart)
;;; ipynb-output-chart.el ends here
