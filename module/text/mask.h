// Hiding IPython's additions to Python from a language server.
#ifndef IPYNB_TEXT_MASK_H
#define IPYNB_TEXT_MASK_H

#include "base/buf.h"

typedef enum { LINE_BLANK, LINE_CODE, LINE_MASKED } LineKind;

// Whether `source` is Python: it has no cell magic, or one that runs Python in
// the notebook's own namespace.
bool mask_is_python(Span source);

// Writes `source`, which is UTF-8, as plain Python with as many characters on
// each line, and adds a LineKind for each line to `kinds`.
void mask_ipython(Buf *out, Buf *kinds, Span source);

#endif
