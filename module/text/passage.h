// Cutting long Markdown into passages that can be read one at a time.
//
// No cut falls within markup that needs both its ends, such as a formula or a
// link.  What is merely open at a cut (a list, a fence, an HTML element), and
// what is defined elsewhere, is spelt out again in the passage's lead.  The
// rules follow lisp/ipynb-media-markdown.el and the files that it uses.
#ifndef IPYNB_TEXT_PASSAGE_H
#define IPYNB_TEXT_PASSAGE_H

#include "base/buf.h"

// An open item or element.  These form stacks that share their lower parts.
typedef struct {
  size_t outer; // Its number from 1 in `nests`, or 0.
  size_t depth;
  size_t column; // Of an item's text.
  Span tag;      // An element's opening tag.
  Span name;
} Nest;

// What is open at the start of a line.
typedef struct {
  const char *at;
  size_t item; // The innermost of each, as for `outer`.
  size_t element;
  size_t quotes;
  bool paragraph;
  Span fence; // Its opening line, from the marks on.
  Span table; // Its first two lines.
  size_t folds;
  size_t diagrams;
} Cut;

// A reference, or a formula that may define macros.
typedef struct {
  Span text;
  bool is_formula;
  size_t label; // A reference's, hashed.
} Definition;

// All zeros is empty.
typedef struct {
  Span source;
  Cut *cuts; // The start of each passage.
  size_t size;
  size_t capacity;
  Buf nests;
  Buf definitions;
} Passages;

void passages_free(Passages *self);

// Cuts `source`, which must outlive `self`, into one or more passages.  If it
// is to be `shown` without its markup, tables and folds stay whole too.  False
// means out of memory.
bool passages_find(Passages *self, Span source, bool shown);

Span passage_text(const Passages *self, size_t number);

// Adds the lines after which a passage reads as it does in the whole source.
void passage_lead(Buf *out, const Passages *self, size_t number);

#endif
