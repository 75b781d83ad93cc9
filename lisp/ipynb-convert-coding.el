;;; ipynb-convert-coding.el --- The encodings of notebooks in plain text  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A text is in UTF-8, unless it has a byte-order mark or names its encoding as
;; Python and Emacs let it.  The names that Python takes count, however spelled.

;;; Code:

(require 'ipynb-file-offline)
(require 'ipynb-file-save)

(defconst ipynb-convert--coding-aliases
  '((utf-8 "u8" "utf" "utf8sig" "cp65001" "utf8ucs2" "utf8ucs4")
    (us-ascii "646" "us" "ansix341968" "ansix341986" "cp367" "csascii" "ibm367" "iso646us"
              "iso646irv1991" "isoir6")
    (latin-1 "8859" "cp819" "ibm819" "iso8859" "latin" "isoir100")
    (latin-2 "isoir101") (latin-3 "isoir109") (latin-4 "isoir110") (latin-5 "isoir148")
    (latin-6 "isoir157") (latin-8 "isoceltic" "isoir199") (latin-10 "isoir226")
    (iso-8859-5 "cyrillic" "csisolatincyrillic" "isoir144")
    (iso-8859-6 "arabic" "asmo708" "csisolatinarabic" "ecma114" "isoir127")
    (iso-8859-7 "greek" "greek8" "csisolatingreek" "ecma118" "elot928" "isoir126")
    (iso-8859-8 "hebrew" "csisolatinhebrew" "isoir138") (iso-8859-11 "thai")
    (tis-620 "isoir166" "tis6200" "tis62025290" "tis62025291")
    (gb2312 "chinese" "csiso58gb231280" "eucgb2312cn" "gb231280" "isoir58" "xmacsimpchinese")
    (big5 "big5tw" "xmactradchinese") (big5-hkscs "hkscs") (hz "hzgb")
    (euc-kr "korean" "ksc5601" "ksx1001" "xmackorean") (cp949 "uhc")
    (euc-jp "ujis") (euc-jis-2004 "jisx0213") (cp932 "mskanji" "windows31j")
    (shift_jis "xmacjapanese") (shift_jis-2004 "sjis2004" "shiftjisx0213" "sjisx0213")
    (mac-roman "macintosh") (cp437 "cspc8codepage437") (cp775 "cspc775baltic")
    (cp850 "cspc850multilingual") (cp852 "cspcp852") (cp861 "cpis") (cp869 "cpgr")
    (cp862 "cspc862latinhebrew") (cp1125 "rusci" "ruscii")
    (pt154 "ptcp154" "cp154" "cyrillicasian"))
  "Coding systems, and names of Python's for them that follow no rule.")

(defun ipynb-convert--squash (name)
  "Return NAME in small letters, with nothing but those and digits."
  (replace-regexp-in-string "[^a-z0-9]" "" (downcase name)))

(defun ipynb-convert--named-coding (name)
  "Return the coding system that Python or Emacs calls NAME, or nil."
  (let* ((name (replace-regexp-in-string "\\(.\\{6\\}\\)\\(?:19[89][0-9]\\|200[01]\\)\\'" "\\1"
                                         (ipynb-convert--squash name)))
         (names (list name (string-remove-prefix "cs" name)
                      (replace-regexp-in-string "\\`\\(?:l\\|csisolatin\\)\\([0-9]\\)" "latin\\1"
                                                name)
                      (replace-regexp-in-string "\\`\\(?:ms\\|csibm\\|ibm\\)?\\([0-9]\\)" "cp\\1"
                                                name)))
         (whole (cl-loop for coding in coding-system-list
                         collect (cons (ipynb-convert--squash (symbol-name coding)) coding))))
    (cl-loop for name in names
             thereis (or (cl-loop for (coding . aliases) in ipynb-convert--coding-aliases
                                  thereis (and (seq-some (apply-partially #'equal name) aliases)
                                               coding))
                         (cdr (assoc name whole))))))

(defun ipynb-convert--declared-coding (line)
  "Return the coding system that LINE, a comment, names; or nil."
  (when-let* (((string-match "\\`[ \t\f]*[#/;%!-].*?coding[:=][ \t]*\\([-_.[:alnum:]]+\\)" line))
              (coding (ipynb-convert--named-coding
                       (replace-regexp-in-string "-\\(?:unix\\|dos\\|mac\\)\\'" ""
                                                 (match-string 1 line)))))
    ;; The line itself is in ASCII.
    (and (not (memq (coding-system-type coding) '(undecided raw-text utf-16)))
         (equal (encode-coding-string "#a" coding) "#a")
         (coding-system-base coding))))

(defun ipynb-convert--buffer-coding ()
  "Return the coding system that one of the buffer's first two lines names, or nil."
  (save-excursion
    (goto-char (point-min))
    (seq-some #'ipynb-convert--declared-coding
              (take 2 (split-string (buffer-substring (point) (min (pos-eol 2) (point-max) 2000))
                                    "\r\n?\\|\n")))))

(defun ipynb-convert--insert-text (file)
  "Fill the current, empty buffer with the script FILE, or refuse with the reason."
  (ipynb-file--check-input file)
  (cl-flet ((read-as (coding)
              (erase-buffer)
              (let ((coding-system-for-read coding)) (insert-file-contents file))
              (setq buffer-file-coding-system last-coding-system-used)
              (goto-char (point-min))
              (not (re-search-forward "[\0\200-\377]" nil t))))
    (pcase-let ((`(,declared . ,found)
                 (with-temp-buffer
                   (set-buffer-multibyte nil)
                   (insert-file-contents-literally file)
                   (cons (ipynb-convert--buffer-coding)
                         (car (find-auto-coding file (buffer-size)))))))
      (or (and declared (not (eq declared 'utf-8)) (read-as declared))
          (read-as 'utf-8-auto)
          (let ((line (line-number-at-pos)))
            (or (and found (coding-system-p found) (read-as found))
                (user-error "%s:%d:1: this is not %s" file line
                            (or declared "UTF-8, and no other known encoding is named"))))))
    (when (eq (coding-system-base buffer-file-coding-system) 'utf-8-auto)
      (setq buffer-file-coding-system
            (coding-system-change-text-conversion
             buffer-file-coding-system
             (if (with-temp-buffer
                   (set-buffer-multibyte nil)
                   (insert-file-contents-literally file nil 0 3)
                   (equal (buffer-string) "\357\273\277"))
                 'utf-8-with-signature
               'utf-8))))))

(defun ipynb-convert--write-text (file coding)
  "Make FILE hold the buffer's text in CODING, or in the encoding that it names."
  (let ((coding (if-let* ((declared (ipynb-convert--buffer-coding))
                          ((not (eq declared 'utf-8))))
                    (coding-system-change-text-conversion coding declared)
                  coding)))
    (when-let* ((at (unencodable-char-position (point-min) (point-max) coding)))
      (user-error "%s is in %s, which has no `%c'" file (coding-system-base coding)
                  (char-after at)))
    (ipynb-file--check-output file)
    (setq buffer-file-coding-system coding)
    (ipynb-file--write-safely (file-truename file)
                              (lambda (copy)
                                (let ((coding-system-for-write coding))
                                  (write-region (buffer-string) nil copy nil 'silent))))))

(provide 'ipynb-convert-coding)
;;; ipynb-convert-coding.el ends here
