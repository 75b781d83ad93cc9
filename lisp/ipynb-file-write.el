;;; ipynb-file-write.el --- The way out of a notebook buffer  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Everything that Emacs writes from a buffer passes `ipynb-file--annotate', in
;; whatever buffer and mode.  Whole cells leave as a notebook's JSON, and a
;; part of them as plain source.  Markers whose notebook cannot be found are
;; refused.  A string passes no such hook, so it is checked if it is on its way
;; to a notebook's file; see `ipynb-file-name-handler'.

;;; Code:

(require 'ipynb-file)
(require 'ipynb-file-adopt)
(require 'ipynb-module)
(require 'ipynb-text)
(require 'ipynb-text-marker)

(defconst ipynb-file--marker-line-regexp
  (rx bol (or (seq (any (#xFDD0 . #xFDD3)) (+ (any (#xFDE0 . #xFDEF)))) (+ #xFDDF)) eol)
  "Matches the line of a marker.")

(defvar-local ipynb-file--written-revision nil
  "The notebook's revision when its JSON was last made.")

(defun ipynb-file--contents ()
  "Return the store and the index that are about to be written.
The index is not trusted: unless it proves to be the buffer's text, it is
made anew.  A hash shows that without a copy of the text to collect."
  (unless (equal (buffer-hash) (ipynb-module--index-hash (ipynb-text--index)))
    (setf (ipynb-text--notebook-tick ipynb-text--notebook) nil))
  (ipynb-file--repair)
  (setq ipynb-file--written-revision (ipynb-text--notebook-revision ipynb-text--notebook))
  (list (ipynb-text--store) (ipynb-text--index)))

(defun ipynb-file--json-bytes ()
  "Return the current notebook's JSON, in UTF-8."
  (apply #'ipynb-module--store-write (ipynb-file--contents)))

(defun ipynb-file--plain-coding-p (coding)
  "Whether CODING writes UTF-8 as it is."
  (or (null coding)
      (and (memq (coding-system-base coding)
                 '(utf-8 utf-8-emacs prefer-utf-8 undecided us-ascii raw-text
                         no-conversion))
           (not (memq (coding-system-eol-type coding) '(1 2))))))

(defun ipynb-file--select-coding (start end coding &rest _)
  "Return CODING, or ask for one that can encode the text from START to END.
As a string, the text cannot name a coding system of its own."
  (if (eq (coding-system-type coding) 'utf-8)
      coding
    (select-safe-coding-system (buffer-substring start end) nil coding)))


;;;; Copies

(defun ipynb-file--whole-cells-p (text)
  "Whether TEXT, which is not empty, starts and ends as a notebook's cells do."
  (and (<= #xFDD0 (aref text 0) #xFDD3)
       (or (string-suffix-p "\uFDDF\n" text) (string-suffix-p "\uFDDF" text))))

(defun ipynb-file--text-bytes (notebook text)
  "Return the JSON that NOTEBOOK would have if its cells were TEXT."
  (ipynb-file--call-with-text (ipynb-text--notebook-store notebook) text
                              (lambda () (ipynb-module--store-write (ipynb-text--store)
                                                                    (ipynb-text--index)))))

(defun ipynb-file--text-owner (text)
  "Return the open notebook of which TEXT is a copy, or nil."
  (or (ipynb-text--owner (get-text-property 0 'ipynb-text--marker text))
      ;; Without its properties, a copy is known only while it is exact.
      (pcase (cl-loop for notebook being the hash-values of ipynb-text--owners
                      when (ipynb-text--with-notebook notebook
                             (and (= (buffer-size) (length text))
                                  (equal (ipynb-text--whole-text) text)))
                      collect notebook)
        (`(,only) only)
        (several (cl-find (window-buffer) several :key #'ipynb-text--notebook-buffer)))))

(defun ipynb-file--copy-bytes (text)
  "Return what is to be written for TEXT, which has markers and is in no notebook."
  (if (not (ipynb-file--whole-cells-p text))
      (encode-coding-string (ipynb-text--unescape (ipynb-text--strip-markers text)) 'utf-8-unix t)
    (or (when-let* ((owner (ipynb-file--text-owner text)))
          (ignore-error ipynb-module-error
            (ipynb-file--text-bytes owner (concat (string-remove-suffix "\n" text) "\n"))))
        (user-error "Not written: this is a copy of a notebook's cells, without the rest of it"))))

(defun ipynb-file--outgoing-bytes (start end)
  "Return what is to be written for the text from START to END; nil for itself."
  (cond (ipynb-file--store-in-hand (user-error "Not written: %s is still being opened"
                                               (buffer-name)))
        ((and ipynb-text--notebook (eq (or (buffer-base-buffer) (current-buffer))
                                       (ipynb-text--notebook-buffer ipynb-text--notebook))
              (ipynb-text--notebook-shown-p ipynb-text--notebook))
         (if (and (= start 1) (> end (buffer-size)))
             (ipynb-text--with-notebook ipynb-text--notebook (ipynb-file--json-bytes))
           (encode-coding-string (filter-buffer-substring start end) 'utf-8-unix t)))
        ((and (< start end)
              (or (text-property-not-all start end 'ipynb-text--marker nil)
                  (save-excursion (goto-char start) (looking-at-p ipynb-file--marker-line-regexp))))
         (let ((text (buffer-substring start end)))
           (and (string-match-p ipynb-text--marker-regexp text) (ipynb-file--copy-bytes text))))))

(defun ipynb-file--annotate (start end)
  "Make `write-region', from START to END, write no markers.
It writes the buffer that an annotation function leaves current."
  (when-let* (((not (stringp start)))
              (bytes (without-restriction
                       (if start
                           (ipynb-file--outgoing-bytes (min start end) (max start end))
                         (ipynb-file--outgoing-bytes (point-min) (point-max))))))
    (let ((coding (or coding-system-for-write buffer-file-coding-system)))
      ;; A write that failed has left its buffer behind.
      (when (get-buffer " *ipynb write*") (kill-buffer " *ipynb write*"))
      (set-buffer (get-buffer-create " *ipynb write*" t))
      (setq-local write-region-post-annotation-function #'kill-buffer)
      (if (ipynb-file--plain-coding-p coding)
          (progn (set-buffer-multibyte nil)
                 (setq-local buffer-file-coding-system 'no-conversion
                             select-safe-coding-system-function nil)
                 (insert bytes))
        ;; An auto-save gets its own coding only in a buffer with such a name.
        (setq-local buffer-auto-save-file-name null-device
                    buffer-saved-size -1
                    buffer-file-coding-system coding
                    select-safe-coding-system-function #'ipynb-file--select-coding)
        (decode-coding-string bytes 'utf-8-unix t (current-buffer)))
      nil)))

(defun ipynb-file--notebook-file-text (start end)
  "Return what `write-region' is to get for START, on its way to a notebook's file.
END is as for that function.  Refuse if markers would reach the file."
  (let* ((text (cond ((stringp start) start)
                     ((or ipynb-text--notebook (not enable-multibyte-characters)) nil)
                     ((without-restriction
                        (save-excursion
                          (goto-char (if start (min start end) (point-min)))
                          (save-match-data
                            (search-forward "\uFDDF" (and start (max start end)) t))))
                      (if start (buffer-substring start end)
                        (without-restriction (buffer-string))))))
         (bytes (and text (string-match-p ipynb-file--marker-line-regexp text)
                     (ipynb-file--copy-bytes text))))
    (cond ((not bytes) start)
          ((not (ipynb-file--whole-cells-p text))
           (user-error "Not written: this is a part of a notebook's cells, not a notebook"))
          ((stringp start) (decode-coding-string bytes 'utf-8-unix t))
          (t start))))

(defun ipynb-file--write-setup ()
  "Make Emacs write the current notebook, and any copy of it, as a notebook."
  (add-hook 'write-region-annotate-functions #'ipynb-file--annotate)
  (add-hook 'post-command-hook #'ipynb-file--repair -100 t)
  (setq-local require-final-newline nil
              inhibit-local-variables-regexps '(""))
  ;; The text is far smaller than the file, so its shrinking says nothing.
  (setq buffer-saved-size (min buffer-saved-size 0)))

(provide 'ipynb-file-write)
;;; ipynb-file-write.el ends here
