;;; ipynb-output-viewer.el --- Taking outputs out of the notebook  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Outputs in the notebook are drawn, and cut short.  These commands give
;; all of them: as text in a buffer, on the kill ring, in a file, or to the
;; browser.

;;; Code:

(require 'ipynb-media-image)
(require 'ipynb-output)
(require 'ipynb-text)

(autoload 'ipynb-output--chart-picture "ipynb-output-chart")
(autoload 'ipynb-output--page "ipynb-output-script")
(autoload 'ipynb-output--web-page "ipynb-output-script")

(defvar-local ipynb-output--viewed nil
  "In an output buffer, (NOTEBOOK HANDLE) for its cell.")

(defvar-local ipynb-output--viewer-timer nil
  "The timer that is to bring this output buffer up to date.")

(defvar-local ipynb-output--viewer-seconds 0
  "How long this output buffer took to fill the last time.")

(defun ipynb-output--this-code-handle ()
  "Return the handle of the code cell at point, or refuse."
  (let ((cell (ipynb-text--this-cell)))
    (unless (ipynb-text--code-p cell) (user-error "Only a code cell has outputs"))
    (ipynb-text--cell-handle cell)))

;;;; The output buffer

(defun ipynb-output--viewer-activate ()
  "Use the widget, link or traceback frame at point."
  (interactive)
  (funcall (or (plist-get (get-text-property (point) 'ipynb-media--action) :do)
               (user-error "There is nothing to use here"))))

(defvar-keymap ipynb-viewer-mode-map
  :doc "The keys of an output buffer."
  "RET" #'ipynb-output--viewer-activate)

(define-derived-mode ipynb-viewer-mode special-mode "Output"
  "Major mode for the whole output of a cell.

\\{ipynb-viewer-mode-map}"
  :interactive nil
  (setq buffer-undo-list t)
  (setq-local revert-buffer-function
              (lambda (&rest _) (ipynb-output--fill-viewer (current-buffer)))))

(defun ipynb-output--fill-viewer (buffer)
  "Bring the output BUFFER up to date.  A point at its end stays at its end."
  (when (buffer-live-p buffer)
    (with-current-buffer buffer
      (setq ipynb-output--viewer-timer nil)
      (pcase-let* ((`(,notebook ,handle) ipynb-output--viewed)
                   (began (float-time))
                   (window (get-buffer-window buffer t))
                   (text (ipynb-text--with-notebook notebook
                           (mapconcat #'ipynb-output--render
                                      (ipynb-output--of-cell handle :window window))))
                   (places (mapcar (lambda (window)
                                     (list window (window-start window) (window-point window)))
                                   (get-buffer-window-list nil nil t)))
                   (here (point))
                   (end (point-max))
                   (inhibit-read-only t))
        (when text
          (erase-buffer)
          (insert text)
          (setq truncate-lines (text-property-any 1 (point-max) 'ipynb-media--no-wrap t))
          (goto-char (if (= here end) (point-max) here))
          (pcase-dolist (`(,window ,start ,point) places)
            (set-window-start window start t)
            (set-window-point window (if (= point end) (point-max) point))))
        (setq ipynb-output--viewer-seconds (- (float-time) began))))))

(defun ipynb-output--viewer-of (handle)
  "Return the output buffer of the current notebook's cell HANDLE, or nil."
  (let ((key (list ipynb-text--notebook handle)))
    (seq-find (lambda (buffer)
                (when-let* ((viewed (buffer-local-value 'ipynb-output--viewed buffer)))
                  (cl-every #'eq viewed key)))
              (buffer-list))))

(defun ipynb-output--update-viewer (handle)
  "Have the output buffer of cell HANDLE, if it has one, brought up to date."
  (when-let* ((buffer (ipynb-output--viewer-of handle)))
    (with-current-buffer buffer
      (unless ipynb-output--viewer-timer
        ;; However large the output, filling takes a tenth of the time at most.
        (setq ipynb-output--viewer-timer (run-at-time (* 10 ipynb-output--viewer-seconds) nil
                                                      #'ipynb-output--fill-viewer buffer))))))

(defun ipynb-show-output ()
  "Show the whole output of this cell as text, which follows the cell as it runs."
  (interactive)
  (let* ((handle (ipynb-output--this-code-handle))
         (viewed (list ipynb-text--notebook handle))
         (name (format "*%s output %d*" (ipynb-text--name) (ipynb-cell-index)))
         (buffer (or (ipynb-output--viewer-of handle) (generate-new-buffer name))))
    (ipynb-text--with-notebook ipynb-text--notebook
      (add-hook 'ipynb-text--cell-changed-functions #'ipynb-output--update-viewer nil t))
    (pop-to-buffer buffer)
    (ipynb-viewer-mode)
    (setq ipynb-output--viewed viewed)
    (ipynb-output--fill-viewer buffer)
    (goto-char (point-min))))

;;;; Copying and saving

(defun ipynb-copy-output ()
  "Put the text of this cell's outputs on the kill ring."
  (interactive)
  (let ((text (ipynb-output--text (ipynb-output--this-code-handle))))
    (when (string-empty-p text) (user-error "This cell has no text among its outputs"))
    (kill-new text)
    (message "Copied %d characters" (length text))))

(defun ipynb-output--outputs-with (choose)
  "Return (OUTPUT . TYPE) for each output here of whose types CHOOSE picks one."
  (cl-loop for output in (ipynb-output--of-cell (ipynb-output--this-code-handle))
           for type = (funcall choose (ipynb-output--get output 'keys "data"))
           when type collect (cons output type)))

(defun ipynb-output--cell-images ()
  "Return (OUTPUT . TYPE) for each image among this cell's outputs, or refuse.
TYPE is `chart' for one that the browser has to draw."
  (or (cl-loop for output in (ipynb-output--of-cell (ipynb-output--this-code-handle)
                                                    :window (get-buffer-window nil t))
               for type = (or (car (seq-intersection (mapcar #'car ipynb-media--image-formats)
                                                     (ipynb-output--get output 'keys "data")))
                              (and (ipynb-output--scripts-p output)
                                   (consp (ipynb-output--page output))
                                   'chart))
               when type collect (cons output type))
      (user-error "This cell has no image")))

(defun ipynb-save-image (file &optional number)
  "Write this cell's image NUMBER, by default the first, to FILE.
A chart is saved as the PNG that it now shows, once it has been drawn."
  (interactive
   (let* ((images (ipynb-output--cell-images))
          (number (if (cdr images) (read-number (format "Image, of %d: " (length images)) 1) 1))
          (extension (or (nth 2 (assoc (cdr (nth (1- number) images)) ipynb-media--image-formats))
                         "png"))
          (file (read-file-name "Save the image as: " nil nil nil (concat "image." extension))))
     (when (and (file-exists-p file) (not (y-or-n-p (format "Overwrite %s? " file))))
       (user-error "The image was not saved"))
     (list file number)))
  (pcase-let ((`(,output . ,type) (or (nth (1- (or number 1)) (ipynb-output--cell-images))
                                      (user-error "This cell has no image %d" number)))
              (write (let ((file (expand-file-name file)))
                       (lambda (bytes)
                         (let ((coding-system-for-write 'no-conversion))
                           (write-region bytes nil file))))))
    (if (eq type 'chart)
        (ipynb-output--chart-picture output write)
      (funcall write (ipynb-media--decode-data type (ipynb-output-data output type))))))

(defun ipynb-output--open-outside (output type)
  "Give OUTPUT's data of the MIME TYPE to the browser."
  (let ((data (ipynb-output-data output type)))
    (if (or (string-prefix-p "image/" type) (equal type "application/pdf"))
        (ipynb-media--open-bytes (ipynb-media--decode-data type data)
                                 (if (equal type "application/pdf")
                                     "pdf"
                                   (or (nth 2 (assoc type ipynb-media--image-formats)) "image")))
      (ipynb-media--open-bytes (encode-coding-string (ipynb-output--web-page output) 'utf-8)
                               "html"))))

(defun ipynb-open-output ()
  "Open this cell's last chart, PDF, HTML or image in the browser.
Scripts in it then run there, and a chart fetches its library."
  (interactive)
  (pcase-let ((`(,output . ,type)
               (or (car (last (seq-remove
                               (lambda (found) (eq (ipynb-output--page (car found)) 'unseen))
                               (ipynb-output--outputs-with #'ipynb-output--outside-type))))
                   (user-error "This cell has nothing for a browser"))))
    (ipynb-output--open-outside output type)))

(provide 'ipynb-output-viewer)
;;; ipynb-output-viewer.el ends here
