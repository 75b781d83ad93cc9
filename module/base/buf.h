// Growable bytes and arrays.
#ifndef IPYNB_BASE_BUF_H
#define IPYNB_BASE_BUF_H

#include "base/span.h"

// All zeros is an empty buffer.  Once an allocation fails, `failed` stays set
// and further additions do nothing, so a writer checks once, at its end.
typedef struct {
  char *data;
  size_t size;
  size_t capacity;
  bool failed;
} Buf;

// Makes room for `extra` more bytes.
bool buf_reserve(Buf *self, size_t extra);
void buf_add(Buf *self, Span bytes);
void buf_add_byte(Buf *self, char byte);
void buf_add_number(Buf *self, long long number);

// Frees the bytes and leaves an empty buffer.
void buf_free(Buf *self);

// Frees `self` and passes its failure, if any, on to `result`.
void buf_free_into(Buf *self, Buf *result);

// Gives `self` the bytes of `other`, unless that has failed.  Either way
// `other` is left empty.
bool buf_take(Buf *self, Buf *other);

// The contents, never absent.  Valid until the next addition.
static inline Span buf_span(const Buf *self) {
  return self->data ? (Span){self->data, self->size} : SPAN("");
}

// Returns `items`, moved if need be, with room for `count` items of `size`
// bytes.  On failure returns null and leaves `items` as they were.
void *array_reserve(void *items, size_t *capacity, size_t count, size_t size);

// The last of `count` items whose `size_t` at offset `field`, by which they are
// sorted, is at most `value`; or null.
const void *array_search(const void *items, size_t count, size_t size,
                         size_t field, size_t value);

#endif
