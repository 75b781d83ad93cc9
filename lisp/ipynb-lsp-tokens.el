;;; ipynb-lsp-tokens.el --- Semantic tokens from a language server  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Eglot paints tokens by font lock, in a buffer that it manages.  In a
;; notebook they are overlays, made only for the lines in a window, with the
;; faces and by the options of Eglot.

;;; Code:

(require 'ipynb-lsp)
(require 'ipynb-lsp-hints)
(require 'ipynb-lsp-place)
(require 'ipynb-lsp-shadow)
(require 'ipynb-lsp-wire)
(require 'ipynb-media)
(require 'ipynb-text)

(defvar ipynb-lsp--tokens-mode)

(defvar-local ipynb-lsp--tokens nil
  "The tick of the text, and then an alist of URIs and their tokens at that tick.")

(defun ipynb-lsp--token-faces (legend type modifiers)
  "Return the faces for a token of TYPE with the bits MODIFIERS, by LEGEND."
  (cl-flet ((face (name wanted)
              (and (member name wanted) (list (intern (concat "eglot-semantic-" name))))))
    (let ((types (plist-get legend :tokenTypes)))
      ;; As in Eglot, the last modifier outranks the rest, and all of them the type.
      (reverse
       (append (and (length> types type)
                    (face (aref types type) (bound-and-true-p eglot-semantic-token-types)))
               (cl-loop for name across (plist-get legend :tokenModifiers) for bit from 0
                        unless (zerop (logand modifiers (ash 1 bit)))
                        append (face name (bound-and-true-p eglot-semantic-token-modifiers))))))))

(defun ipynb-lsp--draw-tokens (shadow data line start end)
  "Draw those of SHADOW's tokens DATA that start between START and END.
DATA is as the server sent it, for a document that starts at LINE."
  (pcase-let* ((legend (plist-get (ipynb-lsp--shadow-can shadow :semanticTokensProvider) :legend))
               (range (ipynb-lsp--range shadow start end))
               (`(,first ,last) (mapcar (lambda (key) (plist-get (plist-get range key) :line))
                                        '(:start :end)))
               (column 0))
    (ipynb-media--erase start end 'token)
    (cl-loop for i from 0 to (- (length data) 5) by 5
             do (setq line (+ line (aref data i))
                      column (+ (if (zerop (aref data i)) column 0) (aref data (1+ i))))
             while (<= line last)
             when (>= line first)
             do (when-let* ((from (list :line line :character column))
                            ((not (eq (ipynb-lsp--line-kind shadow from) 'masked)))
                            (faces (ipynb-lsp--token-faces legend (aref data (+ i 3))
                                                           (aref data (+ i 4))))
                            (region (ipynb-lsp--region
                                     shadow `( :start ,from
                                               :end ( :line ,line
                                                      :character ,(+ column (aref data (+ i 2)))))))
                            ((<= start (car region) (1- end))))
                  (ipynb-media--make-overlay (car region) (cdr region) 'token
                                             'face faces 'priority -60)))))

(defun ipynb-lsp--show-tokens (shadow parts)
  "Draw SHADOW's tokens in PARTS, each (START . END), asking for them if need be."
  (pcase-dolist (`(,document . ,parts)
                 (let ((whole (ipynb-lsp--shadow-document shadow)))
                   (seq-group-by (lambda (part)
                                   (or (ipynb-lsp--cell-document shadow (car part)) whole))
                                 parts)))
    (let* ((uri (plist-get document :uri))
           (draw (lambda (data)
                   (when (and ipynb-lsp--tokens-mode (ipynb-lsp--shadow-server shadow))
                     (let ((place (ipynb-lsp--uri-place uri)))
                       (pcase-dolist (`(,start . ,end) parts)
                         (ipynb-lsp--draw-tokens shadow data
                                                 (if place (ipynb-lsp--place-line place) 0)
                                                 start end)))))))
      (if-let* ((known (assoc uri (cdr ipynb-lsp--tokens))))
          (funcall draw (cdr known))
        (ipynb-lsp--fetch shadow :textDocument/semanticTokens/full nil
                          (lambda (answer)
                            (when-let* ((data (plist-get answer :data)) (ipynb-lsp--tokens))
                              (push (cons uri data) (cdr ipynb-lsp--tokens)))
                            (funcall draw (plist-get answer :data)))
                          document)))))

(defun ipynb-lsp--refresh-tokens ()
  "Draw the tokens in the lines that this buffer's windows show."
  (when (and ipynb-lsp--tokens-mode ipynb-text--notebook)
    (ipynb-lsp--sync-shadows ipynb-text--notebook)
    (unless (eq (car ipynb-lsp--tokens) (buffer-chars-modified-tick))
      (setq ipynb-lsp--tokens (list (buffer-chars-modified-tick))))
    (dolist (window (get-buffer-window-list nil nil t))
      (let* ((start (window-start window))
             (end (window-end window t))
             (shadows (seq-filter (lambda (shadow)
                                    (ipynb-lsp--shadow-can shadow :semanticTokensProvider :full))
                                  (ipynb-lsp--notebook-shadows))))
        ;; Code may have become text.
        (dolist (overlay (overlays-in start end))
          (when (and (eq (overlay-get overlay 'ipynb-media--part) 'token)
                     (not (memq (ipynb-lsp--shadow-at (overlay-start overlay)) shadows)))
            (delete-overlay overlay)))
        (dolist (shadow shadows)
          (ipynb-lsp--show-tokens
           shadow (cl-loop for (from . to) in (ipynb-lsp--shadow-parts shadow start end)
                           when (< (max from start) (min to end))
                           collect (cons (max from start) (min to end)))))))))

(defun ipynb-lsp--refresh-tokens-soon (&rest _)
  "Have the tokens drawn once scrolling has stopped."
  (ipynb-lsp--call-after 0.1 #'ipynb-lsp--refresh-tokens))

(define-minor-mode ipynb-lsp--tokens-mode
  "Show the server's semantic tokens.  `eglot-semantic-tokens-mode' sets this."
  :interactive nil
  (setq ipynb-lsp--tokens nil)
  (dolist (hook '(window-scroll-functions window-configuration-change-hook))
    (if ipynb-lsp--tokens-mode
        (add-hook hook #'ipynb-lsp--refresh-tokens-soon nil t)
      (remove-hook hook #'ipynb-lsp--refresh-tokens-soon t)))
  (if ipynb-lsp--tokens-mode
      (ipynb-lsp--refresh-tokens-soon)
    (without-restriction (ipynb-media--erase (point-min) (point-max) 'token))))

(defun ipynb-lsp--toggle-tokens (toggle &optional argument)
  "Call TOGGLE with ARGUMENT; in a notebook, set `ipynb-lsp--tokens-mode' instead."
  (if ipynb-text--notebook (ipynb-lsp--tokens-mode argument) (funcall toggle argument)))

(advice-add 'eglot-semantic-tokens-mode :around #'ipynb-lsp--toggle-tokens)

(provide 'ipynb-lsp-tokens)
;;; ipynb-lsp-tokens.el ends here
