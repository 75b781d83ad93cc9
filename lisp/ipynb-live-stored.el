;;; ipynb-live-stored.el --- The state of widgets in the notebook's file  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The metadata holds a model for each widget, in the form that JupyterLab writes
;; and nbconvert reads.  Colab writes the models one level higher.

;;; Code:

(require 'ipynb-kernel)
(require 'ipynb-live-model)
(require 'ipynb-module)
(require 'ipynb-text)
(require 'map)

(defconst ipynb-live--state-path '("metadata" "widgets" "application/vnd.jupyter.widget-state+json")
  "Where a notebook has the state of its widgets.")

(defun ipynb-live--stored-get (form &rest path)
  "Return in FORM what PATH leads to, in the notebook's state of widgets."
  (ipynb-module--store-get (ipynb-text--store) nil (append ipynb-live--state-path path) form))

;;;; Reading

(defun ipynb-live--stored-bytes (buffer)
  "Return the bytes of BUFFER, an alist from a stored model."
  (let-alist buffer
    (if (equal .encoding "hex")
        (apply #'unibyte-string (mapcar (lambda (pair) (string-to-number pair 16))
                                        (seq-partition .data 2)))
      (ipynb-module--json-get (ipynb-text--json .data) nil 'binary))))

(defun ipynb-live--stored-widget (id)
  "Return the widget with ID in the current notebook's metadata, or nil."
  (when-let* ((json (or (ipynb-live--stored-get 'raw "state" id) (ipynb-live--stored-get 'raw id))))
    (let-alist (ipynb-module--json-get json nil 'value)
      (let* ((store (and (equal .model_name "OutputModel") (ipynb-module--store-new "")))
             (widget (ipynb-live--widget-create
                      :id id :state (cons (cons '_model_name .model_name) .state)
                      :area (and store
                                 (cons store (ipynb-live--add-area
                                              store (ipynb-module--json-get
                                                     json '("state" "outputs") 'raw)))))))
        (ipynb-live--widget-put-buffers
         widget (mapcar (lambda (buffer)
                          (cons (alist-get 'path buffer) (ipynb-live--stored-bytes buffer)))
                        .buffers))
        widget))))

(defun ipynb-live--find-widget (id)
  "Return the current notebook's widget with ID, live or stored; or nil."
  (and (stringp id) (or (ipynb-live--live-widget id) (ipynb-live--stored-widget id))))

(defun ipynb-live--widget-views ()
  "Return (HANDLE . ID) for each output of the notebook that shows a widget."
  (cl-loop with store = (ipynb-text--store)
           for cell in (without-restriction (ipynb-text--cells))
           for handle = (ipynb-text--cell-handle cell)
           when (ipynb-text--code-p cell)
           nconc (cl-loop for number in (ipynb-module--result-outputs store handle)
                          for id = (ipynb-module--store-get
                                    store (cons handle number)
                                    '("data" "application/vnd.jupyter.widget-view+json" "model_id")
                                    'value)
                          when (stringp id) collect (cons handle id))))

;;;; Writing

(defun ipynb-live--json-object (members)
  "Return the JSON of an object with MEMBERS, keys with their JSON or nil."
  (concat "{" (mapconcat (pcase-lambda (`(,key . ,json)) (concat (ipynb-text--json key) ":" json))
                         (sort (seq-filter #'cdr members) :key #'car) ",")
          "}"))

(defun ipynb-live--model-json (widget)
  "Return the model of the live WIDGET, as the file is to have it."
  (let* ((members (ipynb-live--widget-json widget))
         (area (ipynb-live--widget-area widget))
         (own (cond (area `(("outputs" . ,(ipynb-module--result-json (car area) (cdr area) 0 nil))
                            ("msg_id" . "\"\"")))
                    ((equal (ipynb-live--widget-get widget '_model_name) "PasswordModel")
                     '(("value" . "\"\"")))))
         (buffers (mapcar (pcase-lambda (`(,path . ,bytes))
                            (list :data (base64-encode-string (encode-coding-string bytes 'binary)
                                                              t)
                                  :encoding "base64" :path (vconcat path)))
                          (ipynb-live--widget-buffers widget))))
    (ipynb-live--json-object
     `(("buffers" . ,(and buffers (ipynb-text--json (vconcat buffers))))
       ,@(mapcar (lambda (key) (cons key (cdr (assoc (concat "_" key) members))))
                 '("model_module" "model_module_version" "model_name"))
       ("state" . ,(ipynb-live--json-object
                    (append own (seq-remove (lambda (member) (assoc (car member) own))
                                            members))))))))

(defun ipynb-live--model-references (json)
  "Return the ids of the widgets that the model in JSON holds or shows."
  (let ((start 0)
        (case-fold-search nil)
        ids)
    (while (string-match "\"\\(?:IPY_MODEL_\\|model_id\":[ \n]*\"\\)\\([^\"]+\\)\"" json start)
      (push (match-string 1 json) ids)
      (setq start (match-end 0)))
    ids))

(defun ipynb-live--models-to-save ()
  "Return the ids and the JSON of the models that the notebook's outputs need.
One that is not live stays as the file has it."
  (let* ((kernel (ipynb-text--notebook-kernel ipynb-text--notebook))
         (widgets (and kernel (ipynb-kernel--widgets kernel)))
         (stored (or (ipynb-live--stored-get 'members "state") (ipynb-live--stored-get 'members)))
         (models (make-hash-table :test #'equal))
         (wanted (mapcar #'cdr (ipynb-live--widget-views))))
    (cl-flet ((json (id)
                (let ((widget (ipynb-live--live-widget id)))
                  (cond ((not widget) (cdr (assoc id stored)))
                        ((ipynb-live--widget-get widget '_model_name)
                         (ipynb-live--model-json widget))))))
      (while wanted
        (when-let* ((id (pop wanted))
                    ((not (gethash id models)))
                    (json (json id)))
          (puthash id json models)
          (cl-callf2 nconc (ipynb-live--model-references json) wanted)))
      ;; Nothing holds a link between two widgets, and it has no view.
      (dolist (id (append (mapcar #'car stored)
                          (and widgets (hash-table-keys (ipynb-live--widgets-models widgets)))))
        (when-let* (((not (gethash id models)))
                    ((not (when-let* ((widget (ipynb-live--live-widget id)))
                            (ipynb-live--widget-get widget '_view_name))))
                    (json (json id))
                    ((not (ipynb-module--json-get json '("state" "_view_name") 'value)))
                    (ends (ipynb-live--model-references json))
                    ((seq-every-p (lambda (end) (gethash end models)) ends)))
          (puthash id json models))))
    (map-into models 'alist)))

(defun ipynb-live--store-widgets ()
  "Put the state of the notebook's widgets in its metadata; return how many."
  (let* ((models (save-match-data (ipynb-live--models-to-save)))
         (store (ipynb-text--store))
         (before (ipynb-live--stored-get 'raw)))
    (cond (models
           (ipynb-module--store-set
            store nil ipynb-live--state-path
            (ipynb-live--json-object `(("state" . ,(ipynb-live--json-object models))
                                       ("version_major" . "2") ("version_minor" . "0")))
            nil))
          (before (ipynb-module--store-set
                   store nil
                   (if (cdr (ipynb-module--store-get store nil '("metadata" "widgets") 'keys))
                       ipynb-live--state-path
                     '("metadata" "widgets"))
                   nil nil)))
    (unless (equal before (ipynb-live--stored-get 'raw))
      (ipynb-text--store-changed ipynb-text--notebook))
    (length models)))

(defun ipynb-save-widgets ()
  "Save the notebook with the present state of its widgets, for others to see.
JupyterLab and nbconvert then show them without a kernel.  The state of
widgets that no output shows is dropped."
  (interactive)
  (let ((notebook (ipynb-text--current)))
    (ipynb-text--with-notebook notebook
      (barf-if-buffer-read-only)
      (let ((count (ipynb-live--store-widgets))
            (lacking (seq-remove (lambda (view) (ipynb-live--find-widget (cdr view)))
                                 (ipynb-live--widget-views))))
        (save-buffer)
        (cond (lacking (message "Saved, but the widget of cell %d has no state; run that cell"
                                (ipynb-text--cell-number (ipynb-text--find-cell (caar lacking)))))
              ((zerop count) (message "This notebook shows no widgets"))
              (t (message "Saved the notebook with the state of its widgets")))))))

(provide 'ipynb-live-stored)
;;; ipynb-live-stored.el ends here
