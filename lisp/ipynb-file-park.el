;;; ipynb-file-park.el --- Showing a notebook as raw text  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A buffer that leaves the mode shows its JSON, and one whose file is no
;; longer a notebook shows that file.  The notebook is parked meanwhile, with
;; its undo history, and its kernel goes on.  What the text has become is then
;; taken as a change by cell.

;;; Code:

(require 'ipynb-file)
(require 'ipynb-file-adopt)
(require 'ipynb-file-write)
(require 'ipynb-module)
(require 'ipynb-text)
(require 'ipynb-text-place)

(defconst ipynb-file--undo-variables '(buffer-undo-list buffer-undo-tree)
  "The variables whose undo histories hold only for one form of the text.")

(cl-defstruct (ipynb-file--parking (:constructor ipynb-file--parking-create) (:copier nil))
  "What a buffer showed before it showed raw text."
  notebook text point clones
  (undo nil :documentation "An alist of `ipynb-file--undo-variables' and their values.")
  (folds nil :documentation "Each is (OVERLAY START END).")
  (raw nil :documentation "The text to show, until it is shown.")
  (raw-point nil :documentation "Where point was put in that text.")
  (tick nil :documentation "The buffer's tick while it has the notebook's own JSON.")
  (refused nil :documentation "Whether it shows a file that is no notebook."))

(defvar-local ipynb-file--parked nil
  "While the buffer shows raw text, its `ipynb-file--parking'.")
(put 'ipynb-file--parked 'permanent-local t)

(defvar-local ipynb-file--leaving nil
  "The `ipynb-file--parking' that has been prepared for a change of mode.")

(defvar ipynb-file--raw-text nil
  "If not nil, the text that parking shows in place of the notebook's JSON.")

(defun ipynb-file--own-parking ()
  "Return the parking of this buffer, unless it is only a clone's copy."
  (and ipynb-file--parked
       (eq (ipynb-text--notebook-buffer (ipynb-file--parking-notebook ipynb-file--parked))
           (current-buffer))
       ipynb-file--parked))

(defun ipynb-file--buffer-notebook ()
  "Return the notebook whose own buffer this is, shown or parked; or nil."
  (cond ((ipynb-text--own-buffer-p) ipynb-text--notebook)
        ((ipynb-file--own-parking) (ipynb-file--parking-notebook ipynb-file--parked))))

(defun ipynb-file--json-mode ()
  "Show the buffer's text as it is, in a mode that changes nothing on saving."
  (fundamental-mode)
  (when (< (buffer-size) 2000000) (funcall (major-mode-remap 'js-json-mode)))
  (setq-local require-final-newline nil))

;;;; Leaving

(defun ipynb-file--prepare-parking ()
  "Do all of parking that can fail, while nothing has changed."
  (when (ipynb-text--own-buffer-p)
    (ipynb-file--take-filling)
    (without-restriction
      (let* ((filled (ipynb-file--filled-with-json-p))
             (raw (cond (ipynb-file--raw-text)
                        (filled (ipynb-text--whole-text))
                        (t (decode-coding-string (ipynb-file--json-bytes) 'utf-8-unix t))))
             (own (not (or ipynb-file--raw-text filled)))
             (place (ipynb-text--place)))
        (setq ipynb-file--leaving
              (ipynb-file--parking-create
               :notebook ipynb-text--notebook :raw raw :tick own
               :point (if filled 1 (point))
               :text (if filled "" (buffer-string))
               :undo (cl-loop for variable in ipynb-file--undo-variables
                              when (and (boundp variable) (not filled))
                              collect (cons variable (symbol-value variable)))
               :folds (cl-loop for overlay in (overlays-in (point-min) (point-max))
                               when (eq (overlay-get overlay 'invisible) 'outline)
                               collect (list (let ((copy (copy-overlay overlay)))
                                               (delete-overlay copy)
                                               copy)
                                             (overlay-start overlay) (overlay-end overlay)))
               :raw-point (or (and own place (ipynb-module--with-map (map raw)
                                               (apply #'ipynb-module--map-to-position map place)))
                              1)))))))

(defun ipynb-file--forget-undo ()
  "Start each of `ipynb-file--undo-variables' afresh, unless undo is off."
  (dolist (variable ipynb-file--undo-variables)
    (when (and (boundp variable) (symbol-value variable) (not (eq (symbol-value variable) t)))
      (set variable nil))))

(defun ipynb-file--park ()
  "Replace the cells in the buffer with the text that has been prepared."
  (when-let* (((ipynb-text--own-buffer-p))
              (parking (or ipynb-file--leaving (ipynb-file--prepare-parking)))
              (inhibit-quit t))
    ;; A clone shares the text, and would take it for damaged cells.
    (ipynb-text--in-each-buffer ipynb-text--notebook
                                (lambda ()
                                  (when (buffer-base-buffer)
                                    (push (current-buffer) (ipynb-file--parking-clones parking))
                                    (fundamental-mode))))
    (ipynb-file--swap-text (ipynb-file--parking-raw parking))
    (setf (ipynb-text--notebook-news ipynb-text--notebook) nil
          ipynb-file--parked parking
          ipynb-text--notebook nil
          (ipynb-file--parking-raw parking) nil
          (ipynb-file--parking-tick parking) (and (ipynb-file--parking-tick parking)
                                                  (buffer-chars-modified-tick)))
    (ipynb-file--forget-undo)
    (goto-char (ipynb-file--parking-raw-point parking))))

(defun ipynb-file--show-refused (text)
  "Show TEXT, from the file, in place of the notebook."
  (let ((ipynb-file--raw-text text)) (fundamental-mode))
  (setf (ipynb-file--parking-refused ipynb-file--parked) t))

;;;; Output that comes meanwhile

(defun ipynb-file--json-with-news (parking)
  "Return the buffer's JSON with the results that came during PARKING, or nil."
  (when-let* ((notebook (ipynb-file--parking-notebook parking))
              (store (ipynb-text--notebook-store notebook))
              (other (ignore-error ipynb-module-error
                       (ipynb-module--store-new (ipynb-text--whole-text)))))
    (unwind-protect
        (cl-loop for wish in (ipynb-file--call-with-text
                              store (ipynb-file--parking-text parking)
                              (lambda () (ipynb-file--store-wishes other)))
                 for i from 0
                 when (and (memq (ipynb-file--wish-handle wish)
                                 (ipynb-text--notebook-news notebook))
                           (eq (ipynb-file--wish-type wish) 'code))
                 do (ipynb-file--copy-result
                     (ipynb-module--store-export store (ipynb-file--wish-handle wish) 'code "")
                     other i)
                 finally return (ipynb-file--call-with-text
                                 other nil
                                 (lambda () (ipynb-module--store-write other (ipynb-text--index)))))
      (ipynb-module--store-close other))))

(defun ipynb-file--copy-result (json store handle)
  "Give the result of the cell JSON to STORE's cell HANDLE, which has not run."
  (dolist (path '(("execution_count") ("outputs")))
    (ipynb-module--store-set store handle path (ipynb-module--json-get json path 'raw) nil)))

(defun ipynb-file--parked-news-p ()
  "Whether the buffer shows JSON that lacks results which have come since."
  (when-let* ((parking (ipynb-file--own-parking)))
    (and (not (ipynb-file--parking-refused parking))
         (ipynb-text--notebook-news (ipynb-file--parking-notebook parking)))))

(defun ipynb-file--show-news ()
  "Put the results that have come into the JSON, if that is a notebook's."
  (when-let* (((ipynb-file--parked-news-p))
              (parking ipynb-file--parked)
              (json (ipynb-file--json-with-news parking)))
    (let ((unedited (eq (ipynb-file--parking-tick parking) (buffer-chars-modified-tick)))
          (inhibit-read-only t)
          (inhibit-quit t))
      (without-restriction
        (ipynb-text--rewrite-text 1 (point-max) (decode-coding-string json 'utf-8-unix t)))
      (when unedited (setf (ipynb-file--parking-tick parking) (buffer-chars-modified-tick)))
      (setf (ipynb-text--notebook-news (ipynb-file--parking-notebook parking)) nil))))
(put 'ipynb-file--show-news 'permanent-local-hook t)

(defun ipynb-file--note-parked-change ()
  "Mark a buffer that shows its notebook's JSON as modified, for output has come."
  (when (and (ipynb-file--own-parking) (not (ipynb-file--parking-refused ipynb-file--parked)))
    (ipynb-text--mark-modified)))

(add-hook 'ipynb-text--store-changed-hook #'ipynb-file--note-parked-change)

;;;; Coming back

(defun ipynb-file--unpark ()
  "Bring back the parked notebook as it was, but for new results."
  (let* ((parking ipynb-file--parked)
         (text (ipynb-file--parking-text parking))
         (inhibit-quit t))
    (put-text-property 0 (length text) 'fontified nil text)
    (ipynb-file--swap-text text)
    (setq ipynb-text--notebook (ipynb-file--parking-notebook parking)
          ipynb-file--parked nil)
    (ipynb-file--forget-undo)
    (pcase-dolist (`(,variable . ,value) (ipynb-file--parking-undo parking)) (set variable value))
    (pcase-dolist (`(,overlay ,start ,end) (ipynb-file--parking-folds parking))
      (move-overlay overlay start end (current-buffer)))
    (goto-char (ipynb-file--parking-point parking))))

(defun ipynb-file--take-raw-text (other)
  "Make the notebook, just unparked, the store OTHER, which its raw text gave."
  (let ((modified (buffer-modified-p))
        (news (ipynb-text--notebook-news ipynb-text--notebook)))
    (undo-boundary)
    (let ((buffer-file-truename nil))
      ;; Undoing this must not seem to lead back to what was saved.
      (restore-buffer-modified-p t)
      (setf (ipynb-text--notebook-unsaved ipynb-text--notebook)
            (ipynb-file--take-store other :keep news))
      (restore-buffer-modified-p modified))
    (undo-boundary)
    (when (ipynb-text--notebook-unsaved ipynb-text--notebook)
      (ipynb-text--store-changed ipynb-text--notebook))
    (ipynb-file--announce-store)))

(defun ipynb-file--open (setup)
  "Turn the JSON in the buffer into a notebook, and call SETUP.
If that fails or is quit, the buffer has its JSON again.  If it is no
notebook's, refuse."
  (widen)
  (let* ((parking (ipynb-file--own-parking))
         (edited (and parking
                      (not (eq (ipynb-file--parking-tick parking) (buffer-chars-modified-tick)))))
         (store (cond (ipynb-file--store-in-hand)
                      ((or edited (not parking)) (ipynb-file--parse-buffer (buffer-name)))))
         (raw (and edited (ipynb-text--whole-text)))
         (place (and (> (point) 1)
                     (not (and parking (eq (point) (ipynb-file--parking-raw-point parking))))
                     (not (and parking (ipynb-file--parking-refused parking)))
                     (ignore-error ipynb-module-error
                       (ipynb-module--with-map (map (ipynb-text--whole-text))
                         (take 3 (ipynb-module--map-to-place map (point)))))))
         (facts (and store (ipynb-module--store-facts store)))
         (inhibit-quit t)
         done)
    (when (or (zerop (buffer-size)) (not (local-variable-p 'buffer-file-coding-system)))
      (setq buffer-file-coding-system 'utf-8-unix))
    (unwind-protect
        (progn (if parking (ipynb-file--unpark) (ipynb-file--show-store store))
               (setq ipynb-file--store-in-hand nil)
               (funcall setup)
               (when edited (ipynb-file--take-raw-text store))
               (ipynb-text--return-to place)
               (dolist (window (get-buffer-window-list nil nil t))
                 (set-window-point window (point)))
               (ipynb-file--report-facts facts)
               (setq done t))
      (when (and (not done) ipynb-text--notebook)
        (setq ipynb-file--store-in-hand nil)
        (ipynb-file--park-setup)
        (let ((ipynb-file--raw-text raw)) (fundamental-mode))))))

(defun ipynb-file--park-setup ()
  "Make the current buffer show its JSON in any other major mode."
  (add-hook 'change-major-mode-hook #'ipynb-file--prepare-parking -100 t)
  (add-hook 'change-major-mode-hook #'ipynb-file--park 100 t)
  (add-hook 'before-save-hook #'ipynb-file--show-news 100 t))

(provide 'ipynb-file-park)
;;; ipynb-file-park.el ends here
