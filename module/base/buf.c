#include "base/buf.h"

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

void *array_reserve(void *items, size_t *capacity, size_t count, size_t size) {
  if (items && count <= *capacity)
    return items;
  if (count > SIZE_MAX / 2 / size)
    return NULL;
  size_t wanted = *capacity + *capacity / 2;
  if (wanted < count)
    wanted = count;
  if (wanted < 4)
    wanted = 4;
  void *grown = realloc(items, wanted * size);
  if (grown)
    *capacity = wanted;
  return grown;
}

const void *array_search(const void *items, size_t count, size_t size,
                         size_t field, size_t value) {
  size_t low = 0;
  while (low < count) {
    size_t middle = low + (count - low) / 2;
    size_t found;
    memcpy(&found, (const char *)items + middle * size + field, sizeof found);
    if (found <= value)
      low = middle + 1;
    else
      count = middle;
  }
  return low ? (const char *)items + (low - 1) * size : NULL;
}

bool buf_reserve(Buf *self, size_t extra) {
  if (self->failed)
    return false;
  char *data =
      extra > SIZE_MAX - self->size
          ? NULL
          : array_reserve(self->data, &self->capacity, self->size + extra, 1);
  if (!data) {
    self->failed = true;
    return false;
  }
  self->data = data;
  return true;
}

void buf_add(Buf *self, Span bytes) {
  if (bytes.size && buf_reserve(self, bytes.size)) {
    memcpy(self->data + self->size, bytes.data, bytes.size);
    self->size += bytes.size;
  }
}

void buf_add_byte(Buf *self, char byte) {
  if (buf_reserve(self, 1))
    self->data[self->size++] = byte;
}

void buf_add_number(Buf *self, long long number) {
  char digits[24];
  (void)snprintf(digits, sizeof digits, "%lld", number);
  buf_add(self, span_of(digits));
}

void buf_free(Buf *self) {
  free(self->data);
  *self = (Buf){0};
}

void buf_free_into(Buf *self, Buf *result) {
  result->failed |= self->failed;
  buf_free(self);
}

bool buf_take(Buf *self, Buf *other) {
  if (other->failed) {
    buf_free(other);
    return false;
  }
  free(self->data);
  *self = *other;
  *other = (Buf){0};
  return true;
}
