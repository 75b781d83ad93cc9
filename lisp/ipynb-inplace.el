;;; ipynb-inplace.el --- Each cell as in the mode of its language  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The notebook buffer borrows the syntax and the comment settings of the
;; language at point.  Indenting, filling and moving by expressions are
;; done by that language's own mode, on a copy of the source in its hidden
;; buffer, and the difference is copied back.

;;; Code:

(require 'ipynb-motion)

(defconst ipynb--borrowed-variables
  '(comment-start comment-end comment-start-skip comment-end-skip comment-use-syntax
                  comment-add comment-padding comment-column comment-continue
                  indent-tabs-mode tab-width electric-indent-chars
                  electric-indent-inhibit paragraph-start paragraph-separate
                  parse-sexp-ignore-comments)
  "The variables that take their values from the language at point.")

(defconst ipynb--confined-commands
  '(backward-kill-word backward-list backward-up-list comment-dwim comment-line
                       delete-blank-lines delete-indentation down-list
                       duplicate-line duplicate-dwim fill-paragraph forward-list
                       kill-paragraph kill-whole-line kill-word mark-paragraph
                       transpose-lines transpose-sexps transpose-words up-list)
  "Commands for which the buffer ends where the cell's source does.")

(defvar-local ipynb--borrowed nil
  "The hidden buffer whose settings this one has borrowed.")

(defvar-local ipynb--confined nil
  "Whether the buffer is narrowed for the current command.")

(defun ipynb--stretch-at (position)
  "Return the innermost (LANGUAGE START END) that holds POSITION, or nil."
  (when-let* ((cell (ipynb--cell-at position)))
    (cl-find-if (lambda (stretch) (<= (nth 1 stretch) position (nth 2 stretch)))
                (ipynb--editable-stretches cell)
                :from-end t)))

(defun ipynb--borrow-settings ()
  "Take the syntax and the settings of the language at point."
  (when-let* ((stretch (ipynb--stretch-at (point))))
    (let ((workshop (ipynb--workshop (car stretch)))
          (start (nth 1 stretch)))
      (unless (eq workshop ipynb--borrowed)
        (setq ipynb--borrowed workshop)
        (set-syntax-table (with-current-buffer workshop (syntax-table)))
        (dolist (variable ipynb--borrowed-variables)
          (set (make-local-variable variable) (buffer-local-value variable workshop)))
        (when (memq (buffer-local-value 'indent-line-function workshop)
                    electric-indent-functions-without-reindent)
          (setq electric-indent-inhibit t)))
      ;; Make `syntax-ppss' parse from here, not through the cells above.
      (setq syntax-ppss-wide
            `(nil (,start . ,(save-excursion
                               (without-restriction (parse-partial-sexp start start)))))))))

;;;; Working in the language's buffer

(declare-function python-indent-guess-indent-offset "python")
(defvar python-indent-offset)
(defvar python-indent-guess-indent-offset)
(defvar python-indent-guess-indent-offset-verbose)

(defun ipynb--in-stretch (stretch function &rest arguments)
  "Call FUNCTION with ARGUMENTS on a copy of STRETCH, and follow what it does."
  (pcase-let* ((`(,language ,start ,end) stretch)
               (offset (1- start))
               (column fill-column)
               (here (- (point) offset))
               (inside (<= start (point) end))
               (`(,value ,text ,there)
                (with-current-buffer (without-restriction
                                       (ipynb--load-workshop language start end))
                  (setq fill-column column)
                  (goto-char here)
                  (condition-case failure
                      (list (apply function arguments)
                            (buffer-substring-no-properties (point-min) (point-max))
                            (point))
                    (scan-error (signal 'scan-error
                                        (list (nth 1 failure) (+ (nth 2 failure) offset)
                                              (+ (nth 3 failure) offset))))))))
    (without-restriction (ipynb--rewrite-text start end text))
    (when inside (goto-char (+ there offset)))
    value))

(defun ipynb--in-language (function &rest arguments)
  "Call FUNCTION with ARGUMENTS as in a buffer of just the source at point."
  (when-let* ((stretch (ipynb--stretch-at (point))))
    (apply #'ipynb--in-stretch stretch function arguments)))

(defun ipynb--in-each-source (function start end &rest arguments)
  "Call FUNCTION on what lies from START to END of each source, with ARGUMENTS."
  (let ((inner (ipynb--stretch-at start)))
    (atomic-change-group
      (dolist (stretch (if (and inner (<= end (1+ (nth 2 inner))))
                           (list inner)
                         (nreverse (mapcar (lambda (cell) (car (ipynb--stretches cell)))
                                           (ipynb--cells start end)))))
        (pcase-let ((`(,_ ,from ,to) stretch))
          (when (< (max start from) (min end to))
            (apply #'ipynb--in-stretch stretch function
                   (- (max start from) from -1) (- (min end to) from -1) arguments)))))))

(defun ipynb--indenting (function &rest arguments)
  "Call FUNCTION with ARGUMENTS, indenting Python by as much as its text does."
  (if (not (and (derived-mode-p 'python-base-mode) python-indent-guess-indent-offset))
      (apply function arguments)
    (let ((usual python-indent-offset)
          (python-indent-guess-indent-offset-verbose nil))
      (unwind-protect (progn (python-indent-guess-indent-offset) (apply function arguments))
        (setq-local python-indent-offset usual)))))

(defun ipynb--indent-line ()
  "Indent this line as its language would."
  (ipynb--in-language #'ipynb--indenting
                      (lambda ()
                        (if (eq this-command 'indent-for-tab-command)
                            (funcall indent-line-function)
                          (indent-according-to-mode)))))

(defun ipynb--indent-region (start end)
  "Indent the code from START to END as its language would."
  (ipynb--in-each-source (lambda (start end)
                           (unless (derived-mode-p '(text-mode fundamental-mode))
                             (ipynb--indenting #'indent-region start end)))
                         start end))

(defun ipynb--comment-region (start end &optional argument)
  "Comment each source from START to END in its own way, with ARGUMENT."
  (ipynb--in-each-source (lambda (&rest arguments)
                           (when comment-start (apply #'comment-region arguments)))
                         start end argument))

(defun ipynb--uncomment-region (start end &optional argument)
  "Uncomment each source from START to END in its own way, with ARGUMENT."
  (ipynb--in-each-source (lambda (&rest arguments)
                           (when comment-start (apply #'uncomment-region arguments)))
                         start end argument))

(defun ipynb--fill-paragraph (&optional justify)
  "Fill this paragraph as its language would, and JUSTIFY it if asked."
  (ipynb--in-language #'fill-paragraph justify)
  t)

(defun ipynb--forward-sexp (count)
  "Move over COUNT expressions of this source."
  (ipynb--in-language #'forward-sexp count))

(defun ipynb--after-self-insert ()
  "Let the language react to a closing character, as Python does to a colon."
  (when (memq last-command-event '(?: ?\) ?\] ?} ?\" ?'))
    (ipynb--in-language (lambda ()
                          (let ((own (and (local-variable-p 'post-self-insert-hook)
                                          (remq t post-self-insert-hook))))
                            (mapc #'ipynb--indenting own))))))

(defun ipynb--dedent ()
  "Do what the language's own key for deleting backward does."
  (interactive)
  (ipynb--in-language #'ipynb--indenting
                      (lambda () (call-interactively (keymap-local-lookup "DEL")))))

(defun ipynb--dedent-if-fit (command)
  "Return COMMAND if point ends the indentation, and the language has a key for it."
  (and ipynb--borrowed (buffer-live-p ipynb--borrowed) (not (use-region-p))
       (> (current-column) 0) (= (current-column) (current-indentation))
       (with-current-buffer ipynb--borrowed (commandp (keymap-local-lookup "DEL")))
       command))

;;;; Narrowing to the source

(defun ipynb--call-confined (function &rest arguments)
  "Call FUNCTION with ARGUMENTS, narrowed to the source at point."
  (if-let* ((stretch (ipynb--stretch-at (point))))
      (with-restriction (nth 1 stretch) (nth 2 stretch) (apply function arguments))
    (apply function arguments)))

(defun ipynb--confine-option (option)
  "Make the function in the global value of OPTION see one source only."
  (set (make-local-variable option)
       (lambda (&rest arguments)
         (let ((value (default-value option)))
           (if (functionp value) (apply #'ipynb--call-confined value arguments) value)))))

(defun ipynb--before-command ()
  "Prepare for a command in the source at point."
  (ipynb--borrow-settings)
  (when-let* (((memq this-command ipynb--confined-commands))
              ((not (buffer-narrowed-p)))
              (cell (ipynb--cell-at (point)))
              ((ipynb--in-source-p cell (point)))
              ((or (not (use-region-p)) (ipynb--in-source-p cell (mark)))))
    (ipynb-narrow-to-cell)
    (setq ipynb--confined t)))

(defun ipynb--after-command ()
  "Undo `ipynb--before-command'."
  (when ipynb--confined
    (setq ipynb--confined nil)
    (widen)))

(defun ipynb--inplace-setup ()
  "Make each cell of the current buffer act as in its language's mode."
  (setq-local indent-line-function #'ipynb--indent-line
              indent-region-function #'ipynb--indent-region
              comment-region-function #'ipynb--comment-region
              uncomment-region-function #'ipynb--uncomment-region
              fill-paragraph-function #'ipynb--fill-paragraph
              forward-sexp-function #'ipynb--forward-sexp)
  (mapc #'ipynb--confine-option
        '(electric-pair-inhibit-predicate electric-pair-skip-self show-paren-data-function))
  (add-hook 'before-change-functions #'syntax-ppss-flush-cache 99 t)
  (add-hook 'post-self-insert-hook #'ipynb--after-self-insert 90 t)
  (add-hook 'pre-command-hook #'ipynb--before-command 90 t)
  (add-hook 'post-command-hook #'ipynb--after-command -95 t)
  (add-hook 'post-command-hook #'ipynb--borrow-settings -80 t)
  (add-hook 'ipynb--entered-hook #'ipynb--borrow-settings nil t)
  (add-hook 'ipynb--language-changed-hook #'ipynb--borrow-settings nil t)
  (ipynb--borrow-settings))

(provide 'ipynb-inplace)
;;; ipynb-inplace.el ends here
