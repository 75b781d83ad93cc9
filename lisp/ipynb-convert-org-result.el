;;; ipynb-convert-org-result.el --- Outputs and attachments in Org  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Org shows only images that are files.  Those of NAME.org go in the folder
;; NAME_files, under names that have a hash of their bytes, so that no file of the
;; user's is replaced.

;;; Code:

(require 'ipynb-convert-org-patch)
(require 'ipynb-convert-org-prose)
(require 'ipynb-convert-script)
(require 'ipynb-file-save)
(require 'ipynb-module)
(require 'ipynb-text)

(defvar ipynb-convert--org-file nil
  "The Org file that is being read or written.")

(defvar ipynb-convert--org-images nil
  "The files that are to go with it, each as (NAME . BYTES).")

(defconst ipynb-convert--org-image-types
  '(("image/png" . "png") ("image/jpeg" . "jpg") ("image/svg+xml" . "svg") ("image/gif" . "gif")
    ("image/webp" . "webp") ("image/bmp" . "bmp"))
  "The types of image that Org shows, and their extensions.")

(defun ipynb-convert--org-path (name)
  "Return the file that the Org file calls NAME."
  (expand-file-name (concat "./" name) (file-name-directory ipynb-convert--org-file)))

(defun ipynb-convert--org-image (json path)
  "Return the name for a file with the data in JSON at PATH, which ends in a type."
  (let* ((type (car (last path)))
         (text (or (ipynb-module--json-get json path 'text) ""))
         (bytes (or (ignore-errors (base64-decode-string text)) (encode-coding-string text 'utf-8)))
         (name (format "%s_files/%s.%s"
                       (replace-regexp-in-string "[^[:alnum:]_.-]" "_"
                                                 (file-name-base ipynb-convert--org-file))
                       (substring (secure-hash 'sha256 bytes) 0 12)
                       (or (cdr (assoc type ipynb-convert--org-image-types)) "bin"))))
    (setf (alist-get name ipynb-convert--org-images nil nil #'equal) bytes)
    name))

(defun ipynb-convert--org-write-images ()
  "Write those of `ipynb-convert--org-images' that are not there yet."
  (pcase-dolist (`(,name . ,bytes) ipynb-convert--org-images)
    (let ((file (ipynb-convert--org-path name)))
      (unless (and (file-exists-p file) (equal (ipynb-text--file-bytes file) bytes))
        (when (file-regular-p (directory-file-name (file-name-directory file)))
          (user-error "Images cannot go in %s, which is a file" (file-name-directory name)))
        (make-directory (file-name-directory file) t)
        (when (file-symlink-p file) (delete-file file))
        (ipynb-file--write-safely file (lambda (copy)
                                         (let ((coding-system-for-write 'no-conversion))
                                           (write-region bytes nil copy nil 'silent))))))))

;;;; Attachments

(defun ipynb-convert--org-detach (attachments)
  "Return the files for ATTACHMENTS, an alist of names and their JSON.
Each is a list (NAME TYPE FILE).  Its JSON follows if the file does not tell it."
  (cl-loop for (name . json) in attachments
           for types = (ipynb-module--json-get json nil 'keys)
           for
           type = (or (seq-find (lambda (type) (assoc type ipynb-convert--org-image-types)) types)
                      (car types) "")
           for file = (ipynb-convert--org-image json (list type))
           collect `(,name ,type ,file
                           ,@(unless (and (length= types 1)
                                          (equal (ipynb-module--json-get json (list type) 'value)
                                                 (base64-encode-string
                                                  (cdr (assoc file ipynb-convert--org-images)) t)))
                               (list (ipynb-convert--one-line-json
                                      (ipynb-module--json-get json nil 'pretty)))))))

(defun ipynb-convert--org-base64 (file what)
  "Return the image FILE in base64, or say that WHAT is lost and return nil.
No file is read but one that a conversion might have written."
  (let ((path (ipynb-convert--org-path file)))
    (if (and (string-match-p "\\`[^/]+_files/[[:xdigit:]]\\{12\\}\\.[a-z]+\\'" file)
             (file-regular-p path) (file-in-directory-p path (ipynb-convert--org-path "")))
        (base64-encode-string (ipynb-text--file-bytes path) t)
      (ignore (message "%s is left out, since %s is missing" what file)))))

(defun ipynb-convert--org-attach (entry)
  "Return the JSON of the attachment for ENTRY, from `ipynb-convert--org-detach'.
Return nil if its file is gone."
  (pcase-let ((`(,name ,type ,file ,json) entry))
    (if (ipynb-convert--json-value json) json
      (when-let* ((data (ipynb-convert--org-base64 file (concat "The attachment " name))))
        (format "{%s: \"%s\"}" (ipynb-convert--json-text type) data)))))

(defun ipynb-convert--org-unembed (markdown)
  "Return (TEXT . FILES), where TEXT is MARKDOWN with FILES for its images of data."
  (with-temp-buffer
    (save-excursion (insert markdown))
    (let (files)
      (while (re-search-forward "[(\"' ]\\(data:\\(image/[a-z+]+\\);base64,\\)" nil t)
        (let* ((start (match-beginning 1))
               (type (match-string 2))
               (data (buffer-substring (point) (progn (skip-chars-forward "A-Za-z0-9+/=") (point))))
               (bytes (ignore-errors (base64-decode-string data))))
          (when (and (assoc type ipynb-convert--org-image-types) (length> bytes 0)
                     (equal (base64-encode-string bytes t) data))
            (let ((file (ipynb-convert--org-image (format "{\"%s\": \"%s\"}" type data)
                                                  (list type))))
              (unless (string-search file markdown)
                (delete-region start (point))
                (insert file)
                (cl-pushnew file files :test #'equal))))))
      (cons (buffer-string) files))))

(defun ipynb-convert--org-embed (markdown files)
  "Return MARKDOWN with the data of FILES, from `ipynb-convert--org-unembed'."
  (dolist (file files markdown)
    (when-let* (((ipynb-text--string-or-nil file))
                ((string-search file markdown))
                (type (car (rassoc (file-name-extension file) ipynb-convert--org-image-types)))
                (data (ipynb-convert--org-base64 file "An image")))
      (setq markdown (string-replace file (format "data:%s;base64,%s" type data) markdown)))))

;;;; Outputs

(defun ipynb-convert--org-printed (text)
  "Return TEXT, as a terminal would show it, in Org's fixed width; or nil if empty."
  (let ((shown (string-trim-right (caar (ipynb-module--terminal-play (or text ""))) "\n+")))
    (unless (equal shown "")
      (mapconcat (lambda (line) (if (equal line "") ":" (concat ": " line)))
                 (split-string (replace-regexp-in-string "[\r\0]" "" shown) "\n") "\n"))))

(defun ipynb-convert--org-output (json)
  "Return the output JSON as Org, or nil if it shows nothing."
  (cl-flet ((text (&rest path) (ipynb-module--json-get json path 'text))
            (fits (org) (and (not (string-match-p "^[ \t]*:end:" (downcase org))) org)))
    (let ((types (ipynb-module--json-get json '("data") 'keys))
          (plain (text "data" "text/plain")))
      (or (cl-loop for (type) in ipynb-convert--org-image-types
                   when (member type types)
                   return (format "[[file:%s]]" (ipynb-convert--org-image json (list "data" type))))
          (when-let* ((prose (or (text "data" "text/markdown") (text "data" "text/latex"))))
            (fits (cdr (ipynb-convert--md-within (split-string prose "\n")))))
          (when-let* ((html (text "data" "text/html"))
                      ((string-match-p "\\`\\(?:<.*>\\)?\\'" (or plain "")))
                      ((not (string-match-p "<\\(?:script\\|iframe\\)" (downcase html)))))
            (fits (ipynb-convert--org-wrap
                   "export" "html"
                   (split-string (replace-regexp-in-string "[\r\0]" "" html) "\n"))))
          (ipynb-convert--org-printed
           (or plain (text "text")
               (let ((lines (ipynb-module--json-get json '("traceback") 'value)))
                 (and (consp lines) (seq-every-p #'stringp lines) (string-join lines "\n")))
               (and (text "ename") (concat (text "ename") ": " (text "evalue")))))))))

(defun ipynb-convert--org-results (outputs)
  "Return what follows a source block that has OUTPUTS, a list of JSON."
  (let ((parts (seq-filter #'ipynb-text--string-or-nil
                           (mapcar #'ipynb-convert--org-output outputs))))
    (cond ((not parts) "")
          ((and (not (cdr parts)) (string-match-p "\\`\\(?::\\|\\[\\[.*]]\\'\\)" (car parts)))
           (concat "\n\n#+RESULTS:\n" (car parts)))
          (t (concat "\n\n#+RESULTS:\n:results:\n" (string-join parts "\n") "\n:end:")))))

(provide 'ipynb-convert-org-result)
;;; ipynb-convert-org-result.el ends here
