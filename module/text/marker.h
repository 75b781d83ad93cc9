// The markers around each source in a notebook buffer.  The grammar's scanner,
// in tree-sitter-ipynb/src/scanner.c, gives their syntax.
#ifndef IPYNB_TEXT_MARKER_H
#define IPYNB_TEXT_MARKER_H

#include "store/cell.h"

// The first two bytes of every marker character.
#define MARKER_LEAD SPAN("\xEF\xB7")

// Writes a whole cell as Emacs text.  `source` is in the form TEXT_BYTES; the
// marker characters in it are moved beyond Unicode, where no file has any.
// Returns the size that the source has there.
size_t marker_write_cell(Buf *out, CellKind kind, uint32_t handle, Span source);

// Turns a source in the buffer back into the form TEXT_BYTES.
void marker_read_source(Buf *out, Span source);

// Decodes a start marker that the grammar has accepted.
void marker_read_start(Span marker, CellKind *kind, uint32_t *handle);

// Whether `text` starts with a character that may start a cell.
bool marker_may_start(Span text);

#endif
