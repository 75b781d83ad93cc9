;;; ipynb-lsp-table.el --- Each feature of each real server  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The same code is served twice, as a plain file and as a notebook, and the
;; same is done to both.  What each row sees in the plain file is the oracle.
;; A place is the text of its line and its column, which the two share.
;;
;; `ipynb-lsp-table-run' goes through all servers, and writes the manual's table.

;;; Code:

(require 'ipynb-lsp-support)
(require 'org-table)

(defconst ipynb-lsp-table-servers
  '(("pylsp" python ("pylsp") :letter "x")
    ("pyright" python ("pyright-langserver" "--stdio"))
    ("basedpyright" python ("basedpyright-langserver" "--stdio"))
    ("ty" python ("ty" "server"))
    ("pyrefly" python ("pyrefly" "lsp"))
    ("zuban" python ("zuban" "server"))
    ("jedi" python ("jedi-language-server") :mistake ") # %s" :column 0)
    ("ruff" python ("ruff" "server"))
    ("rass 1" python ("rass" "--" "basedpyright-langserver" "--stdio" "--" "ruff" "server"))
    ("rass 2" python ("rass" "--" "ty" "server" "--" "ruff" "server"))
    ("clangd" c++ ("clangd" "--log=error"))
    ("Deno" javascript ("deno" "lsp" "--quiet" :initializationOptions (:enable t))))
  "Each server as (NAME LANGUAGE CONTACT . PLIST); PLIST overrides its language's.
Jedi reports only errors of syntax.  Pylsp gets a `:letter' for each emoji,
after which its columns are wrong in a plain file.")

(defconst ipynb-lsp-table-languages
  '((python
     :mode python-mode :id "python" :extension "py"
     :files (("helper.py" . "def triple(x: int) -> int:\n    return 3 * x\n")
             ("ruff.toml" . "lint.select = ['F']\n")
             ("pyrefly.toml" . "")
             ("pyrightconfig.json" . "{\"typeCheckingMode\": \"standard\"}"))
     :cells ("import sys\nimport math\n\nfrom helper import triple"
             "def double(x: int) -> int:\n    \"\"\"Twice as much.\"\"\"\n    return 2 * x"
             "temperature = double(len(sys.argv))"
             "print(\"😀\", triple(temperature), math.pi)" "print(5)" "print(6)" "print(7)")
     :use "print(\"😀\", %s)" :comment "# more" :untidy "print( 8,9 )" :unused "import os"
     :notebook ("%matplotlib inline\nimport asyncio\n\nfiles = !ls" "%%bash\nls -l"
                "%%time\nawait asyncio.sleep(0)" "display(files)\nlen?\nfiles"))
    (c++
     :mode c++-mode :id "cpp" :extension "cpp"
     :files (("helper.h" . "int triple(int x);\n"))
     :cells ("#include \"helper.h\"" "/// Twice as much.\nint doubled(int x) { return 2 * x; }"
             "int temperature = doubled(1);" "int four = sizeof(\"😀\") + triple(temperature);"
             "int five = 5;" "int six = 6;" "int seven = 7;")
     :use "int use = sizeof(\"😀\") + %s;" :comment "// more" :untidy "int  eight=8;")
    (javascript
     :mode js-mode :id "javascript" :extension "js"
     :files (("helper.js" . "export function triple(x) {\n  return 3 * x;\n}\n")
             ("deno.json" . "{\"compilerOptions\": {\"checkJs\": true, \"strict\": false}}"))
     :cells ("import { triple } from \"./helper.js\";"
             "/** Twice as much. */\nfunction double(x = 0) {\n  return 2 * x;\n}"
             "const temperature = double(1);" "console.log(\"😀\", triple(temperature));"
             "console.log(5);" "console.log(6);" "console.log(7);")
     :use "console.log(\"😀\", %s);" :comment "// more" :untidy "console.log( 8,9 );"
     :notebook ("await Promise.resolve(1);" "temperature")))
  "The code for each language.  The last three cells depend on nothing.")

(defvar ipynb-lsp-table-sample nil
  "The properties of the server that is being tried, and of its language.")

(defun ipynb-lsp-table-get (property)
  "Return PROPERTY of `ipynb-lsp-table-sample'."
  (read (string-replace "😀" (or (plist-get ipynb-lsp-table-sample :letter) "😀")
                        (prin1-to-string (plist-get ipynb-lsp-table-sample property)))))

;;;; Doing the same to a file and a notebook

(defun ipynb-lsp-table-goto (text)
  "Put point after the first TEXT."
  (goto-char (point-min))
  (let ((case-fold-search nil)) (search-forward text)))

(defun ipynb-lsp-table-goto-cell (index)
  "Put point at the end of the sample's cell INDEX, from 0."
  (ipynb-lsp-table-goto (nth index (ipynb-lsp-table-get :cells))))

(defun ipynb-lsp-table-place (position)
  "Return the line and the column of POSITION."
  (save-excursion
    (goto-char position)
    (list (buffer-substring-no-properties (pos-bol) (pos-eol)) (- (point) (pos-bol)))))

(defun ipynb-lsp-table-lines ()
  "Return the lines of code, but for blank ones."
  (split-string (if ipynb-text--notebook
                    (mapconcat #'ipynb-text--source
                               (seq-filter #'ipynb-text--code-p (ipynb-text--cells)) "\n")
                  (buffer-substring-no-properties (point-min) (point-max)))
                "\n" t))

(defun ipynb-lsp-table-flush ()
  "Do for a plain file what Eglot does when Emacs is idle, as it never is in batch."
  (unless ipynb-text--notebook
    ;; It goes whole, as clangd refuses Eglot's length of a range with an emoji.
    (setq eglot--recent-changes :emacs-messup)
    (ipynb-lsp--eglot-flush)))

(defun ipynb-lsp-table-with-line (index line function)
  "Add LINE to the sample's cell INDEX, call FUNCTION, and take all changes back."
  (let ((changes (prepare-change-group)))
    (unwind-protect
        (progn (activate-change-group changes)
               (ipynb-lsp-table-goto-cell index)
               (insert "\n" line)
               (ipynb-lsp-table-flush)
               (funcall function))
      (cancel-change-group changes)
      (ipynb-lsp-table-flush))))

(defun ipynb-lsp-table-use (name)
  "Return a line that uses NAME."
  (format (ipynb-lsp-table-get :use) name))

(defun ipynb-lsp-table-reports ()
  "Return the place and the source of each report."
  (flymake-start)
  (sort (seq-uniq (mapcar (lambda (diagnostic)
                            (append (ipynb-lsp-table-place
                                     (overlay-start (flymake--diag-overlay diagnostic)))
                                    (take 1 (split-string (flymake-diagnostic-text diagnostic)
                                                          "[ :]"))))
                          (flymake-diagnostics)))))

(defun ipynb-lsp-table-mistake (name)
  "Return the reports once each server has seen that NAME, in a new line, is wrong.
A report that has only moved with the text is therefore not enough."
  (let ((line (format (or (ipynb-lsp-table-get :mistake) (ipynb-lsp-table-get :use)) name)))
    (ipynb-lsp-table-flush)
    (ipynb-test-wait (not (ipynb-lsp-table-reports)))
    (ipynb-lsp-table-with-line
     6 line
     (lambda ()
       (let ((count (max 1 (cl-count "--" (ipynb-lsp-table-get :contact) :test #'equal)))
             (place (list line (or (ipynb-lsp-table-get :column) (string-search name line))))
             reports)
         (condition-case nil
             (ipynb-test-wait (equal (mapcar #'butlast (setq reports (ipynb-lsp-table-reports)))
                                     (make-list count place)))
           (ert-test-failed (error "Reports: %S %S" reports
                                   (mapcar #'flymake-diagnostic-text (flymake-diagnostics)))))
         reports)))))

(defun ipynb-lsp-table-places (items)
  "Return the buffer's name, or t for this one, and the place of each of ITEMS."
  (sort (mapcar (lambda (item)
                  (let ((home (current-buffer))
                        (marker (xref-location-marker (xref-item-location item))))
                    (with-current-buffer (marker-buffer marker)
                      (cons (or (eq (current-buffer) home) (buffer-name))
                            (ipynb-lsp-table-place marker)))))
                items)
        :key #'prin1-to-string))

(defun ipynb-lsp-table-definition (text)
  "Return the places of the definitions of the name in which TEXT ends."
  (ipynb-lsp-table-goto text)
  (ipynb-lsp-table-places (xref-backend-definitions (xref-find-backend) "name")))

(defun ipynb-lsp-table-changed (function)
  "Call FUNCTION, and return the lines of code if it has changed them."
  (let ((before (ipynb-lsp-table-lines)))
    (funcall function)
    (unless (equal before (ipynb-lsp-table-lines)) (ipynb-lsp-table-lines))))

(defun ipynb-lsp-table-act (line kind)
  "Add LINE to the imports, and return the code after the action of KIND, if any."
  (ipynb-lsp-table-with-line
   0 line
   (lambda ()
     (ipynb-lsp-table-changed
      (lambda ()
        (when-let* ((action (car (eglot-code-actions (point) (point) kind))))
          (eglot-execute (eglot-current-server) action)))))))

;;;; The rows

(defun ipynb-lsp-table-report ()
  "Make a mistake."
  (ipynb-lsp-table-mistake "first"))

(defun ipynb-lsp-table-report-after-edits ()
  "Make a mistake after each of adding lines, moving a cell and deleting one."
  (cl-flet ((delete-last (index)
              (ipynb-lsp-table-goto-cell index)
              (if ipynb-text--notebook (ipynb-test-keys "C-c DEL")
                (delete-region (pos-bol) (+ (point) 3)))))
    (list (progn (ipynb-lsp-table-goto-cell 2)
                 (dotimes (_ 3) (insert "\n" (ipynb-lsp-table-get :comment)))
                 (ipynb-lsp-table-mistake "second"))
          (progn (ipynb-lsp-table-goto-cell 6)
                 (if ipynb-text--notebook (ipynb-test-keys "M-<up>")
                   (delete-last 5)
                   (goto-char (point-max))
                   (insert "\n\n" (nth 5 (ipynb-lsp-table-get :cells)) "\n"))
                 (ipynb-lsp-table-mistake "third"))
          (progn (delete-last 4) (ipynb-lsp-table-mistake "another")))))

(defun ipynb-lsp-table-completion ()
  "Complete a name from an earlier cell."
  (ipynb-lsp-table-with-line
   6 (ipynb-lsp-table-use "temperat")
   (lambda ()
     (search-backward "temperat")
     (goto-char (match-end 0))
     (pcase-let ((`(,start ,end ,table . ,properties)
                  (run-hook-with-args-until-success 'completion-at-point-functions)))
       (when-let* ((candidate (seq-find (lambda (candidate)
                                          (equal (string-trim candidate) "temperature"))
                                        (all-completions "" table))))
         (delete-region start end)
         (insert candidate)
         (funcall (plist-get properties :exit-function) candidate 'finished)
         (ipynb-lsp-table-lines))))))

(defun ipynb-lsp-table-hover ()
  "Look for the documentation of a function from an earlier cell."
  (ipynb-lsp-table-goto "= dou")
  (let ((answer 'none))
    (funcall (if ipynb-text--notebook #'ipynb-lsp--hover #'eglot-hover-eldoc-function)
             (lambda (text &rest _) (setq answer text)))
    (ipynb-test-wait (not (eq answer 'none)))
    (and answer (string-search "Twice as much" answer) t)))

(defun ipynb-lsp-table-find ()
  "Find a definition in an earlier cell."
  (ipynb-lsp-table-definition "(temp"))

(defun ipynb-lsp-table-import ()
  "Find a definition in a file beside this one."
  (ipynb-lsp-table-goto-cell 2)
  (search-forward "trip")
  (ipynb-lsp-table-places (xref-backend-definitions (xref-find-backend) "triple")))

(defun ipynb-lsp-table-package ()
  "Find a definition in a package that only the kernel's environment has."
  (when (file-exists-p "env")
    (ipynb-lsp-table-with-line 0 "from only_here import rare"
                               (lambda () (ipynb-lsp-table-definition "import ra")))))

(defun ipynb-lsp-table-references ()
  "List the uses of a name, one of which is not saved."
  (ipynb-lsp-table-with-line
   6 (ipynb-lsp-table-use "temperature")
   (lambda ()
     (ipynb-lsp-table-goto "(temp")
     (ipynb-lsp-table-places (xref-backend-references (xref-find-backend) "temperature")))))

(defun ipynb-lsp-table-rename ()
  "Rename a name, one of whose uses is not saved."
  (ipynb-lsp-table-with-line
   6 (ipynb-lsp-table-use "temperature")
   (lambda ()
     (ipynb-lsp-table-goto "(temp")
     (ipynb-lsp-table-changed (lambda () (eglot-rename "heat"))))))

(defun ipynb-lsp-table-organise ()
  "Organise the imports."
  (when-let* ((line (ipynb-lsp-table-get :unused)))
    (ipynb-lsp-table-act line "source.organizeImports")))

(defun ipynb-lsp-table-fix ()
  "Fix all that can be fixed, in two cells."
  (when-let* ((line (ipynb-lsp-table-get :unused)))
    (ipynb-lsp-table-with-line 5 "import json"
                               (lambda () (ipynb-lsp-table-act line "source.fixAll")))))

(defun ipynb-lsp-table-format ()
  "Format all code."
  (ipynb-lsp-table-with-line 6 (ipynb-lsp-table-get :untidy)
                             (lambda () (ipynb-lsp-table-changed #'eglot-format-buffer))))

(defun ipynb-lsp-table-quiet ()
  "Make a mistake, in a notebook beside code that only a kernel takes."
  (when ipynb-text--notebook
    (ipynb-lsp-table-goto-cell 3)
    (dolist (source (ipynb-lsp-table-get :notebook))
      (ipynb-insert-cell-below)
      (insert source)))
  (ipynb-lsp-table-mistake "last"))

(defconst ipynb-lsp-table-rows
  '(("a true report" nil ipynb-lsp-table-report)
    ("completion" :completionProvider ipynb-lsp-table-completion)
    ("hover" :hoverProvider ipynb-lsp-table-hover)
    ("definition" :definitionProvider ipynb-lsp-table-find)
    ("definition in a file" :definitionProvider ipynb-lsp-table-import)
    ("the kernel's packages" :definitionProvider ipynb-lsp-table-package)
    ("references" :referencesProvider ipynb-lsp-table-references)
    ("rename" :renameProvider ipynb-lsp-table-rename)
    ("organise imports" :codeActionProvider ipynb-lsp-table-organise)
    ("fix all" :codeActionProvider ipynb-lsp-table-fix)
    ("format" :documentFormattingProvider ipynb-lsp-table-format)
    ("reports after edits" nil ipynb-lsp-table-report-after-edits)
    ("no false report" nil ipynb-lsp-table-quiet))
  "Each feature as (NAME CAPABILITY FUNCTION).
FUNCTION returns what it has seen, or nil if the server has done nothing.")

;;;; Running

(defun ipynb-lsp-table-make-environment ()
  "Make here an environment for Python, with a package of its own."
  (ipynb-test-call "python" "-m" "venv" "--without-pip" "env")
  (ipynb-test-write (concat (car (file-expand-wildcards "env/lib/*/site-packages")) "/only_here.py")
                    "rare = 1\n"))

(defun ipynb-lsp-table-observe (server notebook)
  "Return what each row sees with the SERVER so named, in a NOTEBOOK or plain file.
For a row that fails, that is (error TEXT)."
  (pcase-let* ((`(,language ,contact . ,own) (cdr (assoc server ipynb-lsp-table-servers)))
               (ipynb-lsp-table-sample
                `(:contact ,contact ,@own ,@(alist-get language ipynb-lsp-table-languages)))
               (cells (ipynb-lsp-table-get :cells))
               (eglot-server-programs `((((,(ipynb-lsp-table-get :mode)
                                           :language-id ,(ipynb-lsp-table-get :id)))
                                         ,@contact)))
               (eglot-sync-connect t)
               (eglot-connect-timeout 120)
               (eglot-send-changes-idle-time 0.05)
               (eglot-confirm-server-edits nil)
               (jsonrpc-default-request-timeout 60)
               (process-environment process-environment)
               (inhibit-message t))
    (ipynb-test-in-folder
      (pcase-dolist (`(,file . ,text) (ipynb-lsp-table-get :files))
        (ipynb-test-write file text))
      (when (eq language 'python)
        (ipynb-lsp-table-make-environment)
        ;; For a plain file, the user has to activate it.
        (unless notebook
          (push (concat "VIRTUAL_ENV=" (expand-file-name "env")) process-environment)
          (push (concat "PATH=" (expand-file-name "env/bin:") (getenv "PATH"))
                process-environment)))
      (if notebook
          (ipynb-test-visit (ipynb-test-json `(,(car cells) (markdown "Some *text*.") ,@(cdr cells))
                                             :language (symbol-name language))
                            "n #1 é.ipynb")
        (ipynb-test-visit (concat (string-join cells "\n\n\n") "\n")
                          (concat "plain." (ipynb-lsp-table-get :extension))))
      (let ((buffer (current-buffer))
            (connection (if notebook (ipynb-eglot) (ipynb-lsp--eglot-connect))))
        (unwind-protect
            (mapcar (pcase-lambda (`(,_ ,capability ,function))
                      (switch-to-buffer buffer)
                      (condition-case failure
                          (and (or (not capability)
                                   (ipynb-lsp--eglot-capability connection capability)
                                   (eglot-server-capable capability))
                               (funcall function))
                        (error (list 'error (truncate-string-to-width (format "%S" failure) 500)))))
                    ipynb-lsp-table-rows)
          (ignore-errors (eglot-shutdown connection)))))))

(defun ipynb-lsp-table-compare (server)
  "Return for each row, with the SERVER so named, \"yes\", \"-\" or what differs.
The second means that it does nothing in a plain file, nor in a notebook."
  (cl-mapcar (lambda (row plain notebook)
               (cond ((or (eq (car-safe plain) 'error) (not (equal plain notebook)))
                      (list (car row) :plain plain :notebook notebook))
                     (plain "yes")
                     (t "-")))
             ipynb-lsp-table-rows
             (ipynb-lsp-table-observe server nil) (ipynb-lsp-table-observe server t)))

(defun ipynb-lsp-table-in-manual (function)
  "Call FUNCTION at the start of the manual's table, and return its value."
  (with-temp-buffer
    (insert-file-contents (ipynb-test-file "doc/servers.org"))
    (search-forward "#+name: servers\n")
    (delay-mode-hooks (org-mode))
    (funcall function)))

(defun ipynb-lsp-table-documented (server)
  "Return the manual's column for the SERVER so named."
  (let ((table (remq 'hline (ipynb-lsp-table-in-manual #'org-table-to-lisp))))
    (mapcar (apply-partially #'nth (seq-position (car table) server)) (cdr table))))

(defun ipynb-lsp-table-write (results)
  "Put into the manual RESULTS, each a server's name and its column."
  (ipynb-lsp-table-in-manual
   (lambda ()
     (delete-region (point) (org-table-end))
     (save-excursion
       (dolist (row (apply #'cl-mapcar #'list (cons "" (mapcar #'car ipynb-lsp-table-rows))
                           results))
         (insert "|" (mapconcat (lambda (cell) (if (stringp cell) cell "no")) row "|") "|\n")))
     (forward-line)
     (insert "|-\n")
     (org-table-align)
     (write-region nil nil (ipynb-test-file "doc/servers.org")))))

(defun ipynb-lsp-table-run ()
  "Try the servers that the variable SERVERS matches; if all, write the manual."
  (let ((results (cl-loop for (name) in ipynb-lsp-table-servers
                          when (string-match-p (or (getenv "SERVERS") "") name)
                          collect (let ((column (cons name (ipynb-lsp-table-compare name))))
                                    (message "%S" column)
                                    column))))
    (when (length= results (length ipynb-lsp-table-servers)) (ipynb-lsp-table-write results))
    (kill-emacs (if (and results (seq-every-p #'stringp (apply #'append results))) 0 1))))

(provide 'ipynb-lsp-table)
;;; ipynb-lsp-table.el ends here
