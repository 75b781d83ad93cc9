// Any file is refused, or is written back as it was and takes any edit.
#include "map/file.h"
#include "base/utf8.h"
#include "display/excerpt.h"
#include "fuzz.h"
#include "store/writer.h"
#include "text/document.h"

static void check_unchanged(const Notebook *notebook) {
  Buf text = {0};
  Buf locked = {0};
  Buf file = {0};
  Fault fault;
  Index indexes[2] = {0}; // Rendered, and parsed.
  bool restructured;
  document_render(&text, &locked, &indexes[0], notebook);
  INSIST(index_edit(&indexes[1], 0, 0, buf_span(&text), &restructured));
  INSIST(indexes[0].size == indexes[1].size);
  for (size_t i = 0; i < indexes[0].size; i++) {
    const Part *a = &indexes[0].segments[i].part;
    const Part *b = &indexes[1].segments[i].part;
    INSIST(span_equal(a->source, b->source) &&
           a->has_regions == b->has_regions);
  }
  for (size_t i = 0; i < 2; i++) {
    file.size = 0;
    INSIST(document_write(&file, NULL, notebook, &indexes[i], &fault));
    INSIST(span_equal(buf_span(&file), buf_span(&notebook->file)));
    index_free(&indexes[i]);
  }
  buf_free(&text);
  buf_free(&locked);
  buf_free(&file);
}

// Doubles the second half of the first source, and changes the cell's type.
static void check_edit(Notebook *notebook) {
  Buf old = {0};
  Buf source = {0};
  Buf file = {0};
  Fault fault;
  cell_read(notebook_cell(notebook, 0), &old);
  Span all = buf_span(&old);
  buf_add(&source, all);
  buf_add_byte(&source, '!');
  buf_add(&source, span_from(all, all.size / 2));
  Writer writer = writer_begin(notebook, &file);
  writer_add(&writer, 0, (CellKind)(all.size % 3), buf_span(&source));
  writer_add(&writer,
             notebook_add_copy(notebook, notebook_cell(notebook, 0)->json),
             CELL_CODE, SPAN(""));
  writer_end(&writer);
  Notebook *saved = notebook_new(&file, &fault);
  INSIST(saved && saved->size == 2);
  old.size = 0;
  cell_read(notebook_cell(saved, 0), &old);
  INSIST(span_equal(buf_span(&old), buf_span(&source)) ||
         span_find(buf_span(&source), '\r'));
  notebook_release(saved);
  buf_free(&old);
  buf_free(&source);
}

// Each character of a source leads back to where the map found it.
static void check_map(Span file) {
  Map map = {0};
  Fault fault;
  INSIST(map_add_file(&map, file, &fault));
  for (size_t i = 0; i < map.size; i++) {
    Place place;
    size_t position;
    const Strand *strand = &map.strands[i];
    if (strand->role != ROLE_SOURCE || !strand->size)
      continue;
    INSIST(map_to_place(&map, strand->position, &place) == ROLE_SOURCE);
    INSIST(map_to_position(&map, place, &position));
    INSIST(position == strand->position);
  }
  map_free(&map);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
  Buf file = {0};
  Fault fault;
  buf_add(&file, (Span){(const char *)data, size});
  Notebook *notebook = notebook_new(&file, &fault);
  if (!notebook)
    return 0;
  check_unchanged(notebook);
  check_map(buf_span(&notebook->file));
  for (uint32_t handle = 0; handle < notebook->size; handle++) {
    const Result *result = notebook_result(notebook, handle);
    for (size_t i = 0; i < result->size; i++) {
      Excerpt excerpt = excerpt_of_output(result, i, i % 3);
      excerpt_free(&excerpt);
    }
  }
  if (notebook->size)
    check_edit(notebook);
  notebook_release(notebook);
  return 0;
}
