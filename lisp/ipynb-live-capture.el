;;; ipynb-live-capture.el --- The outputs of Output widgets  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; While an Output widget names a request as its `msg_id', that request's output
;; is diverted to a spare cell that the widget owns.
;;
;; The kernel has a list of those outputs too, which its code may add to or
;; replace.  It is told of them once for each request, and of large ones only by
;; a stand-in.  So a list from the kernel that goes on from the one that it had
;; is taken as an addition to what is here.

;;; Code:

(require 'ipynb-kernel)
(require 'ipynb-live-model)
(require 'ipynb-module)
(require 'ipynb-text)

(defconst ipynb-live--told-bytes (* 256 1024)
  "The most bytes of a widget's outputs that are sent back to its kernel.")

(defun ipynb-live--widget-fill (widget outputs replace)
  "Give WIDGET the OUTPUTS of its kernel, which are JSON.
Unless REPLACE, those that the kernel has added join those that are here."
  (let* ((widgets (ipynb-kernel--widgets (ipynb-live--widget-kernel widget)))
         (store (ipynb-live--widgets-store widgets))
         (handle (cdr (with-memoization (ipynb-live--widget-area widget)
                        (let ((handle (ipynb-live--add-area store nil)))
                          (push (cons handle widget) (ipynb-live--widgets-areas widgets))
                          (cons store handle)))))
         (old (ensure-list (ipynb-live--widget-get widget 'outputs)))
         (new (ensure-list (ipynb-module--json-get outputs nil 'value))))
    (ipynb-module--store-set store 0 '("outputs") outputs t)
    (if (and (not replace) (length> new (length old)) (equal (take (length old) new) old))
        (ipynb-module--store-set store 0 '("outputs")
                                 (ipynb-module--result-json store 0 (length old) nil) t)
      (ipynb-module--result-clear store handle))
    (ipynb-module--result-append store handle 0)
    (ipynb-module--store-set store 0 '("outputs") "[]" t)
    (setf (alist-get 'outputs (ipynb-live--widget-state widget)) new)))

(defun ipynb-live--widget-tell (widget)
  "Send the kernel of WIDGET its outputs, or a stand-in if they are large."
  (pcase-let* ((`(,store . ,handle) (ipynb-live--widget-area widget))
               (json (or (ipynb-module--result-json store handle 0 ipynb-live--told-bytes)
                         (ipynb-text--json
                          [( :output_type "display_data" :metadata nil
                             :data (:text/plain
                                    "[Output too large to send back to the kernel]"))])))
               (before (ipynb-live--widget-get widget 'outputs)))
    (ipynb-live--widget-send-state
     widget 'outputs json
     (lambda ()
       ;; The kernel has just overwritten any change that it made meanwhile.
       (unless (eq before (ipynb-live--widget-get widget 'outputs))
         (ipynb-live--widget-untold widget))
       (setf (alist-get 'outputs (ipynb-live--widget-state widget))
             (ipynb-module--json-get json nil 'value))))))

(defun ipynb-live--tell-outputs (kernel)
  "Tell KERNEL the outputs that it has yet to be told."
  (when (ipynb-kernel--ready-p kernel)
    (dolist (widget (cl-shiftf (ipynb-live--widgets-untold (ipynb-kernel--widgets kernel)) nil))
      (unless (ipynb-live--widget-closed widget) (ipynb-live--widget-tell widget)))))

(defun ipynb-live--widget-untold (widget)
  "Have the kernel told the outputs of WIDGET, when it has finished its request."
  (let ((kernel (ipynb-live--widget-kernel widget)))
    (cl-pushnew widget (ipynb-live--widgets-untold (ipynb-kernel--widgets kernel)) :test #'eq)
    ;; A thread captures after its request has finished.
    (ipynb-kernel--later kernel 'tell 1
                         (lambda (kernel)
                           (when (eq (ipynb-kernel--state kernel) 'idle)
                             (ipynb-live--tell-outputs kernel))))))

(defun ipynb-live--widget-capture (widget request)
  "Make WIDGET capture the output of REQUEST, or stop if that is empty."
  (pcase-let* ((kernel (ipynb-live--widget-kernel widget))
               (widgets (ipynb-kernel--widgets kernel))
               (`(,store . ,handle) (ipynb-live--widget-area widget))
               (request (ipynb-text--string-or-nil request)))
    ;; With a route to nowhere its displays can still be updated.
    (ipynb-module--client-divert (ipynb-kernel--client kernel) (or request "none") store handle)
    (when (and (memq widget (ipynb-live--widgets-capturing widgets)) (not request))
      (ipynb-live--widget-untold widget))
    (cl-callf2 delq widget (ipynb-live--widgets-capturing widgets))
    (when request (push widget (ipynb-live--widgets-capturing widgets)))))

(provide 'ipynb-live-capture)
;;; ipynb-live-capture.el ends here
