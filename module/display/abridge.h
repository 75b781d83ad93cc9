// Cutting large data down to what a screen shows, so that Lisp reads only that.
#ifndef IPYNB_DISPLAY_ABRIDGE_H
#define IPYNB_DISPLAY_ABRIDGE_H

#include "base/buf.h"

// A list of texts.  All zeros is empty.
typedef struct {
  Buf *items;
  size_t size;
  size_t capacity;
  bool failed;
} Parts;

// Adds `part`, which it takes even on failure, and leaves it empty.
void parts_take(Parts *self, Buf *part);

void parts_free(Parts *self);

// The first part is `html` without the middle of each element that has far more
// than `keep` rows or children at each end, and without the code of scripts.
// An empty element stands for each gap.  Its attribute `data-gap-count` is the
// number of rows, or else of elements, in it.  With `all`, the other parts are
// the gaps, in slices, with the rules of style for their ids; `data-gap-from`
// and `data-gap-to` give the range of each gap's parts.  There are no parts if
// nothing is left out.
Parts abridge_html(Span html, size_t keep, bool all);

// Long Markdown as texts that can each be read alone; none if it is short.
// Unless `keep` is 0, an empty one stands for all between the first and the
// last, and their tables of HTML have only so many rows at each end.
Parts abridge_markdown(Span text, size_t keep);

// JSON laid out, without the ends of very long strings.  It is one part; or, if
// it is long, `keep` lines, the number of those left out, and `keep` more.
Parts abridge_json(Span json, size_t keep);

// One of those for the JSON `data` of the MIME `type`.
Parts abridge_data(Span data, const char *type, size_t keep, bool all);

#endif
