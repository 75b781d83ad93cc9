// A cell in IPython's language as plain Python, line for line.
#ifndef IPYNB_TEXT_MASK_H
#define IPYNB_TEXT_MASK_H

#include "text/draft.h"

typedef enum { LINE_BLANK, LINE_CODE, LINE_MASKED } LineKind;

// Python for any number of sources.  All zeros is none.
typedef struct {
  Buf text;
  Buf kinds;  // A LineKind for each line.
  Buf copies; // Each a Copy, which counts from the start of its source.
} Mask;

// The characters of a source that were read, and those that were written.
typedef struct {
  size_t read;
  size_t written;
  bool foreign; // The rest is the body of a magic, in another language.
} Extent;

void mask_free(Mask *self);

static inline bool mask_failed(const Mask *self) {
  return self->text.failed || self->kinds.failed || self->copies.failed;
}

// Adds Python that defines and uses the names that `source`, in UTF-8, does.
Extent mask_ipython(Mask *self, Span source);

#endif
