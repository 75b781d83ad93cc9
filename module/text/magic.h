// The Python that defines and uses the same names as one of IPython's magics.
#ifndef IPYNB_TEXT_MAGIC_H
#define IPYNB_TEXT_MAGIC_H

#include "text/draft.h"

// Whether `code`, a statement, starts with one of IPython's escapes.
bool magic_is_escaped(Span code);

// Whether IPython takes `line`, if it is alone in a cell, for a magic.
bool magic_is_automatic(Span line);

// Whether the body of the cell magic that starts with `line` is Python.
bool magic_has_python_body(Span line);

// Writes a statement for `magic`, or a value if it is `assigned`.  It runs from
// the escape, if it has one, to the end of the last continued line.
void magic_write(Draft *draft, Span magic, bool assigned);

// Writes a statement, if one is needed, for the first line of a cell magic.
void magic_write_header(Draft *draft, Span line);

#endif
