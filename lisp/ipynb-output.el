;;; ipynb-output.el --- Turning outputs into text and images  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; An output becomes a string of whole lines, with images as `display'
;; properties.  Nothing here touches a buffer, the network or a program.
;;
;; Offers to other families, each after "ipynb-output--":
;;
;;   ipynb-output.el  cell get item note-run of-cell omission paint play render
;;       render-json render-plain render-widget scene text widget-functions
;;   ipynb-output-export.el  make-page exports nbconvert-python
;;       nbconvert-remedy
;;   ipynb-output-html.el  render-html
;;   ipynb-output-image.el  render-image
;;   ipynb-output-prose.el  render-latex render-markdown
;;   ipynb-output-summary.el  cell-summaries error-summary
;;   ipynb-output-traceback.el  frame-line frames note-failure traceback-setup

;;; Code:

(require 'ansi-color)
(require 'ipynb-lang-highlight)
(require 'ipynb-media)
(require 'ipynb-media-color)
(require 'ipynb-media-scene)
(require 'ipynb-module)
(require 'ipynb-text)

(autoload 'ipynb-output--keep-trust "ipynb-output-chart")
(autoload 'ipynb-output--render-chart "ipynb-output-chart")
(autoload 'ipynb-output--link-frames "ipynb-output-traceback")
(autoload 'ipynb-output--render-html "ipynb-output-html")
(autoload 'ipynb-output--render-image "ipynb-output-image")
(autoload 'ipynb-output--render-latex "ipynb-output-prose")
(autoload 'ipynb-output--render-markdown "ipynb-output-prose")
(autoload 'ipynb-output--open-outside "ipynb-output-viewer")

(defcustom ipynb-output-lines 40
  "How many lines to show at each end of a long output.
All of it is kept, and saved."
  :type 'natnum
  :group 'ipynb
  :package-version '(ipynb-mode . "0.1.0"))

(defcustom ipynb-renderers
  '(("application/vnd.jupyter.widget-view+json" . ipynb-output--render-widget)
    ("text/html" . ipynb-output--render-html)
    ("text/markdown" . ipynb-output--render-markdown)
    ("text/latex" . ipynb-output--render-latex)
    ("image/svg+xml" . ipynb-output--render-image)
    ("image/png" . ipynb-output--render-image)
    ("image/jpeg" . ipynb-output--render-image)
    ("image/gif" . ipynb-output--render-image)
    ("image/webp" . ipynb-output--render-image)
    ("application/json" . ipynb-output--render-json)
    ("text/plain" . ipynb-output--render-plain))
  "An alist of MIME types, best first, and the functions that show them.
A function gets the type and an output, from which it reads with
`ipynb-output-data' and `ipynb-output-metadata'.  It returns a string,
or nil to leave the output to the next type."
  :type '(alist :key-type string :value-type function)
  :risky t
  :group 'ipynb
  :package-version '(ipynb-mode . "0.1.0"))

(defface ipynb-stderr '((t :inherit ipynb-media--red-tint :extend t))
  "Face for what a cell wrote to its standard error, and for tracebacks."
  :group 'ipynb-faces)

(cl-defstruct (ipynb-output--item (:conc-name ipynb-output--)
                                  (:constructor ipynb-output--item-create) (:copier nil))
  "One output of a cell, and the room that it may take."
  store handle number
  (owner nil :documentation "The handle of the cell that shows it, if not HANDLE.")
  (lines 0 :documentation "The lines to keep at each end, or 0 for all.")
  (stepwise nil :documentation "Whether it may leave to sequels some of all its lines.")
  (window nil :documentation "The window that is to show it."))

(defun ipynb-output--of-cell (handle &rest room)
  "Return the outputs of cell HANDLE.  ROOM is a plist of further slots."
  (let ((store (ipynb-text--store)))
    (mapcar (lambda (number)
              (apply #'ipynb-output--item-create
                     :store store :handle handle :number number room))
            (ipynb-module--result-outputs store handle))))

(defun ipynb-output--get (output form &rest path)
  "Return from OUTPUT, in FORM, what PATH leads to; see `ipynb-module--store-get'."
  (ipynb-module--store-get (ipynb-output--store output)
                           (cons (ipynb-output--handle output)
                                 (ipynb-output--number output))
                           path form))

(defun ipynb-output-data (output type)
  "Return OUTPUT's data of the MIME TYPE as a string, or nil.
Binary data is in base64, and JSON data is laid out as text."
  (ipynb-output--get output 'text "data" type))

(defun ipynb-output-metadata (output type key)
  "Return the value in OUTPUT's metadata for the MIME TYPE of the string KEY."
  (or (ipynb-output--get output 'value "metadata" type key)
      (ipynb-output--get output 'value "metadata" key)))

;;;; Large data

(defconst ipynb-output--large 16000
  "The size in bytes above which data is abridged before it is drawn.")

(defvar ipynb-output--kept nil
  "An alist of what was last made of large data, the latest first.")

(defun ipynb-output--large-p (output type &optional size)
  "Whether OUTPUT's data of the MIME TYPE is large, or else larger than SIZE."
  (> (or (ipynb-output--get output 'size "data" type) 0) (or size ipynb-output--large)))

(defun ipynb-output--serial (output)
  "Return a number that tells OUTPUT, as it is now, from all others."
  (ipynb-module--result-serial (ipynb-output--store output) (ipynb-output--handle output)
                               (ipynb-output--number output)))

(defun ipynb-output--once (output type key function)
  "Return what FUNCTION makes for KEY of OUTPUT's data of the MIME TYPE.
If that is large, the result is kept."
  (if (not (ipynb-output--large-p output type))
      (funcall function)
    (let* ((key (list (ipynb-output--serial output) type key))
           (entry (or (assoc key ipynb-output--kept) (cons key (funcall function))))
           (size 0))
      (setq ipynb-output--kept
            (cons entry (cl-loop for other in (remq entry ipynb-output--kept) repeat 500
                                 do (dolist (part (ensure-list (cdr other)))
                                      (when (stringp part) (cl-incf size (length part))))
                                 while (< size 16000000) collect other)))
      (cdr entry))))

(defun ipynb-output--abridged (output type keep &optional all)
  "Return `ipynb-module--result-abridge' for OUTPUT, TYPE, KEEP and ALL."
  (let ((abridge (apply-partially #'ipynb-module--result-abridge (ipynb-output--store output)
                                  (ipynb-output--handle output) (ipynb-output--number output)
                                  type keep all)))
    (if all (funcall abridge) (ipynb-output--once output type keep abridge))))

(defun ipynb-output--html-rows (output)
  "Return how many rows to keep at each end of a table in OUTPUT, at first."
  (max 5 (if (zerop (ipynb-output--lines output)) ipynb-output-lines (ipynb-output--lines output))))

(defun ipynb-output--short-html (output type)
  "Return OUTPUT's HTML of the MIME TYPE, less the middle of what is large."
  (or (and (equal type "text/html") (ipynb-output--large-p output type)
           (car (ipynb-output--abridged output type (ipynb-output--html-rows output))))
      (ipynb-output--once output type 'text (apply-partially #'ipynb-output-data output type))))

;;;; Text

(defun ipynb-output--pen-color (color attribute)
  "Return the name of COLOR, a pen's colour, as the face ATTRIBUTE."
  (let ((entry (1- color)))
    (cond ((>= color (ash 1 24)) (format "#%06x" (logand color #xFFFFFF)))
          ((< entry 16)
           (face-attribute (aref (if (< entry 8)
                                     ansi-color-normal-colors-vector
                                   ansi-color-bright-colors-vector)
                                 (% entry 8))
                           attribute nil 'default))
          ((< entry 232)
           (apply #'format "#%02x%02x%02x"
                  (mapcar (lambda (unit)
                            (aref [0 95 135 175 215 255]
                                  (% (/ (- entry 16) unit) 6)))
                          '(36 6 1))))
          (t (apply #'format "#%02x%02x%02x"
                    (make-list 3 (+ 8 (* 10 (- entry 232)))))))))

(defun ipynb-output--pen-face (frame foreground background effects)
  "Return the faces in FRAME for a pen with FOREGROUND, BACKGROUND and EFFECTS."
  `(,@(unless (= 0 foreground background)
        (list (ipynb-media--legible-face
               (and (> foreground 0) (ipynb-output--pen-color foreground :foreground))
               (and (> background 0) (ipynb-output--pen-color background :background))
               frame)))
    ,@(cl-loop for (code . face)
               in '((1 . ansi-color-bold) (2 . ansi-color-faint)
                    (3 . ansi-color-italic) (4 . ansi-color-underline)
                    (7 . ansi-color-inverse) (9 :strike-through t))
               unless (zerop (logand effects (ash 1 code))) collect face)))

(defun ipynb-output--paint (screen &optional window)
  "Return the text of SCREEN, from `ipynb-module--result-play', with its faces.
Its colours are legible in WINDOW."
  (let ((faces (and (cdr screen) (make-hash-table :test #'equal)))
        (frame (window-frame (and (window-live-p window) window))))
    (pcase-dolist (`(,start ,end . ,pen) (cdr screen))
      (put-text-property start end 'face
                         (with-memoization (gethash pen faces)
                           (apply #'ipynb-output--pen-face frame pen))
                         (car screen))))
  (car screen))

(defun ipynb-output--omission (count noun)
  "Return the line that stands for COUNT omitted things, each a NOUN."
  (ipynb-media--note "… %d more %s%s …" count noun (if (= count 1) "" "s")))

(defun ipynb-output--play (output)
  "Return the stream, traceback or plain text of OUTPUT, with its faces."
  (pcase-let ((`(,head ,omitted ,tail)
               (ipynb-module--result-play (ipynb-output--store output)
                                          (ipynb-output--handle output)
                                          (ipynb-output--number output)
                                          (ipynb-output--lines output)))
              (window (ipynb-output--window output)))
    (if (zerop omitted)
        (ipynb-output--paint head window)
      (concat (ipynb-output--paint head window) (ipynb-output--omission omitted "line")
              (ipynb-output--paint tail window)))))

(defun ipynb-output--render-plain (_type output)
  "Return the plain text of OUTPUT."
  (ipynb-output--play output))

(defvar ipynb-output--widget-functions nil
  "Functions that may draw a widget, given a MIME type and an output.")

(defun ipynb-output--render-widget (type output)
  "Return the widget that OUTPUT names under the MIME TYPE, if it can be drawn."
  (run-hook-with-args-until-success 'ipynb-output--widget-functions type output))

(defun ipynb-output--render-json (type output)
  "Return OUTPUT's JSON of the MIME TYPE, laid out and highlighted."
  (let ((lines (cl-shiftf (ipynb-output--lines output) 0))
        (highlight (apply-partially #'ipynb-lang--highlight-string "json")))
    (if (zerop lines)
        (funcall highlight (ipynb-output--get output 'pretty "data" type))
      (pcase-let ((`(,head ,omitted ,tail) (ipynb-output--abridged output type lines)))
        (concat (funcall highlight head)
                (and omitted (ipynb-output--omission (string-to-number omitted) "line"))
                (and omitted (funcall highlight tail)))))))

(defun ipynb-output--clip-lines (text lines)
  "Return TEXT with only LINES lines at each end, unless LINES is 0.
In a terminal a picture has lines too, and none of those may go."
  (let*
      ((all (and (> lines 0)
                 (not (text-property-not-all 0 (length text) 'ipynb-media--picture nil text))
                 (string-lines text nil t)))
       (omitted (- (length all) (* 2 lines))))
    (if (<= omitted 1)
        text
      (apply #'concat `(,@(take lines all) ,(ipynb-output--omission omitted "line")
                        ,@(last all lines))))))

(defun ipynb-output--whole-lines (text)
  "Return TEXT, ending in a newline unless it is empty."
  (if (or (string-empty-p text) (string-suffix-p "\n" text)) text (concat text "\n")))

;;;; Whole outputs

(defun ipynb-output--cell (output)
  "Return the handle of the cell that shows OUTPUT."
  (or (ipynb-output--owner output) (ipynb-output--handle output)))

(defun ipynb-output--scene (output)
  "Return the scene in which OUTPUT is drawn."
  (let ((window (or (ipynb-output--window output) (selected-window))))
    (ipynb-media--scene-create :window window
                               :width (max 20 (- (window-max-chars-per-line window) 3))
                               :handle (ipynb-output--cell output)
                               :place `(,(ipynb-output--store output) ,(ipynb-output--handle output)
                                        . ,(ipynb-output--number output)))))

(defun ipynb-output--outside-type (types)
  "Return the best of the MIME TYPES for a program outside Emacs, or nil."
  (seq-some (lambda (regexp) (seq-find (lambda (type) (string-match-p regexp type)) types))
            '("\\`application/vnd\\.\\(?:plotly\\|vega\\)" "\\`application/pdf\\'"
              "\\`text/\\(?:html\\|vnd\\.mermaid\\)\\'" "/javascript\\'" "\\`image/")))

(defun ipynb-output--outside-offer (output type)
  "Return a line that offers to open OUTPUT's data of the MIME TYPE outside."
  (ipynb-media--actionable (ipynb-media--note "[%s: RET opens it outside Emacs]" type)
                           "Open outside"
                           (apply-partially #'ipynb-output--open-outside output type)))

(defun ipynb-output--rich-p (output)
  "Whether OUTPUT has a form that is neither plain text nor a picture."
  (seq-some (lambda (type) (not (string-match-p "\\`\\(?:text/plain\\'\\|image/\\)" type)))
            (ipynb-output--get output 'keys "data")))

(defun ipynb-output--scripts-p (output)
  "Whether OUTPUT could need a browser.  This spares most the loading of that code."
  (seq-some (lambda (type)
              (if (equal type "text/html")
                  (ipynb-output--once
                   output type 'scripts
                   (lambda ()
                     (let ((case-fold-search t)
                           (html (ipynb-output--short-html output type)))
                       (or (string-match-p "<\\(?:script\\|iframe\\)" html)
                           ;; A script in the next output may fill it.
                           (and (not (string-search "<tr" html))
                                (string-match-p "[ \t\n]id *=" html))))))
                (string-match-p "/vnd\\.\\|javascript" type)))
            (ipynb-output--get output 'keys "data")))

(defun ipynb-output--note-run (_kernel run)
  "Note the outputs that RUN has made, which are trusted for that."
  (ipynb-text--with-notebook (ipynb-text--run-notebook run)
    (let ((handle (ipynb-text--run-handle run)))
      (when (seq-some #'ipynb-output--scripts-p (ipynb-output--of-cell handle))
        (ipynb-output--keep-trust handle)))))

(defun ipynb-output--render-bundle (output)
  "Return the best form of the MIME bundle in OUTPUT.
What the browser draws ranks just above the last renderer for HTML."
  (pcase-let* ((types (ipynb-output--get output 'keys "data"))
               (html (assoc "text/html" (reverse ipynb-renderers)))
               (chart nil)
               (`(,shown . ,text)
                (cl-loop for entry in ipynb-renderers for (type . renderer) = entry
                         when (and (eq entry html) (ipynb-output--scripts-p output)
                                   (car (setq chart (ipynb-output--render-chart output))))
                         return (cons 'chart (car chart))
                         for text = (and (member type types) (funcall renderer type output))
                         when text return (cons type text)))
               (outside (ipynb-output--outside-type types)))
    (concat (and text
                 (ipynb-output--whole-lines
                  (ipynb-output--clip-lines text (ipynb-output--lines output))))
            (cond ((or (stringp (cdr chart)) (eq shown 'chart)) (cdr chart))
                  ((and outside
                        (or (cdr chart)
                            (and (not (equal outside shown))
                                 (or (not shown) (string-prefix-p "application/" outside)
                                     (and (equal shown "text/plain")
                                          (not (equal outside "text/html")))))))
                   (ipynb-output--outside-offer output outside))
                  ((and types (not text)) (ipynb-media--note "[%s]" (string-join types ", ")))))))

(defun ipynb-output--alarming (text)
  "Return TEXT, changed to have the background of errors."
  (add-face-text-property 0 (length text) 'ipynb-stderr t text)
  text)

(defun ipynb-output--render (output)
  "Return OUTPUT as whole lines.  One that is broken gives the reason."
  (condition-case failure
      (save-match-data
        (pcase (ipynb-output--get output 'value "output_type")
          ("stream" (if (equal (ipynb-output--get output 'value "name") "stderr")
                        (ipynb-output--alarming (ipynb-output--play output))
                      (ipynb-output--play output)))
          ("error" (ipynb-output--alarming (ipynb-output--link-frames (ipynb-output--play output))))
          ((or "display_data" "execute_result") (ipynb-output--render-bundle output))
          (type (ipynb-media--note "[An output of unknown type %s]" type))))
    (error (ipynb-media--note "[This output cannot be shown: %s]"
                              (error-message-string failure)))))

(defun ipynb-output--text (handle)
  "Return the plain text of all the outputs of cell HANDLE."
  (mapconcat (lambda (output)
               (caar (ipynb-module--result-play (ipynb-output--store output) handle
                                                (ipynb-output--number output) 0)))
             (ipynb-output--of-cell handle)))

(defun ipynb-cell-outputs ()
  "Return the outputs of the cell at point as the file would have them, in a list.
Each is an alist with symbols for keys, in which lines of text are joined.
Other arrays are lists, null is nil, and false is `:false'."
  (let ((cell (ipynb-text--this-cell)))
    (cl-flet ((join (member)
                (when (and (proper-list-p (cdr-safe member)) member
                           (seq-every-p #'stringp (cdr member))
                           (not (string-suffix-p "json" (symbol-name (car member)))))
                  (setcdr member (apply #'concat (cdr member))))))
      (when (ipynb-text--code-p cell)
        (cl-loop for output in (ipynb-module--json-get
                                (ipynb-module--store-export
                                 (ipynb-text--store) (ipynb-text--cell-handle cell) 'code "")
                                '("outputs") 'value)
                 when (consp output)
                 do (mapc #'join (cons (assq 'text output) (alist-get 'data output)))
                 and collect output)))))

(defun ipynb-cell-output-text ()
  "Return the text of the outputs of the cell at point, as it shows.
Colours are left out, and a rich output gives its plain form."
  (let ((cell (ipynb-text--this-cell)))
    (if (ipynb-text--code-p cell) (ipynb-output--text (ipynb-text--cell-handle cell)) "")))

(provide 'ipynb-output)
;;; ipynb-output.el ends here
