#include "check.h"
#include "display/terminal.h"
#include "store/stream.h"

static void check_frames(const char *frame, const char *wanted) {
  Buf stream = {0};
  stream_add(&stream, SPAN("start"));
  for (int i = 0; i < 1000; i++)
    stream_add(&stream, span_of(frame));
  stream_add(&stream, SPAN("\n"));
  CHECK_SPAN(buf_span(&stream), span_of(wanted));
  buf_free(&stream);
}

TEST(stream_drops_overwritten_frames) {
  check_frames("\r 10 %", " 10 %\n");
  check_frames("\r10%", "start\r10%\n");
  check_frames("\r\033[K\033[32m1\033[0m", "\033[K\033[32m1\033[0m\n");
  check_frames("\b\b\b\b\b\r12345", "12345\n");
  check_frames("\b\b\xC3\xA9!", "sta\xC3\xA9!\n");
}

TEST(stream_shows_what_the_whole_text_would) {
  static const char *const pieces[] = {
      "a",  "bc", "\xC3\xA9", "long text", "\r",       "\r",
      "\n", "\b", "\b\b",     "\033[K",    "\033[31m", "\033[A"};
  for (int round = 0; round < 20000; round++) {
    Buf whole = {0};
    Buf stream = {0};
    for (size_t left = check_random(12); left; left--) {
      Span piece = span_of(pieces[check_random(12)]);
      buf_add(&whole, piece);
      stream_add(&stream, piece);
    }
    Excerpt wanted = terminal_play(buf_span(&whole), 0, 0);
    Excerpt got = terminal_play(buf_span(&stream), 0, 0);
    bool same =
        CHECK_SPAN(buf_span(&got.head.text), buf_span(&wanted.head.text));
    if (!same)
      CHECK_SPAN(buf_span(&stream), buf_span(&whole));
    excerpt_free(&wanted);
    excerpt_free(&got);
    buf_free(&whole);
    buf_free(&stream);
    REQUIRE(same);
  }
}
