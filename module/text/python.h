// As much of Python's lexical structure as tells it from IPython's additions.
#ifndef IPYNB_TEXT_PYTHON_H
#define IPYNB_TEXT_PYTHON_H

#include "base/span.h"

// What the text so far has left open, and what its logical line holds.
typedef struct {
  size_t brackets;
  Span quote; // Empty outside a string.
  bool continued;
  bool assigns;  // There has been an `=` outside brackets.
  bool sequence; // There has been a `;`.
} Scan;

typedef enum { STOP_END, STOP_MAGIC, STOP_HELP } Stop;

static inline bool python_is_between_statements(const Scan *self) {
  return !self->brackets && !self->quote.size && !self->continued;
}

// Follows a line, and leaves in `rest` what is not Python code: a comment, the
// magic of `x = !ls`, or the question marks of `x?`.
Stop python_follow(Scan *self, Span *rest);

static inline bool python_is_word_byte(char byte) {
  return (byte >= 'a' && byte <= 'z') || (byte >= 'A' && byte <= 'Z') ||
         (byte >= '0' && byte <= '9') || byte == '_' || (byte & 0x80);
}

// Whether `word` is one of `words`, which has a space after each.
bool python_is_among(Span word, const char *words);
bool python_is_keyword(Span word);
bool python_is_name(Span word);

// Each removes what it returns from the start of `rest`.  A chain is a name
// and its attributes, as in `a.b.c`; it is empty if there is none.
Span python_take_word(Span *rest);
Span python_take_chain(Span *rest);
Span python_take_string(Span *rest);

static inline bool starts_with_any(Span text, const char *bytes) {
  return text.size && text.data[0] && strchr(bytes, text.data[0]);
}

static inline Span skip_any(Span text, const char *bytes) {
  while (starts_with_any(text, bytes))
    text = span_from(text, 1);
  return text;
}

static inline Span skip_blanks(Span text) {
  while (text.size && (text.data[0] == ' ' || text.data[0] == '\t'))
    text = span_from(text, 1);
  return text;
}

#endif
