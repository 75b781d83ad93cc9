#include "store/stream.h"

#include "base/utf8.h"

// A longer frame is no progress bar, and is not searched for its start.
enum { LONGEST_FRAME = 64 << 10 };

// What the text between two returns does to its line.
typedef struct {
  size_t width;
  bool plain;       // It has no escape sequence.
  bool simple;      // It only writes, colours, and erases the rest of the line.
  bool erases;      // Nothing that was on the line outlasts it.
  bool sets_pen;    // It sets colours before it writes.
  bool changes_pen; // It leaves colours set.
} Frame;

static void take_sequence(Frame *self, Span *rest) {
  size_t size = 1;
  while (size < rest->size && rest->data[size] >= '0' &&
         rest->data[size] <= ';')
    size++;
  self->plain = false;
  self->simple = size < rest->size && rest->data[0] == '[';
  if (!self->simple)
    return;
  Span sequence = {rest->data + 1, size};
  *rest = span_from(*rest, size + 1);
  if (span_ends_with(sequence, SPAN("m"))) {
    self->sets_pen |= !self->width;
    self->changes_pen =
        !span_equal(sequence, SPAN("m")) && !span_equal(sequence, SPAN("0m"));
  } else {
    self->erases = self->simple = span_equal(sequence, SPAN("K")) ||
                                  span_equal(sequence, SPAN("0K")) ||
                                  span_equal(sequence, SPAN("2K"));
  }
}

static Frame read_frame(Span text) {
  Frame self = {.plain = true, .simple = true};
  while (text.size && self.simple) {
    uint32_t code = utf8_take(&text, TEXT_BYTES);
    if (code == '\033')
      take_sequence(&self, &text);
    else if (code == '\b' || code == '\a')
      self.simple = false;
    else
      self.width++;
  }
  return self;
}

// The frame that ends at `end`, or an absent span.
static Span frame_before(const Buf *stream, size_t end) {
  size_t start = end;
  while (start && stream->data[start - 1] != '\r' &&
         stream->data[start - 1] != '\n')
    if (end - --start > LONGEST_FRAME)
      return NO_SPAN;
  return (Span){stream->data + start, end - start};
}

// Removes the bytes from `start` up to `end`.
static void cut(Buf *stream, const char *start, const char *end) {
  memmove(stream->data + (start - stream->data), end,
          (size_t)(stream->data + stream->size - end));
  stream->size -= (size_t)(end - start);
}

// Drops the frames before the last, which is whole, as far as it hides them.
static void fold_frames(Buf *stream) {
  for (;;) {
    Span last = frame_before(stream, stream->size);
    if (!last.size || last.data == stream->data || last.data[-1] != '\r')
      return;
    Span before = frame_before(stream, (size_t)(last.data - stream->data) - 1);
    Frame new = read_frame(last);
    Frame old = read_frame(before);
    if (!before.data || !new.simple || !old.simple ||
        (old.changes_pen && !new.sets_pen) || (!old.plain && new.plain))
      return;
    if (!new.erases && (old.erases || old.width > new.width))
      return;
    cut(stream, before.data, last.data);
  }
}

// Steps `*at` back over at most `most` printing characters; returns how many.
static size_t back_over_text(const Buf *stream, size_t *at, size_t most) {
  size_t count = 0;
  while (*at && count < most && (unsigned char)stream->data[*at - 1] >= ' ')
    count += ((unsigned char)stream->data[--*at] & 0xC0) != 0x80;
  return count;
}

// Drops the last backspaces, and what they passed over, if that is overwritten.
static void fold_backspaces(Buf *stream) {
  size_t end = stream->size;
  size_t written = back_over_text(stream, &end, LONGEST_FRAME);
  size_t start = end;
  while (start && stream->data[start - 1] == '\b' && end - start <= written)
    start--;
  size_t steps = end - start;
  if (!steps || steps > written ||
      back_over_text(stream, &start, steps) < steps)
    return;
  // The characters must not be the end of an escape sequence.
  size_t before = start;
  back_over_text(stream, &before, 32);
  if (!before || stream->data[before - 1] != '\033')
    cut(stream, stream->data + start, stream->data + end);
}

static void add_control(Buf *stream, char control) {
  if (stream->size) {
    fold_backspaces(stream);
    while (control == '\r' && stream->size &&
           stream->data[stream->size - 1] == '\b')
      stream->size--;
    if (control != '\b')
      fold_frames(stream);
  }
  if (control != '\r' || !span_ends_with(buf_span(stream), SPAN("\r")))
    buf_add_byte(stream, control);
}

void stream_add(Buf *stream, Span text) {
  bool overwrites = span_find(text, '\r') || span_find(text, '\b');
  while (text.size && !stream->failed) {
    size_t size = 0;
    while (size < text.size && text.data[size] != '\r' &&
           text.data[size] != '\n' && text.data[size] != '\b')
      size++;
    buf_add(stream, (Span){text.data, size});
    if (size == text.size || stream->failed)
      return;
    add_control(stream, text.data[size]);
    text = span_from(text, size + 1);
    if (!overwrites) {
      buf_add(stream, text);
      return;
    }
  }
}
