;;; ipynb-media-image.el --- Images in outputs and in Markdown  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Every image is made from data, never from a file name, and is fitted to
;; the window.  A frame that cannot show one gets a line that opens it.

;;; Code:

(require 'ipynb-media)
(require 'ipynb-media-terminal)
(require 'ipynb-module)
(require 'ipynb-text)

(declare-function image-flush nil (spec &optional frame))

(autoload 'ipynb-media--kitty-image "ipynb-media-kitty")
(autoload 'ipynb-media--kitty-watch "ipynb-media-upload")
(autoload 'ipynb-media--large-svg "ipynb-media-svg")
(autoload 'ipynb-media--png-shrink "ipynb-media-png")
(autoload 'ipynb-media--png "ipynb-media-png")

(defconst ipynb-media--image-formats
  '(("image/png" png "png") ("image/jpeg" jpeg "jpg") ("image/gif" gif "gif")
    ("image/webp" webp "webp") ("image/svg+xml" svg "svg"))
  "The images that can be shown, each as (MIME-TYPE EMACS-TYPE EXTENSION).")

(defconst ipynb-media--slow-svg 100000
  "The size in bytes above which an SVG is drawn in the background.")

(defun ipynb-media--binary-type-p (type)
  "Whether a notebook holds data of the MIME TYPE in base64."
  (and (string-match-p "\\`image/\\|\\`application/pdf\\'" type)
       (not (equal type "image/svg+xml"))))

(defun ipynb-media--decode-data (type text)
  "Return the bytes for which a notebook has TEXT under the MIME TYPE."
  (if (ipynb-media--binary-type-p type)
      (ipynb-module--json-get (ipynb-text--json text) nil 'binary)
    (encode-coding-string text 'utf-8-unix)))

(defun ipynb-media--image-type (bytes)
  "Return the type of the image in BYTES, or signal why it cannot be shown."
  (let ((type (or (image-type-from-data (substring bytes 0 (min 2000 (length bytes))))
                  (and (string-search "<svg" bytes) 'svg))))
    (unless (cl-find type ipynb-media--image-formats :key #'cadr)
      (error "The data is no known kind of image"))
    (when (and (eq type 'png) (not (string-search "IEND" bytes (max 0 (- (length bytes) 4096)))))
      (error "The image is cut off"))
    type))

(defun ipynb-media--images-p (frame)
  "Whether FRAME can show images."
  (or (display-images-p frame) (not (ipynb-media--tty-trouble frame))))

(defun ipynb-media--cell-size (frame)
  "Return the size in pixels of a character in FRAME, as (WIDTH . HEIGHT)."
  (if (ipynb-media--tty-trouble frame)
      (cons (frame-char-width frame) (frame-char-height frame))
    (ipynb-media--tty-cell (ipynb-media--tty-of frame))))

(defun ipynb-media--screens (windows)
  "Return how WINDOWS show pictures: a list with each way once.
A way is `graphic', `true-color', `indexed' or nil."
  (delete-dups
   (mapcar (lambda (window)
             (let ((frame (window-frame window)))
               (cond ((display-images-p frame) 'graphic)
                     ((ipynb-media--tty-trouble frame) nil)
                     ((ipynb-media--tty-true-color-p frame) 'true-color)
                     (t 'indexed))))
           ;; Nobody sees a suspended terminal, or the first frame of a daemon.
           (seq-filter (lambda (window)
                         (let ((frame (window-frame window)))
                           (or (display-graphic-p frame)
                               (and (tty-type frame) (frame-visible-p frame)))))
                       windows))))

(defun ipynb-media--pictures-drawn ()
  "Note that the current buffer may have gained or lost pictures.
This comes with each key, so it leaves new pictures to call for haste."
  (when (featurep 'ipynb-media-upload) (ipynb-media--kitty-watch (current-buffer) 0.5)))

(defun ipynb-refresh-images ()
  "Ask this terminal again whether it shows images, and send them again."
  (interactive)
  (unless (tty-type) (user-error "This frame is not in a terminal"))
  (ipynb-media--tty-resumed)
  (message "%s" (or (ipynb-media--tty-trouble (selected-frame)) "Sending the images again")))

(defvar ipynb-media--keyed (make-hash-table :test #'equal :weakness 'value)
  "The latest image that was made with each key.")

(defun ipynb-media--replace-keyed (key image)
  "Let IMAGE take the place of the last one with KEY, and return it."
  (when key
    (when-let* ((old (gethash key ipynb-media--keyed))
                ((not (equal old image))))
      (image-flush old t))
    (puthash key image ipynb-media--keyed))
  image)

(defun ipynb-media--stated-size (value)
  "Return VALUE as a number of pixels, or nil if it can be none."
  (and (numberp value) (<= 1 value 100000) (round value)))

(cl-defun ipynb-media--image (bytes window &key width height dark ground ascent inline key tall)
  "Return a string that shows the image in BYTES in WINDOW; nil if it cannot.
WIDTH and HEIGHT are in pixels.  DARK says that it wants a dark ground, and
a GROUND of `none' that it is in the colours of the theme.  ASCENT is the
percentage of it above the baseline.  INLINE keeps it to one row of a
terminal.  TALL lets it be taller than WINDOW.  It frees the last image that
had the same KEY, by `equal'."
  (let* ((type (ipynb-media--image-type bytes))
         (width (ipynb-media--stated-size width))
         (height (ipynb-media--stated-size height))
         (window (or window (selected-window))))
    (cond
     ((not (display-images-p (window-frame window)))
      ;; All windows show the same text, which is boxes to a terminal of another kind.
      (when-let* (((member (ipynb-media--screens
                            (cons window (get-buffer-window-list (window-buffer window) nil t)))
                           '((true-color) (indexed))))
                  (png (ipynb-media--png bytes type width height)))
        (ipynb-media--kitty-image png window :width width :height height :dark dark :ground ground
                                  :inline inline :key key :tall tall)))
     ((image-type-available-p type)
      (let* ((frame (window-frame window))
             (most-wide (- (window-body-width window t) (* 4 (frame-char-width frame))))
             (most-high (if tall 100000 (* 4 (/ (window-body-height window t) 5))))
             ;; A stated size overrides a maximum, so it is given only if it fits.
             (size (cond ((and width height (<= width most-wide) (<= height most-high))
                          (list :width width :height height))
                         ((and width (<= width most-wide) (not height))
                          (list :width width :max-height most-high))
                         (t (list :max-width most-wide
                                  :max-height (min most-high (or height most-high))))))
             (image (apply #'create-image bytes type t :scale 1
                           :ascent (if (numberp ascent) (max 0 (min 100 (round ascent))) 'center)
                           ;; An SVG may read files beside its base, and nothing is beside this.
                           :base-uri (file-name-concat null-device "image.svg")
                           (append
                            ;; Plots are drawn for a white page, whatever the theme.
                            (unless (eq ground 'none)
                              (list :background (if dark "black" "white")
                                    :foreground (if dark "white" "black")))
                            size))))
        (when (and (eq type 'png) (not (eq ground 'none)))
          (ipynb-media--png-shrink image dark frame))
        (propertize "[image]" 'display (ipynb-media--replace-keyed key image)))))))

(defvar browse-url-default-handlers)

(defun ipynb-media--open-bytes (bytes extension)
  "Give BYTES, in a private file with EXTENSION, to the browser."
  (require 'browse-url)
  ;; The default handlers would bring an image back into Emacs.
  (let ((browse-url-default-handlers nil)
        (coding-system-for-write 'no-conversion))
    (browse-url-of-file (make-temp-file "ipynb-output-" nil (concat "." extension) bytes))))

(defun ipynb-media--image-label (type size label bytes)
  "Return LABEL as an action that opens an image of TYPE and SIZE.
The function BYTES gives that."
  (ipynb-media--actionable
   (propertize (format "[%s image, %s%s]" (upcase (symbol-name type))
                       (file-size-human-readable size 'si " " "B")
                       (if (ipynb-text--string-or-nil label) (concat ": " label) ""))
               'face 'link)
   "Open the image"
   (lambda ()
     (ipynb-media--open-bytes (funcall bytes)
                              (nth 2 (cl-find type ipynb-media--image-formats :key #'cadr))))))

(defvar ipynb-media--digests (make-hash-table :test #'eq :weakness 'key)
  "The hash of each large SVG that is at hand.")

(defun ipynb-media--image-or-label (bytes window label &rest options)
  "Return the image in BYTES for WINDOW, or LABEL as an action that opens it.
OPTIONS are for `ipynb-media--image'."
  (let ((type (ipynb-media--image-type bytes)))
    (cond ((and (eq type 'svg) (length> bytes ipynb-media--slow-svg))
           (apply #'ipynb-media--large-svg
                  (with-memoization (gethash bytes ipynb-media--digests) (md5 bytes))
                  (length bytes) (lambda () bytes) window label options))
          ((apply #'ipynb-media--image bytes window options))
          (t (ipynb-media--image-label type (length bytes) label (lambda () bytes))))))

(defun ipynb-media--image-link (source label)
  "Return a link, with LABEL, to an image at SOURCE that is not to be loaded."
  (ipynb-media--actionable
   (propertize (format "[image: %s]" (or (ipynb-text--string-or-nil label)
                                         (truncate-string-to-width source 60 nil nil t)))
               'face 'link)
   source (apply-partially #'ipynb-media--follow-link source)))

(defun ipynb-media--data-url-bytes (url)
  "Return the bytes of the image in URL if that is a data URL, or else nil."
  (when (string-match "\\`data:image/[^,;]*\\([^,]*\\)," url)
    (let ((data (substring url (match-end 0))))
      (if (string-search "base64" (match-string 1 url))
          (ipynb-media--decode-data "image/*" data)
        (encode-coding-string (ipynb-media--unquote-url data) 'utf-8-unix)))))

(provide 'ipynb-media-image)
;;; ipynb-media-image.el ends here
