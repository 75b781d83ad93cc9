;;; ipynb-glue-ediff.el --- Ediff on notebooks  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Ediff applies the line numbers of a file to its buffer.  So a notebook shows
;; its JSON for as long as a session has it: every difference is there, outputs
;; and metadata too, and a copy carries just that.  Afterwards what was copied
;; is a change by cell, and one step of undo.  Text within one cell is compared
;; as it is.  This file is loaded once both Ediff and a notebook are in use.

;;; Code:

(require 'ediff)
(require 'ipynb-file)
(require 'ipynb-file-park)
(require 'ipynb-text)

(defvar-local ipynb-glue--shown-for-ediff nil
  "Whether this notebook shows its JSON because Ediff has it.")
(put 'ipynb-glue--shown-for-ediff 'permanent-local t)

(defun ipynb-glue--ediff-needs-json-p (buffer bounds)
  "Whether BUFFER is a notebook that is compared whole; refuse if it is in part.
BOUNDS are the overlays, if any, to which the session is confined."
  (when (and (buffer-live-p buffer) (buffer-local-value 'ipynb-text--notebook buffer))
    (with-current-buffer buffer
      (let* ((overlay (cl-find buffer bounds :key #'overlay-buffer))
             (start (if overlay (overlay-start overlay) (point-min)))
             (end (if overlay (overlay-end overlay) (point-max))))
        (cond ((ipynb-text--in-source-p (ipynb-text--cell-at start) start end) nil)
              ((and (not overlay) (not (buffer-narrowed-p))))
              (t (user-error "Ediff takes a whole notebook, or text within one cell")))))))

(defun ipynb-glue--ediff-finish ()
  "Show as cells again the notebooks that this session was the last to have."
  (dolist (buffer (list ediff-buffer-A ediff-buffer-B ediff-buffer-C ediff-ancestor-buffer))
    (when (buffer-live-p buffer)
      (with-current-buffer (or (buffer-base-buffer buffer) buffer)
        (unless (seq-some #'buffer-live-p ediff-this-buffer-ediff-sessions)
          (ipynb-glue--ediff-release))))))

(defun ipynb-glue--ediff-release ()
  "Show the current buffer as cells, if it showed JSON for Ediff."
  (when (and (cl-shiftf ipynb-glue--shown-for-ediff nil) ipynb-file--parked)
    (funcall ipynb-file--major-mode)))

(defun ipynb-glue--ediff-setup (setup a a-file b b-file c c-file hooks parameters &rest more)
  "Call SETUP for the buffers A, B and C, with their notebooks shown as JSON.
A-FILE, B-FILE and C-FILE, HOOKS, PARAMETERS and MORE are as for `ediff-setup'."
  (let* ((buffers (list a b c))
         (bounds (alist-get 'ediff-narrow-bounds parameters))
         (notebooks (mapcar (lambda (buffer) (or (buffer-base-buffer buffer) buffer))
                            (seq-filter (lambda (buffer)
                                          (ipynb-glue--ediff-needs-json-p buffer bounds))
                                        buffers)))
         files session)
    (if (not notebooks)
        (apply setup a a-file b b-file c c-file hooks parameters more)
      (unwind-protect
          (progn
            (dolist (buffer (seq-uniq notebooks))
              (with-current-buffer buffer
                (ipynb-file--json-mode)
                (setq ipynb-glue--shown-for-ediff t)))
            ;; A file may differ from its buffer by its format, or by new output.
            (setq files
                  (mapcar (lambda (buffer) (and buffer (ediff-make-temp-file buffer))) buffers)
                  session (apply setup a (nth 0 files) b (nth 1 files) c (nth 2 files)
                                 hooks parameters more)))
        (mapc #'delete-file (remq nil files))
        (unless session
          (dolist (buffer notebooks) (with-current-buffer buffer (ipynb-glue--ediff-release))))))))

(advice-add 'ediff-setup :around #'ipynb-glue--ediff-setup)
(add-hook 'ediff-cleanup-hook #'ipynb-glue--ediff-finish -50)

(provide 'ipynb-glue-ediff)
;;; ipynb-glue-ediff.el ends here
