// The text of a live stream, less the frames of progress that were overwritten.
#ifndef IPYNB_STORE_STREAM_H
#define IPYNB_STORE_STREAM_H

#include "base/buf.h"

// Adds `text` to `stream`.  What a carriage return or backspaces have put out
// of sight is dropped, where a terminal would show the same without it.  No
// newline is ever dropped.
void stream_add(Buf *stream, Span text);

#endif
