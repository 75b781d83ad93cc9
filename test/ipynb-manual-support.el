;;; ipynb-manual-support.el --- Checking the manual  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; What a page names must exist: its links, the package's names, keys and make
;; targets, and the messages that head the items of a list.  A key that stands
;; beside a command must run it.  Another program's key is written without markup.

;;; Code:

(require 'comint)
(require 'ipynb-test-support)
(require 'org-element)
(require 'smerge-mode)

(defconst ipynb-manual-foreign-keys '("C-x C-a")
  "The keys of other packages that pages may name: dape's prefix.")

(defun ipynb-manual-pages ()
  "Return the files of the README and of the manual's pages."
  (cons (ipynb-test-file "README.org") (directory-files (ipynb-test-file "doc") t "\\.org\\'")))

(defun ipynb-manual-text (&rest wildcards)
  "Return the text of the files that match WILDCARDS, with strings joined."
  (with-temp-buffer
    (dolist (wildcard wildcards)
      (mapc #'insert-file-contents (file-expand-wildcards (ipynb-test-file wildcard))))
    (string-replace "\\\n" "" (buffer-string))))

(defun ipynb-manual-facts ()
  "Return the package's names and keys, from an Emacs that has loaded no test."
  (car (read-from-string
        (cdr (ipynb-test-other-emacs
              `(let ((inhibit-message t) names keys)
                 (dolist (file (directory-files ,(ipynb-test-file "lisp") nil "\\.el\\'"))
                   (require (intern (file-name-base file))))
                 (dolist (name (apropos-internal "\\`ipynb-"))
                   (when (or (fboundp name) (boundp name) (facep name) (featurep name)
                             (get name 'group-documentation) (cl-find-class name))
                     (push name names))
                   (when (and (boundp name) (keymapp (symbol-value name)))
                     (pcase-dolist (`(,prefix . ,map) (accessible-keymaps (symbol-value name)))
                       (map-keymap (lambda (event command)
                                     (when (and command (symbolp command) (atom event))
                                       (push (cons (key-description (vconcat prefix (list event)))
                                                   command)
                                             keys)))
                                   map))))
                 (prin1 (list :names names :keys keys))))))))

;;;; Keys

(defun ipynb-manual-key-p (text)
  "Whether TEXT is written as a key with a modifier."
  (let ((case-fold-search nil))
    (and (string-match-p "\\`[CMS]-" text) (not (string-search "M-x " text)))))

(defun ipynb-manual-commands (key facts)
  "Return the commands of KEY, in the package's keymaps by FACTS, or in Emacs's."
  (let* ((key (replace-regexp-in-string "\\`C-u " "" key))
         (spellings (list (key-description (kbd key))
                          (key-description (kbd (string-replace "-RET" "-<return>" key))))))
    (or (cl-loop for (known . command) in (plist-get facts :keys)
                 when (member known spellings) collect command)
        (seq-filter #'commandp
                    (list (lookup-key (list global-map comint-mode-map smerge-mode-map)
                                      (kbd (string-remove-suffix " utf-8" key)))))
        (and (member key ipynb-manual-foreign-keys) '(foreign)))))

(defun ipynb-manual-words (element)
  "Return the texts that are marked as code in ELEMENT."
  (org-element-map element '(verbatim code) (apply-partially #'org-element-property :value)))

(defun ipynb-manual-command-p (text)
  "Whether TEXT names a command of the package."
  (string-match-p "\\`ipynb-[-a-z]+\\'" text))

(defun ipynb-manual-pairs (tree)
  "Return each (KEY . COMMAND) that TREE pairs, in a row or by brackets."
  (append
   (mapcan (lambda (row)
             (pcase-let ((`(,left ,right) (org-element-contents row)))
               (when (and right (memq (org-element-type (car (org-element-contents right)))
                                      '(verbatim code))
                          (seq-every-p (lambda (part) (or (not (stringp part)) (equal part ", ")))
                                       (org-element-contents left)))
                 (seq-filter (lambda (pair) (key-valid-p (car pair)))
                             (cl-mapcar #'cons (ipynb-manual-words left)
                                        (seq-take-while #'ipynb-manual-command-p
                                                        (ipynb-manual-words right)))))))
           (org-element-map tree 'table-row #'identity))
   (save-excursion
     (goto-char (point-min))
     (cl-loop while (re-search-forward "=\\([^= \n][^=\n]*\\)=[ \n]+(=\\([^=\n]+\\)=)" nil t)
              for (one other) = (list (match-string 1) (match-string 2))
              when (and (ipynb-manual-key-p one) (ipynb-manual-command-p other))
              collect (cons one other)
              when (and (ipynb-manual-key-p other) (ipynb-manual-command-p one))
              collect (cons other one)))))

(defun ipynb-manual-check-keys (tree facts)
  "Return the findings about the keys in TREE, given FACTS."
  (append (cl-loop for key in (ipynb-manual-words tree)
                   when (and (ipynb-manual-key-p key) (not (ipynb-manual-commands key facts)))
                   collect (format "%s is no key" key))
          (cl-loop for (key . command) in (ipynb-manual-pairs tree)
                   unless (memq (intern command) (ipynb-manual-commands key facts))
                   collect (format "%s does not run %s" key command))))

;;;; Links, names and messages

(defun ipynb-manual-links (tree)
  "Return the files that TREE links to."
  (org-element-map tree 'link
    (lambda (link)
      (and (not (member (org-element-property :type link) '("http" "https")))
           (expand-file-name (org-element-property :path link))))))

(defun ipynb-manual-check-names (facts)
  "Return the findings about the names in this buffer, given FACTS."
  (goto-char (point-min))
  ;; A name that goes on in a pattern, a path or an extension is a file's.
  (cl-loop with case-fold-search = nil
           while (re-search-forward "\\(?:^\\|[^-/.[:alnum:]]\\)\\(ipynb-[-a-z0-9]+\\)" nil t)
           for name = (match-string 1)
           unless (cond ((looking-at "\\*?\\.\\(?:el\\|js\\|py\\|R\\)\\b")
                         (file-expand-wildcards
                          (ipynb-test-file (concat "*/" name (match-string 0)))))
                        ((or (looking-at-p "[*/A-Z]\\|\\.[a-z]") (string-suffix-p "-" name)))
                        (t (memq (intern name) (plist-get facts :names))))
           collect (format "%s does not exist" name)))

(defun ipynb-manual-check-targets ()
  "Return the findings about the make targets in this buffer."
  (goto-char (point-min))
  (cl-loop with rules = (ipynb-manual-text "Makefile" "test/*.mk") with case-fold-search = nil
           while (re-search-forward "\\(?:^\\|=\\)make \\([-a-z]+\\)\\(?:=\\| +[A-Z#]\\|$\\)" nil t)
           unless (string-match-p (format "^%s:" (match-string 1)) rules)
           collect (format "make has no target %s" (match-string 1))))

(defun ipynb-manual-check-messages (tree)
  "Return the findings about the quoted messages that head items in TREE."
  (cl-loop with source
           for tag in (org-element-map tree 'item (apply-partially #'org-element-property :tag))
           for text = (org-element-interpret-data tag)
           when (string-prefix-p "\"" text)
           do (setq source (or source (ipynb-manual-text "lisp/*.el")))
           and append (cl-loop for (_ quoted) on (split-string text "\"") by #'cddr
                               append (cl-loop for part in (split-string (or quoted "") "…" t " +")
                                               unless (string-search part source)
                                               collect (format "no message has \"%s\"" part)))))

(defun ipynb-manual-call-in-page (file function)
  "Call FUNCTION with the tree of the page FILE, in a buffer that has its text."
  (with-temp-buffer
    (insert-file-contents file)
    (setq default-directory (file-name-directory file))
    (delay-mode-hooks (org-mode))
    (funcall function (org-element-parse-buffer))))

(defun ipynb-manual-findings (file facts)
  "Return what is untrue in the page FILE, given the package's FACTS."
  (ipynb-manual-call-in-page
   file (lambda (tree)
          (append (cl-loop for target in (ipynb-manual-links tree) unless (file-exists-p target)
                           collect (format "%s is no file" (file-relative-name target)))
                  (ipynb-manual-check-names facts) (ipynb-manual-check-keys tree facts)
                  (ipynb-manual-check-targets) (ipynb-manual-check-messages tree)))))

(provide 'ipynb-manual-support)
;;; ipynb-manual-support.el ends here
