;;; ipynb-mode.el --- Edit and run Jupyter notebooks  -*- lexical-binding: t -*-

;; Author: The ipynb-mode developers
;; Assisted-by: Claude
;; Version: 0.1.0
;; Package-Requires: ((emacs "30.1"))
;; Keywords: languages, processes, tools
;; URL: https://example.org/ipynb-mode
;; SPDX-License-Identifier: GPL-3.0-or-later

;; This program is free software: you can redistribute it and/or modify it
;; under the terms of the GNU General Public License as published by the Free
;; Software Foundation, either version 3 of the License, or (at your option)
;; any later version.  It comes without any warranty; see the file LICENSE.

;;; Commentary:

;; Visit a .ipynb file to see its cells and outputs.  Edit it like any source
;; file, with Eglot working across cells; run it on any Jupyter kernel; and
;; save it with a diff of only what you changed.

;;; Code:

(require 'ipynb-cell-buffer)
(require 'ipynb-comm)
(require 'ipynb-dialog)
(require 'ipynb-earlier)
(require 'ipynb-evil)
(require 'ipynb-location)
(require 'ipynb-revert)
(require 'ipynb-traceback)
(require 'ipynb-whitespace)

(defun ipynb--keep-before-closing ()
  "Put in the history what would go with the current buffer, if it is a notebook's."
  (when-let* ((notebook (ipynb--buffer-notebook)))
    (ipynb--keep-earlier notebook 0)
    (ipynb--keep-unsaved "close")))

(defun ipynb--keep-before-exit ()
  "Put in the history what would go with Emacs."
  (dolist (buffer (buffer-list))
    (when (buffer-live-p buffer) (with-current-buffer buffer (ipynb--keep-before-closing)))))

(defun ipynb--close ()
  "Release the kernel and the memory of the notebook in this dying buffer."
  (when-let* ((notebook (ipynb--buffer-notebook)))
    (ipynb--leave-kernel notebook)
    (ipynb--keep-before-closing)
    (setq ipynb--notebook nil
          ipynb--parked nil)
    (ipynb--free notebook)))

;; The kernel stays while the buffer shows the raw JSON.
(put 'ipynb--close 'permanent-local-hook t)

;;;###autoload
(progn
  (defvar ipynb--companions '((compile . ipynb-compile) (eglot . ipynb-lsp-watch)
                              (ol . ipynb-org) (xref . ipynb-xref))
    "Libraries that are not loaded yet, and our files that go with them.")

  (defun ipynb--load-companions (&optional _file)
    "Load those of `ipynb--companions' whose libraries have been loaded."
    (dolist (pair ipynb--companions)
      (when (and (featurep (car pair)) (memq pair ipynb--companions))
        (setq ipynb--companions (remq pair ipynb--companions))
        (require (cdr pair))))))

(defcustom ipynb-mode-hook nil
  "Hook run when a buffer becomes a notebook."
  :type 'hook
  :options '(eglot-ensure)
  :group 'ipynb)

(defun ipynb--setup ()
  "Make the current buffer, which holds cells, an `ipynb-mode' one."
  (setq major-mode 'ipynb-mode
        mode-name "Notebook")
  (use-local-map ipynb-mode-map)
  (add-hook 'kill-buffer-hook #'ipynb--close 100 t)
  (ipynb--marker-setup)
  (add-hook 'kill-emacs-hook #'ipynb--keep-before-exit)
  (add-hook 'clone-buffer-hook #'ipynb--part-from-original nil t)
  (ipynb--write-setup)
  (ipynb--park-setup)
  (ipynb--save-setup)
  (ipynb--revert-setup)
  (ipynb--language-setup)
  (ipynb--display-setup)
  (ipynb--motion-setup)
  (ipynb--inplace-setup)
  (ipynb--whitespace-setup)
  (ipynb--evil-setup)
  (ipynb--outline-setup)
  (ipynb--place-setup)
  (ipynb--status-setup)
  (ipynb--inspect-setup)
  (ipynb--traceback-setup)
  (ipynb--attachment-setup)
  (ipynb--location-setup)
  (add-to-list 'ipynb--companions '(eglot . ipynb-eglot))
  (add-to-list 'ipynb--companions '(ediff-util . ipynb-ediff))
  (ipynb--load-companions))

(defun ipynb--start-clone ()
  "Make this indirect buffer show the notebook of its base buffer."
  (let ((notebook (or (buffer-local-value 'ipynb--notebook (buffer-base-buffer))
                      (user-error "An indirect buffer cannot be made a notebook")))
        (inhibit-message t))
    (delay-mode-hooks (prog-mode))
    (setq ipynb--notebook notebook)
    (ipynb--setup)
    (run-mode-hooks 'ipynb-mode-hook)))

(defun ipynb--part-from-original ()
  "Give this copy from `clone-buffer' a notebook of its own."
  (when (and ipynb--notebook (not (buffer-base-buffer)) (not (ipynb--own-buffer-p)))
    (let ((json (ipynb--with-notebook ipynb--notebook (ipynb--json-bytes))))
      (setq ipynb--notebook nil)
      (ipynb--swap-text (decode-coding-string json 'utf-8-unix t))
      (ipynb-mode))))

(defun ipynb--start-own ()
  "Make the JSON in this buffer a notebook, or else leave it whole."
  (let ((clones (and (ipynb--own-parking) (ipynb--parking-clones ipynb--parked)))
        (quit nil))
    (delay-mode-hooks (prog-mode))
    (unwind-protect
        (condition-case failure
            ;; Only building the module, or parsing text, is worth quitting.
            (let ((inhibit-quit (or inhibit-quit (and ipynb--store-in-hand t))))
              (ipynb--open (lambda () (ipynb--setup) (setq quit (cl-shiftf quit-flag nil)))))
          (error (message "%s" (error-message-string failure))))
      (unless ipynb--notebook
        (setq delayed-mode-hooks nil)
        (if (and (ipynb--own-parking) (not (ipynb--parking-refused ipynb--parked)))
            (let ((inhibit-message t)) (ipynb--json-mode))
          (fundamental-mode))))
    (when ipynb--notebook
      (run-mode-hooks 'ipynb-mode-hook)
      (dolist (clone (seq-filter #'buffer-live-p clones))
        (with-current-buffer clone (ipynb--start-clone))))
    (when quit (setq quit-flag quit))))

(setq ipynb--reopen-function #'ipynb--start-own)

;; `define-derived-mode' has no way to decline a buffer.
;;;###autoload
(defun ipynb-mode ()
  "Major mode for Jupyter notebooks.
If the buffer's text is no notebook, it stays as it is, and a message
says why.

\\{ipynb-mode-map}"
  (interactive)
  (if (buffer-base-buffer) (ipynb--start-clone) (ipynb--start-own)))

(derived-mode-set-parent 'ipynb-mode 'prog-mode)

;;;###autoload
(defun ipynb-toggle-json ()
  "Switch between the notebook and its raw JSON, with any unsaved changes."
  (interactive)
  (if (not ipynb--notebook)
      (with-current-buffer (or (buffer-base-buffer) (current-buffer)) (ipynb-mode))
    (pop-to-buffer-same-window (ipynb--notebook-buffer ipynb--notebook))
    (let ((inhibit-quit t)) (ipynb--json-mode))
    (message "%s" (substitute-command-keys "\\[ipynb-toggle-json] shows the notebook again"))))

;;;###autoload
(defun ipynb-new (file &optional kernel)
  "Make the notebook FILE, with one empty cell, and visit it.
KERNEL names its kernel; by default that is \"python3\", if installed."
  (interactive
   (let* ((file (read-file-name "New notebook: "))
          (default-directory (file-name-directory (expand-file-name file)))
          (specs (ipynb--specs)))
     (list (if (string-suffix-p ".ipynb" file) file (concat file ".ipynb"))
           (and (cdr specs) (ipynb--read-spec-name "Kernel" specs)))))
  (setq file (expand-file-name file))
  (when (or (file-exists-p file) (get-file-buffer file))
    (user-error "%s exists already" file))
  (let ((spec (let ((default-directory (file-name-directory file)))
                (ipynb--find-spec (or kernel "python3") (ipynb--specs)))))
    (when (and kernel (not spec)) (user-error "No kernel is named %s" kernel))
    (make-directory (file-name-directory file) t)
    (find-file file)
    (unless ipynb--notebook (ipynb-mode))
    (when spec (ipynb--record-spec spec))
    (save-buffer)
    (current-buffer)))

;;;###autoload
(progn
  (add-hook 'after-load-functions #'ipynb--load-companions)
  (ipynb--load-companions)
  (add-to-list 'auto-mode-alist '("\\.ipynb\\'" . ipynb-mode))
  (put 'ipynb-file-name-handler 'operations '(insert-file-contents write-region))
  (add-to-list 'file-name-handler-alist '("\\.ipynb\\'" . ipynb-file-name-handler))
  ;; What looks like a file's local variables is a cell's text.
  (add-to-list 'inhibit-local-variables-regexps "\\.ipynb\\'")
  ;; Nor may a cell that says "coding: latin-1" choose the file's encoding.
  (add-to-list 'auto-coding-regexp-alist
               '("\\`[ \t\r\n]*{[ \t\r\n]*\"\\(?:cells\\|metadata\\|nbformat\\)" . utf-8))
  ;; Guessing could take one stray byte for a sign of another encoding.
  (modify-coding-system-alist 'file "\\.ipynb\\'" 'utf-8))

(provide 'ipynb-mode)
;;; ipynb-mode.el ends here
