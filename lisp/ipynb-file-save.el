;;; ipynb-file-save.el --- Saving without risk to the old file  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A notebook is written beside its file and then renamed over it, so that
;; a full disk or a crash leaves the old file whole.  Renaming would break
;; hard links and change the owner; such a file is overwritten in place,
;; but only once a whole copy of the new contents is on disk.
;;
;; `file-precious-flag' does less: it does not sync, and it writes beside
;; a symbolic link, not beside its target.

;;; Code:

(require 'ipynb-file)
(require 'ipynb-file-archive)
(require 'ipynb-file-park)
(require 'ipynb-file-write)
(require 'ipynb-module)
(require 'ipynb-text)

(defvar-local ipynb-file--auto-save-timer nil
  "The timer that is to auto-save new outputs.")
(put 'ipynb-file--auto-save-timer 'permanent-local t)

(defvar-local ipynb-file--kept-as nil
  "The remote file whose present contents the history has, or nil.")

(defun ipynb-file--confirm-upgrade ()
  "Ask before a file in an old format is replaced by format 4."
  (when (and ipynb-file--old-format
             (not (yes-or-no-p (format "%s was read in format %d; write it in format 4? "
                                       (buffer-name) ipynb-file--old-format))))
    (user-error "The notebook was not saved")))

(defun ipynb-file--confirm-writable (file)
  "Ask before the write-protected FILE is replaced, as Emacs does."
  (let ((directory (file-name-directory file)))
    (unless (file-exists-p directory)
      (unless (y-or-n-p (format-message "Directory `%s' does not exist; create? "
                                        directory))
        (user-error "The notebook was not saved"))
      (make-directory directory t)))
  (unless (or (file-writable-p file)
              (and (file-exists-p file)
                   (yes-or-no-p (format "File %s is write-protected; try to save anyway? "
                                        (file-name-nondirectory file)))))
    (user-error "%s may not be written" file)))

(defun ipynb-file--replaceable-p (file copy)
  "Whether renaming COPY over FILE would keep its links, owner and group."
  (let ((old (file-attributes file))
        (new (file-attributes copy)))
    (or (null old)
        (and (or break-hardlink-on-save (<= (file-attribute-link-number old) 1))
             (equal (file-attribute-user-id old) (file-attribute-user-id new))
             (equal (file-attribute-group-id old) (file-attribute-group-id new))))))

(defun ipynb-file--overwrite (file copy)
  "Give FILE the contents of COPY, in place, and delete COPY.
If that fails, put the old contents back."
  (let ((old (make-temp-file (concat copy "-old-")))
        (modes (file-modes file)))
    (condition-case failure
        (copy-file file old t)
      (error (delete-file old)
             (delete-file copy)
             (signal (car failure) (cdr failure))))
    (unless (file-writable-p file) (set-file-modes file (logior modes #o200)))
    (unwind-protect
        (condition-case failure
            (progn (copy-file copy file t) (delete-file copy))
          ;; If this fails too, both copies stay beside the file.
          (error (delete-file copy)
                 (copy-file old file t)
                 (delete-file old)
                 (signal (car failure) (cdr failure))))
      (unless (eq modes (file-modes file)) (set-file-modes file modes)))
    (delete-file old)))

(defun ipynb-file--replace-file (file copy reason)
  "Rename COPY over FILE.  Unless REASON is nil, keep FILE as displaced by that."
  (let ((inhibit-quit t)
        kept done)
    (unwind-protect
        (progn (setq kept (and reason (ipynb-file--keep-file file reason t)))
               (rename-file copy file t)
               (setq done t))
      (when kept (if done (set-file-modes kept #o600) (delete-file kept))))))

(defun ipynb-file--write-safely (file write &optional reason)
  "Replace FILE, a true name, by what the function WRITE puts in a given file.
With a REASON, the old file is kept in the history."
  (let* ((directory (file-name-directory file))
         (beside (file-writable-p directory))
         (copy (make-temp-file (if beside (expand-file-name ".ipynb-save-" directory)
                                 "ipynb-save-")
                               nil
                               ;; A compressed file stays so.
                               (and (jka-compr-get-compression-info file)
                                    (file-name-extension file t))))
         (write-region-inhibit-fsync nil)
         (create-lockfiles nil)
         written)
    (unwind-protect (progn (funcall write copy) (setq written t))
      (unless written (delete-file copy)))
    (if (not (and beside (ipynb-file--replaceable-p file copy)))
        (let ((inhibit-quit t))
          (when reason (ipynb-file--keep-file file reason))
          (ipynb-file--overwrite file copy))
      (set-file-modes copy (or (file-modes file) (logand #o666 (default-file-modes))))
      (ignore-errors (set-file-extended-attributes copy (file-extended-attributes file)))
      (ipynb-file--replace-file file copy reason))))

(defun ipynb-file--write-cells (file)
  "Write the notebook, or its raw JSON, to FILE, which exists.
The module does that itself unless Emacs has something to add."
  (if (or (not ipynb-text--notebook)
          (not (ipynb-file--plain-coding-p (or coding-system-for-write buffer-file-coding-system)))
          (find-file-name-handler file 'write-region)
          buffer-file-format
          (seq-difference (append write-region-annotate-functions
                                  (default-value 'write-region-annotate-functions))
                          '(t ipynb-file--annotate)))
      (write-region nil nil file nil 'silent)
    (when-let* ((cause (apply #'ipynb-module--store-save
                              `(,@(ipynb-file--contents) ,(ipynb-file--encode-file-name file)))))
      (signal 'file-error (list "Write error" cause (or buffer-file-name file))))))

(defun ipynb-file--save ()
  "Write the notebook to its file.  This is for `write-file-functions'."
  (let ((file (file-truename buffer-file-name))
        (coding (or save-buffer-coding-system coding-system-for-write
                    buffer-file-coding-system)))
    (ipynb-file--confirm-upgrade)
    (ipynb-file--confirm-writable file)
    ;; A backup by renaming would leave no file until the new one is whole.
    (let ((backup-by-copying t))
      (with-demoted-errors "Backing up buffer: %s"
        (unless buffer-backed-up (backup-buffer))))
    (ipynb-file--write-safely
     file (lambda (copy)
            (let ((coding-system-for-write (unless (ipynb-file--plain-coding-p coding)
                                             (and (not (eq coding buffer-file-coding-system))
                                                  coding)))
                  (buffer-file-coding-system coding))
              (ipynb-file--write-cells copy))
            (setq coding (if (ipynb-file--plain-coding-p coding)
                             'utf-8-unix
                           last-coding-system-used)))
     (unless (and (equal ipynb-file--kept-as file) (verify-visited-file-modtime)) "save"))
    (set-visited-file-modtime)
    (set-buffer-modified-p nil)
    ;; Keeping each as it is saved spares fetching it at the next save.
    (setq ipynb-file--kept-as (and (file-remote-p file) (ipynb-file--keep-buffer "upload") file))
    (setq last-coding-system-used coding
          ipynb-file--old-format nil)
    (unless (or save-silently noninteractive) (message "Wrote %s" buffer-file-name))
    t))

(defun ipynb-file--after-save ()
  "Keep the buffer modified if it has output that was not written."
  (when-let* ((notebook (ipynb-file--buffer-notebook)))
    (if (if ipynb-text--notebook
            (not (eq ipynb-file--written-revision (ipynb-text--notebook-revision notebook)))
          (ipynb-file--parked-news-p))
        (ipynb-text--store-changed notebook)
      (setf (ipynb-text--notebook-unsaved notebook) nil))))
(put 'ipynb-file--after-save 'permanent-local-hook t)

(defun ipynb-file--auto-save-soon ()
  "Have outputs auto-saved, which Emacs does only after keys have been typed."
  (when (and buffer-auto-save-file-name (natnump auto-save-timeout)
             (> auto-save-timeout 0) (not ipynb-file--auto-save-timer))
    (setq ipynb-file--auto-save-timer
          (run-at-time auto-save-timeout nil
                       (lambda (buffer)
                         (when (buffer-live-p buffer)
                           (with-current-buffer buffer
                             (setq ipynb-file--auto-save-timer nil)
                             (ipynb-file--show-news)
                             (do-auto-save t t))))
                       (current-buffer)))))

(add-hook 'ipynb-text--store-changed-hook #'ipynb-file--auto-save-soon)

(defun ipynb-file--save-setup ()
  "Make the current buffer save safely, from now on in any major mode."
  (add-hook 'write-file-functions #'ipynb-file--save 100 t)
  (add-hook 'after-save-hook #'ipynb-file--after-save -90 t)
  ;; A new file name takes the buffer's `write-file-functions' away.
  (add-hook 'after-set-visited-file-name-hook #'ipynb-file--save-setup nil t))
(put 'ipynb-file--save-setup 'permanent-local-hook t)

(provide 'ipynb-file-save)
;;; ipynb-file-save.el ends here
