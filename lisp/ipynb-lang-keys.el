;;; ipynb-lang-keys.el --- The keys and minor modes of a cell's language, in place  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Where the notebook leaves a key free, that of the language's mode works.  Its
;; command runs in the language's hidden buffer, on a copy of the source.

;;; Code:

(require 'ipynb-lang-inplace)
(require 'ipynb-lang-workshop)
(require 'ipynb-text)
(require 'ipynb-text-confine)
(require 'ipynb-text-marker)

(defvar which-func-functions)

(defcustom ipynb-language-minor-modes
  '(abbrev-mode company-mode corfu-mode electric-pair-local-mode hs-minor-mode smartparens-mode
                subword-mode superword-mode yas-minor-mode)
  "The minor modes that a notebook turns on if a language's mode hook does."
  :type '(repeat symbol)
  :group 'ipynb
  :package-version '(ipynb-mode . "0.2.0"))

(defvar-local ipynb-lang--keys nil
  "In a hidden buffer, its keymap and a table of the commands there, as a cons.")

(defvar-local ipynb-lang--own-map nil
  "The notebook's local keymap, without any language's keys.")

(defvar-local ipynb-lang--mirrored nil
  "Those of `ipynb-language-minor-modes' that a language has turned on here.")

(defun ipynb-lang--own-command-p (command)
  "Whether COMMAND is named as one of this major mode, or of its ancestors.
Others in its keymap, as for completion or Eglot, need the notebook itself."
  (cl-flet ((word (symbol) (car (split-string (symbol-name symbol) "-"))))
    (member (word command) (mapcar #'word (derived-mode-all-parents major-mode)))))

(defun ipynb-lang--note-commands (binding commands)
  "Put in the table COMMANDS the mode's own that BINDING, from a keymap, leads to."
  (cond ((keymapp binding)
         (map-keymap (lambda (_event inner) (ipynb-lang--note-commands inner commands)) binding))
        ((and (symbolp binding) (ipynb-lang--own-command-p binding)) (puthash binding t commands))))

(defun ipynb-lang--keys (workshop)
  "Return the variable `ipynb-lang--keys' of the hidden buffer WORKSHOP."
  (with-current-buffer workshop
    (with-memoization ipynb-lang--keys
      (let ((map (make-sparse-keymap))
            (commands (make-hash-table :test #'eq)))
        ;; Menus, the mouse and Evil's states would show or act on the copy.
        (map-keymap (lambda (event _binding)
                      (unless (or (and (symbolp event)
                                       (string-match-p "-bar\\|-state\\|mouse\\|follow-link"
                                                       (symbol-name event)))
                                  (consp event)
                                  (lookup-key map (vector event)))
                        (define-key map (vector event)
                                    (lookup-key (current-local-map) (vector event)))
                        (ipynb-lang--note-commands (lookup-key map (vector event)) commands)))
                    (or (current-local-map) map))
        (cons map commands)))))

(defun ipynb-lang--plain-backspace (_binding)
  "Return the global command for DEL, unless point is in the indentation.
Only there do languages differ, and their commands take longer."
  (and (not prefix-arg) (save-excursion (skip-chars-backward " \t") (not (bolp)))
       (lookup-key global-map [?\d])))

(defvar-keymap ipynb-lang--plain-map
  :doc "The keys that come before a language's own."
  "DEL" '(menu-item "" ignore :filter ipynb-lang--plain-backspace))

(defun ipynb-lang--take-keys (workshop)
  "Give the notebook the keys and the minor modes of the hidden buffer WORKSHOP."
  (use-local-map (make-composed-keymap (list ipynb-lang--own-map ipynb-lang--plain-map
                                             (car (ipynb-lang--keys workshop)))))
  (dolist (mode (seq-difference ipynb-language-minor-modes ipynb-lang--mirrored))
    (when (memq mode (buffer-local-value 'local-minor-modes workshop))
      (push mode ipynb-lang--mirrored)
      (with-demoted-errors "In a minor mode of a cell's language: %S" (funcall mode 1)))))

(defun ipynb-lang--run-command (command)
  "Call the function COMMAND in a copy of the source at point, with its region."
  (let* ((stretch (if (member (this-single-command-keys) '([?\r] [?\d]))
                      (ipynb-lang--stretch-near (point))
                    (ipynb-lang--stretch-at (point))))
         (offset (and stretch (1- (nth 1 stretch))))
         (mark (and stretch (mark t) (<= (1+ offset) (mark t) (ipynb-lang--stretch-end stretch))
                    (- (mark t) offset)))
         (active (and mark-active mark t))
         (selection transient-mark-mode)
         after)
    (cond ((or (not stretch) (and (region-active-p) (not mark) (not ipynb-text--confined)))
           ;; This has it run again for each cell.
           (signal 'text-read-only (list ipynb-text--marker-refusal)))
          (t (ipynb-lang--in-stretch
              stretch (lambda ()
                        (set-marker (mark-marker) mark)
                        (setq mark-active active)
                        (setq-local transient-mark-mode selection)
                        (ipynb-lang--indenting command)
                        (setq after (list (mark t) mark-active transient-mark-mode)
                              ipynb-text--edge (cond ((eobp) 1) ((bobp) -1))
                              mark-active nil)))
             (unless (equal after (list mark active selection))
               (when (car after) (set-marker (mark-marker) (+ (car after) offset)))
               (setq mark-active (nth 1 after))
               (unless (eq (nth 2 after) selection)
                 (setq-local transient-mark-mode (nth 2 after))))))))

(defun ipynb-lang--own-command (command)
  "Return the language's command for the keys that ran COMMAND, a global one.
If it has none, or the notebook has its own use for them, return COMMAND."
  (let* ((keys (this-single-command-keys))
         (own (and (eq command (lookup-key global-map keys))
                   (eq command (lookup-key ipynb-lang--own-map keys))
                   (lookup-key (car (ipynb-lang--keys ipynb-lang--borrowed)) keys))))
    (if (and (symbolp own) (commandp own)) own command)))

(defun ipynb-lang--execute (execute command &rest arguments)
  "Call EXECUTE for COMMAND with ARGUMENTS; for a language's own, in its buffer."
  (when (and ipynb-text--notebook (buffer-live-p ipynb-lang--borrowed))
    (setq command (ipynb-lang--own-command command)))
  (if (not (and ipynb-text--notebook (buffer-live-p ipynb-lang--borrowed)
                (gethash command (cdr (ipynb-lang--keys ipynb-lang--borrowed)))
                (not (where-is-internal command (list global-map) t))))
      (apply execute command arguments)
    (let ((prefix (cl-shiftf prefix-arg nil)))
      (funcall-interactively #'ipynb-lang--run-command
                             (lambda ()
                               (let ((prefix-arg prefix)) (apply execute command arguments)))))))

(defun ipynb-lang--current-defun ()
  "Return the name of the definition at point, as its language's mode tells it."
  (when-let* ((stretch (ipynb-lang--stretch-at (point)))
              (here (- (point) (nth 1 stretch) -1)))
    (with-current-buffer (without-restriction (apply #'ipynb-lang--load-workshop stretch))
      (goto-char here)
      (and add-log-current-defun-function (funcall add-log-current-defun-function)))))

(defun ipynb-lang--keys-setup ()
  "Make the keys of each cell's language work in the current buffer."
  (setq ipynb-lang--own-map (current-local-map))
  (setq-local add-log-current-defun-function #'ipynb-lang--current-defun
              ;; Else the name of the last definition in any cell above would show.
              which-func-functions (list (lambda () (or (ipynb-lang--current-defun) ""))))
  (advice-add 'command-execute :around #'ipynb-lang--execute)
  (add-hook 'ipynb-lang--borrowed-functions #'ipynb-lang--take-keys nil t))

(provide 'ipynb-lang-keys)
;;; ipynb-lang-keys.el ends here
