;;; ipynb-terminal-support.el --- A terminal for a real Emacs  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The program runs on a pty.  This end answers its questions as some terminal
;; does, keeps images by the rules of kitty's protocol, and notes the placeholders
;; that are written.

;;; Code:

(require 'ipynb-media-kitty)
(require 'ipynb-test-support)
(require 'server)

(cl-defstruct (ipynb-term (:constructor ipynb-term-create) (:copier nil))
  "One terminal."
  name process (rest "") foreground background
  (mute nil :documentation "Whether its answers are held back, in ANSWERS.")
  answers
  (ground nil :documentation "The colour that it gives as its own, as R/G/B.")
  (text "" :documentation "What has been printed, but for placeholders.")
  (commands nil :documentation "The keys of each graphics command, newest first.")
  (loading nil :documentation "(ID . BASE64) during an upload.")
  (images nil :documentation "An alist of ids and bytes.")
  (grids nil :documentation "An alist of ids and (COLUMNS . ROWS).")
  (cells (make-hash-table :test #'equal) :documentation "The ground of each (ID ROW COLUMN)."))

(defun ipynb-term-type (term text)
  "Give TEXT to the program in TERM as its input."
  (process-send-string (ipynb-term-process term) text))

(defun ipynb-term-answer (term text)
  "Have TERM answer with TEXT."
  (cond ((ipynb-term-mute term) (push text (ipynb-term-answers term)))
        ((process-live-p (ipynb-term-process term)) (ipynb-term-type term text))))

(defun ipynb-term-graphics (term control data)
  "Have TERM do the graphics command with CONTROL and DATA."
  (let ((keys (mapcar (lambda (pair) (cons (intern (substring pair 0 1)) (substring pair 2)))
                      (split-string control ","))))
    (push keys (ipynb-term-commands term))
    (let-alist keys
      (let ((id (and .i (string-to-number .i))))
        (pcase .a
          ((guard (not (string-prefix-p "kitty" (or (ipynb-term-name term) "")))))
          ("q" (ipynb-term-answer term (format "\e_Gi=%d;OK\e\\" id)))
          ("d" (setf (alist-get id (ipynb-term-images term) nil t) nil
                     (alist-get id (ipynb-term-grids term) nil t) nil))
          ("p" (cond ((assq id (ipynb-term-images term))
                      (setf (alist-get id (ipynb-term-grids term))
                            (cons (string-to-number .c) (string-to-number .r))))
                     ((not (equal .q "2"))
                      (ipynb-term-answer term (format "\e_Gi=%d,p=1;ENOENT:No image\e\\" id)))))
          ((guard (or id (ipynb-term-loading term)))
           (let ((upload (with-memoization (ipynb-term-loading term) (cons id ""))))
             (cl-callf concat (cdr upload) (and (length< data 4097) data))
             (unless (equal .m "1")
               (setf (alist-get (car upload) (ipynb-term-images term))
                     (base64-decode-string (cdr upload))
                     (ipynb-term-loading term) nil)))))))))

(defun ipynb-term-rendition (term numbers)
  "Have TERM take its colours from the list of NUMBERS."
  (while numbers
    (pcase (pop numbers)
      (0 (setf (ipynb-term-foreground term) nil (ipynb-term-background term) nil))
      ((and code (or 38 48))
       (let ((color (if (eql (pop numbers) 5)
                        (pop numbers)
                      (+ (ash (pop numbers) 16) (ash (pop numbers) 8) (pop numbers)))))
         (if (= code 38)
             (setf (ipynb-term-foreground term) color)
           (setf (ipynb-term-background term) color))))
      ((pred (lambda (code) (or (<= 30 code 39) (<= 90 code 97))))
       (setf (ipynb-term-foreground term) nil))
      ((pred (lambda (code) (or (<= 40 code 49) (<= 100 code 107))))
       (setf (ipynb-term-background term) nil)))))

(defun ipynb-term-step (term)
  "Have TERM act on what is at point.  Return nil if that is not all there."
  (cond ((looking-at "\e_G\\([^;\e]*\\);?\\([^\e]*\\)\e\\\\")
         (goto-char (match-end 0))
         (ipynb-term-graphics term (match-string 1) (match-string 2))
         t)
        ((looking-at "\e\\[\\([0-?]*\\)[ -/]*\\([@-~]\\)")
         (goto-char (match-end 0))
         (pcase (list (match-string 1) (match-string 2))
           ((and `(,(or ">" ">0") "q") (guard (ipynb-term-name term)))
            (ipynb-term-answer term (format "\eP>|%s\e\\" (ipynb-term-name term))))
           (`(,(or ">" ">0") "c") (ipynb-term-answer term "\e[>0;95;0c"))
           ('("16" "t") (ipynb-term-answer term "\e[6;16;8t"))
           (`(,(and numbers (rx bos (* (any digit ";:")) eos)) "m")
            (ipynb-term-rendition term (or (mapcar #'string-to-number
                                                   (split-string numbers "[;:]" t))
                                           '(0)))))
         t)
        ((and (ipynb-term-ground term) (looking-at "\e]11;\\?\e\\\\"))
         (goto-char (match-end 0))
         (ipynb-term-answer term (format "\e]11;rgb:%s\e\\" (ipynb-term-ground term)))
         t)
        ((looking-at "\e[]P]\\(?:[^\e\a]\\|\e\e\\)*\\(?:\a\\|\e\\\\\\)\\|\e(.\\|\e[^][P_(]")
         (goto-char (match-end 0)))
        ;; Tmux writes a character again with each mark that it gains.
        ((looking-at "\\(\U0010EEEE[^\0-~\U0010EEEE]\\{0,2\\}\\)[\0-~\U0010EEEE]")
         (goto-char (match-end 1)))
        ((looking-at "\U0010EEEE\\(.\\)\\(.\\)\\(.\\)")
         (goto-char (match-end 0))
         (pcase (mapcar (lambda (group)
                          (seq-position ipynb-media--kitty-marks
                                        (char-after (match-beginning group))))
                        '(1 2 3))
           (`(,row ,column ,top)
            (puthash (list (+ (ash top 24) (or (ipynb-term-foreground term) 0)) row column)
                     (or (ipynb-term-background term) 'none) (ipynb-term-cells term)))))
        ((looking-at "[^\e\U0010EEEE]+")
         (cl-callf concat (ipynb-term-text term) (match-string 0))
         (goto-char (match-end 0)))))

(defun ipynb-term-start (name command &rest environment)
  "Return a terminal with NAME that runs the shell COMMAND with ENVIRONMENT."
  (let ((term (ipynb-term-create :name name))
        (process-environment `(,@environment "TERM=xterm-256color" "COLORTERM" "TMUX" "LINES"
                                             "COLUMNS" ,@process-environment)))
    (setf (ipynb-term-process term)
          (make-process
           :name "terminal" :connection-type 'pty :coding 'utf-8-unix :noquery t :sentinel #'ignore
           :command (list "sh" "-c" (concat "stty sane rows 60 cols 100; " command))
           :filter (lambda (_process text)
                     (with-temp-buffer
                       (insert (cl-shiftf (ipynb-term-rest term) "") text)
                       (goto-char 1)
                       (let ((case-fold-search nil)) (while (ipynb-term-step term)))
                       (setf (ipynb-term-rest term) (buffer-substring (point) (point-max)))))))
    term))

(defun ipynb-term-emacs (&rest arguments)
  "Return a shell command for an Emacs with ARGUMENTS, for `ipynb-term-eval'."
  (mapconcat #'shell-quote-argument
             `(,(ipynb-test-emacs) "-Q" "-L" ,(ipynb-test-file "lisp") "-l" "ipynb-mode" "--eval"
               ,(format "%S" `(progn (setq native-comp-jit-compilation nil create-lockfiles nil
                                           server-name ,(expand-file-name "socket"))
                                     (unless (daemonp) (server-start))))
               ,@arguments)
             " "))

(defun ipynb-term-eval (form)
  "Return the value of FORM in the other Emacs, in its selected window."
  (ipynb-test-wait (file-exists-p "socket"))
  (let ((server-use-tcp nil))
    (server-eval-at (expand-file-name "socket") `(with-current-buffer (window-buffer) ,form))))

(defun ipynb-term-shown (term)
  "Return the ids of the images of TERM whose every placeholder has been written."
  (cl-loop for (id columns . rows) in (ipynb-term-grids term)
           when (cl-loop for cell below (* columns rows)
                         always (gethash (list id (/ cell columns) (% cell columns))
                                         (ipynb-term-cells term)))
           collect id))

(defun ipynb-term-await (term count)
  "Wait until TERM has COUNT images, and shows them all; return their ids."
  (ipynb-test-wait (= count (length (ipynb-term-shown term)) (length (ipynb-term-images term))))
  (ipynb-term-shown term))

(defun ipynb-term-uploads (term)
  "Return how many uploads TERM has been sent."
  (seq-count (lambda (keys) (equal (alist-get 'a keys) "t")) (ipynb-term-commands term)))

(defmacro ipynb-term-with (cells &rest body)
  "Run BODY beside a notebook x.ipynb with CELLS, and then end the terminals."
  (declare (indent 1) (debug t))
  `(ipynb-test-in-folder
     (ipynb-test-write "x.ipynb" (ipynb-test-json ,cells))
     (let ((old (process-list)))
       (unwind-protect (progn ,@body)
         (when (file-exists-p "tmux") (call-process "tmux" nil nil nil "-S" "tmux" "kill-server"))
         (dolist (process (seq-difference (process-list) old))
           (delete-process process))))))

(provide 'ipynb-terminal-support)
;;; ipynb-terminal-support.el ends here
