#include "base/utf8.h"
#include "check.h"
#include "text/projection.h"

static void edit(Index *index, size_t at, size_t deleted, Span text) {
  bool restructured;
  CHECK(index_edit(index, at, deleted, text, &restructured));
}

TEST(projection_is_line_for_line_in_each_encoding) {
  Index index = {0};
  Projection projection = {0};
  Change change;
  edit(&index, 0, 0,
       SPAN(CELL(MARKDOWN, "\xA0", "text") CELL(CODE, "\xA1", "%%bash\nls")
                CELL(CODE, "\xA2", "a\n\xF0\x9F\x98\x80z")));
  CHECK(projection_update(&projection, &index,
                          (Scope){.ipython = true, .all_code = true}, &change));
  CHECK_TEXT(change.text, "\n\n\n\n\n\n\n\na\n\xF0\x9F\x98\x80z\n");
  size_t z = index.length - 4;
  static const size_t columns[] = {4, 2, 1};
  for (int i = 0; i < 3; i++) {
    Point point = {0};
    size_t position = 0;
    Unit unit = (Unit)(UNIT_UTF8 << i);
    CHECK(projection_to_point(&projection, z, unit, &point));
    CHECK(point.line == 9 && point.column == columns[i]);
    CHECK(projection_from_point(&projection, point, unit, &position));
    CHECK(position == z);
  }
  size_t offset;
  CHECK(!projection_to_document(&projection, 4, &offset));
  edit(&index, z, 1, SPAN("yy"));
  CHECK(projection_update(&projection, &index,
                          (Scope){.ipython = true, .all_code = true}, &change));
  CHECK(change.start == 11 && change.end == 12);
  CHECK_TEXT(change.text, "yy");
  projection_free(&projection);
  index_free(&index);
}

static void check_same_cells(const Index *a, const Index *b) {
  REQUIRE(a->cells == b->cells && a->length == b->length);
  for (size_t i = 0; i < a->cells; i++) {
    const Segment *left = index_nth_cell(a, i);
    const Segment *right = index_nth_cell(b, i);
    CHECK(left->position == right->position && left->line == right->line &&
          left->part.whole == right->part.whole &&
          left->part.handle == right->part.handle);
    CHECK_SPAN(left->part.source, right->part.source);
  }
}

TEST(index_after_random_edits_equals_a_fresh_one) {
  static const char *const pieces[] = {CELL(CODE, "\xA1", "x"),
                                       CELL(MARKDOWN, "\xA2", "```py\ny\n```"),
                                       "\xEF\xB7\x9F",
                                       "\xEF\xB7\xA3",
                                       CODE,
                                       "\n",
                                       "\xC3\xA9",
                                       "%%",
                                       "```",
                                       ""};
  Index index = {0};
  Buf text = {0};
  for (int step = 0; step < 3000; step++) {
    size_t at = check_random(index.length + 1);
    size_t deleted = check_random(index.length > 200 ? 30 : 3);
    if (deleted > index.length - at)
      deleted = index.length - at;
    Span piece = span_of(pieces[check_random(sizeof pieces / sizeof *pieces)]);
    edit(&index, at, deleted, piece);
    Span old = buf_span(&text);
    Buf edited = {0};
    buf_add(&edited, (Span){old.data, utf8_offset(old, at)});
    buf_add(&edited, piece);
    buf_add(&edited, span_from(old, utf8_offset(old, at + deleted)));
    buf_take(&text, &edited);
    Index fresh = {0};
    edit(&fresh, 0, 0, buf_span(&text));
    check_same_cells(&index, &fresh);
    index_free(&fresh);
  }
  buf_free(&text);
  index_free(&index);
}
