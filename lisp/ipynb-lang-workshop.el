;;; ipynb-lang-workshop.el --- The hidden buffers of languages  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A language's mode runs in one hidden buffer for each folder that has an open
;; notebook.  It has the user's hooks, and the settings that .dir-locals.el and
;; .editorconfig give to a file of that language there.
;;
;; A copy there is changed only where it differs, so the mode's caches last.  Long
;; sources take turns in two more buffers, where their neighbours leave them be.
;;
;; A server or a checker that those turn on is meant for the user's code, so it
;; is only noted there, and turned on in the notebook.

;;; Code:

(require 'ipynb-lang)
(require 'ipynb-module)
(require 'ipynb-text)

(defvar ipynb-lang--workshops nil
  "An alist of ((MODE . BENCH) . FOLDER) and hidden buffers.")

(defconst ipynb-lang--long-source 8000
  "The length from which a source does not share its hidden buffer with short ones.")

(defvar ipynb-lang--benches (list (list 1) (list 2))
  "The benches for long sources, the last used first, as (BENCH ID . HANDLE).")

(defvar-local ipynb-lang--mirror nil
  "In a hidden buffer, the module's copy of what a notebook last gave it.")

(defvar-local ipynb-lang--intact nil
  "In a hidden buffer, [HEAD TAIL TICK]: how much of each end is as it was given.
That holds while the text has TICK.  Nil means that none is known to be.")

(defvar markdown-enable-math)
(defvar markdown-fontify-code-blocks-natively)
(defvar treesit-auto-install-grammar)

(defconst ipynb-lang--starters '(eglot-ensure lsp lsp-deferred)
  "The functions by which a hook starts a language server.")

(defvar ipynb-lang--starting nil
  "The hidden buffer whose hooks are running, or nil.")

(defvar-local ipynb-lang--wishes nil
  "In a hidden buffer, the functions that would start what its hooks asked for.")

(defun ipynb-lang--note-wish (name start &rest arguments)
  "Call START with ARGUMENTS; from a hidden buffer's hooks, only note its NAME."
  (if (eq ipynb-lang--starting (current-buffer))
      (cl-pushnew name ipynb-lang--wishes)
    (apply start arguments)))

(defun ipynb-lang--hear-wishes ()
  "Keep each of `ipynb-lang--starters' from acting in a hidden buffer."
  (dolist (name ipynb-lang--starters)
    (unless (advice-member-p 'ipynb-lang--note-wish name)
      (advice-add name :around (apply-partially #'ipynb-lang--note-wish name)
                  '((name . ipynb-lang--note-wish) (depth . -90))))))

(defun ipynb-lang--start-mode (mode)
  "Turn on MODE in silence, or leave plain text if it fails."
  (ipynb-lang--hear-wishes)
  (let ((ipynb-lang--starting (current-buffer))
        (inhibit-message t)
        (message-log-max nil)
        ;; Emacs 31 would ask, in the middle of redisplay.
        (treesit-auto-install-grammar 'never)
        (inhibit-modification-hooks nil))
    (condition-case nil
        (funcall mode)
      (error (unless (eq major-mode mode) (fundamental-mode)))))
  ;; It would let a fence name any function that ends in "-mode".
  (setq-local markdown-fontify-code-blocks-natively nil))

(defvar ipynb-lang--last-file nil
  "(FILE . FOLDER) for the last notebook asked about, since every key asks.")

(defun ipynb-lang--folder ()
  "Return the folder of the current notebook's file, or nil."
  (when-let* ((ipynb-text--notebook)
              (file (buffer-file-name (ipynb-text--notebook-buffer ipynb-text--notebook))))
    (unless (eq file (car ipynb-lang--last-file))
      (setq ipynb-lang--last-file (cons file (file-name-directory file))))
    (cdr ipynb-lang--last-file)))

(defun ipynb-lang--file-name (language folder)
  "Return the name that a file of LANGUAGE could have in FOLDER."
  (concat folder "cell." (or (plist-get (cdr (ipynb-lang--entry language)) :extension) "txt")))

(defun ipynb-lang--take-settings (language folder)
  "Give this buffer the settings that a file of LANGUAGE has in FOLDER.
Nothing is asked, for redisplay may be under way: unsafe ones are left out."
  (when folder
    (let ((buffer-file-name (ipynb-lang--file-name language folder))
          (default-directory folder)
          (enable-local-variables (if (memq enable-local-variables '(nil :all))
                                      enable-local-variables
                                    :safe))
          (inhibit-message t))
      (with-demoted-errors "In the settings of a folder: %S"
        (hack-dir-local-variables)
        (hack-local-variables-apply)
        ;; The package of that name, unlike Emacs's own, is no part of the above.
        (when (and (bound-and-true-p editorconfig-mode) (fboundp 'editorconfig-mode-apply)
                   (not (memq 'editorconfig--get-dir-local-variables
                              hack-dir-local-get-variables-functions)))
          (editorconfig-mode-apply))))))

(defun ipynb-lang--workshop (language &optional bench)
  "Return the hidden buffer for LANGUAGE in the current notebook.
BENCH is nil, or a number from `ipynb-lang--benches'."
  (let* ((key (cons (cons (ipynb-lang--mode language) bench) (ipynb-lang--folder)))
         (buffer (cdr (assoc key ipynb-lang--workshops))))
    (unless (buffer-live-p buffer)
      (setq buffer (generate-new-buffer (format " *ipynb %s*" (caar key))))
      (setf (alist-get key ipynb-lang--workshops nil nil #'equal) buffer)
      (with-current-buffer buffer
        (setq default-directory temporary-file-directory)
        (ipynb-lang--start-mode (caar key))
        (let ((ipynb-lang--starting buffer)) (ipynb-lang--take-settings language (cdr key)))
        (dolist (mode '(flycheck-mode flymake-mode))
          (when (and (boundp mode) (symbol-value mode))
            (push mode ipynb-lang--wishes)
            (funcall mode -1)))
        (setq-local markdown-enable-math t
                    ;; Modes look back line by line, and each look parses from a saved state.
                    syntax-ppss-max-span 1000)
        (add-hook 'before-change-functions #'ipynb-lang--before-own-change nil t)
        (add-hook 'after-change-functions #'ipynb-lang--after-own-change nil t)
        (setq ipynb-lang--mirror (ipynb-module--mirror-new)
              buffer-read-only nil
              default-directory (or (cdr key) default-directory))))
    buffer))

(defun ipynb-lang--grant-wishes ()
  "Start here the server and the checkers that the language's hooks ask for."
  (when (and (ipynb-text--own-buffer-p) buffer-file-name)
    (dolist (start (buffer-local-value 'ipynb-lang--wishes
                                       (ipynb-lang--workshop (ipynb-lang--notebook-language))))
      (with-demoted-errors "In a mode hook: %S" (funcall start)))))

(defun ipynb-lang--wishes-setup ()
  "Have the language's hooks heeded in this notebook, just before its own run."
  (add-hook 'change-major-mode-after-body-hook #'ipynb-lang--grant-wishes 90 t)
  (add-hook 'ipynb-lang--changed-hook #'ipynb-lang--grant-wishes 90 t))

(defun ipynb-lang--close-workshops ()
  "Kill the hidden buffers of this notebook's folder, unless another is there."
  (when-let* (((ipynb-text--own-buffer-p))
              (folder (ipynb-lang--folder))
              (own ipynb-text--notebook)
              ((not (seq-some (lambda (buffer)
                                (with-current-buffer buffer
                                  (and (not (eq ipynb-text--notebook own))
                                       (equal (ipynb-lang--folder) folder))))
                              (buffer-list)))))
    (dolist (entry ipynb-lang--workshops)
      (when (equal (cdar entry) folder)
        (setq ipynb-lang--workshops (remq entry ipynb-lang--workshops))
        (kill-buffer (cdr entry))))))

;;;; Copies

(defun ipynb-lang--intact-ends ()
  "Return (HEAD . TAIL): how much of each end of this copy is as it was given."
  (if (and ipynb-lang--intact (eq (aref ipynb-lang--intact 2) (buffer-chars-modified-tick)))
      (cons (aref ipynb-lang--intact 0) (aref ipynb-lang--intact 1))
    (cons 0 0)))

(defun ipynb-lang--before-own-change (_start _end)
  "If this copy has had a change that was not noted, take none of it as intact."
  (when (and ipynb-lang--intact (not (eq (aref ipynb-lang--intact 2) (buffer-chars-modified-tick))))
    (setq ipynb-lang--intact nil)))

(defun ipynb-lang--after-own-change (start end _deleted)
  "Note that the text from START to END of this copy is new."
  (pcase ipynb-lang--intact
    (`[,head ,tail ,_]
     (setq ipynb-lang--intact (vector (min head (1- start)) (min tail (- (buffer-size) end -1))
                                      (buffer-chars-modified-tick))))))

(defun ipynb-lang--bench (start end)
  "Return the bench for the text from START to END, or nil if that is short."
  (when-let* (((>= (- end start) ipynb-lang--long-source))
              (ipynb-text--notebook)
              (cell (ipynb-text--cell-at start))
              (owner (cons (ipynb-text--notebook-id ipynb-text--notebook)
                           (ipynb-text--cell-handle cell))))
    (unless (equal (cdar ipynb-lang--benches) owner)
      (setq ipynb-lang--benches (nreverse ipynb-lang--benches))
      (setcdr (car ipynb-lang--benches) owner))
    (caar ipynb-lang--benches)))

(defun ipynb-lang--change-copy (start end text)
  "Make the text from START to END of this copy read TEXT."
  ;; The mode's caches need its change hooks, which jit-lock has turned off.
  (let ((inhibit-modification-hooks nil)
        (deactivate-mark deactivate-mark))
    (cond ((string-empty-p text) (delete-region start end))
          ((= start end) (save-excursion (goto-char start) (insert text)))
          (t (ipynb-text--replace-text start end text)))))

(defun ipynb-lang--load-text (language text)
  "Return LANGUAGE's hidden buffer, holding TEXT."
  (with-current-buffer (ipynb-lang--workshop language)
    (widen)
    ;; All of it is replaced: markdown-mode keeps what it knew of fences around a change.
    (unless (equal text (buffer-substring-no-properties (point-min) (point-max)))
      (ipynb-lang--change-copy (point-min) (point-max) "")
      (ipynb-lang--change-copy (point-min) (point-max) text))
    ;; It also misses a fence that it gets in parts.
    (syntax-propertize (point-max))
    (current-buffer)))

(defun ipynb-lang--before-newlines (start end)
  "Return END, moved back over newlines as far as START."
  (while (and (> end start) (eq (char-before end) ?\n)) (cl-decf end))
  end)

(defun ipynb-lang--load-workshop (language start end)
  "Return LANGUAGE's hidden buffer, holding the text from START to END."
  ;; The last newlines are kept apart, since only some callers want them.
  (let* ((last (ipynb-lang--before-newlines start end))
         (workshop (ipynb-lang--workshop language (ipynb-lang--bench start end)))
         (notebook (current-buffer))
         (index (and ipynb-text--notebook (ipynb-text--index))))
    (with-current-buffer workshop
      (widen)
      (pcase-let* ((own-last (ipynb-lang--before-newlines 1 (point-max)))
                   (`(,own-head . ,own-tail) (ipynb-lang--intact-ends))
                   (shared (progn (setq ipynb-lang--intact nil)
                                  (and index (ipynb-module--mirror-update ipynb-lang--mirror index
                                                                          start last))))
                   (head (min own-head (1- own-last) (or (car shared) 0)))
                   (tail (max 0 (min (- own-tail (- (point-max) own-last)) (- own-last 1 head)
                                     (or (cdr shared) 0)))))
        (unless (= (- (point-max) own-last) (- end last))
          (ipynb-lang--change-copy own-last (point-max) (make-string (- end last) ?\n)))
        (ipynb-lang--change-copy (1+ head) (- own-last tail)
                                 (if (= (+ start head) (- last tail)) ""
                                   (with-current-buffer notebook
                                     (buffer-substring-no-properties (+ start head)
                                                                     (- last tail)))))
        (when shared
          (setq ipynb-lang--intact
                (vector (buffer-size) (buffer-size) (buffer-chars-modified-tick))))))
    workshop))

(provide 'ipynb-lang-workshop)
;;; ipynb-lang-workshop.el ends here
