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
;;
;; Offers nothing private to other families.

;;; Code:

(require 'ipynb-cell-guard)
(require 'ipynb-draw)
(require 'ipynb-draw-outline)
(require 'ipynb-draw-point)
(require 'ipynb-draw-select)
(require 'ipynb-draw-status)
(require 'ipynb-file)
(require 'ipynb-file-archive)
(require 'ipynb-file-disk)
(require 'ipynb-file-park)
(require 'ipynb-file-revert)
(require 'ipynb-file-save)
(require 'ipynb-file-visit)
(require 'ipynb-file-write)
(require 'ipynb-glue)
(require 'ipynb-glue-format)
(require 'ipynb-glue-hits)
(require 'ipynb-glue-startup)
(require 'ipynb-glue-smerge)
(require 'ipynb-glue-text)
(require 'ipynb-kernel-spec)
(require 'ipynb-lang-highlight)
(require 'ipynb-lang-inplace)
(require 'ipynb-lang-keys)
(require 'ipynb-lang-whitespace)
(require 'ipynb-lang-workshop)
(require 'ipynb-live)
(require 'ipynb-live-inspect)
(require 'ipynb-media-attachment)
(require 'ipynb-mode-cell)
(require 'ipynb-mode-keys)
(require 'ipynb-mode-pair)
(require 'ipynb-mode-stored)
(require 'ipynb-mode-view)
(require 'ipynb-output)
(require 'ipynb-output-traceback)
(require 'ipynb-run)
(require 'ipynb-run-earlier)
(require 'ipynb-run-session)
(require 'ipynb-text)
(require 'ipynb-text-marker)

(add-hook 'ipynb-run--ended-functions #'ipynb-output--note-run)

(defun ipynb-mode--keep-before-closing ()
  "Put in the history what would go with the current buffer, if it is a notebook's."
  (when-let* ((notebook (ipynb-file--buffer-notebook)))
    (ipynb-run--keep-earlier notebook 0)
    (ipynb-file--keep-unsaved "close")))

(defun ipynb-mode--keep-before-exit ()
  "Put in the history what would go with Emacs."
  (dolist (buffer (buffer-list))
    (when (buffer-live-p buffer) (with-current-buffer buffer (ipynb-mode--keep-before-closing)))))

(defun ipynb-mode--close ()
  "Release the kernel and the memory of the notebook in this dying buffer."
  (when-let* ((notebook (ipynb-file--buffer-notebook)))
    (ipynb-run--leave-kernel notebook)
    (ipynb-mode--keep-before-closing)
    (setq ipynb-text--notebook nil
          ipynb-file--parked nil)
    (ipynb-text--free notebook)))

;; The kernel stays while the buffer shows the raw JSON.
(put 'ipynb-mode--close 'permanent-local-hook t)

;; The public functions that are neither loaded by now nor on a key.
(autoload 'ipynb-batch "ipynb-batch")
(autoload 'ipynb-compare-mode "ipynb-compare")
(autoload 'ipynb-compare-next "ipynb-compare" nil t)
(autoload 'ipynb-compare-previous "ipynb-compare" nil t)
(autoload 'ipynb-compare-restore-all "ipynb-compare" nil t)
(autoload 'ipynb-compare-restore-cell "ipynb-compare" nil t)
(autoload 'ipynb-compare-visit "ipynb-compare" nil t)
(autoload 'ipynb-history-compare "ipynb-compare-history" nil t)
(autoload 'ipynb-history-mode "ipynb-compare-history")
(autoload 'ipynb-history-restore "ipynb-compare-history" nil t)
(autoload 'ipynb-history-view "ipynb-compare-history" nil t)
(autoload 'ipynb-checker-mode "ipynb-glue-checker" nil t)
(autoload 'ipynb-console-mode "ipynb-live-console")
(autoload 'ipynb-console-connect-server "ipynb-live-console-commands" nil t)
(autoload 'ipynb-console-view-data "ipynb-live-console-commands" nil t)
(autoload 'ipynb-console-end-input "ipynb-live-console-commands" nil t)
(autoload 'ipynb-console-indent-or-complete "ipynb-live-console-commands" nil t)
(autoload 'ipynb-console-inspect "ipynb-live-console-commands" nil t)
(autoload 'ipynb-console-interrupt "ipynb-live-console-commands" nil t)
(autoload 'ipynb-console-make-cell "ipynb-live-console-commands" nil t)
(autoload 'ipynb-console-newline "ipynb-live-console-commands" nil t)
(autoload 'ipynb-console-restart "ipynb-live-console-commands" nil t)
(autoload 'ipynb-console-return "ipynb-live-console-commands" nil t)
(autoload 'ipynb-console-send "ipynb-live-console-commands" nil t)
(autoload 'ipynb-console-show-output "ipynb-live-console-commands" nil t)
(autoload 'ipynb-console-shutdown "ipynb-live-console-commands" nil t)
(autoload 'ipynb-console-visit-notebook "ipynb-live-console-commands" nil t)
(autoload 'ipynb-send-block "ipynb-live-send" nil t)
(autoload 'ipynb-send-block-and-next "ipynb-live-send" nil t)
(autoload 'ipynb-send-buffer "ipynb-live-send" nil t)
(autoload 'ipynb-send-definition "ipynb-live-send" nil t)
(autoload 'ipynb-send-line "ipynb-live-send" nil t)
(autoload 'ipynb-send-mode "ipynb-live-send" nil t)
(autoload 'ipynb-send-region "ipynb-live-send" nil t)
(autoload 'ipynb-send-show-console "ipynb-live-send" nil t)
(autoload 'ipynb-send-to "ipynb-live-send" nil t)
(autoload 'ipynb-data-mode "ipynb-live-data")
(autoload 'ipynb-data-copy-csv "ipynb-live-data" nil t)
(autoload 'ipynb-data-copy-org "ipynb-live-data" nil t)
(autoload 'ipynb-data-filter "ipynb-live-data" nil t)
(autoload 'ipynb-data-goto-column "ipynb-live-data" nil t)
(autoload 'ipynb-data-goto-row "ipynb-live-data" nil t)
(autoload 'ipynb-data-insert-code "ipynb-live-data" nil t)
(autoload 'ipynb-data-reset "ipynb-live-data" nil t)
(autoload 'ipynb-data-show-value "ipynb-live-data" nil t)
(autoload 'ipynb-data-sort "ipynb-live-data" nil t)
(autoload 'ipynb-data-toggle-summary "ipynb-live-data" nil t)
(autoload 'ipynb-variables-mode "ipynb-live-variables")

(defcustom ipynb-mode-hook nil
  "Hook run when a buffer becomes a notebook."
  :type 'hook
  :options '(eglot-ensure lsp-deferred)
  :group 'ipynb)

(defun ipynb-mode--setup ()
  "Make the current buffer, which holds cells, an `ipynb-mode' one."
  (setq major-mode 'ipynb-mode
        mode-name "Notebook")
  (use-local-map ipynb-mode-map)
  (add-hook 'kill-buffer-hook #'ipynb-mode--close 100 t)
  (ipynb-mode--stored-setup)
  (ipynb-text--marker-setup)
  (add-hook 'kill-emacs-hook #'ipynb-mode--keep-before-exit)
  (add-hook 'clone-buffer-hook #'ipynb-mode--part-from-original nil t)
  (ipynb-file--write-setup)
  (ipynb-file--park-setup)
  (ipynb-file--save-setup)
  (ipynb-file--revert-setup)
  (ipynb-file--disk-setup)
  (ipynb-mode--pair-setup)
  (ipynb-lang--setup)
  (ipynb-draw--display-setup)
  (ipynb-draw--motion-setup)
  (ipynb-draw--select-setup)
  (ipynb-lang--keys-setup)
  (ipynb-lang--wishes-setup)
  (ipynb-lang--inplace-setup)
  (ipynb-cell--guard-setup)
  (ipynb-lang--whitespace-setup)
  (ipynb-draw--outline-setup)
  (ipynb-mode--place-setup)
  (ipynb-draw--status-setup)
  (ipynb-live--inspect-setup)
  (ipynb-output--traceback-setup)
  (ipynb-media--attachment-setup)
  (ipynb-glue--location-setup)
  (ipynb-glue--hits-setup)
  (ipynb-glue--text-setup)
  (ipynb-glue--format-setup)
  (ipynb-glue--smerge-setup)
  (ipynb-glue--companions-setup))

(defun ipynb-mode--start-clone ()
  "Make this indirect buffer show the notebook of its base buffer."
  (let ((notebook (or (buffer-local-value 'ipynb-text--notebook (buffer-base-buffer))
                      (user-error "An indirect buffer cannot be made a notebook")))
        (inhibit-message t))
    (delay-mode-hooks (prog-mode))
    (setq ipynb-text--notebook notebook)
    (ipynb-mode--setup)
    (run-mode-hooks 'ipynb-mode-hook)))

(defun ipynb-mode--part-from-original ()
  "Give this copy from `clone-buffer' a notebook of its own."
  (when (and ipynb-text--notebook (not (buffer-base-buffer)) (not (ipynb-text--own-buffer-p)))
    (let ((json (ipynb-text--with-notebook ipynb-text--notebook (ipynb-file--json-bytes))))
      (setq ipynb-text--notebook nil)
      (ipynb-file--swap-text (decode-coding-string json 'utf-8-unix t))
      (ipynb-mode))))

(defun ipynb-mode--start-own ()
  "Make the JSON in this buffer a notebook, or else leave it whole."
  (let ((clones (and (ipynb-file--own-parking) (ipynb-file--parking-clones ipynb-file--parked)))
        (quit nil))
    (delay-mode-hooks (prog-mode))
    (unwind-protect
        (condition-case failure
            ;; Only building the module, or parsing text, is worth quitting.
            (let ((inhibit-quit (or inhibit-quit (and ipynb-file--store-in-hand t))))
              (ipynb-file--open (lambda () (ipynb-mode--setup)
                                  (setq quit (cl-shiftf quit-flag nil)))))
          (error (message "%s" (error-message-string failure))))
      (unless ipynb-text--notebook
        (setq delayed-mode-hooks nil)
        (if (and (ipynb-file--own-parking) (not (ipynb-file--parking-refused ipynb-file--parked)))
            (let ((inhibit-message t)) (ipynb-file--json-mode))
          (fundamental-mode))))
    (when ipynb-text--notebook
      (run-mode-hooks 'ipynb-mode-hook)
      (dolist (clone (seq-filter #'buffer-live-p clones))
        (with-current-buffer clone (ipynb-mode--start-clone))))
    (when quit (setq quit-flag quit))))

;; `define-derived-mode' has no way to decline a buffer.
;;;###autoload
(defun ipynb-mode ()
  "Major mode for Jupyter notebooks.
If the buffer's text is no notebook, it stays as it is, and a message
says why.

\\{ipynb-mode-map}"
  (interactive)
  (if (buffer-base-buffer) (ipynb-mode--start-clone) (ipynb-mode--start-own)))

(derived-mode-set-parent 'ipynb-mode 'prog-mode)

;;;###autoload
(defun ipynb-toggle-json ()
  "Switch between the notebook and its raw JSON, with any unsaved changes."
  (interactive)
  (if (not ipynb-text--notebook)
      (with-current-buffer (or (buffer-base-buffer) (current-buffer)) (ipynb-mode))
    (pop-to-buffer-same-window (ipynb-text--notebook-buffer ipynb-text--notebook))
    (let ((inhibit-quit t)) (ipynb-file--json-mode))
    (message "%s" (substitute-command-keys "\\[ipynb-toggle-json] shows the notebook again"))))

;;;###autoload
(defun ipynb-new (file &optional kernel)
  "Make the notebook FILE, with one empty cell, and visit it.
KERNEL names its kernel; by default that is \"python3\", if installed."
  (interactive
   (let* ((file (read-file-name "New notebook: "))
          (default-directory (file-name-directory (expand-file-name file)))
          (specs (ipynb-kernel--specs)))
     (list (if (string-suffix-p ".ipynb" file) file (concat file ".ipynb"))
           (and (cdr specs) (ipynb-run--read-spec-name "Kernel" specs)))))
  (setq file (expand-file-name file))
  (when (or (file-exists-p file) (get-file-buffer file))
    (user-error "%s exists already" file))
  (let ((spec (let ((default-directory (file-name-directory file)))
                (ipynb-kernel--find-spec (or kernel "python3") (ipynb-kernel--specs)))))
    (when (and kernel (not spec)) (user-error "No kernel is named %s" kernel))
    (make-directory (file-name-directory file) t)
    (find-file file)
    (unless ipynb-text--notebook (ipynb-mode))
    (when spec (ipynb-run--record-spec spec))
    (save-buffer)
    (current-buffer)))

;;;###autoload
(progn
  (add-to-list 'auto-mode-alist '("\\.ipynb\\'" . ipynb-mode))
  (defvar ipynb-file--major-mode)
  (setq ipynb-file--major-mode 'ipynb-mode))

(provide 'ipynb-mode)
;;; ipynb-mode.el ends here
