;;; ipynb-convert-map.el --- Maps from generated text to its original  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; A map is a JSON file in the envelope of Quarto's design, under the name
;; of the original.  Users keep these, so later versions must go on reading
;; version 1.  doc/convert.org gives its form.

;;; Code:

(require 'project)
(require 'ipynb-convert-coding)
(require 'ipynb-convert-words)
(require 'ipynb-file-offline)
(require 'ipynb-module)
(require 'ipynb-text)
(require 'ipynb-text-match)
(require 'ipynb-text-place)

(defconst ipynb-convert--maps-directory ".quarto/source-maps"
  "Where a project keeps its maps.")

(defun ipynb-convert--map-root (file)
  "Return the folder of the project that FILE is in."
  (let ((default-directory (file-name-directory file))
        (here default-directory))
    (expand-file-name
     (or (locate-dominating-file
          file (lambda (folder)
                 (seq-some (lambda (name) (file-exists-p (expand-file-name name folder)))
                           '("_quarto.yml" "_quarto.yaml" ".quarto"))))
         (when-let* ((project (project-current))) (project-root project))
         (if (and (file-in-directory-p file here) (not (equal here "/"))) here
           default-directory)))))

(defun ipynb-convert--file-hash (file)
  "Return the SHA-256 of the bytes of FILE."
  (secure-hash 'sha256 (ipynb-text--file-bytes file)))

;;;; Writing

(defun ipynb-convert--byte-offset (position)
  "Return the offset of POSITION in the buffer's file, which is in UTF-8."
  (bufferpos-to-filepos position 'exact))

(defun ipynb-convert--cells-mapping (drafts ranges)
  "Return the mapping of DRAFTS, from a notebook, to their RANGES in this buffer."
  `(:cells ,(vconcat
             (cl-loop for draft in drafts for (start . end) in ranges for index from 0
                      collect `( :qmd_byte_range ,(vector (ipynb-convert--byte-offset start)
                                                          (ipynb-convert--byte-offset end))
                                 :cell_index ,index
                                 :cell_id ,(or (ipynb-text--draft-id draft) :null)
                                 :cell_type ,(symbol-name (ipynb-text--draft-type draft))
                                 :content ,(ipynb-text--draft-source draft)
                                 ,@(and (ipynb-text--draft-translated draft) '(:translated t)))))))

(defun ipynb-convert--map-ranges (map drafts ranges)
  "Add to MAP the DRAFTS, which stand at RANGES of this buffer."
  (cl-loop for draft in drafts for (start . end) in ranges for number from 1
           unless (ipynb-text--draft-translated draft)
           do (ipynb-module--map-add map start (buffer-substring-no-properties start end)
                                     number 1 (ipynb-text--draft-source draft))))

(defun ipynb-convert--positions (source number map range)
  "Return a vector of positions or nil for the offsets in SOURCE, of cell NUMBER.
They are by MAP, unless SOURCE is translated at RANGE of this buffer."
  (if range
      (cl-map 'vector (apply-partially #'+ (car range))
              (ipynb-convert--word-offsets source (buffer-substring (car range) (cdr range))))
    (vconcat (cl-loop for text in (split-string source "\n") for line from 1
                      nconc (cl-loop for column from 1 to (1+ (length text))
                                     collect (ipynb-module--map-to-position map number line
                                                                            column))))))

(defun ipynb-convert--translated-pieces (drafts original origin map ranges)
  "Return, as `ipynb-module--map-compose' would, the pieces of translated DRAFTS.
ORIGIN is the map of the buffer ORIGINAL, and MAP and RANGES are this buffer's."
  (let (pieces)
    (cl-loop for draft in drafts for number from 1 for range = (pop ranges)
             for source = (ipynb-text--draft-source draft)
             when (or (ipynb-text--draft-origin draft) (ipynb-text--draft-translated draft))
             do (cl-loop
                 for from across (with-current-buffer original
                                   (ipynb-convert--positions source number origin
                                                             (ipynb-text--draft-origin draft)))
                 for to across (ipynb-convert--positions
                                source number map (and (ipynb-text--draft-translated draft) range))
                 for char across source
                 when (and from to (not (eq char ?\n)))
                 do (if (and (eql from (nth 1 (car pieces))) (eql to (nth 3 (car pieces))))
                        (setf (nth 1 (car pieces)) (1+ from) (nth 3 (car pieces)) (1+ to))
                      (push (list from (min (1+ from) (1+ (buffer-size original))) to (1+ to))
                            pieces))))
    pieces))

(defun ipynb-convert--text-mapping (drafts original name map ranges)
  "Return the mapping of DRAFTS from the buffer ORIGINAL to this one.
NAME is that of the original's file, and MAP and RANGES are this buffer's."
  (ipynb-module--with-map (origin)
    (with-current-buffer original
      (cl-loop for draft in drafts for number from 1
               do (cl-loop for (position . text) in (ipynb-text--draft-lines draft) for line from 1
                           when position
                           do (goto-char position)
                           (ipynb-module--map-add origin position
                                                  (buffer-substring-no-properties position
                                                                                  (pos-eol))
                                                  number line text))))
    `( :source_info
       (:Concat
        (:pieces
         ,(vconcat
           (cl-loop for (from to start end)
                    in (sort (nconc (ipynb-module--map-compose origin map)
                                    (ipynb-convert--translated-pieces drafts original origin map
                                                                      ranges))
                             :key #'caddr)
                    for offset = (ipynb-convert--byte-offset start)
                    collect `( :source_info
                               (:Original ,(with-current-buffer original
                                             (list :file_id 0
                                                   :start_offset (ipynb-convert--byte-offset from)
                                                   :end_offset (ipynb-convert--byte-offset to))))
                               :offset_in_concat ,offset
                               :length ,(- (ipynb-convert--byte-offset end) offset))))))
       :files [(:id 0 :path ,name)])))

(defun ipynb-convert--sidecar (root original)
  "Return the file, in the project at ROOT, for the map of ORIGINAL."
  (expand-file-name (concat (file-relative-name original root) ".json")
                    (expand-file-name ipynb-convert--maps-directory root)))

(defun ipynb-convert--write-sidecar (root original generated mapping)
  "Write the MAPPING from ORIGINAL to the file GENERATED, in the project at ROOT."
  (ipynb-file--write-whole
   (ipynb-convert--sidecar root original)
   (concat (ipynb-module--json-get
            (ipynb-text--json (list :version 1
                                    :original_file (file-relative-name original root)
                                    :original_format (if (plist-member mapping :cells)
                                                         "jupyter_notebook"
                                                       "plain_text")
                                    :generated_file (file-relative-name generated root)
                                    :generated_sha256 (ipynb-convert--file-hash generated)
                                    :mapping mapping))
            nil 'pretty)
           "\n")))

;;;; Reading

(defun ipynb-convert--roots-with-maps (file)
  "Return the folders that keep maps, from FILE's and from the current one upward."
  (let (roots)
    (dolist (start (list (file-name-directory file) default-directory))
      (locate-dominating-file
       start (lambda (root)
               (when (file-directory-p (expand-file-name ipynb-convert--maps-directory root))
                 (cl-pushnew (expand-file-name root) roots :test #'equal))
               nil)))
    (nreverse roots)))

(defun ipynb-convert--find-sidecar (file)
  "Return (ROOT . MAP) for the generated FILE, with MAP as an alist; or nil.
Of several maps, it is the newest."
  (let (newest found)
    (dolist (root (ipynb-convert--roots-with-maps file) found)
      (dolist
          (sidecar (directory-files-recursively (expand-file-name ipynb-convert--maps-directory
                                                                  root)
                                                "\\.json\\'"))
        (let ((map (ignore-error user-error (ipynb-text--read-json-file sidecar))))
          (let-alist map
            (when (and (stringp .original_file)
                       (file-equal-p file (expand-file-name
                                           (or (ipynb-text--string-or-nil .generated_file)
                                               (file-name-with-extension .original_file "qmd"))
                                           root))
                       (or (not newest) (file-newer-than-file-p sidecar newest)))
              (setq newest sidecar
                    found (cons root map)))))))))

(defun ipynb-convert--translated-place (position cell)
  "Return the place for POSITION in this buffer, if a map's CELL translates it."
  (let-alist cell
    (pcase-let ((`(,start ,end) (and .translated
                                     (mapcar (lambda (byte) (filepos-to-bufferpos byte 'exact))
                                             .qmd_byte_range))))
      (when (and start end (<= start position end))
        (let* ((offsets (ipynb-convert--word-offsets (buffer-substring start end) .content))
               (lines (split-string (substring .content 0 (aref offsets (- position start))) "\n")))
          (list (1+ .cell_index) (length lines) (1+ (length (car (last lines))))))))))

(defun ipynb-convert--locate-in-cells (cells position)
  "Return (TYPE . PLACE) for POSITION in this buffer, by a map's CELLS; or nil."
  (ipynb-module--with-map (map)
    (dolist (cell (seq-remove (apply-partially #'alist-get 'translated) cells))
      (let-alist cell
        (pcase-let ((`(,start ,end) (mapcar (lambda (byte) (filepos-to-bufferpos byte 'exact))
                                            .qmd_byte_range)))
          (when (and start end (<= start position end) (or (< start end) (equal .content ""))
                     (not (ipynb-module--map-add map start
                                                 (buffer-substring-no-properties start end)
                                                 (1+ .cell_index) 1 .content)))
            (user-error "The text of cell %d has changed since it was mapped" (1+ .cell_index))))))
    (when-let* ((place (or (ipynb-module--map-to-place map position)
                           (seq-some (apply-partially #'ipynb-convert--translated-place position)
                                     cells))))
      (cons (alist-get 'cell_type (cl-find (1- (car place)) cells
                                           :key (apply-partially #'alist-get 'cell_index)))
            place))))

(defun ipynb-convert--locate-in-text (mapping root offset)
  "Return (FILE LINE COLUMN) for the byte OFFSET, by MAPPING of ROOT; or nil."
  (let-alist (cl-find-if (lambda (piece)
                           (let-alist piece
                             (<= .offset_in_concat offset (+ .offset_in_concat .length))))
                         (let-alist mapping .source_info.Concat.pieces) :from-end t)
    (when-let* ((start .source_info.Original.start_offset)
                (size (- .source_info.Original.end_offset start))
                (file (cl-find .source_info.Original.file_id (alist-get 'files mapping)
                               :key (apply-partially #'alist-get 'id)))
                (file (expand-file-name (alist-get 'path file) root)))
      (with-temp-buffer
        (ipynb-convert--insert-text file)
        (goto-char (or (filepos-to-bufferpos
                        (+ start (if (eql size .length) (- offset .offset_in_concat) 0)) 'exact)
                       (point-max)))
        (list file (line-number-at-pos) (- (point) (pos-bol) -1))))))

(defun ipynb-convert--locate-by-map (file line column root map)
  "Return the location for LINE and COLUMN of FILE, by the MAP of ROOT; or nil."
  (let-alist map
    (unless (eql .version 1)
      (user-error "The source map of %s has version %s; only 1 is known" file .version))
    (when (and .generated_sha256 (not (equal .generated_sha256 (ipynb-convert--file-hash file))))
      (user-error "%s has changed since its source map was made" file))
    (with-temp-buffer
      (ipynb-convert--insert-text file)
      (let ((position (ipynb-convert--checked-position file line column)))
        (condition-case nil
            (if (equal .original_format "jupyter_notebook")
                (when-let* ((found (ipynb-convert--locate-in-cells .mapping.cells position)))
                  (ipynb-text--format-location (file-relative-name (expand-file-name .original_file
                                                                                     root))
                                               (car found) (cdr found)))
              (when-let*
                  ((found (ipynb-convert--locate-in-text .mapping root
                                                         (ipynb-convert--byte-offset position))))
                (apply #'format "%s:%d:%d" (file-relative-name (car found)) (cdr found))))
          (wrong-type-argument (user-error "The source map of %s is damaged" file)))))))

(defun ipynb-convert--checked-position (file line column)
  "Return the position of LINE and COLUMN in this buffer, which holds FILE."
  (unless (and (> column 0) (<= 1 line (line-number-at-pos (point-max))))
    (user-error "%s has no line %d, column %d" file line column))
  (ipynb-text--line-position line column))

(defun ipynb-convert--locate-in-json (file line column)
  "Return the location for LINE and COLUMN of the notebook FILE, or nil."
  (with-temp-buffer
    (ipynb-file--insert-json file)
    (let* ((position (ipynb-convert--checked-position file line column))
           (json (ipynb-text--whole-text)))
      (ipynb-file--call-as-notebook
       file (lambda ()
              (when-let* ((place (ipynb-module--with-map
                                     (map json) (ipynb-module--map-to-place map position))))
                (ipynb-text--format-location
                 file (ipynb-text--cell-type (ipynb-text--nth-cell (car place)))
                 place)))))))

;;;###autoload
(defun ipynb-locate (file line column)
  "Return the location in the original for LINE and COLUMN of the generated FILE.
One in added syntax stays in FILE.  A notebook that has no source map
gives the cell for that place in its JSON."
  (unless (file-exists-p file) (user-error "There is no file %s" file))
  (or (if-let* ((found (ipynb-convert--find-sidecar (expand-file-name file))))
          (ipynb-convert--locate-by-map file line column (car found) (cdr found))
        (unless (string-suffix-p ".ipynb" file t)
          (user-error "%s has no source map; convert with --source-map" file))
        (ipynb-convert--locate-in-json file line column))
      (format "%s:%d:%d" file line column)))

(provide 'ipynb-convert-map)
;;; ipynb-convert-map.el ends here
