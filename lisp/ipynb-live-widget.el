;;; ipynb-live-widget.el --- Widgets, drawn in text  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Each kind of widget is a line or a few, and a control is an action.  A
;; stored state leaves out what has its default, hence the defaults here.

;;; Code:

(require 'ipynb-live-model)
(require 'ipynb-live-stored)
(require 'ipynb-media)
(require 'ipynb-media-html)
(require 'ipynb-media-image)
(require 'ipynb-module)
(require 'ipynb-output)
(require 'ipynb-text)

(defface ipynb-control '((t :inherit link :underline nil))
  "Face for the part of a widget that can be set."
  :group 'ipynb-faces)

(defconst ipynb-live--widget-kinds
  '(("Progress" . ipynb-live--draw-progress)
    ("\\`\\(?:Dropdown\\|RadioButtons\\|Select\\|ToggleButtons\\|SelectionSlider\\)Model"
     . ipynb-live--draw-choice)
    ("\\`\\(?:Int\\|Float\\|FloatLog\\)\\(?:Range\\)?Slider" . ipynb-live--draw-slider)
    ("\\`\\(?:Checkbox\\|ToggleButton\\)Model" . ipynb-live--draw-check)
    ("\\(?:Text\\|Textarea\\|Password\\|Combobox\\)Model" . ipynb-live--draw-field)
    ("\\`Button" . ipynb-live--draw-button)
    ("\\`\\(?:Label\\|HTML\\)" . ipynb-live--draw-label)
    ("Box\\|\\`Tab\\|\\`Accordion" . ipynb-live--draw-box)
    ("\\`Image" . ipynb-live--draw-picture)
    ("\\`Output" . ipynb-live--draw-area))
  "An alist of regexps for the names of models, and the functions that draw them.")

(defconst ipynb-live--track-width 24
  "The number of characters in a progress bar or a slider.")

(defvar ipynb-live--widget-output nil
  "The output whose widget is being drawn.")

(defvar ipynb-live--widget-parents nil
  "The ids of the widgets that hold the one being drawn.")

(defun ipynb-live--widget-is (widget regexp)
  "Whether the name of WIDGET's model matches REGEXP."
  (let ((case-fold-search nil))
    (string-match-p regexp (format "%s" (ipynb-live--widget-get widget '_model_name)))))

(defun ipynb-live--widget-label (widget)
  "Return the description of WIDGET, or an empty string."
  (or (ipynb-text--string-or-nil (ipynb-live--widget-get widget 'description)) ""))

(defun ipynb-live--described (widget text)
  "Return TEXT after the description of WIDGET."
  (let ((label (ipynb-live--widget-label widget)))
    (if (string-empty-p label) text (concat (string-pad label 10) " " text))))

(defun ipynb-live--control (widget text function &rest more)
  "Return TEXT as the action of WIDGET, with FUNCTION and MORE, unless disabled."
  (if (ipynb-live--widget-get widget 'disabled)
      (propertize text 'face 'shadow)
    (add-face-text-property 0 (length text) 'ipynb-control t text)
    (apply #'ipynb-media--actionable text (concat "Set " (ipynb-live--widget-label widget)) function
           more)))

(defun ipynb-live--widget-prompt (widget)
  "Return the prompt for a value of WIDGET."
  (format "%s: "
          (string-trim-right (or (ipynb-text--string-or-nil (ipynb-live--widget-label widget))
                                 "Value")
                             ": *")))

;;;; Numbers

(defun ipynb-live--widget-range (widget)
  "Return (LOW HIGH STEP BASE) for WIDGET.  BASE is nil unless it is logarithmic."
  (let ((log (ipynb-live--widget-is widget "Log")))
    (list (or (ipynb-live--widget-get widget 'min) 0)
          (or (ipynb-live--widget-get widget 'max) (if log 4 100))
          (or (ipynb-live--widget-get widget 'step) (if (ipynb-live--widget-is widget "Int") 1 0.1))
          (and log (or (ipynb-live--widget-get widget 'base) 10)))))

(defun ipynb-live--widget-place (widget value)
  "Return where VALUE lies on the track of WIDGET, from 0 to 1."
  (pcase-let ((`(,low ,high ,_ ,base) (ipynb-live--widget-range widget)))
    (if (>= low high)
        1.0
      (min 1.0 (max 0.0 (/ (- (if base (log value base) value) low) (float (- high low))))))))

(defun ipynb-live--slider-value (widget place &optional steps)
  "Return the value of the slider WIDGET nearest to PLACE, moved by STEPS."
  (pcase-let* ((`(,low ,high ,step ,base) (ipynb-live--widget-range widget))
               (value (+ low (* step (+ (round (* place (- high low)) step) (or steps 0)))))
               (value (min high (max low (if (floatp value)
                                             (string-to-number (format "%.12g" value))
                                           value)))))
    (if base (expt (float base) value) value)))

(defun ipynb-live--draw-progress (widget)
  "Return the progress bar WIDGET."
  (let ((done (round (* ipynb-live--track-width
                        (ipynb-live--widget-place widget
                                                  (or (ipynb-live--widget-get widget 'value) 0))))))
    (ipynb-live--described
     widget (concat (propertize (make-string done ?█) 'face
                                (pcase (ipynb-live--widget-get widget 'bar_style)
                                  ("success" 'success) ("danger" 'error) ("warning" 'warning)
                                  (_ 'ipynb-control)))
                    (propertize (make-string (- ipynb-live--track-width done) ?░) 'face 'shadow)))))

(defun ipynb-live--draw-slider (widget)
  "Return the slider WIDGET, which has one value or two."
  (let* ((values (ensure-list (or (ipynb-live--widget-get widget 'value)
                                  (if (ipynb-live--widget-is widget "Log") 1 0))))
         (places (mapcar (apply-partially #'ipynb-live--widget-place widget) values))
         (set (lambda (values)
                (ipynb-live--widget-set widget 'value
                                        (if (cdr values) (sort values) (car values)))))
         (last (1- ipynb-live--track-width))
         (track (make-list ipynb-live--track-width "─")))
    (dolist (place places) (setf (nth (round (* place last)) track) "●"))
    (ipynb-live--described
     widget
     (ipynb-live--control
      widget
      (concat
       (apply #'concat
              (seq-map-indexed
               (lambda (piece i)
                 (let* ((place (/ i (float last)))
                        (nearest (if (and (cdr places) (> (* 2 place) (apply #'+ places))) 1 0)))
                   (propertize piece 'ipynb-media--click
                               (lambda ()
                                 (setf (nth nearest values) (ipynb-live--slider-value widget place))
                                 (funcall set values)))))
               track))
       " " (mapconcat (lambda (value) (format (if (floatp value) "%.4g" "%d") value)) values " – "))
      (lambda ()
        (funcall set (mapcar (lambda (value)
                               (ipynb-live--slider-value
                                widget (ipynb-live--widget-place
                                        widget
                                        (read-number (ipynb-live--widget-prompt widget) value))))
                             values)))
      :step (lambda (steps)
              (funcall set (mapcar (lambda (place) (ipynb-live--slider-value widget place steps))
                                   places)))))))

;;;; Other controls

(defun ipynb-live--draw-choice (widget)
  "Return WIDGET, which chooses one of some options."
  (let* ((options (ipynb-live--widget-get widget '_options_labels))
         (index (ipynb-live--widget-get widget 'index))
         (set (lambda (index) (ipynb-live--widget-set widget 'index index))))
    (ipynb-live--described
     widget
     (ipynb-live--control
      widget
      (if (ipynb-live--widget-is widget "Buttons")
          (string-join (seq-map-indexed
                        (lambda (option i)
                          (propertize (concat (if (eql i index) "◉ " "○ ") option)
                                      'ipynb-media--click (apply-partially set i)))
                        options)
                       "  ")
        (format "[ %s ▾]" (or (and index (nth index options)) "")))
      (lambda ()
        (funcall set (if (mouse-event-p last-input-event)
                         (or (x-popup-menu last-input-event
                                           `("" ("" ,@(seq-map-indexed #'cons options))))
                             (or index 0))
                       (or (seq-position options (completing-read (ipynb-live--widget-prompt widget)
                                                                  options nil t))
                           (user-error "No option was chosen")))))
      :step (lambda (steps) (funcall set (mod (+ (or index 0) steps) (length options))))))))

(defun ipynb-live--draw-check (widget)
  "Return the check box WIDGET."
  (let ((on (ipynb-live--widget-get widget 'value)))
    (ipynb-live--control widget (concat (if on "[x] " "[ ] ") (ipynb-live--widget-label widget))
                         (lambda () (ipynb-live--widget-set widget 'value (if on :false t))))))

(defun ipynb-live--draw-field (widget)
  "Return WIDGET, a field for text or for a number."
  (let* ((numeric (ipynb-live--widget-is widget "Int\\|Float"))
         (secret (ipynb-live--widget-is widget "Password"))
         (value (or (ipynb-live--widget-get widget 'value) (if numeric 0 "")))
         (prompt (ipynb-live--widget-prompt widget)))
    (ipynb-live--described
     widget
     (ipynb-live--control
      widget (format "[ %-20s]" (if secret (make-string (length value) ?•) value))
      (lambda ()
        (ipynb-live--widget-set widget 'value
                                (cond ((ipynb-live--widget-is widget "Int")
                                       (round (read-number prompt value)))
                                      (numeric (read-number prompt value))
                                      (secret (read-passwd prompt))
                                      (t (read-string prompt value))))
        (unless numeric (ipynb-live--widget-event widget "submit")))))))

(defun ipynb-live--draw-button (widget)
  "Return the button WIDGET."
  (ipynb-live--control widget (format "[ %s ]" (ipynb-live--widget-label widget))
                       (lambda () (ipynb-live--widget-event widget "click"))))

;;;; What only shows

(defun ipynb-live--draw-label (widget)
  "Return WIDGET, a label or some HTML."
  (let ((value (or (ipynb-text--string-or-nil (ipynb-live--widget-get widget 'value)) "")))
    (ipynb-live--described
     widget (if (and (ipynb-live--widget-is widget "HTML") (libxml-available-p))
                (ipynb-media--html (string-replace "\u2007" " " value)
                                   (ipynb-output--scene ipynb-live--widget-output))
              value))))

(defun ipynb-live--draw-picture (widget)
  "Return the image WIDGET, if it has its bytes."
  (when-let* ((bytes (ipynb-text--string-or-nil (ipynb-live--widget-get widget 'value))))
    (ipynb-media--image-or-label bytes (ipynb-output--window ipynb-live--widget-output) nil)))

(defun ipynb-live--draw-box (widget)
  "Return the children of WIDGET: in a row if it is one and they are single lines."
  (let ((children
         (cl-loop with titles = (ipynb-live--widget-get widget 'titles)
                  for child in (ipynb-live--widget-get widget 'children)
                  for title = (ipynb-text--string-or-nil (pop titles))
                  for text = (or (ipynb-live--draw-widget (string-remove-prefix "IPY_MODEL_" child))
                                 (propertize "[a widget]" 'face 'ipynb-note))
                  when title collect (propertize title 'face 'bold)
                  unless (string-empty-p text) collect text)))
    (string-join children (if (and (ipynb-live--widget-is widget "HBox")
                                   (not (seq-some (lambda (text) (string-search "\n" text))
                                                  children)))
                              " "
                            "\n"))))

(defun ipynb-live--draw-area (widget)
  "Return the outputs in the Output WIDGET."
  (pcase-let ((`(,store . ,handle) (ipynb-live--widget-area widget)))
    (string-remove-suffix
     "\n" (mapconcat (lambda (number)
                       (ipynb-output--render (ipynb-output--item-create
                                              :store store :handle handle :number number
                                              :owner (ipynb-output--cell ipynb-live--widget-output)
                                              :lines (ipynb-output--lines ipynb-live--widget-output)
                                              :window
                                              (ipynb-output--window ipynb-live--widget-output))))
                     (ipynb-module--result-outputs store handle)))))

(defun ipynb-live--draw-widget (id)
  "Return the widget with ID as text, or nil if it cannot be drawn."
  (when-let* (((not (member id ipynb-live--widget-parents)))
              (widget (ipynb-live--find-widget id)))
    (let ((viewer (cons ipynb-text--notebook (ipynb-output--cell ipynb-live--widget-output)))
          (ipynb-live--widget-parents (cons id ipynb-live--widget-parents)))
      (cl-pushnew viewer (ipynb-live--widget-viewers widget)
                  :test (lambda (a b) (and (eq (car a) (car b)) (eq (cdr a) (cdr b)))))
      (if (ipynb-live--widget-closed widget)
          ""
        (cl-loop for (regexp . draw) in ipynb-live--widget-kinds
                 when (ipynb-live--widget-is widget regexp) return (funcall draw widget))))))

(defun ipynb-live--widget-text (type output)
  "Return the widget that OUTPUT names under the MIME TYPE, if it can be drawn."
  (let ((ipynb-live--widget-output output))
    (ipynb-live--draw-widget (ipynb-output--get output 'value "data" type "model_id"))))

(provide 'ipynb-live-widget)
;;; ipynb-live-widget.el ends here
