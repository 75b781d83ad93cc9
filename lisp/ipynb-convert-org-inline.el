;;; ipynb-convert-org-inline.el --- From a paragraph of Markdown to Org  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Emphasis and links are found by CommonMark's rules.  While a translation is
;; put together, the property `ipynb-role' tells its `text' from the signs that
;; `open' and `close' emphasis.  Last, Org's escape goes wherever Org would take
;; text for markup, or would not see emphasis that touches a word.

;;; Code:

(require 'org-entities)
(require 'ol)
(require 'url-util)
(require 'ipynb-convert-org-patch)

(defvar ipynb-convert--org-attachments nil
  "The attachments of the cell being translated, each as (NAME . FILE).")

(defvar ipynb-convert--org-references nil
  "The links that the cell being translated defines, each as (LABEL . TARGET).")

(defconst ipynb-convert--org-tag-regexp
  (rx "<" (or (seq (? "/") alpha (* (any alnum "-"))
                   (? (any " \t\n") (* (not (any "<>")))) (? "/"))
              (seq "!--" (*? anychar) "--"))
      ">")
  "Matches a tag or a comment of HTML.")

(defconst ipynb-convert--org-target-regexp
  (rx "(" (* (any " \t\n"))
      (or (seq "<" (group-n 1 (* (not (any "<>\n")))) ">")
          (group-n 1 (* (or (not (any " \t\n()\\")) (seq "\\" nonl)
                            (seq "(" (* (not (any " \t\n()"))) ")")))))
      (? (+ (any " \t\n")) (or (seq "\"" (* (not "\"")) "\"") (seq "'" (* (not "'")) "'")))
      (* (any " \t\n")) ")")
  "Matches the target of a link in Markdown, with its title.")

(defun ipynb-convert--org-role (role text)
  "Return TEXT, marked as having ROLE."
  (propertize text 'ipynb-role role))

(defun ipynb-convert--org-emphasis (sign text)
  "Return TEXT between two of the string SIGN."
  (concat (ipynb-convert--org-role 'open sign) text (ipynb-convert--org-role 'close sign)))

(defun ipynb-convert--org-label (label)
  "Return LABEL, of a link, in the form in which labels are compared."
  (downcase (string-clean-whitespace label)))

(defun ipynb-convert--org-unhex (text)
  "Return TEXT, a part of a URL, without its percent signs."
  (let ((plain (decode-coding-string (url-unhex-string (encode-coding-string text 'utf-8)) 'utf-8)))
    (if (string-match-p "[\0-\37\200-\377]" plain) text plain)))

(defun ipynb-convert--org-target (url)
  "Return the target in Org for URL, from Markdown."
  (setq url (replace-regexp-in-string "\\\\\\([[:punct:]]\\)" "\\1" url))
  (org-link-escape
   (cond ((when-let* (((string-prefix-p "attachment:" url))
                      (entry (or (assoc (substring url 11) ipynb-convert--org-attachments)
                                 (assoc (ipynb-convert--org-unhex (substring url 11))
                                        ipynb-convert--org-attachments))))
            (concat "file:" (cdr entry))))
         ;; To follow one of these would run it.
         ((string-match-p "\\`\\(?:elisp\\|e?shell\\):" (downcase url)) (concat "file:" url))
         ((string-match-p "\\`[[:alpha:]][[:alnum:]+.-]+:" url) url)
         ((string-prefix-p "#" url)
          (concat "*" (string-replace "-" " " (ipynb-convert--org-unhex (substring url 1)))))
         (t (concat "file:" (ipynb-convert--org-unhex url))))))

(defun ipynb-convert--org-link (url text image)
  "Return a link to URL that shows TEXT, or that is an IMAGE."
  (let ((target (ipynb-convert--org-target url)))
    (cond ((equal url "") text)
          ((or image (string-blank-p text)) (format "[[%s]]" target))
          ((string-match "\\`\\[\\[\\([^][]+\\)]]\\'" text)
           (format "[[%s][%s]]" target (match-string 1 text)))
          (t (concat "[[" target "]" (ipynb-convert--org-role 'inner "[")
                     (replace-regexp-in-string "]\\(]\\|\\'\\)" "]\u200b\\1" text)
                     (ipynb-convert--org-role 'inner "]") "]")))))

(defun ipynb-convert--org-formula (open text close)
  "Return the formula TEXT between OPEN and CLOSE.
An empty group keeps each line from being an item, a heading or a table."
  (concat open
          (replace-regexp-in-string "\n[ \t]*\\([-+*#:]\\(?: \\|$\\)\\||\\|#\\+\\|[0-9]+[.)] \\)"
                                    "\n{}\\1" text)
          close))

(defun ipynb-convert--org-entity (entity)
  "Return Org's text for ENTITY, which is HTML's."
  (if-let* ((text (if (string-match "&#\\([xX]\\)?\\(.*\\);" entity)
                      (let ((code (string-to-number (match-string 2 entity)
                                                    (if (match-beginning 1) 16 10))))
                        (and (or (<= 32 code #xd7ff) (<= #x10000 code #x10fffd)) (string code)))
                    (nth 6
                         (seq-find (lambda (known) (and (consp known) (equal (nth 3 known) entity)))
                                   org-entities)))))
      (ipynb-convert--org-role 'text text)
    (format "@@html:%s@@" entity)))

(defun ipynb-convert--org-atom ()
  "Move over Markdown at point that has no markup within it, and return it as Org.
Return nil if there is none."
  (cl-flet ((over (regexp) (and (looking-at regexp) (goto-char (match-end 0)))))
    (cond
     ((or (over "\\$\\$\\(\\(?:.\\|\n\\)+?\\)\\$\\$")
          (over "\\\\\\\\\\[\\(\\(?:.\\|\n\\)+?\\)\\\\\\\\]"))
      (ipynb-convert--org-formula "\\[" (match-string 1) "\\]"))
     ((or (and (looking-at "\\$\\(\\(?:[^$\\]\\|\\\\.\\|\\\\\n\\)+\\)\\$")
               (not (and (<= ?0 (char-after (1+ (point))) ?9)
                         (<= ?0 (or (char-after (match-end 0)) 0) ?9)))
               (goto-char (match-end 0)))
          (over "\\\\\\\\(\\(\\(?:.\\|\n\\)+?\\)\\\\\\\\)"))
      (ipynb-convert--org-formula "\\(" (match-string 1) "\\)"))
     ((over "\\\\begin{\\([[:alpha:]*]+\\)}\\(?:.\\|\n\\)*?\\\\end{\\1}")
      (ipynb-convert--org-formula "\\[" (match-string 0) "\\]"))
     ((over "\\(?:\\\\\\|  +\\)\n") "\\\\\n")
     ((over "\\\\\\([!-/:-@[-`{-~]\\)") (ipynb-convert--org-role 'text (match-string 1)))
     ((over "`+")
      (let ((start (point)) (fence (match-string 0)))
        (if (not (cl-loop while (re-search-forward "`+" nil t) thereis
                          (equal (match-string 0) fence)))
            (progn (goto-char start) fence)
          (let ((code (string-trim (string-replace "\n" " " (buffer-substring
                                                             start (match-beginning 0))))))
            (if (equal code "") " "
              (ipynb-convert--org-emphasis (if (string-search "~" code) "=" "~") code))))))
     ((over "<\\(?:https?\\|ftp\\|mailto\\):[^ \t\n<>]+>") (match-string 0))
     ((over "<\\([[:alnum:]._+-]+@[[:alnum:].-]+\\)>")
      (format "[[mailto:%s][%s]]" (match-string 1) (match-string 1)))
     ((over "https?://[^][ \t\n<>()*`]*[[:alnum:]/]") (match-string 0))
     ((over ipynb-convert--org-tag-regexp)
      (format "@@html:%s@@"
              (string-replace "@@" "@&#64;" (string-replace "\n" " " (match-string 0)))))
     ((over "&\\(?:[[:alpha:]][[:alnum:]]*\\|#[0-9]\\{1,7\\}\\|#[xX][[:xdigit:]]\\{1,6\\}\\);")
      (ipynb-convert--org-entity (match-string 0)))
     ((over "\\[\\^\\([[:alnum:]_-]+\\)]")
      (concat (and (= (match-beginning 0) (pos-bol)) ipynb-convert--org-escape)
              "[fn:" (match-string 1) "]")))))

;;;; Emphasis and links

(cl-defstruct (ipynb-convert--run (:constructor ipynb-convert--run-create) (:copier nil))
  "Signs that may open or close emphasis.  LEFT of their SIZE are not yet used."
  sign size left opens closes)

(defun ipynb-convert--org-run ()
  "Move over the run of signs at point, and return it."
  (cl-flet ((class (char)
              (pcase (aref (symbol-name (get-char-code-property (or char ?\s) 'general-category)) 0)
                ((or ?Z (guard (memq char '(?\n ?\t)))) 0)
                ((or ?P ?S) 1)
                (_ 2))))
    (let* ((sign (char-after))
           (before (class (char-before)))
           (size (skip-chars-forward (string sign)))
           (after (class (char-after)))
           (usable (pcase sign (?_ (< (+ before after) 4)) (?~ (= size 2)) (_ t))))
      (ipynb-convert--run-create :sign sign :size size :left size
                                 :opens (and usable (> after 0) (>= after before))
                                 :closes (and usable (> before 0) (>= before after))))))

(defun ipynb-convert--run-closes-p (closer opener)
  "Whether the run CLOSER ends the emphasis of the run OPENER."
  (and (eq (ipynb-convert--run-sign closer) (ipynb-convert--run-sign opener))
       (not (and (or (ipynb-convert--run-opens closer) (ipynb-convert--run-closes opener))
                 (zerop (% (+ (ipynb-convert--run-size closer) (ipynb-convert--run-size opener)) 3))
                 (/= (% (ipynb-convert--run-size closer) 3) 0)))))

(defun ipynb-convert--org-flatten (tokens)
  "Return TOKENS, which are strings and runs, as a string."
  (mapconcat (lambda (token)
               (if (stringp token) token
                 (ipynb-convert--org-role 'text (make-string (ipynb-convert--run-left token)
                                                             (ipynb-convert--run-sign token)))))
             tokens))

(defun ipynb-convert--org-emphasize (tokens)
  "Return TOKENS, which are strings and runs, as a string with Org's emphasis."
  (let (out openers)
    (dolist (token tokens)
      (while-let (((ipynb-convert--run-p token))
                  ((ipynb-convert--run-closes token))
                  ((> (ipynb-convert--run-left token) 0))
                  (found (cl-member token openers :test #'ipynb-convert--run-closes-p :key #'car)))
        (let* ((opener (caar found))
               (size (min 2 (ipynb-convert--run-left token) (ipynb-convert--run-left opener))))
          (cl-decf (ipynb-convert--run-left token) size)
          (setq openers
                (if (zerop (cl-decf (ipynb-convert--run-left opener) size)) (cdr found) found)
                out (cons (ipynb-convert--org-emphasis
                           (cond ((eq (ipynb-convert--run-sign token) ?~) "+") ((= size 2) "*")
                                 ("/"))
                           (ipynb-convert--org-flatten (nreverse (cl-ldiff out (car found)))))
                          (car found)))))
      (push token out)
      (when (and (ipynb-convert--run-p token) (ipynb-convert--run-opens token)
                 (> (ipynb-convert--run-left token) 0))
        (push out openers)))
    (ipynb-convert--org-flatten (nreverse out))))

(defun ipynb-convert--org-destination (start)
  "Move over the target of the link whose text is from START to point; return it."
  (let ((text (buffer-substring start (1- (point)))))
    (if (looking-at ipynb-convert--org-target-regexp)
        (progn (goto-char (match-end 0)) (match-string 1))
      (looking-at "\\(?:\\[\\([^][]+\\)?]\\)?")
      (let* ((end (match-end 0))
             (entry (assoc (ipynb-convert--org-label (or (match-string 1) text))
                           ipynb-convert--org-references)))
        (when entry (goto-char end) (cdr entry))))))

(defun ipynb-convert--org-tokens ()
  "Return the Markdown after point as strings of Org, and runs."
  (let (out brackets)
    (while (not (eobp))
      (cond ((when-let* ((atom (ipynb-convert--org-atom))) (push atom out)))
            ((memq (char-after) '(?* ?_ ?~)) (push (ipynb-convert--org-run) out))
            ((looking-at "!?\\[")
             (push (ipynb-convert--org-role 'text (match-string 0)) out)
             (push (cons (goto-char (match-end 0)) out) brackets))
            ((and brackets (eq (char-after) ?\]))
             (forward-char)
             (pcase-let* ((`(,start . ,opener) (pop brackets))
                          (url (ipynb-convert--org-destination start)))
               (setq out (if url
                             (cons (ipynb-convert--org-link
                                    url
                                    (ipynb-convert--org-emphasize (nreverse (cl-ldiff out opener)))
                                    (equal (car opener) "!["))
                                   (cdr opener))
                           (cons (ipynb-convert--org-role 'text "]") out)))))
            (t (looking-at "[[:alnum:]]+\\|.\\|\n")
               (push (ipynb-convert--org-role 'text (match-string 0)) out)
               (goto-char (match-end 0)))))
    (nreverse out)))

;;;; Escapes

(defconst ipynb-convert--org-markup-regexp
  (rx (or (seq (group-n 1 "[") (or "[" "fn:" "cite"))
          (seq (group-n 1 "{") "{{") (seq (group-n 1 "<") "<") (seq (group-n 1 "@") "@")
          (seq (group-n 1 "<") (or "%%(" (seq (+ alpha) ":")))
          (seq (group-n 1 "\\") (or (any "a-zA-Z([_") (seq "\\" (* blank) eol)))
          (seq (group-n 1 (any "_^")) "{")
          (seq (group-n 1 (or "src" "call")) "_" (+ (not (any " \t\n[{("))) (any "[{("))
          (seq (group-n 1 "$") (or "$" (seq (* (not "$")) (not (any " \t\n$")) "$")))
          (seq blank (group-n 1 ":") ":" (or blank eol))))
  "Matches what Org takes for markup, unless an escape follows group 1.")

(defconst ipynb-convert--org-element-regexp
  (rx bol (* blank)
      (group (or (seq (or (+ "*") (any "-+#:") (seq (+ digit) (any ".)"))) (or blank eol))
                 "|" "#+" "+-" "-----" "%%(" "CLOCK:" "SCHEDULED:" "DEADLINE:" "CLOSED:" "[@"
                 (seq ":" (+ (any word "_-")) ":" (* blank) eol))))
  "Matches the start of a line that would end a paragraph in Org.")

(defun ipynb-convert--org-escapes ()
  "Return the positions that need escapes in this buffer's translation."
  (let (places open)
    (cl-flet ((role (position) (and (>= position 1) (get-text-property position 'ipynb-role)))
              (starts-p (at) (memq (char-before at) '(nil ?\s ?\t ?\n ?- ?\( ?{ ?' ?\")))
              (ends-p (at) (seq-contains-p " \t\n-.,;:!?')}\"\\[" (or (char-after at) ?\s))))
      (goto-char (point-min))
      (while (re-search-forward "[*/_=~+]" nil t)
        (let ((at (1- (point))) (sign (char-before)))
          (pcase (role at)
            ('open (push sign open)
                   (unless (or (starts-p at) (memq (role (1- at)) '(open inner))) (push at places)))
            ('close (pop open)
                    (unless (or (ends-p (point)) (memq (role (point)) '(close inner)))
                      (push (point) places)))
            ('text
             (when (and (memq sign open) (ends-p (point))) (push at places))
             (when (and (or (starts-p at) (memq (role (1- at)) '(open close inner)))
                        (not (looking-at-p "[ \t\n]"))
                        (save-excursion
                          (cl-loop while (search-forward (string sign) nil t)
                                   thereis (and (> (point) (+ at 2))
                                                (not (memq (char-before (1- (point))) '(?\s ?\n)))
                                                (or (ends-p (point))
                                                    (not (eq (role (point)) 'text)))))))
               (push (point) places))))))
      (goto-char (point-min))
      (while (re-search-forward ipynb-convert--org-markup-regexp nil t)
        (when (eq (role (1- (goto-char (match-end 1)))) 'text) (push (point) places)))
      (goto-char (point-min))
      (while (re-search-forward ipynb-convert--org-element-regexp nil t)
        (when (role (match-beginning 1)) (push (match-beginning 1) places))))
    (sort (delete-dups places) #'>)))

(defun ipynb-convert--org-inline (markdown)
  "Return MARKDOWN, the text of a paragraph, as Org."
  (with-temp-buffer
    (save-excursion (insert markdown))
    (let* ((case-fold-search nil)
           (text (ipynb-convert--org-emphasize (ipynb-convert--org-tokens))))
      (erase-buffer)
      (insert text)
      (dolist (place (ipynb-convert--org-escapes))
        (goto-char place)
        (if (not (and (eq (char-before) ?$) (eq (get-text-property (1- place) 'ipynb-role) 'text)))
            (insert ipynb-convert--org-escape)
          (delete-char -1)
          (insert "\\dollar{}")))
      (buffer-substring-no-properties (point-min) (point-max)))))

(provide 'ipynb-convert-org-inline)
;;; ipynb-convert-org-inline.el ends here
