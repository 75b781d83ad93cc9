;;; ipynb-batch-schema.el --- The rules of the notebook format  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The rules of nbformat's schemas for formats 3 and 4, as data, and the walk
;; that applies them to a file's JSON.  A rule is one of these:
;;
;;   a kind                 string, text, boolean, count, object, array, tags...
;;   (each KIND RULE)       an object or array whose items all obey RULE
;;   (fields OPEN FIELD...) an object; FIELD is (KEY RULE [REQUIRED])
;;   (by KEY OTHER (NAME . RULE)...)
;;                          an object whose KEY chooses its rule

;;; Code:

(require 'ipynb-module)

(cl-defstruct (ipynb-batch--node (:type vector) (:constructor nil) (:copier nil))
  "A JSON value.  KIND is `object', `array', `string' or `scalar'.
VALUE is a list of nodes, or a Lisp value; that of a long string is nil."
  position key kind value)

(defun ipynb-batch--node-get (node key)
  "Return the member KEY of NODE, or nil."
  (and node (eq (ipynb-batch--node-kind node) 'object)
       (cl-find key (ipynb-batch--node-value node) :key #'ipynb-batch--node-key :test #'equal
                :from-end t)))

(defun ipynb-batch--node-atom (node)
  "Return the value of NODE, which may be nil, unless it is a container."
  (and node (memq (ipynb-batch--node-kind node) '(string scalar)) (ipynb-batch--node-value node)))

;;;; The rules

(defun ipynb-batch--format-4-rule (minor)
  "Return the rule for a notebook of format 4.MINOR."
  (let* ((later (> minor 5))
         (labels '(("name" name) ("tags" tags)))
         (common `(,@labels ,@(and (>= minor 3) '(("jupyter" object)))))
         (bundle (if later 'object 'bundle))
         (attachments `("attachments" (each object ,bundle))))
    (cl-flet ((cell (metadata &rest fields)
                `(fields ,later ("cell_type" string t) ("source" text t)
                         ("metadata" (fields t ,@common ,@metadata) t)
                         ,@(and (>= minor 5) '(("id" id t))) ,@fields))
              (output (&rest fields) `(fields ,later ("output_type" string t) ,@fields)))
      `(fields
        ,later ("nbformat" natnum t) ("nbformat_minor" natnum t)
        ("metadata"
         (fields t ("kernelspec" (fields t ("name" string t) ("display_name" string t)))
                 ("language_info" (fields t ("name" string t) ("codemirror_mode" string-or-object)
                                          ("file_extension" string) ("mimetype" string)
                                          ("pygments_lexer" string)))
                 ("orig_nbformat" positive)
                 ,@(and (>= minor 2) '(("title" string) ("authors" array))))
         t)
        ("cells"
         (each array
               (by "cell_type" ,(and later `(fields t ("metadata" (fields t ,@labels) t)))
                   ("markdown" . ,(cell nil attachments))
                   ("raw" . ,(cell '(("format" string)) attachments))
                   ("code"
                    . ,(cell `(("collapsed" boolean) ("scrolled" scrolled)
                               ,@(and (>= minor 4) '(("execution" (each object string)))))
                             '("execution_count" count t)
                             `("outputs"
                               (each array
                                     (by "output_type" ,(and later 'object)
                                         ("stream" . ,(output '("name" string t) '("text" text t)))
                                         ("error" . ,(output '("ename" string t)
                                                             '("evalue" string t)
                                                             '("traceback" (each array string) t)))
                                         ("display_data"
                                          . ,(output `("data" ,bundle t) '("metadata" object t)))
                                         ("execute_result"
                                          . ,(output `("data" ,bundle t) '("metadata" object t)
                                                     '("execution_count" count t)))))
                               t)))))
         t)))))

(defun ipynb-batch--format-3-rule ()
  "Return the rule for a notebook of format 3."
  (let* ((prose '(fields nil ("cell_type" string t) ("source" text t)
                         ("metadata" (fields t ("name" name) ("tags" tags)))))
         (display `(fields mime ("output_type" string t) ("metadata" object)
                           ,@(mapcar (lambda (key) (list key 'text))
                                     '("text" "latex" "png" "jpeg" "svg" "html" "javascript"
                                       "json" "pdf"))))
         (output `(by "output_type" nil
                      ("display_data" . ,display)
                      ("pyout" ,@display ("prompt_number" natnum t))
                      ("stream" fields nil ("output_type" string t) ("stream" string t)
                       ("text" text t))
                      ("pyerr" fields nil ("output_type" string t) ("ename" string t)
                       ("evalue" string t) ("traceback" (each array string) t))))
         (cell `(by "cell_type" nil ("markdown" . ,prose) ("html" . ,prose) ("raw" . ,prose)
                    ("heading" ,@prose ("level" positive t))
                    ("code" fields nil ("cell_type" string t) ("language" string t) ("input" text t)
                     ("collapsed" boolean) ("metadata" object) ("prompt_number" count)
                     ("outputs" (each array ,output) t)))))
    `(fields nil ("nbformat" natnum t) ("nbformat_minor" natnum t)
             ("orig_nbformat" positive) ("orig_nbformat_minor" natnum)
             ("metadata" (fields t ("signature" string)
                                 ("kernel_info" (fields t ("name" string t) ("language" string t))))
              t)
             ("worksheets"
              (each array (fields nil ("metadata" object) ("cells" (each array ,cell) t)))
              t))))

(defun ipynb-batch--unmet-kind (node kind)
  "Return what NODE would be if it were of KIND, or nil if it is."
  (let* ((is (ipynb-batch--node-kind node))
         (value (ipynb-batch--node-value node))
         (strings (and (eq is 'array)
                       (seq-every-p (lambda (item) (eq (ipynb-batch--node-kind item) 'string))
                                    value))))
    (cl-flet ((need (met wanted) (and (not met) wanted)))
      (pcase-exhaustive kind
        ('string (need (eq is 'string) "a string"))
        ('object (need (eq is 'object) "an object"))
        ('array (need (eq is 'array) "a list"))
        ('string-or-object (need (memq is '(string object)) "a string or an object"))
        ('text (need (or (eq is 'string) strings) "a string or a list of strings"))
        ('boolean (need (memq value '(t :false)) "true or false"))
        ('scrolled (need (member value '(t :false "auto")) "true, false or \"auto\""))
        ('natnum (need (natnump value) "a whole number"))
        ('positive (need (and (natnump value) (> value 0)) "a whole number above 0"))
        ('count
         (need (or (natnump value) (and (eq is 'scalar) (not value))) "a whole number or null"))
        ('name (need (and (eq is 'string) (string-match-p "\\`.+\n?\\'" (or value "long")))
                     "one line of text"))
        ('id (need (and (stringp value) (string-match-p "\\`[A-Za-z0-9_-]\\{1,64\\}\\'" value))
                   "1 to 64 letters, digits, - or _"))
        ('tags (let ((tags (and strings (seq-keep #'ipynb-batch--node-value value))))
                 (need (and strings (equal tags (seq-uniq tags))
                            (seq-every-p (apply-partially #'string-match-p "\\`[^,]+\\'") tags))
                       "a list of different strings without commas")))))))

;;;; Applying them

(defun ipynb-batch--node-faults (node rule path)
  "Return the ways in which NODE breaks RULE, each as (POSITION MESSAGE PATH).
PATH is the list of keys and indices that lead to NODE, last first."
  (cl-flet ((fault (at format &rest arguments)
              (list (list (ipynb-batch--node-position at) (apply #'format format arguments) path)))
            (below (item rule &optional index)
              (ipynb-batch--node-faults item rule
                                        (cons (or (ipynb-batch--node-key item) index) path))))
    (let ((name (cond ((not path) "The notebook")
                      ((stringp (car path)) (format "%S" (car path)))
                      (t (format "An item of %S" (cadr path)))))
          (wanted (ipynb-batch--unmet-kind node (pcase rule
                                                  (`(each ,kind ,_) kind)
                                                  ((or 'bundle (pred consp)) 'object)
                                                  (_ rule))))
          (items (ipynb-batch--node-value node)))
      (pcase rule
        ((guard wanted) (fault node "%s must be %s" name wanted))
        ('bundle (mapcan (lambda (item)
                           (unless (string-match-p "\\`application/\\(?:.*\\+\\)?json\\'"
                                                   (ipynb-batch--node-key item))
                             (below item 'text)))
                         items))
        (`(each ,_ ,inner)
         (cl-loop for item in items for index from 0 nconc (below item inner index)))
        (`(by ,key ,other . ,choices)
         (let* ((choice (ipynb-batch--node-get node key))
                (inner (or (cdr (assoc (ipynb-batch--node-atom choice) choices)) other)))
           (cond ((not choice) (fault node "The required key %S is missing" key))
                 (inner (ipynb-batch--node-faults node inner path))
                 (t (fault choice "%S must be one of %s" key (mapconcat #'car choices ", "))))))
        (`(fields ,open . ,fields)
         (nconc (cl-loop for (key inner required) in fields
                         for item = (ipynb-batch--node-get node key)
                         nconc (cond (item (below item inner))
                                     (required (fault node "The required key %S is missing" key))))
                (cl-loop for item in items for key = (ipynb-batch--node-key item)
                         nconc (cond ((or (eq open t) (assoc key fields)) nil)
                                     ((and (eq open 'mime) (string-search "/" key))
                                      (below item 'text))
                                     (t (fault item "The key %S is not allowed here" key))))))))))

(defun ipynb-batch--schema-faults (json)
  "Return the faults, as from `ipynb-batch--node-faults', of a notebook's JSON."
  (let* ((root (ipynb-module--json-outline json 8))
         (major (ipynb-batch--node-get root "nbformat"))
         (minor (ipynb-batch--node-atom (ipynb-batch--node-get root "nbformat_minor")))
         (version (ipynb-batch--node-atom major)))
    (sort (if (and (integerp version) (not (memq version '(3 4))))
              `((,(ipynb-batch--node-position major)
                 ,(format "There is no schema for format %d" version)
                 ("nbformat")))
            (ipynb-batch--node-faults root (if (eql version 3)
                                               (ipynb-batch--format-3-rule)
                                             (ipynb-batch--format-4-rule (if (natnump minor) minor
                                                                           0)))
                                      nil))
          :key #'car)))

(provide 'ipynb-batch-schema)
;;; ipynb-batch-schema.el ends here
