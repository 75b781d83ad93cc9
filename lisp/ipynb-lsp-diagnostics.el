;;; ipynb-lsp-diagnostics.el --- Diagnostics from a language server  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A server's reports are tied to the notebook's text as they come, so that
;; they stay in place while cells change, and are shown through Flymake.
;; Those that are true only of the projection are dropped.

;;; Code:

(require 'flymake)
(require 'ipynb-lsp)
(require 'ipynb-lsp-artefact)
(require 'ipynb-lsp-format)
(require 'ipynb-lsp-internals)
(require 'ipynb-lsp-notebook)
(require 'ipynb-lsp-place)
(require 'ipynb-lsp-python)
(require 'ipynb-lsp-reformat)
(require 'ipynb-lsp-servers)
(require 'ipynb-lsp-shadow)
(require 'ipynb-lsp-wire)
(require 'ipynb-module)
(require 'ipynb-text)

(cl-defstruct (ipynb-lsp--report (:constructor ipynb-lsp--report-create) (:copier nil))
  "A diagnostic, between two markers in the notebook."
  start end diagnostic
  (length nil :documentation "How far apart the markers were put.")
  (origin nil :documentation "Its document, and the fingerprint of that when it came."))

(defvar-local ipynb-lsp--flymake-report nil
  "The function to which Flymake wants diagnostics reported.")

(defvar-local ipynb-lsp--shown nil
  "An alist of the reports that this buffer shows, and Flymake's form of each.")

(defvar-local ipynb-lsp--pushes nil
  "In a shadow, the latest diagnostics that came unasked, as an alist.
Each element is ((DOCUMENT . TOKEN) DIAGNOSTICS FINGERPRINT).")

(defun ipynb-lsp--report-text (diagnostic)
  "Return the text that Flymake shows for DIAGNOSTIC."
  (cl-destructuring-bind (&key source code message &allow-other-keys) diagnostic
    (concat source (and code (format " [%s]" code)) (and (or source code) ": ") message)))

(defun ipynb-lsp--make-report (shadow diagnostic old)
  "Return the report for DIAGNOSTIC of SHADOW, from OLD if it is there; or nil."
  (when-let* ((region (ipynb-lsp--region shadow (plist-get diagnostic :range)
                                         (ipynb-lsp--named-trait (plist-get diagnostic :source)
                                                                 :report-columns)))
              ((not (ipynb-lsp--false-report-p shadow diagnostic region))))
    (pcase-let ((`(,start . ,end)
                 (save-excursion
                   (goto-char (car region))
                   (cond ((< (point) (cdr region)) region)
                         ((not (eolp)) (cons (point) (pos-eol)))
                         ((not (bolp)) (cons (1- (point)) (point)))
                         (t (cons (point) (1+ (point))))))))
      (let ((report (or (seq-find (lambda (report)
                                    (and (= (ipynb-lsp--report-start report) start)
                                         (= (ipynb-lsp--report-end report) end)
                                         (equal
                                          (ipynb-lsp--report-text
                                           (ipynb-lsp--report-diagnostic report))
                                          (ipynb-lsp--report-text diagnostic))))
                                  old)
                        (ipynb-lsp--report-create :start (copy-marker start t)
                                                  :end (copy-marker end)))))
        (setf (ipynb-lsp--report-diagnostic report) diagnostic
              (ipynb-lsp--report-length report) (- end start))
        report))))

(defun ipynb-lsp--fingerprint (shadow document)
  "Return a hash of the text of SHADOW's DOCUMENT: a handle, or nil."
  (ipynb-text--with-notebook (ipynb-lsp--shadow-notebook shadow)
    (ipynb-lsp--sync-shadows ipynb-text--notebook)
    (if-let* ((cell (and document (ipynb-text--find-cell document))))
        (sha1 (encode-coding-string (ipynb-text--source cell) 'utf-8-emacs-unix))
      (buffer-hash (ipynb-lsp--shadow-buffer shadow)))))

(defun ipynb-lsp--take-diagnostics (shadow document diagnostics &optional channel)
  "Make DIAGNOSTICS, in SHADOW's lines, those of its DOCUMENT: a handle, or nil.
They replace only those that came by the same CHANNEL."
  (ipynb-text--with-notebook (ipynb-lsp--shadow-notebook shadow)
    (ipynb-lsp--sync-shadows ipynb-text--notebook)
    (when (memq shadow ipynb-lsp--shadows)
      ;; What comes by two channels is one report.
      (let ((old (cl-loop for (key . reports) in (ipynb-lsp--shadow-reports shadow)
                          when (equal (car key) document) append reports))
            (origin (cons document (ipynb-lsp--fingerprint shadow document))))
        (setf (alist-get (cons document channel) (ipynb-lsp--shadow-reports shadow) nil nil #'equal)
              (seq-keep (lambda (diagnostic)
                          (when-let* ((report (ipynb-lsp--make-report shadow diagnostic old)))
                            (setf (ipynb-lsp--report-origin report) origin)
                            report))
                        diagnostics)))
      (ipynb-text--in-each-buffer ipynb-text--notebook #'ipynb-lsp--show-reports))))

(defun ipynb-lsp--shadow-live-reports (shadow)
  "Return the reports of SHADOW whose text is still code of its."
  (seq-filter (lambda (report)
                (and (< (ipynb-lsp--report-start report) (ipynb-lsp--report-end report))
                     (ipynb-lsp--to-shadow shadow
                                           (marker-position (ipynb-lsp--report-start report)))))
              (seq-uniq (seq-mapcat #'cdr (ipynb-lsp--shadow-reports shadow)) #'eq)))

;;;; Flymake

(defun ipynb-lsp--flymake-diagnostic (report)
  "Return Flymake's form of REPORT, for the current buffer."
  (let ((diagnostic (ipynb-lsp--report-diagnostic report)))
    (flymake-make-diagnostic
     (current-buffer) (marker-position (ipynb-lsp--report-start report))
     (marker-position (ipynb-lsp--report-end report))
     (pcase (plist-get diagnostic :severity)
       ((or 'nil 1) 'eglot-error) (2 'eglot-warning) (_ 'eglot-note))
     ;; Flymake 1.4 has a column for each part.
     (if (fboundp 'flymake-diagnostic-origin)
         (mapcar (apply-partially #'plist-get diagnostic) '(:source :code :message))
       (ipynb-lsp--report-text diagnostic))
     ;; Eglot takes the bounds for code actions from diagnostics with this.
     `((eglot-lsp-diag . ,diagnostic))
     (when-let* ((faces (seq-keep (lambda (tag)
                                    (pcase tag
                                      (1 'eglot-diagnostic-tag-unnecessary-face)
                                      (2 'eglot-diagnostic-tag-deprecated-face)))
                                  (plist-get diagnostic :tags))))
       `((face . ,faces))))))

(defun ipynb-lsp--in-place-p (report diagnostic)
  "Whether Flymake's DIAGNOSTIC, which has no markers, is still where REPORT is."
  (and (= (ipynb-lsp--report-start report) (flymake-diagnostic-beg diagnostic))
       (= (ipynb-lsp--report-end report) (flymake-diagnostic-end diagnostic))))

(defun ipynb-lsp--show-reports ()
  "Give Flymake what has changed among the reports for the current buffer."
  (when (and ipynb-lsp--flymake-report flymake-mode)
    (ipynb-lsp--sync-shadows ipynb-text--notebook)
    (let* ((cell (and (buffer-base-buffer) (cons (point-min) (point-max))))
           (wanted (seq-filter (lambda (report)
                                 (or (not cell)
                                     (<= (car cell) (ipynb-lsp--report-start report) (cdr cell))))
                               (mapcan #'ipynb-lsp--shadow-live-reports
                                       (ipynb-lsp--notebook-shadows))))
           (drawn (without-restriction (flymake-diagnostics)))
           (kept (seq-filter (lambda (entry)
                               (and (memq (car entry) wanted) (memq (cdr entry) drawn)
                                    (ipynb-lsp--in-place-p (car entry) (cdr entry))))
                             ipynb-lsp--shown))
           (changed (seq-remove (lambda (report) (assq report kept))
                                (append wanted (mapcar #'car ipynb-lsp--shown))))
           (start (if changed (apply #'min (mapcar #'ipynb-lsp--report-start changed)) 1))
           (end (if changed (apply #'max (mapcar #'ipynb-lsp--report-end changed)) 1))
           ;; Flymake drops all that meets the region, so that is given again.
           (again (seq-filter (lambda (report)
                                (and (< (ipynb-lsp--report-start report) end)
                                     (> (ipynb-lsp--report-end report) start)))
                              wanted))
           (fresh (mapcar (lambda (report) (cons report (ipynb-lsp--flymake-diagnostic report)))
                          again)))
      (setq ipynb-lsp--shown
            (append fresh (seq-remove (lambda (entry) (memq (car entry) again)) kept)))
      (without-restriction
        (funcall ipynb-lsp--flymake-report (mapcar #'cdr fresh)
                 :region (cons start (max start end)))))))

(defun ipynb-lsp--flymake-backend (report &rest _)
  "Have the language server's diagnostics passed to REPORT, now and as they come."
  (setq ipynb-lsp--flymake-report report)
  (ipynb-lsp--show-reports))

;; Emacs 31 runs no other backend in a file that is not trusted.  This one
;; only shows what a server, which the user has started, has said.
(function-put 'ipynb-lsp--flymake-backend 'flymake-always-safe t)

;;;; Pushed, streamed and pulled

(defun ipynb-lsp--place-pushed (shadow key diagnostics)
  "Take the DIAGNOSTICS that came for KEY, as in SHADOW's `ipynb-lsp--pushes'."
  (let ((line (if (car key) (ipynb-lsp--place-line (cons shadow (car key))) 0)))
    (ipynb-lsp--take-diagnostics shadow (car key)
                                 (and line (ipynb-lsp--shift-lines diagnostics line)) (cdr key))))

(defun ipynb-lsp--take-pushed (uri diagnostics &optional token unchanged)
  "If URI is a shadow's or a cell's, take its DIAGNOSTICS and return non-nil.
TOKEN tells the servers behind a multiplexer apart.  UNCHANGED means that
the diagnostics are the same as when TOKEN last came."
  (pcase (or (ipynb-lsp--uri-place uri) (list (ipynb-lsp--uri-shadow uri)))
    (`(nil) (or (string-search ipynb-lsp--format-infix uri) (ipynb-module--uri-cell uri)
                ;; The server's last word on a shadow that has gone.
                (and (string-match-p "\\.ipynb\\(?:\\.[0-9]+\\)?\\.[^./]+\\'" uri)
                     (not (file-exists-p (eglot-uri-to-path uri))))))
    ;; The merged document of a notebook that the server has was only lent.
    (`(,(pred ipynb-lsp--shadow-wire)) t)
    (`(,shadow . ,handle)
     (setf (ipynb-lsp--shadow-pushed shadow) t)
     (unless (ipynb-lsp--pulls-p shadow)
       (cl-callf2 cl-remove 'pulled (ipynb-lsp--shadow-reports shadow) :key #'cdar))
     (let ((key (cons handle token))
           (fingerprint (ipynb-lsp--fingerprint shadow handle)))
       (ipynb-lsp--in-shadow shadow
         (when unchanged (setq diagnostics (cadr (assoc key ipynb-lsp--pushes))))
         (setf (alist-get key ipynb-lsp--pushes nil nil #'equal) (list diagnostics fingerprint)))
       (ipynb-lsp--place-pushed shadow key diagnostics))
     t)))

(defun ipynb-lsp--restore-reports (shadow)
  "Put back SHADOW's reports whose text was deleted, if it is all as it was.
The server sees no change then, and says nothing."
  (pcase-dolist (`(,key . ,reports) (copy-alist (ipynb-lsp--shadow-reports shadow)))
    (when-let* (((seq-some (lambda (report)
                             (/= (- (ipynb-lsp--report-end report) (ipynb-lsp--report-start report))
                                 (ipynb-lsp--report-length report)))
                           reports))
                (last (cdr (assoc key (ipynb-lsp--in-shadow shadow ipynb-lsp--pushes))))
                ((equal (cadr last) (ipynb-lsp--fingerprint shadow (car key)))))
      (ipynb-lsp--place-pushed shadow key (car last)))))

(cl-defmethod eglot-handle-notification :around
  (_server (_method (eql textDocument/publishDiagnostics))
           &key uri diagnostics &allow-other-keys)
  "If URI is a shadow's or a cell's, show the DIAGNOSTICS in its notebook."
  (unless (ipynb-lsp--take-pushed uri diagnostics) (cl-call-next-method)))

(cl-defmethod eglot-handle-notification :around
  (_server (_method (eql $/streamDiagnostics)) &key uri diagnostics token kind &allow-other-keys)
  "If URI is a shadow's or a cell's, show TOKEN's DIAGNOSTICS in its notebook.
KIND may say that they have not changed."
  (unless (ipynb-lsp--take-pushed uri diagnostics token (equal kind "unchanged"))
    (cl-call-next-method)))

(defun ipynb-lsp--pulls-p (shadow)
  "Whether SHADOW's server has diagnostics that must be asked for.
One that has been told that Eglot will ask may send some and keep others."
  (and (ipynb-lsp--shadow-can shadow :diagnosticProvider)
       (or (not (ipynb-lsp--shadow-pushed shadow))
           (and (not (ipynb-lsp--shadow-wire shadow))
                (plist-get (plist-get (eglot-client-capabilities (ipynb-lsp--shadow-server shadow))
                                      :textDocument)
                           :diagnostic)))))

(defun ipynb-lsp--pull-document (shadow document)
  "Ask SHADOW's server for the diagnostics of its DOCUMENT."
  (let ((tick (ipynb-lsp--shadow-tick shadow))
        (handle (cdr (ipynb-lsp--uri-place (plist-get document :uri)))))
    (cl-flet ((current-p ()
                ;; After a change, another request follows.
                (and (memq shadow ipynb-lsp--shadows)
                     (eq tick (buffer-chars-modified-tick
                               (ipynb-text--notebook-buffer (ipynb-lsp--shadow-notebook shadow))))
                     (ipynb-lsp--pulls-p shadow))))
      (jsonrpc-async-request
       (ipynb-lsp--shadow-server shadow) :textDocument/diagnostic (list :textDocument document)
       :timeout nil
       :error-fn (lambda (error)
                   (when (and (eq (plist-get (plist-get error :data) :retriggerRequest) t)
                              (current-p))
                     (ipynb-lsp--pull-document shadow document)))
       :success-fn (lambda (answer)
                     (when (and (equal (plist-get answer :kind) "full") (current-p))
                       (ipynb-lsp--take-diagnostics shadow handle (plist-get answer :items)
                                                    'pulled)))))))

(defun ipynb-lsp--pull-diagnostics (shadow)
  "Ask the server for SHADOW's diagnostics, if it does not send them unasked."
  (when (ipynb-lsp--pulls-p shadow)
    (dolist (document (ipynb-lsp--shadow-documents shadow))
      (ipynb-lsp--pull-document shadow document))))

(defun ipynb-lsp--redirect-pull (ask server method &rest arguments)
  "Call ASK with SERVER, METHOD and ARGUMENTS, unless a shadow is to be checked.
Eglot asks about every buffer when one has changed."
  (if-let* (((eq method :textDocument/diagnostic))
            (shadow (ipynb-lsp--buffer-shadow (current-buffer))))
      (ipynb-lsp--pull-diagnostics shadow)
    (apply ask server method arguments)))

(ipynb-lsp--eglot-advise 'ask #'ipynb-lsp--redirect-pull)

;;;; Code actions

(defun ipynb-lsp--report-fresh-p (shadow report)
  "Whether SHADOW's REPORT is of the text that its document has now.
An older one may carry a fix for lines that have moved."
  (pcase-let ((`(,document . ,fingerprint) (ipynb-lsp--report-origin report)))
    (equal fingerprint (ipynb-lsp--fingerprint shadow document))))

(defun ipynb-lsp--current-diagnostic (shadow report)
  "Return the diagnostic of SHADOW's REPORT, on the line where that is now.
A server that takes notebooks says nothing new of a cell that only moved."
  (let ((diagnostic (ipynb-lsp--report-diagnostic report))
        (start (marker-position (ipynb-lsp--report-start report))))
    (cl-flet ((line (range) (plist-get (plist-get range :start) :line)))
      (ipynb-lsp--shift-lines diagnostic (- (line (ipynb-lsp--range shadow start start))
                                            (line (plist-get diagnostic :range)))))))

(defun ipynb-lsp--add-diagnostics (_server method parameters)
  "Return PARAMETERS, with a shadow's diagnostics if METHOD asks for actions."
  (if-let* (((eq method :textDocument/codeAction))
            (shadow (ipynb-lsp--uri-shadow (plist-get (plist-get parameters :textDocument) :uri)))
            (region (ipynb-lsp--region shadow (plist-get parameters :range))))
      (plist-put (copy-sequence parameters) :context
                 (plist-put (copy-sequence (plist-get parameters :context)) :diagnostics
                            (cl-loop for report in (ipynb-lsp--shadow-live-reports shadow)
                                     when (and (<= (ipynb-lsp--report-start report) (cdr region))
                                               (>= (ipynb-lsp--report-end report) (car region))
                                               (ipynb-lsp--report-fresh-p shadow report))
                                     vconcat (list (ipynb-lsp--current-diagnostic shadow report)))))
    parameters))

(add-hook 'ipynb-lsp--outgoing-functions #'ipynb-lsp--add-diagnostics)

(provide 'ipynb-lsp-diagnostics)
;;; ipynb-lsp-diagnostics.el ends here
