// Making a PNG smaller.  Cairo would do it again each time that it is painted.
#ifndef IPYNB_DISPLAY_PICTURE_H
#define IPYNB_DISPLAY_PICTURE_H

#include <stdint.h>

#include "base/buf.h"

// Adds `png` at `width` and `height`, which are no more than its own, on a
// `ground` of grey.  Each pixel is the mean of the area that it covers.  The
// result is a PNG without compression.  Returns false for what is broken, huge,
// interlaced, or not of 8 bits; or, with `out` failed, if memory is short.
bool picture_shrink(Buf *out, Span png, size_t width, size_t height,
                    uint8_t ground);

#endif
