;;; ipynb-kernel-python.el --- Calling the package's Python in a kernel  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A Python file of the package becomes a module in the kernel, where the user's
;; names, history and counts never see it.  Arguments and results pass as JSON,
;; so no text of the user's is run as code.  An R file becomes an environment in
;; the same way.

;;; Code:

(require 'ipynb-kernel)
(require 'ipynb-module)
(require 'ipynb-text)

(defconst ipynb-kernel--code-directory
  (file-name-directory
   (file-truename (concat (file-name-sans-extension (macroexp-file-name)) ".el")))
  "The folder of the code that kernels are sent.")

(defconst ipynb-kernel--python-caller "
import json
class Answer(str):
    __repr__ = str.__str__
def call(function, arguments):
    return Answer(json.dumps(globals()[function](*json.loads(bytes.fromhex(arguments)))))"
  "What each module is given, to be called by.")

(defvar ipynb-kernel--python-modules (make-hash-table :test #'eq :weakness 'key)
  "For each kernel, the files that it has been sent.")

(defun ipynb-kernel--hex (text)
  "Return the bytes of TEXT, in UTF-8, as hexadecimal digits."
  (mapconcat (lambda (byte) (format "%02x" byte)) (encode-coding-string text 'utf-8-unix t)))

(defun ipynb-kernel--python-module (kernel file)
  "Return a Python expression for the module that KERNEL makes of FILE."
  (let ((name (concat "_" (string-replace "-" "_" (file-name-base file)))))
    (if (member file (gethash kernel ipynb-kernel--python-modules))
        (format "__import__('sys').modules['%s']" name)
      (push file (gethash kernel ipynb-kernel--python-modules))
      (format "(lambda b, m: b.exec(b.compile(b.bytes.fromhex('%s'), m.__name__, 'exec'), \
m.__dict__) or __import__('sys').modules.update({m.__name__: m}) or m)\
\(__import__('builtins'), __import__('types').ModuleType('%s'))"
              (ipynb-kernel--hex
               (concat (ipynb-text--file-bytes (expand-file-name file ipynb-kernel--code-directory))
                       ipynb-kernel--python-caller))
              name))))

(defun ipynb-kernel--call-python (kernel file function arguments then)
  "Have KERNEL call the FUNCTION of the package's FILE with the vector ARGUMENTS.
THEN gets the result as JSON and nil; or nil, and what went wrong."
  (ipynb-kernel--send
   kernel "execute_request"
   `( :code "" :silent t :store_history :false :allow_stdin :false :stop_on_error :false
      :user_expressions
      (:answer ,(format "%s.call('%s', '%s')" (ipynb-kernel--python-module kernel file) function
                        (ipynb-kernel--hex (ipynb-text--json arguments)))))
   :callback
   (lambda (reply)
     (let-alist (ignore-error wrong-type-argument (let-alist reply .user_expressions.answer))
       (if-let* ((json (and (listp .data) (ipynb-text--string-or-nil .data.text/plain))))
           (funcall then json nil)
         (cl-callf2 remove file (gethash kernel ipynb-kernel--python-modules))
         (funcall then nil (if .ename (format "%s: %s" .ename .evalue) "it gave no answer")))))))

;;;; R

;; IRkernel has no user expressions, and sends no output for a silent request,
;; but its reply carries what was given to the pager.  An error would cancel
;; the requests that wait.
(defconst ipynb-kernel--r-caller "base::local(envir = base::new.env(parent = base::baseenv()), {
  text <- function(hex) {
    starts <- seq(1, nchar(hex), 2)
    `Encoding<-`(rawToChar(as.raw(strtoi(substring(hex, starts, starts + 1), 16L))), 'UTF-8')
  }
  fail <- function(e) paste0('!', gsub('\\n', ' ', conditionMessage(e)))
  json <- tryCatch(error = fail, {
    option <- 'ipynb.%s'
    code <- '%s'
    if (nzchar(code)) {
      module <- new.env(parent = baseenv())
      eval(parse(text = text(code), keep.source = FALSE), module)
      options(`names<-`(list(module), option))
    }
    arguments <- jsonlite::parse_json(text('%s'))
    result <- do.call(get('%s', getOption(option)), arguments)
    jsonlite::toJSON(result, auto_unbox = TRUE, digits = NA, null = 'null')
  })
  file <- tempfile()
  writeLines(enc2utf8(json), file, useBytes = TRUE)
  file.show(file, delete.file = FALSE)
  invisible(unlink(file))
})"
  "The format of a call, from a module's name, its code, arguments and function.")

(defun ipynb-kernel--call-r (kernel file function arguments then)
  "Have KERNEL call the FUNCTION of our FILE of R with the vector ARGUMENTS.
THEN gets the result as JSON and nil; or nil, and what went wrong."
  (let ((code (if (member file (gethash kernel ipynb-kernel--python-modules))
                  ""
                (push file (gethash kernel ipynb-kernel--python-modules))
                (ipynb-text--file-bytes (expand-file-name file ipynb-kernel--code-directory)))))
    (ipynb-kernel--send
     kernel "execute_request"
     `( :code ,(format ipynb-kernel--r-caller (file-name-base file) (ipynb-kernel--hex code)
                       (ipynb-kernel--hex (ipynb-text--json arguments)) function)
        :silent t :store_history :false :allow_stdin :false :stop_on_error :false
        :user_expressions nil)
     :callback
     (lambda (reply)
       (let* ((page (ignore-error wrong-type-argument
                      (let-alist (car (last (alist-get 'payload reply))) .data.text/plain)))
              ;; The pager puts a title first.
              (text (or (and (stringp page) (car (last (string-lines page t))))
                        "!it gave no answer")))
         (if (not (string-prefix-p "!" text))
             (funcall then text nil)
           (cl-callf2 remove file (gethash kernel ipynb-kernel--python-modules))
           (funcall then nil (substring text 1))))))))

(provide 'ipynb-kernel-python)
;;; ipynb-kernel-python.el ends here
