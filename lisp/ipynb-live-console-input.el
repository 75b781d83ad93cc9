;;; ipynb-live-console-input.el --- What a console sends  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; RET inserts a newline at once, and notes it as a return that is yet to be judged.
;; The kernel is then asked whether the text before it is complete, so what is typed
;; meanwhile is neither lost nor mixed in.  While the kernel has a question, that
;; text is the answer; the exchange shows as part of the run's output.

;;; Code:

(require 'comint)
(require 'ipynb-cell)
(require 'ipynb-kernel)
(require 'ipynb-lang-workshop)
(require 'ipynb-live-console-buffer)
(require 'ipynb-live-console-place)
(require 'ipynb-live-dialog)
(require 'ipynb-live-inspect)
(require 'ipynb-run)
(require 'ipynb-run-session)
(require 'ipynb-text)

(defconst ipynb-live--console-patience 1
  "How many seconds a kernel has to say whether an input is complete.")

(defvar-local ipynb-live--console-returns nil
  "Markers at the newlines of the input that are yet to be judged, in order.")

(defvar-local ipynb-live--console-judging nil
  "The timer that runs while the kernel is being asked about a return.")

(defvar-local ipynb-live--console-recalled nil
  "Whether a kernel has been asked for its history.")

(defvar ipynb-live--console-origin nil
  "A marker at the code that is being sent from a source file, or nil.")

(defun ipynb-live--console-ensure-kernel (&optional interactive)
  "Return this console's kernel, started if need be.  INTERACTIVE allows asking."
  (let ((ipynb-run--may-prompt interactive))
    (ipynb-text--with-notebook (ipynb-live--console-check) (ipynb-run--ensure-kernel))))

(defun ipynb-live--console-check-text (text)
  "Refuse unless a kernel can be sent TEXT."
  (unless (ipynb-text--unicode-p text)
    (user-error "The input holds bytes that are not Unicode text")))

;;;; Sending

(defun ipynb-live--console-sender (_process input)
  "Run INPUT, which comint has just taken, and put a new prompt after it."
  (let ((start (marker-position ipynb-live--console-start))
        (end (marker-position (ipynb-live--console-mark)))
        (code (substring-no-properties input))
        (track (ipynb-text--with-notebook (ipynb-live--console-owner) ipynb-track-dependencies)))
    (ipynb-live--console-highlight comint-last-input-start end)
    (ipynb-live--console-writing
      (ipynb-live--console-quieten comint-last-input-start end)
      (add-text-properties comint-last-input-start end '(read-only t rear-nonsticky t)))
    (ipynb-live--console-set-prompt ipynb-live--console-prompt t)
    (ipynb-live--console-forget-cleared)
    (unless (string-blank-p code)
      (ipynb-live--entry-draw
       (ipynb-live--console-add-entry
        (ipynb-text--with-notebook ipynb-live--console-notebook
          (setq-local ipynb-track-dependencies track)
          (let ((start (goto-char (point-max))))
            (with-silent-modifications (insert (ipynb-cell--new-cell-text 'code code)))
            (let ((cell (ipynb-text--cell-at start)))
              (ipynb-run--cells (list cell))
              (gethash (ipynb-text--cell-handle cell)
                       (ipynb-text--notebook-runs ipynb-text--notebook)))))
        start comint-last-input-start end ipynb-live--console-origin)))))

(defun ipynb-live--console-submit (code &optional origin)
  "Run CODE, from the marker ORIGIN if any, as an input.  What is typed stays."
  (ipynb-live--console-check-text code)
  (ipynb-live--console-ensure-kernel)
  (without-restriction
    (let* ((mark (ipynb-live--console-mark))
           (offsets (mapcar (lambda (return) (- return mark)) ipynb-live--console-returns))
           (here (if (< (point) mark) (point-marker) (- (point) mark)))
           (prompt (buffer-substring-no-properties ipynb-live--console-start mark))
           (draft (delete-and-extract-region mark (point-max)))
           (ipynb-live--console-origin origin)
           (inhibit-quit t))
      (unwind-protect
          (progn (ipynb-live--console-set-prompt ipynb-live--console-prompt)
                 (goto-char mark)
                 (insert (replace-regexp-in-string "\\(?:\n[ \t]*\\)+\\'" "" code))
                 (comint-send-input))
        (ipynb-live--console-set-prompt prompt)
        (goto-char (point-max))
        (insert draft)
        (cl-mapc (lambda (return offset) (set-marker return (+ mark offset)))
                 ipynb-live--console-returns offsets)
        (goto-char (if (markerp here) here (+ mark here)))
        (unless (eq buffer-undo-list t) (setq buffer-undo-list nil))))))

(defun ipynb-live--console-answer (text &optional echo)
  "Answer this console's question with TEXT, which shows as ECHO if that is given."
  (ipynb-live--console-check-text text)
  (pcase-let ((`(,kernel ,entry ,message) (cl-shiftf ipynb-live--console-question nil)))
    (unless echo (comint-add-to-input-history text))
    (setq comint-input-ring-index nil)
    (ipynb-live--mark-line nil)
    (unless (eq (ipynb-live--entry-talks entry) 'debugger)
      (ipynb-live--console-set-prompt ipynb-live--console-prompt))
    (ipynb-live--reply kernel (ipynb-live--entry-run entry) message text echo)))

;;;; Returns

(defun ipynb-live--console-debugged ()
  "Return the entry of this console that is running under a debugger, or nil."
  (seq-find (lambda (entry) (and (eq (ipynb-live--entry-talks entry) 'debugger)
                                 (ipynb-live--entry-pending-p entry)))
            ipynb-live--console-entries))

(defun ipynb-live--console-guess (code)
  "Return what a kernel would likely reply about whether CODE is complete."
  (let* ((language (ipynb-live--console-language))
         (last (car (last (split-string code "\n"))))
         (indent (substring last 0 (string-match-p "[^ \t]\\|\\'" last)))
         (state (with-temp-buffer
                  (set-syntax-table (with-current-buffer (ipynb-lang--workshop language)
                                      (syntax-table)))
                  (insert code)
                  (parse-partial-sexp (point-min) (point-max)))))
    (cond ((and (string-blank-p last) (not (ppss-string-terminator state)))
           '((status . "complete")))
          ((and (string-match-p ":[ \t]*\\'" last) (not (ppss-comment-or-string-start state)))
           `((status . "incomplete") (indent . ,(concat indent "    "))))
          ((or (> (ppss-depth state) 0) (ppss-string-terminator state)
               (string-match-p "\\`\\(?:@\\|%%\\)\\|\\\\\\'" last) (string-prefix-p "%%" code)
               (and (not (equal indent "")) (not (equal last code))))
           `((status . "incomplete") (indent . ,indent)))
          (t '((status . "complete"))))))

(defun ipynb-live--console-next-return ()
  "Return the first return that is yet to be judged, and has not been deleted."
  (while-let ((return (car ipynb-live--console-returns))
              ((not (and (>= return (ipynb-live--console-mark)) (eq (char-after return) ?\n)))))
    (pop ipynb-live--console-returns))
  (car ipynb-live--console-returns))

(defun ipynb-live--console-take (function)
  "Call FUNCTION with the input up to the first return, which is taken away.
If it refuses, the text is put back."
  (let* ((mark (ipynb-live--console-mark))
         (text (delete-and-extract-region mark (1+ (pop ipynb-live--console-returns)))))
    (condition-case failure
        (funcall function (substring-no-properties text 0 -1))
      (error (setq ipynb-live--console-returns nil)
             (goto-char mark)
             (insert (if (eobp) (substring text 0 -1) text))
             (message "%s" (error-message-string failure))))))

(defun ipynb-live--console-settle (code reply)
  "Act on the REPLY about CODE, if that is still the text before the first return."
  (when-let* ((return (ipynb-live--console-next-return))
              ((not (or ipynb-live--console-question (ipynb-live--console-debugged))))
              ((equal code (buffer-substring-no-properties (ipynb-live--console-mark) return))))
    (if (not (equal (alist-get 'status reply) "incomplete"))
        (ipynb-live--console-take #'ipynb-live--console-submit)
      (pop ipynb-live--console-returns)
      (save-excursion
        (goto-char (1+ return))
        (unless (looking-at-p "[ \t]")
          (insert-before-markers
           (or (ipynb-text--string-or-nil (alist-get 'indent reply)) ""))))))
  (ipynb-live--console-judge))

(defun ipynb-live--console-ask-complete (code)
  "Have the return after CODE settled by the kernel, or by a guess if that is slow."
  (letrec ((console (current-buffer))
           (kernel (ipynb-live--console-kernel))
           (settle (lambda (&optional reply)
                     (when (and (buffer-live-p console)
                                (eq timer (buffer-local-value 'ipynb-live--console-judging
                                                              console)))
                       (with-current-buffer console
                         (cancel-timer (cl-shiftf ipynb-live--console-judging nil))
                         (without-restriction
                           (ipynb-live--console-settle
                            code (if (member (alist-get 'status reply)
                                             '("complete" "incomplete" "invalid"))
                                     reply
                                   (ipynb-live--console-guess code))))))))
           (timer (run-at-time ipynb-live--console-patience nil settle)))
    (setq ipynb-live--console-judging timer)
    (when (ipynb-kernel--ready-p kernel)
      ;; IPython sees the empty line that ends a cell magic only by its newline.
      (ipynb-kernel--send kernel "is_complete_request"
                          (list :code (concat (ipynb-live--sendable code)
                                              (and (string-suffix-p "\n" code) "\n")))
                          :callback settle))))

(defun ipynb-live--console-judge ()
  "Deal with the first return that is yet to be judged, if its time has come."
  (without-restriction
    (when-let* ((return (ipynb-live--console-next-return))
                (code (buffer-substring-no-properties (ipynb-live--console-mark) return)))
      (cond (ipynb-live--console-question (ipynb-live--console-take #'ipynb-live--console-answer))
            ;; What is typed ahead of a debugger is for that.
            ((or ipynb-live--console-judging (ipynb-live--console-debugged)))
            ((string-blank-p code) (ipynb-live--console-settle code nil))
            (t (ipynb-live--console-ask-complete code))))))

;;;; Following the kernel

(defun ipynb-live--console-ask (kernel entry message)
  "Make the prompt ask what KERNEL asks in MESSAGE, during the run of ENTRY."
  (setq ipynb-live--console-question (list kernel entry message))
  (setf (ipynb-live--entry-talks entry) (if (ipynb-live--debugger-question-p message)
                                            'debugger
                                          (or (ipynb-live--entry-talks entry) t)))
  (ipynb-live--console-set-prompt (or (ipynb-live--question-prompt message) "Input: "))
  (ipynb-live--entry-draw entry)
  (ipynb-live--console-track)
  (ipynb-live--console-judge))

(defun ipynb-live--console-entry-of (run)
  "Return this console's entry for RUN, or nil."
  (cl-find run ipynb-live--console-entries :key #'ipynb-live--entry-run))

(defun ipynb-live--console-run-ended (_kernel run)
  "End the questions of RUN in the console that has them, if any."
  (dolist (console ipynb-live--consoles)
    (with-current-buffer console
      (when-let* ((entry (ipynb-live--console-entry-of run)))
        (when (and (eq (ipynb-text--run-status run) 'failed) (ipynb-live--entry-own-p entry))
          (setq next-error-last-buffer console))
        (when (ipynb-live--entry-talks entry)
          (setq ipynb-live--console-question nil)
          (ipynb-live--mark-line nil)
          (ipynb-live--console-set-prompt ipynb-live--console-prompt)
          (ipynb-live--entry-draw entry)
          (ipynb-live--console-judge))
        (unless (overlay-buffer (ipynb-live--entry-label entry)) (ipynb-live--entry-draw entry))))))

(defun ipynb-live--console-recall ()
  "Put the history of this console's kernel behind its own, once that is ready."
  (when-let* ((console (current-buffer))
              (kernel (ipynb-live--console-kernel))
              ((ipynb-kernel--ready-p kernel))
              ((not (cl-shiftf ipynb-live--console-recalled t))))
    (ipynb-kernel--send
     kernel "history_request"
     (list :output :false :raw t :hist_access_type "tail" :n (/ comint-input-ring-size 2))
     :callback
     (lambda (reply)
       (when (buffer-live-p console)
         (let ((ring (buffer-local-value 'comint-input-ring console))
               (history (alist-get 'history reply)))
           (dolist (item (and (proper-list-p history) (reverse history)))
             (pcase item
               (`(,_ ,_ ,(and (pred ipynb-text--string-or-nil) code))
                (unless (or (ring-member ring code) (= (ring-length ring) (ring-size ring)))
                  (ring-insert-at-beginning ring code)))))))))))

(defun ipynb-live--console-follow-state (kernel _reason)
  "Show the state of KERNEL in its consoles."
  (dolist (console ipynb-live--consoles)
    (with-current-buffer console
      (when (eq kernel (ipynb-live--console-kernel))
        (ipynb-live--console-recall)
        (force-mode-line-update)))))

(add-hook 'ipynb-run--ended-functions #'ipynb-live--console-run-ended 50)
(add-hook 'ipynb-kernel--state-functions #'ipynb-live--console-follow-state -20)

(provide 'ipynb-live-console-input)
;;; ipynb-live-console-input.el ends here
