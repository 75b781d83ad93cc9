;;; ipynb-file.el --- Between notebook files and notebook buffers  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; This file turns a notebook's JSON into cells, whether Emacs has read it
;; into the buffer or ipynb-visit.el has read it directly.  Whatever writes
;; the whole buffer, a save or an auto-save or a diff, gets JSON again.
;;
;; A buffer that leaves the mode shows its JSON.  The notebook is parked
;; meanwhile, so that coming back to unchanged JSON loses nothing, not even
;; undo.

;;; Code:

(require 'ipynb-marker)

(defconst ipynb--largest-file 2000000000
  "The size in bytes of the largest notebook that opens.")

(defvar ipynb--loaded-hook nil
  "Run in a notebook buffer after its cells have been replaced by a file's.")

(defvar-local ipynb--parked nil
  "While the buffer shows JSON, a plist of what it showed before.")
(put 'ipynb--parked 'permanent-local t)

(defvar-local ipynb--store-in-hand nil
  "The store of the file that is being visited, while the buffer is still empty.")
(put 'ipynb--store-in-hand 'permanent-local t)

(defvar-local ipynb--old-format nil
  "The number of the file's format, while that is an old one.")
(put 'ipynb--old-format 'permanent-local t)

(defvar-local ipynb--written-revision nil
  "The notebook's revision when its JSON was last made.")

(defmacro ipynb--swapping-text (&rest body)
  "Run BODY, which puts the same notebook in the buffer in another form.
The buffer stays as modified as it was, and its undo starts afresh."
  (declare (indent 0) (debug t))
  `(progn
     (let ((inhibit-quit t))
       (with-silent-modifications ,@body))
     (syntax-ppss-flush-cache 1)
     (unless (eq buffer-undo-list t) (setq buffer-undo-list nil))))

;;;; Reading

(defun ipynb--refusal (failure)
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
             (format "it has merge conflict marks at line %d" (line-number-at-pos)))
            ((and (nth 2 failure)
                  (re-search-forward "[\200-\377]" (pos-eol (nth 2 failure)) t))
             (format "it is not UTF-8 at line %d, and %s at line %d"
                     (line-number-at-pos) (nth 1 failure) (nth 2 failure)))
            ((nth 2 failure) (format "%s at line %d" (nth 1 failure) (nth 2 failure)))
            (t (nth 1 failure))))))

(defun ipynb--decode-utf-16 ()
  "If the buffer holds UTF-16 without a byte-order mark, decode it."
  (save-excursion
    (goto-char (point-min))
    (when-let* ((coding (cond ((looking-at-p "\\(?:[ \t\r\n]\0\\)*{\0[^\0]") 'utf-16le)
                              ((looking-at-p "\\(?:\0[ \t\r\n]\\)*\0{\0[^\0]") 'utf-16be))))
      (ipynb--swapping-text
        (encode-coding-region (point-min) (point-max) buffer-file-coding-system)
        (decode-coding-region (point-min) (point-max) coding)
        (setq buffer-file-coding-system last-coding-system-used)))))

(defun ipynb--parse-buffer (name)
  "Return a store for the JSON in the buffer, which is called NAME.
If there can be none, refuse with the reason."
  (widen)
  (ipynb--decode-utf-16)
  (condition-case failure
      (if (> (position-bytes (point-max)) ipynb--largest-file)
          (signal 'ipynb-module-error '("it is larger than 2 GB" nil))
        (ipynb--store-new (ipynb--whole-text)))
    (ipynb-module-error
     (user-error "%s is not opened as a notebook: %s" name (ipynb--refusal failure)))))

(defun ipynb--report (store)
  "Tell of anything unusual about the file in STORE."
  (cl-destructuring-bind (&key upgraded-from bad-byte-line bad-ids &allow-other-keys)
      (ipynb--store-facts store)
    (when upgraded-from
      (setq ipynb--old-format upgraded-from)
      (message "%s is in format %d, and is shown as format 4" (ipynb--name) upgraded-from))
    (when bad-ids
      (message "%s has missing, invalid or duplicate cell ids; %s mends them"
               (ipynb--name) (substitute-command-keys "\\[ipynb-mend-ids]")))
    (when bad-byte-line
      (message "%s has bytes that are not UTF-8, first at line %d; they are kept.  \
%s reads it in another encoding"
               (ipynb--name) bad-byte-line
               (substitute-command-keys "\\[revert-buffer-with-coding-system]")))))

(defun ipynb--install-store (store)
  "Make STORE the current notebook's, with no runs."
  (let ((notebook ipynb--notebook))
    (setf (ipynb--notebook-store notebook) store
          (ipynb--notebook-language notebook) nil
          (ipynb--notebook-collapsed notebook) nil
          (ipynb--notebook-stored notebook) (make-hash-table)
          (ipynb--notebook-runs notebook) (make-hash-table))))

(defun ipynb--show-store (store)
  "Make STORE the current notebook's, and replace the text with its cells."
  ;; Nearly all that is allocated here stays, so collecting would be in vain.
  (pcase-let* ((gc-cons-threshold most-positive-fixnum)
               (index (ipynb--index-new))
               (`(,text . ,flags) (ipynb--store-render store index)))
    (ipynb--swapping-text
      (ipynb--install-store store)
      (erase-buffer)
      (set-buffer-multibyte t)
      (insert text)
      (ipynb--install-index index)
      (setf (ipynb--notebook-flags ipynb--notebook) flags)
      (dotimes (i (length flags))
        (ipynb--protect-cell (ipynb--index-nth index (1+ i)) (cl-oddp (aref flags i)))))
    (goto-char (if-let* ((cell (ipynb--nth-cell 1)))
                   (ipynb--cell-source-start cell)
                 (point-min)))
    (run-hooks 'ipynb--loaded-hook)
    (ipynb--report store)))

(defun ipynb--open ()
  "Turn the JSON in the buffer into a notebook.
If it is none, change nothing and refuse."
  (widen)
  (let* ((parked ipynb--parked)
         (notebook (plist-get parked :notebook))
         (place (and (> (point) 1) (not (eq (point) (plist-get parked :json-point)))
                     (ignore-error ipynb-module-error
                       (ipynb--with-map (map (ipynb--whole-text))
                         (take 3 (ipynb--map-to-place map (point))))))))
    (if (eq (plist-get parked :tick) (buffer-chars-modified-tick))
        (ipynb--unpark)
      (let ((store (or ipynb--store-in-hand (ipynb--parse-buffer (buffer-name)))))
        (when (or (zerop (buffer-size))
                  (not (local-variable-p 'buffer-file-coding-system)))
          (setq buffer-file-coding-system 'utf-8-unix))
        (setq ipynb--notebook (or notebook (ipynb--notebook-create)))
        (ipynb--show-store store)
        (setq ipynb--store-in-hand nil)
        (ipynb--return-to (plist-get parked :place))))
    (ipynb--return-to place)
    (setq ipynb--parked nil)))

(defun ipynb--json-mode ()
  "Show the buffer's text as it is, in a mode that changes nothing on saving."
  (fundamental-mode)
  (when (< (buffer-size) 2000000) (funcall (major-mode-remap 'js-json-mode)))
  (setq-local require-final-newline nil))

(defun ipynb--encode-file-name (file)
  "Return the name of the local FILE as the system knows it."
  (encode-coding-string (expand-file-name file)
                        (or file-name-coding-system default-file-name-coding-system)))

;;;; Parking

(defun ipynb--filled-with-json-p ()
  "Whether some program has put a file's text in place of the cells."
  (and (zerop (ipynb-cell-count)) (ipynb--looks-like-json-p)))

(defun ipynb--repair ()
  "Make the buffer a notebook again, whatever has been done to its text."
  (when (and (ipynb--own-buffer-p) (ipynb--filled-with-json-p))
    (ignore-error user-error
      (ipynb--show-store (ipynb--parse-buffer (buffer-name)))))
  (ipynb--mend))

(defun ipynb--park ()
  "Replace the cells in the buffer with the notebook's JSON."
  (when (ipynb--own-buffer-p)
    (widen)
    (let ((parked (list :notebook ipynb--notebook)))
      (unless (ipynb--filled-with-json-p)
        (let ((json (decode-coding-string (ipynb--json-bytes) 'utf-8-unix t)))
          (setq parked `( :text ,(buffer-string) :undo ,buffer-undo-list
                          :point ,(point) :place ,(ipynb--place)
                          :revision ,ipynb--written-revision ,@parked))
          (ipynb--swapping-text
            (erase-buffer)
            (insert json))
          (goto-char (or (when-let* ((place (plist-get parked :place)))
                           (ipynb--with-map (map json) (apply #'ipynb--map-to-position map place)))
                         (point-min)))
          (setq parked `(:json-point ,(point) :tick ,(buffer-chars-modified-tick) ,@parked))))
      (setq ipynb--parked parked))))

(defun ipynb--unpark ()
  "Bring back the parked notebook, whose JSON has not been edited."
  (let ((parked ipynb--parked))
    (setq ipynb--notebook (plist-get parked :notebook))
    (ipynb--swapping-text
      (erase-buffer)
      (insert (plist-get parked :text))
      (put-text-property (point-min) (point-max) 'fontified nil))
    (setq buffer-undo-list (plist-get parked :undo))
    (goto-char (plist-get parked :point))
    (unless (eq (plist-get parked :revision)
                (ipynb--notebook-revision ipynb--notebook))
      (ipynb--store-changed ipynb--notebook))))

;;;; Writing

(defun ipynb--contents ()
  "Return the store and the index that are about to be written.
The index is not trusted: unless it proves to be the buffer's text, it is
made anew.  A hash shows that without a copy of the text to collect."
  (unless (equal (buffer-hash) (ipynb--index-hash (ipynb--index)))
    (setf (ipynb--notebook-tick ipynb--notebook) nil))
  (ipynb--repair)
  (setq ipynb--written-revision (ipynb--notebook-revision ipynb--notebook))
  (list (ipynb--store) (ipynb--index)))

(defun ipynb--json-bytes ()
  "Return the current notebook's JSON, in UTF-8."
  (apply #'ipynb--store-write (ipynb--contents)))

(defun ipynb--plain-coding-p (coding)
  "Whether CODING writes UTF-8 as it is."
  (or (null coding)
      (and (memq (coding-system-base coding)
                 '(utf-8 utf-8-emacs prefer-utf-8 undecided us-ascii raw-text
                         no-conversion))
           (not (memq (coding-system-eol-type coding) '(1 2))))))

(defun ipynb--select-coding (start end coding &rest _)
  "Return CODING, or ask for one that can encode the text from START to END.
As a string, the text cannot name a coding system of its own."
  (if (eq (coding-system-type coding) 'utf-8)
      coding
    (select-safe-coding-system (buffer-substring start end) nil coding)))

(defun ipynb--annotate (start end)
  "Make `write-region', from START to END, write JSON or plain source.
It writes the buffer that an annotation function leaves current."
  (when (and ipynb--notebook (not (stringp start)))
    (let ((bytes (if (or (null start)
                         (and (= (min start end) 1) (> (max start end) (buffer-size))))
                     (ipynb--json-bytes)
                   (encode-coding-string (filter-buffer-substring start end)
                                         'utf-8-unix t)))
          (coding (or coding-system-for-write buffer-file-coding-system)))
      ;; A write that failed has left its buffer behind.
      (when (get-buffer " *ipynb write*") (kill-buffer " *ipynb write*"))
      (set-buffer (get-buffer-create " *ipynb write*" t))
      (setq-local write-region-post-annotation-function #'kill-buffer)
      (if (ipynb--plain-coding-p coding)
          (progn (set-buffer-multibyte nil)
                 (setq-local buffer-file-coding-system 'no-conversion
                             select-safe-coding-system-function nil)
                 (insert bytes))
        ;; An auto-save gets its own coding only in a buffer with such a name.
        (setq-local buffer-auto-save-file-name null-device
                    buffer-saved-size -1
                    buffer-file-coding-system coding
                    select-safe-coding-system-function #'ipynb--select-coding)
        (decode-coding-string bytes 'utf-8-unix t (current-buffer)))
      nil)))

(defun ipynb--after-save ()
  "Keep the buffer modified if output came while it was being written."
  (unless (eq ipynb--written-revision (ipynb--notebook-revision ipynb--notebook))
    (ipynb--store-changed ipynb--notebook)))

(defun ipynb--file-setup ()
  "Make Emacs's file commands work on the current notebook."
  (add-hook 'write-region-annotate-functions #'ipynb--annotate nil t)
  (add-hook 'change-major-mode-hook #'ipynb--park 90 t)
  (add-hook 'after-save-hook #'ipynb--after-save -90 t)
  (add-hook 'post-command-hook #'ipynb--repair -100 t)
  (setq-local require-final-newline nil
              inhibit-local-variables-regexps '(""))
  ;; The text is far smaller than the file, so its shrinking says nothing.
  (setq buffer-saved-size (min buffer-saved-size 0)))

(provide 'ipynb-file)
;;; ipynb-file.el ends here
