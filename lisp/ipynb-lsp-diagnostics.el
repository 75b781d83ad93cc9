;;; ipynb-lsp-diagnostics.el --- Diagnostics from a language server  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A server's reports on a shadow are shown in the notebook through
;; Flymake, less those that are true only of the projection.

;;; Code:

(require 'flymake)
(require 'ipynb-lsp)

(defconst ipynb--ipython-names '("display" "get_ipython" "In" "Out" "_" "__" "___")
  "Names that IPython defines in every notebook.")

(defvar-local ipynb--flymake-report nil
  "The function to which Flymake wants diagnostics reported.")

(defun ipynb--false-report-p (shadow diagnostic region)
  "Whether DIAGNOSTIC, at REGION of the notebook, is true of SHADOW alone."
  (let ((text (buffer-substring-no-properties (car region) (cdr region)))
        (message (plist-get diagnostic :message)))
    (or (eq (ipynb--lsp-line-kind shadow (plist-get (plist-get diagnostic :range) :start))
            'masked)
        (and (equal (ipynb--shadow-language shadow) "python")
             (string-match-p "[Uu]ndefined\\|not defined" message)
             (string-match "\\`[[:alnum:]_]+" text)
             (member (match-string 0 text) ipynb--ipython-names)))))

(defun ipynb--make-diagnostic (shadow diagnostic)
  "Return Flymake's form of a server's DIAGNOSTIC of SHADOW, or nil to drop it."
  (when-let* ((region (ipynb--lsp-region shadow (plist-get diagnostic :range)))
              ((not (ipynb--false-report-p shadow diagnostic region))))
    (cl-destructuring-bind (&key severity source code message &allow-other-keys)
        diagnostic
      (when (= (car region) (cdr region))
        (setq region (save-excursion
                       (goto-char (car region))
                       (cond ((not (eolp)) (cons (point) (pos-eol)))
                             ((not (bolp)) (cons (1- (point)) (point)))
                             (t (cons (point) (1+ (point))))))))
      (flymake-make-diagnostic
       (current-buffer) (car region) (cdr region)
       (pcase severity ((or 'nil 1) 'eglot-error) (2 'eglot-warning) (_ 'eglot-note))
       (concat source (and code (format " [%s]" code)) (and (or source code) ": ")
               message)))))

(defun ipynb--report-diagnostics ()
  "Give Flymake the current notebook's diagnostics."
  (when ipynb--flymake-report
    (let ((shadow (ipynb--notebook-shadow)))
      (when shadow (ipynb--shadow-sync shadow))
      (without-restriction
        (funcall ipynb--flymake-report
                 (and (ipynb--shadow-server shadow)
                      (seq-keep (lambda (diagnostic)
                                  (ipynb--make-diagnostic shadow diagnostic))
                                (ipynb--shadow-diagnostics shadow)))
                 :region (cons (point-min) (point-max)))))))

(defun ipynb--flymake-backend (report &rest _)
  "Have the language server's diagnostics passed to REPORT, now and as they come."
  (setq ipynb--flymake-report report)
  (ipynb--report-diagnostics))

(cl-defmethod eglot-handle-notification :around
  (_server (_method (eql textDocument/publishDiagnostics))
           &key uri diagnostics &allow-other-keys)
  "If URI is a shadow's, show the DIAGNOSTICS in its notebook."
  (if-let* ((shadow (ipynb--uri-shadow uri)))
      (progn
        (setf (ipynb--shadow-diagnostics shadow) diagnostics)
        (ipynb--with-notebook (ipynb--shadow-notebook shadow)
          (when flymake-mode (ipynb--report-diagnostics))))
    (cl-call-next-method)))

(provide 'ipynb-lsp-diagnostics)
;;; ipynb-lsp-diagnostics.el ends here
