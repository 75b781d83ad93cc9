#include "json/string.h"

#include <stdio.h>

#include "base/utf8.h"
#include "json/scan.h"

static const char escape_letters[] = "\"\\bfnrt/";
static const char escape_values[] = "\"\\\b\f\n\r\t/";

static Span inside(Span string) {
  return (Span){string.data + 1, string.size - 2};
}

uint32_t json_take_character(Span *rest) {
  if (rest->data[0] != '\\')
    return utf8_take(rest, TEXT_BYTES);
  if (rest->data[1] != 'u') {
    const char *letter = strchr(escape_letters, rest->data[1]);
    *rest = span_from(*rest, 2);
    return (uint32_t)escape_values[letter - escape_letters];
  }
  uint32_t code = (uint32_t)json_hex(rest->data + 2);
  *rest = span_from(*rest, 6);
  if (code >= 0xD800 && code < 0xDC00 && span_starts_with(*rest, SPAN("\\u"))) {
    uint32_t low = (uint32_t)json_hex(rest->data + 2);
    if (low >= 0xDC00 && low <= 0xDFFF) {
      *rest = span_from(*rest, 6);
      return 0x10000 + ((code - 0xD800) << 10) + (low - 0xDC00);
    }
  }
  return code;
}

bool json_string_is(Span string, const char *text) {
  if (!json_is(string, '"'))
    return false;
  Span rest = inside(string);
  Span wanted = span_of(text);
  while (rest.size && wanted.size)
    if (json_take_character(&rest) != utf8_take(&wanted, TEXT_BYTES))
      return false;
  return !rest.size && !wanted.size;
}

int json_string_compare(Span a, Span b) {
  a = inside(a);
  b = inside(b);
  while (a.size && b.size) {
    uint32_t left = json_take_character(&a);
    uint32_t right = json_take_character(&b);
    if (left != right)
      return left < right ? -1 : 1;
  }
  return (a.size > 0) - (b.size > 0);
}

void json_decode(Buf *out, Span string) {
  if (!json_is(string, '"'))
    return;
  Span rest = inside(string);
  for (const char *escape; (escape = span_find(rest, '\\'));) {
    buf_add(out, span_between(rest.data, escape));
    rest = span_between(escape, span_end(rest));
    utf8_add(out, json_take_character(&rest), TEXT_BYTES);
  }
  buf_add(out, rest);
}

static void add_hex(Buf *out, uint32_t unit, JsonEscapes escapes) {
  char escape[12];
  (void)snprintf(escape, sizeof escape,
                 escapes.upper_case_hex ? "\\u%04X" : "\\u%04x", unit);
  buf_add(out, span_of(escape));
}

static void add_character(Buf *out, uint32_t code, JsonEscapes escapes) {
  const char *value =
      code && code < 0x80 ? strchr(escape_values, (int)code) : NULL;
  if (value) {
    buf_add_byte(out, '\\');
    buf_add_byte(out, escape_letters[value - escape_values]);
  } else if (is_raw_byte(code) ||
             (code >= 0x20 && !escapes.ascii_only && !is_surrogate(code))) {
    utf8_add(out, code, TEXT_BYTES);
  } else if (code >= 0x10000) {
    add_hex(out, 0xD800 + ((code - 0x10000) >> 10), escapes);
    add_hex(out, 0xDC00 + (code & 0x3FF), escapes);
  } else {
    add_hex(out, code, escapes);
  }
}

static bool is_plain(char byte) {
  return byte >= 0x20 && byte < 0x7F && byte != '"' && byte != '\\';
}

static void encode_inside(Buf *out, Span text, JsonEscapes escapes) {
  while (text.size) {
    size_t plain = 0;
    while (plain < text.size && is_plain(text.data[plain]))
      plain++;
    buf_add(out, (Span){text.data, plain});
    text = span_from(text, plain);
    if (text.size)
      add_character(out, utf8_take(&text, TEXT_BYTES), escapes);
  }
}

void json_encode(Buf *out, Span text, JsonEscapes escapes) {
  buf_add_byte(out, '"');
  encode_inside(out, text, escapes);
  buf_add_byte(out, '"');
}

// Removes from `rest` the spelling of `size` bytes of text, and returns it.
static Span take_spelling(Span *rest, size_t size) {
  const char *start = rest->data;
  for (size_t taken = 0; taken < size && rest->size;) {
    uint32_t code = json_take_character(rest);
    taken++;
    if (!is_raw_byte(code))
      taken += (size_t)(code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
  }
  return span_between(start, rest->data);
}

void json_respell(Buf *out, Span string, Span text, JsonEscapes escapes) {
  Buf old = {0};
  json_decode(&old, string);
  size_t prefix;
  size_t suffix;
  utf8_common_ends(buf_span(&old), text, &prefix, &suffix);
  Span rest = inside(string);
  buf_add_byte(out, '"');
  buf_add(out, take_spelling(&rest, prefix));
  take_spelling(&rest, old.size - prefix - suffix);
  encode_inside(out, (Span){text.data + prefix, text.size - prefix - suffix},
                escapes);
  buf_add(out, rest);
  buf_add_byte(out, '"');
  buf_free_into(&old, out);
}
