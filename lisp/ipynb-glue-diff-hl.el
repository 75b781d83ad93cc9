;;; ipynb-glue-diff-hl.el --- Marking the lines of cells that have changed  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Diff-hl is given a diff of the buffer's text against the same text with the
;; sources of the last revision.  This file is loaded once both it and a notebook
;; are in use.

;;; Code:

(require 'diff)
(require 'vc)
(require 'ipynb-file-offline)
(require 'ipynb-glue-lines)
(require 'ipynb-text)
(require 'ipynb-text-confine)
(require 'ipynb-text-match)

(defun ipynb-glue--revision-drafts (file backend)
  "Return drafts of the cells that FILE has in BACKEND's revision for Diff-hl."
  (let ((revision (or (bound-and-true-p diff-hl-reference-revision)
                      (vc-working-revision file backend))))
    (with-temp-buffer
      (vc-call-backend backend 'find-revision file revision (current-buffer))
      (let ((json (decode-coding-string (encode-coding-string (buffer-string) 'utf-8) 'utf-8)))
        (erase-buffer)
        (insert json))
      ;; A revision that is no notebook has no cells.
      (ignore-errors
        (ipynb-file--call-as-notebook
         file (lambda () (mapcar #'ipynb-text--sketch (ipynb-text--cells))))))))

(defun ipynb-glue--aligned-texts (old)
  "Return two texts laid out as this buffer: of the drafts OLD, and its own."
  (let* ((cells (ipynb-text--cells))
         (pairs (ipynb-text--match-drafts old (mapcar #'ipynb-text--sketch cells)))
         (old (vconcat old))
         before after)
    (cl-loop for cell in cells for index across pairs for number from 0
             do (let ((head (format "\0%d\n" number))
                      (foot (format "\0%d end\n" number))
                      (lines (count-lines (ipynb-text--file-end cell) (ipynb-text--cell-end cell))))
                  (setq foot (apply #'concat (make-list lines foot)))
                  (push (concat head (ipynb-text--source cell) "\n" foot) after)
                  (push (concat head
                                ;; Cells that have gone are marked on the one after them.
                                (cl-loop for gone downfrom (1- (or index 0)) to 0
                                         until (cl-find gone pairs) concat "\0gone\n")
                                (and index
                                     (concat (ipynb-text--draft-source (aref old index)) "\n"))
                                foot)
                        before)))
    (mapcar (lambda (parts) (apply #'concat (nreverse parts))) (list before after))))

(defun ipynb-glue--diff-hl-changes (changes file backend &rest more)
  "Call CHANGES for a buffer with the diff of FILE in BACKEND, and MORE."
  (if (not (ipynb-text--own-buffer-p))
      (apply changes file backend more)
    (let* ((coding-system-for-write 'utf-8-emacs-unix)
           (files (mapcar (lambda (text) (make-temp-file "ipynb" nil nil text))
                          (without-restriction
                            (ipynb-glue--aligned-texts (ipynb-glue--revision-drafts file
                                                                                    backend))))))
      (unwind-protect
          (with-current-buffer (get-buffer-create " *ipynb diff-hl*")
            (erase-buffer)
            (setq default-directory temporary-file-directory)
            (apply #'call-process diff-command nil t nil "-a" "-U0" files)
            (current-buffer))
        (mapc #'delete-file files)))))

(advice-add 'diff-hl-changes-buffer :around #'ipynb-glue--diff-hl-changes '((depth . -100)))
(dolist (command '(diff-hl-revert-hunk diff-hl-show-hunk diff-hl-stage-current-hunk))
  (advice-add command :before #'ipynb-glue--refuse-lines))

(provide 'ipynb-glue-diff-hl)
;;; ipynb-glue-diff-hl.el ends here
