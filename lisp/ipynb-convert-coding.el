;;; ipynb-convert-coding.el --- The encodings of notebooks in plain text  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A text is in UTF-8, unless it has a byte-order mark or names its encoding as
;; Python and Emacs let it.  Where there is a Python, that decodes and encodes:
;; it knows more names, and Emacs reads parts of GB 18030 and Big5 otherwise.

;;; Code:

(require 'ipynb-file-offline)
(require 'ipynb-file-save)
(require 'ipynb-text)

(defun ipynb-convert--transcode (bytes from to)
  "Return BYTES, in Python's encoding FROM, in its encoding TO.
Return nil if there is no Python, or if it refuses."
  (when-let* ((default-directory temporary-file-directory)
              (python (or (executable-find "python3") (executable-find "python"))))
    (with-temp-buffer
      (set-buffer-multibyte nil)
      (let ((coding-system-for-read 'no-conversion)
            (coding-system-for-write 'no-conversion))
        (and (eql 0 (call-process-region bytes nil python nil '(t nil) nil "-IS" "-c" "import sys
sys.stdout.buffer.write(sys.stdin.buffer.read().decode(sys.argv[1]).encode(sys.argv[2]))"
                                         from to))
             (buffer-string))))))

(defun ipynb-convert--emacs-coding (name)
  "Return the coding system that NAME, however spelled, means to Emacs; or nil."
  (cl-flet ((squash (name) (replace-regexp-in-string "[^a-z0-9]" "" (downcase name))))
    (when-let* ((key (squash (replace-regexp-in-string "[-_]\\(?:unix\\|dos\\|mac\\|sig\\)\\'" ""
                                                       name)))
                (coding (cl-find key coding-system-list :test #'equal
                                 :key (lambda (coding) (squash (symbol-name coding)))))
                ((not (memq (coding-system-type coding) '(undecided raw-text utf-16))))
                ((equal (encode-coding-string "#a" coding) "#a")))
      (coding-system-base coding))))

(defvar ipynb-convert--encodings '(("utf-8" . utf-8))
  "What `ipynb-convert--declared-coding' has given for each name.")

(defun ipynb-convert--declared-coding (line)
  "Return the encoding that LINE, a comment, names; or nil.
It is a string for Python, or a coding system."
  (when (string-match "\\`[ \t\f]*[#/;%!-].*?coding[:=][ \t]*\\([-_.a-zA-Z0-9]+\\)" line)
    (let ((name (downcase (match-string 1 line))))
      (cdr (or (assoc name ipynb-convert--encodings)
               (let ((coding (ipynb-convert--emacs-coding name)))
                 (car (push (cons name (if (and (not (memq coding '(utf-8 iso-latin-1)))
                                                (equal (ipynb-convert--transcode "#a" "ascii" name)
                                                       "#a"))
                                           name
                                         coding))
                            ipynb-convert--encodings))))))))

(defun ipynb-convert--buffer-coding ()
  "Return the encoding other than UTF-8 that the buffer's first two lines name."
  (save-excursion
    (goto-char (point-min))
    (car (remq 'utf-8 (list (seq-some
                             #'ipynb-convert--declared-coding
                             (take 2 (split-string (buffer-substring 1 (min (pos-eol 2) 2000))
                                                   "\r\n?\\|\n"))))))))

(defun ipynb-convert--insert-text (file)
  "Fill the current, empty buffer with the script FILE, or refuse with the reason."
  (ipynb-file--check-input file)
  (pcase-let* ((bytes (ipynb-text--file-bytes file))
               (`(,declared . ,found) (with-temp-buffer
                                        (set-buffer-multibyte nil)
                                        (insert bytes)
                                        (goto-char 1)
                                        (cons (ipynb-convert--buffer-coding)
                                              (car (find-auto-coding file (buffer-size)))))))
    (cl-flet ((read-as (bytes coding)
                (erase-buffer)
                (insert (decode-coding-string bytes coding))
                (setq buffer-file-coding-system
                      (merge-coding-systems last-coding-system-used 'undecided-unix))
                (goto-char (point-min))
                (not (re-search-forward "[\0\200-\377]" nil t))))
      (or (if (stringp declared)
              (when-let* ((recoded (ipynb-convert--transcode bytes declared "utf-8"))
                          ((read-as recoded 'utf-8)))
                (cl-callf coding-system-change-text-conversion buffer-file-coding-system
                  'undecided))
            (and declared (read-as bytes declared)))
          (read-as bytes (if (string-prefix-p "\357\273\277" bytes) 'utf-8-with-signature 'utf-8))
          (let ((line (line-number-at-pos)))
            (or (and found (not declared) (coding-system-p found) (read-as bytes found))
                (user-error "%s:%d:1: this is not %s" file line
                            (or declared "UTF-8, and no other known encoding is named"))))))))

(defun ipynb-convert--write-text (file coding)
  "Make FILE hold the buffer's text in CODING, or in the encoding that it names."
  (let* ((declared (ipynb-convert--buffer-coding))
         (coding (cond ((or (stringp declared) (eq (coding-system-type coding) 'undecided))
                        (coding-system-change-text-conversion coding 'utf-8))
                       (declared (coding-system-change-text-conversion coding declared))
                       (t coding)))
         (bytes (and (not (unencodable-char-position (point-min) (point-max) coding))
                     (encode-coding-string (buffer-string) coding))))
    (when (stringp declared) (setq bytes (ipynb-convert--transcode bytes "utf-8" declared)))
    (unless bytes
      (user-error "%s is in %s, which lacks a character of the notebook" file
                  (or declared (coding-system-base coding))))
    (ipynb-file--check-output file)
    (setq buffer-file-coding-system coding)
    (ipynb-file--write-safely (file-truename file)
                              (lambda (copy)
                                (let ((coding-system-for-write 'no-conversion))
                                  (write-region bytes nil copy nil 'silent))))))

(provide 'ipynb-convert-coding)
;;; ipynb-convert-coding.el ends here
