// Writing a notebook: `begin`, then `add` for each cell in turn, then `end`.
#ifndef IPYNB_STORE_WRITER_H
#define IPYNB_STORE_WRITER_H

#include "store/notebook.h"

typedef struct {
  const Notebook *notebook;
  Buf *out;
  Buf root;
  Span cells; // The list in `root` that the cells take the place of.
  bool started;
} Writer;

Writer writer_begin(const Notebook *notebook, Buf *out);

// `handle` must be known to the notebook.
void writer_add(Writer *self, uint32_t handle, CellKind kind, Span source);

void writer_end(Writer *self);

#endif
