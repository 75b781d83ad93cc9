;;; ipynb-run-record.el --- What a run tells the notebook's metadata  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; nbconvert, papermill and JupyterLab need `kernelspec' and `language_info'.
;; A run records each where it is missing.  What a file has stays as it is, so
;; that a colleague's other version of Python makes no diff.

;;; Code:

(require 'ipynb-kernel)
(require 'ipynb-kernel-spec)
(require 'ipynb-kernel-zmq)
(require 'ipynb-lang)
(require 'ipynb-module)
(require 'ipynb-run-session)
(require 'ipynb-text)

(defun ipynb-run--spec-for-record (kernel language)
  "Return the kernelspec by which others can start a KERNEL of LANGUAGE, or nil."
  (let ((zmq (ipynb-kernel--zmq-p kernel)))
    (or (and zmq (ipynb-kernel--zmq-spec kernel))
        (let ((name (if zmq (alist-get 'kernel_name (ipynb-kernel--zmq-connection kernel))
                      (ipynb-kernel--name kernel)))
              (alike (ipynb-run--specs-of-language
                      language (ignore-error user-error (ipynb-run--available-specs)))))
          (or (and (stringp name) (ipynb-kernel--find-spec name alike))
              (ipynb-kernel--find-spec "python3" alike)
              (car alike))))))

(defun ipynb-run--record-kernel (kernel)
  "Give the current notebook's metadata what it lacks about KERNEL."
  (let* ((name (let-alist (ipynb-kernel--info kernel)
                 (and (consp .language_info) (ipynb-text--string-or-nil .language_info.name))))
         (language (if name (ipynb-lang--name name) (ipynb-lang--notebook-language))))
    (unless (ipynb-text--string-or-nil (ipynb-text--metadata nil "kernelspec" "name"))
      (when-let* ((spec (ipynb-run--spec-for-record kernel language)))
        (ipynb-run--record-spec spec)
        (unless (ipynb-text--metadata nil "language_info" "file_extension")
          (setq ipynb-run--language-unasked t))))
    ;; A kernel that is shared or attached may be of another language.
    (when (and name
               (or ipynb-run--language-unasked
                   (not (ipynb-text--metadata nil "language_info" "name")))
               (or (equal language (ipynb-lang--notebook-language)) (ipynb-kernel--ours-p kernel)))
      (setq ipynb-run--language-unasked nil)
      (ipynb-module--store-set (ipynb-text--store) nil '("metadata" "language_info")
                               (ipynb-kernel--language-info kernel) nil)
      (ipynb-text--store-changed ipynb-text--notebook))))

(provide 'ipynb-run-record)
;;; ipynb-run-record.el ends here
