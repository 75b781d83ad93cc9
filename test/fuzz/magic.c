// Any source becomes Python line for line, whose copies are true ones.
#include "base/utf8.h"
#include "fuzz.h"
#include "text/projection.h"

static Span characters(Span text, size_t start, size_t length) {
  text = span_from(text, utf8_offset(text, start));
  return (Span){text.data, utf8_offset(text, length)};
}

static void check_copies(const Mask *mask, Span source, Extent extent) {
  Span text = buf_span(&mask->text);
  const Copy *copies = (const Copy *)mask->copies.data;
  size_t from = 0;
  size_t to = 0;
  INSIST(mask->copies.size && !copies[0].from && !copies[0].to);
  for (size_t i = 0; i < mask->copies.size / sizeof(Copy); i++) {
    Copy copy = copies[i];
    INSIST(copy.from >= from && copy.to >= to);
    INSIST(span_equal(characters(source, copy.from, copy.length),
                      characters(text, copy.to, copy.length)));
    INSIST(span_count(characters(source, 0, copy.from), '\n') ==
           span_count(characters(text, 0, copy.to), '\n'));
    from = copy.from + copy.length;
    to = copy.to + copy.length;
  }
  INSIST(from <= extent.read && to <= extent.written);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
  Buf emacs = {0};
  for (Span rest = {(const char *)data, size}; rest.size;)
    utf8_add(&emacs, utf8_take(&rest, TEXT_BYTES), TEXT_EMACS);
  Buf clean = {0};
  projection_clean(&clean, buf_span(&emacs));
  Span source = buf_span(&clean);
  Mask mask = {0};
  Extent extent = mask_ipython(&mask, source);
  Span text = buf_span(&mask.text);
  size_t lines = span_count(characters(source, 0, extent.read), '\n') + 1;
  INSIST(utf8_valid_prefix(text) == text.size);
  INSIST(extent.written == utf8_length(text));
  INSIST(extent.foreign || extent.read == utf8_length(source));
  INSIST(span_count(text, '\n') + 1 == lines && mask.kinds.size == lines);
  check_copies(&mask, source, extent);
  mask_free(&mask);
  buf_free(&clean);
  buf_free(&emacs);
  return 0;
}
