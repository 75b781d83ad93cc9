// Python that is being written for a source, line for line: copies of parts of
// the source, in order, with invented text between them.
#ifndef IPYNB_TEXT_DRAFT_H
#define IPYNB_TEXT_DRAFT_H

#include "base/buf.h"

// What stands for IPython.  It is defined nowhere, so its type is unknown.
#define DRAFT_IPYTHON "__ipython__"

typedef enum {
  ORIGIN_NONE,
  ORIGIN_CODE,
  ORIGIN_MENTION, // A name in a magic, which need not exist.
} Origin;

// Characters that are the same at `from` in the source and at `to` in the
// Python.  The start of each line lies in one, if only in an empty one.
typedef struct {
  size_t from;
  size_t to;
  size_t length;
  Origin origin;
} Copy;

typedef struct {
  Buf *text;
  Buf *copies;      // Each a Copy.
  size_t first;     // The size of `copies` before this source.
  const Span *line; // The current one, without its prompt and newline.
  const char *read; // The source has been dealt with up to here.
  size_t from;
  size_t to;
  // The statement that stands for a magic.
  Span indent;
  bool started;
  bool calling;
  bool has_arguments;
} Draft;

// Marks the start of the source.
void draft_begin(Draft *self);

// Leaves out the source up to `until`, but for its line breaks.
void draft_pass(Draft *self, const char *until);

// Copies `part` of the source, less the prompts in it.
void draft_copy(Draft *self, Span part, Origin origin);

// Adds ASCII that is not in the source.
void draft_invent(Draft *self, const char *text);

// Makes way for another simple statement on this line.
void draft_separate(Draft *self);

// Opens a call of DRAFT_IPYTHON, unless one is open.
void draft_call(Draft *self);

// Makes `part` an argument of that call.
void draft_use(Draft *self, Span part, Origin origin);

// Assigns such a call to `name`, if it is a name.
void draft_define(Draft *self, Span name);

// Ends the statement, whose source ends at `end`.
void draft_finish(Draft *self, const char *end);

#endif
