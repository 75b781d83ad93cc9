;;; ipynb-convert-org-patch.el --- What a translation would lose  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Prose is translated block by block, in both directions.  Where translating it
;; back would not give the original, a patch has the original blocks, each under
;; the hash of its translation.  So an edit costs only its own block's spelling.
;;
;; A patch is a list of entries (HASHES TEXT TAIL).  HASHES are those of the
;; blocks that TEXT replaces, with spaces between them.  TAIL is what follows, up
;; to the next block: blank lines, and all that has no translation, such as a
;; drawer.  A nil TEXT or TAIL is as translated.  The first entry has no hash,
;; and its TAIL starts the text.

;;; Code:

(require 'cl-lib)
(require 'seq)
(require 'subr-x)

(cl-defstruct (ipynb-convert--unit (:constructor ipynb-convert--unit-create (start end kind text))
                                    (:copier nil))
  "A paragraph or the like, between two offsets of a string, and its translation."
  start end kind text)

(defconst ipynb-convert--org-escape "\u200b"
  "The space of no width, by which Org tells text from markup.")

(defun ipynb-convert--org-hash (text)
  "Return a short hash of TEXT."
  (substring (secure-hash 'sha1 (encode-coding-string text 'utf-8-unix t)) 0 8))

(defun ipynb-convert--unit-source (string block &optional last)
  "Return the part of STRING that is BLOCK, or that goes from it to the block LAST."
  (substring string (ipynb-convert--unit-start block) (ipynb-convert--unit-end (or last block))))

(defun ipynb-convert--unit-gap (string block next)
  "Return what parts the translations of BLOCK and NEXT, which are in STRING."
  (cond ((not next) "")
        ;; Nothing less ends a footnote in Org.
        ((and (eq (ipynb-convert--unit-kind block) 'org-footnote)
              (not (memq (ipynb-convert--unit-kind next) '(org-footnote heading))))
         "\n\n\n")
        ((and (not (string-match-p "\n[ \t]*\n" (substring string (ipynb-convert--unit-end block)
                                                           (ipynb-convert--unit-start next))))
              (pcase (ipynb-convert--unit-kind block)
                ((or 'heading 'code 'math) t)
                ('paragraph (memq (ipynb-convert--unit-kind next) '(heading code math list)))))
         "\n")
        (t "\n\n")))

(defun ipynb-convert--join-blocks (string blocks)
  "Return the translation of STRING, which has BLOCKS."
  (cl-loop for (block next) on blocks
           concat (ipynb-convert--unit-text block)
           concat (ipynb-convert--unit-gap string block next)))

(defun ipynb-convert--org-pair (old new)
  "Return, for each hash in the list NEW, its index in the list OLD, or nil.
A hash that is not there has the index of one that is gone from its place."
  (let ((places (make-hash-table :test #'equal))
        (free (make-bool-vector (1+ (length old)) t))
        (last -1))
    (aset free (length old) nil)
    (cl-loop for hash in (reverse old) for index downfrom (1- (length old))
             do (push index (gethash hash places)))
    (cl-flet ((claim (index) (when index (aset free index nil) (setq last index))))
      (let ((found (mapcar (lambda (hash)
                             (let ((left (seq-filter (apply-partially #'aref free)
                                                     (gethash hash places))))
                               (claim (or (seq-find (apply-partially #'< last) left) (car left)))))
                           new)))
        (setq last -1)
        (cl-loop for (index next) on found
                 collect
                 (claim (or index (seq-find (lambda (near) (and (>= near 0) (aref free near)))
                                            (list (1+ last) (1- (or next 0)))))))))))

(defun ipynb-convert--unit-hashes (string blocks)
  "Return the hashes of the BLOCKS of STRING."
  (mapcar (lambda (block) (ipynb-convert--org-hash (ipynb-convert--unit-source string block)))
          blocks))

(defun ipynb-convert--group-blocks (string blocks wanted others)
  "Pair the BLOCKS of STRING with those of WANTED, the OTHERS.
Return a list of (SOME-BLOCKS SOME-OTHERS)."
  (if (length= blocks (length others))
      (cl-mapcar (lambda (block other) `((,block) (,other))) blocks others)
    (let* ((most (1- (min (length blocks) (length others))))
           (same (lambda (block other)
                   (or (equal (ipynb-convert--unit-text block)
                              (ipynb-convert--unit-source wanted other))
                       (equal (ipynb-convert--unit-text other)
                              (ipynb-convert--unit-source string block)))))
           (front (min most (cl-mismatch blocks others :test same)))
           (back (min (- most front) (cl-mismatch (reverse blocks) (reverse others) :test same))))
      `(,@(ipynb-convert--group-blocks string (take front blocks) wanted (take front others))
        (,(butlast (nthcdr front blocks) back) ,(butlast (nthcdr front others) back))
        ,@(ipynb-convert--group-blocks string (last blocks back) wanted (last others back))))))

(defun ipynb-convert--make-patch (string blocks wanted read)
  "Return the patch by which STRING, with BLOCKS, translates to WANTED; or nil.
READ is the function that gives the blocks of WANTED."
  (unless (equal (ipynb-convert--join-blocks string blocks) wanted)
    (when-let* ((others (funcall read wanted)))
      (cons (list "" nil (substring wanted 0 (ipynb-convert--unit-start (car others))))
            (cl-loop
             for ((ours theirs) (next following))
             on (ipynb-convert--group-blocks string blocks wanted others)
             for last = (car (last theirs))
             for text = (ipynb-convert--unit-source wanted (car theirs) last)
             for tail = (substring wanted (ipynb-convert--unit-end last)
                                   (and next (ipynb-convert--unit-start (car following))))
             for gap = (ipynb-convert--unit-gap string (car (last ours)) (car next))
             collect (list (string-join (ipynb-convert--unit-hashes string ours) " ")
                           (unless (equal text (ipynb-convert--join-blocks string ours)) text)
                           (unless (equal tail gap) tail)))))))

(defun ipynb-convert--patch-p (value)
  "Whether VALUE, from a file, is a patch."
  (and (consp value) (proper-list-p value)
       (seq-every-p (lambda (entry)
                      (and (proper-list-p entry) (stringp (car entry))
                           (seq-every-p #'string-or-null-p entry)))
                    value)))

(defun ipynb-convert--apply-patch (string blocks patch)
  "Return the translation of STRING, which has BLOCKS, as PATCH has it."
  (unless (ipynb-convert--patch-p patch) (setq patch nil))
  (let* ((entries (vconcat (cl-loop for entry in (cdr patch)
                                    append (mapcar (lambda (_) entry) (split-string (car entry))))))
         (hashes (ipynb-convert--unit-hashes string blocks))
         (indexes (ipynb-convert--org-pair (mapcan (lambda (entry) (split-string (car entry)))
                                                   (cdr patch))
                                           hashes))
         (orphans (cl-set-difference (cdr patch)
                                     (mapcar (lambda (index) (and index (aref entries index)))
                                             indexes)))
         (parts (list (or (nth 2 (car patch)) "")))
         done)
    (while blocks
      (pcase-let* ((index (car indexes))
                   (entry (and index (not (memq (aref entries index) done)) (aref entries index)))
                   (`(,old ,text ,tail) entry)
                   (old (and old (split-string old)))
                   (intact (and old (equal old (take (length old) hashes))))
                   (size (if intact (length old) 1))
                   (gap (ipynb-convert--unit-gap string (nth (1- size) blocks) (nth size blocks))))
        (push entry done)
        (push (or (and intact text) (ipynb-convert--join-blocks string (take size blocks))) parts)
        (setq blocks (nthcdr size blocks) hashes (nthcdr size hashes) indexes (nthcdr size indexes))
        (push (cond ((not tail) gap)
                    ((if blocks
                         (and (eql (car indexes) (+ index size))
                              (or (string-match-p "[^ \t\n]" tail)
                                  (and intact (string-prefix-p (car hashes)
                                                               (car (aref entries
                                                                          (car indexes)))))))
                       (= (+ index size) (length entries)))
                     tail)
                    (t (concat (string-trim-right tail) gap)))
              parts)))
    ;; What stood unseen after a block that is gone may still be needed.
    (pcase-dolist (`(,_ ,_ ,tail) orphans)
      (when (string-match "\n\\(?:[ \t]*\n\\)*\\([ \t]*[^ \t\n]\\)" (or tail ""))
        (push (concat "\n\n" (substring tail (match-beginning 1))) parts)
        (cl-callf string-trim-right (car parts))))
    (apply #'concat (nreverse parts))))

(provide 'ipynb-convert-org-patch)
;;; ipynb-convert-org-patch.el ends here
