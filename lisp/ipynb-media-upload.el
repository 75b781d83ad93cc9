;;; ipynb-media-upload.el --- Keeping terminals supplied with pictures  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Placeholders carry their picture as a text property.  What a terminal is sent,
;; and what it is told to free, follows from the pictures that buffers draw.  It
;; is sent data, never the name of a file, for it may be on another machine.

;;; Code:

(require 'cl-lib)
(require 'ipynb-media-terminal)

(defconst ipynb-media--kitty-grace 2
  "How many seconds a terminal keeps a picture that is no longer drawn.
A cell that is drawn again loses its pictures for a moment.")

(defconst ipynb-media--kitty-abort "\e_Gm=0,q=2;\e\\"
  "What ends an upload that was cut short, lest the next be taken for its rest.")

(cl-defstruct (ipynb-media--kitty (:constructor ipynb-media--kitty-create) (:copier nil))
  "A PNG image on a grid of characters."
  id bytes columns rows
  (missed nil :documentation "Since when no buffer has drawn it."))

(defvar ipynb-media--kitty-pictures (make-hash-table :test #'equal :weakness 'value)
  "The pictures that some text or terminal still has, by contents and by id.")

(defvar ipynb-media--kitty-buffers nil
  "The buffers that may draw pictures.")

(defvar ipynb-media--kitty-timer nil
  "(TIME . TIMER), if the terminals are to be brought up to date.")

(defun ipynb-media--kitty-placement (picture quiet)
  "Return the sequence that places PICTURE on its grid.
If QUIET is 1 a failure is answered, and if it is 2 nothing is."
  (format "\e_Ga=p,U=1,i=%d,p=1,c=%d,r=%d,q=%d\e\\" (ipynb-media--kitty-id picture)
          (ipynb-media--kitty-columns picture) (ipynb-media--kitty-rows picture) quiet))

(defun ipynb-media--kitty-deletion (picture)
  "Return the sequence that frees PICTURE."
  (format "\e_Ga=d,d=I,i=%d,q=2\e\\" (ipynb-media--kitty-id picture)))

(defun ipynb-media--kitty-write-farewell (tty)
  "Have Emacs free the pictures of TTY as it leaves that, for good or for a while."
  (let* ((terminal (ipynb-media--tty-terminal tty))
         (others (remq (ipynb-media--tty-farewell tty)
                       (terminal-parameter terminal 'tty-mode-reset-strings)))
         (farewell (when-let* ((held (ipynb-media--tty-held tty)))
                     (mapconcat (apply-partially #'ipynb-media--tty-wrap tty)
                                (cons ipynb-media--kitty-abort
                                      (mapcar #'ipynb-media--kitty-deletion held))))))
    (setf (ipynb-media--tty-farewell tty) farewell)
    (set-terminal-parameter terminal 'tty-mode-reset-strings
                            (if farewell (cons farewell others) others))))

(defun ipynb-media--kitty-next-piece (tty)
  "Return the next sequences that TTY is to be sent, and count them as sent."
  (pcase-let* ((`(,picture . ,start)
                (with-memoization (ipynb-media--tty-upload tty)
                  (cons (pop (ipynb-media--tty-queue tty)) 0)))
               (bytes (ipynb-media--kitty-bytes picture))
               (end (min (length bytes) (+ start 3072)))
               (more (< end (length bytes))))
    (cl-pushnew picture (ipynb-media--tty-held tty) :test #'eq)
    (setf (ipynb-media--tty-upload tty) (and more (cons picture end)))
    ;; Tmux drops what comes while a pane is hidden, which may be the end of an upload.
    `(,@(and (zerop start) (> (ipynb-media--tty-depth tty) 0) (list ipynb-media--kitty-abort))
      ,(format "\e_G%sq=2,m=%d;%s\e\\"
               (if (zerop start) (format "a=t,f=100,i=%d," (ipynb-media--kitty-id picture)) "")
               (if more 1 0) (base64-encode-string (substring bytes start end) t))
      ;; Only a placement of its own makes kitty look again at placeholders that it has.
      ,@(unless more (list (ipynb-media--kitty-placement picture 2))))))

(defun ipynb-media--kitty-busy-p (tty)
  "Whether TTY has more to be sent."
  (or (ipynb-media--tty-upload tty) (ipynb-media--tty-queue tty)))

(defun ipynb-media--kitty-pump (tty)
  "Send TTY what it lacks, for a moment at most: the line may be slow."
  (let ((deadline (+ (float-time) 0.02))
        (inhibit-quit t))
    (when (ipynb-media--kitty-busy-p tty)
      (while (and (ipynb-media--kitty-busy-p tty) (< (float-time) deadline))
        (unless (apply #'ipynb-media--tty-send tty (ipynb-media--kitty-next-piece tty))
          (ipynb-media--kitty-forget tty)))
      (ipynb-media--kitty-write-farewell tty))))

(defun ipynb-media--kitty-forget (tty)
  "Take it that TTY has no pictures."
  (setf (ipynb-media--tty-held tty) nil
        (ipynb-media--tty-queue tty) nil
        (ipynb-media--tty-upload tty) nil))

(defun ipynb-media--kitty-in (object start end)
  "Return the pictures between START and END in OBJECT, a string or a buffer."
  (cl-loop for at = start then (next-single-property-change at 'ipynb-media--picture object end)
           while (< at end)
           when (get-text-property at 'ipynb-media--picture object) collect it))

(defun ipynb-media--kitty-drawn (buffer &optional start end)
  "Return the pictures that BUFFER draws, between START and END if given."
  (with-current-buffer buffer
    (without-restriction
      (setq start (min (or start 1) (point-max))
            end (min (or end (point-max)) (point-max)))
      (seq-filter
       #'ipynb-media--kitty-p
       (nconc (ipynb-media--kitty-in buffer start end)
              (cl-loop for overlay in (overlays-in start end)
                       nconc (cl-loop for property in '(before-string display after-string)
                                      for text = (overlay-get overlay property)
                                      when (stringp text)
                                      nconc (ipynb-media--kitty-in text 0 (length text)))))))))

(defun ipynb-media--kitty-review (tty drawn)
  "Free the pictures that TTY no longer needs, and queue those that it lacks.
DRAWN is an alist of buffers and their pictures.  Return whether any is
yet to be freed."
  (let* ((terminal (ipynb-media--tty-terminal tty))
         (able (not (ipynb-media--tty-trouble (car (frames-on-display-list terminal)))))
         (all (seq-mapcat #'cdr drawn))
         (windows (seq-filter (lambda (window)
                                (and able (eq (frame-terminal (window-frame window)) terminal)))
                              (mapcan (lambda (entry) (get-buffer-window-list (car entry) nil t))
                                      drawn)))
         waiting)
    (dolist (picture (ipynb-media--tty-held tty))
      (cond ((and able (memq picture all)) (setf (ipynb-media--kitty-missed picture) nil))
            ((and able (< (- (float-time)
                             (with-memoization (ipynb-media--kitty-missed picture) (float-time)))
                          ipynb-media--kitty-grace))
             (setq waiting t))
            ;; Nothing may come between the pieces of an upload.
            ((and (ipynb-media--tty-upload tty)
                  (not (eq picture (car (ipynb-media--tty-upload tty)))))
             (setq waiting t))
            (t (when (cl-shiftf (ipynb-media--tty-upload tty) nil)
                 (ipynb-media--tty-send tty ipynb-media--kitty-abort))
               ;; A terminal that has no graphics may print what it is told.
               (when (or able (ipynb-media--tty-capable tty))
                 (ipynb-media--tty-send tty (ipynb-media--kitty-deletion picture)))
               (cl-callf2 remq picture (ipynb-media--tty-held tty)))))
    (ipynb-media--kitty-write-farewell tty)
    (setf (ipynb-media--tty-queue tty)
          (seq-difference
           (seq-uniq (append (mapcan (lambda (window)
                                       (ipynb-media--kitty-drawn (window-buffer window)
                                                                 (window-start window)
                                                                 (window-end window)))
                                     windows)
                             (seq-mapcat (lambda (window) (cdr (assq (window-buffer window) drawn)))
                                         windows))
                     #'eq)
           (ipynb-media--tty-held tty) #'eq))
    waiting))

(defun ipynb-media--kitty-update ()
  "Bring the terminals up to date with what is drawn, or go on with that."
  (setq ipynb-media--kitty-timer nil)
  (cl-callf2 seq-filter #'buffer-live-p ipynb-media--kitty-buffers)
  (let ((drawn (mapcar (lambda (buffer) (cons buffer (ipynb-media--kitty-drawn buffer)))
                       ipynb-media--kitty-buffers)))
    (dolist (tty (ipynb-media--ttys))
      (when (ipynb-media--kitty-review tty drawn) (ipynb-media--kitty-soon 0.5))
      (ipynb-media--kitty-go-on tty))))

(defvar ipynb-media--kitty-pumping nil
  "The terminals for which a timer is to send more.")

(defun ipynb-media--kitty-go-on (tty)
  "Send TTY a part of what it lacks, and the rest between the user's keys."
  (unless (memq tty ipynb-media--kitty-pumping)
    (ipynb-media--kitty-pump tty)
    (when (ipynb-media--kitty-busy-p tty)
      (push tty ipynb-media--kitty-pumping)
      (run-at-time 0.01 nil (lambda ()
                              (cl-callf2 delq tty ipynb-media--kitty-pumping)
                              (when (terminal-live-p (ipynb-media--tty-terminal tty))
                                (ipynb-media--kitty-go-on tty)))))))

(defun ipynb-media--kitty-soon (&optional seconds)
  "Have the terminals brought up to date, within SECONDS or at once."
  (let ((time (time-add nil (or seconds 0.01))))
    (unless (and ipynb-media--kitty-timer (time-less-p (car ipynb-media--kitty-timer) time))
      (when ipynb-media--kitty-timer (cancel-timer (cdr ipynb-media--kitty-timer)))
      (setq ipynb-media--kitty-timer
            (cons time (run-at-time time nil #'ipynb-media--kitty-update))))))

(defun ipynb-media--kitty-watch (buffer &optional seconds)
  "See whether BUFFER has gained or lost pictures, within SECONDS or at once."
  (unless (memq buffer ipynb-media--kitty-buffers)
    (push buffer ipynb-media--kitty-buffers)
    (with-current-buffer buffer
      (add-hook 'kill-buffer-hook #'ipynb-media--kitty-soon nil t)
      (add-hook 'window-buffer-change-functions #'ipynb-media--kitty-shown nil t)))
  (ipynb-media--kitty-soon seconds))

(defun ipynb-media--kitty-shown (_window)
  "Note that a buffer with pictures may have come to another terminal."
  (ipynb-media--kitty-soon))

(defun ipynb-media--kitty-hear (tty news)
  "Act on the NEWS of TTY, as for `ipynb-media--tty-functions'."
  (pcase news
    ('resumed (ipynb-media--kitty-forget tty))
    ;; Placing a picture again is answered only if the terminal lacks it.
    ('answered (unless (ipynb-media--tty-upload tty)
                 (apply #'ipynb-media--tty-send tty ipynb-media--kitty-abort
                        (mapcar (lambda (picture) (ipynb-media--kitty-placement picture 1))
                                (ipynb-media--tty-held tty)))))
    (id (cl-callf2 remq (gethash id ipynb-media--kitty-pictures) (ipynb-media--tty-held tty))))
  (ipynb-media--kitty-soon))

(add-hook 'ipynb-media--tty-functions #'ipynb-media--kitty-hear)
(add-hook 'ipynb-media--pictures-hook #'ipynb-media--kitty-soon)

(provide 'ipynb-media-upload)
;;; ipynb-media-upload.el ends here
