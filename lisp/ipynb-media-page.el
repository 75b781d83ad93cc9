;;; ipynb-media-page.el --- A page in the browser  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Each page has a browser context to itself, so that one which loops or crashes
;; takes no other along.  It shows a document that Emacs gives it, at an address
;; that no server has.  Every request that it makes is held until its owner answers.

;;; Code:

(require 'mailcap)
(require 'ipynb-media-browser)

(defconst ipynb-media--origin "http://ipynb.localhost/"
  "The address of every page.")

(cl-defstruct (ipynb-media--page (:constructor ipynb-media--page-create) (:copier nil))
  "A tab of the browser."
  context target session
  (online nil :documentation "Whether it can reach the network.")
  (owner #'ignore :documentation "A function of an event's name and its parameters.
Besides the protocol's there are \"said\", and \"lost\" with the reason.")
  (waiting nil :documentation "The requests that wait for SESSION, last first.")
  (document nil :documentation "(ADDRESS POLICY HTML) for what it is to load.")
  (closed nil))

(defvar ipynb-media--pages nil
  "The pages that are open.")

(defun ipynb-media--page-do (page method parameters &optional callback body)
  "Have PAGE do METHOD, with PARAMETERS, CALLBACK and BODY.
Those are as for `ipynb-media--ask'."
  (cond ((ipynb-media--page-closed page))
        ((ipynb-media--page-session page)
         (ipynb-media--ask (ipynb-media--page-session page) method parameters callback body))
        (t (push (list method parameters callback body) (ipynb-media--page-waiting page)))))

(defun ipynb-media--close-page (page &optional reason)
  "Close PAGE.  If there is a REASON, tell it to the owner."
  (unless (cl-shiftf (ipynb-media--page-closed page) t)
    (setq ipynb-media--pages (delq page ipynb-media--pages))
    (when (ipynb-media--page-session page)
      (ipynb-media--listen (ipynb-media--page-session page) nil))
    (when (and ipynb-media--browser (ipynb-media--page-context page))
      (ipynb-media--ask nil "Target.disposeBrowserContext"
                        (list :browserContextId (ipynb-media--page-context page))))
    (when reason (funcall (ipynb-media--page-owner page) "lost" reason))))

(defun ipynb-media--close-pages (reason)
  "Close all pages, for REASON."
  (dolist (page (copy-sequence ipynb-media--pages)) (ipynb-media--close-page page reason)))

(add-hook 'ipynb-media--browser-ended-functions #'ipynb-media--close-pages)

;;;; Requests

(defun ipynb-media--answer (page request body &optional name policy)
  "Answer the REQUEST of PAGE with BODY, as for `ipynb-media--ask'; nil refuses it.
NAME is a file name that tells its type.  POLICY says what it may do."
  (let-alist request
    (if (not body)
        ;; This reason leaves the page as it is, where another would show an error.
        (ipynb-media--page-do page "Fetch.failRequest"
                              (list :requestId .requestId :errorReason "Aborted"))
      (ipynb-media--page-do
       page "Fetch.fulfillRequest"
       (list :requestId .requestId :responseCode 200 :responseHeaders
             (vconcat
              (cl-loop for (header value)
                       on (list "Content-Type"
                                (concat (pcase .resourceType
                                          ("Script" "text/javascript") ("Stylesheet" "text/css")
                                          (_ (or (mailcap-file-name-to-mime-type (or name ""))
                                                 "application/octet-stream")))
                                        "; charset=utf-8")
                                "Access-Control-Allow-Origin" "*" "Content-Security-Policy" policy)
                       by #'cddr when value collect (list :name header :value value))))
       nil body))))

(defun ipynb-media--page-hear (page method parameters)
  "Act on the event METHOD, with PARAMETERS, of PAGE."
  (let-alist parameters
    (pcase method
      ("hung" (ipynb-media--close-page page "Its script does not end"))
      ((or "Inspector.targetCrashed" "Inspector.detached")
       (ipynb-media--close-page page "Its page has crashed"))
      ("Page.javascriptDialogOpening"
       (ipynb-media--page-do page "Page.handleJavaScriptDialog"
                             (list :accept (if (equal .type "beforeunload") t :false))))
      ("Runtime.bindingCalled"
       (funcall (ipynb-media--page-owner page) "said"
                (ignore-error json-error (json-parse-string .payload :object-type 'alist))))
      ((and "Fetch.requestPaused" (guard (equal .resourceType "Document"))
            (guard (equal .frameId (ipynb-media--page-target page))))
       (pcase-let ((`(,address ,policy ,html) (ipynb-media--page-document page)))
         (when (equal .request.url address) (setf (ipynb-media--page-document page) nil))
         (ipynb-media--answer page parameters (and (equal .request.url address) html) "x.html"
                              policy)))
      (_ (funcall (ipynb-media--page-owner page) method parameters)))))

(defvar ipynb-media--documents 0
  "How many documents have been loaded.")

(defun ipynb-media--page-load (page html &optional policy)
  "Have PAGE show HTML, under the content security POLICY.
Return the number by which this document will know itself."
  (let ((address (format "%s?%d" ipynb-media--origin (cl-incf ipynb-media--documents))))
    (setf (ipynb-media--page-document page) (list address policy html))
    (ipynb-media--page-do page "Page.setWebLifecycleState" '(:state "active"))
    ;; Chromium crashes if a page that is given the focus goes to another site.
    (ipynb-media--page-do page "Page.navigate" (list :url address)
                          (lambda (&rest _) (ipynb-media--thaw-page page)))
    ipynb-media--documents))

(defun ipynb-media--thaw-page (page)
  "Let PAGE run and paint, as if it were in sight."
  (ipynb-media--page-do page "Page.setWebLifecycleState" '(:state "active"))
  (ipynb-media--page-do page "Emulation.setFocusEmulationEnabled" '(:enabled t)))

(defun ipynb-media--freeze-page (page)
  "Stop the timers and the painting of PAGE."
  (ipynb-media--page-do page "Emulation.setFocusEmulationEnabled" '(:enabled :false))
  (ipynb-media--page-do page "Page.setWebLifecycleState" '(:state "frozen"))
  ;; Only a page whose script has ended can answer this.
  (ipynb-media--page-evaluate page "0"))

(defun ipynb-media--page-evaluate (page code &optional callback)
  "Have PAGE run the JavaScript CODE, and await its value.
CALLBACK gets that, and the reason if it failed."
  (ipynb-media--page-do
   page "Runtime.evaluate" (list :expression code :awaitPromise t :returnByValue t)
   (lambda (result failure)
     (let-alist result
       (when callback
         (funcall callback .result.value
                  (or failure
                      (and .exceptionDetails
                           (car (string-lines (or .exceptionDetails.exception.description
                                                  .exceptionDetails.text)))))))))))

;;;; Opening

(defun ipynb-media--proxy ()
  "Return the parameters that give a browser context the user's way to the network."
  (let ((named (lambda (&rest names)
                 (seq-find (lambda (value) (length> value 0)) (mapcar #'getenv names)))))
    (list :proxyServer (string-trim-right (or (funcall named "https_proxy" "HTTPS_PROXY"
                                                       "http_proxy" "HTTP_PROXY")
                                              "direct://")
                                          "\\b/")
          :proxyBypassList (or (funcall named "no_proxy" "NO_PROXY") ""))))

(defun ipynb-media--attach-page (page session)
  "Make SESSION that of PAGE, and send what has waited for it."
  (ipynb-media--listen session (apply-partially #'ipynb-media--page-hear page))
  (dolist (method '("Inspector.enable" "Page.enable" "Runtime.enable" "Fetch.enable"))
    (ipynb-media--ask session method nil))
  ;; A document that is loaded before this is answered could not speak to Emacs.
  (ipynb-media--ask session "Runtime.addBinding" '(:name "ipynbSay")
                    (lambda (&rest _)
                      (setf (ipynb-media--page-session page) session)
                      (dolist (request (nreverse (cl-shiftf (ipynb-media--page-waiting page) nil)))
                        (apply #'ipynb-media--page-do page request)))))

(defun ipynb-media--open-page (online owner)
  "Return a new page for OWNER, which can reach the network if ONLINE."
  (let ((page (ipynb-media--page-create :online online :owner owner)))
    (cl-flet ((step (method parameters then)
                (ipynb-media--ask nil method parameters
                                  (lambda (result failure)
                                    (if failure
                                        (ipynb-media--close-page page failure)
                                      (funcall then (cdar result)))))))
      (step "Target.createBrowserContext" (and online (ipynb-media--proxy))
            (lambda (context)
              (if (ipynb-media--page-closed page)
                  (ipynb-media--ask nil "Target.disposeBrowserContext"
                                    (list :browserContextId context))
                (setf (ipynb-media--page-context page) context)
                (ipynb-media--ask nil "Browser.setDownloadBehavior"
                                  (list :behavior "deny" :browserContextId context))
                (step "Target.createTarget" (list :url "about:blank" :browserContextId context)
                      (lambda (target)
                        (setf (ipynb-media--page-target page) target)
                        (step "Target.attachToTarget" (list :targetId target :flatten t)
                              (apply-partially #'ipynb-media--attach-page page))))))))
    (push page ipynb-media--pages)
    page))

(provide 'ipynb-media-page)
;;; ipynb-media-page.el ends here
