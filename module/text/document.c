#include "text/document.h"

#include <stdlib.h>

#include "store/writer.h"
#include "text/marker.h"

void document_render(Buf *text, Buf *flags, const Notebook *notebook) {
  Buf source = {0};
  for (uint32_t handle = 0; handle < notebook->file_cells; handle++) {
    source.size = 0;
    CellOutline outline = cell_read(notebook_cell(notebook, handle), &source);
    marker_write_cell(text, outline.kind, handle, buf_span(&source));
    buf_add_byte(flags, (char)outline.flags);
  }
  buf_free_into(&source, text);
}

// `seen` has a flag for each of the notebook's handles.
static bool claim(const Part *part, const Notebook *notebook, bool *seen) {
  if (!part->whole || part->handle >= notebook->size || seen[part->handle])
    return false;
  seen[part->handle] = true;
  return true;
}

static bool *new_flags(const Notebook *notebook) {
  return calloc((size_t)notebook->size + 1, sizeof(bool));
}

bool document_find_damage(const Index *index, const Notebook *notebook,
                          const Segment **damage) {
  bool *seen = new_flags(notebook);
  if (!seen)
    return false;
  size_t i = 0;
  while (i < index->size && claim(&index->segments[i].part, notebook, seen))
    i++;
  *damage = i < index->size ? &index->segments[i] : NULL;
  free(seen);
  return true;
}

typedef struct {
  Writer writer;
  Buf source;
  bool *seen;
  const char *damage;
} Saving;

static bool write_part(void *context, Part part) {
  Saving *self = context;
  if (!claim(&part, self->writer.notebook, self->seen)) {
    self->damage = part.text.data;
    return false;
  }
  self->source.size = 0;
  marker_read_source(&self->source, part.source);
  writer_add(&self->writer, part.handle, part.kind, buf_span(&self->source));
  return true;
}

bool document_write(Buf *file, const Notebook *notebook, Span text,
                    Fault *fault) {
  Saving self = {.writer = writer_begin(notebook, file),
                 .seen = new_flags(notebook)};
  Parser parser = {0};
  bool ok = self.seen && parser_parts(&parser, text, write_part, &self);
  writer_end(&self.writer);
  buf_free_into(&self.source, file);
  parser_free(&parser);
  free(self.seen);
  if (self.damage)
    *fault =
        (Fault){"the markers of a cell are damaged",
                span_count(span_between(text.data, self.damage), '\n') + 1};
  else if (!ok || file->failed)
    fault_set(fault, OUT_OF_MEMORY);
  return ok && !file->failed;
}
