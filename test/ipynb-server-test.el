;;; ipynb-server-test.el --- Kernels on Jupyter Server and on a gateway  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The servers are real, on the loopback interface.  The tests of running
;; cells, widgets and the inspector are run again here over a WebSocket.

;;; Code:

(require 'ipynb-run-server)
(require 'ipynb-server-support)
(require 'ipynb-test-support)

(dolist (name '(ipynb-run-saves-counts-and-outputs
                ipynb-run-streams-while-the-user-types-and-undoes
                ipynb-run-interrupts
                ipynb-run-python-equals-nbclient
                ipynb-run-r-equals-nbclient
                ipynb-run-redraws-progress-and-joins-colours
                ipynb-run-follows-cells-that-move-or-go
                ipynb-run-stops-at-a-failure-and-finds-it
                ipynb-run-commands-choose-their-cells
                ipynb-run-asks-for-input
                ipynb-run-obeys-payloads-and-closes-unknown-comms
                ipynb-run-keeps-floods-and-draws-little-of-them
                ipynb-live-widget-controls-reach-the-kernel
                ipynb-live-widget-output-captures-and-gives-back
                ipynb-live-widget-output-sends-little-back
                ipynb-live-widget-logs-what-callbacks-print-and-raise
                ipynb-live-inspect-lists-variables-outside-the-history
                ipynb-live-inspect-completes-from-the-kernel))
  (let ((copy (intern (format "ipynb-server-%s" (substring (symbol-name name) 6)))))
    (ert-set-test
     copy (make-ert-test
           :name copy
           :body (lambda ()
                   (ipynb-server-test-tidily
                     (let ((ipynb-mode-hook (lambda ()
                                              (ipynb-server-test-connect (ipynb-server-test-url)))))
                       (funcall (ert-test-body (ert-get-test name))))))))))

(ert-deftest ipynb-server-takes-urls-as-pasted ()
  (let ((ipynb-server--tokens (make-hash-table :test #'equal)))
    (pcase-dolist (`(,text ,url ,token)
                   '(("localhost:8888" "http://localhost:8888/")
                     (" http://a:1/lab?token=b%2Bc\n" "http://a:1/" "b+c")
                     ("HTTPS://A/user/lab/lab/tree/x.ipynb?a=1&token=t#c" "https://a/user/lab/" "t")
                     ("https://a/jupyter/hub/user/me%40x/tree" "https://a/jupyter/user/me%40x/")
                     ("https://a/user/me/named/lab/" "https://a/user/me/named/")
                     ("ws://[::1]:2/base/notebooks/user/x.ipynb" "http://[::1]:2/base/")))
      (should (equal (car (ipynb-server--base-urls text)) url))
      (should (equal (gethash url ipynb-server--tokens) token)))
    (should (equal (ipynb-server--base-urls "a/notebooks/lab/tree/x.ipynb")
                   '("http://a/" "http://a/notebooks/" "http://a/notebooks/lab/")))
    (ipynb-test-refused "\\`[^!]*\\'" (ipynb-server--base-urls "ftp://a/?token=!"))
    (ipynb-test-refused "no spaces" (ipynb-server--base-urls "a/?token=b%0D%0Ac"))))

(ert-deftest ipynb-server-reads-chunked-answers ()
  (let ((text "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n\
2\r\n{\"\r\n4\r\n\":1}\r\n0\r\n\r\n"))
    (should (equal (ipynb-server--parse-response text nil) '(200 . "{\"\":1}")))
    (dotimes (size (- (length text) 3))
      (should-not (ipynb-server--parse-response (substring text 0 size) nil)))))

(ert-deftest ipynb-server-offers-kernels-and-passes-buffers ()
  (ipynb-server-test-tidily
    (ipynb-test-with '("x = 5")
      (cl-flet ((connect (wanted)
                  (let (offers)
                    (cl-letf (((symbol-function 'completing-read)
                               (lambda (_prompt choices &rest _)
                                 (push (all-completions "" choices) offers)
                                 (car (all-completions (if (cdr offers) wanted
                                                         (ipynb-server-test-url))
                                                       choices)))))
                      (ipynb-server-test-url)
                      (call-interactively #'ipynb-connect-server)
                      (ipynb-test-wait (ipynb-kernel--ready-p (ipynb-run--current-kernel))))
                    (car offers))))
        (should (member "Start ir: R" (connect "Start python3")))
        (ipynb-test-run-all)
        (ipynb-test-visit '("") "other.ipynb")
        (connect "Attach to python3"))
      (should (equal (ipynb-server-test-value "x") "5"))
      (let* (buffers
             (ipynb-kernel--comm-targets
              `(("t" . ,(lambda (_ message)
                          (setq buffers (ipynb-kernel--message-buffers message)))))))
        (ipynb-server-test-value
         "import comm; c = comm.create_comm(target_name='t', buffers=[b'\\0\\xff', b'z' * 70000])")
        (should (equal buffers (list "\0\377" (make-string 70000 ?z)))))
      (ipynb-set-kernel "ir")
      (should (equal (ipynb-server-test-value "cat(class(1))") "numeric"))
      (ipynb-shutdown)
      (ipynb-test-wait (not (ipynb-server-test-ask "GET" "kernels"))))))

;;;; Through a proxy

(defvar ipynb-server-test-flow t
  "What the proxy does: t passes all, `cut' refuses, and `silent' swallows.")

(defun ipynb-server-test-cut (flow)
  "Close the proxy's connections, and go on with FLOW."
  (setq ipynb-server-test-flow flow)
  (dolist (process (process-list))
    (when (process-get process 'peer) (delete-process process))))

(defmacro ipynb-server-test-with-proxy (cells &rest body)
  "Run BODY in a notebook of CELLS, with `url' a proxy's for the shared server."
  (declare (indent 1) (debug t))
  `(ipynb-server-test-tidily
     (ipynb-server-test-url)
     (let* ((relay (lambda (from text)
                     (when (eq ipynb-server-test-flow t)
                       (ignore-errors (process-send-string (process-get from 'peer) text)))))
            (close (lambda (from _event)
                     (when-let* (((not (process-live-p from))) (peer (process-get from 'peer)))
                       (delete-process peer))))
            (proxy (make-network-process
                    :name "proxy" :server t :host "127.0.0.1" :service t :coding 'binary :noquery t
                    :filter relay :sentinel close
                    :log (lambda (_proxy near _text)
                           (let ((far (make-network-process
                                       :name "far" :host "127.0.0.1"
                                       :service (cdr ipynb-server-test-shared)
                                       :coding 'binary :noquery t :filter relay :sentinel close
                                       :plist (list 'peer near))))
                             (process-put near 'peer far)
                             (when (eq ipynb-server-test-flow 'cut) (delete-process far))))))
            (url (ipynb-server-test-url (process-contact proxy :service))))
       (unwind-protect (ipynb-test-with ,cells ,@body)
         (ipynb-server-test-cut t)
         (delete-process proxy)))))

(defun ipynb-server-test-gated ()
  "Return a cell that counts its runs, prints, awaits a file, and prints more."
  (format
   "import asyncio, os\nos.chdir(%S)
runs = globals().get('runs', 0) + 1\nprint('before', flush=True)
while not os.path.exists('go'): await asyncio.sleep(0.01)
for i in range(3): print(i, flush=True)\nopen('done', 'w').close()" default-directory))

(ert-deftest ipynb-server-reconnects-and-gets-the-output-once ()
  (dolist (finish-meanwhile '(t nil))
    (ipynb-server-test-with-proxy '("" "runs")
      (insert (ipynb-server-test-gated))
      (ipynb-connect-server url ipynb-server-test-token)
      (ipynb-run-all)
      (ipynb-test-wait (equal (ipynb-test-output 1) "before\n"))
      (ipynb-server-test-cut 'cut)
      (ipynb-test-wait (string-search "reconnecting 1/2"
                                      (ipynb-draw--mode-line)))
      (ipynb-test-wait
       (eql 0 (alist-get 'connections
                         (car (ipynb-server-test-ask "GET"
                                                     "kernels")))))
      (when finish-meanwhile
        (ipynb-test-write "go" "")
        (ipynb-test-wait (file-exists-p "done")))
      (setq ipynb-server-test-flow t)
      (ipynb-test-wait (not (string-search "reconnecting"
                                           (ipynb-draw--mode-line))))
      (ipynb-test-write "go" "")
      (ipynb-test-wait (not (ipynb-busy-p)))
      (should (equal (mapcar #'ipynb-test-output '(1 2))
                     '("before\n0\n1\n2\n" "1\n"))))))

(ert-deftest ipynb-server-ends-a-run-whose-reply-was-swallowed ()
  (let ((ipynb-server--ping-interval 0.5))
    (ipynb-server-test-with-proxy '("" "'never'")
      (insert (ipynb-server-test-gated))
      (ipynb-connect-server url ipynb-server-test-token)
      (ipynb-run-all)
      (ipynb-test-wait (equal (ipynb-test-output 1) "before\n"))
      (setq ipynb-server-test-flow 'silent)
      (ipynb-test-write "go" "")
      (ipynb-test-wait (string-search "reconnecting"
                                      (ipynb-draw--mode-line)))
      (ipynb-server-test-cut t)
      (ipynb-test-wait (not (ipynb-busy-p)))
      (should (string-match-p "may be missing.*\n.*not known"
                              (ipynb-test-output 1)))
      (should (equal (ipynb-test-output 2) ""))
      (should (equal (ipynb-server-test-value "runs") "1")))))

(ert-deftest ipynb-server-stops-waiting-and-comes-back-to-a-busy-kernel ()
  (ipynb-server-test-with-proxy '("x = 3\nprint(1, flush=True)\nimport time; time.sleep(600)")
    (ipynb-connect-server url ipynb-server-test-token)
    (ipynb-run-all)
    (ipynb-test-wait (equal (ipynb-test-output 1) "1\n"))
    (ipynb-server-test-await "keeps trying" (ipynb-server-test-cut 'cut))
    (ipynb-interrupt)
    (should-not (ipynb-busy-p))
    (setq ipynb-server-test-flow t)
    (ipynb-reconnect)
    (ipynb-test-wait (eq (ipynb-kernel--state (ipynb-run--current-kernel)) 'busy))
    (ipynb-interrupt)
    (should (equal (ipynb-server-test-value "x") "3"))
    ;; It ends while Emacs is away.
    (let ((path (ipynb-server--hosted-path (ipynb-run--current-kernel))))
      (ipynb-run--leave-kernel ipynb-text--notebook)
      (ipynb-server-test-ask "DELETE" path))
    (ipynb-test-says "starting a new one"
      (should (equal (ipynb-server-test-value "'x' in dir()") "False")))))

(ert-deftest ipynb-server-reattaches-in-a-new-emacs-and-leaks-no-token ()
  (ipynb-server-test-with-proxy '("x = globals().get('x', 0) + 1\nx")
    (let ((ipynb-links-file (expand-file-name "state/links.eld"))
          (port (url-port (url-generic-parse-url url))))
      (ipynb-test-write
       "authinfo"
       (format "machine 127.0.0.1 port %d login lab password %s\n"
               port ipynb-server-test-token))
      (let ((other (start-process
                    "emacs" (generate-new-buffer "other")
                    (ipynb-test-emacs) "-Q" "--batch" "-L"
                    (ipynb-test-file "lisp")
                    "-l" "ipynb-mode" "--eval"
                    (prin1-to-string
                     `(progn (setq load-path ',load-path
                                   ipynb-links-file ,ipynb-links-file
                                   auth-sources
                                   '(,(expand-file-name "authinfo")))
                             (find-file "x.ipynb")
                             (ipynb-connect-server ,url)
                             (ipynb-run-all)
                             (while (ipynb-busy-p)
                               (accept-process-output nil 0.01))
                             (princ (ipynb-cell-output-text)))))))
        (ipynb-test-wait (not (process-live-p other)))
        (should (string-prefix-p "1\n" (ipynb-test-buffer-text
                                        (process-buffer other)))))
      (ipynb-test-says "needs a token" (ipynb-test-run-all))
      (cl-letf (((symbol-function 'read-passwd)
                 (lambda (&rest _) ipynb-server-test-token)))
        (ipynb-run-all t)
        (ipynb-test-wait (equal (ipynb-test-output 1) "2\n")))
      (dolist (text (list (ipynb-test-save)
                          (ipynb-test-bytes ipynb-links-file)
                          (ipynb-test-buffer-text "*Messages*")
                          (format "%S" (mapcar #'process-name
                                               (process-list)))))
        (should-not (string-search ipynb-server-test-token text)))
      (ipynb-disconnect)
      (should-not (ipynb-server--read-links))
      (should (equal (ipynb-server-test-value "'x' in dir()")
                     "False")))))

;;;; Trouble

(ert-deftest ipynb-server-names-each-trouble-and-keeps-the-former-kernel ()
  (ipynb-server-test-with-proxy '("x = 7")
    (ipynb-test-run-all)
    (pcase-dolist (`(,words . ,arguments)
                   `(("refused the token" ,url "wrong")
                     ("it is not running"
                      ,(format "127.0.0.1:%d"
                               (car (ipynb-module--pick-ports))))
                     ("no Jupyter server" ,(concat url "nothing/")
                      ,ipynb-server-test-token)
                     ("no longer on the server" ,url
                      ,ipynb-server-test-token
                      ,(string-join '("0" "1" "2" "3" "4") "-"))))
      (ert-with-message-capture messages
        (apply #'ipynb-connect-server arguments)
        (should (string-search "starting" (ipynb-draw--mode-line)))
        (ipynb-test-wait (string-search words messages)))
      (should (equal (ipynb-server-test-value "x") "7")))
    (let ((pid (ipynb-test-kernel-pid)))
      (ipynb-server-test-connect url)
      (ipynb-test-wait (not (ipynb-test-alive-p pid))))
    (should (string-search
             "died" (ipynb-server-test-value "import os; os._exit(1)")))
    (should (equal (ipynb-server-test-value "1 + 1") "2"))
    (ipynb-server-test-cut 'cut)
    (ipynb-server-test-ask "DELETE"
                           (ipynb-server--hosted-path (ipynb-run--current-kernel)))
    (ert-with-message-capture messages
      (setq ipynb-server-test-flow t)
      (ipynb-test-wait (string-search "no longer on the server"
                                      messages)))
    (should (equal (ipynb-server-test-value "2 + 2") "4"))
    (ipynb-test-visit (ipynb-test-json '("1") :kernel "julia-1"
                                       :language "julia") "j.ipynb")
    (ipynb-connect-server url)
    (ipynb-test-says "No kernel named julia-1" (ipynb-test-run-all))))

(ert-deftest ipynb-server-verifies-certificates ()
  (ipynb-test-with '("")
    (ipynb-test-call "openssl" "req" "-x509" "-newkey" "rsa:2048" "-nodes" "-keyout" "key" "-out"
                     "cert"
                     "-subj" "/CN=test" "-addext" "subjectAltName=DNS:localhost")
    (let* ((server (ipynb-server-test-start "jupyter_server" "--allow-root"
                                            "--IdentityProvider.token="
                                            (concat "--certfile=" (expand-file-name "cert"))
                                            (concat "--keyfile=" (expand-file-name "key"))))
           (trusted (list (expand-file-name "cert")))
           (auth-sources nil))
      (unwind-protect
          (progn
            (pcase-dolist (`(,host . ,files)
                           `(("localhost" . ,gnutls-trustfiles) ("127.0.0.1" . ,trusted)))
              (let ((gnutls-trustfiles files))
                (ert-with-message-capture messages
                  (ipynb-connect-server (format "https://%s:%d" host (cdr server)))
                  (ipynb-test-wait (string-search "certificate is not trusted" messages)))))
            (let ((gnutls-trustfiles trusted))
              (ipynb-server-test-connect (format "https://localhost:%d/lab" (cdr server)))
              (should (equal (ipynb-server-test-value "6 * 7") "42"))))
        (ipynb-server-test-stop server)))))

(ert-deftest ipynb-server-runs-on-a-kernel-gateway ()
  (let ((server (ipynb-server-test-start "kernel_gateway"))
        (process-environment (cons "KERNEL_USERNAME=me" process-environment)))
    (unwind-protect
        (ipynb-test-with '("print(1, flush=True)\nimport time; time.sleep(600)")
          (ipynb-connect-server (format "127.0.0.1:%d" (cdr server)) "wrong")
          (ipynb-test-says "refused the token" (ipynb-test-run-all))
          (cl-letf (((symbol-function 'completing-read)
                     (lambda (&rest arguments) (nth 6 arguments))))
            (ipynb-server-test-connect (format "127.0.0.1:%d" (cdr server)) ipynb-server-test-token
                                       t))
          (ipynb-run-all)
          (ipynb-test-wait (equal (ipynb-test-output 1) "1\n"))
          (ipynb-interrupt)
          (ipynb-test-wait (not (ipynb-busy-p)))
          (should (equal (ipynb-server-test-value "import os; os.environ['KERNEL_USERNAME']")
                         "'me'"))
          (ipynb-restart)
          (should (equal (ipynb-server-test-value "'os' in dir()") "False")))
      (ipynb-server-test-stop server))))

(ert-deftest ipynb-server-shuts-a-kernel-down-just-before-emacs-exits ()
  (ipynb-server-test-tidily
    (ipynb-test-with '("6 * 7")
      (should (equal (ipynb-test-other-emacs
                      `(progn (setq load-path ',load-path ipynb-links-file nil)
                              (find-file "x.ipynb")
                              (ipynb-connect-server ,(ipynb-server-test-url))
                              (ipynb-run-all)
                              (while (ipynb-busy-p) (accept-process-output nil 0.01))
                              (princ (ipynb-cell-output-text))
                              (ipynb-shutdown)))
                     '(0 . "42\n")))
      (ipynb-test-wait (not (ipynb-server-test-ask "GET" "kernels"))))))

;;; ipynb-server-test.el ends here
