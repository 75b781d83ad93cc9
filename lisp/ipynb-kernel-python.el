;;; ipynb-kernel-python.el --- Calling the package's Python in a kernel  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A Python file of the package becomes a module in the kernel, where the user's
;; names, history and counts never see it.  Arguments and results pass as JSON,
;; so no text of the user's is run as code.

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

(provide 'ipynb-kernel-python)
;;; ipynb-kernel-python.el ends here
