// Messages as WebSocket frames, in the framing that every Jupyter server knows.
//
// A text frame is one JSON object with the four parts and the channel.  A
// binary one is a count, that many offsets, the object, and then the buffers;
// its numbers are 32 bits wide and big-endian.
#ifndef IPYNB_KERNEL_FRAME_H
#define IPYNB_KERNEL_FRAME_H

#include "base/buf.h"
#include "kernel/message.h"

// Returns null and a fault unless the frame is a message.
Message *frame_decode(Span frame, bool binary, Fault *fault);

// Writes the text frame of a message that has no buffers.
void frame_encode(Buf *out, const Message *message);

#endif
