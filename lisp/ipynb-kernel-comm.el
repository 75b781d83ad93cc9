;;; ipynb-kernel-comm.el --- Comms between a kernel and Emacs  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A comm is a channel that a kernel opens to a named target.  One to a
;; target that nobody here serves is closed, as the protocol asks.

;;; Code:

(require 'ipynb-kernel)
(require 'ipynb-module)

(defvar ipynb-kernel--comm-targets nil
  "An alist of the names of targets and the functions that serve them.
A function gets the kernel and each `ipynb-kernel--message' of a comm.")

(defun ipynb-kernel--comm-adopt (kernel id serve)
  "Have the function SERVE get the messages of KERNEL's comm with ID."
  (puthash id serve (ipynb-kernel--comms kernel)))

(defun ipynb-kernel--comm-open (kernel target metadata serve)
  "Open a comm to TARGET in KERNEL with the plist METADATA, and return its id.
The function SERVE gets its messages."
  (let ((id (ipynb-module--random-hex 16)))
    (ipynb-kernel--comm-adopt kernel id serve)
    (ipynb-kernel--send kernel "comm_open" (list :comm_id id :target_name target :data nil)
                        :metadata metadata :callback #'ignore)
    id))

(defun ipynb-kernel--comm-hear (kernel message)
  "Pass MESSAGE from KERNEL to its target, if it is a comm's."
  (when (string-prefix-p "comm_" (ipynb-kernel--message-type message))
    (let-alist (ipynb-kernel--message-content message)
      (let* ((comms (ipynb-kernel--comms kernel))
             (opens (equal (ipynb-kernel--message-type message) "comm_open"))
             (serve (if opens
                        (cdr (assoc .target_name ipynb-kernel--comm-targets))
                      (gethash .comm_id comms))))
        (cond ((not (stringp .comm_id)))
              (serve (if (equal (ipynb-kernel--message-type message) "comm_close")
                         (remhash .comm_id comms)
                       (puthash .comm_id serve comms))
                     (funcall serve kernel message))
              (opens (ipynb-kernel--send kernel "comm_close"
                                         (list :comm_id .comm_id :data nil))))))))

(add-hook 'ipynb-kernel--message-functions #'ipynb-kernel--comm-hear)

(provide 'ipynb-kernel-comm)
;;; ipynb-kernel-comm.el ends here
