// A bounded queue of messages from one thread to another.
#ifndef IPYNB_KERNEL_QUEUE_H
#define IPYNB_KERNEL_QUEUE_H

#include <pthread.h>

#include "kernel/message.h"

// While this much waits, output is dropped and a "dropped" notice stands for
// it.  At twice as much, so is everything else.
enum { QUEUE_MAX_BYTES = 128 << 20 };

typedef struct {
  pthread_mutex_t mutex;
  Message *first;
  Message *last;
  size_t bytes;
  bool dropping;
  bool rung;
  int bell;
} Queue;

// A byte is written to the descriptor `bell`, which the queue takes over, when
// a message arrives and the reader has found the queue empty since the last.
bool queue_init(Queue *self, int bell);
void queue_free(Queue *self);

// Takes over `message`, which may be null.
void queue_push(Queue *self, Message *message);

// The oldest message, for the caller to free; or null.
Message *queue_pop(Queue *self);

#endif
