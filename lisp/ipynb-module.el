;;; ipynb-module.el --- The gateway to the C module  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; Every function of the C module is declared and documented here.  The
;; first call to any of them loads the module.
;;
;; A STORE is a notebook file; a HANDLE names one of its cells for good.
;; A TYPE is `code', `markdown', `raw' or `other'.  An INDEX mirrors the
;; text of a notebook buffer, and a PROJECTION is the code in that text.
;; A MAP relates places in cells to positions in some other text.  A CLIENT
;; speaks to one kernel.  Each kind has a function that closes it, which may
;; be called again.
;;
;; Offers to other families, each after "ipynb-module--":
;;
;;   ipynb-module.el  cell-uri client-close client-connect client-divert
;;       client-feed client-forget client-new client-poll client-route
;;       client-send curve-keys empty-cell-text file index-at index-close
;;       index-count index-damage index-edit index-find index-hash index-new
;;       index-nth index-passages index-regions json-get json-outline
;;       library-versions load map-add map-close map-compose map-new
;;       map-to-place map-to-position mirror-new mirror-update pick-ports
;;       plain-python png-shrink projection-close projection-from-point
;;       projection-line-kind projection-new projection-origin projection-source
;;       projection-to-buffer projection-to-document projection-to-point
;;       projection-update random-hex result-abridge result-append result-clear
;;       result-count result-json result-live-p result-outputs result-play
;;       result-print result-serial result-set-count result-swap
;;       result-take-touched send-to-terminal signal-caught signals-catch
;;       store-add store-adopt store-close store-export store-extract
;;       store-facts store-get store-holds-p store-new store-read store-render
;;       store-revive store-same-p store-save store-set store-write
;;       terminal-play uri-cell with-map

;;; Code:

(require 'ipynb-module-find)

(autoload 'ipynb-build-module "ipynb-module-build" nil t)

;; The data are a phrase for the cause, and a line number or nil.
(define-error 'ipynb-module-error "Notebook error" 'ipynb-error)

(defvar ipynb-module--file nil
  "The module's file, once it is loaded.")

(defun ipynb-module--open (file)
  "Load the module in FILE, and return t."
  (condition-case failure
      (module-load file)
    (ipynb-module-error
     (user-error "The module of ipynb-mode is not used, since %s.  Install \
libtree-sitter.a, or the tree-sitter that Emacs was built with; then M-x ipynb-build-module, \
and restart Emacs" (cadr failure)))))

(defun ipynb-module--load (&optional no-build)
  "Load the C module if need be, building it unless NO-BUILD; return its file."
  (unless ipynb-module--file
    (let ((file (ipynb-module--find-module)))
      ;; A library that a cached module needs may have been upgraded since.
      (unless (and file (condition-case failure
                            (ipynb-module--open file)
                          (module-open-failed (unless (equal file (ipynb-module--cached-module))
                                                (signal (car failure) (cdr failure))))))
        (when (setq file (and (not no-build) (ipynb-build-module)))
          (ipynb-module--open file)))
      (setq ipynb-module--file file)))
  ipynb-module--file)

(defun ipynb-module--install (name)
  "Make NAME the module's own function of that name, and return the function."
  (ipynb-module--load)
  (fset name (or (get name 'ipynb-module--function)
                 (signal 'ipynb-error
                         (list "Restart Emacs: the C module that it has loaded lacks" name)))))

(defmacro ipynb-module--define (name arguments documentation)
  "Declare the module function NAME, with ARGUMENTS and DOCUMENTATION."
  (declare (indent defun) (doc-string 3))
  `(defun ,name ,arguments
     ,documentation
     (funcall (ipynb-module--install ',name) ,@arguments)))

;;;; The store

(ipynb-module--define ipynb-module--store-new (text)
  "Return a store for TEXT, a notebook's JSON.  Blank TEXT gives a new one.")

(ipynb-module--define ipynb-module--store-read (file)
  "Return a store for the local FILE, by its encoded name; or nil.
Only a notebook that needs no decoding is read: UTF-8, with LF line ends.")

(ipynb-module--define ipynb-module--store-close (store)
  "Close STORE.")

(ipynb-module--define ipynb-module--store-facts (store)
  "Return a plist about the file in STORE.
`:upgraded-from' is its old format, `:bad-byte-line' its first line
that is not UTF-8; `:has-ids' says that its cells should have ids, and
`:bad-ids' that some are missing, invalid or repeated.")

(ipynb-module--define ipynb-module--store-render (store index)
  "Return (TEXT . FLAGS) for the cells of STORE's file, and fill the new INDEX.
TEXT is for the buffer.  FLAGS is a string with a byte for each
cell: 1 if it is locked, plus 2 if its source is hidden, plus 4 if its
section is.")

(ipynb-module--define ipynb-module--store-write (store index)
  "Return the file for STORE and the text in INDEX, as UTF-8 bytes.")

(ipynb-module--define ipynb-module--store-save (store index file)
  "Put in FILE what `ipynb-module--store-write' gives for STORE and INDEX.
FILE is the encoded name of a local file that exists; it is synced.
Return nil, or the system's words for what went wrong.")

(ipynb-module--define ipynb-module--store-add (store type json)
  "Add a cell with a fresh id to STORE, and return its handle.
It is a copy of the cell JSON or, if that is nil, empty and of TYPE.")

(ipynb-module--define ipynb-module--store-export (store handle type source)
  "Return the JSON of cell HANDLE in STORE, given its TYPE and SOURCE.")

(ipynb-module--define ipynb-module--store-get (store place path form)
  "Return what the list of keys PATH leads to in STORE, or nil.
PLACE is nil for the notebook, a handle, or (HANDLE . OUTPUT).
FORM is one of these:
`value'   Lisp data: alists with symbols for keys, lists, nil for
          null and `:false' for false;
`pretty'  JSON laid out for people;
`text'    a string or list of lines joined, and other values as `pretty';
`bytes'   that text in UTF-8;
`size'    how many bytes the JSON has;
`binary'  the bytes for which that text is base64;
`raw'     the JSON's own bytes;
`keys'    the keys of an object, as strings;
`members' an alist of those keys and their `raw' values.")

(ipynb-module--define ipynb-module--store-set (store handle path json verbatim)
  "Put JSON at PATH in the cell HANDLE of STORE; nil JSON removes the key.
A nil HANDLE means the notebook.  Unless VERBATIM, JSON is laid out
in the file's style.")

(ipynb-module--define ipynb-module--json-get (json path form)
  "Like `ipynb-module--store-get' with PATH and FORM, but in the string JSON.")

(ipynb-module--define ipynb-module--random-hex (size)
  "Return SIZE unpredictable bytes, at most 64, in hex.")

;;;; Outputs and counts

(ipynb-module--define ipynb-module--result-count (store handle)
  "Return the execution count of cell HANDLE in STORE, or nil.")

(ipynb-module--define ipynb-module--result-set-count (store handle count)
  "Give cell HANDLE in STORE the execution COUNT, which may be nil.")

(ipynb-module--define ipynb-module--result-clear (store handle)
  "Drop the outputs and the count of cell HANDLE in STORE.")

(ipynb-module--define ipynb-module--result-swap (store handle other)
  "Exchange the outputs and counts of the cells HANDLE and OTHER in STORE.")

(ipynb-module--define ipynb-module--result-append (store handle other)
  "Add to cell HANDLE in STORE copies of the outputs of cell OTHER.")

(ipynb-module--define ipynb-module--result-print (store handle stream text)
  "Add to cell HANDLE in STORE, on STREAM `stdout' or `stderr', some TEXT.")

(ipynb-module--define ipynb-module--result-outputs (store handle)
  "Return the numbers of the outputs of cell HANDLE in STORE.
Of adjacent streams with one name, only the first is listed.")

(ipynb-module--define ipynb-module--result-live-p (store handle output)
  "Whether OUTPUT of cell HANDLE in STORE came from a kernel, and not from JSON.")

(ipynb-module--define ipynb-module--result-json (store handle first limit)
  "Return as JSON the outputs of cell HANDLE in STORE, from number FIRST on.
A kernel's text is not split into lines.  Return nil if they would take
more than LIMIT bytes, unless that is nil.")

(ipynb-module--define ipynb-module--result-play (store handle output lines)
  "Play the text of OUTPUT of cell HANDLE in STORE, as a terminal would.
Keep LINES lines at each end, or all if that is 0.  Return (HEAD
OMITTED TAIL), where OMITTED counts lines and the others are (TEXT
. RUNS).  A run is (START END FOREGROUND BACKGROUND EFFECTS), as in
module/display/terminal.h.")

(ipynb-module--define ipynb-module--result-serial (store handle output)
  "Return a number for OUTPUT of cell HANDLE in STORE, which changes with its data.")

(ipynb-module--define ipynb-module--result-abridge (store handle output type keep all)
  "Return in parts the data of the MIME TYPE in OUTPUT of cell HANDLE in STORE.
They are strings, which have KEEP lines or rows at each end, and with ALL
what is left out too.  module/display/abridge.h says what each is.")

(ipynb-module--define ipynb-module--png-shrink (bytes width height ground)
  "Return the PNG in BYTES at a smaller WIDTH and HEIGHT, or nil if that fails.
GROUND is the grey, from 0 to 255, that shows where it is transparent.")

(ipynb-module--define ipynb-module--terminal-play (text)
  "Like `ipynb-module--result-play', for all of the string TEXT.")

(ipynb-module--define ipynb-module--result-take-touched (store)
  "Return the handles in STORE that a kernel has changed since the last call.")

;;;; The buffer's text

(ipynb-module--define ipynb-module--index-new ()
  "Return the index of an empty buffer.")

(ipynb-module--define ipynb-module--index-close (index)
  "Close INDEX.")

(ipynb-module--define ipynb-module--index-edit (index position deleted text)
  "Tell INDEX that at POSITION, DELETED characters gave way to TEXT.
Return nil if only one source changed.")

(ipynb-module--define ipynb-module--index-hash (index)
  "Return the SHA-1 of the text in INDEX.")

(ipynb-module--define ipynb-module--index-count (index)
  "Return the number of cells in INDEX.")

(ipynb-module--define ipynb-module--index-at (index position)
  "Return the `ipynb-text--cell' in INDEX at POSITION, or nil if it is empty.
Text outside cells gives one whose handle and type are nil.")

(ipynb-module--define ipynb-module--index-nth (index number)
  "Return the `ipynb-text--cell' in INDEX with NUMBER, or nil.")

(ipynb-module--define ipynb-module--index-find (index handle)
  "Return the `ipynb-text--cell' in INDEX with HANDLE, or nil.")

(ipynb-module--define ipynb-module--index-damage (index store)
  "Return the first `ipynb-text--cell' in INDEX that STORE could not write, or nil.")

(ipynb-module--define ipynb-module--index-regions (index start end)
  "Return the fences and the magic of the cell in INDEX at START, up to END.
Each is (LANGUAGE FROM TO), where LANGUAGE is as it was typed.")

(ipynb-module--define ipynb-module--index-passages (index start end shown)
  "Return the passages of the Markdown cell in INDEX at START, up to END.
Each is (FROM TO LEAD HASH FOLDS DIAGRAMS).  After the string LEAD, the text
from FROM to TO reads as in the whole cell, where that many <details> and
diagrams precede it.  HASH is of all that.  If the cell is to be SHOWN without
its markup, no table or fold is cut.")

(ipynb-module--define ipynb-module--mirror-new ()
  "Return an empty mirror, which remembers one text.")

(ipynb-module--define ipynb-module--mirror-update (mirror index start end)
  "Give MIRROR the text of INDEX from START to END, and return (HEAD . TAIL).
That is how long a start it shares with the last text, and an end after that.
Do nothing, and return nil, unless the text is within one cell.")

(ipynb-module--define ipynb-module--empty-cell-text (type handle)
  "Return the buffer text of an empty cell with TYPE and HANDLE.")

(ipynb-module--define ipynb-module--projection-new ()
  "Return an empty projection.")

(ipynb-module--define ipynb-module--projection-close (projection)
  "Close PROJECTION.")

(ipynb-module--define ipynb-module--projection-update (projection index ipython bounds isolated)
  "Bring PROJECTION up to date with INDEX, masking magics if IPYTHON.
If that is `verbatim', their lines count as masked but keep their text.
It holds all code cells or, if BOUNDS is a vector, the text between each
two of its positions; line for line, unless it is ISOLATED.
Return (START END TEXT): the one replacement that this made.")

(ipynb-module--define ipynb-module--projection-to-document (projection position)
  "Return the place in PROJECTION of the buffer's POSITION, or nil.")

(ipynb-module--define ipynb-module--projection-to-buffer (projection position)
  "Return the place in the buffer of PROJECTION's POSITION, or nil.")

(ipynb-module--define ipynb-module--projection-to-point (projection position encoding)
  "Return the LSP position in PROJECTION of the buffer's POSITION, or nil.
ENCODING is `utf-8', `utf-16' or `utf-32'.")

(ipynb-module--define ipynb-module--projection-from-point (projection line column encoding)
  "Return the buffer position of PROJECTION's LINE and COLUMN, or nil.
They are LSP's, with COLUMN in units of ENCODING.")

(ipynb-module--define ipynb-module--projection-line-kind (projection line)
  "Return what PROJECTION's LINE, from 0, is: `code', `masked' or `blank'.")

(ipynb-module--define ipynb-module--projection-origin (projection position)
  "Return what PROJECTION has made of the buffer's character at POSITION.
That is `code', `mention' for a name in a magic, or nil if it is left out.")

(ipynb-module--define ipynb-module--projection-source (projection position)
  "Return PROJECTION's text for the source at the buffer's POSITION, or nil.")

(ipynb-module--define ipynb-module--plain-python (source)
  "Return a cell's SOURCE, in IPython's language, as Python, line for line.
It defines and uses the same names.  A call of `__ipython__' stands for what
a magic does, and an import of all from there for names that are not known.
The body of a cell magic in another language is left out.")

(ipynb-module--define ipynb-module--cell-uri (uri handle)
  "Return the URI of cell HANDLE in the notebook with the file URI.")

(ipynb-module--define ipynb-module--uri-cell (uri)
  "Return (NOTEBOOK-URI . HANDLE) if URI is a cell's, or else nil.")

;;;; Source maps

(ipynb-module--define ipynb-module--map-new (json)
  "Return the map of a notebook's JSON, or an empty one if that is nil.")

(ipynb-module--define ipynb-module--map-close (map)
  "Close MAP.")

(defmacro ipynb-module--with-map (specification &rest body)
  "Run BODY with a new map.  SPECIFICATION is (VARIABLE JSON), with JSON optional."
  (declare (indent 1) (debug ((symbolp &optional form) body)))
  `(let ((,(car specification) (ipynb-module--map-new ,(cadr specification))))
     (unwind-protect (progn ,@body) (ipynb-module--map-close ,(car specification)))))

(ipynb-module--define ipynb-module--map-add (map position text cell line source)
  "Tell MAP that at POSITION, TEXT stands for CELL's lines from LINE on: SOURCE.
Each line of TEXT is one of SOURCE with characters added, and the last
lines correspond.  Return nil if that is not so.")

(ipynb-module--define ipynb-module--map-to-place (map position)
  "Return (CELL LINE COLUMN ROLE) for POSITION in MAP's text, or nil.
ROLE is `source', `outputs', or `cell' for the rest of a cell's JSON.")

(ipynb-module--define ipynb-module--map-to-position (map cell line column)
  "Return the position in MAP's text nearest to CELL's LINE and COLUMN, or nil.")

(ipynb-module--define ipynb-module--map-compose (map other)
  "Return what the texts of MAP and OTHER, for the same cells, have in common.
Each element is (START END OTHER-START OTHER-END).")

(ipynb-module--define ipynb-module--json-outline (json depth)
  "Return the string JSON as an `ipynb-batch--node', with DEPTH levels below it.")

;;;; The kernel client

(ipynb-module--define ipynb-module--client-new (pipe)
  "Return a client that writes to the process PIPE when there is news.")

(ipynb-module--define ipynb-module--client-close (client)
  "Close CLIENT, with its sockets and its thread.")

(ipynb-module--define ipynb-module--client-connect (client endpoints scheme key curve-key)
  "Connect CLIENT to ENDPOINTS, and sign by SCHEME with KEY.
ENDPOINTS is a vector of the addresses for shell, iopub, stdin,
control and heartbeat.  CURVE-KEY is empty, or the kernel's public key.")

(ipynb-module--define ipynb-module--client-send (client channel type content parent metadata)
  "Make CLIENT send on CHANNEL a message of TYPE, and return (ID . FRAME).
CONTENT, METADATA and the header PARENT are JSON.  FRAME is nil if CLIENT
is connected, and otherwise the text for the caller to send on a WebSocket.")

(ipynb-module--define ipynb-module--client-feed (client frame binary)
  "Give CLIENT the bytes of a FRAME from a WebSocket, which is BINARY or text.")

(ipynb-module--define ipynb-module--client-route (client id store handle)
  "Make CLIENT put the output of request ID in STORE's cell HANDLE.")

(ipynb-module--define ipynb-module--client-divert (client id store handle)
  "Make CLIENT put the output of request ID in STORE's cell HANDLE for a while.
Once the cell is given another ID, the output goes where it went before.
The ID \"callbacks\" stands for each comm message that has no route.")

(ipynb-module--define ipynb-module--client-forget (client store)
  "Make CLIENT put no more output in STORE.")

(ipynb-module--define ipynb-module--client-poll (client)
  "Apply the output that CLIENT has received, up to the next other message.
Return that `ipynb-kernel--message'; or t, if time ran out first; or nil.
Only after nil is there a write to the pipe again.")

(ipynb-module--define ipynb-module--pick-ports ()
  "Return a list of five free ports on the loopback interface.")

(ipynb-module--define ipynb-module--curve-keys ()
  "Return new keys for CurveZMQ as (PUBLIC . SECRET), or nil if libzmq lacks it.")

(ipynb-module--define ipynb-module--library-versions ()
  "Return a line that names the module's libraries and their versions.")

(ipynb-module--define ipynb-module--send-to-terminal (string terminal)
  "Send STRING to TERMINAL, and lose none of it if a subprocess ends meanwhile.")

(ipynb-module--define ipynb-module--signals-catch ()
  "From now on, only note the signals that ask Emacs to stop.")

(ipynb-module--define ipynb-module--signal-caught ()
  "Return the number of the first signal that has been noted, or nil.")

;;;; Two versions of a notebook

(ipynb-module--define ipynb-module--store-holds-p (store handle)
  "Whether STORE has a cell with HANDLE.")

(ipynb-module--define ipynb-module--store-revive (store handle type)
  "Give STORE an empty cell with HANDLE and TYPE, unless it has that handle.")

(ipynb-module--define ipynb-module--store-same-p (store handle type source other counterpart)
  "Whether STORE would write cell HANDLE, given its TYPE and SOURCE, as OTHER has.
That is, with the bytes that the store OTHER read for its cell COUNTERPART.")

(ipynb-module--define ipynb-module--store-extract (store handles)
  "Return the JSON of STORE's notebook with only the cells in the vector HANDLES.
They have their present results, and the sources that were read.")

(ipynb-module--define ipynb-module--store-adopt (store other handles keep)
  "Make STORE the notebook that the store OTHER is, and close that.
The vector HANDLES names the cell of STORE that becomes each of OTHER's.
Where the vector KEEP is true, a result that is not the file's stays.")

(provide 'ipynb-module)
;;; ipynb-module.el ends here
