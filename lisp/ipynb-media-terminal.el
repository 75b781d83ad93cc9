;;; ipynb-media-terminal.el --- Asking a terminal what it can show  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A terminal is asked for its name, which any terminal may be asked without
;; harm.  If that is tmux, the one beyond is asked in turn.  Only one that is
;; known to draw placeholders is then asked about graphics: others say yes to
;; that, and draw boxes.
;;
;; Nothing waits for an answer.  It comes among the keys, and `input-decode-map'
;; takes it out.

;;; Code:

(require 'cl-lib)
(require 'ipynb-module)
(require 'subr-x)

(defvar ipynb-media--pictures-hook nil
  "Run when pictures may show otherwise than they were drawn.")

(defcustom ipynb-terminal-images 'auto
  "Whether to show images in a terminal, by kitty's Unicode placeholders.
With `auto' each terminal is asked.  With t they are used whatever it
answers.  With nil nothing is asked, and an image is a label."
  :type '(choice (const :tag "If the terminal can" auto) (const :tag "Always" t)
                 (const :tag "Never" nil))
  :initialize #'custom-initialize-default
  :set (lambda (option value)
         (set-default-toplevel-value option value)
         (run-hooks 'ipynb-media--pictures-hook))
  :group 'ipynb
  :package-version '(ipynb-mode . "0.2.0"))

(defconst ipynb-media--placeholder-terminals '(("kitty" 0 28) ("ghostty" 1))
  "The terminals that draw placeholders, each with the first version that does.")

(cl-defstruct (ipynb-media--tty (:constructor ipynb-media--tty-create) (:copier nil))
  "What is known of one terminal, and what it has been sent."
  terminal
  (name nil :documentation "What the outermost terminal that has answered calls itself.")
  (depth 0 :documentation "How many times tmux stands between Emacs and the screen.")
  (capable 'unknown :documentation "Whether it draws placeholders, or `unknown'.")
  (cell '(10 . 20) :documentation "The width and height of a character, in pixels.")
  (ground nil :documentation "Whether its own ground is `light' or `dark', if it has said.")
  (timer nil :documentation "The timer for the next question, or for giving up on the last.")
  (echo nil :documentation "What the echo area said at the last question.")
  (held nil :documentation "The pictures that it has been sent.")
  (queue nil :documentation "The pictures that it is to be sent.")
  (upload nil :documentation "(PICTURE . OFFSET), while one is partly sent.")
  (farewell nil :documentation "Our element of its `tty-mode-reset-strings'."))

(defvar ipynb-media--tty-functions nil
  "Functions to call with an `ipynb-media--tty' and its news.
That is `answered', `resumed', or the id of an image that it says it lacks.")

(defun ipynb-media--ttys ()
  "Return the `ipynb-media--tty' of each terminal that has one."
  (seq-keep (lambda (terminal) (terminal-parameter terminal 'ipynb-media--tty)) (terminal-list)))

(defun ipynb-media--tty-wrap (tty sequence)
  "Return the escape SEQUENCE, wrapped to pass each tmux on the way to TTY."
  (dotimes (_ (ipynb-media--tty-depth tty))
    (setq sequence (concat "\ePtmux;" (string-replace "\e" "\e\e" sequence) "\e\\")))
  sequence)

(defun ipynb-media--tty-send (tty &rest sequences)
  "Send TTY the escape SEQUENCES.  Return nil if it is suspended or gone."
  (ignore-errors
    (ipynb-module--send-to-terminal
     (mapconcat (apply-partially #'ipynb-media--tty-wrap tty) sequences)
     (ipynb-media--tty-terminal tty))
    t))

;;;; Questions

(defun ipynb-media--tty-later (tty seconds function &rest arguments)
  "After SECONDS call FUNCTION with TTY and ARGUMENTS, and drop any earlier plan."
  (when (ipynb-media--tty-timer tty) (cancel-timer (ipynb-media--tty-timer tty)))
  (setf (ipynb-media--tty-timer tty)
        (and function (apply #'run-at-time seconds nil function tty arguments))))

(defun ipynb-media--tty-ask (tty &rest questions)
  "Send TTY the QUESTIONS, once their answers cannot be taken for keys."
  (let ((terminal (ipynb-media--tty-terminal tty)))
    (cond ((not (and ipynb-terminal-images (terminal-live-p terminal))))
          ;; Tmux gives an answer to the pane that has the focus.  Regaining it asks again.
          ((and (> (ipynb-media--tty-depth tty) 0)
                (eq (terminal-parameter terminal 'tty-focus-state) 'defocused)))
          ;; A command that reads raw events would get it, and a macro would keep it.
          ((or this-command defining-kbd-macro (input-pending-p))
           (apply #'ipynb-media--tty-later tty 0.1 #'ipynb-media--tty-ask questions))
          ((apply #'ipynb-media--tty-send tty questions)
           (setf (ipynb-media--tty-echo tty) (current-message))
           (ipynb-media--tty-later tty 3 #'ipynb-media--tty-settle nil)))))

(defun ipynb-media--tty-probe (tty &optional seconds)
  "Begin to find out what TTY can do, after SECONDS if those are given."
  (ipynb-media--tty-later tty (or seconds 0) #'ipynb-media--tty-ask "\e[>q"))

(defun ipynb-media--tty-settle (tty capable)
  "Conclude whether TTY is CAPABLE of placeholders."
  (ipynb-media--tty-later tty nil nil)
  (unless (eq capable (cl-shiftf (ipynb-media--tty-capable tty) capable))
    (run-hooks 'ipynb-media--pictures-hook))
  (when capable (run-hook-with-args 'ipynb-media--tty-functions tty 'answered)))

;;;; Answers

(defun ipynb-media--tty-known-p (name)
  "Whether the terminal with NAME, which has its version, draws placeholders."
  (when-let* (((string-match "\\`\\([[:alpha:]]+\\)[ (]\\([0-9]+\\(?:\\.[0-9]+\\)*\\)" name))
              (version (match-string 2 name))
              (first (assoc-string (match-string 1 name) ipynb-media--placeholder-terminals t)))
    (version-list-<= (cdr first) (version-to-list version))))

(defun ipynb-media--tty-hear (tty answer)
  "Act on the ANSWER of TTY, which lacks the escapes at its ends."
  (pcase answer
    ((rx bos "P>|" (let name (* nonl)))
     (setf (ipynb-media--tty-name tty) name)
     (cond ((and (string-prefix-p "tmux " name) (< (ipynb-media--tty-depth tty) 3))
            (cl-incf (ipynb-media--tty-depth tty))
            (ipynb-media--tty-probe tty))
           ((or (eq ipynb-terminal-images t) (ipynb-media--tty-known-p name))
            (ipynb-media--tty-later tty 0 #'ipynb-media--tty-ask
                                    "\e[16t" "\e]11;?\e\\"
                                    "\e_Gi=31,s=1,v=1,a=q,t=d,f=24;AAAA\e\\"))
           (t (ipynb-media--tty-settle tty nil))))
    ((rx bos "[6;" (let height (+ digit)) ";" (let width (any "1-9") (* digit)) eos)
     (let ((cell (cons (string-to-number width) (string-to-number height))))
       (unless (equal cell (cl-shiftf (ipynb-media--tty-cell tty) cell))
         (run-hooks 'ipynb-media--pictures-hook))))
    ((rx bos "]11;" (let color "rgb:" (+ (any hex "/"))) eos)
     (when-let* ((values (color-values-from-color-spec color))
                 (ground (if (color-dark-p (mapcar (lambda (value) (/ value 65535.0)) values))
                             'dark
                           'light))
                 ((not (eq ground (cl-shiftf (ipynb-media--tty-ground tty) ground)))))
       (run-hooks 'ipynb-media--pictures-hook)))
    ((rx bos "_Gi=31;" (let word (* nonl))) (ipynb-media--tty-settle tty (equal word "OK")))
    ((rx bos "_Gi=" (let id (+ digit)) (* (not ";")) ";ENOENT")
     (run-hook-with-args 'ipynb-media--tty-functions tty (string-to-number id)))))

(defun ipynb-media--tty-read (tty begun mark end _prompt)
  "Read an answer of TTY that has BEGUN, goes on with MARK, and has END.
Return no keys; or nil, leaving all as it was, if the user typed the beginning."
  (let ((inhibit-redisplay t)
        (echo-keystrokes 0)
        (text "")
        events)
    (while-let (((not (string-suffix-p end text)))
                ((or (string-prefix-p text mark) (string-prefix-p mark text)))
                ((length< text 500))
                (event (read-event nil nil (if (length< text (length mark)) 0.02 0.5)))
                ((push event events))
                ((characterp event)))
      (setq text (concat text (string event))))
    (if (not (and (string-prefix-p mark text) (string-suffix-p end text)))
        (ignore (setq unread-command-events (nconc (nreverse events) unread-command-events)))
      (save-match-data (ipynb-media--tty-hear tty (concat begun (string-remove-suffix end text))))
      ;; Any input clears the echo area.
      (when-let* ((echo (ipynb-media--tty-echo tty)))
        (let ((message-log-max nil)) (message "%s" echo)))
      [])))

(defun ipynb-media--tty-listen (tty)
  "Have the answers of TTY, which is the selected terminal, taken from its input."
  (cl-flet ((listen (begun mark end)
              (let ((keys (concat "\e" begun)))
                (unless (functionp (lookup-key input-decode-map keys))
                  (ignore-errors
                    (define-key input-decode-map keys
                                (apply-partially #'ipynb-media--tty-read tty begun mark end)))))))
    ;; These are also keys with Meta.  Were one bound, Emacs would look no further.
    (listen "P" ">|" "\e\\")
    (listen "_" "Gi=" "\e\\")
    (listen "]" "11;rgb:" "\e\\")
    ;; Page Down with a modifier begins as a size does, up to the second semicolon.
    (cl-loop for height from 4 to 200 do (listen (format "[6;%d;" height) "" "t"))))

;;;; When to ask again

(defvar ipynb-media--tty-last-command 0
  "The time of the last command.")

(defun ipynb-media--tty-returned (seconds)
  "In tmux, ask again after SECONDS: the pane may have been hidden, or moved."
  (when-let* ((tty (terminal-parameter nil 'ipynb-media--tty))
              ((> (ipynb-media--tty-depth tty) 0)))
    (ipynb-media--tty-probe tty seconds)))

(defun ipynb-media--tty-after-command ()
  "Take a command after a pause as a return, for tmux may not report the focus."
  (when (> (- (float-time) (cl-shiftf ipynb-media--tty-last-command (float-time))) 3)
    (ipynb-media--tty-returned 0)))

(defun ipynb-media--tty-focus-changed ()
  "Take it as a return if the selected terminal has got the focus."
  ;; The user may only be passing through, to another pane.
  (when (eq (terminal-parameter nil 'tty-focus-state) 'focused) (ipynb-media--tty-returned 0.4)))

(defun ipynb-media--tty-resized (frame)
  "Ask the terminal of FRAME again if its size has changed, as with its font."
  (when-let* ((tty (terminal-parameter frame 'ipynb-media--tty))
              ((eq (ipynb-media--tty-capable tty) t))
              ;; Splitting a pane gives the focus, and so the answer, to another.
              ((zerop (ipynb-media--tty-depth tty)))
              (size (cons (frame-total-cols frame) (frame-total-lines frame)))
              ((not (equal size (set-terminal-parameter frame 'ipynb-media--tty-size size)))))
    (ipynb-media--tty-probe tty 0.2)))

(defun ipynb-media--tty-resumed (&optional terminal)
  "Go on with TERMINAL, which was suspended."
  (when-let* ((tty (terminal-parameter terminal 'ipynb-media--tty)))
    (run-hook-with-args 'ipynb-media--tty-functions tty 'resumed)
    (ipynb-media--tty-probe tty 0.2)))

;;;; What others ask

(defun ipynb-media--tty-of (frame)
  "Return the `ipynb-media--tty' of FRAME; the first time, begin to ask."
  (or (terminal-parameter frame 'ipynb-media--tty)
      (let ((tty (ipynb-media--tty-create :terminal (frame-terminal frame))))
        (set-terminal-parameter frame 'ipynb-media--tty tty)
        (set-terminal-parameter frame 'ipynb-media--tty-size
                                (cons (frame-total-cols frame) (frame-total-lines frame)))
        (add-hook 'post-command-hook #'ipynb-media--tty-after-command)
        (add-hook 'window-size-change-functions #'ipynb-media--tty-resized)
        (add-hook 'suspend-resume-hook #'ipynb-media--tty-resumed)
        (add-hook 'resume-tty-functions #'ipynb-media--tty-resumed)
        (add-function :after after-focus-change-function #'ipynb-media--tty-focus-changed)
        (setq ipynb-media--tty-last-command (float-time))
        ;; This may be within redisplay, where no other frame should be selected.
        (ipynb-media--tty-later tty 0
                                (lambda (tty)
                                  (when-let* (((terminal-live-p (ipynb-media--tty-terminal tty)))
                                              (frames (frames-on-display-list
                                                       (ipynb-media--tty-terminal tty))))
                                    (with-selected-frame (car frames) (ipynb-media--tty-listen tty))
                                    (ipynb-media--tty-probe tty))))
        tty)))

(defun ipynb-media--tty-true-color-p (frame)
  "Whether the terminal of FRAME is given colours in 24 bits."
  (= (display-color-cells frame) (ash 1 24)))

(defun ipynb-media--known-ground (frame)
  "Return whether the ground of FRAME is `light' or `dark'; nil if none can tell.
Where no theme gives it a colour, Emacs only guesses that of most terminals."
  (if (equal (face-background 'default frame) "unspecified-bg")
      (when-let* ((tty (terminal-parameter frame 'ipynb-media--tty))) (ipynb-media--tty-ground tty))
    (frame-parameter frame 'background-mode)))

(defun ipynb-media--tty-trouble (frame)
  "Return a sentence on why FRAME cannot draw placeholders, or nil if it can."
  (cond ((not (tty-type frame)) "This is no terminal.")
        ((not ipynb-terminal-images) "The option ipynb-terminal-images is nil.")
        ((not (eq (coding-system-type (terminal-coding-system frame)) 'utf-8))
         "The terminal's coding system is not UTF-8.")
        ;; Emacs has one table of colours, which is that of its newest terminal.
        ((not (or (ipynb-media--tty-true-color-p frame)
                  (eql (tty-color-translate "color-255" frame) 255)))
         "Emacs has fewer than 256 colours here; see TERM.")
        (t (let* ((tty (ipynb-media--tty-of frame))
                  (name (ipynb-media--tty-name tty)))
             (cond ((eq (ipynb-media--tty-capable tty) 'unknown) "The terminal is yet to answer.")
                   ((or (ipynb-media--tty-capable tty) (eq ipynb-terminal-images t)) nil)
                   ((not name) "The terminal does not say what it is.")
                   ((string-prefix-p "tmux " name)
                    "Nothing answers beyond tmux; set its option allow-passthrough.")
                   (t (format "%s is not known to draw kitty's placeholders." name)))))))

(provide 'ipynb-media-terminal)
;;; ipynb-media-terminal.el ends here
