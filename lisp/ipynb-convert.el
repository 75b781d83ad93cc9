;;; ipynb-convert.el --- Converting notebooks from and to plain text  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A file's extension gives its format.  Text that is converted onto a
;; notebook replaces its cells; those that can be paired keep their ids and
;; metadata, and unchanged ones their outputs too.

;;; Code:

(require 'ipynb-match)
(require 'ipynb-mode)
(require 'ipynb-percent)
(require 'ipynb-qmd)
(require 'ipynb-source-map)
(require 'ipynb-spin)

(defconst ipynb--text-formats
  '((percent ipynb--read-percent ipynb--write-percent)
    (spin ipynb--read-spin ipynb--write-spin)
    (qmd ipynb--read-qmd ipynb--write-qmd))
  "The formats of plain text, each with its reader and its writer.")

(defun ipynb--language-comment (language)
  "Return what starts a comment in LANGUAGE, or nil."
  (plist-get (cdr (ipynb--language-entry language)) :comment))

(defun ipynb--file-language (file)
  "Return the language of the script FILE, or nil."
  (car (cl-find-if (lambda (entry)
                     (and (plist-get (cdr entry) :comment)
                          (string-equal-ignore-case (or (file-name-extension file) "")
                                                    (plist-get (cdr entry) :extension))))
                   ipynb-languages)))

(defun ipynb--file-format (file)
  "Return the format that the name FILE stands for: `ipynb', or one of text."
  (pcase (downcase (or (file-name-extension file) ""))
    ("ipynb" 'ipynb)
    ("qmd" 'qmd)
    ("r" 'spin)
    ((guard (ipynb--file-language file)) 'percent)
    (_ (user-error "%s has no known extension; use .ipynb, .qmd, .R, .py or another language's"
                   file))))

(defun ipynb--use-language (script language)
  "Make LANGUAGE the one in which SCRIPT is read or written."
  (setf (ipynb--script-language script) (ipynb--language-name language)
        (ipynb--script-comment script) (or (ipynb--language-comment language) "#")))

(defun ipynb--header-comment (script format)
  "Return the sign before the header of SCRIPT in FORMAT."
  (pcase format ('qmd "") ('spin "#'") (_ (ipynb--script-comment script))))

;;;; Text

(defun ipynb--read-script (file)
  "Return the script in the current buffer, which holds FILE."
  (let ((script (ipynb--script-create))
        (format (ipynb--file-format file))
        (case-fold-search nil)
        (lines (progn (goto-char (point-min))
                      (cl-loop until (eobp)
                               collect (cons (point)
                                             (buffer-substring-no-properties (point) (pos-eol)))
                               do (forward-line)))))
    (ipynb--use-language script
                         (or (ipynb--file-language file) (ipynb--qmd-language lines) "python"))
    (when (and (eq format 'spin)
               (seq-some (lambda (line) (ipynb--percent-mark script (cdr line))) lines)
               (not (equal (cdar lines) "#' ---")))
      (setq format 'percent))
    (unless (eq format 'qmd)
      (when (string-prefix-p "#!" (or (cdar lines) ""))
        (setf (ipynb--script-executable script) (substring (cdr (pop lines)) 2)))
      (when (string-match-p "\\`#.*coding[:=]" (or (cdar lines) "")) (pop lines)))
    (setq lines (ipynb--read-header script lines (ipynb--header-comment script format)))
    (when-let* (((eq format 'qmd)) (language (assoc "language" (ipynb--script-kernel script))))
      (ipynb--use-language script (cdr language)))
    (condition-case failure
        (cl-callf append (ipynb--script-drafts script)
          (funcall (nth 1 (assq format ipynb--text-formats)) script lines))
      (ipynb-syntax-error
       (user-error "%s:%d:1: %s" file (line-number-at-pos (nth 2 failure)) (nth 1 failure))))
    script))

(defun ipynb--insert-script (script format)
  "Insert SCRIPT in FORMAT.  Return the range (START . END) of each cell's content."
  (let ((comment (ipynb--header-comment script format))
        (case-fold-search nil))
    (cl-flet ((insert-lines (lines) (dolist (line lines) (insert line "\n"))))
      (when (and (ipynb--script-executable script) (eq format 'percent))
        (insert "#!" (string-replace "\n" " " (ipynb--script-executable script)) "\n"))
      (insert-lines (mapcar (apply-partially #'ipynb--comment comment)
                            (ipynb--header-lines
                             script (if (eq format 'qmd)
                                        '("engine: jupyter")
                                      `("jupyter:" "  jupytext:"
                                        "    cell_metadata_filter: all")))))
      (cl-loop for previous in (cons nil (ipynb--script-drafts script))
               for draft in (ipynb--script-drafts script)
               for number from 1
               for (head body tail)
               = (progn (ipynb--check-unicode number (ipynb--draft-source draft))
                        (funcall (nth 2 (assq format ipynb--text-formats)) script draft previous))
               do (insert-lines (cons "" head))
               collect (cons (point) (progn (insert-lines body) (1- (point))))
               do (insert-lines tail)))))

;;;; Onto a notebook

(defun ipynb--adopt-metadata (handle draft)
  "Give cell HANDLE what the metadata of DRAFT has, keeping its other keys."
  (pcase-dolist (`(,key . ,json) (ipynb--draft-metadata draft))
    (unless (equal (ipynb--json-get json nil 'pretty)
                   (ipynb--store-get (ipynb--store) handle (list "metadata" key) 'pretty))
      (ipynb--set-member handle (list "metadata" key) json))))

(defun ipynb--adopt-kernel (script)
  "Make the notebook name the kernel of SCRIPT, or at least its language."
  (let ((kernelspec (ipynb--script-kernelspec script)))
    (cl-flet ((put (value &rest path)
                (ipynb--set-member nil (cons "metadata" path) (ipynb--json value))))
      (unless (equal (cdr (assoc "name" kernelspec)) (ipynb--metadata nil "kernelspec" "name"))
        (pcase-dolist (`(,key . ,value) kernelspec) (put value "kernelspec" key)))
      (unless (or (ipynb--metadata nil "kernelspec") (ipynb--metadata nil "language_info"))
        (put (ipynb--script-language script) "language_info" "name"))
      (unless (member (ipynb--script-executable script)
                      (list nil (ipynb--metadata nil "jupytext" "executable")))
        (put (ipynb--script-executable script) "jupytext" "executable")))))

(defun ipynb--adopt-script (script)
  "Make the cells of the current notebook those of SCRIPT, as one edit."
  (let* ((cells (vconcat (ipynb--cells)))
         (old (mapcar #'ipynb--cell-draft cells))
         (drafts (ipynb--script-drafts script))
         (wishes
          (cl-loop for draft in drafts for index across (ipynb--match-drafts old drafts)
                   for cell = (and index (aref cells index))
                   for type = (if cell (ipynb--cell-type cell) (ipynb--draft-type draft))
                   for handle = (if cell (ipynb--cell-handle cell)
                                  (ipynb--store-add (ipynb--store) type nil))
                   do (ipynb--adopt-metadata handle draft)
                   (when (and cell (not (equal (string-trim-right (ipynb--draft-source draft))
                                               (string-trim-right (ipynb--source cell)))))
                     (ipynb--clear-cells (list cell)))
                   collect (ipynb--wish-create
                            :handle handle :type type :source (ipynb--draft-source draft)
                            :locked (eq (ipynb--metadata handle "editable") :false)))))
    (ipynb--adopt-kernel script)
    (ipynb--set-cells wishes)))

(defun ipynb--refuse-old-format (file)
  "Refuse if the current notebook, from FILE, could not be written in its format."
  (when ipynb--old-format
    (user-error "%s is in format %d; open and save it to make it format 4" file ipynb--old-format)))

(defun ipynb--write-notebook (script file)
  "Put SCRIPT in the notebook FILE, through its buffer if that is visited."
  (when (and (not (ipynb--script-drafts script)) (file-exists-p file))
    (user-error "The text has no cells, so it would empty %s" file))
  (let ((buffer (find-buffer-visiting file)))
    (cond ((and buffer (buffer-local-value 'ipynb--notebook buffer))
           (with-current-buffer buffer
             (when (buffer-modified-p) (user-error "%s has unsaved changes" (buffer-name)))
             (unless (verify-visited-file-modtime) (revert-buffer t t))
             (undo-boundary)
             (atomic-change-group (ipynb--adopt-script script))
             (undo-boundary)
             (save-buffer)))
          (t (with-temp-buffer
               (if (file-exists-p file)
                   (ipynb--insert-json file)
                 (setq buffer-file-coding-system 'utf-8-unix))
               (ipynb--call-as-notebook file (lambda ()
                                               (ipynb--refuse-old-format file)
                                               (ipynb--adopt-script script)
                                               (ipynb--write-whole file nil "convert"))))))))

;;;; Commands

(defun ipynb--convert (script original in out format source-map)
  "Write SCRIPT, from the file IN, to OUT in FORMAT, perhaps with a SOURCE-MAP.
ORIGINAL is the buffer with the text of IN, or nil for a notebook."
  (ipynb--check-output out)
  (let ((drafts (ipynb--script-drafts script))
        (root (and source-map (ipynb--map-root (expand-file-name in)))))
    (when source-map
      (when (and original (not (eq (coding-system-type
                                    (buffer-local-value 'buffer-file-coding-system original))
                                   'utf-8)))
        (user-error "A source map counts bytes of UTF-8, and %s is in another encoding" in))
      (make-directory (file-name-directory (ipynb--sidecar root in)) t)
      (ipynb--check-output (ipynb--sidecar root in)))
    (with-temp-buffer
      (let (ranges)
        (if (eq format 'ipynb)
            (progn (ipynb--write-notebook script out)
                   (when source-map (ipynb--insert-text out)))
          (ipynb--use-language script
                               (or (ipynb--file-language out) (ipynb--script-language script)))
          (setq buffer-file-coding-system 'utf-8-unix
                ranges (ipynb--insert-script script format))
          (ipynb--write-whole out (buffer-string)))
        (when source-map
          (ipynb--write-sidecar
           root in out
           (if (not original)
               (ipynb--cells-mapping drafts ranges)
             (ipynb--with-map (map (and (eq format 'ipynb) (buffer-string)))
               (ipynb--map-ranges map drafts ranges)
               (ipynb--text-mapping drafts original (file-relative-name in root) map)))))))))

(defun ipynb--output-format (file percent)
  "Return the format for FILE.  PERCENT prefers a percent script to spin."
  (let ((format (ipynb--file-format file)))
    (if (and percent (eq format 'spin)) 'percent format)))

;;;###autoload
(defun ipynb-convert (in out &optional source-map percent)
  "Convert the file IN to the file OUT, in the formats of their extensions.
An existing notebook keeps the outputs and ids of its unchanged cells.
With the prefix argument SOURCE-MAP, also write a map for `ipynb-locate'.
An R script is written for knitr's spin, or with PERCENT as a percent script."
  (interactive
   (let ((in (read-file-name "Convert: " nil buffer-file-name t)))
     (save-some-buffers nil (lambda () (and buffer-file-name (file-equal-p buffer-file-name in))))
     (list in (ipynb--read-output-name in (if (string-suffix-p ".ipynb" in) "py" "ipynb"))
           current-prefix-arg)))
  (let ((format (ipynb--output-format out percent)))
    (when (file-equal-p in out) (user-error "%s cannot be converted onto itself" in))
    (cond ((not (eq (ipynb--file-format in) 'ipynb))
           (with-temp-buffer
             (ipynb--insert-text in)
             (ipynb--convert (ipynb--read-script in) (current-buffer) in out format source-map)))
          ((eq format 'ipynb) (user-error "%s and %s are both notebooks" in out))
          (t (ipynb--convert (ipynb--with-file in (ipynb--notebook-script))
                             nil in out format source-map))))
  (unless noninteractive (message "Wrote %s" out)))

(defun ipynb--read-output-name (file extension)
  "Ask for a file to convert FILE to, offering its name with EXTENSION."
  (let* ((default (file-name-with-extension file extension))
         (out (read-file-name (format-prompt "Convert to" (file-name-nondirectory default))
                              (file-name-directory file) default)))
    (when (and (file-exists-p out)
               (not (y-or-n-p (format (if (string-suffix-p ".ipynb" out) "Replace the cells of %s? "
                                        "Overwrite %s? ")
                                      (file-name-nondirectory out)))))
      (user-error "Nothing was converted"))
    out))

(defun ipynb--script-extension ()
  "Return the extension of a script in the notebook's language, or else \"qmd\"."
  (if (ipynb--language-comment (ipynb--language))
      (plist-get (cdr (ipynb--language-entry (ipynb--language))) :extension)
    "qmd"))

;;;###autoload
(defun ipynb-export (file &optional source-map)
  "Write this notebook, with its unsaved changes, as the script or Quarto FILE.
With the prefix argument SOURCE-MAP, also write a map for `ipynb-locate'."
  (interactive (list (ipynb--read-output-name (expand-file-name (ipynb--name))
                                              (ipynb--script-extension))
                     current-prefix-arg))
  (when (eq (ipynb--file-format file) 'ipynb)
    (user-error "%s would be a notebook; `write-file' makes a copy" file))
  (ipynb--convert (ipynb--with-notebook (ipynb--current) (ipynb--notebook-script))
                  nil (expand-file-name (ipynb--name)) file (ipynb--file-format file) source-map)
  (unless noninteractive (message "Wrote %s" file)))

(provide 'ipynb-convert)
;;; ipynb-convert.el ends here
