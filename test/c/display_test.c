// Abridging large data, and shrinking pictures.
#include <stdlib.h>

#include "check.h"
#include "display/abridge.h"
#include "display/inflate.h"
#include "display/picture.h"
#include "json/walk.h"

static void repeat(Buf *out, size_t times, const char *text) {
  while (times--)
    buf_add(out, span_of(text));
}

static size_t count(const Buf *part, const char *word) {
  size_t found = 0;
  for (Span rest = buf_span(part); rest.size; rest = span_from(rest, 1))
    found += span_starts_with(rest, span_of(word));
  return found;
}

static size_t count_all(const Parts *parts, const char *word) {
  size_t found = 0;
  for (size_t i = 0; i < parts->size; i++)
    found += count(&parts->items[i], word);
  return found;
}

TEST(bulk_is_passed_without_reading) {
  Buf json = {0};
  buf_add(&json, SPAN("{\"a\":{\"b\":["));
  repeat(&json, 9000, "\"]\\\"\",");
  buf_add(&json, SPAN("0],\"c\":1},\"d\":2}"));
  Span bulk = json_bulk(buf_span(&json), 2);
  CHECK(bulk.data == json.data + 10 && bulk.size == 9000 * 6 + 3);
  memset(json.data + 11, '{', 1000);
  CHECK_TEXT(json_get_beside(buf_span(&json), "d", bulk), "2");
  CHECK(!json_bulk(SPAN("[[1]]"), 1).data);
  buf_free(&json);
}

TEST(json_is_abridged_to_its_ends) {
  Parts parts = abridge_json(SPAN("{\"a\" : [1,{},[ ],\"\\u00e9\\n\"]}"), 9);
  CHECK_TEXT(buf_span(parts.items),
             "{\n  \"a\": [\n    1,\n    {},\n    [],\n    \"é\\n\"\n  ]\n}\n");
  parts_free(&parts);
  parts = abridge_json(SPAN("[1,2,3,4,5,6]"), 2);
  REQUIRE(parts.size == 3);
  CHECK_TEXT(buf_span(&parts.items[0]), "[\n  1,\n");
  CHECK_TEXT(buf_span(&parts.items[1]), "4");
  CHECK_TEXT(buf_span(&parts.items[2]), "  6\n]\n");
  parts_free(&parts);
}

TEST(markdown_is_parted_outside_what_belongs_together) {
  Buf text = {0};
  buf_add(&text, SPAN("~~~ c\n"));
  repeat(&text, 3000, "*code*\n");
  buf_add(&text, SPAN("~~~\n\n| h |\n|---|\n"));
  repeat(&text, 3000, "| row |\n");
  buf_add(&text, SPAN("\n![](data:image/png;base64,"));
  repeat(&text, 9000, "QUJD");
  buf_add(&text, SPAN(")\n"));
  repeat(&text, 900, "$$\nx + y\n$$\n");
  Parts parts = abridge_markdown(buf_span(&text), 0);
  CHECK(parts.size > 6 && count_all(&parts, "*code*") == 3000 &&
        count_all(&parts, "| row |") == 3000);
  for (const Buf *part = parts.items; part < parts.items + parts.size; part++) {
    CHECK(count(part, "~~~") == (count(part, "*code*") ? 2 : 0));
    CHECK(!count(part, "| row |") || count(part, "| h |\n|---|\n") == 1);
    CHECK(count(part, "QUJD") % 9000 == 0 && count(part, "$$") % 2 == 0);
  }
  parts_free(&parts);
  parts = abridge_markdown(buf_span(&text), 5);
  CHECK(parts.size == 3 && !parts.items[1].size);
  parts_free(&parts);
  buf_free(&text);
}

TEST(a_table_keeps_its_ends_and_the_rows_that_reach_them) {
  Buf html = {0};
  buf_add(&html, SPAN("<TABLE><tr><td rowspan=2>"));
  repeat(&html, 999, "<tr><td title='</table>'>x");
  buf_add(&html, SPAN("<tr><td rowspan=\"1001\">reach"));
  repeat(&html, 1000, "<tr><td>x");
  Parts parts = abridge_html(buf_span(&html), 5, true);
  REQUIRE(parts.size > 2);
  CHECK(count(parts.items, "<td") == 11 && count(parts.items, "reach") == 1);
  CHECK(count(parts.items, "x</tr><tr data-gap-count=995 data-gap-from=1 ") ==
        1);
  CHECK(count(parts.items, "data-gap-count=995") == 2);
  CHECK(count_all(&parts, "<td") == 2001);
  parts_free(&parts);
  parts = abridge_html(buf_span(&html), 1000, true);
  CHECK(!parts.size);
  buf_free(&html);
}

TEST(rules_of_style_go_with_their_rows) {
  Buf html = {0};
  for (int rows = 0; rows < 2; rows++) {
    buf_add(&html, rows ? SPAN("td {x}</style><table>") : SPAN("<style>"));
    for (int i = 0; i < 3000; i++) {
      buf_add(&html, rows ? SPAN("<tr><td id=c") : SPAN(" #c"));
      buf_add_number(&html, i);
      buf_add(&html, rows ? SPAN(">") : i % 2 ? SPAN(" {red}") : SPAN(","));
    }
  }
  Parts parts = abridge_html(buf_span(&html), 5, true);
  CHECK(parts.size > 2 && count(parts.items, "td {x}") == 1);
  for (const Buf *part = parts.items; part < parts.items + parts.size; part++)
    CHECK(count(part, "#c") == count(part, "id=c"));
  parts_free(&parts);
  buf_free(&html);
}

TEST(any_markup_is_abridged_without_loss) {
  static const char *const pieces[] = {
      "<b>",      "</b>",    "<tr>",     "<td rowspan=9>",
      "</table>", "<table>", "<li>",     "<p x='>'>",
      "<",        "<br>",    "<!-- -->", "\n",
      "```\n",    "|-|\n",   "$$",       "é",
      "<tbody>",  "</div>",  "<div>",    "\""};
  for (size_t round = 0; round < 100; round++) {
    Buf text = {0};
    size_t kinds = 1 + check_random(8);
    size_t first = check_random(sizeof pieces / sizeof *pieces - kinds + 1);
    for (size_t i = 0; i < 4000; i++) {
      repeat(&text, 1, pieces[first + check_random(kinds)]);
      repeat(&text, 1 + check_random(9), "Z");
    }
    Parts both[] = {abridge_html(buf_span(&text), 5, true),
                    abridge_markdown(buf_span(&text), 0)};
    Parts ends = abridge_markdown(buf_span(&text), 5);
    CHECK(ends.size <= 3);
    parts_free(&ends);
    CHECK(!both[0].size || count_all(&both[0], "Z") == count(&text, "Z"));
    CHECK(!both[1].size || count_all(&both[1], "Z") >= count(&text, "Z"));
    parts_free(&both[0]);
    parts_free(&both[1]);
    buf_free(&text);
  }
}

TEST(inflating_takes_only_what_fits) {
  Span packed = SPAN("\x4B\x4C\x4A\x4E\x44\x45\x00");
  uint8_t out[19];
  CHECK(inflate_exactly(out, 18, packed));
  CHECK_TEXT(((Span){(char *)out, 18}), "abcabcabcabcabcabc");
  CHECK(!inflate_exactly(out, 17, packed));
  CHECK(!inflate_exactly(out, 19, packed));
  CHECK(!inflate_exactly(out, 18, (Span){packed.data, 4}));
}

TEST(a_damaged_picture_is_shrunk_or_refused) {
  Buf png = {0};
  check_read_file(&png, "test/c/noise.png");
  Buf once = {0};
  Buf twice = {0};
  CHECK(picture_shrink(&once, buf_span(&png), 30, 11, 255));
  CHECK(picture_shrink(&twice, buf_span(&once), 30, 11, 0));
  CHECK_SPAN(buf_span(&twice), buf_span(&once));
  CHECK(!picture_shrink(&twice, buf_span(&once), 31, 11, 0));
  for (size_t round = 0; round < 3000; round++) {
    size_t at = check_random(round % 2 ? png.size : 150);
    char byte = png.data[at];
    png.data[at] = (char)check_random(256);
    twice.size = 0;
    CHECK(picture_shrink(&twice, buf_span(&png), 30, 11, 0) ==
          (twice.size == once.size));
    png.data[at] = byte;
  }
  buf_free(&png);
  buf_free(&once);
  buf_free(&twice);
}
