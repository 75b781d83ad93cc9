#include "text/document.h"

#include <stdlib.h>

#include "store/writer.h"
#include "text/marker.h"

void document_render(Buf *text, Buf *flags, Index *index,
                     const Notebook *notebook) {
  Buf source = {0};
  for (uint32_t handle = 0; handle < notebook->file_cells; handle++) {
    source.size = 0;
    CellOutline outline = cell_read(notebook_cell(notebook, handle), &source);
    size_t start = text->size;
    size_t size =
        marker_write_cell(text, outline.kind, handle, buf_span(&source));
    if (text->failed)
      break;
    Part part = {.text = span_from(buf_span(text), start),
                 .is_cell = true,
                 .whole = true,
                 .kind = outline.kind,
                 .handle = handle};
    Span rest = part.text;
    span_take_line(&rest);
    part.source = (Span){rest.data, size};
    text->failed = !index_append(index, part);
    buf_add_byte(flags, (char)outline.flags);
  }
  buf_free_into(&source, text);
}

// `seen` has a flag for each of the notebook's cells.
static bool claim(const Part *part, const Notebook *notebook, bool *seen) {
  const Cell *cell = part->whole ? notebook_cell(notebook, part->handle) : NULL;
  if (!cell || seen[cell - notebook->cells])
    return false;
  seen[cell - notebook->cells] = true;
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

static void spill(Buf *file, Disk *disk, size_t least) {
  if (disk && !file->failed && file->size >= least) {
    disk_write(disk, buf_span(file));
    file->size = 0;
  }
}

bool document_write(Buf *file, Disk *disk, const Notebook *notebook,
                    const Index *index, Fault *fault) {
  const Segment *damage;
  if (!document_find_damage(index, notebook, &damage))
    return fault_set(fault, OUT_OF_MEMORY);
  if (damage) {
    *fault = (Fault){"the markers of a cell are damaged", damage->line + 1};
    return false;
  }
  if (!disk)
    buf_reserve(file, notebook->file.size + notebook->file.size / 16);
  Writer writer = writer_begin(notebook, file);
  Buf source = {0};
  for (size_t i = 0; i < index->size; i++) {
    const Part *part = &index->segments[i].part;
    source.size = 0;
    marker_read_source(&source, part->source);
    writer_add(&writer, part->handle, part->kind, buf_span(&source));
    spill(file, disk, 128 << 10);
  }
  writer_end(&writer);
  buf_free_into(&source, file);
  spill(file, disk, 0);
  return !file->failed || fault_set(fault, OUT_OF_MEMORY);
}
