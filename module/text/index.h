// Where the cells of a notebook buffer are.
//
// The index keeps a copy of the text, a segment for each cell.  An edit parses
// again only the cells that it touches, and none if it is within a source and
// away from any fence or magic.  Positions count characters from 0.
#ifndef IPYNB_TEXT_INDEX_H
#define IPYNB_TEXT_INDEX_H

#include "text/parser.h"
#include "text/passage.h"

// A `Region`, as offsets in its segment.
typedef struct {
  size_t language; // These two count bytes.
  size_t language_size;
  size_t start; // These two count characters.
  size_t end;
} Inset;

typedef struct {
  Part part;     // Its text is owned.
  Inset *insets; // Null until `index_insets` has looked for them.
  size_t inset_count;
  size_t length;
  size_t lines;
  size_t position; // These three count what precedes the segment.
  size_t line;
  size_t number;
} Segment;

// All zeros is the index of an empty buffer.
typedef struct {
  Segment *segments;
  size_t size;
  size_t capacity;
  size_t length;
  size_t cells;
  Parser parser;
  Passages passages[2]; // The last found, by `shown`; an edit drops them.
} Index;

void index_free(Index *self);

// Replaces `deleted` characters at `position`, which must be in the text, with
// Emacs text.  Sets `*restructured` unless just one source changed.  Out of
// memory, it returns false and changes nothing.
bool index_edit(Index *self, size_t position, size_t deleted, Span inserted,
                bool *restructured);

// Adds a whole cell, whose `has_regions` is not known, to the end of the text.
// Out of memory, it returns false.
bool index_append(Index *self, Part cell);

// Fills in the `insets` of a segment of this index.  False means out of memory.
bool index_insets(Index *self, const Segment *segment);

// The passages of a cell of this index, valid until the next call or edit. Null
// means out of memory.
const Passages *index_passages(Index *self, const Segment *segment, bool shown);

// The SHA-1 of the text, in hex.
void index_hash(const Index *self, char hex[41]);

// These return null if there is no such segment.  The end of the text belongs
// to the last one; `number` counts from 0.
const Segment *index_at(const Index *self, size_t position);
const Segment *index_nth_cell(const Index *self, size_t number);
const Segment *index_find_handle(const Index *self, uint32_t handle);

// The position of a byte of the segment's text, or of its end.
size_t segment_position(const Segment *self, const char *byte);

#endif
