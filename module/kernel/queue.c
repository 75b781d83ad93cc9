#include "kernel/queue.h"

#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

bool queue_init(Queue *self, int bell) {
  *self = (Queue){.bell = bell};
  if (fcntl(bell, F_SETFD, FD_CLOEXEC) == 0 &&
      fcntl(bell, F_SETFL, O_NONBLOCK) == 0 &&
      pthread_mutex_init(&self->mutex, NULL) == 0)
    return true;
  close(bell);
  return false;
}

void queue_free(Queue *self) {
  for (Message *message; (message = queue_pop(self));)
    free(message);
  close(self->bell);
  pthread_mutex_destroy(&self->mutex);
}

// Returns what is to be queued for `message`: itself, a notice, or null.
static Message *admit(Queue *self, Message *message) {
  bool is_output = message_is_output(message) && !message_is(message, "error");
  if (self->bytes < QUEUE_MAX_BYTES)
    self->dropping = false;
  if (self->bytes < (size_t)QUEUE_MAX_BYTES * (is_output ? 1 : 2))
    return message;
  Message *notice =
      self->dropping ? NULL : message_notice("dropped", message->parent_id);
  self->dropping = true;
  free(message);
  return notice;
}

void queue_push(Queue *self, Message *message) {
  pthread_mutex_lock(&self->mutex);
  if (message && (message = admit(self, message))) {
    *(self->last ? &self->last->next : &self->first) = message;
    self->last = message;
    self->bytes += message->size;
    if (!self->rung)
      self->rung = write(self->bell, "", 1) == 1;
  }
  pthread_mutex_unlock(&self->mutex);
}

Message *queue_pop(Queue *self) {
  pthread_mutex_lock(&self->mutex);
  Message *message = self->first;
  if (message) {
    self->first = message->next;
    self->bytes -= message->size;
    message->next = NULL;
  } else {
    self->rung = false;
  }
  if (!self->first)
    self->last = NULL;
  pthread_mutex_unlock(&self->mutex);
  return message;
}
