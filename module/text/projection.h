// The code of a notebook as one document for a language server.
//
// Line N of the document is line N of the buffer.  Code keeps its columns, but
// for IPython's syntax, and every other line is empty.  An isolated document
// has no such lines.  Positions count characters from 0.
#ifndef IPYNB_TEXT_PROJECTION_H
#define IPYNB_TEXT_PROJECTION_H

#include "text/index.h"
#include "text/mask.h"

// The unit in which a server counts columns, by its number of bits.
typedef enum { UNIT_UTF8 = 8, UNIT_UTF16 = 16, UNIT_UTF32 = 32 } Unit;

typedef struct {
  size_t line;
  size_t column;
} Point;

// One source, as it stands in both texts.
typedef struct {
  size_t position; // In the buffer.
  size_t offset;   // In the document.
  size_t line;
  size_t length;  // In the buffer.
  size_t written; // In the document.
  size_t byte;
  size_t first_copy;
  size_t copy_count;
} Piece;

// All zeros is an empty document.
typedef struct {
  Mask mask;
  Piece *pieces;
  size_t size;
  size_t capacity;
} Projection;

// The characters from `start` to `end` of the old document became `text`,
// which is valid until the next update.
typedef struct {
  size_t start;
  size_t end;
  Span text;
} Change;

void projection_free(Projection *self);

// Adds Emacs text as UTF-8 without CRs, character for character.  JSON-RPC
// carries only Unicode, and a server would take a CR for a new line.
void projection_clean(Buf *out, Span source);

// Characters of the buffer that lie in one source.
typedef struct {
  size_t start;
  size_t end;
} Range;

// What a document holds.
typedef struct {
  bool ipython;        // Magics are masked.
  bool verbatim;       // Their lines count as masked, but keep their text.
  bool all_code;       // Every code cell, rather than `ranges`.
  bool isolated;       // The first range starts on the first line.
  const Range *ranges; // In order; one that is not in a source is passed over.
  size_t range_count;
} Scope;

// Brings the document up to date.  Out of memory, it returns false and changes
// nothing.
bool projection_update(Projection *self, const Index *index, Scope scope,
                       Change *change);

// Each returns false for a place that is not in projected code.  One in text
// that only one side has stands for the end of what both have before it.
bool projection_to_document(const Projection *self, size_t position,
                            size_t *offset);
bool projection_to_buffer(const Projection *self, size_t offset,
                          size_t *position);
bool projection_to_point(const Projection *self, size_t position, Unit unit,
                         Point *point);
// A column past the end of its line means that end, as in LSP.
bool projection_from_point(const Projection *self, Point point, Unit unit,
                           size_t *position);

// What the document has made of the buffer's character at `position`.
Origin projection_origin(const Projection *self, size_t position);

// The text for the source that holds `position`, or an absent span.
Span projection_source(const Projection *self, size_t position);

LineKind projection_line_kind(const Projection *self, size_t line);

#endif
