;;; ipynb-output-script.el --- Which outputs need a browser  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Jupyter shows all outputs in one web page, and libraries count on that: one
;; output may load the code, another hold an empty element, and a third fill it.
;; Here each chart has a page to itself, so this file finds what belongs together.
;; No rule names a library.  Nothing here decides what may run.

;;; Code:

(require 'ipynb-media-document)
(require 'ipynb-module)
(require 'ipynb-output)
(require 'ipynb-text)

(defconst ipynb-output--loading-regexp
  (rx (or (seq "<script" (* (not ">")) space "src" (* space) "=")
          (seq "createElement(" (any "\"'") "script")
          (seq bow "import" (? space) (any "\"'({*"))
          (seq "require" (? "js") ".config(")))
  "Matches where a script loads other code.")

(defconst ipynb-output--defining-regexp
  (rx (or (seq bow "define(") (seq bow (or "window" "globalThis") "." (+ (any word "_$")) (* " ") "=")
          (seq bol (* blank) (or "function " "class "))))
  "Matches where a script may define something for later ones.")

(defconst ipynb-output--drawing-regexp
  (rx (or (seq (not (any word "._$-")) "element" (any ".[,)")) (seq bos "element" eow)
          "currentScript" "document.write"))
  "Matches where a script may add to its own output.")

(defun ipynb-output--web-part (output)
  "Return the best form of OUTPUT for a browser, as (MIME-TYPE . TEXT); or nil."
  (let ((types (ipynb-output--get output 'keys "data")))
    (if-let* ((type (seq-find #'ipynb-media--data-chart types)))
        ;; As JSON it is a value, even if a string stands where an object should.
        (cons type (decode-coding-string (ipynb-output--get output 'raw "data" type) 'utf-8-unix))
      (when-let* ((type (car (seq-intersection
                              '("text/html" "application/javascript" "text/javascript") types))))
        (cons type (ipynb-output-data output type))))))

(defun ipynb-output--split-html (html)
  "Return (MARKUP . CODE): HTML without its scripts and styles, and those scripts."
  (let ((case-fold-search t) (start 0) markup code)
    (while-let ((open (string-match "<\\(script\\|style\\)\\([^>]*\\)>" html start)))
      (let* ((tag (downcase (match-string 1 html)))
             (data (string-match-p "type *= *[\"']?[^\"' ]*\\(?:json\\|template\\)"
                                   (match-string 2 html)))
             (close (string-match (concat "</" tag "[^>]*>") html open)))
        (push (substring html start open) markup)
        (when (and (equal tag "script") (not data)) (push (substring html open close) code))
        (setq start (if close (match-end 0) (length html)))))
    (cons (apply #'concat (nreverse (cons (substring html start) markup)))
          (apply #'concat (nreverse code)))))

(defun ipynb-output--pieces (part)
  "Return (MARKUP . CODE) for PART, from `ipynb-output--web-part'; nil for data."
  (cond ((equal (car part) "text/html") (ipynb-output--split-html (cdr part)))
        ((and part (not (ipynb-media--data-chart (car part)))) (cons "" (cdr part)))))

(defun ipynb-output--only-code-p (pieces)
  "Whether PIECES have code, and no markup."
  (and pieces (string-blank-p (car pieces)) (not (string-empty-p (cdr pieces)))))

(defun ipynb-output--names-element-p (code markup &optional empty)
  "Whether CODE names the id of an element in MARKUP; if EMPTY, an empty one."
  (cl-loop with start = 0 repeat 200
           while (string-match (concat "[ \t\n]id *= *[\"']?\\([^\"' \t\n>]+\\)"
                                       (and empty "[^<>]*>[ \t\n]*</"))
                               markup start)
           do (setq start (match-end 0))
           thereis (string-match-p (concat "[\"'`#]" (regexp-quote (match-string 1 markup)) "\\_>")
                                   code)))

(defun ipynb-output--needs-code-p (markup code)
  "Whether MARKUP shows nothing worth seeing until CODE has run.
Tables and long texts have scripts for their buttons, and are whole without."
  (let ((case-fold-search t))
    (or (string-match-p "<iframe\\b" markup)
        (and (not (string-empty-p code))
             (or (string-match-p "<canvas\\b" markup)
                 (ipynb-output--names-element-p code markup t)
                 (and (not (string-match-p "</tr>[^z-a]*?<tr\\b" (string-limit markup 20000)))
                      (length< (replace-regexp-in-string "<[^>]*>\\|[ \t\n]+" ""
                                                         (string-limit markup 20000))
                               200)))))))

(defun ipynb-output--neighbour (output step)
  "Return the output STEP places after OUTPUT in its cell, or nil."
  (let ((other (copy-sequence output)))
    (and (>= (cl-incf (ipynb-output--number other) step) 0)
         (memq (ipynb-output--number other)
               (ipynb-module--result-outputs (ipynb-output--store output)
                                             (ipynb-output--handle output)))
         other)))

(defun ipynb-output--pieces-of (output)
  "Return (MARKUP . CODE) for OUTPUT, which may be nil; or nil."
  (and output (ipynb-output--pieces (ipynb-output--web-part output))))

(defun ipynb-output--followers (output markup)
  "Return the scripts after OUTPUT, up to the last that names a part of MARKUP."
  (cl-loop with last = 0
           for count from 1 to 20
           for other = (ipynb-output--neighbour output count)
           for pieces = (ipynb-output--pieces-of other)
           while (ipynb-output--only-code-p pieces)
           collect other into all
           when (ipynb-output--names-element-p (cdr pieces) markup) do (setq last count)
           finally return (take last all)))

(defun ipynb-output--follower-p (output)
  "Whether OUTPUT, which is only code, belongs to the HTML before it."
  (cl-loop for count from 1 to 20
           for other = (ipynb-output--neighbour output (- count))
           for pieces = (ipynb-output--pieces-of other)
           while pieces
           unless (ipynb-output--only-code-p pieces)
           return (length> (ipynb-output--followers other (car pieces)) (1- count))))

(defun ipynb-output--page (output)
  "Return what a browser needs to draw OUTPUT, as (INDEPENDENT OUTPUT...).
INDEPENDENT says that no earlier output seems to matter.  Return nil if it
needs no browser, and `unseen' if it is code with no picture of its own."
  (when-let* ((part (ipynb-output--web-part output)))
    (pcase-let* ((pieces (ipynb-output--pieces part))
                 (`(,markup . ,code) pieces)
                 (only-code (ipynb-output--only-code-p pieces))
                 (followers (and pieces (not only-code) (ipynb-output--followers output markup))))
      (cond ((not pieces) (list t output))
            ((and only-code (or (ipynb-output--follower-p output)
                                (not (string-match-p ipynb-output--drawing-regexp code))
                                (length> code 200000)))
             'unseen)
            ((progn (cl-callf concat code
                      (mapconcat (lambda (other) (cdr (ipynb-output--pieces-of other))) followers))
                    (ipynb-output--needs-code-p markup code))
             `(,(or (string-empty-p code) (and (string-match-p ipynb-output--loading-regexp code) t))
               ,output ,@followers))))))

(defun ipynb-output--loaders (output)
  "Return the last few outputs before OUTPUT that may load or define its code."
  (let ((case-fold-search nil) found)
    (catch 'done
      (dolist (cell (seq-filter #'ipynb-text--code-p (ipynb-text--cells)))
        (dolist (other (ipynb-output--of-cell (ipynb-text--cell-handle cell)))
          (when (and (eq (ipynb-output--handle other) (ipynb-output--cell output))
                     (eq (ipynb-output--store other) (ipynb-output--store output))
                     (eql (ipynb-output--number other) (ipynb-output--number output)))
            (throw 'done nil))
          (let ((pieces (ipynb-output--pieces-of other)))
            (when (and (ipynb-output--only-code-p pieces)
                       (or (string-match-p ipynb-output--loading-regexp (cdr pieces))
                           (and (string-match-p ipynb-output--defining-regexp (cdr pieces))
                                (not (ipynb-output--follower-p other)))))
              (push other found))))
        (when (eq (ipynb-text--cell-handle cell) (ipynb-output--cell output)) (throw 'done nil))))
    (nreverse (take 8 found))))

(defun ipynb-output--web-page (output)
  "Return a web page that shows OUTPUT in any browser, with all that it needs."
  (let* ((page (ipynb-output--page output))
         (parts (mapcar #'ipynb-output--web-part (or (cdr-safe page) (list output)))))
    (if-let* ((kind (ipynb-media--data-kind (car parts))))
        (concat (car (ipynb-media--data-document (cdr kind) nil nil))
                (format "<script>ipynb.draw(%S, %s, 450)</script>" (car kind)
                        (string-replace "<" "\\u003c" (cdar parts))))
      (ipynb-media--script-document parts
                                    (and (consp page) (not (car page))
                                         (mapcar #'ipynb-output--web-part
                                                 (ipynb-output--loaders output)))
                                    nil))))

(provide 'ipynb-output-script)
;;; ipynb-output-script.el ends here
