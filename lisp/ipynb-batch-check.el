;;; ipynb-batch-check.el --- Finding faults in a notebook file  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Schema faults, duplicate ids, missing attachments, unclosed fences and
;; stored errors, each with its place, for people or for programs.

;;; Code:

(require 'ipynb-batch-schema)
(require 'ipynb-convert-script)
(require 'ipynb-file)
(require 'ipynb-file-offline)
(require 'ipynb-lang)
(require 'ipynb-media)
(require 'ipynb-module)
(require 'ipynb-output)
(require 'ipynb-output-summary)
(require 'ipynb-output-traceback)
(require 'ipynb-text)
(require 'ipynb-text-place)

(cl-defstruct (ipynb-batch--finding (:constructor ipynb-batch--finding-create) (:copier nil))
  "Something that is wrong in a file."
  severity message details line column
  (cell nil :documentation "(NUMBER ID TYPE), or nil for a place in the JSON.")
  (text nil :documentation "The line that LINE names."))

(defun ipynb-batch--finding-here (severity message details &optional cell)
  "Return a finding of SEVERITY, with MESSAGE and DETAILS, at point.
It is in CELL, or else in the JSON."
  (ipynb-batch--finding-create
   :severity severity :message message :details details
   :cell (and cell (list (ipynb-text--cell-number cell) (ipynb-text--id cell)
                         (ipynb-text--cell-type cell)))
   :line (if cell (nth 1 (ipynb-text--place)) (line-number-at-pos))
   :column (- (point) (pos-bol) -1)
   :text (buffer-substring-no-properties (pos-bol) (pos-eol))))

(defun ipynb-batch--cell-finding (cell line column severity message &rest details)
  "Return a finding at CELL's LINE and COLUMN, with SEVERITY, MESSAGE and DETAILS."
  (goto-char (ipynb-text--position cell line column))
  (ipynb-batch--finding-here severity message details cell))

;;;; Cells

(defun ipynb-batch--markdown-findings (cell)
  "Return the missing attachments and the unclosed fence of the Markdown CELL."
  (let ((names (ipynb-module--store-get (ipynb-text--store) (ipynb-text--cell-handle cell)
                                        '("attachments") 'keys))
        (number 0)
        fence opening findings)
    (dolist (line (split-string (ipynb-text--source cell) "\n"))
      (cl-incf number)
      (unless fence (setq opening (list number (1+ (or (string-match-p "[^ \t]" line) 0)))))
      (setq fence (ipynb-lang--fence-after fence line))
      (let ((from 0))
        (while (and (not fence)
                    (string-match (rx (or (seq "`" (* (not "`")) "`")
                                          (seq (or "](" "]: " "src=") (* blank)
                                               (or (seq (any "\"'<") (group-n 1 "attachment:")
                                                        (group-n 2 (+ (not (any "\"'>")))))
                                                   (seq (group-n 1 "attachment:")
                                                        (group-n 2 (+ (or (not (any "()\"> "))
                                                                          (seq " "
                                                                               (not (any "\"'()")))
                                                                          (seq (? " ") "("
                                                                               (* (not ")"))
                                                                               ")")))))))))
                                  line from))
          (setq from (match-end 0))
          (when-let* ((name (match-string 2 line))
                      (column (1+ (match-beginning 1)))
                      ((not (seq-intersection names (list name (ipynb-media--unquote-url name))))))
            (push (ipynb-batch--cell-finding cell number column 'error
                                             (format "The attachment %S is missing" name)
                                             (if names
                                                 (concat "The cell has " (string-join names ", "))
                                               "The cell has no attachments"))
                  findings)))))
    (when fence
      (push (ipynb-batch--cell-finding cell (car opening) (cadr opening) 'warning
                                       "This fence is never closed"
                                       (format "A line of %s would close it" fence))
            findings))
    (nreverse findings)))

(defun ipynb-batch--error-findings (cell)
  "Return a finding for each error among the outputs of the code CELL."
  (cl-loop with handle = (ipynb-text--cell-handle cell)
           for output in (ipynb-output--of-cell handle)
           when (equal (ipynb-output--get output 'value "output_type") "error")
           collect (let* ((frame (cl-find (ipynb-module--result-count (ipynb-text--store) handle)
                                          (ipynb-output--frames (ipynb-output--play output))
                                          :key #'caddr))
                          (line (if frame (ipynb-output--frame-line cell (nth 3 frame)) 1)))
                     (goto-char (ipynb-text--position cell line 1))
                     (skip-chars-forward " \t")
                     (ipynb-batch--finding-here 'error
                                                (concat "Stored error: "
                                                        (ipynb-output--error-summary output))
                                                nil cell))))

(defun ipynb-batch--cell-findings ()
  "Return what is wrong in the cells of the current notebook, the schema apart."
  (let ((owners (make-hash-table :test #'equal)))
    (mapcan (lambda (cell)
              (let* ((id (ipynb-text--id cell))
                     (owner (and id
                                 (with-memoization (gethash id owners)
                                   (ipynb-text--cell-number cell)))))
                (nconc (and owner (/= owner (ipynb-text--cell-number cell))
                            (list (ipynb-batch--cell-finding cell 1 1 'error
                                                             (format "Duplicate cell id %S" id)
                                                             (format "Cell %d has it too" owner))))
                       (pcase (ipynb-text--cell-type cell)
                         ('markdown (ipynb-batch--markdown-findings cell))
                         ((and 'code (guard (not (member "raises-exception"
                                                         (ipynb-text--tags
                                                          (ipynb-text--cell-handle cell))))))
                          (ipynb-batch--error-findings cell))))))
            (ipynb-text--cells))))

;;;; Files

(defun ipynb-batch--schema-findings ()
  "Return (FINDING . PLACE) for each schema fault of the JSON in the buffer.
PLACE is from `ipynb-module--map-to-place'."
  (when-let* ((json (ipynb-text--whole-text))
              (faults (ipynb-batch--schema-faults json)))
    (ipynb-module--with-map (map json)
      (mapcar (pcase-lambda (`(,position ,message ,path))
                (goto-char position)
                (cons (ipynb-batch--finding-here
                       'error message
                       (list (format "At /%s, line %d of the JSON"
                                     (mapconcat (apply-partially #'format "%s") (reverse path) "/")
                                     (line-number-at-pos))))
                      (ipynb-module--map-to-place map position)))
              faults))))

(defun ipynb-batch--encoding-findings ()
  "Return a list of a finding if nbformat could not decode the file in the buffer."
  (goto-char (point-min))
  (when-let* ((cause (cond ((re-search-forward "[\200-\377]" nil t) (backward-char) "is not UTF-8")
                           ((not (eq (coding-system-type buffer-file-coding-system) 'utf-8))
                            "is not UTF-8")
                           ((eq (coding-system-get buffer-file-coding-system :bom) t)
                            "starts with a byte-order mark"))))
    (list (ipynb-batch--finding-here 'warning (concat "The file " cause)
                                     '("nbformat refuses such a file")))))

(defun ipynb-batch--refusal-finding (failure)
  "Return the finding for the module's FAILURE to read the JSON in the buffer."
  (let ((cause (ipynb-file--refusal failure)))
    (goto-char (ipynb-text--line-position (or (nth 2 failure) 1) 1))
    (ipynb-batch--finding-here 'error (concat "This is not a notebook: " cause) nil)))

(defun ipynb-batch--file-findings (file)
  "Return what is wrong in the notebook FILE, in order."
  (with-temp-buffer
    (ipynb-file--insert-json file)
    (condition-case failure
        (let ((faults (ipynb-batch--schema-findings))
              (encoding (ipynb-batch--encoding-findings)))
          (sort (condition-case nil
                    (ipynb-file--call-as-notebook
                     file
                     (lambda ()
                       (append encoding
                               (cl-loop for (finding number line column) in faults
                                        for cell = (and number (ipynb-text--nth-cell number))
                                        collect (if cell
                                                    (apply #'ipynb-batch--cell-finding cell line
                                                           column
                                                           'error
                                                           (ipynb-batch--finding-message finding)
                                                           (ipynb-batch--finding-details finding))
                                                  finding))
                               (ipynb-batch--cell-findings))))
                  ;; What keeps it from opening also breaks the schema.
                  (user-error (append encoding (mapcar #'car faults))))
                :key (lambda (finding)
                       (list (or (car (ipynb-batch--finding-cell finding)) 0)
                             (ipynb-batch--finding-line finding)))))
      (ipynb-module-error (list (ipynb-batch--refusal-finding failure))))))

;;;; Reports

(defun ipynb-batch--finding-report (file finding)
  "Return the lines that tell a person of FINDING in FILE."
  (pcase-let* (((cl-struct ipynb-batch--finding severity message details cell line column text)
                finding)
               (from (max 0 (- column 80)))
               (shown (replace-regexp-in-string "[[:cntrl:]]" " "
                                                (string-limit (substring text from) 160)))
               (margin (format "  %d " line)))
    (format "%s: %s: %s\n%s| %s\n%s| %s^\n%s"
            (if cell (ipynb-text--format-location file (nth 2 cell) (list (car cell) line column))
              (format "%s:%d:%d" file line column))
            severity message margin shown
            (make-string (length margin) ?\s)
            (make-string (string-width shown 0 (- column from 1)) ?\s)
            (mapconcat (lambda (detail) (format "  %s\n" detail)) details))))

(defun ipynb-batch--finding-json (file finding)
  "Return the line of JSON that tells a program of FINDING in FILE."
  (pcase-let (((cl-struct ipynb-batch--finding severity message details cell line column) finding))
    (cl-flet ((text (text)
                (ipynb-text--as-unicode text "\uFFFD")))
      (concat (ipynb-convert--json-text
               `( :severity ,(symbol-name severity) :message ,(text message)
                  :details ,(vconcat (mapcar #'text details))
                  :location ( :file ,(text file) :type ,(if cell "notebook_cell" "text")
                              ,@(and cell `(:cell ( :index ,(car cell)
                                                    :id ,(if (cadr cell) (text (cadr cell)) :null)
                                                    :type ,(symbol-name (nth 2 cell)))))
                              :line ,line :column ,column)))
              "\n"))))

(provide 'ipynb-batch-check)
;;; ipynb-batch-check.el ends here
