;;; ipynb-widget-model.el --- The state of widgets  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A live widget is a comm whose messages keep a state in step.  A stored
;; one has its state in the notebook's metadata, which is only read.
;;
;; While an Output widget names a request as its `msg_id', that request's
;; output is routed to a spare cell that the widget owns.

;;; Code:

(require 'ipynb-run)

(cl-defstruct (ipynb--widget (:constructor ipynb--widget-create) (:copier nil))
  "The model of one widget."
  id state
  (kernel nil :documentation "Its kernel; nil if it is stored.")
  (closed nil)
  (area nil :documentation "Of an Output widget, (STORE . HANDLE) for its outputs.")
  (viewers nil :documentation "The (NOTEBOOK . HANDLE) of each cell that has shown it."))

(cl-defstruct (ipynb--widgets (:constructor ipynb--widgets-create) (:copier nil))
  "The widgets of one kernel."
  (models (make-hash-table :test #'equal))
  (store (ipynb--store-new "") :documentation "Holds the areas; its first cell is scratch.")
  (captures nil :documentation "(REQUEST . WIDGET) for each capture, innermost first.")
  (areas nil :documentation "An alist from handles in STORE to widgets."))

(defun ipynb--widget-get (widget key)
  "Return the value of KEY in WIDGET's state, with nil for false."
  (let ((value (alist-get key (ipynb--widget-state widget))))
    (unless (eq value :false) value)))

(defun ipynb--widget-changed (widget)
  "Have the cells that show WIDGET drawn again."
  (pcase-dolist (`(,notebook . ,handle) (ipynb--widget-viewers widget))
    (ipynb--cell-changed notebook handle)))

(defun ipynb--widget-send (widget data)
  "Send DATA, which is JSON, to the kernel's side of WIDGET."
  (let ((kernel (ipynb--widget-kernel widget)))
    (unless (ipynb--kernel-ready-p kernel)
      (user-error "This widget has no kernel; run its cell again"))
    (ipynb--kernel-send kernel "comm_msg"
                        (concat "{\"comm_id\":" (ipynb--json (ipynb--widget-id widget))
                                ",\"data\":" data "}"))))

(defun ipynb--widget-send-state (widget key json)
  "Tell the kernel that KEY in WIDGET's state is now JSON."
  (ipynb--widget-send
   widget (concat "{\"method\":\"update\",\"buffer_paths\":[],\"state\":{"
                  (ipynb--json (symbol-name key)) ":" json "}}")))

(defun ipynb--widget-set (widget key value)
  "Give KEY in WIDGET's state the VALUE, here and in the kernel."
  (ipynb--widget-send-state widget key (ipynb--json (if (consp value) (vconcat value) value)))
  (setf (alist-get key (ipynb--widget-state widget)) value)
  (ipynb--widget-changed widget))

(defun ipynb--widget-event (widget event)
  "Tell the kernel of EVENT, such as \"click\", on WIDGET."
  (ipynb--widget-send widget (ipynb--json `(:method "custom" :content (:event ,event)))))

;;;; Output widgets

(defun ipynb--add-area (store outputs)
  "Return the handle of a new cell in STORE with OUTPUTS, JSON or nil."
  (ipynb--store-add store 'code (concat "{\"cell_type\":\"code\",\"outputs\":"
                                        (or outputs "[]") "}")))

(defun ipynb--widget-fill (widgets widget outputs)
  "Give WIDGET, one of WIDGETS, the OUTPUTS, which are JSON."
  (let ((store (ipynb--widgets-store widgets)))
    (unless (ipynb--widget-area widget)
      (let ((handle (ipynb--add-area store nil)))
        (setf (ipynb--widget-area widget) (cons store handle))
        (push (cons handle widget) (ipynb--widgets-areas widgets))))
    (let ((handle (cdr (ipynb--widget-area widget))))
      (ipynb--store-set store 0 '("outputs") outputs t)
      (ipynb--result-clear store handle)
      (ipynb--result-append store handle 0)
      (ipynb--store-set store 0 '("outputs") "[]" t))))

(defun ipynb--widget-route (kernel request)
  "Send the output of KERNEL's REQUEST to its innermost widget, or its cell."
  (let* ((widgets (ipynb--kernel-widgets kernel))
         (widget (cdr (assoc request (ipynb--widgets-captures widgets))))
         (run (ipynb--running kernel))
         (target (cond (widget (ipynb--widget-area widget))
                       ((and run (equal (ipynb--run-id run) request) (ipynb--run-current-p run))
                        (cons (ipynb--run-store run) (ipynb--run-handle run))))))
    (when target
      (ipynb--client-route (ipynb--kernel-client kernel) request (car target) (cdr target)))))

(defun ipynb--widget-capture (kernel widget request)
  "Make KERNEL's WIDGET capture the output of REQUEST, or stop if that is empty."
  (let* ((widgets (ipynb--kernel-widgets kernel))
         (old (rassq widget (ipynb--widgets-captures widgets)))
         (area (ipynb--widget-area widget)))
    (when old
      (cl-callf2 remq old (ipynb--widgets-captures widgets))
      (ipynb--widget-route kernel (car old))
      ;; The kernel must know the outputs, to add to them or to clear them.
      (ipynb--widget-send-state
       widget 'outputs (ipynb--json-get (ipynb--store-export (car area) (cdr area) 'code "")
                                        '("outputs") 'raw)))
    (when (ipynb--string-or-nil request)
      (push (cons request widget) (ipynb--widgets-captures widgets))
      (ipynb--widget-route kernel request))))

(defun ipynb--widget-show-outputs (kernel)
  "Have the Output widgets that KERNEL has written to drawn again."
  (when-let* ((widgets (ipynb--kernel-widgets kernel)))
    (dolist (handle (ipynb--result-take-touched (ipynb--widgets-store widgets)))
      (ipynb--widget-changed (alist-get handle (ipynb--widgets-areas widgets))))))

(add-hook 'ipynb--kernel-output-functions #'ipynb--widget-show-outputs)

;;;; Messages

(defun ipynb--widget-update (kernel widget message)
  "Take into KERNEL's WIDGET the state in MESSAGE."
  (let-alist (ipynb--message-content message)
    (dolist (entry (seq-filter #'consp (and (listp .data.state) .data.state)))
      (setf (alist-get (car entry) (ipynb--widget-state widget)) (cdr entry)))
    (cl-loop for path in .data.buffer_paths
             for bytes in (ipynb--message-buffers message)
             when (equal path '("value"))
             do (setf (alist-get 'value (ipynb--widget-state widget)) bytes))
    (when (equal (ipynb--widget-get widget '_model_name) "OutputModel")
      (let ((outputs (ipynb--json-get (ipynb--message-json message) '("data" "state" "outputs")
                                      'raw)))
        (when (or outputs (not (ipynb--widget-area widget)))
          (ipynb--widget-fill (ipynb--kernel-widgets kernel) widget (or outputs "[]"))))
      (when (assq 'msg_id .data.state)
        (ipynb--widget-capture kernel widget .data.state.msg_id)))))

(defun ipynb--widget-hear (kernel message)
  "Act on MESSAGE from KERNEL, which is about a widget."
  (let-alist (ipynb--message-content message)
    (let* ((widgets (with-memoization (ipynb--kernel-widgets kernel) (ipynb--widgets-create)))
           (widget (with-memoization (gethash .comm_id (ipynb--widgets-models widgets))
                     (ipynb--widget-create :id .comm_id :kernel kernel))))
      (cond ((equal (ipynb--message-type message) "comm_close")
             (setf (ipynb--widget-closed widget) t
                   (ipynb--widget-state widget) nil))
            ;; An echo of our own update may be older than our latest.
            ((member .data.method '(nil "update")) (ipynb--widget-update kernel widget message)))
      (ipynb--widget-changed widget))))

(defun ipynb--stored-widget (id)
  "Return the widget with ID in the current notebook's metadata, or nil."
  (let* ((path `("metadata" "widgets" "application/vnd.jupyter.widget-state+json" "state" ,id))
         (json (ipynb--store-get (ipynb--store) nil path 'raw)))
    (when json
      (let* ((name (ipynb--json-get json '("model_name") 'value))
             (store (and (equal name "OutputModel") (ipynb--store-new ""))))
        (ipynb--widget-create
         :id id :state (cons (cons '_model_name name) (ipynb--json-get json '("state") 'value))
         :area (and store (cons store (ipynb--add-area
                                       store
                                       (ipynb--json-get json '("state" "outputs") 'raw)))))))))

(defun ipynb--find-widget (id)
  "Return the current notebook's widget with ID, live or stored; or nil."
  (let* ((kernel (ipynb--notebook-kernel ipynb--notebook))
         (widgets (and kernel (ipynb--kernel-widgets kernel))))
    (and (stringp id)
         (or (and widgets (gethash id (ipynb--widgets-models widgets)))
             (ipynb--stored-widget id)))))

(provide 'ipynb-widget-model)
;;; ipynb-widget-model.el ends here
