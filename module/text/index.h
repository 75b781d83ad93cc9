// Where the cells of a notebook buffer are.
//
// The index keeps a copy of the text, a segment for each cell.  An edit parses
// again only the cells that it touches.  Positions count characters from 0.
#ifndef IPYNB_TEXT_INDEX_H
#define IPYNB_TEXT_INDEX_H

#include "text/parser.h"

typedef struct {
  Part part; // Its text is owned.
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
