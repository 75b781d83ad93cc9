;;; ipynb-media-inline.el --- Markdown within a paragraph  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Code, emphasis, links and images, by CommonMark's rules, in one pass.  What may
;; open emphasis or a link waits on a short stack for its closer, so no text is
;; searched twice.

;;; Code:

(require 'ipynb-media-delimiter)
(require 'ipynb-media-math)
(require 'ipynb-media-span)
(require 'ipynb-media-tag)

(defconst ipynb-media--inline-regexp
  (rx (or (group-n 1 "\1") (group-n 2 "\\" (or "\\$" (any "!-/:-@[-`{-~\n"))) (group-n 3 (+ "`"))
          (group-n 4 (? "!") "[") (group-n 5 "]") (group-n 6 "<" (any alpha "/!"))
          (group-n 7 (or (+ "*") (+ "_") (+ "~")))
          (group-n 8 (regexp ipynb-media--entity-regexp))
          (group-n 9 bow (or (seq "http" (? "s") "://") "www.") alnum)))
  "Matches the start of any markup within a paragraph.")

(defvar ipynb-media--openers nil
  "What awaits its closer, innermost first, as (CHARACTER START END CLOSES).")

(defun ipynb-media--push-opener (&rest opener)
  "Put OPENER on the stack, and forget the oldest if that is deep."
  (push opener ipynb-media--openers)
  (ntake 40 ipynb-media--openers))

(defun ipynb-media--read-formula (start)
  "Read the formula that is masked at START, if one is."
  (when-let* ((formula (gethash start (ipynb-media--reading-formulas ipynb-media--reading))))
    (goto-char (ipynb-media--formula-end formula))
    (unless (ipynb-media--reading-source ipynb-media--reading)
      (let ((scene (ipynb-media--reading-scene ipynb-media--reading))
            (cell (ipynb-media--reading-cell ipynb-media--reading)))
        (if (ipynb-media--definitions-only-p formula)
            (ipynb-media--span start (point) 'hide nil)
          (ipynb-media--span start (point) 'replace
                             (lambda (scale)
                               (let ((ipynb-media--formula-scale scale))
                                 (ipynb-media--show-formula formula scene cell)))))))))

(defun ipynb-media--read-code (start limit)
  "Read the code that the backticks from START to point may open, before LIMIT."
  (let ((from (point)))
    (when (ipynb-media--find-closer (format "[^`]\\(`\\{%d\\}\\)\\(?:[^`]\\|\\'\\)"
                                            (min 1000 (- from start)))
                                    (min (point-max) (1+ limit)))
      (let* ((to (match-beginning 1))
             (end (match-end 1))
             (pad (if (and (> (- to from) 2) (eq (char-after from) ?\s) (eq (char-before to) ?\s))
                      1 0)))
        (ipynb-media--enclose start (+ from pad) (- to pad) end 'ipynb-literal)
        (goto-char from)
        (while (and (ipynb-media--reading-cell ipynb-media--reading) (search-forward "\\|" to t))
          (ipynb-media--span (match-beginning 0) (1- (point)) 'replace ""))
        (goto-char end)))))

;;;; Emphasis

(defun ipynb-media--flank (character)
  "Return 0 if CHARACTER is a space or nil, 1 if it is punctuation, or else 2."
  (pcase (and character (not (memq character '(?\n ?\t)))
              (aref (symbol-name (get-char-code-property character 'general-category)) 0))
    ((or 'nil ?Z) 0)
    ((or ?P ?S) 1)
    (_ (if (eq character ?\1) 1 2))))

(defun ipynb-media--emphasis-opener (mark length opens)
  "Return the stack from the opener for a run of MARK of LENGTH, which OPENS too."
  (seq-drop-while (pcase-lambda (`(,character ,start ,end ,closes))
                    (not (and (eq character mark)
                              (cond ((eq mark ?~) (= length (- end start)))
                                    ((or opens closes) (or (/= (% (+ length (- end start)) 3) 0)
                                                           (zerop (% length 3))))
                                    (t t)))))
                  ipynb-media--openers))

(defun ipynb-media--read-emphasis (start)
  "Read the run of stars, underscores or tildes from START to point."
  (let* ((mark (char-before))
         (before (ipynb-media--flank (char-before start)))
         (after (ipynb-media--flank (char-after)))
         (word (and (eq mark ?_) (= before after 2)))
         (opens (and (> after 0) (>= after before) (not word)))
         (closes (and (> before 0) (>= before after) (not word))))
    ;; One tilde is more often "about" than a deletion.
    (when (or (not (eq mark ?~)) (= (- (point) start) 2))
      (while-let (((and closes (< start (point))))
                  (stack (ipynb-media--emphasis-opener mark (- (point) start) opens)))
        (pcase-let* ((`(,_ ,first ,from) (car stack))
                     (count (min 2 (- from first) (- (point) start))))
          (ipynb-media--enclose (- from count) from start (+ start count)
                                (cond ((eq mark ?~) '(:strike-through t))
                                      ((= count 2) 'bold)
                                      (t 'italic)))
          (cl-incf start count)
          (setq ipynb-media--openers
                (if (= (cl-decf (nth 2 (car stack)) count) first) (cdr stack) stack))))
      (when (and opens (< start (point))) (ipynb-media--push-opener mark start (point) closes)))))

;;;; Links

(defun ipynb-media--unescape (text)
  "Return TEXT, the target of a link, without its escapes and entities."
  (ipynb-media--without-entities (replace-regexp-in-string "\\\\\\([[:punct:]]\\)" "\\1" text t)))

(defun ipynb-media--pass-address (stops limit)
  "Move up to LIMIT, one of the characters STOPS or an unmatched parenthesis."
  (let ((depth 0))
    (while (and (skip-chars-forward (concat "^()\\\\" stops) limit) (< (point) limit)
                (pcase (char-after)
                  (?\( (< (cl-incf depth) 5))
                  (?\) (>= (cl-decf depth) 0))
                  (?\\ (when (< (1+ (point)) limit) (forward-char)) t)))
      (forward-char))))

(defun ipynb-media--read-target (limit)
  "Read the target of a link and any title, before LIMIT; return the target."
  (skip-chars-forward " \t\n" limit)
  (let* ((start (point))
         (angles (eq (char-after) ?<))
         (end (progn (if (not angles)
                         (ipynb-media--pass-address " \t\n" limit)
                       (forward-char)
                       (skip-chars-forward "^<>\n" limit))
                     (point))))
    (when (and angles (eq (char-after) ?>)) (forward-char))
    (let ((after (point)))
      (skip-chars-forward " \t\n" limit)
      (unless (when-let* ((closer (alist-get (char-after) '((?\" . "\"") (?\' . "'") (?\( . ")"))))
                          ((< after (point) limit)))
                (forward-char)
                (ipynb-media--find-closer closer limit))
        (goto-char after)))
    (ipynb-media--unescape (ipynb-media--typed (if angles (1+ start) start) end))))

(defun ipynb-media--label (start end)
  "Return the label of a reference from START to END, as those are compared."
  (and (< (- end start) 1000) (downcase (string-clean-whitespace (ipynb-media--typed start end)))))

(defun ipynb-media--link-target (from to limit)
  "Read what follows the bracketed text FROM up to TO, and return its target.
Stay before LIMIT.  Return nil if it is no link."
  (or (when (and (< (point) limit) (eq (char-after) ?\())
        (forward-char)
        (let ((target (ipynb-media--read-target limit)))
          (skip-chars-forward " \t\n" limit)
          (and (< (point) limit) (eq (char-after) ?\)) (progn (forward-char) target))))
      (progn (goto-char (1+ to))
             (when (and (looking-at "\\[\\([^][]\\{0,999\\}\\)]") (<= (match-end 0) limit))
               (goto-char (match-end 0))
               (when (< (match-beginning 1) (match-end 1))
                 (setq from (match-beginning 1) to (match-end 1))))
             (gethash (ipynb-media--label from to)
                      (ipynb-media--reading-references ipynb-media--reading)))))

(defun ipynb-media--read-link (to limit)
  "Read the link or image whose text may end with the bracket at TO, before LIMIT."
  (when-let* ((stack (cl-member ?\[ ipynb-media--openers :key #'car)))
    (pcase-let* ((`(,_ ,start ,from) (car stack))
                 (target (ipynb-media--link-target from to limit)))
      (setq ipynb-media--openers (if target (cdr stack) (remq (car stack) ipynb-media--openers)))
      (cond ((not target) (goto-char (1+ to)))
            ((eq (char-after start) ?!)
             (ipynb-media--picture-span start target (ipynb-media--typed from to)))
            (t (ipynb-media--span start from 'replace "")
               (ipynb-media--link-span from to target)
               (ipynb-media--span to (point) 'replace ""))))))

(defun ipynb-media--read-address (start limit)
  "Read the bare web address at START, which ends before LIMIT."
  (ipynb-media--pass-address " \t\n<>\"]\1" limit)
  (skip-chars-backward ".,;:!?*_~'" (1+ start))
  (let ((address (ipynb-media--typed start (point))))
    (ipynb-media--link-span start (point)
                            (concat (and (string-prefix-p "www." address t) "http://") address))))

(defun ipynb-media--read-angles (start limit)
  "Read the address in angle brackets, or the HTML, at START and before LIMIT."
  (goto-char start)
  (if (not (looking-at (rx "<" (or (seq (** 2 32 (any alnum "+.-")) ":")
                                   (group (** 1 64 (any alnum "+._-")) "@"))
                           (** 1 2000 (not (any " \t\n<>"))) ">")))
      (ipynb-media--read-tag start limit)
    (let ((mail (match-beginning 1)))
      (goto-char (match-end 0))
      (ipynb-media--span start (1+ start) 'replace "")
      (ipynb-media--span (1- (point)) (point) 'replace "")
      (ipynb-media--link-span (1+ start) (1- (point))
                              (concat (and mail "mailto:")
                                      (ipynb-media--typed (1+ start) (1- (point))))))))

(defun ipynb-media--read-inline (from limit)
  "Read the markup between FROM and LIMIT."
  (goto-char (max from (ipynb-media--reading-done ipynb-media--reading)))
  (let ((ipynb-media--openers nil))
    (while (and (< (point) limit) (re-search-forward ipynb-media--inline-regexp limit t))
      (let ((start (match-beginning 0)))
        (cond ((match-beginning 6) (ipynb-media--read-angles start limit))
              ((match-beginning 8)
               (ipynb-media--span start (point) 'replace
                                  (ipynb-media--entity-text (match-string-no-properties 0))))
              ((assoc "pre" (ipynb-media--reading-elements ipynb-media--reading)))
              ((match-beginning 1) (ipynb-media--read-formula start))
              ((match-beginning 2) (ipynb-media--span start (1- (point)) 'replace ""))
              ((match-beginning 3) (ipynb-media--read-code start limit))
              ((match-beginning 4) (ipynb-media--push-opener ?\[ start (point) nil))
              ((match-beginning 5) (ipynb-media--read-link start limit))
              ((match-beginning 7) (ipynb-media--read-emphasis start))
              (t (ipynb-media--read-address start limit)))))))

(provide 'ipynb-media-inline)
;;; ipynb-media-inline.el ends here
