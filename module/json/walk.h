// Reading validated JSON in place.  Every function takes an absent span, or a
// value of the wrong type, as an empty container.
#ifndef IPYNB_JSON_WALK_H
#define IPYNB_JSON_WALK_H

#include "base/buf.h"
#include "json/scan.h"

typedef struct {
  const char *at;
  const char *end;
  bool in_object;
  // The space and comma before the current item; after the last item, the
  // space before the closing bracket.
  Span lead;
  Span key; // With its quotes; absent in an array.
  Span value;
  Span known; // If present, a value anywhere, which is passed without reading.
} JsonWalk;

JsonWalk json_members(Span object);
JsonWalk json_elements(Span array);

// Steps to the next item; false at the end.
bool json_next(JsonWalk *self);

// The value of `key`.  Of duplicates the last counts, as in Python.
Span json_get(Span object, const char *key);

// Looks up `count` keys in one pass.
void json_get_all(Span object, const char *const keys[], Span values[],
                  size_t count);

// `json_get`, which passes the value `known` without reading it.
Span json_get_beside(Span object, const char *key, Span known);

// The largest value inside at most `depth` containers, if it is slow to pass.
Span json_bulk(Span json, size_t depth);

bool json_is_empty(Span container);

// The end of the string or other scalar that starts at `at`.
const char *json_skip_scalar(const char *at, const char *end);

// The value of a small whole number, also in quotes, or else `otherwise`.
long json_count(Span value, long otherwise);

// Decodes a notebook's multiline text: a string, or a list of them.  Returns
// false if `value`, or any element, is something else.
bool json_decode_lines(Buf *out, Span value);

#endif
