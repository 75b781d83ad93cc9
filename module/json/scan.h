// Validation of JSON, in Python's dialect.
//
// Beyond the standard it admits NaN, Infinity and -Infinity, lone surrogates
// and, inside strings, bytes that are not UTF-8.  The rest of this folder
// works on spans of text that has passed here, and does not check it again.
#ifndef IPYNB_JSON_SCAN_H
#define IPYNB_JSON_SCAN_H

#include "base/fault.h"
#include "base/span.h"

enum { JSON_MAX_DEPTH = 2000 };

// What a text was seen to hold.
typedef struct {
  bool raw_non_ascii;
  bool escaped_non_ascii;
  bool upper_case_hex;
  bool returns;
  const char *first_bad_byte;
} JsonTraits;

// Returns the one value in `text`, without the space around it, or an absent
// span and a fault.  `traits` may be null.
Span json_scan(Span text, JsonTraits *traits, Fault *fault);

static inline bool json_is(Span value, char first) {
  return value.size && value.data[0] == first;
}

static inline bool json_is_space(char byte) {
  return byte == ' ' || byte == '\n' || byte == '\r' || byte == '\t';
}

// The value of the four hex digits at `digits`, or -1.
long json_hex(const char *digits);

#endif
