;;; ipynb-file.el --- Reading a notebook into a buffer  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; This file turns a notebook's JSON into a store, and a store into cells in
;; a buffer.  The text is made whole before the buffer is touched, so that a
;; quit or an error leaves the buffer as it was.
;;
;; Offers to other families, each after "ipynb-file--":
;;
;;   ipynb-file.el  major-mode old-format parse-buffer refusal store-in-hand
;;       swap-text
;;   ipynb-file-adopt.el  announce-store cell-wish put-cells set-cells
;;       take-store wish
;;   ipynb-file-archive.el  folder-versions history-folders keep-buffer
;;       keep-unsaved keep-version version-facts versions write-private
;;   ipynb-file-disk.el  disk-setup
;;   ipynb-file-location.el  go-to-json-line json-positions visit
;;   ipynb-file-members.el  members object
;;   ipynb-file-merge.el  merge merger read-for-merge show-merger
;;   ipynb-file-offline.el  call-as-notebook check-input check-output
;;       insert-json with-file write-whole
;;   ipynb-file-park.el  buffer-notebook copy-result json-mode open own-parking
;;       park-setup parked parking
;;   ipynb-file-revert.el  revert-setup
;;   ipynb-file-save.el  save-setup write-cells write-safely
;;   ipynb-file-search.el  hit search-hits
;;   ipynb-file-write.el  json-bytes write-setup

;;; Code:

(require 'ipynb-module)
(require 'ipynb-text)
(require 'ipynb-text-marker)

(defconst ipynb-file--largest-file 2000000000
  "The size in bytes of the largest notebook that opens.")

(defvar ipynb-file--major-mode nil
  "The major mode of notebooks, which sets this as it is installed.")

(defvar-local ipynb-file--store-in-hand nil
  "The store of the file that is being visited, while the buffer is still empty.")
(put 'ipynb-file--store-in-hand 'permanent-local t)

(defvar-local ipynb-file--old-format nil
  "The number of the file's format, while that is an old one.")
(put 'ipynb-file--old-format 'permanent-local t)

(defun ipynb-file--refusal (failure)
  "Say why the text in the buffer is no notebook, given the module's FAILURE."
  (save-excursion
    (goto-char (point-min))
    (let ((case-fold-search t))
      (cond ((looking-at-p "version https://git-lfs")
             "it is a Git LFS pointer (line 1); run git lfs pull")
            ((looking-at-p "[ \t\r\n\ufeff]*<\\(?:!doctype\\|html\\|head\\|\\?xml\\)")
             "it is a web page (HTML from line 1); download the raw file")
            ((looking-at-p "[^\0]\\{0,2\\}\0\0")
             "it is binary, or in UTF-32; save it as UTF-8")
            ((re-search-forward "^\\(?:<<<<<<<\\|>>>>>>>\\) " nil t)
             (format "it has merge conflict marks at line %d; M-x ipynb-merge-stages merges by cell"
                     (line-number-at-pos)))
            ((and (nth 2 failure)
                  (re-search-forward "[\200-\377]" (pos-eol (nth 2 failure)) t))
             (format "it is not UTF-8 at line %d, and %s at line %d"
                     (line-number-at-pos) (nth 1 failure) (nth 2 failure)))
            ((nth 2 failure) (format "%s at line %d" (nth 1 failure) (nth 2 failure)))
            (t (nth 1 failure))))))

(defun ipynb-file--decode-utf-16 ()
  "If the buffer holds UTF-16 without a byte-order mark, decode it."
  (save-excursion
    (goto-char (point-min))
    (when-let* ((coding (cond ((looking-at-p "\\(?:[ \t\r\n]\0\\)*{\0[^\0]") 'utf-16le)
                              ((looking-at-p "\\(?:\0[ \t\r\n]\\)*\0{\0[^\0]") 'utf-16be))))
      (with-silent-modifications
        (encode-coding-region (point-min) (point-max) buffer-file-coding-system)
        (decode-coding-region (point-min) (point-max) coding)
        (setq buffer-file-coding-system last-coding-system-used))
      (unless (eq buffer-undo-list t) (setq buffer-undo-list nil)))))

(defun ipynb-file--parse-buffer (name)
  "Return a store for the JSON in the buffer, which is called NAME.
If there can be none, refuse with the reason."
  (widen)
  (ipynb-file--decode-utf-16)
  (condition-case failure
      (if (> (position-bytes (point-max)) ipynb-file--largest-file)
          (signal 'ipynb-module-error '("it is larger than 2 GB" nil))
        (ipynb-module--store-new (ipynb-text--whole-text)))
    (ipynb-module-error
     (user-error "%s is not opened as a notebook: %s" name (ipynb-file--refusal failure)))))

(defun ipynb-file--report-facts (facts)
  "Tell of anything unusual about a file, given its FACTS."
  (cl-destructuring-bind (&key upgraded-from bad-byte-line bad-ids &allow-other-keys) facts
    (when upgraded-from
      (setq ipynb-file--old-format upgraded-from)
      (message "%s is in format %d, and is shown as format 4" (ipynb-text--name) upgraded-from))
    (when bad-ids
      (message "%s has missing, invalid or duplicate cell ids; %s mends them"
               (ipynb-text--name) (substitute-command-keys "\\[ipynb-mend-ids]")))
    (when bad-byte-line
      (message "%s has bytes that are not UTF-8, first at line %d; they are kept.  \
%s reads it in another encoding"
               (ipynb-text--name) bad-byte-line
               (substitute-command-keys "\\[revert-buffer-with-coding-system]")))))

(defun ipynb-file--encode-file-name (file)
  "Return the name of the local FILE as the system knows it."
  (encode-coding-string (expand-file-name file)
                        (or file-name-coding-system default-file-name-coding-system)))


;;;; Showing a store

(defun ipynb-file--swap-text (text &optional prepare)
  "Put TEXT, the same notebook in another form, in place of the buffer's.
The function PREPARE gets the size of the old text, which TEXT then still
follows.  The buffer stays as modified as it was, and its undo starts afresh."
  (let ((inhibit-quit t)
        done)
    (widen)
    (with-silent-modifications
      (unless enable-multibyte-characters (set-buffer-multibyte t))
      (let ((end (goto-char (point-max))))
        (unwind-protect
            (progn (insert text)
                   (when prepare (funcall prepare (1- end)))
                   (setq done t))
          (delete-region end (if done 1 (point-max))))))
    (goto-char 1)
    (unless (eq buffer-undo-list t) (setq buffer-undo-list nil))
    (syntax-ppss-flush-cache 1)))

(defun ipynb-file--show-store (store)
  "Make the buffer that of a new notebook for STORE."
  ;; Nearly all that is allocated here stays, so collecting would be in vain.
  (pcase-let* ((gc-cons-threshold most-positive-fixnum)
               (index (ipynb-module--index-new))
               (`(,text . ,flags) (ipynb-module--store-render store index))
               (notebook (ipynb-text--notebook-create :store store :index index :flags flags))
               (inhibit-quit t))
    (ipynb-file--swap-text
     text (lambda (offset)
            (let ((ipynb-text--notebook notebook))
              (dotimes (i (length flags))
                (ipynb-text--protect-cell (ipynb-module--index-nth index (1+ i))
                                          (cl-oddp (aref flags i)) offset)))))
    (setq ipynb-text--notebook notebook)
    (setf (ipynb-text--notebook-tick notebook) (buffer-chars-modified-tick)
          (gethash (ipynb-text--notebook-id notebook) ipynb-text--owners) notebook))
  (when-let* ((cell (ipynb-text--nth-cell 1))) (goto-char (ipynb-text--cell-source-start cell))))

(defun ipynb-file--call-with-text (store text function)
  "Call FUNCTION in a temporary notebook with STORE, which it only borrows.
TEXT is that of its cells; nil means those that STORE has read."
  (with-temp-buffer
    (let ((index (ipynb-module--index-new))
          flags)
      (if text
          (ipynb-module--index-edit index 1 0 text)
        (pcase-setq `(,text . ,flags) (ipynb-module--store-render store index)))
      (insert text)
      (setq ipynb-text--notebook (ipynb-text--notebook-create :store store :index index :flags flags
                                                              :tick (buffer-chars-modified-tick)))
      (unwind-protect (funcall function)
        (ipynb-module--index-close (ipynb-text--notebook-index ipynb-text--notebook))))))

(provide 'ipynb-file)
;;; ipynb-file.el ends here
