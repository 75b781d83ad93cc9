;;; ipynb-batch.el --- Notebooks from the shell  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; `ipynb-batch' reads a verb and its arguments from the command line.
;; Emacs takes --help for itself unless -- comes before it, which the script
;; ipynb-batch beside this file sees to.
;;
;; Offers nothing private to other families.

;;; Code:

(require 'ipynb-batch-check)
(require 'ipynb-batch-io)
(require 'ipynb-batch-run)
(require 'ipynb-batch-strip)
(require 'ipynb-compare-git)
(require 'ipynb-convert)
(require 'ipynb-convert-adopt)
(require 'ipynb-convert-map)
(require 'ipynb-convert-script)
(require 'ipynb-file-merge)
(require 'ipynb-file-offline)
(require 'ipynb-file-save)
(require 'ipynb-live)
(require 'ipynb-output-summary)
(require 'ipynb-text)

(autoload 'ipynb-output--make-page "ipynb-output-export")

(defconst ipynb-batch--verbs
  '(("convert" ipynb-batch--verb-convert 2 2
     (("--source-map") ("--percent") ("--format" . t) ("--no-code") ("--results"))
     "convert IN OUT [--source-map] [--format NAME] [--no-code] [--results]"
     "Convert between .ipynb, .md, .qmd, .Rmd, .org and scripts (.py, .R, .jl, ...).
An existing notebook keeps the outputs and ids of its unchanged cells.
--source-map also writes a map for locate.  --format is myst for .md, or percent,
light or hydrogen for a script.  --percent is short for that, for .R.
--results puts a notebook's outputs in an Org file, and its images beside that.
An OUT in .html or .pdf is made by nbconvert; --no-code leaves out the code.")
    ("locate" ipynb-batch--verb-locate 3 3 nil
     "locate FILE LINE COLUMN"
     "Print where a place in a generated FILE, or in a notebook's JSON, comes from.")
    ("run" ipynb-batch--verb-run 1 1 (("--output" . t) ("--timeout" . t))
     "run FILE [--output OUT] [--timeout S]"
     "Run the cells up to the first that fails, and save the results in OUT or FILE.
--timeout interrupts a cell after S seconds.  A signal stops the run, and what
has finished is saved.  Edits that were made to FILE meanwhile stay.")
    ("check" ipynb-batch--verb-check 1 nil (("--json-errors"))
     "check FILE... [--json-errors]"
     "Report schema faults, duplicate ids, missing attachments, unclosed fences and
stored errors.  --json-errors prints one JSON object a line.")
    ("text" ipynb-batch--verb-text 1 1 (("--or-raw"))
     "text FILE [--or-raw]"
     "Print the sources, and a line for each output, for git's textconv.
--or-raw prints a file that is no notebook as it is.")
    ("merge" ipynb-batch--verb-merge 3 3 nil
     "merge BASE OURS THEIRS"
     "Merge the changes from BASE to THEIRS into OURS, by cell, as git's merge driver.
A conflict leaves a valid notebook with marks in a source, and the status 1.")
    ("set-up-git" ipynb-batch--verb-set-up-git 0 0 (("--private"))
     "set-up-git [--private]"
     "Make merge and text the drivers for the notebooks of this repository.
--private leaves .gitattributes alone, and uses .git/info/attributes.")
    ("strip" ipynb-batch--verb-strip 1 nil
     (("--nbstripout") ("--keep-id") ("--keep-output") ("--extra-keys" . t)
      ("--keep-metadata-keys" . t))
     "strip FILE... [--nbstripout [OPTION...]]"
     "Clear the outputs and execution counts, and change nothing else.
--nbstripout does what that program does: it also drops times and widget state,
numbers the ids, and spares outputs marked keep_output or init_cell.  It takes
--keep-id, --keep-output, --extra-keys KEYS and --keep-metadata-keys KEYS."))
  "The verbs, each as (NAME FUNCTION LEAST MOST OPTIONS USAGE HELP).
FUNCTION gets an alist of the options and from LEAST to MOST arguments,
and returns the exit status.  An option is (NAME . TAKES-VALUE).")

(defun ipynb-batch--status-of (function &rest arguments)
  "Return FUNCTION's status for ARGUMENTS, or report its error and return 2."
  (condition-case failure
      (apply function arguments)
    (error (ipynb-batch--complain "ipynb-batch: %s" (error-message-string failure))
           2)))

(defun ipynb-batch--worst-status (function files)
  "Return the highest status that FUNCTION gives for any of FILES."
  (seq-max (mapcar (apply-partially #'ipynb-batch--status-of function) files)))

;;;; Verbs

(defun ipynb-batch--verb-convert (options in out)
  "Convert IN to OUT, with OPTIONS."
  (cond ((ipynb-text--page-format out)
         (when-let* ((option (seq-find (lambda (option) (not (equal (car option) "--no-code")))
                                       options)))
           (user-error "%s is not for .html or .pdf" (car option)))
         (dolist (note (ipynb-output--make-page in out options))
           (ipynb-batch--complain "ipynb-batch: %s" note)))
        ((assoc "--no-code" options) (user-error "--no-code is for .html and .pdf"))
        ((and (assoc "--results" options)
              (not (and (string-suffix-p ".ipynb" in t) (string-suffix-p ".org" out t))))
         (user-error "--results is for a notebook that goes to .org"))
        (t (let ((ipynb-convert-results (assoc "--results" options)))
             (ipynb-convert in out (assoc "--source-map" options)
                            (or (cdr (assoc "--format" options))
                                (and (assoc "--percent" options) t))))))
  0)

(defun ipynb-batch--verb-locate (_options file line column)
  "Print the origin of LINE and COLUMN in FILE."
  (ipynb-batch--print (concat (ipynb-locate file (ipynb-batch--read-number line "LINE")
                                            (ipynb-batch--read-number column "COLUMN"))
                              "\n"))
  0)

(defun ipynb-batch--verb-check (options &rest files)
  "Print the findings in FILES, with OPTIONS."
  (ipynb-batch--worst-status
   (lambda (file)
     (let ((findings (ipynb-batch--file-findings file)))
       (dolist (finding findings)
         (ipynb-batch--print (if (assoc "--json-errors" options)
                                 (ipynb-batch--finding-json file finding)
                               (ipynb-batch--finding-report file finding))))
       (if findings 1 0)))
   files))

(defun ipynb-batch--notebook-text ()
  "Return the current notebook as text, without numbers that would shift in a diff."
  (concat
   (when-let* ((name (ipynb-text--string-or-nil (ipynb-text--metadata nil "kernelspec" "name"))))
     (format "# kernel: %s\n\n" name))
   (mapconcat (lambda (cell)
                (format "# %%%% [%s]%s\n%s\n%s" (ipynb-text--cell-type cell)
                        (mapconcat (apply-partially #'concat " #")
                                   (ipynb-text--tags (ipynb-text--cell-handle cell)))
                        (ipynb-text--source cell)
                        (mapconcat (lambda (line) (concat "#> " line "\n"))
                                   (ipynb-output--cell-summaries cell))))
              (ipynb-text--cells) "\n")))

(defun ipynb-batch--verb-text (options file)
  "Print the notebook FILE as text, with OPTIONS."
  (with-temp-buffer
    (ipynb-file--insert-json file)
    (ipynb-batch--print (condition-case failure
                            (ipynb-file--call-as-notebook file #'ipynb-batch--notebook-text)
                          (user-error (unless (assoc "--or-raw" options)
                                        (signal (car failure) (cdr failure)))
                                      (buffer-string)))))
  0)

(defun ipynb-batch--verb-merge (_options base ours theirs)
  "Merge the changes from the file BASE to THEIRS into OURS."
  (mapc #'ipynb-file--check-input (list base ours theirs))
  (ipynb-file--check-output ours)
  (pcase-let* ((`(,own . ,coding) (ipynb-file--read-for-merge ours))
               (merger (ipynb-file--merge (car (ipynb-file--read-for-merge base)) own
                                          (car (ipynb-file--read-for-merge theirs))))
               (json (ipynb-file--merger-json merger))
               (conflicts (ipynb-file--merger-conflicts merger)))
    (unless (equal json own)
      (ipynb-file--write-safely
       (file-truename ours)
       (lambda (copy)
         (let ((coding-system-for-write (merge-coding-systems coding 'utf-8-unix)))
           (write-region (decode-coding-string json 'utf-8-unix t) nil copy nil 'silent)))
       ;; Git's own copies are in its history.
       (and (string-suffix-p ".ipynb" ours) "merge")))
    (dolist (note (reverse (ipynb-file--merger-notes merger)))
      (ipynb-batch--complain "ipynb-batch: %s" note))
    (min conflicts 1)))

(defun ipynb-batch--verb-set-up-git (options)
  "Set up the repository of the current folder, with OPTIONS."
  (ipynb-set-up-git (assoc "--private" options))
  0)

(defun ipynb-batch--verb-strip (options &rest files)
  "Clear the outputs and counts in FILES, with OPTIONS."
  (ipynb-batch--worst-status (ipynb-batch--stripper options) files))

;;;; The command line

(defun ipynb-batch--usage (verbs)
  "Return the help for VERBS."
  (concat "Usage: ipynb-batch VERB ARGUMENT...\n\n"
          (mapconcat (lambda (verb)
                       (format "%s\n%s\n\n" (nth 5 verb)
                               (replace-regexp-in-string "^" "  " (nth 6 verb))))
                     verbs)
          "Exit status: 0 if all is well, 1 for findings, conflicts or a failed cell, 2 for\n"
          "misuse, 128 and the signal's number for a run that was stopped.\n"))

(defun ipynb-batch--call-verb (verb words)
  "Call VERB, from `ipynb-batch--verbs', on its WORDS; return its status."
  (pcase-let ((`(,_ ,function ,least ,most ,known ,usage) verb)
              (options nil)
              (arguments nil))
    (while-let ((word (pop words)))
      (let* ((equals (string-search "=" word))
             (option (assoc (substring word 0 equals) known)))
        (cond ((equal word "--") (setq arguments (append (reverse words) arguments) words nil))
              ((not (string-prefix-p "-" word)) (push word arguments))
              ((not option) (user-error "Unknown option %s; usage: %s" word usage))
              ((not (cdr option)) (push option options))
              (t (push (cons (car option) (or (and equals (substring word (1+ equals))) (pop words)
                                              (user-error "%s needs a value; usage: %s" word
                                                          usage)))
                       options)))))
    (unless (<= least (length arguments) (or most (length arguments)))
      (user-error "Usage: %s" usage))
    (apply function options (nreverse arguments))))

;;;###autoload
(defun ipynb-batch ()
  "Do what the rest of Emacs's command line says, and exit with its status."
  (unless noninteractive (user-error "`ipynb-batch' is for batch mode"))
  (let* ((words (prog1 command-line-args-left (setq command-line-args-left nil)))
         (words (if (equal (car words) "--") (cdr words) words))
         (verb (assoc (car words) ipynb-batch--verbs))
         (gc-cons-threshold (max gc-cons-threshold (* 64 1024 1024)))
         (inhibit-message t))
    (kill-emacs
     (cond ((or (equal (car words) "help") (seq-intersection words '("--help" "-h")))
            (ipynb-batch--print
             (ipynb-batch--usage (or (seq-filter (lambda (verb) (member (car verb) words))
                                                 ipynb-batch--verbs)
                                     ipynb-batch--verbs)))
            0)
           (verb (ipynb-batch--status-of #'ipynb-batch--call-verb verb (cdr words)))
           (t (ipynb-batch--complain "ipynb-batch: %s\n%s"
                                     (if words (format "Unknown verb %s" (car words))
                                       "No verb is given")
                                     (ipynb-batch--usage ipynb-batch--verbs))
              2)))))

(provide 'ipynb-batch)
;;; ipynb-batch.el ends here
