;;; ipynb-convert-partner.el --- The texts that a notebook pairs with  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The setting formats, as in "notebooks//ipynb,scripts//py:percent", names them.
;; It comes with the notebook and is not trusted: no file outside the project
;; is read or written.
;;
;; For each partner a private file holds the text as it was when the two last
;; agreed, after a first line that says whether the user lets it be written.

;;; Code:

(require 'ipynb-convert-script)
(require 'ipynb-convert-text)
(require 'ipynb-file-archive)
(require 'ipynb-text)
(require 'map)
(require 'project)
(require 'xdg)

(cl-defstruct (ipynb-convert--partner (:constructor ipynb-convert--partner-create) (:copier nil))
  "A text file that holds the same cells as a notebook."
  file
  (format nil :documentation "The format that the notebook names for it, or nil.")
  (record nil :documentation "The file that keeps BASE and ALLOWED.")
  (base nil :documentation "Its last text that the notebook has taken up, or nil.")
  (allowed nil :documentation "Whether it may be written: t, `no', or nil if not asked.")
  (unseen nil :documentation "Whether BASE is a text that the notebook never had.")
  (stamp nil :documentation "Its time and size when it was last looked at.")
  (sent nil :documentation "The notebook's text and its own, as they were last written."))

;;;; Names

(defconst ipynb-convert--format-words
  '(("notebook" . "ipynb") ("markdown" . "md") ("myst" . "md:myst") ("rmarkdown" . "Rmd")
    ("quarto" . "qmd") ("script" . "auto"))
  "Words that jupytext takes for an extension and a format.")

(defun ipynb-convert--parse-format (entry)
  "Return a plist of the parts of ENTRY, one of a notebook's formats."
  (setq entry (alist-get (downcase entry) ipynb-convert--format-words entry nil #'equal))
  (unless (string-match (rx bos (? (? (group-n 1 (+ nonl)) "//") (? (group-n 2 (* nonl)) "/")
                                   (group-n 3 (* (not (any "/")))) "/")
                            (? (group-n 4 (* (not (any "/:")))) ".") (group-n 5 (+ (any alnum "+")))
                            (? ":" (group-n 6 (+ alpha))) eos)
                        entry)
    (user-error "The notebook's formats have `%s', which is none" entry))
  (cl-loop for key in '(:root :folder :prefix :suffix :extension :name) for group from 1
           nconc (list key (or (match-string group entry) ""))))

(defun ipynb-convert--name-stem (file own)
  "Return (TOP BELOW . STEM) for the notebook FILE, whose format has the parts OWN.
TOP is the folder above its format's root, and BELOW the rest of its folder."
  (cl-flet ((part (key) (plist-get own key))
            (refuse () (user-error "The name of %s does not fit its formats"
                                   (file-name-nondirectory file))))
    (let ((folder (file-name-directory file))
          (stem (file-name-base file))
          (below ""))
      (unless (and (string-prefix-p (part :prefix) stem) (string-suffix-p (part :suffix) stem))
        (refuse))
      (dolist (name (reverse (split-string (part :folder) "/" t)))
        (unless (string-suffix-p (concat "/" name "/") folder) (refuse))
        (setq folder (file-name-parent-directory folder)))
      (unless (equal (part :root) "")
        (unless (string-match (concat "\\`\\(.*/\\)" (regexp-quote (part :root)) "/") folder)
          (refuse))
        (setq below (substring folder (match-end 0))
              folder (match-string 1 folder)))
      `(,folder ,below . ,(string-remove-suffix (part :suffix)
                                                (string-remove-prefix (part :prefix) stem))))))

(defun ipynb-convert--pair-root (file)
  "Return the folder of the project of the notebook FILE, or else its own."
  (let ((default-directory (file-name-directory file)))
    (or (when-let* ((project (project-current))) (project-root project))
        (locate-dominating-file
         file (lambda (folder)
                (seq-some (lambda (name) (file-exists-p (expand-file-name name folder)))
                          '(".git" "jupytext.toml" ".jupytext.toml" "pyproject.toml"))))
        default-directory)))

(defun ipynb-convert--partner-name-for (parts top below stem)
  "Return the name of a text whose format has PARTS.
TOP, BELOW and STEM are as `ipynb-convert--name-stem' gives them."
  (pcase-let (((map :root :folder :prefix :suffix :extension) parts))
    (when (or (file-name-absolute-p folder) (file-name-absolute-p root))
      (user-error "%s%s is not named from the project, so it is not paired" root folder))
    (expand-file-name (concat (file-name-concat "." root below folder) "/" prefix stem suffix "."
                              (if (equal extension "auto") (ipynb-convert--script-extension)
                                extension))
                      top)))

(defun ipynb-convert--partner-names (file formats)
  "Return (NAME . FORMAT) for each text that FORMATS pair with the notebook FILE."
  (let* ((case-fold-search nil)
         (entries (mapcar #'ipynb-convert--parse-format (split-string formats "," t " +")))
         (own (seq-filter (lambda (parts) (equal (plist-get parts :extension) "ipynb")) entries))
         (root (file-name-as-directory (file-truename (ipynb-convert--pair-root file)))))
    (cl-loop with (top below . stem) = (and own (ipynb-convert--name-stem file (car own)))
             for parts in (and own (seq-difference entries own))
             for text = (ipynb-convert--partner-name-for parts top below stem)
             for name = (plist-get parts :name)
             do (unless (string-prefix-p root (file-truename text))
                  (user-error "%s is outside the project, so it is not paired" text))
             (when (equal (file-truename text) (file-truename file))
               (user-error "%s is the notebook itself" text))
             (when (eq (ipynb-convert--file-format text) 'ipynb)
               (user-error "%s is no text" text))
             ;; A merge of cells would lose its drawers, and its images are further files.
             (when (eq (ipynb-convert--file-format text) 'org)
               (user-error "%s is Org, which can be converted but not paired" text))
             collect (cons text (and (not (equal name ""))
                                     (ipynb-convert--named-format text name))))))

(defun ipynb-convert--formats ()
  "Return the formats that the current notebook names, as one string; or nil."
  (pcase (ipynb-convert--notebook-tree '("jupytext" "formats"))
    ((and (pred stringp) formats) formats)
    ((and (pred vectorp) formats) (string-join (seq-filter #'stringp formats) ","))))

;;;; What is kept of them

(defun ipynb-convert--load-partner (file)
  "Return the partner FILE of the visited notebook, with what is kept of it."
  (let* ((key (concat (file-truename buffer-file-name) "\0" (file-truename file)))
         (record (expand-file-name (sha1 (encode-coding-string key 'utf-8-unix))
                                   (expand-file-name "ipynb-mode/pairs/1" (xdg-state-home))))
         (partner (ipynb-convert--partner-create :file file :record record)))
    (when-let* (((file-readable-p record))
                (text (decode-coding-string (ipynb-text--file-bytes record) 'utf-8-unix t))
                ((string-match "\\`\\(?:\\(allowed\\)\\|seen\\)\n" text)))
      (setf (ipynb-convert--partner-allowed partner) (and (match-beginning 1) t)
            (ipynb-convert--partner-base partner) (substring text (match-end 0))))
    partner))

(defun ipynb-convert--keep-partner (partner)
  "Keep what is known of PARTNER, whose base the notebook's file has taken up."
  (when-let* ((base (ipynb-convert--partner-base partner))
              ((not (ipynb-convert--partner-unseen partner)))
              (record (ipynb-convert--partner-record partner))
              (new (format "%s.%d" record (emacs-pid))))
    (with-file-modes #o700 (make-directory (file-name-directory record) t))
    (ipynb-file--write-private
     (encode-coding-string
      (concat (if (eq (ipynb-convert--partner-allowed partner) t) "allowed\n" "seen\n") base)
      'utf-8-unix t)
     new)
    (rename-file new record t)))

(defvar-local ipynb-convert--partners nil
  "The partners that this notebook has had, by its file's name and their own.")
(put 'ipynb-convert--partners 'permanent-local t)

(defun ipynb-convert--current-partners ()
  "Return the partners of the current notebook."
  (cl-loop for (file . format) in (when-let* ((formats (and buffer-file-name
                                                            (ipynb-convert--formats))))
                                    (ipynb-convert--partner-names buffer-file-name formats))
           for partner = (with-memoization (alist-get (cons buffer-file-name file)
                                                      ipynb-convert--partners nil nil #'equal)
                           (ipynb-convert--load-partner file))
           do (setf (ipynb-convert--partner-format partner) format)
           collect partner))

(provide 'ipynb-convert-partner)
;;; ipynb-convert-partner.el ends here
