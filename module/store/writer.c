#include "store/writer.h"

#include "json/walk.h"

Writer writer_begin(const Notebook *notebook, Buf *out) {
  buf_add(out, notebook->prefix);
  return (Writer){.notebook = notebook, .out = out};
}

// Writes all that precedes the first cell, giving a list to a file without.
static void start(Writer *self) {
  buf_add(&self->root, buf_span(&self->notebook->root));
  if (!json_is(json_get(buf_span(&self->root), "cells"), '['))
    json_edit_in_place(&self->root, (JsonEdit){"cells", SPAN("[]"), true},
                       &self->notebook->style, 0);
  if (!self->root.failed) {
    self->cells = json_get(buf_span(&self->root), "cells");
    buf_add(self->out, span_between(self->root.data, self->cells.data + 1));
  }
}

static void write_lead(Writer *self, uint32_t handle) {
  const Notebook *notebook = self->notebook;
  Span own = notebook_cell(notebook, handle)->lead;
  Span later = own.data ? own : notebook->separator;
  Span lead = self->started ? later : notebook->opening;
  if (lead.data)
    buf_add(self->out, lead);
  else
    json_write_lead(self->out, &notebook->style, CELL_DEPTH, !self->started);
}

void writer_add(Writer *self, uint32_t handle, CellKind kind, Span source) {
  if (!self->started)
    start(self);
  write_lead(self, handle);
  self->started = true;
  cell_write(self->out, notebook_cell(self->notebook, handle), kind, source,
             &self->notebook->style);
}

void writer_end(Writer *self) {
  const Notebook *notebook = self->notebook;
  if (!self->started) {
    buf_add(self->out, buf_span(&notebook->root));
  } else if (self->cells.data) {
    if (notebook->closing.data)
      buf_add(self->out, notebook->closing);
    else
      json_write_lead(self->out, &notebook->style, CELL_DEPTH - 1, true);
    buf_add(self->out, span_between(span_end(self->cells) - 1,
                                    span_end(buf_span(&self->root))));
  }
  buf_add(self->out, notebook->suffix);
  buf_free_into(&self->root, self->out);
}
