;;; ipynb-media-terminal-test.el --- Images in a terminal  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A real Emacs runs on a pty, by itself, as a daemon's client, or in a real tmux.

;;; Code:

(require 'ipynb-terminal-support)

(defun ipynb-term-test-image (format &optional mode size)
  "Return an image in FORMAT and Pillow's MODE, in base64.
SIZE is (WIDTH HEIGHT).  It is noise, which takes many pieces to send."
  (ipynb-test-call "python" "-c" (format "import base64, io, random
from PIL import Image
size, out = (%d, %d), io.BytesIO()
Image.frombytes('RGBA', size, random.randbytes(size[0] * size[1] * 4)).convert('%s').save(out, '%s')
print(base64.b64encode(out.getvalue()).decode(), end='')"
                                         (or (car size) 160) (or (cadr size) 64) (or mode "RGBA")
                                         format)))

(defun ipynb-term-test-cells ()
  "Return cells with some code, and one PNG image."
  (list "code" (ipynb-test-showing `((image/png . ,(ipynb-term-test-image "png"))))))

(defun ipynb-term-test-settle (term)
  "Wait until the Emacs in TERM has come to a conclusion about it."
  (ipynb-test-wait (string-search "[PNG" (ipynb-term-text term)))
  (ipynb-test-wait (not (string-search "yet to" (or (ipynb-term-eval '(ipynb-media--tty-trouble
                                                                       (selected-frame)))
                                                    "")))))

(ert-deftest ipynb-media-terminal-sends-once-and-frees ()
  (pcase-dolist (`(,environment ,white) '(("COLORTERM" 231) ("COLORTERM=truecolor" #xFFFFFF)))
    (let ((clear (ipynb-term-test-image "png"))
          (opaque (ipynb-term-test-image "png" "RGB" '(1600 64))))
      (ipynb-term-with (list (ipynb-test-showing `((image/png . ,clear)))
                             (ipynb-test-showing `((image/png . ,opaque))))
        (let* ((term (ipynb-term-start "kitty(0.41.1)" (ipynb-term-emacs "-nw" "x.ipynb")
                                       environment))
               (ids (progn (ipynb-term-await term 2)
                           (mapcar (lambda (data)
                                     (car (rassoc (base64-decode-string data)
                                                  (ipynb-term-images term))))
                                   (list clear opaque)))))
          (should (equal (mapcar (lambda (id) (alist-get id (ipynb-term-grids term))) ids)
                         '((20 . 4) (96 . 2))))
          (should (equal (mapcar (lambda (id) (gethash (list id 0 0) (ipynb-term-cells term))) ids)
                         (list white 'none)))
          ;; A region that has a foreground leaves a picture as it is.
          (ipynb-term-eval '(progn (set-face-foreground 'region "red") (global-hl-line-mode)))
          (ipynb-term-type term "\C-n\C-@\C-n\C-n")
          (ipynb-test-wait (ipynb-term-eval '(and (ipynb-media--overlay-at (point) 'chunk)
                                                  (not (input-pending-p))
                                                  (ipynb-draw--selected-text) t)))
          (clrhash (ipynb-term-cells term))
          (ipynb-term-eval '(redraw-display))
          (ipynb-term-await term 2)
          (ipynb-term-type term "\e<")
          (ipynb-test-wait (ipynb-term-eval '(not ipynb-draw--caret)))
          (clrhash (ipynb-term-cells term))
          (ipynb-term-eval '(progn (deactivate-mark) (ipynb-draw--redraw-all) (redraw-display)))
          (ipynb-term-await term 2)
          (should (= (ipynb-term-uploads term) 2))
          (ipynb-term-eval '(progn (ipynb-goto-cell 1) (ipynb-clear-output)))
          (should (equal (ipynb-term-await term 1) (cdr ids)))
          (ipynb-term-type term "\e:(kill-emacs)\r")
          (ipynb-term-await term 0))))))

(ert-deftest ipynb-media-terminal-loses-nothing-to-signals-on-a-slow-line ()
  (let ((image (ipynb-term-test-image "png" "RGB" '(800 64))))
    (ipynb-term-with (list (ipynb-test-showing `((image/png . ,image))))
      (let* ((term (ipynb-term-start "kitty(0.41.1)" (ipynb-term-emacs "-nw")))
             (pid (ipynb-term-eval '(emacs-pid))))
        ;; Before it takes any more of an upload, subprocesses end and the window changes.
        (add-function :before (process-filter (ipynb-term-process term))
                      (lambda (&rest _)
                        (when (ipynb-term-loading term)
                          (dolist (signal '(CHLD CHLD WINCH WINCH))
                            (call-process-shell-command (format "kill -%s %d" signal pid))))))
        (ipynb-term-type term "\C-x\C-fx.ipynb\r")
        (ipynb-term-await term 1)
        (should (equal (sha1 (cdar (ipynb-term-images term)))
                       (sha1 (base64-decode-string image))))))))

(ert-deftest ipynb-media-terminal-labels-what-others-cannot-show ()
  (dolist (name '("kitty(0.26.5)" "XTerm(379)" nil))
    (ipynb-term-with (ipynb-term-test-cells)
      (let ((term (ipynb-term-start name (ipynb-term-emacs "-nw" "x.ipynb"))))
        (ipynb-term-test-settle term)
        (should (string-search (or name "does not say")
                               (ipynb-term-eval '(ipynb-media--tty-trouble (selected-frame)))))
        (should-not (ipynb-term-commands term))
        (should (zerop (hash-table-count (ipynb-term-cells term))))
        (should-not (ipynb-term-eval '(buffer-modified-p)))))))

(ert-deftest ipynb-media-terminal-obeys-its-option ()
  (ipynb-term-with (ipynb-term-test-cells)
    (let ((term (ipynb-term-start "kitty(0.26.5)" (ipynb-term-emacs
                                                   "--eval" "(setopt ipynb-terminal-images nil)"
                                                   "-nw" "x.ipynb"))))
      (ipynb-term-test-settle term)
      (should-not (ipynb-term-eval '(ipynb-media--ttys)))
      (ipynb-term-eval '(setopt ipynb-terminal-images t))
      (ipynb-term-await term 1)
      (ipynb-term-eval '(setopt ipynb-terminal-images nil))
      (ipynb-term-await term 0))))

(ert-deftest ipynb-media-terminal-leaves-keys-to-the-user ()
  (ipynb-term-with (ipynb-term-test-cells)
    (let ((term (ipynb-term-start "kitty(0.41.1)" (ipynb-term-emacs "-nw" "x.ipynb"))))
      (ipynb-term-eval '(dolist (key '("M-P" "M-_" "C-<next>" "C-x 7"))
                          (keymap-global-set key `(lambda () (interactive) (insert ,key " ")))))
      (ipynb-term-await term 1)
      (setf (ipynb-term-mute term) t)
      (ipynb-term-eval '(ipynb-refresh-images))
      ;; Each late answer comes in the midst of a key sequence.
      (dotimes (_ 2)
        (ipynb-test-wait (ipynb-term-answers term))
        (ipynb-term-type term (concat "a\eP\e_\e[6;5~\C-x"
                                      (apply #'concat
                                             (nreverse (cl-shiftf (ipynb-term-answers term) nil)))
                                      "7")))
      (ipynb-term-type term "\eP>.")
      (let ((wanted (concat "aM-P M-_ C-<next> C-x 7 aM-P M-_ C-<next> C-x 7 M-P >.code")))
        (ipynb-test-wait (equal (ipynb-term-eval '(ipynb-text--source (ipynb-text--nth-cell 1)))
                                wanted))))))

(ert-deftest ipynb-media-terminal-converts-other-formats ()
  (let ((own (ipynb-term-test-image "png" nil '(16 16)))
        (svg "<svg xmlns='http://www.w3.org/2000/svg' width='%d' height='32'>%s</svg>"))
    (ipynb-term-with
        (list (ipynb-test-showing `((image/jpeg . ,(ipynb-term-test-image "jpeg" "RGB" '(24 32))))
                                  `((image/gif . ,(ipynb-term-test-image "gif" "P" '(32 32))))
                                  `((image/webp . ,(ipynb-term-test-image "webp" nil '(40 32))))
                                  `((image/svg+xml . ,(format svg 48 "")))
                                  `((image/svg+xml . ,(format svg 56 "")) (image/png . ,own))
                                  `((image/svg+xml . ,(format svg 64 "<unclosed")))
                                  `((image/svg+xml
                                     . ,(format svg 48 (format "<image href='file://%sown.png'/>"
                                                               default-directory))))))
      (ipynb-test-write "own.png" (base64-decode-string own))
      (let ((term (ipynb-term-start "kitty(0.41.1)" (ipynb-term-emacs "-nw" "x.ipynb"))))
        (ipynb-term-await term 5)
        (ipynb-test-wait (ipynb-term-eval '(not ipynb-media--png-jobs)))
        (should (equal (sort (mapcar (lambda (image) (ipynb-media--png-size (cdr image)))
                                     (ipynb-term-images term)))
                       '((16 . 16) (24 . 32) (32 . 32) (40 . 32) (48 . 32))))
        ;; The drawing that names a file came out as the empty one did.
        (should (equal (ipynb-term-eval '(let ((all (mapcar #'cdr ipynb-media--png-results)))
                                           (list (length all) (length (delete-dups all))
                                                 (seq-count #'null all))))
                       '(6 5 1)))))))

(ert-deftest ipynb-media-terminal-replaces-keyed-pictures-and-keeps-inline-ones-low ()
  (ipynb-term-with (ipynb-term-test-cells)
    (let ((term (ipynb-term-start "kitty(0.41.1)" (ipynb-term-emacs "-nw" "x.ipynb"))))
      (ipynb-term-await term 1)
      (ipynb-term-eval '(ignore (switch-to-buffer "frames")))
      (pcase-dolist (`(,size ,options ,grid) '(((64 32) (:inline t) (4 . 1))
                                               ((8 880) (:tall t) (1 . 55))
                                               ((64 32) (:width 128) (16 . 4))))
        (ipynb-term-eval `(let ((bytes (base64-decode-string
                                        ,(ipynb-term-test-image "png" nil size))))
                            (erase-buffer)
                            (save-excursion
                              (insert (ipynb-media--image bytes nil :key 'chart ,@options)))))
        (ipynb-test-wait (rassoc grid (ipynb-term-grids term)))
        (ipynb-term-await term 2))
      (ipynb-term-eval '(kill-buffer "x.ipynb"))
      (ipynb-term-await term 1))))

(ert-deftest ipynb-media-terminal-gives-ink-the-ground-that-it-was-made-for ()
  (ipynb-term-with (ipynb-term-test-cells)
    (let ((term (ipynb-term-start "kitty(0.41.1)" (ipynb-term-emacs "-nw" "x.ipynb")))
          (ink (ipynb-term-test-image "png" nil '(16 16))))
      (ipynb-term-await term 1)
      (ipynb-term-eval '(ignore (switch-to-buffer "ink") (kill-buffer "x.ipynb")))
      ;; Emacs takes this terminal for a light one.
      (pcase-dolist (`(,color ,known ,ground) '((nil nil 231) ("ffff/ffff/eeee" light none)
                                                ("00/00/20" dark 231)))
        (setf (ipynb-term-ground term) color)
        (ipynb-term-eval '(ipynb-refresh-images))
        (ipynb-test-wait (eq (ipynb-term-eval '(ipynb-media--known-ground (selected-frame))) known))
        (ipynb-term-eval `(save-excursion
                            (erase-buffer)
                            (insert (ipynb-media--image (base64-decode-string ,ink) nil
                                                        :ground 'none))))
        (ipynb-test-wait (eql (gethash (list (car (rassoc '(2 . 1) (ipynb-term-grids term))) 0 0)
                                       (ipynb-term-cells term))
                              ground))))))

(ert-deftest ipynb-media-terminal-shows-a-chart ()
  (ipynb-term-with (list (ipynb-test-showing
                          '((text/html . "<canvas id=c width=200 height=64></canvas>
<script>c.getContext('2d').fillRect(0, 0, 200, 64)</script>"))))
    (let ((term (ipynb-term-start "kitty(0.41.1)" (ipynb-term-emacs "-nw" "x.ipynb"))))
      (ipynb-term-eval '(progn (setq ipynb-library-downloads nil ipynb-chart-network nil)
                               (ipynb-trust)
                               nil))
      (ipynb-term-await term 1)
      (pcase-let ((`(,columns . ,rows) (cdar (ipynb-term-grids term))))
        (should (< 80 columns 100))
        (should (<= 4 rows 6)))
      (ipynb-term-type term "\e:(kill-emacs)\r")
      (ipynb-term-await term 0))))

(ert-deftest ipynb-media-terminal-serves-each-client-of-a-daemon ()
  (ipynb-term-with (ipynb-term-test-cells)
    (ipynb-term-start nil (concat "exec " (ipynb-term-emacs
                                           (concat "--fg-daemon=" (expand-file-name "socket")))))
    (ipynb-term-eval t)
    (let* ((client "emacsclient -s ./socket -t x.ipynb")
           (first (ipynb-term-start "kitty(0.41.1)" (format "set -m; %s; read _; fg" client)))
           (second (progn (ipynb-term-await first 1) (ipynb-term-start "kitty(0.41.1)" client))))
      (should (equal (ipynb-term-await second 1) (ipynb-term-shown first)))
      (ipynb-term-type first "\C-z")
      (ipynb-term-await first 0)
      (ipynb-term-type first "\n")
      (ipynb-term-await first 1)
      (ipynb-term-type second "\C-x50")
      (ipynb-term-await second 0)
      (let ((third (ipynb-term-start "XTerm(379)" client)))
        (ipynb-test-wait (string-search "[PNG image" (ipynb-term-text third)))
        (ipynb-term-await first 0)
        (should-not (ipynb-term-commands third))
        (should (zerop (hash-table-count (ipynb-term-cells third))))
        (ipynb-term-type third "\C-x50")
        (ipynb-test-wait (not (process-live-p (ipynb-term-process third))))
        (ipynb-term-type first "\C-f")
        (ipynb-term-await first 1)))))

(ert-deftest ipynb-media-terminal-survives-suspension ()
  (ipynb-term-with (ipynb-term-test-cells)
    (let ((term (ipynb-term-start "kitty(0.41.1)" (format "set -m; %s; read _; fg"
                                                          (ipynb-term-emacs "-nw" "x.ipynb")))))
      (ipynb-term-await term 1)
      (ipynb-term-type term "\C-z")
      (ipynb-term-await term 0)
      (ipynb-term-type term "\n")
      (ipynb-term-await term 1))))

(defun ipynb-term-test-tmux (passthrough)
  "Return a kitty with Emacs in a tmux, whose option PASSTHROUGH is as given."
  (ipynb-test-write "tmux.conf" (format "set -g allow-passthrough %s\nset -g focus-events on
set -g default-terminal tmux-256color\n" passthrough))
  (ipynb-term-start "kitty(0.41.1)" (concat "tmux -u -S tmux -f tmux.conf new "
                                            (ipynb-term-emacs "-nw" "x.ipynb"))))

(ert-deftest ipynb-media-terminal-passes-tmux-and-follows-it ()
  (ipynb-term-with (ipynb-term-test-cells)
    (let* ((term (ipynb-term-test-tmux "on"))
           (ids (ipynb-term-await term 1)))
      (cl-flet ((attach (name)
                  (ipynb-term-type term "\C-bd")
                  (ipynb-test-wait (not (process-live-p (ipynb-term-process term))))
                  (setq term (ipynb-term-start name "tmux -u -S tmux attach"))))
        (attach "kitty(0.41.1)")
        (should (equal (ipynb-term-await term 1) ids))
        (attach "XTerm(379)")
        (ipynb-test-wait (string-search "[PNG" (ipynb-term-text term)))
        (should-not (ipynb-term-commands term))
        (should-not (ipynb-term-eval '(buffer-modified-p)))))))

(ert-deftest ipynb-media-terminal-names-a-tmux-that-passes-nothing ()
  (ipynb-term-with (ipynb-term-test-cells)
    (let ((term (ipynb-term-test-tmux "off")))
      (ipynb-term-test-settle term)
      (should (string-search "allow-passthrough"
                             (ipynb-term-eval '(ipynb-media--tty-trouble (selected-frame)))))
      (should (equal (ipynb-test-call "tmux" "-S" "tmux" "display" "-p" "#{m:*Gi=*,#T}") "0\n")))))

(ert-deftest ipynb-media-terminal-marks-are-combining-and-in-order ()
  (should (= (length ipynb-media--kitty-marks) 297))
  (should (apply #'< (append ipynb-media--kitty-marks nil)))
  (seq-doseq (mark ipynb-media--kitty-marks)
    (should (eql (get-char-code-property mark 'canonical-combining-class) 230))))

(ert-deftest ipynb-media-image-is-saved-without-its-padding ()
  (let ((bytes (concat (base64-decode-string (ipynb-test-plot)))))
    (dolist (more '("" "\0" "\0\0"))
      (ipynb-test-with (list (ipynb-test-showing
                              `((image/png
                                 . ,(string-trim-right
                                     (base64-encode-string (concat bytes more) t) "=+")))))
        (ipynb-save-image "saved.png")
        (should (equal (ipynb-test-bytes "saved.png") (concat bytes more)))))))

;;; ipynb-media-terminal-test.el ends here
