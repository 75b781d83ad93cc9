;;; ipynb-media-png.el --- Any image as a PNG  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A terminal takes only PNG.  Other images are converted in the background, one
;; at a time, each alone in a private folder.  A program is told the format, and
;; never guesses it.  SVG goes only to rsvg-convert, which reads nothing outside
;; that folder; ImageMagick would read any file that a drawing names.
;;
;; Cairo shrinks an image each time that it paints it, so the module does that once.

;;; Code:

(require 'cl-lib)
(require 'image)
(require 'ipynb-media-terminal)
(require 'ipynb-module)
(require 'ipynb-text)

(declare-function image-flush nil (spec &optional frame))

(defconst ipynb-media--png-largest-side 10000
  "The most pixels that a terminal takes in a row or a column.")

(defconst ipynb-media--png-kept-bytes (* 64 1024 1024)
  "How many bytes of converted images are kept.")

(defvar ipynb-media--png-results nil
  "An alist of keys and PNG images, newest first.  One that failed is nil.")

(defvar ipynb-media--png-jobs nil
  "The conversions to do, each as (KEY BYTES . COMMAND).  The first is under way.
BYTES is a function that gives the image.  COMMAND may be a function of that.")

(defun ipynb-media--png-size (bytes)
  "Return (WIDTH . HEIGHT) of the PNG image in BYTES, or nil if it is none."
  (when (and (length> bytes 33) (equal (substring bytes 12 16) "IHDR"))
    (cl-flet ((number (at)
                (seq-reduce (lambda (sum byte) (+ (* 256 sum) byte))
                            (substring bytes at (+ at 4)) 0)))
      (and (> (number 16) 0) (> (number 20) 0) (cons (number 16) (number 20))))))

(defun ipynb-media--png-transparent-p (bytes)
  "Whether the PNG image in BYTES may let its ground show."
  (or (memq (aref bytes 25) '(4 6))
      (string-search "tRNS" (substring bytes 0 (string-search "IDAT" bytes)))))

(defun ipynb-media--png-fit-p (bytes)
  "Whether BYTES are a PNG image that a terminal takes."
  (when-let* ((size (ipynb-media--png-size bytes)))
    (<= (max (car size) (cdr size)) ipynb-media--png-largest-side)))

(defvar ipynb-media--png-shrunk (make-hash-table :test #'equal :weakness 'value)
  "The smaller forms of PNG images that are in use.")

(defvar ipynb-media--png-to-shrink nil
  "Functions that each shrink an image, in their order.")

(defvar ipynb-media--png-shrink-timer nil
  "The timer for the next of them.  While it waits, no image is shrunk at once.")

(defun ipynb-media--png-shrink-next ()
  "Shrink the next image that waits for it, if any."
  (when-let* ((next (pop ipynb-media--png-to-shrink)))
    (setq ipynb-media--png-shrink-timer (run-at-time 0.02 nil #'ipynb-media--png-shrink-next))
    (funcall next)))

(defun ipynb-media--png-shown-size (image)
  "Return the (WIDTH . HEIGHT) at which the large PNG IMAGE shows, if it is less."
  (pcase-let ((`(,wide . ,high) (ipynb-media--png-size (image-property image :data))))
    (when (and wide (> (* wide high) 100000))
      (let* ((most-wide (or (image-property image :width) (image-property image :max-width)))
             (exact (image-property image :height))
             (scale (min (/ (float most-wide) wide)
                         (/ (float (or exact (image-property image :max-height))) high)))
             (width (if exact most-wide (max 1 (round (* scale wide)))))
             (height (or exact (max 1 (round (* scale high))))))
        (and (< width wide) (<= height high) (cons width height))))))

(defun ipynb-media--png-shrink (image dark frame)
  "Give the PNG IMAGE data of the size that it has in FRAME, now or soon.
DARK says that it wants a dark ground.  A dense screen needs all of its pixels."
  (when-let* (((boundp 'cairo-version-string))
              ((= (frame-scale-factor frame) 1))
              (size (ipynb-media--png-shown-size image))
              (key (list (image-property image :data) (car size) (cdr size) (if dark 0 255))))
    (cl-flet ((shrink ()
                (when-let* ((bytes (with-memoization (gethash key ipynb-media--png-shrunk)
                                     (apply #'ipynb-module--png-shrink key))))
                  (setf (image-property image :data) bytes))))
      (cond ((gethash key ipynb-media--png-shrunk) (shrink))
            ((not (memq ipynb-media--png-shrink-timer timer-list))
             (push #'shrink ipynb-media--png-to-shrink)
             (ipynb-media--png-shrink-next))
            ((length< ipynb-media--png-to-shrink 50)
             (cl-callf nconc ipynb-media--png-to-shrink
               (list (lambda () (image-flush image t) (shrink)))))))))

(defun ipynb-media--png-command (type width height)
  "Return a command to make the file \"out\" of \"in\", an image of TYPE; or nil.
A drawing is made to fit WIDTH and HEIGHT, where those are given."
  (if (eq type 'svg)
      (when-let* ((program (executable-find "rsvg-convert")))
        `(,program "--keep-aspect-ratio" ,@(and width (list (format "--width=%d" (min width 4096))))
                   ,@(and height (list (format "--height=%d" (min height 4096))))
                   "--output=out" "in"))
    (when-let* ((program (seq-some #'executable-find '("magick" "convert"))))
      (list program "-limit" "memory" "512MiB" "-limit" "disk" "1GiB" (format "%s:in[0]" type)
            "-auto-orient" "-resize" "2048x2048>" "png:out"))))

(defun ipynb-media--png-finish (folder)
  "End the first conversion, which has had FOLDER, and begin the next."
  (let* ((file (and folder (expand-file-name "out" folder)))
         (png (and file (file-regular-p file) (ipynb-text--file-bytes file)))
         (total 0))
    (when folder (delete-directory folder t))
    (setq ipynb-media--png-results
          (cons (cons (car (pop ipynb-media--png-jobs))
                      (and png (ipynb-media--png-fit-p png) (string-search "IEND" png) png))
                (seq-take-while (lambda (result)
                                  (< (cl-incf total (length (cdr result)))
                                     ipynb-media--png-kept-bytes))
                                ipynb-media--png-results)))
    (when ipynb-media--png-jobs (run-at-time 0 nil #'ipynb-media--png-start))
    (run-hooks 'ipynb-media--pictures-hook)))

(defun ipynb-media--png-start ()
  "Begin the first conversion."
  (pcase-let ((`(,_ ,bytes . ,command) (car ipynb-media--png-jobs))
              (folder nil))
    (condition-case nil
        (let* ((default-directory
                (setq folder (file-name-as-directory (make-temp-file "ipynb-image-" t))))
               (coding-system-for-write 'no-conversion)
               (write-region-inhibit-fsync t)
               (timer nil))
          (write-region (setq bytes (funcall bytes)) nil "in" nil 'silent)
          (when (functionp command) (setq command (funcall command bytes)))
          (setq timer
                (run-at-time 20 nil #'delete-process
                             (make-process :name "ipynb-image" :command command :noquery t
                                           :connection-type 'pipe
                                           :sentinel (lambda (process _event)
                                                       (unless (process-live-p process)
                                                         (cancel-timer timer)
                                                         (ipynb-media--png-finish folder)))))))
      (error (ipynb-media--png-finish folder)))))

(defun ipynb-media--png-made (key bytes command)
  "Return the PNG that is known by KEY, or `awaited', `failed' or `no-program'.
If need be it is made in the background, of what the function BYTES gives and
by what the function COMMAND does.  Then `ipynb-media--pictures-hook' is run."
  (cond ((when-let* ((result (assoc key ipynb-media--png-results))) (or (cdr result) 'failed)))
        ((assoc key ipynb-media--png-jobs) 'awaited)
        ((when-let* ((command (funcall command)))
           ;; What is drawn meanwhile gets to the screen first.
           (unless ipynb-media--png-jobs (run-at-time 0.02 nil #'ipynb-media--png-start))
           (cl-callf nconc ipynb-media--png-jobs (list `(,key ,bytes . ,command)))
           'awaited))
        (t 'no-program)))

(defun ipynb-media--png (bytes type width height)
  "Return the image of TYPE in BYTES as a PNG, or nil if there is none yet.
`ipynb-media--pictures-hook' is run once there is.  A drawing is made to fit
WIDTH and HEIGHT, where those are given."
  (if (and (eq type 'png) (ipynb-media--png-fit-p bytes))
      bytes
    (let ((png (ipynb-media--png-made (cons (sha1 bytes) (and (eq type 'svg) (list width height)))
                                      (lambda () bytes)
                                      (lambda () (ipynb-media--png-command type width height)))))
      (and (stringp png) png))))

(provide 'ipynb-media-png)
;;; ipynb-media-png.el ends here
