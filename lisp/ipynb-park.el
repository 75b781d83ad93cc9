;;; ipynb-park.el --- Showing a notebook as raw text  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A buffer that leaves the mode shows its JSON, and one whose file is no
;; longer a notebook shows that file.  The notebook is parked meanwhile, with
;; its undo history, and its kernel goes on.  What the text has become is then
;; taken as a change by cell.

;;; Code:

(require 'ipynb-write)

(defconst ipynb--undo-variables '(buffer-undo-list buffer-undo-tree)
  "The variables whose undo histories hold only for one form of the text.")

(cl-defstruct (ipynb--parking (:constructor ipynb--parking-create) (:copier nil))
  "What a buffer showed before it showed raw text."
  notebook text point clones
  (undo nil :documentation "An alist of `ipynb--undo-variables' and their values.")
  (folds nil :documentation "Each is (OVERLAY START END).")
  (raw nil :documentation "The text to show, until it is shown.")
  (raw-point nil :documentation "Where point was put in that text.")
  (tick nil :documentation "The buffer's tick while it has the notebook's own JSON.")
  (refused nil :documentation "Whether it shows a file that is no notebook."))

(defvar-local ipynb--parked nil
  "While the buffer shows raw text, its `ipynb--parking'.")
(put 'ipynb--parked 'permanent-local t)

(defvar-local ipynb--leaving nil
  "The `ipynb--parking' that has been prepared for a change of mode.")

(defvar ipynb--raw-text nil
  "If not nil, the text that parking shows in place of the notebook's JSON.")

(defun ipynb--own-parking ()
  "Return the `ipynb--parking' of this buffer, unless it is only a clone's copy."
  (and ipynb--parked
       (eq (ipynb--notebook-buffer (ipynb--parking-notebook ipynb--parked)) (current-buffer))
       ipynb--parked))

(defun ipynb--buffer-notebook ()
  "Return the notebook whose own buffer this is, shown or parked; or nil."
  (cond ((ipynb--own-buffer-p) ipynb--notebook)
        ((ipynb--own-parking) (ipynb--parking-notebook ipynb--parked))))

(defun ipynb--json-mode ()
  "Show the buffer's text as it is, in a mode that changes nothing on saving."
  (fundamental-mode)
  (when (< (buffer-size) 2000000) (funcall (major-mode-remap 'js-json-mode)))
  (setq-local require-final-newline nil))

;;;; Leaving

(defun ipynb--prepare-parking ()
  "Do all of parking that can fail, while nothing has changed."
  (when (ipynb--own-buffer-p)
    (ipynb--take-filling)
    (without-restriction
      (let* ((filled (ipynb--filled-with-json-p))
             (raw (cond (ipynb--raw-text)
                        (filled (ipynb--whole-text))
                        (t (decode-coding-string (ipynb--json-bytes) 'utf-8-unix t))))
             (own (not (or ipynb--raw-text filled)))
             (place (ipynb--place)))
        (setq ipynb--leaving
              (ipynb--parking-create
               :notebook ipynb--notebook :raw raw :tick own
               :point (if filled 1 (point))
               :text (if filled "" (buffer-string))
               :undo (cl-loop for variable in ipynb--undo-variables
                              when (and (boundp variable) (not filled))
                              collect (cons variable (symbol-value variable)))
               :folds (cl-loop for overlay in (overlays-in (point-min) (point-max))
                               when (eq (overlay-get overlay 'invisible) 'outline)
                               collect (list (let ((copy (copy-overlay overlay)))
                                               (delete-overlay copy)
                                               copy)
                                             (overlay-start overlay) (overlay-end overlay)))
               :raw-point (or (and own place (ipynb--with-map (map raw)
                                               (apply #'ipynb--map-to-position map place)))
                              1)))))))

(defun ipynb--forget-undo ()
  "Start each of `ipynb--undo-variables' afresh, unless undo is off."
  (dolist (variable ipynb--undo-variables)
    (when (and (boundp variable) (symbol-value variable) (not (eq (symbol-value variable) t)))
      (set variable nil))))

(defun ipynb--park ()
  "Replace the cells in the buffer with the text that has been prepared."
  (when-let* (((ipynb--own-buffer-p))
              (parking (or ipynb--leaving (ipynb--prepare-parking)))
              (inhibit-quit t))
    ;; A clone shares the text, and would take it for damaged cells.
    (ipynb--in-each-buffer ipynb--notebook
                           (lambda ()
                             (when (buffer-base-buffer)
                               (push (current-buffer) (ipynb--parking-clones parking))
                               (fundamental-mode))))
    (ipynb--swap-text (ipynb--parking-raw parking))
    (setf (ipynb--notebook-news ipynb--notebook) nil
          ipynb--parked parking
          ipynb--notebook nil
          (ipynb--parking-raw parking) nil
          (ipynb--parking-tick parking) (and (ipynb--parking-tick parking)
                                             (buffer-chars-modified-tick)))
    (ipynb--forget-undo)
    (goto-char (ipynb--parking-raw-point parking))))

(defun ipynb--show-refused (text)
  "Show TEXT, from the file, in place of the notebook."
  (let ((ipynb--raw-text text)) (fundamental-mode))
  (setf (ipynb--parking-refused ipynb--parked) t))

;;;; Output that comes meanwhile

(defun ipynb--json-with-news (parking)
  "Return the buffer's JSON with the results that came during PARKING, or nil."
  (when-let* ((notebook (ipynb--parking-notebook parking))
              (store (ipynb--notebook-store notebook))
              (other (ignore-error ipynb-module-error (ipynb--store-new (ipynb--whole-text)))))
    (unwind-protect
        (cl-loop for wish in (ipynb--call-with-text store (ipynb--parking-text parking)
                                                    (lambda () (ipynb--store-wishes other)))
                 for i from 0
                 when (and (memq (ipynb--wish-handle wish) (ipynb--notebook-news notebook))
                           (eq (ipynb--wish-type wish) 'code))
                 do (ipynb--copy-result (ipynb--store-export store (ipynb--wish-handle wish) 'code "")
                                        other i)
                 finally return (ipynb--call-with-text
                                 other nil (lambda () (ipynb--store-write other (ipynb--index)))))
      (ipynb--store-close other))))

(defun ipynb--copy-result (json store handle)
  "Give the result of the cell JSON to STORE's cell HANDLE, which has not run."
  (dolist (path '(("execution_count") ("outputs")))
    (ipynb--store-set store handle path (ipynb--json-get json path 'raw) nil)))

(defun ipynb--parked-news-p ()
  "Whether the buffer shows JSON that lacks results which have come since."
  (when-let* ((parking (ipynb--own-parking)))
    (and (not (ipynb--parking-refused parking))
         (ipynb--notebook-news (ipynb--parking-notebook parking)))))

(defun ipynb--show-news ()
  "Put the results that have come into the JSON, if that is a notebook's."
  (when-let* (((ipynb--parked-news-p))
              (parking ipynb--parked)
              (json (ipynb--json-with-news parking)))
    (let ((unedited (eq (ipynb--parking-tick parking) (buffer-chars-modified-tick)))
          (inhibit-read-only t)
          (inhibit-quit t))
      (without-restriction
        (ipynb--rewrite-text 1 (point-max) (decode-coding-string json 'utf-8-unix t)))
      (when unedited (setf (ipynb--parking-tick parking) (buffer-chars-modified-tick)))
      (setf (ipynb--notebook-news (ipynb--parking-notebook parking)) nil))))
(put 'ipynb--show-news 'permanent-local-hook t)

(defun ipynb--note-parked-change ()
  "Mark a buffer that shows its notebook's JSON as modified, for output has come."
  (when (and (ipynb--own-parking) (not (ipynb--parking-refused ipynb--parked)))
    (ipynb--mark-modified)))

(add-hook 'ipynb--store-changed-hook #'ipynb--note-parked-change)

;;;; Coming back

(defun ipynb--unpark ()
  "Bring back the parked notebook as it was, but for new results."
  (let* ((parking ipynb--parked)
         (text (ipynb--parking-text parking))
         (inhibit-quit t))
    (put-text-property 0 (length text) 'fontified nil text)
    (ipynb--swap-text text)
    (setq ipynb--notebook (ipynb--parking-notebook parking)
          ipynb--parked nil)
    (ipynb--forget-undo)
    (pcase-dolist (`(,variable . ,value) (ipynb--parking-undo parking)) (set variable value))
    (pcase-dolist (`(,overlay ,start ,end) (ipynb--parking-folds parking))
      (move-overlay overlay start end (current-buffer)))
    (goto-char (ipynb--parking-point parking))))

(defun ipynb--take-raw-text (other)
  "Make the notebook, just unparked, the store OTHER, which its raw text gave."
  (let ((modified (buffer-modified-p))
        (news (ipynb--notebook-news ipynb--notebook)))
    (undo-boundary)
    (let ((buffer-file-truename nil))
      ;; Undoing this must not seem to lead back to what was saved.
      (restore-buffer-modified-p t)
      (setf (ipynb--notebook-unsaved ipynb--notebook) (ipynb--take-store other :keep news))
      (restore-buffer-modified-p modified))
    (undo-boundary)
    (when (ipynb--notebook-unsaved ipynb--notebook) (ipynb--store-changed ipynb--notebook))
    (ipynb--announce-store)))

(defun ipynb--open (setup)
  "Turn the JSON in the buffer into a notebook, and call SETUP.
If that fails or is quit, the buffer has its JSON again.  If it is no
notebook's, refuse."
  (widen)
  (let* ((parking (ipynb--own-parking))
         (edited (and parking
                      (not (eq (ipynb--parking-tick parking) (buffer-chars-modified-tick)))))
         (store (cond (ipynb--store-in-hand)
                      ((or edited (not parking)) (ipynb--parse-buffer (buffer-name)))))
         (raw (and edited (ipynb--whole-text)))
         (place (and (> (point) 1)
                     (not (and parking (eq (point) (ipynb--parking-raw-point parking))))
                     (not (and parking (ipynb--parking-refused parking)))
                     (ignore-error ipynb-module-error
                       (ipynb--with-map (map (ipynb--whole-text))
                         (take 3 (ipynb--map-to-place map (point)))))))
         (facts (and store (ipynb--store-facts store)))
         (inhibit-quit t)
         done)
    (when (or (zerop (buffer-size)) (not (local-variable-p 'buffer-file-coding-system)))
      (setq buffer-file-coding-system 'utf-8-unix))
    (unwind-protect
        (progn (if parking (ipynb--unpark) (ipynb--show-store store))
               (setq ipynb--store-in-hand nil)
               (funcall setup)
               (when edited (ipynb--take-raw-text store))
               (ipynb--return-to place)
               (dolist (window (get-buffer-window-list nil nil t)) (set-window-point window (point)))
               (ipynb--report facts)
               (setq done t))
      (when (and (not done) ipynb--notebook)
        (setq ipynb--store-in-hand nil)
        (ipynb--park-setup)
        (let ((ipynb--raw-text raw)) (fundamental-mode))))))

(defun ipynb--park-setup ()
  "Make the current buffer show its JSON in any other major mode."
  (add-hook 'change-major-mode-hook #'ipynb--prepare-parking -100 t)
  (add-hook 'change-major-mode-hook #'ipynb--park 100 t)
  (add-hook 'before-save-hook #'ipynb--show-news 100 t))

(provide 'ipynb-park)
;;; ipynb-park.el ends here
