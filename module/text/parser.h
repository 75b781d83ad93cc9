// Running the tree-sitter grammar over the text of a notebook buffer.
#ifndef IPYNB_TEXT_PARSER_H
#define IPYNB_TEXT_PARSER_H

#include "store/cell.h"

// A cell, or a run of text outside cells.
typedef struct {
  Span text;
  Span source;
  bool is_cell;
  bool whole;       // A cell, with its end marker.
  bool has_regions; // It holds a fenced block or starts with a cell magic.
  CellKind kind;
  uint32_t handle;
} Part;

// A part of a cell that names its language.
typedef struct {
  Span language;
  Span content;
} Region;

// All zeros is ready for use.
typedef struct {
  struct TSParser *parser;
  struct TSQuery *injections;
} Parser;

void parser_free(Parser *self);

// Call `visit` in order with each part of `text`, or each region of the one
// cell that is `text`.  They return false if `visit` does, or if out of memory.
bool parser_parts(Parser *self, Span text, bool (*visit)(void *, Part),
                  void *context);
bool parser_regions(Parser *self, Span text, bool (*visit)(void *, Region),
                    void *context);

#endif
