#include "text/marker.h"

#include "base/utf8.h"

enum {
  KIND = 0xFDD0,
  END = 0xFDDF,
  DIGIT = 0xFDE0,
  MARKS = 32,
  ESCAPED = UNICODE_MAX + 1,
  // Each chunk of a cell's output is drawn on one of these characters.
  CODE_END_LENGTH = 96,
};

static void transcode(Buf *out, Span text, TextForm from, TextForm to) {
  uint32_t old_base = from == TEXT_BYTES ? KIND : ESCAPED;
  uint32_t new_base = from == TEXT_BYTES ? ESCAPED : KIND;
  while (text.size) {
    size_t ascii = utf8_ascii_prefix(text);
    buf_add(out, (Span){text.data, ascii});
    text = span_from(text, ascii);
    if (text.size) {
      uint32_t code = utf8_take(&text, from);
      utf8_add(out, code - old_base < MARKS ? code - old_base + new_base : code,
               to);
    }
  }
}

size_t marker_write_cell(Buf *out, CellKind kind, uint32_t handle,
                         Span source) {
  utf8_add(out, KIND + kind, TEXT_EMACS);
  for (int shift = 28; shift >= 0; shift -= 4)
    if (handle >> shift || !shift)
      utf8_add(out, DIGIT + (handle >> shift & 0xF), TEXT_EMACS);
  buf_add_byte(out, '\n');
  size_t start = out->size;
  transcode(out, source, TEXT_BYTES, TEXT_EMACS);
  size_t size = out->size - start;
  buf_add_byte(out, '\n');
  size_t end = out->size;
  utf8_add(out, END, TEXT_EMACS);
  size_t width = out->size - end;
  if (kind == CELL_CODE && buf_reserve(out, CODE_END_LENGTH * width))
    for (int i = 1; i < CODE_END_LENGTH; i++, out->size += width)
      memcpy(out->data + out->size, out->data + end, width);
  buf_add_byte(out, '\n');
  return size;
}

void marker_read_source(Buf *out, Span source) {
  transcode(out, source, TEXT_EMACS, TEXT_BYTES);
}

void marker_read_start(Span marker, CellKind *kind, uint32_t *handle) {
  *kind = (CellKind)(utf8_take(&marker, TEXT_EMACS) - KIND);
  *handle = 0;
  while (marker.size > 1)
    *handle = *handle << 4 | (utf8_take(&marker, TEXT_EMACS) - DIGIT);
}

bool marker_may_start(Span text) {
  return span_starts_with(text, MARKER_LEAD) &&
         utf8_take(&text, TEXT_EMACS) - KIND <= CELL_OTHER;
}
