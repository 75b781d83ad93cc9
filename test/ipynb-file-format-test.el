;;; ipynb-file-format-test.el --- Notebooks as they are really written  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Odd values, encodings, versions, and files that are no notebooks.

;;; Code:

(require 'ipynb-test-support)

(defun ipynb-format-test-with-cells (cells &optional rest)
  "Return a one-line notebook with the JSON CELLS, and further members REST."
  (format "{\"cells\":[%s]%s}" cells (or rest ",\"nbformat\":4,\"nbformat_minor\":4")))

(defun ipynb-format-test-edit (text old new &optional sources)
  "Check that the file TEXT is kept, and that typing turns its OLD into NEW.
An X is typed at the start of its first cell.  SOURCES are its cells'."
  (ipynb-test-with text
    (let ((bytes (ipynb-test-bytes)))
      (should (eq major-mode 'ipynb-mode))
      (when sources (should (equal (ipynb-test-sources) sources)))
      (ipynb-draw--region (point-min) (point-max))
      (should (equal (ipynb-test-save) bytes))
      (insert "X")
      (should (string-search old bytes))
      (should (equal (ipynb-test-save) (string-replace old new bytes))))))

(ert-deftest ipynb-file-format-keeps-what-it-does-not-know ()
  (ipynb-format-test-edit
   (ipynb-format-test-with-cells
    "{\"cell_type\":\"code\",\"source\":\"one\",\"new\":1,\"outputs\":[{\"output_type\":\"z\"},7]},\
{\"cell_type\":\"future\",\"source\":[\"f\"]},null,{\"source\":{\"a\":1}},{\"cell_type\":\"code\"}"
    ",\"nbformat\":4,\"nbformat_minor\":99,\"extra\":[]")
   "\"one" "\"Xone" '("one" "f" "" "" "")))

(ert-deftest ipynb-file-format-keeps-the-spelling-of-values ()
  (ipynb-format-test-edit
   (ipynb-format-test-with-cells
    "{\"cell_type\":\"raw\",\"source\":\"lost\",\"source\":[\"one\\u0000\\uD800\\/\"],\
\"metadata\":{\"a\":[NaN,Infinity,-Infinity,1e-05,0.1,123456789012345678901234567890],\"a\":2}}")
   "\"one" "\"Xone" (list (string ?o ?n ?e 0 #xD800 ?/))))

(ert-deftest ipynb-file-format-adds-nothing-to-an-edited-cell ()
  (ipynb-format-test-edit (ipynb-test-json '("one\ntwo") :minor 2) "\"one" "\"Xone"))

(ert-deftest ipynb-file-format-keeps-encodings-and-layouts ()
  (let* ((sources '("one é\n中 😀" "two"))
         (clean (ipynb-test-json sources)))
    (dolist (text (list (string-replace "\n " "\n\t" clean) (string-trim-right clean)
                        (replace-regexp-in-string "\n *" "" clean)
                        (string-replace "[\n" "[\r\n" clean)))
      (ipynb-format-test-edit text "\"one" "\"Xone" sources))
    (dolist (coding '(utf-8-with-signature-unix utf-8-dos utf-8-mac utf-8-with-signature-dos
                                                utf-16le-with-signature-dos
                                                utf-16be-with-signature-unix
                                                utf-16le-unix utf-16be-dos))
      (ipynb-test-with (encode-coding-string clean coding)
        (should (equal (list coding (ipynb-test-sources)) (list coding sources)))
        (revert-buffer t t)
        (insert "X")
        (should (equal (ipynb-test-save)
                       (encode-coding-string (string-replace "\"one" "\"Xone" clean)
                                             coding)))))))

(ert-deftest ipynb-file-format-keeps-bytes-that-are-not-utf-8 ()
  (let ((text (encode-coding-string (ipynb-test-json '("one café" "\u00f4\u0090\u0080\u0080"))
                                    'latin-1)))
    (ipynb-test-says "not UTF-8, first at line 10"
      (ipynb-format-test-edit text "\"one" "\"Xone"))
    (ipynb-test-with text
      (should (equal (ipynb-cell-source) (string-to-multibyte "one caf\351")))
      (let ((coding-system-for-read 'latin-1)) (revert-buffer t t))
      (should (equal (ipynb-cell-source) "one café"))
      (should (equal (ipynb-test-save) text)))))

(ert-deftest ipynb-file-format-keeps-odd-line-breaks ()
  (ipynb-format-test-edit
   (ipynb-format-test-with-cells
    "{\"cell_type\":\"raw\",\"source\":[\"one\\r\",\"a\\fb\u2028\",\"c\\nd\",\"e\"]}")
   "\"one" "\"Xone" '("one\ra\fb\u2028c\nde"))
  (ipynb-test-with '("a\r\nb\r\nc")
    (should (equal (ipynb-cell-source) "a\nb\nc"))
    (insert "new\n")
    (should (equal (ipynb-test-saved 'source) '(("new\r\n" "a\r\n" "b\r\n" "c"))))))

(ert-deftest ipynb-file-format-opens-odd-versions ()
  (dolist (rest '(",\"nbformat\":\"4\"" "" ",\"nbformat\":4.0,\"metadata\":3"))
    (ipynb-format-test-edit
     (ipynb-format-test-with-cells "{\"cell_type\":\"code\",\"source\":\"one\"}" rest)
     "\"one" "\"Xone")))

(ert-deftest ipynb-file-format-mends-ids-only-on-request ()
  (ipynb-test-says "duplicate cell ids"
    (ipynb-test-with '("a" (code "b" (id . "c1")) (code "c" (id . "no!")) "d")
      (should (equal (ipynb-test-saved 'id) '("c1" "c1" "no!" "c4")))
      (ipynb-mend-ids)
      (ipynb-test-validate)
      (should (equal (seq-intersection (ipynb-test-saved 'id) '("c1" "no!" "c4"))
                     '("c1" "c4"))))))

(ert-deftest ipynb-file-format-gives-ids-from-4.5-on ()
  (dolist (minor '(0 4 5))
    (ipynb-test-with (ipynb-test-json '("a") :minor minor)
      (ipynb-insert-cell-below)
      (ipynb-test-validate)
      (should (eq (stringp (nth 1 (ipynb-test-saved 'id))) (= minor 5))))))

(ert-deftest ipynb-file-format-writes-new-values-in-the-files-style ()
  (ipynb-test-with
      "{\"nbformat\": 4, \"cells\": [{\"source\": \"\\u00e9\", \"cell_type\": \"raw\", \"metadata\": {}}]}"
    (ipynb-insert-cell-below 'raw)
    (insert "😀\n")
    (should (string-suffix-p
             "{}}, {\"source\": \"\\ud83d\\ude00\\n\", \"cell_type\": \"raw\", \"metadata\": {}}]}"
             (ipynb-test-save)))))

(ert-deftest ipynb-file-format-makes-new-notebooks-as-nbformat-does ()
  (dolist (make (list (lambda () (ipynb-test-visit ""))
                      (lambda () (find-file "none.ipynb"))
                      (lambda () (ipynb-new "sub/new.ipynb"))
                      (lambda () (ipynb-test-visit (ipynb-test-json nil)))))
    (ipynb-test-in-folder
      (funcall make)
      (should-not (buffer-modified-p))
      (ipynb-test-keys "a RET é")
      (should (equal (ipynb-test-sources) '("a\né")))
      (ipynb-test-validate)
      (should (equal (ipynb-test-python "rewrite" buffer-file-name)
                     (decode-coding-string (ipynb-test-bytes) 'utf-8)))
      (ipynb-test-refused "exists already" (ipynb-new buffer-file-name)))))

(ert-deftest ipynb-file-format-upgrades-as-nbformat-does-and-asks-first ()
  (dolist (name '("fixtures/format2.ipynb" "fixtures/format3.ipynb"))
    (let ((old (ipynb-test-bytes (ipynb-test-file name))))
      (ipynb-test-with old
        (dotimes (_ 2)
          (ipynb-toggle-json)
          (should (ipynb-test-answering nil (should-error (ipynb-test-save)))))
        (should (equal (ipynb-test-bytes) old))
        (should (length= (ipynb-test-answering t (ipynb-test-save) (ipynb-test-validate)) 1))
        (ipynb-test-python "same_as_upgrade" (ipynb-test-file name) buffer-file-name)))))

(ert-deftest ipynb-file-format-refuses-what-is-no-notebook ()
  (pcase-dolist
      (`(,text . ,cause)
       `((,(substring (ipynb-test-json '("a")) 0 40) . "cut off at line 4")
         ("{\n \"cells\": [\n<<<<<<< HEAD\n=======\n>>>>>>> b\n]}" . "conflict marks at line 3")
         ("version https://git-lfs.github.com/spec/v1\noid sha256:0\n" . "Git LFS pointer")
         ("\n<!DOCTYPE html>\n<html>" . "web page")
         ("{\0\0\0}\0\0\0" . "UTF-32")
         ("{\"a\": 1}" . "has no \"cells\"")
         ("{\"cells\": {\"a\": 1}}" . "not a list")
         ("{\"nbformat\": 5, \"cells\": []}" . "none of 2, 3 and 4")
         (,(concat "{\"cells\": " (make-string 100000 ?\[)) . "nested more than 2,000")))
    (ipynb-test-says cause
      (ipynb-test-with text
        (should (eq major-mode 'fundamental-mode))
        (should (equal (buffer-string) text))
        (should (equal (ipynb-test-save) text))))))

(ert-deftest ipynb-file-format-takes-deep-nesting ()
  (ipynb-format-test-edit
   (ipynb-format-test-with-cells
    (format "{\"cell_type\":\"code\",\"source\":\"one\",\"metadata\":{\"tags\":%s%s}}"
            (make-string 1900 ?\[) (make-string 1900 ?\])))
   "\"one" "\"Xone"))

(ert-deftest ipynb-file-format-refuses-too-much-under-a-cap-on-memory ()
  (ipynb-test-in-folder
    (ipynb-test-call "truncate" "-s" "3G" "huge.ipynb")
    (ipynb-test-write "many.ipynb" (ipynb-format-test-with-cells
                                    (string-join (make-list 1000001 "{}") ",")))
    (pcase-dolist (`(,file . ,cause) '(("huge.ipynb" . "larger than 2 GB")
                                       ("many.ipynb" . "more than 1,000,000 cells")))
      (should (string-search cause (cdr (ipynb-test-other-emacs
                                         `(find-file-noselect ,file t)
                                         "ulimit -v 1500000")))))))

(defvar ipynb-format-test-called nil
  "Whether a notebook has had its way.")

(defun ipynb-format-test-trap-mode (&rest _)
  "Note that a notebook has chosen a function."
  (setq ipynb-format-test-called t))

(ert-deftest ipynb-file-format-lets-no-text-choose-anything ()
  (let* ((block "# Local\sVariables:\n# mode: ipynb-format-test-trap\n# coding: latin-1\n\
# eval: (ipynb-format-test-trap-mode)\n# End:\n")
         (cells `("# -*- mode: ipynb-format-test-trap; coding: latin-1 -*- é"
                  "%%ipynb-format-test-trap\nx" (markdown "```ipynb-format-test-trap\nx\n```")
                  ,block))
         (text (ipynb-test-json cells :language "ipynb-format-test-trap" :kernel "../../x"))
         (enable-local-variables :all))
    (dolist (text (list text (replace-regexp-in-string "\n *" "" text)))
      (ipynb-test-with text
        (font-lock-ensure)
        (normal-mode)
        (should (eq major-mode 'ipynb-mode))
        (should (equal (ipynb-cell-source) (car cells)))
        (should (equal (car (last (ipynb-test-sources))) block))
        (should (equal (ipynb-test-save) (encode-coding-string text 'utf-8)))
        (ipynb-test-refused "No kernel named" (ipynb-run-cell))
        (should-not ipynb-format-test-called)))))

;;; ipynb-file-format-test.el ends here
