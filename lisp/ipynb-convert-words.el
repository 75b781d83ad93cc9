;;; ipynb-convert-words.el --- Places in a text and in its translation  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Prose that is translated keeps its words, but not its markup or its lines.  So a
;; place is found again by its word, and one in markup by the word beside it.

;;; Code:

(require 'cl-lib)
(require 'seq)

(defun ipynb-convert--words (text)
  "Return the words of TEXT, each as (WORD . OFFSET)."
  (cl-loop for start = 0 then (match-end 0) while (string-match "[[:alnum:]]+" text start)
           collect (cons (match-string 0 text) (match-beginning 0))))

(defun ipynb-convert--word-table (words)
  "Return a table of the offsets of each of WORDS, in order."
  (let ((table (make-hash-table :test #'equal)))
    (dolist (word (reverse words) table) (push (cdr word) (gethash (car word) table)))))

(defun ipynb-convert--shared-words (from to)
  "Return the words of FROM that TO has too, each as (START END OFFSET-IN-TO)."
  (let* ((words (ipynb-convert--words from))
         (ours (ipynb-convert--word-table words))
         (theirs (ipynb-convert--word-table (ipynb-convert--words to)))
         (shift 0))
    (cl-loop for (word . start) in words
             for places = (gethash word theirs)
             for sure = (length= places (length (gethash word ours)))
             for place = (if sure (car places)
                           (let ((near (car (sort places :key (lambda (place)
                                                                (abs (- place start shift)))))))
                             ;; A word that only one text has here may stand far off in the other.
                             (and near (or (length> places (length (gethash word ours)))
                                           (< (abs (- near start shift)) 8))
                                  near)))
             do (pop (gethash word ours))
             when place
             do (puthash word (remq place places) theirs) (setq shift (- place start))
             and collect (list start (+ start (length word)) place))))

(defun ipynb-convert--word-offsets (from to)
  "Return a vector with the offset in TO for each offset in FROM, its translation."
  (let ((offsets (make-vector (1+ (length from)) 0))
        (words (ipynb-convert--shared-words from to))
        (last 0)
        previous)
    (dotimes (offset (length offsets))
      (while (and words (<= (caar words) offset)) (setq previous (pop words)))
      (pcase-let* ((`(,start ,end ,place) previous)
                   (`(,next ,_ ,next-place) (car words)))
        (aset offsets offset
              (cond ((and previous (<= offset end)) (setq last (+ place (- offset start))))
                    ((and next (< (- next offset) 200)
                          (not (string-search "\n" (substring from offset next))))
                     (let ((least (max 0 (- next-place (- next offset)))))
                       (1+ (or (cl-position ?\n to :start least :end next-place :from-end t)
                               (1- least)))))
                    ((and previous (< last (length to)) (not (eq (aref to last) ?\n)))
                     (cl-incf last))
                    (t last)))))
    offsets))

(provide 'ipynb-convert-words)
;;; ipynb-convert-words.el ends here
