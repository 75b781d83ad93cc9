// Where the sources of cells stand in some text: a notebook's own file, or a
// script that was made from cells or that cells were made from.
//
// Positions, lines and columns count characters from 0.  Texts and sources are
// in the form TEXT_EMACS.
#ifndef IPYNB_MAP_MAP_H
#define IPYNB_MAP_MAP_H

#include "base/buf.h"

typedef struct {
  size_t cell;
  size_t line;
  size_t column;
} Place;

typedef enum {
  ROLE_SOURCE,
  ROLE_CELL,    // Belongs to the cell, and comes before `place`.
  ROLE_OUTPUTS, // The cell's outputs.
  ROLE_NONE,    // Belongs to no cell.
} Role;

// `size` characters of the text stand for `length` of one line of a source.
// The two differ for an escape sequence.
typedef struct {
  size_t position;
  size_t size;
  Place place;
  size_t length;
  Role role;
} Strand;

// All zeros is an empty map.  Strands are added in the order of the text.  As
// in a Buf, `failed` stays set once memory has run out.
typedef struct {
  Strand *strands;
  size_t size;
  size_t capacity;
  bool failed;
} Map;

void map_free(Map *self);
void map_add(Map *self, Strand strand);

// Relates `text`, at `position`, to the lines of `source`, the first of which
// is at `start`.  Each line of the text is one of the source with characters
// added, such as a comment sign; the last lines correspond.  If that is not
// so, it returns false and adds nothing.
bool map_add_lines(Map *self, size_t position, Span text, Place start,
                   Span source);

// What the text at `position` is, and its place unless that is ROLE_NONE.  The
// end of a line belongs to it.
Role map_to_place(const Map *self, size_t position, Place *place);

// The position nearest to `place`; false if the text lacks that cell.
bool map_to_position(const Map *self, Place place, size_t *position);

// The same characters of a source, in two texts.
typedef struct {
  size_t start[2];
  size_t end[2];
} Match;

// Calls `visit` in order with what two maps of the same cells share, until it
// returns false.
void map_compose(const Map *a, const Map *b, bool (*visit)(void *, Match),
                 void *context);

#endif
