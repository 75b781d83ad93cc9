// Undoing the compression of RFC 1951.
#ifndef IPYNB_DISPLAY_INFLATE_H
#define IPYNB_DISPLAY_INFLATE_H

#include <stdint.h>

#include "base/span.h"

// Fills the `size` bytes at `out`.  False unless `packed` gives just so many.
bool inflate_exactly(uint8_t *out, size_t size, Span packed);

#endif
