#include "base/utf8.h"

static size_t sequence_size(unsigned char lead) {
  if (lead < 0xC0 || lead > 0xF8)
    return 0;
  return 2 + (size_t)(lead >= 0xE0) + (lead >= 0xF0) + (lead == 0xF8);
}

uint32_t utf8_take(Span *rest, TextForm form) {
  static const uint32_t smallest[] = {0, 0, 0x80, 0x800, 0x10000, 0x200000};
  unsigned char lead = (unsigned char)rest->data[0];
  size_t size = sequence_size(lead);
  bool whole = size && size <= rest->size;
  uint32_t code = lead & (0x7FU >> size);
  for (size_t i = 1; whole && i < size; i++) {
    whole = utf8_is_continuation(rest->data[i]);
    code = code << 6 | ((unsigned char)rest->data[i] & 0x3FU);
  }
  if (whole && form == TEXT_EMACS && lead < 0xC2) {
    code += RAW_BYTE_BASE + 0x80;
  } else if (!whole || code < smallest[size] ||
             code > (form == TEXT_EMACS ? RAW_BYTE_BASE + 0x7F : UNICODE_MAX)) {
    code = lead < 0x80 ? lead : RAW_BYTE_BASE + lead;
    size = 1;
  }
  *rest = span_from(*rest, size);
  return code;
}

void utf8_add(Buf *out, uint32_t code, TextForm form) {
  static const unsigned char leads[] = {0, 0, 0xC0, 0xE0, 0xF0, 0xF8};
  if (code < 0x80 || (form == TEXT_BYTES && is_raw_byte(code))) {
    buf_add_byte(out, (char)(code & 0xFF));
    return;
  }
  if (is_raw_byte(code))
    code &= 0x7F;
  size_t size =
      2 + (size_t)(code >= 0x800) + (code >= 0x10000) + (code >= 0x200000);
  char bytes[5];
  for (size_t i = size - 1; i > 0; i--, code >>= 6)
    bytes[i] = (char)(0x80 | (code & 0x3F));
  bytes[0] = (char)(leads[size] | code);
  buf_add(out, (Span){bytes, size});
}

size_t utf8_ascii_prefix(Span text) {
  size_t at = 0;
  for (uint64_t word; at + sizeof word <= text.size; at += sizeof word) {
    memcpy(&word, text.data + at, sizeof word);
    if (word & 0x8080808080808080U)
      break;
  }
  while (at < text.size && (unsigned char)text.data[at] < 0x80)
    at++;
  return at;
}

size_t utf8_valid_prefix(Span text) {
  Span rest = text;
  while ((rest = span_from(rest, utf8_ascii_prefix(rest))).size) {
    // Markers are long runs of three bytes that start so.
    while (rest.size > 3 && rest.data[0] == '\xEF' &&
           utf8_is_continuation(rest.data[1]) &&
           utf8_is_continuation(rest.data[2]))
      rest = span_from(rest, 3);
    size_t before = text.size - rest.size;
    uint32_t code = utf8_take(&rest, TEXT_BYTES);
    if (is_raw_byte(code) || is_surrogate(code))
      return before;
  }
  return text.size;
}

enum { WORD = sizeof(uint64_t) };

// How many characters start in the WORD bytes at `data`.
static size_t starts_in_word(const char *data) {
  const uint64_t ones = 0x0101010101010101U;
  uint64_t word;
  memcpy(&word, data, sizeof word);
  // A byte starts a character unless its top bits are 10.
  return (size_t)((((~word >> 7) | (word >> 6)) & ones) * ones >> 56);
}

size_t utf8_length(Span text) {
  size_t length = utf8_ascii_prefix(text);
  size_t at = length;
  for (; at + WORD <= text.size; at += WORD)
    length += starts_in_word(text.data + at);
  for (; at < text.size; at++)
    length += !utf8_is_continuation(text.data[at]);
  return length;
}

size_t utf8_offset(Span text, size_t count) {
  size_t at = 0;
  for (; count >= WORD && at + WORD <= text.size; at += WORD)
    count -= starts_in_word(text.data + at);
  for (; at < text.size; at++)
    if (!utf8_is_continuation(text.data[at]) && count-- == 0)
      return at;
  return text.size;
}

static bool splits_character(Span text, size_t at) {
  return at < text.size && utf8_is_continuation(text.data[at]);
}

void utf8_common_ends(Span a, Span b, size_t *prefix, size_t *suffix) {
  size_t most = a.size < b.size ? a.size : b.size;
  size_t head = 0;
  while (head + WORD <= most && !memcmp(a.data + head, b.data + head, WORD))
    head += WORD;
  while (head < most && a.data[head] == b.data[head])
    head++;
  while (head && (splits_character(a, head) || splits_character(b, head)))
    head--;
  size_t tail = 0;
  while (tail + WORD <= most - head &&
         !memcmp(span_end(a) - tail - WORD, span_end(b) - tail - WORD, WORD))
    tail += WORD;
  while (tail < most - head &&
         a.data[a.size - 1 - tail] == b.data[b.size - 1 - tail])
    tail++;
  while (tail && splits_character(a, a.size - tail))
    tail--;
  *prefix = head;
  *suffix = tail;
}
