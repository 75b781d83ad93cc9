;;; ipynb-compare-git.el --- Merging notebooks in git  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Where git has merged a notebook as text and left its marks in the JSON, the
;; three versions are still in its index.  With the driver set up, it never comes
;; to that.

;;; Code:

(require 'ipynb-file)
(require 'ipynb-file-archive)
(require 'ipynb-file-merge)
(require 'ipynb-text)

(defconst ipynb-compare--script
  (expand-file-name "ipynb-batch" (file-name-directory (macroexp-file-name)))
  "The script with the shell verbs.")

(defun ipynb-compare--git (&rest arguments)
  "Return the bytes that git prints for ARGUMENTS; nil if it fails."
  (let ((environment process-environment)
        (path exec-path)
        (coding-system-for-read 'binary))
    (with-temp-buffer
      (set-buffer-multibyte nil)
      (let ((process-environment environment)
            (exec-path path))
        (and (eql 0 (ignore-error file-error
                      (apply #'process-file "git" nil '(t nil) nil arguments)))
             (buffer-string))))))

;;;; A file with marks

(defun ipynb-compare--stage (number)
  "Return the JSON of stage NUMBER of the current buffer's file, or nil."
  (let ((default-directory (file-name-directory (file-truename buffer-file-name))))
    (when-let* ((bytes (ipynb-compare--git
                        "cat-file" "--filters"
                        (format ":%d:./%s" number
                                (file-name-nondirectory (file-truename buffer-file-name))))))
      (encode-coding-string (decode-coding-string bytes 'utf-8-auto) 'utf-8-unix t))))

(defun ipynb-compare--stages ()
  "Return the base, ours and theirs of the current buffer's file; or nil."
  (when-let* ((buffer-file-name)
              (ours (ipynb-compare--stage 2))
              (theirs (ipynb-compare--stage 3)))
    (list (or (ipynb-compare--stage 1) "") ours theirs)))

(defun ipynb-compare--take-stages (stages)
  "Put the merge of STAGES in the current buffer; return the number of conflicts."
  (let ((merger (apply #'ipynb-file--merge stages))
        (inhibit-quit t))
    (barf-if-buffer-read-only)
    (when (buffer-modified-p) (ipynb-file--keep-buffer "merge"))
    (when ipynb-text--notebook (fundamental-mode))
    (widen)
    (erase-buffer)
    (insert (decode-coding-string (ipynb-file--merger-json merger) 'utf-8-unix t))
    (goto-char (point-min))
    (funcall ipynb-file--major-mode)
    (set-buffer-modified-p t)
    (ipynb-file--show-merger merger)))

;;;###autoload
(defun ipynb-merge-stages ()
  "Merge by cell the three versions of this file, which git could not merge.
The result takes the place of the buffer's text, and is not saved.  Return the
number of conflicts."
  (interactive)
  (with-current-buffer (or (buffer-base-buffer) (current-buffer))
    (ipynb-compare--take-stages (or (ipynb-compare--stages)
                                    (user-error "Git has no unmerged versions of this file")))))

(defun ipynb-compare--offer-stages ()
  "Offer to merge the versions that git has of this file, which is no notebook."
  (when-let* (((not (or ipynb-text--notebook buffer-read-only)))
              (stages (ipynb-compare--stages))
              ((ignore-error end-of-file
                 (y-or-n-p (format "Git has left conflict marks in %s.  Merge it by cell? "
                                   (buffer-name))))))
    (condition-case failure
        (ipynb-compare--take-stages stages)
      (user-error (message "%s" (error-message-string failure))))))

;;;; The drivers

(defun ipynb-compare--batch-command ()
  "Return the shell's words for the script with the verbs, on this file's host."
  (cond ((executable-find "ipynb-batch" t) "ipynb-batch")
        ((file-remote-p default-directory) (user-error "There is no ipynb-batch on that host"))
        (t (format "EMACS=%s sh %s"
                   (shell-quote-argument (expand-file-name invocation-name invocation-directory))
                   (shell-quote-argument ipynb-compare--script)))))

(defun ipynb-compare--add-attributes (file)
  "Add to FILE the attributes that name the drivers, unless they are in effect."
  (unless (equal (ipynb-compare--git "check-attr" "diff" "merge" "--" "x.ipynb")
                 "x.ipynb: diff: ipynb\nx.ipynb: merge: ipynb\n")
    (let ((old (if (file-exists-p file) (ipynb-text--file-bytes file) ""))
          (coding-system-for-write 'binary))
      (write-region (concat (and (string-match-p "[^\n]\\'" old) "\n")
                            "*.ipynb diff=ipynb merge=ipynb\n")
                    nil file t 'silent))))

;;;###autoload
(defun ipynb-set-up-git (&optional private)
  "Have git merge and compare the notebooks of this repository by cell.
A line goes to .gitattributes, or with PRIVATE to a file that is not shared."
  (interactive "P")
  (cl-flet ((place (&rest question)
              (expand-file-name
               (concat (and (string-prefix-p "--show" (car question))
                            (file-remote-p default-directory))
                       (decode-coding-string
                        (string-trim-right (or (apply #'ipynb-compare--git "rev-parse" question)
                                               (user-error "%s is in no git repository"
                                                           default-directory))
                                           "\n")
                        (or file-name-coding-system default-file-name-coding-system))))))
    (let* ((default-directory (file-name-as-directory (place "--show-toplevel")))
           (file (if private (place "--git-path" "info/attributes")
                   (expand-file-name ".gitattributes")))
           (command (ipynb-compare--batch-command)))
      (pcase-dolist (`(,key ,value)
                     ;; Should the script be gone, git must not take our side for the merge.
                     `(("merge.ipynb.driver"
                        ,(concat (string-replace "%" "%%" command) " merge %O %A %B; s=$?; \
[ $s -le 1 ] && exit $s; git merge-file -L ours -L base -L theirs %A %O %B"))
                       ("merge.ipynb.name" "Notebooks, by cell")
                       ("diff.ipynb.textconv" ,(concat command " text --or-raw"))
                       ("diff.ipynb.cachetextconv" "true")))
        (unless (ipynb-compare--git "config" "--local" key value)
          (user-error "Git could not set %s" key)))
      (make-directory (file-name-directory file) t)
      (ipynb-compare--add-attributes file)
      (message "Git now merges and compares the notebooks in %s by cell"
               (abbreviate-file-name default-directory)))))

(provide 'ipynb-compare-git)
;;; ipynb-compare-git.el ends here
