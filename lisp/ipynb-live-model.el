;;; ipynb-live-model.el --- The state of widgets  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A live widget is a comm whose messages keep a state in step.  Each value is
;; kept both as Lisp, to draw, and as the JSON that it came in, to save.

;;; Code:

(require 'ipynb-kernel)
(require 'ipynb-live)
(require 'ipynb-module)
(require 'ipynb-text)

(defconst ipynb-live--largest-message (- (* 10 1024 1024) 4096)
  "The most bytes that a widget sends.  A server drops the socket at 10 MiB.")

(cl-defstruct (ipynb-live--widget (:constructor ipynb-live--widget-create) (:copier nil))
  "The model of one widget."
  id state
  (json nil :documentation "An alist of the keys of STATE, as strings, and their JSON.")
  (buffers nil :documentation "An alist of paths into STATE, and the bytes that belong there.")
  (kernel nil :documentation "Its kernel; nil if it is stored.")
  (closed nil)
  (area nil :documentation "Of an Output widget, (STORE . HANDLE) for its outputs.")
  (viewers nil :documentation "The (NOTEBOOK . HANDLE) of each cell that has shown it."))

(cl-defstruct (ipynb-live--widgets (:constructor ipynb-live--widgets-create) (:copier nil))
  "The widgets of one kernel."
  (models (make-hash-table :test #'equal))
  (store (ipynb-module--store-new "") :documentation "Holds the areas; its first cell is scratch.")
  (areas nil :documentation "An alist from handles in STORE to widgets.")
  (log nil :documentation "The handle in STORE of what callbacks have printed.")
  (log-buffer nil)
  (changed nil :documentation "The widgets that are to be drawn again.")
  (untold nil :documentation "The Output widgets whose outputs the kernel has yet to be told.")
  (capturing nil :documentation "The Output widgets that are capturing.")
  (sent (make-hash-table :test #'equal)
        :documentation "For the id of each unfinished message, what to call after it."))

(defun ipynb-live--add-area (store outputs)
  "Return the handle of a new cell in STORE with OUTPUTS, JSON or nil."
  (ipynb-module--store-add store 'code (concat "{\"cell_type\":\"code\",\"outputs\":"
                                               (or outputs "[]") "}")))

(defun ipynb-live--widgets-of (kernel)
  "Return the `ipynb-live--widgets' of KERNEL, which is given those if need be."
  (with-memoization (ipynb-kernel--widgets kernel)
    (let* ((widgets (ipynb-live--widgets-create))
           (store (ipynb-live--widgets-store widgets)))
      (ipynb-module--client-divert (ipynb-kernel--client kernel) "callbacks" store
                                   (setf (ipynb-live--widgets-log widgets)
                                         (ipynb-live--add-area store nil)))
      widgets)))

(defun ipynb-live--live-widget (id)
  "Return the widget with ID of the current notebook's kernel, or nil."
  (when-let* ((kernel (ipynb-text--notebook-kernel ipynb-text--notebook))
              (widgets (ipynb-kernel--widgets kernel)))
    (gethash id (ipynb-live--widgets-models widgets))))

(defun ipynb-live--widget-get (widget key)
  "Return the value of KEY in WIDGET's state, with nil for false."
  (let ((value (alist-get key (ipynb-live--widget-state widget))))
    (unless (eq value :false) value)))

(defun ipynb-live--widget-put (widget key json)
  "Give the string KEY in WIDGET's state the value in JSON, here alone."
  (cl-callf2 seq-remove (lambda (buffer) (equal (caar buffer) key))
             (ipynb-live--widget-buffers widget))
  (setf (alist-get key (ipynb-live--widget-json widget) nil t #'equal) json
        (alist-get (intern key) (ipynb-live--widget-state widget))
        (and json (ipynb-module--json-get json nil 'value))))

(defun ipynb-live--widget-put-buffers (widget buffers)
  "Give WIDGET the BUFFERS, an alist of paths and bytes."
  (pcase-dolist (`(,path . ,bytes) buffers)
    (when (stringp (car-safe path))
      (unless (cdr path)
        (ipynb-live--widget-put widget (car path) nil)
        (setf (alist-get (intern (car path)) (ipynb-live--widget-state widget)) bytes))
      (setf (alist-get path (ipynb-live--widget-buffers widget) nil nil #'equal) bytes))))

;;;; Drawing again

(defun ipynb-live--redraw-widgets (widgets)
  "Have each cell that shows any of the list WIDGETS drawn again, once."
  (let (done)
    (dolist (widget widgets)
      (pcase-dolist (`(,notebook . ,handle) (ipynb-live--widget-viewers widget))
        (unless (memq handle (alist-get notebook done))
          (push handle (alist-get notebook done))
          (ipynb-text--cell-changed notebook handle))))
    (pcase-dolist (`(,notebook . ,_) done)
      (ipynb-text--with-notebook notebook
        (when ipynb-save-widget-state (ipynb-text--store-changed notebook))))))

(defun ipynb-live--redraw-changed (kernel)
  "Have the widgets of KERNEL that have changed drawn again."
  (ipynb-live--redraw-widgets
   (cl-shiftf (ipynb-live--widgets-changed (ipynb-kernel--widgets kernel)) nil)))

(defun ipynb-live--widget-changed (widget)
  "Have the cells that show the live WIDGET drawn again, in a moment."
  (when (ipynb-live--widget-viewers widget)
    (let ((kernel (ipynb-live--widget-kernel widget)))
      (cl-pushnew widget (ipynb-live--widgets-changed (ipynb-kernel--widgets kernel)) :test #'eq)
      (ipynb-kernel--later kernel 'widgets 0.03 #'ipynb-live--redraw-changed))))

;;;; Telling the kernel

(defun ipynb-live--widget-send (widget data &optional then)
  "Send DATA, which is JSON, to the kernel's side of WIDGET.
The function THEN is called once the kernel has dealt with it."
  (let ((kernel (ipynb-live--widget-kernel widget)))
    (unless (ipynb-kernel--ready-p kernel)
      (user-error "This widget has no kernel; run its cell again"))
    (when (length> data ipynb-live--largest-message)
      (user-error "A widget cannot be given more than 10 MiB"))
    (puthash (ipynb-kernel--send kernel "comm_msg"
                                 (concat "{\"comm_id\":"
                                         (ipynb-text--json (ipynb-live--widget-id widget))
                                         ",\"data\":" data "}"))
             (or then #'ignore) (ipynb-live--widgets-sent (ipynb-kernel--widgets kernel)))))

(defun ipynb-live--widget-send-state (widget key json &optional then)
  "Tell the kernel that KEY in WIDGET's state is now JSON, and call THEN after."
  (ipynb-live--widget-send
   widget (concat "{\"method\":\"update\",\"buffer_paths\":[],\"state\":{"
                  (ipynb-text--json (symbol-name key)) ":" json "}}")
   then))

(defun ipynb-live--widget-set (widget key value)
  "Give KEY in WIDGET's state the VALUE, here and in the kernel."
  (let ((json (ipynb-text--json (if (consp value) (vconcat value) value))))
    (ipynb-live--widget-send-state widget key json)
    (ipynb-live--widget-put widget (symbol-name key) json)
    (ipynb-live--redraw-widgets (list widget))))

(defun ipynb-live--widget-event (widget event)
  "Tell the kernel of EVENT, such as \"click\", on WIDGET."
  (ipynb-live--widget-send widget (ipynb-text--json `(:method "custom" :content (:event ,event)))))

(provide 'ipynb-live-model)
;;; ipynb-live-model.el ends here
