#include "base/utf8.h"
#include "check.h"
#include "text/index.h"

static void repeat(Buf *out, const char *text, size_t count) {
  while (count--)
    buf_add(out, span_of(text));
}

// Checks the lead of the middle passage, or with a null `lead` that there is
// one.
static void check_lead(const char *first, const char *line, const char *last,
                       bool shown, const char *lead) {
  Buf text = {0};
  Buf got = {0};
  Passages all = {0};
  repeat(&text, first, 1);
  repeat(&text, line, 500);
  repeat(&text, last, 1);
  if (CHECK(passages_find(&all, buf_span(&text), shown)) &&
      CHECK(lead ? all.size > 2 : all.size == 1) && lead) {
    passage_lead(&got, &all, all.size / 2);
    CHECK_SPAN(buf_span(&got), span_of(lead));
  }
  passages_free(&all);
  buf_free(&text);
  buf_free(&got);
}

TEST(passage_leads_spell_out_what_is_open) {
  check_lead("", "a *b\n", "", true, "x\n\nx\n");
  check_lead("- a\n\n  ```py\n", "  b\n\n", "", true, "x\n- x\n\n  ```py\n");
  check_lead("<DIV id='>'>\n\n", "# <b>a</b>\n", "", true,
             "x\n<DIV id='>'>x\n\n");
  check_lead("", "# [A]\n", "[a]: b\n[c]: d", true, "[a]: b\n\nx\n\n");
  check_lead("$\\def\\a{}$\n", "# a\n", "", true, "$\\def\\a{}$\n\nx\n\n");
  check_lead("a|b\n-|-\n", "c|d\n", "", false, "x\n\na|b\n-|-\n");
}

TEST(passages_leave_whole_what_needs_both_ends) {
  check_lead("$$\n", "- a\n", "$$", false, NULL);
  check_lead("*", "a b\n", "c*", false, NULL);
  check_lead("<!--", "a\n\n", "-->", false, NULL);
  check_lead("", "a b\n", "===", false, NULL);
  check_lead("a|b\n-|-\n", "c|d\n", "", true, NULL);
  check_lead("<details>", "a\n\n", "", true, NULL);
}

static const char *const marks[] = {
    "\n",       "\n",   "\n\n",      "```", "~~~", "py", "%%", " ",
    "\xC3\xA9", "",     "\n```py\n", "*",   "$",   "[",  "]",  ":",
    "<b>",      "</b>", "<",         "\\",  "|",   "- ", "> ", "`"};

static Span any_mark(void) {
  return span_of(marks[check_random(sizeof marks / sizeof *marks)]);
}

TEST(passages_of_any_text_are_whole_lines_in_order) {
  for (int round = 0; round < 300; round++) {
    Buf text = {0};
    Passages all = {0};
    for (size_t i = check_random(2000); i; i--)
      buf_add(&text, any_mark());
    REQUIRE(passages_find(&all, buf_span(&text), round % 2));
    size_t size = 0;
    for (size_t i = 0; i < all.size; i++) {
      Buf lead = {0};
      passage_lead(&lead, &all, i);
      CHECK(!lead.size || span_ends_with(buf_span(&lead), SPAN("\n")));
      CHECK(!size || buf_span(&text).data[size - 1] == '\n');
      size += passage_text(&all, i).size;
      buf_free(&lead);
    }
    CHECK(size == text.size);
    passages_free(&all);
    buf_free(&text);
  }
}

static void check_edits(Span cell) {
  Index index = {0};
  bool flag;
  REQUIRE(index_edit(&index, 0, 0, cell, &flag));
  for (int step = 0; step < 6000; step++) {
    size_t length = utf8_length(index.segments->part.source);
    size_t at = check_random(length + 1);
    size_t deleted = check_random(length > 40 ? 20 : 2);
    REQUIRE(index_edit(&index, 3 + at,
                       at + deleted > length ? length - at : deleted,
                       span_of(marks[check_random(11)]), &flag));
    Index fresh = {0};
    REQUIRE(index_edit(&fresh, 0, 0, index.segments->part.text, &flag));
    const Segment *a = index.segments;
    const Segment *b = fresh.segments;
    REQUIRE(index_insets(&index, a) && index_insets(&fresh, b));
    REQUIRE(a->length == b->length && a->lines == b->lines &&
            a->part.has_regions == b->part.has_regions &&
            a->inset_count == b->inset_count);
    REQUIRE(!a->inset_count ||
            !memcmp(a->insets, b->insets, a->inset_count * sizeof(Inset)));
    index_free(&fresh);
  }
  index_free(&index);
}

TEST(regions_after_edits_of_a_source_equal_fresh_ones) {
  check_edits(SPAN(CELL(MARKDOWN, "\xA1", "```py\ny\n```")));
  check_edits(SPAN(CELL(CODE, "\xA1", "%%sh\ny")));
}
