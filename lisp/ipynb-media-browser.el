;;; ipynb-media-browser.el --- The headless browser, and its protocol  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; One Chromium serves all notebooks.  It speaks the DevTools protocol on a pair
;; of pipes, so it has no port, and it ends when Emacs's end of them closes.  It
;; has a new profile, and a proxy that does not exist: only a page that is given
;; another can reach the network.
;;
;; Emacs writes slowly to a pipe that is full, and waits meanwhile.  So it writes
;; only short lines, to a shell that sends long texts on from files.

;;; Code:

(require 'cl-lib)
(require 'let-alist)
(require 'subr-x)

(defcustom ipynb-browser-program 'auto
  "The Chromium, or relative of it, that draws charts and formulas.
`auto' takes the first that is installed; nil means that there is none."
  :type '(choice (const auto) (const :tag "None" nil) file)
  :risky t
  :group 'ipynb
  :package-version '(ipynb-mode . "0.2.0"))

(defcustom ipynb-browser-idle-seconds 120
  "After how many seconds without work the browser ends."
  :type 'number
  :group 'ipynb
  :package-version '(ipynb-mode . "0.2.0"))

(defcustom ipynb-browser-timeout 20
  "How many seconds the browser, or a page in it, may take to answer."
  :type 'number
  :group 'ipynb
  :package-version '(ipynb-mode . "0.2.0"))

(defconst ipynb-media--browser-names
  `("chromium-headless-shell" "chrome-headless-shell" "chromium" "chromium-browser"
    "google-chrome-stable" "google-chrome" "microsoft-edge" "brave-browser" "brave" "vivaldi"
    ,@(mapcar (lambda (name) (format "/Applications/%s.app/Contents/MacOS/%s" name name))
              '("Chromium" "Google Chrome" "Microsoft Edge" "Brave Browser")))
  "The programs that are tried as the browser.")

(defconst ipynb-media--browser-flags
  '("--headless" "--remote-debugging-pipe" "--no-first-run" "--no-default-browser-check"
    "--no-startup-window" "--proxy-server=nowhere.invalid:1" "--proxy-bypass-list=<-loopback>"
    "--host-resolver-rules=MAP *.invalid ~NOTFOUND"
    "--force-webrtc-ip-handling-policy=disable_non_proxied_udp"
    "--disable-background-networking" "--disable-component-update" "--disable-sync"
    "--disable-extensions" "--disable-component-extensions-with-background-pages"
    "--disable-default-apps" "--disable-breakpad" "--disable-quic"
    "--password-store=basic" "--use-mock-keychain" "--block-new-web-contents" "--mute-audio"
    "--hide-scrollbars" "--disable-lcd-text" "--force-color-profile=srgb"
    "--disable-backgrounding-occluded-windows" "--disable-renderer-backgrounding"
    "--disable-gpu" "--enable-unsafe-swiftshader"
    "--blink-settings=primaryHoverType=2,availableHoverTypes=2,\
primaryPointerType=4,availablePointerTypes=4"
    "--disable-features=BackForwardCache,IsolateSandboxedIframes,LocalNetworkAccessChecks,\
MediaRouter,OptimizationHints,Translate,SpareRendererForSitePerProcess,PreloadTopChromeWebUI,\
WebUIOmniboxPopup,WebUIOmniboxAimPopup,WebUIOmniboxFullPopup")
  "The arguments of the browser, but for its profile.
The last features would each cost every page a further process.")

(defconst ipynb-media--browser-relay
  "trap '' HUP PIPE
while IFS= read -r line; do
  rest=${line#?}
  case $line in
    .*) printf '%s\\0' \"$rest\" ;;
    +*) printf '%s' \"$rest\" ;;
    f*) cat \"$rest\" ;;
    b*) base64 <\"$rest\" | tr -d '\\n' ;;
    r*) rm -f \"$rest\" ;;
  esac
done 2>/dev/null | {
  \"$@\" 3<&0 4>&1 </dev/null >/dev/null 2>\"$0/log\"
  printf '\\0!%s\\0' \"$(tail -n 20 \"$0/log\")\"
  rm -rf \"$0\"
  kill -TERM -$$
}"
  "The script that runs the browser, given its folder and its command.
The first character of each line says what to send: the end of a message,
a part of one, a file, or a file in base64; or to remove a file.")

(cl-defstruct (ipynb-media--browser (:constructor ipynb-media--browser-create) (:copier nil))
  "The browser that is running."
  process folder timer
  (count 0 :documentation "The last number that a request or a file got.")
  (heard nil :documentation "The pieces of a message that is not whole yet, last first.")
  (used (float-time) :documentation "When it was last asked anything.")
  (pending (make-hash-table) :documentation "(SESSION SECONDS CALLBACK) for each request.")
  (listeners (make-hash-table :test #'equal) :documentation "A function for each session."))

(defvar ipynb-media--browser nil
  "The browser, while it runs.")

(defvar ipynb-media--browser-ended-functions nil
  "Functions to call with the reason when the browser has ended.")

(defun ipynb-media--browser-program ()
  "Return the browser's program on this machine, or nil."
  (let ((default-directory "/"))
    (pcase ipynb-browser-program
      ('auto (seq-some #'executable-find ipynb-media--browser-names))
      ((pred stringp) (executable-find ipynb-browser-program)))))

(defun ipynb-media--sandbox-p ()
  "Whether the browser has its sandbox, which it refuses to root."
  (not (zerop (user-uid))))

;;;; Beginning and ending

(defun ipynb-media--start-browser ()
  "Start the browser, and return it."
  (let* ((program (or (ipynb-media--browser-program) (error "No browser is installed")))
         (folder (make-temp-file "ipynb-browser-" t))
         (default-directory "/")
         (process-environment `(,(concat "TMPDIR=" folder) ,(concat "CHROME_CONFIG_HOME=" folder)
                                "DISPLAY" "WAYLAND_DISPLAY" ,@process-environment))
         (read-process-output-max (ash 1 20))
         (process-adaptive-read-buffering nil)
         (browser (ipynb-media--browser-create :folder folder)))
    (setf (ipynb-media--browser-process browser)
          (make-process
           :name "ipynb-browser" :noquery t :connection-type 'pipe :coding 'binary
           :command `("/bin/sh" "-c" ,ipynb-media--browser-relay ,folder ,program
                      ,@ipynb-media--browser-flags
                      ,@(unless (ipynb-media--sandbox-p) '("--no-sandbox"))
                      ,(concat "--user-data-dir=" folder "/profile"))
           :filter (lambda (_ bytes) (ipynb-media--browser-read browser bytes))
           :sentinel (lambda (&rest _)
                       (when (eq browser ipynb-media--browser)
                         (ipynb-media--end-browser "The browser has ended"))))
          (ipynb-media--browser-timer browser) (run-at-time 1 nil #'ipynb-media--watch-browser))
    (add-hook 'kill-emacs-hook #'ipynb-media--end-browser)
    (setq ipynb-media--browser browser)))

(defun ipynb-media--end-browser (&optional reason)
  "End the browser if it runs; what it has yet to answer fails for REASON."
  (when-let* ((browser (cl-shiftf ipynb-media--browser nil))
              (reason (or reason "The browser was stopped")))
    (cancel-timer (ipynb-media--browser-timer browser))
    (delete-process (ipynb-media--browser-process browser))
    (let ((default-directory "/"))
      (call-process "rm" nil 0 nil "-rf" (ipynb-media--browser-folder browser)))
    (run-hook-with-args 'ipynb-media--browser-ended-functions reason)
    (pcase-dolist (`(,_ ,_ ,callback) (hash-table-values (ipynb-media--browser-pending browser)))
      (when callback (funcall callback nil reason)))))

(defun ipynb-media--watch-browser ()
  "End the browser if it is idle or hangs, and tell each page that hangs."
  (when-let* ((browser ipynb-media--browser)
              (pending (ipynb-media--browser-pending browser)))
    (setf (ipynb-media--browser-timer browser) (run-at-time 1 nil #'ipynb-media--watch-browser))
    ;; Counting these calls, and not seconds, is fair when Emacs was too busy to read.
    (dolist (id (hash-table-keys pending))
      (when-let* ((request (gethash id pending))
                  ((eq browser ipynb-media--browser))
                  ((< (cl-decf (cadr request)) 0)))
        (if (not (car request))
            (ipynb-media--end-browser "The browser does not answer")
          (remhash id pending)
          (ipynb-media--browser-tell browser (car request) "hung" nil))))
    (when (and (eq browser ipynb-media--browser) (hash-table-empty-p pending)
               (> (- (float-time) (ipynb-media--browser-used browser)) ipynb-browser-idle-seconds))
      (ipynb-media--end-browser))))

;;;; Messages

(defun ipynb-media--browser-tell (browser session method parameters)
  "Give the listener of SESSION in BROWSER the event METHOD with PARAMETERS."
  (when-let* ((listener (gethash session (ipynb-media--browser-listeners browser))))
    (funcall listener method parameters)))

(defun ipynb-media--listen (session listener)
  "Have LISTENER called with the name and parameters of each event of SESSION.
The event \"hung\" says that a request has had no answer in time.  A nil
LISTENER forgets the session, with all that it has yet to answer."
  (when-let* ((browser ipynb-media--browser))
    (if listener
        (puthash session listener (ipynb-media--browser-listeners browser))
      (remhash session (ipynb-media--browser-listeners browser))
      (maphash (lambda (id request)
                 (when (equal (car request) session)
                   (remhash id (ipynb-media--browser-pending browser))))
               (ipynb-media--browser-pending browser)))))

(defun ipynb-media--last-words (log)
  "Return why the browser has ended, given the end of its LOG."
  (let ((line (car (seq-filter (lambda (line) (string-match-p "FATAL\\|sandbox\\|not found" line))
                               (string-lines (decode-coding-string log 'utf-8) t)))))
    (concat "The browser has ended"
            (and line (concat ": " (string-limit (string-trim-left line "\\[.*?] *") 200))))))

(defun ipynb-media--browser-hear (browser bytes)
  "Act on the message in BYTES from BROWSER."
  (if (string-prefix-p "!" bytes)
      (ipynb-media--end-browser (ipynb-media--last-words (substring bytes 1)))
    (let-alist (ignore-error json-error
                 (json-parse-string bytes :object-type 'alist :array-type 'list
                                    :null-object nil :false-object nil))
      (cond (.method (ipynb-media--browser-tell browser .sessionId .method .params))
            (.id (let ((callback (nth 2 (gethash .id (ipynb-media--browser-pending browser)))))
                   (remhash .id (ipynb-media--browser-pending browser))
                   (when callback (funcall callback .result .error.message))))))))

(defun ipynb-media--browser-read (browser bytes)
  "Take in some BYTES from BROWSER."
  (let ((start 0) whole)
    (while-let ((end (string-search "\0" bytes start)))
      (push (apply #'concat (nreverse (cons (substring bytes start end)
                                            (cl-shiftf (ipynb-media--browser-heard browser) nil))))
            whole)
      (setq start (1+ end)))
    (push (substring bytes start) (ipynb-media--browser-heard browser))
    (dolist (message (nreverse whole))
      (when (eq browser ipynb-media--browser)
        (with-demoted-errors "Error in drawing a chart: %S"
          (ipynb-media--browser-hear browser message))))))

(defun ipynb-media--browser-spill (browser how text)
  "Return the lines that have the relay of BROWSER send TEXT, as HOW says."
  (let ((file (format "%s/%d" (ipynb-media--browser-folder browser)
                      (cl-incf (ipynb-media--browser-count browser))))
        (coding-system-for-write 'utf-8-unix)
        (file-name-handler-alist nil)
        (write-region-annotate-functions nil)
        (create-lockfiles nil))
    (write-region text nil file nil 'silent)
    (list (concat how file) (concat "r" file))))

(defun ipynb-media--ask (session method parameters &optional callback body)
  "Ask the browser, which is started if need be, to do METHOD in SESSION.
PARAMETERS is a plist, and a nil SESSION means the browser itself.
CALLBACK later gets the result, an alist, and the reason if it failed.
BODY is a further parameter of that name: a text, or (file NAME)."
  (let* ((browser (or ipynb-media--browser (ipynb-media--start-browser)))
         (id (cl-incf (ipynb-media--browser-count browser)))
         (json (json-serialize `( :id ,id ,@(and session (list :sessionId session)) :method ,method
                                  :params (,@parameters ,@(and body '(:body "")))))))
    (setf (ipynb-media--browser-used browser) (float-time))
    (puthash id (list session ipynb-browser-timeout callback)
             (ipynb-media--browser-pending browser))
    ;; If the relay has gone, its sentinel is about to say so.
    (ignore-errors
      (process-send-string
       (ipynb-media--browser-process browser)
       (mapconcat (lambda (line) (concat (encode-coding-string line 'utf-8-unix) "\n"))
                  (cond (body `(,(concat "+" (substring json 0 -3))
                                ,@(if (stringp body)
                                      (ipynb-media--browser-spill browser "b" body)
                                    (list (concat "b" (cadr body))))
                                ".\"}}"))
                        ((length> json 2000) `(,@(ipynb-media--browser-spill browser "f" json) "."))
                        (t (list (concat "." json)))))))))

(provide 'ipynb-media-browser)
;;; ipynb-media-browser.el ends here
