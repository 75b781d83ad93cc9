;;; ipynb-media-trust.el --- Which content may run its scripts  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Trust belongs to content, by its hash, wherever that is found.  What a kernel
;; made is trusted until Emacs ends.  What the user has trusted is an empty file,
;; trust/1/HASH in their state folder, where 1 is the version of this layout and
;; of the hash.

;;; Code:

(require 'xdg)
(require 'ipynb-media-scene)
(require 'ipynb-module)
(require 'ipynb-text)

(defvar ipynb-media--made-here (make-hash-table :test #'equal)
  "The hashes of what kernels of this Emacs have made.")

(defvar-local ipynb-media--prose-trusted nil
  "Whether the user has trusted this notebook since its cells came from the file.")

(defun ipynb-media--hash (&rest texts)
  "Return the hash of TEXTS."
  (secure-hash 'sha256 (encode-coding-string (string-join texts "\0") 'utf-8-emacs-unix t)))

(defun ipynb-media--trust-file (hash)
  "Return the file that says that HASH is trusted."
  (file-name-concat (xdg-state-home) "ipynb-mode" "trust" "1" hash))

(defun ipynb-media--trusted-p (hash)
  "Whether the content with HASH is trusted."
  (or (gethash hash ipynb-media--made-here) (file-exists-p (ipynb-media--trust-file hash))))

(defun ipynb-media--set-trust (hash trusted)
  "Remember whether the content with HASH is TRUSTED."
  (let ((file (ipynb-media--trust-file hash)))
    (if (not trusted)
        (progn (remhash hash ipynb-media--made-here) (delete-file file))
      (with-file-modes #o700 (make-directory (file-name-directory file) t))
      (write-region "" nil file nil 'silent))))

(defun ipynb-media--output-hash (store handle number)
  "Return the hash of output NUMBER of cell HANDLE in STORE.
It does not depend on how the file is laid out, nor on the execution count."
  (let ((place (cons handle number)))
    (apply #'ipynb-media--hash
           (mapcan (lambda (type)
                     (list type (ipynb-module--store-get store place (list "data" type) 'text)))
                   (sort (ipynb-module--store-get store place '("data") 'keys))))))

(defun ipynb-media--output-trusted-p (store handle number &optional hash)
  "Whether output NUMBER of cell HANDLE in STORE, which has HASH, is trusted."
  (let ((hash (or hash (ipynb-media--output-hash store handle number))))
    (when (ipynb-module--result-live-p store handle number) (puthash hash t ipynb-media--made-here))
    (ipynb-media--trusted-p hash)))

(defun ipynb-media--prose-hash (cell)
  "Return the hash of the Markdown CELL."
  (ipynb-media--hash "markdown" (ipynb-text--source cell)))

(defun ipynb-media--scene-trusted-p (scene)
  "Whether what SCENE shows is trusted."
  (pcase (ipynb-media--scene-place scene)
    (`(,store ,handle . ,number) (ipynb-media--output-trusted-p store handle number))
    (_ (when-let* ((notebook (ipynb-media--scene-notebook scene)))
         (ipynb-text--with-notebook notebook
           (or ipynb-media--prose-trusted
               (when-let* ((handle (ipynb-media--scene-handle scene))
                           (cell (ipynb-text--find-cell handle)))
                 (ipynb-media--trusted-p (ipynb-media--prose-hash cell)))))))))

(defun ipynb-media--redraw-all ()
  "Have those cells of the current notebook drawn again that have been drawn."
  (without-restriction
    (dolist (cell (cl-loop for overlay in (overlays-in (point-min) (point-max))
                           when (memq (overlay-get overlay 'ipynb-media--part) '(header rest))
                           collect (ipynb-text--cell-at (overlay-start overlay))))
      (ipynb-text--cell-changed ipynb-text--notebook (ipynb-text--cell-handle cell)))))

(provide 'ipynb-media-trust)
;;; ipynb-media-trust.el ends here
