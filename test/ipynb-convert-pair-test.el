;;; ipynb-convert-pair-test.el --- Notebooks that are paired with text  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Jupytext makes the pairs, and reads what is written.

;;; Code:

(require 'ipynb-convert-pair)
(require 'ipynb-test-support)
(require 'smerge-mode)

(defvar ipynb-pair-test-questions nil
  "The questions so far, the last first.")

(defvar ipynb-pair-test-answer t
  "The answer to each of them.")

(defmacro ipynb-pair-test-with (formats &rest body)
  "Run BODY in a project with a notebook x.ipynb that has FORMATS, not yet visited."
  (declare (indent 1) (debug t))
  `(ipynb-test-in-folder
     (ipynb-test-call "git" "init" "-q")
     (ipynb-pair-test-write "x.ipynb" ,formats)
     (cl-letf ((ipynb-pair-test-questions nil)
               ((symbol-function 'y-or-n-p)
                (lambda (question)
                  (push question ipynb-pair-test-questions)
                  ipynb-pair-test-answer)))
       ,@body)))

(defun ipynb-pair-test-write (file formats)
  "Write a notebook that has FORMATS to FILE."
  (ipynb-test-write
   file (ipynb-test-json (list '(markdown "# Title\n" (metadata (k . 1)))
                               (ipynb-test-printed "a = 1" "one")
                               "def f():\n    return 1"
                               '(code "b = 2\nc = 3" (metadata (tags . ["t"]) (scrolled . t)
                                                               (@a/b (c . :null) (d . t)))))))
  (ipynb-file--with-file file
    (ipynb-convert--adopt-tree '("jupytext" "formats") formats)
    (ipynb-file--write-whole file)))

(defun ipynb-pair-test-edit (file old new)
  "Replace OLD by NEW in FILE, as another program would."
  (should (string-search old (ipynb-test-bytes file)))
  (ipynb-test-write file (string-replace old new (ipynb-test-bytes file))))

(defun ipynb-pair-test-type (old new)
  "Replace OLD by NEW in the buffer."
  (goto-char (point-min))
  (search-forward old)
  (replace-match new t t))

(defun ipynb-pair-test-close ()
  "Kill the current buffer, with any changes, but stay in its folder."
  (let ((notebook (current-buffer))
        (folder default-directory))
    (set-buffer-modified-p nil)
    (set-buffer (generate-new-buffer "elsewhere"))
    (setq default-directory folder)
    (kill-buffer notebook)))

(defun ipynb-pair-test-sources ()
  "Return the sources of the notebook."
  (mapcar #'ipynb-text--source (ipynb-text--cells)))

(ert-deftest ipynb-convert-pair-changes-only-what-was-edited-in-each-format ()
  (let ((forms '(("x.py" . "py:percent") ("x.lgt.py" . ".lgt.py:light") ("x.md" . "md")
                 ("x.my.md" . ".my.md:myst") ("x.Rmd" . "Rmd"))))
    (ipynb-pair-test-with (concat "ipynb," (mapconcat #'cdr forms ","))
      (ipynb-test-call "jupytext" "--sync" "x.ipynb")
      (ipynb-pair-test-edit "x.md" "\n" "\r\n")
      (let ((before (mapcar (lambda (form) (ipynb-test-bytes (car form))) forms)))
        (find-file "x.ipynb")
        (should-not (buffer-modified-p))
        (ipynb-test-save)
        (should-not ipynb-pair-test-questions)
        (ipynb-pair-test-type "return 1" "return 2")
        (save-buffer)
        (cl-loop for (file) in forms for number from 3
                 for source = (format "return %d" number)
                 do (ipynb-pair-test-close)
                 (ipynb-pair-test-edit file (format "return %d" (1- number)) source)
                 (find-file "x.ipynb")
                 (should (string-suffix-p source (nth 2 (ipynb-pair-test-sources))))
                 (save-buffer))
        (should (length= ipynb-pair-test-questions 5))
        (should (equal (ipynb-test-output 2) "one\n"))
        (should (equal (ipynb-test-saved 'id) '("c1" "c2" "c3" "c4")))
        (cl-loop for (file) in forms for text in before
                 do (should (equal (ipynb-test-bytes file)
                                   (string-replace "return 1" "return 7" text))))))))

(ert-deftest ipynb-convert-pair-merges-and-loses-no-edit ()
  (ipynb-pair-test-with "ipynb,py"
    (find-file "x.ipynb")
    (ipynb-test-save)
    (should (equal (ipynb-test-oracle "jupytext_cells" "x.py")
                   `((("markdown" "# Title") ,@(cdr (ipynb-test-cells-of "x.ipynb"))))))
    (ipynb-pair-test-edit "x.py" "a = 1" "a = 10\n\n# %%\nnew")
    (ipynb-pair-test-edit "x.py" " tags=[\"t\"]" "")
    (ipynb-pair-test-edit "x.py" "b = 2" "b = 20")
    ;; What is taken up but not saved is taken up again.
    (revert-buffer t t)
    (should (buffer-modified-p))
    (ipynb-test-keys "C-/")
    (should (equal (nth 1 (ipynb-pair-test-sources)) "a = 1"))
    (ipynb-pair-test-close)
    (find-file "x.ipynb")
    (ipynb-pair-test-type "c = 3" "c = 30")
    (ipynb-pair-test-edit "x.py" "Title" "Head")
    (save-buffer)
    (should (equal (ipynb-test-cells-of "x.ipynb")
                   '(("markdown" "# Head") ("code" "a = 10") ("code" "new")
                     ("code" "def f():\n    return 1") ("code" "b = 20\nc = 30"))))
    (should (equal (ipynb-test-cells-of "x.py") (ipynb-test-cells-of "x.ipynb")))
    (should (equal (ipynb-test-output 2) "one\n"))
    (should (string-search "scrolled" (ipynb-test-bytes)))
    (ipynb-test-validate)
    (ipynb-pair-test-type "new" "ours")
    (ipynb-pair-test-edit "x.py" "new" "theirs")
    (ipynb-test-refused "conflicts" (save-buffer))
    (should (equal (nth 2 (ipynb-pair-test-sources))
                   "<<<<<<< ours\nours\n=======\ntheirs\n>>>>>>> theirs"))
    (smerge-keep-lower)
    (save-buffer)
    (let ((text (find-file-noselect "x.py")))
      (ipynb-pair-test-type "theirs" "both")
      (save-buffer)
      (with-current-buffer text (ipynb-pair-test-type "both" "typed"))
      (ipynb-pair-test-type "a = 10" "a = 11")
      (save-buffer)
      (should-not (string-search "a = 11" (ipynb-test-bytes "x.py")))
      (with-current-buffer text (save-buffer))
      (should (equal (seq-subseq (ipynb-pair-test-sources) 1 3) '("a = 11" "typed"))))
    ;; A text that cannot be read stays.
    (ipynb-pair-test-edit "x.py" "formats: " "formats: [")
    (ipynb-test-save)
    (should (string-search "formats: [" (ipynb-test-bytes "x.py")))))

(ert-deftest ipynb-convert-pair-asks-first-and-keeps-what-it-displaces ()
  (ipynb-pair-test-with "ipynb,py:percent"
    (ipynb-test-write "x.py" "precious\n")
    (set-file-times "x.py" (time-subtract nil 100))
    (find-file "x.ipynb")
    (should-not (buffer-modified-p))
    (let ((ipynb-pair-test-answer nil)) (ipynb-test-save) (ipynb-test-save))
    (should (equal (ipynb-test-bytes "x.py") "precious\n"))
    (should (string-search "differs" (car ipynb-pair-test-questions)))
    (should-not (cdr ipynb-pair-test-questions))
    (ipynb-sync-pair t)
    (should (equal (ipynb-pair-test-sources) '("precious")))
    (revert-buffer t t)
    (ipynb-sync-pair)
    (should (equal (ipynb-test-bytes "x.py~") "precious\n"))
    (should (equal (cdr (ipynb-test-cells-of "x.py")) (cdr (ipynb-test-cells-of "x.ipynb"))))
    (ipynb-pair "scripts//md:myst")
    (save-buffer)
    (should (equal (ipynb-test-cells-of "scripts/x.md") (ipynb-test-cells-of "x.py")))
    (should (length= ipynb-pair-test-questions 2))
    (ipynb-pair nil)
    (should-not (string-search "formats" (ipynb-test-save)))))

(ert-deftest ipynb-convert-pair-stays-in-the-project ()
  (ipynb-pair-test-with "ipynb"
    (let ((file (expand-file-name "notebooks/a/nb_x.ipynb"))
          (formats '("ipynb,py" "a//ipynb,b//py:percent" "nb_/ipynb,sub/t_/Rmd" "notebook,markdown"
                     "notebooks///ipynb,scripts///.pct.py,docs///md" "ipynb,../text//md:myst")))
      (ipynb-pair-test-write file "ipynb")
      (should (equal (cl-loop for value in formats
                              collect (mapcar #'car (ipynb-convert--partner-names file value)))
                     (apply #'ipynb-test-oracle "jupytext_pairs" file formats))))
    (ipynb-test-call "git" "init" "-q" "inner")
    (make-symbolic-link ".." "inner/up")
    (make-symbolic-link "../lost.py" "inner/x.link.py")
    (dolist (formats (list "ipynb,..//py" "ipynb,up//py" "ipynb,.link.py" "ipynb,..///py"
                           (concat "ipynb," default-directory "abs//py") "ipynb,exe"
                           "ipynb,py:sphinx" "other//ipynb,py" "ipynb,:"))
      (ipynb-pair-test-write "inner/x.ipynb" formats)
      (let ((files (directory-files-recursively "." "" t)))
        (with-current-buffer (find-file-noselect "inner/x.ipynb")
          (let ((make-backup-files nil)) (ipynb-test-save))
          (should-error (ipynb-sync-pair) :type 'user-error)
          (kill-buffer))
        (should (equal (directory-files-recursively "." "" t) files))))
    (should-not ipynb-pair-test-questions)))

;;; ipynb-convert-pair-test.el ends here
