;;; ipynb-mode-doctor.el --- Checking the installation  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Each finding is (GOOD TEXT REMEDY).  The report must come out even when
;; the module does not load, and it runs no kernel.

;;; Code:

(require 'ipynb-kernel)
(require 'ipynb-kernel-choice)
(require 'ipynb-kernel-env)
(require 'ipynb-kernel-host)
(require 'ipynb-kernel-launch)
(require 'ipynb-kernel-recipe)
(require 'ipynb-kernel-spec)
(require 'ipynb-kernel-zmq)
(require 'ipynb-lsp-internals)
(require 'ipynb-media-browser)
(require 'ipynb-media-image)
(require 'ipynb-media-terminal)
(require 'ipynb-media-typeset)
(require 'ipynb-module)
(require 'ipynb-output-export)
(require 'ipynb-text)

(defconst ipynb-mode--python-servers
  '("rass" "pylsp" "basedpyright-langserver" "pyright-langserver" "ty" "pyrefly" "zuban"
    "jedi-language-server" "ruff")
  "The programs of language servers for Python.")

(defun ipynb-mode--check-emacs ()
  "Return the findings about Emacs."
  `((,(version<= "30.1" emacs-version) ,(concat "Emacs " emacs-version)
     "Install Emacs 30.1 or later.")
    (,module-file-suffix "Dynamic modules" "Use an Emacs built with --with-modules.")
    (,(fboundp 'gfm-mode) "markdown-mode, to edit Markdown"
     "Install the package markdown-mode.")
    (,(locate-library "websocket") "websocket, to reach a Jupyter server"
     "Install the package websocket.")
    (,(locate-library "dape") "dape, to debug cells with breakpoints and steps"
     "Install the package dape.")))

(defun ipynb-mode--check-module ()
  "Return the findings about the C module."
  (condition-case failure
      (let ((libraries (ipynb-module--library-versions)))
        `((t ,ipynb-module--file) (t ,libraries)))
    (error `((nil ,(error-message-string failure)
                  "Then M-x ipynb-build-module builds it.")))))

(defun ipynb-mode--check-spec (spec)
  "Return the finding about the kernel SPEC."
  (let* ((home (ipynb-kernel--spec-home spec))
         (text (format "%s (%s): %s%s%s" (ipynb-kernel--spec-name spec)
                       (ipynb-kernel--spec-language spec) (ipynb-kernel--spec-program spec)
                       (if (ipynb-kernel--prefix-kind home)
                           (format ", in a %s environment" (ipynb-kernel--prefix-maker home))
                         "")
                       (if (and home (equal home (ipynb-kernel--choice))) ", as chosen" "")))
         (obstacle (ipynb-kernel--spec-obstacle spec)))
    (cond (obstacle (list nil text (format "It cannot start: %s." obstacle)))
          ((ipynb-kernel--lacks-ipykernel-p spec)
           (list nil (concat text "; no ipykernel") (ipynb-kernel--remedy spec)))
          (t (list t text)))))

(defun ipynb-mode--check-kernels ()
  "Return the findings about kernels."
  (or (and ipynb-module--file (mapcar #'ipynb-mode--check-spec (ipynb-kernel--specs)))
      `((nil "No kernel was found" ,(ipynb-kernel--remedy nil)))))

(defun ipynb-mode--check-privacy ()
  "Return the findings about who can listen to kernels."
  (let ((remedy "Other users of its machine can read its output.  For Python, use ipykernel 7.4."))
    (when ipynb-module--file
      `((,(ipynb-module--curve-keys) "CurveZMQ in libzmq, to encrypt what kernels send"
         "Install a libzmq that was built with libsodium, then M-x ipynb-build-module.")
        ,@(cl-loop for spec in (ipynb-kernel--specs)
                   for able = (ipynb-kernel--spec-encrypts-p spec)
                   collect (list able (format "The kernelspec %s offers %sencryption"
                                              (ipynb-kernel--spec-name spec) (if able "" "no "))
                                 remedy))
        ,@(cl-loop for kernel in ipynb-kernel--kernels
                   for notebook = (car (ipynb-kernel--notebooks kernel))
                   when (and notebook (ipynb-kernel--zmq-p kernel) (ipynb-kernel--live-p kernel))
                   collect (let ((encrypted (ipynb-kernel--zmq-encrypted-p kernel)))
                             (list encrypted
                                   (format "The kernel of %s is %sencrypted"
                                           (ipynb-text--notebook-buffer notebook)
                                           (if encrypted "" "not "))
                                   remedy)))))))

(defun ipynb-mode--check-servers ()
  "Return the findings about language servers."
  (or (mapcar (lambda (program) (list t program))
              (seq-keep #'ipynb-kernel--host-program ipynb-mode--python-servers))
      '((nil "No language server for Python is on `exec-path'"
             "python3 -m pip install 'python-lsp-server[pyflakes]'"))))

(defun ipynb-mode--check-eglot ()
  "Return the findings about this version of Eglot."
  (when-let* ((complaint (ipynb-lsp--eglot-complaint)))
    `((nil ,complaint "M-x package-upgrade RET ipynb-mode"))))

(defun ipynb-mode--check-images ()
  "Return the findings about what outputs can be shown."
  `((,(ipynb-media--images-p (selected-frame)) "A frame that shows images"
     ,(concat (and (tty-type) (ipynb-media--tty-trouble (selected-frame))) (and (tty-type) "  ")
              "Use a graphical frame, kitty or Ghostty."))
    ,@(mapcar (lambda (type)
                (list (image-type-available-p type) (upcase (symbol-name type))
                      "Use an Emacs built with this format."))
              '(png jpeg gif webp svg))
    (,(executable-find "rsvg-convert") "rsvg-convert, which draws a large SVG in the background"
     "Install librsvg2-bin, or librsvg.")
    (,(or (ipynb-media--math-programs) (ipynb-media--browser-program)) "A renderer for formulas"
     "Install Chromium, which runs MathJax; or latex and dvipng.")
    ,(let ((browser (ipynb-media--browser-program)))
       (list browser
             (concat "A browser, for charts and formulas" (and browser (concat ": " browser))
                     (and browser (not (ipynb-media--sandbox-p))
                          "; as root it has no sandbox, and draws only what is trusted"))
             "Install Chromium, or set `ipynb-browser-program' to a relative of it."))
    (,(libxml-available-p) "libxml2, for HTML" "Use an Emacs built with libxml2.")))

(defun ipynb-mode--check-export ()
  "Return the findings about HTML and PDF."
  (when ipynb-module--file
    (let ((python (ipynb-output--nbconvert-python))
          (latex (seq-every-p #'ipynb-kernel--host-program '("xelatex" "pandoc"))))
      `((,python ,(concat "nbconvert, for HTML and PDF" (and python (concat ": " python)))
                 ,(ipynb-output--nbconvert-remedy))
        (,(or latex (ipynb-media--browser-program))
         ,(concat "A way to PDF" (cond (latex ": LaTeX")
                                       ((ipynb-media--browser-program) ": the browser")))
         "Install Chromium; or xelatex and pandoc.")))))

;;;###autoload
(defun ipynb-doctor ()
  "Report on all that notebooks need here, with a remedy for what is missing."
  (interactive)
  (let ((report `(("Emacs" ,@(ipynb-mode--check-emacs))
                  ("Module" ,@(ipynb-mode--check-module))
                  ("Kernels" ,@(ipynb-mode--check-kernels))
                  ("Privacy" ,@(ipynb-mode--check-privacy))
                  ("Language servers" ,@(ipynb-mode--check-servers) ,@(ipynb-mode--check-eglot))
                  ("Outputs" ,@(ipynb-mode--check-images))
                  ("Export" ,@(ipynb-mode--check-export)))))
    (with-help-window "*ipynb doctor*"
      (pcase-dolist (`(,title . ,findings) report)
        (insert (propertize title 'face 'bold) "\n")
        (pcase-dolist (`(,good ,text ,remedy) findings)
          (insert "  " (if good (propertize "ok     " 'face 'success)
                         (propertize "missing" 'face 'warning))
                  "  " text "\n")
          (unless good (insert "           " remedy "\n")))
        (insert "\n")))))

(provide 'ipynb-mode-doctor)
;;; ipynb-mode-doctor.el ends here
