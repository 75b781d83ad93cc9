;;; ipynb-media-markdown.el --- Reading Markdown  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; This finds the markup in Markdown, for cells and for outputs, as the spans of
;; ipynb-media-span.el.  As in JupyterLab, formulas are set aside first.  Then the
;; blocks are found, line by line, and last what is within each, since a link may
;; refer to a later line.  The time that it takes is linear in the text.
;;
;; It reads the forms that notebooks commonly use, not all of CommonMark.
;; What it does not know stays as it was typed.

;;; Code:

(require 'ipynb-lang)
(require 'ipynb-media-delimiter)
(require 'ipynb-media-inline)
(require 'ipynb-media-preamble)
(require 'ipynb-media-scene)
(require 'ipynb-media-span)
(require 'ipynb-media-table)
(require 'ipynb-media-tag)

(autoload 'ipynb-media--diagram "ipynb-media-diagram")

;;;; Tables

(defun ipynb-media--row-cells ()
  "Return the bounds of each cell from point to the end of this line of a table."
  (let ((end (save-excursion (end-of-line) (skip-chars-backward " \t") (point))))
    (skip-chars-forward " \t")
    (when (eq (char-after) ?|) (forward-char))
    (cl-loop while (< (point) end)
             collect (let ((start (progn (skip-chars-forward " \t" end) (point))))
                       (while (and (skip-chars-forward "^|\\\\" end) (< (point) end)
                                   (eq (char-after) ?\\))
                         (goto-char (min end (+ (point) 2))))
                       (prog1 (cons start
                                    (save-excursion (skip-chars-backward " \t" start) (point)))
                         (when (< (point) end) (forward-char)))))))

(defun ipynb-media--cell-text (bounds)
  "Return as it reads the text of the cell of a table that has BOUNDS."
  (cl-letf (((ipynb-media--reading-spans ipynb-media--reading) nil)
            ((ipynb-media--reading-elements ipynb-media--reading) nil)
            ((ipynb-media--reading-cell ipynb-media--reading) t))
    (pcase-let ((`(,start . ,end) (or bounds '(1 . 1))))
      (save-restriction
        (narrow-to-region start end)
        (ipynb-media--read-inline start end)
        (ipynb-media--close-elements nil end end)
        (string-replace "\n" " " (ipynb-media--spans-text
                                  (ipynb-media--typed start end) start
                                  (ipynb-media--finished-spans
                                   (ipynb-media--reading-spans ipynb-media--reading)
                                   start end)))))))

(defun ipynb-media--show-table (start end aligns rows)
  "Show from START to END the table with ALIGNS and ROWS, the first its heading."
  (if (or (ipynb-media--reading-source ipynb-media--reading)
          (< start (ipynb-media--reading-done ipynb-media--reading)))
      (dolist (row rows)
        (dolist (bounds row) (ipynb-media--read-inline (car bounds) (cdr bounds))))
    (let* ((texts (mapcar (lambda (row)
                            (mapcar (lambda (align)
                                      (list (ipynb-media--cell-text (pop row)) align 1))
                                    aligns))
                          rows))
           (margin (progn (goto-char start) (buffer-substring (pos-bol) start))))
      (pcase-dolist (`(,text) (car texts))
        (add-face-text-property 0 (length text) 'ipynb-table-head t text))
      (ipynb-media--replace-by-lines
       (- start (length margin)) end
       (mapcar (apply-partially #'concat (make-string (length margin) ?\s))
               (ipynb-media--table-lines (list (car texts)) (cdr texts)))))))

(defun ipynb-media--read-table ()
  "If a table starts at point, pass it, and return a function that shows it."
  (when-let* ((start (point))
              ((save-excursion (and (search-forward "|" (pos-eol) t) (zerop (forward-line))
                                    (progn (skip-chars-forward "-:|> \t") (eolp)))))
              (rows (list (save-excursion (ipynb-media--row-cells))))
              (next (lambda () (forward-line) (skip-chars-forward " \t>") (ipynb-media--row-cells)))
              (aligns (mapcar (lambda (bounds)
                                (pcase (buffer-substring (car bounds) (cdr bounds))
                                  ((rx bos (? ":") (+ "-") eos) 'left)
                                  ((rx bos ":" (+ "-") ":" eos) 'center)
                                  ((rx bos (+ "-") ":" eos) 'right)))
                              (save-excursion (funcall next))))
              ((and (length= aligns (length (car rows))) (not (memq nil aligns)))))
    (funcall next)
    (while (save-excursion (and (zerop (forward-line)) (bolp) (search-forward "|" (pos-eol) t)))
      (push (funcall next) rows))
    (apply-partially #'ipynb-media--show-table start (pos-eol) aligns (nreverse rows))))

;;;; Other blocks

(defun ipynb-media--line-start ()
  "Return the start of the rest of this line, enough to tell a fence."
  (buffer-substring-no-properties (point) (min (pos-eol) (+ (point) 1000))))

(defun ipynb-media--read-fence (quoted)
  "Read the fenced block that opens at point, which may be QUOTED."
  (let* ((start (point))
         (from (pos-bol 2))
         (mermaid (looking-at-p "[`~]+ *mermaid *$"))
         (fence (ipynb-lang--fence-after nil (ipynb-media--line-start))))
    (while (and fence (< (pos-eol) (point-max))
                (or (not quoted) (save-excursion (forward-line) (looking-at-p " *>"))))
      (forward-line)
      (when quoted (ipynb-media--read-quotes))
      (setq fence (ipynb-lang--fence-after fence (ipynb-media--line-start))))
    (pcase-let ((`(,picture . ,remark)
                 (and mermaid (not fence) (not (ipynb-media--reading-source ipynb-media--reading))
                      (ipynb-media--diagram (buffer-substring-no-properties from (pos-bol))
                                            (cl-incf (ipynb-media--reading-diagrams
                                                      ipynb-media--reading))
                                            (ipynb-media--reading-scene ipynb-media--reading)))))
      (if picture
          (ipynb-media--span start (pos-eol) 'replace picture)
        (ipynb-media--span start (save-excursion (goto-char start) (pos-eol)) 'replace "")
        (ipynb-media--span from (pos-bol (if fence 2 1)) 'face
                           '(:inherit ipynb-literal :extend t))
        (unless fence (ipynb-media--span (point) (pos-eol) 'replace (or remark "")))))))

(defun ipynb-media--read-quotes (&optional boxed)
  "Read the marks of quotation at point, and return how many there are.
The first is that of a box if the line is BOXED."
  (cl-loop while (looking-at " \\{0,8\\}\\(> ?\\)")
           count t into count
           do (goto-char (match-end 0))
           (ipynb-media--span (match-beginning 1) (point) 'replace
                              (if (and boxed (= count 1)) "" (propertize "│ " 'face 'shadow)))
           (subst-char-in-region (match-beginning 1) (point) ?> ?\s)
           finally return count))

(defun ipynb-media--read-alert ()
  "If one of GitHub's alerts starts on this line, read its title; return its end."
  (when (looking-at (rx (** 0 3 " ") ">" (* " ") "[!"
                        (group (or "note" "tip" "important" "warning" "caution")) "]" (* " ") eol))
    (let* ((kind (downcase (match-string-no-properties 1)))
           (end (save-excursion (while (and (zerop (forward-line)) (looking-at-p " *>"))) (point))))
      (ipynb-media--span (point) (pos-eol) 'replace
                         (propertize (capitalize kind)
                                     'face (list 'bold (ipynb-media--box-face kind))))
      (cons end (apply-partially #'ipynb-media--box-span (point) end kind)))))

(defun ipynb-media--read-reference ()
  "If the rest of this line defines a reference, read it, and return non-nil."
  (when-let* ((start (point))
              ((looking-at "\\[\\([^][^\n][^][\n]\\{0,998\\}\\)]:"))
              (end (match-end 0))
              (label (ipynb-media--label (match-beginning 1) (match-end 1))))
    (goto-char end)
    (let ((target (ipynb-media--read-target (pos-eol 2))))
      (if (or (string-empty-p target) (not (looking-at-p "[ \t]*$")))
          (ignore (goto-char start))
        (with-memoization (gethash label (ipynb-media--reading-references ipynb-media--reading))
          target)
        (ipynb-media--span start (pos-eol) 'hide nil)
        t))))

(defun ipynb-media--read-heading ()
  "If a heading starts at point, hide its marks; return a function that reads it."
  (when (looking-at "\\(#\\{1,6\\}\\)\\(?:[ \t]+\\|$\\)")
    (let* ((start (point))
           (level (- (match-end 1) start))
           (from (match-end 0))
           (to (progn (end-of-line)
                      (skip-chars-backward " \t" from)
                      (let ((end (point)))
                        (skip-chars-backward "#" from)
                        (if (zerop (skip-chars-backward " \t" from)) end (point))))))
      (ipynb-media--span start from 'replace "")
      (ipynb-media--span to (pos-eol) 'replace "")
      (lambda ()
        (ipynb-media--read-inline from to)
        (ipynb-media--span start from 'face
                           `(:inherit ipynb-heading :height ,(ipynb-media--heading-scale level)))
        (ipynb-media--heading-span from to level)))))

(defconst ipynb-media--rule-regexp "\\([-*_]\\)\\(?:[ \t]*\\1\\)\\{2,300\\}[ \t]*$"
  "Matches a horizontal rule.")

(defun ipynb-media--read-item ()
  "If an item of a list starts at point, read its mark, and return non-nil."
  (when (and (not (looking-at-p ipynb-media--rule-regexp))
             (looking-at "\\(?:\\([-*+]\\)\\|[0-9]\\{1,9\\}[.)]\\)\\(?: \\[\\([ xX]\\)]\\)?[ \t]"))
    (goto-char (match-end 0))
    (when (or (match-beginning 1) (match-beginning 2))
      (let ((start (or (match-beginning 1) (1- (match-beginning 2)))))
        (ipynb-media--span start (1- (point)) 'replace
                           (pcase (match-string 2) ('nil "•") (" " "☐") (_ "☑")))
        (subst-char-in-region start (point) ?* ?-)))
    t))

(defun ipynb-media--read-blocks ()
  "Read the blocks of the buffer; return the functions that read within them."
  (let ((depth 0) items paragraph box later)
    (cl-flet ((finish (&optional next)
                (when paragraph
                  (push (apply-partially #'ipynb-media--read-inline (car paragraph) (cdr paragraph))
                        later))
                (setq paragraph nil)
                (when (functionp next) (push next later))
                t))
      (goto-char (point-min))
      (while (not (eobp))
        (if (and (not box) (setq box (ipynb-media--read-alert)))
            (finish)
          (let* ((start (point))
                 (quotes (ipynb-media--read-quotes box))
                 (base (current-column))
                 (column (progn (skip-chars-forward " \t") (- (current-column) base)))
                 found)
            (when (> quotes depth) (finish))
            (setq depth quotes)
            (unless (or (eolp) paragraph)
              (while (and items (< column (car items))) (pop items)))
            (cond
             ((eolp) (finish))
             ((and (not paragraph) (>= column (+ 4 (or (car items) 0)))
                   (not (eq (char-after) ?<)))
              (ipynb-media--span (point) (pos-eol) 'face 'ipynb-literal))
             ((and paragraph (not items) (looking-at-p "\\(?:=+\\|--+\\)[ \t]*$")
                   (not (eq (char-after (car paragraph)) ?<)))
              (ipynb-media--span (cdr paragraph) (pos-eol) 'replace "")
              (finish (apply-partially #'ipynb-media--heading-span (car paragraph) (cdr paragraph)
                                       (if (eq (char-after) ?=) 1 2))))
             ((looking-at-p ipynb-media--rule-regexp)
              (finish)
              (ipynb-media--span (point) (pos-eol) 'replace (ipynb-media--horizontal-rule)))
             ((and (not paragraph) (ipynb-media--read-reference)))
             (t (when (ipynb-media--read-item)
                  (finish)
                  (while (and items (< column (car items))) (pop items))
                  (push (min (+ column 4) (- (current-column) base)) items)
                  (skip-chars-forward " \t"))
                (when (and (> (point) start) (not box))
                  (ipynb-media--span start (pos-eol) 'indent
                                     (concat (propertize (string-join (make-list quotes "│ "))
                                                         'face 'shadow)
                                             (make-string (- (current-column) base) ?\s))))
                (cond ((ipynb-lang--fence-after nil (ipynb-media--line-start))
                       (finish)
                       (ipynb-media--read-fence (> quotes 0)))
                      ((setq found (or (ipynb-media--read-heading) (ipynb-media--read-table)))
                       (finish found))
                      (t (setq paragraph (cons (or (car paragraph) (point)) (pos-eol)))))))))
        (forward-line)
        (when (and box (>= (point) (car box)))
          (finish (cdr box))
          (setq box nil)))
      (finish))
    (nreverse later)))

;;;; Whole texts

(defun ipynb-media--markdown-reading (scene source &optional folds diagrams)
  "Read the buffer's Markdown for SCENE, and return the `ipynb-media--reading'.
SOURCE leaves formulas, pictures and tables as typed.  The buffer is spoilt.
FOLDS and DIAGRAMS count those that come before this text."
  (let ((ipynb-media--reading
         (ipynb-media--reading-create
          :scene scene :source source :folds (or folds 0) :diagrams (or diagrams 0)
          :typed (buffer-substring-no-properties (point-min) (point-max))))
        (formulas (ipynb-media--find-formulas t))
        (case-fold-search t))
    (dolist (formula (if source formulas (ipynb-media--give-macros formulas scene)))
      (puthash (ipynb-media--formula-start formula) formula
               (ipynb-media--reading-formulas ipynb-media--reading))
      (ipynb-media--mask (ipynb-media--formula-start formula) (ipynb-media--formula-end formula) 1))
    (mapc #'funcall (ipynb-media--read-blocks))
    (ipynb-media--close-elements nil (point-max) (point-max))
    (cl-callf ipynb-media--finished-spans (ipynb-media--reading-spans ipynb-media--reading)
      (point-min) (point-max))
    ipynb-media--reading))

(defun ipynb-media--read-markdown (scene &optional source folds diagrams)
  "Return the spans of the buffer's Markdown, which this spoils, for SCENE.
SOURCE leaves formulas, pictures and tables as they were typed.  FOLDS and
DIAGRAMS count those that come before this text."
  (ipynb-media--reading-spans (ipynb-media--markdown-reading scene source folds diagrams)))

(defun ipynb-media--markdown (text &optional scene)
  "Return the Markdown TEXT as it reads in SCENE."
  (let ((scene (or scene (ipynb-media--scene-create)))
        (text (string-replace "\r\n" "\n" (substring-no-properties text))))
    (ipynb-media--spans-text text 1 (with-temp-buffer
                                      (insert text)
                                      (ipynb-media--read-markdown scene)))))

(provide 'ipynb-media-markdown)
;;; ipynb-media-markdown.el ends here
