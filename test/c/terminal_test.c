#include "check.h"
#include "display/terminal.h"

static void check_play(const char *text, const char *wanted) {
  Excerpt excerpt = terminal_play(span_of(text), 0, 0);
  CHECK_SPAN(buf_span(&excerpt.head.text), span_of(wanted));
  excerpt_free(&excerpt);
}

TEST(terminal_moves_its_cursor) {
  check_play("10%\r100%\n", "100%\n");
  check_play("long\rab", "abng\n");
  check_play("long\r\033[Kab\r\n\n", "ab\n\n");
  check_play("ab\bc", "ac\n");
  check_play("outer\ninner\033[A\rOUT", "OUTer\ninner\n");
  check_play("\033]8;;url\033\\link\033]8;;\a\033[", "link\n");
}

TEST(terminal_keeps_pens) {
  Excerpt excerpt = terminal_play(
      SPAN("a\033[1;31mbc\033[38;5;200;48;2;1;2;3;22md\033[me"), 0, 0);
  const Run *runs = excerpt.head.runs;
  if (CHECK(excerpt.head.run_count == 2)) {
    CHECK(runs[0].start == 1 && runs[0].end == 3);
    CHECK(runs[0].pen.foreground == 2 && runs[0].pen.effects == 2);
    CHECK(runs[1].pen.foreground == 201 && runs[1].pen.effects == 0);
    CHECK(runs[1].pen.background == (PEN_RGB | 0x010203));
  }
  excerpt_free(&excerpt);
}

TEST(terminal_keeps_both_ends_of_short_and_long_text) {
  for (size_t lines = 100; lines <= 100000; lines *= 1000) {
    Buf text = {0};
    for (size_t i = 0; i < lines; i++) {
      buf_add_number(&text, (long long)(i % 100));
      buf_add_byte(&text, '\n');
    }
    Excerpt excerpt = terminal_play(buf_span(&text), lines, 2);
    CHECK_TEXT(buf_span(&excerpt.head.text), "0\n1\n");
    CHECK_TEXT(buf_span(&excerpt.tail.text), "98\n99\n");
    CHECK(excerpt.omitted == lines - 4);
    excerpt_free(&excerpt);
    buf_free(&text);
  }
}
