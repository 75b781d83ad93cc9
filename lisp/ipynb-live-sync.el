;;; ipynb-live-sync.el --- Following a kernel's widgets  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Messages change the models.  A kernel that had its widgets before Emacs came,
;; or whose messages may have been lost, is asked for the state of them all.

;;; Code:

(require 'ipynb-kernel)
(require 'ipynb-kernel-comm)
(require 'ipynb-live-capture)
(require 'ipynb-live-log)
(require 'ipynb-live-model)
(require 'ipynb-live-stored)
(require 'ipynb-module)
(require 'ipynb-text)

(defun ipynb-live--widget-named (kernel id)
  "Return the widget of KERNEL with ID, which is made if it is new."
  (with-memoization (gethash id (ipynb-live--widgets-models (ipynb-live--widgets-of kernel)))
    (ipynb-live--widget-create :id id :kernel kernel)))

(defun ipynb-live--widget-update (widget members buffers &optional replace)
  "Take into WIDGET the MEMBERS of a state, keys with their JSON, and BUFFERS.
With REPLACE, its outputs are not taken as an addition."
  (let ((outputs (cdr (assoc "outputs" members)))
        (request (assoc "msg_id" members)))
    (pcase-dolist (`(,key . ,json) members)
      (unless (equal key "outputs") (ipynb-live--widget-put widget key json)))
    (if (not (equal (ipynb-live--widget-get widget '_model_name) "OutputModel"))
        (when outputs (ipynb-live--widget-put widget "outputs" outputs))
      (when (or outputs (not (ipynb-live--widget-area widget)))
        (ipynb-live--widget-fill widget (or outputs "[]") replace))
      (when request (ipynb-live--widget-capture widget (ipynb-live--widget-get widget 'msg_id))))
    (ipynb-live--widget-put-buffers widget buffers)
    (when (or buffers (remq request members)) (ipynb-live--widget-changed widget))))

(defun ipynb-live--message-buffers (message)
  "Return an alist of the paths of the buffers in MESSAGE, and their bytes."
  (let-alist (ipynb-kernel--message-content message)
    (cl-mapcar #'cons (ensure-list .data.buffer_paths) (ipynb-kernel--message-buffers message))))

(defun ipynb-live--widget-hear (kernel message)
  "Act on MESSAGE from KERNEL, which is about a widget."
  (let-alist (ipynb-kernel--message-content message)
    (let* ((widget (ipynb-live--widget-named kernel .comm_id))
           (echo (equal .data.method "echo_update")))
      (cond ((equal (ipynb-kernel--message-type message) "comm_close")
             (setf (ipynb-live--widget-closed widget) t
                   (ipynb-live--widget-state widget) nil
                   (ipynb-live--widget-json widget) nil
                   (ipynb-live--widget-buffers widget) nil)
             (when-let* ((area (ipynb-live--widget-area widget)))
               (ipynb-live--widget-capture widget nil)
               (ipynb-module--result-clear (car area) (cdr area)))
             (ipynb-live--widget-changed widget))
            ;; An echo of our own update may be older than our latest.
            ((and echo (gethash (ipynb-kernel--message-parent-id message)
                                (ipynb-live--widgets-sent (ipynb-kernel--widgets kernel)))))
            ((or echo (member .data.method '(nil "update")))
             (ipynb-live--widget-update widget
                                        (ipynb-module--json-get (ipynb-kernel--message-json message)
                                                                '("data" "state") 'members)
                                        (ipynb-live--message-buffers message) echo))))))

(defun ipynb-live--widgets-hear-idle (kernel message)
  "If MESSAGE says that KERNEL has finished a request, do what waited for that."
  (when-let* ((widgets (ipynb-kernel--widgets kernel))
              ((equal (ipynb-kernel--message-type message) "status"))
              ((equal (alist-get 'execution_state (ipynb-kernel--message-content message)) "idle"))
              (id (ipynb-kernel--message-parent-id message)))
    (funcall (gethash id (ipynb-live--widgets-sent widgets) #'ignore))
    (remhash id (ipynb-live--widgets-sent widgets))
    (ipynb-live--tell-outputs kernel)))

(defun ipynb-live--widgets-show-outputs (kernel)
  "Have the Output widgets that KERNEL has written to drawn again, and its log."
  (when-let* ((widgets (ipynb-kernel--widgets kernel)))
    (dolist (handle (ipynb-module--result-take-touched (ipynb-live--widgets-store widgets)))
      (if (eq handle (ipynb-live--widgets-log widgets))
          (ipynb-live--log-changed kernel)
        (when-let* ((widget (alist-get handle (ipynb-live--widgets-areas widgets))))
          (ipynb-live--widget-changed widget))))))

;; The outputs must be on their way before the next cell is.
(add-hook 'ipynb-kernel--message-functions #'ipynb-live--widgets-hear-idle -10)
(add-hook 'ipynb-kernel--output-functions #'ipynb-live--widgets-show-outputs)

;;;; Widgets that were there before

(defun ipynb-live--redraw-views (kernel)
  "Have each cell with a widget drawn again, in the notebooks of KERNEL."
  (dolist (notebook (ipynb-kernel--notebooks kernel))
    (ipynb-text--with-notebook notebook
      (dolist (handle (delete-dups (mapcar #'car (ipynb-live--widget-views))))
        (ipynb-text--cell-changed notebook handle)))))

(defun ipynb-live--take-states (kernel message)
  "Take from MESSAGE the state of all the widgets of KERNEL."
  (let ((buffers (ipynb-live--message-buffers message)))
    (pcase-dolist (`(,id . ,model) (ipynb-module--json-get (ipynb-kernel--message-json message)
                                                           '("data" "states") 'members))
      (let ((widget (ipynb-live--widget-named kernel id))
            (members (ipynb-module--json-get model '("state") 'members)))
        (ipynb-kernel--comm-adopt kernel id #'ipynb-live--widget-hear)
        (ipynb-live--widget-update
         widget
         ;; Outputs that are here may be more than the kernel has been told.
         (if (and (ipynb-live--widget-area widget)
                  (equal (ipynb-module--json-get model '("state" "outputs") 'value)
                         (ipynb-live--widget-get widget 'outputs)))
             (assoc-delete-all "outputs" members)
           members)
         (cl-loop for (path . bytes) in buffers
                  when (equal (car-safe path) id) collect (cons (cddr path) bytes))))))
  (ipynb-live--redraw-views kernel))

(defun ipynb-live--ask-each-state (kernel)
  "Ask KERNEL for the state of each widget, as it has no way to give them all."
  (ipynb-kernel--send
   kernel "comm_info_request" '(:target_name "jupyter.widget")
   :callback (lambda (reply)
               (let-alist reply
                 (pcase-dolist (`(,name . ,_) (seq-filter #'consp (ensure-list .comms)))
                   (ipynb-kernel--comm-adopt kernel (symbol-name name) #'ipynb-live--widget-hear)
                   (ipynb-live--widget-send
                    (ipynb-live--widget-named kernel (symbol-name name))
                    "{\"method\":\"request_state\"}"
                    (lambda ()
                      (ipynb-kernel--later kernel 'views 0.1 #'ipynb-live--redraw-views))))))))

(defun ipynb-live--ask-states (kernel)
  "Ask KERNEL for the state of all its widgets."
  (let* ((store (ipynb-live--widgets-store (ipynb-live--widgets-of kernel)))
         (id (ipynb-kernel--comm-open
              kernel "jupyter.widget.control" '(:version "1.0.0")
              (lambda (kernel message)
                (if (equal (ipynb-kernel--message-type message) "comm_close")
                    (ipynb-live--ask-each-state kernel)
                  (ipynb-live--take-states kernel message))))))
    ;; A kernel that has no widgets may complain, which is nothing for the log.
    (ipynb-module--client-divert
     (ipynb-kernel--client kernel)
     (ipynb-kernel--send kernel "comm_msg" `(:comm_id ,id :data (:method "request_states"))
                         :callback #'ignore)
     store (ipynb-live--add-area store nil))))

(provide 'ipynb-live-sync)
;;; ipynb-live-sync.el ends here
