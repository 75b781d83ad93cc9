;;; ipynb-widget.el --- Widgets, drawn in text  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Each kind of widget is a line or a few, and a control is an action.  A
;; stored state leaves out what has its default, hence the defaults here.

;;; Code:

(require 'ipynb-html)
(require 'ipynb-widget-model)

(defface ipynb-control '((t :inherit link :underline nil))
  "Face for the part of a widget that can be set."
  :group 'ipynb-faces)

(defconst ipynb--widget-kinds
  '(("Progress" . ipynb--draw-progress)
    ("\\`\\(?:Dropdown\\|RadioButtons\\|Select\\|ToggleButtons\\|SelectionSlider\\)Model"
     . ipynb--draw-choice)
    ("\\`\\(?:Int\\|Float\\|FloatLog\\)\\(?:Range\\)?Slider" . ipynb--draw-slider)
    ("\\`\\(?:Checkbox\\|ToggleButton\\)Model" . ipynb--draw-check)
    ("\\(?:Text\\|Textarea\\|Password\\|Combobox\\)Model" . ipynb--draw-field)
    ("\\`Button" . ipynb--draw-button)
    ("\\`\\(?:Label\\|HTML\\)" . ipynb--draw-label)
    ("Box\\|\\`Tab\\|\\`Accordion" . ipynb--draw-box)
    ("\\`Image" . ipynb--draw-picture)
    ("\\`Output" . ipynb--draw-area))
  "An alist of regexps for the names of models, and the functions that draw them.")

(defconst ipynb--track-width 24
  "The number of characters in a progress bar or a slider.")

(defvar ipynb--widget-output nil
  "The output whose widget is being drawn.")

(defvar ipynb--widget-parents nil
  "The ids of the widgets that hold the one being drawn.")

(defun ipynb--widget-is (widget regexp)
  "Whether the name of WIDGET's model matches REGEXP."
  (let ((case-fold-search nil))
    (string-match-p regexp (format "%s" (ipynb--widget-get widget '_model_name)))))

(defun ipynb--widget-label (widget)
  "Return the description of WIDGET, or an empty string."
  (or (ipynb--string-or-nil (ipynb--widget-get widget 'description)) ""))

(defun ipynb--described (widget text)
  "Return TEXT after the description of WIDGET."
  (let ((label (ipynb--widget-label widget)))
    (if (string-empty-p label) text (concat (string-pad label 10) " " text))))

(defun ipynb--control (widget text function &rest more)
  "Return TEXT as the action of WIDGET, with FUNCTION and MORE, unless disabled."
  (if (ipynb--widget-get widget 'disabled)
      (propertize text 'face 'shadow)
    (add-face-text-property 0 (length text) 'ipynb-control t text)
    (apply #'ipynb--actionable text (concat "Set " (ipynb--widget-label widget)) function more)))

(defun ipynb--widget-prompt (widget)
  "Return the prompt for a value of WIDGET."
  (format "%s: " (string-trim-right (or (ipynb--string-or-nil (ipynb--widget-label widget)) "Value")
                                    ": *")))

;;;; Numbers

(defun ipynb--widget-range (widget)
  "Return (LOW HIGH STEP BASE) for WIDGET.  BASE is nil unless it is logarithmic."
  (let ((log (ipynb--widget-is widget "Log")))
    (list (or (ipynb--widget-get widget 'min) 0)
          (or (ipynb--widget-get widget 'max) (if log 4 100))
          (or (ipynb--widget-get widget 'step) (if (ipynb--widget-is widget "Int") 1 0.1))
          (and log (or (ipynb--widget-get widget 'base) 10)))))

(defun ipynb--widget-place (widget value)
  "Return where VALUE lies on the track of WIDGET, from 0 to 1."
  (pcase-let ((`(,low ,high ,_ ,base) (ipynb--widget-range widget)))
    (if (>= low high)
        1.0
      (min 1.0 (max 0.0 (/ (- (if base (log value base) value) low) (float (- high low))))))))

(defun ipynb--slider-value (widget place &optional steps)
  "Return the value of the slider WIDGET nearest to PLACE, moved by STEPS."
  (pcase-let* ((`(,low ,high ,step ,base) (ipynb--widget-range widget))
               (value (+ low (* step (+ (round (* place (- high low)) step) (or steps 0)))))
               (value (min high (max low (if (floatp value)
                                             (string-to-number (format "%.12g" value))
                                           value)))))
    (if base (expt (float base) value) value)))

(defun ipynb--draw-progress (widget)
  "Return the progress bar WIDGET."
  (let ((done (round (* ipynb--track-width
                        (ipynb--widget-place widget (or (ipynb--widget-get widget 'value) 0))))))
    (ipynb--described
     widget (concat (propertize (make-string done ?█) 'face
                                (pcase (ipynb--widget-get widget 'bar_style)
                                  ("success" 'success) ("danger" 'error) ("warning" 'warning)
                                  (_ 'ipynb-control)))
                    (propertize (make-string (- ipynb--track-width done) ?░) 'face 'shadow)))))

(defun ipynb--draw-slider (widget)
  "Return the slider WIDGET, which has one value or two."
  (let* ((values (ensure-list (or (ipynb--widget-get widget 'value)
                                  (if (ipynb--widget-is widget "Log") 1 0))))
         (places (mapcar (apply-partially #'ipynb--widget-place widget) values))
         (set (lambda (values)
                (ipynb--widget-set widget 'value (if (cdr values) (sort values) (car values)))))
         (last (1- ipynb--track-width))
         (track (make-list ipynb--track-width "─")))
    (dolist (place places) (setf (nth (round (* place last)) track) "●"))
    (ipynb--described
     widget
     (ipynb--control
      widget
      (concat
       (apply #'concat
              (seq-map-indexed
               (lambda (piece i)
                 (let* ((place (/ i (float last)))
                        (nearest (if (and (cdr places) (> (* 2 place) (apply #'+ places))) 1 0)))
                   (propertize piece 'ipynb--click
                               (lambda ()
                                 (setf (nth nearest values) (ipynb--slider-value widget place))
                                 (funcall set values)))))
               track))
       " " (mapconcat (lambda (value) (format (if (floatp value) "%.4g" "%d") value)) values " – "))
      (lambda ()
        (funcall set (mapcar (lambda (value)
                               (ipynb--slider-value
                                widget (ipynb--widget-place
                                        widget (read-number (ipynb--widget-prompt widget) value))))
                             values)))
      :step (lambda (steps)
              (funcall set (mapcar (lambda (place) (ipynb--slider-value widget place steps))
                                   places)))))))

;;;; Other controls

(defun ipynb--draw-choice (widget)
  "Return WIDGET, which chooses one of some options."
  (let* ((options (ipynb--widget-get widget '_options_labels))
         (index (ipynb--widget-get widget 'index))
         (set (lambda (index) (ipynb--widget-set widget 'index index))))
    (ipynb--described
     widget
     (ipynb--control
      widget
      (if (ipynb--widget-is widget "Buttons")
          (string-join (seq-map-indexed
                        (lambda (option i)
                          (propertize (concat (if (eql i index) "◉ " "○ ") option)
                                      'ipynb--click (apply-partially set i)))
                        options)
                       "  ")
        (format "[ %s ▾]" (or (and index (nth index options)) "")))
      (lambda ()
        (funcall set (if (mouse-event-p last-input-event)
                         (or (x-popup-menu last-input-event
                                           `("" ("" ,@(seq-map-indexed #'cons options))))
                             (or index 0))
                       (or (seq-position options (completing-read (ipynb--widget-prompt widget)
                                                                  options nil t))
                           (user-error "No option was chosen")))))
      :step (lambda (steps) (funcall set (mod (+ (or index 0) steps) (length options))))))))

(defun ipynb--draw-check (widget)
  "Return the check box WIDGET."
  (let ((on (ipynb--widget-get widget 'value)))
    (ipynb--control widget (concat (if on "[x] " "[ ] ") (ipynb--widget-label widget))
                    (lambda () (ipynb--widget-set widget 'value (if on :false t))))))

(defun ipynb--draw-field (widget)
  "Return WIDGET, a field for text or for a number."
  (let* ((numeric (ipynb--widget-is widget "Int\\|Float"))
         (secret (ipynb--widget-is widget "Password"))
         (value (or (ipynb--widget-get widget 'value) (if numeric 0 "")))
         (prompt (ipynb--widget-prompt widget)))
    (ipynb--described
     widget
     (ipynb--control
      widget (format "[ %-20s]" (if secret (make-string (length value) ?•) value))
      (lambda ()
        (ipynb--widget-set widget 'value
                           (cond ((ipynb--widget-is widget "Int")
                                  (round (read-number prompt value)))
                                 (numeric (read-number prompt value))
                                 (secret (read-passwd prompt))
                                 (t (read-string prompt value))))
        (unless numeric (ipynb--widget-event widget "submit")))))))

(defun ipynb--draw-button (widget)
  "Return the button WIDGET."
  (ipynb--control widget (format "[ %s ]" (ipynb--widget-label widget))
                  (lambda () (ipynb--widget-event widget "click"))))

;;;; What only shows

(defun ipynb--draw-label (widget)
  "Return WIDGET, a label or some HTML."
  (let ((value (or (ipynb--string-or-nil (ipynb--widget-get widget 'value)) "")))
    (ipynb--described
     widget (if (and (ipynb--widget-is widget "HTML") (libxml-available-p))
                (ipynb--html (string-replace "\u2007" " " value)
                             (ipynb--output-window ipynb--widget-output)
                             (ipynb--output-columns ipynb--widget-output))
              value))))

(defun ipynb--draw-picture (widget)
  "Return the image WIDGET, if it has its bytes."
  (when-let* ((bytes (ipynb--string-or-nil (ipynb--widget-get widget 'value))))
    (ipynb--image-or-label bytes (ipynb--output-window ipynb--widget-output) nil)))

(defun ipynb--draw-box (widget)
  "Return the children of WIDGET: in a row if it is one and they are single lines."
  (let ((children
         (cl-loop with titles = (ipynb--widget-get widget 'titles)
                  for child in (ipynb--widget-get widget 'children)
                  for title = (ipynb--string-or-nil (pop titles))
                  for text = (or (ipynb--draw-widget (string-remove-prefix "IPY_MODEL_" child))
                                 (propertize "[a widget]" 'face 'ipynb-note))
                  when title collect (propertize title 'face 'bold)
                  unless (string-empty-p text) collect text)))
    (string-join children (if (and (ipynb--widget-is widget "HBox")
                                   (not (seq-some (lambda (text) (string-search "\n" text))
                                                  children)))
                              " "
                            "\n"))))

(defun ipynb--draw-area (widget)
  "Return the outputs in the Output WIDGET."
  (pcase-let ((`(,store . ,handle) (ipynb--widget-area widget)))
    (string-remove-suffix
     "\n" (mapconcat (lambda (number)
                       (ipynb--render (ipynb--output-create
                                       :store store :handle handle :number number
                                       :owner (ipynb--output-cell ipynb--widget-output)
                                       :lines (ipynb--output-lines ipynb--widget-output)
                                       :window (ipynb--output-window ipynb--widget-output))))
                     (ipynb--result-outputs store handle)))))

(defun ipynb--draw-widget (id)
  "Return the widget with ID as text, or nil if it cannot be drawn."
  (when-let* (((not (member id ipynb--widget-parents)))
              (widget (ipynb--find-widget id)))
    (let ((viewer (cons ipynb--notebook (ipynb--output-cell ipynb--widget-output)))
          (ipynb--widget-parents (cons id ipynb--widget-parents)))
      (cl-pushnew viewer (ipynb--widget-viewers widget)
                  :test (lambda (a b) (and (eq (car a) (car b)) (eq (cdr a) (cdr b)))))
      (if (ipynb--widget-closed widget)
          ""
        (cl-loop for (regexp . draw) in ipynb--widget-kinds
                 when (ipynb--widget-is widget regexp) return (funcall draw widget))))))

(defun ipynb--render-widget (type output)
  "Return the widget that OUTPUT names under the MIME TYPE, if it can be drawn."
  (let ((ipynb--widget-output output))
    (ipynb--draw-widget (ipynb--output-get output 'value "data" type "model_id"))))

(provide 'ipynb-widget)
;;; ipynb-widget.el ends here
