// UTF-8, as Emacs extends it.
//
// Text comes in two forms.  "Bytes" are what a file holds: UTF-8, perhaps with
// surrogates, perhaps with bytes that are neither.  "Emacs text" is the form
// of a buffer: each such byte takes two, and code points go beyond Unicode, so
// that every character starts with a byte that is no continuation byte.
#ifndef IPYNB_BASE_UTF8_H
#define IPYNB_BASE_UTF8_H

#include <stdint.h>

#include "base/buf.h"

enum {
  UNICODE_MAX = 0x10FFFF,
  REPLACEMENT_CHARACTER = 0xFFFD,
  // Emacs's character for the undecodable byte B is RAW_BYTE_BASE + B.
  RAW_BYTE_BASE = 0x3FFF00,
};

typedef enum { TEXT_BYTES, TEXT_EMACS } TextForm;

static inline bool utf8_is_continuation(char byte) {
  return ((unsigned char)byte & 0xC0) == 0x80;
}

static inline bool is_surrogate(uint32_t code) {
  return code >= 0xD800 && code <= 0xDFFF;
}

static inline bool is_raw_byte(uint32_t code) {
  return code >= RAW_BYTE_BASE + 0x80;
}

// Removes the first character from `rest`, which is not empty, and returns it.
uint32_t utf8_take(Span *rest, TextForm form);

void utf8_add(Buf *out, uint32_t code, TextForm form);

// The size of the longest prefix that is ASCII; that is strict UTF-8.
size_t utf8_ascii_prefix(Span text);
size_t utf8_valid_prefix(Span text);

// The number of characters in Emacs text.
size_t utf8_length(Span text);

// The size of the first `count` characters of Emacs text, or of all of it.
size_t utf8_offset(Span text, size_t count);

// The sizes of the longest prefix that two texts share, and of the longest
// suffix that they share after it.  Neither splits a character.
void utf8_common_ends(Span a, Span b, size_t *prefix, size_t *suffix);

#endif
