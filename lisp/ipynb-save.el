;;; ipynb-save.el --- Saving without risk to the old file  -*- lexical-binding: t -*-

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

(defvar-local ipynb--auto-save-timer nil
  "The timer that is to auto-save new outputs.")

(defun ipynb--confirm-upgrade ()
  "Ask before a file in an old format is replaced by format 4."
  (when (and ipynb--old-format
             (not (yes-or-no-p (format "%s was read in format %d; write it in format 4? "
                                       (buffer-name) ipynb--old-format))))
    (user-error "The notebook was not saved")))

(defun ipynb--confirm-writable (file)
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

(defun ipynb--replaceable-p (file copy)
  "Whether renaming COPY over FILE would keep its links, owner and group."
  (let ((old (file-attributes file))
        (new (file-attributes copy)))
    (or (null old)
        (and (or break-hardlink-on-save (<= (file-attribute-link-number old) 1))
             (equal (file-attribute-user-id old) (file-attribute-user-id new))
             (equal (file-attribute-group-id old) (file-attribute-group-id new))))))

(defun ipynb--overwrite (file copy)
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

(defun ipynb--write-safely (file write)
  "Replace FILE, a true name, by what the function WRITE puts in a given file."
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
    (if (not (and beside (ipynb--replaceable-p file copy)))
        (ipynb--overwrite file copy)
      (set-file-modes copy (or (file-modes file) (logand #o666 (default-file-modes))))
      (ignore-errors (set-file-extended-attributes copy (file-extended-attributes file)))
      (rename-file copy file t))))

(defun ipynb--write-cells (file)
  "Write the notebook, or its raw JSON, to FILE, which exists.
The module does that itself unless Emacs has something to add."
  (if (or (not ipynb--notebook)
          (not (ipynb--plain-coding-p (or coding-system-for-write buffer-file-coding-system)))
          (find-file-name-handler file 'write-region)
          buffer-file-format
          (default-value 'write-region-annotate-functions)
          (remq t (remq #'ipynb--annotate write-region-annotate-functions)))
      (write-region nil nil file nil 'silent)
    (when-let* ((cause (apply #'ipynb--store-save
                              `(,@(ipynb--contents) ,(ipynb--encode-file-name file)))))
      (signal 'file-error (list "Write error" cause (or buffer-file-name file))))))

(defun ipynb--save ()
  "Write the notebook to its file.  This is for `write-file-functions'."
  (let ((file (file-truename buffer-file-name))
        (coding (or save-buffer-coding-system coding-system-for-write
                    buffer-file-coding-system)))
    (ipynb--confirm-upgrade)
    (ipynb--confirm-writable file)
    ;; A backup by renaming would leave no file until the new one is whole.
    (let ((backup-by-copying t))
      (with-demoted-errors "Backing up buffer: %s"
        (unless buffer-backed-up (backup-buffer))))
    (ipynb--write-safely
     file (lambda (copy)
            (let ((coding-system-for-write (unless (ipynb--plain-coding-p coding)
                                             (and (not (eq coding buffer-file-coding-system))
                                                  coding)))
                  (buffer-file-coding-system coding))
              (ipynb--write-cells copy))
            (setq coding (if (ipynb--plain-coding-p coding)
                             'utf-8-unix
                           last-coding-system-used))))
    (set-visited-file-modtime)
    (set-buffer-modified-p nil)
    (setq last-coding-system-used coding
          ipynb--old-format nil)
    (unless (or save-silently noninteractive) (message "Wrote %s" buffer-file-name))
    t))

(defun ipynb--auto-save-soon (_handle)
  "Have outputs auto-saved, which Emacs does only after keys have been typed."
  (when (and buffer-auto-save-file-name (natnump auto-save-timeout)
             (> auto-save-timeout 0) (not ipynb--auto-save-timer))
    (setq ipynb--auto-save-timer
          (run-at-time auto-save-timeout nil
                       (lambda (notebook)
                         (ipynb--with-notebook notebook
                           (setq ipynb--auto-save-timer nil)
                           (do-auto-save t t)))
                       ipynb--notebook))))

(defun ipynb--save-setup ()
  "Make the current buffer save safely, from now on in any major mode."
  (add-hook 'write-file-functions #'ipynb--save 100 t)
  (add-hook 'ipynb--cell-changed-functions #'ipynb--auto-save-soon nil t)
  ;; A new file name takes the buffer's `write-file-functions' away.
  (add-hook 'after-set-visited-file-name-hook #'ipynb--save-setup nil t))

(provide 'ipynb-save)
;;; ipynb-save.el ends here
