// Any data is abridged or left alone, and any picture is shrunk or refused.
//
// Only long text is abridged, so what stands between the first two `@` of an
// input is repeated.
#include "display/abridge.h"
#include "display/picture.h"
#include "fuzz.h"
#include "json/scan.h"

enum { LONG_ENOUGH = 20000, KEEP = 3 };

static void lengthen(Buf *out, Span input) {
  const char *end = span_end(input);
  const char *first = span_find(input, '@');
  const char *second =
      first ? span_find(span_between(first + 1, end), '@') : NULL;
  if (!second || second == first + 1) {
    buf_add(out, input);
    return;
  }
  buf_add(out, span_between(input.data, first));
  while (out->size < LONG_ENOUGH && !out->failed)
    buf_add(out, span_between(first + 1, second));
  buf_add(out, span_between(second + 1, end));
}

static void check_parts(Parts parts, size_t most) {
  INSIST(!parts.failed && parts.size <= most);
  parts_free(&parts);
}

static void check_picture(Span png) {
  Buf once = {0};
  Buf twice = {0};
  if (picture_shrink(&once, png, 3, 2, 255))
    INSIST(picture_shrink(&twice, buf_span(&once), 3, 2, 0) &&
           span_equal(buf_span(&once), buf_span(&twice)));
  buf_free(&once);
  buf_free(&twice);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
  Span input = {(const char *)data, size};
  if (span_starts_with(input, SPAN("\x89PNG"))) {
    check_picture(input);
    return 0;
  }
  Buf text = {0};
  lengthen(&text, input);
  Fault fault = {0};
  Span json = json_scan(buf_span(&text), NULL, &fault);
  if (json.data) {
    check_parts(abridge_json(json, KEEP), 3);
  } else if (span_starts_with(input, SPAN("<"))) {
    check_parts(abridge_html(buf_span(&text), KEEP, false), 1);
    check_parts(abridge_html(buf_span(&text), KEEP, true), SIZE_MAX);
  } else {
    check_parts(abridge_markdown(buf_span(&text), KEEP), 3);
    check_parts(abridge_markdown(buf_span(&text), 0), SIZE_MAX);
  }
  buf_free(&text);
  return 0;
}
