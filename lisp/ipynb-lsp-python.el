;;; ipynb-lsp-python.el --- What is special about Python and its servers  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A server that sees a notebook as a plain file reports what is right in
;; IPython; those reports are dropped.  It is also told which Python the
;; kernel is, so that it finds the same packages.

;;; Code:

(require 'eglot)
(require 'ipynb-kernel-host)
(require 'ipynb-kernel-launch)
(require 'ipynb-lsp)
(require 'ipynb-lsp-internals)
(require 'ipynb-lsp-shadow)
(require 'ipynb-run-session)
(require 'ipynb-text)

(defconst ipynb-lsp--ipython-names
  (rx bos (or "display" "get_ipython" "In" "Out" (** 1 3 "_") (seq "_" (? "i") (+ digit)))
      (or eos (not (any alnum "_"))))
  "Matches the start of a name that IPython defines in every notebook.")

(defun ipynb-lsp--source-before (position)
  "Return the source above the line at POSITION, without comments and blanks."
  (replace-regexp-in-string
   "^[ \t]*\\(?:[#%!].*\\)?\n" ""
   (buffer-substring-no-properties (ipynb-text--cell-source-start (ipynb-text--cell-at position))
                                   (save-excursion (goto-char position) (pos-bol)))))

(defun ipynb-lsp--last-statement-p (region)
  "Whether REGION starts a line, and no statement follows it in its cell."
  (save-excursion
    (goto-char (car region))
    (and (zerop (current-indentation))
         (progn (goto-char (cdr region))
                (not (re-search-forward "\n[^]) \t\n#}]"
                                        (ipynb-text--cell-source-end
                                         (ipynb-text--cell-at (car region)))
                                        t))))))

(defun ipynb-lsp--python-artefact-p (code message region)
  "Whether the report with CODE and MESSAGE, at REGION, is untrue in a notebook."
  (let ((case-fold-search t))
    (or (and (string-match-p "undefined\\|not defined" message)
             (string-match-p ipynb-lsp--ipython-names
                             (buffer-substring-no-properties (car region) (cdr region))))
        (and (string-match-p "outside\\|only within\\|only inside" message)
             (save-excursion
               (goto-char (car region))
               (and (looking-at-p "await\\|async")
                    (not (and (progn (end-of-line) (re-search-backward "^[^ \t\n#]" nil t))
                              (looking-at-p "def \\|class "))))))
        ;; Pyflakes does not look into an `await' that it takes for a mistake.
        (and (string-match "\\([[:alnum:]_]+\\)' imported but unused" message)
             (save-excursion
               (re-search-forward (format "\\_<await .*\\_<%s\\_>" (match-string 1 message)) nil
                                  t)))
        (member code '("W391" "W292" "D100" "C0114" "INP001" "N999"))
        (and (member code '("E301" "E302" "E303" "E305"))
             (string-empty-p (ipynb-lsp--source-before (car region))))
        (and (or (member code '("E402" "F404" "C0413")) (string-search "__future__" message))
             (not (string-match-p "^[^ \t)]" (replace-regexp-in-string
                                              "^\\(?:import\\|from\\) .*\n" ""
                                              (ipynb-lsp--source-before (car region))))))
        (and (member code '("B015" "B018" "E703" "W0104" "W0106" "reportUnusedExpression"
                            "reportUnusedCallResult"))
             (ipynb-lsp--last-statement-p region)))))

;;;; The kernel's environment

(defvar ipynb-lsp--leader nil
  "The shadow whose kernel was chosen last.  A server has one Python for all.")

(defun ipynb-lsp--kernel-python ()
  "Return the Python that runs the current notebook, or nil."
  (when-let* ((spec (let ((ipynb-run--may-prompt nil))
                      (ignore-error user-error (ipynb-run--choose-spec))))
              (program (ipynb-kernel--host-program (ipynb-kernel--spec-program spec))))
    (and (string-prefix-p "python" (file-name-nondirectory program))
         (file-local-name program))))

(defun ipynb-lsp--with-default (settings path value)
  "Return SETTINGS, a plist, with VALUE at PATH unless something is there."
  (cond ((not path) (or settings value))
        ((not (listp settings)) settings)
        (t (plist-put (copy-sequence settings) (car path)
                      (ipynb-lsp--with-default (plist-get settings (car path)) (cdr path) value)))))

(defun ipynb-lsp--python-settings (settings server &rest arguments)
  "Return what SETTINGS gives for SERVER and ARGUMENTS, naming a notebook's Python."
  (let ((value (apply settings server arguments))
        (python (seq-some (lambda (shadow)
                            (and (eq (ipynb-lsp--shadow-key shadow) 'main)
                                 (equal (ipynb-lsp--shadow-language shadow) "python")
                                 (eq (ipynb-lsp--shadow-server shadow) server)
                                 (ipynb-text--with-notebook (ipynb-lsp--shadow-notebook shadow)
                                   (ipynb-lsp--kernel-python))))
                          (append (and (memq ipynb-lsp--leader ipynb-lsp--shadows)
                                       (list ipynb-lsp--leader))
                                  (reverse ipynb-lsp--shadows)))))
    (dolist (path (and python '((:pylsp :plugins :jedi :environment) (:python :pythonPath))) value)
      (setq value (ipynb-lsp--with-default value path python)))))

(defun ipynb-lsp--follow-python ()
  "Tell the current notebook's servers for Python that its kernel has changed."
  (dolist (shadow ipynb-lsp--shadows)
    (when-let* (((eq (ipynb-lsp--shadow-notebook shadow) ipynb-text--notebook))
                ((eq (ipynb-lsp--shadow-key shadow) 'main))
                ((equal (ipynb-lsp--shadow-language shadow) "python"))
                (server (ipynb-lsp--shadow-server shadow)))
      (setq ipynb-lsp--leader shadow)
      (eglot-signal-didChangeConfiguration server))))

(ipynb-lsp--eglot-advise 'settings #'ipynb-lsp--python-settings)
(add-hook 'ipynb-run--kernel-chosen-hook #'ipynb-lsp--follow-python)

(provide 'ipynb-lsp-python)
;;; ipynb-lsp-python.el ends here
