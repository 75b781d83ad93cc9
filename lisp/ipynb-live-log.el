;;; ipynb-live-log.el --- What the callbacks of widgets print  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Output that a click or a slider causes belongs to no cell.  Unless an Output
;; widget captures it, it is kept in a log, as in JupyterLab.

;;; Code:

(require 'ipynb-kernel)
(require 'ipynb-live-model)
(require 'ipynb-media)
(require 'ipynb-media-image)
(require 'ipynb-module)
(require 'ipynb-output)
(require 'ipynb-output-viewer)
(require 'ipynb-text)

(defconst ipynb-live--log-shown 200
  "How many outputs a log shows, and how many lines at each end of one.")

(defvar-local ipynb-live--log-source nil
  "In a log's buffer, (NOTEBOOK . WIDGETS) for whose log it is.")

(defun ipynb-live--log-outputs (widgets &optional window)
  "Return the outputs in the log of WIDGETS, for WINDOW."
  (let ((store (ipynb-live--widgets-store widgets))
        (handle (ipynb-live--widgets-log widgets)))
    (mapcar (lambda (number)
              (ipynb-output--item-create :store store :handle handle :number number
                                         :lines ipynb-live--log-shown :window window))
            (ipynb-module--result-outputs store handle))))

(defun ipynb-live--log-fill (&rest _)
  "Bring this log's buffer up to date.  A point at its end stays at its end."
  (pcase-let* ((`(,notebook . ,widgets) ipynb-live--log-source)
               (outputs (ipynb-live--log-outputs widgets (get-buffer-window nil t)))
               (omitted (- (length outputs) ipynb-live--log-shown))
               (places (mapcar (lambda (window)
                                 (cons window (and (< (window-point window) (point-max))
                                                   (window-point window))))
                               (get-buffer-window-list nil nil t)))
               (inhibit-read-only t))
    (when-let* ((text (ipynb-text--with-notebook notebook
                        (mapconcat #'ipynb-output--render (last outputs ipynb-live--log-shown)))))
      (erase-buffer)
      (when (> omitted 0) (insert (ipynb-output--omission omitted "output")))
      (insert (if outputs text (ipynb-media--note "No widget has printed anything.")))
      (pcase-dolist (`(,window . ,point) places)
        (set-window-point window (or point (point-max))))
      (ipynb-media--pictures-drawn))))

(defun ipynb-live--log-news (output)
  "Return a line about OUTPUT, the last in a log."
  (if (equal (ipynb-output--get output 'value "output_type") "error")
      (format "raised %s: %s" (ipynb-output--get output 'value "ename")
              (ipynb-output--get output 'value "evalue"))
    (setf (ipynb-output--lines output) 2)
    (concat "printed: " (car (last (string-lines (ipynb-output--play output) t))))))

(defun ipynb-live--log-show (kernel)
  "Show what is new in the log of KERNEL; or, if that is out of sight, tell of it."
  (let* ((widgets (ipynb-kernel--widgets kernel))
         (buffer (ipynb-live--widgets-log-buffer widgets)))
    (if (and (buffer-live-p buffer) (get-buffer-window buffer t))
        (with-current-buffer buffer (ipynb-live--log-fill))
      (when-let* ((output (car (last (ipynb-live--log-outputs widgets)))))
        (message "A widget %s (%s shows the log)"
                 (truncate-string-to-width (ipynb-text--one-line (ipynb-live--log-news output))
                                           (max 30 (- (frame-width) 55)) nil nil t)
                 (with-current-buffer (window-buffer)
                   (substitute-command-keys "\\[ipynb-widget-log]")))))))

(defun ipynb-live--log-changed (kernel)
  "Have the news in the log of KERNEL shown in a moment."
  (ipynb-kernel--later kernel 'log 0.1 #'ipynb-live--log-show))

(defun ipynb-widget-log-clear ()
  "Empty this log."
  (interactive nil ipynb-widget-log-mode)
  (let ((widgets (or (cdr ipynb-live--log-source) (user-error "This buffer is no log of widgets"))))
    (ipynb-module--result-clear (ipynb-live--widgets-store widgets)
                                (ipynb-live--widgets-log widgets))
    (ipynb-live--log-fill)))

(defvar-keymap ipynb-widget-log-mode-map
  :doc "The keys of a log of widgets."
  "c" #'ipynb-widget-log-clear)

(define-derived-mode ipynb-widget-log-mode ipynb-viewer-mode "Widget log"
  "Major mode for what the callbacks of widgets have printed or raised.

\\{ipynb-widget-log-mode-map}"
  :interactive nil
  (setq-local revert-buffer-function #'ipynb-live--log-fill)
  (add-hook 'window-buffer-change-functions
            (lambda (window)
              (with-current-buffer (window-buffer window)
                (when ipynb-live--log-source (ipynb-live--log-fill))))
            nil t))

(defun ipynb-widget-log ()
  "Show what the callbacks of this notebook's widgets have printed or raised."
  (interactive)
  (let* ((notebook (ipynb-text--current))
         (kernel (ipynb-text--notebook-kernel notebook))
         (widgets (or (and kernel (ipynb-kernel--widgets kernel))
                      (user-error "This notebook has no live widgets, and so no log of them")))
         (name (format "*widget log: %s*" (buffer-name (ipynb-text--notebook-buffer notebook)))))
    (with-current-buffer (setf (ipynb-live--widgets-log-buffer widgets) (get-buffer-create name))
      (ipynb-widget-log-mode)
      (setq ipynb-live--log-source (cons notebook widgets))
      (display-buffer (current-buffer))
      (ipynb-live--log-fill))))

(provide 'ipynb-live-log)
;;; ipynb-live-log.el ends here
