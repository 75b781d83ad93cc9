((nil . ((indent-tabs-mode . nil) (fill-column . 80)))
 ;; That check takes "runs" or "holds" anywhere in a first line for a mistake.
 (emacs-lisp-mode . ((checkdoc-verb-check-experimental-flag . nil))))
