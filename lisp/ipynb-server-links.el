;;; ipynb-server-links.el --- Remembering the server of a notebook  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A link is a plist: `:url' is the server's, and `:kernel' the id of the
;; notebook's kernel there, or nil.  It holds no token.
;;
;; Users keep the file of links, so later versions must go on reading this:
;;
;;   (:version 1 :links ((NOTEBOOK-FILE . LINK)...))

;;; Code:

(require 'ipynb-file-offline)
(require 'ipynb-text)

(defcustom ipynb-links-file (locate-user-emacs-file "ipynb-links.eld")
  "The file that remembers the server and the kernel of each notebook.
If it is nil, they are forgotten with the notebook's buffer."
  :type '(choice file (const :tag "Do not remember" nil))
  :group 'ipynb
  :package-version '(ipynb-mode . "0.1.0"))

(defun ipynb-server--read-links ()
  "Return the alist of files and links in `ipynb-links-file'."
  (when (and ipynb-links-file (file-exists-p ipynb-links-file))
    (let ((data (with-temp-buffer
                  (let ((coding-system-for-read 'utf-8-emacs))
                    (insert-file-contents ipynb-links-file))
                  (ignore-errors (read (current-buffer))))))
      (if (and (plistp data) (eql (plist-get data :version) 1)
               (proper-list-p (plist-get data :links)))
          (plist-get data :links)
        (user-error "%s is damaged, or from a later version; mend or delete it"
                    ipynb-links-file)))))

(defun ipynb-server--link-key (notebook)
  "Return the name under which the link of NOTEBOOK is kept, or nil."
  (let ((buffer (ipynb-text--notebook-buffer notebook)))
    (and (buffer-live-p buffer) (buffer-local-value 'buffer-file-truename buffer))))

(defun ipynb-server--link ()
  "Return the link of the current notebook, or nil if it runs on its own host.
Refuse if the file of links cannot be read, for then nobody knows which."
  (let ((notebook (ipynb-text--current)))
    (when (eq (ipynb-text--notebook-link notebook) 'unknown)
      (setf (ipynb-text--notebook-link notebook)
            (cdr (assoc (ipynb-server--link-key notebook) (ipynb-server--read-links)))))
    (ipynb-text--notebook-link notebook)))

(defun ipynb-server--set-link (notebook link)
  "Make LINK, which may be nil, the one of NOTEBOOK."
  (setf (ipynb-text--notebook-link notebook) link)
  (when-let* ((ipynb-links-file)
              (key (ipynb-server--link-key notebook)))
    (with-demoted-errors "The link to the server is not remembered: %S"
      (let ((links (ipynb-server--read-links))
            print-length print-level)
        (unless (equal link (cdr (assoc key links)))
          (setf (alist-get key links nil t #'equal) link)
          (make-directory (file-name-directory (expand-file-name ipynb-links-file)) t)
          (ipynb-file--write-whole ipynb-links-file
                                   (format "%S\n" (list :version 1 :links links))))))))

;;;; Renaming

(defvar-local ipynb-server--link-name nil
  "The name under which this buffer's link was last kept.")
(put 'ipynb-server--link-name 'permanent-local t)

(defun ipynb-server--follow-name ()
  "If this is a notebook that has a new name, keep its link under that too."
  (when-let* (((ipynb-text--own-buffer-p))
              (old (cl-shiftf ipynb-server--link-name buffer-file-truename))
              (link (if (eq (ipynb-text--notebook-link ipynb-text--notebook) 'unknown)
                        (cdr (assoc old (with-demoted-errors "%S" (ipynb-server--read-links))))
                      (ipynb-text--notebook-link ipynb-text--notebook))))
    (ipynb-server--set-link ipynb-text--notebook link)))

(add-hook 'find-file-hook #'ipynb-server--follow-name)
(add-hook 'after-set-visited-file-name-hook #'ipynb-server--follow-name)

(provide 'ipynb-server-links)
;;; ipynb-server-links.el ends here
