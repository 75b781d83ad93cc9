;;; ipynb-media-player.el --- Playing audio and video  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Emacs would wait while it played a sound, so a player does it, or the browser.
;; Nothing is read or decoded until the user asks.

;;; Code:

(require 'ipynb-media)
(require 'ipynb-media-image)

(defcustom ipynb-players '(("mpv" "--no-terminal") ("ffplay" "-autoexit" "-loglevel" "error"))
  "The commands that play audio and video, each a program and its arguments.
The first that is installed gets a file's name.  With none, the browser does."
  :type '(repeat (repeat string))
  :risky t
  :group 'ipynb
  :package-version '(ipynb-mode . "0.2.0"))

(defconst ipynb-media--playable
  '("aac" "avi" "flac" "m4a" "m4v" "mkv" "mov" "mp3" "mp4" "mpeg" "oga" "ogg" "ogv" "opus" "wav"
    "webm")
  "The extensions of what is played.  A browser would run a file of some others.")

(defvar ipynb-media--playing nil
  "The process of the last player.")

(defun ipynb-media--start-player (command file source temporary)
  "Have COMMAND play FILE, which is from SOURCE and may be TEMPORARY."
  (let ((default-directory temporary-file-directory))
    (setq ipynb-media--playing
          (make-process :name "ipynb-player" :command `(,@command ,file) :noquery t
                        :connection-type 'pipe
                        :sentinel (lambda (process _)
                                    (unless (process-live-p process)
                                      (when temporary (delete-file file))
                                      (when (and (eq (process-status process) 'exit)
                                                 (/= (process-exit-status process) 0))
                                        (message "%s could not play it" (car command))))))))
  (process-put ipynb-media--playing 'source source)
  (message "Playing; do the same again to stop"))

(defun ipynb-media--play (source)
  "Play SOURCE: a data URL, a local file or a web address.  Stop it if it plays."
  (let ((command (seq-find (lambda (command) (executable-find (car command))) ipynb-players))
        (last (and (process-live-p ipynb-media--playing) ipynb-media--playing)))
    (when last (delete-process last))
    (cond ((and last (equal (process-get last 'source) source)))
          ((string-match "\\`data:[a-z]*/?\\(?:x-\\)?\\([^,;]*\\)[^,]*;base64," source)
           (let* ((extension (or (car (member (match-string 1 source) ipynb-media--playable))
                                 "mp4"))
                  (bytes (ipynb-media--decode-data "image/*" (substring source (match-end 0))))
                  (coding-system-for-write 'no-conversion))
             (if command
                 (ipynb-media--start-player
                  command (make-temp-file "ipynb-output-" nil (concat "." extension) bytes)
                  source t)
               (ipynb-media--open-bytes bytes extension))))
          ((string-match-p "\\`https?:" source) (browse-url source))
          (t (let ((file (or (ipynb-media--local-file source)
                             (user-error "There is no local file %s" source))))
               (unless (member (downcase (or (file-name-extension file) "")) ipynb-media--playable)
                 (user-error "%s is no known kind of audio or video" source))
               (if command
                   (ipynb-media--start-player command file source nil)
                 (browse-url-of-file file)))))))

(defun ipynb-media--player (kind source)
  "Return an action that plays SOURCE, which is of KIND: `audio' or `video'."
  (ipynb-media--actionable
   (propertize (format "[▶ Play %s%s]" kind
                       (if (string-prefix-p "data:" source)
                           (concat ", " (file-size-human-readable (/ (* 3 (length source)) 4)
                                                                  'si " " "B"))
                         (concat ": " (truncate-string-to-width source 60 nil nil t))))
               'face 'link)
   (format "Play the %s" kind) (apply-partially #'ipynb-media--play source)))

(provide 'ipynb-media-player)
;;; ipynb-media-player.el ends here
