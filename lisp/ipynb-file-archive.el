;;; ipynb-file-archive.el --- Keeping the versions that are displaced  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Users keep this folder, so later versions must go on reading its layout:
;;
;;   HISTORY/1/KEY/name                  the notebook's true name, in UTF-8
;;   HISTORY/1/KEY/TIME-REASON.ipynb     a version, and perhaps .gz and such
;;
;; 1 is the layout's version, and KEY the SHA-1 of the name.  TIME is in UTC,
;; as in 20260131T235959.123456.  REASON is what displaced the version.
;;
;; A file that is about to be replaced only gains a name here, so a save copies
;; nothing.  Trouble with the history is reported, and stops no other work.

;;; Code:

(require 'xdg)
(require 'ipynb-file)
(require 'ipynb-file-park)
(require 'ipynb-file-visit)
(require 'ipynb-file-write)
(require 'ipynb-module)
(require 'ipynb-text)

(defcustom ipynb-keep-history t
  "Whether a version of a notebook is kept before something displaces it."
  :type 'boolean
  :group 'ipynb
  :package-version '(ipynb-mode . "0.2.0"))

(defcustom ipynb-history-directory nil
  "The folder for displaced versions, or nil for one in the user's state folder."
  :type '(choice (const :tag "In $XDG_STATE_HOME" nil) directory)
  :risky t
  :group 'ipynb
  :package-version '(ipynb-mode . "0.2.0"))

(defcustom ipynb-history-max-size (* 1000 1000 1000)
  "How many bytes the displaced versions of all notebooks may take.
Past that, the notebook that takes the most loses its oldest."
  :type 'natnum
  :group 'ipynb
  :package-version '(ipynb-mode . "0.2.0"))

(defcustom ipynb-history-max-age 30
  "For how many days a displaced version is kept."
  :type 'number
  :group 'ipynb
  :package-version '(ipynb-mode . "0.2.0"))

(defconst ipynb-file--version-regexp
  (rx bos (group (= 8 digit) "T" (= 6 digit)) "." (= 6 digit) "-" (group (+ alpha)) ".ipynb")
  "Matches the name of a version.  The groups are its time and its reason.")

(defvar ipynb-file--history-timer nil
  "The timer that is to tidy the history.")

(defvar ipynb-file--history-moves nil
  "Versions that wait beside their notebooks to be moved, as (FILE . VERSION).")

;;;; Names

(defun ipynb-file--history-root ()
  "Return the folder of the history's present layout."
  (expand-file-name "1/" (or ipynb-history-directory
                             (expand-file-name "ipynb-mode/history" (xdg-state-home)))))

(defun ipynb-file--history-folder (file)
  "Return the folder for the versions of FILE, a true name."
  (file-name-as-directory
   (expand-file-name (sha1 (encode-coding-string file 'utf-8-unix)) (ipynb-file--history-root))))

(defun ipynb-file--folder-versions (folder)
  "Return the versions in FOLDER, the newest first."
  (and (file-directory-p folder) (nreverse (directory-files folder t ipynb-file--version-regexp))))

(defun ipynb-file--versions (file)
  "Return the versions of the notebook FILE, the newest first."
  (ipynb-file--finish-moves)
  (ipynb-file--folder-versions (ipynb-file--history-folder (file-truename file))))

(defun ipynb-file--history-folders ()
  "Return the folder of each notebook that has a history."
  (let ((root (ipynb-file--history-root)))
    (and (file-directory-p root) (directory-files root t "\\`[0-9a-f]\\{40\\}\\'"))))

(defun ipynb-file--version-facts (version)
  "Return (TIME . REASON) for the file VERSION."
  (let ((name (file-name-nondirectory version)))
    (string-match ipynb-file--version-regexp name)
    (let ((reason (match-string 2 name)))
      (cons (date-to-time (concat (match-string 1 name) "Z")) reason))))

(defun ipynb-file--new-version (file reason &optional suffix)
  "Return a name for a version of FILE that REASON displaces, with SUFFIX."
  (let* ((folder (ipynb-file--history-folder file))
         (name (expand-file-name "name" folder)))
    (unless (file-exists-p name)
      (with-file-modes #o700 (make-directory folder t))
      (set-file-modes (ipynb-file--history-root) #o700)
      (ipynb-file--write-private (encode-coding-string file 'utf-8-unix) name))
    (ipynb-file--tidy-history-soon)
    (concat folder (format-time-string "%Y%m%dT%H%M%S.%6N-" nil t) reason ".ipynb" suffix)))

(defun ipynb-file--write-private (bytes file)
  "Write BYTES to the new FILE, which only the user may read."
  (let ((coding-system-for-write 'no-conversion)
        (file-name-handler-alist nil)
        (create-lockfiles nil))
    (with-file-modes #o600 (write-region bytes nil file nil 'silent))))

;;;; Keeping

(defmacro ipynb-file--archiving (&rest body)
  "Run BODY if a history is kept.  If it fails, say so and return nil."
  (declare (indent 0) (debug t))
  `(when ipynb-keep-history
     (condition-case failure
         (progn ,@body)
       (error (display-warning 'ipynb (concat "A displaced version was not kept: "
                                              (error-message-string failure)))
              nil))))

(defun ipynb-file--wrapping (file)
  "Return the suffix by which FILE is compressed or encrypted, or nil."
  (let ((name (file-name-nondirectory file))
        (inhibit-file-name-handlers '(ipynb-file-name-handler))
        (inhibit-file-name-operation 'write-region))
    (and (find-file-name-handler name 'write-region) (file-name-extension name t))))

(defun ipynb-file--link-version (file version)
  "Give the local FILE the name VERSION, now or soon; return the name that it got.
Return nil if it must be copied."
  (when (and (not (file-remote-p file)) (= (file-nlinks file) 1))
    (or (ignore-error file-error (add-name-to-file file version) version)
        ;; On another disk, copying a large file would hold up the save.
        (when (and (not noninteractive)
                   (> (file-attribute-size (file-attributes file)) 1000000))
          (let
              ((aside (make-temp-name (expand-file-name ".ipynb-save-"
                                                        (file-name-directory file)))))
            (ignore-error file-error
              (add-name-to-file file aside)
              (push (cons aside version) ipynb-file--history-moves)
              aside))))))

(defun ipynb-file--keep-file (file reason &optional replaced)
  "Keep the FILE, a true name, that REASON is about to displace.
If it is to be REPLACED by renaming, it may only gain a name.  Return that
name, which the caller makes private after the renaming, or else deletes."
  (ipynb-file--archiving
    (when (> (or (file-attribute-size (file-attributes file)) 0) 0)
      (let ((version (ipynb-file--new-version file reason (ipynb-file--wrapping file))))
        (or (and replaced (ipynb-file--link-version file version))
            (progn (copy-file file version) (set-file-modes version #o600) nil))))))

(defun ipynb-file--keep-version (file reason write)
  "Keep a version of FILE that REASON displaces, unless it is the newest again.
WRITE is a function that puts its JSON in a given file, which exists.  The
text of an encrypted notebook is not kept.  Return the version, or nil."
  (ipynb-file--archiving
    (when (and file (or (not (ipynb-file--wrapping file)) (jka-compr-get-compression-info file)))
      (let ((newest (car (ipynb-file--versions file)))
            (version (ipynb-file--new-version (file-truename file) reason))
            (size (lambda (file) (file-attribute-size (file-attributes file))))
            kept)
        (ipynb-file--write-private "" version)
        (unwind-protect
            (progn (funcall write version)
                   (setq kept (not (and newest (eql (funcall size newest) (funcall size version))
                                        (equal (ipynb-text--file-bytes newest)
                                               (ipynb-text--file-bytes version))))))
          (unless kept (delete-file version)))
        (if kept version newest)))))

(defun ipynb-file--keep-buffer (reason &optional file)
  "Keep the buffer's notebook or raw text, as a version of FILE or of its own file.
REASON is about to displace it.  Return the version, or nil."
  (ipynb-file--keep-version
   (or file buffer-file-name) reason
   (lambda (version)
     (if (not ipynb-text--notebook)
         (ipynb-file--write-private (encode-coding-string (ipynb-text--whole-text) 'utf-8-unix t)
                                    version)
       (when-let* ((cause (apply #'ipynb-module--store-save
                                 `(,@(ipynb-file--contents)
                                   ,(ipynb-file--encode-file-name version)))))
         (signal 'file-error (list "Write error" cause version)))))))

(defun ipynb-file--keep-unsaved (reason)
  "Keep what the current buffer has and its file has not, before REASON ends it."
  (when-let* ((notebook (ipynb-file--buffer-notebook)))
    (ipynb-file--archiving (ipynb-file--show-news))
    (when (and ipynb-file--parked (ipynb-text--notebook-news notebook))
      (ipynb-file--keep-version buffer-file-name reason
                                (apply-partially #'ipynb-file--write-private
                                                 (ipynb-file--text-bytes
                                                  notebook
                                                  (ipynb-file--parking-text ipynb-file--parked)))))
    (when (or (buffer-modified-p) (and buffer-file-name (not (file-remote-p buffer-file-name))
                                       (not (verify-visited-file-modtime))))
      (ipynb-file--keep-buffer reason))))

;;;; Bounds

(defun ipynb-file--finish-moves ()
  "Move the versions in `ipynb-file--history-moves' to their places."
  (while-let ((move (pop ipynb-file--history-moves)))
    (with-demoted-errors "A displaced version was not kept: %S"
      (when (file-exists-p (car move)) (rename-file (car move) (cdr move))))))

(defun ipynb-file--drop-old-versions (folder)
  "Delete the versions in FOLDER that are too old.
Return (SIZE (VERSION . SIZE)...) for the rest, the oldest first."
  (let ((oldest (format-time-string "%Y%m%dT%H%M%S"
                                    (time-subtract nil (* 86400 ipynb-history-max-age)) t))
        (total 0)
        versions)
    (dolist (version (ipynb-file--folder-versions folder))
      (if (string< (file-name-nondirectory version) oldest)
          (delete-file version)
        (let ((size (or (file-attribute-size (file-attributes version)) 0)))
          (cl-incf total size)
          (push (cons version size) versions))))
    ;; Another Emacs may have just made the folder.
    (when (and (not versions)
               (time-less-p (time-add (file-attribute-modification-time (file-attributes folder))
                                      3600)
                            nil))
      (delete-directory folder t))
    (cons total versions)))

(defun ipynb-file--tidy-history ()
  "Bring the history within its bounds."
  (when-let* ((timer (cl-shiftf ipynb-file--history-timer nil))) (cancel-timer timer))
  (ipynb-file--finish-moves)
  (with-demoted-errors "The history of notebooks was not tidied: %S"
    (let* ((file-name-handler-alist nil)
           (notebooks (mapcar #'ipynb-file--drop-old-versions (ipynb-file--history-folders)))
           (total (apply #'+ (mapcar #'car notebooks))))
      (while (> total ipynb-history-max-size)
        (pcase-let* ((largest (seq-reduce (lambda (a b) (if (< (car a) (car b)) b a))
                                          notebooks (car notebooks)))
                     (`(,version . ,size) (pop (cdr largest))))
          (delete-file version)
          (cl-decf (car largest) size)
          (cl-decf total size))))))

(defun ipynb-file--tidy-history-at-exit ()
  "Tidy the history now, if that was to be done soon."
  (when ipynb-file--history-timer (ipynb-file--tidy-history)))

(defun ipynb-file--tidy-history-soon ()
  "Have the history tidied once the user pauses, or else when Emacs exits."
  (add-hook 'kill-emacs-hook #'ipynb-file--tidy-history-at-exit 90)
  (with-memoization ipynb-file--history-timer
    (run-with-idle-timer 2 nil #'ipynb-file--tidy-history)))

(provide 'ipynb-file-archive)
;;; ipynb-file-archive.el ends here
