;;; ipynb-lang-inplace.el --- Each cell as in the mode of its language  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The notebook buffer borrows the syntax and the comment settings of the
;; language at point.  Indenting, filling and moving by expressions are
;; done by that language's own mode, on a copy of the source in its hidden
;; buffer, and the difference is copied back.

;;; Code:

(require 'ipynb-lang)
(require 'ipynb-lang-workshop)
(require 'ipynb-text)
(require 'ipynb-text-confine)
(require 'ipynb-text-place)

(defconst ipynb-lang--borrowed-variables
  '(comment-start comment-end comment-start-skip comment-end-skip comment-use-syntax
                  comment-add comment-padding comment-column comment-continue
                  indent-tabs-mode tab-width electric-indent-chars
                  electric-indent-inhibit paragraph-start paragraph-separate
                  sentence-end-double-space
                  evil-shift-width standard-indent electric-pair-pairs electric-pair-text-pairs
                  parse-sexp-ignore-comments)
  "The variables that take their values from the language at point.")

(defvar-local ipynb-lang--borrowed nil
  "The hidden buffer whose settings this one has borrowed.")

(defvar ipynb-lang--borrowed-functions nil
  "Functions to call with the hidden buffer of the language that point has entered.")

(defun ipynb-lang--stretch-end (stretch)
  "Return the end of STRETCH as a file: after the newline, if it ends its cell."
  (let ((cell (ipynb-text--cell-at (nth 1 stretch))))
    (if (= (nth 2 stretch) (ipynb-text--cell-source-end cell))
        (ipynb-text--file-end cell)
      (nth 2 stretch))))

(defun ipynb-lang--stretch-at (position)
  "Return the innermost (LANGUAGE START END) that holds POSITION, or nil."
  (when-let* ((cell (ipynb-text--cell-at position)))
    (when (= position (ipynb-text--file-end cell))
      (setq position (ipynb-text--cell-source-end cell)))
    (cl-find-if (lambda (stretch) (<= (nth 1 stretch) position (nth 2 stretch)))
                (ipynb-lang--editable-stretches cell position)
                :from-end t)))

(defun ipynb-lang--stretch-near (position)
  "Return the stretch at POSITION; of long Markdown, only the passages around.
That is for keys that look no further than the lines nearby."
  (let ((stretch (ipynb-lang--stretch-at position))
        (cell (ipynb-text--cell-at position)))
    (or (when-let* ((stretch)
                    ((eq (ipynb-text--cell-type cell) 'markdown))
                    ((= (nth 1 stretch) (ipynb-text--cell-source-start cell)))
                    ((>= (- (nth 2 stretch) (nth 1 stretch)) ipynb-lang--long-source))
                    ((not (region-active-p)))
                    (around (ipynb-lang--passages cell (- position 500) (+ position 500) t))
                    ;; From within a fence, code and prose would change places.
                    ((not (string-match-p "```\\|~~~" (nth 2 (car around))))))
          (list (car stretch) (caar around) (cadar (last around))))
        stretch)))

(defun ipynb-lang--borrow-settings ()
  "Take the syntax and the settings of the language at point."
  (when-let* ((stretch (ipynb-lang--stretch-at (point))))
    (let ((workshop (ipynb-lang--workshop (car stretch)))
          (start (nth 1 stretch)))
      (unless (eq workshop ipynb-lang--borrowed)
        (setq ipynb-lang--borrowed workshop)
        (set-syntax-table (with-current-buffer workshop (syntax-table)))
        (dolist (variable ipynb-lang--borrowed-variables)
          (when (boundp variable)
            (set (make-local-variable variable) (buffer-local-value variable workshop))))
        (when (memq (buffer-local-value 'indent-line-function workshop)
                    electric-indent-functions-without-reindent)
          (setq electric-indent-inhibit t))
        (setq local-abbrev-table (buffer-local-value 'local-abbrev-table workshop))
        (run-hook-with-args 'ipynb-lang--borrowed-functions workshop))
      ;; Make `syntax-ppss' parse from here, not through the cells above.
      (unless (eql (caar (last (cdr syntax-ppss-wide))) start)
        (setq syntax-ppss-wide
              `(nil (,start . ,(save-excursion
                                 (without-restriction (parse-partial-sexp start start))))))))))

;;;; Working in the language's buffer

(declare-function python-indent-guess-indent-offset "python")
(defvar python-indent-offset)
(defvar python-indent-guess-indent-offset)
(defvar python-indent-guess-indent-offset-verbose)

(defun ipynb-lang--own-change (size)
  "Return (HEAD TAIL TEXT) if this copy, given with SIZE characters, has changed.
TEXT stands between that many intact ones at each end."
  (pcase-let ((`(,head . ,tail) (ipynb-lang--intact-ends)))
    (unless (and (= head size) (= tail size) (= size (buffer-size)))
      ;; A character on each side tells whether the last line still ends.
      (setq head (max 0 (1- (min head size (buffer-size))))
            tail (max 0 (min (1- tail) (- (min size (buffer-size)) head))))
      (list head tail (without-restriction
                        (buffer-substring-no-properties (1+ head) (- (point-max) tail)))))))

(defun ipynb-lang--in-stretch (stretch function &rest arguments)
  "Call FUNCTION with ARGUMENTS on a copy of STRETCH, and follow what it does."
  (pcase-let* ((`(,language ,start ,end) stretch)
               (whole (ipynb-lang--stretch-end stretch))
               (offset (1- start))
               (column fill-column)
               (here (- (point) offset))
               (inside (<= start (point) whole))
               (`(,value ,change ,there)
                (with-current-buffer (without-restriction
                                       (ipynb-lang--load-workshop language start whole))
                  (unless (assq 'fill-column file-local-variables-alist) (setq fill-column column))
                  (goto-char here)
                  (condition-case failure
                      (list (save-current-buffer (apply function arguments))
                            (ipynb-lang--own-change (- whole start)) (point))
                    (scan-error (signal 'scan-error
                                        (list (nth 1 failure) (+ (nth 2 failure) offset)
                                              (+ (nth 3 failure) offset))))))))
    (pcase change
      (`(,head ,tail ,text)
       (without-restriction
         (if (and (> whole end) (zerop tail))
             (ipynb-text--rewrite-text (+ start head) end (string-remove-suffix "\n" text))
           (ipynb-text--rewrite-text (+ start head) (- whole tail) text)))))
    (when inside (goto-char (+ there offset)))
    value))

(defun ipynb-lang--in-language (function &rest arguments)
  "Call FUNCTION with ARGUMENTS as in a buffer of just the source at point."
  (when-let* ((stretch (ipynb-lang--stretch-at (point))))
    (apply #'ipynb-lang--in-stretch stretch function arguments)))

(defun ipynb-lang--in-lines (function &rest arguments)
  "Call FUNCTION with ARGUMENTS in the source at point, or enough lines of it."
  (when-let* ((stretch (ipynb-lang--stretch-near (point))))
    (apply #'ipynb-lang--in-stretch stretch function arguments)))

(defun ipynb-lang--in-each-source (function start end &rest arguments)
  "Call FUNCTION on what lies from START to END of each source, with ARGUMENTS."
  (let ((inner (ipynb-lang--stretch-at start)))
    (atomic-change-group
      (dolist (stretch (if (and inner (<= end (1+ (nth 2 inner))))
                           (list inner)
                         (nreverse (mapcar (lambda (cell) (car (ipynb-lang--stretches cell)))
                                           (ipynb-text--cells start end)))))
        (let ((from (nth 1 stretch))
              (to (ipynb-lang--stretch-end stretch)))
          (when (< (max start from) (min end to))
            (apply #'ipynb-lang--in-stretch stretch function
                   (- (max start from) from -1) (- (min end to) from -1) arguments)))))))

(defun ipynb-lang--indenting (function &rest arguments)
  "Call FUNCTION with ARGUMENTS, indenting Python by as much as its text does."
  (if (not (and (derived-mode-p 'python-base-mode) python-indent-guess-indent-offset
                (not (assq 'python-indent-offset file-local-variables-alist))))
      (apply function arguments)
    (let ((usual python-indent-offset)
          (python-indent-guess-indent-offset-verbose nil))
      (unwind-protect (progn (python-indent-guess-indent-offset)
                             ;; That is a line just broken at a space.
                             (when (eql python-indent-offset 1)
                               (setq-local python-indent-offset usual))
                             (apply function arguments))
        (setq-local python-indent-offset usual)))))

(defun ipynb-lang--indent-line ()
  "Indent this line as its language would."
  (ipynb-lang--in-lines #'ipynb-lang--indenting
                        (lambda ()
                          (if (eq this-command 'indent-for-tab-command)
                              (funcall indent-line-function)
                            (indent-according-to-mode)))))

(defun ipynb-lang--indent-region (start end)
  "Indent the code from START to END as its language would."
  (ipynb-lang--in-each-source (lambda (start end)
                                (unless (derived-mode-p '(text-mode fundamental-mode))
                                  (ipynb-lang--indenting #'indent-region start end)))
                              start end))

(defun ipynb-lang--comment-region (start end &optional argument)
  "Comment each source from START to END in its own way, with ARGUMENT."
  (ipynb-lang--in-each-source (lambda (&rest arguments)
                                (when comment-start (apply #'comment-region arguments)))
                              start end argument))

(defun ipynb-lang--uncomment-region (start end &optional argument)
  "Uncomment each source from START to END in its own way, with ARGUMENT."
  (ipynb-lang--in-each-source (lambda (&rest arguments)
                                (when comment-start (apply #'uncomment-region arguments)))
                              start end argument))

(defun ipynb-lang--fill-paragraph (&optional justify)
  "Fill this paragraph as its language would, and JUSTIFY it if asked."
  (ipynb-lang--in-language #'fill-paragraph justify)
  t)

(defun ipynb-lang--forward-sexp (count)
  "Move over COUNT expressions of this source."
  (ipynb-text--within-file #'ipynb-lang--in-language #'forward-sexp count))

(defun ipynb-lang--after-self-insert ()
  "Let the language react to a closing character, as Python does to a colon.
What the notebook has on its own hook too has reacted already."
  (when (memq last-command-event '(?: ?\) ?\] ?} ?\" ?'))
    (let ((done post-self-insert-hook))
      (ipynb-lang--in-lines (lambda ()
                              (mapc #'ipynb-lang--indenting
                                    (and (local-variable-p 'post-self-insert-hook)
                                         (seq-difference post-self-insert-hook (cons t done)))))))))

;;;; Narrowing to the source

(defun ipynb-lang--call-confined (function &rest arguments)
  "Call FUNCTION with ARGUMENTS, narrowed to the source at point."
  (if-let* ((stretch (ipynb-lang--stretch-at (point))))
      (with-restriction (nth 1 stretch) (max (point) (nth 2 stretch)) (apply function arguments))
    (apply function arguments)))

(defun ipynb-lang--confine-option (option)
  "Make the function in the global value of OPTION see one source only."
  (set (make-local-variable option)
       (lambda (&rest arguments)
         (let ((value (default-value option)))
           (if (functionp value) (apply #'ipynb-lang--call-confined value arguments) value)))))

(defun ipynb-lang--inplace-setup ()
  "Make each cell of the current buffer act as in its language's mode."
  (setq-local indent-line-function #'ipynb-lang--indent-line
              indent-region-function #'ipynb-lang--indent-region
              comment-region-function #'ipynb-lang--comment-region
              uncomment-region-function #'ipynb-lang--uncomment-region
              fill-paragraph-function #'ipynb-lang--fill-paragraph
              forward-sexp-function #'ipynb-lang--forward-sexp
              syntax-ppss-max-span 1000)
  (mapc #'ipynb-lang--confine-option
        '(electric-pair-inhibit-predicate electric-pair-skip-self show-paren-data-function))
  (add-hook 'before-change-functions #'syntax-ppss-flush-cache 99 t)
  (add-hook 'post-self-insert-hook #'ipynb-lang--after-self-insert 90 t)
  (add-hook 'pre-command-hook #'ipynb-lang--borrow-settings 90 t)
  (add-hook 'post-command-hook #'ipynb-lang--borrow-settings -80 t)
  (add-hook 'ipynb-text--entered-hook #'ipynb-lang--borrow-settings nil t)
  (add-hook 'ipynb-lang--changed-hook #'ipynb-lang--borrow-settings nil t)
  (ipynb-lang--borrow-settings))

(provide 'ipynb-lang-inplace)
;;; ipynb-lang-inplace.el ends here
