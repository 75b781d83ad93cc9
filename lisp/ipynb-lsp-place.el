;;; ipynb-lsp-place.el --- Places between a shadow and its notebook  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A server's ranges as places in the notebook, and back.  No client is needed.

;;; Code:

(require 'xref)
(require 'ipynb-lsp-shadow)
(require 'ipynb-module)
(require 'ipynb-text)
(require 'ipynb-text-place)

(defun ipynb-lsp--encoding (shadow)
  "Return the encoding in which SHADOW's server counts columns."
  (pcase (ipynb-lsp--in-shadow shadow (bound-and-true-p eglot-current-linepos-function))
    ('eglot-utf-8-linepos 'utf-8)
    ('eglot-utf-32-linepos 'utf-32)
    (_ 'utf-16)))

(defun ipynb-lsp--range (shadow start end)
  "Return the server's range in SHADOW for the notebook's text from START to END."
  (cl-loop for (key position) in `((:start ,start) (:end ,end))
           append (list key (ipynb-module--projection-to-point (ipynb-lsp--shadow-projection shadow)
                                                               position
                                                               (ipynb-lsp--encoding shadow)))))

(defun ipynb-lsp--position (shadow position &optional encoding)
  "Return the notebook's position for a server's POSITION in SHADOW, or nil.
ENCODING overrides the server's."
  (let ((line (plist-get position :line))
        (column (plist-get position :character)))
    (and (natnump line) (natnump column)
         (ipynb-module--projection-from-point (ipynb-lsp--shadow-projection shadow) line column
                                              (or encoding (ipynb-lsp--encoding shadow))))))

(defun ipynb-lsp--line-kind (shadow position)
  "Return `code', `masked' or `blank' for the line of POSITION in SHADOW."
  (ipynb-module--projection-line-kind (ipynb-lsp--shadow-projection shadow)
                                      (max 0 (plist-get position :line))))

(defun ipynb-lsp--region (shadow range &optional encoding)
  "Return the notebook's (START . END) for a server's RANGE in SHADOW.
It is cut at the end of its first cell; nil if it starts in no code.
ENCODING overrides the server's."
  (when-let* ((start (ipynb-lsp--position shadow (plist-get range :start) encoding))
              (cell (ipynb-text--with-notebook (ipynb-lsp--shadow-notebook shadow)
                      (ipynb-text--cell-at start))))
    (let ((limit (ipynb-text--cell-source-end cell)))
      (cons start (max start (min limit (or (ipynb-lsp--position
                                             shadow (plist-get range :end) encoding)
                                            limit)))))))

(cl-defgeneric ipynb-lsp--raw-p (_wire)
  "Whether the server at WIRE, which may be nil, gets sources with their magics."
  nil)

;;;; Xref

(cl-defstruct (ipynb-lsp--location (:constructor ipynb-lsp--location-create) (:copier nil))
  "A place in a notebook, for Xref."
  marker group line)

(cl-defmethod xref-location-marker ((location ipynb-lsp--location))
  "Return the marker of LOCATION."
  (let ((marker (ipynb-lsp--location-marker location)))
    (if (marker-buffer marker) marker (user-error "That notebook has been closed"))))

(cl-defmethod xref-location-group ((location ipynb-lsp--location))
  "Return the notebook and the cell of LOCATION."
  (ipynb-lsp--location-group location))

(cl-defmethod xref-location-line ((location ipynb-lsp--location))
  "Return the line of LOCATION within its cell."
  (ipynb-lsp--location-line location))

(defun ipynb-lsp--xref-item (start end)
  "Return an Xref item for the text from START to END of the current notebook."
  (save-excursion
    (goto-char start)
    (let ((summary (buffer-substring (pos-bol) (pos-eol)))
          (place (ipynb-text--place)))
      (add-face-text-property (- start (pos-bol)) (- (min end (pos-eol)) (pos-bol))
                              'xref-match t summary)
      (xref-make-match summary
                       (ipynb-lsp--location-create
                        :marker (point-marker) :line (nth 1 place)
                        :group (ipynb-text--format-location (or buffer-file-name (buffer-name))
                                                            (ipynb-cell-type) (take 1 place)))
                       (- end start)))))

(provide 'ipynb-lsp-place)
;;; ipynb-lsp-place.el ends here
