;;; ipynb-media-dvi.el --- Running LaTeX, or tex2svg, on formulas  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; LaTeX makes all the formulas that wait in one run, a page for each, and
;; dvipng makes the pictures.  They run in an empty folder, with shell escape off
;; and TeX's paranoid rules for files.  The log tells which formulas had errors.
;; Those that an error may have spoilt are left for another run.
;;
;; A result is (BYTES . ASCENT), nil for a formula that is refused, or `again'.
;; ASCENT is the percentage above the baseline, or -1 for a sign that floats.

;;; Code:

(require 'ipynb-media-latex)
(require 'ipynb-text)

(defun ipynb-media--run-program (folder command callback)
  "Run COMMAND in FOLDER, and then call CALLBACK there with what it printed."
  (let* ((default-directory folder)
         (process-environment
          `("openin_any=p" "openout_any=p" "shell_escape=f" ,@process-environment))
         (printed nil)
         (timer nil)
         (finish (lambda ()
                   (when timer (cancel-timer timer))
                   (let ((default-directory folder))
                     (funcall callback (apply #'concat (nreverse printed)))))))
    (condition-case nil
        (setq timer (run-at-time
                     20 nil #'delete-process
                     (make-process :name "ipynb-math" :command command :noquery t
                                   :connection-type 'pipe :coding '(binary . utf-8-unix)
                                   :filter (lambda (_ text) (push text printed))
                                   :sentinel (lambda (process _event)
                                               (unless (process-live-p process)
                                                 (funcall finish))))))
      (file-error (funcall finish)))))

(defun ipynb-media--latex-document (formulas color)
  "Return a document with a page for each of FORMULAS, which are LaTeX, in COLOR."
  (concat ipynb-media--latex-preamble "\\begin{document}\n"
          ;; LaTeX moves the first page, to put its own things there.
          "\\count0=0 \\shipout\\hbox{.}\n"
          ;; A box without height has its baseline at the origin, which dvipng measures from.
          "\\def\\Ship#1{\\ifdim\\dimexpr\\wd0+\\ht0+\\dp0>4000pt \\errmessage{Too large}\\else"
          "\\count0=#1 \\ht0=0pt \\shipout\\box0 \\fi}\n"
          "\\def\\Mark#1{\\immediate\\write-1{@#1 \\the\\currentgrouplevel}}\n"
          (cl-loop with ink = (mapconcat (lambda (part) (number-to-string (/ part 257)))
                                         (color-values-from-color-spec color) ",")
                   for formula in formulas
                   for page from 1
                   concat (format "\\Mark{start %1$d}\
\\setbox0\\hbox{{\\color[RGB]{%2$s}\\kern.5pt$%3$s
$}}\\Ship{%1$d}\\Mark{end %1$d}\n\n"
                                  page ink formula))
          "\\end{document}\n"))

(defun ipynb-media--latex-verdicts (count)
  "Return from the log, for each of COUNT formulas, t, nil or `again'."
  (let ((verdicts (make-vector count 'again))
        (page nil))
    (with-temp-buffer
      (ignore-error file-error (insert-file-contents-literally "formulas.log"))
      (while (re-search-forward "^\\(?:@\\(start\\|end\\) \\([0-9]+\\) 0$\\|! \\)" nil t)
        (pcase (match-string 1)
          ("start" (setq page (1- (string-to-number (match-string 2))))
           (aset verdicts page nil))
          ("end" (when (eql page (1- (string-to-number (match-string 2)))) (aset verdicts page t))
           (setq page nil))
          (_ (setq page nil)))))
    ;; If LaTeX did not get as far as the first, it never will.
    (if (eq (aref verdicts 0) 'again) (make-list count nil) (append verdicts nil))))

(defun ipynb-media--dvi-pictures (verdicts printed)
  "Return the results for formulas with VERDICTS, given what dvipng has PRINTED."
  (cl-loop with stopped = nil
           for verdict in verdicts
           for page from 1
           for file = (format "page%d" page)
           collect (cond ((not (eq verdict t)) verdict)
                         ((and (file-exists-p file)
                               (string-match
                                (format "\\[%d [^][]*depth=\\([-0-9]+\\) height=\\([0-9]+\\)" page)
                                printed))
                          (let ((depth (string-to-number (match-string 1 printed)))
                                (height (string-to-number (match-string 2 printed))))
                            (cons (ipynb-text--file-bytes file)
                                  (if (< depth -1) -1
                                    (ceiling (* 100 height) (max 1 (+ height (max 0 depth))))))))
                         (stopped 'again)
                         (t (setq stopped t) nil))))

(defun ipynb-media--run-latex (formulas color pixels callback)
  "Make pictures of FORMULAS, which are LaTeX, in COLOR, with an em of PIXELS.
CALLBACK later gets the list of results."
  (let* ((folder (file-name-as-directory (make-temp-file "ipynb-math-" t)))
         (coding-system-for-write 'utf-8-unix))
    (write-region (ipynb-media--latex-document formulas color) nil
                  (expand-file-name "formulas.tex" folder) nil 'silent)
    (ipynb-media--run-program
     folder '("latex" "-no-shell-escape" "-interaction=batchmode" "formulas.tex")
     (lambda (_)
       (let ((verdicts (ipynb-media--latex-verdicts (length formulas))))
         (ipynb-media--run-program
          folder `("dvipng" "--nogs" "--dvinum" "--depth" "--height" "-T" "bbox" "-bg" "Transparent"
                   "--gamma" "1.3" "-D" ,(number-to-string (round (* 7.227 pixels)))
                   "-o" "page%d" "formulas.dvi")
          (lambda (printed)
            (let ((results (ipynb-media--dvi-pictures verdicts printed))
                  (default-directory temporary-file-directory))
              (delete-directory folder t)
              (funcall callback results)))))))))

(defun ipynb-media--run-tex2svg (tex callback)
  "Make a picture of the formula TEX with tex2svg.  CALLBACK later gets the result."
  (ipynb-media--run-program
   temporary-file-directory (list "tex2svg" (concat "{}" tex))
   (lambda (printed)
     (let ((measure (lambda (regexp)
                      (if (string-match (concat regexp "\\(-?[0-9.]+\\)ex") printed)
                          (string-to-number (match-string 1 printed))
                        0)))
           (start (string-search "<svg" printed)))
       (funcall callback
                (and start (not (string-search "merror" printed))
                     (cons (substring printed start)
                           (round (* 100 (+ 1 (/ (funcall measure "vertical-align: *")
                                                 (max 0.1 (funcall measure "height=\"")))))))))))))

(provide 'ipynb-media-dvi)
;;; ipynb-media-dvi.el ends here
