;;; ipynb-shadow.el --- The buffer that Eglot manages for a notebook  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The shadow is a hidden buffer in the major mode of the notebook's
;; language, which holds the module's projection of the code.  It claims a
;; file beside the notebook that does not exist, so that it belongs to the
;; same project, and shares a server with the project's plain files.
;;
;; It is brought up to date only when it is needed, and never edited
;; otherwise: a server's edits go to the notebook.

;;; Code:

(require 'ipynb-language)

(cl-defstruct (ipynb--shadow (:constructor ipynb--shadow-create) (:copier nil))
  "The code of one notebook, as a language server sees it."
  notebook buffer projection language
  (tick nil :documentation "The notebook's tick when it was last projected.")
  (diagnostics nil :documentation "The server's latest, as it sent them."))

(defvar ipynb--shadows nil
  "The `ipynb--shadow' of every notebook that has one.")

(defun ipynb--notebook-shadow (&optional notebook)
  "Return the shadow of NOTEBOOK, or of the current one; nil if it has none."
  (cl-find (or notebook ipynb--notebook) ipynb--shadows :key #'ipynb--shadow-notebook))

(defun ipynb--buffer-shadow (buffer)
  "Return the shadow that BUFFER is, or nil."
  (cl-find buffer ipynb--shadows :key #'ipynb--shadow-buffer))

(defun ipynb--file-shadow (file)
  "Return the shadow that claims the true name FILE, or nil."
  (cl-find file ipynb--shadows :test #'equal
           :key (lambda (shadow) (buffer-file-name (ipynb--shadow-buffer shadow)))))

(defun ipynb--shadow-file-name ()
  "Return a name for the current notebook's shadow that no file has."
  (let* ((extension (or (plist-get (cdr (ipynb--language-entry (ipynb--language)))
                                   :extension)
                        "txt"))
         (base (expand-file-name (string-replace "/" "_" (ipynb--name))
                                 (file-truename default-directory))))
    (cl-loop for stem = base then (concat stem "_")
             for name = (concat stem "." extension)
             unless (or (file-exists-p name) (get-file-buffer name)) return name)))

(defun ipynb--shadow-sync (shadow)
  "Bring SHADOW up to date with its notebook."
  (ipynb--with-notebook (ipynb--shadow-notebook shadow)
    (unless (eq (ipynb--shadow-tick shadow) (buffer-chars-modified-tick))
      (let ((inhibit-quit t))
        (pcase-let ((`(,start ,end ,text)
                     (ipynb--projection-update
                      (ipynb--shadow-projection shadow) (ipynb--index)
                      (equal (ipynb--shadow-language shadow) "python"))))
          (setf (ipynb--shadow-tick shadow) (buffer-chars-modified-tick))
          (with-current-buffer (ipynb--shadow-buffer shadow)
            (let ((inhibit-read-only t)
                  (inhibit-modification-hooks nil)
                  (deactivate-mark deactivate-mark))
              (widen)
              (delete-region start end)
              (goto-char start)
              (insert text)
              (restore-buffer-modified-p nil))))))))

(defvar save-place-mode)

(defun ipynb--shadow-forget ()
  "Forget the shadow that the current buffer is."
  (when-let* ((shadow (ipynb--buffer-shadow (current-buffer))))
    (setq ipynb--shadows (delq shadow ipynb--shadows))
    (ipynb--projection-close (ipynb--shadow-projection shadow))))

(defun ipynb--make-shadow ()
  "Give the current notebook a shadow, and return it."
  (let* ((file (ipynb--shadow-file-name))
         (mode (ipynb--language-mode (ipynb--language)))
         (shadow (ipynb--shadow-create
                  :notebook ipynb--notebook :language (ipynb--language)
                  :projection (ipynb--projection-new)
                  :buffer (generate-new-buffer
                           (format " *ipynb shadow %s*" (buffer-name))))))
    (push shadow ipynb--shadows)
    (ipynb--shadow-sync shadow)
    (with-current-buffer (ipynb--shadow-buffer shadow)
      (setq buffer-file-name file
            default-directory (file-name-directory file))
      ;; The directory's variables apply, but none that a cell spells out.
      (let ((inhibit-local-variables-regexps '("")))
        (ipynb--start-mode mode))
      (setq buffer-read-only t)
      (setq-local save-place-mode nil)
      (add-hook 'write-contents-functions #'always nil t)
      (add-hook 'kill-buffer-hook #'ipynb--shadow-forget 100 t))
    shadow))

(defun ipynb--ensure-shadow ()
  "Return the current notebook's shadow, up to date, making it if need be."
  (let ((shadow (or (ipynb--notebook-shadow)
                    (ipynb--with-notebook (ipynb--current) (ipynb--make-shadow)))))
    (ipynb--shadow-sync shadow)
    shadow))

(defun ipynb--kill-shadow ()
  "Kill the current notebook's shadow, if it has one."
  (when-let* ((shadow (and (ipynb--own-buffer-p) (ipynb--notebook-shadow))))
    (let ((kill-buffer-query-functions nil))
      (kill-buffer (ipynb--shadow-buffer shadow)))))

(defun ipynb--call-in-shadow (function &rest arguments)
  "Call FUNCTION with ARGUMENTS in the shadow, at the place of point.
Return nil without calling it if point is not in code."
  (let ((shadow (ipynb--ensure-shadow)))
    (when-let* ((position (ipynb--projection-to-document
                           (ipynb--shadow-projection shadow) (point))))
      (with-current-buffer (ipynb--shadow-buffer shadow)
        (goto-char position)
        (apply function arguments)))))

(defun ipynb--shadow-to-notebook (shadow position)
  "Return the notebook's position for POSITION in SHADOW, or nil."
  (ipynb--projection-to-buffer (ipynb--shadow-projection shadow) position))

(provide 'ipynb-shadow)
;;; ipynb-shadow.el ends here
