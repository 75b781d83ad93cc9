;;; ipynb-output-export.el --- A page to send, in HTML or PDF  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; An export takes a copy of the notebook, and then goes on in the background: charts
;; are drawn, ipynb-output-export.py drives nbconvert on the notebook's host, and
;; the browser prints what LaTeX has not set.  Only then is the file replaced.

;;; Code:

(require 'project)
(require 'ipynb-file-offline)
(require 'ipynb-file-save)
(require 'ipynb-file-write)
(require 'ipynb-kernel-env)
(require 'ipynb-kernel-host)
(require 'ipynb-kernel-launch)
(require 'ipynb-kernel-python)
(require 'ipynb-kernel-recipe)
(require 'ipynb-kernel-spec)
(require 'ipynb-lang)
(require 'ipynb-media-browser)
(require 'ipynb-output-print)
(require 'ipynb-text)

(defcustom ipynb-export-pdf-method 'auto
  "How `ipynb-export-page' makes a PDF.
`latex' needs xelatex and pandoc; `browser' has Chromium print the web page.
`auto' takes LaTeX if that is installed and can set the notebook."
  :type '(choice (const auto) (const latex) (const browser))
  :group 'ipynb
  :package-version '(ipynb-mode . "0.2.0"))

(cl-defstruct (ipynb-output--export (:constructor ipynb-output--export-create) (:copier nil))
  "An export that is under way."
  file
  (folder nil :documentation "Its temporary folder, on the notebook's host.")
  (copy nil :documentation "A local copy of a file in FOLDER, if that is remote.")
  (environment process-environment)
  (remedy nil :documentation "How to get nbconvert.")
  (typeset nil :documentation "Whether the browser may set its formulas.")
  (stop #'ignore :documentation "A function that stops its present step.")
  (notes nil :documentation "Phrases on what the page lacks.")
  (log "" :documentation "What Python has printed.")
  (failure nil))

(defvar ipynb-output--exports nil
  "The exports that are under way.")

;;;; Finding nbconvert

(defun ipynb-output--export-pythons ()
  "Return the Pythons that may have nbconvert for the current buffer, best first."
  (let* ((specs (ipynb-kernel--specs))
         (name (and ipynb-text--notebook
                    (ipynb-text--string-or-nil (ipynb-text--metadata nil "kernelspec" "name"))))
         (spec (or (and name (ipynb-kernel--find-spec name specs))
                   (ipynb-kernel--find-spec "python3" specs))))
    (delete-dups
     (remq nil `(,@(mapcar #'ipynb-kernel--prefix-python
                           (cons (and spec (ipynb-kernel--spec-home spec))
                                 (ipynb-kernel--ambient-prefixes)))
                 ,@(mapcar (lambda (name)
                             (when-let* ((script (ipynb-kernel--host-program name)))
                               (if-let* ((python (ipynb-kernel--file-match
                                                  "\\`#! *\\(/[^ \n]*/python[0-9.]*\\)" script)))
                                   (ipynb-kernel--host-program python)
                                 (ipynb-kernel--prefix-python
                                  (ipynb-kernel--program-prefix (file-truename script))))))
                           '("jupyter-nbconvert" "jupyter"))
                 ,(ipynb-kernel--host-program "python3"))))))

(defun ipynb-output--nbconvert-python ()
  "Return the Python that has nbconvert for this buffer, or nil.  This waits."
  (seq-find (lambda (python)
              (let ((default-directory (ipynb-kernel--host-file "/")))
                (eql 0 (process-file (file-local-name python) nil nil nil "-c" "import sys, \
importlib.util as u; sys.exit(not u.find_spec('nbconvert'))"))))
            (ipynb-output--export-pythons)))

(defun ipynb-output--nbconvert-remedy (&optional pythons)
  "Return a sentence on how to get nbconvert for this buffer, which has PYTHONS."
  (let* ((python (car (or pythons (ipynb-output--export-pythons))))
         (prefix (ipynb-kernel--program-prefix python))
         (word (and python (shell-quote-argument (file-local-name python)))))
    (concat "Install it with: "
            (pcase (ipynb-kernel--prefix-kind prefix)
              ('pixi "pixi add nbconvert")
              ('conda (format "conda install --prefix %s nbconvert"
                              (shell-quote-argument (file-local-name prefix))))
              ((and 'venv (guard (ipynb-kernel--prefix-has-p prefix "pip")))
               (format "%s -m pip install nbconvert" word))
              ((and 'venv (guard (ipynb-kernel--tool "uv")))
               (format "uv pip install --python %s nbconvert" word))
              (_ (if (ipynb-kernel--tool "uv") "uv tool install nbconvert"
                   "pipx install nbconvert"))))))

;;;; The steps

(defun ipynb-output--end-export (export &optional failure)
  "Stop EXPORT, which may have ended in FAILURE, and remove what it has left."
  (setq ipynb-output--exports (delq export ipynb-output--exports))
  (setf (ipynb-output--export-failure export) failure)
  (funcall (ipynb-output--export-stop export))
  (ignore-error file-error
    (when (ipynb-output--export-copy export) (delete-file (ipynb-output--export-copy export)))
    (delete-directory (ipynb-output--export-folder export) t)))

(defun ipynb-output--fail-export (export cause)
  "End EXPORT, and tell the user its CAUSE."
  (ipynb-output--end-export
   export (format "%s was not written: %s"
                  (file-name-nondirectory (ipynb-output--export-file export)) cause))
  (unless noninteractive
    (with-current-buffer (get-buffer-create "*ipynb export*")
      (special-mode)
      (visual-line-mode)
      (let ((inhibit-read-only t))
        (erase-buffer)
        (save-excursion (insert (ipynb-output--export-failure export) "\n\n"
                                (ipynb-output--export-log export))))
      (display-buffer (current-buffer)))
    (message "%s" (ipynb-output--export-failure export))))

(defun ipynb-output--export-step (export function &rest arguments)
  "Return a function that goes on with EXPORT, unless that has ended.
It calls FUNCTION with EXPORT, ARGUMENTS and its own; an error ends EXPORT."
  (lambda (&rest more)
    (when (memq export ipynb-output--exports)
      (condition-case failure
          (with-temp-buffer
            (setq default-directory (ipynb-output--export-folder export))
            (apply function export (append arguments more)))
        ((error quit) (ipynb-output--fail-export export (error-message-string failure)))))))

(defun ipynb-output--put-bytes (bytes file)
  "Write BYTES to FILE."
  (let ((coding-system-for-write 'no-conversion))
    (with-temp-buffer (write-region bytes nil file nil 'silent))))

(defun ipynb-output--finish-export (export bytes &optional failure)
  "Make BYTES the file of EXPORT, unless the browser has had a FAILURE."
  (when failure (error "The browser could not print it: %s" failure))
  (let ((file (ipynb-output--export-file export)))
    (ipynb-file--write-safely (file-truename file)
                              (apply-partially #'ipynb-output--put-bytes bytes))
    (ipynb-output--end-export export)
    (unless noninteractive
      (message "%s" (string-join (cons (concat "Wrote " (abbreviate-file-name file))
                                       (ipynb-output--export-notes export))
                                 "; ")))))

(defun ipynb-output--print-export (export page lack mathjax)
  "Print PAGE for EXPORT with the file MATHJAX, or else note the LACK of that."
  (when (and lack (not mathjax))
    (push (substitute-command-keys lack) (ipynb-output--export-notes export)))
  (setf (ipynb-output--export-stop export)
        (ipynb-output--print (or (setf (ipynb-output--export-copy export) (file-local-copy page))
                                 page)
                             mathjax
                             (ipynb-output--export-step export #'ipynb-output--finish-export))))

(defun ipynb-output--take-report (export others process _event)
  "Go on with EXPORT if its PROCESS has ended.  OTHERS are the Pythons not tried."
  (cond
   ((process-live-p process))
   ((file-exists-p "report.json")
    (let-alist (ipynb-text--read-json-file (expand-file-name "report.json"))
      (when .failure (error "%s" .failure))
      (setf (ipynb-output--export-notes export) .notes)
      (let ((page (expand-file-name .page)))
        (cond ((not (equal .page "print.html"))
               (ipynb-output--finish-export export (ipynb-text--file-bytes page)))
              ((not (eq .math t)) (ipynb-output--print-export export page nil nil))
              ((not (ipynb-output--export-typeset export))
               (ipynb-output--print-export
                export page "as root, formulas are text until \\[ipynb-trust]" nil))
              (t (ipynb-output--with-mathjax
                  (ipynb-output--export-step
                   export #'ipynb-output--print-export page
                   "formulas are text until \\[ipynb-download-libraries] has fetched MathJax")))))))
   ((and (eq (process-status process) 'exit) (= (process-exit-status process) 3))
    (ipynb-output--run-nbconvert export others))
   (t (error "Python ended with status %d.  %s" (process-exit-status process)
             (or (car (last (string-lines (ipynb-output--export-log export) t))) "")))))

(defun ipynb-output--run-nbconvert (export pythons)
  "Have the first of PYTHONS that has nbconvert work on EXPORT."
  (unless pythons (error "This needs nbconvert.  %s" (ipynb-output--export-remedy export)))
  (let* ((process-environment (ipynb-output--export-environment export))
         ;; This is for a timer, since a sentinel may run in the middle of TRAMP's work.
         (step (ipynb-output--export-step export #'ipynb-output--take-report (cdr pythons)))
         (process (make-process
                   :name "ipynb-export" :command (list (file-local-name (car pythons)) "export.py")
                   :connection-type 'pipe :coding 'utf-8 :file-handler t
                   :filter (lambda (_ text)
                             (cl-callf concat (ipynb-output--export-log export) text))
                   :sentinel (apply-partially #'run-at-time 0 nil step))))
    (setf (ipynb-output--export-stop export) (lambda () (delete-process process)))))

(defun ipynb-output--give-job (export job pythons pictures)
  "Have one of PYTHONS do JOB, a plist, for EXPORT, with the PICTURES of charts."
  (ipynb-output--put-bytes (ipynb-text--json `(:charts ,pictures ,@job)) "job.json")
  (copy-file (expand-file-name "ipynb-output-export.py" ipynb-kernel--code-directory) "export.py")
  (ipynb-output--run-nbconvert export pythons))

;;;; Beginning

(defun ipynb-output--export-job (name pdf bare)
  "Return the job for a PDF or web page of this notebook, called NAME.
BARE leaves out the code."
  (let ((browser (and (not (eq ipynb-export-pdf-method 'latex)) (ipynb-media--browser-program)))
        (latex (not (eq ipynb-export-pdf-method 'browser))))
    (when (and pdf (not browser) (not latex))
      (user-error "Printing needs Chromium; see `ipynb-browser-program'"))
    (cl-flet ((flag (value) (if value t :false))
              (local (folder) (file-name-unquote (file-local-name (expand-file-name folder)))))
      (list :name (file-name-base name) :language (or (ipynb-lang--notebook-language) "")
            :folder (local default-directory)
            :root (local (if-let* ((project (project-current)))
                             (project-root project)
                           (or (ipynb-kernel--project) default-directory)))
            :pdf (flag pdf) :bare (flag bare) :latex (flag latex) :browser (flag browser)))))

(defun ipynb-output--begin-export (name file bare)
  "Begin to make a page in FILE of this notebook, called NAME; return the export.
BARE leaves out the code."
  (let* ((pdf (eq 'pdf (or (ipynb-text--page-format file)
                           (user-error "%s does not end in .html or .pdf" file))))
         (job (progn (ipynb-file--check-output file) (ipynb-output--export-job name pdf bare)))
         (json (ipynb-file--json-bytes))
         (pythons (ipynb-output--export-pythons))
         (charts (ipynb-output--paper-charts pdf))
         (export (ipynb-output--export-create
                  :file file :remedy (ipynb-output--nbconvert-remedy pythons)
                  :typeset (and pdf (ipynb-output--may-typeset-all-p))
                  :folder (file-name-as-directory (make-nearby-temp-file "ipynb-export-" t)))))
    (when-let* ((earlier (cl-find file ipynb-output--exports :key #'ipynb-output--export-file
                                  :test #'equal)))
      (ipynb-output--end-export earlier "A later export took its place"))
    (push export ipynb-output--exports)
    (add-hook 'kill-emacs-hook #'ipynb-output--end-exports)
    (funcall (ipynb-output--export-step
              export (lambda (export)
                       (ipynb-output--put-bytes json "notebook.json")
                       (ipynb-output--with-pictures
                        charts (lambda () (memq export ipynb-output--exports))
                        (ipynb-output--export-step export #'ipynb-output--give-job job pythons)))))
    export))

(defun ipynb-output--export-notebook (name file bare)
  "Make a page in FILE of this notebook, called NAME; without code if BARE.
In batch, wait for it, and return the phrases on what it lacks."
  (let ((export (ipynb-output--begin-export name file bare)))
    (cond (noninteractive
           (while (memq export ipynb-output--exports) (accept-process-output nil 0.05))
           (when (ipynb-output--export-failure export)
             (user-error "%s" (ipynb-output--export-failure export)))
           (ipynb-output--export-notes export))
          ((memq export ipynb-output--exports)
           (message "Exporting %s in the background; %s stops that" (file-name-nondirectory file)
                    (substitute-command-keys "\\[ipynb-cancel-export]"))
           nil))))

(defun ipynb-output--make-page (in out &optional bare)
  "Make a page in OUT of the notebook file IN, or of this notebook if IN is nil.
BARE leaves out the code.  In batch, return the phrases on what it lacks."
  (let ((buffer (and in (find-buffer-visiting in)))
        (in (and in (expand-file-name in)))
        (out (expand-file-name out)))
    (cond ((not in)
           (ipynb-text--with-notebook (ipynb-text--current)
             (ipynb-output--export-notebook (ipynb-text--name) out bare)))
          ((file-equal-p in out) (user-error "%s cannot be converted onto itself" in))
          ;; Charts find their libraries through a notebook that outlasts this call.
          ((and buffer (buffer-local-value 'ipynb-text--notebook buffer)
                (not (buffer-modified-p buffer)) (verify-visited-file-modtime buffer))
           (with-current-buffer buffer (ipynb-output--make-page nil out bare)))
          (t (ipynb-file--with-file in
               (setq default-directory (file-name-directory in))
               (ipynb-output--export-notebook in out bare))))))

;; `ipynb-convert' may be called before any notebook is open.
;;;###autoload (autoload 'ipynb-output--make-page "ipynb-output-export")
;;;###autoload (setq ipynb-text--page-function #'ipynb-output--make-page)

(defun ipynb-output--end-exports ()
  "Stop all exports."
  (dolist (export (copy-sequence ipynb-output--exports))
    (ipynb-output--end-export export "The export was cancelled")))

(defun ipynb-cancel-export ()
  "Stop the exports that are under way, and leave their files as they were."
  (interactive)
  (let ((files (mapcar #'ipynb-output--export-file ipynb-output--exports)))
    (unless files (user-error "No export is under way"))
    (ipynb-output--end-exports)
    (message "Cancelled the export of %s" (mapconcat #'file-name-nondirectory files ", "))))

(defun ipynb-output--read-page-arguments ()
  "Ask for the arguments of `ipynb-export-page'."
  (pcase-let* ((name (ipynb-text--name))
               (`(,key . ,_) (read-multiple-choice
                              "Export as" '((?h "html") (?p "pdf") (?H "HTML without code")
                                            (?P "PDF without code"))))
               (extension (if (memq key '(?h ?H)) ".html" ".pdf"))
               (default (concat (file-name-base name) extension))
               (answer (read-file-name (format-prompt "Export to" default) nil
                                       (expand-file-name default)))
               (file (cond ((file-directory-p answer) (expand-file-name default answer))
                           ((ipynb-text--page-format answer) answer)
                           (t (concat answer extension)))))
    (when (and (file-exists-p file)
               (not (y-or-n-p (format "Overwrite %s? " (file-name-nondirectory file)))))
      (user-error "Nothing was exported"))
    (list file (and (memq key '(?H ?P)) t))))

;;;###autoload
(defun ipynb-export-page (file &optional no-code)
  "Write this notebook, with its unsaved changes, as the HTML or PDF FILE.
With NO-CODE, leave out the sources of code cells.  No cell is run.
This needs nbconvert, and works in the background except in batch;
`ipynb-cancel-export' stops it.  See also `ipynb-export-pdf-method'."
  (interactive (ipynb-output--read-page-arguments))
  (ipynb-output--make-page nil file no-code))

(provide 'ipynb-output-export)
;;; ipynb-output-export.el ends here
