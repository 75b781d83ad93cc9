;;; ipynb-convert.el --- Converting notebooks from and to plain text  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A file's extension gives its format.  Text that is converted onto a
;; notebook replaces its cells; those that can be paired keep their ids and
;; metadata, and unchanged ones their outputs too.
;;
;; Offers to other families, each after "ipynb-convert--":
;;
;;   ipynb-convert.el         insert-script output-format refuse-old-format
;;                            script-extension use-language
;;   ipynb-convert-map.el     map-ranges
;;   ipynb-convert-script.el  cell-draft json-text json-value notebook-script
;;                            script

;;; Code:

(require 'ipynb-cell-metadata)
(require 'ipynb-convert-map)
(require 'ipynb-convert-percent)
(require 'ipynb-convert-qmd)
(require 'ipynb-convert-script)
(require 'ipynb-convert-spin)
(require 'ipynb-file)
(require 'ipynb-file-adopt)
(require 'ipynb-file-offline)
(require 'ipynb-lang)
(require 'ipynb-module)
(require 'ipynb-text)
(require 'ipynb-text-match)

(defconst ipynb-convert--text-formats
  '((qmd :extension "qmd" :read ipynb-convert--read-qmd :write ipynb-convert--write-qmd
         :sign "" :header ("engine: jupyter") :language ipynb-convert--qmd-language)
    (spin :extension "r" :read ipynb-convert--read-spin :write ipynb-convert--write-spin :sign "#'"
          :really ipynb-convert--spin-or-percent)
    (percent :read ipynb-convert--read-percent :write ipynb-convert--write-percent :executable t))
  "The formats of plain text, each as (NAME . PLIST).
`:read' and `:write' are as ipynb-convert-script.el says.  The rest is optional:
`:extension'   that of its files; a script in a known language is `percent';
`:sign'        what starts each line of its header, if not a comment's sign;
`:header'      that header's lines if no kernel is named;
`:language'    a function of the lines, if they and not the extension name it;
`:really'      a function of the script and the lines that gives their format;
`:executable'  whether a \"#!\" line is written.")

(defun ipynb-convert--format-get (format property)
  "Return PROPERTY of FORMAT, a name in `ipynb-convert--text-formats'."
  (plist-get (alist-get format ipynb-convert--text-formats) property))

(defun ipynb-convert--spin-or-percent (script lines)
  "Return the format of the R SCRIPT that has LINES."
  (if (and (seq-some (lambda (line) (ipynb-convert--percent-mark script (cdr line))) lines)
           (not (equal (cdar lines) "#' ---")))
      'percent
    'spin))

(defun ipynb-convert--language-comment (language)
  "Return what starts a comment in LANGUAGE, or nil."
  (plist-get (cdr (ipynb-lang--entry language)) :comment))

(defun ipynb-convert--file-language (file)
  "Return the language of the script FILE, or nil."
  (car (cl-find-if (lambda (entry)
                     (and (plist-get (cdr entry) :comment)
                          (string-equal-ignore-case (or (file-name-extension file) "")
                                                    (plist-get (cdr entry) :extension))))
                   ipynb-languages)))

(defun ipynb-convert--file-format (file)
  "Return the format that the name FILE stands for: `ipynb', or one of text."
  (let ((extension (downcase (or (file-name-extension file) ""))))
    (cond ((equal extension "ipynb") 'ipynb)
          ((cl-loop for (format . properties) in ipynb-convert--text-formats
                    thereis (and (equal extension (plist-get properties :extension)) format)))
          ((ipynb-convert--file-language file) 'percent)
          (t
           (user-error "%s has no known extension; use .ipynb, .qmd, .R, .py or another language's"
                       file)))))

(defun ipynb-convert--use-language (script language)
  "Make LANGUAGE the one in which SCRIPT is read or written."
  (setf (ipynb-convert--script-language script) (ipynb-lang--name language)
        (ipynb-convert--script-comment script) (or (ipynb-convert--language-comment language) "#")))

(defun ipynb-convert--header-comment (script format)
  "Return the sign before the header of SCRIPT in FORMAT."
  (or (ipynb-convert--format-get format :sign) (ipynb-convert--script-comment script)))

;;;; Text

(defun ipynb-convert--read-script (file)
  "Return the script in the current buffer, which holds FILE."
  (let ((script (ipynb-convert--script-create))
        (format (ipynb-convert--file-format file))
        (case-fold-search nil)
        (lines (progn (goto-char (point-min))
                      (cl-loop until (eobp)
                               collect (cons (point)
                                             (buffer-substring-no-properties (point) (pos-eol)))
                               do (forward-line)))))
    (ipynb-convert--use-language script (or (ipynb-convert--file-language file)
                                            (funcall (or (ipynb-convert--format-get
                                                          format :language) #'ignore) lines)
                                            "python"))
    (when-let* ((really (ipynb-convert--format-get format :really)))
      (setq format (funcall really script lines)))
    (unless (ipynb-convert--format-get format :language)
      (when (string-prefix-p "#!" (or (cdar lines) ""))
        (setf (ipynb-convert--script-executable script) (substring (cdr (pop lines)) 2)))
      (when (string-match-p "\\`#.*coding[:=]" (or (cdar lines) "")) (pop lines)))
    (setq lines
          (ipynb-convert--read-header script lines (ipynb-convert--header-comment script format)))
    (when-let* (((ipynb-convert--format-get format :language))
                (language (assoc "language" (ipynb-convert--script-kernel script))))
      (ipynb-convert--use-language script (cdr language)))
    (condition-case failure
        (cl-callf append (ipynb-convert--script-drafts script)
          (funcall (ipynb-convert--format-get format :read) script lines))
      (ipynb-syntax-error
       (user-error "%s:%d:1: %s" file (line-number-at-pos (nth 2 failure)) (nth 1 failure))))
    script))

(defun ipynb-convert--insert-script (script format)
  "Insert SCRIPT in FORMAT.  Return the range (START . END) of each cell's content."
  (let ((comment (ipynb-convert--header-comment script format))
        (case-fold-search nil))
    (cl-flet ((insert-lines (lines) (dolist (line lines) (insert line "\n"))))
      (when (and (ipynb-convert--script-executable script)
                 (ipynb-convert--format-get format :executable))
        (insert "#!" (string-replace "\n" " " (ipynb-convert--script-executable script)) "\n"))
      (insert-lines (mapcar (apply-partially #'ipynb-convert--comment comment)
                            (ipynb-convert--header-lines
                             script (or (ipynb-convert--format-get format :header)
                                        '("jupyter:" "  jupytext:"
                                          "    cell_metadata_filter: all")))))
      (cl-loop for previous in (cons nil (ipynb-convert--script-drafts script))
               for draft in (ipynb-convert--script-drafts script)
               for number from 1
               for (head body tail)
               = (progn (ipynb-text--check-unicode number (ipynb-text--draft-source draft))
                        (funcall (ipynb-convert--format-get format :write) script draft previous))
               do (insert-lines (cons "" head))
               collect (cons (point) (progn (insert-lines body) (1- (point))))
               do (insert-lines tail)))))

;;;; Onto a notebook

(defun ipynb-convert--adopt-metadata (handle draft)
  "Give cell HANDLE what the metadata of DRAFT has, keeping its other keys."
  (pcase-dolist (`(,key . ,json) (ipynb-text--draft-metadata draft))
    (unless (equal (ipynb-module--json-get json nil 'pretty)
                   (ipynb-module--store-get (ipynb-text--store) handle (list "metadata" key)
                                            'pretty))
      (ipynb-cell--set-member handle (list "metadata" key) json))))

(defun ipynb-convert--adopt-kernel (script)
  "Make the notebook name the kernel of SCRIPT, or at least its language."
  (let ((kernelspec (ipynb-convert--script-kernelspec script)))
    (cl-flet ((put (value &rest path)
                (ipynb-cell--set-member nil (cons "metadata" path) (ipynb-text--json value))))
      (unless (equal (cdr (assoc "name" kernelspec)) (ipynb-text--metadata nil "kernelspec" "name"))
        (pcase-dolist (`(,key . ,value) kernelspec) (put value "kernelspec" key)))
      (unless (or (ipynb-text--metadata nil "kernelspec")
                  (ipynb-text--metadata nil "language_info"))
        (put (ipynb-convert--script-language script) "language_info" "name"))
      (unless (member (ipynb-convert--script-executable script)
                      (list nil (ipynb-text--metadata nil "jupytext" "executable")))
        (put (ipynb-convert--script-executable script) "jupytext" "executable")))))

(defun ipynb-convert--adopt-script (script)
  "Make the cells of the current notebook those of SCRIPT, as one edit."
  (let* ((cells (vconcat (ipynb-text--cells)))
         (old (mapcar #'ipynb-convert--cell-draft cells))
         (drafts (ipynb-convert--script-drafts script))
         (wishes
          (cl-loop for draft in drafts for index across (ipynb-text--match-drafts old drafts)
                   for cell = (and index (aref cells index))
                   for type = (if cell (ipynb-text--cell-type cell) (ipynb-text--draft-type draft))
                   for handle = (if cell (ipynb-text--cell-handle cell)
                                  (ipynb-module--store-add (ipynb-text--store) type nil))
                   do (ipynb-convert--adopt-metadata handle draft)
                   (when (and cell (not (equal (string-trim-right (ipynb-text--draft-source draft))
                                               (string-trim-right (ipynb-text--source cell)))))
                     (ipynb-cell--clear-cells (list cell)))
                   collect (ipynb-file--wish-create
                            :handle handle :type type :source (ipynb-text--draft-source draft)
                            :locked (eq (ipynb-text--metadata handle "editable") :false)))))
    (ipynb-convert--adopt-kernel script)
    (ipynb-file--set-cells wishes)))

(defun ipynb-convert--refuse-old-format (file)
  "Refuse if the current notebook, from FILE, could not be written in its format."
  (when ipynb-file--old-format
    (user-error "%s is in format %d; open and save it to make it format 4" file
                ipynb-file--old-format)))

(defun ipynb-convert--write-notebook (script file)
  "Put SCRIPT in the notebook FILE, through its buffer if that is visited."
  (when (and (not (ipynb-convert--script-drafts script)) (file-exists-p file))
    (user-error "The text has no cells, so it would empty %s" file))
  (let ((buffer (find-buffer-visiting file)))
    (cond ((and buffer (buffer-local-value 'ipynb-text--notebook buffer))
           (with-current-buffer buffer
             (when (buffer-modified-p) (user-error "%s has unsaved changes" (buffer-name)))
             (unless (verify-visited-file-modtime) (revert-buffer t t))
             (undo-boundary)
             (atomic-change-group (ipynb-convert--adopt-script script))
             (undo-boundary)
             (save-buffer)))
          (t (with-temp-buffer
               (if (file-exists-p file)
                   (ipynb-file--insert-json file)
                 (setq buffer-file-coding-system 'utf-8-unix))
               (ipynb-file--call-as-notebook file (lambda ()
                                                    (ipynb-convert--refuse-old-format file)
                                                    (ipynb-convert--adopt-script script)
                                                    (ipynb-file--write-whole file nil
                                                                             "convert"))))))))

;;;; Commands

(defun ipynb-convert--write (script original in out format source-map)
  "Write SCRIPT, from the file IN, to OUT in FORMAT, perhaps with a SOURCE-MAP.
ORIGINAL is the buffer with the text of IN, or nil for a notebook."
  (ipynb-file--check-output out)
  (let ((drafts (ipynb-convert--script-drafts script))
        (root (and source-map (ipynb-convert--map-root (expand-file-name in)))))
    (when source-map
      (when (and original (not (eq (coding-system-type
                                    (buffer-local-value 'buffer-file-coding-system original))
                                   'utf-8)))
        (user-error "A source map counts bytes of UTF-8, and %s is in another encoding" in))
      (make-directory (file-name-directory (ipynb-convert--sidecar root in)) t)
      (ipynb-file--check-output (ipynb-convert--sidecar root in)))
    (with-temp-buffer
      (let (ranges)
        (if (eq format 'ipynb)
            (progn (ipynb-convert--write-notebook script out)
                   (when source-map (ipynb-convert--insert-text out)))
          (ipynb-convert--use-language script
                                       (or (ipynb-convert--file-language out)
                                           (ipynb-convert--script-language script)))
          (setq buffer-file-coding-system 'utf-8-unix
                ranges (ipynb-convert--insert-script script format))
          (ipynb-file--write-whole out (buffer-string)))
        (when source-map
          (ipynb-convert--write-sidecar
           root in out
           (if (not original)
               (ipynb-convert--cells-mapping drafts ranges)
             (ipynb-module--with-map (map (and (eq format 'ipynb) (buffer-string)))
               (ipynb-convert--map-ranges map drafts ranges)
               (ipynb-convert--text-mapping drafts original (file-relative-name in root)
                                            map)))))))))

(defun ipynb-convert--output-format (file percent)
  "Return the format for FILE.  PERCENT prefers a percent script to spin."
  (let ((format (ipynb-convert--file-format file)))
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
     (list in (ipynb-convert--read-output-name in (if (string-suffix-p ".ipynb" in) "py" "ipynb"))
           current-prefix-arg)))
  (let ((format (ipynb-convert--output-format out percent)))
    (when (file-equal-p in out) (user-error "%s cannot be converted onto itself" in))
    (cond ((not (eq (ipynb-convert--file-format in) 'ipynb))
           (with-temp-buffer
             (ipynb-convert--insert-text in)
             (ipynb-convert--write (ipynb-convert--read-script in) (current-buffer) in out format
                                   source-map)))
          ((eq format 'ipynb) (user-error "%s and %s are both notebooks" in out))
          (t (ipynb-convert--write (ipynb-file--with-file in (ipynb-convert--notebook-script))
                                   nil in out format source-map))))
  (unless noninteractive (message "Wrote %s" out)))

(defun ipynb-convert--read-output-name (file extension)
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

(defun ipynb-convert--script-extension ()
  "Return the extension of a script in the notebook's language, or else \"qmd\"."
  (if (ipynb-convert--language-comment (ipynb-lang--notebook-language))
      (plist-get (cdr (ipynb-lang--entry (ipynb-lang--notebook-language))) :extension)
    "qmd"))

;;;###autoload
(defun ipynb-export (file &optional source-map)
  "Write this notebook, with its unsaved changes, as the script or Quarto FILE.
With the prefix argument SOURCE-MAP, also write a map for `ipynb-locate'."
  (interactive (list (ipynb-convert--read-output-name (expand-file-name (ipynb-text--name))
                                                      (ipynb-convert--script-extension))
                     current-prefix-arg))
  (when (eq (ipynb-convert--file-format file) 'ipynb)
    (user-error "%s would be a notebook; `write-file' makes a copy" file))
  (ipynb-convert--write (ipynb-text--with-notebook (ipynb-text--current)
                          (ipynb-convert--notebook-script))
                        nil (expand-file-name (ipynb-text--name)) file
                        (ipynb-convert--file-format file) source-map)
  (unless noninteractive (message "Wrote %s" file)))

(provide 'ipynb-convert)
;;; ipynb-convert.el ends here
