;;; ipynb-shadow.el --- The buffers that Eglot manages for a notebook  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A shadow is a hidden buffer in a language's major mode, which holds the
;; module's projection of some of a notebook's code.  It claims a file
;; beside the notebook that does not exist, so that it belongs to the same
;; project, and shares a server with the project's plain files.
;;
;; It is brought up to date only when it is needed, and never edited
;; otherwise: a server's edits go to the notebook.

;;; Code:

(require 'ipynb-language)

(defcustom ipynb-eglot-on-disk nil
  "The languages whose servers get real files, as an alist.
Each element is (LANGUAGE . WHERE).  WHERE is `temporary' for a folder
of the system's, or `workspace' for one beside the notebook.  The folder
also gets the language's `ipynb-eglot-project-files', and is removed
when the notebook leaves the server."
  :type '(alist :key-type string :value-type (choice (const temporary) (const workspace)))
  :group 'ipynb
  :package-version '(ipynb-mode . "0.1.0"))

(defcustom ipynb-eglot-project-files
  '(("go" "main.go" ("go.mod" . "module notebook\n\ngo 1.21\n"))
    ("rust" "src/main.rs"
     ("Cargo.toml" . "[package]\nname = \"notebook\"\nversion = \"0.1.0\"\nedition = \"2021\"\n
[workspace]\n")))
  "What a language's server needs on disk; see `ipynb-eglot-on-disk'.
Each element is (LANGUAGE DOCUMENT (FILE . TEXT)...), where DOCUMENT is
the name for the notebook's code."
  :type '(alist :key-type string
                :value-type (cons string (alist :key-type string :value-type string)))
  :risky t
  :group 'ipynb
  :package-version '(ipynb-mode . "0.1.0"))

(cl-defstruct (ipynb--shadow (:constructor ipynb--shadow-create) (:copier nil))
  "Some code of one notebook, as a language server sees it."
  notebook buffer projection language
  (key 'main :documentation "`main', or what tells it from the notebook's others.")
  (bounds nil :documentation "As for `ipynb--projection-update'.")
  (isolated nil)
  (anchor nil :documentation "If it is isolated, a marker where it starts.")
  (folder nil :documentation "The folder that holds it on disk, or nil.")
  (tick nil :documentation "The notebook's tick when it was last projected.")
  (wire nil :documentation "Its `ipynb--wire', if the server takes notebooks.")
  (pushed nil :documentation "Whether the server sends diagnostics unasked.")
  (reports nil :documentation "An alist of documents and their `ipynb--report's."))

(defvar ipynb--shadows nil
  "Every `ipynb--shadow'.")

(defvar ipynb--rescope-function #'ignore
  "A function that brings the bounds of the current notebook's shadows up to date.")

(defun ipynb--notebook-shadows ()
  "Return the shadows of the current notebook, with the main one last."
  (seq-filter (lambda (shadow) (eq (ipynb--shadow-notebook shadow) ipynb--notebook))
              ipynb--shadows))

(defun ipynb--main-shadow ()
  "Return the shadow of the current notebook's code cells, or nil."
  (cl-find 'main (ipynb--notebook-shadows) :key #'ipynb--shadow-key))

(defun ipynb--buffer-shadow (buffer)
  "Return the shadow that BUFFER is, or nil."
  (cl-find buffer ipynb--shadows :key #'ipynb--shadow-buffer))

(defmacro ipynb--in-shadow (shadow &rest body)
  "Run BODY in the buffer of SHADOW."
  (declare (indent 1) (debug t))
  `(with-current-buffer (ipynb--shadow-buffer ,shadow) ,@body))

;;;; Files

(defun ipynb--write-quietly (text file)
  "Write TEXT to FILE, making its folder."
  (make-directory (file-name-directory file) t)
  (let ((coding-system-for-write 'utf-8-unix)
        (create-lockfiles nil))
    (write-region text nil file nil 'silent)))

(defun ipynb--place-shadow (shadow)
  "Return the file that SHADOW is to claim, in a new folder if it needs one."
  (let* ((language (ipynb--shadow-language shadow))
         (extension (or (plist-get (cdr (ipynb--language-entry language)) :extension) "txt"))
         (where (cdr (assoc language ipynb-eglot-on-disk)))
         (project (cdr (assoc language ipynb-eglot-project-files)))
         (name (string-replace "/" "_" (ipynb--name))))
    (if (not where)
        (cl-loop with stem = (expand-file-name name (file-truename default-directory))
                 for number from 0
                 for file = (format "%s%s.%s" stem (if (zerop number) "" (format ".%d" number))
                                    extension)
                 unless (or (file-exists-p file) (get-file-buffer file)) return file)
      (let ((folder (file-truename (make-temp-file (if (eq where 'workspace)
                                                       (expand-file-name "ipynb-lsp-")
                                                     "ipynb-lsp-")
                                                   t))))
        (setf (ipynb--shadow-folder shadow) folder)
        (add-hook 'kill-emacs-hook #'ipynb--remove-shadow-folders)
        (pcase-dolist (`(,file . ,text) (cons '(".gitignore" . "*\n") (cdr project)))
          (ipynb--write-quietly text (expand-file-name file folder)))
        (expand-file-name (or (car project) (concat name "." extension)) folder)))))

(defun ipynb--remove-shadow-folders (&optional shadows)
  "Remove the folders that SHADOWS, or all shadows, have on disk."
  (dolist (folder (seq-keep #'ipynb--shadow-folder (or shadows ipynb--shadows)))
    (delete-directory folder t)))

;;;; Keeping up

(defun ipynb--project (shadow)
  "Bring SHADOW up to date with the current notebook, within its bounds."
  (unless (eq (ipynb--shadow-tick shadow) (buffer-chars-modified-tick))
    (pcase-let* ((inhibit-quit t)
                 (`(,start ,end ,text)
                  (ipynb--projection-update
                   (ipynb--shadow-projection shadow) (ipynb--index)
                   (equal (ipynb--shadow-language shadow) "python")
                   (ipynb--shadow-bounds shadow) (ipynb--shadow-isolated shadow))))
      (setf (ipynb--shadow-tick shadow) (buffer-chars-modified-tick))
      (ipynb--in-shadow shadow
        (let ((inhibit-read-only t)
              (inhibit-modification-hooks nil)
              (deactivate-mark deactivate-mark))
          (widen)
          (save-excursion
            (delete-region start end)
            (goto-char start)
            (insert text))
          (restore-buffer-modified-p nil)
          (when (ipynb--shadow-folder shadow)
            (ipynb--write-quietly (buffer-string) buffer-file-name)))))))

(defun ipynb--sync-shadows (notebook)
  "Bring the shadows of NOTEBOOK up to date."
  (ipynb--with-notebook notebook
    (when-let* ((main (ipynb--main-shadow))
                ((not (eq (ipynb--shadow-tick main) (buffer-chars-modified-tick)))))
      (funcall ipynb--rescope-function)
      (mapc #'ipynb--project (ipynb--notebook-shadows)))))

(defvar save-place-mode)

(defun ipynb--shadow-forget ()
  "Forget the shadow that the current buffer is."
  (when-let* ((shadow (ipynb--buffer-shadow (current-buffer))))
    (setq ipynb--shadows (remq shadow ipynb--shadows))
    (ipynb--remove-shadow-folders (list shadow))
    (ipynb--projection-close (ipynb--shadow-projection shadow))))

(defun ipynb--make-shadow (language &rest slots)
  "Give the current notebook a shadow in LANGUAGE with SLOTS, and return it."
  (let* ((shadow (apply #'ipynb--shadow-create
                        :notebook ipynb--notebook :language language
                        :projection (ipynb--projection-new)
                        :buffer (generate-new-buffer (format " *ipynb shadow %s*" (buffer-name)))
                        slots))
         (file (ipynb--place-shadow shadow))
         (environment process-environment)
         (path exec-path))
    (push shadow ipynb--shadows)
    (ipynb--in-shadow shadow
      (setq buffer-file-name file
            default-directory (file-name-as-directory (or (ipynb--shadow-folder shadow)
                                                          (file-name-directory file)))))
    (ipynb--project shadow)
    (ipynb--in-shadow shadow
      ;; The directory's variables apply, but none that a cell spells out.
      (let ((inhibit-local-variables-regexps '("")))
        (ipynb--start-mode (ipynb--language-mode language)))
      (setq buffer-read-only t)
      (setq-local save-place-mode nil
                  buffer-stale-function #'ignore
                  process-environment environment
                  exec-path path)
      (add-hook 'write-contents-functions #'always nil t)
      (add-hook 'kill-buffer-hook #'ipynb--shadow-forget 100 t))
    shadow))

(defun ipynb--kill-shadow (shadow)
  "Kill SHADOW, which takes it from its server."
  (let ((kill-buffer-query-functions nil))
    (kill-buffer (ipynb--shadow-buffer shadow))))

(defun ipynb--kill-shadows ()
  "Kill the shadows of the current notebook."
  (when (ipynb--own-buffer-p) (mapc #'ipynb--kill-shadow (ipynb--notebook-shadows))))

;;;; Places

(defun ipynb--to-shadow (shadow position)
  "Return SHADOW's position for the notebook's POSITION, or nil."
  (ipynb--projection-to-document (ipynb--shadow-projection shadow) position))

(defun ipynb--from-shadow (shadow position)
  "Return the notebook's position for POSITION in SHADOW, or nil."
  (ipynb--projection-to-buffer (ipynb--shadow-projection shadow) position))

(defun ipynb--shadow-at (position)
  "Return the current notebook's shadow that holds POSITION, up to date; or nil."
  (ipynb--sync-shadows ipynb--notebook)
  (seq-find (lambda (shadow) (ipynb--to-shadow shadow position)) (ipynb--notebook-shadows)))

(defun ipynb--shadow-parts (shadow &optional start end)
  "Return (START . END) of each source or region that SHADOW holds.
If START and END are given, only those of the cells between them count."
  (cl-loop for cell in (ipynb--cells start end)
           nconc (cl-loop for (_ from to) in (ipynb--editable-stretches cell)
                          when (ipynb--to-shadow shadow from) collect (cons from to)
                          until (and (= from (ipynb--cell-source-start cell))
                                     (ipynb--to-shadow shadow from)))))

(provide 'ipynb-shadow)
;;; ipynb-shadow.el ends here
