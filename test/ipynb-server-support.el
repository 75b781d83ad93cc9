;;; ipynb-server-support.el --- Real Jupyter servers for the tests  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; They listen on the loopback interface only.

;;; Code:

(require 'ipynb-run-server)
(require 'ipynb-test-support)

(defconst ipynb-server-test-token "s3cret-t0ken"
  "The token of every server here.")

(defun ipynb-server-test-start (module &rest options)
  "Start the Python MODULE as a server with OPTIONS; return (PROCESS . PORT)."
  (let* ((port (car (ipynb-module--pick-ports)))
         (default-directory temporary-file-directory)
         (process-environment `(,(concat "JUPYTER_TOKEN=" ipynb-server-test-token)
                                ,(concat "KG_AUTH_TOKEN=" ipynb-server-test-token)
                                ,(concat "JUPYTER_CONFIG_DIR=" (ipynb-test-file ".build/jupyter"))
                                ,@process-environment))
         (process (make-process :name "server" :noquery t :connection-type 'pipe
                                :command `("python" "-m" ,module "--ip=127.0.0.1"
                                           ,(format "--port=%d" port) ,@options))))
    (ipynb-test-wait (ignore-errors (delete-process (open-network-stream "probe" nil "127.0.0.1"
                                                                         port)) t))
    (cons process port)))

(defun ipynb-server-test-stop (server)
  "Stop SERVER, which ends its kernels."
  (signal-process (car server) 'TERM)
  (ipynb-test-wait (not (process-live-p (car server)))))

(defvar ipynb-server-test-shared nil
  "The server that most tests use.")

(defun ipynb-server-test-url (&optional port)
  "Return the base URL of the shared server, at PORT if that is a proxy's."
  (unless ipynb-server-test-shared
    (setq ipynb-server-test-shared
          (ipynb-server-test-start "jupyter_server" "--allow-root" "--ServerApp.base_url=/user/lab/"
                                   "--ZMQChannelsWebsocketConnection.limit_rate=False"))
    (add-hook 'kill-emacs-hook (lambda () (ipynb-server-test-stop ipynb-server-test-shared)))
    (ipynb-test-wait (ipynb-server--local-server (ipynb-server-test-url))))
  (format "http://127.0.0.1:%d/user/lab/" (or port (cdr ipynb-server-test-shared))))

(defun ipynb-server-test-ask (method path)
  "Return the shared server's answer to METHOD on PATH."
  (let (answer)
    (ipynb-server--keep-token (ipynb-server-test-url) ipynb-server-test-token)
    (ipynb-server--request (ipynb-server-test-url) method path nil
                           (lambda (_ value) (setq answer value)))
    (ipynb-test-wait answer)
    (remq nil (ensure-list answer))))

(defmacro ipynb-server-test-tidily (&rest body)
  "Run BODY with no token known, and then end the shared server's kernels."
  (declare (indent 0) (debug t))
  `(let ((ipynb-server--tokens (make-hash-table :test #'equal))
         (auth-sources nil)
         (auth-source-do-cache nil))
     (unwind-protect (progn ,@body)
       (dolist (model (ipynb-server-test-ask "GET" "kernels"))
         (ipynb-server-test-ask "DELETE" (concat "kernels/" (alist-get 'id model)))))))

(defun ipynb-server-test-connect (&rest arguments)
  "Call `ipynb-connect-server' with ARGUMENTS, and wait until that has worked."
  (apply #'ipynb-connect-server arguments)
  (ipynb-test-wait (not (eq (ipynb-kernel--state (ipynb-text--notebook-kernel ipynb-text--notebook))
                            'starting)))
  (should (ipynb-server--hosted-p (ipynb-run--current-kernel))))

(defun ipynb-server-test-value (code)
  "Run CODE in a new last cell, and return its output."
  (ipynb-goto-cell (ipynb-cell-count))
  (ipynb-insert-cell-below)
  (insert code)
  (ipynb-run-cell)
  (ipynb-test-wait (not (ipynb-busy-p)))
  (string-trim (ipynb-cell-output-text)))


(defmacro ipynb-server-test-await (regexp &rest body)
  "Run BODY, and wait for a message that matches REGEXP."
  (declare (indent 1) (debug t))
  `(ert-with-message-capture messages
     ,@body
     (ipynb-test-wait (string-match-p ,regexp messages))))

(defun ipynb-server-test-send (code &optional interactive)
  "Run CODE in a new last cell, as a user would if INTERACTIVE; do not wait."
  (ipynb-goto-cell (ipynb-cell-count))
  (ipynb-insert-cell-below)
  (insert code)
  (if interactive (call-interactively #'ipynb-run-cell) (ipynb-run-cell)))

(defun ipynb-server-test-request (url address method)
  "Return the answer to METHOD on ADDRESS, with the credentials for URL."
  (let (answer)
    (ipynb-server--request-at url address method nil (lambda (_ value) (setq answer value)))
    (ipynb-test-wait answer)))

(provide 'ipynb-server-support)
;;; ipynb-server-support.el ends here
