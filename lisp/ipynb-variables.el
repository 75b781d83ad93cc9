;;; ipynb-variables.el --- A list of the variables in a kernel  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The protocol has no request for this, so a piece of code for each
;; language prints the list.  It is run outside the history.

;;; Code:

(require 'tabulated-list)
(require 'ipynb-inspect)

(defconst ipynb--python-variables "exec('''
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

(defconst ipynb--r-variables "local(for (name in ls(globalenv())) {
  value <- get(name, globalenv())
  size <- if (is.null(dim(value))) length(value) else paste(dim(value), collapse = 'x')
  text <- utils::capture.output(utils::str(value, give.head = FALSE))[1]
  cat(name, class(value)[1], size, paste0(gsub('\\\\s+', ' ', trimws(text)), '\\n'), sep = '\\t')
})"
  "R that lists the variables, and defines none.")

(defcustom ipynb-variables-code
  `(("python" . ,ipynb--python-variables)
    ("r" . ,ipynb--r-variables))
  "An alist of languages, as in `ipynb-languages', and code that lists variables.
The code prints a line for each: the name, the type, the size and the
value, with tabs between them."
  :type '(alist :key-type string :value-type string)
  :risky t
  :group 'ipynb
  :package-version '(ipynb-mode . "0.1.0"))

(defvar-local ipynb--variables-notebook nil
  "The notebook whose variables this buffer lists.")

(defvar-local ipynb--variables-request nil
  "While a list is awaited, (ID . STORE): the request, and where it prints.")

(defun ipynb--variables-inspect ()
  "Inspect the variable on this line."
  (interactive)
  (let ((name (or (tabulated-list-get-id) (user-error "There is no variable here"))))
    (ipynb--with-notebook ipynb--variables-notebook (ipynb--inspect-name name))))

(defvar-keymap ipynb-variables-mode-map
  :doc "The keys of the list of variables."
  "RET" #'ipynb--variables-inspect)

(define-derived-mode ipynb-variables-mode tabulated-list-mode "Variables"
  "Major mode for the variables of a notebook's kernel.

\\{ipynb-variables-mode-map}"
  :interactive nil
  (setq tabulated-list-format [("Name" 20 t) ("Type" 16 t) ("Size" 10 t) ("Value" 0 nil)])
  (setq-local revert-buffer-function (lambda (&rest _) (ipynb--variables-ask)))
  (tabulated-list-init-header))

(defun ipynb--variables-ask ()
  "Ask the kernel for the variables that this buffer lists."
  (setq ipynb--variables-request
        (ipynb--with-notebook ipynb--variables-notebook
          (let* ((code (or (cdr (assoc (ipynb--language) ipynb-variables-code))
                           (user-error "`ipynb-variables-code' has nothing for %s"
                                       (ipynb--language))))
                 (kernel (ipynb--free-kernel-or-refuse))
                 (store (ipynb--store-new ""))
                 ;; IRkernel sends no output for a silent request.
                 (id (ipynb--kernel-send
                      kernel "execute_request"
                      `( :code ,code :silent ,(if (equal (ipynb--language) "r") :false t)
                         :store_history :false :user_expressions nil
                         :allow_stdin :false :stop_on_error :false)
                      :callback #'ignore)))
            (ipynb--client-route (ipynb--kernel-client kernel) id store 0)
            (cons id store)))))

(defun ipynb--variables-show (store)
  "List the variables that were printed into STORE."
  (let ((text (mapconcat (lambda (output) (caar (ipynb--result-play store 0 output 0)))
                         (ipynb--result-outputs store 0))))
    (ipynb--store-close store)
    (setq ipynb--variables-request nil
          tabulated-list-entries (cl-loop for line in (string-lines text t)
                                          for fields = (split-string line "\t")
                                          when (length= fields 4)
                                          collect (list (car fields) (vconcat fields))))
    (when (and (not tabulated-list-entries) (not (string-blank-p text)))
      (message "The variables could not be listed: %s" text))
    (tabulated-list-print t)))

(defun ipynb--variables-hear (_kernel message)
  "Show the list of variables if MESSAGE says that it is complete."
  (when-let* (((equal (alist-get 'execution_state (ipynb--message-content message)) "idle"))
              (buffer (get-buffer "*ipynb variables*")))
    (with-current-buffer buffer
      (when (equal (car ipynb--variables-request) (ipynb--message-parent-id message))
        (ipynb--variables-show (cdr ipynb--variables-request))))))

(defun ipynb--variables-refresh (kernel run)
  "Renew the list of variables, if it is in sight, after KERNEL's last RUN."
  (when-let* ((window (get-buffer-window "*ipynb variables*" t))
              ((eq (ipynb--kernel-state kernel) 'idle))
              ((not (ipynb--kernel-queue kernel))))
    (with-current-buffer (window-buffer window)
      (when (eq ipynb--variables-notebook (ipynb--run-notebook run))
        (ignore-error user-error (ipynb--variables-ask))))))

(add-hook 'ipynb--kernel-message-functions #'ipynb--variables-hear)
(add-hook 'ipynb--run-ended-functions #'ipynb--variables-refresh)

;;;###autoload
(defun ipynb-variables ()
  "List the kernel's variables, with their types, sizes and values.
The list follows the kernel while it is in sight."
  (interactive)
  (ipynb--free-kernel-or-refuse)
  (let ((notebook ipynb--notebook))
    (with-current-buffer (get-buffer-create "*ipynb variables*")
      (ipynb-variables-mode)
      (setq ipynb--variables-notebook notebook
            tabulated-list-entries nil)
      (tabulated-list-print)
      (ipynb--variables-ask)
      (display-buffer (current-buffer)))))

(provide 'ipynb-variables)
;;; ipynb-variables.el ends here
