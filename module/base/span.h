// A borrowed run of bytes.
#ifndef IPYNB_BASE_SPAN_H
#define IPYNB_BASE_SPAN_H

#include <stdbool.h>
#include <stddef.h>
#include <string.h>

// A null `data` means "absent", which differs from empty.
typedef struct {
  const char *data;
  size_t size;
} Span;

#define SPAN(literal) ((Span){"" literal, sizeof(literal) - 1})
#define NO_SPAN ((Span){NULL, 0})

static inline Span span_of(const char *string) {
  return (Span){string, strlen(string)};
}

static inline Span span_between(const char *start, const char *end) {
  return (Span){start, (size_t)(end - start)};
}

static inline const char *span_end(Span self) {
  return self.size ? self.data + self.size : self.data;
}

static inline Span span_from(Span self, size_t offset) {
  return offset ? (Span){self.data + offset, self.size - offset} : self;
}

static inline bool span_starts_with(Span self, Span prefix) {
  return self.size >= prefix.size &&
         (!prefix.size || memcmp(self.data, prefix.data, prefix.size) == 0);
}

static inline bool span_ends_with(Span self, Span suffix) {
  return self.size >= suffix.size &&
         span_starts_with(span_from(self, self.size - suffix.size), suffix);
}

static inline bool span_equal(Span self, Span other) {
  return self.size == other.size && span_starts_with(self, other);
}

// The first `byte` in the span, or null.
static inline const char *span_find(Span self, char byte) {
  return self.size ? memchr(self.data, byte, self.size) : NULL;
}

// Removes the first line from `rest` and returns it, with its newline.
static inline Span span_take_line(Span *rest) {
  const char *newline = span_find(*rest, '\n');
  Span line = newline ? span_between(rest->data, newline + 1) : *rest;
  *rest = span_from(*rest, line.size);
  return line;
}

static inline size_t span_count(Span self, char byte) {
  size_t count = 0;
  for (const char *at; (at = span_find(self, byte)); count++)
    self = span_between(at + 1, span_end(self));
  return count;
}

#endif
