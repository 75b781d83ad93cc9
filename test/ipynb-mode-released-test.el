;;; ipynb-mode-released-test.el --- What releases have promised  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; fixtures/released has the list of public names, and files that version 0.1
;; wrote, in which @DIR@ stands for their folder.  Nothing there may be changed
;; or removed; a new public name is added to the list.

;;; Code:

(require 'bookmark)
(require 'desktop)
(require 'ipynb-test-support)
(require 'org)
(require 'saveplace)
(require 'undo-tree)

(defun ipynb-released-test-names ()
  "Return the list of public names."
  (with-temp-buffer
    (insert-file-contents (ipynb-test-file "fixtures/released/public.eld"))
    (read (current-buffer))))

(defun ipynb-released-test-keys (map)
  "Return (KEY . COMMAND) for each key of the keymap MAP for one of our commands."
  (cl-loop for command in (apropos-internal "\\`ipynb-" #'commandp)
           unless (string-search "--" (symbol-name command))
           nconc (cl-loop for key in (where-is-internal command (list map) nil nil t)
                          unless (eq (aref key 0) 'menu-bar)
                          collect (cons (key-description key) command))))

(defun ipynb-released-test-present ()
  "Return the package's public names, in the form of the list."
  (dolist (file (directory-files (ipynb-test-file "lisp") nil "\\.el\\'"))
    (require (intern (file-name-base file))))
  (cl-loop for name in (apropos-internal "\\`ipynb-")
           when (and (not (string-search "--" (symbol-name name)))
                     (string-prefix-p (ipynb-test-file "lisp/")
                                      (or (symbol-file name) (symbol-file name 'defface) "")))
           nconc (remq nil
                       `(,(and (fboundp name)
                               (list (if (commandp name) 'command 'function) name
                                     (func-arity name)))
                         ,(and (custom-variable-p name) (list 'option name))
                         ,(and (facep name) (list 'face name))
                         ,@(and (boundp name) (keymapp (symbol-value name))
                                (string-suffix-p "-map" (symbol-name name))
                                (mapcar (lambda (key) (list 'key name (car key) (cdr key)))
                                        (ipynb-released-test-keys (symbol-value name))))))))

(defun ipynb-released-test-kept-p (entry present)
  "Whether ENTRY of the list is in PRESENT, if with more optional arguments."
  (pcase entry
    (`(,kind ,name (,least . ,(and (pred integerp) most)))
     (cl-loop for more from most to (+ most 5)
              thereis (member (list kind name (cons least more)) present)))
    (_ (member entry present))))

(ert-deftest ipynb-mode-released-names-arguments-and-keys-hold ()
  (let ((present (ipynb-released-test-present))
        (listed (ipynb-released-test-names)))
    (should-not (seq-remove (lambda (entry) (ipynb-released-test-kept-p entry present)) listed))
    (should-not (seq-difference present listed))))

(ert-deftest ipynb-mode-released-functions-are-callable-after-one-require ()
  (should (equal (ipynb-test-other-emacs
                  `(prin1 (seq-remove #'fboundp
                                      ',(cl-loop for (kind name) in (ipynb-released-test-names)
                                                 when (memq kind '(command function))
                                                 collect name))))
                 '(0 . "nil"))))

(defmacro ipynb-released-test-with-files (&rest body)
  "Run BODY in a folder with the files that version 0.1 wrote."
  (declare (indent 0) (debug t))
  `(ipynb-test-in-folder
     (let ((root (ipynb-test-file "fixtures/released/0.1/")))
       (dolist (file (directory-files-recursively root ""))
         (ipynb-test-write (file-relative-name file root)
                           (string-replace "@DIR@/" default-directory (ipynb-test-bytes file)))))
     ,@body))

(ert-deftest ipynb-mode-released-views-open ()
  (dolist (open (list (lambda ()
                        (let (bookmark-alist bookmark-save-flag)
                          (bookmark-load "bookmarks" t t)
                          (bookmark-jump "here")))
                      (lambda ()
                        (let ((save-place-file (expand-file-name "places"))
                              save-place-alist save-place-loaded)
                          (find-file "x.ipynb")
                          (save-place-find-file-hook)))
                      (lambda ()
                        (let ((desktop-base-file-name "desktop") (noninteractive nil))
                          (desktop-read default-directory)
                          (desktop-release-lock)
                          (set-buffer "x.ipynb")))))
    (ipynb-released-test-with-files
      (funcall open)
      (should (equal (ipynb-location) "x.ipynb [cell 2, code]:2:2"))
      (should (ipynb-text--hidden-p (ipynb-text--cell-source-end (ipynb-text--nth-cell 1)))))))

(ert-deftest ipynb-mode-released-links-and-maps-open ()
  (ipynb-released-test-with-files
    (should (equal (ipynb-locate "x.py" 15 2) "x.ipynb [cell 2, code]:2:2"))
    (org-link-open-from-string (ipynb-test-bytes "link.org"))
    (set-buffer (window-buffer))
    (should (equal (ipynb-location) "x.ipynb [cell 2, code]:2:2"))
    (let ((ipynb-links-file (expand-file-name "links.eld")))
      (should (equal (ipynb-server--link) '(:url "http://127.0.0.1:1/" :kernel "k"))))))

(ert-deftest ipynb-mode-released-renderers-and-faces-work ()
  (ipynb-released-test-with-files
    (should (equal (ipynb-test-other-emacs
                    '(progn (load (expand-file-name "custom") nil t)
                            (find-file "x.ipynb")
                            (prin1 (seq-remove #'functionp (mapcar #'cdr ipynb-renderers)))
                            (princ (ipynb-output--render (car (ipynb-output--of-cell 1))))
                            (prin1 (face-attribute 'ipynb-code-cell :inherit))
                            (prin1 (and (facep 'ipynb--tint) t))))
                   '(0 . "nilbold\nipynb--tintt")))))

(ert-deftest ipynb-mode-released-undo-history-undoes ()
  (ipynb-released-test-with-files
    (find-file "x.ipynb")
    (undo-tree-mode)
    (undo-tree-load-history "undo-tree")
    (should (equal (ipynb-cell-tags) '("tag")))
    (ipynb-test-keys "C-/ C-/ C-/")
    (should (equal (ipynb-test-sources) '("a\nb" "c\nd" "gone")))
    (should (equal (ipynb-test-saved 'metadata) '(nil nil nil)))
    (ipynb-test-validate)))

;;; ipynb-mode-released-test.el ends here
