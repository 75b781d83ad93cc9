;;; ipynb-live-model.el --- The state of widgets  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A live widget is a comm whose messages keep a state in step.  A stored
;; one has its state in the notebook's metadata, which is only read.
;;
;; While an Output widget names a request as its `msg_id', that request's
;; output is routed to a spare cell that the widget owns.

;;; Code:

(require 'ipynb-kernel)
(require 'ipynb-module)
(require 'ipynb-run)
(require 'ipynb-text)

(cl-defstruct (ipynb-live--widget (:constructor ipynb-live--widget-create) (:copier nil))
  "The model of one widget."
  id state
  (kernel nil :documentation "Its kernel; nil if it is stored.")
  (closed nil)
  (area nil :documentation "Of an Output widget, (STORE . HANDLE) for its outputs.")
  (viewers nil :documentation "The (NOTEBOOK . HANDLE) of each cell that has shown it."))

(cl-defstruct (ipynb-live--widgets (:constructor ipynb-live--widgets-create) (:copier nil))
  "The widgets of one kernel."
  (models (make-hash-table :test #'equal))
  (store (ipynb-module--store-new "") :documentation "Holds the areas; its first cell is scratch.")
  (captures nil :documentation "(REQUEST . WIDGET) for each capture, innermost first.")
  (areas nil :documentation "An alist from handles in STORE to widgets."))

(defun ipynb-live--widget-get (widget key)
  "Return the value of KEY in WIDGET's state, with nil for false."
  (let ((value (alist-get key (ipynb-live--widget-state widget))))
    (unless (eq value :false) value)))

(defun ipynb-live--widget-changed (widget)
  "Have the cells that show WIDGET drawn again."
  (pcase-dolist (`(,notebook . ,handle) (ipynb-live--widget-viewers widget))
    (ipynb-text--cell-changed notebook handle)))

(defun ipynb-live--widget-send (widget data)
  "Send DATA, which is JSON, to the kernel's side of WIDGET."
  (let ((kernel (ipynb-live--widget-kernel widget)))
    (unless (ipynb-kernel--ready-p kernel)
      (user-error "This widget has no kernel; run its cell again"))
    (ipynb-kernel--send kernel "comm_msg"
                        (concat "{\"comm_id\":" (ipynb-text--json (ipynb-live--widget-id widget))
                                ",\"data\":" data "}"))))

(defun ipynb-live--widget-send-state (widget key json)
  "Tell the kernel that KEY in WIDGET's state is now JSON."
  (ipynb-live--widget-send
   widget (concat "{\"method\":\"update\",\"buffer_paths\":[],\"state\":{"
                  (ipynb-text--json (symbol-name key)) ":" json "}}")))

(defun ipynb-live--widget-set (widget key value)
  "Give KEY in WIDGET's state the VALUE, here and in the kernel."
  (ipynb-live--widget-send-state widget key
                                 (ipynb-text--json (if (consp value) (vconcat value) value)))
  (setf (alist-get key (ipynb-live--widget-state widget)) value)
  (ipynb-live--widget-changed widget))

(defun ipynb-live--widget-event (widget event)
  "Tell the kernel of EVENT, such as \"click\", on WIDGET."
  (ipynb-live--widget-send widget (ipynb-text--json `(:method "custom" :content (:event ,event)))))

;;;; Output widgets

(defun ipynb-live--add-area (store outputs)
  "Return the handle of a new cell in STORE with OUTPUTS, JSON or nil."
  (ipynb-module--store-add store 'code (concat "{\"cell_type\":\"code\",\"outputs\":"
                                               (or outputs "[]") "}")))

(defun ipynb-live--widget-fill (widgets widget outputs)
  "Give WIDGET, one of WIDGETS, the OUTPUTS, which are JSON."
  (let ((store (ipynb-live--widgets-store widgets)))
    (unless (ipynb-live--widget-area widget)
      (let ((handle (ipynb-live--add-area store nil)))
        (setf (ipynb-live--widget-area widget) (cons store handle))
        (push (cons handle widget) (ipynb-live--widgets-areas widgets))))
    (let ((handle (cdr (ipynb-live--widget-area widget))))
      (ipynb-module--store-set store 0 '("outputs") outputs t)
      (ipynb-module--result-clear store handle)
      (ipynb-module--result-append store handle 0)
      (ipynb-module--store-set store 0 '("outputs") "[]" t))))

(defun ipynb-live--widget-route (kernel request)
  "Send the output of KERNEL's REQUEST to its innermost widget, or its cell."
  (let* ((widgets (ipynb-kernel--widgets kernel))
         (widget (cdr (assoc request (ipynb-live--widgets-captures widgets))))
         (run (ipynb-run--running kernel))
         (target (cond (widget (ipynb-live--widget-area widget))
                       ((and run (equal (ipynb-text--run-id run) request)
                             (ipynb-run--current-p run))
                        (cons (ipynb-run--store run) (ipynb-text--run-handle run))))))
    (when target
      (ipynb-module--client-route (ipynb-kernel--client kernel) request (car target)
                                  (cdr target)))))

(defun ipynb-live--widget-capture (kernel widget request)
  "Make KERNEL's WIDGET capture the output of REQUEST, or stop if that is empty."
  (let* ((widgets (ipynb-kernel--widgets kernel))
         (old (rassq widget (ipynb-live--widgets-captures widgets)))
         (area (ipynb-live--widget-area widget)))
    (when old
      (cl-callf2 remq old (ipynb-live--widgets-captures widgets))
      (ipynb-live--widget-route kernel (car old))
      ;; The kernel must know the outputs, to add to them or to clear them.
      (ipynb-live--widget-send-state
       widget 'outputs
       (ipynb-module--json-get (ipynb-module--store-export (car area) (cdr area) 'code "")
                               '("outputs") 'raw)))
    (when (ipynb-text--string-or-nil request)
      (push (cons request widget) (ipynb-live--widgets-captures widgets))
      (ipynb-live--widget-route kernel request))))

(defun ipynb-live--widget-show-outputs (kernel)
  "Have the Output widgets that KERNEL has written to drawn again."
  (when-let* ((widgets (ipynb-kernel--widgets kernel)))
    (dolist (handle (ipynb-module--result-take-touched (ipynb-live--widgets-store widgets)))
      (ipynb-live--widget-changed (alist-get handle (ipynb-live--widgets-areas widgets))))))

(add-hook 'ipynb-kernel--output-functions #'ipynb-live--widget-show-outputs)

;;;; Messages

(defun ipynb-live--widget-update (kernel widget message)
  "Take into KERNEL's WIDGET the state in MESSAGE."
  (let-alist (ipynb-kernel--message-content message)
    (dolist (entry (seq-filter #'consp (and (listp .data.state) .data.state)))
      (setf (alist-get (car entry) (ipynb-live--widget-state widget)) (cdr entry)))
    (cl-loop for path in .data.buffer_paths
             for bytes in (ipynb-kernel--message-buffers message)
             when (equal path '("value"))
             do (setf (alist-get 'value (ipynb-live--widget-state widget)) bytes))
    (when (equal (ipynb-live--widget-get widget '_model_name) "OutputModel")
      (let ((outputs (ipynb-module--json-get (ipynb-kernel--message-json message)
                                             '("data" "state" "outputs")
                                             'raw)))
        (when (or outputs (not (ipynb-live--widget-area widget)))
          (ipynb-live--widget-fill (ipynb-kernel--widgets kernel) widget (or outputs "[]"))))
      (when (assq 'msg_id .data.state)
        (ipynb-live--widget-capture kernel widget .data.state.msg_id)))))

(defun ipynb-live--widget-hear (kernel message)
  "Act on MESSAGE from KERNEL, which is about a widget."
  (let-alist (ipynb-kernel--message-content message)
    (let* ((widgets (with-memoization (ipynb-kernel--widgets kernel) (ipynb-live--widgets-create)))
           (widget (with-memoization (gethash .comm_id (ipynb-live--widgets-models widgets))
                     (ipynb-live--widget-create :id .comm_id :kernel kernel))))
      (cond ((equal (ipynb-kernel--message-type message) "comm_close")
             (setf (ipynb-live--widget-closed widget) t
                   (ipynb-live--widget-state widget) nil))
            ;; An echo of our own update may be older than our latest.
            ((member .data.method '(nil "update"))
             (ipynb-live--widget-update kernel widget message)))
      (ipynb-live--widget-changed widget))))

(defun ipynb-live--stored-widget (id)
  "Return the widget with ID in the current notebook's metadata, or nil."
  (let* ((path `("metadata" "widgets" "application/vnd.jupyter.widget-state+json" "state" ,id))
         (json (ipynb-module--store-get (ipynb-text--store) nil path 'raw)))
    (when json
      (let* ((name (ipynb-module--json-get json '("model_name") 'value))
             (store (and (equal name "OutputModel") (ipynb-module--store-new ""))))
        (ipynb-live--widget-create
         :id id
         :state (cons (cons '_model_name name) (ipynb-module--json-get json '("state") 'value))
         :area (and store (cons store (ipynb-live--add-area
                                       store
                                       (ipynb-module--json-get json '("state" "outputs")
                                                               'raw)))))))))

(defun ipynb-live--find-widget (id)
  "Return the current notebook's widget with ID, live or stored; or nil."
  (let* ((kernel (ipynb-text--notebook-kernel ipynb-text--notebook))
         (widgets (and kernel (ipynb-kernel--widgets kernel))))
    (and (stringp id)
         (or (and widgets (gethash id (ipynb-live--widgets-models widgets)))
             (ipynb-live--stored-widget id)))))

(provide 'ipynb-live-model)
;;; ipynb-live-model.el ends here
