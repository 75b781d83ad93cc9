;;; ipynb-file-visit.el --- Reading a notebook that is being visited  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Passing a large file through the buffer would cost more than all the rest
;; of opening it.  So when `find-file' visits a notebook that needs no
;; decoding, the module reads it, and the buffer stays empty until the mode
;; starts.  Every other reader gets the JSON.

;;; Code:

(require 'ipynb-file)
(require 'ipynb-file-write)
(require 'ipynb-module)
(require 'ipynb-module-find)
(require 'ipynb-text-garbage)

(defun ipynb-file--check-size (file)
  "Refuse if FILE is too large to be a notebook."
  (when (> (or (file-attribute-size (file-attributes (file-truename file))) 0)
           ipynb-file--largest-file)
    (user-error "%s is not opened as a notebook: it is larger than 2 GB"
                (file-name-nondirectory file))))

(defun ipynb-file--read-after-all ()
  "If the visit has ended without a notebook, put the file's text in the buffer."
  (remove-hook 'find-file-hook #'ipynb-file--read-after-all t)
  (remove-hook 'post-command-hook #'ipynb-file--finish-visit t)
  (when ipynb-file--store-in-hand
    (let ((inhibit-read-only t)
          (inhibit-quit t))
      (with-silent-modifications (erase-buffer))
      (insert-file-contents buffer-file-name t)
      (ipynb-module--store-close (cl-shiftf ipynb-file--store-in-hand nil)))))
(put 'ipynb-file--read-after-all 'permanent-local-hook t)

(defun ipynb-file--finish-visit (&optional buffer)
  "If the visit in BUFFER, or the current one, was quit half way, finish it.
Return BUFFER."
  (with-current-buffer (if (bufferp buffer) buffer (current-buffer))
    (when (and ipynb-file--store-in-hand (not (backtrace-frame 0 #'after-find-file)))
      (after-find-file)))
  buffer)
(put 'ipynb-file--finish-visit 'permanent-local-hook t)

(defun ipynb-file--read-directly (file)
  "If `find-file' is visiting FILE here, and the module can read it, do so.
Return what `insert-file-contents' would, or else nil."
  (when (and (zerop (buffer-size)) (not buffer-file-name) (not coding-system-for-read)
             (eq (nth 2 (backtrace-frame 0 #'find-file-noselect-1)) (current-buffer))
             ipynb-file--major-mode
             (eq (major-mode-remap (assoc-default file auto-mode-alist #'string-match-p))
                 ipynb-file--major-mode)
             (not (find-file-name-handler file 'insert-file-contents))
             (file-regular-p file)
             ;; Any trouble shows again, with its cause, when the mode starts.
             (ignore-errors (ipynb-module--load 'no-build)))
    (advice-add 'find-file-noselect :filter-return #'ipynb-file--finish-visit)
    (add-hook 'write-region-annotate-functions #'ipynb-file--annotate)
    (let* ((time (file-attribute-modification-time (file-attributes (file-truename file))))
           (inhibit-quit t)
           (store (ignore-error ipynb-error
                    (ipynb-module--store-read (ipynb-file--encode-file-name file)))))
      ;; After a quit the buffer visits nothing, as with any file.
      (when (and store (not quit-flag))
        (add-hook 'find-file-hook #'ipynb-file--read-after-all -100 t)
        (add-hook 'post-command-hook #'ipynb-file--finish-visit -100 t)
        (setq ipynb-file--store-in-hand store
              buffer-file-name file)
        (set-visited-file-modtime time)
        (list file 0)))))

;;;###autoload
(defun ipynb-file-name-handler (operation &rest arguments)
  "Do OPERATION, `insert-file-contents' or `write-region', with ARGUMENTS.
Refuse to visit a notebook that is too large, before it is read, and to
write the markers of a notebook's buffer."
  (let ((inhibit-file-name-handlers
         (cons 'ipynb-file-name-handler
               (and (eq inhibit-file-name-operation operation) inhibit-file-name-handlers)))
        (inhibit-file-name-operation operation))
    (pcase (cons operation arguments)
      (`(write-region ,start ,end . ,rest)
       (apply operation (ipynb-file--notebook-file-text start end) end rest))
      (`(,_ ,file ,visit . ,_)
       (or (when (and visit (not (eq coding-system-for-read 'no-conversion)))
             (ipynb-file--check-size file)
             (ipynb-text--collect-later)
             (ipynb-file--read-directly file))
           (apply operation arguments)))
      (_ (apply operation arguments)))))

;;;###autoload
(progn
  (put 'ipynb-file-name-handler 'operations '(insert-file-contents write-region))
  (add-to-list 'file-name-handler-alist '("\\.ipynb\\'" . ipynb-file-name-handler))
  ;; What looks like a file's local variables is a cell's text.
  (add-to-list 'inhibit-local-variables-regexps "\\.ipynb\\'")
  ;; Nor may a cell that says "coding: latin-1" choose the file's encoding.
  (add-to-list 'auto-coding-regexp-alist
               '("\\`[ \t\r\n]*{[ \t\r\n]*\"\\(?:cells\\|metadata\\|nbformat\\)" . utf-8))
  ;; Guessing could take one stray byte for a sign of another encoding.
  (modify-coding-system-alist 'file "\\.ipynb\\'" 'utf-8))

(provide 'ipynb-file-visit)
;;; ipynb-file-visit.el ends here
