// Writing a notebook's multiline text, which is a string or a list of lines.
#ifndef IPYNB_STORE_LINES_H
#define IPYNB_STORE_LINES_H

#include "json/style.h"

// Removes the first line from `rest` as Python's `splitlines` would, and
// returns it with its line break.  `break_size` may be null.
Span lines_take(Span *rest, size_t *break_size);

// Writes `text` as a new value, inside `depth` containers.
void lines_write(Buf *out, Span text, const JsonStyle *style, size_t depth);

// Writes `text` in place of the value `old`, keeping the form of that value
// and the bytes of every line that is in both.
void lines_rewrite(Buf *out, Span old, Span text, const JsonStyle *style,
                   size_t depth);

// Writes a MIME bundle, split into lines where nbformat would split it, to be
// laid out later.
void lines_split_bundle(Buf *out, Span bundle, const JsonStyle *style);

#endif
