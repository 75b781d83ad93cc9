;;; ipynb-output-viewer.el --- Taking outputs out of the notebook  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Outputs in the notebook are drawn, and cut short.  These commands give
;; all of them: as text in a buffer, on the kill ring, in a file, or to the
;; browser.  The buffer gets what is slow to lay out in steps, between keys.

;;; Code:

(require 'ipynb-media)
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

(defvar-local ipynb-output--sequel-timer nil
  "The timer for the next step in filling this output buffer.")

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
              (lambda (&rest _) (ipynb-output--fill-viewer (current-buffer) (not noninteractive)))))

(defun ipynb-output--place-keeper (place start end)
  "Return a function that gives PLACE again, once START to END has been replaced.
Within that, it keeps its line.  At the end of the buffer, it stays at the end."
  (cond ((>= place end) (let ((rest (- (point-max) place))) (lambda () (- (point-max) rest))))
        ((<= place start) (lambda () place))
        (t (goto-char place)
           (let ((lines (count-lines start (pos-bol)))
                 (column (- place (pos-bol))))
             (lambda ()
               (goto-char start)
               (forward-line lines)
               (min (pos-eol) (+ (point) column)))))))

(defun ipynb-output--replace-viewed (start end text)
  "Put TEXT for START to END of this output buffer, keeping what its windows show."
  (cl-flet ((keeper (place) (save-excursion (ipynb-output--place-keeper place start end))))
    (let ((places (mapcar (lambda (window)
                            (list window (keeper (min (window-start window) (buffer-size)))
                                  (keeper (window-point window))))
                          (get-buffer-window-list nil nil t)))
          (here (keeper (point)))
          (inhibit-read-only t))
      (delete-region start end)
      (goto-char start)
      (insert text)
      (when (text-property-any 0 (length text) 'ipynb-media--no-wrap t text)
        (setq truncate-lines t))
      (pcase-dolist (`(,window ,start ,point) places)
        (set-window-start window (funcall start) t)
        (set-window-point window (funcall point)))
      (goto-char (funcall here)))))

(defun ipynb-output--call-sequel (sequel)
  "Return (LINES . MORE) from this buffer's SEQUEL.  A failure gives the reason."
  (ipynb-text--with-notebook (car ipynb-output--viewed)
    (condition-case failure (save-match-data (funcall sequel))
      (error `((,(string-trim (ipynb-media--note "[The rest cannot be shown: %s]"
                                                 (error-message-string failure)))))))))

(defun ipynb-output--follow-sequel (start)
  "Take one step of the sequel at START; return where to look for the next."
  (pcase-let* ((sequel (get-text-property start 'ipynb-media--sequel))
               (`(,lines . ,more) (ipynb-output--call-sequel sequel))
               (from (save-excursion (goto-char start) (pos-bol)))
               (margin (make-string (string-width (buffer-substring from start)) ?\s)))
    (when (or lines (not more))
      (ipynb-output--replace-viewed
       from (save-excursion
              (goto-char from)
              (while (text-property-any (point) (pos-eol) 'ipynb-media--sequel sequel)
                (forward-line))
              (point))
       (concat (mapconcat (lambda (line) (concat margin line "\n")) lines)
               (and more (concat margin (ipynb-media--sequel-note sequel))))))
    from))

(defun ipynb-output--continue-viewer (buffer from seconds)
  "Follow the sequels in BUFFER after FROM for SECONDS, and the rest later.
If SECONDS is nil, follow them all now."
  (when (buffer-live-p buffer)
    (with-current-buffer buffer
      (when ipynb-output--sequel-timer (cancel-timer (cl-shiftf ipynb-output--sequel-timer nil)))
      (without-restriction
        (let ((deadline (+ (float-time) (or seconds 1.0e+INF))))
          (while (and (setq from (text-property-not-all from (point-max) 'ipynb-media--sequel nil))
                      (< (float-time) deadline))
            (setq from (ipynb-output--follow-sequel from)))))
      (when from
        (setq ipynb-output--sequel-timer
              (run-at-time 0.002 nil #'ipynb-output--continue-viewer buffer from 0.01))))))

(defun ipynb-output--fill-viewer (buffer &optional stepwise)
  "Bring the output BUFFER up to date, leaving what is slow for later if STEPWISE."
  (when (buffer-live-p buffer)
    (with-current-buffer buffer
      (setq ipynb-output--viewer-timer nil)
      (pcase-let* ((`(,notebook ,handle) ipynb-output--viewed)
                   (began (float-time))
                   (window (get-buffer-window buffer t))
                   (text (ipynb-text--with-notebook notebook
                           (mapconcat #'ipynb-output--render
                                      (ipynb-output--of-cell handle :window window
                                                             :stepwise stepwise)))))
        (when text
          (widen)
          (setq truncate-lines nil)
          (ipynb-output--replace-viewed 1 (point-max) text)
          (ipynb-output--continue-viewer buffer 1 0))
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
                                                      #'ipynb-output--fill-viewer buffer
                                                      (not noninteractive)))))))

(defun ipynb-show-output (&optional stepwise)
  "Show the whole output of this cell as text, which follows the cell as it runs.
With STEPWISE, as interactively, return before a large one is all there."
  (interactive (list (not noninteractive)))
  (let* ((handle (ipynb-output--this-code-handle))
         (viewed (list ipynb-text--notebook handle))
         (name (format "*%s output %d*" (ipynb-text--name) (ipynb-cell-index)))
         (buffer (or (ipynb-output--viewer-of handle) (generate-new-buffer name))))
    (ipynb-text--with-notebook ipynb-text--notebook
      (add-hook 'ipynb-text--cell-changed-functions #'ipynb-output--update-viewer nil t))
    (pop-to-buffer buffer)
    (unless (derived-mode-p 'ipynb-viewer-mode) (ipynb-viewer-mode))
    (setq ipynb-output--viewed viewed)
    (ipynb-output--fill-viewer buffer stepwise)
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
