;;; ipynb-test-support.el --- What the tests share  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A test describes a notebook, and works in a buffer that visits it in a
;; folder of its own.  It waits for events with a deadline.

;;; Code:

(require 'ert)
(require 'ert-x)
(require 'json)
(require 'ipynb-convert)
(require 'ipynb-mode)
(require 'vc)

(defconst ipynb-test-root
  (expand-file-name "../" (file-name-directory (macroexp-file-name)))
  "The project's directory.")

;; Emacs -Q leaves out Debian's packages.
(dolist (directory (file-expand-wildcards "/usr/share/emacs/site-lisp/elpa/*"))
  (add-to-list 'load-path directory t))
(add-to-list 'load-path (expand-file-name ".build/dape" ipynb-test-root) t)
(setq ipynb-links-file nil)

;; Pages get their libraries from npm's packages, and nothing from the network.
(defvar ipynb-browser-timeout)
(defvar ipynb-chart-network)
(defvar ipynb-library-directories)
(defvar ipynb-library-downloads)
(defvar ipynb-reply-timeout)
(setq ipynb-library-directories (list (expand-file-name ".build/npm/node_modules" ipynb-test-root))
      ipynb-browser-timeout (string-to-number (or (getenv "PATIENCE") "60"))
      ipynb-reply-timeout ipynb-browser-timeout
      ipynb-library-downloads nil
      ipynb-chart-network nil)

(autoload 'gfm-mode "markdown-mode")

(defun ipynb-test-file (name)
  "Return the file NAME of the project."
  (expand-file-name name ipynb-test-root))

(defun ipynb-test-emacs ()
  "Return the program of this Emacs."
  (expand-file-name invocation-name invocation-directory))

;;;; Files

(defun ipynb-test-bytes (&optional file)
  "Return the bytes of FILE, or of the visited file."
  (let ((file (or file buffer-file-name)))
    (with-temp-buffer
      (set-buffer-multibyte nil)
      (insert-file-contents-literally file)
      (buffer-string))))

(defun ipynb-test-write (file text)
  "Write TEXT to FILE: in UTF-8, or as it is if it is unibyte."
  (make-directory (file-name-directory (expand-file-name file)) t)
  (let ((coding-system-for-write 'no-conversion))
    (write-region (if (multibyte-string-p text) (encode-coding-string text 'utf-8-unix) text)
                  nil file nil 'silent)))

(defun ipynb-test-cell (number description)
  "Return the alist of cell NUMBER from its DESCRIPTION.
That is a string of code, or (TYPE SOURCE . ALIST) with further members."
  (pcase-let ((`(,type ,source . ,more)
               (if (stringp description) (list 'code description) description)))
    (sort (seq-uniq
           `(,@more (cell_type . ,(symbol-name type)) (id . ,(format "c%d" number))
                    (metadata)
                    (source . ,(vconcat (unless (equal source "")
                                          (string-lines source nil t))))
                    ,@(and (eq type 'code) '((execution_count . :null) (outputs . []))))
           (lambda (a b) (eq (car a) (car b))))
          :key #'car)))

(cl-defun ipynb-test-json (cells &key (kernel "python3") (language "python") (minor 5))
  "Return a notebook in nbformat's style, with CELLS as for `ipynb-test-cell'.
It names KERNEL and LANGUAGE, and has format 4.MINOR."
  (let ((json-encoding-pretty-print t)
        (json-encoding-default-indentation " ")
        (json-null :null)
        (json-false :false))
    (concat (json-encode
             `((cells . ,(vconcat
                          (seq-map-indexed
                           (lambda (description i)
                             (let ((cell (ipynb-test-cell (1+ i) description)))
                               (if (< minor 5) (assq-delete-all 'id cell) cell)))
                           cells)))
               (metadata (kernelspec (display_name . ,kernel) (language . ,language)
                                     (name . ,kernel)))
               (nbformat . 4) (nbformat_minor . ,minor)))
            "\n")))

(defun ipynb-test-call-in-folder (function)
  "Call FUNCTION in a new folder, and then kill its buffers and the folder."
  (let* ((folder (file-name-as-directory (file-truename (make-temp-file "ipynb-test-" t))))
         (old (buffer-list)))
    (unwind-protect
        (save-window-excursion
          (with-temp-buffer
            (setq default-directory folder)
            (funcall function)))
      (dolist (buffer (seq-difference (buffer-list) old))
        (when (and (buffer-live-p buffer)
                   (string-search folder (or (buffer-file-name buffer)
                                             (and (string-search ".ipynb" (buffer-name buffer))
                                                  (buffer-local-value 'default-directory buffer))
                                             "")))
          (with-current-buffer buffer
            (set-buffer-modified-p nil)
            (let ((kill-buffer-query-functions nil)) (kill-buffer)))))
      (delete-directory folder t))))

(defmacro ipynb-test-in-folder (&rest body)
  "Run BODY in a new folder, which is removed afterwards."
  (declare (indent 0) (debug t))
  `(ipynb-test-call-in-folder (lambda () ,@body)))

(defun ipynb-test-visit (contents &optional name)
  "Visit a new file NAME with CONTENTS: its text, or a list of cells."
  (let ((file (expand-file-name (or name "x.ipynb"))))
    (ipynb-test-write file (if (stringp contents) contents (ipynb-test-json contents)))
    (find-file file)
    (current-buffer)))

(defmacro ipynb-test-with (contents &rest body)
  "Run BODY in a notebook with CONTENTS, as for `ipynb-test-visit'."
  (declare (indent 1) (debug t))
  `(ipynb-test-in-folder (ipynb-test-visit ,contents) ,@body))

(defun ipynb-test-save ()
  "Save the notebook, modified or not, and return the bytes of its file."
  (set-buffer-modified-p t)
  (save-buffer)
  (ipynb-test-bytes))

(defun ipynb-test-rewrite (contents &optional file)
  "Make FILE, or the visited file, hold CONTENTS, as another program would.
That is its text, or a list of cells."
  (let* ((file (or file buffer-file-name))
         (next (concat file ".next"))
         (time (file-attribute-modification-time (file-attributes file))))
    (ipynb-test-write next (if (stringp contents) contents (ipynb-test-json contents)))
    (set-file-times next (time-add (if (time-less-p time nil) nil time) 1))
    (rename-file next file t)))

(defun ipynb-test-close ()
  "Kill the current buffer, and stay in its folder."
  (let ((folder default-directory))
    (kill-buffer)
    (switch-to-buffer " *ipynb test*")
    (setq default-directory folder)))

(defun ipynb-test-history (&optional file)
  "Return the bytes of each kept version of FILE or the visited file, newest first."
  (mapcar #'ipynb-test-bytes (ipynb-file--versions (or file buffer-file-name))))

(defun ipynb-test-git (&rest arguments)
  "Run git with ARGUMENTS, which must succeed; return its output."
  (apply #'ipynb-test-call "git" "-c" "user.name=t" "-c" "user.email=t@example.org" arguments))

(defun ipynb-test-commit ()
  "Commit all that is in the current folder, which is made a repository."
  (ipynb-test-git "init" "-q")
  (ipynb-test-git "add" ".")
  (ipynb-test-git "commit" "-qm" "x")
  (when buffer-file-name (vc-file-clearprops buffer-file-name)))

(define-error 'ipynb-test-mishap "A mishap")

(defvar ipynb-test-countdown nil
  "If not nil, how many calls of the package's functions precede a mishap.")

(defvar ipynb-test-mishap 'quit
  "What then happens: `quit', as by the user, or `error'.")

(defun ipynb-test-count-call (&rest _)
  "Count a call, and cause `ipynb-test-mishap' if its time has come."
  (when (and ipynb-test-countdown (< (cl-decf ipynb-test-countdown) 0))
    (setq ipynb-test-countdown nil)
    (if (eq ipynb-test-mishap 'quit) (setq quit-flag t) (signal 'ipynb-test-mishap nil))))

(defun ipynb-test-call-with-mishaps (function)
  "Call FUNCTION while `ipynb-test-countdown' has its effect."
  (let ((names (seq-remove (lambda (name) (or (macrop name) (get name 'ipynb-module--function)
                                              (autoloadp (symbol-function name))))
                           (apropos-internal "\\`ipynb.*--" #'fboundp))))
    (dolist (name names) (advice-add name :before #'ipynb-test-count-call))
    (unwind-protect (funcall function)
      (dolist (name names) (advice-remove name #'ipynb-test-count-call)))))

(defmacro ipynb-test-mishap-at (count &rest body)
  "Run BODY with a mishap at call COUNT.  Return whether it got that far."
  (declare (indent 1) (debug t))
  `(let ((ipynb-test-countdown ,count))
     (ignore-error (quit ipynb-test-mishap)
       ,@body
       ;; A quit that is still pending is noticed here.
       (eval '(ignore) t))
     (not ipynb-test-countdown)))

(defun ipynb-test-saved-cells ()
  "Save the notebook, and return its file's cells as Emacs's parser reads them."
  (alist-get 'cells (json-parse-string (ipynb-test-save) :object-type 'alist
                                       :array-type 'list :null-object nil)))

(defun ipynb-test-saved (key)
  "Save the notebook, and return the value of KEY in each cell of its file."
  (mapcar (lambda (cell) (alist-get key cell)) (ipynb-test-saved-cells)))

(defun ipynb-test-changed-lines (old new)
  "Return the lines of NEW that differ from OLD's, which must be as many."
  (let ((old (split-string old "\n"))
        (new (split-string new "\n")))
    (should (= (length old) (length new)))
    (cl-loop for a in old for b in new unless (equal a b) collect b)))

(defun ipynb-test-call (program &rest arguments)
  "Run PROGRAM with ARGUMENTS, which must succeed; return its output."
  (with-temp-buffer
    (let ((status (apply #'call-process program nil t nil arguments)))
      (should (equal (and (not (eql status 0)) (list status (buffer-string))) nil)))
    (buffer-string)))

(defun ipynb-test-python (&rest arguments)
  "Run test/oracle.py with ARGUMENTS, which must succeed; return its output."
  (apply #'ipynb-test-call "python" (ipynb-test-file "test/oracle.py") arguments))

(defun ipynb-test-oracle (&rest arguments)
  "Return the JSON that test/oracle.py prints for ARGUMENTS, with lists for arrays."
  (json-parse-string (car (last (string-lines (apply #'ipynb-test-python arguments))))
                     :array-type 'list :false-object nil))

(defun ipynb-test-shell (&rest arguments)
  "Run the shell script with ARGUMENTS; return (STATUS OUTPUT ERRORS)."
  (let ((errors (make-temp-file "ipynb-errors-"))
        (coding-system-for-read 'utf-8-unix))
    (unwind-protect
        (with-temp-buffer
          (list (apply #'call-process (ipynb-test-file "lisp/ipynb-batch") nil (list t errors) nil
                       arguments)
                (buffer-string)
                (decode-coding-string (ipynb-test-bytes errors) 'utf-8)))
      (delete-file errors))))

(defun ipynb-test-cells-of (file)
  "Return each cell of FILE, a notebook or a script, as (TYPE SOURCE TAG...)."
  (mapcar (lambda (draft)
            `(,(symbol-name (ipynb-text--draft-type draft)) ,(ipynb-text--draft-source draft)
              ,@(ipynb-convert--draft-tags draft)))
          (ipynb-convert--script-drafts (if (string-suffix-p ".ipynb" file)
                                            (ipynb-file--with-file file
                                              (ipynb-convert--notebook-script))
                                          (with-temp-buffer
                                            (ipynb-convert--insert-text file)
                                            (ipynb-convert--read-script file))))))

(defun ipynb-test-printed (source text)
  "Return a code cell with SOURCE that has run and printed TEXT."
  `(code ,source (execution_count . 1)
         (outputs . [((name . "stdout") (output_type . "stream") (text . [,text]))])))

(defun ipynb-test-other-emacs (form &optional limits)
  "Evaluate FORM in a new Emacs under the shell's LIMITS; return (STATUS . OUTPUT)."
  (with-temp-buffer
    (cons (call-process "sh" nil t nil "-c" (concat limits (and limits ";") " exec \"$@\"")
                        "sh" (ipynb-test-emacs) "-Q" "--batch" "-L" (ipynb-test-file "lisp")
                        "-l" "ipynb-mode" "--eval" (prin1-to-string form))
          (buffer-string))))

(defmacro ipynb-test-answering (answer &rest body)
  "Run BODY, giving ANSWER to yes-or-no questions; return those asked."
  (declare (indent 1) (debug t))
  `(let* (asked
          (reply (lambda (question) (push question asked) ,answer)))
     (cl-letf (((symbol-function 'yes-or-no-p) reply)
               ((symbol-function 'y-or-n-p) reply))
       ,@body)
     (setq asked (nreverse asked))))

(defmacro ipynb-test-says (regexp &rest body)
  "Check that BODY gives a message that matches REGEXP."
  (declare (indent 1) (debug t))
  `(ert-with-message-capture messages
     ,@body
     (should (string-match-p ,regexp messages))))

(defun ipynb-test-validate ()
  "Save the notebook, and have nbformat validate it."
  (ipynb-test-save)
  (ipynb-test-python "validate" buffer-file-name))

;;;; The buffer

(defun ipynb-test-sources ()
  "Return the source of each cell."
  (mapcar #'ipynb-text--source (ipynb-text--cells)))

(defun ipynb-test-output (number)
  "Return the text of the outputs of cell NUMBER."
  (save-excursion (ipynb-goto-cell number) (ipynb-cell-output-text)))

(defun ipynb-test-goto (number text)
  "Put point after the first TEXT in cell NUMBER."
  (ipynb-goto-cell number)
  (search-forward text))

(defun ipynb-test-keys (keys)
  "Type KEYS, as for `kbd', in the selected window."
  (execute-kbd-macro (kbd keys))
  (set-buffer (window-buffer)))

(defun ipynb-test-face (number text)
  "Return the faces of the last character of the first TEXT in cell NUMBER."
  (font-lock-ensure)
  (save-excursion
    (ipynb-test-goto number text)
    (ensure-list (get-text-property (1- (point)) 'face))))

(defun ipynb-test-drawn (number part)
  "Return the string that PART of cell NUMBER shows: `header' or `chunk'."
  (let ((cell (ipynb-text--nth-cell number)))
    (ipynb-draw--region (ipynb-text--cell-start cell) (ipynb-text--cell-end cell))
    (mapconcat (lambda (overlay)
                 (and (eq (overlay-get overlay 'ipynb-media--part) part)
                      (concat (overlay-get overlay 'before-string)
                              (overlay-get overlay 'display))))
               (sort (overlays-in (ipynb-text--cell-start cell) (ipynb-text--cell-end cell))
                     :key #'overlay-start))))

(defmacro ipynb-test-refused (regexp &rest body)
  "Check that BODY signals an error whose message matches REGEXP."
  (declare (indent 1) (debug t))
  `(should (string-match-p ,regexp (error-message-string (should-error (progn ,@body))))))

;;;; Waiting

(defvar ipynb-test-patience (string-to-number (or (getenv "PATIENCE") "60"))
  "How many seconds a test waits for an event.")

(defmacro ipynb-test-wait (condition &optional seconds)
  "Wait until CONDITION holds, for SECONDS at most; return its value."
  (declare (debug t))
  `(let ((deadline (+ (float-time) ,(or seconds 'ipynb-test-patience))))
     (while (and (not ,condition) (< (float-time) deadline))
       (accept-process-output nil 0.01))
     (should ,condition)))

(defconst ipynb-test-gate
  "import os, time\nprint('first', flush=True)
while not os.path.exists('go'): time.sleep(0.01)\nprint('second')"
  "Code that prints, waits for a file named go, and prints again.")

(defun ipynb-test-run-all ()
  "Run every cell, and wait for the end."
  (ipynb-run-all)
  (ipynb-test-wait (not (ipynb-busy-p))))

(defun ipynb-test-kernel-pid ()
  "Return the process id of the notebook's kernel."
  (process-id (ipynb-kernel--zmq-process (ipynb-run--current-kernel))))

(defun ipynb-test-alive-p (pid)
  "Whether the process PID is running."
  (not (member (alist-get 'state (process-attributes pid)) '(nil "Z"))))

(defun ipynb-test-kernelspec (name &rest members)
  "Give the current folder a kernelspec NAME with MEMBERS, a plist; use it here."
  (ipynb-test-write (format "kernels/%s/kernel.json" name)
                    (json-serialize (append members (list :display_name name))))
  (setq-local process-environment
              (cons (concat "JUPYTER_PATH=" default-directory) process-environment)))

(defun ipynb-test-buffer-text (name)
  "Return the text of the buffer NAME, or an empty string."
  (if (get-buffer name) (with-current-buffer name (buffer-string)) ""))

(defun ipynb-test-showing (&rest bundles)
  "Return a code cell with an output for each of the MIME BUNDLES, alists."
  `(code "" (outputs . ,(vconcat (mapcar (lambda (bundle)
                                           `((data ,@bundle) (metadata)
                                             (output_type . "display_data")))
                                         bundles)))))

(defun ipynb-test-plot ()
  "Return the PNG image of the tour's plot, in base64."
  (let ((json (ipynb-test-bytes (ipynb-test-file "fixtures/tour.ipynb"))))
    (string-match "\"image/png\": \"\\([^\"]*\\)" json)
    (match-string 1 json)))

(defun ipynb-test-goto-output (number text)
  "Put point on the chunk of cell NUMBER's outputs that has TEXT."
  (ipynb-test-drawn number 'chunk)
  (goto-char (1+ (ipynb-text--cell-source-end (ipynb-text--nth-cell number))))
  (while (not (string-search text (overlay-get (ipynb-media--overlay-at (point) 'chunk)
                                               'before-string)))
    (forward-char)))

(provide 'ipynb-test-support)
;;; ipynb-test-support.el ends here
