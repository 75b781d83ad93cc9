;;; ipynb-media-library.el --- Finding the libraries of charts  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A page asks for a library by its web address.  It is answered from the Python
;; environment of the notebook's kernel, from npm's packages in a folder that the
;; user names, or from the cache, whose layout is this:
;;
;;   libraries/1/HOST/SHA-1      what was downloaded from the address with that hash
;;   libraries/1/npm/NAME@RANGE/ a package that npm fetched in place of an address
;;
;; A host has a folder once the user has agreed to downloads from it.

;;; Code:

(require 'url-parse)
(require 'xdg)
(require 'ipynb-kernel-launch)
(require 'ipynb-kernel-spec)
(require 'ipynb-text)

(defcustom ipynb-library-directories nil
  "Folders of npm's packages, such as a node_modules, that have charts' libraries.
They are used in place of a download if the major version agrees."
  :type '(repeat directory)
  :risky t
  :group 'ipynb
  :package-version '(ipynb-mode . "0.2.0"))

(defconst ipynb-media--npm-addresses
  (let ((package "\\(?1:\\(?:@[a-z0-9][-a-z0-9._]*/\\)?[a-z0-9][-a-z0-9._]*\\)")
        (version "\\(?2:[0-9][-0-9a-z.]*?\\|latest\\)"))
    `((,(concat "\\(?:cdn\\.jsdelivr\\.net/npm\\|unpkg\\.com\\)/" package
                "\\(?:@[~^]?" version "\\)?\\(?:/\\(?3:.*\\)\\)?"))
      (,(concat "cdnjs\\.cloudflare\\.com/ajax/libs/require\\.js/" version "/.*")
       "requirejs" "require.js")
      (,(concat "cdnjs\\.cloudflare\\.com/ajax/libs/" package "/" version "/\\(?3:.*\\)"))
      (,(concat "cdn\\.plot\\.ly/plotly-" version "\\(?:\\.min\\)?\\(?:\\.js\\)?")
       "plotly.js-dist-min" "plotly.min.js")
      (,(concat "cdn\\.bokeh\\.org/bokeh/release/\\(?3:bokeh[-a-z]*\\)-" version "\\.min\\.js")
       "@bokeh/bokehjs" "build/js/%s.min.js")
      (,(concat "code\\.jquery\\.com/jquery-" version "\\(?:\\.min\\)?\\.js")
       "jquery" "dist/jquery.min.js")
      (,(concat "d3js\\.org/d3\\.v" version "\\(?:\\.min\\)?\\.js") "d3" "dist/d3.min.js")))
  "The addresses that stand for files of npm's packages, as (REGEXP NAME FILE).
The groups are the name, the version and the file.  NAME replaces the
first, and FILE is a format for the last.")

(defconst ipynb-media--python-libraries
  '(("plotly.js-dist-min" "plotly/package_data/" "plotly\\.js v\\([0-9.]+\\)")
    ("@bokeh/bokehjs" "bokeh/server/static/js/" "bokeh-\\([0-9.]+\\)\\.dist-info"))
  "The npm packages whose files come with Python's, as (NAME FOLDER REGEXP).
REGEXP finds the version, in the file's head or among the names of packages.")

(defun ipynb-media--library-cache (&rest parts)
  "Return the file with PARTS in the cache of libraries."
  (apply #'file-name-concat (xdg-cache-home) "ipynb-mode" "libraries" "1" parts))

(defun ipynb-media--url-host (url)
  "Return the host of URL, as a name that a folder can have."
  (replace-regexp-in-string "\\`\\.*\\'\\|[^-a-z0-9.]" "_"
                            (downcase (or (url-host (url-generic-parse-url url)) ""))))

(defun ipynb-media--cached-library (url)
  "Return the file in which a download from URL is kept."
  (ipynb-media--library-cache (ipynb-media--url-host url) (sha1 url)))

(defun ipynb-media--npm-place (url)
  "Return (NAME VERSION FILE) if URL stands for a file of an npm package.
VERSION is nil for any, and FILE for the package's main one."
  (cl-loop with case-fold-search = t
           with bare = (replace-regexp-in-string "\\`https?://\\|[?#].*" "" url)
           for (regexp name file) in ipynb-media--npm-addresses
           when (string-match (concat "\\`" regexp "\\'") bare)
           return (list (or name (downcase (match-string 1 bare)))
                        (car (remove "latest" (list (match-string 2 bare))))
                        (if file (format file (match-string 3 bare))
                          (ipynb-text--string-or-nil (match-string 3 bare))))))

(defun ipynb-media--cached-package (place)
  "Return the folder in the cache for the npm package of PLACE."
  (ipynb-media--library-cache
   "npm" (format "%s@%s" (string-replace "/" "+" (car place)) (or (nth 1 place) "latest"))))

(defun ipynb-media--package-file (folder version file)
  "Return FILE, or the main one, of the npm package in FOLDER if that has VERSION."
  (let-alist (ignore-errors (ipynb-text--read-json-file (expand-file-name "package.json" folder)))
    (when (and (stringp .version)
               (or (not version) (= (truncate (string-to-number version))
                                    (truncate (string-to-number .version)))))
      (cl-loop for name in (if file
                               (list file (concat "dist/" file) (concat file ".js")
                                     (string-replace ".min." "." file))
                             (list .jsdelivr .unpkg .browser .main))
               for path = (and (stringp name) (not (string-search ".." name))
                               (file-name-concat folder name))
               when (and path (file-regular-p path)) return path))))

(defun ipynb-media--python-file (packages place)
  "Return the file for the npm PLACE among Python's PACKAGES, a folder; or nil."
  (pcase-let* ((`(,name ,version ,file) place)
               (`(,_ ,folder ,regexp) (assoc name ipynb-media--python-libraries))
               (path (and folder file
                          (file-name-concat packages folder (file-name-nondirectory file)))))
    (when (and path (file-regular-p path))
      (with-temp-buffer
        (insert-file-contents-literally path nil 0 200)
        (apply #'insert (directory-files packages))
        (goto-char (point-min))
        (and (or (not version)
                 (and (re-search-forward regexp nil t) (equal (match-string 1) version)))
             path)))))

(defun ipynb-media--python-packages (notebook)
  "Return the folders of Python packages of NOTEBOOK's kernels, its own first."
  (when (and notebook (buffer-live-p (ipynb-text--notebook-buffer notebook)))
    (ipynb-text--with-notebook notebook
      (unless (file-remote-p default-directory)
        (let* ((specs (ipynb-kernel--specs))
               (name (ipynb-text--string-or-nil (ipynb-text--metadata nil "kernelspec" "name"))))
          (seq-mapcat (lambda (spec)
                        (let ((program (ipynb-kernel--spec-program spec)))
                          (and (file-name-absolute-p program)
                               (file-expand-wildcards
                                (expand-file-name "../../lib/python3*/site-packages" program)))))
                      (remq nil (cons (and name (ipynb-kernel--find-spec name specs)) specs))))))))

(defun ipynb-media--library-file (url notebook)
  "Return the local file that has the library at URL for NOTEBOOK, or nil."
  (let ((place (ipynb-media--npm-place url)))
    (or (and (assoc (car place) ipynb-media--python-libraries)
             (seq-some (lambda (packages) (ipynb-media--python-file packages place))
                       (ipynb-media--python-packages notebook)))
        (seq-find #'file-regular-p (list (ipynb-media--cached-library url)))
        (and place
             (seq-some (lambda (folder)
                         (ipynb-media--package-file folder (nth 1 place) (nth 2 place)))
                       (cons (ipynb-media--cached-package place)
                             (mapcar (lambda (folder) (expand-file-name (car place) folder))
                                     ipynb-library-directories)))))))

(defun ipynb-media--library-name (url)
  "Return a short name for the library at URL."
  (or (car (ipynb-media--npm-place url))
      (file-name-nondirectory (replace-regexp-in-string "[?#].*" "" url))))

(provide 'ipynb-media-library)
;;; ipynb-media-library.el ends here
