#include "text/python.h"

#include "base/utf8.h"

bool python_is_among(Span word, const char *words) {
  for (const char *end; (end = strchr(words, ' ')); words = end + 1)
    if (span_equal(word, span_between(words, end)))
      return true;
  return false;
}

bool python_is_keyword(Span word) {
  return python_is_among(
      word, "False None True and as assert async await break class continue "
            "def del elif else except finally for from global if import in is "
            "lambda nonlocal not or pass raise return try while with yield ");
}

// Without Unicode's tables: the blocks that are mostly signs and punctuation.
static bool is_sign(uint32_t code) {
  return (code >= 0x80 && code < 0xC0 && code != 0xB5) || code == 0xD7 ||
         code == 0xF7 || (code >= 0x2000 && code < 0x2C00) ||
         (code >= 0x3000 && code < 0x3040) ||
         (code >= 0xFE00 && code < 0x10000) ||
         (code >= 0x1F000 && code < 0x20000);
}

Span python_take_word(Span *rest) {
  const char *start = rest->data;
  for (Span next = *rest; next.size && python_is_word_byte(next.data[0]) &&
                          !is_sign(utf8_take(&next, TEXT_BYTES));)
    *rest = next;
  return span_between(start, rest->data);
}

bool python_is_name(Span word) {
  Span rest = word;
  return python_take_word(&rest).size && !rest.size &&
         !starts_with_any(word, "0123456789") && !python_is_keyword(word);
}

Span python_take_chain(Span *rest) {
  const char *start = rest->data;
  for (Span next = *rest; python_is_name(python_take_word(&next));) {
    *rest = next;
    if (!starts_with_any(next, "."))
      break;
    next = span_from(next, 1);
  }
  return span_between(start, rest->data);
}

static void open_string(Scan *self, Span *rest) {
  const char *at = rest->data;
  bool triple = rest->size > 2 && at[1] == at[0] && at[2] == at[0];
  self->quote = (Span){at, triple ? 3 : 1};
  *rest = span_from(*rest, self->quote.size);
}

static void pass_string(Scan *self, Span *rest) {
  while (rest->size && self->quote.size) {
    size_t size = rest->data[0] == '\\' && rest->size > 1 ? 2 : 1;
    if (rest->data[0] == self->quote.data[0] &&
        span_starts_with(*rest, self->quote)) {
      size = self->quote.size;
      self->quote.size = 0;
    }
    *rest = span_from(*rest, size);
  }
}

Span python_take_string(Span *rest) {
  const char *start = rest->data;
  Scan scan = {0};
  open_string(&scan, rest);
  pass_string(&scan, rest);
  return span_between(start, rest->data);
}

// Passes the `=` that starts `rest`.  Returns whether a magic is assigned.
static bool pass_equals(Scan *self, Span *rest, bool compares) {
  *rest = span_from(*rest, 1);
  if (self->brackets || compares || starts_with_any(*rest, "="))
    return false;
  self->assigns = true;
  *rest = skip_blanks(*rest);
  return starts_with_any(*rest, "!") ||
         (rest->size > 1 && rest->data[0] == '%' &&
          python_is_word_byte(rest->data[1]));
}

static bool is_comparison(Span before) {
  return before.size &&
         starts_with_any(span_from(before, before.size - 1), "=!<>") &&
         !span_ends_with(before, SPAN("<<")) &&
         !span_ends_with(before, SPAN(">>"));
}

Stop python_follow(Scan *self, Span *rest) {
  Span line = *rest;
  bool fresh = python_is_between_statements(self);
  pass_string(self, rest);
  while (rest->size && rest->data[0] != '#') {
    switch (rest->data[0]) {
    case '"':
    case '\'':
      open_string(self, rest);
      pass_string(self, rest);
      continue;
    case '=':
      if (pass_equals(self, rest,
                      is_comparison(span_between(line.data, rest->data))))
        return STOP_MAGIC;
      continue;
    case '(':
    case '[':
    case '{':
      self->brackets++;
      break;
    case ')':
    case ']':
    case '}':
      self->brackets -= self->brackets > 0;
      break;
    case ';':
      self->sequence = true;
      break;
    case '?':
      if (fresh && !self->brackets && !skip_any(*rest, "? \t").size)
        return STOP_HELP;
      break;
    default:
      break;
    }
    *rest = span_from(*rest, 1);
  }
  self->continued = !rest->size && span_ends_with(line, SPAN("\\"));
  if (self->quote.size == 1 && !self->continued)
    self->quote.size = 0;
  return STOP_END;
}
