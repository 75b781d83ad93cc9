// A Jupyter message, whatever carries it.
#ifndef IPYNB_KERNEL_MESSAGE_H
#define IPYNB_KERNEL_MESSAGE_H

#include "base/fault.h"
#include "base/span.h"

// CHANNEL_HEARTBEAT also carries the client's own notices.
typedef enum {
  CHANNEL_SHELL,
  CHANNEL_IOPUB,
  CHANNEL_STDIN,
  CHANNEL_CONTROL,
  CHANNEL_HEARTBEAT,
  CHANNELS,
} Channel;

extern const char *const channel_names[CHANNELS];

// Binary buffers follow the four parts of JSON.
enum { PART_HEADER, PART_PARENT, PART_METADATA, PART_CONTENT, JSON_PARTS };

enum { MESSAGE_NAME_SIZE = 96 };

// One allocation, which `free` releases.
typedef struct Message {
  struct Message *next;
  size_t size; // Of that allocation.
  Channel channel;
  char type[MESSAGE_NAME_SIZE];
  char id[MESSAGE_NAME_SIZE];
  char parent_id[MESSAGE_NAME_SIZE]; // Empty if there is none.
  size_t part_count;
  Span parts[];
} Message;

// Copies and checks the parts.  Returns null and a fault if they are not a
// message; otherwise each JSON part is a validated object.
Message *message_decode(Channel channel, const Span *parts, size_t count,
                        Fault *fault);

typedef struct {
  Channel channel;
  const char *session;
  const char *id;
  const char *type;
  Span parent; // The header that this answers, or absent.
  Span content;
  Span metadata; // Or absent.
} Outgoing;

Message *message_compose(Outgoing outgoing, Fault *fault);

// A notice of the client's own; null if out of memory.
Message *message_notice(const char *type, const char *parent_id);

// Whether the message adds to a cell's outputs.
bool message_is_output(const Message *self);

static inline bool message_is(const Message *self, const char *type) {
  return strcmp(self->type, type) == 0;
}

#endif
