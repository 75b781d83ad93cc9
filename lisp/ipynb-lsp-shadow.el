;;; ipynb-lsp-shadow.el --- The buffers that Eglot manages for a notebook  -*- lexical-binding: t -*-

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

(require 'ipynb-lang)
(require 'ipynb-lang-workshop)
(require 'ipynb-module)
(require 'ipynb-text)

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

(cl-defstruct (ipynb-lsp--shadow (:constructor ipynb-lsp--shadow-create) (:copier nil))
  "Some code of one notebook, as a language server sees it."
  notebook buffer projection language
  (key 'main :documentation "`main', or what tells it from the notebook's others.")
  (bounds nil :documentation "As for `ipynb-module--projection-update'.")
  (isolated nil)
  (verbatim nil :documentation "Whether its server reads magics as they are.")
  (anchor nil :documentation "If it is isolated, a marker where it starts.")
  (folder nil :documentation "The folder that holds it on disk, or nil.")
  (tick nil :documentation "The notebook's tick when it was last projected.")
  (wire nil :documentation "Its `ipynb-lsp--wire', if the server takes notebooks.")
  (pushed nil :documentation "Whether the server sends diagnostics unasked.")
  (reports nil :documentation "An alist of documents and their `ipynb-lsp--report's."))

(defvar ipynb-lsp--shadows nil
  "Every `ipynb-lsp--shadow'.")

(defvar ipynb-lsp--rescope-function #'ignore
  "A function that brings the bounds of the current notebook's shadows up to date.")

(defvar ipynb-lsp--environment-function (lambda (_language) process-environment)
  "A function that returns the environment for the current notebook's server.
It gets the language.")

(defun ipynb-lsp--notebook-shadows ()
  "Return the shadows of the current notebook, with the main one last."
  (seq-filter (lambda (shadow) (eq (ipynb-lsp--shadow-notebook shadow) ipynb-text--notebook))
              ipynb-lsp--shadows))

(defun ipynb-lsp--main-shadow ()
  "Return the shadow of the current notebook's code cells, or nil."
  (cl-find 'main (ipynb-lsp--notebook-shadows) :key #'ipynb-lsp--shadow-key))

(defun ipynb-lsp--buffer-shadow (buffer)
  "Return the shadow that BUFFER is, or nil."
  (cl-find buffer ipynb-lsp--shadows :key #'ipynb-lsp--shadow-buffer))

(defmacro ipynb-lsp--in-shadow (shadow &rest body)
  "Run BODY in the buffer of SHADOW."
  (declare (indent 1) (debug t))
  `(with-current-buffer (ipynb-lsp--shadow-buffer ,shadow) ,@body))

;;;; Files

(defun ipynb-lsp--write-quietly (text file)
  "Write TEXT to FILE, making its folder."
  (make-directory (file-name-directory file) t)
  (let ((coding-system-for-write 'utf-8-unix)
        (create-lockfiles nil))
    (write-region text nil file nil 'silent)))

(defun ipynb-lsp--place-shadow (shadow)
  "Return the file that SHADOW is to claim, in a new folder if it needs one."
  (let* ((language (ipynb-lsp--shadow-language shadow))
         (extension (or (plist-get (cdr (ipynb-lang--entry language)) :extension) "txt"))
         (where (cdr (assoc language ipynb-eglot-on-disk)))
         (project (cdr (assoc language ipynb-eglot-project-files)))
         ;; Some servers lose a document whose URI has escapes.
         (name (replace-regexp-in-string "[^-a-zA-Z0-9._]" "_" (ipynb-text--name))))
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
        (setf (ipynb-lsp--shadow-folder shadow) folder)
        (add-hook 'kill-emacs-hook #'ipynb-lsp--remove-shadow-folders)
        (pcase-dolist (`(,file . ,text) (cons '(".gitignore" . "*\n") (cdr project)))
          (ipynb-lsp--write-quietly text (expand-file-name file folder)))
        (expand-file-name (or (car project) (concat name "." extension)) folder)))))

(defun ipynb-lsp--remove-shadow-folders (&optional shadows)
  "Remove the folders that SHADOWS, or all shadows, have on disk."
  (dolist (folder (seq-keep #'ipynb-lsp--shadow-folder (or shadows ipynb-lsp--shadows)))
    (delete-directory folder t)))

;;;; Keeping up

(defun ipynb-lsp--project (shadow)
  "Bring SHADOW up to date with the current notebook, within its bounds."
  (unless (eq (ipynb-lsp--shadow-tick shadow) (buffer-chars-modified-tick))
    (pcase-let* ((inhibit-quit t)
                 (`(,start ,end ,text)
                  (ipynb-module--projection-update
                   (ipynb-lsp--shadow-projection shadow) (ipynb-text--index)
                   (and (equal (ipynb-lsp--shadow-language shadow) "python")
                        (if (ipynb-lsp--shadow-verbatim shadow) 'verbatim t))
                   (ipynb-lsp--shadow-bounds shadow) (ipynb-lsp--shadow-isolated shadow))))
      (setf (ipynb-lsp--shadow-tick shadow) (buffer-chars-modified-tick))
      (ipynb-lsp--in-shadow shadow
        (let ((inhibit-read-only t)
              (inhibit-modification-hooks nil)
              (deactivate-mark deactivate-mark))
          (widen)
          (save-excursion
            (delete-region start end)
            (goto-char start)
            (insert text))
          (restore-buffer-modified-p nil)
          (when (ipynb-lsp--shadow-folder shadow)
            (ipynb-lsp--write-quietly (buffer-string) buffer-file-name)))))))

(defun ipynb-lsp--set-verbatim (shadow verbatim)
  "Make SHADOW hold magics as they are if VERBATIM, and otherwise as Python."
  (unless (eq (not verbatim) (not (ipynb-lsp--shadow-verbatim shadow)))
    (setf (ipynb-lsp--shadow-verbatim shadow) (and verbatim t)
          (ipynb-lsp--shadow-tick shadow) nil)))

(defun ipynb-lsp--sync-shadows (notebook)
  "Bring the shadows of NOTEBOOK up to date."
  (ipynb-text--with-notebook notebook
    (when-let* ((main (ipynb-lsp--main-shadow))
                ((not (eq (ipynb-lsp--shadow-tick main) (buffer-chars-modified-tick)))))
      (funcall ipynb-lsp--rescope-function)
      (mapc #'ipynb-lsp--project (ipynb-lsp--notebook-shadows)))))

(defvar save-place-mode)

(defun ipynb-lsp--shadow-forget ()
  "Forget the shadow that the current buffer is."
  (when-let* ((shadow (ipynb-lsp--buffer-shadow (current-buffer))))
    (setq ipynb-lsp--shadows (remq shadow ipynb-lsp--shadows))
    (ipynb-lsp--remove-shadow-folders (list shadow))
    (ipynb-module--projection-close (ipynb-lsp--shadow-projection shadow))))

(defun ipynb-lsp--make-shadow (language &rest slots)
  "Give the current notebook a shadow in LANGUAGE with SLOTS, and return it."
  (let* ((shadow (apply #'ipynb-lsp--shadow-create
                        :notebook ipynb-text--notebook :language language
                        :projection (ipynb-module--projection-new)
                        :buffer (generate-new-buffer (format " *ipynb shadow %s*" (buffer-name)))
                        slots))
         (file (ipynb-lsp--place-shadow shadow))
         ;; Through a symbolic link, the true name would be another project.
         (directory default-directory)
         (environment (funcall ipynb-lsp--environment-function language))
         (path exec-path))
    (push shadow ipynb-lsp--shadows)
    (ipynb-lsp--in-shadow shadow
      (setq buffer-file-name file
            default-directory (file-name-as-directory (or (ipynb-lsp--shadow-folder shadow)
                                                          directory))))
    (ipynb-lsp--project shadow)
    (ipynb-lsp--in-shadow shadow
      ;; The directory's variables apply, but none that a cell spells out.
      (let ((inhibit-local-variables-regexps '("")))
        (ipynb-lang--start-mode (ipynb-lang--mode language)))
      (setq buffer-read-only t)
      (setq-local save-place-mode nil
                  buffer-stale-function #'ignore
                  process-environment environment
                  exec-path path)
      (add-hook 'write-contents-functions #'always nil t)
      (add-hook 'kill-buffer-hook #'ipynb-lsp--shadow-forget 100 t))
    shadow))

(defun ipynb-lsp--kill-shadow (shadow)
  "Kill SHADOW, which takes it from its server."
  (let ((kill-buffer-query-functions nil))
    (kill-buffer (ipynb-lsp--shadow-buffer shadow))))

(defun ipynb-lsp--kill-shadows ()
  "Kill the shadows of the current notebook."
  (when (ipynb-text--own-buffer-p) (mapc #'ipynb-lsp--kill-shadow (ipynb-lsp--notebook-shadows))))

;;;; Places

(defun ipynb-lsp--to-shadow (shadow position)
  "Return SHADOW's position for the notebook's POSITION, or nil."
  (ipynb-module--projection-to-document (ipynb-lsp--shadow-projection shadow) position))

(defun ipynb-lsp--from-shadow (shadow position)
  "Return the notebook's position for POSITION in SHADOW, or nil."
  (ipynb-module--projection-to-buffer (ipynb-lsp--shadow-projection shadow) position))

(defun ipynb-lsp--shadow-at (position)
  "Return the current notebook's shadow that holds POSITION, up to date; or nil."
  (ipynb-lsp--sync-shadows ipynb-text--notebook)
  (seq-find (lambda (shadow) (ipynb-lsp--to-shadow shadow position)) (ipynb-lsp--notebook-shadows)))

(defun ipynb-lsp--shadow-parts (shadow &optional start end)
  "Return (START . END) of each source or region that SHADOW holds.
If START and END are given, only those of the cells between them count."
  (cl-loop for cell in (ipynb-text--cells start end)
           nconc (cl-loop for (_ from to) in (ipynb-lang--editable-stretches cell)
                          when (ipynb-lsp--to-shadow shadow from) collect (cons from to)
                          until (and (= from (ipynb-text--cell-source-start cell))
                                     (ipynb-lsp--to-shadow shadow from)))))

(provide 'ipynb-lsp-shadow)
;;; ipynb-lsp-shadow.el ends here
