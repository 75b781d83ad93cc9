;;; ipynb-live-variables.el --- A list of the variables in a kernel  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The protocol has no request for this, so a piece of code for each
;; language prints the list.  It is run outside the history.

;;; Code:

(require 'tabulated-list)
(require 'ipynb-kernel)
(require 'ipynb-lang)
(require 'ipynb-live-inspect)
(require 'ipynb-module)
(require 'ipynb-run)
(require 'ipynb-text)

(autoload 'ipynb-view-data "ipynb-live-data" nil t)

(defconst ipynb-live--python-variables "exec('''
import reprlib, types
shell = get_ipython()
for name, value in sorted(shell.user_ns.items()):
    hidden = name in shell.user_ns_hidden and shell.user_ns_hidden[name] is value
    if hidden or name.startswith('_') or isinstance(value, types.ModuleType):
        continue
    try:
        shape = getattr(value, 'shape', None)
        size = 'x'.join(map(str, shape)) if isinstance(shape, tuple) else len(value)
    except Exception:
        size = ''
    brief = reprlib.Repr()
    brief.maxstring = brief.maxother = 100
    print(name, type(value).__name__, size, ' '.join(brief.repr(value).split()), sep=chr(9))
''', {'get_ipython': get_ipython})"
  "Python that lists the variables, and defines none.")

(defconst ipynb-live--r-variables "local(for (name in ls(globalenv())) {
  value <- get(name, globalenv())
  size <- if (is.null(dim(value))) length(value) else paste(dim(value), collapse = 'x')
  text <- utils::capture.output(utils::str(value, give.head = FALSE))[1]
  cat(name, class(value)[1], size, paste0(gsub('\\\\s+', ' ', trimws(text)), '\\n'), sep = '\\t')
})"
  "R that lists the variables, and defines none.")

(defcustom ipynb-variables-code
  `(("python" . ,ipynb-live--python-variables)
    ("r" . ,ipynb-live--r-variables))
  "An alist of languages, as in `ipynb-languages', and code that lists variables.
The code prints a line for each: the name, the type, the size and the
value, with tabs between them."
  :type '(alist :key-type string :value-type string)
  :risky t
  :group 'ipynb
  :package-version '(ipynb-mode . "0.1.0"))

(defvar-local ipynb-live--variables-notebook nil
  "The notebook whose variables this buffer lists.")

(defvar-local ipynb-live--variables-request nil
  "While a list is awaited, (ID . STORE): the request, and where it prints.")

(defun ipynb-live--variables-inspect ()
  "Inspect the variable on this line."
  (interactive)
  (let ((name (or (tabulated-list-get-id) (user-error "There is no variable here"))))
    (ipynb-text--with-notebook ipynb-live--variables-notebook (ipynb-live--inspect-name name))))

(defun ipynb-live--variables-view ()
  "View the frame or array on this line."
  (interactive)
  (let ((name (or (tabulated-list-get-id) (user-error "There is no variable here"))))
    (set-buffer
     (or (ipynb-text--with-notebook ipynb-live--variables-notebook
           (ipynb-view-data
            (if (and (equal (ipynb-lang--notebook-language) "r")
                     (not (string-match-p "\\`[[:alpha:]][[:alnum:]_.]*\\'" name)))
                (concat "`" (replace-regexp-in-string "[`\\]" "\\\\\\&" name) "`")
              name)))
         (user-error "The notebook is closed")))))

(defvar-keymap ipynb-variables-mode-map
  :doc "The keys of the list of variables."
  "RET" #'ipynb-live--variables-inspect
  "v" #'ipynb-live--variables-view
  "C-c C-x C-t" #'ipynb-live--variables-view)

(define-derived-mode ipynb-variables-mode tabulated-list-mode "Variables"
  "Major mode for the variables of a notebook's kernel.

\\{ipynb-variables-mode-map}"
  :interactive nil
  (setq tabulated-list-format [("Name" 20 t) ("Type" 16 t) ("Size" 10 t) ("Value" 0 nil)])
  (setq-local revert-buffer-function (lambda (&rest _) (ipynb-live--variables-ask)))
  (tabulated-list-init-header))

(defun ipynb-live--variables-ask ()
  "Ask the kernel for the variables that this buffer lists."
  (setq ipynb-live--variables-request
        (ipynb-text--with-notebook ipynb-live--variables-notebook
          (let* ((code (or (cdr (assoc (ipynb-lang--notebook-language) ipynb-variables-code))
                           (user-error "`ipynb-variables-code' has nothing for %s"
                                       (ipynb-lang--notebook-language))))
                 (kernel (ipynb-live--free-kernel-or-refuse))
                 (store (ipynb-module--store-new ""))
                 ;; IRkernel sends no output for a silent request.
                 (id (ipynb-kernel--send
                      kernel "execute_request"
                      `( :code ,code
                         :silent ,(if (equal (ipynb-lang--notebook-language) "r") :false t)
                         :store_history :false :user_expressions nil
                         :allow_stdin :false :stop_on_error :false)
                      :callback #'ignore)))
            (ipynb-module--client-route (ipynb-kernel--client kernel) id store 0)
            (cons id store)))))

(defun ipynb-live--variables-show (store)
  "List the variables that were printed into STORE."
  (let ((text (mapconcat (lambda (output) (caar (ipynb-module--result-play store 0 output 0)))
                         (ipynb-module--result-outputs store 0))))
    (ipynb-module--store-close store)
    (setq ipynb-live--variables-request nil
          tabulated-list-entries (cl-loop for line in (string-lines text t)
                                          for fields = (split-string line "\t")
                                          when (length= fields 4)
                                          collect (list (car fields) (vconcat fields))))
    (when (and (not tabulated-list-entries) (not (string-blank-p text)))
      (message "The variables could not be listed: %s" text))
    (tabulated-list-print t)))

(defun ipynb-live--variables-hear (_kernel message)
  "Show the list of variables if MESSAGE says that it is complete."
  (when-let* (((equal (alist-get 'execution_state (ipynb-kernel--message-content message)) "idle"))
              (buffer (get-buffer "*ipynb variables*")))
    (with-current-buffer buffer
      (when (equal (car ipynb-live--variables-request) (ipynb-kernel--message-parent-id message))
        (ipynb-live--variables-show (cdr ipynb-live--variables-request))))))

(defun ipynb-live--variables-refresh (kernel _run)
  "Renew the list of variables, if it is in sight, after KERNEL's last run."
  (when-let* ((window (get-buffer-window "*ipynb variables*" t))
              ((eq (ipynb-kernel--state kernel) 'idle))
              ((not (ipynb-kernel--queue kernel))))
    (with-current-buffer (window-buffer window)
      (when (memq ipynb-live--variables-notebook (ipynb-kernel--notebooks kernel))
        (ignore-error user-error (ipynb-live--variables-ask))))))

(add-hook 'ipynb-kernel--message-functions #'ipynb-live--variables-hear)
(add-hook 'ipynb-run--ended-functions #'ipynb-live--variables-refresh)

;;;###autoload
(defun ipynb-variables ()
  "List the kernel's variables, with their types, sizes and values.
The list follows the kernel while it is in sight."
  (interactive)
  (ipynb-live--free-kernel-or-refuse)
  (let ((notebook ipynb-text--notebook))
    (with-current-buffer (get-buffer-create "*ipynb variables*")
      (ipynb-variables-mode)
      (setq ipynb-live--variables-notebook notebook
            tabulated-list-entries nil)
      (tabulated-list-print)
      (ipynb-live--variables-ask)
      (display-buffer (current-buffer)))))

(provide 'ipynb-live-variables)
;;; ipynb-live-variables.el ends here
