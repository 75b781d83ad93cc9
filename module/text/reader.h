// What passage.c, which follows the blocks of Markdown, shares with inline.c,
// which follows what is within them.
#ifndef IPYNB_TEXT_READER_H
#define IPYNB_TEXT_READER_H

#include "text/passage.h"

// What may open emphasis or a link.
typedef struct {
  const char *at;
  size_t length;
  bool closes;
} Opener;

enum { DEEPEST = 40 };

typedef struct {
  Passages *passages;
  const char *end;
  bool shown;
  bool failed;
  Cut open;
  const char *held;  // No cut may come before this.
  const char *taken; // The end of the last comment or whole element.
  const char *code;  // The end of the last code span or tag in this paragraph.
  const char *formula; // The end of the last.
  const char *limit;   // The next empty line or fence, once that was needed.
  size_t failures;     // Searches in vain before `limit`.
  unsigned missing;    // A bit for each closer that the rest of the text lacks.
  Opener openers[DEEPEST];
  size_t opener_count;
} Reader;

static inline bool is_blank(char byte) { return byte == ' ' || byte == '\t'; }

static inline bool is_digit(char byte) { return byte >= '0' && byte <= '9'; }

static inline bool is_letter(char byte) {
  return (byte | 0x20) >= 'a' && (byte | 0x20) <= 'z';
}

static inline const char *pass_blanks(const char *at, const char *end) {
  while (at < end && is_blank(*at))
    at++;
  return at;
}

static inline const char *pass_run(const char *at, const char *end, char byte) {
  while (at < end && *at == byte)
    at++;
  return at;
}

static inline const char *end_of_line(const char *at, const char *end) {
  const char *newline = span_find(span_between(at, end), '\n');
  return newline ? newline : end;
}

// The nest with `number`; for 0, one that is all zeros.
static inline Nest nest_at(const Passages *self, size_t number) {
  return number ? ((const Nest *)self->nests.data)[number - 1] : (Nest){0};
}

// Puts `nest` on the stack whose top is `*top`.
void reader_push(Reader *self, size_t *top, Nest nest);

// Takes back the cuts after `start`, and allows none before `end`.
void reader_hold(Reader *self, const char *start, const char *end);

void reader_define(Reader *self, Definition definition);

// Follows the markup from `at` to the end of a line, and returns that end.  It
// is a later line's if a formula leads there.
const char *reader_inline(Reader *self, const char *at, const char *eol);

// Closes the elements that are open at the end of the text.
void reader_close_all(Reader *self);

// Whether the text at `at` starts with the lower-case `word`, in any case.
bool reader_sees(const Reader *self, const char *at, Span word);

#endif
