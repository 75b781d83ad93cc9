;;; ipynb-convert.el --- Converting notebooks from and to plain text  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The commands.  A file's extension gives its format, or a choice of them.
;;
;; Offers to other families, each after "ipynb-convert--":
;;
;;   ipynb-convert-adopt.el  refuse-old-format
;;   ipynb-convert-map.el  map-ranges
;;   ipynb-convert-pair.el  take-up-all write-all
;;   ipynb-convert-script.el  cell-draft json-text json-value notebook-script
;;       script
;;   ipynb-convert-text.el  insert-script output-format script-extension
;;       use-language

;;; Code:

(require 'ipynb-convert-adopt)
(require 'ipynb-convert-coding)
(require 'ipynb-convert-map)
(require 'ipynb-convert-script)
(require 'ipynb-convert-text)
(require 'ipynb-file-offline)
(require 'ipynb-module)
(require 'ipynb-text)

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
          (ipynb-convert--address-script script format out)
          (setf (ipynb-convert--script-headless script) nil)
          (setq buffer-file-coding-system 'utf-8-unix
                ranges (ipynb-convert--insert-script script format))
          (when (and source-map (ipynb-convert--buffer-coding))
            (user-error "A source map counts bytes of UTF-8, and %s names another encoding" out))
          (ipynb-convert--write-text out buffer-file-coding-system))
        (when source-map
          (ipynb-convert--write-sidecar
           root in out
           (if (not original)
               (ipynb-convert--cells-mapping drafts ranges)
             (ipynb-module--with-map (map (and (eq format 'ipynb) (buffer-string)))
               (ipynb-convert--map-ranges map drafts ranges)
               (ipynb-convert--text-mapping drafts original (file-relative-name in root)
                                            map ranges)))))))))

(defun ipynb-convert--make-page (in out source-map)
  "If OUT is HTML or PDF, make it of the file IN or this notebook, and return t.
A SOURCE-MAP is refused."
  (when (and ipynb-text--page-function (ipynb-text--page-format out))
    (when source-map (user-error "HTML and PDF have no source maps"))
    (funcall ipynb-text--page-function in out)
    t))

;;;###autoload
(cl-defun ipynb-convert (in out &optional source-map format)
  "Convert the file IN to the file OUT, in the formats of their extensions.
An existing notebook keeps the outputs and ids of its unchanged cells.
With the prefix argument SOURCE-MAP, also write a map for `ipynb-locate'.
FORMAT chooses among those that the extension of OUT allows: `percent',
`light', `hydrogen' or `spin'; `markdown' or `myst'.  It may be t, which
prefers a percent script to spin.  For .html and .pdf, see `ipynb-export-page'.
With `ipynb-convert-results', an Org file also gets the outputs."
  (interactive
   (let ((in (read-file-name "Convert: " nil buffer-file-name t)))
     (save-some-buffers nil (lambda () (and buffer-file-name (file-equal-p buffer-file-name in))))
     (let ((out (ipynb-convert--read-output-name in
                                                 (if (string-suffix-p ".ipynb" in) "py" "ipynb"))))
       (list in out current-prefix-arg (ipynb-convert--read-format out)))))
  (when (ipynb-convert--make-page in out source-map) (cl-return-from ipynb-convert))
  (ipynb-convert--output-format out format)
  (when (file-equal-p in out) (user-error "%s cannot be converted onto itself" in))
  (cl-flet ((write (script original)
              (ipynb-convert--write script original in out
                                    (ipynb-convert--output-format out format script) source-map)))
    (cond ((not (eq (ipynb-convert--file-format in) 'ipynb))
           (with-temp-buffer
             (ipynb-convert--insert-text in)
             (write (ipynb-convert--read-script in) (current-buffer))))
          ((eq (ipynb-convert--file-format out) 'ipynb)
           (user-error "%s and %s are both notebooks" in out))
          (t (write (ipynb-file--with-file in (ipynb-convert--notebook-script)) nil))))
  (unless noninteractive (message "Wrote %s" out)))

(defun ipynb-convert--read-format (file)
  "If FILE is Markdown, ask which kind.  Return its name, or nil for the usual one."
  (when-let* (((string-suffix-p ".md" file t))
              (name (completing-read (format-prompt "Kind of Markdown" "as the notebook says")
                                     '("markdown" "myst") nil t)))
    (and (not (string-empty-p name)) name)))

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

;;;###autoload
(cl-defun ipynb-export (file &optional source-map format)
  "Write this notebook, with its unsaved changes, as FILE.
Its extension gives its format; FORMAT is as for `ipynb-convert'.
With the prefix argument SOURCE-MAP, also write a map for `ipynb-locate'."
  (interactive (let ((file (ipynb-convert--read-output-name (expand-file-name (ipynb-text--name))
                                                            (ipynb-convert--script-extension))))
                 (list file current-prefix-arg (ipynb-convert--read-format file))))
  (when (ipynb-convert--make-page nil file source-map) (cl-return-from ipynb-export))
  (when (eq (ipynb-convert--file-format file) 'ipynb)
    (user-error "%s would be a notebook; `write-file' makes a copy" file))
  (let ((script (ipynb-text--with-notebook (ipynb-text--current) (ipynb-convert--notebook-script))))
    (ipynb-convert--write script nil (expand-file-name (ipynb-text--name)) file
                          (ipynb-convert--output-format file format script) source-map))
  (unless noninteractive (message "Wrote %s" file)))

(provide 'ipynb-convert)
;;; ipynb-convert.el ends here
