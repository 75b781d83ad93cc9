// The extents of the elements of HTML, as far as cutting it needs them.
#ifndef IPYNB_DISPLAY_MARKUP_H
#define IPYNB_DISPLAY_MARKUP_H

#include <stdint.h>

#include "base/buf.h"

typedef enum {
  MARKUP_TEXT,  // Long text is many of these.
  MARKUP_BLANK, // White space, or a comment.
  MARKUP_STYLE,
  MARKUP_SCRIPT,
  MARKUP_WHOLE, // An element whose children belong together.
  MARKUP_ROW,
  MARKUP_ROWS, // A table's body.
  MARKUP_TABLE,
  MARKUP_OTHER,
} MarkupKind;

// Nodes are in the order of the text, after one for all of it.  The first child
// of a node is the next node, and the sibling after it is at `after`.
typedef struct {
  uint32_t start;
  uint32_t inside; // Where its opening tag ends.
  uint32_t end;
  uint32_t after;
  uint32_t weight; // About what it takes to lay out, in characters.
  uint32_t rows;   // How many rows of a table around it it is or has.
  uint16_t reach;  // The most rows that it, or a cell of it, spans.
  uint8_t kind;
  bool closed; // It needs no closing tag, or has one.
} MarkupNode;

typedef struct {
  Span text;
  MarkupNode *nodes;
  size_t size;
  size_t capacity;
  bool failed;
} Markup;

// `text` has less than 4 GiB.  The caller frees `nodes`.
Markup markup_read(Span text);

// The name in the opening tag of an element.
Span markup_name(const Markup *self, const MarkupNode *node);

// The value of the attribute `name`, which is in lower case; or an absent span.
Span markup_attribute(const Markup *self, const MarkupNode *node, Span name);

#endif
