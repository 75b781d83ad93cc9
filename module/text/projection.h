// The code of a notebook as one document for a language server.
//
// Line N of the document is line N of the buffer.  Code keeps its columns, and
// every other line is empty.  An isolated document has no such lines.
//  Positions count characters from 0.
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
  size_t length;
  size_t byte;
} Piece;

// All zeros is an empty document.
typedef struct {
  Buf text;
  Buf kinds; // A LineKind for each line.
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

// Characters of the buffer that lie in one source.
typedef struct {
  size_t start;
  size_t end;
} Range;

// What a document holds.
typedef struct {
  bool ipython;        // Magics are masked.
  bool all_code;       // Every code cell, rather than `ranges`.
  bool isolated;       // The first range starts on the first line.
  const Range *ranges; // In order; one that is not in a source is passed over.
  size_t range_count;
} Scope;

// Brings the document up to date.  Out of memory, it returns false and changes
// nothing.
bool projection_update(Projection *self, const Index *index, Scope scope,
                       Change *change);

// Each returns false for a place that is not in projected code.
bool projection_to_document(const Projection *self, size_t position,
                            size_t *offset);
bool projection_to_buffer(const Projection *self, size_t offset,
                          size_t *position);
bool projection_to_point(const Projection *self, size_t position, Unit unit,
                         Point *point);
// A column past the end of its line means that end, as in LSP.
bool projection_from_point(const Projection *self, Point point, Unit unit,
                           size_t *position);

LineKind projection_line_kind(const Projection *self, size_t line);

#endif
