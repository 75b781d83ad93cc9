#include "text/uri.h"

#include "json/walk.h"

// Some servers take no other scheme than VS Code's for a cell.
#define CELL_SCHEME SPAN("vscode-notebook-cell:")
#define FILE_SCHEME SPAN("file://")

void uri_write_cell(Buf *out, Span notebook, uint32_t handle) {
  buf_add(out, CELL_SCHEME);
  buf_add(out, span_starts_with(notebook, FILE_SCHEME)
                   ? span_from(notebook, FILE_SCHEME.size)
                   : notebook);
  buf_add(out, SPAN("#c"));
  buf_add_number(out, handle);
}

bool uri_read_cell(Buf *notebook, Span uri, uint32_t *handle) {
  const char *mark = span_find(uri, '#');
  if (!mark || !span_starts_with(uri, CELL_SCHEME))
    return false;
  Span fragment = span_between(mark, span_end(uri));
  long number =
      span_starts_with(fragment, SPAN("#c")) && !span_find(fragment, '"')
          ? json_count(span_from(fragment, 2), -1)
          : -1;
  if (number < 0)
    return false;
  // A server may have given the URI an empty authority.
  Span path = span_between(uri.data + CELL_SCHEME.size, mark);
  buf_add(notebook, FILE_SCHEME);
  buf_add(notebook,
          span_from(path, span_starts_with(path, SPAN("///")) ? 2 : 0));
  *handle = (uint32_t)number;
  return true;
}
