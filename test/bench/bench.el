;;; bench.el --- Speed beside the peers, as ratios  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; It runs in a graphical frame, in a folder of generated notebooks.  The two
;; sides of a row take turns, each after a collection of garbage, and every
;; time includes the redisplay that follows.  Emacs has its default settings.

;;; Code:

(require 'eglot)
(require 'ipynb-live-data)
(require 'ipynb-lsp-eglot)
(require 'ipynb-mode)
(require 'ipynb-output-chart)

(setq ipynb-library-directories (list (expand-file-name "../npm/node_modules"))
      ipynb-library-downloads nil
      ipynb-chart-network nil)

(defun ipynb-bench-say (format &rest arguments)
  "Print a line from FORMAT and ARGUMENTS."
  (princ (concat (apply #'format format arguments) "\n") #'external-debugging-output))

(defun ipynb-bench-rank (samples &optional share)
  "Return the median of SAMPLES, or the value that this SHARE of them is below."
  (nth (floor (* (or share 0.5) (length samples))) (sort samples)))

(defun ipynb-bench-row (work beside ours theirs target &optional unit)
  "Print the row for WORK and BESIDE, which took OURS and THEIRS, with its TARGET.
They are seconds, unless UNIT is given."
  (let ((ratio (/ ours (float theirs))))
    (cl-flet ((figure (value)
                (if unit (format "%.1f %s" value unit) (format "%.2f ms" (* 1000 value)))))
      (ipynb-bench-say "| %-29s | %10s | %-21s | %10s | %5.2f | %7s |%s" work (figure ours) beside
                       (figure theirs) ratio (or target "")
                       (if (and target (> ratio target)) " missed" "")))))

(defmacro ipynb-bench-time (&rest body)
  "Return the seconds that BODY and a redisplay take."
  (declare (indent 0) (debug t))
  `(let ((start (current-time)))
     ,@body
     (redisplay t)
     (float-time (time-since start))))

(defun ipynb-bench-turns (count &rest functions)
  "Call FUNCTIONS in turn COUNT times; return for each the samples that it gave."
  (let ((samples (make-list (length functions) nil)))
    (dotimes (_ count samples)
      (setq samples (cl-mapcar (lambda (function old)
                                 (garbage-collect)
                                 (append (ensure-list (funcall function)) old))
                               functions samples)))))

(defun ipynb-bench-pair (work beside target count ours theirs)
  "Print the row for WORK, BESIDE and TARGET: COUNT turns of OURS and THEIRS."
  (pcase-let ((`(,a ,b) (ipynb-bench-turns count ours theirs)))
    (ipynb-bench-row work beside (ipynb-bench-rank a) (ipynb-bench-rank b) target)))

(defun ipynb-bench-peer (&rest arguments)
  "Return the timings that the Python side gives for ARGUMENTS."
  (mapcar #'string-to-number
          (seq-filter (apply-partially #'string-match-p "\\`[0-9]")
                      (apply #'process-lines "python" (getenv "PEERS") arguments))))

(defun ipynb-bench-wait (predicate)
  "Take output until PREDICATE holds."
  (let ((deadline (+ (float-time) 120)))
    (while (not (funcall predicate))
      (when (> (float-time) deadline) (error "A wait has timed out"))
      (accept-process-output nil 0.0001))))

(defun ipynb-bench-close ()
  "Kill the current buffer without a question."
  (set-buffer-modified-p nil)
  (kill-buffer)
  (redisplay t))

(defmacro ipynb-bench-with (name &rest body)
  "Run BODY in a copy of the notebook NAME, at a line of code in its middle."
  (declare (indent 1) (debug t))
  `(let ((file (concat "copy-" ,name ".ipynb")))
     (copy-file (concat ,name ".ipynb") file t)
     (find-file file)
     (ipynb-goto-cell (+ 2 (* 3 (/ (ipynb-cell-count) 6))))
     (end-of-line 3)
     (redisplay t)
     (unwind-protect (save-current-buffer ,@body)
       (with-current-buffer (get-file-buffer file) (ipynb-bench-close))
       (delete-file file))))

;;;; Files

(defun ipynb-bench-open (name)
  "Return the time to open the notebook NAME."
  (prog1 (ipynb-bench-time (find-file (concat name ".ipynb")))
    (cl-assert (> (ipynb-cell-count) 0))
    (ipynb-bench-close)))

(defun ipynb-bench-parse (name)
  "Return the time for Emacs to read and parse the notebook NAME."
  (with-temp-buffer
    (ipynb-bench-time (insert-file-contents (concat name ".ipynb")) (json-parse-buffer))))

(defun ipynb-bench-save (&optional buffer)
  "Return the time to save BUFFER, or the current one, after one edit."
  (switch-to-buffer (or buffer (current-buffer)))
  (insert "1")
  (redisplay t)
  (ipynb-bench-time (save-buffer)))

(defun ipynb-bench-memory ()
  "Measure the memory that opening takes."
  (cl-flet ((resident () (garbage-collect)
              (/ (alist-get 'rss (process-attributes (emacs-pid))) 976.5625)))
    (let ((before (resident)))
      (find-file "big.ipynb")
      (redisplay t)
      (ipynb-bench-row "memory added by big" "the file" (- (resident) before)
                       (/ (file-attribute-size (file-attributes "big.ipynb")) 1e6) 1.5 "MB")
      (ipynb-bench-close))))

(defun ipynb-bench-opening ()
  "Measure opening."
  (pcase-dolist (`(,name ,target ,count) '(("big" 0.5 7) ("many" 2 21)))
    (ipynb-bench-pair (concat "open " name) "read and parse" target count
                      (lambda () (ipynb-bench-open name)) (lambda () (ipynb-bench-parse name))))
  (ipynb-bench-pair "open many" "jupytext's conversion" nil 3 (lambda () (ipynb-bench-open "many"))
                    (lambda () (ipynb-bench-time
                                 (cl-assert (zerop (call-process "jupytext" nil nil nil "--to"
                                                                 "py:percent" "-o" "peer.py"
                                                                 "many.ipynb")))))))

(defun ipynb-bench-merging ()
  "Measure a merge, as git runs it."
  (cl-assert (zerop (call-process "python" nil nil nil (getenv "PEERS") "sides")))
  (cl-flet ((timed (program &rest arguments)
              (lambda ()
                (copy-file "many.ours" "merged" t)
                (ipynb-bench-time
                  (cl-assert (zerop (apply #'call-process program nil nil nil arguments)))))))
    (ipynb-bench-pair "merge many" "nbdime" 0.25 3
                      (timed (locate-file "ipynb-batch" load-path)
                             "merge" "many.ipynb" "merged" "many.theirs")
                      (timed "nbmerge" "many.ipynb" "merged" "many.theirs" "--out" "merged"))))

(defun ipynb-bench-saving ()
  "Measure saving."
  (ipynb-bench-with "big"
    (let ((bytes (generate-new-buffer " bytes")))
      (with-current-buffer bytes
        (set-buffer-multibyte nil)
        (insert-file-contents-literally "big.ipynb"))
      (pcase-dolist (`(,beside ,target ,unsynced)
                     '(("write-region" 2 t) ("write-region, synced" nil nil)))
        (ipynb-bench-pair "save big" beside target 9 #'ipynb-bench-save
                          (lambda ()
                            (with-current-buffer bytes
                              (let ((write-region-inhibit-fsync unsynced)
                                    (coding-system-for-write 'no-conversion))
                                (ipynb-bench-time (write-region nil nil "peer.json"
                                                                nil 'silent)))))))
      (kill-buffer bytes)))
  (ipynb-bench-with "many"
    (ipynb-bench-pair "save many" "nbformat.write" 0.2 3
                      (lambda () (cl-loop repeat 5 collect (ipynb-bench-save)))
                      (lambda () (ipynb-bench-peer "write" "many.ipynb" "3")))))

(defun ipynb-bench-scaling ()
  "Measure opening and saving at ten times the size."
  (dolist (name '("many" "big"))
    (let ((tenfold (concat name "10")))
      (ipynb-bench-pair (concat "open 10 x " name) (concat "open " name) 12 5
                        (lambda () (ipynb-bench-open tenfold)) (lambda () (ipynb-bench-open name)))
      (ipynb-bench-with name
        (let ((once (current-buffer)))
          (ipynb-bench-with tenfold
            (ipynb-bench-pair
             (concat "save 10 x " name) (concat "save " name) 12 5
             (apply-partially #'ipynb-bench-save (current-buffer))
             (apply-partially #'ipynb-bench-save once))))))))

;;;; Keys

(defun ipynb-bench-keys (buffer keys &optional after)
  "Return the time for each of KEYS in BUFFER, and then type AFTER."
  (switch-to-buffer buffer)
  (redisplay t)
  (prog1 (mapcar (lambda (key)
                   (accept-process-output nil 0.005)
                   (ipynb-bench-time (execute-kbd-macro key)))
                 keys)
    (when after (execute-kbd-macro after))))

(defun ipynb-bench-typing (buffer)
  "Return the time for each key that types an expression in BUFFER, and deletes it."
  (let ((text " + values[scale] * 2 - abs(scale)"))
    (ipynb-bench-keys buffer (append (mapcar #'vector text) (make-list (length text) [?\d])))))

(defun ipynb-bench-keystrokes ()
  "Measure typing beside `python-mode', both with Eglot."
  (let ((eglot-server-programs '((python-mode "pylsp")))
        (eglot-sync-connect t)
        (project-find-functions nil))
    (ipynb-bench-with "small"
      (let ((notebook (current-buffer))
            (line (buffer-substring-no-properties (pos-bol -1) (pos-eol -1)))
            (code (mapconcat #'ipynb-text--source
                             (seq-filter #'ipynb-text--code-p (ipynb-text--cells)) "\n\n\n"))
            (server (ipynb-eglot)))
        (find-file "peer-small.py")
        (insert code)
        (search-backward line)
        (end-of-line 3)
        (cl-assert (eglot-managed-p))
        (pcase-let ((`(,ours ,theirs) (ipynb-bench-turns
                                       15 (apply-partially #'ipynb-bench-typing
                                                           notebook)
                                       (apply-partially #'ipynb-bench-typing
                                                        (current-buffer)))))
          (pcase-dolist (`(,name . ,share) '(("median" . 0.5) ("99th %" . 0.99)))
            (ipynb-bench-row (concat "keystroke with Eglot, " name) "python-mode"
                             (ipynb-bench-rank ours share)
                             (ipynb-bench-rank theirs share) 1.25)))
        (ipynb-bench-close)
        (ignore-errors (eglot-shutdown server))))))

(defun ipynb-bench-size ()
  "Measure editing in many cells beside the same in few."
  (ipynb-bench-with "small"
    (let ((small (current-buffer)))
      (ipynb-bench-with "many"
        (pcase-dolist (`(,name . ,action)
                       `(("keystroke" . ipynb-bench-typing)
                         ("cell insertion" . ,(lambda (buffer)
                                                (cl-loop repeat 10
                                                         nconc
                                                         (ipynb-bench-keys buffer
                                                                           (list (kbd "C-c C-b"))
                                                                           (kbd "C-c DEL")))))
                         ("page down" . ,(lambda (buffer)
                                           (switch-to-buffer buffer)
                                           (ipynb-draw--redraw)
                                           (ipynb-goto-cell 20)
                                           (ipynb-bench-keys
                                            buffer (make-list
                                                    12
                                                    (kbd
                                                     "C-v")))))))
          (ipynb-bench-pair
           (concat name " in many") "in small" 1.25 5
           (apply-partially action (get-buffer "copy-many.ipynb"))
           (apply-partially action small)))))))

;;;; Kernels

(defun ipynb-bench-run-cell (&optional undrawn)
  "Return the time to run the cell at point, without its redisplay if UNDRAWN."
  (let* ((start (float-time))
         (end nil)
         (whole (ipynb-bench-time
                  (ipynb-run-cell)
                  (ipynb-bench-wait (lambda () (not (ipynb-busy-p))))
                  (setq end (float-time)))))
    (if undrawn (- end start) whole)))

(defun ipynb-bench-longest-pause ()
  "Run the cell at point, and return the longest time that Emacs took no key."
  (ipynb-run-cell)
  (cl-loop with shown while (ipynb-busy-p)
           for start = (float-time)
           do (accept-process-output nil 0.001)
           ;; As in the command loop, only news is redisplayed.
           (unless (eq shown (setq shown (ipynb-text--notebook-revision ipynb-text--notebook)))
             (redisplay t))
           maximize (- (float-time) start)))

(defun ipynb-bench-kernels ()
  "Measure starting a kernel, running a cell, and a flood of output."
  (ipynb-bench-with "small"
    (ipynb-bench-pair "kernel start" "jupyter_client" 1.1 7
                      (lambda ()
                        (prog1 (ipynb-bench-time
                                 (ipynb-bench-wait
                                  (apply-partially #'ipynb-kernel--ready-p
                                                   (ipynb-run--ensure-kernel))))
                          (ipynb-shutdown)
                          (ipynb-bench-wait (lambda () (not ipynb-kernel--kernels)))))
                      (lambda () (ipynb-bench-peer "start")))
    (ipynb-insert-cell-below)
    (insert "1 + 1")
    (ipynb-bench-run-cell)
    (dolist (undrawn '(nil t))
      (ipynb-bench-pair
       (if undrawn "round trip, less redisplay" "round trip") "jupyter_client"
       (and (not undrawn) 1.1) 5
       (lambda () (cl-loop repeat 40 collect (ipynb-bench-run-cell undrawn)))
       (lambda ()
         (prog1 (ipynb-bench-peer "round_trip"
                                  (ipynb-kernel--zmq-file (ipynb-run--current-kernel)) "40")
           (ipynb-bench-run-cell)))))
    (ipynb-insert-cell-below)
    (insert "for i in range(1_000_000): print(i)")
    (pcase-let ((`(,pause ,collection)
                 (mapcar #'ipynb-bench-rank
                         (ipynb-bench-turns
                          5 #'ipynb-bench-longest-pause
                          (lambda () (ipynb-bench-time (garbage-collect)))))))
      (ipynb-bench-row "longest pause, 1M lines" "a frame" pause 0.016 3)
      (ipynb-bench-row "longest pause, 1M lines" "a garbage collection" pause collection nil))))

;;;; Data

(defun ipynb-bench-first-page (expression)
  "Return the time until the data viewer shows the first page of EXPRESSION."
  (save-window-excursion
    (prog1 (ipynb-bench-time
             (ipynb-view-data expression)
             (ipynb-bench-wait #'ipynb-live--data-settled-p))
      (cl-assert (> (count-lines (point-min) (point-max)) 10))
      (kill-buffer)
      (ipynb-bench-wait (lambda () (zerop (hash-table-count (ipynb-kernel--callbacks
                                                             (car ipynb-kernel--kernels)))))))))

(defun ipynb-bench-data ()
  "Measure the first page of ten million rows beside that of a thousand."
  (ipynb-bench-with "small"
    (ipynb-insert-cell-below)
    (insert "import numpy, pandas, polars
def tables(rows):
    array = numpy.random.rand(rows, 4)
    return dict(NumPy=array, pandas=pandas.DataFrame(array), polars=polars.DataFrame(array))
long, short = tables(10_000_000), tables(1000)")
    (ipynb-bench-run-cell)
    (dolist (name '("pandas" "polars" "NumPy"))
      (ipynb-bench-pair (concat "view 10M rows, " name) "1,000 rows" 2 11
                        (lambda () (ipynb-bench-first-page (format "long['%s']" name)))
                        (lambda () (ipynb-bench-first-page (format "short['%s']" name)))))))

;;;; Charts

(defun ipynb-bench-chart (code)
  "Return the time from the end of a run of CODE until its chart shows."
  (let ((cell (ipynb-text--this-cell)))
    (delete-region (ipynb-text--cell-source-start cell) (ipynb-text--cell-source-end cell)))
  (insert code)
  (ipynb-bench-run-cell t)
  (let ((start (float-time))
        (changed nil))
    (let ((ipynb-media--chart-changed-functions
           (cons (lambda (chart) (unless (equal (car changed) (ipynb-media--chart-picture chart))
                                   (setq changed (cons (ipynb-media--chart-picture chart)
                                                       (float-time)))))
                 ipynb-media--chart-changed-functions)))
      ;; The last change counts, since a library may first show an empty box.
      (ipynb-bench-wait (lambda ()
                          (redisplay t)
                          (accept-process-output nil 0.005)
                          (and (car changed)
                               (not (seq-some #'ipynb-media--easel-woken ipynb-media--easels))))))
    (- (cdr changed) start)))

(defun ipynb-bench-charts ()
  "Measure drawing a chart of 1,000 points, once another like it has been drawn."
  (ipynb-bench-with "small"
    (ipynb-insert-cell-below)
    (recenter 0)
    (insert "import altair, bokeh.plotting, numpy, pandas, plotly.express
bokeh.plotting.output_notebook(hide_banner=True)
def points(): return pandas.DataFrame(numpy.random.rand(1000, 2), columns=['x', 'y'])")
    (ipynb-bench-run-cell)
    (ipynb-insert-cell-below)
    (pcase-dolist (`(,name ,code)
                   '(("Plotly" "plotly.express.scatter(points(), 'x', 'y')")
                     ("Altair" "altair.Chart(points()).mark_point().encode(x='x', y='y')")
                     ("Bokeh" "p = bokeh.plotting.figure(height=300)
p.scatter('x', 'y', source=points())\nbokeh.plotting.show(p)")))
      (ipynb-bench-row (concat "first chart, " name) "half a second" (ipynb-bench-chart code) 0.5
                       nil)
      (ipynb-bench-row (concat "chart, " name) "half a second"
                       (ipynb-bench-rank (cl-loop repeat 5 collect (ipynb-bench-chart code)))
                       0.5 1))))

(defun ipynb-bench-run ()
  "Print the table, and exit."
  (run-at-time
   0 nil
   (lambda ()
     (condition-case failure
         (let ((large-file-warning-threshold nil)
               (make-backup-files nil)
               (vc-handled-backends nil))
           (blink-cursor-mode -1)
           ;; This loads the libraries and the fonts.
           (ipynb-bench-with "small" (ipynb-bench-save))
           (ipynb-bench-say "| %-29s | %10s | %-21s | %10s | ratio | at most |" "work" "median"
                            "beside" "median")
           (dolist (name '(memory opening saving keystrokes size kernels data charts
                           merging scaling))
             (when (string-match-p (or (getenv "ROWS") "") (symbol-name name))
               (funcall (intern (format "ipynb-bench-%s" name)))))
           (kill-emacs 0))
       (error (ipynb-bench-say "%s" (error-message-string failure))
              (kill-emacs 1))))))

;;; bench.el ends here
