// The URIs by which a language server knows the cells of a notebook.
#ifndef IPYNB_TEXT_URI_H
#define IPYNB_TEXT_URI_H

#include <stdint.h>

#include "base/buf.h"

// `notebook` is a file URI.  A cell's URI depends on nothing but that and its
// handle, so it stays the same across edits and moves.
void uri_write_cell(Buf *out, Span notebook, uint32_t handle);

// If `uri` is a cell's, adds its notebook's URI to `notebook`.
bool uri_read_cell(Buf *notebook, Span uri, uint32_t *handle);

#endif
